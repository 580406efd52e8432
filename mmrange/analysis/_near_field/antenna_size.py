"""The size of an antenna, estimated from its scan: the smallest sphere that explains the samples as well as any."""

import math
from typing import NamedTuple

import numpy as np

from mmrange.analysis._near_field.expansion import Expansion
from mmrange.analysis._near_field.job import Job
from mmrange.analysis._near_field.modes import degree_for, power_by_degree
from mmrange.analysis._near_field.receiver import Receiver
from mmrange.analysis._near_field.sources import Extent
from mmrange.analysis._near_field.spherical_scan import SphericalScan
from mmrange.analysis._near_field.whole_sphere import WholeSphere
from mmrange.analysis._result import decibels, power_of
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
    """From fits with ever larger spheres, until two more steps explain no more."""
    alone = scan.at_frequency(column)
    largest_sample = power_of(alone.samples(0)).max()
    radius_m = min(_SMALLEST / float(alone.k[0]), _largest_m(scan))
    noise_db: dict[float, float] = {}
    is_settled = False
    growth = _GROWTH
    while radius_m <= _largest_m(scan) and not is_settled:
        expansion = Expansion(alone, Extent(radius_m), receiver)
        if noise_db and sum(expansion.bytes_needed()) > job.memory_limit_bytes:
            break
        job.reserve(*expansion.bytes_needed(), remedy=f"give {option('antenna_radius_m')}")
        with expansion.set_up():
            (found,) = job.run(
                lambda each: each.at(0, job.check, with_errors=False), [expansion], are_patterns=False
            )
        if noise_db and found.spent > _MOST_SPENT:
            if growth < _GROWTH:
                break
            growth = math.sqrt(_GROWTH)  # the scan may still hold half of this step
            radius_m /= growth
            continue
        noise_db[radius_m] = max(float(decibels(found.noise**2 / largest_sample)), _EXACT_DB)
        latest = list(noise_db.values())[-3:]
        is_level = len(latest) == 3 and latest[0] < min(latest) + _AS_GOOD_DB
        is_settled = latest[-1] == _EXACT_DB or (is_level and latest[0] < _EXPLAINED_DB)
        radius_m *= growth
    best_db = min(noise_db.values())
    smallest_m = next(each for each, level_db in noise_db.items() if level_db < best_db + _AS_GOOD_DB)
    has_levelled = best_db < (_EXPLAINED_DB if smallest_m < max(noise_db) else _HARMLESS_DB)
    return Estimate(_MARGIN * smallest_m, is_settled or has_levelled)
