"""The Analyse page: open files, each with its own options, and the views and results that follow from them."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QTimer, Signal
from PySide6.QtWidgets import QMenu, QWidget

from mmrange.analysis._catalogue.description import Analysis
from mmrange.analysis._catalogue.shared import CORRECT, GATING
from mmrange.analysis._registry import analyses, built_in, comparison
from mmrange.app._figures.charts.chart import COLOURS
from mmrange.app._window.forms.analysis_sections import sections_of, takes_gate
from mmrange.app._window.forms.option_form import ANY_FILE, OptionForm, Problem
from mmrange.app._window.pages.exports import Exports, new_findings
from mmrange.app._window.pages.imports import Imports
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.services.file_reader import FileReader
from mmrange.app._window.views.analyse.contents import Contents, first_for
from mmrange.app._window.views.analyse.file_list import FileList, names_of
from mmrange.app._window.views.analyse.stored_file import stored, stored_files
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
    set_main,
    show_text,
    splitter,
)
from mmrange.data._errors import InputError, MmrangeError, Stopped
from mmrange.data._findings import Finding, about, labelled, worst_first
from mmrange.data._states import label_of
from mmrange.procedures._events import Listener

if TYPE_CHECKING:
    from mmrange.app._window.views.viewed import Viewed

_NOTHING_OPEN = (
    "Open a run, or a file from a solver, chamber or analyser. You can also drop files on the window. "
    "The radar analyses need no file: choose one in the list."
)
_CANCELLED = Problem("Cancelled. Press Reload to do it after all.")
_MASK = "mask"
_NOT_GATED = "Time gate: not used, since this analysis takes the data as it was measured."
_FOR_TICKED_FILES = (
    "gain_standard",
    "reference",
    "reference_gain",
    "reference_feed",
    *(each.name for each in GATING),
)

_FILE_KINDS = [
    ANY_FILE,
    "Runs (*.mmrun)",
    "Patterns (*.nc *.mat *.cut *.grd *.sph *.ffs *.ffd *.ffe *.h5 *.out *.trx *.msi *.pln)",
    "Traces (*.s?p *.ts *.cti *.citi)",
    "Tables (*.csv *.txt *.dat *.xlsx)",
]


def _viewed(
    reader: FileReader, options: ViewOptions, earlier: "Viewed | None", listener: Listener
) -> "Viewed":
    from mmrange.app._window.views.viewed import viewed

    return viewed(reader, options.state, options.pattern, options.image, earlier, listener)


def _all_analyses(listener: Listener) -> list[Analysis]:
    return [*analyses(), comparison()]


class AnalysePage(QWidget):
    """The page for files and their analyses, which it loads once the window is up, since that takes a second."""

    changed = Signal()
    """Its `state` may have changed."""

    def __init__(self, context: WindowContext) -> None:
        super().__init__()
        self._context = context
        self.opened: list[Opened] = []
        self.default_entries: Callable[[Path], Mapping[str, str | bool]] = lambda path: {}
        """The options with which a file opens."""
        self._without_file = Opened(NO_FILE, "")
        """It holds the options of analyses that need no file, while none is open."""
        self._waiting: list[Callable[[], None]] | None = []
        """What was asked for before the analyses were loaded. It is None once they are."""
        self._to_restore: Mapping[str, Any] | None = None
        self._fresh: Opened | None = None
        """The file that has just been opened, and whose kind is not yet known."""
        self.form: OptionForm | None = None
        self.files = FileList()
        self.files.currentRowChanged.connect(self._file_chosen)
        self.files.itemChanged.connect(self._ticked)
        self.contents = Contents()
        self.contents.turned.connect(self._view_chosen)
        self._user_chose_view = False
        """If not, the view in front only suited an earlier file, and a new file opens in its own first view."""
        tip = "The state of the file's devices that is shown and analysed. Ticked files follow it, if they have it."
        self.device_state = Choice([], tip, self._state_chosen)
        self.device_state.setSizeAdjustPolicy(Choice.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self._state_row = holder(row("State", self.device_state, grow=self.device_state))
        self._heading = label(wrap=True, bold=True)
        self._summary = label(tone="hint", wrap=True)
        self._options = scrolling(QWidget())
        self.viewer = Viewer(context)
        self.viewer.changed.connect(self.changed)
        self.viewer.mask_button.changed.connect(self._mask_chosen)
        self.viewer.gate.dragged.connect(self._gate_dragged)
        self.viewer.result.export_asked.connect(self._export_part_of_result)
        self.notes = FindingsBox()
        self.viewer.figures.asked.connect(self.notes.show_only)
        self.exports = Exports(context, self)
        self.imports = Imports(context, self)
        self.export_menu = QMenu("&Export", self)
        self.export_menu.setToolTipsVisible(True)
        for name, export in self.exports.actions.items():
            self.export_menu.addAction(name, partial(self.exports.do, name)).setToolTip(export.tip)
        self.open_button = button("Open…", "Open runs or other files", self.choose)
        self._reload = button("Reload", "Read the file again, as while its run goes on", self.reload)
        self._close = button("Close", "Take the chosen file off the list", self.close_file)
        self._columns = button(
            "Columns…", "Say what a table's columns are", lambda: self.imports.ask(self.settled())
        )
        tip = "Give the ticked files this file's reference and time gate. Each keeps its own feed."
        self._share = button("Same for ticked files", tip, self._share_options)
        self.export_button = button(
            "Export", "Data, figures, the report, or the command", lambda: None, "export"
        )
        self.export_button.setMenu(self.export_menu)
        self.above_views = column()
        """The place for a line about the chosen file, like that of its gain's reference."""
        self._lay_out()
        self._offer_states()
        self._outdate()
        QTimer.singleShot(0, self, self._load_analyses)

    def _load_analyses(self) -> None:
        self._context.analyst.submit(
            "analyses", "Loading the analyses", _all_analyses, self._offer_analyses, self._not_loaded
        )

    def _not_loaded(self, error: Exception) -> None:
        if isinstance(error, Stopped):  # Cancel gives up every task, but the page cannot do without this one
            self._load_analyses()
        else:
            self._context.fail(error)

    def _offer_analyses(self, loaded: list[Analysis]) -> None:
        waiting, self._waiting = self._waiting, None
        self.contents.add_analyses(loaded)
        self._rebuild()
        for call in waiting or ():
            call()

    def _lay_out(self) -> None:
        for narrow in (self.open_button, self._reload, self._close):
            narrow.setMinimumWidth(56)
        opening = row(self.open_button, self._reload, self._close, spacing=3)
        hint = label("Tick files to lay them over.", "hint", wrap=True)
        files = holder(column(opening, self.files, hint, spacing=3, grow=self.files))
        left = splitter("analyse list", {files: 160, self.contents: 430}, vertical=True)
        views = splitter("analyse notes", {self.viewer: 500, self.notes: 96}, vertical=True)
        middle = holder(column(self.above_views, views, spacing=4, grow=views))
        parts = self._heading, self._summary, self._state_row, self._options, row(self._share, self._columns)
        right = holder(column(*parts, self.export_button, spacing=4, grow=self._options))
        self.setLayout(row(splitter("analyse columns", {left: 200, middle: 850, right: 290})))

    @property
    def analysis(self) -> Analysis:
        """That whose result is in front, or whose options the view in front heeds."""
        entry = self.contents.entry
        if entry.analysis:
            return entry.analysis
        return built_in("sar" if entry.tab is Tab.IMAGE else "pattern")

    @property
    def current(self) -> Opened | None:
        index = self.files.currentRow()
        return self.opened[index] if 0 <= index < len(self.opened) else None

    @property
    def subject(self) -> Opened | None:
        """What the chosen analysis works on. A radar's may do without a file."""
        analysis = self.contents.entry.analysis
        if self.current or analysis is None or analysis.file == "needed":
            return self.current
        return self._without_file

    @property
    def overlays(self) -> list[Opened]:
        """The ticked files, apart from the chosen one."""
        return [
            opened
            for index, opened in enumerate(self.opened)
            if self.files.is_ticked(index) and opened is not self.current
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
        if self._waiting is not None:
            self._waiting.append(partial(self.open, paths))
            return
        rows = []
        for path in (path.resolve() for path in paths):
            known = [opened.path for opened in self.opened]
            if path not in known:
                self._add(path, ticked=False).entries |= self.default_entries(path)
            rows.append(known.index(path) if path in known else len(known))
            self._load(self.opened[rows[-1]], afresh=True)
            if len(paths) > 1:
                self.files.tick(rows[-1])
        self._fresh = self.opened[rows[0]]
        self.files.setCurrentRow(rows[0])
        self._outdate()

    def set_entries(self, path: Path, entries: Mapping[str, str | bool]) -> None:
        """Change some options of a file, if it is open."""
        for opened in self.opened:
            if opened.path == path.resolve():
                opened.entries |= entries
                self._load(opened)
                self._rebuild()

    def state(self) -> dict[str, Any]:
        """The open files with their options, the view in front, and its controls, as JSON values."""
        if self._to_restore is not None:
            return dict(self._to_restore)
        return {
            "files": [stored(opened, self.files.is_ticked(row)) for row, opened in enumerate(self.opened)],
            "chosen": str(self.current.path) if self.current else "",
            "view": self.contents.entry.name,
            "controls": self.viewer.state(),
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        """Open the files of a `state` as they were. What makes no sense in it is ignored."""
        self._to_restore = None if self._waiting is None else state
        if self._waiting is not None:
            self._waiting.insert(0, partial(self.restore, state))
            return
        if isinstance(state.get("controls"), dict):
            self.viewer.restore(state["controls"])
        for file in stored_files(state.get("files")):
            if all(opened.path != file.path for opened in self.opened):
                opened = self._add(file.path, file.ticked)
                opened.entries, opened.transform_entries = file.entries, file.transform_entries
                opened.state = file.state
        paths = [str(opened.path) for opened in self.opened]
        self.files.setCurrentRow(paths.index(state["chosen"]) if state.get("chosen") in paths else 0)
        self.contents.show_named(state.get("view"))
        for opened in sorted(self.opened, key=lambda opened: opened is not self.current):
            self._load(opened)
        self._rebuild()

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
            self._file_chosen()

    def _add(self, path: Path, ticked: bool) -> Opened:
        used = [opened.colour for opened in self.opened]
        opened = Opened(path, min(COLOURS, key=used.count), tables=self.imports.choices)
        if self.viewer.mask_path:
            opened.entries[_MASK] = str(self.viewer.mask_path)
        self.opened.append(opened)
        self.files.add(opened, ticked)
        return opened

    def _file_chosen(self) -> None:
        self._fit_contents()
        self._rebuild()

    def _fit_contents(self) -> None:
        """List what suits the chosen file, and turn to its first view if the one in front does not."""
        opened = self.current
        data = opened.data if opened else None
        has_states = bool(opened and opened.reader.states)
        self.contents.fit(data, has_states)
        if data:
            entry = self.contents.entry
            ignores_file = opened is self._fresh and entry.analysis and entry.analysis.file != "needed"
            is_left_over = opened is self._fresh and not self._user_chose_view
            if ignores_file or is_left_over or not entry.suits(data, has_states):
                self.contents.show_named(first_for(data))
                self._user_chose_view = False
            self._fresh = None

    def _view_chosen(self) -> None:
        """Views with the same options keep their form, with its folds."""
        self._user_chose_view = True
        tabs = {self.viewer.tab, self.contents.entry.tab}
        if tabs & {Tab.RESULT, Tab.IMAGE}:
            self._rebuild()
        else:
            self.viewer.tab = self.contents.entry.tab
            self._show()

    def _mask_chosen(self) -> None:
        """The views' mask is that of the result Limits too, and of the report."""
        for opened in self.opened:
            opened.entries[_MASK] = str(self.viewer.mask_path or "")

    def _rebuild(self) -> None:
        self.viewer.tab = self.contents.entry.tab
        if self._waiting is None:
            opened = self.subject
            is_view = self.viewer.tab is not Tab.RESULT
            show_text(self._summary, "" if is_view else self.analysis.summary)
            sections = sections_of(self.analysis, is_view)
            self.form = OptionForm(self._context, sections, opened.entries if opened else {})
            self.form.changed.connect(self._changed)
            self._options.setWidget(self.form)
            self.form.setEnabled(opened is not None)
        self._offer_states()
        self._outdate()

    def _share_options(self) -> None:
        opened = self.settled()
        if opened:
            for overlay in self.overlays:
                overlay.entries |= {name: opened.entries.get(name, "") for name in _FOR_TICKED_FILES}
            self.load_all()

    def _export_part_of_result(self) -> None:
        self.exports.do("&Figure…" if self.viewer.result.panel else "Resu&lt…")

    def _offer_states(self) -> None:
        opened = self.current
        states = opened.reader.states if opened else []
        self._state_row.setVisible(bool(states))
        self.device_state.offer((label_of(state), state) for state in states)
        if opened:
            self.device_state.choose(opened.state)

    def _state_chosen(self) -> None:
        state = self.device_state.value
        for opened in (self.current, *self.overlays):
            if opened and state in opened.reader.states:
                opened.state = state
                self._load(opened)
        self._outdate()

    def _enable_buttons(self) -> None:
        for file_button in (self._close, self._columns):
            file_button.setEnabled(self.current is not None)
        set_main(self.open_button, self.current is None)
        set_main(self.export_button, self.current is not None)
        for subject_button in (self._reload, self.export_button):
            subject_button.setEnabled(self.subject is not None)
        self._share.setEnabled(bool(self.overlays))

    def _changed(self) -> None:
        if self.current:
            self._load(self.current)
        self._outdate()

    def _ticked(self) -> None:
        if self.contents.entry.analysis and self.analysis is comparison():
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
        opened.antenna = data.antenna if data else opened.antenna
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
        if opened is self.current:
            self._fit_contents()
            self._turned()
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
        """Show the view in front. If that is a result, begin its analysis, once the file's kind is known."""
        self._show()
        opened = self.subject
        is_wanted = self.viewer.tab is Tab.RESULT and not self.viewer.result.result
        if opened and is_wanted and self._context.analyst.has(opened):
            self.viewer.result.show_hint("Working…")
        elif opened and is_wanted and not self._context.analyst.has("result"):
            if opened.problem is _CANCELLED:
                self.viewer.result.show_hint(_CANCELLED.message)
            else:
                self._analyse(opened)

    def _analyse(self, opened: Opened) -> None:
        self.viewer.result.show_hint("Working…")
        try:
            request = opened.request(self.analysis, self.overlays)
        except InputError as error:
            self._analysis_failed(error)
            return
        self._context.analyst.submit(
            "result",
            request.analysis.title,
            lambda listener: result_of(request.analysis, request.run(listener).result),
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
        self.files.show_names(names_of(self.opened))
        self._heading.setText(f"Options of {self._name(opened)}" if opened else "Options")
        self._enable_buttons()
        if opened is None:
            self.viewer.show_hint(_NOTHING_OPEN)
        elif opened.data:
            self.viewer.show_layers(opened, self._layers([opened, *self.overlays]))
        else:
            self.viewer.show_hint(opened.problem.message if opened.problem else "Opening…")
        shows_result_hint = (
            self.viewer.tab is Tab.RESULT and self.viewer.result.hint.isVisible() and self.subject
        )
        shows_all_states = self.viewer.tab is Tab.RESULT and opened and self.analysis.takes_states
        self._state_row.setEnabled(not shows_all_states)
        if self.form and not shows_result_hint:  # in which case the form shows the analysis's problem
            self.form.show_problem(opened.problem if opened else None)
        self._show_findings()
        self.changed.emit()

    def _layers(self, files: list[Opened]) -> list[Layer]:
        """Where only some are gated, the legend says which."""
        shown = [(file, file.data) for file in files if file.data]
        gated = ["gate_s" in data.measurement.attrs for _, data in shown]
        return [
            Layer(
                self._name(file) + (", gated" if is_gated and not all(gated) else ""),
                data,
                file.colour,
                str(file.path),
            )
            for (file, data), is_gated in zip(shown, gated, strict=True)
        ]

    def _show_findings(self) -> None:
        """Show the findings of what is in front, those of its overlays, and how it was prepared."""
        result = self.viewer.result.result
        if self.viewer.tab is Tab.RESULT and result:
            has_gate = self.current and self.current.entries.get(GATING[0].name)
            steps = [_NOT_GATED] if has_gate and not takes_gate(self.analysis) else []
            self.notes.show_findings(result.findings, [*steps, *result.steps])
        elif self.viewer.tab is not Tab.RESULT and self.current and self.current.data:
            findings = self.findings
            problems = []
            for overlay in self.overlays:
                name = self._name(overlay)
                if overlay.problem:
                    problems.append(f"{name}: {overlay.problem.message}")
                elif overlay.data:
                    own = new_findings(overlay.data.findings, findings)
                    findings += [labelled(about(finding, ()), name) for finding in own]
            self.notes.show_findings(findings, self.current.data.steps, problems)
        else:
            self.notes.show_nothing()

    def _name(self, opened: Opened) -> str:
        """A file's name in legends and tables, with the state that is shown."""
        name = names_of(self.opened)[self.opened.index(opened)]
        return f"{name}, {label_of(opened.state)}" if opened.state else name
