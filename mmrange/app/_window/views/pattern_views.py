"""The flat views of a pattern: cuts, polar cuts, maps, and the level over frequency."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWidget

from mmrange.analysis._result import Real
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.services.projections import place
from mmrange.app._window.views.plots import Curve, Plot
from mmrange.app._window.views.scene import NO_PATTERN, Scene
from mmrange.app._window.views.sky_view import SkyView, Web
from mmrange.app._window.widgets.basic import column, label
from mmrange.app._window.widgets.theme import CURVES, GREY, faded

_NO_CUT = "This file has no cut through the axis. See the Map tab."


class View(QWidget):
    """A plot, and under it what its cursors read."""

    def __init__(self, plot: Plot) -> None:
        super().__init__()
        self.plot, self.reading = plot, label(wrap=True)
        self.scene: Scene | None = None
        self.setLayout(column(plot, self.reading, spacing=2, grow=plot))
        plot.pointed.connect(self._pointed)

    def show_scene(self, scene: Scene) -> None:
        self.scene, self.plot.simulated = scene, scene.simulated
        if lack := self._lack(scene):
            self.show_hint(lack)
        else:
            self.plot.set_hint("")
            self._draw(scene)

    def show_hint(self, hint: str) -> None:
        self.scene = None
        self.plot.set_hint(hint)
        self.reading.clear()

    def _lack(self, scene: Scene) -> str:
        return NO_PATTERN if scene.data.pattern is None else _NO_CUT * (scene.phi_deg is None)

    def _draw(self, scene: Scene) -> None:
        raise NotImplementedError

    def _pointed(self, x: float, y: float) -> None:
        """A click."""


def _nearest(curve: Curve, x: float) -> tuple[float, float] | None:
    """A cursor reads a sample, and never a value between two."""
    if not (known := np.flatnonzero(np.isfinite(curve.x + curve.y))).size:
        return None
    i = known[np.abs(curve.x[known] - x).argmin()]
    return float(curve.x[i]), float(curve.y[i])


def _readings(curves: list[Curve], x: float, unit: str, db: str) -> str:
    found = [(curve.name, at) for curve in curves if (at := _nearest(curve, x))]
    if not found:
        return "–"
    first = found[0][1]
    others = [f"{y:z.2f} {db}" + f" at {at:g}{unit}" * (at != first[0]) for _, (at, y) in found[1:]]
    return f"{first[0]:.9g}{unit}, {' | '.join([f'{first[1]:z.2f} {db}', *others])}"


class CurveView(View):
    """With two cursors, which are dragged or set by a click."""

    unit, _db = "", "dB"

    def __init__(self, context: WindowContext) -> None:
        super().__init__(Plot(context))
        self._curves: list[Curve] = []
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
        if (span := (float(np.nanmin(x)), float(np.nanmax(x)))) != self._span:
            self._span = span
            for cursor, share in zip(self.cursors, (0.5, 0.75), strict=True):
                cursor.setValue(span[0] + share * (span[1] - span[0]))
        self._snap()

    def _snap(self) -> None:
        for cursor in self.cursors:
            if not cursor.moving and (sample := _nearest(self._curves[0], cursor.value())):
                cursor.setValue(sample[0])
        self._read()

    def _pointed(self, x: float, y: float) -> None:
        min(self.cursors, key=lambda cursor: abs(cursor.value() - x)).setValue(x)
        self._snap()

    def _read(self) -> None:
        at = [cursor.value() for cursor in self.cursors]
        if (
            self._curves
            and (a := _nearest(self._curves[0], at[0]))
            and (b := _nearest(self._curves[0], at[1]))
        ):
            parts = [
                f"{name}: {_readings(self._curves, x, self.unit, self._db)}"
                for name, x in zip("AB", at, strict=True)
            ]
            self.reading.setText(
                "      ".join([*parts, f"B − A: {b[0] - a[0]:.6g}{self.unit}, {b[1] - a[1]:z.2f} dB"])
            )


class CutView(CurveView):
    unit = "°"

    def __init__(self, context: WindowContext) -> None:
        super().__init__(context)
        self._shadows: list[object] = []
        self._spans: list[tuple[float, float]] = []

    def _draw(self, scene: Scene, curves: list[Curve] | None = None) -> None:
        assert scene.phi_deg is not None
        assert scene.data.pattern
        self._db = scene.unit
        self._show_curves(curves := curves or scene.cuts())
        assert self._span
        (floor, top), (left, right) = scene.limits_db, self._span
        top = max(top, *(np.ceil(np.nanmax(curve.y, initial=top) - 1e-6) for curve in curves))
        self.plot.set_frame(left - 0.5, right + 0.5, floor, top + 0.12 * scene.span_db)
        title = f"θ (°) at φ = {scene.phi_deg:g}°, negative towards {(scene.phi_deg + 180) % 360:g}°; {scene.frequency}"
        self.plot.set_titles(title, scene.title)
        spans = [span for sector in scene.data.pattern.sky.sectors for span in sector.spans_in(scene.phi_deg)]
        if spans != self._spans:
            for item in self._shadows:
                self.plot.plot_item.removeItem(item)
            brush = pg.mkBrush(faded(GREY, 150))
            brush.setStyle(Qt.BrushStyle.BDiagPattern)
            self._spans = spans
            self._shadows = [
                pg.LinearRegionItem(span, movable=False, brush=brush, pen=pg.mkPen(None)) for span in spans
            ]
            for item in self._shadows:
                self.plot.plot_item.addItem(item, ignoreBounds=True)


class SweepView(CurveView):
    unit = " GHz"

    def _lack(self, scene: Scene) -> str:
        return (
            "" if sweep_curves(scene) else "This file states no frequency, or holds neither the axis nor S11."
        )

    def _draw(self, scene: Scene) -> None:
        self._show_curves(curves := sweep_curves(scene))
        self.plot.fit(curves, 5)
        self.plot.set_titles("Frequency (GHz)", "Level (dB; a gain in dBi)")


def sweep_curves(scene: Scene) -> list[Curve]:
    return [
        Curve(
            f"{name}: {values.attrs['long_name']}",
            data.frequency_hz / 1e9,
            values.values,
            colour,
            key == "s11_db",
        )
        for name, data, colour in scene.layers
        for key, values in data.curves.items()
        if key in ("axis_db", "s11_db")
    ]


class PolarView(View):
    """The axis points up, and positive θ to the right."""

    def __init__(self, context: WindowContext) -> None:
        super().__init__(Plot(context))
        self._web, self._theta_deg, self._curves = Web(self.plot), 0.0, list[Curve]()
        self._cursor = pg.ScatterPlotItem(size=13, symbol="+", brush=CURVES[1], pen=None)
        self.plot.plot_item.addItem(self._cursor, ignoreBounds=True)
        for side in ("left", "bottom"):
            self.plot.plot_item.hideAxis(side)
        self.plot.plot_item.setAspectLocked()

    def _draw(self, scene: Scene) -> None:
        self._curves, (floor, top) = scene.cuts(), scene.limits_db
        top = max(top, *(np.ceil(np.nanmax(curve.y, initial=top) - 1e-6) for curve in self._curves))

        def placed(theta_deg: Real, level_db: Real) -> tuple[Real, Real]:
            return place("above", np.maximum(level_db - floor, 0) / (top - floor), 90 - theta_deg)

        self.plot.set_curves(
            [each._replace(x=x, y=y) for each in self._curves for x, y in [placed(each.x, each.y)]]
        )
        back = any((np.abs(each.x[each.y > floor]) > 90).any() for each in self._curves)
        step = 5 if scene.span_db <= 20 else 10 if scene.span_db <= 50 else 20
        levels = np.arange(top, floor, -step)
        rings, spokes = ((levels - floor) / (top - floor)).tolist(), range(0, 360 if back else 181, 30)
        words = [
            (0.0, -ring if back else ring, f"{level:g}") for ring, level in zip(rings, levels, strict=True)
        ]
        words += [(*map(float, place("above", 1.09, at)), f"{(270 - at) % 360 - 180}°") for at in spokes]  # type: ignore[misc]
        words.append(
            (
                0.0,
                -1.22 if back else -0.1,
                f"{scene.title} over θ, at φ = {scene.phi_deg:g}°; {scene.frequency}",
            )
        )
        self._web.draw(rings, spokes, words, 360 if back else 180)
        self.plot.set_frame(-1.2, 1.2, -1.3 if back else -0.2, 1.2)
        at = _nearest(self._curves[0], self._theta_deg)
        self._cursor.setData(*placed(*np.array([at]).T) if at else ([], []))
        self.reading.setText(
            f"θ = {_readings(self._curves, self._theta_deg, '°', scene.unit)}      Click to move the cursor."
        )

    def _pointed(self, x: float, y: float) -> None:
        self._theta_deg = float(np.degrees(np.arctan2(x, y)))
        if self.scene:
            self._draw(self.scene)


class MapView(View):
    def __init__(self, context: WindowContext) -> None:
        self._sky = SkyView(context, "")
        super().__init__(self._sky)
        self._direction: tuple[float, float] | None = None

    def _lack(self, scene: Scene) -> str:
        return NO_PATTERN * (scene.data.pattern is None)

    def _draw(self, scene: Scene) -> None:
        pattern, level_db = scene.data.pattern, scene.level_db()
        assert pattern
        raster, sky = pattern.rasters[scene.projection], pattern.sky
        shadows = [
            (
                "",
                (each.theta_from_deg, each.theta_to_deg),
                (each.phi_from_deg, each.phi_from_deg + each.width_deg),
            )
            for each in sky.sectors
        ]
        self._sky.lay_out(scene.projection, raster.reach_deg, shadows, GREY)
        self._sky.show_level(raster, level_db, scene.limits_db, f"{scene.title}, {scene.frequency}")
        theta, phi = self._direction or (np.nan, np.nan)
        chosen = np.flatnonzero((sky.theta_deg == theta) & (sky.phi_deg == phi))
        i = chosen[0] if chosen.size else level_db.argmax()
        any_phi = not chosen.size and sky.theta_deg[i] % 180 == 0 and scene.component not in ("theta", "phi")
        theta, phi = sky.theta_deg[i], 0.0 if any_phi else sky.phi_deg[i]
        self._sky.mark((theta, phi))
        where = f"θ = {theta:g}°, φ = {phi:g}°, {level_db[i]:z.2f} {scene.unit}"
        self.reading.setText(f"{'Cursor' if chosen.size else 'Peak'}: {where}      Click to move the cursor.")

    def _pointed(self, x: float, y: float) -> None:
        if self.scene and (pattern := self.scene.data.pattern):
            i = pattern.rasters[self.scene.projection].sample_at(x, y)
            self._direction = None if i < 0 else (pattern.sky.theta_deg[i], pattern.sky.phi_deg[i])
            self._draw(self.scene)
