"""The part of a scan's form for an antenna that has its own source. It takes the place of the sweep."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QGroupBox, QWidget

from mmrange.app._window.widgets.basic import Field, Problems, check_box, column, form, label, with_unit
from mmrange.app._window.widgets.values_field import in_unit, parts_of, stored_number
from mmrange.data._settings.transmitter import Transmitter


class _Entry(NamedTuple):
    """A key of [transmitter] that is one value or several, with commas between."""

    title: str
    tip: str
    unit: str
    base: str
    """The unit of a bare number in the file. Without one, the values are counts."""
    hint: str = ""


_TONES = {
    "frequency": _Entry("Frequency", "The fundamental, or several tones that are on together", "GHz", "Hz"),
    "harmonics": _Entry("Harmonics", "Their orders", "", "", "none; or like 2, 3"),
    "dwell": _Entry("Dwell", "Of each reading. Four times as long gives 3 dB less noise.", "ms", "s", "40"),
}
_REFERENCE = {
    "eirp": _Entry("EIRP", "In its strongest direction, for each tone from the lowest up", "dBm", "dBm"),
    "power": _Entry("Or power", "Into its antenna, for each tone from the lowest up", "dBm", "dBm"),
    "gain": _Entry("and gain", "Of its antenna, for each tone or one for all", "dBi", "dBi"),
}
_ENTRIES = _TONES | _REFERENCE


class TransmitterForm(QGroupBox):
    edited = Signal()

    def __init__(self) -> None:
        super().__init__("Transmitter")
        self.fields = {key: Field(entry.tip, entry.unit, entry.hint) for key, entry in _ENTRIES.items()}
        for field in self.fields.values():
            field.edited.connect(self.edited)
        tip = "A power sensor is then zeroed before the bias comes on"
        self.zero = check_box("It is silent without its bias", tip, self.edited.emit)
        self._states_zero = False
        self.problem = Problems.place()
        rows = form(*((entry.title, self.fields[key]) for key, entry in _TONES.items()))
        rows.addRow(self.zero)
        rows.addRow(label("Only for a reference, what it is known to give:", "hint"))
        for key, entry in _REFERENCE.items():
            rows.addRow(entry.title, self.fields[key])
        self.setLayout(column(rows, self.problem, margin=7))

    def load(self, table: Mapping[str, Any], settings: Transmitter | None) -> None:
        """Show a scan's [transmitter], of which `settings` is the validated form."""
        for key, entry in _ENTRIES.items():
            stated = getattr(settings, key) if key in table else ()
            values = stated if isinstance(stated, tuple) else [stated]
            self.fields[key].line.setText(", ".join(_shown(value, entry) for value in values))
        self.zero.setChecked(bool(settings and settings.zero))
        self._states_zero = "zero" in table

    def table(self) -> dict[str, Any]:
        table: dict[str, Any] = {}
        for key, field in self.fields.items():
            values = [_stored(text, field.unit) for text in parts_of(field.line.text())]
            if values:
                table[key] = values[0] if len(values) == 1 else values
        if self.zero.isChecked() or self._states_zero:
            table["zero"] = self.zero.isChecked()
        return table

    def fields_of(self, key: str) -> list[QWidget]:
        """The widgets to mark for a refusal of a key within [transmitter]."""
        name = re.split(r"[.\[]", key)[0]
        return [self.fields[name]] if name in self.fields else []


def _shown(value: float, entry: _Entry) -> str:
    if entry.unit == entry.base:
        return str(value).removesuffix(".0")
    return in_unit(value, entry.unit, entry.base)


def _stored(text: str, unit: str) -> object:
    return with_unit(text, unit) if unit else stored_number(text)
