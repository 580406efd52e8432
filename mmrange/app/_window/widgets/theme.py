"""Light and dark colours, and the few that mean something."""

from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QColor, QIcon, QPainter, QPalette, QPen, QPixmap
from PySide6.QtWidgets import QApplication

THEMES = ("System", "Light", "Dark")
COLOUR_MAPS = ("viridis", "cividis", "inferno", "magma", "plasma")  # all perceptually uniform
CURVES = (
    "#2b8cd6",
    "#e06c1a",
    "#1fa97a",
    "#cc79a7",
    "#b8960c",
    "#8f7fe8",
)  # Okabe and Ito's, on either ground
GREY = "#888888"
DANGER = "#c62828"

_Role = QPalette.ColorRole
_PALETTES = {  # light, dark
    _Role.Window: ("#f1f2f4", "#2b2d31"),
    _Role.Base: ("#ffffff", "#1b1c1f"),
    _Role.AlternateBase: ("#f5f6f8", "#24262a"),
    _Role.Button: ("#f4f5f7", "#3b3e44"),
    _Role.ToolTipBase: ("#ffffe6", "#3b3e44"),
    _Role.Highlight: ("#1f6fb5", "#2f7cc0"),
    _Role.HighlightedText: ("#ffffff", "#ffffff"),
    _Role.PlaceholderText: ("#6d727a", "#989da6"),
    _Role.Mid: ("#b9bdc4", "#55595f"),
    **dict.fromkeys(
        (_Role.WindowText, _Role.Text, _Role.ButtonText, _Role.ToolTipText), ("#1b1d21", "#e6e8eb")
    ),
}
_TONES = {  # text and ground, light and dark
    "error": (("#8c1212", "#fde5e3"), ("#ffd9d5", "#5c1e1b")),
    "warning": (("#5e4200", "#fff1c9"), ("#ffe7a8", "#4f3d0b")),
    "good": (("#14532d", "#dcf3e2"), ("#c9f2d4", "#1c452b")),
    "note": (("#123f66", "#e0eefb"), ("#d6e9fb", "#1d3a55")),
}


def apply_theme(name: str) -> None:
    application = QApplication.instance()
    assert isinstance(application, QApplication)
    dark = name == "Dark" or (
        name != "Light" and application.styleHints().colorScheme() == Qt.ColorScheme.Dark
    )
    if application.property("dark") is dark:  # restyling every widget takes a while
        return
    application.setProperty("dark", dark)
    palette = QPalette(QColor(_PALETTES[_Role.Button][dark]), QColor(_PALETTES[_Role.Window][dark]))
    for role, colours in _PALETTES.items():
        palette.setColor(role, QColor(colours[dark]))
    for role in (_Role.WindowText, _Role.Text, _Role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, role, QColor(("#9a9ea5", "#7b8088")[dark]))
    if not application.styleSheet():
        application.setStyle("Fusion")
    application.setPalette(palette)
    tones = "".join(
        f'QLabel[tone="{tone}"], QFrame[tone="{tone}"] {{ color: {text}; background: {ground}; border-radius: 3px; }}'
        f'QLabel[tone="{tone}"] {{ padding: 3px 6px; }} QFrame[tone="{tone}"] QLabel {{ color: {text}; }}'
        for tone, shades in _TONES.items()
        for text, ground in [shades[dark]]
    )
    application.setStyleSheet(
        f"""{tones}
        QLabel[tone="hint"] {{ color: {_PALETTES[_Role.PlaceholderText][dark]}; }}
        QLineEdit[tone="error"] {{ border: 2px solid {DANGER}; }}
        QCheckBox::indicator:unchecked, QListWidget::indicator:unchecked {{
            border: 1px solid {GREY}; background: palette(base); width: 12px; height: 12px; }}
        QTabBar#pages {{ font-weight: bold; }}
        QTabBar#pages::tab {{ padding: 8px 20px; border: none; border-bottom: 3px solid palette(mid); }}
        QTabBar#pages::tab:selected {{ background: palette(base); border-bottom-color: palette(highlight); }}
        QPushButton#stop {{ background: {DANGER}; color: white; font-weight: bold; border: none;
                            border-radius: 4px; padding: 8px 22px; }}
        QPushButton#stop:pressed {{ background: #7f1414; }}
        QFrame#simulated {{ background: #ffc53d; }}
        QFrame#simulated > QLabel, QFrame#simulated > QCheckBox {{ color: black; }}"""
    )


def ink() -> QColor:
    return QApplication.palette().color(_Role.Text)


def paper() -> QColor:
    return QApplication.palette().color(_Role.Base)


def faded(colour: QColor | str, alpha: int) -> QColor:
    result = QColor(colour)
    result.setAlpha(alpha)
    return result


def icon() -> QIcon:
    """A beam under the arc."""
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
