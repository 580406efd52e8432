"""Finding damage in a run of version 1 to 4, whose checksums cover only its traces and its calibration.

What such a run says twice must agree: the plan with the scan and the read-backs, the frequencies with the sweep.
Each function that ends in `_problem` describes the damage that it finds, or returns an empty text.
"""

import contextlib
import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import datetime
from types import NoneType
from typing import Any

import numpy as np

from mmrange.data._errors import InputError
from mmrange.data._geometries import geometry_of
from mmrange.data._geometries.geometry import Geometry, wrapped
from mmrange.data._geometries.planar import Planar
from mmrange.data._runs.records import Point, Reading
from mmrange.data._runs.tables import Info
from mmrange.data._settings.axes import OFFSET_AXES, POSITIONER
from mmrange.data._settings.range_file import RangeSettings
from mmrange.data._settings.scan_file import PatternScan, PlanarScan, Scan, ScanFile, StageScan
from mmrange.data._settings.scan_parts.sweep import Sweep

_NUMBER = (int, float)
SINCE_VERSION_2 = ("embedded_calibration", "feed", "receiver", "two_port")
INFO_KEYS: dict[str, Any] = {
    "software": str,
    "created": str,
    "simulated": bool,
    "scan": dict,
    "range": dict,
    "range_path": (str, NoneType),
    "instruments": {"vna": str},
    "frequency_hz": list,
    "if_bandwidth_hz": _NUMBER,
    "converter": {"name": (str, NoneType)},
    "drive_level_dbm": _NUMBER,
    "calibration": (str, NoneType),
    "embedded_calibration": (dict, NoneType),
    "feed": str,
    "receiver": str,
    "two_port": bool,
    "stage_m": dict,
    "probe": str,
    "landing": (dict, NoneType),
}
"""The type of each entry, or the types of the keys that it must have."""
_RANGE_KEYS = {"name": str, "radius": _NUMBER}
_EXTENDER_KEYS = {"conjugate_phase": bool}
_COMPACT_KEYS = dict.fromkeys(("focal_length", "offset_angle", "distance", "design_frequency"), _NUMBER)
_SUMMARY_KEYS = dict.fromkeys(("kind", "plane", "kit", "created"), object)
_WIDEST_TOLERANCE = dict.fromkeys(POSITIONER, 1.0) | dict.fromkeys(OFFSET_AXES, 1e-3)
_LONGEST_RUN_S = 1e10
_NO_OFFSETS = dict.fromkeys(OFFSET_AXES, math.nan)


def _has_form(value: Any, form: Any) -> bool:
    if isinstance(form, dict):
        return isinstance(value, dict) and all(
            key in value and _has_form(value[key], form[key]) for key in form
        )
    return isinstance(value, form)


def _are_numbers(values: Iterable[Any]) -> bool:
    return all(type(value) in _NUMBER and abs(value) < 1e20 for value in values)


def scan_of(table: Any) -> Scan | None:
    """The settings of a stored scan, or None if it is damaged."""
    if _has_form(table, {"kind": str, "bias": dict, "antenna": {"name": str, "notes": str}}):
        with contextlib.suppress(InputError):
            scan = ScanFile(table, "").settings
            # Reading forgives what a flipped bit makes, like another case; mmrange wrote none of it.
            return scan if scan.kind == table["kind"] else None
    return None


def _describes_extenders(table: Any) -> bool:
    if not _has_form(table, _EXTENDER_KEYS):
        return False
    return _has_form(table, {"band": str}) or "frequency_limits" in table


def describes_the_range(table: Any) -> bool:
    """Whether a stored range has what reading needs. A resume checks the rest."""
    if not (_has_form(table, _RANGE_KEYS) and table["radius"] > 0):
        return False
    if not ("coax" in table or _describes_extenders(table.get("extender"))):
        return False
    return "compact" not in table or _has_form(table["compact"], _COMPACT_KEYS)


def _is_a_time(text: str) -> bool:
    with contextlib.suppress(ValueError):
        return datetime.fromisoformat(text).tzinfo is not None
    return False


_VALUE_CHECKS: dict[str, Callable[[Any], bool]] = {
    "created": _is_a_time,
    "scan": lambda table: scan_of(table) is not None,
    "range": lambda table: describes_the_range(table) and table.keys() <= RangeSettings.model_fields.keys(),
    "frequency_hz": lambda values: bool(values) and _are_numbers(values),
    "stage_m": lambda table: table.keys() <= set(OFFSET_AXES) and _are_numbers(table.values()),
    "embedded_calibration": lambda table: table is None or _has_form(table, _SUMMARY_KEYS),
    "feed": lambda name: name in ("probe", "waveguide"),
    "receiver": lambda name: name in ("arc", "table"),
}
"""For the entries of which more is known than their form."""


def is_sound_entry(key: str, value: Any) -> bool:
    """Whether an entry of the `info` table is as mmrange writes it."""
    if key not in INFO_KEYS or not _has_form(value, INFO_KEYS[key]):
        return False
    return key not in _VALUE_CHECKS or _VALUE_CHECKS[key](value)


def info_problem(info: Info, version: int) -> str:
    for key in INFO_KEYS:
        if key not in info and not (version == 1 and key in SINCE_VERSION_2):
            return f"its info table lacks `{key}`"
        if key in info and not is_sound_entry(key, info[key]):
            return f"`{key}` in its info table is not as mmrange writes it"
    scan = scan_of(info["scan"])
    assert scan
    if not is_sweep(info["frequency_hz"], scan.sweep):
        return "its frequencies are not those of its sweep"
    if not has_every_stage(info):
        return "its stages are not those of its range"
    return ""


def has_every_stage(info: Info) -> bool:
    """Whether `stage_m` has a position for each stage of the range, and for no other."""
    axes = info["range"].get("axes")
    return isinstance(axes, dict) and info["stage_m"].keys() == axes.keys() & set(OFFSET_AXES)


def is_sweep(frequency_hz: list[float], sweep: Sweep) -> bool:
    """Whether these are a sweep's frequencies, as closely as an analyser had to agree for the run to start."""
    return len(frequency_hz) == sweep.count and np.allclose(
        frequency_hz, sweep.frequencies_hz(), rtol=2e-9, atol=0
    )


def _points_of(scan: Scan, geometry: Geometry) -> Iterator[Point]:
    """The points of a scan, in no order, and for a pattern without the stage's positions."""
    if isinstance(scan, PlanarScan):
        if isinstance(geometry, Planar):
            for x, y, polarization, repeat in itertools.product(
                set(scan.x), set(scan.y), scan.measured_polarizations, range(scan.repeats)
            ):
                stage_m = geometry.stage_for((x, y, scan.distance or geometry.radius_m))
                yield Point(0.0, 0.0, 0.0, polarization, repeat).at(stage_m)
    elif isinstance(scan, PatternScan):
        positions = scan.offsets.count if scan.offsets else 1
        for region in scan.measured_regions:
            for direction, polarization, repeat in itertools.product(
                region.directions(scan.sweep.top_hz), scan.polarizations_of(region), range(scan.repeats)
            ):
                yield from [Point(*direction, region.hook_offset, polarization, repeat)] * positions
    elif isinstance(scan, StageScan):
        waiting = Point(scan.theta, scan.phi, scan.hook_offset, getattr(scan, "polarization", ""))
        for place in itertools.product(*map(set, scan.axes.values())):
            placed = waiting.at(dict(zip(scan.axes, place, strict=True)))
            yield from (placed._replace(repeat=repeat) for repeat in range(scan.repeats))
    else:
        yield from (Point(repeat=repeat) for repeat in range(scan.repeats))


def _in_each_state(points: Iterable[Point], scan: Scan) -> Iterator[Point]:
    """Only today's format has states, but `recover` holds its plan against a scan too."""
    grid = [
        tuple(zip(scan.states, states, strict=True)) for states in itertools.product(*scan.states.values())
    ]
    return (point._replace(states=states) for point in points for states in grid)


def comparable(point: Point) -> tuple[Any, ...]:
    return tuple(None if value != value else value for value in point)  # NaN equals nothing


def plan_problem(info: Info, plan: Iterable[Point]) -> str:
    scan = scan_of(info["scan"])
    assert scan
    unplanned = Counter(map(comparable, _in_each_state(_points_of(scan, _stored_geometry(info)), scan)))
    positions: dict[str, set[float]] = {axis: set() for axis in OFFSET_AXES}
    for number, point in enumerate(plan):
        key = comparable(point.at(_NO_OFFSETS) if isinstance(scan, PatternScan) else point)
        unplanned[key] -= 1
        if unplanned[key] < 0 or not _has_its_offsets(info, scan, point):
            return f"point {number + 1} of its plan is not in its scan"
        for axis, at in point.stage_m.items():
            positions[axis].add(at)
    if isinstance(scan, PatternScan) and scan.offsets:
        for axis, offsets in scan.offsets.axes.items():
            if len(positions[axis]) > len(set(offsets)):
                return f"its plan has more positions in {axis} than its scan"
    return "its plan lacks points of its scan" if unplanned.total() else ""


def _has_its_offsets(info: Info, scan: Scan, point: Point) -> bool:
    if not isinstance(scan, PatternScan):
        return True
    stage_m = point.stage_m
    if isinstance(scanner := _stored_geometry(info), Planar):
        due_m = scanner.stage_for(scanner.place_towards(*point.direction))
        return all(
            abs(stage_m.get(axis, math.inf) - due_m[axis]) <= allowed_error(info, axis) for axis in due_m
        )
    if stage_m.keys() != set(scan.stages) or not stage_m.keys() <= info["stage_m"].keys():
        return False
    if scan.offsets is None:
        return True
    for axis, offsets in scan.offsets.axes.items():
        start_m = 0.0 if axis == "feed" else info["stage_m"][axis]
        if min(abs(stage_m[axis] - start_m - offset) for offset in offsets) > allowed_error(info, axis):
            return False
    return True


def allowed_error(info: Info, axis: str) -> float:
    """Twice the tolerance within which the axis had to stand."""
    with contextlib.suppress(InputError, KeyError, TypeError, ValueError):
        return 2 * float(info["range"]["axes"][axis]["tolerance"])
    return 2 * _WIDEST_TOLERANCE[axis]


def _stored_geometry(info: Info) -> Geometry:
    """The run's geometry, or the arc if its range is damaged."""
    with contextlib.suppress(InputError, AttributeError, KeyError, TypeError):
        return geometry_of(info["range"])
    return geometry_of({})


def segment_of(point: int, first_points: list[int]) -> int:
    """The last segment that began at or before `point`. They count from one."""
    return max((segment for segment, first in enumerate(first_points, 1) if first <= point), default=0)


def bias_readback_keys(supplies: Iterable[str]) -> set[str]:
    """The keys of a read-back that hold the voltage and the current of these supplies."""
    return {f"bias_{name}_{unit}" for name in supplies for unit in "va"}


class ReadingCheck:
    """Holds each reading against its point."""

    def __init__(self, info: Info) -> None:
        self._frequencies = len(info["frequency_hz"])
        self._two_port = bool(info.get("two_port"))
        self._geometry = _stored_geometry(info)
        self._bias = bias_readback_keys(info["scan"]["bias"])
        self._allowed = {axis: allowed_error(info, axis) for axis in _WIDEST_TOLERANCE}

    def problem(self, point: Point, reading: Reading, loosely: bool) -> str:
        """What is wrong with a reading, if anything.

        `loosely` allows the widest tolerances, since a resume may have had others than those that are stored.
        """
        if not 0 <= reading.time_s < _LONGEST_RUN_S:
            return "has no time"
        sizes = {trace.size for trace in (reading.s11, reading.s12, reading.s22) if trace is not None}
        if sizes != {self._frequencies} or reading.s21.size not in (0, self._frequencies):
            return "has another number of frequencies than the sweep"
        if self._two_port and reading.s22 is None and math.isnan(point.theta_deg):
            return "lacks the traces of port 2"
        if not (isinstance(reading.readback, dict) and self._bias <= reading.readback.keys()):
            return "has a damaged read-back"
        if not self.stood_at(point, reading.readback, loosely):
            return "has a read-back that is not its planned position"
        return ""

    def stood_at(self, point: Point, readback: Mapping[str, Any], loosely: bool = False) -> bool:
        """Whether the axes were read back at the point's positions."""
        geometry = self._geometry
        rotary = () if math.isnan(point.theta_deg) else geometry.axes
        if not ({*rotary, *point.stage_m} <= readback.keys() and _are_numbers(readback.values())):
            return False
        allowed = (
            {axis: 2 * widest for axis, widest in _WIDEST_TOLERANCE.items()} if loosely else self._allowed
        )
        if not all(abs(readback[axis] - at_m) <= allowed[axis] for axis, at_m in point.stage_m.items()):
            return False
        if not rotary:
            return True
        poses = geometry.with_hook(point.hook_deg).poses(*point.direction)
        return any(
            all(
                abs(wrapped(readback[axis] - target)) <= allowed[axis]
                for axis, target in zip(rotary, pose, strict=True)
            )
            for pose in poses
        )
