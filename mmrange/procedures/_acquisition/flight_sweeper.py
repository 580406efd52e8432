"""The analyser of a scan that flies. It has a wider IF bandwidth in flight, and the scan's own at rest."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from dataclasses import replace

from mmrange.data._errors import InstrumentFault, MmrangeError, OutOfRange, SetupFault, faults_of
from mmrange.data._flights.records import FlownSweep
from mmrange.data._runs.run_file import Trace
from mmrange.data._units import format_frequency
from mmrange.procedures._planning.flights import WIDENING, Pace
from mmrange.procedures._sweeper import ANALYZER, PartialSweep, Sweeper, unfinished_sweep

_FURTHER_WIDENINGS = (3.0, 5.0)
"""For an analyser that rounds twice the bandwidth down."""
_POLL_S = 0.005
_LONGEST_WAIT_S = 10.0
_BOTH_WAYS = (1.7, 2.8)
"""How many times as long as its points a sweep in both directions takes. A steeper IF filter takes longer still."""
_OVERHEAD_S = 0.2
_WIDEST_TIMED_HZ = 500.0
"""Above this bandwidth, the time to tune each point could pass for a reverse sweep."""
_STEP = 'write motion = "stepped" in the scan'


class AnalyzerFailed(Exception):
    """The analyser cannot go on with this flight. It may well measure again once it is reconnected."""

    def __init__(self, fault: InstrumentFault) -> None:
        super().__init__(fault)
        self.fault = fault


class FlightSweeper(Sweeper):
    """A sweeper that also sweeps in flight, once `prepare_flights` has found how."""

    pace: Pace
    _wide: PartialSweep
    _is_wide = False
    """Whether the analyser may have the flights' bandwidth."""

    @property
    def takes_several_sweeps(self) -> bool:
        return len(self._parts) > 1

    @property
    def flight_bandwidth_hz(self) -> float:
        return self._wide.configuration.setup.if_bandwidth_hz

    @property
    def flight_sweep_time_s(self) -> float:
        """As the analyser states it."""
        return self._wide.stated_s

    def prepare_flights(self) -> None:
        """Find the flights' bandwidth and time one sweep with it, so that a refusal comes before anything moves."""
        clock = self._bench.clock
        with faults_of(ANALYZER), self._leaving_the_scans_bandwidth():
            self._wide = self._widened()
            began_s = clock.now()
            _, taken_s = self._sweep(self._wide)
            period_s = clock.now() - began_s
            self._check_one_way(taken_s)
        self.pace = Pace(self.flight_bandwidth_hz / self.setup.if_bandwidth_hz, period_s)

    def _check_one_way(self, taken_s: float) -> None:
        """No query tells that a calibration adds a reverse sweep, but one that takes twice its time shows it."""
        if self.calibration is None or self.flight_bandwidth_hz > _WIDEST_TIMED_HZ:
            return
        one_way_s = len(self.frequency_hz) / self.flight_bandwidth_hz
        fewest, most = _BOTH_WAYS
        if fewest < (taken_s - _OVERHEAD_S) / one_way_s < most:
            raise SetupFault(
                f"A sweep takes {taken_s:.1f} s in place of {one_way_s:.1f} s, so the analyser's calibration seems to "
                "drive both ports, which would see different directions in flight",
                remedy=f"use a calibration that needs only the forward sweep, or {_STEP}",
                key="vna.calibration",
            )

    def _widened(self) -> PartialSweep:
        own_hz = self.setup.if_bandwidth_hz
        for widening in (WIDENING, *_FURTHER_WIDENINGS):
            wanted = replace(self._parts[0].wanted, if_bandwidth_hz=widening * own_hz)
            try:
                configuration = self._configure(wanted)
            except OutOfRange:
                break
            if configuration.setup.if_bandwidth_hz >= 0.95 * WIDENING * own_hz:
                return PartialSweep(wanted, configuration, self._bench.analyzer.sweep_time_s())
        raise SetupFault(
            f"A flight needs twice the IF bandwidth of {format_frequency(own_hz)}, and the analyser does not take that",
            remedy=f"give the scan a narrower one, or {_STEP}",
        )

    def sweep_once(self) -> tuple[Trace, ...]:
        self._narrow()
        return super().sweep_once()

    @contextlib.contextmanager
    def in_flight(self) -> Iterator[None]:
        """Have the flights' bandwidth within the block, and the scan's own however it ends."""
        with self._leaving_the_scans_bandwidth():
            with _giving_up_the_flight():
                self._restore(self._wide)
            try:
                yield
            except BaseException:
                with contextlib.suppress(InstrumentFault):
                    self._bench.analyzer.abort()
                raise

    def sweep_in_flight(self, wait: Callable[[float], None], now: Callable[[], float]) -> FlownSweep:
        """Make one sweep, and stamp it. One whose traces are stale or no numbers is a gap, and is not made again."""
        analyzer = self._bench.analyzer
        with _giving_up_the_flight():
            sent_s = now()
            analyzer.start_sweep()
            started_s = now()
        wait(self._wide.stated_s + 1e-6)
        while not self._is_done(overdue=now() - started_s > self._wide.timeout_s):
            wait(max(_POLL_S, (now() - started_s - self._wide.stated_s) / 100))
        done_s = now()
        with _giving_up_the_flight():
            s21, s11 = analyzer.read_traces()
        try:
            self._check_traces((s21, s11), self._wide)
        except InstrumentFault:
            return FlownSweep(sent_s, started_s, done_s, None, None)
        if self._control.on_sweep:
            self._control.on_sweep(self.setup.frequency_hz, s21, s11)
        return FlownSweep(sent_s, started_s, done_s, s21, s11)

    def _is_done(self, overdue: bool) -> bool:
        with _giving_up_the_flight():
            if self._bench.analyzer.sweep_done():
                return True
            if overdue:
                raise unfinished_sweep()
        return False

    @contextlib.contextmanager
    def _leaving_the_scans_bandwidth(self) -> Iterator[None]:
        """If the analyser cannot be set back at the end, the next sweep at rest does that, and reports the fault."""
        self._is_wide = True
        try:
            yield
        finally:
            with contextlib.suppress(MmrangeError):
                self._narrow_in_two_tries()

    def _narrow_in_two_tries(self) -> None:
        """An analyser that cannot abort a sweep answers only once that is over."""
        try:
            self._narrow()
        except SetupFault:
            raise
        except InstrumentFault:
            self._bench.clock.wait(min(self.duration_s, _LONGEST_WAIT_S), threading.Event())
            self.reconnect()
            self._is_wide = False

    def _narrow(self) -> None:
        if self._is_wide:
            with faults_of(ANALYZER):
                self._restore(self._parts[0])
            self._is_wide = False


@contextlib.contextmanager
def _giving_up_the_flight() -> Iterator[None]:
    """Tell the analyser's faults that another try may mend from those of the axis, which end the run."""
    try:
        with faults_of(ANALYZER):
            yield
    except SetupFault:
        raise
    except InstrumentFault as fault:
        raise AnalyzerFailed(fault) from None
