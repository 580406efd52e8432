"""How the tables of a pattern or a gain follow the beam. JSON and files hold every figure, wherever it points."""

from collections.abc import Hashable

import xarray as xr

from mmrange.analysis._display import Shown
from mmrange.analysis._field.figure_keys import plane_name
from mmrange.app._figures.key_figures import beam_is_off_axis, planes_beside_the_beam

Columns = dict[Hashable, Shown]

_SAME_ON_AXIS = (
    {"hpbw_scan_plane_deg": "hpbw_phi0_deg", "hpbw_cross_plane_deg": "hpbw_phi90_deg"},
    {f"peak_{name}": name for name in ("axial_ratio_db", "tilt_deg", "rhcp_to_lhcp_db", "xpd_db")},
    {
        f"peak_{name}": name
        for name in (
            "realized_gain_dbi",
            "gain_standard_db",
            "gain_expanded_db",
            "gain_low_dbi",
            "gain_high_dbi",
        )
    },
)
"""Groups of the beam's own figures, each with the figure that it repeats if the beam is on the axis."""
_OF_THE_NULL = ("null_depth_db", "null_theta_deg", "null_phi_deg")
_GAINS_ON_AXIS = ("realized_gain_dbi", "gain_dbi")
_MISSES = ", which misses the peak"


def following_the_beam(result: xr.Dataset, columns: Columns) -> dict[str, Columns]:
    """The columns that are worth reading, under the titles of their tables."""
    titles = {name: str(result[name].attrs.get("table", "")) for name in columns}
    left_out: set[str] = set()
    if beam_is_off_axis(result):
        titles = _with_cuts_set_apart(result, titles)
        columns = {
            name: column._replace(label=f"{column.label} on axis") if name in _GAINS_ON_AXIS else column
            for name, column in columns.items()
        }
    else:
        left_out.update(name for group in _SAME_ON_AXIS if _repeats(group, columns) for name in group)
    if "null_depth_db" in result and result["null_depth_db"].isnull().all():  # as with any pencil beam
        left_out.update(_OF_THE_NULL)
    tables: dict[str, Columns] = {}
    for name in sorted(columns, key=lambda name: titles[name].endswith(_MISSES)):
        if name not in left_out:
            tables.setdefault(titles[name], {})[name] = columns[name]
    return tables


def _repeats(group: dict[str, str], columns: Columns) -> bool:
    """Whether each figure of the group reads just as its counterpart does, with its mark."""
    return all(
        own in columns and other in columns and columns[own].cells == columns[other].cells
        for own, other in group.items()
    )


def _with_cuts_set_apart(result: xr.Dataset, titles: dict[Hashable, str]) -> dict[Hashable, str]:
    """A cut that misses the beam says so in its title, and its width leaves the main table for its own."""
    titles = dict(titles)
    for phi_deg in planes_beside_the_beam(result):
        plane = plane_name(phi_deg)
        for name in titles:
            if f"_{plane}_" in str(name):
                titles[name] = f"The cut at φ = {phi_deg:g}°{_MISSES}"
    return titles
