"""The tables of the Analyse page: when the import dialog opens, and when a remembered choice applies."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Protocol

from mmrange.app._window.forms.import_dialog import ImportDialog
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.services.file_reader import stamp_of
from mmrange.app._window.services.table_choices import RememberedChoices, TableChoice, TableFile
from mmrange.app._window.services.table_trial import GUESSES, Trial, tried
from mmrange.app._window.views.opened import Opened, file_parameters
from mmrange.data._errors import MmrangeError
from mmrange.data._formats.base import ReadOptions
from mmrange.data._formats.table_preview import headings_in
from mmrange.procedures._events import Listener

_TOPIC = "columns"


class ImportingPage(Protocol):
    """What the imports need of the Analyse page."""

    opened: list[Opened]

    def load_all(self) -> None: ...


class Imports:
    """It keeps each file's choice, which holds wherever that file is read: opened, as a reference or as an overlay."""

    def __init__(self, context: WindowContext, page: ImportingPage) -> None:
        self._context = context
        self._page = page
        self.choices: dict[Path, TableChoice] = {}
        """By each file's resolved path."""
        self.remembered = RememberedChoices(context.preferences)
        self.dialog: ImportDialog | None = None
        self._subject: Opened | None = None
        """The open file whose options the dialog reads with."""
        self._looked_up: dict[TableFile, object] = {}
        """What each file was like when its headings were last read."""
        self._checked: set[TableFile] = set()
        """The dialog opens by itself only once for a file."""
        self._waiting: list[tuple[Opened, TableFile, Sequence[str]]] = []
        """Those that need the dialog while it shows another, with their headings."""

    def before_loading(self, opened: Opened) -> None:
        """The analyses' thread works in order, so a remembered choice is in place before anything else is shown."""
        for file in opened.files:
            self._look_up(file, str(opened.entries.get("part", "")))
        for file in opened.files[1:]:
            self._check(opened, file)
        self._tell_overruled(opened)

    def after_loading(self, opened: Opened) -> None:
        """The file itself is read a second time only if the first gives a reason."""
        findings = opened.data.findings if opened.data else []
        if opened.problem or any(finding.code in GUESSES for finding in findings):
            self._check(opened, opened.files[0])

    def closed(self, opened: Opened) -> None:
        """Let go of the choices for the files that are no longer in use."""
        if self.dialog and self._subject is opened:
            self.dialog.reject()
        in_use = {file for other in self._page.opened for file in other.files}
        self._checked &= in_use
        self._looked_up = {file: seen for file, seen in self._looked_up.items() if file in in_use}
        for path in self.choices.keys() - {file.path.resolve() for file in in_use}:
            del self.choices[path]

    def ask(self, opened: Opened | None, file: TableFile | None = None) -> None:
        """Open the dialog for an open file, or for one that its options name."""
        if opened is None or opened not in self._page.opened:
            return
        earlier, self.dialog = self.dialog, None
        if earlier:
            earlier.reject()
        own, *named = opened.files
        titled = [(own.path.name, own)]
        for each in named:
            if stamp_of(each.path):  # a gain may be a number
                titled.append((f"{each.path.name} ({opened.label_of(each)})", each))
        self._subject = opened
        self.dialog = ImportDialog(self._context, self, titled, file or own)
        self.dialog.finished.connect(partial(self._dialog_closed, self.dialog))

    def choice_of(self, file: TableFile) -> TableChoice:
        return self.choices.get(file.path.resolve(), TableChoice())

    def trial(self, file: TableFile, choice: TableChoice) -> Callable[[Listener], Trial | None]:
        assert self._subject
        return self._trial(self._subject, file, choice)

    def use(self, file: TableFile, choice: TableChoice, remember: bool) -> None:
        self.choices[file.path.resolve()] = replace(choice, is_remembered=False)
        self._checked.add(file)
        self._context.banner.dismiss(_TOPIC)
        if remember:
            self.remembered.remember(choice, file.is_gain_table)
            self._looked_up.clear()
        self._page.load_all()

    def forget(self, headings: Sequence[str], is_gain_table: bool) -> None:
        """The files that were read by it are left to the reader again."""
        self.remembered.forget(headings, is_gain_table)
        self._context.banner.dismiss(_TOPIC)
        for path, choice in self.choices.items():
            if choice.is_remembered and list(choice.headings) == list(headings):
                self.choices[path] = replace(choice, names={}, across="", is_remembered=False)
        self._page.load_all()

    def _trial(
        self, opened: Opened, file: TableFile, choice: TableChoice
    ) -> Callable[[Listener], Trial | None]:
        on_trial = replace(opened, tables=self.choices | {file.path.resolve(): choice})
        texts = on_trial.texts(file_parameters())
        return lambda listener: tried(file, opened.path, file_parameters(), texts)

    def _look_up(self, file: TableFile, typed_part: str) -> None:
        stamp = stamp_of(file.path)
        if stamp is None:
            return
        choice = self.choice_of(file)
        part = choice.part or typed_part
        if self._looked_up.get(file) == (stamp, part) or not (self.remembered or choice.headings):
            return
        self._looked_up[file] = stamp, part
        options = ReadOptions(part=part or None, may_not_fit=True)
        self._context.analyst.submit(
            ("headings", file),
            f"Opening {file.path.name}",
            lambda listener: headings_in(file.path, options, across=choice.across),
            partial(self._found_headings, file),
            partial(self._not_looked_up, file),
        )

    def _not_looked_up(self, file: TableFile, error: Exception) -> None:
        self._looked_up.pop(file, None)
        self._tell_if_unforeseen(error)

    def _found_headings(self, file: TableFile, headings: list[str] | None) -> None:
        path = file.path.resolve()
        before = self.choice_of(file)
        has_changed = bool(before.headings) and list(before.headings) != headings
        remembered = self.remembered.find(headings or [], file.is_gain_table)
        if has_changed:
            del self.choices[path]
            self._checked.discard(file)
            text = (
                f"{path.name} has other headings now, so the columns that were chosen for it no longer apply."
            )
            self._context.banner.tell(_TOPIC, "warning", text)
        if remembered and (has_changed or before.is_remembered or not before.headings):
            self.choices[path] = replace(remembered, part=before.part, decimal=before.decimal)
            if remembered.options and self.choices[path] != before:
                self._tell_remembered(file, remembered)
        if self.choice_of(file).options != before.options:
            self._page.load_all()

    def _tell_remembered(self, file: TableFile, choice: TableChoice) -> None:
        user = next((opened for opened in self._page.opened if file in opened.files), None)
        self._context.banner.tell(
            _TOPIC,
            "note",
            f"{file.path.name} is read as remembered for its headings ({choice.in_words}).",
            {
                "Change…": partial(self.ask, user, file),
                "Forget": partial(self.forget, choice.headings, file.is_gain_table),
            },
        )

    def _tell_overruled(self, opened: Opened) -> None:
        topic = f"{_TOPIC} of {opened.path}"
        lost = self.choice_of(opened.files[0]).overruled(opened.entries)
        if lost:
            text = f"For {opened.path.name}, {' and '.join(lost)} is not used, since Columns… says otherwise."
            self._context.banner.tell(topic, "warning", text, {"Change…": partial(self.ask, opened)})
        else:
            self._context.banner.dismiss(topic)

    def _check(self, opened: Opened, file: TableFile) -> None:
        if file in self._checked or stamp_of(file.path) is None:
            return
        self._checked.add(file)
        choice = self.choice_of(file)
        self._context.analyst.submit(
            ("columns", file),
            f"Opening {file.path.name}",
            self._trial(opened, file, choice),
            partial(self._judged, opened, file, choice),
            self._tell_if_unforeseen,
        )

    def _judged(self, opened: Opened, file: TableFile, choice: TableChoice, trial: Trial | None) -> None:
        if choice != self.choice_of(file):  # a remembered one has come meanwhile
            self._checked.discard(file)
            self._check(opened, file)
        elif trial and trial.needs_the_user and (trial.preview.problem or not choice.headings):
            self._waiting.append((opened, file, trial.preview.headings))
            self._ask_next()

    def _ask_next(self) -> None:
        while self._waiting and not self.dialog:
            opened, file, _ = self._waiting.pop(0)
            if file in opened.files:
                self.ask(opened, file)

    def _dialog_closed(self, dialog: ImportDialog, is_accepted: int) -> None:
        """Nobody is asked again about the same headings, after Cancel or once the answer is remembered."""
        if dialog is not self.dialog:
            return
        self.dialog = self._subject = None
        closed_on = list(dialog.choice.headings)
        self._waiting = [
            (opened, file, headings)
            for opened, file, headings in self._waiting
            if (is_accepted or headings != closed_on)
            and not self.remembered.find(headings, file.is_gain_table)
            and not (self.choice_of(file).headings and not self.choice_of(file).is_remembered)
        ]
        self._context.post(self._ask_next)

    def _tell_if_unforeseen(self, error: Exception) -> None:
        """The page itself shows why a file is refused."""
        if not isinstance(error, MmrangeError):
            self._context.fail(error)
