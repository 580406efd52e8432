"""What an edit of a range file does to the range's safety, in words, for a person to confirm."""

import math

from mmrange.data._settings.axes import ROTARY_AXES, AxisSettings
from mmrange.data._settings.positioner import WHOLE_RING, KeepOut
from mmrange.data._settings.range_file import RangeSettings

_EVERYWHERE = (-math.inf, math.inf)
_Span = tuple[float, float]


def consequences(before: RangeSettings, after: RangeSettings) -> list[str]:
    """A sentence or two for each change that moves a zone in the room, or allows what was forbidden."""
    said = []
    if before.positioner.label != after.positioner.label:
        said.append("The geometry changes, so the same angles are other places. Check every zone and travel.")
    old_axes = before.axes.by_name()
    for name, axis in after.axes.by_name().items():
        if name in old_axes:
            said += _of_an_axis(name, old_axes[name], axis)
    if gone := [name for name in old_axes if name not in after.axes.by_name()]:
        said.append(f"These axes are taken out, so nothing watches where they stand: {', '.join(gone)}.")
    if not after.positioner.axes and (before.radius, before.origin) != (after.radius, after.origin):
        said.append("The receiver is taken to be at another distance, but the zones stay. Check its margin.")
    if after.in_memory and not before.in_memory:
        said.append("The range becomes a simulated one, and the file loses its instruments' addresses.")
    said += _of_the_zones(before.keep_out, after.keep_out)
    for name, setup in before.setups.items():
        kept = after.setups[name].keep_out if name in after.setups else ()
        said += _of_the_zones(setup.keep_out, kept + after.keep_out)
    old_limit, new_limit = before.ports.drive_limit, after.ports.drive_limit
    if old_limit is not None and (new_limit is None or new_limit > old_limit):
        said.append(f"The drive is no longer held to {old_limit:g} dBm. Too much destroys a converter.")
    if before.probe_on_stage and not after.probe_on_stage:
        said.append("The antenna stage may now move without a check that the wafer probe is lifted.")
    return said


def _position(axis: str, value: float) -> str:
    return f"{value:g}°" if axis in ROTARY_AXES else f"{value * 1e3:g} mm"


def _of_an_axis(name: str, old: AxisSettings, new: AxisSettings) -> list[str]:
    changes = []
    if old.sign != new.sign:
        changes.append(f"its sign changes from {old.sign:+d} to {new.sign:+d}")
    if not math.isclose(old.offset, new.offset, abs_tol=1e-12):
        changes.append(
            f"its offset changes from {_position(name, old.offset)} to {_position(name, new.offset)}"
        )
    if old.scale != new.scale:
        changes.append(f"its scale changes from {old.scale:g} to {new.scale:g}")
    if (old.controller, old.channel) != (new.controller, new.channel):
        changes.append(f"it is now channel {new.channel} of “{new.controller}”")
    said = []
    if changes:
        said.append(
            f"The {name} axis counts differently: {' and '.join(changes)}. The keep-out zones, the travel and the "
            "parking place keep their numbers, so THEY MOVE IN THE ROOM. Check each before the next move."
        )
    if not _holds(old.travel or _EVERYWHERE, new.travel or _EVERYWHERE):
        travel = " to ".join(_position(name, end) for end in new.travel) if new.travel else "endless"
        said.append(f"The {name} axis may go further than before: {travel}.")
    return said


def _of_the_zones(before: tuple[KeepOut, ...], after: tuple[KeepOut, ...]) -> list[str]:
    names = {zone.name for zone in after}
    return [
        f"The zone “{zone.name}” no longer covers all that it did."
        if zone.name in names
        else f"The zone “{zone.name}” is taken out, and nothing keeps the range out of it any more."
        for zone in before
        if not any(_covers(other, zone) for other in after)
    ]


def _spans(zone: KeepOut) -> dict[str, _Span]:
    spans = zone.axis_spans | zone.stage_spans
    if zone.theta:
        spans["theta"] = zone.theta
    if zone.phi != WHOLE_RING:
        spans["phi"] = zone.phi
    return spans


def _covers(outer: KeepOut, inner: KeepOut) -> bool:
    return all(_holds(span, _spans(inner).get(name, _EVERYWHERE)) for name, span in _spans(outer).items())


def _holds(outer: _Span, inner: _Span) -> bool:
    return outer[0] <= inner[0] + 1e-12 and inner[1] <= outer[1] + 1e-12
