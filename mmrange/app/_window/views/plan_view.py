"""The dry run of a scan: its points and path among the keep-out zones, and when a person is needed."""

import time
from typing import NamedTuple

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QStackedWidget, QWidget

from mmrange.analysis._result import Real
from mmrange.app._console.descriptions import grid_rows
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.services.plan_summary import sentences_of
from mmrange.app._window.services.projections import place
from mmrange.app._window.services.wording import for_the_window
from mmrange.app._window.views.axes_map import AxesMap, AxesPath
from mmrange.app._window.views.choices_view import ChoicesView
from mmrange.app._window.views.sky_view import Patch, SkyView
from mmrange.app._window.widgets.basic import (
    Choice,
    button,
    column,
    group,
    holder,
    label,
    row,
    scrolling,
    show_text,
)
from mmrange.app._window.widgets.figures import KeyFigure, TimeBar
from mmrange.app._window.widgets.theme import CURVES, faded, ink
from mmrange.data._findings import Finding, headed, note, only_notes, only_warnings
from mmrange.data._settings.axes import ANTENNA_STAGE
from mmrange.data._settings.range_file import RangeFile, RangeSettings
from mmrange.data._settings.scan_file import ScanFile
from mmrange.data._units import format_choices, format_duration
from mmrange.data._wording import counted
from mmrange.procedures._events import Listener, Phase
from mmrange.procedures._planning.choices import ScanChoice, own_choice
from mmrange.procedures._planning.grid_advice import GridAdvice, Proposal, advise_grid
from mmrange.procedures._planning.path import path_of
from mmrange.procedures._planning.plan import ManualStep, Plan, make_plan

_MOST_DRAWN = 20_000
_PARTS_OF_THE_TIME = {"sweeping": "Sweeping", "moving": "Moving", "settling": "Settling", "manual": "By hand"}
_RASTER_KINDS = ("sar", "quiet-zone")
_NO_DIRECTIONS = np.zeros((2, 0))
_DRAWN_IN_PART = note(
    "drawn-in-part",
    "The scan is too large to draw whole, so the map shows only a part of its points or path.",
)


class DryRun(NamedTuple):
    """What the Plan page shows of a scan that has been planned with nothing connected."""

    range_file: RangeFile
    line: str
    """The scan in a few words."""
    sentences: list[str]
    point_count: int
    times_s: dict[str, float]
    duration_s: float
    steps: list[ManualStep]
    findings: list[Finding]
    points: Real
    path: Real
    """Both are θ and φ, over (2, count)."""
    in_axes: AxesPath
    """The path in the positioner's axes, or in a planar scanner's."""
    raster: tuple[str, ...]
    """The axes of the picture of a scan in which the stage moves and the receiver waits. Others have none."""
    advice: GridAdvice | None
    choice: ScanChoice | None
    """A pattern's own motion and sampling. The others are planned afterwards, so that an edit shows at once."""


def dry_run_of(scan: ScanFile, range_file: RangeFile, listener: Listener) -> DryRun:
    """Plan a scan, and thin its points and path to what can be drawn."""
    plan = make_plan(scan, range_file, lambda: listener(Phase("")))
    points: Real = _NO_DIRECTIONS
    path: Real = _NO_DIRECTIONS
    in_axes = _no_path(range_file.settings)
    if plan.waypoints:
        in_axes = _path_in_axes(plan, range_file.settings)
        directions = dict.fromkeys((point.theta_deg, point.phi_deg) for point in plan.points)
        points = np.array(list(directions)).T
        path = path_of(plan)
    raster: tuple[str, ...] = ()
    if scan.settings.kind in _RASTER_KINDS:
        in_axes = {**in_axes, **_path_of_stage(plan, range_file.settings)}
        raster = _widest_axes(in_axes, range_file.settings)
    findings = list(plan.findings)
    if max(points.shape[1], *(each.shape[-1] / 3 for each in (path, *in_axes.values()))) > _MOST_DRAWN:
        findings.append(_DRAWN_IN_PART)
    kind = "SAR" if scan.settings.kind == "sar" else scan.settings.kind
    line = f"{kind} scan, {counted(len(plan.points), 'point')}, {format_duration(plan.duration_s)}"
    antenna = scan.settings.antenna.name
    return DryRun(
        range_file=range_file,
        line=f"{antenna}: {line}" if antenna else line,
        sentences=sentences_of(plan, range_file.settings),
        point_count=len(plan.points),
        times_s=plan.times_s(range_file.settings),
        duration_s=plan.duration_s,
        steps=plan.manual_steps,
        findings=findings,
        points=points[:, :: 1 + points.shape[1] // _MOST_DRAWN],
        path=path[:, : 3 * _MOST_DRAWN],
        in_axes={axis: positions[: 3 * _MOST_DRAWN] for axis, positions in in_axes.items()},
        raster=raster,
        advice=advise_grid(scan, range_file, lambda: listener(Phase(""))),
        choice=own_choice(plan),
    )


def _no_path(settings: RangeSettings) -> AxesPath:
    return dict.fromkeys(settings.positioner.axes or ANTENNA_STAGE, np.zeros(0))


def _path_in_axes(plan: Plan, settings: RangeSettings) -> AxesPath:
    if axes := settings.positioner.axes:
        return dict(zip(axes, np.array(plan.waypoints).T, strict=True))
    return _path_of_stage(plan, settings)


def _path_of_stage(plan: Plan, settings: RangeSettings) -> AxesPath:
    """It goes straight from point to point."""
    stage_m = np.array([(point.x_m, point.y_m, point.z_m) for point in plan.points]).T
    return {
        axis: np.nan_to_num(positions_m, nan=getattr(settings.origin, axis))
        for axis, positions_m in zip(ANTENNA_STAGE, stage_m, strict=True)
    }


def _widest_axes(path: AxesPath, settings: RangeSettings) -> tuple[str, ...]:
    """The two axes of the stage that move farthest, or its only one."""
    present = [axis for axis in ANTENNA_STAGE if getattr(settings.axes, axis)]
    return tuple(sorted(sorted(present, key=lambda axis: -np.ptp(path[axis]))[:2]))


def _pictures_of(settings: RangeSettings, raster: tuple[str, ...]) -> list[tuple[str, tuple[str, ...]]]:
    """The pictures of a path, each with the axes that it is drawn in. That of the directions has none.

    On the arc, the axes are θ and φ. There they get a picture of their own only for a zone in them.
    """
    geometry = settings.positioner
    if not geometry.axes:
        from_the_side = [("The stage, from the side", ("x", "z"))] if settings.axes.z else []
        return [("The stage, from the front", ("x", "y")), *from_the_side]
    pictures: list[tuple[str, tuple[str, ...]]] = [("Directions", ())]
    if raster:
        return [("The stage's raster", raster), ("Where the receiver waits", ())]
    if not geometry.has_hook or any(zone.axis_spans for zone in settings.zones):
        pictures.append(("The positioner's axes", geometry.axes))
    return pictures


def zones_of(range_file: RangeFile) -> list[Patch]:
    return [Patch(zone.name, zone.theta, zone.phi) for zone in range_file.settings.zones if zone.theta]


def clock_time(seconds_ahead: float) -> str:
    """The time of day after so long, with its date unless that is today's."""
    then = time.localtime(time.time() + min(seconds_ahead, 1e9))
    is_today = time.strftime("%Y %j", then) == time.strftime("%Y %j")
    return time.strftime("%H:%M" if is_today else "%a %d %b, %H:%M", then)


class PlanView(QWidget):
    """The map of a scan, and beside it its facts and manual steps, or why it is refused."""

    proposal_taken = Signal()

    def __init__(self, context: WindowContext) -> None:
        super().__init__()
        self._dry_run: DryRun | None = None
        self._minute = 0
        self.sky = SkyView(context, "Planning…")
        self._path = self.sky.plot_item.plot(pen=pg.mkPen(faded(CURVES[0], 150)), name="Path")
        self._points = pg.ScatterPlotItem(size=3, pen=None, name="Points")
        self._steps = pg.ScatterPlotItem(size=13, pen="white", brush=CURVES[2], name="Manual steps")
        for item in (self._points, self._steps):
            item.setZValue(10)
            self.sky.plot_item.addItem(item)
        self.sky.key.show()
        self.points = KeyFigure("Points")
        self.duration = KeyFigure("Duration")
        self._times = TimeBar()
        self.facts = label(wrap=True)
        self.timeline = label(wrap=True)
        self.problem = label(tone="error", wrap=True)
        self._warnings = label(tone="warning", wrap=True)
        self._notes = label(tone="hint", wrap=True)
        self.grid_facts = label(wrap=True)
        self.take_proposal = button(
            "Use the proposed grid", "Put it in place of this scan's own", self.proposal_taken.emit
        )
        self.choices = ChoicesView()
        summary = column(row(self.points, self.duration), self._times, self.facts, spacing=8)
        self._groups = (
            group("This scan", summary),
            group("The antenna's size", column(self.grid_facts, self.take_proposal)),
            group("You are needed, if it starts now", column(self.timeline)),
            group("Motion and sampling", column(self.choices)),
        )
        side = scrolling(holder(column(self.problem, self._warnings, *self._groups, self._notes, None)))
        side.setFixedWidth(self.fontMetrics().horizontalAdvance("x" * 42))
        self.axes_map = AxesMap(context)
        self._pictures = QStackedWidget()
        for picture in (self.sky, self.axes_map):
            self._pictures.addWidget(picture)
        self.picture = Choice([], "What the picture shows the path in", self._show_picture)
        self._settings = context.station.range_file.settings
        self._in_axes = _no_path(self._settings)
        self._raster: tuple[str, ...] = ()
        self.caption = label(tone="hint", wrap=True)
        below = row(self.picture, self.caption, grow=self.caption)
        sky = column(self._pictures, below, grow=self._pictures)
        self.setLayout(row(sky, side, grow=sky))
        self.problem.hide()
        self._warnings.hide()
        for box in self._groups[1:]:
            box.hide()
        context.restyled.connect(self._restyle)
        self._restyle()

    @property
    def proposal(self) -> Proposal | None:
        return self._dry_run.advice.proposal if self._dry_run and self._dry_run.advice else None

    def dim(self) -> None:
        """Grey the facts out, while those of a changed scan are worked out."""
        for box in self._groups:
            box.setEnabled(False)

    def show_dry_run(self, dry_run: DryRun) -> None:
        self._dry_run = dry_run
        self._minute = 0
        steps = np.array([(step.theta_deg, step.phi_deg) for step in dry_run.steps]).reshape(-1, 2).T
        self._draw(dry_run.range_file, dry_run.points, dry_run.path, steps)
        self._offer_pictures(dry_run.range_file.settings, dry_run.in_axes, dry_run.raster)
        self.points.value.setText(str(dry_run.point_count))
        self.duration.value.setText(format_duration(dry_run.duration_s))
        self._times.show_parts({name: dry_run.times_s[part] for part, name in _PARTS_OF_THE_TIME.items()})
        self._set_hint("" if dry_run.path.size else "This scan moves nothing, so it has no path.")
        show_text(self.problem, "")
        show_text(self._warnings, "\n".join(map(headed, only_warnings(dry_run.findings))))
        show_text(self._notes, "\n".join(map(headed, only_notes(dry_run.findings))))
        of_grid = (f"{name}: {value}." for name, value in grid_rows(dry_run.advice))
        self.grid_facts.setText(for_the_window("\n".join(of_grid)))
        self.take_proposal.setVisible(self.proposal is not None)
        self.choices.setEnabled(False)
        has_content = (True, dry_run.advice, dry_run.steps, dry_run.choice)
        for box, shown in zip(self._groups, map(bool, has_content), strict=True):
            box.setEnabled(True)
            box.setVisible(shown)
        self.show_times()

    def show_refusal(self, range_file: RangeFile, message: str) -> None:
        self._dry_run = None
        self._draw(range_file, points=_NO_DIRECTIONS, path=_NO_DIRECTIONS, steps=_NO_DIRECTIONS)
        self._offer_pictures(range_file.settings, _no_path(range_file.settings))
        self._set_hint("")
        show_text(self.problem, message)
        for widget in (*self._groups, self._warnings, self._notes):
            widget.hide()

    def show_times(self) -> None:
        """Bring the times of day up to date, once a minute."""
        dry_run = self._dry_run
        minute = int(time.time() / 60)
        if dry_run is None or minute == self._minute:
            return
        self._minute = minute
        sentences = "\n".join(dry_run.sentences)
        end = f"If it starts now, it ends at {clock_time(dry_run.duration_s)}."
        self.facts.setText(for_the_window(f"{end}\n\n{sentences}"))
        steps = [f"{clock_time(step.due_s)}: {step.instruction}." for step in dry_run.steps]
        self.timeline.setText(for_the_window("\n\n".join(steps)))

    def _draw(self, range_file: RangeFile, points: Real, path: Real, steps: Real) -> None:
        reach_deg = float(np.clip(np.abs(path[0]).max(initial=0) + 5, 100, 180))
        self.sky.lay_out("above", reach_deg, zones_of(range_file))
        for item, directions in ((self._path, path), (self._points, points), (self._steps, steps)):
            item.setData(*place("above", *directions))

    def _offer_pictures(
        self, settings: RangeSettings, in_axes: AxesPath, raster: tuple[str, ...] = ()
    ) -> None:
        self._settings = settings
        self._in_axes = in_axes
        self.picture.offer(_pictures_of(settings, raster))
        if raster != self._raster:
            self.picture.setCurrentIndex(0)
        self._raster = raster
        self.picture.setVisible(self.picture.count() > 1)
        self._show_picture()

    def _show_picture(self) -> None:
        axes = self.picture.value
        self._pictures.setCurrentWidget(self.axes_map if axes else self.sky)
        if axes:
            self.axes_map.show_path(self._settings, self._in_axes, axes)
        if axes and self._raster:
            self.caption.setText("The antenna stage's way from point to point. The receiver stands still.")
            return
        zones = self._settings.zones
        elsewhere = [zone.name for zone in zones if bool(zone.theta) == bool(axes)]
        parts = [] if axes else ["Seen from +z."]
        if not self._settings.positioner.axes:
            parts.append("The zones that lie level with the path are hatched, and the stage goes round them.")
        elif len(elsewhere) < len(zones):
            parts.append("The path never enters the hatched keep-out zones.")
        if elsewhere:
            parts.append(f"Zones in the other picture: {format_choices(elsewhere)}.")
        self.caption.setText(" ".join(parts))

    def _set_hint(self, hint: str) -> None:
        for picture in (self.sky, self.axes_map):
            picture.set_hint(hint)

    def _restyle(self) -> None:
        self._points.setBrush(pg.mkBrush(ink()))
