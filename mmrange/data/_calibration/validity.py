"""Whether a calibration holds for a measurement. What it cannot hold for is refused, and what is doubtful warns."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from mmrange.data._calibration.calibration_file import AnalyzerState, Calibration, positions_in
from mmrange.data._errors import InputError
from mmrange.data._runs.run_file import Trace
from mmrange.data._units import format_duration, format_frequencies, format_frequency

CALIBRATION_OFF = (
    "The analyser's calibration is off, so S11 is uncorrected; turn it on, or set `vna.calibration`."
)
ABOUT_CALIBRATION = "The calibration"
"""Every warning about a calibration begins so, and can thus be left out when another takes its place."""
_FRESH_S = 86_400.0


class MeasurementConditions(NamedTuple):
    """The measurement that a calibration is to correct. None is unknown."""

    analyzer: AnalyzerState
    when: datetime | None
    simulated: bool
    probe_on_stage: bool | None = None


def analyzer_state(info: Mapping[str, Any]) -> AnalyzerState:
    """From a run's `info` table, or the same keys of a range that is connected."""
    extender = info["range"]["extender"]
    return AnalyzerState(
        instrument=info["instruments"]["vna"],
        band=extender["band"],
        converter=info["converter"]["name"],
        drive_level_dbm=info["drive_level_dbm"],
        calibration="off" if info["calibration"] is None else info["calibration"] or "on",
        conjugate_phase=extender["conjugate_phase"],
    )


def terms_at(calibration: Calibration, source: str, frequency_hz: Any) -> dict[str, Trace]:
    """Error terms turn quickly with frequency, and no sweep can show that it follows them, so none is interpolated."""
    positions = positions_in(calibration.frequency_hz, frequency_hz)
    if (positions < 0).any():
        raise InputError(
            f"{source} has no error terms at {format_frequency(np.asarray(frequency_hz)[positions < 0][0])}, "
            f"only at {format_frequencies(calibration.frequency_hz)}",
            remedy="calibrate with this sweep, or with one that contains it",
        )
    return {name: term[positions] for name, term in calibration.terms.items()}


def check_conditions(calibration: Calibration, source: str, use: MeasurementConditions) -> list[str]:
    """Returns the calibration's own warnings too."""
    then, now = calibration.analyzer, use.analyzer
    if calibration.simulated and not use.simulated:
        raise InputError(
            f"{source} comes from simulated instruments, and this data does not",
            remedy="use a real calibration",
        )
    states = {then.calibration, now.calibration}  # "on" stands for any, since some files do not name it
    if len(states) == 2 and None not in states and ("off" in states or "on" not in states):
        raise InputError(
            f"{source} was made with the analyser's own calibration {_named(then.calibration)}, and here "
            f"that is {_named(now.calibration)}, so S11 would be corrected twice or not at all",
            remedy="make the two alike with `vna.calibration`, or calibrate again",
        )
    if (
        None not in (then.conjugate_phase, now.conjugate_phase)
        and then.conjugate_phase != now.conjugate_phase
    ):
        raise InputError(
            f"{source} was made with another `extender.conjugate_phase`",
            remedy="correct it, or calibrate again",
        )
    doubts = [*_unknowns(then, now), *staleness(calibration, use)]
    if calibration.kind == "wafer" and use.probe_on_stage is False:
        doubts.append("ends at the tip of a wafer probe, and this range has a waveguide feed.")
    return [*calibration.warnings, *(f"{ABOUT_CALIBRATION} {doubt}" for doubt in doubts)]


def staleness(calibration: Calibration, use: MeasurementConditions) -> list[str]:
    """Each completes a sentence that begins with the calibration."""
    then, now, changes = calibration.analyzer, use.analyzer, []
    dates = [each.created for each in (calibration, calibration.base) if each]
    if (
        use.when
        and abs(age_s := max(((use.when - date).total_seconds() for date in dates), key=abs)) > _FRESH_S
    ):
        age = format_duration(abs(age_s)) if abs(age_s) < 2 * _FRESH_S else f"{abs(age_s) / 86_400:.0f} days"
        changes.append(f"{age} {'before' if age_s > 0 else 'after'} this measurement")
    for what in ("instrument", "band", "converter"):
        before, after = getattr(then, what), getattr(now, what)
        if before and after and without_firmware(before) != without_firmware(after):
            changes.append(f"with the {what} {before!r} and not {after!r}")
    before, after = then.drive_level_dbm, now.drive_level_dbm
    if before is not None and after is not None and abs(before - after) > 0.01:
        changes.append(f"at a drive of {before:g} dBm and not {after:g} dBm")
    return [f"may be stale: it was made {change}." for change in changes]


def without_firmware(identity: str) -> list[str]:
    return [field.strip() for field in identity.split(",")[:3]]


def _named(calibration: str | None) -> str:
    return calibration if calibration in ("on", "off") else repr(calibration)


def _unknowns(then: AnalyzerState, now: AnalyzerState) -> list[str]:
    doubts = []
    if then.calibration is None and now.calibration not in (None, "off"):
        doubts.append(
            f"is applied on top of the analyser's own ({now.calibration}), which is right only if its standards "
            "were measured with that on too."
        )
    if now.calibration is None and then.calibration is not None:
        doubts.append(
            f"was made with the analyser's own calibration {_named(then.calibration)}, and holds only if this file "
            "was too, which the file does not say."
        )
    if {then.conjugate_phase, now.conjugate_phase} == {None, True}:
        doubts.append(
            "meets converters that mirror the phase, and takes a file as it is; one that comes straight from "
            "the analyser gives a wrong result."
        )
    return doubts
