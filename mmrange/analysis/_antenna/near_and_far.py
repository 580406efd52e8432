"""A near field beside its far field, with the transform's predicted error and its mode spectrum."""

from typing import Any

import numpy as np
import xarray as xr

from mmrange.analysis._catalogue.description import Analysis, ReportSubject
from mmrange.analysis._catalogue.near_field import TRANSFORM_OPTIONS, TRANSFORM_SWITCH
from mmrange.analysis._catalogue.panels import OverFrequency, Special
from mmrange.analysis._catalogue.shared import GATING, PREPARATION
from mmrange.analysis._field.cuts import cut_at, cut_variables, planes_deg, with_planes
from mmrange.analysis._field.field import Field, field_of
from mmrange.analysis._field.validity import nearest_points
from mmrange.analysis._near_field.as_measured import prepared_as_measured
from mmrange.analysis._near_field.far_fields import FIGURE_LABELS, TABLE
from mmrange.analysis._near_field.plane.raster import Raster
from mmrange.analysis._near_field.transform import transform
from mmrange.analysis._preparation.prepare import prepare
from mmrange.analysis._result import Real, by_direction, decibels, figure, new_result
from mmrange.data import _transformed as names
from mmrange.data._errors import InputError
from mmrange.data._measurement import LEVELS, is_planar_scan, source_of
from mmrange.data._settings.minimal_grid import GRID_ATTRIBUTE

_ON_AXIS_SHARE = 0.5
"""Of the peak's power. With more on the axis, the principal planes hold the beam."""


def near_field(measurement: xr.Dataset, far: xr.Dataset | None = None) -> xr.Dataset:
    """A near field beside its far field, with the transform's error map and mode spectrum, for `mmrange.plot`.

    Parameters
    ----------
    measurement : xarray.Dataset
        A scan in the near field; or what `transform` has made of one, which is then shown alone.
    far : xarray.Dataset, optional
        What `transform` has made of the scan. By default it is transformed here, with no options.

    Returns
    -------
    xarray.Dataset
        Over `frequency_hz`: `valid_theta_deg`, `geometric_theta_deg`, `residual_db`, `transform_noise_db`,
        `max_degree`, and for a sphere `peak_change_db`, by which the distance had lowered the peak. `level_db` and
        `transform_error_db` are over (`direction`, `frequency_hz`), against the far field's peak. The near field is
        `near_level_db`, and the spectra are `degree_spectrum_db` and `order_spectrum_db`.

    Raises
    ------
    InputError
        If `far` is no transform's or has other frequencies, or for the reasons of `transform`.

    Examples
    --------
    >>> run = mmrange.load("lens.mmrun")
    >>> far = analysis.transform(run, antenna_radius_m=7e-3, antenna_z_m=(0, 0))
    >>> mmrange.plot(analysis.near_field(run, far), "transform.png")
    """
    has_scan = not names.is_transformed(measurement)
    if far is None:
        far = transform(measurement) if has_scan else measurement
    if names.ERROR not in far:
        raise InputError(
            f"{source_of(far)} holds no predicted error of a transform",
            remedy="give the scan, or its far field as .nc, .mat or .csv",
        )
    if not np.array_equal(far["frequency_hz"].values, measurement["frequency_hz"].values):
        raise InputError(
            "The near and the far field have other frequencies", remedy="select the same in both"
        )
    far = prepare(far)
    field = field_of(far, also_invalid=True)
    peak_db = decibels(field_of(far).power().max(axis=0))
    level_db = decibels(field.power()) - peak_db
    points = nearest_points(far, field.theta_deg, field.phi_deg)
    error_db = far[names.ERROR].values[points]
    planes = _planes_through_beam(field, field_of(far))
    variables: dict[str, Any] = {
        **_figures(far),
        "theta_deg": ("direction", field.theta_deg),
        "phi_deg": ("direction", field.phi_deg),
        "level_db": by_direction(level_db, "Far field", "dB"),
        names.ERROR: by_direction(error_db, "Predicted error", "dB"),
        **_cuts(far, field, planes, peak_db),
        **{name: far[name].variable for name in names.SPECTRA if name in far},
    }
    if has_scan and is_planar_scan(measurement):
        variables |= _of_a_plane(measurement)
    elif has_scan:
        variables |= _of_a_sphere(measurement, far, planes, peak_db)
    return new_result("near-field", far, variables, {}, field.findings)


def _figures(far: xr.Dataset) -> dict[str, xr.Variable]:
    """They are labelled anew, since a table has no room for that."""
    return {
        name: figure(far[name].values, label, unit, TABLE, resolution=resolution)
        for name, (label, unit, resolution, _) in FIGURE_LABELS.items()
        if name in far
    }


def _planes_through_beam(whole: Field, valid: Field) -> list[float]:
    """The plane that holds the beam at the middle frequency, and the one across it."""
    power = valid.power()[:, valid.e_theta.shape[1] // 2]
    is_on_axis = power[valid.theta_deg == 0].max(initial=0) > _ON_AXIS_SHARE * power.max()
    first_deg = 0.0 if is_on_axis else round(float(valid.phi_deg[power.argmax()]) % 180, 1)
    sampled = planes_deg(whole)
    return sampled if len(sampled) <= 2 else [first_deg, round((first_deg + 90) % 180, 1)]


def _in_planes(field: Field, planes: list[float]) -> Field:
    is_sampled = not field.scattered and all(cut_at(field, plane) for plane in planes)
    return field if is_sampled else with_planes(field, planes)


def _cuts(far: xr.Dataset, field: Field, planes: list[float], peak_db: Real) -> dict[str, Any]:
    along = _in_planes(field, planes)
    cuts = {plane: cut for plane in planes if (cut := cut_at(along, plane))}
    error_db = far[names.ERROR].values[nearest_points(far, along.theta_deg, along.phi_deg)]
    return cut_variables(cuts, {"cut_total_db": decibels(along.power()) - peak_db, "cut_error_db": error_db})


def _of_a_sphere(scan: xr.Dataset, far: xr.Dataset, planes: list[float], peak_db: Real) -> dict[str, Any]:
    """The samples as they were measured, on the far field's scale."""
    field = field_of(prepared_as_measured(scan)).without_overlap()
    is_in_dbi = LEVELS[scan.attrs["quantity"]][1] == "dBi"
    offset_db = (0 if is_in_dbi else decibels(scan.attrs["radius_m"] ** 2)) - peak_db
    level_db = decibels(field.power()) + offset_db
    variables: dict[str, Any] = {
        "peak_change_db": figure(-level_db.max(axis=0), "Peak above the scan's", "dB", TABLE, resolution=0.1),
        "near_theta_deg": ("near_direction", field.theta_deg),
        "near_phi_deg": ("near_direction", field.phi_deg),
        "near_level_db": (("near_direction", "frequency_hz"), level_db),
    }
    if not planes:
        return variables
    is_thinned = "ring_points" in scan or GRID_ATTRIBUTE in scan.attrs
    if is_thinned:  # so its samples lie in no common plane until the rings are filled in
        field = field_of(prepare(scan.assign_attrs(parallax_removed=1))).without_overlap()
    along = _in_planes(field, planes)
    cuts = {plane: cut for plane in planes if (cut := cut_at(along, plane))}
    if near := cut_variables(cuts, {"level": decibels(along.power()) + offset_db}):
        variables |= {
            "near_cut_phi_deg": near["cut_phi_deg"],
            "near_cut_theta_deg": near["cut_theta_deg"],
            "near_cut_db": (("near_cut_phi_deg", "near_cut_theta_deg", "frequency_hz"), near["level"][1]),
        }
    return variables


def _of_a_plane(scan: xr.Dataset) -> dict[str, Any]:
    """The power of all passes, against its own peak."""
    raster = Raster(prepared_as_measured(scan))
    level_db = decibels(raster.power())
    return {
        "plane_x_m": raster.x_m,
        "plane_y_m": raster.y_m,
        "near_level_db": (("plane_x_m", "plane_y_m", "frequency_hz"), level_db - level_db.max(axis=(0, 1))),
    }


def _has_a_transform(subject: ReportSubject) -> bool:
    return subject.is_transformed


NEAR_FIELD = Analysis(
    name="near-field",
    function=near_field,
    title="Near and far field",
    summary="A near field beside its far field, with the transform's error map and mode spectrum.",
    before=(*TRANSFORM_OPTIONS, *GATING, *(each for each in PREPARATION if each.name != "parallax")),
    takes_raw=True,
    always_transforms=True,
    figures=(*names.FIGURES, "peak_change_db"),
    saves="the far field",
    in_report=_has_a_transform,
    asked_by=(TRANSFORM_SWITCH.name,),
    panels=(
        Special("near-and-far"),
        OverFrequency(
            "figures",
            "How far the transform holds, over frequency.",
            {
                "θ": (names.VALID_ANGLE, names.GEOMETRIC_ANGLE),
                "Left unexplained": (names.RESIDUAL, names.NOISE),
            },
            needs_sweep=True,
        ),
    ),
)
