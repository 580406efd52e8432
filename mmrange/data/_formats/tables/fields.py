"""From a table's signals on their grid to the traces of a measurement."""

from typing import NamedTuple

import numpy as np

from mmrange.data import _two_levels
from mmrange.data._findings import Finding, note
from mmrange.data._formats import az_el
from mmrange.data._formats.base import LEVEL_FIGURES, POLARIZATION_FIGURES, Complex, Real, column_option
from mmrange.data._formats.far_field import Basis, scale_to_total, to_spherical
from mmrange.data._formats.tables.columns import Columns
from mmrange.data._formats.tables.signals import Signal
from mmrange.data._formats.trace_choice import choose_traces
from mmrange.data._measurement import LEVELS

AZ_EL = ("eaz", "eel")
PAIRS: dict[tuple[str, str], Basis | None] = {
    ("theta", "phi"): "spherical",
    ("co", "cross"): "ludwig3",
    ("right", "left"): "circular",
    AZ_EL: None,
}
"""The pairs of components, with their basis. That of azimuth and elevation depends on the positioner."""


class Traces(NamedTuple):
    """The traces of a measurement, by our names, and the coordinates of their points."""

    traces: dict[str, Complex]
    per_point: dict[str, np.ndarray]
    quantity: str
    has_phase: bool


def _is_s_parameter(name: str) -> bool:
    return name[1:].isdigit()


def traces_of(
    table: Columns, signals: dict[str, Signal], per_point: dict[str, np.ndarray], findings: list[Finding]
) -> Traces:
    """S-parameters if there are any, or else two components, or else one level."""
    if names := list(filter(_is_s_parameter, signals)):
        chosen = choose_traces(table.source, names, findings)
        if "s21" in chosen or signals.keys() == set(names):
            traces = {ours: signals[theirs].values for ours, theirs in chosen.items()}
            has_phase = all(signals[name].has_phase for name in chosen.values())
            return Traces(traces, per_point, "transmission", has_phase)
    reflection = {"s11": signals["s11"].values} if "s11" in signals else {}
    pair = next((pair for pair in PAIRS if signals.keys() >= set(pair)), None)
    if pair is not None and "polarization" not in per_point:
        return _two_components(table, signals, pair, reflection, per_point, findings)
    name = "total" if "total" in signals else next(name for name in signals if not _is_s_parameter(name))
    signal = signals[name]
    if name in ("theta", "phi"):
        per_point["polarization"] = np.full(len(signal.values), name)
    elif name != "total":
        message = f"The table holds only the {name} component, which is taken as the whole field."
        findings.append(note("one-polarization", message, LEVEL_FIGURES))
    return Traces(reflection | {"s21": signal.values}, per_point, signal.quantity, signal.has_phase)


def _two_components(
    table: Columns,
    signals: dict[str, Signal],
    pair: tuple[str, str],
    reflection: dict[str, Complex],
    per_point: dict[str, np.ndarray],
    findings: list[Finding],
) -> Traces:
    """Eθ at every point and then Eφ, from the two signals that `pair` names."""
    one, two = (signals[name] for name in pair)
    basis = PAIRS[pair]
    points = len(one.values)
    has_phase = one.has_phase and two.has_phase
    if not has_phase and basis != "spherical":  # without phase, no other basis can be turned into θ and φ
        factor, quantity = _scale(signals.get("total"), one.values, two.values, one.quantity, findings)
        kind: _two_levels.Kind = "circular" if basis == "circular" else "linear"
        traces = _two_levels.as_traces(kind, factor * one.values, factor * two.values)
        return Traces(reflection | traces, per_point, quantity, has_phase)
    if basis == "ludwig3" and not any("l3" in heading.lower() for heading in table.headings):
        message = (
            "Co is taken as polarised along x. If it is y, name its columns l3y and the others l3x, like "
            f"{column_option('l3y_db', 4)}."
        )
        findings.append(note("assumed-co-polar", message, POLARIZATION_FIGURES))
    if basis is None:
        e_theta, e_phi = _from_az_el(table, one.values, two.values, per_point)
    else:
        phi_deg = per_point.get("phi_deg", np.zeros(points))
        e_theta, e_phi = to_spherical(basis, one.values, two.values, phi_deg)
    factor, quantity = _scale(signals.get("total"), e_theta, e_phi, one.quantity, findings)
    if quantity != one.quantity:
        e_theta, e_phi = e_theta * factor, e_phi * factor
    per_point = {name: np.tile(values, 2) for name, values in per_point.items()}
    per_point["polarization"] = np.repeat(["theta", "phi"], points)
    traces = {name: np.tile(trace, (2, 1)) for name, trace in reflection.items()}
    traces["s21"] = np.concatenate([e_theta, e_phi])
    return Traces(traces, per_point, quantity, has_phase)


def _scale(
    total: Signal | None, one: Complex, two: Complex, quantity: str, findings: list[Finding]
) -> tuple[Real | float, str]:
    """The factor that gives two components of a field the scale of a total in dBi, and what they then mean."""
    if total and LEVELS[total.quantity][1] == "dBi" and quantity == "field":
        total_db = 20 * np.log10(abs(total.values))
        return scale_to_total(np.nan_to_num(one), np.nan_to_num(two), total_db), total.quantity
    if total and total.quantity not in (quantity, "field"):
        used, unused = LEVELS[quantity][0], LEVELS[total.quantity][0]
        message = f"The components give the {used}, so the total {unused} is not used."
        findings.append(note("columns-not-used", message))
    return 1.0, quantity


def _from_az_el(
    table: Columns, e_az: Complex, e_el: Complex, per_point: dict[str, np.ndarray]
) -> tuple[Complex, Complex]:
    """(Eθ, Eφ). The components belong to the positioner's own angles, and these must be what gives the directions."""
    positioner = table.source.options.positioner or az_el.USUAL
    if {"az_deg", "el_deg"} <= per_point.keys():
        angles = per_point["az_deg"], per_point["el_deg"]
        theta_deg, phi_deg = az_el.from_az_el(*angles, positioner)
        if np.array_equal(theta_deg, per_point["theta_deg"]) and np.array_equal(
            phi_deg, per_point["phi_deg"]
        ):
            return az_el.spherical_components(e_az, e_el, *angles, positioner)
    raise table.source.error(
        "its components are along azimuth and elevation, and its directions are not given in those alone",
        remedy=f"give them as az_deg and el_deg, like {column_option('az_deg', 1)}, and leave out θ and φ",
    )
