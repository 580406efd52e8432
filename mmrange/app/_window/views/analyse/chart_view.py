"""A view that is one chart, with its markers, its readout and its mask's verdicts."""

import itertools
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QWidget

from mmrange.app._figures.charts.chart import Chart, Marker
from mmrange.app._figures.charts.masking import with_mask
from mmrange.app._figures.charts.readings import snapped
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.views.analyse.chart_plot import ChartPlot
from mmrange.app._window.views.analyse.readout import Readout
from mmrange.app._window.views.analyse.verdicts import Verdicts
from mmrange.app._window.views.scene import Scene
from mmrange.app._window.widgets.basic import column, with_unit
from mmrange.data._errors import InputError
from mmrange.data._units import parse_option

Markers = dict[str, list[Marker]]
"""By the unit of their axis, so that all views over an angle share theirs, and all over frequency."""

_UNITS_TYPED = {"°": ("deg", 1.0), "GHz": ("Hz", 1e9)}


class ChartView(QWidget):
    """Shows what `chart_of` makes of a scene: a chart, or why there is none."""

    marked = Signal()
    """A marker has been set, moved, named or removed."""

    def __init__(
        self,
        context: WindowContext,
        chart_of: Callable[[Scene], Chart | str],
        markers: Markers,
        with_table: bool = True,
    ) -> None:
        """Without its table, a box beside the cursor has the readings, and the verdicts are left to its owner."""
        super().__init__()
        self._with_table = with_table
        self._chart_of = chart_of
        self._markers = markers
        self._chart: Chart | None = None
        self._hovered_x: float | None = None
        self.plot = ChartPlot(context, reads_itself=not with_table)
        self.reading = Readout()
        self.verdict = Verdicts()
        self.reading.hide()
        self.setLayout(column(self.plot, self.verdict, self.reading, spacing=2, grow=self.plot))
        self.plot.hovered.connect(self._hovered)
        self.plot.clicked.connect(self.add_marker)
        self.plot.marker_dragged.connect(self._move)
        # Queued, since the answer rebuilds the cell that is being edited.
        self.reading.renamed.connect(self._rename, Qt.ConnectionType.QueuedConnection)
        self.reading.moved.connect(self._place_typed, Qt.ConnectionType.QueuedConnection)

    @property
    def markers(self) -> list[Marker]:
        return self._markers.setdefault(self._chart.x.unit, []) if self._chart else []

    def charts(self) -> list[Chart]:
        shown = self.plot.as_shown()
        return [shown] if shown else []

    def show_scene(self, scene: Scene) -> None:
        chart = self._chart_of(scene)
        if isinstance(chart, str):
            self.show_hint(chart)
            return
        if self._chart and self._chart.x.unit != chart.x.unit:
            self._hovered_x = None
        self._chart = chart = with_mask(chart, scene.mask) if scene.mask else chart
        self._draw()
        self.verdict.show_verdicts(chart.verdicts if self._with_table else [])

    def show_hint(self, hint: str) -> None:
        self._chart = None
        self.plot.set_hint(hint)
        self.reading.clear()
        self.verdict.hide()

    def add_marker(self, x: float | None = None) -> None:
        """Set a marker, by default at the cursor."""
        if self._chart:
            taken = {marker.name for marker in self.markers}
            name = next(name for i in itertools.count(1) if (name := f"M{i}") not in taken)
            self.markers.append(Marker(name, snapped(self._chart, self._cursor_x() if x is None else x)))
            self._changed()

    def clear_markers(self) -> None:
        self.markers.clear()
        self._changed()

    def _draw(self) -> None:
        if self._chart:
            self.plot.show_chart(replace(self._chart, markers=list(self.markers)))
            self._read()

    def _cursor_x(self) -> float:
        """Until the mouse has been over the plot, the cursor stands on the first curve's peak."""
        assert self._chart
        if self._hovered_x is not None:
            return snapped(self._chart, self._hovered_x)
        curve = next((curve for curve in self._chart.curves if np.isfinite(curve.y).any()), None)
        if curve is None:
            return 0.0
        is_level = self._chart.y.unit.startswith("dB") and curve.ceiling == np.inf
        return float(curve.x[np.nanargmax(curve.y)]) if is_level else snapped(self._chart, 0.0)

    def _read(self) -> None:
        assert self.plot.chart
        if self._with_table:
            self.plot.set_cursor(self._cursor_x())
            self.reading.show_readings(self.plot.chart, self._cursor_x())

    def _hovered(self, x: float) -> None:
        self._hovered_x = x
        if self._with_table and self._chart and self._cursor_x() != self.plot.cursor_x:
            self._read()

    def _move(self, index: int, x: float) -> None:
        if self._chart and index < len(self.markers):
            self.markers[index] = self.markers[index]._replace(x=snapped(self._chart, x))
            self._changed()

    def _place_typed(self, index: int, text: str) -> None:
        """What is no angle or frequency leaves the marker where it was."""
        if self._chart:
            unit, factor = _UNITS_TYPED.get(self._chart.x.unit, ("1", 1.0))
            try:
                self._move(
                    index, parse_option("The marker", with_unit(text, self._chart.x.unit), unit) / factor
                )
            except InputError as error:
                self._draw()
                self.plot.context.fail(error)

    def _rename(self, index: int, name: str) -> None:
        if index < len(self.markers):
            self.markers[index : index + 1] = [self.markers[index]._replace(name=name)] if name else []
            self._changed()

    def _changed(self) -> None:
        self._draw()
        self.marked.emit()
