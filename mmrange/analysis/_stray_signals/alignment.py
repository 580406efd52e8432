"""Making the direct wave the same in every look and at every frequency, so that only the strays differ."""

from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicSpline

from mmrange.analysis._field.field import unit_vectors
from mmrange.analysis._result import Complex, Mask, Real
from mmrange.analysis._stray_signals.job import Job
from mmrange.analysis._stray_signals.pattern_stack import PatternStack
from mmrange.data._errors import InputError

_DISAGREEING = 0.15  # of the beamwidth


def seen_steering_deg(job: Job) -> Real:
    """Over (look, frequency): the centroid of the beam, against that of the nominal look at the centre frequency."""
    looks = job.looks
    on_line = looks.line == looks.line[np.abs(looks.traces[looks.middle, :, looks.centre]).argmax()]
    power, theta_deg = np.abs(looks.traces[:, on_line]) ** 2, looks.theta_deg[on_line]
    weights = np.maximum(power - 0.1 * power.max(axis=1, keepdims=True), 0) * np.gradient(theta_deg)[:, None]
    centroid = np.einsum("lsf,s->lf", weights, theta_deg) / np.maximum(weights.sum(axis=1), 1e-300)
    steering: Real = centroid - centroid[looks.middle, looks.centre]
    return steering


def beam_moves(job: Job) -> bool:
    return job.beam.directive and float(np.ptp(seen_steering_deg(job))) > _DISAGREEING * job.beam.width_deg


def steering_deg(job: Job) -> Real | None:
    """Over (look, frequency), the angle from which the direct wave arrives. None where there is no such thing."""
    looks, way = job.looks, job.options.get("steering", "geometry")
    if job.radius_m or (way == "geometry" and not job.hologram):
        return None
    if way == "data":
        return seen_steering_deg(job)
    if way == "none" or job.measurement.attrs.get("steering_removed"):
        return np.zeros((looks.count, looks.frequency_hz.size))
    assert job.hologram
    feed_m = looks.nominal_m[3] + looks.shifts_m[:, 0, 3]
    steering = np.degrees(job.hologram.ray(looks.frequency_hz, feed_m[:, None])[0])
    if job.beam.directive and np.ptp(steering):
        left_deg = np.ptp(seen_steering_deg(job) - steering)
        if left_deg > max(_DISAGREEING * job.beam.width_deg, 0.25 * np.ptp(steering)):
            raise InputError(
                f"In {job.source} the beam moves otherwise than the range's geometry says, by up to "
                f"{left_deg:.2f}°",
                remedy="check the geometry and the signs of the feed and the rotator, or use --steering data",
            )
    return steering


def sampled(looks: PatternStack, shift_deg: Real | float, scale: Real | float) -> tuple[Complex, Mask]:
    """Each cut at shift + asin(scale · sin θ), and where that lies inside it. Both are given over (look, frequency)."""
    shifts_deg, scales = (
        np.broadcast_to(each, looks.traces.shape[::2]).ravel() for each in (shift_deg, scale)
    )
    traces, inside = np.zeros_like(looks.traces), np.zeros(looks.traces.shape, bool)
    for line in looks.lines:
        if (theta_deg := looks.theta_deg[line]).size < 4:
            continue
        at_deg, valid = theta_deg[:, None] + shifts_deg, np.ones((theta_deg.size, scales.size), bool)
        if (scales != 1).any():
            sines = np.sin(np.radians(theta_deg))[:, None] * scales
            valid = (np.abs(sines) <= 1) & (np.abs(theta_deg) <= 90)[:, None]
            at_deg = shifts_deg + np.degrees(np.arcsin(sines.clip(-1, 1)))
        piece, steps = (
            np.clip(np.searchsorted(theta_deg, at_deg) - 1, 0, theta_deg.size - 2),
            np.diff(theta_deg),
        )
        gaps = steps > 3 * np.maximum(np.roll(steps, 1), np.roll(steps, -1))
        valid &= (at_deg > theta_deg[0] - 1e-6) & (at_deg < theta_deg[-1] + 1e-6) & ~gaps[piece]
        cuts, value = looks.traces[:, line].transpose(1, 0, 2), np.zeros(at_deg.shape, complex)
        for term in CubicSpline(theta_deg, cuts.reshape(len(cuts), -1)).c:
            value = value * (at_deg - theta_deg[piece]) + np.take_along_axis(term, piece, axis=0)
        traces[:, line], inside[:, line] = (
            each.reshape(cuts.shape).transpose(1, 0, 2) for each in (value, valid)
        )
    return traces, inside


def resampled(job: Job, looks: PatternStack, shift_deg: Real, scale: Real | float) -> PatternStack:
    """Without the angles that need a sample outside a cut."""
    if np.abs(shift_deg).max() < 1e-4 * job.beam.width_deg and np.all(scale == 1):
        return looks
    traces, inside = sampled(looks, shift_deg, scale)
    kept = np.asarray(inside.all(axis=(0, 2)))
    if not kept.any():
        raise InputError(
            f"The beam of {job.source} is steered by up to {np.abs(shift_deg).max():.2f}°, which leaves no "
            "angle that every cut holds",
            remedy="measure wider cuts",
        )
    if job.beam.step_deg > job.beam.width_deg / 3.5:
        job.warnings.append(
            f"The cuts are resampled, and their step of {job.beam.step_deg:g}° is coarse for a beam of "
            f"{job.beam.width_deg:.2g}°; use a fifth of the beamwidth or less."
        )
    return replace(looks, traces=traces).with_samples(kept)


def beam_phases(cuts: Complex, middle: Complex, lines: list[slice]) -> Real:
    """Each cut's phase against the `middle` one, over the main beam. `cuts` is (cut, sample, frequency).

    A line without a beam of its own, like a cross-polar one, takes the phase of the whole.
    """
    power = np.abs(middle) ** 2
    peak = power.max(axis=0)

    def phases(part: slice) -> Real:
        beam = np.where(power[part] >= power[part].max(axis=0) / 4, middle[part].conj(), 0)
        return np.asarray(np.angle(np.einsum("csf,sf->cf", cuts[:, part], beam)))

    whole = phases(slice(None))
    if len(lines) < 2:
        return whole[:, None]
    each = np.empty(cuts.shape)
    for line in lines:
        each[:, line] = np.where(power[line].max(axis=0) > peak / 10, phases(line), whole)[:, None]
    return each


def aligned(job: Job) -> PatternStack:
    """The looks, as if each had been measured at the nominal position. The job's own may be overwritten."""
    looks = job.looks
    if (steering := steering_deg(job)) is not None:
        looks = resampled(job, looks, steering, 1.0)
    rays = unit_vectors(looks.theta_deg, looks.phi_deg)[0]
    for traces, shift_m in zip(looks.traces, looks.shifts_m, strict=True):
        if job.radius_m:
            distance_m = np.linalg.norm(job.radius_m * rays - shift_m[:, :3], axis=1)
            traces *= (distance_m / job.radius_m)[:, None] * _turns(distance_m - job.radius_m, job.k)
        elif looks.moved[2]:
            traces *= _turns(-shift_m[:, 2], job.k)
    if job.beam.directive and not looks.paired:
        lines = (
            [] if job.radius_m else looks.lines
        )  # on the sphere, a direction's looks are measured together
        looks.traces[...] *= np.exp(-1j * beam_phases(looks.traces, looks.traces[looks.middle], lines))
    return looks


def _turns(path_m: Real, k: Real) -> Complex:
    """exp(jk · path), over (sample, frequency). Single precision errs by -110 dB here, and is much faster."""
    phase = np.multiply.outer(path_m, k)
    phase = (phase - 2 * np.pi * np.round(phase[:, :1] / (2 * np.pi))).astype(np.float32)
    turns: Complex = np.cos(phase) + 1j * np.sin(phase)
    return turns
