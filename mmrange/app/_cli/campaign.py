"""The command `campaign`."""

import contextlib
import time
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

from mmrange.app._api.session import Session, chosen_range, open_range, stopping_on_signals
from mmrange.app._api.trust import code_of_campaign, code_of_range
from mmrange.app._campaign.runner import Runner
from mmrange.app._cli.waiting import PromptChannel
from mmrange.app._console.output import Output, fields
from mmrange.app._console.progress import ProgressDisplay
from mmrange.app._console.terminal import Keyboard, TerminalOperator
from mmrange.data._errors import InputError, OperatorNeeded
from mmrange.data._settings.campaign_file import load_campaign
from mmrange.data._settings.range_file import RangeFile
from mmrange.data._units import format_duration
from mmrange.procedures._acquisition.limits import Paused
from mmrange.procedures._control import Control


def run_campaign(
    output: Output, path: Path, folder: Path, range_path: Path | None, check_only: bool, wait: bool
) -> None:
    campaign = load_campaign(path)
    runner = Runner(campaign, chosen_range(output, range_path or campaign.range_path), folder)
    output.warn(*runner.warnings())
    if not wait:
        _check_needs_nobody_throughout(runner)
    output.values, text = _forecast(runner)
    if check_only:
        output.finish({}, text)
        return
    output.say(text)
    code_of_campaign(campaign).trust()  # the user has named it
    try:
        _run(output, runner, wait)
    finally:
        records = {task.name: runner.records[task.name] for task in runner.order}
        for step in output.values["steps"]:
            record = asdict(records[step["name"]])
            step |= {key: record[key] for key in ("status", "message", "files", "checks")}
        output.values |= {"passed": runner.passed, "index": str(runner.index)}
        output.values["simulated"] = any(record.simulated for record in records.values())
    rows = [(name, record.verdict) for name, record in records.items()]
    output.finish({}, f"{fields(rows)}\n\nOpen {runner.index} in a browser.")


def _check_needs_nobody_throughout(runner: Runner) -> None:
    settings = runner.range_file.settings
    for slot in () if settings.in_memory or settings.simulation.server_port else runner.slots():
        if slot.duration_s and (slot.task.plan is None or slot.task.plan.hand_turns):
            raise InputError(
                f"The step {slot.task.name} needs a person from its start to its end, so it cannot be done "
                "in parts",
                remedy="leave out --no-wait until it is done",
            )


def _forecast(runner: Runner) -> tuple[dict[str, Any], str]:
    slots, rows = runner.slots(), []
    for slot in slots:
        lines = [slot.task.step.do + f", {format_duration(slot.duration_s)}" * bool(slot.duration_s)]
        lines[0] += ", already measured" * (slot.task.measures and not slot.duration_s)
        lines += [
            f"  You, after {format_duration(due_s)} ({_clock(due_s)}): {text}." for due_s, text in slot.needs
        ]
        rows.append((slot.task.name, "\n".join(lines)))
    total_s = sum(slot.duration_s for slot in slots)
    values: dict[str, Any] = {
        "duration_s": total_s,
        "steps": [
            {"name": slot.task.name, "start_s": slot.start_s, "duration_s": slot.duration_s} for slot in slots
        ],
        "manual_steps": [
            {"step": slot.task.name, "due_s": due_s, "instruction": text}
            for slot in slots
            for due_s, text in slot.needs
        ],
    }
    named = [code_of_campaign(runner.campaign), code_of_range(runner.range_file)]
    values["code"] = [line for code in named for line in code.lines]
    paragraphs = [
        fields(rows),
        *(code.text for code in named if code.lines),
        f"The range is needed for {format_duration(total_s)}, until {_clock(total_s)}.",
    ]
    return values, "\n\n".join(paragraphs)


def _clock(ahead_s: float) -> str:
    return time.strftime("%a %H:%M", time.localtime(time.time() + min(ahead_s, 1e9)))


def _run(output: Output, runner: Runner, wait: bool) -> None:
    control, keyboard = Control(), Keyboard()
    prompts = PromptChannel(output, keyboard, control, runner.folder, wait)
    person, progress = TerminalOperator(prompts.ask), ProgressDisplay(output, keyboard, control)

    @contextlib.contextmanager
    def opener(range_file: RangeFile) -> Iterator[Session]:
        with open_range(range_file, control, lambda stand_in: stand_in or person, progress) as session:
            prompts.restore(runner.mounted, session.openings)
            prompts.forget()
            yield session

    with stopping_on_signals(control):
        while True:
            try:
                runner.run(output, opener, control.check)
                return
            except Paused as pause:  # the range is free now, and anything may be done to it
                text = f"The campaign has paused. {pause}"
                if not wait:
                    raise Paused(f"{text} Then run the campaign again.") from None
                while (
                    prompts.ask(
                        f'{text} The range is free for other commands. Then type "done".', text
                    ).lower()
                    != "done"
                ):
                    pass
                runner.check(runner.range_file.as_it_is_now())
            except OperatorNeeded:
                prompts.leave(runner.mounted, runner.pending)
                raise
