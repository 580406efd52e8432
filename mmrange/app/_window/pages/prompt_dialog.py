"""The dialog in which a person answers the range: manual steps, the hook's offset and the probe's landing."""

import math
import time
from collections.abc import Callable
from typing import Any

from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QCloseEvent, QKeyEvent, QResizeEvent
from PySide6.QtWidgets import QDialog, QLayout, QPushButton, QSpinBox, QWidget

from mmrange.app._window.forms.stop import StopButton
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.services.operator import Kind, Question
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
from mmrange.procedures._motion.landing import MOST_STEPS, PARTS_OF_A_STEP, RAISE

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
    """Shows the range's open question, with the controls that answer it.

    No key answers it by accident: it has no default button, and opens with the focus on none.
    """

    def __init__(self, context: WindowContext) -> None:
        super().__init__(context.window)
        self._station = context.station
        self._alert = context.alert
        self._window = context.window
        self.question: Question | None = None
        self._armed_at = 0.0
        self._last_hook_deg: float | None = None
        self._heard = ""
        """The latest remark of the job that has been shown, or passed over."""
        self.stage = label(tone="hint", wrap=True)
        self._text = label(wrap=True, bold=True)
        self._seen = label(tone="warning", wrap=True)
        self._said = label(tone="note", wrap=True)
        self._drawing = MountingDrawing()
        self._trace = TracePlot(context, "S11 shows here as the probe comes down.", ("s11",))
        self._trace.setFixedSize(self._drawing.size())
        self.hook = Choice([], "The offset that the hook's scale shows", self._hook_chosen)
        self.hook.setPlaceholderText("Choose…")
        self._confirm_hook = self._answer_button("The hook is there", lambda: self.hook.value)
        self.reading = Field("A plain number, like 12.5")
        self._nudge = Choice(
            [(f"{um} µm", um * 1e-6) for um in (2, 5, 10, 20, 50, 100, 500)], "How far a nudge goes"
        )
        self._nudge.choose(10 * 1e-6)
        self._steps = QSpinBox(minimum=1, maximum=MOST_STEPS, suffix=" step(s)")
        self._steps.setToolTip("Take several at once only if S11 is known to show contact on this chip.")
        self.step_size = Choice([], "How far one step lowers the probe", self._step_size_chosen)
        self._answers = self._answer_rows()
        self._locked = label("Nothing moves until you answer.", "hint")
        buttons = row(StopButton(context), None, *self._answers.values())
        parts = self.stage, self._text, self._drawing, self._trace, self._seen, self._said, self._locked
        layout = column(*parts, buttons, spacing=10, margin=14)
        self.setLayout(layout)
        layout.setSizeConstraint(QLayout.SizeConstraint.SetFixedSize)
        self._text.setFixedWidth(self._drawing.width())
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        context.refreshed.connect(self._refresh)

    def _answer_rows(self) -> dict[Kind, QWidget]:
        """The controls that answer each kind of question."""
        answering = self._answer_button
        nudges = [self._nudge_button(axis, sign) for axis in "xy" for sign in (-1, 1)]
        controls: dict[Kind, list[QWidget]] = {
            "hook": [self.hook, self._confirm_hook],
            "step": [answering("Done, and I am clear of the range", lambda: None)],
            "reading": [self.reading, button("That is the reading", "", self._reply_with_reading)],
            "confirm": [answering("Yes", lambda: True), answering("No", lambda: False)],
            "align": [self._nudge, *nudges, answering("It is over its pads", lambda: {})],
            "watch": [
                answering("Raise", lambda: RAISE, tip="Lift the probe clear, and align it again"),
                self.step_size,
                self._steps,
                answering("Lower", lambda: self._steps.value() * self.step_size.value),
                answering("It touches", lambda: 0, tip="Add the overtravel, and park the microscope"),
            ],
        }
        return {kind: holder(row(*widgets)) for kind, widgets in controls.items()}

    def _answer_button(self, text: str, answer: Callable[[], object], tip: str = "") -> QPushButton:
        return button(text, tip, lambda: self._reply(answer()))

    def _nudge_button(self, axis: str, sign: int) -> QPushButton:
        text = f"{'+' if sign > 0 else '−'}{axis}"
        nudge = self._answer_button(text, lambda: {axis: sign * self._nudge.value})
        nudge.setFixedWidth(40)
        return nudge

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """Neither Enter nor Escape does anything."""

    def resizeEvent(self, event: QResizeEvent) -> None:
        """Grow upwards, so that the buttons stay on the screen and under the pointer."""
        if self.isVisible() and event.oldSize().isValid():
            top = self.y() - (event.size().height() - event.oldSize().height())
            self.move(self.x(), max(top, self.screen().availableGeometry().top()))

    def closeEvent(self, event: QCloseEvent) -> None:
        if self.question and self._station.job:
            self._station.stop()
        event.accept()

    def _refresh(self) -> None:
        question = self._open_question()
        if question and question is not self.question:
            self._show(question)
        elif not question and not self._is_between_landing_steps():
            self.question = None
            self.hide()
        if self.question:
            is_armed = question is not None and time.monotonic() >= self._armed_at
            self._answers[self.question.kind].setEnabled(is_armed)
            self._locked.setText("Nothing moves until you answer." if question else "Moving…")
            self._trace.show_sweep(self._station.swept)
            self._show_remark()

    def _open_question(self) -> Question | None:
        if self._station.control.stopping.is_set():
            return None
        question = self._station.conversation.question
        return None if question is None or question.answered.is_set() else question

    def _is_between_landing_steps(self) -> bool:
        """Whether the probe is making a nudge or a step. The dialog then stays up for the next one."""
        shown = self.question
        return bool(
            self._station.job and shown and shown.kind in _LANDING and shown.answer and self.isVisible()
        )

    def _show(self, question: Question) -> None:
        previous = self.question if self.isVisible() else None
        is_next_step = previous is not None and previous.kind == question.kind and question.kind in _LANDING
        self.question = question
        self._armed_at = time.monotonic() + (ARMING_S / 2 if is_next_step else ARMING_S)
        text = for_the_window(question.text)
        self._text.setText(_short_paragraph(text, _LONGEST_QUESTION))
        self._text.setToolTip(tooltip(text) if len(text) > _LONGEST_QUESTION else "")
        show_text(self._seen, f"On the simulated range, {question.seen}." if question.seen else "")
        job = self._station.job
        show_text(self.stage, job.feedback.phase if job else "")
        self._steps.setValue(1)
        if not is_next_step:
            self._lay_out_for(question)
            self._come_forward()

    def _lay_out_for(self, question: Question) -> None:
        """Show the drawing and the controls for a question, with no answer filled in."""
        self.setWindowTitle(_TITLES[question.kind])
        show_text(self._said, "")
        self._heard = self._station.said
        drawing = self._drawing
        settings = self._station.range_file.settings
        has_hook = settings.positioner.has_hook and any(settings.hook.offsets)
        drawing.offsets_deg = settings.hook.offsets if has_hook else ()
        drawing.is_planar = not settings.positioner.axes
        drawing.hook_deg = question.hook_deg
        drawing.polarization = question.polarization
        drawing.before_deg = self._last_hook_deg if question.kind == "step" else None
        concerns_hook = question.kind == "hook" or question.hook_deg is not None
        drawing.setVisible(concerns_hook if has_hook else bool(question.polarization))
        drawing.update()
        self._trace.setVisible(question.kind in _LANDING)
        self.hook.offer((f"{offset:g}°", offset) for offset in drawing.offsets_deg)
        self.hook.setCurrentIndex(-1)
        self._confirm_hook.setEnabled(False)
        self.reading.line.clear()
        step_um = settings.probe.step * 1e6 if settings.probe else 0
        self.step_size.offer((f"{part * step_um:g} µm", part) for part in (1, *PARTS_OF_A_STEP))
        self.step_size.choose(1)
        self._step_size_chosen()
        for kind, answers in self._answers.items():
            answers.setVisible(kind == question.kind)
        self.adjustSize()

    def _come_forward(self) -> None:
        if self.isHidden():  # low and to the right, clear of the header and the map
            corner = self._window.geometry().bottomRight() - QPoint(self.width() + 30, self.height() + 70)
            self.move(max(corner.x(), self._window.x()), max(corner.y(), self._window.y()))
        self.show()
        self.raise_()
        self.setFocus()
        self._alert()

    def _show_remark(self) -> None:
        """Show what the landing's own job has said, but only so much of it that the buttons stay in reach."""
        if self.question and self.question.kind in _LANDING and self._station.said is not self._heard:
            self._heard = self._station.said
            show_text(self._said, _short_paragraph(for_the_window(self._heard), _LONGEST_REMARK))

    def _step_size_chosen(self) -> None:
        """A smaller step is made alone."""
        self._steps.setMaximum(MOST_STEPS if self.step_size.value == 1 else 1)

    def _hook_chosen(self) -> None:
        self._drawing.hook_deg = self.hook.value
        self._drawing.update()
        self._confirm_hook.setEnabled(True)

    def _reply_with_reading(self) -> None:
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
            hook_deg = answer if self.question.kind == "hook" else self.question.hook_deg
            if hook_deg is not None:
                self._last_hook_deg = hook_deg
            self.question.reply(answer)
            self._refresh()
