"""Which range the window works: its file, its set-up, and the connection to it."""

from functools import partial
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QGroupBox, QWidget

from mmrange.app._api.replay import check_scene, own_scan, replay_range
from mmrange.app._window.forms.new_range_dialog import NewRangeDialog
from mmrange.app._window.forms.replay_dialog import ReplayDialog
from mmrange.app._window.forms.toml_editor import TomlEditor
from mmrange.app._window.services.context import WindowContext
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
            button("Edit…", "Edit the range file: instruments, axes and keep-out zones", self.edit),
            button("New…", "Write a range file of any geometry and band, with example scans", self.new),
            button("Simulated", "Use the built-in simulated range", partial(self.open, None)),
            button("Compact", "Use the built-in simulated compact range", partial(self.open, COMPACT)),
        ]
        replay = button(
            "Replay…", "Make a run or a pattern the scene of a simulated range", self.choose_replay
        )
        check = button("Check", "Identify and test every instrument. Nothing moves.", self.check)
        self._controls: list[QWidget] = [*files, replay, check, self._connect, self._setup]
        actions = row("Set-up", self._setup, None, replay, self._connect, check)
        self.setLayout(column(self._name, self._path, row(*files, None), actions, spacing=4, margin=7))

    def show_range(self, range_file: RangeFile) -> None:
        settings = range_file.settings
        path = str(range_file.path or range_file.source.capitalize())
        self._name.setText(settings.name)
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

    def open(self, path: Path | None) -> None:
        """Work with a range file from now on, or with None with the built-in simulated range."""

        def failed(error: Exception) -> None:
            mend = {"Edit the file…": partial(self._edit, path)} if path and path.is_file() else {}
            self._context.fail(error, "range", mend)

        def opened(_: None) -> None:
            stored = self._station.range_file.path
            self._context.preferences.update(range=str(stored or path or ""))
            if stored and path:
                self._context.preferences.remember("recent", path)

        self._context.work("Opening the range", lambda listener: self._use(load_range(path)), opened, failed)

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
        def write(folder: Path, geometry: str, band: str, listener: Listener) -> Path:
            from mmrange.app._api.init import init

            init(folder, geometry=geometry, band=band)
            self._use(load_range(folder / "range.toml"))
            return folder / "range.toml"

        def written(path: Path) -> None:
            self._context.preferences.update(range=str(path), folder=str(path.parent))
            self._edit(path)

        def chosen(folder: Path, geometry: str, band: str) -> None:
            self._context.work("Writing the range file", partial(write, folder, geometry, band), written)

        NewRangeDialog(self._context, chosen)

    def edit(self) -> None:
        if path := self._station.range_file.path:
            self._edit(path)
        else:
            text = "This range has no file of its own. A new one can begin as a copy of the built-in range."
            ask(self._context.window, "Edit the range", text, {"New…": self.new})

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

    def _edit(self, path: Path) -> None:
        try:
            TomlEditor(self._context, path, RangeFile, self._saved)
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
