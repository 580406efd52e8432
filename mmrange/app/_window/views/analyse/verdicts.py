"""How the curves that are shown fare against a mask, in words."""

from collections.abc import Sequence

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QLabel

from mmrange.app._figures.charts.chart import Verdict
from mmrange.app._window.widgets.basic import set_tone, show_text, tooltip

_WORST_FIRST = (False, None, True)
_WORDS = {False: "FAIL", None: "not certain", True: "pass"}
_TONES = {False: "error", None: "warning", True: "good"}
_MOST_LINES = 3


def _worst(verdicts: Sequence[Verdict]) -> bool | None:
    return min((verdict.passed for verdict in verdicts), key=_WORST_FIRST.index, default=None)


def outcome_of(verdicts: Sequence[Verdict]) -> str:
    """The worst of them in a word."""
    return _WORDS[_worst(verdicts)]


class Verdicts(QLabel):
    """Those that fail come first, and the tooltip has them all."""

    def __init__(self) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setWordWrap(True)
        self.setMinimumWidth(40)
        self.hide()

    def show_verdicts(self, verdicts: Sequence[Verdict]) -> None:
        ranked = sorted(verdicts, key=lambda verdict: _WORST_FIRST.index(verdict.passed))
        lines = [verdict.text for verdict in ranked]
        self.setToolTip(tooltip("\n".join(lines)))
        if len(lines) > _MOST_LINES:
            failed, uncertain, passed = (sum(each.passed is kind for each in ranked) for kind in _WORST_FIRST)
            counts = f"{failed} fail, {uncertain} are not certain, and {passed} pass"
            lines[_MOST_LINES - 1 :] = [f"In all, {counts}. Point here to read each."]
        show_text(self, "\n".join(lines))
        set_tone(self, _TONES[_worst(ranked)])
