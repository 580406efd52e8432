"""An antenna against every limit of a mask: its verdict, with the worst margin and where that lies."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mmrange.analysis._catalogue.description import Analysis
from mmrange.analysis._catalogue.near_field import TRANSFORMING
from mmrange.analysis._catalogue.panels import Special
from mmrange.analysis._catalogue.shared import GATING, MASK, OPTIONAL_GAIN, PREPARATION
from mmrange.analysis._limits.antenna import Antenna
from mmrange.analysis._limits.judging import (
    Judgement,
    Meaning,
    Outcome,
    Trace,
    holds_for,
    in_words,
    judge,
    margin_unit,
    uncovered,
    worst_of,
    worst_outcome,
)
from mmrange.analysis._limits.stored import Named, mask_attributes, trace_variables
from mmrange.analysis._preparation.prepare import prepare
from mmrange.analysis._result import column, new_result
from mmrange.data._errors import InputError, explanation_of
from mmrange.data._findings import Finding, about, distinct, warning
from mmrange.data._mask import PEAK, LimitMask, MaskLimit, Over
from mmrange.data._measurement import require_frequencies, source_of
from mmrange.data._units import format_frequency
from mmrange.data._wording import option, worded

MARGIN = "margin"
_KEYS = ("name", "verdict", "margin", "unit", "angle_deg", "phi_deg", "frequency_hz", "text")
"""Those of each object in the JSON's `limits`."""


class Held(NamedTuple):
    """How an antenna fares against one limit."""

    limit: MaskLimit
    judgement: Judgement
    traces: list[Trace]
    """The worst of each cut, or the figure over frequency."""


def limits(measurement: xr.Dataset, *, mask: LimitMask | None = None) -> xr.Dataset:
    """Hold a pattern and its figures against a mask.

    Parameters
    ----------
    measurement : xarray.Dataset
        From `mmrange.load`. For limits on gain, pass a run through `as_gain` first.
    mask : LimitMask
        From `mmrange.load_mask`.

    Returns
    -------
    xarray.Dataset
        Its attribute `verdict` is "pass", "fail", "not judged" if the data does not cover a limit or is on another
        scale, or "in doubt" if a warning or the noise may hide a failure. `passed` is 1 only for the first.
        Over `limit` it has `limit_name`, `limit_verdict`, `margin`, which is negative outside the limit, and its
        place as `limit_angle_deg`, `limit_phi_deg` and `limit_frequency_hz`.

    Examples
    --------
    >>> result = analysis.limits(mmrange.load("antenna.mmrun"), mask=mmrange.load_mask("mask.toml"))
    >>> result.attrs["verdict"], result["margin"].values
    """
    if mask is None:
        raise InputError(
            "There is no mask to hold the antenna against", remedy=f"give {option('mask')}", key="mask"
        )
    if "s21" in measurement:
        measurement = prepare(measurement)
    antenna = Antenna(measurement, cuts_of(mask))
    held, findings = held_against(antenna, mask)
    name = str(measurement.attrs.get("antenna") or Path(source_of(measurement)).name)
    variables = limit_variables(held)
    variables |= trace_variables([Named(name, trace) for each in held for trace in each.traces])
    attrs = verdict_attributes(mask, held)
    facts = {"Verdict": f"{attrs['verdict']}, against {mask.name}"}
    facts |= {f"Limit {i}": sentence_of(each) for i, each in enumerate(held, 1)}
    return new_result("limits", measurement, variables, attrs, findings, facts)


def cuts_of(mask: LimitMask) -> list[float | Over]:
    return [cut for limit in mask.limit if limit.is_of_pattern for cut in limit.cuts]


def held_against(antenna: Antenna, mask: LimitMask) -> tuple[list[Held], list[Finding]]:
    """Each limit's outcome, and the findings that concern the margins."""
    before = len(antenna.findings)
    held = [_held(antenna, limit) for limit in mask.limit]
    findings = [about(finding, [MARGIN]) for finding in distinct(antenna.findings[before:])]
    for limit, judgement, _ in held:
        if judgement.outcome == "not judged":
            why = judgement.reason, judgement.remedy
            message = f"The limit “{limit.title}” is not judged: {'; '.join(filter(None, why))}."
            findings.append(warning("limit-not-judged", message, [MARGIN]))
    return held, findings


def _held(antenna: Antenna, limit: MaskLimit) -> Held:
    judgements, worst_traces = [], []
    for cut in limit.cuts if limit.is_of_pattern else [None]:
        try:
            traces = _traces(antenna, limit, cut)
        except InputError as error:
            judgements.append(
                Judgement(
                    "not judged", reason=_as_reason(error, antenna), remedy=explanation_of(error).remedy
                )
            )
            continue
        of_cut = [judge(limit, trace) for trace in traces]
        judgements += of_cut
        closest = worst_of(of_cut).meaning
        worst_traces += [trace for trace in traces if trace.meaning is closest]
    if limit.band and (gap := _gap_in_band(antenna, *limit.band)):
        judgements.append(Judgement("not judged", reason=gap))
    return Held(limit, worst_of(judgements), worst_traces)


def _traces(antenna: Antenna, limit: MaskLimit, cut: float | Over | None) -> list[Trace]:
    if cut is None:
        return [antenna.over_frequency(limit.figure)]
    if limit.band:
        require_frequencies(antenna.measurement)
    traces = antenna.cuts(cut, limit.component, absolute=limit.level != PEAK)
    held = [trace for trace in traces if holds_for(limit, trace.meaning)]
    if not held:
        raise InputError("There is no pattern within its band.")
    return held


def _as_reason(error: InputError, antenna: Antenna) -> str:
    """It goes into reports, so it names no folder."""
    source = source_of(antenna.measurement)
    text = explanation_of(error).problem.removesuffix(".").replace(source, Path(source).name)
    return "t" + text[1:] if text.startswith(("The ", "There ")) else text


def _gap_in_band(antenna: Antenna, start_hz: float, end_hz: float) -> str:
    gap = next(uncovered(np.sort(antenna.measurement["frequency_hz"].values), start_hz, end_hz), None)
    return f"there is no pattern between {' and '.join(map(format_frequency, gap))}" if gap else ""


def sentence_of(held: Held) -> str:
    return f"{held.limit.title}: {in_words(held.limit, held.judgement)}"


def verdict_attributes(mask: LimitMask, held: Sequence[Held]) -> dict[str, Any]:
    verdict = worst_outcome(each.judgement.outcome for each in held)
    return {**mask_attributes(mask), "verdict": verdict, "passed": int(verdict == "pass")}


def limit_variables(held: Sequence[Held]) -> dict[str, xr.Variable]:
    rows = [_row(each) for each in held]
    return {
        _variable_of(key): column("limit", np.array([row[i] for row in rows]), key)
        for i, key in enumerate(_KEYS)
    }


def _variable_of(key: str) -> str:
    return key if key == MARGIN else f"limit_{key}"


def _row(held: Held) -> tuple[object, ...]:
    """Its values for `_KEYS`."""
    limit, judgement, _ = held
    meaning = judgement.meaning or Meaning()
    place = math.nan, math.nan, judgement.x
    if limit.is_of_pattern and not math.isnan(judgement.x):
        place = judgement.x, math.nan if isinstance(meaning.cut, str) else meaning.cut, meaning.frequency_hz
    text = worded(sentence_of(held))
    return limit.title, judgement.outcome, judgement.margin, margin_unit(limit), *place, text


def verdict_json(result: xr.Dataset) -> dict[str, Any]:
    """The verdict of a result's rows over `limit`, and each as an object."""
    columns = [result[_variable_of(key)].values.tolist() for key in _KEYS]
    verdict: Outcome = worst_outcome(result["limit_verdict"].values.tolist())
    return {
        "verdict": verdict,
        "passed": verdict == "pass",
        "limits": [dict(zip(_KEYS, row, strict=True)) for row in zip(*columns, strict=True)],
    }


LIMITS = Analysis(
    name="limits",
    function=limits,
    title="Limits",
    summary="Pass or fail against a mask, with the worst margin and where it lies.",
    own=(MASK,),
    before=OPTIONAL_GAIN + GATING + PREPARATION + TRANSFORMING,
    needs_field=False,
    arrays=(MARGIN,),
    attributes=("mask",),
    objects=lambda result: {MARGIN: result[MARGIN].values, **verdict_json(result)},
    in_report=lambda subject: False,
    asked_by=(MASK.name,),
    panels=(Special("traces"),),
)
