"""The look that the window's plots share, and the plots of a sweep."""

import html
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QMouseEvent, QPainter, QPaintEvent, QResizeEvent
from PySide6.QtWidgets import QWidget

from mmrange.analysis._result import Real, decibels
from mmrange.analysis._time_domain.gate import impulse_response
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.services.station import Swept
from mmrange.app._window.widgets.theme import CAUTION, CURVES, faded, ink, paper
from mmrange.data._findings import DOUBT
from mmrange.data._units import SPEED_OF_LIGHT, format_frequency
from mmrange.procedures._level_meter import LEAST_MW

_FAINT_DBM = -90.0
_SMOOTH_UP_TO = 1500  # points; smoothing a longer curve is slow


class Curve(NamedTuple):
    """A curve in a plot, with its name in the key."""

    name: str
    x: Real
    y: Real
    colour: str = CURVES[0]
    dashed: bool = False
    width: int = 2
    """A jagged curve is drawn far faster with 1."""
    mark: str = ""
    """What follows each reading of it, if a warning puts it in doubt."""


class _Style(NamedTuple):
    """All of a curve but its points."""

    name: str
    colour: str
    dashed: bool
    width: int


def paint_notes(painter: QPainter, area: QRectF, hint: str, simulated: bool, doubts: str = "") -> None:
    """Paint the hint of an empty plot, or else what must go with a copied picture: its origin, and any doubts."""
    if hint:
        painter.fillRect(area, paper())
        painter.setPen(faded(ink(), 170))
        painter.drawText(
            area.adjusted(30, 10, -30, -10), Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap, hint
        )
        return
    painter.setPen(CAUTION)
    inner = area.adjusted(5, 0, -5, -2)
    if simulated:
        painter.drawText(inner, Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignBottom, "Simulated data")
    if doubts:
        # The axis's title takes the middle.
        text = painter.fontMetrics().elidedText(
            f"{DOUBT} In doubt: {doubts}", Qt.TextElideMode.ElideRight, int(area.width() / 3.5)
        )
        painter.drawText(inner, Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignBottom, text)


class Plot(pg.PlotWidget):
    """A plot in the window's theme. Drag to pan, turn the wheel to zoom, and double-click to see all again."""

    pointed = Signal(float, float)

    def __init__(self, context: WindowContext, hint: str = "") -> None:
        super().__init__(enableMenu=False)
        self.context = context
        self.hint = hint
        self.simulated = False
        self.doubts = ""
        self.plot_item = self.getPlotItem()
        self.plot_item.hideButtons()
        self.plot_item.layout.setContentsMargins(4, 8, 10, 4)
        self.plot_item.showGrid(x=True, y=True, alpha=0.2)
        self.key = self.plot_item.addLegend(offset=(-4, 4), verSpacing=-5, horSpacing=8)
        self.key.hide()
        for side in ("left", "bottom"):
            # This comes before there is a title, or the ticks would be scaled by 1000 unsaid.
            self.plot_item.getAxis(side).enableAutoSIPrefix(False)
            self.plot_item.getAxis(side).setStyle(maxTickLevel=1)
        self._curves: list[Any] = []
        self._styles: list[_Style] = []
        self._titles = ("", "")
        self._frame = QRectF()
        self._pressed_at = QPointF()
        self.setMinimumSize(200, 130)
        context.restyled.connect(self.restyle)
        Plot.restyle(self)

    def restyle(self) -> None:
        self.setBackground(paper())
        for side in ("left", "bottom"):
            axis = self.plot_item.getAxis(side)
            axis.setPen(faded(ink(), 150))
            axis.setTextPen(ink())
        self.key.setBrush(faded(paper(), 200))
        self.key.setLabelTextColor(ink())
        for _, text in self.key.items:
            text.setText(text.text, color=ink())

    def set_hint(self, hint: str) -> None:
        if hint != self.hint:
            self.hint = hint
            self.viewport().update()

    def set_titles(self, x: str, y: str) -> None:
        if (x, y) != self._titles:
            self._titles = x, y
            self.plot_item.setLabels(bottom=html.escape(x), left=html.escape(y))

    def set_frame(self, left: float, right: float, bottom: float, top: float) -> None:
        """Set the whole view. While it stays the same, so does the user's zoom."""
        frame = QRectF(left, bottom, right - left, top - bottom)
        if frame != self._frame:
            self._frame = frame
            self.plot_item.setRange(frame, padding=0)

    def set_curves(self, curves: Sequence[Curve]) -> None:
        styles = [_Style(curve.name, curve.colour, curve.dashed, curve.width) for curve in curves]
        if styles != self._styles:
            self._replace_curves(styles)
        for item, curve in zip(self._curves, curves, strict=True):
            is_dotted = curve.x.size < 8 and np.isfinite(curve.y).any()
            dots = {"symbol": "o" if is_dotted else None, "symbolSize": 6, "symbolBrush": curve.colour}
            smooth = curve.x.size <= _SMOOTH_UP_TO and not self.context.station.job
            item.setData(curve.x, curve.y, connect="finite", antialias=smooth, **dots)

    def _replace_curves(self, styles: list[_Style]) -> None:
        for item in self._curves:
            self.plot_item.removeItem(item)
        self._styles = styles
        self._curves = []
        for name, colour, dashed, width in styles:
            pen = pg.mkPen(
                colour, width=width, style=Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine
            )
            short_name = name if len(name) < 60 else f"{name[:24]}…{name[-34:]}"
            self._curves.append(self.plot_item.plot(pen=pen, name=html.escape(short_name) or None))
        self._place_key()

    def _place_key(self) -> None:
        """Put the key above the curves, where it hides none of them."""
        names = [style.name[:60] for style in self._styles]
        widest = max(map(self.fontMetrics().horizontalAdvance, names)) + 50
        columns = min(max((self.width() - 20) // widest, 1), len(names))
        self.key.show()
        self.key.setColumnCount(columns)
        self.key.setParentItem(self.plot_item)
        self.key.layout.setContentsMargins(0, 0, 0, 0)
        self.key.anchor((1, 0), (1, 0), (-8, 2))
        self.key.resize(self.key.minimumSize())
        rows = math.ceil(len(names) / columns)
        self.plot_item.layout.setContentsMargins(4, 10 + rows * (self.fontMetrics().height() + 3), 10, 4)

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        super().resizeEvent(event)
        if vars(self).get("_styles"):  # pyqtgraph resizes before __init__ has run
            self._place_key()

    def fit(self, curves: Sequence[Curve], step: float) -> None:
        """Frame the curves, in whole steps so that the axis does not jitter with the noise."""
        x = np.concatenate([curve.x for curve in curves])
        y = np.concatenate([curve.y for curve in curves])
        known = y[np.isfinite(y)]
        if not known.size:
            return
        top = step * np.ceil(known.max() / step + 0.1)
        bottom = max(step * np.floor(known.min() / step - 0.1), top - 120)
        margin = 1.0 if np.ptp(x) == 0 else 0.0
        self.set_frame(x.min() - margin, x.max() + margin, bottom, top)

    def paintEvent(self, event: QPaintEvent) -> None:
        if not self.hint:
            super().paintEvent(event)
        with QPainter(self.viewport()) as painter:
            paint_notes(painter, QRectF(self.viewport().rect()), self.hint, self.simulated, self.doubts)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self.plot_item.setRange(self._frame, padding=0)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        super().mouseReleaseEvent(event)
        if not self.hint and (event.position() - self._pressed_at).manhattanLength() < 4:
            at = self.plot_item.vb.mapSceneToView(self.mapToScene(event.position().toPoint()))
            self.pointed.emit(at.x(), at.y())

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._pressed_at = event.position()
        super().mousePressEvent(event)


class TracePlot(Plot):
    """The latest sweep's level over frequency, or over delay."""

    def __init__(
        self, context: WindowContext, hint: str, names: Sequence[str] = ("s21", "s11"), in_time: bool = False
    ) -> None:
        super().__init__(context, hint)
        self._hint_without_sweep = hint
        self._names = names
        self._in_time = in_time
        self._swept: Swept | None = None

    def show_sweep(self, swept: Swept | None, simulated: bool | None = None) -> None:
        """Show a sweep, which by default is marked as simulated if the range is."""
        if swept is self._swept or not QWidget.isVisible(self):
            return
        self._swept = swept
        self.simulated = self.context.station.simulated if simulated is None else simulated
        if swept and swept.s11 is None:
            self._show_tones(swept)
            return
        if swept is None or (self._in_time and swept.frequency_hz.size < 4):
            self.set_hint(
                "The time domain needs four frequencies or more." if swept else self._hint_without_sweep
            )
            return
        if self._in_time:
            self.set_titles(self._delay_title(swept), "Impulse response (dB)")
        else:
            self.set_titles("Frequency (GHz)", "Level (dB)")
        curves = [self._curve(swept, name) for name in self._names]
        self.set_curves(curves)
        self.fit(curves, 20 if len(curves) > 1 else 10)
        self.set_hint("")

    def _delay_title(self, swept: Swept) -> str:
        """It says so if the step is too coarse for the direct path, which then shows at a wrong delay."""
        period_s = 1 / (swept.frequency_hz[1] - swept.frequency_hz[0])
        direct_s = self.context.station.range_file.settings.radius / SPEED_OF_LIGHT
        if direct_s < 0.9 * period_s:  # the last tenth is drawn before zero
            return "Delay (ns)"
        return f"Delay (ns), aliased every {period_s * 1e9:.3g} ns"

    def _show_tones(self, swept: Swept) -> None:
        """Draw a line for each tone, as a spectrum analyser shows them."""
        if self._in_time or "s21" not in self._names:
            self.set_hint("A receiver without phase measures neither a delay nor S11.")
            return
        level_dbm = _tones_dbm(swept)
        known_dbm = (
            level_dbm[np.isfinite(level_dbm)] if np.isfinite(level_dbm).any() else np.array([_FAINT_DBM])
        )
        frequency_ghz = swept.frequency_hz / 1e9
        floor_dbm = 10 * np.floor(known_dbm.min() / 10) - 20
        heights = np.column_stack(np.broadcast_arrays(floor_dbm, level_dbm, np.nan)).ravel()
        self.set_curves([Curve("Tones", np.repeat(frequency_ghz, 3), heights, width=3)])
        self.set_titles("Frequency (GHz)", "Received power (dBm)")
        margin_ghz = max(0.1 * np.ptp(frequency_ghz), 1)
        top_dbm = 10 * np.ceil(known_dbm.max() / 10 + 0.1)
        self.set_frame(frequency_ghz[0] - margin_ghz, frequency_ghz[-1] + margin_ghz, floor_dbm, top_dbm)
        self.set_hint("")

    def _curve(self, swept: Swept, name: str) -> Curve:
        trace = getattr(swept, name)
        colour = CURVES[1] if name == "s11" else CURVES[0]
        if not self._in_time:
            level_db = decibels(np.abs(trace) ** 2)
            width = 2 if trace.size < 300 else 1
            return Curve(f"|{name.upper()}|", swept.frequency_hz / 1e9, level_db, colour, width=width)
        size = min(max(4 * trace.size, 512), 8192 + trace.size)
        step_hz = swept.frequency_hz[1] - swept.frequency_hz[0]
        before_zero = size // 10
        level_db = np.roll(decibels(np.abs(impulse_response(trace, size, beta=10)) ** 2), before_zero)
        delay_ns = (np.arange(size) - before_zero) / size / step_hz * 1e9
        return Curve(name.upper(), delay_ns, level_db, colour, width=1)


def _tones_dbm(swept: Swept) -> Real:
    """A reading that noise has made negative has no level."""
    power_mw = np.abs(swept.s21) ** 2
    return np.where(power_mw > 2 * LEAST_MW, decibels(power_mw), np.nan)


def tones_text(swept: Swept) -> str:
    """The power of each tone in words."""
    levels = ["only noise" if np.isnan(dbm) else f"{dbm:.2f} dBm" for dbm in _tones_dbm(swept)]
    tones = zip(levels, map(format_frequency, swept.frequency_hz), strict=True)
    return "Received: " + ", ".join(f"{level} at {frequency}" for level, frequency in tones)


def direct_path(swept: Swept) -> str:
    """The level and delay of the strongest path in words. An operator maximises that level while aligning."""
    size = 16 * swept.s21.size
    response = np.abs(impulse_response(swept.s21, size))
    step_hz = swept.frequency_hz[1] - swept.frequency_hz[0]
    delay_s = response.argmax() / size / step_hz
    return (
        f"Strongest path of S21: {decibels(response.max() ** 2):.2f} dB at {delay_s * 1e9:.3f} ns, "
        f"or {delay_s * SPEED_OF_LIGHT * 1e3:.1f} mm of air (modulo {SPEED_OF_LIGHT / step_hz * 1e3:.0f})"
    )
