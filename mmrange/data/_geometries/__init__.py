"""The geometries of positioners: from directions in the antenna's frame to axes, and back."""

from collections.abc import Mapping
from typing import Any

from mmrange.data._geometries.azimuth_elevation import AzimuthOverElevation, ElevationOverAzimuth
from mmrange.data._geometries.geometry import Geometry
from mmrange.data._geometries.planar import Planar
from mmrange.data._geometries.polar import Arc, RollOverAzimuth, Turntable

GEOMETRIES: dict[str, type[Geometry]] = {
    kind.name: kind
    for kind in (Arc, RollOverAzimuth, AzimuthOverElevation, ElevationOverAzimuth, Turntable, Planar)
}


def geometry_of(table: Mapping[str, Any]) -> Geometry:
    """The geometry of a range, from its settings as a table, like the one that a run stores."""
    return GEOMETRIES[table.get("geometry", Arc.name)].from_range(table)
