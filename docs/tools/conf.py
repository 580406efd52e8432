"""Sphinx's settings. The pages are plain Markdown, so the navigation is added here, from docs/index.md."""

import posixpath
import re
from pathlib import Path

from pygments.lexers.special import TextLexer
from sphinx.application import Sphinx

project = "mmrange"
html_title = "mmrange manual"
extensions = ["myst_parser"]
exclude_patterns = ["tools"]
myst_heading_anchors = 4
highlight_language = "text"
smartquotes = False  # they would turn the -- of an option into a dash

html_theme = "furo"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_copy_source = False
html_use_index = False
html_show_copyright = False
html_show_search_summary = False  # a browser lets no page that is opened from a folder read another

_INDEX = Path(__file__).parents[1] / "index.md"
_ENTRY = re.compile(r"^( *)- \[(.*?)\]\(([^)#]*)\.md\)", re.MULTILINE)


def _toctree(entries: list[str], caption: str = "") -> str:
    options = [":hidden:", f":caption: {caption}"] if caption else [":hidden:"]
    return "\n".join(["", "```{toctree}", *options, "", *entries, "```", ""])


def _navigation() -> dict[str, str]:
    """What is appended to each page: the groups to the index, and an indented entry to the page above it."""
    groups = []
    below: dict[str, list[str]] = {}
    for group in _INDEX.read_text("utf-8").split("\n## ")[1:]:
        entries, parent = [], ""
        for indent, title, page in _ENTRY.findall(group):
            entry = f"{title} <{posixpath.join('/', page)}>"
            if indent:
                below.setdefault(parent, []).append(entry)
            else:
                entries.append(entry)
                parent = page
        groups.append(_toctree(entries, group.partition("\n")[0]))
    return {"index": "".join(groups)} | {page: _toctree(entries) for page, entries in below.items()}


def setup(app: Sphinx) -> None:
    navigation = _navigation()

    def add_navigation(_: Sphinx, page: str, text: list[str]) -> None:
        text[0] += navigation.get(page, "")

    app.connect("source-read", add_navigation)
    app.add_lexer("csv", TextLexer)
