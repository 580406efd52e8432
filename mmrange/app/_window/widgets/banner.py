"""Messages that block nothing, and stay until they are dismissed or outdated.

They stand side by side in a strip of fixed height, so that no page moves, and nothing is covered, when one comes.
"""

from collections.abc import Callable, Mapping
from functools import partial

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QFrame, QSizePolicy, QWidget

from mmrange.app._window.widgets.basic import button, column, label, row, shortened, tooltip
from mmrange.app._window.widgets.dialogs import show_long_text
from mmrange.app._window.widgets.vocabulary import WINDOW
from mmrange.data._wording import worded

Actions = Mapping[str, Callable[[], object]]
_MOST_MESSAGES = 3
_LONGEST_MESSAGE = 600
_LINES = 3
_MARGIN = 3
_DEAF_MS = 500
"""How long the buttons ignore clicks after they have changed places under the pointer."""


class _Message(QFrame):
    """One message. If its text does not fit, a button shows all of it."""

    def __init__(self, tone: str, text: str, actions: Actions, dismiss: Callable[[], object]) -> None:
        super().__init__()
        self.tone = tone
        self.setProperty("tone", tone)
        self.shown = label(shortened(text, _LONGEST_MESSAGE), wrap=True)
        self.shown.setToolTip(tooltip(text))
        self.shown.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self._is_shortened = len(text) > _LONGEST_MESSAGE
        self.more = button("Read all…", "", lambda: show_long_text(self.window(), "Message", text))
        self.more.hide()
        close = button("", "Dismiss", dismiss, icon="close")
        close.setObjectName("Dismiss")
        close.setAccessibleName("Dismiss")
        close.setFlat(True)
        offers = column(*(button(name, "", action) for name, action in actions.items()), spacing=2)
        layout = row(self.shown, self.more, offers, close, grow=self.shown)
        layout.setContentsMargins(10, _MARGIN, _MARGIN, _MARGIN)
        self.setLayout(layout)

    def resizeEvent(self, event: QResizeEvent) -> None:
        fits = self.shown.heightForWidth(self.shown.width()) <= self.shown.height()
        self.shown.setAlignment(Qt.AlignmentFlag.AlignVCenter if fits else Qt.AlignmentFlag.AlignTop)
        self.more.setVisible(self._is_shortened or not fits)


class Banner(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._row = row(spacing=4)
        self._messages: dict[str, _Message] = {}
        self._deaf = QTimer(self, singleShot=True, interval=_DEAF_MS)
        self._deaf.timeout.connect(lambda: self.setEnabled(True))
        self.setLayout(self._row)
        self.setFixedHeight(_LINES * (self.fontMetrics().lineSpacing() + 1) + 2 * _MARGIN)
        self.setMinimumWidth(1)  # or its buttons could widen the window
        self.hide()

    @property
    def text(self) -> str:
        return "\n".join(message.shown.text() for message in self._messages.values())

    def has(self, topic: str) -> bool:
        return topic in self._messages

    def tell(self, topic: str, tone: str, text: str, actions: Actions | None = None) -> None:
        """Show a message in place of the last one on its topic. To make room, the oldest goes, but errors last."""
        self.dismiss(topic)
        if len(self._messages) >= _MOST_MESSAGES:
            others = [name for name, message in self._messages.items() if message.tone != "error"]
            self.dismiss(others[0] if others else next(iter(self._messages)))
        text = worded(text, WINDOW)
        offers: Actions = {
            name: partial(self._act, topic, action) for name, action in (actions or {}).items()
        }
        message = _Message(tone, text, offers, partial(self.dismiss, topic))
        self._messages[topic] = message
        share = min(len(text), _LONGEST_MESSAGE // 2) + (120 if offers else 60)
        self._row.insertWidget(0, message, share)
        self._rearranged()

    def dismiss(self, topic: str) -> None:
        if message := self._messages.pop(topic, None):
            self._row.removeWidget(message)
            message.hide()
            message.deleteLater()
            self._rearranged()

    def _rearranged(self) -> None:
        """A click that was meant for a button which has gone must not reach the one that takes its place."""
        if self.underMouse():
            self.setEnabled(False)
            self._deaf.start()
        self.setVisible(bool(self._messages))

    def _act(self, topic: str, action: Callable[[], object]) -> None:
        self.dismiss(topic)
        action()
