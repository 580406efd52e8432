"""What only Windows' console has: a way to tell it from other devices, and a mode in which a click freezes it."""

import contextlib
import ctypes
import sys
from collections.abc import Iterator

_MOUSE_INPUT, _QUICK_EDIT, _EXTENDED_FLAGS = 0x10, 0x40, 0x80

if sys.platform == "win32":
    import msvcrt

    def _input_mode() -> int | None:
        """None unless standard input is a console."""
        mode = ctypes.c_ulong()
        try:
            handle = ctypes.c_void_p(msvcrt.get_osfhandle(0))
        except OSError:
            return None
        return mode.value if ctypes.windll.kernel32.GetConsoleMode(handle, ctypes.byref(mode)) else None

    def _set_input_mode(mode: int) -> None:
        ctypes.windll.kernel32.SetConsoleMode(ctypes.c_void_p(msvcrt.get_osfhandle(0)), mode)

else:

    def _input_mode() -> int | None:
        return None

    def _set_input_mode(mode: int) -> None:
        raise NotImplementedError


def has_keyboard() -> bool:
    """Whether a person can type into standard input. Windows' `isatty` says so of NUL too, where no answer comes."""
    if sys.stdin is None or not sys.stdin.isatty():
        return False
    return sys.platform != "win32" or _input_mode() is not None


@contextlib.contextmanager
def without_quick_edit() -> Iterator[None]:
    """A click into the console begins a selection, which holds up whoever prints next, and so the scan."""
    mode = _input_mode()
    if mode is None or not mode & _QUICK_EDIT:
        yield
        return
    _set_input_mode(mode & ~(_QUICK_EDIT | _MOUSE_INPUT) | _EXTENDED_FLAGS)
    try:
        yield
    finally:
        _set_input_mode(mode | _EXTENDED_FLAGS)
