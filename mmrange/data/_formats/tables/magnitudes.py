"""Whether columns headed like "Mag" are in dB or linear. The numbers must tell, or else the user."""

from collections.abc import Mapping

import numpy as np

from mmrange.data._findings import Finding, note, warning
from mmrange.data._formats.base import Real
from mmrange.data._formats.tables.columns import Columns
from mmrange.data._formats.tables.signals import Part, name_with_unit, taken_as_db
from mmrange.data._formats.trace_choice import is_reflection

Parts = dict[str, dict[str, Part]]
"""Each signal's columns by their part."""
_LARGEST_DB = 200.0
_SHALLOW_DB = 10.0
_FLAT_DB = 2.0


def with_magnitudes_settled(table: Columns, signals: Parts, findings: list[Finding]) -> Parts:
    """The two components of a pattern have one unit, so they are judged together."""
    open_parts = {
        name: parts["abs"]
        for name, parts in signals.items()
        if "abs" in parts and parts["abs"].meaning.form == "mag"
    }
    settled = dict(signals)
    for of_reflections in (False, True):
        alike = {name: part for name, part in open_parts.items() if is_reflection(name) == of_reflections}
        if not alike or not _are_in_db(table, alike, findings):
            continue
        for name, part in alike.items():
            others = {kind: each for kind, each in signals[name].items() if each is not part}
            settled[name] = others | {"db": part}
    return settled


def _are_in_db(table: Columns, parts: Mapping[str, Part], findings: list[Finding]) -> bool:
    if negative := [part for part in parts.values() if (part.numbers < 0).any()]:
        findings += [taken_as_db(table, part) for part in negative]
        return True
    if all(_is_named_by_user(table, part.column) for part in parts.values()):
        return False
    numbers = np.concatenate([part.numbers for part in parts.values()])
    numbers = numbers[np.isfinite(numbers)]
    shown = " and ".join(table.shown(part.column) for part in parts.values())
    subject = f"column {shown} has" if len(parts) == 1 else f"columns {shown} have"
    in_db, linear = (
        table.naming_all({name_with_unit(part, unit): part.column for part in parts.values()})
        for unit in ("db", "linear")
    )
    message = f"The {subject} no unit, and {'is' if len(parts) == 1 else 'are'} taken as linear. For dB, give {in_db}"
    peak = numbers.max(initial=0)
    if not 1.001 < peak < _LARGEST_DB or _crowd_towards_zero(numbers):
        findings.append(note("assumed-unit", f"{message}."))
    elif _are_probably_linear(numbers):
        findings.append(warning("assumed-unit", f"{message}; to confirm it, {linear}."))
    else:
        raise table.source.error(
            f"the {subject} no unit, and the numbers from {numbers.min():.3g} to {peak:.3g} could be dB or linear",
            remedy=f"give {in_db} for dB, or {linear} for a field's magnitude",
        )
    return False


def _is_named_by_user(table: Columns, column: int) -> bool:
    return column in table.chosen and table.headings[column] != table.written[column]


def _crowd_towards_zero(numbers: Real) -> bool:
    """Whether many lie just above zero, as side lobes do. To a level in dB, zero is no such barrier.

    Exact zeros do not count, since a pattern in dB is often clipped there for a polar plot.
    """
    relative = numbers[numbers > 0] / numbers.max()
    return bool(relative.min() < 0.02 and np.mean(relative < 0.1) > 0.25)


def _are_probably_linear(numbers: Real) -> bool:
    """Whether they have nulls at zero, or in dB would be almost flat, or shallow and near zero by chance."""
    least, peak = numbers.min(), numbers.max()
    sinks = np.mean(numbers < 0.3 * peak) > 0.15
    is_shallow = peak < _SHALLOW_DB and least < min(1.0, 0.2 * peak)
    has_null = least < 0.01 * peak and np.mean(numbers == 0) < 0.02
    return bool(peak < _FLAT_DB or (sinks and (is_shallow or has_null)))
