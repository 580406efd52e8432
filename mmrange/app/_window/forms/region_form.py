"""One region of a pattern scan: its angles, its hook offset, its thinning and its polarisations."""

from collections.abc import Callable, Mapping
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QFrame, QWidget

from mmrange.app._window.widgets.basic import Choice, Field, Problems, button, column, row
from mmrange.app._window.widgets.values_field import ValuesField, in_unit, stored_angle

POLARIZATIONS = {
    "θ, then φ": ("theta", "phi"),
    "φ, then θ": ("phi", "theta"),
    "θ only": ("theta",),
    "φ only": ("phi",),
}
_THETA_PHI = (("theta", "θ", "like 0, 10"), ("phi", "φ", "like 0, 90"))
_AZ_EL = (("azimuth", "Az", "like -10, 0, 10"), ("elevation", "El", "like -10, 0, 10"))


class RegionForm(QFrame):
    edited = Signal()

    def __init__(self, table: Mapping[str, Any], remove: Callable[["RegionForm"], object]) -> None:
        super().__init__()
        self.setFrameShape(QFrame.Shape.StyledPanel)
        fields_of_angles = _AZ_EL if "azimuth" in table else _THETA_PHI
        self.angles = {name: ValuesField(symbol, "°", hint) for name, symbol, hint in fields_of_angles}
        self._convention = {"convention": table["convention"]} if "convention" in table else {}
        for name, angles in self.angles.items():
            angles.load(table[name])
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
        mounting = row("Hook offset", self.hook, "Radius", self.radius)
        remove_it = button("Remove", "Remove this region", lambda: remove(self))
        last = row("Polarisations", self.polarizations, None, remove_it)
        self.setLayout(column(*self.angles.values(), mounting, last, self.problem, spacing=3, margin=5))

    def table(self) -> dict[str, object]:
        table: dict[str, object] = dict(self._convention)
        if hook_offset := self.hook.line.text().strip():
            table["hook_offset"] = stored_angle(hook_offset)
        if self.radius.value:
            table["antenna_radius"] = self.radius.value
        if self.polarizations.value:
            table["polarizations"] = list(self.polarizations.value)
        return table | {name: angles.value() for name, angles in self.angles.items()}

    def fields_of(self, key: str) -> list[QWidget]:
        """The widgets to mark for a refusal of a key within the region, or with no key of the region itself."""
        name, _, part = key.partition(".")
        if not name:
            return list(self.angles.values())
        if name in self.angles:
            return [self.angles[name].field_of(part)]
        others: dict[str, QWidget] = {"antenna_radius": self.radius, "polarizations": self.polarizations}
        return [others.get(name, self.hook)]
