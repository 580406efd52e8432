"""Where the cuts cross: at the true pole, every cut of both polarisations must see one field.

Its value gives Eθ = Ex cos φ + Ey sin φ and Eφ = -Ex sin φ + Ey cos φ. Its slope in θ gives
A + P cos 2φ + Q sin 2φ and B - P sin 2φ + Q cos 2φ, which ties the two passes even in a null.
If the elevation's zero is off by ε, the true pole lies at θ = -ε.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mmrange.analysis._preparation.joints.band_limited import BandLimited, Reading, windows
from mmrange.analysis._preparation.joints.joint_fit import JointFit, Rows
from mmrange.analysis._preparation.joints.passes import Cuts, Pass
from mmrange.analysis._result import Complex, Real

_DRIFT_BETWEEN_CUTS = 0.012 + 0.1j  # in nepers and radians: 0.1 dB and 6°
DRIFT_ALONG_CUT = 0.006 + 0.17j
"""What may be left of a drift from one end of a cut to the other: 0.05 dB and 10°."""


class _Crossing(NamedTuple):
    """The cuts of one pass that reach the pole."""

    fitted: list[BandLimited]
    phi_deg: Real
    step_deg: float
    length_deg: float

    def read(self, zero_deg: float, slopes: bool) -> Reading:
        """Over (cut, frequency). The slope is the change with the zero's error."""
        at_deg = np.array([-zero_deg])
        parts = [each.read_slope(at_deg) if slopes else each.read(at_deg) for each in self.fitted]
        reading = Reading._make(np.concatenate(column, axis=1)[0] for column in zip(*parts, strict=True))
        return reading._replace(slope=-reading.slope)


def _reaches_pole(cuts: Cuts) -> bool:
    theta_deg = cuts.theta_deg
    return bool(theta_deg[0] <= 0 <= theta_deg[-1] and np.abs(theta_deg).min() < cuts.step_deg)


def reaches_pole(points: Pass) -> bool:
    return any(_reaches_pole(cuts) for cuts in points.halves)


def _crossing(points: Pass) -> _Crossing:
    through = [cuts for cuts in points.halves if _reaches_pole(cuts)]
    fitted = []
    for cuts in through:
        stretch, _ = next(windows(cuts.theta_deg, np.zeros(1), min(2.0, 8 * cuts.step_deg)))
        fitted.append(points.fitted(cuts.at_nodes(stretch)))
    return _Crossing(
        fitted,
        np.concatenate([cuts.phi_deg for cuts in through]),
        min(cuts.step_deg for cuts in through),
        max(float(np.ptp(cuts.theta_deg)) for cuts in through),
    )


def _basis(name: str, phi_deg: Real, slopes: bool) -> Real:
    """Over (cut, unknown), how a pass sees the field at the pole, or its slope."""
    turn = np.radians(phi_deg) * (2 if slopes else 1)
    columns = [np.cos(turn), np.sin(turn)] if name == "theta" else [-np.sin(turn), np.cos(turn)]
    if slopes:
        columns += [np.full(turn.size, 1.0 * (name == each)) for each in ("theta", "phi")]
    return np.column_stack(columns)


def _span(matrix: Real) -> tuple[Real, Real]:
    """Orthonormal columns that span those of the matrix, and as many more as it takes to span everything."""
    vectors, sizes, _ = np.linalg.svd(matrix, full_matrices=len(matrix) <= 8)
    rank = int((sizes > 1e-3).sum())
    return vectors[:, :rank], vectors[:, rank:]


def _drift_along(drift: complex, value: Complex, slope: Complex) -> Real:
    """The variance with which a drift on `value` imitates the `slope`."""
    turn = np.angle(slope * value.conj())
    variance: Real = np.abs(value) ** 2 * (
        (drift.real * np.cos(turn)) ** 2 + (drift.imag * np.sin(turn)) ** 2
    )
    return variance


class PoleCrossing:
    """The passes "theta" and "phi", or one of them, each of which reaches the pole."""

    def __init__(self, passes: Mapping[str, Pass], peak: Real) -> None:
        self._crossings = {name: _crossing(points) for name, points in passes.items()}
        self._peak = peak

    def fit(self, *, slopes: bool = False, with_drift: bool = False) -> JointFit | None:
        """The fit of the zero's error, and of the factor "phi" on that pass. None if the cuts are too few.

        `with_drift` allows for a drift between the cuts, which imitates an error of the zero.
        """
        step_deg = min(crossing.step_deg for crossing in self._crossings.values())
        if slopes and not all(each.length_deg >= 5 * each.step_deg for each in self._crossings.values()):
            return None
        bases = {name: _basis(name, crossing.phi_deg, slopes) for name, crossing in self._crossings.items()}
        spans = {name: _span(basis)[0] for name, basis in bases.items()}
        # What each pass says of the unknowns; the combinations of that in which they cancel tie the passes.
        ties = _span(np.vstack([spans[name].T @ basis for name, basis in bases.items()]))[1]
        parts = np.split(ties, np.cumsum([span.shape[1] for span in spans.values()])[:-1])
        mixes = {name: (span @ part).T for (name, span), part in zip(spans.items(), parts, strict=True)}
        freedom = ties.shape[1] + sum(len(span) - span.shape[1] for span in spans.values())
        if not freedom:
            return None

        def rows_at(zero_deg: float) -> dict[str, Rows]:
            readings = {name: self._read(name, zero_deg, slopes, with_drift) for name in self._crossings}
            return {"phi": _rows(readings, spans, mixes, freedom)}

        return JointFit(rows_at, self._peak / step_deg**2 if slopes else self._peak, step_deg)

    def _read(self, name: str, zero_deg: float, slopes: bool, with_drift: bool) -> Reading:
        crossing = self._crossings[name]
        reading = crossing.read(zero_deg, slopes)
        if not with_drift:
            return reading
        bias = reading.bias + _drift_along(_DRIFT_BETWEEN_CUTS, reading.value, reading.slope)
        if slopes:
            value = crossing.read(zero_deg, slopes=False).value
            bias += _drift_along(DRIFT_ALONG_CUT / crossing.length_deg, value, reading.slope)
        return reading._replace(bias=bias)


def _rows(
    readings: Mapping[str, Reading], spans: Mapping[str, Real], mixes: Mapping[str, Real], freedom: int
) -> Rows:
    """First the rows that tie the passes, and then for each pass what no single field explains."""
    ties = len(next(iter(mixes.values())))
    frequencies = next(iter(readings.values())).value.shape[1]
    count = ties + sum(len(span) for span in spans.values() if len(span) > span.shape[1])
    values, slopes = np.zeros((2, 2, count, frequencies), complex)
    noise, bias, slope_variance = np.zeros((3, count, frequencies))
    start = ties
    for name, reading in readings.items():
        span, mix = spans[name], mixes[name]
        side, sign = (0, 1) if name == "theta" else (1, -1)
        values[side, :ties] = sign * mix @ reading.value
        slopes[side, :ties] = sign * mix @ reading.slope
        noise[:ties] += mix**2 @ reading.noise
        bias[:ties] += (np.abs(mix) @ np.sqrt(reading.bias)) ** 2
        slope_variance[:ties] += mix**2 @ reading.slope_variance
        if len(span) > span.shape[1]:
            own = slice(start, start + len(span))
            values[side, own] = sign * (reading.value - span @ (span.T @ reading.value))
            slopes[side, own] = sign * (reading.slope - span @ (span.T @ reading.slope))
            # Taking out the one field spreads the errors of each cut over all.
            noise[own], bias[own], slope_variance[own] = (
                (each + each.mean(axis=0)) / 2 for each in reading[2:]
            )
            start = own.stop
    return Rows._make([*values, *slopes, noise, bias, slope_variance, np.arange(count) < ties, freedom])
