"""The dialog that makes or edits a mask's file."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QTabWidget

from mmrange.app._figures.charts.chart import Axis, Chart
from mmrange.app._figures.charts.masking import lines_of
from mmrange.app._figures.charts.readings import fitted
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.views.analyse.chart_plot import ChartPlot
from mmrange.app._window.views.paper.limit_form import LimitForm
from mmrange.app._window.widgets.basic import Field, Problems, button, column, form, row, set_main, shortened
from mmrange.app._window.widgets.dialogs import Dialog
from mmrange.app._window.widgets.vocabulary import FORM
from mmrange.data._errors import InputError, MmrangeError, explanation_of
from mmrange.data._files import write_bytes
from mmrange.data._mask import LimitMask, MaskLimit, load_mask, mask_of, mask_text
from mmrange.data._wording import worded


class MaskDialog(Dialog):
    def __init__(self, context: WindowContext, path: Path | None, then: Callable[[Path], object]) -> None:
        """It starts from the mask at `path`, if any, and calls `then` with the file that is saved."""
        mask = load_mask(path) if path else None
        super().__init__(context.window, "Mask")
        self._context = context
        self._path = path
        self._then = then
        self._problems = Problems()
        self._problem = Problems.place()
        self.name = Field("It names the mask in legends and reports", text=mask.name if mask else "Mask")
        self.tabs = QTabWidget(documentMode=True)
        self.plot = ChartPlot(context)
        self.add_limit = button("Add a limit", "An antenna passes if it meets every limit", self._add)
        self.remove_limit = button("Remove this limit", "", self._remove)
        self.save = button("Save and use…", "Write the mask's file, and lay it over the plots", self._save)
        set_main(self.save)
        for limit in mask.limit if mask else [None]:
            self._add(limit)
        self.tabs.setCurrentIndex(0)
        self.tabs.currentChanged.connect(self._show_limit)
        self.tabs.setFixedWidth(500)
        body = row(self.tabs, self.plot, spacing=12, grow=self.plot)
        buttons = row(self.add_limit, self.remove_limit, None, self.save, button("Cancel", "", self.reject))
        head = form(("Name of the mask", column(self.name, self._problem)))
        self.present(column(head, body, buttons, spacing=10, grow=body), 1000, 600)
        QTimer.singleShot(0, self, self._show_limit)

    @property
    def forms(self) -> list[LimitForm]:
        return [each for i in range(self.tabs.count()) if isinstance(each := self.tabs.widget(i), LimitForm)]

    def _add(self, limit: MaskLimit | None = None) -> None:
        added = LimitForm(limit)
        added.changed.connect(self._show_limit)
        self.tabs.setCurrentIndex(self.tabs.addTab(added, ""))
        self._name_tabs()

    def _remove(self) -> None:
        self._problems.clear()
        removed = self.forms[self.tabs.currentIndex()]
        self.tabs.removeTab(self.tabs.currentIndex())
        removed.deleteLater()
        self._name_tabs()

    def _name_tabs(self) -> None:
        for i, each in enumerate(self.forms):
            self.tabs.setTabText(i, shortened(each.name.value or f"Limit {i + 1}", 20).replace("&", "&&"))
        self.remove_limit.setEnabled(self.tabs.count() > 1)

    def _show_limit(self) -> None:
        """Draw the limit in front. One that is half typed is not refused yet."""
        self._problems.clear()
        self._name_tabs()
        try:
            (limit,) = mask_of({"limit": [self.forms[self.tabs.currentIndex()].table()]}).limit
        except InputError:
            self.plot.show_chart(Chart("cartesian", Axis("", limits=(0, 1)), Axis("", limits=(0, 1))))
        else:
            self.plot.show_chart(_chart_of(limit))

    def _checked_mask(self) -> LimitMask | None:
        table: dict[str, Any] = {"name": self.name.value, "limit": [each.table() for each in self.forms]}
        try:
            return mask_of(table)
        except InputError as error:
            cause = explanation_of(error)
            text = worded(f"{cause.problem[:1].upper()}{cause.problem[1:]}; {cause.remedy}.", FORM)
            if place := re.match(r"limit\[(\d+)\]\.?(\w*)", error.key or ""):
                self.tabs.setCurrentIndex(int(place[1]) - 1)
                self.forms[int(place[1]) - 1].show_problem(self._problems, place[2], text)
            else:
                self._problems.show(self._problem, text, self.name)
        return None

    def _save(self) -> None:
        mask = self._checked_mask()
        if mask is None:
            return
        text, context, then = mask_text(mask), self._context, self._then
        is_open = [True]
        self.finished.connect(is_open.clear)

        def write(paths: list[Path]) -> None:
            try:
                write_bytes(paths[0], text.encode())
            except MmrangeError as error:
                context.fail(error)
                return
            if is_open:
                self.accept()
            then(paths[0])

        context.choose("Save the mask", "save", ["Masks (*.toml)"], write, str(self._path or "mask.toml"))


def _chart_of(limit: MaskLimit) -> Chart:
    lines = lines_of(limit, 0.0, limit.title)
    places = [float(x) for line in lines for x in line.x]
    spare = 0.08 * (max(places) - min(places)) or 1.0
    x = Axis("Angle", "°") if limit.is_of_pattern else Axis("Frequency", "GHz")
    x = x._replace(limits=(min(places) - spare, max(places) + spare))
    return fitted(Chart("cartesian", x, Axis(limit.kind.label, limit.kind.shown_unit), limits=lines))
