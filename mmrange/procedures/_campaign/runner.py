"""Running a campaign: what is done is kept, and the rest is done in order."""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol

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
from mmrange.data._files import make_folder, remove_file
from mmrange.data._findings import Finding, distinct, headed, note, only_warnings, warning, worst_first
from mmrange.data._runs.run_file import RunFile, utc_now
from mmrange.data._runs.summary import summarize_run
from mmrange.data._settings.campaign_file import CampaignFile, Event
from mmrange.data._settings.range_file import RangeFile
from mmrange.data._wording import Vocabulary, command, only_for, worded
from mmrange.procedures._acquisition.engine import stored_scan
from mmrange.procedures._acquisition.limits import Paused
from mmrange.procedures._acquisition.measuring import measure, resume
from mmrange.procedures._acquisition.session import Opener
from mmrange.procedures._campaign.earlier_path import check_path_of_run, pass_on_earlier_paths
from mmrange.procedures._campaign.expectations import (
    check_limits,
    check_of_mask,
    figures_of,
    kept_checks_of_mask,
)
from mmrange.procedures._campaign.held_range import HeldRange
from mmrange.procedures._campaign.outside import notify, notifying_program
from mmrange.procedures._campaign.schedule import Slot, ordered, timeline
from mmrange.procedures._campaign.state import (
    PASS_IN_DOUBT,
    STATE_FILE,
    Record,
    Status,
    fingerprint,
    read_records,
    setup_of,
    summary_of,
    write_records,
)
from mmrange.procedures._campaign.task import Task
from mmrange.procedures._events import EndedEarly, FindingCollector, Listener, Phase, Remark, send_all
from mmrange.procedures._events import Event as WorkEvent
from mmrange.procedures._motion.state_folder import sole_writer
from mmrange.procedures._operator import Mounting
from mmrange.procedures._setup.calibration import calibrate
from mmrange.procedures._trust import admit, code_of_campaign

INDEX_FILE = "index.html"
_HOW_TO_GO_ON = only_for(("script", "terminal"), "Run the campaign again to go on.")
_HOW_TO_GO_ON += only_for("window", f"Press {command('campaign')} to go on.")
"""A resume would go on without the campaign's limits and mounting."""


class Services(Protocol):
    """What a campaign is handed from above, since it knows no analysis, figure or page itself."""

    @property
    def vocabulary(self) -> Vocabulary:
        """That of the messages which leave the program: in campaign.json, and in notifications."""

    def checked_tasks(self, campaign: CampaignFile, range_file: RangeFile, folder: Path) -> dict[str, Task]:
        """Every step with its work, or a refusal."""

    def write_index(
        self, path: Path, title: str, range_name: str, order: Sequence[Task], records: Mapping[str, Record]
    ) -> None:
        """Write the page that lists every step with its result."""


def _stops_all_motion(failure: MmrangeError) -> bool:
    """A controller that has gone silent leaves its axes as uncertain as a stall does."""
    if isinstance(failure, MotionFault | RangeChanged):
        return True
    return isinstance(failure, InstrumentFault) and (failure.instrument or "").startswith("controllers.")


def _points_in(run_path: Path) -> int:
    with RunFile(run_path) as run:
        return run.points_done


class Runner:
    """A campaign in its folder. Making one checks every step, and writes nothing.

    The window reads `records` at any time, so it is replaced whole and never changed in place.
    """

    def __init__(
        self, campaign: CampaignFile, range_file: RangeFile, folder: Path, services: Services
    ) -> None:
        self.campaign = campaign
        self.folder = folder.resolve()
        self.index = self.folder / INDEX_FILE
        self._services = services
        self.check(range_file)

    def check(self, range_file: RangeFile) -> None:
        """Check every step against a range file, and forget how the range is mounted."""
        self.range_file = range_file
        tasks = self._services.checked_tasks(self.campaign, range_file, self.folder)
        self.order = ordered(tasks, free=self.campaign.settings.order == "free")
        self.read_records()
        self.current: Task | None = None
        self.mounting = Mounting()
        self.pending: dict[str, Any] = {}
        """What will be mounted once the question that has ended it is confirmed."""
        self._refuse_foreign_files()
        self._measured = {task.name for task in self.order if task.measures and self._is_measured(task)}
        self._points_stored = {
            task.name: _points_in(task.target)
            for task in self.order
            if task.plan and task.name not in self._measured and task.target.exists()
        }

    def read_records(self) -> None:
        self.records = {task.name: Record() for task in self.order} | read_records(self.folder)

    @property
    def summary(self) -> str:
        return summary_of(self.records[task.name] for task in self.order)

    @property
    def passed(self) -> bool:
        return all(self.records[task.name].verdict in ("done", "pass", PASS_IN_DOUBT) for task in self.order)

    @property
    def has_warnings(self) -> bool:
        """Whether a step has a warning, or a limit that is met only in doubt."""
        records = [self.records[task.name] for task in self.order]
        return any(record.verdict == PASS_IN_DOUBT or only_warnings(record.findings) for record in records)

    def slots(self) -> list[Slot]:
        return timeline(self.order, self.range_file.settings, self._measured, self._points_stored)

    def findings(self) -> Iterator[Finding]:
        """What will not work as its author may expect."""
        yield from self._findings_of_plans()
        yield from self._findings_of_antenna_names()
        command = self.campaign.settings.notify.command
        if command and not notifying_program(self.campaign):
            message = f"`notify.command` names {command[0]!r}, which is not found, so nobody will be told."
            yield note("notification-failed", message)

    def _findings_of_plans(self) -> Iterator[Finding]:
        limits = self.campaign.settings.limits
        watches_revisits = any(
            limit is not None for limit in (limits.signal, limits.drift, limits.phase_drift)
        )
        for task in self.order:
            if task.plan is None:
                continue
            yield from task.plan.findings
            if watches_revisits and not task.plan.revisits:
                message = f"The step {task.name} has no revisits, so the limits on signal and drift do not watch it."
                yield note("limits-do-not-watch", message)

    def _findings_of_antenna_names(self) -> Iterator[Finding]:
        first_with_mount: dict[str | None, tuple[str, str]] = {}
        for task in self.order:
            antenna = task.plan.scan.settings.antenna.name if task.plan else ""
            if not antenna:
                continue
            first_step, first_antenna = first_with_mount.setdefault(task.step.mount, (task.name, antenna))
            if antenna != first_antenna:
                message = f"The steps {first_step} and {task.name} name different antennas, but no `mount` changes it."
                yield warning("antenna-not-changed", message, keys=())

    def _refuse_foreign_files(self) -> None:
        """Results are replaced without asking, so what lies in their place must be this campaign's own."""
        places = [] if (self.folder / STATE_FILE).exists() else [self.index]
        for task in self.order:
            if not task.measures and self.records[task.name].status == "not run":
                places += filter(None, (task.target, task.figure))
        for path in places:
            if path.exists():
                raise InputError(
                    f"{path} exists, and is not this campaign's",
                    remedy="move it away, or choose another folder",
                )

    def _is_measured(self, task: Task) -> bool:
        """Whether a step's data is whole. Data is never replaced, so a step that has changed since is refused."""
        assert task.scan
        if not task.target.exists():
            return False
        setup = setup_of(task, self.range_file.settings)
        changed = [key for key, earlier in self.records[task.name].setup.items() if setup.get(key) != earlier]
        whole = True
        if task.request:
            if len(load_calibration(task.target).frequency_hz) != task.scan.settings.sweep.count:
                changed.append("sweep")
        else:
            with RunFile(task.target) as run:
                if stored_scan(run).settings != task.scan.settings:
                    changed.append("scan")
                # A replayed run brings its calibration along, whatever the step says.
                if not self.range_file.settings.replays and bool(run.calibration_text()) != bool(
                    task.calibration
                ):
                    changed.append("calibration")
                whole = run.points_done == run.points_planned
        if changed:
            raise self.campaign.refusal(
                task.step,
                "",
                f"{task.target} was measured with another {changed[0]}",
                remedy="go back to that, rename the step, or use another folder",
            )
        return whole

    def run(self, opener: Opener, listener: Listener, check_stop: Callable[[], None]) -> None:
        """Do every step that is not done. Raises what has ended it early, or at the end the first failure.

        `check_stop` raises once Stop is asked for.
        """
        code_of_campaign(self.campaign).require_trust()
        admit(self.range_file)
        make_folder(self.folder)
        self._listener = listener
        self._check_stop = check_stop
        limits = self.campaign.settings.limits
        self._held = HeldRange(self.range_file, limits, self.mounting, opener, listener, self._notify)
        with sole_writer(self.folder), self._held:
            self._mark_outdated_results()
            try:
                failures = self._do_steps()
            finally:
                self.current = None
                self.pending = self._held.operator.pending if self._held.operator else {}
        self._notify("finish", f"The campaign has ended. {self.summary}")
        if failures:
            failures[0].add_note(f"{self.summary} See {self.index}.")
            raise failures[0]

    def _do_steps(self) -> list[MmrangeError]:
        failures = []
        last_on_the_range = next((task for task in reversed(self.order) if task.measures), None)
        for task in self.order:
            failure = self._attempt(task)
            if failure:
                failures.append(failure)
            if failure and _stops_all_motion(failure):
                break  # without parking
            ends_here = failure is not None and task.step.on_failure == "stop"
            if ends_here or task is last_on_the_range:
                self._held.leave()
            if ends_here:
                break
        return failures

    def _mark_outdated_results(self) -> None:
        """No result may stand on the index while its inputs are no longer those that it came from."""
        fresh = set(self._measured)
        for task in self.order:
            record = self.records[task.name]
            if record.status != "done" or task.name in fresh:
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

    def _notify(self, event: Event, message: str) -> None:
        send_all(self._listener, notify(self.campaign, event, worded(message, self._services.vocabulary)))

    def _attempt(self, task: Task) -> MmrangeError | None:
        """Do one step, and record how it went. Returns its failure, unless that ends the campaign at once."""
        self._check_stop()
        self.current = task
        if missing := [name for name in task.step.needs if self.records[name].status != "done"]:
            self._record(task, Record(), "skipped", f"It needs {missing[0]}, which is not done.")
            return None
        collector = FindingCollector(self._hear_step)
        try:
            record = self._measure(task, collector) if task.measures else self._analyse(task, collector)
        except (Stopped, OperatorNeeded) as error:
            status: Status = "stopped" if isinstance(error, Stopped) else "waiting"
            self._record(task, Record(), status, explanation_of(error).with_notes)
            if isinstance(error, Paused):
                self._notify("waiting", f"The campaign has paused. {explanation_of(error).message}")
            raise
        except Exception as error:  # even a bug must leave the range parked, and somebody told
            return self._failed(task, error, collector.findings)
        self._record(task, record, "done")
        self._tell_of_limits(task, record)
        return None

    def _tell_of_limits(self, task: Task, record: Record) -> None:
        missed = [record.check_text(check) for check in record.checks if not check["passed"]]
        doubted = [
            record.check_text(check) for check in record.checks if check["passed"] and check.get("doubts")
        ]
        if missed:
            message = f"The step {task.name}: {' '.join(missed)}"
            self._listener(warning("limit-missed", message, keys=()))
            self._notify("failure", message)
        if doubted:
            self._listener(warning("limit-in-doubt", f"The step {task.name}: {' '.join(doubted)}", keys=()))

    def _hear_step(self, event: WorkEvent) -> None:
        """A step's findings are shown, but they belong to its own record and not to the campaign's."""
        if isinstance(event, Phase):
            self._check_stop()
        elif isinstance(event, Finding):
            self._listener(Remark(headed(event)))
        elif not isinstance(event, EndedEarly):
            self._listener(event)

    def _failed(self, task: Task, error: Exception, findings: list[Finding]) -> MmrangeError:
        if not isinstance(error, MmrangeError):
            error = MmrangeError(f"mmrange has met a fault of its own ({error!r})", remedy="please report it")
        record = Record()
        record.keep_findings(findings)
        self._record(task, record, "failed", explanation_of(error).with_notes)
        failure = placed(error, f"The step {task.name} has failed. ")
        self._listener(Remark(explanation_of(failure).with_notes))
        self._notify("failure", explanation_of(failure).with_notes)
        return failure

    def _begin(self, task: Task) -> None:
        self._listener(Remark(f"Step {task.name}: {task.step.do}."))
        self._record(task, Record(), "running")

    def _analyse(self, task: Task, collector: FindingCollector) -> Record:
        """Work out a step that needs no range, unless its inputs and its files are as they were."""
        assert task.work
        record = self.records[task.name]
        present = fingerprint(task)
        if present != record.fingerprint or not all((self.folder / name).exists() for name in record.files):
            self._begin(task)
            for path in filter(None, (task.target, task.figure)):
                remove_file(path)  # an old result must not pass for the new one
            result = task.work(collector)
            record = Record(
                fingerprint=present,
                simulated=bool(result.values.get("simulated")),
                figures=figures_of(result.values),
                headline=result.headline,
                bounds={name: list(span) for name, span in result.bounds.items()},
                checks=[check_of_mask(limit) for limit in result.limits],
            )
            record.keep_findings(distinct([*collector.findings, *result.findings]))
            send_all(collector, worst_first(result.findings))
        pass_on_earlier_paths(task, record, self.records)
        record.checks = [*kept_checks_of_mask(record), *check_limits(task.step, record)]
        return record

    def _measure(self, task: Task, listener: Listener) -> Record:
        if task.name not in self._measured:
            self._begin(task)
            self._held.prepare(task)
            self.range_file = self._held.range_file
            self._use_the_range(task, listener)
            self._measured.add(task.name)
        record = self._record_of_calibration(task) if task.request else self._record_of_run(task)
        record.ended = self.records[task.name].ended
        return record

    def _use_the_range(self, task: Task, listener: Listener) -> None:
        assert task.scan
        opener = self._held.lend
        if task.request:
            calibrate(opener, listener, task.request)
        elif task.target.exists():
            resume(opener, listener, task.target, self.range_file, how_to_go_on=_HOW_TO_GO_ON)
        else:
            measure(
                opener,
                listener,
                task.scan,
                self.range_file,
                task.target,
                calibration=task.calibration,
                how_to_go_on=_HOW_TO_GO_ON,
            )

    def _record_of_calibration(self, task: Task) -> Record:
        calibration = load_calibration(task.target)
        record = Record(simulated=calibration.simulated)
        record.keep_findings(calibration.findings)
        return record

    def _record_of_run(self, task: Task) -> Record:
        assert task.scan
        run = summarize_run(task.target)
        if not run.complete:
            raise MmrangeError(f"{task.target} is not complete", remedy="run the campaign again")
        findings = list(run.findings)
        if task.calibration and not _embeds(task.target, task.calibration):
            message = (
                f"{task.target.name} holds an earlier calibration than {task.calibration.name}, and keeps it."
            )
            findings.append(warning("earlier-calibration", message))
            self._listener(findings[-1])
        of_path = check_path_of_run(task, self.range_file)
        send_all(self._listener, of_path)
        findings += of_path
        antenna = task.scan.settings.antenna.name
        of_antenna = f" of {antenna}" if antenna else ""
        record = Record(message=f"{run.points_done} points{of_antenna}.", simulated=run.simulated)
        record.keep_findings(findings)
        return record

    def _record(self, task: Task, record: Record, status: Status, message: str = "") -> None:
        record.status = status
        record.message = message or record.message
        record.setup = setup_of(task, self.range_file.settings) if task.measures else {}
        if not record.ended and status != "running":
            record.ended = utc_now()
        files_count = status == "done" or task.measures
        record.files = [
            path.name for path in (task.target, task.figure) if files_count and path and path.exists()
        ]
        self.records = self.records | {task.name: record}
        self._save()

    def _save(self) -> None:
        title = self.campaign.settings.name
        try:
            write_records(self.folder, self.records, self._services.vocabulary)
            self._services.write_index(
                self.index, title, self.range_file.settings.name, self.order, self.records
            )
        except MmrangeError as error:  # as with a full disk, which the step itself has reported
            self._listener(warning("campaign-not-saved", explanation_of(error).message, keys=()))


def _embeds(run_path: Path, calibration_path: Path) -> bool:
    with RunFile(run_path) as run:
        return run.calibration_text() == load_calibration(calibration_path).text()
