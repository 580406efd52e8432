"""How well the aperture gives the excitations and the faults of arrays, and what mode filtering leaves of echoes.

python -m benchmarks.aperture [DRAWS [FIRST_SEED]]
"""

import sys
from collections import Counter

import numpy as np
from scipy.signal.windows import taylor

from mmrange import analysis
from tests.support import faulty_arrays as arrays
from tests.support import near_field_scenes as scenes
from tests.support.near_field_echoes import SCENES, clean, error_db, filtered
from tests.support.near_field_scenes import MM, X, Y

_TOLERANCE = 0.06
"""Of the strongest element."""


def two_faults() -> None:
    for pitch_mm, radius_mm in ((0.7, 3.7), (0.5, 2.7)):
        scan = scenes.scanned(arrays.array_of(arrays.H1, pitch_mm * MM), scenes.cap())
        size = {"antenna_radius_m": radius_mm * MM, "antenna_z_m": 0, "receiver": "dipole"}
        result = analysis.aperture(scan, element_grid=(8, 8), pitch_m=pitch_mm * MM, theta_max_deg=48, **size)
        level_db, phase_deg = result["element_level_db"].values, np.abs(result["element_phase_deg"].values)
        print(
            f"8 x 8 at {pitch_mm} mm: dead {level_db[2, 5]:.1f} dB, reversed {phase_deg[6, 1]:.1f}°, the rest within "
            f"{np.abs(level_db[arrays.H1 == 1]).max():.2f} dB and {phase_deg[arrays.H1 == 1].max():.1f}°; "
            f"condition number {result['condition_number'].item():.0f}; named {arrays.faults_of(result)}"
        )


def _drawn(random: np.random.Generator) -> tuple[np.ndarray, set, dict]:
    """An array's weights, its faults, and how it is built."""
    counts = random.integers(4, 13), random.choice([1, *range(3, 13)])
    tapers = (np.ones, scenes.half_cosine, lambda count: taylor(count, 3, 25))
    design = np.outer(*(tapers[random.integers(3)](count) for count in counts))
    pitch_m = random.uniform(0.5, 0.9) * MM
    weights = arrays.steered(design, random.uniform(0, 30), random.uniform(0, 360), pitch_m)
    weights *= 1 + random.uniform(0, 0.04) * random.normal(size=(*counts, 2)).view(complex)[..., 0]
    strong = np.argwhere(design > 0.3 * design.max())
    chosen = random.choice(strong, min(random.integers(4), len(strong) // 6), replace=False)
    faults = {tuple(each): random.choice([0, -1, 1j, 0.4]) for each in chosen.tolist()}
    build = {
        "pitch_m": pitch_m,
        "center_m": random.uniform(-1, 1, 3) * MM,
        "turn_deg": random.uniform(-2, 2),
        "polarization": (X, Y, X + 1j * Y)[random.integers(3)],
    }
    return arrays.with_faults(weights, faults), set(faults), build


def random_arrays(draws: int = 200, first_seed: int = 0) -> bool:
    outcomes = {"element_level_db": Counter(), "fault_ix": Counter()}
    for seed in range(first_seed, first_seed + draws):
        weights, faults, build = _drawn(np.random.default_rng(seed))
        far = arrays.far_field_of(arrays.array_of(weights, **build), steps_deg=(2, 3), seed=seed)
        result = analysis.aperture(far, element_grid=weights.shape, pitch_m=build["pitch_m"])
        doubted = {
            key for each in analysis.findings(result) if each.severity == "warning" for key in each.keys
        }
        error = arrays.largest_error(result, weights)
        rights = error < _TOLERANCE, set(arrays.faults_of(result)) == faults
        for (key, counter), is_right in zip(outcomes.items(), rights, strict=True):
            counter["right" if is_right else "wrong", "flagged" if key in doubted else "unflagged"] += 1
            if not (is_right or key in doubted):
                named = arrays.faults_of(result)
                print(f"Seed {seed}: {key} is wrong; error {error:.2f}, faults {faults}, named {named}")
    for key, counter in outcomes.items():
        print(
            f"{key}: " + ", ".join(f"{count} {' and '.join(kind)}" for kind, count in sorted(counter.items()))
        )
    return not any(counter["wrong", "unflagged"] for counter in outcomes.values())


def echoes() -> bool:
    is_met = True
    for name, (antenna, echo, radius_mm, directions, _, target_db) in SCENES.items():
        scan, truth = scenes.scanned(antenna + echo, directions), clean(antenna, directions)
        left_db = error_db(filtered(scan, radius_mm), truth)
        print(
            f"{name}: {error_db(scan, truth):.1f} dB becomes {left_db:.1f} dB; the target is {target_db} dB"
        )
        is_met &= left_db < target_db
    return is_met


if __name__ == "__main__":
    two_faults()
    sys.exit(not all([echoes(), random_arrays(*map(int, sys.argv[1:]))]))
