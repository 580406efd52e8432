"""Preparing a pattern: drift, stitching, polarisation balance, shadows and the phase reference."""

import contextlib
import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from mmrange.analysis._catalogue.description import Analysis
from mmrange.analysis._catalogue.panels import Special
from mmrange.analysis._catalogue.shared import PREPARATION
from mmrange.analysis._field.cuts import planes_deg
from mmrange.analysis._field.field import Field, directions_of, fold, samples_of
from mmrange.analysis._field.noise import noise_rms
from mmrange.analysis._field.phase_fit import shift_phase
from mmrange.analysis._field.shadow import checked_sectors, sectors_of, shadowed
from mmrange.analysis._preparation import stitching
from mmrange.analysis._preparation.drift import Drift, drift_of
from mmrange.analysis._preparation.preparation_result import preparation_result
from mmrange.analysis._preparation.rings import filled_in
from mmrange.analysis._preparation.stitching import StitchFactor
from mmrange.analysis._result import DB_PER_NEPER, Complex, Mask, Real, decibels, figure, mean_power, where
from mmrange.data._errors import InputError
from mmrange.data._history import PreparationStep, StepCode, add_findings, add_steps
from mmrange.data._measurement import has_phase, require, require_frequencies, require_phase, source_of

_LARGE_DB = 3.0
_SUDDEN_DB = 1.0
_UNSEEN_S = 900.0
_LEFT_DB = -30.0


def prepare(
    measurement: xr.Dataset,
    *,
    drift: bool = True,
    stitch: bool = True,
    balance: bool = True,
    shadow: Sequence[Sequence[float]] = (),
    move_to_m: Sequence[float] | None = None,
) -> xr.Dataset:
    """A copy with the drift divided out, the hook offsets stitched and the two polarisations balanced.

    The analyses do this themselves, once; call it first to turn a step off or to add one. Each `shadow` is
    (φ from, φ to, θ from, θ to) in degrees, and `move_to_m` is the (x, y, z) of a new phase reference.
    The attribute `preparation` says what was changed, and the factors are variables over frequency.
    """
    require(measurement, "s21")
    if not measurement.attrs.get("prepared"):
        measurement = _Preparation(measurement).done(drift, stitch, balance)
    elif not (drift and stitch and balance):
        raise InputError(
            f"{source_of(measurement)} is prepared already, so no step can be turned off",
            remedy="start from its run",
        )
    if shadow:
        measurement = _with_shadow(measurement, shadow)
    if move_to_m is not None:
        if np.shape(move_to_m) != (3,) or not np.isfinite(move_to_m).all():
            raise InputError("A phase reference is three lengths", remedy="give its x, y and z")
        place = ", ".join(f"{1e3 * each:g}" for each in move_to_m)
        measurement = moved(measurement, np.array([move_to_m], float), f"({place}) mm")
    return measurement


def without_drift(measurement: xr.Dataset, wanted: bool) -> xr.Dataset:
    """The one step that must come before a correction. The others follow it, and then see no strays."""
    if "revisit_s21" not in measurement or measurement.attrs.get("prepared"):
        return measurement
    preparation = _Preparation(measurement)
    preparation.remove_drift(wanted)
    return preparation.result()


def moved(measurement: xr.Dataset, center_m: Real, place: str) -> xr.Dataset:
    """With the phase referred to `center_m`, over (frequency, xyz). Levels and directions stay."""
    require(measurement, "theta_deg")
    require_frequencies(measurement)
    require_phase(measurement, "moving its reference")
    radius_m = measurement.attrs.get("radius_m")
    if radius_m and np.nansum(center_m**2, axis=1).max() >= radius_m**2:
        raise InputError(
            f"The point {place} lies outside the sphere", remedy='give lengths with their unit, like "0.1 mm"'
        )
    shift = shift_phase(*directions_of(measurement), center_m, measurement["frequency_hz"].values, radius_m)
    step = PreparationStep("phase-reference", True, f"Phase reference: moved to {place}.")
    return add_steps(measurement.assign(s21=measurement["s21"] / shift), [step])


def _with_shadow(measurement: xr.Dataset, shadow: Sequence[Sequence[float]]) -> xr.Dataset:
    require(measurement, "theta_deg")
    sectors, (theta, phi, _) = checked_sectors(shadow), fold(*directions_of(measurement))
    steps = [
        PreparationStep(
            "shadow", True, f"Shadow: {sector.holds(theta, phi).sum()} points at {sector} are left out."
        )
        for sector in sectors
    ]
    sectors = list(dict.fromkeys(sectors_of(measurement) + sectors))
    if shadowed(sectors, theta, phi).all():
        raise InputError(f"The shadow covers every point of {source_of(measurement)}", remedy="narrow it")
    return add_steps(measurement.assign_attrs(shadow_json=json.dumps(sectors)), steps)


def _size(logarithm: Complex) -> str:
    return (
        f"up to {DB_PER_NEPER * np.abs(logarithm.real).max():.2f} dB and "
        f"{np.degrees(np.abs(logarithm.imag).max()):.1f}°"
    )


class _Preparation:
    def __init__(self, measurement: xr.Dataset) -> None:
        self._measurement, self._frequency_hz = measurement, measurement["frequency_hz"].values
        self._s21 = measurement["s21"].values
        count = len(self._s21)
        self._hook = measurement["hook_deg"].values if "hook_deg" in measurement else np.zeros(count)
        self._polarization = (
            measurement["polarization"].values if "polarization" in measurement else np.full(count, "")
        )
        self._steps: list[PreparationStep] = []
        self._warnings: list[str] = []
        self._figures: dict[str, Any] = {}

    def done(self, drift: bool, stitch: bool, balance: bool) -> xr.Dataset:
        self.remove_drift(drift)
        if (
            "ring_points" in self._measurement
            and (whole := filled_in(self.result()))
            and "ring_points" not in whole
        ):
            return _Preparation(whole).joined(stitch, balance)
        return self.joined(stitch, balance)

    def joined(self, stitch: bool, balance: bool) -> xr.Dataset:
        hooks, passes = sorted(np.unique(self._hook), key=abs), np.unique(self._polarization)[::-1]
        if "theta_deg" in self._measurement:
            joined = hooks[:1]
            if len(hooks) > 1 and stitch:
                joined = self._stitch(hooks, list(passes))
            elif len(hooks) > 1:
                self._left_alone("stitch", "Stitching: turned off.")
            if len(passes) > 1 and has_phase(self._measurement):
                self._balance(balance, [joined, *([hook] for hook in hooks if hook not in joined)])
        return self.result().assign_attrs(prepared=1)

    def result(self) -> xr.Dataset:
        result = self._measurement.assign(s21=self._measurement["s21"].copy(data=self._s21), **self._figures)
        result = result.drop_dims("revisit", errors="ignore")
        result.encoding = self._measurement.encoding
        return add_findings(add_steps(result, self._steps), self._warnings)

    def remove_drift(self, wanted: bool) -> None:
        if (drift := drift_of(self._measurement, noise_rms(self._measurement))) is None:
            if "time_s" in self._measurement:
                self._left_alone("drift", "Drift: not known, since no direction with signal was revisited.")
            return
        self._describe(drift, wanted and drift.above_noise)
        if not wanted:
            self._left_alone("drift", f"Drift: turned off; it is {_size(drift.smooth)}.")
        elif drift.above_noise:
            self._s21 = self._s21 * np.exp(-drift.at(self._measurement["time_s"].values))
            message = f"Drift: {_size(drift.smooth)} divided out, from {drift.time_s.size - 1} visits"
            message += "." if drift.judged else ", too few to tell it from their scatter."
            self._steps.append(PreparationStep("drift", True, message))
        else:
            self._left_alone("drift", "Drift: none above the scatter of the visits.")

    def _left_alone(self, code: StepCode, message: str) -> None:
        self._steps.append(PreparationStep(code, False, message))

    def _describe(self, drift: Drift, removed: bool) -> None:
        level_db, phase_deg = DB_PER_NEPER * drift.smooth.real, np.degrees(drift.smooth.imag)
        columns = np.arange(level_db.shape[1])
        wander_db = np.sqrt(np.mean(level_db[1:] ** 2, axis=0))
        # With too few visits to tell, the error of a straight line between them is guessed at a quarter of the drift.
        left_db = wander_db / 4 if drift.scatter is None else DB_PER_NEPER * drift.scatter
        self._figures |= {
            "drift_db": figure(level_db[np.abs(level_db).argmax(axis=0), columns], "Drift", "dB", "Drift"),
            "drift_deg": figure(
                phase_deg[np.abs(phase_deg).argmax(axis=0), columns], "Drift", "deg", "Drift"
            ),
            "drift_rms_db": figure(wander_db, "Drift, rms", "dB", "Drift"),
            "drift_left_db": figure(left_db if removed else level_db.std(axis=0), "Left, rms", "dB", "Drift"),
            "visit_time_s": ("visit", drift.time_s[1:]),
            "visit_level_db": (("visit", "frequency_hz"), DB_PER_NEPER * drift.seen[1:].real),
            "visit_phase_deg": (("visit", "frequency_hz"), np.degrees(drift.seen[1:].imag)),
        }
        power = mean_power(self._s21)
        unseen_s = drift.unseen_s(self._measurement["time_s"].values)[power > power.max() / 100]
        if removed and (late := unseen_s > _UNSEEN_S).any():
            self._warnings.append(
                f"{late.sum()} strong points lie up to {unseen_s.max() / 60:.0f} minutes after a visit with none to "
                "follow, so their drift is not divided out."
            )
        jumps_db = DB_PER_NEPER * np.median(np.diff(drift.seen[1:].real, axis=0), axis=1)
        if (sudden := (np.abs(jumps_db) > _SUDDEN_DB) & (np.diff(drift.segment[1:]) == 0)).any():
            i = int(np.flatnonzero(sudden)[0])
            start, end = drift.time_s[i + 1 : i + 3] / 60
            self._warnings.append(
                f"The level jumped by {jumps_db[i]:+.1f} dB between minutes {start:.0f} and {end:.0f} of the run, as "
                "when a probe loses contact; the points in between cannot be trusted."
            )

    def _field(self, chosen: Mask) -> Field | None:
        with contextlib.suppress(InputError):  # no points, or none with signal
            part = self._measurement.drop_vars("s21").isel(point=chosen)
            return samples_of(
                part.assign(s21=(("point", "frequency_hz"), self._s21[chosen]))
            ).without_overlap()
        return None

    def _peak(self) -> Real:
        peak: Real = np.nan_to_num(np.abs(self._s21)).max(axis=0) ** 2
        return peak

    def _stitch(self, hooks: list[float], passes: list[str]) -> list[float]:
        """Outward from the offset nearest zero. Returns the offsets that are joined to it."""
        joined, left = hooks[:1], hooks[1:]
        while found := next(
            ((h, joints) for h in left if (joints := self._hook_joints(h, joined, passes))), None
        ):
            hook, joints = found
            for name, joint in joints.items():
                label = f"hook at {hook:g}°" + f", {name} polarisation" * bool(name)
                key = "_".join(
                    filter(None, ["stitch", f"{hook:g}".replace("-", "minus").replace(".", "p"), name])
                )
                self._apply(
                    joint,
                    (self._hook == hook) & (self._polarization == name),
                    "stitch",
                    f"Stitching, {label}",
                    key,
                )
            joined.append(hook)
            left.remove(hook)
        for hook in left:
            self._left_alone("stitch", f"Stitching, hook at {hook:g}°: not possible.")
            self._warnings.append(
                f"The points with the hook at {hook:g}° share no direction with signal with the others, so they are "
                "not stitched and their level and phase may be off; let the regions overlap."
            )
        return joined

    def _hook_joints(self, hook: float, joined: list[float], passes: list[str]) -> dict[str, StitchFactor]:
        overlaps, nothing = {}, np.zeros((0, self._frequency_hz.size), complex)
        for name in passes:
            in_pass = self._polarization == name
            fixed, other = (self._field(in_pass & np.isin(self._hook, each)) for each in (joined, [hook]))
            if other:
                overlaps[name] = stitching.overlap(fixed, other) if fixed else (nothing, nothing)
        joints = stitching.stitch(overlaps, self._peak())
        return joints if any(joint.known.any() for joint in joints.values()) else {}

    def _balance(self, wanted: bool, parts: list[list[float]]) -> None:
        """On the first set of joined hook offsets that holds the pole."""
        if not wanted:
            self._left_alone("balance", "Polarisation balance: turned off.")
            return
        theta, _ = directions_of(self._measurement)
        for hooks in parts:
            on_pole = np.isin(self._hook, hooks) & (np.abs(theta) < 1e-4)
            a, b = (self._field(on_pole & (self._polarization == name)) for name in ("theta", "phi"))
            if a and b and (joint := stitching.balance(a, b, self._peak())) and joint.known.any():
                if joint.above_noise or self._is_measured():
                    self._apply(
                        joint, self._polarization == "phi", "balance", "Polarisation balance", "balance"
                    )
                return
        if self._is_measured():
            self._left_alone("balance", "Polarisation balance: not possible.")
            if (field := self._field(self._polarization == "theta")) and planes_deg(field):
                self._warnings.append(
                    "The two polarisations are not balanced, so axial ratio and cross-polarisation may be off; "
                    "that needs signal at θ = 0 in both, each at two azimuths 90° apart."
                )

    def _is_measured(self) -> bool:
        """A solver's two polarisations need no balance, and no word about it."""
        return bool(self._measurement.attrs["quantity"] == "transmission")

    def _apply(self, joint: StitchFactor, points: Mask, code: StepCode, label: str, key: str) -> None:
        logarithm, unknown = np.log(joint.factor), np.where(joint.known, 0, np.nan)
        left_db = joint.left_db[joint.known].max()
        self._figures |= {
            f"{key}_db": figure(decibels(np.abs(joint.factor) ** 2) + unknown, "Level", "dB", label),
            f"{key}_deg": figure(np.degrees(logarithm.imag) + unknown, "Phase", "deg", label),
            f"{key}_left_db": figure(joint.left_db, "Mismatch left", "dB", label),
        }
        if joint.above_noise:
            self._s21 = np.where(points[:, None], self._s21 * joint.factor, self._s21)
        change = f"{_size(logarithm)} applied" if joint.above_noise else "no step above the noise"
        message = f"{label}: {change}; a mismatch of {left_db:.0f} dB against the peak is left."
        self._steps.append(PreparationStep(code, bool(joint.above_noise), message))
        for doubt, text in (
            (~joint.known, "the signal is too weak for it, so the data stays as measured"),
            (
                DB_PER_NEPER * np.abs(logarithm.real) > _LARGE_DB,
                f"the level changes by over {_LARGE_DB:g} dB; check the cables",
            ),
            (
                joint.known & (joint.left_db > _LEFT_DB),
                f"a mismatch of up to {left_db:.0f} dB is left; check the alignment",
            ),
        ):
            if doubt.any():
                self._warnings.append(f"{label}{where(self._frequency_hz, doubt)}: {text}.")


PREPARE = Analysis(
    name="prepare",
    function=preparation_result,
    title="Preparation",
    summary="Drift, stitching and polarisation balance, as every pattern analysis does them first.",
    before=PREPARATION,
    takes_raw=True,
    figures=(
        "drift_db",
        "drift_deg",
        "drift_rms_db",
        "drift_left_db",
        "balance_db",
        "balance_deg",
        "balance_left_db",
        "stitch_*_db",
        "stitch_*_deg",
        "flip_error_db",
    ),
    saves="the prepared pattern",
    asked_by=("shadow", "move_to_m", "drift", "stitch", "balance"),
    panels=(Special("preparation"),),
)
