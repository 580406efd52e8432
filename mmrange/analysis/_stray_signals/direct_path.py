"""Where in delay the direct wave lies in each direction, and how wide a gate about it may be.

Delays are in cells of c / bandwidth, and frequencies run from -1/2 to 1/2 over the band.
"""

import numpy as np

from mmrange.analysis._result import Complex, Index, Real, mean_power
from mmrange.analysis._time_domain.separation import Separation
from mmrange.analysis._time_domain.shared_response import strong_traces

NARROWEST = 0.7
"""The half-width below which a gate rejects no more, since its window then decides."""
SKIRT = 2.2
"""How far beyond its half-width a gate still passes something."""

_WIDEST = 3.0  # flat enough about the direct wave; a wider gate passes only more noise
_MOST = 500
_WEAKEST_OWN_ECHO = 0.025  # which moves the level by 0.2 dB
_DISPERSIVE_RAD = 0.15
_RUNG_OUT = 10 ** (-50 / 20)
_QUIET = 10**-8.5
_QUIET_BESIDE_A_RESONANCE = 1e-6  # since cutting that short errs by more


def _peaks(traces: Complex, band: Real) -> Real:
    """The delay of each trace's strongest path."""
    steps = np.diff(band)
    if np.ptp(steps) > 1e-3 * steps.mean():
        some = slice(None, None, 1 + band.size // 400)
        delays = np.arange(-4 * band[some].size, 4 * band[some].size) / 8
        power = np.abs(traces[:, some] @ np.exp(2j * np.pi * np.outer(band[some], delays)))
    else:
        delays = np.fft.fftshift(np.fft.fftfreq(8 * band.size, steps.mean()))
        power = np.abs(np.fft.fftshift(np.fft.ifft(traces * np.kaiser(band.size, 4), delays.size), axes=1))
    best = power.argmax(axis=1)
    rows = np.arange(len(power))
    before, at, after = (power[rows, (best + step) % delays.size] for step in (-1, 0, 1))
    peaks: Real = delays[best] + (delays[1] - delays[0]) * (after - before) / (
        2 * (2 * at - before - after) + 1e-300
    )
    return peaks


def _overlap(traces: Complex, cycles: Real) -> float:
    """How closely the traces' power gathers about one delay, once they are advanced by so many cycles."""
    advanced = traces * np.exp(2j * np.pi * cycles) * np.kaiser(traces.shape[1], 3)
    profile = (np.abs(np.fft.ifft(advanced, 2 * traces.shape[1])) ** 2).sum(axis=0)
    return float((profile**2).sum())


def common_trace(traces: Complex) -> Complex:
    """What the strong directions share, at unit rms. Strays, whose delay changes with direction, are weakened in it."""
    chosen = traces[strong_traces(traces)[0]]
    common: Complex = (chosen @ chosen[0].conj()).conj() @ chosen
    return common / float(np.sqrt(np.mean(np.abs(common) ** 2)))


def direct_phase(traces: Complex, rays: Real, mounting: Index, band: Real) -> Real:
    """The direct wave's phase.

    Over (sample, frequency): that of each mounting's delay, of an antenna off the origin, and of dispersion.
    """
    strong, power = strong_traces(traces)
    lags = _peaks(traces[strong] * traces[strong[0]].conj(), band)
    delays = np.zeros(len(traces))
    if strong.size >= 6:
        terms = np.column_stack([rays, mounting[:, None] == np.unique(mounting[strong])])
        delays += np.median(lags)
        # Each round pays less heed to directions in which a stray was found instead.
        for width in (1e3, 8, 4, 2, 1, 0.5, 0.5):
            weights = power / (1 + ((lags - delays[strong]) / width) ** 4)
            terms -= np.average(terms[strong], axis=0, weights=weights)
            # Held back towards no offset, since a narrow beam says little about one along the axis.
            scatter = min(np.average((lags - delays[strong]) ** 2, weights=weights), 0.05)
            matrix = terms[strong].T * weights @ terms[strong] + (scatter + 1e-9) * np.eye(terms.shape[1])
            mean = np.average(lags, weights=weights)
            delays = mean + terms @ np.linalg.solve(matrix, terms[strong].T * weights @ (lags - mean))
        # Traces that are strong at different frequencies, like a leaky wave's, show no lag against each other.
        if _overlap(traces[strong], np.outer(delays[strong], band)) < 0.95 * _overlap(
            traces[strong], 0 * band
        ):
            delays[:] = 0
    common = common_trace(traces[strong] * np.exp(2j * np.pi * np.outer(delays[strong], band)))
    delay = float(_peaks(common[None], band)[0])
    phase: Real = -2 * np.pi * np.outer(delays + delay, band)
    if band.size >= 16:
        left = np.unwrap(np.angle(common * np.exp(2j * np.pi * delay * band)))
        size = np.abs(common)
        line, curve = (np.polyval(np.polyfit(band, left, degree, w=size), band) for degree in (1, 6))
        bend, misfit = (
            np.sqrt(np.average(each**2, weights=size**2)) for each in (curve - line, left - curve)
        )
        if bend > max(_DISPERSIVE_RAD, 2 * misfit):
            cycles = -phase[strong] / (2 * np.pi)
            if _overlap(traces[strong], cycles - curve / (2 * np.pi)) > _overlap(traces[strong], cycles):
                phase += curve
    return phase


def weights(band: Real, wanted: Real, half_width: float | None) -> Real:
    """The weights with which a gate forms each wanted frequency from the sweep.

    Over (wanted, frequency): a gate, or with no half-width Gabor's Gaussian, as one weighted mean for each.

    Off the band's centre the weights are lopsided, and would pull the result towards the centre's. So a multiple of
    the window is added that gives them the same first moments as there: a smooth trend then passes alike everywhere.
    """
    window = np.kaiser(band.size, 6)
    apart = band - np.append(wanted, 0)[:, None]
    kernel = np.exp(-18 * apart**2) if half_width is None else window * np.sinc(2 * half_width * apart)
    total = kernel.sum(axis=1, keepdims=True)
    kernel /= np.maximum(total, 0.1 * total[-1])
    powers = np.vander(band, 3, increasing=True)
    goal = np.column_stack([1 + 0 * wanted, wanted, wanted**2 + kernel[-1] @ band**2])
    lacking = np.linalg.solve(powers.T * window @ powers, (goal - kernel[:-1] @ powers).T)
    balanced: Real = kernel[:-1] + (powers @ lacking).T * window
    return balanced


def own_half_width(traces: Complex, band: Real) -> float:
    """The half-width for the response that all directions share, like a resonance. Zero if any gate holds it."""
    common = common_trace(traces)
    wanted = np.linspace(-0.4, 0.4, 33)
    widest = min(10, band.size / 4)
    whole = weights(band, wanted, widest) @ common
    for half_width in (NARROWEST, 1, 1.5, 2, 3, 4.5, 7):
        if (
            half_width >= widest
            or np.mean(np.abs(weights(band, wanted, half_width) @ common - whole) ** 2) < 0.01
        ):
            break
    return 0.0 if half_width == NARROWEST else 1.5 * half_width


def clear_half_width(traces: Complex, band: Real, resonant: bool) -> float:
    """How far about the direct wave the impulse responses are quiet, up to what holds the antenna's own ringing."""
    some = traces[:: 1 + len(traces) // (2 * _MOST)]
    window = np.kaiser(band.size, 8)
    common = common_trace(traces)
    smooth = np.vander(band, 4)
    model = smooth * common[:, None]
    left = some - np.linalg.lstsq(model * window[:, None], (some * window).T)[0].T @ model.T
    profile = np.mean(
        np.abs(np.fft.ifft(left * window / window.sum(), 8 * band.size, norm="forward")) ** 2, axis=0
    )
    above_floor = profile > max(
        (_QUIET_BESIDE_A_RESONANCE if resonant else _QUIET) * mean_power(traces).max(),
        4 * np.quantile(profile, 0.25),
    )
    delays = np.abs(np.fft.fftfreq(profile.size, band[1] - band[0]))
    own = np.abs(np.fft.ifft(common * window, profile.size))
    ringing = delays[np.argmax(own[: own.size // 2] < _RUNG_OUT * own.max())]
    return float(delays[above_floor].min(initial=max(_WIDEST, 2 * ringing - 2.5) + 0.5) - 0.5)


def may_be_within_antenna(
    traces: Complex, separation: Separation, cell_m: float, radius_m: float | None
) -> bool:
    """Whether the echoes that were set apart may be the antenna's own, like those within a lens.

    Such an echo has one delay in all directions. Its path is shorter than the radius, and is not that of the echo
    between antenna and receiver.
    """
    if not (radius_m and separation.first_echo_cells):
        return True
    strong = strong_traces(traces)[0]
    size = 4 * traces.shape[1]
    direct = separation.ideal[strong]
    # A trace against its own direct wave, so that what all directions share adds up over them.
    products = (traces[strong] - direct) * direct.conj()
    shared = np.abs(np.fft.ifft(products.sum(axis=0) * np.kaiser(traces.shape[1], 4), size, norm="forward"))
    period_m = (traces.shape[1] - 1) * cell_m
    path_m = np.arange(size) * period_m / size
    from_receivers_m = np.abs((path_m - 2 * radius_m + period_m / 2) % period_m - period_m / 2)
    possible = (np.minimum(path_m, period_m - path_m) < radius_m) & (from_receivers_m > SKIRT * cell_m)
    level = (np.abs(direct) ** 2).sum(axis=0) @ np.kaiser(traces.shape[1], 4)
    return bool(shared[possible].max(initial=0) > _WEAKEST_OWN_ECHO * level)
