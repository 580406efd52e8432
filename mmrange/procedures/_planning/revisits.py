"""When a scan measures a stored point again to follow the drift, and which point."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmrange.data._geometries.planar import Planar
from mmrange.data._runs.run_file import Point, Trace
from mmrange.data._settings.axes import ANTENNA_STAGE
from mmrange.data._settings.polarization import PolarizationSettings
from mmrange.data._settings.range_file import RangeSettings
from mmrange.data._settings.scan_file import PatternScan, PlanarScan

_USUAL_INTERVAL_S = 600.0
# A reference shows the drift only from its own time on, so an early one may be this much weaker.
_EARLIER_DB = 6.0
_STRONGER_DB = 10.0
_NOISE_LIKE_DB = 30.0  # below the run's strongest point
_BANDS = 24
_UNCOVERED_DB = 12.0  # below a band's strongest point
_ABOVE_USUAL_DB = 13.0  # the strongest of many points that hold only noise lies 11 dB above their mean in dB
_MOST_FURTHER = 4


class Reference(NamedTuple):
    """A stored point that can be revisited, with its number in the plan."""

    number: int
    point: Point
    level_db: float
    latest_db: float | None = None
    """The level at its last revisit."""
    bands_db: NDArray[np.float64] | None = None
    """Its level in each part of the sweep, if that is known."""
    is_flown: bool = False
    """Such a point has no sweep of its own, so it shows the drift only from its first visit on."""


def band_levels_db(s21: Trace) -> NDArray[np.float64]:
    """The mean level in each part of a sweep, for `Reference.bands_db`."""
    count = min(_BANDS, s21.size)
    edges = np.arange(count + 1) * s21.size // count
    power = np.add.reduceat(np.abs(s21).astype(float) ** 2, edges[:-1]) / np.diff(edges)
    levels_db: NDArray[np.float64] = 10 * np.log10(np.maximum(power, 1e-40))
    return levels_db


def revisit_interval_s(scan: PatternScan | PlanarScan, settings: RangeSettings) -> float | None:
    """The time between revisits, or None if there are none.

    A person who turns an axis by hand makes them only if the scan asks.
    """
    if scan.revisit_interval is None:
        axes = settings.positioner.axes
        if isinstance(settings.positioner, Planar):
            axes = tuple(settings.axes.by_name().keys() & ANTENNA_STAGE)
        return None if any(map(settings.by_hand, axes)) else _USUAL_INTERVAL_S
    return None if scan.revisit_interval == "off" else scan.revisit_interval


class _Bands:
    """One mounting's strongest early point in each part of the sweep.

    A beam that scans with frequency leaves any one direction in a null at some frequencies.
    """

    def __init__(self) -> None:
        self._strongest: dict[int, Reference] = {}
        self._strongest_db = np.full(1, -np.inf)
        self._sum_db = np.zeros(1)
        self._count = 0

    def add(self, stored: Reference, reaches: Callable[[Point], bool] | None) -> None:
        if stored.bands_db is None:
            return
        self._sum_db = self._sum_db + stored.bands_db
        self._count += 1
        stronger = stored.bands_db > self._strongest_db + _EARLIER_DB
        if stronger.any() and (reaches is None or reaches(stored.point)):
            self._strongest_db = np.where(stronger, stored.bands_db, self._strongest_db)
            self._strongest |= dict.fromkeys(np.flatnonzero(stronger).tolist(), stored)

    def covering(
        self, main: Reference, kept: Sequence[Reference], serves: Callable[[Reference], bool]
    ) -> list[Reference]:
        """A few references for the bands in which the `main` one is weak. Those that are `kept` come first."""
        if main.bands_db is None or not self._count:
            return []
        has_signal = self._strongest_db > self._sum_db / self._count + _ABOVE_USUAL_DB
        uncovered = has_signal & ~self._covered(main)
        chosen: list[Reference] = []
        for candidates in (kept, self._strongest.values()):
            serving = [each for each in candidates if uncovered.any() and serves(each)]
            while serving and len(chosen) < _MOST_FURTHER:
                counts = [int((uncovered & self._covered(each)).sum()) for each in serving]
                if not max(counts):
                    break
                chosen.append(serving[counts.index(max(counts))])
                uncovered &= ~self._covered(chosen[-1])
        return chosen

    def _covered(self, reference: Reference) -> NDArray[np.bool_]:
        levels_db = -np.inf if reference.bands_db is None else reference.bands_db
        return np.asarray(levels_db > self._strongest_db - _UNCOVERED_DB)


class Schedule:
    """The schedule of revisits, which the engine and the plan's estimate both follow.

    A reference serves only within its own mounting, which spans both polarisations if nobody changes those.
    """

    def __init__(self, interval_s: float | None, means: PolarizationSettings) -> None:
        self._interval_s = interval_s
        self._means = means
        self._peak_db = -math.inf
        self._mounting: tuple[float, str] | None = None
        self._strongest: Reference | None = None
        self._reference: Reference | None = None
        self._bands = _Bands()
        self._further: list[Reference] = []
        self._since_s = 0.0

    def enter(self, mounting: tuple[float, str], now_s: float) -> None:
        if mounting != self._mounting:
            self._mounting = mounting
            self._since_s = now_s
            self._strongest = None
            self._reference = None
            self._bands = _Bands()
            self._further = []

    def note_level(self, level_db: float) -> None:
        """Take in the level of a point in any mounting."""
        self._peak_db = max(self._peak_db, level_db)

    def add(self, stored: Reference, now_s: float, reaches: Callable[[Point], bool] | None = None) -> None:
        """Take in a stored point, which may become the next reference."""
        self.enter(self._means.mounting(*stored.point.mounting), now_s)
        self.note_level(stored.level_db)
        stronger = self._strongest is None or stored.level_db > self._strongest.level_db + _EARLIER_DB
        if stronger and (reaches is None or reaches(stored.point)):
            self._strongest = stored
        self._bands.add(stored, reaches)

    def visited(self, reference: Reference, now_s: float, others: Sequence[Reference] = ()) -> None:
        """Take in the main reference, and the `others` that were visited. Those that a band needs are kept."""
        self._reference = reference
        numbers = {other.number for other in others}
        self._further = self._bands.covering(reference, others, lambda each: each.number in numbers)
        self._since_s = now_s

    def due(self, now_s: float) -> bool:
        if self._interval_s is None:
            return False
        lacks_a_first_visit = bool(self._strongest and self._strongest.is_flown and not self._reference)
        return lacks_a_first_visit or now_s - self._since_s >= self._interval_s

    def noise_like(self, reference: Reference) -> bool:
        return reference.level_db <= self._peak_db - _NOISE_LIKE_DB

    def references(self, reaches: Callable[[Point], bool]) -> list[Reference]:
        """What to revisit now, with the main reference last.

        One that gives way is visited once more, so that it overlaps its successor in time.
        """
        main = self._main_references(reaches)
        if not main:
            return []
        # The signal's watch and a campaign's limits hold every revisit against its mean level.
        faintest_db = main[-1].level_db - _STRONGER_DB
        kept = [each for each in self._further if reaches(each.point)]
        needed = self._bands.covering(
            main[-1], kept, lambda each: each.level_db > faintest_db and reaches(each.point)
        )
        taken = {each.number for each in main}
        further = {each.number: each for each in (*needed, *kept) if each.number not in taken}
        return [*further.values(), *main]

    def _main_references(self, reaches: Callable[[Point], bool]) -> list[Reference]:
        """The reference that is strong over the whole sweep, after any that it replaces."""
        best = self._strongest or self._reference
        if self._interval_s is None or best is None or self.noise_like(best):
            return []
        kept = [self._reference] if self._reference and reaches(self._reference.point) else []
        if kept and best.level_db < kept[0].level_db + _STRONGER_DB:
            return kept
        if reaches(best.point):
            return [*kept, best]
        self._strongest = None  # the next point takes its place
        return kept
