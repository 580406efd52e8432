"""Each step checked before anything moves, and turned into the work that it stands for."""

import difflib
import fnmatch
import functools
import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, cast, get_args

import numpy as np

from mmrange.analysis._catalogue.methods import AUTO, FIGURES, METHODS
from mmrange.analysis._catalogue.parameter import Parameter
from mmrange.analysis._registry import ANALYSES, COMPARE, REPORT_PARAMETERS
from mmrange.app._api.arguments import load_arguments
from mmrange.app._api.calibrate import Request, count_steps
from mmrange.app._api.reading import read_options
from mmrange.app._api.reading_options import READING
from mmrange.data._calibration.calibration_file import Kind, load_calibration
from mmrange.data._errors import InputError
from mmrange.data._settings.base import read_toml, with_settings
from mmrange.data._settings.campaign_file import MOST_POINTS, CampaignFile, Step
from mmrange.data._settings.range_file import RangeFile
from mmrange.data._settings.scan_file import ScanFile
from mmrange.procedures._planning.plan import Plan, make_plan, with_calibration

_CALIBRATION = Parameter("calibration", "--calibration", "file", "")
_OF_CALIBRATING = Parameter("kit", "--kit", "known_gain", ""), Parameter("on", "--on", "file", "")
_EXPORTS = ("nc", "csv", "mat", "cut", "ffs", "ffd", "s1p", "s2p")
_ACTIONS: dict[str, tuple[str, tuple[Parameter, ...]]] = {
    "scan": (".mmrun", (_CALIBRATION,)),
    **{f"calibrate {kind}": (".mmcal", _OF_CALIBRATING) for kind in get_args(Kind)},
    **{f"analyze {each.name}": (".nc", each.parameters + READING) for each in ANALYSES},
    **{f"correct {each.name}": (".nc", each.parameters + READING) for each in (AUTO, *METHODS)},
    **{f"export {suffix}": (f".{suffix}", READING) for suffix in _EXPORTS},
    "compare": (".nc", COMPARE.parameters + READING),
    "report": (".html", REPORT_PARAMETERS + READING),
}
"""The suffix of each one's output, and its options. None of those names a file that is written."""
_FILE = {f"analyze {each.name}": each.file for each in ANALYSES}
_SCAN_KINDS = {
    **dict.fromkeys(
        ["analyze pattern", "analyze phase-center", *(f"correct {each.name}" for each in (AUTO, *METHODS))],
        "pattern",
    ),
    "analyze sar": "sar",
    "analyze quiet-zone": "quiet-zone",
}
_KEYS = {
    **{f"analyze {each.name}": each.keys for each in ANALYSES},
    **{f"correct {each.name}": FIGURES for each in (AUTO, *METHODS)},
    "compare": COMPARE.keys,
}


@dataclass
class Task:
    step: Step
    verb: str
    target: Path
    inputs: list[Path] = field(default_factory=list)
    given: dict[str, Any] = field(default_factory=dict)
    """Its options, by parameter."""
    arguments: list[str] = field(default_factory=list)
    """The command line of a step that does not use the range."""
    scan: ScanFile | None = None
    plan: Plan | None = None
    request: Request | None = None
    standards: int = 0

    @property
    def name(self) -> str:
        return self.step.name

    @property
    def measures(self) -> bool:
        return self.scan is not None

    @property
    def figure(self) -> Path | None:
        return self.target.with_suffix(".png") if self.verb in ("analyze", "compare", "correct") else None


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
    return checker.tasks


class _Checker:
    def __init__(self, campaign: CampaignFile, range_file: RangeFile, folder: Path) -> None:
        self._campaign, self._range_file, self.tasks = campaign, range_file, dict[str, Task]()
        self._read_toml = functools.cache(read_toml)
        self._load_calibration = functools.cache(load_calibration)
        self._points = 0
        mount = None
        for name, step in campaign.steps.items():
            if (
                _action(step) == "scan"
            ):  # it has the antenna of the scan listed before it, whenever it is done
                step = step.model_copy(update={"mount": (mount := step.mount or mount)})
            if (action := _action(step)) not in _ACTIONS:
                close = difflib.get_close_matches(action, _ACTIONS, n=1)
                remedy = (
                    f"did you mean {close[0]!r}?"
                    if close
                    else "write scan, calibrate, analyze, correct, export, compare or report"
                )
                raise campaign.refusal(step, "do", f"{step.do!r} is not something to do", remedy=remedy)
            self.tasks[name] = Task(step, action.split()[0], folder / f"{name}{_ACTIONS[action][0]}")
        self._outputs = {path for task in self.tasks.values() for path in (task.target, task.figure)}

    def resolve(self, task: Task) -> None:
        step, measures = task.step, task.verb in ("scan", "calibrate")
        if not step.file and _FILE.get(_action(step), "needed") == "needed":
            raise self._campaign.refusal(
                step, "file", "missing", remedy="name the file, or a step with @ before it"
            )
        misplaced = ["other"] * (bool(step.other) != (task.verb == "compare"))
        misplaced += [key for key in ("set", "mount", "warm_up") if getattr(step, key) and not measures]
        misplaced += ["expect"] * bool(step.expect and _action(step) not in _KEYS)
        misplaced += ["file"] * bool(step.file and _FILE.get(_action(step)) == "none")
        if misplaced:
            lacks = misplaced[0] == "other" and not step.other
            raise self._campaign.refusal(
                step,
                misplaced[0],
                "missing; name the second file" if lacks else f"{task.verb} has no use for it; remove it",
            )
        for name in step.expect:
            if not any(fnmatch.fnmatchcase(name, key) for key in _KEYS[_action(step)]):
                close = difflib.get_close_matches(
                    name, [key.replace("*", "0") for key in _KEYS[_action(step)]], 1, 0
                )
                raise self._campaign.refusal(
                    step, f"expect.{name}", "the result has no such key", remedy=f"did you mean `{close[0]}`?"
                )
        files = [
            self._path(task, key, text, ("scan", "correct", "export") * (not measures))
            for key, text in (("file", step.file), ("other", step.other))
            if text
        ]
        options = list(self._options(task))
        try:
            if measures:
                self._load_scan(task, files[0])
                return
            by_kind = [
                each for each in _ACTIONS[_action(step)][1] if not each.is_file and each.kind != "known_gain"
            ]
            self._check_gain(task)
            self._check_kind(task)
            read_options(task.given)
            load_arguments([each for each in by_kind if each not in READING], task.given)
        except InputError as error:
            raise self._campaign.refusal(step, "file" if measures else "options", str(error)) from None
        words = ["convert"] if task.verb == "export" else _action(step).split()
        target = [str(task.target)] if task.verb == "export" else [f"--output={task.target}"]
        task.arguments = [*words, *map(str, files), *target, *options, "--overwrite"]

    def _check_kind(self, task: Task) -> None:
        if task.step.file and task.inputs[0].suffix.lower() == ".toml":
            raise InputError(
                f"{task.step.file} holds no data", remedy="write @ and the name of the step that measures it"
            )

    def _check_gain(self, task: Task) -> None:
        """A run holds a transmission, which only a reference turns into gain."""
        wanted = _action(task.step) == "analyze gain" or "reference_gain" in task.given
        if (
            wanted
            and task.inputs[0].suffix == ".mmrun"
            and not {"reference", "reference_gain"} <= task.given.keys()
        ):
            raise InputError("A run's gain needs both `reference` and `reference-gain`", remedy="give them")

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

    def plan(self, task: Task) -> None:
        if task.scan is None:
            return
        try:
            if task.verb == "scan":
                task.plan = make_plan(task.scan, self._range_file)
            else:
                self._plan_calibration(task, task.scan)
        except InputError as error:
            raise self._campaign.refusal(task.step, "file", str(error)) from None

    def _plan_calibration(self, task: Task, scan: ScanFile) -> None:
        kind, kit, base = (
            cast(Kind, _action(task.step).split()[1]),
            task.given.get("kit"),
            task.given.get("on"),
        )
        if bool(base) != (kind == "wafer") and kind != "thru":
            raise InputError(
                "The option `on` names the one-port calibration that a wafer's, or a thru, builds on",
                remedy="correct it",
            )
        task.request = Request(
            kind, scan, task.target, kit and str(kit), base, (), (), self._range_file, overwrite=True
        )
        task.standards = count_steps(task.request)

    def check_scan_suits(self, task: Task) -> None:
        made = (
            self.tasks[task.step.file[1:]].scan if task.step.file and task.step.file.startswith("@") else None
        )
        if made and made.settings.kind != (wanted := _SCAN_KINDS.get(_action(task.step), made.settings.kind)):
            raise self._campaign.refusal(
                task.step, "file", f"that is a {made.settings.kind} scan", remedy=f"name a {wanted} scan"
            )

    def check_calibration(self, task: Task) -> None:
        """Its terms are never interpolated."""
        if not (task.plan and (path := task.given.get("calibration"))):
            return
        made = next((each.scan for each in self.tasks.values() if each.target == path), None)
        try:
            if made is None:
                calibration = self._load_calibration(path)
                task.plan = with_calibration(task.plan, self._range_file, calibration, str(path))
                return
            wanted_hz, known_hz = (
                np.round(np.array(each.settings.sweep.frequencies_hz()) / 1e3)
                for each in (task.plan.scan, made)
            )
            if not np.isin(wanted_hz, known_hz).all():
                raise InputError(
                    "The calibration's sweep lacks some of this scan's frequencies",
                    remedy="give it a sweep with them all",
                )
        except InputError as error:
            raise self._campaign.refusal(task.step, "options.calibration", str(error)) from None

    def _options(self, task: Task) -> Iterator[str]:
        known = {each.option[2:]: each for each in reversed(_ACTIONS[_action(task.step)][1])}
        for key, value in task.step.options.items():
            if (parameter := known.get(key.replace("_", "-"))) is None:
                close = difflib.get_close_matches(key, known, n=1)
                remedy = (
                    f"did you mean `{close[0]}`?"
                    if close
                    else f"the options here are {', '.join(sorted(known))}"
                )
                raise self._campaign.refusal(task.step, f"options.{key}", "unknown option", remedy=remedy)
            values, switch = (
                value if isinstance(value, list) else [value],
                parameter.kind in ("switch", "off"),
            )
            if any(
                isinstance(each, bool) != switch or not isinstance(each, str | int | float) for each in values
            ) or (len(values) != 1 and not parameter.several):
                wanted = (
                    "true or false"
                    if switch
                    else "text or a number" + ", or a list of them" * (parameter.several)
                )
                raise self._campaign.refusal(task.step, f"options.{key}", f"give {wanted}")
            values = [each if switch else self._value(task, key, parameter, str(each)) for each in values]
            task.given[parameter.name] = values if parameter.several else values[0]
            yield from (
                parameter.option if switch else f"{parameter.option}={each}" for each in values if each
            )

    def _value(self, task: Task, key: str, parameter: Parameter, text: str) -> Path | str:
        if not text.strip():
            raise self._campaign.refusal(
                task.step, f"options.{key}", "it is empty", remedy="give a value, or remove it"
            )
        if parameter.kind == "known_gain" and not os.path.exists(self._campaign.folder / text):  # noqa: PTH110
            if parameter.name != "kit":  # a constant or a horn, or else a missing file
                try:
                    load_arguments(
                        [parameter],
                        {
                            parameter.name: text
                            if "=" in text or text[0] in "+-.0123456789"
                            else self._campaign.folder / text
                        },
                    )
                except (InputError, IndexError) as error:
                    raise self._campaign.refusal(task.step, f"options.{key}", str(error)) from None
            return text
        if not parameter.is_file and parameter.kind != "known_gain":
            return text
        verbs = ("calibrate",) if parameter.kind == "file" else ("scan", "correct", "export")
        return self._path(task, f"options.{key}", text, verbs)

    def _path(self, task: Task, key: str, text: str, verbs: tuple[str, ...]) -> Path:
        """Another step's output, which must be of one of those `verbs`, or a file from the campaign file's folder."""
        if text.startswith("@"):
            if (other := self.tasks[text[1:]]).verb not in verbs:
                wanted = f"a step that does {' or '.join(verbs)}" if verbs else "a scan file"
                raise self._campaign.refusal(
                    task.step,
                    key,
                    f"the output of {other.name!r} does not serve here",
                    remedy=f"name {wanted}",
                )
            path = other.target
        elif not os.path.exists(path := self._campaign.folder / text):  # noqa: PTH110
            raise self._campaign.refusal(
                task.step, key, f"{path} does not exist", remedy="check the name, or write @ before a step's"
            )
        elif path.resolve() in self._outputs:
            raise self._campaign.refusal(
                task.step, key, f"{path} is a step's output", remedy="write @ and that step's name"
            )
        task.inputs.append(path)
        return path


def _action(step: Step) -> str:
    return " ".join(step.do.lower().replace("analyse", "analyze").replace(".", " ").split())
