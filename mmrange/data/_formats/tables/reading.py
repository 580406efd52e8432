"""From a table's columns to a measurement."""

import numpy as np
import xarray as xr

from mmrange.data import _transformed
from mmrange.data._findings import Finding, note
from mmrange.data._formats import az_el, carried
from mmrange.data._formats.angles.backlash import check_backlash
from mmrange.data._formats.assumed_positioner import check_assumption
from mmrange.data._formats.base import Real, column_option
from mmrange.data._formats.tables import polarizations
from mmrange.data._formats.tables.cells import Table
from mmrange.data._formats.tables.columns import Columns, Words
from mmrange.data._formats.tables.context import ANGLES
from mmrange.data._formats.tables.coordinates import check_radius, coordinates_of
from mmrange.data._formats.tables.fields import traces_of
from mmrange.data._formats.tables.grid import Rows, arranged, check_last_cut, on_grid
from mmrange.data._formats.tables.labels import Labels, chosen_rows, labels_of
from mmrange.data._formats.tables.level_checks import check_flat_level, without_placeholders
from mmrange.data._formats.tables.magnitudes import with_magnitudes_settled
from mmrange.data._formats.tables.meanings import Meanings, sorted_columns
from mmrange.data._formats.tables.naming import THETA_WORD, names_no_column
from mmrange.data._formats.tables.real_angles import on_real_angles
from mmrange.data._formats.tables.signals import Part, Signal, signal_of
from mmrange.data._formats.tables.wide import unfolded
from mmrange.data._formats.trace_choice import is_reflection
from mmrange.data._history import add_findings
from mmrange.data._measurement import COMPACT_RANGE, LEVELS, REMEDY_FOR_S11, new_measurement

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


def measurement_of(in_file: Table) -> xr.Dataset:
    table = unfolded(in_file)
    findings: list[Finding] = []
    columns = sorted_columns(table, findings)
    _check_options_fit(in_file, table, columns)
    numbers, text = _read_columns(table, columns)
    findings += table.findings
    numeric = {name: found for name, found in columns.coordinates.items() if name not in _TEXT}
    coordinates = coordinates_of(table, numeric, numbers, findings)
    if "polarization" in text:
        coordinates["polarization"] = polarizations.polarization_codes(table, text["polarization"], findings)
    is_on_az_el = "theta_deg" not in coordinates and {"az_deg", "el_deg"} <= coordinates.keys()
    if is_on_az_el:
        coordinates["theta_deg"], coordinates["phi_deg"] = az_el.from_az_el(
            coordinates["az_deg"], coordinates["el_deg"], table.source.options.positioner or az_el.USUAL
        )
    labels = labels_of(table, columns, coordinates, findings)
    if (chosen := _rows_to_read(table, coordinates, labels, findings)) is not None:
        numbers = {column: values[chosen] for column, values in numbers.items()}
        coordinates = {name: values[chosen] for name, values in coordinates.items()}
        labels = {name: values[chosen] for name, values in labels.items()}
    findings += check_radius(coordinates) + check_flat_level(table, columns, numbers)
    attrs = _take_attributes(coordinates, text)
    signals = _signals_of(table, columns, numbers, findings)

    if not columns.of_transform:
        coordinates, labels, signals = on_real_angles(table.source, coordinates, labels, signals, findings)
    if "point" not in coordinates:
        findings += check_backlash(coordinates, _strongest(signals).values)
    rows = arranged(table, coordinates.pop("frequency_hz", None), coordinates, labels, findings)
    signals = {name: on_grid(signal, rows) for name, signal in signals.items()}
    per_point = _per_point(coordinates, rows, findings)
    per_point |= {name: values[rows.of_point] for name, values in labels.items()}
    found = traces_of(table, *polarizations.paired(table, signals, per_point), findings)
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
    if (
        is_on_az_el
        and columns.coordinates.keys() >= {"az_deg", "el_deg"}
        and table.source.options.positioner is None
    ):
        findings += check_assumption(measurement, table.source)
    measurement = add_findings(carried.with_column(measurement, table), findings)
    if columns.signals.keys() == {"total"} and not columns.coordinates.keys() & set(ANGLES):
        named = table.naming_all(
            {f"s11_{part}": each.column for part, each in columns.signals["total"].items()}
        )
        measurement.encoding[REMEDY_FOR_S11] = f"if its level is a reflection, say so with {named}"
    return measurement


def _signals_of(
    table: Columns, columns: Meanings, numbers: dict[int, Real], findings: list[Finding]
) -> dict[str, Signal]:
    parts = {
        name: {
            part: Part(value, column, without_placeholders(table, column, numbers[column], findings))
            for part, (column, value) in own_columns.items()
        }
        for name, own_columns in columns.signals.items()
    }
    settled = with_magnitudes_settled(table, parts, findings)
    return {name: signal_of(table, own_parts, findings) for name, own_parts in settled.items()}


def _strongest(signals: dict[str, Signal]) -> Signal:
    """Of those that are no reflection, if there is one. A sample of the rows decides."""
    return max(
        signals.items(), key=lambda each: (not is_reflection(each[0]), np.nansum(abs(each[1].values[::97])))
    )[1]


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


def _check_options_fit(in_file: Table, table: Columns, columns: Meanings) -> None:
    """Refuse the pairs of the option that name no column, and that this table has no use for."""
    options = table.source.options
    for ours, theirs in options.columns.items():
        is_used = "polarization" in columns.coordinates if ours == THETA_WORD else ours in table.headings
        if names_no_column(ours, theirs, in_file.written) and not (is_used or options.may_not_fit):
            lack = "column of polarisations" if ours == THETA_WORD else "bare numbers above its columns"
            raise table.source.error(f"it has no {lack}", remedy=f"leave out {column_option(ours, theirs)}")


def _rows_to_read(
    table: Columns, coordinates: dict[str, Real], labels: Labels, findings: list[Finding]
) -> np.ndarray | None:
    """Those of the chosen state, and without a total beside its components. None stands for all."""
    chosen = chosen_rows(table, labels)
    is_total: np.ndarray = coordinates.get("polarization", np.zeros(0)) == polarizations.TOTAL
    if not is_total.any():
        return chosen
    if np.unique(coordinates["polarization"]).size > 2:
        kept, message = ~is_total, "The rows of the total are not used, since its components give it."
    else:
        kept, message = is_total, "Only the rows of the total are used."
        del coordinates["polarization"]
    if not kept.all():
        findings.append(note("rows-not-used", message))
    return kept if chosen is None else kept & chosen


def _read_columns(table: Columns, columns: Meanings) -> tuple[dict[int, Real], dict[str, Words]]:
    """The numbers by their column, and the text by its coordinate's name."""
    text = {name: found.column for name, found in columns.coordinates.items() if name in _TEXT}
    numeric = [found.column for name, found in columns.coordinates.items() if name not in _TEXT]
    numeric += [part.column for parts in columns.signals.values() for part in parts.values()]
    numeric += columns.of_transform.values()
    numbers, words = table.read(numeric, list(text.values()))
    return dict(zip(numeric, numbers, strict=True)), dict(zip(text, words, strict=True))


def _take_attributes(coordinates: dict[str, Real], text: dict[str, Words]) -> dict[str, object]:
    """Take the columns that hold one value for the whole measurement out of `coordinates`."""
    attrs = {name: coordinates.pop(name)[0].item() for name in _ATTRIBUTES if name in coordinates}
    if "analyzer_calibrated" in coordinates:
        attrs["calibration"] = "on" if coordinates.pop("analyzer_calibrated")[0] else "off"
    if "s11_plane" in text:
        attrs["s11_plane"] = str(text["s11_plane"][0])
    return attrs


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
        per_point["polarization"] = polarizations.NAMES[per_point["polarization"].astype(int)]
    return per_point
