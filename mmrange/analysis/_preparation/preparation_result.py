"""What the preparation did, as a result: its factors, and the cuts of each mounting before and after it."""

from typing import Any

import numpy as np
import xarray as xr

from mmrange.analysis._field.cuts import chosen_cuts, cut_at, only_cuts
from mmrange.analysis._field.field import Field, field_of, groups, samples_of, shared_samples, values_or_zeros
from mmrange.analysis._field.noise import noise_rms
from mmrange.analysis._result import Complex, Real, decibels, figure, new_result
from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, warning
from mmrange.data._measurement import source_of

_DIMS = ("mounting", "cut_phi_deg", "cut_theta_deg", "frequency_hz")
_FLIP_LIMIT_DB = -30.0
_NOISE_MARGIN = 50.0  # the largest of a million differences of noise stays below it


def preparation_result(raw: xr.Dataset, prepared: xr.Dataset) -> xr.Dataset:
    """The factors of a `prepared` measurement, with its cuts beside those of the `raw` one."""
    variables: dict[str, Any] = {
        str(name): variable.variable
        for name, variable in prepared.data_vars.items()
        if "table" in variable.attrs or "visit" in variable.dims
    }
    findings: list[Finding] = []
    if "theta_deg" in prepared:
        field = field_of(prepared).without_overlap()
        findings += field.findings
        if not field.scattered:
            variables |= _cuts(raw, prepared, field) | _flip_check(prepared, findings)
    return new_result("prepare", prepared, variables, {}, findings)


def _cuts(raw: xr.Dataset, prepared: xr.Dataset, whole: Field) -> dict[str, Any]:
    """The co-polar field of each hook offset, with the points measured at a negative θ apart from the others."""
    planes = list(chosen_cuts(whole, (), source_of(prepared)))
    if not planes:
        return {}
    hook = values_or_zeros(prepared, "hook_deg")
    negative = prepared["theta_deg"].values < 0
    first, _ = groups(np.abs(hook), hook, negative.astype(float))
    co_polar = whole.co_and_cross()[0] if whole.is_vector and whole.has_phase else None
    curves = {}
    for mounting in range(first.size):
        for stage, measurement in (("raw", raw), ("prepared", prepared)):
            # Filling in thinned rings adds points, so the raw ones are chosen anew.
            same_hook = values_or_zeros(measurement, "hook_deg") == hook[first[mounting]]
            same_sign = (measurement["theta_deg"].values < 0) == negative[first[mounting]]
            part = measurement.drop_vars("s11", errors="ignore").isel(point=same_hook & same_sign)
            for row, curve in _curves(part, whole.measured, co_polar, planes).items():
                curves[stage, mounting, row] = curve
    if not curves:
        return {}
    theta_deg = np.unique(np.concatenate([theta for theta, _ in curves.values()]))
    variables: dict[str, Any] = {
        "cut_phi_deg": np.array(planes, float),
        "cut_theta_deg": theta_deg,
        "mounting_hook_deg": ("mounting", hook[first]),
        "mounting_negative": ("mounting", negative[first].astype(np.int8)),
    }
    for stage in ("raw", "prepared"):
        cuts = np.full((first.size, len(planes), theta_deg.size, prepared.sizes["frequency_hz"]), np.nan + 0j)
        for (name, mounting, row), (theta, values) in curves.items():
            if name == stage:
                cuts[mounting, row, np.searchsorted(theta_deg, theta)] = values
        variables[f"cut_{stage}_db"] = _DIMS, decibels(np.abs(cuts) ** 2)
    return variables


def _curves(
    part: xr.Dataset, measured: tuple[str, ...], co_polar: str | None, planes: list[float]
) -> dict[int, tuple[Real, Complex | Real]]:
    """The θ and the values of one mounting's cuts, by the index of their plane."""
    try:
        field = samples_of(part)
    except InputError:  # no signal, or no direction with both polarisations yet
        return {}
    if field.measured != measured:
        return {}
    field, cuts = only_cuts(field, {plane: cut for plane in planes if (cut := cut_at(field, plane))})
    values = field.component(co_polar) if co_polar else np.sqrt(field.power())
    return {planes.index(plane): (cut.theta_deg, values[cut.samples]) for plane, cut in cuts.items()}


def _flip_check(prepared: xr.Dataset, findings: list[Finding]) -> dict[str, Any]:
    """The difference between (-θ, φ) and (θ, φ + 180°). They are one direction, so it is the range's own error."""
    theta_deg = prepared["theta_deg"].values
    if not ((theta_deg < 0).any() and (theta_deg > 0).any()):
        return {}
    try:
        plus, minus = (
            samples_of(prepared.isel(point=side)).without_overlap() for side in (theta_deg > 0, theta_deg < 0)
        )
    except InputError:
        return {}
    a, b = shared_samples(plus, minus)
    if a.measured != b.measured or not a.theta_deg.size:
        return {}
    difference = np.abs(a.e_theta - b.e_theta) ** 2 + np.abs(a.e_phi - b.e_phi) ** 2
    error_db = decibels(difference.max(axis=0)) - decibels(plus.power().max(axis=0))
    noise = noise_rms(prepared)
    beyond_noise = noise is None or difference.max(axis=0) > _NOISE_MARGIN * noise**2
    if ((error_db > _FLIP_LIMIT_DB) & beyond_noise).any():
        message = (
            f"Directions measured at both +θ and -θ differ by an error of up to {error_db.max():.0f} dB against the "
            "peak; check the zero of the elevation axis, and that the two axes cross."
        )
        findings.append(warning("flip-mismatch", message))
    return {"flip_error_db": figure(error_db, "Largest difference", "dB", "Measured at +θ and at -θ")}
