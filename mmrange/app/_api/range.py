"""The range and its scans for scripts. `mmrange` exports these names, and docs/python.md describes them."""

import contextlib
import os
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np
import xarray as xr

from mmrange.app._api.measuring import measure, resume
from mmrange.app._api.network import network_of
from mmrange.app._api.remembering import CachingOperator, Mounted
from mmrange.app._api.replay import replay_range
from mmrange.app._api.session import Opener, Session, interruptible, stopping_on_signals
from mmrange.app._api.session import open_range as open_session
from mmrange.app._console.output import Output
from mmrange.app._console.terminal import Keyboard, TerminalOperator, at_the_terminal
from mmrange.data._errors import InputError, Stopped
from mmrange.data._formats import read_measurement
from mmrange.data._runs.run_file import Point
from mmrange.data._settings.axes import ANTENNA_STAGE
from mmrange.data._settings.base import read_toml, with_settings
from mmrange.data._settings.range_file import RangeFile, load_range
from mmrange.data._settings.scan_file import ScanFile, Sweep
from mmrange.data._units import parse_option
from mmrange.procedures._control import Control, Operator
from mmrange.procedures._events import Progress, RunEvent
from mmrange.procedures._motion.guard import Guard
from mmrange.procedures._motion.homing import home_axes, unhomed
from mmrange.procedures._motion.jogging import go, jog, park, range_status
from mmrange.procedures._motion.stages import move_stage
from mmrange.procedures._planning.plan import make_plan, mounting_instruction
from mmrange.procedures._sweeper import Sweeper, sweeper_for

if TYPE_CHECKING:
    import skrf

FilePath = str | os.PathLike[str]


class Scan:
    """What to measure, with the keys of a scan file."""

    def __init__(self, **keys: Any) -> None:
        self._table = _plain(keys)
        self._file = ScanFile(self._table, "The scan")

    def changed(self, keys: Mapping[str, Any]) -> "Scan":
        """A copy with other values, like {"sweep.if_bandwidth": "100 Hz"}."""
        return Scan(**with_settings(self._table, keys))


def load_scan(path: FilePath) -> Scan:
    ScanFile(table := read_toml(Path(path)), str(path))  # so that an error names the file
    return Scan(**table)


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items() if each is not None}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return [_plain(each) for each in value] if isinstance(value, list | tuple | range) else value


class Estimate(NamedTuple):
    points: int
    manual_steps: int
    duration_s: float


class _Quiet(Output):
    def say(self, text: str) -> None:
        """A script hears through its callbacks."""


class Range:
    """An open range, from `open_range`. Every move passes the guard, with the range file as it is then.

    It does one thing at a time. A callback may read `positions`, and is refused whatever would move or sweep.
    """

    def __init__(self, range_file: RangeFile, opener: Opener) -> None:
        self._opener = opener
        self._held = contextlib.ExitStack()
        self._busy = threading.Lock()
        self._busy_thread: threading.Thread | None = None
        self._guard: Guard | None = None
        self._sweeper: tuple[Sweep, Sweeper] | None = None
        self._on_progress: Callable[[int, int, float], object] | None = None
        self._on_message: Callable[[str], object] | None = None
        self._mounted = Mounted()
        self._opening: str | None = None
        self._open = True
        self._hold(range_file)

    @property
    def simulated(self) -> bool:
        return self._session.bench.simulated

    def plan(self, scan: Scan) -> Estimate:
        """Refuses a scan that this range cannot measure. Moves nothing."""
        plan = make_plan(_file_of(scan), self._file.as_it_is_now())
        return Estimate(len(plan.points), len(plan.manual_steps) + plan.hand_turns, plan.duration_s)

    def run(
        self,
        scan: Scan,
        path: FilePath,
        *,
        calibration: FilePath | None = None,
        overwrite: bool = False,
        on_progress: Callable[[int, int, float], object] | None = None,
        on_message: Callable[[str], object] | None = None,
    ) -> xr.Dataset:
        """Measure into a run file, and return it as `mmrange.load` would.

        `on_progress` hears the points done, the points planned and the seconds left; `on_message` the run's log.
        If either raises, the axes halt and the run can be resumed.
        """
        file, embedded = _file_of(scan), Path(calibration) if calibration else None
        with self._working(afresh=True):
            self._on_progress, self._on_message = on_progress, on_message
            inputs = [embedded] if embedded else []
            measure(_Quiet(False), self._lend, file, self._file, Path(path), overwrite, inputs, embedded)
        return read_measurement(Path(path))

    def resume(
        self,
        path: FilePath,
        *,
        on_progress: Callable[[int, int, float], object] | None = None,
        on_message: Callable[[str], object] | None = None,
    ) -> xr.Dataset:
        """Measure the points that a run lacks."""
        with self._working(afresh=True):
            self._on_progress, self._on_message = on_progress, on_message
            resume(_Quiet(False), self._lend, Path(path), self._file, home=False)
        return read_measurement(Path(path))

    def positions(self) -> dict[str, float | None]:
        """Like `theta_deg` and `x_m`. None is unknown."""
        if self._busy_thread is threading.current_thread():  # a callback, which must disturb nothing
            status = range_status(self._session.bench, self._session.memory)
        else:
            with self._working():
                status = range_status(self._connected().bench, self._session.memory)
        at = dict(status.positions)
        elevation, phi = at.pop("elevation"), at.pop("azimuth")
        theta = None if elevation is None or status.hook_deg is None else elevation + status.hook_deg
        return {"theta_deg": theta, "phi_deg": phi, "hook_deg": status.hook_deg} | {
            f"{name}_m": each for name, each in at.items()
        }

    def home(self) -> None:
        """The axes that have lost their position."""
        with self._working():
            guard = self._connected()
            home_axes(guard, unhomed(guard), lambda text: None)

    def park(self) -> None:
        with self._working():
            park(self._connected())

    def mount(
        self, *, antenna: str | None = None, hook_deg: float | None = None, polarization: str | None = None
    ) -> None:
        """Ask the operator for a step, like antenna="Mount the horn". A polarisation is "theta" or "phi"."""
        if polarization not in (None, "theta", "phi"):
            raise InputError(f"{polarization!r} is no polarisation", remedy='give "theta" or "phi"')
        with self._working():
            guard = self._connected()
            if antenna:
                with guard.mover.hands_in_the_range():
                    cast(CachingOperator, self._session.operator).mount_antenna(antenna)
            if hook_deg is not None:
                jog(guard, "hook", parse_option("hook_deg", str(hook_deg), "deg"), relative=False)
            if polarization:
                jog(guard, "theta", 0.0, relative=True)
                pose, point = guard.pose(), Point(hook_deg=guard.hook_deg, polarization=polarization)
                then = pose.elevation + guard.hook_deg, pose.azimuth
                guard.remount(guard.hook_deg, polarization, mounting_instruction(None, point), then)

    def move(
        self,
        *,
        theta_deg: float | None = None,
        phi_deg: float | None = None,
        x_m: float | None = None,
        y_m: float | None = None,
        z_m: float | None = None,
        feed_m: float | None = None,
    ) -> None:
        """The receiver, and then the stages. It returns once they have settled; a refusal is an InputError."""
        theta, phi = (
            None if each is None else parse_option("An angle", str(each), "deg")
            for each in (theta_deg, phi_deg)
        )
        lengths = zip((*ANTENNA_STAGE, "feed"), (x_m, y_m, z_m, feed_m), strict=True)
        targets_m = {axis: parse_option(f"{axis}_m", str(at), "m") for axis, at in lengths if at is not None}
        if targets_m and self._session.replay:
            raise InputError(
                "A replayed pattern knows one position of the stages", remedy="move the receiver alone"
            )
        with self._working():
            if theta is not None or phi is not None:
                go(self._connected(), theta, phi)
            if targets_m:
                move_stage(self._connected(), targets_m)

    def sweep(self, **keys: Any) -> "skrf.Network":
        """One sweep where everything stands, with the keys of a scan file's [sweep]. It is not stored.

        S21 and S11 are as the analyser corrects them. S12 and S22 are not measured, and are NaN.
        """
        scan = ScanFile({"kind": "trace", "sweep": _plain(keys)}, "The sweep")
        sweep, retried = scan.settings.sweep, lambda message: warnings.warn(message, stacklevel=2)
        with self._working():
            guard = self._connected()
            if self._session.replay:
                self._check_replayed(sweep)
            if self._sweeper is None or self._sweeper[0] != sweep:
                guard.bench.extender.check_sweep(scan)
                self._sweeper = sweep, sweeper_for(scan, guard.bench, guard.control, two_port=False)
                self._sweeper[1].measure(retried)  # against which a stale first trace shows
            traces = np.array(self._sweeper[1].measure(retried))
        s21, s11 = traces.conj() if self._file.settings.extender.conjugate_phase else traces
        return network_of(np.array(sweep.frequencies_hz()), {"s21": s21, "s11": s11}, self.simulated)

    def _check_replayed(self, sweep: Sweep) -> None:
        assert self._session.replay
        at, mounted = self.positions(), cast(CachingOperator, self._session.operator).mounted
        point = Point(at["theta_deg"] or 0.0, at["phi_deg"] or 0.0, -1.0, mounted.polarization or "theta")
        self._session.replay.check([point], sweep.frequencies_hz())

    def _connected(self) -> Guard:
        if self._guard is None:
            self._guard = self._session.connect()
        return self._guard

    def _lend(self, _: object) -> contextlib.AbstractContextManager[Session]:
        return contextlib.nullcontext(self._session)

    def _hear(self, event: RunEvent) -> None:
        if isinstance(event, Progress):
            if self._on_progress:
                self._on_progress(event.points_done, event.points_planned, event.seconds_left)
        elif self._on_message:
            self._on_message(event.message)

    def _hold(self, range_file: RangeFile) -> None:
        """Open a range file's range. What is mounted stays known, unless another program has come between."""
        self._let_go()
        session = self._held.enter_context(self._opener(range_file))
        previous, this = session.openings
        if previous is None or previous != self._opening:
            self._mounted = Mounted()
        operator = cast(Operator, CachingOperator(session.operator, self._mounted))
        self._session = replace(session, operator=operator, on_event=self._hear)
        self._opening = this
        self._file = range_file
        self._holding = True

    def _let_go(self) -> None:
        self._holding = False
        self._guard = self._sweeper = None
        self._held.close()

    def _close(self) -> None:
        self._open = False
        self._let_go()

    def _follow_the_file(self) -> None:
        present = self._file.as_it_is_now()
        if self._holding and present is self._file:
            return
        if self._holding and self._session.take_in_obstacles(present):
            self._file = present
            self._guard = None
        else:
            self._hold(present)

    @contextlib.contextmanager
    def _alone(self) -> Iterator[None]:
        if not self._busy.acquire(blocking=False):
            raise InputError(
                "The range is at work, so it can neither move nor sweep for a callback or another thread",
                remedy="wait until that call has returned. A callback may read `positions()`",
            )
        self._busy_thread = threading.current_thread()
        try:
            if not self._open:
                raise InputError("This range is closed", remedy="use it inside its `with` block")
            self._follow_the_file()
            yield
        finally:
            self._busy_thread = None
            self._busy.release()

    @contextlib.contextmanager
    def _working(self, afresh: bool = False) -> Iterator[None]:
        """Ctrl-C waits until the axes are halted and no write is torn. After a fault, all is connected anew."""
        with self._alone(), self._session.reporting_collisions():
            control = self._session.control
            control.stopping.clear()
            if afresh:
                self._guard = self._sweeper = None
            elif self._guard:
                self._guard.questions.forget_denials()
            try:
                with stopping_on_signals(control):
                    yield
                    control.check()
            except BaseException as error:
                if not isinstance(error, InputError):
                    self._guard = self._sweeper = None
                if isinstance(error, Stopped):
                    raise KeyboardInterrupt(error.with_notes()) from None
                raise


def _file_of(scan: Scan) -> ScanFile:
    if not isinstance(scan, Scan):
        raise InputError("Give a scan from mmrange.load_scan or mmrange.Scan.")
    return scan._file


@contextlib.contextmanager
def open_range(
    path: FilePath | None = None,
    *,
    replay: FilePath | None = None,
    frequency_hz: float | None = None,
    ask: Callable[[str], str] | None = None,
) -> Iterator[Range]:
    """For a `with` block: a range file's range, or the built-in simulated one. No other mmrange can use it meanwhile.

    `replay` makes a run or pattern file the scene of a simulated copy, at `frequency_hz` if the file states none.
    `ask` puts a question to the operator, like `input`. Without it, manual steps are asked at the terminal.
    """
    range_file, control = load_range(None if path is None else Path(path), named=True), Control()
    if replay is not None:
        range_file = replay_range(Path(replay), range_file if path else None, frequency_hz, None)
    terminal = at_the_terminal(Output(False), Keyboard(), control)
    person = TerminalOperator(
        (lambda question, need: interruptible(ask, question, control)) if ask else terminal
    )

    def opener(file: RangeFile) -> contextlib.AbstractContextManager[Session]:
        return open_session(file, control, lambda stand_in: stand_in or person, lambda event: None)

    opened = Range(range_file, opener)
    try:
        yield opened
    finally:
        opened._close()
