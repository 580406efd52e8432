"""The scan file: what to measure, independent of any range."""

import itertools
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self, cast

import numpy as np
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
from mmrange.data._geometries import GEOMETRIES
from mmrange.data._geometries.geometry import rounded
from mmrange.data._settings.axes import OFFSET_AXES
from mmrange.data._settings.band_limit import highest_order
from mmrange.data._settings.base import (
    Angle,
    Angles,
    Count,
    Frequencies,
    Frequency,
    KeyProblem,
    Length,
    Lengths,
    Level,
    Settings,
    Steps,
    read_toml,
    validate,
)
from mmrange.data._settings.instruments import Identifier, Voltage
from mmrange.data._settings.minimal_grid import MinimalGrid, PlannedGrid, goes_all_round
from mmrange.data._settings.simulation import Specimen
from mmrange.data._settings.states import StateValues
from mmrange.data._settings.transmitter import Transmitter
from mmrange.data._units import ValueProblem, format_frequency, parse_quantity
from mmrange.data._wording import in_file_or_form

MAX_POINTS = 1_000_000
MAX_FREQUENCIES = 100_001
_HIGHEST_HZ = 1e16
MAX_UNTHINNED = 10 * MAX_POINTS
"""Directions of all regions before their rings are thinned. Each of them is checked against the zones."""

Polarization = Literal["theta", "phi"]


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


def _each_once(polarizations: tuple[Polarization, ...]) -> tuple[Polarization, ...]:
    if len(set(polarizations)) < len(polarizations):
        raise ValueProblem(
            "one is listed twice", remedy="name each polarisation once, and use `repeats` to measure again"
        )
    return polarizations


_Polarizations = Annotated[tuple[Polarization, ...], Field(min_length=1), AfterValidator(_each_once)]


def _ascending(listed_hz: tuple[float, ...]) -> tuple[float, ...]:
    """Each frequency of a list once, from the lowest up."""
    distinct_hz = tuple(sorted(set(listed_hz)))
    for hz in (distinct_hz[0], distinct_hz[-1]):
        if not 0 < hz <= _HIGHEST_HZ:
            raise ValueProblem(f"{hz:g} Hz is no radio frequency", remedy='write each like "220 GHz"')
    if len(distinct_hz) > MAX_FREQUENCIES:
        raise ValueProblem(f"these are more than {MAX_FREQUENCIES:,} frequencies", remedy="use fewer")
    return distinct_hz


class Sweep(Settings):
    """Either even steps from `start` to `stop`, or the list `frequencies`."""

    start: Frequency | None = None
    stop: Annotated[Frequency, Field(le=_HIGHEST_HZ)] | None = None
    step: Frequency | None = None
    points: Count | None = None
    frequencies: Annotated[Frequencies, AfterValidator(_ascending)] | None = None
    if_bandwidth: Annotated[Frequency, Field(ge=1e-3, le=1e8)]
    averages: Annotated[Count, Field(le=1000)] = 1

    @property
    def count(self) -> int:
        if self.frequencies:
            return len(self.frequencies)
        if self.step is None:
            return self.points or 1
        return len(Steps(self.first_hz, self.top_hz, self.step))

    @property
    def first_hz(self) -> float:
        return self.frequencies[0] if self.frequencies else cast(float, self.start)

    @property
    def top_hz(self) -> float:
        """The frequency that it never passes, and for which rings are thinned."""
        return self.frequencies[-1] if self.frequencies else cast(float, self.stop)

    @property
    def last_hz(self) -> float:
        """The highest frequency: `top_hz`, unless the steps end short of it."""
        if self.step is None:
            return self.top_hz
        return min(self.first_hz + (self.count - 1) * self.step, self.top_hz)

    @property
    def duration_s(self) -> float:
        return self.averages * self.count / self.if_bandwidth

    def frequencies_hz(self) -> tuple[float, ...]:
        return self.frequencies or tuple(np.linspace(self.first_hz, self.last_hz, self.count).tolist())

    @model_serializer(mode="wrap")
    def _without_an_absent_list(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """A campaign compares this text with the one that it has stored, perhaps in an earlier release."""
        table: dict[str, Any] = serialize(self)
        if self.frequencies is None:
            table.pop("frequencies", None)
        return table

    @model_validator(mode="after")
    def _spacing_is_clear(self) -> Self:
        if self.frequencies:
            for key in ("start", "stop", "step", "points"):
                if getattr(self, key) is not None:
                    raise KeyProblem(
                        key, "there is a list of frequencies too", remedy="remove this, or the list"
                    )
            return self
        if self.start is None or self.stop is None:
            remedy = in_file_or_form("add it, or give `frequencies`", "fill it in, or give a list")
            raise KeyProblem("start" if self.start is None else "stop", "missing", remedy)
        if self.stop < self.start:
            raise KeyProblem("stop", "the stop is below the start", remedy="swap them")
        if self.step is not None and self.points is not None:
            raise KeyProblem("points", "there is a step too", remedy="give either step or points, not both")
        if self.step is None and (self.count == 1) != (self.start == self.stop):
            raise KeyProblem(
                "step",
                "the spacing does not suit start and stop",
                remedy="give a step or at least 2 points; for one frequency, only start = stop",
            )
        if self.count == 1 and self.start != self.stop:
            raise KeyProblem(
                "step", "the step is wider than the sweep", remedy="for one frequency, write start = stop"
            )
        if self.count > MAX_FREQUENCIES:
            key = "points" if self.step is None else "step"
            raise KeyProblem(key, f"this gives more than {MAX_FREQUENCIES:,} frequencies", remedy="use fewer")
        return self


class Region(Settings):
    theta: Angles
    phi: Angles
    hook_offset: Angle = 0.0
    antenna_radius: Annotated[Length, Field(gt=0, le=1)] | None = None
    polarizations: _Polarizations | None = None
    """In place of the scan's."""

    @property
    def angles(self) -> dict[str, tuple[float, ...]]:
        """The values of its two coordinates, by their keys."""
        return {"theta": self.theta, "phi": self.phi}

    @property
    def is_thinned(self) -> bool:
        """Whether its rings may have azimuths of their own."""
        return self.antenna_radius is not None

    def direction(self, theta_deg: float, phi_deg: float) -> tuple[float, float]:
        """The θ and φ of one node, which are its own coordinates."""
        return theta_deg, phi_deg

    def directions(self, top_hz: float) -> Iterator[tuple[float, float]]:
        """The θ and φ that are measured."""
        return ((theta, phi) for theta in self.theta for phi in self.ring(theta, top_hz))

    def count(self, top_hz: float) -> int:
        if not self.is_thinned:
            return len(self.theta) * len(self.phi)
        return sum(self._ring_size(theta, top_hz) for theta in self.theta)

    def ring(self, theta_deg: float, top_hz: float) -> tuple[float, ...]:
        """The azimuths that are measured."""
        count = self._ring_size(theta_deg, top_hz)
        if count == len(self.phi):
            return self.phi
        first = min(self.phi)
        return tuple(round(first + 360 * i / count, 9) for i in range(count))

    def _ring_size(self, theta_deg: float, top_hz: float) -> int:
        """How many azimuths a ring needs. An antenna within a radius has azimuthal orders up to about k r sin θ."""
        if self.antenna_radius is None:
            return len(self.phi)
        return min(2 * highest_order(self.antenna_radius, top_hz, theta_deg) + 1, len(self.phi))

    @model_validator(mode="after")
    def _thins_whole_rings(self) -> Self:
        if self.antenna_radius and (not goes_all_round(self.phi) or min(self.theta) < 0):
            raise KeyProblem(
                "antenna_radius",
                "thinning needs whole rings",
                remedy="give θ from 0 up and φ in even steps, like 0 to 355 by 5",
            )
        return self


class ThinnedRegion(Region):
    """The rings of a region that minimal sampling keeps, each with the azimuths that it needs. No file states it."""

    azimuths: dict[float, tuple[float, ...]]
    """By θ."""

    @property
    def is_thinned(self) -> bool:
        return True

    def ring(self, theta_deg: float, top_hz: float) -> tuple[float, ...]:
        return self.azimuths[theta_deg]

    def _ring_size(self, theta_deg: float, top_hz: float) -> int:
        return len(self.azimuths[theta_deg])


class AzElRegion(Settings):
    """A grid of directions in azimuth and elevation. Its `convention` says which they are, whatever the range."""

    azimuth: Angles
    elevation: Angles
    convention: Literal["az-over-el", "el-over-az"] = "az-over-el"
    hook_offset: Angle = 0.0
    polarizations: _Polarizations | None = None
    """In place of the scan's."""

    @property
    def angles(self) -> dict[str, tuple[float, ...]]:
        """The values of its two coordinates, by their keys."""
        return {"azimuth": self.azimuth, "elevation": self.elevation}

    def direction(self, azimuth_deg: float, elevation_deg: float) -> tuple[float, float]:
        """The θ and φ of one node. On the axis, φ is 0."""
        theta_deg, phi_deg = GEOMETRIES[self.convention]().direction((azimuth_deg, elevation_deg))
        return theta_deg, rounded(phi_deg) if theta_deg % 180 else 0.0

    def nodes(self) -> Iterator[tuple[float, float]]:
        """Every azimuth with every elevation."""
        return itertools.product(self.azimuth, self.elevation)

    def directions(self, top_hz: float) -> Iterator[tuple[float, float]]:
        """The θ and φ that are measured."""
        return itertools.starmap(self.direction, self.nodes())

    def count(self, top_hz: float) -> int:
        return len(self.azimuth) * len(self.elevation)

    @model_validator(mode="after")
    def _is_within_a_turn(self) -> Self:
        for key, angles_deg in self.angles.items():
            if max(map(abs, angles_deg)) > 360:
                raise KeyProblem(key, "it is more than a turn", remedy="write it in degrees, within ±360")
        return self


def _region_of_its_kind(table: object, info: ValidationInfo) -> object:
    """A region in the coordinates that its keys name, so that a refusal speaks of those alone."""
    if isinstance(table, AzElRegion):
        return table
    if not (isinstance(table, Mapping) and table.keys() & {"azimuth", "elevation", "convention"}):
        return Region.model_validate(table, context=info.context)
    for key in ("theta", "phi", "antenna_radius"):
        if key in table:
            raise KeyProblem(
                key,
                "it belongs to a region in θ and φ, and this one has keys for azimuth and elevation",
                remedy="give either `theta` and `phi`, or `azimuth` and `elevation`",
            )
    return AzElRegion.model_validate(table, context=info.context)


AnyRegion = Region | AzElRegion


class Offsets(Settings):
    """The positions at which a pattern is measured: those of a grid, or else two for a virtual array."""

    x: Lengths | None = None
    y: Lengths | None = None
    z: Lengths | None = None
    feed: Lengths | None = None
    virtual_array: Literal["x", "z"] | None = None
    still_within: Annotated[Angle, Field(gt=0, le=90)] = 2.0

    @property
    def axes(self) -> dict[str, tuple[float, ...]]:
        return {axis: values for axis in OFFSET_AXES if (values := getattr(self, axis))}

    @property
    def count(self) -> int:
        return 2 if self.virtual_array else math.prod(len(set(values)) for values in self.axes.values())

    @model_validator(mode="after")
    def _is_one_method(self) -> Self:
        if self.virtual_array and self.axes:
            raise KeyProblem(
                "virtual_array", "it chooses its own shifts", remedy="remove it, or the other offsets"
            )
        if self.feed and len(self.axes) > 1:
            raise KeyProblem(
                "feed", "the antenna has offsets too", remedy="move either the feed or the antenna, not both"
            )
        if self.still_within != 2 and not self.virtual_array:
            raise KeyProblem(
                "still_within", "it belongs to a virtual_array", remedy="add that, or remove this"
            )
        for axis, values in self.axes.items():
            if np.diff(np.unique(values)).min(initial=1) < 2e-5:
                raise KeyProblem(
                    axis,
                    "offsets under 20 µm apart count as one",
                    remedy='give them with their unit, like "0.4 mm"',
                )
        if self.count < 2:
            key = next(iter(self.axes), "x")
            raise KeyProblem(
                key, "one position leaves nothing to compare", remedy="give more, or remove [offsets]"
            )
        return self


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
    polarizations: _Polarizations | None = None
    """For the regions that have none of their own."""
    revisit_interval: _Interval | None = None
    region: Annotated[
        tuple[Annotated[AnyRegion, BeforeValidator(_region_of_its_kind)], ...], Field(min_length=1)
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
        tuple[Literal["x", "y"], ...], Field(min_length=1), AfterValidator(_each_once)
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
