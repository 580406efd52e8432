"""Options and commands in messages, which each front end names in its own terms.

A message never spells `--taper` or `mmrange park`. It holds a placeholder from `option` or `command`, and is then
*neutral*. Whatever shows a message to a person first passes it through `worded`, with its own `Vocabulary`.
"""

import json
from collections.abc import Iterator, Sequence
from typing import ClassVar, Literal, NamedTuple

FrontEnd = Literal["script", "terminal", "window"]

# Unicode reserves these two for a program's internal use, so no name or file of a user holds them.
_OPENING = "\ufdd0"
_CLOSING = "\ufdd1"

CommandName = Literal[
    "calibrate",
    "campaign",
    "check",
    "confirm",
    "convert",
    "correct",
    "gain-standard",
    "home",
    "init",
    "jog",
    "origin find",
    "park",
    "plan",
    "plan-correction",
    "probe land",
    "probe lift",
    "prove-flying",
    "recover",
    "resume",
    "run",
    "simulate",
    "transform",
]


class Option(NamedTuple):
    """An option that a message mentions. See `option`."""

    keyword: str
    typed: str
    python: str


class Command(NamedTuple):
    """A command that a message mentions. See `command`."""

    name: CommandName
    arguments: list[str]
    imperative: bool


def option(keyword: str, typed: str = "", python: str = "") -> str:
    """The placeholder for an option, which is named by its keyword in Python.

    An example of its value may follow it: `typed` as a person types it, like '"250 GHz"', and `python` as a script
    writes it, like "250e9". A switch has only the second, like `option("overwrite", python="True")`.
    """
    return _placeholder("option", keyword, typed, python)


def command(name: CommandName, *arguments: str) -> str:
    """The placeholder for a command as a noun, like "`mmrange park`" or "Park on the Range page".

    The arguments are: for "jog" the axis and its target, like "2 mm"; for "home" the axes; for "calibrate" the
    kind; for "correct" the method; for "resume" and "recover" the path; and for "confirm" the folder
    and the answer. All may be left out.
    """
    return _placeholder("command", name, arguments, False)


def use_command(name: CommandName, *arguments: str) -> str:
    """The placeholder for a command with its verb, like "run `mmrange park`" or "press Park on the Range page"."""
    return _placeholder("command", name, arguments, True)


def only_for(front_end: FrontEnd | tuple[FrontEnd, ...], text: str) -> str:
    """The placeholder for a part of a message that the other front ends leave out."""
    shown_by = (front_end,) if isinstance(front_end, str) else front_end
    return _placeholder("only", shown_by, text)


def typed_or_python(typed: str, python: str) -> str:
    """The placeholder for advice that differs: people type a value with its unit, and scripts give an SI number."""
    return only_for(("terminal", "window"), typed) + only_for("script", python)


def in_file_or_form(in_file: str, in_form: str) -> str:
    """The placeholder for words about a setting that differ once a form, and no file, has given it."""
    return _placeholder("setting", in_file, in_form)


class Vocabulary:
    """How a front end names options and commands. This one is that of scripts."""

    front_end: ClassVar[FrontEnd] = "script"
    shows_settings_as_form: ClassVar[bool] = False

    def option(self, mentioned: Option) -> str:
        if mentioned.python:
            return f"`{mentioned.keyword}={mentioned.python}`"
        if mentioned.typed:
            text = mentioned.typed.strip('"')
            return f'`{mentioned.keyword}="{text}"`'
        return f"`{mentioned.keyword}`"

    def command(self, mentioned: Command) -> str:
        call = f"`{_FUNCTIONS[mentioned.name]}({_python_arguments(mentioned)})`"
        return f"call {call}" if mentioned.imperative else call


SCRIPT = Vocabulary()

_FUNCTIONS: dict[CommandName, str] = {
    "calibrate": "Range.calibrate",
    "campaign": "mmrange.run_campaign",
    "check": "Range.check",
    "confirm": "mmrange.confirm",
    "convert": "mmrange.convert",
    "correct": "analysis.correct",
    "gain-standard": "mmrange.set_gain_standard",
    "home": "Range.home",
    "init": "mmrange.init",
    "jog": "Range.jog",
    "origin find": "Range.find_origin",
    "park": "Range.park",
    "plan": "Range.plan",
    "plan-correction": "mmrange.plan_correction",
    "probe land": "Range.land_probe",
    "probe lift": "Range.lift_probe",
    "prove-flying": "Range.prove_flying",
    "recover": "mmrange.recover",
    "resume": "Range.resume",
    "run": "Range.run",
    "simulate": "mmrange.simulate",
    "transform": "analysis.transform",
}


def _python_arguments(mentioned: Command) -> str:
    written = [json.dumps(each, ensure_ascii=False) for each in mentioned.arguments]
    if not written:
        return ""
    if mentioned.name == "jog" and len(written) == 2:
        return f"{written[0]}, to={written[1]}"
    if mentioned.name == "correct":
        return f"measurement, {written[0]}"
    if mentioned.name == "recover":
        return f'{written[0]}, "NEW.mmrun"'
    if mentioned.name == "calibrate":
        return f"{written[0]}, …"
    return ", ".join(written)


def worded(neutral: str, vocabulary: Vocabulary = SCRIPT) -> str:
    """A message as a front end shows it."""
    if _OPENING not in neutral:
        return neutral
    words = []
    for part in _parts(neutral):
        if isinstance(part, Option):
            words.append(vocabulary.option(part))
        elif isinstance(part, Command):
            words.append(vocabulary.command(part))
        elif isinstance(part, _AboutSetting):
            words.append(
                worded(part.in_form if vocabulary.shows_settings_as_form else part.in_file, vocabulary)
            )
        elif not isinstance(part, _Conditional):
            words.append(part)
        elif vocabulary.front_end in part.shown_by:
            words.append(worded(part.text, vocabulary))
    return "".join(words)


def options_in(neutral: str) -> list[str]:
    """The keywords of the options that a message mentions, in their order."""
    return [part.keyword for part in _parts(neutral) if isinstance(part, Option)]


class _Conditional(NamedTuple):
    shown_by: list[str]
    text: str


class _AboutSetting(NamedTuple):
    in_file: str
    in_form: str


_Part = str | Option | Command | _Conditional | _AboutSetting


def _placeholder(*fields: object) -> str:
    return _OPENING + json.dumps(fields) + _CLOSING


def _parts(neutral: str) -> Iterator[_Part]:
    start, *rest = neutral.split(_OPENING)
    yield start
    for piece in rest:
        content, closed, text = piece.partition(_CLOSING)
        part = _read_placeholder(content) if closed else None
        if part is None:
            yield "\ufffd" + piece
        else:
            yield part
            yield text


def _read_placeholder(content: str) -> _Part | None:
    """None if it is none of ours, since stored messages come from files that anyone may have written."""
    try:
        fields = json.loads(content)
    except (ValueError, RecursionError):
        return None
    match fields:
        case ["option", str(keyword), str(typed), str(python)]:
            return Option(keyword, typed, python)
        case ["command", str(name), list(arguments), bool(imperative)] if name in _FUNCTIONS:
            return Command(name, [str(each) for each in arguments], imperative)
        case ["only", list(shown_by), str(text)]:
            return _Conditional(shown_by, text)
        case ["setting", str(in_file), str(in_form)]:
            return _AboutSetting(in_file, in_form)
    return None


def in_a_row(words: Sequence[str], conjunction: str = "and") -> str:
    """Like "noise, drift and mismatch"."""
    return f" {conjunction} ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
