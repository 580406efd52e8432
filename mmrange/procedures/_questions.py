"""What the guard asks a person, where no sensor can tell or where its memory and the range file disagree."""

from typing import Any

from mmrange.data._errors import InputError
from mmrange.data._range_file import RangeFile
from mmrange.procedures._control import Fact, Operator
from mmrange.procedures._mover import Mover
from mmrange.procedures._obstacles import Obstacle


class Questions:
    """Motion is locked while one is open."""

    def __init__(self, range_file: RangeFile, operator: Operator, mover: Mover) -> None:
        self._settings = range_file.settings
        self._source = range_file.source
        self._operator = operator
        self._mover = mover
        self._denied: set[Fact] = set()
        self.asked = 0

    def vouch(self, fact: Fact, question: str, *subject: Any) -> bool:
        self.asked += 1
        with self._mover.hands_in_the_range():
            return self._operator.vouch(fact, question, *subject)

    def forget_denials(self) -> None:
        """A "no" holds for one piece of work. By the next, the person may have put it right."""
        self._denied.clear()

    def hook_offset(self, remembered_deg: float | None, never_set: bool) -> float:
        """A range file with one offset needs no question, as long as the memory agrees with it."""
        offsets = self._settings.hook.offsets
        unlisted = remembered_deg is not None and remembered_deg not in offsets
        lost = remembered_deg is None and not never_set
        if unlisted or (lost and len(offsets) == 1):
            self._confirm_hook_is_listed(remembered_deg)
        if len(offsets) == 1:
            return offsets[0]
        self.asked += 1
        with self._mover.hands_in_the_range():
            hook_deg = self._operator.report_hook(offsets, remembered_deg)
        if hook_deg not in offsets:
            raise InputError(f"The hook has no {hook_deg:g}° position; read its offset again.")
        return hook_deg

    def probe_is_gone(self) -> bool:
        if self._settings.on_carrier:
            return self._vouch_once(
                "probe_on_carrier",
                "Is the wafer probe on the carrier with the chip, and no longer over a chip that stays behind?",
            )
        return self._vouch_once(
            "probe_removed",
            f"{self._source} has a waveguide feed, but a wafer probe may be on the antenna stage. "
            "Has the wafer probe been taken off the stage, if there was one?",
        )

    def unlisted_microscope_is_parked(self) -> bool:
        return self._vouch_once(
            "microscope_parked",
            f"{self._source} has no [microscope], but one may have been left over the antenna. "
            "Is it parked, out of the receiver's reach, or is there none?",
        )

    def confirm_removed(self, obstacle: Obstacle) -> None:
        name = obstacle["name"]
        risk = f"{obstacle['file']} lists {name!r}, which is in the way, and {self._source} does not"
        if not self.vouch("obstacle_removed", f"{risk}. Has it been taken out of the range?", name):
            raise InputError(f"{risk}; add it there, or use the other range file.")

    def _confirm_hook_is_listed(self, remembered_deg: float | None) -> None:
        offsets = self._settings.hook.offsets
        listed = " or ".join(f"{offset:g}°" for offset in offsets)
        history = "is unknown" if remembered_deg is None else f"was last {remembered_deg:g}°"
        conflict = f"The offset of the receiver's hook {history}, and {self._source} knows only {listed}"
        if not self.vouch("hook_listed", f"{conflict}. Is the receiver mounted at {listed} now?", offsets):
            raise InputError(
                f"{conflict}; add its offset to `hook.offsets` there, or set the hook with a range file that "
                "has it."
            )

    def _vouch_once(self, fact: Fact, question: str) -> bool:
        if fact not in self._denied and self.vouch(fact, question):
            return True
        self._denied.add(fact)
        return False
