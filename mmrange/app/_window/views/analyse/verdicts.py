"""How the curves that are shown fare against a mask, in words."""

from collections.abc import Sequence

from PySide6.QtWidgets import QWidget

from mmrange.app._figures.charts.chart import Verdict
from mmrange.app._window.widgets.basic import column, label, show_text, tooltip

_WORST_FIRST = (False, None, True)
_WORDS = {False: "FAIL", None: "not certain", True: "pass"}
_TONES = {False: "error", None: "warning", True: "good"}
_MOST_LINES = 3


def _worst(verdicts: Sequence[Verdict]) -> bool | None:
    return min((verdict.passed for verdict in verdicts), key=_WORST_FIRST.index, default=None)


def outcome_of(verdicts: Sequence[Verdict]) -> str:
    """The worst of them in a word."""
    return _WORDS[_worst(verdicts)]


class Verdicts(QWidget):
    """Those that fail come first, each kind in its own colour. The tooltip has them all."""

    def __init__(self) -> None:
        super().__init__()
        self._labels = {kind: label(tone=_TONES[kind], wrap=True) for kind in _WORST_FIRST}
        for each in self._labels.values():
            each.setMinimumWidth(40)
        self.setLayout(column(*self._labels.values(), spacing=1))
        self.hide()

    def text(self) -> str:
        return "\n".join(filter(None, (each.text() for each in self._labels.values())))

    def show_verdicts(self, verdicts: Sequence[Verdict]) -> None:
        ranked = sorted(verdicts, key=lambda verdict: _WORST_FIRST.index(verdict.passed))
        self.setToolTip(tooltip("\n".join(verdict.text for verdict in ranked)))
        if len(ranked) > _MOST_LINES:
            failed, uncertain, passed = (sum(each.passed is kind for each in ranked) for kind in _WORST_FIRST)
            counts = f"{failed} fail, {uncertain} are not certain, and {passed} pass"
            rest = _worst(ranked[_MOST_LINES - 1 :])
            ranked[_MOST_LINES - 1 :] = [Verdict(rest, f"In all, {counts}. Point here to read each.")]
        for kind, place in self._labels.items():
            show_text(place, "\n".join(verdict.text for verdict in ranked if verdict.passed is kind))
        self.setVisible(bool(ranked))
