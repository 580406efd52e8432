import itertools
import re
from collections import Counter

import pytest

from mmrange.data._errors import InputError
from mmrange.data._settings.range_file import STARTER_FOLDER
from mmrange.data._settings.scan_file import load_scan
from mmrange.procedures._planning.plan import make_plan
from tests.support.lab import TWO_HOOKS, Lab, a_range, a_scan


def paper_plan(name):
    return make_plan(load_scan(STARTER_FOLDER / "scans" / f"{name}.toml"), a_range())


def test_the_papers_3d_scan_has_4536_points_and_one_step_for_each_mounting():
    plan = paper_plan("hemisphere")
    assert len(plan.points) == len(set(plan.points)) == 4536
    assert [step.before_point for step in plan.manual_steps] == [0, 1872, 3744, 4140]


def test_the_path_snakes_with_no_long_move():
    waypoints = paper_plan("hemisphere").waypoints
    steps = Counter(max(abs(b[0] - a[0]), abs(b[1] - a[1])) for a, b in itertools.pairwise(waypoints))
    assert [step for step in steps.elements() if step > 5] == [35]  # the hook, slid by hand


def test_repeats_measure_the_whole_cut_again():
    points = paper_plan("repeatability").points
    assert len(points) == 70 * 51
    assert {point.repeat for point in points[:51]} == {0}


def test_the_duration_is_moves_settling_sweeps_and_manual_steps():
    cut = {"polarizations": ["theta"], "region": [{"theta": [0, 20], "phi": 0}]}
    plain, revisiting = (make_plan(a_scan(**cut, revisit_interval=each), a_range()) for each in ("off", None))
    step_s = (20 / 5 + 1) + 1 + 0.3
    assert plain.duration_s == pytest.approx(120 + 2 * 0.3 + step_s)
    assert revisiting.duration_s == pytest.approx(plain.duration_s + step_s)
    assert revisiting.waypoints == plain.waypoints


def test_the_duration_is_what_the_simulated_run_takes(tmp_path):
    lab, scan = Lab(watch_signal=False), a_scan(region=TWO_HOOKS, revisit_interval="off")
    lab.run(scan, tmp_path / "a.mmrun")
    assert lab.world.clock.now() == pytest.approx(make_plan(scan, lab.range_file).duration_s, abs=3)


def test_an_endless_azimuth_takes_the_short_way_and_a_cable_wrap_the_allowed_one():
    scan = a_scan(polarizations=["theta"], region=[{"theta": 10, "phi": [350, 0, 10]}])
    assert max(abs(phi) for _, phi in make_plan(scan, a_range()).waypoints) == 10
    wrapped = a_range(axes={"azimuth": {"endless": None, "travel": [0, 355]}})
    assert [phi for _, phi in make_plan(scan, wrapped).waypoints] == [0, 0, 10, 350]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"region": [{"theta": 52, "phi": 270}]}, "region[1].theta`: θ = 52° is out of reach"),
        ({"region": [{"theta": 51.0001, "phi": 270}]}, "hook_offset = 5"),
        ({"region": [{"theta": 60, "phi": 90, "hook_offset": 35}]}, "keep-out zone 'parked microscope'"),
        ({"region": [{"theta": 86, "phi": 190, "hook_offset": 35}]}, "keep-out zone 'converter stage'"),
        ({"region": [{"theta": 40, "phi": 0, "hook_offset": 33}]}, "no 33° position"),
        ({"sweep": {"start": "219 GHz"}}, "sweep.start`: 219 GHz is outside the WR3.4 band"),
        ({"sweep": {"step": "2 MHz"}, "repeats": 5000}, "the limit is 50.0 GB"),
    ],
)
def test_what_the_range_cannot_measure_is_refused(changes, message):
    with pytest.raises(InputError, match=f"^scan.toml, key `.*{re.escape(message)}"):
        make_plan(a_scan(**changes), a_range())


def test_an_allowed_point_that_is_walled_in_is_refused():
    walled = a_range(keep_out=[{"name": "ring", "theta": [20, 30]}], hook={"offsets": [0]})
    with pytest.raises(InputError, match="block every path"):
        make_plan(a_scan(region=[{"theta": [10, 40], "phi": 0}]), walled)


def test_the_slit_between_two_zones_that_touch_is_no_passage():
    halves = [{"name": "half", "theta": [20, 30], "phi": phi} for phi in ([0, 180], [180, 360])]
    with pytest.raises(InputError, match="block every path"):
        make_plan(
            a_scan(region=[{"theta": [10, 40], "phi": 0}]), a_range(keep_out=halves, hook={"offsets": [0]})
        )
