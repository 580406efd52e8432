"""The rows in the pages of an SQLite file, found without its header, its schema or its trees.

SQLite itself gives up at the first of those that is damaged. The layout is that of "Database File Format" in
SQLite's documentation. What is found may be stale or garbled, so the caller must judge each row.
"""

import contextlib
import math
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from mmrange.data._files import FILE_LOCKS

_USUAL_PAGE = 4096
_FILE_HEADER = 100
_LEAF_HEADER = 8
_TABLE_LEAF = 0x0D
_LONGEST_ROW = 1 << 30
_MOST_COLUMNS = 32
_INTEGER_BYTES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8}
_CONSTANTS = {0: None, 8: 0, 9: 1}
_REAL = 7
_RESERVED = (10, 11)
_FIRST_BLOB_OR_TEXT = 12  # from here on, the even types are blobs and the odd ones texts
_JOURNAL_MARK = bytes.fromhex("d9d505f920a163d7")


class Place(NamedTuple):
    """Where a row lies, so that it can be read again and need not be held."""

    page_size: int
    page: int
    offset: int
    in_journal: bool


class Record(NamedTuple):
    """A row as a page holds it, which does not say of which table it is."""

    number: int
    values: tuple[Any, ...]
    """A column that is the row's number is None here, and a whole REAL may be an int."""
    place: Place


class _NoRow(Exception):
    """These bytes are not a row."""


def _varint(content: bytes, at: int) -> tuple[int, int]:
    """The value, and the offset after it."""
    value = 0
    for end, byte in enumerate(content[at : at + 8], at + 1):
        value = value << 7 | byte & 0x7F
        if byte < 0x80:
            return value, end
    raise _NoRow  # nothing in a run needs nine bytes


def _size_of(kind: int) -> int:
    """The length of a value, from the type that a record's header gives it."""
    if kind in _RESERVED:
        raise _NoRow
    if kind >= _FIRST_BLOB_OR_TEXT:
        return (kind - _FIRST_BLOB_OR_TEXT) // 2
    if kind == _REAL:
        return 8
    return _INTEGER_BYTES.get(kind, 0)


def _kinds(content: bytes, start: int, size: int) -> tuple[list[int], int]:
    """The types of a record's values, and its header's length. Together they must fill its `size`."""
    length, at = _varint(content, start)
    kinds = []
    while at < start + length:
        kind, at = _varint(content, at)
        kinds.append(kind)
        if len(kinds) > _MOST_COLUMNS:
            raise _NoRow
    if not kinds or at != start + length or length + sum(map(_size_of, kinds)) != size:
        raise _NoRow
    return kinds, length


def _values(payload: bytes, kinds: list[int], at: int) -> Iterator[Any]:
    for kind in kinds:
        raw = payload[at : at + _size_of(kind)]
        at += len(raw)
        if kind >= _FIRST_BLOB_OR_TEXT:
            yield raw.decode(errors="replace") if kind % 2 else raw
        elif kind == _REAL:
            yield struct.unpack(">d", raw)[0]
        else:
            yield _CONSTANTS[kind] if kind in _CONSTANTS else int.from_bytes(raw, signed=True)


def _local_size(size: int, page_size: int) -> int:
    """How much of a record lies in its own page. The rest is in a chain of others."""
    most = page_size - 35
    if size <= most:
        return size
    least = (page_size - 12) * 32 // 255 - 23
    local = least + (size - least) % (page_size - 4)
    return local if local <= most else least


def _listed_offsets(page: bytes, header: int) -> list[int]:
    """Where a leaf's header says that its rows begin. The count may be wrong, so the list's own end counts too."""
    first = header + _LEAF_HEADER
    if len(page) < first:
        return []
    kind, _, count, lowest = struct.unpack_from(">BHHH", page, header)
    offsets = [lowest]
    for i, at in enumerate(range(first, len(page) - 1, 2)):
        offset = int.from_bytes(page[at : at + 2])
        if at < offset < len(page):
            offsets.append(offset)
        elif i >= count or kind != _TABLE_LEAF:
            break
    return offsets


class Pages:
    """A read-only view of the pages of a file and of its journal."""

    def __init__(self, file: BinaryIO, journal: bytes) -> None:
        self._file = file
        self._size = file.seek(0, 2)
        stated = int.from_bytes(self._read(16, 2))
        stated = 65536 if stated == 1 else stated
        is_possible = stated >= 512 and stated.bit_count() == 1
        self._page_sizes = {_USUAL_PAGE, stated} if is_possible else {_USUAL_PAGE}
        self._journal = dict(_journal_pages(journal))

    def records(self) -> Iterator[Record]:
        """Each row that is whole, in no order. After a crash, also those of the pages that the journal saved."""
        for page_size in self._page_sizes:
            for page in range(1, math.ceil(self._size / page_size) + 1):
                yield from self._records_in(page_size, page, in_journal=False)
        for page, content in self._journal.items():
            yield from self._records_in(len(content), page, in_journal=True)

    def again(self, place: Place) -> Record | None:
        """Read a record again. None if that is no longer possible."""
        with contextlib.suppress(_NoRow):
            return self._record(self._page(place.page_size, place.page, place.in_journal), place)[0]
        return None

    def _records_in(self, page_size: int, page: int, in_journal: bool) -> Iterator[Record]:
        content = self._page(page_size, page, in_journal)
        header = _FILE_HEADER if page == 1 else 0
        untried = _listed_offsets(content, header)
        tried = set()
        while untried:
            offset = untried.pop()
            if offset not in tried:
                tried.add(offset)
                with contextlib.suppress(_NoRow):
                    record, end = self._record(content, Place(page_size, page, offset, in_journal))
                    untried.append(end)  # rows lie end to end, so one whose entry is damaged is found too
                    yield record

    def _record(self, content: bytes, place: Place) -> tuple[Record, int]:
        """The record at a place, and the offset at which it ends."""
        size, at = _varint(content, place.offset)
        number, start = _varint(content, at)
        if size > min(_LONGEST_ROW, self._size):
            raise _NoRow
        kinds, header_length = _kinds(content, start, size)
        end = start + _local_size(size, place.page_size)
        parts = [content[start:end]]
        link = content[end : end + 4]
        left = size - (end - start)
        if left:
            end += 4
        while left > 0:
            following = self._page(place.page_size, int.from_bytes(link), place.in_journal)
            link = following[:4]
            parts.append(following[4 : 4 + left])
            left -= place.page_size - 4
        payload = b"".join(parts)
        if len(payload) != size:
            raise _NoRow
        return Record(number, tuple(_values(payload, kinds, header_length)), place), end

    def _page(self, page_size: int, page: int, in_journal: bool) -> bytes:
        if in_journal and page in self._journal:
            return self._journal[page]
        return self._read((page - 1) * page_size, page_size) if page else b""

    def _read(self, at: int, count: int) -> bytes:
        """Read bytes. There are none beyond the end, and where the disk cannot read."""
        try:
            self._file.seek(at)
            return self._file.read(count)
        except OSError:
            return b""


def _journal_pages(journal: bytes) -> Iterator[tuple[int, bytes]]:
    """The pages as they were before a commit that was cut short."""
    if len(journal) < 28 or not journal.startswith(_JOURNAL_MARK):
        return
    sector_size, page_size = struct.unpack_from(">II", journal, 20)
    if 512 <= page_size <= 65536:
        for at in range(sector_size, len(journal) - page_size - 3, page_size + 8):
            yield int.from_bytes(journal[at : at + 4]), journal[at + 4 : at + 4 + page_size]


@contextlib.contextmanager
def open_pages(path: Path, journal: bytes = b"") -> Iterator[Pages]:
    file = path.open("rb", buffering=0)  # so that one bad sector spoils only its own page
    try:
        yield Pages(file, journal)
    finally:
        with FILE_LOCKS:
            file.close()
