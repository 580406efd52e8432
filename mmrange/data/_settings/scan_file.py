"""The scan file: what to measure, independent of any range."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self, cast

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    SerializerFunctionWrapHandler,
    ValidationInfo,
    field_validator,
    model_serializer,
    model_validator,
)

from mmrange.data._errors import key_error
from mmrange.data._settings.base import (
    Angle,
    Count,
    KeyProblem,
    Length,
    Lengths,
    Level,
    Settings,
    read_toml,
    validate,
)
from mmrange.data._settings.instruments import Identifier, Voltage
from mmrange.data._settings.minimal_grid import MinimalGrid, PlannedGrid
from mmrange.data._settings.scan_parts.offsets import Offsets
from mmrange.data._settings.scan_parts.regions import (
    AnyRegion,
    AzElRegion,
    Polarization,
    Polarizations,
    Region,
    ThinnedRegion,
    each_once,
    region_of_its_kind,
)
from mmrange.data._settings.scan_parts.sweep import Sweep
from mmrange.data._settings.simulation import Specimen
from mmrange.data._settings.states import StateValues
from mmrange.data._settings.transmitter import Transmitter
from mmrange.data._units import ValueProblem, format_frequency, parse_quantity
from mmrange.data._wording import in_file_or_form

MAX_POINTS = 1_000_000
MAX_UNTHINNED = 10 * MAX_POINTS
"""Directions of all regions before their rings are thinned. Each of them is checked against the zones."""


def _interval(value: object) -> float | str:
    if value is False or str(value).lower() == "off":
        return "off"
    try:
        seconds = parse_quantity(value, "s")
    except ValueError:
        seconds = 0.0
    if seconds <= 0:
        raise ValueProblem(f"{value!r} is no interval", remedy='write a time like "10 min", or "off"')
    return seconds


_Interval = Annotated[float | Literal["off"], PlainValidator(_interval), PlainSerializer(lambda value: value)]


class Antenna(Settings):
    later_keys = ("serial",)

    name: str = ""
    serial: Annotated[str, Field(coerce_numbers_to_str=True)] = ""
    notes: str = ""
    radius: Annotated[Length, Field(gt=0, le=1)] | None = None
    """Of a sphere about the origin that holds everything that radiates."""
    simulate_as: Specimen | None = None


_OF_THE_TONES = object()
"""Stands for a transmitter's sweep, until its table is validated."""


class _Scan(Settings):
    later_keys: ClassVar[tuple[str, ...]] = ("states", "transmitter", "operator")

    version: Literal[1] = 1
    repeats: Count = 1
    antenna: Antenna = Antenna()
    operator: str = ""
    bias: dict[str, Voltage] = Field(default_factory=dict)
    states: dict[Identifier, StateValues] = Field(default_factory=dict)
    transmitter: Transmitter | None = None
    sweep: Sweep
    """A transmitter's is made from its tones, and is neither written nor stored."""

    @model_validator(mode="before")
    @classmethod
    def _a_transmitter_has_no_sweep(cls, table: Any) -> Any:
        if not isinstance(table, Mapping) or table.get("transmitter") is None:
            return table
        if table.get("sweep") is not None:
            raise KeyProblem("sweep", "there is a [transmitter] too, which takes its place", "remove one")
        return {**table, "sweep": _OF_THE_TONES}

    @field_validator("sweep", mode="before")
    @classmethod
    def _sweep_of_the_tones(cls, sweep: Any, info: ValidationInfo) -> Any:
        transmitter = info.data.get("transmitter")
        return transmitter.sweep() if sweep is _OF_THE_TONES and transmitter else sweep

    @model_serializer(mode="wrap")
    def _without_unused_later_keys(self, dump: SerializerFunctionWrapHandler) -> Any:
        table = super()._without_unused_later_keys(dump)
        if self.transmitter:
            table.pop("sweep", None)
        return table

    @model_validator(mode="after")
    def _a_transmitter_stays_in_place(self) -> Self:
        if self.transmitter and self.stages:
            problem = "what is measured over a stage's positions needs phase, and a transmitter gives none"
            if getattr(self, "offsets", None):
                raise KeyProblem("offsets", problem, remedy="remove them")
            raise KeyProblem("transmitter", problem, remedy='give a [sweep], or use kind = "pattern"')
        return self

    @property
    def state_count(self) -> int:
        """In how many states it measures everything."""
        return math.prod(map(len, self.states.values()))

    @model_validator(mode="after")
    def _has_each_bias_once(self) -> Self:
        for name in self.states.keys() & self.bias.keys():
            raise KeyProblem(f"states.{name}", f"`bias.{name}` gives its voltage too", remedy="remove one")
        return self

    @property
    def stages(self) -> tuple[str, ...]:
        """The linear axes that it moves."""
        return ()

    @property
    def value_count(self) -> int:
        """How many angles, positions and states it lists."""
        return sum(map(len, self.states.values()))

    @property
    def is_polarized(self) -> bool:
        """Whether it sets the receiver's polarisation."""
        return hasattr(self, "polarizations") or hasattr(self, "polarization")

    @property
    def specimen(self) -> Specimen | None:
        """What a simulated range mounts for it."""
        return self.antenna.simulate_as


class TraceScan(_Scan):
    """Sweeps with nothing moving."""

    kind: Literal["trace"]
    repeats: Annotated[Count, Field(le=MAX_POINTS)] = 1

    @property
    def point_count(self) -> int:
        return self.repeats * self.state_count

    @model_validator(mode="after")
    def _is_measurable(self) -> Self:
        _check_count(self, "states")
        return self


def _below_the_peak(level_db: float) -> float:
    if level_db >= 0:
        raise ValueProblem(f"{level_db:g} dB is not below the peak", remedy='write it like "-45 dB"')
    return level_db


class PatternScan(_Scan):
    later_keys = (*_Scan.later_keys, "motion", "sampling", "tolerance")

    kind: Literal["pattern"]
    polarizations: Polarizations | None = None
    """For the regions that have none of their own."""
    revisit_interval: _Interval | None = None
    region: Annotated[
        tuple[Annotated[AnyRegion, BeforeValidator(region_of_its_kind)], ...], Field(min_length=1)
    ]
    offsets: Offsets | None = None
    motion: Literal["stepped", "continuous"] = "stepped"
    sampling: Literal["full", "minimal"] = "full"
    tolerance: Annotated[Level, AfterValidator(_below_the_peak)] = -45.0
    """The error that flying or minimal sampling may leave, in dB of the pattern's peak."""

    @property
    def flies(self) -> bool:
        """Whether it measures while an axis turns."""
        return self.motion == "continuous"

    @property
    def minimal_grid(self) -> MinimalGrid | None:
        """None unless its sampling is minimal."""
        if self.sampling != "minimal":
            return None
        radius_m = cast(float, self.antenna.radius)
        regions = [
            PlannedGrid(
                theta_deg=tuple(sorted(set(region.theta))),
                phi_deg=tuple(sorted(set(region.phi))),
                hook_deg=region.hook_offset,
                polarizations=self.polarizations_of(region),
                radius_m=max(radius_m, region.antenna_radius or 0),
                ring_radius_m=region.antenna_radius or radius_m,
                top_hz=self.sweep.top_hz,
            )
            for region in cast(tuple[Region, ...], self.region)
        ]
        return MinimalGrid(regions, self.flies, self.tolerance)

    @property
    def measured_regions(self) -> tuple[AnyRegion, ...]:
        """Each region as it is measured, which under minimal sampling is a part of it."""
        if (grid := self.minimal_grid) is None:
            return self.region
        regions = []
        for region, planned in zip(self.region, grid.regions, strict=True):
            azimuths = grid.kept_of(planned)
            keys: dict[str, Any] = dict(region)
            keys |= {"theta": tuple(azimuths), "phi": planned.phi_deg, "antenna_radius": None}
            if set(azimuths.values()) == {planned.phi_deg}:
                regions.append(Region.model_construct(**keys))
            else:
                regions.append(ThinnedRegion.model_construct(**keys, azimuths=azimuths))
        return tuple(regions)

    @property
    def stages(self) -> tuple[str, ...]:
        if self.offsets is None:
            return ()
        return (self.offsets.virtual_array,) if self.offsets.virtual_array else tuple(self.offsets.axes)

    @property
    def value_count(self) -> int:
        offsets = self.offsets.axes.values() if self.offsets else ()
        angles = (values for region in self.region for values in region.angles.values())
        return super().value_count + sum(map(len, angles)) + sum(map(len, offsets))

    @property
    def point_count(self) -> int:
        sweeps = sum(
            region.count(self.sweep.top_hz) * len(self.polarizations_of(region))
            for region in self.measured_regions
        )
        return sweeps * self.repeats * self._position_count * self.state_count

    def polarizations_of(self, region: AnyRegion) -> tuple[Polarization, ...]:
        return region.polarizations or self.polarizations or ()

    @property
    def measured_polarizations(self) -> tuple[Polarization, ...]:
        """Those of all regions, with the scan's own first."""
        of_regions = [each for region in self.region for each in self.polarizations_of(region)]
        preferred = dict.fromkeys([*(self.polarizations or ()), *of_regions])
        return tuple(each for each in preferred if each in of_regions)

    @property
    def _position_count(self) -> int:
        return self.offsets.count if self.offsets else 1

    @model_validator(mode="after")
    def _is_measurable(self) -> Self:
        if self.antenna.simulate_as == "feed":
            raise KeyProblem(
                "antenna.simulate_as",
                "a bare feed has no pattern",
                remedy='name an antenna, or use kind = "trace"',
            )
        if not all(map(self.polarizations_of, self.region)):
            remedy = in_file_or_form("add it, here or to every region", "choose them here or in every region")
            raise KeyProblem("polarizations", "missing", remedy)
        self._check_one_kind_of_grid()
        if self.sampling == "minimal":
            self._check_can_be_thinned()
        unthinned = sum(math.prod(map(len, region.angles.values())) for region in self.region)
        is_thinned = any(isinstance(region, Region) and region.antenna_radius for region in self.region)
        if unthinned > MAX_UNTHINNED and (is_thinned or self.sampling == "minimal"):
            raise KeyProblem(
                "region",
                f"the regions have {unthinned:,} directions before they are thinned, and the limit is "
                f"{MAX_UNTHINNED:,}",
                remedy="use larger steps",
            )
        counts = {"region": unthinned, "offsets": self._position_count, "states": self.state_count}
        _check_count(self, max(counts, key=counts.__getitem__))
        return self

    @model_validator(mode="after")
    def _can_be_flown(self) -> Self:
        if not self.flies:
            return self
        or_step = 'or write motion = "stepped"'
        if self.transmitter:
            problem = "a ring is fitted to sweeps with phase, and a transmitter gives none"
            raise KeyProblem("motion", problem, remedy='write "stepped"')
        if self.offsets:
            problem = "a direction's offsets follow each other, which they cannot while the axis turns"
            raise KeyProblem("offsets", problem, remedy=f"remove them, {or_step}")
        if self.sweep.averages > 1:
            narrower = format_frequency(self.sweep.if_bandwidth / self.sweep.averages)
            raise KeyProblem(
                "sweep.averages",
                "while the axis turns, the analyser would average over different directions",
                remedy=f"remove it and use an IF bandwidth of {narrower}, which has the same noise, {or_step}",
            )
        if isinstance(self.region[0], AzElRegion):
            problem = "only rings and cuts in θ and φ are flown, and this grid is in azimuth and elevation"
            raise KeyProblem(
                "motion", problem, remedy='write "stepped", or give the regions `theta` and `phi`'
            )
        return self

    def _check_can_be_thinned(self) -> None:
        if self.transmitter:
            problem = "what is left out is filled in from the phase, and a transmitter gives none"
            raise KeyProblem("sampling", problem, remedy='write "full"')
        if isinstance(self.region[0], AzElRegion):
            problem = "only rings and cuts in θ and φ are thinned, and this grid is in azimuth and elevation"
            raise KeyProblem(
                "sampling", problem, remedy='write "full", or give the regions `theta` and `phi`'
            )
        if self.antenna.radius is None:
            raise KeyProblem(
                "antenna.radius",
                "missing, and minimal sampling chooses the directions from it",
                remedy="give the radius about the origin that holds the antenna with its probe and mounting, "
                'like "2 mm", or let the sampling be "full"',
            )

    def _check_one_kind_of_grid(self) -> None:
        """The analyses interpolate along a grid's own lines, which all regions must share."""
        kinds = [region.convention if isinstance(region, AzElRegion) else "θ and φ" for region in self.region]
        for number, kind in enumerate(kinds, 1):
            if kind != kinds[0]:
                raise KeyProblem(
                    f"region[{number}]",
                    f"its angles are {kind}, and those of the first region {kinds[0]}",
                    remedy="give all regions the same kind of angles, or make two scans",
                )


class PlanarScan(_Scan):
    """The near field on a plane. `x` and `y` are the receiver's places as the antenna sees them."""

    kind: Literal["planar"]
    x: Lengths
    y: Lengths
    distance: Annotated[Length, Field(gt=0, le=20)] | None = None
    """From the antenna's aperture to the receiver's. By default it is the range's `radius`."""
    polarizations: Annotated[
        tuple[Literal["x", "y"], ...], Field(min_length=1), AfterValidator(each_once)
    ] = (
        "x",
        "y",
    )
    revisit_interval: _Interval | None = None

    @property
    def measured_polarizations(self) -> tuple[Polarization, ...]:
        """As points name them. At θ = 0 and φ = 0, Eθ lies along x and Eφ along y."""
        return tuple("theta" if each == "x" else "phi" for each in self.polarizations)

    @property
    def value_count(self) -> int:
        return super().value_count + len(self.x) + len(self.y)

    @property
    def point_count(self) -> int:
        places = len(set(self.x)) * len(set(self.y))
        return places * len(self.polarizations) * self.repeats * self.state_count

    @model_validator(mode="after")
    def _is_measurable(self) -> Self:
        if self.antenna.simulate_as == "feed":
            raise KeyProblem("antenna.simulate_as", "a bare feed has no field", remedy="name an antenna")
        if self.transmitter:
            problem = "a near field needs phase, and a transmitter gives none"
            raise KeyProblem("transmitter", problem, remedy='give a [sweep], or use kind = "pattern"')
        _check_count(self, "x")
        return self


class StageScan(_Scan):
    """Positions of the antenna stage, while the positioner waits at `theta` and `phi`."""

    x: Lengths
    y: Lengths | None = None
    z: Lengths | None = None
    theta: Angle = 0.0
    phi: Angle = 0.0
    hook_offset: Angle = 0.0

    @property
    def axes(self) -> dict[str, tuple[float, ...]]:
        """The positions of each axis that it moves."""
        return {axis: values for axis in "xyz" if (values := getattr(self, axis))}

    @property
    def stages(self) -> tuple[str, ...]:
        return tuple(self.axes)

    @property
    def value_count(self) -> int:
        return super().value_count + sum(map(len, self.axes.values()))

    @property
    def point_count(self) -> int:
        return math.prod(len(set(values)) for values in self.axes.values()) * self.repeats

    @model_validator(mode="after")
    def _is_measurable(self) -> Self:
        if self.antenna.simulate_as == "feed":
            raise KeyProblem("antenna.simulate_as", "a bare feed sees no room", remedy="name an antenna")
        if self.point_count == self.repeats:
            raise KeyProblem("x", "one position is no aperture", remedy='give more, or use kind = "trace"')
        for name, states in self.states.items():
            if len(states) > 1:
                raise KeyProblem(
                    f"states.{name}",
                    "only a pattern or a trace steps through states",
                    remedy="give one value, which holds for the whole scan",
                )
        _check_count(self, "x")
        return self


class SarScan(StageScan):
    """A scan of S11 over the stage's positions, for an image of the room."""

    kind: Literal["sar"]
    y: Lengths
    theta: Angle = 30.0


class QuietZoneScan(StageScan):
    """A scan of S21 over the stage's positions, with a small probe in the antenna's place."""

    kind: Literal["quiet-zone"]
    polarization: Polarization = "theta"

    @property
    def specimen(self) -> Specimen | None:
        return self.antenna.simulate_as or "waveguide"


def _check_count(scan: PatternScan | PlanarScan | TraceScan | StageScan, key: str) -> None:
    points = scan.point_count
    if points > MAX_POINTS:
        raise KeyProblem(
            "repeats" if points // scan.repeats <= MAX_POINTS else key,
            f"the scan has {points:,} points and the limit is {MAX_POINTS:,}",
            remedy="use larger steps or fewer repeats",
        )


Scan = PatternScan | TraceScan | SarScan | QuietZoneScan | PlanarScan
_KINDS: dict[str, type[Scan]] = {
    "pattern": PatternScan,
    "trace": TraceScan,
    "sar": SarScan,
    "quiet-zone": QuietZoneScan,
    "planar": PlanarScan,
}


class ScanFile:
    """A scan, with the name under which errors cite it."""

    def __init__(self, table: dict[str, Any], source: str) -> None:
        # The kind comes first, or another kind's keys would be reported as misspellings.
        if (model := _KINDS.get(str(table.get("kind", "pattern")).lower())) is None:
            choices = " or ".join(f'"{kind}"' for kind in _KINDS)
            problem = f"{table['kind']!r} is not a kind of scan that mmrange runs"
            raise key_error(source, "kind", problem, f"write {choices}")
        self.settings: Scan = validate(model, table, source)
        self.source = source

    def require_sweep(self, purpose: str, remedy: str) -> None:
        """Refuse a transmitter's scan for work that needs a network analyser's. `purpose` is like "a calibration"."""
        if self.settings.transmitter:
            problem = f"this is measured without phase, and {purpose} needs the sweep of a network analyser"
            raise key_error(self.source, "transmitter", problem, remedy)


def load_scan(path: Path) -> ScanFile:
    return ScanFile(read_toml(path), str(path))
