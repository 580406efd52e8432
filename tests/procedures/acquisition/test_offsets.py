from collections import Counter

import numpy as np
import pytest

from mmrange import InputError, load
from mmrange.analysis import correct
from mmrange.analysis._stray_signals.correct import at_nominal_position
from mmrange.data._errors import MotionFault, Stopped
from mmrange.procedures._motion.landing import land_probe
from mmrange.procedures._motion.stages import lift_probe, move_microscope, move_stage
from mmrange.procedures._planning.plan import make_plan
from tests.support import measured_scenes as measured
from tests.support.closed_forms import C
from tests.support.lab import ON_WAFER, Lab, a_compact_range, a_range, a_scan
from tests.support.measured_scenes import FIVE, NINE, compact_scan

GRID = {"x": ["-0.4 mm", 0, "0.4 mm"], "z": [0, "0.5 mm"]}
CARRIER = ON_WAFER | {"setups": {"on-wafer": {"carrier": True}}}
QUIET_ZONE = {"kind": "quiet-zone", "polarizations": None, "region": None, "x": NINE}


def test_on_the_sphere_each_move_is_one_step_of_one_axis():
    points = make_plan(a_scan(offsets=GRID, polarizations=["theta"]), a_range()).points
    places = np.array([(point.theta_deg, point.phi_deg, point.x_m, point.z_m) for point in points])
    assert len(np.unique(places, axis=0)) == len(points) == 36
    assert ((np.diff(places, axis=0) != 0).sum(axis=1) == 1).all()
    assert (np.diff(places[:, :2], axis=0) != 0).any(axis=1).sum() == 5


def test_on_a_compact_range_each_position_has_a_pass_and_a_virtual_array_its_half_period():
    points = make_plan(compact_scan(4, offsets={"feed": NINE}), a_compact_range()).points
    assert np.count_nonzero(np.diff([point.feed_m for point in points])) == 8
    assert np.abs(np.diff([point.theta_deg for point in points])).max() == 4
    points = make_plan(
        compact_scan(4, offsets={"virtual_array": "z", "still_within": 5}), a_compact_range()
    ).points
    shifts = {point.theta_deg: point.z_m for point in points[7:]}
    assert shifts[4] == 0
    assert shifts[-8] == pytest.approx(C / 310e9 / 2 / (np.cos(np.radians(8)) - 1))


@pytest.mark.parametrize(
    ("scan", "range_file", "words"),
    [
        ({"offsets": {"x": [0, 0.4]}}, a_range, "offsets.x.*beyond the stage's travel.*metres"),
        ({"offsets": {"x": 0}}, a_range, "one position"),
        ({"offsets": {}}, a_range, "one position"),
        ({"offsets": {"x": NINE, "feed": NINE}}, a_compact_range, "not both"),
        ({"offsets": {"y": NINE}}, a_compact_range, "axes.y"),
        ({"offsets": {"feed": NINE}}, a_range, "needs a compact range"),
        ({"offsets": {"virtual_array": "x"}}, a_range, "needs a compact range"),
        (QUIET_ZONE, a_range, "needs a compact range.*sar"),
        (
            {"offsets": {"virtual_array": "z"}, "region": [{"theta": 3, "phi": 0}]},
            a_compact_range,
            "still_within.*widen",
        ),
        ({"offsets": GRID}, lambda: a_range(**ON_WAFER), "correct.*gate.*carrier = true"),
    ],
)
def test_what_cannot_be_measured_is_refused_before_anything_moves(scan, range_file, words):
    with pytest.raises(InputError, match=words):
        make_plan(a_scan(**scan), range_file())


def test_offsets_count_from_where_the_stage_stands_survive_a_stop_and_end_there(tmp_path):
    lab, path = Lab(simulation={"drift": {"phase": 40, "per": "5 min"}}), tmp_path / "a.mmrun"
    move_stage(lab.guard(), {"x": 1e-3, "y": -5e-4})
    with pytest.raises(Stopped):
        lab.run(a_scan(offsets=GRID, revisit_interval="20 s"), path, lab.stop_after(16))
    lab.resume(path)
    run = load(path)
    places = Counter(
        zip(run["x_m"].values.round(5), run["y_m"].values.round(5), run["z_m"].values.round(5), strict=True)
    )
    assert places == {(x, -5e-4, z): 12 for x in (6e-4, 1e-3, 1.4e-3) for z in (0, 5e-4)}
    assert np.abs(run["x_readback_m"] - run["x_m"]).max() < 2e-6
    assert [lab.world.position(axis) for axis in "xyz"] == pytest.approx([1e-3, -5e-4, 0], abs=2e-6)
    # Had a revisit been made at another offset, it would show as a drift of up to 130°.
    turned = np.degrees(
        np.unwrap(
            np.angle(run["revisit_s21"].values[run["revisit_reference"] == run["revisit_reference"][0], 1])
        )
    )
    times = run["revisit_time_s"].values[run["revisit_reference"] == run["revisit_reference"][0]]
    assert turned.size > 1
    np.testing.assert_allclose(turned - turned[0], 40 * (times - times[0]) / 300, atol=2)
    assert correct(run, "apc")["x_m"].values == pytest.approx(1e-3, abs=2e-6)


def test_a_stage_near_its_limit_or_under_the_microscope_is_refused_at_the_start(tmp_path):
    lab = Lab()
    move_stage(guard := lab.guard(), {"x": 0.0299})
    with pytest.raises(InputError, match="beyond the stage's travel"):
        lab.run(a_scan(offsets=GRID), tmp_path / "a.mmrun")
    move_stage(guard, {"x": 0.0})
    move_microscope(guard, "over_chuck")
    with pytest.raises(InputError, match="rise into the microscope"):
        lab.run(a_scan(offsets=GRID), tmp_path / "a.mmrun")
    assert not (tmp_path / "a.mmrun").exists()


def test_a_chip_moves_only_on_a_carrier_and_a_probe_that_the_stage_landed_still_holds_it(tmp_path):
    lab = Lab(**CARRIER)
    run = load(lab.run(a_scan(offsets=GRID), tmp_path / "a.mmrun"))
    assert (run.attrs["feed"], correct(run, "apc").sizes["point"]) == ("probe", 12)
    with pytest.raises(InputError, match="own manipulator"):
        land_probe(lab.guard(), print)
    with pytest.raises(InputError, match="own manipulator"):
        lift_probe(lab.guard())
    lab.memory.update(probe="unknown")
    with pytest.raises(InputError, match="destroy probe and chip"):
        lab.run(a_scan(offsets=GRID), tmp_path / "b.mmrun")


def test_a_stalled_feed_ends_the_run_with_no_point_misfiled(tmp_path):
    lab = Lab(a_compact_range(simulation={"fault": [{"kind": "stall", "axis": "feed", "at_sweep": 4}]}))
    with pytest.raises(MotionFault):
        lab.run(compact_scan(4, offsets={"feed": NINE}), tmp_path / "a.mmrun")
    assert load(tmp_path / "a.mmrun")["feed_m"].values.tolist() == [-0.01] * 7


@pytest.mark.parametrize(("method", "axis", "limit"), [("feed-scan", "feed", -54), ("sir", "x", -73)])
def test_end_to_end_on_the_compact_range(tmp_path, method, axis, limit):
    """With a quarter of the benchmark's angles."""
    run = measured.on_the_compact_range(tmp_path / "a.mmrun", 0, 0.2, offsets={axis: NINE})
    assert measured.compact_score(at_nominal_position(run))[0] == pytest.approx(-37.4, abs=0.5)
    assert measured.compact_score(correct(run, method))[0] < limit


def test_end_to_end_on_the_sphere(tmp_path):
    clean = measured.on_the_sphere(tmp_path / "clean.mmrun", 0, 50, strays=False)
    moved = measured.on_the_sphere(tmp_path / "a.mmrun", 0, 5, offsets={"x": FIVE, "z": FIVE})
    swept = measured.on_the_sphere(tmp_path / "b.mmrun", 0, 2, sweep={"step": "0.5 GHz"})
    assert measured.spherical_score(swept, clean)[0] == pytest.approx(-23.3, abs=1.5)
    assert measured.spherical_score(correct(moved, "apc"), clean)[0] < -41
    assert measured.spherical_score(correct(swept, "gate"), clean)[0] < -69


def test_a_carrier_frees_no_other_probe_and_leaves_no_trust_behind():
    assert a_range(feed="probe", carrier=True, **ON_WAFER).settings.probe_on_stage
    with pytest.raises(InputError, match="only beside feed"):
        a_range(carrier=True)
    lab = Lab(**ON_WAFER)
    assert lab.guard().probe.state() == "lifted"
    plain, lab.range_file = lab.range_file, a_range(**CARRIER)
    lab.guard()
    lab.range_file = plain
    assert lab.guard().probe.state() == "unknown"


def test_on_a_carrier_the_stage_never_rises_under_the_microscope():
    move_stage(guard := Lab(feed="probe", carrier=True).guard(), {"z": -0.03})
    move_microscope(guard, "over_chuck")
    with pytest.raises(InputError, match="rise into the microscope"):
        move_stage(guard, {"z": 0.0})


def test_a_run_after_a_stopped_offset_scan_says_where_the_stage_belongs(tmp_path):
    lab = Lab()
    with pytest.raises(Stopped):
        lab.run(a_scan(offsets=GRID), tmp_path / "a.mmrun", lab.stop_after(2))
    warnings = load(lab.run(a_scan(), tmp_path / "b.mmrun")).attrs["warnings"]
    assert all(f'Range.jog("{axis}", to=' in warnings for axis in "xz")
    lab.resume(tmp_path / "a.mmrun")
    for run in (tmp_path / "a.mmrun", lab.run(a_scan(), tmp_path / "c.mmrun")):
        assert "unfinished scan" not in load(run).attrs["warnings"]


def test_a_feed_off_its_focus_is_warned_of(tmp_path):
    move_stage((lab := Lab(a_compact_range())).guard(), {"feed": -0.01})
    run = lab.run(a_scan(**QUIET_ZONE, sweep=measured.one_frequency(310)), tmp_path / "a.mmrun")
    assert "10 mm off the focus" in load(run).attrs["warnings"]
