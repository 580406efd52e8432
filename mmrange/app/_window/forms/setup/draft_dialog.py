"""What the dialogs that write a settings file share: checking as one types, and saving without a loss."""

from collections.abc import Callable
from pathlib import Path

import shiboken6
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QLayout, QSizePolicy, QWidget

from mmrange.app._api.setup.draft import Draft
from mmrange.app._window.forms.setup.sheet import Sheet
from mmrange.app._window.forms.stop import StopButton
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.services.wording import message_of
from mmrange.app._window.widgets.basic import button, label, row, set_main, set_tone, tooltip
from mmrange.app._window.widgets.dialogs import Dialog, ask
from mmrange.data._errors import InputError, MmrangeError
from mmrange.data._files import check_output, make_folder, rewrite, write_bytes
from mmrange.data._settings.base import read_settings_text

_CHECK_AFTER_MS = 350


def while_open(widget: QWidget, call: Callable[..., object]) -> Callable[..., object]:
    """A call for a worker's outcome, which does nothing if the widget has gone by then."""
    return lambda *outcome: call(*outcome) if shiboken6.isValid(widget) else None


class DraftDialog(Dialog):
    """A subclass gives its `sheets` to `watch`, and says what `validate` and `save` do."""

    def __init__(self, context: WindowContext, title: str, draft: Draft) -> None:
        super().__init__(context.window, title)
        self.context = context
        self.draft = draft
        self.sheets: list[Sheet] = []
        self.verdict = label(wrap=True)
        self.verdict.setFixedHeight(3 * self.fontMetrics().height() + 6)
        self.verdict.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.save_button = set_main(button("Save", "Write the file, and use it", self.save))
        self._is_touched = False
        self._timer = QTimer(self, singleShot=True, interval=_CHECK_AFTER_MS)
        self._timer.timeout.connect(self.check)

    def validate(self) -> None:
        """Raise an InputError unless the draft is a valid file."""
        raise NotImplementedError

    def save(self) -> None:
        raise NotImplementedError

    def watch(self, *sheets: Sheet) -> None:
        for sheet in sheets:
            self.sheets.append(sheet)
            sheet.changed.connect(self.touch)

    def touch(self) -> None:
        self._is_touched = True
        self._timer.start()

    def footer(self, *buttons: QWidget) -> QLayout:
        cancel = button("Cancel", "", self.reject)
        return row(
            StopButton(self.context), self.verdict, *buttons, self.save_button, cancel, grow=self.verdict
        )

    def check(self, go_there: bool = False) -> bool:
        """Show what is wrong with the draft, and return whether nothing is."""
        self._timer.stop()
        try:
            self.validate()
        except InputError as error:
            self.refuse(error, go_there)
            return False
        self.refuse(None)
        return True

    def refuse(self, error: MmrangeError | None, go_there: bool = False) -> None:
        """Show an error at its field, or else beside the buttons. None takes the last one away."""
        shown = [sheet.show_refusal(error, go_there) for sheet in self.sheets]
        self.tell(message_of(error) if error and not any(shown) else "", "error")

    def tell(self, text: str, tone: str = "") -> None:
        self.verdict.setText(text)
        self.verdict.setToolTip(tooltip(text))
        set_tone(self.verdict, tone if text else "")

    def write(self, path: Path, is_new: bool) -> bool:
        """Write the draft, and return whether that was done. Nothing that another has written is replaced."""
        try:
            text = self.draft.text()
            if is_new:
                make_folder(path.parent)
                check_output(path, overwrite=False)
                write_bytes(path, text.encode(errors="replace"))
            elif read_settings_text(path) != self.draft.first_text:
                raise InputError(
                    f"{path.name} has been changed elsewhere since it was opened here",
                    remedy="cancel, and edit it again",
                )
            elif self.draft.is_changed:
                rewrite(path, text)
        except MmrangeError as error:
            self.tell(message_of(error), "error")
            return False
        return True

    def leave(self, then: Callable[[], object]) -> None:
        """Close the dialog, after a question if that would lose something."""

        def discard() -> None:
            self.accept()
            then()

        if self._is_touched and self.draft.is_changed:
            ask(self, "Unsaved changes", "There are changes that are not saved.", {"Discard them": discard})
        else:
            discard()

    def reject(self) -> None:
        self.leave(lambda: None)
