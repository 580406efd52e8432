"""A complex signal from its columns, and the choice among a file's S-parameters."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mmrange.data._formats.base import Complex, Real, Source
from mmrange.data._formats.headings import Value
from mmrange.data._formats.table import Table


class Signal(NamedTuple):
    values: Complex
    quantity: str
    has_phase: bool


def signal_of(table: Table, parts: Mapping[str, tuple[Value, int, Real]], warnings: list[str]) -> Signal:
    """`parts` holds each column's meaning, index and numbers."""

    def unclear(part: str, one: str, other: str) -> Exception:
        value, column, _ = parts[part]
        stem = "_".join(filter(None, [None if value.quantity == "field" else value.quantity, value.signal]))
        return table.source.error(
            f"the column {table.headings[column]!r} does not state its unit",
            remedy=f"give --column {stem}_{one}={column + 1} or --column {stem}_{other}={column + 1}",
        )

    quantity = next(
        (value.quantity for value, _, _ in parts.values() if value.quantity not in (None, "field")), None
    )
    if "re" in parts or "im" in parts:
        if not ("re" in parts and "im" in parts):
            heading = table.headings[parts["re" if "re" in parts else "im"][1]]
            raise table.source.error(
                f"the column {heading!r} lacks its other part", remedy="name it with --column"
            )
        values = np.empty(parts["re"][2].size, complex)
        values.real, values.imag = (parts[part][2] * parts[part][0].factor for part in ("re", "im"))
        return Signal(values, quantity or "field", True)

    if "db" in parts:
        magnitude = 10 ** (parts["db"][2] / 20)
    elif "abs" in parts:  # a gain is a power
        magnitude = np.sqrt(parts["abs"][2]) if quantity else parts["abs"][2] * parts["abs"][0].factor
        if (parts["abs"][2] < 0).any():
            raise unclear("abs", "db", "linear")
    elif (parts["level"][2] < 0).any():
        magnitude = 10 ** (parts["level"][2] / 20)
        warnings.append(
            f"The column {table.headings[parts['level'][1]]!r} has no unit, and is taken as dB since "
            f"it goes below zero."
        )
    else:
        raise unclear("level", "db", "linear")

    if (unit := next((part for part in ("deg", "rad", "phase") if part in parts), None)) is None:
        return Signal(magnitude.astype(complex), quantity or "field", False)
    phase = parts[unit][2]
    if unit == "phase" and 0 < np.nanmax(np.abs(phase), initial=0) < 2 * math.pi + 0.01:
        raise unclear("phase", "deg", "rad")
    turn = np.exp(1j * (phase if unit == "rad" else np.radians(phase)))
    return Signal((magnitude * turn).astype(complex), quantity or "field", True)


def choose_traces(source: Source, names: Sequence[str], warnings: list[str]) -> dict[str, str]:
    """Which of the file's S-parameters become our "s21" and "s11"."""

    def reflects(name: str) -> bool:
        to, _, of = name[1:].partition("_") if "_" in name else (name[1], "", name[2])
        return to == of

    listed = ", ".join(name.upper() for name in names[:16]) + ", …" * (len(names) > 16)
    if wanted := [name.lower() for name in source.options.traces]:
        if absent := [name for name in wanted if name not in names]:
            raise source.error(f"it has no {absent[0].upper()}", remedy=f"choose --trace from {listed}")
        chosen = {"s11" if reflects(name) else "s21": name for name in sorted(wanted, key=reflects)}
        if len(chosen) < len(wanted):
            raise source.error(
                "--trace takes one transmission and one reflection at most", remedy="leave the others out"
            )
        return chosen
    chosen = {}
    for ours, candidates in (
        ("s21", [n for n in names if not reflects(n)]),
        ("s11", [n for n in names if reflects(n)]),
    ):
        if ours in candidates or len(candidates) == 1:
            chosen[ours] = ours if ours in candidates else candidates[0]
        elif candidates and not chosen:
            raise source.error(f"it has no {ours.upper()}", remedy=f"choose --trace from {listed}")
    if any(ours != theirs for ours, theirs in chosen.items()) or len(names) > 4:
        warnings.append(
            f"Of {listed}, this reads {' and '.join(map(str.upper, chosen.values()))}; --trace chooses others."
        )
    return chosen
