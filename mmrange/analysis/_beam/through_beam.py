"""The figures that follow the beam: its pointing, its widths, its highest side lobe and the null that splits it."""

from typing import Any

import numpy as np
import xarray as xr

from mmrange.analysis._beam.doubts import keys_of
from mmrange.analysis._beam.estimates import BEAM_WIDTHS, NOISE_DB
from mmrange.analysis._beam.judged_beam import JudgedBeam
from mmrange.analysis._field import tolerances
from mmrange.analysis._field.interpolation import angles_of
from mmrange.analysis._result import Real, decibels, figure, where
from mmrange.data._findings import Finding, note, warning

_TABLE = "Lobes and null"
_DEEPEST_NULL_DB = -100.0
_SEEN_NULL_DB = -60.0  # a deeper one lies within the error of the interpolation
_NO_SQUINT_WIDTHS = 0.004, 0.04  # without noise, and at most
_NOTABLE_LOBE_DB = tolerances.LOWEST_SIDE_LOBE_DB - 10
_WIDEST_TWINS_DEG = 60.0
_CUT_REACH_DEG = 90.0
_CREST_DB = 0.1
_SAME_LOBE_DB = 0.5


def pointing_figures(beam: JudgedBeam, findings: list[Finding]) -> dict[str, Any]:
    """The beam's direction. One that cannot be told from the axis has φ = 0."""
    reading = beam.reading
    theta_deg, phi_deg = _angles_deg(reading.aim.pointing)
    no_squint = np.clip(3 * beam.noise_share, *_NO_SQUINT_WIDTHS) * reading.narrowest_deg
    phi_deg[np.minimum(theta_deg, 180 - theta_deg) < no_squint] = 0
    if (missing := np.isnan(theta_deg)).any():
        reason = "the beam has no one top within the measured directions"
        if not beam.power.surface.spans_area:
            reason = "it needs a grid"
        message = f"There is no pointing{where(beam.frequency_hz, missing)}: {reason}."
        findings.append(note("no-pointing", message, ["pointing_theta_deg", "pointing_phi_deg"]))
    findings += _check_crest(beam)
    return {
        "pointing_theta_deg": figure(theta_deg, "Pointing θ", "deg"),
        "pointing_phi_deg": figure(phi_deg, "Pointing φ", "deg"),
    }


def _check_crest(beam: JudgedBeam) -> list[Finding]:
    """Warn if the beam's highest point is not its middle, for a ripple that no known noise or stray explains."""
    reading = beam.reading
    aim = reading.aim
    middle = np.where(np.isnan(aim.pointing), reading.lobes.top, aim.pointing)
    apart_deg = np.degrees(np.linalg.norm(reading.lobes.top - middle, axis=1))
    higher_db = reading.top_db - decibels(beam.power.at(middle, np.arange(beam.power.count)))
    rippled = apart_deg > tolerances.POINTING_BEAMWIDTHS * reading.narrowest_deg
    rippled &= higher_db > _CREST_DB + 2 * NOISE_DB * beam.noise_share
    if not rippled.any():
        return []
    message = (
        f"The beam's top is rippled{where(beam.frequency_hz, rippled)}. The pointing and the widths are those through "
        f"its middle, but it is up to {higher_db[rippled].max():.1f} dB higher {apart_deg[rippled].max():.0f}° from "
        "there. The ripple is the antenna's own, as from a chip's edges, or a stray's; a sweep would tell which."
    )
    return [warning("rippled-top", message, ["pointing_theta_deg", "pointing_phi_deg", *BEAM_WIDTHS])]


def _angles_deg(rays: Real) -> tuple[Real, Real]:
    """θ and φ, where φ is zero on a pole and never rounds to 360."""
    theta_deg, phi_deg = angles_of(rays)
    return theta_deg, np.where((phi_deg > 359.95) | (theta_deg < 1e-4), 0, phi_deg)


def width_figures(beam: JudgedBeam, in_planes_deg: list[Real], findings: list[Finding]) -> dict[str, Any]:
    """The half-power widths through the beam. On the axis they are those `in_planes_deg` at φ = 0 and 90."""
    reading = beam.reading
    variables = {}
    for plane, cut, in_plane_deg in zip(("scan", "cross"), reading.through_beam, in_planes_deg, strict=True):
        key = f"hpbw_{plane}_plane_deg"
        width_deg = np.where(
            reading.aim.on_axis & ~np.isnan(in_plane_deg), in_plane_deg, cut.hpbw_deg + beam.correction(key)
        )
        variables[key] = figure(width_deg, f"HPBW {plane} plane", "deg")
        if (missing := np.isnan(width_deg)).any():
            message = (
                f"There is no beamwidth in the {plane} plane{where(beam.frequency_hz, missing)}: the measured "
                "directions do not hold a fall of 3 dB to both sides of the beam."
            )
            findings.append(note("beam-not-enclosed", message, [key]))
    return variables


def lobe_figures(beam: JudgedBeam, ring_lobe_db: Real, findings: list[Finding]) -> dict[str, Any]:
    """The highest side lobe, and the null of a difference pattern or a conical beam.

    `ring_lobe_db` is the highest whole lobe of a lone ring. All of such a ring is an edge, which cuts no lobe off.
    """
    reading = beam.reading
    lobes = reading.lobes
    floor_db = beam.noise_crest_db
    if (hidden := np.isnan(reading.side_lobe_db) & (floor_db > _NOTABLE_LOBE_DB)).any():
        message = (
            f"No side lobe stands out of the noise{where(beam.frequency_hz, hidden)}, which would hide one of up to "
            f"{min(floor_db[hidden].max(), 0):z.0f} dB."
        )
        findings.append(note("side-lobe-in-noise", message, ["side_lobe_db"]))
    has_twin = ~np.isnan(lobes.twin[:, 0])
    ambiguous = has_twin & ((lobes.top * lobes.twin).sum(axis=1) < np.cos(np.radians(_WIDEST_TWINS_DEG)))
    if ambiguous.any():
        message = (
            f"There is no side lobe{where(beam.frequency_hz, ambiguous)}: two lobes of nearly one level lie over "
            f"{_WIDEST_TWINS_DEG:g}° apart, and may be a difference pattern or a beam and its grating lobe."
        )
        findings.append(note("twin-or-grating-lobe", message, keys_of("side_lobe_db")))
    withheld = np.where(ambiguous | beam.withheld("side_lobe_db"), np.nan, 0)
    is_whole = ring_lobe_db > reading.side_lobe_db - _SAME_LOBE_DB
    # However low the edge is, it may be the foot of a high lobe.
    if (at_edge := lobes.side_lobe_at_edge & ~is_whole & ~np.isnan(withheld)).any():
        message = (
            f"The highest side lobe lies at the edge of the measured directions{where(beam.frequency_hz, at_edge)}, "
            "so its level is only a lower bound. It may rise far higher beyond the edge; a wider scan would show it."
        )
        findings.append(warning("side-lobe-at-edge", message, keys_of("side_lobe_db")))
    null_db = np.maximum(decibels(lobes.null_power) - reading.top_db, _DEEPEST_NULL_DB)
    seen_db = np.max(floor_db[~np.isnan(null_db)] - 3, initial=_SEEN_NULL_DB)
    return {
        "side_lobe_db": figure(
            reading.side_lobe_db + beam.correction("side_lobe_db") + withheld, "Side lobe", "dB", _TABLE
        ),
        **_direction_figures("side_lobe", "Side lobe's", lobes.side_lobe + withheld[:, None]),
        "null_depth_db": figure(null_db, "Null depth", "dB", _TABLE, at_most=seen_db),
        **_direction_figures("null", "Null's", lobes.null),
    }


def _direction_figures(name: str, label: str, rays: Real) -> dict[str, Any]:
    theta_deg, phi_deg = _angles_deg(rays)
    return {
        f"{name}_theta_deg": figure(theta_deg, f"{label} θ", "deg", _TABLE),
        f"{name}_phi_deg": figure(phi_deg, f"{label} φ", "deg", _TABLE),
    }


def beam_cuts(beam: JudgedBeam) -> dict[str, Any]:
    """The two cuts through the beam, against its top."""
    reading = beam.reading
    angle_deg = reading.angle_deg
    measured = ~np.isnan(reading.beam_cuts_db).all(axis=(0, 1))
    kept = (
        measured
        & (np.abs(angle_deg) <= _CUT_REACH_DEG)
        & (np.arange(angle_deg.size) % 2 == angle_deg.size // 2 % 2)
    )
    if kept.sum() < 2:
        return {}
    level_db = (reading.beam_cuts_db - reading.top_db[:, None])[..., kept].transpose(0, 2, 1)
    attrs = {"long_name": "Level against the peak", "units": "dB"}
    return {
        "beam_plane": ["scan", "cross"],
        "beam_angle_deg": angle_deg[kept],
        "beam_cut_db": xr.Variable(("beam_plane", "beam_angle_deg", "frequency_hz"), level_db, attrs),
    }
