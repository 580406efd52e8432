"""The one thread that owns the instruments. It keeps the range open between jobs, and watches it meanwhile."""

import contextlib
import math
import queue
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from mmrange.analysis._result import Real
from mmrange.app._api.session import open_session
from mmrange.app._window.services.operator import Conversation, WindowOperator
from mmrange.app._window.services.workers import Feedback, Mailbox, Task
from mmrange.data._errors import InputError, Stopped
from mmrange.data._runs.run_file import Trace
from mmrange.data._settings.axes import MICROSCOPE
from mmrange.data._settings.range_file import RangeFile
from mmrange.data._settings.scan_parts.sweep import Sweep
from mmrange.data._settings.transmitter import Transmitter
from mmrange.procedures._acquisition.session import Session
from mmrange.procedures._control import Control
from mmrange.procedures._events import Listener, RunEvent, send_all
from mmrange.procedures._level_meter import LEAST_MW
from mmrange.procedures._meter import Meter
from mmrange.procedures._motion.guard import Guard
from mmrange.procedures._motion.jogging import ANGLES, RangeStatus, range_status
from mmrange.procedures._motion.mover import Mover
from mmrange.procedures._motion.range_state import Missing
from mmrange.procedures._setup.pads import Pads, stored_pads
from mmrange.procedures._setup.signal_level import Signal, amplitude_of, level_db, meter_for
from mmrange.procedures._setup.single_moves import take_backlash_findings
from mmrange.procedures._sweeper import same_frequencies
from mmrange.procedures._trust import admit
from mmrange.sim_drivers._virtual_clock import VirtualClock

_T = TypeVar("_T")
_STATUS_INTERVAL_S = 0.5
_HOOK_TRUSTED_S = 120.0
"""A jog this soon after the receiver's last one does not ask for the hook again."""


class _JogGuard(NamedTuple):
    """The guard that a series of jogs shares, and with it what the operator has confirmed."""

    guard: Guard
    since_s: float
    """When it was connected, or last moved the receiver, by `time.monotonic`."""


class _LiveSweeper(NamedTuple):
    sweep: Sweep | Transmitter
    sweeper: Meter


class Swept(NamedTuple):
    """One sweep as it is shown."""

    frequency_hz: Real
    s21: Trace
    s11: Trace | None
    """A receiver without phase has none. Its `s21` is the root of each tone's power in mW."""


class Reading(NamedTuple):
    """The level of one sweep of the live signal."""

    signal: Signal
    at_s: float
    """By `time.monotonic`."""
    level_db: float
    """Minus infinity for a tone that is lost in the noise."""


def is_of(swept: Swept, live: Signal) -> bool:
    """Whether a sweep is one of the live signal, and not of other work."""
    if isinstance(live, Transmitter):
        return swept.s11 is None and swept.frequency_hz.tolist() == list(live.orders)
    if swept.s11 is None or swept.frequency_hz.size != live.count:
        return False
    return live.start is None or same_frequencies(swept.frequency_hz.tolist(), live.frequencies_hz())


class Station:
    """The range as the window uses it, one job at a time.

    The window reads the public attributes at any time; each is replaced whole, and never changed in place.
    """

    def __init__(
        self,
        range_file: RangeFile,
        mailbox: Mailbox,
        say: Callable[[str], None],
        fail: Callable[[Exception], None],
    ) -> None:
        self.range_file = range_file
        self.control = Control()
        self.control.on_move = self._on_move
        self.control.on_sweep = self._on_sweep
        self.conversation = Conversation(self.control, self._read_status)
        self.job: Task | None = None
        self.stops = 0
        """How often Stop has been pressed."""
        self.status: RangeStatus | None = None
        """None while nothing is connected."""
        self.said = ""
        """The latest that the job in hand has said."""
        self.swept: Swept | None = None
        self.live: Sweep | Transmitter | None = None
        """What to sweep between jobs, or the tones to read."""
        self.readings: deque[Reading] = deque(maxlen=1000)
        """Those that the window has yet to take out, so that a peak between two refreshes is held too."""
        self.pads: list[Pads] = []
        self.on_event: Callable[[RunEvent], None] = lambda event: None
        self._mailbox = mailbox
        self._say = say
        self._fail = fail
        self._pace: float | None = None
        self._stack = contextlib.ExitStack()
        self._session: Session | None = None
        self._trusted: _JogGuard | None = None
        self._live_control = Control()
        self._live_sweeper: _LiveSweeper | None = None
        self._status_read_at = 0.0
        self._jobs = queue.SimpleQueue[Task | None]()
        self._thread = threading.Thread(target=self._serve, name="instruments", daemon=True)
        self._thread.start()

    # For the window's thread.

    @property
    def simulated(self) -> bool:
        settings = self.range_file.settings
        session = self._session
        return bool(
            settings.in_memory or settings.simulation.server_port or (session and session.bench.simulated)
        )

    @property
    def is_open(self) -> bool:
        """Whether other programs are locked out."""
        return self._session is not None

    @property
    def is_lost(self) -> bool:
        """Whether the range is still held, so that Stop reaches its axes, though an instrument does not answer."""
        return self.is_open and self.status is None and self.job is None

    @property
    def pace(self) -> float | None:
        """Range seconds in a real second, or None for as many as the PC manages."""
        settings = self.range_file.settings
        if settings.in_memory:
            return self._pace
        return settings.simulation.pace if settings.simulation.server_port else 1.0

    @pace.setter
    def pace(self, pace: float | None) -> None:
        self._pace = pace
        session = self._session
        if session and isinstance(session.bench.clock, VirtualClock):
            session.bench.clock.pace = pace

    def submit(
        self,
        title: str,
        work: Callable[[Listener], Any],
        done: Callable[[Any], object] = lambda result: None,
        failed: Callable[[Exception], object] | None = None,
    ) -> bool:
        """Start a job, and return whether it was accepted.

        Nothing is queued: a click that comes too early must not move anything later.
        """
        if self.job:
            self._fail(
                InputError(f"The range is busy ({self.job.title.lower()})", remedy="wait, or press Stop")
            )
            return False
        self.control.stopping.clear()
        self.control.carry_on()
        self.said = ""
        feedback = Feedback(self.control.stopping, self._on_remark, self._on_run_event)
        self.job = Task(title, work, done, failed or self._fail, feedback)
        self._live_control.stop()
        self._jobs.put(self.job)
        return True

    def stop(self) -> None:
        """Halt the axes, and end the job in hand and the live trace."""
        self.live = None
        self.stops += 1
        self.control.stop()
        if self.job is None and self.is_open:  # a joystick or another program may have started an axis
            self.submit("Stopping", lambda listener: self._halt())

    def close(self) -> None:
        """Stop, and return once the thread has let go of the instruments."""
        self.live = None
        self.control.stop()
        self._live_control.stop()
        self._jobs.put(None)
        self._thread.join()

    # For the jobs.

    def present_range(self) -> RangeFile:
        """The range as its file is now, since a zone may have been added."""
        return self.range_file.as_it_is_now()

    def switch(self, range_file: RangeFile) -> None:
        """Disconnect, and take `range_file` as the range from now on."""
        self.status = self.swept = self.live = self._session = self._trusted = None
        self.pads = []
        self._stack.close()
        self.range_file = range_file

    @contextlib.contextmanager
    def lend(self, range_file: RangeFile) -> Iterator[Session]:
        """Lend the open session to a job. If `range_file` is another range, that one is opened first."""
        if (range_file.path, range_file.settings) != (self.range_file.path, self.range_file.settings):
            admit(range_file)
            self.switch(range_file)
        session = self._session
        if session is None:
            operator = partial(WindowOperator, self.conversation)
            session = self._stack.enter_context(open_session(self.range_file, self.control, operator))
            self._session = session
            self.pace = self._pace
        self._trusted = None
        with session.reporting_collisions():
            yield session

    def connect(self) -> None:
        """Connect, without moving or stopping anything.

        The axes come first, so that a probe can be lifted with the analyser dead.
        """
        with self.lend(self.present_range()) as session:
            session.bench.connect(analyzer=False)
            for key in session.bench.settings.meters:
                session.bench.identify(key)

    def move(
        self, listener: Listener, work: Callable[[Guard], _T], analyzer: bool = False, jog: str = ""
    ) -> _T:
        """Do `work` with the guard. If it is a jog, `jog` names what it moves.

        Each job connects and asks for the hook afresh, like a command; only a series of jogs shares one guard.
        """
        range_file = self.present_range()
        trusted = self._guard_of_recent_jog(range_file) if jog else None
        with self.lend(range_file) as session:
            if trusted is None:
                trusted = _JogGuard(session.connect(analyzer=analyzer), time.monotonic())
            guard = trusted.guard
            guard.questions.forget_denials()
            try:
                result = work(guard)
            except InputError:  # a refusal has moved nothing
                self._trusted = trusted if jog else None
                raise
            send_all(listener, take_backlash_findings(guard))
        # Hands are in the range while an antenna is aligned, so only the receiver's own moves prolong the trust.
        if jog in ANGLES:
            trusted = _JogGuard(guard, time.monotonic())
        self._trusted = trusted if jog else None
        return result

    def _guard_of_recent_jog(self, range_file: RangeFile) -> _JogGuard | None:
        trusted = self._trusted
        if trusted is None or range_file is not self.range_file:
            return None
        return trusted if time.monotonic() - trusted.since_s < _HOOK_TRUSTED_S else None

    # The thread itself.

    def _serve(self) -> None:
        with self._stack:
            while True:
                try:
                    job = self._jobs.get(timeout=0.1)
                except queue.Empty:
                    self._watch()
                    continue
                if job is None:
                    return
                self._run_job(job)
                del job

    def _run_job(self, job: Task) -> None:
        try:
            outcome = partial(job.done, job.work(job.feedback))
            faulted = False
        except Exception as error:
            outcome = partial(job.failed, error)
            faulted = not isinstance(error, InputError | Stopped)
        self._live_sweeper = None
        try:
            if self._session and faulted:  # a late reply must not pass for a position
                self._session.bench.connect(analyzer=False)
            self._read_status()
        except Exception:  # the job's own outcome is the one to report
            self.status = self.live = None
        self._mailbox.append(partial(self._finish, outcome))

    def _finish(self, outcome: Callable[[], object]) -> None:
        """Report a job's end, on the window's thread."""
        self.job = None
        outcome()

    def _watch(self) -> None:
        """Between jobs, keep the status and the live trace up to date."""
        if self.status is None or self.job:
            return
        try:
            if time.monotonic() - self._status_read_at > _STATUS_INTERVAL_S:
                self._read_status()
        except Exception as error:
            self.status = self.live = self._trusted = None
            self._mailbox.append(partial(self._fail, error))
        try:
            self._sweep_live()
        except Stopped:
            self._live_sweeper = None
        except Exception as error:
            self.live = self._live_sweeper = None
            self._mailbox.append(partial(self._fail, error))

    def _sweep_live(self) -> None:
        sweep = self.live
        if sweep is None or self._session is None:
            self._live_sweeper = None
            return
        if self._live_sweeper is None or self._live_sweeper.sweep is not sweep:
            self._live_control = Control()
            self._live_control.on_sweep = self._on_sweep
            self._live_sweeper = _LiveSweeper(
                sweep, meter_for(sweep, self._session.bench, self._live_control)
            )
        if not self.job:
            self._live_sweeper.sweeper.sweep_once()

    def _read_status(self) -> None:
        if session := self._session:
            self.status = range_status(session.bench, session.range_state)
            self.pads = stored_pads(session.bench.range_file, session.range_state)
            self._status_read_at = time.monotonic()

    def _halt(self) -> None:
        assert self._session
        self._trusted = None
        Mover(self._session.bench, self._session.range_state, Control()).halt_or_fail()

    def _on_run_event(self, event: RunEvent) -> None:
        if self.status is None:  # the run itself has connected
            self._read_status()
        self.on_event(event)

    def _on_remark(self, text: str) -> None:
        self.said = text
        self._mailbox.append(partial(self._say, text))

    def _on_move(self, positions: dict[str, float]) -> None:
        status = self.status
        if status is None or self._session is None:
            return
        range_state = self._session.range_state
        hook_deg = range_state.hook_deg
        probe_is_moving = "z" in positions and range_state.probe == "unknown"
        self.status = replace(
            status,
            positions=status.positions | positions,
            hook_deg=status.hook_deg if isinstance(hook_deg, Missing) else hook_deg,
            probe="unknown" if probe_is_moving else status.probe,
            microscope="moving" if positions.keys() & MICROSCOPE else status.microscope,
        )

    def _on_sweep(self, frequency_hz: Sequence[float], s21: Trace, s11: Trace | None) -> None:
        if s11 is not None and self.range_file.settings.ports.conjugate_phase:
            s21, s11 = s21.conj(), s11.conj()
        self.swept = swept = Swept(np.array(frequency_hz), s21, s11)
        if (live := self.live) and is_of(swept, live):
            amplitude = amplitude_of(live, s21)
            is_lost = s11 is None and amplitude**2 <= 2 * LEAST_MW
            self.readings.append(
                Reading(live, time.monotonic(), -math.inf if is_lost else level_db(amplitude))
            )
