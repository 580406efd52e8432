"""From a table's columns to a measurement."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mmrange.data._findings import Finding, note, warning
from mmrange.data._formats.base import Complex, Real, column_option
from mmrange.data._formats.far_field import Basis, from_az_el, scale_to_total, to_spherical
from mmrange.data._formats.headings import Coordinate, Value, meaning
from mmrange.data._formats.signals import Part, Signal, choose_traces, signal_of
from mmrange.data._formats.table import Table
from mmrange.data._formats.wide import lengthened
from mmrange.data._history import add_findings
from mmrange.data._measurement import COMPACT_RANGE, LEVELS, new_measurement
from mmrange.data._units import parse_quantity
from mmrange.data._wording import option

_Index = NDArray[np.intp]
_TEXT = ("polarization", "quantity", "s11_plane")
_ATTRIBUTES = (
    "radius_m",
    "antenna_radius_m",
    "simulated",
    "mirror_symmetric",
    "s21_calibrated",
    *COMPACT_RANGE,
    "steering_removed",
)
_MOST_SPARSE_SAMPLES = 1_000_000
"""The size up to which a grid may be mostly gaps."""
_PLACE = ("theta_deg", "phi_deg", "polarization", "x_m", "y_m", "z_m", "feed_m", "hook_deg", "repeat")
_PHASES = ("phase", "deg", "rad")
_ANGLE = re.compile(r"^angle(?=\W*(deg|rad|$))", re.IGNORECASE)
_MAGNITUDE = re.compile("mag", re.IGNORECASE)
_PAIRS: dict[tuple[str, str], Basis] = {
    ("theta", "phi"): "spherical",
    ("co", "cross"): "ludwig3",
    ("right", "left"): "circular",
}


class _CoordinateColumn(NamedTuple):
    column: int
    factor: float | None


class _ValueColumn(NamedTuple):
    column: int
    meaning: Value


class _Columns(NamedTuple):
    """What a table's headings mean."""

    coordinates: dict[str, _CoordinateColumn]
    signals: dict[str, dict[str, _ValueColumn]]
    """Each signal's columns by their part."""


class _Rows(NamedTuple):
    """Where a table's rows belong in a measurement."""

    frequency_hz: Real
    point: _Index
    """Of each row."""
    frequency: _Index
    """Of each row."""
    of_point: _Index
    """One row of each point."""


class _Traces(NamedTuple):
    """The traces of a measurement, by our names, and the coordinates of their points."""

    traces: dict[str, Complex]
    per_point: dict[str, np.ndarray]
    quantity: str
    has_phase: bool


def frequency_factor(table: Table, stated: float | None, values: Real) -> float:
    """The factor that takes a column of frequencies to Hz.

    It comes from the heading, the option, the size of the numbers, or else the title.
    """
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
            "it does not state its frequency unit", remedy=f"give it, like {option('frequency_unit', 'GHz')}"
        )
    return parse_quantity(f"1 {units.pop()}", "Hz")


def measurement_of(table: Table) -> xr.Dataset:
    table = lengthened(table)
    findings: list[Finding] = []
    columns = _sorted_columns(table, findings)
    numbers, text = _read_columns(table, columns)
    findings += table.findings
    coordinates = _coordinates(table, columns, numbers, text, findings)
    attrs = _take_attributes(coordinates, text)
    signals = {}
    for name, own_columns in columns.signals.items():
        parts = {part: Part(value, column, numbers[column]) for part, (column, value) in own_columns.items()}
        signals[name] = signal_of(table, parts, findings)

    rows = _arranged(table, coordinates.pop("frequency_hz", None), coordinates, findings)
    signals = {name: _on_grid(signal, rows) for name, signal in signals.items()}
    found = _traces(table, signals, _per_point(coordinates, rows, findings), findings)
    quantity = str(text["quantity"][0]).lower() if "quantity" in text else found.quantity
    if quantity not in LEVELS:
        raise table.source.error(f"its quantity is {quantity!r}", remedy=f"write one of {', '.join(LEVELS)}")
    attrs["quantity"] = quantity
    if not found.has_phase:
        attrs["has_phase"] = 0

    # A lone trace stands for the axis.
    points = len(next(iter(found.traces.values())))
    theta_deg = found.per_point.setdefault("theta_deg", np.zeros(points))
    if not theta_deg.any():
        found.per_point.setdefault("phi_deg", theta_deg)
    return add_findings(new_measurement(rows.frequency_hz, found.traces, found.per_point, attrs), findings)


def _meanings(headings: list[str]) -> Iterator[Coordinate | Value | None]:
    """What each heading means beside those before it."""
    signal = "total"
    for column, heading in enumerate(headings):
        follows_magnitude = column > 0 and _MAGNITUDE.search(headings[column - 1])
        found = meaning(_ANGLE.sub("phase", heading) if follows_magnitude else heading)
        if isinstance(found, Value):
            if found.signal == "total" and found.part in (*_PHASES, "im"):  # it belongs to the column before
                found = found._replace(signal=signal)
            signal = found.signal
        yield found


def _sorted_columns(table: Table, findings: list[Finding]) -> _Columns:
    """The columns by their meaning. Of two with one meaning, that which the user has named wins."""
    coordinates: dict[str, _CoordinateColumn] = {}
    signals: dict[str, dict[str, _ValueColumn]] = defaultdict(dict)
    taken: dict[tuple[str, ...], int] = {}
    ignored = []
    for column, found in enumerate(_meanings(table.headings)):
        heading = table.headings[column]
        if found is None:
            ignored.append(heading)
            continue
        key = (found.name,) if isinstance(found, Coordinate) else (found.signal, found.part)
        if key in taken and column not in table.chosen:
            if taken[key] in table.chosen:
                continue
            raise table.source.error(
                f"the columns {table.headings[taken[key]]!r} and {heading!r} hold the same thing",
                remedy=f"choose one, like {column_option(heading, column + 1, quoted=True)}",
            )
        taken[key] = column
        if isinstance(found, Coordinate):
            coordinates[found.name] = _CoordinateColumn(column, found.factor)
        else:
            signals[found.signal][found.part] = _ValueColumn(column, found)
    for name in [name for name, parts in signals.items() if parts.keys() <= set(_PHASES)]:
        ignored += [table.headings[part.column] for part in signals.pop(name).values()]
    if not signals:
        raise table.source.error(
            "no heading names a level or a field",
            remedy=f"name the columns, like {column_option('s21_db', 3)}. They are {table.listed()}",
        )
    if listed := ", ".join(repr(heading) for heading in ignored if heading):
        message = f"These columns are not used: {listed}. {option('columns')} gives one a meaning."
        findings.append(note("columns-not-used", message))
    return _Columns(coordinates, signals)


def _read_columns(table: Table, columns: _Columns) -> tuple[dict[int, Real], dict[str, NDArray[np.str_]]]:
    """The numbers by their column, and the text by its coordinate's name."""
    text = {name: found.column for name, found in columns.coordinates.items() if name in _TEXT}
    numeric = [found.column for name, found in columns.coordinates.items() if name not in _TEXT]
    numeric += [part.column for parts in columns.signals.values() for part in parts.values()]
    numbers, words = table.read(numeric, list(text.values()))
    return dict(zip(numeric, numbers, strict=True)), dict(zip(text, words, strict=True))


def _coordinates(
    table: Table,
    columns: _Columns,
    numbers: dict[int, Real],
    text: dict[str, NDArray[np.str_]],
    findings: list[Finding],
) -> dict[str, Real]:
    """Each row's coordinates in our units. The polarisation is 0 for θ and 1 for φ."""
    coordinates = {}
    for name, (column, factor) in columns.coordinates.items():
        if name in _TEXT:
            continue
        if not np.isfinite(numbers[column]).all():
            raise table.source.error(
                f"the column {table.headings[column]!r} holds a value that is not finite", remedy="correct it"
            )
        coordinates[name] = _in_our_unit(table, name, factor, numbers[column], findings)
    if "polarization" in text:
        coordinates["polarization"] = _is_phi(table, text["polarization"])
    if "theta_deg" not in coordinates and {"az_deg", "el_deg"} <= coordinates.keys():
        coordinates["theta_deg"], coordinates["phi_deg"] = from_az_el(
            coordinates["az_deg"], coordinates["el_deg"]
        )
    return coordinates


def _take_attributes(coordinates: dict[str, Real], text: dict[str, NDArray[np.str_]]) -> dict[str, object]:
    """Take the columns that hold one value for the whole measurement out of `coordinates`."""
    attrs = {name: coordinates.pop(name)[0].item() for name in _ATTRIBUTES if name in coordinates}
    if "analyzer_calibrated" in coordinates:
        attrs["calibration"] = "on" if coordinates.pop("analyzer_calibrated")[0] else "off"
    if "s11_plane" in text:
        attrs["s11_plane"] = str(text["s11_plane"][0])
    return attrs


def _in_our_unit(
    table: Table, name: str, factor: float | None, values: Real, findings: list[Finding]
) -> Real:
    if name == "frequency_hz":
        factor = frequency_factor(table, factor, values)
        return values if factor == 1 else np.round(values * factor, 3)
    if factor is None and name.endswith("_m") and values.any():
        length = name.removesuffix("_m")
        raise table.source.error(
            f"it does not state the unit of {length}",
            remedy=f"give it, like {column_option(f'{length}_mm', length)}",
        )
    if factor is None and name == "theta_deg" and _could_be_radians(values):
        remedy = f"for radians, give {column_option('theta_rad', 'HEADING')}"
        findings.append(warning("assumed-unit", f"θ has no unit and is taken as degrees; {remedy}."))
    return values * (factor or 1.0)


def _could_be_radians(angles: Real) -> bool:
    return bool(1 < np.abs(angles).max() < 6.3 and (angles * 100 % 1 > 1e-6).any())


def _is_phi(table: Table, words: NDArray[np.str_]) -> Real:
    is_phi = np.zeros(words.size)
    left = np.ones(words.size, bool)
    while left.any():
        word = str(words[left.argmax()])
        name = re.sub(r"^e_?", "", word.lower())
        if name not in ("theta", "θ", "phi", "φ"):
            raise table.source.error(f"the polarisation {word!r} is unknown", remedy="write theta or phi")
        same = words == word
        is_phi[same] = name in ("phi", "φ")
        left &= ~same
    return is_phi


def _codes(values: Real) -> tuple[Real, _Index]:
    """The distinct values, and where each value is among them."""
    distinct = np.unique(values)
    return distinct, np.searchsorted(distinct, values)


def _arranged(
    table: Table, row_hz: Real | None, coordinates: dict[str, Real], findings: list[Finding]
) -> _Rows:
    """Give each row its point and its frequency."""
    if row_hz is not None:
        frequency_hz, frequency = _codes(row_hz)
    elif "theta_deg" in coordinates:
        frequency_hz = np.array([math.nan])
        frequency = np.zeros(len(coordinates["theta_deg"]), np.intp)
    else:
        raise table.source.error(
            "none of its columns is a frequency or θ",
            remedy=f"name one, like {column_option('theta_deg', 1)}. They are {table.listed()}",
        )
    rows = frequency.size
    point = _numbered_places(coordinates, rows)
    if _count(point) * frequency_hz.size > max(3 * rows, 1000):
        raise table.source.error(
            "its directions do not share their frequencies", remedy="export one grid for all"
        )
    sample = point * frequency_hz.size + frequency
    if np.bincount(sample).max() > 1:  # rows that agree in every coordinate are repeats
        if "theta_deg" not in coordinates:
            raise table.source.error(
                "it lists a frequency twice and has no θ",
                remedy=f"name θ with {option('columns')}. The columns are {table.listed()}",
            )
        point = _numbered_repeats(table, point, sample, frequency_hz.size, findings)
    samples = _count(point) * frequency_hz.size
    table.source.check_size(samples)
    if missing := samples - rows:
        message = f"{missing} combinations of point and frequency have no row; is the file cut short?"
        findings.append(warning("missing-points", message))
    of_point = np.empty(_count(point), np.intp)
    of_point[point] = np.arange(rows)
    return _Rows(frequency_hz, point, frequency, of_point)


def _count(point: _Index) -> int:
    return int(point.max()) + 1


def _numbered_places(coordinates: dict[str, Real], rows: int) -> _Index:
    """A number for each row, which is the same for rows at one place. No number is left out."""
    point = np.zeros(rows, np.intp)
    count = 1
    for name in ("point", *_PLACE):
        if name in coordinates and coordinates[name].min() != coordinates[name].max():
            distinct, code = _codes(coordinates[name])
            point = point * distinct.size + code
            count *= distinct.size
            if count > 4 * rows:
                _, point = np.unique(point, return_inverse=True)
                count = _count(point)
    is_used = np.bincount(point, minlength=count) > 0
    return (np.cumsum(is_used) - 1)[point]


def _numbered_repeats(
    table: Table, point: _Index, sample: _Index, frequencies: int, findings: list[Finding]
) -> _Index:
    """Each row's point, once every repeat of a place is a point of its own."""
    rows = point.size
    order = np.argsort(sample, kind="stable")
    repeat = np.empty(rows, np.intp)
    repeat[order] = np.arange(rows) - np.searchsorted(sample[order], sample[order])
    _, point = np.unique(repeat * _count(point) + point, return_inverse=True)
    samples = _count(point) * frequencies
    if samples > max(3 * rows, _MOST_SPARSE_SAMPLES):
        raise table.source.error(
            f"one row is repeated {repeat.max():,} times and most are not, which would give "
            f"{samples:,} samples from {rows:,} rows",
            remedy="remove the repeats",
        )
    message = f"{(repeat > 0).sum()} rows repeat another's coordinates, and are taken as repeats."
    findings.append(note("repeated-rows", message))
    return point


def _on_grid(signal: Signal, rows: _Rows) -> Signal:
    """A signal over (point, frequency), which is NaN where there is no row."""
    grid = np.full((rows.of_point.size, rows.frequency_hz.size), np.nan, complex)
    grid[rows.point, rows.frequency] = signal.values
    return signal._replace(values=grid)


def _per_point(coordinates: dict[str, Real], rows: _Rows, findings: list[Finding]) -> dict[str, np.ndarray]:
    per_point: dict[str, np.ndarray] = {
        name: column[rows.of_point] for name, column in coordinates.items() if name != "point"
    }
    if {"theta_deg", "phi_deg"} <= coordinates.keys() and "point" not in coordinates:
        findings += _check_last_cut(per_point["theta_deg"], per_point["phi_deg"], int(rows.point[-1]))
    if "polarization" in per_point:
        per_point["polarization"] = np.where(per_point["polarization"], "phi", "theta")
    return per_point


def _check_last_cut(theta_deg: Real, phi_deg: Real, last: int) -> list[Finding]:
    """Warn if the cut of the point `last` is short. Only this shows that a table has lost its last rows."""
    for name, angles in (("θ", theta_deg), ("φ", phi_deg)):
        values, counts = np.unique(angles, return_counts=True)
        own = counts[values == angles[last]][0]
        others = counts[values != angles[last]]
        if others.size and own < others.min() == others.max():
            message = (
                f"Its last cut, at {name} = {angles[last]:g}°, has {own} points and the others have {others[0]}; "
                "is the file cut short?"
            )
            return [warning("missing-points", message)]
    return []


def _is_s_parameter(name: str) -> bool:
    return name[1:].isdigit()


def _traces(
    table: Table, signals: dict[str, Signal], per_point: dict[str, np.ndarray], findings: list[Finding]
) -> _Traces:
    """S-parameters if there are any, or else two components, or else one level."""
    if names := list(filter(_is_s_parameter, signals)):
        chosen = choose_traces(table.source, names, findings)
        if "s21" in chosen or signals.keys() == set(names):
            traces = {ours: signals[theirs].values for ours, theirs in chosen.items()}
            has_phase = all(signals[name].has_phase for name in chosen.values())
            return _Traces(traces, per_point, "transmission", has_phase)
    reflection = {"s11": signals["s11"].values} if "s11" in signals else {}
    pair = next((pair for pair in _PAIRS if signals.keys() >= set(pair)), None)
    if pair is not None and "polarization" not in per_point:
        return _two_components(table, signals, pair, reflection, per_point, findings)
    name = "total" if "total" in signals else next(name for name in signals if not _is_s_parameter(name))
    signal = signals[name]
    if name in ("theta", "phi"):
        per_point["polarization"] = np.full(len(signal.values), name)
    elif name != "total":
        message = f"The table holds only the {name} component, which is taken as the whole field."
        findings.append(note("one-polarization", message))
    return _Traces(reflection | {"s21": signal.values}, per_point, signal.quantity, signal.has_phase)


def _two_components(
    table: Table,
    signals: dict[str, Signal],
    pair: tuple[str, str],
    reflection: dict[str, Complex],
    per_point: dict[str, np.ndarray],
    findings: list[Finding],
) -> _Traces:
    """Eθ at every point and then Eφ, from the two signals that `pair` names."""
    one, two = (signals[name] for name in pair)
    basis = _PAIRS[pair]
    points = len(one.values)
    has_phase = one.has_phase and two.has_phase
    if not has_phase and basis != "spherical":  # without phase, no other basis can be turned into θ and φ
        magnitude = np.hypot(abs(one.values), abs(two.values)) + 0j
        return _Traces(reflection | {"s21": magnitude}, per_point, one.quantity, has_phase)
    if basis == "ludwig3" and not any("l3" in heading.lower() for heading in table.headings):
        message = (
            "Co is taken as polarised along x. If it is y, name its columns l3y and the others l3x, like "
            f"{column_option('l3y_db', 4)}."
        )
        findings.append(note("assumed-co-polar", message))
    e_theta, e_phi = to_spherical(basis, one.values, two.values, per_point.get("phi_deg", np.zeros(points)))
    quantity = one.quantity
    total = signals.get("total")
    if total and LEVELS[total.quantity][1] == "dBi" and quantity == "field":
        factor = scale_to_total(
            np.nan_to_num(e_theta), np.nan_to_num(e_phi), 20 * np.log10(abs(total.values))
        )
        e_theta, e_phi = e_theta * factor, e_phi * factor
        quantity = total.quantity
    elif total and total.quantity not in (quantity, "field"):
        used, unused = LEVELS[quantity][0], LEVELS[total.quantity][0]
        message = f"The components give the {used}, so the total {unused} is not used."
        findings.append(note("columns-not-used", message))
    per_point = {name: np.tile(values, 2) for name, values in per_point.items()}
    per_point["polarization"] = np.repeat(["theta", "phi"], points)
    traces = {name: np.tile(trace, (2, 1)) for name, trace in reflection.items()}
    traces["s21"] = np.concatenate([e_theta, e_phi])
    return _Traces(traces, per_point, quantity, has_phase)
