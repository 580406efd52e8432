"""Reading text as editors save it, and writing files whole or not at all."""

import codecs
import contextlib
import threading
from collections.abc import Iterable, Iterator
from pathlib import Path

from mmrange.data._errors import InputError, StorageFault

SQLITE_SIGNATURE = b"SQLite format 3\0"
FILE_LOCKS = threading.Lock()
"""On POSIX, closing a file drops every lock that the process has on it. So no thread closes one during a commit."""


def read_bytes(path: Path, count: int = -1) -> bytes:
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file in it.")
    try:
        file = path.open("rb")
        try:
            return file.read(count)
        finally:
            with FILE_LOCKS:
                file.close()
    except FileNotFoundError:
        raise InputError(f"{path} does not exist; check the name and the folder.") from None
    except OSError as error:
        raise InputError(
            f"{path} cannot be read ({error.strerror}); check its name and permissions."
        ) from None


def decode(raw: bytes) -> str:
    """UTF-8, UTF-16 or Windows-1252, with every line ending in LF."""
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
    """As read_text, split. UTF-8 is read in pieces, which for a large file is faster and takes half the memory."""
    if b"\0" not in read_bytes(path, 8):
        with contextlib.suppress(OSError, UnicodeDecodeError), path.open(encoding="utf-8-sig") as file:
            lines = [""]
            while piece := file.read(1 << 16) + file.readline():
                lines[-1:] = piece.split("\n")
            return lines
    return read_text(path).split("\n")


def check_output(path: Path, overwrite: bool, inputs: Iterable[Path] = ()) -> None:
    """Refuse an output that cannot be written or would destroy something, before any work is done."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder; give the output a file name.")
        if not path.parent.is_dir():
            raise InputError(f"The folder {path.parent} does not exist; create it or choose another output.")
        if not path.exists():
            return
    except OSError as error:
        raise InputError(f"{path} cannot be written ({error.strerror}); choose another output.") from None
    if any(source.exists() and path.samefile(source) for source in inputs):
        raise InputError(f"{path} is also an input; choose another name for the output.")
    if not overwrite:
        raise InputError(f"{path} exists already; choose another name, or pass --overwrite to replace it.")


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"The folder {path} cannot be made ({error.strerror}); choose another.") from None


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path that becomes `path` only if the block succeeds."""
    scratch = path.with_name(f".{path.name}.part")
    try:
        scratch.unlink(missing_ok=True)
        yield scratch
        scratch.replace(path)
    except OSError as error:
        raise StorageFault(
            f"{path} cannot be written ({error.strerror or error}); free some disk space, close the program "
            "that has it open, or choose another folder."
        ) from None
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink(missing_ok=True)


def write_bytes(path: Path, content: bytes) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(content)


def rewrite(path: Path, text: str) -> None:
    """A user's text file, which keeps its line endings and permissions."""
    ending = "\r\n" if b"\r\n" in read_bytes(path) else "\n"
    with replacing(path) as scratch:
        scratch.write_bytes(text.replace("\n", ending).encode())
        scratch.chmod(path.stat().st_mode)


def is_run(path: Path) -> bool:
    return not path.is_dir() and read_bytes(path, len(SQLITE_SIGNATURE)) == SQLITE_SIGNATURE
