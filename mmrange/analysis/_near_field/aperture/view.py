"""What a far field shows of the aperture: its valid directions in front of the antenna, each with its solid angle."""

import math
from typing import NamedTuple

import numpy as np
import xarray as xr

from mmrange.analysis._field.field import ORTHOGONAL, Field, field_of, groups, unit_vectors
from mmrange.analysis._field.mesh import Mesh
from mmrange.analysis._field.phase_fit import wavenumber
from mmrange.analysis._result import Complex, Mask, Real, power_of
from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, warning
from mmrange.data._history import add_findings, findings_of
from mmrange.data._measurement import source_of
from mmrange.data._transformed import ERROR, VALID_BELOW_DB, record_of
from mmrange.data._wording import option

COMPONENTS = ("x", "y", "rhcp", "lhcp")
_MOST_PLANES_OF_CUTS = 4
_FEWEST_DIRECTIONS = 30
_SPARE_DB = 3.0
"""Where hardly a direction is valid, those within this of the better ones' error are used."""
_WIDE_GAPS_PERCENT = 90


class View(NamedTuple):
    """The far field at one frequency. Arrays are over directions."""

    k: float
    rays: Real
    solid_angles: Real
    component: str | None
    """The co-polar one. None if the file names no polarisation."""
    ludwig: Complex
    """That component by Ludwig's third definition, which is an element's pattern times the array factor."""
    tangential: Complex
    """Its part in the aperture's plane, over (co-polar and any cross-polar, direction)."""
    error: Real
    """The transform's predicted rms error, in the field's unit."""
    on_rim: Mask
    step_rad: float
    """The wider gaps between neighbours."""

    @property
    def wavelength_m(self) -> float:
        return 2 * math.pi / self.k

    @property
    def cone_deg(self) -> float:
        """That of a cone about z with the same solid angle."""
        return math.degrees(math.acos(max(1 - self.solid_angles.sum() / (2 * math.pi), 0)))

    @property
    def resolution_m(self) -> float:
        """The half-power width of a point's picture."""
        return 0.515 * self.wavelength_m / math.sin(math.radians(self.cone_deg))

    @property
    def unaliased_m(self) -> float:
        """The distance after which the picture repeats."""
        return self.wavelength_m / self.step_rad

    @property
    def rim_share(self) -> float:
        """The highest power at the edge of the directions, against the highest of all."""
        power = power_of(self.ludwig)
        return float(power[self.on_rim].max(initial=0) / power.max())

    def take(self, kept: Mask) -> "View":
        return self._replace(
            rays=self.rays[kept],
            solid_angles=self.solid_angles[kept],
            ludwig=self.ludwig[kept],
            tangential=self.tangential[:, kept],
            error=self.error[kept],
            on_rim=self.on_rim[kept],
        )


def view_of(far: xr.Dataset, component: str | None, theta_max_deg: float) -> tuple[View, list[Finding]]:
    """The view of a prepared far field that has one frequency."""
    source = source_of(far)
    field, error_share = _in_front(far, theta_max_deg)
    rays = unit_vectors(field.theta_deg, field.phi_deg)[0]
    mesh = _mesh(field, rays, source, theta_max_deg)
    limit_db = max(VALID_BELOW_DB, 20 * math.log10(np.quantile(error_share, 0.25) + 1e-20) + _SPARE_DB)
    valid = error_share < 10 ** (limit_db / 20)
    on_rim = mesh.edge().copy()
    on_rim[mesh.sides[~valid[mesh.sides].all(axis=1)]] = True

    name, ludwig, tangential = _components(field, component, valid * mesh.solid_angles(), source)
    gaps = np.linalg.norm(rays[mesh.sides[:, 0]] - rays[mesh.sides[:, 1]], axis=1)
    view = View(
        k=float(wavenumber(far["frequency_hz"].values[0])),
        rays=rays,
        solid_angles=mesh.solid_angles(),
        component=name,
        ludwig=ludwig,
        tangential=tangential,
        error=error_share * math.sqrt(field.power()[valid].max()),
        on_rim=on_rim,
        step_rad=float(np.percentile(gaps, _WIDE_GAPS_PERCENT)),
    )
    return view.take(valid & (view.solid_angles > 0)), [*field.findings, *_check_validity(far, theta_max_deg)]


def _check_validity(far: xr.Dataset, theta_max_deg: float) -> list[Finding]:
    """A solver's format keeps at most the finding that some directions are not valid."""
    if (
        ERROR in far
        or theta_max_deg < 90
        or "beyond-valid-angle" not in {each.code for each in findings_of(far)}
    ):
        return []
    message = (
        "Some of the file's directions are extrapolated, and it does not mark them; give its valid angle as "
        f"{option('theta_max_deg')}."
    )
    return [warning("beyond-valid-angle", message)]


def about_the_origin(far: xr.Dataset) -> xr.Dataset:
    """A far field on NSI2000's scale has its phase referred to the scan's plane, and is taken back to the antenna."""
    record = record_of(far)
    if not record.get("nsi_scale"):
        return far
    if not (distance_m := record.get("plane_distance_m")):
        message = (
            "The scan's distance is not known, so z counts from its plane, and not from the antenna; give "
            f"{option('center_m')} minus that distance as its z."
        )
        return add_findings(far, [warning("distance-unknown", message, ("aperture_*", "center_z_m"))])
    along_z = np.outer(
        np.cos(np.radians(far["theta_deg"].values)), wavenumber(1.0) * far["frequency_hz"].values
    )
    return far.assign(s21=far["s21"] * np.exp(1j * distance_m * along_z))


def _in_front(far: xr.Dataset, theta_max_deg: float) -> tuple[Field, Real]:
    """Each direction within the cone once, and its predicted error against the peak."""
    plain = far.drop_vars(ERROR, errors="ignore")
    field = field_of(plain).without_overlap()
    error_share = np.zeros(field.theta_deg.size)
    if ERROR in far:
        shares = 10 ** (np.nan_to_num(far[ERROR].values) / 20) + 0 * far["s21"].values
        errors = field_of(plain.assign(s21=plain["s21"].copy(data=shares))).without_overlap()
        error_share = np.maximum(np.abs(errors.e_theta), np.abs(errors.e_phi))[:, 0]
    once = groups(field.theta_deg, np.where(field.theta_deg == 0, 0, field.phi_deg))[0]
    kept = once[field.theta_deg[once] <= theta_max_deg]
    return field.take(kept), error_share[kept]


def _mesh(field: Field, rays: Real, source: str, theta_max_deg: float) -> Mesh:
    planes = np.unique((field.phi_deg[field.theta_deg > 0] % 180).round(3)).size
    remedy = "measure whole rings in φ, from the axis outward"
    if theta_max_deg < 90:
        remedy = f"raise {option('theta_max_deg')}, or {remedy}"
    refusal = InputError(
        f"{source} holds only cuts or a few directions in front of the antenna, and its aperture needs an area of them",
        remedy=remedy,
    )
    if planes <= _MOST_PLANES_OF_CUTS or len(rays) < _FEWEST_DIRECTIONS:
        raise refusal
    try:
        return Mesh(rays)
    except ValueError:
        raise refusal from None


def _components(
    field: Field, name: str | None, weights: Real, source: str
) -> tuple[str | None, Complex, Complex]:
    """The co-polar component's name, its Ludwig-3 values, and the tangential ones with the cross-polar."""
    if not weights @ field.power()[:, 0] > 0:
        raise InputError(f"{source} has no signal in front of the antenna", remedy="turn its beam towards +z")
    if not field.measured:
        if name:
            raise InputError(
                f"{source} names no polarisation", remedy=f"leave out {option('component')}", key="component"
            )
        return None, field.e_theta[:, 0], field.e_theta.T
    if not field.is_vector:
        raise InputError(
            f"{source} holds one polarisation in each direction, and the field on the antenna needs both",
            remedy='measure with polarizations = ["theta", "phi"]',
        )
    own = field.take(weights > 0).strongest_of(COMPONENTS)
    name = name or own
    ludwig = field.projected(name)[:, 0]
    if not ludwig.any():
        raise InputError(f"{source} holds no {name} component", remedy=f"choose {option('component', own)}")
    x, y = (field.projected(each, cartesian=True)[:, 0] for each in ("x", "y"))
    by_name = {"x": x, "y": y, "rhcp": (x + 1j * y) / math.sqrt(2), "lhcp": (x - 1j * y) / math.sqrt(2)}
    return name, ludwig, np.array([by_name[name], by_name[ORTHOGONAL[name]]])
