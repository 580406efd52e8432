"""The part of a pattern's form that repeats it over positions of the antenna or the feed."""

from collections.abc import Mapping
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QGroupBox, QWidget

from mmrange.app._window.widgets.basic import Choice, Field, Problems, button, column, holder, row
from mmrange.app._window.widgets.values_field import ValuesField, stored_number
from mmrange.data._settings.range_file import RangeSettings

_WAYS = {
    "Nothing": "",
    "The antenna (APC)": "antenna",
    "The feed": "feed",
    "Virtual array, across": "x",
    "Virtual array, axial": "z",
}
_VIRTUAL_ARRAYS = ("x", "z")
_FIRST_OFFSETS = {
    "x": {"start": -0.0016, "stop": 0.0016, "step": 0.0004},
    "feed": {"start": -0.01, "stop": 0.01, "step": 0.0025},
}


class OffsetsForm(QGroupBox):
    edited = Signal()
    planner_wanted = Signal()

    def __init__(self) -> None:
        super().__init__("Against stray signals")
        self._range: RangeSettings | None = None
        tip = "The pattern is measured again with this moved. Feed and virtual array need a compact range."
        self.way = Choice(_WAYS.items(), tip, self._chosen)
        self.values = {axis: ValuesField(axis, "mm", "not moved") for axis in ("x", "y", "z", "feed")}
        self.still = Field("Nearer the axis than this, the second cut is not shifted", "°", "2")
        self._still_row = holder(row("No shift within", self.still))
        self.problem = Problems.place()
        for edited in (self.still.edited, *(values.edited for values in self.values.values())):
            edited.connect(self.edited)
        self.planner = button(
            "Planner…",
            "Propose offsets or a sweep from what you know of the strays",
            self.planner_wanted.emit,
        )
        first = row("Repeat, moving", self.way, self.planner, grow=self.way)
        self.setLayout(column(first, *self.values.values(), self._still_row, self.problem, margin=7))

    def fit_range(self, settings: RangeSettings) -> None:
        """Offer the ways that a range has, and the one that is chosen."""
        self._range = settings
        self._offer(self.way.value)

    def _offer(self, chosen: str) -> None:
        lacking: set[str] = set()
        if self._range and not self._range.axes.feed:
            lacking.add("feed")
        if self._range and not self._range.compact:
            lacking.update(_VIRTUAL_ARRAYS)
        self.way.offer((title, way) for title, way in _WAYS.items() if way == chosen or way not in lacking)
        self.way.choose(chosen)

    def load(self, table: Mapping[str, Any], compact: bool) -> None:
        """Show a scan's [offsets]. The fields of the ways that it does not take get the usual values."""
        moves_feed = "feed" in table
        if "virtual_array" in table:
            self._offer(str(table["virtual_array"]).lower())
        elif moves_feed:
            self._offer("feed")
        else:
            self._offer("antenna" if table else "")
        has_offsets = any(axis in table for axis in self.values)
        for axis, values in self.values.items():
            if has_offsets and (axis == "feed") == moves_feed:
                values.load(table.get(axis, []))
            elif compact and axis == "x":
                values.load(_FIRST_OFFSETS["feed"])
            else:
                values.load(_FIRST_OFFSETS.get(axis, []))
        self.still.line.setText(str(table.get("still_within", "")))
        self._chosen()

    def table(self) -> dict[str, Any] | None:
        """The scan's [offsets], or None if nothing is moved."""
        way = self.way.value
        if not way:
            return None
        if way in _VIRTUAL_ARRAYS:
            table = {"virtual_array": way}
            if still := self.still.line.text().strip():
                table["still_within"] = stored_number(still)
            return table
        offsets = {axis: self.values[axis].value() for axis in self._axes()}
        return {axis: values for axis, values in offsets.items() if values != []}

    def field_of(self, key: str) -> QWidget:
        """The widget to mark for a refusal of a key within [offsets]."""
        name, _, part = key.partition(".")
        if name in self._axes():
            return self.values[name].field_of(part)
        return self.still if name == "still_within" else self.way

    def _axes(self) -> list[str]:
        return {"antenna": ["x", "y", "z"], "feed": ["feed"]}.get(self.way.value, [])

    def _chosen(self) -> None:
        for axis, values in self.values.items():
            values.setVisible(axis in self._axes())
        self._still_row.setVisible(self.way.value in _VIRTUAL_ARRAYS)
        self.edited.emit()
