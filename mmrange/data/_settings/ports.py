"""What the analyser's test ports are: the flanges of frequency extenders, or its own coaxial connectors."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from mmrange.data._settings.bands import BANDS, COAX, CUSTOM, Band, BandName, cutoff_hz
from mmrange.data._settings.base import Count, Frequency, KeyProblem, Length, Settings, Switch, ordered
from mmrange.data._settings.instruments import InstrumentName, Power
from mmrange.data._units import format_frequency

_Limit = Annotated[Frequency, Field(ge=1e3, le=1e13)]
_Wall = Annotated[Length, Field(ge=1e-5, le=0.6)]


class _PortSettings(Settings):
    """What extenders and coaxial ports share."""

    table: ClassVar[str]
    """The name of its table in a range file."""

    frequency_limits: Annotated[tuple[_Limit, _Limit], AfterValidator(ordered)] | None = None
    drive_level: Power | None = None
    drive_limit: Power | None = None

    @model_validator(mode="after")
    def _drive_within_limit(self) -> Self:
        if self.drive_level is None:
            return self
        if self.drive_limit is None:
            owner = "the extender's data sheet" if self.table == "extender" else "that of what it drives"
            raise KeyProblem("drive_limit", "a drive level needs a limit", remedy=f"copy it from {owner}")
        if self.drive_level > self.drive_limit:
            raise KeyProblem(
                "drive_level", f"it is above the limit of {self.drive_limit:g} dBm", remedy="lower it"
            )
        return self


class CoaxSettings(_PortSettings):
    """The analyser's own ports, with no extender."""

    table: ClassVar[str] = "coax"
    band_name: ClassVar[str] = COAX
    conjugate_phase: ClassVar[bool] = False
    guide_m: ClassVar[None] = None
    standard_band: ClassVar[None] = None

    @property
    def limits_hz(self) -> tuple[float, float] | None:
        """The frequencies that may be swept. None leaves them to the analyser."""
        return self.frequency_limits


class ExtenderSettings(_PortSettings):
    """Frequency extenders, in a standard `band`, within `frequency_limits` of their own, or both."""

    table: ClassVar[str] = "extender"

    band: BandName | None = None
    waveguide: tuple[_Wall, _Wall] | None = None
    converter: InstrumentName | None = None
    maker: Literal["R&S", "OML", "VDI", "other"] | None = None
    rf_multiplier: Count | None = None
    lo_multiplier: Count | None = None
    intermediate_frequency: Frequency | None = None
    conjugate_phase: Switch = False

    @property
    def band_name(self) -> str:
        return self.band or CUSTOM

    @property
    def limits_hz(self) -> tuple[float, float]:
        """The frequencies that may be swept."""
        if self.frequency_limits:
            return self.frequency_limits
        assert self.band
        return BANDS[self.band].low_hz, BANDS[self.band].high_hz

    @property
    def standard_band(self) -> str | None:
        """The band whose waveguide it has, unless it has another size."""
        return None if self.waveguide else self.band

    @property
    def guide_m(self) -> tuple[float, float] | None:
        """The inner width and height of the waveguide, if they are known."""
        if self.waveguide is None and self.band:
            return BANDS[self.band].width_m, BANDS[self.band].height_m
        return self.waveguide

    @model_validator(mode="after")
    def _has_a_band(self) -> Self:
        if self.band is None and self.frequency_limits is None:
            raise KeyProblem(
                "band",
                "missing",
                remedy='name it, like "WR12", or give `frequency_limits`; on coax, remove this whole table',
            )
        if self.guide_m is None:
            return self
        width_m, height_m = self.guide_m
        if height_m > width_m:
            raise KeyProblem("waveguide", "the broad wall comes first", remedy="write [width, height]")
        if self.limits_hz[0] <= cutoff_hz(width_m):
            raise KeyProblem(
                "waveguide" if self.waveguide else "frequency_limits",
                f"the waveguide carries nothing below {format_frequency(round(cutoff_hz(width_m), -8))}",
                remedy="check the band, the limits and their units",
            )
        return self


PortSettings = ExtenderSettings | CoaxSettings


def design_band(ports: PortSettings) -> Band:
    """The band and the waveguide that simulated antennas are built for.

    Where no waveguide is stated, it is the standard one that suits the middle of the limits, or WR28 without limits.
    """
    if ports.limits_hz is None:
        return BANDS["WR28"]
    if isinstance(ports, ExtenderSettings):
        if ports.waveguide:
            return Band(*ports.limits_hz, *ports.waveguide)
        if ports.band:
            return BANDS[ports.band]
    middle_hz = sum(ports.limits_hz) / 2
    nearest = min(BANDS.values(), key=lambda band: abs(band.middle_hz / middle_hz - 1))
    if nearest.low_hz <= middle_hz <= nearest.high_hz:
        return nearest
    return nearest.scaled_to(middle_hz)


def stored_band_name(stored_range: Mapping[str, Any]) -> str:
    """The `band_name` of the range that a run has stored."""
    name: str = stored_range["extender"].get("band", CUSTOM) if "extender" in stored_range else COAX
    return name


def stored_conjugate_phase(stored_range: Mapping[str, Any]) -> bool:
    """The `conjugate_phase` of the range that a run has stored."""
    return "extender" in stored_range and bool(stored_range["extender"]["conjugate_phase"])
