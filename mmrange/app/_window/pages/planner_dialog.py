"""The planner of `plan-correction`, for the scan on the Plan page."""

from collections.abc import Callable
from typing import Any

from mmrange.analysis._catalogue.methods import PLANNER
from mmrange.app._window.forms.option_form import OptionForm
from mmrange.app._window.services.commands import given_of
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.services.wording import for_the_window, message_of
from mmrange.app._window.services.workers import Listener
from mmrange.app._window.views.result_view import Picture
from mmrange.app._window.widgets.basic import Field, button, column, label, row
from mmrange.app._window.widgets.dialogs import Dialog

_HINT = "Name the strays, or a run that shows them, and press Propose."


class PlannerDialog(Dialog):
    def __init__(
        self,
        context: WindowContext,
        scan: Callable[[], dict[str, Any]],
        use: Callable[[dict[str, Any]], None],
    ) -> None:
        super().__init__(context.window, "Plan a correction")
        self._context, self._scan, self._texts = context, scan, dict[str, str | bool]()
        self._planned: tuple[dict[str, Any], dict[str, Any]] | None = None
        """The scan as it was, and as proposed."""
        self._then, self.form = use, OptionForm(context, {"Strays": PLANNER}, self._texts)
        self.facts, self._picture = label(wrap=True), Picture()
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
        self.present(
            column(both := row(left, self._picture, grow=self._picture), buttons, grow=both), 1100, 460
        )

    def propose(self) -> None:
        for part in self.form.inputs.values():
            if isinstance(part, Field):
                part.finished.emit()
        table, range_file, given = (
            self._scan(),
            self._context.station.range_file,
            given_of(PLANNER, self._texts),
        )

        def work(output: Listener) -> tuple[dict[str, Any], list[str], bytes]:
            from mmrange.app._api.arguments import parse_arguments
            from mmrange.app._api.plan_correction import propose
            from mmrange.app._figures.correction_plots import draw_advice
            from mmrange.app._figures.style import rendered

            found = propose(table, "The scan", range_file, parse_arguments(PLANNER, given))
            lines = [*(f"{name}: {text}" for name, text in found.rows), *found.advice.warnings]
            return found.table, lines, rendered(draw_advice(found.situation, found.advice), ".png")

        def done(result: tuple[dict[str, Any], list[str], bytes]) -> None:
            self._planned = table, result[0]
            self.facts.setText(for_the_window("\n".join(result[1])))
            self._picture.show_png(result[2], "")
            self._use.setEnabled(True)

        def failed(error: Exception) -> None:
            self._clear(message := message_of(error))
            self.form.show_problem(message)

        self._clear("Working…")
        self._context.analyst.submit("advice", "Planning a correction", work, done, failed)

    def _clear(self, hint: str) -> None:
        self._context.analyst.drop("advice")
        self._planned = None
        self.form.show_problem("")
        self.facts.clear()
        self._picture.show_png(b"", hint)
        self._use.setEnabled(False)

    def _take(self) -> None:
        if self._planned and self._planned[0] == self._scan():
            self._then(self._planned[1])
            self.accept()
        else:
            self._clear("The scan has changed meanwhile; press Propose again.")
