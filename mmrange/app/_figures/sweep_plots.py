"""Plots of what a sweep shows: delay, the impulse response, matching, and the drift and spread of repeats."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.patches import Circle
from numpy.typing import NDArray

from mmrange.analysis._digits import sources_of_budget
from mmrange.analysis._display import shown_frequencies
from mmrange.analysis._field.grid import is_hole
from mmrange.analysis._result import Mask, Real, decibels
from mmrange.app._figures.cut_plots import curve, frequency_colors, legend, shadows_deg
from mmrange.app._figures.result_facts import shown_direction
from mmrange.app._figures.style import COLORS, HATCH, at_least
from mmrange.app._figures.trend_plots import trend

_LINE_STYLES = ("-", "--", ":", "-.")
_MOST_DOTS = 300


def _delay_label(result: xr.Dataset) -> str:
    return "Relative group delay" if result.attrs["relative"] else "Group delay"


def _hatch_edges(axes: Axes, result: xr.Dataset) -> None:
    frequency_ghz = result["frequency_hz"].values / 1e9
    edge = result["band_edge"].values == 1
    if edge.any():
        axes.fill_between(
            frequency_ghz,
            0,
            1,
            where=edge,
            transform=axes.get_xaxis_transform(),
            label="Edge zone",
            **HATCH,
        )
    if frequency_ghz.size > 1:
        axes.set_xlim(frequency_ghz[0], frequency_ghz[-1])


def draw_delay(figure: FigureBase, result: xr.Dataset) -> None:
    left, right = figure.subplots(1, 2)
    frequency_ghz = result["frequency_hz"].values / 1e9
    delay_ps = result["axis_delay_s"].values * 1e12
    if "ungated_delay_s" in result:
        left.plot(
            frequency_ghz,
            result["ungated_delay_s"] * 1e12,
            color="#999999",
            linewidth=0.7,
            marker="." if delay_ps.size == 1 else None,
            label="Without the gate",
        )
    left.plot(
        frequency_ghz, delay_ps, color=COLORS[0], label="Gated", marker="." if delay_ps.size < 30 else None
    )
    _hatch_edges(left, result)
    left.set(xlabel="Frequency (GHz)", ylabel=f"{_delay_label(result)} (ps)", title=shown_direction(result))
    at_least(left, 2)
    if "ungated_delay_s" in result:
        low, high = left.get_ylim()
        left.set_ylim(low, high + 0.15 * (high - low))
        left.legend(fontsize=7.5, frameon=True, loc="upper center", ncols=3, columnspacing=1)
    if "impulse_db" in result:
        _draw_impulse_response(right, result)
    else:
        right.remove()


def _draw_impulse_response(axes: Axes, result: xr.Dataset) -> None:
    delay_ps = result["delay_s"].values * 1e12
    axes.plot(delay_ps, result["impulse_db"].values, color=COLORS[0], linewidth=1, label="Impulse response")
    if "gate" in result:
        gate_db = np.maximum(decibels(result["gate"].values ** 2), -200)
        axes.plot(delay_ps, gate_db, color=COLORS[1], label="Gate")
        axes.fill_between(delay_ps, -200, gate_db, color=COLORS[1], alpha=0.1, linewidth=0)
        axes.legend(fontsize=8, loc="upper right")
    axes.set(
        xlabel="Delay (ps)",
        ylabel="Impulse response (dB)",
        xlim=delay_ps[[0, -1]],
        ylim=(-80, 3),
        title=shown_direction(result),
    )


def planes_of(result: xr.Dataset, chosen: Mask | None = None) -> dict[float, tuple[Real, NDArray[np.intp]]]:
    """At most two planes through the axis, each with its signed θ and the directions' indices."""
    theta, phi = result["theta_deg"].values, result["phi_deg"].values
    chosen = np.ones(theta.size, bool) if chosen is None else chosen
    found = np.unique(phi[chosen & (theta != 0)] % 180)
    principal = [plane for plane in (0, 90) if plane in found]
    planes = {}
    for plane in principal or found[:1]:
        index = np.flatnonzero(chosen & np.isclose((phi - plane + 90) % 180, 90))
        signed = theta[index] * np.where(np.isclose((phi[index] - plane + 90) % 360, 90), 1, -1)
        signed, first = np.unique(signed, return_index=True)
        planes[float(plane)] = signed, index[first]
    return planes


def draw_delay_by_angle(figure: FigureBase, result: xr.Dataset) -> None:
    planes = planes_of(result)
    delay_ps = result["group_delay_s"].values * 1e12
    inner = delay_ps[:, result["band_edge"].values == 0]
    known = inner[~np.isnan(inner)] if not np.isnan(inner).all() else np.nan_to_num(delay_ps)
    low, high = np.percentile(known, (1, 99))
    pad = max(1 - (high - low), 0) / 2
    panels = figure.subplots(1, len(planes), sharey=True, squeeze=False)[0]
    for axes, (plane, (theta_deg, index)) in zip(panels, planes.items(), strict=True):
        for part in np.split(np.arange(index.size), np.flatnonzero(is_hole(np.diff(theta_deg))) + 1):
            drawn = axes.pcolormesh(
                theta_deg[part],
                result["frequency_hz"].values / 1e9,
                delay_ps[index[part]].T,
                vmin=low - pad,
                vmax=high + pad,
                rasterized=True,
            )
        axes.set(title=f"φ = {plane:g}°", xlabel=f"θ (°), negative towards φ = {plane + 180:g}°")
        axes.grid(visible=False)
        reach_deg = max(np.abs(theta_deg).max(), 1)
        axes.set_xlim(-reach_deg if theta_deg[0] < 0 else 0, reach_deg)
        edge = result["band_edge"].values == 1
        if edge.any():
            frequency_ghz = result["frequency_hz"].values / 1e9
            axes.fill_betweenx(frequency_ghz, *axes.get_xlim(), where=edge, **HATCH)
        for span in shadows_deg(result, plane):
            axes.axvspan(*span, **HATCH)
    panels[0].set_ylabel("Frequency (GHz)")
    figure.colorbar(drawn, ax=list(panels), label=f"{_delay_label(result)} (ps)", extend="both")


def draw_delay_cuts(figure: FigureBase, result: xr.Dataset) -> None:
    """The group delay over angle, at the result's only frequency."""
    planes = planes_of(result)
    delay_ps = result["group_delay_s"].values[:, 0] * 1e12
    panels = figure.subplots(1, len(planes), sharey=True, squeeze=False)[0]
    for axes, (plane, (theta_deg, index)) in zip(panels, planes.items(), strict=True):
        curve(axes, theta_deg, delay_ps[index], COLORS[0])
        axes.set(title=f"φ = {plane:g}°", xlabel=f"θ (°), negative towards φ = {plane + 180:g}°")
        for span in shadows_deg(result, plane):
            axes.axvspan(*span, **HATCH)
    panels[0].set_ylabel(f"{_delay_label(result)} (ps)")
    at_least(panels[0], 2)
    label = shown_frequencies(result)[0]
    if result["band_edge"].any():
        label += ", in the gate's edge zone"
    legend(figure, {label: COLORS[0]})


def draw_spread(figure: FigureBase, result: xr.Dataset) -> None:
    """The standard deviations over angle in each plane, of the polarisation that is strong there."""
    polarizations = result["polarization"].values
    level_db = result["level_db"].values.max(axis=1)
    styles: dict[str, str] = {}
    panels = figure.subplots(1, 2)
    for polarization in np.unique(polarizations):
        for plane, (theta_deg, index) in planes_of(result, polarizations == polarization).items():
            if level_db[index].max() < level_db.max() - 20:
                continue
            name = f"φ = {plane:g}°, {polarization} polarisation" if polarization else f"φ = {plane:g}°"
            styles[name] = _LINE_STYLES[len(styles) % len(_LINE_STYLES)]
            for axes, key in zip(panels, ("direction_phase_std_deg", "direction_level_std_db"), strict=True):
                for color, i in zip(COLORS, shown_frequencies(result), strict=False):
                    curve(axes, theta_deg, result[key].values[index, i], color, styles[name])
    for axes, label in zip(panels, ("phase (°)", "level (dB)"), strict=True):
        axes.set(
            xlabel="θ (°)", ylabel=f"Standard deviation of the {label}", ylim=(0, 1.15 * axes.get_ylim()[1])
        )
    legend(figure, frequency_colors(result), styles)


def draw_drift(figure: FigureBase, result: xr.Dataset) -> None:
    time_min = result["visit_time_s"].values / 60
    time, unit = (time_min / 60, "h") if time_min.max() > 180 else (time_min, "min")
    style = ".-" if time.size <= _MOST_DOTS else "-"
    keys = (("visit_level_db", "Level (dB)", 0.1), ("visit_phase_deg", "Phase (°)", 2))
    for axes, (name, label, span) in zip(figure.subplots(1, 2), keys, strict=True):
        for color, i in zip(COLORS, shown_frequencies(result), strict=False):
            axes.plot(time, result[name].values[:, i], style, color=color, markersize=3, linewidth=0.8)
        axes.set(xlabel=f"Time into the run ({unit})", ylabel=label, xlim=(0, None))
        at_least(axes, span)
    legend(figure, frequency_colors(result))


def draw_matching(figure: FigureBase, result: xr.Dataset) -> None:
    with_phase = "s11_re" in result
    widths = (1.6, 1) if with_phase else (1.6,)
    axes, *chart = figure.subplots(1, len(widths), width_ratios=widths, squeeze=False)[0]
    frequency_ghz = result["frequency_hz"].values / 1e9
    s11_db = -result["return_loss_db"].values
    axes.plot(frequency_ghz, s11_db, color=COLORS[0], marker="." if s11_db.size < 30 else None, label="|S11|")
    if "s21_db" in result and result["s21_db"].max() > -40:
        axes.plot(frequency_ghz, result["s21_db"], color=COLORS[1], label="|S21|")
    axes.axhline(-result.attrs["limit_db"], color="#444444", linewidth=0.8, linestyle=":")
    for i, band in enumerate(
        zip(result["band_low_hz"].values / 1e9, result["band_high_hz"].values / 1e9, strict=True)
    ):
        axes.axvspan(*band, color=COLORS[2], alpha=0.12, linewidth=0, label="Matched" if i == 0 else None)
    low, high = axes.get_ylim()
    axes.set(xlabel="Frequency (GHz)", ylabel="Level (dB)", ylim=(max(min(low, -20), -70), max(high, 0)))
    axes.legend(fontsize=8)
    if with_phase:
        _smith_chart(chart[0], result)


def _smith_grid(axes: Axes) -> None:
    """The circles of a Smith chart. Impedances are relative to that of the line."""
    along = np.append(0, np.geomspace(0.01, 300, 200))
    for value in (0.2, 0.5, 1, 2, 5):
        for z in (value + 1j * np.append(-along[::-1], along), along + 1j * value, along - 1j * value):
            axes.plot(((z - 1) / (z + 1)).real, ((z - 1) / (z + 1)).imag, color="#cccccc", linewidth=0.6)
        axes.text((value - 1) / (value + 1), 0.02, f"{value:g}", fontsize=6.5, color="#666666", ha="right")
        for sign, mark in ((1, "+"), (-1, "−")):
            rim = 1.11 * (1j * sign * value - 1) / (1j * sign * value + 1)
            axes.text(
                rim.real,
                rim.imag,
                f"{mark}{value:g}j",
                fontsize=6.5,
                color="#666666",
                ha="center",
                va="center",
            )
    axes.plot((-1, 1), (0, 0), color="#cccccc", linewidth=0.6)
    axes.add_patch(Circle((0, 0), 1, fill=False, color="#444444", linewidth=0.8))


def _smith_chart(axes: Axes, result: xr.Dataset) -> None:
    """S11 with the matched region, and marks at the band's ends and at the best match."""
    _smith_grid(axes)
    axes.add_patch(
        Circle((0, 0), 10 ** (-result.attrs["limit_db"] / 20), color=COLORS[2], alpha=0.12, linewidth=0)
    )
    x, y = result["s11_re"].values, result["s11_im"].values
    axes.plot(x, y, color=COLORS[0])
    frequency_hz = result["frequency_hz"].values
    best = np.flatnonzero(frequency_hz == float(result["best_match_hz"]))
    marked = {0: ""} | dict.fromkeys(best.tolist(), "best, ")
    marked.setdefault(x.size - 1, "")
    for marker, color, (i, note) in zip("oDs", COLORS[1:], marked.items(), strict=False):
        axes.plot(
            x[i], y[i], marker, color=color, markersize=4, label=f"{note}{frequency_hz[i] / 1e9:.4g} GHz"
        )
    axes.set(aspect=1, xlim=(-1.2, 1.2), ylim=(-1.2, 1.2))
    axes.set_axis_off()
    axes.legend(
        fontsize=7.5, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3, columnspacing=0.5, handletextpad=0
    )


def draw_budget(figure: FigureBase, result: xr.Dataset, name: str) -> None:
    """The result over frequency, beside the terms at their largest in the band."""
    left, right = figure.subplots(1, 2, width_ratios=(1.3, 1))
    sources = result["level_source"] if name == "level" else sources_of_budget(result, name)
    assert sources is not None
    interval = "± 95 % at least" if "unknown" in sources else "± 95 %"
    if name != "level":
        title = "Gain on the axis" if name == "gain" else "Gain at the peak"
        key = name.replace("gain", "realized_gain_dbi")
        trend(left, result, result[key].attrs["long_name"], [key])
        left.set_title(f"{title}, {interval}")
        terms_db = result[f"{name}_term_db"].values
    else:
        names = [str(key) for key in result.data_vars if str(key).startswith("level_expanded")]
        trend(
            left,
            result,
            f"Level, {interval}",
            [key for key in names if result[key].notnull().any()] or names[:1],
        )
        terms_db = result["level_term_db"].sel(below_peak_db=10).values
        title = "Level at -10 dB"
    largest_db = np.nan_to_num(terms_db).max(axis=1)
    right.bar_label(
        right.barh(result["term"].values, largest_db, color=COLORS[0]), sources.values, padding=3, fontsize=8
    )
    right.set(
        xlabel="Largest standard uncertainty (dB)", title=title, xlim=(0, max(1.4 * largest_db.max(), 0.01))
    )
    right.locator_params(axis="x", nbins=5)
    right.invert_yaxis()
    right.grid(visible=False)
