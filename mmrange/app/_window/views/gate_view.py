"""The time gate: the impulse response with the gate to drag on it, and beside it the pattern with and without."""

from dataclasses import replace

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QBoxLayout

from mmrange.analysis._result import decibels
from mmrange.analysis._time_domain.gate import gate_shape
from mmrange.app._figures.charts.chart import Axis, Chart, Curve, Span
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.views.analyse.chart_plot import ChartPlot
from mmrange.app._window.views.analyse.chart_view import ChartView, Markers
from mmrange.app._window.views.analyse.cut_charts import cut_chart
from mmrange.app._window.views.analyse.sweep_chart import sweep_chart
from mmrange.app._window.views.scene import Layer, Scene
from mmrange.app._window.widgets.basic import check_box, label, row, set_tone
from mmrange.app._window.widgets.theme import CURVES, GREY, faded

_USUAL_PS = 288.0
_DRAG = "Drag the gate or its edges. It settles on the strongest path inside it."


def _with_and_without(scene: Scene) -> Chart | str:
    """The chosen file's cut, or a trace's level over frequency."""
    data = scene.data
    if isinstance(data.response, str):
        return data.response
    layers = [scene.layers[0]]
    if "gate_s" in data.measurement.attrs and data.ungated:
        layers = [Layer("Gated", data, CURVES[0]), Layer("Without the gate", data.ungated, GREY)]
    scene = replace(scene, layers=layers)
    return cut_chart(scene) if data.pattern else sweep_chart(replace(scene, shows="axis"), with_s11=False)


class GateView(ChartView):
    """The Time gate view."""

    dragged = Signal(str, str)
    """The gate's length and centre in ps. Both are empty for no gate."""

    def __init__(self, context: WindowContext, markers: Markers) -> None:
        super().__init__(context, _with_and_without, markers)
        self.response = ChartPlot(context)
        self.gate = pg.LinearRegionItem(brush=faded(CURVES[1], 35), hoverBrush=faded(CURVES[1], 60))
        for line in self.gate.lines:
            line.setPen(pg.mkPen(CURVES[1], width=2))
        self.response.plot_item.addItem(self.gate, ignoreBounds=True)
        self.gate.sigRegionChanged.connect(self._moved)
        self.gate.sigRegionChangeFinished.connect(self._moved)
        self.on = check_box(
            "Use the gate",
            "Remove the echoes outside the gate, in the views, the results and the report",
            self._switched,
        )
        self._note = label(_DRAG, "hint", wrap=True)
        layout = self.layout()
        assert isinstance(layout, QBoxLayout)
        layout.insertLayout(0, row(self.on, self._note, margin=3, grow=self._note))
        layout.removeWidget(self.plot)
        layout.insertLayout(1, row(self.response, self.plot, spacing=0), 1)
        self._placing = False
        """Whether the program moves the gate, and not the user."""
        self.pending = False
        """Whether a later gate is still being computed."""

    def show_hint(self, hint: str) -> None:
        super().show_hint(hint)
        self.response.hide()
        self.on.setEnabled(False)

    def show_scene(self, scene: Scene) -> None:
        super().show_scene(scene)
        if not isinstance(scene.data.response, str):
            gated = "gate_s" in scene.data.measurement.attrs
            self._draw_response(scene, gated)
            self.on.setEnabled(True)
            self.on.setChecked(gated)

    def charts(self) -> list[Chart]:
        response = None if self.response.isHidden() else self.response.as_shown()
        if response is None:
            return []
        start_ps, end_ps = self.gate.getRegion()
        spans = [Span(start_ps, end_ps, colour=CURVES[1])] if self.on.isChecked() else []
        return [replace(response, spans=spans), *super().charts()]

    def _draw_response(self, scene: Scene, gated: bool) -> None:
        """Draw the impulse response with its gate. Without one, the region stands ready on the strongest path."""
        data = scene.data
        assert not isinstance(data.response, str)
        delay_s, level_db = data.response
        delay_ps = delay_s * 1e12
        period_ps = float(np.ptp(delay_ps))
        refused = data.ungated is not None and not gated
        self._note.setText(f"Not applied: this sweep allows under {period_ps:.0f} ps." if refused else _DRAG)
        set_tone(self._note, "error" if refused else "hint")
        curves = [Curve("Strongest trace", delay_ps, level_db)]
        if gated:
            length_ps = data.measurement.attrs["gate_s"] * 1e12
            centre_ps = data.measurement.attrs["gate_center_s"] * 1e12
            shape_db = decibels(gate_shape(delay_ps - centre_ps, length_ps) ** 2).clip(-200)
            curves.append(Curve("Gate", delay_ps, shape_db, CURVES[1], "dashed"))
        else:
            length_ps = min(_USUAL_PS, period_ps / 2)
            centre_ps = delay_ps[level_db.argmax()]
        delay = Axis("Delay, less the flight to the receiver", "ps", (delay_ps[0], delay_ps[-1]))
        level = Axis("Response", "dB", (max(level_db.min(), -110) - 2, 12))
        self.response.show_chart(Chart("cartesian", delay, level, curves, simulated=scene.simulated))
        self.response.show()
        is_dragged = self.gate.moving or any(line.moving for line in self.gate.lines)
        if not (is_dragged or self.pending):
            self._placing = True
            self.gate.setRegion((centre_ps - length_ps / 2, centre_ps + length_ps / 2))
            self._placing = False

    def _switched(self) -> None:
        if self.on.isChecked():
            self._moved()
        else:
            self.dragged.emit("", "")

    def _moved(self) -> None:
        if not self._placing:
            start, end = self.gate.getRegion()
            self.dragged.emit(f"{max(end - start, 1):.4g}", f"{(start + end) / 2:z.1f}")
