"""Starting the window, or saying what is missing for it. Nothing here needs Qt until that is known to load."""

import contextlib
import ctypes
import gc
import importlib
import os
import signal
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mmrange.app._console.wording import TERMINAL
from mmrange.data._errors import InputError, MmrangeError, Stopped, explanation_of
from mmrange.data._wording import worded

if TYPE_CHECKING:
    from PySide6.QtWidgets import QApplication

_LIBRARIES = (
    "on Debian or Ubuntu, install libegl1, libgl1, libfontconfig1, libdbus-1-3, libxkbcommon-x11-0, "
    "libxcb-cursor0, libxcb-icccm4, libxcb-keysyms1 and libxcb-shape0"
)

_WITHOUT_QT = ("mmrange.app._window.services.station", "mmrange.app._api.files.arguments")
_ENDING_SIGNALS = ("SIGINT", "SIGTERM", "SIGBREAK")


def gui(*paths: str | os.PathLike[str], range_file: str | os.PathLike[str] | None = None) -> None:
    """Open the operator's window, and return once it is closed. Call it from a script's main thread.

    Parameters
    ----------
    *paths : str or Path
        Runs or other files to analyse, or a scan or range file.
    range_file : str or Path, optional
        By default the last one, or the simulated range.
    """
    # The window takes these over, and the script goes on after it.
    excepthook = sys.excepthook
    numbers = [getattr(signal, name) for name in (*_ENDING_SIGNALS, "SIGHUP") if hasattr(signal, name)]
    handlers = {number: signal.getsignal(number) for number in numbers}
    try:
        launch([Path(path) for path in paths], Path(range_file) if range_file else None)
    finally:
        sys.excepthook = excepthook
        for number, handler in handlers.items():
            signal.signal(number, handler)
        gc.unfreeze()
        gc.enable()


def launch(paths: Sequence[Path], range_path: Path | None, named: bool = True) -> None:
    """Open the window, and return once it is closed.

    Files that are `named` on the command line are trusted. One that was double-clicked is not.
    """
    gc.disable()  # from here on, the window collects its own garbage
    # These come first, since PySide reads the source of every module that is imported after it.
    for name in _WITHOUT_QT:
        importlib.import_module(name)
    application = start_qt()
    from mmrange.app._console.closing import stopping_before_the_console_closes
    from mmrange.procedures._trust import trust_file

    if named:
        settings_files = [path for path in paths if path.suffix.lower() == ".toml"]
        if range_path:
            settings_files.append(range_path)
        for path in settings_files:
            trust_file(path)
    from mmrange.app._window.main_window import MainWindow

    window = MainWindow(range_path)
    gc.freeze()
    window.show()
    window.open_files(paths)
    sys.excepthook = lambda kind, error, traceback: window.context.fail(error)
    for name in _ENDING_SIGNALS:
        if number := getattr(signal, name, None):
            signal.signal(number, lambda *_: window.stop_and_close())
    if hang_up := getattr(signal, "SIGHUP", None):  # the scan outlives the terminal that started the window
        signal.signal(hang_up, signal.SIG_IGN)
    display_handler = _on_losing_the_display(application, window.context.station.close)
    try:
        with stopping_before_the_console_closes(window.context.station.close):
            application.exec()
    finally:
        window.context.close()
        del display_handler


def _on_losing_the_display(application: "QApplication", halt: Callable[[], None]) -> object:
    """Have `halt` called if the X display goes, and return the handler, which must be kept alive.

    Xlib then ends the process on the spot, and the axes would run on.
    """

    def handle(display: object) -> int:
        halt()
        _complain("The display has gone. The axes are halted, and the run can be resumed.")
        os._exit(Stopped.exit_status)

    handler = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p)(handle)
    if application.platformName() == "xcb":
        with contextlib.suppress(OSError):
            ctypes.CDLL("libX11.so.6").XSetIOErrorHandler(handler)
    return handler


def start_qt() -> "QApplication":
    """Qt's application, or an InputError that says what this PC lacks for it."""
    displays = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    if sys.platform not in ("win32", "darwin") and not any(map(os.environ.get, displays)):
        raise InputError(
            "There is no display for the window, since DISPLAY and WAYLAND_DISPLAY are not set",
            remedy="start it on a desktop or over remote desktop, or use the other commands",
        )
    try:
        from PySide6.QtCore import qInstallMessageHandler
        from PySide6.QtWidgets import QApplication
    except ImportError as error:
        # A module that is there but does not load lacks a library, and only Linux leaves those to the system.
        lacks_library = sys.platform == "linux" and not isinstance(error, ModuleNotFoundError)
        remedy = _LIBRARIES if lacks_library else "install mmrange again, which brings PySide6-Essentials"
        raise InputError(f"Qt, which draws the window, cannot be loaded ({error})", remedy=remedy) from None
    qInstallMessageHandler(_explain_fatal)
    running = QApplication.instance()  # that of a notebook, or of an earlier window
    application = running if isinstance(running, QApplication) else QApplication(sys.argv[:1])
    qInstallMessageHandler(None)
    application.setApplicationName("mmrange")
    return application


def _explain_fatal(kind: Any, context: Any, message: str) -> None:
    """Say why Qt cannot start, and end the program, since Qt would abort as soon as this returned."""
    from PySide6.QtCore import QLibraryInfo, QtMsgType

    if kind != QtMsgType.QtFatalMsg:
        return
    platform = os.environ.get("QT_QPA_PLATFORM", "")
    if platform not in ("", "xcb"):
        problem = f"Qt cannot start on QT_QPA_PLATFORM={platform}; correct or unset that variable"
    else:
        display = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
        problem = f"The display {display!r} does not answer; check DISPLAY, or start this on a desktop"
        plugins = Path(QLibraryInfo.path(QLibraryInfo.LibraryPath.PluginsPath))
        for plugin in plugins.glob("platforms/libqxcb.so"):
            try:
                ctypes.CDLL(str(plugin))
            except OSError as error:
                problem = f"A system library that Qt needs is missing ({error}); {_LIBRARIES}"
    _complain(f"{problem}.")
    os._exit(InputError.exit_status)


def _complain(message: str) -> None:
    """Report an error without Qt: on the console, or on Windows in a message box if there is none."""
    if sys.stderr:
        with contextlib.suppress(OSError):
            print(f"Error: {message}", file=sys.stderr, flush=True)
    elif sys.platform == "win32":
        ctypes.windll.user32.MessageBoxW(None, message, "mmrange", 0x10)


def main() -> int:
    """``mmrange-gui``, which on Windows has no console, and is started in a folder that is not the user's."""
    import platformdirs

    paths = [Path(argument).resolve() for argument in sys.argv[1:]]
    with contextlib.suppress(OSError):
        os.chdir(platformdirs.user_documents_dir())
    try:
        launch(paths, None, named=False)
    except MmrangeError as error:
        _complain(worded(explanation_of(error).with_notes, TERMINAL))
        return error.exit_status
    return 0
