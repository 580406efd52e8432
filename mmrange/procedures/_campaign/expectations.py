"""A step's figures, held against the limits in its `expect`."""

import difflib
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mmrange.data._errors import InputError
from mmrange.data._findings import naming, only_warnings
from mmrange.data._settings.campaign_file import Step
from mmrange.procedures._campaign.earlier_path import EARLIER_PATH
from mmrange.procedures._campaign.state import Figures, LimitCheck, Record, is_of_a_mask

_MOST_VALUES = 5000


def figures_of(values: Mapping[str, Any]) -> Figures:
    """The numbers and lists of numbers among a result's JSON values. One inside an object is like "bound.gain"."""
    flat = dict(values)
    for name, value in values.items():
        if isinstance(value, dict):
            flat |= {f"{name}.{key}": inner for key, inner in value.items()}
    figures = {}
    for name, value in flat.items():
        if np.ndim(value) > 1:
            continue
        numbers = np.ravel(value)
        if numbers.dtype.kind in "fiu" and numbers.size <= _MOST_VALUES:
            figures[name] = [each if math.isfinite(each) else None for each in numbers.astype(float).tolist()]
    return figures


def check_limits(step: Step, record: Record) -> list[LimitCheck]:
    """Hold each figure against its limits, and say what puts that in doubt. A value that the data lacks fails."""
    figures = record.figures
    checks = []
    for name, bounds in step.expect.items():
        if name not in figures:
            close = difflib.get_close_matches(name, figures, n=3, cutoff=0)
            raise InputError(
                f"The result has no `{name}` to hold against its limits",
                remedy=f"did you mean {' or '.join(close)}?",
                key=f"expect.{name}",
            )
        check = _check(name, bounds.min, bounds.max, figures)
        warnings = only_warnings(naming(record.findings, name.partition(".")[0]))
        check["doubts"] = list(dict.fromkeys(warning.code for warning in warnings))
        if name in record.bounds and _noise_decides(check, record.bounds[name]):
            check["doubts"].append("noise")
        checks.append(check)
    return checks


def check_of_mask(limit: Mapping[str, Any]) -> LimitCheck:
    """A limit that is not judged fails, as a missing value does."""
    margin = limit["margin"] if math.isfinite(limit["margin"]) else None
    return LimitCheck(
        name=limit["name"],
        min=0.0,
        max=None,
        passed=limit["verdict"] in ("pass", "in doubt"),
        failed_hz=[],
        lowest=margin,
        highest=margin,
        missing=int(limit["verdict"] == "not judged"),
        doubts=["mask"] if limit["verdict"] == "in doubt" else [],
        text=limit["text"],
    )


def kept_checks_of_mask(record: Record) -> list[LimitCheck]:
    """A step keeps its mask's verdicts from when it was done. A receive path that has changed since is a doubt."""
    inherited = [EARLIER_PATH] if any(finding.code == EARLIER_PATH for finding in record.findings) else []
    checks = [check.copy() for check in record.checks if is_of_a_mask(check)]
    for check in checks:
        own = [doubt for doubt in check.get("doubts", []) if doubt != EARLIER_PATH]
        check["doubts"] = own + inherited
    return checks


def _noise_decides(check: LimitCheck, bounds: Sequence[float | None]) -> bool:
    """Whether both a value and a limit lie beyond what the data can show, where either may be the larger."""
    floor, ceiling = bounds
    limits = [limit for limit in (check["min"], check["max"]) if limit is not None]
    if not limits or check["lowest"] is None or check["highest"] is None:
        return False
    too_low = floor is not None and check["lowest"] < floor and min(limits) < floor
    too_high = ceiling is not None and check["highest"] > ceiling and max(limits) > ceiling
    return too_low or too_high


def _check(
    name: str, lowest_allowed: float | None, highest_allowed: float | None, figures: Figures
) -> LimitCheck:
    low = -math.inf if lowest_allowed is None else lowest_allowed
    high = math.inf if highest_allowed is None else highest_allowed
    known = [value for value in figures[name] if value is not None]
    within = [value is not None and low <= value <= high for value in figures[name]]
    frequency_hz = figures.get("frequency_hz", [])
    failed_hz = []
    if len(within) == len(frequency_hz) > 1:
        failed_hz = [hz for hz, is_within in zip(frequency_hz, within, strict=True) if hz and not is_within]
    return LimitCheck(
        name=name,
        min=lowest_allowed,
        max=highest_allowed,
        passed=bool(within) and all(within),
        failed_hz=failed_hz,
        lowest=min(known, default=None),
        highest=max(known, default=None),
        missing=len(within) - len(known),
    )
