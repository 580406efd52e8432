"""One trustworthy sweep: set up, polled, checked, and tried again after reconnecting."""

import contextlib
from collections.abc import Callable

import numpy as np

from mmrange.data._errors import InstrumentFault
from mmrange.data._run_file import Trace
from mmrange.data._scan_file import Sweep
from mmrange.data._units import format_frequencies
from mmrange.drivers._bench import Bench
from mmrange.drivers._protocols import SweepSetup
from mmrange.procedures._control import Control

_RETRY_WAITS_S = (1.0, 5.0, 30.0)
_POLL_S = 0.01


def same_frequencies(a: tuple[float, ...] | list[float], b: tuple[float, ...] | list[float]) -> bool:
    return len(a) == len(b) and np.allclose(a, b, rtol=1e-9, atol=0)


class Sweeper:
    def __init__(self, bench: Bench, sweep: Sweep, control: Control) -> None:
        self._bench = bench
        self._control = control
        frequency_hz = tuple(np.linspace(sweep.start, sweep.last_hz, sweep.count).tolist())
        self._wanted = SweepSetup(frequency_hz, sweep.if_bandwidth, sweep.averages)
        self.setup = self._configure()
        self.duration_s = bench.analyzer.sweep_time_s()

    def measure(self, on_retry: Callable[[str], None]) -> tuple[Trace, Trace]:
        """S21 and S11."""
        waits_s = iter(_RETRY_WAITS_S)
        failed = False
        while True:
            try:
                if failed:
                    self._reconnect()
                return self._sweep()
            except InstrumentFault as fault:
                if (wait_s := next(waits_s, None)) is None:
                    raise
                failed = True
                on_retry(f"Reconnecting to sweep again. {fault}")
                self._control.wait(self._bench.clock, wait_s)

    def _configure(self) -> SweepSetup:
        self._bench.extender.prepare(self._bench.analyzer)
        setup = self._bench.analyzer.configure(self._wanted)
        if (
            not same_frequencies(setup.frequency_hz, self._wanted.frequency_hz)
            or setup.averages != self._wanted.averages
        ):
            raise InstrumentFault(
                f"The analyser sweeps {format_frequencies(setup.frequency_hz)}, {setup.averages} time(s), in place of "
                f"{format_frequencies(self._wanted.frequency_hz)}, {self._wanted.averages} time(s); "
                "check its converter set-up."
            )
        return setup

    def _reconnect(self) -> None:
        if self._bench.analyzer.connect() != self._bench.identities["vna"] or self._configure() != self.setup:
            raise InstrumentFault("The analyser came back with another identity or sweep; check it.")

    def _sweep(self) -> tuple[Trace, Trace]:
        analyzer, clock = self._bench.analyzer, self._bench.clock
        analyzer.start_sweep()
        deadline = clock.now() + 2 * self.duration_s + 5
        try:
            self._control.wait(clock, self.duration_s)
            while not analyzer.sweep_done():
                if clock.now() > deadline:
                    raise InstrumentFault(
                        "The analyser did not finish its sweep in time; check its trigger and screen."
                    )
                self._control.wait(clock, _POLL_S)
        except BaseException:
            with contextlib.suppress(InstrumentFault):
                analyzer.abort()
            raise
        traces = analyzer.read_traces()
        # SCPI writes "not a number" as 9.91e37.
        if not all(
            trace.shape == (len(self.setup.frequency_hz),) and (abs(trace) < 1e30).all() for trace in traces
        ):
            raise InstrumentFault(
                "The analyser sent a trace that is not all numbers; check the converters' drive."
            )
        return traces
