"""The part of a pattern's form that repeats it over positions of the antenna or the feed."""

from collections.abc import Mapping
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QGroupBox, QWidget

from mmrange.app._window.widgets.basic import Choice, Field, Problems, button, column, holder, row
from mmrange.app._window.widgets.values_field import ValuesField, stored_angle

_WAYS = {
    "Nothing": "",
    "The antenna (APC)": "antenna",
    "The feed": "feed",
    "Virtual array, across": "x",
    "Virtual array, axial": "z",
}
_FIRST = {
    "x": {"start": -0.0016, "stop": 0.0016, "step": 0.0004},
    "feed": {"start": -0.01, "stop": 0.01, "step": 0.0025},
}


class OffsetsForm(QGroupBox):
    edited = Signal()
    planner_wanted = Signal()

    def __init__(self) -> None:
        super().__init__("Against stray signals")
        tip = "The pattern is measured again with this moved. Feed and virtual array need a compact range."
        self.way = Choice(_WAYS.items(), tip, self._chosen)
        self.values = {axis: ValuesField(axis, "mm", "not moved") for axis in ("x", "y", "z", "feed")}
        self.still = Field("Nearer the axis than this, the second cut is not shifted", "°", "2")
        self._still_row, self.problem = holder(row("No shift within", self.still)), Problems.place()
        for edited in (self.still.edited, *(each.edited for each in self.values.values())):
            edited.connect(self.edited)
        planner = button(
            "Planner…",
            "Propose offsets or a sweep from what you know of the strays",
            self.planner_wanted.emit,
        )
        first = row("Move", self.way, planner, grow=self.way)
        self.setLayout(column(first, *self.values.values(), self._still_row, self.problem, margin=7))

    def load(self, table: Mapping[str, Any], compact: bool) -> None:
        moved = "feed" if "feed" in table else "antenna" if table else ""
        self.way.choose(str(table.get("virtual_array", moved)).lower())
        for axis, values in self.values.items():
            own = (axis == "feed") == (moved == "feed") and table.keys() & self.values.keys()
            values.load(
                table.get(axis, []) if own else _FIRST.get("feed" if compact and axis == "x" else axis, [])
            )
        self.still.line.setText(str(table.get("still_within", "")))
        self._chosen()

    def table(self) -> dict[str, Any] | None:
        if (way := self.way.value) in ("x", "z"):
            still = self.still.line.text().strip()
            return {"virtual_array": way} | ({"still_within": stored_angle(still)} if still else {})
        return (
            {axis: value for axis in self._axes() if (value := self.values[axis].value()) != []}
            if way
            else None
        )

    def field_of(self, key: str) -> QWidget:
        axis, _, part = key.partition(".")
        return (
            self.values[axis].field_of(part)
            if axis in self._axes()
            else self.still
            if axis == "still_within"
            else self.way
        )

    def _axes(self) -> list[str]:
        return {"antenna": ["x", "y", "z"], "feed": ["feed"]}.get(self.way.value, [])

    def _chosen(self) -> None:
        for axis, values in self.values.items():
            values.setVisible(axis in self._axes())
        self._still_row.setVisible(self.way.value in ("x", "z"))
        self.edited.emit()
