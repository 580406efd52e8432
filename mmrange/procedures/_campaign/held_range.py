"""The range as a campaign holds it: opened for the first step that needs it, and left parked after the last."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from mmrange.data._errors import InputError, MmrangeError, Stopped, explanation_of
from mmrange.data._findings import warning
from mmrange.data._settings.campaign_file import Event, Limits
from mmrange.data._settings.range_file import RangeFile
from mmrange.data._units import format_duration
from mmrange.procedures._acquisition.session import Opener, Session
from mmrange.procedures._campaign.outside import kept_awake
from mmrange.procedures._campaign.task import Task
from mmrange.procedures._events import Listener, Remark
from mmrange.procedures._motion.jogging import park
from mmrange.procedures._operator import CachingOperator, Mounting
from mmrange.procedures._sweeper import Sweeper, quick_sweep


class HeldRange(contextlib.AbstractContextManager["HeldRange"]):
    def __init__(
        self,
        range_file: RangeFile,
        limits: Limits,
        mounting: Mounting,
        opener: Opener,
        listener: Listener,
        notify: Callable[[Event, str], None],
    ) -> None:
        self.range_file = range_file
        self.operator: CachingOperator | None = None
        self._limits = limits
        self._mounting = mounting
        self._opener = opener
        self._listener = listener
        self._notify = notify
        self._stack = contextlib.ExitStack()
        self._session: Session | None = None
        self._warm_since_s: float | None = None

    def __exit__(self, *error: Any) -> bool | None:
        return self._stack.__exit__(*error)

    def prepare(self, task: Task) -> None:
        """Have a step's antenna mounted, and wait for its warm-up.

        The converters count as warming from when this campaign first finds their RF on. A transmitter's
        receiver counts from the first step.
        """
        with self.lend(self.range_file) as session:
            guard = session.connect()
            clock = session.bench.clock
            if self._warm_since_s is None:
                if task.sweeps:
                    Sweeper(
                        session.bench, quick_sweep(guard.settings), session.control
                    )  # which needs the RF on
                self._warm_since_s = clock.now()
            if task.step.mount:
                assert self.operator
                with guard.mover.hands_in_the_range():
                    self.operator.mount_antenna(task.step.mount)
            left_s = self._warm_since_s + task.step.warm_up - clock.now()
            if left_s > 0:
                warming = "converters" if task.sweeps else "receiver"
                self._listener(Remark(f"Waiting {format_duration(left_s)} for the {warming} to warm up."))
                session.control.wait(clock, left_s)
            self._take_in_obstacles(session)

    @contextlib.contextmanager
    def lend(self, range_file: RangeFile) -> Iterator[Session]:
        """The opener of the steps. The range is opened once a step needs it, and then held."""
        if self._session is None:
            self._session = self._open(range_file)
        with self._session.reporting_collisions():
            yield self._session

    def leave(self) -> None:
        """Park the range, and turn the RF off if the range file says so. A failure of either is only reported."""
        session = self._session
        self._session = None
        if session is None:
            return
        self._take_in_obstacles(session)
        hook_is_known = self._mounting.hook_deg is not None or len(self.range_file.settings.hook.offsets) == 1
        try:
            if hook_is_known:
                with self._reporting("range-not-parked", "The range is not parked"):
                    park(session.connect(analyzer=False))
        finally:
            if self.range_file.settings.rf_off_at_end and self.range_file.settings.vna:
                with self._reporting("rf-left-on", "The RF may still be on"):
                    session.bench.identify("vna")
                    session.bench.analyzer.turn_rf_off()

    def _open(self, range_file: RangeFile) -> Session:
        if not range_file.settings.in_memory:
            self._stack.enter_context(kept_awake())
        session = self._stack.enter_context(self._opener(range_file))
        if session.stand_in:
            self.operator = CachingOperator(session.operator, self._mounting)
        else:
            self.operator = CachingOperator(session.operator, self._mounting, self._call_for_a_person)
        return replace(session, operator=self.operator, limits=self._limits)

    def _call_for_a_person(self, need: str) -> None:
        self._notify("waiting", f"A person is needed: {need}.")

    def _take_in_obstacles(self, session: Session) -> None:
        """Let each step plan round the zones of the moment. Any other edit that matters stops the next move."""
        try:
            present = self.range_file.as_it_is_now()
        except InputError:  # the guard will say so
            return
        if present is not self.range_file and session.take_in_obstacles(present):
            self.range_file = present

    @contextlib.contextmanager
    def _reporting(self, code: str, consequence: str) -> Iterator[None]:
        try:
            yield
        except Stopped:
            raise
        except MmrangeError as error:
            message = f"{consequence}. {explanation_of(error).with_notes}"
            self._listener(warning(code, message, keys=()))
            self._notify("failure", message)
