"""One small curve by which a person recognises a run. It is raw power, and no figure is taken from it."""

import itertools
import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from mmrange.data._runs.point_set import PointSet
from mmrange.data._runs.records import Point
from mmrange.data._runs.run_file import RunFile
from mmrange.data._spread import evenly_spread

SIZE = 250
"""Both coordinates run from 0 to this."""
_RANGES_DB = (10, 20, 40)
_MOST_PLACES = 49
_MOST_POINTS_SEARCHED = 100_000

_Line = dict[float, list[int]]
"""The places along a line, each with the numbers of its points: one for each polarisation."""


class Thumbnail(NamedTuple):
    caption: str = ""
    x: tuple[int, ...] = ()
    y: tuple[int, ...] = ()
    """The top is the strongest level, or for S11 0 dB, and the caption says how far below that the bottom lies."""


def thumbnail_of(run: RunFile) -> Thumbnail:
    """A cut or a line of the stage at the middle frequency, or else the sweep of the first point."""
    stored = run.stored()
    if not stored:
        return Thumbnail()
    numbered = zip(stored, run.planned(stored), strict=True)
    points = dict(itertools.islice(numbered, _MOST_POINTS_SEARCHED))
    first = next(iter(points.values()))
    has_s21 = bool(first.polarization) or run.info.get("receiver") == "table" or "converter" not in run.info
    trace = "s21" if has_s21 else "s11"
    caption, line = _longest_line(points, is_pattern=run.info["scan"]["kind"] == "pattern")
    if len(line) < 3:
        power = np.abs(getattr(run.reading(next(iter(points))), trace)) ** 2
        chosen = _spread(power.size)
        return _scaled(f"{trace.upper()} over frequency", chosen, power[chosen], None if has_s21 else 1.0)
    places = np.array(sorted(line))[_spread(len(line))]
    wanted = PointSet.of(number for place in places for number in line[place])
    middle = np.array([len(run.info["frequency_hz"]) // 2], np.intp)
    powers = {
        measured.number: abs(getattr(measured.reading, trace)[0]) ** 2
        for measured, _ in run.measured_and_fits(wanted, middle)
    }
    return _scaled(caption, places, np.array([sum(map(powers.__getitem__, line[each])) for each in places]))


def _longest_line(points: dict[int, Point], is_pattern: bool) -> tuple[str, _Line]:
    """Of the first state and position. Among lines of one length, the first counts, or of a raster the middle one."""
    first = next(iter(points.values()))
    lines: dict[str, dict[float, dict[str, int]]] = defaultdict(lambda: defaultdict(dict))
    for number, point in points.items():
        if point.states == first.states and not (is_pattern and point.stage_m != first.stage_m):
            for caption, place in _on_cuts(point) if is_pattern else _on_rows(point):
                lines[caption][place].setdefault(point.polarization, number)
    if not lines:
        return "", {}
    cuts = {caption: line for caption, line in lines.items() if not caption.startswith("Ring")}
    if max(map(len, cuts.values()), default=0) >= 3:
        lines = cuts
    longest = max(map(len, lines.values()))
    captions = [caption for caption, line in lines.items() if len(line) == longest]
    along_one_axis = [caption for caption in captions if caption.split(",")[0] == captions[0].split(",")[0]]
    caption = along_one_axis[0 if is_pattern else len(along_one_axis) // 2]
    return caption, {place: list(numbers.values()) for place, numbers in lines[caption].items()}


def _on_cuts(point: Point) -> list[tuple[str, float]]:
    """The two lines through a direction, and its place on each."""
    if math.isnan(point.theta_deg) or math.isnan(point.phi_deg):
        return []
    half_turns, plane_deg = divmod(round(point.phi_deg, 3), 180)
    return [
        (f"Cut at φ = {plane_deg:g}°", -point.theta_deg if half_turns % 2 else point.theta_deg),
        (f"Ring at θ = {point.theta_deg:g}°", point.phi_deg),
    ]


def _on_rows(point: Point) -> list[tuple[str, float]]:
    stage_m = point.stage_m
    rows = []
    for axis, at_m in stage_m.items():
        others = [f", {other} = {1e3 * m:g} mm" for other, m in stage_m.items() if other != axis]
        rows.append((f"Along {axis}{''.join(others)}", at_m))
    return rows


def _spread(count: int) -> np.ndarray:
    return evenly_spread(count, _MOST_PLACES)


def _scaled(caption: str, places: np.ndarray, power: np.ndarray, top: float | None = None) -> Thumbnail:
    power = np.nan_to_num(power, posinf=0.0)
    if places.size < 2 or not power.any():
        return Thumbnail()
    level_db = 10 * np.log10(np.clip(power / (top or power.max()), 10 ** (-_RANGES_DB[-1] / 10), 1))
    range_db = next((each for each in _RANGES_DB if level_db.min() > -each), _RANGES_DB[-1])
    x = SIZE * (places - places[0]) / (places[-1] - places[0])
    y = SIZE * (1 + level_db / range_db)
    caption = f"{caption}: raw power, over {range_db} dB"
    return Thumbnail(caption, tuple(map(round, x.tolist())), tuple(map(round, y.tolist())))
