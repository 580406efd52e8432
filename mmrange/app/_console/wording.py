"""How the command line names options and commands."""

import functools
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
"""Those of the commands. The analyses state their own."""


@functools.cache
def _flags_of_analyses() -> dict[str, str]:
    from mmrange.analysis._registry import every_parameter

    return {parameter.name: parameter.option for parameter in reversed(every_parameter())}


def flag_of(keyword: str) -> str:
    """The option that stands for a keyword in Python. As a rule it lacks the unit, which its value has."""
    flag = _IRREGULAR_FLAGS.get(keyword) or _flags_of_analyses().get(keyword)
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
