"""A campaign's steps, each checked before anything moves and turned into the work that it stands for."""

import contextlib
import difflib
import fnmatch
import functools
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from mmrange.analysis._catalogue.near_field import TRANSFORM_SWITCH, require_switch
from mmrange.analysis._catalogue.parameter import Parameter
from mmrange.app._api.campaign_actions import CALIBRATION, FIRST_TIER, KIT, Action, StepInput, actions
from mmrange.app._api.files.arguments import Texts, parse_arguments, parse_reading
from mmrange.app._api.files.gain_standard import asks_for_standard, gain_standard, stored_standard
from mmrange.app._api.files.presenting import presentation_of
from mmrange.data._calibration.calibration_file import load_calibration
from mmrange.data._errors import InputError, explanation_of
from mmrange.data._formats.level_tables import read_gain_table
from mmrange.data._mask import load_mask
from mmrange.data._settings.base import read_toml, with_settings
from mmrange.data._settings.campaign_file import MOST_POINTS, CampaignFile, Step
from mmrange.data._settings.range_file import RangeFile
from mmrange.data._settings.scan_file import ScanFile
from mmrange.procedures._campaign.schedule import ordered
from mmrange.procedures._campaign.task import WRITE_MEASUREMENTS, Task, Verb
from mmrange.procedures._planning.plan import check_takes_calibration, make_plan, with_calibration
from mmrange.procedures._setup.calibration import CalibrationRequest, count_steps


def checked_tasks(campaign: CampaignFile, range_file: RangeFile, folder: Path) -> dict[str, Task]:
    checker = _Checker(campaign, range_file, folder)
    for task in checker.tasks.values():
        checker.resolve(task)
    # Planning takes long, so it begins only once the points of all the scans have been counted.
    for task in checker.tasks.values():
        checker.plan(task)
    for task in checker.tasks.values():
        checker.check_calibration(task)
        checker.check_scan_suits(task)
    checker.check_order()
    return checker.tasks


class _Checker:
    def __init__(self, campaign: CampaignFile, range_file: RangeFile, folder: Path) -> None:
        self._campaign = campaign
        self._range_file = range_file
        self._read_toml = functools.cache(read_toml)
        self._load_calibration = functools.cache(load_calibration)
        self._points = 0
        self._known_actions = actions()
        self._actions: dict[str, Action] = {}
        self._texts: dict[str, Texts] = {}
        self.tasks: dict[str, Task] = {}
        mount = None
        for name, step in campaign.steps.items():
            action = self._actions[name] = self._action_of(step)
            if action.verb == "scan":  # it has the antenna of the scan listed before it, whenever it is done
                mount = step.mount or mount
                step = step.model_copy(update={"mount": mount})
            self.tasks[name] = Task(step, action.verb, folder / f"{name}{action.suffix}")
        self._outputs = {path for task in self.tasks.values() for path in (task.target, task.figure)}

    def resolve(self, task: Task) -> None:
        """Check a step's keys, files and options. Then load its scan, or give it its work."""
        action = self._actions[task.name]
        self._check_keys(task.step, action)
        self._check_limits(task.step, action)
        sources = () if action.measures else WRITE_MEASUREMENTS
        named = {"file": task.step.file, "other": task.step.other}
        files = [self._input(task, key, text, sources) for key, text in named.items() if text]
        texts = self._texts[task.name] = self._options(task, action)
        if action.work is None:
            task.calibration = texts.get(CALIBRATION.name)
            with self._refusing(task.step, "file"):
                self._load_scan(task, files[0])
            return
        with self._refusing(task.step, "options"):
            _check_gain(task, action is self._known_actions["analyze gain"], texts)
            _check_holds_data(task)
            if action.verb == "report":
                presentation_of(texts)
            else:  # in a report, another analysis may take the same options
                require_switch(action.parameters, [name for name, text in texts.items() if text is not False])
            reading = parse_reading(texts)
            step_input = StepInput(files, parse_arguments(action.parameters, texts), reading, texts)
        task.work = functools.partial(action.work, task, step_input)

    def plan(self, task: Task) -> None:
        if task.scan is None:
            return
        with self._refusing(task.step, "file"):
            if task.verb == "scan":
                task.plan = make_plan(task.scan, self._range_file)
            else:
                self._plan_calibration(task)

    def check_calibration(self, task: Task) -> None:
        """Check that the calibration holds every frequency of the scan, since its terms are never interpolated."""
        if task.plan is None or task.calibration is None:
            return
        path = task.calibration
        calibrated_with = next((other.scan for other in self.tasks.values() if other.target == path), None)
        with self._refusing(task.step, "options.calibration"):
            check_takes_calibration(task.plan.scan, str(path))
            if calibrated_with is None:
                task.plan = with_calibration(
                    task.plan, self._range_file, self._load_calibration(path), str(path)
                )
            elif not np.isin(_frequencies_khz(task.plan.scan), _frequencies_khz(calibrated_with)).all():
                raise InputError(
                    "The calibration's sweep lacks some of this scan's frequencies",
                    remedy="give it a sweep with them all",
                )

    def check_scan_suits(self, task: Task) -> None:
        """Check that the scan whose run a step takes is of the kind that it needs."""
        action = self._actions[task.name]
        if action.transforms or self._texts[task.name].get(TRANSFORM_SWITCH.name):
            if action.verb != "compare":  # of whose two sides one may be a far field
                self._check_near_field(task, "file", task.step.file)
            self._check_near_field(task, "options.reference", task.step.options.get("reference"))
            return
        scan = self._scan_named(task.step.file)
        if action.scan_kind and scan and scan.settings.kind != action.scan_kind:
            problem = f"that is a {scan.settings.kind} scan"
            raise self._campaign.refusal(task.step, "file", problem, remedy=f"name a {action.scan_kind} scan")
        self._check_same_scale(task)

    def _step_named(self, text: object) -> Task | None:
        return self.tasks[text[1:]] if isinstance(text, str) and text.startswith("@") else None

    def _scan_named(self, text: object) -> ScanFile | None:
        step = self._step_named(text)
        return step.scan if step else None

    def _check_near_field(self, task: Task, key: str, text: object) -> None:
        """Check that a scan which is to be transformed covers a surface."""
        scan = self._scan_named(text)
        if scan and scan.settings.kind not in ("pattern", "planar"):
            problem = f"that is a {scan.settings.kind} scan, which cannot be transformed"
            raise self._campaign.refusal(task.step, key, problem, remedy="name a pattern or a planar scan")

    def _check_same_scale(self, task: Task) -> None:
        """Check that a step and its reference are both transformed, or neither."""
        steps = self._step_named(task.step.file), self._step_named(task.step.options.get("reference"))
        if {step.verb for step in steps if step} == {"scan", "transform"}:
            problem = "only one of the antenna and its reference is transformed"
            remedy = "add `transform = true`, or give the other a step that does transform"
            raise self._campaign.refusal(task.step, "options.reference", problem, remedy=remedy)

    def check_order(self) -> None:
        """Refuse a sweep after a transmitter's scan, which leaves the analyser's RF off until a person turns it on."""
        silencing = None
        for task in ordered(self.tasks, free=self._campaign.settings.order == "free"):
            if task.silences_analyzer:
                silencing = task
            elif task.sweeps and silencing:
                problem = (
                    f"it needs the analyser, whose RF the step {silencing.name!r} has turned off by then"
                )
                remedy = "list it before every scan of a transmitter, or in a campaign of its own"
                raise self._campaign.refusal(task.step, "file", problem, remedy=remedy)

    @contextlib.contextmanager
    def _refusing(self, step: Step, key: str) -> Iterator[None]:
        """Make a refusal in the block one of this key of the step."""
        try:
            yield
        except InputError as error:
            cause = explanation_of(error)
            raise self._campaign.refusal(
                step, key, cause.place + cause.problem, remedy=cause.remedy
            ) from None

    def _action_of(self, step: Step) -> Action:
        if step.action in self._known_actions:
            return self._known_actions[step.action]
        remedy = "write scan, calibrate, analyze, correct, transform, export, compare or report"
        if close := difflib.get_close_matches(step.action, self._known_actions, n=1):
            remedy = f"did you mean {close[0]!r}?"
        raise self._campaign.refusal(step, "do", f"{step.do!r} is not something to do", remedy=remedy)

    def _check_keys(self, step: Step, action: Action) -> None:
        if action.file == "needed" and not step.file:
            raise self._campaign.refusal(
                step, "file", "missing", remedy="name the file, or a step with @ before it"
            )
        if action.verb == "compare" and not step.other:
            raise self._campaign.refusal(step, "other", "missing", remedy="name the second file")
        has_use_for = {
            "other": action.verb == "compare",
            "set": action.measures,
            "mount": action.measures,
            "warm_up": action.measures,
            "expect": bool(action.keys),
            "file": action.file != "none",
        }
        for key, has_use in has_use_for.items():
            if getattr(step, key) and not has_use:
                raise self._campaign.refusal(
                    step, key, f"{action.verb} has no use for it", remedy="remove it"
                )

    def _check_limits(self, step: Step, action: Action) -> None:
        for name in step.expect:
            if not any(fnmatch.fnmatchcase(name, key) for key in action.keys):
                examples = [key.replace("*", "0") for key in action.keys]
                nearest = difflib.get_close_matches(name, examples, n=1, cutoff=0)[0]
                raise self._campaign.refusal(
                    step, f"expect.{name}", "the result has no such key", remedy=f"did you mean `{nearest}`?"
                )

    def _load_scan(self, task: Task, path: Path) -> None:
        source = f"{path.name} in the step {task.name}" if task.step.set else str(path)
        task.scan = ScanFile(with_settings(self._read_toml(path), task.step.set), source)
        # A calibration measures none of its scan's points, and a thinned ring only some, but their angles are held.
        measured = task.scan.settings.point_count if task.verb == "scan" else 0
        self._points += max(measured, task.scan.settings.value_count)
        if self._points > MOST_POINTS:
            raise InputError(
                f"with this step the campaign's scans have {self._points:,} points, and the limit is "
                f"{MOST_POINTS:,}",
                remedy="use larger steps, or split the campaign",
            )

    def _plan_calibration(self, task: Task) -> None:
        kind = self._actions[task.name].calibration_kind
        assert kind
        kit = self._texts[task.name].get(KIT.name)
        base = self._texts[task.name].get(FIRST_TIER.name)
        if kind != "thru" and bool(base) != (kind == "wafer"):
            raise InputError(
                "The option `on` names the one-port calibration that a wafer's, or a thru, builds on",
                remedy="correct it",
            )
        task.request = CalibrationRequest(
            kind,
            task.target,
            self._range_file,
            scan=task.scan,
            kit=str(kit) if kit else None,
            base_path=base,
            overwrite=True,
        )
        task.standards = count_steps(task.request)

    def _options(self, task: Task, action: Action) -> Texts:
        """A step's options as they would be typed, with the paths of the files that they name."""
        texts = {}
        known = action.options
        for key, value in task.step.options.items():
            parameter = known.get(key.replace("_", "-"))
            if parameter is None:
                close = difflib.get_close_matches(key, known, n=1)
                remedy = (
                    f"did you mean `{close[0]}`?"
                    if close
                    else f"the options here are {', '.join(sorted(known))}"
                )
                raise self._campaign.refusal(task.step, f"options.{key}", "unknown option", remedy=remedy)
            texts[parameter.name] = self._option(task, f"options.{key}", parameter, value)
        return texts

    def _option(self, task: Task, key: str, parameter: Parameter, value: Any) -> Any:
        values = value if isinstance(value, list) else [value]
        if parameter.kind in ("switch", "off"):
            if len(values) != 1 or not isinstance(values[0], bool):
                raise self._campaign.refusal(task.step, key, "give true or false")
            return values[0]
        are_texts = all(isinstance(each, str | int | float) and not isinstance(each, bool) for each in values)
        if not are_texts or (len(values) != 1 and not parameter.several):
            wanted = "text or a number, or a list of them" if parameter.several else "text or a number"
            raise self._campaign.refusal(task.step, key, f"give {wanted}")
        texts = [self._text_or_path(task, key, parameter, str(each)) for each in values]
        return texts if parameter.several else texts[0]

    def _text_or_path(self, task: Task, key: str, parameter: Parameter, text: str) -> Path | str:
        if not text.strip():
            raise self._campaign.refusal(task.step, key, "it is empty", remedy="give a value, or remove it")
        if parameter.name == "path_gain":
            return self._input(task, key, text, ("scan",))
        if parameter.kind == "mask":
            path = self._input(task, key, text, WRITE_MEASUREMENTS)
            with self._refusing(task.step, key):
                load_mask(path)
            return path
        if parameter.is_file:
            return self._input(
                task, key, text, ("calibrate",) if parameter.kind == "file" else WRITE_MEASUREMENTS
            )
        if parameter.kind == "receiver" and text.startswith("@"):
            return self._input(task, key, text, WRITE_MEASUREMENTS)
        may_be_a_file = parameter is KIT or parameter.kind in ("known_gain", "receiver")
        if may_be_a_file and _exists(self._campaign.folder / text):
            return self._input(task, key, text, WRITE_MEASUREMENTS)
        if parameter.kind == "known_gain":
            with self._refusing(task.step, key):
                # It is a constant or a horn, or else a missing file, which reading it says.
                if isinstance(parse_arguments([parameter], {parameter.name: text})[parameter.name], Path):
                    read_gain_table(self._campaign.folder / text)
        return text

    def _input(self, task: Task, key: str, text: str, sources: tuple[Verb, ...]) -> Path:
        """A file from the campaign file's folder, or the output of a step that does one of the `sources`."""
        if text.startswith("@"):
            other = self.tasks[text[1:]]
            if other.verb not in sources:
                wanted = f"a step that does {' or '.join(sources)}" if sources else "a scan file"
                raise self._campaign.refusal(
                    task.step,
                    key,
                    f"the output of {other.name!r} does not serve here",
                    remedy=f"name {wanted}",
                )
            path = other.target
        else:
            path = self._campaign.folder / text
            if not _exists(path):
                raise self._campaign.refusal(
                    task.step,
                    key,
                    f"{path} does not exist",
                    remedy="check the name, or write @ before a step's",
                )
            if path.resolve() in self._outputs:
                raise self._campaign.refusal(
                    task.step, key, f"{path} is a step's output", remedy="write @ and that step's name"
                )
        task.inputs.append(path)
        return path


def _exists(path: Path) -> bool:
    return os.path.exists(path)  # noqa: PTH110  (Path.exists raises on a name that no file can have)


def _frequencies_khz(scan: ScanFile) -> Any:
    return np.round(np.array(scan.settings.sweep.frequencies_hz()) / 1e3)


def _check_holds_data(task: Task) -> None:
    if task.step.file and task.inputs[0].suffix.lower() == ".toml":
        raise InputError(
            f"{task.step.file} holds no data", remedy="write @ and the name of the step that measures it"
        )


def _check_gain(task: Task, analyses_gain: bool, texts: Texts) -> None:
    """A run holds a transmission, which only a reference turns into gain."""
    if asks_for_standard(texts):
        if standard := gain_standard() if analyses_gain else stored_standard():
            standard.check()
        return
    wants_gain = analyses_gain or "reference_gain" in texts
    if (
        wants_gain
        and task.inputs[0].suffix == ".mmrun"
        and not {"reference", "reference_gain"} <= texts.keys()
    ):
        raise InputError("A run's gain needs both `reference` and `reference-gain`", remedy="give them")
