"""One trustworthy sweep: set up, polled, checked, and tried again after reconnecting."""

import contextlib
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mmrange.data._errors import InstrumentFault, OutOfRange, SetupFault, explanation_of, faults_of, key_error
from mmrange.data._runs.run_file import Trace
from mmrange.data._settings.bands import BANDS
from mmrange.data._settings.range_file import RangeSettings
from mmrange.data._settings.scan_file import ScanFile, Sweep
from mmrange.data._units import format_frequencies
from mmrange.drivers._base import CalibrationDoesNotFit, Converter, SweepSetup
from mmrange.drivers._bench import Bench
from mmrange.procedures._control import Control

_ANALYZER = "vna"
_RETRY_WAITS_S = (1.0, 5.0, 30.0)
_POLL_S = 0.01
_RETRACE_S = 1.0
"""What is allowed between two sweeps, until a point has been timed."""
_LARGEST_NUMBER = 1e30
"""SCPI writes "not a number" as 9.91e37."""


def same_frequencies(a: tuple[float, ...] | list[float], b: tuple[float, ...] | list[float]) -> bool:
    return len(a) == len(b) and np.allclose(a, b, rtol=1e-9, atol=0)


def mean_level_db(trace: Trace) -> float:
    """The level of a trace's mean power."""
    return 10 * math.log10(max(float(np.mean(np.abs(trace) ** 2)), 1e-40))


class _QuickSweep(Sweep):
    """A sweep whose traces are not kept, so it can do without a calibration that covers only part of the band."""


def quick_sweep(settings: RangeSettings) -> Sweep:
    """A sweep of the whole band that takes a moment."""
    band = BANDS[settings.extender.band]
    return _QuickSweep(start=band.low_hz, stop=band.high_hz, points=21, if_bandwidth=1000)


class _Configuration(NamedTuple):
    """How the analyser is set up. None of it may change during a run."""

    converter: Converter
    setup: SweepSetup
    drive_level_dbm: float
    calibration: str | None


_CONFIGURATION_WORDS = ("converter set-up", "sweep", "drive level", "calibration")
"""What a message calls each of those fields."""


class Sweeper:
    """The analyser, set up for one sweep.

    Attributes
    ----------
    duration_s
        How long a point's sweeps take: by the analyser's word at first, and then as timed.
    calibration_fits
        False if a quick sweep goes without `vna.calibration`, because that does not cover it.
    """

    def __init__(self, bench: Bench, sweep: Sweep, control: Control, two_port: bool = False) -> None:
        self._bench = bench
        self._control = control
        self._two_port = two_port
        self._wanted = SweepSetup(sweep.frequencies_hz(), sweep.if_bandwidth, sweep.averages)
        self._last_s21 = b""
        self._needs_calibration = not isinstance(sweep, _QuickSweep)
        self.calibration_fits = True
        with faults_of(_ANALYZER):
            self._configuration = self._configure()
            self._stated_s = bench.analyzer.sweep_time_s()
        self.converter = self._configuration.converter
        self.setup = self._configuration.setup
        self.drive_level_dbm = self._configuration.drive_level_dbm
        self.calibration = self._configuration.calibration
        self.duration_s = self._stated_s
        self._longest_s: float | None = None

    def measure(self, on_retry: Callable[[str], None]) -> tuple[Trace, Trace]:
        """Measure S21 and S11. A stale trace shows only against the one before, so the first is not to be kept."""
        s21, s11, *_ = self.measure_all(on_retry)
        return s21, s11

    def measure_all(self, on_retry: Callable[[str], None]) -> tuple[Trace, ...]:
        """Measure S21 and S11, and for a two-port S12 and S22. After a fault, reconnect and sweep again."""
        waits_s = list(_RETRY_WAITS_S)
        failed = False
        while True:
            try:
                if failed:
                    self.reconnect()
                return self.sweep_once()
            except InstrumentFault as fault:
                if isinstance(fault, SetupFault) or not waits_s:
                    raise
                failed = True
                on_retry(f"Reconnecting to sweep again. {explanation_of(fault).message}")
                self._control.wait(self._bench.clock, waits_s.pop(0))

    def sweep_once(self) -> tuple[Trace, ...]:
        """Sweep and check the traces, with no second try."""
        with faults_of(_ANALYZER):
            traces = self._sweep()
            self._check_traces(traces)
        if self._control.on_sweep:
            s21, s11, *_ = traces
            self._control.on_sweep(self.setup.frequency_hz, s21, s11)
        return traces

    def _sweep(self) -> tuple[Trace, ...]:
        analyzer = self._bench.analyzer
        analyzer.start_sweep()
        try:
            self._wait_for_the_sweep()
        except BaseException:
            with contextlib.suppress(InstrumentFault):
                analyzer.abort()
            raise
        traces = tuple(analyzer.read_traces())
        if self._two_port:
            traces += tuple(analyzer.read_reverse_traces())
        return traces

    def _check_traces(self, traces: tuple[Trace, ...]) -> None:
        shape = (len(self.setup.frequency_hz),)
        for trace in traces:
            if trace.shape != shape or not (abs(trace) < _LARGEST_NUMBER).all():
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

    def _wait_for_the_sweep(self) -> None:
        clock = self._bench.clock
        began = clock.now()
        self._control.wait(clock, self._stated_s + 1e-6)
        while not self._bench.analyzer.sweep_done():
            elapsed_s = clock.now() - began
            if elapsed_s > self._timeout_s():
                raise InstrumentFault(
                    "The analyser did not finish its sweep in time", remedy="check its trigger and screen"
                )
            self._control.wait(clock, max(_POLL_S, (elapsed_s - self._stated_s) / 100))
        taken_s = clock.now() - began
        self.duration_s = taken_s if self._longest_s is None else min(self.duration_s, taken_s)
        self._longest_s = max(self._longest_s or 0.0, taken_s)

    def _timeout_s(self) -> float:
        if self._longest_s is None:
            # The analyser's figure leaves out each retrace, and a reverse sweep that its calibration adds.
            return 4 * self._stated_s + 2 * _RETRACE_S * self._wanted.averages + 30
        return 2 * self._longest_s + 5

    def _configure(self) -> _Configuration:
        analyzer = self._bench.analyzer
        extender = self._bench.extender
        wanted = self._wanted
        converter = extender.prepare(analyzer, self._two_port)
        configure = analyzer.configure_two_port if self._two_port else analyzer.configure
        setup = configure(wanted)
        if calibration := self._bench.settings.vna.calibration:
            # Only now, since an analyser judges it against the sweep that is set.
            self._load_calibration(calibration)
            setup = configure(wanted)
        if not same_frequencies(setup.frequency_hz, wanted.frequency_hz) or setup.averages != wanted.averages:
            raise SetupFault(
                f"The analyser sweeps {format_frequencies(setup.frequency_hz)}, {setup.averages} time(s), in "
                f"place of {format_frequencies(wanted.frequency_hz)}, {wanted.averages} time(s)",
                remedy="check its converter set-up and `extender.band`",
                key="extender.band",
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
        with faults_of(_ANALYZER):
            if self._bench.analyzer.connect() != self._bench.identities[_ANALYZER]:
                raise SetupFault(
                    "Another analyser answers at `vna.address` now",
                    remedy="connect the run's own",
                    key="vna.address",
                )
            restored = self._configure()
            for name, before, now in zip(_CONFIGURATION_WORDS, self._configuration, restored, strict=True):
                if before != now:
                    raise SetupFault(
                        f"The analyser's {name} has changed during the run, as by a preset",
                        remedy="restore it",
                    )


def sweeper_for(scan: ScanFile, bench: Bench, control: Control, two_port: bool) -> Sweeper:
    """Set the analyser up for a scan. A sweep that it refuses is a fault of the scan file."""
    try:
        return Sweeper(bench, scan.settings.sweep, control, two_port)
    except OutOfRange as refusal:
        problem = f"the analyser cannot make this sweep, so change it. {explanation_of(refusal).problem}"
        raise key_error(scan.source, "sweep", problem) from None
