"""The shape of the beam: its widths, where it points, and its side lobes."""

import math
from typing import Any, NamedTuple

import numpy as np

from mmrange.analysis._field.cuts import Cut
from mmrange.analysis._field.field import unit_vectors
from mmrange.analysis._field.grid import is_hole
from mmrange.analysis._result import FLOOR_DB, Mask, Real, figure, where

HALF_POWER_DB = 10 * math.log10(2)
FAINT_DB = 30.0
_LOBE_RISE_DB = 1.0
_ROUNDING_DB = 100.0  # below the peak


class Width(NamedTuple):
    width_deg: float
    middle_deg: float
    step_deg: float
    """The widest step between the two crossings."""


def _about_peak(theta_deg: Real, level_db: Real) -> tuple[Real, Real, int]:
    peak = int(level_db.argmax())
    if theta_deg[0] == -180 and theta_deg[-1] == 180:  # a whole circle, whose beam may lie across the ends
        peak += theta_deg.size - 1
        theta_deg = np.concatenate([theta_deg[:-1] - 360, theta_deg, theta_deg[1:] + 360])
        level_db = np.concatenate([level_db[:-1], level_db, level_db[1:]])
    return theta_deg, level_db, peak


def width(theta_deg: Real, level_db: Real, drop_db: float = HALF_POWER_DB) -> Width:
    """Between the first crossings either side of the cut's own peak, linear in dB. NaN if one is not measured."""
    theta_deg, level_db, peak = _about_peak(theta_deg, level_db)
    limit_db, hole = level_db[peak] - drop_db, is_hole(np.diff(theta_deg))
    below = np.flatnonzero(level_db < limit_db)
    left, right = below[below < peak], below[below > peak]
    if not (left.size and right.size) or hole[left[-1] : right[0]].any():
        return Width(math.nan, math.nan, math.nan)
    low, high = (
        float(np.interp(limit_db, level_db[[outer, inner]], theta_deg[[outer, inner]]))
        for outer, inner in ((left[-1], left[-1] + 1), (right[0], right[0] - 1))
    )
    step_deg = float(np.diff(theta_deg[left[-1] : right[0] + 1]).max())
    return Width(high - low, ((low + high) / 2 + 180) % 360 - 180, step_deg)


def side_lobe(theta_deg: Real, level_db: Real, floor_db: float) -> tuple[float, float]:
    """The level against the cut's peak, and the θ, of the highest other maximum within 90° of the peak.

    It must lie beyond a dip to half power, rise 1 dB out of that dip, and have a sample on each side.
    """
    theta_deg, level_db, peak = _about_peak(theta_deg, level_db)
    hole, dip_db = is_hole(np.diff(theta_deg)), np.empty(level_db.size)
    dip_db[peak:] = np.minimum.accumulate(level_db[peak:])
    dip_db[: peak + 1] = np.minimum.accumulate(level_db[peak::-1])[::-1]
    hole |= np.minimum(level_db[1:], level_db[:-1]) <= FLOOR_DB  # a solver's zeros beyond its last angle
    lobe = (
        (np.abs(theta_deg - theta_deg[peak]) <= 90)
        & (dip_db < np.minimum(level_db - _LOBE_RISE_DB, level_db[peak] - HALF_POWER_DB))
        & (level_db > max(floor_db, level_db[peak] - _ROUNDING_DB))
        & np.pad((level_db[1:-1] >= np.maximum(level_db[:-2], level_db[2:])) & ~hole[:-1] & ~hole[1:], 1)
    )
    if not lobe.any():
        return math.nan, math.nan
    top_deg, top_db = _vertex(theta_deg, level_db, int(np.where(lobe, level_db, -np.inf).argmax()))
    return top_db - _vertex(theta_deg, level_db, peak)[1], (top_deg + 180) % 360 - 180


def _vertex(theta_deg: Real, level_db: Real, i: int) -> tuple[float, float]:
    """Of the parabola through the amplitudes of a maximum and its neighbours."""
    if 0 < i < theta_deg.size - 1:
        near = slice(i - 1, i + 2)
        a, b, c = np.polyfit(theta_deg[near] - theta_deg[i], 10 ** ((level_db[near] - level_db[i]) / 20), 2)
        if a < -1e-12 and (top := c - b**2 / (4 * a)) < 1.2:
            return theta_deg[i] - b / (2 * a), level_db[i] + 20 * math.log10(top)
    return theta_deg[i], level_db[i]


def half_power_widths(
    cut: Cut | None, plane: float, level_db: Real, frequency_hz: Real, faint_db: Real, warnings: list[str]
) -> Real:
    if cut is None:
        warnings.append(f"There is no beamwidth at φ = {plane:g}°: that cut was not measured.")
        return np.full(frequency_hz.size, np.nan)
    widths, _, steps = np.transpose([width(cut.theta_deg, level) for level in level_db[cut.samples].T])
    faint = level_db[cut.samples].max(axis=0) < faint_db
    span = f"{cut.theta_deg[0]:g}° to {cut.theta_deg[-1]:g}°"
    withheld = np.zeros(frequency_hz.size, bool)
    for affected, reason in (
        (faint, f"that cut lies over {FAINT_DB:g} dB below the peak, and may be noise"),
        (np.isnan(widths), f"within the measured θ of {span}, the level does not fall by 3 dB on both sides"),
        (steps > widths, "the beam is narrower than that cut's θ step"),
    ):
        if (affected := affected & ~withheld).any():
            warnings.append(
                f"There is no beamwidth at φ = {plane:g}°{where(frequency_hz, affected)}: {reason}."
            )
            withheld |= affected
    if (rough := (steps > widths / 2) & ~withheld).any():
        warnings.append(
            f"The beamwidth at φ = {plane:g}° is rough{where(frequency_hz, rough)}: the θ step is over half of it."
        )
    return np.where(withheld, np.nan, widths)


def plane_name(plane: float) -> str:
    return f"phi{plane:g}".replace("-", "minus").replace(".", "p")


def cut_figures(
    cut: Cut | None, plane: float, level_db: Real, floor_db: Real, resolved: Mask
) -> dict[str, Any]:
    """Those beyond the half-power width, where there is one (`resolved`)."""
    values = np.full((5, resolved.size), np.nan)
    for i in np.flatnonzero(resolved) if cut else ():
        assert cut
        theta_deg, level = cut.theta_deg, level_db[cut.samples, i]
        mirrored = np.isin(theta_deg, -theta_deg) & (level >= level.max() - 10)
        opposite = level[np.searchsorted(theta_deg, -theta_deg[mirrored])]
        values[:, i] = (
            width(theta_deg, level, 10).width_deg,
            width(theta_deg, level).middle_deg,
            *side_lobe(theta_deg, level, floor_db[i]),
            np.abs(level[mirrored] - opposite).max() if mirrored.sum() > 1 else np.nan,
        )
    name, table = plane_name(plane), f"The cut at φ = {plane:g}°"
    columns = (
        (f"width_10db_{name}_deg", "10 dB width", "deg"),
        (f"pointing_{name}_deg", "Middle of the beam", "deg"),
        (f"side_lobe_{name}_db", "Side lobe", "dB"),
        (f"side_lobe_{name}_deg", "Side lobe's θ", "deg"),
        (f"asymmetry_{name}_db", "+θ against -θ", "dB"),
    )
    return {
        key: figure(row, label, unit, table) for (key, label, unit), row in zip(columns, values, strict=True)
    }


def pointing(theta_deg: Real, phi_deg: Real, level_db: Real) -> dict[str, Any]:
    """The top of a paraboloid through the main lobe's upper decibel, which ripple hardly moves."""
    rays, *tangents = unit_vectors(theta_deg, phi_deg)
    tops = np.full((level_db.shape[1], 3), np.nan)
    for top, level in zip(tops, level_db.T, strict=True):
        peak = int(level.argmax())
        drop_db, nearness = level[peak] - level, rays @ rays[peak]
        # Another lobe may be as high, but lies beyond the nearest dip, unless the beam is a fan.
        dip = math.acos(np.clip(nearness[drop_db > 6].max(initial=-1), -1, 1))
        own, axes = nearness > math.cos(min(1.5 * dip, 1.2)), np.array([each[peak] for each in tangents])
        for depth_db in (1, 3, 6):
            chosen = own & (drop_db <= depth_db)
            if (place := _paraboloid_top(rays[chosen] @ axes.T, -drop_db[chosen])) is not None:
                top[:] = place @ axes + math.sqrt(1 - place @ place) * rays[peak]
                break
    theta = np.degrees(np.arctan2(np.hypot(tops[:, 0], tops[:, 1]), tops[:, 2]))
    phi = np.where(theta < 1e-6, 0, np.degrees(np.arctan2(tops[:, 1], tops[:, 0])).round(6) % 360)
    return {
        "pointing_theta_deg": figure(theta, "Pointing θ", "deg"),
        "pointing_phi_deg": figure(phi, "Pointing φ", "deg"),
    }


def _paraboloid_top(places: Real, level_db: Real) -> Real | None:
    if level_db.size < 7 or (reach := np.abs(places).max()) < 1e-9:
        return None
    u, v = places.T / reach
    (_, gu, gv, uu, uv, vv), _, rank, _ = np.linalg.lstsq(
        np.column_stack([np.ones(u.size), u, v, u * u, u * v, v * v]), level_db, rcond=1e-4
    )
    bend = -np.array([[2 * uu, uv], [uv, 2 * vv]])
    if rank < 6 or np.linalg.eigvalsh(bend)[0] < 0.2:
        return None
    top: Real = np.linalg.solve(bend, [gu, gv]) * reach
    return (
        top
        if (places.min(axis=0) < top).all() and (top < places.max(axis=0)).all() and top @ top < 1
        else None
    )
