"""The fields that a ranging antenna may have: a taper, a sampled plane, or what lies behind a measured pattern."""

import math
from functools import cache

import numpy as np
import xarray as xr

from mmrange.analysis._field.field import field_of, unit_vectors
from mmrange.analysis._field.interpolation import Surface
from mmrange.analysis._preparation.prepare import prepare
from mmrange.analysis._radar.optics import gauss
from mmrange.analysis._result import Complex, Index, Real, decibels
from mmrange.data._errors import InputError
from mmrange.data._history import findings_of
from mmrange.data._measurement import has_frequencies, has_phase, require, require_phase, source_of
from mmrange.data._units import SPEED_OF_LIGHT, format_frequency

_INSTEAD = "or give --aperture uniform"
_MARGIN = 3.0
"""Wavelengths beyond the antenna, over which the field from a pattern spreads."""
_MOST_ACROSS = 400


class Tapered:
    """Round, in phase, and polarised along x."""

    symmetric, opposite_hand, steepest = True, False, math.inf

    def __init__(self, diameter_m: float, shape: str, edge_taper_db: float | None) -> None:
        if edge_taper_db is not None and (shape == "uniform" or not abs(edge_taper_db) < 200):
            raise InputError(
                "--edge-taper is like 10 dB, and needs --aperture parabolic or gaussian", remedy="correct it"
            )
        self.radius_m, self._shape = diameter_m / 2, shape
        usual = {"uniform": 1.0, "parabolic": 0.0, "gaussian": 10**-0.5}[shape]
        self._edge = usual if edge_taper_db is None else 10 ** (-abs(edge_taper_db) / 20)
        edge = f", {-20 * math.log10(self._edge):.3g} dB down at the edge" if 0 < self._edge < 1 else ""
        self.description = f"{shape}, {diameter_m * 1e3:g} mm across{edge}"
        self.warnings = list[str]()
        rings, p = self.sources(32, 0)[0, 0, :, 0].real, self.radius_m * gauss(32)[0]
        self.effective_m = math.sqrt(8 * rings @ p**2 / rings.sum())

    def sources(self, nodes: int, orders: int) -> Complex:
        p, weights = gauss(nodes)
        field = self._edge ** (p**2) if self._shape == "gaussian" else 1 - (1 - self._edge) * p**2
        return np.tile((field * p * weights + 0j)[:, None], (1, 2, 1, 1))


class Sampled:
    """Point sources in the plane z = 0. The target lies on the z axis."""

    symmetric = False
    steepest = math.inf
    """The tangent of the widest angle from the axis for which it holds."""

    def __init__(self, places_m: Real, fields: Complex, description: str, warnings: list[str]) -> None:
        """`places_m` is (xy, point), and `fields` is E dS over (frequency, xy, point)."""
        self.description, self.warnings = description, warnings
        self._p, self._azimuth = np.hypot(*places_m), np.arctan2(*places_m[::-1])
        self.radius_m = max(float(self._p.max()), 1e-6)
        self._hands = np.stack([fields[:, 0] + 1j * fields[:, 1], fields[:, 0] - 1j * fields[:, 1]], axis=1)
        middle = fields[len(fields) // 2]
        axis = middle.sum(axis=1)
        if (power := np.vdot(axis, axis).real) < 1e-3 * np.abs(middle).sum() ** 2 or not power:
            raise InputError(
                "The antenna sends next to nothing along the axis", remedy=f"check its phase, {_INSTEAD}"
            )
        self.opposite_hand = bool(abs(axis @ axis) < 0.5 * power)
        if self.opposite_hand:
            warnings.append("The antenna is circular, so the echo is taken as received in the other hand.")
        moment = (axis.conj() @ middle @ self._p**2).real / power
        self.effective_m = math.sqrt(max(8 * moment, 0))
        self._known: dict[tuple[int, int], Complex] = {}

    def sources(self, nodes: int, orders: int) -> Complex:
        """Lagrange's weights share each sample among the nodes. That is exact for a kernel that they resolve."""
        if (nodes, orders) not in self._known:
            shares = np.polynomial.legendre.legvander(2 * self._p / self.radius_m - 1, nodes - 1) @ _to_nodes(
                nodes
            )
            turns = np.exp(1j * np.outer(self._azimuth, np.arange(-orders, orders + 1)))
            self._known[nodes, orders] = np.array(
                [[(shares.T * hand) @ turns for hand in hands] for hands in self._hands]
            )
        return self._known[nodes, orders]


@cache
def _to_nodes(count: int) -> Real:
    return np.linalg.inv(np.polynomial.legendre.legvander(2 * gauss(count)[0] - 1, count - 1)).astype(float)


def from_file(measurement: xr.Dataset, diameter_m: float | None, frequency_hz: Real) -> Sampled:
    require(measurement, "s21")
    planar = all(name in measurement and np.unique(measurement[name]).size > 2 for name in ("x_m", "y_m"))
    if planar and not ("theta_deg" in measurement and np.ptp(measurement["theta_deg"].values)):
        return _from_plane(measurement, diameter_m, frequency_hz)
    if "theta_deg" not in measurement:
        raise InputError(
            f"{source_of(measurement)} is neither a pattern nor a field over x_m and y_m",
            remedy=f"give one, {_INSTEAD}",
        )
    if diameter_m is None:
        raise InputError("A pattern does not show the antenna's size", remedy="give --antenna-diameter")
    return _from_pattern(prepare(measurement), diameter_m, frequency_hz)


def _neighbours(measurement: xr.Dataset, frequency_hz: Real, warnings: list[str]) -> tuple[Index, Real]:
    """The file's frequencies that are needed, and their weights over (wanted, needed)."""
    have = measurement["frequency_hz"].values
    if have.size == 1 and (
        not has_frequencies(measurement) or frequency_hz[0] <= have[0] <= frequency_hz[-1]
    ):
        warnings.append("The file has one frequency, and its aperture field is taken for the whole band.")
        return np.zeros(1, np.intp), np.ones((1, 1))
    if not have[0] * (1 - 1e-7) <= frequency_hz[0] <= frequency_hz[-1] <= have[-1] * (1 + 1e-7):
        raise InputError(
            f"{source_of(measurement)} covers {format_frequency(have[0])} to {format_frequency(have[-1])}, "
            "and not the radar's band",
            remedy=f"change --center-frequency or --bandwidth, {_INSTEAD}",
        )
    at = np.interp(frequency_hz, have, np.arange(have.size)).round(6)
    needed = np.unique([np.floor(at), np.ceil(at)]).astype(np.intp)
    return needed, np.maximum(1 - np.abs(at[:, None] - needed), 0)


def _blended(fields: Complex, weights: Real) -> Complex:
    """Between frequencies, once each has the same phase and level on the axis."""
    axis = fields.sum(axis=2)
    lead = axis[:, np.abs(axis).sum(axis=0).argmax()]
    blended: Complex = np.tensordot(weights, fields / np.where(lead == 0, 1, lead)[:, None, None], 1)
    return blended


def _from_plane(measurement: xr.Dataset, diameter_m: float | None, frequency_hz: Real) -> Sampled:
    source, warnings = source_of(measurement), list[str]()
    if not has_phase(measurement):
        warnings.append("The file has no phase, so the aperture is taken to be in phase.")
    needed, weights = _neighbours(measurement, frequency_hz, warnings)
    if missing := (~np.isfinite(measurement["s21"].values[:, needed])).any(axis=1).sum():
        warnings.append(f"{missing} samples of the field are not numbers, and are taken as zero.")
    values = np.nan_to_num(measurement["s21"].values[:, needed].T)
    places = np.array([measurement["x_m"].values, measurement["y_m"].values])
    along_y = (
        measurement["polarization"].values == "phi" if "polarization" in measurement else np.zeros(1, bool)
    )
    lines = [np.unique(each.round(7)) for each in places]
    steps = [np.diff(each) for each in lines]
    twice = np.unique(np.vstack([places.round(7), np.broadcast_to(along_y, places.shape[1])]), axis=1).shape[
        1
    ]
    if any(np.ptp(each) > 0.05 * each.mean() for each in steps) or twice < places.shape[1]:
        raise InputError(
            f"{source} is no even raster with each point once", remedy="sample it in equal steps of x and y"
        )
    if (step_m := max(each.mean() for each in steps)) > SPEED_OF_LIGHT / frequency_hz[-1]:
        warnings.append(
            f"The field's step of {step_m * 1e3:.3g} mm is over a wavelength, so near distances see grating lobes."
        )
    kept = values.any(axis=0) & (np.hypot(*places) <= (diameter_m or math.inf) / 2 * (1 + 1e-9))
    if not kept.any():
        raise InputError(
            f"{source} has no field about x = y = 0", remedy="centre it there, or widen --antenna-diameter"
        )
    if (lost := (np.abs(values[:, ~kept]) ** 2).sum() / (np.abs(values) ** 2).sum()) > 0.01:
        warnings.append(
            f"--antenna-diameter cuts off {100 * lost:.0f} % of the field's power; leave it out to use all."
        )
    fields = np.stack([values * ~along_y, values * along_y], axis=1)[..., kept]
    sampled = Sampled(
        places[:, kept], _blended(fields, weights), f"the file's {kept.sum()} samples", warnings
    )
    if (
        off_m := math.hypot(*(places @ np.abs(values[0]) / np.abs(values[0]).sum()))
    ) > 0.1 * sampled.effective_m:
        warnings.append(
            f"The field's centre is {off_m * 1e3:.3g} mm from x = y = 0, where the target's axis is."
        )
    return sampled


def _from_pattern(measurement: xr.Dataset, diameter_m: float, frequency_hz: Real) -> Sampled:
    """E(x, y) = ∫ F exp(-jk(ux + vy)) dΩ. The spectrum is tapered beyond the part that the target sees."""
    require_phase(measurement, "an aperture field")
    source, warnings = source_of(measurement), findings_of(measurement)
    needed, weights = _neighbours(measurement, frequency_hz, warnings)
    if not has_frequencies(measurement):
        measurement = measurement.assign_coords(frequency_hz=[frequency_hz.mean()])
    field = field_of(measurement := measurement.isel(frequency_hz=needed)).without_overlap()
    k = 2 * math.pi / SPEED_OF_LIGHT * measurement["frequency_hz"].values
    surface, theta_deg = Surface(field), np.arange(0.5, 85, 1.0)
    rings = surface.at(
        *(each.ravel() for each in np.meshgrid(theta_deg, np.arange(0.0, 360, 10), indexing="ij"))
    )[1]
    if (reach_deg := float(np.cumprod(rings.reshape(theta_deg.size, -1).all(axis=1)).sum())) < 5:
        raise InputError(
            f"{source} does not cover a cone about the axis",
            remedy=f"measure whole rings in steps of 30° or less, {_INSTEAD}",
        )
    reach = math.sin(math.radians(reach_deg - 0.5))
    radius_m, step_m = diameter_m / 2 + _MARGIN * 2 * math.pi / k.min() / reach, 2.5 / (k.max() * reach)
    if (half := math.ceil(radius_m / step_m)) > _MOST_ACROSS / 2:
        raise InputError(
            "--antenna-diameter is too large for a field from a pattern", remedy=f"check its unit, {_INSTEAD}"
        )
    x_m, line = step_m * np.arange(-half, half + 1), np.linspace(-reach, reach, 2 * half + 9)
    u, v = np.meshgrid(line, line, indexing="ij")
    inside = (sine := np.hypot(u, v)) < reach
    directions = np.degrees([np.arcsin(sine[inside]), np.arctan2(v, u)[inside] % (2 * np.pi)])
    seen = surface.at(*directions)[0]
    if seen.is_vector:
        across = seen.vectors()[:, :2]
    elif seen.measured:
        raise InputError(
            f"{source} has one polarisation, and an aperture needs both", remedy=f"measure them, {_INSTEAD}"
        )
    else:
        across = np.stack([seen.e_theta, seen.e_phi], axis=1)
    taper = (
        np.cos(np.pi / 2 * np.clip(2 * sine[inside] / reach - 1, 0, 1)) ** 2
        / unit_vectors(*directions)[0][:, 2]
    )
    spectra = np.zeros((k.size, 2, *u.shape), complex)
    spectra[..., inside] = (across * taper[:, None, None]).T
    turns = np.exp(-1j * k[:, None, None, None] * np.outer(x_m, line))
    fields = turns @ spectra @ turns.swapaxes(-1, -2)
    places = np.array(np.meshgrid(x_m, x_m, indexing="ij"))
    outward = np.clip((np.hypot(*places) - diameter_m / 2) / (radius_m - diameter_m / 2), 0, 2)
    power = np.abs(fields) ** 2
    if (lost := power[..., outward > 0.5].sum() / power.sum()) > 0.01:
        warnings.append(
            f"The pattern's field reaches beyond --antenna-diameter, with {decibels(lost):.0f} dB of its power; the "
            "antenna is larger, or lies off the origin."
        )
    if surface.undersampled:
        warnings.append("The pattern is sampled too coarsely for its aperture field to be sure.")
    fields = fields * np.cos(np.pi / 2 * np.clip(2 * outward - 1, 0, 1)) ** 2
    description = (
        f"from the pattern, which holds for targets within {math.degrees(math.asin(reach / 2)):.0f}°"
    )
    sampled = Sampled(
        places[:, outward < 1], _blended(fields[..., outward < 1], weights), description, warnings
    )
    sampled.steepest = math.tan(math.asin(reach / 2))
    return sampled
