"""How an argument is described, so that the command line and the window can both offer it."""

from dataclasses import dataclass
from typing import Literal

Kind = Literal[
    "measurement",
    "known_gain",
    "feeds",
    "choice",
    "quantity",
    "choices",
    "strays",
    "angles",
    "axis",
    "turns",
    "sectors",
    "place",
    "terms",
    "switch",
    "off",
    "text",
    "texts",
    "file",
    "count",
    "values",
    "grid",
    "targets",
    "measurements",
    "distances",
    "samples",
    "network",
]
_SEVERAL = (
    "feeds",
    "choices",
    "strays",
    "angles",
    "turns",
    "sectors",
    "terms",
    "texts",
    "values",
    "targets",
    "measurements",
)
_FILES = ("measurement", "measurements", "feeds", "file", "distances", "samples", "network")


@dataclass(frozen=True)
class Parameter:
    """A keyword argument of an analysis. One that is not given keeps the function's own default."""

    name: str
    option: str
    kind: Kind
    help: str
    choices: tuple[str, ...] = ()
    unit: str = ""
    metavar: str = ""
    """For text, what stands for the value in the help."""

    @property
    def several(self) -> bool:
        """Its option may be repeated."""
        return self.kind in _SEVERAL

    @property
    def is_file(self) -> bool:
        return self.kind in _FILES

    @property
    def label(self) -> str:
        """Its name on a form."""
        words = self.option.removeprefix("--").replace("-", " ").replace("center", "centre").capitalize()
        if self.kind == "axis":
            return words.lower()
        words = words.replace("If ", "IF ").replace("sdr", "SDR").replace("Sar ", "SAR ")
        return {"Phi": "Cuts at φ", "Theta max": "Up to θ", "Co polar": "Co-polar"}.get(words, words)


def quantity(name: str, option: str, unit: str, help: str) -> Parameter:
    return Parameter(name, option, "quantity", help, unit=unit)
