"""A measurement's beam, with the findings that name each figure that may be outside its tolerance."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from mmrange.analysis._beam.coverage import check_coverage
from mmrange.analysis._beam.cut_figures import cut_figures
from mmrange.analysis._beam.distance import Distance
from mmrange.analysis._beam.doubts import Reason, figures_of, keys_of, warning_of
from mmrange.analysis._beam.estimates import (
    BEAM_WIDTHS,
    CAUSES,
    DOUBTFUL,
    Cause,
    Trials,
    errors_of_ripple,
    estimates,
)
from mmrange.analysis._beam.near_field import FarSurface, checked_size, far_surface, shows_distance
from mmrange.analysis._beam.power_surface import PowerSurface, power_surface
from mmrange.analysis._beam.reading import read_beam
from mmrange.analysis._beam.sampling import highest_aliased_db, power_is_aliased
from mmrange.analysis._beam.scatter import Ripple, ripple_of, scatter_rms
from mmrange.analysis._beam.strays import AS_NOISE, check_strays_show, stray_size
from mmrange.analysis._beam.transform_error import TransformError
from mmrange.analysis._field import tolerances
from mmrange.analysis._field.field import Field
from mmrange.analysis._field.noise import hidden_errors, how_to_lower_noise, is_measured, noise_rms
from mmrange.analysis._result import Mask, Real, decibels, where
from mmrange.analysis._sharing import shared
from mmrange.data._findings import Finding, among, note
from mmrange.data._spread import evenly_spread
from mmrange.data._transformed import ERROR

_TRIED_FREQUENCIES = 12
_MAY_HIDE_PEAK_DB = -8.0
_MAY_HIDE_POWER_DB = -15.0
_MAY_HIDE_LOBE_DB = 6.0
_OTHER_LOBE_DB = 6.0
_SHOULDER_DB = 2.5  # above the side lobe, which is more than the distance moves one lobe unflagged
_LOW_LOBE_DB = -10.0
_TOP_APART = 0.03  # of a level's tolerance
_NOISE_CREST = 20  # times the noise's mean power
_FAR_FIELD_ERROR = 0.15  # of its estimate, against the change that this makes


class _Survey(NamedTuple):
    """All of a beam that does not depend on an analysis's options. Sizes are a sample's, over frequency."""

    trials: Trials
    far: FarSurface | None
    transform: TransformError | None
    ripple: Ripple
    sweep_noise: Real | None
    receiver_noise: Real
    strays: Real


@shared(keep=1)
def _survey(measurement: xr.Dataset, field: Field) -> _Survey:
    frequency_hz = measurement["frequency_hz"].values
    power = power_surface(field)
    sweep_noise = noise_rms(measurement)
    ripple = ripple_of(power)
    receiver_noise = strays = np.zeros(power.count)
    transform = TransformError(measurement, field) if ERROR in measurement else None
    if transform:
        strays = stray_size(power, ripple, frequency_hz, transform.at_peak)
    elif is_measured(measurement):
        hidden = hidden_errors(measurement)
        peak = np.sqrt(field.power().max(axis=0))
        receiver_noise = np.maximum(_noise_rms(power, ripple, sweep_noise), hidden.of_point * peak)
        shown = stray_size(power, ripple, frequency_hz, receiver_noise)
        strays = np.maximum(shown, hidden.strays * peak)
    noise = np.maximum(receiver_noise, AS_NOISE * strays)
    reading = read_beam(power, noise)
    columns = evenly_spread(power.count, _TRIED_FREQUENCIES)
    far = None
    if shows_distance(measurement, power):
        far = far_surface(measurement, power, receiver_noise, columns)
    trials = Trials(power, reading, noise, columns, far.surface if far else None)
    return _Survey(trials, far, transform, ripple, sweep_noise, receiver_noise, strays)


def _noise_rms(power: PowerSurface, ripple: Ripple, of_sweep: Real | None) -> Real:
    of_pattern = scatter_rms(power, ripple)
    # Each can take some of the antenna for noise, so the lower counts. That of the pattern is the rougher.
    return np.nan_to_num(of_pattern if of_sweep is None else np.fmin(of_sweep, 2 * of_pattern))


class JudgedBeam:
    """The beam of a prepared measurement, whose `field` holds each direction once.

    Each figure is read three times: between the samples, with a rougher interpolation, and on an estimate of the far
    field. The differences are its errors, and are held against its tolerance together with the noise.
    """

    def __init__(
        self,
        measurement: xr.Dataset,
        field: Field,
        planes: Sequence[float] = (),
        antenna_size_m: float | None = None,
    ) -> None:
        size_m = checked_size(antenna_size_m)
        survey = _survey(measurement, field)
        self._measurement = measurement
        self.frequency_hz = measurement["frequency_hz"].values
        self.power = survey.trials.power
        self.sweep_noise = survey.sweep_noise
        """The rms of a sample's noise, if the sweep shows it."""
        self._ripple = survey.ripple
        self.transform = survey.transform
        """The predicted error of a transformed pattern. It holds the noise, and stands in for the distance's error."""
        self._strays = survey.strays
        self._strays_lead = AS_NOISE * survey.strays > survey.receiver_noise
        self.noise = survey.trials.noise
        """The rms of a sample's noise, or of the noise that is as bad as its strays. Zero where none is known."""
        self._trials = survey.trials.with_planes(planes)
        self.reading = self._trials.reading

        far = survey.far
        self.estimates = estimates(self._trials)
        if far:
            self._add_ripple("sampling", far.field.unresolved)
            self._add_ripple("near_field", far.field.unseen)
        self.estimates["directivity_dbi"] = self.estimates["peak_db"]
        self._aliased = self._judge_sampling()
        self.distance = Distance(measurement, self._trials, far, self._aliased, size_m)
        self.estimates = self.distance.applied_to(self.estimates)
        if self.transform:
            for name, errors in self.transform.of_figures(self._trials).items():
                self.add_error("near_field", errors, [name])
        self._in_far_field: dict[str, Real] = {}
        self._correct_for_distance(planes, survey.receiver_noise)
        self._set_marginal_lobes_aside()
        self._doubt_lobe_below_shoulder()

    @property
    def less_noise(self) -> str:
        """The remedy for `noise`."""
        return how_to_lower_noise(self._measurement)

    @property
    def noise_share(self) -> Real:
        """`noise` against the amplitude of the beam's top."""
        return self.reading.against_top(self.noise)

    @property
    def noise_crest_db(self) -> Real:
        """The level against the peak that noise alone hardly reaches in any sample."""
        return decibels(_NOISE_CREST * self.noise_share**2)

    def add_error(self, cause: Cause, errors: Real, names: Collection[str]) -> None:
        """Raise one cause's error of some estimates to at least `errors`."""
        for name in names:
            self.estimates[name] = self.estimates[name].with_at_least(cause, errors)

    def _add_ripple(self, cause: Cause, size: Real) -> None:
        """Add the errors of a ripple of unknown phase, which has this amplitude at the frequencies tried."""
        if size.any():
            for name, errors in errors_of_ripple(self._trials, AS_NOISE * self._trials.spread(size)).items():
                self.add_error(cause, errors, [name])

    def _judge_sampling(self) -> Mask:
        """Put in doubt what an unresolved lobe may hide. Returns where that may be the peak."""
        aliased_db = highest_aliased_db(self.power, self.reading)
        aliased_db = np.where(aliased_db > self.noise_crest_db, aliased_db, -np.inf)
        lobe_db = np.fmax(self.reading.side_lobe_db, tolerances.LOWEST_SIDE_LOBE_DB)
        for limit_db, names in (
            (_MAY_HIDE_PEAK_DB, self.estimates.keys() - {"axis_db"}),
            (_MAY_HIDE_POWER_DB, ["directivity_dbi"]),
            (lobe_db - _MAY_HIDE_LOBE_DB, ["side_lobe_db"]),
        ):
            self.add_error("sampling", np.where(aliased_db > limit_db, np.inf, 0), names)
        unresolved = power_is_aliased(self.power, self.reading)
        for name in [name for name in self.estimates if name.startswith("side_lobe")]:
            matters = self.estimates[name].value > tolerances.LOWEST_SIDE_LOBE_DB
            self.add_error("sampling", np.where(unresolved & matters, np.inf, 0), [name])
        return aliased_db > _MAY_HIDE_PEAK_DB

    def _correct_for_distance(self, planes: Sequence[float], receiver_noise: Real) -> None:
        """Take a figure from the estimate of the far field, if the distance spoils it even beyond 2D²/λ.

        That befalls a horn, whose phase centre lies behind its aperture, and all that lies near a null.
        """
        spoilt = {
            name: estimate.blames("near_field") & self.distance.is_correctable
            for name, estimate in self.estimates.items()
            if name != "pointing"
        }
        columns = np.flatnonzero(np.any(list(spoilt.values()), axis=0))
        if not columns.size:
            return
        near = self.power.take(columns)
        tried = self._trials.columns
        if self._trials.far_surface and np.isin(columns, tried).all():
            far = self._trials.far_surface.take(np.searchsorted(tried, columns))
        else:
            far = far_surface(self._measurement, self.power, receiver_noise, columns).surface
        overdone = replace(
            far, components=far.components + _FAR_FIELD_ERROR * (far.components - near.components)
        )
        noise = self.noise[columns]
        reading = read_beam(far, noise)
        of_far = estimates(Trials(far, reading, noise, np.arange(columns.size), overdone).with_planes(planes))
        of_far["directivity_dbi"] = of_far["peak_db"]
        # The widths must be those of the beam whose pointing is given.
        is_same_beam = reading.aim.on_axis == self.reading.aim.on_axis[columns]
        is_same_beam &= ~self._trials.has_other_top[columns]
        for name, wanted in spoilt.items():
            own = self.estimates[name]
            better = of_far[name].with_at_least("sampling", own.sampling[columns])
            taken = wanted[columns] & ~better.in_doubt & ~np.isnan(better.value)
            if name in BEAM_WIDTHS:
                taken &= is_same_beam
            self._in_far_field[name] = np.zeros(self.power.count)
            self._in_far_field[name][columns[taken]] = (better.value - own.value[columns])[taken]
            self.estimates[name] = own.replaced_at(columns[taken], better.take(taken))

    def _set_marginal_lobes_aside(self) -> None:
        """Count a low side lobe as minor, if even a receiver that is far enough decides whether it is a lobe at all.

        Such a one is a shoulder of the beam, or has its top on the edge of the scan.
        """
        for name, estimate in self.estimates.items():
            if name.startswith("side_lobe"):
                jumps = estimate.near_field > _OTHER_LOBE_DB
                marginal = jumps & (estimate.value < _LOW_LOBE_DB) & self.distance.is_correctable
                self.estimates[name] = estimate._replace(is_minor=estimate.is_minor | marginal)

    def _doubt_lobe_below_shoulder(self) -> None:
        """Put the side lobe in doubt if a cut through the beam has a higher one.

        A grid's lobes are found among its samples, which can step over the shallow dip before a shoulder. The cuts
        are interpolated, and show it.
        """
        trials = self._trials
        if not self.power.surface.spans_area:
            return
        reading, columns = (trials.far, np.s_[:]) if trials.far else (self.reading, trials.columns)
        noise, top_db = self.noise[trials.columns], reading.top_db[columns]
        cuts = [cut_figures(reading.angle_deg, each[columns], noise, top_db) for each in reading.beam_cuts_db]
        in_cuts_db = np.fmax(*(cut.side_lobe_db for cut in cuts))
        estimate = self.estimates["side_lobe_db"]
        own_db = np.maximum(estimate.value[trials.columns], tolerances.LOWEST_SIDE_LOBE_DB)
        higher_db = in_cuts_db - own_db
        is_missed = (higher_db > _SHOULDER_DB) & np.isnan(reading.lobes.null_power[columns])
        error_db = trials.spread(np.where(is_missed, higher_db, 0))
        is_minor = estimate.is_minor | ((error_db > 0) & (estimate.value < _LOW_LOBE_DB) & ~estimate.in_doubt)
        self.estimates["side_lobe_db"] = estimate.with_at_least("sampling", error_db)._replace(
            is_minor=is_minor
        )

    def withheld(self, name: str) -> Mask:
        """Where a figure that lies far from the beam is in doubt, for a cause that leaves the peak alone."""
        estimate = self.estimates[name]
        peak = self.estimates["peak_db"]
        shares_cause = np.any([estimate.blames(cause) & peak.blames(cause) for cause in CAUSES], axis=0)
        withheld: Mask = estimate.in_doubt & estimate.is_minor & ~shares_cause & ~self.distance.is_warned_of
        return withheld

    def _is_explained(self, name: str) -> Mask:
        """Where a figure needs no warning of its own, since it is minor and is withheld or named already."""
        return self.withheld(name) | (self.estimates[name].is_minor & self.distance.is_warned_of)

    def correction(self, name: str) -> Real:
        """What the estimate of the far field adds to a figure. It is zero unless that matters."""
        return self._in_far_field.get(name, np.zeros(self.power.count))

    def chosen(self, name: str, sampled: Real) -> Real:
        """A figure as it is read from the samples alone, or its estimate where the difference matters."""
        estimate = self.estimates[name]
        apart = np.abs(estimate.value - sampled) / estimate.tolerance
        matters = (apart > 0.5) | (~estimate.in_doubt & (estimate.share + apart > DOUBTFUL))
        if (
            self.transform and name == "peak_db"
        ):  # its samples are computed, and no truer than the top between them
            matters |= apart > _TOP_APART
        is_corrected = (self.correction(name) != 0) & ~np.isnan(sampled)
        between = matters & ~(self._aliased | self.withheld(name) | is_corrected)
        return np.where(
            self.withheld(name), np.nan, np.where(between | is_corrected, estimate.value, sampled)
        )

    def findings(self, figures: Mapping[str, Real], sampled: Mapping[str, Real]) -> list[Finding]:
        """The findings about a result's `figures`, by their JSON keys. One that is NaN gets no warning.

        `sampled` holds what `chosen` was given for an estimate, or NaN where the data has no such figure.
        """
        given = {
            name: np.asarray(~np.isnan(own).all(axis=0))
            for name in self.estimates
            if (own := figures_of(name, figures))
        }
        findings = check_coverage(self.power, self.reading, self.noise, self.frequency_hz)
        findings += [*self.distance.findings, *self._notes(given, sampled)]
        if self.transform:
            findings += self.transform.check_left_out(self.reading)
        if self.distance.is_known:  # as it is for data from a range
            findings += check_strays_show(self.power, self._ripple, self.frequency_hz)
        floor_db = decibels(
            self.reading.against_top(np.where(self._strays_lead, self._strays, self.noise)) ** 2
        )
        reasons: list[tuple[Reason, Cause, Mask]] = [
            ("transform" if self.transform else "near_field", "near_field", ~self.distance.is_warned_of),
            ("sampling", "sampling", np.ones(self.power.count, bool)),
            ("noise", "noise", ~self._strays_lead),
            ("strays", "noise", self._strays_lead),
        ]
        for reason, cause, applies in reasons:
            blamed = {
                name: self.estimates[name].blames(cause) & applies & ~self._is_explained(name) & is_given
                for name, is_given in given.items()
            }
            findings += warning_of(
                reason, self.estimates, blamed, self.frequency_hz, floor_db, self.less_noise
            )
        return [finding for finding in findings if among(finding, figures).keys]

    def _notes(self, given: Mapping[str, Mask], sampled: Mapping[str, Real]) -> list[Finding]:
        """Which figures are not as the samples give them. `given` says for each estimate where the result has it."""
        withheld = {name: self.withheld(name) & ~np.isnan(sampled.get(name, 0)) for name in given}
        corrected = {name: (self.correction(name) != 0) & is_given for name, is_given in given.items()}
        interpolated = {
            name: (self.chosen(name, own) != own) & given[name] & ~corrected[name]
            for name, own in sampled.items()
        }
        distance = "the transform's error" if self.transform else "the receiver's distance"
        notes = []
        for code, message, affected in (
            (
                "beside-the-beam",
                "A figure that is read 10 dB or more below the peak is withheld{at}, since noise, strays, the steps "
                f"or {distance} may move it by more than its tolerance.",
                withheld,
            ),
            (
                "interpolated",
                "Where the nearest samples would read wrong{at}, a figure is interpolated between them.",
                interpolated,
            ),
            (
                "distance-corrected",
                "Where the receiver's finite distance would move a figure by about its tolerance{at}, it is taken from "
                "an estimate of the far field. The levels in each direction stay as measured.",
                corrected,
            ),
        ):
            if names := [name for name, frequencies in affected.items() if frequencies.any()]:
                at = where(self.frequency_hz, np.any([affected[name] for name in names], axis=0))
                notes.append(
                    note(code, message.format(at=at), [key for name in names for key in keys_of(name)])
                )
        return notes
