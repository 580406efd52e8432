"""Every analyser and every controller, with signs, scales, offsets and backlash."""

import numpy as np
import pytest

from mmrange.data._errors import MotionFault
from mmrange.data._formats import read_measurement
from mmrange.procedures._motion.homing import home_axes
from mmrange.procedures._planning.plan import make_plan
from tests.support.closed_forms import pattern_error_db
from tests.support.lab import POSITIONERS, TWO_HOOKS, Lab, a_range, a_scan

NOISE = 10 ** (-110 / 20)


def s21_by_point(path):
    return read_measurement(path).sortby(["hook_deg", "polarization", "theta_deg", "phi_deg"])["s21"].values


@pytest.mark.parametrize("controller", POSITIONERS)
@pytest.mark.parametrize("analyzer", ["zva", "zna", "pna", "pna-fom"])
def test_one_scan_gives_the_same_pattern_on_every_instrument(tmp_path, analyzer, controller):
    scan = a_scan(region=TWO_HOOKS)
    clean = s21_by_point(Lab(simulation={"noise": -250}).run(scan, tmp_path / "clean"))
    path = Lab(vna={"model": analyzer}, **POSITIONERS[controller]).run(scan, tmp_path / "a")
    assert abs(s21_by_point(path) - clean).max() < 4 * NOISE
    assert pattern_error_db(read_measurement(path)) < -45


def test_the_axes_of_the_positioner_may_be_on_different_controllers(tmp_path):
    changes = {
        "controllers": {"arc": {"model": "esp301", "address": "simulated"}},
        "axes": {"elevation": {"controller": "arc"}},
    }
    assert pattern_error_db(read_measurement(Lab(**changes).run(a_scan(), tmp_path / "a"))) < -45


def test_sign_scale_and_offset_give_the_documented_reading():
    lab, sent = Lab(axes={"elevation": {"sign": -1, "scale": 2.0, "offset": 10}}), []
    guard = lab.guard()
    lab.tap("controllers.positioner", lambda data, reply: sent.append(data) or reply)
    guard.go_to(30, 0)
    assert b"VEL 2 10\n" in b"".join(sent)
    assert b"MOV 2 -40 1 0\n" in b"".join(sent)


@pytest.mark.parametrize("backlash", [0.5, -0.5])
def test_every_point_is_approached_from_one_side(tmp_path, backlash):
    lab, true = Lab(axes={"elevation": {"backlash": backlash}, "azimuth": {"backlash": backlash}}), []
    scan = a_scan(region=[{"theta": [10, 10.2, 30], "phi": [0, 40, 80]}])
    lab.run(
        scan,
        tmp_path / "a",
        lambda event: getattr(event, "points_done", 0) and true.append(lab.world.snapshot()[1:3]),
    )
    np.testing.assert_allclose(
        true, [point[:2] for point in make_plan(scan, lab.range_file).points], atol=1e-9
    )


def test_the_simulated_axis_does_lag_when_it_comes_from_the_other_side():
    lab = Lab(axes={"azimuth": {"backlash": 0.5}})
    lab.simulator.channels["azimuth"].move(-10)
    lab.world.run_out()
    assert lab.world.position("azimuth") == pytest.approx(-9.6)


def test_backlash_that_has_no_room_is_reported_and_passes_no_limit(tmp_path):
    lab = Lab(axes={"elevation": {"backlash": 0.5}})
    plan = make_plan(a_scan(), lab.range_file)
    assert [finding.code for finding in plan.findings] == ["backlash"]
    assert min(theta for theta, _ in plan.waypoints) == 0
    assert "no room" in read_measurement(lab.run(a_scan(), tmp_path / "a")).attrs["warnings"]


def test_a_hand_turned_axis_is_the_slow_one_and_each_turn_is_prompted_with_its_direction(tmp_path):
    lab, prompts = Lab(**POSITIONERS["manual"]), []
    turn = lab.operator.turn_axis
    lab.operator.turn_axis = lambda *args: prompts.append(args[2]) or turn(*args)
    scan = a_scan(polarizations=["theta"], region=[{"theta": [0, 25, 50], "phi": [0, 1, 2]}])
    lab.run(scan, tmp_path / "a")
    assert prompts == [
        f"Move the azimuth axis up by 1, from {phi} to {phi + 1} on its scale" for phi in (0, 1)
    ]
    assert make_plan(scan, lab.range_file).hand_turns == 2


@pytest.mark.parametrize("controller", ["pi-gcs2", "esp301", "grbl", "galil"])
def test_an_axis_that_lost_its_position_does_not_scan_until_it_is_homed(tmp_path, controller):
    lab = Lab(**POSITIONERS[controller])
    lab.guard().go_to(30, 40)
    lab.world.faults.inject("reset", "elevation")
    with pytest.raises(MotionFault, match=r"Range\.home"):
        lab.run(a_scan(), tmp_path / "a")
    assert not (tmp_path / "a").exists()
    home_axes(lab.guard(), ["elevation", "azimuth"], print)
    assert pattern_error_db(read_measurement(lab.run(a_scan(), tmp_path / "a"))) < -45


@pytest.mark.parametrize(("controller", "unlock"), [("esp301", b"1MO\r2MO\r"), ("grbl", b"$X\n")])
def test_an_axis_that_another_program_unlocked_without_homing_is_still_lost(controller, unlock):
    lab = Lab(**POSITIONERS[controller])
    lab.guard().go_to(30, 40)
    lab.world.faults.inject("reset", "elevation")
    lab.simulator.emulators["controllers.positioner"].receive(unlock)
    with pytest.raises(MotionFault, match=r"Range\.home"):
        lab.guard().go_to(10, 0)


def test_a_real_controller_that_cannot_tell_is_not_taken_as_homed_the_first_time():
    lab = Lab(**POSITIONERS["esp301"])
    guard = lab.guard()
    guard.bench.identities, guard.bench.settings = (
        {},
        guard.bench.settings.model_copy(
            update={"vna": a_range().settings.vna.model_copy(update={"address": "real"})}
        ),
    )
    assert not guard.mover.is_homed("elevation")
