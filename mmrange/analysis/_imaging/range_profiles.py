"""Range profiles over an aperture, and their peaks."""

from typing import Any, NamedTuple

import numpy as np

from mmrange.analysis._imaging.backprojection import chunks, on_all_cores
from mmrange.analysis._imaging.echoes import WINDOWS, Echoes, Rows
from mmrange.analysis._imaging.range_layout import RangeLayout
from mmrange.analysis._imaging.sar_kernels import Single, envelope
from mmrange.analysis._result import Complex, Real, column, decibels
from mmrange.data._cores import cores

# The kinds of echo, as a result names them.
FIXED = "moves with the stage"
ROOM = "room"
UNKNOWN = "unknown"

_FEWEST = 16
_CLEAR_DB = 15.0
_COHERENT = 0.9
_MOST = 40


def side_lobes_db(cells: Real, window: str) -> Real:
    """A bound on the response so many range cells from a peak."""
    lobes = WINDOWS[window]
    decades = np.log10(np.maximum(cells / (lobes.main_lobe_cells + 2), 1))
    bound: Real = np.where(cells < lobes.main_lobe_cells, 0, lobes.side_lobe_db - lobes.fall_db * decades)
    return bound


class _Envelope(NamedTuple):
    """Over the aperture, at each sample of the range profiles."""

    lowest_power: Single
    highest_power: Single
    total_power: Single
    total: Complex


def _envelope(echoes: Echoes) -> _Envelope:
    size = echoes.size()
    parts = chunks(echoes, np.arange(len(echoes.positions_m)))

    def work(share: list[Rows]) -> _Envelope:
        lowest, highest, total_power = np.array([[np.inf], [0], [0]], np.float32).repeat(size, axis=1)
        total = np.zeros(size + 1, complex)
        for rows in share:
            tables = echoes.periods(rows, size, echoes.weights)
            envelope(tables, lowest, highest, total_power)
            total += tables.view(np.complex64).sum(axis=0)
        return _Envelope(lowest, highest, total_power, total[:size])

    shares = on_all_cores(work, [parts[i :: cores()] for i in range(cores())])
    return _Envelope(
        np.min([share.lowest_power for share in shares], axis=0),
        np.max([share.highest_power for share in shares], axis=0),
        np.sum([share.total_power for share in shares], axis=0),
        np.sum([share.total for share in shares], axis=0),
    )


def range_profiles(echoes: Echoes, layout: RangeLayout, window: str) -> dict[str, Any]:
    """The result's variables for the profiles and their echoes. A sweep that is too short or uneven has none."""
    if not echoes.even or echoes.frequency_hz.size < _FEWEST:
        return {}
    size = echoes.size()
    count = len(echoes.positions_m)
    positions_m = echoes.positions_m
    over_aperture = _envelope(echoes)
    low, high = positions_m.min(axis=0), positions_m.max(axis=0)
    middle_m = np.where((low <= 0) & (high >= 0), 0, (low + high) / 2)
    center = np.linalg.norm(positions_m - middle_m, axis=1).argmin(keepdims=True)
    center_db = decibels(
        np.abs(echoes.periods(center, size, echoes.weights).view(np.complex64)[0, :size]) ** 2
    )
    range_m = np.arange(size) / size * echoes.unambiguous_m
    highest_db = decibels(over_aperture.highest_power)
    coherence = np.abs(over_aperture.total) / np.sqrt(count * over_aperture.total_power + 1e-38)

    peaks, at_m, level_db = _peaks(center_db.astype(float), echoes, window)
    # Even an echo from the axis must turn by half a cycle over the aperture, to be told from the feed's.
    distinguishable = (np.hypot(at_m, np.linalg.norm(high - low) / 2) - at_m) * echoes.turns_per_m > 0.5
    kinds = np.where(coherence[peaks] < _COHERENT, ROOM, np.where(distinguishable, FIXED, UNKNOWN))
    slack_m = float(np.linalg.norm(positions_m[center]))
    names = []
    for distance_m, kind in zip(at_m, kinds, strict=True):
        if kind == FIXED:
            names.append("antenna" if abs(distance_m) < 2 * echoes.cell_m else "feed")
        else:
            names.append(layout.name_at(distance_m, slack_m))
    return {
        "range_m": range_m,
        "center_db": column("range_m", center_db, "At the centre", "dB"),
        "min_db": column("range_m", decibels(over_aperture.lowest_power), "Minimum over the aperture", "dB"),
        "max_db": column("range_m", highest_db, "Maximum over the aperture", "dB"),
        "echo_distance_m": column("echo", at_m, "Distance", "m"),
        "echo_level_db": column("echo", level_db, "At the centre", "dB"),
        "echo_max_db": column("echo", np.maximum(highest_db[peaks], level_db), "Maximum", "dB"),
        "echo_kind": column("echo", kinds.astype(str), "Kind"),
        "echo_label": column("echo", np.array(names, str), "Label"),
    }


def _peaks(level_db: Real, echoes: Echoes, window: str) -> tuple[Rows, Real, Real]:
    """The samples, distances and levels of a profile's peaks, less noise and the side lobes of stronger ones."""
    before = np.roll(level_db, 1)
    after = np.roll(level_db, -1)
    per_m = level_db.size / echoes.unambiguous_m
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
