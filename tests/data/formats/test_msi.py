"""MSI Planet, read and written."""

import re

import numpy as np
import pytest

import mmrange
from mmrange.data._errors import InputError
from mmrange.data._history import findings_of
from mmrange.data._measurement import new_measurement
from tests.support.labs_files import LABS, assert_figures, beam, codes, saved, text_of

TURN = np.arange(360)
SECTOR = {
    "frequency_hz": 28e9,
    "peak_db": 19.0,
    "peak_theta_deg": 94,
    "hpbw_az_deg": 43.63,
    "hpbw_el_deg": 10.96,
}


def layout(path):
    """The keys and the two cuts, read as a planning tool does."""
    lines = path.read_text("ascii").splitlines()
    start = lines.index("HORIZONTAL 360")
    assert lines[start + 361] == "VERTICAL 360"
    cuts = np.loadtxt(lines[start + 1 : start + 361]), np.loadtxt(lines[start + 362 :])
    assert all(cut[:, 0].tolist() == list(TURN) and cut[:, 1].min() >= 0 for cut in cuts)
    return dict(line.split(" ", 1) for line in lines[:start]), *(cut[:, 1] for cut in cuts)


def loss(off_deg, width_deg):
    return np.minimum(12 * (((off_deg + 180) % 360 - 180) / width_deg) ** 2, 30)


def msi(horizontal, vertical, keys="NAME a\nFREQUENCY 1845\nGAIN 17 dBi\n", angles=TURN, count=360):
    def cut(name, losses):
        return f"{name} {count}\n" + "".join(f"{a:g} {b:.2f}\n" for a, b in zip(angles, losses, strict=True))

    return keys + cut("HORIZONTAL", horizontal) + cut("VERTICAL", vertical)


def test_a_sector_has_its_gain_tilt_and_widths(cli):
    result = cli("analyze", "pattern", LABS / "sector.msi", "--json").json
    assert_figures(result, **SECTOR)
    assert result["directivity_dbi"] == [None]


@pytest.mark.parametrize(
    ("at_horizon_db", "squint_deg"),
    [(0, 0), (3, 0), (0, 32)],
    ids=["through the peak", "horizon", "twin beam"],
)
def test_the_cuts_are_laid_where_they_agree(cli, tmp_path, at_horizon_db, squint_deg):
    path = saved(tmp_path, "a.msi", msi(loss(TURN - squint_deg, 34) + at_horizon_db, loss(TURN - 4, 8)))
    result = cli("analyze", "pattern", path, "--json").json
    assert_figures(result, peak_db=17, peak_theta_deg=94, hpbw_az_deg=34.06, hpbw_el_deg=8.01)
    assert (result["peak_phi_deg"][0] + squint_deg + 180) % 360 == pytest.approx(180, abs=0.1)
    assert "level-contradicted" not in codes(result)


@pytest.mark.parametrize(
    ("keys", "peak_db", "frequency_hz", "code"),
    [
        (
            "NAME\ta\nFREQUENCY\t851\nFRONT_TO_BACK\t-33.2\nGAIN\t13.6 dBd\nTILT\tELECTRICAL\n",
            15.75,
            851e6,
            None,
        ),
        (
            "FILENAME a\nFREQUENCY 2.4 GHz\nGAIN (dBi) 17\nELECTRICAL_TILT 2\nCOMMENT gain 3\n",
            17,
            2.4e9,
            None,
        ),
        ("NAME a\nFREQUENCY 1710-1880\nGAIN -1,5dBi\n", -1.5, 1795e6, "middle-of-band"),
        ("NAME a\nFREQUENCY 900\nGAIN 10\n", 12.15, 900e6, "assumed-dbd"),
        ("NAME a\nFREQUENCY 900\n", 0, 900e6, "unknown-quantity"),
    ],
)
def test_keys_as_makers_write_them(tmp_path, keys, peak_db, frequency_hz, code):
    measurement = mmrange.load(saved(tmp_path, "a.txt", msi(loss(TURN, 65), loss(TURN, 10), keys)))
    assert 20 * np.log10(abs(measurement["s21"]).max()) == pytest.approx(peak_db)
    assert measurement["frequency_hz"].item() == frequency_hz
    assert {finding.code for finding in findings_of(measurement)} - {"msi-directions"} == (
        {code} if code else set()
    )


@pytest.mark.parametrize(
    ("angles", "count", "sign"),
    [
        (np.arange(361), 360, 1),
        (np.arange(0, 360, 0.5), 720, 1),
        (np.arange(-180, 180, 2), "", 1),
        (TURN, 360, -1),
    ],
)
def test_other_steps_counts_and_signs(cli, tmp_path, angles, count, sign):
    text = msi(sign * loss(angles, 65), sign * loss(angles, 20), angles=angles, count=count)
    result = cli("analyze", "pattern", saved(tmp_path, "a.pln", text), "--json").json
    assert_figures(result, peak_db=17, hpbw_az_deg=65.1, hpbw_el_deg=20.03)


def test_a_file_is_written_as_it_was_read(cli, tmp_path):
    cli("convert", LABS / "sector.msi", "out.msi")
    keys, *cuts = layout(tmp_path / "out.msi")
    assert (keys["NAME"], keys["FREQUENCY"], keys["GAIN"]) == ("out", "28000", "16.85 dBd")
    stated = np.array(re.findall(r"^\d+\t(\S+)", text_of("sector.msi"), re.MULTILINE), float).reshape(2, 360)
    assert (abs(np.array(cuts) - stated) > 0.011).sum() <= 1  # where the cuts cross behind, one level holds
    assert_figures(cli("analyze", "pattern", "out.msi", "--json").json, **SECTOR)


def sphere(axis, frequency_hz=(28e9,), quantity="gain", theta_max=180):
    theta, phi = (
        each.ravel() for each in np.meshgrid(np.arange(0, theta_max + 1, 5.0), np.arange(0, 360, 10.0))
    )
    t, p = np.radians(theta), np.radians(phi)
    gain = beam(np.column_stack([np.sin(t) * np.cos(p), np.sin(t) * np.sin(p), np.cos(t)]) @ axis)
    traces = {"s21": np.tile(np.sqrt(gain)[:, None], len(frequency_hz))}
    return new_measurement(frequency_hz, traces, {"theta_deg": theta, "phi_deg": phi}, {"quantity": quantity})


SIN, COS = np.sin(np.radians(20)), np.cos(np.radians(20))


@pytest.mark.parametrize(
    ("axis", "bearing_deg", "tilt_deg", "mounting"),
    [
        ((0, 0, 1), 0, 0, "z points to the horizon and y up"),
        ((0, -SIN, COS), 0, 20, "z points to the horizon and y up"),
        ((-SIN, 0, COS), 20, 0, "z points to the horizon and y up"),
        ((COS, 0, -SIN), 0, 20, "x points to the horizon and z up"),
        ((COS, -SIN, 0), 20, 0, "x points to the horizon and z up"),
    ],
)
def test_the_beam_is_mounted_at_the_horizon(tmp_path, axis, bearing_deg, tilt_deg, mounting):
    assert mounting in " ".join(mmrange.save(sphere(np.array(axis)), tmp_path / "a.msi"))
    keys, horizontal, vertical = layout(tmp_path / "a.msi")
    assert keys["GAIN"] == "10.86 dBd"
    tilt = np.radians(tilt_deg)
    on_cone = np.sin(tilt) ** 2 + np.cos(tilt) ** 2 * np.cos(np.radians(TURN - bearing_deg))
    for written, cos_psi in ((horizontal, on_cone), (vertical, np.cos(np.radians(TURN - tilt_deg)))):
        true = 10 * np.log10(20 / beam(cos_psi))
        assert written[true < 30] == pytest.approx(true[true < 30], abs=0.05)


def test_what_the_format_cannot_hold_is_refused_or_named(cli, tmp_path):
    mmrange.save(sphere(np.array([0, 0, 1]), (27e9, 28e9), "transmission", theta_max=90), tmp_path / "a.nc")
    assert "--frequency" in cli("convert", "a.nc", "a.msi", status=2).err
    result = cli("convert", "a.nc", "a.msi", "--frequency", "28GHz", "--json").json
    assert codes(result)["no-gain"] == codes(result)["written-as-zero"] == "warning"
    assert "GAIN" not in layout(tmp_path / "a.msi")[0]
    with pytest.raises(InputError, match="both a horizontal and a vertical"):
        mmrange.convert(LABS / "s21_as_s1p", tmp_path / "b.msi", frequency_hz=77e9)


def test_two_principal_cuts_are_enough(cli, tmp_path):
    both = sphere(np.array([0, 0, 1]))
    mmrange.save(both.isel(point=both["phi_deg"].values % 90 == 0), tmp_path / "a.msi")
    assert_figures(
        cli("analyze", "pattern", "a.msi", "--json").json, peak_db=13.01, hpbw_az_deg=43.64, hpbw_el_deg=43.64
    )


def test_a_coarse_grid_is_bridged_along_the_horizon(tmp_path):
    mmrange.convert(LABS / "wire.out", tmp_path / "a.msi")
    keys, horizontal, vertical = layout(tmp_path / "a.msi")
    assert keys["GAIN"] == "-0.39 dBd"
    assert horizontal == pytest.approx(0, abs=0.011)
    assert vertical[[45, 135, 225, 315]] == pytest.approx(3.01, abs=0.02)


def test_measured_ripple_does_not_move_the_vertical_cut_off_the_front(cli, tmp_path):
    horizontal = loss(TURN, 65).round(1)
    horizontal[[358, 359, 0, 1, 2]] = 0.4, 0.3, 0.2, 0, 0.2
    result = cli(
        "analyze", "pattern", saved(tmp_path, "a.pln", msi(horizontal, loss(TURN - 4, 12))), "--json"
    ).json
    assert_figures(result, peak_db=17, hpbw_phi0_deg=12.02, hpbw_el_deg=12.02)
    assert result["hpbw_az_deg"] == pytest.approx([65], abs=0.5)
