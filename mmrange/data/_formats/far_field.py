"""What the readers and writers of far fields share: polarisation bases, grids and scaling."""

import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from mmrange.data._files import replacing
from mmrange.data._findings import Finding
from mmrange.data._formats.base import Complex, Real, RegularPattern, Source
from mmrange.data._history import add_findings
from mmrange.data._measurement import new_measurement

GAIN_PER_SQUARE_VOLT = 2 * math.pi / 376.730313668
"""For r·E in peak volts, and one watt."""

Basis = Literal["spherical", "ludwig3", "circular", "spherical_circular"]


def to_spherical(basis: Basis, one: Complex, two: Complex, phi_deg: Real) -> tuple[Complex, Complex]:
    """(Eθ, Eφ), from components over (sample, frequency). A circular pair is right, then left.

    "circular" is (x ± jy)/√2 of Ludwig 3, as in GRASP; "spherical_circular" is (Eθ ± jEφ)/√2, as in CST.
    """
    if basis in ("circular", "spherical_circular"):
        one, two = (one + two) * 0.5**0.5, (one - two) * -1j * 0.5**0.5
    if basis in ("ludwig3", "circular"):
        cos, sin = np.cos(np.radians(phi_deg))[:, None], np.sin(np.radians(phi_deg))[:, None]
        one, two = one * cos + two * sin, two * cos - one * sin
    return one, two


def polar(level_db: Real, phase_deg: Real) -> Complex:
    return np.asarray(10 ** (level_db / 20) * np.exp(1j * np.radians(phase_deg)), complex)


def angles_of(x: Real, y: Real, z: Real) -> tuple[Real, Real]:
    """θ and φ of a vector, in degrees."""
    return np.degrees(np.arctan2(np.hypot(x, y), z)), np.degrees(np.arctan2(y, x)) % 360


def far_field(
    theta_deg: Real,
    phi_deg: Real,
    frequency_hz: ArrayLike,
    fields: Sequence[Complex] | Complex,
    quantity: str,
    *,
    native: Mapping[str, Real] | None = None,
    findings: Sequence[Finding] = (),
) -> xr.Dataset:
    """A measurement from a far field.

    `fields` is (Eθ, Eφ), or one field of no stated polarisation. `native` holds a grid's own coordinates.
    """
    columns = {"theta_deg": theta_deg, "phi_deg": phi_deg, **(native or {})}
    # θ = 0 can be a rounding error off.
    per_point = {name: np.tile(np.round(values, 9) + 0.0, len(fields)) for name, values in columns.items()}
    if len(fields) == 2:
        per_point["polarization"] = np.repeat(["theta", "phi"], theta_deg.size)
    s21 = np.asarray(fields).reshape(len(fields) * theta_deg.size, -1)
    return add_findings(
        new_measurement(frequency_hz, {"s21": s21}, per_point, {"quantity": quantity}), findings
    )


def require_whole_grid(source: Source, *axes: Real) -> None:
    """Refuse rows that do not fill their grid once. Only this shows that a file without a count is cut short."""
    values = [np.unique(axis) for axis in axes]
    shape = [len(distinct) for distinct in values]
    if math.prod(shape) == axes[0].size:
        index = np.ravel_multi_index(
            [np.searchsorted(*pair) for pair in zip(values, axes, strict=True)], shape
        )
        if np.bincount(index).max() == 1:
            return
    raise source.error(
        f"its {axes[0].size} rows do not fill its grid of {' × '.join(map(str, shape))} "
        "once, so it is cut short or damaged",
        remedy="export it again",
    )


def on_one_grid(source: Source, blocks: list[Real]) -> list[Real]:
    """Blocks whose first two columns are angles, with their rows in one order."""
    require_whole_grid(source, *blocks[0].T[:2])
    if all(np.array_equal(block[:, :2], blocks[0][:, :2]) for block in blocks):
        return blocks
    blocks = [block[np.lexsort(block.T[:2])] for block in blocks]
    if not all(np.array_equal(block[:, :2], blocks[0][:, :2]) for block in blocks):
        raise source.error("its frequencies do not share one grid", remedy="export one frequency to a file")
    return blocks


def complex_columns(blocks: Sequence[Real], first: int) -> tuple[Complex, Complex]:
    """Two components over (sample, frequency), from the four columns re, im, re, im of each frequency's block."""
    both = np.stack(
        [np.ascontiguousarray(block[:, first : first + 4]).view(complex) for block in blocks], axis=2
    )
    return both[:, 0], both[:, 1]


def scale_to_total(e_theta: Complex, e_phi: Complex, total_db: Real) -> Real:
    """The factor at each frequency that makes the total power what a file's own dBi column says at the peak."""
    power = np.abs(e_theta) ** 2 + np.abs(e_phi) ** 2
    peak = power.argmax(axis=0), np.arange(power.shape[1])
    factor: Real = np.sqrt(10 ** (total_db[peak] / 10) / np.maximum(power[peak], 1e-300))
    return factor


def components_at(pattern: RegularPattern, frequency: int, factor: float = 1.0) -> Real:
    """The field at one frequency, over (θ, φ, re Eθ / im Eθ / re Eφ / im Eφ)."""
    both = factor * np.stack([pattern.e_theta[..., frequency], pattern.e_phi[..., frequency]], axis=-1)
    return both.view(float)


def write_blocks(path: Path, blocks: Iterable[str | Real]) -> None:
    """Write lines of text, and tables of numbers."""
    with replacing(path) as scratch, scratch.open("w", encoding="ascii") as file:
        for block in blocks:
            if isinstance(block, str):
                file.write(f"{block}\n")
            else:
                np.savetxt(file, block, fmt="% .10e")
