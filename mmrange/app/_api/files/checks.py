"""Checks of single values, which texts and scripts' arguments both pass. A refusal names the option."""

import contextlib
from collections.abc import Collection, Iterable, Iterator
from typing import TypeVar

import xarray as xr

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


def refuse_selection(dataset: xr.Dataset, instead: str) -> None:
    """Refuse a cut or a direction, which is neither a measurement nor a result. xarray does that job `instead`."""
    if "level_db" in dataset and "point" not in dataset.dims and "analysis" not in dataset.attrs:
        raise InputError(
            "This is a cut or a direction, and no measurement or result", remedy=f"use its own {instead}"
        )


def require_frequency_axis(result: xr.Dataset) -> None:
    if "frequency_hz" in result.coords and "frequency_hz" not in result.dims:
        raise InputError(
            "The result has lost its frequency axis",
            remedy="select with a list, like .sel(frequency_hz=[250e9])",
        )
