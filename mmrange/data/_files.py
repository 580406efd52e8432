"""Reading text as editors save it, and writing files whole or not at all."""

import codecs
import contextlib
import glob
import os
import re
import secrets
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TypeVar

from mmrange.data._errors import InputError, StorageFault
from mmrange.data._wording import only_for, option

FilePath = str | os.PathLike[str]
"""What the public functions take for a file or folder."""

SQLITE_SIGNATURE = b"SQLite format 3\0"
RUN_MARK = b"mmrn"
"""A run's `application_id`, which SQLite keeps at byte 68."""
TRACE_SUFFIX = re.compile(r"\.(s\d+p|ts|cti|citi|csv|dat|txt)", re.IGNORECASE)
FILE_LOCKS = threading.Lock()
"""On POSIX, closing a file drops every lock that the process has on it. So no thread closes one during a commit."""
WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d) *(\..*)?", re.IGNORECASE)
"""Windows keeps these names for its devices, whatever their suffix."""

_REFUSED_BY_WINDOWS = re.compile(r'[<>:"|?*\x00-\x1f]')
_LONGEST_WINDOWS_PATH = 259
"""Unless long paths are switched on for the PC."""
_SCRATCH = re.compile(r"\..*\.[0-9a-f]{8}\.part", re.DOTALL)
_ABANDONED_AFTER_S = 86_400.0
_WAITS_S = (0.002, 0.005, 0.01, 0.02, 0.05, *[0.1] * 20)

_OR_OVERWRITE = only_for(
    ("script", "terminal"), f", or pass {option('overwrite', python='True')} to replace it"
)

_T = TypeVar("_T")


def patiently(action: Callable[[], _T]) -> _T:
    """Try again for two seconds while permission is denied.

    Windows denies it to replace a file that a reader or a virus scanner has open, and to open one that is being
    replaced.
    """
    for wait_s in _WAITS_S:
        try:
            return action()
        except PermissionError:
            time.sleep(wait_s)
    return action()


def read_bytes(path: Path, count: int = -1) -> bytes:
    if path.is_dir():
        raise InputError(f"{path} is a folder", remedy="name a file in it")
    try:
        file = patiently(lambda: path.open("rb")) if sys.platform == "win32" else path.open("rb")
        try:
            return file.read(count)
        finally:
            with FILE_LOCKS:
                file.close()
    except FileNotFoundError:
        raise InputError(f"{path} does not exist", remedy="check the name and the folder") from None
    except OSError as error:
        raise InputError(
            f"{path} cannot be read ({error.strerror})", remedy="check its name and permissions"
        ) from None


def decode(raw: bytes) -> str:
    """Text from UTF-8, UTF-16 or Windows-1252, with every line ending in LF."""
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = raw.decode("utf-16", errors="replace")
    elif len(raw) >= 8 and {raw[:8:2].count(0), raw[1:8:2].count(0)} == {0, 4}:  # UTF-16 without its mark
        text = raw.decode("utf-16-be" if raw[0] == 0 else "utf-16-le", errors="replace")
    else:
        try:
            text = raw.decode("utf-8")
        except UnicodeDecodeError:
            text = raw.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    text = text.removeprefix("\ufeff")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def read_text(path: Path) -> str:
    return decode(read_bytes(path))


def read_lines(path: Path) -> list[str]:
    """The lines of a text file. UTF-8 is read in pieces, which is faster and takes half the memory."""
    if b"\0" not in read_bytes(path, 8):
        with contextlib.suppress(OSError, UnicodeDecodeError), path.open(encoding="utf-8-sig") as file:
            lines = [""]
            while piece := file.read(1 << 16) + file.readline():
                lines[-1:] = piece.split("\n")
            return lines
    return read_text(path).split("\n")


def trace_files(folder: Path) -> list[Path]:
    """The files that are read when a folder is an input."""
    return [
        path
        for pattern in ("*", "*/*", "*/*/*")
        for path in folder.glob(pattern)
        if TRACE_SUFFIX.fullmatch(path.suffix)
        and path.name[0] not in ".~"
        and not any(map(is_scratch, path.relative_to(folder).parents))
        and path.is_file()
    ]


def files_among(inputs: Iterable[Path]) -> Iterator[Path]:
    """The inputs that exist, with each folder's trace files in place of the folder."""
    for source in inputs:
        if source.is_dir():
            yield from trace_files(source)
        elif source.exists():
            yield source


def check_name(path: Path) -> None:
    """On Windows, refuse a name that would mean a device, or with a colon a hidden part of another file."""
    if sys.platform != "win32":
        return
    if sign := _REFUSED_BY_WINDOWS.search(path.name):
        raise InputError(f"{path} has {sign[0]!r} in its name, which Windows forbids", remedy="leave it out")
    if WINDOWS_DEVICE.fullmatch(path.name):
        raise InputError(f"Windows keeps the name {path.name} for a device", remedy="choose another")


def check_output(path: Path, overwrite: bool, inputs: Iterable[Path] = ()) -> None:
    """Refuse an output that cannot be written or would destroy something, before any work is done."""
    check_name(path)
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder", remedy="give the output a file name")
        if not path.parent.is_dir():
            raise InputError(
                f"The folder {path.parent} does not exist", remedy="create it or choose another output"
            )
        if not path.exists():
            return
    except OSError as error:
        raise InputError(
            f"{path} cannot be written ({error.strerror})", remedy="choose another output"
        ) from None
    if any(path.samefile(source) for source in files_among(inputs)):
        raise InputError(f"{path} is also an input", remedy="choose another name for the output")
    if not overwrite:
        raise InputError(f"{path} exists already", remedy=f"choose another name{_OR_OVERWRITE}")


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"The folder {path} cannot be made ({error.strerror})", remedy="choose another"
        ) from None


def is_scratch(path: Path) -> bool:
    return bool(_SCRATCH.fullmatch(path.name))


@contextlib.contextmanager
def scratch_for(path: Path) -> Iterator[Path]:
    """Yield a hidden name beside `path` that no other writer has. What is left under it is then removed."""
    stem = f".{path.name[:50]}"  # a name may have only 255 bytes
    scratch = path.with_name(f"{stem}.{secrets.token_hex(4)}.part")
    try:
        _remove_abandoned(path.parent, stem)
        yield scratch
    except OSError as error:
        remedy = "free some disk space, close the program that has it open, or choose another folder"
        if _is_too_long(error):
            remedy = f"choose a shorter name or folder, since Windows allows {_LONGEST_WINDOWS_PATH} characters in all"
        raise StorageFault(f"{path} cannot be written ({error.strerror or error})", remedy=remedy) from None
    finally:
        _remove(scratch)


def _is_too_long(error: OSError) -> bool:
    """Windows says of a path that is too long only that it is not found."""
    if sys.platform != "win32" or not isinstance(error, FileNotFoundError) or not error.filename:
        return False
    return len(str(Path(error.filename).absolute())) > _LONGEST_WINDOWS_PATH


def _remove_abandoned(folder: Path, stem: str) -> None:
    """Remove the scratch files that killed writers have left behind."""
    with contextlib.suppress(OSError):
        for left in folder.glob(f"{glob.escape(stem)}.*.part"):
            if is_scratch(left) and time.time() - left.stat().st_mtime > _ABANDONED_AFTER_S:
                _remove(left)


def _remove(scratch: Path) -> None:
    with contextlib.suppress(OSError):
        if scratch.is_dir():
            shutil.rmtree(scratch)
        else:
            scratch.unlink()


def flush_file(path: Path) -> None:
    """Return once its content would survive a power cut."""
    # Windows flushes only what is open for writing. Opened as text, a file would lose a last byte of 0x1A there.
    with patiently(lambda: path.open("r+b" if sys.platform == "win32" else "rb", buffering=0)) as file:
        os.fsync(file.fileno())


def flush_folder(path: Path) -> None:
    """Return once the names in it would survive a power cut. Windows and some shares offer no way to ask."""
    if sys.platform != "win32":
        with contextlib.suppress(OSError):
            descriptor = os.open(path, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path that becomes `path` only if the block succeeds, and is then on the disk.

    Of two writers at once, the later one wins with its whole file.
    """
    with scratch_for(path) as scratch:
        yield scratch
        flush_file(scratch)
        patiently(lambda: scratch.replace(path))
        flush_folder(path.parent)


def write_bytes(path: Path, content: bytes) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(content)


def remove_file(path: Path) -> None:
    """Remove it if it is there. Windows refuses while another program, like a spreadsheet, has it open."""
    try:
        patiently(lambda: path.unlink(missing_ok=True))
    except OSError as error:
        raise StorageFault(
            f"{path} cannot be removed ({error.strerror})",
            remedy="close the program that has it open, or check that you may write there",
        ) from None


def rewrite(path: Path, text: str) -> None:
    """Replace the text of a user's file, which keeps its line endings and permissions."""
    ending = "\r\n" if b"\r\n" in read_bytes(path) else "\n"
    with replacing(path) as scratch:
        scratch.write_bytes(text.replace("\n", ending).encode())
        scratch.chmod(path.stat().st_mode)


def begins_like_a_run(head: bytes) -> bool:
    """Whether a file's first bytes are a run's. One of its two marks is enough, since the other may be damaged."""
    return head.startswith(SQLITE_SIGNATURE) or (head[68:72] == RUN_MARK and b"\0" in head[:68])


def is_run(path: Path) -> bool:
    return not path.is_dir() and begins_like_a_run(read_bytes(path, 72))
