"""Texts for the data sheet, whose reader has no command line and whose room is one page."""

import re
from typing import ClassVar

from mmrange.app._console.wording import flag_of
from mmrange.app._figures.readable import readable
from mmrange.data._wording import Command, FrontEnd, Option, Vocabulary, worded

_END_OF_A_CLAUSE = re.compile(r"[.;] ")


class _Customer(Vocabulary):
    front_end: ClassVar[FrontEnd] = "window"

    def option(self, mentioned: Option) -> str:
        return f"the setting “{flag_of(mentioned.keyword).removeprefix('--').replace('-', ' ')}”"

    def command(self, mentioned: Command) -> str:
        return f"{'do ' if mentioned.imperative else ''}the step “{mentioned.name}”"


_CUSTOMER = _Customer()


def cut_short(text: str, length: int) -> str:
    """The text on one line of at most so many characters. An ellipsis shows that it goes on."""
    line = " ".join(readable(worded(text, _CUSTOMER)).split())
    if len(line) <= length:
        return line
    start = line[: length - 1]
    whole_words = start.rpartition(" ")[0]
    return f"{whole_words if len(whole_words) > 0.7 * length else start}…"


def first_clause(neutral: str, length: int) -> str:
    """The start of a message, which states the matter. What follows it is detail, and advice for the lab."""
    clause = _END_OF_A_CLAUSE.split(worded(neutral, _CUSTOMER), maxsplit=1)[0]
    return cut_short(f"{clause.removesuffix('.')}.", length)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
