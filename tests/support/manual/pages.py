"""The manual's pages, and their code blocks, links, headings and tables."""

import functools
import re
from pathlib import Path
from typing import NamedTuple

from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[3]
DOCS = ROOT / "docs"
PAGES = {"README.md": ROOT / "README.md"} | {
    page.relative_to(DOCS).as_posix(): page for page in sorted(DOCS.rglob("*.md"))
}
_INDENTED_COMMAND = re.compile(r"^(?:mmrange|cd) (?:.*\\\n)*.*", re.MULTILINE)


class Sample(NamedTuple):
    kind: str
    body: str
    line: int


def text_of(name):
    return PAGES[name].read_text("utf-8")


@functools.cache
def tokens_of(path):
    return MarkdownIt().enable("table").parse(path.read_text("utf-8"))


def samples(name):
    """Of an indented block only the commands count, since the rest is a formula or a diagram."""
    found = []
    for token in tokens_of(PAGES[name]):
        if token.type == "fence" and token.info != "text":
            found.append(Sample(token.info or "sh", token.content, token.map[0] + 1))
        elif token.type == "code_block" and (commands := _INDENTED_COMMAND.findall(token.content)):
            found.append(Sample("sh", "\n".join(commands), token.map[0] + 1))
    return found


def _inside(path, *openings):
    tokens = tokens_of(path)
    return [tokens[number + 1] for number, token in enumerate(tokens) if token.type in openings]


def anchors_of(path):
    headings = ("".join(part.content for part in each.children) for each in _inside(path, "heading_open"))
    return [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]


def cells_of(path):
    return ["".join(part.content for part in each.children) for each in _inside(path, "th_open", "td_open")]


def links_of(path):
    """Those to the project's own pages and pictures."""
    parts = (part for token in tokens_of(path) for part in token.children or ())
    targets = (part.attrs.get("href") or part.attrs.get("src") for part in parts)
    return [target for target in targets if target and not target.startswith("http")]
