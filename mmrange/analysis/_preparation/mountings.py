"""The steps of the preparation that join the mountings: stitching, and the polarisation balance."""

import contextlib
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from mmrange.analysis._field import figure_keys
from mmrange.analysis._field.cuts import planes_deg
from mmrange.analysis._field.field import Field, directions_of, samples_of, values_or_zeros
from mmrange.analysis._preparation import stitching
from mmrange.analysis._preparation.factors import size_in_words
from mmrange.analysis._preparation.stitching import StitchFactor
from mmrange.analysis._result import DB_PER_NEPER, Mask, Real, decibels, figure, where
from mmrange.data._errors import InputError
from mmrange.data._findings import EVERY_FIGURE, Finding, warning
from mmrange.data._history import PreparationStep, StepCode, add_findings, add_steps
from mmrange.data._measurement import has_phase

_LARGE_DB = 3.0
_LEFT_DB = -30.0


def join_mountings(measurement: xr.Dataset, stitch: bool, balance: bool) -> xr.Dataset:
    """The measurement with its hook offsets stitched and its polarisations balanced, as far as that is wanted."""
    return _Mountings(measurement).join(stitch, balance)


class _Mountings:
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

    def join(self, stitch: bool, balance: bool) -> xr.Dataset:
        """Stitch and balance, and return the changed measurement."""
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
        return self.result()

    def result(self) -> xr.Dataset:
        result = self._measurement.assign(s21=self._measurement["s21"].copy(data=self._s21), **self._figures)
        result.encoding = self._measurement.encoding
        return add_findings(add_steps(result, self._steps), self._findings)

    def _left_alone(self, code: StepCode, message: str) -> None:
        self._steps.append(PreparationStep(code, False, message))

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
        change = f"{size_in_words(logarithm)} applied" if stitch.above_noise else "no step above the noise"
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
