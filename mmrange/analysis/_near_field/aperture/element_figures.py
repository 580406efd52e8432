"""An array's excitations and faults as the variables and sentences of a result."""

import math
from typing import Any

import numpy as np

from mmrange.analysis._near_field.aperture.elements import Elements
from mmrange.analysis._near_field.aperture.lattice_fit import offsets_of
from mmrange.analysis._result import DB_PER_NEPER, Complex, Mask, Real, column, decibels, figure, power_of

_ELEMENTS = "The elements"
_ARRAY = "The array"
_DEAD_DB = -15.0
_REVERSED_DEG = 135.0
_ON_AXIS_DEG = 0.2
_MOST_NAMED = 8


def element_variables(elements: Elements, limit: float, k: float) -> dict[str, Any]:
    median = _median_element(elements.excitations)
    faults = elements.faults(limit)
    is_sound = np.ones(elements.excitations.shape, bool)
    is_sound[faults] = False
    x_m, y_m = _places_m(elements)

    def of_each(values: Real, label: str, unit: str) -> tuple[Any, ...]:
        return ("ix", "iy"), values, {"long_name": label, "units": unit}

    relative, departure = elements.excitations / median, elements.departure
    return {
        "ix": np.arange(len(x_m)),
        "iy": np.arange(len(x_m.T)),
        "element_x_m": of_each(x_m, "x", "m"),
        "element_y_m": of_each(y_m, "y", "m"),
        "element_level_db": of_each(decibels(power_of(relative)), "Level", "dB"),
        "element_phase_deg": of_each(np.angle(relative, deg=True), "Phase", "deg"),
        "element_error_db": of_each(decibels((elements.error / abs(median)) ** 2), "Error, rms", "dB"),
        "departure_db": of_each(decibels(power_of(departure)), "Level against the taper", "dB"),
        "departure_deg": of_each(np.angle(departure, deg=True), "Phase against the steering", "deg"),
        "fault_count": figure([faults[0].size], "Faults", "", _ELEMENTS, resolution=1),
        **_scatter_figures(elements, is_sound),
        "element_residual_db": figure(
            [decibels(elements.unexplained)], "Unexplained", "dB", _ELEMENTS, resolution=0.1
        ),
        "condition_number": figure([elements.condition], "Condition number", "", _ELEMENTS, resolution=1),
        **_array_figures(elements, k),
        **_fault_columns(elements, limit),
    }


def element_facts(elements: Elements, limit: float) -> dict[str, str]:
    ix, iy = elements.faults(limit)
    named = [f"({x}, {y}) {_kind(elements.departure[x, y])}" for x, y in zip(ix, iy, strict=True)]
    text = ", ".join(named[:_MOST_NAMED]) or "none found"
    if len(named) > _MOST_NAMED:
        text += f", and {len(named) - _MOST_NAMED} more"
    columns, rows = elements.excitations.shape
    return {
        "Array": f"{columns} × {rows} elements, counted (ix, iy) from 0 at the lowest x and y",
        "Faults": text,
    }


def _median_element(excitations: Complex) -> complex:
    """The median level, with the phase from which the others' differ least."""
    size = np.abs(excitations).ravel()
    phase = np.angle(excitations).ravel()[size >= np.median(size) / 3]
    apart = np.abs((phase[:, None] - phase + math.pi) % (2 * math.pi) - math.pi)
    return complex(np.median(size) * np.exp(1j * phase[apart.sum(axis=1).argmin()]))


def _places_m(elements: Elements) -> tuple[Real, Real]:
    placement = elements.placement
    along_x, along_y = map(offsets_of, elements.excitations.shape)
    across = along_x[:, None] * placement.pitch_x_m + 1j * along_y * placement.pitch_y_m
    across = across * np.exp(1j * placement.turn_rad)
    return placement.x_m + across.real, placement.y_m + across.imag


def _scatter_figures(elements: Elements, is_sound: Mask) -> dict[str, Any]:
    """Of the sound elements about the design, each counting by its power."""
    weights = power_of(elements.intended) * is_sound
    errors = elements.departure - 1
    level, phase = (
        math.sqrt((weights * part**2).sum() / max(weights.sum(), 1e-300))
        for part in (errors.real, errors.imag)
    )
    return {
        "element_scatter_db": figure([DB_PER_NEPER * level], "The others' level, rms", "dB", _ELEMENTS),
        "element_scatter_deg": figure(
            [math.degrees(phase)], "Their phase, rms", "deg", _ELEMENTS, resolution=0.1
        ),
    }


def _array_figures(elements: Elements, k: float) -> dict[str, Any]:
    placement = elements.placement
    # The phases that a taper's own terms hold belong to the steering too.
    intended = elements.intended
    step_x, step_y = (np.angle((along[1:] * along[:-1].conj()).sum()) for along in (intended, intended.T))
    across = -(step_x / placement.pitch_x_m + 1j * step_y / placement.pitch_y_m) / k
    across *= np.exp(1j * placement.turn_rad)
    theta_deg = math.degrees(math.asin(abs(across))) if abs(across) <= 1 else math.nan
    phi_deg = round(np.angle(across, deg=True), 2) % 360 if theta_deg > _ON_AXIS_DEG else math.nan
    center = {
        f"center_{axis}_m": figure([at_m], f"Centre {axis}", "m", _ARRAY, resolution=1e-6)
        for axis, at_m in zip("xyz", placement.center_m, strict=True)
    }
    return center | {
        "turn_deg": figure([math.degrees(placement.turn_rad)], "Turned by", "deg", _ARRAY, resolution=0.1),
        "steering_theta_deg": figure([theta_deg], "Steered to θ", "deg", _ARRAY, resolution=0.1),
        "steering_phi_deg": figure([phi_deg], "Steered to φ", "deg", _ARRAY, resolution=0.1),
    }


def _fault_columns(elements: Elements, limit: float) -> dict[str, Any]:
    ix, iy = elements.faults(limit)
    departure = elements.departure[ix, iy]
    level_db = decibels(power_of(departure))
    phase_deg = np.where(level_db < _DEAD_DB, np.nan, np.angle(departure, deg=True))
    return {
        "fault_ix": column("fault", ix, "ix"),
        "fault_iy": column("fault", iy, "iy"),
        "fault_kind": column("fault", np.array([_kind(each) for each in departure], str), "Kind"),
        "fault_level_db": column("fault", level_db, "Level", "dB"),
        "fault_phase_deg": column("fault", phase_deg, "Phase", "deg"),
    }


def _kind(departure: complex) -> str:
    level_db, phase_deg = float(decibels(abs(departure) ** 2)), abs(np.angle(departure, deg=True))
    if level_db < _DEAD_DB:
        return "dead"
    if phase_deg > _REVERSED_DEG:
        return "reversed"
    if math.radians(phase_deg) > abs(level_db) / DB_PER_NEPER:
        return "dephased"
    return "weak" if level_db < 0 else "strong"
