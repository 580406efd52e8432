"""The results of several states as variables over `state`, and the envelope of their patterns."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from mmrange.analysis._result import Index, Real, by_direction

_ANGLE_DECIMALS = 4


def stacked(name: str, results: Sequence[xr.Dataset | None]) -> xr.Variable:
    """One figure over (state, frequency). It is shown no finer than in the state that knows it least well."""
    known = [result[name] for result in results if result is not None]
    missing = np.full(known[0].shape, np.nan)
    values = np.array([missing if result is None else result[name].values for result in results])
    attrs = {key: known[0].attrs[key] for key in ("long_name", "units")}
    for key, coarsest in (("resolution", max), ("at_most", max), ("at_least", min)):
        if stated := [each.attrs[key] for each in known if key in each.attrs]:
            attrs[key] = coarsest(stated)
    return xr.Variable(("state", "frequency_hz"), values, attrs)


def stacked_cuts(results: Sequence[xr.Dataset | None]) -> dict[str, Any]:
    """The total power of each state along the cuts, which is NaN where a state has no sample."""
    cuts = {
        i: each["cut_total_db"]
        for i, each in enumerate(results)
        if each is not None and "cut_total_db" in each
    }
    if not cuts:
        return {}
    joined = xr.concat([cut.expand_dims(state=[i]) for i, cut in cuts.items()], "state", join="outer")
    joined = joined.reindex(state=range(len(results)))
    return {
        "cut_phi_deg": joined["cut_phi_deg"].values,
        "cut_theta_deg": joined["cut_theta_deg"].values,
        "cut_state_db": (joined.dims, joined.values),
    }


class Envelope:
    """The highest level of any state, in the directions that all of them have."""

    def __init__(self) -> None:
        self._directions = np.empty(0, complex)
        """As θ + jφ, so that they can be sorted and matched."""
        self._level_db: Real = np.empty((0, 0))
        self._best: Index = np.empty((0, 0), int)
        self._attrs: Mapping[str, str] = {}
        self.lost_directions = False
        """Whether some state lacks a direction that another has."""

    def add(self, number: int, pattern: xr.Dataset) -> None:
        """Take in the result of `pattern` for the state with this number."""
        theta_deg, phi_deg = (
            pattern[name].values.round(_ANGLE_DECIMALS) for name in ("theta_deg", "phi_deg")
        )
        directions = theta_deg + 1j * phi_deg
        level_db = pattern["level_db"].values
        if not self._attrs:
            self._attrs = pattern["level_db"].attrs
            self._directions = directions
            self._level_db = level_db
            self._best = np.full(level_db.shape, number)
            return
        shared, ours, theirs = np.intersect1d(self._directions, directions, return_indices=True)
        self.lost_directions |= shared.size < max(self._directions.size, directions.size)
        self._directions = shared
        self._best = np.where(level_db[theirs] > self._level_db[ours], number, self._best[ours])
        self._level_db = np.maximum(level_db[theirs], self._level_db[ours])

    def variables(self) -> dict[str, Any]:
        if not self._directions.size:
            return {}
        return {
            "theta_deg": ("direction", self._directions.real),
            "phi_deg": ("direction", self._directions.imag),
            "envelope_db": by_direction(self._level_db, self._attrs["long_name"], self._attrs["units"]),
            "envelope_state": by_direction(self._best, "Number of the strongest state, from 0", ""),
        }
