"""Whether the microscope is parked: as its axes say, and as remembered for range files that lack some of them."""

from mmrange.data._settings.axes import MICROSCOPE
from mmrange.drivers._bench import Bench
from mmrange.procedures._motion.mover import Mover
from mmrange.procedures._motion.range_state import RangeState

_PARKED = "parked"


class MicroscopeRecord:
    """The memory holds "parked", or the axes with which it was last seen elsewhere. It asks nobody."""

    def __init__(self, bench: Bench, memory: RangeState, mover: Mover) -> None:
        self._bench = bench
        self._memory = memory
        self._mover = mover
        self._axes = bench.present(MICROSCOPE)

    def look(self) -> bool:
        """Whether the open range file's axes are parked. Read afresh, since the microscope has a joystick."""
        if self._bench.settings.microscope is None:
            return True
        place = self._bench.settings.microscope.position("parked")
        parked = not self._mover.off_target(place, self._bench.positions(place))
        if parked and self._memory.get("microscope") != _PARKED:  # a restarted controller may count it so
            parked = all(map(self._mover.is_homed, place))
        if not self.may_be_out_unseen():
            self._memory.update_if_possible(microscope=_PARKED if parked else self._axes)
        return parked

    def may_be_out_unseen(self) -> bool:
        """Whether it may be away from its parking place along an axis that the open range file lacks."""
        stored = self._memory.get("microscope", _PARKED)
        if stored is None:
            return not self._axes
        return stored != _PARKED and not set(stored) <= set(self._axes)

    def record_leaving(self) -> None:
        self._memory.update(microscope=self._axes)

    def record_parked(self) -> None:
        self._memory.update_if_possible(microscope=_PARKED)
