"""A calibration's error terms, taken out of a measurement."""

import contextlib
import json
from collections.abc import Mapping
from datetime import datetime
from typing import NamedTuple

import numpy as np
import xarray as xr

from mmrange.data._calibration.calibration_file import PORT_TERMS, PROBE_TERMS, AnalyzerState, Calibration
from mmrange.data._calibration.validity import (
    CALIBRATION_LOST,
    CALIBRATION_OFF,
    MeasurementConditions,
    check_conditions,
    for_a_pattern,
    migrated_finding,
    terms_at,
)
from mmrange.data._errors import InputError
from mmrange.data._findings import warning
from mmrange.data._history import findings_of, is_simulated, with_findings
from mmrange.data._measurement import has_phase, is_power, require_frequencies, source_of
from mmrange.data._runs.run_file import Trace
from mmrange.data._wording import option

MARKS = ("s11_plane", "s21_calibrated")
"""The attributes that even CSV and Touchstone keep, so that no calibration is applied twice."""

_Traces = Mapping[str, Trace]
_ONE_WAY = warning(
    "one-path-correction",
    "The data has no S12 and S22, so the two-port calibration leaves the mismatch at port 2 in S21 and S11; "
    "measure with `two_port = true` in the set-up.",
)


def is_corrected(measurement: xr.Dataset) -> bool:
    return any(measurement.attrs.get(name) for name in ("calibration_json", *MARKS))


def is_pattern(measurement: xr.Dataset) -> bool:
    """Whether it was measured over the air. An angle alone does not tell, since a lone trace has θ = 0 too."""
    return (
        measurement.attrs["quantity"] != "transmission"
        or "radius_m" in measurement.attrs
        or "polarization" in measurement
        or any(measurement[name].values.any() for name in ("theta_deg", "phi_deg") if name in measurement)
    )


def conditions_of(measurement: xr.Dataset) -> MeasurementConditions:
    """The conditions of a measurement, as far as its attributes tell them."""
    attrs = measurement.attrs
    own_calibration = attrs.get("calibration")
    analyzer = AnalyzerState(calibration=own_calibration if isinstance(own_calibration, str) else None)
    when = None
    probe_on_stage = None
    with contextlib.suppress(KeyError, ValueError, TypeError):  # only a run's measurement has them all
        when = datetime.fromisoformat(attrs["created"]).astimezone()
        analyzer = AnalyzerState.model_validate_json(attrs["analyzer_json"])
        probe_on_stage = attrs["feed"] == "probe"
    return MeasurementConditions(analyzer, when, is_simulated(measurement), probe_on_stage)


def correct_one_port(raw: Trace, directivity: Trace, match: Trace, tracking: Trace) -> Trace:
    """The reflection Γ that shows as raw = directivity + tracking Γ / (1 - match Γ)."""
    return (raw - directivity) / (tracking + match * (raw - directivity))


def corrected(measurement: xr.Dataset, calibration: Calibration, source: str) -> xr.Dataset:
    """A measurement with the calibration's error terms taken out."""
    _check_correctable(measurement)
    terms = terms_at(calibration, source, measurement["frequency_hz"].values)
    new_findings = check_conditions(calibration, source, conditions_of(measurement))
    # A pattern's S21 stays as it is measured, since no thru reaches the receiver on the arc.
    names = ("s11",) if is_pattern(measurement) else ("s21", "s11", "s12", "s22")
    raw = {name: measurement[name].values for name in names if name in measurement}
    if len(raw) == 4 and calibration.kind == "two-port":
        traces = _two_port(raw, terms)
    else:
        traces = _forward(raw, terms)
        if calibration.kind == "two-port" and "s21" in traces:
            new_findings.append(_ONE_WAY)
    if not traces:
        raise InputError(
            f"{source_of(measurement)} holds nothing that the {calibration.kind} calibration {source} corrects",
            remedy="a thru is for S21 between the converters on the table, and the others need S11",
        )

    result = _with_traces(measurement, traces, terms, calibration)
    findings = [migrated_finding(finding) for finding in findings_of(measurement)]
    if "s11" in traces:
        findings = [finding for finding in findings if finding.code != CALIBRATION_OFF.code]
    findings = [finding for finding in findings if finding.code != CALIBRATION_LOST] + new_findings
    if is_pattern(measurement):
        findings = [for_a_pattern(finding, calibration) for finding in findings]
    return with_findings(result, findings)


def _check_correctable(measurement: xr.Dataset) -> None:
    name = source_of(measurement)
    if is_corrected(measurement):
        raise InputError(
            f"{name} is calibrated already",
            remedy=f"leave out {option('calibration')}, or give it with the raw run",
        )
    if is_power(measurement):
        raise InputError(
            f"{name} holds a transmitter's level, and a calibration corrects a network analyser",
            remedy=f"leave out {option('calibration')}; {option('path_gain')} calibrates the level",
        )
    if not has_phase(measurement):
        raise InputError(f"{name} has no phase, which a calibration needs", remedy="export it with its phase")
    require_frequencies(measurement)


def _with_traces(
    measurement: xr.Dataset, traces: _Traces, terms: _Traces, calibration: Calibration
) -> xr.Dataset:
    """A copy with the corrected traces, the terms that analyses need, and the marks of its calibration."""
    result = measurement.drop_vars(["s12", "s22"], errors="ignore")  # they must not pass for corrected
    result = result.assign({name: (("point", "frequency_hz"), trace) for name, trace in traces.items()})
    result = result.assign(
        {name: ("frequency_hz", terms[name]) for name in ("source_match", *PROBE_TERMS) if name in terms}
    )
    result = result.assign_attrs(calibration_json=json.dumps(calibration.summary()))
    if "s21" in traces:
        result.attrs["s21_calibrated"] = 1
    if "s11" in traces:
        result.attrs["s11_plane"] = calibration.plane
    result.encoding = measurement.encoding
    return result


def _forward(raw: _Traces, terms: _Traces) -> dict[str, Trace]:
    """Correct what the terms allow of S11 and S21, with the source at port 1 alone."""
    traces = {}
    if "s11" in raw and "directivity" in terms:
        traces["s11"] = correct_one_port(raw["s11"], *(terms[name] for name in PORT_TERMS))
    if "s21" in raw and "transmission_tracking" in terms:
        traces["s21"] = raw["s21"] / terms["transmission_tracking"]
        if "source_match" in terms:  # without S11, the plain ratio to the thru
            traces["s21"] *= 1 - terms["source_match"] * traces.get("s11", terms["load_match"])
    if "s11" in traces and "probe_s21" in terms:
        traces["s11"] = correct_one_port(
            traces["s11"], terms["probe_s11"], terms["probe_s22"], terms["probe_s21"] ** 2
        )
    return traces


class _Direction(NamedTuple):
    """The raw traces with one port as the source, divided by their trackings, and the matches of both ports."""

    reflection: Trace
    transmission: Trace
    source_match: Trace
    load_match: Trace


def _direction(reflection: Trace, transmission: Trace, terms: _Traces, prefix: str) -> _Direction:
    return _Direction(
        (reflection - terms[f"{prefix}directivity"]) / terms[f"{prefix}reflection_tracking"],
        transmission / terms[f"{prefix}transmission_tracking"],
        terms[f"{prefix}source_match"],
        terms[f"{prefix}load_match"],
    )


def _two_port(raw: _Traces, terms: _Traces) -> dict[str, Trace]:
    """The twelve-term model without leakage."""
    n11, n21, source1, load2 = _direction(raw["s11"], raw["s21"], terms, "")
    n22, n12, source2, load1 = _direction(raw["s22"], raw["s12"], terms, "reverse_")
    scale = np.reciprocal((1 + n11 * source1) * (1 + n22 * source2) - n21 * n12 * load1 * load2)
    return {
        "s21": scale * n21 * (1 + n22 * (source2 - load2)),
        "s11": scale * (n11 * (1 + n22 * source2) - load2 * n21 * n12),
        "s12": scale * n12 * (1 + n11 * (source1 - load1)),
        "s22": scale * (n22 * (1 + n11 * source1) - load1 * n21 * n12),
    }
