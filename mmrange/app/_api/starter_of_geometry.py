"""The starter files of each geometry.

The starter folder's own files are the arc's. Any other geometry takes those that suit it, and over them the files
of `geometries`, and over those the files of its own folder there. Its `positioner.toml` goes into the range file.
"""

from pathlib import Path, PurePath

from mmrange.data._errors import InputError
from mmrange.data._geometries import GEOMETRIES
from mmrange.data._settings.range_file import STARTER_FOLDER
from mmrange.data._wording import option

_GEOMETRIES_FOLDER = STARTER_FOLDER / "geometries"
_RANGE = PurePath("range.toml")
_POSITIONER = PurePath("positioner.toml")
_PLACE_OF_POSITIONER = "# The geometry's own part stands here."
_ONLY_FOR_THE_ARC = ("compact", "steerable", "three-antenna", "transmitter", "feed.toml")
_NEED_TWO_AXES = ("hemisphere.toml", "e-and-h-planes.toml", "dispersion.toml", "campaign.toml")
_NEED_A_FREE_STAGE = ("apc.toml", "sar.toml")


def starter_texts(geometry: str) -> dict[PurePath, str]:
    """The starter files of a geometry, by their places in the folder."""
    if geometry not in GEOMETRIES:
        raise InputError(
            f"{option('geometry')}: there is no geometry {geometry!r}",
            remedy=f"choose from {', '.join(GEOMETRIES)}",
            key="geometry",
        )
    texts = _without(_texts_in(STARTER_FOLDER), _GEOMETRIES_FOLDER.name)
    if GEOMETRIES[geometry].has_hook:
        return texts
    texts = _without(texts, *_ONLY_FOR_THE_ARC) | _without(_texts_in(_GEOMETRIES_FOLDER), *GEOMETRIES)
    if len(GEOMETRIES[geometry].axes) < 2:
        texts = _without(texts, *_NEED_TWO_AXES)
    if not GEOMETRIES[geometry].axes:
        texts = _without(texts, *_NEED_A_FREE_STAGE)
    texts |= _texts_in(_GEOMETRIES_FOLDER / geometry)
    positioner = texts.pop(_POSITIONER, "")
    texts[_RANGE] = texts[_RANGE].replace(_PLACE_OF_POSITIONER, positioner.rstrip())
    return texts


def _texts_in(folder: Path) -> dict[PurePath, str]:
    paths = sorted([*folder.rglob("*.toml"), *folder.rglob("*.csv")])
    return {PurePath(path.relative_to(folder)): path.read_bytes().decode() for path in paths}


def _without(texts: dict[PurePath, str], *names: str) -> dict[PurePath, str]:
    """All but the files with these names, and those in folders with these names."""
    return {place: text for place, text in texts.items() if not set(place.parts) & set(names)}
