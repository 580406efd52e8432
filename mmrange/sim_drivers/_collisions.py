"""The simulator's own check for collisions.

It samples the true path and shares no geometry with the motion guard, so that it can catch the guard's mistakes.
"""

from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import NDArray

from mmrange.data._settings.range_file import RangeSettings
from mmrange.sim_drivers._twins import Path, twin_of

SAMPLE_DEG = 0.05
SAMPLE_M = 1e-4
_ROUNDING_DEG = 1e-3  # a controller may count only three decimals
_ROUNDING_M = 1e-9
_STAGE_ROUNDING_M = 1e-6
_PARKED_M = 1e-3
_HEADROOM_M = 1e-4

_Real = NDArray[np.float64]
_Mask = NDArray[np.bool_]


def _beyond_deg(from_above: NDArray[np.complex128], span: tuple[float, float]) -> _Real:
    """Return how far each azimuth lies outside `span`; negative inside."""
    if span[1] - span[0] >= 360:
        return np.full(from_above.shape, -180.0)
    off_middle = np.degrees(np.angle(from_above * np.exp(-1j * np.radians(sum(span) / 2))))
    beyond: _Real = np.abs(off_middle) - (span[1] - span[0]) / 2
    return beyond


def _squared_distance_sideways(path: Path, place: Mapping[str, float]) -> _Real | float:
    """Return the square of the microscope's distance from one of its places, seen from above."""
    return sum((path[name] - at_m) ** 2 for name, at_m in place.items() if name != "microscope_z")


class CollisionChecker:
    """Finds what touches what along a sampled path of all the axes."""

    def __init__(self, settings: RangeSettings) -> None:
        self._settings = settings
        self._twin = twin_of(settings)

    def _direction(self, path: Path) -> tuple[_Real, NDArray[np.complex128]]:
        """Return the receiver's angle from the antenna's axis in degrees, and its place seen from above."""
        x, y, z = self._twin.receiver_seen_from_antenna(path)[:, :, 2].T
        return np.degrees(np.arctan2(np.hypot(x, y), z)), x + 1j * y

    def probe_down(self, path: Path) -> _Mask:
        """Tell where the probe, which rides on the stage, touches the chip: at or below the contact height."""
        z_m = path.get("z", np.zeros(path["hook"].shape))
        return z_m <= self._settings.simulation.contact_height + _ROUNDING_M

    def microscope_out(self, path: Path) -> _Mask:
        """Tell where the microscope is away from its parking place."""
        out = np.zeros(path["hook"].shape, bool)
        if microscope := self._settings.microscope:
            for name, parked in microscope.position("parked").items():
                out |= np.abs(path[name] - parked) > _PARKED_M
        return out

    def in_window(self, path: Path) -> _Mask:
        """Tell where the receiver is within the directions at which the microscope may leave its parking place."""
        microscope = self._settings.microscope
        assert microscope
        polar, from_above = self._direction(path)
        off_middle = np.abs(polar - np.mean(microscope.receiver_theta))
        within_theta = off_middle <= np.ptp(microscope.receiver_theta) / 2 + _ROUNDING_DEG
        within_phi = _beyond_deg(from_above, microscope.receiver_phi or (0, 360)) <= _ROUNDING_DEG
        within: _Mask = within_theta & within_phi
        return within

    def stage_raised(self, path: Path) -> _Mask:
        """Tell where the antenna stage reaches into the space that the microscope needs."""
        settings = self._settings
        stage = self._settings.axes.z
        if settings.microscope is None or stage is None:
            return np.zeros(path["hook"].shape, bool)
        room_m = settings.microscope.highest_stage
        if room_m is None:
            room_m = max(settings.origin.z, settings.limits("z")[0])
            if settings.probe and not settings.on_carrier:
                room_m = settings.probe.clear_height
        return path["z"] > room_m + 2 * abs(stage.backlash) + stage.tolerance + _HEADROOM_M

    def collisions(self, path: Path, fitted: bool, biased: bool) -> Iterator[str]:
        """Describe each collision on a path. `fitted` says that the chip and the set-up's fixtures are in place."""
        yield from self._zones_entered(path)
        yield from self._axis_zones_entered(path)
        yield from self._stage_zones_entered(path)
        yield from self._cable_damage(path)
        yield from self._microscope_collisions(path, fitted)
        if fitted:
            yield from self._fixture_collisions(path)
            if self._settings.probe_on_stage:
                yield from self._probe_damage(path, biased)

    def _zones_entered(self, path: Path) -> Iterator[str]:
        if not self._settings.zones:
            return
        polar, from_above = self._direction(path)
        for zone in self._settings.zones:
            if zone.theta is None:
                continue
            low_deg, high_deg = zone.theta
            within_theta = (polar > low_deg + _ROUNDING_DEG) & (polar < high_deg - _ROUNDING_DEG)
            if not within_theta.any():
                continue
            # Near a pole, the rounding of an axis that is not φ itself is a large angle in φ.
            beyond_deg = _beyond_deg(from_above, zone.phi) * np.abs(from_above)
            inside = within_theta & (beyond_deg < -_ROUNDING_DEG)
            if inside.any():
                first = int(inside.argmax())
                yield (
                    f"the receiver entered {zone.name!r} at θ = {polar[first]:.2f}°, φ = "
                    f"{np.angle(from_above[first], deg=True) % 360:.2f}°"
                )

    def _axis_zones_entered(self, path: Path) -> Iterator[str]:
        for zone in self._settings.zones:
            if not zone.axis_spans:
                continue
            beyond_deg = [
                _beyond_deg(np.exp(1j * np.radians(path[axis])), span)
                for axis, span in zone.axis_spans.items()
            ]
            inside = np.max(beyond_deg, axis=0) < -_ROUNDING_DEG
            if inside.any():
                pose = ", ".join(f"{axis} = {path[axis][inside.argmax()]:.2f}°" for axis in zone.axis_spans)
                yield f"the positioner entered {zone.name!r} at {pose}"

    def _stage_zones_entered(self, path: Path) -> Iterator[str]:
        if self._twin.has_hit_receiver(path):
            yield "the stage drove the antenna into the receiver"
        for zone in self._settings.keep_out + self._settings.fitted.keep_out:
            depths_m = [self._depth_m(path[axis], axis, span) for axis, span in zone.stage_spans.items()]
            if depths_m and (inside := np.min(depths_m, axis=0) > _STAGE_ROUNDING_M).any():
                place = ", ".join(
                    f"{axis} = {path[axis][inside.argmax()] * 1e3:.3f} mm" for axis in zone.stage_spans
                )
                yield f"the stage entered {zone.name!r} at {place}"

    def _depth_m(self, position_m: _Real, axis: str, span: tuple[float, float]) -> _Real:
        """Return how far inside a zone's span each position is. An end of the travel within the span is no face."""
        ends_m = getattr(self._settings.axes, axis).travel
        from_below = np.inf if span[0] <= ends_m[0] < span[1] else position_m - span[0]
        from_above = np.inf if span[0] < ends_m[1] <= span[1] else span[1] - position_m
        depth_m: _Real = np.broadcast_to(np.minimum(from_below, from_above), position_m.shape)
        return depth_m

    def _cable_damage(self, path: Path) -> Iterator[str]:
        motor = self._settings.axes.polarization
        if motor is None or motor.travel is None:
            return
        slack_deg = abs(motor.backlash) + _ROUNDING_DEG
        if np.abs(path["polarization"] - np.mean(motor.travel)).max() > np.ptp(motor.travel) / 2 + slack_deg:
            yield "the receiver's cable was wound up"

    def _microscope_collisions(self, path: Path, fitted: bool) -> Iterator[str]:
        out = self.microscope_out(path)
        if not out.any():
            return
        if (out & ~self.in_window(path)).any():
            yield "the microscope met the receiver"
        if not fitted:
            return
        if (out & self.stage_raised(path)).any():
            yield "the microscope met the raised antenna stage"
        if self._microscope_too_low(path):
            yield "the microscope came down on the antenna"
        if self._microscope_scrapes(path):
            yield "the microscope went sideways below its parked height"

    def _fixture_collisions(self, path: Path) -> Iterator[str]:
        for name, (low, high) in self._settings.fitted.limits.items():
            if path[name].min() < low - 1e-6 or path[name].max() > high + 1e-6:
                yield f"the {name} axis ran into the set-up that is fitted"

    def _microscope_too_low(self, path: Path) -> bool:
        """Tell whether it goes below its working height anywhere nearer to the chuck than to its parking place."""
        microscope = self._settings.microscope
        z_axis = self._settings.axes.microscope_z
        if microscope is None or z_axis is None:
            return False
        from_chuck = _squared_distance_sideways(path, microscope.position("over_chuck"))
        from_parking = _squared_distance_sideways(path, microscope.position("parked"))
        below = path["microscope_z"] < microscope.over_chuck["z"] - abs(z_axis.backlash) - _PARKED_M
        return bool((below & (from_chuck <= from_parking)).any())

    def _microscope_scrapes(self, path: Path) -> bool:
        """Tell whether it moves sideways while lowered, when its objective is among the probe's arm and waveguides."""
        assert self._settings.microscope
        if "microscope_z" not in path:
            return False
        lowered = path["microscope_z"] < self._settings.microscope.parked["z"] - _PARKED_M
        steps = [np.abs(np.diff(path[name])) for name in ("microscope_x", "microscope_y") if name in path]
        return bool(sum(step[lowered[1:] & lowered[:-1]].sum() for step in steps) > _HEADROOM_M)

    def _probe_damage(self, path: Path, biased: bool) -> Iterator[str]:
        down = self.probe_down(path)
        probe = self._settings.probe
        if not down.any():
            return
        if any(np.ptp(path[axis][down]) > _ROUNDING_M for axis in "xy" if axis in path):
            yield "the stage dragged the landed probe"
        contact_m = self._settings.simulation.contact_height
        if probe and path["z"].min() < contact_m - probe.overtravel - _ROUNDING_M:
            yield "the probe was driven past its overtravel"
        if biased and not down.all():
            yield "the probe made or broke contact under bias"
