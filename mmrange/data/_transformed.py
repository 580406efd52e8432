"""What a far field carries beside its S21 when it was computed from a near field. docs/near-field.md lists it too."""

import json
from collections.abc import Container
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

VALID_BELOW_DB = -40.0
"""A direction is valid if its predicted error, against the peak, is below this."""

ERROR = "transform_error_db"
"""Over (point, frequency_hz): the predicted rms error of the field vector in the point's direction, against the peak
of its own state and frequency. So it still holds when S21 is scaled."""
VALID_ANGLE = "valid_theta_deg"
"""Over frequency: the largest cone about z in which every direction is valid. Some beyond it may be valid too."""
GEOMETRIC_ANGLE = "geometric_theta_deg"
"""Over frequency: the cone within which every ray from the antenna meets the scan. Beyond it is extrapolation."""
RESIDUAL = "residual_db"
"""Over frequency: the rms of what the transform could not explain, against that of the samples."""
NOISE = "transform_noise_db"
"""Over frequency: the noise of one sample that would leave this residual, against the largest sample."""
MAX_DEGREE = "max_degree"
"""Over frequency: N, the highest degree of the spherical modes."""
DEGREE_SPECTRUM = "degree_spectrum_db"
"""Over (degree, frequency_hz): each degree's share of the power. Row i is n = i, so the first is empty."""
ORDER_SPECTRUM = "order_spectrum_db"
"""Over (order, frequency_hz): each order's share of the power. Row i is |m| = i."""

FIGURES = (VALID_ANGLE, GEOMETRIC_ANGLE, RESIDUAL, NOISE, MAX_DEGREE)
"""Those over frequency. Of several states, each is the worst."""
SPECTRA = (DEGREE_SPECTRUM, ORDER_SPECTRUM)
DIMENSIONS: dict[str, tuple[str, ...]] = {
    ERROR: ("point", "frequency_hz"),
    **dict.fromkeys(FIGURES, ("frequency_hz",)),
    DEGREE_SPECTRUM: ("degree", "frequency_hz"),
    ORDER_SPECTRUM: ("order", "frequency_hz"),
}

RECORD = "transform_json"
"""The attribute with what the transform took as given: `method`, `receiver`, `near_field_radius_m`,
`antenna_radius_m`, `antenna_z_m` (or null) and `size_estimated`."""
PER_M_OF_RADIUS = "change_per_m_of_radius"
"""Its key for how much an error of the range's radius changes the field, against the peak. A plane has none."""


INVALID = "invalid_json"
"""The attribute of a result with the sectors that its plots hatch. A fifth number is a sector's only frequency."""

_CREDIBLE_BELOW_DB = -6.0
_NARROWEST_DEG = 20.0
_FEWEST_VALID = 0.5
"""Of the valid directions at the sweep's usual frequency."""


def record_of(measurement: xr.Dataset) -> dict[str, Any]:
    """What `RECORD` holds. It is empty if a file has lost or spoilt it."""
    try:
        record = json.loads(measurement.attrs[RECORD])
    except (KeyError, TypeError, ValueError):
        return {}
    return record if isinstance(record, dict) else {}


def columns_among(names: Container[Any]) -> list[str]:
    """Those of these variables or headings that are a transform's, and for which a table has room."""
    return [name for name in (ERROR, *FIGURES) if name in names] if ERROR in names else []


def is_transformed(measurement: xr.Dataset) -> bool:
    return ERROR in measurement or RECORD in measurement.attrs


def is_valid(measurement: xr.Dataset) -> NDArray[np.bool_]:
    """Which values can be trusted, over (point, frequency_hz). All can, of a measurement that was not transformed."""
    if ERROR not in measurement:
        return np.ones(measurement["s21"].shape, bool)
    valid: NDArray[np.bool_] = measurement[ERROR].values < VALID_BELOW_DB
    return valid


def limits_directions(measurement: xr.Dataset) -> NDArray[np.bool_]:
    """The frequencies whose invalid directions are left out of the figures.

    All frequencies share their directions. So one at which little is valid must not take them from the others, and
    its figures are judged by their predicted error alone.
    """
    valid = is_valid(measurement)
    counts = valid.sum(axis=0)
    limits: NDArray[np.bool_] = (counts > 0) & (counts >= _FEWEST_VALID * np.median(counts))
    return limits & valid[:, limits].all(axis=1).any()


def left_out(measurement: xr.Dataset) -> NDArray[np.bool_]:
    """The points that no figure rests on."""
    if ERROR not in measurement:
        return np.zeros(measurement.sizes["point"], bool)
    invalid = np.asarray(~is_valid(measurement)[:, limits_directions(measurement)].all(axis=1))
    if not (invalid.any() and "theta_deg" in measurement and "phi_deg" in measurement):
        return invalid
    with_spokes = invalid | _is_spoke(measurement["theta_deg"].values, measurement["phi_deg"].values, invalid)
    return invalid if with_spokes.all() else with_spokes


def _is_spoke(
    theta_deg: NDArray[np.float64], phi_deg: NDArray[np.float64], invalid: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """The points that lie on their ring between two invalid ones which are close together.

    Too coarse a scan is valid along its own azimuths for longer than between them. No lobe can be read from that.
    """
    ring = np.unique(theta_deg.round(4), return_inverse=True)[1]
    place_deg = 2000.0 * ring + phi_deg % 360
    bounds_deg = np.sort((place_deg[invalid, None] + [-360, 0, 360]).ravel())
    gaps_deg = np.diff(bounds_deg, prepend=-np.inf, append=np.inf)
    return np.asarray(gaps_deg[np.searchsorted(bounds_deg, place_deg)] < _NARROWEST_DEG)


def peak_size(measurement: xr.Dataset) -> NDArray[np.float64]:
    """The largest |S21| that is more than its own error, over frequency. It need not be valid."""
    error_db = measurement[ERROR].values
    credible = error_db <= np.maximum(error_db.min(axis=0), _CREDIBLE_BELOW_DB)
    size: NDArray[np.float64] = (np.nan_to_num(np.abs(measurement["s21"].values)) * credible).max(axis=0)
    return size


def error_in_the_beam(measurement: xr.Dataset) -> NDArray[np.float64]:
    """The predicted rms error at the strongest point that is not left out, in the unit of S21, over frequency."""
    size = np.nan_to_num(np.abs(measurement["s21"].values)) * ~left_out(measurement)[:, None]
    error_db = np.take_along_axis(measurement[ERROR].values, size.argmax(axis=0)[None], axis=0)[0]
    error: NDArray[np.float64] = peak_size(measurement) * 10 ** (error_db / 20)
    return error
