"""The reference antenna's run, and tables over frequency, brought to a measurement's sweep."""

import json
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from mmrange.analysis._preparation.prepare import prepare
from mmrange.analysis._result import Real
from mmrange.data._errors import InputError
from mmrange.data._findings import SIMULATED
from mmrange.data._history import findings_of
from mmrange.data._measurement import LEVELS, require_frequencies, source_of
from mmrange.data._units import format_frequencies, format_frequency

SAME_FREQUENCY = 1e-7  # relative: the rounding of single precision


def matched_reference(measurement: xr.Dataset, reference: xr.Dataset) -> tuple[xr.Dataset, list[str]]:
    """Prepared, and at the measurement's frequencies. A measured trace ripples, so it is never interpolated."""
    for dataset in (measurement, reference):
        if (quantity := dataset.attrs["quantity"]) != "transmission":
            raise InputError(
                f"{source_of(dataset)} holds a {LEVELS[quantity][0]} and not a measured transmission, so it "
                "cannot be compared",
                remedy="leave out --reference",
            )
        require_frequencies(dataset)
    radii = [dataset.attrs.get("radius_m", 0.0) for dataset in (measurement, reference)]
    if all(radii) and not math.isclose(radii[0], radii[1], rel_tol=1e-3):
        raise InputError(
            f"{source_of(reference)} was measured at a radius of {radii[1] * 1000.0:g} mm and "
            f"{source_of(measurement)} at {radii[0] * 1000.0:g} mm",
            remedy="measure both at the same distance",
        )
    wanted = measurement["frequency_hz"].values
    nearest = prepare(reference).sel(frequency_hz=wanted, method="nearest")
    missing = np.abs(nearest["frequency_hz"].values - wanted) > SAME_FREQUENCY * wanted
    if missing.any():
        raise InputError(
            f"{source_of(reference)} has no data at {format_frequencies(wanted[missing])}",
            remedy="measure the reference on a sweep that holds every frequency of the antenna's, or select "
            "some with --frequency",
        )
    warnings = of_reference(findings_of(nearest))
    if bool(radii[0]) != bool(radii[1]):
        warnings.append(
            "Only one of the two states its radius, so the reference is taken to stand at the same."
        )
    chains = [_signal_chain(dataset) for dataset in (measurement, reference)]
    if all(chains) and chains[0] != chains[1]:
        warnings.append(
            "The reference was measured with another analyser, converter or drive level, which shifts the result."
        )
    return nearest, warnings


def of_reference(warnings: Sequence[str]) -> list[str]:
    return [f"Reference: {warning}" for warning in warnings if warning != SIMULATED]


def _signal_chain(dataset: xr.Dataset) -> list[Any]:
    try:
        extender = json.loads(dataset.attrs["range_json"])["extender"]
        analyzer = json.loads(dataset.attrs["instruments_json"])["vna"].split(",")[:3]
        return [analyzer, extender["band"], extender.get("converter"), extender.get("drive_level")]
    except (KeyError, ValueError, TypeError, AttributeError):  # not from a run, so nothing is known
        return []


def interpolated(name: str, known_hz: Real, values: Real, frequency_hz: Real) -> Real:
    """Linear, and never beyond the table's ends."""
    low, high = known_hz[0] * (1 - SAME_FREQUENCY), known_hz[-1] * (1 + SAME_FREQUENCY)
    if (outside := (frequency_hz < low) | (frequency_hz > high)).any():
        raise InputError(
            f"{name} covers {format_frequency(known_hz[0])} to {format_frequency(known_hz[-1])} and not "
            f"{format_frequencies(frequency_hz[outside])}",
            remedy="extend it, or select others with --frequency",
        )
    between: Real = np.interp(frequency_hz, known_hz, values)
    return between
