"""The driver against boards that are built and set up in other ways. The figures follow from GRBL 1.1h's source."""

import pytest

from mmrange.data._errors import InputError, MotionFault
from mmrange.procedures._motion.homing import home_axes
from tests.support.checking import findings
from tests.support.lab import POSITIONERS, Lab, merged

KEY = "controllers.positioner"
FORCED_ORIGIN = {"sign": 1, "offset": 0}
"""The elevation axis then homes downwards, and lives in positive machine space."""


def a_board(settings=None, **elevation):
    lab = Lab(**merged(POSITIONERS["grbl"], {"axes": {"elevation": elevation}}))
    board = lab.simulator.emulators[KEY]
    board.settings |= settings or {}
    return lab, board


def test_with_a_forced_origin_the_positive_side_is_free_and_the_negative_side_is_refused():
    lab, board = a_board({20: 0, 21: 0, 27: 1, 132: 52}, **FORCED_ORIGIN)
    assert b"[OPT:VZ," in board.receive(b"$I\n")
    guard = lab.guard()
    controller = guard.bench.controllers["positioner"]
    assert controller.limits("Z") == (0, 52)
    guard.go_to(20, 0)
    assert lab.world.position("elevation") == 20
    with pytest.raises(MotionFault, match="only 0 to 52"):
        controller.start_move({"Z": -20}, {"Z": 5})


def test_a_file_for_the_stock_half_is_refused_on_a_board_with_a_forced_origin():
    lab, board = a_board({20: 0, 21: 0, 27: 1, 132: 52}, sign=1, offset=51)
    board.forced_origin = True
    with pytest.raises(InputError, match=r"axes\.elevation\.travel.*allows only 51° to 103°"):
        lab.guard().go_to(0, 0)


@pytest.mark.parametrize(
    ("forced_origin", "homes_downwards", "limits"),
    [(False, False, (-60, -2)), (False, True, (-58, 0)), (True, False, (-60, 0)), (True, True, (0, 60))],
)
def test_the_limits_stop_short_of_the_home_switch(forced_origin, homes_downwards, limits):
    lab, board = a_board()
    controller = lab.connect().controllers["positioner"]
    board.settings |= {23: 2 * homes_downwards, 27: 2, 131: 60}
    board.forced_origin = forced_origin
    controller.connect()
    assert controller.limits("Y") == limits


def test_check_refuses_a_travel_that_ends_on_the_home_switch():
    lab, _ = a_board(offset=0)
    assert "`axes.elevation.travel`" in findings(lab, "failed")
    assert "allows only 1° to 51°" in findings(lab, "failed")


def test_a_jog_to_the_home_switch_raises_the_hard_limit_alarm():
    lab, board = a_board()
    board.receive(b"$J=G53 Z0 F300\n")
    lab.world.run_out()
    assert board.receive(b"").startswith(b"ALARM:1")


@pytest.mark.collides
def test_without_hard_limits_a_jog_goes_through_the_home_switch():
    lab, board = a_board({20: 0, 21: 0, 27: 1}, **FORCED_ORIGIN)
    assert board.receive(b"$J=G53 Z-20 F300\n") == b"ok\r\n"
    assert "through its home switch" in lab.world.collisions()[0]


def test_a_stock_build_that_homes_an_unused_axis_is_named_by_check_and_by_home():
    lab, board = a_board(channel="Y")
    board.homes_every_axis = True
    assert "no axis on Z" in findings(lab, "warning")
    with pytest.raises(MotionFault, match=r"alarm 9.*no switch on Z.*HOMING_CYCLE_0"):
        home_axes(lab.guard(), ["elevation"], print)


@pytest.mark.parametrize(
    ("settings", "warning"),
    [
        ({102: 8.889}, "5.67 times its tolerance"),  # half a step and half the last decimal, over 0.01°
        ({112: 75}, "25 % of `axes.elevation.speed`"),  # 75° a minute, of 5° a second
        ({122: 0.5}, "10 % of `axes.elevation.acceleration`"),
        ({23: 4}, "to its other end"),
    ],
)
def test_check_compares_the_boards_settings_with_the_range_file(settings, warning):
    assert "elevation" not in findings(a_board()[0], "warning")
    assert warning in findings(a_board(settings)[0], "warning")


def test_the_comparison_is_made_in_the_controllers_units():
    lab, _ = a_board({102: 8.889, 112: 1500}, scale=10)
    warnings = findings(lab, "warning")
    assert "tolerance" not in warnings
    assert "50 % of `axes.elevation.speed`" in warnings


def test_coarse_steps_do_miss_the_target():
    lab, _ = a_board({102: 8.889})
    with pytest.raises(MotionFault, match="in place of 20°"):
        lab.guard().go_to(20, 0)


def test_connecting_stops_a_homing_run_that_nobody_watches_at_once():
    lab, board = a_board()
    lab.guard().go_to(50, 0)
    board.receive(b"$H\n")
    controller = lab.connect().controllers["positioner"]
    lab.world.run_out()
    assert lab.world.position("elevation") == pytest.approx(49.64, abs=0.01)  # 0.4 s at 5°/s², 20 ms behind
    assert not controller.is_homed("Z")
