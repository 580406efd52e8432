"""Making the direct wave the same at every position and at every frequency, so that only the strays differ."""

from dataclasses import replace

import numpy as np
import scipy

from mmrange.analysis._field.field import unit_vectors
from mmrange.analysis._field.figure_keys import BEAM_SHAPE, LOW_LEVELS
from mmrange.analysis._result import Complex, Mask, Real
from mmrange.analysis._stray_signals.inputs import CorrectionInputs
from mmrange.analysis._stray_signals.pattern_stack import PatternStack
from mmrange.data._errors import InputError
from mmrange.data._findings import warning
from mmrange.data._wording import option

_DISAGREEING = 0.15  # of the beamwidth


def seen_steering_deg(inputs: CorrectionInputs) -> Real:
    """The steering that the data shows, over (position, frequency).

    It is the centroid of the beam, against that at the nominal position and the centre frequency.
    """
    stack = inputs.stack
    on_cut = stack.cut == stack.cut[np.abs(stack.traces[stack.nominal, :, stack.centre]).argmax()]
    power = np.abs(stack.traces[:, on_cut]) ** 2
    theta_deg = stack.theta_deg[on_cut]
    weights = np.maximum(power - 0.1 * power.max(axis=1, keepdims=True), 0) * np.gradient(theta_deg)[:, None]
    centroid = np.einsum("lsf,s->lf", weights, theta_deg) / np.maximum(weights.sum(axis=1), 1e-300)
    steering: Real = centroid - centroid[stack.nominal, stack.centre]
    return steering


def beam_moves(inputs: CorrectionInputs) -> bool:
    """Whether the beam's direction changes with position or frequency."""
    return (
        inputs.beam.directive
        and float(np.ptp(seen_steering_deg(inputs))) > _DISAGREEING * inputs.beam.width_deg
    )


def steering_deg(inputs: CorrectionInputs) -> Real | None:
    """The angle from which the direct wave arrives, over (position, frequency). None if it is not steered."""
    stack = inputs.stack
    steering_from = inputs.options.get("steering", "geometry")
    if inputs.radius_m or (steering_from == "geometry" and not inputs.hologram):
        return None
    if steering_from == "data":
        return seen_steering_deg(inputs)
    if steering_from == "none" or inputs.measurement.attrs.get("steering_removed"):
        return np.zeros((stack.count, stack.frequency_hz.size))
    assert inputs.hologram
    steering = np.degrees(inputs.hologram.ray(stack.frequency_hz, stack.feed_m[:, None])[0])
    if inputs.beam.directive and np.ptp(steering):
        left_deg = np.ptp(seen_steering_deg(inputs) - steering)
        if left_deg > max(_DISAGREEING * inputs.beam.width_deg, 0.25 * np.ptp(steering)):
            raise InputError(
                f"In {inputs.source} the beam moves otherwise than the range's geometry says, by up to "
                f"{left_deg:.2f}°",
                remedy="check the geometry and the signs of the feed and the rotator, or use "
                f"{option('steering', 'data')}",
            )
    return steering


def sampled(stack: PatternStack, shift_deg: Real | float, scale: Real | float) -> tuple[Complex, Mask]:
    """Each cut interpolated at shift + asin(scale · sin θ), and where that angle lies inside it.

    The shift and the scale are given over (position, frequency).
    """
    shifts_deg, scales = (
        np.broadcast_to(each, stack.traces.shape[::2]).ravel() for each in (shift_deg, scale)
    )
    traces = np.zeros_like(stack.traces)
    inside = np.zeros(stack.traces.shape, bool)
    for cut in stack.cuts:
        theta_deg = stack.theta_deg[cut]
        if theta_deg.size < 4:
            continue
        at_deg = theta_deg[:, None] + shifts_deg
        valid = np.ones((theta_deg.size, scales.size), bool)
        if (scales != 1).any():
            sines = np.sin(np.radians(theta_deg))[:, None] * scales
            valid = (np.abs(sines) <= 1) & (np.abs(theta_deg) <= 90)[:, None]
            at_deg = shifts_deg + np.degrees(np.arcsin(sines.clip(-1, 1)))
        piece = np.clip(np.searchsorted(theta_deg, at_deg) - 1, 0, theta_deg.size - 2)
        steps = np.diff(theta_deg)
        gaps = steps > 3 * np.maximum(np.roll(steps, 1), np.roll(steps, -1))
        valid &= (at_deg > theta_deg[0] - 1e-6) & (at_deg < theta_deg[-1] + 1e-6) & ~gaps[piece]
        cuts = stack.traces[:, cut].transpose(1, 0, 2)
        value = np.zeros(at_deg.shape, complex)
        for term in scipy.interpolate.CubicSpline(theta_deg, cuts.reshape(len(cuts), -1)).c:
            value = value * (at_deg - theta_deg[piece]) + np.take_along_axis(term, piece, axis=0)
        traces[:, cut], inside[:, cut] = (
            each.reshape(cuts.shape).transpose(1, 0, 2) for each in (value, valid)
        )
    return traces, inside


def resampled(
    inputs: CorrectionInputs, stack: PatternStack, shift_deg: Real, scale: Real | float
) -> PatternStack:
    """The stack with its cuts shifted and scaled, less the angles that need a sample outside a cut."""
    if np.abs(shift_deg).max() < 1e-4 * inputs.beam.width_deg and np.all(scale == 1):
        return stack
    traces, inside = sampled(stack, shift_deg, scale)
    kept = np.asarray(inside.all(axis=(0, 2)))
    if not kept.any():
        raise InputError(
            f"The beam of {inputs.source} is steered by up to {np.abs(shift_deg).max():.2f}°, which leaves no "
            "angle that every cut holds",
            remedy="measure wider cuts",
        )
    if inputs.beam.step_deg > inputs.beam.width_deg / 3.5:
        inputs.findings.append(
            warning(
                "coarse-resampling",
                f"The cuts are resampled, and their step of {inputs.beam.step_deg:g}° is coarse for a beam of "
                f"{inputs.beam.width_deg:.2g}°; use a fifth of the beamwidth or less.",
                (*BEAM_SHAPE, *LOW_LEVELS),
            )
        )
    return replace(stack, traces=traces).with_samples(kept)


def beam_phases(patterns: Complex, nominal: Complex, cuts: list[slice]) -> Real:
    """Each pattern's phase against the `nominal` one, over the main beam of each cut.

    `patterns` is over (pattern, sample, frequency). A cut without a beam of its own, like a cross-polar one, takes the
    phase of the whole.
    """
    power = np.abs(nominal) ** 2
    peak = power.max(axis=0)

    def phases(part: slice) -> Real:
        beam = np.where(power[part] >= power[part].max(axis=0) / 4, nominal[part].conj(), 0)
        return np.asarray(np.angle(np.einsum("csf,sf->cf", patterns[:, part], beam)))

    whole = phases(slice(None))
    if len(cuts) < 2:
        return whole[:, None]
    by_cut = np.empty(patterns.shape)
    for cut in cuts:
        by_cut[:, cut] = np.where(power[cut].max(axis=0) > peak / 10, phases(cut), whole)[:, None]
    return by_cut


def aligned(inputs: CorrectionInputs) -> PatternStack:
    """The patterns, as if each had been measured at the nominal position. Those of `inputs` may be overwritten."""
    stack = inputs.stack
    steering = steering_deg(inputs)
    if steering is not None:
        stack = resampled(inputs, stack, steering, 1.0)
    rays = unit_vectors(stack.theta_deg, stack.phi_deg)[0]
    for traces, shift_m in zip(stack.traces, stack.shifts_m, strict=True):
        if inputs.radius_m:
            distance_m = np.linalg.norm(inputs.radius_m * rays - shift_m[:, :3], axis=1)
            traces *= (distance_m / inputs.radius_m)[:, None] * _phasors(
                distance_m - inputs.radius_m, inputs.k
            )
        elif stack.moved.z:
            traces *= _phasors(-shift_m[:, 2], inputs.k)
    if inputs.beam.directive and not stack.paired:
        # On the sphere, a direction's positions are measured together.
        cuts = [] if inputs.radius_m else stack.cuts
        stack.traces[...] *= np.exp(-1j * beam_phases(stack.traces, stack.traces[stack.nominal], cuts))
    return stack


def _phasors(path_m: Real, k: Real) -> Complex:
    """exp(jk · path), over (sample, frequency). Single precision errs by -110 dB here, and is much faster."""
    phase = np.multiply.outer(path_m, k)
    phase = (phase - 2 * np.pi * np.round(phase[:, :1] / (2 * np.pi))).astype(np.float32)
    phasors: Complex = np.cos(phase) + 1j * np.sin(phase)
    return phasors
