"""What the magnitudes of two components tell of the polarisation, though their phase is not known.

Co and cross give the XPD. RHCP and LHCP give the axial ratio too. Eθ and Eφ are co and cross in the principal planes,
or everywhere for an antenna like a monopole; and on the axis, turning in φ traces the polarisation ellipse.
"""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from mmrange.analysis._field.field import ORTHOGONAL, Field, field_of
from mmrange.analysis._result import Mask, Real
from mmrange.data import _two_levels as stored

_CLEAR_LEAD = 4.0  # in power, by which Eθ or Eφ must lead to show a linear polarisation
_HORIZON_DEG = 30.0  # to either side of it
_DARK_AXIS = 0.1  # of the peak power
_ONE_ELLIPSE = 0.02  # the largest misfit of the power on the axis, against its mean
_OTHER = ORTHOGONAL | {"co": "cross", "cross": "co"}


@dataclass(frozen=True)
class TwoLevels:
    field: Field
    """Its `e_theta` and `e_phi` are the magnitudes of the components `held`."""
    held: tuple[str, str]
    co: str | None
    """The co-polar component. None if the levels show none."""

    @property
    def choices(self) -> tuple[str, ...]:
        """The components that the levels give, if only in some directions."""
        return (*self.held, "x", "y") if self.held == ("theta", "phi") else self.held

    @property
    def names(self) -> tuple[str, ...]:
        """The co- and the cross-polar component, if there are any."""
        return (self.co, _OTHER[self.co]) if self.co else ()

    def on(self, field: Field) -> "TwoLevels":
        """The same for some of its field's samples, or for others that are interpolated."""
        return replace(self, field=field)

    def power(self, name: str) -> Real:
        """One component's, over (sample, frequency). It is NaN where the levels do not give it."""
        field = self.field
        first, second = (
            np.where(lacking[:, None], np.nan, np.abs(values) ** 2)
            for values, lacking in zip((field.e_theta, field.e_phi), field.unmeasured(), strict=True)
        )
        if name in self.held:
            return first if name == self.held[0] else second
        turn_deg = ((field.phi_deg - (90 if name == "y" else 0)) % 180)[:, None]
        return np.where(turn_deg == 0, first, np.where(turn_deg == 90, second, np.nan))

    def mean_power(self, name: str, samples: Mask) -> Real:
        """The mean over those of some samples that give it."""
        power = self.power(name)[samples]
        counts = (~np.isnan(power)).sum(axis=0)
        mean: Real = np.nansum(power, axis=0) / np.where(counts > 0, counts, np.nan)
        return mean

    def ellipse_on_axis(self) -> tuple[Real, Real, Real] | None:
        """The power along the major and the minor axis, and the tilt in degrees, from Eθ and Eφ at several φ.

        The minor one is NaN where it is lost in the misfit.
        """
        pole = self.field.theta_deg == 0
        if self.held != ("theta", "phi") or not pole.any():
            return None
        power = np.vstack([self.power(name)[pole] for name in self.held])
        turn = 2 * np.radians(np.append(self.field.phi_deg[pole], self.field.phi_deg[pole] + 90))
        measured = ~np.isnan(power).any(axis=1)
        basis = np.column_stack([np.ones(turn.size), np.cos(turn), np.sin(turn)])[measured]
        if len(basis) < 4 or np.linalg.eigvalsh(basis.T @ basis)[0] < 0.5:
            return None
        fit = np.linalg.lstsq(basis, power[measured])[0]
        mean, swing = fit[0], np.hypot(*fit[1:])
        misfit = np.abs(power[measured] - basis @ fit).max(axis=0)
        major = np.where(misfit < _ONE_ELLIPSE * mean, mean + swing, np.nan)
        is_clear = mean - swing > np.maximum(10 * misfit, 1e-3 * mean)
        return major, np.where(is_clear, mean - swing, np.nan), np.degrees(np.arctan2(fit[2], fit[1])) / 2


def two_levels_of(measurement: xr.Dataset, field: Field) -> TwoLevels | None:
    """The levels at the samples of `field`, which is the measurement's without overlap. None if it has no such pair."""
    if kind := stored.kind_of(measurement):
        dims = measurement["s21"].dims
        one, two = (
            field_of(measurement.assign(s21=(dims, magnitude + 0j))).without_overlap().e_theta
            for magnitude in stored.magnitudes(measurement)
        )
        held = stored.COMPONENTS[kind]
        stronger = int(np.linalg.norm(two) > np.linalg.norm(one))
        return TwoLevels(
            replace(field, e_theta=one, e_phi=two, measured=("theta", "phi")), held, held[stronger]
        )
    if field.has_phase or not field.is_vector:
        return None
    levels = TwoLevels(field, ("theta", "phi"), None)
    return replace(levels, co=_linear_co_polar(levels))


def _linear_co_polar(levels: TwoLevels) -> str | None:
    """The component that clearly leads. Eθ and Eφ of like size may be a slant or a circle, so then there is none."""
    field = levels.field
    total = field.power().sum(axis=1)
    pairs = [("x", "y")]
    if not total[field.theta_deg == 0].max(initial=0) > _DARK_AXIS * total.max():
        at_horizon = abs(field.theta_deg[total.argmax()] - 90) <= _HORIZON_DEG
        pairs.insert(0 if at_horizon else 1, ("theta", "phi"))
    for pair in pairs:
        powers = np.array([levels.power(name).sum(axis=1) for name in pair])
        known = ~np.isnan(powers).any(axis=0)
        sums = powers[:, known] @ total[known]  # so that the beam decides
        if total[known].max(initial=0) > total.max() / 2 and sums.max() > _CLEAR_LEAD * sums.min():
            return pair[int(sums.argmax())]
    return None
