"""What a far field carries beside its S21 when it was computed from a near field. docs/near-field.md lists it too."""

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
