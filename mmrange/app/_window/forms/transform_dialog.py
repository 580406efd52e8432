"""The options of the near-field transform, before its far field is exported."""

from collections.abc import Callable

from mmrange.analysis._catalogue.near_field import TRANSFORM
from mmrange.app._window.forms.option_form import OptionForm
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.widgets.basic import button, column, label, row
from mmrange.app._window.widgets.dialogs import Dialog

_ABOUT = "This computes the far field of a scan on a plane or a sphere, writes it, and opens it on this page."


class TransformDialog(Dialog):
    def __init__(
        self, context: WindowContext, entries: dict[str, str | bool], then: Callable[[], object]
    ) -> None:
        """It edits `entries` in place, so they are there again after a refusal."""
        super().__init__(context.window, "Far field")
        self._then = then
        self.form = OptionForm(context, {"Options": TRANSFORM}, entries)
        buttons = row(None, button("Transform…", "", self._go_on), button("Cancel", "", self.reject))
        self.present(column(label(_ABOUT, wrap=True), self.form, buttons, spacing=10), 560)

    def _go_on(self) -> None:
        self.form.finish_typing()
        self.accept()
        self._then()
