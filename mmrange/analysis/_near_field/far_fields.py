"""What a transform is asked for, what it finds for one state, and how that becomes a measurement."""

import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mmrange.analysis._field.splitting import merged_findings
from mmrange.analysis._near_field.job import Job
from mmrange.analysis._near_field.receiver import Receiver
from mmrange.analysis._near_field.sources import Extent
from mmrange.analysis._result import Complex, Real, decibels, figure
from mmrange.data import _transformed as names
from mmrange.data._calibration.calibration_file import PROBE_TERMS
from mmrange.data._findings import Finding
from mmrange.data._history import (
    STEP_ATTRIBUTES,
    PreparationStep,
    add_steps,
    findings_of,
    steps_of,
    with_findings,
    with_settled_steps,
)
from mmrange.data._measurement import NSI_SCALE, mean_trace, new_measurement
from mmrange.data._settings.stored_receiver import RECEIVER_ATTRIBUTE
from mmrange.data._states import PREFIX, label_of, states_of

TABLE = "The transform"
FIGURE_LABELS = {
    names.VALID_ANGLE: ("Valid to θ", "deg", 0.1, np.min),
    names.GEOMETRIC_ANGLE: ("Geometric limit", "deg", 0.1, np.min),
    names.RESIDUAL: ("Residual", "dB", 0.1, np.max),
    names.NOISE: ("Noise", "dB", 0.1, np.max),
    names.MAX_DEGREE: ("Modes, N", "", 1, np.max),
}
"""The label, unit and resolution of each, and what picks the worst of several states."""
_OF_THE_NEAR_FIELD = (
    "radius_m",
    "nominal_m",
    NSI_SCALE,
    "points_planned",
    "mirror_symmetric",
    "shadow_json",
    RECEIVER_ATTRIBUTE,
    "parallax_removed",
    *STEP_ATTRIBUTES,
)
"""The attributes that do not hold for the far field."""
_KEPT = ("source_match", *PROBE_TERMS, "drift_rms_db", "drift_left_db", "stray_left_db")
"""The variables of the feed, and those that an uncertainty budget needs."""


class Directions(NamedTuple):
    """Those of the output, as they are to be stored. θ may be signed."""

    theta_deg: Real
    phi_deg: Real
    native: Mapping[str, Real] = {}
    """The own coordinates of an Az/El or u-v grid."""


class Request(NamedTuple):
    """What the user has asked for, checked."""

    extent: Extent | None
    receiver: Receiver
    directions: Directions | None
    """None leaves the grid to the transform."""
    job: Job


class FarField(NamedTuple):
    """The far field of one state: r exp(jkr) E, referred to the origin."""

    directions: Directions
    field: Complex
    """Over (direction, Fθ or Fφ, frequency). A planar scan in one polarisation has only its co-polar part."""
    error_db: Real
    """Over (direction, frequency)."""
    figures: Mapping[str, Real]
    """Over frequency, by the names in `_transformed.FIGURES`. One that does not apply is left out."""
    spectra: Mapping[str, Real]
    """Shares of the power over (degree or order, frequency), by the names of the spectra there."""
    findings: Sequence[Finding]
    summary: str
    """A sentence on what was done, for the record of steps."""
    record: Mapping[str, Any]
    """For the attribute `_transformed.RECORD`."""


def as_measurement(near_fields: Sequence[xr.Dataset], far_fields: Sequence[FarField]) -> xr.Dataset:
    """One measurement from each state's prepared near field and its far field."""
    first = near_fields[0]
    parts = [_points(near, far) for near, far in zip(near_fields, far_fields, strict=True)]
    result = parts[0] if len(parts) == 1 else xr.concat(parts, "point")
    result = result.assign(_figures(far_fields) | _spectra(far_fields))
    result = result.assign({name: first[name].variable for name in _KEPT if name in first})
    result.attrs = {name: value for name, value in first.attrs.items() if name not in _OF_THE_NEAR_FIELD}
    result.attrs |= {"prepared": 1, names.RECORD: json.dumps(far_fields[0].record)}
    result.encoding = {name: first.encoding[name] for name in ("source",) if name in first.encoding}

    steps = [step for step in steps_of(first) if step.code != "parallax"]
    result = add_steps(result, [*steps, PreparationStep("transform", True, far_fields[0].summary)])
    result = with_settled_steps(result, ("stitch", "balance", "parallax"))
    by_state = {
        label_of(next(iter(states_of(near)), {})): [*findings_of(near), *far.findings]
        for near, far in zip(near_fields, far_fields, strict=True)
    }
    return with_findings(result, merged_findings(by_state))


def _points(near: xr.Dataset, far: FarField) -> xr.Dataset:
    """Every direction's Fθ, and then every direction's Fφ."""
    directions = far.directions
    components = far.field.shape[1]
    count = components * directions.theta_deg.size
    angles = {"theta_deg": directions.theta_deg, "phi_deg": directions.phi_deg, **directions.native}
    per_point = {name: np.tile(values, components) for name, values in angles.items()}
    if components == 2:
        per_point["polarization"] = np.repeat(["theta", "phi"], directions.theta_deg.size)
    for name in map(str, near.data_vars):
        if name.startswith(PREFIX) and near[name].dims == ("point",):
            per_point[name] = np.repeat(near[name].values[:1], count)
    traces = {"s21": far.field.transpose(1, 0, 2).reshape(count, -1)}
    if "s11" in near:
        s11 = near["s11"].values
        whole = s11[np.isfinite(s11).all(axis=1)]
        if whole.size:  # it belongs to the antenna, and not to a direction
            traces["s11"] = np.tile(mean_trace(whole), (count, 1))
    points = new_measurement(near["frequency_hz"].values, traces, per_point, {})
    attrs = {"long_name": "Predicted error", "units": "dB"}
    return points.assign(
        {names.ERROR: (names.DIMENSIONS[names.ERROR], np.tile(far.error_db, (components, 1)), attrs)}
    )


def _figures(far_fields: Sequence[FarField]) -> dict[str, xr.Variable]:
    return {
        name: figure(
            worst([far.figures[name] for far in far_fields], axis=0),
            label,
            unit,
            TABLE,
            resolution=resolution,
        )
        for name, (label, unit, resolution, worst) in FIGURE_LABELS.items()
        if name in far_fields[0].figures
    }


def _spectra(far_fields: Sequence[FarField]) -> dict[str, xr.Variable]:
    """Of several states, their mean."""
    variables = {}
    for name in far_fields[0].spectra:
        shares = stacked([far.spectra[name] for far in far_fields]).mean(axis=-1)
        attrs = {"long_name": "Share of the power", "units": "dB"}
        variables[name] = xr.Variable(names.DIMENSIONS[name], decibels(shares), attrs)
    return variables


def stacked(arrays: Sequence[Real]) -> Real:
    """Arrays along a new last axis, the shorter ones filled up with rows of zeros."""
    result = np.zeros((max(map(len, arrays)), *arrays[0].shape[1:], len(arrays)))
    for number, array in enumerate(arrays):
        result[: len(array), ..., number] = array
    return result
