"""Range profiles over an aperture, and their peaks."""

from typing import Any

import numpy as np

from mmrange.analysis._imaging.backprojection import chunks, cores, on_all_cores
from mmrange.analysis._imaging.echoes import Echoes, Rows
from mmrange.analysis._imaging.room import Room
from mmrange.analysis._imaging.sar_kernels import envelope
from mmrange.analysis._result import Real, column, decibels

FIXED, ROOM, UNKNOWN = "moves with the stage", "room", "unknown"
_FEWEST = 16
_CLEAR_DB = 15.0
_COHERENT = 0.9
_MOST = 40


def side_lobes_db(cells: Real, window: str) -> Real:
    """A bound on the response so many range cells from a peak."""
    width, first_db, fall_db = {"blackman": (3, -54, 30), "hann": (2, -28, 45), "none": (1, -10, 20)}[window]
    bound: Real = np.where(
        cells < width, 0, first_db - fall_db * np.log10(np.maximum(cells / (width + 2), 1))
    )
    return bound


def range_profiles(echoes: Echoes, room: Room, window: str) -> dict[str, Any]:
    """Nothing for a sweep that is too short or uneven."""
    if not echoes.even or echoes.frequency_hz.size < _FEWEST:
        return {}
    size, count, positions_m = echoes.size(), len(echoes.positions_m), echoes.positions_m
    parts = chunks(echoes, np.arange(count))

    def work(share: list[Rows]) -> Any:
        found, mean = (
            np.array([[np.inf], [0], [0]], np.float32).repeat(size, axis=1),
            np.zeros(size + 1, complex),
        )
        for rows in share:
            envelope(tables := echoes.periods(rows, size, echoes.weights), *found)
            mean += tables.view(np.complex64).sum(axis=0)
        return found, mean[:size]

    found, means = map(
        np.array, zip(*on_all_cores(work, [parts[i :: cores()] for i in range(cores())]), strict=True)
    )
    low, high = positions_m.min(axis=0), positions_m.max(axis=0)
    middle_m = np.where((low <= 0) & (high >= 0), 0, (low + high) / 2)
    center = np.linalg.norm(positions_m - middle_m, axis=1).argmin(keepdims=True)
    center_db = decibels(
        np.abs(echoes.periods(center, size, echoes.weights).view(np.complex64)[0, :size]) ** 2
    )
    range_m, highest_db = np.arange(size) / size * echoes.unambiguous_m, decibels(found[:, 1].max(axis=0))
    coherence = np.abs(means.sum(axis=0)) / np.sqrt(count * found[:, 2].sum(axis=0) + 1e-38)

    peaks, at_m, level_db = _peaks(center_db.astype(float), echoes, window)
    # Even an echo from the axis must turn by half a cycle over the aperture, to be told from the feed's.
    telling = (np.hypot(at_m, np.linalg.norm(high - low) / 2) - at_m) * echoes.turns_per_m > 0.5
    kinds = np.where(coherence[peaks] < _COHERENT, ROOM, np.where(telling, FIXED, UNKNOWN))
    slack_m = float(np.linalg.norm(positions_m[center]))
    names = [
        ("antenna" if abs(at) < 2 * echoes.cell_m else "feed") if kind == FIXED else room.name_at(at, slack_m)
        for at, kind in zip(at_m, kinds, strict=True)
    ]
    return {
        "range_m": range_m,
        "center_db": column("range_m", center_db, "At the centre", "dB"),
        "min_db": column("range_m", decibels(found[:, 0].min(axis=0)), "Minimum over the aperture", "dB"),
        "max_db": column("range_m", highest_db, "Maximum over the aperture", "dB"),
        "echo_distance_m": column("echo", at_m, "Distance", "m"),
        "echo_level_db": column("echo", level_db, "At the centre", "dB"),
        "echo_max_db": column("echo", np.maximum(highest_db[peaks], level_db), "Maximum", "dB"),
        "echo_kind": column("echo", kinds.astype(str), "Kind"),
        "echo_label": column("echo", np.array(names, str), "Label"),
    }


def _peaks(level_db: Real, echoes: Echoes, window: str) -> tuple[Rows, Real, Real]:
    """Their samples, distances and levels, by distance. None is noise, or a side lobe of a stronger one."""
    before, after, per_m = np.roll(level_db, 1), np.roll(level_db, -1), level_db.size / echoes.unambiguous_m
    tops = np.flatnonzero(
        (level_db > before) & (level_db >= after) & (level_db > np.median(level_db) + _CLEAR_DB)
    )
    kept: list[int] = []
    for top in tops[np.argsort(-level_db[tops])].tolist():
        apart = np.abs((np.array(kept) - top + level_db.size / 2) % level_db.size - level_db.size / 2)
        if (
            len(kept) < _MOST
            and (level_db[top] > level_db[kept] + side_lobes_db(apart / per_m / echoes.cell_m, window)).all()
        ):
            kept.append(top)
    peaks = np.array(kept, np.intp)
    slope = (after - before)[peaks] / 2
    shift = slope / (2 * level_db - before - after)[peaks]
    lead_m = min(4 * echoes.cell_m, echoes.unambiguous_m / 10)  # the antenna's own may lie just before zero
    at_m = ((peaks + shift) / per_m + lead_m) % echoes.unambiguous_m - lead_m
    order = np.argsort(at_m)
    return peaks[order], at_m[order], (level_db[peaks] + slope * shift / 2)[order]
