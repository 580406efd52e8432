"""Corrections side by side on the same data: the raw and corrected cuts, and their difference."""

import json
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from mmrange.analysis._catalogue.choices import MethodName, Steering
from mmrange.analysis._catalogue.description import Analysis
from mmrange.analysis._catalogue.methods import AUTO, METHOD_NAMES, METHODS
from mmrange.analysis._catalogue.panels import Special
from mmrange.analysis._catalogue.parameter import Parameter, quantity
from mmrange.analysis._catalogue.shared import CUTS
from mmrange.analysis._field.cuts import CUT_DIMS, chosen_cuts, cut_variables
from mmrange.analysis._field.field import Field, directions_of, samples_of
from mmrange.analysis._result import Complex, Real, column, decibels, new_result
from mmrange.analysis._stray_signals.correct import corrected_pair, correction_inputs
from mmrange.analysis._stray_signals.inputs import CorrectionInputs
from mmrange.analysis._stray_signals.suitability import objection, suiting_methods
from mmrange.data._errors import InputError, explanation_of
from mmrange.data._findings import Finding, labelled, note
from mmrange.data._history import findings_of, is_simulated, step_attributes, steps_of, with_findings
from mmrange.data._measurement import require, source_of

Pair = tuple[xr.Dataset, xr.Dataset]
"""A corrected pattern and the raw one."""


def corrections(
    measurement: xr.Dataset,
    *,
    methods: Sequence[MethodName] = (),
    cuts_phi_deg: ArrayLike = (),
    at_hz: float | None = None,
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
    """Compare corrections for stray signals on the cuts of one measurement, at one frequency.

    Parameters
    ----------
    measurement : xarray.Dataset
        A pattern with phase, at several positions or over a sweep.
    methods : sequence of str, optional
        Methods of `correct`, like ["apc", "sir"]. By default all that suit, with the best first.
    cuts_phi_deg : float or array_like, optional
        The planes of the cuts, in degrees. By default 0 and 90.
    at_hz : float, optional
        The frequency in Hz. By default the middle one.
    taper_db, half_width_m, noise_db, loading, field, steering, antenna_size_m, drift : optional
        As for `correct`. Each method takes those that it has a use for.
    antenna_radius_m, antenna_z_m, antenna_center_m : optional
        For "mode-filter": the sphere or cylinder that holds the antenna, and the point from which it is measured.

    Returns
    -------
    xarray.Dataset
        Over `method`: `method_name`, `method_change_rms_db`, `method_change_peak_db`, `method_noise_gain_db`,
        `method_unhelped_share` and `method_apart_db`, the rms difference from the first method. The cuts are
        `cut_corrected_db`, `cut_raw_db` and `cut_change_db`, in total power against the first method's peak.

    Raises
    ------
    InputError
        If a method that was asked for does not suit the data, or if none does.

    Examples
    --------
    >>> result = analysis.corrections(mmrange.load("offsets.mmrun"), methods=["apc", "sir"])
    >>> result["method_change_rms_db"].values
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
    require(measurement, "s21", "theta_deg")
    planes_deg: list[float] = np.ravel(cuts_phi_deg).tolist()
    measurement = measurement.assign(number=("point", np.arange(measurement.sizes["point"])))
    inputs = correction_inputs(_in_planes(measurement, planes_deg), options, drift)
    suiting = suiting_methods(inputs)
    whole = inputs
    if "mode-filter" in methods or antenna_radius_m or measurement.attrs.get("antenna_radius_m"):
        whole = correction_inputs(measurement, options, drift)  # since the mode filter needs every direction
        suiting += ["mode-filter"] if not objection(whole, "mode-filter") else []
    if at_hz is None:
        at_hz = inputs.stack.frequency_hz[inputs.stack.centre]
    pairs = []
    refusals = []
    for method in dict.fromkeys(methods or suiting or ["auto"]):
        try:
            pair = corrected_pair(
                _copy_for(method, whole if method == "mode-filter" else inputs), method, at_hz
            )
            pairs.append((_in_planes(pair.corrected, planes_deg), _in_planes(pair.raw, planes_deg)))
        except InputError as error:
            refusals.append(error)
    if not pairs or (methods and refusals):
        raise refusals[0]
    refused = [note("method-refused", explanation_of(error).message) for error in refusals]
    return side_by_side(inputs.measurement, pairs, planes_deg, [*inputs.findings, *refused])


def _in_planes(measurement: xr.Dataset, planes_deg: Sequence[float]) -> xr.Dataset:
    """The points of these cuts, or all if there are none."""
    in_planes = np.isin(np.round(directions_of(measurement)[1], 4) % 180, np.mod(planes_deg or (0, 90), 180))
    return measurement.isel(point=in_planes) if in_planes.any() else measurement


def _copy_for(method: str, inputs: CorrectionInputs) -> CorrectionInputs:
    """Inputs that this method may overwrite, with the options that it has a use for."""
    described = next((candidate for candidate in METHODS if candidate.name == method), AUTO)
    usable = {parameter.name for parameter in described.parameters}
    return replace(
        inputs,
        stack=replace(inputs.stack, traces=inputs.stack.traces.copy()),
        options={name: value for name, value in inputs.options.items() if name in usable},
        findings=[],
    )


def side_by_side(
    measurement: xr.Dataset,
    pairs: Sequence[Pair],
    cuts_phi_deg: Sequence[float] = (),
    findings: Sequence[Finding] = (),
) -> xr.Dataset:
    """The result that compares corrected patterns. Levels are total power, against the first method's peak."""
    pairs = [(_at_middle_frequency(corrected), _at_middle_frequency(raw)) for corrected, raw in pairs]
    patterns = [corrected for corrected, _ in pairs]
    first = patterns[0]
    variables: dict[str, Any] = _table(patterns)
    peak_db = decibels(_field(first, first["s21"].values).power().max())
    cuts = [_cuts(corrected, raw, cuts_phi_deg, peak_db) for corrected, raw in pairs]
    if cuts[0].data_vars:
        joined = xr.concat(cuts, "method", join="outer").transpose("method", *CUT_DIMS)
        variables |= {str(name): variable for name, variable in joined.variables.items()}
    attrs = {
        **step_attributes(dict.fromkeys(step for pattern in patterns for step in steps_of(pattern))),
        "corrections_json": json.dumps(
            [json.loads(pattern.attrs["correction_json"]) for pattern in patterns]
        ),
        "simulated": int(any(is_simulated(pattern) for pattern in patterns)),
    }
    shared = findings_of(measurement)
    findings = [*shared, *findings, *_findings_by_method(patterns, shared)]
    return new_result("corrections", with_findings(first, []), variables, attrs, findings)


def _at_middle_frequency(pattern: xr.Dataset) -> xr.Dataset:
    return pattern.isel(frequency_hz=[pattern.sizes["frequency_hz"] // 2])


def _table(patterns: Sequence[xr.Dataset]) -> dict[str, xr.Variable]:
    """One row of figures for each method."""
    names = np.array([pattern.attrs["correction"] for pattern in patterns])

    def level_column(name: str, label: str) -> xr.Variable:
        return column("method", np.array([float(pattern[name][0]) for pattern in patterns]), label, "dB")

    unhelped = np.array([pattern["unhelped"].values.mean() for pattern in patterns])
    apart_db = np.array([_apart_db(patterns[0], pattern) for pattern in patterns])
    return {
        "method_name": column("method", names, "Method", ""),
        "method_change_rms_db": level_column("change_rms_db", "Change, rms"),
        "method_change_peak_db": level_column("change_peak_db", "Change, largest"),
        "method_noise_gain_db": level_column("noise_gain_max_db", "Noise gain, largest"),
        "method_unhelped_share": column("method", unhelped, "Not helped", "1"),
        "method_apart_db": column("method", apart_db, f"From {names[0]}, rms", "dB"),
    }


def _cuts(corrected: xr.Dataset, raw: xr.Dataset, cuts_phi_deg: Sequence[float], peak_db: Real) -> xr.Dataset:
    """One method's cuts: corrected, raw, their difference, and where strays may be left."""
    new, old = corrected["s21"].values, raw["s21"].values
    fields = {
        "corrected": _field(corrected, new),
        "raw": _field(corrected, old),
        "change": _field(corrected, new - old),
    }
    levels = {f"cut_{name}_db": decibels(field.power()) - peak_db for name, field in fields.items()}
    unhelped = _field(corrected, corrected["unhelped"].values[:, None] + 0j)
    levels["cut_unhelped"] = (unhelped.power() > 1e-6).astype(np.float64)
    return xr.Dataset(cut_variables(chosen_cuts(fields["raw"], cuts_phi_deg, source_of(corrected)), levels))


def _findings_by_method(patterns: Sequence[xr.Dataset], shared: Sequence[Finding]) -> list[Finding]:
    """Each finding once, after the names of the methods that have it, unless the measurement has it too."""
    methods_of: dict[Finding, list[str]] = {}
    for pattern in patterns:
        for finding in findings_of(pattern):
            if finding not in shared:  # What a method may leave puts no figure of the comparison in doubt.
                finding = note(finding.code, finding.neutral, ["method_*"])
            methods_of.setdefault(finding, []).append(pattern.attrs["correction"])
    return [
        finding if finding in shared or len(patterns) == 1 else labelled(finding, ", ".join(methods))
        for finding, methods in methods_of.items()
    ]


def _field(like: xr.Dataset, values: Complex) -> Field:
    return samples_of(like.assign(s21=like["s21"].copy(data=values + 1e-150))).without_overlap()


def _apart_db(first: xr.Dataset, other: xr.Dataset) -> float:
    """The rms difference of two patterns at their shared points, less a common phase, against the first's peak."""
    if first is other:
        return np.nan
    a = first["s21"].values[np.isin(first["number"], other["number"])]
    b = other["s21"].values[np.isin(other["number"], first["number"])]
    if not a.size:
        return np.nan
    return float(
        decibels(np.mean(np.abs(b * np.exp(-1j * np.angle(np.vdot(a, b))) - a) ** 2) / np.abs(a).max() ** 2)
    )


CORRECTIONS = Analysis(
    name="corrections",
    function=corrections,
    title="Corrections for strays",
    summary="The raw and the corrected cuts with their difference, for every method that suits the data.",
    own=(
        Parameter(
            "methods", "--method", "choices", "A correction to show.", METHOD_NAMES, default="all that suit"
        ),
        CUTS,
        quantity(
            "at_hz",
            "--at",
            "Hz",
            "The frequency that is shown.",
            default="the middle one",
            label="Frequency shown",
        ),
        *AUTO.parameters,
    ),
    arrays=(
        "method_name",
        "method_change_rms_db",
        "method_change_peak_db",
        "method_noise_gain_db",
        "method_unhelped_share",
        "method_apart_db",
    ),
    in_report=lambda subject: (
        subject.has_several_positions or subject.arguments.get("correct", "none") != "none"
    ),
    judges_range=True,
    asked_by=("methods", "at_hz", "field", "half_width_m", "loading", "noise_db", "taper_db"),
    panels=(Special("corrections"),),
)
