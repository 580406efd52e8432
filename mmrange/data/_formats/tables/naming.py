"""The user's names for a table's columns."""

from collections.abc import Sequence

from mmrange.data._formats.base import Source, column_option

LEAVE_OUT = "ignore"
"""In place of our name for a column: it is not read."""
ACROSS = "headings"
"""In place of the file's column: the numbers that head the columns, as in frequency_ghz=headings."""
THETA_WORD = "polarization_theta"
"""In place of our name for a column: which word in the column of polarisations is Eθ."""


def listing(headings: Sequence[str]) -> str:
    listed = ", ".join(f"{number} {heading[:30]!r}" for number, heading in enumerate(headings[:20], 1))
    return f"{listed}, and {len(headings) - 20} more" if len(headings) > 20 else listed


def columns_called(theirs: str, headings: Sequence[str]) -> list[int]:
    """The columns with this heading, or else the one with this number from 1."""
    found = [column for column, heading in enumerate(headings) if heading.casefold() == theirs.casefold()]
    if not found and theirs.isdecimal() and 1 <= int(theirs) <= len(headings):
        return [int(theirs) - 1]
    return found


def names_no_column(ours: str, theirs: str, headings: Sequence[str]) -> bool:
    """Whether a pair of the option says something else than a column's name."""
    return ours == THETA_WORD or (theirs.casefold() == ACROSS and not columns_called(theirs, headings))


def names_given(source: Source, headings: Sequence[str]) -> dict[int, str]:
    """The user's name for each column that they name. It is empty for one that they leave out."""
    options = source.options
    names: dict[int, str] = {}
    for ours, theirs in [*options.columns.items(), *((LEAVE_OUT, theirs) for theirs in options.left_out)]:
        if names_no_column(ours, theirs, headings):
            continue
        found = columns_called(theirs, headings)
        if not found and not options.may_not_fit:
            raise source.error(
                f"it has no column {theirs[:60]!r}",
                remedy=f"give {ours} the heading or number of one of {listing(headings)}",
            )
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
