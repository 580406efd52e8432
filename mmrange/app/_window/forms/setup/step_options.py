"""The inputs of a campaign's step: what it takes from other steps, and its options as a form's entries."""

import re
from collections.abc import Callable, Sequence
from typing import Any

from mmrange.analysis._catalogue.parameter import Parameter
from mmrange.app._window.forms.setup.inputs import Input, Quantity
from mmrange.app._window.services.commands import texts_of, unit_of
from mmrange.app._window.widgets.basic import Choice, Field, row, with_unit

_UNITS_OF_KEYS = {"deg": "°", "m": "mm", "s": "ps", "hz": "GHz"}
_LEVELS = {"db": "dB", "dbi": "dBi", "dbm": "dBm", "dbc": "dBc"}
_WORDS = {"hpbw": "beamwidth", "xpd": "XPD", "trp": "TRP", "theta": "θ", "phi": "φ", "realized": "realised"}
_USUAL_PLANES = ("0", "90")
_FILE = object()


class Source(Input):
    """The output of another step, or a file."""

    def __init__(self, steps: Sequence[str], browse: Callable[[Field], object], is_needed: bool) -> None:
        super().__init__()
        nothing = [("Choose…" if is_needed else "None", None)]
        named = [(f"The step {name}", f"@{name}") for name in steps]
        self._steps = [value for _, value in named]
        self.choice = Choice([*nothing, *named, ("A file", _FILE)], "", self._edited)
        self.field = Field("From the campaign file's folder", browse=browse)
        self.line = self.field.line
        self.field.edited.connect(self.edited)
        self.setLayout(row(self.choice, self.field, grow=self.field))
        policy = self.field.sizePolicy()
        policy.setRetainSizeWhenHidden(True)
        self.field.setSizePolicy(policy)

    @property
    def value(self) -> Any:
        return (self.field.value or None) if self.choice.value is _FILE else self.choice.value

    def show_value(self, value: Any) -> None:
        is_file = value is not None and value not in self._steps
        self.choice.choose(_FILE if is_file else value)
        self.line.setText(str(value) if is_file else "")
        self.field.setVisible(is_file)

    def _edited(self) -> None:
        self.field.setVisible(self.choice.value is _FILE)
        self.edited.emit()


def entry_of(parameter: Parameter, value: object) -> str | bool:
    """An option as its field shows it. A bare number is SI in the file, and in another unit in the field."""
    if isinstance(value, bool):
        return value
    unit = unit_of(parameter)
    file_unit = "m" if unit == "mm" else parameter.unit or ("Hz" if unit == "GHz" else "")
    texts = [str(each) for each in (value if isinstance(value, list) else [value])]
    if unit and unit != file_unit and file_unit in ("m", "s", "Hz", "B"):
        ends = 2 if parameter.kind == "axis" else None
        texts = [_with_units(text, file_unit, ends) for text in texts]
    return "; ".join(texts)


def _with_units(text: str, unit: str, count: int | None) -> str:
    return re.sub(r"[^,:]+", lambda part: with_unit(part[0], unit), text, count=count or 0)


def option_of(parameter: Parameter, entry: str | bool) -> object:
    """What the file is to say for a field's entry, or None for nothing."""
    if parameter.is_file and isinstance(
        entry, str
    ):  # it may name a step, or count from the campaign's folder
        names = [name.strip().strip('"') for name in entry.split(";") if name.strip()]
        return (names if parameter.several else entry.strip().strip('"')) or None
    return texts_of([parameter], {parameter.name: entry}).get(parameter.name)


def figures_among(keys: Sequence[str]) -> list[tuple[str, str]]:
    """The figures that can have limits, each with its title. Those of a cut are offered in the usual planes."""
    names = dict.fromkeys(key.replace("*", plane) for key in keys for plane in _USUAL_PLANES)
    return [(_title(name), name) for name in names if name != "frequency_hz"]


def unit_of_figure(key: str) -> str:
    return _UNITS_OF_KEYS.get(key.partition(".")[0].rpartition("_")[2], "")


def _title(key: str) -> str:
    *words, last = key.split("_")
    unit = _UNITS_OF_KEYS.get(last) or _LEVELS.get(last)
    text = " ".join(_WORDS.get(word, word) for word in (words if unit else [*words, last]))
    text = re.sub(r"phi(\d+)", r"at φ = \1°", text)
    return text[:1].upper() + text[1:] + (f" ({unit})" if unit else "")


class Bounds(Input):
    """The least and the most that a figure may be."""

    def __init__(self, unit: str) -> None:
        super().__init__()
        self.low = Quantity(unit, hint="any")
        self.high = Quantity(unit, hint="any")
        self.low.edited.connect(self.edited)
        self.high.edited.connect(self.edited)
        self.setLayout(row("at least", self.low, "at most", self.high, None))

    @property
    def value(self) -> Any:
        bounds = {"min": self.low.value, "max": self.high.value}
        return {end: value for end, value in bounds.items() if value is not None}

    def show_value(self, value: Any) -> None:
        self.low.show_value(value.get("min"))
        self.high.show_value(value.get("max"))
