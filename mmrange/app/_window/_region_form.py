"""One region of a pattern scan: its θ, its φ and its hook offset."""

import re
from collections.abc import Callable, Mapping
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QFrame, QWidget

from mmrange.app._window._widgets import Choice, Field, Problems, button, column, holder, label, row

_STEPS = {"start": "from", "stop": "to", "step": "by"}


def _angle(text: str) -> object:
    """A plain number is stored as one. Anything else is left to the scan's model."""
    if re.fullmatch(r"[-+]?[0-9]{1,12}", text):
        return int(text)
    return float(text) if re.fullmatch(r"[-+]?[0-9]{0,12}\.[0-9]+", text) else text


class _Angles(QWidget):
    """Equal steps, or a list."""

    edited = Signal()

    def __init__(self, symbol: str, raw: Any) -> None:
        super().__init__()
        self.mode = Choice([("Steps", True), ("List", False)], f"How {symbol} is given", self._mode_chosen)
        self.mode.choose(stepped := isinstance(raw, Mapping))
        self.steps = {
            key: Field(
                f"The {key} of {symbol}. The stop is never passed.",
                "°",
                text=str(raw[key]) if stepped else "",
            )
            for key in _STEPS
        }
        listed = "" if stepped else ", ".join(map(str, raw if isinstance(raw, list) else [raw]))
        self.listed = Field(f"One {symbol}, or several with commas between", "°", "like 0, 90", text=listed)
        for field in (*self.steps.values(), self.listed):
            field.edited.connect(self.edited)
        self._stepped = holder(
            row(*(part for key, word in _STEPS.items() for part in (word, self.steps[key])))
        )
        (title := label(symbol, bold=True)).setFixedWidth(14)
        self.setLayout(row(title, self.mode, self._stepped, self.listed))
        self._mode_chosen()

    def value(self) -> object:
        if self.mode.value:
            return {
                key: _angle(text) for key, field in self.steps.items() if (text := field.line.text().strip())
            }
        values = [_angle(each.strip()) for each in re.split("[,;]", self.listed.line.text()) if each.strip()]
        return values[0] if len(values) == 1 else values

    def _mode_chosen(self) -> None:
        self._stepped.setVisible(self.mode.value)
        self.listed.setVisible(not self.mode.value)
        self.edited.emit()


class RegionForm(QFrame):
    edited = Signal()

    def __init__(self, table: Mapping[str, Any], remove: Callable[["RegionForm"], object]) -> None:
        super().__init__()
        self.setFrameShape(QFrame.Shape.StyledPanel)
        self.angles = {"theta": _Angles("θ", table["theta"]), "phi": _Angles("φ", table["phi"])}
        tip = "Where the hook is mounted by hand for this region. θ is the elevation axis plus this."
        self.hook = Field(tip, "°", "0", text=str(table.get("hook_offset", "")))
        self.hook.setMaximumWidth(90)
        self.problem = Problems.place()
        for edited in (*(each.edited for each in self.angles.values()), self.hook.edited):
            edited.connect(self.edited)
        last = row(
            "Hook offset", self.hook, None, button("Remove", "Remove this region", lambda: remove(self))
        )
        self.setLayout(column(*self.angles.values(), last, self.problem, spacing=3, margin=5))

    def table(self) -> dict[str, object]:
        hook = {"hook_offset": _angle(text)} if (text := self.hook.line.text().strip()) else {}
        return hook | {name: angles.value() for name, angles in self.angles.items()}

    def fields_of(self, key: str) -> list[QWidget]:
        name, _, part = key.partition(".")
        if name not in self.angles:
            return [self.hook] if name else list(self.angles.values())
        angles = self.angles[name]
        return [angles.steps.get(part, angles) if angles.mode.value else angles.listed]
