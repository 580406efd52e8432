"""One trustworthy sweep: set up, polled, checked, and tried again after reconnecting."""

import contextlib
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mmrange.data._errors import InstrumentFault, OutOfRange, SetupFault, explanation_of, faults_of, key_error
from mmrange.data._runs.run_file import Trace
from mmrange.data._settings.range_file import RangeSettings
from mmrange.data._settings.scan_file import ScanFile
from mmrange.data._settings.scan_parts.sweep import Sweep
from mmrange.data._settings.segments import partial_sweeps
from mmrange.data._units import SPEED_OF_LIGHT, format_frequencies
from mmrange.drivers._base import CalibrationDoesNotFit, Converter, SweepSetup
from mmrange.drivers._bench import Bench
from mmrange.procedures._control import Control
from mmrange.procedures._meter import LARGEST_NUMBER, Meter

ANALYZER = "vna"
_RETRACE_S = 1.0
"""What is allowed between two sweeps, until a point has been timed."""


def same_frequencies(a: tuple[float, ...] | list[float], b: tuple[float, ...] | list[float]) -> bool:
    return len(a) == len(b) and np.allclose(a, b, rtol=1e-9, atol=0)


def mean_level_db(trace: Trace) -> float:
    """The level of a trace's mean power."""
    return 10 * math.log10(max(float(np.mean(np.abs(trace) ** 2)), 1e-40))


def unfinished_sweep() -> InstrumentFault:
    return InstrumentFault(
        "The analyser did not finish its sweep in time", remedy="check its trigger and screen"
    )


class _QuickSweep(Sweep):
    """A sweep whose traces are not kept, so it can do without a calibration that covers only part of the band."""


def quick_sweep(settings: RangeSettings) -> Sweep:
    """A sweep of the whole band that takes a moment. Where only the analyser knows the band, it has no ends yet."""
    low_hz, high_hz = settings.ports.limits_hz or (None, None)
    return _QuickSweep.model_construct(start=low_hz, stop=high_hz, points=21, if_bandwidth=1000.0)


def path_sweep(settings: RangeSettings) -> Sweep:
    """A quick sweep whose step is fine enough for delays up to twice the direct path's, if a moment allows that."""
    sweep = quick_sweep(settings)
    low_hz, high_hz = settings.ports.limits_hz or (0.0, 0.0)
    needed = math.ceil((high_hz - low_hz) * 2 * settings.radius / SPEED_OF_LIGHT) + 1
    return sweep.model_copy(update={"points": min(max(needed, 221), 1101)})


def _with_its_ends(sweep: Sweep, bench: Bench) -> Sweep:
    if sweep.start or sweep.frequencies:
        return sweep
    low_hz, high_hz = bench.extender.limits_hz(bench.analyzer)
    return sweep.model_copy(update={"start": low_hz, "stop": high_hz})


class _Configuration(NamedTuple):
    """How the analyser is set up. None of it may change during a run."""

    converter: Converter
    setup: SweepSetup
    drive_level_dbm: float
    calibration: str | None


_CONFIGURATION_WORDS = ("converter set-up", "sweep", "drive level", "calibration")
"""What a message calls each of those fields."""


def _difference(before: _Configuration, now: _Configuration) -> str | None:
    """What a message calls the first field that differs, if any does."""
    fields = zip(_CONFIGURATION_WORDS, before, now, strict=True)
    return next((name for name, one, other in fields if one != other), None)


@dataclass
class PartialSweep:
    """One of the sweeps that a point takes. There are several only for a list that the driver cannot sweep at once."""

    wanted: SweepSetup
    configuration: _Configuration
    stated_s: float
    """How long it takes, by the analyser's word."""
    longest_s: float | None = None
    """As timed."""

    @property
    def timeout_s(self) -> float:
        if self.longest_s is None:
            # The analyser's figure leaves out each retrace, and a reverse sweep that its calibration adds.
            return 4 * self.stated_s + 2 * _RETRACE_S * self.wanted.averages + 30
        return 2 * self.longest_s + 5


class Sweeper(Meter):
    """The analyser, set up for one sweep.

    Attributes
    ----------
    calibration_fits
        False if a quick sweep goes without `vna.calibration`, because that does not cover it.
    """

    def __init__(self, bench: Bench, sweep: Sweep, control: Control, two_port: bool = False) -> None:
        super().__init__(bench, control)
        self._two_port = two_port
        self._last_s21 = b""
        self._needs_calibration = not isinstance(sweep, _QuickSweep)
        self.calibration_fits = True
        self._parts: list[PartialSweep] = []
        with faults_of(ANALYZER):
            sweep = _with_its_ends(sweep, bench)
            for frequency_hz in partial_sweeps(sweep.frequencies_hz(), bench.analyzer.max_segments):
                self._add_part(SweepSetup(frequency_hz, sweep.if_bandwidth, sweep.averages))
        first = self._parts[0].configuration
        all_hz = tuple(hz for part in self._parts for hz in part.configuration.setup.frequency_hz)
        self.converter = first.converter
        self.setup = replace(first.setup, frequency_hz=all_hz)
        self.drive_level_dbm = first.drive_level_dbm
        self.calibration = first.calibration
        self.duration_s = sum(part.stated_s for part in self._parts)
        self._is_timed = False

    def _add_part(self, wanted: SweepSetup) -> None:
        """Set a part up once, so that what the analyser refuses shows before anything moves."""
        configuration = self._configure(wanted)
        if self._parts:
            self._control.check()
            first = self._parts[0].configuration
            own_sweep = replace(first.setup, frequency_hz=configuration.setup.frequency_hz)
            if name := _difference(first._replace(setup=own_sweep), configuration):
                raise SetupFault(
                    f"The analyser's {name} is not the same at {format_frequencies(wanted.frequency_hz)} as at the "
                    "first frequencies of the list",
                    remedy="make it so, or measure them in two scans",
                )
        self._parts.append(PartialSweep(wanted, configuration, self._bench.analyzer.sweep_time_s()))

    @property
    def frequency_hz(self) -> tuple[float, ...]:
        return self.setup.frequency_hz

    def sweep_once(self) -> tuple[Trace, ...]:
        """Sweep and check the traces, with no second try."""
        clock = self._bench.clock
        began = clock.now()
        with faults_of(ANALYZER):
            if len(self._parts) == 1:
                traces, taken_s = self._sweep(self._parts[0])
            else:
                traces = self._sweep_each_part()
                taken_s = clock.now() - began
        self.duration_s = min(self.duration_s, taken_s) if self._is_timed else taken_s
        self._is_timed = True
        if self._control.on_sweep:
            s21, s11, *_ = traces
            self._control.on_sweep(self.setup.frequency_hz, s21, s11)
        return traces

    def _sweep_each_part(self) -> tuple[Trace, ...]:
        pieces = []
        for part in self._parts:
            self._restore(part)
            traces, _ = self._sweep(part)
            pieces.append(traces)
        return tuple(np.concatenate(of_one_trace) for of_one_trace in zip(*pieces, strict=True))

    def _sweep(self, part: PartialSweep) -> tuple[tuple[Trace, ...], float]:
        """Make the sweep that is set up. Return its checked traces, and how long it took."""
        analyzer = self._bench.analyzer
        analyzer.start_sweep()
        try:
            taken_s = self._wait_for_the_sweep(part)
        except BaseException:
            with contextlib.suppress(InstrumentFault):
                analyzer.abort()
            raise
        traces = tuple(analyzer.read_traces())
        if self._two_port:
            traces += tuple(analyzer.read_reverse_traces())
        self._check_traces(traces, part)
        return traces, taken_s

    def _check_traces(self, traces: tuple[Trace, ...], part: PartialSweep) -> None:
        shape = (len(part.wanted.frequency_hz),)
        for trace in traces:
            if trace.shape != shape or not (abs(trace) < LARGEST_NUMBER).all():
                raise InstrumentFault(
                    "The analyser sent a trace that is not all numbers", remedy="check the converters' drive"
                )
        s21, *_ = traces
        before = self._last_s21
        self._last_s21 = s21.tobytes()
        if before == self._last_s21 and not self._bench.settings.replays:  # noise makes real sweeps differ
            raise InstrumentFault(
                "The analyser sent the same trace again, so it has not swept", remedy="check its trigger"
            )

    def _wait_for_the_sweep(self, part: PartialSweep) -> float:
        clock = self._bench.clock
        began = clock.now()
        if not self._finishes(self._bench.analyzer.sweep_done, part.stated_s, part.timeout_s):
            raise unfinished_sweep()
        taken_s = clock.now() - began
        part.longest_s = max(part.longest_s or 0.0, taken_s)
        return taken_s

    def _configure(self, wanted: SweepSetup) -> _Configuration:
        analyzer = self._bench.analyzer
        extender = self._bench.extender
        converter = extender.prepare(analyzer, self._two_port)
        configure = analyzer.configure_two_port if self._two_port else analyzer.configure
        setup = configure(wanted)
        if calibration := self._bench.settings.stored_calibration:
            # Only now, since an analyser judges it against the sweep that is set.
            self._load_calibration(calibration)
            setup = configure(wanted)
        if not same_frequencies(setup.frequency_hz, wanted.frequency_hz) or setup.averages != wanted.averages:
            raise SetupFault(
                f"The analyser sweeps {format_frequencies(setup.frequency_hz)}, {setup.averages} time(s), in "
                f"place of {format_frequencies(wanted.frequency_hz)}, {wanted.averages} time(s)",
                remedy=extender.remedy_for_another_sweep,
                key=extender.limits_key,
            )
        drive_level_dbm = extender.checked_drive_dbm(analyzer, self._two_port)
        return _Configuration(converter, setup, drive_level_dbm, analyzer.calibration())

    def _load_calibration(self, calibration: str) -> None:
        try:
            self._bench.analyzer.load_calibration(calibration)
        except CalibrationDoesNotFit:
            if self._needs_calibration:
                raise
            self.calibration_fits = False

    def reconnect(self) -> None:
        """Reconnect the analyser and restore its sweep."""
        with faults_of(ANALYZER):
            if self._bench.analyzer.connect() != self._bench.identities[ANALYZER]:
                raise SetupFault(
                    "Another analyser answers at `vna.address` now",
                    remedy="connect the run's own",
                    key="vna.address",
                )
            self._restore(self._parts[0])

    def _restore(self, part: PartialSweep) -> None:
        """Set a part up again. That makes the driver take the present settings for right, so they are compared here."""
        if name := _difference(part.configuration, self._configure(part.wanted)):
            raise SetupFault(
                f"The analyser's {name} has changed during the run, as by a preset", remedy="restore it"
            )


def sweeper_for(
    scan: ScanFile, bench: Bench, control: Control, two_port: bool, kind: type[Sweeper] = Sweeper
) -> Sweeper:
    """Set the analyser up for a scan. A sweep that it refuses is a fault of the scan file."""
    with faults_of(ANALYZER):
        bench.extender.check_own_limits(scan, bench.analyzer)
    try:
        return kind(bench, scan.settings.sweep, control, two_port)
    except OutOfRange as refusal:
        problem = f"the analyser cannot make this sweep, so change it. {explanation_of(refusal).problem}"
        raise key_error(scan.source, "sweep", problem) from None
