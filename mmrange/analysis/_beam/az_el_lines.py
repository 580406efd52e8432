"""The measured lines along azimuth and along elevation, which need not pass through the axis.

On a θ-φ grid they are a ring of constant θ, along which φ is the azimuth, and a meridian, whose elevation is 90° - θ.
"""

from typing import NamedTuple

import numpy as np

from mmrange.analysis._field.field import Field, unit_vectors
from mmrange.analysis._field.grid import is_hole
from mmrange.analysis._field.stencils import WIDEST_PHI_DEG
from mmrange.analysis._result import Index, Mask, Real

FEWEST_SAMPLES = 4
_SAME_SINE = 1e-5


class Line(NamedTuple):
    """Ascending angles, which begin after the widest gap, and the field's sample at each."""

    angle_deg: Real
    samples: Index
    is_closed: bool
    """Whether it is a whole turn."""


def wrapped(angle_deg: Real, start_deg: float = -180.0) -> Real:
    """The same angles within the turn that begins at `start_deg`."""
    return (np.round((angle_deg - start_deg) % 360, 4) % 360 + start_deg).round(4)


class AzElLines:
    """The lines of a field that holds each direction once. One of its angles goes round, and one from pole to pole."""

    def __init__(self, field: Field) -> None:
        self._round = "az"
        self.is_of_positioner = field.az_el_deg.shape[1] == 2
        """Whether the angles are those of an Az/El grid."""
        longitude_deg, latitude_deg = field.phi_deg, 90 - field.theta_deg
        if self.is_of_positioner:
            longitude_deg, latitude_deg = field.az_el_deg.T
            if _is_el_over_az(field):
                self._round = "el"
                longitude_deg, latitude_deg = latitude_deg, longitude_deg
        latitude_deg = wrapped(latitude_deg)
        over_pole = np.abs(latitude_deg) > 90
        self._longitude_deg = wrapped(longitude_deg + 180 * over_pole)
        self._latitude_deg = np.where(over_pole, wrapped(180 - latitude_deg), latitude_deg)
        self._on_pole = np.abs(self._latitude_deg) == 90
        self._scanned = {name: self._on_cuts(name) for name in ("az", "el")}
        """The samples that lie on a line along each, with steps fine enough to be a cut."""

    def _on_cuts(self, name: str) -> Mask:
        across, along = self._longitude_deg % 180, self._latitude_deg
        if name == self._round:
            across, along = self._latitude_deg, self._longitude_deg
        line = np.unique(across.round(4), return_inverse=True)[1]
        order = np.lexsort((along, line))
        steps_deg = np.diff(along[order])
        is_fine = (np.diff(line[order]) == 0) & (steps_deg > 0) & (steps_deg <= WIDEST_PHI_DEG)
        scanned: Mask = np.bincount(line[order][1:], is_fine, line.max() + 1)[line] >= FEWEST_SAMPLES - 1
        scanned &= ~self._on_pole
        return scanned

    def brightest(self, name: str, level_db: Real) -> Line | None:
        """The scanned line along "az" or "el" that holds the highest of these levels, if there is one."""
        scanned = self._scanned[name]
        return (
            self._through(name, int(np.where(scanned, level_db, -np.inf).argmax())) if scanned.any() else None
        )

    def _through(self, name: str, sample: int) -> Line:
        """The line along "az" or "el" that holds a sample. One from pole to pole goes on over the poles."""
        if name == self._round:
            samples = np.flatnonzero(self._latitude_deg == self._latitude_deg[sample])
            return _line(self._longitude_deg[samples], samples)
        turn_deg = wrapped(self._longitude_deg - self._longitude_deg[sample])
        near, far, poles = (np.flatnonzero(each) for each in (turn_deg == 0, turn_deg == -180, self._on_pole))
        latitude_deg = self._latitude_deg
        angle_deg = np.concatenate([latitude_deg[near], 180 - latitude_deg[far], latitude_deg[poles]])
        return _line(angle_deg, np.concatenate([near, far, poles]))


def _is_el_over_az(field: Field) -> bool:
    x, y, _ = np.abs(unit_vectors(field.theta_deg, field.phi_deg)[0].T)
    of_az, of_el = np.abs(np.sin(np.radians(field.az_el_deg.T)))
    return bool(np.abs(x - of_az).max() < _SAME_SINE < np.abs(y - of_el).max())


def _line(angle_deg: Real, samples: Index) -> Line:
    """Of several samples at one angle, the first is kept."""
    angle_deg, first = np.unique(wrapped(angle_deg), return_index=True)
    gaps_deg = np.diff(angle_deg, append=angle_deg[0] + 360)
    widest = int(gaps_deg.argmax())
    if not is_hole(gaps_deg, closed=True)[widest]:
        return Line(angle_deg, samples[first], is_closed=True)
    start = (widest + 1) % angle_deg.size
    return Line(wrapped(np.roll(angle_deg, -start), angle_deg[start]), np.roll(samples[first], -start), False)
