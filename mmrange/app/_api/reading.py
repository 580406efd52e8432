"""The options on a command line that say how files are read."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mmrange.data._errors import InputError
from mmrange.data._formats.base import ReadOptions
from mmrange.data._formats.headings import meaning
from mmrange.data._measurement import LEVELS
from mmrange.data._settings.base import MAX_VALUES
from mmrange.data._units import parse_option

Given = Mapping[str, Any]
"""The options by parameter name, as typed."""


def choice(option: str, text: str | None, choices: tuple[str, ...]) -> Any:
    found = [choice for choice in choices if text is not None and choice.lower() == text.lower()]
    if text is not None and not found:
        raise InputError(f"{option}: {text!r} is not a choice", remedy=f"write {', '.join(choices)}")
    return found[0] if found else None


def evenly_spaced(option: str, text: str, unit: str) -> list[float]:
    """One value, or START:STOP:COUNT with both ends."""
    if ":" not in text:
        return [parse_option(option, text, unit)]
    *ends, count = (part.strip() for part in text.split(":"))
    if len(ends) != 2 or not (re.fullmatch("[0-9]{1,7}", count) and 0 < int(count) <= MAX_VALUES):
        raise InputError(
            f"{option}: {text!r} is not START:STOP:COUNT; the count is a whole number from 1 to {MAX_VALUES:,}."
        )
    start, stop = (parse_option(option, end, unit) for end in ends)
    values: list[float] = np.linspace(start, stop, int(count)).tolist()
    return values


def read_options(given: Given) -> ReadOptions:
    frequencies_hz = []
    for text in given.get("frequency") or []:
        frequencies_hz += (values := evenly_spaced("--frequency", text, "Hz"))
        if len(frequencies_hz) > MAX_VALUES:
            raise InputError(
                f"--frequency gives more than {MAX_VALUES:,} frequencies in all", remedy="ask for fewer"
            )
        if (hz := min(values)) < 1e4:
            raise InputError(
                f"--frequency: {text!r} is {hz:g} Hz", remedy='give it with its unit, like "250 GHz"'
            )
    columns = {}
    for text in given.get("column") or []:
        ours, _, theirs = (part.strip() for part in text.partition("="))
        if not theirs or meaning(ours) is None:
            raise InputError(
                f"--column: write our name for a column and the file's heading or number, like "
                f'"theta_deg=Winkel" or s21_db=3; not {text!r}.'
            )
        columns[ours] = theirs
    quantity = choice("--quantity", given.get("quantity"), tuple(LEVELS))
    power_w = parse_option("--power", given["power"], "W") if given.get("power") else None
    if power_w is not None and not (power_w > 0 and quantity and LEVELS[quantity][1] == "dBi"):
        raise InputError(
            "--power must be above zero, and needs --quantity: directivity if that power is radiated, gain if it is "
            "accepted, realized_gain if it is incident."
        )
    steps_m = tuple(
        parse_option("--step", text, "m") for text in (given.get("step") or "").split(",") if text
    )
    if len(steps_m) > 2 or not all(1e-6 <= step <= 0.5 for step in steps_m):
        raise InputError(
            f"--step: {given['step']!r} is no step of a raster",
            remedy="write it with its unit, like 2mm or 2mm,3mm",
        )
    return ReadOptions(
        steps_m=steps_m,
        frequencies_hz=tuple(frequencies_hz),
        frequency_unit=choice(
            "--frequency-unit", given.get("frequency_unit"), ("Hz", "kHz", "MHz", "GHz", "THz")
        ),
        decimal=choice("--decimal", given.get("decimal"), (".", ",")),
        columns=columns,
        traces=tuple(name for text in given.get("trace") or [] for name in re.findall(r"[^\s,]+", text)),
        part=given.get("part"),
        names=given.get("names"),
        quantity=quantity,
        power_w=power_w,
        calibration=given.get("calibration"),
    )


def input_files(paths: list[Path], given: Given) -> list[Path]:
    """What the output must not replace."""
    named = [
        value for name, value in given.items() if name not in ("target", "plot", "save_pattern", "figures")
    ]
    flat = [each for value in named for each in (value if isinstance(value, list) else [value])]
    table = [Path(text)] if (text := given.get("reference_gain")) and os.path.isfile(text) else []  # noqa: PTH113
    return [*paths, *table, *(each for each in flat if isinstance(each, Path))]
