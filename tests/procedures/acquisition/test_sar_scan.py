import numpy as np
import pytest

from mmrange import InputError, load
from mmrange.data._errors import MotionFault, Stopped
from mmrange.data._settings.range_file import STARTER_FOLDER
from mmrange.data._settings.scan_file import load_scan
from mmrange.procedures._motion.jogging import jog
from mmrange.procedures._motion.stages import move_stage
from mmrange.procedures._planning.plan import make_plan
from mmrange.procedures._setup.origin_search import find_origin, origin_sweep
from mmrange.procedures._sweeper import Sweeper
from tests.support.closed_forms import C
from tests.support.lab import ON_WAFER, ROOM, Lab, a_range, a_sar_scan, a_scan


def test_the_papers_scan_has_its_8991_positions_in_steps_of_one():
    plan = make_plan(load_scan(STARTER_FOLDER / "scans" / "sar.toml"), a_range())
    places = np.array([(point.x_m, point.y_m) for point in plan.points])
    assert len(np.unique(places, axis=0)) == len(places) == 8991
    np.testing.assert_allclose(np.abs(np.diff(places, axis=0)).sum(axis=1), 0.5e-3)
    assert plan.duration_s == pytest.approx(8991 * (11.01 + 0.2 + 1), rel=1e-3)  # sweep, move and settle
    assert plan.waypoints == [(0, 0), (30, 0)]


@pytest.mark.parametrize(
    ("scan", "settings", "words"),
    [
        ({"x": ["0 mm", "31 mm"]}, {}, "`x`: x = 31 mm is beyond the stage's travel of -30 mm to 30 mm"),
        ({"y": [0, 1]}, {}, "a bare number is metres"),
        ({"theta": 60}, {}, "`theta`: θ = 60° is out of reach"),
        ({"theta": 60, "phi": 90, "hook_offset": 35}, {}, "keep-out zone 'parked microscope'"),
        ({"x": 0, "y": 0}, {}, "one position is no aperture"),
        ({}, ON_WAFER, "fit a waveguide feed"),
        ({}, {"setup": "table-receiver"}, "the table's receiver"),
        ({}, {"axes": {"y": None}}, "`axes.y`"),
    ],
)
def test_what_cannot_be_measured_is_refused_before_anything_moves(scan, settings, words):
    with pytest.raises(InputError, match=words):
        make_plan(a_sar_scan(**scan), a_range(**settings))


def test_a_stopped_scan_resumes_files_each_echo_under_its_place_and_brings_the_antenna_back(tmp_path):
    lab = Lab(simulation={"room": ["bearing"], "phase_center": [0, 0, 0], "scatterer": None})
    jog(lab.guard(), "x", 4e-4, relative=False)
    scan, path = a_sar_scan(z=["0 mm", "1 mm"], hook_offset=10), tmp_path / "a.mmrun"
    with pytest.raises(Stopped):
        lab.run(scan, path, lab.stop_after(2))
    lab.run(a_scan(), tmp_path / "pattern.mmrun")
    assert "x axis is at -3 mm, away from the origin" in " ".join(lab.events_of("warning"))
    lab.resume(path)
    run = load(path)
    assert ("s21" in run, run.sizes["point"]) == (False, 18)
    bearing = 0.4 * np.array(
        [np.sin(np.radians(20)), 0, np.cos(np.radians(20))]
    )  # it does not ride on the hook
    distance = np.linalg.norm(np.column_stack([run[f"{axis}_m"] for axis in "xyz"]) - bearing, axis=1)
    echo = 10 ** (-66 / 20) * np.exp(-4j * np.pi * distance[:, None] * run["frequency_hz"].values / C)
    np.testing.assert_allclose(run["s11"], 0.25 + echo, atol=2e-5)
    np.testing.assert_allclose(run["x_readback_m"], run["x_m"], atol=2e-6)
    assert [lab.world.position(axis) for axis in "xyz"] == pytest.approx([4e-4, 0, 0], abs=2e-6)


def test_a_probe_that_may_be_down_keeps_the_stage_still(tmp_path):
    lab = Lab()
    lab.memory.update(probe="unknown")
    with pytest.raises(InputError, match="could destroy probe and chip"):
        lab.run(a_sar_scan(), tmp_path / "a.mmrun")
    assert not (tmp_path / "a.mmrun").exists()


def test_a_stalled_stage_ends_the_run_and_a_narrowed_travel_refuses_its_resume(tmp_path):
    lab = Lab(simulation={"fault": [{"kind": "stall", "axis": "y", "at_sweep": 3}]})
    with pytest.raises(MotionFault, match="y axis"):
        lab.run(a_sar_scan(), path := tmp_path / "a.mmrun")
    with pytest.raises(InputError, match="x = 3 mm is beyond"):
        Lab(axes={"x": {"travel": ["-5 mm", "2 mm"]}}).resume(path)


def search(lab, reach_m=None):
    """`lab.seen` gets where the stage stood for each sweep."""
    guard, lab.seen = lab.guard(), []
    guard.control.on_sweep = lambda *_: lab.seen.append([lab.world.position(axis) for axis in "xy"])
    sweeper = Sweeper(guard.bench, origin_sweep(guard.settings), guard.control)
    return find_origin(guard, sweeper, lambda s11: s11, 30, reach_m, lambda text: None)


def test_from_20_random_starts_within_2_mm_the_origin_is_found_within_a_tenth_with_60_sweeps():
    for seed, start in enumerate(np.random.default_rng(7).uniform(-2e-3, 2e-3, (20, 2))):
        lab = Lab(simulation=ROOM | {"seed": seed, "noise": "-90 dB"})
        truth = -np.array(lab.range_file.settings.simulation.phase_center[:2])
        move_stage(lab.guard(), dict(zip("xy", (truth + start).tolist(), strict=True)))
        found, seen = search(lab), np.array(lab.seen)
        errors = np.array([found[axis].at_m for axis in "xy"]) - truth
        assert np.hypot(*errors) < 1e-4
        assert (np.abs(errors) < [4 * found[axis].error_m for axis in "xy"]).all()
        assert len(seen) <= 60
        assert np.abs(seen - truth - start).max() < 3.15e-3
        assert [lab.world.position(axis) for axis in "xy"] == pytest.approx(truth, abs=1e-4)


@pytest.mark.parametrize(
    ("simulation", "words"),
    [
        ({"room": ["feed", "receiver"]}, "no echo of the arc within 6 mm of 515 mm"),
        ({"room": ["laser"]}, "no echo of the arc|no focus"),
        (ROOM | {"phase_center": ["2.3 mm", 0, 0]}, "no focus|no echo"),
        (ROOM | {"phase_center": ["4 mm", 0, 0]}, "no focus|no echo"),
        (ROOM | {"phase_center": [0, "-3 mm", 0]}, "no focus|no echo"),
    ],
)
def test_without_the_arcs_focus_the_search_says_so_stays_in_bounds_and_goes_back(simulation, words):
    lab = Lab(simulation=simulation)
    with pytest.raises(InputError, match=words):
        search(lab, 2e-3)
    assert np.abs(lab.seen).max() <= 2.002e-3
    assert [lab.world.position(axis) for axis in "xy"] == pytest.approx([0, 0], abs=2e-6)


def test_half_a_millimetre_off_the_origin_the_simulated_arc_is_3_db_lower_as_in_the_paper():
    lab, frequency_hz = (
        Lab(simulation={"room": ["arc"], "phase_center": [0, 0, 0]}),
        np.linspace(220e9, 330e9, 1101),
    )
    window, levels = np.blackman(1101) * np.exp(4j * np.pi * frequency_hz * 0.515 / C), []
    for stage in ((0, 0, 0), (5e-4, 0, 0), (0, 5e-4, 0)):
        s11 = lab.world.scene.measure(lab.world.snapshot()._replace(stage_m=stage), frequency_hz, 10)[1]
        levels.append(20 * np.log10(abs(s11 @ window) / np.blackman(1101).sum() / 0.25))
    assert levels == pytest.approx([-40, -43, -40], abs=0.5)
