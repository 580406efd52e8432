"""How a report states the uncertainty of a key figure. A ± always comes from a budget, and is a 95 % interval."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from mmrange.analysis._digits import error_of, numbers, rounded, sources_of_budget
from mmrange.analysis._display import NO_VALUE, Shown, marked, shown
from mmrange.analysis._uncertainty.budget import term_option
from mmrange.data._findings import Finding, distinct, naming, note
from mmrange.data._history import findings_of
from mmrange.data._wording import in_a_row, option

UNKNOWN = "± ?"
_LEVEL = "level_expanded_10db_db"
_MOST_DECIMALS = 2
_TERMS_IN_WORDS = {
    "reference": "the reference antenna's gain",
    "strays": "stray signals",
    "near_field": "the near-field error",
}
"""The other terms are named as they are."""
_OPTIONS_FOR_TERMS = {
    "mismatch": "source_match_db",
    "strays": "stray_level_db",
    "alignment": "pointing_error_deg",
    "distance": "distance_error_m",
}
_INTERVAL = "± is the 95 % interval"


class Uncertainty(NamedTuple):
    """What is said of the uncertainty of one row."""

    cells: Sequence[str] = ()
    """Like "± 0.44", for each frequency."""
    comment: str = ""
    """A few words beside the row."""
    explanation: str = ""
    """Whole sentences below the table."""
    advice: Finding | None = None
    """How to complete it. That is for whoever writes the report, and is not on the page."""


def with_uncertainty(
    figure: Shown, result: xr.Dataset, name: str, indices: list[int]
) -> tuple[Shown, Uncertainty]:
    """The figure `name` of a result, with as many decimals as its ± has."""
    error = error_of(result, name)
    if error is None:
        return figure, Uncertainty()
    figure = figure._replace(findings=distinct([*figure.findings, *naming(findings_of(result), error)]))
    sources = sources_of_budget(result, name)
    if sources is None:
        return figure, _of_a_fit(result, error, indices, figure.unit)

    unknown = _terms_from(sources, "unknown")
    explanation, advice = what_is_lacking(sources), _how_to_complete(unknown)
    if "reference" in unknown:  # it is usually the largest term, so the sum of the others would mislead
        comment = "uncertainty not established: see below"
        return figure, Uncertainty([UNKNOWN] * len(indices), comment, explanation, advice)
    sizes_db = result[error].values[indices]
    values = [
        rounded(value, _decimals_for(size_db)) if math.isfinite(size_db) else cell
        for value, size_db, cell in zip(result[name].values[indices], sizes_db, figure.cells, strict=True)
    ]
    figure = marked(figure._replace(cells=values), figure.findings)
    if unknown:
        cells = [_plus_minus(size_db, "≥ ") for size_db in sizes_db]
        return figure, Uncertainty(cells, "± is only a lower bound: see below", explanation, advice)
    return figure, Uncertainty(list(map(_plus_minus, sizes_db)), _INTERVAL)


def of_a_gated_gain(frequencies: int) -> Uncertainty:
    advice = (
        "The data sheet gives the gain no uncertainty, since the budget has no term for a time gate; for a gain with "
        f"its uncertainty, leave out {option('time_gate_s')}."
    )
    return Uncertainty(
        [UNKNOWN] * frequencies,
        "uncertainty not established: see below",
        "The gain is time-gated, and the uncertainty budget holds only for the gain without the gate.",
        note("sheet-without-uncertainty", advice),
    )


def of_the_cuts(budget: xr.Dataset, indices: list[int]) -> tuple[Shown, Uncertainty] | None:
    """A row that has only a ±. There is none unless the level's budget is complete."""
    if _LEVEL not in budget or "unknown" in budget["level_source"] or budget[_LEVEL].isnull().all():
        return None
    sizes_db = budget[_LEVEL].values[indices]
    cells = ["" if math.isfinite(size_db) else NO_VALUE for size_db in sizes_db]
    figure = Shown("Level of the cuts at -10 dB", "dB", cells, shown(budget, _LEVEL, []).findings)
    return figure, Uncertainty(list(map(_plus_minus, sizes_db)), _INTERVAL)


def is_empty_budget(budget: xr.Dataset) -> bool:
    """Whether it holds no uncertainty at all, as that of a solver's pattern does."""
    return all(variable.isnull().all() for name, variable in budget.items() if "expanded" in str(name))


def what_is_lacking(sources: xr.DataArray, subject: str = "gain") -> str:
    """What an incomplete budget lacks and covers. `sources` say where each of its terms comes from."""
    unknown = _terms_from(sources, "unknown")
    if not unknown:
        return ""
    left_out = [*unknown, *_terms_from(sources, "cancels")]
    covered = [term for term in sources["term"].values.tolist() if term not in left_out]
    text = f"The uncertainty budget of the {subject} lacks {_in_words(unknown)}."
    if covered:
        text += f" It covers only {_in_words(covered)}, which may be the smaller part."
    return text


def _terms_from(sources: xr.DataArray, source: str) -> list[str]:
    terms: list[str] = sources["term"].values[sources.values == source].tolist()
    return terms


def _in_words(terms: Sequence[str]) -> str:
    return in_a_row([_TERMS_IN_WORDS.get(term, term) for term in terms])


def _how_to_complete(unknown: Sequence[str]) -> Finding | None:
    if not unknown:
        return None
    message = (
        f"The data sheet cannot state the gain's uncertainty without these terms: {', '.join(unknown)}. "
        f"Give the standard uncertainty of each, like {term_option(unknown[0], 0.2)}."
    )
    if options := [option(_OPTIONS_FOR_TERMS[term]) for term in unknown if term in _OPTIONS_FOR_TERMS]:
        message += f" Where the data allows, a term is also worked out from {in_a_row(options, 'or')}."
    return note("sheet-without-uncertainty", message)


def _of_a_fit(result: xr.Dataset, error: str, indices: list[int], unit: str) -> Uncertainty:
    """The scatter about a fit is far less than the uncertainty, so it does not stand as a ±."""
    errors = result[error].values[indices]
    if np.isnan(errors).all():
        return Uncertainty()
    (largest,) = numbers(result, error, [indices[np.nanargmax(errors)]])
    return Uncertainty(
        comment=f"fit error up to {largest.removeprefix('< ')} {unit}",
        explanation="A fit error is a standard error, and leaves out the errors of the range.",
    )


def _decimals_for(size_db: float) -> int:
    """Those that give an uncertainty two digits."""
    return _MOST_DECIMALS if size_db < 0.995 else 1 if size_db < 9.95 else 0


def _plus_minus(size_db: float, relation: str = "") -> str:
    """NaN is an uncertainty too large to be stated. A small one never reads as none."""
    if not math.isfinite(size_db):
        return UNKNOWN
    return f"± {relation}{rounded(max(size_db, 10.0**-_MOST_DECIMALS), _decimals_for(size_db))}"
