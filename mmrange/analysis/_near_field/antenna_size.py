"""The size of an antenna, estimated from its scan: the smallest sphere that explains the samples as well as any."""

import math
from typing import NamedTuple

import numpy as np

from mmrange.analysis._near_field.expansion import Expansion
from mmrange.analysis._near_field.job import Job
from mmrange.analysis._near_field.modes import power_by_degree
from mmrange.analysis._near_field.receiver import Receiver
from mmrange.analysis._near_field.sources import Extent
from mmrange.analysis._near_field.spherical_scan import SphericalScan
from mmrange.analysis._near_field.whole_sphere import WholeSphere
from mmrange.analysis._result import decibels, power_of
from mmrange.data._settings.band_limit import degree_for
from mmrange.data._wording import option

_SMALLEST = 2.0
"""As k r."""
_GROWTH = 1.25
_MARGIN = 1.1
_LARGEST_SHARE = 0.6
"""Of the scan's radius."""
_MOST_SPENT = 0.8
_AS_GOOD_DB = 0.7
_EXPLAINED_DB = -40.0
"""A noise against the largest sample. Above it, what is left may be a part of the antenna that lies farther out."""
_HARMLESS_DB = -65.0
_EXACT_DB = -75.0
_CLEAR_OF_FLOOR = 4.0
_NEGLIGIBLE = 1e-12
"""Of the power of all modes."""


class Estimate(NamedTuple):
    radius_m: float
    is_settled: bool
    """False if the scan is too coarse or too noisy to show where the antenna ends."""


def estimate_size(scan: SphericalScan, receiver: Receiver, job: Job) -> Estimate:
    """At the highest frequency, which shows it best, and at the strongest, in case the antenna is silent there."""
    strength = [power_of(scan.samples(column)).sum() for column in range(scan.k.size)]
    columns = [int(scan.k.argmax())]
    if strength[columns[0]] < max(strength) / 10:
        columns.append(int(np.argmax(strength)))
    if sphere := scan.whole_sphere:
        return max(_from_spectrum(scan, sphere, column) for column in columns)
    return max(_from_fits(scan, receiver, column, job) for column in columns)


def _largest_m(scan: SphericalScan) -> float:
    return _LARGEST_SHARE * (scan.radius_m or math.inf)


def _from_spectrum(scan: SphericalScan, sphere: WholeSphere, column: int) -> Estimate:
    """From the degree at which the modes sink into their floor."""
    top = sphere.max_degree
    max_order = min(top, sphere.max_order)
    power = power_by_degree(sphere.modes_of(scan.samples(column), top, max_order))
    counts = 2 * np.minimum(np.arange(1, top + 1), max_order) + 1
    floor = np.median((power / counts)[-max(top // 10, 2) :])
    clear = np.flatnonzero(power > np.maximum(_CLEAR_OF_FLOOR * floor * counts, _NEGLIGIBLE * power.sum()))
    degree = int(clear[-1]) + 1 if clear.size else top
    size = next(size for size in np.arange(top, 0, -0.25) if degree_for(size) <= max(degree, 5))
    is_settled = floor * counts.sum() < 10 ** (_EXPLAINED_DB / 20) * power.sum()
    return Estimate(min(float(size / scan.k[column]), _largest_m(scan)), bool(is_settled))


def _from_fits(scan: SphericalScan, receiver: Receiver, column: int, job: Job) -> Estimate:
    """From fits with ever larger spheres, until two more steps explain no more. Half steps then narrow it down."""
    trials = _Trials(scan.at_frequency(column), receiver, job)
    radius_m = min(_SMALLEST / float(scan.k[column]), _largest_m(scan))
    while not trials.have_levelled() and trials.add(radius_m):
        radius_m *= _GROWTH
    half_step = math.sqrt(_GROWTH)
    if not trials.have_levelled():  # the scan may still hold half of the step that failed
        trials.add(radius_m / half_step)
    best_db = min(trials.noise_db.values())
    is_bracketed = trials.smallest_m() < max(trials.noise_db)
    trials.add(trials.smallest_m() / half_step)
    return Estimate(
        _MARGIN * trials.smallest_m(), best_db < (_EXPLAINED_DB if is_bracketed else _HARMLESS_DB)
    )


class _Trials:
    """Fits of a scan at one frequency, with spheres of several radii."""

    def __init__(self, scan: SphericalScan, receiver: Receiver, job: Job) -> None:
        self._scan = scan
        self._receiver = receiver
        self._job = job
        self.noise_db: dict[float, float] = {}
        """Against the largest sample, by the radius."""

    def add(self, radius_m: float) -> bool:
        """Try a radius. False if it is too large for the scan or for the memory, which the first one never is."""
        scan, job = self._scan, self._job
        expansion = Expansion(scan, Extent(radius_m), self._receiver)
        is_too_large = radius_m > _largest_m(scan) or sum(expansion.bytes_needed()) > job.memory_limit_bytes
        if self.noise_db and is_too_large:
            return False
        job.reserve(*expansion.bytes_needed(), remedy=f"give {option('antenna_radius_m')}")
        with expansion.set_up():
            (found,) = job.run(
                lambda each: expansion.at(each, job.check, with_errors=False), [0], are_patterns=False
            )
        if self.noise_db and found.spent > _MOST_SPENT:
            return False
        noise_db = float(decibels(found.noise**2 / power_of(scan.samples(0)).max()))
        self.noise_db[radius_m] = max(noise_db, _EXACT_DB)
        return True

    def have_levelled(self) -> bool:
        latest = list(self.noise_db.values())[-3:]
        if len(latest) == 3 and latest[0] < min(min(latest) + _AS_GOOD_DB, _EXPLAINED_DB):
            return True
        return _EXACT_DB in latest

    def smallest_m(self) -> float:
        """The smallest radius that explains the samples about as well as any."""
        best_db = min(self.noise_db.values())
        return min(
            radius_m for radius_m, level_db in self.noise_db.items() if level_db < best_db + _AS_GOOD_DB
        )
