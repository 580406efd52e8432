"""The range's reflectivity level by angle, from a pattern at several positions."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from mmrange.analysis._catalogue.description import Analysis
from mmrange.analysis._catalogue.methods import DRIFT, STEERING
from mmrange.analysis._catalogue.panels import Special
from mmrange.analysis._catalogue.shared import CUTS
from mmrange.analysis._field.cuts import chosen_cuts, cut_variables
from mmrange.analysis._field.field import Field, samples_of
from mmrange.analysis._result import Complex, Real, by_direction, decibels, figure, new_result
from mmrange.analysis._stray_signals.alignment import aligned
from mmrange.analysis._stray_signals.checks import angles, blind, check_agreement, spread
from mmrange.analysis._stray_signals.correct import job_of
from mmrange.analysis._stray_signals.suitability import objection
from mmrange.data._errors import InputError
from mmrange.data._measurement import POSITIONS, has_phase, source_of


def reflectivity(
    measurement: xr.Dataset,
    *,
    cuts_phi_deg: Sequence[float] = (),
    steering: str | None = None,
    drift: bool = True,
) -> xr.Dataset:
    """The rms spread of the positions about their mean, against the peak: the strays as this antenna sees them."""
    job = job_of(measurement, {"steering": steering}, drift)
    looks, warnings = job.looks, job.warnings
    if looks.count < 2 or looks.paired:
        raise InputError(
            f"{job.source} holds no pattern at several fixed positions",
            remedy="measure one with [offsets] in its scan file",
        )
    if not has_phase(job.measurement):
        if looks.moved[3]:
            raise InputError(
                f"{job.source} has no phase, so its beam's steering cannot be undone",
                remedy="move the antenna",
            )
        high, low = np.abs(looks.traces).max(axis=0), np.abs(looks.traces).min(axis=0)
        mean, stray = (high + low) / 2, (high - low) / 2
        warnings.append(
            "Without phase, the weaker of stray and direct signal is taken for the stray. Where the stray is the "
            "stronger, as in side lobes and nulls, the level reads too low, by 10 dB or more."
        )
    elif problem := objection(job, "feed-scan" if looks.moved[3] else "apc"):
        raise InputError(f"The positions of {job.source} cannot be compared: it {problem}.")
    else:
        check_agreement(job, looks := aligned(job))
        stray = spread(looks.traces, mean := looks.traces.mean(axis=0))
    if (unseen := blind(job, looks)).any():
        warnings.append(
            f"The positions hardly turn a stray from {angles(looks, unseen)}, so it reads too low there."
        )

    def field(values: Complex | Real) -> Field:
        place = job.measurement.drop_vars(["s21", *POSITIONS], errors="ignore").isel(point=looks.points)
        return samples_of(
            place.assign(s21=(("point", "frequency_hz"), values + 1e-150 + 0j))
        ).without_overlap()

    pattern, strays = field(mean), field(stray)
    peak_db = decibels(pattern.power().max(axis=0))
    pattern_db, stray_db = decibels(pattern.power()) - peak_db, decibels(strays.power()) - peak_db
    worst = stray_db.argmax(axis=0)
    variables = {
        "reflectivity_db": figure(stray_db.max(axis=0), "Reflectivity, largest", "dB"),
        "reflectivity_theta_deg": figure(strays.theta_deg[worst], "At θ", "deg"),
        "reflectivity_phi_deg": figure(strays.phi_deg[worst], "At φ", "deg"),
        "reflectivity_rms_db": figure(
            decibels(strays.power().mean(axis=0)) - peak_db, "Reflectivity, rms", "dB"
        ),
        "theta_deg": ("direction", strays.theta_deg),
        "phi_deg": ("direction", strays.phi_deg),
        "direction_reflectivity_db": by_direction(stray_db, "Reflectivity", "dB"),
    }
    cuts = chosen_cuts(pattern, cuts_phi_deg, source_of(measurement))
    variables |= cut_variables(cuts, {"cut_total_db": pattern_db, "cut_reflectivity_db": stray_db})
    return new_result("reflectivity", job.measurement, variables, {"looks": looks.count}, warnings)


REFLECTIVITY = Analysis(
    name="reflectivity",
    function=reflectivity,
    title="Reflectivity",
    summary="The level of the strays by angle, from a pattern at several positions.",
    own=(CUTS, STEERING, DRIFT),
    figures=("reflectivity_db", "reflectivity_theta_deg", "reflectivity_phi_deg", "reflectivity_rms_db"),
    arrays=("theta_deg", "phi_deg", "direction_reflectivity_db"),
    in_report=lambda subject: subject.has_several_positions,
    judges_range=True,
    panels=(Special("reflectivity"),),
)
