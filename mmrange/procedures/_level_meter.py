"""One trustworthy reading of each of a transmitter's tones, from a receiver without phase."""

import contextlib
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mmrange.data._errors import InstrumentFault, SetupFault, faults_of
from mmrange.data._runs.run_file import Trace
from mmrange.data._settings.transmitter import Transmitter
from mmrange.data._units import format_frequency
from mmrange.drivers._bench import Bench
from mmrange.drivers._receivers.base import Level, Tone
from mmrange.procedures._control import Control
from mmrange.procedures._meter import LARGEST_NUMBER, Meter

RECEIVER = "receiver"
NOISE_READINGS = 12
"""From so many, the noise of a receiver that does not state it is known within about 1 dB."""
LEAST_MW = 1e-30
_LOWEST_SHARE_OF_NOISE = 0.1
"""A run stores the root of a power, so a reading that noise has made lower, or negative, is raised to this."""


class _Tuning(NamedTuple):
    """How the receiver is set up for one tone. None of it may change while it measures."""

    wanted: Tone
    actual: Tone
    corrections: str


class Background(NamedTuple):
    """What the receiver reads of one tone before a scan begins."""

    mean_mw: float
    noise_mw: float
    """The standard deviation of one reading."""


def tones_of(transmitter: Transmitter, span_hz: float) -> list[Tone]:
    """A harmonic wanders as many times further as its order."""
    return [Tone(hz, order * span_hz, transmitter.dwell) for hz, order in transmitter.orders.items()]


class LevelMeter(Meter):
    """The receiver, set up for a transmitter's tones. Its S21 is the root of each tone's power in mW."""

    measures_s11 = False
    signal_name = "the level"
    signal_remedy = "check the chip's bias and contact, and that its tone is still within `receiver.span`"

    def __init__(self, bench: Bench, transmitter: Transmitter, control: Control) -> None:
        super().__init__(bench, control)
        assert bench.settings.receiver and bench.receiver
        self._receiver = bench.receiver
        self._last_mw = math.nan
        self._is_timed = False
        self.duration_s = 0.0
        self._tunings: list[_Tuning] = []
        self._silence_the_analyzer()
        with faults_of(RECEIVER):
            for tone in tones_of(transmitter, bench.settings.receiver.span):
                control.check()
                self._tunings.append(self._configure(tone))
                self.duration_s += self._receiver.reading_time_s()
        self._levels = [Level(0.0)] * len(self._tunings)
        self._least_mw = np.full(len(self._tunings), LEAST_MW)

    @property
    def frequency_hz(self) -> tuple[float, ...]:
        return tuple(tuning.wanted.frequency_hz for tuning in self._tunings)

    @property
    def corrections(self) -> str:
        """What the receiver adds to its levels."""
        return "; ".join(dict.fromkeys(tuning.corrections for tuning in self._tunings if tuning.corrections))

    def zero(self) -> None:
        """Take the present level as zero. Only the caller can know that the transmitter is off."""
        with faults_of(RECEIVER):
            self._wait(self._receiver.start_zeroing(), "zeroing")

    def measure_background(self, on_retry: Callable[[str], None]) -> list[Background]:
        """Find each tone's noise: as the receiver states it, or else from repeated readings."""
        readings = []
        for _ in range(NOISE_READINGS):
            self.measure(on_retry)
            readings.append([level.power_mw for level in self._levels])
            stated_mw = [level.noise_mw for level in self._levels if level.noise_mw is not None]
            if len(stated_mw) == len(self._levels):
                noise_mw = np.array(stated_mw)
                break
        else:
            noise_mw = np.std(readings, axis=0, ddof=1)
        self._least_mw = np.maximum(_LOWEST_SHARE_OF_NOISE * noise_mw, LEAST_MW)
        return list(
            map(Background, np.mean(readings, axis=0).tolist(), np.maximum(noise_mw, LEAST_MW).tolist())
        )

    def sweep_once(self) -> tuple[Trace, ...]:
        clock = self._bench.clock
        began = clock.now()
        self._silence_the_analyzer()  # again, since anyone can press its key
        with faults_of(RECEIVER):
            self._levels = [self._read(tuning) for tuning in self._tunings]
        taken_s = clock.now() - began
        self.duration_s = min(self.duration_s, taken_s) if self._is_timed else taken_s
        self._is_timed = True
        power_mw = np.maximum([level.power_mw for level in self._levels], self._least_mw)
        s21 = np.sqrt(power_mw).astype(complex)
        s11 = np.zeros_like(s21)
        if self._control.on_sweep:
            self._control.on_sweep(self.frequency_hz, s21, None)
        return s21, s11

    def reconnect(self) -> None:
        if self._bench.settings.vna:
            self._bench.analyzer.connect()
        with faults_of(RECEIVER):
            if self._receiver.connect() != self._bench.identities[RECEIVER]:
                raise SetupFault(
                    "Another receiver answers at `receiver.address` now",
                    remedy="connect the run's own",
                    key="receiver.address",
                )
            self._restore(self._tunings[0])

    def _silence_the_analyzer(self) -> None:
        """A network analyser on the same range would feed the antenna, or reach the receiver."""
        if self._bench.settings.vna:
            self._bench.analyzer.turn_rf_off()

    def _configure(self, wanted: Tone) -> _Tuning:
        actual = self._receiver.configure(wanted)
        is_off_tone = abs(actual.frequency_hz - wanted.frequency_hz) > wanted.span_hz / 100
        if is_off_tone or actual.span_hz < 0.99 * wanted.span_hz:
            raise SetupFault(
                f"The receiver measures {_described(actual)} in place of {_described(wanted)}",
                remedy="check its frequency range and `receiver.span`",
            )
        return _Tuning(wanted, actual, self._receiver.corrections())

    def _restore(self, tuning: _Tuning) -> None:
        """Set a tone up again. That makes the driver take the present settings for right, so they are compared here."""
        now = self._configure(tuning.wanted)
        if now != tuning:
            raise SetupFault(
                f"The receiver's set-up has changed during the run, from {tuning.corrections or 'no correction'} to "
                f"{now.corrections or 'no correction'}",
                remedy="restore it",
            )

    def _read(self, tuning: _Tuning) -> Level:
        if len(self._tunings) > 1:
            self._restore(tuning)
        self._receiver.start_reading()
        self._wait(self._receiver.reading_time_s(), "reading")
        level = self._receiver.read_level()
        if not all(abs(value) < LARGEST_NUMBER for value in (level.power_mw, level.noise_mw or 0.0)):
            raise InstrumentFault("The receiver sent a level that is no number", remedy="look at its screen")
        is_repeated = level.power_mw == self._last_mw
        self._last_mw = level.power_mw
        if is_repeated and not (self._receiver.has_coarse_steps or self._bench.settings.replays):
            raise InstrumentFault(
                "The receiver sent the same level again, so it has not measured", remedy="check its trigger"
            )
        return level

    def _wait(self, stated_s: float, what: str) -> None:
        try:
            if not self._finishes(self._receiver.reading_done, stated_s, timeout_s=4 * stated_s + 30):
                raise InstrumentFault(
                    f"The receiver did not finish its {what} in time", remedy="check its trigger and screen"
                )
        except BaseException:
            with contextlib.suppress(InstrumentFault):
                self._receiver.abort()
            raise


def _described(tone: Tone) -> str:
    return f"a span of {format_frequency(tone.span_hz)} about {format_frequency(tone.frequency_hz)}"
