"""Single moves on request, and the range's state as it stands."""

from dataclasses import dataclass

from mmrange.data._errors import InputError
from mmrange.data._settings.axes import MICROSCOPE, POSITIONER
from mmrange.data._wording import command
from mmrange.drivers._bench import Bench
from mmrange.procedures._control import Control
from mmrange.procedures._motion.guard import Guard
from mmrange.procedures._motion.microscope_state import MicroscopeRecord
from mmrange.procedures._motion.mover import Mover
from mmrange.procedures._motion.probe_state import ProbeRecord
from mmrange.procedures._motion.range_state import NEVER_RECORDED, UNKNOWN, RangeState
from mmrange.procedures._motion.router import NoRoute, Pose, Router
from mmrange.procedures._motion.stages import move_microscope, move_stage, steer_microscope

ANGLES = ("theta", "phi", *POSITIONER, "hook")


@dataclass(frozen=True)
class RangeStatus:
    """Where the axes, the hook, the probe and the microscope are."""

    positions: dict[str, float | None]
    """None for an axis that is not homed, or that only a person can read."""
    homed: dict[str, bool]
    hook_deg: float | None
    """The offset that was last confirmed."""
    probe: str
    """Its state, or "on a carrier"."""
    microscope: str
    """One of "none", "unknown", "parked" and "in"."""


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
        hook_deg=_last_hook_deg(range_state, settings.hook.offsets),
        probe=probe,
        microscope=microscope,
    )


def _last_hook_deg(range_state: RangeState, offsets_deg: tuple[float, ...]) -> float | None:
    hook_deg = range_state.hook_deg
    if hook_deg is NEVER_RECORDED:
        return offsets_deg[0] if len(offsets_deg) == 1 else None
    return None if hook_deg is UNKNOWN else hook_deg


def jog(guard: Guard, name: str, value: float, relative: bool) -> None:
    """Move one axis, or "theta", "phi" or "hook", to a value or by it. Values are degrees or metres."""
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
    elevation, azimuth = guard.pose()
    hook_deg = guard.hook_deg
    if relative:
        present_deg = {
            "theta": elevation + hook_deg,
            "phi": azimuth,
            "elevation": elevation,
            "azimuth": azimuth,
            "hook": hook_deg,
        }
        # A read-back is a little off, and a command has no tolerance.
        angle_deg = round(angle_deg + present_deg[name], 3)
    if name == "hook":
        _set_hook(guard, angle_deg)
    elif name in ("phi", "azimuth"):
        _go(guard, elevation + hook_deg, angle_deg, exact=relative or name == "azimuth")
    else:
        offset_deg = hook_deg if name == "elevation" else 0.0
        _go(guard, angle_deg + offset_deg, azimuth)


def move_receiver(guard: Guard, theta_deg: float | None, phi_deg: float | None) -> None:
    """Move the receiver along one route. An angle that is None stays."""
    _prepare_receiver(guard)
    elevation, azimuth = guard.pose()
    if theta_deg is None:
        theta_deg = elevation + guard.hook_deg
    if phi_deg is None:
        phi_deg = azimuth
    _go(guard, theta_deg, phi_deg)


def park(guard: Guard) -> None:
    """Park the microscope, and then the receiver. The converters' stages stay where they are."""
    _prepare_receiver(guard)
    move_microscope(guard, "parked")
    place = guard.settings.park
    if guard.free_router.zones.containing(place.elevation + guard.hook_deg, place.azimuth):
        usual_deg = guard.settings.usual_hook_deg
        guard.slide_hook(usual_deg, then=(place.elevation + usual_deg, place.azimuth))
    unwind_cable = not guard.settings.axes.azimuth.endless
    _go(guard, place.elevation + guard.hook_deg, place.azimuth, exact=unwind_cable)


def _prepare_receiver(guard: Guard) -> None:
    guard.mover.require_homed([*POSITIONER, *MICROSCOPE])
    guard.confirm_hook()


def _go(guard: Guard, theta_deg: float, phi_deg: float, exact: bool = False) -> None:
    """Move the receiver. A missing route is the fault of the request, and not of the range."""
    try:
        guard.router().route(guard.pose(), guard.hook_deg, theta_deg, phi_deg, exact)
    except NoRoute as error:
        if guard.microscope_parked():
            remedy = "choose another position"
        else:
            remedy = f"park the microscope with {command('park')}"
        raise InputError(
            f"The receiver cannot go to θ = {theta_deg:g}°, φ = {round(phi_deg, 3):zg}°: {error}",
            remedy=remedy,
        ) from None
    guard.go_to(theta_deg, phi_deg, exact)


def _set_hook(guard: Guard, hook_deg: float) -> None:
    offsets = guard.settings.hook.offsets
    router = guard.router()
    if hook_deg not in offsets:
        raise InputError(
            f"The hook has no {hook_deg:g}° position",
            remedy=f"choose from {', '.join(f'{offset:g}' for offset in offsets)}",
            key="hook.offsets",
        )
    pose = guard.pose()
    guard.slide_hook(hook_deg, then=(_free_theta_deg(router, pose, hook_deg), pose.azimuth))


def _free_theta_deg(router: Router, pose: Pose, hook_deg: float) -> float:
    """A θ outside the zones with a new hook offset: at the present elevation, or else at an end of the travel."""
    lowest, highest = router.elevation_travel
    for elevation in (pose.elevation, lowest):
        if not router.zones.containing(elevation + hook_deg, pose.azimuth):
            return elevation + hook_deg
    return highest + hook_deg  # if this is in a zone too, the router says so
