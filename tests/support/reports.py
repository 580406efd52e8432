"""Reading a report as its reader sees it."""

import html
import re
from pathlib import Path

import pypdfium2


def _plain(text):
    return " ".join(text.replace("\u200b", "").replace("−", "-").split())


def pages_of(path):
    """The text of each page of a PDF, or that of a web page's data sheet and of all the rest."""
    if Path(path).suffix == ".pdf":
        document = pypdfium2.PdfDocument(Path(path).read_bytes())
        return [_plain(page.get_textpage().get_text_bounded()) for page in document]
    parts = Path(path).read_text("utf-8").partition("<body>")[2].split("</article>")
    return [_plain(html.unescape(re.sub("<[^>]+>", " ", part))) for part in parts]


def letters_of(page):
    """Each visible character of a PDF's page, with its left, bottom, right and top in points."""
    text = page.get_textpage()
    boxes = [(text.get_text_range(i, 1), text.get_charbox(i)) for i in range(text.count_chars())]
    return [(letter, box) for letter, box in boxes if letter.strip() and box[2] > box[0]]
