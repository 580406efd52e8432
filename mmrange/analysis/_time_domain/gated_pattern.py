"""A time gate over every point of a measurement. Delays count from the flight to the receiver."""

from functools import partial

import numpy as np
import xarray as xr

from mmrange.analysis._field.noise import even_step_hz, noise_rms
from mmrange.analysis._result import Complex, Real, mean_power, where
from mmrange.analysis._time_domain.deembedding import delays_s
from mmrange.analysis._time_domain.gate import fixed_gate, gate_shape, time_gate
from mmrange.analysis._time_domain.gate_checks import (
    can_gate,
    check_gate_position,
    gate_limits,
    require_short_delay,
    response_with_gate,
)
from mmrange.analysis._time_domain.level_errors import (
    MAIN_BEAM,
    doubt_from,
    note_held_back,
    note_large_change,
)
from mmrange.analysis._time_domain.ripple import check_ripple
from mmrange.analysis._time_domain.separation import (
    Separation,
    error_left,
    held_back,
    separate_about,
    with_hidden_path,
)
from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, note, warning
from mmrange.data._history import PreparationStep, add_findings, add_steps
from mmrange.data._measurement import require_frequencies, require_phase, source_of
from mmrange.data._units import SPEED_OF_LIGHT
from mmrange.data._wording import only_for, option

_CLEAR_SHARE = 0.03  # of a trace's power; a trend that is fitted to less would follow the echoes


def gated(
    measurement: xr.Dataset, *, time_gate_s: float | None = None, time_gate_center_s: float | None = None
) -> xr.Dataset:
    """The measurement with a time gate over every point.

    The attributes `gate_s` and `gate_center_s` say where the gate stands on the strongest trace.
    """
    if time_gate_s is None:
        raise InputError(
            f"{option('time_gate_center_s')} places a gate",
            remedy=f"give its length with {option('time_gate_s')} too",
        )
    require_short_delay(time_gate_center_s, "time_gate_center_s")
    step_hz = _step_hz(measurement)
    frequency_hz = measurement["frequency_hz"].values
    findings: list[Finding] = []
    if not can_gate(time_gate_s, frequency_hz, source_of(measurement), findings, "time_gate_s"):
        return add_findings(measurement, findings)
    flight = _flight(measurement)
    traces = measurement["s21"].values / flight
    power = mean_power(traces)
    usable = power > 0
    if not usable.any():
        return measurement
    raw = traces[usable]
    strongest = traces[power.argmax()].copy()
    about_trend, centers_s = time_gate(raw, step_hz, time_gate_s, time_gate_center_s)
    near_s = _delay_s(strongest, frequency_hz) if time_gate_center_s is None else time_gate_center_s
    # Of the aliases of the strongest trace's gate, that which lies nearest.
    periods_apart = (centers_s[power[usable].argmax()] - near_s) * step_hz
    center_s = near_s + (periods_apart + 0.5) % 1 / step_hz - 0.5 / step_hz
    fixed = fixed_gate(raw, step_hz, time_gate_s, center_s)
    clear = mean_power(fixed) > _CLEAR_SHARE * power[usable]
    as_asked = np.where(clear[:, None], about_trend, fixed)
    passes = partial(gate_shape, length_s=time_gate_s)
    separation = separate_about(raw, frequency_hz, center_s, time_gate_s / 2, passes)
    traces[usable] = _without_harm(as_asked, raw, separation, frequency_hz, findings)

    response = response_with_gate(strongest, step_hz, near_s, center_s, time_gate_s)
    if time_gate_center_s is not None or separation.has_strays:  # else all that lies outside has stayed
        findings += check_gate_position(response, time_gate_center_s is not None, "time_gate_center_s")
    findings.append(_note_resolution(frequency_hz, step_hz))
    findings.append(note("gate-band-edge", f"{gate_limits(time_gate_s)} it removes echoes less well."))
    result = measurement.assign(s21=measurement["s21"].copy(data=traces * flight))
    findings += check_ripple(result, findings)
    if (noise := noise_rms(measurement)) is not None:
        result["noise_before_gate"] = "frequency_hz", noise
    result = result.assign_attrs(gate_s=time_gate_s, gate_center_s=center_s)
    message = f"Time gate: {time_gate_s * 1e12:g} ps, Hamming, about {center_s * 1e12:z.0f} ps."
    return add_findings(add_steps(result, [PreparationStep("time-gate", True, message)]), findings)


def _without_harm(
    as_asked: Complex, raw: Complex, separation: Separation, frequency_hz: Real, findings: list[Finding]
) -> Complex:
    """The gated traces, less the gate's own error. It adds to `findings`."""
    values, _ = held_back(as_asked, separation)
    findings += note_held_back(np.abs(values - as_asked), values, frequency_hz)
    findings += note_large_change(values, raw, frequency_hz)
    doubt = doubt_from(error_left(values, separation) + with_hidden_path(separation).near, values)
    if doubt.keys:
        if doubt_from(separation.passed, values).keys:
            remedy = f"they lie inside the gate, so shorten {option('time_gate_s')}"
        else:
            remedy = "sweep a wider band, in finer steps"
        message = (
            f"Echoes of up to {doubt.level_db:z.0f} dB may be left at {doubt.points.sum()} of the "
            f"{doubt.points.size} points{where(frequency_hz, doubt.frequencies)}; {remedy}."
        )
        findings.append(warning("strays-left", message, doubt.keys))
    return values


def _note_resolution(frequency_hz: Real, step_hz: float) -> Finding:
    message = (
        f"An echo within {3e12 / np.ptp(frequency_hz):.0f} ps of the direct path, or of a multiple of "
        f"{1e12 / step_hz:.0f} ps after it, stays and may not show. It is taken to be weak; a wider sweep in finer "
        "steps would settle that."
    )
    return note("path-resolution", message, MAIN_BEAM)


def strongest_response(measurement: xr.Dataset) -> tuple[Real, Real]:
    """The delays of one period, and the level of the strongest trace's impulse response against its peak."""
    step_hz = _step_hz(measurement)
    s21 = measurement["s21"].values
    trace = np.nan_to_num(s21[mean_power(s21).argmax()]) / _flight(measurement)
    bulk_s = _delay_s(trace, measurement["frequency_hz"].values)
    response = response_with_gate(trace, step_hz, bulk_s, center_s=None, gate_s=None)
    return response.delay_s, response.level_db


def _step_hz(measurement: xr.Dataset) -> float:
    """The frequency step of a sweep that can be gated. Any other is refused."""
    require_frequencies(measurement)
    require_phase(measurement, "a time gate")
    frequency_hz = measurement["frequency_hz"].values
    step_hz = even_step_hz(frequency_hz)
    if frequency_hz.size < 4 or step_hz is None:
        to_draw = f", and to draw one frequency of it use {option('plot_frequency_hz')}, not {option('frequency_hz')}"
        raise InputError(
            f"A time gate needs four or more evenly spaced frequencies, which {source_of(measurement)} lacks",
            remedy="give a sweep" + only_for("terminal", to_draw),
        )
    return step_hz


def _flight(measurement: xr.Dataset) -> Complex:
    """The flight to the receiver, as a factor over frequency."""
    radius_m = measurement.attrs.get("radius_m", 0.0)
    flight: Complex = np.exp(-2j * np.pi * measurement["frequency_hz"].values * radius_m / SPEED_OF_LIGHT)
    return flight


def _delay_s(trace: Complex, frequency_hz: Real) -> float:
    return delays_s(trace[None], frequency_hz, early=0.25)[1]
