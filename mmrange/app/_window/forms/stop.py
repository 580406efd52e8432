"""The Stop button. It acts on the press, and also on a click that only closes a menu."""

from PySide6.QtCore import QEvent, QObject, QPoint, Qt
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
        """Watch the open menu, which takes every click.

        Filtering all the program's events instead would slow the window down.
        """
        if popup := QApplication.activePopupWidget():
            popup.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if isinstance(event, QMouseEvent) and event.type() == QEvent.Type.MouseButtonPress:
            on_screen = event.globalPosition().toPoint()
            if self._shows_at(on_screen):
                self._stop()
        return False

    def _shows_at(self, on_screen: QPoint) -> bool:
        """Whether the button is to be seen at this point of the screen, with no menu over it."""
        if not (self.isVisible() and self.rect().contains(self.mapFromGlobal(on_screen))):
            return False
        popup = QApplication.activePopupWidget()
        return not (popup and popup.geometry().contains(on_screen))
