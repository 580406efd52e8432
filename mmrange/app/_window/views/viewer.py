"""The Analyse page's views, and the controls that they share."""

import numpy as np
from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QSlider, QStackedWidget, QTabWidget, QWidget

from mmrange.analysis._catalogue.choices import AZ_EL_NAMES, COMPONENT_NAMES
from mmrange.analysis._result import Real
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.services.projections import PROJECTIONS
from mmrange.app._window.views.findings_view import KeyFigures
from mmrange.app._window.views.gate_view import GateView
from mmrange.app._window.views.image_view import ImageView
from mmrange.app._window.views.pattern_views import (
    CutView,
    MapView,
    NearFieldView,
    PolarView,
    SweepView,
    View,
)
from mmrange.app._window.views.result_view import ResultView
from mmrange.app._window.views.scene import Layer, Scene, Tab
from mmrange.app._window.views.surface_view import SurfaceView
from mmrange.app._window.widgets.basic import Choice, check_box, column, holder, label, row
from mmrange.data._findings import Footnotes
from mmrange.data._measurement import is_power


class Viewer(QWidget):
    """The tabs with the views, under the choice of frequency, component, plane and scale."""

    turned = Signal()
    """Another tab is in front."""

    def __init__(self, context: WindowContext) -> None:
        super().__init__()
        self._layers: list[Layer] = []
        self._hint = ""
        self.scene: Scene | None = None
        self._last_name = ""
        self._last_frequency_hz: Real | None = None
        self._last_quantity: tuple[str, str] | None = None
        """These are those of the file that was shown last, so that the controls keep their place for the next."""
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.setToolTip("The frequency. The arrow keys step through them.")
        self.slider.valueChanged.connect(self.redraw)
        self._frequency = label(bold=True)
        self.figures = KeyFigures()
        self._frequency.setMinimumWidth(self.fontMetrics().horizontalAdvance("0000.000 GHz"))
        self.component = Choice([], "The component of the field", self.redraw)
        self.plane = Choice([], "The plane of the cut", self.redraw)
        self.projection = Choice(
            [(title, name) for name, title in PROJECTIONS.items()], "The map's axes", self.redraw
        )
        self.span = Choice(
            [(f"{db} dB", db) for db in (10, 20, 30, 40, 50, 60, 80)],
            "How far down the scale goes",
            self.redraw,
        )
        self.span.choose(30)
        tip = "Each file against its own peak of total power. Files whose levels mean different things always are."
        self.normalised = check_box("Normalise", tip, self.redraw)
        self.gate = GateView(context)
        self.image = ImageView(context)
        self.result = ResultView(context)
        self.views: dict[Tab, View | SurfaceView] = {
            Tab.CUTS: CutView(context),
            Tab.POLAR: PolarView(context),
            Tab.MAP: MapView(context),
            Tab.SURFACE: SurfaceView(context),
            Tab.SWEEP: SweepView(context),
            Tab.TIME_GATE: self.gate,
            Tab.IMAGE: self.image,
        }
        self.tabs = QTabWidget(documentMode=True)
        self.near_field = NearFieldView(context)
        self._maps = QStackedWidget()
        for a_map in (self.views[Tab.MAP], self.near_field):
            self._maps.addWidget(a_map)
        pages: dict[Tab, QWidget] = {**self.views, Tab.MAP: self._maps, Tab.RESULT: self.result}
        for tab in Tab:
            self.tabs.addTab(pages[tab], tab.value)
        self.tabs.currentChanged.connect(self._turned)
        choices = self.component, self.plane, self.projection, self.span, self.normalised
        self._controls = holder(row("Frequency", self.slider, self._frequency, *choices, grow=self.slider))
        self.setLayout(column(self._controls, self.tabs, self.figures, spacing=4, grow=self.tabs))

    @property
    def tab(self) -> Tab:
        return list(Tab)[self.tabs.currentIndex()]

    def show_map(self) -> None:
        self.tabs.setCurrentWidget(self._maps)

    def show_hint(self, hint: str) -> None:
        self._layers = []
        self._hint = hint
        self.scene = None
        self.redraw()

    def show_layers(self, layers: list[Layer]) -> None:
        data = layers[0].data
        is_other_file = layers[0].name != self._last_name
        self._last_name = layers[0].name
        self._layers = layers
        index = self._index_to_show(data.frequency_hz, are_tones=is_power(data.measurement))
        self.slider.blockSignals(True)
        self.slider.setMaximum(data.frequency_hz.size - 1)
        self.slider.setValue(index)
        self.slider.blockSignals(False)
        self._last_frequency_hz = data.frequency_hz
        if data.quantity != self._last_quantity:
            self._last_quantity = data.quantity
            self.normalised.setChecked(not data.quantity.is_absolute)
        components = data.pattern.components if data.pattern else []
        cuts: list[tuple[str, object]] = []
        if data.pattern:
            cuts += [(f"φ = {phi:g}°", phi) for phi in data.pattern.planes_deg]
            cuts += [(AZ_EL_NAMES[name], name) for name in data.pattern.az_el]
        self.component.offer(
            [("Total power", "total"), *((f"{COMPONENT_NAMES[name]} component", name) for name in components)]
        )
        self.plane.offer(cuts)
        if is_other_file and data.pattern:
            self.plane.choose(data.pattern.cut_of_beam(index))
        self.redraw()

    def _index_to_show(self, frequency_hz: Real, are_tones: bool) -> int:
        """The frequency nearest to the one that was shown last, or else the middle one, or a fundamental."""
        if self._last_frequency_hz is not None:
            distance_hz = np.abs(frequency_hz - self._last_frequency_hz[self.slider.value()])
            if np.isfinite(distance_hz).all():
                return int(distance_hz.argmin())
            if frequency_hz.size == self._last_frequency_hz.size:
                return self.slider.value()
        return 0 if are_tones else frequency_hz.size // 2

    def redraw(self) -> None:
        """Draw the view in front, and no other."""
        tab = self.tab
        is_near_field = bool(self._layers and self._layers[0].data.near_field)
        self._maps.setCurrentWidget(self.near_field if is_near_field else self.views[Tab.MAP])
        self._fit_controls(tab)
        if not self._layers:
            self._frequency.clear()
            self.figures.show_figures([], 0, Footnotes())
            if tab in self.views:
                self.views[tab].show_hint(self._hint)
            return
        mixed = _levels_differ_in_meaning(self._layers)
        self.normalised.setEnabled(not mixed and tab is not Tab.IMAGE)
        self.scene = Scene(
            layers=self._layers,
            index=self.slider.value(),
            component=self.component.value,
            phi_deg=None if self.plane.value in AZ_EL_NAMES else self.plane.value,
            along=self.plane.value if self.plane.value in AZ_EL_NAMES else None,
            span_db=self.span.value,
            normalised=mixed or self.normalised.isChecked(),
            projection=self.projection.value,
        )
        self._frequency.setText(self.scene.frequency)
        data = self.scene.data
        figures = data.pattern.key_figures if data.pattern else []
        self.figures.show_figures(figures, self.scene.index, Footnotes(data.findings))
        if tab is Tab.MAP and is_near_field:
            self.near_field.show_scene(self.scene)
        elif tab in self.views:
            self.views[tab].show_scene(self.scene)

    def _fit_controls(self, tab: Tab) -> None:
        self._controls.setEnabled(bool(self._layers) and tab not in (Tab.SWEEP, Tab.RESULT))
        for control in (self.slider, self._frequency, self.component, self.normalised):
            control.setEnabled(tab is not Tab.IMAGE)
        self.plane.setVisible(tab in (Tab.CUTS, Tab.POLAR, Tab.TIME_GATE) and self.plane.count() > 0)
        self.projection.setVisible(tab is Tab.MAP and self._maps.currentWidget() is not self.near_field)
        self.figures.setVisible(tab not in (Tab.SWEEP, Tab.IMAGE, Tab.RESULT))

    def _turned(self) -> None:
        self.redraw()
        self.turned.emit()


def _levels_differ_in_meaning(layers: list[Layer]) -> bool:
    """Whether the patterns can share no absolute scale. All kinds of gain can."""
    quantities = {layer.data.quantity for layer in layers if layer.data.pattern}
    return len(quantities) > 1 and not all(quantity.is_gain for quantity in quantities)
