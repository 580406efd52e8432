"""The shape of the beam: its widths, where it points, and its side lobes."""

import math
from typing import Any, NamedTuple

import numpy as np

from mmrange.analysis._field.cuts import Cut
from mmrange.analysis._field.field import unit_vectors
from mmrange.analysis._field.figure_keys import plane_name
from mmrange.analysis._field.grid import is_hole
from mmrange.analysis._result import FLOOR_DB, Mask, Real, figure, where
from mmrange.data._findings import Finding, note, warning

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
    """A cut that can be followed to both sides of its peak, and the index of that peak."""
    peak = int(level_db.argmax())
    if theta_deg[0] == -180 and theta_deg[-1] == 180:  # a whole circle, whose beam may lie across the ends
        peak += theta_deg.size - 1
        theta_deg = np.concatenate([theta_deg[:-1] - 360, theta_deg, theta_deg[1:] + 360])
        level_db = np.concatenate([level_db[:-1], level_db, level_db[1:]])
    return theta_deg, level_db, peak


def width(theta_deg: Real, level_db: Real, drop_db: float = HALF_POWER_DB) -> Width:
    """The width between the first crossings either side of the cut's own peak.

    They are interpolated linearly in dB. It is NaN if one is not measured.
    """
    theta_deg, level_db, peak = _about_peak(theta_deg, level_db)
    limit_db = level_db[peak] - drop_db
    hole = is_hole(np.diff(theta_deg))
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
    hole = is_hole(np.diff(theta_deg))
    dip_db = np.empty(level_db.size)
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
    """The θ and the level at the top of the parabola through the amplitudes of a maximum and its neighbours."""
    if 0 < i < theta_deg.size - 1:
        near = slice(i - 1, i + 2)
        a, b, c = np.polyfit(theta_deg[near] - theta_deg[i], 10 ** ((level_db[near] - level_db[i]) / 20), 2)
        if a < -1e-12 and (top := c - b**2 / (4 * a)) < 1.2:
            return theta_deg[i] - b / (2 * a), level_db[i] + 20 * math.log10(top)
    return theta_deg[i], level_db[i]


def half_power_widths(
    cut: Cut | None, plane: float, level_db: Real, frequency_hz: Real, faint_db: Real, findings: list[Finding]
) -> Real:
    """A cut's half-power width at each frequency, or NaN. It adds the reasons for that to `findings`."""
    name = plane_name(plane)
    missing = f"There is no beamwidth at φ = {plane:g}°"
    keys = [f"hpbw_{name}_deg"]
    if cut is None:
        findings.append(note("no-beamwidth", f"{missing}: that cut was not measured.", keys))
        return np.full(frequency_hz.size, np.nan)
    widths, _, steps = np.transpose([width(cut.theta_deg, level) for level in level_db[cut.samples].T])
    faint = level_db[cut.samples].max(axis=0) < faint_db
    span = f"{cut.theta_deg[0]:g}° to {cut.theta_deg[-1]:g}°"
    withheld = np.zeros(frequency_hz.size, bool)
    for holds, reason in (
        (faint, f"that cut lies over {FAINT_DB:g} dB below the peak, and may be noise"),
        (np.isnan(widths), f"within the measured θ of {span}, the level does not fall by 3 dB on both sides"),
        (steps > widths, "the beam is narrower than that cut's θ step"),
    ):
        affected = holds & ~withheld
        if affected.any():
            findings.append(
                note("no-beamwidth", f"{missing}{where(frequency_hz, affected)}: {reason}.", keys)
            )
            withheld |= affected
    rough = (steps > widths / 2) & ~withheld
    if rough.any():
        at = where(frequency_hz, rough)
        message = f"The beamwidth at φ = {plane:g}° is rough{at}: the θ step is over half of it."
        in_cut = [f"width_10db_{name}_deg", f"pointing_{name}_deg", f"side_lobe_{name}_*"]
        findings.append(warning("rough-beamwidth", message, keys + in_cut))
    return np.where(withheld, np.nan, widths)


def _asymmetry_db(theta_deg: Real, level_db: Real) -> float:
    """The largest difference between +θ and -θ, within 10 dB of the cut's peak."""
    mirrored = np.isin(theta_deg, -theta_deg) & (level_db >= level_db.max() - 10)
    if mirrored.sum() < 2:
        return math.nan
    opposite_db = level_db[np.searchsorted(theta_deg, -theta_deg[mirrored])]
    return float(np.abs(level_db[mirrored] - opposite_db).max())


def cut_figures(
    cut: Cut | None, plane: float, level_db: Real, floor_db: Real, resolved: Mask
) -> dict[str, Any]:
    """A cut's figures beyond the half-power width, at the frequencies where it has one (`resolved`)."""
    values = np.full((5, resolved.size), np.nan)
    if cut:
        for i in np.flatnonzero(resolved):
            along_db = level_db[cut.samples, i]
            values[:, i] = (
                width(cut.theta_deg, along_db, 10).width_deg,
                width(cut.theta_deg, along_db).middle_deg,
                *side_lobe(cut.theta_deg, along_db, floor_db[i]),
                _asymmetry_db(cut.theta_deg, along_db),
            )
    name = plane_name(plane)
    table = f"The cut at φ = {plane:g}°"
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
    """Where the beam points: the top of a paraboloid through the main lobe's upper decibel.

    Ripple hardly moves it.
    """
    rays, *tangents = unit_vectors(theta_deg, phi_deg)
    tops = np.full((level_db.shape[1], 3), np.nan)
    for top, level in zip(tops, level_db.T, strict=True):
        peak = int(level.argmax())
        drop_db = level[peak] - level
        nearness = rays @ rays[peak]
        # Another lobe may be as high, but lies beyond the nearest dip, unless the beam is a fan.
        dip = math.acos(np.clip(nearness[drop_db > 6].max(initial=-1), -1, 1))
        main_lobe = nearness > math.cos(min(1.5 * dip, 1.2))
        axes = np.array([tangent[peak] for tangent in tangents])
        for depth_db in (1, 3, 6):
            chosen = main_lobe & (drop_db <= depth_db)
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
