"""The peaks of an image, each focused more finely than its pixels."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from mmrange.analysis._imaging.backprojection import Axes, Image, direct_sum
from mmrange.analysis._imaging.echoes import Echoes
from mmrange.analysis._imaging.range_profiles import side_lobes_db
from mmrange.analysis._result import FLOOR_DB, Mask, Real, decibels
from mmrange.data._units import SPEED_OF_LIGHT

_CANDIDATES = 3000
_SPAN_DB = 40.0
_CLEAR_DB = 15.0
_GHOST_DB = -12.0  # a wide band smears a ghost to well below this


def peaks_of(
    echoes: Echoes,
    image: Image,
    axes: Axes,
    rotation: Real,
    window: str,
    count: int,
    of_feed: Callable[[Real], Mask],
) -> Real:
    """The image's peak and then up to `count` scatterers, strongest first, in the grid's coordinates.

    `of_feed` tells the points that are the feed's. `rotation` takes the grid's axes to the range's.
    """
    power: Any = image.real**2 + image.imag**2
    pixels = np.flatnonzero(_local_maxima(power) & (power >= _floor(power)))
    pixels = pixels if pixels.size else np.array([power.argmax()])
    pixels = pixels[np.argsort(-power.flat[pixels])]
    grid_m = np.column_stack(
        [axis[i] for axis, i in zip(axes, np.unravel_index(pixels, power.shape), strict=True)]
    )
    others = np.flatnonzero(~of_feed(grid_m @ rotation.T))[:_CANDIDATES]
    points_m = grid_m[others] @ rotation.T
    level_db = decibels(power.flat[pixels[others]])
    kept: list[int] = []
    left = level_db > level_db.max(initial=FLOOR_DB + _SPAN_DB) - _SPAN_DB
    while left.any() and len(kept) < count:
        i = int(left.argmax())
        kept.append(i)
        left &= level_db > level_db[i] + _point_spread_db(echoes, points_m[i], points_m, window)
    return grid_m[[0, *others[kept]]]


def _floor(power: Real) -> float:
    """The least power of a peak: above the noise, unless the image is a close-up that holds nothing else."""
    return float(
        min(np.median(power.ravel()[:: 1 + power.size // 20_001]) * 10 ** (_CLEAR_DB / 10), power.max() / 10)
    )


def _local_maxima(power: Real) -> Mask:
    """The pixels that no neighbour exceeds."""
    highest = power.copy()
    for axis in range(3):
        along = np.moveaxis(highest, axis, 0)
        source = np.moveaxis(highest.copy(), axis, 0)
        np.maximum(along[1:], source[:-1], out=along[1:])
        np.maximum(along[:-1], source[1:], out=along[:-1])
    top: Mask = (power == highest) & (power > 0)
    return top


def _point_spread_db(echoes: Echoes, peak_m: Real, points_m: Real, window: str) -> Real:
    """A bound on a point target's own image at other points: its side lobes, and its ghosts where the step aliases."""
    low, high = echoes.positions_m.min(axis=0), echoes.positions_m.max(axis=0)
    corners = np.array(list(itertools.product(*zip(low, high, strict=True))))
    longer_m = np.linalg.norm(points_m[:, None] - corners, axis=2) - np.linalg.norm(peak_m - corners, axis=1)
    middle_m = np.linalg.norm(points_m - (low + high) / 2, axis=1) - np.linalg.norm(peak_m - (low + high) / 2)
    longer_m = np.column_stack([longer_m, middle_m])
    turns = np.ptp(longer_m, axis=1) * echoes.turns_per_m  # of the phase, over the aperture
    cells = np.maximum(np.maximum(longer_m.min(axis=1), -longer_m.max(axis=1)), 0) / echoes.cell_m
    across_db = np.minimum(5 - 20 * np.log10(np.maximum(np.pi * turns, 1e-9)), 0)
    aliased = [_may_alias(echoes, peak_m - at, points_m - at) for at in (low, high, (low + high) / 2)]
    ghostly = np.any(aliased, axis=0) & (cells < 3)
    bound: Real = np.maximum(across_db + side_lobes_db(cells, window), np.where(ghostly, _GHOST_DB, -np.inf))
    return bound


def _may_alias(echoes: Echoes, peak_m: Real, points_m: Real) -> Mask:
    """Whether at some frequency the two directions differ by whole turns from one position to the next."""
    sines = [
        each[..., :2] / np.maximum(np.linalg.norm(each, axis=-1, keepdims=True), 1e-9)
        for each in (peak_m, points_m)
    ]
    per_hz = 2 * np.abs(sines[1] - sines[0]) * echoes.steps_m / SPEED_OF_LIGHT
    turns = [per_hz * hz for hz in (echoes.frequency_hz[0], echoes.frequency_hz[-1])]
    aliased: Mask = (np.floor(turns[1] + 0.05) >= np.maximum(turns[0] - 0.05, 1)).any(axis=1)
    return aliased


def focused(echoes: Echoes, grid_m: Real, axes: Axes, rotation: Real) -> Real:
    """Each point at the top of a paraboloid through the level around it, within the grid and along its axes."""
    free = [i for i, axis in enumerate(axes) if axis.size > 1]
    if not free:
        return grid_m
    pixel_m = np.array([np.abs(np.diff(axes[i])).max() for i in free])
    finest_m = min(
        echoes.cell_m, 1 / echoes.turns_per_m * cross_range_cell(echoes, grid_m @ rotation.T).min()
    )
    offsets = np.array(list(itertools.product((-1, 0, 1), repeat=len(free))))
    pairs = list(itertools.combinations_with_replacement(range(len(free)), 2))
    fit = np.linalg.pinv(
        np.column_stack([np.ones(len(offsets)), offsets, *(offsets[:, a] * offsets[:, b] for a, b in pairs)])
    )
    start_m = grid_m
    grid_m = grid_m.copy()
    step_m = np.minimum(pixel_m, finest_m / 2)
    rounds = (
        2 if (pixel_m > finest_m).any() else 1
    )  # a coarse pixel may lie too far down the slope for one step
    for _ in range(rounds):
        around = np.repeat(grid_m[:, None], len(offsets), axis=1)
        around[..., free] += offsets * step_m
        level_db = decibels(
            np.abs(direct_sum(echoes, (around.reshape(-1, 3) @ rotation.T).T.astype(np.float32))) ** 2
        )
        for point, terms in zip(grid_m, level_db.reshape(len(grid_m), -1) @ fit.T, strict=True):
            bend = np.zeros((len(free), len(free)))
            bend[tuple(zip(*pairs, strict=True))] = terms[1 + len(free) :]
            bends, directions = np.linalg.eigh(bend + bend.T)
            # Along a ridge, like the arc, there is no top to go to.
            shift = -directions @ (directions.T @ terms[1 : 1 + len(free)] / np.minimum(bends, -1e-3))
            reach = np.abs(shift * step_m / np.maximum(pixel_m, 2 * step_m)).max() / 2
            point[free] += shift * step_m / max(reach, 1)
        grid_m = grid_m.clip([axis.min() for axis in axes], [axis.max() for axis in axes])
    before, after = np.abs(
        direct_sum(echoes, (np.vstack([start_m, grid_m]) @ rotation.T).T.astype(np.float32))
    ).reshape(2, -1)
    return np.where((after >= 0.99 * before)[:, None], grid_m, start_m)


def cross_range_cell(echoes: Echoes, points_m: Real) -> Real:
    """The cross-range cell at each point, in half wavelengths."""
    width_m = float(np.ptp(echoes.positions_m, axis=0).max())
    distance_m = np.linalg.norm(points_m - echoes.positions_m.mean(axis=0), axis=1)
    cells: Real = np.hypot(distance_m, width_m / 2) / max(width_m, 1e-9)
    return cells
