"""A measurement's beam, with the findings that name each figure that may be outside its tolerance."""

from collections.abc import Collection, Sequence
from fnmatch import fnmatchcase
from typing import Literal

import numpy as np
import xarray as xr

from mmrange.analysis._beam.coverage import check_coverage
from mmrange.analysis._beam.estimates import DOUBTFUL, Estimate, Trials, estimates
from mmrange.analysis._beam.near_field import (
    GIVE_SIZE,
    checked_size,
    far_field_distance,
    far_surface,
    stored_size_m,
)
from mmrange.analysis._beam.power_surface import PowerSurface, power_surface
from mmrange.analysis._beam.reading import read_beam, widths_aimed_aside
from mmrange.analysis._beam.sampling import highest_aliased_db
from mmrange.analysis._beam.scatter import scatter_rms
from mmrange.analysis._field import figure_keys, tolerances
from mmrange.analysis._field.cuts import planes_deg
from mmrange.analysis._field.far_field import FarField
from mmrange.analysis._field.field import Field
from mmrange.analysis._field.noise import is_measured, noise_rms
from mmrange.analysis._result import Mask, Real, decibels, where
from mmrange.data._findings import Finding, among, note, warning
from mmrange.data._measurement import has_frequencies

_Cause = Literal["sampling", "near_field", "noise"]
_CAUSES: tuple[_Cause, ...] = ("sampling", "near_field", "noise")
_CODES = {"sampling": "coarse-grid", "near_field": "near-field", "noise": "near-noise"}
_TRIED_FREQUENCIES = 16
_MAY_HIDE_PEAK_DB = -8.0
_MAY_HIDE_POWER_DB = -15.0
_MAY_HIDE_LOBE_DB = 6.0
_OF_DISTANCE = (*figure_keys.GAIN, *figure_keys.PATTERN)
_RESTING_ON = {
    "peak_db": (*figure_keys.PEAK_LEVEL, *figure_keys.DIRECTIVITY),
    "axis_db": figure_keys.AXIS_GAIN,
    "hpbw_scan_plane_deg": ("hpbw_scan_plane_deg", "hpbw_az_deg", "hpbw_el_deg"),
    "hpbw_cross_plane_deg": ("hpbw_cross_plane_deg", "hpbw_az_deg", "hpbw_el_deg"),
    "pointing": (
        "pointing_theta_deg",
        "pointing_phi_deg",
        "peak_theta_deg",
        "peak_phi_deg",
        "null_*",
        *figure_keys.PEAK_POLARIZATION,
    ),
    "side_lobe_db": ("side_lobe_db", "side_lobe_theta_deg", "side_lobe_phi_deg"),
    "directivity_dbi": figure_keys.DIRECTIVITY,
}
"""The JSON keys that share the doubts of an estimate, where they are more than its own."""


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
        self._measurement = measurement
        self._size_m = checked_size(antenna_size_m)
        self.frequency_hz = measurement["frequency_hz"].values
        self.power = power = power_surface(field)
        self.noise = self._noise_rms()
        """The rms of a sample's noise, and zero where none is known."""
        self.reading = reading = read_beam(power, self.noise, planes)

        columns = np.unique(np.linspace(0, power.count - 1, _TRIED_FREQUENCIES).round().astype(np.intp))
        same = self.noise[columns], planes, reading.aim.take(columns)
        trials = Trials(columns, read_beam(power.take(columns).rougher(), *same), None)
        far = self._far_surface = None
        if self._shows_distance():
            self._far_surface, far = far_surface(measurement, power, columns)
            trials = trials._replace(far=read_beam(self._far_surface, *same))
        self._trials = trials
        self.estimates = estimates(reading, trials, self.noise, int((field.theta_deg == 0).sum()))
        if power.surface.spans_area and not reading.aim.on_axis.all():
            self._judge_aim()
        self.estimates["directivity_dbi"] = self.estimates["peak_db"]
        self._findings = check_coverage(power, reading, self.noise, self.frequency_hz)
        self._aliased = self._judge_sampling()
        self._by_phase = np.zeros(power.count, bool)
        self.distance_loss_db: dict[str, Real] = {}
        """What the distance costs "peak_db" and "axis_db", if the radius is known. NaN is too much to be stated."""
        self._inside = np.zeros(power.count, bool)
        self._judge_distance(far)
        self._interpolated: dict[str, Mask] = {}

    def _noise_rms(self) -> Real:
        if not is_measured(self._measurement):
            return np.zeros(self.power.count)
        of_sweep = noise_rms(self._measurement)
        of_pattern = scatter_rms(self.power)
        # Each can take some of the antenna for noise, so the lower counts. That of the pattern is the rougher.
        return np.nan_to_num(of_pattern if of_sweep is None else np.fmin(of_sweep, 2 * of_pattern))

    def _shows_distance(self) -> bool:
        measurement = self._measurement
        has_path = measurement.attrs.get("radius_m") and has_frequencies(measurement)
        return bool(
            has_path and self.power.surface.field.has_phase and len(self.power.surface.pairs) > 1
        ) and bool((self.power.surface.field.theta_deg % 180).any())

    def add_error(self, cause: _Cause, errors: Real, names: Collection[str] | None = None) -> None:
        """Raise one cause's error to at least `errors`, for the estimates named or for all."""
        for name in self.estimates if names is None else names:
            estimate = self.estimates[name]
            self.estimates[name] = estimate._replace(**{cause: np.maximum(getattr(estimate, cause), errors)})

    def leave_out(self, name: str, frequencies: Mask) -> None:
        """Drop the doubts about a figure where the result has none."""
        estimate = self.estimates[name]
        self.estimates[name] = estimate._replace(value=np.where(frequencies, np.nan, estimate.value))

    def _judge_aim(self) -> None:
        """Add what the errors of the pointing do to the widths through the beam."""
        trials = self._trials
        reading = self.reading
        columns = trials.columns
        width_deg = np.array([cut.hpbw_deg[columns] for cut in reading.through_beam])
        noise = (self.noise / 10 ** (reading.top_db / 20))[columns]
        shifts: list[tuple[_Cause, PowerSurface, Real]] = [
            ("noise", self.power.take(columns), noise * width_deg)
        ]
        if trials.far and self._far_surface:
            pairs = zip(trials.far.through_beam, reading.through_beam, strict=True)
            shift_deg = np.array([far.middle_deg - near.middle_deg[columns] for far, near in pairs])
            shifts.append(("near_field", self._far_surface, shift_deg))
        for cause, surface, shift_deg in shifts:
            aside_deg = widths_aimed_aside(surface, reading.aim.take(columns), reading.angle_deg, shift_deg)
            for plane, error_deg in zip(
                ("scan", "cross"), np.nan_to_num(np.abs(aside_deg - width_deg)), strict=True
            ):
                self.add_error(cause, trials.spread(error_deg, self.power.count), [f"hpbw_{plane}_plane_deg"])

    def _judge_sampling(self) -> Mask:
        """Put in doubt what an unresolved lobe may hide. Returns where that may be the peak."""
        aliased_db = highest_aliased_db(self.power)
        noise_db = decibels(20 * self.noise**2) - self.reading.top_db
        aliased_db = np.where(aliased_db > noise_db, aliased_db, -np.inf)
        lobe_db = np.fmax(self.reading.side_lobe_db, tolerances.LOWEST_SIDE_LOBE_DB)
        for limit_db, names in (
            (_MAY_HIDE_PEAK_DB, self.estimates.keys() - {"axis_db"}),
            (_MAY_HIDE_POWER_DB, ["directivity_dbi"]),
            (lobe_db - _MAY_HIDE_LOBE_DB, ["side_lobe_db"]),
        ):
            self.add_error("sampling", np.where(aliased_db > limit_db, np.inf, 0), names)
        return aliased_db > _MAY_HIDE_PEAK_DB

    def _judge_distance(self, far: FarField | None) -> None:
        """Judge by the antenna's size where the phase cannot tell, and always by one that the user gives."""
        measurement = self._measurement
        if not measurement.attrs.get("radius_m"):
            return
        surface = self.power.surface
        unfollowed = self._aliased
        by_phase = too_deep = self._by_phase
        if far:
            too_deep, too_fast = (
                self._trials.spread(1.0 * each, by_phase.size) > 0 for each in (far.too_deep, far.too_fast)
            )
            unfollowed = self._aliased | too_fast
            by_phase = ~unfollowed & (surface.spans_area or len(planes_deg(surface.field)) > 1)
        for name, estimate in self.estimates.items():
            self.estimates[name] = estimate._replace(near_field=np.where(unfollowed, 0, estimate.near_field))

        in_dbi = measurement.attrs["quantity"] in ("directivity", "gain", "realized_gain")
        gain_dbi = self.reading.top_db + (0 if in_dbi else np.nan)
        width_deg = np.fmin(*(cut.hpbw_deg for cut in self.reading.through_beam))
        size_m = self._size_m or stored_size_m(measurement)
        distance = far_field_distance(
            measurement, size_m, gain_dbi, np.where(self._aliased, np.nan, width_deg)
        )
        if self._size_m is None:
            if distance.is_stated and (by_phase & distance.inside).any():
                message = (
                    "`antenna.radius` would put the receiver in the near field, so each figure's error is judged from "
                    "the measured phase."
                )
                self._findings.append(note("near-field-by-phase", message, _OF_DISTANCE))
            distance = distance._replace(far_m=np.where(by_phase, 0, distance.far_m))
        too_deep = too_deep & ~unfollowed
        self._by_phase = by_phase & ~too_deep
        self.add_error("near_field", distance.loss_db, ["peak_db", "axis_db"])
        for name in ("peak_db", "axis_db"):
            self.distance_loss_db[name] = np.where(too_deep, np.nan, self.estimates[name].near_field)
        self._inside = distance.inside
        if distance.inside.any():
            message = f"{distance.in_words(self.frequency_hz)}; expect too low a gain, and filled nulls."
            self._findings.append(warning("near-field", message, _OF_DISTANCE))
        unverified = unfollowed & ~distance.inside & (not distance.is_stated)
        if unverified.any():
            message = (
                f"The samples are too far apart{where(self.frequency_hz, unverified)} to show whether the receiver is "
                f"in the far field; measure in finer steps, or {GIVE_SIZE}."
            )
            self._findings.append(warning("far-field-unknown", message, _OF_DISTANCE))
        self.add_error("near_field", np.where(too_deep, np.inf, 0))
        guessed = ~(by_phase | unfollowed | distance.inside | np.isnan(distance.far_m))
        if guessed.any() and not distance.is_stated:
            message = (
                "The data does not show the antenna's size, so it is guessed from the beam, as if the antenna were "
                f"round and the receiver in its far field. Two cuts with phase would settle that; or {GIVE_SIZE}."
            )
            self._findings.append(note("far-field-assumed", message, _OF_DISTANCE))

    @property
    def distance_shown(self) -> bool:
        """Whether the measured phase shows what the distance costs, at every frequency."""
        return bool(self._by_phase.all())

    def distance_error_db(self, below_db: Real) -> Real | None:
        """The rms by which the distance moves the levels about each of `below_db` against the peak.

        It is over (level, frequency), and None unless the phase shows it.
        """
        if self._far_surface is None or not self.distance_shown:
            return None
        near_db, far_db = (
            decibels(each / np.maximum(each.max(axis=1, keepdims=True), 1e-300))
            for each in (self.power.samples[self._trials.columns], self._far_surface.samples)
        )
        errors_db = []
        for level_db in -below_db:
            weights = np.exp(-(((near_db - level_db) / 2) ** 2))
            squares = (weights * (far_db - near_db) ** 2).sum(axis=1) / np.maximum(weights.sum(axis=1), 1e-3)
            errors_db.append(self._trials.spread(np.sqrt(squares), self.power.count))
        return np.array(errors_db)

    def withheld(self, name: str) -> Mask:
        """Where a figure that lies far from the beam is in doubt, although the beam itself is not."""
        estimate = self.estimates[name]
        return estimate.in_doubt & estimate.is_minor & ~self.estimates["peak_db"].in_doubt & ~self._inside

    def chosen(self, name: str, sampled: Real) -> Real:
        """A figure as it is read from the samples alone, or between them where that matters."""
        estimate = self.estimates[name]
        apart = np.abs(estimate.value - sampled) / estimate.tolerance
        matters = (apart > 0.5) | (~estimate.in_doubt & (estimate.share + apart > DOUBTFUL))
        self._interpolated[name] = between = matters & ~self._aliased & ~self.withheld(name)
        return np.where(self.withheld(name), np.nan, np.where(between, estimate.value, sampled))

    def findings(self, keys: Collection[str]) -> list[Finding]:
        """The findings that concern any of these JSON keys."""
        findings = [*self._findings, *self._notes()]
        for cause in _CAUSES:
            blamed = {
                name: affected
                for name in self.estimates
                if (affected := self._blamed(name, cause)).any()
                and any(fnmatchcase(key, pattern) for key in keys for pattern in _keys_of(name))
            }
            if blamed:
                doubted = [key for name in blamed for key in _keys_of(name)]
                findings.append(warning(_CODES[cause], self._message(cause, blamed), doubted))
        return [finding for finding in findings if among(finding, keys).keys]

    def _blamed(self, name: str, cause: _Cause) -> Mask:
        estimate = self.estimates[name]
        if cause == "near_field" and self._inside.all():  # which has a warning of its own
            return ~self._inside
        largest = np.max([getattr(estimate, each) for each in _CAUSES], axis=0)
        blamed: Mask = estimate.in_doubt & (getattr(estimate, cause) >= 0.75 * largest) & ~self.withheld(name)
        return blamed

    def _notes(self) -> list[Finding]:
        notes = []
        for name in self.estimates:
            if (withheld := self.withheld(name)).any():
                at = where(self.frequency_hz, withheld)
                message = (
                    f"A figure that is read 10 dB or more below the peak is withheld{at}, since the noise, the steps "
                    "or the receiver's distance may move it by more than its tolerance."
                )
                notes.append(note("beside-the-beam", message, _keys_of(name)))
        between = [name for name, affected in self._interpolated.items() if affected.any()]
        if between:
            message = "Where the nearest samples would read wrong, a figure is interpolated between them."
            notes.append(note("interpolated", message, [key for name in between for key in _keys_of(name)]))
        return notes

    def _message(self, cause: _Cause, blamed: dict[str, Mask]) -> str:
        affected = np.any(list(blamed.values()), axis=0)
        at = where(self.frequency_hz, affected)
        effect = _effect({name: _take(self.estimates[name], mask) for name, mask in blamed.items()})
        if cause == "sampling":
            remedy = "measure in steps of a third of the beamwidth, in θ and along the rings"
            return f"The steps are too coarse for this beam{at}: {effect}; {remedy}."
        if cause == "noise":
            above_db = (self.reading.top_db - decibels(self.noise**2))[affected].min()
            return (
                f"The peak is as little as {above_db:z.0f} dB above the noise{at}: {effect}; narrow the IF bandwidth, "
                "or average."
            )
        return (
            f"The measured phase shows the receiver to be too near for this antenna{at}: {effect}; measure well beyond "
            "its far-field distance 2D²/λ, with its aperture at the origin."
        )


def _take(estimate: Estimate, frequencies: Mask) -> Estimate:
    return Estimate(*(each[frequencies] for each in estimate))


def _keys_of(name: str) -> tuple[str, ...]:
    if name in _RESTING_ON:
        return _RESTING_ON[name]
    if name.endswith("_db"):  # a cut's side lobe, and its θ
        return name, f"{name.removesuffix('db')}deg"
    return (name,)


def _effect(doubted: dict[str, Estimate]) -> str:
    """In words, the largest error of each kind of figure."""
    kinds = (
        (("peak_db", "axis_db", "directivity_dbi"), "the level", tolerances.LEVEL_DB, "{:.1f} dB"),
        (("hpbw", "width"), "a beamwidth", 100 * tolerances.BEAMWIDTH_SHARE, "{:.0f} %"),
        (("side_lobe",), "a side lobe", tolerances.SIDE_LOBE_DB, "{:.1f} dB"),
        (("pointing",), "the pointing", tolerances.POINTING_BEAMWIDTHS, "{:.2f} beamwidths"),
    )
    parts = []
    for prefixes, subject, tolerance, size in kinds:
        shares = [estimate.share.max() for name, estimate in doubted.items() if name.startswith(prefixes)]
        if shares:
            amount = (
                f"off by {size.format(max(shares) * tolerance)}" if np.isfinite(max(shares)) else "far off"
            )
            parts.append(f"{subject} {'' if parts else 'may be '}{amount}")
    return ", ".join(parts)
