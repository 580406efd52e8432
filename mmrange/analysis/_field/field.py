"""A measurement's points gathered into one field vector for each direction."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import xarray as xr

from mmrange.analysis._catalogue.shared import correction_choice
from mmrange.analysis._field import co_polar, figure_keys
from mmrange.analysis._field.contradictions import Contradictions
from mmrange.analysis._field.shadow import sectors_of, shadowed
from mmrange.analysis._result import Complex, Index, Mask, Real, decibels
from mmrange.analysis._sharing import shared
from mmrange.data import _transformed
from mmrange.data._blocks import stacked, stacked_each
from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, note, warning
from mmrange.data._measurement import POSITIONS, has_phase, refuse_planar_scan, require, source_of
from mmrange.data._states import require_one_state
from mmrange.data._wording import option

_ANGLE_DECIMALS = 4  # directions that agree to this are one: users store angles in single precision too
_BRIGHT_AXIS = 0.1  # of the peak power
_LEAD = {"x": 1.0, "y": 1.0, "rhcp": 1.1, "lhcp": 1.1, "theta": 1.25, "phi": 1.25}
"""By how much a component must lead to be the co-polar one.

A hand ties with x and y on a slanted or half-measured linear antenna, and θ or φ on a single cut or a steered beam.
"""
_TIE = 1e-9
_LUDWIG = ("x", "y", "rhcp", "lhcp")
ORTHOGONAL = {"x": "y", "y": "x", "rhcp": "lhcp", "lhcp": "rhcp", "theta": "phi", "phi": "theta"}


@dataclass(frozen=True)
class Field:
    """The complex field in each sampled direction.

    θ is from 0 to 180 and φ from 0 to below 360. A pole keeps one sample for each φ.
    `e_theta` and `e_phi` are (sample, frequency), and zero for a polarisation that was not measured.
    If the source names no polarisation, `measured` is empty and the data is in `e_theta`.
    For co-polar cuts `measured` is ("co-polar",), and `e_theta + e_phi` is the Eθ or the Eφ of each cut.
    Its arrays are never changed, since it keeps what it has computed from them.
    """

    theta_deg: Real
    phi_deg: Real
    hook_deg: Real
    e_theta: Complex
    e_phi: Complex
    measured: tuple[str, ...]
    findings: tuple[Finding, ...]
    has_phase: bool
    scattered: bool
    """True for a grid in other coordinates than θ and φ."""
    az_el_deg: Real
    """(sample, 2) on an Az/El grid, and otherwise (sample, 0)."""
    repeat_variance: Real
    """At each frequency, the largest variance of magnitude among the repeats of a sample."""
    co_polar_deg: float | None = None
    """For co-polar cuts, the Ludwig-3 component that they hold, as its angle from x towards y."""
    partly_paired: bool = False
    """Whether some samples of this vector field hold only their co-polar polarisation, and zero for the other."""

    @property
    def is_vector(self) -> bool:
        """Whether both polarisations are measured."""
        return len(self.measured) == 2

    @property
    def only_component(self) -> str | None:
        """The name of the one component that each direction holds. None if its power is the whole power."""
        return self.measured[0] if len(self.measured) == 1 else None

    def power(self) -> Real:
        """The total power. The array is shared, and so is read-only."""
        return self._power

    @cached_property
    def _power(self) -> Real:
        (power,) = self.by_sample(lambda part: [np.abs(part.e_theta) ** 2 + np.abs(part.e_phi) ** 2])
        power.flags.writeable = False
        return power

    def level_db(self) -> Real:
        """The total power in dB."""
        power = self.power()
        return stacked(lambda samples: decibels(power[samples]), *power.shape)

    def by_sample(self, work: Callable[[Self], Sequence[Real]]) -> list[Real]:
        """Arrays over (sample, frequency), from `work` that needs no other samples than those of a part."""
        return stacked_each(lambda samples: work(self.take(samples)), *self.e_theta.shape)

    def at_frequencies(self, columns: Index | slice) -> Self:
        return replace(self, e_theta=self.e_theta[:, columns], e_phi=self.e_phi[:, columns])

    def take(self, samples: Mask | Index | slice) -> Self:
        if isinstance(samples, np.ndarray) and samples.dtype == bool:
            if samples.all():
                return self
            chosen = np.flatnonzero(samples)
            if chosen.size and chosen[-1] - chosen[0] < chosen.size:  # like a cone, which needs no copy
                samples = slice(chosen[0], chosen[-1] + 1)
        return replace(
            self,
            theta_deg=self.theta_deg[samples],
            phi_deg=self.phi_deg[samples],
            hook_deg=self.hook_deg[samples],
            e_theta=self.e_theta[samples],
            e_phi=self.e_phi[samples],
            az_el_deg=self.az_el_deg[samples],
        )

    def single(self, theta_deg: float, phi_deg: float, e_theta: Complex, e_phi: Complex) -> Self:
        """One sample of both polarisations."""
        return replace(
            self.take(np.zeros(1, np.intp)),
            theta_deg=np.array([theta_deg]),
            phi_deg=np.array([phi_deg]),
            e_theta=e_theta[None],
            e_phi=e_phi[None],
            measured=("theta", "phi"),
            partly_paired=False,
        )

    def with_polarizations(self) -> Self:
        """Co-polar cuts as Eθ and Eφ, with a cross-polar field of zero. Any other field stays as it is."""
        if self.co_polar_deg is None:
            return self
        of_theta, of_phi = (weights.round(12) for weights in self._linear_weights(self.co_polar_deg))
        if not self.has_phase:
            of_theta, of_phi = np.abs(of_theta), np.abs(of_phi)
        return replace(
            self,
            e_theta=of_theta * self.leading(),
            e_phi=of_phi * self.leading(),
            measured=("theta", "phi"),
            co_polar_deg=None,
            partly_paired=True,
        )

    def as_scalar(self) -> Self:
        """Co-polar cuts as a field that names no polarisation. Any other field stays as it is."""
        if self.co_polar_deg is None:
            return self
        return replace(self, e_theta=self.leading(), e_phi=0 * self.e_phi, measured=(), co_polar_deg=None)

    def unmeasured(self) -> tuple[Mask, Mask]:
        """Which samples of a vector field lack Eθ, and which lack Eφ."""
        has_theta, has_phi = (np.asarray(values.any(axis=1)) for values in (self.e_theta, self.e_phi))
        return self.partly_paired & has_phi & ~has_theta, self.partly_paired & has_theta & ~has_phi

    def vectors(self) -> Complex:
        """The Cartesian components, over (sample, xyz, frequency)."""
        _, theta_hat, phi_hat = unit_vectors(self.theta_deg, self.phi_deg)
        return theta_hat[:, :, None] * self.e_theta[:, None] + phi_hat[:, :, None] * self.e_phi[:, None]

    def with_vectors(self, vectors: Complex) -> Self:
        _, theta_hat, phi_hat = unit_vectors(self.theta_deg, self.phi_deg)
        e_theta, e_phi = (np.einsum("sc,scf->sf", hat, vectors) for hat in (theta_hat, phi_hat))
        return replace(self, e_theta=e_theta, e_phi=e_phi)

    def coefficients(self, name: str, *, cartesian: bool = False) -> tuple[Complex, Complex]:
        """The weights of Eθ and Eφ in a component.

        "x" and "y" are Ludwig 3, or with `cartesian` the true Ex and Ey. The hands are (x ± jy)/√2
        of Ludwig 3, so their phase does not wind with φ as that of (Eθ ± jEφ)/√2 does.
        """
        phi = np.radians(self.phi_deg)[:, None]
        cos, sin = np.cos(phi) + 0j, np.sin(phi) + 0j
        if name in ("rhcp", "lhcp"):
            hand = 1j if name == "rhcp" else -1j
            turn = (cos + hand * sin) / np.sqrt(2)
            return turn, hand * turn
        tilt = np.cos(np.radians(self.theta_deg))[:, None] if cartesian else 1.0
        one, zero = np.ones_like(cos), np.zeros_like(cos)
        linear = {"x": (tilt * cos, -sin), "y": (tilt * sin, cos), "theta": (one, zero), "phi": (zero, one)}
        return linear[name]

    def component(self, name: str, *, cartesian: bool = False) -> Complex:
        """One component. It is NaN where only the co-polar field is measured, if it rests on the other."""
        if self.co_polar_deg is not None:
            if name == co_polar.CO_POLAR:
                return self.leading()
            return self.with_polarizations().component(name, cartesian=cartesian)
        values = self.projected(name, cartesian=cartesian)
        if not self.partly_paired:
            return values
        # A hand takes half of each polarisation, and needs both.
        most = 0.4 if name in ("rhcp", "lhcp") else 0.6
        for weights, lacking in zip(self.coefficients(name), self.unmeasured(), strict=True):
            values[lacking & (np.abs(weights[:, 0]) ** 2 > most)] = np.nan
        return values

    def projected(self, name: str, *, cartesian: bool = False) -> Complex:
        """One component, with a polarisation that was not measured counted as zero."""
        of_theta, of_phi = self.coefficients(name, cartesian=cartesian)
        return stacked(
            lambda rows: of_theta[rows] * self.e_theta[rows] + of_phi[rows] * self.e_phi[rows],
            *self.e_theta.shape,
        )

    def linear(self, angle_deg: float) -> Complex:
        """The Ludwig-3 component at this angle from x towards y."""
        of_theta, of_phi = self._linear_weights(angle_deg)
        return of_theta * self.e_theta + of_phi * self.e_phi

    def _linear_weights(self, angle_deg: float) -> tuple[Real, Real]:
        turn = np.radians(self.phi_deg - angle_deg)[:, None]
        return np.cos(turn), -np.sin(turn)

    def co_and_cross(self) -> tuple[str, str]:
        """The component that holds the most power, and the one orthogonal to it.

        That is θ or φ only for an antenna like a monopole or a loop, which must have a null on the axis.
        """
        power = self.power().sum(axis=1)
        bright_axis = power[self.theta_deg == 0].max(initial=0) > _BRIGHT_AXIS * power.max(initial=0)
        co = self.strongest_of(tuple(_LEAD) if self.is_vector and not bright_axis else _LUDWIG)
        return co, ORTHOGONAL[co]

    def strongest_of(self, names: tuple[str, ...]) -> str:
        field = self.with_polarizations()
        scores = {name: field.summed_power(name) / _LEAD[name] for name in names}
        best = [name for name in names if not scores[name] < (1 - _TIE) * max(scores.values())]
        if len(best) == 1:
            return best[0]
        # The sum over each value itself is slower, and exact where two components are alike.
        return max(best, key=lambda name: float((np.abs(field.projected(name)) ** 2).sum()) / _LEAD[name])

    def summed_power(self, name: str, *, cartesian: bool = False) -> float:
        """That of a `projected` component, over all samples and frequencies."""
        of_theta, of_phi = (weights[:, 0] for weights in self.coefficients(name, cartesian=cartesian))
        theta_power, phi_power, product = self._coherency
        own = np.abs(of_theta) ** 2 @ theta_power + np.abs(of_phi) ** 2 @ phi_power
        return float((own + 2 * (of_theta.conj() * of_phi) @ product).real)

    @cached_property
    def _coherency(self) -> tuple[Complex, Complex, Complex]:
        """For each sample, the sums over frequency of Eθ* Eθ, Eφ* Eφ and Eθ* Eφ."""
        e_theta, e_phi = self.e_theta, self.e_phi
        return np.vecdot(e_theta, e_theta), np.vecdot(e_phi, e_phi), np.vecdot(e_theta, e_phi)

    def leading(self) -> Complex:
        """The co-polar component, or the only one."""
        if self.is_vector:
            return self.projected(self.co_and_cross()[0])
        values = self.e_theta + self.e_phi
        if self.co_polar_deg is not None and self.has_phase:  # Eφ at φ = 90° is -x
            values *= np.sign(sum(self._linear_weights(self.co_polar_deg)))
        return values

    def without_overlap(self) -> Self:
        """One sample for each direction. Where two hook offsets overlap, the one nearer zero is kept."""
        return self if np.ptp(self.hook_deg) == 0 else self._without_overlap

    @cached_property
    def _without_overlap(self) -> Self:
        return self.take(self.kept_samples()[0])

    def kept_samples(self) -> tuple[Index, Index]:
        """The sample that `without_overlap` keeps of each direction, and the direction of each sample."""
        order = np.argsort(np.abs(self.hook_deg), kind="stable")
        first, group = groups(self.theta_deg[order], self.phi_deg[order])
        return order[first], group[np.argsort(order)]


def unit_vectors(theta_deg: Real, phi_deg: Real) -> tuple[Real, Real, Real]:
    """r̂, θ̂ and φ̂, each over (sample, xyz)."""
    angles = np.radians([theta_deg, phi_deg])
    sin_theta, sin_phi = np.sin(angles)
    cos_theta, cos_phi = np.cos(angles)
    return (
        np.column_stack([sin_theta * cos_phi, sin_theta * sin_phi, cos_theta]),
        np.column_stack([cos_theta * cos_phi, cos_theta * sin_phi, -sin_theta]),
        np.column_stack([-sin_phi, cos_phi, 0 * sin_phi]),
    )


def with_direction(measurement: xr.Dataset) -> xr.Dataset:
    """The measurement with θ and φ. A trace that was measured with nothing moving counts as one on the axis."""
    if "theta_deg" in measurement:
        return measurement
    refuse_planar_scan(measurement)
    zeros = "point", np.zeros(measurement.sizes["point"])
    return measurement.assign(theta_deg=zeros, phi_deg=zeros)


def directions_of(measurement: xr.Dataset) -> tuple[Real, Real]:
    """Each point's θ and φ as stored."""
    theta_deg = measurement["theta_deg"].values
    return theta_deg, values_or_zeros(measurement, "phi_deg")


def values_or_zeros(measurement: xr.Dataset, name: str) -> Real:
    """A coordinate of each point, like "hook_deg". One that the file lacks is zero."""
    values: Real = measurement[name].values if name in measurement else np.zeros(measurement.sizes["point"])
    return values


@shared(keep=5)
def field_of(measurement: xr.Dataset, *, also_invalid: bool = False) -> Field:
    """The samples, checked for contradictions, completed by any symmetry, and without those in a shadow.

    Those in which a transform is not valid are left out too, unless `also_invalid`.
    """
    require(measurement, "s21", "theta_deg")
    of_validity = []
    if not also_invalid and (invalid := _transformed.left_out(measurement)).any():
        of_validity.append(_note_left_out(measurement, invalid))
        measurement = measurement.isel(point=~invalid)
    field = _gathered(measurement).paired(judge_levels=True)
    checks = Contradictions(measurement, field.power().max(axis=0))
    findings = [*of_validity, *field.findings, *checks.of_repeats(field.repeat_variance)]
    pole = field.take(field.theta_deg == 0)
    if field.is_vector:
        findings += checks.of_axis(pole.power())
    elif field.co_polar_deg is not None:
        whole = field.without_overlap()
        quantity = measurement.attrs["quantity"]
        findings += checks.of_crossing(pole.leading())
        findings += co_polar.check_cross_polar(whole.theta_deg, whole.phi_deg, whole.power(), quantity)
    findings += checks.of_delay()
    if measurement.attrs.get("mirror_symmetric") and field.is_vector:
        field = _mirrored(field)
    if sectors := sectors_of(measurement):
        field = field.take(~shadowed(sectors, field.theta_deg, field.phi_deg))
        if not field.power().any():
            raise InputError(f"{source_of(measurement)} has no signal outside the shadow", remedy="narrow it")
    if np.ptp(field.hook_deg):
        kept, direction = field.kept_samples()
        dropped = np.flatnonzero(kept[direction] != np.arange(direction.size))
        power = field.power()
        findings += checks.of_overlap(power[dropped], power[kept[direction[dropped]]])
    return replace(field, findings=tuple(findings))


def _note_left_out(measurement: xr.Dataset, invalid: Mask) -> Finding:
    nearest_deg = fold(*directions_of(measurement))[0][invalid].min()
    message = (
        f"The transform is not valid in {100 * invalid.mean():.2g} % of the directions, from θ = {nearest_deg:g}° on. "
        "They are left out of the figures, and hatched in the plots."
    )
    if measurement.sizes["frequency_hz"] > 1:
        message += f" A frequency that is chosen by itself with {option('frequency_hz')} may keep more."
    return note("invalid-left-out", message, figure_keys.PATTERN)


def samples_of(measurement: xr.Dataset) -> Field:
    """Fold signed θ, average repeats, and pair the two polarisations. The levels do not decide which are kept."""
    return _gathered(measurement).paired(judge_levels=False)


class _Gathered(NamedTuple):
    """Every direction that has a point, and the polarisations that it has."""

    field: Field
    has_theta: Mask
    has_phi: Mask
    source: str

    @property
    def lone(self) -> Mask:
        return np.not_equal(self.has_theta, self.has_phi)

    @property
    def receiver_deg(self) -> Real:
        """For a direction with one polarisation, the Ludwig-3 component that this is, as its angle from x."""
        return self.field.phi_deg + 90 * self.has_phi

    def paired(self, judge_levels: bool) -> Field:
        """The directions that have both polarisations, or else the co-polar one."""
        field, lone = self.field, self.lone
        if not (field.is_vector and lone.any()):
            return field
        if lone.all():
            return self._co_polar_cuts()
        # One sample with both polarisations holds all that there is at its pole.
        poles = field.theta_deg[~lone & (field.theta_deg % 180 == 0)]
        needed = lone & ~np.isin(field.theta_deg, poles)
        if not needed.any():
            return field.take(~lone)
        if not self._are_co_polar(needed, judge_levels):
            return _leaving_out(field, lone)
        findings = (*field.findings, co_polar.partly_co_polar_note(int(needed.sum())))
        return replace(field, findings=findings, partly_paired=True).take(needed | ~lone)

    def _co_polar_cuts(self) -> Field:
        angle_deg = co_polar.shared_angle_deg(self.receiver_deg, self.has_phi)
        if angle_deg is None:
            raise InputError(
                f"{self.source} has no direction with both polarisations, and holds no co-polar cuts",
                remedy="give both the same theta_deg and phi_deg, or measure them in two planes at right angles",
            )
        findings = (*self.field.findings, co_polar.co_polar_note())
        field = replace(self.field, measured=(co_polar.CO_POLAR,), co_polar_deg=angle_deg, findings=findings)
        return _leaving_out(field, ~co_polar.is_aligned(self.receiver_deg, angle_deg))

    def _are_co_polar(self, samples: Mask, judge_levels: bool) -> bool:
        """Whether these lone samples hold one component, beside which the paired samples show no other."""
        paired = self.field.take(~self.lone)
        angle_deg = self.receiver_deg[samples][0]
        if co_polar.is_aligned(self.receiver_deg[samples], angle_deg).all():
            if not judge_levels:
                return True
            # Between the principal planes, even a linear antenna has a cross-polar field.
            principal = co_polar.is_aligned(paired.phi_deg, angle_deg, 90)
            evidence = paired.take(principal) if principal.any() else paired
            if co_polar.is_negligible(evidence.linear(angle_deg + 90), evidence.power()):
                return True
        co, cross = paired.co_and_cross()
        held = {"theta": self.has_theta, "phi": self.has_phi}
        if not (judge_levels and co in held and held[co][samples].all()):
            return False
        return co_polar.is_negligible(paired.projected(cross), paired.power())


def _leaving_out(field: Field, unpaired: Mask) -> Field:
    if not unpaired.any():
        return field
    message = f"{unpaired.sum()} directions are left out because they lack one of the two polarisations."
    findings = (*field.findings, warning("unpaired-polarization", message, figure_keys.PATTERN))
    return replace(field, findings=findings).take(~unpaired)


def _gathered(measurement: xr.Dataset) -> _Gathered:
    require(measurement, "s21", "theta_deg")
    source = source_of(measurement)
    require_one_position(measurement)
    require_one_state(measurement)
    values = measurement["s21"].values
    usable = np.isfinite(values).all(axis=1)
    if not usable.all():
        values = values[usable]
    if not (values[:1].any() or values.any()):
        raise InputError(
            f"{source} has no point whose s21 is finite at every frequency and not zero",
            remedy=f"check the data, or select good frequencies with {option('frequency_hz')}",
        )
    findings = []
    if not usable.all():
        message = f"{(~usable).sum()} points are left out because their s21 is not a number."
        findings.append(warning("not-a-number", message, figure_keys.PATTERN))
    if "phi_deg" not in measurement:
        findings.append(note("no-phi", "The file has no phi_deg, so it is taken as one cut at φ = 0°."))

    def column(name: str) -> Real:
        of_usable: Real = values_or_zeros(measurement, name)[usable]
        return of_usable

    theta, phi, flipped = fold(column("theta_deg"), column("phi_deg"))
    hook = column("hook_deg")
    is_phi = np.zeros(theta.size, bool)
    measured: tuple[str, ...] = ()
    if "polarization" in measurement:
        is_phi = measurement["polarization"].values[usable] == "phi"
        measured = tuple(name for name, found in (("theta", ~is_phi), ("phi", is_phi)) if found.any())
        if flipped.any() and has_phase(measurement):
            values = np.where(flipped[:, None], -1 * values, values)

    first, group = groups(theta, phi, hook)
    e_theta, has_theta, theta_variance = average(values, group[~is_phi], first.size, rows=~is_phi)
    e_phi, has_phi, phi_variance = average(values, group[is_phi], first.size, rows=is_phi)
    on_az_el = "az_deg" in measurement and "el_deg" in measurement
    az_el_deg = (
        np.column_stack([column("az_deg"), column("el_deg")]) if on_az_el else np.zeros((theta.size, 0))
    )
    field = Field(
        theta_deg=theta[first],
        phi_deg=phi[first],
        hook_deg=hook[first],
        e_theta=e_theta,
        e_phi=e_phi,
        measured=measured,
        findings=tuple(findings),
        has_phase=has_phase(measurement),
        scattered=on_az_el or "u" in measurement,
        az_el_deg=az_el_deg[first],
        repeat_variance=np.maximum(theta_variance, phi_variance),
    )
    return _Gathered(field, has_theta, has_phi, source)


def require_one_position(measurement: xr.Dataset) -> None:
    for name in POSITIONS:
        if name in measurement and np.ptp(measurement[name].values) > 1e-5:
            raise InputError(
                f"{source_of(measurement)} holds several values of {name}, and so several patterns",
                remedy=f"combine them with {correction_choice('auto')}, or take the nominal one with "
                f"{correction_choice('none')}",
            )


def fold(theta_deg: Real, phi_deg: Real) -> tuple[Real, Real, Mask]:
    """Directions with θ from 0 to 180°, and which of them had a negative θ.

    (-θ, φ) is the direction (θ, φ + 180°), where Eθ and Eφ both have the other sign.
    """
    signed = np.round(
        np.where(np.abs(theta_deg) > 180, (theta_deg + 180) % 360 - 180, theta_deg), _ANGLE_DECIMALS
    )
    flipped = signed < 0
    return np.abs(signed), wrap_phi(phi_deg + 180 * flipped), flipped


def wrap_phi(phi_deg: Real) -> Real:
    return np.round(phi_deg % 360, _ANGLE_DECIMALS) % 360


def groups(*keys: Real) -> tuple[Index, Index]:
    """The first member of each set of equal keys, and the set of each member."""
    order = np.lexsort(keys[::-1])
    starts = np.concatenate([[True], np.any([np.diff(key[order]) != 0 for key in keys], axis=0)])
    group = np.empty(order.size, np.intp)
    group[order] = np.cumsum(starts) - 1
    return order[starts], group


def shared_samples(a: Field, b: Field) -> tuple[Field, Field]:
    """Both fields at the directions that both have a sample in. Neither may hold a direction twice."""
    count = a.theta_deg.size
    first, group = groups(np.append(a.theta_deg, b.theta_deg), np.append(a.phi_deg, b.phi_deg))
    partner = first[group[count:]]
    return a.take(partner[partner < count]), b.take(partner < count)


def average(values: Complex, group: Index, size: int, rows: Mask | None = None) -> tuple[Complex, Mask, Real]:
    """Average each group, as the rms magnitude with the mean's phase.

    A plain mean would turn phase drift into a loss of level.
    Also returns which groups have values, and at each frequency the largest variance of magnitude in a group.
    With `rows`, only those values count, and `group` is over them.
    """
    members = np.arange(len(values)) if rows is None else np.flatnonzero(rows)
    count = np.bincount(group, minlength=size)
    variance = np.zeros(values.shape[1])
    if not members.size:
        return np.zeros((size, values.shape[1]), complex), count > 0, variance
    member_of = np.zeros(size, np.intp)
    member_of[group] = members
    means = values[member_of].astype(complex, copy=False)
    means[count == 0] = 0
    if (repeated := count > 1).any():
        among_repeated = repeated[group]
        number = np.cumsum(repeated)[group[among_repeated]] - 1
        means[repeated], variance = _of_repeats(values[members[among_repeated]], number, count[repeated])
    return means, count > 0, variance


def _of_repeats(values: Complex, group: Index, count: Index) -> tuple[Complex, Real]:
    """The means and the largest variance of `average`, for groups that have `count` values each."""
    total = np.zeros((count.size, values.shape[1]), complex)
    power, magnitude = np.zeros((2, *total.shape))
    np.add.at(magnitude, group, np.abs(values))
    np.add.at(total, group, values)
    np.add.at(power, group, np.abs(values) ** 2)
    power, magnitude = (sums / count[:, None] for sums in (power, magnitude))
    return np.sqrt(power) * np.exp(1j * np.angle(total)), (power - magnitude**2).max(axis=0, initial=0)


def _mirrored(field: Field) -> Field:
    """Complete one quadrant. In each principal plane the co-polar field is even and the cross-polar odd."""
    parity = -1 if field.strongest_of(_LUDWIG) == "y" else 1
    phi = field.phi_deg
    images = ((phi, 1, 1), (phi + 180, -1, -1), (-phi, parity, -parity), (180 - phi, -parity, parity))
    whole = replace(
        field,
        theta_deg=np.tile(field.theta_deg, 4),
        phi_deg=wrap_phi(np.concatenate([angles for angles, _, _ in images])),
        hook_deg=np.tile(field.hook_deg, 4),
        az_el_deg=np.tile(field.az_el_deg, (4, 1)),
        e_theta=np.concatenate([sign * field.e_theta for _, sign, _ in images]),
        e_phi=np.concatenate([sign * field.e_phi for _, _, sign in images]),
    )
    return whole.take(groups(whole.theta_deg, whole.phi_deg)[0])
