"""Where a correction cannot help, and when it may do harm."""

import math

import numpy as np

from mmrange.analysis._field.field import unit_vectors
from mmrange.analysis._field.figure_keys import DIRECTIONS, GAIN, LOW_LEVELS
from mmrange.analysis._result import Complex, Mask, Real, decibels
from mmrange.analysis._stray_signals.inputs import CorrectionInputs
from mmrange.analysis._stray_signals.pattern_stack import PatternStack
from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, note, warning
from mmrange.data._units import SPEED_OF_LIGHT, format_choices, format_frequency

_FEED_ERROR_DEG = 5.0
_LEAST_AGREEMENT = 0.7
_NARROW_DEG = 15.0
_UNEVEN_DB = 0.5


def spread(traces: Complex, mean: Complex) -> Real:
    """The rms over the first axis about `mean`."""
    total = np.zeros(mean.shape)
    for trace in traces:
        deviation = trace - mean
        total += deviation.real**2 + deviation.imag**2
    return np.sqrt(total / len(traces))


def blind_angles(inputs: CorrectionInputs, stack: PatternStack) -> Mask:
    """The blind angles, from which a stray adds up at all positions.

    On a compact range they lie about the axis and the grating angles.
    """
    if inputs.radius_m or inputs.beam.width_deg > _NARROW_DEG:  # within λ / 4, no stray goes half way round
        travel_m = np.linalg.norm(np.ptp(stack.shifts_m[:, 0], axis=0))
        return np.full(stack.cut.size, travel_m < np.pi / inputs.k[stack.centre] / 2)
    if stack.moved.feed and not inputs.hologram:
        inputs.findings.append(
            note(
                "blind-angles-unknown",
                "Without the range's geometry the blind angles are unknown; expect some about the main beam.",
                (*LOW_LEVELS, "reflectivity_*"),
            )
        )
        return np.zeros(stack.cut.size, bool)
    angle = np.radians(stack.theta_deg)
    shifts_m = stack.shifts_m[:, 0]
    feed = inputs.hologram.feed_sine(stack.theta_deg) if inputs.hologram else 0 * angle
    phase = (
        inputs.k[stack.centre]
        * np.column_stack([np.sin(angle), 0 * angle, np.cos(angle) - 1, feed])
        @ shifts_m.T
    )
    if stack.even_step_m() is None:
        passed: Mask = np.abs(np.exp(1j * phase).mean(axis=1)) > 0.4
        return passed
    turns = np.ptp(phase, axis=1) / (stack.count - 1) / (2 * np.pi)  # from one position to the next
    inside: Mask = np.abs(turns - np.round(turns)) < 1 / stack.count
    return inside


def collinear(values: Complex, places: Real) -> Mask:
    """The samples whose values lie along a straight line, so that a stray's phasor has not gone round.

    `values` is over (position, sample).
    """
    basis, sizes, _ = np.linalg.svd(places - places.mean(axis=0), full_matrices=False)
    basis = basis[:, sizes > 1e-3 * sizes[0]]
    deviation = values - values.mean(axis=0)
    power = (np.abs(deviation) ** 2).sum(axis=0)
    along = (np.abs(basis.T @ deviation) ** 2).sum(axis=0)
    if len(values) < basis.shape[1] + 4:  # too few to tell
        return np.zeros(power.size, bool)
    return np.asarray((along > 0.7 * power) & (power / len(values) > 1e-5 * np.abs(values).max() ** 2))


def check_agreement(inputs: CorrectionInputs, stack: PatternStack) -> None:
    """Check that the strong samples are nearly the same at all positions, as they are if the geometry is right."""
    values = stack.traces[:, :, stack.centre]
    power = (np.abs(values) ** 2).mean(axis=0)
    strong = power >= power.max() / 10
    values = values[:, strong]
    power = power[strong]
    mean = values.mean(axis=0)
    agreement = float((np.abs(mean) ** 2).sum() / power.sum())
    if agreement < _LEAST_AGREEMENT:
        raise InputError(
            f"The positions of {inputs.source} do not agree once their geometry is removed: their mean would lose "
            f"{-10 * math.log10(max(agreement, 1e-9)):.1f} dB. Check the stage's units and signs, the radius and "
            "`conjugate_phase`, and that the cut holds the main beam. Against strays that strong, use a gate."
        )
    levels_db = decibels((np.abs(values) ** 2).sum(axis=1))
    if np.ptp(levels_db) > _UNEVEN_DB * (1 if inputs.beam.directive else 4):
        inputs.findings.append(
            warning(
                "level-differs-by-position",
                f"The positions' levels differ by up to {np.ptp(levels_db):.1f} dB, as with drift or a "
                "tapered quiet zone, so the result's level is as uncertain.",
                (*GAIN, "reflectivity_*"),
            )
        )
    if not inputs.radius_m or inputs.beam.directive or values.shape[1] < 12:
        return
    rays = unit_vectors(stack.theta_deg[strong], stack.phi_deg[strong])[0]
    inputs.findings += _check_stage_error(values, rays, power.mean(), inputs.k[stack.centre])


def _check_stage_error(values: Complex, rays: Real, mean_power: float, k: float) -> list[Finding]:
    """Look for a phase that goes with the direction, like that of an antenna that stood off its place."""
    count = len(values)
    mean = values.mean(axis=0)
    deviation = values - mean
    weighted = rays * np.abs(mean)[:, None]
    quadrature = (deviation * np.exp(-1j * np.angle(mean))).imag
    explained = weighted @ np.linalg.lstsq(weighted, quadrature.T, rcond=0.05)[0]
    error_rad = math.sqrt((explained**2).mean() / mean_power)
    error_um = 1e6 * error_rad / k
    wavelength_um = 1e6 * (2 * math.pi) / k
    stray = math.sqrt(max((np.abs(deviation) ** 2).mean() / mean_power - error_rad**2, 0))
    left_db = 20 * math.log10(max(error_rad / math.sqrt(count), 1e-20))
    worse_than_strays = error_rad > stray * math.sqrt(count)
    if not (error_um > wavelength_um / 35 or (worse_than_strays and left_db > -60)):
        return []
    ending = ", which is more than the strays had caused." if worse_than_strays else "."
    message = (
        f"The positions differ as if the stage erred by {error_um:.0f} µm rms (λ / "
        f"{wavelength_um / error_um:.0f}), or the phase drifted. That leaves an error of about {left_db:.0f} "
        f"dB{ending}"
    )
    # Phase errors of λ / 24 rms take 0.3 dB off the mean, and a rest of -45 dB moves a -30 dB lobe by 1.5 dB.
    if error_um > wavelength_um / 24:
        return [warning("stage-error", message)]
    if left_db > -45:
        return [warning("stage-error", message, (*LOW_LEVELS, "reflectivity_*"))]
    return [note("stage-error", message, (*LOW_LEVELS, "reflectivity_*"))]


def _size_limit_exceeded(inputs: CorrectionInputs, code: str, problem: str, remedy: str) -> None:
    """Refuse if the antenna's size was given, and only warn if it is estimated from the beam."""
    if "antenna_size_m" in inputs.options:
        raise InputError(problem, remedy=remedy)
    message = (
        f"{problem}, if the antenna is the {inputs.size_m * 1e3:.0f} mm that its beam implies; {remedy}."
    )
    inputs.findings.append(warning(code, message))


def check_feed_travel(inputs: CorrectionInputs) -> None:
    """Check that the moved feed still puts a plane wave on the antenna."""
    if inputs.hologram is None:
        return
    feed_m = inputs.stack.feed_m
    top_hz = inputs.stack.frequency_hz.max()
    if abs(feed_m.min() + feed_m.max()) > np.ptp(feed_m) / 2:
        inputs.findings.append(
            warning(
                "feed-off-focus",
                f"The feed's positions lie about {feed_m.mean() * 1e3:.3g} mm. They are taken to count from "
                "the focus; if they do not, the pattern is turned.",
                DIRECTIONS,
            )
        )
    error_deg = max(
        inputs.hologram.feed_error_deg(top_hz, end_m, inputs.size_m) for end_m in (feed_m.min(), feed_m.max())
    )
    if error_deg > _FEED_ERROR_DEG:
        _size_limit_exceeded(
            inputs,
            "feed-aberration",
            f"The moved feed bends the wave by {error_deg:.0f}° over the antenna",
            "move it less, or use apc",
        )
    _check_walk_off(inputs, inputs.hologram.ray(inputs.stack.frequency_hz, feed_m[:, None])[0], refuse=True)


def check_band(inputs: CorrectionInputs, frequency_hz: Real) -> None:
    """Check that the hologram puts a plane wave on the antenna at every frequency."""
    if inputs.hologram is None:
        return
    limit_hz = inputs.hologram.band_limit_hz(inputs.size_m)
    design_hz = inputs.hologram.design_frequency_hz
    if np.abs(frequency_hz - design_hz).max() > limit_hz:
        problem = f"The hologram serves only within {limit_hz / 1e9:.3g} GHz of {format_frequency(design_hz)}"
        _size_limit_exceeded(inputs, "hologram-bandwidth", problem, "sweep a narrower band, or use apc")
    _check_walk_off(inputs, inputs.hologram.ray(frequency_hz, inputs.stack.nominal_feed_m)[0], refuse=False)


def _check_walk_off(inputs: CorrectionInputs, steering: Real, refuse: bool) -> None:
    """Check that the steered beam does not pass beside the antenna."""
    assert inputs.hologram
    walk_off_m = inputs.hologram.distance_m * float(np.abs(np.tan(steering)).max())
    zone_m = inputs.measurement.attrs.get("quiet_zone_m")
    problem = f"The steered beam passes up to {walk_off_m * 1e3:.0f} mm beside the antenna"
    if not isinstance(zone_m, float):
        if walk_off_m > inputs.size_m / 2:
            inputs.findings.append(
                note(
                    "beam-walk-off",
                    f"{problem}; check that the quiet zone is wide enough for that.",
                    GAIN,
                )
            )
    elif walk_off_m + inputs.size_m / 2 > zone_m / 2:
        problem += f", which leaves the quiet zone of {zone_m * 1e3:.0f} mm"
        if refuse:
            _size_limit_exceeded(inputs, "outside-quiet-zone", problem, "move the feed less, or use apc")
        else:
            inputs.findings.append(warning("outside-quiet-zone", f"{problem}; sweep a narrower band."))


def check_aliasing(inputs: CorrectionInputs, step_hz: float, reach_m: float) -> None:
    """Check that the frequency step tells the strays' paths from the direct one.

    Paths that differ by c / step look alike. The echo between antenna and receiver is always there.
    """
    period_m = SPEED_OF_LIGHT / step_hz
    if inputs.radius_m:
        longest_m = 2 * inputs.radius_m
    elif inputs.hologram:
        longest_m = inputs.hologram.distance_m / 4
    else:
        longest_m = 0.0
    if not longest_m > period_m - reach_m:
        return
    problem = (
        f"With steps of {format_frequency(round(step_hz))}, a stray whose path is longer by a multiple of "
        f"{period_m * 1e3:.0f} mm is not removed"
    )
    remedy = f"steps under {format_frequency(round(SPEED_OF_LIGHT / (longest_m + reach_m), -7))} avoid that"
    folded = abs((longest_m + period_m / 2) % period_m - period_m / 2) < reach_m
    if folded and inputs.radius_m:
        message = (
            f"{problem}, and the echo between antenna and receiver is one. It is taken to be weak; {remedy}."
        )
        inputs.findings.append(note("aliased-echo", message, (*GAIN, *LOW_LEVELS)))
    else:
        inputs.findings.append(note("path-aliasing", f"{problem}; {remedy}.", LOW_LEVELS))


def spans(theta_deg: Real, phi_deg: Real, flagged: Mask) -> str:
    """The flagged directions in words: their spans of θ, and their planes if they are not all."""
    distinct, index = np.unique(theta_deg, return_inverse=True)
    edges = np.flatnonzero(np.diff(np.bincount(index, flagged) > 0, prepend=False, append=False))
    firsts = distinct[edges[::2]]
    lasts = distinct[edges[1::2] - 1]
    if firsts.size > 6:
        text = f"{firsts.size} spans from θ = {firsts[0]:g}° to {lasts[-1]:g}°"
    else:
        text = "θ = " + ", ".join(
            f"{first:g}° to {last:g}°" if last > first else f"{first:g}°"
            for first, last in zip(firsts, lasts, strict=True)
        )
    planes = np.unique(phi_deg[flagged])
    if planes.size < np.unique(phi_deg).size:
        text += f", in φ = {format_choices(planes.tolist())}"
    return text
