"""Cuts through the axis."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mmrange.analysis._field.field import Field, fold, wrap_phi
from mmrange.analysis._field.interpolation import Surface
from mmrange.analysis._result import Real
from mmrange.data._errors import InputError
from mmrange.data._units import format_choices

CUT_DIMS = ("cut_phi_deg", "cut_theta_deg", "frequency_hz")


class Cut(NamedTuple):
    """Ascending signed θ, negative in the half plane φ + 180°, and the field's sample at each."""

    theta_deg: Real
    samples: NDArray[np.intp]


def planes_deg(field: Field) -> list[float]:
    """The planes in which a cut was measured, from 0 to below 180."""
    off_pole = field.phi_deg[field.theta_deg % 180 != 0]
    return [float(phi) for phi in np.unique(wrap_phi(off_pole % 180))]


def listed_planes(cuts_phi_deg: ArrayLike | None) -> list[float]:
    """The planes that a user asks for, from one number, several or None."""
    return [] if cuts_phi_deg is None else [float(phi) for phi in np.ravel(cuts_phi_deg)]


def cut_at(field: Field, phi_deg: float) -> Cut | None:
    """The cut in a plane, of measured samples only. A plane that was not measured is None, never its neighbour."""
    near, far = (field.phi_deg == phi for phi in wrap_phi(np.array([phi_deg, phi_deg + 180])))
    pole = field.theta_deg % 180 == 0
    if not ((near | far) & ~pole).any():
        return None
    # With both polarisations, or the co-polar one, any sample at a pole serves. The plane's own come first.
    candidates = [(near, 1), (far, -1), (near & pole, -1), (far & pole, 1)]
    if field.is_vector or field.co_polar_deg is not None:
        candidates += [(pole, 1), (pole, -1)]
    samples = np.concatenate([np.flatnonzero(chosen) for chosen, _ in candidates])
    signed = np.concatenate([sign * field.theta_deg[chosen] + 0.0 for chosen, sign in candidates])
    theta_deg, first = np.unique(signed, return_index=True)
    return Cut(theta_deg, samples[first])


def signed_axis(reach_deg: float, spacing_deg: float) -> Real:
    """The θ of a cut that is interpolated: at half the samples' spacing, and through the axis."""
    step = max(spacing_deg / 2, reach_deg / 1000)
    count = int(reach_deg / step + 1e-6)
    if reach_deg == 180:  # a whole circle, which must close
        return np.linspace(-180, 180, 2 * count + 1)
    return np.linspace(-count * step, count * step, 2 * count + 1)


def with_planes(field: Field, planes_deg: Sequence[float], surface: Surface | None = None) -> Field:
    """The cuts of a field whose samples lie in no plane through the axis, by interpolation on its `surface`."""
    surface = surface or Surface(field)
    signed = signed_axis(field.theta_deg.max(), surface.spacing_deg)
    theta, phi, _ = fold(np.tile(signed, len(planes_deg)), np.repeat(planes_deg, signed.size))
    sampled, covered, _ = surface.at(*np.unique([theta, phi], axis=1))
    return sampled.take(covered)


def chosen_cuts(field: Field, wanted_deg: Sequence[float], source: str) -> dict[float, Cut]:
    """The cuts by their plane: by default the principal planes, or else the first that was measured."""
    measured = planes_deg(field)
    planes = wanted_deg or [phi for phi in (0.0, 90.0) if phi in measured] or measured[:1]
    cuts = {}
    for phi in planes:
        if (cut := cut_at(field, phi)) is None:
            remedy = f"choose from {format_choices(measured)}" if measured else "it holds the axis only"
            raise InputError(f"{source} has no cut at φ = {phi:g}°", remedy=remedy)
        cuts[phi] = cut
    return cuts


def only_cuts(field: Field, cuts: Mapping[float, Cut]) -> tuple[Field, dict[float, Cut]]:
    """The field without the samples that lie on none of its cuts, and the same cuts of that field."""
    kept = np.unique(np.concatenate([np.zeros(0, np.intp), *(cut.samples for cut in cuts.values())]))
    renumbered = {
        plane: cut._replace(samples=np.searchsorted(kept, cut.samples)) for plane, cut in cuts.items()
    }
    return field.take(kept), renumbered


def cut_variables(cuts: Mapping[float, Cut], samples: Mapping[str, Real]) -> dict[str, Any]:
    """Values over (sample, frequency) along the cuts, over one shared θ axis. NaN where a cut has no sample."""
    if not cuts:
        return {}
    theta_deg = np.unique(np.concatenate([cut.theta_deg for cut in cuts.values()]))
    variables: dict[str, Any] = {"cut_phi_deg": np.array(list(cuts), float), "cut_theta_deg": theta_deg}
    for name, by_sample in samples.items():
        values = np.full((len(cuts), theta_deg.size, by_sample.shape[1]), np.nan)
        for row, cut in zip(values, cuts.values(), strict=True):
            row[np.searchsorted(theta_deg, cut.theta_deg)] = by_sample[cut.samples]
        variables[name] = (CUT_DIMS, values)
    return variables
