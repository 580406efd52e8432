"""How far a group delay may be off: by the frequency step, the noise, an echo or the gate."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from mmrange.analysis._field import figure_keys, tolerances
from mmrange.analysis._result import Complex, Mask, Real, where
from mmrange.analysis._time_domain.gate import edge_hz, gate_shape, time_gate
from mmrange.analysis._time_domain.gate_checks import edge_zone, gate_limits
from mmrange.analysis._time_domain.separation import Separation, held_back
from mmrange.analysis._time_domain.shared_response import strong_traces
from mmrange.data._blocks import stacked, stacked_each
from mmrange.data._findings import Finding, note, warning
from mmrange.data._units import format_frequency
from mmrange.data._wording import command, option

DELAYS = (*figure_keys.DELAY, "delay_spread_s")
_SHARE = 0.8  # of the tolerance, for an error that is estimated and no bound
_AT_EDGES = 1.3  # There, the response against which a gate is held is less exact too.
_ENOUGH = 0.9  # of the tolerance, for a gate that is tried on only a few directions
_PEAKED = 1.6  # A resonance's delay is more peaked than the cubic through four of its samples.
_SIGMAS = 3.7  # which one delay in 5000 exceeds
_MARGINAL = 0.7  # of the tolerance
_ONE_SIDED = 1.7  # the most by which a parabola through three samples overstates a ripple's slope
_ENDS = [0, -1]
_FEW = 0.25  # of the frequencies


class Judge:
    """Judges the errors of the delays over (direction, frequency), one cause at a time.

    An error in the beam gets a warning. One that only weak directions have leaves those without a delay.
    """

    def __init__(
        self, traces: Complex, delay_s: Real, frequency_hz: Real, shown: int, relative: bool
    ) -> None:
        self.frequency_hz = frequency_hz
        self.shown = shown
        self._delay_s = delay_s
        size_s = np.abs(delay_s)
        if relative:  # the cables' delay must not widen the tolerance
            size_s = np.minimum(size_s, np.abs(delay_s - np.median(delay_s[shown])))
        self.tolerance_s: Real = np.maximum(tolerances.DELAY_S, tolerances.DELAY_SHARE * size_s)
        level = np.abs(traces)
        self.in_beam: Mask = ndimage.minimum_filter1d(level >= 0.3 * level.max(axis=0), 7, axis=1)
        """Within 10 dB of the peak, here and at the frequencies from which an error is estimated."""
        self.at_margins: Mask = ~self.in_beam | np.isin(frequency_hz, frequency_hz[_ENDS])
        """Beside the beam and at the sweep's ends, where an estimate of an error is itself less sure."""
        self._strongest = level.argmax(axis=0), np.arange(frequency_hz.size)
        self.unsure = np.zeros(traces.shape, bool)
        self.findings: list[Finding] = []

    def fails(self, error_s: Real) -> bool:
        return bool(((error_s > self.tolerance_s) & self.in_beam).any())

    def judge_noise(self, error_s: Real, remedy: str) -> None:
        """Noise spoils each delay on its own, so while the peak has one nearly everywhere, the rest are withheld."""
        # Of thousands of delays, a few exceed the bound. Such a one stands out from its neighbours.
        margin_s = _MARGINAL * self.tolerance_s
        marginal = (error_s > margin_s) & (error_s <= self.tolerance_s)
        if marginal.any():
            is_apart = stacked(lambda rows: _stands_out(self._delay_s[rows], margin_s[rows]), *margin_s.shape)
            self.unsure |= marginal & is_apart
        beyond = error_s > self.tolerance_s
        if beyond[self._strongest].mean() > _FEW or not self.fails(error_s):
            self.judge(error_s, "noisy-delay", "Noise", remedy)
            return
        self.unsure |= beyond
        at = where(self.frequency_hz, np.asarray((beyond & self.in_beam).any(axis=0)))
        message = f"Noise leaves some directions of the beam without a delay{at}; {remedy}."
        self.findings.append(note("noisy-delay", message, DELAYS))

    def withhold_ends(self, unresolved_s: Real, noise_s: Real, bend_left_s: Real) -> None:
        """At the sweep's ends all errors are largest. Give no delay there if they may exceed the tolerance together."""
        unresolved_s, noise_s, bend_left_s, tolerance_s = (
            each[:, _ENDS] for each in (unresolved_s, noise_s, bend_left_s, self.tolerance_s)
        )
        each_within = np.maximum(unresolved_s, noise_s) <= tolerance_s
        together_beyond = unresolved_s + noise_s + bend_left_s > _SHARE * tolerance_s
        self.unsure[:, _ENDS] |= each_within & together_beyond

    def withhold_marginal_ends(self, error_s: Real) -> None:
        self.unsure[:, _ENDS] |= (error_s > _MARGINAL * self.tolerance_s)[:, _ENDS]

    def judge(self, error_s: Real, code: str, cause: str, remedy: str) -> None:
        """Judge one error. `cause` is the subject of a sentence, and `remedy` follows it."""
        beyond = error_s > self.tolerance_s
        if not self.fails(error_s):
            self.unsure |= self.at_margins & (error_s > _MARGINAL * self.tolerance_s)
            return
        in_beam = beyond & self.in_beam
        message = (
            f"{cause} may put the delay off by {error_s[in_beam].max() * 1e12:.3g} ps"
            f"{where(self.frequency_hz, np.asarray(in_beam.any(axis=0)))}; {remedy}."
        )
        on_axis = ("axis_delay_s", "ungated_delay_s")
        near_on_axis = (error_s > _MARGINAL * self.tolerance_s)[self.shown].any()
        keys = [key for key in DELAYS if key not in on_axis or near_on_axis]
        self.findings.append(warning(code, message, keys))


def _stands_out(delay_s: Real, margin_s: Real) -> Mask:
    """Where a delay is more than the margin from the median of the seven about it, and so from four to one side."""
    neighbours_s = sliding_window_view(np.pad(delay_s, ((0, 0), (3, 3)), mode="reflect"), 7, axis=1)
    above, below = np.zeros((2, *delay_s.shape), np.int8)
    for place in range(7):
        apart_s = delay_s - neighbours_s[..., place]
        above += apart_s > margin_s
        below += apart_s < -margin_s
    stands_out: Mask = np.maximum(above, below) >= 4
    return stands_out


class Differences(NamedTuple):
    """What is known of delays from central differences, over (direction, frequency)."""

    at_ends_s: Real
    """What must be added at the sweep's ends, where a difference is one-sided."""
    unresolved_s: Real
    noise_s: Real
    """A bound, like `unresolved_s`."""
    bend_left_s: Real
    """What is not added at the ends, because it may be noise."""


def differences(traces: Complex, bulk_s: float, phase_noise: Real, judge: Judge) -> Differences:
    """The errors of differencing the phase, from its higher differences and its rms noise in radians."""
    peak = np.abs(traces).max(axis=0)

    def of_block(rows: slice) -> Differences:
        own = judge.in_beam[rows], judge.tolerance_s[rows]
        return _differences(traces[rows], judge.frequency_hz, bulk_s, phase_noise[rows], peak, *own)

    return Differences(*stacked_each(of_block, *traces.shape))


def _differences(
    traces: Complex,
    frequency_hz: Real,
    bulk_s: float,
    phase_noise: Real,
    peak: Real,
    in_beam: Mask,
    tolerance_s: Real,
) -> Differences:
    """Those of some directions. `peak` is the largest amplitude of all directions, at each frequency."""
    steps_hz = np.diff(frequency_hz)
    at_ends_s, unresolved_s, bend_left_s = np.zeros((3, *traces.shape))
    before_hz, after_hz = steps_hz[:-1], steps_hz[1:]
    both_hz = before_hz + after_hz
    weights = after_hz / before_hz / both_hz, before_hz / after_hz / both_hz
    gain = np.sqrt(weights[0] ** 2 + weights[1] ** 2 + (weights[0] - weights[1]) ** 2)
    gain = np.concatenate([math.sqrt(2) / steps_hz[:1], gain, math.sqrt(2) / steps_hz[-1:]])
    noise_s = _SIGMAS * ndimage.maximum_filter1d(phase_noise, 3, axis=1) * gain / (2 * math.pi)
    if frequency_hz.size < 3:
        return Differences(at_ends_s, unresolved_s, noise_s, bend_left_s)

    turns = traces[:, 1:] * traces[:, :-1].conj() * np.exp(2j * math.pi * steps_hz * bulk_s)
    nepers = np.diff(np.log(np.abs(traces) + 1e-100))
    bends, unresolved_s = _higher_differences(-np.angle(turns), frequency_hz)
    # Beside a null the level bends as sharply as the phase may, between the samples or just beyond them.
    _, by_level_s = _higher_differences(nepers, frequency_hz)
    # At the ends the phase is extrapolated, and a resonance there shows as much in the peak's level.
    of_peak = np.diff(np.log(peak + 1e-100))
    by_peak_s = np.minimum(by_level_s, _higher_differences(of_peak[None], frequency_hz)[1])
    at_ends = np.isin(frequency_hz, frequency_hz[_ENDS])
    unresolved_s = np.sqrt(unresolved_s**2 + np.where(in_beam, by_peak_s * at_ends, by_level_s) ** 2)
    # In the beam, what the noise explains is left to its own warning.
    unresolved_s -= np.where(in_beam, noise_s, 0)
    # A level that halves in one step is not resolved, whatever the phase seems to do.
    # In the beam only the peak's counts, since a beam that scans has steep skirts.
    steep = np.abs(np.where(in_beam[:, 1:] | in_beam[:, :-1], of_peak, nepers))
    steep_s = np.where(steep > math.log(2), steep / (2 * math.pi * steps_hz), 0)
    steep_s = np.pad(steep_s, ((0, 0), (1, 1)))
    unresolved_s = np.maximum(unresolved_s, np.maximum(steep_s[:, 1:], steep_s[:, :-1]))

    stands_clear = np.abs(bends) > np.maximum(tolerance_s[:, _ENDS] / 4, 1.5 * noise_s[:, _ENDS])
    at_ends_s[:, _ENDS] = bends * stands_clear
    bend_left_s[:, _ENDS] = np.abs(bends) * ~stands_clear
    noise_s[:, _ENDS] *= np.where(stands_clear, 1.8, 1)
    return Differences(at_ends_s, unresolved_s, noise_s, bend_left_s)


def _higher_differences(steps_rad: Real, frequency_hz: Real) -> tuple[Real, Real]:
    """What a parabola adds to the slope at either end, and the error of a parabola's slope everywhere, as delays."""
    steps_hz = np.diff(frequency_hz)
    both_hz = steps_hz[:-1] + steps_hz[1:]
    second = np.diff(steps_rad / (2 * math.pi * steps_hz)) / both_hz
    bends_s = second[:, _ENDS] * steps_hz[_ENDS] * (-1, 1)
    error_s = np.empty((len(steps_rad), frequency_hz.size))
    if frequency_hz.size == 3:  # nothing shows whether the bend goes on evenly
        error_s[:] = np.abs(bends_s).max(axis=1, keepdims=True)
        return bends_s, error_s
    third = _PEAKED * np.abs(np.diff(second) / (frequency_hz[3:] - frequency_hz[:-3]))
    either = np.pad(third, ((0, 0), (1, 1)), mode="edge")
    error_s[:, 1:-1] = np.maximum(either[:, 1:], either[:, :-1]) * steps_hz[:-1] * steps_hz[1:]
    error_s[:, _ENDS] = third[:, _ENDS] * steps_hz[_ENDS] * both_hz[_ENDS]
    return bends_s, error_s


def noise_from_phase(traces: Complex, frequency_hz: Real, bulk_s: float) -> float:
    """The rms noise from the phase's third differences, for a sweep that shows no floor over delay."""
    strong = traces[strong_traces(traces)[0]] * np.exp(2j * math.pi * frequency_hz * bulk_s)
    if frequency_hz.size < 6 or len(strong) * (frequency_hz.size - 3) < 13:
        return 0.0
    runs_hz = sliding_window_view(frequency_hz, 4)
    apart = (runs_hz[:, :, None] - runs_hz[:, None]) / np.ptp(frequency_hz) + np.eye(4)
    weights = 1 / apart.prod(axis=2)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    third = (sliding_window_view(np.unwrap(np.angle(strong)), 4, axis=1) * weights).sum(axis=2)
    # A quarter of a normal distribution lies within 0.32 deviations. The phase has half the noise's power.
    noise = float(np.quantile(np.abs(third * strong[:, 1:-2]), 0.25)) / 0.32 * math.sqrt(2)
    # A beam that scans has a rough phase too. But noise differs in every direction, and so fills the matrix's rank.
    some = traces[:: 1 + len(traces) // 200]
    if len(some) < 1.5 * frequency_hz.size:
        return noise
    least_of_unit_noise = math.sqrt(len(some)) - math.sqrt(frequency_hz.size)
    return min(noise, 2 * float(np.linalg.svd(some, compute_uv=False)[-1]) / least_of_unit_noise)


def gated_noise_s(phase_noise: Real, frequency_hz: Real, gate_s: float) -> Real:
    """The bound on a gated delay's noise. The window's rms length is 0.15 of its full one."""
    kept = math.sqrt(0.4 * gate_s * (frequency_hz[1] - frequency_hz[0]))
    noise_s: Real = _SIGMAS * phase_noise * kept * 0.15 * gate_s * (1 + edge_zone(gate_s, frequency_hz))
    return noise_s


class _Trial(NamedTuple):
    """A gate's largest error in the beam, in tolerances."""

    gate_s: float
    excess: float
    inner_excess: float
    """Outside its edge zone."""


class EchoCheck:
    """The delay's error from echoes and from a gate, against the antenna's response as `separation` has it."""

    def __init__(self, ungated: Complex, separation: Separation, center_s: float, judge: Judge) -> None:
        self._ungated = ungated
        self._separation = separation
        self._center_s = center_s
        self._judge = judge
        self._frequency_hz = judge.frequency_hz
        self._step_hz = float(np.diff(judge.frequency_hz).mean())
        self._cell_s = 1 / float(np.ptp(judge.frequency_hz))
        # Other gates are tried on a few directions: that which is shown, and some of the beam's.
        in_beam = np.flatnonzero(judge.in_beam.any(axis=1))
        self._few = np.unique(np.append(in_beam[:: 1 + in_beam.size // 30], judge.shown))

    def without_gate(self) -> None:
        if not self._separation.has_strays:
            return
        error_s = self._error_s(None, slice(None))
        remedy = self._remedy() if self._judge.fails(error_s) else ""
        self._judge.judge(error_s, "echo-in-delay", "An echo", remedy)

    def with_gate(self, gate_s: float, gated: Complex) -> None:
        judge = self._judge
        error_s = self._error_s(gate_s, slice(None), gated)
        edge = edge_zone(gate_s, self._frequency_hz)
        at_edge_only = self._separation.has_strays and not judge.fails(error_s * ~edge) and not edge.all()
        if not judge.fails(error_s):
            message = f"{gate_limits(gate_s)}, flagged as `band_edge`, it is less exact."
            judge.findings.append(note("gate-band-edge", message, DELAYS))
            if self._separation.has_strays:
                judge.unsure |= edge & judge.at_margins
        if at_edge_only:
            remedy = f"sweep {2e-9 / gate_s:.3g} GHz beyond the frequencies that you need"
            judge.judge(error_s, "gate-band-edge", "Near the band's edges the gate lacks data, which", remedy)
            return
        cause = "The gate cuts the antenna's own response"
        if self._separation.has_strays:
            cause += " or passes an echo"
        remedy = self._remedy() if judge.fails(error_s) else ""
        judge.judge(error_s, "gate-cuts-response", f"{cause}, which", remedy)

    def _error_s(self, gate_s: float | None, rows: np.ndarray | slice, gated: Complex | None = None) -> Real:
        found = self._separation
        doubt = np.broadcast_to(found.doubt, found.ideal.shape)[rows]
        found = found._replace(ideal=found.ideal[rows], doubt=doubt)
        result, truth = self._ungated[rows], found.ideal
        near_s = found.near_cells * self._cell_s
        if gate_s is not None:
            result = self._gated(result, gate_s) if gated is None else gated
            alone = self._gated(truth, gate_s) if found.first_echo_cells else result
            truth, _ = held_back(alone, found._replace(doubt=0 * doubt), slack=0.001)
            near_s *= float(gate_shape(np.array(near_s), gate_s))
        apart_s = stacked(lambda block: self._delay_apart_s(result[block], truth[block]), *truth.shape)
        if gate_s is not None:
            # Where a beam passes within a few steps, the gate's error may show in the level alone.
            nepers = np.log(np.abs(result) + 1e-100) - np.log(np.abs(truth) + 1e-100)
            by_level_s = np.abs(np.gradient(nepers, 2 * math.pi * self._step_hz, axis=1))
            apart_s = np.hypot(apart_s, by_level_s * ~self._judge.in_beam[rows])
            apart_s *= np.where(edge_zone(gate_s, self._frequency_hz), _AT_EDGES, 1)
        left_s = found.near * near_s
        # An echo that could not be set apart is in both.
        in_both_s = doubt * found.first_echo_cells * self._cell_s
        if gate_s is None:
            left_s = left_s + in_both_s
            # The one-sided difference at either end magnifies an echo that turns far in one step.
            turn = 2 * math.pi * near_s * self._step_hz
            left_s[:, _ENDS] *= min(1 + turn**2 / 3, _ONE_SIDED)
        else:  # The gate removes it, except near the band's edges, where that matters beside the beam.
            left_s = left_s + in_both_s * (edge_zone(gate_s, self._frequency_hz) & ~self._judge.in_beam[rows])
        error_s: Real = apart_s / _SHARE + left_s / (np.abs(truth) + 1e-100)
        return error_s

    def _delay_apart_s(self, traces: Complex, others: Complex) -> Real:
        ratio = traces * others.conj()
        phase = np.pad(np.cumsum(np.angle(ratio[:, 1:] * ratio[:, :-1].conj()), axis=1), ((0, 0), (1, 0)))
        apart_s: Real = np.abs(np.gradient(phase, 2 * math.pi * self._step_hz, axis=1))
        return apart_s

    def _gated(self, traces: Complex, gate_s: float) -> Complex:
        return time_gate(traces, self._step_hz, gate_s, self._center_s).traces

    def _try(self, gate_s: float) -> _Trial:
        judge, few = self._judge, self._few
        excess = (self._error_s(gate_s, few) / judge.tolerance_s[few]).max(
            axis=0, where=judge.in_beam[few], initial=0
        )
        inner = ~edge_zone(gate_s, self._frequency_hz)
        return _Trial(gate_s, excess.max(), excess[inner].max() if inner.mean() > 0.6 else math.inf)

    def _remedy(self) -> str:
        """What would do instead, found by trying gates of other lengths."""
        period_s = 1 / self._step_hz
        lengths_s = np.geomspace(min(8 * self._cell_s, 0.5 * period_s), 0.94 * period_s, 14)
        trials = [self._try(float(f"{length_s:.2g}")) for length_s in lengths_s]
        best = min(trials, key=lambda trial: trial.excess)
        best_inside = min(trials, key=lambda trial: trial.inner_excess)
        would_do = ""
        if best.excess < _ENOUGH:
            would_do = f"{_gate_of(best.gate_s)} would do"
        elif best_inside.inner_excess < _ENOUGH:
            edge_ghz = edge_hz(best_inside.gate_s) / 1e9
            would_do = f"{_gate_of(best_inside.gate_s)} would do, except within {edge_ghz:.2g} GHz of the band's edges"
        if self._separation.has_strays:
            if self._separation.near_cells and not would_do:
                return "it is too near the direct path for a gate, so cover the scatterer, or sweep wider and finer"
            correction = command("correct", "gate")
            return (
                would_do or f"no gate would do, so leave it out and first remove the echoes with {correction}"
            )
        if not would_do and math.isfinite(trials[-1].inner_excess):
            # The taper's error falls with the square of its length, once that holds the response.
            needed_s = float(f"{1.5 * trials[-1].gate_s * max(trials[-1].inner_excess, 1) ** 0.7:.2g}")
            step = format_frequency(float(f"{0.5 / needed_s:.1g}"))
            would_do = (
                f"{_gate_of(needed_s)} would do away from the band's edges, on a sweep in steps of {step}"
            )
        return f"no echo is seen, so leave out {option('gate_s')}" + (would_do and f", or {would_do}")


def _gate_of(length_s: float) -> str:
    return option("gate_s", f'"{length_s * 1e12:.0f} ps"', f"{length_s * 1e12:.0f}e-12")
