"""A bias curve beside the vector form, and the Monte Carlo beside a loop over its draws."""

import sys
from functools import partial

import numpy as np

from benchmarks._resources import best_s
from benchmarks._verdict import check, exit_status
from mmrange import analysis

RADAR = {
    "center_frequency_hz": 154e9,
    "bandwidth_hz": 56e9,
    "antenna_diameter_m": 32.5e-3,
    "target_diameter_m": 50e-3,
}
ROW = np.array([0, 0.12, 0.06, 0.04, 0.03, 0.02, 0.01, 0.01])


def looped(draws):
    random, apart, ratios = np.random.default_rng(0), abs(np.subtract.outer(range(8), range(8))), []
    for _ in range(draws):
        coupling = np.eye(8) + (ROW * np.exp(2j * np.pi * random.random(8)))[apart]
        factors = (
            (1 + random.uniform(-0.1, 0.1, 8))
            * np.exp(0.14j * random.uniform(-1, 1, 8))
            * coupling.sum(axis=1)
        )
        ratios.append(abs(factors.mean()) ** 2 / factors.var())
    return ratios


def main() -> int:
    for low_m, spaced in ((0.2, np.linspace), (0.05, np.geomspace)):
        keys = RADAR | {"distance_m": spaced(low_m, 6, 200)}
        taken_s, vector_s = (
            best_s(partial(analysis.ranging_bias, **keys, form=form)) for form in (None, "vector")
        )
        what = f"200 distances from {low_m} to 6 m by {spaced.__name__}"
        check(what, f"{taken_s:.2f} s; all by the vector form, {vector_s:.2f} s", "1 s", taken_s < 1)
    chosen, full = (analysis.ranging_bias(**keys, form=form)["position_bias_m"] for form in (None, "vector"))
    print(f"       The largest difference between the two: {1e6 * abs(chosen - full).max():.2f} µm")
    errors = {"max_gain_error": 0.1, "max_phase_error_deg": 8, "coupling_row": ROW[1:]}
    taken_s = best_s(lambda: analysis.ghosts(center_frequency_hz=77e9, step_m=7.8e-3, draws=5000, **errors))
    measured = f"{taken_s:.3f} s for the whole analysis; a bare loop, {best_s(lambda: looped(5000)):.3f} s"
    check("5000 draws", measured, "1 s", taken_s < 1)
    return exit_status()


if __name__ == "__main__":
    sys.exit(main())
