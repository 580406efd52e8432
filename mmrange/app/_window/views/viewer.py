"""The Analyse page's views, and the controls that they share."""

import numpy as np
from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QSlider, QTabWidget, QWidget

from mmrange.analysis._registry import COMPONENT_NAMES
from mmrange.analysis._result import Real
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.services.projections import PROJECTIONS
from mmrange.app._window.views.gate_view import GateView
from mmrange.app._window.views.image_view import ImageView
from mmrange.app._window.views.pattern_views import CutView, MapView, PolarView, SweepView, View
from mmrange.app._window.views.result_view import ResultView
from mmrange.app._window.views.scene import Layer, Scene
from mmrange.app._window.views.surface_view import SurfaceView
from mmrange.app._window.widgets.basic import Choice, check_box, column, holder, label, row

_FIGURES = {
    "peak_db": "Peak",
    "directivity_dbi": "Directivity",
    "hpbw_phi0_deg": "HPBW at φ = 0°",
    "hpbw_phi90_deg": "at 90°",
}


class Viewer(QWidget):
    turned = Signal()
    """Another tab is in front."""

    def __init__(self, context: WindowContext) -> None:
        super().__init__()
        self._layers: list[Layer] = []
        self._hint = ""
        self.scene: Scene | None = None
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.setToolTip("The frequency. The arrow keys step through them.")
        self.slider.valueChanged.connect(self.redraw)
        self._frequency, self._figures = label(bold=True), label(wrap=True)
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
        self.gate, self.image, self.result = GateView(context), ImageView(context), ResultView(context)
        self.views: dict[str, View | SurfaceView] = {
            "Cuts": CutView(context),
            "Polar": PolarView(context),
            "Map": MapView(context),
            "3D": SurfaceView(context),
            "Sweep": SweepView(context),
            "Time gate": self.gate,
            "Image": self.image,
        }
        self.tabs = QTabWidget(documentMode=True)
        for title, view in {**self.views, "Result": self.result}.items():
            self.tabs.addTab(view, title)
        self.tabs.currentChanged.connect(self._turned)
        choices = self.component, self.plane, self.projection, self.span, self.normalised
        self._controls = holder(row("Frequency", self.slider, self._frequency, *choices, grow=self.slider))
        self.setLayout(column(self._controls, self.tabs, self._figures, spacing=4, grow=self.tabs))

    @property
    def tab(self) -> str:
        return self.tabs.tabText(self.tabs.currentIndex())

    def show_hint(self, hint: str) -> None:
        self._layers, self._hint, self.scene = [], hint, None
        self.redraw()

    def show_layers(self, layers: list[Layer]) -> None:
        data, before = layers[0].data, self._shown
        self._layers, self._shown = layers, (data.frequency_hz, data.quantity)
        index = data.frequency_hz.size // 2
        if (
            before
            and np.isfinite(distance := np.abs(data.frequency_hz - before[0][self.slider.value()])).all()
        ):
            index = int(distance.argmin())
        elif before and before[0].size == data.frequency_hz.size:
            index = self.slider.value()
        self.slider.blockSignals(True)
        self.slider.setMaximum(data.frequency_hz.size - 1)
        self.slider.setValue(index)
        self.slider.blockSignals(False)
        if before is None or before[1] != data.quantity:
            self.normalised.setChecked(data.quantity[1] != "dBi")
        names, planes = (data.pattern.components, data.pattern.planes_deg) if data.pattern else ([], [])
        self.component.offer(
            [("Total power", "total"), *((f"{COMPONENT_NAMES[name]} component", name) for name in names)]
        )
        self.plane.offer((f"φ = {phi:g}°", phi) for phi in planes)
        self.redraw()

    _shown: tuple[Real, tuple[str, str]] | None = None

    def redraw(self) -> None:
        """Only the view in front."""
        tab, layers = self.tab, self._layers
        self._controls.setEnabled(bool(layers) and tab not in ("Sweep", "Result"))
        for each in (self.slider, self._frequency, self.component, self.normalised):
            each.setEnabled(tab != "Image")
        self.plane.setVisible(tab in ("Cuts", "Polar", "Time gate") and self.plane.count() > 0)
        self.projection.setVisible(tab == "Map")
        self._figures.setVisible(tab not in ("Sweep", "Image", "Result"))
        if not layers:
            self._frequency.clear()
            self._figures.clear()
            if tab in self.views:
                self.views[tab].show_hint(self._hint)
            return
        mixed = (
            len(
                {
                    layer.data.quantity[1] == "dBi" or layer.data.quantity
                    for layer in layers
                    if layer.data.pattern
                }
            )
            > 1
        )
        self.normalised.setEnabled(not mixed and tab != "Image")
        self.scene = scene = Scene(
            layers,
            self.slider.value(),
            self.component.value,
            self.plane.value,
            self.span.value,
            mixed or self.normalised.isChecked(),
            self.projection.value,
        )
        self._frequency.setText(scene.frequency)
        self._figures.setText(_key_figures(scene))
        if tab in self.views:
            self.views[tab].show_scene(scene)

    def _turned(self) -> None:
        self.redraw()
        self.turned.emit()


def _key_figures(scene: Scene) -> str:
    if (pattern := scene.data.pattern) is None:
        return ""
    texts = []
    for name, title in _FIGURES.items():
        value, unit = pattern.result[name].values[scene.index], pattern.result[name].attrs["units"]
        texts.append(
            f"{title}: "
            + ("–" if np.isnan(value) else f"{value:z.1f}°" if unit == "deg" else f"{value:z.2f} {unit}")
        )
        if name == "directivity_dbi" and not np.isnan(value):
            texts[-1] += f", from {100 * float(pattern.result['coverage']):.3g} % of the sphere"
    return "      ".join(texts)
