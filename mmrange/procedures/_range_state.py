"""What must outlive the program: who is using a range, where its hook was, and whether a probe is down."""

import contextlib
import hashlib
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import filelock
import platformdirs

from mmrange.data._errors import InputError, StorageFault
from mmrange.data._files import replacing
from mmrange.data._range_file import ControllerSettings, RangeSettings, VnaSettings


def _state_path(identity: str, suffix: str) -> Path:
    folder = Path(
        os.environ.get("MMRANGE_STATE_DIR") or platformdirs.user_state_dir("mmrange", appauthor=False)
    )
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise StorageFault(
            f"The folder {folder} cannot be made ({error.strerror}); "
            "set MMRANGE_STATE_DIR to one that you can write to."
        ) from None
    return folder / (hashlib.sha256(os.fsencode(identity)).hexdigest()[:24] + suffix)


@contextlib.contextmanager
def exclusive(identity: str, what: str) -> Iterator[None]:
    """Keep other programs off something. The system frees the lock if this one dies."""
    lock = filelock.FileLock(_state_path(identity, ".lock"))
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise InputError(f"{what} is in use by another mmrange; wait for it to finish, or stop it.") from None
    except OSError as error:
        raise StorageFault(
            f"{lock.lock_file} cannot be written ({error.strerror}); set MMRANGE_STATE_DIR to a folder that you "
            "can write to."
        ) from None
    try:
        yield
    finally:
        lock.release()


@contextlib.contextmanager
def exclusive_range(settings: RangeSettings) -> Iterator[None]:
    """Lock by address, so that two range files for the same instruments exclude each other."""
    with contextlib.ExitStack() as locks:
        if not settings.in_memory:
            instruments: list[VnaSettings | ControllerSettings] = [
                settings.vna,
                *settings.controllers.values(),
            ]
            for address in sorted({instrument.address.casefold() for instrument in instruments}):
                locks.enter_context(exclusive(address, f"The instrument at {address}"))
        yield


class Memory:
    """A few values kept on disk. What cannot be read counts as never written."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self._values: dict[str, Any] = {}
        if path is not None:
            with contextlib.suppress(OSError, ValueError, TypeError):
                self._values = dict(json.loads(path.read_text("utf-8")))

    def get(self, key: str) -> Any:
        return self._values.get(key)

    def update(self, **values: Any) -> None:
        """Return only once the values are on the disk."""
        updated = self._values | values | {"version": 1}
        if self._path is not None and updated != self._values:
            with replacing(self._path) as scratch, scratch.open("w", encoding="utf-8") as file:
                json.dump(updated, file)
                file.flush()
                os.fsync(file.fileno())
        self._values = updated


def memory_of(settings: RangeSettings) -> Memory:
    """A range is known by its elevation controller's address. One in memory starts afresh each time."""
    if settings.in_memory:
        return Memory(None)
    return Memory(
        _state_path(settings.controllers[settings.axes.elevation.controller].address.casefold(), ".json")
    )
