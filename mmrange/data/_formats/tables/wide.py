"""HFSS's report tables, with a column for each φ or frequency: ``dB(GainTotal) [] - Freq='10GHz' Phi='90deg'``."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from mmrange.data._formats.base import Source
from mmrange.data._formats.tables.cells import Table
from mmrange.data._formats.tables.headings import Coordinate, meaning
from mmrange.data._formats.tables.rows import NUMBER

_TAIL = re.compile(r"\s-((?:\s+[$\w]+='[^']*')+)$")
_VARIABLE = re.compile(r"([$\w]+)='([^']*)'")
_QUANTITY = re.compile(r"([-+]?\d+(?:\.\d*)?(?:e[-+]?\d{1,2})?)\s*([a-z]*)", re.IGNORECASE)
_Place = tuple[tuple[str, float], ...]


def _variables(tail: str) -> tuple[_Place, str]:
    """The frequency and angles, and the model's other variables."""
    place = {}
    others = []
    for variable in _VARIABLE.finditer(tail):
        whole_text, name, written = variable.group(0, 1, 2)
        value = _QUANTITY.fullmatch(written)
        if value and name.lower() in ("freq", "theta", "phi"):
            found = meaning(f"{name} {value[2]}")
            if isinstance(found, Coordinate) and found.factor:
                place[found.name] = round(float(value[1]) * found.factor, 6)
                continue
        others.append(whole_text)
    return tuple(sorted(place.items())), " ".join(others)


def lengthened(table: Table) -> Table:
    """A report table with its frequency and angles as columns. Any other table is returned as it is."""
    variations: dict[str, dict[_Place, dict[str, int]]] = defaultdict(lambda: defaultdict(dict))
    shared = {}
    for column, heading in enumerate(table.headings):
        if tail := _TAIL.search(heading):
            place, others = _variables(tail[1])
            variations[others][place][heading[: tail.start()]] = column
        elif meaning(heading) or (
            heading and NUMBER.fullmatch("".join(table.first_row[column : column + 1]))
        ):
            shared[heading] = column
    if not variations:
        return table
    source = table.source
    places = list(variations.values())[source.choose_part(list(variations), "variations")]
    kinds = {(*(name for name, _ in place), *sorted(columns)) for place, columns in places.items()}
    if len(kinds) > 1:
        raise source.error(
            "its columns do not give the same things at each angle and frequency", remedy="export one kind"
        )
    lines = [";".join([*shared, *kinds.pop()])]
    wanted = [*shared.values(), *(column for columns in places.values() for column in columns.values())]
    read = dict(zip(wanted, table.read(wanted)[0], strict=True))
    for place, columns in places.items():
        block = [read[column] for column in shared.values()]
        block += [np.full(read[wanted[0]].size, value) for _, value in place]
        block += [read[columns[name]] for name in sorted(columns)]
        lines += [";".join(map(repr, row)) for row in np.column_stack(block).tolist()]
    long_table = Table(
        Source(source.path, replace(source.options, columns={}, left_out=(), decimal=".")), lines
    )
    long_table.broken_rows = table.broken_rows
    return long_table
