"""The way in: a file's samples on the grid that was meant, with findings on all that this has changed."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from mmrange.data import _states as states
from mmrange.data import _two_levels
from mmrange.data._findings import Finding, note, warning
from mmrange.data._formats.angles.nominal import SAME_DEG
from mmrange.data._formats.angles.resampling import Resampled, resampled
from mmrange.data._formats.angles.samples import Errors, Level, Samples
from mmrange.data._formats.angles.scan_lines import Index
from mmrange.data._formats.angles.snapping import Snapped, snapped
from mmrange.data._formats.base import Complex, Real
from mmrange.data._history import add_findings
from mmrange.data._measurement import has_phase

_POLAR = ("theta_deg", "phi_deg")
_AZ_EL = ("az_deg", "el_deg")
ANGLES = (*_POLAR, *_AZ_EL)
_LABELS = dict(zip(ANGLES, ("θ", "φ", "azimuth", "elevation"), strict=True))
_MOST_DEG = 3600
_PLANNED = ("ring_points", "u", "hook_deg", "revisit_s21")
"""The variables of a grid that is uneven by design, or that mmrange has measured."""
_MOVES_THE_BEAM = 0.02  # of the peak's amplitude: 0.17 dB at the peak, and 4 % of the width
_MOVES_LOBES = 0.12  # of a lobe's amplitude, which is 1 dB
_OF_THE_LEVEL = ("peak_db", "directivity_dbi", "hpbw_*")
_OF_LOW_LEVELS = ("side_lobe_*", "null_depth_db", "*stray_signal_db")
_OF_THE_PHASE = ("?_m", "z_phi*_m", "lateral_phi*_m", "*axial_ratio_db", "*tilt_deg", "*xpd_db", "*_lhcp_db")


class Regridded(NamedTuple):
    rows: Index
    """The old row from which each new one takes all else."""
    angles: dict[str, Real]
    signals: dict[str, Complex]
    findings: list[Finding]


def regridded(
    coordinates: Mapping[str, np.ndarray],
    passes: Sequence[np.ndarray],
    signals: Mapping[str, tuple[Complex, bool]],
) -> Regridded | None:
    """Rows on one grid of θ and φ, or else of azimuth and elevation. None if they need no change.

    `passes` are the other columns that tell rows apart. Each of the `signals` has its values over rows, or over
    (row, frequency), and whether they have a phase.
    """
    names = _POLAR if _POLAR[0] in coordinates else _AZ_EL
    is_gridded_otherwise = names is _POLAR and coordinates.keys() >= set(_AZ_EL)
    if (
        not signals
        or names[0] not in coordinates
        or is_gridded_otherwise
        or coordinates.keys() & set(_PLANNED)
    ):
        return None
    first = np.asarray(coordinates[names[0]], float)
    second = np.asarray(coordinates.get(names[1], np.zeros(first.size)), float)
    distinct_deg = _distinct(first), _distinct(second)
    if not (first.size and all((np.abs(each) <= _MOST_DEG).all() for each in distinct_deg)):
        return None
    levels = {name: Level(each.reshape(first.size, -1), phase) for name, (each, phase) in signals.items()}
    if any(np.isnan(each.values[0, 0]) and np.isnan(each.values).all() for each in levels.values()):
        return None
    snap = snapped(Samples((first, second), passes, levels), distinct_deg, names is _POLAR)
    if any(snap.moved_deg):
        distinct_deg = _distinct(snap.samples.angles_deg[0]), _distinct(snap.samples.angles_deg[1])
    spread = _on_shared_angles(snap.samples, distinct_deg)
    if not (any(snap.moved_deg) or spread):
        return None

    rows = spread.nearest if spread else np.arange(first.size)
    angles = {name: each[rows] for name, each in zip(names, snap.samples.angles_deg, strict=True)}
    values = {name: level.values for name, level in snap.samples.levels.items()}
    findings = _of_snapping(snap, names)
    if spread:
        angles[names[spread.axis]] = spread.angle_deg
        values = spread.values
        findings.append(_of_resampling(spread, names))
    findings += _check_errors(snap.errors.joined(spread.errors) if spread else snap.errors)
    return Regridded(
        rows,
        {name: each for name, each in angles.items() if name in coordinates},
        {name: values[name].reshape(-1, *each.shape[1:]) for name, (each, _) in signals.items()},
        findings,
    )


def _distinct(values: np.ndarray) -> np.ndarray:
    """The ascending distinct values. Rows come in runs, which are quicker to drop than to sort."""
    return np.unique(values[np.append(True, values[1:] != values[:-1])[: values.size]])


def _on_shared_angles(samples: Samples, distinct_deg: tuple[Real, Real]) -> Resampled | None:
    directions = distinct_deg[0].size * distinct_deg[1].size
    if directions * math.prod(_distinct(each).size for each in samples.passes) <= samples.angles_deg[0].size:
        return None  # every pass has the whole grid
    for axis in sorted((0, 1), key=lambda axis: -distinct_deg[axis].size):
        if found := resampled(samples, axis):
            return found
    return None


def _of_snapping(snap: Snapped, names: tuple[str, str]) -> list[Finding]:
    moves = [
        f"{_LABELS[name]} by up to {moved_deg:.2g}°"
        for name, moved_deg in zip(names, snap.moved_deg, strict=True)
        if moved_deg > SAME_DEG
    ]
    if not moves:
        return []
    message = f"The angles are taken as read back, and are moved to the grid that they lie near: {' and '.join(moves)}."
    if snap.change:
        message += f" The values are interpolated there, which changes them by up to {_in_db(snap.change)}."
    return [note("angles-snapped", message, _OF_THE_LEVEL)]


def _of_resampling(spread: Resampled, names: tuple[str, str]) -> Finding:
    grid = f"steps of {spread.step_deg:g}°" if spread.step_deg else "the angles of the pass that has the most"
    message = (
        f"The passes or cuts differ in their {_LABELS[names[spread.axis]]}, so each is interpolated onto {grid}, "
        f"up to {spread.moved_deg:.2g}° from a sample."
    )
    if spread.errors.level:
        message += f" The error of that is about {_in_db(spread.errors.level)}."
    return note("angles-interpolated", message, _OF_THE_LEVEL)


def _in_db(share: float) -> str:
    return f"{20 * math.log10(share):z.0f} dB against the peak"


def _check_errors(errors: Errors) -> list[Finding]:
    keys: tuple[str, ...] = ("*",) if errors.level > _MOVES_THE_BEAM else ()
    if not keys:
        keys += _OF_LOW_LEVELS if errors.lobes > _MOVES_LOBES else ()
        keys += _OF_THE_PHASE if errors.field > max(_MOVES_THE_BEAM, errors.level) else ()
    if not keys:
        return []
    message = (
        "The pattern changes too fast for its angles to be moved to one grid, which may leave an error of "
        f"{_in_db(errors.field)}; measure in finer steps, or stop at the same angles in every pass."
    )
    return [warning("angles-uncertain", message, keys)]


def _tells_passes_apart(name: str, values: np.ndarray) -> bool:
    is_place = name in states.PLACE and name not in ANGLES
    return is_place or name.startswith(states.PREFIX) or values.dtype.kind == "U"


def with_real_angles(measurement: xr.Dataset) -> xr.Dataset:
    """A measurement on the grid that was meant. One that mmrange has measured or prepared is on it already."""
    if "s21" not in measurement or {"scan_json", "prepared"} & measurement.attrs.keys():
        return measurement
    coordinates = {str(name): each.values for name, each in measurement.variables.items()}
    passes = [
        values
        for name, values in coordinates.items()
        if measurement[name].dims == ("point",) and _tells_passes_apart(name, values)
    ]
    kind = _two_levels.kind_of(measurement)
    parts = _two_levels.magnitudes(measurement) if kind else (measurement["s21"].values,)
    signals = {str(i): (np.asarray(each, complex), has_phase(measurement)) for i, each in enumerate(parts)}
    found = regridded(coordinates, passes, signals)
    if found is None:
        return measurement
    result = measurement.isel(point=found.rows)
    result = result.assign({name: ("point", each) for name, each in found.angles.items()})
    if kind:
        result = _two_levels.with_two_levels(result, kind, *found.signals.values())
    else:
        result["s21"] = ("point", "frequency_hz"), found.signals["0"]
    return add_findings(result, found.findings)
