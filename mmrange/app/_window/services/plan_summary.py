"""A plan in a few sentences, for the Plan page."""

from collections.abc import Iterator, Sequence

from mmrange.app._console.descriptions import measured_parameters
from mmrange.data._settings.range_file import RangeSettings
from mmrange.data._settings.states import states_in_words
from mmrange.data._units import format_duration, format_frequency, format_size
from mmrange.data._wording import counted
from mmrange.procedures._planning.plan import Plan


def sentences_of(plan: Plan, settings: RangeSettings) -> list[str]:
    return [*_what_moves(plan, settings), *_what_is_read(plan, settings), *_what_it_takes(plan, settings)]


def _span(axis: str, positions_m: Sequence[float]) -> str:
    low, high = min(positions_m) * 1e3, max(positions_m) * 1e3
    if low == high:
        return f"{axis} = {low:g} mm"
    return f"{axis} = {low:g} to {high:g} mm at {len(set(positions_m))} places"


def _what_moves(plan: Plan, settings: RangeSettings) -> Iterator[str]:
    scan = plan.scan.settings
    if not plan.waypoints:
        measured = "The level" if scan.transmitter else measured_parameters(settings.fitted)
        yield f"Nothing moves. Measured: {measured}."
    if scan.kind == "sar" or scan.kind == "quiet-zone":
        yield f"The stage covers {', and '.join(_span(axis, at_m) for axis, at_m in scan.axes.items())}."
    elif scan.kind == "planar":
        distance_mm = (scan.distance or settings.radius) * 1e3
        yield f"The receiver covers {_span('x', scan.x)}, and {_span('y', scan.y)}, {distance_mm:g} mm away."
    elif scan.kind == "pattern" and scan.offsets:
        yield f"The pattern is measured at {counted(scan.offsets.count, 'position')} in {', '.join(scan.stages)}."
    if scan.states:
        yield f"It steps through these states: {states_in_words(scan.states)}."


def _what_is_read(plan: Plan, settings: RangeSettings) -> Iterator[str]:
    scan = plan.scan.settings
    if transmitter := scan.transmitter:
        tones = ", ".join(map(format_frequency, transmitter.orders))
        yield f"Each point reads {tones}, for {transmitter.dwell * 1e3:g} ms a tone."
        if plan.reception and plan.reception.path:
            yield f"Receive path: {plan.reception.path.source}."
    else:
        sweep = scan.sweep
        first, last = format_frequency(sweep.first_hz), format_frequency(sweep.last_hz)
        band = first if sweep.count == 1 else f"{sweep.count} frequencies from {first} to {last}"
        yield f"Each point measures {band}, in {sweep.duration_s:.3g} s."
    if plan.receiver and (antenna := settings.fitted_receiving_antenna):
        yield f"Receiving antenna: {antenna.in_words}."


def _what_it_takes(plan: Plan, settings: RangeSettings) -> Iterator[str]:
    if plan.revisits:
        yield f"It follows the drift with about {counted(plan.revisits, 'revisit')}."
    if plan.hand_turns:
        yield f"You move an axis by hand {counted(plan.hand_turns, 'time')}."
    floor_s = plan.times_s(settings)["floor"]
    if plan.waypoints and 1 <= floor_s <= plan.duration_s:  # a thinned flight has fewer sweeps than points
        yield f"The points' sweeps alone would take {format_duration(floor_s)}."
    yield f"The run's file takes {format_size(plan.size_bytes)}."
