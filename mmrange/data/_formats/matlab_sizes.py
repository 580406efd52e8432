"""The sizes that a MATLAB file of level 5 (``-v6`` and ``-v7``) declares, read without unpacking its variables."""

import math
import struct
import zlib

from mmrange.data._formats.sizes import Declared

_HEADER_BYTES = 128
_BYTE_ORDERS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}  # the header ends in the version and these letters
_MATRIX = 14
_COMPRESSED = 15
_CELL = 1
_STRUCT = 2
_OBJECT = 3
_SPARSE = 5
_OPAQUE = 17
_COMPLEX = 0x800
_NUMBERS_PER_CELL = 16
"""Each cell becomes an array of its own, which takes at least the memory of so many numbers."""
_START_BYTES = 4096


def declared_in_mat(raw: bytes) -> list[Declared]:
    """The size of each variable. A file of another level gives none, and is left to its reader."""
    order = _BYTE_ORDERS.get(raw[_HEADER_BYTES - 4 : _HEADER_BYTES])
    declared = []
    position = _HEADER_BYTES
    while order and position + 8 <= len(raw):
        kind, size = struct.unpack_from(f"{order}II", raw, position)
        if kind == _COMPRESSED:
            packed = raw[position + 8 : position + 8 + min(size, _START_BYTES)]
            declared.append(_variable(zlib.decompressobj().decompress(packed, _START_BYTES), order))
        elif kind == _MATRIX:
            declared.append(_variable(raw[position : position + _START_BYTES], order))
        else:
            break
        position += 8 + size
    return declared


def _variable(start: bytes, order: str) -> Declared:
    """The size of a variable, which begins with its length in bytes, flags and dimensions, each behind a tag."""
    _, size, _, _, flags, _, _, dimensions_bytes = struct.unpack_from(f"{order}8I", start)
    array_class = flags & 0xFF
    if array_class in (_SPARSE, _OPAQUE):  # their dimensions, if any, say nothing of their size
        return Declared(size // 8, size)
    elements = math.prod(struct.unpack_from(f"{order}{dimensions_bytes // 4}I", start, 32))
    if array_class in (_CELL, _STRUCT, _OBJECT):
        return Declared(max(elements * _NUMBERS_PER_CELL, size // 8), max(size, 8 * elements))
    return Declared(elements * (2 if flags & _COMPLEX else 1), max(size, elements))
