"""A sweep without the echoes that it evidently holds, against which a gate's own error is judged.

A gate removes whatever lies outside it, and that may be the antenna's own response. Here only what arrives apart is
removed, by a Wiener filter, which knows its error at each frequency. So a sweep without echoes stays as it is.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from mmrange.analysis._result import Complex, Real, mean_power
from mmrange.analysis._time_domain.delay_profile import Extent, delay_profile, near_path, passing_beam_cells
from mmrange.analysis._time_domain.echo_filter import estimate_echoes
from mmrange.analysis._time_domain.hidden_paths import hidden_path
from mmrange.analysis._time_domain.shared_response import dispersion, resonances

OWN_REACH_CELLS = 12.0
"""With no gate to say so, a direction's strongest path is its direct one if it lies this near to the others'."""

_FEWEST = 8  # frequencies
_FEWEST_ALONE = 48  # for the noise of one trace
_FAINTEST = 1e-7  # an echo's power against the strongest trace's
_MOST_DOUBT = 0.01  # of the peak; where the separation is in more doubt, a gate is no better
_SLACK = 0.003  # of the level, or 0.026 dB


class Separation(NamedTuple):
    """The antenna's response as the data shows it. Sizes are amplitudes, over (trace, frequency) or a part of that."""

    ideal: Complex
    """What a faultless gate would return, but with the noise still in."""
    passed: Real
    """The size of the echoes that are in `ideal`, because the gate was asked to pass them."""
    doubt: Real
    """The rms error of `ideal`, from echoes that overlap the antenna's response."""
    noise: Real
    near: Real
    """The size of a stray that is too near the direct path to be taken out of `ideal`."""
    leeway: Real
    """How far a gate may depart from `ideal` to remove that stray."""
    near_cells: float = 0.0
    first_echo_cells: float = 0.0
    """How far from the direct path the echoes begin, in cells of 1 / bandwidth. Zero if there is none."""

    @property
    def has_strays(self) -> bool:
        return bool(self.first_echo_cells or self.near_cells)

    def at(self, columns: np.ndarray | slice) -> "Separation":
        """The same at some of its frequencies."""
        return self._replace(**{name: getattr(self, name)[:, columns] for name in self._fields[:6]})


def separate(
    traces: Complex, frequency_hz: Real, extent: Extent, passes: Callable[[Real], Real] | None = None
) -> Separation:
    """Separate the echoes from (trace, frequency) in even steps, with the direct path at about delay zero.

    `passes` is the share of an echo that is to stay, by its delay in cells.
    """
    nothing = np.zeros((1, traces.shape[1]))
    power = mean_power(traces)
    if traces.shape[1] < _FEWEST or not power.any():
        return Separation(traces, nothing, nothing, nothing, nothing, nothing)
    scale = math.sqrt(power.max())
    scaled = traces * (1 / scale)
    profile = delay_profile(scaled, np.ptp(frequency_hz) / frequency_hz.mean(), extent)
    noise = np.minimum(scale * math.sqrt(profile.noise), _noise_bound(traces))[None]
    if len(traces) == 1 and traces.shape[1] < _FEWEST_ALONE:  # a resonance would pass for noise
        noise = nothing
    ideal = without_echoes = traces
    passed = doubt = nothing
    first_echo_cells = 0.0
    if profile.trace_echoes.max() > _FAINTEST:
        staying = 0 * profile.cells if passes is None else passes(profile.cells)
        found = estimate_echoes(scaled, profile, staying)
        # The arrays of a long sweep are large, so those that have served are written over.
        echoes = np.multiply(found.echoes, scale, out=found.echoes)
        ideal = without_echoes = np.subtract(traces, echoes, out=echoes)
        if found.staying is not None:
            ideal = without_echoes + scale * found.staying
            passed = scale * np.abs(found.staying)
        doubt = np.multiply(found.doubt, scale, out=found.doubt)
        first_echo_cells = float(np.abs(profile.cells[profile.echoes > profile.echoes.max() / 100]).min())
    near = near_path(without_echoes, profile.trace_peak_cells)
    # Towards the band's edges a gate magnifies such a stray, where it does not remove it.
    inner = (8 * (0.425 - np.abs(np.linspace(-0.5, 0.5, traces.shape[1])))).clip(0, 1)
    return Separation(
        ideal,
        passed,
        doubt,
        noise,
        nothing + near.size,
        1.5 * near.size * inner[None],
        near.cells,
        first_echo_cells,
    )


def separate_about(
    traces: Complex,
    frequency_hz: Real,
    center_s: float,
    reach_s: float,
    passes: Callable[[Real], Real] | None = None,
) -> Separation:
    """The same for traces as they were measured. `passes` takes seconds from `center_s`."""
    count = traces.shape[1]
    bandwidth_hz = float(np.ptp(frequency_hz))
    band = np.linspace(-0.5, 0.5, count)
    shared = resonances(traces, band) * np.exp(-2j * np.pi * band * bandwidth_hz * center_s)
    flattened = traces * (1 / shared)
    shared *= dispersion(flattened, band)
    found = separate(
        np.multiply(traces, 1 / shared, out=flattened),
        frequency_hz,
        Extent(max(reach_s * bandwidth_hz, 1), far_end=passing_beam_cells(traces)),
        passes=None if passes is None else lambda cells: passes(cells / bandwidth_hz),
    )
    sizes = {name: getattr(found, name) * np.abs(shared) for name in Separation._fields[1:6]}
    return found._replace(ideal=np.multiply(found.ideal, shared, out=flattened), **sizes)


def with_hidden_path(separation: Separation, shared: Complex | None = None) -> Separation:
    """The same with an echo that leaves no gap as its near stray, unless it has one. No gate may remove that echo.

    `shared` is what the traces were divided by. The separation must have all frequencies.
    """
    if separation.near_cells:
        return separation
    path = hidden_path(separation.ideal if shared is None else separation.ideal * shared)
    if path is None:
        return separation
    size = path.size if shared is None else path.size / np.abs(shared)
    return separation._replace(near=size[None], near_cells=path.cells)


def _noise_bound(traces: Complex) -> Real:
    """A bound on the noise at each frequency, so that ringing which fills every delay does not pass for noise.

    Noise is rough at every frequency, and a resonance only at its own. It also differs in every trace.
    """
    some = traces[:: 1 + len(traces) // 200]
    power = (np.abs(np.diff(some, 4)) ** 2).mean(axis=0) / 70
    typical = ndimage.median_filter(power, min(max(power.size // 4, 11), 101), mode="mirror")
    bound: Real = np.sqrt(2 * np.pad(typical, 2, mode="edge"))
    few = some[:: 1 + len(some) // 40]
    if len(few) >= 6:  # of a matrix of unit noise, three quarters of the singular values are above this
        least = 0.35 * math.sqrt(max(few.shape))
        bound = np.minimum(bound, np.quantile(np.linalg.svd(few, compute_uv=False), 0.25) / least)
    return bound


def held_back(gated: Complex, separation: Separation, slack: float = _SLACK) -> tuple[Complex, Real]:
    """The gated traces less the gate's own error, and the share of that error that was taken back.

    It is taken back where it stands clear of the noise and of the separation's doubt, in one trace or in the strong
    ones together. An error under `slack` times the level stays, and so does the gate's gain over the noise.
    """
    share = _share_taken_back(np.abs(gated - separation.ideal) ** 2, separation, slack)
    held = separation.ideal - gated
    held *= share
    held += gated
    return held, share


def _share_taken_back(error_power: Real, separation: Separation, slack: float) -> Real:
    """Nothing of an error that is allowed, and all of one that is twice as large."""
    level = np.abs(separation.ideal)
    peak = level.max(axis=0)
    strong = level >= 0.3 * peak
    allowed = (slack * np.maximum(level, 0.1 * peak)) ** 2 + 1e-300
    allowed += np.minimum(separation.doubt, _MOST_DOUBT * peak) ** 2 + separation.leeway**2
    count = strong.sum(axis=0)
    pooled_noise = (1.2 + 2.8 / np.sqrt(count)) * separation.noise
    together = (error_power / (allowed + pooled_noise**2)).sum(axis=0, where=strong) / count
    allowed += (4 * separation.noise) ** 2
    excess = np.maximum(error_power / allowed, together, out=allowed)
    share: Real = np.sqrt(excess.clip(1, 4, out=excess), out=excess) - 1
    return share


def error_left(values: Complex, separation: Separation) -> Real:
    """How far a result of `held_back` may be from the antenna's response, noise and a near stray apart."""
    unexplained = np.abs(values - separation.ideal) - 4 * separation.noise - separation.leeway
    left: Real = np.maximum(unexplained, 2 * separation.doubt) + separation.passed
    return left
