"""The maps: of a pattern over the sphere, and of a near field over its plane."""

from dataclasses import replace

import numpy as np
from PySide6.QtWidgets import QWidget

from mmrange.analysis._result import Real
from mmrange.app._figures.charts.chart import Axis, Chart, Curve, Image
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.services.projections import extent_of, place
from mmrange.app._window.views.plane_view import PlaneView
from mmrange.app._window.views.plots import Plot
from mmrange.app._window.views.scene import NO_PATTERN, Scene, peak_db
from mmrange.app._window.views.sky_view import Patch, SkyView
from mmrange.app._window.widgets.basic import column, label
from mmrange.app._window.widgets.theme import GREY

_MAP_AXES = {
    "above": (Axis("θ cos φ", "°"), Axis("θ sin φ", "°")),
    "theta-phi": (Axis("φ", "°"), Axis("θ", "°")),
    "u-v": (Axis("u = sin θ cos φ"), Axis("v = sin θ sin φ")),
}


class View(QWidget):
    """A plot, and under it what its cursors read."""

    def __init__(self, plot: Plot) -> None:
        super().__init__()
        self.plot = plot
        self.reading = label(wrap=True)
        self.scene: Scene | None = None
        self._chart: Chart | None = None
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

    def charts(self) -> list[Chart]:
        """What is on the screen, as far as it is zoomed. There is none if no chart can describe it."""
        chart = self._chart
        if chart is None or chart.image is None or self.scene is None:
            return []
        (left, right), (bottom, top) = self.plot.plot_item.vb.viewRange()
        edges = chart.image.extent
        shown = replace(
            chart,
            x=chart.x._replace(limits=(max(left, edges[0]), min(right, edges[1]))),
            y=chart.y._replace(limits=(max(bottom, edges[2]), min(top, edges[3]))),
            image=chart.image._replace(colour_map=self.plot.context.colour_map),
        )
        return [replace(shown, simulated=self.scene.simulated, doubts=self.scene.doubts)]

    def show_hint(self, hint: str) -> None:
        self.scene = None
        self.plot.set_hint(hint)
        self.reading.clear()

    def _why_empty(self, scene: Scene) -> str:
        """Why this view cannot show the scene, or nothing if it can."""
        return ""

    def _draw(self, scene: Scene) -> None:
        raise NotImplementedError

    def _pointed(self, x: float, y: float) -> None:
        """Answer a click at this point of the plot."""


class NearFieldView(View):
    """The level over a plane, in the map's place. Its cursor reads the peak until a place is clicked."""

    def __init__(self, context: WindowContext) -> None:
        self._plane = PlaneView(context)
        super().__init__(self._plane)
        self._clicked_mm: tuple[float, float] | None = None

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
        scale = scene.axis._replace(limits=(top - scene.span_db, top))
        self._chart = Chart(
            "map",
            Axis("Receiver's x", "mm"),
            Axis("Receiver's y", "mm"),
            title=f"{scene.layers[0].name}{alone}, {scene.frequency}",
            image=Image(field.grid.image(level_db), field.grid.extent_mm, scale),
        )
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
        if scene.data.pattern is None:
            return NO_PATTERN
        reason = scene.data.pattern.lacks(scene.shows)
        return f"This file has {reason}." if reason else ""

    def _draw(self, scene: Scene) -> None:
        pattern = scene.data.pattern
        assert pattern
        values, limits = _over_the_sphere(scene)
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
        self._sky.show_level(raster, values, limits, f"{scene.title}, {scene.frequency}")
        self._chart = _map_chart(scene, raster.image(values).astype(float), limits, shadows)
        theta, phi = self._direction or (np.nan, np.nan)
        chosen = np.flatnonzero((sky.theta_deg == theta) & (sky.phi_deg == phi))
        i = chosen[0] if chosen.size else np.nanargmax(scene.level_db())
        theta = sky.theta_deg[i]
        is_same_at_any_phi = theta % 180 == 0 and scene.component not in ("theta", "phi")
        phi = 0.0 if is_same_at_any_phi and not chosen.size else sky.phi_deg[i]
        self._sky.mark((theta, phi))
        ceiling = pattern.ceiling_of(scene.shows)
        value = scene.axis.with_unit(f"> {ceiling:g}" if values[i] >= ceiling else f"{values[i]:z.2f}")
        value = "no value" if np.isnan(values[i]) else value + pattern.mark_of(scene.shows, scene.component)
        where = f"θ = {theta:zg}°, φ = {round(phi, 3) % 360:g}°, {value}"
        self.reading.setText(f"{'Cursor' if chosen.size else 'Peak'}: {where}      Click to move the cursor.")

    def _pointed(self, x: float, y: float) -> None:
        if self.scene is None or self.scene.data.pattern is None:
            return
        pattern = self.scene.data.pattern
        i = pattern.rasters[self.scene.projection].sample_at(x, y)
        self._direction = None if i < 0 else (pattern.sky.theta_deg[i], pattern.sky.phi_deg[i])
        self._draw(self.scene)


def _over_the_sphere(scene: Scene) -> tuple[Real, tuple[float, float]]:
    """The value in each direction, and the ends of their scale."""
    pattern = scene.data.pattern
    assert pattern
    if scene.shows == "phase":
        floor_db = peak_db(scene.data, scene.index) - scene.span_db
        return pattern.phase_deg(scene.component, scene.index, floor_db, scene.normalised), (-180.0, 180.0)
    if scene.shows == "axial ratio":
        return pattern.axial_ratio_db(scene.index), (0.0, min(scene.span_db, pattern.ceiling_of(scene.shows)))
    return scene.level_db(), scene.limits_db


def _map_chart(scene: Scene, pixels: Real, limits: tuple[float, float], shadows: list[Patch]) -> Chart:
    assert scene.data.pattern
    extent = extent_of(scene.projection, scene.data.pattern.rasters[scene.projection].reach_deg)
    outlines = []
    for i, (_, theta_deg, phi_deg) in enumerate(shadows):
        around_deg = np.linspace(phi_deg[0], phi_deg[1], 60)
        phi_deg = [*around_deg, *around_deg[::-1], around_deg[0]]
        theta_deg = [*[theta_deg[0]] * 60, *[theta_deg[1]] * 60, theta_deg[0]]
        x, y = place(scene.projection, theta_deg, phi_deg)
        outlines.append(Curve("" if i else "Shadowed, or not valid", x, y, GREY, "dashed"))
    scale = Axis(scene.title.removesuffix(f" ({scene.unit})"), scene.unit, limits)
    title = f"{scene.layers[0].name}, {scene.frequency}"
    return Chart(
        "map", *_MAP_AXES[scene.projection], outlines, title=title, image=Image(pixels, extent, scale)
    )
