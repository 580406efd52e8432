"""The example scans that suit a range, in its own band."""

from pathlib import PurePath
from typing import NamedTuple

from mmrange.app._api.starter_of_geometry import starter_texts
from mmrange.data._settings.base import read_settings_text
from mmrange.data._settings.range_file import STARTER_FOLDER, RangeSettings
from mmrange.data._settings.starter_band import StarterBand

REFERENCE_HORN = "Reference horn, for gain"
_OF_THE_GEOMETRY = {
    "near-field": "The near field on a plane",
    "hemisphere": "3D pattern",
    "cuts": "Principal cuts, finely stepped in frequency",
    "horn": REFERENCE_HORN,
    "repeatability": "Repeatability",
    "sar": "SAR: the range's own reflections",
    "apc": "APC: a cut at several positions, against strays",
    "matching": "Matching",
    "feed": "Loss of a feed",
}
_OF_A_COMPACT_RANGE = {
    "cut": "One cut",
    "apc": "APC",
    "feed-scan": "Feed scanning",
    "virtual-array": "Virtual array",
    "sweep": "A sweep, for a gate",
    "quiet-zone": "Probing the quiet zone",
}
_OF_A_STEERABLE_CHIP = {"beams": "Every beam of a steerable chip"}
_OF_A_TRANSMITTER = {"sphere": "A transmitter's EIRP and TRP", "reference": "A transmitter as a reference"}


class Example(NamedTuple):
    title: str
    text: str


def examples_for(settings: RangeSettings) -> list[Example]:
    """The most usual comes first."""
    examples = []
    if settings.vna and settings.compact:
        examples += _in_folder("compact", _OF_A_COMPACT_RANGE)
    elif settings.vna:
        band = StarterBand(settings.ports)
        examples += [Example(title, band.scan(text)) for title, text in _for_an_analyzer(settings)]
    if settings.receiver:
        examples += _in_folder("transmitter", _OF_A_TRANSMITTER)
    return examples


def _for_an_analyzer(settings: RangeSettings) -> list[Example]:
    texts = starter_texts(settings.geometry)
    places = {title: PurePath("scans", f"{name}.toml") for name, title in _OF_THE_GEOMETRY.items()}
    examples = [Example(title, texts[place]) for title, place in places.items() if place in texts]
    if settings.devices.keys() - {settings.polarization.device}:
        examples += _in_folder("steerable", _OF_A_STEERABLE_CHIP)
    return examples


def _in_folder(folder: str, titles: dict[str, str]) -> list[Example]:
    scans = STARTER_FOLDER / folder / "scans"
    return [Example(title, read_settings_text(scans / f"{name}.toml")) for name, title in titles.items()]
