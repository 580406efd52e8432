"""Messages that block nothing, and stay until they are dismissed or outdated.

They stand under the page: above it, each would push another axis's button under the pointer.
"""

from collections.abc import Callable, Mapping
from functools import partial

from PySide6.QtWidgets import QFrame, QLabel, QWidget

from mmrange.app._window.widgets.basic import button, column, label, row, shortened, tooltip
from mmrange.app._window.widgets.vocabulary import WINDOW
from mmrange.data._wording import worded

Actions = Mapping[str, Callable[[], object]]
_MOST = 3
_LONGEST = 600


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
            each.text() for frame in self._messages.values() for each in frame.findChildren(QLabel)
        )

    def has(self, topic: str) -> bool:
        return topic in self._messages

    def tell(self, topic: str, tone: str, text: str, actions: Actions | None = None) -> None:
        """It takes the place of the last one on its topic."""
        self.dismiss(topic)
        if len(self._messages) >= _MOST:
            self.dismiss(
                min(self._messages, key=lambda each: self._messages[each].property("tone") == "error")
            )
        text = worded(text, WINDOW)
        shown = label(shortened(text, _LONGEST), wrap=True)
        shown.setToolTip(tooltip(text) if len(text) > _LONGEST else "")
        buttons = [
            button(name, "", partial(self._act, topic, action))
            for name, action in {**(actions or {}), "Dismiss": lambda: None}.items()
        ]
        self._messages[topic] = frame = QFrame()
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
