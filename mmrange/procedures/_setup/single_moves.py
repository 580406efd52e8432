"""Single moves on request, as the command line, scripts and the window all ask for them."""

from collections.abc import Sequence

from mmrange.data._errors import InputError
from mmrange.data._findings import Finding
from mmrange.data._units import parse_option
from mmrange.data._wording import option
from mmrange.procedures._events import Listener, remarks_to, send_all
from mmrange.procedures._motion.guard import Guard
from mmrange.procedures._motion.homing import home_axes, unhomed
from mmrange.procedures._motion.jogging import ANGLES, angles_of, jog
from mmrange.procedures._motion.landing import land_probe
from mmrange.procedures._planning.plan import backlash_warning


def home(guard: Guard, axes: Sequence[str], every: bool, listener: Listener) -> list[str]:
    """Home the axes that are named, or all, or else those that have lost their position. Returns which."""
    wanted = axes or (guard.settings.homing_order if every else unhomed(guard))
    return home_axes(guard, wanted, remarks_to(listener))


def check_one_target(to: object, by: object) -> None:
    if (to is None) == (by is None):
        raise InputError("A jog needs its target", remedy=f"give either {option('to')} or {option('by')}")


def jog_axis(guard: Guard, axis: str, to: object, by: object) -> None:
    """Move an axis `to` a position or `by` a distance. Either is a number, or a text with its unit."""
    known = list(dict.fromkeys([*angles_of(guard.geometry), *guard.bench.axes]))
    if axis not in known:
        raise InputError(f"There is no axis {axis!r}", remedy=f"choose from {', '.join(known)}", key="axis")
    unit = "deg" if axis in ANGLES else "m"
    if to is None:
        jog(guard, axis, parse_option(option("by"), str(by), unit), relative=True)
    else:
        jog(guard, axis, parse_option(option("to"), str(to), unit), relative=False)


def land(guard: Guard, listener: Listener) -> float | None:
    """Land the wafer probe, and return the height of contact."""
    send_all(listener, land_probe(guard, remarks_to(listener)))
    return contact_height_m(guard)


def contact_height_m(guard: Guard) -> float | None:
    landing = guard.probe.landing()
    return landing["contact_height_m"] if landing else None


def take_backlash_findings(guard: Guard) -> list[Finding]:
    """A warning for each axis whose backlash could not be taken up since the last call."""
    findings = [backlash_warning(axis) for axis in sorted(guard.axes_with_backlash_left)]
    guard.axes_with_backlash_left.clear()
    return findings
