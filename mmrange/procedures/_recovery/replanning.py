"""A damaged run's plan, made again from the scan and the range that the run stores."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping

from mmrange.data._errors import InputError
from mmrange.data._runs import old_runs
from mmrange.data._runs.records import Point
from mmrange.data._runs.salvage import Salvage
from mmrange.data._runs.tables import DATA, Info
from mmrange.data._settings.range_file import RangeFile
from mmrange.data._settings.scan_file import PlanarScan, ScanFile, StageScan
from mmrange.procedures._planning.offsets import placed_offsets
from mmrange.procedures._planning.pattern_points import pattern_points
from mmrange.procedures._planning.plane_points import planar_points
from mmrange.procedures._planning.stage_points import stage_points
from mmrange.procedures._planning.states import trace_points

_MOST_REPLANNED_SHARE = 0.01  # if more of the plan than this differs, the scan is what is damaged

_Found = Mapping[int, list[Point]]
"""The rows of the plan that are left, by number."""


def replanned(info: Info, found: _Found, salvage: Salvage) -> list[Point]:
    """Make a run's plan again. It is empty unless what is left of the plan, and the read-backs, agree with it."""
    stored = {number: rows[0] for number, rows in found.items()}
    again = _at_stored_positions(info, _planned_again(info), stored)
    differing = {
        number
        for number, rows in found.items()
        if number >= len(again) or old_runs.comparable(again[number]) not in map(old_runs.comparable, rows)
    }
    may_differ = 0 if salvage.is_sealed else max(2, _MOST_REPLANNED_SHARE * len(found))
    if len(differing) > may_differ:
        return []
    check = old_runs.ReadingCheck(info)
    measured_elsewhere = 0
    for sweep in salvage.sweeps(DATA):
        if sweep.point < len(again) and check.stood_at(again[sweep.point], sweep.readback):
            continue
        if sweep.point in differing and check.stood_at(stored[sweep.point], sweep.readback):
            return []
        if sweep.point not in found:
            measured_elsewhere += 1
    return again if measured_elsewhere <= 1 else []  # one may itself be what is damaged


def _planned_again(info: Info) -> list[Point]:
    """The plan that the stored scan gives on the stored range. Empty if they give none."""
    try:
        scan = ScanFile(info["scan"], "")
        if scan.settings.kind == "trace" and not scan.settings.states:  # it needs no range, which may be lost
            return [Point(repeat=repeat) for repeat in range(scan.settings.repeats)]
        range_file = RangeFile(info["range"], "")
        if scan.settings.kind == "trace":
            return trace_points(scan.settings, range_file.settings)
        if isinstance(scan.settings, StageScan):
            return stage_points(scan, range_file)
        if isinstance(scan.settings, PlanarScan):
            return planar_points(scan, range_file)
        points = pattern_points(scan, range_file)
        return placed_offsets(scan, points, info["stage_m"], range_file) if scan.settings.stages else points
    except (InputError, KeyError):
        return []


def _at_stored_positions(info: Info, again: list[Point], stored: Mapping[int, Point]) -> list[Point]:
    """The points with the stage positions that most of the stored points have.

    Offsets count from a position that was read anew for the plan, so those points know it best.
    """
    if info["scan"]["kind"] != "pattern":
        return again
    votes: dict[tuple[str, float], Counter[float]] = defaultdict(Counter)
    for number, point in enumerate(again):
        for axis, at in point.stage_m.items():
            found = stored[number].stage_m.get(axis, math.inf) if number in stored else math.inf
            if axis != "feed" and abs(found - at) <= old_runs.allowed_error(info, axis):
                votes[axis, at][found] += 1
    best = {key: counts.most_common(1)[0][0] for key, counts in votes.items()}
    return [
        point.at({axis: best.get((axis, at), at) for axis, at in point.stage_m.items()}) for point in again
    ]
