"""Each row's frequency, direction and position, in our units."""

import re
from collections.abc import Mapping

import numpy as np

from mmrange.data._findings import Finding, warning
from mmrange.data._formats.base import Real
from mmrange.data._formats.tables.angle_units import in_degrees
from mmrange.data._formats.tables.columns import Columns
from mmrange.data._formats.tables.context import ANGLES
from mmrange.data._formats.tables.meanings import CoordinateColumn
from mmrange.data._formats.tables.naming import LEAVE_OUT
from mmrange.data._units import parse_quantity
from mmrange.data._wording import option

_SAME_RADIUS_M = 1e-5
_QUARTER_TURN_DEG = 91.0
"""With room for an axis that overshoots."""


def frequency_unit_in(texts: list[str]) -> str | None:
    """The one unit that titles name. "220-330 GHz" names a band, and not a column's unit."""
    units = {
        unit for text in texts for unit in re.findall(r"(?<![a-z\d])(?<!\d )([kmgt]?hz)\b", text.lower())
    }
    return units.pop() if len(units) == 1 else None


def frequency_factor(table: Columns, stated: float | None, values: Real) -> float:
    """The factor that takes a column of frequencies to Hz.

    It comes from the heading, the option, the size of the numbers, or else the title.
    """
    source = table.source
    if stated or source.options.frequency_unit:
        return stated or parse_quantity(f"1 {source.options.frequency_unit}", "Hz")
    if values.min() >= 1e8:
        return 1.0
    unit = frequency_unit_in(table.titles)
    if unit is None:
        raise source.error(
            "it does not state its frequency unit", remedy=f"give it, like {option('frequency_unit', 'GHz')}"
        )
    return parse_quantity(f"1 {unit}", "Hz")


def coordinates_of(
    table: Columns,
    columns: Mapping[str, CoordinateColumn],
    numbers: Mapping[int, Real],
    findings: list[Finding],
) -> dict[str, Real]:
    """The coordinates that are numbers, over the rows."""
    for column, _ in columns.values():
        if not np.isfinite(numbers[column]).all():
            raise table.source.error(
                f"the column {table.shown(column)} holds a value that is not finite", remedy="correct it"
            )
    angles = {name: found for name, found in columns.items() if name in ANGLES}
    degrees = in_degrees(table, angles, numbers, findings)
    coordinates = {
        name: degrees[name] if name in degrees else _in_our_unit(table, name, found, numbers[found.column])
        for name, found in columns.items()
    }
    if "theta_deg" not in coordinates:
        _complete_directions(table, angles, coordinates)
    return coordinates


def _in_our_unit(table: Columns, name: str, found: CoordinateColumn, values: Real) -> Real:
    if name == "frequency_hz":
        factor = frequency_factor(table, found.factor, values)
        return values if factor == 1 else np.round(values * factor, 3)
    if found.factor is None and name.endswith("_m") and values.any():
        length = name.removesuffix("_m")
        raise table.source.error(
            f"it does not state the unit of {length}",
            remedy=f"give it, like {table.naming(f'{length}_mm', found.column)}; or, if that column is no length, "
            f"{table.naming(LEAVE_OUT, found.column)}",
        )
    return values * (found.factor or 1.0)


def _complete_directions(
    table: Columns, angles: Mapping[str, CoordinateColumn], coordinates: dict[str, Real]
) -> None:
    """For a table without θ. An azimuth or an elevation alone is a cut through the axis."""

    def named(**renamed: str) -> str:
        units = {name: "deg" if found.factor in (None, 1) else "rad" for name, found in angles.items()}
        return table.naming_all(
            {f"{ours}_{units[name]}": angles[name].column for ours, name in renamed.items()}
        )

    if angles.keys() == {"az_deg", "phi_deg"}:  # roll over azimuth
        coordinates["theta_deg"] = coordinates.pop("az_deg")
    elif angles.keys() == {"az_deg"}:
        coordinates["el_deg"] = np.zeros(coordinates["az_deg"].size)
    elif angles.keys() == {"el_deg"}:  # as a signed θ, the axis belongs to its cut too
        el_deg = coordinates["el_deg"]
        coordinates |= {
            "az_deg": np.zeros(el_deg.size),
            "theta_deg": el_deg,
            "phi_deg": np.full(el_deg.size, 90.0),
        }
    elif angles.keys() == {"phi_deg"} and np.ptp(coordinates["phi_deg"]):
        raise table.source.error(
            "it has φ and no θ", remedy=f"if it is one cut through the beam, give {named(theta='phi_deg')}"
        )
    elif {"az_deg", "el_deg"} <= angles.keys():
        is_ours = all(
            table.headings[angles[name].column][:3] in ("az_", "el_") for name in ("az_deg", "el_deg")
        )
        folded = [np.abs((coordinates[name] + 180) % 360 - 180).max() for name in ("az_deg", "el_deg")]
        if min(folded) > _QUARTER_TURN_DEG and not (is_ours or table.source.options.positioner):
            raise table.source.error(
                "both its azimuth and its elevation go beyond ±90°, as φ and θ do",
                remedy=f"if the elevation counts from the pole, give {named(theta='el_deg', phi='az_deg')}; "
                f"or else say what they mean with {option('positioner')}",
            )


def check_radius(coordinates: Mapping[str, Real]) -> list[Finding]:
    radius_m = coordinates.get("radius_m")
    if radius_m is None or not np.ptp(radius_m) > _SAME_RADIUS_M:
        return []
    message = (
        f"The radius varies from {radius_m.min() * 1e3:g} mm to {radius_m.max() * 1e3:g} mm, and the first row's is "
        "taken for all. Refer level and phase to one radius, or give each radius a file of its own."
    )
    return [warning("radius-varies", message)]
