"""From a table's columns to a measurement."""

import math
import re
from collections import defaultdict

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mmrange.data._formats.base import Complex, Real
from mmrange.data._formats.far_field import Basis, from_az_el, scale_to_total, to_spherical
from mmrange.data._formats.headings import Coordinate, Value, meaning
from mmrange.data._formats.signals import Signal, choose_traces, signal_of
from mmrange.data._formats.table import Table
from mmrange.data._formats.wide import lengthened
from mmrange.data._history import add_findings
from mmrange.data._measurement import COMPACT_RANGE, LEVELS, new_measurement
from mmrange.data._units import parse_quantity

_Index = NDArray[np.intp]
_TEXT = ("polarization", "quantity", "s11_plane")
_ATTRIBUTES = (
    "radius_m",
    "simulated",
    "mirror_symmetric",
    "s21_calibrated",
    *COMPACT_RANGE,
    "steering_removed",
)
_MOST_SPARSE_SAMPLES = 1_000_000
"""The size up to which a grid may be mostly gaps."""
_PLACE = ("theta_deg", "phi_deg", "polarization", "x_m", "y_m", "z_m", "feed_m", "hook_deg", "repeat")
_ANGLE, _MAGNITUDE = re.compile(r"^angle(?=\W*(deg|rad|$))", re.IGNORECASE), re.compile("mag", re.IGNORECASE)
_PAIRS: dict[tuple[str, str], Basis] = {
    ("theta", "phi"): "spherical",
    ("co", "cross"): "ludwig3",
    ("right", "left"): "circular",
}


def frequency_factor(table: Table, stated: float | None, values: Real) -> float:
    """From the heading, the option, the size of the numbers, or the title line nearest to them."""
    source = table.source
    if stated or source.options.frequency_unit:
        return stated or parse_quantity(f"1 {source.options.frequency_unit}", "Hz")
    if values.min() >= 1e8:
        return 1.0
    # "220-330 GHz" in a title names the band, and not the column's unit.
    units = {
        unit
        for title in table.titles
        for unit in re.findall(r"(?<![a-z\d])(?<!\d )([kmgt]?hz)\b", title.lower())
    }
    if len(units) != 1:
        raise source.error(
            "it does not state its frequency unit", remedy="give it, like --frequency-unit GHz"
        )
    return parse_quantity(f"1 {units.pop()}", "Hz")


def measurement_of(table: Table) -> xr.Dataset:
    table = lengthened(table)
    source, warnings = table.source, list[str]()
    coordinates, signals = _sorted_columns(table, warnings)
    texts = {name: column for name, (column, _) in coordinates.items() if name in _TEXT}
    numeric = [column for name, (column, _) in coordinates.items() if name not in _TEXT]
    numeric += [column for parts in signals.values() for column, _ in parts.values()]
    numbers, words = table.read(numeric, list(texts.values()))
    warnings += table.warnings
    read, text = dict(zip(numeric, numbers, strict=True)), dict(zip(texts, words, strict=True))

    columns = {}
    for name, (column, factor) in coordinates.items():
        if name not in _TEXT:
            if not np.isfinite(read[column]).all():
                raise source.error(
                    f"the column {table.headings[column]!r} holds a value that is not finite",
                    remedy="correct it",
                )
            columns[name] = _in_our_unit(table, name, factor, read[column], warnings)
    if "polarization" in text:
        columns["polarization"] = _is_phi(table, text["polarization"])
    if "theta_deg" not in columns and {"az_deg", "el_deg"} <= columns.keys():
        columns["theta_deg"], columns["phi_deg"] = from_az_el(columns["az_deg"], columns["el_deg"])
    attrs: dict[str, object] = {name: columns.pop(name)[0].item() for name in _ATTRIBUTES if name in columns}
    if "analyzer_calibrated" in columns:
        attrs["calibration"] = "on" if columns.pop("analyzer_calibrated")[0] else "off"
    if "s11_plane" in text:
        attrs["s11_plane"] = str(text["s11_plane"][0])
    values = {
        name: signal_of(
            table, {part: (value, column, read[column]) for part, (column, value) in parts.items()}, warnings
        )
        for name, parts in signals.items()
    }

    frequency = columns.pop("frequency_hz", None)
    if frequency is None and "theta_deg" not in columns:
        raise source.error(
            "none of its columns is a frequency or θ",
            remedy=f"name one, like --column theta_deg=1. They are {table.listed()}",
        )
    frequency_hz, point, at, first = _arranged(table, frequency, columns, warnings)
    grids = {}
    for name, signal in values.items():
        grid = np.full((first.size, frequency_hz.size), np.nan, complex)
        grid[point, at] = signal.values
        grids[name] = signal._replace(values=grid)
    per_point = {name: column[first] for name, column in columns.items() if name != "point"}
    if {"theta_deg", "phi_deg"} <= columns.keys() and "point" not in columns:
        warnings += _last_cut_short(per_point["theta_deg"], per_point["phi_deg"], int(point[-1]))
    if "polarization" in per_point:
        per_point["polarization"] = np.where(per_point["polarization"], "phi", "theta")
    traces, per_point, found = _traces(table, grids, per_point, warnings)
    stated = str(text["quantity"][0]).lower() if "quantity" in text else found.quantity
    if stated not in LEVELS:
        raise source.error(f"its quantity is {stated!r}", remedy=f"write one of {', '.join(LEVELS)}")
    attrs |= {"quantity": stated} | ({} if found.has_phase else {"has_phase": 0})
    per_point.setdefault(
        "theta_deg", np.zeros(len(next(iter(traces.values()))))
    )  # a lone trace stands for the axis
    if not per_point["theta_deg"].any():
        per_point.setdefault("phi_deg", per_point["theta_deg"])
    return add_findings(new_measurement(frequency_hz, traces, per_point, attrs), warnings)


def _sorted_columns(
    table: Table, warnings: list[str]
) -> tuple[dict[str, tuple[int, float | None]], dict[str, dict[str, tuple[int, Value]]]]:
    """The coordinates' columns by name, and each signal's columns by part. A column that the user named wins."""
    coordinates: dict[str, tuple[int, float | None]] = {}
    signals: dict[str, dict[str, tuple[int, Value]]] = defaultdict(dict)
    taken: dict[tuple[str, ...], int] = {}
    ignored, signal = [], "total"
    for column, heading in enumerate(table.headings):
        found = meaning(heading)
        if column and _ANGLE.match(heading) and _MAGNITUDE.search(table.headings[column - 1]):
            found = meaning(_ANGLE.sub("phase", heading))
        if found is None:
            ignored += [heading] * bool(heading)
            continue
        if isinstance(found, Value):
            if found.signal == "total" and found.part in (
                "phase",
                "deg",
                "rad",
                "im",
            ):  # it belongs to the column before
                found = found._replace(signal=signal)
            signal = found.signal
        key = (found.name,) if isinstance(found, Coordinate) else found[:2]
        if (other := taken.setdefault(key, column)) != column and column not in table.chosen:
            if other in table.chosen:
                continue
            raise table.source.error(
                f"the columns {table.headings[other]!r} and {heading!r} hold the same thing",
                remedy=f'choose one, like --column "{heading}={column + 1}"',
            )
        taken[key] = column
        if isinstance(found, Coordinate):
            coordinates[found.name] = column, found.factor
        else:
            signals[found.signal][found.part] = column, found
    for name in [name for name, parts in signals.items() if parts.keys() <= {"phase", "deg", "rad"}]:
        ignored += [table.headings[column] for column, _ in signals.pop(name).values()]
    if not signals:
        raise table.source.error(
            "no heading names a level or a field",
            remedy=f"name the columns, like --column s21_db=3. They are {table.listed()}",
        )
    if ignored:
        warnings.append(
            f"These columns are not used: {', '.join(map(repr, ignored))}. --column gives one a meaning."
        )
    return coordinates, signals


def _in_our_unit(table: Table, name: str, factor: float | None, values: Real, warnings: list[str]) -> Real:
    if name == "frequency_hz":
        factor = frequency_factor(table, factor, values)
        return values if factor == 1 else np.round(values * factor, 3)
    if factor is None and name.endswith("_m") and values.any():
        raise table.source.error(
            f"it does not state the unit of {name[:-2]}",
            remedy=f"give it, like --column {name[:-2]}_mm={name[:-2]}",
        )
    if (
        factor is None
        and name == "theta_deg"
        and 1 < np.abs(values).max() < 6.3
        and (values * 100 % 1 > 1e-6).any()
    ):
        warnings.append(
            "θ has no unit and is taken as degrees; for radians, give --column theta_rad=HEADING."
        )
    return values * (factor or 1.0)


def _is_phi(table: Table, words: NDArray[np.str_]) -> Real:
    is_phi, left = np.zeros(words.size), np.ones(words.size, bool)
    while left.any():
        word = str(words[left.argmax()])
        name = re.sub(r"^e_?", "", word.lower())
        if name not in ("theta", "θ", "phi", "φ"):
            raise table.source.error(f"the polarisation {word!r} is unknown", remedy="write theta or phi")
        same = words == word
        is_phi[same], left = name in ("phi", "φ"), left & ~same
    return is_phi


def _codes(values: Real) -> tuple[Real, _Index]:
    distinct = np.unique(values)
    return distinct, np.searchsorted(distinct, values)


def _arranged(
    table: Table, frequency: Real | None, columns: dict[str, Real], warnings: list[str]
) -> tuple[Real, _Index, _Index, _Index]:
    """The frequencies, each row's point and frequency, and each point's first row."""
    size = len(frequency if frequency is not None else columns["theta_deg"])
    frequency_hz, at = (
        (np.array([math.nan]), np.zeros(size, np.intp)) if frequency is None else _codes(frequency)
    )
    point, count = np.zeros(size, np.intp), 1
    for name in ("point", *_PLACE):
        if name in columns and columns[name].min() != columns[name].max():
            distinct, code = _codes(columns[name])
            point, count = point * distinct.size + code, count * distinct.size
            if count > 4 * size:
                _, point = np.unique(point, return_inverse=True)
                count = int(point.max()) + 1
    point = (np.cumsum(np.bincount(point, minlength=count) > 0) - 1)[point]
    count = int(point.max()) + 1
    if count * frequency_hz.size > max(3 * size, 1000):
        raise table.source.error(
            "its directions do not share their frequencies", remedy="export one grid for all"
        )
    cell = point * frequency_hz.size + at
    if np.bincount(cell).max() > 1:  # rows that agree in every coordinate are repeats
        if "theta_deg" not in columns:
            raise table.source.error(
                "it lists a frequency twice and has no θ",
                remedy=f"name θ with --column. The columns are {table.listed()}",
            )
        order = np.argsort(cell, kind="stable")
        repeat = np.empty(size, np.intp)
        repeat[order] = np.arange(size) - np.searchsorted(cell[order], cell[order])
        _, point = np.unique(repeat * count + point, return_inverse=True)
        count = int(point.max()) + 1
        if count * frequency_hz.size > max(3 * size, _MOST_SPARSE_SAMPLES):
            raise table.source.error(
                f"one row is repeated {repeat.max():,} times and most are not, which would give "
                f"{count * frequency_hz.size:,} samples from {size:,} rows",
                remedy="remove the repeats",
            )
        warnings.append(f"{(repeat > 0).sum()} rows repeat another's coordinates, and are taken as repeats.")
    table.source.check_size(count * frequency_hz.size)
    if missing := count * frequency_hz.size - size:
        warnings.append(f"{missing} combinations of point and frequency have no row; is the file cut short?")
    first = np.empty(count, np.intp)
    first[point] = np.arange(size)
    return frequency_hz, point, at, first


def _last_cut_short(theta_deg: Real, phi_deg: Real, last: int) -> list[str]:
    """A table states no size, so only this shows that it lost its last rows."""
    for name, angles in (("θ", theta_deg), ("φ", phi_deg)):
        values, counts = np.unique(angles, return_counts=True)
        own, others = counts[values == angles[last]][0], counts[values != angles[last]]
        if others.size and own < others.min() == others.max():
            return [
                f"Its last cut, at {name} = {angles[last]:g}°, has {own} points and the others have {others[0]}; "
                "is the file cut short?"
            ]
    return []


def _traces(
    table: Table, signals: dict[str, Signal], per_point: dict[str, np.ndarray], warnings: list[str]
) -> tuple[dict[str, Complex], dict[str, np.ndarray], Signal]:
    """S-parameters if there are any, or else two components, or else one level; and the signal that leads them."""
    if names := [name for name in signals if name[1:].isdigit()]:
        chosen = choose_traces(table.source, names, warnings)
        if "s21" in chosen or signals.keys() == set(names):
            lead = signals[next(iter(chosen.values()))]._replace(
                has_phase=all(signals[name].has_phase for name in chosen.values())
            )
            return (
                {ours: signals[theirs].values for ours, theirs in chosen.items()},
                per_point,
                lead._replace(quantity="transmission"),
            )
    traces = {"s11": signals["s11"].values} if "s11" in signals else {}
    pair = next((pair for pair in _PAIRS if signals.keys() >= set(pair)), None)
    if pair is None or "polarization" in per_point:
        name = "total" if "total" in signals else next(name for name in signals if not name[1:].isdigit())
        if name in ("theta", "phi"):
            per_point["polarization"] = np.full(len(signals[name].values), name)
        elif name != "total":
            warnings.append(f"The table holds only the {name} component, which is taken as the whole field.")
        return traces | {"s21": signals[name].values}, per_point, signals[name]
    one, two = (signals[name] for name in pair)
    lead = one._replace(has_phase=one.has_phase and two.has_phase)
    if not lead.has_phase and pair[0] != "theta":  # without phase, no other basis can be turned into θ and φ
        return traces | {"s21": np.hypot(abs(one.values), abs(two.values)) + 0j}, per_point, lead
    if pair[0] == "co" and not any("l3" in heading.lower() for heading in table.headings):
        warnings.append(
            "Co is taken as polarised along x. If it is y, name its columns l3y and the others l3x, like "
            "--column l3y_db=4."
        )
    fields = to_spherical(
        _PAIRS[pair], one.values, two.values, per_point.get("phi_deg", np.zeros(len(one.values)))
    )
    if (total := signals.get("total")) and LEVELS[total.quantity][1] == "dBi" and lead.quantity == "field":
        factor = scale_to_total(
            np.nan_to_num(fields[0]), np.nan_to_num(fields[1]), 20 * np.log10(abs(total.values))
        )
        fields, lead = (fields[0] * factor, fields[1] * factor), lead._replace(quantity=total.quantity)
    elif total and total.quantity not in (lead.quantity, "field"):
        warnings.append(
            f"The components give the {LEVELS[lead.quantity][0]}, so the total {LEVELS[total.quantity][0]} is not used."
        )
    per_point = {name: np.tile(values, 2) for name, values in per_point.items()}
    per_point["polarization"] = np.repeat(["theta", "phi"], len(one.values))
    return (
        {name: np.tile(trace, (2, 1)) for name, trace in traces.items()} | {"s21": np.concatenate(fields)},
        per_point,
        lead,
    )
