"""Faults injected from the range file."""

import copy
from typing import get_args

import pytest

from mmrange.data._errors import InstrumentFault, MotionFault, Stopped, explanation_of
from mmrange.data._formats import read_measurement
from mmrange.data._runs.run_file import RunFile
from mmrange.data._settings.simulation import AnalyzerFault, AxisFault, LinkFault
from mmrange.procedures._motion.homing import home_axes
from tests.support.closed_forms import pattern_error_db
from tests.support.lab import ON_WAFER, POSITIONERS, Lab, a_scan

SCAN = a_scan(region=[{"theta": [0, 20, 40], "phi": [30, 60]}])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.mmrun"


def logged(path, kind):
    with RunFile(path) as run:
        return [event.message for event in run.events() if event.kind == kind]


def assert_whole(path, points=12):
    run = read_measurement(path)
    assert run.sizes["point"] == points
    assert pattern_error_db(run) < -45


@pytest.mark.parametrize("model", ["zva", "zna", "pna"])
@pytest.mark.parametrize("at_sweep", [2, 5])
@pytest.mark.parametrize("kind", get_args(LinkFault) + get_args(AnalyzerFault))
def test_a_sweep_that_fails_is_logged_and_made_again(path, model, kind, at_sweep):
    at_sweep += kind == "signal_loss"  # the very first point has nothing to be compared with
    lab = Lab(vna={"model": model}, simulation={"fault": [{"kind": kind, "at_sweep": at_sweep}]})
    assert_whole(lab.run(SCAN, path))
    assert lab.world.faults.struck == [kind]
    assert len(logged(path, "retry")) == (kind != "split_block")


@pytest.mark.parametrize("controller", ["pi-gcs2", "esp301", "grbl", "galil"])
@pytest.mark.parametrize("kind", get_args(LinkFault) + get_args(AxisFault))
def test_a_motion_fault_halts_every_axis_and_waits_for_a_person(path, controller, kind):
    lab = Lab(
        **POSITIONERS[controller], simulation={"fault": [{"kind": kind, "axis": "elevation", "at_sweep": 3}]}
    )
    with pytest.raises(InstrumentFault) as fault:
        lab.run(SCAN, path)
    assert all(motor.arrival_s <= lab.world.clock.now() for motor in lab.world.motors.values())
    assert (logged(path, "fault"), logged(path, "retry")) == ([explanation_of(fault.value).message], [])
    guard = lab.guard()
    home_axes(guard, [axis for axis in ("elevation", "azimuth") if not guard.mover.is_homed(axis)], print)
    lab.resume(path)
    assert_whole(path)


def test_a_limit_switch_on_one_controller_stops_the_axis_on_another():
    arc = {
        "controllers": {"arc": {"model": "esp301", "address": "simulated"}},
        "axes": {"elevation": {"controller": "arc"}},
    }
    lab = Lab(**arc)
    lab.world.faults.inject("limit_switch", "elevation")
    with pytest.raises(MotionFault, match="limit switch"):
        lab.guard().go_to(10, 170)
    lab.world.run_out()
    assert lab.world.position("azimuth") < 30


@pytest.mark.parametrize("kind", ["stale", "nan", "signal_loss"])
def test_a_fault_that_lasts_stores_nothing_wrong_even_when_resumed_too_soon(path, kind):
    lab = Lab(simulation={"fault": [{"kind": kind, "at_sweep": 5, "lasts": 10}]})
    with pytest.raises(InstrumentFault):
        lab.run(SCAN, path)
    with pytest.raises(InstrumentFault):
        lab.resume(path)
    assert_whole(path, points=3)
    lab.resume(path)
    assert_whole(path)


def test_a_true_null_is_checked_against_a_strong_point_and_kept(path):
    lab = Lab()
    lab.run(a_scan(polarizations=["theta"], region=[{"theta": 20, "phi": [60, 90, 120]}]), path)
    assert_whole(path, points=3)
    assert not logged(path, "retry") + logged(path, "warning")


@pytest.mark.parametrize("at_sweep", [3, 4, 5, 6])
def test_a_dropout_in_any_sweep_of_a_weak_point_s_check_is_not_stored(path, at_sweep):
    lab = Lab(simulation={"fault": [{"kind": "signal_loss", "at_sweep": at_sweep}]})
    sweep = {"start": "275 GHz", "stop": "275 GHz"}
    lab.run(a_scan(polarizations=["theta"], region=[{"theta": 20, "phi": [0, 88, 180]}], sweep=sweep), path)
    assert lab.world.faults.struck == ["signal_loss"]
    assert_whole(path, points=3)


def test_noise_at_one_frequency_is_not_taken_for_a_dropout(path):
    cross_polar = {"theta": {"start": 0, "stop": 50, "step": 0.2}, "phi": 90}
    sweep = {"start": "275 GHz", "stop": "275 GHz"}
    scan = a_scan(polarizations=["theta"], region=[{"theta": 0, "phi": 0}, cross_polar], sweep=sweep)
    Lab().run(scan, path)
    assert not logged(path, "retry")


def test_a_signal_lost_inside_a_null_names_the_doubtful_points(path):
    lab = Lab(simulation={"fault": [{"kind": "signal_loss", "at_sweep": 20, "lasts": 1000}]})
    null = {"theta": {"start": 0, "stop": 50, "step": 0.25}, "phi": 90}
    with pytest.raises(InstrumentFault, match="signal is lost"):
        lab.run(a_scan(polarizations=["theta"], region=[{"theta": 0, "phi": 0}, null]), path)
    assert "Points 2 to 100 are weak" in read_measurement(path).attrs["warnings"]


def test_a_receiver_that_is_dead_after_a_manual_step_is_reported(path):
    lab = Lab(simulation={"fault": [{"kind": "signal_loss", "at_sweep": 104, "lasts": 1000}]})
    lab.run(a_scan(region=[{"theta": {"start": 0, "stop": 50, "step": 0.5}, "phi": 45}]), path)
    assert "Since point 102, S21 has stayed 35 dB below" in read_measurement(path).attrs["warnings"]


def test_a_probe_that_loses_contact_stops_the_run(path):
    lab = Lab(**ON_WAFER, simulation={"probe": "landed"})
    with pytest.raises(InstrumentFault, match="probe's contact"):
        lab.run(
            SCAN, path, lambda e: getattr(e, "points_done", 0) == 4 and setattr(lab.world, "fitted", False)
        )
    assert_whole(path, points=4)


def test_a_preset_that_loses_the_calibration_stops_the_run_and_resuming_warns(path):
    lab = Lab(vna={"calibration": None}, simulation={"fault": [{"kind": "preset", "at_sweep": 4}]})
    lab.simulator.emulators["vna"].state.corrected = True
    with pytest.raises(InstrumentFault, match="calibration has changed"):
        lab.run(SCAN, path)
    lab.resume(path)
    assert logged(path, "warning") == [
        "The analyser's calibration was on at the start and is off from point 3, so the two parts differ."
    ]
    with RunFile(path) as run:
        assert [finding.code for finding in run.findings()] == ["analyzer-calibration-changed"]
    (notice,) = (event for event in lab.events if getattr(event, "kind", "") == "warning")
    assert notice.finding.code == "analyzer-calibration-changed"


def test_the_calibration_is_recorded_and_a_warning_says_when_it_is_off(tmp_path):
    on, off = (
        read_measurement(lab.run(SCAN, tmp_path / str(i)))
        for i, lab in enumerate([Lab(), Lab(vna={"calibration": None})])
    )
    assert (on.attrs["calibration"], off.attrs["calibration"]) == ("waveguide.cal", "off")
    assert "calibration is off" in off.attrs["warnings"]
    assert "calibration" not in on.attrs["warnings"]


def test_faults_at_a_rate_are_the_same_for_the_same_seed(tmp_path):
    def retries(name):
        lab = Lab(simulation={"seed": 3, "fault": [{"kind": "nan", "rate": 0.2}]})
        with pytest.raises(Stopped):
            lab.run(SCAN, tmp_path / name, lab.stop_after(11))
        return [getattr(event, "kind", "") for event in lab.events]

    assert "retry" in retries("a") == retries("b")


@pytest.mark.parametrize(
    "change",
    [
        {"start_hz": 300e9},
        {"sweep_type": "POIN"},
        {"sweep_count": 1},
        {"calibration": "other.cal"},
        {"port_offsets": {1: (0, "ONLY")}},
    ],
)
@pytest.mark.parametrize("when", ["hook", "manual"])
def test_a_change_at_the_front_panel_is_undone_even_during_a_prompt(path, change, when):
    lab = Lab(extender={"drive_level": -10, "drive_limit": 0})
    state = vars(lab.simulator.emulators["vna"].state)
    lab.run(
        a_scan(sweep={"averages": 2}),
        path,
        lambda event: getattr(event, "kind", "") == when and state.update(copy.deepcopy(change)),
    )
    assert_whole(path)
    assert "was changed during the run" in logged(path, "retry")[0]
    assert all(state[key] != value for key, value in change.items())


def test_too_much_drive_is_lowered_even_if_the_converter_is_wrong(path):
    lab = Lab(extender={"drive_level": 0, "drive_limit": 5})
    analyzer = lab.simulator.emulators["vna"]
    analyzer.converter, analyzer.state.power_dbm = "NONE", 15
    with pytest.raises(InstrumentFault, match="no converter"):
        lab.run(SCAN, path)
    assert [analyzer.port_power_dbm(port) for port in (1, 2)] == [0, 0]


def test_a_stage_that_is_moved_in_mid_run_stops_it(path):
    lab = Lab()
    with pytest.raises(MotionFault, match="x axis is at"):
        lab.run(SCAN, path, lambda e: getattr(e, "points_done", 0) == 4 and lab.world.move("x", 5e-3))
    assert_whole(path, points=4)


def test_contact_lost_during_a_manual_step_stops_the_run_and_its_resume(path):
    lab = Lab(**ON_WAFER, simulation={"probe": "landed"})
    with pytest.raises(InstrumentFault, match="S11 has jumped"):
        lab.run(
            SCAN, path, lambda _: len(lab.events_of("manual")) == 2 and setattr(lab.world, "fitted", False)
        )
    with pytest.raises(InstrumentFault, match="S11 has jumped"):
        lab.resume(path)
    assert_whole(path, points=6)
