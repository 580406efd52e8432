"""Two fields made comparable: the same kind of value, in the same directions, in the first one's axes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mmrange.analysis._field import figure_keys
from mmrange.analysis._field.field import Field, unit_vectors, wrap_phi
from mmrange.analysis._field.interpolation import Surface
from mmrange.analysis._field.phase_fit import Fit, Sphere, wavenumber
from mmrange.analysis._field.radiation_center import locate, spread_over
from mmrange.analysis._field.rotation import rotation_matrix
from mmrange.analysis._result import Complex, Mask, Real
from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, note, warning
from mmrange.data._formats.far_field import angles_of


def _turned(theta_deg: Real, phi_deg: Real, rotation: Real) -> tuple[Real, Real]:
    theta, phi = angles_of(*(unit_vectors(theta_deg, phi_deg)[0] @ rotation.T).T)
    return np.round(theta, 9), wrap_phi(phi)


def _magnitudes(field: Field) -> Field:
    return replace(
        field, e_theta=np.sqrt(field.power()) + 0j, e_phi=0 * field.e_phi, measured=(), has_phase=False
    )


class _Overlap(NamedTuple):
    """The samples of one side that the other covers."""

    theta_deg: Real
    phi_deg: Real
    interpolated: int
    """The other side: 0 for A and 1 for B."""
    all_exact: bool


class Pair:
    """Two fields, A and B, that can be read in the same directions.

    `turns` are rotations of B about the fixed axes, in order: ("z", 90.0) takes its x axis to y.
    """

    def __init__(self, a: Field, b: Field, turns: Sequence[tuple[str, float]], use_phase: bool) -> None:
        self.findings: list[Finding] = []
        self.has_phase = use_phase and a.has_phase and b.has_phase
        if use_phase and not self.has_phase:
            message = "One of the two has no phase, so only levels are compared."
            self.findings.append(note("no-phase", message, figure_keys.DIFFERENCE))
        self._cuts_deg = None if turns else (b if a.is_vector else a).co_polar_deg
        """The angle of the component that co-polar cuts hold, which is then taken from the other too."""
        a, b = a.as_scalar(), b.as_scalar()
        single = {field.measured for field in (a, b) if len(field.measured) == 1}
        if single and (len(single) > 1 or turns or not (a.measured and b.measured)):
            raise InputError(
                "A pattern with one polarisation compares only with that polarisation of the other, and "
                "cannot be rotated",
                remedy="measure both",
            )
        self._only = single.pop()[0] if single else None
        if self._only:
            message = f"Only {self._only} polarisation is in both, so only that is compared."
            self.findings.append(note("one-polarization", message, figure_keys.DIFFERENCE))
        self._surfaces = [
            Surface(field if field.has_phase or self._only else _magnitudes(field)) for field in (a, b)
        ]
        self.rotation = rotation_matrix(turns)
        self._turns = bool(turns)
        if turns:
            message = "B's peak direction and widths are in its own axes, before the rotation."
            self.findings.append(note("unrotated-figures", message, ["b_peak_*_deg", "b_hpbw_*"]))
        self.spacing_deg = min(surface.spacing_deg for surface in self._surfaces)
        self._co: str | None = None
        if self.has_phase and a.is_vector != b.is_vector and not self._only and self._cuts_deg is None:
            vector = a if a.is_vector else self._b_at(*self._own_directions(1))[0]
            self._co = vector.co_and_cross()[0]
            message = f"One of the two names no polarisation, and is compared with the other's {self._co} component."
            self.findings.append(note("no-polarization", message, figure_keys.DIFFERENCE))

    def common_directions(self) -> tuple[Real, Real]:
        """The samples of one that the other covers. Interpolating the finer of the two costs the least accuracy."""
        overlaps = []
        for own, other_at in ((0, self._b_at), (1, self._surfaces[0].at)):
            theta, phi = self._own_directions(own)
            _, covered, exact = other_at(theta, phi)
            overlaps.append(_Overlap(theta[covered], phi[covered], 1 - own, bool(exact[covered].all())))
        fewer, more = sorted(overlaps, key=lambda overlap: overlap.theta_deg.size)
        # A cut between the other's samples meets those only on the axis.
        chosen = fewer if np.unique(fewer.theta_deg).size > 2 else more
        if not chosen.all_exact and self._surfaces[chosen.interpolated].undersampled:
            message = (
                f"{'AB'[chosen.interpolated]} changes too fast between its samples to be interpolated well, which adds "
                "to the stray signal; give it a finer grid, or the other's."
            )
            self.findings.append(warning("undersampled", message, figure_keys.DIFFERENCE))
        return chosen.theta_deg, chosen.phi_deg

    def fields_at(self, theta_deg: Real, phi_deg: Real) -> tuple[list[Field], list[Mask]]:
        """A and B in these directions, and where each is covered."""
        sampled = [self._surfaces[0].at(theta_deg, phi_deg), self._b_at(theta_deg, phi_deg)]
        return [field for field, _, _ in sampled], [covered for _, covered, _ in sampled]

    def values(self, field: Field) -> Complex:
        """What is compared, over (direction, component, frequency)."""
        if self._only:
            parts = [field.component(self._only)]
        elif self._co and field.is_vector:
            parts = [field.projected(self._co)]
        elif self._cuts_deg is not None and field.is_vector and self.has_phase:
            parts = [field.linear(self._cuts_deg)]
        else:
            parts = [field.e_theta, field.e_phi] if field.is_vector else [field.e_theta]
        values = np.stack(parts, axis=1)
        return values if self.has_phase else np.linalg.norm(values, axis=1, keepdims=True) + 0j

    def in_axes_of_b(self, theta_deg: Real, phi_deg: Real) -> tuple[Real, Real]:
        return _turned(theta_deg, phi_deg, self.rotation.T) if self._turns else (theta_deg, phi_deg)

    def _own_directions(self, side: int) -> tuple[Real, Real]:
        """The directions of the samples of A (0) or B (1), in A's axes."""
        field = self._surfaces[side].field
        directions = field.theta_deg, field.phi_deg
        return _turned(*directions, self.rotation) if side == 1 and self._turns else directions

    def _b_at(self, theta_deg: Real, phi_deg: Real) -> tuple[Field, Mask, Mask]:
        if not self._turns:
            return self._surfaces[1].at(theta_deg, phi_deg)
        own, covered, exact = self._surfaces[1].at(*self.in_axes_of_b(theta_deg, phi_deg))
        field = replace(own, theta_deg=theta_deg, phi_deg=phi_deg)
        if own.is_vector:
            field = field.with_vectors(self.rotation @ own.vectors())
        return field, covered, exact


def best_shift_m(
    field: Field, a: Complex, b: Complex, frequency_hz: Real, radius_m: float | None, findings: list[Finding]
) -> Real:
    """The move of B, over (frequency, xyz), that makes its phase most like A's. It adds to `findings`.

    It is NaN where it cannot be fixed.
    """
    sphere = Sphere(field, radius_m)
    product = (a * b.conj()).sum(axis=1)
    area = np.maximum(np.sin(np.radians(field.theta_deg)), 0.01)[:, None]
    weighted = np.sqrt(np.abs(product) * area) * np.exp(1j * np.angle(product))
    fits = [sphere.fit(column, wavenumber(hz)) for column, hz in zip(weighted.T, frequency_hz, strict=True)]

    # That fit is blind to signs, and so may end half way to an alias.
    some = spread_over(frequency_hz.size)
    ratio = replace(field.as_scalar(), e_theta=weighted[:, some], e_phi=0 * weighted[:, some], measured=())
    located = locate(ratio, frequency_hz[some], radius_m)
    if located and (location := located[0]).found:
        for i, (column, hz) in enumerate(zip(weighted.T, frequency_hz, strict=True)):
            other = sphere.refit(column, wavenumber(hz), location.center_m)
            if _agreement(sphere, column, other, hz) > _agreement(sphere, column, fits[i], hz) + 0.01:
                fits[i] = other
        if location.alias == "undecided":
            message = (
                f"The shift may be an alias: one that differs by {location.alias_distance_m * 1e3:.0f} mm fits about "
                "as well; halve the steps."
            )
            findings.append(warning("phase-center-alias", message, ["shift_?_m"]))
    shift_m = np.array([fit.center_m for fit in fits])
    if free := [axis for axis, column in zip("xyz", shift_m.T, strict=True) if np.isnan(column).any()]:
        message = f"The directions that both cover cannot fix the shift in {' and '.join(free)}; add a cut across them."
        findings.append(note("phase-center-not-fixed", message, [f"shift_{axis}_m" for axis in free]))
    return shift_m


def _agreement(sphere: Sphere, values: Complex, fit: Fit, frequency_hz: float) -> float:
    """The share of the power that a fit brings into one phase."""
    left = values * np.abs(values) * np.exp(-1j * wavenumber(frequency_hz) * sphere.model(fit.point_m)[0])
    return float(abs(left.sum()) / max(np.abs(left).sum(), 1e-300))
