"""The figures of the cuts at constant φ, whether or not they pass through the beam."""

from typing import Any, NamedTuple

import numpy as np

from mmrange.analysis._beam.cut_figures import CutFigures, asymmetry_db, cut_figures
from mmrange.analysis._beam.judged_beam import JudgedBeam
from mmrange.analysis._beam.sampling import is_aliased
from mmrange.analysis._field import tolerances
from mmrange.analysis._field.cuts import Cut
from mmrange.analysis._field.figure_keys import plane_name
from mmrange.analysis._result import Mask, Real, figure, where
from mmrange.data._findings import Finding, note, warning

FAINT_DB = 30.0
MISSES_BEAM_DB = 3.0


class PlaneFigures(NamedTuple):
    variables: dict[str, Any]
    sampled: dict[str, Real]
    """The figures that the beam judges, as the samples alone give them."""


def plane_figures(
    beam: JudgedBeam, plane: float, cut: Cut | None, level_db: Real, faint_db: Real, findings: list[Finding]
) -> PlaneFigures:
    """The figures of one cut through the levels over (sample, frequency). It adds to `findings`.

    A cut without a half-power width has none of them.
    """
    name = plane_name(plane)
    table = f"The cut at φ = {plane:g}°"
    columns = (
        (f"hpbw_{name}_deg", f"HPBW φ = {plane:g}°", "deg", ""),
        (f"width_10db_{name}_deg", "10 dB width", "deg", table),
        (f"pointing_{name}_deg", "Middle of the beam", "deg", table),
        (f"side_lobe_{name}_db", "Side lobe", "dB", table),
        (f"side_lobe_{name}_deg", "Side lobe's θ", "deg", table),
        (f"asymmetry_{name}_db", "+θ against -θ", "dB", table),
    )
    judged = [key for key, *_ in columns[:4]]
    values = np.full((len(columns), beam.frequency_hz.size), np.nan)
    from_samples = values[:4].copy()
    if cut is None:
        message = f"There is no beamwidth at φ = {plane:g}°: that cut was not measured."
        findings.append(note("no-beamwidth", message, [f"*_{name}_*"]))
    else:
        along_db = level_db[cut.samples].T
        sampled = cut_figures(cut.theta_deg, along_db, beam.noise, beam.reading.top_db)
        given = _has_width(cut, plane, sampled, faint_db, beam.frequency_hz, findings)
        beam.add_error("sampling", np.where(_peak_is_aliased(along_db), np.inf, 0), judged)
        from_samples[:] = sampled.hpbw_deg, sampled.width_10db_deg, sampled.middle_deg, sampled.side_lobe_db
        from_samples[:, ~given] = np.nan
        values[:4] = [beam.chosen(key, own) for key, own in zip(judged, from_samples, strict=True)]
        lobe_deg = beam.reading.in_planes[plane].side_lobe_deg
        values[4] = (
            np.where(values[3] == sampled.side_lobe_db, sampled.side_lobe_deg, lobe_deg) + 0 * values[3]
        )
        values[5] = asymmetry_db(cut.theta_deg, along_db)
        values[:, ~given | np.isnan(values[0])] = np.nan
        findings += _check_10db_width(beam, cut, plane, given & np.isnan(values[1]), sampled)
        findings += check_flank(f"at φ = {plane:g}°", name, values[3], sampled.flank_db, beam.frequency_hz)

    highest_db = beam.reading.in_planes[plane].peak_db
    if cut is not None:  # the beam is not always read from all the samples
        highest_db = np.fmax(highest_db, sampled.peak_db)
    below_db = beam.reading.top_db - highest_db
    if (misses := (below_db > MISSES_BEAM_DB) & ~np.isnan(values[0])).any():
        message = (
            f"The cut at φ = {plane:g}° passes beside the beam{where(beam.frequency_hz, misses)}, up to "
            f"{below_db[misses].max():.0f} dB below its peak, so its figures are not the beam's."
        )
        findings.append(note("cut-misses-beam", message, [key for key, *_ in columns]))
    variables = {key: figure(row, *described) for (key, *described), row in zip(columns, values, strict=True)}
    return PlaneFigures(variables, dict(zip(judged, from_samples, strict=True)))


def check_flank(words: str, name: str, lobe_db: Real, flank_db: Real, frequency_hz: Real) -> list[Finding]:
    """Warn if a cut ends higher than the whole lobe that is given as its side lobe. `name` is that in its keys."""
    is_higher = flank_db > lobe_db + tolerances.SIDE_LOBE_DB
    if not is_higher.any():
        return []
    message = (
        f"The cut {words} ends within a lobe that is higher than its side lobe{where(frequency_hz, is_higher)}. "
        f"It has reached {flank_db[is_higher].max():z.0f} dB there; a wider scan would show its top."
    )
    return [warning("side-lobe-at-edge", message, [f"side_lobe_{name}_db", f"side_lobe_{name}_deg"])]


def _check_10db_width(
    beam: JudgedBeam, cut: Cut, plane: float, missing: Mask, sampled: CutFigures
) -> list[Finding]:
    """Say why the 10 dB width is `missing` of a cut that has a half-power width, unless the beam withholds it."""
    key = f"width_10db_{plane_name(plane)}_deg"
    is_shallow = np.isnan(sampled.width_10db_deg)
    findings = []
    for holds, reason in (
        (is_shallow, _does_not_fall(cut, 10)),
        (~is_shallow & ~beam.withheld(key), "that cut's half-power width is withheld"),
    ):
        if (affected := missing & holds).any():
            message = (
                f"There is no 10 dB width at φ = {plane:g}°{where(beam.frequency_hz, affected)}: {reason}."
            )
            findings.append(note("no-10db-width", message, [key]))
    return findings


def _does_not_fall(cut: Cut, drop_db: int) -> str:
    span = f"{cut.theta_deg[0]:g}° to {cut.theta_deg[-1]:g}°"
    return f"within the measured θ of {span}, the level does not fall by {drop_db} dB on both sides"


def _has_width(
    cut: Cut, plane: float, sampled: CutFigures, faint_db: Real, frequency_hz: Real, findings: list[Finding]
) -> Mask:
    """Where a cut has a half-power width. It adds the reasons against that to `findings`."""
    withheld = np.zeros(frequency_hz.size, bool)
    for holds, reason in (
        (sampled.peak_db < faint_db, f"that cut lies over {FAINT_DB:g} dB below the peak, and may be noise"),
        (np.isnan(sampled.hpbw_deg), _does_not_fall(cut, 3)),
        (sampled.step_deg > sampled.hpbw_deg, "the beam is narrower than that cut's θ step"),
    ):
        affected = holds & ~withheld
        if affected.any():
            message = f"There is no beamwidth at φ = {plane:g}°{where(frequency_hz, affected)}: {reason}."
            findings.append(note("no-beamwidth", message, [f"*_{plane_name(plane)}_*"]))
            withheld |= affected
    return ~withheld


def _peak_is_aliased(level_db: Real) -> Mask:
    """Whether the steps of cuts over (frequency, θ) are too wide for their highest lobe."""
    padded = np.pad(10 ** (level_db / 10), ((0, 0), (2, 2)), mode="reflect")
    about_peak = level_db.argmax(axis=1)[:, None] + np.arange(5)
    return is_aliased(np.take_along_axis(padded, about_peak, axis=1).T)
