"""The Measure page: starting, pausing and resuming a run, and watching it."""

import contextlib
import re
from collections.abc import Callable, Iterator
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QProgressBar, QWidget

from mmrange.app._window.forms.calibration_dialog import CALIBRATIONS
from mmrange.app._window.forms.proof_actions import offer_proof, show_proof
from mmrange.app._window.pages.plan_page import PlanPage
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.services.live_run import LiveRun
from mmrange.app._window.services.run_names import RUNS, RunNamer, free_name
from mmrange.app._window.services.watcher import Watcher
from mmrange.app._window.services.wording import for_the_window
from mmrange.app._window.views.live_view import LiveView
from mmrange.app._window.views.plan_view import clock_time
from mmrange.app._window.views.plots import TracePlot
from mmrange.app._window.views.range_picture import RangePicture
from mmrange.app._window.widgets.banner import Actions
from mmrange.app._window.widgets.basic import (
    Field,
    button,
    check_box,
    column,
    holder,
    label,
    row,
    set_main,
    splitter,
    text_box,
)
from mmrange.app._window.widgets.dialogs import ask, ask_to_replace
from mmrange.app._window.widgets.icons import set_symbol
from mmrange.data._errors import InputError, MmrangeError
from mmrange.data._findings import Finding, headed, warning, worst_first, worst_severity
from mmrange.data._runs.run_file import LogEntry, RunFile
from mmrange.data._units import format_duration, parse_option
from mmrange.data._wording import option
from mmrange.procedures._acquisition.measuring import measure, resume
from mmrange.procedures._acquisition.own_range import TwoRanges, own_range_path
from mmrange.procedures._events import InFlight, Listener, Notice, Progress, RunEvent
from mmrange.procedures._planning.flown_scans import has_flying_axis

if TYPE_CHECKING:
    from mmrange.procedures._setup.flying_proof import FlyingProof

_MOST_FINDINGS_SHOWN = 3
_MOST_EVENTS_SHOWN = 200
_OF_A_REFERENCE = re.compile(r"horn|reference|standard|\bSGH\b", re.IGNORECASE)
"""The names of antennas whose run may be meant as the gain standard."""


class _UnfinishedRun(NamedTuple):
    path: Path
    progress: Progress


def _first_unfinished(paths: list[Path], listener: Listener) -> _UnfinishedRun | None:
    for path in paths:
        with contextlib.suppress(MmrangeError), RunFile(path) as run:
            progress = Progress(run.points_done, run.points_planned, 0.0)
            if progress.points_done < progress.points_planned:
                return _UnfinishedRun(path, progress)
    return None


class MeasurePage(QWidget):
    """The page on which a run is made. It also shows those of the Queue page, and of other programs."""

    ended = Signal(Path)
    reference_wanted = Signal(Path)

    def __init__(self, context: WindowContext, plan: PlanPage, analyse: Callable[[Path], object]) -> None:
        super().__init__()
        self._context = context
        self._station = context.station
        self._plan = plan
        self._analyse = analyse
        self.path: Path | None = None
        """The run in hand, or the last one."""
        self.running = False
        self.progress: Progress | None = None
        self._live: LiveRun | None = None
        self.watcher: Watcher | None = None
        self._flight: InFlight | None = None
        """The latest word of a flight that is under way."""
        self._holding = False
        """Whether a pause has taken effect."""
        self._latest_findings: list[Finding] = []
        self._calibrated_setup: object = (None, None)
        """The range file and the set-up to which the field for the calibration belongs."""
        self._stops_seen = 0

        self.heading = label(bold=True, wrap=True)
        self.target = Field(
            "Where each point is stored as it arrives",
            browse=context.browser("The run file", RUNS, mode="name"),
        )
        self._namer = RunNamer(context.runs_folder)
        self.target.line.setText(self._namer.offered)
        tip = "Stored in the run, and applied whenever it is read"
        self.calibration = Field(tip, hint="none", browse=context.browser("The calibration", CALIBRATIONS))
        self._start = button("Start", "Measure the scan of the Plan page", self.start, "play")
        self._pause = button(
            "Pause", "Hold once the point or the flight in hand is stored", self.toggle_pause, "pause"
        )
        self._resume = button("Resume", "Measure the points that this run still lacks", self.resume_last)
        self._other = button("Resume another…", "Choose an unfinished run", self.choose_run)
        self._watch = button(
            "Watch…", "Follow a run that a script or a campaign is making", self.choose_watched
        )
        self._prove = button(
            "Prove flying…", "See on one ring whether this rig can measure while it moves", self.prove_flying
        )
        self._home = check_box(
            "Home first",
            "On resuming, home the axes that have lost their position, and bring the antenna back",
        )
        self._analyse_button = button(
            "Analyse this run",
            "Open the points so far on the Analyse page",
            self._analyse_shown_run,
            "analyse",
        )
        self._bar = QProgressBar(format="%v of %m points", textVisible=False)
        self.state = label(wrap=True)
        self.view = LiveView(context)
        self._trace = TracePlot(context, "The latest sweep shows here.")
        self.picture = RangePicture(context)
        self.log = text_box("The run's events are listed here.")
        self._lay_out()
        context.refreshed.connect(self._refresh)
        context.logged.connect(self.log.appendPlainText)

    def _lay_out(self) -> None:
        self._calibration_part = holder(row("Calibration", self.calibration))
        files = row("Store it as", self.target, self._calibration_part)
        files.setStretch(1, 3)
        files.setStretch(2, 2)
        buttons = row(
            self._start,
            self._pause,
            self._resume,
            self._other,
            self._home,
            self._watch,
            self._prove,
            self._bar,
            self._analyse_button,
            grow=self._bar,
        )
        below = row(self.picture, self.log)
        below.setStretch(0, 2)
        below.setStretch(1, 3)
        right = splitter("measure log", {self._trace: 230, holder(below): 200}, vertical=True)
        right.setStretchFactor(1, 1)
        views = splitter("measure", {self.view: 640, right: 700})
        views.setStretchFactor(0, 1)
        self.setLayout(column(self.heading, files, buttons, self.state, views, grow=views))

    def start(self) -> None:
        """Measure the scan of the Plan page, after asking whether to replace a file that exists."""
        scan = self._plan.scan
        self._name_after_antenna()
        path = self._context.folder / self.target.value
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

    def prove_flying(self) -> None:
        folder = free_name(self._context.folder / "proof-001")
        offer_proof(self._context.window, folder, partial(self._prove_flying, folder))

    def _prove_flying(self, folder: Path, ring: str) -> None:
        scan = self._plan.scan
        runs: list[Path] = []

        def work(listener: Listener) -> "FlyingProof":
            from mmrange.procedures._setup.flying_proof import prove_flying

            if scan is None:
                raise InputError("The scan is not ready", remedy="see the Plan page")
            ring_deg = parse_option(option("ring_deg"), ring, "deg") if ring else None
            range_file = self._station.present_range()
            with self.following(lambda: runs[-1]):
                return prove_flying(
                    self._station.lend,
                    listener,
                    scan,
                    range_file,
                    folder,
                    ring_deg=ring_deg,
                    on_run=runs.append,
                )

        def ended(outcome: "FlyingProof | Exception") -> None:
            self.running = False
            self._holding = False
            if isinstance(outcome, Exception):
                self.path = self.progress = None  # a proof's run is not to be resumed
                self._context.fail(outcome, "run")
            else:
                show_proof(self._context, outcome)

        if self._context.work(
            "Proving flying", work, ended, ended, partial(self._prove_flying, folder, ring)
        ):
            self.running = True
            self._latest_findings = []
            self._context.banner.dismiss("run")

    def _name_after_antenna(self) -> None:
        if scan := self._plan.scan:
            antenna = scan.settings.antenna
            name = self._namer.for_antenna(antenna.name, antenna.serial, self.target.value)
            if name != self.target.value:
                self.target.line.setText(name)

    def calibration_path(self) -> Path | None:
        return self._context.folder / self.calibration.value if self.calibration.value else None

    def resume_last(self) -> None:
        if self.path:
            self.resume(self.path)

    def choose_run(self) -> None:
        self._context.choose("Resume a run", "open", [RUNS], lambda paths: self.resume(paths[0]))

    def resume(self, path: Path) -> None:
        """Resume a run on its own range. If that is not the window's, nothing is connected before a yes."""
        present = self._station.range_file
        try:
            with RunFile(path) as run:
                stored = run.info["range_path"]
                name = run.info["range"]["name"]
                progress = Progress(run.points_done, run.points_planned, 0.0)
                kind = "simulated" if run.info["simulated"] else "REAL"
                own = own_range_path(run)
        except TwoRanges as ranges:
            self._ask_which_range(path, progress, ranges)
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

    def _ask_which_range(self, path: Path, progress: Progress, ranges: TwoRanges) -> None:
        resume_with = partial(self._resume_with, path, progress)
        choices = {"Use the one beside the run": partial(resume_with, ranges.nearby)}
        if ranges.original:
            choices["Use the original"] = partial(resume_with, ranges.original)
        text = f"{ranges.conflict}. Which describes the range today?"
        ask(self._context.window, "Two range files", text, choices)

    def _resume_with(self, path: Path, progress: Progress, range_path: Path | None) -> None:
        """Resume a run on this range file, or without one on the copy in the run."""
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
        if not self.running:
            return
        control = self._station.control
        if control.paused:
            control.carry_on()
        else:
            control.pause()
        self._refresh()

    def offer_unfinished(self, show: Callable[[], object]) -> None:
        """Offer to resume the latest run that was left unfinished. `show` brings this page to the front."""
        preferences = self._context.preferences

        def accept(path: Path) -> None:
            show()
            self.resume(path)

        def offer(found: _UnfinishedRun | None) -> None:
            if found is None or self.path is not None:
                return
            path, progress = found
            self.path = path
            self.progress = progress
            actions: Actions = {
                "Resume it": partial(accept, path),
                "Forget it": lambda: preferences.remember("unfinished", path, keep=False),
            }
            stored = f"{progress.points_done} of {progress.points_planned} points are stored"
            self._context.banner.tell("run", "warning", f"The run {path} is unfinished: {stored}.", actions)

        if paths := preferences.paths("unfinished"):
            find = partial(_first_unfinished, paths)
            self._context.planner.submit("unfinished", "", find, offer, self._context.fail)

    def _analyse_shown_run(self) -> None:
        path = self.watcher.path if self.watcher else self.path
        if path:
            self._analyse(path)

    def _run(self, path: Path, work: Callable[[Listener], None]) -> None:
        """Hand the work on a run to the instruments' thread, and show it from then on."""
        shown_before = (self.path, self.progress, self._live)

        def followed(listener: Listener) -> None:
            with self.following(lambda: path, alone=True):
                work(listener)

        def ended(error: Exception | None) -> None:
            self.running = False
            self._holding = False
            if error and self.progress is None:  # it never began
                self.path, self.progress, self._live = shown_before
            self._tell_end(path, error)

        again = partial(self._run, path, work)
        if self._context.work("Measuring", followed, lambda _: ended(None), ended, again):
            self.path = path
            self.running = True
            self._latest_findings = []
            self._context.banner.dismiss("run")
            self._refresh()

    def _tell_end(self, path: Path, error: Exception | None) -> None:
        if error:
            self._context.fail(error, "run")
        else:
            text = f"The run {path} is complete."
            self._context.log(text)
            self._context.banner.tell("run", "good", text, self._next_steps(path))
        progress = self.progress
        if self.path == path and progress and progress.points_done == progress.points_planned:
            self._context.preferences.remember("unfinished", path, keep=False)
        self._context.alert()
        self.ended.emit(path)

    def _next_steps(self, path: Path) -> Actions:
        steps: dict[str, Callable[[], object]] = {"Analyse it": partial(self._analyse, path)}
        scan = self._plan.scan
        if scan and _OF_A_REFERENCE.search(scan.settings.antenna.name):
            steps["Use it as the reference…"] = partial(self.reference_wanted.emit, path)
        return steps

    # On the instruments' thread.

    @contextlib.contextmanager
    def following(self, path: Callable[[], Path], alone: bool = False) -> Iterator[None]:
        """Show each run that is made meanwhile. Only one that is made `alone` is offered for resuming."""
        self._station.on_event = lambda event: self._on_run_event(path(), event, alone)
        self.progress = None
        self._flight = None
        self._live = None
        self._context.post(self._stop_watching)
        try:
            yield
        finally:
            self._station.on_event = lambda event: None
            self._close_live_run()

    def _close_live_run(self) -> None:
        if self._live:
            self._catch_up()
            self._live.close()

    def _on_run_event(self, path: Path, event: RunEvent, alone: bool) -> None:
        if isinstance(event, InFlight):
            self._flight = event
            self.progress = event.progress
            return
        if isinstance(event, Progress):
            self._flight = None
            self.progress = event
            self._catch_up()
            return
        if event.kind in ("start", "resume"):
            self._close_live_run()
            self._context.post(partial(self._began, path, alone))
            with contextlib.suppress(Exception):  # nothing about a picture may end a run
                live = LiveRun(path)
                self._live = live
                self.progress = Progress(*live.counts, 0.0)
                live.catch_up()
                self._context.post(partial(self._show_events, live.events()[:-1]))
        self._context.post(partial(self._show_notice, event))

    def _catch_up(self) -> None:
        with contextlib.suppress(Exception):
            if self._live:
                self._live.catch_up()

    # On the window's thread again.

    def _began(self, path: Path, alone: bool) -> None:
        self.path = path
        if not alone:
            return
        for key in ("unfinished", "recent"):
            self._context.preferences.remember(key, path)
        self._context.preferences.update(folder=str(path.parent), runs=str(path.parent))
        if self._context.folder / self.target.value in (path, path.with_suffix("")):
            self.target.line.setText(self._namer.after(path))

    def _show_events(self, events: list[LogEntry]) -> None:
        self.log.clear()
        for utc, _, message in events[-_MOST_EVENTS_SHOWN:]:
            when = datetime.fromisoformat(utc).astimezone()
            self.log.appendPlainText(f"{when:%Y-%m-%d %H:%M:%S}  {for_the_window(message)}")

    def _show_notice(self, notice: Notice) -> None:
        if notice.kind in ("paused", "continued"):
            self._holding = notice.kind == "paused"
        if notice.kind not in ("warning", "attention"):
            self._context.log(notice.message)
            return
        finding = notice.finding or warning(notice.kind, notice.message, keys=())
        self._context.log(headed(finding))
        if finding not in self._latest_findings:
            # The latest come first, so that older ones make room. But no note takes a warning's place.
            self._latest_findings = worst_first([finding, *self._latest_findings])[:_MOST_FINDINGS_SHOWN]
            text = " ".join(map(headed, self._latest_findings))
            self._context.banner.tell("range", worst_severity(self._latest_findings), text)

    def state_text(self) -> str:
        """How the run in hand stands, in a sentence or two."""
        progress = self.progress
        if progress is None:
            return "Starting…" if self.running else "No run has been started."
        name = self.path.name if self.path else ""
        if progress.points_done == progress.points_planned:
            return f"{name} is complete."
        if not self.running:
            stopped = f"{name} has stopped at {progress.points_done} of {progress.points_planned} points."
            return f"{stopped} Press Resume to measure the rest."
        flight = self._flight
        if self._station.conversation.question:
            return f"{name}: waiting for you."
        if self._station.control.paused:
            in_hand = (
                "point" if flight is None else "timing calibration" if flight.is_calibrating else "flight"
            )
            return f"{name}: paused." if self._holding else f"{name}: pausing after the {in_hand} in hand…"
        if flight:
            activity = "calibrating the timing" if flight.is_calibrating else "in flight"
            return f"{name}: {activity}, {self._time_left_text(progress)}."
        return f"{name}: {self._time_left_text(progress)}."

    def _time_left_text(self, progress: Progress) -> str:
        pace = self._station.pace
        live = self._live
        done = progress.points_done
        text = f"{format_duration(progress.seconds_left)} left"
        if pace != 1:
            text += " in the range's time"
        if not pace:  # a simulated range at full speed
            return text
        text += f", so it ends at {clock_time(progress.seconds_left / pace)}"
        manual_steps = live.remountings[live.remountings >= done] if live else None
        if manual_steps is not None and manual_steps.size:
            due_s = progress.seconds_left * (manual_steps[0] - done) / max(progress.points_planned - done, 1)
            text += f". You are next needed at about {clock_time(due_s / pace)}"
        return text

    def _refresh(self) -> None:
        self._forget_calibration_of_other_setup()
        self._warn_if_stop_missed_watched_run()
        if not self.isVisible():
            return
        if self.watcher and self.watcher.failed:
            self._stop_watching()
        self._name_after_antenna()
        self._enable_buttons()
        self._calibration_part.setVisible(self._station.range_file.settings.vna is not None)
        self.picture.setVisible(self.watcher is None)  # the range that it shows is not another program's
        if self.watcher:
            self._show_watched_run(self.watcher)
        else:
            self._show_own_run()

    def _forget_calibration_of_other_setup(self) -> None:
        range_file = self._station.range_file
        setup = (range_file.path, range_file.settings.setup)
        if setup != self._calibrated_setup:
            self._calibrated_setup = setup
            self.calibration.line.clear()

    def _warn_if_stop_missed_watched_run(self) -> None:
        if self.watcher and self._station.stops != self._stops_seen:
            text = (
                f"Stop has NOT reached {self.watcher.path.name}. Stop its program, or use the emergency stop."
            )
            self._context.fail(InputError(text), "run")
        self._stops_seen = self._station.stops

    def _enable_buttons(self) -> None:
        idle = self._station.job is None
        progress = self.progress
        unfinished = progress is not None and progress.points_done < progress.points_planned
        self._start.setEnabled(idle and bool(self._plan.summary))
        self._pause.setEnabled(self.running)
        is_paused = self.running and self._station.control.paused
        self._pause.setText("Carry on" if is_paused else "Pause")
        set_symbol(self._pause, "play" if is_paused else "pause")
        self._resume.setEnabled(idle and unfinished and self.watcher is None)
        set_main(self._pause, self.running)
        set_main(self._resume, self._resume.isEnabled())
        set_main(self._start, not (self.running or self._resume.isEnabled()))
        self._other.setEnabled(idle)
        settings = self._station.range_file.settings
        scan = self._plan.scan
        self._prove.setVisible(
            has_flying_axis(settings) and settings.vna is not None and not settings.replays
        )
        self._prove.setEnabled(
            self._start.isEnabled() and scan is not None and scan.settings.kind == "pattern"
        )
        self._watch.setEnabled(not self.running)
        self._watch.setText("Stop watching" if self.watcher else "Watch…")

    def _show_own_run(self) -> None:
        if self.running:
            self.heading.setText(self._run_in_hand())
        elif self._plan.summary:
            self.heading.setText(f"Next run: {self._plan.summary}")
        elif self._plan.planning:
            self.heading.setText("The scan is being planned…")
        else:
            self.heading.setText("The scan has an error; see the Plan page.")
        self._trace.show_sweep(self._station.swept)
        self.view.show_run(self._live, self.running)
        self._show_progress(self.progress)
        self.state.setText(self.state_text())

    def _run_in_hand(self) -> str:
        live = self._live
        if live is None:
            return "Starting a run…"
        antenna = f"{live.antenna}, into " if live.antenna else ""
        return f"Measuring {antenna}{live.path.name}"

    def _show_watched_run(self, watcher: Watcher) -> None:
        seen = watcher.seen
        self.heading.setText(
            f"Another program's run: {watcher.path.name}. The positions above are not its own."
        )
        self._trace.show_sweep(seen.swept if seen else None, bool(seen and seen.live.simulated))
        self.view.show_run(seen.live if seen else None, running=False)
        self._show_progress(Progress(*watcher.counts, 0.0))
        self.state.setText(for_the_window(watcher.state_text()))

    def _show_progress(self, progress: Progress | None) -> None:
        self._analyse_button.setEnabled(bool(progress and progress.points_done))
        self._bar.setTextVisible(progress is not None)
        self._bar.setMaximum(progress.points_planned if progress else 1)
        self._bar.setValue(progress.points_done if progress else 0)
