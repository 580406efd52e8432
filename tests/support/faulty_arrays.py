"""Rectangular arrays of dipoles whose every weight is known, and how far a result's excitations lie from those."""

import numpy as np

from tests.support import near_field_scenes as scenes

PITCH_M = 0.7e-3


def with_faults(weights, faults):
    """`faults` are factors by (ix, iy)."""
    weights = np.array(weights, complex)
    for element, factor in faults.items():
        weights[element] *= factor
    return weights


H1 = with_faults(np.ones((8, 8)), {(2, 5): 0, (6, 1): -1})


def places_m(counts, pitch_m=PITCH_M):
    along = [
        (np.arange(n) - (n - 1) / 2) * step for n, step in zip(counts, np.resize(pitch_m, 2), strict=True)
    ]
    x_m, y_m = np.meshgrid(*along, indexing="ij")
    return np.stack([x_m, y_m, 0 * x_m], axis=-1)


def steered(weights, theta_deg, phi_deg, pitch_m=PITCH_M):
    ray = scenes.unit_vectors(theta_deg, phi_deg)[0][0]
    return weights * np.exp(-1j * scenes.wavenumber() * places_m(weights.shape, pitch_m) @ ray)


def array_of(weights, pitch_m=PITCH_M, center_m=(0, 0, 0), turn_deg=0, polarization=scenes.X):
    cos, sin = np.cos(np.radians(turn_deg)), np.sin(np.radians(turn_deg))
    turned = places_m(weights.shape, pitch_m) @ np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])
    return scenes.elements(turned + center_m, weights, polarization)


def far_field_of(antenna, noise_db=-60, theta_max_deg=48, steps_deg=(2, 4), seed=0):
    pattern = scenes.pattern_of(antenna, scenes.cap(theta_max_deg, *steps_deg))
    s21 = pattern["s21"].values
    noise = np.random.default_rng(seed).normal(size=(*s21.shape, 2)).view(complex)[..., 0]
    s21 += noise * np.abs(s21).max() * 10 ** (noise_db / 20) / np.sqrt(2)
    return pattern


def excitations_of(result):
    return 10 ** (result["element_level_db"].values / 20) * np.exp(
        1j * np.radians(result["element_phase_deg"].values)
    )


def largest_error(result, weights):
    """Against the strongest element, with one common factor."""
    found = excitations_of(result)
    return (
        np.abs(found * np.vdot(found, weights) / np.vdot(found, found) - weights).max()
        / np.abs(weights).max()
    )


def faults_of(result):
    return list(zip(result["fault_ix"].values.tolist(), result["fault_iy"].values.tolist(), strict=True))
