"""Any number of antennas side by side: a table of their key figures, their cuts, and their levels over frequency."""

from collections.abc import Sequence
from dataclasses import replace

from PySide6.QtWidgets import QWidget

from mmrange.analysis._display import NO_VALUE, Shown, marked, shown
from mmrange.app._figures.charts.chart import Chart, Verdict
from mmrange.app._figures.charts.masking import with_mask
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.views.analyse.chart_view import ChartView, Markers
from mmrange.app._window.views.analyse.cut_charts import cut_chart
from mmrange.app._window.views.analyse.figure_table import CellFindings, FigureTable
from mmrange.app._window.views.analyse.sweep_chart import sweep_chart
from mmrange.app._window.views.analyse.verdicts import Verdicts, outcome_of
from mmrange.app._window.views.scene import Layer, Scene
from mmrange.app._window.widgets.basic import column, label, row
from mmrange.data._findings import naming, only_warnings
from mmrange.data._mask import LimitMask

_ALONE = "Tick other files in the list to compare them with this one."
_MOST_ROWS = 8


def _levels_over_frequency(scene: Scene) -> Chart | str:
    """S11 has room only where there is nothing else."""
    chart = sweep_chart(scene, with_s11=False)
    return sweep_chart(scene) if isinstance(chart, str) else chart


def _figures_of(layer: Layer) -> list[Shown]:
    """A file's key figures over frequency, with its level on the axis and its S11."""
    data = layer.data
    figures = []
    if "axis_db" in data.curves:
        doubts = data.pattern.doubts_about("axis") if data.pattern else naming(data.findings, "axis_db")
        figures.append(marked(shown(data.curves, "axis_db"), doubts))
    figures += data.pattern.key_figures if data.pattern else []
    if "s11_db" in data.curves:
        figures.append(marked(shown(data.curves, "s11_db"), naming(data.findings, "return_loss_db")))
    return figures


def table_of(
    scene: Scene, figures: list[list[Shown]], outcomes: list[str]
) -> tuple[list[Shown], CellFindings]:
    """A row for each file. Figures share a column only if they share their name and their unit."""
    indices = [scene.index_in(layer.data, scene.index) for layer in scene.layers]
    columns = [
        Shown("Antenna", "", [layer.name for layer in scene.layers]),
        Shown(
            "Frequency", "", [scene.frequency if index is not None else "not measured" for index in indices]
        ),
        Shown("Warnings", "", [str(len(only_warnings(layer.data.findings))) for layer in scene.layers]),
    ]
    findings: CellFindings = {
        (i, 2): only_warnings(layer.data.findings) for i, layer in enumerate(scene.layers)
    }
    if outcomes:
        columns.append(Shown("Mask", "curves shown", outcomes))
    by_heading = [{(figure.label, figure.unit): figure for figure in of_file} for of_file in figures]
    for heading in dict.fromkeys(heading for of_file in by_heading for heading in of_file):
        cells = []
        for i, (of_file, index) in enumerate(zip(by_heading, indices, strict=True)):
            figure = of_file.get(heading)
            cells.append(figure.cells[index] if figure and index is not None else NO_VALUE)
            findings[i, len(columns)] = figure.findings if figure else ()
        columns.append(Shown(*heading, cells))
    return columns, findings


class ComparisonView(QWidget):
    """Each file is shown with its own options, like its reference and its gate."""

    def __init__(self, context: WindowContext, markers: Markers) -> None:
        super().__init__()
        self.table = FigureTable(_MOST_ROWS)
        self._hint = label(_ALONE, "hint", wrap=True)
        self.cuts = ChartView(context, cut_chart, markers, with_table=False)
        self.sweep = ChartView(context, _levels_over_frequency, markers, with_table=False)
        self._figures: dict[object, list[Shown]] = {}
        """By the data of each file, since they take a while to write out."""
        plots = row(self.cuts, self.sweep, spacing=4)
        for i in range(2):
            plots.setStretch(i, 1)
        self.verdict = Verdicts()
        self.setLayout(column(self.table, self._hint, plots, self.verdict, spacing=4, grow=plots))

    def charts(self) -> list[Chart]:
        return [chart for view in (self.cuts, self.sweep) if not view.isHidden() for chart in view.charts()]

    def show_hint(self, hint: str) -> None:
        self._figures = {}
        for part in (self.table, self._hint, self.sweep, self.verdict):
            part.hide()
        self.cuts.show()
        self.cuts.show_hint(hint)

    def show_scene(self, scene: Scene) -> None:
        self._figures = {
            each.data: self._figures.get(each.data) or _figures_of(each) for each in scene.layers
        }
        self._hint.setVisible(len(scene.layers) == 1)
        self.cuts.show_scene(replace(scene, shows="level"))
        self.sweep.show_scene(replace(scene, shows="axis"))
        has_sweep = bool(self.sweep.charts()) and any(
            each.data.frequency_hz.size > 1 for each in scene.layers
        )
        self.sweep.setVisible(has_sweep)
        self.cuts.setVisible(bool(self.cuts.charts()) or not has_sweep)
        of_files = [self._verdicts(scene.mask, layer) for layer in scene.layers] if scene.mask else []
        self.verdict.show_verdicts(list(dict.fromkeys(verdict for each in of_files for verdict in each)))
        figures = [self._figures[layer.data] for layer in scene.layers]
        self.table.show_columns(*table_of(scene, figures, list(map(outcome_of, of_files))))
        self.table.show()

    def _verdicts(self, mask: LimitMask, layer: Layer) -> Sequence[Verdict]:
        """Those of one file's curves in both charts, since each chart may hold some of the limits."""
        charts = [chart for view in (self.cuts, self.sweep) for chart in view.charts()]
        curves = [curve for chart in charts for curve in chart.curves if curve.source == layer.source]
        return with_mask(replace(charts[0], curves=curves), mask).verdicts if charts else []
