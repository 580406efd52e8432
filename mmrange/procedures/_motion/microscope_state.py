"""Whether the microscope is parked: as its axes say, and as remembered for range files that lack some of them."""

from mmrange.data._settings.axes import MICROSCOPE
from mmrange.drivers._bench import Bench
from mmrange.procedures._motion.mover import Mover
from mmrange.procedures._motion.range_state import NEVER_RECORDED, PARKED, UNKNOWN, RangeState


class MicroscopeRecord:
    """Keeps track of the microscope. It asks nobody and moves nothing."""

    def __init__(self, bench: Bench, range_state: RangeState, mover: Mover) -> None:
        self._bench = bench
        self._range_state = range_state
        self._mover = mover
        self._axes = bench.present(MICROSCOPE)

    def read_parked(self) -> bool:
        """Read and note whether the open range file's axes are parked. The microscope has a joystick."""
        if self._bench.settings.microscope is None:
            return True
        parked_m = self._bench.settings.microscope.position("parked")
        parked = self._mover.is_at(parked_m)
        if parked and self._range_state.microscope != PARKED:  # a restarted controller may count it so
            parked = self._mover.all_homed(parked_m)
        if not self.may_be_out_unseen():
            self._range_state.note_microscope(PARKED if parked else self._axes)
        return parked

    def may_be_out_unseen(self) -> bool:
        """Whether it may be away from its parking place along an axis that the open range file lacks."""
        place = self._range_state.microscope
        if place is UNKNOWN:
            return not self._axes
        if place is NEVER_RECORDED or place == PARKED:
            return False
        return not set(place) <= set(self._axes)

    def record_leaving(self) -> None:
        self._range_state.record_microscope(self._axes)

    def note_parked(self) -> None:
        self._range_state.note_microscope(PARKED)
