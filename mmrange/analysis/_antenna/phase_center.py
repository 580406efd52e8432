"""The phase centre over frequency, in space and in each plane, and the reasons to doubt it."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from mmrange.analysis._antenna.center_checks import axes_with, check_fits, check_location, checked_plane
from mmrange.analysis._antenna.center_fits import CenterFits, Fitter, fitted_directions
from mmrange.analysis._catalogue.choices import Component
from mmrange.analysis._catalogue.description import Analysis
from mmrange.analysis._catalogue.near_field import TRANSFORMING
from mmrange.analysis._catalogue.panels import OverFrequency, Special
from mmrange.analysis._catalogue.shared import COMPONENT, CUTS, GATING, PREPARATION, theta_max
from mmrange.analysis._field import figure_keys
from mmrange.analysis._field.components import chosen_component
from mmrange.analysis._field.cuts import (
    Cut,
    chosen_cuts,
    cut_variables,
    listed_planes,
    with_planes,
)
from mmrange.analysis._field.field import Field, field_of
from mmrange.analysis._field.phase_fit import shift_rad
from mmrange.analysis._preparation.prepare import moved, prepare
from mmrange.analysis._result import (
    Complex,
    Index,
    Real,
    figure,
    new_result,
)
from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, note
from mmrange.data._history import add_findings
from mmrange.data._measurement import require_frequencies, require_phase, source_of
from mmrange.data._wording import option

_FAINT_SHARE = 0.25  # of the power, in the Cartesian component of a beam that leans towards it


def phase_center(
    measurement: xr.Dataset,
    *,
    component: Component | None = None,
    theta_max_deg: float = 50.0,
    cuts_phi_deg: ArrayLike | None = (),
) -> xr.Dataset:
    """The point that leaves the flattest phase, in the range's own axes, with its standard error.

    It is that of the far field: the curvature that an aperture's phase has at a finite radius is taken out first.

    Parameters
    ----------
    measurement : xarray.Dataset
        From `mmrange.load`. It is prepared first, unless it comes from `prepare`.
    component : {"x", "y", "rhcp", "lhcp", "theta", "phi"}, optional
        The component whose phase is fitted. By default the strongest.
    theta_max_deg : float, default 50
        Fit within this angle of the axis, in degrees. For a beam that lies beyond, it counts from the beam's θ.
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
    too_few = InputError(
        f"{source} has too few directions with signal within θ = {theta_max_deg:g}° to fix a phase centre",
        remedy=f"measure at least one cut, or raise {option('theta_max_deg')}",
    )
    if not whole.power()[whole.theta_deg <= theta_max_deg + 1e-6].any():
        raise too_few
    findings = list(whole.findings)
    region = fitted_directions(whole, theta_max_deg, frequency_hz, findings)
    fitted = _fitted_component(whole.take(region.ever_holds(whole.theta_deg)), component, source, findings)
    fitter = Fitter(measurement, whole, region, fitted)
    fits = fitter.in_space()
    if np.isnan(fits.residual_rad).all():
        raise too_few
    findings += check_location(fitter, fits, frequency_hz) + check_fits(measurement, fits)
    variables: dict[str, Any] = {
        f"{axis}_m": figure(fits.center_m[:, i], axis, "m") for i, axis in enumerate("xyz")
    }
    variables |= {
        f"{axis}_error_m": figure(fits.error_m[:, i], f"± {axis}", "m") for i, axis in enumerate("xyz")
    }
    variables["residual_deg"] = figure(np.degrees(fits.residual_rad), "Phase left, rms", "deg")

    shown = whole.without_overlap()
    if shown.scattered:
        shown = with_planes(shown, planes or [0.0, 90.0])
    cuts = chosen_cuts(shown, planes, source)
    for plane in cuts:
        in_plane, doubts = checked_plane(measurement, plane, fitter.in_plane(plane, fits))
        variables |= _plane_figures(plane, in_plane)
        findings += doubts
    radius_m = measurement.attrs.get("radius_m")
    variables |= _phase_cuts(
        cuts,
        fitter.values_of(shown),
        lambda at: shift_rad(shown.theta_deg[at], shown.phi_deg[at], fits.center_m, frequency_hz, radius_m),
    )
    attrs = {"component": fitted, "theta_max_deg": theta_max_deg}
    return new_result("phase-center", measurement, variables, attrs, findings)


def _fitted_component(field: Field, wanted: str | None, source: str, findings: list[Finding]) -> str:
    """Its name. It adds to `findings`."""
    return chosen_component(field, wanted or _steep_component(field), source, findings, cartesian=True)[0]


def _steep_component(field: Field) -> str | None:
    """θ or φ for a beam that leans so far along its own polarisation that little of Ex or Ey is left."""
    if not field.is_vector or field.partly_paired:
        return None
    if field.summed_power(field.co_and_cross()[0], cartesian=True) > _FAINT_SHARE * field.power().sum():
        return None
    return field.strongest_of(("theta", "phi"))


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
    if free := axes_with(np.isnan(center_m)):
        message = (
            f"The phase reference is not moved in {' and '.join(free)} where the phase centre is not fixed."
        )
        findings.append(note("phase-center-not-fixed", message))
    return add_findings(moved(prepare(measurement), center_m, "the phase centre of each frequency"), findings)


def _plane_figures(plane: float, fits: CenterFits) -> dict[str, Any]:
    columns = *fits.center_m.T[[0, 2]], *fits.error_m.T[[0, 2]], np.degrees(fits.residual_rad)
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


def _phase_cuts(
    cuts: dict[float, Cut], values: Complex, model_rad: Callable[[Index], Real]
) -> dict[str, Any]:
    """The phase along the cuts, as measured and as referred to the phase centre.

    It is unwrapped about the model, without the lobes' signs, and from zero near the axis. A null has no phase.
    """
    blank = np.broadcast_to(0.0, values.shape)
    faintest = 0.01 * np.abs(values).max(axis=0)
    variables = cut_variables(cuts, {"cut_phase_deg": blank, "cut_moved_phase_deg": blank})
    for row, cut in enumerate(cuts.values()):
        size = np.abs(values[cut.samples])
        model = model_rad(cut.samples)
        left = np.angle(values[cut.samples]) - model
        lit = size > faintest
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


PHASE_CENTER = Analysis(
    name="phase-center",
    function=phase_center,
    title="Phase centre",
    summary="The point that leaves the flattest phase, at each frequency and in each plane.",
    own=(COMPONENT, theta_max("Fit within this angle of the axis, or of a beam that lies beyond."), CUTS),
    before=GATING + PREPARATION + TRANSFORMING,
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
