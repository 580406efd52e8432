"""Back-projection, directly or in the fast form.

image(q) = Σ_positions Σ_f w(f) S11 exp(+2jk|q - p|) / (positions · Σ w)

Positions that share x and z form a line along y. In a plane y = const, their distances to a pixel depend only on the
pixel's distance from that line. So each line is summed once into a table, and the pixels then sum lines, not positions.
"""

import math
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from mmrange.analysis._imaging.echoes import Echoes, Rows
from mmrange.analysis._imaging.sar_kernels import Single, accumulate
from mmrange.analysis._result import Real
from mmrange.data._cores import cores

Image = NDArray[np.complex64]
Axes = tuple[Real, Real, Real]

CHUNK_BYTES = 3e6
"""Of tables at a time, on each core."""
_BATCH_BYTES = 100e6
_SAME_M = 1e-7
_SLANT = 0.06
"""1 - cos of the angle at which a line's far end turns the phase so much more slowly that the table must be finer."""
_SAMPLES_PER_TURN = 12
_T = TypeVar("_T")
_R = TypeVar("_R")


def on_all_cores(work: Callable[[_T], _R], parts: Iterable[_T]) -> list[_R]:
    with ThreadPoolExecutor(cores()) as pool:
        return list(pool.map(work, parts))


def chunks(echoes: Echoes, rows: Rows, finer: int = 1) -> list[Rows]:
    """The rows in parts whose tables fit a core's cache."""
    return np.array_split(rows, min(math.ceil(rows.size * 8 * echoes.size(finer) / CHUNK_BYTES), rows.size))


def _finer(echoes: Echoes) -> int:
    """The factor on the tables' sampling. Few positions do not average the error of interpolation away."""
    return 2 if len(echoes.positions_m) < 200 else 1


def points_of(axes: Axes) -> Single:
    """The pixels of a grid, over (xyz, pixel), with z the fastest."""
    points = np.empty((3, *(axis.size for axis in axes)), np.float32)
    points[0], points[1], points[2] = np.ix_(*axes)
    return points.reshape(3, -1)


def direct_sum(echoes: Echoes, points: Single) -> Image:
    """The image at any points over (xyz, point), from any positions."""
    sources = echoes.positions_m.astype(np.float32)
    points = np.ascontiguousarray(points, np.float32)
    near_m, far_m = _distances_m(echoes.positions_m, points.min(axis=1), points.max(axis=1))
    finer = _finer(echoes)
    parts = chunks(echoes, np.arange(len(sources)), finer)
    shares = cores()
    by_position = 8 * points.shape[1] * shares < _BATCH_BYTES  # each core then has an image of its own

    def work(share: int) -> Single:
        own_points = (
            points if by_position else np.ascontiguousarray(np.array_split(points, shares, axis=1)[share])
        )
        sums = np.zeros((2, own_points.shape[1]), np.float32)
        for rows in parts[share::shares] if by_position else parts:
            partners = [] if echoes.partners_m is None else [echoes.partners_m[rows].astype(np.float32)]
            accumulate(
                *echoes.tables(rows, near_m, far_m, finer),
                echoes.turns_per_m,
                sources[rows],
                own_points,
                sums,
                *partners,
            )
        return sums

    sums = on_all_cores(work, range(shares))
    return _complex(np.sum(sums, axis=0) if by_position else np.hstack(sums), len(sources))


def back_project(echoes: Echoes, axes: Axes) -> Image:
    """The image over (x, y, z), in whichever way takes the fewest steps."""
    shape = tuple(axis.size for axis in axes)
    fast = min((_FastForm(echoes, axes, along) for along in (1, 0)), key=lambda form: form.steps)
    if fast.steps < len(echoes.positions_m) * math.prod(shape):
        return fast.image()
    return direct_sum(echoes, points_of(axes)).reshape(shape)


class _Plane(NamedTuple):
    """A plane of pixels, whose tables run over the distance from where a line comes nearest to it."""

    at_m: float
    gap_m: float
    lookup: Single
    size: int

    def distances_m(self) -> Real:
        start, rate, knee, extra = self.lookup.astype(float)
        samples = np.arange(self.size)
        distances: Real = start + np.maximum(samples / (rate + extra), (samples - knee * extra) / rate)
        return distances


class _FastForm:
    """Back-projection through one table for each line of positions and each plane of pixels."""

    def __init__(self, echoes: Echoes, axes: Axes, along: int) -> None:
        self._echoes = echoes
        self._axes = axes
        self._along = along
        self._across = [1 - along, 2]
        positions = echoes.positions_m
        keys = np.round(positions[:, self._across] / _SAME_M)
        order = np.lexsort(keys.T[::-1])
        self._lines = np.split(order, np.flatnonzero(np.diff(keys[order], axis=0).any(axis=1)) + 1)
        self._feet = positions[[line[0] for line in self._lines]][:, self._across]
        self._ends = positions[:, along].min(), positions[:, along].max()
        box = np.array([[axes[i].min(), axes[i].max()] for i in self._across])
        self._near_m, self._far_m = _distances_m(self._feet, *box.T)
        self._planes = [self._plane(at_m) for at_m in axes[along].tolist()]
        self._pixels = axes[1 - along].size * axes[2].size
        # Each line has a fixed cost too, which makes the form useless for scattered positions.
        self.steps = sum(
            len(positions) * plane.size + len(self._lines) * (self._pixels + 20_000) for plane in self._planes
        )

    def _plane(self, at_m: float) -> _Plane:
        echoes = self._echoes
        low, high = self._ends
        gap_m = max(low - at_m, at_m - high, 0.0)
        depth_m = math.sqrt(max(max(abs(low - at_m), abs(high - at_m)) ** 2 - gap_m**2, 0))
        start_m, end_m = math.hypot(self._near_m, gap_m), math.hypot(self._far_m, gap_m)
        slant = 1 - start_m / math.hypot(start_m, depth_m) if depth_m else 0.0
        per_slant = _SAMPLES_PER_TURN * echoes.turns_per_m
        rate = max(1.15 * echoes.oversampling / echoes.cell_m, per_slant * _SLANT)
        extra = max(per_slant * slant - rate, 0.0)
        knee_m = depth_m * (1 - _SLANT) / math.sqrt(1 - (1 - _SLANT) ** 2) - start_m
        knee_m = max(min(knee_m, end_m - start_m), 0)
        knee_m = math.ceil(knee_m * (rate + extra)) / (rate + extra)  # on a sample
        size = int((end_m - start_m) * rate + knee_m * extra) + 4
        return _Plane(at_m, gap_m, np.array([start_m, rate, knee_m, extra], np.float32), size)

    def image(self) -> Image:
        across_m, z_m = (self._axes[i] for i in self._across)
        image = np.empty((len(self._planes), across_m.size, z_m.size), np.complex64)
        pixels = points_of((across_m, np.zeros(1), z_m))
        parts = [np.ascontiguousarray(part) for part in np.array_split(pixels, 4 * cores(), axis=1)]
        batch = max(int(_BATCH_BYTES / (8 * len(self._lines) * max(plane.size for plane in self._planes))), 1)
        for first in range(0, len(self._planes), batch):
            planes = self._planes[first : first + batch]
            tables = self._tables(planes)
            tasks = [
                (plane, table, part) for plane, table in zip(planes, tables, strict=True) for part in parts
            ]
            sums = np.hstack(on_all_cores(self._sum_lines, tasks))
            image[first : first + batch] = _complex(sums, len(self._echoes.positions_m)).reshape(
                -1, *image.shape[1:]
            )
        return image.swapaxes(0, 1) if self._along else image

    def _sum_lines(self, task: tuple[_Plane, Image, Single]) -> Single:
        plane, tables, pixels = task
        sources = np.insert(self._feet, 1, plane.gap_m, axis=1).astype(np.float32)
        sums = np.zeros((2, pixels.shape[1]), np.float32)
        accumulate(
            tables.view(np.float32), 2**31 - 1, plane.lookup, self._echoes.turns_per_m, sources, pixels, sums
        )
        return sums

    def _tables(self, planes: list[_Plane]) -> list[Image]:
        """Each plane's tables, over (line, sample)."""
        echoes = self._echoes
        low, high = self._ends
        tables = [np.empty((len(self._lines), plane.size), np.complex64) for plane in planes]
        samples = []
        carriers = []
        for plane in planes:
            distance_m = plane.distances_m()
            from_line_m = np.sqrt(np.maximum(distance_m**2 - plane.gap_m**2, 0))
            samples.append(points_of((from_line_m, np.array([plane.at_m]), np.zeros(1))))
            carriers.append(np.exp(-2j * np.pi * echoes.turns_per_m * distance_m).astype(np.complex64))
        far_m = max(
            math.hypot(points[0, -1], max(abs(low - points[1, 0]), abs(high - points[1, 0])))
            for points in samples
        )
        finer = _finer(echoes)

        def sum_line(number: int) -> None:
            sums = [np.zeros((2, plane.size), np.float32) for plane in planes]
            for rows in chunks(echoes, self._lines[number], finer):
                profiles = echoes.tables(rows, self._near_m, far_m, finer)
                sources = np.zeros((rows.size, 3), np.float32)
                sources[:, 1] = echoes.positions_m[rows, self._along]
                for points, into in zip(samples, sums, strict=True):
                    accumulate(*profiles, echoes.turns_per_m, sources, points, into)
            for plane, table, summed, carrier in zip(planes, tables, sums, carriers, strict=True):
                table[number] = _sharpened(_complex(summed, 1) * carrier, plane)

        on_all_cores(sum_line, range(len(self._lines)))
        return tables


def _sharpened(table: Image, plane: _Plane) -> Image:
    """The table, compensated for its interpolation.

    Linear interpolation errs by a twelfth of the second difference on average, which is taken off beforehand.
    """
    second = np.diff(table, 2)
    _, rate, knee_m, extra = plane.lookup
    knee = round(float(knee_m * (rate + extra)))
    if 0 < knee <= second.size:
        second[knee - 1] = 0
    table[1:-1] -= second / 12
    return table


def _distances_m(sources: Real, low: NDArray[np.floating], high: NDArray[np.floating]) -> tuple[float, float]:
    """The least and the greatest distance between any source and a box."""
    near = np.linalg.norm(np.maximum(np.maximum(low - sources, sources - high), 0), axis=1)
    far = np.linalg.norm(np.maximum(np.abs(low - sources), np.abs(high - sources)), axis=1)
    return float(near.min()), float(far.max())


def _complex(sums: Single, count: int) -> Image:
    values = np.empty(sums.shape[1], np.complex64)
    values.real, values.imag = sums / np.float32(count)
    return values
