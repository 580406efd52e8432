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
from mmrange.data._units import SPEED_OF_LIGHT

_BLIND_DB = -10.0
_ENOUGH_DB = -20.0
_FEWEST_FREQUENCIES = 33


class Stray(NamedTuple):
    """What is not known is None. `psi_deg` is its angle as a compact range's feed sees it."""

    theta_deg: float | None = None
    phi_deg: float = 0.0
    distance_m: float | None = None
    path_m: float | None = None
    psi_deg: float | None = None


class Situation(NamedTuple):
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
    size_m: float | None
    quiet_zone_m: float | None

    @property
    def centre_hz(self) -> float:
        return sum(self.sweep_hz) / 2


@dataclass
class Advice:
    method: str
    left: Real
    """In each direction, the share of a stray's amplitude that stays. On a compact range, of one from there."""
    offsets: dict[str, tuple[int, float]] = field(default_factory=dict)
    """The count and the step on each axis."""
    frequency_hz: Real | None = None
    warnings: list[str] = field(default_factory=list)

    inside_nulls: Mask | None = None
    """For positions on a compact range, the angles about the axis and the grating angles, as `correct` marks them."""

    @property
    def blind(self) -> Mask:
        return decibels(self.left**2) > _BLIND_DB if self.inside_nulls is None else self.inside_nulls


def usual_method(at: Situation) -> str:
    """A gate is the first choice on a sphere, since it needs no moves and reaches a wafer probe."""
    paths, places = (
        all(_has_path(at, each) for each in at.strays),
        all(each.theta_deg is not None for each in at.strays),
    )
    if not at.hologram:
        return "gate" if paths or not (places and at.reach_m) else "apc"
    if places and "x" in at.reach_m:
        return "apc"
    from_the_feed = all(each.theta_deg is not None or each.psi_deg is not None for each in at.strays)
    return "feed-scan" if "feed" in at.reach_m and from_the_feed else "gate"


def advise(at: Situation, method: str) -> Advice:
    for stray in at.strays:
        if max(abs(stray.theta_deg or 0) / (90 if at.hologram else 180), abs(stray.psi_deg or 0) / 90) > 1:
            raise InputError(
                "A stray's theta lies within ±180°, and on a compact range it and psi within ±90°",
                remedy="correct it",
            )
        if at.hologram and stray.phi_deg % 180:
            raise InputError(
                "On a compact range the planner knows only the plane of the cut",
                remedy="give theta with its sign, and no phi",
            )
    if method in ("gate", "frequency-shift"):
        return _over_frequency(at, method)
    return _on_a_line(at, method) if at.hologram or method == "feed-scan" else _on_a_grid(at)


def _array_factor(count: int, turns: Real) -> Real:
    """`turns` is the phase from one look to the next, in periods."""
    turns = turns - np.round(turns)
    factor: Real = np.abs(np.sinc(count * turns) / np.sinc(turns))
    return factor


def _on_a_line(at: Situation, method: str) -> Advice:
    """The step keeps the widest stray from a grating angle, and the length puts the first null on the nearest."""
    axis, hologram = "feed" if method == "feed-scan" else "x", at.hologram
    if hologram is None or axis not in at.reach_m:
        raise InputError(
            f"`{method}` needs a compact range with [axes.{axis}] here", remedy="choose --method gate"
        )

    def sine(theta_deg: Real | float) -> Real:
        return (
            hologram.feed_sine(theta_deg)
            if axis == "feed"
            else np.sin(np.radians(np.asarray(theta_deg, float)))
        )

    sines = []
    for stray in at.strays:
        if axis == "feed" and stray.psi_deg is not None:
            sines.append(abs(math.sin(math.radians(stray.psi_deg))))
        elif stray.theta_deg is not None:
            sines.append(abs(float(sine(stray.theta_deg))))
        else:
            raise InputError(
                f"`{method}` needs the direction of every stray",
                remedy="give its theta, or choose --method gate",
            )
    if min(sines) < 1e-6:
        raise InputError(
            "No shift removes a stray that comes with the direct wave",
            remedy="give its path, for --method gate",
        )
    wavelength_m = SPEED_OF_LIGHT / at.centre_hz
    longest_m, period_m = wavelength_m / (2 * max(sines)), wavelength_m / min(sines)
    wanted = max(math.ceil(period_m / longest_m - 1e-9), 3)
    step_m = _rounded(min(period_m / wanted, at.reach_m[axis]))
    count = min(wanted, at.most, int(2 * at.reach_m[axis] / step_m + 1e-9) + 1)
    turns = step_m * sine(at.theta_deg) / wavelength_m
    advice = Advice(method, _array_factor(count, turns), {axis: (count, step_m)})
    advice.inside_nulls = np.abs(turns - np.round(turns)) < 1 / count
    if count * step_m < 0.95 * period_m:
        advice.warnings.append(
            f"The stray nearest the axis needs positions over {period_m * 1e3:.3g} mm, which the stage's travel or "
            "--most does not allow, so it is removed only in part."
        )
    if axis == "feed":
        end_m = (count - 1) * step_m / 2
        if at.size_m and (error_deg := hologram.feed_error_deg(at.sweep_hz[1], end_m, at.size_m)) > 5:
            raise InputError(
                f"That feed travel bends the wave by {error_deg:.0f}° over the antenna",
                remedy="choose --method apc",
            )
        advice.warnings.append(
            "Feed scanning removes only strays that come from the feed by way of the hologram's plane."
        )
    return advice


def _rounded(step_m: float) -> float:
    return math.floor(step_m / (unit := math.pow(10, math.floor(math.log10(step_m)) - 2))) * unit


def _on_a_grid(at: Situation) -> Advice:
    """Of the grids with few enough positions, the smallest that is good enough, or else the best."""
    if not at.reach_m:
        raise InputError(
            "The antenna cannot be moved on this range, as with a chip under a probe",
            remedy="choose --method gate",
        )
    if any(stray.theta_deg is None for stray in at.strays):
        raise InputError(
            "`apc` needs the direction of every stray",
            remedy="give its theta and phi, or choose --method gate",
        )
    toward = unit_vectors(*np.array([stray[:2] for stray in at.strays], float).T)[0]
    apart = toward[:, None] - unit_vectors(at.theta_deg, at.phi_deg)[0]
    turns = np.multiply.outer(np.unique([*at.sweep_hz, at.centre_hz]) / SPEED_OF_LIGHT, apart)
    some, choices = turns.reshape(-1, 3)[:: 1 + turns.size // 6000], []
    for i, axis in enumerate("xyz"):
        plain_m = 1 / (2 * max(np.abs(some[:, i]).max(), 1e-9))
        grids = [(count, _rounded(plain_m * more)) for count in (2, 3, 4, 5, 7, 9) for more in (0.7, 1, 1.4)]
        grids = [
            (1, 0.0),
            *(
                grid
                for grid in grids
                if (grid[0] - 1) * grid[1] / 2 <= min(at.reach_m.get(axis, 0), at.radius_m / 50)
            ),
        ]
        choices.append([(grid, _array_factor(grid[0], grid[1] * some[:, i]) ** 2) for grid in grids])
    ranked = [
        (
            max(left_db := float(decibels(np.mean(x[1] * y[1] * z[1]))), _ENOUGH_DB),
            count,
            left_db,
            (x[0], y[0], z[0]),
        )
        for x, y, z in itertools.product(*choices)
        if 1 < (count := x[0][0] * y[0][0] * z[0][0]) <= at.most
    ]
    if not ranked:
        raise InputError(
            "No move of the stage turns these strays against the direct wave", remedy="choose --method gate"
        )
    best = min(ranked)[-1]
    left = np.prod(
        [_array_factor(count, step_m * turns[..., i]) for i, (count, step_m) in enumerate(best)], axis=0
    )
    offsets = {axis: grid for axis, grid in zip("xyz", best, strict=True) if grid[0] > 1}
    warning = (
        "What moves with the antenna, like a flange or a probe on a carrier, stays; only a gate removes that."
    )
    return Advice("apc", left.max(axis=(0, 1)), offsets, warnings=[warning])


def _has_path(at: Situation, stray: Stray) -> bool:
    if at.hologram:
        return any(each is not None for each in (stray.path_m, stray.theta_deg, stray.psi_deg))
    return stray.path_m is not None or (stray.theta_deg is not None and stray.distance_m is not None)


def _paths_m(at: Situation, stray: Stray) -> Real:
    """Its path's excess over the direct one, by direction. On a compact range a far one is on the hologram."""
    if not _has_path(at, stray):
        raise InputError(
            "A sweep is planned from the strays' paths",
            remedy="give each a path, or a distance with its theta",
        )
    if stray.path_m is not None:
        return np.full(at.theta_deg.size, abs(stray.path_m))
    if (
        at.hologram
        and stray.theta_deg is not None
        and (stray.distance_m or math.inf) < 0.8 * at.hologram.distance_m
    ):
        assert stray.distance_m  # it stands in the plane wave
        return np.full(at.theta_deg.size, stray.distance_m * (1 - math.cos(math.radians(stray.theta_deg))))
    if at.hologram:
        place_m = at.hologram.focal_length_m * math.tan(math.radians(stray.psi_deg or 0))
        place_m = place_m if stray.theta_deg is None else float(at.hologram.place_m(stray.theta_deg))
        return np.full(at.theta_deg.size, abs(at.hologram.path_excess_m(place_m)))
    assert stray.distance_m is not None
    point_m = stray.distance_m * unit_vectors(*np.array([stray[:2]], float).T)[0]
    onward_m = np.linalg.norm(at.radius_m * unit_vectors(at.theta_deg, at.phi_deg)[0] - point_m, axis=1)
    return np.asarray(stray.distance_m + onward_m - at.radius_m)


def _over_frequency(at: Situation, method: str) -> Advice:
    paths_m, centre_hz, warnings = np.array([_paths_m(at, stray) for stray in at.strays]), at.centre_hz, []
    (low_hz, high_hz), shortest_m = at.band_hz, float(paths_m.min())
    longest_m = max(
        float(paths_m.max()), 0 if at.hologram else 2 * at.radius_m, 1e-3
    )  # the receiver's own echo
    if at.hologram and at.size_m:
        design_hz, limit_hz = at.hologram.design_frequency_hz, 0.99 * at.hologram.band_limit_hz(at.size_m)
        low_hz, high_hz = max(low_hz, design_hz - limit_hz), min(high_hz, design_hz + limit_hz)
        spread_m = at.size_m / 2 * math.tan(math.radians(abs(at.hologram.offset_angle_deg)))
        shortest_m, paths_m = shortest_m - spread_m, np.maximum(paths_m - spread_m, 0)
    elif at.hologram:
        low_hz, high_hz = max(low_hz, 0.95 * at.sweep_hz[0]), min(high_hz, 1.05 * at.sweep_hz[1])
        warnings.append("The hologram's bandwidth is taken as ±5 %; --antenna-size gives the true limit.")
    if at.hologram and at.quiet_zone_m:  # the steered beam must stay on the antenna
        tried_hz, room_m = (
            np.linspace(low_hz, high_hz, 1001),
            (at.quiet_zone_m - (at.size_m or at.quiet_zone_m / 3)) / 2,
        )
        within_hz = tried_hz[
            at.hologram.distance_m * np.abs(np.tan(at.hologram.ray(tried_hz, 0.0)[0])) < 0.95 * room_m
        ]
        low_hz, high_hz = within_hz.min(initial=high_hz), within_hz.max(initial=low_hz)
    if not low_hz < centre_hz < high_hz:
        raise InputError(
            "The scan's frequency lies at the edge of the usable band, which leaves no sweep about it."
        )
    cells = NARROWEST + SKIRT if method == "gate" else 1.0
    wanted_hz = cells * SPEED_OF_LIGHT / max(shortest_m, 1e-6)
    if method == "gate":  # the scan's own frequencies stay clear of the band's outer tenth
        half_hz = max(wanted_hz, (at.sweep_hz[1] - at.sweep_hz[0]) / 0.8) / 2
        sides_hz = min(half_hz, centre_hz - low_hz), min(half_hz, high_hz - centre_hz)
        step_hz = min(SPEED_OF_LIGHT / (1.5 * longest_m), sum(sides_hz) / (_FEWEST_FREQUENCIES - 1))
    else:
        wanted_hz = min(wanted_hz, 0.09 * centre_hz, 2 * min(centre_hz - low_hz, high_hz - centre_hz))
        count = max(math.ceil(wanted_hz * 1.5 * longest_m / SPEED_OF_LIGHT), 3) | 1
        step_hz, sides_hz = wanted_hz / count, (wanted_hz / count * (count // 2),) * 2
    step_hz = _rounded(step_hz)
    below, above = (
        min(math.ceil(side_hz / step_hz - 0.2), int(room_hz / step_hz + 1e-9))
        for side_hz, room_hz in zip(sides_hz, (centre_hz - low_hz, high_hz - centre_hz), strict=True)
    )
    frequency_hz = centre_hz + step_hz * np.arange(-below, above + 1)
    if at.hologram and (lost_deg := np.degrees(np.abs(at.hologram.ray(frequency_hz, 0.0)[0]).max())) > 0.1:
        warnings.append(
            f"The sweep steers the beam, so the result lacks about the outer {lost_deg:.2g}° of each cut."
        )
    turns = paths_m * step_hz / SPEED_OF_LIGHT
    if method == "gate":
        band = np.linspace(-0.5, 0.5, frequency_hz.size)
        response = np.abs(np.fft.fft(weights(band, band[[below]], NARROWEST)[0], 64 * band.size))
        left = response[np.round(turns * response.size).astype(int) % response.size]
    else:
        left = _array_factor(frequency_hz.size, turns)
    return Advice(method, left.max(axis=0), frequency_hz=frequency_hz, warnings=warnings)
