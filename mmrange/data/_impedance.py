"""The impedance that S-parameters are referred to.

The numbers of a file stay as they are, since a match in a 75 Ω system is meant against 75 Ω, and a waveguide's
impedance is only nominal. The attribute goes with them, and whatever joins two files looks at it.
"""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mmrange.data._findings import Finding, about, note, warning
from mmrange.data._history import add_findings
from mmrange.data._measurement import has_phase

ATTRIBUTE = "reference_impedance_ohm"
USUAL_OHM = 50.0
MATCH_FIGURES = (
    "*s11_*",
    "*return_loss_db",
    "vswr",
    "mismatch_loss_db",
    "*bandwidth*",
    "band_*",
    "best_match_hz",
)


def impedance_of(dataset: xr.Dataset) -> float:
    return float(dataset.attrs.get(ATTRIBUTE, USUAL_OHM))


def with_impedance(dataset: xr.Dataset, ohm: float) -> xr.Dataset:
    """A dataset whose S-parameters are stated to be referred to `ohm`."""
    if ohm == USUAL_OHM:
        return dataset
    message = f"The S-parameters are referred to {ohm:g} Ω, as their file says."
    stated = dataset.assign_attrs({ATTRIBUTE: ohm})
    return add_findings(stated, [note("reference-impedance", message, MATCH_FIGURES)])


def referred_to(reflection: NDArray[np.complex128], old_ohm: float, new_ohm: float) -> NDArray[np.complex128]:
    """The reflection of the same load against another impedance."""
    step = (new_ohm - old_ohm) / (new_ohm + old_ohm)
    return (reflection - step) / (1 - step * reflection)


def check_alike(one: xr.Dataset, other: xr.Dataset, other_name: str) -> list[Finding]:
    """Warn if two datasets that are taken together are referred to different impedances."""
    if impedance_of(one) == impedance_of(other):
        return []
    message = (
        f"The data is referred to {impedance_of(one):g} Ω and {other_name} to {impedance_of(other):g} Ω, and the "
        "step between the two is not counted; export both for one impedance."
    )
    return [warning("impedances-differ", message)]


def with_s11_like(second: xr.Dataset, first: xr.Dataset) -> tuple[xr.Dataset, list[Finding]]:
    """The second of two measurements that are compared, with its S11 referred to the impedance of the first.

    That needs the phase, and an impedance that is no mere name for a waveguide's, as a run's is.
    """
    if "s11" not in first or "s11" not in second or impedance_of(first) == impedance_of(second):
        return second, []
    if not has_phase(second) or any("calibration" in each.attrs for each in (first, second)):
        return second, [about(finding, ["*s11_db"]) for finding in check_alike(first, second, "B")]
    s11 = referred_to(second["s11"].values, impedance_of(second), impedance_of(first))
    message = f"B's S11 is converted from {impedance_of(second):g} Ω to the {impedance_of(first):g} Ω of A."
    converted = second.assign(s11=second["s11"].copy(data=s11))
    return converted, [note("reference-impedance", message, ["b_s11_db"])]
