"""The `calibrate` commands."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from mmrange.app._cli.options import STYLE, Context, Json, Overwrite, Range, TrafficLog, argument, option

calibrate = typer.Typer(help="Measure calibration standards step by step, or solve them from files.", **STYLE)

_Scan = Annotated[Path | None, argument("SCAN", "Any scan file, whose sweep is used. Not with --measured.")]
_Output = Annotated[
    Path, option("-o", "--output", metavar="FILE.mmcal", help="The calibration file to write.")
]
_KIT = option(
    "--kit", metavar="KIT", help="A kit file, a folder of .s1p ideals, or a band for its built-in kit."
)
_ON = option("--on", metavar="FILE.mmcal", help="The one-port calibration at the flange.")
_Measured = Annotated[
    list[str] | None,
    option(
        "--measured",
        metavar="FILES",
        help="Use no instrument: NAME=FILE for each standard, a folder of such files, or an earlier calibration.",
    ),
]
_Again = Annotated[
    list[str] | None,
    option("--again", metavar="NAME", help="Measure this standard again, and keep the others."),
]


def _run(ctx: Context) -> None:
    from mmrange.app._api.calibrate import Request, calibrate
    from mmrange.app._api.session import open_session
    from mmrange.data._settings.range_file import load_range
    from mmrange.data._settings.scan_file import load_scan

    given: dict[str, Any] = {"kind": ctx.command.name, "kit": None, "base_path": None, **ctx.params}
    del given["as_json"]
    given |= {name: Path(value) for name, value in given.items() if name.endswith(("path", "log")) and value}
    scan_path, range_path = given.pop("scan_path"), given.pop("range_path")
    given |= {
        "scan": scan_path and load_scan(scan_path),
        "range_file": range_path and load_range(range_path, named=True),
    }
    calibrate(ctx.obj, partial(open_session, ctx.obj, traffic_log=given.pop("traffic_log")), Request(**given))


def _in_the_waveguide(
    ctx: Context,
    path: _Output,
    scan_path: _Scan = None,
    kit: Annotated[str | None, _KIT] = None,
    measured: _Measured = None,
    again: _Again = None,
    range_path: Range = None,
    overwrite: Overwrite = False,
    traffic_log: TrafficLog = None,
    as_json: Json = False,
) -> None:
    _run(ctx)


calibrate.command("one-port", help="S11 at the waveguide flange, from three or more standards.")(
    _in_the_waveguide
)


@calibrate.command()
def wafer(
    ctx: Context,
    path: _Output,
    base_path: Annotated[Path, _ON],
    kit: Annotated[str, _KIT],
    scan_path: _Scan = None,
    measured: _Measured = None,
    again: _Again = None,
    range_path: Range = None,
    overwrite: Overwrite = False,
    traffic_log: TrafficLog = None,
    as_json: Json = False,
) -> None:
    """S11 at the probe's tip, and the probe's two-port."""
    _run(ctx)


@calibrate.command()
def thru(
    ctx: Context,
    path: _Output,
    scan_path: _Scan = None,
    base_path: Annotated[Path | None, _ON] = None,
    measured: _Measured = None,
    again: _Again = None,
    range_path: Range = None,
    overwrite: Overwrite = False,
    traffic_log: TrafficLog = None,
    as_json: Json = False,
) -> None:
    """S21 to a converter on the table that only receives."""
    _run(ctx)


calibrate.command("two-port", help="All four S-parameters between the converters on the table.")(
    _in_the_waveguide
)
