"""Mode filtering: of one pattern, only what currents within the antenna can radiate is kept.

That trusts the antenna's stated size. So the pattern is fitted once more with a margin round the antenna, and what
that margin radiates shows whether the antenna ends where it is said to, and how much of the strays is left.
"""

import math
from typing import NamedTuple

import numpy as np
import xarray as xr

from mmrange.analysis._field.field import directions_of, fold, unit_vectors
from mmrange.analysis._field.shadow import sectors_of, shadowed
from mmrange.analysis._near_field import fit
from mmrange.analysis._near_field.as_measured import prepared_as_measured
from mmrange.analysis._near_field.job import MEMORY_LIMIT_BYTES, Job
from mmrange.analysis._near_field.receiver import DIPOLE
from mmrange.analysis._near_field.rings import Rings
from mmrange.analysis._near_field.sources import Extent
from mmrange.analysis._near_field.spherical_scan import SphericalScan
from mmrange.analysis._near_field.transform import extent_of
from mmrange.analysis._near_field.translation import mode_factors, no_factors
from mmrange.analysis._result import Complex, Mask, Real, decibels, power_of, where
from mmrange.analysis._stray_signals.inputs import CorrectedPattern, CorrectionInputs
from mmrange.analysis._time_domain.level_errors import MAIN_BEAM, doubt_from
from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, note, warning
from mmrange.data._transformed import ERROR
from mmrange.data._units import format_size
from mmrange.data._wording import option, typed_or_python

WIDE_MARGIN = 3.0
"""In wavelengths. It also holds a parasitic element or a feed line that the stated size has overlooked."""
_USUAL_MARGIN = 0.6
_CROWDED = 5.0
"""By how much the margin must radiate more than its share of all that is removed, to count as a part of the antenna."""
_MOST_REMOVED = 0.1
"""Of the power. Strays are weaker than that."""
_MOST_SPENT = 0.8
"""The share of the samples that the fit with the margin may use up. Beyond it, what is left tells nothing."""
_SAMPLE = "filtered_sample"


class TooLarge(InputError):
    """The antenna has more modes than the samples or the memory have room for."""


class _Filtered(NamedTuple):
    """The fits at every frequency. Arrays are over (point, frequency) or over frequency."""

    tight: Complex
    of_margin: Complex
    """What the margin adds to it."""
    spent: Real
    """The share of the samples that the antenna's own currents use up, which is that of the noise that is kept."""
    spent_on_margin: Real
    rest_power: Real
    """Of one sample, from what even the margin does not explain."""


def mode_filter(inputs: CorrectionInputs, margin: float = _USUAL_MARGIN) -> CorrectedPattern:
    """It `helps` only if it removes enough to move a figure, and nothing says that the antenna reaches farther."""
    stack = inputs.stack
    raw = stack.traces[stack.nominal]
    extent, center_m = _antenna(inputs)
    joined = _joined(inputs)
    centring = _centring(joined, center_m, inputs.k, inputs.radius_m)
    centred = joined.assign(s21=joined["s21"] * centring)
    scan = SphericalScan(centred)
    filtered = _fits(scan, extent, margin * 2 * math.pi / inputs.k.min())
    if (filtered.spent + filtered.spent_on_margin > _MOST_SPENT).any():
        raise TooLarge(
            f"An antenna in {extent} needs nearly all the samples of {inputs.source}, so none are left to show strays",
            remedy=f"measure in finer steps, or hold the antenna more tightly with {option('antenna_radius_m')} and "
            f"{option('antenna_z_m')}",
        )

    is_fitted = _is_fitted(scan)
    samples = joined[_SAMPLE].values[is_fitted]
    back = 1 / (centring * _joining_factors(inputs, joined))[is_fitted]
    values, of_margin = raw.copy(), np.zeros(raw.shape)
    values[samples] += (filtered.tight - centred["s21"].values)[is_fitted] * back
    of_margin[samples] = np.abs(filtered.of_margin[is_fitted] * back)
    unhelped = np.ones(len(raw), bool)
    unhelped[samples] = False

    doubts = _check_size(inputs, extent, filtered, values, of_margin)
    inputs.findings += [*doubts, _note_assumption(extent, center_m, values, raw)]
    # The strays within the antenna are taken to be as dense as those in its margin.
    left = of_margin * np.sqrt(filtered.spent / np.maximum(filtered.spent_on_margin, filtered.spent / 4))
    parameters = {"antenna_radius_m": extent.radius_m, "antenna_z_m": extent.z_m and list(extent.z_m)}
    parameters["antenna_center_m"] = center_m.tolist() if center_m.any() else None
    return CorrectedPattern(
        stack,
        values,
        raw,
        filtered.spent[None],
        unhelped,
        {name: value for name, value in parameters.items() if value},
        left=None if doubts else left,
        helps=not doubts and bool(doubt_from(np.abs(values - raw), values).keys),
    )


def _antenna(inputs: CorrectionInputs) -> tuple[Extent, Real]:
    """What holds the antenna, about its centre, and that centre."""
    options = inputs.options
    extent = extent_of(inputs.measurement, options.get("antenna_radius_m"), options.get("antenna_z_m"))
    assert extent
    center_m = np.ravel(options.get("antenna_center_m", np.zeros(3)))
    if center_m.size != 3 or center_m.dtype.kind not in "fiu" or not np.isfinite(center_m).all():
        raise InputError(
            "The antenna's centre is three lengths", remedy="give its x, y and z", key="antenna_center_m"
        )
    if center_m.any() and "antenna_radius_m" not in options:
        raise InputError(
            "The scan's `antenna.radius` is about the origin",
            remedy=f"give the radius about the antenna's centre as {option('antenna_radius_m')}",
            key="antenna_radius_m",
        )
    if extent.reach_m + np.linalg.norm(center_m) > (inputs.radius_m or 2) / 2:
        raise InputError(
            f"An antenna in {extent} fills the range",
            remedy=typed_or_python(
                'give lengths with their unit, like "2 mm"', "give lengths in metres, like 2e-3"
            ),
            key="antenna_radius_m",
        )
    return extent, center_m.astype(float)


def _joined(inputs: CorrectionInputs) -> xr.Dataset:
    """The nominal pattern, stitched and balanced, since the filter would smear a step that it met."""
    stack, source = inputs.stack, inputs.measurement
    columns = np.searchsorted(source["frequency_hz"].values, stack.frequency_hz)
    nominal = source.isel(point=stack.points, frequency_hz=columns).drop_vars(ERROR, errors="ignore")
    nominal = nominal.assign(
        {
            "s21": nominal["s21"].copy(data=stack.traces[stack.nominal]),
            _SAMPLE: ("point", np.arange(stack.points.size)),
        }
    )
    return nominal if nominal.attrs.get("prepared") else prepared_as_measured(nominal, drift=False)


def _joining_factors(inputs: CorrectionInputs, joined: xr.Dataset) -> Complex:
    """What the joining has multiplied each point by. The result is to be without it, as after any correction."""
    samples = joined[_SAMPLE].values
    before, after = inputs.stack.traces[inputs.stack.nominal][samples], joined["s21"].values
    mounting = inputs.stack.mounting[samples]
    factors = np.ones(before.shape, complex)
    for number in np.unique(mounting):
        own = mounting == number
        product, power = (np.nansum(each[own] * before[own].conj(), axis=0) for each in (after, before))
        factors[own] = np.divide(product, power, out=np.ones_like(power), where=product != 0)
    return factors


def _centring(pattern: xr.Dataset, center_m: Real, k: Real, radius_m: float | None) -> Complex:
    """The factors, over (point, frequency), that refer a pattern to the antenna's centre."""
    rays = unit_vectors(*directions_of(pattern))[0]
    if not radius_m:
        return np.asarray(np.exp(-1j * np.outer(rays @ center_m, k)))
    distance_m = np.linalg.norm(radius_m * rays - center_m, axis=1)[:, None]
    factors: Complex = distance_m / radius_m * np.exp(1j * k * (distance_m - radius_m))
    return factors


def _is_fitted(scan: SphericalScan) -> Mask:
    """The points in directions that the fit has had: those with both polarisations, and in no shadow."""
    theta_deg, phi_deg, _ = fold(*directions_of(scan.prepared))
    fitted = scan.rings.theta_deg + 1j * scan.rings.phi_deg
    is_fitted = np.isin(theta_deg + 1j * phi_deg, fitted) | ((theta_deg == 0) & (scan.rings.ring_deg[0] == 0))
    is_usable = np.isfinite(scan.prepared["s21"].values).all(axis=1)
    return np.asarray(is_fitted & is_usable & ~shadowed(sectors_of(scan.prepared), theta_deg, phi_deg))


def _fits(scan: SphericalScan, extent: Extent, margin_m: float) -> _Filtered:
    radius_m, top_k = scan.radius_m, float(scan.k.max())
    extents = extent, extent._replace(radius_m=extent.radius_m + margin_m)
    shared_bytes, each_bytes = fit.bytes_needed(scan.rings, extents[1], top_k)
    if 2 * shared_bytes + each_bytes > MEMORY_LIMIT_BYTES:
        raise TooLarge(
            f"The modes of an antenna in {extent} need about {format_size(2 * shared_bytes + each_bytes)} of memory",
            remedy=f"hold it more tightly with {option('antenna_radius_m')} and {option('antenna_z_m')}",
        )
    job = Job(scan.k.size, MEMORY_LIMIT_BYTES)
    job.reserve(2 * shared_bytes, each_bytes, remedy="close other programs")
    fits = [fit.SphereFit(scan.rings, each, top_k) for each in extents]
    theta_deg, phi_deg, flipped = fold(*directions_of(scan.prepared))
    rings = Rings(theta_deg, phi_deg)
    own = np.arange(theta_deg.size), (scan.prepared["polarization"].values == "phi").astype(int)

    def fit_with(sphere_fit: fit.SphereFit, column: int) -> tuple[Complex, fit.Fit]:
        k = float(scan.k[column])
        degree = sphere_fit.extent.max_degree(k)
        # Any receiver weighs the antenna's parts, and adds none.
        factors = (
            mode_factors(DIPOLE, scan.frequency_hz[column], radius_m, degree)
            if radius_m
            else no_factors(degree)
        )
        found = sphere_fit.fit(scan.samples(column), k, factors, with_errors=False, check=job.check)
        return np.where(flipped, -1, 1) * rings.field_of(found.modes * factors)[own], found

    def filter_one(column: int) -> tuple[Complex, Complex, float, float, float]:
        (tight, of_tight), (wide, of_wide) = (fit_with(each, column) for each in fits)
        return tight, wide - tight, of_tight.spent, of_wide.spent - of_tight.spent, of_wide.noise**2

    return _Filtered(
        *(np.array(each).T for each in zip(*job.run(filter_one, range(scan.k.size)), strict=True))
    )


def _check_size(
    inputs: CorrectionInputs, extent: Extent, filtered: _Filtered, values: Complex, of_margin: Real
) -> list[Finding]:
    raw = inputs.stack.traces[inputs.stack.nominal]
    share_of_margin = filtered.rest_power * np.maximum(filtered.spent_on_margin, filtered.spent / 8)
    is_crowded = power_of(filtered.of_margin).mean(axis=0) > _CROWDED * share_of_margin
    removed = np.abs(values - raw)
    doubt = doubt_from(np.maximum(of_margin, removed) * is_crowded, values)
    is_much = (removed**2).sum(axis=0) > _MOST_REMOVED * power_of(raw).sum(axis=0)
    if not (doubt.keys or is_much.any()):
        return []
    evidence = (
        "Over a tenth of the power comes from outside"
        if is_much.any()
        else "A part of the field comes from just outside"
    )
    message = (
        f"{evidence} {extent}{where(inputs.stack.frequency_hz, doubt.frequencies | is_much)}. If the antenna reaches "
        f"there, the mode filter smooths its pattern; raise {option('antenna_radius_m')} or widen "
        f"{option('antenna_z_m')}. A probe or a flange right beside it looks the same."
    )
    return [warning("antenna-larger", message, MAIN_BEAM if is_much.any() else doubt.keys)]


def _note_assumption(extent: Extent, center_m: Real, values: Complex, raw: Complex) -> Finding:
    removed_db = decibels((power_of(values - raw).sum(axis=0) / power_of(raw).sum(axis=0)).max())
    about = f" about ({', '.join(f'{1e3 * at_m:g}' for at_m in center_m)}) mm" if center_m.any() else ""
    message = (
        f"All that comes from outside {extent}{about} is taken for strays, which is up to {removed_db:z.0f} dB of the "
        "power. That includes the edges of a ground plane or a package. A stray in line with the antenna stays."
    )
    return note("mode-filtered", message, MAIN_BEAM)
