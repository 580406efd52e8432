"""Corrections side by side on the same data: the raw and corrected cuts, and their difference."""

import json
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from mmrange.analysis._catalogue.description import Analysis
from mmrange.analysis._catalogue.methods import AUTO, METHOD_NAMES, METHODS
from mmrange.analysis._catalogue.panels import Special
from mmrange.analysis._catalogue.parameter import Parameter, quantity
from mmrange.analysis._catalogue.shared import CUTS
from mmrange.analysis._field.cuts import CUT_DIMS, chosen_cuts, cut_variables
from mmrange.analysis._field.field import Field, directions_of, samples_of
from mmrange.analysis._result import Complex, column, decibels, new_result
from mmrange.analysis._stray_signals.correct import corrected_pair, job_of
from mmrange.analysis._stray_signals.suitability import suiting_methods
from mmrange.data._errors import InputError
from mmrange.data._history import findings_of, is_simulated, step_attributes, steps_of
from mmrange.data._measurement import require, source_of

Pair = tuple[xr.Dataset, xr.Dataset]
"""A corrected pattern and the raw one."""


def corrections(
    measurement: xr.Dataset,
    *,
    methods: Sequence[str] = (),
    cuts_phi_deg: Sequence[float] = (),
    at_hz: float | None = None,
    drift: bool = True,
    **options: Any,
) -> xr.Dataset:
    """The `methods`, by default all that suit, on the cuts at one frequency. `options` are those of `correct`."""
    if unknown := options.keys() - {each.name for each in AUTO.parameters}:
        raise InputError(f"`{min(unknown)}` is no option of a correction", remedy="see `correct`")
    require(measurement, "s21", "theta_deg")
    planes = np.round(directions_of(measurement)[1], 4) % 180
    if (chosen := np.isin(planes, np.mod(cuts_phi_deg or (0, 90), 180))).any():
        measurement = measurement.isel(point=chosen)
    job = job_of(measurement.assign(number=("point", np.arange(measurement.sizes["point"]))), options, drift)
    at_hz = job.looks.frequency_hz[job.looks.centre] if at_hz is None else at_hz
    pairs, refusals = [], []
    for method in dict.fromkeys(methods or suiting_methods(job) or ["auto"]):
        own = next((each for each in METHODS if each.name == method), AUTO).parameters
        usable = {each.name: job.options[each.name] for each in own if each.name in job.options}
        looks = replace(job.looks, traces=job.looks.traces.copy())
        try:
            pairs.append(
                corrected_pair(replace(job, looks=looks, options=usable, warnings=[]), method, at_hz)
            )
        except InputError as error:
            refusals.append(str(error))
    if not pairs or (methods and refusals):
        raise InputError(refusals[0])
    return side_by_side(job.measurement, pairs, cuts_phi_deg, [*job.warnings, *refusals])


def side_by_side(
    measurement: xr.Dataset,
    pairs: Sequence[Pair],
    cuts_phi_deg: Sequence[float] = (),
    warnings: Sequence[str] = (),
) -> xr.Dataset:
    """Levels are total power, against the first method's peak."""
    pairs = [
        (one.isel(at := {"frequency_hz": [one.sizes["frequency_hz"] // 2]}), raw.isel(at))
        for one, raw in pairs
    ]
    first, parts, rows, doubts = pairs[0][0], [], [], dict[str, list[str]]()
    peak_db = decibels(_field(first, first["s21"].values).power().max())
    for one, raw in pairs:
        new, old, flagged = one["s21"].values, raw["s21"].values, one["unhelped"].values[:, None]
        fields = {"corrected": _field(one, new), "raw": _field(one, old), "change": _field(one, new - old)}
        levels = {f"cut_{name}_db": decibels(field.power()) - peak_db for name, field in fields.items()}
        levels["cut_unhelped"] = (_field(one, flagged + 0j).power() > 1e-6).astype(np.float64)
        parts.append(
            xr.Dataset(cut_variables(chosen_cuts(fields["raw"], cuts_phi_deg, source_of(one)), levels))
        )
        figures = (float(one[name][0]) for name in ("change_rms_db", "change_peak_db", "noise_gain_max_db"))
        rows.append((one.attrs["correction"], *figures, float(flagged.mean()), _apart_db(first, one)))
        for warning in findings_of(one):
            doubts.setdefault(warning, []).append(one.attrs["correction"])
    names, *numbers = map(np.array, zip(*rows, strict=True))
    headings = {
        "change_rms_db": ("Change, rms", "dB"),
        "change_peak_db": ("Change, largest", "dB"),
        "noise_gain_db": ("Noise gain, largest", "dB"),
        "unhelped_share": ("Not helped", "1"),
        "apart_db": (f"From {names[0]}, rms", "dB"),
    }
    variables: dict[str, Any] = {"method_name": column("method", names, "Method", "")}
    variables |= {
        f"method_{key}": column("method", values, *heading)
        for (key, heading), values in zip(headings.items(), numbers, strict=True)
    }
    if parts[0].data_vars:
        cuts = xr.concat(parts, "method", join="outer").transpose("method", *CUT_DIMS)
        variables |= {str(name): each for name, each in cuts.variables.items()}
    known = findings_of(measurement)
    said = [
        text if text in known or len(pairs) == 1 else f"{', '.join(by)}: {text}"
        for text, by in doubts.items()
    ]
    attrs = {
        **step_attributes(dict.fromkeys(step for one, _ in pairs for step in steps_of(one))),
        "corrections_json": json.dumps([json.loads(one.attrs["correction_json"]) for one, _ in pairs]),
        "simulated": int(any(is_simulated(one) for one, _ in pairs)),
    }
    return new_result(
        "corrections", first.assign_attrs(warnings=""), variables, attrs, [*known, *warnings, *said]
    )


def _field(like: xr.Dataset, values: Complex) -> Field:
    return samples_of(like.assign(s21=like["s21"].copy(data=values + 1e-150))).without_overlap()


def _apart_db(first: xr.Dataset, other: xr.Dataset) -> float:
    if first is other:
        return np.nan
    a, b = (
        each["s21"].values[np.isin(each["number"], rest["number"])]
        for each, rest in ((first, other), (other, first))
    )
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
        quantity("at_hz", "--at", "Hz", "The frequency that is shown.", default="the middle one"),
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
