"""A cut corrected with the field that was probed across the antenna's place."""

import math

import numpy as np

from mmrange.analysis._result import Complex, Real
from mmrange.analysis._stray_signals.alignment import aligned
from mmrange.analysis._stray_signals.job import Combined, Job
from mmrange.analysis._stray_signals.probed_field import direct_wave, hann, probed_field
from mmrange.data._errors import InputError
from mmrange.data._history import findings_of
from mmrange.data._measurement import at_frequencies, source_of

_MODEL_DEG = 12.0


def _aperture_m(cut: Complex, theta_deg: Real, k: float, reach_m: float) -> float:
    """Twice the distance from the axis at which the cut's own aperture field ends."""
    x_m, sine = np.linspace(-reach_m, reach_m, 801), np.sin(np.radians(theta_deg))
    field = np.abs(
        np.exp(1j * k * np.outer(x_m, sine)) @ (cut * np.gradient(sine) * np.hanning(sine.size + 2)[1:-1])
    )
    return float(2 * np.abs(x_m[field > 0.08 * field.max()]).max())


def deconvolution(job: Job) -> Combined:
    looks, scan = aligned(job), job.options["field"]
    job.warnings += findings_of(scan)
    x_m, field = probed_field(at_frequencies(scan, looks.frequency_hz.tolist()), job.warnings)
    x_m, traces, k = x_m - looks.nominal_m[0], looks.traces[0], job.k
    strongest = looks.line == looks.line[np.abs(traces[:, looks.centre]).argmax()]
    size_m = job.options.get("antenna_size_m") or _aperture_m(
        traces[strongest, looks.centre], looks.theta_deg[strongest], k[looks.centre], 1.5 * job.size_m
    )
    step_m = float(np.diff(x_m).max())
    if max(x_m[0], -x_m[-1]) > -0.95 * size_m / 2 + step_m:
        raise InputError(
            f"{source_of(scan)} covers x = {x_m[0] * 1000.0:g} to {x_m[-1] * 1000.0:g} mm about the antenna, "
            f"which is {size_m * 1000.0:.0f} mm across",
            remedy="probe all of it, or use apc",
        )
    # A tilt is the hologram's steering, which the cut is freed of, or else that of the probe's path.
    tilted = np.exp(
        1j * np.outer(x_m, [at * direct_wave(x_m, each, at)[0] for each, at in zip(field.T, k, strict=True)])
    )
    inside = np.abs(x_m) <= 1.03 * size_m / 2 + step_m
    x_m, field = x_m[inside], field[inside]
    if step_m * k.max() * math.sin(math.radians(min(np.abs(looks.theta_deg).max(), 90))) > math.pi:
        raise InputError(
            f"The step of {step_m * 1000.0:g} mm in {source_of(scan)} is too coarse for the angles of the cut",
            remedy="probe in steps under λ / (2 sin θ), or use apc",
        )
    field = field / (tilted := tilted[inside]) / (hann(x_m) @ (field / tilted))
    if np.abs(field).min() < 0.3:
        job.warnings.append(
            "The probed field has a deep minimum over the antenna, where the correction magnifies noise."
        )
    values, gain = np.empty_like(traces), np.empty(traces.shape)
    for line in looks.lines:
        for i in range(k.size):
            waves = np.exp(-1j * k[i] * np.outer(np.sin(np.radians(looks.theta_deg[line])), x_m))
            left, sizes, right = np.linalg.svd(waves * field[:, i], full_matrices=False)
            onward = waves @ right.conj().T * (sizes / (sizes**2 + 1e-6 * sizes[0] ** 2))
            values[line, i] = onward @ (left.conj().T @ traces[line, i])
            gain[line, i] = (np.abs(onward) ** 2).sum(axis=1)
    if (wide := np.abs(looks.theta_deg) > _MODEL_DEG).any():
        job.warnings.append(
            f"Beyond {_MODEL_DEG:g}° the deconvolution is doubtful: it ignores the aperture's tilt."
        )
    job.warnings.append(
        "Errors of the probe's path pass straight into the pattern: a planarity of λ / 100 leaves about -45 dB."
    )
    return Combined(looks, values, traces, gain, wide, {"antenna_size_m": float(f"{size_m:.4g}")})
