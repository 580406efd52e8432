"""The live level in figures that can be read across the room, with its peak hold and its strip chart."""

import math
import time
from collections import deque

import numpy as np
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QFontMetrics, QPainter, QPaintEvent
from PySide6.QtWidgets import QSizePolicy, QWidget

from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.services.station import Reading
from mmrange.app._window.views.plots import Curve, Plot, paint_notes
from mmrange.app._window.widgets.theme import CURVES, faded, ink, paper
from mmrange.procedures._setup.signal_level import Signal, unit_of

_STRIP_S = 60.0
_MOST_READINGS = 1200
_BAR_DB = 10.0
"""The bar is full at the held peak, and empty so far below it."""
_STALE_S = 1.5
_WIDEST = "−000.00 dBm"


def _signed(level: float) -> str:
    return f"{level:z.2f}".replace("-", "−")


class LevelHistory:
    """The latest readings of one signal, and the highest since the hold was reset."""

    def __init__(self) -> None:
        self.signal: Signal | None = None
        self.readings: deque[Reading] = deque(maxlen=_MOST_READINGS)
        self.peak_db = -math.inf

    @property
    def unit(self) -> str:
        return unit_of(self.signal) if self.signal else "dB"

    def add(self, reading: Reading) -> None:
        if reading.signal != self.signal:  # its levels do not compare with another's
            self.clear()
            self.signal = reading.signal
        self.readings.append(reading)
        self.peak_db = max(self.peak_db, reading.level_db)

    def reset_peak(self) -> None:
        self.peak_db = self.readings[-1].level_db if self.readings else -math.inf

    def clear(self) -> None:
        self.signal = None
        self.readings.clear()
        self.reset_peak()


class Readout(QWidget):
    """The level, as large as the widget allows. It fades while other work keeps it from being read."""

    def __init__(self, context: WindowContext, history: LevelHistory) -> None:
        super().__init__()
        self._station = context.station
        self._history = history
        self.level = ""
        self.hold = ""
        self.is_stale = False
        self.setMinimumSize(260, 110)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.setAccessibleName("Live level")
        context.restyled.connect(self.update)

    def refresh(self) -> None:
        before = self.level, self.hold, self.is_stale
        history = self._history
        self.level = self.hold = ""
        if history.readings and self._station.live == history.signal:
            latest = history.readings[-1]
            self.is_stale = bool(self._station.job) and time.monotonic() - latest.at_s > _STALE_S
            self.level = "noise"
            if math.isfinite(latest.level_db):
                self.level = f"{_signed(latest.level_db)} {history.unit}"
                below_db = history.peak_db - latest.level_db
                self.hold = f"Peak {_signed(history.peak_db)} {history.unit}, now {below_db:.2f} dB below"
        if before != (self.level, self.hold, self.is_stale):
            self.setAccessibleDescription(f"{self.level} {self.hold}")
            self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        area = QRectF(self.rect())
        with QPainter(self) as painter:
            painter.fillRect(area, paper())
            hint = "" if self.level else "The live level shows here, large enough to read from the antenna."
            paint_notes(painter, area, hint, self._station.simulated)
            if hint:
                return
            inner = area.adjusted(14, 4, -14, -self.fontMetrics().height() - 4)
            top, height = inner.top(), inner.height()
            painter.setPen(faded(ink(), 90 if self.is_stale else 255))
            self._write(painter, QRectF(inner.left(), top, inner.width(), 0.68 * height), self.level, _WIDEST)
            if self.hold:
                self._draw_bar(
                    painter, QRectF(inner.left(), top + 0.7 * height, inner.width(), 0.09 * height)
                )
                line = QRectF(inner.left(), top + 0.81 * height, inner.width(), 0.19 * height)
                self._write(painter, line, self.hold, f"Peak {_WIDEST}, now 00.00 dB below")

    def _write(self, painter: QPainter, area: QRectF, text: str, widest: str) -> None:
        """The size follows the widest text, so that it does not change with the level."""
        font = self.font()
        font.setBold(widest == _WIDEST)
        font.setPixelSize(100)
        fitting = 100 * area.width() / QFontMetrics(font).horizontalAdvance(widest)
        font.setPixelSize(max(int(min(fitting, 0.85 * area.height())), 8))
        painter.setFont(font)
        painter.drawText(area, Qt.AlignmentFlag.AlignCenter, text)

    def _draw_bar(self, painter: QPainter, area: QRectF) -> None:
        history = self._history
        below_db = history.peak_db - history.readings[-1].level_db if history.readings else _BAR_DB
        painter.fillRect(area, faded(ink(), 30))
        area.setWidth(area.width() * max(1 - below_db / _BAR_DB, 0))
        painter.fillRect(area, QColor(CURVES[0]))


class StripChart(Plot):
    """The level over the last minute of readings, under the held peak."""

    def __init__(self, context: WindowContext, history: LevelHistory) -> None:
        self._empty = "The live level of the last minute shows here."
        super().__init__(context, self._empty)
        self._history = history
        self._drawn: tuple[Reading, float] | None = None

    def refresh(self) -> None:
        history = self._history
        if not history.readings or not math.isfinite(history.peak_db):
            self._drawn = None
            self.set_hint(self._empty)
            return
        latest = history.readings[-1]
        if self._drawn == (latest, history.peak_db) or not QWidget.isVisible(self):
            return
        self._drawn = latest, history.peak_db
        shown = [each for each in history.readings if latest.at_s - each.at_s <= _STRIP_S]
        time_s = np.array([each.at_s - latest.at_s for each in shown])
        level_db = np.array([each.level_db for each in shown])
        level_db[~np.isfinite(level_db)] = np.nan
        held = Curve("Peak", np.linspace(-_STRIP_S, 0, 8), np.full(8, history.peak_db), CURVES[1], True, 1)
        self.simulated = self.context.station.simulated
        self.set_titles("Time (s)", f"Level ({history.unit})")
        self.set_curves([Curve("Level", time_s, level_db, width=2 if len(shown) < 300 else 1), held])
        extremes_db = np.append(level_db, history.peak_db)
        self.set_frame(
            -_STRIP_S, 0, math.floor(np.nanmin(extremes_db) - 0.2), math.ceil(np.nanmax(extremes_db) + 0.2)
        )
        self.set_hint("")
