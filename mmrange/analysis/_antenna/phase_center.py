"""The phase centre over frequency, in space and in each plane, and the reasons to doubt it."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from mmrange.analysis._catalogue.choices import Component
from mmrange.analysis._catalogue.description import Analysis
from mmrange.analysis._catalogue.panels import OverFrequency, Special
from mmrange.analysis._catalogue.shared import COMPONENT, CUTS, PREPARATION, theta_max
from mmrange.analysis._field import figure_keys
from mmrange.analysis._field.components import chosen_component
from mmrange.analysis._field.cuts import Cut, chosen_cuts, cut_variables, listed_planes, with_planes
from mmrange.analysis._field.field import Field, field_of
from mmrange.analysis._field.phase_fit import Fit, Sphere, shift_rad, wavenumber
from mmrange.analysis._preparation.prepare import moved, prepare
from mmrange.analysis._result import Complex, Mask, Real, figure, new_result, where
from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, note, warning
from mmrange.data._history import add_findings
from mmrange.data._measurement import require_frequencies, require_phase, source_of
from mmrange.data._units import SPEED_OF_LIGHT
from mmrange.data._wording import option

_UNEVEN_DEG = 20.0
_VAGUE_WAVELENGTHS = 0.1
_COARSE_STEP_DEG = 135.0


def phase_center(
    measurement: xr.Dataset,
    *,
    component: Component | None = None,
    theta_max_deg: float = 50.0,
    cuts_phi_deg: ArrayLike | None = (),
) -> xr.Dataset:
    """The point that leaves the flattest phase, in the range's own axes, with its standard error.

    Parameters
    ----------
    measurement : xarray.Dataset
        From `mmrange.load`. It is prepared first, unless it comes from `prepare`.
    component : {"x", "y", "rhcp", "lhcp", "theta", "phi"}, optional
        The component whose phase is fitted. By default the strongest.
    theta_max_deg : float, default 50
        Fit within this angle of the axis, in degrees.
    cuts_phi_deg : float or sequence of float, optional
        The planes that are fitted on their own too, in degrees. By default 0 and 90.

    Returns
    -------
    xarray.Dataset
        Over `frequency_hz`: `x_m`, `y_m` and `z_m`, their standard errors like `x_error_m`, the rms phase that is
        left as `residual_deg`, and for each plane figures like `z_phi0_m` and `lateral_phi0_m`.
        A coordinate that the directions cannot fix is NaN.

    Raises
    ------
    InputError
        If the data has no phase or no frequency, a cut was not measured, or too few directions have signal.

    Examples
    --------
    >>> result = analysis.phase_center(mmrange.load("antenna.mmrun"), theta_max_deg=30)
    >>> result["z_m"].sel(frequency_hz=275e9).item()
    """
    planes = listed_planes(cuts_phi_deg)
    require_frequencies(measurement)
    require_phase(measurement, "a phase centre")
    measurement = prepare(measurement)
    source = source_of(measurement)
    frequency_hz = measurement["frequency_hz"].values
    whole = field_of(measurement)
    radius_m = measurement.attrs.get("radius_m")
    field = whole.take(whole.theta_deg <= theta_max_deg + 1e-6)
    too_few = InputError(
        f"{source} has too few directions with signal within θ = {theta_max_deg:g}° to fix a phase centre",
        remedy=f"measure at least one cut, or raise {option('theta_max_deg')}",
    )
    if not field.power().any():
        raise too_few
    findings = list(field.findings)
    fitted, values = chosen_component(field, component, source, findings, cartesian=True)
    fits = _fits(field, values, frequency_hz, radius_m)
    center_m, error_m, residual_rad, step_rad = (np.array(column) for column in zip(*fits, strict=True))
    if np.isnan(residual_rad).all():
        raise too_few
    variables: dict[str, Any] = {
        f"{axis}_m": figure(center_m[:, i], axis, "m") for i, axis in enumerate("xyz")
    }
    variables |= {f"{axis}_error_m": figure(error_m[:, i], f"± {axis}", "m") for i, axis in enumerate("xyz")}
    variables["residual_deg"] = figure(np.degrees(residual_rad), "Phase left, rms", "deg")

    shown = whole.without_overlap()
    if shown.scattered:
        shown = with_planes(shown, planes or [0.0, 90.0])
    values = shown.component(fitted, cartesian=True) if shown.measured else shown.e_theta
    cuts = chosen_cuts(shown, planes, source)
    for plane, cut in cuts.items():
        variables |= _in_plane(shown, values, plane, cut, theta_max_deg, frequency_hz, radius_m)
    variables |= _phase_cuts(
        cuts, values, shift_rad(shown.theta_deg, shown.phi_deg, center_m, frequency_hz, radius_m)
    )
    attrs = {"component": fitted, "theta_max_deg": theta_max_deg}
    findings += _check_fits(center_m, error_m, residual_rad, step_rad, frequency_hz)
    return new_result("phase-center", measurement, variables, attrs, findings)


def at_phase_center(measurement: xr.Dataset, result: xr.Dataset) -> xr.Dataset:
    """Refer a measurement's phase to its phase centre, at each frequency.

    Parameters
    ----------
    measurement : xarray.Dataset
        From `mmrange.load`. It is prepared first, unless it comes from `prepare`.
    result : xarray.Dataset
        From `phase_center`, at the same frequencies. Along a coordinate that is NaN there, nothing is moved.

    Returns
    -------
    xarray.Dataset
        The measurement with the new phase in `s21`. Its levels and directions are unchanged.

    Raises
    ------
    InputError
        If the frequencies differ, or the data has no phase.

    Examples
    --------
    >>> run = mmrange.load("antenna.mmrun")
    >>> centred = analysis.at_phase_center(run, analysis.phase_center(run))
    """
    if not np.array_equal(measurement["frequency_hz"].values, result["frequency_hz"].values):
        raise InputError(
            "The phase centre was fitted at other frequencies", remedy="select the same ones in both"
        )
    center_m = np.column_stack([result[f"{axis}_m"].values for axis in "xyz"])
    findings = []
    if free := _axes_with(np.isnan(center_m)):
        message = (
            f"The phase reference is not moved in {' and '.join(free)} where the phase centre is not fixed."
        )
        findings.append(note("phase-center-not-fixed", message))
    return add_findings(moved(prepare(measurement), center_m, "the phase centre of each frequency"), findings)


def _axes_with(flags: Mask) -> list[str]:
    """The axes that have a flag at any frequency, from flags over (frequency, xyz)."""
    return [axis for axis, column in zip("xyz", flags.T, strict=True) if column.any()]


def _fits(field: Field, values: Complex, frequency_hz: Real, radius_m: float | None) -> list[Fit]:
    sphere = Sphere(field, radius_m)
    return [sphere.fit(column, wavenumber(hz)) for column, hz in zip(values.T, frequency_hz, strict=True)]


def _in_plane(
    field: Field,
    values: Complex,
    plane: float,
    cut: Cut,
    theta_max_deg: float,
    frequency_hz: Real,
    radius_m: float | None,
) -> dict[str, Any]:
    """The phase centre of one cut, fitted in axes that are turned so that the plane is φ = 0."""
    samples = np.unique(cut.samples[np.abs(cut.theta_deg) <= theta_max_deg + 1e-6])
    columns = np.full((5, frequency_hz.size), np.nan)
    if samples.size > 3:
        turned = replace(field.take(samples), phi_deg=field.phi_deg[samples] - plane)
        # A cut that holds only noise, like the cross-polar one of a single polarisation, has no centre.
        lit = np.abs(values[samples]).max(axis=0) > 0.1 * np.abs(values).max(axis=0)
        fits = _fits(turned, values[samples][:, lit], frequency_hz[lit], radius_m)
        for i, fit in zip(np.flatnonzero(lit), fits, strict=True):
            columns[:, i] = *fit.center_m[[0, 2]], *fit.error_m[[0, 2]], math.degrees(fit.residual_rad)
    name = figure_keys.plane_name(plane)
    table = f"In the plane φ = {plane:g}°"
    keys = (
        (f"lateral_{name}_m", f"Towards φ = {plane:g}°", "m"),
        (f"z_{name}_m", f"z at φ = {plane:g}°", "m"),
        (f"lateral_error_{name}_m", "± lateral", "m"),
        (f"z_error_{name}_m", "± z", "m"),
        (f"residual_{name}_deg", "Phase left, rms", "deg"),
    )
    return {
        key: figure(row, label, unit, table) for (key, label, unit), row in zip(keys, columns, strict=True)
    }


def _phase_cuts(cuts: dict[float, Cut], values: Complex, model_rad: Real) -> dict[str, Any]:
    """The phase along the cuts, as measured and as referred to the phase centre.

    It is unwrapped about the model, without the lobes' signs, and from zero near the axis. A null has no phase.
    """
    blank = np.zeros(values.shape)
    variables = cut_variables(cuts, {"cut_phase_deg": blank, "cut_moved_phase_deg": blank})
    for row, cut in enumerate(cuts.values()):
        size = np.abs(values[cut.samples])
        model = model_rad[cut.samples]
        left = np.angle(values[cut.samples]) - model
        lit = size > 0.01 * np.abs(values).max(axis=0)
        # A null takes the phase of the last sample with signal, so that it adds no turns.
        last_lit = np.maximum.accumulate(np.where(lit, np.arange(len(lit))[:, None], 0))
        left = np.where(
            lit, np.unwrap(np.take_along_axis(left, last_lit, axis=0), period=np.pi, axis=0), np.nan
        )
        start = np.where(size >= size.max(axis=0) / 2, np.abs(cut.theta_deg)[:, None], np.inf).argmin(axis=0)
        columns = np.searchsorted(variables["cut_theta_deg"], cut.theta_deg)
        for name, phase in (("cut_phase_deg", left + model), ("cut_moved_phase_deg", left)):
            _, cuts_deg = variables[name]
            cuts_deg[row, columns] = np.degrees(phase - np.take_along_axis(phase, start[None], axis=0))
    return variables


def _check_fits(
    center_m: Real, error_m: Real, residual_rad: Real, step_rad: Real, frequency_hz: Real
) -> list[Finding]:
    """Check the fits of all frequencies. The arguments are the fields of `Fit`, with frequency as their first axis."""
    findings = []
    uneven = residual_rad > math.radians(_UNEVEN_DEG)
    free = np.isnan(center_m) & ~uneven[:, None]
    if axes := _axes_with(free):
        message = (
            f"The directions with signal cannot fix {' and '.join(axes)}{where(frequency_hz, free.max(axis=1))}; add a "
            "cut across them, in the polarisation that is strong there."
        )
        findings.append(note("phase-center-not-fixed", message, [f"{axis}_m" for axis in axes]))
    if uneven.any():
        message = (
            f"No point flattens the phase{where(frequency_hz, uneven)}: up to "
            f"{np.degrees(residual_rad[uneven].max()):.0f}° rms is left, so the phase centre means little; "
            f"narrow {option('theta_max_deg')} to the main beam, or check the level."
        )
        findings.append(warning("phase-not-spherical", message, figure_keys.PHASE_CENTER))
    vague = error_m > _VAGUE_WAVELENGTHS * SPEED_OF_LIGHT / frequency_hz[:, None]
    if axes := _axes_with(vague):
        message = (
            f"The phase centre's {' and '.join(axes)} is uncertain by up to {error_m[vague].max() * 1e3:.2g} mm"
            f"{where(frequency_hz, vague.max(axis=1))}; fit a wider {option('theta_max_deg')}, or measure with less "
            "noise."
        )
        keys = [f"{axis}_m" for axis in axes]
        keys += ["z_phi*_m" if axis == "z" else "lateral_phi*_m" for axis in axes]
        findings.append(warning("phase-center-uncertain", message, keys))
    coarse = step_rad > math.radians(_COARSE_STEP_DEG)
    if coarse.any():
        message = (
            f"The θ step is coarse for so large an offset{where(frequency_hz, coarse)}, so the phase centre may be an "
            "alias; centre the antenna, or measure in finer steps."
        )
        findings.append(warning("phase-center-alias", message, figure_keys.PHASE_CENTER))
    return findings


PHASE_CENTER = Analysis(
    name="phase-center",
    function=phase_center,
    title="Phase centre",
    summary="The point that leaves the flattest phase, at each frequency and in each plane.",
    own=(COMPONENT, theta_max("Fit within this angle of the axis."), CUTS),
    before=PREPARATION,
    scan_kind="pattern",
    figures=(
        "x_m",
        "y_m",
        "z_m",
        "x_error_m",
        "y_error_m",
        "z_error_m",
        "residual_deg",
        "z_phi*_m",
        "lateral_phi*_m",
        "z_error_phi*_m",
        "lateral_error_phi*_m",
        "residual_phi*_deg",
    ),
    attributes=("component",),
    saves="the pattern with its phase referred to the phase centre",
    to_save=at_phase_center,
    asked_by=("theta_max_deg",),
    panels=(
        OverFrequency(
            "position",
            "The phase centre in the range's axes, with its standard error.",
            {"x": ("x_m",), "y": ("y_m",), "z": ("z_m", "z_phi*_m")},
            with_truth=True,
            most_curves=5,
        ),
        Special("phase-cuts"),
    ),
)
