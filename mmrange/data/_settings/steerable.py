"""The ``[simulation.steerable]`` table of a range file: a chip whose beam and gain follow the range's states."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from mmrange.data._settings.base import Angle, KeyProblem, Length, Level, Name, Settings, in_unit

USUAL_BEAMS = tuple((-37.5 + 5 * state, 0.0) for state in range(16))
"""The θ and φ of each state: a fan in the plane φ = 0."""


class SteerableChip(Settings):
    device: Name = "beam"
    beams: Annotated[tuple[tuple[Angle, Angle], ...], Field(min_length=1)] = USUAL_BEAMS
    bias: Name | None = None
    full_bias: Annotated[float, in_unit("V")] = 1.2
    size: Annotated[Length, Field(ge=1e-4, le=0.1)] | None = None
    taper: Annotated[Level, Field(ge=0, le=60)] | None = None
    polarization: Literal["x", "y", "slant", "rhcp", "lhcp"] = "x"

    @model_validator(mode="after")
    def _can_be_built(self) -> Self:
        if any(abs(theta_deg) > 90 for theta_deg, _ in self.beams):
            raise KeyProblem("beams", "one lies behind the chip", remedy="write each [θ, φ] with θ up to 90")
        if not self.full_bias:
            raise KeyProblem("full_bias", "it cannot be zero", remedy="give the voltage of the full gain")
        return self
