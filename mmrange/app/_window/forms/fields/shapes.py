"""The boxes of each kind of option that has several parts, and how their values make up its text."""

from collections.abc import Sequence
from typing import NamedTuple

from mmrange.analysis._catalogue.choices import TERMS
from mmrange.app._window.widgets.basic import with_unit


class Box(NamedTuple):
    """One number, or with `choices` one choice."""

    label: str
    unit: str = ""
    usual: str = ""
    """What stands for it if it is left empty while the others of its line are not."""
    hint: str = ""
    choices: tuple[tuple[str, str], ...] = ()

    def written(self, typed: str) -> str:
        return with_unit(typed or self.usual, self.unit.replace("°", "deg"))

    def shown(self, written: str) -> str:
        """Without the unit that stands beside the box."""
        number = written.strip().removesuffix(self.unit.replace("°", "deg")).strip()
        return number if number != with_unit(number, "unit") else written.strip()


class Line(NamedTuple):
    """Boxes side by side. Their values are written with `between` them, after "key=" if there is a key."""

    boxes: tuple[Box, ...]
    between: str = ":"
    key: str = ""


class Shape(NamedTuple):
    """The lines of one value. They are written with commas between them."""

    lines: tuple[Line, ...]
    another: str = ""
    """The button that adds a further value, if the option takes several."""

    def text_of(self, typed: Sequence[Sequence[str]]) -> str:
        """A line with no number in it is left out."""
        parts = []
        for line, values in zip(self.lines, typed, strict=True):
            pairs = list(zip(line.boxes, values, strict=True))
            if any(value for box, value in pairs if not box.choices or len(pairs) == 1):
                text = line.between.join(box.written(value) for box, value in pairs).rstrip(line.between)
                parts.append(f"{line.key}={text}" if line.key else text)
        return ",".join(parts)

    def values_in(self, text: str) -> list[list[str]]:
        """What is not understood goes into the first box, where it can be seen and mended."""
        by_key = {"": text}
        if self.lines[0].key:
            by_key = {
                key.strip().lower(): value
                for key, _, value in (part.partition("=") for part in text.split(","))
            }
        if text and not by_key.keys() <= {line.key for line in self.lines}:
            by_key = {self.lines[0].key: text}
        values = []
        for line in self.lines:
            parts = by_key.get(line.key, "").split(line.between, len(line.boxes) - 1)
            parts += [""] * (len(line.boxes) - len(parts))
            values.append([box.shown(part) for box, part in zip(line.boxes, parts, strict=True)])
        return values


def _keyed(key: str, label: str, unit: str, hint: str = "") -> Line:
    return Line((Box(label, unit, hint=hint),), key=key)


_AXES = tuple((f"About {axis}", axis) for axis in "xyz")
_TERMS = tuple((term.replace("_", " ").capitalize(), term) for term in TERMS)

HORN = Shape(
    (
        _keyed("width", "Aperture width", "mm"),
        _keyed("height", "Aperture height", "mm"),
        _keyed("length", "Flare length", "mm"),
        _keyed("waveguide", "Waveguide", "", "like WR3.4"),
    )
)
SHAPES = {
    "place": Shape((Line((Box("x", "mm", "0"), Box("y", "mm", "0"), Box("z", "mm", "0")), ","),)),
    "span": Shape((Line((Box("From", "mm"), Box("to", "mm"))),)),
    "axis": Shape(
        (Line((Box("", "mm", hint="at, or from"), Box("", "mm", hint="to"), Box("", hint="pixels"))),)
    ),
    "grid": Shape((Line((Box("Along x"), Box("y")), "x"),)),
    "turns": Shape((Line((Box("", choices=_AXES), Box("by", "°")), "="),), "Another turn"),
    "terms": Shape((Line((Box("", choices=_TERMS), Box("", "dB")), "="),), "Another term"),
    "sectors": Shape(
        (
            Line((Box("φ from", "°", "0"), Box("to", "°", "360")), key="phi"),
            Line((Box("θ from", "°", "0"), Box("to", "°", "180")), key="theta"),
        ),
        "Another sector",
    ),
    "targets": Shape(
        (
            _keyed("theta", "θ", "°", "0"),
            _keyed("phi", "φ", "°", "0"),
            _keyed("distance", "Distance", "m", "1"),
        ),
        "Another target",
    ),
    "strays": Shape(
        (
            _keyed("theta", "Comes from θ", "°"),
            _keyed("phi", "and φ", "°"),
            _keyed("distance", "at a distance of", "mm"),
            _keyed("path", "Or its path is longer by", "mm"),
            _keyed("psi", "Or the feed sees it at", "°"),
        ),
        "Another stray",
    ),
}
"""By the kind of the parameter."""
