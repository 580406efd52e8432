"""The Analyse page: open files, each with its own options, and the views and results that follow from them."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QColor, QPixmap
from PySide6.QtWidgets import QListWidget, QListWidgetItem, QMenu, QWidget

from mmrange.analysis._catalogue.description import Analysis
from mmrange.analysis._catalogue.near_field import TRANSFORMING
from mmrange.analysis._catalogue.parameter import Parameter
from mmrange.analysis._catalogue.shared import CORRECT, GATING, PREPARATION, TO_GAIN
from mmrange.analysis._registry import COMPARED_WITH, analyses, built_in, comparison
from mmrange.app._api.files.reading_options import reading_beside
from mmrange.app._window.forms.option_form import ANY_FILE, OptionForm, Problem
from mmrange.app._window.pages.exports import Exports, new_findings
from mmrange.app._window.pages.imports import Imports
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.services.file_reader import FileReader
from mmrange.app._window.services.wording import for_the_window
from mmrange.app._window.views.findings_view import FindingsBox
from mmrange.app._window.views.opened import NO_FILE, Opened, ViewOptions
from mmrange.app._window.views.result_view import Result, result_of
from mmrange.app._window.views.scene import Layer, Tab
from mmrange.app._window.views.viewer import Viewer
from mmrange.app._window.widgets.basic import (
    Choice,
    button,
    column,
    holder,
    label,
    row,
    scrolling,
    splitter,
    tooltip,
)
from mmrange.app._window.widgets.theme import CURVES
from mmrange.data._errors import InputError, MmrangeError, Stopped
from mmrange.data._findings import Finding, about, labelled, worst_first
from mmrange.data._states import label_of
from mmrange.procedures._events import Listener

if TYPE_CHECKING:
    from mmrange.app._window.views.viewed import Viewed

_NOTHING_OPEN = (
    "Open a run, or a file from a solver, chamber or analyser. You can also drop files on the window. "
    "The radar analyses need no file: choose one, and press Run."
)
_CANCELLED = Problem("Cancelled. Press Reload or Run to do it after all.")
_STEPS = {
    "Reference and feeds": TO_GAIN,
    "Near field to far field": TRANSFORMING,
    "Time gate": GATING,
    "Preparation": PREPARATION,
}

_FILE_KINDS = [
    ANY_FILE,
    "Runs (*.mmrun)",
    "Patterns (*.nc *.mat *.cut *.grd *.sph *.ffs *.ffd *.ffe *.h5 *.out *.trx *.msi *.pln)",
    "Traces (*.s?p *.ts *.cti *.citi)",
    "Tables (*.csv *.txt *.dat *.xlsx)",
]


def _sections(analysis: Analysis) -> dict[str, Sequence[Parameter]]:
    """The parameters of an analysis, under the headings of its form."""
    own = [COMPARED_WITH, *analysis.own] if analysis is comparison() else list(analysis.own)
    sections: dict[str, list[Parameter]] = {"Options": own, **{title: [] for title in _STEPS}}
    titles = {parameter.name: title for title, parameters in _STEPS.items() for parameter in parameters}
    if analysis.always_transforms:
        titles = {name: title for name, title in titles.items() if _STEPS[title] is not TRANSFORMING}
    grouped = list(analysis.before)
    if analysis.takes_states:  # it takes the steps itself, for each state
        sections["Options"], grouped = [], own
    for parameter in grouped:
        sections[titles.get(parameter.name, "Options")].append(parameter)
    return {**sections, "Reading the file": reading_beside(analysis.parameters)}


def _viewed(
    reader: FileReader, options: ViewOptions, earlier: "Viewed | None", listener: Listener
) -> "Viewed":
    from mmrange.app._window.views.viewed import viewed

    return viewed(reader, options.state, options.pattern, options.image, earlier, listener)


def _titled_analyses(listener: Listener) -> list[tuple[str, Analysis]]:
    """Load every analysis, and give each its title in the page's list."""
    return [*((analysis.title, analysis) for analysis in analyses()), ("Comparison", comparison())]


class AnalysePage(QWidget):
    """The page for files and their analyses, which it loads once the window is up, since that takes a second."""

    def __init__(self, context: WindowContext) -> None:
        super().__init__()
        self._context = context
        self.opened: list[Opened] = []
        self._without_file = Opened(NO_FILE, "")
        """It holds the options of analyses that need no file, while none is open."""
        self.form: OptionForm | None = None
        self.files = self._file_list()
        self.analysis = Choice([], "The analysis whose options and result are shown", self._rebuild)
        """It is empty until the analyses are loaded."""
        tip = "The state of the file's devices that is shown and analysed. Ticked files follow it, if they have it."
        self.state = Choice([], tip, self._state_chosen)
        self.state.setSizeAdjustPolicy(Choice.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self._state_row = holder(row("State", self.state, grow=self.state))
        self._to_open: list[Sequence[Path]] = []
        """The files that were asked for before then."""
        self._summary = label(tone="hint", wrap=True)
        self._options = scrolling(QWidget())
        self.viewer = Viewer(context)
        self.viewer.turned.connect(self._turned)
        self.viewer.gate.dragged.connect(self._gate_dragged)
        self.notes = FindingsBox()
        self.exports = Exports(context, self)
        self.imports = Imports(context, self)
        self.export_menu = QMenu("&Export", self)
        self.export_menu.setToolTipsVisible(True)
        for name, export in self.exports.actions.items():
            self.export_menu.addAction(name, partial(self.exports.do, name)).setToolTip(export.tip)
        self._file_buttons = [
            button("Reload", "Read the file again, as while its run goes on", self.reload),
            button("Close", "Take the chosen file off the list", self.close_file),
            button("Columns…", "Say what a table's columns are", lambda: self.imports.ask(self.settled())),
        ]
        export_button = button("Export", "Data, figures, the report, or the command", lambda: None)
        export_button.setMenu(self.export_menu)
        self._analysis_buttons = [
            button("Run", "Show the analysis's figures and tables", self.run),
            export_button,
        ]
        self._lay_out()
        self._offer_states()
        self._enable_buttons()
        self._outdate()
        QTimer.singleShot(0, self, self._load_analyses)

    def _load_analyses(self) -> None:
        self._context.analyst.submit(
            "analyses", "Loading the analyses", _titled_analyses, self._offer_analyses, self._not_loaded
        )

    def _not_loaded(self, error: Exception) -> None:
        if isinstance(error, Stopped):  # Cancel gives up every task, but the page cannot do without this one
            self._load_analyses()
        else:
            self._context.fail(error)

    def _offer_analyses(self, titled: list[tuple[str, Analysis]]) -> None:
        self.analysis.offer(titled)
        self.analysis.choose(built_in("pattern"))
        self._rebuild()
        while self._to_open:
            self.open(self._to_open.pop(0))

    def _file_list(self) -> QListWidget:
        files = QListWidget()
        files.setToolTip("The chosen file is analysed. Tick others to lay them over it.")
        files.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        files.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        files.setMinimumHeight(50)
        files.currentRowChanged.connect(self._rebuild)
        files.itemChanged.connect(self._ticked)
        return files

    def _lay_out(self) -> None:
        hint = label("Tick a file to lay it over the chosen one.", "hint", wrap=True)
        opening = row(button("Open…", "Open runs or other files", self.choose), *self._file_buttons)
        top = holder(column(opening, self.files, hint, spacing=3, grow=self.files))
        picking = row("Analysis", self.analysis, grow=self.analysis)
        running = row(*self._analysis_buttons)
        below = holder(
            column(self._state_row, picking, self._summary, self._options, running, grow=self._options)
        )
        left = splitter("analyse files", {top: 140, below: 450}, vertical=True)
        right = splitter("analyse notes", {self.viewer: 500, self.notes: 96}, vertical=True)
        self.setLayout(row(splitter("analyse", {left: 340, right: 1000})))

    @property
    def current(self) -> Opened | None:
        index = self.files.currentRow()
        return self.opened[index] if 0 <= index < len(self.opened) else None

    @property
    def subject(self) -> Opened | None:
        """What the chosen analysis works on. A radar's may do without a file."""
        analysis = self.analysis.value
        if self.current or analysis is None or analysis.file == "needed":
            return self.current
        return self._without_file

    @property
    def overlays(self) -> list[Opened]:
        """The ticked files, apart from the chosen one."""
        return [
            opened
            for index, opened in enumerate(self.opened)
            if self.files.item(index).checkState() == Qt.CheckState.Checked and opened is not self.current
        ]

    @property
    def findings(self) -> list[Finding]:
        """The findings of what is in front, warnings before notes."""
        if self.viewer.tab is Tab.RESULT:
            result = self.viewer.result.result
            return worst_first(result.findings) if result else []
        return worst_first(self.current.view_findings()) if self.current else []

    def settled(self) -> Opened | None:
        """The chosen file, with what is still being typed taken in."""
        if self.form:
            self.form.finish_typing()
        return self.subject

    def choose(self) -> None:
        self._context.choose("Open files to analyse", "several", _FILE_KINDS, self.open)

    def choose_folder(self) -> None:
        self._context.choose("Open a folder of traces", "folder", [], self.open)

    def open(self, paths: Sequence[Path]) -> None:
        """Of several at once, the first is chosen and the others are laid over it."""
        if self.analysis.value is None:
            self._to_open.append(paths)
            return
        rows = []
        for path in (path.resolve() for path in paths):
            known = [opened.path for opened in self.opened]
            if path not in known:
                self._add(path, ticked=len(paths) > 1)
            rows.append(known.index(path) if path in known else len(known))
            self._load(self.opened[rows[-1]], afresh=True)
        self.files.setCurrentRow(rows[0])
        self._outdate()

    def reload(self) -> None:
        if self.settled() and self.current:
            self._load(self.current, afresh=True)
            self._outdate()

    def read_again(self, path: Path) -> None:
        """Read a file afresh, if it is open."""
        for opened in self.opened:
            if opened.path == path.resolve():
                self._load(opened, afresh=True)
                self._outdate()

    def load_all(self) -> None:
        """Bring each file up to date with its options."""
        for opened in self.opened:
            self._load(opened)
        self._outdate()

    def close_file(self) -> None:
        opened = self.current
        if opened:
            self._context.analyst.drop(opened)
            self.files.blockSignals(True)
            self.files.takeItem(self.opened.index(opened))
            self.files.blockSignals(False)
            self.opened.remove(opened)
            self.imports.closed(opened)
            self._rebuild()

    def run(self) -> None:
        self.settled()
        if self.viewer.tab is Tab.RESULT:
            self._outdate()
        self.viewer.tabs.setCurrentWidget(self.viewer.result)

    def _add(self, path: Path, ticked: bool) -> None:
        used = [opened.colour for opened in self.opened]
        colour = min(CURVES, key=used.count)
        self.opened.append(Opened(path, colour, tables=self.imports.choices))
        swatch = QPixmap(10, 10)
        swatch.fill(QColor(colour))
        item = QListWidgetItem(swatch, path.name)
        item.setToolTip(tooltip(str(path)))
        item.setCheckState(Qt.CheckState.Checked if ticked else Qt.CheckState.Unchecked)
        self.files.addItem(item)

    def _rebuild(self) -> None:
        opened = self.subject
        analysis = self.analysis.value
        self._summary.setText(for_the_window(analysis.summary))
        self.form = OptionForm(self._context, _sections(analysis), opened.entries if opened else {})
        self.form.changed.connect(self._changed)
        self._options.setWidget(self.form)
        self.form.setEnabled(opened is not None)
        self._enable_buttons()
        self._offer_states()
        self._outdate()

    def _offer_states(self) -> None:
        opened = self.current
        states = opened.reader.states if opened else []
        self._state_row.setVisible(bool(states))
        self.state.offer((label_of(state), state) for state in states)
        if opened:
            self.state.choose(opened.state)

    def _state_chosen(self) -> None:
        state = self.state.value
        for opened in (self.current, *self.overlays):
            if opened and state in opened.reader.states:
                opened.state = state
                self._load(opened)
        self._outdate()

    def _enable_buttons(self) -> None:
        for file_button in self._file_buttons:
            file_button.setEnabled(self.current is not None)
        for analysis_button in self._analysis_buttons:
            analysis_button.setEnabled(self.subject is not None)

    def _changed(self) -> None:
        if self.current:
            self._load(self.current)
        self._outdate()

    def _ticked(self) -> None:
        if self.analysis.value is comparison():
            self._outdate()
        self._show()

    def _gate_dragged(self, length_ps: str, centre_ps: str) -> None:
        """While one gate is computed, the drag goes on; the latest follows it."""
        opened = self.current
        if opened and self.form:
            length, centre = GATING
            opened.entries |= {length.name: length_ps, centre.name: centre_ps}
            self.form.show_entries()
            self.viewer.gate.pending = True
            self._context.analyst.drop("result")
            self.viewer.result.show_hint("")
            if not self._context.analyst.has(opened):
                self._load(opened, keep=True)

    def _load(self, opened: Opened, afresh: bool = False, keep: bool = False) -> None:
        """Unless told to `keep` it, the old picture goes at once, since the options are no longer its own."""
        self.imports.before_loading(opened)
        options = opened.view_options()
        if options == opened.loaded_with and not afresh:
            if keep:
                self.viewer.gate.pending = False
                self._show()
            return
        earlier = None if afresh else opened.data
        if afresh:
            opened.reader.forget()
        opened.loaded_with = options
        opened.problem = None
        if not keep:
            opened.data = None
        ended = partial(self._loaded, opened, options, afresh)
        self._context.analyst.submit(
            opened,
            f"Opening {opened.path.name}",
            lambda listener: _viewed(opened.reader, options, earlier, listener),
            lambda data: ended(data, None),
            lambda error: ended(None, self._problem(error)),
        )

    def _loaded(
        self,
        opened: Opened,
        options: ViewOptions,
        afresh: bool,
        data: "Viewed | None",
        problem: Problem | None,
    ) -> None:
        opened.data = data
        opened.problem = problem
        outdated = options != opened.view_options()
        if not outdated:
            self._take_offered_state(opened)
        if data and data.usual_correction and not outdated:
            # So forms and copied commands say so too.
            opened.entries[CORRECT.name] = data.usual_correction
            opened.loaded_with = opened.view_options()
            if opened is self.current:
                self._rebuild()
        self.viewer.gate.pending = outdated
        self._show()
        if outdated:
            self._load(opened, keep=True)
        elif afresh and data:
            self._context.preferences.remember("recent", opened.path)
        if data and opened is self.current:
            self._choose_analysis_for(data)
        self.imports.after_loading(opened)

    def _take_offered_state(self, opened: Opened) -> None:
        """Only now is it known which states a file has, and so which of them has been read."""
        state = opened.reader.offered(opened.state)
        is_other = state != opened.state
        opened.state = state
        opened.loaded_with = opened.view_options()
        if opened is self.current:
            self._offer_states()
        if is_other:
            self._outdate()

    def _choose_analysis_for(self, data: "Viewed") -> None:
        """Turn from the pattern to the analysis and view of a SAR, planar or quiet-zone scan, which has no pattern."""
        if self.analysis.value is built_in("planar") and data.pattern:  # as its far field is opened
            self.analysis.choose(built_in("pattern"))
            self._rebuild()
        if self.analysis.value is not built_in("pattern"):
            return
        if data.is_aperture:
            self.analysis.choose(built_in("sar"))
            self.viewer.span.choose(50)
            self.viewer.tabs.setCurrentWidget(self.viewer.image)
            self._rebuild()
        elif data.near_field:
            self.analysis.choose(built_in("planar"))
            self._rebuild()
            self.viewer.show_map()
        elif data.is_probed_field:
            self.analysis.choose(built_in("quiet-zone"))
            self._rebuild()
            self.viewer.tabs.setCurrentWidget(self.viewer.result)

    def _problem(self, error: Exception) -> Problem:
        if not isinstance(error, MmrangeError):
            self._context.fail(error)
        return _CANCELLED if isinstance(error, Stopped) else Problem.of(error)

    def _outdate(self) -> None:
        """A result never outlives its options."""
        self._context.analyst.drop("result")
        self.viewer.result.show_hint(_NOTHING_OPEN)
        self._turned()

    def _turned(self) -> None:
        """Show the tab in front, and begin the analysis if that tab is its result's."""
        self._show()
        opened = self.subject
        is_wanted = self.viewer.tab is Tab.RESULT and not self.viewer.result.result
        if opened and is_wanted and not self._context.analyst.has("result"):
            self._analyse(opened)

    def _analyse(self, opened: Opened) -> None:
        self.viewer.result.show_hint("Working…")
        try:
            request = opened.request(self.analysis.value, self.overlays)
        except InputError as error:
            self._analysis_failed(error)
            return
        self._context.analyst.submit(
            "result",
            request.analysis.title,
            lambda listener: result_of(request.run(listener).result),
            self._analysed,
            self._analysis_failed,
        )

    def _analysed(self, result: Result) -> None:
        self.viewer.result.show_result(result)
        self._show()

    def _analysis_failed(self, error: Exception) -> None:
        problem = self._problem(error)
        self.viewer.result.show_hint(problem.message)
        if self.form:
            self.form.show_problem(problem)

    def _show(self) -> None:
        opened = self.current
        if opened is None:
            self.viewer.show_hint(_NOTHING_OPEN)
        elif opened.data:
            files = (opened, *self.overlays)
            self.viewer.show_layers(
                [Layer(self._name(file), file.data, file.colour) for file in files if file.data]
            )
        else:
            self.viewer.show_hint(opened.problem.message if opened.problem else "Opening…")
        shows_result_hint = (
            self.viewer.tab is Tab.RESULT and self.viewer.result.hint.isVisible() and self.subject
        )
        shows_all_states = self.viewer.tab is Tab.RESULT and opened and self.analysis.value.takes_states
        self._state_row.setEnabled(not shows_all_states)
        if self.form and not shows_result_hint:  # in which case the form shows the analysis's problem
            self.form.show_problem(opened.problem if opened else None)
        self._show_findings()

    def _show_findings(self) -> None:
        """Show the findings of what is in front, those of its overlays, and how it was prepared."""
        result = self.viewer.result.result
        if self.viewer.tab is Tab.RESULT and result:
            self.notes.show_findings(result.findings, result.steps)
        elif self.viewer.tab is not Tab.RESULT and self.current and self.current.data:
            findings = self.findings
            problems = []
            for overlay in self.overlays:
                name = overlay.path.name
                if overlay.problem:
                    problems.append(f"{name}: {overlay.problem.message}")
                elif overlay.data:
                    own = new_findings(overlay.data.findings, findings)
                    findings += [labelled(about(finding, ()), name) for finding in own]
            self.notes.show_findings(findings, self.current.data.steps, problems)
        else:
            self.notes.show_nothing()

    def _name(self, opened: Opened) -> str:
        """A file's name, with its folder if another open file has the same name, and with the state that is shown."""
        path = opened.path
        has_twin = sum(other.path.name == path.name for other in self.opened) > 1
        name = f"{path.parent.name}/{path.name}" if has_twin else path.name
        return f"{name}, {label_of(opened.state)}" if opened.state else name
