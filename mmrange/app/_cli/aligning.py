"""The commands for aligning and for on-wafer work: `peak`, and those of `probe` beyond landing and lifting."""

from pathlib import Path
from typing import Annotated

from mmrange.app._cli.options import Context, Json, Range, TrafficLog, argument, option
from mmrange.app._cli.range_commands import probe

_Name = Annotated[
    str, argument("NAME", 'The name of the pads, like "antenna" or that of a calibration standard.')
]
_KEYS_OF_A_PEAK = ("axis", "found", "position_deg", "position_m", "level_db", "start_level_db")


def peak(
    ctx: Context,
    axis: Annotated[str, argument("AXIS", "An axis with a motor, like theta or x.")],
    span: Annotated[
        str,
        option("--span", metavar="WIDTH", help='The whole width about the present place, like 20 or "2 mm".'),
    ],
    frequency: Annotated[
        str | None,
        option(
            "--frequency",
            metavar="FREQUENCY",
            help="Read the level at this frequency. Default: the band's strongest path.",
        ),
    ] = None,
    transmitter: Annotated[
        bool, option("--transmitter", help="Read the antenna's own tone with the receiver.")
    ] = False,
    range_path: Range = None,
    traffic_log: TrafficLog = None,
    as_json: Json = False,
) -> None:
    """Search along one axis for the strongest signal, and stay there."""
    from mmrange.app._cli.operating import moving
    from mmrange.data._units import parse_option
    from mmrange.procedures._setup.peak_search import find_peak, peak_text
    from mmrange.procedures._setup.signal_level import signal_of

    output = ctx.obj
    frequency_hz = None if frequency is None else parse_option("--frequency", frequency, "Hz")
    with moving(output, range_path, traffic_log, analyzer=True) as guard:
        signal = signal_of(guard.settings, frequency_hz, transmitter)
        found = find_peak(guard, output.hear, axis, span, signal)
        output.values |= {key: getattr(found, key) for key in _KEYS_OF_A_PEAK}
        output.show(f"{peak_text(found, signal)}\n")


@probe.command()
def prepare(
    ctx: Context,
    scan_path: Annotated[Path, argument("SCAN", "Any scan file, whose sweep is used.")],
    kit: Annotated[str, option("--kit", metavar="KIT", help="The standards on the wafer.")],
    folder: Annotated[
        Path, option("-o", "--output", metavar="DIR", help="Where the calibrations are kept. Default: here.")
    ] = Path(),
    flange_kit: Annotated[
        str | None,
        option(
            "--flange-kit",
            metavar="KIT",
            help="The standards for the flange. Default: the kit of the range's band.",
        ),
    ] = None,
    new_flange: Annotated[bool, option("--new-flange", help="Calibrate the flange in any case.")] = False,
    range_path: Range = None,
    traffic_log: TrafficLog = None,
    as_json: Json = False,
) -> None:
    """Calibrate the flange if needed, then the wafer, and land on the antenna."""
    from mmrange.app._cli.at_terminal import Terminal
    from mmrange.data._settings.scan_file import load_scan
    from mmrange.procedures._setup.on_wafer import WaferRequest, prepare_wafer

    terminal = Terminal(ctx.obj, traffic_log)
    range_file = terminal.chosen_range(range_path)
    request = WaferRequest(range_file, load_scan(scan_path), folder, kit, flange_kit, new_flange)
    done = prepare_wafer(terminal.open, terminal.hear, request)
    values = {
        "calibration": str(done.calibration),
        "flange_calibration": str(done.flange_calibration),
        "contact_height_m": done.contact_height_m,
        "simulated": done.simulated,
    }
    ctx.obj.finish(
        values, f'The probe has landed on the antenna. Measure with --calibration "{done.calibration}".'
    )


@probe.command()
def store(
    ctx: Context, name: _Name, range_path: Range = None, traffic_log: TrafficLog = None, as_json: Json = False
) -> None:
    """Store where the probe is, as the place of some pads. Moves nothing."""
    from mmrange.app._cli.operating import moving
    from mmrange.procedures._setup.pads import store_pads

    with moving(ctx.obj, range_path, traffic_log) as guard:
        store_pads(guard, name)


@probe.command()
def go(
    ctx: Context, name: _Name, range_path: Range = None, traffic_log: TrafficLog = None, as_json: Json = False
) -> None:
    """Lift the probe, and take it over stored pads."""
    from mmrange.app._cli.operating import moving
    from mmrange.procedures._setup.pads import go_to_pads

    with moving(ctx.obj, range_path, traffic_log) as guard:
        ctx.obj.warn(*go_to_pads(guard, name))


@probe.command()
def pads(
    ctx: Context,
    forget: Annotated[
        str | None, option("--forget", metavar="NAME", help="Take the pads of this name off the list.")
    ] = None,
    range_path: Range = None,
    as_json: Json = False,
) -> None:
    """List the stored pads. Moves nothing."""
    from mmrange.app._cli.at_terminal import Terminal
    from mmrange.app._console.output import fields
    from mmrange.procedures._setup.pads import forget_pads, stored_pads

    terminal = Terminal(ctx.obj)
    range_file = terminal.chosen_range(range_path)
    with terminal.open(range_file) as session:
        if forget is not None:
            forget_pads(session.range_state, forget)
        stored = stored_pads(range_file, session.range_state)
    rows = [
        (
            each.name,
            f"x = {each.x_m * 1e3:z.4f} mm, y = {each.y_m * 1e3:z.4f} mm, stored {each.doubt or each.stored}",
        )
        for each in stored
    ]
    ctx.obj.finish({"pads": [each._asdict() for each in stored]}, fields(rows) or "No pads are stored.")
