"""A time gate over every point of a measurement. Delays count from the flight to the receiver."""

import numpy as np
import xarray as xr

from mmrange.analysis._field.noise import even_step_hz, noise_rms
from mmrange.analysis._result import Complex, Real, mean_power
from mmrange.analysis._time_domain.deembedding import delays_s
from mmrange.analysis._time_domain.gate import edge_hz, fixed_gate, time_gate
from mmrange.analysis._time_domain.gate_checks import can_gate, misplaced, response_with_gate
from mmrange.data._errors import InputError
from mmrange.data._history import PreparationStep, add_findings, add_steps
from mmrange.data._measurement import require_frequencies, require_phase, source_of
from mmrange.data._units import SPEED_OF_LIGHT

_OPTION = "--time-gate"
_CLEAR_SHARE = 0.03  # of a trace's power; a trend that is fitted to less would follow the echoes


def gated(
    measurement: xr.Dataset, *, time_gate_s: float | None = None, time_gate_center_s: float | None = None
) -> xr.Dataset:
    """The attributes `gate_s` and `gate_center_s` say where the gate stands on the strongest trace."""
    if time_gate_s is None:
        raise InputError(f"{_OPTION}-center places a gate", remedy=f"give its length with {_OPTION} too")
    if abs(time_gate_center_s or 0) >= 1e-5:
        raise InputError(
            "A delay of over 10 µs is no antenna's", remedy='give it with its unit, like "20 ps"'
        )
    (flight, step_hz), frequency_hz = _sweep(measurement), measurement["frequency_hz"].values
    warnings: list[str] = []
    if not can_gate(time_gate_s, frequency_hz, source_of(measurement), warnings, _OPTION):
        return add_findings(measurement, warnings)
    traces = measurement["s21"].values / flight
    if not (usable := (power := mean_power(traces)) > 0).any():
        return measurement
    raw, strongest = traces[usable], traces[power.argmax()].copy()
    about_trend, centers_s = time_gate(raw, step_hz, time_gate_s, time_gate_center_s)
    near_s = _delay_s(strongest, frequency_hz) if time_gate_center_s is None else time_gate_center_s
    center_s = (
        near_s + ((centers_s[power[usable].argmax()] - near_s) * step_hz + 0.5) % 1 / step_hz - 0.5 / step_hz
    )
    fixed = fixed_gate(raw, step_hz, time_gate_s, center_s)
    traces[usable] = np.where((mean_power(fixed) > _CLEAR_SHARE * power[usable])[:, None], about_trend, fixed)
    response = response_with_gate(strongest, step_hz, near_s, center_s, time_gate_s)
    warnings += misplaced(response, time_gate_center_s is not None, _OPTION)
    warnings.append(
        f"The gate smooths detail finer than {1.3e-9 / time_gate_s:.3g} GHz, and within "
        f"{edge_hz(time_gate_s) / 1e9:.3g} GHz of the band edges it removes echoes less well."
    )
    result = measurement.assign(s21=measurement["s21"].copy(data=traces * flight))
    if (noise := noise_rms(measurement)) is not None:
        result["noise_before_gate"] = "frequency_hz", noise
    step = f"Time gate: {time_gate_s * 1e12:g} ps, Hamming, about {center_s * 1e12:z.0f} ps."
    return add_findings(
        add_steps(
            result.assign_attrs(gate_s=time_gate_s, gate_center_s=center_s),
            [PreparationStep("time-gate", True, step)],
        ),
        warnings,
    )


def strongest_response(measurement: xr.Dataset) -> tuple[Real, Real]:
    """The delays of one period, and the impulse response's level against its peak."""
    (flight, step_hz), s21 = _sweep(measurement), measurement["s21"].values
    trace = np.nan_to_num(s21[mean_power(s21).argmax()]) / flight
    response = response_with_gate(
        trace, step_hz, _delay_s(trace, measurement["frequency_hz"].values), None, None
    )
    return response["delay_s"], response["impulse_db"][1]


def _sweep(measurement: xr.Dataset) -> tuple[Complex, float]:
    """The flight to the receiver as a factor, and the frequency step."""
    require_frequencies(measurement)
    require_phase(measurement, "a time gate")
    frequency_hz = measurement["frequency_hz"].values
    if frequency_hz.size < 4 or (step_hz := even_step_hz(frequency_hz)) is None:
        raise InputError(
            f"A time gate needs four or more evenly spaced frequencies, which {source_of(measurement)} lacks",
            remedy="give a sweep, and to draw one frequency of it use --plot-frequency, not --frequency",
        )
    return np.exp(
        -2j * np.pi * frequency_hz * measurement.attrs.get("radius_m", 0.0) / SPEED_OF_LIGHT
    ), step_hz


def _delay_s(trace: Complex, frequency_hz: Real) -> float:
    return delays_s(trace[None], frequency_hz, early=0.25)[1]
