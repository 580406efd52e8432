"""A prepared measurement as samples on a sphere, or the reason why it cannot be transformed."""

import copy
import math
import numbers
from dataclasses import replace
from typing import Self

import numpy as np
import xarray as xr

from mmrange.analysis._field.field import Field, field_of
from mmrange.analysis._field.phase_fit import wavenumber
from mmrange.analysis._near_field.rings import Rings
from mmrange.analysis._near_field.whole_sphere import WholeSphere
from mmrange.analysis._result import Complex, Real
from mmrange.data._errors import InputError
from mmrange.data._measurement import COMPACT_RANGE, FROM_PLANE, POSITIONS, require, source_of
from mmrange.data._wording import command, option

_MOST_PLANES_OF_CUTS = 4
_FEWEST_RINGS = 3
_MOVED_M = 1e-5
_LONGEST_M = 100.0


def require_spherical(measurement: xr.Dataset) -> None:
    """Refuse what is no scan on a sphere of known radius. This needs no preparation."""
    source = source_of(measurement)
    require(measurement, "theta_deg")
    if measurement.attrs.get(FROM_PLANE):
        raise InputError(
            f"{source} was measured on a plane, and referred to its sphere as if it were a far field",
            remedy='for a near field on a planar scanner, measure a scan of kind = "planar"',
        )
    if not measurement.attrs.get("radius_m"):
        if COMPACT_RANGE[0] in measurement.attrs:
            raise InputError(
                f"{source} is from a compact range, and so is a far field", remedy="analyse it as it is"
            )
        raise InputError(
            f"{source} does not state the radius at which it was measured, so it counts as a far field",
            remedy=f"if it is a near field, give it the attribute `radius_m`, or {command('convert')} it to .csv and "
            "add that column",
        )
    stated_length_m(measurement, "radius_m")
    for name in POSITIONS:
        if name in measurement and np.ptp(measurement[name].values) > _MOVED_M:
            raise InputError(
                f"The stage `{name}` moved during {source}, so its samples do not lie on one sphere",
                remedy=f"measure without offsets, or first combine them with {command('correct', 'auto')}",
            )


def stated_length_m(measurement: xr.Dataset, name: str) -> float | None:
    """An attribute that a script or a table may have given any value. None if there is none."""
    length_m = measurement.attrs.get(name)
    if length_m is None:
        return None
    if not (isinstance(length_m, numbers.Real) and 0 < float(length_m) <= _LONGEST_M):
        raise InputError(
            f"The `{name}` of {source_of(measurement)} is {length_m!r}",
            remedy="give it as a number of metres, above zero",
        )
    return float(length_m)


def resume_or(scan: xr.Dataset, remedy: str) -> str:
    """The remedy for a scan that lacks samples. An unfinished run may still get them."""
    is_unfinished = scan.attrs.get("points_planned", 0) > scan.sizes["point"]
    return f"finish it with {command('resume')}" if is_unfinished else remedy


class SphericalScan:
    """The samples of one state, each with both polarisations. Repeats are averaged, and shadows are left out."""

    def __init__(self, prepared: xr.Dataset) -> None:
        self.prepared = prepared
        self.source = source_of(prepared)
        self.radius_m: float | None = prepared.attrs.get("radius_m")
        """None for samples of the far field."""
        self.frequency_hz: Real = prepared["frequency_hz"].values
        self.k: Real = wavenumber(1.0) * self.frequency_hz
        field = self._with_both_polarizations(field_of(prepared))
        self.findings = field.findings
        # The overlap of two hook offsets would hide a regular grid, and is otherwise more data.
        single = field.without_overlap()
        self.rings = Rings(single.theta_deg, single.phi_deg)
        self.whole_sphere = WholeSphere.of(self.rings)
        if self.whole_sphere is None and single is not field:
            self.rings = Rings(field.theta_deg, field.phi_deg)
        else:
            field = single
        self._field = field
        self._require_an_area()
        silent = ~(field.e_theta.any(axis=0) | field.e_phi.any(axis=0))
        if silent.any():
            raise InputError(
                f"{self.source} has no signal at {silent.sum()} of its frequencies",
                remedy=f"choose the others with {option('frequency_hz')}",
            )

    @property
    def theta_max_deg(self) -> float:
        return float(self.rings.ring_deg[-1])

    def samples(self, column: int) -> Complex:
        """Those of one frequency, over (sample, Eθ or Eφ)."""
        return np.column_stack([self._field.e_theta[:, column], self._field.e_phi[:, column]])

    def at_frequency(self, column: int) -> Self:
        """The same scan with only one of its frequencies."""
        alone = copy.copy(self)
        own = [column]
        alone.frequency_hz, alone.k = self.frequency_hz[own], self.k[own]
        alone._field = replace(
            self._field, e_theta=self._field.e_theta[:, own], e_phi=self._field.e_phi[:, own]
        )
        return alone

    def geometric_theta_deg(self, antenna_radius_m: float) -> float:
        """The cone within which every ray from the antenna meets the scan."""
        reach_deg = self.rings.reach_deg()
        if reach_deg == 180 or not self.radius_m:
            return reach_deg
        return max(reach_deg - math.degrees(math.asin(antenna_radius_m / self.radius_m)), 0.0)

    def _with_both_polarizations(self, field: Field) -> Field:
        if not field.is_vector:
            raise InputError(
                f"{self.source} holds one polarisation in each direction, and spherical waves need both",
                remedy=resume_or(self.prepared, 'measure with polarizations = ["theta", "phi"]'),
            )
        return field.take(~np.logical_or(*field.unmeasured())) if field.partly_paired else field

    def _require_an_area(self) -> None:
        rings = self.rings
        off_axis = rings.theta_deg % 180 != 0
        planes = np.unique((rings.phi_deg[off_axis] % 180).round(3)).size
        if planes <= _MOST_PLANES_OF_CUTS or rings.ring_deg.size < _FEWEST_RINGS:
            raise InputError(
                f"{self.source} holds only cuts, and spherical waves need a part of the sphere",
                remedy=resume_or(self.prepared, "measure whole rings in φ, from the axis outward"),
            )
