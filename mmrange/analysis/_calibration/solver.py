"""From measured standards to error terms, through scikit-rf."""

import warnings
from typing import Any

import numpy as np

from mmrange.analysis._calibration.checks import (
    Real,
    Traces,
    check_distinct,
    check_ideals,
    check_solution,
    check_thru,
    rms,
)
from mmrange.data._calibration.calibration_file import PORT_TERMS, THRU, Calibration
from mmrange.data._calibration.error_correction import correct_one_port
from mmrange.data._calibration.validity import terms_at
from mmrange.data._errors import InputError
from mmrange.data._runs.run_file import Trace

_REFLECTIONS = {"one-port": ("s11",), "wafer": ("s11",), "thru": (), "two-port": ("s11", "s22")}
"""What each kind of calibration measures of its reflecting standards, in the order of the ports."""


def solve_calibration(draft: Calibration) -> Calibration:
    """The calibration with its error terms, from a draft that holds its measured standards.

    Every standard but the thru has its ideal, and `base` is the first tier.
    """
    frequency_hz = np.array(draft.frequency_hz)
    ideals = {standard.name: standard.ideal for standard in draft.standards if standard.ideal is not None}
    raw = {
        standard.name: {
            str(parameter): trace.conj() if draft.analyzer.conjugate_phase else trace
            for parameter, trace in standard.raw.items()
        }
        for standard in draft.standards
    }
    base = terms_at(draft.base, "The first tier", frequency_hz) if draft.base else {}
    findings = [] if draft.kind == "thru" else check_ideals(frequency_hz, ideals)
    reflections = [{name: raw[name][parameter] for name in ideals} for parameter in _REFLECTIONS[draft.kind]]
    for port, reflection in enumerate(reflections, start=1):
        check_distinct(reflection, ideals, port)
    for parameter in {"s21", "s12"} & raw.get(THRU, {}).keys():
        check_thru(raw[THRU][parameter])

    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # what scikit-rf warns of is checked here
        if draft.kind == "wafer":
            reflections = [
                {name: correct_one_port(trace, *_port(base)) for name, trace in reflections[0].items()}
            ]
        boxes = [_one_port(frequency_hz, reflection, ideals) for reflection in reflections]
        match draft.kind:
            case "one-port":
                terms = boxes[0]
            case "wafer":
                terms = _probe(boxes[0])
            case "thru":
                terms = _thru(raw[THRU], base)
            case "two-port":
                terms = _twelve_term(frequency_hz, raw, ideals)
        errors = [
            correct_one_port(reflection[name], *_port(box)) - ideal
            for reflection, box in zip(reflections, boxes, strict=True)
            for name, ideal in ideals.items()
        ]
    finite = all((np.abs(term) < 1e30).all() for term in (*terms.values(), *errors))
    if not (finite and all(box["reflection_tracking"].all() for box in boxes)):
        raise InputError(
            "The standards have no solution at some frequency", remedy="check their sweeps for gaps"
        )
    misfit = np.sqrt(np.mean(np.abs(errors) ** 2, axis=0)) if len(ideals) > 3 else None
    findings += check_solution(frequency_hz, terms, misfit)
    solution = draft.model_copy(
        update={"terms": base | terms, "residual": None if misfit is None else rms(misfit)}
    )
    return solution.with_findings([*draft.findings, *findings])


def _port(terms: Traces) -> tuple[Trace, Trace, Trace]:
    directivity, match, tracking = (terms[name] for name in PORT_TERMS)
    return directivity, match, tracking


def _network(frequency_hz: Real, **parameters: Trace | float) -> Any:
    import skrf

    ports = 2 if parameters.keys() - {"s11"} else 1
    s = np.zeros((frequency_hz.size, ports, ports), complex)
    for name, values in parameters.items():
        s[:, int(name[1]) - 1, int(name[2]) - 1] = values
    return skrf.Network(frequency=skrf.Frequency.from_f(frequency_hz, unit="Hz"), s=s)


def _one_port(frequency_hz: Real, raw: Traces, ideals: Traces) -> dict[str, Trace]:
    from skrf.calibration import OnePort

    measured, wanted = ([_network(frequency_hz, s11=each[name]) for name in ideals] for each in (raw, ideals))
    coefficients = OnePort(measured=measured, ideals=wanted).coefs
    return {name: coefficients[name.replace("_", " ")] for name in PORT_TERMS}


def _probe(box: Traces) -> dict[str, Trace]:
    """The probe as a reciprocal two-port, from the error box of the second tier.

    Reflections leave the sign of its S21 open, so the first has a positive real part.
    """
    s11, s22, product = _port(box)
    s21 = np.sqrt(np.abs(product)) * np.exp(0.5j * np.unwrap(np.angle(product)))
    return {"probe_s11": s11, "probe_s21": s21, "probe_s22": s22}


def _thru(raw: Traces, base: Traces) -> dict[str, Trace]:
    """The terms of a thru. On a one-port calibration, the mismatch at port 1 is removed too."""
    if not base:
        return {"transmission_tracking": raw["s21"]}
    load_match = correct_one_port(raw["s11"], *_port(base))
    return {
        "transmission_tracking": raw["s21"] * (1 - base["source_match"] * load_match),
        "load_match": load_match,
    }


def _twelve_term(frequency_hz: Real, raw: dict[str, dict[str, Trace]], ideals: Traces) -> dict[str, Trace]:
    from skrf.calibration import TwelveTerm

    measured = [_network(frequency_hz, s11=raw[name]["s11"], s22=raw[name]["s22"]) for name in ideals]
    wanted = [_network(frequency_hz, s11=ideal, s22=ideal) for ideal in ideals.values()]
    coefficients = TwelveTerm(
        measured=[*measured, _network(frequency_hz, **raw[THRU])],
        ideals=[*wanted, _network(frequency_hz, s21=1.0, s12=1.0)],
        n_thrus=1,
    ).coefs
    return {
        f"{prefix}{name}": coefficients[f"{way} {name.replace('_', ' ')}"]
        for prefix, way in (("", "forward"), ("reverse_", "reverse"))
        for name in (*PORT_TERMS, "transmission_tracking", "load_match")
    }
