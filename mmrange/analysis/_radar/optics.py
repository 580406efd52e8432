"""The echo of a flat disc before an aperture, against its far-field limit (Piotrowsky et al. 2022).

That ratio g has one bounce, and is over frequency. p and q are radii on the aperture and on the disc.
"""

import math
from functools import cache
from typing import Protocol

import numpy as np
from scipy import special

from mmrange.analysis._result import Complex, Real
from mmrange.data._errors import InputError
from mmrange.data._wording import option

_SPARE_NODES = 12
_MOST_TERMS = 3e7
_FRESNEL_RAD = 0.016


class Aperture(Protocol):
    """A field that radiates towards the disc."""

    radius_m: float
    symmetric: bool

    def sources(self, nodes: int, orders: int) -> Complex:
        """Σ (Ex ± jEy) dS exp(jmα), gathered at the Gauss nodes of the radius.

        Over (frequency or 1, ±, node, m from -orders to orders).
        """

    @property
    def opposite_hand(self) -> bool:
        """Whether it receives in the mirror image of its polarisation."""


@cache
def gauss(count: int) -> tuple[Real, Real]:
    """Nodes and weights on 0 to 1."""
    nodes, weights = special.roots_legendre(count)
    return (nodes + 1) / 2, weights / 2


def fresnel_holds(k: float, a: float, b: float, r: float) -> bool:
    """Whether Fresnel's approximation holds, for an aperture of radius a and a disc of radius b, r apart.

    It is judged by the first term that it leaves out of the longest path. The bias then errs by about λ / 2000 at most.
    """
    return k * (a + b) ** 4 / (8 * r**3) < _FRESNEL_RAD


def _node_counts(k: float, a: float, b: float, r: float, fresnel: bool = False) -> tuple[int, int, int]:
    """The nodes along both radii, and the kernel's azimuthal orders, each from how fast its phase can turn."""
    slope = k * (a + b) / (r if fresnel else math.hypot(a + b, r))
    around = k * min(a * b / r, a, b)
    orders = math.ceil(around + 2.5 * around ** (1 / 3)) + 3
    return math.ceil(slope * a / 2) + _SPARE_NODES, math.ceil(0.6 * slope * b) + _SPARE_NODES, orders


def _check_work(terms: float, r: float) -> None:
    if terms > _MOST_TERMS:
        raise InputError(
            f"At {r:g} m, the aperture and the target span too many Fresnel zones to be summed",
            remedy=f"check the diameters' units, or give a larger {option('distance_m')}",
        )


def fast_form(aperture: Aperture, b: float, r: float, k: Real) -> Complex:
    """The ratio g in Fresnel's approximation, for a symmetric aperture and a disc of radius b at the distance r."""
    count_p, count_q, _ = _node_counts(k.max(), aperture.radius_m, b, r, fresnel=True)
    _check_work(max(count_p, count_q) ** 2 * k.size, r)
    p = aperture.radius_m * gauss(count_p)[0]
    q, weights = gauss(count_q)
    rate = k[:, None] / r
    rings = aperture.sources(count_p, 0)[:, 0, :, 0]
    chirped = rings / rings.sum() * np.exp(-0.5j * rate * p**2)
    u = np.einsum("fqp,fp->fq", special.j0(rate[:, :, None] * np.outer(b * q, p)), chirped)
    g: Complex = (u**2 * np.exp(-1j * rate * (b * q) ** 2)) @ (2 * q * weights)
    return g


def vector_form(aperture: Aperture, b: float, r: float, k: Real) -> Complex:
    """The ratio g by physical optics, with no approximation of distance or polarisation.

    By reciprocity, the way back is the same sum as the way out. In the components x ± jy its kernel depends only on
    the difference of the azimuths, so each azimuthal order is summed alone.
    """
    count_p, count_q, reach = _node_counts(k.max(), aperture.radius_m, b, r)
    orders = 0 if aperture.symmetric else reach
    halves = (reach + orders) // 2 + 4
    _check_work(count_p * count_q * halves, r)
    p = aperture.radius_m * gauss(count_p)[0][:, None]
    q = b * gauss(count_q)[0][:, None, None]
    apart = np.pi * (np.arange(halves) + 0.5) / halves
    m = np.arange(-orders, orders + 1)
    distance = np.sqrt(r**2 + p**2 + q**2 - 2 * p * q * np.cos(apart))
    to_orders = np.cos(np.outer(apart, np.arange(orders + 3))) / halves
    around = np.linspace(0, 2 * np.pi, 2 * orders + 5, endpoint=False)
    to_azimuths = np.exp(-1j * np.outer(m, around))
    area = 2 * gauss(count_q)[0] * gauss(count_q)[1]
    sources = np.broadcast_to(aperture.sources(count_p, orders), (k.size, 2, count_p, m.size))
    g = np.empty(k.size, complex)
    for i, sent in enumerate(sources):
        wave = np.exp(-1j * k[i] * (distance - r)) * (r / distance)
        plain = wave @ to_orders
        slanted = (wave / distance**2) @ to_orders
        same = -(plain + r**2 * slanted)[..., abs(m)] / 2
        received = sent[::-1] if aperture.opposite_hand else sent
        parts = []
        for hand, sign in enumerate((1, -1)):
            first = slanted[..., abs(m - sign)]
            second = slanted[..., abs(m - 2 * sign)]
            crossed = (q**2 * slanted[..., abs(m)] - 2 * p * q * first + p**2 * second) / 2
            own, other = (
                np.einsum("qpm,spm->sqm", kernel, np.array([sent[j], received[j]])) @ to_azimuths
                for kernel, j in ((same, hand), (crossed, 1 - hand))
            )
            other = other * np.exp(2j * sign * around)
            # The first is of the magnetic current, and the second of the field.
            parts.append((own[0] - other[0], own[1] + other[1]))
        (out_plus, back_plus), (out_minus, back_minus) = parts
        far = sent[..., orders].sum(axis=1) @ received[::-1, :, orders].sum(axis=1)
        g[i] = (out_plus * back_minus + out_minus * back_plus).mean(axis=1) @ area / far
    return g
