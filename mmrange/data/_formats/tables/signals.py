"""A complex signal from its columns."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, note, warning
from mmrange.data._formats.base import Complex, Real
from mmrange.data._formats.tables.columns import Columns
from mmrange.data._formats.tables.headings import Value, name_of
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


def signal_of(table: Columns, parts: Mapping[str, Part], findings: list[Finding]) -> Signal:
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


def _from_real_and_imaginary(table: Columns, parts: Mapping[str, Part]) -> Complex:
    if not ("re" in parts and "im" in parts):
        lone = parts["re" if "re" in parts else "im"]
        raise table.source.error(
            f"the column {table.shown(lone.column)} lacks its other part",
            remedy=f"name it with {option('columns')}",
        )
    real, imaginary = parts["re"], parts["im"]
    values = np.empty(real.numbers.size, complex)
    np.multiply(real.numbers, real.meaning.factor, out=values.real)
    np.multiply(imaginary.numbers, imaginary.meaning.factor, out=values.imag)
    return values


def _magnitude(table: Columns, parts: Mapping[str, Part], findings: list[Finding], is_power: bool) -> Real:
    """The magnitude as a field. `is_power` is whether a linear column holds a power, as a gain does."""
    if "db" in parts:
        return 10 ** (_level_db(table, parts["db"], findings) / 20)
    part = parts.get("abs") or parts["level"]
    form, numbers = part.meaning.form, part.numbers
    is_negative = bool((numbers < 0).any())
    if form == "swr":
        if (numbers < 1).any():
            raise table.source.error(
                f"its column {table.shown(part.column)} goes below 1", remedy="correct it"
            )
        return np.where(np.isinf(numbers), 1.0, (numbers - 1) / (numbers + 1))
    if is_negative and "abs" not in parts:
        findings.append(taken_as_db(table, part))
        return 10 ** (numbers / 20)
    if is_negative or "abs" not in parts:
        raise _unstated_unit(table, part, "db", "linear")
    numbers = numbers * part.meaning.factor
    return np.sqrt(numbers) if is_power or form == "power" else numbers


def _level_db(table: Columns, part: Part, findings: list[Finding]) -> Real:
    """A loss is written with either sign, and what is passive has no gain."""
    level_db = part.numbers * part.meaning.factor + part.meaning.offset_db
    if part.meaning.form != "loss" or not (level_db > 0).sum() > level_db.size / 2:
        return level_db
    message = (
        f"The column {table.shown(part.column)} is a loss, so {part.meaning.signal.upper()} is its negative."
    )
    findings.append(note("assumed-unit", message))
    return -level_db


def taken_as_db(table: Columns, part: Part) -> Finding:
    message = (
        f"The column {table.shown(part.column)} has no unit, and is taken as dB since it goes below zero."
    )
    if part.numbers.size < 10 or np.nanmax(np.abs(part.numbers)) > 1:
        return note("assumed-unit", message)
    doubt = "But it stays within ±1, as a real field does. If it is in dB, say so with"
    return warning("assumed-unit", f"{message} {doubt} {_with_unit(table, part, 'db')}.")


def _phase_rad(table: Columns, parts: Mapping[str, Part]) -> Real | None:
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


def name_with_unit(part: Part, unit: str) -> str:
    """Our name for a column, if it has this unit."""
    stem = name_of(Value(part.meaning.signal, "level", None)).removesuffix("_level")
    if part.meaning.quantity not in (None, "field"):
        stem = f"{part.meaning.quantity}_{stem}"
    elif part.meaning.form == "power":
        stem = "power"
    return f"{stem}_{unit}"


def _with_unit(table: Columns, part: Part, unit: str) -> str:
    """The placeholder for the option that gives a column this unit."""
    return table.naming(name_with_unit(part, unit), part.column)


def _unstated_unit(table: Columns, part: Part, *units: str) -> InputError:
    """The refusal of a column that could be in any of these units."""
    choices = " or ".join(_with_unit(table, part, unit) for unit in units)
    return table.source.error(
        f"the column {table.shown(part.column)} does not state its unit", remedy=f"give {choices}"
    )
