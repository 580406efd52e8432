"""The durations of a pattern when it is stepped or flown, and with full or minimal sampling."""

from collections.abc import Sequence

from PySide6.QtWidgets import QGridLayout, QWidget

from mmrange.app._console.descriptions import CHOICE_WORDS, choice_notes
from mmrange.app._window.widgets.basic import column, label, show_text
from mmrange.data._units import format_duration
from mmrange.procedures._planning.choices import ScanChoice

_COLUMNS = {"stepped": 1, "continuous": 2}
_ROWS = {"full": 1, "minimal": 2}


class ChoicesView(QWidget):
    """A table with the scan's own choice in bold. Under it stands what the others assume, or why they are lacking."""

    def __init__(self) -> None:
        super().__init__()
        table = QGridLayout()
        self.cells = {(motion, sampling): label() for motion in _COLUMNS for sampling in _ROWS}
        for motion, place in _COLUMNS.items():
            table.addWidget(label(CHOICE_WORDS[motion].capitalize(), tone="hint"), 0, place)
        for sampling, place in _ROWS.items():
            table.addWidget(label(sampling.capitalize(), tone="hint"), place, 0)
        for (motion, sampling), cell in self.cells.items():
            table.addWidget(cell, _ROWS[sampling], _COLUMNS[motion])
        self.notes = label(tone="hint", wrap=True)
        self.setLayout(column(table, self.notes))

    def show_choices(self, choices: Sequence[ScanChoice]) -> None:
        for choice in choices:
            cell = self.cells[choice.motion, choice.sampling]
            cell.setText("none" if choice.duration_s is None else format_duration(choice.duration_s))
            font = cell.font()
            font.setBold(choice.chosen)
            cell.setFont(font)
        show_text(self.notes, "\n".join(choice_notes(choices)))
        self.setEnabled(True)
