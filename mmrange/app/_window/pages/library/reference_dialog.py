"""The dialog that makes a run the gain standard."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWidget

from mmrange.analysis._field.horn import Horn
from mmrange.app._api.files.checks import quantity_of
from mmrange.app._api.files.gain_standard import USUAL_VALIDITY_S, GainStandard, set_gain_standard
from mmrange.app._window.forms.option_form import ANY_FILE
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.services.wording import message_of
from mmrange.app._window.widgets.basic import (
    Choice,
    Field,
    Problems,
    button,
    column,
    form,
    holder,
    label,
    row,
    set_main,
)
from mmrange.app._window.widgets.dialogs import Dialog
from mmrange.data._errors import InputError, MmrangeError
from mmrange.data._findings import Finding
from mmrange.data._settings.bands import BANDS
from mmrange.procedures._events import Listener

_SOURCES = ("A table of frequency and gain", "The horn's dimensions", "One number")
_TABLE, _HORN, _NUMBER = range(3)
_GUIDES = [(name, (band.width_m, band.height_m)) for name, band in BANDS.items()]


class _Refused(Exception):
    """What is typed in a field makes no sense."""

    def __init__(self, field: Field, message: str) -> None:
        self.field = field
        self.message = message


class ReferenceDialog(Dialog):
    """It starts with the gain of the present standard, since that horn is usually the one measured anew."""

    def __init__(
        self,
        context: WindowContext,
        run: Path,
        present: GainStandard | None,
        then: Callable[[list[Finding]], object],
    ) -> None:
        super().__init__(context.window, "Use this run as the reference")
        self._context = context
        self._run = run
        self._then = then
        self.source = Choice(
            [(title, number) for number, title in enumerate(_SOURCES)],
            "How the reference antenna's gain is known",
            self._show_source,
        )
        self.table = Field(
            "From its maker or a calibration", browse=context.browser("The gain table", ANY_FILE)
        )
        self.aperture_width = Field("Inside, in the H plane", "mm")
        self.aperture_height = Field("Inside, in the E plane", "mm")
        self.flare = Field("Along the axis, from the waveguide to the aperture", "mm")
        self.waveguide = Choice(_GUIDES, "The horn's waveguide")
        self.gain = Field("It suits only a narrow sweep, since a horn's gain rises with frequency", "dBi")
        self.feed = Field(
            "An adapter between the converter and the reference, as .s2p. Put ; between several.",
            hint="none",
            browse=context.browser("The reference's feed", ANY_FILE, mode="several"),
        )
        self.validity = Field("A run that is further from it in time gets a warning", "h")
        self._problems = Problems()
        self._refusal = Problems.place()
        self._use = set_main(button("Use it", "", self._submit))
        self._fill_in(present)
        self._lay_out(present)

    def _lay_out(self, present: GainStandard | None) -> None:
        aperture = holder(row(self.aperture_width, "×", self.aperture_height))
        self._rows_of_sources: list[list[QWidget]] = [
            [self.table],
            [aperture, self.flare, self.waveguide],
            [self.gain],
        ]
        self._form = form(
            ("Its gain comes from", self.source),
            ("Gain table", self.table),
            ("Aperture, width × height", aperture),
            ("Flare's length", self.flare),
            ("Waveguide", self.waveguide),
            ("Realised gain", self.gain),
            ("Its feed", self.feed),
            ("Trust it for", self.validity),
        )
        about = (
            f"{self._run.name} becomes the gain standard. Runs on the Analyse page and queued reports then show gain "
            "against it. Its aperture must have been at the same place as theirs."
        )
        if present:
            about += f"\n\nThe gain below is that of {present.title}. Change it if this is another antenna."
        buttons = row(None, self._use, button("Cancel", "", self.reject))
        self._show_source()
        self.present(
            column(label(about, wrap=True), self._form, self._refusal, None, buttons, spacing=10), 540, 380
        )

    def _show_source(self) -> None:
        self._problems.clear()
        for source, fields in enumerate(self._rows_of_sources):
            for field in fields:
                self._form.setRowVisible(field, source == self.source.value)

    def _fill_in(self, present: GainStandard | None) -> None:
        if guide_m := getattr(self._context.station.range_file.settings.extender, "guide_m", None):
            self.waveguide.choose(tuple(guide_m))
        self.validity.line.setText(f"{(present.valid_s if present else USUAL_VALIDITY_S) / 3600:g}")
        if present is None:
            return
        self.feed.line.setText("; ".join(map(str, present.feed)))
        known = present.gain
        if isinstance(known, Path):
            self.table.line.setText(str(known))
        elif isinstance(known, Horn):
            self.source.choose(_HORN)
            for field, length_m in zip(
                self._sizes, (known.width_m, known.height_m, known.length_m), strict=True
            ):
                field.line.setText(f"{1e3 * length_m:g}")
            guide_m = known.waveguide_width_m, known.waveguide_height_m
            self.waveguide.choose(guide_m)
            if self.waveguide.value != guide_m:
                self.waveguide.offer([(f"{1e3 * guide_m[0]:g} × {1e3 * guide_m[1]:g} mm", guide_m), *_GUIDES])
                self.waveguide.choose(guide_m)
        else:
            self.source.choose(_NUMBER)
            self.gain.line.setText(f"{known:g}")

    @property
    def _sizes(self) -> list[Field]:
        return [self.aperture_width, self.aperture_height, self.flare]

    def _submit(self) -> None:
        self._problems.clear()
        try:
            known = self._known_gain()
            valid_s = _number_in(self.validity, "s")
        except _Refused as refused:
            self._problems.show(self._refusal, refused.message, refused.field)
            return
        feeds = [self._path(text) for text in self.feed.value.split(";") if text.strip()]

        def work(listener: Listener) -> list[Finding]:
            return set_gain_standard(self._run, known, feed=feeds, valid_s=valid_s)

        # It outlives its closing until the answer has come.
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose, False)
        self._use.setEnabled(False)
        self._context.analyst.submit(self, "Trying the reference", work, self._accepted, self._refused)

    def _path(self, text: str) -> Path:
        return self._context.folder / text.strip().strip('"')

    def _known_gain(self) -> Path | Horn | float:
        if self.source.value == _NUMBER:
            return _number_in(self.gain, "dBi")
        if self.source.value == _TABLE:
            if not self.table.value:
                raise _Refused(self.table, "Choose the table's file, or another source of the gain.")
            return self._path(self.table.value)
        width_m, height_m, length_m = [_number_in(field, "m") for field in self._sizes]
        guide_width_m, guide_height_m = self.waveguide.value
        try:
            return Horn(
                width_m=width_m,
                height_m=height_m,
                length_m=length_m,
                waveguide_width_m=guide_width_m,
                waveguide_height_m=guide_height_m,
            )
        except InputError as error:
            raise _Refused(self.aperture_width, message_of(error)) from None

    def _accepted(self, findings: list[Finding]) -> None:
        self.accept()
        self.deleteLater()
        self._then(findings)

    def _refused(self, error: Exception) -> None:
        if not (self.isVisible() and isinstance(error, MmrangeError)):
            self._context.fail(error)
        if not self.isVisible():
            self.deleteLater()
            return
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._use.setEnabled(True)
        fields = {
            "reference_gain": self._rows_of_sources[self.source.value][0],
            "reference_feed": self.feed,
            "valid_s": self.validity,
        }
        field = fields.get(getattr(error, "key", ""))
        self._problems.show(self._refusal, message_of(error), *([field] if field else []))


def _number_in(field: Field, unit: str) -> float:
    if not field.value:
        raise _Refused(field, "Fill in the marked field.")
    try:
        return quantity_of(field.value, unit)
    except InputError as error:
        raise _Refused(field, message_of(error)) from None
