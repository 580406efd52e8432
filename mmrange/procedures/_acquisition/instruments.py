"""The instrument that measures a run: a network analyser, or for a transmitter a receiver without phase.

Each kind knows what a run stores of it, and whether a later session finds it as it was.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from mmrange.analysis._field import figure_keys
from mmrange.data._calibration.calibration_file import Calibration, parse_calibration
from mmrange.data._calibration.validity import CALIBRATION_OFF, check_conditions
from mmrange.data._eirp import ABSOLUTE_LEVELS
from mmrange.data._findings import Finding, note, warning
from mmrange.data._runs.reception import Reception
from mmrange.data._runs.run_file import RunFile
from mmrange.data._settings.scan_file import ScanFile
from mmrange.data._units import format_frequency
from mmrange.data._wording import option
from mmrange.drivers._bench import Bench
from mmrange.procedures._acquisition.flight_sweeper import FlightSweeper
from mmrange.procedures._acquisition.run_record import (
    cannot_resume,
    check_same_sweep,
    describe_sweeper,
    present_conditions,
)
from mmrange.procedures._bias import applies_bias, turn_all_off
from mmrange.procedures._control import Control
from mmrange.procedures._level_meter import RECEIVER, Background, LevelMeter
from mmrange.procedures._meter import Meter
from mmrange.procedures._planning.flights import is_flown
from mmrange.procedures._planning.flown_scans import several_sweeps_refusal
from mmrange.procedures._planning.plan import Plan
from mmrange.procedures._planning.transmitting import check_tones_apart, path_change_db
from mmrange.procedures._sweeper import Sweeper, sweeper_for

_CLEAR_OF_NOISE = 3.0
_NOISIER_DB = 4.0
"""Two estimates of the same noise, each from a few readings, seldom differ by more."""
_WEAK_FIGURES = (*figure_keys.DIRECTIVITY, *figure_keys.LOW_LEVELS)

_BROADBAND = note(
    "broadband-receiver",
    "The receiver sums all that reaches it, so any harmonic or spur counts as the tone. A filter or a spectrum "
    "analyser would settle that.",
    ("peak_db", "trp_dbm"),
)
_NOT_ZEROED = note(
    "sensor-zero",
    "The sensor's zero is taken as it was found. If the transmitter is silent without its bias, `transmitter.zero` "
    "zeroes it at each start.",
    _WEAK_FIGURES,
)
_RF_IS_OFF = note(
    "analyzer-silenced",
    "The network analyser's RF is turned off for this run; turn it on there before it sweeps again.",
)
_ONE_DIRECTION = note(
    "one-direction",
    "A trace moves nothing, so its level is that of the one direction and polarisation in which the receiver stood.",
    ABSOLUTE_LEVELS,
)
_CONTACT_UNWATCHED = note(
    "contact-unwatched",
    "No S11 is measured, so the wafer probe's contact is watched only by the bias and by the level at revisits.",
)


class Ready(NamedTuple):
    """An instrument that is set up for a run."""

    meter: Meter
    findings: list[Finding]
    entries: dict[str, Any]
    """Its part of the run's `info` table. It is empty for a resume."""


class Instrument(ABC):
    """Sets an instrument up for a scan, before anything moves."""

    def __init__(
        self, scan: ScanFile, bench: Bench, control: Control, on_retry: Callable[[str], None]
    ) -> None:
        self._scan = scan
        self._bench = bench
        self._control = control
        self._on_retry = on_retry

    @abstractmethod
    def for_new_run(self, plan: Plan) -> Ready:
        """Set it up for a plan."""

    @abstractmethod
    def for_resume(self, run: RunFile) -> Ready:
        """Set it up again, and refuse it if it is not as the run found it."""


def instrument_for(
    scan: ScanFile, bench: Bench, control: Control, on_retry: Callable[[str], None]
) -> Instrument:
    kind = _LevelReceiver if scan.settings.transmitter else _NetworkAnalyzer
    return kind(scan, bench, control, on_retry)


class _NetworkAnalyzer(Instrument):
    def for_new_run(self, plan: Plan) -> Ready:
        calibration = plan.calibration
        two_port = self._bench.settings.fitted.two_port
        sweeper = sweeper_for(self._scan, self._bench, self._control, two_port, self._kind_of_sweeper())
        findings = [*self._check_bandwidth(sweeper), *plan.run_findings, *self._check_drive()]
        if calibration:
            findings += self._check_calibration(calibration, "The calibration file", sweeper)
        if sweeper.calibration is None and not (calibration and calibration.corrects_s11):
            findings.append(CALIBRATION_OFF)
        self._prepare_flights(sweeper)
        return Ready(sweeper, findings, describe_sweeper(sweeper))

    def for_resume(self, run: RunFile) -> Ready:
        bench = self._bench
        kind = self._kind_of_sweeper()
        sweeper = kind(bench, self._scan.settings.sweep, self._control, bench.settings.fitted.two_port)
        findings = check_same_sweep(run, sweeper, bench.analyzer) + self._check_drive()
        if text := run.calibration_text():
            source = f"The calibration in {run.path}"
            findings += self._check_calibration(parse_calibration(text, source), source, sweeper)
        self._prepare_flights(sweeper)
        return Ready(sweeper, findings, {})

    def _kind_of_sweeper(self) -> type[Sweeper]:
        return FlightSweeper if is_flown(self._scan.settings, self._bench.settings) else Sweeper

    def _prepare_flights(self, sweeper: Sweeper) -> None:
        if isinstance(sweeper, FlightSweeper):
            if sweeper.takes_several_sweeps:
                raise several_sweeps_refusal(self._scan)
            sweeper.prepare_flights()

    def _check_bandwidth(self, sweeper: Sweeper) -> list[Finding]:
        wanted_hz = self._scan.settings.sweep.if_bandwidth
        actual_hz = sweeper.setup.if_bandwidth_hz
        if actual_hz == wanted_hz:
            return []
        message = (
            f"The analyser set an IF bandwidth of {format_frequency(actual_hz)} "
            f"in place of {format_frequency(wanted_hz)}."
        )
        return [note("if-bandwidth-rounded", message)]

    def _check_drive(self) -> list[Finding]:
        """Return the reasons why the drive may exceed a stated limit.

        Whoever states a limit counts on it, and may not have checked the range since the analyser was changed.
        """
        bench = self._bench
        if bench.settings.ports.drive_limit is None:
            return []
        return bench.extender.check_drive(bench.analyzer, bench.settings.fitted.two_port)

    def _check_calibration(self, calibration: Calibration, source: str, sweeper: Sweeper) -> list[Finding]:
        if self._bench.settings.replays:  # it was checked when the traces were recorded
            return []
        return check_conditions(calibration, source, present_conditions(self._bench, sweeper))


class _LevelReceiver(Instrument):
    def for_new_run(self, plan: Plan) -> Ready:
        assert plan.reception
        meter, backgrounds = self._set_up()
        reception = plan.reception
        if not self._bench.settings.replays:  # whose noise and corrections are the recording's
            noise_mw = [background.noise_mw for background in backgrounds]
            reception = replace(reception, corrections=meter.corrections, noise_mw=noise_mw)
        entries = {
            "converter": {"name": None},
            "drive_level_dbm": None,
            "calibration": None,
            "frequency_hz": meter.frequency_hz,
            "if_bandwidth_hz": self._scan.settings.sweep.if_bandwidth,
            **reception.entry(),
        }
        return Ready(meter, [*plan.run_findings, *self._findings(backgrounds)], entries)

    def for_resume(self, run: RunFile) -> Ready:
        meter, backgrounds = self._set_up()
        stored = Reception.of(run.info)
        assert stored
        if meter.corrections != stored.corrections and not self._bench.settings.replays:
            difference = (
                f"the receiver had {stored.corrections or 'no correction'}, and now has "
                f"{meter.corrections or 'none'}"
            )
            raise cannot_resume(run, difference, "restore the receiver's set-up", instrument=RECEIVER)
        findings = self._findings(backgrounds) + self._check_noise(run, stored, backgrounds)
        return Ready(meter, findings + self._check_path(run, stored), {})

    def _check_path(self, run: RunFile, stored: Reception) -> list[Finding]:
        """A run has one receive path. Another in the range file is a mended table, or else another horn or cable."""
        change_db = path_change_db(stored, self._scan, self._bench.range_file)
        if change_db is None:
            return []
        message = (
            f"From point {run.next_point + 1} `receiver.path_gain` differs by {change_db:.2f} dB from the run's, which "
            "all points keep. If the horn or its cable was changed, the two parts differ by so much; start a new run. "
            f"If only the figures were mended, read the run with {option('path_gain')}."
        )
        return [warning("receive-path-changed", message, ABSOLUTE_LEVELS)]

    def _check_noise(self, run: RunFile, stored: Reception, backgrounds: list[Background]) -> list[Finding]:
        """A run has one noise floor, which a wider span or more attenuation leaves too low."""
        if stored.noise_mw is None or self._bench.settings.replays:
            return []
        ratios = (now.noise_mw / then_mw for now, then_mw in zip(backgrounds, stored.noise_mw, strict=True))
        rise_db = 10 * math.log10(max(ratios))
        if rise_db < _NOISIER_DB:
            return []
        message = (
            f"From point {run.next_point + 1} the receiver's noise is {rise_db:.0f} dB above the floor that the run "
            "states, so weak levels are less sure than they seem."
        )
        return [warning("noise-rose", message, _WEAK_FIGURES)]

    def _set_up(self) -> tuple[LevelMeter, list[Background]]:
        """Tune the receiver, and with every bias off zero it and find its noise."""
        bench = self._bench
        transmitter = self._scan.settings.transmitter
        assert transmitter and bench.receiver
        check_tones_apart(self._scan, bench.range_file, bench.receiver.is_selective)
        meter = LevelMeter(bench, transmitter, self._control)
        turn_all_off(bench)
        if transmitter.zero and not bench.receiver.is_selective:
            meter.zero()
        return meter, meter.measure_background(self._on_retry)

    def _findings(self, backgrounds: list[Background]) -> list[Finding]:
        settings = self._bench.settings
        assert self._bench.receiver
        findings = []
        if not self._bench.receiver.is_selective:
            findings += [_BROADBAND, *self._check_zero(backgrounds[0])]
        if settings.vna:
            findings.append(_RF_IS_OFF)
        if settings.wafer_fed:
            findings.append(_CONTACT_UNWATCHED)
        if self._scan.settings.kind == "trace":
            findings.append(_ONE_DIRECTION)
        return findings

    def _check_zero(self, background: Background) -> list[Finding]:
        """What a broadband sensor reads with the bias off may be an error in every reading."""
        scan = self._scan.settings
        settings = self._bench.settings
        assert scan.transmitter
        is_dark = applies_bias(scan, settings) and not settings.replays
        if not is_dark or abs(background.mean_mw) <= _CLEAR_OF_NOISE * background.noise_mw:
            return [] if scan.transmitter.zero else [_NOT_ZEROED]
        level = f"{10 * math.log10(abs(background.mean_mw)):.0f} dBm"
        if scan.transmitter.zero:
            message = f"Just after zeroing, the sensor is off by {level}; let it and the chip settle, and start anew."
        else:
            message = (
                f"With the bias off, the sensor is off zero by {level}. If the transmitter is silent then, that error "
                "is in every reading; add `transmitter.zero = true` to the scan."
            )
        return [warning("sensor-zero", message, _WEAK_FIGURES)]
