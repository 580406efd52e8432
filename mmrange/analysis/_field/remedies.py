"""Remedies that a script needs in other words than a person who types."""

from mmrange.data._wording import command, only_for, option


def unit_remedy(typed: str, python: str) -> str:
    """The remedy for a value in the wrong unit. A person types the unit, and a script passes a number in SI."""
    return only_for(("terminal", "window"), typed) + only_for("script", python)


def correction_choice(choice: str) -> str:
    """How the user asks for a correction. A script calls a function, where the others give an option."""
    as_option = only_for(("terminal", "window"), option("correct", choice))
    return as_option + only_for("script", command("correct", choice))
