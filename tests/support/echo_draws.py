"""Seeded sweeps of zoo antennas in a room with echoes, and the rule by which their corrections and delays are judged.

A figure is right, or null, or a warning names it. An echo that no sweep of this kind could show needs only a note.
So does the distance's share in the delay of a scanning beam that is seen in one or a few directions.
"""

import fnmatch
import functools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from mmrange import InputError, analysis
from mmrange.analysis._time_domain.gated_pattern import gated
from tests.support import zoo
from tests.support.sweeps import level_error_db, resonance

LEVEL_DB = 0.3
UNRESOLVED_CELLS = 3.0
"""An echo this near the direct path, in 1 / bandwidth and modulo 1 / step, is within a gate's resolution."""


class Echo(NamedTuple):
    size: float
    """Against the direct wave at the beam's peak."""
    place_m: np.ndarray | None
    """Of a scatterer, or None for the wave that goes to the receiver, back and there again."""


@dataclass(frozen=True, eq=False)
class Scene:
    seed: int
    words: str
    antenna: zoo.Antenna
    theta_deg: np.ndarray
    frequency_hz: np.ndarray
    radius_m: float
    echoes: tuple[Echo, ...]
    noise_db: float
    """Against the peak at the weakest frequency."""
    named: str
    """The method that is tried beside `auto`."""
    gate_s: float


def _line(length_m, steer_deg):
    along_m = np.arange(-length_m / 2, length_m / 2 + 1e-6, 0.45e-3)
    ahead_m = along_m * np.sin(np.radians(steer_deg))
    taper = np.cos(0.7 * np.pi * along_m / length_m)
    return zoo.array(
        np.outer(along_m, zoo.X), lambda hz: taper * np.exp(-2j * np.pi * hz / zoo.C * ahead_m), zoo.Y
    )


def _shape(random, centre_hz):
    """Words, the antenna, and the angle of its beam."""
    length_mm, steer_deg = random.integers(3, 10), 6 * random.integers(-6, 7)
    match random.integers(6):
        case 0:
            return "element", zoo.element(zoo.Y), 0
        case 1:
            return "element off centre", zoo.element(zoo.Y).moved(random.uniform(-4e-3, 4e-3, 3)), 0
        case 2:
            return f"line of {length_mm} mm at {steer_deg}°", _line(1e-3 * length_mm, steer_deg), steer_deg
        case 3:
            return "horn", zoo.horn(3e-3, 2e-3, 8e-3), 0
        case 4:
            return f"leaky wave of {length_mm} mm", zoo.leaky_wave(1e-3 * length_mm, centre_hz), 0
    return f"leaky wave of {3 * length_mm} mm", zoo.leaky_wave(3e-3 * length_mm, centre_hz), 0


def _response(random, frequency_hz):
    quality = round(np.exp(random.uniform(np.log(3), np.log(100))))
    first_hz, second_hz = frequency_hz[0] + np.ptp(frequency_hz) * random.uniform(-0.05, 1.05, 2)
    first, second = resonance(quality, first_hz), resonance(quality, second_hz)
    words = f"Q {quality} at {first_hz / 1e9:.0f} GHz"
    match random.integers(8):
        case 0 | 1 | 2:
            return words, first
        case 3:
            return f"{words} and {second_hz / 1e9:.0f} GHz", lambda hz: first(hz) + 0.7 * second(hz)
        case 4:
            return f"notch of {words}", lambda hz: 1 - 0.5 * first(hz)
    return "flat", np.ones_like


def _echo(random, radius_m):
    size = 10 ** (random.uniform(-40, -16) / 20)
    if random.random() < 0.3:
        return Echo(size, None)
    towards = zoo.unit_vectors(random.uniform(60, 100), random.uniform(0, 360))[0][0]
    return Echo(size, towards * radius_m * np.exp(random.uniform(np.log(0.15), np.log(3))))


def scene(seed):
    random = np.random.default_rng([seed, 16])
    count = random.choice([9, 9, 12, 17, 23, 45, 81, 111, 161, 221])
    bandwidth_hz = random.choice([10e9, 20e9, 40e9, 110e9, 110e9])
    frequency_hz = zoo.F0 + bandwidth_hz * np.linspace(-0.5, 0.5, count)
    shape_words, antenna, beam_deg = _shape(random, zoo.F0 + bandwidth_hz * random.uniform(-0.2, 0.2))
    response_words, response = _response(random, frequency_hz)
    radius_m = max(random.uniform(0.15, 0.25), 2 * antenna.diameter_m**2 * frequency_hz[-1] / zoo.C)
    step_deg = 6 if antenna.diameter_m < 0.01 else 3
    on_axis = random.random() < 0.25
    theta_deg = np.array([beam_deg]) if on_axis else np.arange(-48, 49, step_deg)
    echoes = tuple(_echo(random, radius_m) for _ in range(random.choice([0, 0, 1, 1, 1, 2, 3])))
    noise_db = random.choice([-90, -75, -60])
    named = str(random.choice(["gate", "gabor", "matrix-pencil" if count >= 12 else "gate"]))
    gate_s = random.uniform(0.25, 0.7) * min(count - 1, 60) / bandwidth_hz
    words = (
        f"{shape_words}, {response_words}; {'one direction' if on_axis else 'a cut'}, {count} frequencies over "
        f"{bandwidth_hz / 1e9:.0f} GHz; echoes {[round(20 * np.log10(echo.size)) for echo in echoes]} dB, "
        f"noise {noise_db} dB"
    )
    antenna = replace(antenna, response=response)
    return Scene(seed, words, antenna, theta_deg, frequency_hz, radius_m, echoes, noise_db, named, gate_s)


def scene_in_few_directions(seed):
    """The same scene, seen in two to nine directions about the beam, which are too few to count as a cut."""
    whole = scene(seed)
    random = np.random.default_rng([seed, 18])
    count, step_deg = random.integers(2, 10), random.choice([3, 6, 12])
    clean = measure(replace(whole, theta_deg=np.arange(-36, 37, 6))).clean
    beam_deg = 6 * np.abs(clean["s21"].values).sum(axis=1).argmax() - 36
    theta_deg = beam_deg + step_deg * (np.arange(count) - count // 2)
    return replace(whole, theta_deg=theta_deg, words=f"{whole.words}; but only θ = {theta_deg.tolist()}")


class Measured(NamedTuple):
    clean: xr.Dataset
    """With no echo and no noise."""
    disturbed: xr.Dataset
    unresolved: np.ndarray
    """Those of the echoes that lie within a gate's resolution, over (direction, frequency)."""
    unresolved_delay_s: np.ndarray
    """A bound on what they do to the delay."""


def _excess_s(scene, echo):
    """How much later than the direct wave an echo arrives, in each direction."""
    if echo.place_m is None:
        return np.full(scene.theta_deg.size, 2 * scene.radius_m / zoo.C)
    receivers_m = scene.radius_m * zoo.unit_vectors(scene.theta_deg, 0)[0]
    path_m = np.linalg.norm(echo.place_m) + np.linalg.norm(receivers_m - echo.place_m, axis=1)
    return (path_m - scene.radius_m) / zoo.C


@functools.lru_cache(maxsize=2)
def measure(scene):
    frequency_hz = scene.frequency_hz
    rig = zoo.Rig(scene.radius_m, noise_db=-400)
    clean = rig.measure(scene.antenna, zoo.grid(scene.theta_deg, [0]), frequency_hz)
    clean = clean.isel(point=clean["polarization"].values == "phi")
    direct = clean["s21"].values
    # A scatterer is lit by the antenna's far side lobes, which are taken to be flat but for its resonances.
    response = scene.antenna.response(frequency_hz) * np.exp(
        -2j * np.pi * frequency_hz * scene.radius_m / zoo.C
    )
    lit = response * np.median(np.abs(direct / response).max(axis=0))
    random = np.random.default_rng([scene.seed, 17])
    noise = random.standard_normal((len(direct), 2 * frequency_hz.size)).view(complex) / np.sqrt(2)
    s21 = direct + noise * np.abs(direct).max(axis=0).min() * 10 ** (scene.noise_db / 20)
    unresolved, unresolved_delay_s = np.zeros((2, *direct.shape))
    period_s = 1 / (frequency_hz[1] - frequency_hz[0])
    for echo in scene.echoes:
        excess_s = _excess_s(scene, echo)[:, None]
        wave = echo.size * (direct if echo.place_m is None else lit)
        s21 = s21 + wave * np.exp(-2j * np.pi * frequency_hz * excess_s)
        folded_s = np.abs((excess_s + period_s / 2) % period_s - period_s / 2)
        hidden = np.abs(wave) * (folded_s * np.ptp(frequency_hz) < UNRESOLVED_CELLS)
        unresolved += hidden
        unresolved_delay_s += hidden / np.abs(direct) * folded_s
    return Measured(clean, clean.assign(s21=clean["s21"].copy(data=s21)), unresolved, unresolved_delay_s)


class Verdict(NamedTuple):
    step: str
    state: str
    """One of right, flagged, assumed, refused and wrong."""
    excess: float
    """The largest error, in tolerances."""
    before: float
    """The same before a correction."""
    warnings: tuple[str, ...]
    """The codes of those that name the figure."""

    @property
    def harms(self):
        return self.excess > self.before + 1


def _naming(result, key, severity):
    found = [each for each in analysis.findings(result) if each.severity == severity]
    return tuple(each.code for each in found if any(fnmatch.fnmatchcase(key, name) for name in each.keys))


def _verdict(step, result, key, excess, unexplained, before=np.inf):
    """`unexplained` is the excess less what unresolved echoes can cause."""
    warnings = _naming(result, key, "warning")
    if excess <= 1:
        state = "right"
    elif warnings:
        state = "flagged"
    else:
        state = "assumed" if unexplained <= 1 and _naming(result, key, "note") else "wrong"
    return Verdict(step, state, float(excess), float(before), warnings)


def corrections(scene):
    """Each step's name, and a function that applies it."""
    return {
        "auto": analysis.correct,
        scene.named: functools.partial(analysis.correct, method=scene.named),
        "time-gate": functools.partial(gated, time_gate_s=scene.gate_s),
    }


def judge_corrections(scene):
    """The level within 10 dB of each frequency's peak, against the same measurement without echoes and noise."""
    measured = measure(scene)
    true = np.abs(measured.clean["s21"].values)
    strong = true >= true.max(axis=0) / np.sqrt(10)
    before = level_error_db(measured.disturbed, measured.clean) / LEVEL_DB
    allowed_db = -20 * np.log10(np.maximum(1 - measured.unresolved / true, 1e-9))
    for step, apply in corrections(scene).items():
        try:
            result = apply(measured.disturbed)
        except InputError:
            yield Verdict(step, "refused", 0, before, ())
            continue
        given = np.isin(scene.frequency_hz, result["frequency_hz"])  # a mean over the band gives only one
        error_db = np.abs(20 * np.log10(np.abs(result.sortby("theta_deg")["s21"].values) / true))
        excess, unexplained = (
            each[strong & given].max() / LEVEL_DB for each in (error_db, error_db - allowed_db)
        )
        yield _verdict(step, result, "peak_db", excess, unexplained, before)


def _true_delay_s(scene):
    """-dφ/dω of the far field."""
    below, above = (
        np.transpose([scene.antenna.field(scene.theta_deg, 0, hz + apart)[1] for hz in scene.frequency_hz])
        for apart in (0, 1e5)
    )
    return np.angle(below / above) / (2e5 * np.pi)


def _exact_delay_s(scene):
    """-dφ/dω of the field at the receiver's distance, less the flight."""
    rig = zoo.Rig(scene.radius_m, noise_db=-400)
    below, above = (
        rig.measure(scene.antenna, zoo.grid(scene.theta_deg, [0]), scene.frequency_hz + apart)
        for apart in (0, 1e5)
    )
    ratio = (below["s21"].values / above["s21"].values)[below["polarization"].values == "phi"]
    return np.angle(ratio) / (2e5 * np.pi) - scene.radius_m / zoo.C


def judge_delays(scene):
    """The delay within 15 dB of each frequency's peak, without and with a gate."""
    measured = measure(scene)
    true_s = _true_delay_s(scene)
    level = np.abs(measured.clean["s21"].values)
    strong = level >= level.max(axis=0) * 10 ** (-15 / 20)
    tolerance_s = np.maximum(2e-12, 0.1 * np.abs(true_s))
    for step, gate_s in (("delay", None), ("gated delay", scene.gate_s)):
        result = analysis.group_delay(measured.disturbed, gate_s=gate_s)
        signed_deg = result["theta_deg"].values * np.cos(np.radians(result["phi_deg"].values))
        error_s = np.abs(result["group_delay_s"].values[np.argsort(signed_deg)] - true_s)
        assumed_s = measured.unresolved_delay_s
        if "beam-unseen" in _naming(result, "group_delay_s", "note"):
            assumed_s = assumed_s + np.abs(_exact_delay_s(scene) - true_s)
        excess, unexplained = (
            np.nan_to_num(each / tolerance_s)[strong].max() for each in (error_s, error_s - assumed_s)
        )
        yield _verdict(step, result, "group_delay_s", excess, unexplained)
