"""The methods that combine patterns from several positions of the antenna or the feed."""

import math
import warnings
from typing import NamedTuple

import numpy as np

from mmrange.analysis._field.figure_keys import LOW_LEVELS
from mmrange.analysis._result import Complex, Mask, Real
from mmrange.analysis._stray_signals.alignment import aligned
from mmrange.analysis._stray_signals.checks import (
    blind_angles,
    check_agreement,
    check_feed_travel,
    collinear,
    spread,
)
from mmrange.analysis._stray_signals.inputs import CorrectedPattern, CorrectionInputs
from mmrange.analysis._stray_signals.looks import Parallax, own_share, parallax
from mmrange.analysis._stray_signals.pattern_stack import SAME_M, PatternStack
from mmrange.analysis._stray_signals.weights import circle_centres, music_weights, snapshots, spectrum_weights
from mmrange.analysis._time_domain.level_errors import doubt_from
from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, note

_LOADING = 1e-3


class _Looks(NamedTuple):
    stack: PatternStack
    parallax: Parallax | None


def _checked_looks(inputs: CorrectionInputs) -> _Looks:
    """The aligned patterns, once they have passed the checks that all these methods share."""
    if inputs.stack.moved.feed:
        check_feed_travel(inputs)
    stack = aligned(inputs)
    own = parallax(inputs, stack)
    if own is None or not own.blurred[:, stack.centre].any():
        check_agreement(inputs, stack)
    if inputs.radius_m:
        inputs.findings.append(
            note(
                "moving-strays-stay",
                "A stray from what moves with the antenna, like a probe or flange, or from near the "
                "receiver's direction, stays and does not show; only a gate removes it.",
                LOW_LEVELS,
            )
        )
    return _Looks(stack, own)


def _corrected(
    inputs: CorrectionInputs,
    looks: _Looks,
    values: Complex,
    gain: Real,
    flagged: Mask | None = None,
    adaptive: bool = False,
) -> CorrectedPattern:
    """The result, with the samples flagged at which strays may be left.

    A mean is taken to leave all of the spread there, and elsewhere to average it down. `adaptive` weights are taken to
    average it down there, and to leave nothing elsewhere.
    """
    stack, own = looks
    mean = stack.traces.mean(axis=0)
    rms = spread(stack.traces, mean)
    peak = np.maximum(np.abs(mean).max(axis=0), 1e-300)
    unhelped = blind_angles(inputs, stack) | collinear(stack.traces[:, :, stack.centre], stack.shifts_m[:, 0])
    # No mix of strays lies further from the mean than a few times their spread.
    astray = np.abs(values - mean) > 3 * rms + 1e-4 * peak
    unhelped |= astray[:, stack.centre]
    if flagged is not None:
        unhelped |= flagged
    averaged = 1 / math.sqrt(stack.count)
    left = (np.where(unhelped, averaged, 0) if adaptive else np.where(unhelped, 1, averaged))[:, None] * rms
    if own is None:
        left = np.where(astray, np.abs(values - mean), left)
    else:
        share = np.zeros(1)
        if own.nominal is not None:
            share = np.maximum(own.blurred, own_share(values, own.nominal, own.rest))
            taken_back = share * (own.nominal - values)
            values = values + taken_back
            gain = (share + (1 - share) * np.sqrt(gain)) ** 2
            inputs.findings += _note_parallax(np.abs(taken_back), values)
        left = np.maximum(left / (rms + 1e-300), share) * np.minimum(own.rest, rms)
    parameters = {"positions": stack.count}
    raw = stack.traces[stack.nominal]
    return CorrectedPattern(stack, values, raw, gain, unhelped, parameters, rms.max(axis=0) / peak, left)


def _note_parallax(taken_back: Real, values: Complex) -> list[Finding]:
    doubt = doubt_from(taken_back, values)
    if not doubt.keys:
        return []
    message = (
        f"At {doubt.points.sum()} points the nominal position is kept, since the others differ from it as parallax "
        "would make them, and their mean would blur the beam. A stray that turns as slowly stays; a gate would show it."
    )
    return [note("parallax-held-back", message, doubt.keys)]


def average(inputs: CorrectionInputs) -> CorrectedPattern:
    """Antenna pattern comparison (APC) and feed scanning: the mean over the positions."""
    looks = _checked_looks(inputs)
    stack = looks.stack
    taper_db = inputs.options.get("taper_db")
    weights = np.ones(stack.count)
    if taper_db:
        from scipy.signal.windows import chebwin

        along = stack.along_line_m()
        for places in stack.shifts_m[:, 0, np.array(stack.moved)].T if along is None else [along]:
            distinct, index = np.unique(np.round(places / SAME_M), return_inverse=True)
            with warnings.catch_warnings(action="ignore"):  # about noise bandwidths below 45 dB
                weights = weights * chebwin(distinct.size, abs(taper_db))[index]
    weights /= weights.sum()
    corrected = _corrected(inputs, looks, np.tensordot(weights, stack.traces, 1), np.array(weights @ weights))
    if taper_db:
        corrected.parameters["taper_db"] = abs(taper_db)
    return corrected


def _rows(stack: PatternStack) -> Complex:
    """The values over (sample and frequency, position), with the positions in their order along a line."""
    along = stack.along_line_m()
    return stack.traces[slice(None) if along is None else np.argsort(along)].reshape(stack.count, -1).T


def napc(inputs: CorrectionInputs) -> CorrectedPattern:
    """Novel antenna pattern comparison: the centre of the circle that the positions trace."""
    looks = _checked_looks(inputs)
    stack = looks.stack
    rows = _rows(stack)
    parts = [circle_centres(rows[start : start + 50_000]) for start in range(0, len(rows), 50_000)]
    values, circle, gain = (
        np.concatenate(each).reshape(stack.traces.shape[1:]) for each in zip(*parts, strict=True)
    )
    traces = stack.traces[:, :, stack.centre]
    strong = spread(traces, traces.mean(axis=0)) > 0.01 * np.abs(traces).max()
    corrected = _corrected(inputs, looks, values, gain, strong & ~circle[:, stack.centre])
    corrected.parameters["circle_share"] = round(float(circle.mean()), 3)
    if circle.mean() < 0.9:
        inputs.findings.append(
            note(
                "no-circle",
                f"At {100 * (1 - circle.mean()):.0f} % of the points the positions trace no circle, as with "
                "two strays or none, so their mean is used.",
            )
        )
    return corrected


def music(inputs: CorrectionInputs) -> CorrectedPattern:
    """Weights with a null on each stray that MUSIC finds."""
    looks = _checked_looks(inputs)
    stack = looks.stack
    rows = _rows(stack)
    shape = stack.traces.shape[1:]
    peak = np.abs(stack.traces[stack.nominal]).max(axis=0)
    noise_db = inputs.options.get("noise_db")
    noise = _music_noise(rows.reshape(*shape, -1)) if noise_db is None else peak * 10 ** (-abs(noise_db) / 20)
    weights = music_weights(rows, np.broadcast_to(noise, shape).ravel())
    values = (weights * rows).sum(axis=1)
    gain = (np.abs(weights) ** 2).sum(axis=1)
    corrected = _corrected(inputs, looks, values.reshape(shape), gain.reshape(shape), adaptive=True)
    corrected.parameters["noise_db"] = round(20 * math.log10(max((noise / peak)[stack.centre], 1e-20)), 1)
    return corrected


def _music_noise(values: Complex) -> Real:
    """The noise that sets MUSIC's number of waves.

    At each frequency, from the smallest singular value. Stage errors count as noise, since they act like it.
    """
    some = values[:: 1 + len(values) // 100]
    runs = snapshots(some.reshape(-1, some.shape[2]))
    # With two waves taken out, what is left has about this smallest singular value.
    rank, longer = sorted(runs.shape[1:])
    unit = (math.sqrt(longer - 1) - math.sqrt(rank - 2.7)) if rank > 2 else 1.0
    noise: Real = (
        np.median(np.linalg.svd(runs, compute_uv=False)[:, -1].reshape(some.shape[:2]), axis=0) / unit
    )
    return noise


def _from_spectrum(inputs: CorrectionInputs, masked: bool) -> CorrectedPattern:
    """Weights for each angle, from the strays' spectrum in its cut."""
    looks = _checked_looks(inputs)
    stack = looks.stack
    loading = inputs.options.get("loading", _LOADING)
    values = np.empty(stack.traces.shape[1:], complex)
    gain = np.empty(stack.traces.shape[1:])
    for cut in stack.cuts:
        angle = np.radians(stack.theta_deg[cut])
        if angle.size < 8:
            raise InputError(
                f"A cut of {inputs.source} has only {angle.size} angles",
                remedy="measure whole cuts, or use apc",
            )
        path_m = np.outer(np.sin(angle), stack.shifts_m[:, 0, 0]) + np.outer(
            np.cos(angle) - 1, stack.shifts_m[:, 0, 2]
        )
        for i, k in enumerate(inputs.k):
            cuts = stack.traces[:, cut, i]
            weights = spectrum_weights(cuts, stack.theta_deg[cut], np.exp(1j * k * path_m), loading, masked)
            values[cut, i] = (weights * cuts.T).sum(axis=1)
            gain[cut, i] = (np.abs(weights) ** 2).sum(axis=1)
    corrected = _corrected(inputs, looks, values, gain, adaptive=True)
    corrected.parameters["loading"] = loading
    return corrected


def sir(inputs: CorrectionInputs) -> CorrectedPattern:
    """Weights with the best ratio of signal to interference."""
    return _from_spectrum(inputs, masked=False)


def projections(inputs: CorrectionInputs) -> CorrectedPattern:
    """Weights from alternating projections."""
    return _from_spectrum(inputs, masked=True)


def virtual_array(inputs: CorrectionInputs) -> CorrectedPattern:
    """The virtual array: two cuts that cancel the stray in the main beam, whatever phase the shift gives it."""
    stack = aligned(inputs)
    first, second = stack.traces
    shift_m = stack.shifts_m[1]
    angle = np.radians(stack.theta_deg)
    unshifted = np.abs(shift_m).max(axis=1) < SAME_M
    beam = unshifted[:, None] & (np.abs(first) >= np.abs(first).max(axis=0) / 2)
    if beam.any(axis=0).all() and (first != second)[beam].any():
        second = second * np.exp(-1j * np.angle((first.conj() * second * beam).sum(axis=0)))
    else:
        inputs.findings.append(
            note(
                "drift-between-cuts",
                "The main beam was not measured in both cuts without a shift, so there is taken to be no drift "
                "between them; measuring it in both would settle that.",
                LOW_LEVELS,
            )
        )
    turn = np.exp(
        1j * np.outer(shift_m[:, 0] * np.sin(angle) + shift_m[:, 2] * (np.cos(angle) - 1), inputs.k)
    )
    cancels = np.abs(1 - turn) > 1
    if cancels[~unshifted, stack.centre].mean() < 0.5:
        raise InputError(
            f"The shifts of {inputs.source} do not turn a stray by about half a period",
            remedy="they must be x = λ / (2 sin θ) or z = λ / (2 (cos θ - 1))",
        )
    share = np.where(cancels, 1 / np.where(cancels, 1 - turn, 1), 0)
    gain = np.abs(share) ** 2 + np.abs(1 - share) ** 2
    left = np.abs(second - first) * ~cancels
    values = first + share * (second - first)
    return CorrectedPattern(stack, values, first, gain, ~cancels[:, stack.centre], left=left)
