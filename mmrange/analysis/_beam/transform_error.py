"""What a transform's predicted error does to each figure of a beam, and what the directions left out may hide."""

import numpy as np
import xarray as xr

from mmrange.analysis._beam.cut_figures import HALF_POWER_DB, CutFigures
from mmrange.analysis._beam.doubts import keys_of
from mmrange.analysis._beam.estimates import Trials, errors_of_ripple
from mmrange.analysis._beam.reading import Reading
from mmrange.analysis._field import figure_keys, tolerances
from mmrange.analysis._field.field import Field, samples_of
from mmrange.analysis._field.validity import WIDER_OR_FINER, predicted_error
from mmrange.analysis._result import Mask, Real, decibels, where
from mmrange.data import _transformed as names
from mmrange.data._findings import Finding, warning

_CREST = 2.0
"""The true error passes so many times the predicted one in under 1 % of the directions."""
_NEARLY_DB = 1.5
_MOST_LEFT_OUT_DB = 0.2  # of the power, which the fit tends to make too small


class TransformError:
    """The predicted error of a transformed pattern, whose `field` holds the valid directions."""

    def __init__(self, measurement: xr.Dataset, field: Field) -> None:
        self._frequency_hz = measurement["frequency_hz"].values
        self._field = field
        self._size = np.sqrt(field.power())
        error = predicted_error(measurement, field)
        assert error is not None
        self._error = error
        self._outside, self._outside_power = _left_out(measurement, field)

    @property
    def on_axis(self) -> Real:
        """The rms error of the field there, over frequency."""
        error: Real = self._error[self._field.theta_deg.argmin()]
        return error

    @property
    def at_peak(self) -> Real:
        return self.about(decibels(self._size.max(axis=0) ** 2))

    def about(self, level_db: Real, plane_deg: float | None = None) -> Real:
        """The largest rms error among the directions that may reach this level, in one plane or in all."""
        field = self._field
        reaches = self._size + _CREST * self._error >= 10 ** ((level_db - _NEARLY_DB) / 20)
        if plane_deg is not None and (in_plane := (field.phi_deg - plane_deg) % 180 == 0).sum() > 2:
            reaches &= in_plane[:, None]
        largest: Real = (self._error * reaches).max(axis=0)
        return largest

    def typical_at(self, below_db: Real) -> Real:
        """The rms error against the peak in the directions near each level, over (level, frequency)."""
        peak = np.maximum(self._size.max(axis=0), 1e-150)
        level_db = decibels((self._size / peak) ** 2)
        shares = []
        for wanted_db in -below_db:
            weights = 1 / (1 + ((level_db - wanted_db) / 2) ** 8)
            shares.append(np.sqrt((weights * self._error**2).sum(axis=0) / weights.sum(axis=0)) / peak)
        return np.array(shares)

    def of_figures(self, trials: Trials) -> dict[str, Real]:
        """The error of each estimate, from the predicted error at the level at which it is read."""
        reading = trials.reading
        at_half_power = self.about(reading.top_db - HALF_POWER_DB)
        sizes = {
            "peak_db": self.about(reading.top_db),
            "axis_db": self.on_axis,
            "pointing": at_half_power,
            "hpbw_scan_plane_deg": at_half_power,
            "hpbw_cross_plane_deg": at_half_power,
            "side_lobe_db": self.about(reading.top_db + _at_least_lowest(reading.side_lobe_db)),
        }
        for plane, cut in reading.in_planes.items():
            name = figure_keys.plane_name(plane)
            at_half_power = self.about(cut.peak_db - HALF_POWER_DB, plane)
            sizes |= {
                f"hpbw_{name}_deg": at_half_power,
                f"pointing_{name}_deg": at_half_power,
                f"width_10db_{name}_deg": self.about(cut.peak_db - 10, plane),
                f"side_lobe_{name}_db": self.about(cut.peak_db + _at_least_lowest(cut.side_lobe_db), plane),
            }
        errors = {name: errors_of_ripple(trials, size)[name] for name, size in sizes.items()}
        for plane, cut in reading.in_planes.items():
            errors |= {name: errors[name] + own for name, own in self._errors_of_cut_off(plane, cut).items()}
        weights = _solid_angles(self._field)
        false_share = (weights @ self._error**2) / np.maximum(weights @ self._size**2, 1e-300)
        return errors | {"directivity_dbi": errors["peak_db"] + decibels(1 + false_share)}

    def _errors_of_cut_off(self, plane_deg: float, cut: CutFigures) -> dict[str, Real]:
        """A cut's figures have no bound if it is higher where it is left out."""
        name = figure_keys.plane_name(plane_deg)
        in_plane = (self._outside.phi_deg - plane_deg) % 180 == 0
        above_db = decibels(self._outside_power[in_plane].max(axis=0, initial=0)) - cut.peak_db
        of_beam = np.where(above_db > 0, np.inf, 0)
        return {
            **dict.fromkeys((f"hpbw_{name}_deg", f"pointing_{name}_deg", f"width_10db_{name}_deg"), of_beam),
            f"side_lobe_{name}_db": np.where(_is_higher(above_db, cut.side_lobe_db), np.inf, 0),
        }

    def check_left_out(self, reading: Reading) -> list[Finding]:
        """Check that the directions which are left out hold neither the beam, a higher lobe, nor much of the power."""
        above_db = decibels(self._outside_power.max(axis=0, initial=0)) - reading.top_db
        kept_power = _solid_angles(self._field) @ self._size**2
        share = (_solid_angles(self._outside) @ self._outside_power) / np.maximum(kept_power, 1e-300)
        doubts = {
            (*figure_keys.PATTERN, *figure_keys.PEAK_POLARIZATION, "beam_xpd_db"): above_db > 0,
            figure_keys.DIRECTIVITY: decibels(1 + share) > _MOST_LEFT_OUT_DB,
            keys_of("side_lobe_db"): _is_higher(above_db, reading.side_lobe_db),
        }
        keys = [key for own, affected in doubts.items() if affected.any() for key in own]
        if not keys:
            return []
        affected = np.any(list(doubts.values()), axis=0)
        message = (
            "In the directions that are left out, since the transform is not valid there, the pattern reaches about "
            f"{above_db[affected].max():+z.0f} dB against the highest valid level"
            f"{where(self._frequency_hz, affected)}; {WIDER_OR_FINER}."
        )
        return [warning("bright-beyond-valid-angle", message, keys)]


def _at_least_lowest(lobe_db: Real) -> Real:
    return np.fmax(lobe_db, tolerances.LOWEST_SIDE_LOBE_DB)


def _is_higher(other_db: Real, lobe_db: Real) -> Mask:
    """Whether another level would make a side lobe wrong. A pattern without one may end on its beam's skirt."""
    return (other_db > _at_least_lowest(lobe_db) + tolerances.SIDE_LOBE_DB / 2) & ~np.isnan(lobe_db)


def _solid_angles(field: Field) -> Real:
    """Relative ones, which are exact only for equal steps."""
    sines: Real = np.sin(np.radians(field.theta_deg)) + 1e-6
    return np.ones(sines.size) if field.scattered else sines


def _left_out(measurement: xr.Dataset, valid: Field) -> tuple[Field, Real]:
    """The field in the directions that are left out, and its power where that is more than the fit's guess."""
    points = names.left_out(measurement)
    if not measurement["s21"].values[points].any():
        nothing = valid.take(np.zeros(0, np.intp))
        return nothing, nothing.power()
    outside = samples_of(measurement.isel(point=points))
    error = predicted_error(measurement, outside)
    assert error is not None
    # Where the scan shows nothing, the fit leaves less than its error. That is unmeasured, like the back.
    return outside, np.where(outside.power() > (error / _CREST) ** 2, outside.power(), 0)
