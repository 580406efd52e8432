"""What holds for a whole campaign: its order, when it pauses, and whom it tells."""

import shlex
from collections.abc import Callable
from pathlib import Path
from typing import Any

from PySide6.QtWidgets import QLayout

from mmrange.app._api.setup.draft import Draft
from mmrange.app._window.forms.setup.draft_dialog import DraftDialog
from mmrange.app._window.forms.setup.inputs import Input, Options, Quantity, Text
from mmrange.app._window.forms.setup.sheet import Sheet, hint, rows
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.widgets.basic import button, check_box, column, group, row
from mmrange.data._settings.base import read_settings_text
from mmrange.data._settings.campaign_file import CampaignFile

_ORDERS = (("As they are listed", "listed"), ("With the fewest manual steps", "free"))
_EVENTS = {"finish": "It has ended", "failure": "A step or a limit fails", "waiting": "It waits for a person"}


class _Events(Input):
    def __init__(self) -> None:
        super().__init__()
        self.boxes = {name: check_box(title, "", self.edited.emit) for name, title in _EVENTS.items()}
        self.setLayout(row(*self.boxes.values(), None))

    @property
    def value(self) -> Any:
        return [name for name, box in self.boxes.items() if box.isChecked()]

    def show_value(self, value: Any) -> None:
        for name, box in self.boxes.items():
            box.setChecked(value is None or name in map(str.lower, value))


class _CommandLine(Text):
    """A program and its arguments. Quotes hold words together, and a backslash is no more than that."""

    @property
    def value(self) -> Any:
        words = shlex.shlex(self.line.text(), posix=True)
        words.whitespace_split = True
        words.escape = words.commenters = ""
        try:
            return list(words) or None
        except ValueError:  # a quote is open, so the file's own checks are to refuse it
            return [""]

    def show_value(self, value: Any) -> None:
        self.line.setText(shlex.join(value or ()))


class _CampaignSheet(Sheet):
    def __init__(self, context: WindowContext, draft: Draft) -> None:
        super().__init__(draft)
        self._context = context

    def build(self) -> QLayout:
        form = rows()
        self.add(form, "Name", ("name",), Text("It heads the index page, and the messages"))
        browse = self._context.browser("The range file", "Range files (*.toml)")
        self.add(
            form,
            "Range",
            ("range",),
            Text("", "the window's; for a command, the simulated one", browse=browse),
        )
        self.add(form, "Do the steps", ("order",), Options(_ORDERS, default="listed"))
        limits = rows()
        for name, title, unit, empty, tip in (
            (
                "signal",
                "Signal falls below",
                "dB",
                "never",
                "S21, or a transmitter's power in dBm, at a revisit",
            ),
            (
                "drift",
                "Level drifts by",
                "dB",
                "never",
                "Of a revisit, since the scan has started or resumed",
            ),
            ("phase_drift", "Phase drifts by", "°", "never", "Likewise"),
            ("s11_change", "|S11| changes by", "", "0.05", "With a probe down, against the landed trace"),
            ("free_disk", "Free disk falls below", "MB", "100", ""),
        ):
            self.add(limits, title, ("limits", name), Quantity(unit, tip, empty))
        notify = rows()
        self.add(
            notify, "Post to the web address", ("notify", "webhook"), Text("It gets a POST of JSON", "none")
        )
        tip = "With its arguments. The event, the campaign's name and a message are appended."
        self.add(notify, "Run the program", ("notify", "command"), _CommandLine(tip, "none"))
        self.add(notify, "When", ("notify", "on"), _Events())
        notify.addRow(hint("Before the first run, you are asked whether you trust these."))
        return column(
            form, group("Pause a scan if", limits), group("Send a message", notify), None, spacing=10
        )


class CampaignDialog(DraftDialog):
    def __init__(
        self,
        context: WindowContext,
        path: Path,
        saved: Callable[[], object],
        edit_as_text: Callable[[], object],
    ) -> None:
        """A file that is no campaign raises an InputError."""
        draft = Draft(read_settings_text(path), path.name)
        CampaignFile(draft.table, draft.source, path.parent)
        super().__init__(context, f"Settings of {path.name}", draft)
        self._path = path
        self._saved = saved
        self.sheet = _CampaignSheet(context, draft)
        self.watch(self.sheet)
        self.sheet.rebuild()
        as_text = button("Edit as text…", "For what has no field", lambda: self.leave(edit_as_text))
        self.present(column(self.sheet, self.footer(as_text), grow=self.sheet), 800, 560)

    def validate(self) -> None:
        CampaignFile(self.draft.table, self.draft.source, self._path.parent)

    def save(self) -> None:
        if self.check(go_there=True) and self.write(self._path, is_new=False):
            self.accept()
            self._saved()
