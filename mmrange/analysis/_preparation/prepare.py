"""Preparing a pattern: drift, stitching, polarisation balance, shadows and the phase reference."""

import contextlib
import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from mmrange.analysis._catalogue.description import Analysis
from mmrange.analysis._catalogue.panels import Special
from mmrange.analysis._catalogue.shared import PREPARATION
from mmrange.analysis._field import figure_keys
from mmrange.analysis._field.cuts import planes_deg
from mmrange.analysis._field.field import Field, directions_of, fold, samples_of, values_or_zeros
from mmrange.analysis._field.noise import noise_rms
from mmrange.analysis._field.phase_fit import shift_phase
from mmrange.analysis._field.shadow import Sector, checked_sectors, sectors_of, shadowed
from mmrange.analysis._preparation import stitching
from mmrange.analysis._preparation.drift import Drift, drift_of
from mmrange.analysis._preparation.preparation_result import preparation_result
from mmrange.analysis._preparation.rings import fill_rings
from mmrange.analysis._preparation.stitching import StitchFactor
from mmrange.analysis._result import DB_PER_NEPER, Complex, Mask, Real, decibels, figure, mean_power, where
from mmrange.data._errors import InputError
from mmrange.data._findings import EVERY_FIGURE, Finding, warning
from mmrange.data._history import PreparationStep, StepCode, add_findings, add_steps
from mmrange.data._measurement import has_phase, require, require_frequencies, require_phase, source_of
from mmrange.data._wording import typed_or_python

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
    shadow: ArrayLike | None = (),
    move_to_m: ArrayLike | None = None,
) -> xr.Dataset:
    """Divide out the drift, stitch the hook offsets and balance the two polarisations.

    The analyses do this themselves, once; call it first to turn a step off or to add one.

    Parameters
    ----------
    measurement : xarray.Dataset
        From `mmrange.load`. It is not changed.
    drift : bool, default True
        Divide out the drift that the run's revisits show.
    stitch : bool, default True
        Join the hook offsets in level and phase, through their overlap.
    balance : bool, default True
        Join the two polarisations in level and phase, on the pole ring.
    shadow : sequence of sequences of float, optional
        Sectors that later analyses leave out, each (φ from, φ to) or (φ from, φ to, θ from, θ to) in degrees.
    move_to_m : sequence of float, optional
        The (x, y, z) of a new phase reference, in metres. By default it stays at the origin.

    Returns
    -------
    xarray.Dataset
        The prepared measurement. Its attribute `preparation` says what was changed. The factors that were found
        are variables over `frequency_hz`, like `drift_db`, `drift_deg`, `balance_db` and `balance_deg`.

    Raises
    ------
    InputError
        If there is no S21, a step is turned off on a prepared measurement, a shadow covers every point, or the
        phase reference lies outside the sphere or the data has no phase.

    Examples
    --------
    >>> run = analysis.prepare(mmrange.load("antenna.mmrun"), drift=False, shadow=[(160, 200, 30, 90)])
    >>> result = analysis.pattern(run)
    """
    require(measurement, "s21")
    if not measurement.attrs.get("prepared"):
        measurement = _Preparation(measurement).run(drift, stitch, balance)
    elif not (drift and stitch and balance):
        raise InputError(
            f"{source_of(measurement)} is prepared already, so no step can be turned off",
            remedy="start from its run",
        )
    sectors = shadow.tolist() if isinstance(shadow, np.ndarray) else shadow
    if sectors:
        measurement = _with_shadow(measurement, checked_sectors(sectors))
    if move_to_m is not None:
        if np.shape(move_to_m) != (3,) or not np.isfinite(move_to_m).all():
            raise InputError(
                "A phase reference is three lengths", remedy="give its x, y and z", key="move_to_m"
            )
        center_m = np.array([move_to_m], float)
        place = ", ".join(f"{1e3 * length_m:g}" for length_m in center_m[0])
        measurement = moved(measurement, center_m, f"({place}) mm")
    return measurement


def without_drift(measurement: xr.Dataset, wanted: bool) -> xr.Dataset:
    """Divide out the drift alone, which must come before a correction.

    The other steps follow the correction, and then see no strays.
    """
    if "revisit_s21" not in measurement or measurement.attrs.get("prepared"):
        return measurement
    preparation = _Preparation(measurement)
    preparation.remove_drift(wanted)
    return preparation.result()


def moved(measurement: xr.Dataset, center_m: Real, place: str) -> xr.Dataset:
    """The measurement with its phase referred to `center_m`, over (frequency, xyz). Levels and directions stay."""
    require(measurement, "theta_deg")
    require_frequencies(measurement)
    require_phase(measurement, "moving its reference")
    radius_m = measurement.attrs.get("radius_m")
    if radius_m and np.nansum(center_m**2, axis=1).max() >= radius_m**2:
        raise InputError(
            f"The point {place} lies outside the sphere",
            remedy=typed_or_python(
                'give lengths with their unit, like "0.1 mm"', "give lengths in metres, like 0.1e-3"
            ),
        )
    shift = shift_phase(*directions_of(measurement), center_m, measurement["frequency_hz"].values, radius_m)
    step = PreparationStep("phase-reference", True, f"Phase reference: moved to {place}.")
    return add_steps(measurement.assign(s21=measurement["s21"] / shift), [step])


def _with_shadow(measurement: xr.Dataset, sectors: list[Sector]) -> xr.Dataset:
    require(measurement, "theta_deg")
    theta, phi, _ = fold(*directions_of(measurement))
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
    """How large a factor is, in words, from its natural logarithm."""
    return (
        f"up to {DB_PER_NEPER * np.abs(logarithm.real).max():.2f} dB and "
        f"{np.degrees(np.abs(logarithm.imag).max()):.1f}°"
    )


def _check_unseen_drift(drift: Drift, time_s: Real, power: Real) -> list[Finding]:
    """Check that visits enclose the strong points. `time_s` and `power` are those of each point."""
    unseen_s = drift.unseen_s(time_s)[power > power.max() / 100]
    late = unseen_s > _UNSEEN_S
    if not late.any():
        return []
    message = (
        f"{late.sum()} strong points lie up to {unseen_s.max() / 60:.0f} minutes after a visit with none to "
        "follow, so their drift is not divided out."
    )
    return [warning("drift-not-followed", message)]


def _check_level_jump(drift: Drift) -> list[Finding]:
    jumps_db = DB_PER_NEPER * np.median(np.diff(drift.seen[1:].real, axis=0), axis=1)
    sudden = (np.abs(jumps_db) > _SUDDEN_DB) & (np.diff(drift.segment[1:]) == 0)
    if not sudden.any():
        return []
    first = int(np.flatnonzero(sudden)[0])
    start, end = drift.time_s[first + 1 : first + 3] / 60
    message = (
        f"The level jumped by {jumps_db[first]:+.1f} dB between minutes {start:.0f} and {end:.0f} of the run, as "
        "when a probe loses contact; the points in between cannot be trusted."
    )
    return [warning("level-jump", message)]


class _Preparation:
    """The steps on one measurement. Each changes S21, and notes what it has done and found."""

    def __init__(self, measurement: xr.Dataset) -> None:
        self._measurement = measurement
        self._frequency_hz = measurement["frequency_hz"].values
        self._s21 = measurement["s21"].values
        self._hook = values_or_zeros(measurement, "hook_deg")
        self._polarization = (
            measurement["polarization"].values
            if "polarization" in measurement
            else np.full(len(self._s21), "")
        )
        self._steps: list[PreparationStep] = []
        self._findings: list[Finding] = []
        self._figures: dict[str, Any] = {}

    def run(self, drift: bool, stitch: bool, balance: bool) -> xr.Dataset:
        self.remove_drift(drift)
        if "ring_points" in self._measurement:
            filled = fill_rings(self.result())
            if "ring_points" not in filled:
                return _Preparation(filled).join_mountings(stitch, balance)
        return self.join_mountings(stitch, balance)

    def join_mountings(self, stitch: bool, balance: bool) -> xr.Dataset:
        """Stitch and balance, which are the last steps, and return the prepared measurement."""
        hooks = sorted(np.unique(self._hook), key=abs)
        passes = np.unique(self._polarization)[::-1]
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
        return add_findings(add_steps(result, self._steps), self._findings)

    def remove_drift(self, wanted: bool) -> None:
        drift = drift_of(self._measurement, noise_rms(self._measurement))
        if drift is None:
            if "time_s" in self._measurement:
                self._left_alone("drift", "Drift: not known, since no direction with signal was revisited.")
            return
        removed = wanted and drift.above_noise
        self._add_drift_figures(drift, removed)
        if removed:
            self._findings += _check_unseen_drift(
                drift, self._measurement["time_s"].values, mean_power(self._s21)
            )
        self._findings += _check_level_jump(drift)
        if not wanted:
            self._left_alone("drift", f"Drift: turned off; it is {_size(drift.smooth)}.")
        elif drift.above_noise:
            self._s21 = self._s21 * np.exp(-drift.at(self._measurement["time_s"].values))
            message = f"Drift: {_size(drift.smooth)} divided out, from {drift.time_s.size - 1} visits"
            message += "." if drift.enough_visits else ", too few to tell it from their scatter."
            self._steps.append(PreparationStep("drift", True, message))
        else:
            self._left_alone("drift", "Drift: none above the scatter of the visits.")

    def _left_alone(self, code: StepCode, message: str) -> None:
        self._steps.append(PreparationStep(code, False, message))

    def _add_drift_figures(self, drift: Drift, removed: bool) -> None:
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

    def _field(self, chosen: Mask) -> Field | None:
        """The field of some points, as far as they are prepared."""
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
        """Stitch outward from the offset nearest zero, and return the offsets that are joined to it."""
        joined, left = hooks[:1], hooks[1:]
        while found := self._next_to_stitch(left, joined, passes):
            hook, factors = found
            self._apply_stitch(hook, factors)
            joined.append(hook)
            left.remove(hook)
        for hook in left:
            self._left_alone("stitch", f"Stitching, hook at {hook:g}°: not possible.")
            message = (
                f"The points with the hook at {hook:g}° share no direction with signal with the others, so they are "
                "not stitched and their level and phase may be off; let the regions overlap."
            )
            self._findings.append(warning("not-stitched", message))
        return joined

    def _next_to_stitch(
        self, left: list[float], joined: list[float], passes: list[str]
    ) -> tuple[float, dict[str, StitchFactor]] | None:
        """The first of the offsets `left` that overlaps those joined, and its factors."""
        for hook in left:
            if factors := self._stitch_factors(hook, joined, passes):
                return hook, factors
        return None

    def _stitch_factors(self, hook: float, joined: list[float], passes: list[str]) -> dict[str, StitchFactor]:
        """The factors by polarisation that bring one hook offset to those joined. Empty if the data cannot tell."""
        overlaps = {}
        nothing = np.zeros((0, self._frequency_hz.size), complex)
        for polarization in passes:
            in_pass = self._polarization == polarization
            fixed = self._field(in_pass & np.isin(self._hook, joined))
            other = self._field(in_pass & (self._hook == hook))
            if other:
                overlaps[polarization] = stitching.overlap(fixed, other) if fixed else (nothing, nothing)
        factors = stitching.stitch(overlaps, self._peak())
        return factors if any(factor.known.any() for factor in factors.values()) else {}

    def _apply_stitch(self, hook: float, factors: dict[str, StitchFactor]) -> None:
        for polarization, factor in factors.items():
            label = f"Stitching, hook at {hook:g}°"
            key = f"stitch_{figure_keys.angle_in_key(hook)}"
            if polarization:
                label += f", {polarization} polarisation"
                key += f"_{polarization}"
            points = (self._hook == hook) & (self._polarization == polarization)
            self._apply(factor, points, "stitch", label, key)

    def _balance(self, wanted: bool, parts: list[list[float]]) -> None:
        """Balance the polarisations, on the first set of joined hook offsets that holds the pole."""
        if not wanted:
            self._left_alone("balance", "Polarisation balance: turned off.")
            return
        # A solver's two polarisations need no balance, and no word about it.
        measured = self._measurement.attrs["quantity"] == "transmission"
        for hooks in parts:
            if factor := self._balance_factor(hooks):
                if factor.above_noise or measured:
                    self._apply(
                        factor, self._polarization == "phi", "balance", "Polarisation balance", "balance"
                    )
                return
        if measured:
            self._left_alone("balance", "Polarisation balance: not possible.")
            theta_pass = self._field(self._polarization == "theta")
            if theta_pass and planes_deg(theta_pass):
                message = (
                    "The two polarisations are not balanced, so axial ratio and cross-polarisation may be off; "
                    "that needs signal at θ = 0 in both, each at two azimuths 90° apart."
                )
                self._findings.append(warning("not-balanced", message, figure_keys.POLARIZATION))

    def _balance_factor(self, hooks: list[float]) -> StitchFactor | None:
        """The factor on the φ pass, if the pole ring of these hook offsets gives it."""
        theta_deg, _ = directions_of(self._measurement)
        on_pole = np.isin(self._hook, hooks) & (np.abs(theta_deg) < 1e-4)
        theta_pass, phi_pass = (
            self._field(on_pole & (self._polarization == name)) for name in ("theta", "phi")
        )
        if theta_pass is None or phi_pass is None:
            return None
        factor = stitching.balance(theta_pass, phi_pass, self._peak())
        return factor if factor and factor.known.any() else None

    def _apply(self, stitch: StitchFactor, points: Mask, code: StepCode, label: str, key: str) -> None:
        """Multiply some points by a factor that stands above the noise, and record it as the figures `key`."""
        logarithm = np.log(stitch.factor)
        unknown = np.where(stitch.known, 0, np.nan)
        left_db = stitch.left_db[stitch.known].max()
        self._figures |= {
            f"{key}_db": figure(decibels(np.abs(stitch.factor) ** 2) + unknown, "Level", "dB", label),
            f"{key}_deg": figure(np.degrees(logarithm.imag) + unknown, "Phase", "deg", label),
            f"{key}_left_db": figure(stitch.left_db, "Mismatch left", "dB", label),
        }
        if stitch.above_noise:
            self._s21 = np.where(points[:, None], self._s21 * stitch.factor, self._s21)
        change = f"{_size(logarithm)} applied" if stitch.above_noise else "no step above the noise"
        message = f"{label}: {change}; a mismatch of {left_db:.0f} dB against the peak is left."
        self._steps.append(PreparationStep(code, bool(stitch.above_noise), message))

        def warn(finding_code: str, affected: Mask, text: str, keys: Sequence[str] = EVERY_FIGURE) -> None:
            if affected.any():
                message = f"{label}{where(self._frequency_hz, affected)}: {text}."
                self._findings.append(warning(finding_code, message, keys))

        weak = "the signal is too weak for it, so the data stays as measured"
        if code == "balance":
            warn("not-balanced", ~stitch.known, weak, figure_keys.POLARIZATION)
        else:
            warn("not-stitched", ~stitch.known, weak)
        large = DB_PER_NEPER * np.abs(logarithm.real) > _LARGE_DB
        warn("large-level-step", large, f"the level changes by over {_LARGE_DB:g} dB; check the cables")
        mismatched = stitch.known & (stitch.left_db > _LEFT_DB)
        warn(
            "mountings-differ",
            mismatched,
            f"a mismatch of up to {left_db:.0f} dB is left; check the alignment",
        )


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
