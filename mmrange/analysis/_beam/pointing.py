"""Where a broad beam points: the top of a paraboloid through its samples, which ripple hardly moves."""

import math

import numpy as np

from mmrange.analysis._beam.power_surface import PowerSurface
from mmrange.analysis._result import Index, Real, decibels


def fitted_tops(power: PowerSurface, peaks: Index) -> Real:
    """The top through the upper decibel about each frequency's sample in `peaks`, over (frequency, xyz), or NaN."""
    rays = power.surface.rays
    tops = np.full((power.count, 3), np.nan)
    tangents = np.stack(power.tangents(peaks), axis=1)
    for top, level_db, peak, axes in zip(tops, decibels(power.samples), peaks, tangents, strict=True):
        drop_db = level_db[peak] - level_db
        nearness = rays @ rays[peak]
        # Another lobe may be as high, but lies beyond the nearest dip, unless the beam is a fan.
        dip = math.acos(np.clip(nearness[drop_db > 6].max(initial=-1), -1, 1))
        main_lobe = nearness > math.cos(min(1.5 * dip, 1.2))
        for depth_db in (1, 3, 6):
            chosen = main_lobe & (drop_db <= depth_db)
            if (place := _paraboloid_top(rays[chosen] @ axes.T, -drop_db[chosen])) is not None:
                top[:] = place @ axes + math.sqrt(1 - place @ place) * rays[peak]
                break
    return tops


def _paraboloid_top(places: Real, level_db: Real) -> Real | None:
    """The place of the fitted top. None unless the fit bends down, and its top lies among the samples."""
    if level_db.size < 7:
        return None
    reach = np.abs(places).max()
    if reach < 1e-9:
        return None
    u, v = places.T / reach
    (_, gu, gv, uu, uv, vv), _, rank, _ = np.linalg.lstsq(
        np.column_stack([np.ones(u.size), u, v, u * u, u * v, v * v]), level_db, rcond=1e-4
    )
    bend = -np.array([[2 * uu, uv], [uv, 2 * vv]])
    if rank < 6 or np.linalg.eigvalsh(bend)[0] < 0.2:
        return None
    top: Real = np.linalg.solve(bend, [gu, gv]) * reach
    among_samples = (places.min(axis=0) < top).all() and (top < places.max(axis=0)).all()
    return top if among_samples and top @ top < 1 else None
