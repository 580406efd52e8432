"""A rehearsed scan: its points and path among the keep-out zones, and when a person is needed."""

import time
from typing import NamedTuple

import numpy as np
import pyqtgraph as pg
from PySide6.QtWidgets import QWidget

from mmrange.analysis._result import Real
from mmrange.app._console.descriptions import plan_rows
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.services.projections import place
from mmrange.app._window.views.sky_view import Patch, SkyView
from mmrange.app._window.widgets.basic import column, group, holder, label, row, scrolling, show_text
from mmrange.app._window.widgets.theme import CURVES, faded, ink
from mmrange.data._settings.range_file import RangeFile
from mmrange.data._settings.scan_file import ScanFile
from mmrange.data._units import format_duration
from mmrange.procedures._events import Listener, Phase
from mmrange.procedures._planning.path import path_of
from mmrange.procedures._planning.plan import ManualStep, make_plan

_MOST_DRAWN = 20_000


class Rehearsal(NamedTuple):
    range_file: RangeFile
    line: str
    rows: list[tuple[str, str]]
    duration_s: float
    steps: list[ManualStep]
    warnings: list[str]
    points: Real
    path: Real
    """Both are θ and φ, over (2, count)."""


def rehearsed(scan: ScanFile, range_file: RangeFile, listener: Listener) -> Rehearsal:
    plan = make_plan(scan, range_file, lambda: listener(Phase("")))
    points = path = np.zeros((2, 0))
    warnings = [finding.neutral for finding in plan.warnings]
    name = scan.settings.antenna.name
    if plan.waypoints:
        points, path = np.array(list(dict.fromkeys(point[:2] for point in plan.points))).T, path_of(plan)
    if max(points.shape[1], path.shape[1] / 3) > _MOST_DRAWN:
        warnings.append(
            "The scan is too large to draw whole, so the map shows only a part of its points or path."
        )
    line = (
        f"{name}: " * bool(name)
        + f"{scan.settings.kind.replace('sar', 'SAR')} scan, {len(plan.points)} points"
    )
    return Rehearsal(
        range_file,
        f"{line}, {format_duration(plan.duration_s)}",
        plan_rows(plan, range_file)[1:],
        plan.duration_s,
        plan.manual_steps,
        warnings,
        points[:, :: 1 + points.shape[1] // _MOST_DRAWN],
        path[:, : 3 * _MOST_DRAWN],
    )


def zones_of(range_file: RangeFile) -> list[Patch]:
    return [(zone.name, zone.theta, zone.phi) for zone in range_file.settings.zones]


def clock_time(seconds_ahead: float) -> str:
    now, then = time.localtime(), time.localtime(time.time() + min(seconds_ahead, 1e9))
    return time.strftime("%H:%M" if then[:3] == now[:3] else "%a %d %b, %H:%M", then)


class PlanView(QWidget):
    def __init__(self, context: WindowContext) -> None:
        super().__init__()
        self._rehearsal: Rehearsal | None = None
        self._minute = 0
        self.sky = SkyView(context, "Planning…")
        self._path = self.sky.plot_item.plot(pen=pg.mkPen(faded(CURVES[0], 150)), name="Path")
        self._points = pg.ScatterPlotItem(size=3, pen=None, name="Points")
        self._steps = pg.ScatterPlotItem(size=13, pen="white", brush=CURVES[2], name="Manual steps")
        for item in (self._points, self._steps):
            item.setZValue(10)
            self.sky.plot_item.addItem(item)
        self.sky.key.show()
        self.facts, self.timeline = label(wrap=True), label(wrap=True)
        self.problem, self._warnings = label(tone="error", wrap=True), label(tone="warning", wrap=True)
        self._groups = (
            group("This scan", column(self.facts)),
            group("You are needed, if it starts now", column(self.timeline)),
        )
        side = scrolling(holder(column(self.problem, self._warnings, *self._groups, None)))
        side.setFixedWidth(self.fontMetrics().horizontalAdvance("x" * 42))
        caption = label(
            "Seen from +z. The receiver never enters the hatched keep-out zones.", "hint", wrap=True
        )
        self.setLayout(row(sky := column(self.sky, caption, grow=self.sky), side, grow=sky))
        for each in (self.problem, self._warnings):
            each.hide()
        context.restyled.connect(self._restyle)
        self._restyle()

    def dim(self) -> None:
        for each in self._groups:
            each.setEnabled(False)

    def show_rehearsal(self, rehearsal: Rehearsal) -> None:
        self._rehearsal, self._minute = rehearsal, 0
        steps = np.array([(step.theta_deg, step.phi_deg) for step in rehearsal.steps]).reshape(-1, 2).T
        self._draw(rehearsal.range_file, rehearsal.points, rehearsal.path, steps)
        self.sky.set_hint("" if rehearsal.path.size else "This scan moves nothing, so it has no path.")
        show_text(self.problem, "")
        show_text(self._warnings, "\n".join(rehearsal.warnings))
        for each, shown in zip(self._groups, (True, bool(rehearsal.steps)), strict=True):
            each.setEnabled(True)
            each.setVisible(shown)
        self.show_times()

    def show_refusal(self, range_file: RangeFile, message: str) -> None:
        self._rehearsal = None
        self._draw(range_file, *[np.zeros((2, 0))] * 3)
        self.sky.set_hint("")
        show_text(self.problem, message)
        for each in (*self._groups, self._warnings):
            each.hide()

    def show_times(self) -> None:
        if (rehearsal := self._rehearsal) and (minute := int(time.time() / 60)) != self._minute:
            self._minute = minute
            rows = [*rehearsal.rows, ("If it starts now, it ends", clock_time(rehearsal.duration_s))]
            self.facts.setText(
                "\n".join(
                    f"{name}: {value}".replace(", ", ",\n    ", name == "Sweep")
                    for name, value in rows
                    if value
                )
            )
            steps = [f"{clock_time(step.due_s)}: {step.instruction}." for step in rehearsal.steps]
            self.timeline.setText("\n\n".join(steps))

    def _draw(self, range_file: RangeFile, points: Real, path: Real, steps: Real) -> None:
        self.sky.lay_out("above", max(100.0, float(np.abs(path[0]).max(initial=0)) + 5), zones_of(range_file))
        for item, directions in ((self._path, path), (self._points, points), (self._steps, steps)):
            item.setData(*place("above", *directions))

    def _restyle(self) -> None:
        self._points.setBrush(pg.mkBrush(ink()))
