"""The ``[transmitter]`` table of a scan file: an antenna that has its own source."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from mmrange.data._settings.base import (
    Count,
    Duration,
    Frequencies,
    KeyProblem,
    Settings,
    Switch,
    in_unit,
)

MAX_TONES = 100
_LOWEST_HZ = 1e6
_HIGHEST_HZ = 1e13


def _as_list(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


_Powers = Annotated[
    tuple[Annotated[float, in_unit("dBm"), Field(ge=-200, le=200)], ...], BeforeValidator(_as_list)
]
_Gains = Annotated[
    tuple[Annotated[float, in_unit("dBi"), Field(ge=-80, le=80)], ...], BeforeValidator(_as_list)
]
_Orders = Annotated[tuple[Annotated[Count, Field(le=100)], ...], BeforeValidator(_as_list)]


class Transmitter(Settings):
    """What an antenna transmits by itself. With a known `eirp`, or `power` and `gain`, it is a reference."""

    frequency: Frequencies
    harmonics: _Orders = ()
    """Their orders. The fundamental is always measured."""
    dwell: Annotated[Duration, Field(ge=1e-3, le=100)] = 0.04
    zero: Switch = False
    """Whether it is silent without its bias, so that a power sensor can be zeroed before that comes on."""
    eirp: _Powers | None = None
    power: _Powers | None = None
    gain: _Gains | None = None

    @property
    def orders(self) -> dict[float, int]:
        """The frequency of each tone, from the lowest up, with its order as a harmonic."""
        tones = {hz * order: order for order in sorted({1, *self.harmonics}) for hz in self.frequency}
        return dict(sorted(tones.items()))

    @property
    def known_eirp_dbm(self) -> list[float] | None:
        """That of each tone, if it is a reference."""
        if self.eirp:
            return self._for_each_tone(self.eirp)
        if self.power and self.gain:
            pairs = zip(self._for_each_tone(self.power), self._for_each_tone(self.gain), strict=True)
            return [power_dbm + gain_dbi for power_dbm, gain_dbi in pairs]
        return None

    def sweep(self) -> dict[str, Any]:
        """The table of the sweep that has its tones, and takes as long as they do."""
        return {"frequencies": list(self.orders), "if_bandwidth": 1 / self.dwell}

    def _for_each_tone(self, values: tuple[float, ...]) -> list[float]:
        return list(values) * (len(self.orders) if len(values) == 1 else 1)

    @model_validator(mode="after")
    def _has_few_radio_frequencies(self) -> Self:
        if len(self.frequency) * len({1, *self.harmonics}) > MAX_TONES:
            raise KeyProblem("frequency", f"these are more than {MAX_TONES} tones", remedy="use fewer")
        for hz in self.orders:
            if not _LOWEST_HZ <= hz <= _HIGHEST_HZ:
                raise KeyProblem(
                    "frequency", f"{hz:g} Hz is no radio frequency", remedy='write it like "38 GHz"'
                )
        return self

    @model_validator(mode="after")
    def _a_reference_is_known_once(self) -> Self:
        if self.eirp is not None and (self.power is not None or self.gain is not None):
            raise KeyProblem("eirp", "there is a power or a gain too", remedy="give either, not both")
        if (self.power is None) != (self.gain is None):
            missing = "gain" if self.gain is None else "power"
            raise KeyProblem(missing, "missing", remedy="give both power and gain, or else eirp")
        count = len(self.orders)
        for key in ("eirp", "power", "gain"):
            values = getattr(self, key)
            # Only a gain may well be the same at several tones.
            allowed = (1, count) if key == "gain" else (count,)
            if values is not None and len(values) not in allowed:
                raise KeyProblem(
                    key,
                    f"it has {len(values)} value(s) for {count} tone(s)",
                    remedy="give one for each tone, from the lowest frequency up",
                )
        return self
