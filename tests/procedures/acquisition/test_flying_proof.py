"""The proof of flying, on rigs whose faults have a known size."""

import contextlib
from types import SimpleNamespace

import numpy as np
import pytest

from mmrange.data._errors import InputError
from mmrange.procedures._acquisition.session import Session
from mmrange.procedures._setup import proof_rings
from mmrange.procedures._setup.flying_proof import prove_flying
from mmrange.procedures._setup.proof_comparison import Pass, Visit, compare
from tests.support.flying_scenes import SCENES
from tests.support.geometries import changes_for
from tests.support.lab import Lab, a_scan

RING = {"start": 0, "stop": 345, "step": 15}
SWEEP = {"start": "220 GHz", "stop": "330 GHz", "step": "55 GHz", "if_bandwidth": "10 Hz"}


def a_lab(geometry="arc", noise="-110 dB", drift=None, **faults):
    scene = SCENES["W0"]
    simulation = scene.range_changes(noise, **faults)["simulation"] | ({"drift": drift} if drift else {})
    return scene.mounted_in(Lab(**changes_for(geometry) | {"simulation": simulation}))


def proof_on(lab, folder, theta=(30,), phi=RING, ring_deg=None, **keys):
    @contextlib.contextmanager
    def opener(range_file):
        yield Session(lab.connect(), lab.operator, lab.memory, lab.control, None)

    region = {"theta": theta if isinstance(theta, dict) else list(theta), "phi": phi}
    scan = a_scan(region=[region], sweep=SWEEP, **keys)
    return prove_flying(opener, lab.events.append, scan, lab.range_file, folder, ring_deg=ring_deg)


def test_a_steady_rig_passes_in_spite_of_drift_and_its_timing_is_found(tmp_path):
    lab = a_lab(drift={"level": "3 dB", "phase": 200, "per": "1 h"}, start_latency="20 ms")
    proof = proof_on(lab, tmp_path)
    assert proof.verdict == "good-enough"
    # Two passes with noise 70 dB below the peak differ by 3 dB more, and this ring has most of the peak.
    assert proof.stepped_difference_db == pytest.approx(-66, abs=3.5)
    assert proof.flown_difference_db < -62
    assert proof.delay_s == pytest.approx(0.02, abs=0.002)
    assert [path.name for path in proof.files if path.is_file()] == [
        "stepped-1.mmrun",
        "flown.mmrun",
        "stepped-2.mmrun",
    ]
    assert len(lab.memory.timings) == 1


@pytest.mark.parametrize(
    ("geometry", "grid", "fault"),
    [
        ("arc", {}, {"start_jitter": "100 ms"}),
        ("roll-over-azimuth", {}, {"shake": "30 um"}),
        ("turntable", {"theta": {"start": 0, "stop": 80, "step": 4}, "phi": [0]}, {"shake": "30 um"}),
    ],
)
def test_faults_above_the_tolerance_fail(tmp_path, geometry, grid, fault):
    proof = proof_on(a_lab(geometry, **fault), tmp_path, **grid)
    assert proof.verdict == "not-good-enough"
    assert proof.flown_difference_db > -45 > proof.stepped_difference_db + 10
    assert proof.polarization == "theta"  # the other has no signal in the turntable's cut


def test_noise_above_the_tolerance_hides_the_answer(tmp_path):
    assert proof_on(a_lab(noise="-75 dB"), tmp_path).verdict == "cannot-tell"


def test_a_drift_of_over_a_turn_is_named_as_the_cause(tmp_path):
    proof = proof_on(a_lab(drift={"phase": 9000, "per": "1 h"}), tmp_path)
    assert proof.verdict == "cannot-tell"
    assert "warm up" in proof.advice


def test_a_ring_without_structure_hides_the_answer(tmp_path):
    lab = a_lab()
    # Eθ goes with cos φ on the axis, which varies by only -45 dB rms within 8° of φ = 0.
    proof = proof_on(
        lab,
        tmp_path,
        theta=[0],
        phi={"start": -8, "stop": 8, "step": 1},
        polarizations=["theta"],
        tolerance=-40,
    )
    assert proof.verdict == "cannot-tell"


def test_the_proof_takes_the_flank_of_a_beam_since_its_top_hides_a_wobble():
    region = {"theta": {"start": 0, "stop": 48, "step": 4}, "phi": RING}
    scan = a_scan(region=[region], sweep=SWEEP, motion="continuous")
    candidates = proof_rings.candidates_of(scan, a_lab("roll-over-azimuth").range_file, None)
    survey = []
    for part in proof_rings.survey_scan(scan, candidates).settings.region:
        for phi_deg in part.phi:
            # A Gaussian beam is steepest at one standard deviation, which is 4° here.
            s21 = np.exp(-((part.theta[0] / 4) ** 2) / 2 + 1j * np.radians([phi_deg]))
            point = SimpleNamespace(direction=(part.theta[0], phi_deg), polarization="theta")
            survey.append(SimpleNamespace(point=point, reading=SimpleNamespace(s21=s21)))
    assert proof_rings.choose(candidates, survey, None).ring.at_deg == 4
    on_the_top = proof_rings.choose(candidates, survey, 0)
    assert on_the_top.shortfall > 1000
    assert on_the_top.most_sensitive.at_deg in (4, 8)


def test_a_ring_that_the_scan_lacks_is_refused_before_anything_is_measured(tmp_path):
    with pytest.raises(InputError, match="ring_deg=30"):
        proof_on(a_lab(), tmp_path / "proof", ring_deg=31)
    assert not (tmp_path / "proof").exists()


def compared(error=0.0, drift=lambda time_s: 0 * time_s, turn_deg=0.0, play_deg=0.0, factor=1.0):
    """Three passes of a minute over cos 3φ, with noise of -70 dB."""
    angles_deg = np.arange(0.0, 360, 5)
    random = np.random.default_rng(0)

    def one(began_s, turned_deg=0.0, factor=1.0):
        time_s = began_s + angles_deg / 6
        s21 = np.cos(3 * np.radians(angles_deg + turned_deg)) * np.exp(1j * drift(time_s)) * factor
        noise = random.normal(size=(72, 2)) @ [1, 1j] * 10**-3.5 / np.sqrt(2)
        return Pass((s21 + noise)[:, None], time_s)

    wobble = np.exp(1j * error * np.sin(np.radians(angles_deg)))
    visit = Visit(0, one(162).s21[0], 162)
    return compare(
        one(0), one(100, turn_deg, wobble * factor), one(200), angles_deg, np.ones(1), play_deg, visit
    )


def test_a_phase_that_only_the_moving_ring_has_counts_and_a_step_of_drift_does_not():
    assert compared(factor=np.exp(0.05j)).at_least[0] == pytest.approx(0.05**2 / 2, rel=0.1)
    assert compared(drift=lambda time_s: 0.05 * (abs(time_s - 130) < 50)).at_most[0] < 1e-6


def test_a_slow_wobble_of_phase_is_not_taken_for_drift():
    comparison = compared(error=0.05)
    assert comparison.error[0] == pytest.approx(0.05**2 / 4, rel=0.1)
    assert comparison.at_least[0] > 10**-4.5


def test_uneven_drift_is_not_blamed_on_flying():
    assert compared(drift=lambda time_s: 0.1 * np.sin(time_s / 60)).at_least[0] < 10**-4.5


def test_a_turn_counts_only_beyond_the_play_of_stepped_points():
    assert compared(turn_deg=0.3, play_deg=0.3).at_most[0] < 1e-6
    turned = compared(turn_deg=0.3)
    assert turned.turned_deg == pytest.approx(0.3, abs=0.01)
    assert turned.error[0] == pytest.approx(np.radians(0.9) ** 2 / 2, rel=0.1)
