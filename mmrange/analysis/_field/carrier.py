"""The fast phase of an antenna that stands off the origin, which must be taken out before interpolating."""

import numpy as np
from scipy import sparse

from mmrange.analysis._field.field import Field
from mmrange.analysis._field.phase_fit import Sphere
from mmrange.analysis._result import Complex, Real, power_of, real_product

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
        leading = field.leading()
        whole = field.vectors() if field.is_vector else leading[:, None]
        first, second = sphere.pairs.T
        joined = sparse.coo_array((np.ones(first.size), (first, second)), shape=(len(whole),) * 2).tocsr()
        pairs_of_sample = np.bincount(sphere.pairs.ravel(), minlength=len(whole))

        def roughness(values: Complex) -> float:
            power = pairs_of_sample @ power_of(values).sum(axis=1)
            alike = np.vdot(values, real_product(joined, values)).real
            return float(1 - 2 * alike / power) if power > 0 else 0.0

        def by_phase(values: Complex) -> float:
            """The most that any carrier can take off the roughness. A change of sign, as at a null, is none of it."""
            product = (values[first] * values[second].conj()).sum(axis=1)
            power = pairs_of_sample @ power_of(values).sum(axis=1)
            return float(2 * (np.abs(product) - np.abs(product.real)).sum() / power)

        for i in range(self.kd.shape[1]):
            remaining = roughness(whole[..., i])
            if remaining > _TOO_ROUGH or (remaining > _SMOOTH and by_phase(whole[..., i]) > remaining / 2):
                kd = np.nan_to_num(sphere.fit(leading[:, i], 1.0).center_m)
                without_carrier = roughness(whole[..., i] * np.exp(-1j * sphere.rays @ kd)[:, None])
                if without_carrier < remaining / 2:
                    self.kd[:, i] = kd
                    remaining = without_carrier
            self.undersampled |= remaining > _TOO_ROUGH

    def at(self, rays: Real) -> Complex:
        """The carrier in these directions, over (direction, frequency)."""
        carrier: Complex = np.exp(1j * rays @ self.kd)
        return carrier
