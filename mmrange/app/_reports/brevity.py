"""Texts for a report, whose reader has no command line, and for its data sheet, whose room is one page."""

import itertools
import re
from typing import ClassVar

from mmrange.app._console.wording import flag_of
from mmrange.app._figures.readable import readable
from mmrange.data._wording import Command, FrontEnd, Option, Vocabulary, worded

NAME_LENGTH, LINE_LENGTH = 70, 200
"""The most characters of a name and of a line on the data sheet."""
_END_OF_A_CLAUSE = re.compile(r"(?<=[.;]) (?![^“]*”)")
"""None lies within a quoted name."""
_MENTION = "\0"


class _Customer(Vocabulary):
    front_end: ClassVar[FrontEnd] = "window"

    def option(self, mentioned: Option) -> str:
        return f"the setting “{flag_of(mentioned.keyword).removeprefix('--').replace('-', ' ')}”"

    def command(self, mentioned: Command) -> str:
        return f"{'do ' if mentioned.imperative else ''}the step “{mentioned.name}”"


class _Marking(_Customer):
    """It marks each mention of an option or a command."""

    def option(self, mentioned: Option) -> str:
        return _MENTION + super().option(mentioned)

    def command(self, mentioned: Command) -> str:
        return _MENTION + super().command(mentioned)


def for_the_reader(text: str) -> str:
    """Any text, with its options and commands in plain words."""
    return readable(worded(text, _Customer()))


def without_advice(neutral: str) -> str:
    """A message without the later clauses that name an option or a command. Only the lab can follow those."""
    clauses = _END_OF_A_CLAUSE.split(worded(neutral, _Marking()))
    first = clauses[0].replace(_MENTION, "")
    kept = [capitalised(first) if clauses[0].startswith(_MENTION) else first]
    for previous, clause in itertools.pairwise(clauses):
        if _MENTION not in clause:
            follows_advice = kept[-1].endswith(".") and previous.endswith(";")
            kept.append(capitalised(clause) if follows_advice else clause)
        elif clause.endswith("."):
            kept[-1] = _as_a_sentence(kept[-1])
    return " ".join(kept)


def capitalised(text: str) -> str:
    """Unlike `str.capitalize`, it leaves the other letters as they are."""
    return text[:1].upper() + text[1:]


def _as_a_sentence(clause: str) -> str:
    return f"{clause.rstrip('.;')}."


def cut_short(text: str, length: int) -> str:
    """The text on one line of at most so many characters. An ellipsis shows that it goes on."""
    line = " ".join(for_the_reader(text).split())
    if len(line) <= length:
        return line
    start = line[: length - 1]
    whole_words = start.rpartition(" ")[0]
    return f"{whole_words if len(whole_words) > 0.7 * length else start}…"


def first_clause(message: str, length: int) -> str:
    """The start of a message, which states the matter. What follows it is detail, and advice for the lab."""
    return cut_short(_as_a_sentence(_END_OF_A_CLAUSE.split(message, maxsplit=1)[0]), length)
