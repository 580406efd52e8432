"""Work off the window's thread. Workers never touch Qt: they leave calls in a mailbox that the window empties."""

import gc
import sys
import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from mmrange.data._errors import Stopped
from mmrange.data._findings import Finding, headed
from mmrange.procedures._events import Event, Listener, Phase, Remark, RunEvent

Mailbox = deque[Callable[[], object]]


class Feedback:
    """The listener of one task. It keeps the findings and the phase for the window, and cancels between phases."""

    def __init__(
        self,
        cancelled: threading.Event,
        say: Callable[[str], None] = lambda text: None,
        on_run_event: Callable[[RunEvent], None] = lambda event: None,
    ) -> None:
        self.cancelled = cancelled
        self.phase = ""
        self.findings: list[Finding] = []
        self._say = say
        self._on_run_event = on_run_event

    def __call__(self, event: Event) -> None:
        if isinstance(event, Phase):
            if self.cancelled.is_set():
                raise Stopped("Stopped on request.")
            self.phase = event.name
        elif isinstance(event, Finding):
            if event not in self.findings:
                self.findings.append(event)
                self._say(headed(event))
        elif isinstance(event, Remark):
            self._say(event.message)
        elif isinstance(event, RunEvent):
            self._on_run_event(event)


@dataclass
class Task:
    """A piece of work, and the calls that report its result or its error on the window's thread."""

    title: str
    work: Callable[[Listener], Any]
    done: Callable[[Any], object]
    failed: Callable[[Exception], object]
    feedback: Feedback

    def outcome(self) -> Callable[[], object]:
        """Do the work, and return the call that reports it."""
        try:
            return partial(self.done, self.work(self.feedback))
        except Exception as error:
            return partial(self.failed, error)


class Worker:
    """One task at a time. A new one takes the place of an older one with its key, whose result is never shown."""

    def __init__(self, mailbox: Mailbox, name: str) -> None:
        self._mailbox = mailbox
        self._wanted: dict[object, Task] = {}
        self._queue: deque[tuple[object, Task] | None] = deque()
        self._waiting = threading.Semaphore(0)
        self._thread = threading.Thread(target=self._serve, name=name, daemon=True)
        self._thread.start()

    @property
    def task(self) -> Task | None:
        """The oldest task that has not reported yet."""
        return next(iter(self._wanted.values()), None)

    def has(self, key: object) -> bool:
        return key in self._wanted

    def submit(
        self,
        key: object,
        title: str,
        work: Callable[[Listener], Any],
        done: Callable[[Any], object],
        failed: Callable[[Exception], object],
    ) -> None:
        self.drop(key)
        task = Task(title, work, done, failed, Feedback(threading.Event()))
        self._wanted[key] = task
        self._queue.append((key, task))
        self._waiting.release()

    def drop(self, key: object) -> None:
        """Give up the task with this key, if there is one, and report nothing."""
        if task := self._wanted.pop(key, None):
            task.feedback.cancelled.set()

    def cancel(self) -> None:
        """Give up every task, and report each as cancelled. The work itself ends at its next step."""
        for key, task in list(self._wanted.items()):
            self.drop(key)
            task.failed(Stopped("Cancelled."))

    def close(self) -> None:
        for key in list(self._wanted):
            self.drop(key)
        self._queue.append(None)
        self._waiting.release()
        self._thread.join(10)

    def _serve(self) -> None:
        while True:
            self._waiting.acquire()
            entry = self._queue.popleft()
            if entry is None:
                return
            self._run(*entry)
            del entry  # or its data would stay in memory until the next task

    def _run(self, key: object, task: Task) -> None:
        if not task.feedback.cancelled.is_set():
            self._mailbox.append(partial(self._report, key, task, task.outcome()))

    def _report(self, key: object, task: Task, outcome: Callable[[], object]) -> None:
        if self._wanted.get(key) is task:
            del self._wanted[key]
            outcome()


class Interpreter:
    """Python's settings while workers run beside the window.

    Garbage is collected only on the window's thread, since a Qt object that dies on another crashes the program.
    And drawing a plot takes the interpreter's lock hundreds of times, so a busy worker must give it up sooner.
    """

    def __init__(self) -> None:
        self._interval_s = sys.getswitchinterval()
        sys.setswitchinterval(1e-4)
        gc.disable()

    def collect(self, idle: bool) -> None:
        """Collect the garbage that is due.

        A full collection takes a tenth of a second, so it waits for a quiet moment, though not for ever.
        """
        young, middle, old = gc.get_count()
        if old > (10 if idle else 2000):
            gc.collect()
        elif young > 700:
            gc.collect(1 if middle > 10 else 0)

    def restore(self) -> None:
        sys.setswitchinterval(self._interval_s)
        gc.enable()
