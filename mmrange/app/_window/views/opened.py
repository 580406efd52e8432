"""A file on the Analyse page with its own options, and the analyses that its views stand for."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from mmrange.analysis._catalogue.description import Analysis
from mmrange.analysis._catalogue.near_field import idle_options
from mmrange.analysis._catalogue.parameter import Parameter
from mmrange.analysis._catalogue.shared import GATING, TO_GAIN
from mmrange.analysis._registry import COMPARED_WITH, built_in, comparison, every_parameter, report_parameters
from mmrange.analysis._result import Real
from mmrange.app._api.files.analyze import Analysed, analyze_files
from mmrange.app._api.files.arguments import Texts, parse_arguments, parse_reading
from mmrange.app._api.files.plotting import Drawing, Level
from mmrange.app._api.files.reading_options import FOR_FILE, READING, reading_beside
from mmrange.app._window.forms.analysis_sections import DELAY_GATE, DELAY_GATE_CENTRE, SET_BY_THE_VIEWS
from mmrange.app._window.forms.option_form import Problem
from mmrange.app._window.services.commands import flags_of, texts_of
from mmrange.app._window.services.file_reader import FileReader, with_state
from mmrange.app._window.services.table_choices import (
    TABLE_KINDS,
    TableChoice,
    TableFile,
    files_named,
    for_each_file,
)
from mmrange.app._window.views.scene import Scene, Tab
from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, note
from mmrange.data._states import State, label_of
from mmrange.data._units import format_frequency
from mmrange.data._wording import option
from mmrange.procedures._events import Listener

if TYPE_CHECKING:
    from mmrange.app._window.views.viewed import Viewed

NO_FILE = Path("radar")
"""In place of a path, which is absolute. It names what is exported."""
_PANELS_OF_TABS = {
    Tab.CUTS: "cuts",
    Tab.COMPARISON: "cuts",
    Tab.POLAR: "polar-cuts",
    Tab.TIME_GATE: "cuts",
    Tab.SURFACE: "3d",
}
_REFERENCE_UNUSED = note(
    "no-reference-gain", f"These views use no reference or feed until {option('reference_gain')} is given."
)
_SAID_OF_ONE_FILE = (
    "trace",
    "column",
    "frequency_unit",
    "decimal",
    "part",
    "names",
    "quantity",
    "positioner",
)
"""The options for reading that an overlay takes with it into a comparison."""


@functools.cache
def file_parameters() -> list[Parameter]:
    """Those of all analyses that name a file which may be a table."""
    by_name = {parameter.name: parameter for parameter in (COMPARED_WITH, *every_parameter())}
    return [each for each in by_name.values() if each.kind in TABLE_KINDS]


@dataclass(frozen=True)
class AnalysisRequest:
    """An analysis with its files and options, and what is drawn of it. It can be run, or written as a command."""

    analysis: Analysis
    paths: Sequence[Path]
    texts: Texts
    panel: str = ""
    frequency_hz: float | None = None
    level: Level | None = None

    def run(
        self,
        listener: Listener,
        *,
        target: Path | None = None,
        table: str | None = None,
        figure: Path | None = None,
    ) -> Analysed:
        """Outputs are replaced, since the dialog that names them has asked."""
        panels = [self.panel] if self.panel else []
        return analyze_files(
            self.analysis,
            self.paths,
            parse_arguments(self.analysis.parameters, self.texts),
            parse_reading(self.texts),
            target=target,
            table=table,
            drawing=Drawing(figure, panels, self.frequency_hz, self.level) if figure else None,
            overwrite=True,
            listener=listener,
        )

    def command(self) -> list[str]:
        """The words of the command that does the same, once --plot follows them."""
        parameters = self.analysis.parameters
        words = ["compare"] if self.analysis is comparison() else ["analyze", self.analysis.name]
        words += map(str, self.paths)
        words += flags_of([*parameters, *reading_beside(parameters)], self.texts)
        if self.level:
            words.append(f"--plot-component={self.level}")
        if self.frequency_hz:
            words.append(f"--plot-frequency={format_frequency(self.frequency_hz)}")
        if self.panel:
            words.append(f"--panel={self.panel}")
        return words


class ViewOptions(NamedTuple):
    """The options of a file's views. Until it is read, nobody knows whether a pattern's or an image's will count."""

    pattern: Texts
    """With those for reading the file."""
    image: Texts
    state: State


@dataclass(eq=False)
class Opened:
    """A file on the Analyse page, with what is entered in its forms and what has been read of it."""

    path: Path
    colour: str
    entries: dict[str, str | bool] = field(default_factory=dict)
    data: "Viewed | None" = None
    problem: Problem | None = None
    loaded_with: ViewOptions | None = None
    state: State = field(default_factory=dict)
    """The one of its devices' states that is shown and analysed. It is empty unless the file has several."""
    transform_entries: dict[str, str | bool] = field(default_factory=dict)
    """They are the transform's alone, so the views stay as they are."""
    tables: Mapping[Path, TableChoice] = field(default_factory=dict)
    """The import dialog's choices by resolved path, which all open files share."""
    antenna: str = ""
    """Its name, once the file has been read."""
    reader: FileReader = field(init=False)

    def __post_init__(self) -> None:
        self.reader = FileReader(self.path)

    @property
    def files(self) -> list[TableFile]:
        """This file, and then those that its options name."""
        named = files_named(file_parameters(), texts_of(file_parameters(), self.entries))
        return [TableFile(self.path), *(file for file in named if file.path != self.path)]

    def label_of(self, file: TableFile) -> str:
        """That of the field which names a file."""
        texts = texts_of(file_parameters(), self.entries)
        return next(each.label for each in file_parameters() if file in files_named([each], texts))

    def texts(
        self, parameters: Sequence[Parameter] = (), read: Mapping[Path, Sequence[str]] | None = None
    ) -> dict[str, Any]:
        """What is entered for these parameters, and for reading the files. The transform's options wait for its tick.

        `read` has the files that are analysed, if not just this one, each with any options that it brings.
        """
        entries = self.entries
        if any(parameter.name == DELAY_GATE for parameter in parameters):
            entries = entries | self._gate_of_delays()
        texts = texts_of([*parameters, *reading_beside(parameters)], entries)
        idle = [] if parameters is report_parameters() else idle_options(parameters, texts)
        texts = {name: text for name, text in texts.items() if name not in idle}
        options: dict[Path, Sequence[str]] = {file.path: [] for file in files_named(parameters, texts)}
        options |= {self.path: []} if read is None else read
        for path, brought in options.items():
            options[path] = [*brought, *self.tables.get(path.resolve(), TableChoice()).options]
        if own := for_each_file(options):
            texts[FOR_FILE.name] = [*own, *texts.get(FOR_FILE.name, ())]
        return texts

    def _gate_of_delays(self) -> dict[str, str | bool]:
        """The one gate, as the analyses of a delay take it.

        They gate what is left once a reference and feeds are divided out, where the views' centre does not hold.
        There the gate goes to the strongest path, which must then be the one that the views keep.
        """
        length, centre = (self.entries.get(parameter.name, "") for parameter in GATING)
        own_centre = self.entries.get(DELAY_GATE_CENTRE, "") if length else ""
        if not any(self.entries.get(name) for name in ("reference", "gain_standard", "feed")):
            return {DELAY_GATE: length, DELAY_GATE_CENTRE: own_centre or centre}
        if length and centre and not own_centre and not (self.data and self.data.gates_strongest_path):
            raise InputError(
                "The time gate may not lie on the strongest path, and a reference or feed moves every delay",
                remedy=f"say where it then lies, as {option(DELAY_GATE_CENTRE)}",
            )
        return {DELAY_GATE: length, DELAY_GATE_CENTRE: own_centre}

    def _typed_for_itself(self) -> list[str]:
        """Its options for reading, as they follow its name in the option for one file."""
        parameters = [each for each in READING if each.name in _SAID_OF_ONE_FILE]
        if len(self.files) > 1:  # a column may then be meant for its reference or gain table
            parameters = [each for each in parameters if each.name != "column"]
        return [flag.removeprefix("--") for flag in flags_of(parameters, texts_of(parameters, self.entries))]

    def _notes_on_columns(self) -> list[Finding]:
        notes = []
        for file in self.files:
            choice = self.tables.get(file.path.resolve())
            if choice and choice.options:
                how = "as remembered for its headings" if choice.is_remembered else "as chosen under Columns…"
                message = f"{file.path.name} is read {how} ({choice.in_words})."
                if any(self.entries.get(name) for name in ("column", "part", "decimal")):
                    message += " This comes before what is typed under “Reading the file”."
                notes.append(note("chosen-columns", message))
        return notes

    @property
    def _scales_to_gain(self) -> bool:
        """A reference of the user's own comes before the gain standard, and needs its gain."""
        by_standard = self.entries.get("gain_standard") and not self.entries.get("reference")
        return bool(by_standard or self.entries.get("reference_gain"))

    def view_options(self) -> ViewOptions:
        """The views choose plane and component themselves. A reference without its gain is there for the delay."""
        unused = list(SET_BY_THE_VIEWS)
        if not self._scales_to_gain:
            unused += ["gain_standard", *(parameter.name for parameter in TO_GAIN)]
        of_pattern = [
            parameter for parameter in built_in("pattern").parameters if parameter.name not in unused
        ]
        of_image = texts_of(built_in("sar").parameters, self.entries)
        return ViewOptions(self.texts(of_pattern), of_image, self.state)

    def view_findings(self) -> list[Finding]:
        if self.data is None:
            return []
        has_reference_or_feed = any(self.entries.get(parameter.name) for parameter in TO_GAIN)
        if self.data.pattern and has_reference_or_feed and not self._scales_to_gain:
            return [_REFERENCE_UNUSED, *self._notes_on_columns(), *self.data.findings]
        return [*self._notes_on_columns(), *self.data.findings]

    def request(self, analysis: Analysis, overlays: Sequence["Opened"]) -> AnalysisRequest:
        """An analysis of this file with what is entered. A difference takes the ticked file, if none is named."""
        paths = self._paths(analysis, overlays)
        state = {} if analysis.takes_states else self.state
        if len(paths) > 1:
            state = self._state_of_both(paths[1], overlays)
        brought = {overlay.path: overlay._typed_for_itself() for overlay in overlays}
        texts = self.texts(analysis.parameters, {path: brought.get(path, []) for path in paths})
        return AnalysisRequest(analysis, paths, with_state(texts, state))

    def _state_of_both(self, other: Path, overlays: Sequence["Opened"]) -> State:
        """A comparison reads both files in one state, so they must not be shown in two."""
        theirs = next((overlay.state for overlay in overlays if overlay.path == other), {})
        if any(self.state.get(name, value) != value for name, value in theirs.items()):
            raise InputError(
                f"A comparison reads both files in one state, and {other.name} is shown in {label_of(theirs)}",
                remedy="choose the same state for both",
            )
        return {**theirs, **self.state}

    def _paths(self, analysis: Analysis, overlays: Sequence["Opened"]) -> list[Path]:
        if self.path is NO_FILE or analysis.file == "none":
            return []
        if analysis is not comparison():
            return [self.path]
        named = texts_of([COMPARED_WITH], self.entries)
        if named:
            return [self.path, named[COMPARED_WITH.name]]
        if len(overlays) == 1:
            return [self.path, overlays[0].path]
        raise InputError(
            f"A difference needs one other file, and {len(overlays) or 'none'} are ticked",
            remedy=f"tick just one in the list, or give it as {option(COMPARED_WITH.name)}",
        )

    def image_request(self, close_up: Mapping[str, Real]) -> AnalysisRequest:
        """The analysis that draws the SAR image, on the pixels of the close-up if there is one."""
        spans = {
            f"{axis}_m": f"{pixels_m[0] * 1e3:.9g}:{pixels_m[-1] * 1e3:.9g}:{pixels_m.size}"
            for axis, pixels_m in close_up.items()
        }
        if close_up and self.data and not isinstance(self.data.sar, str):
            (third,) = set("xyz") - set(close_up)
            spans[f"{third}_m"] = f"{self.data.sar.result[f'{third}_m'].item() * 1e3:.9g}"
        zoomed = replace(self, entries=self.entries | spans)
        return replace(zoomed.request(built_in("sar"), []), panel="image")

    def view_request(self, scene: Scene, tab: Tab) -> AnalysisRequest:
        """The analysis that draws a view's figure, for this file alone."""
        data = scene.data
        if data.near_field:
            return replace(self.request(built_in("planar"), []), frequency_hz=_shown_frequency_hz(scene))
        if data.pattern is None or (tab is Tab.SWEEP and "axis_db" not in data.curves):
            if "s11" not in data.measurement:
                raise InputError(
                    "No command draws this view of this file", remedy="export a picture of the view"
                )
            return AnalysisRequest(built_in("matching"), [self.path], with_state(self.texts(), self.state))
        if scene.shows in ("phase", "axial ratio"):
            raise InputError(f"No command draws this view of the {scene.shows}", remedy="export its figure")
        pattern = built_in("pattern")
        texts = with_state(self.view_options().pattern, self.state)
        if tab is Tab.SWEEP:
            return AnalysisRequest(
                pattern, [self.path], texts, "figures" if data.frequency_hz.size > 1 else ""
            )
        if tab not in (Tab.MAP, Tab.SURFACE) and scene.phi_deg is not None:
            texts["cuts_phi_deg"] = [f"{plane:.12g}" for plane in scene.planes if not isinstance(plane, str)]
        level: Level = "total"
        if scene.component in ("co", "cross"):
            level = "co" if scene.component == data.pattern.result.attrs["co_polar"] else "cross"
        elif scene.component != "total" and len(data.pattern.components) > 1:
            texts["co_polar"] = scene.component
            level = "co"
        map_panel = "maps" if scene.projection == "above" else "flat-maps"
        panel = _PANELS_OF_TABS.get(tab, map_panel)
        if scene.along:
            panel = {"cuts": "az-el-cuts", "polar-cuts": "az-el-polar"}.get(panel, panel)
        return AnalysisRequest(pattern, [self.path], texts, panel, _shown_frequency_hz(scene), level)


def _shown_frequency_hz(scene: Scene) -> float | None:
    """None for a file's only pattern, if its frequency is not known."""
    frequency_hz = float(scene.data.frequency_hz[scene.index])
    if frequency_hz > 0:
        return frequency_hz
    if scene.data.frequency_hz.size > 1:
        raise InputError(
            "A command can draw one of this file's patterns only by its frequency",
            remedy=f"give {option('frequency_hz')}",
        )
    return None
