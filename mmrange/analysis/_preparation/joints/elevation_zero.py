"""The error of the elevation's zero, from where the cuts meet at the pole.

If the receiver stands ε further out than θ says, the halves at φ and φ + 180° lie 2ε further apart than they seem.
That leaves a kink, and the right ε makes the whole cut smooth.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from mmrange.analysis._preparation.joints.band_limited import BandLimited, phase_rate
from mmrange.analysis._preparation.joints.joint_fit import LARGEST_ANGLE_DEG, Angle, surest
from mmrange.analysis._preparation.joints.passes import Cuts, Pass
from mmrange.analysis._preparation.joints.pole_crossing import DRIFT_ALONG_CUT, PoleCrossing
from mmrange.analysis._result import Complex, Mask, Real

_FEWEST_NODES = 5  # on each side
_USUAL_NODES = 12
_MOST_NODES = 24
_MOST_COLUMNS = 4000
_SHAPES = 4
_WIDEST_BAND = 0.75  # beyond it, too little of the spectrum is left to show a kink
_ROUGHEST = 0.01
_CAUTION = 1.5
_CLOSE_DEG = 0.003
_STEP_BETWEEN_HALVES = 0.012 + 0.05j  # in nepers and radians: 0.1 dB and 3°
_LEVEL_PER_PHASE = 0.5  # a drift of the phase comes with one of the level


def zero_from_crossing(passes: Mapping[str, Pass], peak: Real) -> Angle:
    """From passes that reach the pole, where their cuts must meet in one field and one slope of it."""
    crossing = PoleCrossing(passes, peak)
    of_values = crossing.fit(with_drift=True)
    # Where both halves of a cut are there, their kink shows the same as their slopes, and more surely.
    has_both_halves = any(np.ptp(cuts.side) for points in passes.values() for cuts in points.planes)
    of_slopes = None if has_both_halves else crossing.fit(slopes=True, with_drift=True)
    return surest(
        of_values.angle() if of_values else Angle(), _cautious(of_slopes.angle()) if of_slopes else Angle()
    )


def _cautious(angle: Angle) -> Angle:
    """Strays, and detail that the grid misses, add up at the pole more than noise would."""
    return surest(angle._replace(error_deg=_CAUTION * angle.error_deg))


def zero_from_kink(passes: Sequence[Pass], beamwidth_deg: float) -> Angle:
    """From the passes of one hook offset."""
    alike: dict[bytes, list[tuple[Cuts, Complex]]] = {}
    length_deg = 0.0
    for points in passes:
        for whole in points.planes:
            if cuts := _about_pole(whole, beamwidth_deg):
                stride = -(-cuts.phi_deg.size * points.values.shape[1] // _MOST_COLUMNS)
                columns = points.samples(cuts).reshape(cuts.theta_deg.size, -1)[:, ::stride]
                alike.setdefault(cuts.theta_deg.tobytes() + cuts.side.tobytes(), []).append((cuts, columns))
                length_deg = max(length_deg, float(np.ptp(whole.theta_deg)))
    if not alike:
        return Angle()
    strongest = max(alike.values(), key=lambda parts: sum(np.vdot(each, each).real for _, each in parts))
    kink = _Kink(strongest[0][0], np.hstack([columns for _, columns in strongest]), length_deg)
    return _cautious(kink.angle())


def _about_pole(cuts: Cuts, beamwidth_deg: float) -> Cuts | None:
    """The samples near the pole, if both sides reach it. Where they are very close, some are left out."""
    fewest = min(int((cuts.side == side).sum()) for side in (1, -1))
    if fewest < _FEWEST_NODES:
        return None
    stride = int(np.clip(min(beamwidth_deg / 8, 2) / cuts.step_deg, 1, fewest // _FEWEST_NODES))
    count = int(np.clip(2.5 * beamwidth_deg / (stride * cuts.step_deg), _USUAL_NODES, _MOST_NODES))
    chosen = []
    for side in (1, -1):
        nodes = np.flatnonzero(cuts.side == side)
        if np.abs(cuts.theta_deg[nodes]).min() > cuts.step_deg:
            return None
        nodes = nodes[np.abs(cuts.theta_deg[nodes]).argmin() % stride :: stride]
        chosen.append(nodes[np.argsort(np.abs(cuts.theta_deg[nodes]), kind="stable")[:count]])
    return cuts.at_nodes(np.concatenate(chosen))._replace(step_deg=stride * cuts.step_deg)


class _Kink:
    """All planes, polarisations and frequencies are columns over the same θ.

    They are reduced to their few strongest shapes, which averages the noise and counts like cuts only once.
    """

    def __init__(self, cuts: Cuts, columns: Complex, length_deg: float) -> None:
        self._cuts = cuts
        self._columns = columns
        self._length_deg = length_deg
        order = np.lexsort((cuts.along_deg(), cuts.side))
        self._rate = phase_rate(cuts.along_deg()[order], columns[order], cuts.step_deg)

    def angle(self) -> Angle:
        """By Gauss-Newton steps."""
        zero_deg = 0.0
        longest_deg = self._cuts.step_deg / 2
        last_deg = 0.0
        for _ in range(20):
            steps_deg, errors_deg, resolved = self._steps(zero_deg)
            # Until the zero is right, some shapes hold only the step that it leaves, and would mislead.
            lead = errors_deg.argmin()
            step_deg = float(steps_deg[lead])
            if errors_deg[lead] > LARGEST_ANGLE_DEG or abs(zero_deg) > LARGEST_ANGLE_DEG:
                break
            if min(abs(step_deg), longest_deg) < max(errors_deg[lead] / 2, _CLOSE_DEG):
                # The strongest shape is the pattern itself. If that is not resolved, a weaker one proves nothing.
                step = _mean(steps_deg[resolved], errors_deg[resolved]) if resolved[0] else Angle()
                return surest(step._replace(value_deg=zero_deg + step.value_deg))
            if step_deg * last_deg < 0:
                longest_deg = abs(last_deg) / 2
            last_deg = float(np.clip(step_deg, -longest_deg, longest_deg))
            zero_deg += last_deg
        return Angle()

    def _steps(self, zero_deg: float) -> tuple[Real, Real, Mask]:
        """For each shape: the step to the smoothest cut, its standard error, and whether the grid resolves it."""
        order = np.argsort(self._cuts.along_deg(zero_deg), kind="stable")
        cuts = self._cuts.at_nodes(order)
        along_deg = cuts.along_deg(zero_deg)
        shapes = _strongest_shapes(self._columns[order] * np.exp(-1j * np.outer(along_deg, self._rate)))
        # A drift imitates the zero's error: by a step between the halves, and by a slope along each.
        drifts = np.column_stack([cuts.side, cuts.theta_deg / self._length_deg])
        removed = np.zeros((2, shapes.shape[1]), complex)
        steps_deg, errors_deg = np.zeros((2, shapes.shape[1]))
        for _ in range(2):
            steady = shapes * np.exp(-drifts @ removed)
            fitted = BandLimited(along_deg, steady[:, :, None], cuts.step_deg, guarded=True)
            smooth, slope = fitted.smooth(along_deg)[..., 0], fitted.slope(along_deg)[..., 0]
            for shape in range(shapes.shape[1]):
                columns = [steady[:, shape], cuts.side * slope[:, shape], *(drifts.T * smooth[:, shape])]
                whitened = fitted.whitened(np.column_stack(columns), shape)
                steps_deg[shape], errors_deg[shape], removed[:, shape] = _solved(whitened, removed[:, shape])
        is_smooth = fitted.roughness[:, 0] < _ROUGHEST * (np.abs(shapes) ** 2).mean(axis=0)
        return steps_deg, errors_deg, is_smooth & (fitted.band[:, 0] <= _WIDEST_BAND)


def _strongest_shapes(columns: Complex) -> Complex:
    """The principal components, as far as they stand above the others."""
    powers, shapes = np.linalg.eigh(columns @ columns.conj().T)
    powers, shapes = powers[::-1], shapes[:, ::-1]
    floor = max(10 * float(np.median(powers)), 1e-4 * powers[0])
    strongest: Complex = shapes[:, : int(np.clip((powers > floor).sum(), 1, _SHAPES))]
    return strongest


def _solved(whitened: Complex, removed: Complex) -> tuple[float, float, Complex]:
    """The zero's step, its standard error, and the whole of the two drifts, of which so much is `removed`.

    The columns are the samples, and what a degree of the zero and a neper of each drift do to them.
    """
    design = np.column_stack([whitened[:, 1:], 1j * whitened[:, 2:]])
    normal = 2 * (design.conj().T @ design).real
    pull = 2 * (design.conj().T @ whitened[:, 0]).real
    before = np.concatenate([[0], removed.real, removed.imag])
    usual = np.array([_STEP_BETWEEN_HALVES / 2, DRIFT_ALONG_CUT])
    level = usual.real
    for _ in range(2):
        stiffness = 1 / np.concatenate([[10 * LARGEST_ANGLE_DEG], level, usual.imag]) ** 2
        covariance = np.linalg.pinv(normal + np.diag(stiffness), rcond=1e-15, hermitian=True)
        whole = before + covariance @ (pull - stiffness * before)
        level = np.hypot(usual.real, _LEVEL_PER_PHASE * whole[3:])
    drifts = np.clip(whole[1:3], -0.5, 0.5) + 1j * np.clip(whole[3:], -1, 1)
    return float(whole[0]), math.sqrt(max(covariance[0, 0], 1e-12)), drifts


def _mean(values_deg: Real, errors_deg: Real) -> Angle:
    """The weighted mean. Its error grows if the values disagree."""
    weights = errors_deg**-2.0
    mean_deg = weights @ values_deg / weights.sum()
    disagreement = weights @ (values_deg - mean_deg) ** 2 / max(weights.size - 1, 1)
    return Angle(float(mean_deg), math.sqrt(max(disagreement, 1) / weights.sum()))
