"""The budget of the pattern's level against its peak."""

import math

import numpy as np

from mmrange.analysis._beam.judged_beam import JudgedBeam
from mmrange.analysis._catalogue.choices import Term
from mmrange.analysis._result import DB_PER_NEPER, Real
from mmrange.analysis._uncertainty.budget import RIPPLE, Budget, Inputs, Source
from mmrange.analysis._uncertainty.evidence import Evidence
from mmrange.analysis._uncertainty.gain_budgets import offer_transform, sampling_db
from mmrange.analysis._uncertainty.slopes import BELOW_PEAK_DB, Slopes

_LINEAR = 0.35  # the largest signal of unknown phase that has a standard deviation in dB


def level_budget_of(own: Evidence, beam: JudgedBeam, inputs: Inputs) -> Budget:
    """The budget of the level against the peak, at each of `BELOW_PEAK_DB`."""
    budget = Budget((BELOW_PEAK_DB.size, own.frequency_hz.size), inputs.terms_db)
    budget.cancel("reference", "mismatch")
    interference: list[tuple[Term, Source, Real | float | None]] = [
        ("noise", "data", None if beam.transform else own.noise),
        ("strays", "data", own.strays),
        ("strays", "data", inputs.seen_strays),
        ("strays", "user", inputs.strays),
    ]
    for term, source, against_peak in interference:
        if against_peak is not None:
            share = against_peak * 10 ** (BELOW_PEAK_DB[:, None] / 20)
            budget.offer(
                term, source, np.where(share < _LINEAR, RIPPLE * np.hypot(share, against_peak), np.nan)
            )
    budget.offer("drift", "data", own.drift_db("drift_left_db"))
    if own.scatter:
        budget.offer("repeatability", "data", math.sqrt(2) * own.scatter.std_db)
    slopes = Slopes(own)
    radius_m = own.measurement.attrs.get("radius_m")
    if inputs.pointing_deg is not None and slopes.known:
        budget.offer("alignment", "user and data", inputs.pointing_deg * slopes.steepest)
    if radius_m and slopes.known:
        # An antenna off the origin is nearer in some directions, and is seen under a slightly other angle.
        nearer_db = DB_PER_NEPER * 2 * np.sin(np.radians(slopes.widest_deg) / 2)
        per_m = np.hypot(nearer_db, np.degrees(slopes.steepest)) / radius_m
        if own.offset_m is not None:
            budget.offer("distance", "data", per_m * np.sqrt(np.nansum(own.offset_m**2, axis=0) / 2))
        budget.offer("distance", "user", None if inputs.distance_m is None else per_m * inputs.distance_m)
    budget.offer("near_field", "data", beam.distance.level_error_db(BELOW_PEAK_DB))
    if beam.transform:
        share = beam.transform.typical_at(BELOW_PEAK_DB) * 10 ** (BELOW_PEAK_DB[:, None] / 20)
        at_peak = beam.reading.against_top(beam.transform.at_peak)
        offer_transform(budget, np.where(share < _LINEAR, RIPPLE * np.hypot(share, at_peak), np.nan))
    if (of_radius := own.radius_error(inputs.distance_m)) is not None:
        share = of_radius * 10 ** (BELOW_PEAK_DB[:, None] / 20)
        in_db = np.where(share < _LINEAR, RIPPLE * np.hypot(share, of_radius), np.nan)
        budget.offer("distance", "user and data", in_db)
    budget.offer("sampling", "data", sampling_db(beam))
    return budget
