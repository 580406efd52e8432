"""The key figures of a report, each with the uncertainty that an analysis has found for it."""

from collections.abc import Sequence
from typing import NamedTuple

import xarray as xr

from mmrange.analysis._display import NO_VALUE, Shown, shown, shown_frequencies
from mmrange.app._figures.key_figures import key_figures, result_with
from mmrange.app._reports.analyses import has_step
from mmrange.app._reports.brevity import capitalised
from mmrange.app._reports.document import KeyFigure, KeyTable, Reading
from mmrange.app._reports.report_findings import Remarks
from mmrange.app._reports.sheet import assumptions
from mmrange.app._reports.sheet.uncertainties import (
    Uncertainty,
    of_a_gated_gain,
    of_the_cuts,
    with_uncertainty,
)
from mmrange.data._findings import DOUBT, distinct, naming, only_warnings
from mmrange.data._history import findings_of

KEY_FIGURES_TITLE = "Key figures"
_GAINS_WITH_A_BUDGET = ("realized_gain_dbi", "peak_realized_gain_dbi")
_PEAKS = ("peak_db", "highest_peak_db", "lowest_peak_db")
_CIRCULAR_DB = 9.5  # of one hand over the other, which is an axial ratio of 6 dB
_MOST_OWN_FIGURES = 10
_MOST_SIGNS = 8
_MEANING_OF_DOUBT = (
    f"A number marked {DOUBT} may be wrong; the boxed number beside it refers to the warning. "
    "The whole row is marked, even if the warning names only some frequencies."
)


class KeyRow(NamedTuple):
    source: xr.Dataset
    """The result that it is taken from."""
    figure: Shown
    uncertainty: Uncertainty = Uncertainty()
    meaning: str = ""
    """What its label leaves open."""

    @property
    def has_value(self) -> bool:
        return any(cell != NO_VALUE for cell in self.figure.cells)


def key_rows(results: Sequence[xr.Dataset]) -> dict[str, KeyRow]:
    """An antenna's key figures at the lowest, middle and highest frequency, by JSON key.

    The uncertainty of the cuts is a row of its own.
    """
    indices = list(shown_frequencies(results[0]))
    budget = next((result for result in results if "term" in result.coords), None)
    is_gated = any(has_step(result, "time-gate") for result in results)
    lacks_the_gate = budget is not None and is_gated and not has_step(budget, "time-gate")
    if lacks_the_gate:
        results = [result for result in results if result is not budget]

    figures = key_figures(results, indices)
    _drop_repeated_peak(figures, results)
    rows = {}
    for name, figure in figures.items():
        source = result_with(results, name)
        if source is None or name.endswith("expanded_db"):
            continue
        if lacks_the_gate and name in _GAINS_WITH_A_BUDGET:
            rows[name] = KeyRow(source, figure, of_a_gated_gain(len(indices)))
        else:
            row = KeyRow(source, *with_uncertainty(figure, source, name, indices))
            rows[name] = _explained(row, name, indices)
    if rows and budget is not None and not lacks_the_gate and (level := of_the_cuts(budget, indices)):
        rows["level"] = KeyRow(budget, *level)
    return rows


def _drop_repeated_peak(figures: dict[str, Shown], results: Sequence[xr.Dataset]) -> None:
    """The peak of a beam on the axis is the gain on the axis again."""
    source = result_with(results, "peak_db")
    if source is None or "peak_db" not in figures:
        return
    on_axis = figures.get("gain_dbi" if source.attrs.get("quantity") == "gain" else "realized_gain_dbi")
    if on_axis and on_axis.cells == figures["peak_db"].cells:
        del figures["peak_db"]


def _explained(row: KeyRow, name: str, indices: list[int]) -> KeyRow:
    """The row with what its label leaves open."""
    if name in _PEAKS and row.source.attrs.get("quantity") == "transmission":
        return row._replace(meaning="a level on this range, and no gain")
    if name.endswith("axial_ratio_db"):
        return _with_hand(row, name.replace("axial_ratio", "rhcp_to_lhcp"), indices)
    return row


def _with_hand(row: KeyRow, name: str, indices: list[int]) -> KeyRow:
    """The axial ratio of a circular antenna says which hand it has, unless that is in doubt."""
    findings = naming(findings_of(row.source), name)
    if name not in row.source or only_warnings(findings):
        return row
    ratio_db = row.source[name].values[indices]
    for sign, hand in ((1, "right-hand circular"), (-1, "left-hand circular")):
        if (sign * ratio_db >= _CIRCULAR_DB).all():
            figure = row.figure._replace(findings=distinct([*row.figure.findings, *findings]))
            return row._replace(figure=figure, meaning=hand)
    return row


def own_rows(result: xr.Dataset) -> dict[str, KeyRow]:
    """The first figures of a result that is not about an antenna's pattern."""
    indices = list(shown_frequencies(result))
    names = [
        str(name)
        for name, variable in result.data_vars.items()
        if variable.dims == ("frequency_hz",) and "units" in variable.attrs and variable.notnull().any()
    ]
    names = [name for name in names if not name.endswith(("_re", "_im"))]
    return {name: KeyRow(result, shown(result, name, indices)) for name in names[:_MOST_OWN_FIGURES]}


def key_table(rows: Sequence[KeyRow], remarks: Remarks, title: str = KEY_FIGURES_TITLE) -> KeyTable | None:
    if not rows:
        return None
    results = [row.source for row in rows]
    figures = [
        KeyFigure(
            row.figure.label,
            row.figure.unit,
            _readings(row),
            _comment(row, results),
            remarks.stating(row.figure.findings)[:_MOST_SIGNS],
        )
        for row in rows
    ]
    return KeyTable(title, list(shown_frequencies(results[0]).values()), figures, _legend(rows, figures))


def _readings(row: KeyRow) -> list[Reading]:
    uncertainties = row.uncertainty.cells or [""] * len(row.figure.cells)
    return [
        Reading(cell.removesuffix(DOUBT), "" if cell == NO_VALUE else uncertainty, cell.endswith(DOUBT))
        for cell, uncertainty in zip(row.figure.cells, uncertainties, strict=True)
    ]


def _comment(row: KeyRow, results: Sequence[xr.Dataset]) -> str:
    if not row.has_value:
        return ""
    assumed = assumptions.of_a_figure(row.figure.findings, results)
    return capitalised("; ".join(filter(None, [row.meaning, row.uncertainty.comment, *assumed])))


def _legend(rows: Sequence[KeyRow], figures: Sequence[KeyFigure]) -> str:
    explanations = dict.fromkeys(row.uncertainty.explanation for row in rows if row.has_value)
    readings = [reading for figure in figures for reading in figure.readings]
    sentences = {
        "No uncertainty has been evaluated for a number without ±.": any(
            not each.uncertainty for each in readings
        ),
        _MEANING_OF_DOUBT: any(each.in_doubt for each in readings),
        "After > or < stands a bound, beyond which the data cannot tell.": any(
            each.value.startswith((">", "<")) for each in readings
        ),
        "A dash is a value that the data cannot give.": any(each.value == NO_VALUE for each in readings),
    }
    of_signs = [sentence for sentence, applies in sentences.items() if applies]
    return " ".join(filter(None, [*explanations, *of_signs]))
