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
from mmrange.data._impedance import USUAL_OHM, referred_to
from mmrange.data._settings.bands import (
    BANDS,
    COAX,
    BandNameOrCoax,
    cutoff_hz,
    looks_like_a_band,
    standard_name,
)
from mmrange.data._settings.base import KeyProblem, Length, Name, Settings, in_unit, read_toml, validate
from mmrange.data._units import SPEED_OF_LIGHT, ValueProblem, format_frequencies, format_frequency
from mmrange.data._wording import option

_REFLECTIONS = {"short": -1.0, "open": 1.0, "load": 0.0}
_LARGEST_STEP = 0.2  # of an ideal between two of its frequencies, if it is to be interpolated
_Small = Annotated[Length, Field(ge=0, le=0.1)]
_Number = Annotated[float, Field(strict=True)]
_Polynomial = Annotated[tuple[_Number, ...], Field(min_length=1, max_length=4)]
_COAX_OHMS = 50.0
_LARGEST_TERMS = {"capacitance": (2e-12, "open", "F"), "inductance": (5e-9, "short", "H")}
"""For each polynomial: what no term passes at 10 GHz unless its unit is wrong, its kind of standard, and its unit."""


def name_key(name: str) -> str:
    """The form in which names of standards are compared.

    Letter case does not count, nor whether a space, a dash or an underscore parts the words.
    """
    key = re.sub(r"[\s_-]+", " ", name.casefold()).strip()
    return THRU if key == "through" else key


class Standard(Settings):
    """One standard of a kit.

    `offset` is a length of the kit's waveguide or air line, and `delay` that of a line without dispersion, each one
    way. On coax, that line has a `loss` in Ω/s at 1 GHz, and `capacitance` or `inductance` is a polynomial in Hz.
    """

    name: Name
    kind: Literal["short", "open", "load"] | None = None
    offset: _Small = 0.0
    delay: Annotated[float, in_unit("s"), Field(ge=-1e-9, le=1e-9)] = 0.0
    file: Name | None = None
    loss: Annotated[_Number, Field(ge=0, le=1e12)] = 0.0
    capacitance: _Polynomial | None = None
    inductance: _Polynomial | None = None

    @property
    def has_coax_model(self) -> bool:
        return bool(self.loss or self.capacitance or self.inductance)

    @model_validator(mode="after")
    def _coax_model_is_plausible(self) -> Self:
        if 0 < self.loss < 1e6:
            raise KeyProblem("loss", "this is far too small", remedy="write it in Ω/s, like 2.2e9")
        for key, (largest, kind, unit) in _LARGEST_TERMS.items():
            terms = getattr(self, key) or ()
            if terms and self.kind != kind:
                raise KeyProblem(key, f'only kind = "{kind}" has this', remedy="remove it")
            if any(abs(term) * 1e10**power > largest for power, term in enumerate(terms)):
                raise KeyProblem(
                    key,
                    "this is far too large",
                    remedy=f"write the terms in {unit}, {unit}/Hz, {unit}/Hz² and {unit}/Hz³, each with the data "
                    "sheet's power of ten",
                )
        return self

    @model_validator(mode="after")
    def _has_one_definition(self) -> Self:
        if (self.kind is None) == (self.file is None):
            raise KeyProblem(
                "kind",
                "a standard has one definition",
                remedy='give either kind ("short", "open" or "load") or file',
            )
        if self.file and (self.offset or self.delay or self.loss):
            raise KeyProblem("file", "a file is the whole ideal", remedy="remove offset, delay and loss")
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
    band: BandNameOrCoax | None = None
    width: Annotated[_Small, Field(gt=0)] | None = None
    standard: tuple[Standard, ...]

    @property
    def width_m(self) -> float | None:
        return BANDS[self.band].width_m if self.band in BANDS else self.width

    @model_validator(mode="after")
    def _can_calibrate(self) -> Self:
        if self.band and self.width:
            raise KeyProblem("width", "there is a band too", remedy="give either band or width, not both")
        if self.band != COAX and any(standard.has_coax_model for standard in self.standard):
            raise KeyProblem(
                "band", "loss, capacitance and inductance are those of coax", remedy=f'write "{COAX}"'
            )
        if not (self.band or self.width) and any(standard.offset for standard in self.standard):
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
            return _tabulated(self._file_of(standard), frequency_hz, is_coax=self.settings.band == COAX)
        if self.settings.band == COAX:
            return _coaxial(standard, frequency_hz)
        phase = 2 * math.pi * frequency_hz * standard.delay
        if standard.offset and (width_m := self.settings.width_m):
            self._check_single_mode(width_m, frequency_hz)
            phase = _phase_constant(frequency_hz, width_m) * standard.offset
        return np.asarray(_REFLECTIONS[standard.kind] * np.exp(-2j * phase))

    def impedance_ohm(self) -> float:
        """That which the ideals are referred to, and so all that they correct.

        In coax they are converted to 50 Ω. Elsewhere an impedance may be a mere name, so they must state the same.
        """
        files = [self._file_of(standard) for standard in self.settings.standard if standard.file]
        if self.settings.band == COAX or not files:
            return USUAL_OHM
        stated = {read_network(Source(file, ReadOptions())).impedances_ohm[0]: file.name for file in files}
        if len(stated) > 1:
            listed = " and ".join(f"{ohm:g} Ω in {name}" for ohm, name in stated.items())
            raise InputError(
                f"The ideals of {self.source} are referred to {listed}",
                remedy="export them for one impedance, or write the same R in each if it is only a waveguide's name",
            )
        return next(iter(stated))

    def _file_of(self, standard: Standard) -> Path:
        assert self.folder and standard.file
        return self.folder / standard.file.replace("\\", "/")

    def _check_single_mode(self, width_m: float, frequency_hz: Real) -> None:
        lowest_hz = cutoff_hz(width_m)
        if frequency_hz.min() <= lowest_hz:
            carries = f"nothing below {format_frequency(round(lowest_hz, -8))}"
        elif (
            frequency_hz.max() > 2.1 * lowest_hz
        ):  # extenders may be rated to a little beyond the second cut-off
            carries = f"more than one mode above {format_frequency(round(2 * lowest_hz, -8))}"
        else:
            return
        raise InputError(
            f"The waveguide of {self.source} carries {carries}", remedy="use the kit of this band"
        )


def _coaxial(standard: Standard, frequency_hz: Real) -> Complex:
    """The reflection of a termination behind a line with skin loss, as the data sheets of coaxial kits define it."""
    omega = 2 * math.pi * frequency_hz
    delay_s = standard.delay + standard.offset / SPEED_OF_LIGHT
    loss = standard.loss * np.sqrt(frequency_hz / 1e9)
    line_ohms = _COAX_OHMS + (1 - 1j) * loss / (2 * omega)
    propagation = 1j * omega * delay_s + (1 + 1j) * loss * delay_s / (2 * _COAX_OHMS)
    terms = standard.capacitance or standard.inductance or (0.0,)
    reactive = 1j * omega * np.polynomial.polynomial.polyval(frequency_hz, terms)
    if standard.kind == "open":
        end = (1 - reactive * line_ohms) / (1 + reactive * line_ohms)
    else:
        end_ohms = reactive if standard.kind == "short" else _COAX_OHMS
        end = (end_ohms - line_ohms) / (end_ohms + line_ohms)
    on_the_line = end * np.exp(-2 * propagation)
    step = (line_ohms - _COAX_OHMS) / (line_ohms + _COAX_OHMS)
    return np.asarray((step + on_the_line) / (1 + step * on_the_line))


def _phase_constant(frequency_hz: Real, width_m: float) -> Real:
    """The phase constant of the TE10 mode, without loss."""
    return np.sqrt((2 * math.pi * frequency_hz / SPEED_OF_LIGHT) ** 2 - (math.pi / width_m) ** 2)


def _tabulated(path: Path, frequency_hz: Real, is_coax: bool) -> Complex:
    """An ideal from its Touchstone file, interpolated if need be."""
    from scipy.interpolate import CubicSpline

    source = Source(path, ReadOptions())
    have_hz, s, _, impedances_ohm, _ = read_network(source)
    if s.shape[1] != 1 or (np.diff(have_hz) <= 0).any():
        raise source.error(
            "an ideal is a one-port with each frequency once", remedy="give the standard's .s1p file"
        )
    ideal = referred_to(s[:, 0, 0], impedances_ohm[0], _COAX_OHMS) if is_coax else s[:, 0, 0]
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
    digits = 6 if offset_m > 0.3e-3 else 7  # of a metre
    standards = (
        Standard(name="short", kind="short"),
        Standard(name="offset short", kind="short", offset=round(float(offset_m), digits)),
        Standard(name="load", kind="load"),
    )
    return Kit(
        KitSettings(name=f"built-in {name}", band=name, standard=standards), f"the built-in {name} kit", None
    )


def load_kit(name: str) -> Kit:
    """The kit that `name` stands for: a band, a kit file or a folder of .s1p files."""
    path = Path(name)
    if looks_like_a_band(name):
        try:
            band = standard_name(name)
        except ValueProblem as error:
            if not path.exists():
                raise InputError(f"{option('kit')}: {error.problem}", remedy=error.remedy) from None
        else:
            if band == re.sub(r"[-\s]", "", name.upper()) or not path.exists():  # a folder may be called WR3
                return built_in_kit(band)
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
