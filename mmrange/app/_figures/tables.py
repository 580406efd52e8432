"""Results as rows of text, for the terminal and the report, and as the tables that a .csv can hold."""

import math
from collections.abc import Hashable

import numpy as np
import xarray as xr

from mmrange.analysis._catalogue.panels import Curves
from mmrange.analysis._digits import rounded, sources_of_budget
from mmrange.analysis._display import LIST_TITLES, NO_VALUE, Shown, Table, listed, marked, shown, state_tables
from mmrange.analysis._registry import description_of
from mmrange.app._figures.beam_tables import following_the_beam
from mmrange.data._errors import InputError
from mmrange.data._findings import naming
from mmrange.data._history import findings_of
from mmrange.data._units import format_frequency
from mmrange.data._wording import option

_TABLES = {  # the first that a result has is its default
    "samples": ("chirp", "sample"),
    "corrected": ("measured",),
    "distances": ("distance",),
    "ghosts": ("ghost",),
    "bounds": ("bound",),
    "draws": ("draw",),
    "image": ("image_deg",),
    "phase": ("chirp_frequency_hz",),
    "filter": ("tap",),
    "widths": ("direction",),
    "targets": ("target",),
    "scatterers": ("scatterer",),
    "echoes": ("echo",),
    "profiles": ("range_m",),
    "methods": ("method",),
    "elements": ("ix", "iy"),
    "faults": ("fault",),
    "aperture": ("aperture_x_m", "aperture_y_m"),
    "states": ("state", "frequency_hz"),
    "files": ("file", "frequency_hz"),
    "limits": ("limit",),
    "figures": ("frequency_hz",),
    "cuts": ("cut_phi_deg", "cut_theta_deg", "frequency_hz"),
    "azimuth": ("cut_az_deg", "frequency_hz"),
    "elevation": ("cut_el_deg", "frequency_hz"),
    "state-cuts": ("state", "cut_phi_deg", "cut_theta_deg", "frequency_hz"),
    "directions": ("direction", "frequency_hz"),
    "terms": ("term", "frequency_hz"),
    "strays": ("stray",),
    "angles": ("angle_deg", "frequency_hz"),
    "field": ("place_m", "frequency_hz"),
    "impulse": ("delay_s",),
    "a": ("a_frequency_hz",),
    "b": ("b_frequency_hz",),
}
_EXPORTS = {
    "direction": "The pulse by direction",
    "chirp_frequency_hz": "Phase correction",
    "tap": "All-pass coefficients",
    "sample": "Your corrected samples",
}
_OF_A_RADAR = ("dispersion", "ranging-bias", "ghosts")
"""The analyses whose figures hold for a radar's whole band, so that they have no row for each frequency."""
_SIDE_BY_SIDE = {
    "peak_db": "Peak",
    "realized_gain_dbi": "Realised on axis",
    "directivity_dbi": "Directivity",
    "hpbw_phi0_deg": "HPBW, φ = 0°",
    "hpbw_phi90_deg": "HPBW, φ = 90°",
    "hpbw_az_deg": "HPBW, Az",
    "hpbw_el_deg": "HPBW, El",
    "side_lobe_db": "Side lobe",
    "s11_db": "|S11|",
}
_LISTED_WHEN_EMPTY = ("scatterer", "ghost", "fault")
_MOST_LISTED = 200
_MOST_CURVE_ROWS = 25
_DECIMALS_OF_A_TERM = 3


def result_table(result: xr.Dataset, name: str | None) -> xr.Dataset:
    """The variables that share one set of rows. Without a `name`, those of the result's first table."""
    result = _with_rows(result)
    tables = _tables_of(result)
    name = name or next(iter(tables))
    if name not in tables:
        raise InputError(
            f"{option('table')}: this result has no table {name!r}", remedy=f"choose from {', '.join(tables)}"
        )
    dims = tables[name]
    accepted = [dims]
    if name in ("directions", "terms", "states", "files"):
        accepted.append(dims[:1])
    elif name == "figures":
        accepted.append(())
    kept = result[[key for key, variable in result.data_vars.items() if variable.dims in accepted]]
    kept = kept.drop_vars(["file_json", "is_measured"], errors="ignore")
    return kept.assign_coords({dim: result[dim] for dim in dims if dim in result.coords})


def _is_of_radar(result: xr.Dataset) -> bool:
    return result.attrs.get("analysis") in _OF_A_RADAR


def _with_rows(result: xr.Dataset) -> xr.Dataset:
    """The result with a bias at one distance as a table of one row."""
    if "curve" not in result.dims:
        return result
    curves = [str(name) for name, variable in result.data_vars.items() if variable.dims == ("curve",)]
    names = [name.removeprefix("curve_") for name in curves]
    return result.assign({name: result[name].expand_dims("distance") for name in names})


def _tables_of(result: xr.Dataset) -> dict[str, tuple[Hashable, ...]]:
    """The dimensions of each table that a result has. A declared panel of curves is a table too."""
    tables: dict[str, tuple[Hashable, ...]] = {
        name: dims for name, dims in _TABLES.items() if _has_table(result, name)
    }
    if "azimuth" in tables:  # a ring by itself is the only cut
        tables.setdefault("cuts", tables["azimuth"])
    analysis = description_of(str(result.attrs.get("analysis", "")))
    for panel in analysis.panels if analysis else ():
        if isinstance(panel, Curves) and panel.y[0] in result:
            tables.setdefault(panel.name, result[panel.y[0]].dims)
    return tables


def _has_table(result: xr.Dataset, name: str) -> bool:
    dims = _TABLES[name]
    for dim in dims:
        if dim not in result.dims or not (result.sizes[dim] or dim in _LISTED_WHEN_EMPTY):
            return False
    if name == "figures" and not _is_of_radar(result):
        return True
    if name == "widths" and not _is_of_radar(result):
        return False
    return any(variable.dims == dims for variable in result.data_vars.values())


def text_tables(result: xr.Dataset, exports: bool = False) -> list[Table]:
    """A row for each frequency, in the tables that the variables name. Of those, one with no value is left out.

    With `exports`, also the beginnings of those that are meant for other programs.
    """
    return [table for table in _text_tables(_with_rows(result), exports) if len(table.columns) > 1]


def _text_tables(result: xr.Dataset, exports: bool) -> list[Table]:
    titles = LIST_TITLES | _EXPORTS if exports and _is_of_radar(result) else LIST_TITLES
    lists = [_list_table(result, dim, title) for dim, title in titles.items() if result.sizes.get(dim)]
    if "file" in result.dims:
        return [_side_by_side_table(result)]
    if "scatterer" in result.dims or _is_of_radar(result):
        return lists
    if not result.sizes["frequency_hz"]:
        return [_curve_table(result, side) for side in "ab"]
    columns = {
        name: shown(result, name)
        for name, variable in result.data_vars.items()
        if variable.dims == ("frequency_hz",) and "units" in variable.attrs
    }
    tables = [
        Table(title, [_frequencies(result), *of_table.values()])
        for title, of_table in following_the_beam(result, columns).items()
        if not title or any(result[name].notnull().any() for name in of_table)
    ]
    tables = state_tables(result, _MOST_LISTED) + tables
    return [*tables, _budget_table(result)] if "term" in result.coords else tables + lists


def _side_by_side_table(result: xr.Dataset) -> Table:
    """A row for each antenna, at a frequency that they share."""
    from mmrange.analysis._side_by_side import of_file, shared_frequency_hz

    frequency_hz = shared_frequency_hz(result)
    files = [of_file(result, i).reindex(frequency_hz=[frequency_hz]) for i in range(result.sizes["file"])]
    columns = [Shown("Antenna", "", result["antenna"].values.tolist())]
    for key, label in _SIDE_BY_SIDE.items():
        if key in result and any(each[key].notnull().any() for each in files):
            own = [shown(each, key) for each in files]
            unit = "" if key == "peak_db" else next(filter(None, (each.unit for each in own)), "")
            cells = [each.cells[0] if unit else each.with_unit(0) for each in own]
            columns.append(
                Shown(label, unit, cells, tuple(finding for each in own for finding in each.findings))
            )
    return Table(f"At {format_frequency(frequency_hz)}", columns, "files")


def _list_table(result: xr.Dataset, dim: str, title: str) -> Table:
    name = next((name for name, dims in _TABLES.items() if dims[-1] == dim), "")
    first_chirp = result.isel(chirp=0, missing_dims="ignore")
    return listed(first_chirp, dim, title, _MOST_LISTED)._replace(name=name)


def _curve_table(result: xr.Dataset, side: str) -> Table:
    """One side of a comparison of traces, at a few of its frequencies."""
    curves = result_table(result, side).rename({f"{side}_frequency_hz": "frequency_hz"})
    stride = 1 + curves.sizes["frequency_hz"] // _MOST_CURVE_ROWS
    curves = curves.isel(frequency_hz=slice(None, None, stride))
    columns = [_frequencies(curves), *(shown(curves, name) for name in curves.data_vars)]
    return Table("", [column._replace(label=f"{side.upper()}: {column.label}") for column in columns])


def _frequencies(result: xr.Dataset) -> Shown:
    frequency_hz = result["frequency_hz"].values
    if np.isnan(frequency_hz).any():
        return Shown("Pattern", "", [str(i + 1) for i in range(frequency_hz.size)])
    return Shown("Frequency", "GHz", [f"{hz / 1e9:.9g}" for hz in frequency_hz])


def _budget_table(result: xr.Dataset) -> Table:
    """The terms of an uncertainty budget at the middle frequency."""
    budget = result.isel(frequency_hz=result.sizes["frequency_hz"] // 2)
    findings = findings_of(result)
    columns = [Shown("Term", "", [*map(str, budget["term"].values), "combined"])]
    for gain, heading in (("gain", "Gain on axis"), ("peak_gain", "Peak gain")):
        sources = sources_of_budget(budget, gain)
        if f"{gain}_term_db" in budget and sources is not None:
            terms = _budget_column(heading, budget[f"{gain}_term_db"], sources)
            columns += [marked(terms, naming(findings, f"{gain}_term_db")), _source_column(sources)]
    if "level_term_db" in budget:
        for below_db in budget["below_peak_db"].values:
            terms_db = budget["level_term_db"].sel(below_peak_db=below_db)
            terms = _budget_column(f"Level at -{below_db:g} dB", terms_db, budget["level_source"])
            columns.append(marked(terms, naming(findings, "level_term_db")))
        columns.append(_source_column(budget["level_source"]))
    return Table(f"Standard uncertainties at {format_frequency(float(budget['frequency_hz']))}", columns)


def _budget_column(heading: str, terms_db: xr.DataArray, sources: xr.DataArray) -> Shown:
    known_db = terms_db.values[~sources.isin(["unknown", "cancels"]).values]
    combined_db = math.hypot(*known_db) if known_db.size else math.nan
    cells = [
        "unknown" if source == "unknown" else rounded(term_db, _DECIMALS_OF_A_TERM) or NO_VALUE
        for term_db, source in zip([*terms_db.values, combined_db], [*sources.values, ""], strict=True)
    ]
    return Shown(heading, "dB", cells)


def _source_column(sources: xr.DataArray) -> Shown:
    return Shown("From", "", [*map(str, sources.values), ""])
