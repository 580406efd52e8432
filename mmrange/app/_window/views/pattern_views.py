"""The flat views of a pattern: cuts, polar cuts, maps, and the level over frequency."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtGui import QBrush, QPainterPath
from PySide6.QtWidgets import QGraphicsPathItem, QWidget

from mmrange.analysis._catalogue.choices import AZ_EL_NAMES
from mmrange.analysis._display import doubt_mark
from mmrange.analysis._result import Real
from mmrange.app._figures.sky import reach_with_invalid_deg
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.services.projections import place
from mmrange.app._window.views.plane_view import PlaneView
from mmrange.app._window.views.plots import Curve, Plot
from mmrange.app._window.views.scene import NO_PATTERN, Scene
from mmrange.app._window.views.sky_view import Label, Patch, PolarGrid, SkyView
from mmrange.app._window.widgets.basic import column, label
from mmrange.app._window.widgets.theme import CURVES, GREY, faded

if TYPE_CHECKING:
    from mmrange.app._window.views.viewed import Viewed

_NO_CUT = "This file has no cut through the axis. See the Map tab."


class View(QWidget):
    """A plot, and under it what its cursors read."""

    def __init__(self, plot: Plot) -> None:
        super().__init__()
        self.plot = plot
        self.reading = label(wrap=True)
        self.scene: Scene | None = None
        self.setLayout(column(plot, self.reading, spacing=2, grow=plot))
        plot.pointed.connect(self._pointed)

    def show_scene(self, scene: Scene) -> None:
        self.scene = scene
        self.plot.simulated = scene.simulated
        self.plot.doubts = scene.doubts
        if reason := self._why_empty(scene):
            self.show_hint(reason)
        else:
            self.plot.set_hint("")
            self._draw(scene)

    def show_hint(self, hint: str) -> None:
        self.scene = None
        self.plot.set_hint(hint)
        self.reading.clear()

    def _why_empty(self, scene: Scene) -> str:
        """Why this view cannot show the scene, or nothing if it can."""
        if scene.data.pattern is None:
            return NO_PATTERN
        return "" if scene.has_cut else _NO_CUT

    def _draw(self, scene: Scene) -> None:
        raise NotImplementedError

    def _pointed(self, x: float, y: float) -> None:
        """Answer a click at this point of the plot."""


class _Sample(NamedTuple):
    x: float
    level_db: float
    mark: str


def _nearest(curve: Curve, x: float) -> _Sample | None:
    """The sample that a cursor reads, which is never a value between two."""
    known = np.flatnonzero(np.isfinite(curve.x + curve.y))
    if not known.size:
        return None
    i = known[np.abs(curve.x[known] - x).argmin()]
    return _Sample(float(curve.x[i]), float(curve.y[i]), curve.mark)


def _readings(curves: list[Curve], x: float, unit: str, level_unit: str) -> str:
    """What a cursor reads on each curve. A sample that lies elsewhere than the first curve's says where."""
    samples = list(filter(None, (_nearest(curve, x) for curve in curves)))
    if not samples:
        return "–"
    levels = []
    for sample in samples:
        where = "" if sample.x == samples[0].x else f" at {sample.x:g}{unit}"
        levels.append(f"{sample.level_db:z.2f} {level_unit}{sample.mark}{where}")
    return f"{samples[0].x:.9g}{unit}, {' | '.join(levels)}"


def _top_db(curves: list[Curve], least_db: float) -> float:
    """The top of a scale that holds every curve, since an overlay may lie above the chosen file."""
    return max(least_db, *(float(np.ceil(np.nanmax(curve.y, initial=least_db) - 1e-6)) for curve in curves))


class CurveView(View):
    """A view of curves with two cursors, which are dragged or set by a click."""

    unit = ""
    """That of the horizontal axis, as it follows a number."""

    def __init__(self, context: WindowContext) -> None:
        super().__init__(Plot(context))
        self._curves: list[Curve] = []
        self._level_unit = "dB"
        self.cursors = [
            pg.InfiniteLine(movable=True, pen=GREY, label=name, labelOpts={"position": 0.04, "color": GREY})
            for name in "AB"
        ]
        self._span: tuple[float, float] | None = None
        for cursor in self.cursors:
            self.plot.plot_item.addItem(cursor, ignoreBounds=True)
            cursor.sigPositionChanged.connect(self._read)
            cursor.sigPositionChangeFinished.connect(self._snap)

    def _show_curves(self, curves: list[Curve]) -> None:
        self._curves = curves
        self.plot.set_curves(curves)
        x = np.concatenate([curve.x for curve in curves])
        left, right = float(np.nanmin(x)), float(np.nanmax(x))
        if (left, right) != self._span:
            self._span = (left, right)
            for cursor, share in zip(self.cursors, (0.5, 0.75), strict=True):
                cursor.setValue(left + share * (right - left))
        self._snap()

    def _snap(self) -> None:
        for cursor in self.cursors:
            sample = None if cursor.moving else _nearest(self._curves[0], cursor.value())
            if sample:
                cursor.setValue(sample.x)
        self._read()

    def _pointed(self, x: float, y: float) -> None:
        min(self.cursors, key=lambda cursor: abs(cursor.value() - x)).setValue(x)
        self._snap()

    def _read(self) -> None:
        if not self._curves:
            return
        positions = [cursor.value() for cursor in self.cursors]
        a, b = (_nearest(self._curves[0], x) for x in positions)
        if a is None or b is None:
            return
        parts = [
            f"{name}: {_readings(self._curves, x, self.unit, self._level_unit)}"
            for name, x in zip("AB", positions, strict=True)
        ]
        parts.append(f"B − A: {b.x - a.x:.6g}{self.unit}, {b.level_db - a.level_db:z.2f} dB{a.mark}")
        self.reading.setText("      ".join(parts))


def _hatched_spans_deg(scene: Scene) -> list[tuple[float, float]]:
    """The spans of signed θ in the scene's plane that are in a shadow, or not valid."""
    pattern = scene.data.pattern
    assert pattern
    if scene.phi_deg is None:
        return []
    return [span for sector in pattern.hatched(scene.index) for span in sector.spans_in(scene.phi_deg)]


def _angle_name(scene: Scene) -> str:
    return AZ_EL_NAMES[scene.along] if scene.along else "θ"


def _hatch_brush() -> QBrush:
    return QBrush(faded(GREY, 150), Qt.BrushStyle.BDiagPattern)


class CutView(CurveView):
    """The level over θ in one plane, hatched where something shadows the antenna."""

    unit = "°"

    def __init__(self, context: WindowContext) -> None:
        super().__init__(context)
        self._shadows: list[object] = []
        self._shadowed_deg: list[tuple[float, float]] = []

    def _draw(self, scene: Scene) -> None:
        self._draw_cuts(scene, scene.cuts())

    def _draw_cuts(self, scene: Scene, curves: list[Curve]) -> None:
        assert scene.data.pattern
        self._level_unit = scene.unit
        self._show_curves(curves)
        assert self._span
        left, right = (
            math.copysign(reach_with_invalid_deg(scene.data.pattern.result, abs(end)), end)
            for end in self._span
        )
        floor, top = scene.limits_db
        self.plot.set_frame(left - 0.5, right + 0.5, floor, _top_db(curves, top) + 0.12 * scene.span_db)
        title = f"{_angle_name(scene)} (°)"
        if scene.phi_deg is not None:
            title += f" at φ = {scene.phi_deg:g}°, negative towards {(scene.phi_deg + 180) % 360:g}°"
        self.plot.set_titles(f"{title}; {scene.frequency}", scene.title)
        self._hatch(_hatched_spans_deg(scene))

    def _hatch(self, spans_deg: list[tuple[float, float]]) -> None:
        if spans_deg == self._shadowed_deg:
            return
        for item in self._shadows:
            self.plot.plot_item.removeItem(item)
        brush = _hatch_brush()
        self._shadowed_deg = spans_deg
        self._shadows = [
            pg.LinearRegionItem(span, movable=False, brush=brush, pen=pg.mkPen(None)) for span in spans_deg
        ]
        for item in self._shadows:
            self.plot.plot_item.addItem(item, ignoreBounds=True)


class SweepView(CurveView):
    """The level on the axis, and S11, over frequency."""

    unit = " GHz"

    def _why_empty(self, scene: Scene) -> str:
        if sweep_curves(scene):
            return ""
        return "This file states no frequency, or holds neither the axis nor S11."

    def _draw(self, scene: Scene) -> None:
        curves = sweep_curves(scene)
        self._show_curves(curves)
        self.plot.fit(curves, 5)
        self.plot.set_titles("Frequency (GHz)", "Level (dB; a gain in dBi, a power in dBm)")


def _level_mark(data: "Viewed") -> str:
    return (data.pattern.mark if data.pattern else "") or doubt_mark(data.measurement, "axis_db")


def sweep_curves(scene: Scene) -> list[Curve]:
    return [
        Curve(
            f"{name}: {values.attrs['long_name']}",
            data.frequency_hz / 1e9,
            values.values,
            colour,
            dashed=key == "s11_db",
            mark=doubt_mark(data.measurement, "return_loss_db") if key == "s11_db" else _level_mark(data),
        )
        for name, data, colour in scene.layers
        for key, values in data.curves.items()
        if key in ("axis_db", "s11_db")
    ]


class PolarView(View):
    """The cuts on a polar grid. The axis points up, and positive θ to the right."""

    def __init__(self, context: WindowContext) -> None:
        super().__init__(Plot(context))
        self._grid = PolarGrid(self.plot)
        self._cursor_deg = 0.0
        self._cursor = pg.ScatterPlotItem(size=13, symbol="+", brush=CURVES[1], pen=None)
        self._hatching = QGraphicsPathItem()
        self._hatching.setBrush(_hatch_brush())
        self._hatching.setPen(pg.mkPen(None))
        for item in (self._hatching, self._cursor):
            self.plot.plot_item.addItem(item, ignoreBounds=True)
        for side in ("left", "bottom"):
            self.plot.plot_item.hideAxis(side)
        self.plot.plot_item.setAspectLocked()

    def _draw(self, scene: Scene) -> None:
        cuts = scene.cuts()
        floor, top = scene.limits_db
        top = _top_db(cuts, top)

        def placed(theta_deg: Real, level_db: Real) -> tuple[Real, Real]:
            return place("above", np.maximum(level_db - floor, 0) / (top - floor), 90 - theta_deg)

        curves = []
        for cut in cuts:
            x, y = placed(cut.x, cut.y)
            curves.append(cut._replace(x=x, y=y))
        self.plot.set_curves(curves)
        has_back_lobes = any((np.abs(cut.x[cut.y > floor]) > 90).any() for cut in cuts)
        self._draw_grid(scene, floor, top, whole_circle=has_back_lobes)
        self._hatch(scene, 180 if has_back_lobes else 90)
        sample = _nearest(cuts[0], self._cursor_deg)
        if sample:
            self._cursor.setData(*placed(np.array([sample.x]), np.array([sample.level_db])))
        else:
            self._cursor.setData([], [])
        readings = _readings(cuts, self._cursor_deg, "°", scene.unit)
        self.reading.setText(f"{_angle_name(scene)} = {readings}      Click to move the cursor.")

    def _hatch(self, scene: Scene, reach_deg: float) -> None:
        path = QPainterPath()
        for span_deg in _hatched_spans_deg(scene):
            theta_deg = np.linspace(*span_deg, 60).clip(-reach_deg, reach_deg)
            path.moveTo(0, 0)
            for x, y in zip(*place("above", np.ones(theta_deg.size), 90 - theta_deg), strict=True):
                path.lineTo(x, y)
            path.closeSubpath()
        self._hatching.setPath(path)

    def _draw_grid(self, scene: Scene, floor: float, top: float, whole_circle: bool) -> None:
        levels_db = np.arange(top, floor, -_ring_step_db(scene.span_db))
        rings = ((levels_db - floor) / (top - floor)).tolist()
        spokes_deg = range(0, 360 if whole_circle else 181, 30)
        labels = [
            Label(0.0, -ring if whole_circle else ring, f"{level_db:g}")
            for ring, level_db in zip(rings, levels_db, strict=True)
        ]
        labels += [Label.polar(1.09, spoke, f"{(270 - spoke) % 360 - 180}°") for spoke in spokes_deg]
        over = _angle_name(scene).lower() if scene.along else f"θ, at φ = {scene.phi_deg:g}°"
        title = f"{scene.title} over {over}; {scene.frequency}"
        labels.append(Label(0.0, -1.22 if whole_circle else -0.1, title))
        self._grid.draw(rings, spokes_deg, labels, 360 if whole_circle else 180)
        self.plot.set_frame(-1.2, 1.2, -1.3 if whole_circle else -0.2, 1.2)

    def _pointed(self, x: float, y: float) -> None:
        self._cursor_deg = float(np.degrees(np.arctan2(x, y)))
        if self.scene:
            self._draw(self.scene)


def _ring_step_db(span_db: float) -> int:
    if span_db <= 20:
        return 5
    return 10 if span_db <= 50 else 20


class NearFieldView(View):
    """The level over a plane, in the map's place. Its cursor reads the peak until a place is clicked."""

    def __init__(self, context: WindowContext) -> None:
        self._plane = PlaneView(context)
        super().__init__(self._plane)
        self._clicked_mm: tuple[float, float] | None = None

    def _why_empty(self, scene: Scene) -> str:
        return ""

    def _draw(self, scene: Scene) -> None:
        field = scene.data.near_field
        assert field
        level_db = field.level_db(scene.index)
        if scene.normalised:
            level_db -= np.nanmax(level_db)
        top = float(np.ceil(np.nanmax(level_db)))
        alone = ", one polarisation" if field.polarization_count == 1 else ""
        title = f"{scene.title}{alone}, {scene.frequency}"
        self._plane.show_level(field.grid, level_db, (top - scene.span_db, top), title)
        i = field.grid.sample_at(*self._clicked_mm) if self._clicked_mm else int(np.nanargmax(level_db))
        x_mm, y_mm = field.grid.place_mm(i)
        level = "not measured" if np.isnan(level_db[i]) else f"{level_db[i]:z.2f} {scene.unit}"
        where = f"{'Cursor' if self._clicked_mm else 'Peak'}: x = {x_mm:zg} mm, y = {y_mm:zg} mm, {level}"
        self.reading.setText(f"{where}      Click to read another place.")

    def _pointed(self, x: float, y: float) -> None:
        self._clicked_mm = x, y
        if self.scene:
            self._draw(self.scene)


class MapView(View):
    """The level over the sphere. Its cursor stays on the peak until a direction is clicked."""

    def __init__(self, context: WindowContext) -> None:
        self._sky = SkyView(context, "")
        super().__init__(self._sky)
        self._direction: tuple[float, float] | None = None

    def _why_empty(self, scene: Scene) -> str:
        return NO_PATTERN if scene.data.pattern is None else ""

    def _draw(self, scene: Scene) -> None:
        pattern = scene.data.pattern
        assert pattern
        level_db = scene.level_db()
        raster = pattern.rasters[scene.projection]
        sky = pattern.sky
        shadows = [
            Patch(
                "",
                (sector.theta_from_deg, sector.theta_to_deg),
                (sector.phi_from_deg, sector.phi_from_deg + sector.width_deg),
            )
            for sector in pattern.hatched(scene.index)
        ]
        self._sky.lay_out(scene.projection, raster.reach_deg, shadows, GREY)
        self._sky.show_level(raster, level_db, scene.limits_db, f"{scene.title}, {scene.frequency}")
        theta, phi = self._direction or (np.nan, np.nan)
        chosen = np.flatnonzero((sky.theta_deg == theta) & (sky.phi_deg == phi))
        i = chosen[0] if chosen.size else level_db.argmax()
        theta = sky.theta_deg[i]
        is_same_at_any_phi = theta % 180 == 0 and scene.component not in ("theta", "phi")
        phi = 0.0 if is_same_at_any_phi and not chosen.size else sky.phi_deg[i]
        self._sky.mark((theta, phi))
        where = (
            f"θ = {theta:zg}°, φ = {round(phi, 3) % 360:g}°, {level_db[i]:z.2f} {scene.unit}{pattern.mark}"
        )
        self.reading.setText(f"{'Cursor' if chosen.size else 'Peak'}: {where}      Click to move the cursor.")

    def _pointed(self, x: float, y: float) -> None:
        if self.scene is None or self.scene.data.pattern is None:
            return
        pattern = self.scene.data.pattern
        i = pattern.rasters[self.scene.projection].sample_at(x, y)
        self._direction = None if i < 0 else (pattern.sky.theta_deg[i], pattern.sky.phi_deg[i])
        self._draw(self.scene)
