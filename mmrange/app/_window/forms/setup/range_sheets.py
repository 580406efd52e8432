"""The first pages of a range's set-up: its geometry and band, and its test ports."""

from pathlib import Path

from PySide6.QtWidgets import QFormLayout, QLayout

from mmrange.app._api.setup.range_draft import RangeDraft
from mmrange.app._window.forms.setup.inputs import Options, Quantity, Several, Span, Text, Tick
from mmrange.app._window.forms.setup.sheet import Sheet, rows
from mmrange.app._window.services.context import WindowContext
from mmrange.app._window.widgets.basic import column, group, label
from mmrange.data._errors import InputError
from mmrange.data._geometries import GEOMETRIES
from mmrange.data._settings.bands import BANDS, COAX
from mmrange.data._settings.base import Steps
from mmrange.data._units import ValueProblem, parse_quantity

_GEOMETRIES = {
    "arc": (
        "Arc",
        "The receiver moves round an antenna that stands still. Elevation gives θ, and azimuth φ.",
    ),
    "roll-over-azimuth": (
        "Roll over azimuth",
        "A turntable gives θ, and the head on it rolls the antenna in φ.",
    ),
    "az-over-el": ("Azimuth over elevation", "The antenna turns in azimuth, on a cradle that tilts it."),
    "el-over-az": ("Elevation over azimuth", "The antenna tilts in elevation, on a turntable."),
    "turntable": ("Turntable", "One axis turns the antenna, for one cut."),
    "planar": ("Planar scanner", "A stage carries the antenna in x and y before the receiver."),
}
_BANDS = (
    ("Coax, with no extender", COAX),
    *((f"{name}: {band.low_hz / 1e9:g} to {band.high_hz / 1e9:g} GHz", name) for name, band in BANDS.items()),
    ("Extenders of another band", None),
)
_FEEDS = (("Waveguide", "waveguide"), ("Coax", "coax"), ("Wafer probe", "probe"))
_RECEIVERS = (("Not stated", None), ("An open waveguide", "waveguide"), ("A pyramidal horn", "horn"))
_HORN = {"width": "Mouth, H plane", "height": "Mouth, E plane", "length": "Length of the flare"}


class RangeSheet(Sheet):
    """One page of the set-up."""

    title = ""
    about = ""
    draft: RangeDraft

    def __init__(self, context: WindowContext, draft: RangeDraft) -> None:
        super().__init__(draft)
        self.context = context

    def validate(self) -> None:
        """Refuse what the page can tell is wrong, and the file's own checks cannot."""


class GeometrySheet(RangeSheet):
    title = "Geometry and band"
    about = "What kind of positioner the range has, and how the antenna is fed."

    def __init__(self, context: WindowContext, draft: RangeDraft) -> None:
        super().__init__(context, draft)
        names = ("range.toml", *(f"range-{number}.toml" for number in range(2, 100)))
        free = next((name for name in names if not (context.folder / name).exists()), names[0])
        self._file_text = str(context.folder / free)

    @property
    def target(self) -> Path:
        """The file that is written."""
        if self.draft.path:
            return self.draft.path
        path = self.context.folder / self._file_text
        return path if path.suffix.lower() == ".toml" else Path(f"{path}.toml")

    def validate(self) -> None:
        if self.draft.path:
            return
        try:
            is_free = bool(self._file_text) and not self.target.exists()
        except (OSError, ValueError):
            is_free = False
        if not is_free:
            raise InputError(
                "a new range needs a file of its own", remedy="give a name that is free", key="file"
            )

    def build(self) -> QLayout:
        draft = self.draft
        form = rows()
        self.add(
            form, "Name", ("name",), Text("It stands in the window's title, and in every run and report")
        )
        if draft.path is None:
            self._add_file(form)
        titled = [(_GEOMETRIES.get(name, (name,))[0], name) for name in GEOMETRIES]
        self.add_choice(
            form, "Positioner", ("geometry",), Options(titled), draft.geometry, draft.choose_geometry
        )
        form.addRow("", label(_GEOMETRIES.get(draft.geometry, ("", ""))[1], "hint"))
        self.add_choice(form, "Band", ("band",), Options(_BANDS), _band_of(draft), draft.choose_band)
        if draft.geometry == "turntable":
            tip = "The plane of the antenna that lies level: 0 is its xz plane, and 90 its yz plane"
            self.add(form, "Level plane, φ", ("cut_phi",), Quantity("°", tip, "0"))
        if not draft.get("compact"):
            tip = "From the antenna, or the point where the axes meet, to the receiver's aperture"
            self.add(form, "Distance to the receiver", ("radius",), Quantity("mm", tip))
        if GEOMETRIES[draft.geometry].has_hook:
            tip = "Where the receiver's hook can be mounted by hand. θ is the elevation plus this offset."
            offsets = self.add(form, "Hook offsets", ("hook", "offsets"), Several(tip, "0", "°"))
            offsets.show_value(_listed(draft.get("hook", "offsets")))
        self.add_choice(
            form, "Antenna's feed", ("feed",), Options(_FEEDS), draft.get("feed"), self._choose_feed
        )
        if draft.get("feed") == "probe":
            tip = "The stage may then move with the probe down. A wrong tick destroys both probe and chip."
            self.add(form, "", ("carrier",), Tick("Probe and chip both ride on one carrier", tip))
        if not draft.get("compact"):
            self._add_receiving_antenna(form)
        return column(form, None)

    def _add_file(self, form: QFormLayout) -> None:
        browse = self.context.browser("The range file", "Range files (*.toml)", mode="name")
        file = self.place(form, "Save as", ("file",), Text("The only file that is written", browse=browse))
        file.show_value(self._file_text)

        def edited() -> None:
            self._file_text = file.value or ""
            self.changed.emit()

        file.edited.connect(edited)

    def _choose_feed(self, feed: str) -> None:
        self.draft.set(("feed",), feed)
        if feed != "probe":
            self.draft.set(("carrier",), None)

    def _add_receiving_antenna(self, form: QFormLayout) -> None:
        key = ("receiving_antenna",)
        stated = self.draft.get(*key)
        kind = stated.get("model", "pattern") if isinstance(stated, dict) else stated

        def choose(chosen: str | None) -> None:
            if chosen != kind:
                self.draft.set(key, {"model": "horn"} if chosen == "horn" else chosen)

        field = Options(_RECEIVERS, "The near-field transform corrects for it")
        self.add_choice(form, "Receiving antenna", key, field, kind, choose)
        if kind == "horn":
            for name, title in _HORN.items():
                self.add(form, title, (*key, name), Quantity("mm", "Inside the horn"))


def _band_of(draft: RangeDraft) -> str | None:
    return COAX if draft.ports == COAX else draft.get("extender", "band")


def _listed(angles: object) -> object:
    """The values of a start, stop and step."""
    if not isinstance(angles, dict):
        return angles
    try:
        return Steps(
            *(parse_quantity(angles.get(name), "deg") for name in ("start", "stop", "step"))
        ).values()
    except ValueProblem:
        return None


class BandSheet(RangeSheet):
    title = "Ports and drive"
    about = (
        "Set the converters up on the analyser itself; mmrange only checks that. Take the multipliers and levels "
        "from your own data sheets."
    )

    def build(self) -> QLayout:
        draft = self.draft
        ports = draft.ports
        form = rows()
        chosen = _band_of(draft)
        tip = "What your antennas, cables or extenders are rated for. A sweep beyond it is refused."
        empty = {COAX: "any", None: ""}.get(chosen, "the band's")
        self.add(form, "Frequency limits", (ports, "frequency_limits"), Span("GHz", tip, empty))
        self.catch(form, (ports,))
        drive = rows()
        tip = "Above this, the RF is turned off. Too much drive destroys a converter."
        self.add(drive, "Highest drive", (ports, "drive_limit"), Quantity("dBm", tip, "not watched"))
        tip = "The power that the driven ports are given. Without it, no power is ever written."
        self.add(drive, "Set the drive to", (ports, "drive_level"), Quantity("dBm", tip, "left as it is"))
        parts = [] if ports == COAX else [group("Extenders", self._extenders())]
        return column(form, group("Drive", drive), *parts, None, spacing=10)

    def _extenders(self) -> QFormLayout:
        form = rows()
        makers = [
            ("Not stated", None),
            *((name, name) for name in ("R&S", "OML", "VDI")),
            ("Another", "other"),
        ]
        self.add(form, "Maker", ("extender", "maker"), Options(makers))
        tip = "The converter type or test-set configuration that the analyser must report"
        self.add(form, "Converter type", ("extender", "converter"), Text(tip, "not compared"))
        tip = "It is stored with each run, and a PNA's must agree"
        self.add(form, "RF multiplier", ("extender", "rf_multiplier"), Quantity("", tip))
        self.add(form, "LO multiplier", ("extender", "lo_multiplier"), Quantity("", tip))
        tip = "The last step of the first-run checklist tells whether they do"
        self.add(form, "", ("extender", "conjugate_phase"), Tick("The converters mirror the phase", tip))
        return form
