"""The ``[simulation]`` table of a range file: what the emulators measure."""

from typing import Annotated, Literal

from pydantic import Field

from mmrange.data._settings import Angle, Duration, Length, Level, Settings, in_unit

AntennaKind = Literal["waveguide", "horn", "circular"]


class Scatterer(Settings):
    position: tuple[Length, Length, Length]
    cross_section: Annotated[float, in_unit("dBsm"), Field(le=100)]


class ComplexError(Settings):
    level: Level = 0.0
    phase: Angle = 0.0


class Drift(ComplexError):
    per: Annotated[Duration, Field(gt=0)] = 3600.0


class SceneSettings(Settings):
    antenna: AntennaKind = "waveguide"
    phase_center: tuple[Length, Length, Length] = (0.0, 0.0, 0.0)
    feed_loss: Level = 0.0
    receiver_gain: Annotated[float, in_unit("dBi"), Field(le=100)] = 20.0
    noise: Level = -110.0
    seed: Annotated[int, Field(strict=True, ge=0)] = 0
    scatterer: tuple[Scatterer, ...] = ()
    drift: Drift = Drift()
    hook_error: ComplexError = ComplexError()
    polarization_error: ComplexError = ComplexError()
    contact_height: Length = 0.0
    pace: Annotated[float, Field(strict=True, gt=0)] | None = None
