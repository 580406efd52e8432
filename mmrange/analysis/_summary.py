"""A result's key figures and findings, above xarray's own view of it in a notebook and in `print`."""

import functools
import html
from fnmatch import fnmatchcase
from typing import NamedTuple

import xarray as xr

from mmrange.analysis._catalogue.description import Analysis
from mmrange.analysis._display import (
    LIST_TITLES,
    key_to_marks,
    listed,
    shown,
    shown_frequencies,
    state_tables,
)
from mmrange.analysis._registry import description_of
from mmrange.data._findings import (
    DOUBT,
    SIMULATED,
    Finding,
    Footnotes,
    naming,
    only_notes,
    only_warnings,
)
from mmrange.data._history import findings_of
from mmrange.data._wording import worded

_MOST_LISTED = 10
_MOST_STATES = 16


@functools.cache
def show_summaries_of_results() -> None:
    """Extend how xarray shows our results, and no other Dataset.

    xarray has no hook for this, and a subclass will not do: `xr.testing` refuses to compare one with a plain
    Dataset, such as a stored result in a lab's own tests.
    """
    plain_text = xr.Dataset.__repr__
    plain_html = xr.Dataset._repr_html_

    def as_text(dataset: xr.Dataset) -> str:
        if not _is_ours(dataset):
            return plain_text(dataset)
        return "\n\n".join([*_as_text(_summary_of(dataset)), plain_text(dataset)])

    def as_html(dataset: xr.Dataset) -> str:
        if not _is_ours(dataset):
            return plain_html(dataset)
        return "\n".join(["<div>", *_as_html(_summary_of(dataset)), plain_html(dataset), "</div>"])

    for name, method in (("__repr__", as_text), ("_repr_html_", as_html)):
        setattr(xr.Dataset, name, method)


def _is_ours(dataset: xr.Dataset) -> bool:
    """Whether it is a result, a cut or a direction. A measurement has `point`."""
    return "findings_json" in dataset.attrs and ("analysis" in dataset.attrs or "point" not in dataset.dims)


class _Table(NamedTuple):
    title: str
    rows: list[list[str]]
    heading_rows: int
    text_columns: int
    """So many come before the numbers."""


class _Summary(NamedTuple):
    title: str
    first: list[str]
    """What must be read before the figures: the warnings, and that the data is simulated."""
    tables: list[_Table]
    key_to_marks: str
    notes: list[str]


def _summary_of(result: xr.Dataset) -> _Summary:
    """What to show. A script may have sliced or joined results, so no variable or dimension is taken for granted."""
    findings = findings_of(result)
    analysis = description_of(str(result.attrs.get("analysis", "")))
    footnotes = Footnotes(findings if analysis else ())
    first = only_warnings(findings) + [each for each in findings if each.code == SIMULATED.code]
    notes = [each for each in findings if each not in first]

    def lines(listed_findings: list[Finding]) -> list[str]:
        return [worded(footnotes.line(finding)) for finding in listed_findings]

    if analysis is None:
        return _Summary("", lines(first), [], "", lines(notes))
    antenna = result.attrs.get("antenna")
    title = f"{analysis.title}: {antenna}" if antenna else analysis.title
    tables = _figure_tables(analysis, result, footnotes)
    lists = [
        listed(result, dim, title, _MOST_LISTED)
        for dim, title in LIST_TITLES.items()
        if result.sizes.get(dim)
    ]
    for table in (*lists, *state_tables(result, _MOST_STATES)):
        tables.append(_Table(table.title, table.rows(footnotes), heading_rows=2, text_columns=1))
    has_marks = any(cell.endswith(DOUBT) for table in tables for row in table.rows for cell in row)
    key = key_to_marks(naming(findings, "*"), footnotes) if has_marks else ""
    return _Summary(title, lines(first), tables, key, lines(notes))


def _figure_tables(analysis: Analysis, result: xr.Dataset, footnotes: Footnotes) -> list[_Table]:
    """The figures over frequency at up to three frequencies, and the single ones.

    One without any value is listed only if a note says why.
    """
    notes = only_notes(findings_of(result))
    names = [
        str(name)
        for name, variable in result.data_vars.items()
        if any(fnmatchcase(str(name), key) for key in analysis.figures)
        and variable.dtype.kind in "fiu"
        and variable.size
        and (variable.notnull().any() or naming(notes, str(name)))
    ]

    def row(name: str, indices: list[int]) -> list[str]:
        figure = shown(result, name, indices)
        return [figure.label, name, footnotes.after(figure.unit, *figure.findings), *figure.cells]

    tables = []
    over_frequency = [name for name in names if result[name].dims == ("frequency_hz",)]
    if over_frequency:
        frequencies = shown_frequencies(result)
        rows = [row(name, list(frequencies)) for name in over_frequency]
        tables.append(_Table("", [["Figure", "Variable", "Unit", *frequencies.values()], *rows], 1, 3))
    rows = [row(name, [0]) for name in names if not result[name].dims]
    if rows:
        tables.append(_Table("", [["Figure", "Variable", "Unit", "Value"], *rows], 1, 3))
    return tables


def _as_text(summary: _Summary) -> list[str]:
    """Its paragraphs."""
    paragraphs = [
        summary.title,
        "\n".join(summary.first),
        *map(_table_as_text, summary.tables),
        summary.key_to_marks,
        "\n".join(summary.notes),
    ]
    return [paragraph for paragraph in paragraphs if paragraph]


def _table_as_text(table: _Table) -> str:
    widths = [max(map(len, column)) for column in zip(*table.rows, strict=True)]
    lines = [table.title] if table.title else []
    for row in table.rows:
        cells = [
            cell.ljust(width) if column < table.text_columns else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(row, widths, strict=True))
        ]
        lines.append("  ".join(cells).rstrip())
    return "\n".join(lines)


def _as_html(summary: _Summary) -> list[str]:
    """Its elements, in which all text is escaped."""
    elements = [f"<h4>{html.escape(summary.title)}</h4>"] if summary.title else []
    elements += [f"<p><strong>{html.escape(line)}</strong></p>" for line in summary.first]
    elements += map(_table_as_html, summary.tables)
    if summary.key_to_marks:
        elements.append(f"<p>{html.escape(summary.key_to_marks)}</p>")
    if summary.notes:
        items = "".join(f"<li>{html.escape(line)}</li>" for line in summary.notes)
        elements.append(f"<details><summary>Notes ({len(summary.notes)})</summary><ul>{items}</ul></details>")
    return elements


def _table_as_html(table: _Table) -> str:
    lines = [f"<caption>{html.escape(table.title)}</caption>"] if table.title else []
    for index, row in enumerate(table.rows):
        tag = "th" if index < table.heading_rows else "td"
        cells = []
        for column, cell in enumerate(row):
            side = "left" if column < table.text_columns else "right"
            cells.append(f'<{tag} style="text-align: {side}">{html.escape(cell)}</{tag}>')
        lines.append(f"<tr>{''.join(cells)}</tr>")
    return f"<table>{''.join(lines)}</table>"
