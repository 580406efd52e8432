"""The verdict against a mask, as the data sheet states it."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from mmrange.analysis._limits.judging import WORST_FIRST
from mmrange.analysis._limits.limits import LIMITS, MARGIN, verdict_json
from mmrange.analysis._uncertainty.uncertainty import UNCERTAINTY
from mmrange.app._reports.analyses import Arguments, Results, successful
from mmrange.app._reports.brevity import LINE_LENGTH, NAME_LENGTH, cut_short
from mmrange.app._reports.document import Verdict
from mmrange.app._reports.sheet import assumptions
from mmrange.data._findings import naming
from mmrange.data._history import findings_of
from mmrange.data._mask import LimitMask

_Judged = Mapping[str, Any]
"""One limit, as the JSON has it."""

_MOST_LIMITS = 3
_INTERVALS = {
    "realized_gain_dbi": "gain_expanded_db",
    "gain_dbi": "gain_expanded_db",
    "peak_realized_gain_dbi": "peak_gain_expanded_db",
    "peak_gain_dbi": "peak_gain_expanded_db",
}
"""The least uncertainty of each gain that a mask can limit."""


def verdict_of(arguments: Arguments, results: Results) -> Verdict | None:
    result = results.get(LIMITS)
    if not isinstance(result, xr.Dataset):
        return None
    limits = verdict_json(result)["limits"]
    outcome = str(result.attrs["verdict"])
    headline = f"Against the mask “{cut_short(result.attrs['mask'], NAME_LENGTH)}”: {outcome}."
    if len(limits) > 1:
        headline += f" Limits passed: {sum(each['verdict'] == 'pass' for each in limits)} of {len(limits)}."
    budget = results.get(UNCERTAINTY)
    if isinstance(budget, xr.Dataset) and _is_within_uncertainty(arguments["mask"], limits, budget):
        headline += " The gain's margin is smaller than its uncertainty."

    rule = "The margins do not allow for the uncertainty of the measurement."
    if assumed := assumptions.of_a_figure(naming(findings_of(result), MARGIN), successful(results)):
        rule += f" Remarks on the figures that are judged: {'; '.join(assumed)}."
    worst = sorted(limits, key=_rank)[:_MOST_LIMITS]
    return Verdict(outcome, headline, list(map(_in_brief, worst)), rule)


def _is_within_uncertainty(mask: LimitMask, limits: Sequence[_Judged], budget: xr.Dataset) -> bool:
    """Whether the verdict on some gain could be the other one, within the gain's interval."""
    for limit, judged in zip(mask.limit, limits, strict=True):
        interval = _INTERVALS.get(limit.figure)
        if interval in budget and not math.isnan(judged[MARGIN]):
            nearest = np.abs(budget["frequency_hz"].values - judged["frequency_hz"]).argmin()
            if abs(judged[MARGIN]) < budget[interval].values[nearest]:
                return True
    return False


def _rank(limit: _Judged) -> tuple[int, float]:
    return WORST_FIRST.index(limit["verdict"]), np.nan_to_num(limit[MARGIN], nan=math.inf)


def _in_brief(limit: _Judged) -> str:
    """A long name must not push the margin out."""
    name, sentence = limit["name"], limit["text"]
    return cut_short(cut_short(name, NAME_LENGTH) + sentence[len(name) :], LINE_LENGTH)
