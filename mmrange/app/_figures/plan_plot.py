"""A plan's path among the keep-out zones."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.projections.polar import PolarAxes

from mmrange.app._figures.lettering import shortened
from mmrange.app._figures.style import COLORS, new_figure, sky_axes
from mmrange.data._geometries.planar import Planar
from mmrange.data._settings.range_file import RangeSettings
from mmrange.procedures._planning.path import path_of
from mmrange.procedures._planning.plan import Plan

_MOST_ZONES_NAMED = 12


def _on_sky(theta_deg: np.ndarray, phi_deg: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The angle and the radius of directions on polar axes."""
    return np.radians(phi_deg + 180 * (theta_deg < 0)), np.abs(theta_deg)


def _draw_stage_path(plan: Plan, settings: RangeSettings) -> Figure:
    """A planar scanner's points, from the front and from the side. A zone is drawn where the points' span meets it."""
    stage_m = [dict(settings.origin) | point.stage_m for point in plan.points]
    path_mm = {axis: 1e3 * np.array([position_m[axis] for position_m in stage_m]) for axis in "xyz"}
    views = [("y", "z"), ("z", "y")] if settings.axes.z else [("y", "z")]
    with new_figure(5.5 * len(views), 5.5, simulated=False) as figure:
        for axes, (upwards, unseen) in zip(
            figure.subplots(1, len(views), squeeze=False)[0], views, strict=True
        ):
            axes.plot(path_mm["x"], path_mm[upwards], color=COLORS[0], linewidth=0.5, label="Path")
            axes.plot(path_mm["x"], path_mm[upwards], ".", color="black", markersize=1.5, label="Points")
            if upwards == "z":
                receiver_mm = 1e3 * settings.origin.x, 1e3 * (settings.origin.z + settings.radius)
                axes.plot(*receiver_mm, "v", color=COLORS[2], markersize=8, label="Receiver")
            axes.margins(0.15)
            axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
            axes.set(xlabel="Stage x (mm)", ylabel=f"Stage {upwards} (mm)")
            for i, zone in enumerate(settings.keep_out + settings.fitted.keep_out):
                spans_mm = {axis: 1e3 * np.array(zone.stage_spans.get(axis, (-100, 100))) for axis in "xyz"}
                if (
                    spans_mm[unseen][0] < path_mm[unseen].max()
                    and path_mm[unseen].min() < spans_mm[unseen][1]
                ):
                    axes.fill_between(spans_mm["x"], *spans_mm[upwards], **_zone_style(i, zone.name))
        figure.suptitle(f"{shortened(settings.name, 70)}: the stage's path")
        legend = {
            label: handle
            for each in figure.axes
            for handle, label in zip(*each.get_legend_handles_labels(), strict=True)
        }
        figure.legend(legend.values(), legend.keys(), loc="outside lower center", ncols=4)
    return figure


def _zone_style(number: int, name: str) -> dict[str, Any]:
    return {
        "color": (COLORS[1], COLORS[3], COLORS[4])[number % 3],
        "alpha": 0.3,
        "linewidth": 0,
        "label": f"Keep out: {shortened(name, 30)}" if number < _MOST_ZONES_NAMED else None,
    }


def draw_plan(plan: Plan, settings: RangeSettings) -> Figure:
    if isinstance(plan.geometry, Planar):
        return _draw_stage_path(plan, settings)
    path = path_of(plan)
    points = np.unique([point[:2] for point in plan.points], axis=0)
    steps = np.array([(step.theta_deg, step.phi_deg) for step in plan.manual_steps]).reshape(-1, 2)
    with new_figure(7, 7.8, simulated=False) as figure:
        axes = figure.add_subplot(projection="polar")
        assert isinstance(axes, PolarAxes)
        for i, zone in enumerate(settings.zones):
            if zone.theta is None:  # a zone in the positioner's own axes bars poses, and no directions
                continue
            phi = np.radians(np.linspace(*zone.phi, 181))
            axes.fill_between(phi, *zone.theta, **_zone_style(i, zone.name))
        axes.plot(*_on_sky(*path), color=COLORS[0], linewidth=0.5, label="Path")
        axes.plot(*_on_sky(*points.T), ".", color="black", markersize=1.5, label="Points")
        axes.plot(*_on_sky(*steps.T), "o", color=COLORS[2], markersize=8, label="Manual steps")
        sky_axes(axes, max(95.0, np.abs(path[0]).max() + 5))
        figure.suptitle(f"{shortened(settings.name, 70)}, seen from +z")
        figure.legend(loc="outside lower center", ncols=3)
    return figure
