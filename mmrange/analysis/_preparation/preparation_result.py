"""What the preparation did, as a result: its factors, and the cuts of each mounting before and after it."""

from typing import Any

import numpy as np
import xarray as xr

from mmrange.analysis._field.cuts import chosen_cuts, cut_at
from mmrange.analysis._field.field import Field, field_of, groups, samples_of, shared_samples
from mmrange.analysis._result import decibels, figure, new_result
from mmrange.data._errors import InputError
from mmrange.data._measurement import source_of

_DIMS = ("mounting", "cut_phi_deg", "cut_theta_deg", "frequency_hz")
_FLIP_LIMIT_DB = -30.0


def preparation_result(raw: xr.Dataset, prepared: xr.Dataset) -> xr.Dataset:
    variables: dict[str, Any] = {
        str(name): variable.variable
        for name, variable in prepared.data_vars.items()
        if "table" in variable.attrs or "visit" in variable.dims
    }
    warnings: list[str] = []
    if "theta_deg" in prepared:
        field = field_of(prepared).without_overlap()
        warnings += field.warnings
        if not field.scattered:
            variables |= _cuts(raw, prepared, field) | _flip_check(prepared, warnings)
    return new_result("prepare", prepared, variables, {}, warnings)


def _cuts(raw: xr.Dataset, prepared: xr.Dataset, whole: Field) -> dict[str, Any]:
    """The co-polar field of each hook offset, with the points measured at a negative θ apart from the others."""
    planes = list(chosen_cuts(whole, (), source_of(prepared)))
    hook = prepared["hook_deg"].values if "hook_deg" in prepared else np.zeros(prepared.sizes["point"])
    negative = prepared["theta_deg"].values < 0
    first, group = groups(np.abs(hook), hook, negative.astype(float))
    curves, co = {}, whole.co_and_cross()[0] if whole.is_vector and whole.has_phase else None
    for mounting in range(first.size if planes else 0):
        for stage, measurement in (("raw", raw), ("prepared", prepared)):
            try:
                field = samples_of(measurement.isel(point=group == mounting))
            except InputError:  # no signal, or no direction with both polarisations yet
                continue
            if field.measured != whole.measured:
                continue
            values = field.component(co) if co else np.sqrt(field.power())
            for row, plane in enumerate(planes):
                if cut := cut_at(field, plane):
                    curves[stage, mounting, row] = cut.theta_deg, values[cut.samples]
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


def _flip_check(prepared: xr.Dataset, warnings: list[str]) -> dict[str, Any]:
    """(-θ, φ) and (θ, φ + 180°) are one direction, so if both are measured, their difference is the range's own."""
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
    if error_db.max() > _FLIP_LIMIT_DB:
        warnings.append(
            f"Directions measured at both +θ and -θ differ by an error of up to {error_db.max():.0f} dB against the "
            "peak; check the zero of the elevation axis, and that the two axes cross."
        )
    return {"flip_error_db": figure(error_db, "Largest difference", "dB", "Measured at +θ and at -θ")}
