"""Scans of a chip with its own source, through the engine. The antenna is a short dipole along z."""

import sqlite3

import numpy as np
import pytest

import mmrange
from mmrange.data._errors import InputError, InstrumentFault, Stopped
from mmrange.data._history import findings_of
from mmrange.procedures._planning.plan import make_plan
from tests.support.geometries import changes_for
from tests.support.lab import Lab, a_compact_range, a_range, a_sar_scan, a_scan, write_scan
from tests.support.polarizers import SWITCH, UNBALANCED
from tests.support.transmitters import (
    FUNDAMENTAL_HZ,
    HARMONIC_DBC,
    HORN_DBI,
    MODELS,
    RADIATED_DBM,
    a_receiver_range,
    a_transmitter_scan,
    dipole_eirp_dbm,
    free_space_loss_db,
    write_path_table,
    write_receiver_range,
    write_transmitter_scan,
)

BOTH_TONES = {"frequency": "38 GHz", "harmonics": [2]}
ZEROED = {"frequency": "38 GHz", "zero": True}
VNA = {"model": "zva", "address": "simulated"}


def levels_dbm(measurement):
    return 20 * np.log10(np.abs(measurement["s21"].values))


def true_eirp_dbm(measurement):
    at_fundamental = np.array([dipole_eirp_dbm(theta) for theta in measurement["theta_deg"].values])
    return at_fundamental[:, None] + HARMONIC_DBC * (measurement["frequency_hz"].values > FUNDAMENTAL_HZ)


def codes(measurement, severity=None):
    return {finding.code for finding in findings_of(measurement) if severity in (None, finding.severity)}


@pytest.fixture
def lab_with_table(tmp_path):
    def build(model="fsw", receiver=(), **changes):
        receiver = {"path_gain": str(write_path_table(tmp_path)), **dict(receiver)}
        return Lab(a_receiver_range(model, receiver=receiver, **changes))

    return build


@pytest.mark.parametrize(("model", "transmitter"), [("fsw", BOTH_TONES), ("scpi-power-sensor", ZEROED)])
def test_a_run_loads_as_eirp_and_keeps_its_table(tmp_path, lab_with_table, model, transmitter):
    lab = lab_with_table(model)
    path = lab.run(a_transmitter_scan(transmitter=transmitter), tmp_path / "a.mmrun")
    (tmp_path / "path.csv").unlink()
    run = mmrange.load(path)
    assert (run.attrs["quantity"], run.attrs["has_phase"], "s11" in run) == ("eirp", 0, False)
    np.testing.assert_allclose(levels_dbm(run), true_eirp_dbm(run), atol=0.06)
    assert not codes(run, "warning")
    assert ("broadband-receiver" in codes(run)) == (model != "fsw")
    assert mmrange.info(path).quantity == "eirp"
    assert not lab.world.biased


def test_without_a_path_it_is_received_power_until_one_is_given(tmp_path):
    path = Lab(a_receiver_range()).run(a_transmitter_scan(transmitter=BOTH_TONES), tmp_path / "a.mmrun")
    run = mmrange.load(path)
    link_db = [HORN_DBI - free_space_loss_db(hz) for hz in (38e9, 76e9)]
    assert run.attrs["quantity"] == "received_power" and "receive-path" in codes(run, "warning")
    np.testing.assert_allclose(levels_dbm(run), true_eirp_dbm(run) + link_db, atol=0.06)

    wrong = mmrange.load(path, path_gain=write_path_table(tmp_path, "wrong.csv", 10))
    mmrange.save(wrong, tmp_path / "a.nc")
    (tmp_path / "right.csv").write_text("GHz,Horn gain (dBi),Loss (dB)\n30,21,1\n80,26,6\n")
    right = mmrange.load(tmp_path / "a.nc", path_gain=tmp_path / "right.csv", frequency_hz=76e9)
    np.testing.assert_allclose(levels_dbm(right), true_eirp_dbm(right), atol=0.06)
    assert "receive-path" not in codes(right)
    assert right["noise_floor_dbm"].item() == pytest.approx(run["noise_floor_dbm"][1].item() - link_db[1])


def test_a_table_is_never_extrapolated_and_no_loss_is_passed_over_in_silence(tmp_path, lab_with_table):
    range_file = lab_with_table().range_file
    with pytest.raises(InputError, match=r"receiver\.path_gain.*not extrapolated to 114 GHz"):
        make_plan(a_transmitter_scan(transmitter={"frequency": "38 GHz", "harmonics": [3]}), range_file)
    (tmp_path / "path.csv").write_text("GHz,Gain (dBi),Cable loss (dB)\n30,21,1\n80,26,6\n")
    assert "Cable loss" in make_plan(a_transmitter_scan(), range_file).findings[0].message


@pytest.mark.parametrize("kind", ["trace", "pattern"])
def test_a_reference_at_another_radius_gives_the_path(tmp_path, kind):
    known = {"power": [RADIATED_DBM, RADIATED_DBM + HARMONIC_DBC], "gain": dipole_eirp_dbm(50, 0)}
    scan = {"transmitter": BOTH_TONES | known}
    if kind == "trace":
        scan |= {"kind": "trace", "region": None, "polarizations": None, "repeats": 3}
    odd_horn = {"receiver_gain": 13.7}
    near = Lab(a_receiver_range(radius=0.25, park={"elevation": 50}, simulation=odd_horn))
    reference = near.run(a_transmitter_scan(**scan), tmp_path / "reference.mmrun")
    lab = Lab(a_receiver_range(receiver={"path_gain": str(reference)}, simulation=odd_horn))
    run = mmrange.load(lab.run(a_transmitter_scan(transmitter=BOTH_TONES), tmp_path / "a.mmrun"))
    np.testing.assert_allclose(levels_dbm(run), true_eirp_dbm(run), atol=0.1)
    assert not codes(run, "warning")

    sensor = Lab(a_receiver_range("scpi-power-sensor")).run(a_transmitter_scan(), tmp_path / "b.mmrun")
    assert "receive-path" in codes(mmrange.load(sensor, path_gain=reference), "warning")
    with pytest.raises(InputError, match="no reference"):
        mmrange.load(sensor, path_gain=tmp_path / "a.mmrun")


def test_a_reference_that_was_silent_is_refused(tmp_path):
    lab = Lab(a_receiver_range())
    scan = a_transmitter_scan(bias=None, transmitter={"frequency": "38 GHz", "eirp": "5 dBm"})
    path = lab.run(scan, tmp_path / "a.mmrun")
    with pytest.raises(InputError, match="above the noise"):
        mmrange.load(path, path_gain=path)


def test_a_sensor_that_is_off_zero_says_so(tmp_path, lab_with_table):
    run = mmrange.load(lab_with_table("scpi-power-sensor").run(a_transmitter_scan(), tmp_path / "a.mmrun"))
    assert "sensor-zero" in codes(run, "warning")


def test_a_bias_that_a_killed_run_left_on_is_not_zeroed_away(tmp_path, lab_with_table):
    lab = lab_with_table("scpi-power-sensor", park={"elevation": 40})
    lab.connect().supplies["vdd"].turn_on(1.2, 0.05)
    run = mmrange.load(lab.run(a_transmitter_scan(transmitter=ZEROED), tmp_path / "a.mmrun"))
    np.testing.assert_allclose(levels_dbm(run), true_eirp_dbm(run), atol=0.02)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("kind", ["timeout", "late_reply", "disconnect", "error", "nan", "stale", "preset"])
def test_no_fault_of_the_receiver_gets_into_the_data(tmp_path, lab_with_table, model, kind):
    first_point = 3 if model == "fsw" else 14  # after the readings of the noise, and the trial
    lab = lab_with_table(model, simulation={"fault": [{"kind": kind, "at_sweep": first_point + 2}]})
    run = mmrange.load(lab.run(a_transmitter_scan(transmitter=ZEROED), tmp_path / "a.mmrun"))
    assert lab.events_of("retry")
    np.testing.assert_allclose(levels_dbm(run), true_eirp_dbm(run), atol=0.02)


def test_an_overload_stops_the_run_and_a_higher_reference_level_finishes_it(tmp_path, lab_with_table):
    lab = lab_with_table()
    lab.simulator.emulators["receiver"].state["reference_dbm"] = -32
    with pytest.raises(InstrumentFault, match="overloaded"):
        lab.run(a_transmitter_scan(), tmp_path / "a.mmrun")
    lab.simulator.emulators["receiver"].state["reference_dbm"] = -10
    lab.resume(tmp_path / "a.mmrun")
    run = mmrange.load(tmp_path / "a.mmrun")
    assert run.sizes["point"] == 6
    np.testing.assert_allclose(levels_dbm(run), true_eirp_dbm(run), atol=0.02)


def test_a_tone_that_wanders_off_stops_the_run_and_a_wider_span_finishes_it(tmp_path, lab_with_table):
    wandering = {"transmitter": {"wander": "1.5 GHz"}}
    lab = lab_with_table(simulation=wandering, manual_step_time=0)
    scan = a_transmitter_scan(repeats=12)
    with pytest.raises(InstrumentFault, match=r"receiver\.span"):
        lab.run(scan, tmp_path / "a.mmrun")
    assert 0 < mmrange.info(tmp_path / "a.mmrun").points_done < 72
    lab.range_file = lab_with_table(receiver={"span": "2 GHz"}, simulation=wandering).range_file
    lab.resume(tmp_path / "a.mmrun")
    run = mmrange.load(tmp_path / "a.mmrun")
    np.testing.assert_allclose(levels_dbm(run), true_eirp_dbm(run), atol=0.05)


def test_another_mixer_loss_is_not_resumed_with(tmp_path):
    lab = Lab(a_receiver_range(simulation={"transmitter": {"frequency": 140e9}}))
    with pytest.raises(Stopped):
        lab.run(a_transmitter_scan(transmitter={"frequency": 140e9}), tmp_path / "a.mmrun", lab.stop_after(2))
    lab.simulator.emulators["receiver"].mixer["loss_db"] = 28
    with pytest.raises(InputError, match=r"loss in dB 30.*loss in dB 28"):
        lab.resume(tmp_path / "a.mmrun")


def test_revisits_follow_the_level(tmp_path, lab_with_table):
    lab = lab_with_table(simulation={"drift": {"level": "-6 dB", "per": "1 h"}})
    scan = a_transmitter_scan(transmitter=BOTH_TONES, repeats=8, revisit_interval="1 min")
    run = mmrange.load(lab.run(scan, tmp_path / "a.mmrun"))
    prepared = mmrange.analysis.prepare(run)
    assert np.ptp(levels_dbm(run) - true_eirp_dbm(run)) > 0.4
    assert np.ptp(levels_dbm(prepared) - true_eirp_dbm(prepared)) < 0.12


def test_the_analyser_beside_it_drives_at_no_reading(tmp_path, lab_with_table):
    lab = lab_with_table(vna=VNA)
    analyzer = lab.simulator.emulators["vna"]
    driving = []

    def listen(data, reply):
        if b"INIT:IMM" in data:
            driving.append(analyzer.state.output)
            analyzer.state.output = True  # somebody presses its key
        return reply

    lab.tap("receiver", listen)
    assert "analyzer-silenced" in codes(mmrange.load(lab.run(a_transmitter_scan(), tmp_path / "a.mmrun")))
    assert len(driving) > 6 and not any(driving)


@pytest.mark.parametrize(
    ("scan", "model", "key"),
    [
        ({"transmitter": BOTH_TONES}, "scpi-power-sensor", "transmitter.harmonics"),
        ({"transmitter": {"frequency": ["38 GHz", "38.1 GHz"]}}, "fsw", "transmitter.frequency"),
        ({"transmitter": ZEROED, "bias": None}, "scpi-power-sensor", "transmitter.zero"),
        ({"transmitter": {"frequency": 38}}, "fsw", "transmitter.frequency"),
        ({"transmitter": BOTH_TONES | {"eirp": 3}}, "fsw", "transmitter.eirp"),
        ({"transmitter": ZEROED | {"power": 3}}, "fsw", "transmitter.gain"),
        ({"sweep": {"if_bandwidth": 10}}, "fsw", "sweep"),
        (
            {"region": [{"theta": 20, "phi": [0, 180], "antenna_radius": 1e-3}]},
            "fsw",
            "region[1].antenna_radius",
        ),
        ({"offsets": {"x": [0, 1e-3]}}, "fsw", "offsets"),
    ],
)
def test_what_cannot_work_is_refused_in_the_plan(scan, model, key):
    with pytest.raises(InputError) as refusal:
        make_plan(a_transmitter_scan(**scan), a_receiver_range(model))
    assert refusal.value.key == key


def test_each_kind_of_scan_needs_its_instrument():
    for scan in (a_scan(), a_sar_scan()):
        with pytest.raises(InputError, match="no network analyser"):
            make_plan(scan, a_receiver_range())
    with pytest.raises(InputError, match=r"\[receiver\]"):
        make_plan(a_transmitter_scan(bias=None), a_range())
    with pytest.raises(InputError, match="`vna`: missing"):
        a_range(vna=None)


@pytest.mark.parametrize(
    ("lost", "quantity"), [("folder", "eirp"), ("scan", "eirp"), ("reception", "received_power")]
)
def test_a_recovered_run_never_passes_for_s_parameters(tmp_path, lab_with_table, lost, quantity):
    lab = lab_with_table()
    path = lab.run(a_transmitter_scan(transmitter=BOTH_TONES), tmp_path / "a.mmrun")
    with sqlite3.connect(path) as db:
        for table in ("info", "spare_info"):
            db.execute(f"UPDATE {table} SET crc32 = 1 WHERE key = ?", [lost])
        db.execute("UPDATE data SET crc32 = 1 WHERE point = 3")
    db.close()
    mmrange.recover(path, tmp_path / "b.mmrun")
    if lost == "folder":
        lab.resume(tmp_path / "b.mmrun")
    run = mmrange.load(tmp_path / "b.mmrun")
    assert (run.attrs["quantity"], run.sizes["point"]) == (quantity, 6 if lost == "folder" else 5)
    if quantity == "eirp":
        np.testing.assert_allclose(levels_dbm(run), true_eirp_dbm(run), atol=0.06)


@pytest.mark.parametrize(("model", "transmitter"), [("fsw", BOTH_TONES), ("scpi-power-sensor", ZEROED)])
def test_a_replay_gives_the_recorded_levels_without_the_table(tmp_path, lab_with_table, model, transmitter):
    path = lab_with_table(model).run(a_transmitter_scan(transmitter=transmitter), tmp_path / "a.mmrun")
    (tmp_path / "path.csv").unlink()
    run = mmrange.load(path)
    again = mmrange.replay(path, tmp_path / "b.mmrun")
    np.testing.assert_allclose(levels_dbm(again), levels_dbm(run), atol=1e-4)
    assert again["noise_floor_dbm"].equals(run["noise_floor_dbm"])

    keys = {"kind": "pattern", "polarizations": ["theta"], "region": [{"theta": [25, 30], "phi": 0}]}
    between = mmrange.replay(
        path, tmp_path / "c.mmrun", scan=mmrange.Scan(transmitter={"frequency": 38e9}, **keys)
    )
    np.testing.assert_allclose(levels_dbm(between), true_eirp_dbm(between), atol=0.3)
    with pytest.raises(InputError, match="no tone at 40 GHz"):
        mmrange.replay(path, tmp_path / "d.mmrun", scan=mmrange.Scan(transmitter={"frequency": 40e9}, **keys))


def test_a_replay_keeps_the_eirp_at_another_radius_and_from_a_table(tmp_path, lab_with_table):
    path = lab_with_table().run(a_transmitter_scan(), tmp_path / "a.mmrun")
    mmrange.save(mmrange.load(path), tmp_path / "a.csv")
    farther = write_receiver_range(tmp_path, radius=0.25)
    scan = write_transmitter_scan(tmp_path)
    for recording in (path, tmp_path / "a.csv"):
        again = mmrange.replay(recording, tmp_path / "b.mmrun", scan=scan, range_file=farther, overwrite=True)
        assert again.attrs["quantity"] == "eirp"
        np.testing.assert_allclose(levels_dbm(again), true_eirp_dbm(again), atol=0.06)


def test_a_replay_behind_a_mixer_needs_no_simulated_chip(tmp_path):
    lab = Lab(a_receiver_range(simulation={"transmitter": {"frequency": 140e9}}))
    path = lab.run(a_transmitter_scan(transmitter={"frequency": 140e9}), tmp_path / "a.mmrun")
    again = mmrange.replay(path, tmp_path / "b.mmrun")
    np.testing.assert_allclose(levels_dbm(again), levels_dbm(mmrange.load(path)), atol=1e-4)


def test_a_level_is_never_replayed_as_a_transmission_nor_a_total_as_one_polarisation(tmp_path):
    levels = Lab(a_receiver_range()).run(a_transmitter_scan(), tmp_path / "levels.mmrun")
    swept = Lab().run(a_scan(), tmp_path / "swept.mmrun")
    both = write_receiver_range(tmp_path, vna=VNA, extender={"band": "WR3.4"})
    with pytest.raises(InputError, match="no network analyser can measure"):
        mmrange.replay(levels, tmp_path / "a.mmrun", scan=write_scan(tmp_path), range_file=both)
    scan = write_transmitter_scan(tmp_path)
    with pytest.raises(InputError, match="no level in dBm"):
        mmrange.replay(swept, tmp_path / "a.mmrun", scan=scan, range_file=both)

    turning = changes_for("az-over-el")
    skew = {"polarizations": ["theta", "phi"], "region": [{"theta": [20, 30], "phi": 45}]}
    total = Lab(a_receiver_range(**turning)).run(a_transmitter_scan(**skew), tmp_path / "total.mmrun")
    again = mmrange.replay(total, tmp_path / "again.mmrun")
    np.testing.assert_allclose(levels_dbm(again), levels_dbm(mmrange.load(total)), atol=1e-4)
    with pytest.raises(InputError, match="only the total power"):
        mmrange.replay(total, tmp_path / "a.mmrun", scan=scan, range_file=both)

    components = Lab(a_receiver_range()).run(a_transmitter_scan(**skew), tmp_path / "components.mmrun")
    scan = write_transmitter_scan(tmp_path, **skew)
    with pytest.raises(InputError, match="mixture"):
        mmrange.replay(
            components, tmp_path / "a.mmrun", scan=scan, range_file=write_receiver_range(tmp_path, **turning)
        )


def test_a_resume_with_more_noise_says_so(tmp_path, lab_with_table):
    lab = lab_with_table(receiver={"span": "20 MHz"})
    with pytest.raises(Stopped):
        lab.run(a_transmitter_scan(), tmp_path / "a.mmrun", lab.stop_after(2))
    lab.range_file = lab_with_table(receiver={"span": "2 GHz"}).range_file
    lab.resume(tmp_path / "a.mmrun")
    assert "noise-rose" in codes(mmrange.load(tmp_path / "a.mmrun"), "warning")


def test_the_noise_follows_the_dwell_and_the_span(tmp_path):
    def floor_dbm(name, dwell, span):
        scan = a_transmitter_scan(
            transmitter={"frequency": 38e9, "dwell": dwell}, region=[{"theta": 20, "phi": 0}]
        )
        path = Lab(a_receiver_range(receiver={"span": span})).run(scan, tmp_path / name)
        return mmrange.load(path)["noise_floor_dbm"].item()

    usual_dbm = floor_dbm("a.mmrun", 0.04, 200e6)
    assert floor_dbm("b.mmrun", 0.16, 200e6) == pytest.approx(usual_dbm - 3, abs=0.5)
    assert floor_dbm("c.mmrun", 0.04, 50e6) == pytest.approx(usual_dbm - 3, abs=1)


def test_a_harmonic_may_wander_twice_as_far_and_listed_tones_are_no_harmonics(tmp_path, lab_with_table):
    lab = lab_with_table(receiver={"span": "100 MHz"}, simulation={"transmitter": {"frequency": 38.04e9}})
    run = mmrange.load(lab.run(a_transmitter_scan(transmitter=BOTH_TONES), tmp_path / "a.mmrun"))
    np.testing.assert_allclose(levels_dbm(run), true_eirp_dbm(run), atol=0.06)

    listed = a_transmitter_scan(transmitter={"frequency": ["76 GHz", "38 GHz"]})
    run = mmrange.load(lab_with_table().run(listed, tmp_path / "b.mmrun"))
    np.testing.assert_allclose(levels_dbm(run), true_eirp_dbm(run), atol=0.06)
    assert "peak_dbc" not in mmrange.analysis.pattern(run)


def test_a_mixer_loss_that_changes_during_the_run_stops_it(tmp_path):
    lab = Lab(a_receiver_range(simulation={"transmitter": {"frequency": 140e9}}))

    def change_it(event):
        if getattr(event, "points_done", 0) == 2:
            lab.simulator.emulators["receiver"].mixer["loss_db"] = 28

    with pytest.raises(InstrumentFault, match="loss in dB 28"):
        lab.run(a_transmitter_scan(transmitter={"frequency": 140e9}), tmp_path / "a.mmrun", change_it)
    assert mmrange.info(tmp_path / "a.mmrun").points_done == 2


def test_a_reference_near_the_noise_gets_a_warning(tmp_path):
    """The sensor's noise is 15 dB under what it receives."""
    received_dbm = dipole_eirp_dbm(50) + HORN_DBI - free_space_loss_db(FUNDAMENTAL_HZ)
    lab = Lab(a_receiver_range("scpi-power-sensor", simulation={"transmitter": {"noise": received_dbm - 15}}))
    path = lab.run(
        a_transmitter_scan(transmitter=ZEROED | {"eirp": dipole_eirp_dbm(50)}), tmp_path / "a.mmrun"
    )
    doubts = [
        each.message for each in findings_of(mmrange.load(path, path_gain=path)) if each.severity == "warning"
    ]
    assert any("above the noise" in message for message in doubts)


def test_a_compact_range_takes_a_reference_and_no_table(tmp_path):
    def a_lab(path_gain=None, power=0):
        receiver = {"model": "fsw", "address": "simulated", "path_gain": path_gain and str(path_gain)}
        chip = {"transmitter": {"frequency": 310e9, "power": power}}
        return Lab(a_compact_range(vna=None, extender=None, receiver=receiver, simulation=chip))

    def a_scan_on_the_axis(**known):
        return a_transmitter_scan(
            bias=None, transmitter={"frequency": 310e9, **known}, region=[{"theta": 0, "phi": 0}]
        )

    with pytest.raises(InputError, match="compact range"):
        make_plan(a_scan_on_the_axis(), a_lab(write_path_table(tmp_path)).range_file)
    reference = a_lab().run(a_scan_on_the_axis(eirp=25), tmp_path / "reference.mmrun")
    weaker = mmrange.load(a_lab(reference, power=-7).run(a_scan_on_the_axis(), tmp_path / "a.mmrun"))
    assert levels_dbm(weaker).item() == pytest.approx(25 - 7, abs=0.1)


def test_a_recovery_takes_no_scan_of_another_kind_or_with_other_tones(tmp_path, lab_with_table):
    path = lab_with_table(vna=VNA).run(a_transmitter_scan(), tmp_path / "a.mmrun")
    with sqlite3.connect(path) as db:
        for table in ("info", "spare_info"):
            db.execute(f"UPDATE {table} SET crc32 = 1 WHERE key = 'scan'")
    db.close()
    with pytest.raises(InputError, match="another kind of receiver"):
        mmrange.recover(path, tmp_path / "b.mmrun", scan=write_scan(tmp_path))
    with pytest.raises(InputError, match="other tones"):
        mmrange.recover(
            path, tmp_path / "b.mmrun", scan=write_transmitter_scan(tmp_path, transmitter={"frequency": 39e9})
        )
    assert mmrange.recover(path, tmp_path / "b.mmrun", scan=write_transmitter_scan(tmp_path)).points_kept == 6


def test_one_polarisation_on_a_receiver_that_mixes_them_loses_no_direction(tmp_path, lab_with_table):
    lab = lab_with_table(**changes_for("az-over-el"))
    scan = a_transmitter_scan(region=[{"theta": [20, 50], "phi": [0, 45, 90]}])
    run = mmrange.load(lab.run(scan, tmp_path / "a.mmrun"))
    directions = zip(run["theta_deg"].values, run["phi_deg"].values, strict=True)
    assert sorted(directions) == [(theta, phi) for theta in (20, 50) for phi in (0, 45, 90)]
    np.testing.assert_allclose(levels_dbm(run), true_eirp_dbm(run), atol=0.05)
    assert "lone-polarization" not in codes(run)


def test_a_reference_that_has_only_its_total_power_gives_the_path(tmp_path):
    lab = Lab(a_receiver_range(**changes_for("az-over-el")))
    known = {"frequency": "38 GHz", "eirp": dipole_eirp_dbm(50)}
    scan = a_transmitter_scan(transmitter=known, region=[{"theta": 50, "phi": 45}])
    reference = lab.run(scan, tmp_path / "reference.mmrun")
    run = mmrange.load(lab.run(a_transmitter_scan(), tmp_path / "a.mmrun"), path_gain=reference)
    assert run["path_gain_db"].item() == pytest.approx(HORN_DBI, abs=0.05)


@pytest.mark.parametrize(("gain_dbi", "is_changed"), [(HORN_DBI - 3, True), (HORN_DBI, False), (None, False)])
def test_a_resume_with_another_receive_path_says_so(tmp_path, lab_with_table, gain_dbi, is_changed):
    lab = lab_with_table()
    with pytest.raises(Stopped):
        lab.run(a_transmitter_scan(), tmp_path / "a.mmrun", lab.stop_after(2))
    (tmp_path / "path.csv").unlink()
    if gain_dbi:
        write_path_table(tmp_path, gain_dbi=gain_dbi)
    lab.resume(tmp_path / "a.mmrun")
    run = mmrange.load(tmp_path / "a.mmrun")
    assert ("receive-path-changed" in codes(run, "warning")) == is_changed
    assert run["path_gain_db"].item() == HORN_DBI


def test_the_simulated_chip_is_silent_at_no_voltage(tmp_path, lab_with_table):
    scan = a_transmitter_scan(bias=None, states={"vdd": [1.2, 0]}, region=[{"theta": 50, "phi": 0}])
    run = mmrange.load(lab_with_table().run(scan, tmp_path / "a.mmrun"))
    on_dbm, off_dbm = levels_dbm(run)[:, 0]
    assert on_dbm == pytest.approx(dipole_eirp_dbm(50), abs=0.05)
    assert off_dbm < run["noise_floor_dbm"].item() + 6


@pytest.mark.parametrize("is_stated", [True, False])
def test_an_eirp_through_both_paths_of_a_switch_needs_their_balance(tmp_path, lab_with_table, is_stated):
    switch = SWITCH if is_stated else SWITCH | UNBALANCED
    lab = lab_with_table(**switch, simulation={"antenna": "circular"})
    run = lab.run(a_transmitter_scan(polarizations=["theta", "phi"]), tmp_path / "a.mmrun")
    result = mmrange.analysis.pattern(mmrange.load(run))
    named = [key for each in findings_of(result) if each.code == "switch-not-balanced" for key in each.keys]
    assert ("peak_db" in named) != is_stated


def test_a_trace_says_that_it_has_one_direction_and_polarisation(tmp_path, lab_with_table):
    scan = a_transmitter_scan(kind="trace", polarizations=None, region=None, revisit_interval=None)
    assert "one-direction" in codes(mmrange.load(lab_with_table().run(scan, tmp_path / "a.mmrun")), "note")
