"""Whether a calibration holds for a measurement. What it cannot hold for is refused, and what is doubtful warns."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from mmrange.data._calibration.calibration_file import (
    DELAYS,
    DOUBTFUL_CALIBRATION,
    AnalyzerState,
    Calibration,
    positions_in,
)
from mmrange.data._errors import InputError
from mmrange.data._findings import EVERY_FIGURE, UNCLASSIFIED, Finding, about, labelled, warning
from mmrange.data._runs.run_file import Trace
from mmrange.data._settings.ports import stored_band_name, stored_conjugate_phase
from mmrange.data._units import format_duration, format_frequencies, format_frequency

_FIGURES_FROM_S11 = (
    "*s11*",
    "return_loss_db",
    "vswr",
    "mismatch_loss_db",
    "best_match_hz",
    "band_*_hz",
    "bandwidth_hz",
    "fractional_bandwidth",
    "gain_dbi",
    "peak_gain_dbi",
)
CALIBRATION_OFF = warning(
    "calibration-off",
    "The analyser's calibration is off, so S11 is uncorrected; turn it on, or set `vna.calibration`.",
    _FIGURES_FROM_S11,
)
_STALE = "stale-calibration"
_OTHER_SETUP = "calibration-setup"
CALIBRATION_LOST = "calibration-lost"
CALIBRATION_CODES = (DOUBTFUL_CALIBRATION, _STALE, _OTHER_SETUP)
"""The codes of all findings about a calibration file. They lapse when another calibration takes its place."""

_FIGURES_OF_A_CALIBRATED_PATTERN = (*_FIGURES_FROM_S11, "*gain_*db*", "*efficiency")
"""A calibration leaves a pattern's S21 as it is, and reaches the gain only through the mismatch."""
_FIGURES_BEHIND_A_PROBE = ("peak_db", "axis_db", "level_offset_db", *DELAYS)

_DAY_S = 86_400.0
_FRESH_S = _DAY_S

_OFF_WITHOUT_A_CODE = (
    "The analyser's calibration is off, so S11 is uncorrected; turn it on, or set `vna.calibration`."
)
_FIRST_WORDS_WITHOUT_A_CODE = "The calibration"


def migrated_finding(finding: Finding) -> Finding:
    """A stored finding with its code, if it is about calibration and its file holds no codes.

    The wording that is looked for is a fixed part of those formats, and not today's.
    """
    if finding.code != UNCLASSIFIED:
        return finding
    if finding.neutral == _OFF_WITHOUT_A_CODE:
        return CALIBRATION_OFF
    if finding.neutral.startswith(_FIRST_WORDS_WITHOUT_A_CODE):
        return warning(DOUBTFUL_CALIBRATION, finding.neutral)
    return finding


def for_a_pattern(finding: Finding, calibration: Calibration) -> Finding:
    """A finding with only those of a pattern's figures that a calibration moves, if it is about that."""
    if finding.code not in CALIBRATION_CODES or finding.keys != EVERY_FIGURE:
        return finding
    behind_a_probe = _FIGURES_BEHIND_A_PROBE if calibration.kind == "wafer" else ()
    return about(finding, (*_FIGURES_OF_A_CALIBRATED_PATTERN, *behind_a_probe))


class MeasurementConditions(NamedTuple):
    """The conditions of the measurement that a calibration is to correct. None is unknown."""

    analyzer: AnalyzerState
    when: datetime | None
    simulated: bool
    probe_on_stage: bool | None = None


def analyzer_state(info: Mapping[str, Any]) -> AnalyzerState:
    """The analyser's state from a run's `info` table, or from the same keys of a range that is connected."""
    return AnalyzerState(
        instrument=info["instruments"]["vna"],
        band=stored_band_name(info["range"]),
        converter=info["converter"]["name"],
        drive_level_dbm=info["drive_level_dbm"],
        calibration="off" if info["calibration"] is None else info["calibration"] or "on",
        conjugate_phase=stored_conjugate_phase(info["range"]),
    )


def terms_at(calibration: Calibration, source: str, frequency_hz: Any) -> dict[str, Trace]:
    """The error terms at these frequencies, all of which the calibration must hold.

    Error terms turn quickly with frequency, and no sweep can show that it follows them, so none is interpolated.
    """
    positions = positions_in(calibration.frequency_hz, frequency_hz)
    if (positions < 0).any():
        raise InputError(
            f"{source} has no error terms at {format_frequency(np.asarray(frequency_hz)[positions < 0][0])}, "
            f"only at {format_frequencies(calibration.frequency_hz)}",
            remedy="calibrate with this sweep, or with one that contains it",
        )
    return {name: term[positions] for name, term in calibration.terms.items()}


def check_conditions(
    calibration: Calibration, source: str, conditions: MeasurementConditions, role: str = ""
) -> list[Finding]:
    """Refuse a calibration that cannot hold under these conditions. Return its own findings, and the new ones.

    `role` is what it is called as a part of another calibration, like "first tier".
    """
    _refuse_other_setup(calibration, source, conditions)
    subject = f"The calibration's {role}" if role else "The calibration"
    findings = calibration.findings
    if role:
        findings = [labelled(finding, subject) for finding in findings]
    for assumption in _assumptions(calibration.analyzer, conditions.analyzer):
        findings.append(warning(_OTHER_SETUP, f"{subject} {assumption}"))
    for change in staleness(calibration, conditions):
        findings.append(warning(_STALE, f"{subject} may be stale: it was made {change}."))
    if calibration.kind == "wafer" and conditions.probe_on_stage is False:
        message = f"{subject} ends at the tip of a wafer probe, and this range has a waveguide feed."
        findings.append(warning(_OTHER_SETUP, message))
    return findings


def _refuse_other_setup(calibration: Calibration, source: str, conditions: MeasurementConditions) -> None:
    if calibration.simulated and not conditions.simulated:
        raise InputError(
            f"{source} comes from simulated instruments, and this data does not",
            remedy="use a real calibration",
        )
    then, now = calibration.analyzer, conditions.analyzer
    states = {then.calibration, now.calibration}  # "on" stands for any, since some files do not name it
    if len(states) == 2 and None not in states and ("off" in states or "on" not in states):
        raise InputError(
            f"{source} was made with the analyser's own calibration {_named(then.calibration)}, and here "
            f"that is {_named(now.calibration)}, so S11 would be corrected twice or not at all",
            remedy="make the two alike with `vna.calibration`, or calibrate again",
        )
    if {then.conjugate_phase, now.conjugate_phase} == {True, False}:
        raise InputError(
            f"{source} was made with another `extender.conjugate_phase`",
            remedy="correct it, or calibrate again",
        )


def staleness(calibration: Calibration, conditions: MeasurementConditions) -> list[str]:
    """What has changed since a calibration was made. Each completes "It was made …"."""
    then, now = calibration.analyzer, conditions.analyzer
    changes = []
    if conditions.when:
        tiers = [tier for tier in (calibration, calibration.base) if tier]
        age_s = max(((conditions.when - tier.created).total_seconds() for tier in tiers), key=abs)
        if abs(age_s) > _FRESH_S:
            order = "before" if age_s > 0 else "after"
            changes.append(f"{format_age(abs(age_s))} {order} this measurement")
    for part in ("instrument", "band", "converter"):
        before, after = getattr(then, part), getattr(now, part)
        if before and after and without_firmware(before) != without_firmware(after):
            changes.append(f"with the {part} {before!r} and not {after!r}")
    before, after = then.drive_level_dbm, now.drive_level_dbm
    if before is not None and after is not None and abs(before - after) > 0.01:
        changes.append(f"at a drive of {before:g} dBm and not {after:g} dBm")
    return changes


def format_age(age_s: float) -> str:
    return format_duration(age_s) if age_s < 2 * _DAY_S else f"{age_s / _DAY_S:.0f} days"


def without_firmware(identity: str) -> list[str]:
    """The maker, model and serial number in an instrument's answer to *IDN?."""
    return [field.strip() for field in identity.split(",")[:3]]


def _named(calibration: str | None) -> str:
    return calibration if calibration in ("on", "off") else repr(calibration)


def _assumptions(then: AnalyzerState, now: AnalyzerState) -> list[str]:
    """What is taken on trust where a state is unknown. Each completes a sentence about the calibration."""
    assumptions = []
    if then.calibration is None and now.calibration not in (None, "off"):
        assumptions.append(
            f"is applied on top of the analyser's own ({now.calibration}), which is right only if its standards "
            "were measured with that on too."
        )
    if now.calibration is None and then.calibration is not None:
        assumptions.append(
            f"was made with the analyser's own calibration {_named(then.calibration)}, and holds only if this file "
            "was too, which the file does not say."
        )
    if {then.conjugate_phase, now.conjugate_phase} == {None, True}:
        assumptions.append(
            "meets converters that mirror the phase, and takes a file as it is; one that comes straight from "
            "the analyser gives a wrong result."
        )
    return assumptions
