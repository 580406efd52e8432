"""An antenna's own traces: with free space, feeds and a reference removed, and echoes gated out."""

import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mmrange.analysis._field.components import chosen_component
from mmrange.analysis._field.field import Field, field_of, with_direction
from mmrange.analysis._field.noise import noise_rms
from mmrange.analysis._field.pole import on_axis, pole_level_db
from mmrange.analysis._preparation.feed import Feeds, bounce, feed_of
from mmrange.analysis._preparation.prepare import prepare
from mmrange.analysis._preparation.references import matched_reference, of_reference
from mmrange.analysis._result import Complex, Mask, Real, decibels
from mmrange.analysis._time_domain.gate import time_gate
from mmrange.analysis._time_domain.gate_checks import can_gate, edge_zone
from mmrange.data._errors import InputError
from mmrange.data._history import is_simulated
from mmrange.data._measurement import require_frequencies, require_phase, source_of
from mmrange.data._units import SPEED_OF_LIGHT, format_frequency

_NULL = 1e-5  # of the peak amplitude
_CLEAR = 10.0  # times the noise
_COARSE_RAD = 2.0


class OwnTraces(NamedTuple):
    measurement: xr.Dataset
    """As prepared."""
    field: Field
    traces: Complex
    ungated: Complex
    weak: Mask
    """In a null or the noise, over (direction, frequency) like the traces."""
    shown: int
    """The strong direction nearest to the axis."""
    edge: Mask
    gate_center_s: float | None
    attrs: dict[str, Any]
    warnings: list[str]


def deembed(
    measurement: xr.Dataset,
    *,
    component: str | None = None,
    gate_s: float | None = None,
    gate_center_s: float | None = None,
    reference: xr.Dataset | None = None,
    reference_delay_s: float | None = None,
    feed: Feeds = None,
    reference_feed: Feeds = None,
) -> OwnTraces:
    require_frequencies(measurement)
    require_phase(measurement, "a group delay")
    source, frequency_hz = source_of(measurement), measurement["frequency_hz"].values
    if frequency_hz.size < 2:
        raise InputError(
            f"{source} has one frequency, and a group delay needs a sweep", remedy="measure or select more"
        )
    if reference is None and (reference_delay_s is not None or reference_feed is not None):
        raise InputError(
            "--reference-delay and --reference-feed describe a reference", remedy="give --reference too"
        )
    if not all(abs(each or 0) < 1e-5 for each in (reference_delay_s, gate_center_s)):
        raise InputError(
            "A delay of over 10 µs is no antenna's", remedy='give it with its unit, like "20 ps"'
        )
    if gate_center_s is not None and gate_s is None:
        raise InputError("--gate-center places a gate", remedy="give its length with --gate too")
    measurement = with_direction(prepare(measurement))
    field = field_of(measurement).without_overlap()
    warnings = list(field.warnings)
    if component is None and len(field.measured) == 1:
        component = field.measured[0]
    component, traces = chosen_component(field, component, source, warnings)
    noise = noise_rms(measurement)
    weak = np.abs(traces) <= np.maximum(
        _NULL * np.sqrt(field.power().max(axis=0)), 0 if noise is None else _CLEAR * noise
    )

    chain, attrs = _chain(measurement, reference, reference_delay_s, feed, reference_feed, warnings)
    traces = traces / chain
    below_db = np.round(np.max(mean_db := decibels((np.abs(traces) ** 2).mean(axis=1))) - mean_db)
    shown = int(np.lexsort((field.phi_deg, below_db, field.theta_deg, below_db > 6))[0])
    raw, edge, center_s = traces, np.zeros(frequency_hz.size, bool), None
    if gate_s is not None and can_gate(gate_s, frequency_hz, source, warnings):
        traces, centers_s = time_gate(raw, float(np.diff(frequency_hz).mean()), gate_s, gate_center_s)
        attrs["gate_s"], center_s, edge = gate_s, centers_s[shown], edge_zone(gate_s, frequency_hz, warnings)
    attrs["component"] = component
    return OwnTraces(measurement, field, traces, raw, weak, shown, edge, center_s, attrs, warnings)


def delays_s(
    traces: Complex, frequency_hz: Real, early: float = 0.5, near_s: float = 0.0
) -> tuple[Real, float]:
    """Over (trace, frequency), and the delay that all share, which is taken out before the phase is differenced.

    Of its aliases, that is chosen which lies less than the share `early` of a period before `near_s`.
    """
    steps_hz, turns = np.diff(frequency_hz), traces[:, 1:] * traces[:, :-1].conj()
    finest = steps_hz <= 1.001 * np.quantile(steps_hz, 0.25, method="lower")
    period_s = 1 / steps_hz[finest].mean()
    bulk_s = -np.angle(turns[:, finest].sum()) / (2 * math.pi) * period_s
    bulk_s = float((bulk_s - near_s + early * period_s) % period_s - early * period_s + near_s)
    phase = np.cumsum(np.angle(turns * np.exp(2j * math.pi * steps_hz * bulk_s)), axis=1)
    slope: Real = np.gradient(
        np.pad(phase, ((0, 0), (1, 0))), 2 * math.pi * (frequency_hz - frequency_hz[0]), axis=1
    )
    return bulk_s - slope, bulk_s


def coarse_step(delay_s: Real, frequency_hz: Real, radius_m: float) -> list[str]:
    """A step sees delay only modulo its inverse. That matters if the path, or what is left of it, is as long."""
    step_hz = float(np.diff(frequency_hz).max())
    turn_rad = 2 * math.pi * step_hz * np.nan_to_num(np.abs(delay_s)).max()
    if turn_rad <= _COARSE_RAD and step_hz * radius_m / SPEED_OF_LIGHT <= 0.5:
        return []
    return [
        f"The frequency step of {format_frequency(round(step_hz))} is coarse for this delay, which is "
        f"known only modulo "
        f"{1e9 / step_hz:.3g} ns; sweep in finer steps."
    ]


def _chain(
    measurement: xr.Dataset,
    reference: xr.Dataset | None,
    reference_delay_s: float | None,
    feed: Feeds,
    reference_feed: Feeds,
    warnings: list[str],
) -> tuple[Complex, dict[str, Any]]:
    """All that is in S21 but not the antenna's, as far as it is known; and the result's attributes."""
    omega = 2 * math.pi * measurement["frequency_hz"].values
    chain = _feed_s21(measurement, feed, "--feed", warnings)
    if reference is None:
        # A solver's field has no cables in it, and a measurement has, whatever its level was scaled to.
        relative = "radius_m" in measurement.attrs or (
            measurement.attrs["quantity"] == "transmission" and not measurement.attrs.get("s21_calibrated")
        )
        if relative:
            warnings.append(
                "The delay is relative: cables and converters are in it. --reference removes them."
            )
        chain = chain * np.exp(-1j * omega * measurement.attrs.get("radius_m", 0.0) / SPEED_OF_LIGHT)
        return chain, {"relative": int(relative)}
    require_phase(reference, "a group delay")
    reference, doubts = matched_reference(measurement, with_direction(reference))
    field = field_of(reference).without_overlap()
    if not (pole := field.take(field.theta_deg == 0)).power().any(axis=0).all():
        raise InputError(
            f"{source_of(reference)} has no point with signal at θ = 0, where it is compared",
            remedy="measure one",
        )
    candidates = (on_axis(pole) or pole).leading()
    trace = candidates[np.abs(candidates).sum(axis=1).argmax()]
    warnings += doubts + of_reference([*field.warnings, *pole_level_db(pole)[1]])
    if reference_delay_s is None:
        warnings.append(
            "The delay is against the reference antenna's own, taken as zero; --reference-delay adds it."
        )
    trace = trace / _feed_s21(reference, reference_feed, "--reference-feed", warnings)
    simulated = int(is_simulated(measurement) or is_simulated(reference))
    return chain * trace * np.exp(1j * omega * (reference_delay_s or 0.0)), {
        "relative": 0,
        "simulated": simulated,
    }


def _feed_s21(measurement: xr.Dataset, given: Feeds, option: str, warnings: list[str]) -> Complex:
    feed = feed_of(measurement, given, option)
    warnings += feed.warnings
    if feed.phase_doubt:
        warnings.append(f"The delay of {option} may not be removed rightly: {feed.phase_doubt}.")
    return feed.s21 if (factor := bounce(measurement, feed)) is None else feed.s21 / factor
