"""The arguments and options that commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

STYLE: dict[str, Any] = {
    "add_completion": False,
    "rich_markup_mode": None,
    "pretty_exceptions_enable": False,
    "context_settings": {"help_option_names": ["-h", "--help"], "max_content_width": 110},
}


def option(*names: str, metavar: str | None = None, help: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=help, show_default=False)


def argument(metavar: str, help: str) -> Any:
    return typer.Argument(metavar=metavar, help=help, show_default=False)


Context = typer.Context
Json = Annotated[bool, option("--json", help="Print the result as one JSON object.")]
Overwrite = Annotated[bool, option("--overwrite", help="Replace outputs that exist.")]
Range = Annotated[
    Path | None,
    option(
        "--range",
        metavar="RANGE",
        help="The range file, or `compact` for the simulated compact range. Default: the simulated spherical one.",
    ),
]
Plot = Annotated[
    Path | None, option("--plot", metavar="FIGURE", help="Draw the result into this .png, .svg or .pdf file.")
]
File = Annotated[
    Path, argument("FILE", "A run, a solver's or analyser's file, a table, or a folder of traces.")
]
Scan = Annotated[Path, argument("SCAN", "The scan file.")]
TrafficLog = Annotated[
    Path | None,
    option(
        "--traffic-log",
        metavar="FILE.log",
        help="Append every byte to and from the instruments to this file.",
    ),
]
