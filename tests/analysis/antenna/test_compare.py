import numpy as np
import pytest
import xarray as xr
from scipy.spatial.transform import Rotation

from mmrange.analysis._antenna.compare import compare
from mmrange.data._errors import InputError
from tests.support import foreign_files as foreign
from tests.support.closed_forms import CENTER_M, measurement, rays, waveguide
from tests.support.lab import write_scan

CAP, SPHERE = (range(0, 51, 2), range(0, 360, 5)), (range(0, 181, 3), range(0, 360, 4))


def stray_db(a, b, **options):
    return compare(a, b, **options)["stray_signal_db"].max().item()


def dipoles(moment, at=(0, 0, 0)):
    def antenna(theta_deg, phi_deg, _):
        return (rays(theta_deg + 90, phi_deg) @ moment)[:, None], (
            rays(90 + 0 * theta_deg, phi_deg + 90) @ moment
        )[:, None]

    return lambda grid: measurement(*grid, antenna=antenna, center_m=at)


def test_a_stray_of_minus_30_db_is_measured_as_such():
    a = measurement(*CAP)
    stray = 10 ** (-30 / 20) * np.exp(
        40j * np.sin(np.radians(a["theta_deg"])) * np.cos(np.radians(a["phi_deg"]))
    )
    result = compare(
        a, a.assign(s21=a["s21"] + stray * (a["polarization"] == "theta") * (a["theta_deg"] > 0))
    )
    assert result["stray_signal_db"].item() == pytest.approx(-30, abs=0.5)
    assert result["level_stray_signal_db"].item() < result["stray_signal_db"].item() + 0.01


@pytest.mark.parametrize(
    "grid", [(range(0, 91, 3), range(1, 360, 4)), (np.arange(-88.5, 89, 3), range(0, 180, 6))]
)
def test_one_antenna_on_two_grids_agrees_where_both_cover(grid):
    result = compare(measurement(*CAP, center_m=CENTER_M), measurement(*grid, center_m=CENTER_M))
    assert result["stray_signal_db"].item() < -70
    assert result["theta_deg"].max() <= 50


def test_a_cut_is_compared_along_itself_and_nothing_is_invented_between_cuts():
    cuts, sphere = measurement(range(-50, 51), [7, 97]), measurement(range(0, 91, 3), range(0, 360, 4))
    for result in (compare(cuts, sphere), compare(sphere, cuts)):
        assert set(result["phi_deg"].values[result["theta_deg"].values > 0]) == {7, 97, 187, 277}
        assert result["stray_signal_db"].item() < -70
    assert result["cut_phi_deg"].values.tolist() == [7, 97]


def test_patterns_with_no_direction_in_common_are_refused():
    with pytest.raises(InputError, match="no direction in common"):
        compare(measurement(*CAP), measurement(range(60, 91, 5), CAP[1]))


def test_level_is_aligned_when_asked_or_when_the_quantities_differ():
    a = measurement(*CAP)
    b = a.assign(s21=2j * a["s21"])
    assert stray_db(a, b) == pytest.approx(0, abs=1e-6)
    for result in (compare(a, b, level="align"), compare(a, b.assign_attrs(quantity="gain"))):
        assert (result["level_offset_db"].item(), result["stray_signal_db"].item() < -200) == (
            pytest.approx(-6.0206),
            True,
        )


@pytest.mark.parametrize("radius_m", [None, 0.18])
def test_the_phase_centre_is_aligned_when_asked(radius_m):
    a, b = measurement(*CAP, center_m=(1e-3, -2e-3, 3e-3), radius_m=radius_m), measurement(*CAP)
    result = compare(a, b, align_phase_center=True)
    assert [result[f"shift_{axis}_m"].item() for axis in "xyz"] == pytest.approx(
        [1e-3, -2e-3, 3e-3], abs=1e-9
    )
    assert (
        stray_db(a, b) > 0,
        result["stray_signal_db"].item() < -100,
        stray_db(a, b, magnitude=True) < -200,
    ) == (True, True, True)


@pytest.mark.parametrize("turns", [[("z", 90.0)], [("x", 20.0), ("z", -35.0), ("y", 100.0)]])
def test_a_rotation_turns_directions_and_polarisation(turns):
    moment, at = np.array([1, 0.5j, 0.2]), np.array([2e-4, 0, 1e-4])
    matrix = (
        Rotation.from_euler("".join(axis for axis, _ in turns), [angle for _, angle in turns], degrees=True)
        .as_matrix()
        .reshape(3, 3)
    )
    a, b = dipoles(matrix @ moment, matrix @ at)(CAP), dipoles(moment, at)(SPHERE)
    assert stray_db(a, b) > -10
    assert stray_db(a, b, turns=turns) < -70


def test_z_90_takes_x_to_y():
    assert (
        stray_db(
            dipoles([0, 1, 0], (0, 2e-4, 0))(CAP), dipoles([1, 0, 0], (2e-4, 0, 0))(CAP), turns=[("z", 90)]
        )
        < -200
    )


def test_one_polarisation_or_no_phase_compares_what_is_there():
    a = measurement(range(0, 91, 3), range(0, 360, 4), center_m=CENTER_M)
    b = measurement(*CAP, center_m=CENTER_M)
    assert stray_db(a, b.isel(point=b["polarization"] == "phi")) < -70
    levels = b.assign(s21=abs(b["s21"]) + 0j).assign_attrs(has_phase=0)
    assert stray_db(a, levels) < -70
    assert "only levels are compared" in compare(a, levels).attrs["warnings"]


def test_only_shared_frequencies_are_compared_and_all_are_overlaid():
    def delayed(frequency_hz, delay_s):
        data = measurement([0, 10], [0], frequency_hz, waveguide)
        return data.assign(
            s21=data["s21"] * np.exp(-2j * np.pi * data["frequency_hz"] * delay_s), s11=0 * data["s21"] + 0.1
        )

    result = compare(
        delayed(np.arange(220e9, 231e9, 1e9), 50e-12), delayed(np.arange(225e9, 241e9, 2.5e9), 80e-12)
    )
    assert result["frequency_hz"].values.tolist() == [225e9, 230e9]
    for name, expected in {
        "a_group_delay_s": 50e-12,
        "b_group_delay_s": 80e-12,
        "b_s11_db": -20,
        "a_axis_db": 0,
    }.items():
        np.testing.assert_allclose(
            result[name], expected, rtol=1e-6, atol=1e-14 if name.endswith("_s") else 1e-9
        )


def test_two_traces_are_overlaid(cli, tmp_path):
    paths = (foreign.written(tmp_path, name) for name in ("a.s2p", "pna.csv"))
    result = cli("compare", *paths, "--plot", "a.png", "-o", "a.csv", "--json").json
    assert result["a_s11_db"] == result["b_s11_db"] == pytest.approx(20 * np.log10([0.5, 0.25, 0.125]))
    assert "|S11|" in cli("compare", "a.s2p", "pna.csv").out


def test_a_run_is_compared_as_gain_with_a_solvers_file(cli, tmp_path):
    cli("init", ".")
    cli("run", "scans/horn.toml", "-o", "horn.mmrun")
    cli(
        "run",
        write_scan(
            tmp_path, region=[{"theta": {"start": 0, "stop": 50, "step": 10}, "phi": [0, 45, 90, 180, 270]}]
        ),
        "-o",
        "a.mmrun",
    )
    solved = measurement(range(0, 91, 3), range(0, 360, 4), [275e9])
    solved = solved.assign(s21=solved["s21"] * np.sqrt(10**0.6613 * (1 - 0.25**2))).assign_attrs(
        quantity="realized_gain"
    )
    xr.Dataset({"s21_re": solved["s21"].real, "s21_im": solved["s21"].imag}).merge(
        solved.drop_vars("s21")
    ).assign_attrs(solved.attrs).to_netcdf("b.nc")
    options = (
        "--reference",
        "horn.mmrun",
        "--reference-gain",
        "horn-gain.csv",
        "--align-phase-center",
        "--plot",
        "a.svg",
        "-o",
        "c.nc",
    )
    result = cli("compare", "a.mmrun", "b.nc", *options, "--json").json
    assert (result["stray_signal_db"][0] < -45, result["level_offset_db"], result["simulated"]) == (
        True,
        [pytest.approx(0)],
        True,
    )
    assert [result[f"shift_{axis}_m"][0] for axis in "xyz"] == pytest.approx(CENTER_M, abs=2e-6)
    assert "Stray signal, largest" in cli("compare", "a.mmrun", "b.nc", "--rotate", "z=180").out


def test_an_antenna_far_off_the_origin_is_interpolated_without_its_fast_phase():
    coarse = range(0, 181, 5), range(0, 360, 5)
    a, b = dipoles([1, 0, 0])(coarse), dipoles([1, 0, 0], at=(1e-3, 0, 5e-3))(SPHERE)
    assert stray_db(a, b, magnitude=True) < -70
    assert stray_db(a, b, align_phase_center=True) < -60


def test_a_field_too_fast_for_its_grid_is_named():
    def pair(grid):
        one, two = (dipoles([1, 0, 0], at=(x, 0, 0))(grid) for x in (-6e-3, 6e-3))
        return one.assign(s21=one["s21"] + two["s21"])

    coarse = pair((range(0, 181, 5), range(0, 360, 5)))
    assert "B changes too fast" in compare(coarse, pair(SPHERE)).attrs["warnings"]
    assert "too fast" not in compare(coarse, coarse).attrs["warnings"]
