"""Changing some keys of a TOML file, so that its comments and spellings stay."""

from collections.abc import Mapping
from typing import Any

import tomlkit


def with_changes(text: str, before: Mapping[str, Any], after: Mapping[str, Any]) -> str:
    """TOML text with the keys changed in which `after` differs from `before`, which is how `text` was understood."""
    document = tomlkit.parse(text)
    _change(document, before, after, top=True)
    return tomlkit.dumps(document)


def _is_tables(value: object) -> bool:
    return isinstance(value, list) and all(isinstance(each, dict) for each in value) and bool(value)


def _change(table: Any, before: Mapping[str, Any], after: Mapping[str, Any], top: bool = False) -> None:
    for key in before.keys() - after.keys():
        table.pop(key, None)
    for key, new in after.items():
        old = before.get(key)
        if old == new:
            continue
        if isinstance(new, dict) and isinstance(old, dict) and key in table:
            _change(table[key], old, new)
        elif _is_tables(new) and isinstance(old, list) and len(old) == len(new) == len(table.get(key, ())):
            for stored, was, now in zip(table[key], old, new, strict=True):
                _change(stored, was, now)
        else:
            if _is_tables(new):
                table.pop(key, None)
            table[key] = _item(new, top)


def _item(value: Any, top: bool) -> Any:
    """A value as tomlkit is to write it. A table below another is written on one line."""
    if _is_tables(value):
        tables = tomlkit.aot()
        for each in value:
            tables.append(_item(each, True))
        return tables
    if isinstance(value, dict):
        table = tomlkit.table() if top else tomlkit.inline_table()
        table.update({key: _item(each, False) for key, each in value.items()})
        return table
    return value
