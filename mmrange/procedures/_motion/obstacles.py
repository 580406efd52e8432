"""Keep-out zones and set-ups as things that stand in the range, whichever range file is open."""

import dataclasses
import functools
from collections.abc import Mapping
from pathlib import Path

from mmrange.data._errors import InputError
from mmrange.data._geometries.geometry import Geometry, Pose
from mmrange.data._settings.axes import ANTENNA_STAGE, LinearAxis
from mmrange.data._settings.base import parse_toml, read_settings_text
from mmrange.data._settings.positioner import KeepOut
from mmrange.data._settings.range_file import RangeFile, RangeSettings
from mmrange.data._settings.scanner import receiver_zones
from mmrange.procedures._motion.range_state import ListedObstacle, Obstacle, RangeState, Sector, StageLimits
from mmrange.procedures._routing.pose_zones import PoseZones
from mmrange.procedures._routing.stage_router import stage_box

Move = Mapping[str, tuple[float, float]]
"""Where each axis starts and ends. A move of the positioner has all of its axes, and "hook".

A move of a planar scanner's stage has all of its axes too.
"""

_ROUNDING = 1e-9
_SAME_ZERO_DEG = 0.5
_SAME_ZERO_M = 1e-4
"""A zone's margin covers a zero that was set anew."""
_MOST_FILES = 20
"""The rig's range files that are remembered: those that were opened last."""


def obstacles_of(settings: RangeSettings) -> list[Obstacle]:
    """The range's own zones, and then the zones and the limits of the set-up that is fitted."""
    with_probe = settings.fitted.feed == "probe"
    geometry = settings.positioner
    fixed = settings.keep_out + receiver_zones(geometry)
    obstacles = [Obstacle(zone.name, _sector(zone, geometry), with_probe=False) for zone in fixed]
    obstacles += [
        Obstacle(zone.name, _sector(zone, geometry), with_probe) for zone in settings.fitted.keep_out
    ]
    if settings.fitted.limits:
        assert settings.setup is not None
        limits = {str(axis): span for axis, span in settings.fitted.limits.items()}
        obstacles.append(Obstacle(settings.setup, limits, with_probe))
    return obstacles


def _sector(zone: KeepOut, geometry: Geometry) -> Sector:
    spans = zone.axis_spans | zone.stage_spans
    return Sector(zone.theta or (0.0, 180.0), zone.phi, tuple(sorted(spans.items())), geometry.label)


def axis_beyond_limits(move: Move, limits: StageLimits) -> str | None:
    """An axis that the move takes beyond its limits. One that stands beyond them may come back."""
    for axis in move.keys() & limits.keys():
        start, end = move[axis]
        low, high = limits[axis]
        if end > max(high, start) + _ROUNDING or end < min(low, start) - _ROUNDING:
            return axis
    return None


def positioner_move(
    geometry: Geometry, start: Pose, end: Pose, hook_deg: float
) -> dict[str, tuple[float, float]]:
    """The move between two poses."""
    return dict(zip(geometry.axes, zip(start, end, strict=True), strict=True)) | {
        "hook": (hook_deg, hook_deg)
    }


def zone_in_the_way(zones: PoseZones, move: Move) -> str | None:
    """The name of a zone that a move of the positioner may enter."""
    start = tuple(move[axis][0] for axis in zones.geometry.axes)
    end = tuple(move[axis][1] for axis in zones.geometry.axes)
    return zones.touched(start, end, *move["hook"])


def blocks(obstacle: Obstacle, move: Move, settings: RangeSettings) -> bool:
    """Whether a move may meet an obstacle. One that was described for another geometry may be anywhere."""
    if not isinstance(obstacle.shape, Sector):
        return axis_beyond_limits(move, obstacle.shape) is not None
    geometry = settings.positioner
    stage_spans = {axis: span for axis, span in obstacle.shape.axes if axis in ANTENNA_STAGE}
    if stage_spans and move.keys() & ANTENNA_STAGE:
        return stage_box(obstacle.name, stage_spans, settings).is_touched(move)
    if "hook" not in move:
        return False
    if is_of_another_geometry(obstacle, geometry):
        return True
    return not stage_spans and zone_in_the_way(_zones_of(obstacle.shape, geometry), move) is not None


def is_of_another_geometry(obstacle: Obstacle, geometry: Geometry) -> bool:
    return isinstance(obstacle.shape, Sector) and obstacle.shape.geometry != geometry.label


def _counting(obstacle: Obstacle, settings: RangeSettings) -> dict[str, tuple[float, float]]:
    """The sign and the offset of each axis that gives an obstacle its place."""
    shape, axes = obstacle.shape, settings.axes.by_name()
    if isinstance(shape, Sector):
        names = [*settings.positioner.axes, *dict(shape.axes)]
    else:  # a probe's heights have a check of their own, and no question may hold up its lift
        names = [name for name in shape if not (obstacle.with_probe and name == "z")]
    return {name: (axes[name].sign, axes[name].offset) for name in names if name in axes}


def axis_counted_otherwise(listed: ListedObstacle, settings: RangeSettings) -> str | None:
    """An axis to which a zone's file gives another sign or offset, so that the zone's figures are other places."""
    own = settings.axes.by_name()
    for name in sorted(own.keys() & listed.counting.keys()):
        sign, offset = listed.counting[name]
        same_zero = _SAME_ZERO_M if isinstance(own[name], LinearAxis) else _SAME_ZERO_DEG
        if sign != own[name].sign or abs(offset - own[name].offset) > same_zero:
            return name
    return None


def may_meet(listed: ListedObstacle, move: Move, settings: RangeSettings) -> bool:
    """Whether a move may meet what another range file lists."""
    if axis_counted_otherwise(listed, settings) and move.keys() & listed.counting.keys():
        return True
    return blocks(listed.obstacle, move, settings)


@functools.lru_cache
def _zones_of(sector: Sector, geometry: Geometry) -> PoseZones:
    spans = dict(sector.axes) or {"theta": sector.theta, "phi": sector.phi}
    return PoseZones([KeepOut.model_validate({"name": "obstacle", **spans})], geometry)


@functools.lru_cache(maxsize=_MOST_FILES)
def _settings_of(text: str) -> RangeSettings:
    return RangeFile(parse_toml(text, "Another range file"), "Another range file").settings


class RememberedObstacles:
    """The obstacles that the range files of a rig list.

    Taking an obstacle out of the file that listed it says that it is gone. Opening another file does not, and nor
    does giving the file another geometry, in which the same angles are other places.
    """

    def __init__(self, range_file: RangeFile, range_state: RangeState) -> None:
        self._range_state = range_state
        self._range_file = range_file
        self._own_shapes = [obstacle.shape for obstacle in obstacles_of(range_file.settings)]

    def take_stock(self) -> None:
        """Read the rig's range files afresh. One that is gone or unusable keeps what it last listed."""
        open_file = str(self._range_file.path) if self._range_file.path else None
        files = [open_file] if open_file else []
        files += [file for file in self._range_state.range_files if file != open_file]
        del files[_MOST_FILES:]
        remembered = self._range_state.obstacles
        obstacles = []
        for file in files:
            before = [listed for listed in remembered if listed.file == file]
            obstacles += self._renewed(file, before, is_open=file == open_file)
        self._range_state.note_range_files(files, obstacles)

    def unlisted(self) -> list[ListedObstacle]:
        """The obstacles that may still stand in the range, and that the open range file lacks."""
        return [
            listed
            for listed in self._range_state.obstacles
            if not listed.gone and not self._is_in_open_file(listed)
        ]

    def _is_in_open_file(self, listed: ListedObstacle) -> bool:
        """On the arc an offset may stand for a hook's, with which a zone in θ and φ holds as it is."""
        settings = self._range_file.settings
        has_its_figures = listed.obstacle.shape in self._own_shapes
        is_on_the_arc = settings.positioner.has_hook and isinstance(listed.obstacle.shape, Sector)
        return has_its_figures and (is_on_the_arc or not axis_counted_otherwise(listed, settings))

    def forget(self, removed: list[ListedObstacle]) -> None:
        """Take obstacles to be gone, until the file that lists them is opened again."""
        shapes = [listed.obstacle.shape for listed in removed]
        self._range_state.note_obstacles(
            dataclasses.replace(listed, gone=True)
            if listed.obstacle.shape in shapes and not self._is_in_open_file(listed)
            else listed
            for listed in self._range_state.obstacles
        )

    def _renewed(self, file: str, before: list[ListedObstacle], is_open: bool) -> list[ListedObstacle]:
        """What one range file lists now, given what it listed `before`."""
        try:
            settings = self._range_file.settings if is_open else _settings_of(read_settings_text(Path(file)))
        except InputError:
            return before
        gone_shapes = [] if is_open else [listed.obstacle.shape for listed in before if listed.gone]
        now = [
            ListedObstacle(
                obstacle,
                file,
                gone=obstacle.shape in gone_shapes,
                counting=_counting(obstacle, settings),
            )
            for obstacle in obstacles_of(settings)
        ]
        # Calling the feed a waveguide does not take the probe's arm out of the range.
        probe_may_stay = not settings.wafer_fed and self._range_state.probe != "none"
        return now + [
            listed
            for listed in before
            if (probe_may_stay and listed.obstacle.with_probe)
            or (not listed.gone and is_of_another_geometry(listed.obstacle, settings.positioner))
        ]
