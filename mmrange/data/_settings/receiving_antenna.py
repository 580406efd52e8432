"""The ``[receiving_antenna]`` table of a range file: the antenna whose pattern a near-field transform divides out."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from mmrange.data._settings.bands import BANDS, cutoff_hz, looks_like_a_band, standard_name
from mmrange.data._settings.base import KeyProblem, Length, Name, Settings
from mmrange.data._settings.ports import PortSettings
from mmrange.data._units import ValueProblem, format_frequency

_KEYS_OF_MODELS = {
    "waveguide": ("waveguide",),
    "horn": ("width", "height", "length", "waveguide"),
    "pattern": ("pattern",),
    "dipole": (),
    "none": (),
}
_WIDEST_MOUTH = 40
"""In widths of its waveguide. A standard-gain horn has 3 to 12."""


def _walls(waveguide: object) -> object:
    """The width and height of a band's waveguide, if one is named."""
    if not isinstance(waveguide, str):
        return waveguide
    band = BANDS[standard_name(waveguide)]
    return band.width_m, band.height_m


def open_waveguide_in_words(width_m: float, height_m: float) -> str:
    for name, band in BANDS.items():
        if (band.width_m, band.height_m) == (width_m, height_m):
            return f"an open {name} waveguide"
    return f"an open waveguide of {width_m * 1e3:g} × {height_m * 1e3:g} mm"


_Size = Annotated[Length, Field(ge=1e-5, le=1)]


class ReceivingAntenna(Settings):
    """An open waveguide, a pyramidal horn, an ideal receiver, or the file of a pattern."""

    model: Literal["waveguide", "horn", "pattern", "dipole", "none"]
    waveguide: Annotated[tuple[_Size, _Size], BeforeValidator(_walls)] | None = None
    """Its inner width and height. By default they are the extenders'."""
    width: _Size | None = None
    height: _Size | None = None
    length: _Size | None = None
    """A horn's mouth in the H plane and in the E plane, and its flare along the axis."""
    pattern: Name | None = None

    @property
    def has_mouth(self) -> bool:
        return self.model in ("waveguide", "horn")

    @property
    def in_words(self) -> str:
        if self.pattern:
            return f"the pattern in {self.pattern}"
        if self.width and self.height:
            return f"a horn of {self.width * 1e3:g} × {self.height * 1e3:g} mm"
        if self.waveguide:
            return open_waveguide_in_words(*self.waveguide)
        return {"dipole": "an ideal dipole", "none": "a point with no pattern"}.get(
            self.model, "an open waveguide"
        )

    def with_waveguide_of(self, ports: PortSettings) -> Self:
        """The same with all of its dimensions, which must suit the range's band."""
        if not self.has_mouth:
            return self
        guide_m = self.waveguide or ports.guide_m
        if guide_m is None:
            raise KeyProblem(
                "waveguide",
                "it is missing, and the range states no waveguide of its own",
                remedy='name its band, like "WR28", or write [width, height]',
            )
        if ports.limits_hz and ports.limits_hz[1] <= cutoff_hz(guide_m[0]):
            raise KeyProblem(
                "waveguide",
                f"it passes nothing below {format_frequency(round(cutoff_hz(guide_m[0]), -8))}",
                remedy="name one for the range's band",
            )
        self._check_mouth(*guide_m)
        return self.model_copy(update={"waveguide": guide_m})

    @model_validator(mode="before")
    @classmethod
    def _a_word_or_a_file_is_enough(cls, table: Any) -> Any:
        if isinstance(table, Mapping):
            return {"model": "pattern", **table} if "pattern" in table else table
        if isinstance(table, cls):
            return table
        if isinstance(table, str) and looks_like_a_band(table):
            return {"model": "waveguide", "waveguide": _walls(table)}
        if isinstance(table, str) and table.strip().lower() in ("waveguide", "dipole", "none"):
            return {"model": table.strip().lower()}
        raise ValueProblem(
            f"{table!r} does not describe an antenna",
            remedy='write "waveguide", a band, "dipole" or "none"; for a horn { model = "horn", width = …, '
            'height = …, length = … }; or { pattern = "FILE" }',
        )

    @model_validator(mode="after")
    def _has_the_keys_of_its_model(self) -> Self:
        own = _KEYS_OF_MODELS[self.model]
        for key in ("width", "height", "length", "waveguide", "pattern"):
            is_given = getattr(self, key) is not None
            if is_given and key not in own:
                raise KeyProblem(key, f"the model {self.model!r} has no such choice", remedy="remove it")
            if not is_given and key in own and key != "waveguide":
                raise KeyProblem(key, f"it is missing, and a {self.model} needs it", remedy="add it")
        return self

    @model_validator(mode="after")
    def _flares_outwards(self) -> Self:
        if self.waveguide:
            self._check_mouth(*self.waveguide)
        return self

    def _check_mouth(self, width_m: float, height_m: float) -> None:
        if height_m > width_m:
            raise KeyProblem("waveguide", "the broad wall comes first", remedy="write [width, height]")
        for key, wall_m in (("width", width_m), ("height", height_m)):
            mouth_m = getattr(self, key)
            if mouth_m and not wall_m < mouth_m <= _WIDEST_MOUTH * width_m:
                raise KeyProblem(
                    key,
                    f"a mouth of {mouth_m * 1e3:g} mm does not suit a waveguide of {width_m * 1e3:g} × "
                    f"{height_m * 1e3:g} mm",
                    remedy='give its inner size with its unit, like "4.7 mm"',
                )
