"""The Queue page: a campaign file's steps with their times and results, and running them."""

import contextlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QTimer, QUrl
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QWidget

from mmrange.app._window.forms.toml_editor import TomlEditor
from mmrange.app._window.pages.measure_page import MeasurePage
from mmrange.app._window.pages.plan_page import PlanPage
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.services.wording import for_the_window, message_of
from mmrange.app._window.views.plan_view import clock_time
from mmrange.app._window.views.queue_table import QueueTable
from mmrange.app._window.widgets.basic import Field, button, column, label, row, set_tone, tooltip
from mmrange.app._window.widgets.dialogs import ask
from mmrange.data._errors import InputError, MmrangeError, OperatorNeeded
from mmrange.data._settings.campaign_file import CampaignFile, load_campaign
from mmrange.data._settings.range_file import RangeFile, load_range
from mmrange.data._units import format_duration
from mmrange.procedures._campaign.editing import add_scan, move_step, remove_step
from mmrange.procedures._events import Listener
from mmrange.procedures._trust import code_of_campaign

if TYPE_CHECKING:
    from mmrange.procedures._campaign.runner import Runner

_FILTERS = ["Campaign files (*.toml)"]
_EMPTY = "A campaign runs many scans and analyses in turn. Open one, or add the scan of the Plan page."


def _checked(path: Path, folder: Path, present: RangeFile) -> "Runner":
    from mmrange.app._api.campaign import new_runner

    campaign = load_campaign(path)
    return new_runner(campaign, load_range(campaign.range_path) if campaign.range_path else present, folder)


class QueuePage(QWidget):
    def __init__(
        self, context: WindowContext, plan: PlanPage, measure: MeasurePage, analyse: Callable[[Path], object]
    ) -> None:
        super().__init__()
        self._context, self._station, self._plan, self._measure = context, context.station, plan, measure
        self.path: Path | None = None
        self.runner: Runner | None = None
        """None until the campaign has passed its check."""
        self.running = False
        self._analyse, self._checked_on = analyse, context.station.range_file
        self._title, self.verdict = label("No campaign", bold=True, wrap=True), label(_EMPTY, wrap=True)
        self.table = QueueTable()
        self.table.cellDoubleClicked.connect(self._open_output)
        self.folder = Field("The folder that the campaign writes to, and goes on from")
        self.folder.finished.connect(self._folder_chosen)
        self._add = button("Add the planned scan", "Add the Plan page's scan, and its report", self.add)
        self._files = [
            button("New…", "Begin a campaign with the scan of the Plan page", self.new),
            button("Open…", "Open a campaign file", self.choose),
        ]
        self._edit = button("Edit…", "Edit the file: analyses, limits and messages", self.edit)
        self._of_a_step = [
            button("Up", "Do this step sooner", partial(self._change, partial(move_step, by=-1))),
            button("Down", "Do this step later", partial(self._change, partial(move_step, by=1))),
            button("Remove", "Take this step out. Its results stay.", partial(self._change, remove_step)),
        ]
        self._run = button("Run", "Do every step that is not done yet", self.run)
        self._index = button("Open the index", "The page with every result, in a browser", self._browse)
        files = row(*self._files, self._edit, self._add, None, *self._of_a_step)
        actions = row("Results in", self.folder, self._run, self._index, grow=self.folder)
        self.setLayout(column(self._title, files, self.table, self.verdict, actions, grow=self.table))
        self._timer = QTimer(self, interval=2000)
        self._timer.timeout.connect(self._look)
        self._timer.start()
        context.refreshed.connect(self._refresh)

    def choose(self) -> None:
        self._context.choose("Open a campaign", "open", _FILTERS, lambda paths: self.open(paths[0]))

    def open(self, path: Path) -> None:
        if self.running:
            self._context.fail(InputError("A campaign is running", remedy="wait, or press Stop"))
            return
        self.path = path = path.resolve()
        known = self._context.preferences.get("campaigns", dict[str, object]()).get(str(path))
        folder = Path(str(known)) if known else path.with_name(f"{path.stem}-results")
        self.folder.line.setText(
            str(folder.relative_to(path.parent) if folder.is_relative_to(path.parent) else folder)
        )
        self._context.preferences.remember("recent", path)
        self._check()

    def new(self) -> None:
        self._context.choose(
            "A new campaign", "save", _FILTERS, lambda paths: self._write(paths[0], True), "campaign.toml"
        )

    def add(self) -> None:
        self._write(self.path, False) if self.path else self.new()

    def edit(self) -> None:
        if path := self.path:
            try:
                TomlEditor(
                    self._context, path, partial(CampaignFile, folder=path.parent), lambda _: self._check()
                )
            except InputError as error:
                self._context.fail(error)

    def run(self) -> None:
        """The files are read again, since they may have changed."""
        if (path := self.path) is None or self.runner is None:
            return
        folder, shown, station = self._folder(), self.runner.range_file, self._station

        def work(listener: Listener) -> "Runner":
            runner = _checked(path, folder, station.present_range())
            if runner.range_file.path != shown.path:
                raise InputError("The campaign now names another range", remedy="press Run again")
            self.runner = runner
            with self._measure.following(lambda: runner.current.target if runner.current else folder):
                runner.run(station.lend, listener, station.control.check)
            return runner

        def ended(outcome: "Runner | Exception") -> None:
            self.running = self._measure.running = False
            if isinstance(outcome, Exception):
                if isinstance(outcome, OperatorNeeded):
                    outcome.add_note("Then press Run on the Queue page again.")
                self._context.fail(outcome, "run")
            else:
                tone, actions = "good" if outcome.passed else "warning", {"Open the index": self._browse}
                self._context.banner.tell("run", tone, f"The campaign has ended. {outcome.summary}", actions)
            self._context.alert()
            self._check()

        def start() -> None:
            if self._context.work("Running the campaign", work, ended, ended, again=start):
                self.running = self._measure.running = True
                self._context.banner.dismiss("run")

        if shown.path == station.range_file.path and shown.settings.name == station.range_file.settings.name:
            start()
        else:
            kind = "simulated" if shown.settings.in_memory else "REAL"
            text = f"The campaign names another range: the {kind} one called “{shown.settings.name}” ({shown.source})."
            ask(self._context.window, "Another range", text, {"Connect to that range, and run": start})

    def _folder(self) -> Path:
        assert self.path
        return self.path.parent / (self.folder.value or f"{self.path.stem}-results")

    def _folder_chosen(self) -> None:
        if self.path:
            known = self._context.preferences.get("campaigns", dict[str, object]())
            self._context.preferences.update(campaigns=known | {str(self.path): str(self._folder())})
            self._check()

    def _write(self, path: Path, new: bool) -> None:
        try:
            if self._plan.scan is None:
                raise InputError("The scan has an error", remedy="see the Plan page")
            name = self._plan.path.stem if self._plan.path else self._plan.scan.settings.kind
            add_scan(path, name, self._plan.text(), self._measure.calibration_path(), new)
        except MmrangeError as error:
            self._context.fail(error)
            return
        self.open(path)

    def _change(self, edit: Callable[[Path, str], None]) -> None:
        if self.path and (task := self.table.chosen):
            try:
                edit(self.path, task.name)
            except MmrangeError as error:
                self._context.fail(error)
            self._check()

    def _check(self) -> None:
        if self.path is None or self.running:
            return

        def show(runner: "Runner") -> None:
            self.runner = runner
            total_s = sum(slot.duration_s for slot in runner.slots())
            needed = f"is needed for {format_duration(total_s)}: from now, until {clock_time(total_s)}"
            text = f"The range “{runner.range_file.settings.name}” {needed if total_s else 'is not needed'}."
            warnings = [for_the_window(finding.neutral) for finding in runner.findings()][:3]
            warnings += [f"Its {line[:200]}." for line in code_of_campaign(runner.campaign).lines]
            self._tell(" ".join([text, *warnings]), "warning" * bool(warnings))

        def refuse(error: Exception) -> None:
            self.table.show_campaign(None)
            self._tell(message_of(error), "error")

        self.runner, self._checked_on = None, self._station.range_file
        self._title.setText(self.path.name)
        self._title.setToolTip(tooltip(str(self.path)))
        self._tell("Checking every step…")
        work = partial(_checked, self.path, self._folder(), self._checked_on)
        self._context.planner.submit("campaign", "Checking", lambda listener: work(), show, refuse)

    def _tell(self, text: str, tone: str = "") -> None:
        self.verdict.setText(text)
        set_tone(self.verdict, tone)

    def _look(self) -> None:
        """Another process may be running it."""
        if self.runner and not self.running and self.isVisible():
            with contextlib.suppress(MmrangeError):
                self.runner.read_records()

    def _open_output(self) -> None:
        if (task := self.table.chosen) and task.target.exists():
            if task.verb in ("scan", "correct", "export"):
                self._analyse(task.target)
            elif (shown := task.figure or task.target).suffix in (".png", ".html"):
                QDesktopServices.openUrl(QUrl.fromLocalFile(shown))

    def _browse(self) -> None:
        if self.runner:
            QDesktopServices.openUrl(QUrl.fromLocalFile(self.runner.index))

    def _refresh(self) -> None:
        if not self.isVisible():
            return
        if self._checked_on is not self._station.range_file:
            self._check()
        if runner := self.runner:
            self.table.show_campaign(runner)
        if self.running:
            task = runner and runner.current
            state = self._measure.state_text() if task and task.verb == "scan" else ""
            self._tell(f"Running{f' the step {task.name}' if task else ''}. {state}")
        free = not self.running
        for each in (*self._files, self._add):
            each.setEnabled(free)
        for part in (self._edit, self.folder):
            part.setEnabled(free and self.path is not None)
        for each in self._of_a_step:
            each.setEnabled(free and runner is not None and self.table.chosen is not None)
        self._run.setEnabled(runner is not None and self._station.job is None)
        self._index.setEnabled(runner is not None and runner.index.exists())
