"""Angles as positioners read them back give the figures of the clean grid, and no other grid is changed."""

import numpy as np
import pytest

import mmrange
from mmrange.analysis import pattern
from mmrange.data._findings import only_warnings
from mmrange.data._history import findings_of
from tests.support import zoo
from tests.support.checking import codes_of
from tests.support.logged import OTHER_LABS, directions_deg, every_pair, gain_table, write_table

STEERED = zoo.disc(4e-3, steer_deg=(20, 30))
FIGURES = {"peak_db": 0.03, "directivity_dbi": 0.03, "hpbw_scan_plane_deg": 0.15, "pointing_theta_deg": 0.1}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "logged.csv"


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    angles_deg = every_pair(np.arange(-60, 61, 3), np.arange(0, 180, 10))
    return pattern(mmrange.load(gain_table(tmp_path_factory.mktemp("a") / "clean.csv", STEERED, *angles_deg)))


def warned(result):
    return {finding.code for finding in only_warnings(findings_of(result))}


def assert_like(result, clean):
    assert warned(result) <= warned(clean)
    for key, tolerance in FIGURES.items():
        assert result[key].values == pytest.approx(clean[key].item(), abs=tolerance), key


@pytest.mark.parametrize("name", ["cuts_slightly_off", "encoder_angles"])
def test_two_cuts_as_read_back_give_the_figures_of_0_and_90(cli, name):
    result = cli("analyze", "pattern", OTHER_LABS / f"{name}.csv", "--json").json
    assert result["directivity_dbi"] == pytest.approx([13.01], abs=0.02)
    assert result["coverage"] == pytest.approx(0.5, abs=0.001)
    assert result["hpbw_phi0_deg"] + result["hpbw_phi90_deg"] == pytest.approx([43.63] * 2, abs=0.1)
    (finding,) = (each for each in result["findings"] if each["code"] == "angles-snapped")
    assert "φ by up to 0.02°" in finding["message"]


def test_two_polarisations_from_a_table_that_does_not_stop_are_paired(cli):
    result = cli("analyze", "pattern", OTHER_LABS / "turning_while_measuring.csv", "--json").json
    assert result["directivity_dbi"] + result["peak_db"] == pytest.approx([13.01, -36.99], abs=0.02)
    assert result["hpbw_phi0_deg"] + result["hpbw_phi90_deg"] == pytest.approx([43.63] * 2, abs=0.1)
    assert {each["code"]: each["severity"] for each in result["findings"]}["angles-interpolated"] == "note"
    assert all(each["severity"] == "note" for each in result["findings"])


def jitter(theta_deg, phi_deg, rng, size_deg=0.3):
    return [each + rng.uniform(-size_deg, size_deg, each.size) for each in (theta_deg, phi_deg)]


def backlash(theta_deg, phi_deg, rng):
    return theta_deg + np.where(phi_deg % 20, 0.7, -0.6), phi_deg + 0.1


def coarse_encoder(theta_deg, phi_deg, rng):
    return theta_deg + rng.choice([-0.1, 0, 0, 0.1], theta_deg.size), (phi_deg - 0.1 * (theta_deg > 9)) % 360


def turning(theta_deg, phi_deg, rng):
    steps_deg = rng.uniform(2.3, 3.7, (18, 41))
    return (steps_deg.cumsum(axis=1) - 63).ravel().round(2), phi_deg + rng.normal(0, 0.01, phi_deg.size)


def repeats_with_gaps(theta_deg, phi_deg, rng):
    rows = rng.choice(np.arange(theta_deg.size), 100)
    return jitter(*(np.append(each, each[rows]) for each in (theta_deg, phi_deg)), rng, 0.1)


@pytest.mark.parametrize("error", [jitter, backlash, coarse_encoder, turning, repeats_with_gaps])
def test_a_steered_beam_reads_as_on_the_clean_grid(path, clean, error):
    angles_deg = error(*every_pair(np.arange(-60, 61, 3), np.arange(0, 180, 10)), np.random.default_rng(1))
    assert_like(pattern(mmrange.load(gain_table(path, STEERED, *angles_deg))), clean)


@pytest.mark.parametrize("error", [jitter, turning])
def test_each_frequency_and_polarisation_may_have_angles_of_its_own(path, error):
    rng = np.random.default_rng(2)
    passes = []
    for frequency_hz in (270e9, 272e9, 274e9, 276e9):
        for index, name in enumerate(("theta", "phi")):
            angles_deg = error(*every_pair(np.arange(-60, 61, 3), np.arange(0, 180, 10)), rng)
            field = STEERED.field(*angles_deg, frequency_hz)[index]
            passes.append(np.broadcast_arrays(frequency_hz, name, *angles_deg, field.real, field.imag))
    headings = "frequency_hz", "polarization", "theta_deg", "phi_deg", "s21_re", "s21_im"
    read = mmrange.load(write_table(path, **dict(zip(headings, zip(*passes, strict=True), strict=True))))
    assert not only_warnings(findings_of(read))
    fields = STEERED.field(read["theta_deg"].values, read["phi_deg"].values, 274e9)
    truth = np.where(read["polarization"] == "theta", *fields)
    assert np.abs(read["s21"].values[:, 2] - truth).max() < 0.003 * np.abs(truth).max()
    assert not (read["theta_deg"] % 3).any()


@pytest.mark.parametrize("span_deg", [(0, 360), (-180, 181), (100, 830), (350, 709)])
def test_rings_that_turn_without_stopping_close_across_any_seam(path, clean, span_deg):
    rng = np.random.default_rng(3)
    phi_deg, theta_deg = every_pair(np.arange(*span_deg, 7.3), np.arange(0, 61, 3))
    phi_deg += rng.uniform(-2, 2, phi_deg.size)
    assert_like(pattern(mmrange.load(gain_table(path, STEERED, theta_deg, phi_deg))), clean)


@pytest.mark.parametrize("positioner", ["az-over-el", "el-over-az"])
def test_azimuth_and_elevation_are_put_on_their_own_grid(path, positioner):
    def read(az_deg, el_deg):
        gain_dbi = STEERED.gain_dbi(*directions_deg(az_deg, el_deg, positioner))
        write_table(path, az_deg=az_deg % 360, el_deg=el_deg, gain_dbi=gain_dbi)
        return mmrange.load(path, positioner=positioner)

    grid_deg = every_pair(np.arange(-48, 49, 3), np.arange(-48, 49, 3))
    jittered = read(*jitter(*grid_deg, np.random.default_rng(4)))
    assert np.unique(jittered["az_deg"]).size == np.unique(jittered["el_deg"]).size == 33
    assert_like(pattern(jittered), pattern(read(*grid_deg)))


def test_the_angles_of_any_format_are_put_right_once(path, tmp_path):
    theta_deg, phi_deg = jitter(*every_pair(np.arange(-60, 61, 3), [0, 90]), np.random.default_rng(5))
    raw = mmrange.load(gain_table(path, STEERED, *every_pair(np.arange(-60, 61, 3), [0, 90])))
    size = 10 ** (STEERED.gain_dbi(theta_deg, phi_deg)[:, None] / 20)
    raw = raw.assign(
        theta_deg=("point", theta_deg), phi_deg=("point", phi_deg), s21=(raw["s21"].dims, size + 0j)
    )
    mmrange.save(raw.assign_coords(frequency_hz=[zoo.F0]), tmp_path / "raw.nc")
    read = mmrange.load(tmp_path / "raw.nc")
    assert set(read["phi_deg"].values) == {0, 90}
    mmrange.save(read, tmp_path / "again.nc")
    assert mmrange.load(tmp_path / "again.nc").equals(read)


def thinned_rings():
    rings = [(theta, max(round(72 * np.sin(np.radians(theta))), 1)) for theta in range(0, 91, 5)]
    return np.transpose([(theta, round(360 * i / count, 2)) for theta, count in rings for i in range(count)])


OWN_GRIDS = {
    "fine about the beam": every_pair(np.r_[-40:-4:5, -0.4:0.41:0.02, 5:41:5].round(2), [0, 90]),
    "fine in one angle": every_pair(np.arange(10, 40, 2), np.arange(-0.4, 0.41, 0.04).round(2)),
    "very fine": every_pair(np.arange(-0.1, 0.11, 0.01).round(2), np.arange(0, 180, 15)),
    "irregular": every_pair(np.random.default_rng(6).uniform(-60, 60, 50).round(3), [0, 90]),
    "gaussian": every_pair(np.degrees(np.arccos(np.polynomial.legendre.leggauss(30)[0])), range(0, 360, 6)),
    "binary steps": every_pair((np.arange(64) * 2.8125).round(2), range(0, 360, 30)),
    "offset by choice": every_pair(np.arange(-59.7, 60, 2).round(1), [0, 90]),
    "steps of each cut's own": np.hstack(
        [every_pair(range(-60, 61, 2), [0]), every_pair(range(-60, 61, 3), [90])]
    ),
    "cuts turned by choice": every_pair(range(-60, 61, 2), (2.783 + np.arange(12) * 15).round(3)),
    "scattered": np.random.default_rng(7).uniform([[0], [0]], [[60], [360]], (2, 600)).round(2),
    "spiral": (np.linspace(0, 60, 500), np.arange(500) * 13.7 % 360),
    "thinned rings": thinned_rings(),
}


@pytest.mark.parametrize("name", OWN_GRIDS)
def test_a_grid_that_is_meant_as_it_is_stays(path, name):
    theta_deg, phi_deg = OWN_GRIDS[name]
    narrow = zoo.fan(60e-3, steer_deg=(0, 0), turned_deg=80)
    read = mmrange.load(gain_table(path, narrow, theta_deg, phi_deg))
    assert not [code for code in codes_of(read) if code.startswith("angles")]
    assert sorted(zip(read["theta_deg"].values, read["phi_deg"].values, strict=True)) == sorted(
        zip(theta_deg, phi_deg, strict=True)
    )


@pytest.mark.parametrize("step_deg", [0.2, 0.4, 0.8, 1.0])
def test_a_narrow_beam_on_jittered_angles_is_right_or_flagged(path, step_deg):
    """A uniform line source of 50 wavelengths is 0.886 / 50 rad wide, and its side lobe is -13.26 dB."""
    theta_deg, phi_deg = every_pair(np.arange(-30, 31) * step_deg, [0, 90])
    theta_deg += np.random.default_rng(8).uniform(-0.2, 0.2, theta_deg.size) * step_deg
    level_db = 20 * np.log10(np.abs(np.sinc(50 * np.sin(np.radians(theta_deg)))))
    result = pattern(mmrange.load(write_table(path, theta_deg=theta_deg, phi_deg=phi_deg, s21_db=level_db)))
    doubted = {key for finding in only_warnings(findings_of(result)) for key in finding.keys}
    for key, truth, tolerance in (
        ("hpbw_phi0_deg", 1.015, 0.05),
        ("side_lobe_db", -13.26, 1.5),
        ("peak_db", 0, 0.3),
    ):
        assert key in doubted or not abs(result[key].item() - truth) > tolerance
    assert step_deg > 0.2 or (
        "hpbw_phi0_deg" not in doubted and result["hpbw_phi0_deg"].item() == pytest.approx(1.015, abs=0.01)
    )


def test_a_lone_cut_that_is_moved_across_a_narrow_beam_is_flagged(path):
    az_deg = np.arange(-5, 5.1, 0.25)
    write_table(path, az_deg=az_deg, el_deg=0.4, s21_db=-12 * (az_deg**2 + 0.4**2) / 1.5**2)
    assert "angles-uncertain" in codes_of(mmrange.load(path))
