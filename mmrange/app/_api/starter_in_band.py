"""The starter files of any band: its ranges, scans, kits and campaign."""

import tomllib
from pathlib import PurePath

from mmrange.data._errors import InputError
from mmrange.data._formats.kit_file import built_in_kit
from mmrange.data._settings.bands import COAX, standard_name_or_coax
from mmrange.data._settings.starter_band import STARTER_BAND, StarterBand, starter_ports
from mmrange.data._settings.toml_changes import with_changes
from mmrange.data._units import ValueProblem, parse_quantity
from mmrange.data._wording import option

_WAVEGUIDE_KIT = PurePath("kits/waveguide.toml")
_COAX_KIT = PurePath("kits/coax.toml")
_WAFER_KIT = PurePath("kits/substrate.toml")
_CAMPAIGN = PurePath("campaign.toml")
_KEEP_THEIR_BAND = ("compact", "transmitter")
"""The folders of the ranges that are modelled on one hologram, or on one chip."""


def checked_band(band: str) -> str:
    """The standard name of the band that a user asks for, or "coax"."""
    try:
        return standard_name_or_coax(str(band))
    except ValueProblem as error:
        raise InputError(f"{option('band')}: {error.problem}", remedy=error.remedy, key="band") from None


def in_band(texts: dict[PurePath, str], band: str) -> dict[PurePath, str]:
    """The starter files, by their places in the folder, as they are for a band."""
    starter = StarterBand(starter_ports(band))
    other_kit = _WAVEGUIDE_KIT if band == COAX else _COAX_KIT
    return {
        place: _rewritten(place, text, band, starter) for place, text in texts.items() if place != other_kit
    }


def _rewritten(place: PurePath, text: str, band: str, starter: StarterBand) -> str:
    if band == STARTER_BAND or place.parts[0] in _KEEP_THEIR_BAND:
        return text
    if place.name == "range.toml":
        return starter.range(text)
    if place.parent.name == "scans":
        return starter.scan(text)
    if place == _WAFER_KIT:
        return starter.wafer_kit(text)
    if place == _WAVEGUIDE_KIT:
        return _waveguide_kit(text, band)
    if place == _CAMPAIGN and band == COAX:
        return text.replace(_WAVEGUIDE_KIT.as_posix(), _COAX_KIT.as_posix())
    return text


def _waveguide_kit(text: str, band: str) -> str:
    """The example kit with shims that are the same shares of a guided wave."""
    ratio = _quarter_wave_m(band) / _quarter_wave_m(STARTER_BAND)
    kit = tomllib.loads(text)
    kit |= {"name": kit["name"].replace(STARTER_BAND, band), "band": band}
    for standard in kit["standard"]:
        if "offset" in standard:
            standard["offset"] = f"{parse_quantity(standard['offset'], 'm') * ratio * 1e3:.4g} mm"
    return with_changes(text, tomllib.loads(text), kit)


def _quarter_wave_m(band: str) -> float:
    return max(standard.offset for standard in built_in_kit(band).settings.standard)
