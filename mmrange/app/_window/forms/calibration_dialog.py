"""Choosing a guided calibration. The steps themselves come as the range's own questions."""

from collections.abc import Callable
from pathlib import Path

from mmrange.app._console.descriptions import residual_text
from mmrange.app._window.forms.setup.kit_dialog import kit_buttons
from mmrange.app._window.services.context import WindowContext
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
    show_text,
)
from mmrange.app._window.widgets.dialogs import Dialog, ask_to_replace
from mmrange.app._window.widgets.vocabulary import CALIBRATION_LABELS
from mmrange.data._settings.range_file import STARTER_FOLDER
from mmrange.data._settings.scan_file import ScanFile
from mmrange.data._units import format_frequencies, format_frequency
from mmrange.procedures._events import Listener, Remark, send_all

CALIBRATIONS = "Calibrations (*.mmcal)"
_KINDS = {
    "one-port": "One-port: S11 at the flange or connector",
    "wafer": "Wafer: S11 at the probe's tip",
    "thru": "Thru: S21 to the converter on the table",
    "two-port": "Two-port: all four, between the converters on the table",
}
_ON_THE_TABLE = ("thru", "two-port")
"""Only a range with an arc has a second converter there."""


class CalibrationDialog(Dialog):
    def __init__(
        self, context: WindowContext, scan: Callable[[], ScanFile | None], made: Callable[[Path], object]
    ) -> None:
        super().__init__(context.window, "Calibrate")
        self._context = context
        self._scan = scan
        self._made = made
        self._shown_scan: ScanFile | None = None
        has_arc = context.station.range_file.settings.positioner.has_hook
        kinds = [(title, kind) for kind, title in _KINDS.items() if has_arc or kind not in _ON_THE_TABLE]
        self.kind = Choice(kinds, "What to calibrate", self._kind_chosen)
        self.kit = Field("A kit file, or a band", browse=context.browser("The kit", "Kit files (*.toml)"))
        self.base = Field(
            "The one-port calibration at the flange", browse=context.browser("The first tier", CALIBRATIONS)
        )
        self.target = Field(
            "The file to write", browse=context.browser("The calibration", CALIBRATIONS, mode="name")
        )
        self.again = Field("Standards to measure again, with ; between; the others are kept", hint="none")
        self._kit_buttons = holder(kit_buttons(context, self.kit, lambda: self.kind.value == "wafer"))
        self._sweep = label(wrap=True)
        self._problem = Problems.place()
        self._fields = fields = form(
            ("Kind", self.kind),
            ("Sweep", self._sweep),
            (CALIBRATION_LABELS["kit"], self.kit),
            ("", row(self._kit_buttons, None)),
            (CALIBRATION_LABELS["base"], self.base),
            (CALIBRATION_LABELS["again"], self.again),
            ("Save as", self.target),
        )
        note = "You are asked for each standard in turn. Every sweep is saved at once, so after a stop you can go on."
        buttons = row(None, set_main(button("Calibrate", "", self._start)), button("Cancel", "", self.reject))
        if context.station.range_file.settings.wafer_fed and context.preferences.paths("one-port"):
            self.kind.choose("wafer")
        self._kind_chosen()
        self._restore_unfinished()
        self._show_sweep()
        context.refreshed.connect(self._show_sweep)
        self.present(column(fields, label(note, "hint", wrap=True), self._problem, buttons, spacing=10), 620)

    def _restore_unfinished(self) -> None:
        """Fill in a calibration that was stopped, so that it goes on under its own name."""
        unfinished: list[str] = self._context.preferences.get("calibrating", [])
        if len(unfinished) != 4:
            return
        kind, *texts = unfinished
        if kind in _KINDS:
            self.kind.choose(kind)
            self._kind_chosen()
            for field, text in zip((self.kit, self.base, self.target), texts, strict=True):
                field.line.setText(str(text))

    def _kind_chosen(self) -> None:
        kind = self.kind.value
        one_ports = self._context.preferences.paths("one-port")
        self.kit.setEnabled(kind != "thru")
        self._kit_buttons.setEnabled(kind != "thru")
        is_needed = kind == "wafer" or self._context.station.range_file.settings.ports.standard_band is None
        self.kit.line.setPlaceholderText("needed" if is_needed else "the band's built-in kit")
        use_example = kind == "wafer" and self._context.station.simulated
        self.kit.line.setText(str(STARTER_FOLDER / "kits" / "substrate.toml") if use_example else "")
        self._fields.setRowVisible(self.base, kind in ("wafer", "thru"))
        self.base.line.setPlaceholderText({"wafer": "needed", "thru": "none"}.get(kind, ""))
        self.base.line.setText(str(one_ports[0]) if one_ports and kind == "wafer" else "")
        self.target.line.setText(str(self._context.folder / f"{kind}.mmcal"))

    def _show_sweep(self) -> None:
        scan = self._scan()
        if scan is self._shown_scan and self._sweep.text():
            return
        self._shown_scan = scan
        if scan is None:
            self._sweep.setText("The scan on the Plan page has an error")
            return
        sweep = scan.settings.sweep
        frequencies = format_frequencies(sweep.frequencies_hz())
        self._sweep.setText(
            f"That of the Plan page: {frequencies}, at {format_frequency(sweep.if_bandwidth)}"
        )

    def _start(self) -> None:
        scan = self._scan()
        if scan is None:
            show_text(self._problem, "The sweep comes from the Plan page; correct the scan there.")
        elif self.kind.value == "wafer" and not (self.kit.value and self.base.value):
            show_text(
                self._problem,
                "A wafer calibration needs its kit and a first tier, the flange's calibration; choose both.",
            )
        else:
            path = self._context.folder / self.target.value
            ask_to_replace(self, path, lambda: self._measure(scan, path))

    def _measure(self, scan: ScanFile, path: Path) -> None:
        # The job outlives the dialog, and runs on another thread, so it gets plain values.
        context = self._context
        made = self._made
        kind = self.kind.value
        kit = self.kit.value or None
        base = context.folder / self.base.value if self.base.value else None
        again = [name.strip() for name in self.again.value.split(";") if name.strip()]

        def work(listener: Listener) -> None:
            from mmrange.app._api.calibrate import summarize_calibration
            from mmrange.procedures._setup.calibration import CalibrationRequest, calibrate

            range_file = context.station.present_range()
            request = CalibrationRequest(
                kind, path, range_file, scan=scan, kit=kit, base_path=base, again=again, overwrite=True
            )
            calibration = calibrate(context.station.lend, listener, request)
            send_all(listener, summarize_calibration(calibration, path).findings)
            listener(Remark(f"Wrote the calibration {path}. Its residual is {residual_text(calibration)}."))

        def done(_: None) -> None:
            context.preferences.remember(kind, path)
            context.preferences.update(calibrating=[])
            made(path)

        if context.work("Calibrating", work, done):
            context.preferences.update(calibrating=[kind, self.kit.value, self.base.value, str(path)])
            self.accept()
