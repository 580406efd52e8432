from types import SimpleNamespace

import pytest

from mmrange.data._errors import InputError, MotionFault, OperatorNeeded, Stopped
from mmrange.procedures._range_state import Memory
from tests.support.lab import Lab


def test_nothing_moves_before_the_hook_is_confirmed():
    with pytest.raises(MotionFault, match="not confirmed"):
        Lab().guard(confirmed=False).go_to(10, 0)


def test_a_read_back_just_past_the_limit_is_accepted_and_a_command_is_not():
    lab = Lab(axes={"elevation": {"travel": [0, 48]}})
    lab.tap("controllers.positioner", lambda data, reply: reply.replace(b"2=47.9999", b"2=48.0002"))
    lab.guard().go_to(48, 0)
    guard = lab.guard()
    assert guard.pose().elevation == pytest.approx(48, abs=1e-3)
    with pytest.raises(MotionFault, match="beyond"):
        guard.go_to(48.0002, 0)


def test_the_receiver_goes_round_the_microscope():
    lab = Lab()
    guard = lab.guard()
    guard.remount(lab.operator, 35, "theta", "", (80, 0))
    guard.go_to(80, 0)
    guard.go_to(80, 180)
    assert (lab.world.snapshot().theta_deg, lab.world.position("azimuth") % 360) == (80, 180)


def test_the_hook_is_changed_where_both_offsets_are_safe():
    lab = Lab()
    guard = lab.guard()
    guard.go_to(50, 90)
    guard.remount(lab.operator, 35, "theta", "", (60, 270))
    assert lab.world.hook_deg == 35
    assert not lab.world.collisions()


def test_motion_is_locked_during_a_manual_step():
    lab = Lab()
    guard = lab.guard()
    meddler = SimpleNamespace(mount=lambda *_: guard.go_to(10, 0))
    with pytest.raises(MotionFault, match="locked"):
        guard.remount(meddler, 0, "phi", "", (0, 0))


def test_after_an_interrupted_hook_change_the_hook_is_unknown():
    def walk_away(*_):
        raise OperatorNeeded

    lab = Lab()
    guard = lab.guard()
    with pytest.raises(OperatorNeeded):
        guard.remount(SimpleNamespace(mount=walk_away), 35, "theta", "", (60, 270))
    assert lab.memory.get("hook_deg") is None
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
    assert 20 < lab.world.position("azimuth") < 35


def test_an_axis_that_ends_off_its_target_is_a_fault():
    lab = Lab()
    guard = lab.guard()
    lab.tap(
        "controllers.positioner",
        lambda _, reply: b"2=9.5\n" if reply.startswith((b"2=10.", b"2=9.9")) else reply,
    )
    with pytest.raises(MotionFault, match=r"at 9\.5° in place of 10°"):
        guard.go_to(10, 0)


def test_an_axis_that_is_not_homed_does_not_move():
    lab = Lab()
    lab.simulator.emulators["controllers.positioner"].channels["2"].homed = False
    with pytest.raises(MotionFault, match="elevation axis is not"):
        lab.guard()


def test_a_waveguide_fed_stage_moves_within_its_travel():
    lab = Lab()
    lab.guard().move_stage({"x": 0.01, "z": -0.02})
    assert lab.world.snapshot().stage_m == pytest.approx((0.01, 0, -0.02))
    with pytest.raises(InputError, match="-30 mm to 30 mm"):
        lab.guard().move_stage({"x": 0.031})


@pytest.mark.parametrize("stored", [None, '{"probe": "landed"}', '{"probe": "unknown"}', '{"probe": "lif'])
def test_the_stage_stays_still_unless_the_probe_is_known_to_be_lifted(tmp_path, stored):
    if stored:
        (tmp_path / "state.json").write_text(stored)
    lab = Lab(feed="probe")
    lab.memory = Memory(tmp_path / "state.json")
    with pytest.raises(InputError, match="lift the probe"):
        lab.guard().move_stage({"x": 1e-3})


def test_a_lifted_probe_is_remembered_until_something_else_moves_the_stage(tmp_path):
    def restarted():
        lab.memory = Memory(tmp_path / "state.json")
        return lab.guard()

    lab = Lab(feed="probe")
    lab.world.move("z", 2e-3)
    lab.world.run_out()
    restarted().record_probe("lifted")
    restarted().move_stage({"x": 1e-3})
    assert restarted().probe_state() == "lifted"
    lab.world.move("z", 0)
    lab.world.run_out()
    assert restarted().probe_state() == "unknown"


def test_calling_the_feed_a_waveguide_does_not_forget_a_landed_probe():
    lab = Lab()
    lab.memory.update(probe="landed")
    assert lab.guard().probe_state() == "landed"
