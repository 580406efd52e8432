"""The rings and azimuths of a region that `sampling = "minimal"` measures."""

import json
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from mmrange.data._settings.band_limit import fewest_angles, highest_order

GRID_ATTRIBUTE = "minimal_grid_json"
"""The attribute of a measurement that holds only a part of its planned grid. It is a `MinimalGrid` as JSON."""
NOT_FILLED = "minimal-sampling"
"""The code of the note that says so."""
_SAME_DEG = 1e-6
_SHARED_RINGS = 2
"""With one alone, stitching could not tell a hook's angle from its level."""
_BETWEEN_CUTS_DEG = 45.0


def goes_all_round(phi_deg: Sequence[float]) -> bool:
    """Whether these azimuths make a whole ring, in even steps."""
    return bool(np.ptp(np.diff([*sorted(phi_deg), min(phi_deg) + 360])) <= _SAME_DEG)


class PlannedGrid(NamedTuple):
    """Every direction of one region, and the size of antenna for which it is thinned."""

    theta_deg: tuple[float, ...]
    """In ascending order, each once, and so are the azimuths."""
    phi_deg: tuple[float, ...]
    hook_deg: float
    polarizations: tuple[str, ...]
    radius_m: float
    """Of the sphere about the origin."""
    ring_radius_m: float
    """How far the antenna reaches from the axis."""
    top_hz: float

    @property
    def cut_order(self) -> int:
        return highest_order(self.radius_m, self.top_hz)

    def ring_order(self, theta_deg: float) -> int:
        return highest_order(self.ring_radius_m, self.top_hz, theta_deg)

    @property
    def has_whole_rings(self) -> bool:
        return goes_all_round(self.phi_deg)

    @property
    def is_cuts(self) -> bool:
        return bool(np.diff(self.phi_deg).min(initial=360) >= _BETWEEN_CUTS_DEG)

    @property
    def opposites(self) -> list[int] | None:
        """For each azimuth, the number of the one that continues its cut through the pole. None unless all have one."""
        numbers = {round(phi % 360, 4) % 360: number for number, phi in enumerate(self.phi_deg)}
        found = [numbers.get(round((phi + 180) % 360, 4) % 360, -1) for phi in self.phi_deg]
        return None if self.theta_deg[0] < 0 or -1 in found else found

    def kept_rings(self, others: Iterable["PlannedGrid"]) -> tuple[float, ...]:
        """The θ that are measured. The ends and the poles stay, and so do rings that stitch it to the `others`."""
        needed = [self.theta_deg[0], self.theta_deg[-1], *(each for each in self.theta_deg if each % 180 == 0)]
        for other in others:
            if other.hook_deg != self.hook_deg:
                needed += self._shared_with(other)
        return fewest_angles(self.theta_deg, tuple(dict.fromkeys(needed)), self.cut_order, bool(self.opposites))

    def _shared_with(self, other: "PlannedGrid") -> list[float]:
        """The innermost and the outermost of the rings that both have, at whichever sign of θ."""
        shared = sorted({abs(each) for each in self.theta_deg} & {abs(each) for each in other.theta_deg})
        ends = shared if len(shared) <= _SHARED_RINGS else [shared[0], shared[-1]]
        return [theta for theta in self.theta_deg if abs(theta) in ends]

    def kept_azimuths(self, theta_deg: float) -> tuple[float, ...]:
        """The φ that are measured on one ring. A whole ring has even steps of its own, and an arc some of the planned."""
        order = self.ring_order(theta_deg)
        if not self.has_whole_rings:
            ends = dict.fromkeys((self.phi_deg[0], self.phi_deg[-1]))
            return fewest_angles(self.phi_deg, tuple(ends), order)
        count = 2 * order + 1
        if count >= len(self.phi_deg):
            return self.phi_deg
        return tuple(round(self.phi_deg[0] + 360 * number / count, 9) for number in range(count))


class MinimalGrid(NamedTuple):
    """What a measurement needs to know in order to be filled in."""

    regions: list[PlannedGrid]
    tolerance_db: float

    def as_text(self) -> str:
        regions = [region._asdict() for region in self.regions]
        return json.dumps({"regions": regions, "tolerance_db": self.tolerance_db}, separators=(",", ":"))
