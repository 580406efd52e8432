"""A form built from the description of an analysis's parameters."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QLabel, QToolButton, QWidget

from mmrange.analysis._catalogue.parameter import Parameter
from mmrange.app._api.files.reading_options import keyword_of
from mmrange.app._window.forms.fields.composed import BoxesField, Composed, Way, WaysField, narrow
from mmrange.app._window.forms.fields.shapes import HORN, SHAPES
from mmrange.app._window.forms.fields.titles import titled_choices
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
    label,
    tooltip,
)
from mmrange.app._window.widgets.multi_choice import MultiChoice
from mmrange.data._errors import MmrangeError, explanation_of
from mmrange.data._wording import options_in

ANY_FILE = "All files (*)"
_HINTS = {"angles": "0, 90", "values": "one, or several with commas", "measurements": "several files"}
_SAME_FIELD = {"gate_s": "time_gate_s"}
"""The Analyse page has one gate for the analyses that call it by either name."""
_LONGEST_LABEL_BESIDE = 18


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
            elif isinstance(field, Composed) or len(parameter.label) > _LONGEST_LABEL_BESIDE:
                rows.addRow(label(parameter.label))
                rows.addRow(field)
                field.setContentsMargins(12, 0, 0, 0)
            else:
                rows.addRow(label(parameter.label), field)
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
            if isinstance(field, Field | Composed):
                field.finished.emit()

    def show_problem(self, problem: Problem | None) -> None:
        """Show a problem under the first field that it concerns, if the form has one."""
        self._problems.clear()
        if problem is None:
            return
        for keyword in problem.keywords:
            keyword = keyword if keyword in self._rows else _SAME_FIELD.get(keyword, keyword)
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
        if parameter.kind == "choices":
            return self._several_choices(parameter, tip)
        if titled := titled_choices(parameter):
            if entry and entry not in dict(titled).values():  # it counts, so it must be seen
                titled.append((str(entry), str(entry)))
            choice: Choice = Choice([("Automatic", ""), *titled], tip, lambda: self._set(name, choice.value))
            choice.choose(entry)
            return narrow(choice)
        if composed := self._composed(parameter, tip):
            composed.show_text(str(entry))
            shown = [composed.text]  # which may be spelt otherwise than the entry, and is no change

            def take() -> None:
                if composed.text != shown[0]:
                    shown[0] = composed.text
                    self._set(name, composed.text)

            composed.finished.connect(take)
            return composed
        unit = unit_of(parameter).replace("deg", "°")
        browse = self._browser(parameter) if parameter.is_file else None
        field = Field(tip, unit, _HINTS.get(parameter.kind) or parameter.placeholder, browse, str(entry))
        field.setToolTip(tooltip(tip))
        field.finished.connect(lambda: self._set(name, field.line.text().strip()))
        return field

    def _browser(self, parameter: Parameter) -> Callable[[Field], None]:
        return self._context.browser(
            parameter.label, ANY_FILE, mode="several" if parameter.several else "open"
        )

    def _several_choices(self, parameter: Parameter, tip: str) -> Choice:
        def take() -> None:
            chosen = [value for value in choice.values if value]
            choice.choose_all(chosen or [""])
            self._set(parameter.name, "; ".join(chosen))

        choice = MultiChoice(tip, take)
        choice.offer([(parameter.default.capitalize(), ""), *titled_choices(parameter)])
        choice.choose_all(re.findall(r"[\w-]+", str(self._entries.get(parameter.name, ""))))
        return narrow(choice)

    def _composed(self, parameter: Parameter, tip: str) -> Composed | None:
        if parameter.kind in SHAPES:
            return BoxesField(SHAPES[parameter.kind], tip)
        if parameter.kind not in ("known_gain", "receiver"):
            return None
        file = Field(tip, browse=self._browser(parameter))
        horn = Way("A horn's dimensions", field=BoxesField(HORN, tip), takes=_is_horn)
        if parameter.kind == "known_gain":
            table = Way(
                "A table's file", field=file, takes=lambda text: not (_is_horn(text) or _is_gain(text))
            )
            return WaysField([table, Way("One value", field=Field(tip, "dBi"), takes=_is_gain), horn], tip)
        models = [Way("The run's own"), Way("Ideal dipole", "dipole"), Way("Open waveguide", "waveguide")]
        others = [Way("No correction", "none"), horn, Way("A pattern's file, or a band", field=file)]
        return WaysField([*models, *others], tip)

    def _set(self, name: str, entry: str | bool) -> None:
        if (self._entries.get(name) or "") != (entry or ""):
            self._entries[name] = entry
            self.changed.emit()


def _fold(heading: QToolButton, body: QWidget, title: str, shown: bool) -> None:
    heading.setText(f"{'▾' if shown else '▸'} {title}")
    body.setVisible(shown)


def _is_horn(text: str) -> bool:
    return re.match(r"\s*(width|height|length|waveguide)\s*=", text) is not None


def _is_gain(text: str) -> bool:
    return re.fullmatch(r"\s*[-+−]?[\d.]+\s*(db[a-z]?)?\s*", text, re.IGNORECASE) is not None
