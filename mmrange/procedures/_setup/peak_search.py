"""The search along one axis for the place where the signal is strongest."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mmrange.data._errors import InputError, explanation_of
from mmrange.data._findings import Finding, note, warning
from mmrange.data._settings.axes import ANTENNA_STAGE, MICROSCOPE, POSITIONER, ROTARY_AXES
from mmrange.data._settings.range_file import RangeSettings
from mmrange.data._units import parse_option
from mmrange.data._wording import option
from mmrange.procedures._events import Listener, remarks_to, send_all
from mmrange.procedures._motion.guard import Guard
from mmrange.procedures._motion.jogging import jog
from mmrange.procedures._motion.stages import check_stage_is_free
from mmrange.procedures._routing.pose_grid import moved
from mmrange.procedures._setup.signal_level import Signal, amplitude_of, level_db, meter_for, unit_of
from mmrange.procedures._setup.single_moves import take_backlash_findings

_STEPS_EACH_WAY = 10
_NOISE_READINGS = 12
_CLEAR_OF_NOISE = 8
"""In standard deviations of one reading. Noise alone spreads the readings of a search over about four."""
_CLEAR_DROP = 4
"""In the same measure: how far the level must fall on either side of a peak."""
_TOP_DB = 1.0
"""A parabola is fitted to the readings that lie so near the highest."""
_MOST_REFINEMENTS = 2
_REPEATS_WITHIN_DB = 0.5


@dataclass(frozen=True)
class Peak:
    """The outcome of a search. The axis stands at its position."""

    axis: str
    found: bool
    """False if the level still rises where the search ends, or if it shows only noise."""
    position_deg: float | None
    position_m: float | None
    """An axis has one of the two."""
    level_db: float
    """In dBm for a transmitter."""
    start_level_db: float
    simulated: bool
    findings: list[Finding]


def searchable_axes(settings: RangeSettings) -> list[str]:
    """The axes with a motor that can change the signal. Those of the arc go by θ and φ."""
    geometry = settings.positioner
    angles = {axis: angle for angle, axis in geometry.angle_axes.items()} if geometry.has_hook else {}
    axes = dict.fromkeys([*geometry.axes, *settings.axes.by_name()])
    return [angles.get(axis, axis) for axis in axes if axis not in MICROSCOPE and not settings.by_hand(axis)]


def checked_span(settings: RangeSettings, name: str, span: object) -> float:
    """A span in degrees or metres. An axis that cannot be searched is refused."""
    known = searchable_axes(settings)
    axis = settings.positioner.angle_axes.get(name, name)
    if name not in known and axis not in known:
        raise InputError(
            f"A peak search cannot move {name!r}", remedy=f"choose from {', '.join(known)}", key="axis"
        )
    is_angle = axis in ROTARY_AXES
    value = parse_option(option("span"), str(span), "deg" if is_angle else "m")
    low, high = (0, 360) if is_angle else settings.limits(axis)
    if not 0 < value <= (high - low) * (1 if is_angle else 2):
        most = "360°" if is_angle else f"{2 * (high - low) * 1e3:g} mm"
        raise InputError(
            f"The span must be above zero, and at most {most}",
            remedy='give the whole width to search, like "10 deg" or "2 mm"',
            key="span",
        )
    least = 2 * _STEPS_EACH_WAY * getattr(settings.axes, axis).tolerance
    if value < least:
        raise InputError(
            "The steps of so small a span would be within the axis's tolerance",
            remedy=f"give at least {f'{least:g}°' if is_angle else f'{least * 1e3:g} mm'}",
            key="span",
        )
    return value


def find_peak(guard: Guard, listener: Listener, name: str, span: object, signal: Signal) -> Peak:
    """Step an axis through a span about where it stands, and leave it where the signal is strongest.

    The search ends early at a zone or a limit, and never goes round one. In the noise it returns to its start.
    """
    width = checked_span(guard.settings, name, span)
    line = _Line(guard, name)
    meter = meter_for(signal, guard.bench, guard.control)

    def read() -> float:
        s21, _ = meter.measure(remarks_to(listener))
        return amplitude_of(signal, s21)

    read()  # a trial before anything moves, against which a stale first trace shows
    search = _Search(line, read)
    search.walk(width / 2 / _STEPS_EACH_WAY)
    found = search.settle()
    findings = [*search.findings, *take_backlash_findings(guard)]
    send_all(listener, findings)
    is_angle = line.axis in ROTARY_AXES
    return Peak(
        axis=name,
        found=found,
        position_deg=line.as_named(line.here) if is_angle else None,
        position_m=None if is_angle else line.here,
        level_db=level_db(search.final),
        start_level_db=level_db(search.first),
        simulated=guard.bench.simulated,
        findings=findings,
    )


def peak_text(peak: Peak, signal: Signal) -> str:
    place = f"{peak.position_deg:z.2f}°" if peak.position_m is None else f"{peak.position_m * 1e3:z.3f} mm"
    opening = "The peak is at" if peak.found else "No peak was found. The search ends at"
    gain_db = peak.level_db - peak.start_level_db
    return (
        f"{opening} {peak.axis} = {place}, with {peak.level_db:.2f} {unit_of(signal)}: "
        f"{gain_db:+z.2f} dB against the start."
    )


class _Line:
    """One axis, which moves only straight along itself, and only through the guard."""

    def __init__(self, guard: Guard, name: str) -> None:
        self._guard = guard
        self._name = name
        self.axis = guard.geometry.angle_axes.get(name, name)
        self._offset = 0.0
        guard.mover.require_homed([self.axis])
        if self.axis in ANTENNA_STAGE:
            check_stage_is_free(guard)
        if self.axis in POSITIONER:
            guard.mover.require_homed([*POSITIONER, *MICROSCOPE])
            guard.confirm_hook()
            self._offset = guard.hook_deg if name == "theta" else 0.0
            self.start = guard.geometry.positions(guard.pose())[self.axis]
        else:
            self.start = guard.bench.axes[self.axis].position()
        # A read-back at the end of the travel may lie just beyond it.
        low, high = guard.settings.limits(self.axis)
        nearest = min(max(self.start, low), high)
        if abs(nearest - self.start) <= guard.bench.axes[self.axis].settings.tolerance:
            self.start = nearest
        self.here = self.start

    def as_named(self, position: float) -> float:
        """θ on the arc includes the hook's offset."""
        return position + self._offset

    def describe(self, position: float) -> str:
        value = round(self.as_named(position), 3 if self.axis in ROTARY_AXES else 7)
        return f"{self._name} = {self._guard.bench.axes[self.axis].describe(value)}"

    def go(self, position: float) -> None:
        position = round(position, 9)
        if zone := self._zone_on_the_way(position):
            raise InputError(
                f"The keep-out zone {zone!r} is in the way",
                remedy="search a smaller span",
            )
        jog(self._guard, self.axis, position, relative=False)
        self.here = position

    def _zone_on_the_way(self, position: float) -> str | None:
        """A jog would go round a zone, and so leave the span."""
        guard = self._guard
        zone = None
        if self.axis in POSITIONER:
            pose = guard.pose()
            target = moved(pose, guard.geometry.axes.index(self.axis), position)
            zone = guard.router().zone_on_move(pose, target, guard.hook_deg)
        elif guard.scans_a_plane and self.axis in ANTENNA_STAGE:
            here_m = guard.stage_position()
            zone = guard.stage_router.zone_on_move(here_m, here_m | {self.axis: position})
        return zone


class _Search:
    """The readings along a line, as amplitudes, and what they show."""

    def __init__(self, line: _Line, read: Callable[[], float]) -> None:
        self._line = line
        self._read = read
        self.first = self.final = read()
        self._readings = {line.start: self.first}
        self.findings: list[Finding] = []

    def walk(self, step: float) -> None:
        """Go outwards from the start, one way and then the other, as far as the guard allows."""
        refusals = []
        for direction in (1, -1):
            for count in range(1, _STEPS_EACH_WAY + 1):
                position = self._line.start + direction * count * step
                try:
                    self._line.go(position)
                except InputError as refusal:
                    refusals.append(refusal)
                    problem = explanation_of(refusal).problem.rstrip(".")
                    message = f"The search stopped short of {self._line.describe(position)}: {problem}."
                    self.findings.append(note("search-cut-short", message))
                    break
                self._readings[position] = self._read()
        if len(self._readings) == 1:
            raise refusals[0]

    def settle(self) -> bool:
        """Go to the peak, and return whether there is one."""
        self._line.go(self._best)
        repeats = [self._read() for _ in range(_NOISE_READINGS)]
        noise = float(np.std(repeats, ddof=1))
        highest = self._readings[self._best]
        self.final = float(np.mean(repeats))
        if highest - min(self._readings.values()) <= _CLEAR_OF_NOISE * noise:
            self._end_at(self._line.start)
            self._warn(
                "peak-in-noise",
                "The level changes by no more than its noise within the span, so the axis is back at its start; "
                "check the signal, or search a wider span.",
            )
            return False
        for end in (min(self._readings), max(self._readings)):
            if highest - self._readings[end] <= _CLEAR_DROP * noise:
                self._warn(
                    "peak-at-edge",
                    f"The level has not fallen at the edge of the search, at {self._line.describe(end)}, so the "
                    "peak may lie beyond it; search again from here, if nothing is in the way.",
                )
                return False
        self._refine()
        self._end_at(self._top(noise))
        highest = self._readings[self._best]
        if level_db(highest - _CLEAR_DROP * noise) - level_db(self.final) > _REPEATS_WITHIN_DB:
            self._warn(
                "peak-not-repeated",
                f"The level is now {level_db(highest) - level_db(self.final):.1f} dB below the highest reading of "
                "the search; look for drift, a ripple or backlash, and search a smaller span.",
            )
        return True

    @property
    def _best(self) -> float:
        return max(self._readings, key=self._readings.__getitem__)

    def _end_at(self, position: float) -> None:
        self._line.go(position)
        self.final = self._read()

    def _warn(self, code: str, message: str) -> None:
        self.findings.append(warning(code, message))

    def _refine(self) -> None:
        """Read between the highest reading and its neighbours, while the beam is narrow against the step."""
        for _ in range(_MOST_REFINEMENTS):
            positions = sorted(self._readings)
            best = positions.index(self._best)
            below, top, above = positions[best - 1 : best + 2]
            lower = min(self._readings[below], self._readings[above])
            if level_db(self._readings[top]) - level_db(lower) <= _TOP_DB:
                return
            for position in [*np.linspace(below, top, 5)[1:-1], *np.linspace(top, above, 5)[1:-1]]:
                self._line.go(float(position))
                self._readings[float(position)] = self._read()

    def _top(self, noise: float) -> float:
        """The vertex of a parabola in dB through the top of the highest lobe."""
        positions = np.array(sorted(self._readings))
        amplitudes = np.array([self._readings[position] for position in positions])
        best = int(amplitudes.argmax())
        floor = min(amplitudes[best] * 10 ** (-_TOP_DB / 20), amplitudes[best] - _CLEAR_OF_NOISE * noise)
        first, last = best - 1, best + 1
        # As many on either side, or a beam that is no parabola would pull the vertex to the longer one.
        while first > 0 and last < positions.size - 1 and min(amplitudes[[first - 1, last + 1]]) >= floor:
            first, last = first - 1, last + 1
        offsets = positions[first : last + 1] - positions[best]
        scale = float(np.ptp(offsets))
        levels_db = [level_db(amplitude) for amplitude in amplitudes[first : last + 1]]
        curvature, slope, _ = np.polyfit(offsets / scale, levels_db, 2)
        vertex = -slope / (2 * curvature) * scale if curvature < 0 else math.nan
        return float(positions[best] + (vertex if offsets[0] <= vertex <= offsets[-1] else 0.0))
