"""The corrections on two scenes, as medians of 11 seeds; end to end through the drivers; and their speed."""

import sys
import tempfile
from functools import cache, partial
from pathlib import Path

import numpy as np
import xarray as xr

from benchmarks._resources import best_s, peak_bytes
from benchmarks._verdict import check, exit_status
from mmrange.analysis import correct, quiet_zone, reflectivity
from mmrange.analysis._stray_signals.correct import at_nominal_position
from tests.support import measured_scenes as measured
from tests.support import scenes
from tests.support.closed_forms import measurement
from tests.support.scenes import CompactScene, SphericalScene

SEEDS = range(11)


def limited(what: str, scores: list, limits: tuple) -> None:
    median = np.median(scores, axis=0)
    check(
        what, f"{median[0]:.1f} / {median[1]:.1f} dB", f"{limits[0]} / {limits[1]}", (median <= limits).all()
    )


def near(what: str, values: list, goal: tuple, within: float | tuple) -> None:
    median = np.median(values, axis=0)
    check(what, str(median.round(2)), f"{goal} within {within}", (np.abs(median - goal) <= within).all())


@cache
def compact_data(seed: int, rods: tuple, name: str) -> xr.Dataset:
    return scenes.COMPACT_DATA[name](CompactScene(seed, rods))


def compact(rods: tuple, title: str) -> None:
    print(title)
    for method, data, options, limits in scenes.COMPACT_LIMITS:
        scores = []
        for seed in SEEDS:
            given = {
                key: compact_data(seed, rods, value) if key == "field" else value
                for key, value in options.items()
            }
            work = partial(correct, compact_data(seed, rods, data), method, **given)
            scores.append(CompactScene(seed).score(work()))
        limited(f"{method}, {data} {options or ''}", scores, limits)
        if rods == scenes.RODS:
            check("  its time", f"{(taken_s := best_s(work)):.3f} s", "1 s", taken_s < 1)


def judging() -> None:
    rods_deg, rods_mm, rods_db = (5.66, -6.63, 3.32), (1699, 1960, 1738), (-25, -30, -35)
    near(
        "One cut",
        [CompactScene(seed).score(compact_data(seed, scenes.RODS, "one cut")) for seed in SEEDS],
        (-37.4, -27),
        0.5,
    )
    results = [reflectivity(compact_data(seed, scenes.RODS, "antenna 9 x 2.5 mm")) for seed in SEEDS]
    levels = [
        each["cut_reflectivity_db"].interp(cut_theta_deg=list(rods_deg)).values.ravel() for each in results
    ]
    near("Reflectivity at the rods", levels, (-27.6, -32, -37.8), 1)
    for rough, limits in ((False, (0.05, 20, 0.5)), (True, (0.1, 80, 2))):
        errors, spectra = [], []
        for seed in SEEDS:
            result = quiet_zone(CompactScene(seed).probed(401, rough), theta_max_deg=10, span_m=0.04)
            found = np.array(
                [result["stray_theta_deg"], result["stray_distance_m"] * 1e3, result["stray_level_db"]]
            )
            nearest = found[:, np.abs(found[0] - np.array(rods_deg)[:, None]).argmin(axis=1)]
            errors.append(np.abs(nearest - (rods_deg, rods_mm, rods_db)))
            spectra.append(result["spectrum_db"].interp(angle_deg=list(rods_deg)).values.ravel())
        worst = np.median(errors, axis=0).max(axis=1)
        check(
            f"Focusing, {'rough' if rough else 'exact'} probe",
            "{:.2f}°, {:.0f} mm, {:.1f} dB".format(*worst),
            str(limits),
            (worst <= limits).all(),
        )
        if not rough:
            near("The spectrum at the rods", spectra, (-25.1, -30, -36.2), (1, 1, 3))


def spherical() -> None:
    print("Scene 2")
    quiet = {"no strays": {"scatterers": (), "echo_db": -300}}

    def scores(scene: str, data: str, work) -> list:
        made = (SphericalScene(seed, **(scenes.SPHERICAL_SCENES | quiet)[scene]) for seed in SEEDS)
        return [each.score(work(scenes.SPHERICAL_DATA[data](each))) for each in made]

    near("One cut, 2a", scores("2a", "one cut", lambda raw: raw), (-23.3, -18.1), 1)
    near("One cut, 2b", scores("2b", "one cut", lambda raw: raw), (-18.4, -13.4), 1)
    near(
        "apc cannot remove the probe of 2b",
        [each[:1] for each in scores("2b", "5 x 5 x 0.4 mm", correct)],
        (-20.2,),
        1,
    )
    for method, data, options, limits in scenes.SPHERICAL_LIMITS:
        for scene, each in (limits | {"no strays": limits["2a"]}).items():
            limited(
                f"{method}, {data} {options or ''}, {scene}",
                scores(scene, data, partial(correct, method=method, **options)),
                each,
            )


def end_to_end(folder: Path) -> None:
    print("From the scan file, through the drivers and the run file")
    clean = measured.on_the_sphere(folder / "clean.mmrun", 0, strays=False)
    on_sphere, sweep = partial(measured.spherical_score, clean=clean), {"step": "0.5 GHz"}
    for method, measure, score, changes, limit in (
        (
            "feed-scan",
            measured.on_the_compact_range,
            measured.compact_score,
            {"offsets": {"feed": measured.NINE}},
            -54,
        ),
        (
            "sir",
            measured.on_the_compact_range,
            measured.compact_score,
            {"offsets": {"x": measured.NINE}},
            -74,
        ),
        (
            "apc",
            measured.on_the_sphere,
            on_sphere,
            {"offsets": {"x": measured.FIVE, "z": measured.FIVE}},
            -41,
        ),
        ("gate", measured.on_the_sphere, on_sphere, {"sweep": sweep}, -69),
    ):
        runs = [measure(folder / f"{method}-{seed}.mmrun", seed, **changes) for seed in SEEDS]
        raw, rms = np.median(
            [(score(at_nominal_position(run))[0], score(correct(run, method))[0]) for run in runs], axis=0
        )
        check(method, f"from {raw:.1f} to {rms:.1f} dB rms", f"{limit} dB", rms <= limit)


def hemisphere() -> None:
    grid = np.arange(0, 63, 2), np.arange(0, 360, 5), np.linspace(220e9, 330e9, 221)
    looks = [
        measurement(*grid, center_m=(x_m, 0, 0), radius_m=0.18).pipe(
            lambda one, x_m=x_m: one.assign(x_m=one["theta_deg"] * 0 + x_m)
        )
        for x_m in scenes.steps(9, 4e-4)
    ]
    for method, data in (("gate", looks[4]), ("apc", xr.concat(looks, "point"))):
        work, size = partial(correct, data, method), data["s21"].nbytes
        taken_s, times, copy_s = best_s(work), peak_bytes(work) / size, best_s(data["s21"].values.copy)
        text = f"{taken_s:.2f} s and {times:.1f} times its {size / 1e6:.0f} MB; copying that takes {copy_s:.3f} s"
        check(
            f"{method} on {data.sizes['point']} sweeps of 221",
            text,
            "3 s, and a few times",
            taken_s < 3 and times < 8,
        )


def main() -> int:
    hemisphere()
    if "speed" not in sys.argv:
        compact(scenes.RODS, "Scene 1")
        judging()
        compact((), "Scene 1 with no strays")
        spherical()
        with tempfile.TemporaryDirectory() as folder:
            end_to_end(Path(folder))
    return exit_status()


if __name__ == "__main__":
    sys.exit(main())
