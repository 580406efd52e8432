"""The key figures of a report, each with the uncertainty that an analysis has found for it."""

from collections.abc import Sequence
from typing import NamedTuple

import xarray as xr

from mmrange.analysis._digits import error_of, has_unknown_terms, numbers
from mmrange.analysis._display import NO_VALUE, Shown, shown, shown_frequencies
from mmrange.app._figures.key_figures import key_figures, result_with
from mmrange.app._reports.document import KeyFigure, KeyTable, Reading
from mmrange.app._reports.report_findings import Remarks
from mmrange.data._findings import DOUBT, Finding, distinct, naming, only_notes
from mmrange.data._history import findings_of, steps_of

_ASSUMPTIONS = {
    "partial-coverage": "from {coverage} of the sphere only, so it may read high",
    "partial-trp": "from {coverage} of the sphere only, so it may read low",
    "few-cuts": "from a few cuts only",
    "cuts-only": "along the measured cuts only",
    "co-polar-only": "co-polar field only",
    "one-polarization": "one polarisation only",
    "far-field-assumed": "far field assumed",
    "horn-model": "reference gain calculated",
    "side-lobe-at-edge": "at the scan's edge, so it may be higher",
    "phase-center-alias": "may be an alias",
    "phase-center-sensitive": "sensitive to phase drift",
    "relative-delay": "includes cables and converters",
}
"""The notes, by code, whose assumption can make a number badly wrong. They are put in words beside it."""
_LEVEL = "level_expanded_10db_db"
_MOST_OWN_FIGURES = 10
_MOST_SIGNS = 8


class KeyRow(NamedTuple):
    figure: Shown
    uncertainties: Sequence[str] = ()
    coverage: str = ""
    """What the uncertainties mean."""

    @property
    def has_value(self) -> bool:
        return any(cell != NO_VALUE for cell in self.figure.cells)


def key_rows(results: Sequence[xr.Dataset], brief: bool = False) -> dict[str, KeyRow]:
    """An antenna's key figures at the lowest, middle and highest frequency, by JSON key.

    The uncertainty of the cuts is a row of its own. In `brief` it is left out unless its budget is complete.
    """
    indices = list(shown_frequencies(results[0]))
    if any(map(_is_gated, results)):  # a budget is that of the gain without the gate
        results = [result for result in results if _is_gated(result) or "term" not in result.coords]
    rows = {}
    for name, figure in key_figures(results, indices).items():
        source = result_with(results, name)
        if source is not None and not name.endswith("expanded_db"):
            rows[name] = _with_uncertainty(figure, source, name, indices)
    budget = result_with(results, _LEVEL)
    if not rows or budget is None or budget[_LEVEL].isnull().all():
        return rows
    if not (brief and "unknown" in budget["level_source"]):
        rows[_LEVEL] = _level_row(budget, indices)
    return rows


def own_rows(result: xr.Dataset) -> dict[str, KeyRow]:
    """The first figures of a result that is not about an antenna's pattern."""
    indices = list(shown_frequencies(result))
    names = [
        str(name)
        for name, variable in result.data_vars.items()
        if variable.dims == ("frequency_hz",) and "units" in variable.attrs and variable.notnull().any()
    ]
    names = [name for name in names if not name.endswith(("_re", "_im"))]
    return {name: KeyRow(shown(result, name, indices)) for name in names[:_MOST_OWN_FIGURES]}


def _is_gated(result: xr.Dataset) -> bool:
    return any(step.code == "time-gate" for step in steps_of(result))


def _with_uncertainty(figure: Shown, result: xr.Dataset, name: str, indices: list[int]) -> KeyRow:
    error = error_of(result, name)
    if error is None or result[error].isnull().all():
        return KeyRow(figure)
    figure = figure._replace(findings=distinct([*figure.findings, *naming(findings_of(result), error)]))
    sizes = numbers(result, error, indices)
    if "term" not in result.coords:
        return KeyRow(figure, _plus_minus(sizes, False), "± is the fit's standard error")
    is_lower_bound = has_unknown_terms(result, name)
    return KeyRow(figure, _plus_minus(sizes, is_lower_bound), _coverage_of_budget(is_lower_bound))


def _level_row(budget: xr.Dataset, indices: list[int]) -> KeyRow:
    """The uncertainty of the cuts."""
    is_lower_bound = "unknown" in budget["level_source"]
    sizes = numbers(budget, _LEVEL, indices)
    cells = ["" if size else NO_VALUE for size in sizes]
    figure = Shown("Level of the cuts at -10 dB", "dB", cells, shown(budget, _LEVEL, []).findings)
    return KeyRow(figure, _plus_minus(sizes, is_lower_bound), _coverage_of_budget(is_lower_bound))


def _plus_minus(sizes: list[str], is_lower_bound: bool) -> list[str]:
    return [size and f"± {_at_least(size) if is_lower_bound else size}" for size in sizes]


def _at_least(size: str) -> str:
    """A lower bound that is too small to be shown says nothing."""
    return "?" if size.startswith("<") else f"≥ {size}"


def _coverage_of_budget(is_lower_bound: bool) -> str:
    return "± is a lower bound (95 %): budget incomplete" if is_lower_bound else "± is the 95 % interval"


def key_table(rows: Sequence[KeyRow], results: Sequence[xr.Dataset], remarks: Remarks) -> KeyTable | None:
    """`results` are those that the rows were taken from."""
    if not rows:
        return None
    covered = next((float(result["coverage"]) for result in results if "coverage" in result), 0.0)
    coverage = f"{100 * covered:.2g} %" if 0 < covered < 0.995 else "a part"
    figures = [
        KeyFigure(
            row.figure.label,
            row.figure.unit,
            _readings(row),
            _comment(row, coverage),
            remarks.stating(row.figure.findings)[:_MOST_SIGNS],
        )
        for row in rows
    ]
    return KeyTable(list(shown_frequencies(results[0]).values()), figures, _legend(figures))


def _readings(row: KeyRow) -> list[Reading]:
    uncertainties = row.uncertainties or [""] * len(row.figure.cells)
    return [
        Reading(cell.removesuffix(DOUBT), "" if cell == NO_VALUE else uncertainty, cell.endswith(DOUBT))
        for cell, uncertainty in zip(row.figure.cells, uncertainties, strict=True)
    ]


def _comment(row: KeyRow, coverage: str) -> str:
    notes: list[Finding] = only_notes(row.figure.findings) if row.has_value else []
    codes = {finding.code for finding in notes}
    assumptions = [words.format(coverage=coverage) for code, words in _ASSUMPTIONS.items() if code in codes]
    comment = "; ".join(filter(None, [row.coverage, *assumptions]))
    return comment[:1].upper() + comment[1:]


def _legend(figures: Sequence[KeyFigure]) -> str:
    readings = [reading for figure in figures for reading in figure.readings]
    sentences = {
        "No uncertainty has been evaluated for a number without ±.": any(
            not each.uncertainty for each in readings
        ),
        f"A number marked {DOUBT} may be wrong.": any(each.in_doubt for each in readings),
        "After > or < stands a bound that the noise sets.": any(
            each.value.startswith((">", "<")) for each in readings
        ),
        "A dash is a value that the data cannot give.": any(each.value == NO_VALUE for each in readings),
        "Boxed numbers refer to the warnings.": any(each.in_doubt for each in readings),
    }
    return " ".join(sentence for sentence, applies in sentences.items() if applies)
