"""Telling a table's rows from its titles, headings and remarks, and splitting them into cells."""

import csv
import itertools
import re
from collections.abc import Sequence

from mmrange.data._formats.lines import FILLER, SPREADSHEET_ERROR

NUMBER = re.compile(r"[-+−]?(\d[\d.,]*|[.,]\d+)([eEdD][-+−]?\d+)?|[-+]?(nan|inf)", re.IGNORECASE)
_UNSIGNED = r"(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?"
WITH_UNIT = re.compile(rf"([-+−]?{_UNSIGNED}) ?(°|deg|[kMGT]?Hz|dB[idm]?)")
COMPLEX = re.compile(rf"\(?([-+]?{_UNSIGNED})( ?(?:[-+]|\+-) ?{_UNSIGNED})[ij]\)?")
GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?:[ \xa0\u202f'’]\d{3})+(?:[.,]\d*)?")
"""A number whose thousands are set off by spaces or apostrophes."""
MAX_TITLE_LINES = 500
_COMMENTS = ("#", "!", "%", "//")
_KNOWN_HEADING = re.compile(
    r"freq|hz(?![a-z])|(?<![a-z])(db|deg|theta|phi|angle|azimuth|elevation)|[θφ]", re.IGNORECASE
)
_DESCRIBED_COLUMN = re.compile(
    r"\W*(?:(\d{1,3})(?:st|nd|rd|th|\.)? *col(?:umn)?|col(?:umn)? *(\d{1,3})) *[=:] *(.+)", re.IGNORECASE
)
_MOST_CLOSING_LINES = 20


def split_cells(line: str, separator: str | None) -> list[str]:
    if separator is None:
        return line.replace('"', " ").split()
    try:
        cells = (
            next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            if '"' in line
            else line.split(separator)
        )
    except csv.Error:
        cells = [line]
    return [cell.strip(" \t\xa0\x1a") for cell in cells]


def separator_of(line: str) -> str | None:
    """What parts the cells of a row. None is white space."""
    bare = re.sub(
        r'"[^"]*"|(?<=\d) +(?=\d\d?:\d\d)', "0", line
    )  # the second lies between a date and its time
    for mark in ";\t|":
        if mark in bare.strip():
            return mark
    return "," if "," in bare and not re.search(r"\d +[-+]?\d", bare) else None


def is_comment(line: str) -> bool:
    """Whether a line is a remark. A row that begins with an error like #REF! only looks like one."""
    line = line.lstrip(FILLER)
    if not line.startswith(_COMMENTS):
        return False
    error = SPREADSHEET_ERROR.match(line)
    if error is None:
        return True
    fills_a_cell = error[0].strip("#") and line[error.end() :].startswith(tuple(';,\t|"'))
    return not (fills_a_cell or _is_broken_row(line))


def _is_broken_row(line: str) -> bool:
    """Whether a line is a row of numbers, of which a spreadsheet has replaced some or all by its errors."""
    if not SPREADSHEET_ERROR.search(line[:5000]):
        return False
    cells = [cell for cell in split_cells(line[:5000], separator_of(line[:5000])) if cell]
    errors = [cell for cell in cells if SPREADSHEET_ERROR.fullmatch(cell)]
    numeric = sum(bool(NUMBER.fullmatch(cell)) for cell in cells)
    words = len(cells) - len(errors) - numeric
    if not any(error.strip("#") for error in errors):  # hashes also rule off and frame a title
        return bool(errors and numeric and not words)
    return bool(errors) and words < numeric + len(errors)


def _is_data(line: str, separator: str | None) -> bool:
    cells = [cell for cell in split_cells(line[:5000], separator) if cell]
    numeric = sum(bool(NUMBER.fullmatch(cell)) for cell in cells)
    return numeric >= 2 and 2 * numeric >= len(cells) and not is_comment(line)


def first_data_line(lines: Sequence[str]) -> int | None:
    """Where the first sound row is. A title may hold numbers too, but the line below it then does not."""
    filled = [
        i
        for i, line in enumerate(lines[:MAX_TITLE_LINES])
        if line.strip(FILLER) and (not _is_broken_row(line) or _is_data(line, separator_of(line)))
    ]
    for i, below in zip(filled, [*filled[1:], None], strict=False):
        separator = separator_of(lines[i])
        if _is_data(lines[i], separator) and (below is None or _may_follow_a_row(lines[below], separator)):
            return i
    return None


def first_row_of_any_form(lines: Sequence[str]) -> int | None:
    """Where the first sound row is, even if most of its cells are words, or its numbers are not plain.

    Three lines must then have their numbers in the same cells.
    """
    if (start := first_data_line(lines)) is not None:
        return start
    filled = [
        i for i, line in enumerate(lines[:MAX_TITLE_LINES]) if line.strip(FILLER) and not is_comment(line)
    ]
    numeric = [_cells_with_numbers(lines[i][:5000]) for i in filled]
    alike = zip(filled, numeric, numeric[1:], numeric[2:], strict=False)
    return next((i for i, one, two, three in alike if len(one) > 1 and one == two == three), None)


def _cells_with_numbers(line: str) -> list[int]:
    separator = separator_of(line)
    forms = (NUMBER, WITH_UNIT, COMPLEX, GROUPED) if separator else (COMPLEX, NUMBER)
    cells = split_cells(line, separator)
    numeric = [i for i, cell in enumerate(cells) if any(form.fullmatch(cell) for form in forms)]
    return numeric if separator or len(numeric) == len(cells) else []


def _may_follow_a_row(line: str, separator: str | None) -> bool:
    return (
        any(NUMBER.fullmatch(cell) for cell in split_cells(line, separator)[:2])
        or _is_data(line, separator)
        or line.lstrip().startswith(_COMMENTS)
    )


def top_row(lines: Sequence[str], first_sound: int, separator: str | None) -> int:
    """Where the rows begin. Faulty ones just above the first sound row must not pass for its headings."""
    width = len(split_cells(lines[first_sound], separator))
    above = [i for i in reversed(range(first_sound)) if lines[i].strip(FILLER)]
    top = first_sound
    for i in above:
        cells = split_cells(lines[i], separator)
        leading = next((cell for cell in cells if cell), "")
        begins_like_a_row = separator is not None and len(cells) == width and NUMBER.fullmatch(leading)
        if is_comment(lines[i]) or not (begins_like_a_row or _is_broken_row(lines[i])):
            break
        top = i
    return min([top, *_rows_below_headings([(i, lines[i]) for i in above], separator, width)])


def _rows_below_headings(above: list[tuple[int, str]], separator: str | None, width: int) -> list[int]:
    """The lines with numbers between unmistakable headings and the first sound row. `above` runs upwards."""
    rows: list[int] = []
    passed_words = False  # a line without numbers, which may be headings that we do not know
    for i, line in above:
        cells = split_cells(line, separator)
        if not any(NUMBER.fullmatch(cell) or COMPLEX.fullmatch(cell) for cell in cells):
            if _KNOWN_HEADING.search(line) and sum(map(bool, cells)) >= 2:
                return rows
            passed_words = True
        elif is_comment(line):
            continue
        elif len(cells) == width and (not passed_words or _is_data(line, separator)):
            rows.append(i)
        else:
            break
    return []


def end_of_rows(lines: Sequence[str], first_sound: int, separator: str | None) -> int:
    """Where the rows end. Closing words below them, like END, are no row."""
    end = len(lines)
    while end - 1 > max(first_sound, len(lines) - _MOST_CLOSING_LINES):
        line = lines[end - 1].strip(FILLER + "-=*[]<>")
        is_words = line[:1].isalpha() and not any(map(NUMBER.fullmatch, split_cells(line, separator)))
        if line and (not is_words or SPREADSHEET_ERROR.search(line)):
            break
        end -= 1
    return end


def described_columns(titles: Sequence[str], width: int) -> list[str]:
    """The headings that titles like "2nd column = S11 [dB]" give. There are none unless two columns have one."""
    matches = filter(None, map(_DESCRIBED_COLUMN.fullmatch, titles))
    described = {int(match[1] or match[2]): match[3] for match in matches}
    return [described.get(number, "") for number in range(1, width + 1)] if len(described) > 1 else []


def is_scale(cells: Sequence[str]) -> bool:
    """Whether cells are two or more numbers that only rise or only fall, as those above a matrix do."""
    try:
        values = [float(cell.replace(",", ".").replace("−", "-")) for cell in cells if cell]
    except ValueError:
        return False
    steps = [after - before for before, after in itertools.pairwise(values)]
    return bool(steps) and (min(steps) > 0 or max(steps) < 0)
