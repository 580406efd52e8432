"""Single moves on request, and the range's state as it stands."""

from dataclasses import dataclass

from mmrange.data._errors import InputError
from mmrange.data._settings.axes import MICROSCOPE, POSITIONER
from mmrange.drivers._bench import Bench
from mmrange.procedures._control import Control
from mmrange.procedures._motion.guard import Guard
from mmrange.procedures._motion.microscope_state import MicroscopeRecord
from mmrange.procedures._motion.mover import Mover
from mmrange.procedures._motion.probe_state import ProbeRecord
from mmrange.procedures._motion.range_state import RangeState
from mmrange.procedures._motion.router import NoRoute
from mmrange.procedures._motion.stages import move_microscope, move_stage, steer_microscope

ANGLES = ("theta", "phi", *POSITIONER, "hook")


@dataclass(frozen=True)
class RangeStatus:
    positions: dict[str, float | None]
    """None for an axis that is not homed, or that only a person can read."""
    homed: dict[str, bool]
    hook_deg: float | None
    """As last confirmed."""
    probe: str
    """Its state, or "on a carrier"."""
    microscope: str


def range_status(bench: Bench, memory: RangeState) -> RangeStatus:
    """Moves nothing, stops nothing and asks nobody."""
    mover, settings = Mover(bench, memory, Control()), bench.settings
    homed = {name: mover.is_homed(name) for name in bench.axes}
    known = bench.positions(name for name in bench.axes if homed[name] and not settings.by_hand(name))
    microscope, probe = "none", ProbeRecord(bench, memory, mover).state()
    if settings.microscope:
        microscope = "unknown"
        if all(name in known for name in bench.present(MICROSCOPE)):
            microscope = "parked" if MicroscopeRecord(bench, memory, mover).look() else "in"
    hook_deg = memory.get("hook_deg", settings.hook.offsets[0] if len(settings.hook.offsets) == 1 else None)
    positions = {name: known.get(name) for name in bench.axes}
    return RangeStatus(
        positions,
        homed,
        hook_deg,
        "on a carrier" if probe == "none" and settings.on_carrier else probe,
        microscope,
    )


def jog(guard: Guard, name: str, value: float, relative: bool) -> None:
    """`name` is an axis, or "theta", "phi" or "hook". Values are degrees or metres."""
    if name not in ANGLES:
        guard.mover.require_homed([name])
        target_m = value + guard.bench.axes[name].position() if relative else value
        move = steer_microscope if name in MICROSCOPE else move_stage
        move(guard, {name: target_m})
        return
    guard.mover.require_homed([*POSITIONER, *MICROSCOPE])
    guard.confirm_hook()
    (elevation, azimuth), hook = guard.pose(), guard.hook_deg
    if relative:
        value += {"theta": elevation + hook, "elevation": elevation, "hook": hook}.get(name, azimuth)
        value = round(value, 3)  # a read-back is a little off, and a command has no tolerance
    if name == "hook":
        _set_hook(guard, value)
    elif name in ("phi", "azimuth"):
        _go(guard, elevation + hook, value, exact=relative or name == "azimuth")
    else:
        _go(guard, value + hook * (name == "elevation"), azimuth)


def go(guard: Guard, theta_deg: float | None, phi_deg: float | None) -> None:
    """The receiver, along one route. An angle that is None stays."""
    guard.mover.require_homed([*POSITIONER, *MICROSCOPE])
    guard.confirm_hook()
    elevation, azimuth = guard.pose()
    _go(
        guard,
        elevation + guard.hook_deg if theta_deg is None else theta_deg,
        azimuth if phi_deg is None else phi_deg,
    )


def park(guard: Guard) -> None:
    """The microscope, and then the receiver. The converters' stages stay where they are."""
    guard.mover.require_homed([*POSITIONER, *MICROSCOPE])
    guard.confirm_hook()
    move_microscope(guard, "parked")
    at, usual = guard.settings.park, guard.settings.usual_hook_deg
    theta = at.elevation + guard.hook_deg
    if guard.free_router.zones.touched(theta, at.azimuth, theta, at.azimuth):
        guard.remount(usual, None, f"Set the hook to {usual:g}°", (at.elevation + usual, at.azimuth))
    _go(
        guard, at.elevation + guard.hook_deg, at.azimuth, exact=not guard.settings.axes.azimuth.endless
    )  # unwinds the cable


def _go(guard: Guard, theta_deg: float, phi_deg: float, exact: bool = False) -> None:
    try:
        guard.router().route(guard.pose(), guard.hook_deg, theta_deg, phi_deg, exact)
    except NoRoute as error:
        remedy = (
            "choose another position"
            if guard.microscope_parked()
            else "park the microscope with `mmrange park`"
        )
        raise InputError(
            f"The receiver cannot go to θ = {theta_deg:g}°, φ = {round(phi_deg, 3):zg}°: {error}",
            remedy=remedy,
        ) from None
    guard.go_to(theta_deg, phi_deg, exact)


def _set_hook(guard: Guard, hook_deg: float) -> None:
    offsets, router = guard.settings.hook.offsets, guard.router()
    if hook_deg not in offsets:
        raise InputError(
            f"The hook has no {hook_deg:g}° position",
            remedy=f"choose from {', '.join(f'{o:g}' for o in offsets)}",
        )
    elevation, azimuth = guard.pose()
    for theta in (e + hook_deg for e in (elevation, *router.elevation_travel)):
        if not router.zones.touched(theta, azimuth, theta, azimuth):
            break
    guard.remount(hook_deg, None, f"Set the hook to {hook_deg:g}°", (theta, azimuth))
