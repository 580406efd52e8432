"""A cut corrected with the field that was probed across the antenna's place."""

import math

import numpy as np

from mmrange.analysis._field.figure_keys import LOW_LEVELS
from mmrange.analysis._result import Complex, Real
from mmrange.analysis._stray_signals.alignment import aligned
from mmrange.analysis._stray_signals.inputs import CorrectedPattern, CorrectionInputs
from mmrange.analysis._stray_signals.probed_field import direct_wave, hann, probed_field
from mmrange.data._errors import InputError
from mmrange.data._findings import note, warning
from mmrange.data._history import findings_of
from mmrange.data._measurement import at_frequencies, source_of

_MODEL_DEG = 12.0


def _aperture_m(cut: Complex, theta_deg: Real, k: float, reach_m: float) -> float:
    """Twice the distance from the axis at which the cut's own aperture field ends."""
    x_m = np.linspace(-reach_m, reach_m, 801)
    sine = np.sin(np.radians(theta_deg))
    field = np.abs(
        np.exp(1j * k * np.outer(x_m, sine)) @ (cut * np.gradient(sine) * np.hanning(sine.size + 2)[1:-1])
    )
    return float(2 * np.abs(x_m[field > 0.08 * field.max()]).max())


def deconvolution(inputs: CorrectionInputs) -> CorrectedPattern:
    """The pattern that the antenna would show in a plane wave, from the one that it shows in the probed field."""
    stack = aligned(inputs)
    probed = inputs.options["field"]
    inputs.findings += findings_of(probed)
    x_m, field = probed_field(at_frequencies(probed, stack.frequency_hz.tolist()), inputs.findings)
    x_m = x_m - stack.nominal_m[0]
    traces = stack.traces[0]
    k = inputs.k
    strongest = stack.cut == stack.cut[np.abs(traces[:, stack.centre]).argmax()]
    size_m = inputs.options.get("antenna_size_m") or _aperture_m(
        traces[strongest, stack.centre], stack.theta_deg[strongest], k[stack.centre], 1.5 * inputs.size_m
    )
    step_m = float(np.diff(x_m).max())
    if max(x_m[0], -x_m[-1]) > -0.95 * size_m / 2 + step_m:
        raise InputError(
            f"{source_of(probed)} covers x = {x_m[0] * 1000.0:g} to {x_m[-1] * 1000.0:g} mm about the antenna, "
            f"which is {size_m * 1000.0:.0f} mm across",
            remedy="probe all of it, or use apc",
        )
    # A tilt is the hologram's steering, which the cut is freed of, or else that of the probe's path.
    slopes = [
        wavenumber * direct_wave(x_m, values, wavenumber)[0]
        for values, wavenumber in zip(field.T, k, strict=True)
    ]
    tilted = np.exp(1j * np.outer(x_m, slopes))
    inside = np.abs(x_m) <= 1.03 * size_m / 2 + step_m
    x_m = x_m[inside]
    field = field[inside]
    if step_m * k.max() * math.sin(math.radians(min(np.abs(stack.theta_deg).max(), 90))) > math.pi:
        raise InputError(
            f"The step of {step_m * 1000.0:g} mm in {source_of(probed)} is too coarse for the angles of the cut",
            remedy="probe in steps under λ / (2 sin θ), or use apc",
        )
    tilted = tilted[inside]
    field = field / tilted / (hann(x_m) @ (field / tilted))
    if np.abs(field).min() < 0.3:
        inputs.findings.append(
            warning(
                "probed-field-minimum",
                "The probed field has a deep minimum over the antenna, where the correction magnifies noise.",
                LOW_LEVELS,
            )
        )
    values = np.empty_like(traces)
    gain = np.empty(traces.shape)
    for cut in stack.cuts:
        for i in range(k.size):
            waves = np.exp(-1j * k[i] * np.outer(np.sin(np.radians(stack.theta_deg[cut])), x_m))
            left, sizes, right = np.linalg.svd(waves * field[:, i], full_matrices=False)
            onward = waves @ right.conj().T * (sizes / (sizes**2 + 1e-6 * sizes[0] ** 2))
            values[cut, i] = onward @ (left.conj().T @ traces[cut, i])
            gain[cut, i] = (np.abs(onward) ** 2).sum(axis=1)
    wide = np.abs(stack.theta_deg) > _MODEL_DEG
    if wide.any():
        inputs.findings.append(
            warning(
                "deconvolution-wide-angle",
                f"Beyond {_MODEL_DEG:g}° the deconvolution is doubtful: it ignores the aperture's tilt.",
                LOW_LEVELS,
            )
        )
    inputs.findings.append(
        note(
            "probe-planarity",
            "Errors of the probe's path pass straight into the pattern: a planarity of λ / 100 leaves about "
            "-45 dB.",
            LOW_LEVELS,
        )
    )
    return CorrectedPattern(stack, values, traces, gain, wide, {"antenna_size_m": float(f"{size_m:.4g}")})
