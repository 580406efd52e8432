"""What the guard remembers of a rig, beyond what its sensors tell. Only this module knows the stored keys.

A key that is absent has never been recorded. One that is null was known, and is now unknown.
"""

import enum
import secrets
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Final, Literal, NamedTuple, TypedDict

import pydantic

from mmrange.data._errors import StorageFault
from mmrange.procedures._motion.addresses import first_name


class Missing(enum.Enum):
    """Why a field of the range's state has no value."""

    NEVER_RECORDED = enum.auto()
    """The rig is new to us in this respect."""
    UNKNOWN = enum.auto()
    """There was something to know, and it has been lost or put in doubt."""


NEVER_RECORDED: Final = Missing.NEVER_RECORDED
UNKNOWN: Final = Missing.UNKNOWN
PARKED: Final = "parked"

StoredValues = dict[str, Any]
"""A range's state as JSON holds it."""
ProbeState = Literal["none", "lifted", "landed", "unknown"]
MicroscopePlace = Literal["parked"] | list[str]
"""Parked, or else the axes with which it was last seen elsewhere."""
StageLimits = Mapping[str, tuple[float, float]]
"""The lowest and the highest position of each axis, in metres."""

_FIRST_GEOMETRY = "arc"
"""That of a stored zone which names none."""
_ANY_CHANNEL = "*"
"""Among the homed spans, it stands for every channel that has none of its own."""


class Span(NamedTuple):
    """The positions between which an axis stands."""

    low: float
    high: float

    @classmethod
    def between(cls, start: float, end: float) -> "Span":
        return cls(*sorted([start, end]))


class Openings(NamedTuple):
    """Random marks of the last time that any program opened the range, and of this time."""

    previous: str | None
    current: str


class Landing(TypedDict):
    """A landing of the wafer probe, with the S11 that it gave. A run stores it too."""

    utc: str
    contact_height_m: float
    frequency_hz: list[float]
    s11_re: list[float]
    s11_im: list[float]


class ProbeHeights(TypedDict):
    """The height that clears the chip, and the channel, sign, scale and offset of the z axis that it counts on."""

    clear_m: float
    axis: list[str | float]


class StoredPads(TypedDict):
    """A stored place of the wafer probe, with all that tells whether it still holds."""

    x_m: float
    y_m: float
    utc: str
    file: str
    mounting: list[str | float | None]
    homed_since: bool


class Sector(NamedTuple):
    """Where a keep-out zone lies, in degrees."""

    theta: tuple[float, float]
    phi: tuple[float, float]
    axes: tuple[tuple[str, tuple[float, float]], ...] = ()
    """Those of a zone in the positioner's own axes. Its θ and φ are the whole sphere, for a release without them."""
    geometry: str = _FIRST_GEOMETRY
    """The label of the geometry for which it holds."""


@dataclass(frozen=True)
class Obstacle:
    """A keep-out zone in the receiver's way, or a set-up that limits the stages."""

    name: str
    shape: Sector | StageLimits
    with_probe: bool
    """It is taken off with the wafer probe."""


@dataclass(frozen=True)
class ListedObstacle:
    """An obstacle, and the range file that lists it."""

    obstacle: Obstacle
    file: str
    gone: bool
    """A person has said that it is taken out."""
    counting: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """The sign and the offset that its file gives each axis on which its place depends."""
    as_stored: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)
    """What it was read from, so that any keys of a later release are written back."""


class RangeState:
    """The remembered state of a rig, field by field. Stored keys that it does not know are kept.

    A `record_…` method raises unless the change is safely stored, since a move depends on it. A `note_…` method
    holds the change for this connection even if the disk is full, which must not keep the range from being parked.
    """

    def __init__(self, values: Mapping[str, Any], save: Callable[[StoredValues], None]) -> None:
        """`save` returns only once the values are safe."""
        self._values = dict(values)
        self._save = save

    # Openings of the range.

    def note_opened(self) -> Openings:
        """Leave a new mark, by which a program can tell later that no other has had the range meanwhile."""
        openings = Openings(previous=self._values.get("opened"), current=secrets.token_hex(8))
        self.update_if_possible(opened=openings.current)
        return openings

    # The receiver's hook.

    @property
    def hook_deg(self) -> float | Missing:
        hook_deg: float | Missing = self._field("hook_deg")
        return hook_deg

    def record_hook(self, hook_deg: float) -> None:
        self.update(hook_deg=hook_deg)

    def record_hook_unknown(self) -> None:
        self.update(hook_deg=None)

    # The wafer probe and the stage that carries it.

    @property
    def probe(self) -> ProbeState | Missing:
        """The probe's last state. "unknown" says that we began to land or lift it, and UNKNOWN says nothing."""
        probe: ProbeState | Missing = self._field("probe")
        return probe

    @property
    def landed_at_m(self) -> dict[str, float] | None:
        """Where the antenna stage stood when the probe had landed."""
        at_m = self._values.get("probe_at_m")
        return at_m if isinstance(at_m, dict) else None

    @property
    def landing(self) -> Landing | None:
        return self._values.get("landing")

    @property
    def probe_heights(self) -> ProbeHeights | None:
        """The heights with which the probe was last worked."""
        return self._values.get("probe_heights")

    @property
    def probe_possible(self) -> bool:
        """Whether any range file of this rig has had a probe."""
        return bool(self._values.get("probe_possible"))

    @property
    def stage_z_m(self) -> Span | Missing:
        """Where we left the antenna stage's z axis."""
        span = self._field("stage_z_m")
        return span if isinstance(span, Missing) else Span(*span)

    def record_probe(
        self,
        state: ProbeState,
        landed_at_m: dict[str, float] | None,
        landing: Landing | None,
        heights: ProbeHeights | None,
    ) -> None:
        self.update(probe=state, probe_at_m=landed_at_m, landing=landing, probe_heights=heights)

    def record_probe_heights(self, heights: ProbeHeights | None) -> None:
        self.update(probe_heights=heights)

    def record_stage_z(self, span_m: Span) -> None:
        self.update(stage_z_m=list(span_m))

    def note_stage(
        self,
        probe: Literal["none", Missing.UNKNOWN] | None = None,
        probe_possible: bool = False,
        z_m: float | None = None,
    ) -> None:
        """Note what has been found on opening the range. Whatever is left out stays as it is."""
        found: StoredValues = {}
        if probe is not None:
            found["probe"] = None if probe is UNKNOWN else probe
        if probe_possible:
            found["probe_possible"] = True
        if z_m is not None:
            found["stage_z_m"] = [z_m, z_m]
        self.update_if_possible(**found)

    @property
    def displaced_from_m(self) -> dict[str, float]:
        """Where the stages stood before a scan moved them. It is empty once they are back."""
        return self._values.get("displaced_from_m") or {}

    def record_displaced_from(self, began_m: Mapping[str, float]) -> None:
        self.update(displaced_from_m=dict(began_m))

    @property
    def pads(self) -> dict[str, StoredPads]:
        """The probe's stored places, by name."""
        return self._values.get("pads") or {}

    def record_pads(self, pads: dict[str, StoredPads]) -> None:
        self.update(pads=pads)

    def record_sideways_homing(self) -> None:
        """A homing switch does not repeat to within a pad's width, so every stored place is in doubt."""
        if self.pads:
            self.record_pads({name: {**place, "homed_since": True} for name, place in self.pads.items()})

    # The microscope.

    @property
    def microscope(self) -> MicroscopePlace | Missing:
        place: MicroscopePlace | Missing = self._field("microscope")
        return place

    def record_microscope(self, place: MicroscopePlace) -> None:
        self.update(microscope=place)

    def note_microscope(self, place: MicroscopePlace) -> None:
        self.update_if_possible(microscope=place)

    # The axes whose controllers cannot tell whether they are homed.

    def homed_span(self, channel: str) -> Span | Missing:
        """Where an axis must be found if nothing but our last command has moved it. UNKNOWN if it is not homed."""
        spans = self._homed_spans()
        if channel not in spans and _ANY_CHANNEL not in spans:
            return NEVER_RECORDED
        span = spans.get(channel, spans.get(_ANY_CHANNEL))
        return Span(*span) if isinstance(span, list) else UNKNOWN

    def record_homed_spans(self, spans: Mapping[str, Span | Literal[Missing.UNKNOWN]]) -> None:
        """Record the spans of some channels. Those of the others stay."""
        stored = {channel: False if span is UNKNOWN else list(span) for channel, span in spans.items()}
        self.update(homed_spans=self._homed_spans() | stored)

    def _homed_spans(self) -> dict[str, Any]:
        spans = self._values.get("homed_spans")
        return spans if isinstance(spans, dict) else {}

    # The axes that a flight has slowed.

    @property
    def slowed_channels(self) -> list[str]:
        """The channels whose controllers may still hold a flight's speed."""
        return self._values.get("slowed") or []

    def note_slowed_channels(self, channels: Iterable[str]) -> None:
        self.update_if_possible(slowed=sorted(channels))

    # The bias.

    @property
    def supplies_on(self) -> dict[str, str] | Literal[Missing.UNKNOWN]:
        """The bias supplies that may be on: the name that a range file gave to each, by its hardware."""
        supplies: dict[str, str] | None = self._values.get("biased", {})
        return UNKNOWN if supplies is None else supplies

    def record_supplies_on(self, supplies: dict[str, str]) -> None:
        self.update(biased=supplies)

    def note_supplies_on(self, supplies: dict[str, str]) -> None:
        self.update_if_possible(biased=supplies)

    # The timing of flights.

    @property
    def timings(self) -> list[dict[str, Any]]:
        """The latest timing calibrations, each with its `utc`."""
        return self._values.get("timings") or []

    def note_timings(self, timings: list[dict[str, Any]]) -> None:
        self.update_if_possible(timings=timings)

    # The rig's range files, and what they list.

    @property
    def range_files(self) -> list[str]:
        """Their paths, starting with the one that was opened last."""
        return list(dict.fromkeys(self._values.get("range_files", [])))

    @property
    def obstacles(self) -> list[ListedObstacle]:
        return [_read_obstacle(stored) for stored in self._values.get("obstacles", [])]

    def note_range_files(self, files: list[str], obstacles: Iterable[ListedObstacle]) -> None:
        self.update_if_possible(range_files=files, obstacles=list(map(_stored_obstacle, obstacles)))

    def note_obstacles(self, obstacles: Iterable[ListedObstacle]) -> None:
        self.update_if_possible(obstacles=list(map(_stored_obstacle, obstacles)))

    # The stored values.

    def update(self, **values: Any) -> None:
        """Store values under their keys. Every change passes here."""
        updated = self._values | values
        if updated != self._values:
            self._save(updated)
        self._values = updated

    def update_if_possible(self, **values: Any) -> None:
        try:
            self.update(**values)
        except StorageFault:
            self._values = self._values | values

    def _field(self, key: str) -> Any:
        value = self._values.get(key, NEVER_RECORDED)
        return UNKNOWN if value is None else value


def _read_obstacle(stored: Mapping[str, Any]) -> ListedObstacle:
    shape: Sector | StageLimits
    if "limits" in stored:
        shape = {axis: tuple(span) for axis, span in stored["limits"].items()}
    else:
        axes = tuple((axis, tuple(span)) for axis, span in sorted(stored.get("axes", {}).items()))
        geometry = stored.get("geometry", _FIRST_GEOMETRY)
        shape = Sector(tuple(stored["theta"]), tuple(stored["phi"]), axes, geometry)
    obstacle = Obstacle(stored["name"], shape, stored["with_probe"])
    counting = {axis: (sign, offset) for axis, (sign, offset) in stored.get("counting", {}).items()}
    return ListedObstacle(obstacle, stored["file"], stored["gone"], counting, as_stored=stored)


def _stored_obstacle(listed: ListedObstacle) -> StoredValues:
    obstacle = listed.obstacle
    stored = {**listed.as_stored, "name": obstacle.name}
    if isinstance(obstacle.shape, Sector):
        stored["theta"] = list(obstacle.shape.theta)
        stored["phi"] = list(obstacle.shape.phi)
        if obstacle.shape.axes:
            stored["axes"] = {axis: list(span) for axis, span in obstacle.shape.axes}
        if obstacle.shape.geometry != _FIRST_GEOMETRY:
            stored["geometry"] = obstacle.shape.geometry
    else:
        stored["limits"] = {axis: list(span) for axis, span in obstacle.shape.items()}
    if listed.counting:
        stored["counting"] = {axis: list(counted) for axis, counted in listed.counting.items()}
    return stored | {"with_probe": obstacle.with_probe, "file": listed.file, "gone": listed.gone}


# Several stored states of one rig.

_UNTRUSTED: StoredValues = {
    "hook_deg": None,
    "probe": None,
    "microscope": None,
    "stage_z_m": None,
    "homed_spans": {_ANY_CHANNEL: False},
    "opened": None,
    "probe_heights": None,
}
"""What takes the place of a state that cannot be trusted."""
_LISTS = ("obstacles", "range_files", "migrated")


def lost_values(had_supplies: bool) -> StoredValues:
    """What stands for a state that once was stored, and cannot be found or read."""
    return _UNTRUSTED | {"biased": None if had_supplies else {}}


def merged_values(sources: Sequence[StoredValues]) -> StoredValues:
    """What several stored states of one rig agree on. The rest is unknown."""
    merged: StoredValues = {}
    for key in {key for source in sources for key in source}:
        values = [source[key] for source in sources if key in source]
        if key in _LISTS:
            merged[key] = [entry for value in values for entry in value]
        elif all(value == values[0] for value in values):
            merged[key] = values[0]
        else:
            merged[key] = _UNTRUSTED.get(key)
    return merged


class _FirstVersion(pydantic.BaseModel, allow_inf_nan=False, extra="forbid"):
    """A state file of version 1. It has no checksum, so its types are all that can be checked."""

    version: Literal[1]
    opened: str | None = None
    hook_deg: float | None = None
    probe: ProbeState = "none"
    probe_at_m: dict[str, float] | None = None
    landing: dict[str, Any] | None = None
    homed_spans: dict[str, tuple[float, float] | Literal[False]] = {}
    displaced_from_m: dict[str, float] = {}


def first_version_values(content: object) -> StoredValues:
    """The values in the JSON of a state file of version 1. If it is anything else, all is unknown."""
    try:
        stored = _FirstVersion.model_validate(content)
    except (ValueError, RecursionError):
        return dict(_UNTRUSTED)
    values = stored.model_dump(mode="json", exclude_unset=True, exclude={"version"})
    return values | {"probe": stored.probe, "opened": stored.opened}


def migrated_values(
    name: str, values: StoredValues, others: Iterable[StoredValues], known: Iterable[StoredValues]
) -> StoredValues | None:
    """The `values` of the version 1 file `name` in today's form, or None if a `known` state has taken them in.

    `others` are those of every file of version 1, since the same rig had another under each spelling of the
    analyser's address. Where they disagree, the probe or the hook is unknown.
    """
    mark = f"{name} {values['opened']}"
    if any(mark in source.get("migrated", ()) for source in known):
        return None
    migrated: StoredValues = values | {"migrated": [mark]}
    for other in others:
        if migrated["probe"] in ("none", "lifted") and other["probe"] not in ("none", migrated["probe"]):
            migrated["probe"] = None
        if "hook_deg" in other and other["hook_deg"] != migrated.get("hook_deg"):
            migrated["hook_deg"] = None
    if "homed_spans" in migrated:
        migrated["homed_spans"] = {_respelt(key): span for key, span in migrated["homed_spans"].items()}
    return migrated


def _respelt(address_and_channel: str) -> str:
    address, _, channel = address_and_channel.rpartition(" ")
    return f"{first_name(address)} {channel}" if address else address_and_channel
