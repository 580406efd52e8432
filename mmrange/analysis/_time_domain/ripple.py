"""Strays that a sweep is too short or too coarse to set apart, seen as a ripple that no antenna's pattern has.

A scatterer's phase changes so fast with direction that it looks like noise. A pattern that its steps resolve can be
predicted from its neighbours, and the ripple is what the best such prediction leaves.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view

from mmrange.analysis._field.field import directions_of, groups, values_or_zeros
from mmrange.analysis._field.noise import even_step_hz, noise_rms
from mmrange.analysis._result import Complex, Index, Real, mean_power, where
from mmrange.analysis._time_domain.hidden_paths import (
    PATH_OVER_REST,
    echo_in_short_sweep,
    roughness,
    shared_echo,
    unexplained,
)
from mmrange.analysis._time_domain.level_errors import IN_BEAM, doubt_from
from mmrange.analysis._time_domain.separation import Separation
from mmrange.data._findings import Finding, warning
from mmrange.data._units import SPEED_OF_LIGHT

_TAPS = 6  # of the filter that predicts
_BOUNDING_TAPS = 10  # of one that follows a narrow beam too
_FEWEST_ANGLES = 12
_MOST_ANGLES = 400
_MOST_FREQUENCIES = 64
_FLAT = 4.0  # of the two smallest powers; an antenna's own fall faster
_EVEN = 0.2  # the median power over the mean, which is 0.69 for noise and far less for a beam
_AGREES = 0.5  # An estimate stands unless a bound is below this share of it.
_SMOOTH = 0.03  # of the ripple; a smooth response leaves more of a stray that is one cell late
_SIDE_LOBES = 0.01  # of the peak; over frequency, an antenna's far side lobes may leave this much
_ACROSS_BEAM = 2.5  # samples; with fewer, the antenna's own side lobes look like an even ripple
_ABOVE_NOISE = 4.0
_UNRESOLVED_CELLS = 3.0  # A stray that is later than this shows in a delay profile.
_MARGIN = 1.25  # The best prediction takes up a part of the ripple.
_PATH_OVER_REST_FOR_DELAYS = (3.0, 3.0, 3.0)
"""With the margin that levels have, the detail of an antenna with several resonances would cost it all its delays."""
_OVER_ANGLE = 2.5  # of the rms over a cut, since a stray may be left in only a few directions
_STANDS_OUT = 10.0  # of the median rest of the traces in the beam
_FEWEST_FOR_POWER = 12  # frequencies, for the receiver's echo to show in the summed power
_FEWEST_FOR_NOISE = 40  # In a shorter sweep, folded strays pass for noise.
_NOISE_SPREAD = 1.4  # of the noise's rms, for the largest of many estimates of it
_RADIUS_DOUBT_M = 1.5e-3
_AT_RIM = 0.25  # of the peak's power; with more at the outermost angles, a part of the beam is not measured


class _Rest(NamedTuple):
    """What the best prediction leaves."""

    rms: float
    typical: float
    """The rms that its median implies."""
    is_flat: bool
    """Whether the next best leaves little more, as it does of noise."""

    @property
    def is_ripple(self) -> bool:
        return self.is_flat and self.typical**2 * math.log(2) > _EVEN * self.rms**2


def check_ripple(measurement: xr.Dataset, earlier: list[Finding]) -> list[Finding]:
    """Warn of a ripple in a corrected pattern that may move a figure which no `earlier` warning names."""
    s21 = np.nan_to_num(measurement["s21"].values)
    named = {key for each in earlier if each.severity == "warning" for key in each.keys}
    findings = []
    for size, message in _ripples(measurement, s21):
        doubt = doubt_from(np.broadcast_to(size, s21.shape), s21)
        if not named.issuperset(doubt.keys):
            at = where(measurement["frequency_hz"].values, doubt.frequencies)
            text = message.format(level=f"{doubt.level_db:z.0f} dB", at=at)
            findings = [warning("ripple-left", text, doubt.keys)]
            named.update(doubt.keys)
    return findings


def _ripples(measurement: xr.Dataset, s21: Complex) -> Iterator[tuple[Real, str]]:
    """The size of each kind of ripple, and its message, with places for its level and its frequencies."""
    level = np.abs(s21)
    cuts = _strong_cuts(measurement, mean_power(s21))
    yield (
        _ripple_share(measurement, s21, cuts) * level.max(axis=0),
        "The pattern ripples by about {level} of its peak. Unless that is noise, or detail that the steps in θ do not "
        "resolve, it is strays that this sweep cannot set apart; sweep a wider band, in finer steps.",
    )
    if not _is_sweep(measurement, s21):
        return
    if not cuts:
        yield (
            _not_ruled_out(measurement, s21, cuts),
            "Strays may be left{at}. So few directions cannot tell the sweep's ripple "
            "from noise or from the antenna's own detail; measure a cut in θ, and sweep a wider band, in finer steps.",
        )
        return
    yield (
        _receivers_echo(measurement, s21) * level,
        "The level of the whole pattern ripples over frequency as an echo of {level} between antenna and receiver "
        "makes it, and this sweep cannot set that apart; sweep a wider band, in finer steps.",
    )
    yield (
        _not_ruled_out(measurement, s21, cuts),
        "Strays of up to {level} cannot be ruled out{at}, since the beam is smooth neither over frequency nor over θ. "
        "That may be the antenna's own detail, which finer steps in θ would show.",
    )


def _is_sweep(measurement: xr.Dataset, s21: Complex) -> bool:
    frequency_hz = measurement["frequency_hz"].values
    return bool(frequency_hz.size > _TAPS and even_step_hz(frequency_hz) and s21.any(axis=0).all())


def _not_ruled_out(
    measurement: xr.Dataset,
    s21: Complex,
    cuts: list[Index],
    path_over_rest: tuple[float, ...] = PATH_OVER_REST,
) -> Real:
    """A bound on the strays in the beam. Even where none shows, only smoothness over frequency or θ rules one out."""
    level = np.abs(s21)
    peak = level.max(axis=0)
    noise = noise_rms(measurement) if peak.size >= _FEWEST_FOR_NOISE else None
    noise = np.zeros(peak.size) if noise is None else _NOISE_SPREAD * noise
    rests = unexplained(s21)
    of_traces = rests.min(axis=1)
    by_response = _without_noise(rests, math.sqrt(np.mean(noise**2))) * path_over_rest[: rests.shape[1]]
    bound: Real = by_response.min(axis=1, keepdims=True) * (level > IN_BEAM * peak)
    if cuts:
        rest, _ = _over_angle([s21[cut] / peak for cut in cuts], _BOUNDING_TAPS)
        by_angle = _without_noise(np.array(rest), math.sqrt(np.mean((noise / peak) ** 2)))
        # A prediction hardly sees the ends of a cut, so it cannot clear a trace that is far rougher than the others.
        typical = np.median(of_traces[of_traces > 0]) if of_traces.any() else 0.0
        stands_out = of_traces > _STANDS_OUT * typical
        bound = np.where(stands_out[:, None], bound, np.minimum(bound, _OVER_ANGLE * by_angle * peak))
    return bound


def _without_noise(rms: Real, noise: float) -> Real:
    rest: Real = np.sqrt(np.maximum(rms**2 - noise**2, 0))
    return rest


def unseen_delay_error_s(measurement: xr.Dataset, traces: Complex) -> Real:
    """What strays that a measurement cannot rule out may do to the delays of these, its traces."""
    s21 = np.nan_to_num(measurement["s21"].values)
    share = 0.0
    if _is_sweep(measurement, s21):
        cuts = _strong_cuts(measurement, mean_power(s21))
        strays = _not_ruled_out(measurement, s21, cuts, _PATH_OVER_REST_FOR_DELAYS)
        share = (strays / np.abs(s21).max(axis=0)).max()
    if share < _SIDE_LOBES:
        return np.zeros(traces.shape)
    level = np.abs(traces)
    late_s = _UNRESOLVED_CELLS / np.ptp(measurement["frequency_hz"].values)
    error_s: Real = late_s * share * level.max(axis=0) / (level + 1e-100)
    return error_s


def _receivers_echo(measurement: xr.Dataset, s21: Complex) -> float:
    """The share of the wave that goes to the receiver, back and there again, or zero if none shows."""
    radius_m = measurement.attrs.get("radius_m")
    if not radius_m:
        return 0.0
    frequency_hz = measurement["frequency_hz"].values
    cell_m = SPEED_OF_LIGHT / np.ptp(frequency_hz)
    steps = int(16 * _RADIUS_DOUBT_M / cell_m)
    cells = 2 * radius_m / cell_m + np.arange(-steps, steps + 1) / 8
    if frequency_hz.size < _FEWEST_FOR_POWER:
        return echo_in_short_sweep(s21, cells)
    power = np.abs(s21) ** 2
    theta_deg = np.abs(directions_of(measurement)[0])
    inside = power[theta_deg == theta_deg.max()].max(axis=0) < _AT_RIM * power.max(axis=0)
    if not inside.any():
        return 0.0
    band = np.linspace(-0.5, 0.5, frequency_hz.size)
    return shared_echo(power.sum(axis=0)[inside], band[inside], cells)


def with_ripple(separation: Separation, measurement: xr.Dataset) -> Separation:
    """A separation that shows no stray, with the ripple of its measurement as a near one if that is more than noise."""
    if separation.has_strays:
        return separation
    peak = np.abs(separation.ideal).max(axis=0, keepdims=True)
    for share, cells in _ripple_paths(measurement):
        if np.median(share * peak - _ABOVE_NOISE * separation.noise) > 0:
            return separation._replace(near=share * peak, near_cells=cells)
    return separation


def _ripple_paths(measurement: xr.Dataset) -> Iterator[tuple[float, float]]:
    """The share and the delay in cells of a scatterer's stray, and then of the receiver's echo as the steps fold it."""
    s21 = np.nan_to_num(measurement["s21"].values)
    cuts = _strong_cuts(measurement, mean_power(s21))
    yield _ripple_share(measurement, s21, cuts), _UNRESOLVED_CELLS
    if not _is_sweep(measurement, s21) or not cuts:
        return
    frequency_hz = measurement["frequency_hz"].values
    cells = 2 * measurement.attrs.get("radius_m", 0.0) / SPEED_OF_LIGHT * np.ptp(frequency_hz)
    folded = abs(math.remainder(cells, frequency_hz.size - 1))
    yield _receivers_echo(measurement, s21), max(folded, 1.0)


def _ripple_share(measurement: xr.Dataset, s21: Complex, cuts: list[Index]) -> float:
    """The amplitude of such strays and the noise, against each frequency's peak. It is zero if the cuts show none."""
    peak = np.abs(s21).max(axis=0)
    if not peak.all():
        return 0.0
    patterns = [s21[cut] / peak for cut in cuts]
    if not patterns:
        return 0.0
    is_sweep = _is_sweep(measurement, s21)
    size, is_ripple = _over_angle(patterns)
    # A longer prediction follows a narrow beam, and so leaves an even ripple that the beam's own rest would hide.
    longer_size, is_stray = _over_angle(patterns, _BOUNDING_TAPS)
    across_beam = max((np.abs(pattern) > IN_BEAM).sum(axis=0).mean() for pattern in patterns)
    if is_stray and longer_size > _SIDE_LOBES and across_beam >= _ACROSS_BEAM:
        return _MARGIN * size
    if not is_ripple:
        size = _over_frequency(patterns, size) if is_sweep and peak.size <= _MOST_FREQUENCIES else 0.0
    # A pattern that is too fine for its steps is rough too, but in the beam it is smooth over frequency.
    if size and is_sweep and roughness(s21) < _SMOOTH * size:
        return 0.0
    return _MARGIN * size


def _over_angle(patterns: list[Complex], taps: int = _TAPS) -> tuple[float, bool]:
    """A bound on the ripple of cuts over (θ, frequency), and whether it is a ripple that sets that bound."""
    some = [pattern[:, :: math.ceil(pattern.shape[1] / _MOST_FREQUENCIES)].T for pattern in patterns]
    of_field = _rest(some, taps)
    # The power has no phase, which turns fast if the antenna stands off centre. But it has twice the field's detail.
    of_power = _rest([np.abs(each) ** 2 for each in some], taps)
    by_power = of_power.rms / math.sqrt(2 * np.mean(np.abs(np.hstack(some)) ** 2))
    bound = min(of_field.rms, by_power)
    in_field = of_field.is_ripple and bound > _AGREES * of_field.rms
    in_power = of_power.is_ripple and bound > _AGREES * by_power
    return bound, in_field or in_power


def _over_frequency(patterns: list[Complex], bound: float) -> float:
    """The ripple of strays that coarse steps fold over all delays, for cuts whose beam is too narrow to show it."""
    rest = _rest(patterns)
    is_ripple = rest.is_flat and _SIDE_LOBES < rest.typical < bound / _AGREES
    return rest.typical if is_ripple else 0.0


def _strong_cuts(measurement: xr.Dataset, power: Real) -> list[Index]:
    """The points of some runs of even steps in θ that come within 10 dB of the peak."""
    if "theta_deg" not in measurement:
        return []
    theta_deg, phi_deg = (np.round(angle, 4) for angle in directions_of(measurement))
    is_phi = values_or_zeros(measurement, "polarization") == "phi"
    cut_keys = values_or_zeros(measurement, "hook_deg"), 1.0 * is_phi, phi_deg
    points = groups(*cut_keys, theta_deg)[0]
    cut = groups(*cut_keys)[1][points]
    runs = []
    for of_cut in np.split(points, np.flatnonzero(np.diff(cut)) + 1):
        steps_deg = np.diff(theta_deg[of_cut])
        changes = ~np.isclose(steps_deg[1:], steps_deg[:-1], rtol=0.01)
        runs += np.split(of_cut, np.flatnonzero(changes) + 2)
    strong = [run for run in runs if run.size >= _FEWEST_ANGLES and power[run].max() >= power.max() / 10]
    return strong[:: 1 + sum(run.size for run in strong) // _MOST_ANGLES]


def _rest(blocks: list[Complex] | list[Real], taps: int = _TAPS) -> _Rest:
    """One filter along the rows of all blocks, forwards and backwards, with the least output for its size."""
    runs = np.vstack([sliding_window_view(block, taps, axis=1).reshape(-1, taps) for block in blocks])
    runs = np.vstack([runs, runs[:, ::-1].conj()])
    powers, filters = np.linalg.eigh(runs.conj().T @ runs)
    output = np.abs(runs @ filters[:, 0]) ** 2
    return _Rest(
        math.sqrt(output.mean()), math.sqrt(np.median(output) / math.log(2)), powers[1] < _FLAT * powers[0]
    )
