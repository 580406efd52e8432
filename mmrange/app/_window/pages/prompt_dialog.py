"""The dialog in which a person answers the range: manual steps, the hook's offset and the probe's landing."""

import math
import time
from typing import Any

from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QCloseEvent, QKeyEvent, QResizeEvent
from PySide6.QtWidgets import QDialog, QLayout, QSpinBox, QWidget

from mmrange.app._window.forms.stop import StopButton
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.services.operator import Question
from mmrange.app._window.services.wording import for_the_window
from mmrange.app._window.views.plots import TracePlot
from mmrange.app._window.widgets.basic import (
    Choice,
    Field,
    button,
    column,
    holder,
    label,
    row,
    shortened,
    show_text,
    tooltip,
)
from mmrange.app._window.widgets.drawings import MountingDrawing
from mmrange.procedures._motion.landing import MOST_STEPS

ARMING_S = 0.5
"""A new question takes no answer for so long, or a double click would answer two."""
_TITLES = {
    "hook": "Where is the hook?",
    "step": "Manual step",
    "reading": "Read the scale",
    "confirm": "Look at the range",
    "align": "Landing the probe: align it",
    "watch": "Landing the probe: lower it",
}
_LANDING = ("align", "watch")
_LONGEST_QUESTION = 500
_LONGEST_REMARK = 240


def _short_paragraph(text: str, longest: int) -> str:
    """The text without line breaks, each of which would make the dialog taller."""
    return shortened(" ".join(text.split()), longest)


class PromptDialog(QDialog):
    """No key answers it by accident: it has no default button, and opens with the focus on none."""

    def __init__(self, context: WindowContext) -> None:
        super().__init__(context.window)
        self._station, self._alert, self._window = context.station, context.alert, context.window
        self.question: Question | None = None
        self._armed_at = 0.0
        self._last_hook_deg: float | None = None
        self._heard = ""
        self._text, self._seen = label(wrap=True, bold=True), label(tone="warning", wrap=True)
        self._said, self._drawing = label(tone="note", wrap=True), MountingDrawing()
        self._trace = TracePlot(context, "S11 shows here as the probe comes down.", ("s11",))
        self._trace.setFixedSize(self._drawing.size())
        self.hook = Choice([], "The offset that the hook's scale shows", self._hook_chosen)
        self.hook.setPlaceholderText("Choose…")
        self._confirm_hook = button("The hook is there", "", lambda: self._reply(self.hook.value))
        self.reading = Field("A plain number, like 12.5")
        self._nudge = Choice(
            [(f"{um} µm", um * 1e-6) for um in (2, 5, 10, 20, 50, 100, 500)], "How far a nudge goes"
        )
        self._nudge.choose(10 * 1e-6)
        self._steps = QSpinBox(minimum=1, maximum=MOST_STEPS, suffix=" step(s)")
        self._steps.setToolTip("Take several at once only if S11 is known to show contact on this chip.")
        nudges = [self._nudger(axis, sign) for axis in "xy" for sign in (-1, 1)]
        self._answers = {
            "hook": holder(row(self.hook, self._confirm_hook)),
            "step": holder(row(button("Done, and I am clear of the range", "", lambda: self._reply(None)))),
            "reading": holder(row(self.reading, button("That is the reading", "", self._read))),
            "confirm": holder(
                row(
                    button("Yes", "", lambda: self._reply(True)), button("No", "", lambda: self._reply(False))
                )
            ),
            "align": holder(
                row(self._nudge, *nudges, button("It is over its pads", "", lambda: self._reply({})))
            ),
            "watch": holder(
                row(
                    self._steps,
                    button("Lower", "", lambda: self._reply(self._steps.value())),
                    button(
                        "It touches", "Add the overtravel, and park the microscope", lambda: self._reply(0)
                    ),
                )
            ),
        }
        self._locked = label("Nothing moves until you answer.", "hint")
        answers = row(StopButton(context), None, *self._answers.values())
        parts = self._text, self._drawing, self._trace, self._seen, self._said, self._locked
        self.setLayout(layout := column(*parts, answers, spacing=10, margin=14))
        layout.setSizeConstraint(QLayout.SizeConstraint.SetFixedSize)
        self._text.setFixedWidth(self._drawing.width())
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        context.refreshed.connect(self._refresh)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """Neither Enter nor Escape does anything."""

    def resizeEvent(self, event: QResizeEvent) -> None:
        """It grows upwards, so that its buttons stay on the screen and under the pointer."""
        if self.isVisible() and event.oldSize().isValid():
            top = self.y() - (event.size().height() - event.oldSize().height())
            self.move(self.x(), max(top, self.screen().availableGeometry().top()))

    def closeEvent(self, event: QCloseEvent) -> None:
        if self.question and self._station.job:
            self._station.stop()
        event.accept()

    def _refresh(self) -> None:
        station, shown = self._station, self.question
        question = None if station.control.stopping.is_set() else station.conversation.question
        if question and question.answered.is_set():
            question = None
        if question and question is not shown:
            self._show(question)
        elif not question and not (
            station.job and shown and shown.kind in _LANDING and shown.answer and self.isVisible()
        ):
            self.question = None  # a landing's dialog stays up from one step to the next
            self.hide()
        if self.question:
            self._answers[self.question.kind].setEnabled(
                bool(question) and time.monotonic() >= self._armed_at
            )
            self._locked.setText("Nothing moves until you answer." if question else "Moving…")
            self._trace.show_sweep(station.swept)
            self._hear()

    def _show(self, question: Question) -> None:
        same = (
            self.isVisible()
            and self.question
            and self.question.kind == question.kind
            and question.kind in _LANDING
        )
        self.question, self._armed_at = question, time.monotonic() + ARMING_S * (0.5 if same else 1)
        text = for_the_window(question.text)
        self._text.setText(_short_paragraph(text, _LONGEST_QUESTION))
        self._text.setToolTip(tooltip(text) if len(text) > _LONGEST_QUESTION else "")
        show_text(self._seen, question.seen and f"On the simulated range, {question.seen}.")
        self._steps.setValue(1)
        if same:
            return
        self.setWindowTitle(_TITLES[question.kind])
        show_text(self._said, "")
        self._heard = self._station.said
        drawing = self._drawing
        drawing.offsets_deg = self._station.range_file.settings.hook.offsets
        drawing.hook_deg, drawing.polarization = question.hook_deg, question.polarization
        drawing.before_deg = self._last_hook_deg if question.kind == "step" else None
        drawing.setVisible(question.kind == "hook" or question.hook_deg is not None)
        drawing.update()
        self._trace.setVisible(question.kind in _LANDING)
        self.hook.offer((f"{offset:g}°", offset) for offset in drawing.offsets_deg)
        self.hook.setCurrentIndex(-1)
        self._confirm_hook.setEnabled(False)
        self.reading.line.clear()
        for kind, answers in self._answers.items():
            answers.setVisible(kind == question.kind)
        self.adjustSize()
        if self.isHidden():  # low and to the right, clear of the header and the map
            corner = self._window.geometry().bottomRight() - QPoint(self.width() + 30, self.height() + 70)
            self.move(max(corner.x(), self._window.x()), max(corner.y(), self._window.y()))
        self.show()
        self.raise_()
        self.setFocus()
        self._alert()

    def _hear(self) -> None:
        """Only the landing's own job is heard, and only so much of it that the buttons stay in reach."""
        if self.question and self.question.kind in _LANDING and self._station.said is not self._heard:
            self._heard = self._station.said
            show_text(self._said, _short_paragraph(for_the_window(self._heard), _LONGEST_REMARK))

    def _hook_chosen(self) -> None:
        self._drawing.hook_deg = self.hook.value
        self._drawing.update()
        self._confirm_hook.setEnabled(True)

    def _nudger(self, axis: str, sign: int) -> QWidget:
        text = f"{'+' if sign > 0 else '−'}{axis}"
        (made := button(text, "", lambda: self._reply({axis: sign * self._nudge.value}))).setFixedWidth(40)
        return made

    def _read(self) -> None:
        try:
            reading = float(self.reading.value)
        except ValueError:
            reading = math.nan
        if math.isfinite(reading):
            self._reply(reading)
        else:
            show_text(self._said, "That is no number; write it like 12.5.")

    def _reply(self, answer: Any) -> None:
        if self.question and not self.question.answered.is_set():
            self.setFocus()
            if (hook_deg := answer if self.question.kind == "hook" else self.question.hook_deg) is not None:
                self._last_hook_deg = hook_deg
            self.question.reply(answer)
            self._refresh()
