"""What a campaign's step can `do`: each action with its options, its output and its work."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Literal, NamedTuple, get_args

import xarray as xr

from mmrange.analysis._catalogue.description import Analysis
from mmrange.analysis._catalogue.methods import AUTO, FIGURES, METHODS, Method
from mmrange.analysis._catalogue.near_field import TRANSFORM
from mmrange.analysis._catalogue.parameter import Parameter
from mmrange.analysis._digits import bounds_of
from mmrange.analysis._display import NO_VALUE, shown
from mmrange.analysis._limits.limits import verdict_json
from mmrange.analysis._registry import analyses, comparison, report_parameters
from mmrange.app._api.files.analyze import analyze_files
from mmrange.app._api.files.arguments import Texts, options_as_typed, parse_arguments
from mmrange.app._api.files.convert import convert_file
from mmrange.app._api.files.correct import correct_file
from mmrange.app._api.files.load import Arguments
from mmrange.app._api.files.plotting import Drawing
from mmrange.app._api.files.presenting import presentation_of, presentation_parameters
from mmrange.app._api.files.reading_options import FOR_FILE, READING
from mmrange.app._api.files.report import report_file
from mmrange.app._api.files.transform import transform_file
from mmrange.app._figures.key_figures import in_brief
from mmrange.data import _transformed
from mmrange.data._calibration.calibration_file import Kind
from mmrange.data._formats.base import ReadOptions
from mmrange.procedures._campaign.task import StepResult, Task, Verb
from mmrange.procedures._events import Listener

_EXPORTS = ("nc", "csv", "mat", "cut", "ffs", "ffd", "sph", "s1p", "s2p")
CALIBRATION = Parameter("calibration", "--calibration", "file", "")
KIT = Parameter("kit", "--kit", "text", "")
FIRST_TIER = Parameter("on", "--on", "file", "")
_FURTHER_HEADLINES = {
    "a_realized_gain_dbi": "Gain of A",
    "b_realized_gain_dbi": "Gain of B",
    "c_realized_gain_dbi": "Gain of C",
    "axis_delay_s": "Group delay",
    "level_std_db": "Spread of level",
    "phase_std_deg": "Spread of phase",
    "stray_signal_db": "Stray signal",
    "change_peak_db": "Largest change",
    "valid_theta_deg": "Valid to θ",
    "residual_db": "Residual",
    "reflectivity_db": "Reflectivity",
    "peak_level_db": "Strongest echo",
    "sdr_db": "SDR",
    "mean_sdr_db": "Mean SDR",
}
"""The chief figures of the results that have none of an antenna's key figures."""


class StepInput(NamedTuple):
    """A step's files and options, once they are checked."""

    files: Sequence[Path]
    arguments: Arguments
    reading: ReadOptions
    texts: Texts
    """The options as they are written."""


@dataclass(frozen=True)
class Action:
    verb: Verb
    suffix: str
    """That of its output."""
    parameters: tuple[Parameter, ...] = ()
    work: Callable[[Task, StepInput, Listener], StepResult] | None = None
    """None for an action that measures, which the campaign does itself."""
    file: Literal["needed", "optional", "none"] = "needed"
    scan_kind: str | None = None
    """The kind of scan that it needs, if only one will do."""
    keys: Sequence[str] = ()
    """The JSON keys on which a step may set limits."""
    calibration_kind: Kind | None = None
    transforms: bool = False
    """Whether it transforms its file unasked."""

    @property
    def measures(self) -> bool:
        return self.work is None

    @property
    def options(self) -> dict[str, Parameter]:
        """By the key under which a step writes each. None of them names a file that is written."""
        options: dict[str, Parameter] = {}
        for parameter in self.parameters if self.measures else (*self.parameters, *READING, FOR_FILE):
            options.setdefault(parameter.option.removeprefix("--"), parameter)
        return options


def actions() -> Mapping[str, Action]:
    """By the words of `do`, like "analyze pattern"."""
    known = {"scan": Action("scan", ".mmrun", (CALIBRATION,))}
    for kind in get_args(Kind):
        known[f"calibrate {kind}"] = Action("calibrate", ".mmcal", (KIT, FIRST_TIER), calibration_kind=kind)
    for analysis in analyses():
        known[f"analyze {analysis.name}"] = _action_of("analyze", analysis)
    for method in (AUTO, *METHODS):
        work = partial(_correct, method)
        known[f"correct {method.name}"] = Action(
            "correct", ".nc", method.parameters, work, scan_kind="pattern", keys=FIGURES
        )
    known["transform"] = Action(
        "transform", ".nc", TRANSFORM, _transform, keys=_transformed.FIGURES, transforms=True
    )
    for suffix in _EXPORTS:
        known[f"export {suffix}"] = Action("export", f".{suffix}", work=_export)
    known["compare"] = _action_of("compare", comparison())
    for words, suffix in (("report", ".html"), ("report pdf", ".pdf")):
        known[words] = Action("report", suffix, (*presentation_parameters(), *report_parameters()), _report)
    return known


def _action_of(verb: Verb, analysis: Analysis) -> Action:
    work = partial(_analyze, analysis)
    return Action(
        verb,
        ".nc",
        analysis.parameters,
        work,
        analysis.file,
        analysis.scan_kind,
        analysis.keys,
        transforms=analysis.always_transforms,
    )


def _drawing(task: Task) -> Drawing | None:
    return Drawing(task.figure, optional=True) if task.figure else None


def _headline(result: xr.Dataset) -> str:
    """A result's chief figures at its middle frequency, as a sentence."""
    figures = in_brief(result) | {
        name: shown(result, name)._replace(label=label)
        for name, label in _FURTHER_HEADLINES.items()
        if name in result.data_vars and result[name].size
    }
    texts = {name: figure.with_unit(len(figure.cells) // 2) for name, figure in figures.items()}
    parts = [f"{figures[name].label}: {text}" for name, text in texts.items() if text != NO_VALUE]
    if not parts:
        return ""
    is_swept = any("frequency_hz" in result[name].dims for name in figures)
    middle_hz = float(result["frequency_hz"][result.sizes["frequency_hz"] // 2]) if is_swept else math.nan
    at = "" if math.isnan(middle_hz) else f"At {middle_hz / 1e9:g} GHz. "
    return f"{at}{'; '.join(parts)}."


def _bounds(result: xr.Dataset) -> dict[str, tuple[float | None, float | None]]:
    """The lowest and highest value that the data can show, of each figure that the noise limits."""
    bounds = {}
    for name, variable in result.data_vars.items():
        if variable.attrs.keys() & {"at_least", "at_most"}:
            low, high = (each if math.isfinite(each) else None for each in bounds_of(variable))
            bounds[str(name)] = low, high
    return bounds


def _analyze(analysis: Analysis, task: Task, step: StepInput, listener: Listener) -> StepResult:
    analysed = analyze_files(
        analysis,
        step.files,
        step.arguments,
        step.reading,
        target=task.target,
        drawing=_drawing(task),
        overwrite=True,
        listener=listener,
    )
    result = analysed.result
    return StepResult(analysed.values, analysed.findings, _headline(result), _bounds(result), _limits(result))


def _limits(result: xr.Dataset | None) -> list[dict[str, Any]]:
    return [] if result is None or "verdict" not in result.attrs else verdict_json(result)["limits"]


def _correct(method: Method, task: Task, step: StepInput, listener: Listener) -> StepResult:
    corrected = correct_file(
        method,
        step.files[0],
        task.target,
        step.arguments,
        step.reading,
        drawing=_drawing(task),
        overwrite=True,
        listener=listener,
    )
    return StepResult(corrected.values, corrected.findings, _headline(corrected.figures))


def _transform(task: Task, step: StepInput, listener: Listener) -> StepResult:
    transformed = transform_file(
        step.files[0],
        task.target,
        step.arguments,
        step.reading,
        drawing=_drawing(task),
        overwrite=True,
        listener=listener,
    )
    return StepResult(transformed.values, transformed.findings, _headline(transformed.figures))


def _export(task: Task, step: StepInput, listener: Listener) -> StepResult:
    written = convert_file(step.files[0], task.target, step.reading, overwrite=True)
    return StepResult(written.values, written.findings)


def _report(task: Task, step: StepInput, listener: Listener) -> StepResult:
    written = report_file(
        step.files[0],
        task.target,
        parse_arguments(report_parameters(), step.texts),
        step.reading,
        presentation=presentation_of(step.texts),
        stated_options=options_as_typed([*report_parameters(), *READING, FOR_FILE], step.texts),
        overwrite=True,
        listener=listener,
    )
    return StepResult(written.values, written.findings, limits=_limits(written.limits))
