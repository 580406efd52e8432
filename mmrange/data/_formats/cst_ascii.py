"""CST's ASCII export of a far field. Only the headings tell what it holds, and their names contain spaces."""

import math
import re

import numpy as np
import xarray as xr

from mmrange.data._findings import note
from mmrange.data._formats.base import POLARIZATION_FIGURES, Complex, Format, Real, Source
from mmrange.data._formats.far_field import Basis, far_field, require_whole_grid, to_spherical
from mmrange.data._formats.lines import Lines

_HEADER = re.compile(r"abs\s*\([^)\n]*\)\s*\[[^\n]*phase\s*\([^)\n]*\)\s*\[", re.IGNORECASE)
_HEADING = re.compile(r"([a-z][\w.]*)\s*(?:\(([^)]*)\))?\s*\[([^\]]*)\]")
_QUANTITIES = {"dir": "directivity", "gai": "gain", "grl": "realized_gain", "rea": "realized_gain"}
_PAIRS: dict[tuple[str, str], Basis] = {
    ("theta", "phi"): "spherical",
    ("horiz", "verti"): "ludwig3",
    ("copol", "cross"): "ludwig3",
    ("right", "left"): "spherical_circular",
}
_CO_POLAR_ALONG_X = note(
    "assumed-co-polar",
    "The file does not say which way Copol points; it is taken as x.",
    POLARIZATION_FIGURES,
)


def _recognises(source: Source) -> bool:
    """Whether it has CST's headings. A table of one's own may have them too, but then with a frequency or no total."""
    line = next(
        (line.lower() for line in source.head_text.split("\n", 50)[:50] if _HEADER.search(line[:1000])), ""
    )
    return line.count("abs") >= 3 and "freq" not in line


def _components(source: Source, names: list[str], line: int) -> tuple[str, str]:
    """The two components in the columns of these names. Anything but a far field is refused."""
    if any(name.startswith("rad") for name in names) or len(names) < 7:
        raise source.error(
            "radial columns belong to a near field", line, remedy="export with the far-field approximation on"
        )
    theta, phi, total, one, one_phase, two, two_phase = names[:7]
    pair = next((pair for pair in _PAIRS if set(pair) == {one, two}), None)
    if pair is None or (theta, phi, one_phase, two_phase) != ("theta", "phi", "phase", "phase"):
        raise source.error(
            "its columns are not θ, φ and two known components", line, remedy="export spherical or Ludwig 3"
        )
    if total.startswith("rcs"):
        raise source.error(
            "it holds a radar cross-section, and no antenna pattern", line, remedy="export a far field"
        )
    return pair


def _read(source: Source) -> xr.Dataset:
    lines = Lines(source, comments=("---",))
    while not _HEADER.search(lines.peek()[:1000]):
        lines.take()
    at = lines.at
    headings = [(name, of.strip(), unit.strip()) for name, of, unit in _HEADING.findall(lines.take().lower())]
    names = [of[:5] if name == "abs" else name for name, of, _ in headings]
    pair = _components(source, names, at)
    rows = lines.rows_until(len(lines.lines), len(headings))
    theta, phi = rows[:, 0], rows[:, 1]
    require_whole_grid(source, theta, phi)

    quantity = _QUANTITIES.get(names[2][:3], "field")
    is_power = quantity != "field" or names[2] == "p"

    def amplitude(column: int) -> Real:
        if "db" in headings[column][2]:
            return 10 ** (rows[:, column] / 20)
        return np.sqrt(np.abs(rows[:, column])) if is_power else rows[:, column]

    one, two = (
        amplitude(i) * np.exp(1j * np.radians(rows[:, i + 1]))
        for i in (names.index(name, 3) for name in pair)
    )
    # For a field, CST's total is the ellipse's major axis, which can be as little as 1/√2 of the components'.
    both = np.hypot(abs(one), abs(two))
    total = amplitude(2)
    excess = np.maximum(total - both, both / math.sqrt(2) - total)
    if excess.max() > 0.03 * total.max():
        raise source.error(
            f"at θ = {theta[excess.argmax()]:g}° its components do not add up to its total",
            remedy="export it again",
        )
    findings = [_CO_POLAR_ALONG_X] if "copol" in pair else []
    fields = _fields(_PAIRS[pair], one[:, None].astype(complex), two[:, None].astype(complex), theta, phi)
    return far_field(theta, phi, [math.nan], fields, quantity, findings=findings)


def _fields(basis: Basis, one: Complex, two: Complex, theta: Real, phi: Real) -> tuple[Complex, Complex]:
    """Eθ and Eφ.

    The header does not say whether the hands are built on θ and φ or on Ludwig 3, but the axis shows it.
    """
    pole = theta == 0
    if basis == "spherical_circular" and pole.sum() > 2:
        strongest = max((one[pole, 0], two[pole, 0]), key=lambda hand: abs(hand).sum())
        if abs(strongest.mean()) > 0.999 * abs(strongest).mean():  # its phase does not wind with φ
            basis = "circular"
    return to_spherical(basis, one, two, phi)


FORMAT = Format("CST ASCII export", (), _recognises, _read)
