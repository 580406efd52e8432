"""A pattern corrected for stray signals, as a measurement again."""

import json
import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from mmrange.analysis._catalogue.choices import Correction, Steering
from mmrange.analysis._catalogue.methods import AUTO, METHODS, OVER_FREQUENCY
from mmrange.analysis._catalogue.parameter import Parameter
from mmrange.analysis._field.figure_keys import LOW_LEVELS
from mmrange.analysis._field.noise import noise_rms
from mmrange.analysis._preparation.prepare import without_drift
from mmrange.analysis._result import Mask, Real, decibels, figure, where
from mmrange.analysis._stray_signals import over_frequency, over_positions
from mmrange.analysis._stray_signals.checks import spans
from mmrange.analysis._stray_signals.deconvolution import deconvolution
from mmrange.analysis._stray_signals.inputs import CorrectedPattern, CorrectionInputs
from mmrange.analysis._stray_signals.mode_filter import WIDE_MARGIN, TooLarge, mode_filter
from mmrange.analysis._stray_signals.pattern_stack import (
    SAME_M,
    PatternStack,
    has_several_positions,
    stack_by_position,
)
from mmrange.analysis._stray_signals.probed_field import is_probed_field
from mmrange.analysis._stray_signals.suitability import (
    Choice,
    best_method,
    choices,
    is_uneven_sweep,
    objection,
    remedy,
)
from mmrange.analysis._time_domain.level_errors import MAIN_BEAM, Doubt, doubt_from, note_large_change
from mmrange.analysis._time_domain.ripple import check_ripple
from mmrange.data._errors import InputError, explanation_of
from mmrange.data._findings import Finding, note, warning
from mmrange.data._history import PreparationStep, add_findings, add_steps, is_simulated
from mmrange.data._measurement import POSITIONS, at_frequencies, has_frequencies, require, require_frequencies
from mmrange.data._wording import command, option

_WORK: dict[str, Callable[[CorrectionInputs], CorrectedPattern]] = {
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
    "mode-filter": mode_filter,
}
_DESCRIBED = {method.name: method for method in METHODS}
_LIMITS = {"taper_db": (10, 200), "noise_db": (3, 300), "loading": (1e-9, 1), "antenna_size_m": (1e-5, 20)}
_NOISY = 10.0  # a noise gain, in power, that may do more harm than the strays
_TABLE = "The correction"
_MIGHT_HARM = "a mode filter might remove a part of the antenna"


class CorrectedPair(NamedTuple):
    """Two measurements with the same points and frequencies."""

    corrected: xr.Dataset
    raw: xr.Dataset
    """The pattern at the nominal position."""


def correct(
    measurement: xr.Dataset,
    method: Correction = "auto",
    *,
    frequency_hz: ArrayLike | None = None,
    taper_db: float | None = None,
    half_width_m: float | None = None,
    noise_db: float | None = None,
    loading: float | None = None,
    field: xr.Dataset | None = None,
    steering: Steering | None = None,
    antenna_size_m: float | None = None,
    antenna_radius_m: float | None = None,
    antenna_z_m: Sequence[float] | float | None = None,
    antenna_center_m: Sequence[float] | None = None,
    drift: bool = True,
) -> xr.Dataset:
    """Remove the range's stray signals from a pattern.

    Parameters
    ----------
    measurement : xarray.Dataset
        A pattern with phase, from `mmrange.load`: at several positions of the antenna or the feed, over a sweep,
        or over an area of directions.
    method : str, default "auto"
        "auto" takes the method that suits the data best, or changes nothing if a sweep shows no stray.
        "none" takes the nominal position as it is. A method holds back where it would change the antenna's own
        response.
        Over positions: "apc" and "feed-scan" (their mean), "napc"
        (a circle's centre), "music", "sir" and "projections" (adaptive weights), and "virtual-array" (two cuts, one
        with a shift that depends on the angle). Over frequency: "frequency-shift" (the mean), "gate", "gabor" and
        "matrix-pencil". With a probed field: "deconvolution". With the antenna's size: "mode-filter".
    frequency_hz : float or array_like, optional
        The frequencies of the result, in Hz; by default all. A gate still uses the whole sweep.
    taper_db : float, optional
        For "apc" and "feed-scan": Chebyshev weights with side lobes this many dB down. By default they are equal.
    half_width_m : float, optional
        For "gate" and "matrix-pencil": keep paths within this many metres of the direct one. By default it is found
        from the data.
    noise_db : float, optional
        For "music" and "matrix-pencil": the noise against the peak, like -60. By default it is found from the data.
    loading : float, default 0.001
        For "sir" and "projections": the diagonal loading. Raise it for noisy data.
    field : xarray.Dataset, optional
        For "deconvolution", which needs it: the field that was probed across the antenna's place.
    antenna_size_m : float, optional
        The antenna's width in metres, for the limits that depend on it. By default it is estimated from the beam.
    antenna_radius_m : float, optional
        For "mode-filter": the radius of a sphere that holds every current, or with `antenna_z_m` that of a cylinder
        about z. By default it is the scan's `antenna.radius`.
    antenna_z_m : (float, float), optional
        For "mode-filter": the cylinder's lowest and highest z, like (0, 0) for a flat antenna.
    antenna_center_m : (float, float, float), optional
        For "mode-filter": the point that those two are measured from. By default it is the origin.
    steering : {"geometry", "data", "none"}, optional
        On a compact range, how the beam's steering is known: from the range's geometry (the default), from where the
        beam is seen, or not at all.
    drift : bool, default True
        Whether to divide out the drift that the revisits show.

    Returns
    -------
    xarray.Dataset
        A measurement at the nominal position, which every analysis takes. Beside `s21` it has `unhelped`, which is 1
        at the points where strays may be left, and over frequency `change_rms_db`, `change_peak_db`, `noise_gain_db`
        and `noise_gain_max_db`. Methods over positions add `reflectivity_db` and `stray_left_db`. The attributes
        `correction` and `correction_json` record the method and its parameters.

    Raises
    ------
    InputError
        If the method does not suit the data, or has no use for an option. The message names one that would work.

    Examples
    --------
    >>> gated = analysis.correct(mmrange.load("horn.mmrun"), "gate", half_width_m=5e-3)
    >>> analysis.pattern(gated)["directivity_dbi"]
    """
    options = {
        "taper_db": taper_db,
        "half_width_m": half_width_m,
        "noise_db": noise_db,
        "loading": loading,
        "field": field,
        "steering": steering,
        "antenna_size_m": antenna_size_m,
        "antenna_radius_m": antenna_radius_m,
        "antenna_z_m": antenna_z_m,
        "antenna_center_m": antenna_center_m,
    }
    if method == "none":
        return _uncorrected(measurement, options, frequency_hz)
    return corrected_pair(correction_inputs(measurement, options, drift), method, frequency_hz).corrected


def _uncorrected(
    measurement: xr.Dataset, options: Mapping[str, Any], frequency_hz: ArrayLike | None
) -> xr.Dataset:
    for keyword, value in options.items():
        if value is not None:
            raise InputError(f"`none` has no use for {option(keyword)}", remedy="leave it out")
    nominal = with_correction(measurement, "none", {})[0]
    return nominal if frequency_hz is None else at_frequencies(nominal, np.ravel(frequency_hz).tolist())


def correction_inputs(
    measurement: xr.Dataset, options: Mapping[str, Any], drift: bool = True
) -> CorrectionInputs:
    """Check the options, remove the drift, and sort the points into one pattern for each position."""
    require(measurement, "s21", "theta_deg")
    require_frequencies(measurement)
    chosen = {name: value for name, value in options.items() if value is not None}
    for parameter in AUTO.parameters:
        if parameter.name in chosen:
            _check_option(parameter, chosen[parameter.name])
    values = measurement["s21"].values
    if not np.iscomplexobj(values):
        measurement = measurement.assign(s21=measurement["s21"].astype(complex))
    if not (values.imag.any() or (values.real < 0).any()):  # magnitudes, in a file that does not say so
        measurement = measurement.assign_attrs(has_phase=0)
    measurement = without_drift(measurement, drift)
    findings: list[Finding] = []
    return CorrectionInputs(measurement, stack_by_position(measurement, findings), chosen, findings)


def _check_option(parameter: Parameter, value: object) -> None:
    name = option(parameter.name)
    if parameter.choices and value not in parameter.choices:
        raise InputError(f"{name}: {value!r} is not a choice", remedy=f"write {', '.join(parameter.choices)}")
    if parameter.kind != "quantity":
        return
    low, high = _LIMITS.get(parameter.name, (0, math.inf))
    size = float(value) if isinstance(value, numbers.Real) else math.nan
    if parameter.unit == "dB":
        size = abs(size)
    if not low <= size <= high:
        unit = "" if parameter.unit == "1" else f" {parameter.unit}"
        raise InputError(f"{name} cannot be {value}", remedy=f"give a size from {low:g} to {high:g}{unit}")


def corrected_pair(
    inputs: CorrectionInputs, method: str, frequency_hz: ArrayLike | None = None
) -> CorrectedPair:
    """The corrected pattern, and the nominal one at the same points. The stack of `inputs` is overwritten."""
    if method == "auto":
        inputs, choice, pattern = _automatically(inputs, frequency_hz)
    else:
        _require_suitable(inputs, method)
        choice = Choice(method, reason="")
        inputs = _narrowed(inputs, method, frequency_hz)
        pattern = _WORK[method](inputs)
    result = _as_measurement(inputs, choice, pattern)
    return CorrectedPair(result, result.assign(s21=result["s21"].copy(data=pattern.raw)))


def _automatically(
    inputs: CorrectionInputs, frequency_hz: ArrayLike | None
) -> tuple[CorrectionInputs, Choice, CorrectedPattern]:
    """The result of the first method that suits and has strays to remove, or else the pattern as it is."""
    pattern = gated = None
    lost = False
    declined: _Declined | None = None
    for choice in choices(inputs):
        if gated is not None and choice.method in OVER_FREQUENCY:  # the sweep has shown none already
            continue
        tried = _narrowed(replace(inputs, findings=list(inputs.findings)), choice.method, frequency_hz)
        outcome = (
            _filtered_if_harmless(tried) if choice.method == "mode-filter" else _WORK[choice.method](tried)
        )
        if isinstance(outcome, _Declined):
            declined = outcome
            continue
        pattern = outcome
        if choice.method == "gate" and _loses_the_antenna(pattern):
            lost = True
        elif pattern.helps:
            if unused := _unused_options(inputs, choice.method):
                message = f"`{choice.method}` was chosen, which has no use for {' and '.join(unused)}."
                tried.findings.append(note("unused-option", message))
            return tried, choice, pattern
        if choice.method == "gate":
            gated = pattern
    if lost:
        reason = "a gate would remove most of the signal, so it may have taken a stray for the direct wave"
        settle = "a scan at several positions would tell them apart"
    elif pattern is not None:
        reason = "the sweep shows no stray that can be told from the antenna's own response"
        settle = "a wider sweep in finer steps, or a scan at several positions, would show more"
    elif is_uneven_sweep(inputs):
        reason = "the frequency steps are uneven, so that no gate can tell a stray from the antenna"
        settle = "a sweep in even steps, or a scan at several positions, would show them"
    elif declined:
        reason, settle = declined.reason, "a sweep, or a scan at several positions, would show more"
    else:
        likeliest = "gate" if inputs.stack.count == 1 else usual_positions_method(inputs)
        raise InputError(
            f"No method can correct {inputs.source}: for `{likeliest}`, it {objection(inputs, likeliest)}. "
            f"So {remedy(inputs)}."
        )
    inputs.findings += declined.findings if declined else []
    if lost:
        message = f"Nothing is changed, and strong strays are left, because {reason}; {settle}."
        inputs.findings.append(warning("nothing-corrected", message, MAIN_BEAM))
    else:
        weak = "Strays may be left" if declined and declined.findings else "Any strays are taken to be weak"
        message = f"Nothing is changed, because {reason}. {weak}; {settle}."
        inputs.findings.append(note("nothing-corrected", message, MAIN_BEAM))
    if pattern is not None and _removes_steering(inputs):
        stack, raw = pattern.stack, pattern.raw
    else:
        stack = _narrowed(inputs, "none", frequency_hz).stack
        raw = stack.traces[stack.nominal]
    parameters = {} if pattern is None else pattern.parameters
    left = gated.left if gated is not None and not lost and gated.values.shape == raw.shape else None
    unchanged = CorrectedPattern(
        stack, raw, raw, np.ones(1), np.zeros(len(raw), bool), parameters, left=left, helps=False
    )
    return inputs, Choice("none", reason), unchanged


class _Declined(NamedTuple):
    """Why `auto` does not filter the modes."""

    reason: str
    findings: Sequence[Finding] = ()


def _filtered_if_harmless(inputs: CorrectionInputs) -> CorrectedPattern | _Declined:
    """Nobody has asked to have the antenna cut to size, so three frequencies are first tried with a wide margin too."""
    stack = inputs.stack
    some = replace(
        inputs, stack=stack.with_frequencies(np.unique([0, stack.centre, stack.frequency_hz.size - 1]))
    )
    some.findings = []
    by_name = f"If it is a stray, {command('correct', 'mode-filter')} removes it."
    first = None
    try:
        first = mode_filter(some)
        if first.helps and mode_filter(some, WIDE_MARGIN).helps and (pattern := mode_filter(inputs)).helps:
            return pattern
    except TooLarge as error:
        if first is None:
            return _Declined(
                "the modes cannot be filtered", [note("method-refused", explanation_of(error).message)]
            )
        message = (
            "A part of the field comes from outside the antenna's stated size, and the steps are too coarse to show "
            f"whether the antenna ends there. {by_name}"
        )
        keys = doubt_from(np.abs(first.values - first.raw), first.values).keys
        return _Declined(_MIGHT_HARM, [warning("strays-left", message, keys)])
    for doubt in (*some.findings, *inputs.findings):
        if doubt.code == "antenna-larger":
            return _Declined(_MIGHT_HARM, [warning(doubt.code, f"{doubt.neutral} {by_name}", doubt.keys)])
    return _Declined("the pattern holds next to nothing that an antenna of its size cannot radiate")


def _loses_the_antenna(pattern: CorrectedPattern) -> bool:
    """Whether less than a quarter of the measured power is left."""
    return bool(2 * np.linalg.norm(pattern.values) < np.linalg.norm(pattern.raw))


def _removes_steering(inputs: CorrectionInputs) -> bool:
    return bool(inputs.hologram) or "steering" in inputs.options


def _unused_options(inputs: CorrectionInputs, method: str) -> list[str]:
    usable = [parameter.name for parameter in _DESCRIBED[method].parameters]
    return [
        option(parameter.name)
        for parameter in AUTO.parameters
        if parameter.name in inputs.options and parameter.name not in usable
    ]


def usual_positions_method(inputs: CorrectionInputs) -> str:
    """The method for patterns at several positions that asks the least of them."""
    return "feed-scan" if inputs.stack.moved.feed else "apc"


def _require_suitable(inputs: CorrectionInputs, method: str) -> None:
    """Refuse a method that the user has named, if it does not suit the data or the options."""
    if method not in _DESCRIBED:
        raise InputError(
            f"{method!r} is not a method", remedy=f"choose from auto, {', '.join(_DESCRIBED)}", key="method"
        )
    if problem := objection(inputs, method):
        raise InputError(f"`{method}` cannot correct {inputs.source}: it {problem}", remedy=remedy(inputs))
    if unused := _unused_options(inputs, method):
        raise InputError(f"`{method}` has no use for {unused[0]}", remedy="leave it out")


def _narrowed(inputs: CorrectionInputs, method: str, frequency_hz: ArrayLike | None) -> CorrectionInputs:
    """The inputs with only the positions and frequencies that the method uses."""
    stack = inputs.stack
    if stack.count > 1 and method in (*OVER_FREQUENCY, "deconvolution", "mode-filter"):
        message = f"Of the {stack.count} positions, `{method}` uses only the nominal one."
        inputs.findings.append(note("one-position-used", message))
        inputs.findings += stack.check_nominal()
        stack = stack.only_nominal()
    if frequency_hz is None or not np.size(frequency_hz):
        return replace(inputs, stack=stack)
    chosen = at_frequencies(inputs.measurement[["frequency_hz"]], np.ravel(frequency_hz).tolist())
    wanted = np.searchsorted(stack.frequency_hz, chosen["frequency_hz"].values)
    if method == "frequency-shift":
        if wanted.size == 1:  # the widest band about it
            apart_hz = np.abs(stack.frequency_hz - stack.frequency_hz[wanted])
            wanted = np.flatnonzero(apart_hz <= min(apart_hz[0], apart_hz[-1]) * (1 + 1e-7))
        if wanted.size < 3:
            raise InputError(
                "`frequency-shift` needs 3 or more frequencies",
                remedy="choose one further from the band's edge",
            )
    elif method in OVER_FREQUENCY:
        return replace(inputs, stack=stack, wanted_columns=wanted)
    return replace(inputs, stack=stack.with_frequencies(wanted))


def _as_measurement(inputs: CorrectionInputs, choice: Choice, pattern: CorrectedPattern) -> xr.Dataset:
    """The corrected pattern in the layout of the measurement, with its figures, findings and record."""
    stack = pattern.stack
    source = inputs.measurement
    columns = np.searchsorted(source["frequency_hz"].values, stack.frequency_hz)
    gain = np.broadcast_to(pattern.noise_gain, pattern.values.shape)
    unhelped = pattern.unhelped | (gain[:, stack.centre] > _NOISY)
    variables: dict[str, Any] = {
        "s21": (("point", "frequency_hz"), pattern.values),
        "unhelped": ("point", unhelped.astype(np.int8)),
        "point_noise_gain_db": ("point", decibels(gain[:, stack.centre])),
        **_change_figures(pattern, gain),
    }
    for name, nominal_m in zip(POSITIONS, stack.nominal_m, strict=True):
        if name in source:
            variables[name] = "point", np.full(len(pattern.values), nominal_m)
    if pattern.reflectivity is not None:
        level_db = decibels(pattern.reflectivity**2)
        left_db = level_db - 10 * math.log10(stack.count)
        variables["reflectivity_db"] = figure(level_db, "Reflectivity", "dB", _TABLE)
        variables["stray_left_db"] = figure(left_db, "Left, if it averages out", "dB", _TABLE)
    noise = noise_rms(source) if choice.method in OVER_FREQUENCY else None
    if noise is not None:  # the gate hides it from later steps
        variables["noise_before_gate"] = "frequency_hz", noise[columns] * np.sqrt(np.median(gain, axis=0))

    parameters = pattern.parameters | {
        key: inputs.options[key] for key in ("steering", "antenna_size_m") if key in inputs.options
    }
    readbacks = [f"{name.removesuffix('_m')}_readback_m" for name in POSITIONS]
    result = source.drop_vars(["s21", "time_s", "repeat", *readbacks], errors="ignore")
    result = result.isel(point=stack.points, frequency_hz=columns).assign(variables)
    result = result.drop_attrs(deep=False).assign_attrs(_attributes(inputs, choice, parameters))
    result.encoding = source.encoding
    settings = "".join(f", {name} = {value}" for name, value in parameters.items())
    applied = choice.method != "none"
    step = f"Correction: {choice.method}{settings if applied else ''}."
    if choice.reason:
        step += f" It was chosen because {choice.reason}."
    result = add_steps(result, [PreparationStep("correction", applied, step)])
    findings = _check_result(pattern, choice.method, gain, unhelped)
    if choice.method in (*OVER_FREQUENCY, "none"):  # Positions show what is left by their spread.
        findings += check_ripple(result, findings)
    return add_findings(result, [*inputs.findings, *findings])


def _change_figures(pattern: CorrectedPattern, gain: Real) -> dict[str, xr.Variable]:
    """How much the correction has changed the pattern, against its peak, and the noise."""
    peak_power = np.maximum(np.abs(pattern.values).max(axis=0) ** 2, 1e-300)
    change = np.abs(pattern.values - pattern.raw) ** 2 / peak_power
    return {
        "change_rms_db": figure(decibels(change.mean(axis=0)), "Change, rms", "dB", _TABLE),
        "change_peak_db": figure(decibels(change.max(axis=0)), "Change, largest", "dB", _TABLE),
        "noise_gain_db": figure(decibels(np.median(gain, axis=0)), "Noise gain, median", "dB", _TABLE),
        "noise_gain_max_db": figure(decibels(gain.max(axis=0)), "Noise gain, largest", "dB", _TABLE),
    }


def _attributes(inputs: CorrectionInputs, choice: Choice, parameters: Mapping[str, Any]) -> dict[str, Any]:
    stale = ("points_planned", "nominal_m")
    attrs = {key: value for key, value in inputs.measurement.attrs.items() if key not in stale}
    attrs["correction"] = choice.method
    attrs["correction_json"] = json.dumps({"method": choice.method, "reason": choice.reason, **parameters})
    if _removes_steering(inputs) and (choice.method != "none" or parameters):
        attrs["steering_removed"] = 1
    if "field" in inputs.options and is_simulated(inputs.options["field"]):
        attrs["simulated"] = 1
    return attrs


def _check_result(pattern: CorrectedPattern, method: str, gain: Real, unhelped: Mask) -> list[Finding]:
    stack = pattern.stack
    findings = note_large_change(pattern.values, pattern.raw, stack.frequency_hz)
    noisy = gain > _NOISY
    if noisy.any():
        message = (
            f"The correction raises the noise by up to {decibels(gain.max()):.0f} dB, and by over 10 dB at "
            f"{noisy.any(axis=1).sum()} points; there it may do more harm than good."
        )
        # The noise that it has added is in its change.
        keys = doubt_from(np.abs(pattern.values - pattern.raw) * noisy, pattern.values).keys
        harms = keys and method not in OVER_FREQUENCY  # a gate is held back where its noise stands out
        findings.append(
            warning("noise-gain", message, keys) if harms else note("noise-gain", message, LOW_LEVELS)
        )
    doubt = None if pattern.left is None else doubt_from(pattern.left, pattern.values)
    if doubt and doubt.keys:
        findings.append(_warn_of_strays(stack, doubt, method))
    elif unhelped.any():
        directions = spans(stack.theta_deg, stack.phi_deg, unhelped)
        message = (
            f"Strays may be left at {unhelped.sum()} of the {unhelped.size} points: {directions}. The data shows none "
            "there that would move a figure; another method, or another scan, would settle it."
        )
        findings.append(note("strays-left", message, LOW_LEVELS))
    return findings


def _warn_of_strays(stack: PatternStack, doubt: Doubt, method: str) -> Finding:
    frequency_hz = stack.frequency_hz
    to_edge_hz = np.minimum(frequency_hz - frequency_hz[0], frequency_hz[-1] - frequency_hz)
    if method in OVER_FREQUENCY and (to_edge_hz[doubt.frequencies] < 0.16 * np.ptp(frequency_hz)).all():
        message = (
            f"Near the band's edges strays of up to {doubt.level_db:z.0f} dB may be left"
            f"{where(frequency_hz, doubt.frequencies)}; sweep beyond the frequencies that you need."
        )
        return warning("band-edge", message, doubt.keys)
    message = (
        f"Strays may be left at {doubt.points.sum()} of the {doubt.points.size} points, of up to "
        f"{doubt.level_db:z.0f} dB{where(frequency_hz, doubt.frequencies)}: "
        f"{spans(stack.theta_deg, stack.phi_deg, doubt.points)}."
    )
    return warning("strays-left", message, doubt.keys)


def at_nominal_position(measurement: xr.Dataset) -> xr.Dataset:
    """The points of the nominal position alone, as measured."""
    if not has_several_positions(measurement):
        return measurement
    stack = stack_by_position(measurement, [])
    place = measurement.isel(point=stack.points[0])
    there = [
        np.abs(measurement[name].values - float(place[name])) <= SAME_M for name in POSITIONS if name in place
    ]
    step = f"Correction: none; of {stack.count} positions, only the nominal one is used."
    nominal = add_steps(
        measurement.isel(point=np.all(there, axis=0)), [PreparationStep("correction", False, step)]
    )
    return add_findings(nominal, stack.check_nominal())


def with_correction(
    measurement: xr.Dataset, choice: str, arguments: Mapping[str, Any]
) -> tuple[xr.Dataset, dict[str, Any]]:
    """Correct a measurement before an analysis, and treat the reference among its arguments alike."""
    drift = arguments.get("drift", True)
    arguments = dict(arguments)
    size = {
        name: arguments.get(name) for name in ("antenna_radius_m", "antenna_z_m") if choice == "mode-filter"
    }
    measurement = _by_choice(measurement, choice, drift, **size)
    reference = arguments.get("reference")
    if reference is not None and (for_reference := usual_choice(reference)):
        arguments["reference"] = _by_choice(reference, "none" if choice == "none" else for_reference, drift)
    return measurement, arguments


def _by_choice(measurement: xr.Dataset, choice: str, drift: bool, **options: Any) -> xr.Dataset:
    if choice == "none":
        return at_nominal_position(measurement)
    return corrected_pair(correction_inputs(measurement, options, drift), choice).corrected


def usual_choice(measurement: xr.Dataset) -> str | None:
    """The correction for a report or the window, which show something of any file.

    It is "auto" if a method suits, "none" for the nominal position alone, and None if there is only one position.
    """
    if not has_several_positions(measurement) or is_probed_field(measurement):
        return None
    if has_frequencies(measurement) and best_method(correction_inputs(measurement, {}, drift=False)):
        return "auto"
    return "none"
