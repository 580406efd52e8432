"""The import dialog: a table's first rows, a choice for each column, and what these choices give."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Protocol

from PySide6.QtWidgets import QAbstractItemView, QHeaderView, QTableWidget, QTableWidgetItem

from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.services.table_choices import (
    ACROSS_CHOICES,
    RememberedChoices,
    TableChoice,
    TableFile,
)
from mmrange.app._window.services.table_trial import Trial
from mmrange.app._window.services.wording import message_of
from mmrange.app._window.widgets.basic import (
    Choice,
    button,
    check_box,
    column,
    holder,
    label,
    row,
    set_tone,
    shortened,
    show_text,
    tooltip,
)
from mmrange.app._window.widgets.dialogs import Dialog
from mmrange.data._errors import MmrangeError
from mmrange.data._findings import headed, worst_first, worst_severity
from mmrange.data._formats.table_preview import CHOICES, GAIN_TABLE_CHOICES, Preview
from mmrange.data._formats.tables.naming import LEAVE_OUT
from mmrange.data._formats.tables.rows import NUMBER
from mmrange.procedures._events import Listener

_MOST_COLUMNS = 64
_MOST_PARTS = 500
_LONGEST_CELL = 40
_LONGEST_MESSAGE = 700
_COLUMN_WIDTH = 190
_ABOUT = "Say what a column is in the menu under its heading. Below stands what the file then gives."
_NO_TABLE = "This file is no plain table or workbook, so it has no columns to choose."
_NOT_REMEMBERED = "This is not remembered, since the table lacks headings or has too many."
_REMEMBERED = "These choices are remembered from a table with the same headings."


class Tables(Protocol):
    """What the dialog needs of the page's files."""

    remembered: RememberedChoices

    def choice_of(self, file: TableFile) -> TableChoice: ...

    def trial(self, file: TableFile, choice: TableChoice) -> Callable[[Listener], Trial | None]: ...

    def use(self, file: TableFile, choice: TableChoice, remember: bool) -> None: ...

    def forget(self, headings: Sequence[str], is_gain_table: bool) -> None: ...


class ImportDialog(Dialog):
    """Each change reads the file again on the analyses' thread. Nothing else changes until the choices are used."""

    def __init__(
        self, context: WindowContext, tables: Tables, files: Sequence[tuple[str, TableFile]], first: TableFile
    ) -> None:
        super().__init__(context.window, "Columns of a table")
        self._context = context
        self._tables = tables
        self.choice = TableChoice()
        self.columns: list[Choice] = []
        self.file = Choice(files, "The chosen file, or one that its options name", self._file_chosen)
        self.file.setSizeAdjustPolicy(Choice.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.file.choose(first)
        self.part = Choice([], "Which sheet or variation is read", self._options_chosen)
        self.across = Choice(
            [("Automatic", ""), *((words, name) for name, words in ACROSS_CHOICES.items())],
            "For a matrix: what the numbers in its first row are",
            self._options_chosen,
        )
        self.decimal = Choice(
            [("Automatic", ""), ("Point", "."), ("Comma", ",")],
            "For a table in which 1,234 could be either",
            self._options_chosen,
        )
        self._part_row = holder(row("Sheet or part", self.part))
        self._across_row = holder(row("Numbers above the columns", self.across))
        self.table = _cells()
        self._width_hint = label(tone="hint", wrap=True)
        self.outcome = label(wrap=True)
        self.findings = label(wrap=True)
        self.memory = label(tone="hint", wrap=True)
        self.remember = check_box("Remember for files with the same headings", "Also after a restart")
        self.remember.setChecked(True)
        self._forget = button("Forget", "Forget what is remembered for these headings", self._forgotten)
        self._use = button("Use these columns", "", self._used)
        self.finished.connect(lambda: context.analyst.drop(self))
        self._lay_out()
        self._file_chosen()

    def _lay_out(self) -> None:
        top = row("File", self.file, self._part_row, grow=self.file)
        options = row("Decimal mark", self.decimal, self._across_row, None)
        buttons = row(self.remember, self._forget, None, self._use, button("Cancel", "", self.reject))
        parts = (self.table, self._width_hint, options, self.outcome, self.findings, self.memory, buttons)
        self.present(
            column(top, label(_ABOUT, "hint", wrap=True), *parts, spacing=8, grow=self.table), 1020, 540
        )

    def _file_chosen(self) -> None:
        self.choice = self._tables.choice_of(self.file.value)
        self.decimal.choose(self.choice.decimal)
        self.across.choose(self.choice.across)
        self._part_row.hide()
        self._across_row.hide()
        self._show_cells(None)
        self._try()

    def _options_chosen(self) -> None:
        part = self.part.value if self._part_row.isVisible() else self.choice.part
        self._change(replace(self.choice, part=part, across=self.across.value, decimal=self.decimal.value))

    def _column_chosen(self, index: int) -> None:
        """A meaning belongs to one column, so it leaves any other that had it."""
        name = self.columns[index].value
        names = {
            other: own
            for other, own in self.choice.names.items()
            if other != index and (own != name or own == LEAVE_OUT)
        }
        self._change(replace(self.choice, names=names | {index: name} if name else names))

    def _change(self, choice: TableChoice) -> None:
        self.choice = replace(choice, is_remembered=False)
        self._try()

    def _try(self) -> None:
        self._say("Reading…", "hint")
        self._show_memory()
        file = self.file.value
        work = self._tables.trial(file, self.choice)
        self._context.analyst.submit(self, f"Reading {file.path.name}", work, self._tried, self._failed)

    def _failed(self, error: Exception) -> None:
        if not isinstance(error, MmrangeError):
            self._context.fail(error)
        self._say(message_of(error), "error")

    def _tried(self, trial: Trial | None) -> None:
        if trial is None:
            self._say(_NO_TABLE, "note")
            return
        preview = trial.preview
        if preview.headings and preview.headings != list(self.choice.headings) and self._take_up(preview):
            self._try()
            return
        self._offer_parts(preview.parts)
        lacks_a_part = len(preview.parts) > 1 and not self.choice.part
        if preview.headings or lacks_a_part:  # otherwise the menus stay, to undo what is refused
            self._show_cells(preview)
        self._show_memory()
        if preview.problem:
            self._say(message_of(preview.problem), "error")
            return
        self._say(trial.summary, "good")
        findings = worst_first(trial.findings)
        show_text(self.findings, shortened("\n".join(map(headed, findings)), _LONGEST_MESSAGE))
        set_tone(self.findings, worst_severity(findings))
        self._use.setEnabled(True)

    def _take_up(self, preview: Preview) -> bool:
        """Start afresh for other headings, as of another sheet. Return whether that changes how it is read."""
        before = self.choice
        is_other_top_row = len(before.headings) == len(preview.headings) and not (
            any(before.headings) and any(preview.headings)
        )
        if is_other_top_row and (before.across or not any(preview.headings)):  # a matrix's first row
            self.choice = replace(before, headings=preview.headings)
        else:
            remembered = self._tables.remembered.find(preview.headings, self.file.value.is_gain_table)
            fresh = remembered or TableChoice(preview.headings)
            self.choice = replace(fresh, part=before.part, decimal=before.decimal)
            self.across.choose(self.choice.across)
        return self.choice.options != before.options

    def _say(self, text: str, tone: str) -> None:
        self.outcome.setText(shortened(text, _LONGEST_MESSAGE))
        set_tone(self.outcome, tone)
        self.findings.hide()
        self._use.setEnabled(False)

    def _offer_parts(self, parts: Sequence[str]) -> None:
        self.part.offer([("Not chosen", ""), *((_shown(name), name) for name in parts[:_MOST_PARTS])])
        self.part.choose(self.choice.part)
        self._part_row.setVisible(len(parts) > 1)

    def _show_memory(self) -> None:
        choice = self.choice
        self.remember.setEnabled(choice.can_be_remembered)
        self._forget.setVisible(
            bool(self._tables.remembered.find(choice.headings, self.file.value.is_gain_table))
        )
        is_unheaded = choice.headings and not choice.can_be_remembered
        show_text(
            self.memory, _REMEMBERED if choice.is_remembered else _NOT_REMEMBERED if is_unheaded else ""
        )

    def _show_cells(self, preview: Preview | None) -> None:
        """The menus stay if they can, so that one which is open is not taken from under the pointer."""
        headings = preview.headings[:_MOST_COLUMNS] if preview else []
        if len(headings) != len(self.columns):
            self._make_columns(len(headings))
        hidden = len(preview.headings) - len(headings) if preview else 0
        hint = f"The other {hidden:,} columns are not shown. Those like a column here follow its choice."
        show_text(self._width_hint, hint if hidden else "")
        if preview is None or not headings:
            return
        self.table.setRowCount(1 + len(preview.rows))
        for index, heading in enumerate(headings):
            item = QTableWidgetItem(f"{index + 1}: {_shown(heading) or 'no heading'}")
            item.setToolTip(tooltip(_shown(heading, _LONGEST_MESSAGE)))
            self.table.setHorizontalHeaderItem(index, item)
            self._show_meaning(index, preview.taken_as(index))
            for line, cells in enumerate(preview.rows, 1):
                self.table.setItem(line, index, QTableWidgetItem(_shown(cells[index])))
        may_be_matrix = len(headings) > 2 and all(
            not each or NUMBER.fullmatch(each) for each in headings[-2:]
        )
        self._across_row.setVisible(
            bool(self.choice.across) or (may_be_matrix and not self.file.value.is_gain_table)
        )

    def _make_columns(self, count: int) -> None:
        self.table.setRowCount(0)
        self.table.setColumnCount(count)
        self.table.setRowCount(1)
        names = GAIN_TABLE_CHOICES if self.file.value.is_gain_table else CHOICES
        offered = [("Automatic", ""), *((CHOICES[name], name) for name in names)]
        self.columns = [Choice(offered, "", partial(self._column_chosen, index)) for index in range(count)]
        for index, menu in enumerate(self.columns):
            menu.setAccessibleName(f"Column {index + 1}")
            menu.setStyleSheet("combobox-popup: 0")  # a list that scrolls, and not one as high as the screen
            self.table.setCellWidget(0, index, menu)
        self.table.setRowHeight(0, self.decimal.sizeHint().height() + 4)

    def _show_meaning(self, index: int, taken_as: str) -> None:
        menu = self.columns[index]
        name = self.choice.names.get(index, "")
        is_known = not name and not self.file.value.is_gain_table
        menu.setItemText(0, f"Auto: {taken_as}" if is_known else "Automatic")
        menu.choose(name)
        menu.setToolTip(tooltip(menu.currentText()))

    def _forgotten(self) -> None:
        self._tables.forget(self.choice.headings, self.file.value.is_gain_table)
        self.across.choose("")
        self._change(replace(self.choice, names={}, across=""))

    def _used(self) -> None:
        self._tables.use(
            self.file.value, self.choice, self.remember.isEnabled() and self.remember.isChecked()
        )
        self.accept()


def _cells() -> QTableWidget:
    table = QTableWidget()
    table.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
    table.setSelectionMode(QAbstractItemView.SelectionMode.NoSelection)
    table.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
    table.setTabKeyNavigation(False)
    table.setAlternatingRowColors(True)
    table.setWordWrap(False)
    table.verticalHeader().hide()
    table.verticalHeader().setDefaultSectionSize(table.fontMetrics().height() + 6)
    table.horizontalHeader().setMinimumSectionSize(_COLUMN_WIDTH)
    table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
    return table


def _shown(text: str, longest: int = _LONGEST_CELL) -> str:
    """A file's text on one short line. Long headings often differ only at their ends."""
    if len(text) > longest:
        text = f"{text[: longest // 2]}…{text[-longest // 2 :]}"
    return "".join(each if each.isprintable() else "\N{REPLACEMENT CHARACTER}" for each in text)
