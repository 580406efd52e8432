import pytest

from mmrange.data._errors import InputError, InstrumentFault, MotionFault, Stopped
from mmrange.data._formats import read_measurement
from mmrange.data._runs.run_file import RunFile
from mmrange.procedures._motion.landing import land_probe
from mmrange.procedures._motion.rig_record import Rig
from mmrange.procedures._motion.stages import lift_probe, move_stage
from mmrange.procedures._planning.plan import make_plan
from tests.support.lab import ON_WAFER, SUPPLY, Lab, a_scan

CONTACT_M, STEP_M, OVERTRAVEL_M = 7e-6, 5e-6, 20e-6
BIASED = a_scan(bias={"vdd": "1.2 V"})


def wafer(**changes):
    return Lab(**ON_WAFER, bias={"vdd": SUPPLY}, **changes)


def land(lab):
    return land_probe(lab.guard(), lambda _: None)


def test_a_landing_ends_in_contact_within_the_overtravel_with_the_microscope_out(tmp_path):
    lab, seen = wafer(), []
    watch = lab.operator.watch_probe
    lab.operator.watch_probe = lambda report: (
        seen.append((report, lab.world.microscope_parked())) or watch(report)
    )
    assert land(lab) == []
    assert OVERTRAVEL_M - STEP_M <= CONTACT_M - lab.world.position("z") <= OVERTRAVEL_M
    assert lab.world.microscope_parked()
    assert not any(parked for _, parked in seen)
    assert "|S11| = -0.9 dB" in seen[0][0]
    assert "seems to touch" in seen[-1][0]
    with RunFile(lab.run(a_scan(), tmp_path / "a")) as run:
        assert run.info["landing"]["contact_height_m"] == pytest.approx(CONTACT_M, abs=STEP_M)
        assert run.info["landing"]["s11_re"] == pytest.approx([0.25] * 21, abs=1e-3)


def test_an_operator_who_misses_the_contact_still_cannot_overdrive():
    lab, answers = wafer(), [20] * 12 + [0]
    lab.operator.watch_probe = lambda _: answers.pop(0)
    land(lab)
    assert lab.world.position("z") >= CONTACT_M - OVERTRAVEL_M


def test_contact_that_s11_does_not_show_is_doubted():
    lab = wafer()
    lab.operator.watch_probe = lambda _: 0
    assert "may not touch" in land(lab)[0].message


def test_with_no_chip_the_landing_stops_at_the_lowest_height_and_lifts():
    lab = wafer(simulation={"contact_height": "-1 mm"})
    with pytest.raises(MotionFault, match=r"no contact down to z = -0\.1 mm"):
        land(lab)
    assert lab.guard().probe.state() == "lifted"


def test_the_probe_is_aligned_while_it_is_lifted():
    lab, nudges = wafer(), [{"x": 20e-6}, {"y": 1.0}, {}]
    lab.operator.align_probe = lambda: nudges.pop(0)
    land(lab)
    assert (lab.world.position("x"), lab.world.position("y")) == pytest.approx((20e-6, 0), abs=1e-7)


def test_the_state_outlives_the_program_and_is_unknown_after_an_interrupted_landing(tmp_path, monkeypatch):
    def restarted():
        lab.memory = Rig(lab.range_file.settings).stored_state()
        lab.control.stopping.clear()
        return lab.guard()

    monkeypatch.setenv("MMRANGE_STATE_DIR", str(tmp_path))
    lab = wafer()
    assert restarted().probe.state() == "unknown"
    lift_probe(restarted())
    move_stage(restarted(), {"x": 1e-3})
    watch = lab.operator.watch_probe
    lab.operator.watch_probe = lambda report: watch(report) or lab.control.stop() or 1
    with pytest.raises(Stopped):
        land_probe(restarted(), print)
    with pytest.raises(InputError, match=r"unknown.*lift_probe"):
        move_stage(restarted(), {"x": 0})
    lift_probe(restarted())
    assert restarted().probe.state() == "lifted"
    next(tmp_path.glob("*.json")).write_text('{"probe": "lif')
    assert restarted().probe.state() == "unknown"


@pytest.mark.parametrize("start", ["landed", "lifted"])
@pytest.mark.parametrize("upset", [lambda w: w.faults.inject("reset", "z"), lambda w: w.move("z", 3e-6)])
def test_a_reset_or_a_move_behind_its_back_makes_the_state_unknown(start, upset):
    lab = wafer(simulation={"probe": start})
    assert lab.guard().probe.state() == start
    upset(lab.world)
    lab.world.run_out()
    assert lab.guard().probe.state() == "unknown"


def test_a_landed_probe_holds_the_stage_and_a_lifted_one_stays_above_the_clear_height():
    with pytest.raises(InputError, match="landed"):
        move_stage(wafer(simulation={"probe": "landed"}).guard(), {"y": 1e-6})
    with pytest.raises(InputError, match="land_probe"):
        move_stage(wafer().guard(), {"z": 0.09e-3})


def test_calling_the_feed_a_waveguide_does_not_forget_a_landed_probe():
    lab = Lab()
    lab.memory = wafer(simulation={"probe": "landed"}).memory
    with pytest.raises(InputError, match="lift the probe"):
        move_stage(lab.guard(), {"x": 1e-3})


def test_the_bias_is_on_for_every_point_logged_and_off_afterwards(tmp_path):
    lab = wafer(simulation={"probe": "landed"})
    run = read_measurement(lab.run(BIASED, tmp_path / "a"))
    assert (set(run["bias_vdd_v"].values), set(run["bias_vdd_a"].values)) == ({1.2}, {0.012})
    assert lab.events_of("bias") == [
        "Bias vdd is on: 1.2 V and 12 mA, with a limit of 50 mA.",
        "The bias is off.",
    ]
    assert not lab.world.biased


@pytest.mark.parametrize(
    ("bias", "message"), [({"vdd": 1.6}, "0 V to 1.5 V"), ({"vg": 1}, r"no \[bias.vg\]")]
)
def test_a_bias_beyond_the_limits_is_refused_by_the_plan(bias, message):
    with pytest.raises(InputError, match=message):
        make_plan(a_scan(bias=bias), wafer().range_file)


def test_a_lifted_probe_gets_no_bias_and_a_warning(tmp_path):
    with pytest.raises(InputError, match="no bias"):
        wafer().run(BIASED, tmp_path / "a")
    assert "may not be fed" in read_measurement(wafer().run(a_scan(), tmp_path / "a")).attrs["warnings"]


def test_a_short_circuit_stops_the_run_before_its_point_is_stored(tmp_path):
    lab = wafer(simulation={"probe": "landed"})
    supply = lab.simulator.emulators["bias.vdd"]
    with pytest.raises(InstrumentFault, match="short circuit"):
        lab.run(
            BIASED,
            tmp_path / "a",
            lambda e: getattr(e, "points_done", 0) == 3 and setattr(supply, "load_ohm", 1),
        )
    assert (read_measurement(tmp_path / "a").sizes["point"], lab.world.biased) == (3, set())


def test_a_bias_left_on_goes_off_before_the_probe_lifts_and_a_deaf_supply_keeps_it_down():
    lab = wafer(simulation={"probe": "landed"})
    guard, deaf = lab.guard(), [True]
    lab.world.set_bias("vdd", True)
    lab.tap("bias.vdd", lambda _, reply: b"" if deaf else reply)
    with pytest.raises(InstrumentFault, match="do not lift"):
        lift_probe(guard)
    assert lab.world.probe_touches()
    deaf.clear()
    lab.world.set_bias("vdd", True)
    lift_probe(lab.guard())
    assert not (lab.world.probe_touches() or lab.world.biased)


def lifted_in_mid_run(path):
    lab = wafer(simulation={"probe": "landed"})
    with pytest.raises(Stopped):
        lab.run(a_scan(), path, lab.stop_after(2))
    lab.control.stopping.clear()
    lift_probe(lab.guard())
    return lab


def test_a_run_goes_on_after_a_new_landing_with_a_warning(tmp_path):
    lab = lifted_in_mid_run(tmp_path / "a")
    land(lab)
    lab.resume(tmp_path / "a")
    assert "landed again before point 3" in read_measurement(tmp_path / "a").attrs["warnings"]


@pytest.mark.parametrize("backlash", ["-0.2 mm", "0.2 mm"])
def test_a_lift_is_not_used_up_in_the_backlash(backlash):
    lab = wafer(
        axes={"z": {"backlash": backlash}}, probe={"lowest": "-0.4 mm"}, setups={"on-wafer": {"limits": None}}
    )
    land(lab)
    lift_probe(lab.guard())
    move_stage(lab.guard(), {"x": 1e-3})
    assert lab.world.position("z") >= 0.1e-3 - 1e-9


def test_a_run_that_began_landed_does_not_resume_in_the_air(tmp_path):
    lab = lifted_in_mid_run(tmp_path / "a")
    with pytest.raises(InputError, match="land it again"):
        lab.resume(tmp_path / "a")


def test_contact_lost_since_the_landing_is_reported(tmp_path):
    lab = wafer()
    land(lab)
    lab.world.fitted = False
    assert (
        "not what it was on landing" in read_measurement(lab.run(a_scan(), tmp_path / "a")).attrs["warnings"]
    )


def test_the_record_of_a_probe_that_is_gone_is_cleared_on_the_operators_word():
    lab = Lab(probe=None)
    lab.memory.update(probe="unknown")
    lab.operator.confirm = lambda fact, _: fact == "probe_removed"
    lift_probe(lab.guard())
    assert lab.guard().probe.state() == "none"
