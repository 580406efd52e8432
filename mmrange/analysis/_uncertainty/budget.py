"""A budget's terms, and what the user says of them."""

import math
from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np

from mmrange.analysis._catalogue.choices import TERMS, Term
from mmrange.analysis._result import DB_PER_NEPER, Real
from mmrange.data._findings import Finding, note
from mmrange.data._wording import option

RIPPLE = DB_PER_NEPER / math.sqrt(2)
"""The standard deviation in dB from a small signal of unknown phase."""

Source = Literal[
    "unknown", "cancels", "user", "data", "user and data", "model", "in repeatability", "in near_field"
]


class Inputs(NamedTuple):
    """What the user says of the errors, and the strays that another run shows. Levels are amplitude ratios."""

    terms_db: Mapping[Term, float]
    pointing_deg: float | None
    distance_m: float | None
    strays: float | None
    source_match: float | None
    seen_strays: Real | None = None


class Budget:
    """Standard uncertainties in dB by term, and where each comes from."""

    def __init__(self, shape: tuple[int, ...], terms_db: Mapping[Term, float]) -> None:
        self.db = np.full((len(TERMS), *shape), np.nan)
        self.sources: list[Source] = ["unknown" for _ in TERMS]
        for term, value in terms_db.items():
            self.offer(term, "user", value)

    def offer(self, term: Term, source: Source, value: Real | float | None) -> None:
        """Offer a value for a term. Of two the larger counts, wherever it is; NaN is one too large to be stated."""
        if value is None:
            return
        i = TERMS.index(term)
        if self.sources[i] == "unknown":
            self.db[i] = value
            self.sources[i] = source
            return
        old, new = np.nan_to_num(self.db[i], nan=np.inf), np.nan_to_num(value, nan=np.inf)
        if (new > old).any() and source != self.sources[i]:
            self.sources[i] = source if (new >= old).all() else "user and data"
        self.db[i] = np.maximum(self.db[i], value)

    def cancel(self, *terms: Term) -> None:
        for term in terms:
            self.db[TERMS.index(term)] = 0
            self.sources[TERMS.index(term)] = "cancels"

    def check_complete(self, subject: str, keys: tuple[str, ...]) -> list[Finding]:
        """Check that every term is known. The figures `keys` are the uncertainty of the `subject`."""
        unknown = [term for term, source in zip(TERMS, self.sources, strict=True) if source == "unknown"]
        if not unknown:
            return []
        message = (
            f"The uncertainty of the {subject} is a lower bound, since these terms are unknown: {', '.join(unknown)}. "
            f"Give them, like {term_option(unknown[0], 0.1)}."
        )
        return [note("budget-incomplete", message, keys)]

    def combined_db(self) -> Real:
        """The root sum of squares. The terms of the scan's own geometry alone make no budget."""
        known = np.array([source not in ("unknown", "cancels") for source in self.sources])
        has_budget = (known & ~np.isin(TERMS, ("near_field", "sampling"))).any()
        combined: Real = np.sqrt((self.db[known] ** 2).sum(axis=0)) + (0 if has_budget else np.nan)
        return combined


def term_option(term: str, value_db: float) -> str:
    return option("terms_db", f"{term}={value_db:g}", f'{{"{term}": {value_db:g}}}')
