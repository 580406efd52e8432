"""A plan's path among the keep-out zones."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.projections.polar import PolarAxes

from mmrange.app._figures.lettering import shortened
from mmrange.app._figures.style import COLORS, new_figure, sky_axes
from mmrange.data._settings.range_file import RangeSettings
from mmrange.procedures._planning.path import path_of
from mmrange.procedures._planning.plan import Plan

_MOST_ZONES_NAMED = 12


def _on_sky(theta_deg: np.ndarray, phi_deg: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The angle and the radius of directions on polar axes."""
    return np.radians(phi_deg + 180 * (theta_deg < 0)), np.abs(theta_deg)


def draw_plan(plan: Plan, settings: RangeSettings) -> Figure:
    path = path_of(plan)
    points = np.unique([point[:2] for point in plan.points], axis=0)
    steps = np.array([(step.theta_deg, step.phi_deg) for step in plan.manual_steps]).reshape(-1, 2)
    with new_figure(7, 7.8, simulated=False) as figure:
        axes = figure.add_subplot(projection="polar")
        assert isinstance(axes, PolarAxes)
        for i, zone in enumerate(settings.zones):
            if zone.theta is None:  # a zone in the positioner's own axes bars poses, and no directions
                continue
            color = (COLORS[1], COLORS[3], COLORS[4])[i % 3]
            phi = np.radians(np.linspace(*zone.phi, 181))
            label = f"Keep out: {shortened(zone.name, 30)}" if i < _MOST_ZONES_NAMED else None
            axes.fill_between(phi, *zone.theta, color=color, alpha=0.3, linewidth=0, label=label)
        axes.plot(*_on_sky(*path), color=COLORS[0], linewidth=0.5, label="Path")
        axes.plot(*_on_sky(*points.T), ".", color="black", markersize=1.5, label="Points")
        axes.plot(*_on_sky(*steps.T), "o", color=COLORS[2], markersize=8, label="Manual steps")
        sky_axes(axes, max(95.0, np.abs(path[0]).max() + 5))
        figure.suptitle(f"{shortened(settings.name, 70)}, seen from +z")
        figure.legend(loc="outside lower center", ncols=3)
    return figure
