"""The options that say how a report looks: its sections, its logo and photo, its operator and its paper."""

import functools
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, get_args

from mmrange.analysis._catalogue.parameter import Parameter
from mmrange.app._api.files.checks import about_option, choice_of
from mmrange.app._reports.pictures import read_logo, read_photo
from mmrange.app._reports.presentation import SHEET, Paper, Presentation, section_names
from mmrange.data._errors import InputError

_PAPERS: tuple[Paper, ...] = get_args(Paper)
_PICTURES = {"logo": read_logo, "photo": read_photo}


@functools.cache
def presentation_parameters() -> tuple[Parameter, ...]:
    names = section_names()
    return (
        Parameter(
            "logo", "--logo", "file", "Your lab's logo, for the data sheet: a picture like PNG or JPEG."
        ),
        Parameter("photo", "--photo", "file", "A photo of the antenna, for the data sheet."),
        Parameter(
            "operator", "--operator", "text", "Who measured it.", metavar="NAME", default="as in the run"
        ),
        Parameter(
            "sections",
            "--section",
            "choices",
            f"After the data sheet, show only this section ({', '.join(names)}), or none ({SHEET}).",
            choices=(SHEET, *names),
            metavar="NAME",
            default="all",
            label="Sections",
        ),
        Parameter(
            "without",
            "--without",
            "choices",
            "Leave this section out.",
            names,
            metavar="NAME",
            default="none",
        ),
        Parameter("paper", "--paper", "choice", "The size of the pages.", _PAPERS, default="a4"),
    )


def presentation_of(options: Mapping[str, Any]) -> Presentation:
    """Check these options among others, as they are typed or as a script gives them, and read the pictures."""
    chosen: dict[str, Any] = {}
    for parameter in presentation_parameters():
        value = options.get(parameter.name)
        if value is not None:
            with about_option(parameter.name):
                chosen[parameter.name] = _checked(parameter, value)
    return Presentation(
        **chosen, picture_files=tuple(Path(options[name]) for name in _PICTURES if name in chosen)
    )


def _checked(parameter: Parameter, value: Any) -> object:
    if parameter.is_file:
        if not isinstance(value, str | os.PathLike):
            raise InputError("this is not the name of a file", remedy="give the picture's path")
        return _PICTURES[parameter.name](Path(value))
    if parameter.kind == "choices":
        texts = value if isinstance(value, list | tuple | set) else [value]
        names = [name.strip().replace("_", "-") for text in texts for name in str(text).split(",")]
        return tuple(choice_of(name, parameter.choices) for name in names)
    return choice_of(value, parameter.choices) if parameter.choices else str(value).strip()
