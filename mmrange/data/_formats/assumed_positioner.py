"""Which figures of an Az/El pattern would be others, if it came from the other kind of positioner.

Both kinds give a sample the same θ, and the same φ in the two principal planes. So the peak's level, its θ and the
principal cuts never differ. Each figure is held to half its tolerance.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr

from mmrange.data._findings import Finding, note, warning
from mmrange.data._formats.az_el import frame
from mmrange.data._formats.base import Complex, Positioner, Real, Source
from mmrange.data._measurement import has_phase
from mmrange.data._spread import evenly_spread
from mmrange.data._wording import option

_POINTING = (
    "pointing_phi_deg",
    "peak_phi_deg",
    "side_lobe_phi_deg",
    "null_phi_deg",
    "peak_tilt_deg",
    "peak_xpd_db",
)
_SCAN_PLANE = ("hpbw_scan_plane_deg",)
_CROSS_PLANE = ("hpbw_cross_plane_deg",)
_INTEGRAL = ("directivity_dbi", "total_efficiency", "radiation_efficiency")
_PHASE_CENTER = ("?_m", "z_phi*_m", "lateral_phi*_m", "shift_?_m")


def _of_oblique_cuts(*figures: str) -> tuple[str, ...]:
    """Those figures in every plane but φ = 0 and 90."""
    return tuple(f"{figure}_phi{plane}*" for figure in figures for plane in ("[1-8m]", "0p", "9[1-9]", "90p"))


_OBLIQUE_BEAM = _of_oblique_cuts("hpbw", "width_10db", "pointing", "asymmetry")
_OBLIQUE_LOBES = (*_of_oblique_cuts("side_lobe"), "*stray_signal_db")
_NAMES = {
    _POINTING: "the beam's φ",
    _SCAN_PLANE: "its width in the scan plane",
    _CROSS_PLANE: "its width across that plane",
    _INTEGRAL: "the directivity",
    _OBLIQUE_BEAM: "the beam in oblique cuts",
    _OBLIQUE_LOBES: "the side lobes off the principal planes",
    _PHASE_CENTER: "the phase centre",
}

_MOST_FREQUENCIES = 7
_SAME_DIRECTION_RAD = 1e-3
_WIDTH_SHARE = 0.025
_POINTING_BEAMWIDTHS = 0.05
_LEVEL_DB = 0.15
_PHASE_CENTER_RAD = 2 * np.pi * 0.05
_ONE_LEVEL, _MANY_LEVELS = 0.02, 0.2  # the spread of the amplitude, against the peak
_LOWEST_LOBE = 10 ** (-30 / 20)


class _Grid(NamedTuple):
    """One frequency of a pattern over (az, el)."""

    az_deg: Real
    el_deg: Real
    field: Complex
    """Over (az, el, component): Ludwig 3 or the only one, with a peak of 1."""


def check_assumption(measurement: xr.Dataset, source: Source) -> list[Finding]:
    """The finding for a measurement that is taken as az-over-el, though neither its file nor the user says so."""
    if "s21" not in measurement:
        return []
    assumption = (
        f"{source.path.name} does not say which positioner its angles are from, so they are taken as az-over-el, "
        "with u = sin Az cos El and v = sin El."
    )
    choices = [option("positioner", kind) for kind in ("az-over-el", "el-over-az")]
    remedy = f"read it with {choices[0]}, or with {choices[1]} for u = sin Az and v = cos Az sin El"
    shown = _kind_shown(measurement)
    if shown == "az-over-el":
        message = (
            f"{assumption} Its levels bear that out, since they do not change with azimuth at El = ±90°."
        )
        return [note("assumed-positioner", message, (*_POINTING, *_CROSS_PLANE, *_INTEGRAL))]
    if shown == "el-over-az":
        message = (
            f"{assumption} But its levels change with azimuth at El = ±90°, and not with elevation at Az = ±90°, as "
            f"on the other kind; read it with {choices[1]}."
        )
        return [warning("assumed-positioner", message)]
    differing = _differing(measurement)
    if not differing:
        message = f"{assumption} For this beam the figures agree either way; to settle it, {remedy}."
        return [note("assumed-positioner", message, (*_POINTING, *_CROSS_PLANE, *_INTEGRAL))]
    listed = " and ".join(", ".join(_NAMES[group] for group in differing).rsplit(", ", 1))
    message = f"{assumption} The other kind would change {listed}; {remedy}."
    return [warning("assumed-positioner", message, [key for group in differing for key in group])]


def _kind_shown(measurement: xr.Dataset) -> Positioner | None:
    """The kind on which one direction has one level, if the scan reaches both kinds' poles and tells them apart."""
    if min(np.abs(measurement[name].values).max() for name in ("az_deg", "el_deg")) < 90:
        return None
    s21 = measurement["s21"].values
    values = np.nan_to_num(s21[:, s21.shape[1] // 2], posinf=0, neginf=0)
    grid = _gridded(measurement, values) if values.any() else None
    if grid is None:
        return None
    size = np.where(_power(grid) > 0, np.sqrt(_power(grid)), np.nan)  # a zero may be a gap
    along_az, along_el = (
        np.fmax.reduce(np.fmax.reduce(lines, axis=1) - np.fmin.reduce(lines, axis=1), initial=np.nan)
        for lines in (size.T[np.abs(grid.el_deg) == 90], size[np.abs(grid.az_deg) == 90])
    )
    if along_az < _ONE_LEVEL and along_el > _MANY_LEVELS:
        return "az-over-el"
    return "el-over-az" if along_el < _ONE_LEVEL and along_az > _MANY_LEVELS else None


def _differing(measurement: xr.Dataset) -> list[tuple[str, ...]]:
    """The groups of figures that differ at any of some frequencies from all over the band."""
    az_deg, el_deg = measurement["az_deg"].values, measurement["el_deg"].values
    if _displacement_rad(az_deg, el_deg).max() < _SAME_DIRECTION_RAD:
        return []
    s21 = measurement["s21"].values
    columns = evenly_spread(s21.shape[1], _MOST_FREQUENCIES)
    found: set[tuple[str, ...]] = set()
    for values in np.nan_to_num(s21[:, columns].T, posinf=0, neginf=0):
        if not values.any():
            continue
        grid = _gridded(measurement, values)
        if grid is None:
            found.update(_NAMES)
            break
        found.update(_of_the_beam(grid), _of_the_levels(grid))
        if has_phase(measurement) and _moves_phase_center(grid):
            found.add(_PHASE_CENTER)
    return [group for group in _NAMES if group in found]


def _displacement_rad(az_deg: Real, el_deg: Real) -> Real:
    """How far apart the two kinds put each sample."""
    one, other = frame(az_deg, el_deg, "az-over-el")[0], frame(az_deg, el_deg, "el-over-az")[0]
    apart: Real = np.linalg.norm(one - other, axis=0)
    return apart


def _gridded(measurement: xr.Dataset, values: Complex) -> _Grid | None:
    """The pattern on its grid, with zero in any gap. None if the samples are too few or too scattered for one."""
    axes = [(measurement[name].values + 180) % 360 - 180 for name in ("az_deg", "el_deg")]
    (az_deg, column), (el_deg, row) = (np.unique(axis.round(4), return_inverse=True) for axis in axes)
    if min(az_deg.size, el_deg.size) < 4 or az_deg.size * el_deg.size > 2 * values.size:
        return None
    field = np.zeros((az_deg.size, el_deg.size, 2), complex)
    if "polarization" not in measurement:
        field[column, row, 0] = values
    else:
        phi = np.radians(measurement["phi_deg"].values) * has_phase(measurement)
        is_phi = measurement["polarization"].values == "phi"
        for chosen, angle in ((~is_phi, phi), (is_phi, phi + np.pi / 2)):
            part = np.zeros_like(field)
            along = np.column_stack([np.cos(angle), np.sin(angle)])
            part[column[chosen], row[chosen]] = (values[:, None] * along)[chosen]
            field += part
    return _Grid(az_deg, el_deg, field / np.linalg.norm(field, axis=2).max())


def _power(grid: _Grid) -> Real:
    power: Real = (np.abs(grid.field) ** 2).sum(axis=2)
    return power


def _angles(grid: _Grid) -> tuple[Real, Real]:
    az_deg, el_deg = np.meshgrid(grid.az_deg, grid.el_deg, indexing="ij")
    return az_deg, el_deg


def _of_the_beam(grid: _Grid) -> list[tuple[str, ...]]:
    """What differs among the figures that follow the beam, and the directivity."""
    from scipy import ndimage

    power = _power(grid)
    az_deg, el_deg = _angles(grid)
    az_step_deg, el_step_deg = np.gradient(grid.az_deg), np.gradient(grid.el_deg)
    peak = np.unravel_index(power.argmax(), power.shape)
    lobes, _ = ndimage.label(power >= 0.5)
    beam = lobes == lobes[peak]
    narrowest_deg = min(az_step_deg[beam[:, peak[1]]].sum(), el_step_deg[beam[peak[0]]].sum())
    # The top of the beam lies between its largest sample and its centroid.
    top_az_deg, top_el_deg = (
        np.array([angle[peak], np.average(angle[beam], weights=power[beam] - 0.499)])
        for angle in (az_deg, el_deg)
    )
    moved_deg = np.degrees(_displacement_rad(top_az_deg, top_el_deg).max())
    cos_az, cos_el = np.abs(np.cos(np.radians([top_az_deg, top_el_deg])))
    shear = np.abs(np.sin(np.radians(top_az_deg)) * np.sin(np.radians(top_el_deg))).max()
    # A sample stands for a solid angle that goes with cos El on one kind, and with cos Az on the other.
    cells = power * np.outer(az_step_deg, el_step_deg)
    one, other = ((cells * np.abs(np.cos(np.radians(angle)))).sum() for angle in (el_deg, az_deg))
    differs = {
        _POINTING: moved_deg > _POINTING_BEAMWIDTHS * narrowest_deg,
        _SCAN_PLANE: shear > _WIDTH_SHARE,
        _CROSS_PLANE: shear > _WIDTH_SHARE or (np.abs(cos_az - cos_el) > _WIDTH_SHARE * cos_az).any(),
        _INTEGRAL: abs(10 * np.log10(one / other)) > _LEVEL_DB,
    }
    return [group for group, does in differs.items() if does]


def _of_the_levels(grid: _Grid) -> list[tuple[str, ...]]:
    """What differs off the principal planes, from the level that each kind gives in the same directions."""
    from scipy.interpolate import RectBivariateSpline

    power = _power(grid)
    u, v, w = frame(*_angles(grid), "el-over-az")[0]
    az_deg, el_deg = np.degrees([np.arctan2(u, w), np.arcsin(v)])
    inside = (
        (grid.az_deg[0] <= az_deg)
        & (az_deg <= grid.az_deg[-1])
        & (grid.el_deg[0] <= el_deg)
        & (el_deg <= grid.el_deg[-1])
    )
    as_read = RectBivariateSpline(grid.az_deg, grid.el_deg, power).ev(az_deg[inside], el_deg[inside])
    amplitudes = np.sqrt([np.maximum(as_read, 0), power[inside]])
    difference, larger = np.ptp(amplitudes, axis=0), amplitudes.max(axis=0)
    differs = {
        # Near its half-power points a beam falls by 0.024 of its peak over 5 % of its half width.
        _OBLIQUE_BEAM: (difference[larger > 0.3] > 0.012).any(),
        # Beside a null the least shift is many dB, so a weak lobe's tolerance holds there too.
        _OBLIQUE_LOBES: (difference > 0.1 * np.maximum(larger, 1.5 * _LOWEST_LOBE)).any(),
    }
    return [group for group, does in differs.items() if does]


def _moves_phase_center(grid: _Grid) -> bool:
    """Whether the phase's slope, which is k times the offset, is distorted by too much within the beam."""
    slopes = []
    for axis, angle_deg in enumerate((grid.az_deg, grid.el_deg)):
        field = np.moveaxis(grid.field, axis, 0)
        steps = (field[1:] * field[:-1].conj()).sum(axis=2)
        per_rad = np.angle(steps) / np.radians(np.diff(angle_deg))[:, None]
        slopes.append(np.sqrt(np.average(per_rad**2, weights=np.abs(steps) ** 2 + 1e-300)))
    az_deg, el_deg = _angles(grid)
    beam = _power(grid) >= 0.1
    one, other = (frame(az_deg[beam], el_deg[beam], kind)[0] for kind in ("az-over-el", "el-over-az"))
    shift = one - other
    distortion = np.sqrt(shift.var(axis=1).sum() / max(one.var(axis=1).sum(), 1e-12))
    return bool(2 * distortion * np.hypot(*slopes) > _PHASE_CENTER_RAD)
