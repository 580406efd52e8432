"""A form built from the description of an analysis's parameters."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QLabel, QToolButton, QWidget

from mmrange.analysis._catalogue.choices import COMPONENT_NAMES
from mmrange.analysis._catalogue.parameter import Parameter
from mmrange.app._api.files.reading_options import keyword_of
from mmrange.app._window.services.commands import unit_of
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.services.wording import for_the_window, message_of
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
from mmrange.data._errors import MmrangeError, explanation_of
from mmrange.data._wording import options_in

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


class Problem(NamedTuple):
    """Why work has failed, in the window's words."""

    message: str
    keywords: tuple[str, ...] = ()
    """The options that it concerns, with the one at fault first."""

    @classmethod
    def of(cls, error: Exception) -> "Problem":
        keywords = options_in(explanation_of(error).message)
        if isinstance(error, MmrangeError) and error.key:
            keywords.insert(0, error.key)
        return cls(message_of(error), tuple(keywords))


class _Row(NamedTuple):
    field: QWidget
    problem_place: QLabel
    heading: QToolButton
    """That of its section."""


class OptionForm(QWidget):
    """A field for each parameter, which edits `entries` in place.

    A section is folded away unless it is the first, or something in it is given.
    """

    changed = Signal()

    def __init__(
        self, context: WindowContext, sections: dict[str, Sequence[Parameter]], entries: dict[str, str | bool]
    ) -> None:
        super().__init__()
        self._context = context
        self._entries = entries
        self._problems = Problems()
        self.inputs: dict[str, QWidget] = {}
        self._rows: dict[str, _Row] = {}
        """By the keyword under which errors name each."""
        self._layout = column(spacing=2)
        self.setLayout(self._layout)
        for title, parameters in sections.items():
            if parameters:
                self._add_section(title, parameters)
        self._layout.addStretch(1)

    def _add_section(self, title: str, parameters: Sequence[Parameter]) -> None:
        heading = QToolButton(autoRaise=True)
        heading.setCheckable(True)
        heading.setStyleSheet("QToolButton { border: none; font-weight: bold; padding-top: 4px; }")
        rows = form()
        body = holder(rows)
        for parameter in parameters:
            field = self._input(parameter)
            if isinstance(field, QCheckBox):
                rows.addRow(field)
            else:
                rows.addRow(parameter.label, field)
            problem_place = Problems.place()
            rows.addRow(problem_place)
            self.inputs[parameter.name] = field
            self._rows[keyword_of(parameter)] = _Row(field, problem_place, heading)
        is_first = self._layout.count() == 0
        heading.setChecked(is_first or any(self._entries.get(parameter.name) for parameter in parameters))
        heading.toggled.connect(partial(_fold, heading, body, title))
        self._layout.addWidget(heading)
        self._layout.addWidget(body)
        _fold(heading, body, title, heading.isChecked())

    def show_entries(self) -> None:
        """Bring the text fields up to date, after `entries` has been changed from outside."""
        for name, field in self.inputs.items():
            text = str(self._entries.get(name, ""))
            if isinstance(field, Field) and field.line.text().strip() != text:
                field.line.setText(text)

    def finish_typing(self) -> None:
        """Take in what is still being typed."""
        for field in self.inputs.values():
            if isinstance(field, Field):
                field.finished.emit()

    def show_problem(self, problem: Problem | None) -> None:
        """Show a problem under the first field that it concerns, if the form has one."""
        self._problems.clear()
        if problem is None:
            return
        for keyword in problem.keywords:
            if keyword in self._rows:
                row = self._rows[keyword]
                row.heading.setChecked(True)
                self._problems.show(row.problem_place, problem.message, row.field)
                return

    def _input(self, parameter: Parameter) -> QWidget:
        name = parameter.name
        tip = for_the_window(parameter.described(for_several="put ; between several"))
        entry = self._entries.get(name, "")
        if parameter.kind in ("switch", "off"):
            box = check_box(parameter.label, tip, lambda: self._set(name, box.isChecked()))
            box.setChecked(bool(entry))
            return box
        if parameter.kind == "choice":
            titled = [(COMPONENT_NAMES.get(value, value), value) for value in parameter.choices]
            choice: Choice = Choice([("automatic", ""), *titled], tip, lambda: self._set(name, choice.value))
            choice.choose(entry)
            return choice
        browse = None
        if parameter.is_file or parameter.kind in ("known_gain", "receiver"):
            browse = self._context.browser(parameter.label, ANY_FILE)
        unit = unit_of(parameter).replace("deg", "°")
        field = Field(tip, unit, _HINTS.get(parameter.kind) or parameter.placeholder, browse, str(entry))
        field.setToolTip(tooltip(tip))
        field.finished.connect(lambda: self._set(name, field.line.text().strip()))
        return field

    def _set(self, name: str, entry: str | bool) -> None:
        if (self._entries.get(name) or "") != (entry or ""):
            self._entries[name] = entry
            self.changed.emit()


def _fold(heading: QToolButton, body: QWidget, title: str, shown: bool) -> None:
    heading.setText(f"{'▾' if shown else '▸'} {title}")
    body.setVisible(shown)
