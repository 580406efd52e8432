"""A campaign's steps as a table."""

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING

from PySide6.QtGui import QColor
from PySide6.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem

from mmrange.app._window.services.wording import for_the_window
from mmrange.app._window.widgets.basic import tooltip
from mmrange.app._window.widgets.theme import CURVES
from mmrange.data._findings import causes, headed, only_warnings, worst_first
from mmrange.data._settings.campaign_file import Step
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
    "refused": "#e5484d",
}


class QueueTable(QTableWidget):
    """A row for each step, in the order in which they will be done."""

    def __init__(self) -> None:
        super().__init__(0, len(_COLUMNS))
        self._order: list[Task] = []
        self._names: list[str] = []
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

    @property
    def chosen_name(self) -> str | None:
        return self._names[self.currentRow()] if 0 <= self.currentRow() < len(self._names) else None

    def show_unchecked(self, steps: Mapping[str, Step], refused: Collection[str]) -> None:
        """List the steps of a campaign that has not passed its check, so that they can be mended."""
        self._shown = None
        self._order = []
        self._list(list(steps))
        for row, (name, step) in enumerate(steps.items()):
            for column, text in enumerate((name, step.do, "", "refused" if name in refused else "", "")):
                self._put(row, column, text, "")

    def show_campaign(self, runner: "Runner") -> None:
        wanted = (runner, runner.records)
        if wanted == self._shown:
            return
        self._shown = wanted
        self._order = runner.order
        self._list([task.name for task in runner.order])
        for row, slot in enumerate(runner.slots()):
            self._fill_row(row, slot, runner.records[slot.task.name])
        for column in range(len(_COLUMNS) - 1):
            self.setColumnWidth(column, max(self.sizeHintForColumn(column) + 16, 90))

    def _list(self, names: list[str]) -> None:
        """Give each step a row. The chosen one stays chosen."""
        chosen = self.chosen_name
        self._names = names
        self.setRowCount(len(names))
        if chosen in names:
            self.selectRow(names.index(chosen))

    def _fill_row(self, row: int, slot: "Slot", record: "Record") -> None:
        needs = [f"{_when(due_s)}: {text}." for due_s, text in slot.needs]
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
            self._put(row, column, text, tip)

    def _put(self, row: int, column: int, text: str, tip: str) -> None:
        item = QTableWidgetItem(text)
        item.setToolTip(tip)
        if column == _STATUS_COLUMN and text in _COLOURS:
            item.setForeground(QColor(_COLOURS[text]))
        self.setItem(row, column, item)


def _when(due_s: float) -> str:
    return f"After {format_duration(due_s)}" if due_s >= 1 else "At the start"
