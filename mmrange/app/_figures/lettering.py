"""Users' text in a figure: short enough for the layout, and in fonts that have its characters."""

import contextlib
import functools
import logging
import unicodedata
from collections.abc import Iterator

from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.projections.polar import ThetaFormatter
from matplotlib.text import Text
from matplotlib.ticker import ScalarFormatter, StrMethodFormatter

from mmrange.app._figures.readable import readable
from mmrange.data._findings import Finding, note

_BOX = "□"
_MOST_NAMED = 10
_OF_NUMBERS = (ScalarFormatter, StrMethodFormatter, ThetaFormatter)


def shortened(name: str, length: int) -> str:
    """A name on one line of at most `length` characters, so that it leaves room for the axes."""
    line = " ".join(name.split())
    if len(line) <= length:
        return line
    # Files' names tend to differ at their ends.
    return f"{line[: length // 2]}…{line[-((length - 1) // 2) :]}"


def width_in_letters(text: str) -> float:
    """About how many ordinary letters are as wide. M, W and the characters of East Asia are wider."""
    double = sum(unicodedata.east_asian_width(character) in ("W", "F") for character in text)
    return len(text) + double + 0.7 * sum(character in "MW" for character in text)


@contextlib.contextmanager
def quiet_font_search() -> Iterator[None]:
    """Keep matplotlib from logging that a font was taken in a weight other than the one asked for."""
    log = logging.getLogger(font_manager.__name__)

    def is_error(record: logging.LogRecord) -> bool:
        return record.levelno >= logging.ERROR

    log.addFilter(is_error)
    try:
        yield
    finally:
        log.removeFilter(is_error)


def fit_fonts(figure: Figure) -> list[Finding]:
    """Give each text the installed fonts that it needs. Returns a note if some characters are in none."""
    lacking: dict[str, None] = {}
    for text in _texts_in(figure):
        content = text.get_text()
        if not (content.isascii() and content.isprintable()):
            lacking |= dict.fromkeys(_fit(text))
    if not lacking:
        return []
    named = "".join(list(lacking)[:_MOST_NAMED])
    if len(lacking) > _MOST_NAMED:
        named += "…"
    message = (
        f"No installed font has the characters {named!r}, so figures show {_BOX} in their place; install one "
        "that has them, such as Noto Sans CJK for Chinese, Japanese and Korean."
    )
    return [note("missing-font", message)]


def _texts_in(artist: Artist) -> Iterator[Text]:
    """Without the ticks that only bear numbers, which matplotlib would make in order to list them."""
    if isinstance(artist, Text):
        yield artist
    elif isinstance(artist, Axis) and isinstance(artist.get_major_formatter(), _OF_NUMBERS):
        yield artist.label
    else:
        for child in artist.get_children():
            yield from _texts_in(child)


def _fit(text: Text) -> list[str]:
    """Give one text its fonts, and return the characters that had to be replaced by boxes."""
    content = readable(text.get_text())
    families = list(text.get_fontfamily())
    paths = [_font_path(text, family) for family in families]
    lacking = []
    for character in dict.fromkeys(content):
        if character == "\n" or any(_has(path, character) for path in paths):
            continue
        if character.isspace() or unicodedata.category(character) == "Cf":  # there is nothing to see
            content = content.replace(character, " " if character.isspace() else "")
        elif family := _family_with(character, text):
            families.append(family)
            paths.append(_font_path(text, family))
        else:
            content = content.replace(character, _BOX)
            lacking.append(character)
    text.set_text(content)
    text.set_fontfamily(families)
    return lacking


def _font_path(text: Text, family: str) -> str:
    """The file that matplotlib takes from a family, for the style and weight of `text`."""
    properties = text.get_fontproperties().copy()
    properties.set_family(family)
    return font_manager.findfont(properties)


def _has(path: str, character: str) -> bool:
    return ord(character) in _code_points(path)


@functools.cache
def _code_points(path: str) -> frozenset[int]:
    try:
        return frozenset(font_manager.get_font(path).get_charmap())
    except (OSError, RuntimeError):  # a font that is damaged, or has been removed
        return frozenset()


def _family_with(character: str, text: Text) -> str | None:
    _add_new_fonts()
    # matplotlib's Last Resort font claims every character, and draws a placeholder for each.
    files = {
        font.name: font.fname
        for font in sorted(font_manager.fontManager.ttflist, key=lambda font: -_distance_from_regular(font))
        if not font.name.replace(" ", "").lstrip(".").startswith("LastResort")
    }
    for family in sorted(files, key=lambda name: ("Sans" not in name, name)):
        if _has(files[family], character) and _has(_font_path(text, family), character):
            return family
    return None


def _distance_from_regular(font: font_manager.FontEntry) -> int:
    weight = font.weight if isinstance(font.weight, int) else font_manager.weight_dict.get(font.weight, 400)
    return abs(weight - 400) + (0 if font.style == "normal" else 1000)


@functools.cache
def _add_new_fonts() -> None:
    """Add the fonts that were installed on our advice. matplotlib lists fonts only once, and keeps that list."""
    known = {font.fname for font in font_manager.fontManager.ttflist}
    for path in sorted(set(font_manager.findSystemFonts()) - known):
        with contextlib.suppress(OSError, RuntimeError, ValueError):  # damaged, or of bitmaps only
            font_manager.fontManager.addfont(path)
