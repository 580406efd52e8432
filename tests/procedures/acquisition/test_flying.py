"""Flown runs, on quick axes and with few sweeps."""

import itertools

import pytest

from mmrange.data._errors import InputError, InstrumentFault, MotionFault, SetupFault, Stopped
from mmrange.data._formats import read_measurement
from mmrange.data._runs.run_file import RunFile
from mmrange.data._settings.campaign_file import Limits
from mmrange.drivers._rohde_schwarz import Zva
from mmrange.procedures._acquisition.engine import Engine
from mmrange.procedures._acquisition.limits import Paused
from mmrange.procedures._events import Progress
from mmrange.procedures._planning.plan import make_plan
from tests.support import polarizers
from tests.support.devices import ATTENUATOR
from tests.support.flown_runs import (
    POINTS,
    QUICK,
    QUICK_AXIS,
    RINGS,
    assert_right,
    codes,
    flown_scan,
    outcomes,
)
from tests.support.lab import ON_WAFER, POSITIONERS, Lab, a_scan, merged
from tests.support.minimal_scans import steps


def bandwidth_hz(lab):
    return lab.simulator.emulators["vna"].state.bandwidth_hz


def in_second_flight(lab, action, sweep=20):
    """A listener that acts once, at a sweep after the first ring is stored."""
    counts = itertools.count(1)

    def listen(event):
        if getattr(event, "points_done", 0) == POINTS // 2:
            lab.control.on_sweep = lambda *_: next(counts) == sweep and action()

    return listen


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.mmrun"


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    lab = Lab(**QUICK)
    path = lab.run(flown_scan(), tmp_path_factory.mktemp("flying") / "first.mmrun")
    return lab, path, lab.world.clock.now()


@pytest.fixture
def calibrated(first_run):
    """Makes a lab that remembers the first run's timing calibration."""

    def lab(**changes):
        made = Lab(**merged(QUICK, changes))
        made.memory.note_timings(first_run[0].memory.timings)
        return made

    return lab


def test_a_flown_run_is_right_and_takes_the_time_that_was_planned(first_run):
    lab, path, taken_s = first_run
    assert outcomes(path) == ["accepted"] * 2
    assert_right(path)
    assert codes(path) == []
    assert bandwidth_hz(lab) == 5
    assert taken_s == pytest.approx(make_plan(flown_scan(), lab.range_file).duration_s, rel=0.05)
    progress = [event for event in lab.events if isinstance(event, Progress)]
    assert [event.points_done for event in progress] == [0, 0, 24, 48]
    assert progress[0].seconds_left == pytest.approx(taken_s, rel=0.07)


def test_a_reference_is_visited_after_the_first_flight_and_at_the_end(first_run):
    with RunFile(first_run[1]) as run:
        first, last = run.revisits()
        assert first.point == last.point
        assert first.reading.time_s < run.reading(24).time_s < last.reading.time_s


@pytest.mark.parametrize(
    ("bandwidth", "utc", "serves"),
    [(5, None, True), (10, None, False), (5, "2020-01-01T00:00:00+00:00", False)],
)
def test_a_remembered_calibration_serves_its_own_sweep_for_a_week(calibrated, path, bandwidth, utc, serves):
    lab = calibrated()
    lab.memory.note_timings([each | {"utc": utc or each["utc"]} for each in lab.memory.timings])

    def stop_once_it_shows(_):
        if lab.events_of("timing") or lab.events_of("warning"):
            lab.control.stop()

    with pytest.raises(Stopped):
        lab.run(flown_scan(sweep={"if_bandwidth": bandwidth}), path, stop_once_it_shows)
    assert codes(path) == (["timing-remembered"] if serves else [])
    assert bool(lab.events_of("timing")) != serves


def test_a_dark_first_ring_makes_a_later_one_calibrate_again(path):
    lab = Lab(**QUICK, simulation={"antenna": "monopole", "phase_center": ["1 mm", 0, 0], "scatterer": []})
    lab.run(flown_scan([{**RINGS[0], "theta": [0, 40]}], antenna={"radius": "1.5 mm"}), path)
    assert outcomes(path) == ["accepted", "rejected", "accepted"]
    assert sum("Calibrating" in line for line in lab.events_of("timing")) == 2


def test_the_calibration_takes_out_latency_and_backlash(path):
    """Uncorrected, 30 ms at 25°/s turn cos φ by 0.75°, which is -38 dB."""
    lab = Lab(**QUICK, simulation={"flight": {"start_latency": "30 ms", "backlash": 0.4}})
    lab.run(flown_scan(), path)
    assert outcomes(path) == ["accepted"] * 2
    assert_right(path)


def test_flown_angles_count_from_the_side_on_which_the_range_takes_up_its_backlash(path):
    """From the middle of the simulated play of 1.6°, cos φ would be wrong by -37 dB."""
    lab = Lab(**merged(QUICK, {"axes": {"azimuth": {"backlash": -2}}}))
    lab.run(flown_scan([*RINGS, {"theta": 20, "phi": [45, 135]}]), path)
    assert outcomes(path) == ["accepted"] * 2
    assert_right(path, POINTS + 2)


def test_stop_in_flight_restores_the_bandwidth_and_the_ring_is_flown_again_whole(calibrated, path):
    lab = calibrated()
    with pytest.raises(Stopped):
        lab.run(flown_scan(), path, in_second_flight(lab, lambda: lab.control.stop()))
    assert bandwidth_hz(lab) == 5
    assert not lab.world.is_flying()
    assert_right(path, points=24)
    lab.resume(path)
    assert outcomes(path) == ["accepted", "interrupted", "accepted"]
    assert_right(path)


def test_a_pause_waits_for_the_end_of_the_flight(calibrated, path):
    lab = calibrated()
    pause = in_second_flight(lab, lambda: lab.control.pause())
    held_at = []

    def listen(event):
        pause(event)
        if getattr(event, "kind", "") == "paused":
            held_at.append((outcomes(path), lab.world.is_flying(), bandwidth_hz(lab)))
            lab.control.carry_on()

    lab.run(flown_scan([{**RINGS[0], "theta": [0, 5, 10]}]), path, listen)
    assert held_at == [(["accepted"] * 2, False, 5)]


@pytest.mark.parametrize(
    ("fault", "flights"),
    [
        ("lost_sweep", 2),
        ("nan", 2),
        ("stale", 2),
        ("late_sweep", 3),
        ("signal_loss", 3),
        ("disconnect", 3),
        ("preset", 3),
    ],
)
def test_a_fault_of_the_analyser_is_a_gap_or_a_second_flight(calibrated, path, fault, flights):
    lab = calibrated()
    lab.run(flown_scan(), path, in_second_flight(lab, lambda: lab.world.faults.inject(fault)))
    assert lab.world.faults.struck == [fault]
    assert len(outcomes(path)) == flights
    assert_right(path)
    assert bandwidth_hz(lab) == 5


def test_a_host_that_stalls_leaves_a_gap_that_is_flown_again(calibrated, path):
    lab = calibrated()
    lab.run(flown_scan(), path, in_second_flight(lab, lambda: lab.world.clock.wait(7)))
    assert outcomes(path) == ["accepted", "rejected", "accepted"]
    assert_right(path)


def test_a_stall_ends_the_run(calibrated, path):
    lab = calibrated()
    with pytest.raises(MotionFault):
        lab.run(flown_scan(), path, in_second_flight(lab, lambda: lab.world.faults.inject("stall")))
    assert outcomes(path) == ["accepted", "interrupted"]
    assert bandwidth_hz(lab) == 5


def test_too_much_jitter_is_stepped_after_two_flights_and_a_resume_does_not_fly_again(path):
    lab = Lab(**QUICK, simulation={"flight": {"start_jitter": "60 ms"}})
    with pytest.raises(Stopped):
        lab.run(flown_scan([{**RINGS[0], "theta": 10}]), path, lab.stop_after(3))
    flown = outcomes(path)
    lab.resume(path)
    assert outcomes(path) == flown and set(flown) == {"rejected"}
    assert "flight-stepped" in codes(path)
    assert_right(path, points=24)


def test_a_radius_that_is_too_small_is_flown_again_unthinned_and_reported(calibrated, path):
    lab = calibrated(simulation={"phase_center": ["3 mm", 0, 0]})
    rings = [{"theta": [30, 40, 50], "phi": steps(0, 354, 6)}]
    lab.run(flown_scan(rings, sampling="minimal", antenna={"radius": "0.3 mm"}), path)
    assert outcomes(path) == ["rejected", "accepted", "rejected", "accepted", "accepted"]
    assert "flight-radius" in codes(path)


def test_a_signal_that_is_lost_between_flights_ends_the_run(calibrated, path):
    lab = calibrated(simulation={"fault": [{"kind": "signal_loss", "at_sweep": 54, "lasts": 1000}]})
    with pytest.raises(InstrumentFault, match="signal is lost"):
        lab.run(flown_scan(), path)
    assert_right(path, points=24)


@pytest.mark.parametrize(("limits", "error"), [(None, InstrumentFault), (Limits(), Paused)])
def test_a_probe_that_loses_contact_in_flight_ends_the_run(calibrated, path, limits, error):
    lab = calibrated(**ON_WAFER, simulation={"probe": "landed"})
    listener = in_second_flight(lab, lambda: setattr(lab.world, "fitted", False))
    with pytest.raises(error):
        Engine(lab.guard(confirmed=False), listener, limits).start(
            make_plan(flown_scan(), lab.range_file), path
        )
    assert outcomes(path) == ["accepted", "interrupted"]


def test_stepped_points_of_a_flown_run_have_the_scan_s_bandwidth(calibrated, path):
    lab = calibrated()
    seen = []

    def listen(_):
        lab.control.on_sweep = lambda *_: seen.append(bandwidth_hz(lab))

    lab.run(flown_scan([{**RINGS[0], "theta": 0}, {"theta": 30, "phi": [0, 90]}]), path, listen)
    with RunFile(path) as run:
        assert seen.count(5) >= 1 + 2 + run.revisits_done
        assert seen.count(10) == len(run.sweeps(run.flights()[0]))
    assert_right(path, points=26)


def test_a_calibration_that_drives_both_ports_is_refused_before_anything_moves(path):
    lab = Lab()
    lab.simulator.emulators["vna"].full_two_port = True
    with pytest.raises(SetupFault, match="both ports"):
        lab.run(flown_scan(sweep={"step": "5 GHz"}), path)
    assert not path.exists()
    assert bandwidth_hz(lab) == 5


def test_a_driver_that_needs_several_sweeps_for_a_list_is_refused_before_anything_moves(path, monkeypatch):
    lab = Lab()
    listed = {"start": None, "stop": None, "step": None, "frequencies": [220e9, 221e9, 300e9, 330e9]}
    scan = a_scan(motion="continuous", region=RINGS, sweep=listed)
    plan, engine = make_plan(scan, lab.range_file), lab.engine()
    monkeypatch.setattr(Zva, "max_segments", 1)
    with pytest.raises(InputError, match="several sweeps"):
        engine.start(plan, path)
    assert not path.exists()


@pytest.mark.parametrize(
    ("geometry", "by", "region"),
    [
        ("arc", "switch", {"theta": steps(0, 40, 4), "phi": 30}),
        ("roll-over-azimuth", "motor", {"theta": 15, "phi": steps(0, 345, 15)}),
        ("turntable", "hand", {"theta": steps(2, 42, 4), "phi": [0, 180]}),
    ],
)
def test_each_geometry_and_each_means_of_polarisation_gives_the_true_field(path, geometry, by, region):
    axes = {"arc": "elevation", "roll-over-azimuth": "roll", "turntable": "azimuth"}
    lab = Lab(**polarizers.range_changes(geometry, by, axes={axes[geometry]: QUICK_AXIS}))
    lab.run(flown_scan([region], polarizations=["theta", "phi"], antenna={"radius": "2.2 mm"}), path)
    assert outcomes(path) == ["accepted"] * 2
    assert polarizers.error_db(read_measurement(path)) < -45


@pytest.mark.parametrize(("positioner", "vna"), [("esp301", "pna"), ("grbl", "vectorstar"), ("galil", "zna")])
def test_each_controller_and_analyser_flies(path, positioner, vna):
    analyzer = {"vna": {"model": vna, "calibration": None}, "extender": {"converter": None}}
    lab = Lab(**POSITIONERS[positioner], **analyzer)
    lab.run(flown_scan([{"theta": 10, "phi": steps(0, 60, 10)}], sweep={"if_bandwidth": 3}), path)
    assert outcomes(path) == ["accepted"]
    assert_right(path, points=7)


def test_each_state_has_its_own_flight(path):
    lab = Lab(**QUICK, devices={"attenuator": ATTENUATOR})
    lab.run(flown_scan([{**RINGS[0], "theta": 0}], states={"attenuator": [0, 10]}), path)
    with RunFile(path) as run:
        states = [{point.states for point in run.plan(first)} for first in (0, 24)]
    assert outcomes(path) == ["accepted"] * 2
    assert list(map(len, states)) == [2, 1]
    assert_right(path)
