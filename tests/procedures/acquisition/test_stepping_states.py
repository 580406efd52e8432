"""No point is filed under another state. Each state has its own attenuation, so its level tells which it was."""

import numpy as np
import pytest

import mmrange
from mmrange import analysis
from mmrange.app._window.services.live_run import LiveRun
from mmrange.data._errors import InputError, InstrumentFault, Stopped
from mmrange.data._runs.run_file import RunFile
from mmrange.data._settings.campaign_file import Limits
from mmrange.procedures._acquisition.engine import Engine
from mmrange.procedures._acquisition.limits import Paused
from mmrange.procedures._acquisition.signal_watch import SignalLost
from mmrange.procedures._devices import WrongState
from mmrange.procedures._planning.plan import make_plan
from tests.support.closed_forms import pattern_error_db
from tests.support.damage import alter, lose_points
from tests.support.devices import ATTENUATOR, BEAMFORMER, SWITCH
from tests.support.lab import ON_WAFER, SUPPLY, Lab, a_scan, merged

CUT = {"polarizations": ["theta"], "region": [{"theta": [0, 10, 20, 30], "phi": 0}]}
STEPPED = a_scan(**CUT, states={"att": [0, 30, 6.5]}, revisit_interval="10 s")
CHIP = {"antenna": "steerable", "steerable": {"bias": "vdd", "beams": [[0, 0]], "size": "2 mm"}}
BIASED = a_scan(**CUT, states={"vdd": [0, 0.6, 1.2]}, revisit_interval="5 s")


def attenuated(*faults, device=(), **scene):
    simulation = {"attenuator": "att", "fault": list(faults), "noise": -160, **scene}
    return Lab(devices={"att": ATTENUATOR | dict(device)}, simulation=simulation)


def check_filed_rightly(path, points):
    run = mmrange.load(path)
    assert run.sizes["point"] == points
    assert pattern_error_db(run.assign(s21=run["s21"] * 10 ** (run["state_att"] / 20))) < -45
    return run


@pytest.mark.parametrize("quick", [True, False])
def test_a_run_takes_the_time_and_the_space_of_its_plan(tmp_path, quick):
    lab = attenuated(device={"quick": quick, "settle": "20 s", "safe_state": 100})
    scan = a_scan(states={"att": [0, 3, 6.5]}, revisit_interval="5 min")
    path = lab.run(scan, tmp_path / "a.mmrun")
    check_filed_rightly(path, 36)
    plan = make_plan(scan, lab.range_file)
    assert lab.world.clock.now() == pytest.approx(plan.duration_s, rel=0.12)
    assert path.stat().st_size == pytest.approx(plan.size_bytes, rel=0.25)
    assert lab.world.devices["att"].acting == 100


@pytest.mark.parametrize("kind", ["stuck", "slip"])
@pytest.mark.parametrize("sweep", range(2, 9))
def test_a_device_in_another_state_stops_the_run_and_spoils_no_point(tmp_path, kind, sweep):
    lab = attenuated({"kind": kind, "device": "att", "at_sweep": sweep}, device={"safe_state": 100})
    with pytest.raises(WrongState) as fault:
        lab.run(STEPPED, tmp_path / "a.mmrun")
    assert fault.value.instrument == "devices.att"
    assert lab.world.devices["att"].acting == 100
    lab.resume(tmp_path / "a.mmrun")
    check_filed_rightly(tmp_path / "a.mmrun", 12)


def test_retries_reconnections_and_checks_of_the_signal_keep_the_state(tmp_path):
    faults = [
        {"kind": kind, "device": "att", "rate": 0.08} for kind in ("timeout", "late_reply", "disconnect")
    ]
    faults += [{"kind": kind, "rate": 0.05} for kind in ("timeout", "stale", "signal_loss")]
    lab = attenuated(*faults)
    scan = a_scan(**CUT, states={"att": [0, 30, 6.5]}, revisit_interval="10 s", repeats=4)
    run = check_filed_rightly(lab.run(scan, tmp_path / "a.mmrun"), 48)
    assert set(lab.world.faults.struck) == {fault["kind"] for fault in faults}
    own = run["s21"].values[run["revisit_reference"].values]
    assert run.sizes["revisit"] > 4 and np.allclose(run["revisit_s21"], own, rtol=1e-3)


def test_a_device_that_was_set_by_hand_in_a_pause_is_set_again(tmp_path, monkeypatch):
    lab = attenuated(device={"quick": False})

    def person(event):
        if getattr(event, "points_done", 0) == 2:
            lab.control.pause()
        if getattr(event, "kind", "") == "paused":
            lab.world.devices["att"].take(50)
            lab.control.carry_on()

    check_filed_rightly(lab.run(STEPPED, tmp_path / "a.mmrun", person), 12)


def test_a_device_that_the_scan_does_not_name_is_kept_as_it_was_found(tmp_path):
    lab = attenuated(device={"safe_state": 100})
    lab.world.devices["att"].take(3)
    with pytest.raises(Stopped):
        lab.run(a_scan(**CUT), tmp_path / "a.mmrun", lab.stop_after(2))
    assert lab.world.devices["att"].acting == 100
    lab.resume(tmp_path / "a.mmrun")
    run = mmrange.load(tmp_path / "a.mmrun")
    assert pattern_error_db(run) < -45
    assert "as it was found, in 3" in run.attrs["warnings"]


def test_a_resume_is_refused_if_the_limits_or_the_commands_have_changed(tmp_path):
    lab = attenuated()
    with pytest.raises(Stopped):
        lab.run(STEPPED, tmp_path / "a.mmrun", lab.stop_after(2))
    for change, words in (({"limits": [0, 20]}, "0 to 20"), ({"commands": {"set": "B {state}"}}, "commands")):
        with pytest.raises(InputError, match=words):
            attenuated(device=merged(ATTENUATOR, change)).resume(tmp_path / "a.mmrun")


@pytest.mark.parametrize("table", ["plan", "info"])
def test_a_recovered_run_keeps_its_states(tmp_path, table):
    path = attenuated().run(STEPPED, tmp_path / "a.mmrun")
    lose_points(path, [4, 8])
    rows = "point > 2" if table == "plan" else "key = 'scan'"
    alter(path, *(f"DELETE FROM {name} WHERE {rows}" for name in (table, f"spare_{table}")))
    mmrange.recover(path, tmp_path / "b.mmrun")
    check_filed_rightly(tmp_path / "b.mmrun", 10)
    assert mmrange.info(tmp_path / "b.mmrun").states == {"att": [0, 30, 6.5]}
    if table == "plan":
        attenuated().resume(tmp_path / "b.mmrun")
        check_filed_rightly(tmp_path / "b.mmrun", 12)


@pytest.mark.parametrize(("quick", "states"), [(True, [0, 6, 40]), (False, [0, 40, 6]), (False, [40, 6, 0])])
def test_the_drift_of_one_state_is_removed_across_resumes(tmp_path, quick, states):
    lab = attenuated(device={"quick": quick}, drift={"level": 2, "phase": 60, "per": "1 h"})
    scan = a_scan(
        polarizations=["theta"],
        region=[{"theta": {"start": 0, "stop": 50, "step": 5}, "phi": [0, 180]}],
        sweep={"if_bandwidth": 1, "averages": 10},
        states={"att": states},
        revisit_interval="2 min",
    )
    path = tmp_path / "a.mmrun"
    with pytest.raises(Stopped):
        lab.run(scan, path, lab.stop_after(30))
    lab.world.clock.wait(3600, Lab().control.stopping)
    with pytest.raises(Stopped):
        lab.resume(path, lab.stop_after(38))
    lab.world.clock.wait(1800, Lab().control.stopping)
    lab.resume(path)
    steady = mmrange.load(attenuated(device={"quick": quick}).run(scan, tmp_path / "b.mmrun"))
    unseen_db = 0.1  # the drift of the 3 minutes that may pass between the last visit and a stop
    losses_db = analysis.states(mmrange.load(path))["scan_loss_db"].values
    assert losses_db[:, 1] == pytest.approx([0, 6, 40], abs=unseen_db)
    for state in states:
        exported = tmp_path / f"{state}{'.nc' if quick else '.mat'}"
        mmrange.save(mmrange.load(path, state={"att": state}), exported)
        prepared = analysis.prepare(mmrange.load(exported))
        left = prepared["s21"].values / steady["s21"].values[steady["state_att"].values == state]
        assert np.ptp(20 * np.log10(np.abs(left))) < unseen_db, state


def test_the_live_view_shows_one_state(tmp_path):
    lab = Lab(
        devices={"att": ATTENUATOR, "path": SWITCH | {"quick": False}}, simulation={"attenuator": "att"}
    )
    scan = a_scan(**CUT, states={"att": [3, 20], "path": ["left", "right"]})
    live = LiveRun(lab.run(scan, tmp_path / "a.mmrun"))
    live.catch_up()
    live.close()
    shown = mmrange.load(tmp_path / "a.mmrun", state={"att": 3, "path": "right"}).sortby("theta_deg")
    assert live.state == "att=3, path=right"
    assert live.level_db(0) == pytest.approx(20 * np.log10(abs(shown["s21"].values[:, 0])), abs=1e-4)


def biased_chip(**changes):
    return Lab(**merged({"bias": {"vdd": SUPPLY}, "simulation": CHIP}, changes))


def test_the_gain_follows_the_bias_and_0_volts_is_no_lost_signal(tmp_path):
    lab = biased_chip()
    run = mmrange.load(lab.run(a_scan(**CUT, states={"vdd": [1.2, 0, 0.6]}), tmp_path / "a.mmrun"))
    on_axis = run.isel(point=run["theta_deg"].values == 0, frequency_hz=1)
    assert abs(on_axis["s21"].values / on_axis["s21"].values[0]) == pytest.approx([1, 0.001, 0.5], abs=5e-4)
    assert run["bias_vdd_v"].values.tolist() == run["state_vdd"].values.tolist()
    assert not lab.world.biased and not lab.events_of("retry")


def test_supplies_come_on_in_their_order_and_one_that_has_gone_off_stays_off(tmp_path):
    lab = biased_chip(bias={"vdd": SUPPLY, "vg": SUPPLY})
    sent = []
    for name in ("vdd", "vg"):
        lab.tap(f"bias.{name}", lambda data, reply, name=name: sent.append((name, data)) or reply)

    def trip(event):
        if getattr(event, "points_done", 0) == 4:
            lab.world.set_bias("vdd", False)

    with pytest.raises(InstrumentFault, match="Bias vdd gives 0 V"):
        lab.run(a_scan(**CUT, states={"vg": [0.2, 0.4], "vdd": 1}), tmp_path / "a.mmrun", trip)
    settings = [(name, data) for name, data in sent if b"VOLT " in data]
    assert settings == [("vdd", b"CURR 0.05\nVOLT 1\n"), ("vg", b"CURR 0.05\nVOLT 0.2\n")]
    assert not lab.world.biased


def test_a_supply_at_its_current_limit_is_not_taken_for_the_next_step(tmp_path):
    lab = biased_chip(bias={"vdd": SUPPLY | {"current_limit": "10 mA"}})  # 1 V across its 100 ohms
    with pytest.raises(InstrumentFault, match=r"gives 1 V .* in place of 1\.04 V"):
        lab.run(a_scan(**CUT, states={"vdd": [1, 1.04]}), tmp_path / "a.mmrun")


def test_no_bias_is_stepped_through_a_lifted_probe(tmp_path):
    with pytest.raises(InputError, match="no bias is applied"):
        biased_chip(**ON_WAFER).run(BIASED, tmp_path / "a.mmrun")


def test_a_signal_that_fails_as_the_state_changes_is_noticed(tmp_path):
    lab = attenuated({"kind": "signal_loss", "at_sweep": 6, "lasts": 99}, device={"quick": False})
    with pytest.raises(SignalLost):
        lab.run(a_scan(**CUT, states={"att": [0, 3]}), tmp_path / "a.mmrun")
    check_filed_rightly(tmp_path / "a.mmrun", 4)


def in_a_campaign(lab, path, scan=BIASED, on_event=lambda _: None):
    limits = Limits.model_validate({"signal": -50, "drift": 0.3, "phase_drift": 3})
    Engine(lab.guard(confirmed=False), on_event, limits).start(make_plan(scan, lab.range_file), path)


def on_wafer(**scene):
    return biased_chip(**ON_WAFER, simulation={"probe": "landed", "noise": -80, **scene})


def test_a_campaign_takes_neither_a_states_own_s11_nor_its_noise_for_a_fault(tmp_path):
    in_a_campaign(on_wafer(), tmp_path / "a.mmrun")
    run = mmrange.load(tmp_path / "a.mmrun")
    assert run.sizes["point"] == 12 and np.ptp(abs(run["s11"].values)) > 0.3
    assert 0 in run["state_vdd"].values[run["revisit_reference"].values]


@pytest.mark.parametrize(
    ("scene", "words"),
    [({"drift": {"level": 1, "per": "20 s"}}, "has drifted"), ({"feed_loss": 40}, "below its")],
)
def test_a_campaign_still_pauses_for_drift_and_for_a_weak_signal(tmp_path, scene, words):
    with pytest.raises(Paused, match=words):
        in_a_campaign(on_wafer(noise=-140, **scene), tmp_path / "a.mmrun")


def test_a_campaign_pauses_for_a_contact_that_fails_as_the_bias_changes(tmp_path, monkeypatch):
    lab = on_wafer()

    def lose_contact(event):
        if getattr(event, "points_done", 0) == 4:
            monkeypatch.setattr(lab.world, "probe_touches", lambda: False)

    with pytest.raises(Paused):
        in_a_campaign(lab, tmp_path / "a.mmrun", a_scan(**CUT, states={"vdd": [0, 1.2]}), lose_contact)
    with RunFile(tmp_path / "a.mmrun") as run:
        assert run.points_done == 4
    assert not lab.world.biased


def test_the_beamformer_is_set_only_while_the_bias_is_on(tmp_path):
    lab = biased_chip(devices={"beam": BEAMFORMER | {"safe_state": 0}})
    was_fed = []
    lab.tap(
        "devices.beam", lambda data, reply: (b"BEAM " in data and was_fed.append(lab.world.biased)) or reply
    )
    lab.run(a_scan(**CUT, bias={"vdd": 1}, states={"beam": [1, 2]}), tmp_path / "a.mmrun")
    assert len(was_fed) > 8 and all(was_fed)
