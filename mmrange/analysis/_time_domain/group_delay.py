"""Group delay for each direction, with free space, feeds and a reference removed, and echoes gated out."""

import math
from typing import Any

import numpy as np
import xarray as xr
from scipy import ndimage

from mmrange.analysis._catalogue.choices import Component
from mmrange.analysis._catalogue.description import Analysis
from mmrange.analysis._catalogue.near_field import TRANSFORMING
from mmrange.analysis._catalogue.panels import Special
from mmrange.analysis._catalogue.parameter import quantity
from mmrange.analysis._catalogue.shared import COMPONENT, FEED, PREPARATION, REFERENCE, REFERENCE_FEED
from mmrange.analysis._field.noise import even_step_hz, how_to_lower_noise, is_measured
from mmrange.analysis._preparation.feed import Feeds
from mmrange.analysis._result import Mask, Real, amplitude_db, by_direction, figure, new_result
from mmrange.analysis._time_domain.deembedding import (
    DeembeddedTraces,
    check_frequency_step,
    deembed,
    delays_s,
    own_delays_s,
)
from mmrange.analysis._time_domain.delay_distance import distance_error_s, lone_distance_error_s
from mmrange.analysis._time_domain.delay_errors import Judge, differences, gated_noise_s, noise_from_phase
from mmrange.analysis._time_domain.gate_checks import check_gate_position, response_with_gate
from mmrange.analysis._time_domain.ripple import unseen_delay_error_s
from mmrange.data._findings import Finding, note
from mmrange.data._wording import option


def group_delay(
    measurement: xr.Dataset,
    *,
    component: Component | None = None,
    gate_s: float | None = None,
    gate_center_s: float | None = None,
    reference: xr.Dataset | None = None,
    reference_delay_s: float | None = None,
    feed: Feeds = None,
    reference_feed: Feeds = None,
) -> xr.Dataset:
    """The group delay τ = -dφ/dω in each direction, less the flight to the receiver.

    Parameters
    ----------
    measurement : xarray.Dataset
        From `mmrange.load`. It is prepared first, unless it comes from `prepare`.
    component : {"x", "y", "rhcp", "lhcp", "theta", "phi"}, optional
        The component whose phase is used. By default the strongest, or the only one that was measured.
    gate_s : float, optional
        The full length of a time gate, in seconds. By default there is none.
    gate_center_s : float, optional
        Where the direct path is, in seconds after radius / c. By default at the strongest peak.
    reference : xarray.Dataset, optional
        A reference antenna's run, which removes cables and converters. Without one, a measured delay is relative.
    reference_delay_s : float, optional
        The reference antenna's own delay, in seconds. By default 0.
    feed, reference_feed : xarray.Dataset or list of them, optional
        What lies between the converter and each antenna, from `mmrange.load_feed`. A list runs from the converter
        towards the antenna. By default it is the probe of the run's wafer calibration, or nothing.

    Returns
    -------
    xarray.Dataset
        `group_delay_s` over (`direction`, `frequency_hz`), with `theta_deg` and `phi_deg`; it is NaN near a null.
        Over frequency: `axis_delay_s` of the strong direction nearest to the axis, `delay_spread_s`, and with a gate
        `ungated_delay_s` and the flag `band_edge`. The attribute `relative` is 1 if cables are in the delay.

    Raises
    ------
    InputError
        If the data has no phase or one frequency, a gate meets an uneven sweep, or the reference or a feed lacks
        one of the frequencies.

    Examples
    --------
    >>> horn = mmrange.load("horn.mmrun")
    >>> result = analysis.group_delay(mmrange.load("antenna.mmrun"), reference=horn, gate_s=288e-12)
    >>> result["axis_delay_s"].sel(frequency_hz=275e9).item()
    """
    own = deembed(
        measurement,
        component=component,
        gate_s=gate_s,
        gate_center_s=gate_center_s,
        reference=reference,
        reference_delay_s=reference_delay_s,
        feed=feed,
        reference_feed=reference_feed,
        check_echoes=True,
    )
    frequency_hz = own.measurement["frequency_hz"].values
    findings = own.findings
    relative = bool(own.attrs["relative"])
    delay_s, bulk_s = own.delays or own_delays_s(own.traces, frequency_hz, relative, gate_center_s)
    delay_s = _judged(delay_s, bulk_s, own, findings)
    radius_m = own.measurement.attrs.get("radius_m", 0.0)
    findings += check_frequency_step(delay_s[own.shown], frequency_hz, radius_m, relative)
    if own.field.theta_deg[own.shown] > 0:
        message = (
            f"The axis is weak or was not measured, so its delay is that of θ = {own.field.theta_deg[own.shown]:g}°, "
            f"φ = {own.field.phi_deg[own.shown]:g}°, the nearest direction within 6 dB of the strongest."
        )
        findings.append(note("delay-off-axis", message, ["axis_delay_s", "ungated_delay_s"]))
    power = np.abs(own.traces) ** 2
    variables: dict[str, Any] = {
        "axis_delay_s": figure(delay_s[own.shown], "Group delay", "s"),
        "delay_spread_s": figure(_spread_s(delay_s, power), "Spread over directions, rms", "s"),
        "band_edge": xr.Variable(
            "frequency_hz", own.edge.astype(np.int8), {"long_name": "In the gate's edge zone"}
        ),
        "theta_deg": ("direction", own.field.theta_deg),
        "phi_deg": ("direction", own.field.phi_deg),
        "group_delay_s": by_direction(delay_s, "Group delay", "s"),
        "level_db": by_direction(amplitude_db(own.traces), "Level", "dB"),
    }
    if own.gate_center_s is not None:
        variables["band_edge"].attrs["units"] = "flag"
        ungated_s, _ = delays_s(own.ungated[[own.shown]], frequency_hz, 0.5, bulk_s)
        variables["ungated_delay_s"] = figure(ungated_s[0], "Without the gate", "s")
    if step_hz := even_step_hz(frequency_hz):
        response = response_with_gate(own.ungated[own.shown], step_hz, bulk_s, own.gate_center_s, gate_s)
        variables |= response.variables()
        findings += check_gate_position(response, gate_center_s is not None, "gate_center_s")
    attrs = own.attrs | {
        "shown_theta_deg": own.field.theta_deg[own.shown],
        "shown_phi_deg": own.field.phi_deg[own.shown],
    }
    return new_result("group-delay", own.measurement, variables, attrs, findings)


def _judged(delay_s: Real, bulk_s: float, own: DeembeddedTraces, findings: list[Finding]) -> Real:
    """The delays, with NaN where they are not known well enough and no warning says so. It adds to `findings`."""
    frequency_hz = own.measurement["frequency_hz"].values
    judge = Judge(own.traces, delay_s, frequency_hz, own.shown, bool(own.attrs["relative"]))
    gate_s = own.attrs.get("gate_s")
    phase_noise = 0 * own.phase_noise if gate_s else own.phase_noise
    if is_measured(own.measurement) and not own.phase_noise.any() and not gate_s:
        noise = noise_from_phase(own.traces, frequency_hz, bulk_s)
        phase_noise = noise / (math.sqrt(2) * np.abs(own.traces) + 1e-100)
    at_ends_s, unresolved_s, noise_s, bend_left_s = differences(own.traces, bulk_s, phase_noise, judge)
    less_noise = how_to_lower_noise(own.measurement)
    if gate_s:
        noise_s = gated_noise_s(own.phase_noise, frequency_hz, gate_s)
    else:
        less_noise += f", or smooth the phase with {option('gate_s')}"
    weak = ndimage.maximum_filter1d(own.weak, 3, axis=1)
    cause = "The frequency steps do not resolve the phase, which"
    judge.judge(unresolved_s * ~weak, "delay-unresolved", cause, "sweep in finer, even steps")
    judge.judge_noise(noise_s * ~weak, less_noise)
    judge.withhold_ends(unresolved_s, noise_s, bend_left_s)
    is_echo_seen = any(each.code == "echo-in-delay" for each in findings)
    open_to_strays = np.zeros(delay_s.shape, bool) if is_echo_seen else _judge_unseen_strays(own, judge, weak)
    findings += judge.findings
    unknown = weak | judge.unsure | own.unsure
    withheld = unknown | _spoilt_by_distance(own, judge.tolerance_s, unknown, findings)
    findings += _note_open_to_strays(open_to_strays & ~withheld, own.shown)
    withheld |= open_to_strays
    if frequency_hz.size > 2:  # The delay at either end rests on the same step as its neighbour's.
        withheld[:, [0, -1]] |= withheld[:, [1, -2]]
    if unknown.any():
        message = (
            f"In {unknown.any(axis=1).sum()} of {len(unknown)} direction(s) the signal is too near a null or the noise "
            "at some frequency, and there is no delay there."
        )
        findings.append(note("no-delay", message, _keys_of(unknown, own.shown)))
    return np.where(withheld, np.nan, delay_s + at_ends_s)


def _spoilt_by_distance(
    own: DeembeddedTraces, tolerance_s: Real, unknown: Mask, findings: list[Finding]
) -> Mask:
    """Where a scanning beam's flank passes a receiver that is not far enough. It adds to `findings`."""
    frequency_hz = own.measurement["frequency_hz"].values
    radius_m = own.measurement.attrs.get("radius_m", 0.0)
    passing = (distance_error_s(own.field, own.traces, frequency_hz, radius_m) > tolerance_s) & ~unknown
    if passing.any():
        message = (
            f"In {passing.any(axis=1).sum()} of {len(passing)} direction(s) there is no delay while the beam's flank "
            "passes, since the receiver's finite distance then turns the phase; a larger radius would give it."
        )
        findings.append(note("beam-passing", message, _keys_of(passing, own.shown)))
    antenna_m = own.measurement.attrs.get("antenna_radius_m")
    error_s = np.where(unknown, 0, lone_distance_error_s(own.traces, frequency_hz, radius_m, antenna_m))
    if (error_s > tolerance_s).any():
        message = (
            "The level's change with frequency is taken for the antenna's response. If it is a beam that scans past "
            f"what was measured, the receiver's finite distance may put the delay off by {error_s.max() * 1e12:.2g} "
            "ps; a cut in θ would show that."
        )
        findings.append(note("beam-unseen", message, _keys_of(error_s > tolerance_s, own.shown)))
    return passing


def _judge_unseen_strays(own: DeembeddedTraces, judge: Judge, weak: Mask) -> Mask:
    """Judge a stray that could hide in the antenna's own detail. Return where that leaves no delay."""
    error_s = unseen_delay_error_s(own.measurement, own.traces) * ~weak
    if own.attrs.get("gate_s"):  # The gate removes it, but least well at the sweep's ends.
        judge.withhold_marginal_ends(error_s)
    elif len(own.traces) == 1:
        cause = "One direction cannot tell the sweep's ripple from an echo, which"
        judge.judge(error_s, "echo-not-ruled-out", cause, "measure a cut in θ, or sweep a wider band")
    else:
        return error_s > judge.tolerance_s
    return np.zeros(error_s.shape, bool)


def _note_open_to_strays(is_open: Mask, shown: int) -> list[Finding]:
    if not is_open.any():
        return []
    message = (
        f"In {is_open.any(axis=1).sum()} of {len(is_open)} direction(s) there is no delay at some frequency, since "
        "a beam that is smooth neither over frequency nor over θ may hide a stray; measure in finer steps of θ."
    )
    return [note("strays-not-ruled-out", message, _keys_of(is_open, shown))]


def _keys_of(withheld: Mask, shown: int) -> list[str]:
    return ["group_delay_s", "axis_delay_s"] if withheld[shown].any() else ["group_delay_s"]


def _spread_s(delay_s: Real, power: Real) -> Real:
    """The rms spread of the delay over the directions, weighted by their power. It needs half of that power."""
    weights = np.where(np.isnan(delay_s), 0, power)
    total = np.where(weights.sum(axis=0) > power.sum(axis=0) / 2, weights.sum(axis=0), np.nan)
    known = np.nan_to_num(delay_s)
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
        quantity(
            "gate_s", "--gate", "s", "The full length of a time gate.", example="288 ps", label="Gate length"
        ),
        quantity(
            "gate_center_s",
            "--gate-center",
            "s",
            "Where the direct path is.",
            default="the strongest peak",
            label="Gate centre after the reference",
        ),
        REFERENCE,
        quantity(
            "reference_delay_s", "--reference-delay", "s", "The reference antenna's own delay.", default="0"
        ),
        FEED,
        REFERENCE_FEED,
    ),
    before=PREPARATION + TRANSFORMING,
    figures=("axis_delay_s", "delay_spread_s", "ungated_delay_s", "gate_s"),
    arrays=("theta_deg", "phi_deg", "group_delay_s"),
    attributes=("component", "gate_s", "relative"),
    flags=("relative", "band_edge"),
    asked_by=("gate_s", "gate_center_s", "reference_delay_s"),
    panels=(Special("group-delay"),),
)
