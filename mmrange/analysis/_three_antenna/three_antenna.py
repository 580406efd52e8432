"""Three antennas' gains from Friis's formula for each pair of them, with two like antennas as a special case."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from mmrange.analysis._catalogue.description import Analysis
from mmrange.analysis._catalogue.panels import OverFrequency
from mmrange.analysis._catalogue.parameter import Parameter, quantity
from mmrange.analysis._result import Real, decibels, figure, new_result, scalar, without_measurement
from mmrange.analysis._three_antenna.distances import check_geometry, distance_of_run_m, lengths_m
from mmrange.analysis._three_antenna.links import GAINS, THRU, Link, links_of
from mmrange.analysis._three_antenna.ripple import check_ripple, check_smoothing, smoothed, window_steps
from mmrange.analysis._three_antenna.signal_chain import transmissions_db
from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, note
from mmrange.data._history import (
    PreparationStep,
    add_steps,
    findings_of,
    is_simulated,
    steps_of,
    with_findings,
)
from mmrange.data._units import SPEED_OF_LIGHT, format_frequency

_LIKE_ANTENNAS = note(
    "like-antennas",
    "The two antennas are taken as alike. If they are not, this is the mean of their gains in dB; a third antenna "
    "would tell them apart.",
    GAINS,
)


def three_antenna(
    ab: xr.Dataset,
    ac: xr.Dataset | None = None,
    bc: xr.Dataset | None = None,
    *,
    thru: xr.Dataset | None = None,
    calibrated: bool = False,
    distance_m: ArrayLike | None = None,
    antenna_sizes_m: ArrayLike | None = None,
    smooth_hz: float | None = None,
) -> xr.Dataset:
    """The realised gains of three antennas, from the transmission between each pair. It needs no reference antenna.

    Each pair gives G1 G2 = |S21 / S21_thru|² (4πR / λ)², and the three products give the three gains.

    Parameters
    ----------
    ab, ac, bc : xarray.Dataset
        S21 of each pair of antennas, which face each other with their polarisations matched. Each is a trace, or a
        pattern whose point at θ = 0 is used. For two like antennas, give `ab` alone.
    thru : xarray.Dataset, optional
        S21 with the two flanges joined. It may be left out if mmrange has calibrated the pairs' S21.
    calibrated : bool, default False
        The analyser's own calibration covers S21 at the antennas' flanges, so there is no need of a thru.
    distance_m : float or sequence of float, optional
        Between the phase centres: one for all pairs, or one for each. By default it is a pattern's radius.
    antenna_sizes_m : float or sequence of float, optional
        The antennas' largest dimensions, for the check of the far field: one for all, or one for each. By default
        the gains imply them.
    smooth_hz : float, optional
        Smooth the gains over this span, against the ripple of reflections between the antennas.

    Returns
    -------
    xarray.Dataset
        Over `frequency_hz`: `a_realized_gain_dbi`, and `b_` and `c_` likewise, each of which can be the
        `reference_gain` of another analysis. For each pair, like `ab_s21_db` and `ab_distance_m`.

    Raises
    ------
    InputError
        If there are two pairs, a file is no measured transmission, the files share no frequency or calibration, or
        the thru or the distance is missing.

    Examples
    --------
    >>> ab, ac, bc, thru = (mmrange.load(f"{name}.mmrun") for name in ("ab", "ac", "bc", "thru"))
    >>> gains = analysis.three_antenna(ab, ac, bc, thru=thru, distance_m=0.3)
    >>> analysis.gain(run, reference=run_of_b, reference_gain=gains["b_realized_gain_dbi"])
    """
    if (ac is None) != (bc is None):
        raise InputError(
            "Two pairs cannot give three gains",
            remedy="give all three pairs, or for two like antennas only one",
        )
    named = {"AB": ab, "AC": ac, "BC": bc, THRU: thru}
    links, findings = links_of({name: each for name, each in named.items() if each is not None})
    pairs = [link for link in links if link.name != THRU]
    thru_link = None if thru is None else links[-1]
    frequency_hz = pairs[0].measurement["frequency_hz"].values

    levels_db, chain_findings = transmissions_db(pairs, thru_link, calibrated)
    if distance_m is None:
        distances_m = [distance_of_run_m(pair) for pair in pairs]
    else:
        distances_m = lengths_m(distance_m, len(pairs), "distance_m")
    gains_dbi = _gains_dbi(levels_db, distances_m, frequency_hz)
    sizes_m = {}
    if antenna_sizes_m is not None:
        given_m = lengths_m(antenna_sizes_m, len(gains_dbi), "antenna_sizes_m")
        sizes_m = dict(zip(gains_dbi, given_m, strict=True))
    findings += [finding for link in links for finding in link.findings] + chain_findings
    findings += check_geometry(pairs, thru_link, distances_m, gains_dbi, sizes_m)
    findings += _assumptions(pairs)

    by_key = {_key(letter): gain_dbi for letter, gain_dbi in gains_dbi.items()}
    steps = _steps_of_files(links)
    if smooth_hz is not None:
        window = window_steps(frequency_hz, smooth_hz)
        by_key = {key: smoothed(gain_dbi, window) for key, gain_dbi in by_key.items()}
        findings += check_smoothing(by_key, frequency_hz, window)
        steps.append(PreparationStep("other", True, f"Smoothing: over {format_frequency(smooth_hz)}."))
    findings += check_ripple(by_key, frequency_hz, distances_m)

    variables = {
        _key(letter): figure(by_key[_key(letter)], f"Gain of {letter}", "dBi") for letter in gains_dbi
    }
    for pair, level_db, apart_m in zip(pairs, levels_db, distances_m, strict=True):
        variables[f"{pair.name.lower()}_s21_db"] = figure(level_db, f"|S21| of {pair.name}", "dB")
        variables[f"{pair.name.lower()}_distance_m"] = scalar(apart_m, f"Distance of {pair.name}", "m")
    simulated = int(any(is_simulated(link.measurement) for link in links))
    origin = add_steps(without_measurement(frequency_hz).assign_attrs(simulated=simulated), steps)
    result = new_result("three-antenna", origin, variables, {}, findings, _facts(pairs, distances_m))
    return _with_warnings_on_each_gain(result, list(by_key))


def _key(letter: str) -> str:
    return f"{letter.lower()}_realized_gain_dbi"


def _gains_dbi(
    levels_db: Sequence[Real], distances_m: Sequence[float], frequency_hz: Real
) -> dict[str, Real]:
    """By each antenna's letter."""
    sums_dbi = [
        level_db + decibels((4 * math.pi * distance_m * frequency_hz / SPEED_OF_LIGHT) ** 2)
        for level_db, distance_m in zip(levels_db, distances_m, strict=True)
    ]
    if len(sums_dbi) == 1:
        return {"A": sums_dbi[0] / 2, "B": sums_dbi[0] / 2}
    ab, ac, bc = sums_dbi
    return {"A": (ab + ac - bc) / 2, "B": (ab + bc - ac) / 2, "C": (ac + bc - ab) / 2}


def _assumptions(pairs: Sequence[Link]) -> list[Finding]:
    if all(pair.has_both_polarizations for pair in pairs):
        message = (
            "The power is summed over both polarisations, which is right if the receiving antenna of each pair is "
            "linearly polarised."
        )
    else:
        message = (
            "The antennas of each pair are taken to be aimed at each other, with their polarisations matched. A twist "
            "of 15° costs a pair 0.3 dB, and a linear against a circular antenna 3 dB; a pattern scan about the axis, "
            "in both polarisations, would show it."
        )
    findings = [note("polarization-matched", message, GAINS)]
    for one, other in itertools.combinations(pairs, 2):
        if one.source == other.source and np.array_equal(one.level_db, other.level_db, equal_nan=True):
            alike = " and ".join(sorted(set(one.name) ^ set(other.name)))
            message = (
                f"{one.name} and {other.name} are one measurement, so {alike} are taken as alike. If they are not, "
                "each pair needs a measurement of its own."
            )
            findings.append(note("like-antennas", message, GAINS))
    return [*findings, _LIKE_ANTENNAS] if len(pairs) == 1 else findings


def _steps_of_files(links: Sequence[Link]) -> list[PreparationStep]:
    return [
        step._replace(message=f"{link.name}: {step.message}")
        for link in links
        for step in steps_of(link.measurement)
        if step.applied
    ]


def _facts(pairs: Sequence[Link], distances_m: Sequence[float]) -> dict[str, str]:
    apart = ", ".join(f"{pair.name} {1e3 * at_m:g} mm" for pair, at_m in zip(pairs, distances_m, strict=True))
    return {"Gains": "realised, along the axis", "Distance": apart}


def _with_warnings_on_each_gain(result: xr.Dataset, keys: Sequence[str]) -> xr.Dataset:
    """A gain that serves as a reference takes its warnings along, as a table from a file does."""
    for key in keys:
        own = [each for each in findings_of(result) if each.severity == "warning" and key in each.keys]
        if own:
            result[key].attrs |= with_findings(xr.Dataset(), own).attrs
    return result


THREE_ANTENNA = Analysis(
    name="three-antenna",
    function=three_antenna,
    title="Three-antenna gain",
    summary="Gain with no reference, from the pairs AB, AC and BC of three antennas, or from two like antennas.",
    file_named=(
        "AB",
        "S21 from A to B: a trace, a pattern with θ = 0, or Touchstone. Alone, two like antennas.",
    ),
    own=(
        Parameter("ac", "--ac", "measurement", "S21 from A to C.", label="AC", positional=True),
        Parameter("bc", "--bc", "measurement", "S21 from B to C.", label="BC", positional=True),
        Parameter("thru", "--thru", "measurement", "S21 with the two flanges joined."),
        Parameter(
            "calibrated",
            "--calibrated",
            "switch",
            "The analyser's own calibration covers S21 at the antennas' flanges, so no thru is needed.",
        ),
        Parameter(
            "distance_m",
            "--distance",
            "values",
            "Between the phase centres: one for all pairs, or three with commas.",
            unit="m",
            example="300 mm",
            default="a pattern's radius",
        ),
        Parameter(
            "antenna_sizes_m",
            "--antenna-size",
            "values",
            "For the check of the far field: one for all antennas, or one for each with commas.",
            unit="m",
            default="from the gains",
        ),
        quantity(
            "smooth_hz",
            "--smooth",
            "Hz",
            "Smooth the gains over this span, against reflections between the antennas.",
            example="8 GHz",
            label="Smooth over",
        ),
    ),
    figures=(
        *map(_key, "ABC"),
        *(f"{pair}_{figure}" for figure in ("s21_db", "distance_m") for pair in ("ab", "ac", "bc")),
    ),
    in_report=lambda subject: False,
    panels=(
        OverFrequency(
            "figures",
            "Each antenna's realised gain, and each pair's transmission from flange to flange.",
            {"Realised gain": GAINS, "|S21|": ("??_s21_db",)},
        ),
    ),
)
