"""The look of a report, before it is exported."""

from collections.abc import Callable
from functools import partial

from mmrange.app._api.files.presenting import presentation_parameters
from mmrange.app._reports.presentation import PLAIN
from mmrange.app._window.forms.option_form import OptionForm
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.widgets.basic import button, column, label, row
from mmrange.app._window.widgets.dialogs import Dialog

_ABOUT = (
    "A report is a data sheet, followed by every analysis with the options that this file has been given."
)
_REMEMBERED = {"logo": "report_logo", "paper": "report_paper"}
"""These belong to the lab, and not to one antenna. Each has its key among the preferences."""


class ReportDialog(Dialog):
    def __init__(
        self, context: WindowContext, entries: dict[str, str | bool], then: Callable[[str], object]
    ) -> None:
        """It edits `entries` in place, so they are there again after a refusal. `then` gets "html" or "pdf"."""
        super().__init__(context.window, "Report")
        self._preferences = context.preferences
        self._entries = entries
        self._then = then
        entries.update({name: self._preferences.get(key, "") for name, key in _REMEMBERED.items()})
        entries["paper"] = entries["paper"] or PLAIN.paper
        self.form = OptionForm(context, {"Options": presentation_parameters()}, entries)
        buttons = row(
            None,
            button("PDF…", "To print, or to send to a customer", partial(self._go_on, "pdf")),
            button("Web page…", "One file for any browser", partial(self._go_on, "html")),
            button("Cancel", "", self.reject),
        )
        self.present(column(label(_ABOUT, wrap=True), self.form, buttons, spacing=10), 560)

    def _go_on(self, file_format: str) -> None:
        self.form.finish_typing()
        self._preferences.update(**{key: self._entries[name] for name, key in _REMEMBERED.items()})
        self.accept()
        self._then(file_format)
