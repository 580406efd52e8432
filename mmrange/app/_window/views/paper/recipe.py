"""The command, and the lines of Python, that draw what the window shows."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mmrange.analysis._catalogue.parameter import Parameter
from mmrange.analysis._limits.judging import Meaning
from mmrange.app._api.files.arguments import Texts, parse_arguments
from mmrange.app._api.files.reading_options import reading_beside
from mmrange.app._api.paper.options import PARAMETERS, SHOWN
from mmrange.app._figures.charts.chart import Chart
from mmrange.app._window.services.commands import command_line, flags_of
from mmrange.app._window.services.file_reader import with_state
from mmrange.app._window.views.opened import Opened
from mmrange.data._mask import PATTERN

_LOADERS = {"known_gain": "load_gain_table", "feeds": "load_feed", "mask": "load_mask"}
_OTHER_OPTIONS = "It gives every file the options of the chosen one, whereas here each has its own."
_TWO_PLOTS = "It draws the right axis as a plot of its own."
_READING = "Give mmrange.load the options for reading that you have set here."


@dataclass(frozen=True)
class Recipe:
    """The files and options of `figure` for some charts, before those of their look."""

    paths: Sequence[Path]
    texts: Texts
    caveats: Sequence[str]
    """In what its figure differs from the window's."""

    def command(self, look: Texts, target: str) -> str:
        flags = flags_of([*PARAMETERS, *reading_beside(PARAMETERS)], {**self.texts, **look})
        return command_line(["figure", *map(str, self.paths), *flags, f"--output={target}"])

    def script(self, look: Texts, target: str) -> str:
        arguments = parse_arguments(PARAMETERS, {**self.texts, **look})
        if "markers" in arguments:
            pairs = (text.rpartition("=") for text in arguments["markers"])
            arguments["markers"] = {name: float(x) for name, _, x in pairs}
        described = {parameter.name: parameter for parameter in PARAMETERS}
        keywords = [f"    {name}={_in_python(value, described[name])}," for name, value in arguments.items()]
        is_read_as_stated = not any(each.name in self.texts for each in reading_beside(PARAMETERS))
        return "\n".join(
            [
                "import mmrange",
                *(
                    ["from mmrange.analysis import Horn"]
                    if any("=Horn(" in line for line in keywords)
                    else []
                ),
                "",
                *([] if is_read_as_stated else [f"# {_READING}"]),
                f"measurements = [mmrange.load(path) for path in {list(map(str, self.paths))!r}]",
                "mmrange.figure(",
                "    measurements,",
                f"    {target!r},",
                *keywords,
                ")\n",
            ]
        )


def _in_python(value: object, parameter: Parameter) -> str:
    if isinstance(value, list):
        return f"[{', '.join(_in_python(each, parameter) for each in value)}]"
    if isinstance(value, Path):
        return f"mmrange.{_LOADERS.get(parameter.kind, 'load')}({str(value)!r})"
    return repr(value)


def recipe_of(charts: Sequence[Chart], files: Sequence[Opened], mask: Path | None) -> Recipe | None:
    """None if `figure` has no way to draw some curve, like a phase. The chosen file is the first of the `files`."""
    curves = [curve for chart in charts for curve in chart.curves if curve.x.size]
    meanings = [curve.meaning for curve in curves if curve.meaning]
    if not curves or len(meanings) < len(curves):
        return None
    cuts = [each for each in meanings if each.figure == PATTERN]
    if not {each.component for each in cuts} <= {"total", "co", "cross"}:
        return None
    drawn = [each for each in files if any(curve.source == str(each.path) for curve in curves)] or files[:1]
    own = [with_state(each.view_options().pattern, each.state) for each in drawn]
    taken = {each.name for each in (*PARAMETERS, *reading_beside(PARAMETERS))} - {each.name for each in SHOWN}
    texts: dict[str, Any] = {name: text for name, text in own[0].items() if name in taken}
    texts |= _of_cuts(cuts)
    texts["show"] = _distinct(
        _plot_of(chart, curve.meaning) for chart in charts for curve in chart.curves if curve.meaning
    )
    texts["markers"] = _distinct(f"{each.name}={each.x:.9g}" for chart in charts for each in chart.markers)
    texts |= _limits_on_screen(charts)
    if mask:
        texts["mask"] = mask
    caveats = [_OTHER_OPTIONS] if any(each != own[0] for each in own) else []
    if any(chart.right for chart in charts):
        caveats.append(_TWO_PLOTS)
    return Recipe(
        [each.path for each in drawn], {name: text for name, text in texts.items() if text}, caveats
    )


def _limits_on_screen(charts: Sequence[Chart]) -> dict[str, str]:
    """The options that give a command the axes of a single chart."""
    if len(charts) > 1 or charts[0].right:
        return {}
    chart = charts[0]
    axes = {"y_limits": chart.y} if chart.kind == "polar" else {"x_limits": chart.x, "y_limits": chart.y}
    return {key: "{:.6g}:{:.6g}".format(*axis.limits) for key, axis in axes.items() if axis.limits}


def _plot_of(chart: Chart, meaning: Meaning) -> str:
    if meaning.figure != PATTERN:
        return meaning.figure
    return "polar" if chart.kind == "polar" else "cuts"


def _of_cuts(cuts: Sequence[Meaning]) -> dict[str, Any]:
    frequencies_hz = [each.frequency_hz for each in cuts if math.isfinite(each.frequency_hz)]
    return {
        "cuts_phi_deg": _distinct(f"{each.cut:.12g}" for each in cuts if not isinstance(each.cut, str)),
        "along": _distinct(each.cut for each in cuts if isinstance(each.cut, str)),
        "plot_frequency_hz": _distinct(f"{hz / 1e9:.7g}GHz" for hz in frequencies_hz),
        "plot_component": _distinct(each.component for each in cuts),
        "normalize": any(not each.quantity for each in cuts),
    }


def _distinct(texts: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(texts))
