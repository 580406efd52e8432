"""A flight's series at a few frequencies, for the checks that look at the shape of what it leaves."""

from typing import NamedTuple

from mmrange.data._flights import series
from mmrange.data._flights.records import Complex, Index, Real, Timing
from mmrange.data._flights.samples import Samples
from mmrange.data._flights.series import Smoother

_NOISE_SHARE = 1e-9


class PlainFit(NamedTuple):
    """The fit at one frequency, with no drift taken out. Arrays are over sweep."""

    smoother: Smoother
    coefficients: Complex
    pattern: Complex
    slope: Complex
    """Per radian."""
    left: Complex
    time_s: Real
    per_backlash: Real

    @property
    def residual_power(self) -> float:
        """For each spare sample."""
        return float(series.power(self.left).sum()) / max(self.smoother.spare, 1e-3)


def plain_fits(samples: Samples, timing: Timing, columns: Index, of_orders: float = 1.0) -> list[PlainFit]:
    """The fits at these frequencies, with `of_orders` times the flight's own orders."""
    fits = []
    for column, angle_rad, time_s, per_backlash in zip(
        columns, *samples.angles(timing, columns), strict=True
    ):
        order = round(of_orders * samples.flight.orders[column])
        smoother = Smoother(series.terms(angle_rad, order, samples.smear_rad), _NOISE_SHARE)
        coefficients = smoother.coefficients(samples.s21[column])
        pattern = series.times(smoother.design, coefficients)
        slope = series.times(smoother.design, series.derivative(coefficients))
        left = samples.s21[column] - pattern
        fits.append(PlainFit(smoother, coefficients, pattern, slope, left, time_s, per_backlash))
    return fits
