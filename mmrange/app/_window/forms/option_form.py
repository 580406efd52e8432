"""A form built from the description of an analysis's parameters."""

import re
from collections.abc import Sequence
from functools import partial

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QLabel, QToolButton, QWidget

from mmrange.analysis._catalogue.parameter import Parameter
from mmrange.analysis._registry import COMPONENT_NAMES
from mmrange.app._window.services.commands import unit_of
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.services.wording import for_the_window
from mmrange.app._window.widgets.basic import (
    Choice,
    Field,
    Problems,
    check_box,
    column,
    form,
    holder,
    tooltip,
)

ANY_FILE = "All files (*)"
_HINTS = {
    "known_gain": "table, 20 dBi or horn",
    "angles": "0, 90",
    "choices": "all that suit, or like apc, sir",
    "strays": "like theta=80,distance=120mm",
    "turns": "like z=90",
    "sectors": "like phi=150:210",
    "axis": "start:stop:count, or one",
    "values": "a list, or start:stop:count",
    "grid": "like 4x4",
    "targets": "like theta=30,distance=1m",
    "measurements": "files, with ; between",
    "place": "x, y, z",
    "terms": "like reference=0.2",
}


class OptionForm(QWidget):
    """It edits `texts` in place. A section is folded away unless it is the first, or something in it is given."""

    changed = Signal()

    def __init__(
        self, context: WindowContext, sections: dict[str, Sequence[Parameter]], texts: dict[str, str | bool]
    ) -> None:
        super().__init__()
        self._context, self._texts, self._problems = context, texts, Problems()
        self.inputs: dict[str, QWidget] = {}
        self._places: dict[str, tuple[QLabel, QWidget, QToolButton]] = {}
        self.setLayout(layout := column(spacing=2))
        for title, parameters in sections.items():
            heading, rows = QToolButton(autoRaise=True), form()
            heading.setCheckable(True)
            body = holder(rows)
            for parameter in parameters:
                self.inputs[parameter.name] = part = self._input(parameter)
                if isinstance(part, QCheckBox):
                    rows.addRow(part)
                else:
                    rows.addRow(parameter.label, part)
                rows.addRow(place := Problems.place())
                self._places[f"“{parameter.label}”"] = place, part, heading
            if parameters:
                heading.setStyleSheet("QToolButton { border: none; font-weight: bold; padding-top: 4px; }")
                heading.setChecked(not layout.count() or any(texts.get(each.name) for each in parameters))
                heading.toggled.connect(partial(_fold, heading, body, title))
                layout.addWidget(heading)
                layout.addWidget(body)
                _fold(heading, body, title, heading.isChecked())
        layout.addStretch(1)

    def show_texts(self) -> None:
        for name, part in self.inputs.items():
            if isinstance(part, Field) and part.line.text().strip() != (
                text := str(self._texts.get(name, ""))
            ):
                part.line.setText(text)

    def show_problem(self, message: str) -> None:
        """Under the first field that it names, if any."""
        self._problems.clear()
        if named := [name for name in self._places if name in message]:
            place, part, heading = self._places[min(named, key=message.index)]
            heading.setChecked(True)
            self._problems.show(place, message, part)

    def _input(self, parameter: Parameter) -> QWidget:
        name, tip, text = parameter.name, for_the_window(parameter.help), self._texts.get(parameter.name, "")
        if parameter.kind in ("switch", "off"):
            box = check_box(parameter.label, tip, lambda: self._set(name, box.isChecked()))
            box.setChecked(bool(text))
            return box
        if parameter.kind == "choice":
            options = [
                ("automatic", ""),
                *((COMPONENT_NAMES.get(each, each), each) for each in parameter.choices),
            ]
            choice: Choice = Choice(options, tip, lambda: self._set(name, choice.value))
            choice.choose(text)
            return choice
        browse = None
        if parameter.is_file or parameter.kind == "known_gain":
            browse = self._context.browser(parameter.label, ANY_FILE)
        unit = unit_of(parameter).replace("deg", "°")
        field = Field(tip, unit, _HINTS.get(parameter.kind) or _hint_from(parameter.help), browse, str(text))
        field.setToolTip(tooltip(tip))
        field.finished.connect(lambda: self._set(name, field.line.text().strip()))
        return field

    def _set(self, name: str, text: str | bool) -> None:
        if (self._texts.get(name) or "") != (text or ""):
            self._texts[name] = text
            self.changed.emit()


def _hint_from(help: str) -> str:
    """The default or the example that the help names."""
    found = re.search(r"Default: (.{1,28}?)\.( |$)|(like [^ ]{1,20}( \w+\"?)?)\.$", help)
    return (found[1] or found[3]).replace('"', "") if found else ""


def _fold(heading: QToolButton, body: QWidget, title: str, shown: bool) -> None:
    heading.setText(f"{'▾' if shown else '▸'} {title}")
    body.setVisible(shown)
