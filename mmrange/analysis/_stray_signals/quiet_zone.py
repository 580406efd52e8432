"""A probed quiet zone: its ripple, its plane-wave spectrum, its strays in focus, and what they do to a pattern."""

import itertools
import math
from typing import Any

import numpy as np
import xarray as xr

from mmrange.analysis._catalogue.description import Analysis
from mmrange.analysis._catalogue.panels import Special
from mmrange.analysis._catalogue.parameter import quantity
from mmrange.analysis._catalogue.shared import theta_max
from mmrange.analysis._result import DB_PER_NEPER, Complex, Real, column, decibels, figure, new_result
from mmrange.analysis._stray_signals.probed_field import direct_wave, hann, probed_field
from mmrange.data._errors import InputError
from mmrange.data._units import SPEED_OF_LIGHT

_USUAL_REACH_DEG = 15.0
_MOST_STRAYS = 8
_CLEAR_DB, _SPAN_DB = (
    13.0,
    25.0,
)  # a listed stray stands this far above the image's floor, and near the strongest
_MOST_PIXELS = 1500, 41


def quiet_zone(
    measurement: xr.Dataset,
    *,
    theta_max_deg: float | None = None,
    span_m: float | None = None,
    antenna_size_m: float | None = None,
    edge_taper_db: float = 12.0,
) -> xr.Dataset:
    """Levels are against the direct wave. The strays are focused at the middle frequency.

    `span_m` limits the spectrum to the middle of the scan. The pattern error is that of an aperture `antenna_size_m`
    across, by default half the scan, with a Gaussian taper.
    """
    warnings = list[str]()
    x_m, field = probed_field(measurement, warnings)
    k, length_m = 2 * math.pi * measurement["frequency_hz"].values / SPEED_OF_LIGHT, float(np.ptp(x_m))
    x_m, centre, step_m = x_m - (x_m[0] + x_m[-1]) / 2, k.size // 2, float(np.diff(x_m).max())
    span_m, size_m = (
        length_m if span_m is None else span_m,
        length_m / 2 if antenna_size_m is None else antenna_size_m,
    )
    if step_m > length_m / 15:
        raise InputError(f"The field has a gap of {step_m * 1000.0:.3g} mm", remedy="probe it in even steps")
    for option, value in (("--span", span_m), ("--antenna-size", size_m)):
        if not 7 * step_m <= value <= length_m + step_m:
            raise InputError(
                f"{option} must be from {7 * step_m * 1000.0:g} mm to the scan's {length_m * 1000.0:g} mm",
                remedy="give its unit",
            )
    clear_deg = math.degrees(math.asin(min(math.pi / k.max() / step_m, 1)))
    if not (0 < (90 if theta_max_deg is None else theta_max_deg) <= 90 and abs(edge_taper_db) <= 100):
        raise InputError(
            "--theta-max lies from 0 to 90°, and --edge-taper within 100 dB", remedy="correct it"
        )

    tilt, direct = np.transpose([direct_wave(x_m, each, at) for each, at in zip(field.T, k, strict=True)])
    level, wave = field / direct, np.exp(1j * np.outer(x_m, k * tilt.real))
    strays = level - wave * _smooth(x_m, level / wave)
    needed_deg = _reach_deg(x_m, strays[:, centre], k[centre], clear_deg)
    reach_deg = (
        min(max(_USUAL_REACH_DEG, needed_deg + 3), clear_deg) if theta_max_deg is None else theta_max_deg
    )
    if needed_deg > reach_deg:
        warnings.append(
            f"Strays come from as far as {needed_deg:.0f}°, and may be listed wrongly; widen --theta-max."
        )
    if clear_deg < max(reach_deg, 60):
        warnings.append(
            f"With steps of {step_m * 1e3:.3g} mm, a stray from beyond {clear_deg:.3g}° shows at a wrong angle."
        )
    cells = math.sin(math.radians(reach_deg)) * length_m * k.max() / (2 * math.pi)
    theta_deg = np.linspace(-reach_deg, reach_deg, 2 * int(np.clip(6 * cells, 100, _MOST_PIXELS[0] / 2)) + 1)
    near, inside = np.abs(x_m) <= span_m / 2 + 1e-9, np.abs(x_m) <= size_m / 2 + 1e-9
    taper = 10 ** (-abs(edge_taper_db) / 20 * (2 * x_m[inside] / size_m) ** 2) * np.gradient(x_m)[inside]
    taper /= taper.sum()
    flat = (level * wave.conj())[inside]
    flat *= np.exp(-1j * np.angle(taper @ flat))
    spectrum_db, error_db, true_db = (
        decibels(np.abs(_transform(x_m[part], values, k, theta_deg)) ** 2)
        for part, values in (
            (near, hann(x_m[near])[:, None] * strays[near]),
            (inside, taper[:, None] * (flat - taper @ flat)),
            (inside, taper[:, None] + 0 * flat),
        )
    )
    variables: dict[str, Any] = _ripple(x_m, level * wave.conj()) | {
        "tilt_deg": figure(np.degrees(np.arcsin(tilt.real.clip(-1, 1))), "Tilt", "deg"),
        "spectrum_peak_db": figure(spectrum_db.max(axis=0), "Spectrum, largest", "dB"),
        "pattern_error_rms_db": figure(
            decibels(np.mean(10 ** (error_db / 10), axis=0)), "Pattern error, rms", "dB"
        ),
        "pattern_error_peak_db": figure(error_db.max(axis=0), "Pattern error, largest", "dB"),
        "angle_deg": theta_deg,
        "spectrum_db": (("angle_deg", "frequency_hz"), spectrum_db),
        "true_pattern_db": (("angle_deg", "frequency_hz"), true_db),
        "pattern_error_db": (("angle_deg", "frequency_hz"), error_db),
    }
    variables |= _focused(x_m, strays[:, centre], k[centre], theta_deg, float(tilt[centre].real))
    far_m = span_m**2 * k[centre] / math.pi
    if (variables["stray_distance_m"].values < far_m).any():
        nearest_m = float(np.nanmin(variables["stray_distance_m"].values))
        warnings.append(
            f"The spectrum smears strays that are nearer than {far_m:.3g} m, and reads them too low; --span "
            f'"{math.sqrt(nearest_m * math.pi / k[centre]) * 1e3:.0f} mm" avoids that. The list of strays is focused.'
        )
    attrs = {"antenna_size_m": size_m, "edge_taper_db": abs(edge_taper_db), "span_m": span_m}
    return new_result("quiet-zone", measurement, variables, attrs, warnings)


def _smooth(x_m: Real, level: Complex) -> Complex:
    """The direct wave's own taper and curvature, which are no strays."""
    powers, weights = np.vander(x_m / x_m[-1], 5), np.sqrt(hann(x_m) + 0.02 / x_m.size)[:, None]
    logarithm = np.log(np.abs(level) + 1e-30) + 1j * np.unwrap(np.angle(level), axis=0)
    smooth: Complex = np.exp(powers @ np.linalg.lstsq(powers * weights, logarithm * weights)[0])
    return smooth


def _reach_deg(x_m: Real, strays: Complex, k: float, clear_deg: float) -> float:
    """The widest angle from which a strong stray comes."""
    sine = np.linspace(-1, 1, 4 * min(x_m.size, 500)) * math.sin(math.radians(clear_deg))
    power = np.abs(np.exp(-1j * k * np.outer(sine, x_m)) @ (hann(x_m) * strays)) ** 2
    strong = power > max(power.max() / 20, 30 * np.median(power), 1e-7)
    return math.degrees(math.asin(np.abs(sine[strong]).max(initial=0)))


def _transform(x_m: Real, values: Complex, k: Real, theta_deg: Real) -> Complex:
    path_m = np.outer(np.sin(np.radians(theta_deg)), x_m)
    return np.column_stack([np.exp(-1j * at * path_m) @ each for each, at in zip(values.T, k, strict=True)])


def _ripple(x_m: Real, level: Complex) -> dict[str, Any]:
    """Peak to peak. The taper is that of the best parabola through the level, and the level's ripple what is left."""
    level_db, phase_deg = (
        DB_PER_NEPER * np.log(np.abs(level) + 1e-30),
        np.degrees(np.unwrap(np.angle(level), axis=0)),
    )
    powers = np.vander(x_m / x_m[-1], 3)
    smooth_db = powers @ np.linalg.lstsq(powers, level_db)[0]
    return {
        "taper_db": figure(np.ptp(smooth_db, axis=0), "Taper", "dB"),
        "level_ripple_db": figure(np.ptp(level_db - smooth_db, axis=0), "Level ripple", "dB"),
        "phase_ripple_deg": figure(np.ptp(phase_deg, axis=0), "Phase ripple", "deg"),
        "place_m": x_m,
        "field_db": (("place_m", "frequency_hz"), level_db),
        "field_deg": (("place_m", "frequency_hz"), phase_deg),
    }


def _from_point(x_m: Real, k: float, theta_deg: Real, nearness: Real) -> Complex:
    """The wave along x from each point, whose distance is 1 / nearness. Zero gives a plane wave."""
    sine, nearness = np.sin(np.radians(theta_deg))[..., None], nearness[..., None]
    ahead = x_m * (x_m * nearness - 2 * sine)
    wave: Complex = np.exp(-1j * k * ahead / (1 + np.sqrt(1 + ahead * nearness)))
    return wave


def _focused(x_m: Real, strays: Complex, k: float, theta_deg: Real, tilt: float) -> dict[str, Any]:
    """The image; and its peaks, each taken out of the field before the next is looked for."""
    window, length_m = hann(x_m), float(np.ptp(x_m))
    nearness = np.linspace(0, 1 / (3 * length_m), int(np.clip(k * length_m / 30, 6, _MOST_PIXELS[1])))
    waves = np.array(
        [_from_point(x_m, k, theta_deg, np.array(each)).conj() for each in nearness], np.complex64
    )
    beside = (
        np.abs(np.sin(np.radians(theta_deg)) - tilt) * length_m * k > 4 * math.pi
    )  # the direct wave's own lobe
    image = waves @ (window * strays).astype(np.complex64)
    left, found = image, list[tuple[float, float, float]]()
    for _ in range(_MOST_STRAYS * int(beside.any())):
        power = np.abs(left) ** 2 * beside
        row, place = np.unravel_index(power.argmax(), power.shape)
        best, steps = (
            np.array([theta_deg[place], nearness[row]]),
            np.array([theta_deg[1] - theta_deg[0], nearness[1]]),
        )
        for _ in range(5):
            near = best + steps * np.array(list(itertools.product(np.linspace(-1, 1, 5), repeat=2)))
            near[:, 1] = near[:, 1].clip(0)
            amounts = (each := _from_point(x_m, k, near[:, 0], near[:, 1])).conj() @ (window * strays)
            best, steps = near[top := np.abs(amounts).argmax()], steps / 2.5
        level_db = float(decibels(abs(amounts[top]) ** 2))
        floor_db = float(decibels(np.median(power[:, beside]))) + _CLEAR_DB
        if level_db < max(floor_db, found[0][2] - _SPAN_DB if found else -70):
            break
        # A curvature of under a radian over the scan tells no distance.
        found.append((best[0], 1 / best[1] if k * length_m**2 / 8 * best[1] > 1 else math.nan, level_db))
        strays = strays - amounts[top] * each[top]
        left = waves @ (window * strays).astype(np.complex64)
    angles_deg, distances_m, levels_db = np.reshape(found, (-1, 3)).T
    return {
        "nearness_per_m": nearness,
        "focused_db": (("nearness_per_m", "angle_deg"), decibels(np.abs(image).astype(float) ** 2)),
        "stray_theta_deg": column("stray", angles_deg, "θ", "deg"),
        "stray_distance_m": column("stray", distances_m, "Distance", "m"),
        "stray_level_db": column("stray", levels_db, "Level", "dB"),
    }


QUIET_ZONE = Analysis(
    name="quiet-zone",
    function=quiet_zone,
    title="Quiet zone",
    summary="From a probed field: ripple, plane-wave spectrum, the strays' positions, and the pattern error "
    "to expect.",
    own=(
        theta_max("Look for strays within this angle.", default=f"{_USUAL_REACH_DEG:g}, or as needed"),
        quantity(
            "span_m", "--span", "m", "Take the spectrum from this much of the scan's middle.", default="all"
        ),
        quantity("antenna_size_m", "--antenna-size", "m", "For the pattern error.", default="half the scan"),
        quantity("edge_taper_db", "--edge-taper", "dB", "That antenna's."),
    ),
    scan_kind="quiet-zone",
    figures=(
        "taper_db",
        "level_ripple_db",
        "phase_ripple_deg",
        "tilt_deg",
        "spectrum_peak_db",
        "pattern_error_rms_db",
        "pattern_error_peak_db",
    ),
    arrays=(
        "stray_theta_deg",
        "stray_distance_m",
        "stray_level_db",
        "angle_deg",
        "spectrum_db",
        "pattern_error_db",
    ),
    in_report=lambda subject: subject.is_probed_field,
    judges_range=True,
    asked_by=("span_m",),
    panels=(Special("quiet-zone"),),
)
