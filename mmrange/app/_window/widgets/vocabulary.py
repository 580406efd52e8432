"""How the window names options and commands: by its own fields and buttons."""

import functools
from typing import ClassVar

from mmrange.analysis._registry import every_parameter, report_parameters
from mmrange.app._api.files.reading_options import READING, keyword_of
from mmrange.app._console.wording import TERMINAL
from mmrange.data._wording import Command, CommandName, FrontEnd, Option, Vocabulary

CALIBRATION_LABELS = {"kit": "Kit", "base": "First tier", "again": "Measure again"}
"""The fields of the calibration's dialog, by keyword."""
PROOF_LABELS = {"ring_deg": "Ring"}

_BUTTONS: dict[CommandName, str] = {
    "calibrate": "Calibrate… on the Range page",
    "campaign": "Run on the Queue page",
    "check": "Check on the Range page",
    "gain-standard": "“Use this run as the reference…” on the Library page",
    "home": "Home on the Range page",
    "init": "New… on the Range page",
    "park": "Park on the Range page",
    "plan-correction": "Planner… on the Plan page",
    "probe land": "“Land probe” on the Range page",
    "probe lift": "“Lift probe” on the Range page",
    "prove-flying": "“Prove flying…” on the Measure page",
    "recover": "Recover… on the Library page",
    "resume": "Resume on the Measure page",
    "run": "Start on the Measure page",
    "transform": "“Far field…” under Export on the Analyse page",
}
"""The window has no button for the other commands, so it names them as the command line does."""

_RECEIVER_TITLES = {"theta": "Receiver θ", "phi": "Receiver φ", "polarization": "Polarisation"}


def jog_title(name: str) -> str:
    """The title of the row on the Range page that jogs an angle or a linear axis."""
    if name in _RECEIVER_TITLES:
        return _RECEIVER_TITLES[name]
    if name in ("x", "y", "z"):
        return f"Antenna {name}"
    return name.replace("_", " ").capitalize()


@functools.cache
def _labels() -> dict[str, str]:
    """The label of each option's field, by keyword. A report renames some, and there the analysis's own counts."""
    from mmrange.app._api.files.presenting import presentation_parameters
    from mmrange.app._api.paper.options import LOOK

    parameters = (*LOOK, *presentation_parameters(), *report_parameters(), *every_parameter(), *READING)
    return (
        {keyword_of(parameter): parameter.label for parameter in parameters}
        | CALIBRATION_LABELS
        | PROOF_LABELS
    )


class _Window(Vocabulary):
    front_end: ClassVar[FrontEnd] = "window"

    def option(self, mentioned: Option) -> str:
        label = _labels().get(mentioned.keyword)
        if label is None:
            return TERMINAL.option(mentioned)
        return f"“{label}” {mentioned.typed}".rstrip()

    def command(self, mentioned: Command) -> str:
        match mentioned:
            case Command("jog", [name, target], True):
                return f"move “{jog_title(name)}” to {target} on the Range page"
            case Command("jog", [name, target], False):
                return f"a move of “{jog_title(name)}” to {target} on the Range page"
            case Command("correct", [method], True):
                return f"correct it with the method “{method}”"
            case Command("calibrate", [kind], imperative):
                return f"choose the {kind} calibration" if imperative else f"the {kind} calibration"
            case Command(name, _, imperative) if name in _BUTTONS:
                return f"press {_BUTTONS[name]}" if imperative else _BUTTONS[name]
        return TERMINAL.command(mentioned)


class _Form(_Window):
    shows_settings_as_form = True


WINDOW = _Window()
FORM = _Form()
"""For a refusal of settings that were entered in a form, and not written in a file."""
