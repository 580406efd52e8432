"""A measurement's curves over frequency, for a comparison: the level and group delay on the axis, and S11."""

import contextlib

import numpy as np
import xarray as xr

from mmrange.analysis._field.field import Field
from mmrange.analysis._field.interpolation import Surface
from mmrange.analysis._field.pole import pole_level_db
from mmrange.analysis._result import Real, decibels, figure
from mmrange.analysis._time_domain.deembedding import coarse_step, delays_s
from mmrange.data._errors import InputError
from mmrange.data._measurement import LEVELS, has_frequencies
from mmrange.data._units import SPEED_OF_LIGHT


def traces(measurement: xr.Dataset, field: Field | None) -> xr.Dataset:
    """Those that the data gives. The delay is relative, since cables and converters are in it."""
    frequency_hz, variables, warnings = measurement["frequency_hz"].values, {}, list[str]()
    if has_frequencies(measurement) and measurement.sizes["point"]:
        with contextlib.suppress(InputError):
            label, unit = LEVELS[measurement.attrs["quantity"]]
            level_db, delay_s = _on_axis(
                field, frequency_hz, measurement.attrs.get("radius_m", 0.0), warnings
            )
            variables["axis_db"] = figure(level_db, f"{label[:1].upper()}{label[1:]} on the axis", unit)
            if delay_s is not None:
                variables["group_delay_s"] = figure(delay_s, "Group delay", "s")
        if "s11" in measurement:
            power = np.abs(measurement["s11"].values) ** 2
            known = np.isfinite(power)
            mean = np.where(known, power, 0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
            variables["s11_db"] = figure(np.where(mean > 0, decibels(mean), np.nan), "|S11|", "dB")
    return xr.Dataset(variables, {"frequency_hz": frequency_hz}, {"warnings": "\n".join(warnings)})


def _on_axis(
    field: Field | None, frequency_hz: Real, radius_m: float, warnings: list[str]
) -> tuple[Real, Real | None]:
    if field is None:
        raise InputError("There is no field.")
    pole = field.take(field.theta_deg == 0)
    if pole.theta_deg.size:
        level_db = pole_level_db(pole)[0]
    else:
        pole, covered, _ = Surface(field).at(np.zeros(1), np.zeros(1))
        if not covered[0]:
            raise InputError("The axis is not covered.")
        level_db = decibels(pole.power()[0])
    if not field.has_phase or frequency_hz.size < 3:
        return level_db, None
    values = pole.leading()
    trace = values[[np.abs(values).sum(axis=1).argmax()]] * np.exp(
        2j * np.pi * frequency_hz * radius_m / SPEED_OF_LIGHT
    )
    delay_s = delays_s(trace, frequency_hz)[0][0]
    warnings += coarse_step(delay_s, frequency_hz, radius_m)
    return level_db, delay_s
