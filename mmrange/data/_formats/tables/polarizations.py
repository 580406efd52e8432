"""A column that names each row's polarisation."""

import re

import numpy as np

from mmrange.data import _states as states
from mmrange.data._findings import Finding, note
from mmrange.data._formats.base import POLARIZATION_FIGURES, Real, column_option
from mmrange.data._formats.tables.columns import Columns, Words
from mmrange.data._formats.tables.fields import PAIRS
from mmrange.data._formats.tables.grid import numbered
from mmrange.data._formats.tables.headings import plain
from mmrange.data._formats.tables.naming import THETA_WORD
from mmrange.data._formats.tables.signals import Signal

_WORDS = {
    "theta": "e?theta",
    "phi": "e?phi",
    "eaz": "e?az(?:imuth)?",
    "eel": "e?el(?:evation)?",
    "co": "co",
    "cross": "cross|x|cx",
    "right": "rhcp?",
    "left": "lhcp?",
    "total": "total|tot",
}
_ASSUMED = {"theta": "[ep]?v[pv]?|vert?|vertical", "phi": "[ep]?h[ph]?|hor|horiz|horizontal"}
NAMES = np.array(list(_WORDS))
"""A polarisation's code is its place here."""
TOTAL = len(NAMES) - 1


def assumed_components(theta: str, phi: str, other_way: str) -> Finding:
    message = (
        f"The polarisation {theta} is taken as Eθ and {phi} as Eφ, which the total power does not depend on. "
        f"For the other way round, give {other_way}."
    )
    return note("assumed-components", message, (*POLARIZATION_FIGURES, "*xpd_db"))


def polarization_codes(table: Columns, words: Words, findings: list[Finding]) -> Real:
    codes = np.full(words.size, -1.0)
    distinct: list[str] = []
    while len(distinct) <= len(NAMES) and (left := codes < 0).any():
        distinct.append(str(words[left.argmax()]))
        codes[words == distinct[-1]] = len(distinct) - 1
    names = _names_of(table, distinct, findings)
    if (codes < 0).any():
        raise table.source.error("it names too many polarisations", remedy="write theta or phi")
    places: Real = np.array([list(_WORDS).index(name) for name in names], float)[codes.astype(int)]
    return places


def _name_in(word: str, spellings: dict[str, str]) -> str | None:
    letters = re.sub(r"pol[a-z]*", "", plain(word))
    return next((name for name, pattern in spellings.items() if re.fullmatch(pattern, letters)), None)


def _names_of(table: Columns, words: list[str], findings: list[Finding]) -> list[str]:
    """Our name for each word. V is Eθ and H is Eφ, unless the user says which word is Eθ."""
    options = table.source.options
    names = {word: _name_in(word, _WORDS) for word in words}
    open_words = [word for word in words if names[word] is None]
    theta_word = options.columns.get(THETA_WORD, "").casefold()
    spellings = {word.casefold() for word in open_words}
    if theta_word and len(spellings | {theta_word}) <= 2 and spellings:
        return [names[word] or ("theta" if word.casefold() == theta_word else "phi") for word in words]
    if theta_word and not options.may_not_fit:
        raise table.source.error(
            f"{THETA_WORD} tells two unknown polarisations apart, and it has {', '.join(map(repr, words))}",
            remedy="name one of those, or leave it out",
        )
    assumed = {word: _name_in(word, _ASSUMED) for word in open_words}
    if unknown := [word for word, name in assumed.items() if name is None]:
        say = f"say which word is Eθ, like {column_option(THETA_WORD, unknown[0])}"
        raise table.source.error(
            f"the polarisation {unknown[0]!r} is unknown",
            remedy=say if len(spellings) <= 2 and unknown[0] else "write theta or phi, or else az or el",
        )
    if assumed:
        word_of = {"theta": "V", "phi": "H"} | {name: word for word, name in assumed.items()}
        other_way = column_option(THETA_WORD, word_of["phi"])
        findings.append(assumed_components(repr(word_of["theta"]), repr(word_of["phi"]), other_way))
    return [str(names[word] or assumed[word]) for word in words]


def paired(
    table: Columns, signals: dict[str, Signal], per_point: dict[str, np.ndarray]
) -> tuple[dict[str, Signal], dict[str, np.ndarray]]:
    """The signals and points, with rows of other polarisations than θ and φ as two components of one point."""
    polarization = per_point.get("polarization", np.zeros(0, str))
    pair = next((pair for pair in PAIRS if "theta" not in pair and np.isin(polarization, pair).any()), None)
    if pair is None:
        return signals, per_point
    per_point = {name: values for name, values in per_point.items() if name != "polarization"}
    (name, *_) = [name for name in signals if name != "s11"] or ["s11"]
    if pair[0] != "eaz" and name != "s11" and (polarization == polarization[0]).all():
        return {str(polarization[0]) if each == name else each: signals[each] for each in signals}, per_point
    labels = [values for each, values in per_point.items() if each in states.PLACE or states.PREFIX in each]
    place = numbered(list(labels), polarization.size)
    halves = (np.flatnonzero(polarization == component) for component in pair)
    one, two = (points[np.argsort(place[points], kind="stable")] for points in halves)
    if one.size + two.size < place.size or not np.array_equal(place[one], place[two]):
        words = " and ".join(component.removeprefix("e") for component in pair)
        raise table.source.error(
            f"its polarisations {words} give Eθ and Eφ only together",
            remedy="give both for every direction, and no other",
        )
    components = {
        component: signals[name]._replace(values=signals[name].values[points])
        for component, points in zip(pair, (one, two), strict=True)
    }
    if name != "s11" and "s11" in signals:
        components["s11"] = signals["s11"]._replace(values=signals["s11"].values[one])
    return components, {each: values[one] for each, values in per_point.items()}
