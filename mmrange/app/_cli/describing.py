"""Runs, calibrations and other files as text and as JSON, for `info` and for the commands that write them."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mmrange.app._console.descriptions import residual_text
from mmrange.app._console.output import Output, fields
from mmrange.data._calibration.calibration_file import Calibration, kind_of_file, load_calibration
from mmrange.data._flights.records import Timing
from mmrange.data._runs.reception import Reception, quantity_of_run
from mmrange.data._runs.summary import FlightSummary, RunSummary, summarize_run
from mmrange.data._settings.states import states_in_words
from mmrange.data._units import format_duration, format_frequencies

if TYPE_CHECKING:
    from mmrange.data._formats.base import ReadOptions

_EVENTS_SHOWN = 8


def _counts(points_done: int, points_planned: int, simulated: bool) -> dict[str, Any]:
    return {
        "points_done": points_done,
        "points_planned": points_planned,
        "complete": points_done == points_planned,
        "simulated": simulated,
    }


def _named(path: Path, simulated: bool) -> str:
    return f"{path} (simulated)" if simulated else str(path)


def _in_brief(calibration: Mapping[str, Any] | None) -> str:
    if not calibration:
        return ""
    return f"{calibration['kind']} at the {calibration['plane']}, kit {calibration['kit']!r}, {calibration['created']}"


def _levels_in_brief(info: Mapping[str, Any]) -> str:
    """What the levels of a transmitter's run mean. It is empty for any other run."""
    reception = Reception.of(info)
    if reception is None:
        return ""
    return f"EIRP in dBm, by {reception.path.source}" if reception.path else "received power in dBm"


def _flight_rows(flights: FlightSummary | None) -> list[tuple[str, str]]:
    if flights is None:
        return []
    others = {"rejected": flights.rejected, "for the timing": flights.calibrating, "not used": flights.unused}
    counts = [f"{flights.accepted} give {flights.points} points"]
    counts += [f"{count} {what}" for what, count in others.items() if count]
    worst_db = flights.worst_residual_db
    return [
        ("Flights", ", ".join(counts)),
        ("Residual", "" if worst_db is None else f"at most {worst_db:.0f} dB of the peak"),
        ("Timing", Timing.from_json(flights.timing).describe() if flights.timing else ""),
    ]


def run_values(run: RunSummary) -> dict[str, Any]:
    return _counts(run.points_done, run.points_planned, run.simulated) | {
        "frequency_hz": run.info["frequency_hz"],
        "format": "mmrange run",
        "quantity": quantity_of_run(run.info),
        "calibration": run.info.get("embedded_calibration"),
        "events": [event._asdict() for event in run.events],
        "states": run.states,
        **({"flights": run.flights._asdict()} if run.flights else {}),
    }


def show_run_at(output: Output, path: Path) -> None:
    show_run(output, summarize_run(path))


def show_run(output: Output, run: RunSummary) -> None:
    info = run.info
    state = "complete" if run.complete else "unfinished"
    rows = [
        ("Run", _named(run.path, run.simulated)),
        ("Points", f"{run.points_done} of {run.points_planned}, {state}"),
        *_flight_rows(run.flights),
        ("Antenna", info["scan"]["antenna"]["name"]),
        ("Serial number", info["scan"]["antenna"].get("serial", "")),
        ("Operator", info["scan"].get("operator", "")),
        ("Notes", info["scan"]["antenna"]["notes"]),
        ("Frequencies", format_frequencies(info["frequency_hz"])),
        ("Calibration", _in_brief(info.get("embedded_calibration"))),
        ("Levels", _levels_in_brief(info)),
        ("States", states_in_words(run.states)),
        ("Range", info["range"]["name"]),
        ("Started", f"{info['created']}, with {info['software']}"),
        ("Range time", format_duration(run.range_time_s)),
        ("Instruments", "\n".join(f"{key}: {identity}" for key, identity in info["instruments"].items())),
        (
            "Latest events",
            "\n".join(f"{event.utc}  {event.message}" for event in run.events[-_EVENTS_SHOWN:]),
        ),
    ]
    output.warn(*run.findings)
    output.finish(run_values(run), fields(rows))


def show_calibration(output: Output, calibration: Calibration, path: Path) -> None:
    from mmrange.app._api.calibrate import summarize_calibration

    summary = summarize_calibration(calibration, path)
    analyzer = calibration.analyzer
    rows = [
        ("Calibration", _named(path, summary.simulated)),
        ("Kind", f"{summary.kind}, at the {summary.plane}"),
        ("Kit", f"{summary.kit}: {', '.join(summary.standards)}"),
        ("First tier", _in_brief(summary.base)),
        ("Frequencies", format_frequencies(summary.frequency_hz)),
        ("Made", f"{summary.created}, with {calibration.software}"),
        (
            "Analyser",
            f"{analyzer.instrument}, own calibration {analyzer.calibration}" if analyzer.instrument else "",
        ),
        ("Residual", residual_text(calibration)),
    ]
    values = {
        "frequency_hz": summary.frequency_hz,
        "simulated": summary.simulated,
        "format": calibration.format,
    }
    output.warn(*summary.findings)
    output.finish(calibration.summary() | values, fields(rows))


def show_info(output: Output, path: Path, reading: Callable[[], "ReadOptions"]) -> None:
    """The command `info`. A run is described without loading the libraries that read other files."""
    kind = kind_of_file(path)
    if kind == "run":
        show_run(output, summarize_run(path, verify=True))
    elif kind == "calibration":
        show_calibration(output, load_calibration(path), path)
    else:
        _show_other_file(output, path, reading())


def _show_other_file(output: Output, path: Path, reading: "ReadOptions") -> None:
    from mmrange.app._api.info import info_of_measurement
    from mmrange.app._reports.contents import contents
    from mmrange.data._formats import read_measurement

    measurement = read_measurement(path, reading)
    info = info_of_measurement(measurement)
    values = _counts(info.points_done, info.points_planned, info.simulated)
    values |= {"frequency_hz": info.frequency_hz, "format": info.format, "quantity": info.quantity}
    values["states"] = info.states
    output.warn(*info.findings)
    output.finish(values, fields([("File", str(path)), *contents(measurement)]))
