"""Plain Markdown, which a code host, the window's Help and the site all show alike."""

import re
import textwrap

_WIDTH = 120
_UNBROKEN = re.compile(r"`[^`]*`|\[[^\]]*\]\([^)]*\)")
_LOOKS_LIKE_A_BLOCK = re.compile(r" (?=[-+>#=]+ |\d+[.)] )")
_HARD_SPACE = "\N{NO-BREAK SPACE}"


def escaped(text: str) -> str:
    """A help text or a docstring as Markdown. Only what stands in backticks keeps a special meaning."""
    parts = re.split(r"(`[^`]*`)", text.replace("``", "`"))
    for number in range(0, len(parts), 2):
        words = re.sub(r"[\\*<|]|(?<![^\W_])_", r"\\\g<0>", parts[number])
        parts[number] = re.sub(r"(?<![\w-])--[a-z][a-z-]+", r"`\g<0>`", words)
    return "".join(parts)


def paragraph(text: str, first: str = "") -> str:
    text = _UNBROKEN.sub(lambda found: found[0].replace(" ", _HARD_SPACE), " ".join(text.split()))
    wrapped = textwrap.fill(
        _LOOKS_LIKE_A_BLOCK.sub(_HARD_SPACE, text),
        _WIDTH,
        initial_indent=first,
        subsequent_indent=" " * len(first),
        break_long_words=False,
        break_on_hyphens=False,
    )
    return wrapped.replace(_HARD_SPACE, " ")


def bullets(items: list[str]) -> str:
    return "\n".join(paragraph(item, "- ") for item in items)


def code(kind: str, text: str) -> str:
    return f"```{kind}\n{text.strip()}\n```"


def names(words: list[str]) -> str:
    return ", ".join(f"`{word}`" for word in words)


def link(words: str, page: str, heading: str) -> str:
    anchor = re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
    return f"[{words}]({page}#{anchor})"


def page(title: str, blocks: list[str]) -> str:
    origin = (
        "This page is generated from the source by `python -m docs.tools.make_reference`. Do not edit it."
    )
    return "\n\n".join(filter(None, [f"# {title}", *blocks, "---", origin])) + "\n"
