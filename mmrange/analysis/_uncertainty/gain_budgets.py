"""The budgets of a gain by comparison: on the axis, and at the peak."""

import math
from typing import NamedTuple

import numpy as np
import xarray as xr

from mmrange.analysis._beam.judged_beam import JudgedBeam
from mmrange.analysis._preparation.feed import Feed
from mmrange.analysis._result import DB_PER_NEPER, Real, decibels
from mmrange.analysis._uncertainty.budget import RIPPLE, Budget, Inputs, Source
from mmrange.analysis._uncertainty.evidence import Evidence, Scatter
from mmrange.analysis._uncertainty.slopes import Slopes

_LARGEST_OF_MANY = 1.5  # the noise of the largest sample, against that of any one
_IN_BEAM_DB = 3.0


class Comparison(NamedTuple):
    """The antenna's run and the reference's, and what the gain has made of them."""

    own: Evidence
    other: Evidence
    feeds: tuple[Feed, Feed]
    gains: xr.Dataset
    """The result of `gain`."""
    beam: JudgedBeam
    reference_loss_db: Real
    """What the distance costs the reference's gain."""


def axis_budget(runs: Comparison, inputs: Inputs) -> Budget:
    own, other = runs.own, runs.other
    budget = _shared_budget(runs, "axis_db", inputs)
    budget.cancel("sampling")
    if own.transform_error is None:
        budget.offer("noise", "data", _of_both(own.axis_noise_db, other.axis_noise_db))
    else:
        offer_transform(budget, _of_both(own.transform_error, other.transform_error, RIPPLE))
    _offer_scatter(budget, runs, own.scatter)
    if (strays := own.strays_against(other)) is not None:
        budget.offer("strays", "data", RIPPLE * strays)
    below_peak = np.nan_to_num(10 ** ((runs.beam.reading.top_db - runs.beam.reading.axis_db) / 20), nan=1.0)
    _offer_stated_strays(budget, inputs, np.hypot(1, below_peak))
    _offer_radius(budget, runs, inputs, below_peak)
    if inputs.pointing_deg is not None:
        bend_db = _bend_db(runs, inputs.pointing_deg, "realized_gain_dbi", "reference_gain_dbi")
        budget.offer(
            "alignment", "user and data", np.hypot(bend_db, inputs.pointing_deg * Slopes(own).on_axis)
        )
    return budget


def peak_budget(runs: Comparison, inputs: Inputs) -> Budget:
    """The peak is one sample, and is found wherever it lies, so only the reference can be out of line."""
    own, other, beam = runs.own, runs.other, runs.beam
    budget = _shared_budget(runs, "peak_db", inputs)
    budget.offer("sampling", "data", sampling_db(beam, runs.gains["peak_realized_gain_dbi"].values))
    noise = beam.noise_share if own.noise is None else own.noise
    if beam.transform:
        at_peak = beam.reading.against_top(beam.transform.at_peak)
        offer_transform(budget, _of_both(at_peak, other.transform_error, RIPPLE))
    elif noise.any():
        own_db = _LARGEST_OF_MANY * RIPPLE * noise
        budget.offer(
            "noise", "data", np.hypot(own_db, own_db if other.axis_noise_db is None else other.axis_noise_db)
        )
    axis_in_beam = (beam.reading.axis_db > beam.reading.top_db - _IN_BEAM_DB).all()
    _offer_scatter(
        budget, runs, Scatter(own.scatter.std_db, sweeps=1) if own.scatter and axis_in_beam else None
    )
    if axis_in_beam and (strays := own.strays_against(other)) is not None:
        budget.offer("strays", "data", RIPPLE * strays)
    elif (strays := own.strays) is not None:
        budget.offer("strays", "data", RIPPLE * strays * math.sqrt(2))
    _offer_stated_strays(budget, inputs, math.sqrt(2))
    _offer_radius(budget, runs, inputs, 1.0)
    if inputs.pointing_deg is not None:
        budget.offer("alignment", "user and data", _bend_db(runs, inputs.pointing_deg, "reference_gain_dbi"))
    return budget


def offer_transform(budget: Budget, error_db: Real | None) -> None:
    """Offer a transform's predicted error. It holds the noise, and the antenna's position no longer counts."""
    budget.offer("near_field", "data", error_db)
    budget.offer("distance", "cancels", 0.0)
    if error_db is not None:
        budget.offer("noise", "in near_field", 0.0)


def sampling_db(beam: JudgedBeam, stated_db: Real | None = None) -> Real:
    """How far the stated peak, or else the largest sample, may lie from the beam's top. NaN if the steps hide that."""
    estimate = beam.estimates["peak_db"]
    if stated_db is None:
        stated_db = decibels(beam.power.samples.max(axis=1)) + beam.correction("peak_db")
    error_db = np.hypot(estimate.sampling, np.nan_to_num(estimate.value - stated_db))
    return np.where(np.isfinite(error_db), error_db, np.nan)


def _of_both(a: Real | None, b: Real | None, factor: float = 1.0) -> Real | None:
    """The root sum of squares of the two runs' errors, if both are known."""
    return None if a is None or b is None else factor * np.hypot(a, b)


def _shared_budget(runs: Comparison, level: str, inputs: Inputs) -> Budget:
    """A budget with the terms that are found alike in any direction. `level` names the beam's estimate."""
    own, other = runs.own, runs.other
    budget = Budget(own.frequency_hz.shape, inputs.terms_db)
    # Between the two runs nothing is seen, so the level is taken to wander as far as it did within one.
    drifts_db = [run.drift_db("drift_rms_db") for run in (own, other)]
    if wander_db := [drift_db for drift_db in drifts_db if drift_db is not None]:
        budget.offer("drift", "data", np.max(wander_db, axis=0))
    feed, reference_feed = runs.feeds
    own_loop = own.reflection_loop(feed, inputs.source_match)
    other_loop = other.reflection_loop(reference_feed, inputs.source_match)
    source: Source = "data" if inputs.source_match is None else "user and data"
    budget.offer("mismatch", source, _of_both(own_loop, other_loop, RIPPLE))

    radius_m = own.measurement.attrs.get("radius_m") or other.measurement.attrs.get("radius_m")
    if radius_m and other.offset_m is not None and own.offset_m is not None:
        apart_m = np.abs(own.offset_m[2] - other.offset_m[2])
        budget.offer("distance", "data", DB_PER_NEPER * apart_m / radius_m)
    if radius_m and inputs.distance_m is not None:
        budget.offer("distance", "user", DB_PER_NEPER * inputs.distance_m / radius_m)
    if runs.beam.distance.is_known:
        loss_db = np.hypot(runs.beam.estimates[level].near_field, runs.reference_loss_db)
        source = "data" if runs.beam.distance.by_phase.all() else "model"
        budget.offer("near_field", source, np.where(np.isfinite(loss_db), loss_db, np.nan))
    return budget


def _offer_scatter(budget: Budget, runs: Comparison, own: Scatter | None) -> None:
    if scatters := [scatter for scatter in (own, runs.other.scatter) if scatter]:
        if len(scatters) == 1:  # then the other run counts as one sweep that scatters alike
            scatters.append(Scatter(scatters[0].std_db, sweeps=1))
        budget.offer("repeatability", "data", np.hypot(*(scatter.of_mean_db for scatter in scatters)))
        if runs.own.axis_noise_db is None and runs.other.axis_noise_db is None:
            budget.offer("noise", "in repeatability", 0.0)


def _offer_stated_strays(budget: Budget, inputs: Inputs, in_both: Real | float) -> None:
    """Offer a reflectivity. It is against each run's peak, and `in_both` sums it for the two levels compared."""
    if inputs.seen_strays is not None:
        budget.offer("strays", "data", RIPPLE * inputs.seen_strays * in_both)
    if inputs.strays is not None:
        budget.offer("strays", "user", RIPPLE * inputs.strays * in_both)


def _offer_radius(budget: Budget, runs: Comparison, inputs: Inputs, below_peak: Real | float) -> None:
    """Offer what an error of the range's radius does to both transforms. `below_peak` is the antenna's, as a ratio."""
    own, other = (run.radius_error(inputs.distance_m) for run in (runs.own, runs.other))
    if own is not None or other is not None:
        budget.offer("distance", "user and data", RIPPLE * np.hypot((own or 0) * below_peak, other or 0))


def _bend_db(runs: Comparison, pointing_deg: float, *gain_keys: str) -> Real:
    """What a pointing error costs beams of these gains.

    A Gaussian beam of gain G falls by G θ² / 4 in power, and the rms of θ² is √3 σ².
    """
    gains = np.linalg.norm([10 ** (runs.gains[key].values / 10) for key in gain_keys], axis=0)
    bend_db: Real = DB_PER_NEPER / 2 * gains / 4 * math.sqrt(3) * math.radians(pointing_deg) ** 2
    return bend_db
