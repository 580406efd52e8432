import itertools
import tomllib

import pytest

from mmrange.data._errors import InputError
from mmrange.data._settings.range_file import BUILT_IN_RANGE
from mmrange.data._settings.scan_file import ScanFile
from mmrange.procedures._planning.flights import FlightPlanner, Pace
from mmrange.procedures._planning.plan import make_plan
from mmrange.procedures._planning.upcoming import Upcoming
from mmrange.procedures._routing import router_for
from tests.support.devices import BEAMFORMER
from tests.support.geometries import a_range_of, travels
from tests.support.lab import POSITIONERS, a_range, a_scan
from tests.support.minimal_scans import steps
from tests.support.polarizers import SWITCH

RING = {"theta": 50, "phi": steps(0, 355, 5)}
ARC = {"hook_offset": 35, "theta": 60, "phi": steps(185, 360, 5)}
MINIMAL = {"sampling": "minimal", "antenna": {"radius": "1 mm"}}


def a_flown_scan(*regions, **changes):
    keys = {"motion": "continuous", "polarizations": ["theta"], "sweep": {"step": "5 GHz"}}
    return a_scan(**keys | {"region": list(regions)} | changes)


def first_course(scan, range_file=None, pace=None):
    range_file = range_file or a_range()
    router = router_for(range_file.settings)
    upcoming = Upcoming(enumerate(make_plan(scan, range_file).points))
    return (
        FlightPlanner(scan.settings, range_file.settings, pace).choose(upcoming, router, router.park).course
    )


def test_the_keys_stay_out_of_a_scan_that_does_not_use_them():
    assert not {"motion", "sampling", "tolerance"} & a_scan().settings.model_dump().keys()
    dump = a_scan(motion="Continuous", tolerance="-50 dB").settings.model_dump()
    assert (dump["motion"], dump["tolerance"]) == ("continuous", -50)


def test_an_endless_ring_has_twice_its_points_in_sweeps_at_a_steady_speed():
    course = first_course(a_flown_scan(RING))
    speed = 360 / (72 * 2.3)
    assert (course.moving_sweeps, set(course.orders), course.resting) == (144, {35}, (2, 0))
    assert course.speed_deg_s == pytest.approx(speed)
    two_ramps_deg = speed**2 / 10
    assert abs(course.path.end_deg - course.path.start_deg) == pytest.approx(360 + two_ramps_deg + speed * 1)


@pytest.mark.parametrize(("radius", "order", "speed"), [("1 mm", 12, 6.26), ("5.4 mm", 39, 1.98)])
def test_the_radius_sets_a_thinned_ring_s_orders_and_speed(radius, order, speed):
    """At 330 GHz and θ = 50°, kr sin θ is 5.3 and 28.6."""
    course = first_course(a_flown_scan(RING, **MINIMAL | {"antenna": {"radius": radius}}))
    assert course.orders[-1] == order > course.orders[0]
    assert course.speed_deg_s == pytest.approx(speed, abs=0.01)


def test_an_antenna_that_is_too_large_for_the_grid_gets_more_sweeps():
    assert first_course(a_flown_scan(RING, antenna={"radius": "5.4 mm"})).moving_sweeps == 2 * 79


def test_an_arc_is_swept_through_its_ramps_and_never_passes_its_ends():
    course = first_course(a_flown_scan(ARC))
    assert sorted([course.path.start_deg % 360 or 360, course.path.end_deg % 360 or 360]) == [185, 360]
    assert course.speed_deg_s == pytest.approx(175 / (35 * 2.3))
    assert course.resting == (2, 2)


def test_a_cable_wrap_leaves_no_room_for_a_run_up():
    course = first_course(a_flown_scan(RING), a_range(axes=travels(azimuth=(-180, 180))))
    assert len(course.points) == 72
    assert max(abs(course.path.start_deg), abs(course.path.end_deg)) <= 180


def test_a_wider_bandwidth_than_planned_gives_as_many_more_sweeps():
    assert first_course(a_flown_scan(RING), pace=Pace(2.5, 0.92)).moving_sweeps == 180


def test_a_quick_analyser_does_not_fill_the_disk_while_the_axis_turns():
    course = first_course(a_flown_scan(RING, sweep={"if_bandwidth": "10 kHz"}))
    assert (course.speed_deg_s, course.moving_sweeps) == (10, 288)


@pytest.mark.parametrize(("changes", "most_h"), [({}, 3.6), ({"sampling": "minimal"}, 1.0)])
def test_the_paper_s_scan_is_flown_ring_by_ring(changes, most_h):
    table = tomllib.loads((BUILT_IN_RANGE.parent / "scans" / "hemisphere.toml").read_text("utf-8"))
    scan = ScanFile(table | {"motion": "continuous", "antenna": {"radius": "1 mm"}} | changes, "scan")
    plan = make_plan(scan, a_range())
    assert plan.flying.points == len(plan.points) == scan.settings.point_count
    assert plan.flying.flights == len({(*point.mounting, point.theta_deg) for point in plan.points})
    assert 0.8 * most_h < plan.duration_s / 3600 < most_h


def test_quick_states_and_a_switch_change_between_flights_that_go_back_and_forth():
    range_file = a_range(**SWITCH | {"devices": SWITCH["devices"] | {"beam": BEAMFORMER}})
    arcs = {"theta": [10, 20], "phi": steps(0, 90, 5)}
    plan = make_plan(a_flown_scan(arcs, polarizations=["theta", "phi"], states={"beam": [1, 2]}), range_file)
    assert (plan.flying.flights, plan.flying.points) == (8, 8 * 19)
    assert max(abs(one.phi_deg - other.phi_deg) for one, other in itertools.pairwise(plan.points)) == 5


@pytest.mark.parametrize(
    ("geometry", "region", "axis"),
    [
        ("arc", {"theta": steps(0, 50, 2), "phi": [0, 90, 180, 270]}, "elevation"),
        ("roll-over-azimuth", {"theta": steps(0, 50, 10), "phi": steps(0, 350, 10)}, "roll"),
        ("roll-over-azimuth", {"theta": steps(-60, 60, 2), "phi": [0, 90]}, "azimuth"),
        ("turntable", {"theta": steps(-60, 60, 2), "phi": 0}, "azimuth"),
    ],
)
def test_the_axis_that_makes_the_rings_or_cuts_flies(geometry, region, axis):
    scan, range_file = a_flown_scan(region), a_range_of(geometry)
    plan = make_plan(scan, range_file)
    assert first_course(scan, range_file).stretch.axis == axis
    assert plan.flying.points == len(plan.points)


@pytest.mark.parametrize(
    "scan",
    [
        a_flown_scan({"theta": [0, 20], "phi": steps(0, 315, 45)}),
        a_flown_scan(RING, sweep={"if_bandwidth": 0.1}),
    ],
    ids=["few directions", "slow sweeps"],
)
def test_the_plan_says_when_nothing_is_worth_flying(scan):
    plan = make_plan(scan, a_range())
    assert plan.flying.flights == 0
    assert [finding.code for finding in plan.findings] == ["nothing-flown"]


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"sweep": {"averages": 4}}, "sweep.averages"),
        ({"offsets": {"z": [0, "1 mm"]}}, "offsets"),
        ({"sweep": None, "transmitter": {"frequency": "300 GHz"}}, "motion"),
        ({"region": [{"azimuth": steps(-20, 20, 2), "elevation": 0}]}, "motion"),
        ({"tolerance": "45 dB"}, "tolerance"),
        ({"motion": "flying"}, "motion"),
    ],
)
def test_a_scan_that_cannot_be_flown_is_refused(changes, key):
    with pytest.raises(InputError) as refusal:
        a_flown_scan(RING, **changes)
    assert refusal.value.key == key


@pytest.mark.parametrize(
    ("range_file", "sweep", "key"),
    [
        (a_range_of("az-over-el"), {}, "motion"),
        (a_range(**POSITIONERS["manual"]), {}, "motion"),
        (
            a_range(vna={"model": "vectorstar", "calibration": None}, extender={"converter": None}),
            {"start": None, "stop": None, "step": None, "frequencies": [220e9, 221e9, 300e9, 330e9]},
            "sweep.frequencies",
        ),
    ],
)
def test_a_range_that_cannot_fly_is_refused_and_steps_as_the_remedy_says(range_file, sweep, key):
    with pytest.raises(InputError, match='"stepped"') as refusal:
        make_plan(a_flown_scan(RING, sweep=sweep), range_file)
    assert refusal.value.key == key
    assert make_plan(a_flown_scan(RING, sweep=sweep, motion="stepped"), range_file).points
