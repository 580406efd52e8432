"""The keys of a scan file that a form has no field for. They go back into the scan as they came."""

from collections.abc import Iterator, Mapping
from typing import Any

Table = Mapping[str, Any]


def left_out(table: Table, shown: Table) -> dict[str, Any]:
    """What a file's table has, and the table of the form that has just loaded it lacks."""
    lacking = {}
    for key, value in table.items():
        if isinstance(value, Mapping) and isinstance(shown.get(key, {}), Mapping):
            if within := left_out(value, shown.get(key, {})):
                lacking[key] = within
        elif key not in shown and value not in ("", [], None):
            lacking[key] = value
    return lacking


def put_back(shown: Table, kept: Table) -> dict[str, Any]:
    """A form's table with the keys that were left out of it. What the form says comes first."""
    table = dict(shown)
    for key, value in kept.items():
        if isinstance(value, Mapping) and isinstance(table.get(key), Mapping):
            table[key] = put_back(table[key], value)
        else:
            table.setdefault(key, value)
    return table


def names_in(kept: Table) -> Iterator[str]:
    """The keys as a message names them, like "antenna.radius"."""
    for key, value in kept.items():
        if isinstance(value, Mapping):
            yield from (f"{key}.{name}" for name in names_in(value))
        else:
            yield key
