"""Fields that each show one key of a draft. A field that nobody touches leaves its key as the file spells it."""

import contextlib
import re
from collections.abc import Callable, Sequence
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from mmrange.app._window.widgets.basic import Choice, Field, check_box, row, with_unit
from mmrange.data._units import ValueProblem, parse_quantity

_UNITS = {
    "°": ("deg", 1.0),
    "°/s": ("deg/s", 1.0),
    "°/s²": ("deg/s2", 1.0),
    "mm": ("m", 1e-3),
    "mm/s": ("m/s", 1e-3),
    "mm/s²": ("m/s2", 1e-3),
    "GHz": ("Hz", 1e9),
    "MHz": ("Hz", 1e6),
    "min": ("s", 60.0),
    "ps": ("s", 1e-12),
    "MB": ("B", 1e6),
    "mA": ("A", 1e-3),
}
"""For a unit beside a field: that of a bare number in the file, and how many of those it is."""
_LONGEST_NUMBER = 40


def number_or_text(text: str) -> int | float | str:
    """The number that a text is. Any other text stays, for the file's own checks to refuse."""
    plain = text.strip().replace("−", "-")
    if len(plain) <= _LONGEST_NUMBER and re.fullmatch(r"[-+]?\d+", plain):
        return int(plain)
    with contextlib.suppress(ValueError):
        if abs(float(plain)) < float("inf"):
            return float(plain)
    return text.strip()


def in_field_unit(value: object, unit: str) -> float | None:
    """A file's quantity as a number in a field's unit, or None if it is no such quantity."""
    file_unit, size = _UNITS.get(unit, (unit, 1.0))
    try:
        return parse_quantity(value, file_unit) / size
    except ValueProblem:
        return None


def quantity_text(value: object, unit: str) -> str:
    if value is None:
        return ""
    number = in_field_unit(value, unit) if unit else None
    return str(value) if number is None else f"{number:.10g}"


def quantity_value(text: str, unit: str) -> object:
    """What a file is to say for a field's text. Only an angle and a pure number go without a unit."""
    if not text.strip():
        return None
    if unit in ("", "°"):
        return number_or_text(text)
    return with_unit(text, unit.replace("°", "deg").replace("²", "2"))


class Input(QWidget):
    """Shows a file's value, and gives what the user has made of it. None stands for a key that is left out."""

    edited = Signal()

    @property
    def value(self) -> Any:
        raise NotImplementedError

    def show_value(self, value: Any) -> None:
        raise NotImplementedError

    def extend(self, widget: QWidget) -> None:
        """Put something at the end of its line."""
        layout = self.layout()
        assert layout
        layout.addWidget(widget)


class Text(Input):
    def __init__(
        self, tip: str = "", hint: str = "", unit: str = "", browse: Callable[[Field], object] | None = None
    ) -> None:
        super().__init__()
        self.unit = unit
        self.field = Field(tip, unit, hint, browse)
        self.line = self.field.line
        self.field.edited.connect(self.edited)
        self.setLayout(row(self.field))
        self.setFocusProxy(self.line)

    @property
    def value(self) -> Any:
        return self.line.text().strip() or None

    def show_value(self, value: Any) -> None:
        self.line.setText("" if value is None else str(value))


class Quantity(Text):
    """A number in the unit beside it, or with a unit of its own. Without `unit` it is a pure number."""

    def __init__(self, unit: str = "", tip: str = "", hint: str = "") -> None:
        super().__init__(tip, hint, unit)
        self.line.setFixedWidth(110)
        self.field.layout().addStretch(1)  # type: ignore[union-attr]

    @property
    def value(self) -> Any:
        return quantity_value(self.line.text(), self.unit)

    def show_value(self, value: Any) -> None:
        self.line.setText(quantity_text(value, self.unit))


class Several(Text):
    """Numbers or names, with commas between them."""

    @property
    def value(self) -> Any:
        parts = re.split("[,;]", self.line.text())
        return [quantity_value(part, self.unit) for part in parts if part.strip()] or None

    def show_value(self, value: Any) -> None:
        values = value if isinstance(value, list | tuple) else [value]
        self.line.setText(", ".join(quantity_text(each, self.unit) for each in values))


class Span(Input):
    """The lowest and the highest of something."""

    def __init__(self, unit: str, tip: str = "", hint: str = "") -> None:
        super().__init__()
        self.low = Quantity(unit, tip, hint)
        self.high = Quantity(unit, tip, hint)
        for end in (self.low, self.high):
            end.line.setFixedWidth(76)
            end.edited.connect(self.edited)
        self.setLayout(row(self.low, "to", self.high, None))

    @property
    def value(self) -> Any:
        ends = [self.low.value, self.high.value]
        return None if ends == [None, None] else ["" if end is None else end for end in ends]

    def show_value(self, value: Any) -> None:
        low, high = value if isinstance(value, list) and len(value) == 2 else (None, None)
        self.low.show_value(low)
        self.high.show_value(high)


class Options(Input):
    """One of some named values. A value of the file's that is not among them is offered too."""

    def __init__(self, options: Sequence[tuple[str, object]], tip: str = "", default: object = None) -> None:
        super().__init__()
        self._options = list(options)
        self._default = default
        self.choice = Choice(options, tip, self.edited.emit)
        self.setLayout(row(self.choice, None))

    @property
    def value(self) -> Any:
        return self.choice.value

    def show_value(self, value: Any) -> None:
        value = self._default if value is None else value
        for _, known in self._options:
            if str(known).lower() == str(value).lower():
                self.choice.choose(known)
                return
        self._options.append(("Choose…" if value is None else str(value), value))
        self.choice.offer(self._options)
        self.choice.choose(value)


class Tick(Input):
    def __init__(self, text: str, tip: str = "") -> None:
        super().__init__()
        self.box = check_box(text, tip, self.edited.emit)
        self.setLayout(row(self.box, None))

    @property
    def value(self) -> Any:
        return self.box.isChecked()

    def show_value(self, value: Any) -> None:
        self.box.setChecked(bool(value))
