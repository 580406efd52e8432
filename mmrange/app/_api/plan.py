"""The command `plan`."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mmrange.app._api.session import chosen_range
from mmrange.app._console.output import Output, fields
from mmrange.data._errors import InputError
from mmrange.data._settings.range_file import RangeFile, Setup
from mmrange.data._settings.scan_file import load_scan
from mmrange.data._units import format_duration, format_frequency, format_size
from mmrange.procedures._planning.plan import Plan, make_plan

_PARTS = {"sweeping": "sweeping", "moving": "moving", "settling": "settling", "manual": "by hand"}


def show_plan(
    output: Output, scan_path: Path, range_path: Path | None, plot: Path | None, overwrite: bool
) -> None:
    range_file = chosen_range(output, range_path)
    plan = make_plan(load_scan(scan_path), range_file)
    output.warn(*plan.warnings)
    if plot and not plan.waypoints:
        raise InputError(f"{scan_path} moves nothing, so there is no path to draw", remedy="leave out --plot")
    if plot:
        from mmrange.app._figures.plan_plot import draw_plan
        from mmrange.app._figures.style import check_figure_path, save_figure

        check_figure_path(plot, overwrite)
        save_figure(draw_plan(plan, range_file.settings), plot, output.warn)
    values = {
        "points": len(plan.points),
        "manual_steps": len(plan.manual_steps) + plan.hand_turns,
        "duration_s": plan.duration_s,
        "size_bytes": plan.size_bytes,
        "waypoints": plan.waypoints,
    } | {f"{name}_s": each for name, each in plan.times_s(range_file.settings).items()}
    output.finish(values, f"{fields(summary_of(plan, range_file))}\n\n{fields(_timeline(plan))}".rstrip())


def summary_of(plan: Plan, range_file: RangeFile) -> list[tuple[str, str]]:
    sweep, offsets = plan.scan.settings.sweep, getattr(plan.scan.settings, "offsets", None)
    floor_s = (times_s := plan.times_s(range_file.settings))["floor"]
    span = " to ".join(dict.fromkeys(map(format_frequency, (sweep.start, sweep.last_hz))))
    return [
        ("Range", range_file.settings.name),
        (
            "Measures",
            "" if plan.waypoints else f"{_parameters(range_file.settings.fitted)}, with nothing moving",
        ),
        ("Points", str(len(plan.points))),
        *(
            (f"Stage {axis}", f"{min(at) * 1e3:g} to {max(at) * 1e3:g} mm")
            for axis, at in getattr(plan.scan.settings, "axes", {}).items()
        ),
        ("Positions", f"{offsets.count}, in {', '.join(plan.scan.settings.stages)}" if offsets else ""),
        ("Sweep", f"{span}, {sweep.count} point(s), {sweep.duration_s:.3g} s"),
        ("Revisits", f"about {plan.revisits}, to follow the drift" if plan.revisits else ""),
        ("Manual steps", f"{len(plan.manual_steps)}, the first set-up included" if plan.manual_steps else ""),
        ("Axis moves by hand", str(plan.hand_turns or "")),
        ("Duration", format_duration(plan.duration_s)),
        (
            "Of which",
            "\n".join(
                f"{format_duration(times_s[key])} {words}"
                for key, words in _PARTS.items()
                if times_s[key] >= 0.5
            ),
        ),
        (
            "Sweep-only floor",
            f"{format_duration(floor_s)}; the scan takes {plan.duration_s / floor_s:.2f} times that",
        ),
        ("File size", format_size(plan.size_bytes)),
    ]


def path_of(plan: Plan) -> NDArray[np.float64]:
    """θ and φ along the way. A straight move of the axes is a curve on a map, so it comes in steps of 2° at most."""
    waypoints = np.array(plan.waypoints)
    steps = np.ceil(np.abs(np.diff(waypoints, axis=0)).max(axis=1, initial=0) / 2)
    along = np.concatenate([[0], np.cumsum(steps)])
    return np.array([np.interp(np.arange(along[-1] + 1), along, axis) for axis in waypoints.T])


def _parameters(setup: Setup) -> str:
    if setup.receiver == "arc":
        return "S11"
    return f"{'All four S-parameters' if setup.two_port else 'S11, and S21'} to the converter on the table"


def _timeline(plan: Plan) -> list[tuple[str, str]]:
    """Each manual step, when it is due, and the pass that follows it."""
    ends = [step.before_point for step in plan.manual_steps[1:]] + [len(plan.points)]
    rows = []
    for step, end in zip(plan.manual_steps, ends, strict=False):
        points = plan.points[step.before_point : end]
        thetas, phis = [point.theta_deg for point in points], [point.phi_deg for point in points]
        rows.append(
            (
                f"After {format_duration(step.due_s)}" if step.before_point else "At the start",
                f"{step.instruction}, with the receiver at θ = {step.theta_deg:g}°, φ = {step.phi_deg % 360:g}°.\n"
                f"Points {step.before_point + 1} to {end} cover θ = {min(thetas):g}° to {max(thetas):g}°, "
                f"φ = {min(phis):g}° to {max(phis):g}°, from ({thetas[0]:g}°, {phis[0]:g}°) "
                f"to ({thetas[-1]:g}°, {phis[-1]:g}°).",
            )
        )
    return rows
