"""Calibration kits: built in, described in TOML, or a folder of Touchstone ideals."""

import math
import re
from pathlib import Path
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from mmrange.data._calibration.calibration_file import THRU, positions_in
from mmrange.data._errors import InputError
from mmrange.data._formats.base import Complex, ReadOptions, Real, Source
from mmrange.data._formats.touchstone import read_network
from mmrange.data._settings.bands import BANDS, BandName
from mmrange.data._settings.base import KeyProblem, Length, Name, Settings, in_unit, read_toml, validate
from mmrange.data._units import SPEED_OF_LIGHT, format_frequencies, format_frequency
from mmrange.data._wording import option

_REFLECTIONS = {"short": -1.0, "open": 1.0, "load": 0.0}
_LARGEST_STEP = 0.2  # of an ideal between two of its frequencies, if it is to be interpolated
_Small = Annotated[Length, Field(ge=0, le=0.1)]


def name_key(name: str) -> str:
    """The form in which names of standards are compared.

    Letter case does not count, nor whether a space, a dash or an underscore parts the words.
    """
    key = re.sub(r"[\s_-]+", " ", name.casefold()).strip()
    return THRU if key == "through" else key


class Standard(Settings):
    """One standard of a kit.

    `offset` is a length of the kit's waveguide and `delay` that of a line without dispersion, each one way.
    """

    name: Name
    kind: Literal["short", "open", "load"] | None = None
    offset: _Small = 0.0
    delay: Annotated[float, in_unit("s"), Field(ge=-1e-9, le=1e-9)] = 0.0
    file: Name | None = None

    @model_validator(mode="after")
    def _has_one_definition(self) -> Self:
        if (self.kind is None) == (self.file is None):
            raise KeyProblem(
                "kind",
                "a standard has one definition",
                remedy='give either kind ("short", "open" or "load") or file',
            )
        if self.file and (self.offset or self.delay):
            raise KeyProblem("file", "a file is the whole ideal", remedy="remove offset and delay")
        if self.offset and self.delay:
            raise KeyProblem(
                "delay", "there is an offset too", remedy="give either offset or delay, not both"
            )
        if name_key(self.name) == THRU:
            raise KeyProblem(
                "name",
                "the thru is the two flanges joined, and needs no entry",
                remedy="remove this standard",
            )
        return self


class KitSettings(Settings):
    version: Literal[1] = 1
    name: Name
    band: BandName | None = None
    width: Annotated[_Small, Field(gt=0)] | None = None
    standard: tuple[Standard, ...]

    @property
    def width_m(self) -> float | None:
        return BANDS[self.band].width_m if self.band else self.width

    @model_validator(mode="after")
    def _can_calibrate(self) -> Self:
        if self.band and self.width:
            raise KeyProblem("width", "there is a band too", remedy="give either band or width, not both")
        if not self.width_m and any(standard.offset for standard in self.standard):
            raise KeyProblem(
                "band", "an offset needs its waveguide", remedy="give band or width, or on a wafer use delay"
            )
        if len({name_key(standard.name) for standard in self.standard}) < len(self.standard):
            raise KeyProblem("standard", "two standards have one name", remedy="rename one")
        if len(self.standard) < 3:
            raise KeyProblem(
                "standard",
                f"there are {len(self.standard)}, and a calibration needs three or more",
                remedy="add the others",
            )
        return self


class Kit(NamedTuple):
    """A calibration kit. A standard's file is named from `folder`, which a built-in kit lacks."""

    settings: KitSettings
    source: str
    folder: Path | None

    def ideal(self, standard: Standard, frequency_hz: Real) -> Complex:
        """The reflection that a standard truly has."""
        if standard.kind is None:
            assert self.folder and standard.file
            return _tabulated(self.folder / standard.file.replace("\\", "/"), frequency_hz)
        phase = 2 * math.pi * frequency_hz * standard.delay
        if standard.offset and (width_m := self.settings.width_m):
            cutoff_hz = SPEED_OF_LIGHT / (2 * width_m)
            if frequency_hz.min() <= cutoff_hz:
                raise InputError(
                    f"The waveguide of {self.source} carries nothing below "
                    f"{format_frequency(round(cutoff_hz, -8))}",
                    remedy="use the kit of this band",
                )
            phase = _phase_constant(frequency_hz, width_m) * standard.offset
        return np.asarray(_REFLECTIONS[standard.kind] * np.exp(-2j * phase))


def _phase_constant(frequency_hz: Real, width_m: float) -> Real:
    """The phase constant of the TE10 mode, without loss."""
    return np.sqrt((2 * math.pi * frequency_hz / SPEED_OF_LIGHT) ** 2 - (math.pi / width_m) ** 2)


def _tabulated(path: Path, frequency_hz: Real) -> Complex:
    """An ideal from its Touchstone file, interpolated if need be."""
    from scipy.interpolate import CubicSpline

    source = Source(path, ReadOptions())
    have_hz, s, _ = read_network(source)
    if s.shape[1] != 1 or (np.diff(have_hz) <= 0).any():
        raise source.error(
            "an ideal is a one-port with each frequency once", remedy="give the standard's .s1p file"
        )
    ideal = s[:, 0, 0]
    if np.abs(ideal).max() > 1.1:
        raise source.error(
            "it reflects more than it receives, so it is no ideal", remedy="check its option line"
        )
    positions = positions_in(have_hz, frequency_hz)
    if (positions >= 0).all():
        return ideal[positions]
    if frequency_hz.min() < have_hz[0] * (1 - 1e-7) or frequency_hz.max() > have_hz[-1] * (1 + 1e-7):
        raise source.error(
            f"it covers only {format_frequencies(have_hz)}", remedy="give an ideal for the whole sweep"
        )
    if np.abs(np.diff(ideal)).max() > _LARGEST_STEP:
        raise source.error(
            "its steps are too coarse to interpolate", remedy="give the ideal at the sweep's frequencies"
        )
    return np.asarray(CubicSpline(have_hz, ideal)(frequency_hz), complex)


def built_in_kit(name: str) -> Kit:
    """The short, offset short and load of a band.

    The offset is a quarter wave in mid-band, so that it stands as far from the short at both ends.
    """
    band = BANDS[name]
    offset_m = math.pi / _phase_constant(np.array([band.low_hz, band.high_hz]), band.width_m).sum()
    standards = (
        Standard(name="short", kind="short"),
        Standard(name="offset short", kind="short", offset=round(float(offset_m), 6)),
        Standard(name="load", kind="load"),
    )
    return Kit(
        KitSettings(name=f"built-in {name}", band=name, standard=standards), f"the built-in {name} kit", None
    )


def load_kit(name: str) -> Kit:
    """The kit that `name` stands for: a band, a kit file or a folder of .s1p files."""
    for band in BANDS:
        if band == re.sub(r"[-\s]", "", name.upper()):
            return built_in_kit(band)
    path = Path(name)
    if not path.exists():
        raise InputError(
            f"{option('kit')}: {name!r} is no kit file or folder",
            remedy=f"name one, or a band: {', '.join(BANDS)}",
        )
    if not path.is_dir():
        return Kit(validate(KitSettings, read_toml(path), name), name, path.parent)
    files = sorted(
        file for file in path.iterdir() if file.suffix.lower() == ".s1p" and file.name[0] not in ".~"
    )
    if len(files) < 3:
        raise InputError(
            f"{path} holds {len(files)} .s1p files",
            remedy="give it an ideal for each of three or more standards",
        )
    table = {
        "name": path.resolve().name,
        "standard": [{"name": file.stem, "file": file.name} for file in files],
    }
    return Kit(validate(KitSettings, table, name), name, path)
