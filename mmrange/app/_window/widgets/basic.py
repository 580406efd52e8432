"""Small parts that every page uses. Text from users and files is never taken as markup.

Labels and tooltips take neutral texts, and put them into the window's words.
"""

import html
import re
from collections.abc import Callable, Iterable
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import (
    QBoxLayout,
    QCheckBox,
    QComboBox,
    QFormLayout,
    QFrame,
    QGroupBox,
    QHBoxLayout,
    QLabel,
    QLayout,
    QLineEdit,
    QPlainTextEdit,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QSplitter,
    QVBoxLayout,
    QWidget,
)

from mmrange.app._window.widgets.icons import redraw_symbol, set_symbol
from mmrange.app._window.widgets.vocabulary import WINDOW
from mmrange.data._wording import worded

Part = QWidget | QLayout | str | None
"""Text becomes a label, and None takes up the spare room."""

FIRST_SIZES = "first sizes"
MOVED_SIZES = "moved to"
"""The properties of a splitter that hold its sizes at the start, and those that the user has given it."""

_BARE_NUMBER = re.compile(r"[-+−]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def with_unit(text: str, unit: str) -> str:
    """A field's text with its unit, since in the window a bare number is in the unit that stands beside it."""
    text = text.strip()
    return f"{text} {unit}" if unit and _BARE_NUMBER.fullmatch(text) else text


def tooltip(text: str) -> str:
    """The markup that shows a text as it is, in lines of a readable length."""
    if not text:
        return ""
    return f"<p style='white-space: pre-wrap'>{html.escape(worded(text, WINDOW))}</p>"


def shortened(text: str, longest: int) -> str:
    """The text, without its middle if it is too long."""
    text = worded(text, WINDOW)  # first, or a placeholder could be cut in two
    half = longest // 2
    return text if len(text) <= longest else f"{text[:half]} … {text[-half:]}"


def set_tone(widget: QWidget, tone: str) -> None:
    """Colour a widget as "error", "warning", "good", "note" or "hint", or with "" not at all."""
    if (widget.property("tone") or "") != tone:
        widget.setProperty("tone", tone)
        widget.style().unpolish(widget)
        widget.style().polish(widget)
        if isinstance(widget, QLabel):
            widget.setFrameStyle(widget.frameStyle())  # takes up the new padding


class _Label(QLabel):
    def setText(self, text: str) -> None:
        super().setText(worded(text, WINDOW))


def label(text: str = "", tone: str = "", wrap: bool = False, bold: bool = False) -> QLabel:
    made = _Label()
    made.setTextFormat(Qt.TextFormat.PlainText)
    made.setText(text)
    made.setProperty("tone", tone)
    if wrap:  # a long path must not widen the window
        made.setWordWrap(True)
        made.setMinimumWidth(40)
        made.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    if bold:
        font = made.font()
        font.setBold(True)
        made.setFont(font)
    return made


def show_text(target: QLabel, text: str) -> None:
    """Set a label's text, and hide the label while that is empty."""
    target.setText(text)
    target.setHidden(not text)


def button(text: str, tip: str, action: Callable[[], object], icon: str = "") -> QPushButton:
    made = QPushButton(text)
    made.setToolTip(tooltip(tip))
    made.setAutoDefault(False)
    made.clicked.connect(lambda: action())
    if icon:
        set_symbol(made, icon)
    return made


def set_main(target: QPushButton, is_main: bool = True) -> QPushButton:
    """Make a button the one that stands out on its page, as the next thing to do."""
    if bool(target.property("main")) != is_main:
        target.setProperty("main", is_main)
        target.style().unpolish(target)
        target.style().polish(target)
        redraw_symbol(target)
    return target


def check_box(text: str, tip: str, action: Callable[[], object] = lambda: None) -> QCheckBox:
    made = QCheckBox(text)
    made.setToolTip(tooltip(tip))
    made.clicked.connect(lambda: action())
    return made


class Choice(QComboBox):
    """A list of named values. `action` hears only the user's choices, and scrolling past changes nothing."""

    def __init__(
        self, options: Iterable[tuple[str, object]], tip: str, action: Callable[[], object] = lambda: None
    ) -> None:
        super().__init__()
        self._values: list[object] = []
        self.setToolTip(tooltip(tip))
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.setMaxVisibleItems(20)
        self.offer(options)
        self.activated.connect(lambda _: action())

    @property
    def value(self) -> Any:
        return self._values[self.currentIndex()] if self.currentIndex() >= 0 else None

    def choose(self, value: object) -> None:
        """Select a value, if it is offered."""
        if value in self._values:
            self.setCurrentIndex(self._values.index(value))

    def offer(self, options: Iterable[tuple[str, object]]) -> None:
        """Replace the names and values. The chosen value stays chosen if it is still there."""
        before = self.value
        listed = list(options)
        self.clear()
        self._values = [value for _, value in listed]
        self.addItems([name for name, _ in listed])
        self.choose(before)

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()


class Field(QWidget):
    """A line of text with its unit, and perhaps a button that browses for it."""

    edited = Signal()
    finished = Signal()

    def __init__(
        self,
        tip: str,
        unit: str = "",
        hint: str = "",
        browse: Callable[["Field"], object] | None = None,
        text: str = "",
    ) -> None:
        super().__init__()
        self.unit = unit
        self.line = QLineEdit(text)
        self.line.setPlaceholderText(hint)
        self.line.setToolTip(tooltip(tip))
        self.line.setAccessibleDescription(worded(tip, WINDOW))
        self.line.setMinimumWidth(44)
        self.line.textEdited.connect(self.edited)
        self.line.editingFinished.connect(self.finished)
        parts: list[Part] = [self.line]
        if unit:
            parts.append(unit)
        if browse:
            dots = button("…", "Choose a file", lambda: browse(self))
            dots.setFixedWidth(34)
            parts.append(dots)
        self.setLayout(row(*parts, spacing=3))
        self.setFocusProxy(self.line)

    @property
    def value(self) -> str:
        return with_unit(self.line.text(), self.unit)

    def enter(self, text: str) -> None:
        """Set the text as if it were typed."""
        self.line.setText(text)
        self.edited.emit()
        self.finished.emit()


class Problems:
    """The one message of a form, shown under the field that it concerns."""

    def __init__(self) -> None:
        self._place: QLabel | None = None
        self._marked: list[QLineEdit] = []

    @staticmethod
    def place() -> QLabel:
        """A label for a problem, which is hidden until it has one."""
        made = label(tone="error", wrap=True)
        made.hide()
        return made

    def show(self, place: QLabel, text: str, *fields: QWidget) -> None:
        self.clear()
        self._place = place
        self._marked = [line for field in fields for line in field.findChildren(QLineEdit)]
        show_text(place, text)
        for line in self._marked:
            set_tone(line, "error")

    def clear(self) -> None:
        if self._place is not None:
            show_text(self._place, "")
        for line in self._marked:
            set_tone(line, "")
        self._place = None
        self._marked = []


def _filled(layout: QBoxLayout, parts: Iterable[Part], spacing: int, margin: int, grow: Part) -> QBoxLayout:
    layout.setSpacing(spacing)
    layout.setContentsMargins(margin, margin, margin, margin)
    for part in parts:
        if part is None:
            layout.addStretch(1)
            continue
        stretch = 1 if part is grow else 0
        if isinstance(part, QLayout):
            layout.addLayout(part, stretch)
        else:
            layout.addWidget(label(part) if isinstance(part, str) else part, stretch)
    return layout


def row(*parts: Part, spacing: int = 6, margin: int = 0, grow: Part = None) -> QBoxLayout:
    return _filled(QHBoxLayout(), parts, spacing, margin, grow)


def column(*parts: Part, spacing: int = 6, margin: int = 0, grow: Part = None) -> QBoxLayout:
    return _filled(QVBoxLayout(), parts, spacing, margin, grow)


def form(*rows: tuple[str, QWidget | QLayout]) -> QFormLayout:
    made = QFormLayout()
    made.setContentsMargins(0, 0, 0, 0)
    made.setVerticalSpacing(4)
    made.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    for name, part in rows:
        made.addRow(label(name), part)
    return made


def holder(layout: QLayout) -> QWidget:
    made = QWidget()
    made.setLayout(layout)
    return made


def group(title: str, layout: QLayout) -> QGroupBox:
    layout.setContentsMargins(8, 6, 8, 6)
    made = QGroupBox(title)
    made.setLayout(layout)
    return made


def scrolling(content: QWidget) -> QScrollArea:
    made = QScrollArea()
    made.setWidgetResizable(True)
    made.setFrameShape(QFrame.Shape.NoFrame)
    made.setWidget(content)
    return made


def splitter(name: str, parts: dict[QWidget, int], vertical: bool = False) -> QSplitter:
    """Parts that the user can resize, and whose sizes the window remembers under `name`.

    The first sizes are in pixels, and the largest part takes what is spare.
    """
    made = QSplitter(Qt.Orientation.Vertical if vertical else Qt.Orientation.Horizontal)
    made.setObjectName(name)
    made.setChildrenCollapsible(False)
    made.setHandleWidth(6)
    sizes = list(parts.values())
    for i, (part, size) in enumerate(parts.items()):
        made.addWidget(part)
        made.setStretchFactor(i, 1 if size == max(sizes) else 0)
    made.setSizes(sizes)
    made.setProperty(FIRST_SIZES, sizes)
    made.splitterMoved.connect(lambda: made.setProperty(MOVED_SIZES, made.sizes()))
    return made


def text_box(hint: str) -> QPlainTextEdit:
    """A read-only box that keeps its last lines only, so that a day's work takes no more memory than an hour's."""
    made = QPlainTextEdit(readOnly=True, placeholderText=hint, maximumBlockCount=2000)
    made.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)
    made.setMinimumHeight(48)
    return made
