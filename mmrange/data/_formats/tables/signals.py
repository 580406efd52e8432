"""A complex signal from its columns."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, note
from mmrange.data._formats.base import Complex, Real, column_option
from mmrange.data._formats.tables.cells import Table
from mmrange.data._formats.tables.headings import Value
from mmrange.data._wording import option


class Signal(NamedTuple):
    values: Complex
    quantity: str
    has_phase: bool


class Part(NamedTuple):
    """The column that holds one part of a signal, like its level or its phase."""

    meaning: Value
    column: int
    numbers: Real


def signal_of(table: Table, parts: Mapping[str, Part], findings: list[Finding]) -> Signal:
    """A signal from its columns, which are named as in `Value.part`."""
    quantities = (part.meaning.quantity for part in parts.values())
    stated = next((quantity for quantity in quantities if quantity not in (None, "field")), None)
    quantity = stated or "field"
    if "re" in parts or "im" in parts:
        return Signal(_from_real_and_imaginary(table, parts), quantity, has_phase=True)
    magnitude = _magnitude(table, parts, findings, is_power=stated is not None)
    phase_rad = _phase_rad(table, parts)
    if phase_rad is None:
        return Signal(magnitude.astype(complex), quantity, has_phase=False)
    phasor = np.exp(1j * phase_rad)
    return Signal((magnitude * phasor).astype(complex), quantity, has_phase=True)


def _from_real_and_imaginary(table: Table, parts: Mapping[str, Part]) -> Complex:
    if not ("re" in parts and "im" in parts):
        lone = parts["re" if "re" in parts else "im"]
        raise table.source.error(
            f"the column {table.headings[lone.column]!r} lacks its other part",
            remedy=f"name it with {option('columns')}",
        )
    real, imaginary = parts["re"], parts["im"]
    values = np.empty(real.numbers.size, complex)
    values.real = real.numbers * real.meaning.factor
    values.imag = imaginary.numbers * imaginary.meaning.factor
    return values


def _magnitude(table: Table, parts: Mapping[str, Part], findings: list[Finding], is_power: bool) -> Real:
    """The magnitude as a field. `is_power` is whether a linear column holds a power, as a gain does."""
    if "db" in parts:
        return 10 ** (parts["db"].numbers / 20)
    if "abs" in parts:
        linear = parts["abs"]
        if (linear.numbers < 0).any():
            raise _unstated_unit(table, linear, "db", "linear")
        return np.sqrt(linear.numbers) if is_power else linear.numbers * linear.meaning.factor
    level = parts["level"]
    if not (level.numbers < 0).any():
        raise _unstated_unit(table, level, "db", "linear")
    message = f"The column {table.headings[level.column]!r} has no unit, and is taken as dB since it goes below zero."
    findings.append(note("assumed-unit", message))
    return 10 ** (level.numbers / 20)


def _phase_rad(table: Table, parts: Mapping[str, Part]) -> Real | None:
    if "deg" in parts:
        return np.radians(parts["deg"].numbers)
    if "rad" in parts:
        return parts["rad"].numbers
    if "phase" not in parts:
        return None
    phase = parts["phase"]
    if 0 < np.nanmax(np.abs(phase.numbers), initial=0) < 2 * math.pi + 0.01:
        raise _unstated_unit(table, phase, "deg", "rad")
    return np.radians(phase.numbers)


def _unstated_unit(table: Table, part: Part, *units: str) -> InputError:
    """The refusal of a column that could be in any of these units."""
    stem = part.meaning.signal
    if part.meaning.quantity not in (None, "field"):
        stem = f"{part.meaning.quantity}_{stem}"
    choices = " or ".join(column_option(f"{stem}_{unit}", part.column + 1) for unit in units)
    return table.source.error(
        f"the column {table.headings[part.column]!r} does not state its unit", remedy=f"give {choices}"
    )
