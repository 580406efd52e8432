"""CST far-field source files (``.ffs``): r·E in peak volts, with the powers of every frequency in the header."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from mmrange.data._findings import Finding, note
from mmrange.data._formats import carried
from mmrange.data._formats.base import Format, Real, RegularPattern, Source, dropped
from mmrange.data._formats.far_field import (
    GAIN_PER_SQUARE_VOLT,
    complex_columns,
    components_at,
    far_field,
    on_one_grid,
    write_blocks,
)
from mmrange.data._formats.lines import Lines, numbers

_POWERS = ("directivity", "gain", "realized_gain")  # from the radiated, accepted and stimulated power
_FRAME = [[0, 0, 0], [0, 0, 1], [1, 0, 0]]  # position, z axis, x axis
_SIMULATED = "// Data from mmrange's simulated instruments"
_OWN_AXES = note(
    "own-coordinates",
    "The file's position or axes are not the model's own; the pattern is in the file's axes.",
)


def _read(source: Source) -> xr.Dataset:
    lines = Lines(source, comments=("//",))
    findings = []
    lines.skip_text(1, 2)
    header = np.array([[-1, -1, -1, math.nan]])  # the oldest files begin at the grid
    if numbers(lines.peek(), 1):
        lines.take()
        kind = lines.take()
        if kind.lower() != "farfield":
            raise source.error(
                f"its data type is {kind[:40]!r}", lines.at - 1, remedy="export it as Farfield"
            )
        (count,) = lines.counts("the number of frequencies", 1)
        if not np.allclose(lines.rows(3, 3), _FRAME):
            findings.append(_OWN_AXES)
        header = lines.rows(4 * count, 1).reshape(count, 4)
    blocks = []
    for _ in header:
        samples = math.prod(lines.counts("the numbers of φ and θ samples", 2))
        source.check_size(samples * len(header), lines.at - 1)
        blocks.append(lines.rows(samples, 6))
    lines.finish()
    blocks = on_one_grid(source, blocks)

    quantity = "field"
    factor = np.ones(len(header))
    for name, power_w in zip(_POWERS, header.T, strict=False):
        if (power_w > 0).all():  # -1 is unknown
            quantity = name
            factor = np.sqrt(GAIN_PER_SQUARE_VOLT / power_w)
    fields = [component * factor for component in complex_columns(blocks, 2)]
    phi, theta = blocks[0][:, 0], blocks[0][:, 1]
    measurement = far_field(theta, phi, header[:, 3], fields, quantity, findings=findings)
    measurement = measurement.assign_attrs(simulated=int(_SIMULATED in source.head_text))
    return carried.with_comments(measurement, source.head_text)


def _write(pattern: RegularPattern, path: Path) -> list[Finding]:
    phi, theta = np.meshgrid(pattern.phi_deg, pattern.theta_deg, indexing="ij")
    powers = "\n".join("1.0" if name == pattern.quantity else "-1.0" for name in _POWERS)
    factor = GAIN_PER_SQUARE_VOLT**-0.5 if pattern.quantity in _POWERS else 1.0

    def blocks() -> Iterator[str | Real]:
        yield "// CST Farfield Source File"
        if pattern.simulated:
            yield _SIMULATED
        yield from carried.as_comments(pattern.history, "//")
        yield ""
        yield f"// Version:\n3.0\n\n// Data Type\nFarfield\n\n// #Frequencies\n{pattern.frequency_hz.size}\n"
        for name, vector in zip(("Position", "zAxis", "xAxis"), _FRAME, strict=True):
            yield f"// {name}\n{' '.join(f'{value:e}' for value in vector)}\n"
        yield "// Radiated/Accepted/Stimulated Power , Frequency"
        yield from (f"{powers}\n{hz:.15e}\n" for hz in pattern.frequency_hz)
        for i in range(pattern.frequency_hz.size):
            yield f"\n// >> Total #phi samples, total #theta samples\n{phi.shape[0]} {phi.shape[1]}\n"
            yield "// >> Phi, Theta, Re(E_Theta), Im(E_Theta), Re(E_Phi), Im(E_Phi):"
            yield np.column_stack(
                [phi.ravel(), theta.ravel(), components_at(pattern, i, factor).swapaxes(0, 1).reshape(-1, 4)]
            )

    write_blocks(path, blocks())
    if pattern.quantity in _POWERS:
        return []
    return [dropped("The level is no gain, so the file states no power.")]


FORMAT = Format(
    "CST far-field source",
    (".ffs",),
    lambda source: any(
        mark in source.head_text.lower() for mark in ("cst farfield source", "total #phi samples")
    ),
    _read,
    write_pattern=_write,
    grid="sphere",
    holds_history=True,
)
