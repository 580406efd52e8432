"""One region of a pattern scan: its angles, its hook offset, its thinning and its polarisations."""

from collections.abc import Callable, Mapping
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QFrame, QWidget

from mmrange.app._window.forms.kept_keys import left_out, put_back
from mmrange.app._window.widgets.basic import Choice, Field, Problems, button, column, holder, row
from mmrange.app._window.widgets.values_field import ValuesField, in_unit, stored_number

POLARIZATIONS = {
    "θ, then φ": ("theta", "phi"),
    "φ, then θ": ("phi", "theta"),
    "θ only": ("theta",),
    "φ only": ("phi",),
}
CONVENTIONS = {
    "θ and φ": None,
    "Azimuth over elevation": "az-over-el",
    "Elevation over azimuth": "el-over-az",
}
"""The angles that a scan's regions can be given in, each with its `convention` in the file."""
_ANGLES = {
    "theta": ("θ", "like 0, 10"),
    "phi": ("φ", "like 0, 90"),
    "azimuth": ("Az", "like -10, 0, 10"),
    "elevation": ("El", "like -10, 0, 10"),
}
_FIRST_ANGLES = {
    "theta": {"start": 0, "stop": 50, "step": 5},
    "phi": [0, 90, 180, 270],
    "azimuth": {"start": -30, "stop": 30, "step": 5},
    "elevation": {"start": -30, "stop": 30, "step": 5},
}


class RegionForm(QFrame):
    """It holds both kinds of angles, so that the one is still there after a look at the other."""

    edited = Signal()

    def __init__(
        self, table: Mapping[str, Any], convention: str | None, remove: Callable[["RegionForm"], object]
    ) -> None:
        super().__init__()
        self.setFrameShape(QFrame.Shape.StyledPanel)
        self.angles = {name: ValuesField(symbol, "°", hint) for name, (symbol, hint) in _ANGLES.items()}
        for name, angles in self.angles.items():
            angles.load(table.get(name, _FIRST_ANGLES[name]))
        tip = "Where the hook is mounted by hand for this region. θ is the elevation axis plus this."
        self.hook = Field(tip, "°", "0", text=str(table.get("hook_offset", "")))
        self.hook.setMaximumWidth(90)
        tip = "How far the antenna reaches from the axis. Whole rings are then thinned, and filled in by the analyses."
        radius = in_unit(table["antenna_radius"], "mm", "m") if "antenna_radius" in table else ""
        self.radius = Field(tip, "mm", "no thinning", text=radius)
        tip = "In place of the scan's, as for the co-polar cuts of the E and the H plane"
        self.polarizations = Choice([("the scan's", ()), *POLARIZATIONS.items()], tip, self.edited.emit)
        self.polarizations.choose(tuple(name.lower() for name in table.get("polarizations", ())))
        self.problem = Problems.place()
        fields: list[ValuesField | Field] = [*self.angles.values(), self.hook, self.radius]
        for field in fields:
            field.edited.connect(self.edited)
        self._hook_part = holder(row("Hook offset", self.hook))
        self._radius_part = holder(row("Thin rings for a radius of", self.radius))
        mounting = row(self._hook_part, self._radius_part, None)
        remove_it = button("Remove", "Remove this region", lambda: remove(self))
        last = row("Polarisations", self.polarizations, None, remove_it)
        self.setLayout(column(*self.angles.values(), mounting, last, self.problem, spacing=3, margin=5))
        self.use_convention(convention)
        self.kept: dict[str, Any] = {}
        self.kept = left_out(table, self.table())

    def use_convention(self, convention: str | None) -> None:
        self._convention = convention
        for name, angles in self.angles.items():
            angles.setVisible(name in self._angles_in_use)
        self._radius_part.setVisible(convention is None)

    def fit_range(self, has_hook: bool) -> None:
        self._hook_part.setVisible(has_hook or states_an_offset(self.hook))

    @property
    def _angles_in_use(self) -> tuple[str, str]:
        return ("azimuth", "elevation") if self._convention else ("theta", "phi")

    def table(self) -> dict[str, object]:
        table: dict[str, object] = {"convention": self._convention} if self._convention else {}
        if hook_offset := self.hook.line.text().strip():
            table["hook_offset"] = stored_number(hook_offset)
        if self.radius.value and self._convention is None:
            table["antenna_radius"] = self.radius.value
        if self.polarizations.value:
            table["polarizations"] = list(self.polarizations.value)
        table |= {name: self.angles[name].value() for name in self._angles_in_use}
        return put_back(table, self.kept)

    def fields_of(self, key: str) -> list[QWidget]:
        """The widgets to mark for a refusal of a key within the region, or with no key of the region itself."""
        name, _, part = key.partition(".")
        if not name:
            return [self.angles[each] for each in self._angles_in_use]
        if name in self.angles:
            return [self.angles[name].field_of(part)]
        others: dict[str, QWidget] = {"antenna_radius": self.radius, "polarizations": self.polarizations}
        return [others.get(name, self.hook)]


def states_an_offset(hook: Field) -> bool:
    """Whether a hook offset's field holds more than a zero. It then shows on any range, so that it can be emptied."""
    return stored_number(hook.line.text().strip()) not in ("", 0)
