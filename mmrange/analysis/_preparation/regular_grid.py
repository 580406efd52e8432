"""A measurement on the regular grid that a solver's file format needs."""

import math
from dataclasses import replace

import numpy as np
import xarray as xr

from mmrange.analysis._field import figure_keys
from mmrange.analysis._field.field import Field, field_of, fold
from mmrange.analysis._field.interpolation import Surface, layout_of
from mmrange.analysis._field.mesh import Mesh
from mmrange.analysis._preparation.prepare import prepare
from mmrange.analysis._result import Mask, Real
from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, note, warning
from mmrange.data._formats import carried
from mmrange.data._formats.base import MAX_SAMPLES, RegularPattern
from mmrange.data._history import findings_of, is_simulated, steps_of
from mmrange.data._measurement import require_frequencies, source_of
from mmrange.data._settings.minimal_grid import MEASURED_SHARE
from mmrange.data._transformed import is_transformed, is_valid
from mmrange.data._two_levels import kind_of
from mmrange.data._units import SPEED_OF_LIGHT

_ROUND_STEPS_DEG = np.array([5, 3, 2, 1, 0.5, 0.25, 0.2, 0.1, 0.05, 0.02, 0.01, 0.005, 0.002, 0.001])


def regular_pattern(measurement: xr.Dataset, grid: str) -> tuple[RegularPattern, list[Finding]]:
    """The pattern on a format's `grid`, as in `Format`, and findings on all that had to be changed."""
    measurement = prepare(measurement)
    field = field_of(measurement, also_invalid=True).without_overlap()
    scattered = isinstance(layout_of(field), Mesh)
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
    sampled = sampled.with_polarizations() if field.measured else _as_x_polarized(sampled)
    findings = [
        *field.findings,
        *changes_by_preparation(measurement),
        *_check_polarizations(field),
        *_check_coverage(surface, covered, exact),
        *_check_losses(measurement, field),
    ]
    factor = np.where(flipped, -1.0 + 0j, 1.0)[:, None]
    if radius_m := measurement.attrs.get("radius_m"):
        require_frequencies(measurement)
        factor = factor * np.exp(2j * np.pi * frequency_hz * radius_m / SPEED_OF_LIGHT)
        message = f"A far field has no radius, so the phase of the {radius_m * 1e3:g} mm path is removed."
        findings.append(note("path-phase-removed", message))
    e_theta, e_phi = (
        (component * factor).reshape(theta.size, phi.size, -1)
        for component in (sampled.e_theta, sampled.e_phi)
    )
    quantity = measurement.attrs["quantity"]
    if quantity == "transmission" and is_transformed(measurement):  # lest it be held against a measured one
        quantity = "field"
    history = carried.records_of(measurement, findings)
    pattern = RegularPattern(
        theta, phi, frequency_hz, e_theta, e_phi, quantity, is_simulated(measurement), history
    )
    return pattern, findings


def changes_by_preparation(prepared: xr.Dataset) -> list[Finding]:
    steps = [
        step
        for step in steps_of(prepared)
        if step.applied and step.code in ("drift", "stitch", "elevation-zero", "balance", "parallax")
    ]
    if MEASURED_SHARE in prepared:
        steps += [step for step in steps_of(prepared) if step.code == "rings"]
    return findings_of(prepared) + [note("prepared", step.message) for step in steps]


def _check_polarizations(field: Field) -> list[Finding]:
    if field.co_polar_deg is not None or field.partly_paired:
        message = "Where only the co-polar field is in the data, the cross-polar one is written as zero."
        return [note("one-polarization", message)]
    if not field.measured:
        return [
            note("no-polarization", "The data names no polarisation, and is written as polarised along x.")
        ]
    if not field.is_vector:
        message = f"Only {field.measured[0]} polarisation is in the data; the other is written as zero."
        return [note("one-polarization", message)]
    return []


def _check_coverage(surface: Surface, covered: Mask, exact: Mask) -> list[Finding]:
    findings = []
    between = covered & ~exact
    if between.any():
        message = f"{between.sum()} of the {covered.size} directions of this format's regular grid are interpolated."
        findings.append(note("interpolated", message))
        if surface.undersampled:
            message = "The field changes too fast between its samples for that to be accurate."
            findings.append(warning("undersampled", message))
    if not covered.all():
        message = (
            f"{(~covered).sum()} of the {covered.size} directions are not in the data. They are "
            "written as zero, which readers will take as measured."
        )
        findings.append(note("written-as-zero", message))
    return findings


def _check_losses(measurement: xr.Dataset, field: Field) -> list[Finding]:
    """What a regular pattern cannot tell: a transform's error, a lack of phase, repeats and S11."""
    findings = []
    if not is_valid(measurement).all():
        message = (
            "This format cannot mark the directions in which the transform is not valid, so readers will take them "
            "as measured; .nc, .mat and .csv carry the predicted error."
        )
        findings.append(warning("beyond-valid-angle", message, figure_keys.PATTERN))
    if not field.has_phase:
        findings.append(
            note("no-phase", "The data has no phase, so the phase that is written means nothing.")
        )
    points = measurement.sizes["point"]
    if points > max(len(field.measured), 1) * field.theta_deg.size - np.sum(field.unmeasured()):
        message = (
            f"The {points} points become {field.theta_deg.size} directions: repeats and overlaps are merged."
        )
        findings.append(note("points-merged", message))
    if kind := kind_of(measurement):
        pair = "RHCP and LHCP" if kind == "circular" else "co and cross"
        message = f"Without phase this format holds only the total of {pair}; .nc, .mat and .csv keep both."
        findings.append(note("not-in-format", message))
    if "s11" in measurement:
        findings.append(note("not-in-format", "This format holds no S11."))
    return findings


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
    """The largest step that meets every value, unless that is far finer than the data."""
    steps = np.diff(values)
    if not steps.size:
        return 5.0
    common = _common_divisor(steps)
    return float(common if common >= np.median(steps) / 5 else np.median(steps))


def _step_over(values: Real, span: float) -> float:
    """The step that suits the values, for a grid from 0 to `span` of at least four steps."""
    own = _step(values)
    common = _common_divisor(np.append(values, span))
    step = common if common >= own / 10 else own
    return step / math.ceil(4 * step / span)


def _round_step(step_deg: float) -> float:
    """The largest round step that is no coarser, or else the finest."""
    coarser = int((step_deg < _ROUND_STEPS_DEG).sum())
    return float(_ROUND_STEPS_DEG[min(coarser, _ROUND_STEPS_DEG.size - 1)])


def _axes(measurement: xr.Dataset, surface: Surface, grid: str, scattered: bool) -> tuple[Real, Real]:
    """The θ and φ of the grid that is written."""
    as_stored = "phi_deg" in measurement and not measurement.attrs.get("mirror_symmetric")
    if as_stored and not scattered and grid != "sphere":
        theta, phi = (np.unique(measurement[name].values) for name in ("theta_deg", "phi_deg"))
        if _is_even(theta) and (grid == "cuts" or _is_even(phi)):  # the data's own grid, signed θ and all
            return theta, phi
    theta, phi = np.unique(surface.field.theta_deg), np.unique(surface.field.phi_deg)
    theta_step, phi_step = _step(theta), _step(phi)
    if scattered:  # as fine as the samples, also along the outermost ring
        spacing = surface.spacing_deg
        theta_step = _round_step(spacing)
        phi_step = _round_step(spacing / max(np.sin(np.radians(min(theta[-1], 90))), 1e-3))
        theta = np.array([0, theta[-1] // theta_step * theta_step])
        phi = np.array([0, 360 - phi_step])

    def spaced(low: float, high: float, step: float) -> Real:
        return np.linspace(low, high, min(round((high - low) / step), 10**6) + 1)

    if grid == "sphere":
        if not scattered:
            theta_step, phi_step = _step_over(theta, 180), _step_over(phi, 360)
        return spaced(0, 180, theta_step), spaced(0, 360, phi_step)
    if scattered or grid != "cuts":
        phi = spaced(phi[0], phi[-1], phi_step)
    return spaced(theta[0], theta[-1], theta_step), phi
