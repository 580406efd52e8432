"""Any number of antennas side by side: the figures and cuts of each, on one reference and against one mask."""

import contextlib
import json
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from mmrange.analysis._catalogue.description import Analysis
from mmrange.analysis._catalogue.near_field import TRANSFORMING
from mmrange.analysis._catalogue.panels import Special
from mmrange.analysis._catalogue.shared import CUTS, MASK, TO_GAIN
from mmrange.analysis._field.cuts import listed_planes
from mmrange.analysis._limits.antenna import Antenna
from mmrange.analysis._limits.judging import Trace, worst_outcome
from mmrange.analysis._limits.limits import (
    LIMITS,
    MARGIN,
    Held,
    cuts_of,
    held_against,
    limit_variables,
    sentence_of,
    verdict_attributes,
    verdict_json,
)
from mmrange.analysis._limits.stored import Named, trace_variables
from mmrange.analysis._result import new_result, without_measurement
from mmrange.analysis._running import Arguments, run
from mmrange.data._errors import InputError
from mmrange.data._findings import SIMULATED, Finding, about, as_json, distinct, from_json, labelled, note
from mmrange.data._history import findings_of, is_simulated, with_findings
from mmrange.data._mask import FIGURES, LimitMask, Over
from mmrange.data._measurement import LEVELS, require_frequencies, source_of
from mmrange.data._transformed import is_transformed
from mmrange.data._wording import option

KEYS = ("peak_db", "peak_theta_deg", "peak_phi_deg", *FIGURES)
_DRAWN = ("peak_realized_gain_dbi", "realized_gain_dbi", "peak_gain_dbi", "peak_eirp_dbm", "directivity_dbi")
"""The first of these that any antenna has is drawn over frequency."""
_STEPS_ALONE = replace(LIMITS, function=lambda measurement: measurement, own=())

Fitting = Callable[[xr.Dataset, Arguments], tuple[xr.Dataset, Arguments]]
"""Fits the arguments to one measurement, as where the gain standard may not suit it."""


def _as_given(measurement: xr.Dataset, arguments: Arguments) -> tuple[xr.Dataset, Arguments]:
    return measurement, arguments


def compare_many(
    measurements: Sequence[xr.Dataset], arguments: Arguments, fitting: Fitting = _as_given
) -> xr.Dataset:
    """Take each measurement through the same steps, and set them side by side."""
    taken = {parameter.name for parameter in SIDE_BY_SIDE.parameters}
    for name, value in arguments.items():
        if name not in taken and value not in (False, (), []):
            raise InputError(
                f"{option(name)} is for the difference of two files, without a mask",
                remedy="leave it out",
                key=name,
            )
    own = {parameter.name: arguments.get(parameter.name) for parameter in SIDE_BY_SIDE.own}
    return side_by_side(prepared_alike(measurements, arguments, fitting), **own)


def prepared_alike(
    measurements: Sequence[xr.Dataset], arguments: Arguments, fitting: Fitting
) -> list[xr.Dataset]:
    """Each after the steps before an analysis. One that holds a gain already takes no reference or transform."""
    raw = [_is_transmission(each) for each in measurements]
    prepared = []
    for measurement, is_raw in zip(measurements, raw, strict=True):
        unneeded = [*TO_GAIN, *TRANSFORMING] if any(raw) and not is_raw else []
        if is_transformed(measurement) and not all(map(is_transformed, measurements)):
            unneeded += TRANSFORMING
        own = {name: arguments[name] for name in arguments.keys() - {each.name for each in unneeded}}
        analysed = run(_STEPS_ALONE, *fitting(measurement, own)).analysed.copy()
        analysed.encoding = measurement.encoding
        prepared.append(analysed)
    return prepared


def _is_transmission(measurement: xr.Dataset) -> bool:
    return "s21" in measurement and measurement.attrs.get("quantity") == "transmission"


def names_of(measurements: Sequence[xr.Dataset]) -> list[str]:
    """The antennas' names, or their files' where those are missing or alike."""
    files = [Path(source_of(each)).name for each in measurements]
    names = [str(each.attrs.get("antenna") or file) for each, file in zip(measurements, files, strict=True)]
    names = [file if names.count(name) > 1 else name for name, file in zip(names, files, strict=True)]
    return [f"{name} ({i})" if names.count(name) > 1 else name for i, name in enumerate(names, 1)]


def side_by_side(
    measurements: Sequence[xr.Dataset], *, mask: LimitMask | None = None, cuts_phi_deg: ArrayLike | None = ()
) -> xr.Dataset:
    """The figures of prepared measurements over (`file`, `frequency_hz`), with NaN where one lacks them."""
    for measurement in measurements:
        require_frequencies(measurement)
    names = names_of(measurements)
    planes = listed_planes(cuts_phi_deg)
    sides = [_Side(name, each, planes, mask) for name, each in zip(names, measurements, strict=True)]
    figures = xr.concat([side.figures for side in sides], "file", join="outer", data_vars="all")
    figures = figures[[key for key in KEYS if figures[key].notnull().any()]]
    if not figures.data_vars:
        raise InputError(
            "None of the files holds a pattern or S11", remedy="compare measurements of antennas"
        )
    variables: dict[str, Any] = {str(key): figures[key].variable for key in figures.data_vars} | {
        "file": [Path(source_of(each)).name for each in measurements],
        "antenna": ("file", names),
        "quantity": ("file", [side.quantity for side in sides]),
        "is_measured": xr.concat(
            [side.figures["measured"] for side in sides], "file", join="outer"
        ).notnull(),
        "file_json": ("file", [side.as_text() for side in sides]),
    }
    drawn = [next((key for key in _DRAWN if key in figures), ""), "s11_db"]
    variables |= trace_variables([Named(side.name, trace) for side in sides for trace in side.traces(drawn)])
    findings = [finding for side in sides for finding in side.findings] + _check_scales(sides)
    attrs: dict[str, Any] = {"simulated": int(any(map(is_simulated, measurements)))}
    facts: dict[str, str] = {}
    if mask:
        held = [each for side in sides for each in side.held]
        variables |= limit_variables(held) | {"limit_antenna": ("limit", np.repeat(names, len(mask.limit)))}
        attrs |= verdict_attributes(mask, held)
        for number, side in enumerate(sides, 1):
            facts |= {f"{number}.{i} {side.name}": sentence_of(each) for i, each in enumerate(side.held, 1)}
        outcomes = Counter(worst_outcome(each.judgement.outcome for each in side.held) for side in sides)
        counts = ", ".join(f"{count} {outcome}" for outcome, count in outcomes.items())
        facts["Verdict"] = f"{attrs['verdict']}, against {mask.name} ({counts})"
    origin = without_measurement(figures["frequency_hz"].values)
    return new_result(SIDE_BY_SIDE.name, origin, variables, attrs, findings, facts)


class _Side:
    """One of the antennas."""

    def __init__(
        self, name: str, measurement: xr.Dataset, planes: Sequence[float], mask: LimitMask | None
    ) -> None:
        self.name = name
        self._cuts: list[float | Over] = [*(planes or (0.0, 90.0))]
        self._antenna = Antenna(measurement, [*self._cuts, *(cuts_of(mask) if mask else ())])
        self.quantity = self._antenna.quantity if "s21" in measurement else ""
        # Files that share a frequency may differ in its last digits.
        frequency_hz = np.round(measurement["frequency_hz"].values, -3)
        nothing = xr.Variable("frequency_hz", np.full(frequency_hz.size, np.nan))
        variables = dict.fromkeys(KEYS, nothing) | {"measured": nothing.copy(data=np.ones(frequency_hz.size))}
        self._attributes: dict[str, dict[str, Any]] = {}
        findings = [about(each, ()) for each in findings_of(measurement) if each.code != SIMULATED.code]
        for key in KEYS:
            with contextlib.suppress(InputError):
                variable, own = self._antenna.figure(key)
                variables[key] = nothing.copy(data=variable.values)
                self._attributes[key] = dict(variable.attrs)
                findings += [about(finding, [key]) for finding in own]
        self.figures = xr.Dataset(variables, {"frequency_hz": frequency_hz})
        self.held: list[Held] = []
        if mask:
            self.held, of_limits = held_against(self._antenna, mask)
            findings += of_limits
        for phi in planes:
            if not self._cut(phi):
                findings.append(note("no-cut", f"There is no cut at φ = {phi:g}°."))
        self.findings = [labelled(finding, name) for finding in distinct(findings)]

    def _cut(self, cut: float | Over) -> list[Trace]:
        try:
            return self._antenna.cuts(cut, "total")
        except InputError:
            return []

    def traces(self, keys: Sequence[str]) -> Iterator[Trace]:
        """Its cuts, these figures, and whatever else the mask limits."""
        of_mask = [trace for each in self.held for trace in each.traces]
        for cut in self._cuts:
            yield from self._cut(cut)
        for key in filter(None, keys):
            with contextlib.suppress(InputError):
                yield self._antenna.over_frequency(key)
        yield from of_mask

    def as_text(self) -> str:
        """What `of_file` needs beside the numbers."""
        findings = [as_json(each) | {"message": each.neutral} for each in self.findings]
        simulated = is_simulated(self._antenna.measurement)
        return json.dumps({"attributes": self._attributes, "findings": findings, "simulated": simulated})


def _check_scales(sides: Sequence[_Side]) -> list[Finding]:
    held = [LEVELS[quantity][0] for quantity in dict.fromkeys(side.quantity for side in sides) if quantity]
    if len(held) < 2:
        return []
    message = (
        f"The files' levels mean different things ({', '.join(held)}), so their peaks cannot be compared."
    )
    return [note("levels-differ", message, ["peak_db"])]


def of_file(result: xr.Dataset, index: int) -> xr.Dataset:
    """The figures of one file at its own frequencies, with their units and findings."""
    own = result.isel(file=index)
    stored = json.loads(own["file_json"].item())
    own = own.isel(frequency_hz=own["is_measured"].values.astype(bool))
    variables = {
        key: xr.Variable("frequency_hz", own[key].values, stored["attributes"].get(key, {}))
        for key in KEYS
        if key in own
    }
    figures = xr.Dataset(variables, {"frequency_hz": own["frequency_hz"].values})
    figures.attrs["simulated"] = int(stored["simulated"])
    findings = (from_json(record, record["message"]) for record in stored["findings"])
    return with_findings(figures, filter(None, findings))


def shared_frequency_hz(result: xr.Dataset) -> float:
    """The middle one of the frequencies that most files have."""
    counts = result["is_measured"].sum("file").values
    best = result["frequency_hz"].values[counts == counts.max()]
    return float(best[best.size // 2])


def _as_json(result: xr.Dataset) -> dict[str, Any]:
    objects = []
    for i, name in enumerate(result["antenna"].values.tolist()):
        own = of_file(result, i)
        values: dict[str, Any] = {"antenna": name, "quantity": result["quantity"].values[i] or None}
        values |= {str(key): variable.values for key, variable in own.variables.items()}
        if "verdict" in result.attrs:
            values |= verdict_json(result.isel(limit=result["limit_antenna"].values == name))
        findings = [as_json(each) | {"message": each.neutral} for each in findings_of(own)]
        objects.append(values | {"simulated": is_simulated(own), "findings": findings})
    verdict = (
        {key: verdict_json(result)[key] for key in ("verdict", "passed")} if "verdict" in result.attrs else {}
    )
    return {"files": result["file"].values, "figures": objects, **verdict}


SIDE_BY_SIDE = Analysis(
    name="side-by-side",
    function=side_by_side,
    title="Side by side",
    summary="The figures and cuts of several antennas.",
    own=(MASK, CUTS),
    before=LIMITS.before,
    arrays=(*KEYS, MARGIN),
    attributes=("mask",),
    objects=_as_json,
    panels=(Special("traces"),),
)
