"""Messages that block nothing, and stay until they are dismissed or outdated.

They stand under the page: above it, shown would push another axis's button under the pointer.
"""

from collections.abc import Callable, Mapping
from functools import partial

from PySide6.QtWidgets import QFrame, QLabel, QWidget

from mmrange.app._window.widgets.basic import button, column, label, row, shortened, tooltip
from mmrange.app._window.widgets.vocabulary import WINDOW
from mmrange.data._wording import worded

Actions = Mapping[str, Callable[[], object]]
_MOST_MESSAGES = 3
_LONGEST_MESSAGE = 600


class Banner(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._rows = column(spacing=3)
        self._messages: dict[str, QFrame] = {}
        self.setLayout(self._rows)
        self.hide()

    @property
    def text(self) -> str:
        return "\n".join(
            shown.text() for frame in self._messages.values() for shown in frame.findChildren(QLabel)
        )

    def has(self, topic: str) -> bool:
        return topic in self._messages

    def tell(self, topic: str, tone: str, text: str, actions: Actions | None = None) -> None:
        """Show a message in place of the last one on its topic. To make room, the oldest goes, but errors last."""
        self.dismiss(topic)
        if len(self._messages) >= _MOST_MESSAGES:
            others = [name for name, frame in self._messages.items() if frame.property("tone") != "error"]
            self.dismiss(others[0] if others else next(iter(self._messages)))
        text = worded(text, WINDOW)
        shown = label(shortened(text, _LONGEST_MESSAGE), wrap=True)
        shown.setToolTip(tooltip(text) if len(text) > _LONGEST_MESSAGE else "")
        buttons = [
            button(name, "", partial(self._act, topic, action))
            for name, action in {**(actions or {}), "Dismiss": lambda: None}.items()
        ]
        frame = QFrame()
        self._messages[topic] = frame
        frame.setProperty("tone", tone)
        frame.setLayout(row(shown, *buttons, margin=5, grow=shown))
        self._rows.addWidget(frame)
        self.show()

    def dismiss(self, topic: str) -> None:
        if frame := self._messages.pop(topic, None):
            self._rows.removeWidget(frame)
            frame.hide()
            frame.deleteLater()
        self.setVisible(bool(self._messages))

    def _act(self, topic: str, action: Callable[[], object]) -> None:
        self.dismiss(topic)
        action()
