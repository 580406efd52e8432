"""One direction or one cut of a pattern, as labelled data for scripts."""

import math
import numbers
from typing import Any

import numpy as np
import xarray as xr

from mmrange.analysis._antenna.two_levels import two_levels_of
from mmrange.analysis._catalogue.choices import COMPONENT_NAMES, Correction
from mmrange.analysis._field.cuts import chosen_cuts, cut_at
from mmrange.analysis._field.field import Field, field_of, fold, unit_vectors, wrap_phi
from mmrange.analysis._preparation.prepare import prepare
from mmrange.analysis._result import Complex, Index, Real, decibels, new_result
from mmrange.data._errors import InputError
from mmrange.data._measurement import LEVELS, source_of
from mmrange.data._units import Number

_DIMS = ("theta_deg", "frequency_hz")


def cut(measurement: xr.Dataset, phi_deg: Number, *, correct: Correction | None = None) -> xr.Dataset:
    """The pattern in one plane through the axis, over signed θ and frequency.

    It holds what `pattern` analyses: the measurement is prepared, repeats are averaged, and where two hook offsets
    overlap, the one nearer zero is kept. Only measured directions are in it.

    Parameters
    ----------
    measurement : xarray.Dataset
        A pattern. For levels in dBi, give what `as_gain` returns.
    phi_deg : float
        The plane. Negative θ lies towards φ + 180°.
    correct : str, optional
        For a pattern at several positions: "auto" or a method of `correct` combines them, and "none" takes the
        nominal one.

    Returns
    -------
    xarray.Dataset
        Over `theta_deg` and `frequency_hz`: `level_db`, the total power; and where two components give them,
        `co_db` and `cross_db`. Over `polarization` too, if the measurement names it: the complex `s21`, `s21_db`
        and `s21_deg`. These are Eθ and Eφ in this plane, so their phase does not jump at the axis. In a co-polar
        cut, the polarisation that was not measured is NaN.

    Raises
    ------
    InputError
        If that plane was not measured. A neighbour is never taken in its place.

    Examples
    --------
    >>> analysis.cut(run, phi_deg=0)["level_db"].sel(frequency_hz=275e9).plot()
    """
    phi_deg = _angle_deg("phi_deg", phi_deg)
    prepared, field = _prepared_field(measurement, correct)
    if "az_deg" in prepared and cut_at(field, phi_deg) is None:
        raise InputError(
            f"{source_of(prepared)} lies on an Az/El grid, which has no cut at φ = {phi_deg:g}°",
            remedy="select its points by `az_deg` or `el_deg`, like .isel(point=measurement.el_deg == 0)",
            key="phi_deg",
        )
    plane = chosen_cuts(field, [phi_deg], source_of(prepared))[phi_deg]
    return _selection(prepared, field, plane.samples, plane.theta_deg, phi_deg)


def direction(
    measurement: xr.Dataset, theta_deg: Number, phi_deg: Number, *, correct: Correction | None = None
) -> xr.Dataset:
    """The pattern in one direction, over frequency.

    It holds what `pattern` analyses: the measurement is prepared, repeats are averaged, and where two hook offsets
    overlap, the one nearer zero is kept.

    Parameters
    ----------
    measurement : xarray.Dataset
        A pattern. For levels in dBi, give what `as_gain` returns.
    theta_deg, phi_deg : float
        The direction. (-θ, φ) is that of (θ, φ + 180°), with the other sign of Eθ and Eφ.
    correct : str, optional
        For a pattern at several positions: "auto" or a method of `correct` combines them, and "none" takes the
        nominal one.

    Returns
    -------
    xarray.Dataset
        Over `frequency_hz`: `level_db`, the total power; and where two components give them, `co_db` and
        `cross_db`. Over `polarization` too, if the measurement names it: the complex `s21`, `s21_db` and `s21_deg`.

    Raises
    ------
    InputError
        If that direction was not measured. The error names the nearest that was.

    Examples
    --------
    >>> analysis.direction(run, theta_deg=10, phi_deg=0)["level_db"].plot()
    """
    theta_deg = _angle_deg("theta_deg", theta_deg)
    phi_deg = _angle_deg("phi_deg", phi_deg)
    prepared, field = _prepared_field(measurement, correct)
    samples = np.array([_sample_at(field, theta_deg, phi_deg, source_of(prepared))])
    return _selection(prepared, field, samples, np.array([theta_deg]), phi_deg).isel(theta_deg=0)


def _angle_deg(name: str, value: Any) -> float:
    if isinstance(value, xr.DataArray | np.ndarray) and value.ndim == 0:
        value = value.item()
    if not (isinstance(value, numbers.Real) and math.isfinite(value)):
        raise InputError(f"`{name}` must be one number, in degrees.", key=name)
    return float(value)


def _prepared_field(measurement: xr.Dataset, correct: str | None) -> tuple[xr.Dataset, Field]:
    if correct:
        from mmrange.analysis._stray_signals.correct import with_correction

        measurement, _ = with_correction(measurement, correct, {})
    prepared = prepare(measurement)
    return prepared, field_of(prepared).without_overlap()


def _sample_at(field: Field, theta_deg: float, phi_deg: float, source: str) -> int:
    theta, phi, _ = fold(np.array([theta_deg]), np.array([phi_deg]))
    on_ring = field.theta_deg == theta
    candidates = [on_ring & (field.phi_deg == phi)]
    if theta[0] % 180 == 0:
        candidates.append(on_ring & (field.phi_deg == wrap_phi(phi + 180)))
        if field.is_vector or field.co_polar_deg is not None:  # so that any sample at a pole serves
            candidates.append(on_ring)
    for matching in candidates:
        if matching.any():
            return int(matching.argmax())
    nearest = (unit_vectors(field.theta_deg, field.phi_deg)[0] @ unit_vectors(theta, phi)[0][0]).argmax()
    raise InputError(
        f"{source} has no data at θ = {theta_deg:g}°, φ = {phi_deg:g}°",
        remedy=f"choose a measured direction, of which θ = {field.theta_deg[nearest]:.7g}°, "
        f"φ = {field.phi_deg[nearest]:.7g}° is the nearest",
    )


def _selection(
    prepared: xr.Dataset, whole: Field, samples: Index, theta_deg: Real, phi_deg: float
) -> xr.Dataset:
    """These `samples` of the field, which lie at the signed `theta_deg` in the plane `phi_deg`."""
    field = whole.take(samples)
    quantity = prepared.attrs["quantity"]
    label, unit = LEVELS[quantity]
    variables = {
        "theta_deg": xr.Variable("theta_deg", theta_deg, {"long_name": "θ", "units": "deg"}),
        "level_db": xr.Variable(_DIMS, decibels(field.power()), {"long_name": label, "units": unit}),
    }
    attrs = {"quantity": quantity}
    powers: dict[str, Real] = {}
    if field.is_vector and field.has_phase:
        powers = {name: np.abs(field.component(name)) ** 2 for name in whole.co_and_cross()}
    elif levels := two_levels_of(prepared, whole):
        powers = {name: levels.power(name)[samples] for name in levels.names}
    for kind, (name, power) in zip(("co", "cross"), powers.items(), strict=False):
        attrs[f"{kind}_polar"] = name
        heading = f"{kind}-polar {label}, {COMPONENT_NAMES[name]}"
        variables[f"{kind}_db"] = xr.Variable(_DIMS, decibels(power), {"long_name": heading, "units": unit})

    field = field.with_polarizations()
    if field.measured:
        in_plane = _in_plane(field, theta_deg, phi_deg)
        s21 = xr.Variable(("polarization", *_DIMS), np.stack([in_plane[name] for name in field.measured]))
        variables["polarization"] = xr.Variable("polarization", list(field.measured))
    else:
        s21 = xr.Variable(_DIMS, field.e_theta)
    variables["s21"] = s21
    variables["s21_db"] = xr.Variable(
        s21.dims, decibels(np.abs(s21.values) ** 2), {"long_name": label, "units": unit}
    )
    if field.has_phase:
        phase_deg = np.angle(s21.values, deg=True)
        variables["s21_deg"] = xr.Variable(s21.dims, phase_deg, {"long_name": "phase", "units": "deg"})

    selection = new_result("", prepared, variables, attrs, whole.findings).assign_coords(phi_deg=phi_deg)
    del selection.attrs["analysis"]  # it is no command's result, so it has neither panels nor tables
    selection["frequency_hz"].attrs = {"long_name": "frequency", "units": "Hz"}
    return selection


def _in_plane(field: Field, theta_deg: Real, phi_deg: float) -> dict[str, Complex]:
    """Eθ and Eφ of each sample, along the unit vectors at its signed θ in the plane `phi_deg`.

    Off the poles these are the sample's own or their opposites. At a pole they are turned by the difference in φ.
    """
    _, own_theta_hat, own_phi_hat = unit_vectors(field.theta_deg, field.phi_deg)
    _, theta_hat, _ = unit_vectors(theta_deg, wrap_phi(np.full(theta_deg.size, phi_deg)))
    # Rounding makes 0 and ±1 exact, so that a measured value comes back as it was.
    cos = np.round((own_theta_hat * theta_hat).sum(axis=1, keepdims=True), 10)
    sin = np.round((own_phi_hat * theta_hat).sum(axis=1, keepdims=True), 10)
    lacks_theta, lacks_phi = (lacking[:, None] for lacking in field.unmeasured())
    components = {}
    for name, of_theta, of_phi in (("theta", cos, sin), ("phi", -sin, cos)):
        unmeasured = (lacks_theta & (of_theta != 0)) | (lacks_phi & (of_phi != 0))
        components[name] = np.where(unmeasured, np.nan, of_theta * field.e_theta + of_phi * field.e_phi)
    if field.has_phase:
        return components
    # Magnitudes can be swapped, but not mixed.
    return {
        name: np.where(cos * sin == 0, np.abs(values), np.nan) + 0j for name, values in components.items()
    }
