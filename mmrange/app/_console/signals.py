"""Ctrl-C and its kin, while axes may be moving."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from mmrange.app._console.closing import stopping_before_the_console_closes
from mmrange.app._console.windows_console import without_quick_edit
from mmrange.procedures._control import Control


@contextlib.contextmanager
def stopping_on_signals(control: Control) -> Iterator[None]:
    """Let Ctrl-C only set a flag, so that it can tear neither a write nor the command that halts the axes."""
    with (
        _handling(_signals_that_end_a_program(), lambda *_: control.stop()),
        stopping_before_the_console_closes(control.stop),
        without_quick_edit(),
    ):
        yield


def interruptible(ask: Callable[[str], str], question: str, control: Control) -> str:
    """Call `ask` so that Ctrl-C ends it. Inside `stopping_on_signals`, a call like `input` would never hear of it."""
    with _handling((signal.SIGINT, signal.SIGTERM), signal.default_int_handler):
        control.check()
        return ask(question).strip()


def _signals_that_end_a_program() -> Iterator[int]:
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        number = getattr(signal, name, None)
        if number is None:
            continue
        # `nohup` ignores SIGHUP so that the scan outlives its terminal.
        if name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN:
            continue
        yield number


@contextlib.contextmanager
def _handling(numbers: Iterable[int], handler: Callable[..., Any]) -> Iterator[None]:
    """Only the main thread may set a handler, so any other does without."""
    previous = {}
    if threading.current_thread() is threading.main_thread():
        previous = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield
    finally:
        for number, earlier in previous.items():
            signal.signal(number, earlier)
