"""What travels with a measurement or result in its attributes: its findings, and the steps that prepared it.

Each has one attribute of plain lines, which people and earlier releases read, and one of JSON with the codes.
"""

import json
from collections.abc import Iterable
from typing import Any, Literal, NamedTuple, get_args

import xarray as xr

from mmrange.data._findings import (
    SIMULATED,
    Finding,
    as_json,
    distinct,
    from_json,
    without_code,
    worst_first,
)
from mmrange.data._wording import worded

CODED_ATTRIBUTES = ("findings_json", "neutral_messages_json", "preparation_json")
"""They only add to the plain lines, so a format that drops them need not say so."""
STEP_ATTRIBUTES = ("preparation", "preparation_json")


def is_simulated(dataset: xr.Dataset) -> bool:
    return bool(dataset.attrs.get("simulated", 0))


def findings_of(dataset: xr.Dataset) -> list[Finding]:
    """In the order in which they arose. The attribute `warnings` says which there are."""
    records = {record.get("message"): record for record in _records(dataset, "findings_json", "message")}
    neutral = _records(dataset, "neutral_messages_json", "neutral")
    neutral_of = {worded(record["neutral"]): record["neutral"] for record in neutral}
    findings = [SIMULATED] if is_simulated(dataset) else []
    for line in _lines(dataset, "warnings"):
        message = neutral_of.get(line, line)
        findings.append(from_json(records.get(line), message) or without_code(message))
    return distinct(findings)


def with_findings(dataset: xr.Dataset, findings: Iterable[Finding]) -> xr.Dataset:
    """A copy with these findings in place of its own."""
    findings = distinct(findings)
    result = dataset.assign_attrs(
        warnings="\n".join(finding.message for finding in findings),
        findings_json=_dumped([as_json(finding) for finding in worst_first(findings)]),
    )
    result.attrs.pop("neutral_messages_json", None)
    neutral = [{"neutral": each.neutral} for each in findings if each.message != each.neutral]
    if neutral:
        result.attrs["neutral_messages_json"] = json.dumps(neutral)
    return result


def add_findings(dataset: xr.Dataset, findings: Iterable[Finding]) -> xr.Dataset:
    return with_findings(dataset, [*findings_of(dataset), *findings])


StepCode = Literal[
    "drift",
    "stitch",
    "balance",
    "elevation-zero",
    "shadow",
    "parallax",
    "phase-reference",
    "rings",
    "gain",
    "time-gate",
    "correction",
    "transform",
    "other",
]


class PreparationStep(NamedTuple):
    """One thing that was done to the raw data, or that was looked at and left."""

    code: StepCode
    applied: bool
    """Whether it has changed the data."""
    message: str


def steps_of(dataset: xr.Dataset) -> list[PreparationStep]:
    records = {record["message"]: record for record in _records(dataset, "preparation_json", "message")}
    return [_stored_step(line, records.get(line, {})) for line in _lines(dataset, "preparation")]


def _stored_step(message: str, record: dict[str, Any]) -> PreparationStep:
    if record.get("code") in get_args(StepCode):
        return PreparationStep(record["code"], bool(record.get("applied")), message)
    return _migrated_step(message)


_FIRST_WORDS_WITHOUT_CODES: dict[str, StepCode] = {
    "Drift": "drift",
    "Stitching": "stitch",
    "Polarisation": "balance",
    "Shadow": "shadow",
    "Phase": "phase-reference",
    "Thinned": "rings",
    "Gain": "gain",
    "Time": "time-gate",
    "Correction": "correction",
}


def _migrated_step(line: str) -> PreparationStep:
    """A step from a file that holds only the lines. Their wording is a fixed part of that format, not today's."""
    first_word = line.partition(" ")[0].rstrip(":,")
    code = _FIRST_WORDS_WITHOUT_CODES.get(first_word, "other")
    if code in ("drift", "stitch", "balance"):
        return PreparationStep(code, " applied;" in line or " divided out" in line, line)
    return PreparationStep(code, not line.startswith("Correction: none"), line)


def step_attributes(steps: Iterable[PreparationStep]) -> dict[str, str]:
    """The attributes that hold these steps. There are none without a step."""
    steps = [step._replace(message=" ".join(worded(step.message).splitlines())) for step in steps]
    if not steps:
        return {}
    return {
        "preparation": "\n".join(step.message for step in steps),
        "preparation_json": _dumped([step._asdict() for step in steps]),
    }


def add_steps(dataset: xr.Dataset, steps: Iterable[PreparationStep]) -> xr.Dataset:
    return dataset.assign_attrs(step_attributes([*steps_of(dataset), *steps]))


def settled_steps(dataset: xr.Dataset) -> list[StepCode]:
    """The steps that preparing it anew must not take: those that were turned off, and a drift that was judged."""
    codes = str(dataset.attrs.get("settled_steps", "")).split()
    codes += [step.code for step in steps_of(dataset) if step.code == "drift"]
    return [code for code in get_args(StepCode) if code in codes]


def with_settled_steps(dataset: xr.Dataset, codes: Iterable[str]) -> xr.Dataset:
    listed = " ".join(code for code in codes if code in get_args(StepCode))
    return dataset.assign_attrs(settled_steps=listed) if listed else dataset


def _lines(dataset: xr.Dataset, attribute: str) -> list[str]:
    return str(dataset.attrs.get(attribute, "")).splitlines()


def _dumped(records: list[dict[str, Any]]) -> str:
    return json.dumps(records, ensure_ascii=False)


def _records(dataset: xr.Dataset, attribute: str, text_key: str) -> list[dict[str, Any]]:
    """The objects in an attribute that have this text. Another program may have written anything there."""
    try:
        records = json.loads(str(dataset.attrs.get(attribute, "[]")))
    except (ValueError, RecursionError):
        return []
    if not isinstance(records, list):
        return []
    return [each for each in records if isinstance(each, dict) and isinstance(each.get(text_key), str)]
