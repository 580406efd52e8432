"""Dialogs. None is modal or the system's own, since either would take the Stop button and its key away."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Literal

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QFileDialog, QLayout, QWidget

from mmrange.app._window.widgets.basic import button, column, label, row, text_box
from mmrange.procedures._trust import NamedCode

FileMode = Literal["open", "several", "folder", "save", "name"]
"""What a file dialog chooses. To "save" asks before a file is replaced, which a "name" leaves until later."""

_EXISTING = {
    "open": QFileDialog.FileMode.ExistingFile,
    "several": QFileDialog.FileMode.ExistingFiles,
    "folder": QFileDialog.FileMode.Directory,
}


class Dialog(QDialog):
    """A dialog that is deleted when it closes."""

    def __init__(self, parent: QWidget, title: str) -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)

    def present(self, layout: QLayout, width: int, height: int = 0) -> None:
        layout.setContentsMargins(14, 14, 14, 14)
        self.setLayout(layout)
        self.resize(width, max(height, layout.totalHeightForWidth(width)))
        self.show()


def ask(
    parent: QWidget,
    title: str,
    text: str,
    actions: Mapping[str, Callable[[], object]],
    refusal: str = "Cancel",
) -> Dialog:
    """Show a text with a button for each action, and one that only closes it, which has the focus."""
    dialog = Dialog(parent, title)

    def act(action: Callable[[], object]) -> None:
        dialog.accept()
        action()

    buttons = [button(name, "", partial(act, action)) for name, action in actions.items()]
    cancel = button(refusal, "", dialog.reject)
    dialog.present(column(label(text, wrap=True), row(None, *buttons, cancel), spacing=14), 500)
    cancel.setFocus()
    return dialog


def show_long_text(parent: QWidget, title: str, text: str) -> None:
    dialog = Dialog(parent, title)
    shown = text_box("")
    shown.setPlainText(text)
    dialog.present(column(shown, row(None, button("Close", "", dialog.reject)), grow=shown), 640, 260)


def ask_to_trust(parent: QWidget, code: NamedCode, then: Callable[[], object]) -> None:
    """Ask whether the code that a file names may run.

    The code is shown whole, in a box that scrolls, so that no length can hide a part of it.
    """
    dialog = Dialog(parent, "Trust this file?")

    def trust() -> None:
        dialog.accept()
        code.trust()
        then()

    shown = text_box("")
    shown.setPlainText(code.text)
    advice = (
        "Such code can do whatever you can do on this PC. Trust the file only if you know where it comes from. "
        "You are not asked again, unless it comes to name other code."
    )
    cancel = button("Cancel", "", dialog.reject)
    buttons = row(None, button("Trust it, and go on", "", trust), cancel)
    dialog.present(column(shown, label(advice, wrap=True), buttons, spacing=14, grow=shown), 640, 260)
    cancel.setFocus()


def ask_to_replace(
    parent: QWidget, path: Path, then: Callable[[], object], otherwise: Callable[[], object] | None = None
) -> None:
    """Ask before a file is replaced, and call `then` after a yes.

    If there is no file to replace, nobody is asked, and `otherwise` takes the place of `then`.
    """
    try:
        exists = path.is_file()
    except OSError:  # writing will say what is wrong
        exists = False
    if exists:
        ask(
            parent,
            "Replace a file",
            f"{path} exists already. Replacing it cannot be undone.",
            {"Replace": then},
        )
    elif otherwise:
        otherwise()
    else:
        then()


def choose_files(
    parent: QWidget,
    title: str,
    mode: FileMode,
    start: Path,
    filters: Sequence[str],
    then: Callable[[list[Path]], object],
) -> None:
    """Show a file dialog, and call `then` with what is chosen in it."""
    saving = mode not in _EXISTING
    dialog = QFileDialog(parent, title, str(start.parent if saving else start))
    dialog.setOptions(QFileDialog.Option.DontUseNativeDialog | QFileDialog.Option.DontConfirmOverwrite)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.setWindowModality(Qt.WindowModality.NonModal)
    dialog.setNameFilters(list(filters))
    dialog.setFileMode(_EXISTING.get(mode, QFileDialog.FileMode.AnyFile))
    if saving:
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.selectFile(start.name)

    def chosen() -> None:
        paths = [Path(name) for name in dialog.selectedFiles()]
        if saving:
            paths = [_with_extension(paths[0], filters, dialog.selectedNameFilter())]
        if mode == "save":
            ask_to_replace(parent, paths[0], lambda: then(paths))
        else:
            then(paths)

    dialog.accepted.connect(chosen)
    dialog.resize(760, 480)
    dialog.show()


def _with_extension(path: Path, filters: Sequence[str], chosen_filter: str) -> Path:
    """The path, with the chosen filter's extension added unless it has that of any filter."""
    pattern = f"*{path.suffix.lower()}"
    if any(pattern in re.split(r"[ ()]", name_filter) for name_filter in filters):
        return path
    extensions = re.findall(r"\*(\.[a-z0-9]+)", chosen_filter)
    return Path(f"{path}{extensions[0]}")
