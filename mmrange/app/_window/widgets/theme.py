"""Light and dark colours, and the few that mean something."""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QColor, QIcon, QPainter, QPalette, QPen, QPixmap
from PySide6.QtWidgets import QAbstractButton, QApplication

from mmrange.app._window.widgets.icons import redraw_symbol

THEMES = ("System", "Light", "Dark")
COLOUR_MAPS = ("viridis", "cividis", "inferno", "magma", "plasma")  # all perceptually uniform
CURVES = ("#2b8cd6", "#e06c1a", "#1fa97a", "#cc79a7", "#b8960c", "#8f7fe8")
"""Okabe and Ito's colours, which show on either ground."""
GREY = "#888888"
CAUTION = "#c77700"
DANGER = "#c62828"


class _Shades(NamedTuple):
    """One colour in both themes."""

    light: str
    dark: str

    def pick(self, dark: bool) -> str:
        return self.dark if dark else self.light


class _Tone(NamedTuple):
    text: _Shades
    ground: _Shades


_Role = QPalette.ColorRole
_TEXT = _Shades("#1b1d21", "#e6e8eb")
_DISABLED_TEXT = _Shades("#9a9ea5", "#7b8088")
_RULE = _Shades("#d9dce1", "#41444a")
_CARD = _Shades("#f8f9fa", "#303237")
_HOVERED = _Shades("#e8f0f8", "#474b52")
_PRESSED = _Shades("#cfe1f3", "#24486b")
_SIMULATED = "#ffc53d"
_PALETTE = {
    _Role.Window: _Shades("#f1f2f4", "#2b2d31"),
    _Role.Base: _Shades("#ffffff", "#1b1c1f"),
    _Role.AlternateBase: _Shades("#f5f6f8", "#24262a"),
    _Role.Button: _Shades("#fcfcfd", "#3b3e44"),
    _Role.ToolTipBase: _Shades("#ffffe6", "#3b3e44"),
    _Role.Highlight: _Shades("#1f6fb5", "#2a76bb"),
    _Role.HighlightedText: _Shades("#ffffff", "#ffffff"),
    _Role.PlaceholderText: _Shades("#6d727a", "#989da6"),
    _Role.Mid: _Shades("#b9bdc4", "#55595f"),
    _Role.WindowText: _TEXT,
    _Role.Text: _TEXT,
    _Role.ButtonText: _TEXT,
    _Role.ToolTipText: _TEXT,
}
_TONES = {
    "error": _Tone(text=_Shades("#8c1212", "#ffd9d5"), ground=_Shades("#fde5e3", "#5c1e1b")),
    "warning": _Tone(text=_Shades("#5e4200", "#ffe7a8"), ground=_Shades("#fff1c9", "#4f3d0b")),
    "good": _Tone(text=_Shades("#14532d", "#c9f2d4"), ground=_Shades("#dcf3e2", "#1c452b")),
    "note": _Tone(text=_Shades("#123f66", "#d6e9fb"), ground=_Shades("#e0eefb", "#1d3a55")),
}


def apply_theme(name: str) -> None:
    """Colour the whole program by one of `THEMES`. Any other name follows the system."""
    application = QApplication.instance()
    assert isinstance(application, QApplication)
    system_is_dark = application.styleHints().colorScheme() == Qt.ColorScheme.Dark
    dark = name == "Dark" or (name != "Light" and system_is_dark)
    if application.property("dark") is dark:  # restyling every widget takes a while
        return
    application.setProperty("dark", dark)
    palette = _palette(dark)
    if not application.styleSheet():
        application.setStyle("Fusion")
    application.setPalette(palette)
    application.setStyleSheet(_style_sheet(dark))
    for widget in application.allWidgets():
        if isinstance(widget, QAbstractButton):
            redraw_symbol(widget)


@contextlib.contextmanager
def styled_afterwards() -> Iterator[None]:
    """Build many widgets without the style sheet. Qt applies it anew to each, whenever any of its parents is placed."""
    application = QApplication.instance()
    assert isinstance(application, QApplication)
    style_sheet = application.styleSheet()
    application.setStyleSheet("")
    try:
        yield
    finally:
        application.setStyleSheet(style_sheet)


def _palette(dark: bool) -> QPalette:
    colours = {role: QColor(shades.pick(dark)) for role, shades in _PALETTE.items()}
    palette = QPalette(colours[_Role.Button], colours[_Role.Window])
    for role, colour in colours.items():
        palette.setColor(role, colour)
    for role in (_Role.WindowText, _Role.Text, _Role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, role, QColor(_DISABLED_TEXT.pick(dark)))
    return palette


def _tone_rules(tone: str, dark: bool) -> str:
    text = _TONES[tone].text.pick(dark)
    ground = _TONES[tone].ground.pick(dark)
    return f"""
        QLabel[tone="{tone}"], QFrame[tone="{tone}"] {{ color: {text}; background: {ground}; border-radius: 4px; }}
        QLabel[tone="{tone}"] {{ padding: 3px 6px; }}
        QFrame[tone="{tone}"] QLabel {{ color: {text}; }}"""


def _control_rules(dark: bool) -> str:
    rule = _RULE.pick(dark)
    return f"""
        QPushButton {{ background: palette(button); border: 1px solid palette(mid); border-radius: 4px;
                       padding: 3px 9px; min-height: 16px; }}
        QPushButton:flat {{ background: transparent; border-color: transparent; }}
        QPushButton:hover {{ background: {_HOVERED.pick(dark)}; }}
        QPushButton:focus, QPushButton:checked {{ border-color: palette(highlight); }}
        QPushButton:pressed, QPushButton:checked {{ background: {_PRESSED.pick(dark)}; }}
        QPushButton[main="true"] {{ background: palette(highlight); border-color: palette(highlight); color: white; }}
        QPushButton[main="true"]:hover, QPushButton[main="true"]:focus {{ border-color: palette(text); }}
        QPushButton[main="true"]:pressed {{ background: #17548a; }}
        QPushButton:disabled, QPushButton[main="true"]:disabled {{
            background: transparent; border-color: {rule}; color: {_DISABLED_TEXT.pick(dark)}; }}
        QPushButton::menu-indicator {{ subcontrol-position: right center; right: 2px; }}
        QGroupBox {{ background: {_CARD.pick(dark)}; border: 1px solid {rule}; border-radius: 6px;
                     font-weight: bold; padding-top: 20px; }}
        QGroupBox[title=""] {{ padding-top: 0; }}
        QGroupBox::title {{ subcontrol-origin: border; left: 9px; top: 6px; }}
        QProgressBar {{ border: 1px solid {rule}; border-radius: 4px; background: palette(base); text-align: center; }}
        QProgressBar::chunk {{ background: {_PRESSED.pick(dark)}; border-radius: 3px; }}
        QToolButton[popupMode="InstantPopup"] {{ background: palette(button); border: 1px solid palette(mid);
                                                border-radius: 4px; padding: 2px 14px 2px 5px; }}
        QToolButton::menu-indicator {{ subcontrol-position: right center; right: 3px; }}
        QHeaderView::section {{ background: {_CARD.pick(dark)}; border: none; border-bottom: 1px solid {rule};
                                padding: 3px 5px; }}
        QSplitter::handle {{ background: transparent; }}"""


def _style_sheet(dark: bool) -> str:
    tones = "".join(_tone_rules(tone, dark) for tone in _TONES)
    return f"""{_control_rules(dark)}{tones}
        QLabel[tone="hint"] {{ color: {_PALETTE[_Role.PlaceholderText].pick(dark)}; }}
        QLabel[figure="true"] {{ padding: 2px 6px; }}
        QLineEdit[tone="error"] {{ border: 2px solid {DANGER}; }}
        QCheckBox::indicator:unchecked, QListWidget::indicator:unchecked {{
            border: 1px solid {GREY}; background: palette(base); width: 12px; height: 12px; }}
        QTabBar#pages {{ font-weight: bold; }}
        QTabBar#pages::tab {{ padding: 8px 10px; margin-right: 2px; border: none;
                              border-bottom: 3px solid transparent; }}
        QTabBar#pages::tab:hover {{ background: {_HOVERED.pick(dark)}; }}
        QTabBar#pages::tab:selected {{ background: palette(base); border-bottom-color: palette(highlight); }}
        QPushButton#stop {{ background: {DANGER}; color: white; font-weight: bold; border: none;
                            border-radius: 4px; padding: 8px 22px; }}
        QPushButton#stop:pressed {{ background: #7f1414; }}
        QFrame#simulated {{ background: {_SIMULATED}; }}
        QFrame#simulated > QLabel, QFrame#simulated > QCheckBox {{ color: black; background: {_SIMULATED}; }}
        QFrame#simulated > QCheckBox::indicator:unchecked {{ background: {_SIMULATED}; border-color: black; }}"""


def ink() -> QColor:
    """The theme's colour for text."""
    return QApplication.palette().color(_Role.Text)


def paper() -> QColor:
    """The theme's colour for the ground of a plot or a field."""
    return QApplication.palette().color(_Role.Base)


def faded(colour: QColor | str, alpha: int) -> QColor:
    result = QColor(colour)
    result.setAlpha(alpha)
    return result


def icon() -> QIcon:
    """The window's icon: a beam under the arc."""
    picture = QPixmap(64, 64)
    picture.fill(QColor("#12304a"))
    with QPainter(picture) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(QPen(QColor("white"), 4))
        painter.drawArc(6, 8, 52, 90, 0, 180 * 16)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(QColor("#ffc53d"))
        painter.drawEllipse(QPointF(32, 38), 8, 18)
    return QIcon(picture)
