"""A report as PDF, set by Typst. The template reads the report as JSON, so no user's text is ever markup."""

import json
import re
import shutil
import tempfile
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import matplotlib
import typst
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont

from mmrange.app._figures.lettering import fit_fonts, quiet_font_search
from mmrange.app._reports.pictures import Picture
from mmrange.app._reports.plain_values import with_texts
from mmrange.data._errors import StorageFault
from mmrange.data._findings import Finding, note

_TEMPLATE = Path(__file__).with_name("templates") / "report.typ"
_FONTS = ("DejaVuSans.ttf", "DejaVuSans-Bold.ttf", "DejaVuSans-Oblique.ttf")
"""They come with matplotlib, so every PC has them."""
_LONG_WORD = re.compile(r"\S{25,}")
_SPACE_IN_A_QUANTITY = re.compile(
    r"(?<=\d) (?=(?:[GMk]?Hz|dB[icm]?|[mµ]m|%)(?!\w))|(?<=[θφ]) (?==)|(?<=[θφ] =) "
)
_BOX = "□"
_MOST_NAMED = 10
_MAY_BREAK = "\u200b"


def pdf_of(
    values: dict[str, Any], drawings: Mapping[str, bytes], pictures: Mapping[str, Picture]
) -> tuple[bytes, list[Finding]]:
    """The PDF of a `Document` in plain values, and a note if no font has some of its characters."""
    font_files, lacking = _fonts_for(json.dumps(values, ensure_ascii=False))
    boxes = str.maketrans(dict.fromkeys(lacking, _BOX))

    files = {f"{name}.svg": svg for name, svg in drawings.items()}
    files |= {f"{name}.{picture.format}": picture.content for name, picture in pictures.items()}
    values = with_texts(values, lambda text: _with_line_breaks(text.translate(boxes))) | {
        "title": values["sheet"]["title"],
        "pictures": {name: f"{name}.{picture.format}" for name, picture in pictures.items()},
    }
    files["report.json"] = json.dumps(values).encode()
    files[_TEMPLATE.name] = _TEMPLATE.read_bytes()
    try:
        with tempfile.TemporaryDirectory(prefix="mmrange-", ignore_cleanup_errors=True) as folder:
            for name, content in files.items():
                Path(folder, name).write_bytes(content)
            # Typst gets just these fonts. Among all, it might choose one that draws a placeholder for everything.
            for number, file in enumerate(sorted(font_files)):
                shutil.copyfile(file, Path(folder, f"font-{number}{file.suffix}"))
            template = str(Path(folder, _TEMPLATE.name))
            pdf = typst.compile(template, root=folder, font_paths=[folder], ignore_system_fonts=True)
    except OSError as error:
        raise StorageFault(
            f"The PDF cannot be set in the folder for temporary files ({error.strerror})",
            remedy="free some disk space there",
        ) from None
    assert isinstance(pdf, bytes)
    return pdf, [_missing_font(lacking)] if lacking else []


def _fonts_for(content: str) -> tuple[set[Path], list[str]]:
    """The files of the fonts that a figure would take for this text, and the characters that none has."""
    characters = [character for character in dict.fromkeys(content) if _needs_font(character)]
    figure = Figure()
    text = figure.text(0, 0, "".join(characters), family="DejaVu Sans")
    with quiet_font_search():
        fit_fonts(figure)
        files = {Path(findfont(FontProperties(family=[family]))) for family in text.get_fontfamily()[1:]}
    files |= {Path(matplotlib.get_data_path(), "fonts", "ttf", name) for name in _FONTS}
    return files, [character for character in characters if character not in text.get_text()]


def _missing_font(lacking: list[str]) -> Finding:
    named = "".join(lacking[:_MOST_NAMED]) + ("…" if len(lacking) > _MOST_NAMED else "")
    message = (
        f"No installed outline font has the characters {named!r}, so the PDF shows {_BOX} in their place; install "
        "one that has them, such as the Noto font of their script or Noto Emoji, or write the report as a web page."
    )
    return note("missing-font", message)


def _needs_font(character: str) -> bool:
    """Spaces, joiners and the selectors of variants have nothing to draw."""
    is_unseen = (
        character.isspace() or unicodedata.category(character) == "Cf" or "\ufe00" <= character <= "\ufe0f"
    )
    return not (character.isascii() or is_unseen)


def _with_line_breaks(text: str) -> str:
    """A line may break inside a long word, but not between a number and its unit."""
    return _SPACE_IN_A_QUANTITY.sub("\u00a0", _LONG_WORD.sub(_breakable, text))


def _breakable(word: re.Match[str]) -> str:
    """A word that may be longer than its line or cell, with places at which it can be broken."""
    return "".join(
        _MAY_BREAK + character if index and index % 8 == 0 and character.isalnum() else character
        for index, character in enumerate(word[0])
    )
