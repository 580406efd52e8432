"""An echo that leaves no gap in the delay profile, because it is near the direct path or folded onto it.

It cannot be removed, but it shows: a trace is then a smooth response and a weak path or two, and a response with
more terms does not fit nearly as well. Delays are in cells of 1 / bandwidth.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import fft

from mmrange.analysis._result import Complex, Real
from mmrange.analysis._time_domain.delay_profile import FAR_END, passing_beam_cells
from mmrange.analysis._time_domain.gate import impulse_response
from mmrange.analysis._time_domain.level_errors import IN_BEAM
from mmrange.analysis._time_domain.shared_response import dispersion, resonances, strong_traces

_ORDERS = ((0, 2), (1, 3), (2, 4), (2, 6), (2, 8), (2, 11), (2, 14))  # of denominator and numerator
_SHORT_ORDERS = _ORDERS[1:4]
PATH_OVER_REST = (3.0, 3.0, 9.0)
"""A path three cells late, against what each short response leaves of it. More terms take up more of the path."""
_FEWEST = 8  # frequencies
_TRACES = 6
_BOUNDED_TRACES = 40
_MOST_PATHS = 3
_NEAREST_CELLS = 1.25
_FURTHEST_CELLS = 16.0
_FAINTEST = 3e-4  # of a trace's rms, for what a fit leaves
_STRONGEST = 0.5  # of the direct path; the two edges of an aperture are alike
_UNEXPLAINED = 0.06  # of what the response alone leaves
_BETTER = 0.15  # of what the next response leaves
_POWER_ORDERS = ((2, 2), (2, 4), (4, 4))
_SPARE_FOR_RIPPLE = 7  # With fewer, a ripple of the right period would fit by chance.
_CHANCE = 0.01  # that a rest like noise is taken for such a ripple
_UNEXPLAINED_RIPPLE = 0.4


class HiddenPath(NamedTuple):
    """One path, or the sum of a few."""

    size: Real
    """Its amplitude at each frequency."""
    share: float
    """Of the direct path's amplitude."""
    cells: float


class _Fit(NamedTuple):
    response: Complex
    rest: Complex
    """What no small change of its terms would take up."""
    changes: Complex
    """An orthonormal basis of those changes, over (frequency, term)."""

    @property
    def energy(self) -> float:
        return float(np.vdot(self.rest, self.rest).real)


def hidden_path(traces: Complex) -> HiddenPath | None:
    """The largest such path, if a third of the strong ones of (trace, frequency) show one. The steps must be even."""
    count = traces.shape[1]
    if count < _FEWEST or not traces.any():
        return None
    band = np.linspace(-0.5, 0.5, count)
    resonant = resonances(traces, band)
    some = _some_strong(traces, resonant, band)
    reach = min(_FURTHEST_CELLS, (count - 1) / 2)
    late = np.arange(_NEAREST_CELLS, reach + 0.01, 1 / 8)
    cells = np.concatenate([late, -late])
    waves = np.exp(-2j * np.pi * np.outer(cells, band))
    paths = [path for trace in some if (path := _path_in(trace, resonant, cells, waves))]
    far_end_cells = passing_beam_cells(traces)
    paths = [path for path in paths if path.cells > far_end_cells or path.share**2 < FAR_END]
    if 3 * len(paths) < len(some):
        return None
    return max(paths, key=lambda path: path.size.mean())


def roughness(traces: Complex) -> float:
    """The most that one resonance and a slow change leave of a few strong traces, as an rms against the peak."""
    band = np.linspace(-0.5, 0.5, traces.shape[1])
    some = _some_strong(traces, resonances(traces, band), band)
    peak = np.abs(traces).max(axis=0)
    energy = max(_fit(trace / peak.max(), band, *_ORDERS[1]).energy for trace in some)
    return math.sqrt(energy / np.sum((peak / peak.max()) ** 2))


def unexplained(traces: Complex) -> Real:
    """Over (trace, response), the rms that each short response leaves of some traces of the beam, or else zero.

    Such a response cannot wholly follow a path that is over three cells late, so this bounds the strays in a trace.
    """
    count = traces.shape[1]
    if count < _FEWEST:
        return np.zeros((len(traces), 1))
    band = np.linspace(-0.5, 0.5, count)
    level = np.abs(traces)
    in_beam = np.flatnonzero((level > IN_BEAM * level.max(axis=0)).any(axis=1))
    some = in_beam[:: math.ceil(in_beam.size / _BOUNDED_TRACES)]
    resonant = resonances(traces, band)
    advanced = _advanced(traces[some] / dispersion(traces / resonant, band), resonant, band)
    orders = [order for order in _SHORT_ORDERS if 2 * sum(order) <= count]  # More terms would fit anything.
    rest = np.zeros((len(traces), len(orders)))
    for row, trace in zip(some, advanced, strict=True):
        peak = level[row].max()
        rest[row] = [
            peak * math.sqrt(_fit(trace / peak, band, *order).energy / (count - sum(order) - 1))
            for order in orders
        ]
    return rest


def shared_echo(power: Real, band: Real, cells: Real) -> float:
    """The share of an echo at one of these delays, from its ripple on the power that is summed over the directions.

    That sum is smooth even if the beam scans, so that each direction's own response fills the echo's delay.
    """
    power = power / power.max()
    for order in _POWER_ORDERS:
        spare = band.size - sum(order) - 1
        if spare < _SPARE_FOR_RIPPLE:
            break
        enough = min(_CHANCE ** (2 / (spare - 2)), _UNEXPLAINED_RIPPLE)
        fit = _fit(power + 0j, band, *order, weights=1 / power)
        for each in cells:
            turn = 2 * np.pi * each * band
            ripples = np.array([np.cos(turn), np.sin(turn)]) * fit.response / power
            apart = ripples - (ripples @ fit.changes.conj()) @ fit.changes.T
            if np.linalg.norm(apart) < 0.5 * np.linalg.norm(ripples):  # so slow a ripple is a bend
                continue
            amplitudes = np.linalg.lstsq(apart.T, fit.rest)[0]
            if np.linalg.norm(fit.rest - amplitudes @ apart) ** 2 < enough * fit.energy:
                return float(np.linalg.norm(amplitudes)) / 2
    return 0.0


def echo_in_short_sweep(traces: Complex, cells: Real) -> float:
    """The share of an echo at one of these delays, if it explains the strongest trace far better than a bend does.

    Both fits have five terms, so that this serves a sweep which is too short for `shared_echo`.
    """
    band = np.linspace(-0.5, 0.5, traces.shape[1])
    trace = _some_strong(traces, resonances(traces, band), band)[0]
    trace = trace / np.abs(trace).max()
    least = _UNEXPLAINED * _fit(trace, band, *_ORDERS[1]).energy
    if least < _FAINTEST**2 * band.size:
        return 0.0
    line = legendre.legvander(2 * band, 1)
    share = 0.0
    for each in cells:
        wave = np.exp(-2j * np.pi * each * band)[:, None]
        terms = np.hstack([line, wave * line, -(trace * band)[:, None]])
        found = np.linalg.lstsq(terms, trace)[0]
        energy = float(np.linalg.norm((trace - terms @ found) / (1 + found[4] * band)) ** 2)
        if energy < least:
            least = energy
            share = float(np.linalg.norm(found[2:4]) / np.linalg.norm(found[:2]))
    return share if share < _STRONGEST else 0.0


def _some_strong(traces: Complex, resonant: Complex, band: Real) -> Complex:
    """A few strong traces, with each direct path at delay zero and a feed's dispersion removed. Resonances stay."""
    strong = strong_traces(traces)[0]
    traces = traces[strong[:: math.ceil(strong.size / _TRACES)]]
    return _advanced(traces / dispersion(traces / resonant, band), resonant, band)


def _advanced(traces: Complex, resonant: Complex, band: Real) -> Complex:
    """The traces, each with its strongest path at delay zero."""
    size = fft.next_fast_len(16 * band.size)
    peak_cells = np.abs(impulse_response(traces / resonant, size, 2)).argmax(axis=1) * (band.size - 1) / size
    advanced: Complex = traces * np.exp(2j * np.pi * np.outer(peak_cells, band))
    return advanced


def _path_in(trace: Complex, resonant: Complex, cells: Real, waves: Complex) -> HiddenPath | None:
    """The path beside the simplest response that needs one."""
    band = np.linspace(-0.5, 0.5, trace.size)
    lit = resonant / math.sqrt(np.mean(np.abs(resonant) ** 2))
    scale = math.sqrt(np.mean(np.abs(trace) ** 2))
    trace = trace / scale
    fits = (_fit(trace, band, *order) for order in _ORDERS if sum(order) + 2 <= band.size)
    for number, (fit, richer) in enumerate(itertools.pairwise(fits)):
        if fit.energy < _FAINTEST**2 * band.size:
            return None
        enough = min(_UNEXPLAINED * fit.energy, _BETTER * richer.energy)
        # Several paths would fit anything, unless the response is simple and there are frequencies to spare.
        most = min(max((band.size - fit.changes.shape[1]) // 6, 1), _MOST_PATHS) if number < 2 else 1
        # The receiver's echo follows the antenna's response in that direction, and a scatterer's only its resonances.
        for shape in (fit.response, lit):
            chosen, amplitudes = _fewest_paths(fit, waves, shape, enough, most)
            share = float(amplitudes.sum())
            nearest = _NEAREST_CELLS * min(len(chosen), 2)  # Two slow paths can mimic a bend.
            if chosen and share < _STRONGEST and np.abs(cells[chosen]).min() > nearest:
                mean_cells = float(np.average(np.abs(cells[chosen]), weights=amplitudes))
                return HiddenPath(scale * share * np.abs(shape), share, mean_cells)
    return None


def _fewest_paths(
    fit: _Fit, waves: Complex, shape: Complex, enough: float, most: int
) -> tuple[list[int], Real]:
    """The paths that leave less than `enough` energy of a fit's rest, and their amplitudes.

    A path is the `shape` times one of the waves, which are over (path, frequency) and of size one.
    Only that part of it counts which no change of the fit explains.
    """
    explained = waves @ (shape[:, None] * fit.changes.conj())
    energies = np.maximum(np.vdot(shape, shape).real - np.vecdot(explained, explained).real, 0) + 1e-9
    rest = fit.rest
    chosen: list[int] = []
    for _ in range(most):
        chosen.append(int((np.abs(waves @ (shape * rest.conj())) ** 2 / energies).argmax()))
        paths = waves[chosen] * shape - explained[chosen] @ fit.changes.T
        amplitudes = np.linalg.lstsq(paths.T, fit.rest)[0]
        rest = fit.rest - amplitudes @ paths
        if np.vdot(rest, rest).real < enough:
            return chosen, np.abs(amplitudes)
    return [], np.zeros(0)


def _fit(trace: Complex, band: Real, below: int, above: int, weights: Real | float = 1.0) -> _Fit:
    """A ratio of polynomials of these degrees, which follows resonances as well as a pattern's slow change.

    Its rest and its changes are multiplied by the weights.
    """
    lower = legendre.legvander(2 * band, below)[:, 1:]
    upper = legendre.legvander(2 * band, above)
    terms = np.hstack([upper, -trace[:, None] * lower])
    denominator = np.ones(band.size, complex)
    # Each round divides by the last denominator, so that all errors count alike.
    for _ in range(3 if below else 1):
        scale = weights / denominator
        found = np.linalg.lstsq(terms * scale[:, None], trace * scale)[0]
        denominator = 1 + lower @ found[above + 1 :] + 1e-12j
    response = np.asarray(upper @ found[: above + 1] / denominator, complex)
    changes = np.linalg.qr(np.hstack([upper, response[:, None] * lower]) * (weights / denominator)[:, None])[
        0
    ]
    rest = (trace - response) * weights
    return _Fit(response, rest - changes @ (rest @ changes.conj()), changes)
