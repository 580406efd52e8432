"""The methods that tell the direct wave from strays by the length of their paths."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from mmrange.analysis._field.field import unit_vectors
from mmrange.analysis._field.figure_keys import DELAY, GAIN, LOW_LEVELS
from mmrange.analysis._result import Complex, Index, Mask, Real, decibels, mean_power
from mmrange.analysis._stray_signals.alignment import beam_phases, resampled, sampled, steering_deg
from mmrange.analysis._stray_signals.checks import check_aliasing, check_band, collinear
from mmrange.analysis._stray_signals.direct_path import (
    NARROWEST,
    SKIRT,
    clear_half_width,
    common_trace,
    direct_phase,
    may_be_within_antenna,
    own_half_width,
    weights,
)
from mmrange.analysis._stray_signals.inputs import CorrectedPattern, CorrectionInputs
from mmrange.analysis._stray_signals.looks import own_share, shows_strays, trend
from mmrange.analysis._stray_signals.matrix_pencil import direct_paths, noise_of
from mmrange.analysis._time_domain.delay_profile import Extent, passing_beam_cells
from mmrange.analysis._time_domain.level_errors import MAIN_BEAM, doubt_from, note_held_back
from mmrange.analysis._time_domain.separation import (
    OWN_REACH_CELLS,
    Separation,
    error_left,
    held_back,
    separate,
    with_hidden_path,
)
from mmrange.analysis._time_domain.shared_response import resonances
from mmrange.data._errors import InputError
from mmrange.data._findings import note, warning
from mmrange.data._units import SPEED_OF_LIGHT, format_frequency
from mmrange.data._wording import option, typed_or_python

_ROWS = 512
_LONGEST_ANTENNA_M = 0.06  # as a path
_SHARED_DB = 0.5
_SIGMAS = 2.0  # from the standard error of a mean to a bound on it
_DEPENDS = 10 ** (-50 / 20)  # of the peak


class _Sweep:
    """The nominal pattern with its direct wave at zero delay and its resonances divided out, and the way back."""

    def __init__(self, inputs: CorrectionInputs, wanted: Index | None) -> None:
        self.inputs = inputs
        stack = inputs.stack
        if wanted is None:
            wanted = np.arange(stack.frequency_hz.size)
        self.wanted = wanted
        frequency_hz = stack.frequency_hz
        check_band(inputs, frequency_hz)
        self.cell_m = SPEED_OF_LIGHT / float(np.ptp(frequency_hz))
        self.band = (frequency_hz - frequency_hz[0]) / np.ptp(frequency_hz) - 0.5
        self.at_hz = frequency_hz[wanted]
        self._reference_hz = self.at_hz[self.at_hz.size // 2]
        self._steering = steering = steering_deg(inputs)
        self.scaled = steering is not None and inputs.beam.directive
        if steering is not None:  # an aperture's pattern narrows with frequency
            stack = resampled(
                inputs, stack, steering, self._reference_hz / frequency_hz if self.scaled else 1.0
            )
        self._resonances = resonances(stack.traces[0], self.band)
        traces = stack.traces[0] / self._resonances
        if self.scaled:
            phase = beam_phases(traces.T[:, :, None], traces[:, [stack.centre]], stack.cuts)[:, :, 0].T
        else:
            flight = inputs.k * (inputs.radius_m or 0)
            rays = unit_vectors(stack.theta_deg, stack.phi_deg)[0]
            phase = direct_phase(traces * np.exp(1j * flight), rays, stack.mounting, self.band) - flight
        self.stack = stack
        self._carrier = np.exp(1j * phase)
        traces /= self._carrier
        self._carrier *= self._resonances
        self.traces: Complex = traces
        self._may_be_own = True  # what is removed

    @property
    def _columns(self) -> Index | slice:
        """The wanted frequencies. All of them are a slice, which copies nothing."""
        return slice(None) if self.wanted.size == self.band.size else self.wanted

    def half_width(self, narrowest: float) -> float:
        """The gate's half-width in cells: as given, or what the antenna needs and the strays allow."""
        inputs = self.inputs
        most = (self.band.size - 1) / 2 - SKIRT
        asked_m = inputs.options.get("half_width_m")
        if asked_m is not None:
            if not 0 < asked_m < (most + SKIRT) * self.cell_m:
                raise InputError(
                    f"{option('half_width_m')} must be above zero, and under the "
                    f"{(most + SKIRT) * self.cell_m * 1000.0:.4g} mm that these frequency steps tell apart",
                    remedy=typed_or_python(
                        'give it with its unit, like "2 mm"', "give it in metres, like 2e-3"
                    ),
                )
            return float(asked_m / self.cell_m)
        reach = math.sin(math.radians(min(np.abs(self.stack.theta_deg).max(), 90)))
        extent = 0.0 if self.scaled else inputs.size_m / 2 * reach / self.cell_m
        shared = own_half_width(self.traces, self.band)
        needed = max(min(3 * extent, extent + 2), shared)
        clear = clear_half_width(self.traces, self.band, shared > 0)
        return max(min(max(needed, clear), most), narrowest)

    def gated(self, half_width: float | None) -> tuple[Complex, Real]:
        """The gated traces and their noise gain, at the wanted frequencies."""
        wanted = self.band[self.wanted]
        values = np.empty((len(self.traces), wanted.size), complex)
        gain = np.empty(wanted.size)
        noise_power = np.abs(self._resonances) ** -2
        for start in range(0, wanted.size, _ROWS):
            part = slice(start, start + _ROWS)
            rows = weights(self.band, wanted[part], half_width)
            values[:, part] = self.traces @ rows.T
            gain[part] = rows**2 @ noise_power
        return values, gain / noise_power[self.wanted]

    def unresolved(self, half_width: float) -> Real:
        """How much each sample's result depends on the gate's width, if a path lies on its flank, and else zero."""
        near, far = (weights(self.band, np.zeros(1), half_width + more)[0] for more in (0, NARROWEST))
        change = np.abs(self.traces @ (far - near))
        peak = np.abs(self.traces @ near).max()
        common = common_trace(self.traces)  # a trend that all directions share is no stray
        change = np.minimum(change, np.abs(self.traces @ (far - near * (common @ far) / (common @ near))))
        window = np.kaiser(self.band.size, 12)
        floor = np.median(
            np.abs(np.fft.fft(self.traces[:: 1 + len(change) // 100] * window))
        ) / np.linalg.norm(window)
        return np.where(change > max(_DEPENDS * peak, 4 * floor * np.linalg.norm(far - near)), change, 0)

    def without_harm(
        self, values: Complex, gain: Real, half_width: float, parameters: dict[str, Any]
    ) -> CorrectedPattern:
        """The result of a gate of this half-width, less the gate's own error."""
        unresolved = self.unresolved(half_width)
        if self.scaled:
            held, share, left = self._held_in_the_beam(values)
            self._take_back(values, held)
            helps = True
        else:
            whole = self._separated(self.traces)
            hidden = (with_hidden_path(whole, self._resonances).near - whole.near)[:, self._columns]
            self._may_be_own = may_be_within_antenna(self.traces, whole, self.cell_m, self.inputs.radius_m)
            separation = whole.at(self._columns)
            held, share = held_back(values, separation)
            self._take_back(values, held)
            del held  # as large as the measurement
            # Without a stray beside the direct path, what lies on the gate's flank is the antenna's own.
            unresolved *= bool(separation.near_cells)
            unreached = (unresolved > 0)[:, None] | (np.abs(self.band[self.wanted]) > 0.3)
            left = error_left(values, separation) + separation.near * unreached + hidden
            helps = separation.has_strays
        if share.any():
            gain = (share + (1 - share) * np.sqrt(gain)) ** 2
        left = np.maximum(left, unresolved[:, None])
        middle = [self.wanted.size // 2]
        unhelped = unresolved > 0
        if not unhelped.any():
            unhelped = doubt_from(left[:, middle], values[:, middle]).points
        self._note_limits(half_width)
        return replace(self.corrected(values, gain, unhelped, parameters, left), helps=helps)

    def _take_back(self, values: Complex, held: Complex) -> None:
        """Overwrite the gate's values with those that are held back, and note a large difference."""
        values -= held
        self.inputs.findings += note_held_back(np.abs(values), held, self.at_hz)
        values[:] = held

    def _separated(self, traces: Complex) -> Separation:
        """The traces less their echoes. A size or half-width that was given is heeded."""
        inputs = self.inputs
        radius_m = inputs.options.get("antenna_size_m", 0) / 2 or inputs.measurement.attrs.get(
            "antenna_radius_m", 0
        )
        kept = inputs.options.get("half_width_m", 0) / self.cell_m
        own_m = 0 if self.scaled else radius_m
        extent = Extent(OWN_REACH_CELLS, own_m / self.cell_m)
        if not kept:
            far_end = passing_beam_cells(traces * self._resonances)
            extent = extent._replace(rival=_LONGEST_ANTENNA_M / self.cell_m, far_end=far_end)
        return separate(traces, self.stack.frequency_hz, extent, lambda cells: 1.0 * (np.abs(cells) < kept))

    def _held_in_the_beam(self, values: Complex) -> tuple[Complex, Real, Real]:
        """The values less the gate's error on what the main beam shares, the share taken back, and the error left.

        Once an aperture's cuts are scaled to one frequency, only that is the antenna's own change over the band.
        """
        pattern = self.traces @ common_trace(self.traces).conj() / self.band.size
        beam = np.where(np.abs(pattern) >= np.abs(pattern).max() / 2, pattern.conj(), 0)
        beam /= beam @ pattern
        separation = self._separated(beam[None] @ self.traces).at(self._columns)
        gated = beam[None] @ values
        held, share = held_back(gated, separation)
        left = np.abs(pattern[:, None]) * error_left(held, separation)
        return values + pattern[:, None] * (held - gated), share, left

    def corrected(
        self, values: Complex, gain: Real, unhelped: Mask, parameters: dict[str, Any], left: Real
    ) -> CorrectedPattern:
        """The result, with the direct wave's phase put back, and each frequency at its own angles again."""
        self._check_losses(values, unhelped)
        left *= np.abs(self._resonances[self.wanted])
        wanted = self._columns
        values *= self._carrier[:, wanted]
        stack = replace(self.stack, traces=values[None], frequency_hz=self.at_hz)
        if not self.scaled or self.at_hz.size == 1:
            raw = self.stack.traces[0][:, wanted]
            return CorrectedPattern(stack, values, raw, gain, unhelped, parameters, left=left)
        change = np.abs(values - self.stack.traces[0][:, wanted])
        # At the ends of a cut, the highest frequencies need angles that the lowest lack, and stay uncorrected.
        (values,), (inside,) = sampled(stack, 0.0, self.at_hz / self._reference_hz)
        assert self._steering is not None
        plain = resampled(
            self.inputs, self.inputs.stack.with_frequencies(self.wanted), self._steering[:, self.wanted], 1.0
        )
        kept = np.isin(stack.points, plain.points)
        raw = plain.traces[0, np.isin(plain.points, stack.points)]
        values = np.where(inside[kept], values[kept], raw)
        unhelped = (unhelped | ~inside.all(axis=1))[kept]
        return CorrectedPattern(
            stack.with_samples(kept),
            values,
            raw,
            gain[kept] if gain.shape[:-1] == kept.shape else gain,
            unhelped,
            parameters,
            left=np.where(inside, left, change)[kept],
        )

    def _check_losses(self, values: Complex, unhelped: Mask) -> None:
        """Check whether what was removed may be the antenna's own, and flag such points in `unhelped`."""
        power = mean_power(self.traces)
        before = self.traces[:, self._columns]
        strong = power > power.max() / 10
        lost = strong & (mean_power(values) < mean_power(before) / 3)
        if lost.any():
            unhelped |= lost
            self.inputs.findings.append(
                warning(
                    "direct-wave-removed",
                    f"At {lost.sum()} strong points most of the signal is removed. Unless strays are stronger "
                    f"than the direct wave there, the result is wrong; try a larger {option('half_width_m')}.",
                )
            )
        some = np.flatnonzero(strong)[:: 1 + strong.sum() // 500]
        power_after, power_before = ((np.abs(traces[some]) ** 2).sum(axis=0) for traces in (values, before))
        audible = power_before > power_before.max() / 1000
        change_db = np.where(audible, decibels(power_after) - decibels(power_before), 0)
        worst = np.abs(change_db).argmax()
        if abs(change_db[worst]) > _SHARED_DB and self._may_be_own:
            self.inputs.findings.append(
                warning(
                    "level-changed",
                    f"The level of the whole pattern changes by up to {change_db[worst]:+.1f} dB, at "
                    f"{format_frequency(self.at_hz[worst])}. If that is no echo of the range but one within the "
                    f"antenna, use gate with a {option('half_width_m')} beyond its path, or apc.",
                    (*GAIN, *DELAY),
                )
            )

    def _note_limits(self, half_width: float) -> None:
        """Add the findings on what a gate of this half-width cannot do."""
        inputs = self.inputs
        frequency_hz = self.stack.frequency_hz
        reach_m = (half_width + SKIRT) * self.cell_m
        check_aliasing(inputs, frequency_hz[1] - frequency_hz[0], reach_m)
        message = (
            f"Strays stay if their path is within {reach_m * 1e3:.3g} mm of the direct one, and what arrives "
            "apart from it beyond that is taken for a stray."
        )
        inputs.findings.append(note("path-resolution", message, MAIN_BEAM))


def gate(inputs: CorrectionInputs) -> CorrectedPattern:
    """A time gate about the direct path."""
    sweep = _Sweep(inputs, inputs.wanted_columns)
    half_width = sweep.half_width(NARROWEST)
    parameters = {"half_width_m": float(f"{half_width * sweep.cell_m:.4g}")}
    return sweep.without_harm(*sweep.gated(half_width), half_width, parameters)


def gabor(inputs: CorrectionInputs) -> CorrectedPattern:
    """A gate with Gabor's Gaussian window."""
    sweep = _Sweep(inputs, inputs.wanted_columns)
    return sweep.without_harm(*sweep.gated(None), NARROWEST, {})


def matrix_pencil(inputs: CorrectionInputs) -> CorrectedPattern:
    """The direct paths of a matrix-pencil fit, or a gate where the fit has none."""
    sweep = _Sweep(inputs, inputs.wanted_columns)
    narrowest = 0.55
    if inputs.hologram:  # behind it, the direct wave's paths spread over the aperture
        spread_m = inputs.size_m / 2 * math.tan(math.radians(abs(inputs.hologram.offset_angle_deg)))
        narrowest = max(narrowest, 0.8 * spread_m / sweep.cell_m)
    half_width = sweep.half_width(narrowest)
    noise_db = inputs.options.get("noise_db")
    peak = np.abs(sweep.traces[:, sweep.stack.centre]).max()
    noise = noise_of(sweep.traces) if noise_db is None else peak * 10 ** (-abs(noise_db) / 20)
    reach = 2 * math.pi * half_width / (sweep.band.size - 1)
    fit = direct_paths(sweep.traces, noise, reach)
    gated, gate_gain = sweep.gated(max(half_width, NARROWEST))
    values = np.where(fit.missing[:, None], gated, fit.values[:, sweep.wanted])
    if fit.crowded.any():
        inputs.findings.append(
            note(
                "pencil-order-limit",
                f"At {fit.crowded.sum()} points the pencil needs all the paths that it can hold, so its fit "
                f"is less exact; raise {option('noise_db')}, or use gate.",
                LOW_LEVELS,
            )
        )
    parameters = {
        "half_width_m": float(f"{half_width * sweep.cell_m:.4g}"),
        "noise_db": round(20 * math.log10(max(noise / peak, 1e-20)), 1),
    }
    gain = np.where(fit.missing[:, None], gate_gain, fit.noise_gain[:, None])
    corrected = sweep.without_harm(values, gain, max(half_width, NARROWEST), parameters)
    corrected.unhelped |= np.isin(corrected.stack.points, sweep.stack.points[fit.crowded])
    return corrected


def frequency_shift(inputs: CorrectionInputs) -> CorrectedPattern:
    """The mean over the band, as one pattern at the frequency nearest its mean."""
    frequency_hz = inputs.stack.frequency_hz
    sweep = _Sweep(inputs, np.array([np.abs(frequency_hz / frequency_hz.mean() - 1 - 1e-9).argmin()]))
    count = frequency_hz.size
    step_hz = float(np.diff(frequency_hz).mean())
    shortest_m = SPEED_OF_LIGHT / (count * step_hz)
    check_aliasing(inputs, step_hz, shortest_m)
    inputs.findings.append(
        note(
            "path-resolution",
            f"Strays stay if their path is within {shortest_m * 1e3:.3g} mm of the direct one.",
            MAIN_BEAM,
        )
    )
    values = sweep.traces.mean(axis=1, keepdims=True)
    measured = sweep.traces[:, sweep.wanted]
    flagged = collinear(sweep.traces.T, sweep.band[:, None])
    fit = trend(sweep.traces.T, sweep.band[:, None], (2, 1))
    assert fit is not None
    rest = fit.rest[:, None]
    share = own_share(values, measured, rest)
    taken_back = share * (measured - values)
    values += taken_back
    # Over so narrow a band, a ripple that all directions share may as well be a resonance.
    helps = shows_strays((sweep.traces / (common_trace(sweep.traces) + 1e-30)).T, sweep.band)
    if keys := doubt_from(np.abs(taken_back), values).keys:
        message = (
            "The mean is held back where the pattern changes over the band more smoothly than a stray that it could "
            "remove. That is taken for the antenna's own change; a wider sweep and a gate would settle it."
        )
        inputs.findings.append(note("mean-held-back", message, keys))
    if not helps and (keys := doubt_from(np.abs(values - measured), values).keys):
        message = (
            "What the mean removes may be the antenna's own change over the band, and then it is not the pattern at "
            f"{format_frequency(sweep.at_hz[0])}; measure a wider sweep, and use gate."
        )
        inputs.findings.append(warning("level-varies-over-band", message, keys))
    of_strays = rest * np.where(helps & flagged, 1, min(_SIGMAS / math.sqrt(count), 1))[:, None]
    # Strays can hide a bend of the antenna's own response, which then stays in the mean.
    of_bend = np.abs(values - fit.at_origin[:, None])
    left = of_strays + of_bend
    gain = (share + (1 - share) / math.sqrt(count)) ** 2
    return replace(sweep.corrected(values, gain, flagged, {"frequencies": count}, left), helps=helps)
