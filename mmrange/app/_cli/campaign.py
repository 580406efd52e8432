"""What the command `campaign` does and prints."""

import time
from pathlib import Path
from typing import Any

from mmrange.app._api.campaign import checked_campaign, named_code, run_attended
from mmrange.app._cli.at_terminal import Terminal
from mmrange.app._console.output import Output, fields
from mmrange.app._console.signals import stopping_on_signals
from mmrange.app._console.wording import TERMINAL
from mmrange.data._findings import as_json, causes, only_warnings, worst_first
from mmrange.data._units import format_duration
from mmrange.procedures._campaign.runner import Runner
from mmrange.procedures._campaign.schedule import Slot
from mmrange.procedures._campaign.state import Record
from mmrange.procedures._campaign.waiting import PromptChannel


def run_campaign(
    output: Output, path: Path, folder: Path, range_path: Path | None, check_only: bool, wait: bool
) -> None:
    terminal = Terminal(output)
    runner = checked_campaign(path, folder, range_path, terminal.hear, wait)
    slots = runner.slots()
    output.values = _forecast_values(runner, slots)
    if check_only:
        output.finish({}, _forecast_text(runner, slots))
        return
    output.say(_forecast_text(runner, slots))
    channel = PromptChannel(runner.folder, terminal.hear, terminal.keyboard, terminal.control, TERMINAL, wait)
    try:
        with stopping_on_signals(terminal.control):
            run_attended(runner, terminal.hear, terminal.control, channel, channel.ask, wait)
    finally:
        _add_outcome(output.values, runner)
    verdicts = [(task.name, _verdict_text(runner.records[task.name])) for task in runner.order]
    output.finish({}, f"{fields(verdicts)}\n\nOpen {runner.index} in a browser.")


def _verdict_text(record: Record) -> str:
    warnings = only_warnings(record.findings)
    return f"{record.verdict}, with warnings: {causes(warnings)}" if warnings else record.verdict


def _forecast_values(runner: Runner, slots: list[Slot]) -> dict[str, Any]:
    return {
        "duration_s": sum(slot.duration_s for slot in slots),
        "steps": [
            {"name": slot.task.name, "start_s": slot.start_s, "duration_s": slot.duration_s} for slot in slots
        ],
        "manual_steps": [{"step": slot.task.name, **need._asdict()} for slot in slots for need in slot.needs],
        "code": [line for code in named_code(runner) for line in code.lines],
    }


def _add_outcome(values: dict[str, Any], runner: Runner) -> None:
    for step in values["steps"]:
        record = runner.records[step["name"]]
        step |= {
            "status": record.status,
            "message": record.message,
            "files": record.files,
            "checks": record.checks,
            "findings": [as_json(finding, TERMINAL) for finding in worst_first(record.findings)],
        }
    values["passed"] = runner.passed
    values["index"] = str(runner.index)
    values["simulated"] = any(runner.records[task.name].simulated for task in runner.order)


def _forecast_text(runner: Runner, slots: list[Slot]) -> str:
    total_s = sum(slot.duration_s for slot in slots)
    needed = f"needed for {format_duration(total_s)}, until {_clock(total_s)}" if total_s else "not needed"
    paragraphs = [
        fields((slot.task.name, _slot_text(slot)) for slot in slots),
        *(code.text for code in named_code(runner) if code.lines),
        f"The range is {needed}.",
    ]
    return "\n\n".join(paragraphs)


def _slot_text(slot: Slot) -> str:
    heading = slot.task.step.do
    if slot.duration_s:
        heading += f", {format_duration(slot.duration_s)}"
    elif slot.task.measures:
        heading += ", already measured"
    needs = [
        f"  You, after {format_duration(need.due_s)} ({_clock(need.due_s)}): {need.instruction}."
        for need in slot.needs
    ]
    return "\n".join([heading, *needs])


def _clock(ahead_s: float) -> str:
    return time.strftime("%a %H:%M", time.localtime(time.time() + min(ahead_s, 1e9)))
