"""The methods that tell the direct wave from strays by the length of their paths."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from mmrange.analysis._field.field import unit_vectors
from mmrange.analysis._field.figure_keys import DELAY, GAIN, LOW_LEVELS
from mmrange.analysis._result import DB_PER_NEPER, Complex, Index, Mask, Real, decibels, mean_power, where
from mmrange.analysis._stray_signals.alignment import beam_phases, resampled, sampled, steering_deg
from mmrange.analysis._stray_signals.checks import check_aliasing, check_band, collinear
from mmrange.analysis._stray_signals.direct_path import (
    NARROWEST,
    SKIRT,
    clear_half_width,
    common_trace,
    direct_phase,
    own_half_width,
    weights,
)
from mmrange.analysis._stray_signals.inputs import CorrectedPattern, CorrectionInputs
from mmrange.analysis._stray_signals.matrix_pencil import direct_paths, noise_of
from mmrange.data._errors import InputError
from mmrange.data._findings import note, warning
from mmrange.data._units import SPEED_OF_LIGHT, format_frequency
from mmrange.data._wording import option, typed_or_python

_ROWS = 512
_SHARED_DB = 0.5
_DEPENDS = 10 ** (-50 / 20)  # of the peak


class _Sweep:
    """The nominal pattern with its direct wave at zero delay, and the way back."""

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
        traces = stack.traces[0]
        if self.scaled:
            phase = beam_phases(traces.T[:, :, None], traces[:, [stack.centre]], stack.cuts)[:, :, 0].T
        else:
            flight = inputs.k * (inputs.radius_m or 0)
            rays = unit_vectors(stack.theta_deg, stack.phi_deg)[0]
            phase = direct_phase(traces * np.exp(1j * flight), rays, stack.mounting, self.band) - flight
        self.stack = stack
        self._carrier = np.exp(1j * phase)
        self.traces: Complex = traces / self._carrier

    @property
    def _columns(self) -> Index | slice:
        """The wanted frequencies. All of them are a slice, which copies nothing."""
        return slice(None) if self.wanted.size == self.band.size else self.wanted

    def half_width(self, narrowest: float, widen: bool) -> float:
        """The gate's half-width in cells: as given, or what the antenna needs and, if `widen`, the strays allow."""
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
            chosen = asked_m / self.cell_m
        reach = math.sin(math.radians(min(np.abs(self.stack.theta_deg).max(), 90)))
        extent = 0.0 if self.scaled else inputs.size_m / 2 * reach / self.cell_m
        shared = own_half_width(self.traces, self.band)
        needed = max(min(3 * extent, extent + 2), shared)
        clear = clear_half_width(self.traces, self.band, shared > 0) if widen else 0.0
        if asked_m is None:
            return max(min(max(needed, clear), most), narrowest)
        if chosen < min(needed, most) / 1.5 and needed > NARROWEST:
            inputs.findings.append(
                warning(
                    "gate-too-narrow",
                    "The antenna's own response seems to need a half-width of "
                    f"{needed * self.cell_m * 1e3:.3g} mm, so this gate changes its pattern too.",
                )
            )
        return float(chosen)

    def gated(self, half_width: float | None) -> tuple[Complex, Real]:
        """The gated traces and their noise gain, at the wanted frequencies."""
        wanted = self.band[self.wanted]
        values = np.empty((len(self.traces), wanted.size), complex)
        gain = np.empty(wanted.size)
        for start in range(0, wanted.size, _ROWS):
            part = slice(start, start + _ROWS)
            rows = weights(self.band, wanted[part], half_width)
            values[:, part] = self.traces @ rows.T
            gain[part] = (rows**2).sum(axis=1)
        return values, gain

    def unresolved(self, half_width: float) -> Mask:
        """Where the result depends on the gate's width, since a path lies on its flank."""
        near, far = (weights(self.band, np.zeros(1), half_width + more)[0] for more in (0, NARROWEST))
        change = np.abs(self.traces @ (far - near))
        peak = np.abs(self.traces @ near).max()
        common = common_trace(self.traces)  # a trend that all directions share is no stray
        change = np.minimum(change, np.abs(self.traces @ (far - near * (common @ far) / (common @ near))))
        window = np.kaiser(self.band.size, 12)
        floor = np.median(
            np.abs(np.fft.fft(self.traces[:: 1 + len(change) // 100] * window))
        ) / np.linalg.norm(window)
        flagged: Mask = change > max(_DEPENDS * peak, 4 * floor * np.linalg.norm(far - near))
        return flagged

    def corrected(
        self, values: Complex, gain: Real, unhelped: Mask, parameters: dict[str, Any]
    ) -> CorrectedPattern:
        """The result, with the direct wave's phase put back, and each frequency at its own angles again."""
        self._check_losses(values, unhelped)
        wanted = self._columns
        values *= self._carrier[:, wanted]
        stack = replace(self.stack, traces=values[None], frequency_hz=self.at_hz)
        if not self.scaled or self.at_hz.size == 1:
            return CorrectedPattern(
                stack, values, self.stack.traces[0][:, wanted], gain, unhelped, parameters
            )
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
            gain[kept] if gain.ndim == 2 else gain,
            unhelped,
            parameters,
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
        if abs(change_db[worst]) > _SHARED_DB:
            self.inputs.findings.append(
                warning(
                    "level-changed",
                    f"The level of the whole pattern changes by up to {change_db[worst]:+.1f} dB, at "
                    f"{format_frequency(self.at_hz[worst])}. If that is no echo but the antenna's own, like a "
                    f"sharp resonance, use gate with a larger {option('half_width_m')}, or apc.",
                    (*GAIN, *DELAY),
                )
            )

    def note_limits(self, half_width: float) -> None:
        """Add the findings on what a gate of this half-width cannot do."""
        inputs = self.inputs
        frequency_hz = self.stack.frequency_hz
        reach_m = (half_width + SKIRT) * self.cell_m
        check_aliasing(inputs, frequency_hz[1] - frequency_hz[0], reach_m)
        message = (
            f"Strays stay if their path is within {reach_m * 1e3:.3g} mm of the direct one, and detail finer than "
            f"{SPEED_OF_LIGHT / 2e9 / (max(half_width, 1) * self.cell_m):.3g} GHz is smoothed."
        )
        narrow = half_width < 1
        if narrow:
            message += " So narrow a gate returns little but the band's overall trend."
        inputs.findings.append(note("path-resolution", message, (*LOW_LEVELS, *DELAY)))
        edge = np.abs(self.band[self.wanted]) > (0.25 if narrow else 0.4) + 1e-9
        if edge.any():
            inputs.findings.append(
                note(
                    "band-edge",
                    f"The correction is less exact near the band's edges{where(self.at_hz, edge)}; sweep beyond "
                    "the frequencies that you need.",
                    (*GAIN, *LOW_LEVELS, *DELAY),
                )
            )


def gate(inputs: CorrectionInputs) -> CorrectedPattern:
    """A time gate about the direct path."""
    sweep = _Sweep(inputs, inputs.wanted_columns)
    half_width = sweep.half_width(NARROWEST, widen=True)
    sweep.note_limits(half_width)
    parameters = {"half_width_m": float(f"{half_width * sweep.cell_m:.4g}")}
    return sweep.corrected(*sweep.gated(half_width), sweep.unresolved(half_width), parameters)


def gabor(inputs: CorrectionInputs) -> CorrectedPattern:
    """A gate with Gabor's Gaussian window."""
    sweep = _Sweep(inputs, inputs.wanted_columns)
    needed = sweep.half_width(NARROWEST, widen=False)
    if needed > 1.5:
        inputs.findings.append(
            warning(
                "gate-too-narrow",
                f"The antenna's own response seems to need a half-width of {needed * sweep.cell_m * 1e3:.3g} "
                "mm, which is more than Gabor's window passes, so this changes its pattern too; use gate.",
            )
        )
    sweep.note_limits(NARROWEST)
    return sweep.corrected(*sweep.gated(None), sweep.unresolved(NARROWEST), {})


def matrix_pencil(inputs: CorrectionInputs) -> CorrectedPattern:
    """The direct paths of a matrix-pencil fit, or a gate where the fit has none."""
    sweep = _Sweep(inputs, inputs.wanted_columns)
    narrowest = 0.55
    if inputs.hologram:  # behind it, the direct wave's paths spread over the aperture
        spread_m = inputs.size_m / 2 * math.tan(math.radians(abs(inputs.hologram.offset_angle_deg)))
        narrowest = max(narrowest, 0.8 * spread_m / sweep.cell_m)
    half_width = sweep.half_width(narrowest, widen=True)
    noise_db = inputs.options.get("noise_db")
    peak = np.abs(sweep.traces[:, sweep.stack.centre]).max()
    noise = noise_of(sweep.traces) if noise_db is None else peak * 10 ** (-abs(noise_db) / 20)
    reach = 2 * math.pi * half_width / (sweep.band.size - 1)
    fit = direct_paths(sweep.traces, noise, reach)
    gated, gate_gain = sweep.gated(max(half_width, NARROWEST))
    values = np.where(fit.missing[:, None], gated, fit.values[:, sweep.wanted])
    if fit.crowded.any():
        inputs.findings.append(
            warning(
                "pencil-order-limit",
                f"At {fit.crowded.sum()} points the pencil needs all the paths that it can hold, so its fit "
                f"is doubtful; raise {option('noise_db')}, or use gate.",
            )
        )
    sweep.note_limits(half_width)
    parameters = {
        "half_width_m": float(f"{half_width * sweep.cell_m:.4g}"),
        "noise_db": round(20 * math.log10(max(noise / peak, 1e-20)), 1),
    }
    gain = np.where(fit.missing[:, None], gate_gain, fit.noise_gain[:, None])
    return sweep.corrected(
        values, gain, fit.crowded | sweep.unresolved(max(half_width, NARROWEST)), parameters
    )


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
            LOW_LEVELS,
        )
    )
    level = np.log(np.abs(common_trace(sweep.traces)) + 1e-30)
    change_db = DB_PER_NEPER * np.ptp(np.polyval(np.polyfit(sweep.band, level, 2), sweep.band))
    if change_db > 1:
        inputs.findings.append(
            warning(
                "level-varies-over-band",
                f"The antenna's level changes by {change_db:.1f} dB over the band, so the mean is not its "
                "pattern at the centre; average fewer frequencies, or use gate.",
                GAIN,
            )
        )
    values = sweep.traces.mean(axis=1, keepdims=True)
    flagged = collinear(sweep.traces.T, sweep.band[:, None])
    return sweep.corrected(values, np.array([1 / count]), flagged, {"frequencies": count})
