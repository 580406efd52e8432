"""The Library page: the runs below a folder, to search, tag, open and resume."""

import contextlib
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from PySide6.QtGui import QKeySequence, QShortcut, QShowEvent
from PySide6.QtWidgets import QLineEdit, QWidget

from mmrange.app._api.library import listing_of
from mmrange.app._api.recover import recover
from mmrange.app._window.pages.library.rows import Row, row_of
from mmrange.app._window.pages.library.run_details import RunDetails
from mmrange.app._window.pages.library.run_table import RunTable
from mmrange.app._window.pages.library.standard import Standard
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.services.run_names import RUNS, free_name
from mmrange.app._window.services.wording import message_of
from mmrange.app._window.widgets.basic import (
    button,
    column,
    holder,
    label,
    row,
    scrolling,
    set_main,
    shortened,
    splitter,
    tooltip,
)
from mmrange.data._errors import InputError
from mmrange.data._findings import Finding
from mmrange.data._library.listed import ListedRun
from mmrange.procedures._events import Listener, Phase

_SHOWING_S = 1.0
"""How often the table follows the first reading of a folder."""
_MOST_OPENED = 30


class _Reading:
    """One pass over a folder, on the library's thread. The window may look at it at any time."""

    def __init__(self, folder: Path, is_range_at_work: Callable[[], bool]) -> None:
        self.folder = folder
        self.rows: list[Row] = []
        self.files_found = 0
        self._is_range_at_work = is_range_at_work

    def __call__(self, listener: Listener) -> list[Finding]:
        listing = listing_of(self.folder)
        with contextlib.closing(listing.steps()) as steps:
            for _ in steps:
                listener(Phase("Reading"))
                self.files_found = listing.files_found
                self._add(listing.runs)
                if listing.files_found and self._is_range_at_work():
                    time.sleep(0.02)  # the run comes first
        self._add(listing.runs)
        return listing.findings

    def _add(self, runs: list[ListedRun]) -> None:
        self.rows += [row_of(run, self.folder) for run in runs[len(self.rows) :]]


class LibraryPage(QWidget):
    """It reads its folder only while it is in front."""

    def __init__(
        self,
        context: WindowContext,
        standard: Standard,
        analyse: Callable[[Sequence[Path]], object],
        resume: Callable[[Path], object],
    ) -> None:
        super().__init__()
        self._context = context
        self._standard = standard
        self._analyse = analyse
        self._resume = resume
        self._reading: _Reading | None = None
        self._rows: list[Row] = []
        self._folder = Path()
        """That of the rows."""
        self._shown_at = 0.0
        self._remark = ""
        self.search = QLineEdit(clearButtonEnabled=True)
        self.search.setPlaceholderText("Search: antenna, serial number, date, operator, tag, note…")
        self.search.setToolTip(tooltip("A run must have every word, in any case. Ctrl+F comes here."))
        self.table = RunTable()
        self.details = RunDetails(context)
        self.status = label(tone="hint")
        self.status.setMinimumWidth(40)
        self._open = set_main(
            button("Open in Analyse", "Several runs are laid over each other", self.open_chosen, "analyse")
        )
        self._resume_button = button("Resume", "Measure the points that this run lacks", self._resume_chosen)
        self._recover = button(
            "Recover…", "Copy what is sound of a damaged run into a new one", self._choose_copy
        )
        self._use = button(
            "Use this run as the reference…",
            "Make it the gain standard, against which other runs show gain",
            lambda: standard.ask(self.table.chosen[0].file),
        )
        self._lay_out()
        self.search.textChanged.connect(self.table.search)
        self.search.returnPressed.connect(self._to_first_found)
        self.table.chose.connect(self._chose)
        self.table.itemActivated.connect(self.open_chosen)
        self.details.labelled.connect(self._labelled)
        standard.changed.connect(self._mark_standard)
        context.refreshed.connect(self._refresh)
        QShortcut(QKeySequence.StandardKey.Find, self, self.search.setFocus)

    def _lay_out(self) -> None:
        choose = button(
            "Folder…", "Choose the folder whose runs are listed, with all below it", self.choose, "open"
        )
        again = button("Reload", "Look for new and changed runs", self.reload)
        listed = column(
            row(self.search, choose, again, grow=self.search), self.table, self.status, grow=self.table
        )
        details = scrolling(self.details)
        side = column(details, row(self._resume_button, self._recover), self._use, self._open, grow=details)
        self.setLayout(row(splitter("library", {holder(listed): 1070, holder(side): 270})))

    @property
    def folder(self) -> Path:
        """Until one is chosen, it is the folder of the latest run."""
        return Path(self._context.preferences.get("library", "") or self._context.runs_folder)

    def choose(self) -> None:
        self._context.choose("The library's folder", "folder", [], lambda paths: self.open(paths[0]))

    def open(self, folder: Path) -> None:
        self._context.preferences.update(library=str(folder.resolve()))
        self.reload()

    def reload(self) -> None:
        if not self.isVisible():
            return
        if self.folder != self._folder:
            self._folder = self.folder
            self._show_rows([])
        self._remark = ""
        self._shown_at = time.monotonic()
        self._reading = _Reading(self._folder, lambda: self._context.station.job is not None)
        self._context.librarian.submit("listing", "", self._reading, self._read, self._not_read)

    def showEvent(self, event: QShowEvent) -> None:
        if not event.spontaneous():
            self._standard.reload()
            self._mark_standard()
            self.reload()
            self.search.setFocus()

    def _mark_standard(self) -> None:
        standard = self._standard.value
        self.table.mark_standard(standard.identity if standard else "")

    def open_chosen(self) -> None:
        runs = self.table.chosen
        if len(runs) > _MOST_OPENED:
            problem = f"{len(runs)} runs are chosen, and each open one is held in memory"
            self._context.fail(InputError(problem, remedy=f"open {_MOST_OPENED} at a time, or fewer"))
        elif runs:
            self._analyse([run.file for run in runs])

    def _resume_chosen(self) -> None:
        self._resume(self.table.chosen[0].file)

    def _choose_copy(self) -> None:
        damaged = self.table.chosen[0].file
        offered = free_name(damaged.with_name(f"{damaged.stem}-recovered.mmrun"))
        self._context.choose(
            "The recovered run",
            "save",
            [RUNS],
            lambda paths: self._recover_to(damaged, paths[0]),
            str(offered),
        )

    def _recover_to(self, damaged: Path, new: Path) -> None:
        def work(listener: Listener) -> str:
            recovered = recover(damaged, new, overwrite=True)
            return f"{new} has the {recovered.points_kept} sound points; {recovered.points_lost} are lost."

        def done(text: str) -> None:
            self._context.banner.tell("file", "good", text)
            self.reload()

        self._context.analyst.submit("recovery", f"Recovering {damaged.name}", work, done, self._context.fail)

    def _to_first_found(self) -> None:
        if first := self.table.topLevelItem(0):
            self.table.setCurrentItem(first)
            self.table.setFocus()

    def _read(self, findings: list[Finding]) -> None:
        assert self._reading
        rows, self._reading = self._reading.rows, None
        self._remark = " ".join(finding.neutral for finding in findings[:1])
        self._show_rows(rows)

    def _not_read(self, error: Exception) -> None:
        self._reading = None
        self._show_rows([])
        self._remark = message_of(error)
        if not isinstance(error, InputError):
            self._context.fail(error)

    def _show_rows(self, rows: list[Row]) -> None:
        self._rows = rows
        self._shown_at = time.monotonic()
        self.table.show_rows(rows, is_all=self._reading is None)

    def _labelled(self, runs: list[ListedRun]) -> None:
        changed = {run.file: run for run in runs}
        rows = self._rows
        self._show_rows(
            [
                row_of(changed[each.run.file], self._folder) if each.run.file in changed else each
                for each in rows
            ]
        )
        if self._reading:  # it may have read the old tags
            self.reload()

    def _chose(self) -> None:
        self.details.show_runs(self.table.chosen)
        self._refresh()

    def _refresh(self) -> None:
        if not self.isVisible():
            return
        reading = self._reading
        if reading and len(reading.rows) > len(self._rows) and time.monotonic() - self._shown_at > _SHOWING_S:
            self._show_rows(list(reading.rows))
        self.status.setText(self._status_text())
        runs = self.details.runs
        status = runs[0].status if len(runs) == 1 else ""
        self._open.setEnabled(bool(runs) and all(run.points_done and run.status != "damaged" for run in runs))
        self._resume_button.setEnabled(status == "unfinished" and self._context.station.job is None)
        self._recover.setEnabled(status in ("damaged", "foreign"))
        self._use.setEnabled(status == "complete")

    def _status_text(self) -> str:
        folder = shortened(str(self._folder), 80)
        if reading := self._reading:
            progress = f": {len(reading.rows)} of {reading.files_found} runs" if reading.files_found else ""
            return f"Reading {folder}{progress}…"
        if not self._rows:
            return self._remark or f"There is no run below {folder}. Measure one, or choose another folder."
        count = f"{len(self._rows)} run{'' if len(self._rows) == 1 else 's'}"
        if self.table.count_found < len(self._rows):
            count = f"{self.table.count_found} of {count}"
        cut = (
            f" The first {len(self.table.shown)} are shown."
            if len(self.table.shown) < self.table.count_found
            else ""
        )
        return f"{count} below {folder}.{cut} {self._remark}".rstrip()
