"""The polarisation ellipse, and cross-polar discrimination."""

from typing import Any

import numpy as np

from mmrange.analysis._antenna.beam import HALF_POWER_DB
from mmrange.analysis._field.field import Field
from mmrange.analysis._field.pole import on_axis
from mmrange.analysis._result import Real, by_direction, decibels, figure, where

LIMIT_DB = 100.0
"""A ratio of a pure polarisation, which is infinite."""
_ROUND_DB = 0.1  # an ellipse rounder than this has no tilt
_TABLE = "Polarisation"


def ratio_db(power: Real, other: Real) -> Real:
    """NaN where both are zero."""
    return np.where(
        power + other > 0, np.clip(decibels(power) - decibels(other), -LIMIT_DB, LIMIT_DB), np.nan
    )


def ellipse(field: Field) -> tuple[Real, Real]:
    """The axial ratio in dB, and the major axis's angle from Ludwig-3 x towards y, within ±90°."""
    right, left = field.component("rhcp"), field.component("lhcp")
    axial_ratio_db = ratio_db((np.abs(right) + np.abs(left)) ** 2, (np.abs(right) - np.abs(left)) ** 2)
    tilt_deg = np.degrees(np.angle(right * left.conj())) / 2
    return axial_ratio_db, np.where(axial_ratio_db > _ROUND_DB, tilt_deg, np.nan)


def polarization_figures(
    field: Field, names: tuple[str, str], noise: Real | None, frequency_hz: Real, warnings: list[str]
) -> dict[str, Any]:
    """On the axis, within the half-power beam, and for each direction. `names` are co- and cross-polar."""
    values, whole = np.full((5, frequency_hz.size), np.nan), field.is_vector and field.has_phase
    variables: dict[str, Any] = {}
    if (axis := on_axis(field)) is not None:
        co, cross, right, left = (np.abs(axis.component(name)[0]) ** 2 for name in (*names, "rhcp", "lhcp"))
        values[:4] = *(each[0] for each in ellipse(axis)), ratio_db(right, left), ratio_db(co, cross)
        if (null := axis.power()[0] < 1e-3 * field.power().max(axis=0)).any():
            values[:4, null] = np.nan
            warnings.append(
                f"The axis lies in a null{where(frequency_hz, null)}, so it has no polarisation figures."
            )
        if noise is not None and (noisy := (cross < 10 * noise**2) & ~null).any():
            warnings.append(
                f"On the axis the cross-polar field is within 10 dB of the noise{where(frequency_hz, noisy)}, so the "
                "antenna's polarisation may be purer than the figures say."
            )
        if (
            names[0] in ("x", "y")
            and (slant := (values[0] > 15) & (np.abs(np.abs(values[1]) - 45) < 30)).any()
        ):
            warnings.append(
                f"The polarisation is slanted by about "
                f"{np.abs(values[1, slant]).mean():.0f}°{where(frequency_hz, slant)}, "
                "and XPD refers to x and y; the axial ratio is its XPD about its own axes."
            )
    elif whole:
        reason = (
            "its samples at θ = 0 are not one field turning with φ"
            if (field.theta_deg == 0).any()
            else "there is no sample at θ = 0"
        )
        warnings.append(f"There is no axial ratio or XPD on the axis: {reason}.")
    if whole:
        xpd_db = ratio_db(*(np.abs(field.component(name)) ** 2 for name in names))
        level_db = decibels(field.power())
        beam = (level_db >= level_db.max(axis=0) - HALF_POWER_DB) & (
            (field.theta_deg != 0) | (axis is not None)
        )[:, None]
        if field.theta_deg.any():
            values[4] = np.fmin.reduce(np.where(beam, xpd_db, np.nan))
        axial_ratio_db, tilt_deg = ellipse(field)
        variables = {
            "direction_axial_ratio_db": by_direction(axial_ratio_db, "Axial ratio", "dB"),
            "direction_tilt_deg": by_direction(tilt_deg, "Tilt", "deg"),
            "direction_xpd_db": by_direction(xpd_db, "XPD", "dB"),
        }
    columns = (
        ("axial_ratio_db", "Axial ratio on axis", "dB"),
        ("tilt_deg", "Tilt on axis", "deg"),
        ("rhcp_to_lhcp_db", "RHCP to LHCP on axis", "dB"),
        ("xpd_db", "XPD on axis", "dB"),
        ("beam_xpd_db", "Lowest XPD in the beam", "dB"),
    )
    return variables | {
        key: figure(row, label, unit, _TABLE) for (key, label, unit), row in zip(columns, values, strict=True)
    }
