"""Writing a folder of files, so that nobody takes a part of them for the whole."""

import contextlib
import shutil
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

from mmrange.data._files import flush_file, flush_folder, make_folder, patiently, scratch_for, write_bytes

UNFINISHED = "UNFINISHED-EXPORT"
"""A file of this name lies in a folder while its files are exchanged one by one."""


def write_folder(path: Path, files: Iterable[tuple[str, bytes]], is_ours: Callable[[str], object]) -> None:
    """Write the named `files` in place of the earlier ones, whose names `is_ours` knows. All others stay."""
    path = path.resolve()
    make_folder(path.parent)
    in_place = path.exists() and not _can_be_swapped(path, is_ours)
    with scratch_for(path / "export" if in_place else path) as scratch:
        scratch.mkdir()
        for name, content in files:
            (scratch / name).write_bytes(content)
        for file in scratch.iterdir():
            flush_file(file)
        flush_folder(scratch)
        if in_place or not _swap(scratch, path):
            _exchange_files(scratch, path, is_ours)


def _can_be_swapped(folder: Path, is_ours: Callable[[str], object]) -> bool:
    """Whether a folder holds an earlier export and nothing else, and this program does not stand in it."""
    names = [entry.name for entry in folder.iterdir()]
    return bool(names) and all(map(is_ours, names)) and folder != Path.cwd()


def _swap(new: Path, path: Path) -> bool:
    """Give the folder `new` the name `path`. Returns False if the folder of that name cannot be moved away."""
    with scratch_for(path) as earlier:
        if path.exists():
            try:
                shutil.copymode(path, new)
                path.rename(earlier)
            except OSError:
                return False
        try:
            patiently(lambda: new.rename(path))
        except BaseException:
            with contextlib.suppress(OSError):
                earlier.rename(path)
            raise
        flush_folder(path.parent)
    return True


def _exchange_files(new: Path, path: Path, is_ours: Callable[[str], object]) -> None:
    write_bytes(path / UNFINISHED, b"An export into this folder was cut short. Export it again.\n")
    for earlier in list(path.iterdir()):
        if is_ours(earlier.name):
            patiently(earlier.unlink)
    for file in list(new.iterdir()):
        patiently(partial(file.rename, path / file.name))
    flush_folder(path)
    patiently((path / UNFINISHED).unlink)
    flush_folder(path)
