"""A calibration kit as a form."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QFormLayout, QGroupBox, QLayout

from mmrange.app._api.setup.draft import Draft, Key
from mmrange.app._window.forms.setup.draft_dialog import DraftDialog, while_open
from mmrange.app._window.forms.setup.inputs import Input, Options, Quantity, Text, number_or_text
from mmrange.app._window.forms.setup.sheet import Sheet, rows
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.widgets.basic import Field, button, column, group, row
from mmrange.data._errors import InputError
from mmrange.data._formats.kit_file import KitSettings, built_in_kit
from mmrange.data._settings.bands import BANDS, COAX
from mmrange.data._settings.base import read_settings_text, validate
from mmrange.data._settings.range_file import STARTER_FOLDER

KIT_FILES = "Kit files (*.toml)"
_NEW_TEXT = """\
# Calibration standards. Take their figures from the kit's own data sheet.
version = 1
name = "My kit"
"""
_WAFER = "wafer"
_OTHER_GUIDE = "other"
_MEDIA = (
    ("Coax", COAX),
    ("A wafer", _WAFER),
    *((f"Waveguide {name}", name) for name in BANDS),
    ("Another waveguide", _OTHER_GUIDE),
)
_KINDS = (("Short", "short"), ("Open", "open"), ("Load", "load"), ("From a Touchstone file", "file"))
_POLYNOMIALS = {
    "open": (
        "capacitance",
        "C0 to C3",
        {"1e-15 F": -15, "1e-27 F/Hz": -27, "1e-36 F/Hz²": -36, "1e-45 F/Hz³": -45},
    ),
    "short": (
        "inductance",
        "L0 to L3",
        {"1e-12 H": -12, "1e-24 H/Hz": -24, "1e-33 H/Hz²": -33, "1e-42 H/Hz³": -42},
    ),
}
_OF_A_MODEL = ("kind", "offset", "delay", "loss", "capacitance", "inductance")


class _Scaled(Input):
    """Numbers in the powers of ten of a data sheet. The file has a list of them, or with one power a number."""

    def __init__(self, powers: dict[str, int]) -> None:
        super().__init__()
        self._powers = list(powers.values())
        self.fields = [Field("Mind the data sheet's own power of ten", unit, "0") for unit in powers]
        for field in self.fields:
            field.line.setFixedWidth(64)
            field.edited.connect(self.edited)
        self.setLayout(row(*self.fields, None, spacing=10))

    @property
    def value(self) -> object:
        typed = [number_or_text(field.line.text() or "0") for field in self.fields]
        terms = [
            term if isinstance(term, str) else float(f"{term * 10.0**power:.12g}")
            for term, power in zip(typed, self._powers, strict=True)
        ]
        return None if not any(terms) else terms if len(terms) > 1 else terms[0]

    def show_value(self, value: object) -> None:
        terms = value if isinstance(value, list) else [value]
        for field, term, power in zip(self.fields, terms, self._powers, strict=False):
            field.line.setText(f"{term / 10.0**power:.10g}" if isinstance(term, int | float) else "")


class _KitSheet(Sheet):
    label_width = 110

    def __init__(self, context: WindowContext, draft: Draft) -> None:
        super().__init__(draft)
        self._context = context
        self.medium = str(draft.get("band") or (_OTHER_GUIDE if draft.get("width") else _WAFER))

    def build(self) -> QLayout:
        form = rows()
        self.add(form, "Name", ("name",), Text("It is stored with each calibration"))
        self.add_choice(form, "Standards in", ("band",), Options(_MEDIA), self.medium, self._choose_medium)
        if self.medium == _OTHER_GUIDE:
            self.add(form, "Broad wall", ("width",), Quantity("mm", "Inside the waveguide"))
        self.catch(form, ("standard",))
        cards = [self._card(place) for place in range(len(self.draft.get("standard") or ()))]
        append = partial(
            self.draft.append, "standard", {"name": f"standard {len(cards) + 1}", "kind": "short"}
        )
        add = button("Add a standard", "Only a fourth gives a residual", partial(self.restructure, append))
        return column(form, *cards, row(add, None), None, spacing=8)

    def _choose_medium(self, medium: str) -> None:
        self.medium = medium
        self.draft.set(("band",), None if medium in (_WAFER, _OTHER_GUIDE) else medium)
        if medium != _OTHER_GUIDE:
            self.draft.set(("width",), None)

    def _card(self, place: int) -> QGroupBox:
        key = ("standard", place)
        kind = str(self.draft.get(*key, "kind") or "file").lower()
        form = rows()
        name = self.add(form, "Name", (*key, "name"), Text("The operator is asked for it by this name"))
        remove = partial(self.restructure, lambda: self.draft.table["standard"].pop(place))
        name.extend(button("Remove", "", remove))
        self.add_choice(form, "Kind", (*key, "kind"), Options(_KINDS), kind, partial(self._choose_kind, key))
        if kind == "file":
            browse = self._context.browser("The standard's ideal", "Touchstone (*.s1p)")
            self.add(form, "Its ideal", (*key, "file"), Text("A one-port file", browse=browse))
        else:
            self._add_model(form, key, kind)
        return group(f"Standard {place + 1}", form)

    def _add_model(self, form: QFormLayout, key: Key, kind: str) -> None:
        """A key that the file has keeps its field, also where it has no use, so that it can be emptied."""
        stated = self.draft.get(*key)
        is_coax = self.medium.lower() == COAX
        is_guide = not is_coax and self.medium != _WAFER
        if "offset" in stated or (is_guide and kind != "load"):
            self.add(form, "Offset length", (*key, "offset"), Quantity("mm", "Of the shim or air line", "0"))
        if "delay" in stated or not is_guide:
            self.add(form, "Offset delay", (*key, "delay"), Quantity("ps", "One way", "0"))
        if "loss" in stated or is_coax:
            self.add(form, "Offset loss", (*key, "loss"), _Scaled({"GΩ/s": 9}))
        for own_kind, (name, title, powers) in _POLYNOMIALS.items():
            if name in stated or (is_coax and kind == own_kind):
                self.add(form, title, (*key, name), _Scaled(powers))

    def _choose_kind(self, key: Key, kind: str) -> None:
        others = [name for own_kind, (name, _, _) in _POLYNOMIALS.items() if own_kind != kind]
        for name in _OF_A_MODEL if kind == "file" else ("file", *others):
            self.draft.set((*key, name), None)
        if kind != "file":
            self.draft.set((*key, "kind"), kind)


def _new_kit(band: str | None, on_wafer: bool) -> Draft:
    """The standards that such a kit usually has. Only a band's built-in offset is filled in."""
    draft = Draft(_NEW_TEXT, "The kit")
    for kind in ("short", "open", "load"):
        draft.append("standard", {"name": kind, "kind": kind})
    if not on_wafer:
        draft.set(("band",), band or COAX)
    if band and not on_wafer:
        offset_m = max(standard.offset for standard in built_in_kit(band).settings.standard)
        draft.set(
            ("standard", 1), {"name": "offset short", "kind": "short", "offset": f"{offset_m * 1e3:g} mm"}
        )
    return draft


class KitDialog(DraftDialog):
    def __init__(
        self, context: WindowContext, path: Path, saved: Callable[[Path], object], on_wafer: bool
    ) -> None:
        """Edit a kit file, or write a new one there. One that is no kit raises an InputError."""
        self._is_new = not path.exists()
        if self._is_new:
            draft = _new_kit(context.station.range_file.settings.ports.standard_band, on_wafer)
        else:
            draft = Draft(read_settings_text(path), path.name)
            validate(KitSettings, draft.table, draft.source)
        super().__init__(context, f"Kit {path.name}", draft)
        self._path = path
        self._saved = saved
        self.sheet = _KitSheet(context, draft)
        self.watch(self.sheet)
        self.sheet.rebuild()
        self.present(column(self.sheet, self.footer(), grow=self.sheet), 820, 640)

    def validate(self) -> None:
        validate(KitSettings, self.draft.table, self.draft.source)

    def save(self) -> None:
        if self.check(go_there=True) and self.write(self._path, self._is_new):
            self.accept()
            self._saved(self._path)


def kit_buttons(
    context: WindowContext, field: Field, on_wafer: Callable[[], bool], folder: Path | None = None
) -> QLayout:
    """Buttons that write a kit, and edit the one that a field names from `folder`."""
    enter = while_open(field, lambda path: field.enter(str(path)))

    def show(path: Path, is_on_wafer: bool) -> None:
        try:
            KitDialog(context, path, enter, is_on_wafer)
        except InputError as error:
            context.fail(error)

    def new() -> None:
        is_on_wafer = on_wafer()
        context.choose(
            "The kit's file", "name", [KIT_FILES], lambda paths: show(paths[0], is_on_wafer), "kit.toml"
        )

    def edit() -> None:
        path = (folder or Path()) / field.value
        if (
            field.value
            and path.suffix.lower() == ".toml"
            and not path.resolve().is_relative_to(STARTER_FOLDER)
        ):
            show(path, on_wafer())
        else:
            new()

    return row(button("New kit…", "Enter your own standards", new), button("Edit the kit…", "", edit))
