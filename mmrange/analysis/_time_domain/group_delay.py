"""Group delay for each direction, with free space, feeds and a reference removed, and echoes gated out."""

from typing import Any

import numpy as np
import xarray as xr

from mmrange.analysis._catalogue.description import Analysis
from mmrange.analysis._catalogue.panels import Special
from mmrange.analysis._catalogue.parameter import quantity
from mmrange.analysis._catalogue.shared import COMPONENT, FEED, PREPARATION, REFERENCE, REFERENCE_FEED
from mmrange.analysis._field.noise import even_step_hz
from mmrange.analysis._preparation.feed import Feeds
from mmrange.analysis._result import Real, by_direction, decibels, figure, new_result
from mmrange.analysis._time_domain.deembedding import coarse_step, deembed, delays_s
from mmrange.analysis._time_domain.gate_checks import misplaced, response_with_gate


def group_delay(
    measurement: xr.Dataset,
    *,
    component: str | None = None,
    gate_s: float | None = None,
    gate_center_s: float | None = None,
    reference: xr.Dataset | None = None,
    reference_delay_s: float | None = None,
    feed: Feeds = None,
    reference_feed: Feeds = None,
) -> xr.Dataset:
    """τ = -dφ/dω over (direction, frequency), less the flight to the receiver.

    `gate_s` is the gate's full length; it stands on the strongest peak, or on that near `gate_center_s`.
    A `reference` antenna removes cables and converters, and its own delay is
    `reference_delay_s`. Without one, a measured delay is relative, which the attribute `relative` says.
    """
    measurement, field, traces, raw, weak, shown, edge, center_s, attrs, warnings = deembed(
        measurement,
        component=component,
        gate_s=gate_s,
        gate_center_s=gate_center_s,
        reference=reference,
        reference_delay_s=reference_delay_s,
        feed=feed,
        reference_feed=reference_feed,
    )
    frequency_hz = measurement["frequency_hz"].values
    # Cables only add delay, so of the aliases of a relative delay a positive one is the likelier.
    delay_s, bulk_s = delays_s(traces, frequency_hz, 0.25 if attrs["relative"] else 0.5, gate_center_s or 0.0)
    delay_s[weak | np.pad(weak[:, 1:], ((0, 0), (0, 1))) | np.pad(weak[:, :-1], ((0, 0), (1, 0)))] = np.nan
    if weak.any():
        warnings.append(
            f"In {weak.any(axis=1).sum()} of {len(weak)} direction(s) the signal lies in a null or within 20 dB of the "
            "noise at some frequency, and there is no delay there."
        )
    warnings += coarse_step(delay_s[shown], frequency_hz, measurement.attrs.get("radius_m", 0.0))
    variables: dict[str, Any] = {
        "axis_delay_s": figure(delay_s[shown], "Group delay", "s"),
        "delay_spread_s": figure(_spread_s(delay_s, np.abs(traces) ** 2), "Spread over directions, rms", "s"),
        "band_edge": xr.Variable(
            "frequency_hz", edge.astype(np.int8), {"long_name": "In the gate's edge zone", "units": "flag"}
        ),
        "theta_deg": ("direction", field.theta_deg),
        "phi_deg": ("direction", field.phi_deg),
        "group_delay_s": by_direction(delay_s, "Group delay", "s"),
        "level_db": by_direction(decibels(np.abs(traces) ** 2), "Level", "dB"),
    }
    if center_s is not None:
        variables["ungated_delay_s"] = figure(
            delays_s(raw[[shown]], frequency_hz, 0.5, bulk_s)[0][0], "Without the gate", "s"
        )
    else:
        del variables["band_edge"].attrs["units"]
    if step_hz := even_step_hz(frequency_hz):
        variables |= response_with_gate(raw[shown], step_hz, bulk_s, center_s, gate_s)
        warnings += misplaced(variables, gate_center_s is not None)
    attrs |= {
        "shown_theta_deg": field.theta_deg[shown],
        "shown_phi_deg": field.phi_deg[shown],
    }
    return new_result("group-delay", measurement, variables, attrs, warnings)


def _spread_s(delay_s: Real, power: Real) -> Real:
    weights = np.where(np.isnan(delay_s), 0, power)
    total, known = np.where(weights.any(axis=0), weights.sum(axis=0), np.nan), np.nan_to_num(delay_s)
    spread: Real = np.sqrt(
        (weights * (known - (weights * known).sum(axis=0) / total) ** 2).sum(axis=0) / total
    )
    return spread


GROUP_DELAY = Analysis(
    name="group-delay",
    function=group_delay,
    title="Group delay",
    summary="Group delay for each direction, free space removed.",
    own=(
        COMPONENT,
        quantity("gate_s", "--gate", "s", "The full length of a time gate.", example="288 ps"),
        quantity(
            "gate_center_s", "--gate-center", "s", "Where the direct path is.", default="the strongest peak"
        ),
        REFERENCE,
        quantity(
            "reference_delay_s", "--reference-delay", "s", "The reference antenna's own delay.", default="0"
        ),
        FEED,
        REFERENCE_FEED,
    ),
    before=PREPARATION,
    figures=("axis_delay_s", "delay_spread_s", "ungated_delay_s", "gate_s"),
    arrays=("theta_deg", "phi_deg", "group_delay_s"),
    attributes=("component", "gate_s", "relative"),
    flags=("relative", "band_edge"),
    asked_by=("gate_s", "gate_center_s", "reference_delay_s"),
    panels=(Special("group-delay"),),
)
