"""The steps of the preparation that join the mountings: the elevation's zero, stitching, and the balance."""

import contextlib
import itertools
from collections.abc import Sequence

import numpy as np
import xarray as xr

from mmrange.analysis._field.field import Field, samples_of
from mmrange.analysis._field.noise import is_measured
from mmrange.analysis._preparation.joints.consequences import Consequences
from mmrange.analysis._preparation.joints.elevation_zero import zero_from_crossing, zero_from_kink
from mmrange.analysis._preparation.joints.joint_fit import USUAL_ANGLE_DEG, Angle, Factor, surest
from mmrange.analysis._preparation.joints.level_step import (
    SURE,
    LevelStep,
    level_steps,
    replaced,
    unknown_factor,
)
from mmrange.analysis._preparation.joints.mounting_report import Correction, MountingReport
from mmrange.analysis._preparation.joints.passes import Pass, Points
from mmrange.analysis._preparation.joints.pole_crossing import PoleCrossing, reaches_pole
from mmrange.analysis._preparation.joints.stitching import (
    Mounted,
    Overlap,
    along_cuts,
    between_cuts,
    fit_of,
    lies_on_cuts,
)
from mmrange.analysis._result import Complex, Mask, highest_power
from mmrange.data._errors import InputError
from mmrange.data._geometries.azimuth_elevation import THETA_IS_NO_AXIS
from mmrange.data._measurement import has_phase
from mmrange.data._polarization import SWITCH_BALANCE, TURNED

_WEAK_POLE = 1e-3  # of the peak power; below it, a solver's pole may hold only its rounding
_PLANES_FOR_SLOPES = 3
_SLOPE_ERROR = 0.005  # the least error of a balance that rests on slopes
_RELIABLE = 0.25  # the most that a correction's error may have of its own power


def join_mountings(measurement: xr.Dataset, stitch: bool, balance: bool) -> xr.Dataset:
    """The measurement with its angles corrected, its hook offsets stitched and its polarisations balanced.

    The angles belong to `stitch`.
    """
    if "theta_deg" not in measurement:
        return MountingReport(measurement).result(measurement["s21"].values)
    return _Mountings(measurement).join(stitch, balance)


class _Mountings:
    """The steps on one measurement. Each changes S21, and tells the report what it has done and found."""

    def __init__(self, measurement: xr.Dataset) -> None:
        self._measurement = measurement
        self._frequency_hz = measurement["frequency_hz"].values
        self._s21: Complex = measurement["s21"].values
        self._points = points = Points.of(measurement)
        self._hooks = [float(hook) for hook in sorted(np.unique(points.hook_deg), key=abs)]
        names = {"theta": ~points.is_phi, "phi": points.is_phi} if "polarization" in measurement else {}
        self._polarizations = {name: own for name, own in names.items() if own.any()} or {"": ~points.is_phi}
        self._peak = highest_power(self._s21)
        self._from_range = is_measured(measurement)
        self._passes: dict[float, dict[str, Pass]] = {}
        self._zero = Angle()
        self._hook_errors: dict[float, Angle] = {}
        self._offsets_deg = dict.fromkeys(self._hooks, 0.0)
        """How much further out than θ says the receiver clearly stood, by hook offset."""
        self._report = MountingReport(measurement)

    def join(self, stitch: bool, balance: bool) -> xr.Dataset:
        """Take the steps, and return the changed measurement."""
        has_zero = self._has_zero()
        if has_zero:
            self._zero = self._found_zero()
        if stitch and self._zero.is_clear:
            self._offsets_deg = dict.fromkeys(self._hooks, self._zero.value_deg)
        joined = self._hooks[:1]
        if len(self._hooks) > 1 and stitch:
            joined = self._stitch()
        elif len(self._hooks) > 1:
            self._report.left_alone("stitch", "Stitching: turned off.")
        corrections = self._correct_angles()
        for hook, error in self._hook_errors.items():
            self._report.hook_angle(hook, error, corrections.get(hook))
        zero = corrections.get(self._hooks[0]) if self._zero.is_clear else None
        if has_zero:
            self._report.zero(self._zero, zero, self._points.are_signed_cuts, turned_off=not stitch)
        if len(self._polarizations) > 1 and has_phase(self._measurement):
            if self._measurement.attrs.get(TURNED):
                self._report.turned(self._measurement.attrs.get(SWITCH_BALANCE))
            elif balance:
                parts = [joined, *([hook] for hook in self._hooks if hook not in joined)]
                self._balance(parts, zero_is_corrected=bool(zero and zero.is_done))
            else:
                self._report.left_alone("balance", "Polarisation balance: turned off.")
        elif len(self._polarizations) > 1 and self._has_unknown_switch():
            self._report.switch_not_balanced(has_phase=False)
        return self._report.result(self._s21, self._points)

    def _passes_of(self, hook: float) -> dict[str, Pass]:
        """The passes of a hook offset that have points, by polarisation, as far as they are prepared."""
        if hook not in self._passes:
            self._passes[hook] = self._new_passes(self._points.hook_deg == hook)
        return self._passes[hook]

    def _new_passes(self, chosen: Mask) -> dict[str, Pass]:
        with_phase = has_phase(self._measurement)
        members = {name: chosen & own & self._points.usable for name, own in self._polarizations.items()}
        return {
            name: Pass(self._points, own, self._s21, has_phase=with_phase, is_named=bool(name))
            for name, own in members.items()
            if own.any()
        }

    def _multiply(self, points: Mask, step: LevelStep) -> None:
        if step.applied.any():
            self._s21 = self._s21.astype(complex)  # a copy
            np.multiply(self._s21, np.exp(step.applied), out=self._s21, where=points[:, None])
            for hook in np.unique(self._points.hook_deg[points]):
                self._passes.pop(hook, None)

    # The elevation's zero

    def _has_zero(self) -> bool:
        """Whether the data is a pattern from a rig that moves in θ."""
        theta_deg = self._points.theta_deg[self._points.usable]
        measurement = self._measurement
        on_other_axes = "az_deg" in measurement or "u" in measurement or THETA_IS_NO_AXIS in measurement.attrs
        return (
            self._from_range
            and not on_other_axes
            and np.unique(theta_deg).size > 3
            and bool(self._peak.any())
        )

    def _found_zero(self) -> Angle:
        """That of the hook offset nearest zero. Another offset shows it if that has negative θ, or holds the pole."""
        pattern = Consequences(self._points, self._s21)
        first, *others = self._hooks
        estimates = [self._own_zero(first, pattern)]
        for hook in others:
            if self._points.theta_deg[self._points.hook_deg == hook].min() > 0:
                continue
            own = self._own_zero(hook, pattern)
            difference, total = (self._shift(first, hook, sense) for sense in (1, -1))
            for one, other, share in ((total, difference, 0.5), (own, difference, 1), (total, own, 1)):
                error_deg = float(np.hypot(one.error_deg, other.error_deg))
                estimates.append(Angle(share * (one.value_deg - other.value_deg), share * error_deg))
        return surest(*estimates)

    def _own_zero(self, hook: float, pattern: Consequences) -> Angle:
        """How much further out than θ says the receiver stood, from the points of one hook offset alone."""
        passes = self._passes_of(hook)
        found = zero_from_kink(list(passes.values()), float(np.median(pattern.beamwidth_deg)))
        if (self._points.theta_deg[self._points.hook_deg == hook] < 0).any():
            twice = self._shift(hook, hook, -1)
            found = surest(found, Angle(twice.value_deg / 2, twice.error_deg / 2))
        through = {name: each for name, each in passes.items() if name and reaches_pole(each)}
        settled = found.is_known and not pattern.of_zero(4 * found.error_deg, only_turns=False)
        if settled or not through or not has_phase(self._measurement):
            return found
        return surest(found, zero_from_crossing(through, self._peak))

    def _shift(self, fixed: float, moved: float, sense: int) -> Angle:
        """The difference of two hook offsets' errors, or with the sense -1 their sum."""
        overlaps = {
            name: along_cuts(Mounted(self._passes_of(fixed)[name]), Mounted(points), [sense])
            for name, points in self._passes_of(moved).items()
            if name in self._passes_of(fixed)
        }
        fit = fit_of(overlaps, self._peak)
        return fit.angle() if fit else Angle()

    # Stitching

    def _stitch(self) -> list[float]:
        """Stitch outward from the offset nearest zero, and return the offsets that are joined to it."""
        joined, left = self._hooks[:1], self._hooks[1:]
        while found := self._next_to_stitch(left, joined):
            hook, angle, steps = found
            self._hook_errors[hook] = angle
            self._offsets_deg[hook] += angle.value_deg if angle.is_clear else 0
            self._report.stitched(hook, steps, angle)
            for name, step in steps.items():
                self._multiply((self._points.hook_deg == hook) & self._polarizations[name], step)
            joined.append(hook)
            left.remove(hook)
        for hook in left:
            self._report.not_stitched(hook, is_dark=any(self._overlaps(hook, joined).values()))
        return joined

    def _next_to_stitch(
        self, left: list[float], joined: list[float]
    ) -> tuple[float, Angle, dict[str, LevelStep]] | None:
        """The first of the offsets `left` that overlaps those joined, or else that borders on them."""
        overlaps = {hook: self._overlaps(hook, joined) for hook in left}
        apart = [hook for hook in left if not any(overlaps[hook].values())]
        bridges = ((hook, self._overlaps(hook, joined, across_gap=True)) for hook in apart)
        for hook, overlap in itertools.chain(overlaps.items(), bridges):
            if not (fit := fit_of(overlap, self._peak)):
                continue
            angle = fit.angle() if self._from_range else Angle()
            found = fit.factors(angle, USUAL_ANGLE_DEG if self._from_range else 0)
            factors = {}
            for name in self._passes_of(hook):
                factor = found.get(name, unknown_factor(self._peak.size))
                is_direct = hook not in apart and lies_on_cuts(overlap[name])
                # Elsewhere, what is left may be the interpolation's own error.
                factors[name] = factor._replace(mismatch=factor.mismatch * is_direct)
            if any(factor.known.any() or factor.mismatch.any() for factor in factors.values()):
                return hook, angle, level_steps(factors, self._frequency_hz)
        return None

    def _overlaps(self, hook: float, joined: list[float], *, across_gap: bool = False) -> dict[str, Overlap]:
        """Those of each polarisation with the offsets that are joined."""
        overlaps: dict[str, Overlap] = {}
        for name, points in self._passes_of(hook).items():
            moved = Mounted(points, self._offsets_deg[hook])
            others = [
                Mounted(self._passes_of(other)[name], self._offsets_deg[other])
                for other in joined
                if name in self._passes_of(other)
            ]
            overlap = [part for fixed in others for part in along_cuts(fixed, moved, across_gap=across_gap)]
            for fixed in others:
                if not overlap and not across_gap and (field := self._field(fixed.points)):
                    overlap = between_cuts(field, fixed.offset_deg, moved)
            overlaps[name] = overlap
        return overlaps

    def _field(self, points: Pass) -> Field | None:
        with contextlib.suppress(InputError):  # no signal
            part = self._measurement.drop_vars("s21").isel(point=points.points)
            return samples_of(part.assign(s21=(("point", "frequency_hz"), self._s21[points.points])))
        return None

    def _correct_angles(self) -> dict[float, Correction]:
        """Bring the points back to their nominal θ, for each hook offset whose cuts can be read that well."""
        corrections = {}
        for hook, offset_deg in self._offsets_deg.items():
            if not offset_deg:
                continue
            s21 = self._s21.copy()
            bias = np.zeros(s21.shape)
            for points in self._passes_of(hook).values():
                s21[points.points], bias[points.points] = points.resampled(offset_deg)
            usable = self._points.usable
            changed = (np.abs(s21[usable] - self._s21[usable]) ** 2).sum(axis=0)
            is_done = bool(np.median(bias.sum(axis=0) / np.maximum(changed, 1e-250)) < _RELIABLE)
            corrections[hook] = Correction(is_done, offset_deg, bias)
            if is_done or hook != self._hooks[0]:  # else the finding about the zero says so
                self._report.resampled(hook, corrections[hook])
            if is_done:
                self._s21 = s21
                del self._passes[hook]
        return corrections

    # The balance

    def _balance(self, parts: Sequence[list[float]], zero_is_corrected: bool) -> None:
        """Balance the polarisations, on the first set of joined hook offsets that holds the pole."""
        doubt_deg = float(np.hypot(self._zero.error_deg, 0 if zero_is_corrected else self._zero.value_deg))
        usual_deg = min(doubt_deg, max(USUAL_ANGLE_DEG, abs(self._zero.value_deg))) if self._from_range else 0
        # A solver's two polarisations need no balance, and no word about it.
        is_raw = self._measurement.attrs["quantity"] == "transmission"
        for hooks in parts:
            factor = self._pole_factor(hooks, usual_deg)
            if factor and (factor.known.any() or (is_raw and factor.mismatch.any())):
                step = level_steps({"phi": factor}, self._frequency_hz)["phi"]
                if step.applied.any() or is_raw:
                    self._report.balanced(step, self._points.are_signed_cuts)
                    self._multiply(self._points.is_phi, step)
                return
        if self._has_unknown_switch():
            self._report.switch_not_balanced(has_phase=True)
        elif is_raw:
            self._report.not_balanced(is_dark=self._has_ring_at_pole())

    def _has_unknown_switch(self) -> bool:
        """Whether the polarisations came by two paths of unknown balance. If they are mixed, reading has warned."""
        attrs = self._measurement.attrs
        return attrs.get(SWITCH_BALANCE) == "unknown" and not attrs.get(TURNED)

    def _has_ring_at_pole(self) -> bool:
        """Whether both polarisations cross the pole in so many planes that even a null there would balance them."""
        points = self._points
        on_pole = points.usable & (np.abs(points.theta_deg) < 1e-4)
        planes_deg = (points.phi_deg[on_pole & own].round(3) % 180 for own in self._polarizations.values())
        return all(np.unique(each).size >= _PLANES_FOR_SLOPES for each in planes_deg)

    def _pole_factor(self, hooks: list[float], usual_deg: float) -> Factor | None:
        """The factor on the φ pass, from the field at the pole, or where that is weak from its slope."""
        through: dict[str, Pass] = {}
        for hook in hooks:
            on_pole = (self._points.hook_deg == hook) & (np.abs(self._points.theta_deg) < 1e-4)
            passes = self._passes_of(hook) if self._from_range else self._new_passes(on_pole)
            through = {name: each for name, each in passes.items() if reaches_pole(each)} | through
        if len(through) < 2:
            return None
        crossing = PoleCrossing(through, self._peak)

        def factor_from(slopes: bool) -> Factor | None:
            fit = crossing.fit(slopes=slopes)
            return fit.factors(fit.angle(), usual_deg)["phi"] if fit else None

        factor = factor_from(slopes=False)
        if factor and not self._from_range:
            return replaced(factor, factor.level < _WEAK_POLE * self._peak, unknown_factor(self._peak.size))
        if factor and (factor.error > SURE).any() and (of_slopes := factor_from(slopes=True)):
            of_slopes = of_slopes._replace(error=np.hypot(of_slopes.error, _SLOPE_ERROR))
            return replaced(factor, of_slopes.error < factor.error / 2, of_slopes)
        return factor
