"""Which range the window works: its file, its set-up, and the connection to it."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QGroupBox, QWidget

from mmrange.app._api.replay import check_scene, own_scan, replay_range
from mmrange.app._api.setup.consequences import consequences
from mmrange.app._window.forms.replay_dialog import ReplayDialog
from mmrange.app._window.forms.setup.checklist import Checklist, forget_ticks
from mmrange.app._window.forms.setup.range_dialog import RangeDialog
from mmrange.app._window.forms.toml_editor import TomlEditor
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.services.workers import Task
from mmrange.app._window.widgets.basic import Choice, button, column, label, row, tooltip
from mmrange.app._window.widgets.dialogs import ask
from mmrange.data._errors import InputError, InstrumentFault, explanation_of
from mmrange.data._files import is_run, rewrite
from mmrange.data._settings.base import parse_toml
from mmrange.data._settings.range_file import COMPACT, RangeFile, load_range, range_text
from mmrange.data._settings.scan_file import ScanFile
from mmrange.data._settings.toml_changes import with_changes
from mmrange.procedures._events import Listener, Remark
from mmrange.procedures._setup.check import CheckResult
from mmrange.procedures._setup.range_check import failure_of, finding_of, run_checks
from mmrange.procedures._trust import admit


class RangeChoice(QGroupBox):
    replayed = Signal(object)
    """The scan of a run that has become the scene."""

    def __init__(self, context: WindowContext) -> None:
        super().__init__("Range")
        self._context = context
        self._station = context.station
        self._replay_texts: dict[str, str] = {}
        self._opening: Task | None = None
        self._next_to_open: Callable[[], None] | None = None
        self._name = label(bold=True, wrap=True)
        self._path = label(tone="hint", wrap=True)
        self._setup = Choice(
            [], "What is fitted to the range now. This is written to the range file.", self._change_setup
        )
        self._connect = button(
            "Connect", "Connect to the instruments, or let go of them. Nothing moves.", self.toggle
        )
        files = [
            button("Open…", "Choose a range file", self.choose),
            button("Edit…", "Change the band, instruments, axes and keep-out zones", self.edit),
            button("New…", "Set up a range of any geometry and band, step by step", self.new),
            button("Simulated", "Use the built-in simulated range", partial(self.open, None)),
            button("Compact", "Use the built-in simulated compact range", partial(self.open, COMPACT)),
        ]
        replay = button(
            "Replay…", "Make a run or a pattern the scene of a simulated range", self.choose_replay
        )
        check = button("Check", "Identify and test every instrument. Nothing moves.", self.check)
        self._first_run = button(
            "First run…", "The checklist for a range that is new or changed", self.checklist
        )
        self._controls: list[QWidget] = [*files, replay, check, self._connect, self._setup]
        actions = row("Set-up", self._setup, None, replay, self._connect, check)
        self.setLayout(
            column(self._name, self._path, row(*files, None, self._first_run), actions, spacing=4, margin=7)
        )

    def show_range(self, range_file: RangeFile) -> None:
        settings = range_file.settings
        path = str(range_file.path or range_file.source.capitalize())
        self._name.setText(settings.name)
        self._first_run.setVisible(not settings.in_memory)
        self._path.setText(path if len(path) < 75 else f"…{path[-70:]}")
        self._path.setToolTip(tooltip(path))
        self._setup.offer([("none", None), *((name, name) for name in settings.setups)])
        self._setup.choose(settings.setup)

    def refresh(self) -> None:
        self._connect.setText("Disconnect" if self._station.is_open else "Connect")
        for control in self._controls:
            control.setEnabled(self._station.job is None)
        range_file = self._station.range_file
        if range_file.settings.replays and not range_file.path:
            self._setup.setEnabled(False)

    def choose(self) -> None:
        self._context.choose(
            "Open a range file", "open", ["Range files (*.toml)"], lambda paths: self.open(paths[0])
        )

    def open(self, path: Path | None, then: Callable[[], object] = lambda: None) -> None:
        """Work with a range file from now on, or with None with the built-in simulated range."""
        if self._station.job and self._station.job is self._opening:  # as at the start, with a file named
            self._next_to_open = partial(self.open, path, then)
            return

        def is_superseded() -> bool:
            following, self._next_to_open = self._next_to_open, None
            if following:
                following()
            return following is not None

        def failed(error: Exception) -> None:
            if is_superseded():
                return
            mend = {"Edit the file…": partial(self._edit, path)} if path and path.is_file() else {}
            self._context.fail(error, "range", mend)

        def opened(_: None) -> None:
            if is_superseded():
                return
            stored = self._station.range_file.path
            self._context.preferences.update(range=str(stored or path or ""))
            if stored and path:
                self._context.preferences.remember("recent", path)
            then()

        if self._context.work("Opening the range", lambda _: self._use(load_range(path)), opened, failed):
            self._opening = self._station.job

    def choose_replay(self) -> None:
        ReplayDialog(self._context, self.replay, self._replay_texts)

    def replay(self, path: Path, frequency_hz: float | None) -> None:
        """Replay a run on a copy of its own range, and any other file on a copy of the present one."""

        def work(listener: Listener) -> ScanFile | None:
            if is_run(path):
                self._use(replay_range(path, None, frequency_hz, None))
                return own_scan(path)
            range_file = replay_range(path, self._station.range_file, frequency_hz, None)
            check_scene(range_file)
            self._use(range_file)
            return None

        def opened(scan: ScanFile | None) -> None:
            step = (
                "Check that the Plan page has its scan, and press Start"
                if scan
                else "Plan a scan, and start it"
            )
            self._context.banner.tell(
                "range",
                "note",
                f"The range replays {path.name}, until you choose another. {step} on the Measure page.",
            )
            if scan:
                self.replayed.emit(scan)

        self._context.work("Opening the replay", work, opened)

    def new(self) -> None:
        self._set_up(None)

    def edit(self, page: str = "") -> None:
        if path := self._station.range_file.path:
            self._set_up(path, page)
        else:
            text = "This range has no file of its own. Set up a new one, which can be simulated too."
            ask(self._context.window, "Edit the range", text, {"New…": self.new})

    def checklist(self) -> None:
        path = self._station.range_file.path
        if path is None:
            self.edit()
            return
        for earlier in self._context.window.findChildren(Checklist):
            earlier.accept()
        actions = {
            f"{page}…": partial(self.edit, page) for page in ("Ports and drive", "Axes", "Keep-out zones")
        }
        Checklist(self._context, path, {**actions, "Check": self.check})

    def toggle(self) -> None:
        """Connect, or disconnect."""
        station = self._station
        if station.is_open:
            self._context.work("Disconnecting", lambda listener: station.switch(station.range_file))
        else:
            self._context.work(
                "Connecting", lambda listener: station.connect(), lambda _: self._context.log("Connected.")
            )

    def check(self) -> None:
        def report(listener: Listener, result: CheckResult) -> None:
            if result.status == "warning":
                listener(finding_of(result))
            else:
                listener(Remark(f"{result.status}: {result.key}: {result.message}"))

        def work(listener: Listener) -> None:
            with self._station.lend(self._station.present_range()) as session:
                outcome = run_checks(session, partial(report, listener))
            if failure := failure_of(outcome):
                # As a fault, it makes the station connect afresh.
                raise InstrumentFault(explanation_of(failure).message)

        def passed(_: None) -> None:
            if not self._context.banner.has("range"):
                self._context.banner.tell(
                    "range", "good", "The range passes its check, and nothing has moved."
                )

        self._context.work("Checking", work, passed)

    def _use(self, range_file: RangeFile) -> None:
        """Make it the station's range, on the station's thread. Only a simulator in memory is connected unasked."""
        admit(range_file)
        self._station.switch(range_file)
        if range_file.settings.in_memory:
            self._station.connect()

    def _set_up(self, path: Path | None, page: str = "") -> None:
        """Open the forms. A file that they cannot read is mended as text."""
        shown = self._context.window.findChildren(RangeDialog)
        dialog = next((each for each in shown if each.isVisible() and each.draft.path == path), None)
        try:
            dialog = dialog or RangeDialog(self._context, path, self._set_up_saved, self._edit)
        except InputError:
            assert path
            self._edit(path)
            return
        dialog.raise_()
        if page:
            dialog.show_page(page)

    def _set_up_saved(self, path: Path, is_unproven: bool) -> None:
        def lead_on() -> None:
            range_file = self._station.range_file
            if is_unproven and range_file.path and not range_file.settings.in_memory:
                forget_ticks(self._context.preferences, range_file.path, range_file.settings)
                self.checklist()

        self._context.preferences.update(folder=str(path.parent))
        self.open(path, lead_on)

    def _edit(self, path: Path) -> None:
        def said(edited: RangeFile) -> list[str]:
            try:
                return consequences(load_range(path).settings, edited.settings)
            except InputError:  # a file that is being mended has allowed nothing
                return []

        try:
            TomlEditor(self._context, path, RangeFile, self._saved, said)
        except InputError as error:
            self._context.fail(error, "range")

    def _saved(self, path: Path) -> None:
        if self._station.job:
            self._context.banner.tell(
                "range",
                "note",
                f"{path} is saved. The work in hand stops before any move that it now forbids.",
            )
        else:
            self.open(path)

    def _change_setup(self) -> None:
        setup = self._setup.value
        old = self._station.range_file

        def work(listener: Listener) -> None:
            text = range_text(old)
            table = parse_toml(text, old.source)
            changed = {key: value for key, value in (table | {"setup": setup}).items() if value is not None}
            fitted = RangeFile(changed, old.source, old.path, old.named)
            if old.path:
                rewrite(old.path, with_changes(text, table, changed))
            self._use(fitted)

        self._setup.choose(old.settings.setup)  # until it holds
        if setup != old.settings.setup:
            self._context.work("Changing the set-up", work)
