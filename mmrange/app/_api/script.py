"""How a script takes part in work: the callbacks that hear it, the one that answers it, and Ctrl-C."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path

from mmrange.app._console.output import Output
from mmrange.app._console.signals import interruptible, stopping_on_signals
from mmrange.app._console.terminal import Ask, Keyboard, at_the_terminal
from mmrange.data._errors import Stopped
from mmrange.data._files import FilePath
from mmrange.data._findings import Finding
from mmrange.data._wording import worded
from mmrange.procedures._control import Control
from mmrange.procedures._events import Event, Listener, Notice, Progress, Remark

OnProgress = Callable[[int, int, float], object]
"""Hears the points done, the points planned and the seconds left."""
OnMessage = Callable[[str], object]


def optional_path(path: FilePath | None) -> Path | None:
    return Path(path) if path else None


def listener_of(on_progress: OnProgress | None = None, on_message: OnMessage | None = None) -> Listener:
    """A listener that passes the progress, and every message, to a script's callbacks."""

    def hear(event: Event) -> None:
        if isinstance(event, Progress) and on_progress:
            on_progress(event.points_done, event.points_planned, event.seconds_left)
        elif isinstance(event, Notice | Remark | Finding) and on_message:
            on_message(worded(event.message))

    return hear


def asking_through(ask: Callable[[str], str] | None, control: Control) -> Ask:
    """Questions go to a script's own `ask`, or else to the terminal."""
    if ask is None:
        return at_the_terminal(Output(as_json=False), Keyboard(), control)
    return lambda question, need: interruptible(ask, worded(question), control)


@contextlib.contextmanager
def stopping_like_python(control: Control) -> Iterator[None]:
    """Ctrl-C waits until the axes are halted and no write is torn, and then raises KeyboardInterrupt."""
    try:
        with stopping_on_signals(control):
            yield
            control.check()
    except Stopped as error:
        raise KeyboardInterrupt(error.with_notes()) from None


class CallbackFailure:
    """Lets a script's callbacks stop work that would take their exception for a failure of its own.

    A campaign goes on after a failed step, and reports the failure through the very callback.
    """

    def __init__(self, control: Control) -> None:
        self._control = control
        self._error: BaseException | None = None

    def listener(self, listener: Listener) -> Listener:
        def hear(event: Event) -> None:
            if self._error is None:
                with self._stopping():
                    listener(event)

        return hear

    def asking(self, ask: Ask) -> Ask:
        def answer(question: str, need: str) -> str:
            with self._stopping():
                return ask(question, need)
            raise Stopped("Stopped, since the question got no answer.")

        return answer

    @contextlib.contextmanager
    def raised_afterwards(self) -> Iterator[None]:
        """Raise a callback's exception once the work has stopped. It hides no failure of the stop itself."""
        try:
            yield
        except KeyboardInterrupt as interrupt:
            if self._error is None:
                raise
            self._error.add_note(str(interrupt))
        if self._error is not None:
            raise self._error

    @contextlib.contextmanager
    def _stopping(self) -> Iterator[None]:
        try:
            yield
        except Stopped:
            raise
        except BaseException as error:
            self._error = self._error or error
            self._control.stop()
