"""The fields that a ranging antenna may have: a taper, a sampled plane, or what lies behind a measured pattern."""

import math
from functools import cache

import numpy as np
import xarray as xr

from mmrange.analysis._field.field import field_of, unit_vectors
from mmrange.analysis._field.interpolation import Surface
from mmrange.analysis._preparation.prepare import prepare
from mmrange.analysis._radar.optics import gauss
from mmrange.analysis._radar.parameters import BIASES
from mmrange.analysis._result import Complex, Index, Mask, Real, decibels
from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, note, warning
from mmrange.data._history import findings_of
from mmrange.data._measurement import has_frequencies, has_phase, require, require_phase, source_of
from mmrange.data._units import SPEED_OF_LIGHT, format_frequency
from mmrange.data._wording import option

_INSTEAD = f"or give {option('aperture', 'uniform')}"
_LEAST_BLENDED_POWER = 0.9
_MARGIN = 3.0
"""Wavelengths beyond the antenna, over which the field from a pattern spreads."""
_MOST_ACROSS = 400


class Tapered:
    """A round aperture that is in phase, and polarised along x."""

    symmetric = True
    opposite_hand = False
    steepest = math.inf

    def __init__(self, diameter_m: float, shape: str, edge_taper_db: float | None) -> None:
        if edge_taper_db is not None and (shape == "uniform" or not abs(edge_taper_db) < 200):
            raise InputError(
                f"{option('edge_taper_db')} is like 10 dB, and needs {option('aperture', 'parabolic')} or gaussian",
                remedy="correct it",
            )
        self.radius_m = diameter_m / 2
        self._shape = shape
        usual_edge = {"uniform": 1.0, "parabolic": 0.0, "gaussian": 10**-0.5}[shape]
        self._edge = usual_edge if edge_taper_db is None else 10 ** (-abs(edge_taper_db) / 20)
        edge = f", {-20 * math.log10(self._edge):.3g} dB down at the edge" if 0 < self._edge < 1 else ""
        self.description = f"{shape}, {diameter_m * 1e3:g} mm across{edge}"
        self.findings: list[Finding] = []
        rings = self.sources(32, 0)[0, 0, :, 0].real
        p = self.radius_m * gauss(32)[0]
        self.effective_m = math.sqrt(8 * rings @ p**2 / rings.sum())

    def sources(self, nodes: int, orders: int) -> Complex:
        p, weights = gauss(nodes)
        field = self._edge ** (p**2) if self._shape == "gaussian" else 1 - (1 - self._edge) * p**2
        return np.tile((field * p * weights + 0j)[:, None], (1, 2, 1, 1))


class Sampled:
    """An aperture of point sources in the plane z = 0. The target lies on the z axis."""

    symmetric = False
    steepest = math.inf
    """The tangent of the widest angle from the axis for which it holds."""

    def __init__(self, places_m: Real, fields: Complex, description: str, findings: list[Finding]) -> None:
        """`places_m` is (xy, point), and `fields` is E dS over (frequency, xy, point)."""
        self.description = description
        self.findings = findings
        self._p = np.hypot(*places_m)
        self._azimuth = np.arctan2(*places_m[::-1])
        self.radius_m = max(float(self._p.max()), 1e-6)
        self._hands = np.stack([fields[:, 0] + 1j * fields[:, 1], fields[:, 0] - 1j * fields[:, 1]], axis=1)
        middle = fields[len(fields) // 2]
        axis = middle.sum(axis=1)
        power = np.vdot(axis, axis).real
        if power < 1e-3 * np.abs(middle).sum() ** 2 or not power:
            raise InputError(
                "The antenna sends next to nothing along the axis", remedy=f"check its phase, {_INSTEAD}"
            )
        self.opposite_hand = bool(abs(axis @ axis) < 0.5 * power)
        if self.opposite_hand:
            findings.append(
                note(
                    "opposite-hand",
                    "The antenna is circular, so the echo is taken as received in the other hand.",
                )
            )
        moment = (axis.conj() @ middle @ self._p**2).real / power
        self.effective_m = math.sqrt(max(8 * moment, 0))
        self._known: dict[tuple[int, int], Complex] = {}

    def sources(self, nodes: int, orders: int) -> Complex:
        """The sources gathered at the Gauss nodes of the radius; see `optics.Aperture`.

        Lagrange's weights share each sample among the nodes. That is exact for a kernel that they resolve.
        """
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
    """The aperture field at each frequency, from a planar scan or a pattern."""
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
        raise InputError(
            "A pattern does not show the antenna's size", remedy=f"give {option('antenna_diameter_m')}"
        )
    return _from_pattern(prepare(measurement), diameter_m, frequency_hz)


def _neighbours(measurement: xr.Dataset, frequency_hz: Real, findings: list[Finding]) -> tuple[Index, Real]:
    """The file's frequencies that are needed, and their weights over (wanted, needed)."""
    measured_hz = measurement["frequency_hz"].values
    if measured_hz.size == 1 and (
        not has_frequencies(measurement) or frequency_hz[0] <= measured_hz[0] <= frequency_hz[-1]
    ):
        findings.append(
            note(
                "one-frequency",
                "The file has one frequency, and its aperture field is taken for the whole band.",
                BIASES,
            )
        )
        return np.zeros(1, np.intp), np.ones((1, 1))
    if not measured_hz[0] * (1 - 1e-7) <= frequency_hz[0] <= frequency_hz[-1] <= measured_hz[-1] * (1 + 1e-7):
        raise InputError(
            f"{source_of(measurement)} covers {format_frequency(measured_hz[0])} to "
            f"{format_frequency(measured_hz[-1])}, and not the radar's band",
            remedy=f"change {option('center_frequency_hz')} or {option('bandwidth_hz')}, {_INSTEAD}",
        )
    at = np.interp(frequency_hz, measured_hz, np.arange(measured_hz.size)).round(6)
    needed = np.unique([np.floor(at), np.ceil(at)]).astype(np.intp)
    return needed, np.maximum(1 - np.abs(at[:, None] - needed), 0)


def _blended(fields: Complex, weights: Real, findings: list[Finding]) -> Complex:
    """The fields interpolated between frequencies, once each has the same phase and level on the axis."""
    axis = fields.sum(axis=2)
    lead = axis[:, np.abs(axis).sum(axis=0).argmax()]
    fields = fields / np.where(lead == 0, 1, lead)[:, None, None]
    blended: Complex = np.tensordot(weights, fields, 1)
    # Fields that are unlike partly cancel when they are mixed.
    kept = (np.abs(blended) ** 2).sum(axis=(1, 2))
    if (kept < _LEAST_BLENDED_POWER * (weights @ (np.abs(fields) ** 2).sum(axis=(1, 2)))).any():
        message = (
            "The aperture field changes too much from one measured frequency to the next to be interpolated; "
            "measure more frequencies within the radar's band."
        )
        findings.append(warning("gap-in-sweep", message, BIASES))
    return blended


def _raster_step_m(places_m: Real, along_y: Mask, source: str) -> float:
    """The larger step of the raster, which must be even and hold each place once in each polarisation."""
    rounded = places_m.round(7)
    steps = [np.diff(np.unique(axis_m)) for axis_m in rounded]
    samples = np.vstack([rounded, np.broadcast_to(along_y, places_m.shape[1])])
    repeated = np.unique(samples, axis=1).shape[1] < places_m.shape[1]
    if any(np.ptp(steps_m) > 0.05 * steps_m.mean() for steps_m in steps) or repeated:
        raise InputError(
            f"{source} is no even raster with each point once", remedy="sample it in equal steps of x and y"
        )
    return float(max(steps_m.mean() for steps_m in steps))


def _from_plane(measurement: xr.Dataset, diameter_m: float | None, frequency_hz: Real) -> Sampled:
    """The aperture field from a scan over x and y."""
    source = source_of(measurement)
    findings: list[Finding] = []
    if not has_phase(measurement):
        findings.append(
            warning("no-phase", "The file has no phase, so the aperture is taken to be in phase.", BIASES)
        )
    needed, weights = _neighbours(measurement, frequency_hz, findings)
    if missing := (~np.isfinite(measurement["s21"].values[:, needed])).any(axis=1).sum():
        findings.append(
            warning(
                "zero-filled",
                f"{missing} samples of the field are not numbers, and are taken as zero.",
                BIASES,
            )
        )
    values = np.nan_to_num(measurement["s21"].values[:, needed].T)
    places = np.array([measurement["x_m"].values, measurement["y_m"].values])
    along_y = (
        measurement["polarization"].values == "phi" if "polarization" in measurement else np.zeros(1, bool)
    )
    step_m = _raster_step_m(places, along_y, source)
    if step_m > SPEED_OF_LIGHT / frequency_hz[-1]:
        findings.append(
            warning(
                "aperture-undersampled",
                f"The field's step of {step_m * 1e3:.3g} mm is over a wavelength, so near distances see "
                "grating lobes.",
                BIASES,
            )
        )
    kept = values.any(axis=0) & (np.hypot(*places) <= (diameter_m or math.inf) / 2 * (1 + 1e-9))
    if not kept.any():
        raise InputError(
            f"{source} has no field about x = y = 0",
            remedy=f"centre it there, or widen {option('antenna_diameter_m')}",
        )
    lost = (np.abs(values[:, ~kept]) ** 2).sum() / (np.abs(values) ** 2).sum()
    if lost > 0.01:
        findings.append(
            warning(
                "aperture-truncated",
                f"{option('antenna_diameter_m')} cuts off {100 * lost:.0f} % of the field's power; leave it "
                "out to use all.",
            )
        )
    fields = np.stack([values * ~along_y, values * along_y], axis=1)[..., kept]
    sampled = Sampled(
        places[:, kept], _blended(fields, weights, findings), f"the file's {kept.sum()} samples", findings
    )
    off_m = math.hypot(*(places @ np.abs(values[0]) / np.abs(values[0]).sum()))
    if (off_m) > 0.1 * sampled.effective_m:
        findings.append(
            warning(
                "aperture-off-axis",
                f"The field's centre is {off_m * 1e3:.3g} mm from x = y = 0, where the target's axis is.",
            )
        )
    return sampled


def _covered_cone_deg(surface: Surface, source: str) -> float:
    """The half-angle of the cone about the axis in which the pattern is known at every φ."""
    theta_deg = np.arange(0.5, 85, 1.0)
    grid = np.meshgrid(theta_deg, np.arange(0.0, 360, 10), indexing="ij")
    known = surface.at(*(angles_deg.ravel() for angles_deg in grid))[1]
    reach_deg = float(np.cumprod(known.reshape(theta_deg.size, -1).all(axis=1)).sum())
    if reach_deg < 5:
        raise InputError(
            f"{source} does not cover a cone about the axis",
            remedy=f"measure whole rings in steps of 30° or less, {_INSTEAD}",
        )
    return reach_deg


def _from_pattern(measurement: xr.Dataset, diameter_m: float, frequency_hz: Real) -> Sampled:
    """The aperture field behind a pattern.

    E(x, y) = ∫ F exp(-jk(ux + vy)) dΩ. The spectrum is tapered beyond the part that the target sees.
    """
    require_phase(measurement, "an aperture field")
    source = source_of(measurement)
    findings = findings_of(measurement)
    needed, weights = _neighbours(measurement, frequency_hz, findings)
    if not has_frequencies(measurement):
        measurement = measurement.assign_coords(frequency_hz=[frequency_hz.mean()])
    measurement = measurement.isel(frequency_hz=needed)
    field = field_of(measurement).without_overlap()
    k = 2 * math.pi / SPEED_OF_LIGHT * measurement["frequency_hz"].values
    surface = Surface(field)
    reach_deg = _covered_cone_deg(surface, source)
    reach = math.sin(math.radians(reach_deg - 0.5))
    radius_m = diameter_m / 2 + _MARGIN * 2 * math.pi / k.min() / reach
    step_m = 2.5 / (k.max() * reach)
    half = math.ceil(radius_m / step_m)
    if half > _MOST_ACROSS / 2:
        raise InputError(
            f"{option('antenna_diameter_m')} is too large for a field from a pattern",
            remedy=f"check its unit, {_INSTEAD}",
        )
    x_m = step_m * np.arange(-half, half + 1)
    line = np.linspace(-reach, reach, 2 * half + 9)
    u, v = np.meshgrid(line, line, indexing="ij")
    sine = np.hypot(u, v)
    inside = sine < reach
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
    lost = power[..., outward > 0.5].sum() / power.sum()
    if lost > 0.01:
        findings.append(
            warning(
                "aperture-truncated",
                f"The pattern's field reaches beyond {option('antenna_diameter_m')}, with "
                f"{decibels(lost):.0f} dB of its power; the antenna is larger, or lies off the origin.",
            )
        )
    if surface.undersampled:
        findings.append(
            warning("undersampled", "The pattern is sampled too coarsely for its aperture field to be sure.")
        )
    fields = fields * np.cos(np.pi / 2 * np.clip(2 * outward - 1, 0, 1)) ** 2
    description = (
        f"from the pattern, which holds for targets within {math.degrees(math.asin(reach / 2)):.0f}°"
    )
    sampled = Sampled(
        places[:, outward < 1], _blended(fields[..., outward < 1], weights, findings), description, findings
    )
    sampled.steepest = math.tan(math.asin(reach / 2))
    return sampled
