"""The fast phase of an antenna that stands off the origin, which must be taken out before interpolating."""

import functools
import math

import numpy as np
from scipy import sparse

from mmrange.analysis._field.field import Field
from mmrange.analysis._field.phase_fit import Sphere
from mmrange.analysis._result import Complex, Real, power_of
from mmrange.data._blocks import stacked

# Roughness is about 1 - cos of the phase step between neighbours.
_SMOOTH = 0.01
_TOO_ROUGH = 0.3  # 45°, where cubic interpolation errs by -40 dB


class Carrier:
    """exp(j r̂·kd) at each frequency, with d = 0 unless another d leaves the field much smoother."""

    def __init__(self, field: Field) -> None:
        self.kd = np.zeros((3, field.e_theta.shape[1]))
        """Over (xyz, frequency)."""
        self.undersampled = False
        """Even without the carrier, the field changes too much between neighbours to be interpolated."""
        if not field.has_phase:
            return
        sphere = Sphere(field, None)
        steps = _Steps(sphere)
        count = self.kd.shape[1]
        roughness = stacked(
            lambda columns: steps.roughness(_whole(field.at_frequencies(columns))), count, len(sphere.rays)
        )
        leading = functools.cache(field.leading)
        for i in np.flatnonzero(roughness > _SMOOTH):
            whole = _whole(field.at_frequencies(np.s_[i : i + 1]))
            if roughness[i] > _TOO_ROUGH or steps.by_phase(whole[..., 0]) > roughness[i] / 2:
                kd = np.nan_to_num(sphere.fit(leading()[:, i], 1.0).center_m)
                (without_carrier,) = steps.roughness(whole * np.exp(-1j * sphere.rays @ kd)[:, None, None])
                if without_carrier < roughness[i] / 2:
                    self.kd[:, i] = kd
                    roughness[i] = without_carrier
        self.undersampled = bool((roughness > _TOO_ROUGH).any())

    def at(self, rays: Real, columns: slice = np.s_[:]) -> Complex:
        """The carrier in these directions, over (direction, frequency)."""
        carrier: Complex = np.exp(1j * rays @ self.kd[:, columns])
        return carrier


def _whole(field: Field) -> Complex:
    """All that is measured, over (sample, component, frequency)."""
    return field.vectors() if field.is_vector else field.leading()[:, None]


class _Steps:
    """The steps between near samples."""

    def __init__(self, sphere: Sphere) -> None:
        count = len(sphere.rays)
        self._first, self._second = ends = sphere.pairs.T
        self._joined = sparse.coo_array(
            (np.ones(len(sphere.pairs)), tuple(ends)), shape=(count, count)
        ).tocsr()
        self._pairs_of_sample = np.bincount(sphere.pairs.ravel(), minlength=count)

    def roughness(self, values: Complex) -> Real:
        """At each frequency, for values over (sample, component, frequency)."""
        parts = np.ascontiguousarray(values).reshape(len(values), math.prod(values.shape[1:])).view(float)
        sums = self._pairs_of_sample @ parts**2, np.einsum("sp,sp->p", parts, self._joined @ parts)
        power, alike = (each.reshape(*values.shape[1:], 2).sum(axis=(0, 2)) for each in sums)
        return np.where(power > 0, 1 - 2 * alike / np.where(power > 0, power, 1), 0.0)

    def by_phase(self, values: Complex) -> float:
        """The most that any carrier can take off the roughness. A change of sign, as at a null, is none of it."""
        product = np.einsum(
            "pc,pc->p", values.take(self._first, axis=0), values.conj().take(self._second, axis=0)
        )
        power = self._pairs_of_sample @ power_of(values).sum(axis=1)
        return float(2 * (np.abs(product) - np.abs(product.real)).sum() / power)
