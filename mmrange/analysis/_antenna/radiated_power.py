"""What a pattern of EIRP adds: the total radiated power, the harmonics against their fundamental, and the noise.

TRP = ∫ EIRP dΩ / 4π, which is the peak EIRP over the directivity.
"""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from mmrange.analysis._antenna.directivity import BRIGHT_EDGE_DB, WHOLE_SPHERE
from mmrange.analysis._field import figure_keys
from mmrange.analysis._field.noise import how_to_lower_noise
from mmrange.analysis._preparation.references import SAME_FREQUENCY
from mmrange.analysis._result import Real, decibels, figure, new_result, where
from mmrange.data._eirp import NOISE_FLOOR
from mmrange.data._findings import EVERY_FIGURE, Finding, note, warning
from mmrange.data._measurement import LEVELS
from mmrange.data._runs.reception import EIRP

_TABLE = "Radiated power"
_DROWNED_DB = 10.0
"""A level that is less far above the deviation of one reading may be noise, at one of many samples."""
_SURE_PEAK_DB = 18.0
"""Three deviations of two polarisations are then 0.3 dB."""
_SURE_TRP_DB = 16.0
"""No reading is negative, so a dark direction adds up to one deviation. That is then 0.1 dB of the TRP."""


def radiated_power(
    measurement: xr.Dataset, variables: Mapping[str, Any], findings: list[Finding]
) -> dict[str, Any]:
    """The figures that only a pattern of EIRP has, from those that every pattern has."""
    if measurement.attrs["quantity"] != EIRP:
        return {}
    frequency_hz = measurement["frequency_hz"].values
    peak_dbm = variables["peak_db"].values
    trp_dbm = peak_dbm - variables["directivity_dbi"].values
    figures = {"trp_dbm": figure(trp_dbm, "Total radiated power", "dBm", _TABLE)}
    findings += _check_coverage(trp_dbm, variables, frequency_hz)
    fundamental_hz = _fundamentals_hz(measurement)
    if np.allclose(fundamental_hz, frequency_hz, rtol=SAME_FREQUENCY, atol=0):
        return figures
    is_fundamental = np.isclose(fundamental_hz[:, None], frequency_hz, rtol=SAME_FREQUENCY, atol=0)
    is_read = is_fundamental.any(axis=1)
    for key, label, level_dbm in (("peak_dbc", "Peak EIRP", peak_dbm), ("trp_dbc", "TRP", trp_dbm)):
        against_db = np.where(is_read, level_dbm - level_dbm[is_fundamental.argmax(axis=1)], np.nan)
        figures[key] = figure(against_db, f"{label} against the fundamental's", "dBc", _TABLE)
    if not is_read.all():
        message = (
            f"There is no level in dBc{where(frequency_hz, ~is_read)}, since the fundamental is not read too."
        )
        findings.append(note("no-fundamental", message, ("peak_dbc", "trp_dbc")))
    return figures


def _fundamentals_hz(measurement: xr.Dataset) -> Real:
    """The fundamental of each frequency. Only a run's scan tells that one is a harmonic."""
    frequency_hz: Real = measurement["frequency_hz"].values
    fundamental_hz = frequency_hz.copy()
    try:
        transmitter = json.loads(measurement.attrs["scan_json"])["transmitter"]
        for order in sorted(transmitter["harmonics"]):
            for hz in transmitter["frequency"]:
                fundamental_hz[np.isclose(frequency_hz, order * hz, rtol=SAME_FREQUENCY, atol=0)] = hz
    except (KeyError, ValueError, TypeError):  # not from a run, or its attributes are edited
        return frequency_hz
    return fundamental_hz


def _check_coverage(trp_dbm: Real, variables: Mapping[str, Any], frequency_hz: Real) -> list[Finding]:
    if np.isnan(trp_dbm).all():
        message = (
            "There is no total radiated power, which needs both polarisations over a part of the sphere."
        )
        return [note("no-trp", message, figure_keys.TRP)]
    coverage = float(variables["coverage"].values)
    if coverage > WHOLE_SPHERE:
        return []
    covered = f"the {100 * coverage:.3g} % of the sphere that is measured"
    edge_db = variables["edge_level_db"].values
    if (bright := edge_db > BRIGHT_EDGE_DB).any():
        message = (
            f"The total radiated power reads low{where(frequency_hz, bright)}: it is that of {covered}, at whose edge "
            f"the pattern is still at {edge_db[bright].max():z.1f} dB against the peak; measure more of the sphere."
        )
        return [warning("partial-trp", message, figure_keys.TRP)]
    return [note("partial-trp", f"The total radiated power is that of {covered}.", figure_keys.TRP)]


def standing_level(measurement: xr.Dataset) -> xr.Dataset:
    """The mean level of a transmitter's trace scan, as the `peak_db` of its one direction."""
    label, unit = LEVELS[measurement.attrs["quantity"]]
    level_dbm = decibels(np.mean(np.abs(measurement["s21"].values) ** 2, axis=0))
    variables = {"peak_db": figure(level_dbm, label[:1].upper() + label[1:], unit)}
    message = "A trace has the level in one direction and one polarisation, as the receiver stood."
    findings = [note("one-direction", message, ["peak_db"]), *check_noise_floor(measurement, variables)]
    return new_result("level", measurement, variables, {"quantity": measurement.attrs["quantity"]}, findings)


def check_noise_floor(measurement: xr.Dataset, variables: Mapping[str, Any]) -> list[Finding]:
    """Hold a pattern's figures against the noise that its receiver was found to have."""
    if NOISE_FLOOR not in measurement:
        return []
    frequency_hz = measurement["frequency_hz"].values
    floor_dbm = measurement[NOISE_FLOOR].values
    peak_above_db = variables["peak_db"].values - floor_dbm

    def check(what: str, above_db: Real, least_db: float, keys: tuple[str, ...]) -> list[Finding]:
        noisy = above_db < least_db
        if not noisy.any():
            return []
        message = (
            f"{what} is as little as {above_db[noisy].min():z.0f} dB above the receiver's noise"
            f"{where(frequency_hz, noisy)}; {how_to_lower_noise(measurement)}."
        )
        return [warning("near-noise", message, keys)]

    if drowned := check("The peak", peak_above_db, _DROWNED_DB, EVERY_FIGURE):
        return drowned
    findings = check("The peak", peak_above_db, _SURE_PEAK_DB, figure_keys.PATTERN)
    if "directivity_dbi" not in variables:
        return findings
    mean_above_db = peak_above_db - variables["directivity_dbi"].values
    findings += check("The mean level over the sphere", mean_above_db, _SURE_TRP_DB, figure_keys.DIRECTIVITY)
    low_levels = {
        key: peak_above_db + variable.values
        for key, variable in variables.items()
        if key == "null_depth_db" or (key.startswith("side_lobe") and key.endswith("_db"))
    }
    if keys := tuple(key for key, above_db in low_levels.items() if (above_db < _DROWNED_DB).any()):
        lowest_db = np.fmin.reduce([low_levels[key] for key in keys])
        findings += check("A side lobe or a null", lowest_db, _DROWNED_DB, keys)
    return findings


def check_cross_polar_floor(measurement: xr.Dataset, variables: Mapping[str, Any]) -> list[Finding]:
    """Note which ratios of two polarisations are bounded by the noise that the receiver was found to have."""
    if NOISE_FLOOR not in measurement:
        return []
    purest_db = variables["peak_db"].values - measurement[NOISE_FLOOR].values - _DROWNED_DB
    ratios = ("xpd_db", "peak_xpd_db", "beam_xpd_db", "axial_ratio_db", "peak_axial_ratio_db")
    bounded = {key: variables[key].values > purest_db for key in ratios}
    if not (keys := [key for key in ratios if bounded[key].any()]):
        return []
    at = where(measurement["frequency_hz"].values, np.any(list(bounded.values()), axis=0))
    message = (
        f"The cross-polar level is near the receiver's noise{at}, so the antenna's polarisation may be purer than "
        "the figures say."
    )
    return [note("cross-polar-noise", message, keys)]
