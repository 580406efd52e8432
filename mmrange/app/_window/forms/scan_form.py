"""A scan file as a form. It only turns fields into the file's table and back: the scan's own model judges them."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple, get_args

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QFormLayout, QLabel, QPlainTextEdit, QWidget

from mmrange.app._window.forms.offsets_form import OffsetsForm
from mmrange.app._window.forms.region_form import RegionForm
from mmrange.app._window.widgets.basic import (
    Choice,
    Field,
    Problems,
    button,
    column,
    form,
    group,
    holder,
    row,
)
from mmrange.app._window.widgets.values_field import ValuesField, in_unit
from mmrange.data._settings.scan_file import ScanFile
from mmrange.data._settings.simulation import AntennaKind


class _Entry(NamedTuple):
    key: str
    title: str
    tip: str
    unit: str = ""
    base: str = ""
    """The unit of a bare number in the file. Without one, the value is a count."""
    hint: str = ""
    kinds: tuple[str, ...] = ()
    """The kinds of scan that have it, if not all do."""


class _Place(NamedTuple):
    """Where a refusal is shown, and the fields that are marked with it."""

    label: QLabel
    fields: list[QWidget]


_OF_THE_STAGE = ("sar", "quiet-zone")


_SWEEP = (
    _Entry("sweep.start", "Start", "The lowest frequency, within the converters' band", "GHz", "Hz"),
    _Entry("sweep.stop", "Stop", "The highest frequency. For a single one, make it the start.", "GHz", "Hz"),
    _Entry(
        "sweep.step",
        "Step",
        "Give this or the points. A step Δf sees delays up to 1 / Δf.",
        "GHz",
        "Hz",
        "or points",
    ),
    _Entry("sweep.points", "Points", "The number of frequencies. Give this or the step.", hint="or step"),
    _Entry(
        "sweep.if_bandwidth",
        "IF bandwidth",
        "A tenth of it gives 10 dB less noise, and takes ten times as long",
        "Hz",
        "Hz",
    ),
    _Entry("sweep.averages", "Averages", "Sweeps averaged in the analyser at each point", hint="1"),
)
_REPEATS = _Entry("repeats", "Repeats", "How often every point is measured", hint="1")
_REVISITS = _Entry(
    "revisit_interval",
    "Revisit every",
    "How often a strong point is measured again to follow the drift, or “off”",
    "min",
    "s",
    "10",
    ("pattern",),
)
_RECEIVER = (
    _Entry("theta", "Receiver θ", "Where the receiver waits", "°", "deg", "30", _OF_THE_STAGE),
    _Entry(
        "phi",
        "Receiver φ",
        "Where the receiver waits, and so the plane of the arc",
        "°",
        "deg",
        "0",
        _OF_THE_STAGE,
    ),
    _Entry("hook_offset", "Hook offset", "Where the hook is mounted", "°", "deg", "0", _OF_THE_STAGE),
)
_FIRST_APERTURE = {
    "x": {"start": -0.0275, "stop": 0.0275, "step": 0.0005},
    "y": {"start": -0.02, "stop": 0.02, "step": 0.0005},
    "z": [],
}
_FIRST_LINE = {"x": {"start": -0.1, "stop": 0.1, "step": 0.0005}}
_POLARIZATIONS = {
    "θ, then φ": ("theta", "phi"),
    "φ, then θ": ("phi", "theta"),
    "θ only": ("theta",),
    "φ only": ("phi",),
}
_KINDS = {
    "pattern": "Pattern: the receiver moves over the sphere",
    "trace": "Trace: nothing moves",
    "sar": "SAR: the antenna moves, to image the room",
    "quiet-zone": "Quiet zone: a probe crosses a compact range's beam",
}
_FIRST_REGION = {"theta": {"start": 0, "stop": 50, "step": 5}, "phi": [0, 90, 180, 270]}


def _text_of(raw: object, entry: _Entry) -> str:
    if raw is None or raw is False or not entry.base or str(raw).lower() == "off":
        return "" if raw is None else "off" if entry.base else str(raw)
    return in_unit(raw, entry.unit, entry.base)


def _as_sentence(text: str) -> str:
    """The text with a capital, unless it begins with a symbol like θ."""
    first = text[:1]
    return first.upper() + text[1:] if first.isascii() else text


class ScanForm(QWidget):
    edited = Signal()
    problem_place: QLabel
    """The label that has shown the latest problem."""

    def __init__(self) -> None:
        super().__init__()
        self._problems = Problems()
        self._places: dict[str, _Place] = {}
        self._entries: dict[str, _Entry] = {}
        self.fields: dict[str, Field] = {}
        self.compact = False
        """Whether the fields that a scan leaves out are filled in for a compact range."""
        self.regions: list[RegionForm] = []
        self.kind = Choice(
            [(title, kind) for kind, title in _KINDS.items()], "The kind of scan", self._kind_chosen
        )
        self.name = Field("Goes into the run and the report")
        self.name.edited.connect(self.edited)
        self.notes = QPlainTextEdit(tabChangesFocus=True)
        self.notes.setToolTip("Serial number, mounting, anything else")
        self.notes.setFixedHeight(2 * self.fontMetrics().lineSpacing() + 12)
        self.notes.textChanged.connect(self.edited)
        specimens = [(kind, kind) for kind in get_args(AntennaKind)]
        self.specimen = Choice(
            [("the range's own", None), *specimens, ("the bare feed", "feed")],
            "What a simulated range mounts for this scan. A real range ignores it.",
            self.edited.emit,
        )
        self.polarizations = Choice(
            _POLARIZATIONS.items(), "The receiver is turned by hand between them", self.edited.emit
        )
        self._general = form(("Kind", self.kind), ("Antenna", self.name), ("Notes", self.notes))
        self._add(self._general, ("antenna.simulate_as", "Simulate as", self.specimen))
        sweep, self._passes, self._bias = form(), form(), form()
        for i in range(0, len(_SWEEP), 2):
            self._add(sweep, *map(self._field, _SWEEP[i : i + 2]))
        self._add(self._passes, self._field(_REPEATS))
        self._add(
            self._passes, ("polarizations", "Polarisations", self.polarizations), self._field(_REVISITS)
        )
        self._region_rows, self._region_problem = column(), Problems.place()
        self._places["region"] = _Place(self._region_problem, [])
        add = button(
            "Add a region", "Another block of directions, as for another hook offset", self._add_clicked
        )
        self._directions = group(
            "Directions", column(self._region_rows, self._region_problem, row(add, None))
        )
        self.aperture, stage, receiver = dict[str, ValuesField](), form(), form()
        for axis in _FIRST_APERTURE:
            self.aperture[axis] = values = ValuesField(
                axis, "mm", "where it stands" if axis != "x" else "like -1, 0, 1"
            )
            values.edited.connect(self.edited)
            stage.addRow(values)
            stage.addRow(place := Problems.place())
            self._places[axis] = _Place(place, [values])
        self._add(receiver, *map(self._field, _RECEIVER[:2]))
        self._add(receiver, self._field(_RECEIVER[2]))
        turned = [("θ", "theta"), ("φ", "phi")]
        self.polarization = Choice(turned, "The polarisation that is probed", self.edited.emit)
        self._add(receiver, ("polarization", "Polarisation", self.polarization))
        self._receiver, self.offsets = receiver, OffsetsForm()
        self.offsets.edited.connect(self.edited)
        self._stage = group("Positions of the antenna stage", column(stage, receiver))
        self._bias_group = group("Bias", self._bias)
        self._bias_group.hide()
        parts = holder(self._general), group("Sweep", sweep), group("Passes", self._passes), self._bias_group
        self.setLayout(column(*parts, self._directions, self.offsets, self._stage, None, margin=2))

    def fit_range(self, supplies: list[str], simulated: bool) -> None:
        self._general.setRowVisible(self.specimen, simulated or self.specimen.value is not None)
        for name in supplies:
            if f"bias.{name}" not in self.fields:
                entry = _Entry(f"bias.{name}", name, "The supply's voltage during the scan", "V", "V", "off")
                self._add(self._bias, self._field(entry))
                self._bias_group.show()

    def load(self, table: Mapping[str, Any], scan: ScanFile) -> None:
        """`scan` is the table as validated."""
        settings = scan.settings
        self.blockSignals(True)
        self.kind.choose(settings.kind)
        self.name.line.setText(settings.antenna.name)
        self.notes.setPlainText(settings.antenna.notes)
        self.specimen.choose(settings.antenna.simulate_as)
        self.polarizations.choose(getattr(settings, "polarizations", ("theta", "phi")))
        self.fit_range(list(settings.bias), not self.specimen.isHidden())
        for key, entry in self._entries.items():
            section, _, name = key.rpartition(".")
            raw = (table.get(section, {}) if section else table).get(name)
            self.fields[key].line.setText(_text_of(raw, entry))
        for axis, values in self.aperture.items():
            first = _FIRST_LINE.get(axis, []) if self.compact else _FIRST_APERTURE[axis]
            values.load(table.get(axis, [] if settings.kind in _OF_THE_STAGE else first))
        self.polarization.choose(getattr(settings, "polarization", "theta"))
        self.offsets.load(table.get("offsets", {}), self.compact)
        for region in list(self.regions):
            self._remove(region)
        for each in table.get("region", [_FIRST_REGION]):
            self._add_region(each)
        self._kind_chosen()
        self.blockSignals(False)

    def table(self) -> dict[str, Any]:
        pattern = self.kind.value == "pattern"
        table: dict[str, Any] = {"version": 1, "kind": self.kind.value}
        if pattern:
            table["polarizations"] = list(self.polarizations.value)
        antenna = {
            "name": self.name.line.text(),
            "notes": self.notes.toPlainText(),
            "simulate_as": self.specimen.value,
        }
        if antenna := {key: value for key, value in antenna.items() if value}:
            table["antenna"] = antenna
        table["sweep"] = {}
        for key, field in self.fields.items():
            if field.value and self.kind.value in (self._entries[key].kinds or _KINDS):
                section, _, name = key.rpartition(".")
                count = not self._entries[key].base and re.fullmatch(r"-?[0-9]{1,12}", field.value)
                (table.setdefault(section, {}) if section else table)[name] = (
                    int(field.value) if count else field.value
                )
        if pattern:
            table["region"] = [region.table() for region in self.regions]
            table |= {} if (offsets := self.offsets.table()) is None else {"offsets": offsets}
        if self.kind.value == "quiet-zone":
            table["polarization"] = self.polarization.value
        if self.kind.value in _OF_THE_STAGE:
            table |= {
                axis: value
                for axis, each in self.aperture.items()
                if (value := each.value()) != [] or axis == "x"
            }
        return table

    def show_problem(self, key: str, statement: str) -> bool:
        """Show a refusal at the field of its key, and return whether the form has a place for it."""
        self.clear_problem()
        place = self._place_of(key)
        if place is None:
            return False
        self.problem_place = place.label
        self._problems.show(place.label, _as_sentence(statement), *place.fields)
        return True

    def clear_problem(self) -> None:
        self._problems.clear()

    def _place_of(self, key: str) -> _Place | None:
        if numbered := re.match(r"region\[(\d+)\]\.?(.*)", key):
            region = self.regions[int(numbered[1]) - 1]
            return _Place(region.problem, region.fields_of(numbered[2]))
        table, _, name = key.partition(".")
        if key.startswith("offsets"):
            return _Place(self.offsets.problem, [self.offsets.field_of(name)])
        if table in self.aperture:
            return _Place(self._places[table].label, [self.aperture[table].field_of(name)])
        if key in self._places:
            return self._places[key]
        # The refusal of a whole table, like "sweep", stands under its first row and marks no field.
        for field_key, place in self._places.items():
            if field_key.startswith(key):
                return _Place(place.label, [])
        return None

    def _field(self, entry: _Entry) -> tuple[str, str, QWidget]:
        self._entries[entry.key] = entry
        self.fields[entry.key] = field = Field(entry.tip, entry.unit, entry.hint)
        field.edited.connect(self.edited)
        return entry.key, entry.title, field

    def _add(self, layout: QFormLayout, *parts: tuple[str, str, QWidget]) -> None:
        """One row, and under it the place for its problem."""
        place, (_, title, first) = Problems.place(), parts[0]
        if len(parts) > 1:
            both = row(first, (second := QLabel(parts[1][1])), parts[1][2])
            second.setMinimumWidth(self.fontMetrics().horizontalAdvance("Revisit every "))
            second.setIndent(4)
            both.setStretch(0, 1)
            both.setStretch(2, 1)
            layout.addRow(title, both)
        else:
            layout.addRow(title, first)
        layout.addRow(place)
        self._places |= {key: _Place(place, [widget]) for key, _, widget in parts}

    def _kind_chosen(self) -> None:
        pattern = self.kind.value == "pattern"
        self._passes.setRowVisible(2, pattern)
        self._directions.setVisible(pattern)
        self.offsets.setVisible(pattern)
        self._stage.setVisible(self.kind.value in _OF_THE_STAGE)
        self._receiver.setRowVisible(self.polarization, self.kind.value == "quiet-zone")
        self.fields["theta"].line.setPlaceholderText("30" if self.kind.value == "sar" else "0")
        self.edited.emit()

    def _add_clicked(self) -> None:
        self._add_region(_FIRST_REGION)
        self.edited.emit()

    def _add_region(self, table: Mapping[str, Any]) -> None:
        region = RegionForm(table, self._remove)
        region.edited.connect(self.edited)
        self.regions.append(region)
        self._region_rows.addWidget(region)

    def _remove(self, region: RegionForm) -> None:
        self._problems.clear()
        self.regions.remove(region)
        self._region_rows.removeWidget(region)
        region.hide()
        region.deleteLater()
        self.edited.emit()
