"""A range as a script holds it: open between calls, at one task at a time, and in step with its file."""

import contextlib
import threading
from collections.abc import Iterator
from dataclasses import replace

from mmrange.app._api.script import stopping_like_python
from mmrange.data._errors import InputError, InstrumentFault
from mmrange.data._settings.range_file import RangeFile
from mmrange.data._settings.scan_parts.sweep import Sweep
from mmrange.procedures._acquisition.session import Opener, Session
from mmrange.procedures._motion.guard import Guard
from mmrange.procedures._operator import CachingOperator, Mounting
from mmrange.procedures._sweeper import Sweeper


class ScriptedRange:
    """The state behind a `Range`: its session, its guard and what is mounted, kept from call to call."""

    file: RangeFile
    session: Session
    operator: CachingOperator

    def __init__(self, range_file: RangeFile, opener: Opener) -> None:
        self._opener = opener
        self._held = contextlib.ExitStack()
        self._holding = False
        self._closed = False
        self._busy = threading.Lock()
        self._busy_thread: threading.Thread | None = None
        self._guard: Guard | None = None
        self.sweeper: tuple[Sweep, Sweeper] | None = None
        """The last single sweep, for which the analyser is still set up."""
        self._mounting = Mounting()
        self._opening: str | None = None
        self._hold(range_file)

    @property
    def called_back(self) -> bool:
        """Whether the caller is a callback of the work in hand."""
        return self._busy_thread is threading.current_thread()

    def guard(self) -> Guard:
        """The guard of the instruments, which are connected when it is first needed."""
        if self._guard is None:
            self._guard = self.session.connect()
        return self._guard

    def guard_of_the_axes(self) -> Guard:
        """A guard for work that takes no sweep. A probe must still lift when the analyser is dead."""
        try:
            return self.guard()
        except InstrumentFault as fault:
            if fault.instrument not in self.file.settings.meters:
                raise
        return self.session.connect(analyzer=False)

    def take_in_origin(self) -> None:
        """Go on with an origin that we have written. Opened anew, a simulator in memory would lose its place."""
        present = self.file.as_it_is_now()
        if self.session.take_in_obstacles(present, and_origin=True):
            self.file = present

    def lend(self, range_file: RangeFile) -> contextlib.AbstractContextManager[Session]:
        """The opener for work that is done `afresh`."""
        return contextlib.nullcontext(self.session)

    @contextlib.contextmanager
    def working(self, afresh: bool = False) -> Iterator[None]:
        """One call's work. After a fault, and for work that connects by itself (`afresh`), all is connected anew."""
        with self._alone(), self.session.reporting_collisions():
            self.session.control.stopping.clear()
            if afresh:
                self._disconnect()
            elif self._guard:
                self._guard.questions.forget_denials()
            try:
                with stopping_like_python(self.session.control):
                    yield
            except InputError:
                raise
            except BaseException:
                self._disconnect()
                raise

    def close(self) -> None:
        self._closed = True
        self._let_go()

    @contextlib.contextmanager
    def _alone(self) -> Iterator[None]:
        if not self._busy.acquire(blocking=False):
            raise InputError(
                "The range is at work, so it can neither move nor sweep for a callback or another thread",
                remedy="wait until that call has returned. A callback may read `positions()`",
            )
        self._busy_thread = threading.current_thread()
        try:
            if self._closed:
                raise InputError("This range is closed", remedy="use it inside its `with` block")
            self._follow_the_file()
            yield
        finally:
            self._busy_thread = None
            self._busy.release()

    def _follow_the_file(self) -> None:
        present = self.file.as_it_is_now()
        if self._holding and present is self.file:
            return
        if self._holding and self.session.take_in_obstacles(present):
            self.file = present
            self._guard = None
        else:
            self._hold(present)

    def _hold(self, range_file: RangeFile) -> None:
        """Open a range file's range. What is mounted stays known, unless another program has come between."""
        self._let_go()
        session = self._held.enter_context(self._opener(range_file))
        if session.openings.previous is None or session.openings.previous != self._opening:
            self._mounting = Mounting()
        self.operator = CachingOperator(session.operator, self._mounting)
        self.session = replace(session, operator=self.operator)
        self._opening = session.openings.current
        self.file = range_file
        self._holding = True

    def _disconnect(self) -> None:
        self._guard = None
        self.sweeper = None

    def _let_go(self) -> None:
        self._holding = False
        self._disconnect()
        self._held.close()
