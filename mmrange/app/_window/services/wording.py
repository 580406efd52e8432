"""Errors name their remedies as commands and options. Here they become the window's buttons and fields."""

import re

from mmrange.analysis._catalogue.methods import PLANNER
from mmrange.analysis._registry import COMPARE, REPORT_PARAMETERS
from mmrange.app._api.reading_options import READING
from mmrange.data._errors import MmrangeError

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


def for_the_window(text: str) -> str:
    for pattern, replacement in _PHRASES:
        text = re.sub(pattern, replacement, text)
    return re.sub(
        r"(?<![^\s(])--[a-z][a-z-]*", lambda m: f"“{_LABELS[m[0]]}”" if m[0] in _LABELS else m[0], text
    )


def message_of(error: BaseException) -> str:
    if isinstance(error, MmrangeError):
        return for_the_window(error.with_notes())
    if isinstance(error, MemoryError):
        return "There is not enough memory for this; close some files, or choose fewer frequencies."
    return f"mmrange has met a fault of its own ({error!r}); please report it. Every stored point is safe."
