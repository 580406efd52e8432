"""The R&S FSW spectrum analyser, with or without an external mixer.

A free-running oscillator wanders by more than any resolution bandwidth, and is often wider than one. So each
reading sweeps the tone's whole span with the RMS detector, and sums the power above the noise.
"""

import math
import re

import numpy as np
from numpy.typing import NDArray

from mmrange.data._errors import OutOfRange, SetupFault
from mmrange.data._units import format_frequency
from mmrange.drivers._base import DriverContext
from mmrange.drivers._receivers.base import Level, Tone
from mmrange.drivers._receivers.scpi_receiver import ScpiReceiver

_MODEL = re.compile(r"[^,]*,\s*FSW-?\d", re.IGNORECASE)  # the FSWP and the FSWT are other instruments
_POINTS = 1001
_MARGIN = 100
"""The points at each end of the sweep, beyond the tone's span, which give the noise."""
_SWEPT_PER_SPAN = (_POINTS - 1) / (_POINTS - 1 - 2 * _MARGIN)
_BANDWIDTHS_IN_A_SWEEP = 100
_WIDEST_BANDWIDTH_HZ = 10e6  # without an option
_NOISE_BANDWIDTH = math.sqrt(math.pi / (4 * math.log(2)))
"""Of a Gaussian filter, in its 3 dB bandwidths."""
_ABOVE_THE_NOISE = 10.0
"""A point with this many times the median's power holds a signal."""
_MOST_IN_THE_MARGINS = 0.002
"""The share of a signal's power that may lie there. It is lost, and taken four times more for noise: 0.04 dB."""
_OVERLOADS = {0b1: "RF OVLD", 0b100: "IF OVLD", 0b1000: "INPUT OVLD"}
"""The bits of STATus:QUEStionable:POWer, with what the screen shows."""

_FIXED_SETTINGS = {
    "INIT:CONT": "OFF",
    "SWE:MODE": "AUTO",
    "TRIG:SOUR": "IMM",
    "SWE:EGAT": "OFF",
    "SWE:COUN": "0",
    "SWE:POIN": str(_POINTS),
    "FREQ:OFFS": "0",
    "CALC:UNIT:POW": "DBM",
    "DISP:TRAC:Y:RLEV:OFFS": "0",
    "DISP:TRAC:MODE": "WRIT",
    "DET": "RMS",
    "BAND:TYPE": "NORM",
    "BAND:VID:AUTO": "ON",
    "BAND:VID:RAT": "10",
    "FORM": "ASC",
}
_TONE_QUERIES = ("FREQ:CENT?", "FREQ:SPAN?", "BAND:RES?", "SWE:TIME?", "SWE:TYPE?")
_MIXER = "MIX?"
_ON = ("1", "ON")
_MIXER_QUERIES = {
    "band": "MIX:HARM:BAND?",
    "harmonic": "MIX:HARM?",
    "loss in dB": "MIX:LOSS?",
    "loss table": "MIX:LOSS:TABL?",
}
_SECOND_RANGE_QUERIES = {
    "upper harmonic": "MIX:HARM:HIGH?",
    "upper loss in dB": "MIX:LOSS:HIGH?",
    "upper loss table": "MIX:LOSS:TABL:HIGH?",
}
_HAS_SECOND_RANGE = "MIX:HARM:HIGH:STAT?"
_SIGNAL_ID = "MIX:SIGN?"


class Fsw(ScpiReceiver):
    """Driver of the FSW's Spectrum application. The mixer, the reference level and the attenuator are left as found."""

    is_selective = True

    def __init__(self, context: DriverContext) -> None:
        super().__init__(context)
        self._tone = Tone(0.0, 0.0, 0.0)
        self._bandwidth_hz = 0.0
        self._corrections = ""

    def connect(self) -> str:
        identity = self._scpi.identify()
        if not _MODEL.match(identity):
            raise self._refuse_identity(identity, "an FSW")
        self._scpi.write("*CLS")
        return identity

    def advice(self) -> list[str]:
        advice = [
            "mmrange cannot read whether a transducer adds to the level; see that the screen shows no TDF."
        ]
        if self._scpi.query_if_known(_MIXER) in _ON:
            limits = " to ".join(map(format_frequency, self._mixer_limits_hz()))
            advice.append(
                f"It has {self._describe_mixer()} for {limits}. A mixer shows images as well as true tones, and may "
                "compress before the FSW is overloaded. mmrange tests neither: identify each tone once with Signal "
                "ID, and stay below the mixer's limit."
            )
        return advice

    def configure(self, tone: Tone) -> Tone:
        swept_hz = tone.span_hz * _SWEPT_PER_SPAN
        self._scpi.write(*(f"{header} {value}" for header, value in _FIXED_SETTINGS.items()))
        self._scpi.raise_queued_errors("setting up its Spectrum application")
        mixer_queries = self._read_mixer(tone.frequency_hz, swept_hz)
        bandwidth_hz = min(swept_hz / _BANDWIDTHS_IN_A_SWEEP, _WIDEST_BANDWIDTH_HZ)
        settling_s = 10 * swept_hz / bandwidth_hz**2  # any faster, and the filter would not follow
        self._scpi.write(
            f"FREQ:CENT {tone.frequency_hz:.15g}",
            f"FREQ:SPAN {swept_hz:.15g}",
            f"BAND:RES {bandwidth_hz:.9g}",
            "SWE:TYPE SWE",
            f"SWE:TIME {max(tone.dwell_s, settling_s):.9g}",
        )
        self._scpi.raise_queued_errors("setting up the sweep")
        fixed_queries = [f"{header}?" for header in _FIXED_SETTINGS]
        self._watch([*_TONE_QUERIES, *fixed_queries, *mixer_queries])
        center_hz, swept_hz, self._bandwidth_hz, sweep_s = (
            self.connection.number(query, reply)
            for query, reply in zip(_TONE_QUERIES[:4], self._expected, strict=False)
        )
        self._tone = Tone(center_hz, swept_hz / _SWEPT_PER_SPAN, sweep_s)
        return self._tone

    def corrections(self) -> str:
        return self._corrections

    def reading_time_s(self) -> float:
        return self._tone.dwell_s

    def read_level(self) -> Level:
        self._check_settings()
        self._check_overload()
        powers_mw = self._read_trace()
        margins_mw = np.concatenate([powers_mw[:_MARGIN], powers_mw[-_MARGIN:]])
        spectrum_mw = powers_mw[_MARGIN:-_MARGIN]
        self._check_within_span(powers_mw, margins_mw)
        step_hz = self._tone.span_hz * _SWEPT_PER_SPAN / (_POINTS - 1)
        weight = step_hz / (_NOISE_BANDWIDTH * self._bandwidth_hz)
        floor_mw = float(margins_mw.mean())
        power_mw = weight * float(np.sum(spectrum_mw - floor_mw))
        # The mean of the noise over a time t is uncertain by 1 / sqrt(bandwidth t), in the span and in the margins.
        samples_per_point = _NOISE_BANDWIDTH * self._bandwidth_hz * self._tone.dwell_s / _POINTS
        uncertainty = math.sqrt((1 / spectrum_mw.size + 1 / margins_mw.size) / samples_per_point)
        return Level(power_mw, weight * spectrum_mw.size * floor_mw * uncertainty)

    def _read_mixer(self, center_hz: float, swept_hz: float) -> list[str]:
        """Read the set-up of any external mixer, and return the queries whose replies must then stay."""
        self._corrections = ""
        state = self._scpi.query_if_known(_MIXER)
        if state is None:  # the FSW lacks the option
            return []
        if state not in _ON:
            return [_MIXER]
        self._check_mixer(center_hz, swept_hz)
        self._corrections = self._describe_mixer()
        return [_MIXER, *self._mixer_queries().values(), _HAS_SECOND_RANGE, _SIGNAL_ID]

    def _mixer_queries(self) -> dict[str, str]:
        return _MIXER_QUERIES | (_SECOND_RANGE_QUERIES if self._scpi.is_on(_HAS_SECOND_RANGE) else {})

    def _describe_mixer(self) -> str:
        replies = {name: self._scpi.text(query) for name, query in self._mixer_queries().items()}
        listed = ", ".join(f"{name} {reply}" for name, reply in replies.items() if reply)
        return f"an external mixer ({listed})"

    def _mixer_limits_hz(self) -> tuple[float, float]:
        return self._scpi.number("MIX:FREQ:STAR?"), self._scpi.number("MIX:FREQ:STOP?")

    def _check_mixer(self, center_hz: float, swept_hz: float) -> None:
        low_hz, high_hz = self._mixer_limits_hz()
        if not low_hz + swept_hz / 2 <= center_hz <= high_hz - swept_hz / 2:
            raise OutOfRange(
                f"{self.connection.label} has an external mixer for {format_frequency(low_hz)} to "
                f"{format_frequency(high_hz)}, which does not cover the span about {format_frequency(center_hz)}",
                remedy="set up the mixer for that tone, and measure other bands in scans of their own",
            )
        if self._scpi.query(_SIGNAL_ID).upper() not in ("0", "OFF"):
            raise SetupFault(
                f"{self.connection.label} has Signal ID or Auto ID on, which changes its trace",
                remedy="turn that off once you have identified the tone",
            )

    def _check_overload(self) -> None:
        """The event register tells of an overload that has passed, and the condition of one that was there before."""
        line = "STAT:QUES:POW?;:STAT:QUES:POW:COND?"
        status = 0
        for reply in self._scpi.query(line).split(";"):
            status |= round(self.connection.number(line, reply))
        if shown := [label for bit, label in _OVERLOADS.items() if status & bit]:
            raise SetupFault(
                f"{self.connection.label} is overloaded ({', '.join(shown)}), so it would read too low",
                remedy="raise its reference level or its attenuation",
            )

    def _read_trace(self) -> NDArray[np.float64]:
        line = "TRAC:DATA? TRACE1"
        reply = self._scpi.query(line)
        try:
            levels_dbm = np.array(reply.split(","), float)
        except ValueError:
            raise self.connection.garbled(line, reply) from None
        if levels_dbm.size != _POINTS or not (np.abs(levels_dbm) < 500).all():
            raise self.connection.garbled(line, reply)
        return np.asarray(10 ** (levels_dbm / 10), float)

    def _check_within_span(self, powers_mw: NDArray[np.float64], margins_mw: NDArray[np.float64]) -> None:
        """Refuse a signal that reaches into the margins, as a tone does before it leaves the sweep."""
        noise_mw = float(np.median(powers_mw))
        outside_mw = margins_mw[margins_mw > _ABOVE_THE_NOISE * noise_mw].sum()
        if outside_mw <= _MOST_IN_THE_MARGINS * np.sum(powers_mw - noise_mw).clip(min=0):
            return
        tone = self._tone
        peak_hz = (
            tone.frequency_hz + (powers_mw.argmax() / (_POINTS - 1) - 0.5) * tone.span_hz * _SWEPT_PER_SPAN
        )
        raise SetupFault(
            f"{self.connection.label} finds a signal at the edge of the span of {format_frequency(tone.span_hz)} "
            f"about {format_frequency(tone.frequency_hz)}, and the strongest at {format_frequency(peak_hz)}",
            remedy="widen `receiver.span`, or correct the scan's frequency",
            key="receiver.span",
        )
