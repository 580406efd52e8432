"""Polarisation by motor or switch."""

import itertools

import numpy as np
import pytest

import mmrange
from mmrange import analysis
from mmrange.data._errors import InputError, InstrumentFault, MotionFault, Stopped
from mmrange.data._runs.run_file import RunFile
from mmrange.procedures._motion.homing import home_axes
from mmrange.procedures._motion.jogging import jog, park
from mmrange.procedures._planning.plan import make_plan
from tests.support.lab import TWO_HOOKS, Lab, a_range, a_scan
from tests.support.polarizers import MOTOR, ONE_HOOK, SWITCH, error_db, forbid_questions, range_changes
from tests.support.rig import overlaid

AUTOMATIC = ["motor", "switch"]
SWEEP = {"start": "250 GHz", "stop": "300 GHz", "step": "50 GHz"}


def motor(**keys):
    return {"axes": {"polarization": keys}}


def polarizations(plan):
    return "".join(point.polarization[0] for point in plan.points)


@pytest.mark.parametrize("by", AUTOMATIC)
@pytest.mark.parametrize("geometry", ["arc", "el-over-az"])
def test_nobody_is_needed_at_the_start_or_on_resume(tmp_path, geometry, by):
    lab = Lab(**range_changes(geometry, by, **ONE_HOOK if geometry == "arc" else {}))
    forbid_questions(lab.operator)
    scan = a_scan(sweep=SWEEP, region=[{"theta": [0, 20, 40], "phi": [0, 60]}])
    plan = make_plan(scan, lab.range_file)
    assert plan.manual_step_count == 0
    path = tmp_path / "a.mmrun"
    with pytest.raises(Stopped):
        lab.run(scan, path, lab.stop_after(5))
    if by == "motor":  # meanwhile someone has used the range
        lab.world.motors["polarization"].place(33.0)
    else:
        lab.world.devices["omt"].take("off")
    lab.resume(path)
    run = mmrange.load(path)
    assert run.sizes["point"] == 12
    assert error_db(run) < -45


@pytest.mark.parametrize("by", AUTOMATIC)
def test_the_plan_has_the_runs_duration_and_only_the_hook_needs_a_person(tmp_path, by):
    lab = Lab(**range_changes("arc", by))
    plan = make_plan(a_scan(region=TWO_HOOKS), lab.range_file)
    assert [step.instruction for step in plan.manual_steps] == ["Set the hook to 0°", "Set the hook to 35°"]
    lab.world.remount(35, "theta")  # a plan cannot know where the hook is, so it allows for setting it
    lab.run(plan.scan, tmp_path / "a.mmrun")
    assert lab.events_of("manual") == ["Set the hook to 0°: done.", "Set the hook to 35°: done."]
    assert lab.world.clock.now() == pytest.approx(plan.duration_s, rel=0.1)


def test_the_order_is_the_quicker_one():
    scan = a_scan(region=[{"theta": [10, 20, 30], "phi": 0}])

    def order(by, **changes):
        return polarizations(make_plan(scan, a_range(**range_changes("arc", by, **changes))))

    assert order("switch") == "tppttp"
    assert order("switch", devices={"omt": {"quick": False}}) == "tttppp"
    assert order("motor", **motor(speed=360, acceleration=3600)) == "tppttp"
    assert order("motor", **motor(speed=5)) == "tttppp"


@pytest.mark.parametrize("by", AUTOMATIC)
def test_a_weak_polarisation_is_not_taken_for_a_lost_signal_at_every_point(tmp_path, by):
    changes = overlaid(
        {"motor": MOTOR, "switch": SWITCH}[by], motor(speed=360, acceleration=3600) if by == "motor" else {}
    )
    lab = Lab(**changes)
    scan = a_scan(sweep=SWEEP, revisit_interval="off", region=[{"theta": list(range(10, 50, 2)), "phi": 0}])
    plan = make_plan(scan, lab.range_file)
    assert polarizations(plan).startswith("tppttp")
    sweeps = []
    engine = lab.engine()
    lab.control.on_sweep = lambda *_: sweeps.append(1)
    engine.start(plan, tmp_path / "a.mmrun")
    assert len(sweeps) == 1 + 40 + plan.extra_sweeps <= 43


def test_a_signal_that_is_lost_between_two_polarisations_stops_the_run(tmp_path):
    fault = {"kind": "signal_loss", "at_sweep": 7, "lasts": 100}
    lab = Lab(**range_changes("arc", "switch", simulation={"fault": [fault]}))
    with pytest.raises(InstrumentFault, match="signal is lost"):
        lab.run(a_scan(sweep=SWEEP), tmp_path / "a.mmrun")
    assert error_db(mmrange.load(tmp_path / "a.mmrun")) < -45


@pytest.mark.parametrize(("by", "changes"), [("switch", {}), ("motor", motor(speed=10))])
def test_drift_and_a_remounted_hook_are_removed_under_either_order(tmp_path, by, changes):
    errors = {"drift": {"level": "2 dB", "phase": 120}, "hook_error": {"level": "0.7 dB", "phase": 50}}
    regions = [
        {"theta": {"start": 0, "stop": 42, "step": 3.5}, "phi": [0, 90]},
        {"theta": {"start": 35, "stop": 49, "step": 3.5}, "phi": [0, 90], "hook_offset": 35},
    ]
    lab = Lab(**range_changes("arc", by, simulation=errors, **changes))
    run = mmrange.load(
        lab.run(a_scan(sweep=SWEEP, revisit_interval=60, region=regions), tmp_path / "a.mmrun")
    )
    assert error_db(run) > -25
    assert error_db(analysis.prepare(run, parallax=False)) < -45


@pytest.mark.parametrize("kind", ["stuck", "slip"])
def test_a_switch_in_the_wrong_state_stops_the_run_and_files_nothing(tmp_path, kind):
    fault = {"kind": kind, "device": "omt", "at_sweep": 5}
    lab = Lab(**range_changes("arc", "switch", simulation={"fault": [fault]}))
    path = tmp_path / "a.mmrun"
    with pytest.raises(InstrumentFault) as stop:
        lab.run(a_scan(sweep=SWEEP), path)
    assert stop.value.instrument == "devices.omt"
    assert 3 <= mmrange.load(path).sizes["point"] < 12
    lab.resume(path)
    assert error_db(mmrange.load(path)) < -45


def test_the_stated_balance_is_the_second_path_over_the_first(tmp_path):
    scan = a_scan(sweep=SWEEP, region=[{"theta": 0, "phi": 0}])
    path = Lab(**range_changes("arc", "switch")).run(scan, tmp_path / "a.mmrun")
    with RunFile(path) as run:
        first, second = (run.reading(number).s21 for number in (0, 1))
    frequency_hz = np.array([250e9, 300e9])
    stated = 10 ** (-1.5 / 20) * np.exp(1j * (np.radians(70) - 2 * np.pi * frequency_hz * 3e-12))
    assert second / first == pytest.approx(-1j * stated, abs=0.02)  # right-handed: Ey = -j Ex
    e_theta, e_phi = mmrange.load(path).s21.values
    assert e_phi / e_theta == pytest.approx([-1j, -1j], abs=0.02)


def test_the_preparation_finds_a_balance_that_is_not_stated(tmp_path):
    changes = range_changes(
        "arc", "switch", simulation={"polarization_error": {"level": "-2 dB", "phase": 130}}
    )
    scan = a_scan(sweep=SWEEP, region=[{"theta": [0, 10, 20], "phi": {"start": 0, "stop": 315, "step": 45}}])
    run = mmrange.load(Lab(**changes).run(scan, tmp_path / "a.mmrun"))
    assert error_db(run) > -10
    assert error_db(analysis.prepare(run, parallax=False)) < -45


def test_an_angle_beyond_the_travel_is_reached_half_a_turn_on(tmp_path):
    scan = a_scan(sweep=SWEEP, polarizations=["theta"], region=[{"theta": 20, "phi": [40, 220]}])
    run = mmrange.load(Lab(**range_changes("az-over-el", "motor")).run(scan, tmp_path / "a.mmrun"))
    first, second = run.polarization_readback_deg.values
    assert first == pytest.approx(second, abs=0.01)
    assert error_db(run) < -45


def test_a_travel_that_is_too_short_is_refused_before_anything_moves():
    short = a_range(**range_changes("az-over-el", "motor", **motor(travel=[0, 90])))
    assert make_plan(a_scan(region=[{"theta": 20, "phi": 0}]), short)
    with pytest.raises(InputError, match="polarization axis's travel is 0° to 90°"):
        make_plan(a_scan(region=[{"theta": 20, "phi": 40}]), short)


def test_a_motor_that_slips_during_a_sweep_stops_the_run(tmp_path):
    lab = Lab(**range_changes("arc", "motor"))
    engine = lab.engine()
    sweeps = itertools.count(1)
    lab.control.on_sweep = lambda *_: next(sweeps) == 4 and lab.world.motors["polarization"].place(45.0)
    with pytest.raises(MotionFault, match="polarization axis is at 4"):
        engine.start(make_plan(a_scan(sweep=SWEEP), lab.range_file), tmp_path / "a.mmrun")
    assert mmrange.load(tmp_path / "a.mmrun").sizes["point"] == 2


def test_the_axis_is_jogged_parked_and_homed_within_its_travel(tmp_path):
    lab = Lab(**range_changes("arc", "motor", park={"polarization": 20}))
    guard = lab.guard()
    jog(guard, "polarization", 150, relative=False)
    jog(guard, "polarization", -30, relative=True)
    for move in (
        lambda: jog(guard, "polarization", 71, relative=True),
        lambda: guard.drive({"polarization": 120}, {"polarization": 191}),
    ):
        with pytest.raises(InputError, match="wind up"):
            move()
    assert lab.world.position("polarization") == pytest.approx(120, abs=0.01)
    park(guard)
    assert lab.world.position("polarization") == pytest.approx(20, abs=0.01)
    lab.world.faults.inject("reset", "polarization")
    with pytest.raises(MotionFault, match="polarization is unknown"):
        lab.run(a_scan(), tmp_path / "a.mmrun")
    assert home_axes(lab.guard(), ["polarization"], print) == ["polarization"]
    assert error_db(mmrange.load(lab.run(a_scan(sweep=SWEEP), tmp_path / "a.mmrun"))) < -45


def test_a_search_for_the_switch_that_may_pass_the_travel_needs_a_free_cable():
    lab = Lab(**range_changes("arc", "motor"))
    lab.range_file = a_range(**range_changes("arc", "motor", **motor(travel=[0, 90])))
    asked = []
    lab.operator.confirm = lambda fact, question, searched: asked.append(fact)
    with pytest.raises(InputError, match="beyond the polarization axis's travel"):
        home_axes(lab.guard(), ["polarization"], print)
    assert asked == ["cable_free"]


@pytest.mark.collides
def test_the_simulator_sees_a_cable_wind_up():
    Lab(**MOTOR).world.move("polarization", 200)


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"polarization": {"by": "motor"}}, "axes.polarization"),
        (MOTOR | {"polarization": {"by": "hand"}}, "axes.polarization"),
        (overlaid(MOTOR, motor(travel=None, endless=True)), "axes.polarization.endless"),
        (overlaid(MOTOR, {"controllers": {"turner": {"model": "manual"}}}), "axes.polarization.controller"),
        (overlaid(MOTOR, {"park": {"polarization": 200}}), "park.polarization"),
        (overlaid(MOTOR, {"polarization": {"balance": {"level": 1}}}), "polarization.balance"),
        ({"park": {"polarization": 10}}, "park.polarization"),
        ({"polarization": {"by": "switch"}}, "polarization.device"),
        (overlaid(SWITCH, {"polarization": {"device": "other"}}), "polarization.device"),
        (overlaid(SWITCH, {"polarization": {"theta": "X"}}), "polarization.theta"),
        (overlaid(SWITCH, {"polarization": {"phi": "H"}}), "polarization.phi"),
    ],
)
def test_a_bad_range_file_is_refused_by_its_key(changes, key):
    changes = overlaid(changes, {})
    if axis := changes.get("axes", {}).get("polarization"):
        changes["axes"] = {"polarization": {name: each for name, each in axis.items() if each is not None}}
    with pytest.raises(InputError) as refusal:
        a_range(**changes)
    assert refusal.value.key == key


def test_a_scan_cannot_step_the_switch():
    with pytest.raises(InputError, match="switches the polarisation"):
        make_plan(a_scan(states={"omt": ["H", "V"]}), a_range(**SWITCH))


def test_a_run_is_not_resumed_with_the_paths_swapped(tmp_path):
    lab = Lab(**SWITCH)
    with pytest.raises(Stopped):
        lab.run(a_scan(), tmp_path / "a.mmrun", lab.stop_after(3))
    with pytest.raises(InputError, match=r"`polarization\.theta`"):
        Lab(**overlaid(SWITCH, {"polarization": {"theta": "V", "phi": "H"}})).resume(tmp_path / "a.mmrun")
