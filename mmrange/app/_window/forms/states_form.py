"""The part of a scan's form that steps devices and bias supplies through their states."""

from collections.abc import Mapping
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QGroupBox, QWidget

from mmrange.app._window.widgets.basic import Problems, column
from mmrange.app._window.widgets.values_field import ValuesField
from mmrange.data._settings.range_file import RangeSettings


class StatesForm(QGroupBox):
    """A row for each device and supply of the range, and for any other that the scan names."""

    edited = Signal()

    def __init__(self) -> None:
        super().__init__("States")
        self.values: dict[str, ValuesField] = {}
        self.problem = Problems.place()
        self._offered: dict[str, tuple[str, str]] = {}
        """The unit and the hint of each that the range can step."""
        self._rows = column()
        self.setLayout(column(self._rows, self.problem, margin=7))
        self.hide()

    def fit_range(self, settings: RangeSettings) -> None:
        offered = {
            name: ("", f"as it is; or from {device.choices}")
            for name, device in settings.devices.items()
            if name != settings.polarization.device
        }
        offered |= dict.fromkeys(settings.bias, ("V", "not stepped"))
        if offered != self._offered:
            self._offered = offered
            self.load(self.table())

    def load(self, table: Mapping[str, Any]) -> None:
        """Show a scan's [states]. They keep their order, since the last changes fastest."""
        for values in self.values.values():
            self._rows.removeWidget(values)
            values.hide()
            values.deleteLater()
        self.values = {}
        for name in dict.fromkeys([*table, *self._offered]):
            unit, hint = self._offered.get(name, ("", ""))
            values = ValuesField(name, unit, hint)
            values.load(table.get(name, []))
            values.edited.connect(self.edited)
            self.values[name] = values
            self._rows.addWidget(values)
        titles = [values.title for values in self.values.values()]
        for title in titles:
            title.setFixedWidth(max(each.sizeHint().width() for each in titles))
        self.setVisible(bool(self.values))

    def table(self) -> dict[str, Any]:
        entered = {name: values.value() for name, values in self.values.items()}
        return {name: states for name, states in entered.items() if states not in ([], {})}

    def fields_of(self, key: str) -> list[QWidget]:
        """The widgets to mark for a refusal of a key within [states]."""
        name, _, part = key.partition(".")
        return [self.values[name].field_of(part)] if name in self.values else []
