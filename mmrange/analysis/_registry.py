"""Gathers the descriptions of the analyses that `__init__.pyi` lists.

Importing this module loads no analysis. `analysis_named` loads one, and `analyses` loads them all, which takes a
second. So code that must start quickly calls these functions only when it needs their answer.
"""

import functools
import importlib
from dataclasses import replace
from pathlib import Path

from mmrange.analysis._catalogue.description import Analysis
from mmrange.analysis._catalogue.methods import PLANNER
from mmrange.analysis._catalogue.near_field import TRANSFORM
from mmrange.analysis._catalogue.parameter import Parameter
from mmrange.analysis._catalogue.shared import TO_GAIN
from mmrange.data._exports import Exports

COMPARED_WITH = Parameter(
    "compare", "--compare", "measurement", "A solver's pattern, as B, to draw beside this one."
)
"""The second measurement of a comparison, where it is an option: in a report and on the window's form."""

_EXPORTS = Exports("mmrange.analysis", str(Path(__file__).with_name("__init__.py")))


def analysis_named(name: str) -> Analysis | None:
    """The analysis of the command `analyze NAME`, if there is one. No other analysis is loaded for it."""
    python_name = name.replace("-", "_")
    if python_name not in _EXPORTS.names:
        return None
    module = importlib.import_module(_EXPORTS.load(python_name).__module__)
    descriptions = [value for value in vars(module).values() if isinstance(value, Analysis)]
    return next((analysis for analysis in descriptions if analysis.name == name), None)


@functools.cache
def analyses() -> tuple[Analysis, ...]:
    """Every analysis of the command `analyze`, in the order of the listing."""
    found = [analysis_named(name.replace("_", "-")) for name in _EXPORTS.names]
    return tuple(analysis for analysis in found if analysis)


def comparison() -> Analysis:
    """The description of `compare`, which takes two measurements and so is a command of its own."""
    described: Analysis = importlib.import_module("mmrange.analysis._antenna.compare").COMPARE
    return described


def description_of(name: str) -> Analysis | None:
    """The description of the analysis that a result's attribute `analysis` names."""
    if name == "side-by-side":
        described: Analysis = importlib.import_module("mmrange.analysis._side_by_side").SIDE_BY_SIDE
        return described
    return comparison() if name == "compare" else analysis_named(name)


def built_in(name: str) -> Analysis:
    """The description of an analysis that the caller is written for, like "pattern", and that so must exist."""
    analysis = description_of(name)
    if analysis is None:
        raise LookupError(name)
    return analysis


@functools.cache
def report_parameters() -> tuple[Parameter, ...]:
    """The parameters of a report, which are those of every analysis of one file. A name may come more than once."""
    of_one_file = [analysis for analysis in analyses() if not analysis.file_named]
    of_comparison = ("level", "align_phase_center", "turns", "magnitude")
    return (
        *TO_GAIN,
        COMPARED_WITH,
        *(parameter for parameter in comparison().own if parameter.name in of_comparison),
        *(_in_report(parameter) for analysis in of_one_file for parameter in analysis.parameters),
    )


def _in_report(parameter: Parameter) -> Parameter:
    if parameter.option == "--step":  # which a report, since it reads a file, takes as the step of a raster
        return replace(parameter, option="--sar-step", label="SAR step")
    return parameter


def every_parameter() -> list[Parameter]:
    """The parameters of all analyses, the planner of corrections and the transform. A name may come more than once."""
    of_analyses = [parameter for analysis in (*analyses(), comparison()) for parameter in analysis.parameters]
    return [*of_analyses, *PLANNER, *TRANSFORM]
