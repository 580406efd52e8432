"""Campaigns, with the analyses and the index page that they are handed."""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from mmrange.app._api.campaign_steps import checked_tasks
from mmrange.app._api.script import (
    CallbackFailure,
    OnMessage,
    OnProgress,
    asking_through,
    listener_of,
    optional_path,
    stopping_like_python,
)
from mmrange.app._api.session import chosen_range, open_attended
from mmrange.app._console.output import Output
from mmrange.app._console.terminal import Ask, Keyboard
from mmrange.app._console.wording import TERMINAL
from mmrange.app._reports.campaign_index import write_index
from mmrange.data._errors import InputError, OperatorNeeded, explanation_of
from mmrange.data._files import FilePath
from mmrange.data._findings import Finding, labelled
from mmrange.data._settings.campaign_file import CampaignFile, load_campaign
from mmrange.data._settings.range_file import RangeFile
from mmrange.data._wording import option, worded
from mmrange.procedures._acquisition.limits import Paused
from mmrange.procedures._acquisition.session import Session
from mmrange.procedures._campaign.runner import Runner
from mmrange.procedures._campaign.schedule import Slot
from mmrange.procedures._campaign.state import Figures, LimitCheck, Record, Status
from mmrange.procedures._campaign.task import Task
from mmrange.procedures._campaign.waiting import Confirmation, PromptChannel, answer_waiting
from mmrange.procedures._control import Control
from mmrange.procedures._events import FindingCollector, Listener, send_all
from mmrange.procedures._trust import NamedCode, code_of_campaign, code_of_range


@dataclass(frozen=True)
class ManualStep:
    step: str
    due_s: float
    """From the campaign's start."""
    instruction: str


@dataclass(frozen=True)
class StepSummary:
    name: str
    start_s: float
    duration_s: float
    """As estimated before the start. It is zero for an analysis, and for what was measured already."""
    status: Status
    message: str
    files: list[Path]
    figures: Figures
    checks: list[LimitCheck]
    findings: list[Finding]
    """Those of its data and its figures."""


@dataclass(frozen=True)
class CampaignSummary:
    passed: bool
    """Whether every step is done and within its limits."""
    steps: list[StepSummary]
    manual_steps: list[ManualStep]
    duration_s: float
    code: list[str]
    """A line for each piece of code that the files name."""
    index: Path
    simulated: bool
    findings: list[Finding]
    """Those of the campaign itself, and then those of each step, under its name."""


def run_campaign(
    path: FilePath,
    folder: FilePath,
    *,
    range_file: FilePath | None = None,
    check: bool = False,
    wait: bool = True,
    ask: Callable[[str], str] | None = None,
    on_progress: OnProgress | None = None,
    on_message: OnMessage | None = None,
) -> CampaignSummary:
    """Do the scans and analyses of a campaign file, or go on with those that are not done.

    Parameters
    ----------
    path : str or Path
        The campaign file. Naming it trusts the code that it names.
    folder : str or Path
        Where it writes, and goes on from.
    range_file : str or Path, optional
        In place of the campaign's own.
    check : bool, default False
        Only check and time it. Nothing is connected, and nothing is written.
    wait : bool, default True
        If False, raise when a person is needed. `mmrange.confirm` then answers, and the next call goes on.
    ask : callable, optional
        Puts a question to the operator and returns the answer, like `input`. Without it, a question is shown on
        standard error, and answered at the terminal or through `mmrange.confirm`.
    on_progress, on_message : callable, optional
        As for `Range.run`, through all the steps. If a callback raises, the campaign stops as for Ctrl-C.

    Returns
    -------
    CampaignSummary
        `passed`, `index`, `duration_s`, `manual_steps` and `findings`, and the `steps` with their `status`, `files`,
        `figures`, `checks` and `findings`. A missed limit raises nothing, so look at `passed`.
        A limit that is met by a figure in doubt passes, with the warning "limit-in-doubt".

    Raises
    ------
    MmrangeError
        The first failure of a step, once the range is left safe. The index page in `folder` shows every step.
    """
    control = Control()
    callbacks = CallbackFailure(control)
    collector = FindingCollector(callbacks.listener(listener_of(on_progress, on_message)))
    with callbacks.raised_afterwards():
        runner = checked_campaign(Path(path), Path(folder), optional_path(range_file), collector, wait)
        slots = runner.slots()
        if not check:
            # A question must never go unseen, so it is shown even to a script that listens to nothing.
            show = Output(as_json=False).hear
            channel = PromptChannel(runner.folder, show, Keyboard(), control, TERMINAL, wait)
            asking = callbacks.asking(asking_through(ask, control)) if ask else channel.ask
            with stopping_like_python(control):
                run_attended(runner, collector, control, channel, asking, wait)
    return _summary(runner, slots, collector.findings)


def _summary(runner: Runner, slots: list[Slot], own_findings: list[Finding]) -> CampaignSummary:
    steps = [_step_summary(slot, runner.records[slot.task.name], runner.folder) for slot in slots]
    findings_of_steps = [labelled(finding, step.name) for step in steps for finding in step.findings]
    return CampaignSummary(
        passed=runner.passed,
        steps=steps,
        manual_steps=[ManualStep(slot.task.name, *need) for slot in slots for need in slot.needs],
        duration_s=sum(slot.duration_s for slot in slots),
        code=[line for code in named_code(runner) for line in code.lines],
        index=runner.index,
        simulated=any(runner.records[step.name].simulated for step in steps),
        findings=[*own_findings, *findings_of_steps],
    )


def _step_summary(slot: Slot, record: Record, folder: Path) -> StepSummary:
    return StepSummary(
        name=slot.task.name,
        start_s=slot.start_s,
        duration_s=slot.duration_s,
        status=record.status,
        message=worded(record.message),
        files=[folder / name for name in record.files],
        figures=record.figures,
        checks=record.checks,
        findings=record.findings,
    )


def confirm(folder: FilePath, answer: str | float | None = None) -> Confirmation:
    """Read the question of a campaign that waits for a person, or answer it.

    Parameters
    ----------
    folder : str or Path
        The campaign's folder.
    answer : str or number, optional
        Like "done", or the hook's offset. It is taken only once the question has been read, so that it cannot
        be meant for another.

    Returns
    -------
    Confirmation
        `question`, and whether it is `confirmed`.
    """
    return answer_waiting(Path(folder), None if answer is None else str(answer))


class _Services:
    vocabulary = TERMINAL

    def checked_tasks(self, campaign: CampaignFile, range_file: RangeFile, folder: Path) -> dict[str, Task]:
        return checked_tasks(campaign, range_file, folder)

    def write_index(
        self, path: Path, title: str, range_name: str, order: Sequence[Task], records: Mapping[str, Record]
    ) -> None:
        write_index(path, title, range_name, order, records)


def new_runner(campaign: CampaignFile, range_file: RangeFile, folder: Path) -> Runner:
    return Runner(campaign, range_file, folder, _Services())


def checked_campaign(
    path: Path, folder: Path, range_path: Path | None, listener: Listener, wait: bool
) -> Runner:
    """A campaign with every step checked. Nothing is connected, and nothing is written."""
    campaign = load_campaign(path)
    runner = new_runner(campaign, chosen_range(range_path or campaign.range_path, listener), folder)
    send_all(listener, runner.findings())
    if not wait:
        _check_can_be_done_in_parts(runner)
    return runner


def _check_can_be_done_in_parts(runner: Runner) -> None:
    settings = runner.range_file.settings
    if settings.in_memory or settings.simulation.server_port:
        return
    for slot in runner.slots():
        if slot.duration_s and (slot.task.plan is None or slot.task.plan.hand_turns):
            raise InputError(
                f"The step {slot.task.name} needs a person from its start to its end, so it cannot be done in parts",
                remedy=f"leave out {option('wait', python='False')} until it is done",
            )


def named_code(runner: Runner) -> list[NamedCode]:
    return [code_of_campaign(runner.campaign), code_of_range(runner.range_file)]


def run_attended(
    runner: Runner, listener: Listener, control: Control, channel: PromptChannel, ask: Ask, wait: bool
) -> None:
    """Run a campaign that its user has named. After a pause, go on once a person says so."""

    @contextlib.contextmanager
    def opener(range_file: RangeFile) -> Iterator[Session]:
        with open_attended(range_file, control, ask) as session:
            channel.restore(runner.mounting, session.openings)
            channel.forget()
            yield session

    code_of_campaign(runner.campaign).trust()
    while True:
        try:
            runner.run(opener, listener, control.check)
            return
        except Paused as pause:  # the range is free now, and anything may be done to it
            why = f"The campaign has paused. {explanation_of(pause).message}"
            if not wait:
                raise Paused(f"{why} Then run the campaign again.") from None
            question = f'{why} The range is free for other commands. Then type "done".'
            while ask(question, why).lower() != "done":
                pass
            runner.check(runner.range_file.as_it_is_now())
        except OperatorNeeded:
            channel.leave(runner.mounting, runner.pending)
            raise
