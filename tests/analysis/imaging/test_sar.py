import json

import numpy as np
import pytest
import xarray as xr

from mmrange import InputError
from mmrange.analysis import sar
from mmrange.analysis._imaging.aperture import echoes_of
from mmrange.analysis._imaging.arc_focus import arc_focus
from mmrange.analysis._imaging.backprojection import _FastForm, points_of
from tests.support.apertures import BAND, echoes, exact_image, raster
from tests.support.closed_forms import C

CELL_MM = C / 2 / 110e9 * 1e3
TARGETS = [(12.3, 0, 60.4, 1.0), (-20.6, 0, 110.7, 0.1), (3.2, 0, 150.2, 0.03)]


def mm(*span):
    return np.linspace(*span) / 1e3


PLANE = {"x_m": mm(-40, 40, 81), "y_m": 0, "z_m": mm(30, 170, 141)}


def listed(result):
    return np.column_stack(
        [result[f"scatterer_{axis}_m"] * 1e3 for axis in "xyz"] + [result["scatterer_level_db"]]
    )


def error_db(result, data, window=np.blackman, count=40):
    """At the brightest pixels and at random ones."""
    image, axes = result["image"].values.ravel(), [result[f"{axis}_m"].values for axis in "xyz"]
    pixels = [*np.argsort(np.abs(image))[-10:], *np.random.default_rng(0).integers(image.size, size=count)]
    points = points_of(axes).T[pixels].astype(float) @ result.attrs["turn"].reshape(3, 3).T
    exact = exact_image(data, points, window)
    return 20 * np.log10(np.abs(image[pixels] - exact).max() / np.abs(exact).max())


@pytest.mark.parametrize("pixel_mm", [0.5, 1, 2])
def test_point_targets_are_listed_once_within_a_quarter_cell_and_half_a_decibel(pixel_mm):
    grid = {"x_m": np.arange(-40, 40, pixel_mm) / 1e3, "y_m": 0, "z_m": np.arange(30, 170, pixel_mm) / 1e3}
    found, truth = listed(result := sar(echoes(TARGETS), **grid)), np.array(TARGETS)
    assert len(found) == 3
    assert np.linalg.norm(found[:, :3] - truth[:, :3], axis=1).max() < CELL_MM / 4
    np.testing.assert_allclose(found[:, 3], 20 * np.log10(truth[:, 3]), atol=0.5)
    assert [result[f"peak_{axis}_m"] * 1e3 for axis in "xyz"] == pytest.approx(
        TARGETS[0][:3], abs=CELL_MM / 4
    )
    assert result["scatterer_theta_deg"][1] == pytest.approx(np.degrees(np.arctan2(20.6, 110.7)), abs=0.2)
    assert result["scatterer_phi_deg"].values.tolist() == [0, 180, 0]


@pytest.mark.parametrize(
    ("target", "grid"),
    [
        ((1, 0, 4), {"x_m": mm(-20, 20, 201), "y_m": 0, "z_m": mm(0, 20, 101)}),  # all but in the aperture
        ((5, 40, 30), {"x_m": mm(-30, 30, 121), "y_m": 0.04, "z_m": mm(0, 60, 121)}),  # in a plane beside it
        ((0, 10, 50), {"x_m": 0, "y_m": mm(-30, 30, 121), "z_m": mm(80, 20, 121)}),
        ((4, -3, 50), {"z_m": 0.05}),
        ((4, -3, 50), {"x_m": mm(-10, 10, 41), "y_m": mm(-6, 0, 7), "z_m": mm(40, 60, 41)}),
        ((0, 0, 50), {"x_m": 0, "y_m": 0, "z_m": mm(20, 80, 61)}),
        ((0, 0, 50), {"x_m": 0, "y_m": 0, "z_m": 0.05}),
        ((10, 10, 50), {"x_m": mm(0, 30, 31), "y_m": 0, "z_m": mm(40, 60, 21), "turns": [("z", 45)]}),
    ],
)
def test_any_plane_or_volume_is_the_exact_sum(target, grid):
    result = sar(data := echoes([(*target, 1)]), **grid)
    assert error_db(result, data) < -45
    assert [result[f"peak_{axis}_m"] * 1e3 for axis in "xyz"] == pytest.approx(target, abs=CELL_MM / 4)
    assert result["peak_level_db"] == pytest.approx(0, abs=0.1)


def test_the_planes_of_these_tests_are_large_enough_for_the_fast_form():
    form = _FastForm(
        echoes_of(echoes(TARGETS), "blackman", False, None, []), (PLANE["x_m"], np.zeros(1), PLANE["z_m"]), 1
    )
    assert form.steps < 33 * 25 * 81 * 141


@pytest.mark.parametrize("window", ["hann", "none"])
def test_other_windows(window):
    result = sar(data := echoes(TARGETS), window=window, **PLANE)
    assert error_db(result, data, {"hann": np.hanning, "none": np.ones}[window]) < -45


def test_irregular_positions_and_uneven_or_single_frequencies():
    random = np.random.default_rng(1)
    scattered = random.uniform(-8e-3, 8e-3, (500, 3)) * (1, 1, 0.1)
    for data, options in (
        (echoes(TARGETS, scattered), {}),
        (echoes(TARGETS, frequency_hz=np.sort(random.uniform(220e9, 330e9, 60))), {"window": "none"}),
        (echoes(TARGETS, frequency_hz=[250e9]), {}),
        (echoes(TARGETS, frequency_hz=[250e9, 251e9, 252e9]), {}),
    ):
        window = np.blackman if data.sizes["frequency_hz"] == 221 else np.ones
        assert error_db(sar(data, **PLANE, **options), data, window) < -45
    with pytest.raises(InputError, match="give the depth"):
        sar(echoes(TARGETS, frequency_hz=[250e9]))


def in_a_room(data, **settings):
    settings = {"radius": 0.0616, "arc_radius": 0.15} | settings
    return data.assign_attrs(range_json=json.dumps(settings), scan_json=json.dumps({"theta": 11.5, "phi": 0}))


def test_the_profile_tells_the_feeds_echoes_from_the_rooms_and_names_them():
    data = in_a_room(echoes(TARGETS, fixed=[(0, 2.5), (40, 0.2)]))
    result = sar(data, **PLANE)
    distances = [0, 40, *np.linalg.norm(np.array(TARGETS)[:, :3], axis=1)]
    np.testing.assert_allclose(result["echo_distance_m"] * 1e3, distances, atol=0.05)
    np.testing.assert_allclose(result["echo_level_db"], 20 * np.log10([2.5, 0.2, 1, 0.1, 0.03]), atol=0.2)
    assert result["echo_kind"].values.tolist() == ["moves with the stage"] * 2 + ["room"] * 3
    assert result["echo_label"].values.tolist() == ["antenna", "feed", "receiver", "", "arc"]
    assert result["scatterer_label"].values.tolist() == ["receiver", "", "arc"]
    lowest, center, highest = (10 ** (result[key] / 20) for key in ("min_db", "center_db", "max_db"))
    rounding = 1e-6 * highest.max()  # the profiles have single precision, which shows in their nulls
    assert (lowest <= center + rounding).all()
    assert (center <= highest + rounding).all()
    bare = sar(data, subtract_mean=True, **PLANE)["image"].sel(x_m=0, z_m=0.04, method="nearest")
    assert abs(bare).item() < 0.05 * abs(result["image"].sel(x_m=0, z_m=0.04, method="nearest")).item()


def test_a_small_aperture_cannot_tell_and_says_so():
    data = echoes([(0, 0, 150, 1)], raster((-1, 1, 5), (-1, 1, 5)))
    assert sar(data, **PLANE)["echo_kind"].values.tolist() == ["unknown"]


def test_the_image_counts_from_the_ranges_origin():
    result = sar(in_a_room(echoes(TARGETS), origin={"x": 2e-3}), **PLANE)
    assert result["peak_x_m"] == pytest.approx(10.3e-3, abs=1e-4)


def test_a_ghost_of_a_coarse_step_is_no_scatterer():
    grid = {"x_m": mm(-100, 100, 201), "y_m": 0, "z_m": mm(30, 130, 101)}
    result = sar(echoes([(60, 0, 80, 1)], raster((-20, 20, 81), (-2, 2, 9))), **grid)
    assert abs(result["image"].sel(x_m=slice(-0.08, -0.02))).max() > 0.03
    assert result.sizes["scatterer"] == 1
    assert "in x aliases beyond 27° from the axis at 330 GHz" in result.attrs["warnings"]


def test_a_feed_is_removed():
    through = 0.8 * np.exp(-2j * np.pi * BAND * 50e-12)
    data = echoes(TARGETS[:1])
    feed = xr.Dataset({"s21": ("frequency_hz", through)}, {"frequency_hz": BAND})
    result = sar(data.assign(s11=data["s11"] * through**2), feed=feed, **PLANE)
    np.testing.assert_allclose(listed(result), [(12.3, 0, 60.4, 0)], atol=0.1)


def test_the_difference_shows_what_an_absorber_achieved():
    before, after = echoes(TARGETS[:2]), echoes([(*TARGETS[0][:3], 0.1), *TARGETS[1:]]).isel(point=slice(800))
    result = sar(after, baseline=before, **PLANE)
    change_db = result["scatterer_change_db"].values
    assert (change_db[:2], change_db[2] > 20) == (pytest.approx([-20, 0], abs=0.3), True)
    assert "the 800 positions that the two runs share" in result.attrs["warnings"]
    with pytest.raises(InputError, match="different sweeps"):
        sar(after, baseline=before.isel(frequency_hz=slice(100)))


def test_doubts_are_named():
    data = echoes(TARGETS).isel(point=slice(10, None)).assign_attrs(calibration="off")
    data["s11"][300, 5] = np.nan
    result = sar(data, x_m=0, y_m=0, z_m=mm(10, 400, 40))
    for words in (
        "lacks 11 of its 825",
        "are left out: 1",
        "not calibrated",
        "unambiguous range of 300 mm",
        "coarse",
    ):
        assert words in result.attrs["warnings"]
    assert sar(echoes(TARGETS), x_m=mm(-20, 20, 41), z_m=mm(50, 90, 41)).attrs["warnings"] == ""
    assert sar(echoes([]), **PLANE).sizes["scatterer"] == 0


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (dict.fromkeys(("x_m", "y_m", "z_m"), mm(0, 1, 100_000)), "raise `memory_limit_bytes`"),
        ({"memory_limit_bytes": 1e6}, "601,601 pixels"),
        ({"x_m": [-500, 500]}, "`x_m` .* in metres"),
        ({"x_m": [0, 0]}, "rise or fall"),
        ({"window": "kaiser"}, "not a window"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(InputError, match=words):
        sar(echoes(TARGETS), **options)


@pytest.mark.parametrize("span_deg", [(-60, 60), (0, 90), (-10, 10)])
def test_the_focus_of_an_even_arc_of_any_length_is_found_beside_a_strong_fixture(span_deg):
    """Such an arc focuses far more sharply than the simulator's."""
    angles, frequency_hz = np.radians(np.linspace(*span_deg, 150)), np.linspace(220e9, 330e9, 881)
    arc = [(0.77 + 515 * np.sin(each), 0, 515 * np.cos(each), 1 / 150) for each in angles]
    line = raster((-3.15, 3.15, 19), (0, 0, 1))
    s11 = echoes([*arc, (-364, 0, 364, 0.2)], line, frequency_hz)["s11"].values
    focus = arc_focus(frequency_hz, s11, line[:, 0], 0.515)
    assert (focus.heard, focus.focused, focus.at_m) == (True, True, pytest.approx(0.77e-3, abs=0.1e-3))


def test_an_echo_that_the_grid_misses_is_named_and_coarse_pixels_are_warned_of():
    beside = sar(echoes([(0, 40, 100, 0.01)]), **PLANE)
    assert "echoes of the room at 108 mm" in beside.attrs["warnings"]
    assert "echoes of the room" not in sar(echoes(TARGETS), **PLANE).attrs["warnings"]
    coarse = sar(
        echoes([(3, -2, 30, 0.01)], frequency_hz=[275e9]), x_m=mm(-50, 50, 21), y_m=mm(-50, 50, 21), z_m=0.03
    )
    assert "cross-range cell" in coarse.attrs["warnings"]
    assert coarse["peak_level_db"] >= 20 * np.log10(np.abs(coarse["image"]).max()) - 0.2


def test_repeating_some_positions_or_remounting_the_antenna_changes_no_scatterer():
    data = echoes(TARGETS[:1])
    twice = data.isel(point=[*range(data.sizes["point"]), *range(200)])
    assert np.abs(sar(data, baseline=twice, **PLANE)["scatterer_change_db"]).max() < 0.01

    def mounted(x_mm):
        settings = {"range_json": json.dumps({"radius": 0.18, "origin": {"x": x_mm / 1e3}})}
        return echoes([(12.3 + x_mm, 0, 60.4, 1.0)]).assign_attrs(
            settings, scan_json='{"theta": 30, "phi": 0}'
        )

    result = sar(mounted(-3), baseline=mounted(0), **PLANE)
    assert result["scatterer_change_db"][0] == pytest.approx(0, abs=0.1)
    assert "origins are 3.00 mm apart" in result.attrs["warnings"]
