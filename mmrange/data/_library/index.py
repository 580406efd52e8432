"""The cache of what has been read of a folder's runs. Whatever happens to it costs only time.

Each line is one run, behind its own checksum.
"""

import contextlib
import dataclasses
import json
import os
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from mmrange import __version__
from mmrange.data._errors import MmrangeError
from mmrange.data._files import make_folder, read_bytes, write_bytes
from mmrange.data._library.listed import ListedRun
from mmrange.data._library.thumbnail import SIZE, Thumbnail

_FIELDS = [each.name for each in dataclasses.fields(ListedRun) if each.name != "file"]
_SEED = zlib.crc32(f"{__version__} {SIZE} {_FIELDS}".encode())
"""With it, another release's lines fail their checksum."""


class Indexed(NamedTuple):
    stamp: list[int]
    run: ListedRun


def stamp_of(status: os.stat_result) -> list[int]:
    """What changes when a file is written, or replaced by another. On Windows `st_ctime` is only its creation."""
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino]


def read_index(path: Path, folder: Path) -> dict[str, Indexed]:
    """By each run's path from the folder."""
    index = {}
    with contextlib.suppress(MmrangeError):
        for line in read_bytes(path).splitlines():
            if line[:9] == _checksum(line[9:]):
                name, stamp, values = json.loads(line[9:])
                fields = dict(zip(_FIELDS, values, strict=True))
                caption, x, y = fields["thumbnail"]
                fields["thumbnail"] = Thumbnail(caption, tuple(x), tuple(y))
                fields["frequency_limits_hz"] = tuple(fields["frequency_limits_hz"])
                fields["tags"] = ()
                index[name] = Indexed(stamp, ListedRun(folder / name, **fields))
    return index


def write_index(path: Path, index: Mapping[str, Indexed]) -> None:
    lines = (
        json.dumps([name, stamp, [getattr(run, field) for field in _FIELDS]], separators=(",", ":")).encode()
        for name, (stamp, run) in index.items()
    )
    with contextlib.suppress(MmrangeError):
        make_folder(path.parent)
        write_bytes(path, b"\n".join(_checksum(line) + line for line in lines))


def _checksum(line: bytes) -> bytes:
    return b"%08x " % zlib.crc32(line, _SEED)
