"""What must outlive the program: who is using a range, where its hook was, and whether a probe is down."""

import contextlib
import hashlib
import json
import os
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import filelock
import platformdirs

from mmrange.data._errors import InputError, StorageFault
from mmrange.data._files import replacing
from mmrange.data._range_file import RangeSettings


def state_folder() -> Path:
    return Path(
        os.environ.get("MMRANGE_STATE_DIR") or platformdirs.user_state_dir("mmrange", appauthor=False)
    )


def _state_path(identity: str, suffix: str) -> Path:
    folder = state_folder()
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
            keys = {instrument.address.casefold(): key for key, instrument in settings.instruments.items()}
            for address, key in keys.items():
                locks.enter_context(
                    exclusive(
                        address, f"The instrument at {settings.instruments[key].address} (`{key}.address`)"
                    )
                )
        yield


class Memory:
    """A few values that outlive the program. `save` returns only once they are safe."""

    def __init__(self, values: Mapping[str, Any], save: Callable[[dict[str, Any]], None]) -> None:
        self._values = dict(values)
        self._save = save

    def get(self, key: str) -> Any:
        return self._values.get(key)

    def update(self, **values: Any) -> None:
        updated = self._values | values | {"version": 1}
        if updated != self._values:
            self._save(updated)
        self._values = updated


def stored_memory(settings: RangeSettings) -> Memory:
    """A range is known by its analyser's address. What cannot be read counts as never written."""
    path, values = _state_path(settings.vna.address.casefold(), ".json"), {}
    with contextlib.suppress(OSError, ValueError, TypeError):
        values = dict(json.loads(path.read_text("utf-8")))

    def save(updated: dict[str, Any]) -> None:
        with replacing(path) as scratch, scratch.open("w", encoding="utf-8") as file:
            json.dump(updated, file)
            file.flush()
            os.fsync(file.fileno())

    return Memory(values, save)
