"""From a table's columns to a measurement."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mmrange.data import _states as states
from mmrange.data import _transformed
from mmrange.data._findings import Finding, note, warning
from mmrange.data._formats import az_el, carried
from mmrange.data._formats.assumed_positioner import check_assumption
from mmrange.data._formats.base import Real, column_option
from mmrange.data._formats.tables.cells import Table
from mmrange.data._formats.tables.fields import AZ_EL, traces_of
from mmrange.data._formats.tables.grid import (
    Index,
    Rows,
    arranged,
    check_last_cut,
    count_of,
    numbered,
    on_grid,
)
from mmrange.data._formats.tables.headings import Coordinate, Value, meaning
from mmrange.data._formats.tables.polarizations import paired
from mmrange.data._formats.tables.signals import Part, signal_of
from mmrange.data._formats.tables.wide import lengthened
from mmrange.data._history import add_findings
from mmrange.data._measurement import COMPACT_RANGE, LEVELS, new_measurement
from mmrange.data._units import parse_quantity
from mmrange.data._wording import option

_TEXT = ("polarization", "quantity", "s11_plane")
_ATTRIBUTES = (
    "radius_m",
    "antenna_radius_m",
    "simulated",
    "mirror_symmetric",
    "s21_calibrated",
    *COMPACT_RANGE,
    "steering_removed",
    "parallax_removed",
)
_SAME_RADIUS_M = 1e-5
_PHASES = ("phase", "deg", "rad")
_ANGLE = re.compile(r"^angle(?=\W*(deg|rad|$))", re.IGNORECASE)
_MAGNITUDE = re.compile("mag", re.IGNORECASE)
_AZ_OR_EL = re.compile(r"(az|el)\W*(?:deg|°)\W*")
_POLARIZATIONS = {"theta": 0, "θ": 0, "phi": 1, "φ": 1, "az": 2, "azimuth": 2, "el": 3, "elevation": 3}
_POLARIZATION_NAMES = np.array(["theta", "phi", *AZ_EL])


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
    others: list[int]
    """Those of no known meaning."""
    of_transform: dict[str, int]
    """Those that say how far a transformed far field can be trusted, by their variables."""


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
    columns = _sorted_columns(table)
    numbers, text = _read_columns(table, columns)
    findings += table.findings
    coordinates = _coordinates(table, columns, numbers, text, findings)
    labels = _labels(table, columns, coordinates, findings)
    if (chosen := _rows_in_state(table, labels)) is not None:
        numbers = {column: values[chosen] for column, values in numbers.items()}
        coordinates = {name: values[chosen] for name, values in coordinates.items()}
        labels = {name: values[chosen] for name, values in labels.items()}
    findings += _check_radius(coordinates)
    attrs = _take_attributes(coordinates, text)
    signals = {}
    for name, own_columns in columns.signals.items():
        parts = {part: Part(value, column, numbers[column]) for part, (column, value) in own_columns.items()}
        signals[name] = signal_of(table, parts, findings)

    rows = arranged(table, coordinates.pop("frequency_hz", None), coordinates, labels, findings)
    signals = {name: on_grid(signal, rows) for name, signal in signals.items()}
    per_point = _per_point(coordinates, rows, findings)
    per_point |= {name: values[rows.of_point] for name, values in labels.items()}
    found = traces_of(table, *paired(table, signals, per_point), findings)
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
    measurement = new_measurement(rows.frequency_hz, found.traces, found.per_point, attrs)
    of_transform = {name: numbers[column] for name, column in columns.of_transform.items()}
    measurement = measurement.assign(_transform_variables(of_transform, rows, points))
    if _is_on_az_el(columns) and table.source.options.positioner is None:
        findings += check_assumption(measurement, table.source)
    return add_findings(carried.with_column(measurement, table), findings)


def _transform_variables(columns: dict[str, Real], rows: Rows, points: int) -> dict[str, xr.Variable]:
    """The predicted error and the figures of a transform. A point whose error is missing is not valid."""
    variables = {}
    for name, values in columns.items():
        grid = np.zeros((rows.of_point.size, rows.frequency_hz.size))
        grid[rows.point, rows.frequency] = np.nan_to_num(values, posinf=0, neginf=0)
        if name != _transformed.ERROR:
            any_point = np.zeros(rows.frequency_hz.size, np.intp)
            any_point[rows.frequency] = rows.point
            grid = grid[any_point, np.arange(any_point.size)]
        elif points == 2 * len(grid):  # each row held both components
            grid = np.tile(grid, (2, 1))
        variables[name] = xr.Variable(_transformed.DIMENSIONS[name], grid)
    return variables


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


def _sorted_columns(table: Table) -> _Columns:
    """The columns by their meaning. Of two with one meaning, that which the user has named wins."""
    coordinates: dict[str, _CoordinateColumn] = {}
    signals: dict[str, dict[str, _ValueColumn]] = defaultdict(dict)
    taken: dict[tuple[str, ...], int] = {}
    ignored = []
    of_transform = {name: table.headings.index(name) for name in _transformed.columns_among(table.headings)}
    for column, found in enumerate(_meanings(table.headings)):
        heading = table.headings[column]
        if heading in of_transform:
            continue
        if found is None:
            ignored.append(column)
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
        ignored += [part.column for part in signals.pop(name).values()]
    if "theta_deg" not in coordinates:  # beside θ, such columns are only a log of the axes
        for column in list(ignored):
            if axis := _AZ_OR_EL.fullmatch(table.headings[column].lower()):
                coordinates.setdefault(f"{axis[1]}_deg", _CoordinateColumn(column, 1.0))
                ignored.remove(column)
    if not signals:
        raise table.source.error(
            "no heading names a level or a field",
            remedy=f"name the columns, like {column_option('s21_db', 3)}. They are {table.listed()}",
        )
    others = [column for column in ignored if table.headings[column] not in ("", carried.COLUMN)]
    return _Columns(coordinates, signals, others, of_transform)


def _is_on_az_el(columns: _Columns) -> bool:
    """Whether azimuth and elevation are all that gives the directions."""
    return "theta_deg" not in columns.coordinates and {"az_deg", "el_deg"} <= columns.coordinates.keys()


def _labels(
    table: Table, columns: _Columns, coordinates: dict[str, Real], findings: list[Finding]
) -> dict[str, np.ndarray]:
    """The columns of no known meaning that may hold a device's state, by the names of their variables.

    They are those that say so, those that the user chooses by, and those whose few values tell rows at one place apart.
    """
    if not columns.others:
        return {}
    rows = len(next(iter(coordinates.values()), []))
    sample = numbered([coordinates.get(name) for name in ("frequency_hz", *states.PLACE)], rows)
    # Without θ, the column that tells the rows apart is most likely θ, and the refusal of the repeats says so.
    most_at_one_place = np.bincount(sample).max() if "theta_deg" in coordinates else 1
    labels = {}
    unused = []
    for column in columns.others:
        heading = table.headings[column]
        name = states.name_of(heading)
        is_declared = heading.casefold().startswith(states.PREFIX)
        variable = states.PREFIX + name if is_declared or meaning(name) else name
        if name and (is_declared or name in table.source.options.state):
            labels[variable] = table.labels(column)
        elif name and most_at_one_place > 1 and _tells_apart(values := table.labels(column), sample):
            labels[variable] = values
        else:
            unused.append(repr(heading))
    if unused:
        message = f"These columns are not used: {', '.join(unused)}. {option('columns')} gives one a meaning."
        findings.append(note("columns-not-used", message))
    return labels


def _tells_apart(values: np.ndarray, sample: Index) -> bool:
    """Whether a column has few values, of which some differ within one sample."""
    is_few = np.unique(values).size <= 2 * np.bincount(sample).max()
    return bool(is_few and count_of(numbered([sample, values], sample.size)) > count_of(sample))


def _rows_in_state(table: Table, labels: dict[str, np.ndarray]) -> NDArray[np.bool_] | None:
    """The rows of the state that the user has chosen, if they have. Other states may have other frequencies."""
    wanted = table.source.options.state
    names = {states.name_of(variable): variable for variable in labels}
    chosen = [
        states.is_in_state(labels[names[name]], name, value, str(table.source.path))
        for name, value in wanted.items()
        if name in names
    ]
    if chosen and not np.all(chosen, axis=0).any():
        raise table.source.error("no row has all of these states", remedy=f"correct {option('state')}")
    return np.all(chosen, axis=0) if chosen else None


def _read_columns(table: Table, columns: _Columns) -> tuple[dict[int, Real], dict[str, NDArray[np.str_]]]:
    """The numbers by their column, and the text by its coordinate's name."""
    text = {name: found.column for name, found in columns.coordinates.items() if name in _TEXT}
    numeric = [found.column for name, found in columns.coordinates.items() if name not in _TEXT]
    numeric += [part.column for parts in columns.signals.values() for part in parts.values()]
    numeric += columns.of_transform.values()
    numbers, words = table.read(numeric, list(text.values()))
    return dict(zip(numeric, numbers, strict=True)), dict(zip(text, words, strict=True))


def _coordinates(
    table: Table,
    columns: _Columns,
    numbers: dict[int, Real],
    text: dict[str, NDArray[np.str_]],
    findings: list[Finding],
) -> dict[str, Real]:
    """Each row's coordinates in our units. The polarisation is its place in `_POLARIZATION_NAMES`."""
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
        coordinates["polarization"] = _polarization_codes(table, text["polarization"])
    if _is_on_az_el(columns):
        coordinates["theta_deg"], coordinates["phi_deg"] = az_el.from_az_el(
            coordinates["az_deg"], coordinates["el_deg"], table.source.options.positioner or az_el.USUAL
        )
    return coordinates


def _check_radius(coordinates: dict[str, Real]) -> list[Finding]:
    radius_m = coordinates.get("radius_m")
    if radius_m is None or not np.ptp(radius_m) > _SAME_RADIUS_M:
        return []
    message = (
        f"The radius varies from {radius_m.min() * 1e3:g} mm to {radius_m.max() * 1e3:g} mm, and the first row's is "
        "taken for all. Refer level and phase to one radius, or give each radius a file of its own."
    )
    return [warning("radius-varies", message)]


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


def _polarization_codes(table: Table, words: NDArray[np.str_]) -> Real:
    codes = np.zeros(words.size)
    left = np.ones(words.size, bool)
    while left.any():
        word = str(words[left.argmax()])
        name = word.lower() if word.lower() in _POLARIZATIONS else re.sub(r"^e_?", "", word.lower())
        if name not in _POLARIZATIONS:
            raise table.source.error(
                f"the polarisation {word!r} is unknown", remedy="write theta or phi, or else az or el"
            )
        same = words == word
        codes[same] = _POLARIZATIONS[name]
        left &= ~same
    return codes


def _per_point(coordinates: dict[str, Real], rows: Rows, findings: list[Finding]) -> dict[str, np.ndarray]:
    per_point: dict[str, np.ndarray] = {
        name: column[rows.of_point] for name, column in coordinates.items() if name != "point"
    }
    last = int(rows.point[-1])
    if "point" not in coordinates and {"az_deg", "el_deg"} <= coordinates.keys():
        findings += check_last_cut({"Az": per_point["az_deg"], "El": per_point["el_deg"]}, last)
    elif "point" not in coordinates and {"theta_deg", "phi_deg"} <= coordinates.keys():
        off_pole = per_point["theta_deg"] % 180 != 0  # a table may hold a pole for only one of its cuts
        if off_pole[last]:
            cuts = {"θ": per_point["theta_deg"][off_pole], "φ": per_point["phi_deg"][off_pole]}
            findings += check_last_cut(cuts, int(off_pole[:last].sum()))
    if "polarization" in per_point:
        per_point["polarization"] = _POLARIZATION_NAMES[per_point["polarization"].astype(int)]
    return per_point
