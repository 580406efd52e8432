"""How deep the tables of a settings file may nest. Code that walks them recurses, and so needs a bound."""

import json
import re
from collections.abc import Mapping
from typing import Any

MAX_DEPTH = 40
TOO_DEEP = f"it nests more than {MAX_DEPTH} levels deep, which no setting does"

_KEY_PART = r"""[A-Za-z0-9_-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+'"""
_LONG_DOTTED_KEY = re.compile(rf"(?:\.[ \t]*+(?:{_KEY_PART})[ \t]*+){{{MAX_DEPTH}}}")
_CONTAINERS = (Mapping, list, tuple)


def line_of_long_key(toml_text: str) -> int | None:
    """The line, counted from 1, of a dotted key with too many parts.

    It must be found before parsing, for which the memory grows with the square of the parts.
    """
    found = _LONG_DOTTED_KEY.search(toml_text)
    return None if found is None else toml_text.count("\n", 0, found.start()) + 1


def too_deep_key(table: Mapping[str, Any]) -> str | None:
    """The beginning of a key that nests too deep. A dot in a key counts as a level, as it does in `set`."""
    waiting: list[tuple[Any, str, int]] = [(table, "", 0)]
    while waiting:
        value, key, depth = waiting.pop()
        if depth > MAX_DEPTH:
            return ".".join(key.lstrip(".").split(".", 4)[:4])[:60] + "…"
        if isinstance(value, Mapping):
            for name, item in value.items():
                waiting.append((item, f"{key}.{name}"[:200], depth + 1 + str(name).count(".")))
        elif isinstance(value, list | tuple) and _holds_containers(value):
            for number, item in enumerate(value, 1):
                waiting.append((item, f"{key}[{number}]", depth + 1))
    return None


def json_nests_too_deep(text: str) -> bool:
    """Whether JSON text nests too deep. Text that is no JSON does not, and is left to whoever reads it."""
    try:
        return too_deep_key({"value": json.loads(text)}) is not None
    except RecursionError:
        return True
    except ValueError:
        return False


def _holds_containers(values: list[Any] | tuple[Any, ...]) -> bool:
    """Whether a list holds lists or tables. Only types are compared, since it may hold millions of numbers."""
    return any(issubclass(kind, _CONTAINERS) for kind in set(map(type, values)))
