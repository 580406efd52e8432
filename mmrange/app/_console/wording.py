"""How the command line names options and commands."""

from typing import ClassVar

from mmrange.data._wording import Command, FrontEnd, Option, Vocabulary

_UNITS = ("_hz", "_m", "_s", "_deg", "_db", "_w", "_bytes")
_IRREGULAR_FLAGS = {
    "base": "--on",
    "columns": "--column",
    "every": "--all",
    "panels": "--panel",
    "range_file": "--range",
    "sections": "--section",
    "wait": "--no-wait",
}
"""Those of the commands."""
_IRREGULAR_FLAGS_OF_ANALYSES = {
    "antenna_sizes_m": "--antenna-size",
    "balance": "--no-balance",
    "center_m": "--aperture-center",
    "cuts_phi_deg": "--phi",
    "drift": "--no-drift",
    "element_grid": "--elements",
    "elements": "--element",
    "methods": "--method",
    "parallax": "--no-parallax",
    "seen_in": "--from",
    "stitch": "--no-stitch",
    "strays": "--stray",
    "targets": "--target",
    "terms_db": "--term",
    "turns": "--rotate",
}
"""They stand here again, and a test holds them, since loading every analysis for one word takes half a second."""


def flag_of(keyword: str) -> str:
    """The option that stands for a keyword in Python. As a rule it lacks the unit, which its value has."""
    flag = _IRREGULAR_FLAGS.get(keyword) or _IRREGULAR_FLAGS_OF_ANALYSES.get(keyword)
    if flag:
        return flag
    unit = next((each for each in _UNITS if keyword.endswith(each)), "")
    return "--" + keyword.removesuffix(unit).replace("_", "-")


def _typed_arguments(mentioned: Command) -> list[str]:
    arguments = mentioned.arguments
    if mentioned.name == "jog" and len(arguments) == 2:
        axis, target = arguments
        return [axis, f'--to="{target}"' if " " in target else f"--to {target}"]
    if mentioned.name == "recover" and arguments:
        return [f'"{arguments[0]}"', "-o NEW.mmrun"]
    if mentioned.name in ("resume", "confirm"):
        return [*(f'"{path}"' for path in arguments[:1]), *arguments[1:]]
    return arguments


class _Terminal(Vocabulary):
    front_end: ClassVar[FrontEnd] = "terminal"

    def option(self, mentioned: Option) -> str:
        return f"{flag_of(mentioned.keyword)} {mentioned.typed}".rstrip()

    def command(self, mentioned: Command) -> str:
        line = " ".join(["mmrange", mentioned.name, *_typed_arguments(mentioned)])
        return f"run `{line}`" if mentioned.imperative else f"`{line}`"


TERMINAL = _Terminal()
