"""What a pattern takes if it is stepped or flown, and with full or minimal sampling."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from mmrange.data._errors import InputError, explanation_of
from mmrange.data._settings.range_file import RangeFile
from mmrange.data._settings.scan_file import PatternScan, ScanFile
from mmrange.data._units import format_duration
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
    assumes: str | None
    unavailable: str | None
    """Why it has no duration."""


def choices_of(plan: Plan, range_file: RangeFile, check: Callable[[], None] = lambda: None) -> list[ScanChoice]:
    """The four choices of a planned pattern. Other kinds of scan have none. `check` may raise, to cancel."""
    pattern = plan.scan.settings
    if not isinstance(pattern, PatternScan):
        return []
    choices = []
    for sampling, motion in itertools.product(("full", "minimal"), ("stepped", "continuous")):
        chosen = (motion, sampling) == (pattern.motion, pattern.sampling)
        planned = plan if chosen else _planned(plan.scan, range_file, check, motion=motion, sampling=sampling)
        if isinstance(planned, str):
            choices.append(ScanChoice(motion, sampling, chosen, None, None, None, planned))
        else:
            points = len(planned.points)
            choices.append(
                ScanChoice(motion, sampling, chosen, points, planned.duration_s, _assumptions(planned), None)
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


def _assumptions(plan: Plan) -> str:
    pattern = plan.scan.settings
    assert isinstance(pattern, PatternScan)
    parts = []
    if plan.flying.flights:
        timing = format_duration(plan.flying.timing_s)
        parts.append(f"a rig that is steady in motion, and {timing} to calibrate the timing")
    if pattern.sampling == "minimal":
        assert pattern.antenna.radius
        parts.append(f"all that radiates lies within {pattern.antenna.radius * 1e3:g} mm of the origin")
    return "; ".join(parts) or "the axes have settled before each sweep"
