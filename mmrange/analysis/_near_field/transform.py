"""The transform from a near field to the far field: its arguments, the preparation, and the result."""

import math
from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from mmrange.analysis._field.splitting import each_state
from mmrange.analysis._near_field.as_measured import prepared_as_measured
from mmrange.analysis._near_field.directions import directions_like
from mmrange.analysis._near_field.far_fields import Request, as_measurement
from mmrange.analysis._near_field.job import Job, Progress
from mmrange.analysis._near_field.plane.far_fields import far_fields_of_planes
from mmrange.analysis._near_field.receiver_choice import GivenReceiver, receiver_for
from mmrange.analysis._near_field.sources import Extent
from mmrange.analysis._near_field.spherical import far_fields_of_spheres
from mmrange.analysis._near_field.spherical_scan import require_spherical, stated_length_m
from mmrange.data._errors import InputError
from mmrange.data._findings import warning
from mmrange.data._history import add_findings, steps_of
from mmrange.data._measurement import is_planar_scan, require, require_frequencies, require_phase, source_of
from mmrange.data._states import states_of
from mmrange.data._transformed import is_transformed
from mmrange.data._wording import option, typed_or_python

_FILTERED_ALREADY = warning(
    "filtered-already",
    "The scan is mode-filtered, so the transform sees neither its noise nor its echoes, and predicts too small an "
    "error. It filters the modes itself; transform the scan as it was measured.",
)


def transform(
    measurement: xr.Dataset,
    *,
    antenna_radius_m: float | None = None,
    antenna_z_m: Sequence[float] | float | None = None,
    receiver: GivenReceiver | None = None,
    like: xr.Dataset | None = None,
    shadow: ArrayLike | None = (),
    drift: bool = True,
    stitch: bool = True,
    balance: bool = True,
    memory_limit_bytes: float = 2e9,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Compute the far field from a near field, as `mmrange transform` does.

    Parameters
    ----------
    measurement : xarray.Dataset
        A scan with phase in both polarisations, on a sphere or any part of one; or a planar scan, in one or
        both. Each of several states is transformed by itself.
    antenna_radius_m : float, optional
        The radius of a sphere about the origin that holds every current; with `antenna_z_m`, that of a cylinder
        about the z axis. By default it is the scan's `antenna.radius`, or else it is estimated from the data.
    antenna_z_m : (float, float), optional
        The cylinder's lowest and highest z, like (0, 0) for a flat antenna. The tighter, the smaller the error.
    receiver : str, Horn or xarray.Dataset, optional
        "dipole" for true Eθ and Eφ, "waveguide", a band like "WR3.4", "none" for a receiver with no pattern, a `Horn`,
        or the receiver's transmit pattern. By default it is the run's own, or else a dipole, with a warning.
    like : xarray.Dataset, optional
        A measurement whose directions the output is to have. By default it has a regular grid that resolves every
        lobe, up to the scan's largest θ.
    shadow : sequence of (φ from, φ to, θ from, θ to), optional
        Sectors to treat as unmeasured, in degrees.
    drift, stitch, balance : bool, default True
        False turns that step of `prepare` off. No parallax is removed, since the transform has none.
    memory_limit_bytes : float, default 2e9
        A job that needs more is refused before it starts.
    progress : callable, optional
        It is called several times a second with the patterns done and planned. If it raises, the work is cancelled.

    Returns
    -------
    xarray.Dataset
        A measurement without `radius_m`, whose `s21` is r exp(jkr) times the near field's, far away. It carries
        `transform_error_db` for each point; `valid_theta_deg`, `geometric_theta_deg`, `residual_db`,
        `transform_noise_db` and `max_degree` over frequency; and `degree_spectrum_db` and `order_spectrum_db`.

    Raises
    ------
    InputError
        If the scan has no phase, no radius, one polarisation or only cuts; a stage moved during it; the antenna
        reaches the receiver; a whole sphere's grid is too coarse for it; or the job is beyond the memory limit.

    Examples
    --------
    >>> run = mmrange.load("lens.mmrun")
    >>> far = analysis.transform(run, antenna_radius_m=7e-3, antenna_z_m=(0, 0), receiver="waveguide")
    >>> result = analysis.pattern(far)
    """
    _require_near_field(measurement)
    is_planar = is_planar_scan(measurement)
    if not is_planar:
        require_spherical(measurement)
    if not 0 < memory_limit_bytes <= math.inf:
        raise InputError(f"{option('memory_limit_bytes')} must be above zero.", key="memory_limit_bytes")
    states = states_of(measurement)
    request = Request(
        extent=extent_of(measurement, antenna_radius_m, antenna_z_m),
        receiver=receiver_for(measurement, receiver),
        directions=None if like is None else directions_like(like),
        job=Job(max(len(states), 1) * measurement.sizes["frequency_hz"], memory_limit_bytes, progress),
    )
    parts = [part for _, part in each_state(measurement, states)] or [measurement]
    prepared = [
        prepared_as_measured(part, shadow=shadow, drift=drift, stitch=stitch, balance=balance)
        for part in parts
    ]
    if measurement.attrs.get("correction") == "mode-filter":
        prepared = [add_findings(part, [_FILTERED_ALREADY]) for part in prepared]
    far_fields_of = far_fields_of_planes if is_planar else far_fields_of_spheres
    return as_measurement(prepared, far_fields_of(prepared, request))


def _require_near_field(measurement: xr.Dataset) -> None:
    """Refuse what no transform can use, whatever its surface."""
    require(measurement, "s21")
    source = source_of(measurement)
    if is_transformed(measurement):
        raise InputError(f"{source} is transformed already", remedy="analyse it, or start from its scan")
    require_phase(measurement, "a transform")
    require_frequencies(measurement)
    is_moved = any(
        step.applied and step.code in ("parallax", "phase-reference") for step in steps_of(measurement)
    )
    if is_moved or measurement.attrs.get("parallax_removed"):
        raise InputError(
            f"{source} has had its parallax removed or its phase reference moved, so it is no longer the near field "
            "that was measured",
            remedy=f"start from its run, or prepare it with {option('parallax', python='False')}",
        )


def extent_of(
    measurement: xr.Dataset, radius_m: float | None, z_m: Sequence[float] | float | None
) -> Extent | None:
    """None if the size is to be estimated."""
    in_units = typed_or_python('give it with its unit, like "7 mm"', "give it in metres, like 7e-3")
    if radius_m is None:
        radius_m = stated_length_m(measurement, "antenna_radius_m")
    if radius_m is None:
        if z_m is None:
            return None
        raise InputError(
            f"{option('antenna_z_m')} gives the heights of a cylinder, whose radius is missing",
            remedy=f"give {option('antenna_radius_m')} too",
            key="antenna_radius_m",
        )
    if not 0 < radius_m < math.inf:
        raise InputError("The antenna's radius must be above zero", remedy=in_units, key="antenna_radius_m")
    return Extent(float(radius_m), None if z_m is None else _heights_m(z_m))


def _heights_m(z_m: Sequence[float] | float) -> tuple[float, float]:
    try:
        heights_m = np.array(z_m, float).reshape(-1)
    except (TypeError, ValueError):
        heights_m = np.zeros(0)
    if heights_m.size not in (1, 2) or not np.isfinite(heights_m).all():
        raise InputError(
            "The antenna's heights are its lowest and its highest z",
            remedy=f"give them like {option('antenna_z_m', '-1mm:2mm', '(-1e-3, 2e-3)')}",
            key="antenna_z_m",
        )
    return float(heights_m.min()), float(heights_m.max())
