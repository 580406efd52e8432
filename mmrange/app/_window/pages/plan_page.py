"""The Plan page: a scan's form, its file, and the rehearsal that follows each edit."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QMenu, QWidget

from mmrange.app._window.forms.examples import REFERENCE_HORN, Example, examples_for
from mmrange.app._window.forms.scan_form import ScanForm
from mmrange.app._window.forms.toml_editor import TomlEditor
from mmrange.app._window.pages.planner_dialog import PlannerDialog
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.services.wording import message_of
from mmrange.app._window.views.plan_view import DryRun, PlanView, dry_run_of
from mmrange.app._window.widgets.basic import (
    button,
    column,
    holder,
    label,
    row,
    scrolling,
    set_main,
    splitter,
    tooltip,
)
from mmrange.app._window.widgets.dialogs import ask
from mmrange.app._window.widgets.vocabulary import FORM
from mmrange.data._errors import InputError, MmrangeError, SettingError, explanation_of
from mmrange.data._files import write_bytes
from mmrange.data._settings.base import parse_toml, read_settings_text
from mmrange.data._settings.range_file import RangeFile
from mmrange.data._settings.scan_file import ScanFile
from mmrange.data._settings.toml_changes import with_changes
from mmrange.data._wording import worded
from mmrange.procedures._events import Listener, Phase
from mmrange.procedures._planning.choices import ScanChoice, choices_of

_SOURCE = "The scan"
_FILTERS = ["Scan files (*.toml)"]


class PlanPage(QWidget):
    def __init__(self, context: WindowContext, measure: Callable[[], object]) -> None:
        super().__init__()
        self._context = context
        self.form = ScanForm()
        self.view = PlanView(context)
        self.path: Path | None = None
        self.scan: ScanFile | None = None
        """None while the form has an error."""
        self.summary = ""
        """One line about the scan, or empty while this range cannot measure it."""
        self._text = ""
        """The scan file as it was last loaded or saved, with its comments."""
        self._loaded: dict[str, Any] = {}
        """The form's table at that time."""
        self._last_valid: dict[str, Any] = {}
        self._unsaved = False
        """Whether that text itself has changes that no file holds, as after a restart."""
        self._range_file: RangeFile | None = None
        self._examples: list[Example] = []
        self.examples_menu = QMenu(self)
        self._timer = QTimer(self, singleShot=True, interval=200)
        self._timer.timeout.connect(self._rehearse)
        self.form.edited.connect(self._edited)
        self.view.proposal_taken.connect(self._take_proposed_grid)
        self.form.offsets.planner_wanted.connect(
            lambda: PlannerDialog(context, self.form.table, self._take_proposal)
        )
        self._title = label(bold=True, wrap=True)
        self._scroll = scrolling(self.form)
        examples = button("Examples", "Begin with one of the usual scans", lambda: None)
        examples.setMenu(self.examples_menu)
        files = row(
            examples,
            button("Open…", "Open a scan file", self.choose, "open"),
            button("Save", "Save the scan as a file that scripts can run too", self.save, "save"),
            button("Save as…", "Save the scan under a new name", self.save_as),
            None,
        )
        self._measure = button(
            "Measure this scan", "Go to the Measure page, where you start it", measure, "next"
        )
        set_main(self._measure)
        left = holder(column(files, self._title, self._scroll, grow=self._scroll))
        right = holder(column(self.view, row(None, self._measure), grow=self.view))
        self.setLayout(row(splitter("plan", {left: 500, right: 840})))
        context.refreshed.connect(self._refresh)
        self._fit_range(context.station.range_file)
        self._restore()

    @property
    def modified(self) -> bool:
        return self._unsaved or self.form.table() != self._loaded

    def choose(self) -> None:
        self._context.choose("Open a scan file", "open", _FILTERS, lambda paths: self.open(paths[0]))

    def open(self, path: Path) -> None:
        def load() -> None:
            try:
                self._load(read_settings_text(path), path.resolve(), str(path))
            except InputError as error:
                mend = partial(TomlEditor, self._context, path, ScanFile, self.open)
                self._context.fail(error, "file", {"Edit the file…": mend} if path.is_file() else {})
            else:
                self._context.banner.dismiss("file")
                self._context.preferences.remember("recent", path)

        self._unless_unsaved(load)

    def _unless_unsaved(self, load: Callable[[], object]) -> None:
        if self.modified:
            ask(
                self._context.window,
                "Unsaved scan",
                "The scan has changes that are not saved.",
                {"Save them": partial(self.save, load), "Discard them": load},
            )
        else:
            load()

    def save(self, then: Callable[[], object] = lambda: None) -> None:
        """`then` is called only once the file is written."""
        if self.path:
            self._write(self.path, then)
        else:
            self.save_as(then)

    def save_as(self, then: Callable[[], object] = lambda: None) -> None:
        name = str(self.path or "scan.toml")
        self._context.choose(
            "Save the scan", "save", _FILTERS, lambda paths: self._write(paths[0], then), name
        )

    def text(self) -> str:
        """The text of the scan file, from when the form last had no error."""
        return with_changes(self._text, self._loaded, self._last_valid)

    def take(self, scan: ScanFile) -> None:
        """Load a run's own scan."""
        self._refresh()  # first, or the example for the run's range would take its place
        text = with_changes("", {}, scan.settings.model_dump(mode="json", exclude_none=True))
        load = partial(self._load, text, None, scan.source)
        if self.modified:
            question = (
                "Only the run's own scan gives its traces again, and yours has changes that are not saved."
            )
            choices = {"Save mine first": partial(self.save, load), "Use the run's scan": load}
            ask(self._context.window, "Unsaved scan", question, choices, "Keep mine")
        else:
            load()

    def plan_reference_horn(self) -> None:
        for example in self._examples:
            if example.title == REFERENCE_HORN:
                self._unless_unsaved(partial(self._load_example, example))

    def remember(self) -> None:
        """Keep the scan for the next start, saved or not."""
        self._context.preferences.update(
            scan=str(self.path or ""), scan_text=self.text(), scan_modified=self.modified
        )

    def _restore(self) -> None:
        preferences = self._context.preferences
        stored_path = preferences.get("scan", "")
        path = Path(stored_path) if stored_path else None
        modified = preferences.get("scan_modified", False)
        try:
            text = read_settings_text(path) if path and not modified else preferences.get("scan_text", "")
            self._load(text, path, _SOURCE, modified)
        except InputError:
            self._load_example(self._examples[0])

    def _load_example(self, example: Example) -> None:
        """The operator stays the same."""
        operator = self.form.operator.value
        text = with_changes(example.text, {}, {"operator": operator}) if operator else example.text
        self._load(text, None, _SOURCE)
        self._context.banner.dismiss("file")

    def _load(self, text: str, path: Path | None, source: str, unsaved: bool = False) -> None:
        table = parse_toml(text, source)
        self.form.load(table, ScanFile(table, source))
        self._text = text
        self._loaded = self.form.table()
        self.path = path
        self._unsaved = unsaved
        self._edited()

    def _take_proposal(self, table: dict[str, Any]) -> None:
        self.form.load(table, ScanFile(table, _SOURCE))
        self._edited()

    def _take_proposed_grid(self) -> None:
        if self.view.proposal and not self.planning:  # or it is that of the scan before an edit
            self._take_proposal(self.view.proposal.applied_to(self.form.table()))

    def _write(self, path: Path, then: Callable[[], object]) -> None:
        table = self.form.table()
        try:
            ScanFile(table, "The scan is not saved")
            text = with_changes(self._text, self._loaded, table)
            write_bytes(path, text.encode(errors="replace"))
        except MmrangeError as error:
            self._context.fail(error)
            return
        self._text = text
        self._loaded = table
        self.path = path.resolve()
        self._unsaved = False
        self._context.preferences.remember("recent", path)
        self._context.banner.dismiss("file")
        self._context.log(f"Saved {path}.")
        self._show_title()
        then()

    def _show_title(self) -> None:
        name = self.path.name if self.path else "New scan, not saved to a file"
        self._title.setText(f"{name} (changed)" if self.modified else name)
        self._title.setToolTip(tooltip(str(self.path or "")))

    def _edited(self) -> None:
        """Start another dry run of the scan. Until that has passed, nothing can be started."""
        self.scan = None
        self.summary = ""
        for task in ("plan", "choices"):
            self._context.planner.drop(task)
        self._measure.setEnabled(False)
        self._show_title()
        self._timer.start()

    @property
    def planning(self) -> bool:
        return self._timer.isActive() or self._context.planner.has("plan")

    def _rehearse(self) -> None:
        range_file = self._context.station.range_file
        table = self.form.table()
        try:
            scan = ScanFile(table, _SOURCE)
        except InputError as error:
            self._refuse(error)
            return
        self.scan = scan
        self._last_valid = table
        self.form.clear_problem()
        self.view.dim()

        def show(dry_run: Any) -> None:
            self.summary = dry_run.line
            self.view.show_dry_run(dry_run)
            self._measure.setEnabled(True)
            self._plan_choices(scan, dry_run)

        self._context.planner.submit(
            "plan", "Planning", partial(dry_run_of, scan, range_file), show, self._refuse
        )

    def _plan_choices(self, scan: ScanFile, dry_run: DryRun) -> None:
        def plan(listener: Listener) -> list[ScanChoice]:
            return choices_of(scan, dry_run.choice, dry_run.range_file, lambda: listener(Phase("")))

        if dry_run.choice:
            self._context.planner.submit(
                "choices", "", plan, self.view.choices.show_choices, self._context.fail
            )

    def _refuse(self, error: Exception) -> None:
        message = message_of(error, FORM)
        if isinstance(error, SettingError) and error.source == _SOURCE and error.key:
            statement = worded(explanation_of(error).statement, FORM)
            if self.form.show_problem(error.key, statement):
                QTimer.singleShot(0, self, self._scroll_to_problem)
                message = f"This scan cannot be measured: {statement}"
        self.view.show_refusal(self._context.station.range_file, message)

    def _scroll_to_problem(self) -> None:
        self._scroll.ensureWidgetVisible(self.form.problem_place, 0, 4)

    def _refresh(self) -> None:
        range_file = self._context.station.range_file
        if range_file is not self._range_file:
            self._adapt_to(range_file)
        if self.isVisible():
            self.view.show_times()

    def _adapt_to(self, range_file: RangeFile) -> None:
        usual_before = self._examples[0]
        self._fit_range(range_file)
        is_other_kind_of_range = self._examples[0] != usual_before
        if is_other_kind_of_range and self.path is None and not self.modified:
            self._load(self._examples[0].text, None, _SOURCE)
        self._edited()

    def _fit_range(self, range_file: RangeFile) -> None:
        self._range_file = range_file
        self.form.fit_range(range_file.settings, self._context.station.simulated)
        self._examples = examples_for(range_file.settings)
        self.examples_menu.clear()
        for example in self._examples:
            load = partial(self._load_example, example)
            self.examples_menu.addAction(example.title, partial(self._unless_unsaved, load))
