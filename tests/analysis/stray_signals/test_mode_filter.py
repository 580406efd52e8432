"""Mode filtering, on dipoles whose echoes are dipoles too."""

import json

import numpy as np
import pytest

import mmrange
from mmrange import analysis
from mmrange.app._cli.entry import main
from mmrange.data._settings.scan_file import load_scan
from tests.support import near_field_scenes as scenes
from tests.support.near_field_echoes import FIXED, SCENES, clean, error_db, filtered, wafer_probe
from tests.support.near_field_scenes import CHIP, MM, D, cap, scanned


def warnings_of(measurement):
    return {each.code for each in analysis.findings(measurement) if each.severity == "warning"}


@pytest.mark.parametrize("name", SCENES)
def test_an_echo_falls_to_its_bound(name):
    antenna, echo, radius_mm, directions, before_db, after_db = SCENES[name]
    scan, truth = scanned(antenna + echo, directions), clean(antenna, directions)
    assert error_db(scan, truth) == pytest.approx(before_db, abs=1)
    result = filtered(scan, radius_mm)
    assert error_db(result, truth) < after_db
    assert "antenna-larger" not in warnings_of(result)


def test_the_transform_filters_as_well_and_says_so_of_a_filtered_scan():
    scan, truth = scanned(CHIP + FIXED, cap()), scenes.pattern_of(CHIP, cap())
    options = {"antenna_radius_m": 0.5 * MM, "antenna_z_m": 0, "receiver": "dipole", "like": truth}
    far = analysis.transform(scan, **options).drop_vars("transform_error_db")
    assert error_db(far, truth) < -39
    assert "filtered-already" in warnings_of(analysis.transform(filtered(scan, 0.5), **options))


def test_an_antenna_off_the_axis_is_filtered_about_its_centre():
    center_m = np.array([5, 0, 2]) * MM
    result = filtered(scanned(CHIP.moved(center_m) + FIXED, cap()), 0.5, antenna_center_m=center_m)
    assert error_db(result, clean(CHIP.moved(center_m))) < -39


def test_signed_cuts_a_far_field_and_a_sweep_are_filtered():
    directions = scenes.grid(np.arange(-50, 51, 2), np.arange(0, 180, 5))
    frequency_hz = [280e9, 300e9, 320e9]
    far = scenes.pattern_of(CHIP + FIXED, directions, frequency_hz)
    result = filtered(far, 0.5, frequency_hz=frequency_hz[1:])
    assert error_db(result, scenes.pattern_of(CHIP, directions, frequency_hz[1:])) < -36


def test_an_imbalance_of_the_polarisations_is_not_smeared():
    scan = scanned(D, cap())
    scan["s21"].values[scan["polarization"].values == "phi"] *= 0.8j
    balanced = analysis.prepare(filtered(scan, 3.7), parallax=False)
    assert error_db(balanced, clean(D)) < -55


def test_a_shadow_is_left_as_it_was_measured():
    scan = scanned(CHIP, cap())
    is_dark = (scan["theta_deg"].values >= 30) & (np.abs(scan["phi_deg"].values - 180) <= 20)
    scan["s21"].values[is_dark] *= 0.1
    result = filtered(analysis.prepare(scan, shadow=[(159, 201, 29, 90)], parallax=False), 0.5)
    assert result["unhelped"].sum() == is_dark.sum()
    assert result["change_peak_db"].item() < -45


def test_auto_filters_a_scan_that_states_its_radius():
    result = analysis.correct(
        scanned(CHIP + wafer_probe(2 * MM), cap()).assign_attrs(antenna_radius_m=0.5 * MM)
    )
    assert result.attrs["correction"] == "mode-filter"
    assert error_db(result, clean(CHIP)) < -35


@pytest.mark.parametrize(
    ("antenna", "radius_mm", "directions"),
    [(CHIP, 0.5, cap()), (D, 3.7, cap()), (scenes.A, 7, scenes.lean_grid(7 * MM))],
    ids=["chip", "array", "no sample to spare"],
)
def test_auto_leaves_a_sound_pattern_alone(antenna, radius_mm, directions):
    scan = scanned(antenna, directions)
    result = filtered(scan, radius_mm, "auto")
    assert result.attrs["correction"] == "none"
    assert np.array_equal(np.sort(result["s21"].values, axis=0), np.sort(scan["s21"].values, axis=0))
    assert not warnings_of(result)


TOO_SMALL = {
    "array": (D, 2.5),
    "array and echo": (D + FIXED, 2.5),
    "tapered lens": (scenes.lens(10 * MM, -20), 3),
    "off the axis": (CHIP.moved(5 * MM * scenes.X), 0.5),
    "parasitic element": (CHIP + scenes.elements([3 * MM, 0, 0], [0.15]), 0.5),
}


@pytest.mark.parametrize("name", TOO_SMALL)
def test_too_small_a_radius_smooths_nothing_in_silence(name):
    antenna, radius_mm = TOO_SMALL[name]
    scan = scanned(antenna, cap())
    automatic = filtered(scan, radius_mm, "auto")
    assert automatic.attrs["correction"] == "none"
    assert "antenna-larger" in warnings_of(automatic)
    assert warnings_of(filtered(scan, radius_mm)) & {"antenna-larger", "strays-left"}


def test_auto_says_so_if_the_steps_are_too_coarse_to_bear_the_size_out():
    result = analysis.correct(scanned(CHIP + FIXED, cap(50, 5, 20)), antenna_radius_m=0.9 * MM)
    assert result.attrs["correction"] == "none"
    assert "strays-left" in warnings_of(result)


def test_it_is_compared_with_the_raw_cuts():
    result = analysis.corrections(scanned(CHIP + FIXED, cap()), antenna_radius_m=0.5 * MM)
    assert result["method_name"].values.tolist() == ["mode-filter"]
    assert result["method_change_rms_db"].item() == pytest.approx(-24, abs=2)


@pytest.mark.parametrize(
    ("scan", "options", "words"),
    [
        (scanned(CHIP, cap()), {}, "antenna.radius"),
        (scanned(CHIP, cap(50, 2, 90)), {"antenna_radius_m": MM}, "only cuts"),
        (scanned(CHIP, cap()).isel(point=slice(1872)), {"antenna_radius_m": MM}, "one polarisation"),
        (scanned(CHIP, cap()), {"antenna_radius_m": 2}, "in metres"),
        (scanned(CHIP, cap()), {"antenna_radius_m": 0}, "above zero"),
        (scanned(CHIP, cap(50, 5, 20)), {"antenna_radius_m": 8 * MM}, "finer steps"),
        (scanned(CHIP, cap()), {"antenna_radius_m": MM, "antenna_center_m": (0, 0)}, "three lengths"),
    ],
)
def test_what_cannot_be_filtered_is_refused(scan, options, words):
    with pytest.raises(mmrange.InputError, match=words):
        analysis.correct(scan, "mode-filter", **options)


def test_the_command_takes_the_size_and_draws_the_cuts(tmp_path, capsys):
    mmrange.save(scanned(CHIP + FIXED, cap()), tmp_path / "scan.nc")
    size = ["--antenna-radius", "0.5mm", "--antenna-z", "0:0"]
    outputs = ["-o", str(tmp_path / "out.nc"), "--plot", str(tmp_path / "out.svg"), "--json"]
    assert main(["correct", "mode-filter", str(tmp_path / "scan.nc"), *size, *outputs]) == 0
    assert json.loads(capsys.readouterr().out)["antenna_radius_m"] == 0.5 * MM
    assert error_db(mmrange.load(tmp_path / "out.nc"), clean(CHIP)) < -39


PLANNED = """kind = "pattern"
polarizations = ["theta"]
sweep = { start = "300 GHz", stop = "300 GHz", if_bandwidth = "1 kHz" }

[antenna]
name = "Array"
radius = "3.7 mm"

[[region]]
theta = { start = 0, stop = 50, step = 2 }
phi = [0, 90, 180, 270]
"""


def test_the_planned_steps_keep_a_distant_echo_from_aliasing(tmp_path):
    (tmp_path / "scan.toml").write_text(PLANNED, "utf-8")
    stray = {"theta_deg": 102.6, "phi_deg": 26.6, "distance_m": 45.8 * MM}
    options = {"strays": [stray], "method": "mode-filter", "path": tmp_path / "finer.toml"}
    plan = mmrange.plan_correction(tmp_path / "scan.toml", **options)
    assert not len(plan.blind_theta_deg)
    (region,) = load_scan(tmp_path / "finer.toml").settings.region
    directions = scenes.grid(region.theta, region.phi)
    assert plan.points == 2 * directions.shape[1]
    assert error_db(filtered(scanned(D + FIXED, directions), 3.7), clean(D, directions)) < -50


def test_the_planner_is_blind_in_line_with_a_stray_and_needs_the_size(tmp_path):
    (tmp_path / "scan.toml").write_text(PLANNED, "utf-8")
    options = {"strays": [{"theta_deg": 30, "phi_deg": 90, "distance_m": 20 * MM}], "method": "mode-filter"}
    plan = mmrange.plan_correction(tmp_path / "scan.toml", **options)
    assert set(plan.blind_phi_deg) == {90}
    assert 18 < min(plan.blind_theta_deg) < 30 < max(plan.blind_theta_deg) < 42
    (tmp_path / "scan.toml").write_text(PLANNED.replace('radius = "3.7 mm"', ""), "utf-8")
    with pytest.raises(mmrange.InputError, match=r"antenna\.radius"):
        mmrange.plan_correction(tmp_path / "scan.toml", **options)
