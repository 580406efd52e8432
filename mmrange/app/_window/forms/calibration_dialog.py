"""Choosing a guided calibration. The steps themselves come as the range's own questions."""

from collections.abc import Callable
from pathlib import Path

from mmrange.app._console.descriptions import residual_text
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.widgets.basic import Choice, Field, button, column, form, label, row, show_text
from mmrange.app._window.widgets.dialogs import Dialog, ask_to_replace
from mmrange.data._settings.range_file import STARTER_FOLDER
from mmrange.data._settings.scan_file import ScanFile
from mmrange.data._units import format_frequencies, format_frequency
from mmrange.procedures._events import Listener, Remark, send_all

CALIBRATIONS = "Calibrations (*.mmcal)"
_KINDS = {
    "one-port": "One-port: S11 at the waveguide flange",
    "wafer": "Wafer: S11 at the probe's tip",
    "thru": "Thru: S21 to the converter on the table",
    "two-port": "Two-port: all four, between the converters on the table",
}


class CalibrationDialog(Dialog):
    def __init__(
        self, context: WindowContext, scan: Callable[[], ScanFile | None], made: Callable[[Path], object]
    ) -> None:
        super().__init__(context.window, "Calibrate")
        self._context, self._scan, self._made = context, scan, made
        self.kind = Choice(
            [(title, kind) for kind, title in _KINDS.items()], "What to calibrate", self._chosen
        )
        self.kit = Field("A kit file, or a band", browse=context.browser("The kit", "Kit files (*.toml)"))
        self.base = Field(
            "The one-port calibration at the flange", browse=context.browser("The first tier", CALIBRATIONS)
        )
        self.target = Field(
            "The file to write", browse=context.browser("The calibration", CALIBRATIONS, mode="name")
        )
        self.again = Field("Standards to measure again, with ; between; the others are kept", hint="none")
        self._sweep, self._problem = label(wrap=True), label(tone="error", wrap=True)
        fields = form(
            ("Kind", self.kind),
            ("Sweep", self._sweep),
            ("Kit", self.kit),
            ("First tier", self.base),
            ("Measure again", self.again),
            ("Save as", self.target),
        )
        note = "You are asked for each standard in turn. Every sweep is saved at once, so after a stop you can go on."
        buttons = row(None, button("Calibrate", "", self._start), button("Cancel", "", self.reject))
        self._problem.hide()
        self._chosen()
        last = context.preferences.get(
            "calibrating", list[str]()
        )  # one that was stopped goes on under its own name
        if len(last) == 4 and last[0] in _KINDS:
            self.kind.choose(last[0])
            self._chosen()
            for field, text in zip((self.kit, self.base, self.target), last[1:], strict=True):
                field.line.setText(str(text))
        self._show_sweep()
        context.refreshed.connect(self._show_sweep)
        self.present(column(fields, label(note, "hint", wrap=True), self._problem, buttons, spacing=10), 620)

    def _chosen(self) -> None:
        kind, earlier = self.kind.value, self._context.preferences.paths("one-port")
        self.kit.setEnabled(kind != "thru")
        self.kit.line.setPlaceholderText("needed" if kind == "wafer" else "the band's built-in kit")
        example = kind == "wafer" and self._context.station.simulated
        self.kit.line.setText(str(STARTER_FOLDER / "kits" / "substrate.toml") * example)
        self.base.setEnabled(kind in ("wafer", "thru"))
        self.base.line.setPlaceholderText({"wafer": "needed", "thru": "none"}.get(kind, ""))
        self.base.line.setText(str(earlier[0]) if earlier and kind == "wafer" else "")
        self.target.line.setText(str(self._context.folder / f"{kind}.mmcal"))

    def _show_sweep(self) -> None:
        if (scan := self._scan()) is not self._shown or not self._sweep.text():
            self._shown, text = scan, "The scan on the Plan page has an error"
            if sweep := scan and scan.settings.sweep:
                text = f"That of the Plan page: {format_frequencies(sweep.frequencies_hz())}"
                text += f", at {format_frequency(sweep.if_bandwidth)}"
            self._sweep.setText(text)

    _shown: ScanFile | None = None

    def _start(self) -> None:
        if (scan := self._scan()) is None:
            show_text(self._problem, "The sweep comes from the Plan page; correct the scan there.")
        elif self.kind.value == "wafer" and not (self.kit.value and self.base.value):
            show_text(self._problem, "A wafer calibration needs its kit and a first tier; choose both.")
        else:
            ask_to_replace(
                self, path := self._context.folder / self.target.value, lambda: self._measure(scan, path)
            )

    def _measure(self, scan: ScanFile, path: Path) -> None:
        context, made, kind, kit = self._context, self._made, self.kind.value, self.kit.value or None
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
