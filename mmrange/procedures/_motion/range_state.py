"""What outlives the program: the state folder, the locks in it, and the guard's memory."""

import contextlib
import hashlib
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import filelock
import platformdirs

from mmrange.data._errors import InputError, StorageFault

_FOR_EVERY_ACCOUNT = 0o666
_RELEASING_S = 0.3
"""Windows may deny a lock file for a moment after it has been let go."""
_FOLDER_REMEDY = (
    "let this account write there. Everyone who works this range must use the same folder, which "
    "MMRANGE_STATE_DIR names"
)


def state_folder() -> Path:
    return Path(
        os.environ.get("MMRANGE_STATE_DIR") or platformdirs.user_state_dir("mmrange", appauthor=False)
    )


def machine_folder() -> Path:
    """A folder that every account of this PC can write to, unless the PC is locked down."""
    if sys.platform == "win32":
        folder = Path(os.environ.get("PUBLIC", "C:/Users/Public"), "mmrange")
    else:
        folder = Path("/var/tmp/mmrange")
    with contextlib.suppress(OSError):
        folder.mkdir()
        folder.chmod(0o777)
    return folder


def file_name(identity: str, suffix: str) -> str:
    return hashlib.sha256(os.fsencode(identity)).hexdigest()[:24] + suffix


def state_path(name: str) -> Path:
    folder = state_folder()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise StorageFault(
            f"The folder {folder} cannot be made ({error.strerror})", remedy=f"{_FOLDER_REMEDY}"
        ) from None
    return folder / name


@contextlib.contextmanager
def exclusive(identity: str, what: str) -> Iterator[None]:
    """Keep other programs off something. The system frees the lock if this one dies."""
    path = state_path(file_name(identity, ".lock"))
    try:
        lock = _acquired(path, what)
    except OSError as error:
        raise StorageFault(
            f"{path} cannot be written ({error.strerror})", remedy=f"{_FOLDER_REMEDY}"
        ) from None
    try:
        yield
    finally:
        lock.release()


def sole_writer(path: Path) -> contextlib.AbstractContextManager[None]:
    """Keep other programs from writing a run or a campaign's folder."""
    return exclusive(os.path.normcase(path.resolve()), str(path))


@contextlib.contextmanager
def exclusive_on_this_machine(identity: str, what: str) -> Iterator[None]:
    """Keep off the programs that use another state folder too, if the PC has a folder that all can share."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):
            stack.callback(_acquired(machine_folder() / file_name(identity, ".shared"), what).release)
        yield


def _acquired(path: Path, what: str) -> filelock.BaseFileLock:
    # The window opens a range on one thread, and may close it on another.
    lock = filelock.FileLock(path, mode=_FOR_EVERY_ACCOUNT, thread_local=False)
    try:
        lock.acquire(timeout=_RELEASING_S)
    except filelock.Timeout:
        raise InputError(
            f"{what} is in use by another mmrange", remedy="wait for it to finish, or stop it"
        ) from None
    return lock


class RangeState:
    """What the guard knows of a rig, beyond its sensors. `save` returns only once the values are safe.

    A key that is absent has never been recorded. One that is None was known, and is now unknown.
    """

    def __init__(self, values: Mapping[str, Any], save: Callable[[dict[str, Any]], None]) -> None:
        self._values = dict(values)
        self._save = save

    def __contains__(self, key: str) -> bool:
        return key in self._values

    def get(self, key: str, default: Any = None) -> Any:
        return self._values.get(key, default)

    def update(self, **values: Any) -> None:
        updated = self._values | values
        if updated != self._values:
            self._save(updated)
        self._values = updated

    def update_if_possible(self, **values: Any) -> None:
        """For what no move depends on. A full disk must not keep the range from being parked."""
        try:
            self.update(**values)
        except StorageFault:
            self._values = self._values | values
