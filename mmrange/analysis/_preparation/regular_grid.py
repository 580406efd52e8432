"""A measurement on the regular grid that a solver's file format needs."""

import math
from dataclasses import replace

import numpy as np
import xarray as xr

from mmrange.analysis._field.field import Field, field_of, fold
from mmrange.analysis._field.interpolation import Surface, layout_of
from mmrange.analysis._field.mesh import Mesh
from mmrange.analysis._preparation.prepare import prepare
from mmrange.analysis._result import Real
from mmrange.data._errors import InputError
from mmrange.data._findings import note
from mmrange.data._formats.base import MAX_SAMPLES, RegularPattern
from mmrange.data._history import findings_of, is_simulated, steps_of
from mmrange.data._measurement import require_frequencies, source_of
from mmrange.data._units import SPEED_OF_LIGHT

_ROUND_STEPS_DEG = np.array([5, 3, 2, 1, 0.5, 0.25, 0.2, 0.1, 0.05, 0.02, 0.01, 0.005, 0.002, 0.001])


def regular_pattern(measurement: xr.Dataset, grid: str) -> tuple[RegularPattern, list[str]]:
    """`grid` is as in Format. Also returns notes on all that had to be changed."""
    measurement = prepare(measurement)
    field = field_of(measurement).without_overlap()
    scattered, notes = isinstance(layout_of(field), Mesh), [*field.warnings, *_changes(measurement)]
    surface = Surface(field)
    theta, phi = _axes(measurement, surface, grid, scattered)
    frequency_hz = measurement["frequency_hz"].values
    if theta.size * phi.size * frequency_hz.size > MAX_SAMPLES:
        raise InputError(
            f"{source_of(measurement)} would need {theta.size} × {phi.size} directions in this format",
            remedy="write netCDF or CSV",
        )
    folded_theta, folded_phi, flipped = fold(np.repeat(theta, phi.size), np.tile(phi, theta.size))
    sampled, covered, exact = surface.at(folded_theta, folded_phi)
    if not field.measured:
        sampled = _as_x_polarized(sampled)
        notes.append("The data names no polarisation, and is written as polarised along x.")
    elif not field.is_vector:
        notes.append(f"Only {field.measured[0]} polarisation is in the data; the other is written as zero.")
    if (between := covered & ~exact).any():
        notes.append(
            f"{between.sum()} of the {covered.size} directions of this format's regular grid are interpolated."
        )
        if surface.undersampled:
            notes.append("The field changes too fast between its samples for that to be accurate.")
    if not covered.all():
        notes.append(
            f"{(~covered).sum()} of the {covered.size} directions are not in the data. They are "
            f"written as zero, which readers will take as measured."
        )
    if not field.has_phase:
        notes.append("The data has no phase, so the phase that is written means nothing.")
    if (points := measurement.sizes["point"]) > max(len(field.measured), 1) * field.theta_deg.size:
        notes.append(
            f"The {points} points become {field.theta_deg.size} directions: repeats and overlaps are merged."
        )
    if "s11" in measurement:
        notes.append("This format holds no S11.")
    factor = np.where(flipped, -1.0 + 0j, 1.0)[:, None]
    if radius_m := measurement.attrs.get("radius_m"):
        require_frequencies(measurement)
        factor = factor * np.exp(2j * np.pi * frequency_hz * radius_m / SPEED_OF_LIGHT)
        notes.append(f"A far field has no radius, so the phase of the {radius_m * 1e3:g} mm path is removed.")
    e_theta, e_phi = (
        (component * factor).reshape(theta.size, phi.size, -1)
        for component in (sampled.e_theta, sampled.e_phi)
    )
    return RegularPattern(
        theta, phi, frequency_hz, e_theta, e_phi, measurement.attrs["quantity"], is_simulated(measurement)
    ), notes


def _changes(prepared: xr.Dataset) -> list[str]:
    return [
        *findings_of(prepared),
        *(
            note("prepared", step.message)
            for step in steps_of(prepared)
            if step.applied and step.code in ("drift", "stitch", "balance")
        ),
    ]


def _as_x_polarized(field: Field) -> Field:
    phi = np.radians(field.phi_deg)[:, None]
    return replace(field, e_theta=field.e_theta * np.cos(phi), e_phi=-field.e_theta * np.sin(phi))


def _is_even(values: Real) -> bool:
    return values.size < 3 or bool(
        np.abs(values - np.linspace(values[0], values[-1], values.size)).max() < 1e-4
    )


def _common_divisor(angles_deg: Real) -> float:
    return float(np.gcd.reduce(np.round(angles_deg * 1e3).astype(int))) / 1e3


def _step(values: Real) -> float:
    """The largest that meets every value, unless that is far finer than the data."""
    steps = np.diff(values)
    if not steps.size:
        return 5.0
    common = _common_divisor(steps)
    return float(common if common >= np.median(steps) / 5 else np.median(steps))


def _step_over(values: Real, span: float) -> float:
    """As _step, for a grid from 0 to `span` of at least four steps."""
    own = _step(values)
    common = _common_divisor(np.append(values, span))
    step = common if common >= own / 10 else own
    return step / math.ceil(4 * step / span)


def _axes(measurement: xr.Dataset, surface: Surface, grid: str, scattered: bool) -> tuple[Real, Real]:
    if (
        not scattered
        and grid != "sphere"
        and "phi_deg" in measurement
        and not measurement.attrs.get("mirror_symmetric")
    ):
        theta, phi = (np.unique(measurement[name].values) for name in ("theta_deg", "phi_deg"))
        if _is_even(theta) and (grid == "cuts" or _is_even(phi)):  # the data's own grid, signed θ and all
            return theta, phi
    theta, phi = np.unique(surface.field.theta_deg), np.unique(surface.field.phi_deg)
    theta_step, phi_step = _step(theta), _step(phi)
    if scattered:  # as fine as the samples, also along the outermost ring
        spacing = surface.spacing_deg
        wanted = spacing, spacing / max(np.sin(np.radians(min(theta[-1], 90))), 1e-3)
        theta_step, phi_step = (
            float(_ROUND_STEPS_DEG[min(int((step < _ROUND_STEPS_DEG).sum()), 13)]) for step in wanted
        )
        theta, phi = np.array([0, theta[-1] // theta_step * theta_step]), np.array([0, 360 - phi_step])

    def spaced(low: float, high: float, step: float) -> Real:
        return np.linspace(low, high, min(round((high - low) / step), 10**6) + 1)

    if grid == "sphere":
        if not scattered:
            theta_step, phi_step = _step_over(theta, 180), _step_over(phi, 360)
        return spaced(0, 180, theta_step), spaced(0, 360, phi_step)
    if scattered or grid != "cuts":
        phi = spaced(phi[0], phi[-1], phi_step)
    return spaced(theta[0], theta[-1], theta_step), phi
