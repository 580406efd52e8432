"""The power of a sweep over delay, split into the antenna's own, the echoes' and the noise.

An antenna's response follows on from its direct path without a gap, and an aperture's comes as much early as late.
An echo arrives apart. Delays are in cells of 1 / bandwidth.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from mmrange.analysis._result import Complex, Real, mean_power
from mmrange.analysis._time_domain.shared_response import strong_traces
from mmrange.data._blocks import stacked

FAR_END = 10 ** (-11 / 10)
"""The least power of the wave that reaches a travelling-wave antenna's far end, against that at its feed."""

_BETA = 9.0  # of the Kaiser window, whose main lobe reaches 3 cells and whose side lobes are 66 dB down
_DIRECT_CELLS = 2.0
_WIDEST_APERTURE_CELLS = 16.0
_PROMINENCE = 10.0  # of an echo's power over the gap before it
_GAP = 1.25  # A gap lasts until this many times its delay. The null of two resonances that beat is shorter.
_FURTHER = 1.5
_PEAK_OVER_NOISE = 300.0
_BLOCK = 100_000
_ALIKE = 0.999
_LOBE_WIDTHS = 4.0  # The near field widens the lobe.

_Power = NDArray[np.float32]


class DelayProfile(NamedTuple):
    """Mean powers over the traces. Summed over delay, each gives a mean power over frequency."""

    cells: Real
    """The delays of one period, in the order of an FFT."""
    own: Real
    echoes: Real
    noise: float
    """Summed over delay already."""
    trace_echoes: Real
    """For each trace, the power of its echoes."""
    trace_peak_cells: Real
    """For each trace, the delay of its strongest path within reach."""


class Extent(NamedTuple):
    """What is known beforehand of where the antenna's own response lies, in cells from delay zero."""

    direct: float
    """A trace's strongest path within this is its direct one."""
    own: float = 0.0
    """Whatever lies within this of a direct path is the antenna's."""
    rival: float = 0.0
    """So is a path within this that is nearly as strong, like the far edge of an aperture that is seen off its beam."""
    far_end: float = 0.0
    """And one within this that is at least `FAR_END`. It comes from `passing_beam_cells`."""


def passing_beam_cells(traces: Complex) -> float:
    """How long a travelling-wave antenna may be whose beam passes the one direction that these traces show.

    Its level has one lobe, about 1 / length wide, and beside that its two ends look like a direct path and an echo.
    It is zero if the traces differ, since the other directions then show the response between the ends.
    """
    strong = traces[strong_traces(traces)[0]]
    first = strong[0]
    power = np.abs(first) ** 2
    if (np.abs(strong @ first.conj()) ** 2).sum() < _ALIKE * power.sum() * (np.abs(strong) ** 2).sum():
        return 0.0
    return float(_LOBE_WIDTHS / np.mean(power >= power.max() / 2))


def delay_profile(traces: Complex, relative_band: float, extent: Extent) -> DelayProfile:
    """The profile of traces at about unit size. `relative_band` is the bandwidth against the centre frequency."""
    count = traces.shape[1]
    size = fft.next_fast_len(2 * count)
    cells = fft.fftfreq(size, 1 / (count - 1))
    rows = max(_BLOCK // size, 1)
    blocks = [slice(start, start + rows) for start in range(0, len(traces), rows)]
    window = _window(count, size)
    power = stacked(lambda block: _power(traces[block] * window, size), len(traces), size)
    noise = _noise(power, count)

    reached = np.flatnonzero(np.abs(cells) <= extent.direct)
    peaks = power[:, reached].max(axis=1)
    peak_cells = cells[reached[power[:, reached].argmax(axis=1)]]
    centre = reached[power.sum(axis=0)[reached].argmax()]
    in_beam = peaks >= peaks.max() / 10
    highest = power.max(axis=0)
    rivals = (np.abs(cells) < extent.rival) & (highest > peaks.max() / 8)
    rivals |= (np.abs(cells) < extent.far_end) & (highest > FAR_END * peaks.max())
    strong_cells = np.append(peak_cells[in_beam], cells[rivals & (np.abs(cells - cells[centre]) > 2)])
    margin = max(_DIRECT_CELLS, extent.own)
    direct = (cells >= strong_cells.min() - margin) & (cells <= strong_cells.max() + margin)

    own, echoes = np.zeros((2, size))
    found = np.zeros(power.shape, np.float32)
    for block in blocks:
        centred = np.roll(power[block], -centre, axis=1)
        envelope = np.roll(_own_envelope(centred, cells, np.roll(direct, -centre)), centre, axis=1)
        apart = power[block] > _PROMINENCE * np.maximum(envelope, 1.5 * noise / size)
        found[block] = np.where(apart, power[block], 0)
        power[block] = np.where(apart, envelope, power[block])
        own += power[block].sum(axis=0) / len(traces)
        echoes += found[block].sum(axis=0) / len(traces)
    own = np.maximum(own - noise / size, 0)

    # Off its beam an aperture shows only its edges, as two pulses. They are weak, and not much further out
    # than its response reaches in the beam.
    away = np.roll(cells, centre)
    edge = peaks.max() * (relative_band / (np.pi * np.maximum(np.abs(away), 1))) ** 2
    reaching = np.quantile(power[np.flatnonzero(in_beam)[:: 1 + in_beam.sum() // 200]], 0.75, axis=0)
    nearer = (centre + np.round(away / _FURTHER / cells[1]).astype(int)) % size
    highest_found = found.max(axis=0)
    credible = found.any(axis=0, where=in_beam[:, None]) | (highest_found > edge)
    credible &= (highest_found > reaching[nearer]) & (echoes > 4 * own)
    clear = (echoes > own) & ndimage.maximum_filter1d(credible, 9, mode="wrap")
    trace_echoes = found[:, clear].sum(axis=1, dtype=float)
    return DelayProfile(cells, own + echoes * ~clear, echoes * clear, noise, trace_echoes, peak_cells)


def _window(count: int, size: int) -> Real:
    window = np.kaiser(count, _BETA)
    window *= math.sqrt(size) / np.linalg.norm(window)
    return window


def _power(windowed: Complex | Real, size: int) -> _Power:
    power: _Power = np.abs(fft.ifft(windowed.astype(np.complex64), size)) ** 2
    return power


def _noise(power: _Power, count: int) -> float:
    """The noise power, or zero unless the profile has a flat floor well below its peak."""
    if count < 16:
        return 0.0
    size = power.shape[1]
    total = power.sum(axis=1)
    some = np.flatnonzero(total)[:: 1 + len(power) // 200]
    lowest, low, middling = np.quantile(power[some], (0.1, 0.2, 0.4))
    floor = low / -math.log(0.8)
    # Of noise, whose power is distributed exponentially, these two quantiles are 4.8 times apart.
    if middling > 10 * lowest or floor * _PEAK_OVER_NOISE > power.max():
        return 0.0
    leakage = np.median(_power(_window(count, size), size)) * np.median(total[some])
    return float(floor * size) if floor > 10 * leakage else 0.0


def _own_envelope(power: _Power, cells: Real, direct: NDArray[np.bool_]) -> _Power:
    """The most that can be the antenna's own in each trace, whose direct path is at delay zero."""
    size = cells.size
    widened = ndimage.maximum_filter1d(power, 5, axis=1, mode="wrap")
    backwards = -np.arange(size)
    late = _falling(widened, direct)
    early = _falling(widened[:, backwards], direct[backwards])[:, backwards]
    envelope: _Power = np.maximum(late, early)
    aperture = np.flatnonzero(np.abs(cells) <= min(_WIDEST_APERTURE_CELLS, cells.max() - 3))
    mirrored = np.minimum(widened[:, aperture], widened[:, -aperture])
    envelope[:, aperture] = np.maximum(envelope[:, aperture], mirrored)
    return envelope


def _falling(power: _Power, direct: NDArray[np.bool_]) -> _Power:
    """The envelope that starts at the direct path's peak, and after it never rises."""
    size = direct.size
    end = size if direct.all() else int(direct.argmin())
    further = np.minimum(_GAP * np.arange(size), size - 1).astype(int)
    lasting = np.maximum(power, power[:, further])
    lasting[:, :end] = power[:, direct].max(axis=1, keepdims=True)
    falling: _Power = np.minimum.accumulate(lasting, axis=1)
    return falling


class NearPath(NamedTuple):
    """A stray that comes too soon after the direct path to leave a gap, like a wafer probe's."""

    size: float = 0.0
    cells: float = 0.0


def near_path(traces: Complex, peak_cells: Real) -> NearPath:
    """Look in the strong traces for one weak path, whose delay changes with direction or is well past the direct one.

    Ringing is no single path: it is strongest at its resonance, while a path is as strong at every frequency.
    """
    count = traces.shape[1]
    if count < 12:
        return NearPath()
    power = mean_power(traces)
    strong = np.flatnonzero(power >= power.max() / 10)
    strong = strong[:: 1 + strong.size // 100]
    band = np.linspace(-0.5, 0.5, count)
    window = np.kaiser(count, 4)
    trend = np.linalg.qr(window[:, None] * np.vander(band, 4))[0]

    def without_trend(values: Complex) -> Complex:
        rest: Complex = values * window - (values * window) @ trend @ trend.T
        return rest

    rest = without_trend(traces[strong] * np.exp(2j * np.pi * np.outer(peak_cells[strong], band)))
    step = 1 / 8
    cells = np.arange(-min(12, (count - 1) / 2), min(12, (count - 1) / 2), step)
    waves = np.exp(-2j * np.pi * np.outer(cells, band))
    near_energy = (np.abs(rest @ waves.conj().T) ** 2).sum(axis=1) * step / (count - 1)
    late = cells >= 1
    paths = without_trend(waves[late])
    path_energy = (np.abs(paths) ** 2).sum(axis=1)
    explained = np.abs(rest @ paths.conj().T) ** 2 / path_energy
    best = explained.argmax(axis=1)
    delays = cells[late][best]
    path_power = explained.max(axis=1) / path_energy[best]
    is_path = (explained.max(axis=1) > 0.95 * near_energy) & (delays >= 3.5) & (delays <= 10)
    is_path &= (path_power < power[strong] / 8) & (path_power > 1e-5 * power.max())
    if is_path.mean() < 0.02 or (np.ptp(delays[is_path]) < 0.7 and delays[is_path].min() < 5):
        return NearPath()
    return NearPath(math.sqrt(path_power[is_path].max()), float(np.median(delays[is_path])))
