"""Advice on how to write a value, which people type with its unit and scripts give as an SI number."""

from mmrange.data._wording import only_for


def typed_or_python(typed: str, python: str) -> str:
    """A part of a message: `typed` on the command line and in the window, and `python` for a script."""
    return only_for(("terminal", "window"), typed) + only_for("script", python)
