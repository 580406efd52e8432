"""Functions from measurements to results. They touch no instruments and no files.

A measurement is an `xarray.Dataset` from `mmrange.load`. A result is one too, with the command line's JSON keys as
its variables. It shows its key figures when it is printed, and `findings` gives its warnings. See docs/python.md.
"""

from typing import Any

from mmrange.data._exports import Exports

_EXPORTS = Exports(__name__, __file__)
__all__ = sorted(_EXPORTS.names)


def __getattr__(name: str) -> Any:
    """Import a name of `__init__.pyi` on first use, so that the command line starts without loading numpy."""
    found = _EXPORTS.load(name)
    if not isinstance(found, type):
        from mmrange.analysis._public import guarded

        found = guarded(found)
    return globals().setdefault(name, found)


def __dir__() -> list[str]:
    return __all__
