"""A calibration's error terms, taken out of a measurement."""

import contextlib
import json
from collections.abc import Mapping
from datetime import datetime

import numpy as np
import xarray as xr

from mmrange.data._calibration.calibration_file import PORT_TERMS, PROBE_TERMS, AnalyzerState, Calibration
from mmrange.data._calibration.validity import (
    CALIBRATION_OFF,
    MeasurementConditions,
    check_conditions,
    terms_at,
)
from mmrange.data._errors import InputError
from mmrange.data._history import add_findings, is_simulated
from mmrange.data._measurement import has_phase, require_frequencies, source_of
from mmrange.data._runs.run_file import Trace

MARKS = ("s11_plane", "s21_calibrated")
"""The attributes that even CSV and Touchstone keep, so that no calibration is applied twice."""

_Traces = Mapping[str, Trace]
_ONE_WAY = (
    "The data has no S12 and S22, so the two-port calibration leaves the mismatch at port 2 in S21 and S11; "
    "measure with `two_port = true` in the set-up."
)


def is_corrected(measurement: xr.Dataset) -> bool:
    return any(measurement.attrs.get(name) for name in ("calibration_json", *MARKS))


def is_pattern(measurement: xr.Dataset) -> bool:
    """A lone trace from a file has θ = 0 too."""
    return (
        measurement.attrs["quantity"] != "transmission"
        or "radius_m" in measurement.attrs
        or "polarization" in measurement
        or any(measurement[name].values.any() for name in ("theta_deg", "phi_deg") if name in measurement)
    )


def conditions_of(measurement: xr.Dataset) -> MeasurementConditions:
    attrs = measurement.attrs
    own = attrs.get("calibration")
    use = MeasurementConditions(
        AnalyzerState(calibration=own if isinstance(own, str) else None), None, is_simulated(measurement)
    )
    with contextlib.suppress(KeyError, ValueError, TypeError):  # only a run's measurement has them all
        use = use._replace(when=datetime.fromisoformat(attrs["created"]).astimezone())
        use = use._replace(analyzer=AnalyzerState.model_validate_json(attrs["analyzer_json"]))
        use = use._replace(probe_on_stage=attrs["feed"] == "probe")
    return use


def correct_one_port(raw: Trace, directivity: Trace, match: Trace, tracking: Trace) -> Trace:
    """The reflection Γ that shows as raw = directivity + tracking Γ / (1 - match Γ)."""
    return (raw - directivity) / (tracking + match * (raw - directivity))


def corrected(measurement: xr.Dataset, calibration: Calibration, source: str) -> xr.Dataset:
    """A pattern's S21 stays as it is measured, since no thru reaches the receiver on the arc."""
    name = source_of(measurement)
    if is_corrected(measurement):
        raise InputError(
            f"{name} is calibrated already", remedy="leave out --calibration, or give it with the raw run"
        )
    if not has_phase(measurement):
        raise InputError(f"{name} has no phase, which a calibration needs", remedy="export it with its phase")
    require_frequencies(measurement)
    terms = terms_at(calibration, source, measurement["frequency_hz"].values)
    warnings = check_conditions(calibration, source, conditions_of(measurement))
    raw = {each: measurement[each].values for each in ("s21", "s11", "s12", "s22") if each in measurement}
    if is_pattern(measurement):
        raw = {each: trace for each, trace in raw.items() if each == "s11"}
    if len(raw) == 4 and calibration.kind == "two-port":
        traces = _two_port(raw, terms)
    else:
        traces = _forward(raw, terms)
        warnings += [_ONE_WAY] * (calibration.kind == "two-port" and "s21" in traces)
    if not traces:
        raise InputError(
            f"{name} holds nothing that the {calibration.kind} calibration {source} corrects; a thru is for S21 "
            "between the converters on the table, and the others need S11."
        )

    result = measurement.drop_vars(["s12", "s22"], errors="ignore")  # they must not pass for corrected
    result = result.assign({each: (("point", "frequency_hz"), trace) for each, trace in traces.items()})
    result = result.assign(
        {each: ("frequency_hz", terms[each]) for each in ("source_match", *PROBE_TERMS) if each in terms}
    )
    result = result.assign_attrs(calibration_json=json.dumps(calibration.summary()))
    if "s21" in traces:
        result.attrs["s21_calibrated"] = 1
    if "s11" in traces:
        lines = str(result.attrs.get("warnings", "")).splitlines()
        result.attrs |= {
            "s11_plane": calibration.plane,
            "warnings": "\n".join(line for line in lines if line != CALIBRATION_OFF),
        }
    result.encoding = measurement.encoding
    return add_findings(result, warnings)


def _forward(raw: _Traces, terms: _Traces) -> dict[str, Trace]:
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


def _two_port(raw: _Traces, terms: _Traces) -> dict[str, Trace]:
    """The twelve-term model without leakage."""
    (n11, n21, source1, load2), (n22, n12, source2, load1) = (
        (
            (raw[reflection] - terms[f"{way}directivity"]) / terms[f"{way}reflection_tracking"],
            raw[transmission] / terms[f"{way}transmission_tracking"],
            terms[f"{way}source_match"],
            terms[f"{way}load_match"],
        )
        for way, reflection, transmission in (("", "s11", "s21"), ("reverse_", "s22", "s12"))
    )
    scale = np.reciprocal((1 + n11 * source1) * (1 + n22 * source2) - n21 * n12 * load1 * load2)
    return {
        "s21": scale * n21 * (1 + n22 * (source2 - load2)),
        "s11": scale * (n11 * (1 + n22 * source2) - load2 * n21 * n12),
        "s12": scale * n12 * (1 + n11 * (source1 - load1)),
        "s22": scale * (n22 * (1 + n11 * source1) - load1 * n21 * n12),
    }
