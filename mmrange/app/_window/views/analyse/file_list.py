"""The open files, each with its colour, its antenna's name and a tick that lays it over the chosen one."""

from collections.abc import Sequence

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QPixmap
from PySide6.QtWidgets import QListWidget, QListWidgetItem

from mmrange.app._figures.readable import readable
from mmrange.app._window.views.opened import Opened
from mmrange.app._window.widgets.basic import tooltip


def names_of(files: Sequence[Opened]) -> list[str]:
    """Each file's antenna, or without one its own name. Twins get as much of their path as tells them apart."""
    choices = []
    for opened in files:
        path = opened.path
        paths = [path.name, f"{path.parent.name}/{path.name}", str(path)]
        choices.append(
            [opened.antenna, *(f"{opened.antenna} ({each})" for each in paths)] if opened.antenna else paths
        )
    taken = [name for of_file in choices for name in of_file]
    return [readable(next((name for name in each if taken.count(name) == 1), each[-1])) for each in choices]


class FileList(QListWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setToolTip("The chosen file is analysed. Tick others to lay them over it.")
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setMinimumHeight(50)

    def add(self, opened: Opened, ticked: bool) -> None:
        swatch = QPixmap(10, 10)
        swatch.fill(QColor(opened.colour))
        item = QListWidgetItem(swatch, readable(opened.path.name))
        item.setToolTip(tooltip(readable(str(opened.path))))
        item.setCheckState(Qt.CheckState.Checked if ticked else Qt.CheckState.Unchecked)
        self.addItem(item)

    def is_ticked(self, row: int) -> bool:
        return self.item(row).checkState() == Qt.CheckState.Checked

    def tick(self, row: int) -> None:
        self.item(row).setCheckState(Qt.CheckState.Checked)

    def show_names(self, names: Sequence[str]) -> None:
        self.blockSignals(True)
        for row, name in enumerate(names):
            self.item(row).setText(name)
        self.blockSignals(False)
