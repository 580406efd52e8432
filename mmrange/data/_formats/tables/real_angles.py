"""A table's rows on the grid that was meant, before they become points. Each frequency may have angles of its own."""

import numpy as np

from mmrange.data import _states as states
from mmrange.data._findings import Finding
from mmrange.data._formats import az_el
from mmrange.data._formats.angles.regridding import ANGLES, regridded
from mmrange.data._formats.base import Real, Source
from mmrange.data._formats.tables.signals import Signal

_Columns = dict[str, np.ndarray]


def on_real_angles(
    source: Source,
    coordinates: _Columns,
    labels: _Columns,
    signals: dict[str, Signal],
    findings: list[Finding],
) -> tuple[_Columns, _Columns, dict[str, Signal]]:
    """The coordinates, labels and signals, all over rows, whose number may change. It adds to `findings`."""
    if "point" in coordinates:  # then its rows say themselves which belong together
        return coordinates, labels, signals
    is_on_az_el = _has_derived_directions(source, coordinates)
    own = {
        name: values
        for name, values in coordinates.items()
        if not (is_on_az_el and name in ("theta_deg", "phi_deg"))
    }
    apart = [name for name in ("frequency_hz", *states.PLACE) if name in own and name not in ANGLES]
    levels = {
        name: (each.values, each.has_phase) for name, each in signals.items() if not _is_reflection(name)
    }
    found = regridded(own, [*(own[name] for name in apart), *labels.values()], levels)
    if found is None:
        return coordinates, labels, signals
    findings += found.findings
    moved = {name: values[found.rows] for name, values in coordinates.items()} | found.angles
    if is_on_az_el:
        moved["theta_deg"], moved["phi_deg"] = _directions_deg(source, moved["az_deg"], moved["el_deg"])
    values = {name: each.values[found.rows] for name, each in signals.items()} | found.signals
    return (
        moved,
        {name: each[found.rows] for name, each in labels.items()},
        {name: each._replace(values=values[name]) for name, each in signals.items()},
    )


def _is_reflection(name: str) -> bool:
    return name in ("s11", "s22", "s33", "s44")


def _directions_deg(source: Source, az_deg: Real, el_deg: Real) -> tuple[Real, Real]:
    return az_el.from_az_el(az_deg, el_deg, source.options.positioner or az_el.USUAL)


def _has_derived_directions(source: Source, coordinates: _Columns) -> bool:
    """Whether θ and φ are only what azimuth and elevation give. Some rows from all over the table show that."""
    if not coordinates.keys() >= set(ANGLES):
        return False
    some = slice(None, None, 1 + coordinates["az_deg"].size // 97)
    theta_deg, phi_deg = _directions_deg(source, coordinates["az_deg"][some], coordinates["el_deg"][some])
    given = coordinates["theta_deg"][some], coordinates["phi_deg"][some]
    return bool(np.allclose([theta_deg, phi_deg], given, rtol=0, atol=1e-9))
