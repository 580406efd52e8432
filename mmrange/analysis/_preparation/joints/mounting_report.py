"""What joining the mountings has done and found: its steps, its figures and its findings."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mmrange.analysis._field import figure_keys
from mmrange.analysis._preparation.factors import size_in_words
from mmrange.analysis._preparation.joints.consequences import Consequences, Keys
from mmrange.analysis._preparation.joints.joint_fit import Angle
from mmrange.analysis._preparation.joints.level_step import USUAL_STEP, LevelStep
from mmrange.analysis._preparation.joints.passes import Points
from mmrange.analysis._result import (
    DB_PER_NEPER,
    Complex,
    Mask,
    Real,
    decibels,
    figure,
    finite_power,
    highest_power,
    where,
)
from mmrange.data._findings import Finding, note, warning
from mmrange.data._history import PreparationStep, StepCode, add_findings, add_steps

_LARGE_DB = 3.0
_FAINTEST_DB = -120.0  # below it, a mismatch is only the rounding of exact data
_HARMLESS = 0.01  # nepers or radians
_UNSEEN_DEG = 1.0
"""The angle error that is allowed for where the data shows none."""
_BY_TOLERANCE = 0.5
"""A doubt names a figure at half its tolerance. Scaled by this, it does so at the whole."""
_MIXED = 0.1  # of the power; with less in one polarisation, the axial ratio is above 9 dB
_STEP_OF_A_SWITCH = 0.35 + np.pi * 1j  # nepers and radians: 3 dB, and any phase
_DARK_DB = -10.0
_BELOW_ANY_NOISE_DB = (
    -80.0
)  # against the peak; a pole that reads lower is a null, which less noise does not light
_LESS_NOISE = "narrow the IF bandwidth"
_BALANCE = "Polarisation balance"
_FOR_BALANCE = "whole rings of both polarisations from θ = 0 up would settle it, if the first have signal"
FOR_ZERO = "One cut through the beam, measured finely from -θ to +θ at both φ and φ + 180°, would show it."
_FOR_STITCHING = "let the regions share two or more rings where the pattern has signal"


class Correction(NamedTuple):
    """Bringing the points of one hook offset back to their nominal θ."""

    is_done: bool
    offset_deg: float
    bias: Real
    """Over (point, frequency), the variance of the error that it leaves."""


class _Judged(NamedTuple):
    """What a finding needs of the prepared measurement."""

    pattern: Consequences
    points: Points
    power: Real
    """Of each point."""

    def of(self, hook: float | None, polarization: str = "") -> Mask:
        """The points of one hook offset, or of all, and of one polarisation, or of both."""
        own = self.points.usable if hook is None else self.points.hook_deg == hook
        return own & (self.points.is_phi == (polarization == "phi")) if polarization else own


def _doubt_deg(angle: Angle, is_corrected: bool) -> float:
    """How far an angle may still be off."""
    if is_corrected:
        return 2 * angle.error_deg
    doubt_deg = abs(angle.value_deg) + 2 * angle.error_deg
    return doubt_deg if angle.is_suspect else min(doubt_deg, _UNSEEN_DEG)


def _in_words(angle: Angle) -> str:
    return f"{angle.value_deg:+z.2f}° ± {max(angle.error_deg, 0.01):.2f}°"


class MountingReport:
    """The findings are judged last, by the pattern as it is then."""

    def __init__(self, measurement: xr.Dataset) -> None:
        self._measurement = measurement
        self._frequency_hz = measurement["frequency_hz"].values
        self._peak_db = decibels(highest_power(measurement["s21"].values))
        self._steps: list[PreparationStep] = []
        self._figures: dict[str, Any] = {}
        self._findings: list[Finding] = []
        self._checks: list[Callable[[_Judged], None]] = []

    def result(self, s21: Complex, points: Points | None = None) -> xr.Dataset:
        if self._checks and points and any(s21[point].any() for point in np.flatnonzero(points.usable)):
            judged = _Judged(Consequences(points, s21), points, finite_power(s21))
            for check in self._checks:
                check(judged)
        result = self._measurement.assign(s21=self._measurement["s21"].copy(data=s21), **self._figures)
        result.encoding = self._measurement.encoding
        return add_findings(add_steps(result, self._steps), self._findings)

    def left_alone(self, code: StepCode, message: str) -> None:
        self._steps.append(PreparationStep(code, False, message))

    def _add(self, code: str, message: str, keys: Keys, *, on_evidence: bool = True) -> None:
        """A finding, if it concerns any figure. Without evidence of an error, it is a note."""
        if keys:
            self._findings.append(
                (warning if on_evidence else note)(code, message, list(dict.fromkeys(keys)))
            )

    # Level steps

    def stitched(self, hook: float, steps: Mapping[str, LevelStep], angle: Angle) -> None:
        label = f"Stitching, hook at {hook:g}°"
        for name, step in steps.items():
            key = f"stitch_{figure_keys.angle_in_key(hook)}" + (f"_{name}" if name else "")
            self._record(step, "stitch", label + (f", {name} polarisation" if name else ""), key)
        has_changed = angle.is_suspect or any(step.is_suspect for step in steps.values())

        def check(judged: _Judged) -> None:
            doubts = {name: step.doubt for name, step in steps.items()}
            keys = _of_doubts(judged, hook, doubts)
            if has_changed and not angle.is_suspect:
                keys += judged.pattern.of_hook(judged.of(hook), _doubt_deg(angle, is_corrected=False))
            cause = self._cause(list(steps.values()), has_changed, "stitched", "the hook's angle", "overlap")
            self._add("not-stitched", f"{label}{cause}; {_FOR_STITCHING}.", keys, on_evidence=has_changed)
            if not has_changed:
                self._check_dark_overlap(judged, hook, {name: step.hidden for name, step in steps.items()})
            for name, step in steps.items():
                self._check_mismatch(judged, judged.of(hook, name), step, label, "overlap")

        if has_changed or any(_may_matter(step) for step in steps.values()):
            self._checks.append(check)

    def not_stitched(self, hook: float, *, is_dark: bool) -> None:
        """An overlap that `is_dark` was measured, and holds only noise."""
        self.left_alone("stitch", f"Stitching, hook at {hook:g}°: not possible.")
        message = (
            f"The points with the hook at {hook:g}° share no direction with signal with the others, so they are "
            f"taken to have the same level, phase and angle; {_FOR_STITCHING}."
        )

        def check(judged: _Judged) -> None:
            usual = {"": np.full(self._frequency_hz.size, USUAL_STEP)}
            keys = _of_doubts(judged, hook, usual)
            keys += judged.pattern.of_hook(judged.of(hook), _UNSEEN_DEG)
            self._add("not-stitched", message, keys, on_evidence=False)
            if is_dark:
                self._check_dark_overlap(judged, hook, usual)

        self._checks.append(check)

    def balanced(self, step: LevelStep, only_turns: bool) -> None:
        self._record(step, "balance", _BALANCE, "balance")

        def check(judged: _Judged) -> None:
            keys = _of_imbalance(judged, step.doubt)
            if angle_deg := step.implied_angle_deg:
                keys += judged.pattern.of_zero(min(angle_deg, 2 * _UNSEEN_DEG), only_turns=only_turns)
            cause = self._cause(
                [step], step.is_suspect, "balanced", "the elevation's zero", "signal at the pole"
            )
            self._add(
                "not-balanced", f"{_BALANCE}{cause}; {_FOR_BALANCE}.", keys, on_evidence=step.is_suspect
            )
            if not step.is_suspect:
                self._check_dark_pole(judged, step.hidden)
            self._check_mismatch(judged, judged.of(None), step, _BALANCE, "field at the pole")

        if _may_matter(step):
            self._checks.append(check)

    def not_balanced(self, *, is_dark: bool) -> None:
        """A pole that `is_dark` was measured in enough planes, and holds only noise."""
        self.left_alone("balance", f"{_BALANCE}: not possible.")
        message = (
            "The two polarisations are not balanced, so turning the receiver is taken to change neither level nor "
            f"phase; {_FOR_BALANCE}."
        )

        def check(judged: _Judged) -> None:
            if (judged.points.theta_deg % 180).any():
                usual = np.full(self._peak_db.size, USUAL_STEP)
                keys = [*figure_keys.POLARIZATION, *_of_imbalance(judged, usual)]
                self._add("not-balanced", message, keys, on_evidence=False)
                if is_dark:
                    self._check_dark_pole(judged, usual)

        self._checks.append(check)

    def switch_not_balanced(self, *, has_phase: bool) -> None:
        """Unlike a receiver that is turned, a switch's two paths have no reason to be alike."""
        self.left_alone("balance", f"{_BALANCE}: not possible.")
        message = (
            "The switch's two paths are taken to be alike, since their difference cannot be found from this pattern; "
            "state it as `polarization.balance` before measuring."
        )
        if has_phase:
            message += f" Or {_FOR_BALANCE}."

        def check(judged: _Judged) -> None:
            doubt = np.full(self._peak_db.size, _STEP_OF_A_SWITCH)
            self._add("switch-not-balanced", message, _of_imbalance(judged, doubt))

        self._checks.append(check)

    def turned(self, switch_balance: str | None) -> None:
        """The receiver's two polarisations never saw the same component, so the pattern cannot show their balance."""
        outcome = (
            "as the range file states it" if switch_balance == "stated" else "not possible on this range"
        )
        self.left_alone("balance", f"{_BALANCE}: {outcome}.")
        if switch_balance:  # if it is unknown, reading the run has warned of that
            return
        message = (
            "Turning the receiver by hand is taken to change neither level nor phase, since this positioner never "
            "shows its two polarisations the same field; a motor, or a switch with a stated balance, would settle it."
        )

        def check(judged: _Judged) -> None:
            self._add("not-balanced", message, list(figure_keys.POLARIZATION))
            of_levels = _of_imbalance(judged, np.full(self._peak_db.size, USUAL_STEP))
            others = [key for key in of_levels if key not in figure_keys.POLARIZATION]
            message_for_levels = (
                "A step between the receiver's two polarisations would also change the levels."
            )
            self._add("not-balanced", message_for_levels, others, on_evidence=False)

        self._checks.append(check)

    def _check_dark_overlap(self, judged: _Judged, hook: float, hidden: Mapping[str, Complex]) -> None:
        """Warn of the figures of a beam that lies with this hook offset, if noise hides its step."""
        holds_beam = judged.pattern.share_of_peak(judged.of(hook)) > 0.5
        steps = {name: _BY_TOLERANCE * step * holds_beam for name, step in hidden.items()}
        message = (
            f"Stitching, hook at {hook:g}°: the overlap is too weak to show the step that remounting may cause, and "
            f"the beam lies beyond it; {_LESS_NOISE}, or {_FOR_STITCHING}."
        )
        self._add("not-stitched", message, _of_doubts(judged, hook, steps))

    def _check_dark_pole(self, judged: _Judged, hidden: Complex) -> None:
        """Warn of the figures of a beam that has both polarisations, if noise hides the step between them."""
        share = judged.pattern.share_of_peak(judged.of(None, "phi"))
        on_pole = judged.of(None) & (np.abs(judged.points.theta_deg) < 1e-4)
        pole_db = decibels(judged.power[on_pole].max(axis=0, initial=0)) - self._peak_db
        is_dark = (pole_db < _DARK_DB) & (pole_db > _BELOW_ANY_NOISE_DB)
        step = _BY_TOLERANCE * hidden * (is_dark & (np.minimum(share, 1 - share) > _MIXED))
        message = (
            f"{_BALANCE}: the signal at the pole is too weak to show the step that turning the receiver may cause; "
            f"{_LESS_NOISE}."
        )
        self._add("not-balanced", message, _of_imbalance(judged, step))

    def _record(self, step: LevelStep, code: StepCode, label: str, key: str) -> None:
        """The step, its figures under `key`, and a warning if it is large."""
        factor, applied = step.factor, step.applied
        unknown = np.where(factor.known, 0, np.nan)
        left_db = decibels(factor.left) - self._peak_db
        self._figures |= {
            f"{key}_db": figure(DB_PER_NEPER * factor.logarithm.real + unknown, "Level", "dB", label),
            f"{key}_deg": figure(np.degrees(factor.logarithm.imag) + unknown, "Phase", "deg", label),
            f"{key}_left_db": figure(left_db, "Mismatch left", "dB", label),
        }
        if applied.any():
            change = f"{size_in_words(applied)} applied"
        elif step.is_suspect:
            change = f"{size_in_words(factor.logarithm)} found, but held back"
        else:
            change = "no step above the noise"
        left = f"{left_db.max():.0f} dB" if left_db.max() > _FAINTEST_DB else f"under {_FAINTEST_DB:g} dB"
        message = f"{label}: {change}; a mismatch of {left} against the peak is left."
        self._steps.append(PreparationStep(code, bool(applied.any()), message))
        large = DB_PER_NEPER * np.abs(applied.real) > _LARGE_DB
        if large.any():
            message = (
                f"{label}{where(self._frequency_hz, large)}: the level changes by over {_LARGE_DB:g} dB, and the "
                "data cannot tell which level is the right one; check the cables."
            )
            self._add("large-level-step", message, list(figure_keys.GAIN))

    def _cause(self, steps: list[LevelStep], on_evidence: bool, verb: str, angle: str, evidence: str) -> str:
        """Why a step is in doubt, as what follows its label."""
        doubt = np.concatenate([step.doubt for step in steps])
        vague = np.any([np.abs(step.doubt) > 2 * _HARMLESS for step in steps], axis=0)
        place = where(self._frequency_hz, vague) if vague.any() else ""
        size = size_in_words(doubt)
        if not on_evidence:
            return (
                f"{place}: no step shows, so the points are not {verb}, but the {evidence} could hide {size}"
            )
        by_angle = max(np.abs(each.factor.per_degree * each.factor.angle_error_deg).max() for each in steps)
        if by_angle > _HARMLESS or not vague.any():
            reason = f"the data cannot tell a step from an error of {angle}"
        else:
            reason = f"the {evidence} is too weak or too uneven to fix the step"
        return f"{place}: {reason}, so {size} may be left"

    def _check_mismatch(
        self, judged: _Judged, points: Mask, step: LevelStep, label: str, evidence: str
    ) -> None:
        """What a fit leaves may be anywhere in these points: as large, but no larger a share of their level."""
        factor = step.factor
        if not factor.mismatch.any():
            return
        share = factor.mismatch / np.maximum(factor.level, 1e-250)
        variance = np.where(points[:, None], np.minimum(factor.mismatch, share * judged.power), 0)
        message = (
            f"{label}: a mismatch of up to {decibels(share.max()):.0f} dB against the level of the {evidence} is "
            "left, which no step or angle explains; check the alignment, and look for drift and strays."
        )
        self._add("mountings-differ", message, judged.pattern.of_scatter(variance))

    # Angles

    def hook_angle(self, hook: float, angle: Angle, correction: Correction | None) -> None:
        if not angle.is_known:
            return
        label = f"Angle of the hook at {hook:g}°"
        is_corrected = angle.is_clear and bool(correction and correction.is_done)
        self._record_angle(
            angle, is_corrected, "stitch", label, f"stitch_{figure_keys.angle_in_key(hook)}_angle"
        )

        def check(judged: _Judged) -> None:
            points = judged.of(hook)
            left = judged.pattern.of_hook(points, _doubt_deg(angle, is_corrected))
            self._add("hook-angle", f"{label}: {_uncorrected(angle, is_corrected)}; remount the hook.", left)
            if is_corrected and not left:
                moved = judged.pattern.of_hook(points, abs(angle.value_deg))
                self._add("hook-angle", f"{label}: {_corrected(angle)}", moved, on_evidence=False)

        # A correction that has failed has a finding of its own.
        if angle.is_suspect and (correction is None or correction.is_done):
            self._checks.append(check)

    def zero(
        self, angle: Angle, correction: Correction | None, only_turns: bool, *, turned_off: bool
    ) -> None:
        label = "Elevation zero"
        is_corrected = bool(correction and correction.is_done)
        if angle.is_known:
            self._record_angle(angle, is_corrected, "elevation-zero", label, "elevation_zero")

        def check(judged: _Judged) -> None:
            left = judged.pattern.of_zero(_doubt_deg(angle, is_corrected), only_turns=only_turns)
            if not angle.is_suspect:
                hidden_deg = _doubt_deg(angle, is_corrected=False)
                message = f"The elevation's zero is taken as right; the data could hide {hidden_deg:.2g}°. {FOR_ZERO}"
                self._add("elevation-zero", message, left, on_evidence=False)
                return
            reason = _uncorrected(angle, is_corrected, turned_off)
            self._add("elevation-zero", f"{label}: {reason}; set the zero anew.", left)
            if is_corrected and not left:
                moved = judged.pattern.of_zero(abs(angle.value_deg), only_turns=only_turns)
                self._add("elevation-zero", f"{label}: {_corrected(angle)}", moved, on_evidence=False)

        self._checks.append(check)

    def _record_angle(self, angle: Angle, is_corrected: bool, code: StepCode, label: str, key: str) -> None:
        ones = np.ones(self._frequency_hz.size)
        self._figures |= {
            f"{key}_deg": figure(angle.value_deg * ones, "Further out than θ", "deg", label),
            f"{key}_error_deg": figure(angle.error_deg * ones, "Standard error", "deg", label),
        }
        outcome = "corrected" if is_corrected else "left as it is" if angle.is_suspect else "no clear error"
        self._steps.append(PreparationStep(code, is_corrected, f"{label}: {_in_words(angle)}, {outcome}."))

    def resampled(self, hook: float, correction: Correction) -> None:
        message = (
            f"The points with the hook at {hook:g}° lay {correction.offset_deg:+.2f}° from their θ, and are too far "
            "apart to be brought back exactly; measure in finer steps of θ."
        )

        def check(judged: _Judged) -> None:
            keys = judged.pattern.of_scatter(correction.bias)
            if not correction.is_done:
                keys = judged.pattern.of_hook(judged.of(hook), abs(correction.offset_deg))
            self._add("angle-not-corrected", message, keys)

        self._checks.append(check)


def _may_matter(step: LevelStep) -> bool:
    return bool((np.abs(step.doubt) > _HARMLESS).any() or step.factor.mismatch.any())


def _corrected(angle: Angle) -> str:
    return f"the receiver stood {_in_words(angle)} further out than θ says, and the points are brought back."


def _uncorrected(angle: Angle, is_corrected: bool, turned_off: bool = False) -> str:
    stood = f"the receiver stood {_in_words(angle)} further out than θ says"
    if is_corrected:
        return f"{stood}, which is corrected, but only to within that error"
    if turned_off:
        return f"{stood}, which is not corrected without stitching"
    return f"{stood}, which the data is too {'coarse' if angle.is_clear else 'vague'} to correct"


def _of_doubts(judged: _Judged, hook: float, doubts: Mapping[str, Complex]) -> Keys:
    """The figures that a hook offset's steps put in doubt, whether its polarisations err alike or not."""
    pattern = judged.pattern
    levels = [judged.of(hook, name)[:, None] * doubt.real for name, doubt in doubts.items()]
    keys = pattern.of_step(np.sum(levels, axis=0))
    for (name, doubt), level in zip(doubts.items(), levels, strict=True):
        keys += pattern.of_seam(judged.of(hook, name), doubt.imag)
        if name:
            keys += pattern.of_step(level)
            keys += [
                key
                for key in pattern.of_imbalance(judged.of(hook, name), doubt)
                if key in figure_keys.POLARIZATION
            ]
    return keys


def _of_imbalance(judged: _Judged, doubt: Complex) -> Keys:
    points = judged.of(None, "phi")
    return judged.pattern.of_step(points[:, None] * doubt.real) + judged.pattern.of_imbalance(points, doubt)
