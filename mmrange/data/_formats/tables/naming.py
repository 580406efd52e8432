"""The user's names for a table's columns."""

from collections.abc import Sequence
from enum import IntEnum

from mmrange.data._errors import InputError
from mmrange.data._formats.base import Source, column_option
from mmrange.data._formats.tables.headings import Coordinate, Value, meaning, plain
from mmrange.data._formats.tables.hints import any_meaning
from mmrange.data._formats.tables.wide_headings import placed
from mmrange.data._states import PREFIX

LEAVE_OUT = "ignore"
"""In place of our name for a column: it is not read."""
ACROSS = "headings"
"""In place of the file's column: the numbers that head the columns, as in frequency_ghz=headings."""
THETA_WORD = "polarization_theta"
"""In place of our name for a column: which word in the column of polarisations is Eθ."""


class Fit(IntEnum):
    """How well a pair of the option fits a table."""

    NONE = 0
    AGAINST_ITS_HEADING = 1
    WELL = 2


def _meaning_of_ours(ours: str) -> Coordinate | Value | None:
    """A level's name may end in a place, as gain_dbi_phi90 does."""
    with_place = None if any_meaning(ours) else placed(ours)
    return any_meaning(with_place.stem if with_place else ours)


def is_our_name(ours: str) -> bool:
    return ours in (LEAVE_OUT, THETA_WORD) or ours.startswith(PREFIX) or _meaning_of_ours(ours) is not None


def is_for_gain_tables(ours: str) -> bool | None:
    """Whether a name belongs to a gain table, and not to the measurement beside it. None if it may be either's."""
    found = _meaning_of_ours(ours)
    return "gain" in (found.quantity or "") if isinstance(found, Value) else None


def fit_of(ours: str, theirs: str, headings: Sequence[str]) -> Fit:
    if names_no_column(ours, theirs, headings):
        return Fit.WELL
    found = columns_called(theirs, headings)
    if not found:
        return Fit.NONE
    heading = headings[found[0]]
    named, headed = _meaning_of_ours(ours), meaning(heading)
    if headed is None or heading.casefold() == theirs.casefold():
        return Fit.WELL
    if isinstance(named, Coordinate) and isinstance(headed, Coordinate):
        agrees = named.name == headed.name or plain(heading).startswith("angle")
    elif isinstance(named, Value) and isinstance(headed, Value):
        agrees = headed.part == "level" or headed.form == "mag" or named.part == headed.part
    else:
        agrees = False
    return Fit.WELL if agrees else Fit.AGAINST_ITS_HEADING


def listing(headings: Sequence[str]) -> str:
    listed = ", ".join(f"{number} {_short(heading)!r}" for number, heading in enumerate(headings[:20], 1))
    return f"{listed}, and {len(headings) - 20} more" if len(headings) > 20 else listed


def _short(heading: str) -> str:
    """Long headings often differ only at their ends."""
    return heading if len(heading) <= 40 else f"{heading[:24]}…{heading[-15:]}"


def columns_called(theirs: str, headings: Sequence[str]) -> list[int]:
    """The columns with this heading, or else the one with this number from 1."""
    found = [column for column, heading in enumerate(headings) if heading.casefold() == theirs.casefold()]
    if not found and theirs.isdecimal() and 1 <= int(theirs) <= len(headings):
        return [int(theirs) - 1]
    return found


def names_no_column(ours: str, theirs: str, headings: Sequence[str]) -> bool:
    """Whether a pair of the option says something else than a column's name."""
    return ours == THETA_WORD or (theirs.casefold() == ACROSS and not columns_called(theirs, headings))


def absent_column(source: Source, ours: str, theirs: str, headings: Sequence[str]) -> InputError:
    return source.error(
        f"it has no column {theirs[:60]!r}",
        remedy=f"give {ours} the heading or number of one of {listing(headings)}",
    )


def names_given(source: Source, headings: Sequence[str]) -> dict[int, str]:
    """The user's name for each column that they name. It is empty for one that they leave out."""
    options = source.options
    names: dict[int, str] = {}
    for ours, theirs in [*options.columns.items(), *((LEAVE_OUT, theirs) for theirs in options.left_out)]:
        if names_no_column(ours, theirs, headings):
            continue
        found = columns_called(theirs, headings)
        if not found and not options.may_not_fit:
            raise absent_column(source, ours, theirs, headings)
        if len(found) > 1 and ours != LEAVE_OUT:
            raise source.error(
                f"{len(found)} of its columns are headed {theirs[:60]!r}",
                remedy=f"give the number, like {column_option(ours, found[0] + 1)}. They are {listing(headings)}",
            )
        for column in found:
            if column in names:
                raise source.error(
                    f"its column {column + 1} is named both {names[column] or LEAVE_OUT} and {ours}",
                    remedy="give it one name",
                )
            names[column] = "" if ours == LEAVE_OUT else ours
    return names
