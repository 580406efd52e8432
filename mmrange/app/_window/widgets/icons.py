"""The window's icons: line drawings on a grid of 24 by 24, in the colour of the text beside them."""

import functools
import math

from PySide6.QtCore import QPointF, QSize, Qt
from PySide6.QtGui import QColor, QIcon, QPainter, QPalette, QPen, QPixmap, QPolygonF
from PySide6.QtWidgets import QAbstractButton, QApplication

_Stroke = tuple[float, ...]
"""The x and y of a line's corners, in turn. y runs downwards."""

_GRID = 24
_PIXELS = 48
_GAP = 9
"""Qt leaves too little room between an icon and its text."""
_SIZE = QSize((_PIXELS + _GAP) // 3, _PIXELS // 3)


def _arc(x: float, y: float, radius: float, start_deg: int = 0, end_deg: int = 360) -> _Stroke:
    angles = map(math.radians, range(start_deg, end_deg + 1, 10))
    return tuple(at for a in angles for at in (x + radius * math.cos(a), y - radius * math.sin(a)))


def _box(left: float, top: float, right: float, bottom: float) -> _Stroke:
    return left, top, right, top, right, bottom, left, bottom, left, top


_TRAY = (4, 15, 4, 20, 20, 20, 20, 15)
_DRAWINGS: dict[str, list[_Stroke]] = {
    "range": [_arc(12, 18, 10, 0, 180), (12, 18, 18, 7), _arc(18.5, 6, 2), (8, 20, 16, 20)],
    "plan": [(4, 5, 20, 5, 20, 12, 4, 12, 4, 19, 20, 19), (17, 16, 20, 19, 17, 22)],
    "measure": [(2, 13, 7, 13, 10, 4, 14, 20, 17, 13, 22, 13)],
    "library": [_box(3, 4, 8, 20), _box(8, 7, 13, 20), (14, 7, 18, 6, 22, 19, 18, 20, 14, 7)],
    "analyse": [(3, 3, 3, 21, 22, 21), (6, 17, 8, 13, 10, 16, 12, 6, 13.5, 4, 15, 6, 17, 16, 19, 13, 21, 17)],
    "queue": [line for y in (6, 12, 18) for line in ((3, y, 4, y), (9, y, 21, y))],
    "play": [(7, 4, 20, 12, 7, 20, 7, 4)],
    "pause": [_box(6, 5, 9, 19), _box(15, 5, 18, 19)],
    "stop": [_box(5, 5, 19, 19)],
    "plug": [
        (6, 8, 18, 8, 18, 12, 14, 17, 10, 17, 6, 12, 6, 8),
        (9, 3, 9, 8),
        (15, 3, 15, 8),
        (12, 17, 12, 22),
    ],
    "home": [(3, 12, 12, 3, 21, 12), (6, 10, 6, 20, 18, 20, 18, 10)],
    "check": [(4, 13, 10, 19, 20, 6)],
    "open": [(3, 5, 9, 5, 12, 8, 21, 8, 21, 19, 3, 19, 3, 5)],
    "save": [_TRAY, (12, 3, 12, 15), (7, 10, 12, 15, 17, 10)],
    "export": [_TRAY, (12, 15, 12, 3), (7, 8, 12, 3, 17, 8)],
    "add": [(12, 5, 12, 19), (5, 12, 19, 12)],
    "next": [(4, 12, 20, 12), (14, 6, 20, 12, 14, 18)],
    "close": [(6, 6, 18, 18), (18, 6, 6, 18)],
}


@functools.cache
def _lines(name: str) -> list[QPolygonF]:
    return [QPolygonF(list(map(QPointF, stroke[::2], stroke[1::2]))) for stroke in _DRAWINGS[name]]


def _picture(name: str, colour: QColor) -> QPixmap:
    picture = QPixmap(_PIXELS + _GAP, _PIXELS)
    picture.fill(Qt.GlobalColor.transparent)
    with QPainter(picture) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.scale(_PIXELS / _GRID, _PIXELS / _GRID)
        painter.setPen(QPen(colour, 2, c=Qt.PenCapStyle.RoundCap, j=Qt.PenJoinStyle.RoundJoin))
        for line in _lines(name):
            painter.drawPolyline(line)
    return picture


def symbol(name: str, on_accent: bool = False) -> QIcon:
    """An icon in the present theme. `on_accent` is for the coloured ground of a main button."""
    palette = QApplication.palette()
    role = QPalette.ColorRole.HighlightedText if on_accent else QPalette.ColorRole.ButtonText
    icon = QIcon(_picture(name, palette.color(QPalette.ColorGroup.Active, role)))
    greyed = palette.color(QPalette.ColorGroup.Disabled, QPalette.ColorRole.ButtonText)
    icon.addPixmap(_picture(name, greyed), QIcon.Mode.Disabled)
    return icon


def set_symbol(button: QAbstractButton, name: str) -> None:
    """Give a button an icon, which then follows the theme."""
    if button.property("symbol") != name:
        button.setProperty("symbol", name)
        button.setIconSize(_SIZE)
        redraw_symbol(button)


def redraw_symbol(button: QAbstractButton) -> None:
    if name := button.property("symbol"):
        button.setIcon(symbol(name, bool(button.property("main"))))
