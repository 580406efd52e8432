"""Headings that stand in several rows, like a name above its unit, or a trace's name above its level and phase."""

import re

from mmrange.data._formats.tables.headings import Coordinate, Value
from mmrange.data._formats.tables.hints import any_meaning
from mmrange.data._formats.tables.wide_headings import placed

_UNIT_CELL = re.compile(
    r"[\[(]?(|[kmgt]?hz|deg\.?|degrees?|°c?|rad(ians?)?|db([idm]|ic|w|fs|[uµμ]?v(/m)?)?|[mcuµμ]?m|m?v(/m)?|m?[swa]|"
    r"lin(ear)?\.?|ohms?|Ω|%|-)[\])]?",
    re.IGNORECASE,
)


def joined(rows: list[list[str]], width: int) -> list[str]:
    """The headings in the last of these rows, with what those above add to them. There may be fewer than `width`."""
    if not rows:
        return []
    *above, headings = rows
    if above and all(map(_UNIT_CELL.fullmatch, headings)) and len(above[-1]) > 1:
        names = above.pop()
        if len(names) >= width or count_known(names):
            headings = _with_units(names, headings)
    elif _are_remarks(headings) and count_known(higher := joined(above, width)) > 1:
        return higher
    for upper in reversed(above):
        stacked = _stacked(upper, headings)
        if stacked is None:
            break
        headings = stacked
    return headings


def _are_remarks(cells: list[str]) -> bool:
    """Whether they are neither headings nor a faulty row, which must not be dropped in silence."""
    return not count_known(cells) and not any(re.match(r"\(?[-+−]?\.?\d", cell) for cell in cells)


def count_known(headings: list[str]) -> int:
    return sum(map(_is_known, headings))


def _is_known(heading: str) -> bool:
    with_place = None if any_meaning(heading) else placed(heading)
    return bool(any_meaning(with_place.stem or "level") if with_place else any_meaning(heading))


def _spanning(upper: list[str], width: int) -> list[str]:
    """A row whose cells also stand above the empty ones to their right, as merged cells do."""
    cells: list[str] = []
    for cell in upper + [""] * (width - len(upper)):
        is_spanned = not cell and cells and not isinstance(any_meaning(cells[-1]), Coordinate)
        cells.append(cells[-1] if is_spanned else cell)
    return cells


def _with_units(names: list[str], units: list[str]) -> list[str]:
    units = units + [""] * (len(names) - len(units))
    names = names + [""] * (len(units) - len(names))
    spanning = [
        wide if unit else name for name, wide, unit in zip(names, _spanning(names, 0), units, strict=True)
    ]
    return [
        f"{name} [{unit.strip('[]()')}]" if unit else name for name, unit in zip(spanning, units, strict=True)
    ]


def _stacked(upper: list[str], lower: list[str]) -> list[str] | None:
    """The two rows as one, or None if the upper is a title: it then spoils a heading, or settles none."""
    if len(upper) < 2 or len(upper) > len(lower) + 1:
        return None
    lower = lower + [""] * (len(upper) - len(lower))
    stacked: list[str] = []
    for column, (top, bottom) in enumerate(zip(_spanning(upper, len(lower)), lower, strict=True)):
        is_own = any(upper[column : column + 1])
        both = f"{top} {bottom}".strip()
        follows_level = any(_is_known(each) and not _is_coordinate(each) for each in stacked)
        is_place = _is_coordinate(bottom) and not follows_level
        fits = _is_coordinate(both) if is_place else _is_known(both) and _adds_to(top, bottom)
        if is_own and not fits and _is_known(bottom) and top != bottom:
            return None
        stacked.append(both if (fits and (is_own or bottom)) or (is_own and not bottom) else bottom)
    return stacked if stacked != lower and count_known(stacked) > 1 else None


def _is_coordinate(heading: str) -> bool:
    return isinstance(any_meaning(heading), Coordinate)


def _adds_to(top: str, bottom: str) -> bool:
    """Whether two cells can be one heading. Two that name different traces are not."""
    traces = {each.signal for each in map(any_meaning, (top, bottom)) if isinstance(each, Value)}
    return len(traces - {"total"}) < 2
