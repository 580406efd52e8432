"""The Measure page: starting, pausing and resuming a run, and watching it."""

import contextlib
import re
from collections.abc import Callable, Iterator
from datetime import datetime
from functools import partial
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QProgressBar, QWidget

from mmrange.app._window.forms.calibration_dialog import CALIBRATIONS
from mmrange.app._window.pages.plan_page import PlanPage
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.services.live_run import LiveRun
from mmrange.app._window.services.watcher import Watcher
from mmrange.app._window.services.wording import for_the_window
from mmrange.app._window.views.live_view import LiveView
from mmrange.app._window.views.plan_view import clock_time
from mmrange.app._window.views.plots import TracePlot
from mmrange.app._window.widgets.banner import Actions
from mmrange.app._window.widgets.basic import (
    Field,
    button,
    check_box,
    column,
    label,
    row,
    splitter,
    text_box,
)
from mmrange.app._window.widgets.dialogs import ask, ask_to_replace
from mmrange.data._errors import InputError, MmrangeError
from mmrange.data._runs.run_file import LogEntry, RunFile
from mmrange.data._units import format_duration
from mmrange.procedures._acquisition.measuring import measure, resume
from mmrange.procedures._acquisition.own_range import TwoRanges, own_range_path
from mmrange.procedures._events import (
    Listener,
    Notice,
    Progress,
    RunEvent,
)

RUNS = "Runs (*.mmrun)"


def free_name(path: Path) -> Path:
    """With the next number that no file has."""
    stem, digits = re.fullmatch(r"(.*?)(\d{0,9})", path.stem, re.DOTALL).groups()  # type: ignore[union-attr]
    number = int(digits or 1)
    with contextlib.suppress(OSError, ValueError):
        while path.exists():
            number += 1
            path = path.with_name(f"{stem if digits else stem + '-'}{number:0{len(digits)}}{path.suffix}")
    return path


class MeasurePage(QWidget):
    ended = Signal(Path)

    def __init__(self, context: WindowContext, plan: PlanPage, analyse: Callable[[Path], object]) -> None:
        super().__init__()
        self._context, self._station, self._plan, self._analyse = context, context.station, plan, analyse
        self.path: Path | None = None
        """The run in hand, or the last one."""
        self.running = False
        self.progress: Progress | None = None
        self._live: LiveRun | None = None
        self.watcher: Watcher | None = None
        self._holding, self._attention = False, list[str]()
        self._fitted: object = None, None
        self._stops = 0

        self._scan = label(bold=True, wrap=True)
        self.target = Field(
            "Where each point is stored as it arrives",
            browse=context.browser("The run file", RUNS, mode="name"),
        )
        self.target.line.setText(str(free_name(context.folder / "run-001.mmrun")))
        tip = "Stored in the run, and applied whenever it is read"
        self.calibration = Field(tip, hint="none", browse=context.browser("The calibration", CALIBRATIONS))
        self._start = button("Start", "Measure the scan of the Plan page", self.start)
        self._pause = button("Pause", "Hold once the point in hand is stored", self.toggle_pause)
        self._resume = button("Resume", "Measure the points that this run still lacks", self.resume_last)
        self._other = button("Resume another…", "Choose an unfinished run", self.choose_run)
        self._watch = button(
            "Watch…", "Follow a run that a script or a campaign is making", self.choose_watched
        )
        self._home = check_box(
            "Home first",
            "On resuming, home the axes that have lost their position, and bring the antenna back",
        )
        self._look = button("Analyse this run  →", "Open the points so far on the Analyse page", self._open)
        self._bar, self.state = QProgressBar(format="%v of %m points", textVisible=False), label(wrap=True)
        self.view, self._trace = LiveView(context), TracePlot(context, "The latest sweep shows here.")
        self.log = text_box("The run's events are listed here.")
        files = row("Store it as", self.target, "Calibration", self.calibration)
        files.setStretch(1, 3)
        files.setStretch(3, 2)
        buttons = row(
            self._start,
            self._pause,
            self._resume,
            self._other,
            self._home,
            self._watch,
            self._bar,
            self._look,
            grow=self._bar,
        )
        right = splitter("measure log", {self._trace: 280, self.log: 170}, vertical=True)
        views = splitter("measure", {self.view: 640, right: 700})
        self.setLayout(column(self._scan, files, buttons, self.state, views, grow=views))
        context.refreshed.connect(self._refresh)
        context.logged.connect(self.log.appendPlainText)

    def start(self) -> None:
        scan, path = self._plan.scan, self._context.folder / self.target.value
        if scan is None or not self._plan.summary:
            self._context.fail(InputError("The scan is not ready", remedy="see the Plan page"), "run")
            return
        if not self.target.value or not path.name:
            self._context.fail(
                InputError("The run has no file", remedy="give it a name under “Store it as”"), "run"
            )
            return
        if not path.suffix.lower().lstrip(".").isalpha():
            path = Path(f"{path}.mmrun")
        calibration = self.calibration_path()

        def work(overwrite: bool, listener: Listener) -> None:
            if self._plan.scan is not scan:
                raise InputError("The scan has changed since you pressed Start", remedy="press it again")
            range_file = self._station.present_range()
            inputs = [self._plan.path] if self._plan.path else []
            measure(
                self._station.lend,
                listener,
                scan,
                range_file,
                path,
                overwrite=overwrite,
                inputs=inputs,
                calibration=calibration,
            )

        ask_to_replace(
            self._context.window,
            path,
            lambda: self._run(path, partial(work, True)),
            lambda: self._run(path, partial(work, False)),
        )

    def calibration_path(self) -> Path | None:
        return self._context.folder / self.calibration.value if self.calibration.value else None

    def resume_last(self) -> None:
        if self.path:
            self.resume(self.path)

    def choose_run(self) -> None:
        self._context.choose("Resume a run", "open", [RUNS], lambda paths: self.resume(paths[0]))

    def resume(self, path: Path) -> None:
        """On the run's own range. If that is not the window's, nothing is connected before a yes."""
        present = self._station.range_file
        try:
            with RunFile(path) as run:
                stored, name = run.info["range_path"], run.info["range"]["name"]
                progress = Progress(run.points_done, run.points_planned, 0.0)
                kind = "simulated" if run.info["simulated"] else "REAL"
                own = own_range_path(run)
        except TwoRanges as doubt:
            resume_with = partial(self._resume_with, path, progress)
            choices = {"Use the one beside the run": partial(resume_with, doubt.nearby)}
            if doubt.original:
                choices["Use the original"] = partial(resume_with, doubt.original)
            text = f"{doubt.conflict}. Which describes the range today?"
            ask(self._context.window, "Two range files", text, choices)
            return
        except MmrangeError as error:
            self._context.fail(error, "run")
            return
        if stored and own is None and name == present.settings.name:
            own = present.path  # the range's file has been moved since, and opened again
        go = partial(self._resume_with, path, progress, own)
        if own == present.path and (own or not stored):
            go()
        else:
            text = f"{path.name} is from another range: the {kind} one called “{name}” ({own or stored or 'built in'})."
            ask(self._context.window, "Another range", text, {"Connect to that range, and resume": go})

    def _resume_with(self, path: Path, progress: Progress, range_path: Path | None) -> None:
        """Without a range file, it is the copy in the run."""
        home = self._home.isChecked()

        def work(listener: Listener) -> None:
            self.progress = progress
            resume(self._station.lend, listener, path, range_path, home=home)

        if range_path != self._station.range_file.path:
            self._context.preferences.update(range=str(range_path or ""))
        self._run(path, work)

    def choose_watched(self) -> None:
        if self.watcher:
            self._stop_watching()
        else:
            self._context.choose("Watch a run", "open", [RUNS], lambda paths: self.watch(paths[0]))

    def watch(self, path: Path) -> None:
        if not self.running:
            self._stop_watching()
            self.watcher = Watcher(self._context, path, self._show_events)

    def _stop_watching(self) -> None:
        if self.watcher:
            self.watcher.close()
            self.watcher = None

    def toggle_pause(self) -> None:
        control = self._station.control
        if self.running:
            (control.carry_on if control.paused else control.pause)()
            self._refresh()

    def offer_unfinished(self, show: Callable[[], object]) -> None:
        """The latest run that was left unfinished."""
        preferences = self._context.preferences

        def find(paths: list[Path], listener: Listener) -> tuple[Path, int, int] | None:
            for path in paths:
                with contextlib.suppress(MmrangeError), RunFile(path) as run:
                    if (done := run.points_done) < run.points_planned:
                        return path, done, run.points_planned
            return None

        def accept(path: Path) -> None:
            show()
            self.resume(path)

        def offer(found: tuple[Path, int, int] | None) -> None:
            if found and self.path is None:
                self.path, self.progress = found[0], Progress(found[1], found[2], 0.0)
                actions: Actions = {
                    "Resume it": partial(accept, found[0]),
                    "Forget it": lambda: preferences.remember("unfinished", found[0], keep=False),
                }
                text = f"The run {found[0]} is unfinished: {found[1]} of {found[2]} points are stored."
                self._context.banner.tell("run", "warning", text, actions)

        if paths := preferences.paths("unfinished"):
            self._context.planner.submit("unfinished", "", partial(find, paths), offer, self._context.fail)

    def _open(self) -> None:
        if path := self.watcher.path if self.watcher else self.path:
            self._analyse(path)

    def _run(self, path: Path, work: Callable[[Listener], None]) -> None:
        before = self.path, self.progress, self._live

        def watched(listener: Listener) -> None:
            with self.following(lambda: path, alone=True):
                work(listener)

        def ended(error: Exception | None) -> None:
            self.running = self._holding = False
            if error and self.progress is None:  # it never began
                self.path, self.progress, self._live = before
            if error:
                self._context.fail(error, "run")
            else:
                self._context.log(text := f"The run {path} is complete.")
                self._context.banner.tell("run", "good", text, {"Analyse it": partial(self._analyse, path)})
            if (
                self.path == path
                and self.progress
                and self.progress.points_done == self.progress.points_planned
            ):
                self._context.preferences.remember("unfinished", path, keep=False)
            self._context.alert()
            self.ended.emit(path)

        if self._context.work(
            "Measuring", watched, lambda _: ended(None), ended, partial(self._run, path, work)
        ):
            self.path, self.running, self._attention = path, True, []
            self._context.banner.dismiss("run")
            self._refresh()

    # On the instruments' thread.

    @contextlib.contextmanager
    def following(self, path: Callable[[], Path], alone: bool = False) -> Iterator[None]:
        """Show each run that is made meanwhile. Only one that is made `alone` is offered for resuming."""
        self._station.on_event = lambda event: self._hear(path(), event, alone)
        self.progress = self._live = None
        self._context.post(self._stop_watching)
        try:
            yield
        finally:
            self._station.on_event = lambda event: None
            self._let_go()

    def _let_go(self) -> None:
        if self._live:
            self._catch_up()
            self._live.close()

    def _hear(self, path: Path, event: RunEvent, alone: bool) -> None:
        if isinstance(event, Progress):
            self.progress = event
            self._catch_up()
            return
        if event.kind in ("start", "resume"):
            self._let_go()
            self._context.post(partial(self._began, path, alone))
            with contextlib.suppress(Exception):  # nothing about a picture may end a run
                self._live = live = LiveRun(path)
                self.progress = Progress(*live.counts, 0.0)
                live.catch_up()
                self._context.post(partial(self._show_events, live.events()[:-1]))
        self._context.post(partial(self._notice, event))

    def _catch_up(self) -> None:
        with contextlib.suppress(Exception):
            if self._live:
                self._live.catch_up()

    # On the window's again.

    def _began(self, path: Path, alone: bool) -> None:
        self.path = path
        if not alone:
            return
        for key in ("unfinished", "recent"):
            self._context.preferences.remember(key, path)
        self._context.preferences.update(folder=str(path.parent))
        if self._context.folder / self.target.value in (path, path.with_suffix("")):
            self.target.line.setText(str(free_name(path)))

    def _show_events(self, events: list[LogEntry]) -> None:
        self.log.clear()
        for utc, _, message in events[-200:]:
            when = datetime.fromisoformat(utc).astimezone()
            self.log.appendPlainText(f"{when:%Y-%m-%d %H:%M:%S}  {for_the_window(message)}")

    def _notice(self, notice: Notice) -> None:
        self._holding = {"paused": True, "continued": False}.get(notice.kind, self._holding)
        urgent = notice.kind in ("warning", "attention")
        self._context.log("Warning: " * urgent + notice.message)
        if urgent and notice.message not in self._attention:
            self._attention = [*self._attention[-2:], notice.message]
            self._context.banner.tell("range", "warning", for_the_window(" ".join(self._attention)))

    def state_text(self) -> str:
        progress, name = self.progress, self.path.name if self.path else ""
        if progress is None:
            return "Starting…" if self.running else "No run has been started."
        done, planned, left_s = progress.points_done, progress.points_planned, progress.seconds_left
        if not self.running or done == planned:
            return (
                f"{name} is complete."
                if done == planned
                else f"{name} has stopped at {done} of {planned} points."
            )
        if self._station.conversation.question:
            return f"{name}: waiting for you."
        if self._station.control.paused:
            return f"{name}: paused." if self._holding else f"{name}: pausing after the point in hand…"
        text, pace, live = f"{name}: {format_duration(left_s)} left", self._station.pace, self._live
        if pace != 1:
            text += " in the range's time"
        if pace:
            text += f", so it ends at {clock_time(left_s / pace)}"
        if pace and live and (ahead := live.remountings[live.remountings >= done]).size:
            due_s = left_s * (ahead[0] - done) / max(planned - done, 1)
            text += f". You are next needed at about {clock_time(due_s / pace)}"
        return f"{text}."

    def _refresh(self) -> None:
        range_file = self._station.range_file
        if (fitted := (range_file.path, range_file.settings.setup)) != self._fitted:
            self._fitted = fitted  # a calibration belongs to one set-up
            self.calibration.line.clear()
        if self.watcher and self._station.stops != self._stops:
            text = (
                f"Stop has NOT reached {self.watcher.path.name}. Stop its program, or use the emergency stop."
            )
            self._context.fail(InputError(text), "run")
        self._stops = self._station.stops
        if not self.isVisible():
            return
        station, progress, idle = self._station, self.progress, self._station.job is None
        waiting = (
            "The scan is being planned…"
            if self._plan.rehearsing
            else "The scan has an error; see the Plan page."
        )
        self._scan.setText(f"Next run: {self._plan.summary}" if self._plan.summary else waiting)
        self._start.setEnabled(idle and bool(self._plan.summary))
        self._pause.setEnabled(self.running)
        self._pause.setText("Carry on" if self.running and station.control.paused else "Pause")
        self._resume.setEnabled(
            idle and progress is not None and progress.points_done < progress.points_planned
        )
        self._other.setEnabled(idle)
        self._watch.setEnabled(not self.running)
        if self.watcher and self.watcher.failed:
            self._stop_watching()
        self._watch.setText("Stop watching" if self.watcher else "Watch…")
        if watcher := self.watcher:
            progress, seen = Progress(*watcher.counts, 0.0), watcher.seen
            self._resume.setEnabled(False)
            self._scan.setText(
                f"Another program's run: {watcher.path.name}. The positions above are not its own."
            )
            self._trace.show_sweep(seen.swept if seen else None, bool(seen and seen.live.simulated))
            self.view.show_run(seen.live if seen else None, False)
        else:
            self._trace.show_sweep(station.swept)
            self.view.show_run(self._live, self.running)
        self._look.setEnabled(bool(progress and progress.points_done))
        self._bar.setTextVisible(progress is not None)
        self._bar.setMaximum(progress.points_planned if progress else 1)
        self._bar.setValue(progress.points_done if progress else 0)
        self.state.setText((watcher or self).state_text())
