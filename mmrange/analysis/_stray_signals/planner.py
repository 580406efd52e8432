"""From what is known of the strays to the positions or the sweep that remove them."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mmrange.analysis._field.field import unit_vectors
from mmrange.analysis._result import Mask, Real, decibels
from mmrange.analysis._stray_signals.direct_path import NARROWEST, SKIRT, weights
from mmrange.analysis._stray_signals.hologram import Hologram
from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, note
from mmrange.data._units import SPEED_OF_LIGHT, rounded_down
from mmrange.data._wording import option

_BLIND_DB = -10.0
_ENOUGH_DB = -20.0
_FEWEST_FREQUENCIES = 33
_OVERSAMPLING = 4.0
"""Times the antenna's radius, the least reach that a mode filter's grid resolves, so that it has samples to spare."""
_COARSEST_DEG = (3.0, 10.0)


class Stray(NamedTuple):
    """A source of strays. What is not known is None, and `psi_deg` is its angle as a compact range's feed sees it."""

    theta_deg: float | None = None
    phi_deg: float = 0.0
    distance_m: float | None = None
    path_m: float | None = None
    psi_deg: float | None = None


class Situation(NamedTuple):
    """The strays, the scan and the range for which a correction is planned."""

    strays: Sequence[Stray]
    theta_deg: Real
    phi_deg: Real
    """The scan's directions."""
    sweep_hz: tuple[float, float]
    band_hz: tuple[float, float]
    radius_m: float
    hologram: Hologram | None
    reach_m: Mapping[str, float]
    """How far each stage that may be used can go to either side."""
    most: int
    """The largest number of positions."""
    size_m: float | None
    quiet_zone_m: float | None
    antenna_radius_m: float | None = None

    @property
    def centre_hz(self) -> float:
        return sum(self.sweep_hz) / 2


@dataclass
class Advice:
    """The positions or the sweep to measure, and what they leave of the strays."""

    method: str
    left: Real
    """In each direction, the share of a stray's amplitude that stays. On a compact range, of one from there."""
    offsets: dict[str, tuple[int, float]] = field(default_factory=dict)
    """The count and the step on each axis."""
    frequency_hz: Real | None = None
    findings: list[Finding] = field(default_factory=list)
    steps_deg: tuple[float, float] | None = None
    """The widest in θ and φ, for a method that needs an area of directions."""

    inside_nulls: Mask | None = None
    """For positions on a compact range, the angles about the axis and the grating angles, as `correct` marks them."""

    @property
    def blind(self) -> Mask:
        return decibels(self.left**2) > _BLIND_DB if self.inside_nulls is None else self.inside_nulls


def usual_method(situation: Situation) -> str:
    """The method that suits the range and what is known of its strays.

    A gate is the first choice on a sphere, since it needs no moves and reaches a wafer probe.
    """
    paths = all(_has_path(situation, stray) for stray in situation.strays)
    places = all(stray.theta_deg is not None for stray in situation.strays)
    if not situation.hologram:
        return "gate" if paths or not (places and situation.reach_m) else "apc"
    if places and "x" in situation.reach_m:
        return "apc"
    from_the_feed = all(
        stray.theta_deg is not None or stray.psi_deg is not None for stray in situation.strays
    )
    return "feed-scan" if "feed" in situation.reach_m and from_the_feed else "gate"


def advise(situation: Situation, method: str) -> Advice:
    """The positions or the sweep with which `method` removes the strays."""
    for stray in situation.strays:
        if abs(stray.theta_deg or 0) > (90 if situation.hologram else 180) or abs(stray.psi_deg or 0) > 90:
            raise InputError(
                "A stray's theta lies within ±180°, and on a compact range it and psi within ±90°",
                remedy="correct it",
            )
        if situation.hologram and stray.phi_deg % 180:
            raise InputError(
                "On a compact range the planner knows only the plane of the cut",
                remedy="give theta with its sign, and no phi",
            )
    if method in ("gate", "frequency-shift"):
        return _over_frequency(situation, method)
    if method == "mode-filter":
        return _over_directions(situation)
    if situation.hologram or method == "feed-scan":
        return _on_a_line(situation, method)
    return _on_a_grid(situation)


def _array_factor(count: int, turns: Real) -> Real:
    """The array factor of even positions. `turns` is the phase from one to the next, in periods."""
    turns = turns - np.round(turns)
    factor: Real = np.abs(np.sinc(count * turns) / np.sinc(turns))
    return factor


def _on_a_line(situation: Situation, method: str) -> Advice:
    """Positions of the antenna or the feed along one line, on a compact range.

    The step keeps the widest stray from a grating angle, and the length puts the first null on the nearest.
    """
    axis = "feed" if method == "feed-scan" else "x"
    hologram = situation.hologram
    if hologram is None or axis not in situation.reach_m:
        raise InputError(
            f"`{method}` needs a compact range with [axes.{axis}] here",
            remedy=f"choose {option('method', 'gate')}",
        )

    sines = [_stray_sine(hologram, stray, method) for stray in situation.strays]
    if min(sines) < 1e-6:
        raise InputError(
            "No shift removes a stray that comes with the direct wave",
            remedy=f"give its path, for {option('method', 'gate')}",
        )
    wavelength_m = SPEED_OF_LIGHT / situation.centre_hz
    longest_m = wavelength_m / (2 * max(sines))
    period_m = wavelength_m / min(sines)
    wanted = max(math.ceil(period_m / longest_m - 1e-9), 3)
    step_m = rounded_down(min(period_m / wanted, situation.reach_m[axis]), digits=3)
    count = min(wanted, situation.most, int(2 * situation.reach_m[axis] / step_m + 1e-9) + 1)
    turns = step_m * _sine(hologram, situation.theta_deg, method) / wavelength_m
    advice = Advice(method, _array_factor(count, turns), {axis: (count, step_m)})
    advice.inside_nulls = np.abs(turns - np.round(turns)) < 1 / count
    if count * step_m < 0.95 * period_m:
        advice.findings.append(
            note(
                "travel-too-short",
                f"The stray nearest the axis needs positions over {period_m * 1e3:.3g} mm, which the stage's "
                f"travel or {option('most')} does not allow, so it is removed only in part.",
            )
        )
    if axis == "feed":
        end_m = (count - 1) * step_m / 2
        if (
            situation.size_m
            and (error_deg := hologram.feed_error_deg(situation.sweep_hz[1], end_m, situation.size_m)) > 5
        ):
            raise InputError(
                f"That feed travel bends the wave by {error_deg:.0f}° over the antenna",
                remedy=f"choose {option('method', 'apc')}",
            )
        advice.findings.append(
            note(
                "feed-scan-reach",
                "Feed scanning removes only strays that come from the feed by way of the hologram's plane.",
            )
        )
    return advice


def _sine(hologram: Hologram, theta_deg: Real | float, method: str) -> Real:
    """The sine of the angle under which what is moved, feed or antenna, sees a stray from θ."""
    if method == "feed-scan":
        return hologram.feed_sine(theta_deg)
    sine: Real = np.sin(np.radians(np.asarray(theta_deg, float)))
    return sine


def _stray_sine(hologram: Hologram, stray: Stray, method: str) -> float:
    if method == "feed-scan" and stray.psi_deg is not None:
        return abs(math.sin(math.radians(stray.psi_deg)))
    if stray.theta_deg is None:
        raise InputError(
            f"`{method}` needs the direction of every stray",
            remedy=f"give its theta, or choose {option('method', 'gate')}",
        )
    return abs(float(_sine(hologram, stray.theta_deg, method)))


class _Steps(NamedTuple):
    """Even positions along one axis."""

    number: int
    step_m: float
    power: Real
    """The share of the strays' power that they leave, in each direction that is tried."""


def _steps_to_try(turns_per_m: Real, reach_m: float) -> list[_Steps]:
    """The choices along one axis, of which the first is not to move."""
    half_turn_m = 1 / (2 * max(np.abs(turns_per_m).max(), 1e-9))
    grids = [(1, 0.0)]
    for count, stretch in itertools.product((2, 3, 4, 5, 7, 9), (0.7, 1, 1.4)):
        step_m = rounded_down(half_turn_m * stretch, digits=3)
        if (count - 1) * step_m / 2 <= reach_m:
            grids.append((count, step_m))
    return [_Steps(count, step_m, _array_factor(count, step_m * turns_per_m) ** 2) for count, step_m in grids]


def _on_a_grid(situation: Situation) -> Advice:
    """Of the grids with few enough positions, the smallest that is good enough, or else the best."""
    if not situation.reach_m:
        raise InputError(
            "The antenna cannot be moved on this range, as with a chip under a probe",
            remedy=f"choose {option('method', 'gate')}",
        )
    if any(stray.theta_deg is None for stray in situation.strays):
        raise InputError(
            "`apc` needs the direction of every stray",
            remedy=f"give its theta and phi, or choose {option('method', 'gate')}",
        )
    toward = _toward(situation.strays)
    apart = toward[:, None] - unit_vectors(situation.theta_deg, situation.phi_deg)[0]
    turns = np.multiply.outer(np.unique([*situation.sweep_hz, situation.centre_hz]) / SPEED_OF_LIGHT, apart)
    some = turns.reshape(-1, 3)[:: 1 + turns.size // 6000]
    choices = [
        _steps_to_try(some[:, i], min(situation.reach_m.get(axis, 0), situation.radius_m / 50))
        for i, axis in enumerate("xyz")
    ]
    ranked = []
    for x, y, z in itertools.product(*choices):
        count = x.number * y.number * z.number
        if 1 < count <= situation.most:
            left_db = float(decibels(np.mean(x.power * y.power * z.power)))
            grid = [(steps.number, steps.step_m) for steps in (x, y, z)]
            ranked.append((max(left_db, _ENOUGH_DB), count, left_db, grid))
    if not ranked:
        raise InputError(
            "No move of the stage turns these strays against the direct wave",
            remedy=f"choose {option('method', 'gate')}",
        )
    best = min(ranked)[-1]
    left = np.prod(
        [_array_factor(count, step_m * turns[..., i]) for i, (count, step_m) in enumerate(best)], axis=0
    )
    offsets = {axis: (count, step_m) for axis, (count, step_m) in zip("xyz", best, strict=True) if count > 1}
    message = (
        "What moves with the antenna, like a flange or a probe on a carrier, stays; only a gate removes that."
    )
    return Advice("apc", left.max(axis=(0, 1)), offsets, findings=[note("moving-strays-stay", message)])


def _toward(strays: Sequence[Stray]) -> Real:
    """The unit vectors towards strays whose directions are known."""
    return unit_vectors(*np.array([(stray.theta_deg, stray.phi_deg) for stray in strays], float).T)[0]


def _has_path(situation: Situation, stray: Stray) -> bool:
    """Whether enough is known of a stray to find the length of its path."""
    if situation.hologram:
        return any(known is not None for known in (stray.path_m, stray.theta_deg, stray.psi_deg))
    return stray.path_m is not None or (stray.theta_deg is not None and stray.distance_m is not None)


def _paths_m(situation: Situation, stray: Stray) -> Real:
    """A stray's excess path over the direct one, by direction."""
    if not _has_path(situation, stray):
        raise InputError(
            "A sweep is planned from the strays' paths",
            remedy="give each a path, or a distance with its theta",
        )
    if stray.path_m is not None:
        return np.full(situation.theta_deg.size, abs(stray.path_m))
    if situation.hologram:
        return np.full(situation.theta_deg.size, _compact_range_path_m(situation.hologram, stray))
    assert stray.distance_m is not None
    point_m = stray.distance_m * _toward([stray])
    onward_m = np.linalg.norm(
        situation.radius_m * unit_vectors(situation.theta_deg, situation.phi_deg)[0] - point_m, axis=1
    )
    return np.asarray(stray.distance_m + onward_m - situation.radius_m)


def _compact_range_path_m(hologram: Hologram, stray: Stray) -> float:
    """A near stray stands in the plane wave, and any other is taken to lie on the hologram."""
    if stray.theta_deg is None:
        place_m = hologram.focal_length_m * math.tan(math.radians(stray.psi_deg or 0))
    elif stray.distance_m and stray.distance_m < 0.8 * hologram.distance_m:
        return stray.distance_m * (1 - math.cos(math.radians(stray.theta_deg)))
    else:
        place_m = float(hologram.place_m(stray.theta_deg))
    return abs(hologram.path_excess_m(place_m))


def _usable_band_hz(situation: Situation, findings: list[Finding]) -> tuple[float, float]:
    """The part of the extenders' band in which the range illuminates the antenna well."""
    low_hz, high_hz = situation.band_hz
    hologram = situation.hologram
    if not hologram:
        return low_hz, high_hz
    if situation.size_m:
        design_hz = hologram.design_frequency_hz
        limit_hz = 0.99 * hologram.band_limit_hz(situation.size_m)
        low_hz, high_hz = max(low_hz, design_hz - limit_hz), min(high_hz, design_hz + limit_hz)
    else:
        low_hz, high_hz = (
            max(low_hz, 0.95 * situation.sweep_hz[0]),
            min(high_hz, 1.05 * situation.sweep_hz[1]),
        )
        findings.append(
            note(
                "hologram-bandwidth-assumed",
                f"The hologram's bandwidth is taken as ±5 %; {option('antenna_size_m')} gives the true limit.",
            )
        )
    if situation.quiet_zone_m:  # the steered beam must stay on the antenna
        tried_hz = np.linspace(low_hz, high_hz, 1001)
        margin_m = (situation.quiet_zone_m - (situation.size_m or situation.quiet_zone_m / 3)) / 2
        walk_off_m = hologram.distance_m * np.abs(np.tan(hologram.ray(tried_hz, 0.0)[0]))
        within_hz = tried_hz[walk_off_m < 0.95 * margin_m]
        return within_hz.min(initial=high_hz), within_hz.max(initial=low_hz)
    return low_hz, high_hz


def _over_frequency(situation: Situation, method: str) -> Advice:
    """A sweep that is wide enough for the shortest path, and fine enough for the longest."""
    paths_m = np.array([_paths_m(situation, stray) for stray in situation.strays])
    centre_hz = situation.centre_hz
    shortest_m = float(paths_m.min())
    receiver_echo_m = 0 if situation.hologram else 2 * situation.radius_m
    longest_m = max(float(paths_m.max()), receiver_echo_m, 1e-3)
    if situation.hologram and situation.size_m:
        spread_m = situation.size_m / 2 * math.tan(math.radians(abs(situation.hologram.offset_angle_deg)))
        shortest_m -= spread_m
        paths_m = np.maximum(paths_m - spread_m, 0)
    findings: list[Finding] = []
    low_hz, high_hz = _usable_band_hz(situation, findings)
    if not low_hz < centre_hz < high_hz:
        raise InputError(
            "The scan's frequency lies at the edge of the usable band, which leaves no sweep about it."
        )
    cells = NARROWEST + SKIRT if method == "gate" else 1.0
    wanted_hz = cells * SPEED_OF_LIGHT / max(shortest_m, 1e-6)
    if method == "gate":  # the scan's own frequencies stay clear of the band's outer tenth
        half_hz = max(wanted_hz, (situation.sweep_hz[1] - situation.sweep_hz[0]) / 0.8) / 2
        sides_hz = min(half_hz, centre_hz - low_hz), min(half_hz, high_hz - centre_hz)
        step_hz = min(SPEED_OF_LIGHT / (1.5 * longest_m), sum(sides_hz) / (_FEWEST_FREQUENCIES - 1))
    else:
        wanted_hz = min(wanted_hz, 0.09 * centre_hz, 2 * min(centre_hz - low_hz, high_hz - centre_hz))
        count = max(math.ceil(wanted_hz * 1.5 * longest_m / SPEED_OF_LIGHT), 3) | 1
        step_hz = wanted_hz / count
        half_hz = step_hz * (count // 2)
        sides_hz = half_hz, half_hz
    step_hz = rounded_down(step_hz, digits=3)
    below, above = (
        min(math.ceil(side_hz / step_hz - 0.2), int(available_hz / step_hz + 1e-9))
        for side_hz, available_hz in zip(sides_hz, (centre_hz - low_hz, high_hz - centre_hz), strict=True)
    )
    frequency_hz = centre_hz + step_hz * np.arange(-below, above + 1)
    if (
        situation.hologram
        and (lost_deg := np.degrees(np.abs(situation.hologram.ray(frequency_hz, 0.0)[0]).max())) > 0.1
    ):
        findings.append(
            note(
                "cut-shortened",
                f"The sweep steers the beam, so the result lacks about the outer {lost_deg:.2g}° of each cut.",
            )
        )
    turns = paths_m * step_hz / SPEED_OF_LIGHT
    if method == "gate":
        band = np.linspace(-0.5, 0.5, frequency_hz.size)
        response = np.abs(np.fft.fft(weights(band, band[[below]], NARROWEST)[0], 64 * band.size))
        left = response[np.round(turns * response.size).astype(int) % response.size]
    else:
        left = _array_factor(frequency_hz.size, turns)
    return Advice(method, left.max(axis=0), frequency_hz=frequency_hz, findings=findings)


def _over_directions(situation: Situation) -> Advice:
    """Steps so fine that no stray aliases onto the antenna's modes."""
    radius_m = situation.antenna_radius_m
    if situation.hologram:
        raise InputError(
            "On a compact range the planner knows only the plane of the cut, and `mode-filter` needs an area",
            remedy=f"choose {option('method', 'gate')}",
        )
    if not radius_m:
        raise InputError(
            "`mode-filter` needs the antenna's size", remedy="state `antenna.radius` in the scan"
        )
    if any(stray.theta_deg is None or stray.distance_m is None for stray in situation.strays):
        raise InputError(
            "`mode-filter` needs the place of every stray",
            remedy=f"give its theta, phi and distance, or choose {option('method', 'gate')}",
        )
    places_m = np.array([[stray.distance_m] for stray in situation.strays], float) * _toward(situation.strays)
    rays = unit_vectors(situation.theta_deg, situation.phi_deg)[0]
    onward_m = np.linalg.norm(situation.radius_m * rays - places_m[:, None], axis=2)
    # The ray from a stray to the receiver passes the origin at this distance.
    beside_m = situation.radius_m * np.linalg.norm(np.cross(rays, places_m[:, None]), axis=2) / onward_m
    longest_m, shortest_m = (SPEED_OF_LIGHT / hz for hz in situation.sweep_hz)
    left = longest_m / np.maximum(2 * math.pi * (beside_m.min(axis=0) - radius_m), longest_m)
    farthest_m = max(
        float(beside_m.max()), min(float(np.linalg.norm(places_m, axis=1).max()), situation.radius_m)
    )
    step_deg = math.degrees(
        shortest_m / (max(farthest_m, _OVERSAMPLING * radius_m) + radius_m + 2 * shortest_m)
    )
    widest = max(float(np.hypot(rays[:, 0], rays[:, 1]).max()), 1e-3)
    steps_deg = min(step_deg, _COARSEST_DEG[0]), min(step_deg / widest, _COARSEST_DEG[1])
    message = (
        "The mode filter needs no sweep and no stage, and removes all that lies outside `antenna.radius`, also of the "
        "antenna itself. On coarser steps a distant stray aliases, and falls only by the samples that are to spare."
    )
    return Advice("mode-filter", left, steps_deg=steps_deg, findings=[note("mode-filter-reach", message)])
