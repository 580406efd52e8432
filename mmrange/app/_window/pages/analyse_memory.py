"""Keeping the Analyse page's files, options and views for the next start."""

from PySide6.QtCore import QTimer

from mmrange.app._window.pages.analyse_page import AnalysePage
from mmrange.app._window.services.context import WindowContext

_KEY = "analyse"
_QUIET_MS = 3000


class AnalyseMemory:
    """It saves a few seconds after the last change, so that a crash loses little, and a drag waits for no disk."""

    def __init__(self, context: WindowContext, page: AnalysePage) -> None:
        self._preferences = context.preferences
        self._page = page
        self._timer = QTimer(page, singleShot=True, interval=_QUIET_MS)
        self._timer.timeout.connect(self.save)
        if state := self._preferences.get(_KEY, dict[str, object]()):
            page.restore(state)
        page.changed.connect(self._timer.start)

    def save(self) -> None:
        self._timer.stop()
        state = self._page.state()
        if state != self._preferences.get(_KEY, dict[str, object]()):
            self._preferences.update(**{_KEY: state})
