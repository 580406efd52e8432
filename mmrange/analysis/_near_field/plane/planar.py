"""The picture of a planar scan: level and phase on the plane, and whether it is fit for a transform."""

import numpy as np
import xarray as xr

from mmrange.analysis._catalogue.description import Analysis
from mmrange.analysis._catalogue.panels import Special
from mmrange.analysis._catalogue.shared import PREPARATION
from mmrange.analysis._near_field.plane.checks import check_sampling
from mmrange.analysis._near_field.plane.raster import Raster
from mmrange.analysis._preparation.prepare import prepare
from mmrange.analysis._result import decibels, figure, new_result, power_of
from mmrange.data._findings import about
from mmrange.data._measurement import has_phase

_TABLE = "The plane"
_KEY_IN_DOUBT = {"coarse-grid": "step_wavelengths", "plane-edge-high": "edge_db"}


def planar(measurement: xr.Dataset) -> xr.Dataset:
    """Show the near field of a planar scan, also of an unfinished one.

    Parameters
    ----------
    measurement : xarray.Dataset
        A scan of kind "planar", or an NSI2000 near-field listing.

    Returns
    -------
    xarray.Dataset
        `level_db` and `phase_deg` over (`receiver_along`, `plane_x_m`, `plane_y_m`, `frequency_hz`), the level against
        the peak. Over frequency it has that `near_peak_db` and its place `near_peak_x_m` and `near_peak_y_m`; the
        highest level on the plane's edge, `edge_db`; and `step_wavelengths`.

    Raises
    ------
    InputError
        If the measurement is no planar scan.

    Examples
    --------
    >>> mmrange.plot(analysis.planar(mmrange.load("near-field.mmrun")), "near-field.png")
    """
    prepared = prepare(measurement)
    raster = Raster(prepared)
    power = raster.power().reshape(-1, raster.k.size)
    peak = power.max(axis=0)
    along_x, along_y = np.unravel_index(power.argmax(axis=0), (raster.x_m.size, raster.y_m.size))
    over = "receiver_along", "plane_x_m", "plane_y_m", "frequency_hz"
    level_db = decibels(power_of(raster.field) / np.maximum(peak, 1e-300))
    variables = {
        "receiver_along": raster.passes,
        "plane_x_m": raster.x_m,
        "plane_y_m": raster.y_m,
        "level_db": (over, level_db, {"long_name": "Level", "units": "dB"}),
        "near_peak_db": figure(decibels(peak), "Peak", "dB", _TABLE),
        "near_peak_x_m": figure(raster.x_m[along_x], "At x", "m", _TABLE),
        "near_peak_y_m": figure(raster.y_m[along_y], "At y", "m", _TABLE),
        "edge_db": figure(raster.edge_db(), "Edge", "dB", _TABLE, resolution=0.1),
        "step_wavelengths": figure(raster.step_in_wavelengths(), "Step, in λ", "", _TABLE, resolution=0.01),
    }
    if has_phase(prepared):
        variables["phase_deg"] = (
            over,
            np.angle(raster.field, deg=True),
            {"long_name": "Phase", "units": "deg"},
        )
    findings = [about(each, [_KEY_IN_DOUBT[each.code]]) for each in check_sampling(raster)]
    return new_result("planar", prepared, variables, {}, findings)


PLANAR = Analysis(
    name="planar",
    function=planar,
    title="Near field on the plane",
    summary="Level and phase of a planar scan, and whether its edge and its step suit a transform.",
    before=tuple(parameter for parameter in PREPARATION if parameter.name == "drift"),
    scan_kind="planar",
    figures=("near_peak_db", "near_peak_x_m", "near_peak_y_m", "edge_db", "step_wavelengths"),
    in_report=lambda subject: subject.is_planar_scan,
    panels=(Special("planar"),),
)
