"""The pages of a range's set-up for its axes, and for what changes the polarisation."""

from functools import partial

from PySide6.QtWidgets import QFormLayout, QLayout, QTabBar

from mmrange.app._window.forms.setup.inputs import Options, Quantity, Span, Tick
from mmrange.app._window.forms.setup.range_sheets import RangeSheet
from mmrange.app._window.forms.setup.sheet import hint, rows
from mmrange.app._window.widgets.basic import column, group, row
from mmrange.app._window.widgets.vocabulary import jog_title
from mmrange.data._errors import MmrangeError
from mmrange.data._geometries import GEOMETRIES
from mmrange.data._settings.axes import ANTENNA_STAGE, POLARIZATION_AXIS, ROTARY_AXES
from mmrange.data._settings.instruments import BY_HAND

_SENSES = {
    "azimuth": "More turns the antenna clockwise, seen from above.",
    "elevation": "More takes the antenna's nose down.",
    "roll": "More turns the antenna clockwise, seen from the receiver.",
    POLARIZATION_AXIS: "At 0° the receiver is level. More turns it anticlockwise, seen from behind it.",
}
_SENSES_ON_THE_ARC = {
    "azimuth": "This is φ.",
    "elevation": "With the hook's offset, this is θ.",
    POLARIZATION_AXIS: "At 0° the receiver takes Eθ, and at +90° Eφ.",
}
_SIGNS = (("As the controller counts (+1)", 1), ("Reversed (-1)", -1))
_HOMING = (
    ("A reference switch", "reference"),
    ("The limit switch at the low end", "low"),
    ("The limit switch at the high end", "high"),
)
_MOUNTS = (("It turns with the antenna", "over"), ("It carries the whole positioner", "under"))
_MEANS = (("A person", "hand"), ("A motor", "motor"), ("A switch", "switch"))


class AxesSheet(RangeSheet):
    title = "Axes"
    about = "Start with low speeds and narrow travels. The checklist has you test each sign and offset afterwards."
    _front = ""

    def show_axis(self, name: str) -> None:
        self._front = name
        self.restructure(lambda: None)

    def show_refusal(self, error: MmrangeError | None, go_there: bool = False) -> bool:
        table, name, *_ = [*(error.key or "").split("."), ""] if error else ("", "")
        if go_there and table in ("axes", "park") and name != self._front and self.draft.get("axes", name):
            self.show_axis(name)
        return super().show_refusal(error, go_there)

    def build(self) -> QLayout:
        draft = self.draft
        geometry = GEOMETRIES[draft.geometry]
        names = [
            name for name in dict.fromkeys([*geometry.axes, *draft.get("axes")]) if draft.get("axes", name)
        ]
        if self._front not in names:
            self._front = names[0]
        self.tabs = QTabBar(expanding=False, drawBase=False)
        for name in names:
            self.tabs.addTab(jog_title(name))
        self.tabs.setCurrentIndex(names.index(self._front))
        self.tabs.currentChanged.connect(lambda index: self.show_axis(names[index]))
        axis = group("", self._axis_rows(self._front))
        stage = rows()
        for name in ANTENNA_STAGE if geometry.axes else ("z",):
            tick = Tick(f"A stage moves the antenna in {name}")
            is_there = draft.get("axes", name) is not None
            self.add_choice(stage, "", (f"has_{name}",), tick, is_there, partial(draft.switch_axis, name))
        if geometry.turns_antenna and any(draft.get("axes", name) for name in ANTENNA_STAGE):
            self.add(stage, "Where it is", ("stage_mount",), Options(_MOUNTS))
        return column(column(self.tabs, axis, spacing=0), group("Antenna stage", stage), None, spacing=10)

    def _axis_rows(self, name: str) -> QLayout:
        draft = self.draft
        key = ("axes", name)
        unit = "°" if name in ROTARY_AXES else "mm"
        is_motorised = draft.get("controllers", draft.get(*key, "controller"), "model") != BY_HAND
        left, right = rows(), rows()
        controllers = Options([(each, each) for each in draft.get("controllers")])
        self.add(left, "Controller", (*key, "controller"), controllers, shapes=True)
        if is_motorised:
            tip = "The controller's name for the axis, like 1, A or X. Its test lists them."
            self.add(left, "Channel", (*key, "channel"), Quantity("", tip))
        self._add_travel(left, name, unit)
        if is_motorised:
            self.add(left, "Speed", (*key, "speed"), Quantity(f"{unit}/s", "It is sent to the controller"))
            tip = "As it is set in the controller, for estimates and time-outs"
            self.add(left, "Acceleration", (*key, "acceleration"), Quantity(f"{unit}/s²", tip))
            self.add(left, "Wait after a move", (*key, "settle"), Quantity("s", hint="1"))
            tip = "A wrong one mirrors the pattern, and no figure shows it"
            self.add(right, "Sign", (*key, "sign"), Options(_SIGNS, tip, default=1))
            tip = "The position at which the controller reads 0"
            self.add(right, "Offset", (*key, "offset"), Quantity(unit, tip, "0"))
            tip = "The controller's units or counts to one degree or millimetre"
            self.add(
                right,
                f"Readings per {'degree' if unit == '°' else unit}",
                (*key, "scale"),
                Quantity("", tip, "1"),
            )
            self.add(right, "Homes to", (*key, "home"), Options(_HOMING, default="reference"))
            tip = "Every move ends with a step of at least this, in the direction of its sign"
            self.add(right, "Backlash", (*key, "backlash"), Quantity(unit, tip, "0"))
            tip = "How far a read-back may be from its target"
            self.add(
                right,
                "Tolerance",
                (*key, "tolerance"),
                Quantity(unit, tip, "0.01" if unit == "°" else "0.002"),
            )
        if name in ROTARY_AXES:
            self.add(right, "Parks at", ("park", name), Quantity(unit, hint="0"))
        self.catch(left, key)
        senses = _SENSES_ON_THE_ARC if GEOMETRIES[draft.geometry].has_hook else _SENSES
        about = f"{senses.get(name, '')} The position is offset + sign × reading / readings per unit."
        sides = row(spacing=18)
        sides.addLayout(left, 1)
        sides.addLayout(right, 1)
        return column(hint(about.strip()), sides, None, spacing=10, margin=10)

    def _add_travel(self, form: QFormLayout, name: str, unit: str) -> None:
        key = ("axes", name)
        is_endless = bool(self.draft.get(*key, "endless"))

        def make_endless(endless: bool) -> None:
            self.draft.set((*key, "endless"), endless or None)
            self.draft.switch((*key, "travel"), not endless)

        tip = "As far as the axis and its cables allow, within the controller's own limits"
        self.add(form, "Travel", (*key, "travel"), Span(unit, tip)).setEnabled(not is_endless)
        if name in ("azimuth", "roll"):
            tick = Tick("Endless: no cable winds up")
            self.add_choice(form, "", (*key, "endless"), tick, is_endless, make_endless)


class PolarizationSheet(RangeSheet):
    title = "Polarisation"
    about = "With a motor or a switch, a scan of both polarisations needs nobody in the room."

    def build(self) -> QLayout:
        draft = self.draft
        by = str(draft.get("polarization", "by") or "hand").lower()
        form = rows()
        self.add_choice(
            form, "It is changed by", ("polarization", "by"), Options(_MEANS), by, draft.choose_polarization
        )
        if by == "motor":
            form.addRow(hint("Its controller is on the page Instruments, and its axis on the page Axes."))
        if by == "switch":
            devices = Options([(name, name) for name in draft.get("devices") or ()])
            self.add(form, "Switch", ("polarization", "device"), devices)
            self.add(form, "Its state for Eθ", ("polarization", "theta"), Quantity())
            self.add(form, "Its state for Eφ", ("polarization", "phi"), Quantity())
            form.addRow(hint("Its address and its commands are on the page Instruments."))
        return column(form, None)
