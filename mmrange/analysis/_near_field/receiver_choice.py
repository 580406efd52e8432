"""Which receiver a transform corrects for."""

import json

import numpy as np
import xarray as xr

from mmrange.analysis._field.horn import Horn
from mmrange.analysis._near_field.receiver import (
    DIPOLE,
    NO_PATTERN,
    Receiver,
    horn,
    open_waveguide,
    waveguide,
)
from mmrange.analysis._near_field.receiver_pattern import receiver_from_modes, receiver_from_pattern
from mmrange.analysis._result import Real
from mmrange.data._errors import InputError
from mmrange.data._findings import warning
from mmrange.data._formats.plain_dataset import as_measurement
from mmrange.data._measurement import source_of
from mmrange.data._settings.bands import BANDS, cutoff_hz, looks_like_a_band, standard_name
from mmrange.data._settings.stored_receiver import RECEIVER_ATTRIBUTE, StoredReceiver
from mmrange.data._units import ValueProblem, format_frequency
from mmrange.data._wording import only_for, option

GivenReceiver = str | Horn | xr.Dataset
"""A model's name, a band's, a horn, or a pattern."""

_ROUNDING = 1e-5
"""By so much an analyser's frequencies may differ from those that were planned."""
_USUAL_BAND = "WR3.4"
_UNNAMED = warning(
    "receiver-unknown",
    "No receiver is named, so it is taken as an ideal dipole. That suits an open waveguide before a small antenna, but "
    f"a horn or a large antenna needs the correction; name it with {option('receiver')}, or for all runs as "
    "`receiving_antenna` in the range file.",
)


def receiver_for(measurement: xr.Dataset, given: GivenReceiver | None) -> Receiver:
    """The receiver that the user names, or else the run's own. Without either it is a dipole, with a warning."""
    frequency_hz = measurement["frequency_hz"].values
    if given is None and RECEIVER_ATTRIBUTE in measurement.attrs:
        return _stored(measurement)
    if given is None:
        given = measurement.attrs.get("receiver")
    if given is None:
        return DIPOLE._replace(findings=(_UNNAMED,))
    if isinstance(given, Horn):
        _require_passing(given.waveguide_width_m, frequency_hz, "The horn's waveguide")
        return horn(given)
    if isinstance(given, xr.Dataset):
        return receiver_from_pattern(as_measurement(given, "`receiver`"), frequency_hz)
    name = given.strip().lower() if isinstance(given, str) else ""
    if name in ("dipole", "none"):
        return DIPOLE if name == "dipole" else NO_PATTERN
    if name == "waveguide" or looks_like_a_band(name):
        band = _band_of(measurement) if name == "waveguide" else _named_band(name)
        _require_passing(BANDS[band].width_m, frequency_hz, f"A {band} waveguide")
        return waveguide(band)
    raise InputError(
        f"{given!r} is no receiver",
        remedy="give dipole, waveguide, a band like WR3.4, none, a horn's dimensions, or a pattern"
        + only_for("script", " from mmrange.load"),
        key="receiver",
    )


def _stored(measurement: xr.Dataset) -> Receiver:
    def refusal(problem: str) -> InputError:
        remedy = f"name it with {option('receiver')}"
        return InputError(f"{source_of(measurement)} {problem}", remedy=remedy, key="receiver")

    try:
        stored = StoredReceiver.model_validate(json.loads(measurement.attrs[RECEIVER_ATTRIBUTE]))
    except (TypeError, ValueError):
        raise refusal("has a record of its receiver that cannot be read") from None
    frequency_hz = measurement["frequency_hz"].values
    if stored.pattern:
        if stored.modes is None:
            raise refusal(
                f"was measured with {stored.in_words} as its receiver, and does not hold that pattern"
            )
        low_hz, high_hz = stored.modes.frequency_hz[0], stored.modes.frequency_hz[-1]
        if frequency_hz.min() < low_hz * (1 - _ROUNDING) or frequency_hz.max() > high_hz * (1 + _ROUNDING):
            raise refusal("has frequencies at which it holds no pattern of its receiver")
        return receiver_from_modes(stored.modes, stored.in_words)
    if not stored.has_mouth:
        return DIPOLE if stored.model == "dipole" else NO_PATTERN
    if stored.waveguide is None:
        raise refusal("does not state its receiver's waveguide")
    width_m, height_m = stored.waveguide
    _require_passing(width_m, frequency_hz, "The receiver's waveguide")
    if not (stored.width and stored.height and stored.length):
        return open_waveguide(width_m, height_m)
    mouth = {"width_m": stored.width, "height_m": stored.height, "length_m": stored.length}
    return horn(Horn(**mouth, waveguide_width_m=width_m, waveguide_height_m=height_m))


def _named_band(name: str) -> str:
    try:
        return standard_name(name)
    except ValueProblem as error:
        raise InputError(error.problem, remedy=error.remedy, key="receiver") from None


def _band_of(measurement: xr.Dataset) -> str:
    """That of a run's converters, or else a standard band that holds the sweep."""
    try:
        stated = json.loads(measurement.attrs["range_json"])["extender"]["band"]
    except (KeyError, TypeError, ValueError):
        stated = None
    if isinstance(stated, str) and stated in BANDS:
        return stated
    frequency_hz = measurement["frequency_hz"].values
    low_hz, high_hz = frequency_hz.min(), frequency_hz.max()
    holding = [name for name, band in BANDS.items() if band.low_hz <= low_hz and high_hz <= band.high_hz]
    if not holding:
        raise InputError(
            f"No standard waveguide covers {format_frequency(low_hz)} to {format_frequency(high_hz)}",
            remedy=f"name the receiver's band, like {option('receiver', 'WR3.4')}",
            key="receiver",
        )
    if _USUAL_BAND in holding:
        return _USUAL_BAND
    return min(holding, key=lambda name: abs(np.log(BANDS[name].middle_hz / frequency_hz.mean())))


def _require_passing(width_m: float, frequency_hz: Real, what: str) -> None:
    if frequency_hz.min() <= cutoff_hz(width_m):
        raise InputError(
            f"{what} passes nothing below {format_frequency(round(cutoff_hz(width_m), -6))}",
            remedy="check the receiver's size",
            key="receiver",
        )
