"""An editor for a range or scan file as text, with its comments. It saves only what the program would accept."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from PySide6.QtCore import QTimer
from PySide6.QtGui import QColor, QFontDatabase, QSyntaxHighlighter, QTextCursor
from PySide6.QtWidgets import QPlainTextEdit

from mmrange.app._window.forms.stop import StopButton
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.services.wording import message_of
from mmrange.app._window.widgets.basic import button, column, label, row, set_tone
from mmrange.app._window.widgets.dialogs import Dialog, ask
from mmrange.app._window.widgets.theme import CURVES, GREY
from mmrange.data._errors import InputError, MmrangeError
from mmrange.data._files import write_bytes
from mmrange.data._settings.base import key_and_problem, parse_toml, read_settings_text


class _Colours(QSyntaxHighlighter):
    def highlightBlock(self, text: str) -> None:
        for found in re.finditer(r"""(^\s*\[+[\w.-]+\]+)|("[^"]*"|'[^']*')|(#.*)""", text):
            colour = (CURVES[1], CURVES[0], GREY)[(found.lastindex or 1) - 1]
            self.setFormat(found.start(), len(found[0]), QColor(colour))


def line_of(text: str, message: str) -> int | None:
    """Counted from 0: that of the message's key, or else of the table that lacks it."""
    if found := re.search(r"\(at line (\d+)", message):
        return int(found[1]) - 1
    key, table, counts, best = f"{key_and_problem(message)[0]}.", "", dict[str, int](), None
    for number, line in enumerate(text.splitlines()):
        name = ""
        if heading := re.match(r"\s*\[(\[?)([\w.-]+)\]", line):
            counts[heading[2]] = counts.get(heading[2], 0) + 1
            name = heading[2] + f"[{counts[heading[2]]}]" * bool(heading[1])
            table = f"{name}."
        elif assigned := re.match(r"\s*([\w.-]+)\s*=", line):
            name = table + assigned[1]
        if name and key.startswith((f"{name}.", f"{name}[")):
            best = number
    return best


class TomlEditor(Dialog):
    def __init__(
        self,
        context: WindowContext,
        path: Path,
        model: Callable[[dict[str, Any], str], object],
        saved: Callable[[Path], object],
    ) -> None:
        text = read_settings_text(path)
        super().__init__(context.window, f"Edit {path.name}")
        self._path, self._model, self._saved, self._original = path, model, saved, text
        self._line: int | None = None
        self.editor = QPlainTextEdit(text, lineWrapMode=QPlainTextEdit.LineWrapMode.NoWrap)
        self.editor.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
        self._colours = _Colours(self.editor.document())
        self.verdict = label(wrap=True)
        self._find = button("Show the line", "Go to the line of the problem", self._go_to_line)
        self._save = button("Save", "Write the file, and use it", self._write)
        self._timer = QTimer(self, singleShot=True, interval=300)
        self._timer.timeout.connect(self._check)
        self.editor.textChanged.connect(self._timer.start)
        buttons = row(
            StopButton(context),
            self.verdict,
            self._find,
            self._save,
            button("Cancel", "", self.reject),
            grow=self.verdict,
        )
        self.present(
            column(label(str(path), "hint", wrap=True), self.editor, buttons, grow=self.editor), 980, 560
        )
        self._check()
        self._go_to_line()

    def reject(self) -> None:
        if self.editor.toPlainText() == self._original:
            super().reject()
        else:
            ask(
                self,
                "Unsaved changes",
                "The file has changes that are not saved.",
                {"Discard them": self.accept},
            )

    def _check(self) -> bool:
        text, problem = self.editor.toPlainText(), ""
        try:
            self._model(parse_toml(text, self._path.name), self._path.name)
        except InputError as error:
            problem = message_of(error)
        self._line = line_of(text, problem) if problem else None
        self.verdict.setText(problem or "The file is in order.")
        set_tone(self.verdict, "error" if problem else "good")
        self._find.setVisible(self._line is not None)
        self._save.setEnabled(not problem)
        return not problem

    def _go_to_line(self) -> None:
        if self._line is not None:
            cursor = QTextCursor(self.editor.document().findBlockByNumber(self._line))
            cursor.movePosition(QTextCursor.MoveOperation.EndOfBlock)
            self.editor.setTextCursor(cursor)
            self.editor.centerCursor()
            self.editor.setFocus()

    def _write(self, regardless: bool = False) -> None:
        if not self._check():
            return
        try:
            if not regardless and self._path.exists() and read_settings_text(self._path) != self._original:
                text = "The file has been changed elsewhere since it was opened here."
                ask(self, "Changed file", text, {"Replace it": lambda: self._write(True)})
                return
            write_bytes(self._path, self.editor.toPlainText().encode(errors="replace"))
        except MmrangeError as error:
            self.verdict.setText(message_of(error))
            set_tone(self.verdict, "error")
            return
        self.accept()
        self._saved(self._path)
