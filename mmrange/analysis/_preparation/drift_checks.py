"""What a drift, or what is left of it, does to a pattern's figures."""

import numpy as np

from mmrange.analysis._field import figure_keys, tolerances
from mmrange.analysis._preparation.drift import Drift, Part
from mmrange.analysis._preparation.visits import Steps
from mmrange.analysis._result import DB_PER_NEPER, Mask, Real, where
from mmrange.data._findings import EVERY_FIGURE, Finding, note, warning
from mmrange.data._wording import option

_LEVEL_DB = tolerances.LEVEL_DB / 3  # as a standard error
_SIDE_LOBE_DB = tolerances.SIDE_LOBE_DB / 3
_PHASE_DEG = (
    2.0  # which moves an axial ratio by 0.3 dB, and the centre of a 40° beam by a tenth of a wavelength
)
_DELAY_S = tolerances.DELAY_S / 2
_FINEST_RIPPLE_HZ = 2e9  # per radian of the ripple
BEAM = 0.1  # of the peak power
_LOBES = 10 ** (tolerances.LOWEST_SIDE_LOBE_DB / 10)
_SUDDEN_DB = 1.0
_SUDDEN_DEG = 10.0
_STANDS_OUT = 4.0  # times the change in any other interval
_LARGE_DB = 1.0
_CLEAR = 3.0  # standard errors
_STRETCHES = 96
OF_LEVEL = (*figure_keys.GAIN, *figure_keys.PATTERN, "*axial_ratio_db", *figure_keys.DIFFERENCE)
_OF_LOBES = ("side_lobe_*", "null_depth_db")
OF_PHASE = (*figure_keys.PHASE_CENTER, *figure_keys.POLARIZATION, *figure_keys.DIFFERENCE)
_BETWEEN_RUNS = (*figure_keys.AXIS_GAIN, "peak_realized_gain_dbi", "peak_gain_*dbi", *figure_keys.EFFICIENCY)


class DriftLeft:
    """The drift that stays in a pattern, whose points have the `power` over (point, frequency) at `time_s`.

    It is judged for a few stretches of the run, at the last point of each. Arrays are over (stretch, frequency).
    """

    def __init__(
        self, drift: Drift, removed: bool, time_s: Real, power: Real, frequency_hz: Real, less_noise: str
    ) -> None:
        self._less_noise = less_noise
        self._drift, self._removed, self._frequency_hz = drift, removed, frequency_hz
        order = np.argsort(time_s, kind="stable")
        first = np.unique(np.linspace(0, order.size, _STRETCHES, endpoint=False).astype(int))
        self._time_s = time_s[order[np.append(first[1:], order.size) - 1]]
        self._power = np.maximum.reduceat(power[order], first) / np.maximum(power.max(axis=0), 1e-300)
        self._peak_s = float(time_s[power.sum(axis=1).argmax()])
        self._in_pattern_db = DB_PER_NEPER * self._left(drift.level, self._peak_s)

    def wander_db(self) -> Real:
        """Over frequency, the rms by which the level has moved from the run's start, with its error."""
        level = self._drift.level
        rms: Real = np.sqrt(np.mean(level.at(self._time_s) ** 2 + level.error(self._time_s) ** 2, axis=0))
        return DB_PER_NEPER * rms

    def rms_db(self) -> Real:
        """Over frequency, the rms error of the points' levels against the strongest one's."""
        rms_db: Real = np.hypot(
            np.sqrt(np.mean(self._in_pattern_db**2, axis=0)), DB_PER_NEPER * self._drift.level.fit.scatter
        )
        return rms_db

    def findings(self) -> list[Finding]:
        """A warning for the level and one for the phase, if so much may be left that a figure is in doubt."""
        drift = self._drift
        findings = []
        in_beam_db = self._largest(DB_PER_NEPER * self._left(drift.level), BEAM)
        in_lobes_db = self._largest(self._in_pattern_db, _LOBES)
        if (doubt := in_beam_db > _LEVEL_DB).any():
            findings.append(self._warning(drift.level, doubt, f"{in_beam_db.max():.1f} dB", OF_LEVEL))
        if (doubt := (in_lobes_db > _SIDE_LOBE_DB) & ~doubt).any():
            size = f"{in_lobes_db[doubt].max():.1f} dB in the side lobes"
            findings.append(self._warning(drift.level, doubt, size, _OF_LOBES))
        in_beam_deg = self._largest(np.degrees(self._left(drift.phase, self._peak_s)), BEAM)
        if (doubt := in_beam_deg > _PHASE_DEG).any():
            findings.append(self._warning(drift.phase, doubt, f"{in_beam_deg.max():.0f}°", OF_PHASE))
        if (doubt := (delay_s := self._delay_s()) > _DELAY_S).any():
            size = f"{delay_s.max() * 1e12:.0f} ps of delay"
            findings.append(self._warning(drift.phase, doubt, size, figure_keys.DELAY))
        return findings

    def _left(self, part: Part, since_s: float | None = None) -> Real:
        """The rms error of each stretch, against a time or the run's start."""
        error = part.error(self._time_s, since_s)
        if self._removed:
            return error
        origin = 0 if since_s is None else part.at(np.array([since_s]))
        left: Real = np.hypot(error, part.at(self._time_s) - origin)
        return left

    def _delay_s(self) -> Real:
        """Over frequency, the error of the group delay in the beam. Only a phase that ripples gives one."""
        phase = self._drift.phase
        if self._frequency_hz.size < 2 or np.isnan(self._frequency_hz).any():
            return np.zeros(self._frequency_hz.size)
        ripple_rad = np.sqrt(phase.fit.ripple_share) * self._largest(self._left(phase), BEAM)
        step_hz = np.maximum(np.abs(np.gradient(self._frequency_hz)), _FINEST_RIPPLE_HZ)
        delay_s: Real = ripple_rad / (2 * np.pi * step_hz)
        return delay_s

    def _largest(self, values: Real, share: float) -> Real:
        """Over frequency, the largest value among the stretches that come within this share of the peak power."""
        largest: Real = np.where(self._power >= share, values, 0).max(axis=0)
        return largest

    def _warning(self, part: Part, doubt: Mask, size: str, keys: tuple[str, ...]) -> Finding:
        at = where(self._frequency_hz, doubt)
        if not part.drifts:
            message = (
                f"The visits suggest a drift of {size} or more{at}, but it is too close to their noise to be "
                f"divided out; {self._less_noise}."
            )
            return warning("drift-not-followed", message, keys)
        if not self._removed:
            message = f"A drift of about {size} is left in the data{at}; leave out {option('drift', python='False')}."
            return warning("drift-not-removed", message, keys)
        message = f"The drift is not known well enough{at}: about {size} may be left, as a standard error. "
        unseen_s = self._largest(part.unseen_s(self._time_s), BEAM)[doubt].max()
        if unseen_s > max(np.ptp(self._time_s) / 10, 60):
            message += (
                f"No reference with signal shows it for up to {unseen_s / 60:.0f} minutes after a visit or the start; "
                "let the range settle before the run."
            )
        else:
            message += "The visits are too few or too noisy for it; shorten `revisit_interval`."
        return warning("drift-not-followed", message, keys)


def check_size(level_db: Real, frequency_hz: Real) -> list[Finding]:
    """Check that the level, which has drifted by so much at each frequency, would hold between two runs."""
    size_db = np.abs(level_db)
    limit_db = _LARGE_DB if size_db.max() > _LARGE_DB else tolerances.LEVEL_DB
    if not (large := size_db > limit_db).any():
        return []
    message = (
        f"The level drifted by up to {size_db.max():.1f} dB during the run{where(frequency_hz, large)}. A gain assumes "
        "that it started where the reference's run did; a second reference run, after this one, would show that."
    )
    return [(warning if limit_db == _LARGE_DB else note)("large-drift", message, _BETWEEN_RUNS)]


def check_scatter(drift: Drift, less_noise: str) -> list[Finding]:
    """Check that the visits agree, beyond any drift and any noise that the points show too."""
    unexplained = 0.0 if drift.steps.noise_shown else drift.peak_noise
    scatter_db = DB_PER_NEPER * np.hypot(drift.level.fit.scatter, unexplained)
    if scatter_db <= _LEVEL_DB:
        return _check_blindness(drift, less_noise)
    message = (
        f"The visits scatter by {scatter_db:.2f} dB rms at the level of the peak, which is noise, or a drift too "
        f"quick for them; {less_noise}, or shorten `revisit_interval`."
    )
    return [warning("visits-scatter", message, OF_LEVEL)]


def _check_blindness(drift: Drift, less_noise: str) -> list[Finding]:
    least_db = DB_PER_NEPER * _CLEAR * drift.run_error
    if drift.level.drifts or least_db <= tolerances.LEVEL_DB:
        return []
    trend_db = DB_PER_NEPER * abs(drift.trend)
    # Few visits that differ are their own measure of the noise, and so can hardly stand clear of it.
    is_hinted = trend_db > tolerances.LEVEL_DB and abs(drift.trend) > drift.trend_error
    if is_hinted and not drift.level.fit.suspected:  # a suspected drift has a warning of its own
        message = (
            f"The visits suggest a drift of {trend_db:.1f} dB, but it is too close to their noise to be "
            f"divided out; {less_noise}."
        )
        return [warning("drift-within-noise", message, OF_LEVEL)]
    message = (
        f"The level is taken as steady, but a drift of under {min(least_db, 10):.1f} dB would be lost in the noise of "
        f"the visits; to show it, {less_noise}."
    )
    # A range whose phase drifts is known not to be steady.
    return [(warning if drift.phase.drifts else note)("drift-within-noise", message, OF_LEVEL)]


def check_visit_count(drift: Drift) -> list[Finding]:
    if drift.level.fit.enough_visits or not drift.above_noise:
        return []
    message = (
        "The visits are so few that the drift is taken as steady between them; a shorter `revisit_interval` would "
        "show whether it is."
    )
    return [note("few-visits", message, (*OF_LEVEL, *OF_PHASE))]


def check_jumps(steps: Steps) -> list[Finding]:
    """Check that level and phase never change suddenly, at most of the frequencies and by far more than the noise.

    The visits do not show when in their interval that happened, so it cannot be divided out.
    """
    weights = np.where(steps.usable, steps.power, 0)
    noise = np.sqrt(weights @ steps.likely_noise) / weights.sum(axis=1)
    change = (weights * steps.change).sum(axis=1) / weights.sum(axis=1)
    jumps_db, jumps_deg = DB_PER_NEPER * change.real, np.degrees(change.imag)
    in_level, in_phase = ((np.abs(part) > 4 * noise) & steps.unbroken for part in (change.real, change.imag))

    def jump(code: str, jumps: Real, unit: str, sudden: Mask, cause: str, keys: tuple[str, ...]) -> Finding:
        first = np.flatnonzero(sudden)[steps.time_s[sudden, 1].argmin()]
        start, end = steps.time_s[first] / 60
        message = (
            f"The {code} jumped by {jumps[first]:+.1f}{unit} between minutes {start:.0f} and {end:.0f} of the run, as "
            f"when {cause}; the points in between cannot be trusted."
        )
        return warning(f"{code}-jump", message, keys)

    if (sudden := in_level & (np.abs(jumps_db) > _SUDDEN_DB)).any():
        return [jump("level", jumps_db, " dB", sudden, "a probe loses contact", EVERY_FIGURE)]
    findings = []
    if (sudden := _standing_out(steps, jumps_db, in_level & (np.abs(jumps_db) > tolerances.LEVEL_DB))).any():
        findings.append(jump("level", jumps_db, " dB", sudden, "a probe slips", OF_LEVEL))
    if (sudden := _standing_out(steps, jumps_deg, in_phase & (np.abs(jumps_deg) > _SUDDEN_DEG))).any():
        findings.append(jump("phase", jumps_deg, "°", sudden, "a cable is knocked", OF_PHASE))
    return findings


def _standing_out(steps: Steps, change: Real, large: Mask) -> Mask:
    """Those of the `large` steps that change far more than any at another time, of which there are at least two."""
    start_s, end_s = steps.time_s.T
    length_s = end_s - start_s
    stands_out = np.zeros(change.size, bool)
    for step in np.flatnonzero(large):
        apart = (end_s <= start_s[step]) | (start_s >= end_s[step])
        others = apart & steps.unbroken & (length_s > length_s[step] / 3)
        usual = np.abs(change[others]) * np.maximum(length_s[step] / length_s[others], 1)
        stands_out[step] = usual.size >= 2 and abs(change[step]) > _STANDS_OUT * usual.max()
    return stands_out
