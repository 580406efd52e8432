"""The guard in flight. The simulator's true positions and its collision check are the judges."""

import itertools

import numpy as np
import pytest

from mmrange.data._errors import InstrumentFault, MotionFault, RangeChanged, Stopped
from mmrange.data._settings.range_file import load_range
from mmrange.procedures._motion.stages import move_stage
from mmrange.procedures._routing.flight_paths import FlightPath, flyable_stretch
from tests.support.geometries import a_range_of
from tests.support.lab import POSITIONERS, Lab, merged, write_range
from tests.support.polarizers import MOTOR
from tests.support.rig import Killed

MOTORISED = [name for name in POSITIONERS if name != "manual"]
ARC = FlightPath("azimuth", (30, 10), (30, 50))
ROD = {"name": "rod", "theta": [20, 40], "phi": [40, 45]}


def fly(guard, path=ARC, speed=4, at=None, then=None):
    """Fly, and call `then` once the axis has passed the position `at`. Returns the flight."""
    with guard.flight(path, speed) as flight:
        flight.start()
        while flight.moving:
            flight.wait(0.25)
            if then and flight.position_deg > at:
                then, now = None, then
                now()
    return flight


def resting_place(lab, axis="azimuth"):
    lab.world.run_out()
    return lab.world.position(axis)


def speed_of(lab):
    return lab.world.motors["azimuth"].speed


@pytest.mark.parametrize("controller", MOTORISED)
def test_polls_come_at_the_controllers_rate_and_tell_where_the_axis_was_at_their_stamps(controller):
    lab = Lab(**POSITIONERS[controller], simulation={"flight": {"poll_jitter": 0}})
    guard = lab.guard()
    flight = fly(guard)
    polls = flight.take_polls()
    sent_s, _, position_deg, moving = np.array(polls).T
    true_deg = lab.world.motors["azimuth"].path(sent_s)
    np.testing.assert_allclose(position_deg, true_deg, atol=0.005)
    assert np.median(np.diff(sent_s)) == pytest.approx(0.2 if controller == "grbl" else 0.1, abs=0.002)
    assert [bool(each) for each, _ in itertools.groupby(moving)] == [False, True, False]
    assert position_deg[moving == 0][1:] == pytest.approx(50, abs=0.002)
    # 40° at 4°/s and 10°/s² take 10.4 s, and settling 1 s.
    assert lab.world.clock.now() - flight.started_s == pytest.approx(11.7, abs=0.4)
    assert (guard.pose(), flight.approach, flight.take_polls()) == (ARC.end, 1, ())


def test_a_wait_ends_on_time_although_polls_are_slow():
    lab = Lab()
    clock = lab.world.clock
    for controller in ("positioner", "stage", "microscope"):
        lab.tap(f"controllers.{controller}", lambda _, reply: clock.wait(0.02) or reply)
    late_s = []
    with lab.guard().flight(ARC, 2) as flight:
        flight.start()
        flight.wait(0.5)
        for seconds in np.linspace(0.3, 0.5, 30):
            due_s = clock.now() + seconds
            flight.wait(seconds)
            late_s.append(clock.now() - due_s)
    assert 0 <= min(late_s) <= max(late_s) < 1e-3


def test_short_waits_do_not_starve_the_watch():
    lab = Lab(simulation={"flight": {"poll_delay": "20 ms"}})
    with lab.guard().flight(ARC, 10) as flight:
        flight.start()
        while flight.moving:
            flight.wait(0.005)
    assert np.diff([poll.sent_s for poll in flight.take_polls() if poll.moving]).max() < 0.25


@pytest.mark.parametrize("controller", MOTORISED)
@pytest.mark.parametrize("speed", [0.3, 10])
@pytest.mark.parametrize("acceleration", [0.2, 20])
def test_lag_ripple_backlash_another_acceleration_and_a_stalling_host_do_not_trip_it(
    controller, speed, acceleration
):
    flaws = {"lag": "80 ms", "ripple": 0.15, "poll_jitter": "20 ms", "poll_delay": "15 ms"}
    changes = {"simulation": {"flight": flaws}, "axes": {"azimuth": {"backlash": 2}}}
    lab = Lab(**merged(POSITIONERS[controller], changes))
    guard = lab.guard()
    path = FlightPath("azimuth", (30, 100), (30, 100 - 8 * speed - 2))
    guard.go_to_start(path)
    lab.world.motors["azimuth"].acceleration *= acceleration
    hitches = np.random.default_rng(0)
    lab.tap(
        "controllers.positioner",
        lambda _, reply: lab.world.clock.wait(2.5 * (hitches.random() < 0.05)) or reply,
    )
    fly(guard, path, speed, at=-np.inf, then=lambda: lab.world.clock.wait(3))
    assert guard.pose() == path.end


@pytest.mark.parametrize("controller", MOTORISED)
@pytest.mark.parametrize("fault", ["stall", "limit_switch", "reset", "timeout", "disconnect"])
def test_a_fault_of_the_axis_or_its_controller_halts_the_flight(controller, fault):
    lab = Lab(**POSITIONERS[controller])
    struck = []

    def strike():
        lab.world.faults.inject(fault, "azimuth")
        struck.append(lab.world.clock.now())

    with pytest.raises(InstrumentFault) as raised:
        fly(lab.guard(), speed=1, at=12, then=strike)
    assert raised.value.instrument == "controllers.positioner"
    assert resting_place(lab) < 20
    if fault in ("stall", "limit_switch"):
        assert lab.world.clock.now() - struck[0] < 2.5


@pytest.mark.parametrize(
    ("target", "speed", "problem", "by_deg"),
    [
        (0, 4, "went backwards", 23),
        (50, 8, "faster", 28),
        (50, 0.8, "far behind", 26),
        (90, 4, "past its target", 51),
    ],
)
def test_an_axis_off_its_profile_is_halted(target, speed, problem, by_deg):
    lab = Lab()

    def interfere():
        lab.world.motors["azimuth"].speed = speed
        lab.world.move("azimuth", target)

    with pytest.raises(MotionFault, match=problem):
        fly(lab.guard(), at=20, then=interfere)
    assert 18 < resting_place(lab) < by_deg


@pytest.mark.parametrize("axis", ["elevation", "polarization", "x"])
def test_so_is_a_flight_during_which_another_axis_moves(axis):
    lab = Lab(**MOTOR)
    with pytest.raises(MotionFault, match=f"{axis} axis is at"):
        fly(lab.guard(), at=20, then=lambda: lab.world.move(axis, 1e-3 if axis == "x" else 31))
    assert resting_place(lab) < 26


def test_and_one_during_which_the_microscope_comes_out():
    lab = Lab(microscope={"receiver_phi": [0, 45]})
    path = FlightPath("azimuth", (50, 10), (50, 90))
    with pytest.raises(MotionFault, match="microscope"):
        fly(lab.guard(), path, at=20, then=lambda: lab.world.move("microscope_y", 0.1))
    assert resting_place(lab) < 26


def test_and_one_in_whose_way_the_range_file_gets_a_zone(tmp_path):
    lab = Lab(load_range(write_range(tmp_path)))
    guard = lab.guard()
    behind = ROD | {"phi": [12, 15]}
    fly(guard, at=20, then=lambda: write_range(tmp_path, keep_out=[behind]))
    write_range(tmp_path)
    with pytest.raises(RangeChanged, match="rod"):
        fly(guard, at=20, then=lambda: write_range(tmp_path, keep_out=[ROD]))
    assert resting_place(lab) < 26


def test_a_zone_that_comes_during_the_sweeps_at_rest_keeps_the_axis_from_starting(tmp_path):
    lab = Lab(load_range(write_range(tmp_path)))
    with pytest.raises(RangeChanged, match="rod"), lab.guard().flight(ARC, 4) as flight:
        write_range(tmp_path, keep_out=[ROD])
        flight.start()
    assert resting_place(lab) == pytest.approx(10)


def fail():
    raise ZeroDivisionError


@pytest.mark.parametrize("controller", MOTORISED)
@pytest.mark.parametrize("ending", [None, Stopped, ZeroDivisionError])
def test_however_it_ends_the_axis_stands_and_has_its_own_speed(controller, ending):
    lab = Lab(**POSITIONERS[controller])
    guard = lab.guard()
    if ending:
        with pytest.raises(ending):
            fly(guard, at=20, then=lab.control.stop if ending is Stopped else fail)
    else:
        fly(guard)
    assert resting_place(lab) == pytest.approx(21 if ending else 50, abs=1)
    assert controller == "grbl" or speed_of(lab) == 10  # a jog's feed lasts for that jog
    lab.control.stopping.clear()
    guard.go_to(30, 90)
    assert speed_of(lab) == pytest.approx(10, rel=0.01)
    assert not lab.memory.slowed_channels


@pytest.mark.parametrize("controller", MOTORISED)
def test_an_axis_that_brakes_after_a_stop_gets_its_speed_back_only_at_rest(controller, monkeypatch):
    """A controller may apply a new speed to the move in hand."""
    lab = Lab(**POSITIONERS[controller])
    world = lab.world
    guard = lab.guard()
    halt = world.halt
    told_while_moving = []

    def brake(axis):
        if axis == "azimuth":
            world.move(axis, world.position(axis) + 0.8)  # 4² / (2 × 10)
        else:
            halt(axis)

    def listen(_, reply):
        is_moving = world.motors["azimuth"].arrival_s > world.clock.now()
        told_while_moving.append(is_moving and speed_of(lab) > 4.1)
        return reply

    def stop():
        monkeypatch.setattr(world, "halt", brake)
        lab.tap("controllers.positioner", listen)
        lab.control.stop()

    with pytest.raises(Stopped):
        fly(guard, at=20, then=stop)
    assert world.motors["azimuth"].arrival_s <= world.clock.now()
    assert not any(told_while_moving)
    assert controller == "grbl" or speed_of(lab) == 10


def test_a_caller_that_swallows_a_fault_finds_the_axis_halted_and_the_flight_failed():
    lab = Lab()
    with pytest.raises(MotionFault, match="elevation"), lab.guard().flight(ARC, 4) as flight:
        flight.start()
        lab.world.move("elevation", 31)
        with pytest.raises(MotionFault):
            flight.wait(60)
        assert resting_place(lab) < 16


@pytest.mark.parametrize("controller", MOTORISED)
@pytest.mark.parametrize("away_s", [1, 100])
def test_after_a_kill_the_axis_stops_at_the_checked_end_or_at_the_next_program(controller, away_s):
    lab = Lab(**POSITIONERS[controller])
    guard = lab.guard()

    def kill():
        guard.mover.halt = list
        raise Killed

    with pytest.raises(Killed):
        fly(guard, speed=1, at=12, then=kill)
    lab.world.clock.wait(away_s)
    guard = lab.guard()
    assert resting_place(lab) == pytest.approx(50 if away_s == 100 else 13.5, abs=1)
    assert controller == "grbl" or speed_of(lab) == 10
    guard.go_to(30, 90)
    assert speed_of(lab) == pytest.approx(10, rel=0.01)


@pytest.mark.parametrize(
    ("changes", "start", "end", "problem"),
    [
        ({"keep_out": [ROD]}, (30, 10), (30, 41), "rod"),
        ({"keep_out": [ROD]}, (30, 50), (30, 401), "rod"),
        (POSITIONERS["grbl"], (30, 10), (30, 360.1), "travel"),
        ({}, (30, 10), (30, 36_001), "travel"),
        ({}, (30, 10), (30, np.inf), "travel"),
        ({}, (30, 10), (30, np.nan), "travel"),
        ({}, (30, 10), (31, 50), "alone"),
        ({}, (30, 10), (30, 10), "alone"),
        (POSITIONERS["manual"], (30, 10), (30, 50), "motorised"),
    ],
)
def test_a_flight_that_is_not_safe_from_end_to_end_moves_nothing(changes, start, end, problem):
    lab = Lab(**changes)
    with pytest.raises(MotionFault, match=problem):
        lab.guard().flight(FlightPath("azimuth", start, end), 4)
    assert resting_place(lab, "elevation") == 0


@pytest.mark.parametrize("speed", [0, -1, 10.1, np.nan])
def test_nor_is_one_made_at_a_speed_that_the_axis_has_not(speed):
    with pytest.raises(MotionFault, match="cannot fly"):
        Lab().guard().flight(ARC, speed)


@pytest.mark.parametrize("deed", ["move", "stage", "mount", "home", "flight"])
def test_nothing_else_moves_and_nobody_reaches_in_during_a_flight(deed):
    lab = Lab()
    guard = lab.guard()
    deeds = {
        "move": lambda: guard.go_to(10, 0),
        "stage": lambda: move_stage(guard, {"x": 1e-3}),
        "mount": lambda: guard.remount(0, "phi", "", (30, 0)),
        "home": lambda: guard.mover.home(["x"]),
        "flight": lambda: guard.flight(ARC.reversed(), 4),
    }
    with pytest.raises(MotionFault, match="during a flight"):
        fly(guard, at=20, then=deeds[deed])
    assert (resting_place(lab, "elevation"), resting_place(lab, "x")) == pytest.approx((30, 0))


@pytest.mark.parametrize("backlash", [0.5, -0.5])
@pytest.mark.parametrize("path", [ARC, ARC.reversed()])
@pytest.mark.parametrize("theta", [30, 20])
def test_the_next_stepped_point_has_its_backlash_taken_up(backlash, path, theta):
    lab = Lab(axes={"elevation": {"backlash": backlash}, "azimuth": {"backlash": backlash}})
    guard = lab.guard()
    guard.go_to(40, 30)
    with guard.flight(path, 10) as flight:
        assert lab.world.position("elevation") == pytest.approx(30)
        assert flight.approach == -path.sign
        flight.start()
    guard.go_to(theta, path.end_deg)
    assert lab.world.snapshot()[1:3] == pytest.approx((theta, path.end_deg))


@pytest.mark.collides
@pytest.mark.parametrize(
    ("geometry", "zone", "directions"),
    [
        ("arc", ROD, [(30, phi) for phi in range(50, 400, 10)]),
        ("roll-over-azimuth", ROD, [(-30, phi) for phi in range(230, 580, 10)]),
        ("roll-over-azimuth", ROD, [(theta, 42) for theta in range(-170, 180, 10)]),
        ("turntable", {"name": "mast", "azimuth": [-70, -50]}, [(theta, 0) for theta in range(40, -90, -7)]),
    ],
)
def test_all_the_room_that_planning_finds_is_free_and_no_more(geometry, zone, directions):
    lab = Lab(a_range_of(geometry, keep_out=[zone]))
    guard = lab.guard()
    stretch = flyable_stretch(guard.router(), 0, directions, guard.pose())
    path = stretch.path(1000, 1000)
    fly(guard, path, speed=10)
    assert not lab.world.collisions()
    lab.world.motors[path.axis].speed = 0.2
    lab.world.move(path.axis, path.end_deg + 0.1 * path.sign)
    lab.world.run_out()
    assert zone["name"] in lab.world.collisions()[0]
