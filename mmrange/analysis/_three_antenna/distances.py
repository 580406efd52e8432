"""How far apart the antennas of each pair stand, and whether that is far enough for Friis's formula."""

import contextlib
import json
import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from mmrange.analysis._field import tolerances
from mmrange.analysis._field.noise import even_step_hz
from mmrange.analysis._result import DB_PER_NEPER, Real, where
from mmrange.analysis._three_antenna.links import GAINS, Link
from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, note, warning
from mmrange.data._units import SPEED_OF_LIGHT
from mmrange.data._wording import option, typed_or_python

_LONGEST_M = 20.0
_AT_THE_ORIGIN = 0.01
"""How far the stage may stand from the range's origin, as a share of the radius."""
_EFFICIENCY = 0.8
"""Of the aperture that a gain implies. Few antennas do better, so a pair in its far field gets no warning."""
_OWN_LENGTHS_M = 0.1
_OWN_WAVELENGTHS = 24
"""The path within two antennas, beyond their flares, that is no cause for doubt: the longer of these two."""
_UNAMBIGUOUS_M = 0.3
"""A frequency step must tell a path this much longer than the distance from a shorter one."""


def lengths_m(given: ArrayLike, count: int, keyword: str) -> list[float]:
    """One length for each of `count` pairs or antennas, from one for all or one for each."""
    try:
        values = np.ravel(np.asarray(given, float))
    except (TypeError, ValueError):
        values = np.full(1, np.nan)
    if values.size not in (1, count):
        remedy = "give one" if count == 1 else f"give one for all, or {count}"
        raise InputError(f"{option(keyword)} has {values.size} values", remedy=remedy, key=keyword)
    if not ((values > 0) & (values < _LONGEST_M)).all():
        raise InputError(
            f"{option(keyword)} must lie between 0 and {_LONGEST_M:g} m",
            remedy=typed_or_python('give it with its unit, like "5 mm"', "give it in metres, like 5e-3"),
            key=keyword,
        )
    return [float(value) for value in np.broadcast_to(values, count)]


def distance_of_run_m(pair: Link) -> float:
    """A pattern's radius, if that is the distance between its antennas."""
    remedy = f"give {option('distance_m')}"
    radius_m = pair.measurement.attrs.get("radius_m")
    if not radius_m:
        raise InputError(
            f"{pair.source} does not say how far apart the antennas were", remedy=remedy, key="distance_m"
        )
    aside_m = _stage_offset_m(pair)
    if aside_m > _AT_THE_ORIGIN * radius_m:
        raise InputError(
            f"In {pair.source} the stage stood {aside_m * 1e3:.3g} mm from the range's origin, so the radius of "
            f"{radius_m * 1e3:g} mm may not be the antennas' distance",
            remedy=remedy,
            key="distance_m",
        )
    return float(radius_m)


def _stage_offset_m(pair: Link) -> float:
    """Zero if the file does not say, or if the stage carries a wafer probe and not the antenna."""
    measurement = pair.measurement
    if measurement.attrs.get("feed") != "probe":
        with contextlib.suppress(KeyError, ValueError, TypeError):
            origin = json.loads(measurement.attrs["range_json"])["origin"]
            return math.hypot(*(measurement[f"{axis}_m"].values[0] - origin[axis] for axis in "xyz"))
    return 0.0


def check_geometry(
    pairs: Sequence[Link],
    thru: Link | None,
    distances_m: Sequence[float],
    gains_dbi: Mapping[str, Real],
    sizes_m: Mapping[str, float],
) -> list[Finding]:
    """Hold each pair's distance against its antennas' sizes and against its measured delay.

    `gains_dbi` and `sizes_m` are by an antenna's letter. Where no size is known, the gain implies one.
    """
    frequency_hz = pairs[0].measurement["frequency_hz"].values
    wavelength_m = SPEED_OF_LIGHT / frequency_hz
    # A run's radius holds the antenna on its stage, which is the first of the pair.
    of_runs_m = {
        pair.name[0]: 2 * pair.measurement.attrs["antenna_radius_m"]
        for pair in pairs
        if "antenna_radius_m" in pair.measurement.attrs
    }
    known_m = {**of_runs_m, **sizes_m}
    diameters_m = {
        letter: np.full(frequency_hz.size, known_m[letter])
        if letter in known_m
        else wavelength_m / math.pi * np.sqrt(10 ** (gain_dbi / 10) / _EFFICIENCY)
        for letter, gain_dbi in gains_dbi.items()
    }
    findings = []
    for pair, distance_m in zip(pairs, distances_m, strict=True):
        first_m, second_m = (diameters_m[letter] for letter in pair.name)
        findings += _check_far_field(pair, distance_m, 2 * (first_m + second_m) ** 2 / wavelength_m)
        flares_m = np.nan_to_num((first_m**2 + second_m**2) / wavelength_m).max()
        own_m = flares_m + max(_OWN_LENGTHS_M, _OWN_WAVELENGTHS * float(np.max(wavelength_m)))
        findings += _check_path(pair, _path_m(pair, thru, distance_m), distance_m, own_m)
    if implied := [letter for letter in gains_dbi if letter not in known_m]:
        message = (
            f"The far field is judged as if each of {', '.join(implied)} were a round aperture with its gain. A long "
            f"or inefficient antenna is larger, and then reads low; give {option('antenna_sizes_m')}, or see that "
            "the gains stay the same at twice the distance."
        )
        findings.append(note("size-from-gain", message, GAINS))
    message = (
        "Each distance is taken to be that between the phase centres. An antenna whose centre lies 1 mm further "
        f"back, as a horn's does behind its aperture, reads {DB_PER_NEPER * 1e-3 / min(distances_m):.2g} dB low; "
        f"{option('distance_m')} takes a value for each pair."
    )
    return [*findings, note("distance-between-phase-centers", message, GAINS)]


def _check_far_field(pair: Link, distance_m: float, far_m: Real) -> list[Finding]:
    near = far_m > distance_m
    if not near.any():
        return []
    message = (
        f"{pair.name}: {distance_m * 1e3:.4g} mm is inside the pair's far-field distance 2(D1 + D2)²/λ"
        f"{where(pair.measurement['frequency_hz'].values, near)}, which reaches {far_m[near].max() * 1e3:.0f} mm, "
        "so its level is too low; move the antennas further apart."
    )
    return [warning("near-field", message, GAINS)]


def _path_m(pair: Link, thru: Link | None, distance_m: float) -> float | None:
    """The length of air that has the pair's delay against the thru. None if the sweep cannot tell."""
    step_hz = even_step_hz(pair.measurement["frequency_hz"].values)
    if not step_hz or pair.trace is None:
        return None
    ambiguity_m = SPEED_OF_LIGHT / abs(step_hz)
    if ambiguity_m < distance_m + _UNAMBIGUOUS_M:
        return None
    trace = pair.trace
    if thru:
        if thru.trace is None:
            return None
        trace = trace * thru.trace.conj()
    turns = trace[1:] * trace[:-1].conj()
    if not abs(turns.sum()) > 0.9 * np.abs(turns).sum():
        return None
    path_m = float(-np.angle(turns.sum()) / (2 * math.pi) * SPEED_OF_LIGHT / step_hz)
    # A phase that does not turn at all is that of a file which was written from levels alone.
    return path_m % ambiguity_m if abs(path_m) > 1e-4 else None


def _check_path(pair: Link, path_m: float | None, distance_m: float, own_m: float) -> list[Finding]:
    """The antennas lengthen the path by their own, and nothing shortens it."""
    allowed = 10 ** (tolerances.LEVEL_DB / 20)
    if path_m is None or distance_m / allowed < path_m < distance_m * allowed + own_m:
        return []
    message = (
        f"{pair.name}: The delay is that of {path_m * 1e3:.0f} mm of air, and the distance is taken as "
        f"{distance_m * 1e3:.4g} mm. Check {option('distance_m')}, that the thru or the calibration holds the same "
        "waveguides and cables, and that the converters do not mirror the phase."
    )
    return [warning("distance-against-delay", message, GAINS)]
