"""What the window remembers. Nothing here is needed to open a run, so a file that cannot be read counts as empty."""

import contextlib
import json
from pathlib import Path
from typing import Any, TypeVar

from mmrange.data._errors import MmrangeError
from mmrange.data._files import make_folder, write_bytes
from mmrange.procedures._motion.state_folder import state_folder

_T = TypeVar("_T")
_RECENT = 12


class Preferences:
    def __init__(self) -> None:
        self._path = state_folder() / "window.json"
        self._values = self._stored()

    def get(self, key: str, default: _T) -> _T:
        """A stored value, or `default` if there is none of its type."""
        value = self._values.get(key)
        return value if isinstance(value, type(default)) else default

    def update(self, **values: Any) -> None:
        """Save values at once, over what another window may have saved meanwhile."""
        self._values = self._values | self._stored() | values | {"version": 1}
        with contextlib.suppress(MmrangeError):
            make_folder(self._path.parent)
            write_bytes(self._path, json.dumps(self._values, indent=1).encode())

    def refresh(self) -> None:
        """Take up what another window has saved meanwhile."""
        self._values |= self._stored()

    def paths(self, key: str) -> list[Path]:
        entries: list[object] = self.get(key, [])
        return [Path(entry) for entry in entries if isinstance(entry, str)]

    def remember(self, key: str, path: Path, keep: bool = True) -> None:
        """Put a path first in a list, or take it out."""
        self.refresh()
        resolved = path.resolve()
        paths = [other for other in self.paths(key) if other != resolved]
        if keep:
            paths.insert(0, resolved)
        self.update(**{key: list(map(str, paths[:_RECENT]))})

    def _stored(self) -> dict[str, Any]:
        try:
            return dict(json.loads(self._path.read_text("utf-8")))
        except (OSError, ValueError, TypeError, RecursionError):
            return {}
