"""The transmission along the axis in each file of a three-antenna measurement, at the frequencies that all have."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from mmrange.analysis._antenna.checks import check_noise
from mmrange.analysis._antenna.gain import gain
from mmrange.analysis._field import figure_keys, tolerances
from mmrange.analysis._field.field import field_of, with_direction
from mmrange.analysis._field.noise import how_to_lower_noise, noise_rms
from mmrange.analysis._field.pole import pole_level_db
from mmrange.analysis._preparation.prepare import prepare
from mmrange.analysis._preparation.references import SAME_FREQUENCY
from mmrange.analysis._result import Complex, Index, Real, decibels, where
from mmrange.data._errors import InputError
from mmrange.data._findings import SIMULATED, Finding, about, among, labelled, note, warning
from mmrange.data._history import findings_of
from mmrange.data._measurement import (
    COMPACT_RANGE,
    POSITIONS,
    in_words,
    require,
    require_frequencies,
    source_of,
)
from mmrange.data._transformed import is_transformed
from mmrange.data._units import format_frequencies
from mmrange.data._wording import command

GAINS = ("?_realized_gain_dbi",)
"""Each pair's level enters every gain, with half its error."""
THRU = "Thru"


@dataclass(frozen=True)
class Link:
    """One file: a pair of antennas that face each other, or the thru."""

    name: str
    measurement: xr.Dataset
    """Prepared, and at the shared frequencies."""
    level_db: Real
    trace: Complex | None
    """Its strongest sweep on the axis, if it has phase."""
    has_both_polarizations: bool
    findings: list[Finding]

    @property
    def source(self) -> str:
        return source_of(self.measurement)


def links_of(measurements: Mapping[str, xr.Dataset]) -> tuple[list[Link], list[Finding]]:
    """Each measurement as a link, at those frequencies of the first that all the others have too.

    A measured trace ripples, so it is never interpolated.
    """
    for measurement in measurements.values():
        _require_a_transmission(measurement)
    first, *others = measurements.values()
    wanted_hz = shared_hz = first["frequency_hz"].values
    for other in others:
        own_hz = other["frequency_hz"].values
        is_there = np.abs(own_hz[_nearest(own_hz, shared_hz)] - shared_hz) <= SAME_FREQUENCY * shared_hz
        if not is_there.any():
            raise InputError(
                f"{source_of(other)} has none of the frequencies of the files before it, "
                f"{format_frequencies(shared_hz)}",
                remedy="measure all on one sweep",
            )
        shared_hz = shared_hz[is_there]
    findings = []
    if shared_hz.size < wanted_hz.size:
        message = (
            f"The sweeps differ, so the gains are for the {shared_hz.size} of the first file's {wanted_hz.size} "
            "frequencies that all files have."
        )
        findings.append(note("sweeps-differ", message))
    return [_link(name, measurement, shared_hz) for name, measurement in measurements.items()], findings


def _nearest(own_hz: Real, wanted_hz: Real) -> Index:
    order = np.argsort(own_hz)
    ascending_hz = own_hz[order]
    return order[np.searchsorted((ascending_hz[1:] + ascending_hz[:-1]) / 2, wanted_hz)]


def _require_a_transmission(measurement: xr.Dataset) -> None:
    source = source_of(measurement)
    require(measurement)
    if "s21" not in measurement:
        raise InputError(
            f"{source} holds no S21",
            remedy="give a two-port file, a pattern with a point at θ = 0, or a trace to the receiver on the table",
        )
    if (quantity := measurement.attrs["quantity"]) != "transmission":
        raise InputError(
            f"{source} holds {in_words(quantity)} and not a measured transmission",
            remedy="give S21 as it was measured",
        )
    require_frequencies(measurement)
    if measurement["frequency_hz"].values.min() <= 0:
        raise InputError(f"{source} has a point at 0 Hz, where nothing radiates", remedy="remove it")
    if is_transformed(measurement):
        raise InputError(
            f"{source} is transformed to the far field, and so no longer holds the loss between two antennas",
            remedy="give the measurement that it was made from",
        )
    if any(name in measurement.attrs for name in COMPACT_RANGE):
        raise InputError(
            f"{source} comes from a compact range, whose loss is not that of free space",
            remedy="let the two antennas face each other directly",
        )
    if any(name in measurement and np.ptp(measurement[name].values) > 1e-5 for name in POSITIONS):
        raise InputError(
            f"{source} holds several positions",
            remedy=f"make one pattern of them with {command('correct', 'auto')}",
        )


def _link(name: str, measurement: xr.Dataset, frequency_hz: Real) -> Link:
    whole = prepare(with_direction(measurement))
    columns = _nearest(whole["frequency_hz"].values, frequency_hz)
    prepared = whole.isel(frequency_hz=columns)
    prepared.encoding = measurement.encoding
    field = field_of(prepared).without_overlap()
    pole = field.take(field.theta_deg == 0)
    if not pole.theta_deg.size:
        raise InputError(
            f"{source_of(measurement)} has no point at θ = 0, where the two antennas face each other",
            remedy="measure one",
        )
    level_db, pole_findings = pole_level_db(pole)
    findings = _about_the_gains([*findings_of(prepared), *field.findings, *pole_findings])
    if np.isnan(level_db).any():
        message = f"S21 is zero{where(frequency_hz, np.isnan(level_db))}, so there is no gain there."
        findings.append(note("no-signal", message, GAINS))
    if (noise := noise_rms(whole)) is not None:
        above_db = level_db - decibels(noise[columns] ** 2)
        findings += check_noise(
            "The level on the axis", above_db, frequency_hz, GAINS, how_to_lower_noise(whole)
        )
    findings += _check_alignment(decibels(field.power().max(axis=0)) - level_db, frequency_hz)
    if field.theta_deg.any() and "radius_m" in prepared.attrs:
        findings += _check_near_field(prepared)
    sweeps = pole.leading()
    trace = sweeps[np.abs(sweeps).sum(axis=1).argmax()] if pole.has_phase else None
    return Link(name, prepared, level_db, trace, pole.is_vector, [labelled(each, name) for each in findings])


def _about_the_gains(findings: list[Finding]) -> list[Finding]:
    """Of a file's own findings, those that concern its level on the axis, and the notes about it as a whole."""
    kept = []
    for finding in findings:
        if among(finding, figure_keys.AXIS_GAIN[:1]).keys:
            kept.append(about(finding, GAINS))
        elif finding.severity == "note" and not finding.keys and finding.code != SIMULATED.code:
            kept.append(finding)
    return kept


def _check_near_field(pattern: xr.Dataset) -> list[Finding]:
    """A pattern shows its antenna's true size, which a gain that reads low does not. Its scale plays no part."""
    as_gain = pattern.assign_attrs(quantity="realized_gain")
    as_gain.attrs.pop("antenna_radius_m", None)  # a stated size is held against the pair's distance
    findings = _about_the_gains(findings_of(gain(as_gain)))
    if not any(each.code == "near-field" and each.severity == "warning" for each in findings):
        return []
    message = (
        "The pattern shows that the receiver stands in the antenna's near field, so the level on the axis is not "
        "that of Friis's formula; move the antennas further apart."
    )
    return [warning("near-field", message, GAINS)]


def _check_alignment(below_peak_db: Real, frequency_hz: Real) -> list[Finding]:
    askew = below_peak_db > tolerances.LEVEL_DB
    if not askew.any():
        return []
    message = (
        f"The axis lies up to {below_peak_db[askew].max():.1f} dB below the pattern's peak"
        f"{where(frequency_hz, askew)}. The gains are those along the axis, and hold only if each antenna stood "
        "alike in both its pairs; aim the beam at the other antenna."
    )
    return [warning("peak-off-axis", message, GAINS)]
