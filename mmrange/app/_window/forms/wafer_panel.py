"""On-wafer work: the guided sequence, the probe's own buttons, and its stored pads."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtWidgets import QGroupBox, QWidget

from mmrange.app._window.forms.setup.kit_dialog import kit_buttons
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.services.moves import start_move
from mmrange.app._window.widgets.basic import (
    Choice,
    Field,
    Problems,
    button,
    check_box,
    column,
    form,
    holder,
    label,
    row,
    set_main,
    tooltip,
)
from mmrange.app._window.widgets.dialogs import Dialog, ask
from mmrange.data._errors import MmrangeError, explanation_of
from mmrange.data._formats.kit_file import load_kit
from mmrange.data._settings.range_file import STARTER_FOLDER
from mmrange.data._settings.scan_file import ScanFile
from mmrange.procedures._events import Listener, Remark, send_all
from mmrange.procedures._motion.guard import Guard
from mmrange.procedures._motion.stages import lift_probe
from mmrange.procedures._setup import single_moves
from mmrange.procedures._setup.pads import Pads, forget_pads, go_to_pads, store_pads

if TYPE_CHECKING:
    from mmrange.procedures._setup.on_wafer import WaferSetUp

_ORDER = (
    "1. The flange is calibrated with the probe off, unless a calibration in the folder still holds.\n"
    "2. The probe is landed on each standard of the wafer, and lifted again.\n"
    "3. The probe is landed on the antenna, and the calibration is set for the next runs."
)


class WaferPanel(QGroupBox):
    """`scan` gives the Plan page's scan, and `calibrated` hears of a new calibration."""

    def __init__(
        self,
        context: WindowContext,
        scan: Callable[[], ScanFile | None],
        calibrated: Callable[[Path], object],
    ) -> None:
        super().__init__("Wafer probe")
        self._context = context
        self._station = context.station
        self._pads: list[Pads] | None = None
        self._just_stored = ""
        self._move = partial(start_move, context)
        self.guide = button(
            "Calibrate and land…",
            "Be led through the flange's calibration, the wafer's standards and the landing on the antenna",
            lambda: WaferDialog(context, scan, calibrated),
        )
        self.land_button = button("Land probe", "Land the wafer probe step by step", self.land)
        self.lift_button = button("Lift probe", "Turn the bias off, and lift the wafer probe", self.lift)
        self.pads = Choice([], "The places that are stored on this range", self._describe_pads)
        self.pads.setPlaceholderText("None stored")
        self.pads.setSizeAdjustPolicy(Choice.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self._go = button(
            "Lift and go there", "Lift the probe, and take it over these pads", self._go_to_pads
        )
        self._store = button("Store…", "Store where the probe is now, under a name", self._ask_for_a_name)
        self._forget = button("Forget", "Take these pads off the list", self._forget_pads)
        self._pads_row = holder(row("Pads", self.pads, self._go, self._store, self._forget, grow=self.pads))
        buttons = row(self.guide, self.land_button, self.lift_button, None)
        self.setLayout(column(buttons, self._pads_row, spacing=4, margin=7))

    def refresh(self) -> None:
        station = self._station
        settings = station.range_file.settings
        is_guided = bool(settings.probe and settings.probe_on_stage)
        self._pads_row.setVisible(is_guided and {"x", "y"} <= set(settings.homing_order))
        for control in (self.guide, self.land_button):
            control.setVisible(is_guided and bool(settings.vna))
        if station.pads != self._pads:
            self._pads = station.pads
            self.pads.offer(
                (each.name + (" (in doubt)" if each.doubt else ""), each.name) for each in self._pads
            )
            self.pads.choose(self._just_stored)
            self._just_stored = ""
            if self._pads and self.pads.currentIndex() < 0:
                self.pads.setCurrentIndex(0)
            self._describe_pads()
        for control in (self.guide, self.land_button, self.lift_button, self._store):
            control.setEnabled(station.job is None)
        for control in (self._go, self._forget):
            control.setEnabled(station.job is None and self.pads.value is not None)

    def lift(self) -> None:
        self._move("Lifting the probe", lambda guard, listener: lift_probe(guard), "The probe is clear.")

    def land(self) -> None:
        def work(guard: Guard, listener: Listener) -> None:
            contact_height_m = single_moves.land(guard, listener)
            if contact_height_m is not None:
                height = guard.bench.axes["z"].describe(contact_height_m)
                listener(Remark(f"Landed, with contact at z = {height}."))

        self._move("Landing the probe", work, analyzer=True)

    def _describe_pads(self) -> None:
        for each in self._pads or []:
            if each.name == self.pads.value:
                place = f"x = {each.x_m * 1e3:z.4f} mm, y = {each.y_m * 1e3:z.4f} mm."
                self.pads.setToolTip(tooltip(f"{place} Stored {each.doubt or each.stored}."))

    def _go_to_pads(self) -> None:
        name = self.pads.value
        self._move(
            "Moving to the pads",
            lambda guard, listener: send_all(listener, go_to_pads(guard, name)),
            f"The lifted probe is at the place stored as {name!r}.",
        )

    def _forget_pads(self) -> None:
        name, station = self.pads.value, self._station

        def work(listener: Listener) -> None:
            with station.lend(station.present_range()) as session:
                forget_pads(session.range_state, name)

        actions = {"Forget them": lambda: self._context.work("Forgetting the pads", work)}
        ask(self._context.window, "Forget the pads", f"Forget where the pads {name!r} are?", actions)

    def _ask_for_a_name(self) -> None:
        dialog = Dialog(self._context.window, "Store the pads")
        field = Field("A name that is in the list already is replaced", hint="antenna")
        field.setObjectName("pads name")

        def store() -> None:
            name = self._just_stored = field.value or "antenna"
            dialog.accept()
            self._move(
                "Storing the pads", lambda guard, _: store_pads(guard, name), f"Stored the pads {name!r}."
            )

        advice = "“Calibrate and land…” goes by itself to pads that are named “antenna”, or as a standard of the kit."
        buttons = row(None, set_main(button("Store", "", store)), button("Cancel", "", dialog.reject))
        dialog.present(
            column(form(("Name", field)), label(advice, "hint", wrap=True), buttons, spacing=10), 420
        )


class WaferDialog(Dialog):
    """What the guided sequence needs. Its steps then come as the range's own questions."""

    def __init__(
        self,
        context: WindowContext,
        scan: Callable[[], ScanFile | None],
        calibrated: Callable[[Path], object],
    ) -> None:
        super().__init__(context.window, "Calibrate and land")
        self._context = context
        self._scan = scan
        self._calibrated = calibrated
        example = str(STARTER_FOLDER / "kits" / "substrate.toml") if context.station.simulated else ""
        kits = "Kit files (*.toml)"
        self.kit = Field(
            "The standards on the wafer, or on a calibration substrate",
            hint="needed",
            browse=context.browser("The wafer's kit", kits),
            text=context.preferences.get("wafer_kit", "") or example,
        )
        self.flange_kit = Field(
            "The standards for the flange, if it must be calibrated",
            hint="the band's built-in kit",
            browse=context.browser("The flange's kit", kits),
            text=context.preferences.get("flange_kit", ""),
        )
        self.new_flange = check_box(
            "Calibrate the flange anew in any case", "Tick this if a cable or a waveguide has been changed"
        )
        self._problems = Problems()
        self._problem = Problems.place()
        fields = form(
            ("Wafer's kit", self.kit),
            ("", row(holder(kit_buttons(context, self.kit, lambda: True)), None)),
            ("Flange's kit", self.flange_kit),
            ("", self.new_flange),
        )
        where = f"The sweep is that of the Plan page. Calibrations are kept in {context.folder}, and none is replaced."
        self.begin = set_main(button("Begin", "", self._begin))
        buttons = row(None, self.begin, button("Cancel", "", self.reject))
        parts = label(_ORDER, wrap=True), fields, label(where, "hint", wrap=True), self._problem, buttons
        self.present(column(*parts, spacing=10), 640)

    def _refusal(self) -> tuple[str, QWidget] | None:
        if not self.kit.value:
            return "Choose the kit of the wafer's standards, or make a new one.", self.kit
        for field in (self.kit, self.flange_kit):
            try:
                if field.value:
                    load_kit(field.value)
            except MmrangeError as error:
                return explanation_of(error).message, field
        return None

    def _begin(self) -> None:
        scan = self._scan()
        if scan is None:
            self._problems.show(self._problem, "The sweep comes from the Plan page; correct the scan there.")
            return
        if refusal := self._refusal():
            self._problems.show(self._problem, *refusal)
            return
        # The job outlives the dialog, and runs on another thread, so it gets plain values.
        context, calibrated, folder = self._context, self._calibrated, self._context.folder
        kit, flange_kit, new_flange = self.kit.value, self.flange_kit.value, self.new_flange.isChecked()

        def work(listener: Listener) -> "WaferSetUp":
            from mmrange.procedures._setup.on_wafer import WaferRequest, prepare_wafer

            request = WaferRequest(
                context.station.present_range(), scan, folder, kit, flange_kit or None, new_flange
            )
            return prepare_wafer(context.station.lend, listener, request)

        def done(outcome: "WaferSetUp") -> None:
            context.preferences.remember("one-port", outcome.flange_calibration)
            context.preferences.remember("wafer", outcome.calibration)
            context.log("The probe has landed on the antenna.")
            calibrated(outcome.calibration)

        if context.work("Calibrating and landing", work, done):
            is_example = Path(kit).is_relative_to(STARTER_FOLDER)  # it must not be offered on a real range
            context.preferences.update(wafer_kit="" if is_example else kit, flange_kit=flange_kit)
            self.accept()
