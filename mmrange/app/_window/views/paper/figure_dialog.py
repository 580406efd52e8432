"""The dialog that sets what is on the screen for print, with a preview of the very file that it writes."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QGuiApplication, QImage, QPixmap, QResizeEvent
from PySide6.QtWidgets import QLabel, QLayout, QSizePolicy, QWidget

from mmrange.app._api.files.arguments import parse_arguments
from mmrange.app._api.paper.options import LOOK, layout_in
from mmrange.app._figures.charts.chart import Chart
from mmrange.app._figures.charts.layout import LEGENDS, PRESETS, Layout
from mmrange.app._figures.charts.numbers import write_numbers
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.services.wording import for_the_window, message_of
from mmrange.app._window.views.paper.recipe import Recipe
from mmrange.app._window.widgets.basic import (
    Choice,
    Field,
    Problems,
    button,
    check_box,
    column,
    form,
    holder,
    label,
    row,
    set_main,
    set_tone,
)
from mmrange.app._window.widgets.dialogs import Dialog
from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, only_warnings, worst_first
from mmrange.procedures._events import Listener

FIGURES = ["PDF (*.pdf)", "SVG drawing (*.svg)", "PNG picture (*.png)"]
Write = Callable[[Path, Listener], list[Finding]]
"""Writes a file, off the window's thread. It may replace one, since the dialog that names it has asked."""
Save = Callable[[str, list[str], str, Write], object]
"""Asks for a name, given what is saved, the filters and a first name, and then has the file written."""

_PRESET_NAMES = {"one-column": "One column", "two-column": "Two columns", "slide": "Slide"}
_FONTS = [("Serif, like Times", "serif"), ("Sans serif", "sans")]
_REMEMBERED = ("preset", "width_m", "height_m", "font", "font_size", "legend", "grey")
_PAUSE_MS = 250
_NO_COMMAND = "No command draws this very view. Export its numbers to draw it elsewhere."


class FigureDialog(Dialog):
    def __init__(
        self, context: WindowContext, charts: Sequence[Chart], recipe: Recipe | None, stem: str, save: Save
    ) -> None:
        super().__init__(context.window, "Figure")
        self._context = context
        self._charts = charts
        self._recipe = recipe
        self._stem = stem
        self._save = save
        self._picture = QPixmap()
        self._problems = Problems()
        self._places: dict[str, tuple[QLabel, list[QWidget]]] = {}
        self._timer = QTimer(self, singleShot=True, interval=_PAUSE_MS)
        self._timer.timeout.connect(self._preview)
        self._make_fields()
        self.preview = label("Drawing…", "hint")
        self.preview.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.preview.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.status = label(wrap=True)
        self.status.setFixedHeight(3 * self.fontMetrics().height())
        self.status.setAlignment(Qt.AlignmentFlag.AlignTop)
        self._restore()
        shown = column(self.preview, self.status, grow=self.preview)
        body = row(self._side(), shown, spacing=14, grow=shown)
        self.present(column(body, self._buttons(), spacing=10, grow=body), 1040, 620)
        self.finished.connect(lambda: context.analyst.drop(self))
        self._timer.start()

    @property
    def busy(self) -> bool:
        """Whether the preview is behind the fields."""
        return self._timer.isActive() or self._context.analyst.has(self)

    def _make_fields(self) -> None:
        changed = self._timer.start
        chart = self._charts[0]
        presets = [
            (f"{_PRESET_NAMES[name]} ({1e3 * each.width_m:g} mm)", name) for name, each in PRESETS.items()
        ]
        self.preset = Choice(presets, "Sets the size and the type", self._take_preset)
        self.figure_width = Field("The width of the whole figure", "mm")
        self.figure_height = Field("The height of the whole figure", "mm")
        self.typeface = Choice(_FONTS, "It is embedded in a PDF, and stays text in an SVG", changed)
        self.type_size = Field("The size of the lettering as it is printed", "pt")
        self.legend = Choice([(each.replace("-", " ").capitalize(), each) for each in LEGENDS], "", changed)
        self.title = Field("Empty keeps the plot's own", hint=chart.title)
        self.with_title = check_box("Title", "Without it, say in the caption what the curves share", changed)
        self.with_title.setChecked(True)
        self.x_from, self.x_to = (
            Field("Empty keeps what is on the screen", hint=end) for end in ("from", "to")
        )
        self.y_from, self.y_to = (
            Field("Empty keeps what is on the screen", hint=end) for end in ("from", "to")
        )
        self.grey = check_box(
            "Black and grey alone", "The curves differ by their dashes and symbols anyway", changed
        )
        self.verdicts = check_box("Write the mask's verdicts below", "", changed)
        self.verdicts.setEnabled(any(each.verdicts for each in self._charts))
        self.marks = check_box(
            "Say what is simulated or in doubt", "It is ticked again for every figure", changed
        )
        self.marks.setChecked(True)
        self.marks.setEnabled(any(each.simulated or each.doubts for each in self._charts))
        for field in self._fields():
            field.edited.connect(changed)

    def _fields(self) -> list[Field]:
        sizes = [self.figure_width, self.figure_height, self.type_size]
        return [*sizes, self.title, self.x_from, self.x_to, self.y_from, self.y_to]

    def _side(self) -> QWidget:
        def checked(key: str, *fields: QWidget, unit: str = "") -> QLayout:
            place = Problems.place()
            self._places[key] = place, list(fields)
            return column(row(*fields, *([unit] if unit else [])), place, spacing=2)

        chart = self._charts[0]
        rows = form(
            ("For", self.preset),
            ("Width", checked("width_m", self.figure_width)),
            ("Height", checked("height_m", self.figure_height)),
            ("Font", self.typeface),
            ("Type size", checked("font_size", self.type_size)),
            ("Legend", self.legend),
            ("x axis", checked("x_limits", self.x_from, self.x_to, unit=chart.x.unit)),
            ("y axis", checked("y_limits", self.y_from, self.y_to, unit=chart.y.unit)),
        )
        rows.addRow(self.with_title, self.title)
        side = holder(column(rows, self.grey, self.verdicts, self.marks, None, spacing=8))
        side.setFixedWidth(320)
        return side

    def _buttons(self) -> QLayout:
        self.copy_command = button(
            "Copy the command", "It draws this figure from the files", self._copy_command
        )
        self.copy_script = button("Copy as Python", "It draws this figure from the files", self._copy_script)
        self.save_numbers = button(
            "Save its numbers…", "Every curve, limit and marker, as CSV", self._save_numbers
        )
        self.save_figure = button("Save the figure…", "As PDF, SVG or PNG", self._save_figure)
        set_main(self.save_figure)
        close = button("Close", "", self.reject)
        return row(self.copy_command, self.copy_script, None, self.save_numbers, self.save_figure, close)

    def _take_preset(self) -> None:
        preset = PRESETS[self.preset.value]
        self.figure_width.line.setText(f"{1e3 * preset.width_m:g}")
        self.figure_height.line.setText(f"{1e3 * preset.height_m:g}")
        self.type_size.line.setText(f"{preset.font_size:g}")
        self.typeface.choose(preset.font)
        self._timer.start()

    def _restore(self) -> None:
        """The figures of one paper look alike, so the look of the last one comes back."""
        stored: dict[str, Any] = self._context.preferences.get("figure", {})
        self.preset.choose(stored.get("preset"))
        self._take_preset()
        self.typeface.choose(stored.get("font"))
        self.legend.choose(stored.get("legend"))
        self.grey.setChecked(stored.get("grey") is True)
        for key, field in (
            ("width_m", self.figure_width),
            ("height_m", self.figure_height),
            ("font_size", self.type_size),
        ):
            if isinstance(stored.get(key), str):
                field.line.setText(stored[key].removesuffix(" mm"))

    def _look(self) -> dict[str, Any]:
        """The fields as the options of `figure`."""
        texts = {
            "preset": self.preset.value,
            "width_m": self.figure_width.value,
            "height_m": self.figure_height.value,
            "font": self.typeface.value,
            "font_size": self.type_size.value.removesuffix("pt").strip(),
            "legend": self.legend.value,
            "title": self.title.line.text() if self.with_title.isChecked() else " ",
            "x_limits": _span(self.x_from, self.x_to, self._charts[0].x.limits),
            "y_limits": _span(self.y_from, self.y_to, self._charts[0].y.limits),
            "grey": self.grey.isChecked(),
            "verdicts": self.verdicts.isChecked(),
            "unmarked": not self.marks.isChecked(),
        }
        return {name: text for name, text in texts.items() if text}

    def _checked_layout(self) -> Layout | None:
        """None if a field is refused, which is then marked."""
        self._problems.clear()
        try:
            layout = layout_in(parse_arguments(LOOK, self._look()))
        except InputError as error:
            place, fields = self._places[str(error.key)]
            self._problems.show(place, message_of(error), *fields)
            layout = None
        for each in (self.save_figure, self.copy_command, self.copy_script):
            each.setEnabled(layout is not None)
        return layout

    def _preview(self) -> None:
        if layout := self._checked_layout():
            room = self.preview.size() * self.devicePixelRatioF()
            dpi = 0.0254 * max(min(room.width() / layout.width_m, room.height() / layout.height_m), 600)
            work = partial(_previewed, self._charts, layout, dpi)
            self._context.analyst.submit(
                self, "Drawing the figure", work, self._show_preview, self._show_failure
            )

    def _show_preview(self, drawn: tuple[QImage, list[Finding]]) -> None:
        image, findings = drawn
        self._picture = QPixmap.fromImage(image)
        self._picture.setDevicePixelRatio(self.devicePixelRatioF())
        self.preview.setPixmap(self._picture)
        needs_care = only_warnings(findings) or not self.marks.isChecked()
        text = " ".join(for_the_window(each.neutral) for each in _news(findings))
        self._tell(text, "warning" if needs_care else "hint")

    def _show_failure(self, error: Exception) -> None:
        self.preview.clear()
        self._tell(message_of(error), "error")

    def _tell(self, text: str, tone: str) -> None:
        self.status.setText(text)
        set_tone(self.status, tone)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._timer.start()

    def _save_figure(self) -> None:
        if layout := self._checked_layout():
            look, charts = self._look(), self._charts
            self._context.preferences.update(figure={key: look[key] for key in _REMEMBERED if key in look})
            self._save(
                "the figure",
                FIGURES,
                f"{self._stem}.pdf",
                partial(_written, charts, layout),
            )

    def _save_numbers(self) -> None:
        charts = self._charts

        def write(target: Path, listener: Listener) -> list[Finding]:
            write_numbers(charts, target)
            return []

        self._save("the figure's numbers", ["CSV table (*.csv)"], f"{self._stem}-figure.csv", write)

    def _copy_command(self) -> None:
        self._copy(Recipe.command)

    def _copy_script(self) -> None:
        self._copy(Recipe.script)

    def _copy(self, text_of: Callable[[Recipe, dict[str, Any], str], str]) -> None:
        if self._recipe is None:
            self._tell(_NO_COMMAND, "warning")
        elif self._checked_layout():
            QGuiApplication.clipboard().setText(text_of(self._recipe, self._look(), f"{self._stem}.pdf"))
            self._tell(
                " ".join(["Copied.", *self._recipe.caveats]), "warning" if self._recipe.caveats else "good"
            )


def _news(findings: list[Finding]) -> list[Finding]:
    """The verdicts of a mask stand on the page already."""
    return worst_first(each for each in findings if each.code != "mask-not-passed")


def _span(start: Field, end: Field, on_screen: tuple[float, float] | None) -> str:
    """An end that is left empty stays where it is."""
    if not (start.value or end.value):
        return ""
    own = [f"{each:.6g}" for each in on_screen] if on_screen else ["", ""]
    return f"{start.value or own[0]}:{end.value or own[1]}"


def _written(charts: Sequence[Chart], layout: Layout, target: Path, listener: Listener) -> list[Finding]:
    from mmrange.app._figures.charts.printing import write_charts

    return _news(write_charts(charts, layout, target))


def _previewed(
    charts: Sequence[Chart], layout: Layout, dpi: float, listener: Listener
) -> tuple[QImage, list[Finding]]:
    from mmrange.app._figures.charts.printing import Printed

    printed = Printed(charts, layout)
    return QImage.fromData(printed.content(".png", dpi)), printed.findings
