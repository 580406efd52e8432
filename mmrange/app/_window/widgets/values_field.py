"""The values of one axis of a scan: equal steps, or a list."""

import re
from collections.abc import Mapping
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from mmrange.app._window.widgets.basic import Choice, Field, Part, holder, label, row, with_unit
from mmrange.data._units import parse_quantity

_STEPS = {"start": "from", "stop": "to", "step": "by"}


def stored_number(text: str) -> object:
    """An angle or a state as a file holds it. A plain number is stored as one, and all else is left to the model."""
    if re.fullmatch(r"[-+]?[0-9]{1,12}", text):
        return int(text)
    is_decimal = re.fullmatch(r"[-+]?([0-9]{1,12}\.?|[0-9]{0,12}\.[0-9]+)([eE][-+]?[0-9]{1,2})?", text)
    return float(text) if is_decimal else text


def parts_of(text: str) -> list[str]:
    """The values of a list that is typed with commas or semicolons between."""
    return [part.strip() for part in re.split("[,;]", text) if part.strip()]


def in_unit(raw: object, unit: str, base: str) -> str:
    """A file's value in its field's own unit, if that loses no digit. A bare number in the file is in `base`."""
    value = parse_quantity(raw, base)
    text = f"{value / parse_quantity(f'1 {unit}', base):.12g}"
    return text if parse_quantity(with_unit(text, unit), base) == value else f"{value!r} {base}"


class ValuesField(QWidget):
    edited = Signal()

    def __init__(self, symbol: str, unit: str, hint: str) -> None:
        """A number in mm is stored with that unit. In any other, it is the file's own."""
        super().__init__()
        self._unit = unit
        self.mode = Choice([("Steps", True), ("List", False)], f"How {symbol} is given", self._mode_chosen)
        self.steps = {key: Field(f"The {key} of {symbol}. The stop is never passed.", unit) for key in _STEPS}
        self.listed = Field(f"One {symbol}, or several with commas between", unit, hint)
        for field in (*self.steps.values(), self.listed):
            field.edited.connect(self.edited)
        parts: list[Part] = []
        for key, word in _STEPS.items():
            parts += [word, self.steps[key]]
        self._stepped = holder(row(*parts))
        self.title = label(symbol, bold=True)
        self.title.setFixedWidth(max(self.title.sizeHint().width(), 14 if len(symbol) == 1 else 20))
        self.setLayout(row(self.title, self.mode, self._stepped, self.listed))

    def load(self, raw: Any) -> None:
        """Show what a scan file holds: one value, a list, or a table of start, stop and step."""
        stepped = isinstance(raw, Mapping)
        self.mode.choose(stepped)
        for key, field in self.steps.items():
            field.line.setText(self._shown(raw[key]) if stepped and key in raw else "")
        values = raw if isinstance(raw, list) else [raw]
        self.listed.line.setText("" if stepped else ", ".join(map(self._shown, values)))
        self._mode_chosen()

    def value(self) -> object:
        """The values as a scan file holds them."""
        if self.mode.value:
            texts = {key: field.line.text().strip() for key, field in self.steps.items()}
            return {key: self._stored(text) for key, text in texts.items() if text}
        values = [self._stored(text) for text in parts_of(self.listed.line.text())]
        return values[0] if len(values) == 1 else values

    def field_of(self, key: str) -> QWidget:
        """The widget to mark for a refusal of "start", "stop" or "step", or with any other key of them all."""
        return self.steps.get(key, self) if self.mode.value else self.listed

    def _shown(self, raw: object) -> str:
        return in_unit(raw, "mm", "m") if self._unit == "mm" else str(raw)

    def _stored(self, text: str) -> object:
        return with_unit(text, "mm") if self._unit == "mm" else stored_number(text)

    def _mode_chosen(self) -> None:
        self._stepped.setVisible(self.mode.value)
        self.listed.setVisible(not self.mode.value)
        self.edited.emit()
