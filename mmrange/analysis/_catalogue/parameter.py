"""How an argument is described, so that the command line and the window can both offer it."""

from dataclasses import dataclass, replace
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
    "span",
    "receiver",
    "mask",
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
_LISTS = ("values", "texts")
"""Of those, the kinds whose own description says how to give several."""
_LONGEST_PLACEHOLDER = 28
_FILES = ("measurement", "measurements", "feeds", "file", "distances", "samples", "network", "mask")


@dataclass(frozen=True)
class Parameter:
    """A keyword argument of an analysis. One that is not given keeps the function's own default."""

    name: str
    option: str
    kind: Kind
    about: str = ""
    """What it is, in sentences, without its example and its default."""
    choices: tuple[str, ...] = ()
    unit: str = ""
    metavar: str = ""
    """For text, what stands for the value in the help."""
    example: str = ""
    """A value as a person types it."""
    default: str = ""
    """The default in words. State it only where the signature has None; any other is filled in from there."""
    label: str = ""
    """Its name on a form. By default that is its option's words."""
    positional: bool = False
    """It is a further file like the first: read with the same options, and typed after it without its option."""

    def __post_init__(self) -> None:
        if not self.label:
            words = self.option.removeprefix("--").replace("-", " ").replace("center", "centre")
            object.__setattr__(self, "label", words.capitalize())

    @property
    def several(self) -> bool:
        """It takes several values, so its option may be repeated."""
        return self.kind in _SEVERAL

    @property
    def is_file(self) -> bool:
        return self.kind in _FILES

    @property
    def help(self) -> str:
        """Its description on the command line."""
        return self.described(for_several="repeat for more")

    def described(self, for_several: str = "") -> str:
        """What it is, with its example and its default. `for_several` says how a front end takes more values."""
        text = self.about.removesuffix(".")
        if self.example:
            example = f'"{self.example}"' if " " in self.example else self.example
            text = f"{text}, like {example}" if text else f"Like {example}"
        if for_several and self.several and self.kind not in _LISTS:
            text = f"{text}; {for_several}"
        sentences = [text] if text else []
        if self.default:
            sentences.append(f"Default: {self.default}")
        return " ".join(f"{sentence}." for sentence in sentences)

    @property
    def placeholder(self) -> str:
        """What its empty field on a form shows: the default if that is short, or else the example."""
        if 0 < len(self.default) <= _LONGEST_PLACEHOLDER:
            return self.default
        return f"like {self.example}" if self.example else ""

    def with_default(self, value: object) -> "Parameter":
        """The same parameter, with the default of a function's signature put into words."""
        if isinstance(value, str):
            words = value
        elif self.kind == "grid" and isinstance(value, tuple):
            words = "x".join(map(str, value))
        elif isinstance(value, bool) or not isinstance(value, int | float):
            return self
        elif self.unit == "B":
            words = f"{value / 1e9:g} GB"
        elif self.unit in ("", "1", "deg"):
            words = f"{value:g}"
        else:
            words = f"{value:g} {self.unit}"
        return replace(self, default=words)


def quantity(
    name: str, option: str, unit: str, about: str, *, example: str = "", default: str = "", label: str = ""
) -> Parameter:
    """A parameter that is one number in `unit`, which is "1" for a pure number."""
    return Parameter(
        name, option, "quantity", about, unit=unit, example=example, default=default, label=label
    )


def whole_number(name: str, about: str = "", *, default: str = "") -> Parameter:
    """A parameter that is a whole number."""
    return Parameter(name, f"--{name.replace('_', '-')}", "count", about, default=default)
