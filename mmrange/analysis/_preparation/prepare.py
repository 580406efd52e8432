"""Preparing a pattern: drift, stitching, polarisation balance, shadows, parallax and the phase reference."""

import json

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from mmrange.analysis._catalogue.description import Analysis
from mmrange.analysis._catalogue.panels import Special
from mmrange.analysis._catalogue.shared import PREPARATION
from mmrange.analysis._field.field import directions_of, fold
from mmrange.analysis._field.phase_fit import center_of, center_rad, center_variables
from mmrange.analysis._field.shadow import Sector, checked_sectors, sectors_of, shadowed
from mmrange.analysis._field.validity import invalid_attribute
from mmrange.analysis._preparation.drift_removal import remove_drift
from mmrange.analysis._preparation.joints.common_squint import check_common_squint
from mmrange.analysis._preparation.minimal.filling import Filling
from mmrange.analysis._preparation.minimal.radius_check import with_noise_of_the_pole
from mmrange.analysis._preparation.mountings import join_mountings
from mmrange.analysis._preparation.parallax import remove_parallax
from mmrange.analysis._preparation.preparation_result import preparation_result
from mmrange.analysis._preparation.rings import fill_rings
from mmrange.analysis._result import Real
from mmrange.analysis._sharing import shared
from mmrange.data._errors import InputError
from mmrange.data._history import (
    PreparationStep,
    add_findings,
    add_steps,
    findings_of,
    settled_steps,
    with_findings,
    with_settled_steps,
)
from mmrange.data._measurement import require, require_frequencies, require_phase, source_of
from mmrange.data._settings.minimal_grid import GRID_ATTRIBUTE, MEASURED_SHARE
from mmrange.data._transformed import INVALID, is_transformed
from mmrange.data._wording import typed_or_python

_NOTE_ON_VALIDITY = ("beyond-valid-angle", "note")


@shared(keep=3)
def prepare(
    measurement: xr.Dataset,
    *,
    drift: bool = True,
    stitch: bool = True,
    balance: bool = True,
    parallax: bool = True,
    shadow: ArrayLike | None = (),
    move_to_m: ArrayLike | None = None,
) -> xr.Dataset:
    """Divide out the drift, stitch the hook offsets, balance the two polarisations and remove the parallax.

    The analyses do this themselves, once; call it first to turn a step off or to add one.

    Parameters
    ----------
    measurement : xarray.Dataset
        From `mmrange.load`. It is not changed.
    drift : bool, default True
        Divide out the drift that the run's revisits show.
    stitch : bool, default True
        Join the hook offsets through their overlap, and correct an error of their angles or of the elevation's zero.
    balance : bool, default True
        Join the two polarisations in level and phase, on the pole ring.
    parallax : bool, default True
        Give an antenna that its phase shows off centre the levels and directions of a centred one.
    shadow : sequence of sequences of float, optional
        Sectors that later analyses leave out, each (φ from, φ to) or (φ from, φ to, θ from, θ to) in degrees.
    move_to_m : sequence of float, optional
        The (x, y, z) of a new phase reference, in metres. By default it stays at the origin.

    Returns
    -------
    xarray.Dataset
        The prepared measurement. Its attribute `preparation` says what was changed. The factors that were found
        are variables over `frequency_hz`, like `drift_db`, `drift_deg`, `balance_db` and `balance_deg`.
        `center_x_m`, `center_y_m` and `center_z_m` are the point to which levels and directions refer, as seen
        from the phase reference. Without them it is the origin.

    Raises
    ------
    InputError
        If there is no S21, a step is turned off on a prepared measurement, a shadow covers every point, or the
        phase reference lies outside the sphere or the data has no phase.

    Examples
    --------
    >>> run = analysis.prepare(mmrange.load("antenna.mmrun"), drift=False, shadow=[(160, 200, 30, 90)])
    >>> result = analysis.pattern(run)
    """
    require(measurement, "s21")
    if is_transformed(measurement):  # its scan was prepared, whatever a format has kept of that
        measurement = _with_invalid_sectors(measurement).assign_attrs(prepared=1)
    is_raw = not measurement.attrs.get("prepared")
    if is_raw:
        # A table that was exported after its preparation counts as raw, and keeps the choices that were made then.
        settled = settled_steps(measurement)
        stitch = stitch and "stitch" not in settled
        balance = balance and "balance" not in settled
        parallax = parallax and "parallax" not in settled
        measurement = remove_drift(measurement, drift)
        measurement = _filled_and_joined(measurement, stitch, balance).assign_attrs(prepared=1)
        switches = {"stitch": stitch, "balance": balance, "parallax": parallax}
        measurement = with_settled_steps(measurement, [name for name, is_on in switches.items() if not is_on])
    elif not (drift and stitch and balance and parallax):
        raise InputError(
            f"{source_of(measurement)} is prepared already, so no step can be turned off",
            remedy="start from its run",
        )
    sectors = shadow.tolist() if isinstance(shadow, np.ndarray) else shadow
    if sectors:
        measurement = _with_shadow(measurement, checked_sectors(sectors))
    if is_raw:  # after the shadow, whose samples tell nothing of the antenna
        measurement = remove_parallax(measurement, parallax)
        measurement = add_findings(measurement, check_common_squint(measurement))
    if move_to_m is not None:
        if np.shape(move_to_m) != (3,) or not np.isfinite(move_to_m).all():
            raise InputError(
                "A phase reference is three lengths", remedy="give its x, y and z", key="move_to_m"
            )
        center_m = np.array([move_to_m], float)
        place = ", ".join(f"{1e3 * length_m:g}" for length_m in center_m[0])
        measurement = moved(measurement, center_m, f"({place}) mm")
    return measurement


def _filled_and_joined(measurement: xr.Dataset, stitch: bool, balance: bool) -> xr.Dataset:
    """The mountings can be compared only at the same azimuths, so those are filled in first.

    Omitted rings come last, since a cut is a smooth series only once the elevation's zero is corrected.
    """
    if {MEASURED_SHARE, "theta_deg", "phi_deg", "polarization"} <= set(measurement.data_vars):
        measurement = with_noise_of_the_pole(measurement)  # a table that was exported after its preparation
    if GRID_ATTRIBUTE not in measurement.attrs:
        return join_mountings(fill_rings(measurement), stitch, balance)
    filling = Filling(measurement)
    return filling.with_omitted_rings(join_mountings(filling.with_azimuths(), stitch, balance))


def _with_invalid_sectors(transformed: xr.Dataset) -> xr.Dataset:
    """They depend on the frequencies that are chosen. So they are found anew, and each analysis notes them itself."""
    findings = [each for each in findings_of(transformed) if (each.code, each.severity) != _NOTE_ON_VALIDITY]
    result = with_findings(transformed, findings)
    result.attrs.pop(INVALID, None)
    return result.assign_attrs(invalid_attribute(transformed))


def without_drift(measurement: xr.Dataset, wanted: bool) -> xr.Dataset:
    """Divide out the drift alone, which must come before a correction.

    The other steps follow the correction, and then see no strays.
    """
    if "revisit_s21" not in measurement or measurement.attrs.get("prepared"):
        return measurement
    return remove_drift(measurement, wanted)


def moved(measurement: xr.Dataset, center_m: Real, place: str) -> xr.Dataset:
    """The measurement with its phase referred to `center_m`, over (frequency, xyz). Levels and directions stay."""
    require(measurement, "theta_deg")
    require_frequencies(measurement)
    require_phase(measurement, "moving its reference")
    radius_m = measurement.attrs.get("radius_m")
    if radius_m and np.nansum(center_m**2, axis=1).max() >= radius_m**2:
        raise InputError(
            f"The point {place} lies outside the sphere",
            remedy=typed_or_python(
                'give lengths with their unit, like "0.1 mm"', "give lengths in metres, like 0.1e-3"
            ),
        )
    step = PreparationStep("phase-reference", True, f"Phase reference: moved to {place}.")
    result = measurement.assign(center_variables(center_of(measurement) - np.nan_to_num(center_m)))
    # The phase no longer shows where the antenna stands, which a file without the steps must know too.
    result = add_steps(result, [step]).assign_attrs(parallax_removed=1)
    before_rad, after_rad = (center_rad(each, *directions_of(measurement)) for each in (measurement, result))
    return result.assign(s21=measurement["s21"] * np.exp(1j * (after_rad - before_rad)))


def _with_shadow(measurement: xr.Dataset, sectors: list[Sector]) -> xr.Dataset:
    require(measurement, "theta_deg")
    theta, phi, _ = fold(*directions_of(measurement))
    steps = [
        PreparationStep(
            "shadow", True, f"Shadow: {sector.holds(theta, phi).sum()} points at {sector} are left out."
        )
        for sector in sectors
    ]
    sectors = list(dict.fromkeys(sectors_of(measurement) + sectors))
    if shadowed(sectors, theta, phi).all():
        raise InputError(f"The shadow covers every point of {source_of(measurement)}", remedy="narrow it")
    return add_steps(measurement.assign_attrs(shadow_json=json.dumps(sectors)), steps)


PREPARE = Analysis(
    name="prepare",
    function=preparation_result,
    title="Preparation",
    summary="Drift, stitching, polarisation balance and parallax, as every pattern analysis does them first.",
    before=PREPARATION,
    takes_raw=True,
    figures=(
        "drift_db",
        "drift_deg",
        "drift_rms_db",
        "drift_left_db",
        "balance_db",
        "balance_deg",
        "balance_left_db",
        "stitch_*_db",
        "stitch_*_deg",
        "elevation_zero_deg",
        "elevation_zero_error_deg",
        "flip_error_db",
        "fill_misfit_db",
        "fill_scatter_db",
        "fill_noise_db",
        "parallax_db",
        "center_x_m",
        "center_y_m",
        "center_z_m",
    ),
    saves="the prepared pattern",
    asked_by=("shadow", "move_to_m", "drift", "stitch", "balance", "parallax"),
    panels=(Special("preparation"),),
)
