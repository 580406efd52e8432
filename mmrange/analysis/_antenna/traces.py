"""A measurement's curves over frequency, for a comparison: the level and group delay on the axis, and S11."""

import numpy as np
import xarray as xr

from mmrange.analysis._field.field import Field
from mmrange.analysis._field.interpolation import Surface
from mmrange.analysis._field.pole import pole_level_db
from mmrange.analysis._result import decibels, figure
from mmrange.analysis._time_domain.deembedding import check_frequency_step, delays_s
from mmrange.data._findings import Finding
from mmrange.data._history import with_findings
from mmrange.data._measurement import LEVELS, has_frequencies
from mmrange.data._units import SPEED_OF_LIGHT


def traces(measurement: xr.Dataset, field: Field | None) -> xr.Dataset:
    """The curves that the data gives. The delay is relative, since cables and converters are in it."""
    frequency_hz = measurement["frequency_hz"].values
    variables: dict[str, xr.Variable] = {}
    findings: list[Finding] = []
    if has_frequencies(measurement) and measurement.sizes["point"]:
        if field is not None:
            variables |= _axis_curves(measurement, field, findings)
        if "s11" in measurement:
            power = np.abs(measurement["s11"].values) ** 2
            known = np.isfinite(power)
            mean = np.where(known, power, 0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
            variables["s11_db"] = figure(np.where(mean > 0, decibels(mean), np.nan), "|S11|", "dB")
    return with_findings(xr.Dataset(variables, {"frequency_hz": frequency_hz}), findings)


def _axis_curves(measurement: xr.Dataset, field: Field, findings: list[Finding]) -> dict[str, xr.Variable]:
    """The level and the group delay on the axis, if the samples cover it."""
    pole = field.take(field.theta_deg == 0)
    if pole.theta_deg.size:
        level_db, _ = pole_level_db(pole)
    else:
        pole, covered, _ = Surface(field).at(np.zeros(1), np.zeros(1))
        if not covered[0]:
            return {}
        level_db = decibels(pole.power()[0])
    label, unit = LEVELS[measurement.attrs["quantity"]]
    curves = {"axis_db": figure(level_db, f"{label[:1].upper()}{label[1:]} on the axis", unit)}
    frequency_hz = measurement["frequency_hz"].values
    if field.has_phase and frequency_hz.size >= 3:
        radius_m = measurement.attrs.get("radius_m", 0.0)
        values = pole.leading()
        strongest = values[[np.abs(values).sum(axis=1).argmax()]]
        trace = strongest * np.exp(2j * np.pi * frequency_hz * radius_m / SPEED_OF_LIGHT)
        delay_s = delays_s(trace, frequency_hz)[0][0]
        findings += check_frequency_step(delay_s, frequency_hz, radius_m)
        curves["group_delay_s"] = figure(delay_s, "Group delay", "s")
    return curves
