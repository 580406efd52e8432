"""A scan file as a form. It only turns fields into the file's table and back: the scan's own model judges them."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, get_args

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QFormLayout, QGroupBox, QLabel, QPlainTextEdit, QWidget

from mmrange.app._window.forms.kept_keys import left_out, names_in, put_back
from mmrange.app._window.forms.offsets_form import OffsetsForm
from mmrange.app._window.forms.region_form import CONVENTIONS, POLARIZATIONS, RegionForm, states_an_offset
from mmrange.app._window.forms.states_form import StatesForm
from mmrange.app._window.forms.transmitter_form import TransmitterForm
from mmrange.app._window.widgets.basic import (
    Choice,
    Field,
    Problems,
    button,
    column,
    form,
    group,
    holder,
    label,
    row,
    show_text,
    with_unit,
)
from mmrange.app._window.widgets.values_field import ValuesField, in_unit, parts_of
from mmrange.data._settings.axes import OFFSET_AXES
from mmrange.data._settings.base import MAX_TOML_BYTES
from mmrange.data._settings.range_file import RangeSettings
from mmrange.data._settings.scan_file import Scan, ScanFile
from mmrange.data._settings.simulation import AntennaKind
from mmrange.procedures._planning.flown_scans import has_flying_axis


class _Entry(NamedTuple):
    """A key of the scan file that is one line of text on the form."""

    key: str
    title: str
    tip: str
    unit: str = ""
    base: str = ""
    """The unit of a bare number in the file. Without one, the value is a count."""
    hint: str = ""
    kinds: tuple[str, ...] = ()
    """The kinds of scan that have it, if not all do."""


class _Control(NamedTuple):
    """A control on the form, with its key in the scan file."""

    key: str
    title: str
    widget: QWidget


class _Place(NamedTuple):
    """Where a refusal is shown, and the fields that are marked with it."""

    label: QLabel
    fields: list[QWidget]


_STAGE_SCANS = ("sar", "quiet-zone")
_RASTERS = (*_STAGE_SCANS, "planar")
"""The kinds of scan that list values of x and y."""
_POLARIZED = ("pattern", "planar")


_SWEEP = (
    _Entry("sweep.start", "Start", "The lowest frequency, within the range's band", "GHz", "Hz"),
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
_EVEN_STEPS = ("sweep.start", "sweep.stop", "sweep.step", "sweep.points")
"""The keys whose place a list of frequencies takes."""
_RADIUS = _Entry(
    "antenna.radius",
    "Antenna radius",
    "Of a sphere about the origin that holds all that radiates. The grid and the distance are judged by it.",
    "mm",
    "m",
    "unknown",
)
_REPEATS = _Entry("repeats", "Repeats", "How often every point is measured", hint="1")
_REVISITS = _Entry(
    "revisit_interval",
    "Revisit every",
    "How often a strong point is measured again to follow the drift, or “off”",
    "min",
    "s",
    "10",
    _POLARIZED,
)
_TOLERANCE = _Entry(
    "tolerance",
    "Tolerance",
    "The error that flying or minimal sampling may leave, against the pattern's peak",
    "dB",
    "dB",
    "-45",
    ("pattern",),
)
_MOTIONS = {"stepped": "stepped", "flown": "continuous"}
_SAMPLINGS = {"full": "full", "minimal": "minimal"}
_DISTANCE = _Entry(
    "distance",
    "Distance",
    "From the antenna's aperture to the receiver's. Three to five wavelengths are usual.",
    "mm",
    "m",
    "the range's radius",
    ("planar",),
)
_RECEIVER = (
    _Entry("theta", "Receiver θ", "Where the receiver waits", "°", "deg", "30", _STAGE_SCANS),
    _Entry("phi", "Receiver φ", "Where the receiver waits", "°", "deg", "0", _STAGE_SCANS),
    _Entry("hook_offset", "Hook offset", "Where the hook is mounted", "°", "deg", "0", _STAGE_SCANS),
)
_FIRST_APERTURE = {
    "x": {"start": -0.0275, "stop": 0.0275, "step": 0.0005},
    "y": {"start": -0.02, "stop": 0.02, "step": 0.0005},
    "z": [],
}
_FIRST_LINE = {"x": {"start": -0.1, "stop": 0.1, "step": 0.0005}}
_KINDS = {
    "pattern": "Pattern: directions on the sphere",
    "trace": "Trace: nothing moves",
    "sar": "SAR: the antenna moves, to image the room",
    "quiet-zone": "Quiet zone: a probe crosses a compact range's beam",
    "planar": "Planar: the near field on a plane",
}
_OF_A_PATTERN = POLARIZATIONS | {"each region's": None}
_OF_A_PLANE = {"x, then y": ("x", "y"), "y, then x": ("y", "x"), "x only": ("x",), "y only": ("y",)}
_MODELS = {get_args(model.model_fields["kind"].annotation)[0]: model for model in get_args(Scan)}
_KINDS_OF_A_TRANSMITTER = ("pattern", "trace")
_SOURCES = {"The network analyser": False, "The antenna's own transmitter": True}


def _text_of(raw: object, entry: _Entry) -> str:
    """A value of the file as its field shows it."""
    if raw is None:
        return ""
    if not entry.base:
        return str(raw)
    if raw is False or str(raw).lower() == "off":
        return "off"
    return in_unit(raw, entry.unit, entry.base)


def _stored(text: str, entry: _Entry) -> int | str:
    """A field's text as the file holds it."""
    is_count = not entry.base and re.fullmatch(r"-?[0-9]{1,12}", text)
    return int(text) if is_count else text


def _as_sentence(text: str) -> str:
    """The text with a capital, unless it begins with a symbol like θ."""
    first = text[:1]
    return first.upper() + text[1:] if first.isascii() else text


def _kinds_lacking(settings: RangeSettings) -> tuple[str, ...]:
    if not settings.positioner.axes:
        return _STAGE_SCANS
    if settings.axes.x is None:
        return _RASTERS
    return ("planar",) if settings.compact else ("planar", "quiet-zone")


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
        self._range: RangeSettings | None = None
        self._simulated = True
        self._kept: dict[str, Any] = {}
        """The loaded scan's keys that have no field."""
        self._stated: set[str] = set()
        """The keys with a default that the loaded scan states all the same."""
        self._kept_note = label(tone="hint", wrap=True)
        self.regions: list[RegionForm] = []
        self.offsets = OffsetsForm()
        self.states = StatesForm()
        self.transmitter = TransmitterForm()
        for part in (self.offsets, self.states, self.transmitter):
            part.edited.connect(self.edited)
        self._bias = form()
        self._bias_group = group("Bias", self._bias)
        general = self._build_general()
        self._sweep = self._build_sweep()
        passes = self._build_passes()
        self._shortening = self._build_shortening()
        self._directions = self._build_directions()
        self._stage = self._build_stage()
        essentials = self._sweep, self.transmitter, self._directions, self._stage, passes
        extras = self._bias_group, self.states, self._shortening, self.offsets
        self.setLayout(column(general, *essentials, *extras, self._kept_note, None, margin=2))

    def _build_general(self) -> QWidget:
        self.kind = Choice(
            [(title, kind) for kind, title in _KINDS.items()], "The kind of scan", self._kind_chosen
        )
        self.name = Field("Goes into the run and the report")
        self.name.edited.connect(self.edited)
        self.serial = Field("It tells like antennas apart, in the library and in the run's name")
        self.serial.edited.connect(self.edited)
        self.operator = Field("Who measures")
        self.operator.edited.connect(self.edited)
        self.notes = QPlainTextEdit(tabChangesFocus=True)
        self.notes.setToolTip("The mounting, or anything else")
        self.notes.setFixedHeight(2 * self.fontMetrics().lineSpacing() + 12)
        self.notes.textChanged.connect(self.edited)
        specimens = [(kind, kind) for kind in get_args(AntennaKind)]
        self.specimen = Choice(
            [("the range's own", None), *specimens, ("the bare feed", "feed")],
            "What a simulated range mounts for this scan. A real range ignores it.",
            self.edited.emit,
        )
        self._general = form(("Kind", self.kind), ("Antenna", self.name))
        self._general.addRow("Serial no.", row(self.serial, "Operator", self.operator))
        self._general.addRow("Notes", self.notes)
        self._add(self._general, self._field(_RADIUS))
        self._add(self._general, _Control("antenna.simulate_as", "Simulate as", self.specimen))
        tip = "An antenna with its own source is measured by the receiver, without phase"
        self.transmits = Choice(_SOURCES.items(), tip, self._kind_chosen)
        self._general.addRow("Source", self.transmits)
        return holder(self._general)

    def _build_sweep(self) -> QWidget:
        sweep = form()
        for left, right in zip(_SWEEP[::2], _SWEEP[1::2], strict=True):
            self._add(sweep, self._field(left), self._field(right))
        tip = "Frequencies with commas between, in place of the start, the stop and the spacing"
        self.frequencies = Field(tip, "GHz", "like 240, 275.5, 300")
        self.frequencies.line.setMaxLength(MAX_TOML_BYTES)
        self.frequencies.edited.connect(self._list_edited)
        self._add(sweep, _Control("sweep.frequencies", "Or a list", self.frequencies))
        return group("Sweep", sweep)

    def _build_passes(self) -> QWidget:
        tip = "The range file says whether a person, a motor or a switch changes between them"
        self.polarizations = Choice(_OF_A_PATTERN.items(), tip, self.edited.emit)
        self._passes = form()
        self._add(self._passes, self._field(_REPEATS))
        self._row_of_patterns = self._passes.rowCount()
        self._add(
            self._passes,
            _Control("polarizations", "Polarisations", self.polarizations),
            self._field(_REVISITS),
        )
        return group("Polarisations and repeats", self._passes)

    def _build_shortening(self) -> QWidget:
        tip = "A flown scan sweeps while the axis turns. Prove it on your rig first, on the Measure page."
        self.motion = Choice(_MOTIONS.items(), tip, self._kind_chosen)
        tip = "Minimal sampling measures only the directions that the antenna's radius needs"
        self.sampling = Choice(_SAMPLINGS.items(), tip, self._kind_chosen)
        self._shortening_rows = form()
        self._add(self._shortening_rows, _Control("motion", "Motion", self.motion))
        self._add(self._shortening_rows, _Control("sampling", "Sampling", self.sampling))
        self._add(self._shortening_rows, self._field(_TOLERANCE))
        return group("To save time", self._shortening_rows)

    def _build_directions(self) -> QWidget:
        self._region_rows = column()
        problem = Problems.place()
        self._places["region"] = _Place(problem, [])
        tip = "Another block of directions, as for another hook offset"
        add = button("Add a region", tip, self._add_clicked)
        tip = "The angles that the regions are given in, whichever axes the range has"
        self.convention = Choice(CONVENTIONS.items(), tip, self._convention_chosen)
        angles = row("Angles", self.convention, None)
        return group("Directions", column(angles, self._region_rows, problem, row(add, None)))

    def _build_stage(self) -> QGroupBox:
        self.aperture: dict[str, ValuesField] = {}
        stage = form()
        for axis in _FIRST_APERTURE:
            values = ValuesField(axis, "mm", "like -1, 0, 1" if axis == "x" else "where it stands")
            values.edited.connect(self.edited)
            problem = Problems.place()
            stage.addRow(values)
            stage.addRow(problem)
            self.aperture[axis] = values
            self._places[axis] = _Place(problem, [values])
        theta, phi, hook_offset = map(self._field, _RECEIVER)
        polarizations = [("θ", "theta"), ("φ", "phi")]
        self.polarization = Choice(polarizations, "The polarisation that is probed", self.edited.emit)
        self._receiver = form()
        self._add(self._receiver, theta, phi)
        self._add(self._receiver, hook_offset)
        self._add(self._receiver, _Control("polarization", "Polarisation", self.polarization))
        self._stage_rows = stage
        self._add(stage, self._field(_DISTANCE))
        self._waiting_place = holder(self._receiver)
        return group("", column(stage, self._waiting_place))

    def fit_range(self, settings: RangeSettings, simulated: bool) -> None:
        """Show the fields for what a range has. Whatever the scan itself uses stays, so that it can be taken out."""
        self._range = settings
        self._simulated = simulated
        self._problems.clear()
        self._add_supplies(settings.bias)
        self.states.fit_range(settings)
        self.offsets.fit_range(settings)
        self._offer_kinds(self.kind.value)
        self._show_parts()

    def _offer_kinds(self, chosen: str) -> None:
        """Those that the range can measure, and the chosen one."""
        lacking: tuple[str, ...] = ()
        if self._range:
            lacking = _kinds_lacking(self._range)
        self.kind.offer(
            (title, kind) for kind, title in _KINDS.items() if kind == chosen or kind not in lacking
        )
        self.kind.choose(chosen)

    def _offer_polarizations(self) -> None:
        self.polarizations.offer((_OF_A_PLANE if self.kind.value == "planar" else _OF_A_PATTERN).items())

    def _add_supplies(self, names: Iterable[str]) -> None:
        for name in names:
            if f"bias.{name}" not in self.fields:
                hint = "off, unless it has states below"
                entry = _Entry(f"bias.{name}", name, "The supply's voltage during the scan", "V", "V", hint)
                self._add(self._bias, self._field(entry))

    def load(self, table: Mapping[str, Any], scan: ScanFile) -> None:
        """Show a scan file's table, of which `scan` is the validated form."""
        settings = scan.settings
        self.blockSignals(True)
        self._offer_kinds(settings.kind)
        self._offer_polarizations()
        self.name.line.setText(settings.antenna.name)
        self.serial.line.setText(settings.antenna.serial)
        self.operator.line.setText(settings.operator)
        self.notes.setPlainText(settings.antenna.notes)
        self.specimen.choose(settings.antenna.simulate_as)
        self.polarizations.choose(getattr(settings, "polarizations", ("theta", "phi")))
        self.motion.choose(getattr(settings, "motion", "stepped"))
        self.sampling.choose(getattr(settings, "sampling", "full"))
        self._stated = table.keys() & {"motion", "sampling"}
        self._problems.clear()
        self._add_supplies(settings.bias)
        self.states.load(table.get("states", {}))
        self.transmitter.load(table.get("transmitter", {}), settings.transmitter)
        self.transmits.choose(settings.transmitter is not None)
        for key, entry in self._entries.items():
            section, _, name = key.rpartition(".")
            raw = (table.get(section, {}) if section else table).get(name)
            self.fields[key].line.setText(_text_of(raw, entry))
        listed = [in_unit(hz, "GHz", "Hz") for hz in settings.sweep.frequencies or ()]
        self.frequencies.enter(", ".join(listed) if "sweep" in table else "")
        compact = bool(self._range and self._range.compact)
        for axis, values in self.aperture.items():
            first = _FIRST_LINE.get(axis, []) if compact else _FIRST_APERTURE[axis]
            values.load(table.get(axis, [] if settings.kind in _RASTERS else first))
        self.polarization.choose(getattr(settings, "polarization", "theta"))
        self.offsets.load(table.get("offsets", {}), compact)
        for region in list(self.regions):
            self._remove(region)
        regions = getattr(settings, "region", [None])
        self.convention.choose(getattr(regions[0], "convention", None))
        for region_table in table.get("region", [{}]):
            self._add_region(region_table)
        self._kept = left_out(table, self._table_of_fields())
        self._kind_chosen()
        self.blockSignals(False)

    def table(self) -> dict[str, Any]:
        """The scan file's table, whether or not it is valid. What has no field is as it was loaded."""
        return put_back(self._table_of_fields(), self._kept_keys())

    def _kept_keys(self) -> dict[str, Any]:
        """Those without a field, as far as the kind of scan and the source that are now chosen have them."""
        known = _MODELS[self.kind.value].model_fields.keys() - {"sweep" if self._transmits else "transmitter"}
        if not self.offsets.way.value:
            known.discard("offsets")
        return {key: value for key, value in self._kept.items() if key in known}

    @property
    def _transmits(self) -> bool:
        return bool(self.transmits.value) and self.kind.value in _KINDS_OF_A_TRANSMITTER

    def _table_of_fields(self) -> dict[str, Any]:
        kind = self.kind.value
        table: dict[str, Any] = {"version": 1, "kind": kind}
        if kind in _POLARIZED and self.polarizations.value:
            table["polarizations"] = list(self.polarizations.value)
        if kind == "pattern":
            for key, choice in (("motion", self.motion), ("sampling", self.sampling)):
                if choice.currentIndex() or key in self._stated:
                    table[key] = choice.value
        entries = self._entries_table(kind)
        if self.operator.value:
            table["operator"] = self.operator.value
        if antenna := self._antenna_table() | entries.pop("antenna", {}):
            table["antenna"] = antenna
        table |= entries
        if states := self.states.table():
            table["states"] = states
        if self._transmits:
            del table["sweep"]
            table["transmitter"] = self.transmitter.table()
        if kind == "pattern":
            table["region"] = [region.table() for region in self.regions]
            offsets = self.offsets.table()
            if offsets is not None:
                table["offsets"] = offsets
        if kind == "quiet-zone":
            table["polarization"] = self.polarization.value
        if kind in _RASTERS:
            positions = {axis: self.aperture[axis].value() for axis in ("xy" if kind == "planar" else "xyz")}
            table |= {axis: values for axis, values in positions.items() if values != [] or axis == "x"}
        return table

    def _antenna_table(self) -> dict[str, Any]:
        antenna = {
            "name": self.name.line.text(),
            "serial": self.serial.value,
            "notes": self.notes.toPlainText(),
            "simulate_as": self.specimen.value,
        }
        return {key: value for key, value in antenna.items() if value}

    def _entries_table(self, kind: str) -> dict[str, Any]:
        """The lines of text that are filled in, and that this kind of scan has."""
        listed = self._listed_frequencies()
        table: dict[str, Any] = {"sweep": {"frequencies": listed} if listed else {}}
        for key, entry in self._entries.items():
            text = self.fields[key].value
            if text and kind in (entry.kinds or _KINDS) and not (listed and key in _EVEN_STEPS):
                section, _, name = key.rpartition(".")
                within = table.setdefault(section, {}) if section else table
                within[name] = _stored(text, entry)
        return table

    def _listed_frequencies(self) -> list[str]:
        return [with_unit(text, "GHz") for text in parts_of(self.frequencies.line.text())]

    def _list_edited(self) -> None:
        has_list = bool(self._listed_frequencies())
        for key in _EVEN_STEPS:
            self.fields[key].setEnabled(not has_list)
        self.edited.emit()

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
        if table == "states":
            return _Place(self.states.problem, self.states.fields_of(name))
        if self._transmits and table in ("transmitter", "sweep"):
            return _Place(self.transmitter.problem, self.transmitter.fields_of(name))
        if table in self.aperture:
            return _Place(self._places[table].label, [self.aperture[table].field_of(name)])
        if key in self._places:
            return self._places[key]
        # The refusal of a whole table, like "sweep", stands under its first row and marks no field.
        for field_key, place in self._places.items():
            if field_key.startswith(key):
                return _Place(place.label, [])
        return None

    def _field(self, entry: _Entry) -> _Control:
        field = Field(entry.tip, entry.unit, entry.hint)
        field.edited.connect(self.edited)
        self._entries[entry.key] = entry
        self.fields[entry.key] = field
        return _Control(entry.key, entry.title, field)

    def _add(self, layout: QFormLayout, left: _Control, right: _Control | None = None) -> None:
        """Add a row of one control or two, and under it the place for their problem."""
        problem = Problems.place()
        self._places[left.key] = _Place(problem, [left.widget])
        if right is None:
            layout.addRow(left.title, left.widget)
        else:
            self._places[right.key] = _Place(problem, [right.widget])
            right_title = QLabel(right.title)
            right_title.setMinimumWidth(self.fontMetrics().horizontalAdvance("Revisit every "))
            right_title.setIndent(4)
            both = row(left.widget, right_title, right.widget)
            both.setStretchFactor(left.widget, 1)
            both.setStretchFactor(right.widget, 1)
            layout.addRow(left.title, both)
        layout.addRow(problem)

    def _kind_chosen(self) -> None:
        self._offer_polarizations()
        self._show_parts()
        self.edited.emit()

    def _show_parts(self) -> None:
        """Show what the kind of scan has."""
        kind = self.kind.value
        self._sweep.setVisible(not self._transmits)
        self.transmitter.setVisible(self._transmits)
        self._passes.setRowVisible(self._row_of_patterns, kind in _POLARIZED)
        self._show_shortening()
        self._directions.setVisible(kind == "pattern")
        self.offsets.setVisible(kind == "pattern")
        is_planar = kind == "planar"
        self._stage.setVisible(kind in _RASTERS)
        self._stage.setTitle(
            "Places of the receiver, as the antenna sees them"
            if is_planar
            else "Positions of the antenna stage"
        )
        self._stage_rows.setRowVisible(self.aperture["z"], not is_planar)
        self._stage_rows.setRowVisible(self.fields["distance"], is_planar)
        self._waiting_place.setVisible(not is_planar)
        self._receiver.setRowVisible(self.polarization, kind == "quiet-zone")
        self.fields["theta"].line.setPlaceholderText("30" if kind == "sar" else "0")
        names = list(names_in(self._kept_keys()))
        names += [f"region.{name}" for region in self.regions for name in names_in(region.kept)]
        listed = ", ".join(dict.fromkeys(names))
        show_text(
            self._kept_note, f"These keys have no field, and stay as they are: {listed}." if names else ""
        )
        if self._range:
            self._hide_what_the_range_lacks(self._range)

    def _show_shortening(self) -> None:
        """Show the keys that the range can use, and any that the scan uses."""
        settings = self._range
        has_phase = not self._transmits
        can_fly = has_phase and (settings is None or has_flying_axis(settings))
        can_thin = has_phase and (settings is None or bool(settings.positioner.axes))
        flies, thins = bool(self.motion.currentIndex()), bool(self.sampling.currentIndex())
        tolerance = self.fields["tolerance"]
        rows = {
            self.motion: can_fly or flies,
            self.sampling: can_thin or thins,
            tolerance: flies or thins or bool(tolerance.value),
        }
        for widget, shown in rows.items():
            self._shortening_rows.setRowVisible(widget, shown)
        self._shortening.setVisible(self.kind.value == "pattern" and any(rows.values()))

    def _hide_what_the_range_lacks(self, settings: RangeSettings) -> None:
        has_hook = settings.positioner.has_hook
        may_transmit = bool(settings.receiver) and self.kind.value in _KINDS_OF_A_TRANSMITTER
        self._general.setRowVisible(self.specimen, self._simulated or self.specimen.value is not None)
        self._general.setRowVisible(self.transmits, may_transmit or self._transmits)
        supplies = {
            field: key.removeprefix("bias.") in settings.bias or bool(field.value)
            for key, field in self.fields.items()
            if key.startswith("bias.")
        }
        for field, shown in supplies.items():
            self._bias.setRowVisible(field, shown)
        self._bias_group.setVisible(any(supplies.values()))
        for region in self.regions:
            region.fit_range(has_hook)
        hook = self.fields["hook_offset"]
        self._receiver.setRowVisible(hook, has_hook or states_an_offset(hook))
        has_stage = settings.positioner.axes and any(getattr(settings.axes, axis) for axis in OFFSET_AXES)
        if not self.offsets.way.value and (self._transmits or not (has_stage or has_hook)):
            self.offsets.hide()
        self.offsets.planner.setVisible(has_hook)

    def _convention_chosen(self) -> None:
        for region in self.regions:
            region.use_convention(self.convention.value)
        self.edited.emit()

    def _add_clicked(self) -> None:
        self._add_region({} if self.polarizations.value else {"polarizations": ["theta", "phi"]})
        self._kind_chosen()

    def _add_region(self, table: Mapping[str, Any]) -> None:
        region = RegionForm(table, self.convention.value, self._remove)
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
