"""The planner of `plan-correction`, for the scan on the Plan page."""

from collections.abc import Callable
from typing import Any, NamedTuple

from mmrange.analysis._catalogue.methods import PLANNER
from mmrange.app._api.files.arguments import Texts, parse_arguments
from mmrange.app._window.forms.option_form import OptionForm, Problem
from mmrange.app._window.services.commands import texts_of
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.services.wording import for_the_window
from mmrange.app._window.views.picture import Picture
from mmrange.app._window.widgets.basic import button, column, label, row
from mmrange.app._window.widgets.dialogs import Dialog
from mmrange.data._findings import distinct, headed, worst_first
from mmrange.data._settings.range_file import RangeFile

_HINT = "Name the strays, or a run that shows them, and press Propose."


class _Planned(NamedTuple):
    scan: dict[str, Any]
    """The table of the scan as it was."""
    proposed: dict[str, Any]
    lines: list[str]
    png: bytes


def _plan(scan: dict[str, Any], range_file: RangeFile, texts: Texts) -> _Planned:
    from mmrange.app._api.files.plan_correction import propose
    from mmrange.app._figures.correction_plots import draw_advice
    from mmrange.app._figures.style import rendered

    proposal = propose(scan, "The scan", range_file, parse_arguments(PLANNER, texts))
    lines = [f"{name}: {text}" for name, text in proposal.rows]
    lines += map(headed, worst_first(distinct(proposal.advice.findings)))
    return _Planned(
        scan, proposal.table, lines, rendered(draw_advice(proposal.situation, proposal.advice), ".png")
    )


class PlannerDialog(Dialog):
    """Proposes the offsets or the sweep that a correction needs, and hands the changed scan to `use`."""

    def __init__(
        self,
        context: WindowContext,
        scan: Callable[[], dict[str, Any]],
        use: Callable[[dict[str, Any]], None],
    ) -> None:
        super().__init__(context.window, "Plan a correction")
        self._context = context
        self._scan = scan
        self._use_scan = use
        self._entries: dict[str, str | bool] = {}
        self._planned: _Planned | None = None
        self.form = OptionForm(context, {"Strays": PLANNER}, self._entries)
        self.facts = label(wrap=True)
        self._picture = Picture()
        self._use = button("Use it", "Put the proposal into the scan's form", self._take)
        self.form.changed.connect(lambda: self._clear(_HINT))
        self.finished.connect(lambda: context.analyst.drop("advice"))
        buttons = row(
            button("Propose", "Work out the offsets or the sweep", self.propose),
            None,
            self._use,
            button("Close", "", self.reject),
        )
        left = column(self.form, self.facts, None)
        self.form.setFixedWidth(self.fontMetrics().horizontalAdvance("x" * 56))
        self.facts.setMaximumWidth(self.form.width())
        self._clear(_HINT)
        body = row(left, self._picture, grow=self._picture)
        self.present(column(body, buttons, grow=body), 1100, 460)

    def propose(self) -> None:
        self.form.finish_typing()
        scan = self._scan()
        range_file = self._context.station.range_file
        texts = texts_of(PLANNER, self._entries)
        self._clear("Working…")
        self._context.analyst.submit(
            "advice",
            "Planning a correction",
            lambda _: _plan(scan, range_file, texts),
            self._show,
            self._failed,
        )

    def _show(self, planned: _Planned) -> None:
        self._planned = planned
        self.facts.setText(for_the_window("\n".join(planned.lines)))
        self._picture.show_png(planned.png, "")
        self._use.setEnabled(True)

    def _failed(self, error: Exception) -> None:
        problem = Problem.of(error)
        self._clear(problem.message)
        self.form.show_problem(problem)

    def _clear(self, hint: str) -> None:
        self._context.analyst.drop("advice")
        self._planned = None
        self.form.show_problem(None)
        self.facts.clear()
        self._picture.show_png(b"", hint)
        self._use.setEnabled(False)

    def _take(self) -> None:
        if self._planned and self._planned.scan == self._scan():
            self._use_scan(self._planned.proposed)
            self.accept()
        else:
            self._clear("The scan has changed meanwhile; press Propose again.")
