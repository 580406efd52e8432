"""Gathers the descriptions of the analyses that `__init__.pyi` lists.

Importing this module loads no analysis, and `analysis_named` loads one. The constants load what they hold when they
are first used, so code that must start quickly does not import them at its top.
"""

import functools
import importlib
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from mmrange.analysis._catalogue.choices import COMPONENT_NAMES, COMPONENTS, TERMS
from mmrange.analysis._catalogue.description import Analysis
from mmrange.analysis._catalogue.methods import PLANNER
from mmrange.analysis._catalogue.parameter import Parameter
from mmrange.analysis._catalogue.shared import CORRECT, GATING, PREPARATION, TO_GAIN
from mmrange.data._exports import Exports

__all__ = [
    "COMPONENTS",
    "COMPONENT_NAMES",
    "CORRECT",
    "GATING",
    "PREPARATION",
    "TERMS",
    "TO_GAIN",
    "Analysis",
    "analyses",
    "analysis_named",
    "comparison",
    "description_of",
    "every_parameter",
    "report_parameters",
]

ANALYSES: tuple[Analysis, ...]
REPORT_PARAMETERS: tuple[Parameter, ...]
COMPARE: Analysis
DISPERSION: Analysis
GAIN: Analysis
GHOSTS: Analysis
PATTERN: Analysis
PHASE_CENTER: Analysis
PREPARE: Analysis
QUIET_ZONE: Analysis
RANGING_BIAS: Analysis
REFLECTIVITY: Analysis
REPEATABILITY: Analysis
SAR: Analysis
SIDE_BY_SIDE: Analysis
UNCERTAINTY: Analysis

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
    return comparison() if name == "compare" else analysis_named(name)


@functools.cache
def report_parameters() -> tuple[Parameter, ...]:
    """The parameters of a report, which are those of every analysis. A name may come more than once."""
    of_comparison = ("level", "align_phase_center", "turns", "magnitude")
    return (
        *TO_GAIN,
        Parameter(
            "compare", "--compare", "measurement", "A solver's pattern, as B, to draw beside this one."
        ),
        *(parameter for parameter in comparison().own if parameter.name in of_comparison),
        *(_in_report(parameter) for analysis in analyses() for parameter in analysis.parameters),
    )


def _in_report(parameter: Parameter) -> Parameter:
    if parameter.option == "--step":  # which a report, since it reads a file, takes as the step of a raster
        return replace(parameter, option="--sar-step", label="SAR step")
    return parameter


def every_parameter() -> list[Parameter]:
    """The parameters of all analyses and of the planner of corrections. A name may come more than once."""
    of_analyses = [parameter for analysis in (*analyses(), comparison()) for parameter in analysis.parameters]
    return [*of_analyses, *PLANNER]


if not TYPE_CHECKING:  # a type checker would take any misspelt name for one of the constants

    def __getattr__(name: str) -> object:
        if name == "ANALYSES":
            return analyses()
        if name == "REPORT_PARAMETERS":
            return report_parameters()
        command = "corrections" if name == "SIDE_BY_SIDE" else name.lower().replace("_", "-")
        analysis = description_of(command) if name.isupper() else None
        if analysis is None:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return analysis
