"""The simulator's own judge of collisions.

It samples the true path and shares no geometry with the motion guard, so that it can catch the guard's mistakes.
"""

from collections.abc import Iterator
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from mmrange.data._settings.range_file import RangeSettings

SAMPLE_DEG = 0.05
_ROUNDING_DEG = 1e-3  # a controller may count only three decimals
_ROUNDING_M = 1e-9
_PARKED_M = 1e-3
_HEADROOM_M = 1e-4
_PLACES: tuple[Literal["over_chuck", "parked"], ...] = ("over_chuck", "parked")

_Real = NDArray[np.float64]
_Mask = NDArray[np.bool_]
Path = dict[str, _Real]
"""The true position of each axis, and of "hook", at the same instants."""


def _direction(path: Path) -> tuple[_Real, NDArray[np.complex128]]:
    """The receiver's angle from the axis in degrees, and its place seen from above."""
    theta = np.radians(path["elevation"] + path["hook"])
    from_above = np.sin(theta) * np.exp(1j * np.radians(path["azimuth"]))
    return np.degrees(np.arctan2(np.abs(from_above), np.cos(theta))), from_above


def _beyond_deg(from_above: NDArray[np.complex128], span: tuple[float, float]) -> _Real:
    """How far each azimuth lies outside `span`; negative inside."""
    if span[1] - span[0] >= 360:
        return np.full(from_above.shape, -180.0)
    off_middle = np.degrees(np.angle(from_above * np.exp(-1j * np.radians(sum(span) / 2))))
    beyond: _Real = np.abs(off_middle) - (span[1] - span[0]) / 2
    return beyond


class CollisionChecker:
    def __init__(self, settings: RangeSettings) -> None:
        self._settings = settings

    def probe_down(self, path: Path) -> _Mask:
        """The probe rides on the stage, and touches the chip when z is at or below the contact height."""
        return path.get("z", 0 * path["hook"]) <= self._settings.simulation.contact_height + _ROUNDING_M

    def microscope_out(self, path: Path) -> _Mask:
        out = np.zeros(path["hook"].shape, bool)
        if microscope := self._settings.microscope:
            for name, parked in microscope.position("parked").items():
                out |= np.abs(path[name] - parked) > _PARKED_M
        return out

    def in_window(self, path: Path) -> _Mask:
        assert self._settings.microscope
        (polar, from_above), window = _direction(path), self._settings.microscope
        inside = (
            np.abs(polar - np.mean(window.receiver_theta))
            <= np.ptp(window.receiver_theta) / 2 + _ROUNDING_DEG
        )
        within: _Mask = inside & (_beyond_deg(from_above, window.receiver_phi or (0, 360)) <= _ROUNDING_DEG)
        return within

    def stage_raised(self, path: Path) -> _Mask:
        """Whether the antenna stage reaches into the space that the microscope needs."""
        settings, stage = self._settings, self._settings.axes.z
        if settings.microscope is None or stage is None:
            return np.zeros(path["hook"].shape, bool)
        room_m = settings.microscope.highest_stage
        if room_m is None:
            room_m = max(settings.origin.z, settings.limits("z")[0])
            if settings.probe and not settings.on_carrier:
                room_m = settings.probe.clear_height
        return path["z"] > room_m + 2 * abs(stage.backlash) + stage.tolerance + _HEADROOM_M

    def collisions(self, path: Path, fitted: bool, biased: bool) -> Iterator[str]:
        polar, from_above = _direction(path)
        for zone in self._settings.zones:
            inside = (polar > zone.theta[0] + _ROUNDING_DEG) & (polar < zone.theta[1] - _ROUNDING_DEG)
            if (
                inside.any()
                and (inside := inside & (_beyond_deg(from_above, zone.phi) < -_ROUNDING_DEG)).any()
            ):
                first = int(inside.argmax())
                yield (
                    f"the receiver entered {zone.name!r} at θ = {polar[first]:.2f}°, φ = "
                    f"{path['azimuth'][first]:.2f}°"
                )
        if (out := self.microscope_out(path)).any():
            if (out & ~self.in_window(path)).any():
                yield "the microscope met the receiver"
            if fitted and (out & self.stage_raised(path)).any():
                yield "the microscope met the raised antenna stage"
            if fitted and self._microscope_too_low(path):
                yield "the microscope came down on the antenna"
            if fitted and self._microscope_scrapes(path):
                yield "the microscope went sideways below its parked height"
        if fitted:
            for name, (low, high) in self._settings.fitted.limits.items():
                if path[name].min() < low - 1e-6 or path[name].max() > high + 1e-6:
                    yield f"the {name} axis ran into the set-up that is fitted"
            if self._settings.probe_on_stage:
                yield from self._probe_damage(path, biased)

    def _microscope_too_low(self, path: Path) -> bool:
        """Anywhere nearer to the chuck than to its parking place."""
        microscope, z = self._settings.microscope, self._settings.axes.microscope_z
        if microscope is None or z is None:
            return False
        from_chuck, from_parking = (
            sum(
                (path[name] - at) ** 2
                for name, at in microscope.position(place).items()
                if name != "microscope_z"
            )
            for place in _PLACES
        )
        below = path["microscope_z"] < microscope.over_chuck["z"] - abs(z.backlash) - _PARKED_M
        return bool((below & (from_chuck <= from_parking)).any())

    def _microscope_scrapes(self, path: Path) -> bool:
        """Lowered, its objective is among the probe's arm and the waveguides."""
        assert self._settings.microscope
        if "microscope_z" not in path:
            return False
        lowered = path["microscope_z"] < self._settings.microscope.parked["z"] - _PARKED_M
        steps = [np.abs(np.diff(path[name])) for name in ("microscope_x", "microscope_y") if name in path]
        return bool(sum(step[lowered[1:] & lowered[:-1]].sum() for step in steps) > _HEADROOM_M)

    def _probe_damage(self, path: Path, biased: bool) -> Iterator[str]:
        down, probe = self.probe_down(path), self._settings.probe
        if not down.any():
            return
        if any(np.ptp(path[axis][down]) > _ROUNDING_M for axis in "xy" if axis in path):
            yield "the stage dragged the landed probe"
        if (
            probe
            and path["z"].min() < self._settings.simulation.contact_height - probe.overtravel - _ROUNDING_M
        ):
            yield "the probe was driven past its overtravel"
        if biased and not down.all():
            yield "the probe made or broke contact under bias"
