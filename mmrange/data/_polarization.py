"""From what a run's receiver took up to Eθ and Eφ.

A receiver at the angle a from θ towards φ gives Eθ cos a + Eφ sin a. At a multiple of 90° that is one component,
perhaps with the other sign. Elsewhere it takes the sweeps of both of the receiver's polarisations.
"""

import math
from collections.abc import Callable, Collection, Hashable, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mmrange.data._findings import Finding, note, warning
from mmrange.data._history import add_findings
from mmrange.data._measurement import has_phase
from mmrange.data._runs.old_runs import comparable
from mmrange.data._runs.records import Point
from mmrange.data._settings.polarization import Balance

SECOND_SHARE = "second_sweep_share"
"""Over (point, frequency): the part of a point's `s21` that comes from a second sweep, as a share of the whole."""
SECOND_TIME = "second_sweep_time_s"
"""Over the points: when that sweep was taken. With these two, the drift can be removed from each sweep."""
TURNED = "polarization_turned"
"""The attribute of a measurement in which Eθ and Eφ are not each from one of the receiver's polarisations."""
SWITCH_BALANCE = "switch_balance"
"""The attribute of a measurement through a switch: "stated" or "unknown"."""

_COMPONENTS = ("theta", "phi")
_SAME_DEG = 1e-6
_LEAST_DETERMINANT = 0.5

_Real = NDArray[np.float64]


class Component(NamedTuple):
    """Eθ or Eφ, with the sign with which a receiver takes it up."""

    name: str
    sign: int


def component_at(angle_deg: float) -> Component | None:
    """What a receiver at this angle from θ takes up. None if it is a mixture."""
    quarters = round(angle_deg / 90)
    if abs(angle_deg - 90 * quarters) > _SAME_DEG:
        return None
    return Component(_COMPONENTS[quarters % 2], 1 if quarters % 4 < 2 else -1)


def balanced(measurement: xr.Dataset, balance: Balance | None) -> xr.Dataset:
    """A raw measurement through a switch, without the stated difference between its two paths."""
    if balance is None:
        return measurement.assign_attrs({SWITCH_BALANCE: "unknown"})
    factor = np.full(measurement.sizes["frequency_hz"], 10 ** (balance.level / 20), complex)
    if has_phase(measurement):
        delay_rad = 2 * math.pi * measurement["frequency_hz"].values * balance.delay
        factor *= np.exp(1j * (math.radians(balance.phase) - delay_rad))
    s21 = measurement["s21"].values.copy()
    s21[measurement["polarization"].values == "phi"] /= factor
    return measurement.assign(s21=measurement["s21"].copy(data=s21)).assign_attrs({SWITCH_BALANCE: "stated"})


class _Sum(NamedTuple):
    """One point of the result, as a weighted sum of two sweeps. They are given by their rows."""

    own: int
    """The sweep that weighs more, whose time and read-backs the point keeps."""
    own_weight: float
    second: int
    second_weight: float
    component: str


def in_theta_and_phi(
    raw: xr.Dataset, points: Sequence[Point], angle_deg: _Real, wanted: Callable[[Point], Collection[str]]
) -> xr.Dataset:
    """A measurement whose `polarization` names the receiver's, as one that holds Eθ and Eφ.

    `angle_deg` is the receiver's angle from θ at each of its `points`. `wanted` says which components the scan asks
    for at a point. A sweep that holds a mixture is left out until its partner is measured.
    """
    components = [component_at(angle) for angle in angle_deg.tolist()]
    pairs, lone = _pairs(points, angle_deg) if None in components else ([], range(len(points)))
    if None in components and not has_phase(raw):
        return add_findings(_total_power(raw, pairs), [_ONLY_TOTAL_POWER, *_left_out(len(lone))])
    sums = [_Sum(row, found.sign, row, 0.0, found.name) for row in lone if (found := components[row])]
    findings = _left_out(len(lone) - len(sums))
    for pair in pairs:
        sums += [each for each in _solved(pair, angle_deg) if each.component in wanted(points[each.own])]
    sums.sort()
    result = _summed(raw, sums)
    if any(each.second_weight or each.component != points[each.own].polarization for each in sums):
        result.attrs[TURNED] = 1
    uses_both = len({point.polarization for point in points}) > 1
    if TURNED in result.attrs and uses_both and raw.attrs.get(SWITCH_BALANCE) == "unknown":
        findings.append(unbalanced_switch_warning())
    return add_findings(result, findings)


def unbalanced_switch_warning() -> Finding:
    return warning(
        "switch-not-balanced",
        "Eθ and Eφ are made from both paths of the switch, whose difference in level and phase the pattern cannot "
        "show on this range. It is taken as none; state it as `polarization.balance` before measuring.",
    )


def _pairs(points: Sequence[Point], angle_deg: _Real) -> tuple[list[tuple[int, int]], Sequence[int]]:
    """The rows of the sweeps that differ only in the receiver's polarisation, and the rows that have no partner."""
    waiting: dict[tuple[Hashable, str], list[int]] = {}
    pairs = []
    lone = []
    for row, point in enumerate(points):
        place = comparable(point._replace(polarization=""))
        other = "phi" if point.polarization == "theta" else "theta"
        if not (partners := waiting.get((place, other))):
            waiting.setdefault((place, point.polarization), []).append(row)
            continue
        partner = partners.pop(0)
        # At a pole, a resumed run may have taken another pose.
        if abs(math.sin(math.radians(angle_deg[row] - angle_deg[partner]))) < _LEAST_DETERMINANT:
            lone += [partner, row]
        else:
            pairs.append((partner, row))
    return pairs, lone + [row for rows in waiting.values() for row in rows]


def _solved(pair: tuple[int, int], angle_deg: _Real) -> list[_Sum]:
    """Eθ and Eφ from two sweeps."""
    one, other = pair
    one_rad, other_rad = (math.radians(angle_deg[row]) for row in pair)
    determinant = math.sin(other_rad - one_rad)
    weights = {
        "theta": (math.sin(other_rad), -math.sin(one_rad)),
        "phi": (-math.cos(other_rad), math.cos(one_rad)),
    }
    sums = []
    for name, of_both in weights.items():
        of_one, of_other = (round(weight / determinant, 14) for weight in of_both)
        # At 45° they weigh the same, and each component keeps another sweep's time.
        if abs(of_one) > abs(of_other) or (abs(of_one) == abs(of_other) and name == "theta"):
            sums.append(_Sum(one, of_one, other, of_other, name))
        else:
            sums.append(_Sum(other, of_other, one, of_one, name))
    return sums


def _summed(raw: xr.Dataset, sums: Sequence[_Sum]) -> xr.Dataset:
    own = np.array([each.own for each in sums], np.intp)
    result = raw.isel(point=own)
    result["polarization"] = "point", np.array([each.component for each in sums], str)
    if has_phase(raw):
        result["s21"] = result["s21"] * np.array([each.own_weight for each in sums])[:, None]
    second_weight = np.array([each.second_weight for each in sums])
    if not second_weight.any():
        return result
    second = np.array([each.second for each in sums], np.intp)
    part = raw["s21"].values[second] * second_weight[:, None]
    result["s21"] = result["s21"] + part
    return _with_second_sweep(result, part, result["s21"].values, raw["time_s"].values[second])


def _total_power(raw: xr.Dataset, pairs: Sequence[tuple[int, int]]) -> xr.Dataset:
    """One point for each pair of sweeps without phase, with the root of their total power."""
    own, second = np.array(pairs, np.intp).reshape(-1, 2).T
    power = np.abs(raw["s21"].values) ** 2
    total = power[own] + power[second]
    result = raw.isel(point=own).drop_vars("polarization")
    result["s21"] = result["s21"].copy(data=np.sqrt(total) + 0j)
    result.attrs[TURNED] = 1
    return _with_second_sweep(result, power[second], total, raw["time_s"].values[second])


def _with_second_sweep(
    result: xr.Dataset, part: NDArray[np.inexact], whole: NDArray[np.inexact], time_s: _Real
) -> xr.Dataset:
    """The measurement with what a drift between the two sweeps of each point would change."""
    if "revisit_s21" not in result:
        return result
    share = np.divide(
        part + 0j, whole, out=np.zeros(part.shape, complex), where=np.abs(whole) > 1e-12 * np.abs(part)
    )
    return result.assign({SECOND_SHARE: (("point", "frequency_hz"), share), SECOND_TIME: ("point", time_s)})


_ONLY_TOTAL_POWER = note(
    "only-total-power",
    "Without phase, the receiver's two polarisations cannot be turned into Eθ and Eφ, so each direction has only "
    "its total power. A motor that turns the receiver would give both.",
)


def _left_out(count: int) -> list[Finding]:
    if not count:
        return []
    message = (
        f"{count} sweeps are left out, since Eθ and Eφ in their directions need the receiver's other polarisation "
        "too, which is not measured there."
    )
    return [warning("lone-polarization", message)]
