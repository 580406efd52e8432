"""The suite that ships for a lab's own drivers, run on all of ours."""

import functools

import pytest

from mmrange.drivers import conformance
from mmrange.drivers._pi_gcs import PiGcs2
from mmrange.drivers._rohde_schwarz import Zva
from tests.support.devices import BEAMFORMER
from tests.support.lab import POSITIONERS, SUPPLY, Lab
from tests.support.transmitters import (
    FUNDAMENTAL_HZ,
    HORN_DBI,
    MODELS,
    a_receiver_range,
    dipole_eirp_dbm,
    free_space_loss_db,
)


class OnEmulator:
    must_fly = True

    @pytest.fixture
    def driver(self, lab):
        driver = lab.connect().drivers[self.key]
        self.channel = lab.range_file.settings.axes.azimuth.channel
        return driver


class TestControllers(OnEmulator, conformance.ControllerConformance):
    key, positions, speed = "controllers.positioner", (-5.0, -30.0), 5.0

    @pytest.fixture(params=["pi-gcs2", "esp301", "grbl"])
    def lab(self, request):
        return Lab(**POSITIONERS[request.param])


class TestGalil(OnEmulator, conformance.ControllerConformance):
    key, positions, speed, tolerance = "controllers.positioner", (-12_500, -75_000), 12_500, 2

    @pytest.fixture(params=["servo", "stepper"])
    def lab(self, request):
        lab = Lab(**POSITIONERS["galil"])
        lab.simulator.emulators[self.key].axes["A"].is_stepper = request.param == "stepper"
        return lab


class TestHandTurned(OnEmulator, conformance.ControllerConformance):
    key, positions, speed = "controllers.person", (0.0, 30.0), 5.0
    # A person's move is over when they confirm it, so it can be neither polled nor stopped.
    test_a_move_does_not_block_and_keeps_to_its_speed = None
    test_stop_halts_a_move_and_keeps_the_position = None
    test_stop_works_after_the_link_was_lost = None
    test_it_can_fly = None

    @pytest.fixture
    def lab(self):
        return Lab(**POSITIONERS["manual"])


class TestAnalyzers(OnEmulator, conformance.AnalyzerConformance):
    key, band_hz = "vna", (220e9, 330e9)

    @pytest.fixture(params=["zva", "zna", "pna", "pna-fom"])
    def lab(self, request):
        return Lab(vna={"model": request.param})


class TestReceivers(OnEmulator, conformance.ReceiverConformance):
    key, frequency_hz, tolerance_db = "receiver", FUNDAMENTAL_HZ, 0.02
    power_dbm = dipole_eirp_dbm(30) + HORN_DBI - free_space_loss_db(FUNDAMENTAL_HZ)

    @pytest.fixture(params=MODELS)
    def lab(self, request):
        return Lab(a_receiver_range(request.param, bias=None, park={"elevation": 30}))


class TestAnalyzersOnCoax(OnEmulator, conformance.AnalyzerConformance):
    key, band_hz, on_coax = "vna", (24e9, 40e9), True

    @pytest.fixture(params=["zva", "pna", "vectorstar"])
    def lab(self, request):
        return Lab(vna={"model": request.param}, extender=None)


class TestSupply(OnEmulator, conformance.SupplyConformance):
    key, voltage_v, current_limit_a = "bias.vdd", 1.2, 0.05

    @pytest.fixture
    def lab(self):
        return Lab(bias={"vdd": SUPPLY})


class TestDevice(OnEmulator, conformance.SettableConformance):
    key, states, impossible_state = "devices.beam", (0, 7, 15), 16

    @pytest.fixture
    def lab(self):
        return Lab(devices={"beam": BEAMFORMER})


def test_the_suite_catches_a_driver_whose_stop_does_nothing(monkeypatch):
    monkeypatch.setattr(PiGcs2, "stop", lambda _: None)
    suite = TestControllers()
    suite.channel = "1"
    with pytest.raises(AssertionError, match="ran to its end"):
        suite.test_stop_halts_a_move_and_keeps_the_position(Lab().connect().controllers["positioner"])


def _at_one_speed(self, targets, speeds, start_move=PiGcs2.start_move):
    start_move(self, targets, dict.fromkeys(speeds, 2.0))


def _twice_a_second(self, channel, position=PiGcs2.position):
    self.kept = getattr(self, "kept", {})
    return self.kept.setdefault(self.context.now() // 0.5, position(self, channel))


def _only_at_rest(self, channel, position=PiGcs2.position):
    if self.is_moving(channel):
        raise RuntimeError("busy")
    return position(self, channel)


@pytest.mark.parametrize(
    ("method", "own", "reason"),
    [
        ("start_move", _at_one_speed, "moved at 2 in place of 1"),
        ("position", functools.cache(PiGcs2.position), "does not follow"),
        ("position", _twice_a_second, "positions scatter"),
        ("position", _only_at_rest, "busy"),
    ],
)
def test_a_controller_that_cannot_fly_is_told_why_and_does_not_fail(monkeypatch, method, own, reason):
    monkeypatch.setattr(PiGcs2, method, own)
    suite = TestControllers()
    suite.channel, suite.must_fly, suite.positions = "1", False, (0.0, -30.0)
    with pytest.raises(pytest.skip.Exception, match=reason):
        suite.test_it_can_fly(Lab().connect().controllers["positioner"])


def test_an_analyser_that_misstates_its_sweep_time_fails_only_if_it_must_fly(monkeypatch):
    monkeypatch.setattr(Zva, "sweep_time_s", lambda _: 0.1)
    suite = TestAnalyzers()
    with pytest.raises(AssertionError, match=r"gives 0\.10 s for a sweep that takes 0\.5"):
        suite.test_it_can_fly(Lab(vna={"model": "zva"}).connect().analyzer)
    suite.must_fly = False
    with pytest.raises(pytest.skip.Exception):
        suite.test_it_can_fly(Lab(vna={"model": "zva"}).connect().analyzer)
