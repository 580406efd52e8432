"""The page of a range's set-up that names its instruments, and tests each connection."""

import copy
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QFormLayout, QGroupBox, QLabel, QLayout, QPushButton

from mmrange.app._api.setup.draft import Key, key_text
from mmrange.app._api.setup.identify import identify_table, models_of
from mmrange.app._api.setup.range_draft import RangeDraft
from mmrange.app._window.forms.setup.address_input import AddressInput
from mmrange.app._window.forms.setup.draft_dialog import while_open
from mmrange.app._window.forms.setup.inputs import Options, Quantity, Several, Span, Text, Tick
from mmrange.app._window.forms.setup.range_sheets import RangeSheet
from mmrange.app._window.forms.setup.sheet import hint, refusal_text, rows
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.services.wording import message_of
from mmrange.app._window.widgets.basic import button, column, group, label, row, set_tone, shortened
from mmrange.data._errors import InputError, SettingError
from mmrange.data._settings.devices import TEXT_LINES
from mmrange.data._settings.instruments import BY_HAND
from mmrange.drivers._registry import BUILT_IN
from mmrange.procedures._events import Listener
from mmrange.procedures._setup.identification import Identity

_MODELS = {
    "zva": "R&S ZVA",
    "zna": "R&S ZNA",
    "pna": "Keysight PNA or PNA-X",
    "pna-fom": "Keysight PNA, frequency-offset mode",
    "vectorstar": "Anritsu VectorStar",
    "fsw": "R&S FSW spectrum analyser",
    "scpi-power-sensor": "Power sensor: R&S NRP, Keysight U2000 X",
    "pi-gcs2": "PI, with GCS 2",
    "esp301": "Newport ESP300 or ESP301",
    "grbl": "GRBL 1.1",
    "galil": "Galil DMC",
    BY_HAND: "None: turned by hand",
    "scpi-supply": "SCPI supply with one output",
    TEXT_LINES: "Takes lines of text",
}
_KINDS = {
    "vna": "Network analyser",
    "receiver": "Receiver without phase",
    "controllers": "Motion controller",
    "bias": "Bias supply",
    "devices": "Device",
}
_MODES = (
    ("Simulated: nothing is connected", "simulated"),
    ("Real instruments", "real"),
    ("Emulators that are served on this PC", "served"),
)
_SERVER_PORT = ("simulation", "server_port")


class InstrumentsSheet(RangeSheet):
    title = "Instruments"
    about = (
        "A test asks the instrument who it is. It moves nothing, changes no setting, and contacts only the address "
        "beside it."
    )

    def __init__(self, context: WindowContext, draft: RangeDraft) -> None:
        super().__init__(context, draft)
        self.tests: dict[str, QPushButton] = {}
        self.answers: dict[str, QLabel] = {}
        """Both by the instrument's table, like "controllers.stage"."""
        self._outcomes: dict[str, tuple[object, str, str]] = {}
        """Of each test: the table as it was tested, the text and its tone."""
        self._is_served = draft.get(*_SERVER_PORT) is not None
        self.changed.connect(self._show_outcomes)

    def validate(self) -> None:
        for key, field in self.inputs.items():
            if isinstance(field, AddressInput) and field.lacks_port:
                raise InputError("this is no host and port", remedy="give each in its own field", key=key)

    def build(self) -> QLayout:
        self.tests = {}
        self.answers = {}
        form = rows()
        mode = "simulated" if self.draft.is_simulated else "served" if self._is_served else "real"
        self.add_choice(form, "The instruments are", ("mode",), Options(_MODES), mode, self._choose_mode)
        if mode == "served":
            tip = "The simulator's own port, through which it skips waits and does the manual steps"
            self.add(form, "Operator's port", _SERVER_PORT, Quantity("", tip))
        cards = [self._card(key) for key in self.draft.instruments]
        more = {"Add a controller": self.draft.add_controller}
        for kind, model in (("vna", "zva"), ("receiver", "fsw")):
            if self.draft.get(kind) is None:
                add = partial(self.draft.add_instrument, (kind,), {"model": model})
                more[f"Add a {_KINDS[kind].lower()}"] = add  # type: ignore[assignment]
        more["Add a bias supply"] = partial(self.draft.add_named, "bias", "vdd", {"model": "scpi-supply"})
        buttons = [button(text, "", partial(self.restructure, add)) for text, add in more.items()]
        self._show_outcomes()
        return column(form, *cards, row(*buttons, None), None, spacing=8)

    def _choose_mode(self, mode: str) -> None:
        self._is_served = mode == "served"
        self.draft.switch(_SERVER_PORT, self._is_served)
        self.draft.simulate(mode == "simulated")

    def _card(self, key: Key) -> QGroupBox:
        kind, *name = map(str, key)
        model = str(self.draft.get(*key, "model"))
        models = models_of(kind) + ([BY_HAND] if kind == "controllers" else [])
        form = rows()
        choice = Options([(_MODELS.get(each, each), each) for each in models])
        self.add_choice(form, "Model", (*key, "model"), choice, model, partial(self._choose_model, key))
        if self._can_go(key):
            remove = partial(self.restructure, partial(self.draft.switch, key, False))
            choice.extend(button("Remove", "", remove))
        if not self.draft.is_simulated and model != BY_HAND:
            self._add_connection(form, key, model)
        self._add_own_keys(form, key, model)
        self.catch(form, key)
        title = f"{_KINDS[kind]} “{name[0]}”" if name else _KINDS[kind]
        if kind == "controllers":
            title += f": {', '.join(self.draft.axes_on(name[0])) or 'no axis yet'}"
        return group(title.replace("&", "&&"), form)

    def _can_go(self, key: Key) -> bool:
        if key[0] == "controllers":
            return not self.draft.axes_on(str(key[1]))
        if key[0] == "devices":
            return False
        return key[0] == "bias" or all(self.draft.get(meter) for meter in ("vna", "receiver"))

    def _choose_model(self, key: Key, model: str) -> None:
        was_visa = _is_visa(str(self.draft.get(*key, "model")))
        self.draft.set((*key, "model"), model)
        if was_visa != _is_visa(model) and not self.draft.is_simulated:
            self.draft.set((*key, "address"), None)
        self.draft.suit_the_address(key)

    def _add_connection(self, form: QFormLayout, key: Key, model: str) -> None:
        name = key_text(key)
        is_built_in = model in BUILT_IN
        address = AddressInput(model, _is_visa(model)) if is_built_in else Text("As your own driver takes it")
        self.add(form, "Connection", (*key, "address"), address)
        self.tests[name] = button("Test", "Ask it who it is. Nothing moves.", partial(self._test, key))
        self.tests[name].setObjectName(f"{name} Test")
        address.extend(self.tests[name])
        if is_built_in and not _is_visa(model) and key[0] != "vna":
            usual = str(BUILT_IN[model].baud_rate or "")
            baud_rate = Quantity("", "Only for a serial port, as in the controller's manual", usual)
            self.add(form, "Serial baud rate", (*key, "baud_rate"), baud_rate)
            self.add(form, "", (*key, "rts_cts"), Tick("Handshake by RTS and CTS"))
            address.edited.connect(partial(self._show_serial_rows, form, key))
            self._show_serial_rows(form, key)
        self.answers[name] = label(wrap=True)
        form.addRow(self.answers[name])

    def _show_serial_rows(self, form: QFormLayout, key: Key) -> None:
        address = self.inputs[key_text((*key, "address"))]
        assert isinstance(address, AddressInput)
        for name in ("baud_rate", "rts_cts"):
            form.setRowVisible(self.inputs[key_text((*key, name))], not address.link.value.has_port)

    def _add_own_keys(self, form: QFormLayout, key: Key, model: str) -> None:
        if key[0] == "vna":
            tip = "A calibration that is stored on the analyser, and loaded for each run"
            self.add(form, "Stored calibration", (*key, "calibration"), Text(tip, "none is loaded"))
        elif key[0] == "bias":
            tip = "What a scan may ask of this supply"
            self.add(form, "Voltage limits", (*key, "voltage_limits"), Span("V", tip))
            self.add(form, "Current limit", (*key, "current_limit"), Quantity("mA", tip))
        elif model == TEXT_LINES:
            form.addRow(hint("Copy its commands from its manual, with {state} where the state stands."))
            self.add(form, "Command that sets it", (*key, "commands", "set"), Text())
            self.add(form, "Query of its state", (*key, "commands", "query"), Text())
            if self.draft.get(*key, "limits") is None:
                self.add(
                    form, "Its states", (*key, "values"), Several("Numbers or names, with commas between")
                )

    def _test(self, key: Key) -> None:
        name = key_text(key)
        table = copy.deepcopy(self.draft.get(*key))
        axes = self.draft.axes_on(str(key[-1])) if key[0] == "controllers" else []
        channels = [str(self.draft.get("axes", axis, "channel")) for axis in axes]
        path: Path | None = self.draft.path
        station = self.context.station

        def tell(text: str, tone: str) -> None:
            self._outcomes[name] = table, text, tone
            self._show_outcomes()

        def work(listener: Listener) -> Identity:
            if station.is_open and not station.range_file.settings.in_memory:  # it may hold this instrument
                station.switch(station.range_file)
            return identify_table(name, table, path, channels)

        def answered(answer: Identity) -> None:
            has = f" Its channels are {', '.join(answer.channels)}." if answer.channels else ""
            tell(shortened(f"It answers: {answer.identity}.{has}", 300), "good")

        def failed(error: Exception) -> None:
            tell(refusal_text(error) if isinstance(error, SettingError) else message_of(error), "error")

        address = self.inputs[f"{name}.address"]
        if not table.get("address") or (isinstance(address, AddressInput) and address.lacks_port):
            tell("Give its whole address first.", "error")
        elif station.job:
            tell("The range is at work; wait, or press Stop.", "error")
        else:
            tell("Asking…", "note")
            self.context.work(
                "Testing a connection", work, while_open(self, answered), while_open(self, failed)
            )

    def _show_outcomes(self) -> None:
        """An outcome holds only for the settings that were tested."""
        for key in self.draft.instruments:
            if answer := self.answers.get(key_text(key)):
                tested, text, tone = self._outcomes.get(key_text(key), (None, "", ""))
                holds = tested == self.draft.get(*key)
                answer.setText(text if holds else "Not tested yet.")
                set_tone(answer, tone if holds else "hint")


def _is_visa(model: str) -> bool:
    return model in BUILT_IN and BUILT_IN[model].transport == "visa"
