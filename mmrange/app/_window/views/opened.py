"""A file on the Analyse page with its own options, and the commands that those options stand for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mmrange.analysis._catalogue.parameter import Parameter
from mmrange.analysis._registry import COMPARE, PATTERN, REPORT_PARAMETERS, SAR, TO_GAIN, Analysis
from mmrange.analysis._result import Real
from mmrange.app._api.reading_options import reading_beside
from mmrange.app._window.services.commands import arguments_of, given_of
from mmrange.app._window.views.scene import Scene
from mmrange.data._errors import InputError
from mmrange.data._units import format_frequency

if TYPE_CHECKING:
    from mmrange.app._window.views.viewed import Viewed

OTHER = next(each for each in REPORT_PARAMETERS if each.name == "compare")
NO_FILE = Path("radar")
"""In place of a path, which is absolute. It names what is exported."""
_PANELS = {"Cuts": "cuts", "Polar": "polar-cuts", "Time gate": "cuts", "3D": "3d"}


@dataclass(eq=False)
class Opened:
    path: Path
    colour: str
    texts: dict[str, str | bool] = field(default_factory=dict)
    data: "Viewed | None" = None
    problem: str = ""
    loaded_with: object = None

    def given(self, parameters: Sequence[Parameter]) -> dict[str, Any]:
        return given_of([*parameters, *reading_beside(parameters)], self.texts)

    def view_parameters(self) -> list[Parameter]:
        """The views choose plane and component themselves. A reference without its gain is there for the delay."""
        unused = [
            "cuts_phi_deg",
            "co_polar",
            *[each.name for each in TO_GAIN if not self.texts.get("reference_gain")],
        ]
        return [each for each in PATTERN.parameters if each.name not in unused]

    def view_options(self) -> dict[str, Any]:
        """Until the file is read, nobody knows whether a pattern's or an image's will count."""
        return self.given(self.view_parameters()) | {"sar": given_of(SAR.parameters, self.texts)}

    def image_command(self, close_up: Mapping[str, Real]) -> list[str]:
        spans = {
            f"{axis}_m": f"{at[0] * 1e3:.9g}:{at[-1] * 1e3:.9g}:{at.size}" for axis, at in close_up.items()
        }
        if close_up and self.data and not isinstance(self.data.sar, str):
            (third,) = set("xyz") - set(close_up)
            spans[f"{third}_m"] = f"{self.data.sar.result[f'{third}_m'].item() * 1e3:.9g}"
        zoomed = replace(self, texts=self.texts | spans)
        return [*zoomed.analysis_command(SAR, []), "--panel=image"]

    def view_warnings(self) -> list[str]:
        unused = not self.texts.get("reference_gain") and any(self.texts.get(each.name) for each in TO_GAIN)
        note = "These views use no reference or feed until --reference-gain is given."
        return [*[note] * (unused and bool(self.data.pattern)), *self.data.warnings] if self.data else []

    def paths(self, analysis: Analysis, overlays: Sequence["Opened"]) -> list[Path]:
        if self.path is NO_FILE or analysis.file == "none":
            return []
        if analysis is not COMPARE:
            return [self.path]
        if other := self.given([OTHER]).get(OTHER.name) or next((each.path for each in overlays), None):
            return [self.path, other]
        raise InputError(
            "A comparison needs a second file", remedy="tick one in the list, or give it as --compare"
        )

    def command(self, words: Sequence[object], parameters: Sequence[Parameter]) -> list[str]:
        return [
            *map(str, words),
            *arguments_of([*parameters, *reading_beside(parameters)], self.given(parameters)),
        ]

    def analysis_command(self, analysis: Analysis, overlays: Sequence["Opened"]) -> list[str]:
        words = ["compare"] if analysis is COMPARE else ["analyze", analysis.name]
        return self.command([*words, *self.paths(analysis, overlays)], analysis.parameters)

    def view_command(self, scene: Scene, tab: str) -> list[str]:
        """With --plot it draws the view's figure, for this file alone."""
        if scene.data.pattern is None or (tab == "Sweep" and "axis_db" not in scene.data.curves):
            if "s11" not in scene.data.measurement:
                raise InputError(
                    "No command draws this view of this file", remedy="export a picture of the view"
                )
            return self.command(["analyze", "matching", self.path], [])
        command = self.command(["analyze", "pattern", self.path], self.view_parameters())
        if tab == "Sweep":
            return command + ["--panel=figures"] * (scene.data.frequency_hz.size > 1)
        if tab not in ("Map", "3D") and scene.phi_deg is not None:
            command.append(f"--phi={scene.phi_deg:.12g}")
        if scene.component == "total" or "co_polar" not in scene.data.pattern.result.attrs:
            command.append("--plot-component=total")
        else:
            command += [f"--co-polar={scene.component}", "--plot-component=co"]
        if (hz := scene.data.frequency_hz[scene.index]) > 0:
            command.append(f"--plot-frequency={format_frequency(hz)}")
        elif scene.data.frequency_hz.size > 1:
            raise InputError(
                "A command can draw one of this file's patterns only by its frequency",
                remedy="give --frequency",
            )
        flat = scene.projection != "above"
        return [*command, f"--panel={_PANELS.get(tab, 'flat-maps' if flat else 'maps')}"]
