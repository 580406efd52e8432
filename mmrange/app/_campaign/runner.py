"""Running a campaign: what is done is kept, and the rest is done in order."""

import contextlib
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from mmrange.app._api.calibrate import calibrate
from mmrange.app._api.info import describe_run
from mmrange.app._api.measuring import measure, resume
from mmrange.app._api.remembering import Mounted
from mmrange.app._api.session import Opener
from mmrange.app._api.trust import admit, code_of_campaign
from mmrange.app._campaign import state
from mmrange.app._campaign.held_range import HeldRange
from mmrange.app._campaign.outside import notify
from mmrange.app._campaign.results import Collected, judge, work_out
from mmrange.app._campaign.schedule import Slot, ordered, timeline
from mmrange.app._campaign.state import (
    Record,
    Status,
    check_text,
    fingerprint,
    read_records,
    setup_of,
    summary_of,
    write_records,
)
from mmrange.app._campaign.steps import Task, checked_tasks
from mmrange.app._console.output import Output
from mmrange.app._reports import campaign_index
from mmrange.data._calibration.calibration_file import load_calibration
from mmrange.data._errors import (
    InputError,
    InstrumentFault,
    MmrangeError,
    MotionFault,
    OperatorNeeded,
    RangeChanged,
    Stopped,
    explanation_of,
    placed,
)
from mmrange.data._files import make_folder
from mmrange.data._runs.run_file import RunFile, utc_now
from mmrange.data._settings.campaign_file import CampaignFile, Event
from mmrange.data._settings.range_file import RangeFile
from mmrange.procedures._acquisition.engine import stored_scan
from mmrange.procedures._acquisition.limits import Paused
from mmrange.procedures._motion.range_state import sole_writer


def _without_resume(error: Exception) -> None:
    """`mmrange resume` would go on without the campaign's limits and mounting."""
    error.__notes__ = [
        "Run the campaign again to go on." if "mmrange resume" in note else note
        for note in getattr(error, "__notes__", [])
    ]
    if isinstance(error, MmrangeError):  # TRANSITION
        error._explanation = explanation_of(error)._replace(notes=tuple(error.__notes__))


def _stops_all_motion(failure: MmrangeError) -> bool:
    """A controller that has gone silent leaves its axes as uncertain as a stall does."""
    if isinstance(failure, InstrumentFault) and failure.instrument:
        return isinstance(failure, MotionFault) or failure.instrument.startswith("controllers.")
    return isinstance(failure, MotionFault | RangeChanged)


class Runner:
    """Making one checks the whole campaign, and writes nothing. The window reads `records` at any time."""

    def __init__(self, campaign: CampaignFile, range_file: RangeFile, folder: Path) -> None:
        self.campaign, self.folder = campaign, folder.resolve()
        self.check(range_file)

    def check(self, range_file: RangeFile) -> None:
        """Every step against a range file, with nothing known of how the range is mounted."""
        campaign, self.range_file = self.campaign, range_file
        self.order = ordered(
            checked_tasks(campaign, range_file, self.folder), campaign.settings.order == "free"
        )
        self.index = self.folder / campaign_index.FILE
        self.read_records()
        self.current: Task | None = None
        self.mounted = Mounted()
        self.pending: dict[str, Any] = {}
        """What will be mounted once the question that has ended it is confirmed."""
        foreign = [self.index] * (not (self.folder / state.FILE).exists())
        for task in self.order:
            if not task.measures and self.records[task.name].status == "not run":
                foreign += filter(None, (task.target, task.figure))
        if path := next(filter(Path.exists, foreign), None):
            raise InputError(
                f"{path} exists, and is not this campaign's", remedy="move it away, or choose another folder"
            )
        self._measured = {task.name for task in self.order if task.measures and self._is_measured(task)}

    def read_records(self) -> None:
        self.records = {task.name: Record() for task in self.order} | read_records(self.folder)

    @property
    def summary(self) -> str:
        return summary_of(self.records[task.name] for task in self.order)

    def warnings(self) -> Iterator[str]:
        """What will not work as its author may expect."""
        limits, command = self.campaign.settings.limits, self.campaign.settings.notify.command
        for task in self.order:
            yield from task.plan.warnings if task.plan else ()
            if (
                task.plan
                and not task.plan.revisits
                and (limits.signal, limits.drift, limits.phase_drift) != (None,) * 3
            ):
                yield f"The step {task.name} has no revisits, so the limits on signal and drift do not watch it."
        named: dict[str | None, Task] = {}
        for task in self.order:
            if task.plan and task.plan.scan.settings.antenna.name:
                other = named.setdefault(task.step.mount, task)
                if (
                    other.plan
                    and other.plan.scan.settings.antenna.name != task.plan.scan.settings.antenna.name
                ):
                    yield f"The steps {other.name} and {task.name} name different antennas, but no `mount` changes it."
        if command and not (shutil.which(command[0]) or shutil.which(str(self.campaign.folder / command[0]))):
            yield f"`notify.command` names {command[0]!r}, which is not found, so nobody will be told."

    def slots(self) -> list[Slot]:
        return timeline(self.order, self.range_file.settings, self._measured)

    @property
    def passed(self) -> bool:
        return all(self.records[task.name].verdict in ("done", "pass") for task in self.order)

    def _is_measured(self, task: Task) -> bool:
        """Measured data is never replaced, so a step that has changed since is refused."""
        assert task.scan
        if not task.target.exists():
            return False
        now = setup_of(task, self.range_file.settings)
        changed, whole = (
            [key for key, then in self.records[task.name].setup.items() if now.get(key) != then],
            True,
        )
        if task.request:
            changed += ["sweep"] * (
                len(load_calibration(task.target).frequency_hz) != task.scan.settings.sweep.count
            )
        else:
            with RunFile(task.target) as run:
                changed += ["scan"] * (stored_scan(run).settings != task.scan.settings)
                calibrated = (
                    "calibration" in task.given
                    if self.range_file.settings.replays
                    else bool(run.calibration_text())
                )
                changed += ["calibration"] * (calibrated != ("calibration" in task.given))
                whole = run.points_done == run.points_planned
        if changed:
            problem = (
                f"{task.target} was measured with another {changed[0]}; go back to that, rename the step, or use "
                "another folder"
            )
            raise self.campaign.refusal(task.step, "", problem)
        return whole

    def run(self, output: Output, opener: Opener, check: Callable[[], None]) -> None:
        """Raises what has ended it early, or at the end the first failure. `check` raises once Stop is asked for."""
        code_of_campaign(self.campaign).require_trust()
        admit(self.range_file)
        make_folder(self.folder)
        self._output, self._check, failures = output, check, list[MmrangeError]()
        self._held = HeldRange(
            self.range_file, self.campaign.settings.limits, self.mounted, opener, output, self.tell
        )
        with (
            sole_writer(self.folder),
            self._held,
        ):
            self._outdate()
            try:
                last = [None, *(task for task in self.order if task.measures)][-1]
                for task in self.order:
                    failures += filter(None, [failure := self._attempt(task)])
                    if failure and _stops_all_motion(failure):
                        break
                    if (stops := failure and task.step.on_failure == "stop") or task is last:
                        self._held.leave()
                    if stops:
                        break
            finally:
                self.current, self.pending = None, self._held.operator.pending if self._held.operator else {}
        self.tell("finish", f"The campaign has ended. {self.summary}")
        if failures:
            failures[0].add_note(f"{self.summary} See {self.index}.")
            raise failures[0]

    def _outdate(self) -> None:
        """No result may stand on the index while its inputs are no longer those that it came from."""
        fresh = set(self._measured)
        for task in self.order:
            if (record := self.records[task.name]).status != "done" or task.name in fresh:
                continue
            with contextlib.suppress(InputError):
                if (
                    not task.measures
                    and fresh >= set(task.step.inputs)
                    and fingerprint(task) == record.fingerprint
                ):
                    fresh.add(task.name)
            if task.name not in fresh:
                self.records = self.records | {task.name: Record("outdated")}
        self._save()

    def tell(self, event: Event, message: str) -> None:
        self._output.warn(*notify(self.campaign, event, message))

    def _attempt(self, task: Task) -> MmrangeError | None:
        self._check()
        self.current = task
        if missing := [name for name in task.step.needs if self.records[name].status != "done"]:
            self._note(task, Record(), "skipped", f"It needs {missing[0]}, which is not done.")
            return None
        collected = Collected(self._output.say, self._check)
        try:
            record = (self._measure if task.measures else self._analyse)(task, collected)
        except (Stopped, OperatorNeeded) as error:
            _without_resume(error)
            self._note(
                task,
                Record(),
                "stopped" if isinstance(error, Stopped) else "waiting",
                explanation_of(error).with_notes,
            )
            if isinstance(error, Paused):
                self.tell("waiting", f"The campaign has paused. {error}")
            raise
        except Exception as error:  # even a bug must leave the range parked, and somebody told
            _without_resume(error)
            known = (
                error
                if isinstance(error, MmrangeError)
                else MmrangeError(
                    f"mmrange has met a fault of its own ({error!r})", remedy="please report it"
                )
            )
            self._note(task, Record(warnings=collected.warnings), "failed", explanation_of(known).with_notes)
            self._output.say(f"The step {task.name} has failed. {explanation_of(known).with_notes}")
            self.tell("failure", f"The step {task.name} has failed. {explanation_of(known).with_notes}")
            return placed(known, f"The step {task.name} has failed. ")
        self._note(task, record, "done")
        if record.verdict == "fail":
            missed = " ".join(check_text(each) for each in record.checks if not each["passed"])
            self._output.warn(f"The step {task.name}: {missed}")
            self.tell("failure", f"The step {task.name}: {missed}")
        return None

    def _analyse(self, task: Task, collected: Collected) -> Record:
        record = self.records[task.name]
        if (mark := fingerprint(task)) != record.fingerprint or not all(
            (self.folder / name).exists() for name in record.files
        ):
            self._output.say(f"Step {task.name}: {task.step.do}.")
            self._note(task, Record(), "running")
            task.target.unlink(missing_ok=True)  # an old result must not pass for the new one
            work_out(task, collected, record := Record(fingerprint=mark))
            record.warnings = collected.warnings
        judge(task, record)
        return record

    def _measure(self, task: Task, collected: Collected) -> Record:
        assert task.scan
        if task.name not in self._measured:
            self._output.say(f"Step {task.name}: {task.step.do}.")
            self._note(task, Record(), "running")
            self._held.prepare(task)
            self.range_file = self._held.range_file
            if task.request:
                calibrate(collected, self._held.lend, task.request)
            elif task.target.exists():
                resume(collected, self._held.lend, task.target, self.range_file, home=False)
            else:
                measure(
                    collected,
                    self._held.lend,
                    task.scan,
                    self.range_file,
                    task.target,
                    False,
                    (),
                    task.given.get("calibration"),
                )
            self._measured.add(task.name)
        ended = self.records[task.name].ended
        if task.request:
            calibration = load_calibration(task.target)
            return Record(ended=ended, simulated=calibration.simulated, warnings=list(calibration.warnings))
        values = describe_run(quiet := Collected(lambda text: None, self._check), task.target)[0]
        if not values["complete"]:
            raise MmrangeError(f"{task.target} is not complete", remedy="run the campaign again")
        if path := task.given.get("calibration"):
            with RunFile(task.target) as run:
                if run.calibration_text() != load_calibration(path).text():
                    for each in (quiet, self._output):
                        each.warn(
                            f"{task.target.name} holds an earlier calibration than {path.name}, and keeps it."
                        )
        return Record(
            ended=ended,
            message=f"{values['points_done']} points"
            + f" of {task.scan.settings.antenna.name}" * bool(task.scan.settings.antenna.name)
            + ".",
            simulated=values["simulated"],
            warnings=quiet.warnings,
        )

    def _note(self, task: Task, record: Record, status: Status, message: str = "") -> None:
        record.status, record.message = status, message or record.message
        record.setup = setup_of(task, self.range_file.settings) if task.measures else {}
        record.ended = record.ended or ("" if status == "running" else utc_now())
        record.files = [
            path.name
            for path in (task.target, task.figure)
            if path and path.exists() and (status == "done" or task.measures)
        ]
        self.records = self.records | {task.name: record}
        self._save()

    def _save(self) -> None:
        try:
            write_records(self.folder, self.records)
            campaign_index.write_index(
                self.folder,
                self.campaign.settings.name,
                self.range_file.settings.name,
                self.order,
                self.records,
            )
        except MmrangeError as error:  # as with a full disk, which the step itself has reported
            self._output.warn(str(error))
