import re

import pytest

from mmrange.data._errors import InstrumentFault, MotionFault, OperatorNeeded, Stopped
from mmrange.procedures._motion.mover import halt_failed
from mmrange.procedures._motion.range_state import UNKNOWN
from tests.support.lab import Lab


def test_nothing_moves_before_the_hook_is_confirmed():
    with pytest.raises(MotionFault, match="not confirmed"):
        Lab().guard(confirmed=False).go_to(10, 0)


def test_a_read_back_just_past_the_limit_is_accepted_and_a_command_is_not():
    lab = Lab(axes={"elevation": {"travel": [0, 48]}})
    lab.tap("controllers.positioner", lambda _, reply: re.sub(rb"2=47\.99\d*", b"2=48.0002", reply))
    lab.guard().go_to(48, 0)
    guard = lab.guard()
    assert guard.pose()[0] == pytest.approx(48, abs=1e-3)
    with pytest.raises(MotionFault, match="beyond"):
        guard.go_to(48.0002, 0)


def test_the_receiver_goes_round_the_microscope():
    lab = Lab()
    guard = lab.guard()
    guard.remount(35, "theta", "", (80, 0))
    guard.go_to(80, 0)
    guard.go_to(80, 180)
    assert (lab.world.snapshot().theta_deg, lab.world.position("azimuth") % 360) == (80, 180)


def test_the_hook_is_changed_where_both_offsets_are_safe():
    lab = Lab()
    guard = lab.guard()
    guard.go_to(50, 90)
    guard.remount(35, "theta", "", (60, 270))
    assert lab.world.hook_deg == 35
    assert not lab.world.collisions()


def test_motion_is_locked_during_a_manual_step():
    lab = Lab()
    guard = lab.guard()
    lab.operator.mount = lambda *_: guard.go_to(10, 0)
    with pytest.raises(MotionFault, match="locked"):
        guard.remount(0, "phi", "", (0, 0))


def test_after_an_interrupted_hook_change_the_hook_is_unknown():
    def walk_away(*_):
        raise OperatorNeeded

    lab = Lab()
    guard = lab.guard()
    lab.operator.mount = walk_away
    with pytest.raises(OperatorNeeded):
        guard.remount(35, "theta", "", (60, 270))
    assert lab.memory.hook_deg is UNKNOWN
    with pytest.raises(MotionFault, match="not confirmed"):
        guard.go_to(10, 0)


def test_stop_halts_a_move_under_way():
    lab = Lab()
    guard = lab.guard()
    lab.tap(
        "controllers.positioner", lambda _, reply: (lab.world.clock.now() > 3 and lab.control.stop()) or reply
    )
    with pytest.raises(Stopped):
        guard.go_to(0, 170)
    lab.world.run_out()
    assert 20 < lab.world.position("azimuth") < 40


def test_an_error_says_once_that_a_controller_could_not_be_halted():
    def refuse():
        raise InstrumentFault("The link is dead.", instrument="controllers.positioner")

    guard, error = Lab().guard(), KeyboardInterrupt()
    guard.mover.halt_after(error)
    assert not halt_failed(error)

    guard.bench.controllers["positioner"].stop = refuse
    guard.mover.halt_after(error)
    guard.mover.halt_after(error)
    assert halt_failed(error)
    assert len(error.__notes__) == 1

    with pytest.raises(MotionFault, match="emergency stop") as raised:
        guard.mover.halt_or_fail()
    guard.mover.halt_after(raised.value)
    assert halt_failed(raised.value)
    assert raised.value.instrument == "controllers.positioner"
    assert not hasattr(raised.value, "__notes__")


def test_an_axis_that_ends_off_its_target_is_a_fault():
    lab = Lab()
    guard = lab.guard()
    lab.tap(
        "controllers.positioner",
        lambda _, reply: re.sub(rb"2=(10\.|9\.9)\d*", b"2=9.5", reply),
    )
    with pytest.raises(MotionFault, match=r"at 9\.5° in place of 10°") as raised:
        guard.go_to(10, 0)
    assert raised.value.instrument == "controllers.positioner"
    assert raised.value.key == "axes.elevation.tolerance"


def test_an_axis_that_is_not_homed_does_not_move():
    lab = Lab()
    lab.simulator.channels["elevation"].lose_position()
    with pytest.raises(MotionFault, match=r"elevation is unknown.*Range\.home"):
        lab.guard().go_to(10, 0)
