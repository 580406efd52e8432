"""Single moves on request, and the range's state as it stands."""

import contextlib
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from mmrange.data._errors import InputError
from mmrange.data._geometries.geometry import Geometry, Pose
from mmrange.data._geometries.planar import Planar
from mmrange.data._settings.axes import ANTENNA_STAGE, MICROSCOPE, POLARIZATION_AXIS, POSITIONER
from mmrange.data._wording import command
from mmrange.drivers._bench import Bench
from mmrange.procedures._control import Control
from mmrange.procedures._motion.guard import Guard
from mmrange.procedures._motion.microscope_state import MicroscopeRecord
from mmrange.procedures._motion.mover import Mover
from mmrange.procedures._motion.polarizer import turn_receiver
from mmrange.procedures._motion.probe_state import ProbeRecord
from mmrange.procedures._motion.range_state import NEVER_RECORDED, UNKNOWN, RangeState
from mmrange.procedures._motion.stages import move_microscope, move_stage, steer_microscope
from mmrange.procedures._routing.arc_router import ArcRouter
from mmrange.procedures._routing.pose_grid import moved
from mmrange.procedures._routing.router import NoRoute

ANGLES = ("theta", "phi", *POSITIONER, "hook", POLARIZATION_AXIS)
"""What is jogged in degrees, on one geometry or another."""


@dataclass(frozen=True)
class RangeStatus:
    """Where the axes, the hook, the probe and the microscope are."""

    positions: dict[str, float | None]
    """None for an axis that is not homed, or that only a person can read."""
    homed: dict[str, bool]
    hook_deg: float | None
    """The offset that was last confirmed. It is 0 where there is no hook."""
    probe: str
    """Its state, or "on a carrier"."""
    microscope: str
    """One of "none", "unknown", "parked" and "in"."""

    def direction(self, geometry: Geometry) -> tuple[float | None, float | None]:
        """θ and φ of the receiver. One that rests on an unknown axis, or on an unknown hook, is None."""
        if isinstance(geometry, Planar):
            of_stage = {axis: at_m for axis, at_m in self.positions.items() if axis in ANTENNA_STAGE}
            known_m = {axis: at_m for axis, at_m in of_stage.items() if at_m is not None}
            return geometry.direction_at(known_m) if known_m == of_stage else (None, None)
        pose = tuple(self.positions[axis] or 0.0 for axis in geometry.axes)
        theta_deg, phi_deg = geometry.with_hook(self.hook_deg or 0.0).standing_direction(pose)

        def is_known(angle: str) -> bool:
            axes = [geometry.angle_axes[angle]] if angle in geometry.angle_axes else geometry.axes
            return all(self.positions[axis] is not None for axis in axes)

        return (
            theta_deg if is_known("theta") and self.hook_deg is not None else None,
            phi_deg if is_known("phi") else None,
        )


def range_status(bench: Bench, range_state: RangeState) -> RangeStatus:
    """Read the range's status. This moves nothing, stops nothing and asks nobody."""
    settings = bench.settings
    mover = Mover(bench, range_state, Control())
    homed = {name: mover.is_homed(name) for name in bench.axes}
    known = bench.positions(name for name in bench.axes if homed[name] and not settings.by_hand(name))
    probe: str = ProbeRecord(bench, range_state, mover).state()
    if probe == "none" and settings.on_carrier:
        probe = "on a carrier"
    if settings.microscope is None:
        microscope = "none"
    elif not all(name in known for name in bench.present(MICROSCOPE)):
        microscope = "unknown"
    elif MicroscopeRecord(bench, range_state, mover).read_parked():
        microscope = "parked"
    else:
        microscope = "in"
    return RangeStatus(
        positions={name: known.get(name) for name in bench.axes},
        homed=homed,
        hook_deg=_last_hook_deg(range_state, settings.hook.offsets) if settings.positioner.has_hook else 0.0,
        probe=probe,
        microscope=microscope,
    )


def _last_hook_deg(range_state: RangeState, offsets_deg: tuple[float, ...]) -> float | None:
    hook_deg = range_state.hook_deg
    if hook_deg is NEVER_RECORDED:
        return offsets_deg[0] if len(offsets_deg) == 1 else None
    return None if hook_deg is UNKNOWN else hook_deg


def angles_of(geometry: Geometry) -> list[str]:
    """What can be jogged in degrees on a geometry."""
    directions = ["theta", "phi"] if geometry.axes or isinstance(geometry, Planar) else []
    hook = ["hook"] if geometry.has_hook else []
    return [*directions, *geometry.axes, *hook]


def jog(guard: Guard, name: str, value: float, relative: bool) -> None:
    """Move one axis, or "theta", "phi" or "hook", to a value or by it. Values are degrees or metres."""
    if name == POLARIZATION_AXIS:
        guard.mover.require_homed([name])
        # A read-back is a little off, and a command has no tolerance.
        turn_receiver(guard, round(value + guard.bench.axes[name].position(), 3) if relative else value)
        return
    if name in ANGLES:
        _jog_receiver(guard, name, value, relative)
        return
    guard.mover.require_homed([name])
    target_m = value + guard.bench.axes[name].position() if relative else value
    if name in MICROSCOPE:
        steer_microscope(guard, {name: target_m})
    else:
        move_stage(guard, {name: target_m})


def _jog_receiver(guard: Guard, name: str, angle_deg: float, relative: bool) -> None:
    _prepare_receiver(guard)
    geometry = guard.geometry
    pose = guard.pose()
    theta_deg, phi_deg = _standing_direction(guard)
    if relative:
        present_deg = geometry.positions(pose) | {"theta": theta_deg, "phi": phi_deg, "hook": guard.hook_deg}
        # A step of an angle that is an axis stays a step, though another pose may give the same direction.
        name = geometry.angle_axes.get(name, name)
        # A read-back is a little off, and a command has no tolerance.
        angle_deg = round(angle_deg + present_deg[name], 3)
    if name == "hook":
        _set_hook(guard, angle_deg)
    elif name == "theta":
        _go(guard, angle_deg, phi_deg)
    elif name == "phi":
        _go(guard, theta_deg, angle_deg)
    else:
        _go_to_pose(guard, moved(pose, geometry.axes.index(name), angle_deg), exact=[name])


def move_receiver(guard: Guard, theta_deg: float | None, phi_deg: float | None) -> None:
    """Move to a direction along one route. An angle that is None stays."""
    _prepare_receiver(guard)
    present_theta_deg, present_phi_deg = _standing_direction(guard)
    if theta_deg is None:
        theta_deg = present_theta_deg
    if phi_deg is None:
        phi_deg = present_phi_deg
    _go(guard, theta_deg, phi_deg)


def park(guard: Guard) -> None:
    """Park the microscope, the positioner and the polarisation axis.

    The converters' stages stay where they are, but a planar scanner's goes to its origin.
    """
    guard.mover.require_homed([POLARIZATION_AXIS])
    _prepare_receiver(guard)
    move_microscope(guard, "parked")
    router = guard.free_router
    if guard.geometry.has_hook and router.zone_on_move(router.park, router.park, guard.hook_deg):
        usual_deg = guard.settings.usual_hook_deg
        guard.slide_hook(usual_deg, then=router.direction(router.park, usual_deg))
    with_cables = [axis.name for axis in router.axes if not axis.settings.endless]
    _go_to_pose(guard, router.park, exact=with_cables)
    if guard.scans_a_plane:
        _go(guard, 0.0, 0.0)
    if guard.settings.axes.polarization:
        turn_receiver(guard, guard.settings.park.polarization)


def _prepare_receiver(guard: Guard) -> None:
    guard.mover.require_homed([*POSITIONER, *MICROSCOPE])
    guard.confirm_hook()


def _standing_direction(guard: Guard) -> tuple[float, float]:
    if guard.scans_a_plane:
        theta_deg, phi_deg = (round(angle_deg, 3) for angle_deg in guard.direction())
        return theta_deg, phi_deg if theta_deg else 0.0
    return guard.geometry.with_hook(guard.hook_deg).standing_direction(guard.pose())


def _go(guard: Guard, theta_deg: float, phi_deg: float) -> None:
    with _refusing(guard, theta_deg, phi_deg):
        guard.router().route(guard.pose(), guard.hook_deg, theta_deg, phi_deg)
    if isinstance(scanner := guard.geometry, Planar):
        move_stage(guard, scanner.stage_for(scanner.place_towards(theta_deg, phi_deg)))
    else:
        guard.go_to(theta_deg, phi_deg)


def _go_to_pose(guard: Guard, pose: Pose, exact: Collection[str]) -> None:
    with _refusing(guard, *guard.free_router.direction(pose, guard.hook_deg)):
        guard.router().route_to_pose(guard.pose(), guard.hook_deg, pose, exact)
    guard.go_to_pose(pose, exact)


@contextlib.contextmanager
def _refusing(guard: Guard, theta_deg: float, phi_deg: float) -> Iterator[None]:
    """Report a missing route as the fault of the request, and not of the range."""
    try:
        yield
    except NoRoute as error:
        if guard.microscope_parked():
            remedy = "choose another position"
        else:
            remedy = f"park the microscope with {command('park')}"
        mover = "positioner" if guard.geometry.turns_antenna else "receiver"
        raise InputError(
            f"The {mover} cannot go to θ = {theta_deg:g}°, φ = {round(phi_deg, 3):zg}°: {error}",
            remedy=remedy,
        ) from None


def _set_hook(guard: Guard, hook_deg: float) -> None:
    offsets = guard.settings.hook.offsets
    router = guard.router()
    assert isinstance(router, ArcRouter)
    if hook_deg not in offsets:
        raise InputError(
            f"The hook has no {hook_deg:g}° position",
            remedy=f"choose from {', '.join(f'{offset:g}' for offset in offsets)}",
            key="hook.offsets",
        )
    if hook_deg == guard.hook_deg:
        return
    guard.slide_hook(hook_deg, then=router.direction(_free_pose(router, guard.pose(), hook_deg), hook_deg))


def _free_pose(router: ArcRouter, pose: Pose, hook_deg: float) -> Pose:
    """A pose outside the zones with a new hook offset: at the present elevation, or else at an end of the travel."""
    lowest, highest = router.elevation_travel
    _, azimuth = pose
    for candidate in (pose, (lowest, azimuth)):
        if not router.zone_on_move(candidate, candidate, hook_deg):
            return candidate
    return highest, azimuth  # if this is in a zone too, the router says so
