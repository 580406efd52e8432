"""A mask: upper and lower limits on a pattern over angle, or on a figure over frequency, and its file."""

import itertools
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

import tomlkit
from pydantic import Field, ValidationInfo, field_validator, model_validator

from mmrange.data._files import FilePath
from mmrange.data._settings.base import (
    Angles,
    Frequency,
    KeyProblem,
    Name,
    Settings,
    Switch,
    read_toml,
    validate,
)
from mmrange.data._units import ValueProblem, parse_quantity

PATTERN = "pattern"
PEAK = "peak"
Over = Literal["theta", "azimuth", "elevation"]
Part = Literal["total", "co", "cross"]
Points = tuple[tuple[float, float], ...]
"""The corners of a line: an angle in degrees or a frequency in Hz, and the limit there."""


class Kind(NamedTuple):
    """What a limit is about."""

    label: str
    unit: str
    """As `parse_quantity` names it."""

    @property
    def shown_unit(self) -> str:
        return {"deg": "°", "1": ""}.get(self.unit, self.unit)


LEVELS = {
    PEAK: Kind("Level against the peak", "dB"),
    "realized_gain": Kind("Realised gain", "dBi"),
    "gain": Kind("Gain", "dBi"),
    "directivity": Kind("Directivity", "dBi"),
    "eirp": Kind("EIRP", "dBm"),
}
"""What the levels of a pattern's limit may mean. All but the first are a measurement's `quantity`."""
FIGURES = {
    "realized_gain_dbi": Kind("Realised gain on the axis", "dBi"),
    "gain_dbi": Kind("Gain on the axis", "dBi"),
    "peak_realized_gain_dbi": Kind("Peak realised gain", "dBi"),
    "peak_gain_dbi": Kind("Peak gain", "dBi"),
    "directivity_dbi": Kind("Directivity", "dBi"),
    "peak_eirp_dbm": Kind("Peak EIRP", "dBm"),
    "trp_dbm": Kind("Total radiated power", "dBm"),
    "s11_db": Kind("|S11|", "dB"),
    "vswr": Kind("VSWR", "1"),
    "hpbw_phi0_deg": Kind("Beamwidth at φ = 0°", "deg"),
    "hpbw_phi90_deg": Kind("Beamwidth at φ = 90°", "deg"),
    "hpbw_scan_plane_deg": Kind("Beamwidth in the scan plane", "deg"),
    "hpbw_cross_plane_deg": Kind("Beamwidth across the scan plane", "deg"),
    "hpbw_az_deg": Kind("Beamwidth in azimuth", "deg"),
    "hpbw_el_deg": Kind("Beamwidth in elevation", "deg"),
    "pointing_theta_deg": Kind("Pointing θ", "deg"),
    "side_lobe_db": Kind("Highest side lobe", "dB"),
    "axial_ratio_db": Kind("Axial ratio on the axis", "dB"),
    "xpd_db": Kind("XPD on the axis", "dB"),
    "total_efficiency": Kind("Total efficiency", "1"),
    "radiation_efficiency": Kind("Radiation efficiency", "1"),
}
"""The figures over frequency that a mask can limit, by their JSON keys."""

_OF_A_PATTERN = ("level", "over", "phi", "component", "band", "both_sides")
_LOWEST_HZ = 1e6
_LARGEST_LIMIT = 1000
_MOST_POINTS = 1000
_MOST_LIMITS = 100
_MOST_PLANES = 360


class Line(NamedTuple):
    """One unbroken line of a limit. Two corners at one place make a step, at which the stricter holds."""

    points: Points
    is_upper: bool


class MaskLimit(Settings):
    """One `[[limit]]` of a mask file."""

    name: Name | None = None
    figure: str
    level: Literal["peak", "realized_gain", "gain", "directivity", "eirp"] | None = None
    over: Over = "theta"
    phi: Angles = (0.0, 90.0)
    component: Part = "total"
    band: tuple[Frequency, Frequency] | None = None
    both_sides: Switch | None = None
    """By default it holds on both sides of 0°, unless one of its angles is negative."""
    upper: Points = ()
    lower: Points = ()

    @field_validator("figure")
    @classmethod
    def _known_figure(cls, figure: str) -> str:
        if figure.lower() not in (PATTERN, *FIGURES):
            remedy = f"write {PATTERN}, or one of {', '.join(FIGURES)}"
            raise ValueProblem(f"{figure!r:.100} cannot be limited", remedy=remedy)
        return figure.lower()

    @field_validator("upper", "lower", mode="before")
    @classmethod
    def _in_units(cls, raw: object, info: ValidationInfo) -> Points:
        figure, level = info.data.get("figure"), info.data.get("level")
        if figure is None or (figure == PATTERN and level is None):  # which is refused for itself
            return ()
        return _points(raw, figure == PATTERN, (LEVELS[str(level)] if figure == PATTERN else FIGURES[figure]))

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.is_of_pattern:
            self._check_pattern_keys()
        elif unused := [key for key in _OF_A_PATTERN if key in self.model_fields_set]:
            raise KeyProblem(unused[0], "this is for a limit on the pattern", remedy="remove it")
        if not (self.upper or self.lower):
            raise KeyProblem("upper", "there is no limit", remedy="give an upper one, a lower one, or both")
        if any(value > 0 for _, value in self.upper) and self.figure == "s11_db":
            raise KeyProblem("upper", "|S11| is below 0 dB", remedy="write a return loss of 10 dB as -10")
        if any(value > 0 for _, value in self.upper) and (
            self.level == PEAK or self.figure == "side_lobe_db"
        ):
            raise KeyProblem("upper", "nothing lies above the peak", remedy="write 20 dB below it as -20")
        if any(value > 1 for _, value in self.upper + self.lower) and self.figure.endswith("efficiency"):
            key = "lower" if self.lower else "upper"
            raise KeyProblem(key, "an efficiency is at most 1", remedy="write 80 % as 0.8")
        return self

    def _check_pattern_keys(self) -> None:
        if self.level is None:
            raise KeyProblem("level", "missing", remedy=f"say what the limits mean: {', '.join(LEVELS)}")
        if self.over != "theta" and "phi" in self.model_fields_set:
            raise KeyProblem("phi", f"a cut in {self.over} lies in no plane of φ", remedy="remove it")
        if len(self.phi) > _MOST_PLANES or not all(0 <= phi < 180 for phi in self.phi):
            remedy = f"give up to {_MOST_PLANES} planes from 0° to below 180°; the other half has negative θ"
            raise KeyProblem("phi", "these are not the planes of cuts", remedy=remedy)
        if self.band and not _LOWEST_HZ <= self.band[0] <= self.band[1]:
            remedy = 'write the lower end first, and with units, like ["220 GHz", "330 GHz"]'
            raise KeyProblem("band", "this is no band", remedy=remedy)

    @property
    def is_of_pattern(self) -> bool:
        return self.figure == PATTERN

    @property
    def kind(self) -> Kind:
        return LEVELS[self.level] if self.level else FIGURES[self.figure]

    @property
    def title(self) -> str:
        """Its name, or else what it is about."""
        part = "" if self.component == "total" else f", {self.component}-polar"
        return self.name or f"{self.kind.label}{part}"

    @property
    def cuts(self) -> tuple[float | Over, ...]:
        """The planes φ of a pattern's limit, or else its cut in azimuth or elevation."""
        return self.phi if self.over == "theta" else (self.over,)

    @property
    def is_mirrored(self) -> bool:
        if not self.is_of_pattern or self.both_sides is not None:
            return bool(self.both_sides)
        return all(angle >= 0 for angle, _ in self.upper + self.lower)

    @property
    def lines(self) -> list[Line]:
        lines = [
            Line(points, is_upper) for points, is_upper in ((self.upper, True), (self.lower, False)) if points
        ]
        if self.is_mirrored:
            lines += [
                Line(tuple((0.0 - x, y) for x, y in line.points[::-1]), line.is_upper) for line in lines
            ]
        return lines


def _points(raw: object, over_angle: bool, kind: Kind) -> Points:
    example = "[[20, -13], [90, -25]]" if over_angle else '[["220 GHz", 20], ["330 GHz", 22]]'
    place = "an angle" if over_angle else "a frequency"
    if not isinstance(raw, list | tuple) or not all(
        isinstance(pair, list | tuple) and len(pair) == 2 for pair in raw
    ):
        raise ValueProblem(f"each corner needs {place} and a limit", remedy=f"write them like {example}")
    if len(raw) > _MOST_POINTS:
        raise ValueProblem(f"these are more than {_MOST_POINTS} corners", remedy="give fewer")
    points = tuple(
        (parse_quantity(x, "deg" if over_angle else "Hz"), parse_quantity(y, kind.unit)) for x, y in raw
    )
    for x, y in points:
        if over_angle and abs(x) > 180:
            raise ValueProblem(f"{x:g}° is outside a cut", remedy="give angles from -180° to 180°")
        if not over_angle and x < _LOWEST_HZ:
            raise ValueProblem(f"{x:g} Hz is too low", remedy='give its unit, like "220 GHz"')
        if abs(y) > _LARGEST_LIMIT:
            raise ValueProblem(f"{y:g} is no limit", remedy=f"give one within ±{_LARGEST_LIMIT}")
    if any(first[0] > second[0] for first, second in itertools.pairwise(points)):
        raise ValueProblem("the corners are out of order", remedy="list them from the lowest to the highest")
    return points


class LimitMask(Settings):
    """Limits that an antenna must meet, from `load_mask`."""

    version: Annotated[int, Field(strict=True, ge=1)] = 1
    name: Name = "Mask"
    limit: Annotated[tuple[MaskLimit, ...], Field(min_length=1, max_length=_MOST_LIMITS)]

    @property
    def table(self) -> dict[str, Any]:
        """Its keys as a file has them, which `mask_of` takes."""
        return self.model_dump(mode="json", exclude_unset=True, exclude_none=True)


def mask_of(table: Mapping[str, Any], source: str = "The mask") -> LimitMask:
    return validate(LimitMask, table, source)


def load_mask(path: FilePath) -> LimitMask:
    """Read a mask: limits on a pattern over angle, or on figures like the gain over frequency.

    Parameters
    ----------
    path : str or path
        A .toml file with one ``[[limit]]`` or more.

    Returns
    -------
    LimitMask
        For the `mask` of `analysis.limits`, `analysis.compare`, `report` and `figure`.

    Raises
    ------
    InputError
        If the file cannot be read, or a key is unknown or wrong.
    """
    path = Path(path)
    stem = path.stem if path.stem.isprintable() and path.stem.strip() else "Mask"
    return mask_of({"name": stem, **read_toml(path)}, str(path))


def mask_text(mask: LimitMask) -> str:
    """The text of a file that `load_mask` reads as this mask."""
    limits = mask.table["limit"]
    for table, limit in zip(limits, mask.limit, strict=True):
        if limit.band:
            table["band"] = [_in_ghz(hz) for hz in limit.band]
        if not limit.is_of_pattern:
            for key in table.keys() & {"upper", "lower"}:
                table[key] = [[_in_ghz(hz), value] for hz, value in table[key]]
    heading = "# Each corner of a limit is [angle or frequency, value]. Straight lines join them.\n"
    return heading + tomlkit.dumps({"name": mask.name, "limit": limits})


def _in_ghz(hz: float) -> str:
    return f"{hz / 1e9:.12g} GHz"
