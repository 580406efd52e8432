"""Whether the wafer probe is down. No sensor sees it, so it is remembered, and doubted at any sign of change."""

import math
from typing import Literal

from mmrange.data._settings.axes import ANTENNA_STAGE
from mmrange.drivers._bench import Bench
from mmrange.procedures._motion.mover import Mover
from mmrange.procedures._motion.range_state import (
    NEVER_RECORDED,
    UNKNOWN,
    Landing,
    Missing,
    ProbeHeights,
    ProbeState,
    RangeState,
    Span,
)


class ProbeRecord:
    """The probe that rides on the antenna stage, and that stage's height. It asks nobody and moves nothing."""

    def __init__(self, bench: Bench, range_state: RangeState, mover: Mover) -> None:
        self._bench = bench
        self._settings = bench.settings
        self._range_state = range_state
        self._mover = mover

    def state(self) -> ProbeState:
        """The probe's state now. One that is remembered counts, whatever the range file says of the feed."""
        if not self._could_hold_a_probe():
            return "none"
        last = self._range_state.probe
        # Nobody has said what rides on a real stage that is new to us. A simulated one starts bare.
        if last is NEVER_RECORDED and self._bench.simulated:
            last = "none"
        if last == "landed" and self._is_where_it_landed():
            return "landed"
        if last == "lifted" and self._is_clear():
            return "lifted"
        if last == "none" and not self._settings.probe_on_stage and not self._was_worked_by_another():
            return "none"
        return "unknown"

    def was_last_down(self) -> bool:
        """Whether a landing has begun since the probe was last lifted or taken off."""
        return self._range_state.probe in ("landed", "unknown")

    def may_be_fitted(self) -> bool:
        """Whether a probe is remembered, or the memory is in doubt. It counts even without a stage in the file."""
        return self._range_state.probe not in ("none", NEVER_RECORDED)

    def heights_hold(self) -> bool:
        """Whether the open range file's clear height is known to clear the probe that is remembered."""
        remembered = self._range_state.probe_heights
        own = self._own_heights()
        if remembered is None or own is None:
            return self._settings.probe_on_stage
        return own["axis"] == remembered["axis"] and own["clear_m"] >= remembered["clear_m"]

    def adopt_heights(self) -> None:
        """Record that the open range file describes the probe that is fitted."""
        self._range_state.record_probe_heights(self._own_heights())

    def take_stock(self) -> None:
        """Remember what the open range file and the stage show, for the range files that do not show it."""
        if not self._could_hold_a_probe():
            return
        last = self._range_state.probe
        found: Literal["none", Missing.UNKNOWN] | None = None
        if last in ("none", NEVER_RECORDED) or (last == "lifted" and self._settings.on_carrier):
            found = "none" if self.state() == "none" else UNKNOWN
        self._range_state.note_stage(
            probe=found,
            probe_possible=self._settings.probe is not None or self._settings.probe_on_stage,
            z_m=self._bench.axes["z"].position() if self._knows_height() else None,
        )

    def record(self, state: ProbeState, landing: Landing | None = None) -> None:
        """Record the probe's state, with the heights that it is worked with and, once landed, its place."""
        landed_at_m = self._bench.positions(self._motorised_axes()) if state == "landed" else None
        if state == "none":
            heights = None
        elif self._settings.probe_on_stage:
            heights = self._own_heights()
        else:
            heights = self._range_state.probe_heights
        self._range_state.record_probe(state, landed_at_m, landing, heights)
        if state == "none" and self._knows_height():
            z_m = self._bench.axes["z"].position()
            self.record_height(z_m, z_m)

    def record_height(self, from_m: float, to_m: float) -> None:
        """Record that the stage's z lies between two heights, until we move it again."""
        self._range_state.record_stage_z(Span.between(from_m, to_m))

    def greatest_height_m(self) -> float | None:
        """How high the stage may stand, or None if that is unknown. Without power it can only sink."""
        if "z" in self._bench.axes and self._mover.is_homed("z"):
            return self._bench.axes["z"].position()
        if "z" not in self._bench.axes and self._range_state.stage_z_m is NEVER_RECORDED:
            return -math.inf  # no range file of this rig has had a stage
        span_m = self._height_span_m()
        return None if span_m is None else span_m.high

    def landing(self) -> Landing | None:
        """The contact height and the S11 of the landing that still holds."""
        return self._range_state.landing if self.state() == "landed" else None

    def _own_heights(self) -> ProbeHeights | None:
        """The heights in the open range file."""
        probe = self._settings.probe
        z = self._settings.axes.z
        if probe is None or z is None:
            return None
        return ProbeHeights(clear_m=probe.clear_height, axis=[z.channel, z.sign, z.scale, z.offset])

    def _could_hold_a_probe(self) -> bool:
        return self._settings.probe_on_stage or bool(self._bench.present(ANTENNA_STAGE))

    def _motorised_axes(self) -> list[str]:
        return [name for name in ANTENNA_STAGE if name in self._settings.homing_order]

    def _knows_height(self) -> bool:
        return "z" in self._settings.homing_order and self._mover.is_homed("z")

    def _height_span_m(self) -> Span | None:
        """Where we left the stage's z, if that is known. A simulated range starts with it at zero."""
        span_m = self._range_state.stage_z_m
        if isinstance(span_m, Span):
            return span_m
        is_new = span_m is NEVER_RECORDED and self._range_state.probe is NEVER_RECORDED
        return Span(0.0, 0.0) if is_new and self._bench.simulated else None

    def _is_where_it_landed(self) -> bool:
        landed_at_m = self._range_state.landed_at_m
        axes = self._motorised_axes()
        if landed_at_m is None or set(landed_at_m) != set(axes) or not self._mover.all_homed(axes):
            return False
        return not self._mover.off_target(landed_at_m, self._bench.positions(axes))

    def _is_clear(self) -> bool:
        """Whether the stage is still at its clear height. Anything else may have lowered it since the lift."""
        probe = self._settings.probe
        if probe is None or self._settings.on_carrier or not self._knows_height():
            return False
        z = self._bench.axes["z"]
        return self.heights_hold() and z.position() >= probe.clear_height - z.settings.tolerance

    def _was_worked_by_another(self) -> bool:
        """Whether the stage is off the height we left it at. Another account or program may have fitted a probe."""
        span_m = self._height_span_m()
        probe_possible = self._settings.probe is not None or self._range_state.probe_possible
        if span_m is None or not probe_possible or not self._knows_height():
            return False
        z = self._bench.axes["z"]
        margin_m = 2 * z.settings.tolerance
        return not span_m.low - margin_m <= z.position() <= span_m.high + margin_m
