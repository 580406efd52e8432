"""How the receiver's distance is judged at each frequency: by the phase where that can tell, and else by the size."""

import numpy as np
import xarray as xr

from mmrange.analysis._beam.estimates import NOISE_DB, Estimate, Trials
from mmrange.analysis._beam.near_field import FarSurface, far_field_distance, stored_size_m
from mmrange.analysis._field import figure_keys
from mmrange.analysis._field.cuts import planes_deg
from mmrange.analysis._field.validity import TRANSFORM_IT
from mmrange.analysis._result import Mask, Real, decibels, where
from mmrange.data._findings import Finding, note, warning
from mmrange.data._wording import option

_KEYS = (*figure_keys.GAIN, *figure_keys.PATTERN)
_GIVE_SIZE = f"give {option('antenna_size_m')}, or `antenna.radius` in the scan"
_CORRECTABLE_LAG_RAD = 0.6  # the lag is π/8 at 2D²/λ, and is itself only estimated
_CORRECTABLE_NOISE_RAD = 0.035
_OUTLYING = 1.3  # the lag of the farthest source, against that of the aperture
_IN_BEAM_DB = 10.0
_NOTABLE_DB = 0.5
_LEVELS = ("peak_db", "axis_db", "directivity_dbi")


class Distance:
    """What is known of the distance's effect. A size that the user gives is always held against 2D²/λ."""

    def __init__(
        self,
        measurement: xr.Dataset,
        trials: Trials,
        far: FarSurface | None,
        aliased: Mask,
        size_m: float | None,
    ) -> None:
        self._trials = trials
        self._frequency_hz = measurement["frequency_hz"].values
        self.is_known = bool(measurement.attrs.get("radius_m"))
        nowhere = np.zeros(aliased.size, bool)
        self._unfollowed = aliased & self.is_known
        self._too_deep = self._is_rough = self._has_outliers = self.by_phase = self.is_correctable = nowhere
        if far:
            surface = trials.power.surface
            too_deep, too_fast, lag_rad = (
                trials.spread(each.astype(float))
                for each in (far.field.too_deep, far.field.too_fast, far.field.outer_lag_rad)
            )
            self._unfollowed = aliased | (too_fast > 0)
            self._too_deep = (too_deep > 0) & ~self._unfollowed
            self.by_phase = ~self._unfollowed & (surface.spans_area or len(planes_deg(surface.field)) > 1)
            self._is_rough = lag_rad > _CORRECTABLE_LAG_RAD
            whole_field = surface.spans_area and surface.field.only_component is None
            reaches_far = far.field.outer_lag_rad > _OUTLYING * far.field.lag_rad
            self._has_outliers = (trials.spread(reaches_far.astype(float)) > 0) & (not whole_field)
            is_steady = trials.spread(far.phase_noise_rad) < _CORRECTABLE_NOISE_RAD
            self.is_correctable = self.by_phase & (lag_rad < _CORRECTABLE_LAG_RAD) & whole_field & is_steady

        reading = trials.reading
        in_dbi = measurement.attrs["quantity"] in ("directivity", "gain", "realized_gain")
        width_deg = np.where(aliased, np.nan, np.fmin(*(cut.hpbw_deg for cut in reading.through_beam)))
        gain_dbi = reading.top_db + (0 if in_dbi else np.nan)
        by_size = far_field_distance(measurement, size_m or stored_size_m(measurement), gain_dbi, width_deg)
        overruled = self.by_phase & (size_m is None)
        self._by_size = by_size._replace(far_m=np.where(overruled, 0, by_size.far_m))
        self._unverified = self._unfollowed & ~self._by_size.inside & (not by_size.is_stated)
        self.is_warned_of: Mask = self._by_size.inside | self._unverified
        """Where one of `findings` names every figure."""
        self.is_correctable = self.is_correctable & ~self.is_warned_of
        self.findings = self._findings(bool((overruled & by_size.inside).any()))

    def _findings(self, size_overruled: bool) -> list[Finding]:
        frequency_hz = self._frequency_hz
        by_size = self._by_size
        findings = []
        if by_size.inside.any():
            message = f"{by_size.in_words(frequency_hz)}, so expect too low a gain, and filled nulls; {TRANSFORM_IT}."
            findings.append(warning("near-field", message, _KEYS))
        if self._unverified.any():
            message = (
                f"The samples are too far apart{where(frequency_hz, self._unverified)} to show whether the receiver is "
                f"in the far field; measure in finer steps, or {_GIVE_SIZE}."
            )
            findings.append(warning("far-field-unknown", message, _KEYS))
        if size_overruled and by_size.is_stated:
            message = (
                "`antenna.radius` would put the receiver in the near field, so each figure's error is judged from the "
                "measured phase."
            )
            findings.append(note("near-field-by-phase", message, _KEYS))
        guessed = ~(self.by_phase | self.is_warned_of | np.isnan(by_size.far_m))
        if self.is_known and guessed.any() and not by_size.is_stated:
            message = (
                "The data does not show the antenna's size, so it is guessed from the beam, as if the antenna were "
                f"round and the receiver in its far field. Two cuts with phase would settle that; or {_GIVE_SIZE}."
            )
            findings.append(note("far-field-assumed", message, _KEYS))
        return findings

    def applied_to(self, estimates: dict[str, Estimate]) -> dict[str, Estimate]:
        """The estimates without the errors that the phase cannot tell, and with the loss that the size implies."""
        # Well inside 2D²/λ the estimate is itself rough. If it spoils the peak there, no figure is safe.
        all_spoilt = self._is_rough & estimates["peak_db"].blames("near_field") & ~self._unfollowed
        # Cuts do not show where a source beside their plane lies. If such sources spoil one figure, no other is safe.
        spoilt = [each.blames("near_field") & ~each.is_minor for each in estimates.values()]
        all_spoilt |= self._has_outliers & np.any(spoilt, axis=0) & ~self._unfollowed
        applied = {}
        for name, estimate in estimates.items():
            error = np.where(self._unfollowed, 0, np.where(self._too_deep, np.inf, estimate.near_field))
            error = np.where(all_spoilt, np.fmax(error, estimate.tolerance), error)
            if name in _LEVELS:
                error = np.maximum(
                    error, np.where(self.by_phase & ~self._by_size.inside, 0, self._by_size.loss_db)
                )
            applied[name] = estimate._replace(near_field=error)
        return applied

    @property
    def _shows_levels(self) -> Mask:
        return self.by_phase & ~self._too_deep

    def _levels_db(self) -> tuple[Real, Real]:
        """The levels against the peak as measured and in the far field, over (frequency tried, sample)."""
        trials = self._trials
        near = trials.power.samples[trials.columns]
        far = trials.far_surface.samples if trials.far_surface else near
        near_db, far_db = (
            decibels(each / np.maximum(each.max(axis=1, keepdims=True), 1e-300)) for each in (near, far)
        )
        return near_db, far_db

    def check_levels(self) -> list[Finding]:
        """Say so if the levels in the beam are not those of the far field. They have no tolerance, so it is a note."""
        trials = self._trials
        near_db, far_db = self._levels_db()
        noise_db = (
            NOISE_DB * trials.reading.against_top(trials.noise)[trials.columns, None] / 10 ** (near_db / 20)
        )
        apart_db = np.abs(far_db - near_db)
        counts = (np.maximum(near_db, far_db) > -_IN_BEAM_DB) & (apart_db > _NOTABLE_DB + noise_db)
        largest_db = trials.spread((counts * apart_db).max(axis=1)) * self._shows_levels
        if not largest_db.any():
            return []
        message = (
            f"Within {_IN_BEAM_DB:g} dB of the peak, the levels in the plots and in `level_db` are up to "
            f"{largest_db.max():.1f} dB from those of the far field{where(self._frequency_hz, largest_db > 0)}, as the "
            "measured phase shows; twice the radius would about halve that."
        )
        return [note("near-field-levels", message)]

    def level_error_db(self, below_db: Real) -> Real | None:
        """The rms by which the distance moves the levels about each of `below_db` against the peak.

        It is over (level, frequency), and None unless the phase shows it.
        """
        if not self._shows_levels.all():
            return None
        near_db, far_db = self._levels_db()
        errors_db = []
        for level_db in -below_db:
            weights = np.exp(-(((near_db - level_db) / 2) ** 2))
            squares = (weights * (far_db - near_db) ** 2).sum(axis=1) / np.maximum(weights.sum(axis=1), 1e-3)
            errors_db.append(self._trials.spread(np.sqrt(squares)))
        return np.array(errors_db)
