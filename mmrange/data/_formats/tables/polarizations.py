"""A column that names each row's polarisation."""

import numpy as np

from mmrange.data import _states as states
from mmrange.data._formats.tables.cells import Table
from mmrange.data._formats.tables.fields import AZ_EL
from mmrange.data._formats.tables.grid import numbered
from mmrange.data._formats.tables.signals import Signal


def paired(
    table: Table, signals: dict[str, Signal], per_point: dict[str, np.ndarray]
) -> tuple[dict[str, Signal], dict[str, np.ndarray]]:
    """The signals and points, with the rows of the polarisations az and el as two components of one point."""
    polarization = per_point.get("polarization", np.zeros(0, str))
    if not np.isin(polarization, AZ_EL).any():
        return signals, per_point
    of_az, of_el = (np.flatnonzero(polarization == name) for name in AZ_EL)
    places = [values for name, values in per_point.items() if name in states.PLACE and name != "polarization"]
    place = numbered(list(places), polarization.size)
    of_az, of_el = (points[np.argsort(place[points], kind="stable")] for points in (of_az, of_el))
    if of_az.size + of_el.size < place.size or not np.array_equal(place[of_az], place[of_el]):
        raise table.source.error(
            "its polarisations az and el give Eθ and Eφ only together",
            remedy="give both for every direction, and no other",
        )
    (name, *_) = [name for name in signals if name != "s11"] or ["s11"]
    components = {
        component: signals[name]._replace(values=signals[name].values[points])
        for component, points in zip(AZ_EL, (of_az, of_el), strict=True)
    }
    if name != "s11" and "s11" in signals:
        components["s11"] = signals["s11"]._replace(values=signals["s11"].values[of_az])
    return components, {name: values[of_az] for name, values in per_point.items() if name != "polarization"}
