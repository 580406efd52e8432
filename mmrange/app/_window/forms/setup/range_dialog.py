"""The guided set-up of a range: a new range file, or changes to one."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtWidgets import QListWidget, QStackedWidget

from mmrange.app._api.setup.consequences import consequences
from mmrange.app._api.setup.range_draft import RangeDraft
from mmrange.app._window.forms.setup.axes_sheets import AxesSheet, PolarizationSheet
from mmrange.app._window.forms.setup.draft_dialog import DraftDialog
from mmrange.app._window.forms.setup.instruments_sheet import InstrumentsSheet
from mmrange.app._window.forms.setup.range_sheets import BandSheet, GeometrySheet, RangeSheet
from mmrange.app._window.forms.setup.sheet import hint
from mmrange.app._window.forms.setup.zones_sheet import ZonesSheet
from mmrange.app._window.forms.toml_editor import confirm_consequences
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.services.wording import message_of
from mmrange.app._window.widgets.basic import button, column, label, row, set_main
from mmrange.data._errors import MmrangeError
from mmrange.data._settings.range_file import RangeFile


class RangeDialog(DraftDialog):
    draft: RangeDraft

    def __init__(
        self,
        context: WindowContext,
        path: Path | None,
        saved: Callable[[Path, bool], object],
        edit_as_text: Callable[[Path], object],
    ) -> None:
        """`saved` takes the file, and whether the range must prove itself anew. A bad file raises an InputError."""
        draft = RangeDraft(path)
        self._before = RangeFile(draft.first_table, draft.source, path).settings if path else None
        super().__init__(context, f"Set up {path.name}" if path else "New range", draft)
        self._saved = saved
        self.geometry_page = GeometrySheet(context, draft)
        self.band = BandSheet(context, draft)
        self.instruments = InstrumentsSheet(context, draft)
        self.axes = AxesSheet(context, draft)
        self.polarization = PolarizationSheet(context, draft)
        self.zones = ZonesSheet(context, draft)
        self.pages: list[RangeSheet] = [
            self.geometry_page,
            self.band,
            self.polarization,
            self.instruments,
            self.axes,
            self.zones,
        ]
        self.watch(*self.pages)
        self._stack = QStackedWidget()
        self.steps = QListWidget()
        self.steps.setSpacing(5)
        self.steps.setFixedWidth(170)
        for number, page in enumerate(self.pages, 1):
            self.steps.addItem(f"{number}   {page.title}")
            self._stack.addWidget(page)
        self._heading = label(bold=True)
        self._about = hint("")
        self._back = button("Back", "", lambda: self.steps.setCurrentRow(self.steps.currentRow() - 1))
        self._next = button("Next", "", self._go_on)
        side = column(self.steps, grow=self.steps)
        if path:
            tip = "Edit the file itself, for what has no field here"
            side.addWidget(button("Edit as text…", tip, lambda: self.leave(lambda: edit_as_text(path))))
        body = column(self._heading, self._about, self._stack, spacing=8, grow=self._stack)
        middle = row(side, body, spacing=16, grow=body)
        self.steps.currentRowChanged.connect(self._turn_to)
        self.steps.setCurrentRow(0)
        self.present(column(middle, self.footer(self._back, self._next), spacing=8, grow=middle), 1100, 660)

    @property
    def page(self) -> RangeSheet:
        return self.pages[self.steps.currentRow()]

    def show_page(self, title: str) -> None:
        self.steps.setCurrentRow([page.title for page in self.pages].index(title))

    def validate(self) -> None:
        for page in self.pages:
            page.validate()
        self.draft.checked()

    def refuse(self, error: MmrangeError | None, go_there: bool = False) -> None:
        """An error on another page is named beside the buttons, or with `go_there` its page is shown."""
        is_shown = self.page.show_refusal(error, go_there)
        if error is None or is_shown:
            self.tell("")
            return
        page = self._page_of(error)
        if page and go_there and page is not self.page:
            self.show_page(page.title)
            page.show_refusal(error, go_there)
        elif page and page is not self.page:
            self.tell(f"Something is still to be filled in or corrected on the page {page.title}.", "hint")
        else:
            self.tell(message_of(error), "error")

    def save(self) -> None:
        if not self.check(go_there=True):
            return
        after = self.draft.checked().settings
        said = consequences(self._before, after) if self._before else []
        is_first = self._before is None or self._before.in_memory
        if not after.in_memory:
            if names := self.draft.axes_with_example_travel():
                said.append(
                    f"These axes still have the example's travel: {', '.join(names)}. Is that safe here?"
                )
            if self.draft.has_example_radius:
                said.append(f"The distance to the receiver is still the example's {after.radius * 1e3:g} mm.")
            if (
                is_first
                and after.keep_out
                and self.draft.get("keep_out") == self.draft.first_table.get("keep_out")
            ):
                said.append(
                    "The keep-out zones are still those of the simulated range. Do they fit this one?"
                )
            if is_first and not after.zones:
                said.append("There is no keep-out zone, so only the travels limit a move.")
        text = repr(self.draft.table)
        confirm_consequences(self, said, lambda: self._write(text, is_first or bool(said)))

    def _write(self, confirmed: str, is_unproven: bool) -> None:
        path = self.geometry_page.target
        if repr(self.draft.table) != confirmed:  # the form was changed while the question stood
            self.save()
        elif job := self.context.station.job:
            self.tell(
                f"The range is at work ({job.title.lower()}); wait, or press Stop, and save then.", "error"
            )
        elif self.write(path, is_new=self.draft.path is None):
            saved = self._saved
            self.accept()
            saved(path, is_unproven)

    def _page_of(self, error: MmrangeError) -> RangeSheet | None:
        table = (error.key or "").partition(".")[0]
        if table in ("axes", "park", "stage_mount"):
            return self.axes
        pages = {
            self.band: ("extender", "coax"),
            self.instruments: ("vna", "receiver", "controllers", "bias", "devices", "simulation"),
            self.polarization: ("polarization",),
        }
        if table.startswith("keep_out"):
            return self.zones
        found = next((page for page, tables in pages.items() if table in tables), None)
        return found or (self.geometry_page if self.geometry_page.place_of(table) else None)

    def _go_on(self) -> None:
        try:
            self.validate()
        except MmrangeError as error:
            if self._page_of(error) is self.page:
                self.refuse(error, go_there=True)
                return
        self.steps.setCurrentRow(self.steps.currentRow() + 1)

    def _turn_to(self, index: int) -> None:
        page = self.pages[index]
        page.rebuild()
        self._stack.setCurrentWidget(page)
        self._heading.setText(page.title)
        self._about.setText(page.about)
        is_last = page is self.pages[-1]
        self._back.setEnabled(index > 0)
        self._next.setEnabled(not is_last)
        leads_on = self.draft.path is None and not is_last
        set_main(self._next, leads_on)
        set_main(self.save_button, not leads_on)
        self.check()
