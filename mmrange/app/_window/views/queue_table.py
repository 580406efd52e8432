"""A campaign's steps as a table."""

from typing import TYPE_CHECKING

from PySide6.QtGui import QColor
from PySide6.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem

from mmrange.app._window.services.wording import for_the_window
from mmrange.app._window.widgets.basic import tooltip
from mmrange.app._window.widgets.theme import CURVES
from mmrange.data._units import format_duration

if TYPE_CHECKING:
    from mmrange.procedures._campaign.runner import Runner
    from mmrange.procedures._campaign.task import Task

_COLUMNS = ("Step", "Does", "Takes", "Status", "You are needed, or the result")
_COLOURS = {
    "done": CURVES[2],
    "pass": CURVES[2],
    "running": CURVES[0],
    "fail": "#e5484d",
    "error": "#e5484d",
}


class QueueTable(QTableWidget):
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
        if (wanted := (runner, runner and runner.records)) == self._shown:
            return
        self._shown, chosen = wanted, self.chosen
        self._order = runner.order if runner else []
        self.setRowCount(len(self._order))
        for number, slot in enumerate(runner.slots() if runner else []):
            assert runner
            task, record = slot.task, runner.records[slot.task.name]
            needs = [f"After {format_duration(due_s)}: {text}." for due_s, text in slot.needs]
            cells = (
                task.name,
                task.step.do,
                format_duration(slot.duration_s) if slot.duration_s else "",
                record.verdict,
                for_the_window("\n".join(record.lines() + needs)),
            )
            for place, text in enumerate(cells):
                self.setItem(number, place, item := QTableWidgetItem(text))
                item.setToolTip(tooltip("\n".join(record.warnings) or "Double-click to open its output."))
                if place == 3 and text in _COLOURS:
                    item.setForeground(QColor(_COLOURS[text]))
            if chosen and task.name == chosen.name:
                self.selectRow(number)
        for place in range(len(_COLUMNS) - 1):
            self.setColumnWidth(place, max(self.sizeHintForColumn(place) + 16, 90))
