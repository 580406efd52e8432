"""Whether the wafer probe is down. No sensor sees it, so it is remembered, and doubted at any sign of change."""

from typing import Any, Literal

from mmrange.data._axis_settings import ANTENNA_STAGE
from mmrange.drivers._bench import Bench
from mmrange.procedures._mover import Mover
from mmrange.procedures._range_state import Memory

ProbeState = Literal["none", "lifted", "landed", "unknown"]


class ProbeRecord:
    def __init__(self, bench: Bench, memory: Memory, mover: Mover) -> None:
        self._bench = bench
        self._memory = memory
        self._mover = mover
        if (
            bench.settings.on_carrier and memory.get("probe") == "lifted"
        ):  # it may now be landed by hand at any time
            memory.update(probe="none")

    def state(self) -> ProbeState:
        settings, stored = self._bench.settings, self._memory.get("probe")
        if stored == "landed":  # whatever the range file now says of the feed
            at_m, axes = self._memory.get("probe_at_m"), self._motorised()
            known = isinstance(at_m, dict) and set(at_m) == set(axes) and all(map(self._mover.is_homed, axes))
            return (
                "landed"
                if known and not self._mover.off_target(at_m, self._bench.positions(axes))
                else "unknown"
            )
        if stored != "unknown" and not settings.probed:
            return "none"
        if stored == "lifted" and settings.probe and self._mover.is_homed("z"):
            z = self._bench.axes["z"]  # anything else may have lowered the stage since
            return (
                "lifted" if z.position() >= settings.probe.clear_height - z.settings.tolerance else "unknown"
            )
        return "unknown"

    def record(self, state: ProbeState, landing: dict[str, Any] | None = None) -> None:
        at_m = self._bench.positions(self._motorised()) if state == "landed" else None
        self._memory.update(probe=state, probe_at_m=at_m, landing=landing)

    def _motorised(self) -> list[str]:
        return [name for name in ANTENNA_STAGE if name in self._bench.settings.homing_order]

    def landing(self) -> dict[str, Any] | None:
        """The contact height and the S11 of the landing that still holds."""
        landing: dict[str, Any] | None = self._memory.get("landing")
        return landing if self.state() == "landed" else None
