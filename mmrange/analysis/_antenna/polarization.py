"""The polarisation ellipse, and cross-polar discrimination."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mmrange.analysis._antenna.two_levels import TwoLevels
from mmrange.analysis._beam.estimates import DOUBTFUL, NOISE_DB
from mmrange.analysis._beam.judged_beam import JudgedBeam
from mmrange.analysis._field import figure_keys, tolerances
from mmrange.analysis._field.field import Field
from mmrange.analysis._field.interpolation import angles_of, with_components
from mmrange.analysis._field.pole import on_axis
from mmrange.analysis._result import FLOOR_DB, Mask, Real, by_direction, decibels, figure, where
from mmrange.data._findings import Finding, note, warning

LIMIT_DB = 100.0
"""A ratio of a pure polarisation, which is infinite."""
_ROUND_DB = 0.1  # an ellipse rounder than this has no tilt
_NULL = 1e-3  # of the peak power
_BESIDE_BEAM = 0.1
_TABLE = "Polarisation"
_PEAK_TABLE = "Polarisation at the peak"


def ratio_db(power: Real, other: Real) -> Real:
    """The ratio of two powers, within ±`LIMIT_DB`. NaN where both are zero."""
    least = 10 ** (FLOOR_DB / 10)
    level_db = decibels(np.maximum(power, least) / np.maximum(other, least))
    return np.where(power + other > 0, np.clip(level_db, -LIMIT_DB, LIMIT_DB), np.nan)


def axial_ratio_of(right: Real, left: Real) -> Real:
    """In dB, from the powers of the two hands."""
    right, left = np.sqrt(right), np.sqrt(left)
    return ratio_db((right + left) ** 2, (right - left) ** 2)


def ellipse(field: Field) -> tuple[Real, Real]:
    """The axial ratio in dB, and the major axis's angle from Ludwig-3 x towards y, within ±90°."""
    right, left = field.component("rhcp"), field.component("lhcp")
    axial_ratio_db = axial_ratio_of(np.abs(right) ** 2, np.abs(left) ** 2)
    tilt_deg = np.degrees(np.angle(right * left.conj())) / 2
    return axial_ratio_db, np.where(axial_ratio_db > _ROUND_DB, tilt_deg, np.nan)


class _Figures(NamedTuple):
    """The polarisation in one direction, over frequency."""

    axial_ratio_db: Real
    tilt_deg: Real
    rhcp_to_lhcp_db: Real
    xpd_db: Real

    def without(self, frequencies: Mask) -> "_Figures":
        return _Figures(*np.where(frequencies, np.nan, self))


def polarization_figures(
    field: Field, names: tuple[str, str], levels: TwoLevels | None, beam: JudgedBeam, findings: list[Finding]
) -> dict[str, Any]:
    """The polarisation on the axis, at the peak, within the half-power beam, and for each direction.

    `names` are the co- and the cross-polar component, and `levels` are for two components without phase.
    It adds to `findings`.
    """
    has_components = field.is_vector and field.has_phase
    frequency_hz = beam.frequency_hz
    top_power = beam.reading.lobes.top_power
    axis = on_axis(field)
    at_axis = _Figures(*np.full((4, frequency_hz.size), np.nan))
    axis_power = np.full(frequency_hz.size, np.nan)
    pole = field.theta_deg == 0
    if axis is not None or (levels and pole.any()):
        if axis is not None:
            axis_power, at_axis = axis.power()[0], _figures_of(axis, names)
        elif levels:
            axis_power, at_axis = field.power()[pole].mean(axis=0), _levels_on_axis(levels)
        axis_power = np.maximum(axis_power, 1e-300)
        null = axis_power < _NULL * top_power
        at_axis = at_axis.without(null)
        if null.any():
            message = (
                f"The axis lies in a null{where(frequency_hz, null)}, so it has no polarisation figures."
            )
            findings.append(note("no-axis-polarization", message, _Figures._fields))
    elif has_components or levels:
        if pole.any():
            reason = "its samples at θ = 0 are not one field turning with φ"
        else:
            reason = "there is no sample at θ = 0"
        message = f"There is no axial ratio or XPD on the axis: {reason}."
        findings.append(note("no-axis-polarization", message, _Figures._fields))
    else:
        message = "There are no polarisation figures: they need both polarisations, with their phase."
        findings.append(note("no-polarization-figures", message, figure_keys.POLARIZATION))

    at_peak = _at_peak(beam, names) if has_components else at_axis.without(np.ones(frequency_hz.size, bool))
    if levels:
        strongest = field.power().argmax(axis=0), np.arange(frequency_hz.size)
        at_peak = _figures_of_levels(levels, lambda name: levels.power(name)[strongest])
        findings += _note_levels(levels)
    if pole.any():
        at_peak = _Figures(*np.where(beam.reading.aim.on_axis, at_axis, at_peak))
    # The whole pole ring gives the axis, and averages its noise.
    axis_noise = beam.noise / np.sqrt(max(pole.sum(), 1) * axis_power)
    peak_noise = np.where(beam.reading.aim.on_axis, axis_noise, beam.noise_share)
    if beam.transform:  # its error is the same all round the pole
        axis_noise = np.maximum(axis_noise, beam.transform.on_axis / np.sqrt(axis_power))
        peak_noise = np.maximum(peak_noise, beam.reading.against_top(beam.transform.at_peak))
    beside_beam = _is_too_noisy(at_axis, axis_noise) & (axis_power < _BESIDE_BEAM * top_power)
    if beside_beam.any():
        message = (
            f"The axis is too near the noise{where(frequency_hz, beside_beam)} for polarisation figures."
        )
        findings.append(note("no-axis-polarization", message, _Figures._fields))
        at_axis = at_axis.without(beside_beam)

    variables: dict[str, Any] = {}
    for prefix, place, table, figures, noise in (
        ("", "on axis", _TABLE, at_axis, axis_noise),
        ("peak_", "at the peak", _PEAK_TABLE, at_peak, peak_noise),
    ):
        findings += _check_noise(figures, noise, prefix, place, frequency_hz, beam.less_noise)
        variables |= _variables(figures, noise, prefix, place, table)
    slanted = (at_peak.axial_ratio_db > 15) & (np.abs(np.abs(at_peak.tilt_deg) - 45) < 30)
    if not levels and names[0] in ("x", "y") and slanted.any():
        message = (
            f"The polarisation is slanted by about {np.abs(at_peak.tilt_deg[slanted]).mean():.0f}°"
            f"{where(frequency_hz, slanted)}, and XPD refers to x and y; the axial ratio is its XPD about its own axes."
        )
        findings.append(note("slanted-polarization", message, ["*xpd_db"]))
    return variables | _by_direction(field, names, levels, axis is not None, beam)


def _figures_of_levels(levels: TwoLevels, power_of: Callable[[str], Real]) -> _Figures:
    """Those that two levels give, from the power of each component in some direction."""
    unknown = np.nan * power_of(levels.held[0])
    xpd_db = ratio_db(*map(power_of, levels.names)) if levels.co else unknown
    if "rhcp" not in levels.held:
        return _Figures(unknown, unknown, unknown, xpd_db)
    right, left = power_of("rhcp"), power_of("lhcp")
    return _Figures(axial_ratio_of(right, left), unknown, ratio_db(right, left), xpd_db)


def _levels_on_axis(levels: TwoLevels) -> _Figures:
    figures = _figures_of_levels(levels, lambda name: levels.mean_power(name, levels.field.theta_deg == 0))
    if (found := levels.ellipse_on_axis()) is None:
        return figures
    major, minor, tilt_deg = found
    axial_ratio_db = ratio_db(major, minor)
    has_tilt = ~np.isnan(major) & ~(axial_ratio_db <= _ROUND_DB)
    return figures._replace(axial_ratio_db=axial_ratio_db, tilt_deg=np.where(has_tilt, tilt_deg, np.nan))


def _note_levels(levels: TwoLevels) -> list[Finding]:
    """Say which figures two components cannot give without their phase."""
    keys = ["*axial_ratio_db", "*tilt_deg", "*rhcp_to_lhcp_db"]
    if "rhcp" in levels.held:
        return [note("no-phase", "Without phase, RHCP and LHCP give no tilt.", ["*tilt_deg"])]
    if "co" in levels.held:
        message = "Without phase, the co- and the cross-polar level give no axial ratio, tilt or hand."
        swapped = "The file's second component is the stronger, and is taken as the co-polar one."
        return [note("no-phase", message, keys)] + [note("assumed-co-polar", swapped, ["*xpd_db"])] * (
            levels.co == "cross"
        )
    message = "Without phase, Eθ and Eφ give no hand, and an axial ratio only on the axis, from samples at several φ."
    if levels.co is None:
        message += " They give no XPD, since no linear component clearly leads where the beam is."
    elif levels.co in ("x", "y"):
        message += " They give the XPD only in the planes φ = 0° and 90°."
    return [
        note("no-polarization-figures", message, keys if levels.co in levels.held else [*keys, "*xpd_db"])
    ]


def _figures_of(field: Field, names: tuple[str, str]) -> _Figures:
    """Those of a field with one sample for all frequencies, or with one column and a sample for each."""
    co, cross, right, left = (np.abs(field.component(name).ravel()) ** 2 for name in (*names, "rhcp", "lhcp"))
    axial_ratio_db, tilt_deg = ellipse(field)
    return _Figures(axial_ratio_db.ravel(), tilt_deg.ravel(), ratio_db(right, left), ratio_db(co, cross))


def _at_peak(beam: JudgedBeam, names: tuple[str, str]) -> _Figures:
    """The polarisation in each frequency's own direction, or at its sample where the phase cannot be interpolated."""
    power = beam.power
    samples = beam.reading.lobes.top_sample
    field = power.surface.field
    columns = np.arange(power.count)
    theta_deg, phi_deg = angles_of(beam.reading.aim.origin)
    vectors, covered = power.surface.interpolate_layers(
        power.components, columns, theta_deg, phi_deg, power.points
    )
    between = covered & power.by_field
    vectors = np.where(between[:, None], vectors, power.components[columns, samples])
    theta_deg = np.where(between, theta_deg, field.theta_deg[samples])
    phi_deg = np.where(between, phi_deg, field.phi_deg[samples])
    tops = field.at_frequencies(np.s_[:1]).take(samples)
    tops = replace(tops, theta_deg=theta_deg, phi_deg=phi_deg, partly_paired=False)
    figures = _figures_of(with_components(tops, vectors[:, :, None]), names)
    return figures.without(np.any(field.unmeasured(), axis=0)[samples])


def _is_too_noisy(figures: _Figures, noise: Real) -> Mask:
    """Whether the noise, against the field, may move an axial ratio that has a tolerance by about as much."""
    error_db = (
        NOISE_DB * noise * (1 + 10 ** (figures.axial_ratio_db / 10)) / 10 ** (figures.axial_ratio_db / 20)
    )
    has_tolerance = figures.axial_ratio_db - np.minimum(error_db, 6) < tolerances.HIGHEST_AXIAL_RATIO_DB
    too_noisy: Mask = has_tolerance & (error_db > DOUBTFUL * tolerances.AXIAL_RATIO_DB)
    return too_noisy


def _purest_db(noise: Real) -> Real:
    """The ratio of two components at which the weaker lies within 10 dB of the noise."""
    return np.minimum(-decibels(10 * noise**2), LIMIT_DB)


def _check_noise(
    figures: _Figures, noise: Real, prefix: str, place: str, frequency_hz: Real, less_noise: str
) -> list[Finding]:
    findings = []
    if (noisy := _is_too_noisy(figures, noise)).any():
        message = (
            f"The noise may move the axial ratio {place} by {tolerances.AXIAL_RATIO_DB:g} dB"
            f"{where(frequency_hz, noisy)}; {less_noise}, or average."
        )
        findings.append(warning("near-noise", message, [f"{prefix}axial_ratio_db"]))
    ratios = {
        name: np.abs(getattr(figures, name)) for name in ("axial_ratio_db", "rhcp_to_lhcp_db", "xpd_db")
    }
    bounded = {name: (ratio > _purest_db(noise)) & (noise > 0) for name, ratio in ratios.items()}
    if (pure := np.any(list(bounded.values()), axis=0)).any():
        message = (
            f"The cross-polar field {place} is within 10 dB of the noise{where(frequency_hz, pure)}, so the "
            "antenna's polarisation may be purer than the figures say."
        )
        findings.append(
            note("cross-polar-noise", message, [prefix + name for name in ratios if bounded[name].any()])
        )
    return findings


def _variables(figures: _Figures, noise: Real, prefix: str, place: str, table: str) -> dict[str, Any]:
    labels = ("Axial ratio", "dB"), ("Tilt", "deg"), ("RHCP to LHCP", "dB"), ("XPD", "dB")
    purest_db = float(np.fmin.reduce(_purest_db(noise)[~np.isnan(figures.xpd_db)], initial=LIMIT_DB))
    variables = {}
    for name, values, (label, unit) in zip(_Figures._fields, figures, labels, strict=True):
        bound_db = purest_db if unit == "dB" and purest_db > tolerances.HIGHEST_AXIAL_RATIO_DB else math.inf
        variables[prefix + name] = figure(
            values, f"{label} {place}", unit, table, at_least=bound_db, at_most=-bound_db
        )
    return variables


def _xpd_db(field: Field, names: tuple[str, str]) -> Real:
    return ratio_db(*(np.abs(field.component(name)) ** 2 for name in names))


def _lowest_in_beam(field: Field, xpd_db: Real, has_axis: bool) -> Real:
    power = field.power()
    in_beam = (power >= power.max(axis=0) / 2) & field.theta_deg.any()
    if not has_axis:
        in_beam[field.theta_deg == 0] = False
    lowest_db: Real = np.fmin.reduce(xpd_db, where=in_beam, initial=np.nan)
    return lowest_db


def _by_direction(
    field: Field, names: tuple[str, str], levels: TwoLevels | None, has_axis: bool, beam: JudgedBeam
) -> dict[str, Any]:
    """The polarisation in each direction, and the lowest XPD within the half-power beam."""
    variables: dict[str, Any] = {}
    beam_xpd_db = np.full(beam.frequency_hz.size, np.nan)
    if field.is_vector and field.has_phase:
        xpd_db, axial_ratio_db, tilt_deg = field.by_sample(
            lambda part: (_xpd_db(part, names), *ellipse(part))
        )
        beam_xpd_db = _lowest_in_beam(field, xpd_db, has_axis)
        variables = {
            "direction_axial_ratio_db": by_direction(axial_ratio_db, "Axial ratio", "dB"),
            "direction_tilt_deg": by_direction(tilt_deg, "Tilt", "deg"),
            "direction_xpd_db": by_direction(xpd_db, "XPD", "dB"),
        }
    elif levels and levels.co:
        figures = _figures_of_levels(levels, levels.power)
        variables["direction_xpd_db"] = by_direction(figures.xpd_db, "XPD", "dB")
        if "rhcp" in levels.held:
            variables["direction_axial_ratio_db"] = by_direction(figures.axial_ratio_db, "Axial ratio", "dB")
        # Between the principal planes the cross-polar field is at its highest, and Eθ and Eφ do not give it.
        if levels.co in levels.held or not (field.phi_deg[field.theta_deg % 180 != 0] % 90).any():
            beam_xpd_db = _lowest_in_beam(field, figures.xpd_db, has_axis=True)
    noise = math.sqrt(2) * beam.noise_share  # against the beam's edge
    if beam.transform:
        noise = np.maximum(noise, math.sqrt(2) * beam.reading.against_top(beam.transform.at_peak))
    purest_db = max(float(_purest_db(noise).min()), 0.0)
    return variables | {
        "beam_xpd_db": figure(beam_xpd_db, "Lowest XPD in the beam", "dB", _TABLE, at_least=purest_db)
    }
