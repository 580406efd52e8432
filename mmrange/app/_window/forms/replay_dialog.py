"""Choosing a run or a pattern as the scene of a simulated range."""

from collections.abc import Callable
from pathlib import Path

from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.services.wording import message_of
from mmrange.app._window.widgets.basic import Field, Problems, button, column, form, label, row, show_text
from mmrange.app._window.widgets.dialogs import Dialog
from mmrange.data._errors import InputError
from mmrange.data._units import parse_option

_ABOUT = (
    "The file becomes what a simulated range measures. A run's own scan gives its traces again, bit for bit. "
    "Any other scan is interpolated, so that a solver's pattern lets you rehearse."
)


class ReplayDialog(Dialog):
    def __init__(
        self, context: WindowContext, then: Callable[[Path, float | None], object], texts: dict[str, str]
    ) -> None:
        """`texts` keeps what was typed for the next time, as after a refusal."""
        super().__init__(context.window, "Replay")
        self._texts = texts
        self._context = context
        self._then = then
        self.file = Field("A run, or any pattern file", browse=context.browser("The scene", "All files (*)"))
        self.frequency = Field("Only for a file that states none", "GHz", "the file's own")
        for name, field in (("file", self.file), ("frequency", self.frequency)):
            field.line.setText(texts.get(name, ""))
        self._problem = Problems.place()
        buttons = row(None, button("Use it", "", self._use), button("Cancel", "", self.reject))
        fields = form(("File", self.file), ("Frequency", self.frequency))
        self.present(column(label(_ABOUT, wrap=True), fields, self._problem, buttons, spacing=10), 560)

    def _use(self) -> None:
        try:
            if not self.file.value:
                raise InputError("Choose a file.")
            frequency_hz = (
                parse_option("The frequency", self.frequency.value, "Hz") if self.frequency.value else None
            )
        except InputError as error:
            show_text(self._problem, message_of(error))
            return
        self._texts |= {"file": self.file.line.text(), "frequency": self.frequency.line.text()}
        self.accept()
        self._then(self._context.folder / self.file.value, frequency_hz)
