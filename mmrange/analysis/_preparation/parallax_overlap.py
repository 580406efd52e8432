"""Parallax where two mountings overlap: what lies beyond the edge of one, the other has measured."""

from dataclasses import replace
from itertools import permutations

import numpy as np

from mmrange.analysis._field.field import Field
from mmrange.analysis._field.interpolation import Surface, smooth_components, with_components
from mmrange.analysis._field.phase_fit import shift_phase
from mmrange.analysis._result import Complex, Index, Real


class Overlaps:
    """A field's mountings, with the point about which it is smoothest over (frequency, xyz)."""

    def __init__(
        self,
        field: Field,
        mountings: list[tuple[Index, Surface]],
        apparent_m: Real,
        frequency_hz: Real,
        radius_m: float,
    ) -> None:
        self._field = field
        self._mountings = mountings
        self._source = apparent_m, frequency_hz, radius_m

    def share(self, change: Complex, error: Real, missed: Real) -> None:
        """Give each sample the change that another mounting shows there, if that is clearly surer than its own.

        `change` is over (θ or φ, sample, frequency). It and the errors of `Recentering` are changed in place.
        """
        field = self._field
        for (samples, own), (others, surface) in permutations(self._mountings, 2):
            shared = samples[surface.covers(field.theta_deg[samples], field.phi_deg[samples])]
            if not shared.size or (own.spans_area and not surface.spans_area):
                continue
            angles = field.theta_deg[shared], field.phi_deg[shared]
            changed = replace(field, e_theta=change[0], e_phi=change[1])
            read, rougher = (self._read(changed, others, surface, shared, points) for points in (8, 6))
            other_error, other_missed = (
                surface.interpolate(each[others].astype(complex), *angles, 2, is_power=True)[0].real
                for each in (error, missed)
            )
            # The mountings may differ in level and phase.
            seen = self._read(field, others, surface, shared, 8)
            step = (smooth_components(field.take(shared)) * seen.conj()).sum(axis=(0, 1))
            step /= np.maximum((np.abs(seen) ** 2).sum(axis=(0, 1)), 1e-300)
            other_error = np.abs(step) * (other_error + np.linalg.norm(read - rougher, axis=1))

            # A sample decides for the whole sweep, which keeps its trace smooth.
            misses, other_misses = missed[shared].sum(axis=1), other_missed.sum(axis=1)
            surer = (other_error.sum(axis=1) < error[shared].sum(axis=1) / 2) | (other_misses < misses / 2)
            surer &= other_misses <= 1.5 * misses
            taken = shared[surer]
            borrowed = with_components(field.take(taken), read[surer] * step)
            change[:, taken] = borrowed.e_theta, borrowed.e_phi
            error[taken], missed[taken] = other_error[surer], other_missed[surer]

    def _read(self, field: Field, samples: Index, surface: Surface, at: Index, points: int) -> Complex:
        """The components of one mounting's `samples`, in the directions of the samples `at`."""
        slow = smooth_components(field.take(samples)) * self._phase(samples).conj()
        read, _ = surface.interpolate(slow, field.theta_deg[at], field.phi_deg[at], points)
        return read * self._phase(at)

    def _phase(self, samples: Index) -> Complex:
        field = self._field
        return shift_phase(field.theta_deg[samples], field.phi_deg[samples], *self._source)[:, None]
