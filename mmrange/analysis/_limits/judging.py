"""One curve held against one limit. Commands and the window's plots are both judged here."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from mmrange.analysis._result import Real
from mmrange.data._mask import PATTERN, PEAK, Line, MaskLimit, Over
from mmrange.data._measurement import LEVELS
from mmrange.data._units import format_frequency

Outcome = Literal["fail", "not judged", "in doubt", "pass"]
WORST_FIRST: tuple[Outcome, ...] = ("fail", "not judged", "in doubt", "pass")

_GAP_STEPS = 1.5
"""An interval that is so much longer than both its neighbours lacks a sample."""
_WIDEST_STEP_DEG = 30.0
_NOISE_DEVIATIONS = 2.0
_CO_POLAR_WITHIN_DB = 10.0
_ROUNDING = 1e-9


class Meaning(NamedTuple):
    """What a curve is, which decides the limits that hold for it."""

    figure: str = PATTERN
    """The pattern's level over angle, or one of a mask's `FIGURES` over frequency."""
    cut: float | Over = 0.0
    """A pattern's plane φ, or "azimuth" or "elevation"."""
    component: str = "total"
    frequency_hz: float = math.nan
    quantity: str = ""
    """That of the pattern's measurement. It is empty once the levels are normalised."""
    peak_db: float = math.nan
    """Where the peak of the pattern's total power lies, on the curve's own scale."""
    noise_db: float = math.nan
    """The pattern's noise against its peak."""
    is_one_component: bool = False
    """Only one polarisation is measured, so its "total" is that component's."""


class Trace(NamedTuple):
    """A curve over degrees or hertz, with what is known of its errors."""

    meaning: Meaning
    x: Real
    y: Real
    doubts: str = ""
    """The causes of the warnings that name it."""
    bounds: tuple[float, float] = (-math.inf, math.inf)
    """A value outside these is only known to lie beyond them."""


class Judgement(NamedTuple):
    outcome: Outcome
    margin: float = math.nan
    """The least distance from the limit, in its unit. It is negative outside."""
    x: float = math.nan
    """The angle or the frequency of that."""
    meaning: Meaning | None = None
    reason: str = ""
    """Why it is not judged, or in doubt."""
    remedy: str = ""


def worst_outcome(outcomes: Iterable[Outcome]) -> Outcome:
    return min(outcomes, key=WORST_FIRST.index, default="not judged")


def worst_of(judgements: Sequence[Judgement]) -> Judgement:
    """The least margin of all, with the worst outcome and its reason."""
    closest = min(judgements, key=lambda each: (math.isnan(each.margin), each.margin))
    worst = min([closest, *judgements], key=lambda each: WORST_FIRST.index(each.outcome))
    return closest._replace(outcome=worst.outcome, reason=worst.reason, remedy=worst.remedy)


def holds_for(limit: MaskLimit, meaning: Meaning) -> bool:
    if not (limit.is_of_pattern and meaning.figure == PATTERN):
        return limit.figure == meaning.figure
    return (
        meaning.cut in limit.cuts
        and limit.component in (meaning.component, "co" if meaning.is_one_component else None)
        and (limit.band is None or is_within(meaning.frequency_hz, *limit.band))
    )


def is_within(x: float, start: float, end: float) -> bool:
    return start - _slack(start) <= x <= end + _slack(end)


def _slack(x: float) -> float:
    return 1e-6 * max(abs(x), 1.0)


def offset_of(limit: MaskLimit, meaning: Meaning) -> float:
    """What brings the limit onto the curve's scale. NaN if nothing does."""
    if limit.level == PEAK:
        return meaning.peak_db
    return 0.0 if limit.level in (None, meaning.quantity) else math.nan


def judge(limit: MaskLimit, trace: Trace) -> Judgement:
    """Only samples can fail. What the data does not cover or cannot tell never passes."""
    offset = offset_of(limit, trace.meaning)
    if math.isnan(offset):
        return Judgement("not judged", meaning=trace.meaning, reason=_other_scale(limit, trace.meaning))
    samples = _Samples(trace)
    judgement = worst_of([samples.against(line, offset) for line in limit.lines])
    if trace.doubts and judgement.outcome != "not judged":
        outcome = worst_outcome([judgement.outcome, "in doubt"])
        return judgement._replace(
            outcome=outcome, reason=f"a warning puts the data in doubt ({trace.doubts})"
        )
    if judgement.outcome == "pass" and (reason := _unmeasured_part(limit, trace)):
        return judgement._replace(outcome="in doubt", reason=reason)
    return judgement


def _unmeasured_part(limit: MaskLimit, trace: Trace) -> str:
    """One polarisation is taken as the co-polar one in a cut that shows the beam, and never as the total."""
    if not trace.meaning.is_one_component:
        return ""
    if limit.component == "total":
        return "only one polarisation is measured, so limit the co-polar level or measure both"
    shows_beam = np.nanmax(trace.y) >= trace.meaning.peak_db - _CO_POLAR_WITHIN_DB
    return "" if shows_beam else "the one polarisation that is measured may be the cross-polar one here"


def _other_scale(limit: MaskLimit, meaning: Meaning) -> str:
    if limit.level == PEAK:
        return "the pattern's peak is not known"
    held = LEVELS[meaning.quantity][0] if meaning.quantity else "normalised"
    return f"the limit is in {LEVELS[str(limit.level)][0]}, and the levels are {held}"


class _Samples:
    """The known values of a trace in rising order, each with the lowest and highest that it may truly be."""

    def __init__(self, trace: Trace) -> None:
        self._meaning = trace.meaning
        self._over_angle = trace.meaning.figure == PATTERN
        known = np.isfinite(trace.x) & ~np.isnan(trace.y)
        self._missing = np.empty(0) if self._over_angle else trace.x[~known]
        x, y = trace.x[known], trace.y[known]
        if self._over_angle:  # a cut is a circle
            x, y = np.concatenate([x, x - 360, x + 360]), np.tile(y, 3)
        self._x, first = np.unique(x, return_index=True)
        self._y = y[first]
        self._low, self._high = np.minimum(self._y, trace.bounds[1]), np.maximum(self._y, trace.bounds[0])
        noise_db = trace.meaning.peak_db + trace.meaning.noise_db
        if math.isfinite(noise_db):
            amplitude, error = 10 ** (self._y / 20), _NOISE_DEVIATIONS * 10 ** (noise_db / 20)
            self._low = 20 * np.log10(np.maximum(amplitude - error, 1e-30))
            self._high = 20 * np.log10(amplitude + error)

    def against(self, line: Line, offset: float) -> Judgement:
        corners = np.array(line.points) + np.array([0.0, offset])
        sign = 1 if line.is_upper else -1
        start, end = corners[0, 0], corners[-1, 0]
        limits = sign * _strictest(corners * [1, sign], self._x)
        inside = np.flatnonzero(np.isfinite(limits))
        if not inside.size:
            reason = f"there is no value {self._stretch(start, end)}"
            return Judgement("not judged", meaning=self._meaning, reason=reason)
        margins = sign * (limits - self._y)[inside]
        closest = Judgement(
            "pass", float(margins.min()), float(self._x[inside[margins.argmin()]]), self._meaning
        )
        best, worst = (self._low, self._high)[::sign]
        if closest.margin < -_ROUNDING:
            is_sure = (sign * (limits - best)[inside] < -_ROUNDING).any()
            return closest._replace(outcome="fail", reason="" if is_sure else "the noise may be the cause")
        if gap := next(uncovered(self._x, start, end, self._over_angle, self._missing), None):
            return closest._replace(outcome="not judged", reason=f"there is no value {self._stretch(*gap)}")
        if (sign * (limits - worst)[inside] < -_ROUNDING).any():
            return closest._replace(outcome="in doubt", reason="the margin is within the noise")
        crossed = sign * (corners[:, 1] - np.interp(corners[:, 0], self._x, self._y)) < -_ROUNDING
        if crossed.any():
            reason = f"it may cross the limit between two samples, at {self._place(corners[crossed][0, 0])}"
            return closest._replace(outcome="in doubt", reason=reason)
        return closest

    def _place(self, x: float) -> str:
        return f"{x:zg}°" if self._over_angle else format_frequency(x)

    def _stretch(self, start: float, end: float) -> str:
        if start == end:
            return f"at {self._place(start)}"
        return f"between {self._place(start)} and {self._place(end)}"


def _strictest(corners: Real, x: Real) -> Real:
    """An upper limit at each x. It is infinite outside the line."""
    limits = np.full(x.size, np.inf)
    for (x0, y0), (x1, y1) in list(itertools.pairwise(corners)) or [(corners[0], corners[0])]:
        inside = (x >= x0 - _slack(x0)) & (x <= x1 + _slack(x1))
        along = np.interp(x[inside], [x0, x1], [y0, y1]) if x1 > x0 else min(y0, y1)
        limits[inside] = np.minimum(limits[inside], along)
    return limits


def uncovered(
    x: Real, start: float, end: float, over_angle: bool = False, missing: Iterable[float] = ()
) -> Iterator[tuple[float, float]]:
    """The stretches from `start` to `end` that the rising samples `x` leave out."""
    yield from ((each, each) for each in missing if is_within(each, start, end))
    if x[0] > start + _slack(start):
        yield start, min(x[0], end)
    if x[-1] < end - _slack(end):
        yield max(x[-1], start), end
    steps = np.diff(x)
    is_gap = steps > (_WIDEST_STEP_DEG + _ROUNDING if over_angle else math.inf)
    usual = np.pad(np.where(is_gap, 0, steps), 1)
    if steps.size > 2:
        is_gap |= steps > _GAP_STEPS * np.maximum(usual[:-2], usual[2:])
    for i in np.flatnonzero(is_gap):
        if x[i] < end - _slack(end) and x[i + 1] > start + _slack(start):
            yield max(x[i], start), min(x[i + 1], end)


def in_words(limit: MaskLimit, judgement: Judgement) -> str:
    """Like "pass, with a margin of 1.20 dB at θ = 35°, φ = 0°, 275 GHz"."""
    if math.isnan(judgement.margin):
        return f"{judgement.outcome}: {judgement.reason}"
    unit = margin_unit(limit)
    size = abs(judgement.margin)
    amount = f"{size:.2f}" if size >= 0.01 or size <= _ROUNDING else f"{size:.1g}"
    amount += f" {unit}" if unit == "dB" else unit
    place = _place_of(judgement)
    if judgement.outcome == "not judged":
        return f"not judged: {judgement.reason}; elsewhere the margin is {amount}, at {place}"
    text = f"{judgement.outcome}, {'by' if judgement.outcome == 'fail' else 'with a margin of'} {amount} at {place}"
    return f"{text}; {judgement.reason}" if judgement.reason else text


def margin_unit(limit: MaskLimit) -> str:
    return "dB" if limit.kind.unit.startswith("dB") else limit.kind.shown_unit


def _place_of(judgement: Judgement) -> str:
    meaning = judgement.meaning
    if meaning is None or meaning.figure != PATTERN:
        return format_frequency(judgement.x)
    angle = f"{judgement.x:z.4g}°"
    place = f"{meaning.cut} {angle}" if isinstance(meaning.cut, str) else f"θ = {angle}, φ = {meaning.cut:g}°"
    return place if math.isnan(meaning.frequency_hz) else f"{place}, {format_frequency(meaning.frequency_hz)}"
