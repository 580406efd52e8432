"""The rings and azimuths of a region that `sampling = "minimal"` measures.

A stored run is read by making this choice again, so it is a part of the run's format and must not change.
"""

import json
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from mmrange.data._settings.band_limit import fewest_angles, highest_order

GRID_ATTRIBUTE = "minimal_grid_json"
"""The attribute of a measurement that holds only a part of its planned grid. It is a `MinimalGrid` as JSON."""
NOT_FILLED = "minimal-sampling"
"""The code of the note that says so."""
MEASURED_SHARE = "measured_share"
"""Over the points of a grid that is filled in: how much of an independent sweep each stands for."""
_SAME_DEG = 1e-6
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
        poles = [theta for theta in self.theta_deg if theta % 180 == 0]
        needed = [self.theta_deg[0], self.theta_deg[-1], *poles]
        for other in others:
            if other.hook_deg != self.hook_deg:
                needed += self._shared_with(other)
        return fewest_angles(
            self.theta_deg,
            tuple(dict.fromkeys(needed)),
            self.cut_order,
            is_mirrored=bool(self.opposites),
            with_check=True,
        )

    def _shared_with(self, other: "PlannedGrid") -> list[float]:
        """The innermost and the outermost of the rings that both have, at whichever sign of θ.

        With one alone, stitching could not tell a hook's angle from its level.
        """
        shared = sorted({abs(each) for each in self.theta_deg} & {abs(each) for each in other.theta_deg})
        ends = shared[:1] + shared[-1:]
        return [theta for theta in self.theta_deg if abs(theta) in ends]

    def kept_azimuths(self, theta_deg: float) -> tuple[float, ...]:
        """The φ that are measured. A whole ring has even steps of its own, and an arc some of the planned ones."""
        order = self.ring_order(theta_deg)
        if not self.has_whole_rings:
            ends = dict.fromkeys((self.phi_deg[0], self.phi_deg[-1]))
            return fewest_angles(self.phi_deg, tuple(ends), order)
        count = 2 * order + 1
        if count >= len(self.phi_deg):
            return self.phi_deg
        return tuple(round(self.phi_deg[0] + 360 * number / count, 9) for number in range(count))


class MinimalGrid(NamedTuple):
    """The regions of a minimal scan, with all else that decides what is measured and how it is filled in."""

    regions: list[PlannedGrid]
    is_flown: bool
    tolerance_db: float

    def kept_of(self, region: PlannedGrid) -> dict[float, tuple[float, ...]]:
        """The azimuths that are measured, by θ.

        A flight passes every planned direction of its ring or cut, and saves its time by taking fewer sweeps.
        """
        if self.is_flown:
            rings = region.theta_deg if region.is_cuts else region.kept_rings(self.regions)
            return dict.fromkeys(rings, region.phi_deg)
        return {theta: region.kept_azimuths(theta) for theta in region.kept_rings(self.regions)}

    def as_text(self) -> str:
        regions = [region._asdict() for region in self.regions]
        return json.dumps(self._asdict() | {"regions": regions}, separators=(",", ":"))
