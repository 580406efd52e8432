"""The ``[simulation]`` table of a range file: what the emulators measure."""

from typing import Annotated, Literal, Self, get_args

from pydantic import Field, model_validator

from mmrange.data._settings.axes import AxisName
from mmrange.data._settings.base import (
    Angle,
    Count,
    Duration,
    Frequency,
    KeyProblem,
    Length,
    Level,
    Name,
    Settings,
    Switch,
    in_unit,
)
from mmrange.data._settings.flight_errors import FlightErrors
from mmrange.data._settings.receiving_antenna import ReceivingAntenna
from mmrange.data._settings.steerable import SteerableChip

PointKind = Literal["waveguide", "horn", "circular", "array", "resonant"]
"""The antennas whose far field starts from one point."""
ZooKind = Literal[
    "steered",
    "low-elevation",
    "fan",
    "end-fire",
    "monopole",
    "monopulse",
    "slant",
    "circular-array",
    "patch",
    "leaky-wave",
    "large",
    "off-center",
    "lens",
    "faulty-array",
]
"""Those that are sums of dipoles, and so have a near field."""
AntennaKind = Literal[PointKind, ZooKind, "steerable"]
Specimen = Literal[AntennaKind, "feed"]
"""An antenna, or the bare feed between the two converters on the table."""
RoomPart = Literal["feed", "receiver", "hook", "bearing", "arc", "laser"]
LinkFault = Literal["timeout", "late_reply", "disconnect"]
AnalyzerFault = Literal["short_block", "split_block", "error", "nan", "stale", "preset", "signal_loss"]
AxisFault = Literal["stall", "limit_switch", "reset"]
FaultKind = Literal[LinkFault, AnalyzerFault, AxisFault]
"""The faults that any range can have."""
DeviceFault = Literal["stuck", "slip"]
SweepFault = Literal["lost_sweep", "late_sweep"]
"""Those of a network analyser's start."""
_Delay = Annotated[float, in_unit("s"), Field(ge=0, le=1e-5)]
_Power = Annotated[float, in_unit("dBm"), Field(ge=-200, le=60)]
RECEIVER_NOISE_DBM = -80.0
_AngleError = Annotated[Angle, Field(ge=-10, le=10)]
_KEYS_WITHOUT_MEANING: dict[ZooKind, tuple[str, ...]] = {
    "end-fire": ("polarization",),
    "monopole": ("size", "taper", "steer", "polarization"),
    "leaky-wave": ("taper", "steer"),
    "faulty-array": ("size",),
}
_KEYS_OF_THE_ARRAY = ("elements", "pitch", "faults")
FAULTY_ARRAY_ELEMENTS = (16, 16)
_Index = Annotated[int, Field(strict=True, ge=0)]
_ElementCount = Annotated[Count, Field(ge=2, le=128)]


class Scatterer(Settings):
    """A point that reflects.

    Its `level` is against the direct wave on the axis. One that `rides` is on the antenna stage.
    """

    position: tuple[Length, Length, Length]
    cross_section: Annotated[float, in_unit("dBsm"), Field(le=100)] | None = None
    level: Annotated[Level, Field(le=20)] | None = None
    phase: Angle = 0.0
    rides: Switch = False

    @model_validator(mode="after")
    def _has_one_strength(self) -> Self:
        if (self.cross_section is None) == (self.level is None):
            raise KeyProblem(
                "cross_section", "a scatterer has one strength", remedy="give either cross_section or level"
            )
        return self


class ComplexError(Settings):
    level: Level = 0.0
    phase: Angle = 0.0


class Reflection(ComplexError):
    level: Annotated[Level, Field(le=-1)]


class Rod(ComplexError):
    """A rod that scatters on a compact range's hologram."""

    at: Length
    level: Annotated[Level, Field(le=20)]


class Line(Settings):
    """A reciprocal two-port, with port 2 towards the antenna."""

    loss: Level = 0.0
    delay: _Delay = 0.0
    s11: Reflection | None = None
    s22: Reflection | None = None


class Drift(ComplexError):
    per: Annotated[Duration, Field(gt=0)] = 3600.0


class DriftRipple(Drift):
    """A drift that follows a cosine over frequency, as that of a flexing cable does."""

    period: Frequency


class ElementFault(ComplexError):
    """What is wrong with one element of an array. Its indices along x and y count from 0."""

    element: tuple[_Index, _Index]
    dead: Switch = False


class Design(Settings):
    """What is changed of an antenna of the zoo."""

    size: Annotated[Length, Field(ge=1e-4, le=0.1)] | None = None
    taper: Annotated[Level, Field(ge=0, le=60)] | None = None
    steer: tuple[Angle, Angle] | None = None
    polarization: Literal["x", "y", "slant", "rhcp", "lhcp"] | None = None
    quality: Annotated[float, Field(strict=True, ge=0, le=10_000)] | None = None
    frequency: Annotated[Frequency, Field(ge=1e9, le=1e13)] | None = None
    offset: tuple[Length, Length, Length] | None = None
    elements: tuple[_ElementCount, _ElementCount] | None = None
    pitch: Annotated[Length, Field(ge=2e-5, le=0.05)] | None = None
    faults: tuple[ElementFault, ...] | None = None

    @model_validator(mode="after")
    def _faults_lie_in_the_array(self) -> Self:
        columns, rows = self.elements or FAULTY_ARRAY_ELEMENTS
        for number, fault in enumerate(self.faults or (), 1):
            if fault.element[0] >= columns or fault.element[1] >= rows:
                raise KeyProblem(
                    f"faults[{number}].element",
                    f"the array has {columns} × {rows} elements",
                    remedy=f"count from [0, 0] to [{columns - 1}, {rows - 1}]",
                )
        if len({fault.element for fault in self.faults or () if fault.dead}) == columns * rows:
            raise KeyProblem("faults", "every element is dead", remedy="leave one alive")
        return self

    @model_validator(mode="after")
    def _steers_forwards(self) -> Self:
        if self.steer and abs(self.steer[0]) > 90:
            raise KeyProblem("steer", "this lies behind the antenna", remedy="write [θ, φ], with θ up to 90")
        return self


class SimulatedTransmitter(Settings):
    """A source in the antenna. `power` is what it radiates at its fundamental."""

    frequency: Annotated[Frequency, Field(ge=1e9, le=1e13)]
    power: _Power
    harmonics: Annotated[tuple[Annotated[Level, Field(le=60)], ...], Field(max_length=20)] = ()
    """What it radiates at the second harmonic, the third and so on, against the fundamental."""
    wander: Annotated[float, in_unit("Hz")] = 0.0
    """How far its frequency drifts in an hour."""
    noise: _Power = RECEIVER_NOISE_DBM
    """That of a power sensor's reading of 40 ms, or of a spectrum analyser in 1 MHz."""


class Fault(Settings):
    """A simulated fault, at the analyser's sweep number `at_sweep`, or at any sweep with the chance `rate`."""

    kind: Literal[FaultKind, DeviceFault, SweepFault]
    at_sweep: Count | None = None
    rate: Annotated[float, Field(strict=True, gt=0, le=1)] | None = None
    lasts: Count = 1
    axis: AxisName | None = None
    device: Name | None = None

    @model_validator(mode="after")
    def _has_one_trigger(self) -> Self:
        if (self.at_sweep is None) == (self.rate is None):
            raise KeyProblem("at_sweep", "a fault has one trigger", remedy="give either at_sweep or rate")
        if self.axis and self.kind in get_args(Literal[AnalyzerFault, SweepFault]):
            raise KeyProblem(
                "axis", f"only the analyser can have the fault {self.kind!r}", remedy="remove this key"
            )
        if self.device is None and self.kind in get_args(DeviceFault):
            raise KeyProblem("device", "missing", remedy="name the device that has this fault")
        if self.device and (self.axis or self.kind not in get_args(Literal[LinkFault, DeviceFault])):
            raise KeyProblem("device", "this is no fault of a device", remedy="remove this key")
        return self


class SceneSettings(Settings):
    later_keys = ("transmitter", "receiving_antenna", "flight")

    antenna: AntennaKind = "waveguide"
    zoo: dict[ZooKind, Design] = Field(default_factory=dict)
    steerable: SteerableChip | None = None
    attenuator: Name | None = None
    phase_center: tuple[Length, Length, Length] = (0.0, 0.0, 0.0)
    feed_loss: Level = 0.0
    feed_delay: _Delay = 0.0
    feed_s11: Reflection | None = None
    feed_s22: Reflection | None = None
    wafer_probe: Line | None = None
    cable_delay: _Delay = 0.0
    radial_error: Annotated[Length, Field(ge=0, le=0.01)] = 0.0
    receiver_gain: Annotated[float, in_unit("dBi"), Field(le=100)] = 20.0
    receiver: AntennaKind | None = None
    receiving_antenna: ReceivingAntenna | None = None
    """What truly receives, if that is not what the range file names."""
    noise: Level = -110.0
    seed: Annotated[int, Field(strict=True, ge=0)] = 0
    transmitter: SimulatedTransmitter | None = None
    scatterer: tuple[Scatterer, ...] = ()
    receiver_echo: Reflection | None = None
    stage_error: Annotated[Length, Field(ge=0, le=0.01)] = 0.0
    aperture: Annotated[Length, Field(gt=0, le=5)] = 0.0762
    rod: tuple[Rod, ...] = ()
    room: tuple[RoomPart, ...] = ()
    room_scale: Annotated[float, Field(strict=True, ge=0.1, le=30)] | None = None
    drift: Drift = Drift()
    drift_ripple: DriftRipple | None = None
    hook_error: ComplexError = ComplexError()
    hook_angle_error: _AngleError = 0.0
    elevation_zero_error: _AngleError = 0.0
    polarization_error: ComplexError = ComplexError()
    flight: FlightErrors = FlightErrors()
    contact_height: Length = 0.0
    probe: Literal["lifted", "landed"] = "lifted"
    table_receiver: tuple[Length, Length, Length] = (0.0, 0.0, 0.05)
    replay: Name | None = None
    replay_frequency: Frequency | None = None
    fault: tuple[Fault, ...] = ()
    server_port: Annotated[Count, Field(le=65_535)] | None = None
    pace: Annotated[float, Field(strict=True, gt=0)] | None = None

    @model_validator(mode="after")
    def _has_one_receiver(self) -> Self:
        if self.receiving_antenna and self.receiver:
            raise KeyProblem("receiving_antenna", "`receiver` names one too", remedy="remove one of the two")
        if self.receiving_antenna and self.receiving_antenna.model in ("pattern", "none"):
            raise KeyProblem(
                "receiving_antenna", "this cannot be simulated", remedy="give a waveguide, a horn or a dipole"
            )
        return self

    @model_validator(mode="after")
    def _designs_suit_their_antennas(self) -> Self:
        for kind, design in self.zoo.items():
            of_another = () if kind == "faulty-array" else _KEYS_OF_THE_ARRAY
            for key in (*_KEYS_WITHOUT_MEANING.get(kind, ()), *of_another):
                if getattr(design, key) is not None:
                    raise KeyProblem(
                        f"zoo.{kind}.{key}", "this antenna has no such choice", remedy="remove it"
                    )
        return self
