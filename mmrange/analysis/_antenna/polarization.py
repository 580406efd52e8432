"""The polarisation ellipse, and cross-polar discrimination."""

from typing import Any, NamedTuple

import numpy as np

from mmrange.analysis._antenna.beam import HALF_POWER_DB
from mmrange.analysis._field.field import Field
from mmrange.analysis._field.pole import on_axis
from mmrange.analysis._result import Real, by_direction, decibels, figure, where
from mmrange.data._findings import Finding, note

LIMIT_DB = 100.0
"""A ratio of a pure polarisation, which is infinite."""
_ROUND_DB = 0.1  # an ellipse rounder than this has no tilt
_TABLE = "Polarisation"


def ratio_db(power: Real, other: Real) -> Real:
    """The ratio of two powers, within ±`LIMIT_DB`. NaN where both are zero."""
    return np.where(
        power + other > 0, np.clip(decibels(power) - decibels(other), -LIMIT_DB, LIMIT_DB), np.nan
    )


def ellipse(field: Field) -> tuple[Real, Real]:
    """The axial ratio in dB, and the major axis's angle from Ludwig-3 x towards y, within ±90°."""
    right, left = field.component("rhcp"), field.component("lhcp")
    axial_ratio_db = ratio_db((np.abs(right) + np.abs(left)) ** 2, (np.abs(right) - np.abs(left)) ** 2)
    tilt_deg = np.degrees(np.angle(right * left.conj())) / 2
    return axial_ratio_db, np.where(axial_ratio_db > _ROUND_DB, tilt_deg, np.nan)


class _OnAxis(NamedTuple):
    """The polarisation on the axis, over frequency."""

    axial_ratio_db: Real
    tilt_deg: Real
    rhcp_to_lhcp_db: Real
    xpd_db: Real


def polarization_figures(
    field: Field, names: tuple[str, str], noise: Real | None, frequency_hz: Real, findings: list[Finding]
) -> dict[str, Any]:
    """The polarisation on the axis, within the half-power beam, and for each direction.

    `names` are the co- and the cross-polar component. It adds to `findings`.
    """
    has_components = field.is_vector and field.has_phase
    axis = on_axis(field)
    figures = _OnAxis(*np.full((4, frequency_hz.size), np.nan))
    if axis is not None:
        figures = _axis_figures(axis, field.power().max(axis=0), names, noise, frequency_hz, findings)
    elif has_components:
        if (field.theta_deg == 0).any():
            reason = "its samples at θ = 0 are not one field turning with φ"
        else:
            reason = "there is no sample at θ = 0"
        message = f"There is no axial ratio or XPD on the axis: {reason}."
        findings.append(note("no-axis-polarization", message, _OnAxis._fields))

    variables: dict[str, Any] = {}
    beam_xpd_db = np.full(frequency_hz.size, np.nan)
    if has_components:
        xpd_db = ratio_db(*(np.abs(field.component(name)) ** 2 for name in names))
        if field.theta_deg.any():
            level_db = decibels(field.power())
            in_beam = level_db >= level_db.max(axis=0) - HALF_POWER_DB
            if axis is None:
                in_beam[field.theta_deg == 0] = False
            beam_xpd_db = np.fmin.reduce(np.where(in_beam, xpd_db, np.nan))
        axial_ratio_db, tilt_deg = ellipse(field)
        variables = {
            "direction_axial_ratio_db": by_direction(axial_ratio_db, "Axial ratio", "dB"),
            "direction_tilt_deg": by_direction(tilt_deg, "Tilt", "deg"),
            "direction_xpd_db": by_direction(xpd_db, "XPD", "dB"),
        }
    return variables | {
        "axial_ratio_db": figure(figures.axial_ratio_db, "Axial ratio on axis", "dB", _TABLE),
        "tilt_deg": figure(figures.tilt_deg, "Tilt on axis", "deg", _TABLE),
        "rhcp_to_lhcp_db": figure(figures.rhcp_to_lhcp_db, "RHCP to LHCP on axis", "dB", _TABLE),
        "xpd_db": figure(figures.xpd_db, "XPD on axis", "dB", _TABLE),
        "beam_xpd_db": figure(beam_xpd_db, "Lowest XPD in the beam", "dB", _TABLE),
    }


def _axis_figures(
    axis: Field,
    peak_power: Real,
    names: tuple[str, str],
    noise: Real | None,
    frequency_hz: Real,
    findings: list[Finding],
) -> _OnAxis:
    co, cross, right, left = (np.abs(axis.component(name)[0]) ** 2 for name in (*names, "rhcp", "lhcp"))
    axial_ratio_db, tilt_deg = ellipse(axis)
    null = axis.power()[0] < 1e-3 * peak_power
    values = axial_ratio_db[0], tilt_deg[0], ratio_db(right, left), ratio_db(co, cross)
    figures = _OnAxis(*(np.where(null, np.nan, row) for row in values))
    if null.any():
        message = f"The axis lies in a null{where(frequency_hz, null)}, so it has no polarisation figures."
        findings.append(note("no-axis-polarization", message, _OnAxis._fields))
    if noise is not None and (noisy := (cross < 10 * noise**2) & ~null).any():
        message = (
            f"On the axis the cross-polar field is within 10 dB of the noise{where(frequency_hz, noisy)}, so the "
            "antenna's polarisation may be purer than the figures say."
        )
        findings.append(note("cross-polar-noise", message, ["axial_ratio_db", "rhcp_to_lhcp_db", "xpd_db"]))
    slanted = (figures.axial_ratio_db > 15) & (np.abs(np.abs(figures.tilt_deg) - 45) < 30)
    if names[0] in ("x", "y") and slanted.any():
        message = (
            f"The polarisation is slanted by about {np.abs(figures.tilt_deg[slanted]).mean():.0f}°"
            f"{where(frequency_hz, slanted)}, and XPD refers to x and y; the axial ratio is its XPD about its own axes."
        )
        findings.append(note("slanted-polarization", message, ["xpd_db", "beam_xpd_db"]))
    return figures
