"""An editor for a range or scan file as text, with its comments. It saves only what the program would accept."""

import re
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

from PySide6.QtCore import QTimer
from PySide6.QtGui import QColor, QFontDatabase, QSyntaxHighlighter, QTextCursor
from PySide6.QtWidgets import QPlainTextEdit, QWidget

from mmrange.app._window.forms.stop import StopButton
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.services.wording import message_of
from mmrange.app._window.widgets.basic import button, column, label, row, set_tone, shortened
from mmrange.app._window.widgets.dialogs import Dialog, ask
from mmrange.app._window.widgets.theme import CURVES, GREY
from mmrange.data._errors import InputError, MmrangeError
from mmrange.data._files import write_bytes
from mmrange.data._settings.base import TomlError, parse_toml, read_settings_text

_HEADING = re.compile(r"\s*\[(?P<repeated>\[?)(?P<name>[\w.-]+)\]")
_ASSIGNMENT = re.compile(r"\s*(?P<name>[\w.-]+)\s*=")
_TOKEN = re.compile(r"""(?P<heading>^\s*\[+[\w.-]+\]+)|(?P<string>"[^"]*"|'[^']*')|(?P<comment>#.*)""")
_MOST_CONSEQUENCES = 6
_TOKEN_COLOURS = {"heading": CURVES[1], "string": CURVES[0], "comment": GREY}


class _Highlighter(QSyntaxHighlighter):
    def highlightBlock(self, text: str) -> None:
        for token in _TOKEN.finditer(text):
            assert token.lastgroup
            self.setFormat(token.start(), len(token[0]), QColor(_TOKEN_COLOURS[token.lastgroup]))


def _line_at_fault(text: str, error: InputError) -> int | None:
    """The line that a refusal concerns, counted from 0, if it is known."""
    if isinstance(error, TomlError):
        return None if error.line is None else error.line - 1
    return _line_of_key(text, error.key) if error.key else None


def _line_of_key(text: str, key: str) -> int | None:
    """The line of a key, counted from 0, or else that of the table that lacks it."""
    table_prefix = ""
    headings_seen: Counter[str] = Counter()
    found = None
    for number, line in enumerate(text.splitlines()):
        if heading := _HEADING.match(line):
            name = heading["name"]
            headings_seen[name] += 1
            if heading["repeated"]:
                name += f"[{headings_seen[name]}]"
            table_prefix = f"{name}."
        elif assignment := _ASSIGNMENT.match(line):
            name = table_prefix + assignment["name"]
        else:
            continue
        if key == name or key.startswith((f"{name}.", f"{name}[")):
            found = number
    return found


def confirm_consequences(parent: QWidget, said: list[str], save: Callable[[], object]) -> None:
    """Save, but only once the user has confirmed what is `said` of the change, if anything is."""
    if not said:
        save()
        return
    shown = [shortened(text, 400) for text in said[:_MOST_CONSEQUENCES]]
    rest = [shortened(" ".join(said[_MOST_CONSEQUENCES:]), 900)] if said[_MOST_CONSEQUENCES:] else []
    ask(parent, "Before this is saved", "\n\n".join(shown + rest), {"Save it so": save}, "Go back")


class TomlEditor(Dialog):
    def __init__(
        self,
        context: WindowContext,
        path: Path,
        model: Callable[[dict[str, Any], str], object],
        saved: Callable[[Path], object],
        consequences: Callable[[Any], list[str]] = lambda made: [],
    ) -> None:
        """`model` takes the file's table and its name, and refuses them with an InputError.

        `consequences` takes what `model` has made, and says what the user must confirm before it is saved.
        """
        text = read_settings_text(path)
        super().__init__(context.window, f"Edit {path.name}")
        self._path = path
        self._model = model
        self._saved = saved
        self._consequences = consequences
        self._original = text
        self._line: int | None = None
        self.editor = QPlainTextEdit(text, lineWrapMode=QPlainTextEdit.LineWrapMode.NoWrap)
        self.editor.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
        self._highlighter = _Highlighter(self.editor.document())
        self.verdict = label(wrap=True)
        self._find = button("Show the line", "Go to the line of the problem", self._go_to_line)
        self._save = button("Save", "Write the file, and use it", self._confirm)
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
        """Show the verdict on the text, and return whether it may be saved."""
        text = self.editor.toPlainText()
        problem = ""
        self._line = None
        try:
            self._model(parse_toml(text, self._path.name), self._path.name)
        except InputError as error:
            problem = message_of(error)
            self._line = _line_at_fault(text, error)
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

    def _confirm(self) -> None:
        if self._check():
            text = self.editor.toPlainText()
            made = self._model(parse_toml(text, self._path.name), self._path.name)
            confirm_consequences(self, self._consequences(made), lambda: self._write(text))

    def _write(self, confirmed: str, regardless: bool = False) -> None:
        if self.editor.toPlainText() != confirmed:  # it was changed while a question stood
            self._confirm()
            return
        try:
            if not regardless and self._path.exists() and read_settings_text(self._path) != self._original:
                text = "The file has been changed elsewhere since it was opened here."
                ask(
                    self,
                    "Changed file",
                    text,
                    {"Replace it": lambda: self._write(confirmed, regardless=True)},
                )
                return
            write_bytes(self._path, self.editor.toPlainText().encode(errors="replace"))
        except MmrangeError as error:
            self.verdict.setText(message_of(error))
            set_tone(self.verdict, "error")
            return
        self.accept()
        self._saved(self._path)
