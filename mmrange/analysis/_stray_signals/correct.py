"""A pattern corrected for stray signals, as a measurement again."""

import json
import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from mmrange.analysis._catalogue.methods import AUTO, METHODS, OVER_FREQUENCY
from mmrange.analysis._field.noise import noise_rms
from mmrange.analysis._preparation.prepare import without_drift
from mmrange.analysis._result import decibels, figure
from mmrange.analysis._stray_signals import over_frequency, over_positions
from mmrange.analysis._stray_signals.checks import angles
from mmrange.analysis._stray_signals.deconvolution import deconvolution
from mmrange.analysis._stray_signals.job import Combined, Job
from mmrange.analysis._stray_signals.pattern_stack import SAME_M, has_several_looks, stack_by_position
from mmrange.analysis._stray_signals.probed_field import is_probed_field
from mmrange.analysis._stray_signals.suitability import best_method, objection, remedy
from mmrange.data._errors import InputError
from mmrange.data._history import PreparationStep, add_findings, add_steps, is_simulated
from mmrange.data._measurement import POSITIONS, at_frequencies, has_frequencies, require, require_frequencies

_WORK: dict[str, Callable[[Job], Combined]] = {
    "apc": over_positions.average,
    "feed-scan": over_positions.average,
    "frequency-shift": over_frequency.frequency_shift,
    "gate": over_frequency.gate,
    "gabor": over_frequency.gabor,
    "matrix-pencil": over_frequency.matrix_pencil,
    "virtual-array": over_positions.virtual_array,
    "napc": over_positions.napc,
    "music": over_positions.music,
    "projections": over_positions.projections,
    "sir": over_positions.sir,
    "deconvolution": deconvolution,
}
_LIMITS = {"taper_db": (10, 200), "noise_db": (3, 300), "loading": (1e-9, 1), "antenna_size_m": (1e-5, 20)}
_NOISY = 10.0
_TABLE = "The correction"


def correct(
    measurement: xr.Dataset,
    method: str = "auto",
    *,
    frequency_hz: float | Sequence[float] | None = None,
    taper_db: float | None = None,
    half_width_m: float | None = None,
    noise_db: float | None = None,
    loading: float | None = None,
    field: xr.Dataset | None = None,
    steering: str | None = None,
    antenna_size_m: float | None = None,
    drift: bool = True,
) -> xr.Dataset:
    """The pattern without its stray signals, by one of the methods of `mmrange correct`.

    `frequency_hz` chooses the result's frequencies; a gate still uses the whole sweep. The attributes `correction` and
    `correction_json` record the method and its parameters, and `unhelped` marks the points where strays may be left.
    """
    options = {
        "taper_db": taper_db,
        "half_width_m": half_width_m,
        "noise_db": noise_db,
        "loading": loading,
        "field": field,
        "steering": steering,
        "antenna_size_m": antenna_size_m,
    }
    return corrected_pair(job_of(measurement, options, drift), method, frequency_hz)[0]


def job_of(measurement: xr.Dataset, options: dict[str, Any], drift: bool = True) -> Job:
    require(measurement, "s21", "theta_deg")
    require_frequencies(measurement)
    options = {name: value for name, value in options.items() if value is not None}
    for parameter in AUTO.parameters:
        value, (low, high) = options.get(parameter.name), _LIMITS.get(parameter.name, (0, math.inf))
        if value is not None and parameter.choices and value not in parameter.choices:
            raise InputError(
                f"{parameter.option}: {value!r} is not a choice",
                remedy=f"write {', '.join(parameter.choices)}",
            )
        if value is not None and parameter.kind == "quantity":
            size = abs(value) if parameter.unit == "dB" and isinstance(value, numbers.Real) else value
            if not (isinstance(size, numbers.Real) and low <= float(size) <= high):
                raise InputError(
                    f"{parameter.option} cannot be {value}",
                    remedy=f"give a size from {low:g} to "
                    f"{high:g}{f' {parameter.unit}' * (parameter.unit != '1')}",
                )
    if not np.iscomplexobj(values := measurement["s21"].values):
        measurement = measurement.assign(s21=measurement["s21"].astype(complex))
    if not (values.imag.any() or (values.real < 0).any()):  # magnitudes, in a file that does not say so
        measurement = measurement.assign_attrs(has_phase=0)
    measurement, warnings = without_drift(measurement, drift), list[str]()
    return Job(measurement, stack_by_position(measurement, warnings), options, warnings)


def corrected_pair(
    job: Job, method: str, frequency_hz: float | Sequence[float] | None = None
) -> tuple[xr.Dataset, xr.Dataset]:
    """The corrected pattern, and the nominal one at the same points. The job's looks are used up."""
    why, described = "", {each.name: each for each in METHODS}
    if method == "auto":
        if (best := best_method(job)) is None:
            by = "gate" if job.looks.count == 1 else "feed-scan" if job.looks.moved[3] else "apc"
            raise InputError(
                f"No method can correct {job.source}: it {objection(job, by)}. So {remedy(job)}."
            )
        method, why = best
    elif method not in described:
        raise InputError(f"{method!r} is not a method", remedy=f"choose from auto, {', '.join(described)}")
    elif problem := objection(job, method):
        raise InputError(f"`{method}` cannot correct {job.source}: it {problem}", remedy=f"{remedy(job)}")
    usable = [each.name for each in described[method].parameters]
    if unused := [
        each.option for each in AUTO.parameters if each.name in job.options and each.name not in usable
    ]:
        if not why:
            raise InputError(f"`{method}` has no use for {unused[0]}", remedy="leave it out")
        job.warnings.append(f"`{method}` was chosen, which has no use for {' and '.join(unused)}.")
    job = _narrowed(job, method, frequency_hz)
    combined = _WORK[method](job)
    result = _measurement(job, method, combined, why)
    return result, result.assign(s21=result["s21"].copy(data=combined.raw))


def _narrowed(job: Job, method: str, frequency_hz: float | Sequence[float] | None) -> Job:
    """To the looks and frequencies that the method uses."""
    looks, options = job.looks, dict(job.options)
    if looks.count > 1 and method in (*OVER_FREQUENCY, "deconvolution"):
        job.warnings.append(f"Of the {looks.count} positions, `{method}` uses only the nominal one.")
        job.warnings += looks.off_nominal()
        looks = looks.only_middle()
    if frequency_hz is not None and np.size(frequency_hz):
        chosen = at_frequencies(job.measurement[["frequency_hz"]], np.ravel(frequency_hz).tolist())
        wanted = np.searchsorted(looks.frequency_hz, chosen["frequency_hz"].values)
        if method == "frequency-shift" and wanted.size == 1:  # the widest band about it
            apart_hz = np.abs(looks.frequency_hz - looks.frequency_hz[wanted])
            wanted = np.flatnonzero(apart_hz <= min(apart_hz[0], apart_hz[-1]) * (1 + 1e-7))
        if method == "frequency-shift" and wanted.size < 3:
            raise InputError(
                "`frequency-shift` needs 3 or more frequencies",
                remedy="choose one further from the band's edge",
            )
        if method in OVER_FREQUENCY[1:]:
            options["wanted"] = wanted
        else:
            looks = looks.with_frequencies(wanted)
    return replace(job, looks=looks, options=options)


def _measurement(job: Job, method: str, combined: Combined, why: str) -> xr.Dataset:
    looks, values, source = combined.looks, combined.values, job.measurement
    nearest = np.searchsorted(source["frequency_hz"].values, looks.frequency_hz)
    result = source.drop_vars(
        ["s21", "time_s", "repeat", *(f"{name[:-2]}_readback_m" for name in POSITIONS)], errors="ignore"
    )
    result = result.isel(point=looks.points, frequency_hz=nearest)
    gain = np.broadcast_to(combined.noise_gain, values.shape)
    change = np.abs(values - combined.raw) ** 2 / np.maximum(np.abs(values).max(axis=0) ** 2, 1e-300)
    unhelped = combined.unhelped | (gain[:, looks.centre] > _NOISY)
    variables: dict[str, Any] = {
        "s21": (("point", "frequency_hz"), values),
        "unhelped": ("point", unhelped.astype(np.int8)),
        "point_noise_gain_db": ("point", decibels(gain[:, looks.centre])),
        "change_rms_db": figure(decibels(change.mean(axis=0)), "Change, rms", "dB", _TABLE),
        "change_peak_db": figure(decibels(change.max(axis=0)), "Change, largest", "dB", _TABLE),
        "noise_gain_db": figure(decibels(np.median(gain, axis=0)), "Noise gain, median", "dB", _TABLE),
        "noise_gain_max_db": figure(decibels(gain.max(axis=0)), "Noise gain, largest", "dB", _TABLE),
    }
    variables |= {
        name: ("point", np.full(len(values), at_m))
        for name, at_m in zip(POSITIONS, looks.nominal_m, strict=True)
        if name in source
    }
    if combined.reflectivity is not None:
        variables["reflectivity_db"] = figure(
            level_db := decibels(combined.reflectivity**2), "Reflectivity", "dB", _TABLE
        )
        variables["stray_left_db"] = figure(
            level_db - 10 * math.log10(looks.count), "Left, if it averages out", "dB", _TABLE
        )
    if (
        method in OVER_FREQUENCY and (noise := noise_rms(source)) is not None
    ):  # the gate hides it from later steps
        variables["noise_before_gate"] = "frequency_hz", noise[nearest] * np.sqrt(np.median(gain, axis=0))
    if (noisy := gain > _NOISY).any():
        job.warnings.append(
            f"The correction raises the noise by up to {decibels(gain.max()):.0f} dB, and by over 10 dB at "
            f"{noisy.any(axis=1).sum()} points; there it may do more harm than good."
        )
    if unhelped.any():
        job.warnings.append(
            f"Strays may be left at {unhelped.sum()} of the {unhelped.size} points: {angles(looks, unhelped)}."
        )
    parameters = combined.parameters | {
        key: job.options[key] for key in ("steering", "antenna_size_m") if key in job.options
    }
    attrs = {key: value for key, value in source.attrs.items() if key not in ("points_planned", "nominal_m")}
    attrs |= {
        "correction": method,
        "correction_json": json.dumps({"method": method, "reason": why, **parameters}),
    }
    attrs |= {"steering_removed": 1} if job.hologram or "steering" in job.options else {}
    attrs |= {"simulated": 1} if "field" in job.options and is_simulated(job.options["field"]) else {}
    result = result.assign(variables).drop_attrs(deep=False).assign_attrs(attrs)
    result.encoding = source.encoding
    settings = "".join(f", {name} = {value}" for name, value in parameters.items())
    step = f"Correction: {method}{settings}." + f" It was chosen because {why}." * bool(why)
    return add_findings(add_steps(result, [PreparationStep("correction", True, step)]), job.warnings)


def at_nominal_position(measurement: xr.Dataset) -> xr.Dataset:
    """The points of that position alone, as measured."""
    if not has_several_looks(measurement):
        return measurement
    looks = stack_by_position(measurement, [])
    place = measurement.isel(point=looks.points[0])
    there = [
        np.abs(measurement[name].values - float(place[name])) <= SAME_M for name in POSITIONS if name in place
    ]
    step = f"Correction: none; of {looks.count} positions, only the nominal one is used."
    return add_findings(
        add_steps(
            measurement.isel(point=np.all(there, axis=0)), [PreparationStep("correction", False, step)]
        ),
        looks.off_nominal(),
    )


def with_correction(
    measurement: xr.Dataset, choice: str, arguments: Mapping[str, Any]
) -> tuple[xr.Dataset, dict[str, Any]]:
    """The step that `--correct` puts before an analysis, and the arguments with their reference treated alike."""
    drift, arguments = arguments.get("drift", True), dict(arguments)
    measurement = _by_choice(measurement, choice, drift)
    if "reference" in arguments and (own := usual_choice(reference := arguments["reference"])):
        arguments["reference"] = _by_choice(reference, "none" if choice == "none" else own, drift)
    return measurement, arguments


def _by_choice(measurement: xr.Dataset, choice: str, drift: bool) -> xr.Dataset:
    return at_nominal_position(measurement) if choice == "none" else correct(measurement, choice, drift=drift)


def usual_choice(measurement: xr.Dataset) -> str | None:
    """For a report or the window, which show something of any file."""
    if not has_several_looks(measurement) or is_probed_field(measurement):
        return None
    return (
        "auto"
        if has_frequencies(measurement) and best_method(job_of(measurement, {}, drift=False))
        else "none"
    )
