"""Tags and later notes, which lie in a file beside the run.

That file holds them under the run's identity, so another run that takes the name neither gets nor destroys them.
"""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from mmrange.data._errors import InputError
from mmrange.data._files import read_text, write_bytes

SUFFIX = ".tags.json"
_VERSION = 1
_LONGEST_TAG = 60


class Labels(NamedTuple):
    tags: tuple[str, ...] = ()
    notes: str = ""


def labels_path(run: Path) -> Path:
    return run.with_name(run.name + SUFFIX)


def checked_tags(tags: Iterable[str]) -> tuple[str, ...]:
    """Each tag once, whatever its case. Commas stand between tags."""
    checked: dict[str, str] = {}
    for text in tags:
        if not isinstance(text, str):
            raise InputError(f"The tag {text!r} is no text", remedy="put it in quotes", key="tags")
        for tag in filter(None, (" ".join(part.split()) for part in text.split(","))):
            if len(tag) > _LONGEST_TAG:
                raise InputError(
                    f"A tag has {len(tag)} characters, and may have {_LONGEST_TAG}",
                    remedy="put commas between tags, and longer texts into the notes",
                    key="tags",
                )
            checked.setdefault(tag.casefold(), tag)
    return tuple(checked.values())


def read_labels(run: Path, identity: str) -> Labels:
    entry = _stored(labels_path(run))["runs"].get(identity, {})
    return Labels(tuple(entry.get("tags", ())), entry.get("notes", ""))


def write_labels(run: Path, identity: str, labels: Labels) -> None:
    path = labels_path(run)
    content = _stored(path)
    content["runs"][identity] = content["runs"].get(identity, {}) | labels._asdict()
    write_bytes(path, json.dumps(content, indent=1, ensure_ascii=False).encode(errors="replace"))


def _stored(path: Path) -> dict[str, Any]:
    """A file that is not understood is refused, so that it is never written over."""
    if not path.exists():
        return {"version": _VERSION, "runs": {}}
    try:
        content = json.loads(read_text(path))
    except (ValueError, RecursionError):
        content = None
    match content:
        case {"version": int(version)} if version > _VERSION:
            raise InputError(f"{path} was written by a newer mmrange", remedy="upgrade this one")
        case {"version": int(), "runs": dict(runs)} if all(map(_is_entry, runs.values())):
            return dict(content)
    raise InputError(
        f"{path}, which holds a run's tags and later notes, is damaged", remedy="mend it, or delete it"
    )


def _is_entry(entry: object) -> bool:
    if not isinstance(entry, dict):
        return False
    tags = entry.get("tags", [])
    return isinstance(tags, list) and all(isinstance(text, str) for text in [*tags, entry.get("notes", "")])
