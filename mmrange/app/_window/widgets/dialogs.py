"""Dialogs. None is modal or the system's own, since either would take the Stop button and its key away."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Literal

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QFileDialog, QLayout, QWidget

from mmrange.app._window.widgets.banner import Actions
from mmrange.app._window.widgets.basic import button, column, label, row, text_box
from mmrange.procedures._trust import NamedCode


class Dialog(QDialog):
    """It is deleted when it closes."""

    def __init__(self, parent: QWidget, title: str) -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)

    def present(self, layout: QLayout, width: int, height: int = 0) -> None:
        layout.setContentsMargins(14, 14, 14, 14)
        self.setLayout(layout)
        self.resize(width, max(height, layout.totalHeightForWidth(width)))
        self.show()


def ask(parent: QWidget, title: str, text: str, actions: Actions, refusal: str = "Cancel") -> Dialog:
    dialog = Dialog(parent, title)

    def act(action: Callable[[], object]) -> None:
        dialog.accept()
        action()

    buttons = [button(name, "", partial(act, action)) for name, action in actions.items()]
    cancel = button(refusal, "", dialog.reject)
    dialog.present(column(label(text, wrap=True), row(None, *buttons, cancel), spacing=14), 500)
    cancel.setFocus()
    return dialog


def ask_to_trust(parent: QWidget, code: NamedCode, then: Callable[[], object]) -> None:
    """The code is shown whole, in a box that scrolls, so that no length can hide a part of it."""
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
    """`then` follows a yes. If there is no file to replace, nobody is asked, and `otherwise` takes its place."""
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
    else:
        (otherwise or then)()


def choose_files(
    parent: QWidget,
    title: str,
    mode: Literal["open", "several", "folder", "save", "name"],
    start: Path,
    filters: Sequence[str],
    then: Callable[[list[Path]], object],
) -> None:
    """To "save" asks before a file is replaced, which a "name" leaves until later."""
    dialog = QFileDialog(parent, title, str(start.parent if mode in ("save", "name") else start))
    dialog.setOptions(QFileDialog.Option.DontUseNativeDialog | QFileDialog.Option.DontConfirmOverwrite)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.setWindowModality(Qt.WindowModality.NonModal)
    dialog.setNameFilters(list(filters))
    modes = {"open": "ExistingFile", "several": "ExistingFiles", "folder": "Directory"}
    dialog.setFileMode(QFileDialog.FileMode[modes.get(mode, "AnyFile")])
    if saving := mode not in modes:
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.selectFile(start.name)

    def chosen() -> None:
        paths = [Path(name) for name in dialog.selectedFiles()]
        if saving and not any(f"*{paths[0].suffix.lower()}" in re.split(r"[ ()]", each) for each in filters):
            paths = [Path(f"{paths[0]}{re.findall(r'[*]([.][a-z0-9]+)', dialog.selectedNameFilter())[0]}")]
        if mode == "save":
            ask_to_replace(parent, paths[0], lambda: then(paths))
        else:
            then(paths)

    dialog.accepted.connect(chosen)
    dialog.resize(760, 480)
    dialog.show()
