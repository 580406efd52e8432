"""HFSS far-field data (``.ffd``): r·E in peak volts for a power that is not stated, with φ running fastest."""

import itertools
import math
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from mmrange.data._findings import Finding
from mmrange.data._formats.base import Format, Real, RegularPattern, Source, dropped
from mmrange.data._formats.far_field import (
    GAIN_PER_SQUARE_VOLT,
    complex_columns,
    components_at,
    far_field,
    write_blocks,
)
from mmrange.data._formats.lines import Lines, numbers, numeric_lines, whole
from mmrange.data._measurement import LEVELS, in_words
from mmrange.data._wording import only_for, option


def _recognises(source: Source) -> bool:
    lines = list(itertools.islice(numeric_lines(source.head_text), 3))
    return [len(line) for line in lines] == [3, 3, 4] and whole(lines[0][2], lines[1][2])


def _keyword(lines: Lines, what: str) -> float:
    """The number after Frequencies, Frequency or Freq."""
    match = re.fullmatch(r"freq[a-z]*[\s;,:=\"]*(.*)", lines.peek(), re.IGNORECASE)
    values = numbers(match[1], 1) if match else []
    if not values:
        raise lines.source.error(
            f"expected {what}", min(lines.at, len(lines.lines) - 1), remedy="export the file again"
        )
    lines.take()
    return values[0]


def _read(source: Source) -> xr.Dataset:
    lines = Lines(source)
    lines.skip_text(3, 4)
    spans = [lines.numbers(f"the start, stop and count of {angle}", 3) for angle in "θφ"]
    theta_count, phi_count = (span[2] for span in spans)
    stated = lines.peek().lower().startswith("freq")
    count = _keyword(lines, "the number of frequencies") if stated else 1
    if not whole(theta_count, phi_count, count):
        raise source.error(
            "its counts of θ, φ and frequencies must be whole numbers", remedy="export it again"
        )
    source.check_size(theta_count * phi_count * count)
    frequency_hz = []
    blocks = []
    for _ in range(int(count)):
        frequency_hz.append(_keyword(lines, "a line with the frequency") if stated else math.nan)
        blocks.append(lines.rows(int(theta_count * phi_count), 4))
    lines.finish()
    theta, phi = np.meshgrid(*(np.linspace(start, stop, int(n)) for start, stop, n in spans), indexing="ij")
    return far_field(theta.ravel(), phi.ravel(), frequency_hz, complex_columns(blocks, 0), "field")


def _write(pattern: RegularPattern, path: Path) -> list[Finding]:
    _, unit = LEVELS[pattern.quantity]
    factor = GAIN_PER_SQUARE_VOLT**-0.5 if unit == "dBi" else 1.0

    def blocks() -> Iterator[str | Real]:
        yield from (
            f"{axis[0]:.12g} {axis[-1]:.12g} {axis.size}" for axis in (pattern.theta_deg, pattern.phi_deg)
        )
        yield f"Frequencies {pattern.frequency_hz.size}"
        for i, hz in enumerate(pattern.frequency_hz):
            yield f"Frequency {hz:.15e}"
            yield components_at(pattern, i, factor).reshape(-1, 4)

    write_blocks(path, blocks())
    message = f"An .ffd cannot say that its level is {in_words(pattern.quantity)}."
    if unit == "dBi":
        comma = only_for(("script", "window"), ",")
        options = f"{option('quantity', pattern.quantity)}{comma} {option('power_w', '1', '1')}"
        message += f" It holds volts for one watt; read it back with {options}."
    notes = [dropped(message)]
    if pattern.simulated:
        notes.append(dropped("Nor can it say that the data is simulated."))
    return notes


FORMAT = Format("HFSS far-field data", (".ffd",), _recognises, _read, write_pattern=_write)
