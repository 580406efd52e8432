"""Fields whose text is put together from their parts."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QToolButton, QWidget

from mmrange.app._window.forms.fields.shapes import Box, Shape
from mmrange.app._window.widgets.basic import Choice, Field, Part, column, holder, label, row

_BETWEEN_VALUES = "; "
_Choice = TypeVar("_Choice", bound=Choice)


def narrow(choice: _Choice) -> _Choice:
    """The choice, made to fit a narrow form. Its list stays as wide as its names."""
    choice.setSizeAdjustPolicy(Choice.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    choice.setMinimumContentsLength(8)
    choice.view().setMinimumWidth(choice.view().sizeHintForColumn(0) + 24)
    return choice


class Composed(QWidget):
    """It stands in for a `Field`."""

    finished = Signal()

    @property
    def text(self) -> str:
        raise NotImplementedError

    def show_text(self, text: str) -> None:
        raise NotImplementedError

    def enter(self, text: str) -> None:
        """Fill it in as if that were typed."""
        self.show_text(text)
        self.finished.emit()


class BoxesField(Composed):
    """A box for each number of a value, for each of its values."""

    def __init__(self, shape: Shape, tip: str) -> None:
        super().__init__()
        self._shape = shape
        self._tip = tip
        self.boxes: list[list[list[Field | Choice]]] = []
        """By value, line and place."""
        self._values = column(spacing=8)
        parts: list[Part] = [self._values]
        if shape.another:
            self.another = QToolButton(autoRaise=True)
            self.another.setText(f"+ {shape.another}")
            self.another.clicked.connect(lambda: self._add_value())
            parts.append(row(self.another, None))
        self.setLayout(column(*parts, spacing=0))
        self._add_value()

    @property
    def text(self) -> str:
        texts = (self._shape.text_of([list(map(_typed, line)) for line in value]) for value in self.boxes)
        return _BETWEEN_VALUES.join(filter(None, texts))

    def show_text(self, text: str) -> None:
        texts = [part.strip() for part in text.split(";")] if self._shape.another else [text]
        while len(self.boxes) < len(texts):
            self._add_value()
        for i, value in enumerate(self.boxes):
            for line, typed in zip(
                value, self._shape.values_in(texts[i] if i < len(texts) else ""), strict=True
            ):
                for box, part in zip(line, typed, strict=True):
                    if isinstance(box, Choice):
                        box.choose(part)
                    else:
                        box.line.setText(part)

    def _add_value(self) -> None:
        value = [[self._input(box) for box in line.boxes] for line in self._shape.lines]
        rows = []
        for line, inputs in zip(self._shape.lines, value, strict=True):
            pairs = zip(line.boxes, inputs, strict=True)
            parts = [
                part
                for box, each in pairs
                for part in (label(box.label) if box.label else None, each)
                if part
            ]
            if len(value) > 1:  # their boxes then begin below one another
                parts[0].setMinimumWidth(self._width_of_names())
            rows.append(row(*parts, spacing=8))
        self.boxes.append(value)
        self._values.addWidget(holder(column(*rows, spacing=2)))

    def _width_of_names(self) -> int:
        return max(self.fontMetrics().horizontalAdvance(line.boxes[0].label) for line in self._shape.lines)

    def _input(self, box: Box) -> Field | Choice:
        if box.choices:
            return narrow(Choice(box.choices, self._tip, self.finished.emit))
        field = Field(self._tip, box.unit, box.hint or box.usual)
        field.line.setMinimumWidth(30)
        field.finished.connect(self.finished)
        return field


def _typed(box: Field | Choice) -> str:
    return str(box.value) if isinstance(box, Choice) else box.line.text().strip()


class Way(NamedTuple):
    """One way of giving an option: a word of its own, or else a field."""

    title: str
    word: str = ""
    field: Field | BoxesField | None = None
    takes: Callable[[str], bool] = lambda text: True
    """Whether a text belongs into its field."""


class WaysField(Composed):
    """A choice of how an option is given, and under it the field for that."""

    def __init__(self, ways: Sequence[Way], tip: str) -> None:
        super().__init__()
        self._ways = ways
        self.way = narrow(Choice([(way.title, i) for i, way in enumerate(ways)], tip, self._chosen))
        fields = [way.field for way in ways if way.field]
        self.setLayout(column(self.way, *fields, spacing=2))
        for field in fields:
            field.finished.connect(self.finished)
        self._show_field()

    @property
    def field(self) -> Field | BoxesField | None:
        return self._ways[self.way.currentIndex()].field

    @property
    def text(self) -> str:
        if self.field is None:
            return self._ways[self.way.currentIndex()].word
        return self.field.value if isinstance(self.field, Field) else self.field.text

    def show_text(self, text: str) -> None:
        by_word = [
            i for i, way in enumerate(self._ways) if not way.field and way.word.lower() == text.lower()
        ]
        by_field = [i for i, way in enumerate(self._ways) if way.field and way.takes(text)]
        self.way.choose([*by_word, *by_field][0])
        if isinstance(self.field, Field):
            self.field.line.setText(text.removesuffix(f" {self.field.unit}"))
        elif self.field:
            self.field.show_text(text)
        self._show_field()

    def _chosen(self) -> None:
        self._show_field()
        self.finished.emit()

    def _show_field(self) -> None:
        for way in self._ways:
            if way.field:
                way.field.setVisible(way.field is self.field)
