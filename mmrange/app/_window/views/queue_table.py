"""A campaign's steps as a table."""

from typing import TYPE_CHECKING

from PySide6.QtGui import QColor
from PySide6.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem

from mmrange.app._window.services.wording import for_the_window
from mmrange.app._window.widgets.basic import tooltip
from mmrange.app._window.widgets.theme import CURVES
from mmrange.data._findings import causes, headed, only_warnings, worst_first
from mmrange.data._units import format_duration

if TYPE_CHECKING:
    from mmrange.procedures._campaign.runner import Runner
    from mmrange.procedures._campaign.schedule import Slot
    from mmrange.procedures._campaign.state import Record
    from mmrange.procedures._campaign.task import Task

_COLUMNS = ("Step", "Does", "Takes", "Status", "You are needed, or the result")
_STATUS_COLUMN = 3
_COLOURS = {
    "done": CURVES[2],
    "pass": CURVES[2],
    "pass in doubt": CURVES[1],
    "running": CURVES[0],
    "fail": "#e5484d",
    "error": "#e5484d",
}


class QueueTable(QTableWidget):
    """A row for each step, in the order in which they will be done."""

    def __init__(self) -> None:
        super().__init__(0, len(_COLUMNS))
        self._order: list[Task] = []
        self._shown: object = None
        self.setHorizontalHeaderLabels(_COLUMNS)
        self.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.setSelectionBehavior(QTableWidget.SelectionBehavior.SelectRows)
        self.setSelectionMode(QTableWidget.SelectionMode.SingleSelection)
        self.setVerticalScrollMode(QTableWidget.ScrollMode.ScrollPerPixel)
        self.setAlternatingRowColors(True)
        self.horizontalHeader().setStretchLastSection(True)
        self.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)

    @property
    def chosen(self) -> "Task | None":
        return self._order[self.currentRow()] if 0 <= self.currentRow() < len(self._order) else None

    def show_campaign(self, runner: "Runner | None") -> None:
        wanted = (runner, runner and runner.records)
        if wanted == self._shown:
            return
        self._shown = wanted
        chosen = self.chosen
        self._order = runner.order if runner else []
        self.setRowCount(len(self._order))
        if runner:
            for row, slot in enumerate(runner.slots()):
                self._fill_row(row, slot, runner.records[slot.task.name])
                if chosen and slot.task.name == chosen.name:
                    self.selectRow(row)
        for column in range(len(_COLUMNS) - 1):
            self.setColumnWidth(column, max(self.sizeHintForColumn(column) + 16, 90))

    def _fill_row(self, row: int, slot: "Slot", record: "Record") -> None:
        needs = [f"After {format_duration(due_s)}: {text}." for due_s, text in slot.needs]
        warnings = only_warnings(record.findings)
        doubts = [f"Warnings: {causes(warnings)}."] if warnings else []
        cells = (
            slot.task.name,
            slot.task.step.do,
            format_duration(slot.duration_s) if slot.duration_s else "",
            record.verdict,
            for_the_window("\n".join(doubts + record.lines() + needs)),
        )
        tip = tooltip(
            "\n\n".join(map(headed, worst_first(record.findings))) or "Double-click to open its output."
        )
        for column, text in enumerate(cells):
            item = QTableWidgetItem(text)
            item.setToolTip(tip)
            if column == _STATUS_COLUMN and record.verdict in _COLOURS:
                item.setForeground(QColor(_COLOURS[record.verdict]))
            self.setItem(row, column, item)
