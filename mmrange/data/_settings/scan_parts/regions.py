"""The ``[[region]]`` tables of a scan file: the directions and polarisations of a pattern."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    ValidationInfo,
    model_validator,
)

from mmrange.data._geometries import GEOMETRIES
from mmrange.data._geometries.geometry import rounded
from mmrange.data._settings.band_limit import highest_order
from mmrange.data._settings.base import (
    Angle,
    Angles,
    KeyProblem,
    Length,
    Settings,
)
from mmrange.data._settings.minimal_grid import goes_all_round
from mmrange.data._units import ValueProblem

Polarization = Literal["theta", "phi"]


def each_once(polarizations: tuple[Polarization, ...]) -> tuple[Polarization, ...]:
    if len(set(polarizations)) < len(polarizations):
        raise ValueProblem(
            "one is listed twice", remedy="name each polarisation once, and use `repeats` to measure again"
        )
    return polarizations


Polarizations = Annotated[tuple[Polarization, ...], Field(min_length=1), AfterValidator(each_once)]


class Region(Settings):
    theta: Angles
    phi: Angles
    hook_offset: Angle = 0.0
    antenna_radius: Annotated[Length, Field(gt=0, le=1)] | None = None
    polarizations: Polarizations | None = None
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
    polarizations: Polarizations | None = None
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


def region_of_its_kind(table: object, info: ValidationInfo) -> object:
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
