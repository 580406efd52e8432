"""An open file as JSON values, from which it comes back after a restart."""

from pathlib import Path
from typing import Any, NamedTuple

from mmrange.app._window.views.opened import Opened

Entries = dict[str, str | bool]


class StoredFile(NamedTuple):
    path: Path
    ticked: bool
    entries: Entries
    transform_entries: Entries
    state: dict[str, Any]


def stored(opened: Opened, ticked: bool) -> dict[str, Any]:
    return {
        "path": str(opened.path),
        "ticked": ticked,
        "options": {name: entry for name, entry in opened.entries.items() if entry},
        "transform": {name: entry for name, entry in opened.transform_entries.items() if entry},
        "state": {
            name: value.item() if hasattr(value, "item") else value for name, value in opened.state.items()
        },
    }


def stored_files(values: object) -> list[StoredFile]:
    """Those that can be made sense of. A file that has gone stays, and says so when it is read."""
    files = []
    for each in values if isinstance(values, list) else ():
        if isinstance(each, dict) and isinstance(each.get("path"), str) and "\0" not in each["path"]:
            entries, of_transform = (
                _of_types(each.get(key), (str, bool)) for key in ("options", "transform")
            )
            state = _of_types(each.get("state"), (str, int, float))
            files.append(
                StoredFile(Path(each["path"]), each.get("ticked") is True, entries, of_transform, state)
            )
    return [file for file in files if file.path.is_absolute()]


def _of_types(values: object, types: tuple[type, ...]) -> dict[str, Any]:
    pairs = values.items() if isinstance(values, dict) else ()
    return {name: value for name, value in pairs if isinstance(value, types)}
