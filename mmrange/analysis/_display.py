"""How the numbers of a result are shown, in the terminal, the window, reports and notebooks alike."""

import math
from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mmrange.analysis._digits import display_unit, numbers
from mmrange.data._findings import DOUBT, Finding, Footnotes, causes, naming, only_notes, only_warnings
from mmrange.data._history import findings_of
from mmrange.data._units import format_frequency

LIST_TITLES = {
    "scatterer": "Scatterers",
    "echo": "Peaks of the range profile",
    "method": "Methods",
    "stray": "Strays",
    "fault": "Faulty elements, against the taper and the steering",
    "target": "Targets",
    "distance": "Bias",
    "measured": "Your distances",
    "ghost": "Ghosts",
    "bound": "Bounds",
}
"""The dimensions along which a result is a list that people read."""

NO_VALUE = "–"


class Shown(NamedTuple):
    """A variable as text, which is a column or a row of a table."""

    label: str
    unit: str
    cells: Sequence[str]
    findings: Sequence[Finding] = ()
    """Those that put it in doubt, state what it assumes, or say why it has no value."""

    def with_unit(self, index: int) -> str:
        """One cell for a sentence, like "6.2°!"."""
        cell = self.cells[index]
        if cell == NO_VALUE or not self.unit:
            return cell
        number = cell.removesuffix(DOUBT)
        space = "" if self.unit == "°" else " "
        return f"{number}{space}{self.unit}{cell.removeprefix(number)}"


class Table(NamedTuple):
    """Variables side by side."""

    title: str
    columns: list[Shown]
    name: str = ""
    """That by which a .csv of it is asked for."""

    @property
    def findings(self) -> list[Finding]:
        return list(dict.fromkeys(finding for column in self.columns for finding in column.findings))

    def rows(self, footnotes: Footnotes) -> list[list[str]]:
        """Headings, units with the signs of the findings, and then the values."""
        columns = [
            [column.label, footnotes.after(column.unit, *column.findings), *column.cells]
            for column in self.columns
        ]
        return [list(row) for row in zip(*columns, strict=True)]


def shown(result: xr.Dataset, name: Hashable, indices: Iterable[int] | None = None) -> Shown:
    """A variable's values, or those at some indices, with the digits that they hold and marked if in doubt."""
    variable = result[name]
    unit = display_unit(result, name)[1]
    cells = [text or NO_VALUE for text in numbers(result, name, indices)]
    findings = naming(findings_of(result), str(name))
    if variable.isnull().all():  # then nothing is in doubt, and what matters is why
        findings = only_notes(findings) or findings
    label = str(variable.attrs.get("long_name", ""))
    return marked(Shown(label, "" if unit == "flag" else unit, cells), findings)


def marked(figure: Shown, findings: Sequence[Finding]) -> Shown:
    """The figure with these findings. If one is a warning, each of its numbers gets the mark, once."""
    cells = figure.cells
    if only_warnings(findings):
        cells = [cell + DOUBT if cell[-1:].isdigit() or cell.endswith("∞") else cell for cell in cells]
    return figure._replace(cells=cells, findings=findings)


def doubt_mark(result: xr.Dataset, *keys: str) -> str:
    """The mark if a warning names any of these figures, and otherwise nothing."""
    return DOUBT if only_warnings(naming(findings_of(result), *keys)) else ""


def key_to_marks(findings: Iterable[Finding], footnotes: Footnotes) -> str:
    """The line under the tables that says what their marks mean. There is none if nothing is in doubt."""
    named = [footnotes.after(causes([warning]), warning) for warning in only_warnings(findings)]
    if not named:
        return ""
    return (
        f"{DOUBT} marks a number that may be wrong. The warnings say why: {', '.join(dict.fromkeys(named))}."
    )


def shown_frequencies(result: xr.Dataset) -> dict[int, str]:
    """The lowest, middle and highest frequency, by index, with their labels."""
    frequency_hz = result["frequency_hz"].values
    return {
        i: f"Pattern {i + 1}" if math.isnan(frequency_hz[i]) else format_frequency(frequency_hz[i])
        for i in sorted({0, frequency_hz.size // 2, frequency_hz.size - 1})
    }


def listed(result: xr.Dataset, dim: str, title: str, most: int) -> Table:
    """The list along `dim`, with at `most` so many entries."""
    if result.sizes[dim] > most:
        title += f", the first {most} of {result.sizes[dim]}"
        result = result.isel({dim: slice(most)})
    if dim in result.coords:
        attrs = result[dim].attrs
        heading = attrs.get("long_name", dim.capitalize())
        first = Shown(heading, attrs.get("units", ""), [str(each) for each in result[dim].values])
    else:
        first = Shown("Number", "", [str(i + 1) for i in range(result.sizes[dim])])
    names = [
        name for name, each in result.data_vars.items() if each.dims == (dim,) and "long_name" in each.attrs
    ]
    return Table(title, [first, *(shown(result, name) for name in names)])


def doubted_states(result: xr.Dataset, name: Hashable) -> NDArray[np.bool_]:
    """For each state, whether a warning concerns its value of a figure."""
    return np.array([name in str(doubted).split() for doubted in result["in_doubt"].values])


def state_tables(result: xr.Dataset, most: int) -> list[Table]:
    """A row for each state, at up to three frequencies. Only the numbers of the states in doubt are marked."""
    names = [name for name, each in result.data_vars.items() if each.dims == ("state", "frequency_hz")]
    if not names or "in_doubt" not in result:
        return []
    count = result.sizes["state"]
    title = "States" if count <= most else f"The first {most} of {count} states"
    result = result.isel(state=slice(most))
    labels = Shown("State", "", [str(label) for label in result["state"].values])
    tables = []
    for index, frequency in shown_frequencies(result).items():
        at_frequency = result.isel(frequency_hz=index)
        columns = [_of_each_state(at_frequency, name) for name in names if result[name].notnull().any()]
        tables.append(Table(f"{title}: {frequency}", [labels, *columns], "states"))
    return tables


def _of_each_state(result: xr.Dataset, name: Hashable) -> Shown:
    figure = shown(result, name)
    doubted = zip(figure.cells, doubted_states(result, name), strict=True)
    return figure._replace(
        cells=[cell if is_doubted else cell.removesuffix(DOUBT) for cell, is_doubted in doubted]
    )
