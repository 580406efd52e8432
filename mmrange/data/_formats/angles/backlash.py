"""Backlash that the angles do not show, in a table whose lines were scanned back and forth.

Every other line is then shifted along itself. So a line differs from the mean of its two neighbours by its own slope,
with a sign that alternates. The pattern's curvature across the lines does not alternate, and drops out.
"""

from collections.abc import Mapping

import numpy as np

from mmrange.data._findings import Finding, warning
from mmrange.data._formats.base import Complex, Real

_FEWEST_LINES = 7
_FEWEST_SAMPLES = 9
_SMALLEST_DEG = 0.1
_EXPLAINED = 0.5
"""The share of what alternates from line to line that a shift must explain."""
_NAMES = {"az_deg": "azimuth", "el_deg": "elevation", "theta_deg": "θ", "phi_deg": "φ"}


def check_backlash(coordinates: Mapping[str, Real], values: Complex) -> list[Finding]:
    """Both are over the rows, in the file's order. Only the first row's frequency and polarisation are looked at."""
    pair = ("az_deg", "el_deg") if {"az_deg", "el_deg"} <= coordinates.keys() else ("theta_deg", "phi_deg")
    if not coordinates.keys() >= set(pair):
        return []
    chosen = np.ones(values.size, bool)
    for name in coordinates.keys() & {"frequency_hz", "polarization"}:
        chosen &= coordinates[name] == coordinates[name][0]
    rows = np.flatnonzero(chosen)
    for fast, slow in (pair, pair[::-1]):
        shift_deg = _shift_deg(coordinates[fast][rows], coordinates[slow][rows], np.abs(values[rows]))
        if abs(shift_deg) >= _SMALLEST_DEG:
            message = (
                f"The lines along {_NAMES[fast]} were scanned back and forth, and the two ways lie "
                f"{abs(shift_deg):.2g}° apart, as from backlash or a late reading. This is not corrected: scan one "
                "way, or move the angles of each way by half of that."
            )
            return [warning("backlash", message)]
    return []


def _shift_deg(fast_deg: Real, slow_deg: Real, magnitude: Real) -> float:
    """How far the lines that rise lie from those that fall. It is zero unless the data shows it clearly."""
    length = int(np.argmax(slow_deg != slow_deg[0]))
    if length < _FEWEST_SAMPLES or fast_deg.size % length or fast_deg.size < _FEWEST_LINES * length:
        return 0.0
    along, across, lines = (each.reshape(-1, length).copy() for each in (fast_deg, slow_deg, magnitude))
    along[1::2], lines[1::2] = along[1::2, ::-1], lines[1::2, ::-1]
    is_serpentine = (along == along[0]).all() and (across == across[:, :1]).all()
    if not is_serpentine or not np.isfinite(lines).all() or not np.diff(along[0]).all():
        return 0.0
    # The fourth difference keeps what alternates, and hardly anything of a smooth pattern.
    alternating = np.diff(lines, 4, axis=0) / 8
    smooth = (lines[1:-3] + 2 * lines[2:-2] + lines[3:-1]) / 4
    slope = np.gradient(smooth, along[0], axis=1) * (-1) ** np.arange(len(smooth))[:, None]
    together, of_slope, of_alternating = (alternating * slope).sum(), (slope**2).sum(), (alternating**2).sum()
    return float(together / of_slope) if together**2 > _EXPLAINED * of_slope * of_alternating else 0.0
