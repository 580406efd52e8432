"""Errors name their remedies as commands and options. Here they become the window's buttons and fields."""

import re
from typing import ClassVar

from mmrange.analysis._catalogue.methods import PLANNER
from mmrange.analysis._registry import COMPARE, REPORT_PARAMETERS
from mmrange.app._api.files.reading_options import READING
from mmrange.app._console.wording import TERMINAL, flag_of
from mmrange.data._errors import MmrangeError, explanation_of
from mmrange.data._wording import Command, CommandName, FrontEnd, Option, Vocabulary, worded

_LABELS = {each.option: each.label for each in (*REPORT_PARAMETERS, *COMPARE.own, *PLANNER, *READING)} | {
    "--kit": "Kit",
    "--on": "First tier",
    "--again": "Measure again",
}
_PHRASES = (
    (r"Go on with `mmrange resume .*`\.", "Press Resume on the Measure page to go on."),
    (r"with `mmrange resume`", "with Resume on the Measure page"),
    (r"(?:run |use )?`mmrange home[^`]*`", "press Home on the Range page"),
    (r"(?:run |use )`mmrange park`", "press Park on the Range page"),
    (r"(?:run |use )`mmrange probe (lift|land)`", r"press “\1 probe” on the Range page"),
    (r"`mmrange park`", "Park on the Range page"),
    (r"`mmrange probe (lift|land)`", r"“\1 probe” on the Range page"),
    (r"“l(ift|and) probe”", r"“L\1 probe”"),
    (r'run `mmrange jog (\w+) --to[ =]"?([^`"]*)"?`', r"move \1 to \2 on the Range page"),
    (r'`mmrange jog (\w+) --to[ =]"?([^`"]*)"?`', r"a move of \1 to \2 on the Range page"),
    (r"`mmrange plan-correction`", "Planner… on the Plan page"),
    (r"use `mmrange correct gate`", "correct it with a gate"),
    (r"Run the campaign again", "Press Run on the Queue page"),
    (r"`mmrange check`", "Check on the Range page"),
    (r"`mmrange init`", "New… on the Range page"),
    (r"use `calibrate thru`", "choose the thru calibration"),
    (r"give the same command to go on, with --again NAME", "start it again to go on, with --again"),
    (r", or pass --overwrite to replace it", ""),
    (r"give --range if the range has changed", "open the range file first if the range has changed"),
    (r" \(a bare number is metres\)", ""),
    (r", and to draw one frequency of it use --plot-frequency, not --frequency", ""),
    (r"choose another --theta", "use `mmrange origin find` with another θ"),
    (r"\bgive a larger --reach", "search again from there"),
    (r"[;.] [Rr]epeat for (more|a chain)", r"; put ; between \1"),
    ("put ; between more", "put ; between several"),
    ("put ; between a chain", "put ; between the parts of a chain"),
)


_BUTTONS: dict[CommandName, str] = {
    "calibrate": "Calibrate… on the Range page",
    "campaign": "Run on the Queue page",
    "check": "Check on the Range page",
    "home": "Home on the Range page",
    "init": "New… on the Range page",
    "park": "Park on the Range page",
    "plan-correction": "Planner… on the Plan page",
    "probe land": "“Land probe” on the Range page",
    "probe lift": "“Lift probe” on the Range page",
    "resume": "Resume on the Measure page",
}
"""The window has no button for the other commands, so it names them as the command line does."""


class _Window(Vocabulary):
    front_end: ClassVar[FrontEnd] = "window"

    def option(self, mentioned: Option) -> str:
        label = _LABELS.get(flag_of(mentioned.keyword))
        if label is None:
            return TERMINAL.option(mentioned)
        return f"“{label}” {mentioned.typed}".rstrip()

    def command(self, mentioned: Command) -> str:
        match mentioned:
            case Command("jog", [axis, target], True):
                return f"move {axis} to {target} on the Range page"
            case Command("jog", [axis, target], False):
                return f"a move of {axis} to {target} on the Range page"
            case Command("correct", [method], True):
                return f"correct it with the method “{method}”"
            case Command("calibrate", [kind], imperative):
                return f"choose the {kind} calibration" if imperative else f"the {kind} calibration"
            case Command(name, _, imperative) if name in _BUTTONS:
                return f"press {_BUTTONS[name]}" if imperative else _BUTTONS[name]
        return TERMINAL.command(mentioned)


WINDOW = _Window()


def for_the_window(text: str) -> str:
    text = worded(text, WINDOW)
    for pattern, replacement in _PHRASES:
        text = re.sub(pattern, replacement, text)
    return re.sub(
        r"(?<![^\s(])--[a-z][a-z-]*", lambda m: f"“{_LABELS[m[0]]}”" if m[0] in _LABELS else m[0], text
    )


def message_of(error: BaseException) -> str:
    if isinstance(error, MmrangeError):
        return for_the_window(explanation_of(error).with_notes)
    if isinstance(error, MemoryError):
        return "There is not enough memory for this; close some files, or choose fewer frequencies."
    return f"mmrange has met a fault of its own ({error!r}); please report it. Every stored point is safe."
