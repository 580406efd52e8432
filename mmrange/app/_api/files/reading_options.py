"""The options that say how a file is read, described once for the command line and the window."""

from collections.abc import Sequence
from typing import get_args

from mmrange.analysis._catalogue.parameter import Kind, Parameter
from mmrange.data._formats.base import Positioner
from mmrange.data._wording import only_for, option

_LABELS = {
    "trace": "S-parameters",
    "decimal": "Decimal mark",
    "part": "Sheet or part",
    "names": "Files' names",
    "step": "Raster step",
    "quantity": "Levels are",
    "power": "Input power",
    "for_file": "For one file only",
}


def _option(name: str, kind: Kind, metavar: str, about: str, *, default: str = "") -> Parameter:
    flag = f"--{name.replace('_', '-')}"
    return Parameter(name, flag, kind, about, metavar=metavar, default=default, label=_LABELS.get(name, ""))


READING = (
    _option(
        "frequency",
        "texts",
        "F",
        'A frequency to select, or that of a file which states none, like "250 GHz". '
        + only_for("terminal", "Repeat for more")
        + only_for("window", "Put ; between several")
        + ", or write START:STOP:COUNT.",
    ),
    _option("trace", "texts", "S43", "The S-parameters to read.", default="S21 and S11"),
    _option(
        "column",
        "texts",
        "OURS=THEIRS",
        "Name a table's column, like theta_deg=Winkel, s21_db=3 or ignore=7.",
    ),
    _option("frequency_unit", "text", "GHz", "The unit of frequency in a table that states none."),
    _option("decimal", "text", ".|,", "The decimal mark of a table in which 1,234 could be read both ways."),
    _option("part", "text", "NAME", "Which sheet, request, channel or variation to read."),
    _option("names", "text", "PATTERN", 'The files of a folder, like "horn_{theta}deg_{phi}_*".'),
    _option(
        "step", "text", "LENGTH", 'The step of a raster in a .mat file, like "2 mm", or 2mm,3mm for x and y.'
    ),
    _option("quantity", "text", "gain", "What the level means, for a file that does not say."),
    _option("calibration", "file", "FILE.mmcal", "Correct the first file with this calibration."),
    _option("power", "text", "W", f"With {option('quantity')}: the power behind a field in volts."),
    Parameter(
        "positioner",
        "--positioner",
        "choice",
        "What azimuth and elevation mean, for a file that does not say.",
        choices=get_args(Positioner),
        default="assumed az-over-el",
    ),
    _option("state", "texts", "NAME=VALUE", "Which of a device's states to read, like beam=2."),
    _option(
        "path_gain", "file", "FILE", "For a transmitter's run: the receive path's table, or a reference run."
    ),
)
FOR_FILE = _option(
    "for_file",
    "texts",
    "FILE:OPTION=VALUE",
    "A reading option for only one of several files, like horn.xlsx:part=2 or horn.txt:column=gain_dbi=3.",
)
"""Scripts need none, since they load each file by itself."""
_KEYWORDS = {"frequency": "frequency_hz", "column": "columns", "step": "step_m", "power": "power_w"}
"""The keywords of `load` that differ from these names."""


def reading_beside(parameters: Sequence[Parameter]) -> tuple[Parameter, ...]:
    """The options for reading whose flags these parameters have not taken."""
    taken = {parameter.option for parameter in parameters}
    return tuple(parameter for parameter in (*READING, FOR_FILE) if parameter.option not in taken)


def keyword_of(parameter: Parameter) -> str:
    """The keyword in Python by which errors name a parameter."""
    return _KEYWORDS.get(parameter.name, parameter.name)
