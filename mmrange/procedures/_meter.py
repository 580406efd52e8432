"""What measures one point, be it a network analyser or a receiver without phase, and how it is tried again."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar

from mmrange.data._errors import InstrumentFault, SetupFault, explanation_of
from mmrange.data._runs.run_file import Trace
from mmrange.drivers._bench import Bench
from mmrange.procedures._control import Control

LARGEST_NUMBER = 1e30
"""SCPI writes "not a number" as 9.91e37."""
_RETRY_WAITS_S = (1.0, 5.0, 30.0)
_POLL_S = 0.01


class Meter(ABC):
    """An instrument that is set up for a scan. The acquisitions know no more of it than this.

    Attributes
    ----------
    duration_s
        How long a point takes: by the instrument's word at first, and then as timed.
    calibration
        The name of the instrument's own calibration of S11, or None if there is none.
    """

    measures_s11: ClassVar[bool] = True
    """Without it, S11 is stored as zeros."""
    signal_name: ClassVar[str] = "S21"
    signal_remedy: ClassVar[str] = "check the converters, their cables and the probe's contact"
    """What to do if the signal is lost."""
    duration_s: float
    calibration: str | None = None

    def __init__(self, bench: Bench, control: Control) -> None:
        self._bench = bench
        self._control = control

    @property
    @abstractmethod
    def frequency_hz(self) -> tuple[float, ...]:
        """The frequencies of each trace."""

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

    @abstractmethod
    def sweep_once(self) -> tuple[Trace, ...]:
        """Measure and check the traces, with no second try."""

    @abstractmethod
    def reconnect(self) -> None:
        """Reconnect the instrument and restore its set-up."""

    def _finishes(self, is_done: Callable[[], bool], stated_s: float, timeout_s: float) -> bool:
        """Wait for the stated time, and then poll. Return whether the instrument was done in time."""
        clock = self._bench.clock
        began = clock.now()
        self._control.wait(clock, stated_s + 1e-6)
        while not is_done():
            elapsed_s = clock.now() - began
            if elapsed_s > timeout_s:
                return False
            self._control.wait(clock, max(_POLL_S, (elapsed_s - stated_s) / 100))
        return True
