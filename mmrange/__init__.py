"""Run a spherical millimetre-wave antenna range, and analyse what it measures.

The stable interface is the ``mmrange`` command, the files that it reads and writes, and the names in docs/python.md.
Modules whose names start with an underscore are private and change without notice.
"""

from typing import Any

from mmrange.data._exports import Exports

__version__ = "0.1.0"

_EXPORTS = Exports(__name__, __file__)
__all__ = sorted([*_EXPORTS.names, "__version__"])


def __getattr__(name: str) -> Any:
    return _EXPORTS.load(name)


def __dir__() -> list[str]:
    return __all__
