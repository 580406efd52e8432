"""The `calibrate` commands."""

from pathlib import Path
from typing import Annotated, cast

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


def _calibrate(
    ctx: Context,
    *,
    path: Path,
    scan_path: Path | None,
    measured: list[str] | None,
    again: list[str] | None,
    range_path: Path | None,
    overwrite: bool,
    traffic_log: Path | None,
    kit: str | None = None,
    base_path: Path | None = None,
) -> None:
    """Make the kind of calibration that the command is named after."""
    from mmrange.app._cli.at_terminal import Terminal
    from mmrange.app._cli.describing import show_calibration
    from mmrange.data._calibration.calibration_file import Kind
    from mmrange.data._settings.scan_file import load_scan
    from mmrange.procedures._setup import calibration

    terminal = Terminal(ctx.obj, traffic_log)
    scan = load_scan(scan_path) if scan_path else None
    needs_the_range = scan is not None and not measured
    request = calibration.CalibrationRequest(
        cast(Kind, ctx.command.name),
        path,
        terminal.chosen_range(range_path) if range_path or needs_the_range else None,
        scan=scan,
        measured=measured or (),
        kit=kit,
        base_path=base_path,
        again=again or (),
        overwrite=overwrite,
    )
    made = calibration.calibrate(terminal.open, terminal.hear, request)
    ctx.obj.values["files"] = [str(path)]
    show_calibration(ctx.obj, made, path)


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
    _calibrate(
        ctx,
        path=path,
        scan_path=scan_path,
        measured=measured,
        again=again,
        range_path=range_path,
        overwrite=overwrite,
        traffic_log=traffic_log,
        kit=kit,
    )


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
    _calibrate(
        ctx,
        path=path,
        scan_path=scan_path,
        measured=measured,
        again=again,
        range_path=range_path,
        overwrite=overwrite,
        traffic_log=traffic_log,
        kit=kit,
        base_path=base_path,
    )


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
    _calibrate(
        ctx,
        path=path,
        scan_path=scan_path,
        measured=measured,
        again=again,
        range_path=range_path,
        overwrite=overwrite,
        traffic_log=traffic_log,
        base_path=base_path,
    )


calibrate.command("two-port", help="All four S-parameters between the converters on the table.")(
    _in_the_waveguide
)
