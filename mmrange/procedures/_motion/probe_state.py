"""Whether the wafer probe is down. No sensor sees it, so it is remembered, and doubted at any sign of change."""

from typing import Any, Literal

from mmrange.data._settings.axes import ANTENNA_STAGE
from mmrange.drivers._bench import Bench
from mmrange.procedures._motion.mover import Mover
from mmrange.procedures._motion.range_state import RangeState

ProbeState = Literal["none", "lifted", "landed", "unknown"]


class ProbeRecord:
    """The probe that rides on the antenna stage, and that stage's height. It asks nobody and moves nothing."""

    def __init__(self, bench: Bench, memory: RangeState, mover: Mover) -> None:
        self._bench = bench
        self._settings = bench.settings
        self._memory = memory
        self._mover = mover

    def state(self) -> ProbeState:
        """A probe that is remembered counts, whatever the range file now says of the feed."""
        if not self._could_hold_a_probe():
            return "none"
        # Nobody has said what rides on a real stage that is new to us. A simulated one starts bare.
        stored = self._memory.get("probe", "none" if self._bench.simulated else None)
        if stored == "landed" and self._is_where_it_landed():
            return "landed"
        if stored == "lifted" and self._is_clear():
            return "lifted"
        if stored == "none" and not self._settings.probe_on_stage and not self._was_worked_by_another():
            return "none"
        return "unknown"

    def was_last_down(self) -> bool:
        """Whether a landing has begun since the probe was last lifted or taken off."""
        return self._memory.get("probe") in ("landed", "unknown")

    def heights_hold(self) -> bool:
        """Whether the open range file's clear height is known to clear the probe that is remembered."""
        stored, own = self._memory.get("probe_heights"), self._heights()
        if stored is None or own is None:
            return self._settings.probe_on_stage
        same_axis: bool = own["axis"] == stored["axis"]
        return same_axis and own["clear_m"] >= stored["clear_m"]

    def take_heights(self) -> None:
        """The open range file describes the probe that is fitted."""
        self._memory.update(probe_heights=self._heights())

    def take_stock(self) -> None:
        """Remember what the open range file and the stage show, for the range files that do not show it."""
        if not self._could_hold_a_probe():
            return
        found: dict[str, Any] = {}
        stored = self._memory.get("probe", "none")
        if stored == "none" or (stored == "lifted" and self._settings.on_carrier):
            found["probe"] = "none" if self.state() == "none" else None
        if self._settings.probe or self._settings.probe_on_stage:
            found["probe_possible"] = True
        if self._knows_height():
            at_m = self._bench.axes["z"].position()
            found["stage_z_m"] = [at_m, at_m]
        self._memory.update_if_possible(**found)

    def record(self, state: ProbeState, landing: dict[str, Any] | None = None) -> None:
        at_m = self._bench.positions(self._motorised()) if state == "landed" else None
        heights = self._heights() if self._settings.probe_on_stage else self._memory.get("probe_heights")
        self._memory.update(
            probe=state, probe_at_m=at_m, landing=landing, probe_heights=None if state == "none" else heights
        )
        if state == "none" and self._knows_height():
            z_m = self._bench.axes["z"].position()
            self.record_height(z_m, z_m)

    def record_height(self, from_m: float, to_m: float) -> None:
        """The stage's z lies between these, until we move it again."""
        self._memory.update(stage_z_m=sorted([from_m, to_m]))

    def greatest_height_m(self) -> float | None:
        """How high the stage may stand, or None if that is unknown. Without power it can only sink."""
        if "z" in self._bench.axes and self._mover.is_homed("z"):
            return self._bench.axes["z"].position()
        if "z" not in self._bench.axes and "stage_z_m" not in self._memory:
            return -float("inf")  # no range file of this rig has had a stage
        span = self._height_span()
        return span[1] if span else None

    def landing(self) -> dict[str, Any] | None:
        """The contact height and the S11 of the landing that still holds."""
        landing: dict[str, Any] | None = self._memory.get("landing")
        return landing if self.state() == "landed" else None

    def _heights(self) -> dict[str, Any] | None:
        probe, z = self._settings.probe, self._settings.axes.z
        if probe is None or z is None:
            return None
        return {"clear_m": probe.clear_height, "axis": [z.channel, z.sign, z.scale, z.offset]}

    def _could_hold_a_probe(self) -> bool:
        return self._settings.probe_on_stage or bool(self._bench.present(ANTENNA_STAGE))

    def _motorised(self) -> list[str]:
        return [name for name in ANTENNA_STAGE if name in self._settings.homing_order]

    def _knows_height(self) -> bool:
        return "z" in self._settings.homing_order and self._mover.is_homed("z")

    def _height_span(self) -> list[float] | None:
        at_the_start = [0.0, 0.0] if self._bench.simulated and "probe" not in self._memory else None
        span: list[float] | None = self._memory.get("stage_z_m", at_the_start)
        return span

    def _is_where_it_landed(self) -> bool:
        at_m = self._memory.get("probe_at_m")
        axes = self._motorised()
        if not isinstance(at_m, dict) or set(at_m) != set(axes) or not all(map(self._mover.is_homed, axes)):
            return False
        return not self._mover.off_target(at_m, self._bench.positions(axes))

    def _is_clear(self) -> bool:
        """Anything else may have lowered the stage since the probe was lifted."""
        probe = self._settings.probe
        if probe is None or self._settings.on_carrier or not self._knows_height():
            return False
        z = self._bench.axes["z"]
        return self.heights_hold() and z.position() >= probe.clear_height - z.settings.tolerance

    def _was_worked_by_another(self) -> bool:
        """Another account, PC or program may have fitted a probe, if the stage is not at the height we left."""
        span = self._height_span()
        if not (
            span and (self._settings.probe or self._memory.get("probe_possible")) and self._knows_height()
        ):
            return False
        z = self._bench.axes["z"]
        slack_m = 2 * z.settings.tolerance
        return not span[0] - slack_m <= z.position() <= span[1] + slack_m
