"""Realised gain by comparison with a reference antenna (Sievert et al. 2020, equation 1)."""

import json
import math
from typing import Any

import numpy as np
import xarray as xr

from mmrange.analysis._field import Field, field_of
from mmrange.analysis._result import Real, decibels, figure, new_result, where
from mmrange.data._errors import InputError
from mmrange.data._measurement import (
    LEVELS,
    is_simulated,
    require_frequencies,
    source_of,
    warnings_of,
)
from mmrange.data._run_file import SIMULATED_NOTICE
from mmrange.data._units import SPEED_OF_LIGHT, format_frequencies, format_frequency

_SAME_FREQUENCY = 1e-7  # relative: the rounding of single precision


def gain(
    measurement: xr.Dataset,
    *,
    reference: xr.Dataset,
    reference_gain: xr.DataArray,
    feed: xr.DataArray | None = None,
    reference_feed: xr.DataArray | None = None,
) -> xr.Dataset:
    """G = G_ref |S21 / S21_ref|² |S21_feed,ref / S21_feed|² at θ = 0, with the power of both polarisations.

    The tables are in dB over `frequency_hz`. Both apertures must have been at the same place.
    """
    warnings = _check_comparable(measurement, reference)
    frequency_hz = measurement["frequency_hz"].values
    level_db, own_warnings = level_on_axis_db(measurement)
    reference_db, reference_warnings = level_on_axis_db(_at_frequencies_of(reference, measurement))
    warnings += own_warnings + [
        f"Reference: {warning}"
        for warning in warnings_of(reference) + reference_warnings
        if warning != SIMULATED_NOTICE
    ]
    known_dbi = _interpolated(reference_gain, frequency_hz)
    feeds_db = _interpolated(reference_feed, frequency_hz) - _interpolated(feed, frequency_hz)
    gain_dbi = known_dbi + level_db - reference_db + feeds_db

    if "radius_m" in measurement.attrs:
        # No size is known, but a gain implies one: G = η (πD/λ)², with a horn's η of about one half.
        far_m = 4 * 10 ** (np.maximum(gain_dbi, known_dbi) / 10) * SPEED_OF_LIGHT / frequency_hz / math.pi**2
        if (near := far_m > measurement.attrs["radius_m"]).any():
            warnings.append(
                f"The receiver is inside the far-field distance 2D²/λ{where(frequency_hz, near)}, which the "
                f"antennas' gains put at about {far_m.max() * 1e3:.0f} mm; expect an error in the gain."
            )
    variables = {
        "realized_gain_dbi": figure(gain_dbi, "Realised gain", "dBi"),
        "reference_gain_dbi": figure(known_dbi, "Reference gain", "dBi"),
        "feed_correction_db": figure(feeds_db, "Feed correction", "dB"),
    }
    simulated = {"simulated": int(is_simulated(measurement) or is_simulated(reference))}
    return new_result("gain", measurement, variables, simulated, warnings)


def level_on_axis_db(measurement: xr.Dataset) -> tuple[Real, list[str]]:
    """The total power at θ = 0 over frequency, and the warnings about it."""
    field = field_of(measurement).without_overlap()
    pole = field.take(field.theta_deg == 0)
    if not pole.theta_deg.size:
        raise InputError(
            f"{source_of(measurement)} has no point at θ = 0, where gain is compared; measure one."
        )
    return pole_level_db(pole)


def pole_level_db(pole: Field) -> tuple[Real, list[str]]:
    """The same, from the samples at θ = 0."""
    power, warnings = pole.power().mean(axis=0), list(pole.warnings)
    if len(pole.measured) == 1:
        # At the pole, turning in φ turns the receiver's polarisation: two azimuths give the whole field.
        index = ("theta", "phi").index(pole.measured[0])
        basis = np.hstack([pole.coefficients(name)[index] for name in ("x", "y")]).real
        if pole.has_phase and np.linalg.eigvalsh(basis.T @ basis)[0] > 0.25:
            vector = np.linalg.lstsq(basis, pole.e_theta + pole.e_phi)[0]
            power = (np.abs(vector) ** 2).sum(axis=0)
        else:
            warnings.append(
                f"On the axis only {pole.measured[0]} polarisation at φ = {pole.phi_deg[0]:g}° is measured; "
                "power in the other is not counted."
            )
    return np.where(power > 0, decibels(power), np.nan), warnings


def _check_comparable(measurement: xr.Dataset, reference: xr.Dataset) -> list[str]:
    for dataset in (measurement, reference):
        if (quantity := dataset.attrs["quantity"]) != "transmission":
            raise InputError(
                f"{source_of(dataset)} holds a {LEVELS[quantity][0]} and not a measured transmission, so it cannot "
                "be compared; `mmrange analyze pattern` gives its own level."
            )
        require_frequencies(dataset)
    radii = [dataset.attrs.get("radius_m", 0.0) for dataset in (measurement, reference)]
    if all(radii) and not math.isclose(radii[0], radii[1], rel_tol=1e-3):
        raise InputError(
            f"{source_of(reference)} was measured at a radius of {radii[1] * 1e3:g} mm and {source_of(measurement)} "
            f"at {radii[0] * 1e3:g} mm; measure both at the same distance."
        )
    chains = [_signal_chain(dataset) for dataset in (measurement, reference)]
    if all(chains) and chains[0] != chains[1]:
        return [
            "The reference was measured with another analyser, converter or drive level, which shifts the gain."
        ]
    return []


def _signal_chain(dataset: xr.Dataset) -> list[Any]:
    try:
        extender = json.loads(dataset.attrs["range_json"])["extender"]
        analyzer = json.loads(dataset.attrs["instruments_json"])["vna"].split(",")[:3]
        return [analyzer, extender["band"], extender.get("converter"), extender.get("drive_level")]
    except (KeyError, ValueError, TypeError, AttributeError):  # not from a run, so nothing is known
        return []


def _at_frequencies_of(reference: xr.Dataset, measurement: xr.Dataset) -> xr.Dataset:
    """A measured trace ripples, so it is never interpolated."""
    wanted = measurement["frequency_hz"].values
    nearest = reference.sel(frequency_hz=wanted, method="nearest")
    missing = np.abs(nearest["frequency_hz"].values - wanted) > _SAME_FREQUENCY * wanted
    if missing.any():
        raise InputError(
            f"{source_of(reference)} has no data at {format_frequencies(wanted[missing])}; measure the reference "
            "on a sweep that holds every frequency of the antenna's, or select some with --frequency."
        )
    return nearest


def _interpolated(table: xr.DataArray | None, frequency_hz: Real) -> Real:
    """Linear in dB, and never beyond the table's ends."""
    if table is None:
        return np.zeros(frequency_hz.size)
    known = table["frequency_hz"].values
    outside = (frequency_hz < known[0] * (1 - _SAME_FREQUENCY)) | (
        frequency_hz > known[-1] * (1 + _SAME_FREQUENCY)
    )
    if outside.any():
        raise InputError(
            f"{table.name or 'A table'} covers {format_frequency(known[0])} to {format_frequency(known[-1])} and "
            f"not {format_frequencies(frequency_hz[outside])}; extend it, or select others with --frequency."
        )
    level_db: Real = np.interp(frequency_hz, known, table.values)
    return level_db
