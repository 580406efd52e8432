"""The methods that tell the direct wave from strays by the length of their paths."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from mmrange.analysis._field.field import unit_vectors
from mmrange.analysis._result import DB_PER_NEPER, Complex, Index, Mask, Real, decibels, mean_power, where
from mmrange.analysis._stray_signals import matrix_pencil as matrix_pencil_module
from mmrange.analysis._stray_signals.alignment import beam_phases, resampled, sampled, steering_deg
from mmrange.analysis._stray_signals.checks import check_aliasing, check_band, unturned
from mmrange.analysis._stray_signals.direct_path import (
    NARROWEST,
    SKIRT,
    clear_half_width,
    common_trace,
    direct_phase,
    own_half_width,
    weights,
)
from mmrange.analysis._stray_signals.job import Combined, Job
from mmrange.data._errors import InputError
from mmrange.data._units import SPEED_OF_LIGHT, format_frequency

_ROWS = 512
_SHARED_DB = 0.5
_DEPENDS = 10 ** (-50 / 20)  # of the peak


class _Sweep:
    """The nominal look with its direct wave at zero delay, and the way back."""

    def __init__(self, job: Job, wanted: Index) -> None:
        self.job, self.wanted, looks = job, wanted, job.looks
        frequency_hz = looks.frequency_hz
        check_band(job, frequency_hz)
        self.cell_m = SPEED_OF_LIGHT / float(np.ptp(frequency_hz))
        self.band = (frequency_hz - frequency_hz[0]) / np.ptp(frequency_hz) - 0.5
        self.at_hz = frequency_hz[wanted]
        self._reference_hz = self.at_hz[self.at_hz.size // 2]
        self._steering = steering = steering_deg(job)
        self.scaled = steering is not None and job.beam.directive
        if steering is not None:  # an aperture's pattern narrows with frequency
            looks = resampled(job, looks, steering, self._reference_hz / frequency_hz if self.scaled else 1.0)
        traces = looks.traces[0]
        if self.scaled:
            phase = beam_phases(traces.T[:, :, None], traces[:, [looks.centre]], looks.lines)[:, :, 0].T
        else:
            flight = job.k * (job.radius_m or 0)
            rays = unit_vectors(looks.theta_deg, looks.phi_deg)[0]
            phase = direct_phase(traces * np.exp(1j * flight), rays, looks.mounting, self.band) - flight
        self.looks, self._carrier = looks, np.exp(1j * phase)
        self.traces: Complex = traces / self._carrier

    def half_width(self, narrowest: float, widen: bool) -> float:
        """As given; or else as wide as the antenna needs, and if `widen`, as the strays allow."""
        job, most = self.job, (self.band.size - 1) / 2 - SKIRT
        if (given_m := job.options.get("half_width_m")) is not None:
            if not 0 < given_m < (most + SKIRT) * self.cell_m:
                raise InputError(
                    "--half-width must be above zero, and under the "
                    f"{(most + SKIRT) * self.cell_m * 1000.0:.4g} mm that these frequency steps tell apart",
                    remedy='give it with its unit, like "2 mm"',
                )
            chosen = given_m / self.cell_m
        reach = math.sin(math.radians(min(np.abs(self.looks.theta_deg).max(), 90)))
        extent = 0.0 if self.scaled else job.size_m / 2 * reach / self.cell_m
        own = max(min(3 * extent, extent + 2), shared := own_half_width(self.traces, self.band))
        clear = clear_half_width(self.traces, self.band, shared > 0) if widen else 0.0
        if given_m is None:
            return max(min(max(own, clear), most), narrowest)
        if chosen < min(own, most) / 1.5 and own > NARROWEST:
            job.warnings.append(
                f"The antenna's own response seems to need a half-width of {own * self.cell_m * 1e3:.3g} mm, so this "
                "gate changes its pattern too."
            )
        return float(chosen)

    def gated(self, half_width: float | None, wanted: Real | None = None) -> tuple[Complex, Real]:
        """Also returns the noise gain."""
        wanted = self.band[self.wanted] if wanted is None else wanted
        values, gain = np.empty((len(self.traces), wanted.size), complex), np.empty(wanted.size)
        for start in range(0, wanted.size, _ROWS):
            rows = weights(self.band, wanted[part := slice(start, start + _ROWS)], half_width)
            values[:, part], gain[part] = self.traces @ rows.T, (rows**2).sum(axis=1)
        return values, gain

    def unresolved(self, half_width: float) -> Mask:
        """Where the result depends on the gate's width, since a path lies on its flank."""
        near, far = (weights(self.band, np.zeros(1), half_width + more)[0] for more in (0, NARROWEST))
        change, peak = np.abs(self.traces @ (far - near)), np.abs(self.traces @ near).max()
        common = common_trace(self.traces)  # a trend that all directions share is no stray
        change = np.minimum(change, np.abs(self.traces @ (far - near * (common @ far) / (common @ near))))
        window = np.kaiser(self.band.size, 12)
        floor = np.median(
            np.abs(np.fft.fft(self.traces[:: 1 + len(change) // 100] * window))
        ) / np.linalg.norm(window)
        flagged: Mask = change > max(_DEPENDS * peak, 4 * floor * np.linalg.norm(far - near))
        return flagged

    def combined(self, values: Complex, gain: Real, unhelped: Mask, parameters: dict[str, Any]) -> Combined:
        """With the direct wave's phase put back, and each frequency at its own angles again."""
        self._check_losses(values, unhelped)
        wanted = slice(None) if self.wanted.size == self.band.size else self.wanted
        values *= self._carrier[:, wanted]
        looks = replace(self.looks, traces=values[None], frequency_hz=self.at_hz)
        if not self.scaled or self.at_hz.size == 1:
            return Combined(looks, values, self.looks.traces[0][:, wanted], gain, unhelped, parameters)
        # At the ends of a cut, the highest frequencies need angles that the lowest lack, and stay uncorrected.
        (values,), (inside,) = sampled(looks, 0.0, self.at_hz / self._reference_hz)
        assert self._steering is not None
        plain = resampled(
            self.job, self.job.looks.with_frequencies(self.wanted), self._steering[:, self.wanted], 1.0
        )
        kept = np.isin(looks.points, plain.points)
        raw = plain.traces[0, np.isin(plain.points, looks.points)]
        values, unhelped = np.where(inside[kept], values[kept], raw), (unhelped | ~inside.all(axis=1))[kept]
        return Combined(
            looks.with_samples(kept),
            values,
            raw,
            gain[kept] if gain.ndim == 2 else gain,
            unhelped,
            parameters,
        )

    def _check_losses(self, values: Complex, unhelped: Mask) -> None:
        """What is removed may have been the antenna's own. Flags the points that it doubts in `unhelped`."""
        power, before = (
            mean_power(self.traces),
            self.traces[:, self.wanted if self.wanted.size < self.band.size else slice(None)],
        )
        strong = power > power.max() / 10
        if (lost := strong & (mean_power(values) < mean_power(before) / 3)).any():
            unhelped |= lost
            self.job.warnings.append(
                f"At {lost.sum()} strong points most of the signal is removed. Unless strays are stronger than the "
                "direct wave there, the result is wrong; try a larger --half-width."
            )
        some = np.flatnonzero(strong)[:: 1 + strong.sum() // 500]
        level = [(np.abs(each[some]) ** 2).sum(axis=0) for each in (values, before)]
        change_db = np.where(level[1] > level[1].max() / 1000, decibels(level[0]) - decibels(level[1]), 0)
        if abs(change_db[worst := np.abs(change_db).argmax()]) > _SHARED_DB:
            self.job.warnings.append(
                f"The level of the whole pattern changes by up to {change_db[worst]:+.1f} dB, at "
                f"{format_frequency(self.at_hz[worst])}. If that is no echo but the antenna's own, like a sharp "
                "resonance, use gate with a larger --half-width, or apc."
            )

    def warn(self, half_width: float) -> None:
        job, frequency_hz = self.job, self.looks.frequency_hz
        reach_m = (half_width + SKIRT) * self.cell_m
        check_aliasing(job, frequency_hz[1] - frequency_hz[0], reach_m)
        job.warnings.append(
            f"Strays stay if their path is within {reach_m * 1e3:.3g} mm of the direct one, and detail finer than "
            f"{SPEED_OF_LIGHT / 2e9 / (max(half_width, 1) * self.cell_m):.3g} GHz is smoothed."
            + " So narrow a gate returns little but the band's overall trend."
            * (half_width < 1)
        )
        if (edge := np.abs(self.band[self.wanted]) > (0.25 if half_width < 1 else 0.4) + 1e-9).any():
            job.warnings.append(
                f"The correction is less exact near the band's edges{where(self.at_hz, edge)}; sweep beyond "
                "the frequencies that you need."
            )


def _wanted(job: Job) -> Index:
    wanted: Index = job.options.get("wanted", np.arange(job.looks.frequency_hz.size))
    return wanted


def gate(job: Job) -> Combined:
    sweep = _Sweep(job, _wanted(job))
    sweep.warn(half_width := sweep.half_width(NARROWEST, widen=True))
    parameters = {"half_width_m": float(f"{half_width * sweep.cell_m:.4g}")}
    return sweep.combined(*sweep.gated(half_width), sweep.unresolved(half_width), parameters)


def gabor(job: Job) -> Combined:
    sweep = _Sweep(job, _wanted(job))
    if (own := sweep.half_width(NARROWEST, widen=False)) > 1.5:
        job.warnings.append(
            f"The antenna's own response seems to need a half-width of {own * sweep.cell_m * 1e3:.3g} mm, which is "
            "more than Gabor's window passes, so this changes its pattern too; use gate."
        )
    sweep.warn(NARROWEST)
    return sweep.combined(*sweep.gated(None), sweep.unresolved(NARROWEST), {})


def matrix_pencil(job: Job) -> Combined:
    sweep = _Sweep(job, _wanted(job))
    narrowest = 0.55
    if job.hologram:  # behind it, the direct wave's paths spread over the aperture
        spread_m = job.size_m / 2 * math.tan(math.radians(abs(job.hologram.offset_angle_deg)))
        narrowest = max(narrowest, 0.8 * spread_m / sweep.cell_m)
    half_width, noise_db = sweep.half_width(narrowest, widen=True), job.options.get("noise_db")
    peak = np.abs(sweep.traces[:, sweep.looks.centre]).max()
    noise = (
        matrix_pencil_module.noise_of(sweep.traces)
        if noise_db is None
        else peak * 10 ** (-abs(noise_db) / 20)
    )
    reach = 2 * math.pi * half_width / (sweep.band.size - 1)
    values, none, crowded, gain = matrix_pencil_module.direct_wave(sweep.traces, noise, reach)
    gated, gate_gain = sweep.gated(max(half_width, NARROWEST))
    values = np.where(none[:, None], gated, values[:, sweep.wanted])
    if crowded.any():
        job.warnings.append(
            f"At {crowded.sum()} points the pencil needs all the paths that it can hold, so its fit is doubtful; "
            "raise --noise, or use gate."
        )
    sweep.warn(half_width)
    parameters = {
        "half_width_m": float(f"{half_width * sweep.cell_m:.4g}"),
        "noise_db": round(20 * math.log10(max(noise / peak, 1e-20)), 1),
    }
    gain = np.where(none[:, None], gate_gain, gain[:, None])
    return sweep.combined(values, gain, crowded | sweep.unresolved(max(half_width, NARROWEST)), parameters)


def frequency_shift(job: Job) -> Combined:
    """One pattern, at the frequency nearest their mean."""
    frequency_hz = job.looks.frequency_hz
    sweep = _Sweep(job, np.array([np.abs(frequency_hz / frequency_hz.mean() - 1 - 1e-9).argmin()]))
    count, step_hz = frequency_hz.size, float(np.diff(frequency_hz).mean())
    shortest_m = SPEED_OF_LIGHT / (count * step_hz)
    check_aliasing(job, step_hz, shortest_m)
    job.warnings.append(f"Strays stay if their path is within {shortest_m * 1e3:.3g} mm of the direct one.")
    level = np.log(np.abs(common_trace(sweep.traces)) + 1e-30)
    if (change_db := DB_PER_NEPER * np.ptp(np.polyval(np.polyfit(sweep.band, level, 2), sweep.band))) > 1:
        job.warnings.append(
            f"The antenna's level changes by {change_db:.1f} dB over the band, so the mean is not its pattern at the "
            "centre; average fewer frequencies, or use gate."
        )
    values = sweep.traces.mean(axis=1, keepdims=True)
    flagged = unturned(sweep.traces.T, sweep.band[:, None])
    return sweep.combined(values, np.array([1 / count]), flagged, {"frequencies": count})
