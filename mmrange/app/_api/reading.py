"""TRANSITION: this module goes once campaigns and the figures no longer import it."""

from typing import Any

from mmrange.app._api.arguments import parse_reading as read_options
from mmrange.data._errors import InputError

__all__ = ["choice", "read_options"]


def choice(option: str, text: str | None, choices: tuple[str, ...]) -> Any:
    found = [choice for choice in choices if text is not None and choice.lower() == text.lower()]
    if text is not None and not found:
        raise InputError(f"{option}: {text!r} is not a choice", remedy=f"write {', '.join(choices)}")
    return found[0] if found else None
