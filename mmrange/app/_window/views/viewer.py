"""The middle of the Analyse page: the controls, the key figures, and the view in front."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QMenu, QStackedWidget, QToolButton, QWidget

from mmrange.app._figures.charts.chart import Chart, Marker
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.views.analyse.chart_view import ChartView, Markers
from mmrange.app._window.views.analyse.comparison_view import ComparisonView
from mmrange.app._window.views.analyse.controls import Controls
from mmrange.app._window.views.analyse.cut_charts import cut_chart, polar_chart
from mmrange.app._window.views.analyse.mask_button import MaskButton
from mmrange.app._window.views.analyse.sweep_chart import sweep_chart
from mmrange.app._window.views.findings_view import KeyFigures
from mmrange.app._window.views.gate_view import GateView
from mmrange.app._window.views.image_view import ImageView
from mmrange.app._window.views.pattern_views import MapView, NearFieldView, View
from mmrange.app._window.views.result_view import ResultView
from mmrange.app._window.views.scene import Layer, Scene, Tab
from mmrange.app._window.views.surface_view import SurfaceView
from mmrange.app._window.widgets.basic import column, tooltip

_Drawing = ChartView | ComparisonView | View | SurfaceView
_WITH_KEY_FIGURES = (Tab.CUTS, Tab.POLAR, Tab.MAP, Tab.SURFACE, Tab.TIME_GATE)


class Viewer(QWidget):
    """Draws the view in front, and no other."""

    changed = Signal()
    """A control or a marker has changed."""

    def __init__(self, context: WindowContext) -> None:
        super().__init__()
        self.tab = Tab.CUTS
        self.scene: Scene | None = None
        self._layers: list[Layer] = []
        self._hint = ""
        self._markers: Markers = {}
        self.marker_button = self._marker_button()
        self.mask_button = MaskButton(context)
        self.controls = Controls(self.marker_button, self.mask_button)
        for changed in (self.controls.changed, self.mask_button.changed):
            changed.connect(self.redraw)
            changed.connect(self.changed)
        self.figures = KeyFigures()
        self.gate = GateView(context, self._markers)
        self.image = ImageView(context)
        self.comparison = ComparisonView(context, self._markers)
        self.result = ResultView(context)
        self.near_field = NearFieldView(context)
        self.views: dict[Tab, _Drawing] = {
            Tab.CUTS: ChartView(context, cut_chart, self._markers),
            Tab.POLAR: ChartView(context, polar_chart, self._markers),
            Tab.MAP: MapView(context),
            Tab.SURFACE: SurfaceView(context),
            Tab.IMAGE: self.image,
            Tab.SWEEP: ChartView(context, sweep_chart, self._markers),
            Tab.TIME_GATE: self.gate,
            Tab.COMPARISON: self.comparison,
        }
        self.stack = QStackedWidget()
        for view in (*self.views.values(), self.near_field, self.result):
            self.stack.addWidget(view)
        for chart_view in self.stack.findChildren(ChartView):
            chart_view.marked.connect(self.changed)
        self.setLayout(column(self.controls, self.figures, self.stack, spacing=4, grow=self.stack))

    def _marker_button(self) -> QToolButton:
        menu = QMenu(self)
        menu.addAction("Set a marker at the cursor", lambda: self._in_front(ChartView.add_marker))
        menu.addAction("Remove all markers", lambda: self._in_front(ChartView.clear_markers))
        made = QToolButton(popupMode=QToolButton.ToolButtonPopupMode.InstantPopup)
        made.setText("Markers")
        made.setToolTip(
            tooltip("A click in the plot sets one too. Name and move it in the table under the plot.")
        )
        made.setMenu(menu)
        return made

    def _in_front(self, action: Any) -> None:
        views = (
            [self.comparison.cuts, self.comparison.sweep] if self.tab is Tab.COMPARISON else [self._view()]
        )
        for view in views:
            action(view)

    @property
    def mask_path(self) -> Path | None:
        return self.mask_button.path

    def charts(self) -> list[Chart]:
        """What is on the screen. There is none of a view that no chart describes, like 3D."""
        view = self.stack.currentWidget()
        return view.charts() if isinstance(view, ChartView | ComparisonView | View | ResultView) else []

    def state(self) -> dict[str, Any]:
        """The controls and markers as JSON values."""
        markers = [[unit, name, x] for unit, of_axis in self._markers.items() for name, x in of_axis]
        return {**self.controls.state(), "markers": markers, "mask": str(self.mask_path or "")}

    def restore(self, state: Mapping[str, Any]) -> None:
        self.controls.restore(state)
        mask = state.get("mask")
        self.mask_button.use(Path(mask) if mask and isinstance(mask, str) and "\0" not in mask else None)
        self._markers.clear()
        markers = state.get("markers")
        for marker in markers if isinstance(markers, list) else ():
            match marker:
                case [str(unit), str(name), int() | float() as x] if abs(x) < 1e9:
                    self._markers.setdefault(unit, []).append(Marker(name, float(x)))

    def show_hint(self, hint: str) -> None:
        self._layers = []
        self._hint = hint
        self.redraw()

    def show_layers(self, file: object, layers: list[Layer]) -> None:
        """`file` tells the chosen file from the last one."""
        self._layers = layers
        self.controls.offer(file, layers[0].data)
        self.redraw()

    def redraw(self) -> None:
        self.controls.fit(self.tab, self._layers)
        mask = self.mask_button.mask_in_use
        self.scene = replace(self.controls.scene(self._layers), mask=mask) if self._layers else None
        view = self._view()
        self.stack.setCurrentWidget(view or self.result)
        for tool in (self.marker_button, self.mask_button):
            tool.setVisible(isinstance(view, ChartView | ComparisonView))
        self._show_key_figures()
        if view and self.scene:
            view.show_scene(self.scene)
        elif view:
            view.show_hint(self._hint)

    def _view(self) -> _Drawing | None:
        if self.tab is Tab.MAP and self._layers and self._layers[0].data.near_field:
            return self.near_field
        return self.views.get(self.tab)

    def _show_key_figures(self) -> None:
        scene, result = self.scene, self.result.result
        if self.tab is Tab.RESULT and result:
            index = result.index_near(scene.data.frequency_hz[scene.index], scene.index) if scene else 0
            figures = result.key_figures
        elif self.tab in _WITH_KEY_FIGURES and scene and scene.data.pattern:
            figures, index = scene.data.pattern.key_figures, scene.index
        else:
            figures, index = [], 0
        self.figures.show_figures(figures, index)
        self.figures.setVisible(bool(figures))
