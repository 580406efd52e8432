"""Halting before Windows ends the process, as it does when the console is closed or the user logs off."""

import contextlib
import ctypes
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any

_CLOSE, _LOG_OFF, _SHUT_DOWN = 2, 5, 6
_GRACE_S = 4.8
"""Windows waits five seconds for a handler."""


@contextlib.contextmanager
def stopping_before_the_console_closes(stop: Callable[[], None]) -> Iterator[None]:
    """The process ends as soon as its handler returns, which runs on a thread of its own.

    So the handler asks for a stop, and then waits until the block has halted the axes and turned the bias off.
    """
    kernel = _kernel()
    if kernel is None:
        yield
        return
    ended = threading.Event()

    def handle(event: int) -> bool:
        if event not in (_CLOSE, _LOG_OFF, _SHUT_DOWN):
            return False  # Ctrl-C and Ctrl-Break go on to Python's own handler
        stop()
        ended.wait(_GRACE_S)
        return True

    prototype = getattr(ctypes, "WINFUNCTYPE", ctypes.CFUNCTYPE)(ctypes.c_int, ctypes.c_uint)
    handler = prototype(handle)
    kernel.SetConsoleCtrlHandler(handler, True)
    try:
        yield
    finally:
        ended.set()
        kernel.SetConsoleCtrlHandler(handler, False)


def _kernel() -> Any:
    if sys.platform == "win32":
        return ctypes.windll.kernel32
    return None
