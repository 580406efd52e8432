"""The figures of the radar analyses."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from mmrange.analysis._radar.bounds import worst_case_db
from mmrange.app._figures.style import COLORS, Panel, Truth, at_least

_METHODS = {
    "none": "Uncorrected",
    "phase": "Broadside phase",
    "all-pass": "All-pass",
    "matched": "Matched filter",
}
_STYLES = {
    name: {"color": color, "linestyle": line, "label": label}
    for (name, label), color, line in zip(_METHODS.items(), COLORS, ("-", "-", "--", ":"), strict=False)
}
_SPAN_DB = 50
_RANGE = "Range from the target (mm)"


def dispersion_panels(result: xr.Dataset, truth: Truth) -> list[Panel]:
    targets = int((result["target_method"] == "none").sum())
    caption = "The one-way group delay, and the pulse from a target at broadside."
    panels = [Panel("pulse", caption, 3.2, partial(_pulse, result=result))]
    if result.sizes["direction"] > 1:
        caption = "The pulse over the target's direction. Each measured φ has a point."
        panels.append(Panel("widths", caption, 3.0, partial(_widths, result=result)))
    caption = "Each target's image in range, and across it through the peak."
    panels.append(Panel("cuts", caption, 0.4 + 2.1 * targets, partial(_cuts, result=result)))
    caption = "Each target's image in its plane of φ."
    panels.append(Panel("images", caption, 0.3 + 2.1 * targets, partial(_images, result=result)))
    if "own_db" in result:
        panels.append(Panel("samples", "Your first chirp.", 3.0, partial(_own_chirp, result=result)))
    return panels


def _pulse(figure: FigureBase, result: xr.Dataset) -> None:
    delay, pulse = figure.subplots(1, 2, width_ratios=(2, 3))
    delay.plot(result["frequency_hz"] / 1e9, result["group_delay_s"] * 1e12, color=COLORS[0])
    delay.set(xlabel="Frequency (GHz)", ylabel="Group delay at broadside (ps)")
    at_least(delay, 2)
    for name, level_db in zip(result["method_name"].values, result["method_profile_db"], strict=True):
        pulse.plot(result["range_m"] * 1e3, level_db, **_STYLES[name])
    pulse.set(xlabel=_RANGE, ylabel="Level (dB)", ylim=(-_SPAN_DB, 3))
    pulse.margins(x=0)
    pulse.legend(fontsize=8, loc="upper left")


def _widths(figure: FigureBase, result: xr.Dataset) -> None:
    is_one_cut = np.unique(result["theta_deg"]).size == result.sizes["direction"]
    order = np.argsort(result["theta_deg"].values)
    all_axes = figure.subplots(1, 3)
    for axes, name in zip(all_axes, ("width_6db_m", "width_20db_m", "shift_m"), strict=True):
        for method, prefix in (("none", ""), ("phase", "phase_"), ("all-pass", "all_pass_")):
            if prefix + name in result:
                style = _STYLES[method] | ({} if is_one_cut else {"linestyle": "none"})
                marker = {"marker": "+" if method == "all-pass" else "o", "markersize": 3}
                axes.plot(result["theta_deg"][order], result[prefix + name][order] * 1e3, **style | marker)
        axes.axhline(
            float(result.get(f"ideal_{name}", 0)) * 1e3,
            color="black",
            linewidth=0.8,
            label="Ideal, as with the matched filter",
        )
        axes.set(xlabel="θ (°)", ylabel=f"{result[name].attrs['long_name']} (mm)")
        at_least(axes, 50 * float(result["ideal_width_6db_m"]))
    figure.legend(*all_axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4, fontsize=8)


def _by_target(result: xr.Dataset) -> list[tuple[str, xr.Dataset]]:
    """Each target's title, and the part of the result that has its image by each method."""
    methods = np.unique(result["target_method"]).size
    targets = []
    for first in range(0, result.sizes["target"], methods):
        part = result.isel(target=slice(first, first + methods))
        theta_deg, phi_deg, distance_m = (
            float(part[f"target_{key}"][0]) for key in ("theta_deg", "phi_deg", "distance_m")
        )
        targets.append((f"θ = {theta_deg:g}°, φ = {phi_deg:g}°, {distance_m:g} m", part))
    return targets


def _cuts(figure: FigureBase, result: xr.Dataset) -> None:
    targets = _by_target(result)
    rows = figure.subplots(len(targets), 2, squeeze=False, sharey=True)
    for (radial, across), (title, part) in zip(rows, targets, strict=True):
        for name, image in zip(part["target_method"].values, part["image_db"].values, strict=True):
            along = image[len(image) // 2]
            radial.plot(part["range_m"] * 1e3, along, **_STYLES[name])
            across.plot(
                part["across_deg"] + part["target_theta_deg"][0],
                image[:, np.nanargmax(along)],
                **_STYLES[name],
            )
        radial.set(title=title, ylabel="Level (dB)", ylim=(-40, 3))
    rows[-1, 0].set_xlabel(_RANGE)
    rows[-1, 1].set_xlabel("θ (°)")
    figure.legend(*rows[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=4, fontsize=8)


def _images(figure: FigureBase, result: xr.Dataset) -> None:
    targets = _by_target(result)
    _, first_part = targets[0]
    rows = figure.subplots(len(targets), first_part.sizes["target"], squeeze=False, sharex=True, sharey="row")
    for row, (title, part) in zip(rows, targets, strict=True):
        theta_deg = part["across_deg"] + part["target_theta_deg"][0]
        for axes, name, image in zip(row, part["target_method"].values, part["image_db"].values, strict=True):
            mesh = axes.pcolormesh(part["range_m"] * 1e3, theta_deg, image, vmin=-40, vmax=0, rasterized=True)
            axes.plot(0, part["target_theta_deg"][0], "+", color=COLORS[1])
            axes.set(
                title=_METHODS[name] if part is first_part else "", ylim=np.clip(theta_deg[[0, -1]], -90, 90)
            )
            axes.grid(False)
        row[0].set_ylabel(f"{title}\nθ (°)", fontsize=8)
    for axes in rows[-1]:
        axes.set_xlabel("Range (mm)")
    figure.colorbar(mesh, ax=rows, label="Level (dB)", aspect=12 * len(targets))


def _own_chirp(figure: FigureBase, result: xr.Dataset) -> None:
    range_m = result["own_range_m"]
    peak_db = float(result["own_corrected_db"].max())
    whole, near = figure.subplots(1, 2, sharey=True, width_ratios=(3, 2))
    for axes in (whole, near):
        for name, color in zip(("own_db", "own_corrected_db"), COLORS, strict=False):
            axes.plot(
                range_m,
                result[name] - peak_db,
                color=color,
                label=result[name].attrs["long_name"],
                linewidth=1,
            )
        axes.set(xlabel="Range (m)", ylim=(-70, 3))
    near.set_xlim(
        float(result["own_corrected_db"].idxmax()) + np.array([-10, 10]) * float(result["range_cell_m"])
    )
    whole.set_ylabel("Level against the peak (dB)")
    whole.legend(fontsize=8)


def ranging_panels(result: xr.Dataset, truth: Truth) -> list[Panel]:
    return [
        Panel("bias", "How much too far the radar reads.", 3.8, partial(_bias, result=result)),
        Panel(
            "echo",
            "The echo against its far-field limit, at the centre frequency.",
            2.8,
            partial(_echo, result=result),
        ),
    ]


def _over_distance(axes: Axes, result: xr.Dataset, name: str, factor: float = 1.0, **style: Any) -> None:
    """Draw a variable over the distance. A result at one distance has a curve about it, on which it is a dot."""
    prefix = "curve_" if "curve" in result.dims else ""
    distance_m = result[f"{prefix}distance_m"].values
    values = result[prefix + name].values * factor
    order = np.argsort(distance_m)
    style = {"color": COLORS[0], "marker": "." if distance_m.size < 25 else "", **style}
    axes.plot(distance_m[order], values[order], label=result[name].attrs["long_name"], **style)
    if prefix:
        axes.plot(result["distance_m"], result[name] * factor, "o", color=style["color"], markersize=4)
    if distance_m.max() > 8 * distance_m.min():
        axes.set_xscale("log", subs=(2, 5))
        for set_formatter in (axes.xaxis.set_major_formatter, axes.xaxis.set_minor_formatter):
            set_formatter("{x:g}")
    axes.set_xlabel("Distance (m)")


def _bias(figure: FigureBase, result: xr.Dataset) -> None:
    axes = figure.subplots()
    _over_distance(axes, result, "position_bias_m", 1e6)
    _over_distance(axes, result, "phase_bias_m", 1e6, color=COLORS[1])
    if "measured_bias_m" in result:
        true_m = result["measured_m"] - result["measured_bias_m"]
        axes.plot(
            true_m,
            result["measured_bias_m"] * 1e6,
            "x",
            color=COLORS[2],
            markersize=4,
            label="Your measurements",
        )
    low, high = axes.get_ylim()
    _over_distance(axes, result, "closed_form_m", 1e6, color="black", linestyle="--", linewidth=0.9)
    far_m = float(result["far_field_m"])
    left_m, right_m = axes.get_xlim()
    if left_m < far_m < right_m:
        axes.axvline(far_m, color="#777777", linestyle=":", label="2D²/λ")
    axes.set(ylabel="Bias (µm)", ylim=(min(low, 0), high + 0.15 * abs(high)))
    axes.legend(fontsize=8)


def _echo(figure: FigureBase, result: xr.Dataset) -> None:
    names = {"phase_variation_deg": " (°)", "gain_factor": "", "far_field_quality": ""}
    for axes, (name, unit) in zip(figure.subplots(1, 3), names.items(), strict=True):
        _over_distance(axes, result, name)
        axes.set_ylabel(result[name].attrs["long_name"] + unit)
        low, high = axes.get_xlim()
        axes.tick_params(which="minor", labelbottom=high < 100 * low)


def ghost_panels(result: xr.Dataset, truth: Truth) -> list[Panel]:
    panels = [
        Panel(
            "image",
            "The image of one target. A perfect one has 0 dB.",
            3.4,
            partial(_ghost_image, result=result),
        )
    ]
    if "sweep_deg" in result:
        caption = "The signal-to-distortion ratio over the target's angle."
        if "draw" in result.dims:
            caption = "The signal-to-distortion ratio of the draws, and over the target's angle."
        panels.append(Panel("sdr", caption, 3.0, partial(_sdr, result=result)))
    caption = "The worst-case signal-to-distortion ratio over the largest errors of gain and phase."
    return [*panels, Panel("map", caption, 3.6, partial(_sdr_map, result=result))]


def _ghost_image(figure: FigureBase, result: xr.Dataset) -> None:
    axes = figure.subplots()
    for name, color in zip(("image_db", "image_dft_db", "image_resampled_db"), COLORS, strict=False):
        if name in result:
            style = {
                "linewidth": 1.0,
                "zorder": 3 - COLORS.index(color) / 10,
                "label": result[name].attrs["long_name"],
            }
            axes.plot(result["image_deg"], result[name].clip(-200), color=color, **style)
    angles_deg = result["ghost_angles_deg"].values
    levels_db = np.interp(angles_deg, result["image_deg"], result["image_db"].clip(-200))
    floor_db = float(np.clip(np.median(levels_db) - 20 if levels_db.size else 0, -90, -_SPAN_DB))
    axes.plot(
        angles_deg,
        np.maximum(levels_db, floor_db + 1),
        "o",
        color="black",
        fillstyle="none",
        markersize=5,
        label="Ghosts",
    )
    axes.set(
        xlabel="Angle (°)", ylabel="Level (dB)", xlim=(-90, 90), ylim=(floor_db, 4), xticks=range(-90, 91, 15)
    )
    figure.legend(loc="outside upper center", ncols=4, fontsize=8)


def _sdr(figure: FigureBase, result: xr.Dataset) -> None:
    if "draw" in result.dims:
        histogram, swept = figure.subplots(1, 2)
        _sdr_histogram(histogram, result)
    else:
        swept = figure.subplots()
    for name, color in zip(("sweep_sdr_db", "sweep_mean_sdr_db"), (COLORS[1], COLORS[0]), strict=True):
        if name in result:
            swept.plot(result["sweep_deg"], result[name], color=color, label=result[name].attrs["long_name"])
    swept.set(xlabel="Target angle (°)", ylabel="SDR (dB)", xlim=(-90, 90), xticks=range(-90, 91, 30))
    at_least(swept, 6)
    swept.legend(fontsize=8)


def _sdr_histogram(axes: Axes, result: xr.Dataset) -> None:
    axes.hist(result["draw_sdr_db"].clip(-100, 220), 50, color=COLORS[0])
    axes.axvline(float(result["mean_sdr_db"].clip(-100, 220)), color="black", linewidth=0.9, label="Mean")
    for bound, color, errors in (
        ("combined", COLORS[1], "gain, phase and position"),
        ("coupling", COLORS[2], "coupling"),
    ):
        worst_db = float(result["worst_case_sdr_db"].sel(bound=bound))
        if np.isfinite(worst_db):
            axes.axvline(worst_db, color=color, linestyle="--", label=f"Bound: {errors} alone")
    axes.set(xlabel="SDR (dB)", ylabel="Draws", ylim=(0, 1.35 * axes.get_ylim()[1]), axisbelow=True)
    axes.legend(fontsize=8, frameon=True)


def _sdr_map(figure: FigureBase, result: xr.Dataset) -> None:
    axes = figure.subplots()
    own_phase_deg = result.attrs["max_phase_error_deg"]
    own_gain = result.attrs["max_gain_error"]
    largest_phase_deg = max(own_phase_deg, float(result.get("phase_tolerance_deg", 0)))
    largest_gain = max(own_gain, float(result.get("gain_tolerance", 0)))
    reach = max(2 * np.radians(largest_phase_deg), 2 * largest_gain) or 0.35  # in radians and in gain alike
    shares = np.linspace(1e-3, 1, 80)
    phase_deg = min(np.degrees(reach), 89) * shares
    gain = min(reach, 1) * shares
    level_db = np.array([[worst_case_db(error, rad) for rad in np.radians(phase_deg)] for error in gain])
    levels = 3 * (np.floor(max(level_db.min(), -9) / 3) + np.arange(10))
    figure.colorbar(
        axes.contourf(phase_deg, gain, level_db, levels, extend="both"), label="Worst-case SDR (dB)"
    )
    if "wanted_sdr_db" in result:
        axes.clabel(
            axes.contour(phase_deg, gain, level_db, [float(result["wanted_sdr_db"])], colors="black"),
            fmt="%g dB",
        )
    if own_phase_deg or own_gain:
        axes.plot(
            own_phase_deg,
            own_gain,
            "o",
            color=COLORS[1],
            markeredgecolor="white",
            clip_on=False,
            label="Your errors",
        )
        axes.legend(fontsize=8, frameon=True)
    axes.set(
        xlabel="Largest phase error (°)",
        ylabel="Largest gain error",
        xlim=(0, phase_deg[-1]),
        ylim=(0, gain[-1]),
    )
    axes.grid(False)
