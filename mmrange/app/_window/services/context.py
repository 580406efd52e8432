"""What the pages share: the range, the workers, the messages and the window's memory."""

import time
import traceback
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Literal

from PySide6.QtCore import QObject, QTimer, Signal
from PySide6.QtWidgets import QApplication, QWidget

from mmrange.app._window.services.preferences import Preferences
from mmrange.app._window.services.station import Station
from mmrange.app._window.services.wording import for_the_window, message_of
from mmrange.app._window.services.workers import Interpreter, Mailbox, Worker
from mmrange.app._window.widgets.banner import Actions, Banner
from mmrange.app._window.widgets.basic import Field
from mmrange.app._window.widgets.dialogs import FileMode, ask_to_trust, choose_files
from mmrange.app._window.widgets.theme import COLOUR_MAPS
from mmrange.data._errors import MmrangeError, Stopped
from mmrange.data._findings import headed, worst_first, worst_severity
from mmrange.data._settings.range_file import load_range
from mmrange.procedures._events import Listener
from mmrange.procedures._trust import Untrusted

_TICK_MS = 20
_REFRESH_S = 0.1


class WindowContext(QObject):
    """What every page is given. Its timer empties the workers' mailbox, and paces the pages' refreshing."""

    refreshed = Signal()
    """Time to show the range as it is now."""
    ticked = Signal()
    restyled = Signal()
    logged = Signal(str)

    def __init__(self, window: QWidget) -> None:
        super().__init__(window)
        self.window = window
        self.banner = Banner()
        self.preferences = Preferences()
        self._mailbox: Mailbox = deque()
        self._interpreter: Interpreter | None = Interpreter()
        self.station = Station(
            load_range(None), self._mailbox, self.log, lambda error: self.fail(error, "range")
        )
        self.planner = Worker(self._mailbox, "plans")
        self.analyst = Worker(self._mailbox, "analyses")
        self.librarian = Worker(self._mailbox, "library")
        self._refreshed_at = 0.0
        self.last_error: BaseException | None = None
        self._timer = QTimer(self, interval=_TICK_MS)
        self._timer.timeout.connect(self._tick)
        self._timer.start()

    @property
    def folder(self) -> Path:
        folder = Path(self.preferences.get("folder", ""))
        return folder.resolve() if folder.is_dir() else Path.cwd()

    @property
    def runs_folder(self) -> Path:
        """That of the latest run. Choosing some other file, like a gain table, does not move it."""
        stored = self.preferences.get("runs", "")
        return Path(stored) if stored and Path(stored).is_dir() else self.folder

    @property
    def colour_map(self) -> str:
        name = self.preferences.get("colour_map", "")
        return name if name in COLOUR_MAPS else COLOUR_MAPS[0]

    def post(self, call: Callable[[], object]) -> None:
        """Have the window's thread make a call. Any thread may ask for this."""
        self._mailbox.append(call)

    def alert(self) -> None:
        """Flash the task bar, if the window is not in front."""
        QApplication.alert(self.window)

    def log(self, text: str) -> None:
        self.logged.emit(f"{time.strftime('%H:%M:%S')}  {for_the_window(text)}")

    def fail(self, error: BaseException, topic: str = "file", actions: Actions | None = None) -> None:
        """Show an error in the log, and in the banner in place of the last message on its topic."""
        if not isinstance(error, MmrangeError):
            traceback.print_exception(error)
        self.last_error = error
        message = message_of(error)
        self.log(message)
        self.banner.tell(topic, "note" if isinstance(error, Stopped) else "error", message, actions)

    def work(
        self,
        title: str,
        work: Callable[[Listener], Any],
        done: Callable[[Any], object] = lambda result: None,
        failed: Callable[[Exception], object] | None = None,
        again: Callable[[], object] | None = None,
    ) -> bool:
        """Start a job on the range, and return whether it was accepted. Its findings are shown when it ends.

        If it meets a file whose code is not trusted, the user is asked. After a yes it is done anew, by `again`
        if there is more to starting it than this call.
        """

        def refused(error: Exception) -> None:
            if failed:
                failed(error)
            else:
                self.fail(error, "range")
            if isinstance(error, Untrusted):
                ask_to_trust(self.window, error.code, again or partial(self.work, title, work, done, failed))

        def finished(result: Any) -> None:
            if job and job.feedback.findings:
                findings = worst_first(job.feedback.findings)
                self.banner.tell("range", worst_severity(findings), " ".join(map(headed, findings)))
            done(result)

        accepted = self.station.submit(title, work, finished, refused)
        if accepted:
            self.banner.dismiss("range")
        job = self.station.job
        self.refreshed.emit()
        return accepted

    def choose(
        self,
        title: str,
        mode: FileMode,
        filters: Sequence[str],
        then: Callable[[list[Path]], object],
        name: str = "",
    ) -> None:
        """Let the user choose files, starting in the folder of the last ones."""

        def chosen(paths: list[Path]) -> None:
            self.preferences.update(folder=str(paths[0].parent))
            then(paths)

        choose_files(self.window, title, mode, self.folder / name, filters, chosen)

    def browser(
        self, title: str, *filters: str, mode: Literal["open", "several", "name"] = "open"
    ) -> Callable[[Field], None]:
        """The action of a field's button, which fills the field with the files that the user chooses."""

        def browse(field: Field) -> None:
            def enter(paths: list[Path]) -> None:
                field.enter("; ".join(map(str, paths)))

            self.choose(title, mode, filters, enter, field.value if mode == "name" else "")

        return browse

    def close(self) -> None:
        """End all work, and return once the axes are halted and the range is free."""
        if self._interpreter:
            self._timer.stop()
            for worker in (self.station, self.planner, self.analyst, self.librarian):
                worker.close()
            self._mailbox.clear()
            self._interpreter.restore()
            self._interpreter = None

    def _tick(self) -> None:
        self.ticked.emit()
        calls = len(self._mailbox)
        for _ in range(calls):
            if self._mailbox:  # a call may have closed the window
                self._mailbox.popleft()()
        if self._interpreter and (calls or time.monotonic() - self._refreshed_at > _REFRESH_S):
            self._refreshed_at = time.monotonic()
            self._interpreter.collect(idle=not (self.station.job or self.analyst.task or self.librarian.task))
            self.refreshed.emit()
