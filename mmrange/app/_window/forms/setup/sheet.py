"""A form whose rows edit a draft, and show a refusal under the field that it concerns."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QFormLayout, QLabel, QLayout, QScrollArea, QWidget

from mmrange.app._api.setup.draft import Draft, Key, key_text, value_at
from mmrange.app._window.forms.setup.inputs import Input
from mmrange.app._window.widgets.basic import Problems, column, form, label, scrolling
from mmrange.app._window.widgets.vocabulary import FORM
from mmrange.data._errors import MmrangeError, explanation_of
from mmrange.data._wording import worded

_I = TypeVar("_I", bound=Input)


class _Place(NamedTuple):
    field: QWidget
    problem: QLabel


def refusal_text(error: MmrangeError) -> str:
    """A refusal as it reads under its own field."""
    text = worded(explanation_of(error).statement, FORM)
    return text[:1].upper() + text[1:]


def _lies_within(key: str, table: str) -> bool:
    return key == table or key.startswith((f"{table}.", f"{table}["))


class Sheet(QWidget):
    """Rows that `build` makes anew whenever a choice changes which of them there are."""

    changed = Signal()
    label_width = 150

    def __init__(self, draft: Draft) -> None:
        super().__init__()
        self.draft = draft
        self.inputs: dict[str, Input] = {}
        """By the key that each edits, like "axes.roll.speed"."""
        self._places: dict[str, _Place] = {}
        self._problems = Problems()
        self._area = scrolling(QWidget())
        self.setLayout(column(self._area))

    def build(self) -> QLayout:
        raise NotImplementedError

    def rebuild(self) -> None:
        self._problems.clear()
        self.inputs = {}
        self._places = {}
        scrolled = self._area.verticalScrollBar().value()
        body = QWidget()
        body.setLayout(self.build())
        old = self._area.takeWidget()
        old.setParent(self)  # one of its own fields may be calling
        old.hide()
        old.deleteLater()
        self._area.setWidget(body)
        body.show()
        self._area.verticalScrollBar().setValue(scrolled)

    def restructure(self, change: Callable[[], object]) -> None:
        """Make a change after which there are other rows."""
        change()
        self.rebuild()
        self.changed.emit()

    def add(self, rows: QFormLayout, title: str, key: Key, field: _I, shapes: bool = False) -> _I:
        """Add the row of a key. If it `shapes` the form, that is made anew after each change."""

        def edited() -> None:
            is_default = field.value is False and value_at(self.draft.first_table, key) is None
            self.draft.set(key, None if is_default else field.value)
            if shapes:
                self.rebuild()
            self.changed.emit()

        field.show_value(self.draft.get(*key))
        field.edited.connect(edited)
        return self.place(rows, title, key, field)

    def add_choice(
        self, rows: QFormLayout, title: str, key: Key, field: _I, shown: object, change: Callable[..., object]
    ) -> _I:
        """Add a row whose value goes to `change`, which may touch many keys."""
        field.show_value(shown)
        field.edited.connect(lambda: self.restructure(lambda: change(field.value)))
        return self.place(rows, title, key, field)

    def place(self, rows: QFormLayout, title: str, key: Key, field: _I) -> _I:
        name = label(title)
        name.setMinimumWidth(self.label_width if title else 0)
        rows.addRow(name, field)
        field.setObjectName(key_text(key))
        self.inputs[key_text(key)] = field
        self.catch(rows, key, field)
        return field

    def catch(self, rows: QFormLayout, key: Key, field: QWidget | None = None) -> None:
        """Add the place for refusals of a key, and of those below it that have no place of their own."""
        problem = Problems.place()
        rows.addRow(problem)
        self._places[key_text(key)] = _Place(field or problem, problem)

    def place_of(self, key: str) -> str | None:
        """The nearest key that has a place here: one that holds `key`, or else the first that it holds."""
        holding = [own for own in self._places if _lies_within(key, own)]
        held = [own for own in self._places if _lies_within(own, key)]
        return max(holding, key=len) if holding else next(iter(held), None)

    def show_refusal(self, error: MmrangeError | None, go_there: bool = False) -> bool:
        """Show an error under its field, and return whether there is one for it."""
        self._problems.clear()
        own = self.place_of(error.key) if error and error.key else None
        if error is None or own is None:
            return False
        field, problem = self._places[own]
        text = refusal_text(error)
        if field is problem and own != error.key:
            text = f"{(error.key or '').removeprefix(own).lstrip('.')}: {text}"
        self._problems.show(problem, text, field)
        if go_there:
            _reveal(problem)
        return True


def _reveal(widget: QWidget) -> None:
    parent = widget.parentWidget()
    while parent is not None:
        if isinstance(parent, QScrollArea):
            parent.ensureWidgetVisible(widget)
        parent = parent.parentWidget()


def rows() -> QFormLayout:
    made = form()
    made.setVerticalSpacing(6)
    return made


def hint(text: str) -> QLabel:
    return label(text, "hint", wrap=True)
