"""Seeded draws of an antenna, a grid and a rig's errors, and what is measured on them.

A draw is sound if all of this holds, which the scene alone decides:

- R ≥ 2D²/λ at the highest frequency. D is the antenna's own diameter, plus λ / 2 for the size of its elements.
- The steps along θ and along the rings are at most 10°, and at most λ / 2D, where D now holds the antenna's offset.
- It is a grid, not cuts, and holds the main beam down to -6 dB.
- The rig has no error, and its noise lies 60 dB below an isotropic antenna behind the same resonance.
- A sweep for the group delay has no gate, and steps of at most 0.5 GHz and a fifth of a resonance's width.
"""

from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr

from tests.support import zoo, zoo_truth
from tests.support.zoo import F0, C

MM = 1e-3
SWEEP_DIRECTIONS = zoo.grid(np.arange(0, 41, 8), [0, 90, 180, 270])
_FAR_M = 100.0
"""A run at this radius stands for a far field, and does not state a radius."""
_SILENT_DB = -400.0


@dataclass(frozen=True)
class Specimen:
    """An antenna, with what its designer knows of it."""

    antenna: zoo.Antenna
    words: str
    reach_deg: float
    """Roughly how far from the axis its main beam reaches."""
    plane: str | None = None
    """The axis, "x" or "y", if it is polarised along one."""
    is_difference: bool = False
    quality: float = 0.0


@dataclass(frozen=True)
class Grid:
    directions: np.ndarray
    coverage: zoo_truth.Coverage
    words: str
    step_deg: float
    """The longest step along θ or along a ring."""
    is_co_polar: bool = False


@dataclass(frozen=True)
class Scene:
    seed: int
    kind: str
    specimen: Specimen
    grid: Grid
    frequency_hz: np.ndarray
    sweep_hz: np.ndarray | None
    """A fine sweep in `SWEEP_DIRECTIONS`, for the group delay."""
    gate_s: float | None
    rig: zoo.Rig
    errors: list
    """The rig's errors in words."""
    table_error_db: float
    """The error of the reference's table, for the budget alone."""
    stated: dict
    """The standard uncertainties from which the errors were drawn, as keywords of the budget."""
    states_size: bool
    """Whether the run holds the radius of a sphere that contains the antenna."""

    @property
    def judged_hz(self):
        return self.frequency_hz if self.frequency_hz.size < 5 else self.frequency_hz[[0, 7, -1]]

    @property
    def unsound(self):
        """The reasons for which it is not sound, but for a grid that does not hold the beam."""
        antenna = self.specimen.antenna
        sweep_hz = self.frequency_hz[-1:] if self.sweep_hz is None else self.sweep_hz
        step_hz = np.diff(sweep_hz).max(initial=0)
        reasons = {
            "near field": self.rig.radius_m < _far_field_m(antenna, max(self.frequency_hz[-1], sweep_hz[-1])),
            "coarse": self.grid.step_deg > _longest_step_deg(antenna, self.frequency_hz[-1]),
            "cuts": bool(self.grid.coverage.half_planes),
            "rig error": bool(self.errors),
            "gate": self.gate_s is not None,
            "coarse sweep": step_hz > 0.5e9 or 5 * step_hz * self.specimen.quality > F0,
        }
        return [reason for reason, applies in reasons.items() if applies]

    @property
    def words(self):
        ghz = ", ".join(f"{hz / 1e9:.4g}" for hz in self.judged_hz)
        words = [
            f"{self.kind} {self.specimen.words}",
            self.grid.words,
            f"{ghz} GHz" + f" of {self.frequency_hz.size}" * (self.frequency_hz.size > 4),
            "no radius" if self.rig.radius_m == _FAR_M else f"R {self.rig.radius_m:g} m",
            "no noise" if self.rig.noise_db == _SILENT_DB else f"noise {self.rig.noise_db:g} dB",
            *self.errors,
            *["revisits"] * (self.rig.drift is no_drift),
            *["size stated"] * self.states_size,
        ]
        if self.sweep_hz is not None:
            words.append(f"sweep of {self.sweep_hz.size} in {np.diff(self.sweep_hz)[0] / 1e9:g} GHz")
        if self.gate_s:
            words.append(f"gate {self.gate_s * 1e12:.0f} ps")
        return "; ".join(words)


@dataclass(frozen=True)
class Runs:
    pattern: xr.Dataset
    reference: dict
    """The keywords that give the gain."""
    sweep: xr.Dataset | None
    sweep_reference: xr.Dataset | None


def _pick(random, *options):
    return options[random.integers(len(options))]


def _between(random, low, high, digits=1):
    return round(float(random.uniform(low, high)), digits)


def _azimuth(random):
    return _pick(random, 0, 90, 180, 270) if random.random() < 0.35 else _between(random, 0, 360)


def _polarization(random):
    """A polarisation and its name."""
    tilt, ratio_db = _between(random, 10, 170, 0), _between(random, 0.5, 5.5)
    return _pick(
        random,
        *[(zoo.X, "x"), (zoo.Y, "y")] * 3,
        (zoo.SLANT, "slant"),
        (zoo.elliptical(np.inf, tilt), f"slant {tilt:g}°"),
        (zoo.RHCP, "RHCP"),
        (zoo.RHCP.conj(), "LHCP"),
        (zoo.elliptical(ratio_db, tilt), f"right elliptical {ratio_db} dB at {tilt:g}°"),
        (zoo.elliptical(ratio_db, tilt).conj(), f"left elliptical {ratio_db} dB at {tilt:g}°"),
    )


def _aperture(random, build, words, size_mm, theta_deg, **known):
    """A flat antenna in a random polarisation, whose beam is as wide as its size and steering make it."""
    polarization, name = _polarization(random)
    sine = np.sin(np.radians(theta_deg)) + 1.2 / size_mm
    reach_deg = np.degrees(np.arcsin(sine)) if sine < 0.95 else 180
    plane = name if name in ("x", "y") else None
    return Specimen(build(polarization), f"{words}, {name}", reach_deg, plane, **known)


def _disc(random, low_mm, high_mm, steer=(0, 0), pitch_mm=0.5, back=0.0):
    size, taper = _between(random, low_mm, high_mm), _between(random, 0, 18, 0)
    words = f"{size} mm, taper {taper:g} dB, towards {steer}" + f", back {back}" * bool(back)
    words += f", pitch {pitch_mm} mm" * (pitch_mm != 0.5)

    def build(polarization):
        return zoo.disc(size * MM, taper, steer, polarization, (1 - back) / (1 + back) * zoo.Z, pitch_mm * MM)

    return _aperture(random, build, words, size, steer[0])


def _sometimes_steered(random, most_deg):
    return (_between(random, 2, most_deg), _azimuth(random)) if random.random() < 0.45 else (0, 0)


def _broadside(random, _):
    return _disc(random, 1.5, 9)


def _steered(random, _):
    return _disc(random, 3, 8.5, (_between(random, 3, 55), _azimuth(random)))


def _low_elevation(random, _):
    return _disc(random, 3, 8, (_between(random, 58, 80), _between(random, 215, 330)))


def _large(random, modest):
    return _disc(random, 10, 14 if modest else 20, _sometimes_steered(random, 12), pitch_mm=0.7)


def _two_sided(random, _):
    return _disc(random, 2, 6, _sometimes_steered(random, 25), back=_pick(random, 1.0, 1.0, 0.6, 0.3))


def _resonant(random, _):
    return _with_resonance(random, _disc(random, 0.4, 3))


def _with_resonance(random, specimen):
    quality = round(float(np.exp(random.uniform(np.log(3), np.log(100)))))
    resonance_ghz = _pick(random, 275, _between(random, 262, 288), _between(random, 235, 315))
    return replace(
        specimen,
        antenna=specimen.antenna.resonant(quality, resonance_ghz * 1e9),
        words=f"{specimen.words}, Q {quality} at {resonance_ghz} GHz",
        quality=quality,
    )


def _fan(random, modest):
    length, taper = _between(random, 5, 12 if modest else 30), _pick(random, 0, _between(random, 3, 15, 0))
    turned = _pick(random, 0, 0, 90, _between(random, 10, 170, 0))
    steer = (_pick(random, 0, 0, _between(random, 3, 35)), turned)
    antenna = zoo.fan(length * MM, taper, steer, turned_deg=turned)
    words = f"{length} mm along φ = {turned:g}, taper {taper:g} dB, towards {steer}"
    return Specimen(antenna, words, 50 + steer[0] / 2, {0: "y", 90: "x"}.get(turned))


def _end_fire(random, _):
    length, towards = _between(random, 2, 9), (_between(random, 45, 90), _between(random, 225, 315))
    antenna = zoo.end_fire(length * MM, towards, _pick(random, 0, 6, 10))
    return Specimen(antenna, f"{length} mm, towards {towards}", towards[0] + 90 / np.sqrt(length))


def _monopole(random, _):
    return Specimen(zoo.monopole(), "one dipole along z", 180)


def _conical(random, _):
    ring = _between(random, 0.4, 2.2, 2)
    return Specimen(zoo.monopole(ring * MM), f"ring {ring} mm", min(40 / ring + 5, 90))


def _monopulse(random, _):
    size, taper, steer = _between(random, 3, 8), _between(random, 3, 15, 0), _sometimes_steered(random, 20)
    plane_deg = _pick(random, 0, 90, 45)
    along = zoo.unit_vectors(90, plane_deg)[0][0]

    def build(polarization):
        return zoo.monopulse(size * MM, along, taper_db=taper, steer_deg=steer, polarization=polarization)

    words = f"{size} mm, taper {taper:g} dB, odd along φ = {plane_deg}, towards {steer}"
    return _aperture(random, build, words, size / 1.7, steer[0], is_difference=True)


def _scanning(random, _):
    length, broadside_ghz = _between(random, 4, 10), _between(random, 255, 295, 0)
    slowness = _between(random, 1.5, 2.5)
    antenna = zoo.leaky_wave(length * MM, broadside_ghz * 1e9, slowness)
    return Specimen(antenna, f"{length} mm, broadside at {broadside_ghz:g} GHz, slowness {slowness}", 85, "y")


def _horn(random, _):
    width, height = _between(random, 3, 8), _between(random, 2.5, 6)
    # The phase at the middle of an edge lags by 0.1 to 0.45 of a turn.
    length = round(width**2 / (8 * 1.09 * random.uniform(0.1, 0.45)), 1)

    def build(polarization):
        return zoo.horn(width * MM, height * MM, length * MM, polarization)

    return _aperture(random, build, f"{width} × {height} mm, {length} mm long", min(width / 1.5, height), 0)


def _array(random, pitch_mm, most, error_db=0.0, error_deg=0.0):
    counts = tuple(int(count) for count in random.integers(2, most + 1, 2))
    steer, seed = _sometimes_steered(random, 35), int(random.integers(1000))

    def build(polarization):
        return zoo.phased_array(counts, pitch_mm * MM, steer, polarization, error_db, error_deg, seed)

    words = f"{counts[0]} × {counts[1]} at {pitch_mm} mm, towards {steer}"
    words += f", errors {error_db} dB and {error_deg:g}° of seed {seed}" * bool(error_db)
    return _aperture(random, build, words, min(counts) * pitch_mm, steer[0])


def _grating_lobes(random, _):
    return _array(random, _between(random, 0.85, 1.7, 2), 5)


def _random_errors(random, _):
    return _array(random, 0.55, 11, _between(random, 0.3, 2), _between(random, 3, 25, 0))


def _two_beams(random, _):
    size = _between(random, 4, 8)
    first = (_between(random, 0, 35), _azimuth(random))
    second = (_between(random, 20, 45), round((first[1] + _between(random, 90, 270)) % 360, 1))
    level_db, phase_deg = (
        _pick(random, 0, _between(random, -12, -1)),
        _pick(random, 0, _between(random, 0, 360, 0)),
    )
    weight = 10 ** (level_db / 20) * np.exp(1j * np.radians(phase_deg))

    def build(polarization):
        return zoo.two_beams(size * MM, first, second, weight, polarization=polarization)

    words = f"{size} mm, towards {first}, and {second} with {level_db} dB and {phase_deg:g}°"
    return _aperture(random, build, words, size, max(first[0], second[0]))


KINDS = {
    "broadside": (_broadside, 3),
    "steered": (_steered, 4),
    "low-elevation": (_low_elevation, 2),
    "fan": (_fan, 3),
    "end-fire": (_end_fire, 2),
    "monopole": (_monopole, 0.7),
    "conical": (_conical, 1.3),
    "monopulse": (_monopulse, 2),
    "resonant": (_resonant, 2),
    "frequency-scanning": (_scanning, 2),
    "two-sided": (_two_sided, 1.5),
    "large": (_large, 1.5),
    "horn": (_horn, 2),
    "grating lobes": (_grating_lobes, 1.5),
    "random errors": (_random_errors, 1.5),
    "two beams": (_two_beams, 1.5),
}
"""Each kind of antenna, and how often it is drawn. Any may also be off centre or resonant."""


def specimen(kind, random, modest=False):
    """One antenna of a kind. A modest one can be sampled by a few thousand directions."""
    drawn = KINDS[kind][0](random, modest)
    if not drawn.quality and random.random() < 0.08:
        drawn = _with_resonance(random, drawn)
    if random.random() < 0.35:
        most_mm = _pick(random, 0.3, 1, 2, 3.5) if modest else _pick(random, 0.5, 2, 4, 7)
        offset_mm = tuple(_between(random, -most_mm, most_mm, 2) for _ in range(3))
        drawn = replace(
            drawn,
            antenna=drawn.antenna.moved(np.array(offset_mm) * MM),
            words=f"{drawn.words}, at {offset_mm} mm",
        )
    return drawn


def _frequencies(random):
    count = _pick(random, 1, 1, 1, 1, 1, 1, 2, 2, 3, 4)
    if count == 1:
        return np.array([_pick(random, F0, F0, _between(random, 220, 330, 0) * 1e9)])
    if random.random() < 0.5:
        return np.sort(random.choice(np.arange(220, 331), count, replace=False)) * 1e9
    return F0 + np.linspace(-1, 1, count) * _pick(random, 5e9, 20e9, 55e9)


_STEPS_DEG = (10, 7.5, 6, 5, 4, 3, 2.5, 2, 1.5, 1)


def _rings(reach_deg, theta_step, phi_step):
    reach_deg = min(np.ceil(reach_deg / theta_step - 1e-9) * theta_step, 180)
    theta = np.arange(0, reach_deg + theta_step / 2, theta_step)
    step_deg = max(theta_step, phi_step * np.sin(np.radians(min(reach_deg, 90))))
    words = f"to θ = {reach_deg:g} in {theta_step}° × {phi_step}°"
    return Grid(zoo.grid(theta, np.arange(0, 360, phi_step)), zoo_truth.cap(reach_deg), words, step_deg)


def _signed_rings(reach_deg, theta_step, phi_step):
    """The same directions, as a roll-over-azimuth positioner takes them."""
    rings = _rings(reach_deg, theta_step, phi_step)
    theta = np.unique(rings.directions[:, 0])
    directions = zoo.grid(np.union1d(0 - theta, theta), np.arange(0, 180, phi_step))
    return replace(rings, directions=directions, words=f"signed, {rings.words}")


def _hooked(theta_step, phi_step):
    """A hemisphere in two mountings."""
    rings = _rings(90, theta_step, phi_step)
    theta = rings.directions[:, 0]
    outer = rings.directions[theta >= 35] + [0, 0, 35]
    return replace(
        rings, directions=np.vstack([rings.directions[theta <= 50], outer]), words=f"hooked, {rings.words}"
    )


_PAPER = Grid(zoo.PAPER, zoo_truth.PAPER, "the paper's grid", 5)


def _cuts(random, is_co_polar=False):
    step, reach = _pick(random, 0.5, 1, 1, 2, 2, 5), _pick(random, 50, 60, 90, 90)
    planes = (0, 90) if is_co_polar else _pick(random, (0, 90), (0, 90), (0, 45, 90, 135))
    half_planes = (*planes, *(phi + 180 for phi in planes))
    if random.random() < 0.6:
        directions, words = (
            zoo.grid(np.arange(-reach, reach + step / 2, step), planes),
            f"{len(planes)} signed",
        )
    else:
        directions, words = (
            zoo.grid(np.arange(0, reach + step / 2, step), half_planes),
            f"{len(half_planes)} half",
        )
    coverage = replace(zoo_truth.cap(reach), half_planes=half_planes)
    words += f" cuts to θ = {reach} in {step}°" + ", co-polar only" * is_co_polar
    return Grid(directions, coverage, words, step, is_co_polar)


def _longest_step_deg(antenna, frequency_hz):
    wavelength_m = C / frequency_hz
    return min(np.degrees(wavelength_m / (2 * (2 * antenna.radius_m + wavelength_m / 2))), 10)


def _far_field_m(antenna, frequency_hz):
    wavelength_m = C / frequency_hz
    return 2 * (antenna.diameter_m + wavelength_m / 2) ** 2 / wavelength_m


def _fitting_grid(random, drawn, frequency_hz):
    """A grid that a careful engineer would choose, unless it would have more than 12,000 directions."""
    longest_deg = _longest_step_deg(drawn.antenna, frequency_hz)
    if longest_deg >= 5 and drawn.reach_deg < 48 and random.random() < 0.5:
        return _PAPER
    reaches = [reach for reach in (30, 50, 60, 75, 90, 120, 180) if reach >= min(drawn.reach_deg + 3, 180)]
    reach_deg = _pick(random, reaches[0], *reaches[:3], *reaches[-1:] * int(longest_deg > 4))
    sine = np.sin(np.radians(min(reach_deg + 10, 90)))
    theta_step = _pick(random, *([step for step in _STEPS_DEG if step <= longest_deg] or [1])[:3])
    fine = [step for step in (15, 10, 7.5, 6, 5, 3, 2.5, 2) if step * sine <= longest_deg]
    phi_step = _pick(random, *(fine or [2])[:2])
    if reach_deg / theta_step * 360 / phi_step > 6000 and fine:
        reach_deg, phi_step = reaches[0], fine[0]
        theta_step = next(step for step in _STEPS_DEG if step <= longest_deg or step == 1)
    if reach_deg / theta_step * 360 / phi_step > 12_000:
        return _rings(reach_deg, 3, 5)
    if reach_deg == 90 and random.random() < 0.4:
        return _hooked(theta_step, phi_step)
    return (_signed_rings if reach_deg < 170 and random.random() < 0.2 else _rings)(
        reach_deg, theta_step, phi_step
    )


def _any_grid(random, drawn, frequency_hz):
    chance = random.random()
    if chance < 0.3:
        return _PAPER
    if chance < 0.52:
        return _cuts(random, is_co_polar=drawn.plane is not None and random.random() < 0.4)
    if chance < 0.67:
        return _rings(
            _pick(random, 50, 60, 90, 180), _pick(random, 5, 5, 10, 15), _pick(random, 10, 15, 30, 45)
        )
    if chance < 0.75:
        return _hooked(_pick(random, 2.5, 5), _pick(random, 5, 10))
    if chance < 0.87 or drawn.antenna.diameter_m > 12 * MM:
        return _rings(_pick(random, 30, 50, 70, 90), _pick(random, 2, 3, 4), _pick(random, 5, 6, 10))
    return _fitting_grid(random, drawn, frequency_hz)


def no_drift(time_s, frequency_hz):
    """With this for its drift, a rig makes revisits and has nothing to show in them."""
    return 0 * time_s * frequency_hz


def _step(random):
    level_db, phase_deg = _between(random, -1, 1, 2), _between(random, -40, 40, 0)
    return 10 ** (level_db / 20) * np.exp(1j * np.radians(phase_deg)), f"{level_db} dB and {phase_deg:g}°"


def _with_errors(random, rig, grid, count):
    """The rig with so many errors, their words, and the standard uncertainties that a lab would state."""
    names = ["zero", "polarization", "noise", "radius"]
    if grid.is_co_polar:
        rig = replace(rig, drift=None)  # its revisits would refer to points that are left out
    else:
        names.append("drift")
    if grid.directions[:, 2].any():
        names += ["hook", "remount"]
    odds = np.array([2.0 if name in ("hook", "remount") else 1.0 for name in names])
    words, stated = [], {"pointing_error_deg": 0.0, "distance_error_m": 0.0}
    for name in random.choice(names, count, replace=False, p=odds / odds.sum()):
        if name in ("zero", "hook"):
            standard_deg = _pick(random, 0.1, 0.2, 0.4) * (2 if name == "hook" else 1)
            error_deg = round(random.normal(0, standard_deg), 3)
            rig = replace(rig, **{"hook_error_deg" if name == "hook" else "elevation_zero_deg": error_deg})
            stated["pointing_error_deg"] = float(np.hypot(stated["pointing_error_deg"], standard_deg))
            words.append(f"{'hook' if name == 'hook' else 'elevation zero'} {error_deg}° off")
        elif name in ("polarization", "remount"):
            factor, size = _step(random)
            rig = replace(rig, **{"hook_step" if name == "remount" else "polarization_step": factor})
            words.append(f"{'hook' if name == 'remount' else name} step {size}")
        elif name == "drift":
            level_db, phase_deg = _between(random, -1, 1, 2), _between(random, -30, 30, 0)
            period_ghz, run_s = _between(random, 10, 60, 0), 2 * len(grid.directions) * rig.point_s
            rig = replace(rig, drift=zoo.rippling_drift(level_db, phase_deg, period_ghz * 1e9, run_s))
            words.append(f"drift {level_db} dB and {phase_deg:g}° with a ripple of {period_ghz:g} GHz")
        elif name == "noise":
            rig = replace(rig, noise_db=rig.noise_db + _between(random, 20, 50, 0))
            words.append("noisy")
        else:
            stated["distance_error_m"] = _pick(random, 0.3, 0.6, 1) * MM
            rig = replace(rig, radius_error_m=round(random.normal(0, stated["distance_error_m"]), 5))
            words.append(f"radius {rig.radius_error_m / MM:.2f} mm off")
    return rig, words, stated


def co_polar_only(measurement, plane):
    """Of cuts at φ = 0 and 90, the pass of each that sees an antenna that is polarised along "x" or "y"."""
    is_e_plane = measurement["phi_deg"].values % 180 == (0 if plane == "x" else 90)
    kept = is_e_plane == (measurement["polarization"].values == "theta")
    return measurement.isel(point=kept)


def _sweep_plan(random, drawn, careful):
    """The frequencies and the gate for the group delay."""
    half_hz = 55e9 if len(drawn.antenna.places) < 70 and random.random() < 0.5 else 15e9
    step_hz = 0.5e9 if careful else _pick(random, 0.5e9, 0.5e9, 1e9, 2.5e9)
    gate_s = None if careful else _pick(random, None, 288e-12, 288e-12, 150e-12)
    return F0 + np.arange(-half_hz, half_hz + 1, step_hz), gate_s


def _in_another_convention(random, grid):
    """Now and then, the same rings with φ from -180, or with both 0 and 360."""
    theta, phi, hook = grid.directions.T
    chance = random.random()
    if grid is _PAPER or theta.min() < 0 or grid.coverage.half_planes or chance > 0.2:
        return grid
    if chance < 0.1:
        directions = np.column_stack([theta, (phi + 180) % 360 - 180, hook])
        return replace(grid, directions=directions, words=f"{grid.words}, φ from -180")
    directions = np.vstack([grid.directions, grid.directions[phi == 0] + [0, 360, 0]])
    directions = directions[np.lexsort((directions[:, 1], directions[:, 0], directions[:, 2]))]
    return replace(grid, directions=directions, words=f"{grid.words}, φ to 360")


def _true_rig(random, antenna, all_hz, careful, may_be_far):
    radius_m = _pick(random, 0.18, 0.18, 0.18, 0.1, 0.3, 0.6)
    far_field_m = _far_field_m(antenna, all_hz[-1])
    if careful and radius_m < far_field_m:
        radius_m = float(np.ceil(far_field_m * _pick(random, 1, 1.2, 2) * 100) / 100)
    if may_be_far and random.random() < 0.07:
        radius_m = _FAR_M
    rig = zoo.Rig(radius_m, drift=no_drift if random.random() < 0.3 else None)
    weakest_db = (rig.isotropic_db(all_hz) + 20 * np.log10(np.abs(antenna.response(all_hz)))).min()
    return replace(rig, noise_db=float(np.floor(weakest_db)) - _pick(random, 60, 60, 65, 70))


def draw(seed):
    """One scene. That of an even seed is planned with care, and so is usually sound."""
    random = np.random.default_rng(seed)
    careful = seed % 2 == 0
    odds = np.array([often for _, often in KINDS.values()])
    kind = str(random.choice(list(KINDS), p=odds / odds.sum()))
    drawn = specimen(kind, random, careful)
    dipoles = len(drawn.antenna.places)
    frequency_hz = _frequencies(random)
    grid = (_fitting_grid if careful else _any_grid)(random, drawn, frequency_hz[-1])
    grid = _in_another_convention(random, grid)
    # A sweep of 16 steps or more shows its noise.
    if len(grid.directions) * (dipoles + 30) < 200_000 and random.random() < 0.2:
        frequency_hz = np.linspace(frequency_hz[-1] - _pick(random, 16e9, 48e9), frequency_hz[-1], 17)
    sweep_hz = gate_s = None
    if dipoles < 160 and (drawn.quality or kind == "frequency-scanning" or random.random() < 0.08):
        sweep_hz, gate_s = _sweep_plan(random, drawn, careful)

    all_hz = frequency_hz if sweep_hz is None else np.union1d(frequency_hz, sweep_hz)
    rig = _true_rig(random, drawn.antenna, all_hz, careful, may_be_far=sweep_hz is None)
    rig, errors, stated = _with_errors(
        random, rig, grid, 0 if careful else _pick(random, 0, 1, 1, 1, 2, 2, 3)
    )
    if "noisy" not in errors and random.random() < 0.1:
        rig = replace(rig, noise_db=_SILENT_DB)
    table_db = _pick(random, 0.02, 0.05, 0.1, 0.15)
    stated["terms_db"] = {"reference": table_db, "mismatch": 0.0, "strays": 0.0}
    if not rig.drift:
        stated["terms_db"]["drift"] = 0.0
    return Scene(
        seed=seed,
        kind=kind,
        specimen=drawn,
        grid=grid,
        frequency_hz=frequency_hz,
        sweep_hz=sweep_hz,
        gate_s=gate_s,
        rig=rig,
        errors=errors,
        table_error_db=random.normal(0, table_db),
        stated=stated,
        states_size=random.random() < 0.15,
    )


def measure(seed):
    """The runs of one draw. Its fine sweep has the rig's noise, and none of its other errors."""
    scene = draw(seed)
    antenna, rig = scene.specimen.antenna, scene.rig
    pattern = rig.measure(antenna, scene.grid.directions, scene.frequency_hz, (seed, 0))
    reference = rig.against_reference(scene.frequency_hz, (seed, 1))
    if scene.grid.is_co_polar:
        pattern = co_polar_only(pattern, scene.specimen.plane)
    if scene.states_size:
        pattern.attrs["antenna_radius_m"] = antenna.radius_m + 0.3 * MM
    if rig.radius_m == _FAR_M:
        del pattern.attrs["radius_m"], reference["reference"].attrs["radius_m"]
    if scene.sweep_hz is None:
        return Runs(pattern, reference, None, None)
    sweep = zoo.Rig(rig.radius_m, rig.noise_db).measure(antenna, SWEEP_DIRECTIONS, scene.sweep_hz, (seed, 2))
    return Runs(pattern, reference, sweep, rig.against_reference(scene.sweep_hz, (seed, 3))["reference"])


@dataclass(frozen=True)
class CleanSweep:
    """A sweep with no strays, drift or noise, and the true |S21| of its total power by (θ, φ)."""

    words: str
    measurement: xr.Dataset
    true_db: dict = field(repr=False)


_CLEAN_GRIDS = {
    "two mountings": np.vstack(
        [
            zoo.grid(np.arange(0, 51, 5), np.arange(0, 360, 45)),
            zoo.grid(np.arange(35, 86, 5), np.arange(225, 361, 45), 35),
        ]
    ),
    "two signed cuts": zoo.grid(np.arange(-80, 81, 2), [0, 90]),
}
CLEAN_ANTENNAS = {
    "broadside": lambda: zoo.disc(4 * MM),
    "steered": lambda: zoo.disc(5 * MM, 3, (11, 0), zoo.Y),
    "low-elevation": lambda: zoo.disc(6 * MM, 12, (70, 270)),
    "fan": lambda: zoo.fan(14 * MM),
    "end-fire": lambda: zoo.end_fire(5 * MM),
    "monopole": zoo.monopole,
    "conical": lambda: zoo.monopole(1.2 * MM),
    "monopulse": lambda: zoo.monopulse(5 * MM),
    "slant": lambda: zoo.disc(3 * MM, 10, (20, 45), zoo.SLANT),
    "circular": lambda: zoo.disc(3 * MM, polarization=zoo.RHCP),
    "elliptical": lambda: zoo.disc(3 * MM, 6, (15, 135), zoo.elliptical(3, 30)),
    "resonant, Q 5": lambda: zoo.element().resonant(5),
    "resonant, Q 10 at 240 GHz": lambda: zoo.element().resonant(10, 240e9),
    "resonant, Q 40 at 322 GHz": lambda: zoo.disc(2 * MM).resonant(40, 322e9),
    "resonant, Q 100": lambda: zoo.element().resonant(100, 272e9),
    "frequency-scanning": zoo.leaky_wave,
    "two-sided": lambda: zoo.disc(3 * MM, facing=0 * zoo.Z),
    "large": lambda: zoo.disc(13 * MM, pitch_m=0.85 * MM),
    "off centre": lambda: zoo.disc(4 * MM).moved(np.array([5, -2, 3]) * MM),
    "horn": lambda: zoo.horn(5 * MM, 4 * MM, 8 * MM),
    "grating lobes": lambda: zoo.phased_array((4, 4), 1.3 * MM, (15, 0)),
    "random errors": lambda: zoo.phased_array((8, 8), 0.55 * MM, (20, 90), error_db=1, error_deg=15),
    "two beams": lambda: zoo.two_beams(5 * MM, (20, 0), (35, 225), 0.7j),
}
"""One antenna of every kind, for the test that preparation and correction do no harm."""


def clean_sweeps(name):
    """One of `CLEAN_ANTENNAS` over the band, with revisits, on a true rig and on one whose angles are off."""
    antenna = CLEAN_ANTENNAS[name]()
    true = zoo.Rig(noise_db=_SILENT_DB, drift=no_drift, revisit_s=200)
    rigs = {"a true rig": true, "angles off": replace(true, hook_error_deg=0.5, elevation_zero_deg=0.2)}
    sweeps = []
    for count, grid, rig in (
        (23, "two mountings", "a true rig"),
        (23, "two mountings", "angles off"),
        (23, "two signed cuts", "angles off"),
        (221, "two mountings", "a true rig"),
    ):
        frequency_hz, directions = np.linspace(220e9, 330e9, count), _CLEAN_GRIDS[grid]
        theta, phi, _ = directions.T
        true_db = np.transpose(
            [antenna.gain_dbi(theta, phi, hz) + true.isotropic_db(hz) for hz in frequency_hz]
        )
        sweeps.append(
            CleanSweep(
                f"{name}; {count} frequencies; {grid}; {rig}",
                rigs[rig].measure(antenna, directions, frequency_hz),
                dict(zip(zip(theta, phi, strict=True), true_db, strict=True)),
            )
        )
    return sweeps
