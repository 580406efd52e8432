"""The methods that combine looks from several positions of the antenna or the feed."""

import math
import warnings

import numpy as np

from mmrange.analysis._result import Complex, Mask, Real
from mmrange.analysis._stray_signals.alignment import aligned
from mmrange.analysis._stray_signals.checks import blind, check_agreement, check_feed_travel, spread, unturned
from mmrange.analysis._stray_signals.job import Combined, Job
from mmrange.analysis._stray_signals.pattern_stack import SAME_M, PatternStack
from mmrange.analysis._stray_signals.weights import circle_centres, music_weights, snapshots, spectrum_weights
from mmrange.data._errors import InputError

_LOADING = 1e-3


def _looks(job: Job) -> PatternStack:
    if job.looks.moved[3]:
        check_feed_travel(job)
    check_agreement(job, looks := aligned(job))
    if job.radius_m:
        job.warnings.append(
            "A stray from what moves with the antenna, like a probe or flange, or from near the receiver's direction, "
            "stays and does not show; only a gate removes it."
        )
    return looks


def _combined(
    job: Job, looks: PatternStack, values: Complex, gain: Real, flagged: Mask | None = None
) -> Combined:
    mean = looks.traces.mean(axis=0)
    rms, peak = spread(looks.traces, mean), np.maximum(np.abs(mean).max(axis=0), 1e-300)
    unhelped = blind(job, looks) | unturned(looks.traces[:, :, looks.centre], looks.shifts_m[:, 0])
    # No mix of strays lies further from the mean than a few times their spread.
    unhelped |= (np.abs(values - mean) > 3 * rms + 1e-4 * peak)[:, looks.centre]
    unhelped |= False if flagged is None else flagged
    parameters = {"positions": looks.count}
    return Combined(
        looks, values, looks.traces[looks.middle], gain, unhelped, parameters, rms.max(axis=0) / peak
    )


def average(job: Job) -> Combined:
    """APC and feed scanning."""
    looks, taper_db = _looks(job), job.options.get("taper_db")
    weights = np.ones(looks.count)
    if taper_db:
        from scipy.signal.windows import chebwin

        along = looks.along_line_m()
        for places in looks.shifts_m[:, 0, looks.moved].T if along is None else [along]:
            distinct, each = np.unique(np.round(places / SAME_M), return_inverse=True)
            with warnings.catch_warnings(action="ignore"):  # about noise bandwidths below 45 dB
                weights = weights * chebwin(distinct.size, abs(taper_db))[each]
    weights /= weights.sum()
    combined = _combined(job, looks, np.tensordot(weights, looks.traces, 1), np.array(weights @ weights))
    combined.parameters |= {"taper_db": abs(taper_db)} if taper_db else {}
    return combined


def _rows(looks: PatternStack) -> Complex:
    """Over (sample and frequency, look), with the looks in their order along a line."""
    along = looks.along_line_m()
    return looks.traces[slice(None) if along is None else np.argsort(along)].reshape(looks.count, -1).T


def napc(job: Job) -> Combined:
    looks = _looks(job)
    rows = _rows(looks)
    parts = [circle_centres(rows[start : start + 50_000]) for start in range(0, len(rows), 50_000)]
    values, circle, gain = (
        np.concatenate(each).reshape(looks.traces.shape[1:]) for each in zip(*parts, strict=True)
    )
    traces = looks.traces[:, :, looks.centre]
    strong = spread(traces, traces.mean(axis=0)) > 0.01 * np.abs(traces).max()
    combined = _combined(job, looks, values, gain, strong & ~circle[:, looks.centre])
    combined.parameters["circle_share"] = round(float(circle.mean()), 3)
    if circle.mean() < 0.9:
        job.warnings.append(
            f"At {100 * (1 - circle.mean()):.0f} % of the points the looks trace no circle, as with two strays or "
            "none, so their mean is used."
        )
    return combined


def music(job: Job) -> Combined:
    looks = _looks(job)
    rows, shape = _rows(looks), looks.traces.shape[1:]
    peak = np.abs(looks.traces[looks.middle]).max(axis=0)
    noise_db = job.options.get("noise_db")
    noise = _music_noise(rows.reshape(*shape, -1)) if noise_db is None else peak * 10 ** (-abs(noise_db) / 20)
    weights = music_weights(rows, np.broadcast_to(noise, shape).ravel())
    values, gain = (weights * rows).sum(axis=1), (np.abs(weights) ** 2).sum(axis=1)
    combined = _combined(job, looks, values.reshape(shape), gain.reshape(shape))
    combined.parameters["noise_db"] = round(20 * math.log10(max((noise / peak)[looks.centre], 1e-20)), 1)
    return combined


def _music_noise(values: Complex) -> Real:
    """At each frequency, from the smallest singular value. Stage errors count as noise, since they act like it."""
    some = values[:: 1 + len(values) // 100]
    runs = snapshots(some.reshape(-1, some.shape[2]))
    # With two waves taken out, what is left has about this smallest singular value.
    rank, longer = sorted(runs.shape[1:])
    unit = (math.sqrt(longer - 1) - math.sqrt(rank - 2.7)) if rank > 2 else 1.0
    noise: Real = (
        np.median(np.linalg.svd(runs, compute_uv=False)[:, -1].reshape(some.shape[:2]), axis=0) / unit
    )
    return noise


def _from_spectrum(job: Job, masked: bool) -> Combined:
    looks, loading = _looks(job), job.options.get("loading", _LOADING)
    values, gain = np.empty(looks.traces.shape[1:], complex), np.empty(looks.traces.shape[1:])
    for line in looks.lines:
        angle = np.radians(looks.theta_deg[line])
        if angle.size < 8:
            raise InputError(
                f"A cut of {job.source} has only {angle.size} angles", remedy="measure whole cuts, or use apc"
            )
        path_m = np.outer(np.sin(angle), looks.shifts_m[:, 0, 0]) + np.outer(
            np.cos(angle) - 1, looks.shifts_m[:, 0, 2]
        )
        for i, k in enumerate(job.k):
            cuts = looks.traces[:, line, i]
            weights = spectrum_weights(cuts, looks.theta_deg[line], np.exp(1j * k * path_m), loading, masked)
            values[line, i], gain[line, i] = (
                (weights * cuts.T).sum(axis=1),
                (np.abs(weights) ** 2).sum(axis=1),
            )
    combined = _combined(job, looks, values, gain)
    combined.parameters["loading"] = loading
    return combined


def sir(job: Job) -> Combined:
    return _from_spectrum(job, masked=False)


def projections(job: Job) -> Combined:
    return _from_spectrum(job, masked=True)


def virtual_array(job: Job) -> Combined:
    """The stray that enters the main beam is cancelled, whatever phase the shift gives it."""
    looks = aligned(job)
    (first, second), shift_m, angle = looks.traces, looks.shifts_m[1], np.radians(looks.theta_deg)
    still = np.abs(shift_m).max(axis=1) < SAME_M
    beam = still[:, None] & (np.abs(first) >= np.abs(first).max(axis=0) / 2)
    if beam.any(axis=0).all() and (first != second)[beam].any():
        second = second * np.exp(-1j * np.angle((first.conj() * second * beam).sum(axis=0)))
    else:
        job.warnings.append(
            "The main beam was not measured in both cuts without a shift, so a drift between them is not removed."
        )
    turn = np.exp(1j * np.outer(shift_m[:, 0] * np.sin(angle) + shift_m[:, 2] * (np.cos(angle) - 1), job.k))
    works = np.abs(1 - turn) > 1
    if works[~still, looks.centre].mean() < 0.5:
        raise InputError(
            f"The shifts of {job.source} do not turn a stray by about half a period; they must be x = λ / (2 sin θ) or "
            "z = λ / (2 (cos θ - 1))."
        )
    share = np.where(works, 1 / np.where(works, 1 - turn, 1), 0)
    gain = np.abs(share) ** 2 + np.abs(1 - share) ** 2
    return Combined(looks, first + share * (second - first), first, gain, ~works[:, looks.centre])
