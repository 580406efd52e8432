"""The field on the antenna and the elements' excitations, against arrays of dipoles whose weights are known."""

import json

import numpy as np
import pytest
from scipy.signal.windows import taylor

import mmrange
from mmrange import analysis
from mmrange.app._cli.entry import main
from tests.support import near_field_scenes as scenes
from tests.support.faulty_arrays import (
    H1,
    PITCH_M,
    array_of,
    far_field_of,
    faults_of,
    largest_error,
    places_m,
    steered,
    with_faults,
)
from tests.support.near_field_scenes import MM, X, Y, half_cosine
from tests.support.planes import on_a_plane

EVEN = np.ones((8, 8))
TWO = {(2, 5): 0, (6, 1): -1}
COSINE = np.outer(half_cosine(8), half_cosine(8))
CHEBYSHEV = np.array([0.580, 0.660, 0.875, 1, 1, 0.875, 0.660, 0.580])
"""Of eight elements, for side lobes of -20 dB."""
SCATTERED = 1 + 0.08 * np.random.default_rng(1).normal(size=(8, 8, 2)).view(complex)[..., 0]
RADII = np.linalg.norm(places_m((8, 8)), axis=-1) / np.linalg.norm(places_m((8, 8))[0, 0])


def warnings_of(result):
    return {each.code: each for each in analysis.findings(result) if each.severity == "warning"}


def of_near_field(pitch_m, radius_m):
    scan = scenes.scanned(array_of(H1, pitch_m), scenes.cap())
    size = {"antenna_radius_m": radius_m, "antenna_z_m": 0, "receiver": "dipole"}
    return analysis.aperture(scan, element_grid=(8, 8), pitch_m=pitch_m, theta_max_deg=48, **size)


def test_h1_a_dead_and_a_reversed_element():
    result = of_near_field(0.7 * MM, 3.7 * MM)
    level_db, phase_deg = result["element_level_db"].values, result["element_phase_deg"].values
    assert level_db[2, 5] < -34
    assert abs(phase_deg[6, 1]) > 177
    assert np.abs(level_db[H1 != 0]).max() < 0.3
    assert np.abs(phase_deg[H1 == 1]).max() < 2.5
    assert faults_of(result) == [(6, 1), (2, 5)]
    assert result["fault_kind"].values.tolist() == ["reversed", "dead"]
    assert result["condition_number"].item() == pytest.approx(25, rel=0.2)
    assert not warnings_of(result)


def test_h2_the_same_at_half_a_wavelength():
    result = of_near_field(0.5 * MM, 2.7 * MM)
    assert faults_of(result) == [(6, 1), (2, 5)]
    assert result["element_level_db"].values[2, 5] < -12
    assert abs(result["element_phase_deg"].values[6, 1]) > 170
    assert "element_level_db" in warnings_of(result)["elements-unresolved"].keys


ARRAYS = {
    "healthy": (EVEN, {}, {}),
    "healthy and steered": (steered(EVEN, 35, 200), {}, {}),
    "healthy, tapered and steered": (steered(COSINE, 20, 0), {}, {}),
    "healthy Chebyshev": (np.outer(CHEBYSHEV, CHEBYSHEV), {}, {}),
    "healthy radial taper": (1 - 0.9 * RADII**2, {}, {}),
    "healthy and focused": (np.exp(2j * RADII**2), {}, {}),
    "healthy and fed in series": (np.outer(0.85 ** np.arange(12), np.ones(4)), {}, {}),
    "healthy, with tolerances": (SCATTERED, {}, {}),
    "healthy column": (CHEBYSHEV[None], {}, {}),
    "steered": (steered(EVEN, 25, 40), TWO, {}),
    "tapered": (COSINE, TWO, {}),
    "Taylor": (steered(np.outer(taylor(9), taylor(7)), 15, 30), {(4, 3): 0, (6, 5): 1j}, {}),
    "difference": (EVEN * np.sign(np.arange(8) - 3.5)[:, None], TWO, {}),
    "with tolerances": (COSINE * SCATTERED, TWO, {}),
    "slight faults": (EVEN, {(1, 1): 0.65, (5, 5): np.exp(0.45j), (3, 6): 1.4}, {}),
    "corner": (EVEN, {(0, 0): 0}, {}),
    "block": (EVEN, {(ix, iy): 0 for ix in (4, 5) for iy in (2, 3)}, {}),
    "middle row": (np.outer(half_cosine(7), half_cosine(7)), {(3, iy): 0 for iy in range(7)}, {}),
    "rectangular": (np.ones((12, 4)), {(9, 1): 0}, {"pitch_m": (0.6 * MM, 0.9 * MM)}),
    "row": (np.ones((12, 1)), {(3, 0): 0}, {}),
    "column": (half_cosine(10)[None], {(0, 3): -1}, {}),
    "long column": (half_cosine(16)[None], {(0, 10): 0}, {}),
    "y-polarised": (EVEN, TWO, {"polarization": Y}),
    "slanted": (EVEN, TWO, {"polarization": X + Y}),
    "circular": (EVEN, TWO, {"polarization": X - 1j * Y}),
    "off centre": (EVEN, TWO, {"center_m": (2.3 * MM, -1 * MM, 0)}),
    "tapered off centre": (COSINE**2, {(4, 5): 0.5}, {"center_m": (1.1 * MM, -0.7 * MM, 0)}),
    "raised and steered": (steered(EVEN, 20, 0), TWO, {"center_m": (0.2 * MM, 0, 3 * MM)}),
    "turned": (EVEN, TWO, {"turn_deg": 3}),
}


@pytest.mark.parametrize("name", ARRAYS)
def test_the_faults_and_only_those_are_named(name):
    design, faults, build = ARRAYS[name]
    weights = with_faults(design, faults)
    far = far_field_of(array_of(weights, **build))
    result = analysis.aperture(far, element_grid=weights.shape, pitch_m=build.get("pitch_m", PITCH_M))
    assert set(faults_of(result)) == set(faults)
    assert result["fault_count"].item() == len(faults)
    assert largest_error(result, weights) < 0.025
    center_m = [result[f"center_{axis}_m"].item() for axis in "xyz"]
    assert center_m == pytest.approx(build.get("center_m", (0, 0, 0)), abs=0.03 * MM)
    assert result["turn_deg"].item() == pytest.approx(build.get("turn_deg", 0), abs=0.3)
    assert not warnings_of(result)


def test_elements_of_another_pattern_and_the_steering_are_found():
    weights = steered(H1, 25, 40)
    antenna = array_of(weights)
    result = analysis.aperture(
        far_field_of(antenna._replace(m=0 * antenna.m)), element_grid=(8, 8), pitch_m=PITCH_M
    )
    assert largest_error(result, weights) < 0.025
    assert [result[f"steering_{angle}_deg"].item() for angle in ("theta", "phi")] == pytest.approx(
        [25, 40], abs=0.2
    )


@pytest.mark.parametrize(
    ("weights", "grid", "pitch_mm", "code"),
    [
        (H1, (8, 8), 0.5, "array-misfit"),
        (H1, (7, 8), 0.7, "array-misfit"),
        (np.ones((8, 6)), (6, 8), 0.7, "array-misfit"),
        (H1, (10, 10), 0.7, "dark-outer-row"),
        (EVEN, (9, 8), 0.7, "dark-outer-row"),
        (COSINE, (8, 8), 0.75, "many-faults"),
    ],
)
def test_a_wrong_count_or_pitch_is_flagged(weights, grid, pitch_mm, code):
    result = analysis.aperture(far_field_of(array_of(weights)), element_grid=grid, pitch_m=pitch_mm * MM)
    assert {"element_level_db", "fault_ix", "fault_count"} <= set(warnings_of(result)[code].keys)


def test_a_pitch_that_is_nearly_right_is_mended_and_another_is_proposed():
    far = far_field_of(array_of(H1))
    nearly = analysis.aperture(far, element_grid=(8, 8), pitch_m=0.69 * MM)
    assert largest_error(nearly, H1) < 0.025
    assert "pitch-adjusted" in {each.code for each in analysis.findings(nearly)}
    wrong = analysis.aperture(far, element_grid=(8, 8), pitch_m=0.65 * MM)
    assert "0.7 mm" in warnings_of(wrong)["array-misfit"].message


def test_noise_is_flagged_and_names_no_fault():
    result = analysis.aperture(far_field_of(array_of(EVEN), -25), element_grid=(8, 8), pitch_m=PITCH_M)
    assert not faults_of(result)
    assert "element-error" in warnings_of(result)


def test_a_stated_centre_places_a_dead_outer_row_and_the_limit_is_the_users():
    weights = with_faults(EVEN, {(0, iy): 0 for iy in range(8)} | {(4, 4): 0.85})
    far = far_field_of(array_of(weights, center_m=(0.7 * MM, 0, 0)))
    options = {"element_grid": (8, 8), "pitch_m": PITCH_M, "center_m": (0.7 * MM, 0, 0)}
    assert set(faults_of(analysis.aperture(far, **options))) == {(0, iy) for iy in range(8)}
    assert faults_of(analysis.aperture(far, fault_limit=0.1, **options))[8:] == [(4, 4)]


def test_the_picture_is_the_taper_and_the_phase_on_the_antenna():
    diameter_m, center_m = 12 * MM, np.array([2, -1, 1.5]) * MM
    far = far_field_of(scenes.lens(diameter_m, -12).moved(center_m), steps_deg=(1, 2))
    result = analysis.aperture(far, center_m=center_m)
    x_m, y_m = result["aperture_x_m"].values[:, None], result["aperture_y_m"].values
    share = np.hypot(x_m - center_m[0], y_m - center_m[1]) / (diameter_m / 2)
    level_db = result["aperture_level_db"].values
    assert np.ptp((level_db + 12 * share**2)[share < 0.75]) < 1
    assert np.abs(result["aperture_phase_deg"].values[share < 0.75]).max() < 1
    assert level_db[share > 1.2].max() < -24  # the cone rings round the edge, which is at -12 dB
    assert result["aperture_cross_db"].max() < -35
    assert not warnings_of(result)


@pytest.mark.parametrize("along", ["xy", "x"])
def test_a_planar_scan_shows_its_faults(along):
    scan = on_a_plane(array_of(H1), count=61, distance_m=3 * MM, along=along, noise_db=-60)
    result = analysis.aperture(scan, element_grid=(8, 8), pitch_m=PITCH_M, receiver="dipole")
    assert faults_of(result) == [(6, 1), (2, 5)]
    assert largest_error(result, H1) < 0.035


def test_a_scan_on_nsi2000s_scale_is_shown_on_the_antenna_and_not_on_its_plane():
    scan = on_a_plane(array_of(H1), count=61, distance_m=3 * MM).assign_attrs(nsi_scale=1)
    result = analysis.aperture(scan, element_grid=(8, 8), pitch_m=PITCH_M, receiver="dipole")
    assert result["center_z_m"].item() == pytest.approx(0, abs=0.03 * MM)


def test_a_fault_that_a_taper_cannot_tell_from_its_mirror_image_is_flagged():
    weights = with_faults(CHEBYSHEV[None], {(0, 7): 0.5})
    result = analysis.aperture(far_field_of(array_of(weights)), element_grid=(1, 8), pitch_m=PITCH_M)
    assert "(0, 0) or (0, 7)" in warnings_of(result)["fault-or-mirror"].message


def test_spherical_waves_are_used_only_as_far_as_they_are_valid(tmp_path):
    scan = scenes.scanned(array_of(H1), scenes.cap())
    mmrange.save(analysis.transform(scan, antenna_radius_m=3.7 * MM, receiver="dipole"), tmp_path / "far.sph")
    far = mmrange.load(tmp_path / "far.sph")
    assert "theta_max_deg" in warnings_of(analysis.aperture(far))["beyond-valid-angle"].message
    result = analysis.aperture(far, element_grid=(8, 8), pitch_m=PITCH_M, theta_max_deg=50)
    assert largest_error(result, H1) < 0.025


def test_steps_that_alias_the_picture_are_flagged():
    result = analysis.aperture(far_field_of(scenes.lens(20 * MM), steps_deg=(3, 6)))
    assert "coarse-grid" in warnings_of(result)


def test_a_sweep_is_shown_at_its_first_frequency():
    far = scenes.pattern_of(array_of(H1), scenes.cap(48, 2, 4), [300e9, 320e9])
    result = analysis.aperture(far, element_grid=(8, 8), pitch_m=PITCH_M)
    assert result["frequency_hz"].values.tolist() == [300e9]
    assert "first-frequency" in {each.code for each in analysis.findings(result)}


FAR = far_field_of(array_of(H1))


@pytest.mark.parametrize(
    ("far", "options", "words"),
    [
        (FAR, {"element_grid": (8, 8)}, "needs both"),
        (FAR, {"element_grid": (8, 0), "pitch_m": MM}, "whole numbers"),
        (FAR, {"element_grid": "8x8", "pitch_m": MM}, "whole numbers"),
        (FAR, {"element_grid": (8, 8), "pitch_m": 0.7}, "in metres"),
        (FAR, {"element_grid": (8, 8), "pitch_m": [MM] * 3}, "one length"),
        (FAR, {"element_grid": (40, 40), "pitch_m": MM}, "too few"),
        (FAR, {"center_m": (0, 0)}, "three lengths"),
        (FAR, {"component": "theta"}, "choose from"),
        (FAR, {"theta_max_deg": 0.5}, "a few directions"),
        (FAR, {"fault_limit": 25}, "share"),
        (FAR.assign_attrs(has_phase=0), {}, "phase"),
        (FAR.isel(point=FAR["polarization"].values == "theta"), {}, "one polarisation"),
        (scenes.pattern_of(scenes.D, scenes.cap(60, 1, 45)), {}, "only cuts"),
    ],
)
def test_what_shows_no_aperture_is_refused(far, options, words):
    with pytest.raises(mmrange.InputError, match=words):
        analysis.aperture(far, **options)


def test_the_command_gives_rows_of_ix_a_table_a_figure_and_a_report(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    mmrange.save(far_field_of(array_of(with_faults(np.ones((6, 4)), {(4, 1): 0}))), "far.csv")
    array = ["--elements", "6x4", "--pitch", "0.7mm"]
    outputs = ["--json", "--plot", "a.svg", "-o", "faults.csv", "--table", "faults"]
    assert main(["analyze", "aperture", "far.csv", *array, *outputs]) == 0
    values = json.loads(capsys.readouterr().out)
    assert np.shape(values["element_level_db"]) == np.shape(values["element_phase_deg"]) == (6, 4)
    assert values["element_level_db"][4][1] < -34
    assert (values["fault_ix"], values["fault_iy"], values["fault_phase_deg"]) == ([4], [1], [None])
    assert "dead" in (tmp_path / "faults.csv").read_text("utf-8")
    assert main(["report", "far.csv", *array, "-o", "report.html"]) == 0
    assert "(4, 1) dead" in (tmp_path / "report.html").read_text("utf-8")
