"""The state folder, which outlives the program, and the locks in it."""

import contextlib
import hashlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path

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
    """The folder that MMRANGE_STATE_DIR names, or else the account's own."""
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
    """A name that any system accepts, for the file that belongs to an instrument or a path."""
    return hashlib.sha256(os.fsencode(identity)).hexdigest()[:24] + suffix


def state_path(name: str) -> Path:
    """The path of a file in the state folder, which is made if need be."""
    folder = state_folder()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise StorageFault(
            f"The folder {folder} cannot be made ({error.strerror})", remedy=_FOLDER_REMEDY
        ) from None
    return folder / name


@contextlib.contextmanager
def exclusive(identity: str, what: str) -> Iterator[None]:
    """Keep other programs off something. The system frees the lock if this one dies."""
    path = state_path(file_name(identity, ".lock"))
    try:
        lock = _acquire(path, what)
    except OSError as error:
        raise StorageFault(f"{path} cannot be written ({error.strerror})", remedy=_FOLDER_REMEDY) from None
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
            lock = _acquire(machine_folder() / file_name(identity, ".shared"), what)
            stack.callback(lock.release)
        yield


def _acquire(path: Path, what: str) -> filelock.BaseFileLock:
    # The window opens a range on one thread, and may close it on another.
    lock = filelock.FileLock(path, mode=_FOR_EVERY_ACCOUNT, thread_local=False)
    try:
        lock.acquire(timeout=_RELEASING_S)
    except filelock.Timeout:
        raise InputError(
            f"{what} is in use by another mmrange", remedy="wait for it to finish, or stop it"
        ) from None
    return lock
