"""The step of the preparation that removes the parallax of an antenna that stands off the origin."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
import xarray as xr

from mmrange.analysis._field import figure_keys, tolerances
from mmrange.analysis._field.contradictions import arrival_s, step_for_arrival_hz
from mmrange.analysis._field.field import (
    Field,
    directions_of,
    field_of,
    fold,
    groups,
    unit_vectors,
    values_or_zeros,
)
from mmrange.analysis._field.phase_fit import center_variables, wavenumber
from mmrange.analysis._field.radiation_center import Location, locate, mountings_of, spread_over
from mmrange.analysis._preparation.parallax_doubts import ALL_KEYS, Levels
from mmrange.analysis._preparation.parallax_overlap import Overlaps
from mmrange.analysis._preparation.phase_sense import Sense, sense_of
from mmrange.analysis._preparation.recentering import Recentering, band_mean
from mmrange.analysis._result import DB_PER_NEPER, Mask, Real, figure, where
from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, about, note, warning
from mmrange.data._history import PreparationStep, add_findings, add_steps, steps_of
from mmrange.data._measurement import has_frequencies, has_phase
from mmrange.data._units import format_frequency
from mmrange.data._wording import option

_NEGLIGIBLE = 0.01  # of the amplitude, or about a third of the tolerance of a level
_CLEAR = 3.0  # standard errors
_FARTHEST = 0.3  # of the range's radius
_COINCIDENCE = 0.25
_WIDTH_TIMES_SIZE = 1.18  # a Gaussian beam's half-power width in radians, times k and its rms extent
_CENTRE_IT = "centre the antenna"
_IF_CONJUGATED = "if the converters conjugate the phase, set `extender.conjugate_phase`"


def remove_parallax(measurement: xr.Dataset, wanted: bool) -> xr.Dataset:
    """The measurement with the levels and directions of a centred antenna, and the phase of one that is not.

    An antenna whose parallax does not matter is left as it is, without a word.
    """
    radius_m = measurement.attrs.get("radius_m")
    if not (radius_m and "theta_deg" in measurement and has_frequencies(measurement)):
        return measurement
    if measurement.attrs.get("parallax_removed"):
        return measurement
    if any(step.applied and step.code in ("parallax", "phase-reference") for step in steps_of(measurement)):
        return measurement
    some = spread_over(measurement.sizes["frequency_hz"])
    frequency_hz = measurement["frequency_hz"].values[some]
    try:
        field = field_of(measurement.isel(frequency_hz=some))
        located = locate(field, frequency_hz, radius_m, measurement.attrs.get("antenna_radius_m"))
        if located is None:
            return measurement
        if not (has_phase(measurement) and any(location.found for location in located[1])):
            return add_findings(measurement, [_not_located(has_phase(measurement), radius_m)])
        places = _Places(*located, frequency_hz, radius_m)
        if places.ambiguous:
            return _left_as_ambiguous(measurement, places.joint)
        if not places.matter:
            return measurement
        return _Removal(measurement, places, radius_m).result(wanted)
    except InputError:  # it holds no pattern, or several, which an analysis that needs one will say
        return measurement


def _not_located(with_phase: bool, radius_m: float) -> Finding:
    if with_phase:
        reason, remedy = "The phase changes too much between samples", "finer steps, or less noise,"
    else:
        reason, remedy = "There is no phase", "a scan with phase"
    message = (
        f"{reason} to show where the antenna stands, so it is taken to be at the origin. Each millimetre beside it "
        f"would tilt the pattern by {math.degrees(1e-3 / radius_m):.2g}°; {remedy} would settle that."
    )
    return note("parallax-unknown", message, ALL_KEYS)


def _left_as_ambiguous(measurement: xr.Dataset, location: Location) -> xr.Dataset:
    message = (
        f"The steps are too coarse to tell where the antenna stands: a point {location.alias_distance_m * 1e3:.0f} mm "
        f"from {_in_words(location.center_m)} suits the phase about as well, so the parallax stays in the pattern; "
        f"{_CENTRE_IT}, or halve the steps."
    )
    step = PreparationStep("parallax", False, "Parallax: not possible.")
    return add_findings(add_steps(measurement, [step]), [warning("parallax-alias", message, ALL_KEYS)])


def _in_words(center_m: Real) -> str:
    return f"({', '.join(f'{1e3 * length_m:z.1f}' for length_m in center_m)}) mm"


def _clear_offset_m(location: Location, radius_m: float, flare_m: float) -> Real:
    """As much of the location as stands clear of its errors.

    The near field's own curvature makes an antenna seem to stand farther back, and so does a horn's flare, by up to
    `flare_m`. Nothing makes it seem to stand farther forward.
    """
    along_m = float(location.center_m @ location.beam)
    across_m = location.center_m - along_m * location.beam
    if np.linalg.norm(across_m) < _CLEAR * location.across_error_m:
        across_m = np.zeros(3)
    doubt_m = _CLEAR * location.along_error_m
    if along_m < 0:
        along_m = min(along_m + doubt_m + flare_m + location.depth_m**2 / radius_m, 0.0)
    elif along_m < doubt_m:
        along_m = 0.0
    offset_m: Real = across_m + along_m * location.beam
    return offset_m


class _Places:
    """The offset to remove: one for the whole sweep, or else one at each of a few frequencies, and a blend between.

    One for all keeps the traces smooth, and so their echoes fit for a gate.
    """

    def __init__(self, joint: Location, each: list[Location], frequency_hz: Real, radius_m: float) -> None:
        self._radius_m = radius_m
        found = {hz: own for hz, own in zip(frequency_hz, each, strict=True) if own.found}
        self.joint = joint if joint.found else next(iter(found.values()))
        self.ambiguous = any(own.alias == "undecided" for own in found.values())
        shared_m = _clear_offset_m(self.joint, radius_m, self.joint.depth_m)
        if not any(self._stands_apart(own, hz, shared_m) for hz, own in found.items()):
            self.nodes_hz = np.array([max(found)])
            self.locations = [self.joint]
        else:
            self.nodes_hz = np.array(sorted(found))
            self.locations = [found[hz] for hz in self.nodes_hz]
        self.offsets_m = np.array([_clear_offset_m(own, radius_m, own.flare_m) for own in self.locations])
        # A smooth horn hides its flare, so an antenna is left alone if the deepest flare would explain its offset.
        self.matter = any(
            self._effect(_clear_offset_m(own, radius_m, own.depth_m), own, hz) > _NEGLIGIBLE
            for own, hz in zip(self.locations, self.nodes_hz, strict=True)
        )

    def _effect(self, offset_m: Real, location: Location, frequency_hz: float) -> float:
        """About the share by which an offset changes the amplitudes in the beam."""
        across_m = np.linalg.norm(np.cross(offset_m, location.beam))
        steepness = wavenumber(frequency_hz) * location.size_m
        return float(np.linalg.norm(offset_m) + steepness * across_m) / self._radius_m

    def _stands_apart(self, own: Location, frequency_hz: float, shared_m: Real) -> bool:
        """Whether the shared offset would leave a parallax that matters at one frequency."""
        left = own._replace(center_m=own.center_m - shared_m)
        left_m = _clear_offset_m(left, self._radius_m, own.depth_m)
        return self._effect(left_m, own, frequency_hz) > 2 * _NEGLIGIBLE

    def shares(self, frequency_hz: Real) -> Real:
        """The weight of each offset, over (offset, frequency)."""
        return np.array([np.interp(frequency_hz, self.nodes_hz, row) for row in np.eye(self.nodes_hz.size)])


class _Removal:
    """The recentred field at every frequency, and the decision where to use it."""

    def __init__(self, measurement: xr.Dataset, places: _Places, radius_m: float) -> None:
        self._measurement = measurement
        self._places = places
        self._radius_m = radius_m
        self._frequency_hz = measurement["frequency_hz"].values
        self._shares = places.shares(self._frequency_hz)
        self._center_m = self._shares.T @ places.offsets_m
        self._farthest_m = places.offsets_m[np.linalg.norm(places.offsets_m, axis=1).argmax()]
        self._field = field_of(measurement)
        self._mountings = mountings_of(self._field)
        shape = self._field.e_theta.shape
        self._change = np.zeros((2, *shape), complex)
        self._error = np.zeros(shape)
        self._missed_widths = np.zeros(shape)
        """By how many beamwidths a sample's reading passes beside the wanted direction."""
        self._rescaled = np.ones(shape, bool)

    def result(self, wanted: bool) -> xr.Dataset:
        if np.linalg.norm(self._farthest_m) > _FARTHEST * self._radius_m:
            message = (
                f"The phase puts the antenna at {_in_words(self._farthest_m)}, too far from the origin for its "
                f"parallax to be removed; {_CENTRE_IT}, or check the radius."
            )
            return self._held_back("not possible", [warning("parallax", message, ALL_KEYS)])
        self._recenter()
        everywhere = np.ones(self._frequency_hz.size, bool)
        if not wanted:
            remedy = f"leave out {option('parallax', python='False')}, or {_CENTRE_IT}"
            return self._held_back(
                "turned off", self._check_left(everywhere, "that step is turned off", remedy)
            )
        if contradiction := self._contradiction():
            findings = self._check_left(everywhere, *contradiction)
            doubts = [about(finding, (*finding.keys, *figure_keys.PHASE_CENTER)) for finding in findings]
            return self._held_back("not removed", doubts)

        change_db = self._levels.largest_db(self._level_change)
        error_db = self._levels.largest_db(self._error + self._missed_error)
        # Nearby frequencies decide together, since a trace that is changed only here and there cannot be gated.
        margin_db = np.maximum(change_db / 2, tolerances.LEVEL_DB / 3) - error_db
        applied = band_mean(band_mean(margin_db, self._frequency_hz), self._frequency_hz) > 0
        findings = self._check_left(~applied, *self._cause(~applied))
        if not applied.any():
            return self._held_back("not possible", findings)
        return self._removed(applied, np.where(applied, change_db, 0), findings)

    def _recenter(self) -> None:
        phi_hat = unit_vectors(self._field.theta_deg, self._field.phi_deg)[2]
        places = self._places
        for offset_m, location, shares in zip(places.offsets_m, places.locations, self._shares, strict=True):
            columns = np.flatnonzero(shares)
            frequency_hz = self._frequency_hz[columns]
            for samples, surface in self._mountings:
                cells = np.ix_(samples, columns)
                part = replace(
                    surface.field, e_theta=self._field.e_theta[cells], e_phi=self._field.e_phi[cells]
                )
                recentering = Recentering(surface, offset_m, location.center_m, self._radius_m)
                recentered = recentering.applied_to(part, frequency_hz)
                self._change[0][cells] += shares[columns] * recentered.theta_change
                self._change[1][cells] += shares[columns] * recentered.phi_change
                self._error[cells] += shares[columns] * recentered.error
                self._rescaled[cells] &= recentered.rescaled
                missed = recentering.missed_rad * location.size_along_m(phi_hat[samples]) / _WIDTH_TIMES_SIZE
                self._missed_widths[cells] += np.outer(
                    missed, shares[columns] * wavenumber(1.0) * frequency_hz
                )
        apparent_m = self._shares.T @ np.array([location.center_m for location in places.locations])
        overlaps = Overlaps(self._field, self._mountings, apparent_m, self._frequency_hz, self._radius_m)
        overlaps.share(self._change, self._error, self._missed_widths)

    @cached_property
    def _old_size(self) -> Real:
        return np.sqrt(self._field.power())

    @cached_property
    def _new_size(self) -> Real:
        e_theta, e_phi = self._field.e_theta + self._change[0], self._field.e_phi + self._change[1]
        return np.sqrt(replace(self._field, e_theta=e_theta, e_phi=e_phi).power())

    @cached_property
    def _level_change(self) -> Real:
        return np.abs(self._new_size - self._old_size)

    @cached_property
    def _levels(self) -> Levels:
        return Levels(self._field, self._mountings, self._new_size)

    @cached_property
    def _leans(self) -> tuple[Real, Real] | None:
        """The centroid of the power across the axis as measured, and how far the removal moves it.

        Both are over (xy, frequency), from the directions whose opposite is measured too. None if that tells nothing.
        """
        field = self._field
        balanced = _have_opposite(field)
        if self._old_size[balanced].max(initial=0) < 0.7 * self._old_size.max():
            return None
        across = unit_vectors(field.theta_deg, field.phi_deg)[0][balanced, :2].T
        old, new = (
            across @ power / np.maximum(power.sum(axis=0), 1e-300)
            for power in (self._old_size[balanced] ** 2, self._new_size[balanced] ** 2)
        )
        if np.linalg.norm(new - old) <= 0.02 * np.linalg.norm(self._center_m) / self._radius_m:
            return None
        return old, new - old

    def _is_upright_after(self, times: float) -> bool:
        """Whether the pattern is symmetric about the axis once its parallax is removed so many times."""
        if self._leans is None:
            return False
        lean, change = self._leans
        return bool(np.linalg.norm(lean + times * change) < _COINCIDENCE * np.linalg.norm(change))

    @cached_property
    def _sense(self) -> Sense:
        """What a positive delay, a beam that comes upright, or else the near field shows of the phase's sign."""
        if arrival_s(self._measurement) > 0 or self._is_upright_after(1):
            return "as measured"
        column = [np.abs(self._frequency_hz - self._places.nodes_hz[-1]).argmin()]
        field = replace(
            self._field, e_theta=self._field.e_theta[:, column], e_phi=self._field.e_phi[:, column]
        )
        return sense_of(
            field, self._frequency_hz[column], self._places.locations[-1].center_m, self._radius_m
        )

    def _contradiction(self) -> tuple[str, str] | None:
        """Why the phase should not be believed, and the remedy. Removing a mirrored offset would double the error."""
        negative_delay = any(finding.code == "negative-delay" for finding in self._field.findings)
        if negative_delay and not self._is_upright_after(1):
            return "the delay is negative", _IF_CONJUGATED
        if self._is_upright_after(-1):
            return (
                "the beam leans to the other side by just that parallax",
                f"{_IF_CONJUGATED}; otherwise {_CENTRE_IT}",
            )
        if self._is_upright_after(0):
            reason = "the levels show none: either the phase was moved, or the antenna is turned towards the receiver"
            return reason, f"start from the data as it was measured, or {_CENTRE_IT}"
        if self._sense == "conjugated":
            return (
                "the near field's phase leads where it should lag",
                f"{_IF_CONJUGATED}; otherwise {_CENTRE_IT}",
            )
        return None

    @cached_property
    def _missed_error(self) -> Real:
        """The error of amplitude where cuts pass beside the wanted directions, by a Gaussian beam's slope and bend."""
        widths = self._missed_widths
        if not widths.any():
            return widths
        share = self._new_size / np.maximum(self._new_size.max(axis=0), 1e-300)
        from_top = np.sqrt(-DB_PER_NEPER * np.log(np.clip(share, 0.3, 1)) / 12)
        error_db = 12 * widths**2 + 24 * widths * from_top
        if self._is_upright_after(1):  # the cuts then run through the middle of the beam, along its own axes
            error_db = np.where(self._rescaled, 12 * widths**2 * (1.3 - 1.2 * share), error_db)
        error: Real = self._new_size * error_db / DB_PER_NEPER
        # On the axis, each cut shows what the other misses.
        pole = self._field.theta_deg == 0
        unknown = pole[:, None] & ~self._rescaled & (widths > 0)
        return np.where(unknown, np.maximum(error, self._level_change[pole].max(axis=0, initial=0)), error)

    def _cause(self, columns: Mask) -> tuple[str, str]:
        """What limits the removal at these frequencies, and the remedy."""
        missed_db, read_db = (self._levels.largest_db(error) for error in (self._missed_error, self._error))
        if missed_db[columns].sum() > read_db[columns].sum():
            return (
                "the directions that it needs lie beside the measured cuts",
                f"{_CENTRE_IT}, or measure both polarisations in steps of φ up to 30°",
            )
        return (
            "the steps are too coarse, the data too noisy, or the beam too near the edge of the measured directions",
            f"{_CENTRE_IT}, or measure in finer steps and farther out",
        )

    def _check_left(self, columns: Mask, reason: str, remedy: str) -> list[Finding]:
        """Warn of the figures that the whole parallax spoils at the frequencies where it stays."""
        if not columns.any():
            return []
        keys, affected = self._levels.doubted(self._level_change + self._error + self._missed_error, columns)
        if not keys:
            return []
        at = where(self._frequency_hz, affected)
        message = f"{self._situation()}. It is not removed{at}, since {reason}; {remedy}."
        return [warning("parallax", message, keys)]

    def _situation(self) -> str:
        angle_deg = math.degrees(np.linalg.norm(self._farthest_m) / self._radius_m)
        return f"The phase puts the antenna at {_in_words(self._farthest_m)}, a parallax of up to {angle_deg:.2g}°"

    def _held_back(self, state: str, findings: list[Finding]) -> xr.Dataset:
        step = PreparationStep("parallax", False, f"Parallax: {state}.")
        return add_findings(add_steps(self._measurement, [step]), findings)

    def _removed(self, applied: Mask, change_db: Real, findings: list[Finding]) -> xr.Dataset:
        keys, affected = self._levels.doubted(self._error + self._missed_error, applied)
        if keys:
            reason, remedy = self._cause(affected)
            message = (
                f"{self._situation()}. It is removed only roughly{where(self._frequency_hz, affected)}, since "
                f"{reason}; {remedy}."
            )
            findings.append(warning("parallax", message, keys))
        changed_keys, _ = self._levels.doubted(self._level_change, applied)
        if changed_keys:
            findings.append(note("parallax-removed", self._assumptions(change_db.max()), changed_keys))
            findings += self._check_sense(applied, changed_keys)
        at = where(self._frequency_hz, applied)
        message = (
            f"Parallax: that of an antenna at {_in_words(self._farthest_m)} removed{at}; "
            f"levels within 10 dB of the peak change by up to {change_db.max():.2f} dB."
        )
        figures = center_variables(self._center_m * applied[:, None])
        figures["parallax_db"] = figure(change_db, "Largest change", "dB", "Parallax")
        result = self._with_change(applied).assign(figures).assign_attrs(parallax_removed=1)
        result.encoding = self._measurement.encoding
        return add_findings(add_steps(result, [PreparationStep("parallax", True, message)]), findings)

    def _check_sense(self, applied: Mask, changed_keys: list[str]) -> list[Finding]:
        """If nothing shows the phase's sign, warn of the figures that twice the parallax would spoil."""
        if self._sense != "unknown":
            return []
        step = format_frequency(float(f"{step_for_arrival_hz(self._radius_m) / 2:.1g}"))
        message = (
            f"{self._situation()}. Its removal takes the converters not to conjugate the phase, which would double "
            f"it instead. This data cannot show that; five frequencies in steps of {step} would, as a negative delay."
        )
        # The levels are judged against a third of the tolerances, and here the whole counts.
        spoilt_keys, _ = self._levels.doubted(2 * self._level_change / 3, applied)
        return [(warning if spoilt_keys else note)("parallax-sign", message, spoilt_keys or changed_keys)]

    def _assumptions(self, change_db: float) -> str:
        message = (
            f"{self._situation()}, whose removal changes levels by up to {change_db:.1f} dB. The receiver is taken to "
            "see that angle as well as its own axis, and a reference that was measured on its axis alone to have "
            "stood at the origin; cuts through the reference would locate it too."
        )
        location = self._places.joint
        if location.alias == "assumed":
            message += (
                f" The offset is taken to be under {location.alias_distance_m * 1e3 / 2:.0f} mm, which finer steps "
                "would settle."
            )
        if location.dimensions < 3:
            message += " These directions show the offset only in part; a whole grid would show the rest."
        return message

    def _with_change(self, applied: Mask) -> xr.Dataset:
        """Each point gets the change of its sample, and so repeats keep their scatter."""
        measurement, field = self._measurement, self._field
        theta_deg, phi_deg, flipped = fold(*directions_of(measurement))
        count = field.theta_deg.size
        first, group = groups(
            np.append(field.theta_deg, theta_deg),
            np.append(field.phi_deg, phi_deg),
            np.append(field.hook_deg, values_or_zeros(measurement, "hook_deg")),
        )
        sample = first[group[count:]]
        known = sample < count
        is_phi = np.zeros(sample.size, np.intp)
        sign = np.ones(sample.size)
        if "polarization" in measurement:
            is_phi[measurement["polarization"].values == "phi"] = 1
            sign[flipped] = -1
        s21 = measurement["s21"].values.astype(complex)
        s21[known] += self._change[is_phi[known], sample[known]] * np.outer(sign[known], applied)
        return measurement.assign(s21=measurement["s21"].copy(data=s21))


def _have_opposite(field: Field) -> Mask:
    """The samples whose mounting also holds the direction on the other side of the axis."""
    theta_deg, phi_deg, _ = fold(-field.theta_deg, field.phi_deg)
    first, group = groups(
        np.append(field.theta_deg, theta_deg), np.append(field.phi_deg, phi_deg), np.tile(field.hook_deg, 2)
    )
    return first[group[theta_deg.size :]] < theta_deg.size
