"""The power at the analyser's ports, which is not the channel's. The sums are those of the makers' manuals."""

import shutil
from pathlib import Path

import pytest

import mmrange
from mmrange.data._errors import InstrumentFault
from mmrange.data._runs.run_file import RunFile
from mmrange.drivers import Analyzer
from mmrange.drivers._registry import BUILT_IN
from mmrange.procedures._acquisition.engine import stored_range
from tests.support.checking import TWO_PORT, findings
from tests.support.lab import Lab, a_scan

LIMIT = {"drive_limit": 10}
LEVEL = {"drive_limit": 10, "drive_level": 7}
TRACE = a_scan(kind="trace", polarizations=None, region=None)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.mmrun"


def a_lab(model, extender, calibration=None, **changes):
    """Its analyser starts with a channel power of -10 dBm."""
    lab = Lab(vna={"model": model, "calibration": calibration}, extender=extender, **changes)
    return lab, lab.simulator.emulators["vna"]


def recorded_dbm(path):
    with RunFile(path) as run:
        return run.info["drive_level_dbm"]


@pytest.mark.parametrize("model", ["zva", "zna"])
@pytest.mark.parametrize("offset", [(22, "CPAD"), (12, "ONLY")])
def test_a_port_above_the_limit_is_turned_off_whatever_the_base_power(path, model, offset):
    lab, analyzer = a_lab(model, LIMIT)
    analyzer.state.port_offsets[1] = offset
    with pytest.raises(InstrumentFault, match=r"drive_limit.*port 1.* 12 dBm"):
        lab.run(a_scan(), path)
    assert not analyzer.state.output


@pytest.mark.parametrize(("offset", "level_dbm"), [((13, "CPAD"), 3), ((5, "ONLY"), 5)])
def test_the_run_records_the_ports_power(path, offset, level_dbm):
    lab, analyzer = a_lab("zva", LIMIT)
    analyzer.state.port_offsets[1] = offset
    assert recorded_dbm(lab.run(a_scan(), path)) == level_dbm


@pytest.mark.parametrize("offset", [(0, "CPAD"), (13, "CPAD"), (2, "ONLY"), (15, "ONLY")])
def test_the_drive_level_reaches_the_port_and_not_the_lo(path, offset):
    lab, analyzer = a_lab("zva", LEVEL)
    analyzer.state.port_offsets |= {1: offset, 3: (17, "CPAD")}
    assert recorded_dbm(lab.run(a_scan(), path)) == 7
    assert [analyzer.port_power_dbm(port) for port in (1, 3)] == [7, 7]  # the LO's is still -10 + 17


def test_an_offset_that_is_raised_during_a_run_turns_the_rf_off(path):
    lab, analyzer = a_lab("zna", LIMIT)
    offsets = analyzer.state.port_offsets
    with pytest.raises(InstrumentFault, match="drive_limit"):
        lab.run(
            a_scan(), path, lambda e: getattr(e, "points_done", 0) == 2 and offsets.update({1: (12, "ONLY")})
        )
    assert not analyzer.state.output


def overdrive_port_2(analyzer):
    analyzer.state.port_offsets[2] = (12, "ONLY")
    analyzer.state.uncoupled_dbm = {2: 12}


@pytest.mark.parametrize("model", ["zva", "pna", "pna-fom"])
@pytest.mark.parametrize("why", [TWO_PORT, {"calibration": "full two-port"}])
def test_port_2_is_watched_wherever_it_may_be_driven(path, model, why):
    lab, analyzer = a_lab(model, LIMIT, **why)
    overdrive_port_2(analyzer)
    with pytest.raises(InstrumentFault, match=r"port 2.* 12 dBm"):
        lab.run(TRACE, path)
    assert not analyzer.state.output


@pytest.mark.parametrize("model", ["zva", "pna", "pna-fom"])
@pytest.mark.parametrize(("changes", "level_dbm"), [(TWO_PORT, 7), ({}, 12)])
def test_port_2_is_set_for_a_two_port_and_otherwise_left_for_an_lo(path, model, changes, level_dbm):
    lab, analyzer = a_lab(model, LEVEL, **changes)
    overdrive_port_2(analyzer)
    lab.run(TRACE, path)
    assert [analyzer.port_power_dbm(port) for port in (1, 2)] == [7, level_dbm]


@pytest.mark.parametrize(("port_2_dbm", "afterwards_dbm"), [(-10, 7), (9, 9)])
def test_under_a_calibration_port_2_follows_only_if_it_had_port_1s_power(path, port_2_dbm, afterwards_dbm):
    lab, analyzer = a_lab("zva", LEVEL, "full two-port")
    analyzer.state.port_offsets[2] = (port_2_dbm, "ONLY")
    lab.run(TRACE, path)
    assert analyzer.port_power_dbm(2) == afterwards_dbm


def test_without_a_test_set_the_drive_level_leaves_the_coupled_lo_port_alone(path):
    lab, analyzer = a_lab("pna-fom", LEVEL)
    lab.run(a_scan(), path)
    assert [analyzer.port_power_dbm(port) for port in (1, 3)] == [7, -10]


def a_test_set(extender, power_dbm=-10):
    """It adds 3 dB, and 0.12 dB/GHz × 330 GHz / 18 = 2.2 dB at the top of the band."""
    lab, analyzer = a_lab("pna", extender | {"rf_multiplier": 18})
    analyzer.test_set_levels = False
    analyzer.test_set_offset_db = 3
    analyzer.test_set_slope_db_per_ghz = 0.12
    analyzer.state.power_dbm = power_dbm
    return lab, analyzer


def test_a_test_sets_offset_and_slope_count_towards_the_limit(path):
    lab, _ = a_test_set(LIMIT, power_dbm=5)
    with pytest.raises(InstrumentFault, match=r"10\.2 dBm, above"):
        lab.run(a_scan(), path)


def test_the_drive_level_allows_for_a_test_sets_offset(path):
    lab, analyzer = a_test_set(LEVEL)
    assert recorded_dbm(lab.run(a_scan(), path)) == 7
    assert analyzer.state.power_dbm == 4


def test_a_drive_level_that_the_slope_would_take_past_the_limit_is_never_written(path):
    lab, analyzer = a_test_set(LIMIT | {"drive_level": 9})
    with pytest.raises(InstrumentFault, match=r"drive_level.*adds 2\.2 dB"):
        lab.run(a_scan(), path)
    assert analyzer.state.power_dbm == -10


def test_a_test_set_that_cannot_level_has_its_offset_counted(path):
    lab, analyzer = a_test_set(LIMIT)
    analyzer.withdraw("SYST:CONF:MWAV:TSET:ALC?")
    assert recorded_dbm(lab.run(a_scan(), path)) == -7


@pytest.mark.parametrize("model", ["zva", "zna", "pna", "pna-fom"])
def test_check_says_what_is_not_watched(model):
    lab, analyzer = a_lab(model, LIMIT)
    assert "Not watched: the LO's power" in findings(lab, "ok")
    assert "slope" not in findings(lab, "warning")
    analyzer.state.slope_db_per_ghz = 0.1
    assert "slope of 0.1 dB/GHz" in findings(lab, "warning")


def test_an_analyser_that_tells_no_offsets_still_measures_and_check_warns(path):
    lab, analyzer = a_lab("zva", LEVEL)
    for port in (1, 2):
        analyzer.withdraw(f"SOUR1:POW{port}:OFFS?")
    assert "only the channel's base power" in findings(lab, "warning")
    assert recorded_dbm(lab.run(a_scan(), path)) == 7
    assert "only the channel's base power" in mmrange.load(path).attrs["warnings"]


def test_a_labs_own_analyser_is_set_and_watched_through_the_public_methods(path, monkeypatch):
    def passing_on(name):
        return lambda self, *arguments: getattr(self.inner, name)(*arguments)

    def build(self, context):
        Analyzer.__init__(self, context)
        self.inner = built_in(context)

    built_in = BUILT_IN["zva"]
    methods = {name: passing_on(name) for name in Analyzer.__abstractmethods__}
    monkeypatch.setitem(BUILT_IN, "zva", type("Own", (Analyzer,), methods | {"__init__": build}))
    lab, analyzer = a_lab("zva", LEVEL)
    analyzer.state.power_dbm = 15
    assert recorded_dbm(lab.run(a_scan(), path)) == 7
    assert "and with nothing else" in findings(lab, "ok")


def test_a_subclass_with_a_drive_level_of_its_own_is_heeded(path, monkeypatch):
    class BehindAnAmplifier(BUILT_IN["zva"]):
        def drive_level_dbm(self):
            return super().drive_level_dbm() + 15

        def set_drive_level(self, level_dbm):
            super().set_drive_level(level_dbm - 15)

    monkeypatch.setitem(BUILT_IN, "zva", BehindAnAmplifier)
    lab, analyzer = a_lab("zva", LIMIT)
    analyzer.state.power_dbm = 0
    with pytest.raises(InstrumentFault, match="drive 15 dBm"):
        lab.run(a_scan(), path)
    lab, _ = a_lab("zva", LEVEL)
    assert recorded_dbm(lab.run(a_scan(), path)) == 7
    assert lab.connect().analyzer.port_power(1).level_dbm == -8


@pytest.mark.parametrize("recoveries", [0, 1, 2])
def test_a_run_that_recorded_the_base_power_resumes_with_a_warning(path, recoveries):
    shutil.copyfile(Path(__file__).parents[1] / "formats" / "v1" / "unfinished.mmrun", path)
    for _ in range(recoveries):
        mmrange.recover(path.rename(path.with_name("damaged.mmrun")), path)
        path.with_name("damaged.mmrun").unlink()
    with RunFile(path) as run:
        lab = Lab(stored_range(run))
    lab.simulator.emulators["vna"].state.port_offsets[1] = (13, "CPAD")
    lab.resume(path)
    assert any("the port drives 3 dBm" in warning for warning in lab.events_of("warning"))
