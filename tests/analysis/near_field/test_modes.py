"""Spherical modes and their factors, against reference values, scipy's functions and dipoles."""

import numpy as np
import pytest
from scipy import special

from mmrange.analysis._near_field.direct_inverse import DenseInverse, DirectInverse, split_of
from mmrange.analysis._near_field.modes import modes_of, orders_of
from mmrange.analysis._near_field.receiver import DIPOLE
from mmrange.analysis._near_field.rings import Rings
from mmrange.analysis._near_field.translation import mode_factors, quadrature
from mmrange.data._legendre import angular_functions
from tests.support import near_field_scenes as scenes


def gaussians(*shape):
    return np.random.default_rng(0).normal(size=(*shape, 2)).view(complex)[..., 0]


def test_the_angular_functions_are_the_normalised_legendre_ones():
    pi, tau = angular_functions(2, 3, np.radians([30.0]))
    assert (pi[-1, 0], tau[-1, 0]) == pytest.approx((0.640434, 0.462194), abs=1e-6)
    theta = np.linspace(0.1, 3, 7)
    norm = np.sqrt(20.5 * special.factorial(15) / special.factorial(25) / 420)
    legendre = -norm * special.lpmv(5, 20, np.cos(theta))
    np.testing.assert_allclose(angular_functions(5, 20, theta)[0][-1], 5 * legendre / np.sin(theta))


@pytest.mark.parametrize("order", [0, 1, 300])
def test_modes_stay_orthonormal_up_to_the_degree_600(order):
    theta, weights = quadrature(601)
    pi, tau = angular_functions(order, 600, theta)
    products = (weights * pi) @ pi.T + (weights * tau) @ tau.T
    np.testing.assert_allclose(products, np.eye(len(pi)), atol=1e-9)


@pytest.mark.parametrize(("max_order", "max_degree"), [(1, 1), (3, 9), (37, 40)])
def test_a_field_is_the_sum_of_its_modes_and_gives_them_back(max_order, max_degree):
    modes = gaussians(2 * max_order + 1, max_degree, 2)
    theta, weights = quadrature(max_degree + 1)
    expected = np.zeros((len(modes), theta.size, 2), complex)
    for row, m in enumerate(range(-max_order, max_order + 1)):
        modes[row, : max(abs(m) - 1, 0)] = 0
        pi, tau = angular_functions(abs(m), max_degree, theta)
        tm, te = modes[row, -len(pi) :].T
        expected[row] = np.column_stack(
            [tm @ tau + np.sign(m) * te @ pi, 1j * (np.sign(m) * tm @ pi + te @ tau)]
        )
    np.testing.assert_allclose(orders_of(modes, theta), expected, atol=1e-10)
    np.testing.assert_allclose(modes_of(expected * weights[:, None], theta, max_degree), modes, atol=1e-10)


def test_a_dipoles_factors_are_the_hankel_functions():
    kr = scenes.wavenumber() * 0.18
    factors = mode_factors(DIPOLE, 300e9, 0.18, 100) * 0.18 * np.exp(1j * kr)
    assert factors[99] == pytest.approx([-0.244358 + 0.967646j, -0.245331 + 0.971483j], abs=1e-6)
    degree = np.arange(1, 101)
    hankel = special.spherical_jn(degree, kr) - 1j * special.spherical_yn(degree, kr)
    np.testing.assert_allclose(factors[:, 1], hankel * kr * np.exp(1j * kr) / 1j ** (degree + 1), atol=1e-9)


@pytest.mark.parametrize("whole_rings", [[], [7], [7, 14, 12]])
def test_each_exact_inverse_is_that_of_the_dense_matrix(whole_rings):
    rings = [np.arange(count) * 360 / count + 3 * number for number, count in enumerate(whole_rings)]
    rings += [np.array([10.0, 50, 200]), np.array([10.0, 50, 200]), np.array([77.0, 77])]
    theta_deg = np.concatenate([np.full(ring.size, 10.0 * (1 + number)) for number, ring in enumerate(rings)])
    scan = Rings(theta_deg, np.concatenate(rings))
    response = gaussians(11, len(rings), 2, 3)
    phases = np.exp(1j * np.outer(np.radians(scan.phi_deg), np.arange(-5, 6)))
    dense = np.einsum("sm,mspc->spmc", phases, response[:, scan.ring_of_sample]).reshape(-1, 33)
    weights = gaussians(11, 3, 2)
    expected = np.linalg.solve(dense.conj().T @ dense + 0.01 * np.eye(33), weights.reshape(33, 2))
    for inverse in (
        DirectInverse(response, scan, split_of(scan, 5), 0.01),
        DenseInverse(response, np.ones((11, 3), bool), scan, 0.01, check=lambda: None),
    ):
        np.testing.assert_allclose(inverse(weights).reshape(33, 2), expected, atol=1e-7)
