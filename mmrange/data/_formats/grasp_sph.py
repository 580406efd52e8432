"""GRASP and FEKO ``.sph`` files of spherical-wave coefficients Q. Reading sums them to a far field on a grid.

The stored Q use exp(-iωt), so with Hansen's far-field functions K the field is conj(Σ Q K), in the units of a .cut.
"""

import itertools
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from mmrange.data._findings import Finding, warning
from mmrange.data._formats.base import LEVEL_FIGURES, Complex, Format, Real, Source, SphericalWaves, dropped
from mmrange.data._formats.far_field import far_field, write_blocks
from mmrange.data._formats.lines import Lines, numbers, numeric_lines, whole
from mmrange.data._formats.sizes import require_memory, within_memory
from mmrange.data._history import add_findings
from mmrange.data._legendre import angular_functions
from mmrange.data._measurement import LEVELS, in_words
from mmrange.data._units import parse_quantity

_MAX_DEGREE = 2000
_TERMS_AT_ONCE = 4_000_000
"""Degrees times values of θ, in one table of Legendre functions."""
_STEPS_DEG = (5, 2.5, 1, 0.5, 0.25, 0.1, 0.05, 0.025, 0.01)
_NUMBER = r"(\d+(?:[.,]\d*)?(?:e[+-]?\d{1,3})?)"
_OUR_TITLE = re.compile(
    r"mmrange (?P<quantity>directivity|gain|realized_gain), valid to theta = (?P<valid>\d{1,3}\.\d) deg"
    r"(?P<simulated>, simulated)?"
)


class _Expansion(NamedTuple):
    frequency_hz: float
    modes: list[Complex]
    """For each m, Q over (n from max(m, 1), the sign of m, TE or TM)."""


def _recognises(source: Source) -> bool:
    lines = list(itertools.islice(numeric_lines(source.head_text), 6))
    starts = any(len(a) == 2 and a[0] == 0 and len(b) == 4 for a, b in itertools.pairwise(lines))
    return starts and len(lines[0]) in (4, 5) and whole(*lines[0], least=0)


def _read(source: Source) -> xr.Dataset:
    with within_memory(source):
        return _summed_file(source)


def _summed_file(source: Source) -> xr.Dataset:
    lines = Lines(source)
    expansions: list[_Expansion] = []
    while lines.peek() or not expansions:
        expansions.append(_read_one(lines))
    theta_step, phi_step = (min(steps) for steps in zip(*map(_steps_deg, expansions), strict=True))
    theta = np.linspace(0, 180, round(180 / theta_step) + 1)
    phi = np.arange(round(360 / phi_step)) * phi_step
    samples = theta.size * phi.size * len(expansions)
    source.check_size(samples)
    require_memory(source, samples * 64)  # two complex components, and one copy of them
    fields = _fields(expansions, np.radians(theta), np.radians(phi))
    frequency_hz = np.array([expansion.frequency_hz for expansion in expansions])
    if np.isnan(frequency_hz).any():  # one unknown makes all unknown
        frequency_hz[:] = np.nan
    # GRASP's 4π watts make Σ|Q|² the efficiency. Other programs' coefficients follow their model's source.
    efficiencies = [sum((abs(modes) ** 2).sum() for modes in each.modes) for each in expansions]
    as_grasp = "feko" not in source.head_text[:400].lower() and all(0.2 < each < 1.1 for each in efficiencies)
    quantity = "gain" if as_grasp else "field"
    measurement = far_field(
        np.repeat(theta, phi.size),
        np.tile(phi, theta.size),
        frequency_hz,
        list(fields.reshape(2, -1, len(expansions))),
        quantity,
    )
    return _with_our_titles(measurement, lines)


def _with_our_titles(measurement: xr.Dataset, lines: Lines) -> xr.Dataset:
    """With what the title lines say, if mmrange wrote them."""
    titles = [title for title in map(_OUR_TITLE.match, lines.lines) if title]
    if not titles:
        return measurement
    measurement = measurement.assign_attrs(quantity=titles[0]["quantity"])
    if titles[0]["simulated"]:
        measurement.attrs["simulated"] = 1
    return add_findings(measurement, _check_valid_angle(min(float(title["valid"]) for title in titles)))


def _check_valid_angle(valid_deg: float) -> list[Finding]:
    if valid_deg >= 180:
        return []
    message = (
        f"Spherical waves give a field on the whole sphere, but these are valid only to θ = {valid_deg:.0f}°. Beyond "
        "that they extrapolate, and so does every figure that takes in those directions."
    )
    return [warning("beyond-valid-angle", message, (*LEVEL_FIGURES, "side_lobe_*", "*stray_signal_db"))]


def _read_one(lines: Lines) -> _Expansion:
    source = lines.source
    start = lines.at
    lines.skip_text(4, 5)
    n_max, m_max = lines.counts("NTHE NPHI NMAX MMAX", 4, 5, least=0)[2:4]
    if not m_max <= n_max <= _MAX_DEGREE or n_max == 0:
        raise source.error(
            f"NMAX {n_max} and MMAX {m_max} are not within the limit of {_MAX_DEGREE}",
            lines.at - 1,
            remedy="export fewer modes",
        )
    while lines.peek() and numbers(lines.peek(), 2)[:1] != [0] and not numbers(lines.peek(), 4):
        lines.take()
    frequency_hz = _frequency(" ".join(lines.lines[start : lines.at]).lower())
    modes = []
    for m in range(m_max + 1):
        stated_m, stated_power = lines.numbers(f"m = {m} and its power", 2)
        at = lines.at - 1
        signs = 2 if m > 0 else 1
        degrees = n_max - max(m, 1) + 1
        q = lines.rows(signs * degrees, 4).view(complex).reshape(-1, signs, 2)
        modes.append(q)
        power = (abs(q) ** 2).sum() / 2
        if stated_m != m or not math.isclose(stated_power, power, rel_tol=1e-3, abs_tol=1e-9):
            raise source.error(
                f"the rows below do not hold the power stated for m = {m}", at, remedy="copy the file again"
            )
    return _Expansion(frequency_hz, modes)


def _frequency(header: str) -> float:
    if match := re.search(rf"freq\w*\s*\[([kmgt]?hz)\]\s*:\s*{_NUMBER}", header):
        return parse_quantity(f"{float(match[2].replace(',', '.')):.12g} {match[1]}", "Hz")
    if match := re.search(rf"freq\w*\s*[=:]\s*{_NUMBER}\s*([kmgt]?hz)", header):
        return parse_quantity(f"{float(match[1].replace(',', '.')):.12g} {match[2]}", "Hz")
    return math.nan


def _steps_deg(expansion: _Expansion) -> tuple[float, float]:
    """The steps in θ and φ: 1° by 5°, or finer.

    They hold every mode, and resolve the beam of those with 99 % of the power.
    """
    by_n = np.zeros(len(expansion.modes[0]) + 1)
    by_m = np.zeros(len(expansion.modes))
    for m, q in enumerate(expansion.modes):
        power = (abs(q) ** 2).sum(axis=(1, 2))
        by_n[max(m, 1) :] += power
        by_m[m] = power.sum()
    steps = []
    for power, coarsest in ((by_n, 1), (by_m, 5)):
        strong = max(int(np.searchsorted(np.cumsum(power), 0.99 * power.sum())), 1)
        wanted = min(coarsest, 180 / max(power.size - 1, 1), 30 * coarsest**0.5 / strong)
        steps.append(next((step for step in _STEPS_DEG if step <= wanted), _STEPS_DEG[-1]))
    return steps[0], steps[1]


def _fields(expansions: list[_Expansion], theta: Real, phi: Real) -> Complex:
    """The field over (Eθ or Eφ, θ, φ, frequency), summed for a band of θ at a time to bound the memory."""
    fields = np.empty((2, theta.size, phi.size, len(expansions)), complex)
    for frequency, expansion in enumerate(expansions):
        width = _TERMS_AT_ONCE // len(expansion.modes[0])
        for start in range(0, theta.size, width):
            band = slice(start, start + width)
            fields[:, band, :, frequency] = _summed(expansion, theta[band], phi)
    return fields


def _summed(expansion: _Expansion, theta: Real, phi: Real) -> Complex:
    """The field of one expansion, over (Eθ or Eφ, θ, φ)."""
    n_max = len(expansion.modes[0])
    orders = []
    terms = []
    for m, q in enumerate(expansion.modes):
        pi, tau = angular_functions(m, n_max, theta)
        n = np.arange(max(m, 1), n_max + 1)
        weight = math.sqrt(2) * (-1j) ** (n % 4)
        for column, sign in enumerate((-1, 1) if m else (1,)):
            te, tm = (-sign) ** m * weight * q[:, column].T
            terms.append([sign * te @ pi + tm @ tau, 1j * (te @ tau + sign * tm @ pi)])
            orders.append(sign * m)
    field: Complex = np.moveaxis(np.array(terms), 0, -1) @ np.exp(1j * np.outer(orders, phi))
    return field.conj()


def coefficients_of(modes: Complex) -> list[Complex]:
    """Q, as in `_Expansion.modes`, of modes as in `SphericalWaves`. Σ|Q|² is half of Σ|a|²."""
    middle = len(modes) // 2
    turn = 1j ** (np.arange(1, modes.shape[1] + 1) % 4)[:, None] / math.sqrt(2)
    stored = turn * modes[::-1, :, ::-1].conj() * [-1, 1]
    coefficients = [stored[middle, :, None]]
    for m in range(1, middle + 1):
        coefficients.append(np.stack([stored[middle - m], (-1) ** m * stored[middle + m]], axis=1)[m - 1 :])
    return coefficients


def _write(waves: SphericalWaves, path: Path) -> list[Finding]:
    is_absolute = LEVELS[waves.quantity][1] == "dBi"
    quantity = waves.quantity if is_absolute else "directivity"
    mark = ", simulated" if waves.simulated else ""

    def blocks() -> Iterator[str | Real]:
        for hz, modes, valid_deg in zip(waves.frequency_hz, waves.modes, waves.valid_theta_deg, strict=True):
            max_order, max_degree = len(modes) // 2, modes.shape[1]
            scale = 1 if is_absolute else math.sqrt(2) / np.linalg.norm(modes)
            yield f"mmrange {quantity}, valid to theta = {valid_deg:.1f} deg{mark}, Freq [GHz]: {hz / 1e9:.12g}"
            yield "SWE"
            yield f"{2 * max_degree + 2:6d}{2 * max_order + 2:6d}{max_degree:6d}{max_order:6d}"
            yield "Rotation angles (Theta, Phi, Chi)=(0.00000,   0.00000,   0.00000)"
            yield from ["  0.0000      180.00      0.0000      359.99      0.00000"] * 2
            yield from ["SWEP_DUMMY_FILE_NAME"] * 2
            for m, q in enumerate(coefficients_of(scale * modes)):
                yield f"{m:6d} {(abs(q) ** 2).sum() / 2: .16E}"
                yield np.ascontiguousarray(q).view(float).reshape(-1, 4)

    write_blocks(path, blocks())
    findings = _check_valid_angle(float(waves.valid_theta_deg.min()))
    if not is_absolute:
        message = (
            f"A .sph cannot hold {in_words(waves.quantity)}, so each frequency is scaled to its directivity."
        )
        findings.append(dropped(message))
    return findings


FORMAT = Format("GRASP spherical waves", (".sph", ".swe"), _recognises, _read, write_waves=_write)
