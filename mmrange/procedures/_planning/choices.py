"""What a pattern takes if it is stepped or flown, and with full or minimal sampling."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from mmrange.data._errors import InputError, explanation_of
from mmrange.data._settings.range_file import RangeFile
from mmrange.data._settings.scan_file import PatternScan, ScanFile
from mmrange.procedures._planning.plan import Plan, make_plan

_MOST_POINTS_PLANNED = 20_000
"""A larger scan takes seconds to plan, so it is planned only if it is the one that was asked for."""


@dataclass(frozen=True)
class ScanChoice:
    """The scan with one value each of its keys `motion` and `sampling`."""

    motion: str
    sampling: str
    chosen: bool
    """Whether the scan has these."""
    points: int | None
    duration_s: float | None
    assumes: tuple[str, ...]
    """What must hold for it to give the pattern of a full, stepped scan."""
    unavailable: str | None
    """Why it has no duration."""


def own_choice(plan: Plan) -> ScanChoice | None:
    """None unless it is the plan of a pattern."""
    pattern = plan.scan.settings
    if not isinstance(pattern, PatternScan):
        return None
    points = len(plan.points)
    return ScanChoice(
        pattern.motion, pattern.sampling, True, points, plan.duration_s, _assumptions(plan), None
    )


def choices_of(
    scan: ScanFile, own: ScanChoice | None, range_file: RangeFile, check: Callable[[], None] = lambda: None
) -> list[ScanChoice]:
    """A scan's `own` choice among the three others. `check` may raise, to cancel."""
    if own is None:
        return []
    choices = []
    for sampling, motion in itertools.product(("full", "minimal"), ("stepped", "continuous")):
        if (motion, sampling) == (own.motion, own.sampling):
            choices.append(own)
            continue
        plan = _planned(scan, range_file, check, motion=motion, sampling=sampling)
        if isinstance(plan, str):
            choices.append(ScanChoice(motion, sampling, False, None, None, (), plan))
        else:
            points = len(plan.points)
            choices.append(
                ScanChoice(motion, sampling, False, points, plan.duration_s, _assumptions(plan), None)
            )
    return choices


def with_keys(scan: ScanFile, **keys: Any) -> ScanFile:
    """A scan with other values of some of its keys."""
    return ScanFile(scan.settings.model_dump(mode="json", exclude_none=True) | keys, scan.source)


def _planned(scan: ScanFile, range_file: RangeFile, check: Callable[[], None], **keys: str) -> Plan | str:
    """The plan with other keys, or else why there is none."""
    pattern = scan.settings
    assert isinstance(pattern, PatternScan)
    if keys["sampling"] == "minimal" and pattern.antenna.radius is None and not pattern.transmitter:
        return "it needs the antenna's radius, `antenna.radius`"
    try:
        other = with_keys(scan, **keys)
        if (count := other.settings.point_count) > _MOST_POINTS_PLANNED:
            return f"its {count:,} points are planned only if you choose it"
        plan = make_plan(other, range_file, check)
    except InputError as error:
        return explanation_of(error).problem
    if keys["motion"] == "continuous" and not plan.flying.flights:
        return "no ring or cut of this scan gains by flying on this range"
    return plan


def _assumptions(plan: Plan) -> tuple[str, ...]:
    pattern = plan.scan.settings
    assert isinstance(pattern, PatternScan)
    parts = []
    if plan.flying.flights:
        parts.append("the rig and its cables are steady in motion")
        parts.append("the run must first calibrate its timing")
    if pattern.sampling == "minimal":
        assert pattern.antenna.radius
        parts.append(f"all that radiates lies within {pattern.antenna.radius * 1e3:g} mm of the origin")
    return tuple(parts)
