"""The Queue page: a campaign file's steps with their times and results, and running them."""

import contextlib
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QTimer, QUrl
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QMenu, QWidget

from mmrange.app._window.forms.setup.campaign_dialog import CampaignDialog
from mmrange.app._window.forms.setup.step_dialog import PlannedScan, Queue, StepDialog
from mmrange.app._window.forms.setup.step_sheet import VERBS
from mmrange.app._window.forms.toml_editor import TomlEditor
from mmrange.app._window.pages.measure_page import MeasurePage
from mmrange.app._window.pages.plan_page import PlanPage
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.services.wording import message_of
from mmrange.app._window.views.plan_view import clock_time
from mmrange.app._window.views.queue_table import QueueTable
from mmrange.app._window.widgets.basic import Field, button, column, label, row, set_main, set_tone, tooltip
from mmrange.app._window.widgets.dialogs import ask
from mmrange.data._errors import InputError, MmrangeError, OperatorNeeded
from mmrange.data._findings import headed, only_warnings, worst_first
from mmrange.data._settings.campaign_file import CampaignFile, Step, load_campaign
from mmrange.data._settings.range_file import RangeFile, load_range
from mmrange.data._units import format_duration
from mmrange.procedures._campaign.editing import add_scan, mount_of, move_step, remove_step
from mmrange.procedures._campaign.task import WRITE_MEASUREMENTS
from mmrange.procedures._events import Listener
from mmrange.procedures._trust import code_of_campaign

if TYPE_CHECKING:
    from mmrange.app._api.campaign_actions import Action
    from mmrange.procedures._campaign.runner import Runner

_FILTERS = ["Campaign files (*.toml)"]
_EMPTY = "A campaign runs many scans and analyses in turn. Open one, or add the scan of the Plan page."
_MOST_FINDINGS_SHOWN = 3


def _checked(campaign: CampaignFile, folder: Path, present: RangeFile) -> "Runner":
    """Check every step of a campaign, on the range that it names or else on the present one."""
    from mmrange.app._api.campaign import new_runner

    return new_runner(campaign, load_range(campaign.range_path) if campaign.range_path else present, folder)


def _actions(listener: Listener) -> "Mapping[str, Action]":
    """What a step can do. This loads every analysis, which takes a second."""
    from mmrange.app._api.campaign_actions import actions

    return actions()


class QueuePage(QWidget):
    """The page on which a campaign is put together, checked and run."""

    def __init__(
        self, context: WindowContext, plan: PlanPage, measure: MeasurePage, analyse: Callable[[Path], object]
    ) -> None:
        super().__init__()
        self._context = context
        self._station = context.station
        self._plan = plan
        self._measure = measure
        self._analyse = analyse
        self.path: Path | None = None
        self.runner: Runner | None = None
        """None until the campaign has passed its check."""
        self._listed: CampaignFile | None = None
        """The file as it was last read, whether or not it has passed."""
        self.running = False
        self._checked_on = context.station.range_file
        self._title = label("No campaign", bold=True, wrap=True)
        self.verdict = label(_EMPTY, wrap=True)
        self.table = QueueTable()
        self.table.cellDoubleClicked.connect(self._open_output)
        self.folder = Field("The folder that the campaign writes to, and goes on from")
        self.folder.finished.connect(self._folder_chosen)
        self._add = button(
            "Add the planned scan", "Add the Plan page's scan, and its report", self.add, icon="add"
        )
        self._files = [
            button("New…", "Begin a campaign with the scan of the Plan page", self.new),
            button("Open…", "Open a campaign file", self.choose),
        ]
        self.step_menu = QMenu(self)
        for verb, title in VERBS.items():
            self.step_menu.addAction(f"{title}…", partial(self.add_step, verb))
        self._add_step = button(
            "Add a step", "Add a calibration, an analysis or any other step", lambda: None
        )
        self._add_step.setMenu(self.step_menu)
        self._edit = button("Settings…", "The order of the steps, when to pause, and whom to tell", self.edit)
        self._step_buttons = [
            button("Edit the step…", "Change its options, its limits or its manual step", self.edit_step),
            button("Up", "Do this step sooner", partial(self._change, partial(move_step, by=-1))),
            button("Down", "Do this step later", partial(self._change, partial(move_step, by=1))),
            button("Remove", "Take this step out. Its results stay.", partial(self._change, remove_step)),
        ]
        self._run = set_main(button("Run", "Do every step that is not done yet", self.run, icon="play"))
        self._index = button("Open the index", "The page with every result, in a browser", self._browse)
        files = row(*self._files, self._edit, None, self._add, self._add_step, None, *self._step_buttons)
        actions = row("Results in", self.folder, self._run, self._index, grow=self.folder)
        self.setLayout(column(self._title, files, self.table, self.verdict, actions, grow=self.table))
        self._timer = QTimer(self, interval=2000)
        self._timer.timeout.connect(self._read_records)
        self._timer.start()
        context.refreshed.connect(self._refresh)

    def choose(self) -> None:
        self._context.choose("Open a campaign", "open", _FILTERS, lambda paths: self.open(paths[0]))

    def open(self, path: Path) -> None:
        if self.running:
            self._context.fail(InputError("A campaign is running", remedy="wait, or press Stop"))
            return
        path = path.resolve()
        self.path = path
        known = self._known_folders().get(str(path))
        folder = Path(str(known)) if known else path.with_name(f"{path.stem}-results")
        if folder.is_relative_to(path.parent):
            folder = folder.relative_to(path.parent)
        self.folder.line.setText(str(folder))
        self._context.preferences.remember("recent", path)
        self._check()

    def new(self) -> None:
        self._context.choose(
            "A new campaign",
            "save",
            _FILTERS,
            lambda paths: self._add_scan(paths[0], new=True),
            "campaign.toml",
        )

    def add(self) -> None:
        if self.path:
            self._add_scan(self.path, new=False)
        else:
            self.new()

    def add_step(self, verb: str) -> None:
        if self.path:
            self._show_step(self.path, verb)
        else:
            show = partial(self._show_step, verb=verb)
            self._context.choose(
                "A new campaign", "name", _FILTERS, lambda paths: show(paths[0]), "campaign.toml"
            )

    def edit_step(self) -> None:
        if self.path and (name := self.table.chosen_name):
            self._show_step(self.path, name=name)

    def edit(self) -> None:
        if self.path is None:
            return
        try:
            CampaignDialog(self._context, self.path, self._check, self.edit_as_text)
        except InputError:
            self.edit_as_text()

    def edit_as_text(self) -> None:
        if self.path is None:
            return
        validate = partial(CampaignFile, folder=self.path.parent)
        try:
            TomlEditor(self._context, self.path, validate, lambda _: self._check())
        except InputError as error:
            self._context.fail(error)

    def run(self) -> None:
        """Run the campaign, after reading its files again, since they may have changed."""
        path = self.path
        if path is None or self.runner is None:
            return
        folder = self._folder()
        shown = self.runner.range_file
        station = self._station

        def work(listener: Listener) -> "Runner":
            runner = _checked(load_campaign(path), folder, station.present_range())
            if runner.range_file.path != shown.path:
                raise InputError("The campaign now names another range", remedy="press Run again")
            self.runner = runner
            with self._measure.following(lambda: runner.current.target if runner.current else folder):
                runner.run(station.lend, listener, station.control.check)
            return runner

        def start() -> None:
            if self._context.work("Running the campaign", work, self._ended, self._ended, again=start):
                self._set_running(True)
                self._context.banner.dismiss("run")

        if shown.path == station.range_file.path and shown.settings.name == station.range_file.settings.name:
            start()
        else:
            kind = "simulated" if shown.settings.in_memory else "REAL"
            text = f"The campaign names another range: the {kind} one called “{shown.settings.name}” ({shown.source})."
            ask(self._context.window, "Another range", text, {"Connect to that range, and run": start})

    def _set_running(self, running: bool) -> None:
        self.running = running
        self._measure.running = running

    def _ended(self, outcome: "Runner | Exception") -> None:
        self._set_running(False)
        if isinstance(outcome, Exception):
            if isinstance(outcome, OperatorNeeded):
                outcome.add_note("Then press Run on the Queue page again.")
            self._context.fail(outcome, "run")
        else:
            tone = "good" if outcome.passed and not outcome.has_warnings else "warning"
            text = f"The campaign has ended. {outcome.summary}"
            self._context.banner.tell("run", tone, text, {"Open the index": self._browse})
        self._context.alert()
        self._check()

    def _known_folders(self) -> dict[str, object]:
        """The folder that was chosen for each campaign file's results."""
        none: dict[str, object] = {}
        return self._context.preferences.get("campaigns", none)

    def _show_step(self, path: Path, verb: str = "", name: str = "") -> None:
        folder = self._folder() if path == self.path else path.with_name(f"{path.stem}-results")
        station = self._station

        def check(campaign: CampaignFile) -> None:
            _checked(campaign, folder, station.range_file)

        def show(actions: "Mapping[str, Action]") -> None:
            try:
                StepDialog(self._context, Queue(path, actions, self._planned, check, self.open), verb, name)
            except InputError as error:
                self._context.fail(error)

        self._context.planner.submit("step", "Loading the analyses", _actions, show, self._context.fail)

    def _planned(self) -> PlannedScan:
        if self._plan.scan is None:
            raise InputError("The scan has an error", remedy="see the Plan page")
        text = self._plan.text()
        return PlannedScan(text, mount_of(text))

    def _folder(self) -> Path:
        assert self.path
        return self.path.parent / (self.folder.value or f"{self.path.stem}-results")

    def _folder_chosen(self) -> None:
        if self.path:
            known = self._known_folders()
            self._context.preferences.update(campaigns=known | {str(self.path): str(self._folder())})
            self._check()

    def _add_scan(self, path: Path, new: bool) -> None:
        try:
            text = self._planned().text
            assert self._plan.scan
            settings = self._plan.scan.settings
            name = self._plan.path.stem if self._plan.path else settings.antenna.name or settings.kind
            add_scan(path, name, text, self._measure.calibration_path(), new)
        except MmrangeError as error:
            self._context.fail(error)
            return
        self.open(path)

    def _change(self, edit: Callable[[Path, str], None]) -> None:
        if self.path and (name := self.table.chosen_name):
            try:
                edit(self.path, name)
            except MmrangeError as error:
                self._context.fail(error)
            self._check()

    def _check(self) -> None:
        if self.path is None or self.running:
            return

        self.runner = None
        self._checked_on = self._station.range_file
        self._title.setText(self.path.name)
        self._title.setToolTip(tooltip(str(self.path)))
        self._tell("Checking every step…")
        path, folder, range_file = self.path, self._folder(), self._checked_on

        def work(listener: Listener) -> "Runner":
            self._listed = None
            campaign = self._listed = load_campaign(path)
            return _checked(campaign, folder, range_file)

        self._context.planner.submit("campaign", "Checking", work, self._show_checked, self._show_refusal)

    def _show_checked(self, runner: "Runner") -> None:
        self.runner = runner
        total_s = sum(slot.duration_s for slot in runner.slots())
        needed = "is not needed"
        if total_s:
            needed = f"is needed for {format_duration(total_s)}: from now, until {clock_time(total_s)}"
        text = f"The range “{runner.range_file.settings.name}” {needed}."
        findings = worst_first(runner.findings())[:_MOST_FINDINGS_SHOWN]
        code = [f"Its {line[:200]}." for line in code_of_campaign(runner.campaign).lines]
        tone = "warning" if code or only_warnings(findings) else ""
        self._tell(" ".join([text, *map(headed, findings), *code]), tone)

    def _show_refusal(self, error: Exception) -> None:
        steps: dict[str, Step] = {}
        refused = []
        if campaign := self._listed:
            steps = campaign.steps
            key = f"{error.key}." if isinstance(error, MmrangeError) else ""
            refused = [name for name in steps if key.startswith(f"step[{campaign.number_of(name)}].")]
        self.table.show_unchecked(steps, refused)
        self._tell(message_of(error), "error")

    def _tell(self, text: str, tone: str = "") -> None:
        self.verdict.setText(text)
        set_tone(self.verdict, tone)

    def _read_records(self) -> None:
        """Read how the steps stand, since another process may be running the campaign."""
        if self.runner and not self.running and self.isVisible():
            with contextlib.suppress(MmrangeError):
                self.runner.read_records()

    def _open_output(self) -> None:
        task = self.table.chosen
        if task is None or not task.target.exists():
            return
        shown = task.figure or task.target
        if task.verb in WRITE_MEASUREMENTS:
            self._analyse(task.target)
        elif shown.suffix in (".png", ".html", ".pdf"):
            QDesktopServices.openUrl(QUrl.fromLocalFile(shown))

    def _browse(self) -> None:
        if self.runner:
            QDesktopServices.openUrl(QUrl.fromLocalFile(self.runner.index))

    def _refresh(self) -> None:
        if not self.isVisible():
            return
        if self._checked_on is not self._station.range_file:
            self._check()
        runner = self.runner
        if runner:
            self.table.show_campaign(runner)
        if self.running:
            task = runner.current if runner else None
            step = f" the step {task.name}" if task else ""
            state = self._measure.state_text() if task and task.verb == "scan" else ""
            self._tell(f"Running{step}. {state}")
        self._enable_buttons(runner)

    def _enable_buttons(self, runner: "Runner | None") -> None:
        free = not self.running
        for file_button in (*self._files, self._add, self._add_step):
            file_button.setEnabled(free)
        for widget in (self._edit, self.folder):
            widget.setEnabled(free and self.path is not None)
        is_listed = free and not self._context.planner.has("campaign")
        for step_button in self._step_buttons:
            step_button.setEnabled(is_listed and self.table.chosen_name is not None)
        self._run.setEnabled(runner is not None and self._station.job is None)
        self._index.setEnabled(runner is not None and runner.index.exists())
