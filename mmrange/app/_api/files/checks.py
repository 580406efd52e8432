"""Checks of single values, which texts and scripts' arguments both pass. A refusal names the option."""

import contextlib
from collections.abc import Collection, Iterable, Iterator
from typing import TypeVar

from mmrange.data._errors import InputError, placed
from mmrange.data._units import parse_quantity
from mmrange.data._wording import option

_Choice = TypeVar("_Choice", bound=str)


@contextlib.contextmanager
def about_option(keyword: str, named_as: str = "") -> Iterator[None]:
    """Put the option before the message of a refusal, and make it the error's key."""
    try:
        yield
    except InputError as error:
        error.key = keyword
        raise placed(error, f"{option(named_as or keyword)}: ") from None


def quantity_of(value: object, unit: str) -> float:
    """A number in the base unit, from a number or from a text like "250 GHz"."""
    try:
        return parse_quantity(str(value), unit)
    except ValueError as error:
        raise InputError(str(error)) from None


def choice_of(text: object, choices: Collection[_Choice]) -> _Choice:
    """The choice that a text names, in any letter case."""
    for choice in choices:
        if isinstance(text, str) and choice.lower() == text.lower():
            return choice
    raise InputError(f"{text!r} is not a choice", remedy=f"write {', '.join(choices)}")


def check_keywords(function: str, keywords: Iterable[str], known: Collection[str]) -> None:
    """Refuse an unknown keyword argument, as Python does for a function that lists its own."""
    for keyword in keywords:
        if keyword not in known:
            raise TypeError(f"{function}() got an unexpected keyword argument {keyword!r}")
