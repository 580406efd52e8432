"""Where a correction cannot help, and when it may do harm."""

import math

import numpy as np

from mmrange.analysis._field.field import unit_vectors
from mmrange.analysis._result import Complex, Mask, Real, decibels
from mmrange.analysis._stray_signals.job import Job
from mmrange.analysis._stray_signals.pattern_stack import PatternStack
from mmrange.data._errors import InputError
from mmrange.data._units import SPEED_OF_LIGHT, format_choices, format_frequency

_FEED_ERROR_DEG = 5.0
_LEAST_AGREEMENT = 0.7
_NARROW_DEG = 15.0
_UNEVEN_DB = 0.5


def spread(traces: Complex, mean: Complex) -> Real:
    """The rms over the first axis about `mean`."""
    total = np.zeros(mean.shape)
    for each in traces:
        total += (off := each - mean).real ** 2 + off.imag**2
    return np.sqrt(total / len(traces))


def blind(job: Job, looks: PatternStack) -> Mask:
    """On a compact range, the angles from which a stray adds up in all looks, about the axis and the grating angles."""
    if job.radius_m or job.beam.width_deg > _NARROW_DEG:  # within λ / 4, no stray goes half way round
        return np.full(
            looks.line.size,
            np.linalg.norm(np.ptp(looks.shifts_m[:, 0], axis=0)) < np.pi / job.k[looks.centre] / 2,
        )
    if looks.moved[3] and not job.hologram:
        job.warnings.append(
            "Without the range's geometry the blind angles are unknown; expect some about the main beam."
        )
        return np.zeros(looks.line.size, bool)
    angle, shifts_m = np.radians(looks.theta_deg), looks.shifts_m[:, 0]
    feed = job.hologram.feed_sine(looks.theta_deg) if job.hologram else 0 * angle
    phase = (
        job.k[looks.centre]
        * np.column_stack([np.sin(angle), 0 * angle, np.cos(angle) - 1, feed])
        @ shifts_m.T
    )
    if looks.even_step_m() is None:
        passed: Mask = np.abs(np.exp(1j * phase).mean(axis=1)) > 0.4
        return passed
    turns = np.ptp(phase, axis=1) / (looks.count - 1) / (2 * np.pi)  # from one look to the next
    inside: Mask = np.abs(turns - np.round(turns)) < 1 / looks.count
    return inside


def unturned(values: Complex, places: Real) -> Mask:
    """Of (look, sample): where the looks differ along a straight line, so that a stray has not gone round."""
    basis, sizes, _ = np.linalg.svd(places - places.mean(axis=0), full_matrices=False)
    basis = basis[:, sizes > 1e-3 * sizes[0]]
    off = values - values.mean(axis=0)
    power, along = (np.abs(off) ** 2).sum(axis=0), (np.abs(basis.T @ off) ** 2).sum(axis=0)
    if len(values) < basis.shape[1] + 4:  # too few to tell
        return np.zeros(power.size, bool)
    return np.asarray((along > 0.7 * power) & (power / len(values) > 1e-5 * np.abs(values).max() ** 2))


def check_agreement(job: Job, looks: PatternStack) -> None:
    """After aligning, the strong samples are nearly the same in all looks, unless the geometry is wrong."""
    values = looks.traces[:, :, looks.centre]
    power = (np.abs(values) ** 2).mean(axis=0)
    values, power = values[:, strong := power >= power.max() / 10], power[strong]
    mean = values.mean(axis=0)
    if (agreement := float((np.abs(mean) ** 2).sum() / power.sum())) < _LEAST_AGREEMENT:
        raise InputError(
            f"The positions of {job.source} do not agree once their geometry is removed: their mean would lose "
            f"{-10 * math.log10(max(agreement, 1e-9)):.1f} dB. Check the stage's units and signs, the radius and "
            "`conjugate_phase`, and that the cut holds the main beam. Against strays that strong, use a gate."
        )
    levels_db = decibels((np.abs(values) ** 2).sum(axis=1))
    if np.ptp(levels_db) > _UNEVEN_DB * (1 if job.beam.directive else 4):
        job.warnings.append(
            f"The positions' levels differ by up to {np.ptp(levels_db):.1f} dB, as with drift or a tapered quiet zone, "
            "so the result's level is as uncertain."
        )
    if not job.radius_m or job.beam.directive or values.shape[1] < 12:
        return
    # A look that stood off its place has a phase that goes with the direction as that offset's.
    rays, off = unit_vectors(looks.theta_deg[strong], looks.phi_deg[strong])[0], values - mean
    weighted, turned = rays * np.abs(mean)[:, None], (off * np.exp(-1j * np.angle(mean))).imag
    explained = weighted @ np.linalg.lstsq(weighted, turned.T, rcond=0.05)[0]
    error = math.sqrt((explained**2).mean() / power.mean())
    size_um, wavelength_um = (1e6 * each / job.k[looks.centre] for each in (error, 2 * math.pi))
    stray = math.sqrt(max((np.abs(off) ** 2).mean() / power.mean() - error**2, 0))
    left_db = 20 * math.log10(max(error / math.sqrt(looks.count), 1e-20))
    if size_um > wavelength_um / 35 or (error > stray * math.sqrt(looks.count) and left_db > -60):
        job.warnings.append(
            f"The positions differ as if the stage erred by {size_um:.0f} µm rms (λ / {wavelength_um / size_um:.0f}), "
            f"or the phase drifted. That leaves an error of about {left_db:.0f} dB"
            + (
                ", which is more than the strays had caused."
                if error > stray * math.sqrt(looks.count)
                else "."
            )
        )


def _object(job: Job, problem: str, remedy: str) -> None:
    """A limit that rests on the antenna's size refuses only if that is known."""
    if "antenna_size_m" in job.options:
        raise InputError(problem, remedy=remedy)
    job.warnings.append(
        f"{problem}, if the antenna is the {job.size_m * 1e3:.0f} mm that its beam implies; {remedy}."
    )


def check_feed_travel(job: Job) -> None:
    if job.hologram is None:
        return
    feed_m, top_hz = job.looks.nominal_m[3] + job.looks.shifts_m[:, 0, 3], job.looks.frequency_hz.max()
    if abs(feed_m.min() + feed_m.max()) > np.ptp(feed_m) / 2:
        job.warnings.append(
            f"The feed's positions lie about {feed_m.mean() * 1e3:.3g} mm. They are taken to count from the focus; if "
            "they do not, the pattern is turned."
        )
    error_deg = max(
        job.hologram.feed_error_deg(top_hz, each, job.size_m) for each in (feed_m.min(), feed_m.max())
    )
    if error_deg > _FEED_ERROR_DEG:
        _object(
            job,
            f"The moved feed bends the wave by {error_deg:.0f}° over the antenna",
            "move it less, or use apc",
        )
    _check_walk(job, job.hologram.ray(job.looks.frequency_hz, feed_m[:, None])[0], refuse=True)


def check_band(job: Job, frequency_hz: Real) -> None:
    if job.hologram is None:
        return
    limit_hz, design_hz = job.hologram.band_limit_hz(job.size_m), job.hologram.design_frequency_hz
    if np.abs(frequency_hz - design_hz).max() > limit_hz:
        problem = f"The hologram serves only within {limit_hz / 1e9:.3g} GHz of {format_frequency(design_hz)}"
        _object(job, problem, "sweep a narrower band, or use apc")
    _check_walk(job, job.hologram.ray(frequency_hz, job.looks.nominal_m[3])[0], refuse=False)


def _check_walk(job: Job, steering: Real, refuse: bool) -> None:
    """A steered beam passes beside the antenna."""
    assert job.hologram
    walk_m = job.hologram.distance_m * float(np.abs(np.tan(steering)).max())
    zone_m = job.measurement.attrs.get("quiet_zone_m")
    problem = f"The steered beam passes up to {walk_m * 1e3:.0f} mm beside the antenna"
    if not isinstance(zone_m, float):
        if walk_m > job.size_m / 2:
            job.warnings.append(f"{problem}; check that the quiet zone is wide enough for that.")
    elif walk_m + job.size_m / 2 > zone_m / 2:
        problem += f", which leaves the quiet zone of {zone_m * 1e3:.0f} mm"
        if refuse:
            _object(job, problem, "move the feed less, or use apc")
        else:
            job.warnings.append(f"{problem}; sweep a narrower band.")


def check_aliasing(job: Job, step_hz: float, reach_m: float) -> None:
    """Paths that differ by c / step look alike. The echo between antenna and receiver is always there."""
    period_m = SPEED_OF_LIGHT / step_hz
    longest_m = 2 * job.radius_m if job.radius_m else job.hologram.distance_m / 4 if job.hologram else 0.0
    if longest_m > period_m - reach_m:
        folded = abs((longest_m + period_m / 2) % period_m - period_m / 2) < reach_m
        job.warnings.append(
            f"With steps of {format_frequency(round(step_hz))}, a stray whose path is longer by a multiple of "
            f"{period_m * 1e3:.0f} mm is not removed"
            + (", and the echo between antenna and receiver is one" * bool(folded and job.radius_m))
            + f"; steps under {format_frequency(round(SPEED_OF_LIGHT / (longest_m + reach_m), -7))} avoid that."
        )


def angles(looks: PatternStack, flagged: Mask) -> str:
    return spans(looks.theta_deg, looks.phi_deg, flagged)


def spans(theta_deg: Real, phi_deg: Real, flagged: Mask) -> str:
    """Those of θ, and the planes if they are not all."""
    distinct, each = np.unique(theta_deg, return_inverse=True)
    edges = np.flatnonzero(np.diff(np.bincount(each, flagged) > 0, prepend=False, append=False)).reshape(
        -1, 2
    )
    names = [f"{distinct[a]:g}°" + f" to {distinct[b - 1]:g}°" * bool(b - 1 > a) for a, b in edges]
    text, planes = f"θ = {', '.join(names)}", np.unique(phi_deg[flagged])
    if len(names) > 6:
        text = f"{len(names)} spans from θ = {distinct[edges[0, 0]]:g}° to {distinct[edges[-1, 1] - 1]:g}°"
    return text + f", in φ = {format_choices(planes.tolist())}" * (planes.size < np.unique(phi_deg).size)
