"""A probed quiet zone: its ripple, its plane-wave spectrum, its strays in focus, and what they do to a pattern."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mmrange.analysis._catalogue.description import Analysis
from mmrange.analysis._catalogue.panels import Special
from mmrange.analysis._catalogue.parameter import quantity
from mmrange.analysis._catalogue.shared import theta_max
from mmrange.analysis._result import DB_PER_NEPER, Complex, Real, column, decibels, figure, new_result
from mmrange.analysis._stray_signals.probed_field import direct_wave, hann, probed_field
from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, note, warning
from mmrange.data._units import SPEED_OF_LIGHT
from mmrange.data._wording import option, typed_or_python

_USUAL_REACH_DEG = 15.0
_MOST_STRAYS = 8
_CLEAR_DB = 13.0  # a listed stray stands this far above the image's floor
_SPAN_DB = 25.0  # and lies within this of the strongest
_MOST_ANGLES = 1500
_MOST_DISTANCES = 41
_SPECTRUM_FIGURES = ("spectrum_*", "stray_*")


class _Stray(NamedTuple):
    theta_deg: float
    distance_m: float
    level_db: float


def quiet_zone(
    measurement: xr.Dataset,
    *,
    theta_max_deg: float | None = None,
    span_m: float | None = None,
    antenna_size_m: float | None = None,
    edge_taper_db: float = 12.0,
) -> xr.Dataset:
    """Judge a quiet zone from the field that was probed along a line through it.

    Levels are against the direct wave. The strays are focused at the middle frequency.

    Parameters
    ----------
    measurement : xarray.Dataset
        A scan of kind "quiet-zone", or `s21` with phase at 16 or more values of `x_m` with the angles fixed.
    theta_max_deg : float, optional
        Look for strays within this angle. By default 15°, or as far as they come from.
    span_m : float, optional
        Take the spectrum from this many metres of the scan's middle. By default all of it.
    antenna_size_m : float, optional
        The width in metres of the aperture whose pattern error is predicted. By default half the scan.
    edge_taper_db : float, default 12
        That aperture's Gaussian taper at its edge.

    Returns
    -------
    xarray.Dataset
        Over frequency: `taper_db`, `level_ripple_db` and `phase_ripple_deg` (peak to peak), `tilt_deg`,
        `spectrum_peak_db`, `pattern_error_rms_db` and `pattern_error_peak_db`. Over `angle_deg` too: `spectrum_db` and
        `pattern_error_db`. For each stray: `stray_theta_deg`, `stray_level_db` and `stray_distance_m`, which is NaN
        if it is too far to tell.

    Raises
    ------
    InputError
        If the measurement is no probed field or has a gap, or a length does not fit the scan.

    Examples
    --------
    >>> result = analysis.quiet_zone(mmrange.load("probed.mmrun"), antenna_size_m=0.076)
    >>> result["stray_theta_deg"].values
    """
    findings: list[Finding] = []
    x_m, field = probed_field(measurement, findings)
    k = 2 * math.pi * measurement["frequency_hz"].values / SPEED_OF_LIGHT
    length_m = float(np.ptp(x_m))
    x_m, centre, step_m = x_m - (x_m[0] + x_m[-1]) / 2, k.size // 2, float(np.diff(x_m).max())
    span_m = length_m if span_m is None else span_m
    size_m = length_m / 2 if antenna_size_m is None else antenna_size_m
    _check_lengths(step_m, length_m, {"span_m": span_m, "antenna_size_m": size_m})
    if not ((theta_max_deg is None or 0 < theta_max_deg <= 90) and abs(edge_taper_db) <= 100):
        raise InputError(
            f"{option('theta_max_deg')} lies from 0 to 90°, and {option('edge_taper_db')} within 100 dB",
            remedy="correct it",
        )
    unaliased_deg = math.degrees(math.asin(min(math.pi / k.max() / step_m, 1)))

    tilt, direct = np.transpose(
        [direct_wave(x_m, values, wavenumber) for values, wavenumber in zip(field.T, k, strict=True)]
    )
    level = field / direct
    wave = np.exp(1j * np.outer(x_m, k * tilt.real))
    strays = level - wave * _smooth(x_m, level / wave)
    needed_deg = _reach_deg(x_m, strays[:, centre], k[centre], unaliased_deg)
    reach_deg = (
        min(max(_USUAL_REACH_DEG, needed_deg + 3), unaliased_deg) if theta_max_deg is None else theta_max_deg
    )
    if needed_deg > reach_deg:
        findings.append(
            warning(
                "strays-beyond-reach",
                f"Strays come from as far as {needed_deg:.0f}°, and may be listed wrongly; widen "
                f"{option('theta_max_deg')}.",
                (*_SPECTRUM_FIGURES, "pattern_error_*"),
            )
        )
    if unaliased_deg < max(reach_deg, 60):
        findings.append(
            note(
                "angle-aliasing",
                f"With steps of {step_m * 1e3:.3g} mm, a stray from beyond {unaliased_deg:.3g}° shows at a "
                "wrong angle.",
                _SPECTRUM_FIGURES,
            )
        )
    cells = math.sin(math.radians(reach_deg)) * length_m * k.max() / (2 * math.pi)
    theta_deg = np.linspace(-reach_deg, reach_deg, 2 * int(np.clip(6 * cells, 100, _MOST_ANGLES / 2)) + 1)
    in_span = np.abs(x_m) <= span_m / 2 + 1e-9
    spectrum_db = _spectrum_db(x_m[in_span], hann(x_m[in_span])[:, None] * strays[in_span], k, theta_deg)
    untilted = level * wave.conj()
    error_db, true_db = _pattern_error_db(x_m, untilted, size_m, edge_taper_db, k, theta_deg)
    variables: dict[str, Any] = _ripple(x_m, untilted) | {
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
        short_m = math.sqrt(nearest_m * math.pi / k[centre])
        shorter = option("span_m", f'"{short_m * 1e3:.0f} mm"', f"{short_m:.3f}")
        findings.append(
            warning(
                "near-strays-smeared",
                f"The spectrum smears strays that are nearer than {far_m:.3g} m, and reads them too low; {shorter} "
                "avoids that. The list of strays is focused.",
                ("spectrum_*",),
            )
        )
    attrs = {"antenna_size_m": size_m, "edge_taper_db": abs(edge_taper_db), "span_m": span_m}
    return new_result("quiet-zone", measurement, variables, attrs, findings)


def _check_lengths(step_m: float, length_m: float, parts_m: dict[str, float]) -> None:
    """Check that the scan has no gap, and holds the parts of it that the options name."""
    if step_m > length_m / 15:
        raise InputError(f"The field has a gap of {step_m * 1000.0:.3g} mm", remedy="probe it in even steps")
    for keyword, part_m in parts_m.items():
        if not 7 * step_m <= part_m <= length_m + step_m:
            raise InputError(
                f"{option(keyword)} must be from {7 * step_m * 1000.0:g} mm to the scan's {length_m * 1000.0:g} mm",
                remedy=typed_or_python("give its unit", "give it in metres"),
            )


def _pattern_error_db(
    x_m: Real, level: Complex, size_m: float, edge_taper_db: float, k: Real, theta_deg: Real
) -> tuple[Real, Real]:
    """The error that this field gives the pattern of a tapered aperture, and that aperture's true pattern."""
    inside = np.abs(x_m) <= size_m / 2 + 1e-9
    taper = 10 ** (-abs(edge_taper_db) / 20 * (2 * x_m[inside] / size_m) ** 2) * np.gradient(x_m)[inside]
    taper /= taper.sum()
    flat = level[inside]
    flat *= np.exp(-1j * np.angle(taper @ flat))
    error_db = _spectrum_db(x_m[inside], taper[:, None] * (flat - taper @ flat), k, theta_deg)
    true_db = _spectrum_db(x_m[inside], taper[:, None] + 0 * flat, k, theta_deg)
    return error_db, true_db


def _smooth(x_m: Real, level: Complex) -> Complex:
    """The direct wave's own taper and curvature, which are no strays."""
    powers = np.vander(x_m / x_m[-1], 5)
    weights = np.sqrt(hann(x_m) + 0.02 / x_m.size)[:, None]
    logarithm = np.log(np.abs(level) + 1e-30) + 1j * np.unwrap(np.angle(level), axis=0)
    smooth: Complex = np.exp(powers @ np.linalg.lstsq(powers * weights, logarithm * weights)[0])
    return smooth


def _reach_deg(x_m: Real, strays: Complex, k: float, unaliased_deg: float) -> float:
    """The widest angle from which a strong stray comes."""
    sine = np.linspace(-1, 1, 4 * min(x_m.size, 500)) * math.sin(math.radians(unaliased_deg))
    power = np.abs(np.exp(-1j * k * np.outer(sine, x_m)) @ (hann(x_m) * strays)) ** 2
    strong = power > max(power.max() / 20, 30 * np.median(power), 1e-7)
    return math.degrees(math.asin(np.abs(sine[strong]).max(initial=0)))


def _spectrum_db(x_m: Real, field: Complex, k: Real, theta_deg: Real) -> Real:
    """The plane-wave spectrum over (angle, frequency)."""
    path_m = np.outer(np.sin(np.radians(theta_deg)), x_m)
    columns = [
        np.exp(-1j * wavenumber * path_m) @ values for values, wavenumber in zip(field.T, k, strict=True)
    ]
    return decibels(np.abs(np.column_stack(columns)) ** 2)


def _ripple(x_m: Real, level: Complex) -> dict[str, Any]:
    """Taper and ripple, peak to peak. The taper is that of the best parabola, and the level's ripple what is left."""
    level_db = DB_PER_NEPER * np.log(np.abs(level) + 1e-30)
    phase_deg = np.degrees(np.unwrap(np.angle(level), axis=0))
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
    sine = np.sin(np.radians(theta_deg))[..., None]
    nearness = nearness[..., None]
    ahead = x_m * (x_m * nearness - 2 * sine)
    wave: Complex = np.exp(-1j * k * ahead / (1 + np.sqrt(1 + ahead * nearness)))
    return wave


def _refined(
    x_m: Real, windowed: Complex, k: float, best: Real, steps: Real
) -> tuple[Real, complex, Complex]:
    """A peak's (angle, nearness) on ever finer grids about `best`, with the amplitude and the wave from there."""
    for _ in range(5):
        tried = best + steps * np.array(list(itertools.product(np.linspace(-1, 1, 5), repeat=2)))
        tried[:, 1] = tried[:, 1].clip(0)
        waves = _from_point(x_m, k, tried[:, 0], tried[:, 1])
        amplitudes = waves.conj() @ windowed
        top = np.abs(amplitudes).argmax()
        best = tried[top]
        steps = steps / 2.5
    return best, amplitudes[top], waves[top]


def _focused(x_m: Real, strays: Complex, k: float, theta_deg: Real, tilt: float) -> dict[str, Any]:
    """The image; and its peaks, each taken out of the field before the next is looked for."""
    window = hann(x_m)
    length_m = float(np.ptp(x_m))
    nearness = np.linspace(0, 1 / (3 * length_m), int(np.clip(k * length_m / 30, 6, _MOST_DISTANCES)))
    waves = np.array(
        [_from_point(x_m, k, theta_deg, np.array(each)).conj() for each in nearness], np.complex64
    )
    # The direct wave's own lobe is left out.
    beside = np.abs(np.sin(np.radians(theta_deg)) - tilt) * length_m * k > 4 * math.pi
    image = waves @ (window * strays).astype(np.complex64)
    pixel = np.array([theta_deg[1] - theta_deg[0], nearness[1]])
    left = image
    found: list[_Stray] = []
    while beside.any() and len(found) < _MOST_STRAYS:
        power = np.abs(left) ** 2 * beside
        row, place = np.unravel_index(power.argmax(), power.shape)
        start = np.array([theta_deg[place], nearness[row]])
        (angle_deg, per_m), amplitude, wave = _refined(x_m, window * strays, k, start, pixel)
        level_db = float(decibels(abs(amplitude) ** 2))
        floor_db = float(decibels(np.median(power[:, beside]))) + _CLEAR_DB
        if level_db < max(floor_db, found[0].level_db - _SPAN_DB if found else -70):
            break
        # A curvature of under a radian over the scan tells no distance.
        distance_m = 1 / per_m if k * length_m**2 / 8 * per_m > 1 else math.nan
        found.append(_Stray(angle_deg, distance_m, level_db))
        strays = strays - amplitude * wave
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
        theta_max("Look for stray signals within this angle.", default=f"{_USUAL_REACH_DEG:g}, or as needed"),
        quantity(
            "span_m",
            "--span",
            "m",
            "Take the spectrum from this much of the scan's middle.",
            default="all",
            label="Length of scan used",
        ),
        quantity(
            "antenna_size_m",
            "--antenna-size",
            "m",
            "The size of the antenna for which the pattern error is estimated.",
            default="half the scan",
        ),
        quantity(
            "edge_taper_db",
            "--edge-taper",
            "dB",
            "The edge taper of the antenna for which the pattern error is estimated.",
        ),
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
