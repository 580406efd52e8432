"""The range as a campaign holds it: opened for the first step that needs it, and left parked after the last."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, cast

from mmrange.app._api.remembering import CachingOperator, Mounted
from mmrange.app._api.session import Opener, Session
from mmrange.app._campaign.outside import kept_awake
from mmrange.app._campaign.steps import Task
from mmrange.app._console.output import Output
from mmrange.data._errors import (
    InputError,
    MmrangeError,
    Stopped,
    explanation_of,
)
from mmrange.data._settings.campaign_file import Event, Limits
from mmrange.data._settings.range_file import RangeFile
from mmrange.data._units import format_duration
from mmrange.procedures._control import Operator
from mmrange.procedures._motion.jogging import park
from mmrange.procedures._sweeper import Sweeper, quick_sweep


class HeldRange(contextlib.AbstractContextManager["HeldRange"]):
    def __init__(
        self,
        range_file: RangeFile,
        limits: Limits,
        mounted: Mounted,
        opener: Opener,
        output: Output,
        tell: Callable[[Event, str], None],
    ) -> None:
        self.range_file, self._limits, self.mounted = range_file, limits, mounted
        self._opener, self._output, self._tell = opener, output, tell
        self._stack = contextlib.ExitStack()
        self._session: Session | None = None
        self._warm_since_s: float | None = None
        self.operator: CachingOperator | None = None

    def __exit__(self, *error: Any) -> bool | None:
        return self._stack.__exit__(*error)

    def prepare(self, task: Task) -> None:
        """The converters count as warming from when this campaign first finds their RF on."""
        with self.lend(self.range_file) as session:
            guard, clock = session.connect(), session.bench.clock
            if self._warm_since_s is None:
                Sweeper(session.bench, quick_sweep(guard.settings), session.control)
                self._warm_since_s = clock.now()
            if task.step.mount:
                with guard.mover.hands_in_the_range():
                    cast(CachingOperator, session.operator).mount_antenna(task.step.mount)
            if (left_s := self._warm_since_s + task.step.warm_up - clock.now()) > 0:
                self._output.say(f"Waiting {format_duration(left_s)} for the converters to warm up.")
                session.control.wait(clock, left_s)
            self._take_in_obstacles(session)

    @contextlib.contextmanager
    def lend(self, range_file: RangeFile) -> Iterator[Session]:
        """The range is opened once a step needs it, and then held."""
        if self._session is None:
            if not range_file.settings.in_memory:
                self._stack.enter_context(kept_awake())
            session = self._stack.enter_context(self._opener(range_file))
            self.operator = CachingOperator(
                session.operator, self.mounted, (lambda need: None) if session.stand_in else self._asking
            )
            self._session = replace(session, operator=cast(Operator, self.operator), limits=self._limits)
        with self._session.reporting_collisions():
            yield self._session

    def _take_in_obstacles(self, session: Session) -> None:
        """Each step plans round the zones of the moment. Any other edit that matters stops the next move."""
        try:
            present = self.range_file.as_it_is_now()
        except InputError:  # the guard will say so
            return
        if present is not self.range_file and session.take_in_obstacles(present):
            self.range_file = present

    def _asking(self, need: str) -> None:
        self._tell("waiting", f"A person is needed: {need}.")

    def leave(self) -> None:
        """Parked, and with the RF off if the range file says so."""
        session, self._session = self._session, None
        if session is None:
            return
        self._take_in_obstacles(session)
        with contextlib.ExitStack() as last:
            if self.range_file.settings.rf_off_at_end:
                last.callback(
                    self._try,
                    "The RF may still be on",
                    lambda: (session.bench.identify("vna"), session.bench.analyzer.turn_rf_off()),
                )
            if self.mounted.hook_deg is not None or len(self.range_file.settings.hook.offsets) == 1:
                self._try("The range is not parked", lambda: park(session.connect(analyzer=False)))

    def _try(self, otherwise: str, work: Callable[[], object]) -> None:
        try:
            work()
        except Stopped:
            raise
        except MmrangeError as error:
            self._output.warn(text := f"{otherwise}. {explanation_of(error).with_notes}")
            self._tell("failure", text)
