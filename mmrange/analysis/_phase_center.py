"""The phase centre over frequency, and the reasons to doubt it."""

import math

import numpy as np
import xarray as xr

from mmrange.analysis._catalogue import COMPONENTS
from mmrange.analysis._field import Field, field_of
from mmrange.analysis._phase_fit import Fit, Sphere, wavenumber
from mmrange.analysis._result import Complex, Real, figure, new_result, where
from mmrange.data._errors import InputError
from mmrange.data._measurement import has_phase, require_frequencies, source_of
from mmrange.data._units import SPEED_OF_LIGHT

_WEAK_SHARE = 0.1
_UNEVEN_DEG = 20.0
_VAGUE_WAVELENGTHS = 0.1
_COARSE_STEP_DEG = 135.0


def phase_center(
    measurement: xr.Dataset, *, component: str | None = None, theta_max_deg: float = 50.0
) -> xr.Dataset:
    """In the range's own axes. A coordinate that the directions cannot fix is NaN."""
    require_frequencies(measurement)
    if not has_phase(measurement):
        raise InputError(
            f"{source_of(measurement)} has no phase, which a phase centre needs; export it with the phase."
        )
    if component not in (None, *COMPONENTS):
        raise InputError(f"{component!r} is not a component; choose from {', '.join(COMPONENTS)}.")
    source, frequency_hz = source_of(measurement), measurement["frequency_hz"].values
    field = field_of(measurement)
    field = field.take(field.theta_deg <= theta_max_deg + 1e-6)
    too_few = InputError(
        f"{source} has too few directions with signal within θ = {theta_max_deg:g}° to fix a phase centre; "
        "measure at least one cut, or raise --theta-max."
    )
    if not field.power().any():
        raise too_few
    warnings = list(field.warnings)
    component, values = _component(field, component, source, warnings)
    sphere = Sphere(field, measurement.attrs.get("radius_m"))
    fits = [sphere.fit(column, wavenumber(hz)) for column, hz in zip(values.T, frequency_hz, strict=True)]
    center_m, residual_deg = (
        np.array([fit.center_m for fit in fits]),
        np.degrees([fit.residual_rad for fit in fits]),
    )
    if np.isnan(residual_deg).all():
        raise too_few
    variables = {f"{axis}_m": figure(center_m[:, i], axis, "m") for i, axis in enumerate("xyz")}
    variables["residual_deg"] = figure(residual_deg, "Phase left, rms", "deg")
    attrs = {"component": component, "theta_max_deg": theta_max_deg}
    return new_result("phase-center", measurement, variables, attrs, warnings + _doubts(fits, frequency_hz))


def _doubts(fits: list[Fit], frequency_hz: Real) -> list[str]:
    center_m, error_m, residual_rad, step_rad = (np.array(column) for column in zip(*fits, strict=True))
    uneven, warnings = residual_rad > math.radians(_UNEVEN_DEG), []
    if (free := np.isnan(center_m) & ~uneven[:, None]).any():
        axes = " and ".join(axis for axis, flags in zip("xyz", free.T, strict=True) if flags.any())
        warnings.append(
            f"The directions with signal cannot fix {axes}{where(frequency_hz, free.any(axis=1))}; add a cut across "
            "them, in the polarisation that is strong there."
        )
    if uneven.any():
        warnings.append(
            f"No point flattens the phase{where(frequency_hz, uneven)}: up to "
            f"{np.degrees(residual_rad[uneven].max()):.0f}° rms "
            "is left, so the phase centre means little; narrow --theta-max to the main beam, or check the level."
        )
    if (vague := error_m > _VAGUE_WAVELENGTHS * SPEED_OF_LIGHT / frequency_hz[:, None]).any():
        axes = " and ".join(axis for axis, flags in zip("xyz", vague.T, strict=True) if flags.any())
        warnings.append(
            f"The phase centre's {axes} is uncertain by up to {error_m[vague].max() * 1e3:.2g} mm"
            f"{where(frequency_hz, vague.max(axis=1))}; fit a wider --theta-max, or measure with less noise."
        )
    if (coarse := step_rad > math.radians(_COARSE_STEP_DEG)).any():
        warnings.append(
            f"The θ step is coarse for so large an offset{where(frequency_hz, coarse)}, so the phase centre may be an "
            "alias; centre the antenna, or measure in finer steps."
        )
    return warnings


def _component(field: Field, name: str | None, source: str, warnings: list[str]) -> tuple[str, Complex]:
    if not field.measured:
        warnings.append("The file names no polarisation, so its phase is fitted as it stands.")
        return "as stored", field.e_theta
    strongest = field.co_and_cross()[0]
    name = name or strongest
    values = field.component(name, cartesian=True)
    share = (np.abs(values) ** 2).sum() / max(field.power().sum(), 1e-300)
    if share < 1e-20:
        raise InputError(f"{source} holds no {name} component; choose --component {strongest}.")
    if share < _WEAK_SHARE:
        warnings.append(
            f"The {name} component holds only {100 * share:.2g} % of the power; the antenna's own is {strongest}."
        )
    if not field.is_vector and np.abs(field.coefficients(name)[field.measured == ("theta",)]).max() > 1e-6:
        warnings.append(
            f"Only {field.measured[0]} polarisation is measured, so the {name} component is right only where the "
            "cross-polar field is weak."
        )
    return name, values
