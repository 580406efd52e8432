"""The search is given beams in closed form, as a function of where the simulated axes truly stand."""

import numpy as np
import pytest

import mmrange
from mmrange.data._errors import InputError
from mmrange.procedures._events import ignore
from mmrange.procedures._motion.jogging import jog
from mmrange.procedures._motion.landing import land_probe
from mmrange.procedures._setup import peak_search
from mmrange.procedures._setup.signal_level import signal_of
from tests.support.lab import ON_WAFER, Lab
from tests.support.scanner import RECEIVER, a_scanner


@pytest.fixture
def search(monkeypatch):
    def search(lab, name, span, axis, centre, width, noise=1e-4, height=1.0, seed=0):
        """A Gaussian beam of that half-power width. Returns the peak, and every place that was read."""
        random, visited = np.random.default_rng(seed), []

        def amplitude(signal, s21):
            visited.append(lab.world.position(axis))
            beam = height * 2 ** (-2 * ((visited[-1] - centre) / width) ** 2)
            return abs(beam + noise * complex(*random.normal(size=2)))

        monkeypatch.setattr(peak_search, "amplitude_of", amplitude)
        guard = lab.guard()
        return peak_search.find_peak(guard, ignore, name, span, signal_of(guard.settings, 275e9)), visited

    return search


def codes(peak):
    return [finding.code for finding in peak.findings]


@pytest.mark.parametrize("width", [0.8, 4, 30])
def test_a_beam_of_any_width_is_found_within_the_span(search, width):
    lab = Lab()
    jog(lab.guard(), "theta", 20, relative=False)
    peak, visited = search(lab, "theta", 20, "elevation", 23.37, width)
    assert (peak.found, codes(peak), peak.position_m) == (True, [], None)
    assert lab.world.position("elevation") == pytest.approx(23.37, abs=0.02)
    assert peak.position_deg == pytest.approx(23.37, abs=0.02)
    assert peak.level_db == pytest.approx(0, abs=0.02)
    assert (min(visited), max(visited)) == pytest.approx((10, 30), abs=0.01)


def test_theta_includes_the_hook(search):
    lab = Lab()
    jog(lab.guard(), "hook", -25, relative=False)
    jog(lab.guard(), "theta", 0, relative=False)
    assert search(lab, "theta", 10, "elevation", 27, 8)[0].position_deg == pytest.approx(2, abs=0.02)


def test_a_peak_beyond_the_span_is_said_to_lie_at_its_edge(search):
    peak, _ = search(Lab(), "x", "2 mm", "x", 3e-3, 5e-3)
    assert (peak.found, codes(peak), peak.position_m) == (
        False,
        ["peak-at-edge"],
        pytest.approx(1e-3, abs=1e-6),
    )


@pytest.mark.parametrize("seed", range(5))
def test_noise_is_no_peak_and_the_axis_goes_back(search, seed):
    lab = Lab()
    peak, _ = search(lab, "x", "2 mm", "x", 0.5e-3, 1e-3, height=1e-5, seed=seed)
    assert (peak.found, codes(peak)) == (False, ["peak-in-noise"])
    assert lab.world.position("x") == pytest.approx(0, abs=1e-6)


def test_it_stops_at_a_zone_that_a_jog_would_go_round(search):
    lab = Lab(keep_out=[{"name": "rod", "theta": [18, 22], "phi": [43, 45]}])
    jog(lab.guard(), "theta", 20, relative=False)
    jog(lab.guard(), "phi", 30, relative=False)
    peak, visited = search(lab, "phi", 80, "azimuth", 60, 40)
    assert max(visited) == pytest.approx(42, abs=0.01)
    assert codes(peak) == ["search-cut-short", "peak-at-edge"]
    assert "'rod'" in peak.findings[0].message


def test_a_planar_scanner_stops_at_its_zones_too(search):
    lab = Lab(
        a_scanner(keep_out=[RECEIVER, {"name": "rod", "x": ["3.2 mm", "3.8 mm"], "y": ["-1 mm", "1 mm"]}])
    )
    peak, visited = search(lab, "x", "20 mm", "x", 8e-3, 10e-3)
    assert (max(visited), peak.found) == (pytest.approx(3e-3, abs=1e-6), False)


def test_it_stops_at_the_travel_and_at_the_clear_height_of_a_lifted_probe(search):
    peak, visited = search(Lab(), "theta", 20, "elevation", 4, 10)
    assert (peak.found, codes(peak), min(visited)) == (True, ["search-cut-short"], pytest.approx(0, abs=0.01))
    _, visited = search(Lab(**ON_WAFER), "z", "2 mm", "z", -1e-3, 2e-3)
    assert min(visited) >= 100e-6 - 1e-6


@pytest.mark.parametrize("axis", "xyz")
def test_no_stage_moves_under_a_landed_probe(search, axis):
    lab = Lab(**ON_WAFER)
    land_probe(lab.guard(), ignore)
    before = lab.world.position(axis)
    with pytest.raises(InputError, match="lift the probe"):
        search(lab, axis, "1 mm", axis, 0, 1)
    assert lab.world.position(axis) == before


@pytest.mark.parametrize(
    ("axis", "span", "frequency", "key"),
    [
        ("hook", 5, None, "axis"),
        ("microscope_z", "1 mm", None, "axis"),
        ("x", 2, None, "span"),
        ("x", "1 nm", None, "span"),
        ("theta", -5, None, "span"),
        ("theta", 5, "28 GHz", "frequency"),
    ],
)
def test_bad_input_is_refused(axis, span, frequency, key):
    with mmrange.open_range() as lab, pytest.raises(InputError) as refusal:
        lab.find_peak(axis, span, frequency=frequency)
    assert refusal.value.key == key


@pytest.mark.parametrize("frequency", [None, "275 GHz"])
def test_a_script_finds_the_axis_of_the_simulated_waveguide(frequency):
    with mmrange.open_range() as lab:
        lab.mount(hook_deg=-25)
        lab.move(theta_deg=9, phi_deg=0)
        peak = lab.find_peak("theta", 50, frequency=frequency)
    assert peak.found
    assert peak.position_deg == pytest.approx(0, abs=0.5)  # by symmetry
