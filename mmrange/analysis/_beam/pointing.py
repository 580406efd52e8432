"""Where a broad beam points: the top of a paraboloid through its samples, which ripple hardly moves."""

import functools
import math

import numpy as np

from mmrange.analysis._beam.power_surface import PowerSurface
from mmrange.analysis._result import Index, Real, decibels


def fitted_tops(power: PowerSurface, peaks: Index) -> Real:
    """The top through the upper decibel about each frequency's sample in `peaks`, over (frequency, xyz), or NaN."""
    rays = power.surface.rays
    tops = np.full((power.count, 3), np.nan)

    @functools.lru_cache(maxsize=16)
    def seen_from(peak: int) -> tuple[Real, Real, Real]:
        """A sample's two tangents, and all samples' places along them and their nearness to it."""
        axes = np.vstack(power.tangents(np.array([peak])))
        return axes, axes @ rays.T, rays @ rays[peak]

    for column in np.argsort(peaks):
        peak = peaks[column]
        axes, places, nearness = seen_from(peak)
        level_db = decibels(power.samples[column])
        drop_db = level_db[peak] - level_db
        # Another lobe may be as high, but lies beyond the nearest dip, unless the beam is a fan.
        dip = math.acos(min(nearness[drop_db > 6].max(initial=-1), 1))
        main_lobe = nearness > math.cos(min(1.5 * dip, 1.2))
        for depth_db in (1, 3, 6):
            chosen = np.flatnonzero(main_lobe & (drop_db <= depth_db))
            if (place := _paraboloid_top(places.take(chosen, axis=1), -drop_db[chosen])) is not None:
                tops[column] = place @ axes + math.sqrt(1 - place @ place) * rays[peak]
                break
    return tops


def _paraboloid_top(places: Real, level_db: Real) -> Real | None:
    """The top of a fit to places over (2, sample). None unless it bends down, and its top lies among the samples."""
    if level_db.size < 7:
        return None
    reach = np.abs(places).max()
    if reach < 1e-9:
        return None
    u, v = places / reach
    (_, gu, gv, uu, uv, vv), _, rank, _ = np.linalg.lstsq(
        np.array([np.ones(u.size), u, v, u * u, u * v, v * v]).T, level_db, rcond=1e-4
    )
    bend = -np.array([[2 * uu, uv], [uv, 2 * vv]])
    if rank < 6 or np.linalg.eigvalsh(bend)[0] < 0.2:
        return None
    top: Real = np.linalg.solve(bend, [gu, gv]) * reach
    among_samples = (places.min(axis=1) < top).all() and (top < places.max(axis=1)).all()
    return top if among_samples and top @ top < 1 else None
