"""What the guard asks a person, where no sensor can tell or where the remembered state and the range file disagree."""

from dataclasses import dataclass
from typing import Any

from mmrange.data._errors import InputError
from mmrange.data._settings.range_file import RangeFile
from mmrange.procedures._control import Fact, Operator
from mmrange.procedures._motion.mover import Mover
from mmrange.procedures._motion.obstacles import axis_counted_otherwise, is_of_another_geometry
from mmrange.procedures._motion.range_state import ListedObstacle


@dataclass
class HomingConfirmations:
    """What the operator has confirmed in place of axes that are not homed. It holds for one homing alone."""

    microscope_parked: bool = False
    receiver_clear: bool = False
    """The receiver is in the window in which the microscope may move."""
    chip_removed: bool = False
    """The chip is taken from under a probe that only a hand can lift."""


class Questions:
    """The guard's questions to the operator. Motion is locked while one is open."""

    def __init__(self, range_file: RangeFile, operator: Operator, mover: Mover) -> None:
        self._settings = range_file.settings
        self._source = range_file.source
        self._path = range_file.path
        self._operator = operator
        self._mover = mover
        self._denied: set[Fact] = set()
        self.asked = 0
        """How many have been asked so far."""

    def confirm(self, fact: Fact, question: str, *subject: Any) -> bool:
        self.asked += 1
        with self._mover.hands_in_the_range():
            return self._operator.confirm(fact, question, *subject)

    def forget_denials(self) -> None:
        """Ask again what was denied. A "no" holds for one piece of work, and may be put right by the next."""
        self._denied.clear()

    def hook_offset(self, remembered_deg: float | None) -> float:
        offsets = self._settings.hook.offsets
        if len(offsets) == 1:
            return offsets[0]
        self.asked += 1
        with self._mover.hands_in_the_range():
            hook_deg = self._operator.report_hook(offsets, remembered_deg)
        if hook_deg not in offsets:
            raise InputError(
                f"The hook has no {hook_deg:g}° position", remedy="read its offset again", key="hook.offsets"
            )
        return hook_deg

    def probe_is_gone(self) -> bool:
        if self._settings.on_carrier:
            return self._confirm_unless_denied(
                "probe_on_carrier",
                "Is the wafer probe on the carrier with the chip, and no longer over a chip that stays behind?",
            )
        return self._confirm_unless_denied(
            "probe_removed",
            f"{self._source} has a waveguide feed, but a wafer probe may be on the antenna stage. "
            "Has the wafer probe been taken off the stage, if there was one?",
        )

    def confirm_new_probe_heights(self) -> None:
        conflict = (
            "The wafer probe was last worked with a greater `probe.clear_height`, or another z axis, than "
            f"{self._source} has"
        )
        question = f"{conflict}. Is the probe off the chip, and is that file right for what is fitted now?"
        probe = self._settings.probe
        clear_height_m = probe.clear_height if probe else None
        if not self.confirm("probe_heights", question, clear_height_m):
            raise InputError(
                conflict, remedy="lift it with the settings that landed it", key="probe.clear_height"
            )

    def unlisted_microscope_is_parked(self) -> bool:
        return self._confirm_unless_denied(
            "microscope_parked",
            f"A microscope may have been left over the antenna, where {self._source} cannot see it. "
            "Is it parked, out of the receiver's reach, or is there none?",
        )

    def confirm_removed(self, listed: ListedObstacle) -> None:
        name = listed.obstacle.name
        risk = f"{listed.file} lists {name!r}, which is in the way, and {self._source} does not"
        if listed.file == str(self._path):
            risk = f"The wafer probe's set-up has {name!r}, which is in the way, and {self._source} no longer fits it"
        question = f"{risk}. Has it been taken out or moved, so that {self._source} is right?"
        remedy = "use settings that have it, or take it out of the range"
        geometry = self._settings.positioner
        unknown_place = None
        if is_of_another_geometry(listed.obstacle, geometry):
            unknown_place = f"for another geometry, so its place on this one ({geometry.label})"
        elif axis := axis_counted_otherwise(listed, self._settings):
            unknown_place = (
                f"with another `sign` or `offset` of the {axis} axis, so its place in {self._source}"
            )
        if unknown_place:
            risk = f"{listed.file} has listed {name!r} {unknown_place} is unknown"
            question = (
                f"{risk}. Has it been taken out, or does {self._source} have a zone that covers it now?"
            )
            remedy = f"give it a zone in {self._source} and confirm that, or take it out of the range"
        if not self.confirm("obstacle_removed", question, name):
            raise InputError(risk, remedy=remedy)

    def confirm_hook_is_listed(self, remembered_deg: float | None) -> None:
        offsets = self._settings.hook.offsets
        listed = " or ".join(f"{offset:g}°" for offset in offsets)
        history = "is unknown" if remembered_deg is None else f"was last {remembered_deg:g}°"
        conflict = f"The offset of the receiver's hook {history}, and {self._source} knows only {listed}"
        if not self.confirm("hook_listed", f"{conflict}. Is the receiver mounted at {listed} now?", offsets):
            raise InputError(
                conflict,
                remedy="add its offset to `hook.offsets` there, or set the hook with a range file that has it",
                key="hook.offsets",
            )

    def _confirm_unless_denied(self, fact: Fact, question: str) -> bool:
        if fact not in self._denied and self.confirm(fact, question):
            return True
        self._denied.add(fact)
        return False
