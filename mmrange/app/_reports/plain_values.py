"""A report's content as lists, dictionaries and texts that are fit to be passed on."""

import dataclasses
from collections.abc import Callable
from typing import Any

from mmrange.app._reports.brevity import for_the_reader
from mmrange.app._reports.document import Document

_NAMES_OF_FILES = ("name",)


def plain_values(document: Document) -> dict[str, Any]:
    values: dict[str, Any] = with_texts(document, for_the_reader)
    return values


def with_texts(value: Any, change: Callable[[str], str]) -> Any:
    """A copy in plain values, with each of its texts changed."""
    if isinstance(value, str):
        return change(value)
    if isinstance(value, list | tuple):
        return [with_texts(each, change) for each in value]
    if dataclasses.is_dataclass(value):
        value = vars(value)
    if isinstance(value, dict):
        return {
            key: each if key in _NAMES_OF_FILES else with_texts(each, change) for key, each in value.items()
        }
    return value
