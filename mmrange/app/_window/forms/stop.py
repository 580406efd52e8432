"""The Stop button. It acts on the press, and also on a click that only closes a menu."""

from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtGui import QMouseEvent
from PySide6.QtWidgets import QApplication, QPushButton

from mmrange.app._window.services.context import WindowContext

STOP_KEY = "F12"


class StopButton(QPushButton):
    def __init__(self, context: WindowContext) -> None:
        super().__init__(f"Stop  ({STOP_KEY})")
        self.setObjectName("stop")
        self.setToolTip(
            "Halt every axis and the sweep at once. A run can be resumed. This is no emergency stop."
        )
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setAutoDefault(False)
        self._stop = context.station.stop
        self.pressed.connect(lambda: self._stop())
        context.ticked.connect(self._watch_popup)

    def _watch_popup(self) -> None:
        """An open menu takes every click. Filtering all the program's events instead would slow the window down."""
        if popup := QApplication.activePopupWidget():
            popup.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if (
            isinstance(event, QMouseEvent)
            and event.type() == QEvent.Type.MouseButtonPress
            and self.isVisible()
        ):
            at = event.globalPosition().toPoint()
            popup = QApplication.activePopupWidget()
            if self.rect().contains(self.mapFromGlobal(at)) and not (popup and popup.geometry().contains(at)):
                self._stop()
        return False
