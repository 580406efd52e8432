"""Whether a reference that was measured once still serves a run. Nobody has chosen it for this very run."""

import json
import math
from datetime import datetime
from typing import Any

import numpy as np
import xarray as xr

from mmrange.analysis._antenna.gain import KnownGain, as_gain
from mmrange.analysis._field import figure_keys
from mmrange.analysis._imaging.range_layout import is_aperture
from mmrange.analysis._preparation.feed import Feeds
from mmrange.analysis._preparation.references import (
    OWN_REFERENCE,
    SAME_FREQUENCY,
    SAME_RADIUS,
    is_same_run,
    setup_differs,
)
from mmrange.analysis._stray_signals.probed_field import is_probed_field
from mmrange.data._calibration.validity import format_age
from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, warning
from mmrange.data._history import findings_of, is_simulated
from mmrange.data._measurement import is_planar_scan, source_of
from mmrange.data._states import require_one_state
from mmrange.data._transformed import is_transformed
from mmrange.data._units import format_frequencies


def has_level_to_compare(measurement: xr.Dataset) -> bool:
    """Whether it is an antenna's transmission, as against its S11 or a scan of the room."""
    return (
        measurement.attrs["quantity"] == "transmission"
        and "s21" in measurement
        and not (is_aperture(measurement) or is_probed_field(measurement))
    )


def try_as_standard(
    reference: xr.Dataset, reference_gain: KnownGain, reference_feed: Feeds = None
) -> list[Finding]:
    """Refuse a run against which no gain can be had. Return the findings that every gain will have of it."""
    if not has_level_to_compare(reference):
        raise InputError(
            f"{source_of(reference)} holds no transmission of an antenna, so it cannot be a reference",
            remedy="measure the horn's pattern, or its S21 on the axis",
        )
    require_one_state(reference)
    covered = ~_outside_table(reference["frequency_hz"].values, reference_gain)
    if covered.any():  # or else the trial says what the table lacks
        reference = reference.isel(frequency_hz=covered)
    if is_planar_scan(reference):  # it has a level on its axis only once it is transformed
        return findings_of(reference)
    trial = as_gain(
        reference, reference=reference, reference_gain=reference_gain, reference_feed=reference_feed
    )
    of_the_trial = [OWN_REFERENCE, *findings_of(reference)]
    return [finding for finding in findings_of(trial) if finding not in of_the_trial]


def why_unsuited(measurement: xr.Dataset, reference: xr.Dataset, reference_gain: KnownGain) -> str:
    """Why no gain can be had against the reference, as a clause. It is empty if one can."""
    if not has_level_to_compare(measurement):
        return "this file holds no transmission of an antenna"
    if "range_json" not in measurement.attrs:
        return "this file does not say on which range it was measured"
    if is_simulated(measurement) != is_simulated(reference):
        return "it is simulated, and this run is real" if is_simulated(reference) else "this run is simulated"
    if is_transformed(measurement):
        return "this file is transformed to the far field, so both must be transformed from their runs"
    if is_planar_scan(measurement) != is_planar_scan(reference):
        return "only one of the two is a planar scan"
    own_m, theirs_m = (each.attrs.get("radius_m", 0.0) for each in (measurement, reference))
    if own_m and theirs_m and not math.isclose(own_m, theirs_m, rel_tol=SAME_RADIUS):
        return f"it was measured at a distance of {1e3 * theirs_m:g} mm, and this run at {1e3 * own_m:g} mm"
    wanted_hz = measurement["frequency_hz"].values
    nearest_hz = reference["frequency_hz"].sel(frequency_hz=wanted_hz, method="nearest").values
    missing = np.abs(nearest_hz - wanted_hz) > SAME_FREQUENCY * wanted_hz
    if missing.any():
        return f"it has no data at {format_frequencies(wanted_hz[missing])}"
    if (outside := _outside_table(wanted_hz, reference_gain)).any():
        return f"its gain table does not reach {format_frequencies(wanted_hz[outside])}"
    return ""


def _outside_table(frequency_hz: np.ndarray, known: KnownGain) -> np.ndarray:
    if not isinstance(known, xr.DataArray):
        return np.zeros(frequency_hz.size, bool)
    known_hz = known["frequency_hz"].values
    is_below = frequency_hz < known_hz.min() * (1 - SAME_FREQUENCY)
    return np.asarray(is_below | (frequency_hz > known_hz.max() * (1 + SAME_FREQUENCY)))


def standard_findings(measurement: xr.Dataset, reference: xr.Dataset, valid_s: float) -> list[Finding]:
    """What has changed between the two runs, beyond what `as_gain` finds of any reference."""
    if is_same_run(measurement, reference):
        return [warning(OWN_REFERENCE.code, OWN_REFERENCE.neutral, figure_keys.GAIN)]
    findings = []
    age_s = _age_s(measurement, reference)
    if not abs(age_s) <= valid_s:
        when = (
            f"{format_age(abs(age_s))} {'before' if age_s > 0 else 'after'}" if math.isfinite(age_s) else ""
        )
        message = (
            f"The gain standard may be stale: it was measured {when or 'at an unknown time from'} this run. Any drift "
            "of the converters and cables in between is in the gain; measure the reference again."
        )
        findings.append(warning("stale-reference", message, figure_keys.GAIN))
    own, theirs = _circumstances(measurement), _circumstances(reference)
    return findings + setup_differs([part for part in own if own[part] != theirs.get(part)])


def _age_s(measurement: xr.Dataset, reference: xr.Dataset) -> float:
    """The longest time from the reference's start to a point of the measurement, which may have been resumed."""
    try:
        own, theirs = (datetime.fromisoformat(each.attrs["created"]) for each in (measurement, reference))
        age_s = (own - theirs).total_seconds()
    except (KeyError, TypeError, ValueError):
        return math.nan
    lasted_s = float(np.nanmax(measurement["time_s"].values, initial=0)) if "time_s" in measurement else 0.0
    return max(age_s, age_s + lasted_s, key=abs)


def _circumstances(run: xr.Dataset) -> dict[str, Any]:
    """By their names in a message. No file records the cables, but a new calibration often follows a change of them."""
    try:
        settings = json.loads(run.attrs["range_json"])
        extender = settings.get("extender", {})
        calibration = json.loads(run.attrs.get("calibration_json", "{}"))
        flange = calibration.get("base") or calibration  # a wafer's builds on it
        return {
            "range": settings["name"],
            "receiving antenna": (settings.get("receiving_antenna"), settings.get("receiver_length")),
            "wiring of the converters": [
                extender.get(key)
                for key in ("maker", "rf_multiplier", "lo_multiplier", "intermediate_frequency")
            ],
            "calibration": (
                run.attrs.get("calibration"),
                flange.get("created"),
                run.attrs.get("s21_calibrated"),
            ),
        }
    except (KeyError, ValueError, TypeError, AttributeError):
        return {"range": None}
