"""The VectorStar: the lines of its conversations, and what its mute sweeps must not break."""

import numpy as np
import pytest

import mmrange
from mmrange.data._errors import InstrumentFault, SetupFault, Stopped
from mmrange.data._formats import read_measurement
from mmrange.drivers import SweepSetup
from mmrange.drivers._anritsu import VectorStar
from mmrange.procedures._setup.check import check_range
from mmrange.procedures._sweeper import Sweeper
from tests.support.conversation import block, conversation
from tests.support.lab import Lab, a_scan

VNA = {"model": "vectorstar", "calibration": None}
SWEEP = {"start": "27 GHz", "stop": "29 GHz", "step": "1 GHz"}
SETTINGS = {
    ":SENS1:SWE:TYP": "LIN",
    ":SENS1:SWE:CW": "0",
    ":SENS1:AVER:TYP": "POIN",
    ":SENS1:AVER": "1",
    ":CALC1:PAR:COUN": "2",
    ":CALC1:PAR1:DEF": "S21",
    ":CALC1:PAR2:DEF": "S11",
    ":FORM:DATA": "REAL",
    ":FORM:BORD": "SWAP",
    ":SENS1:FREQ:STOP": "29000000000",  # first, since the start is above the stop that it has
    ":SENS1:FREQ:STAR": "27000000000",
    ":SENS1:SWE:POIN": "2",
    ":SENS1:BWID": "100",
    ":SENS1:AVER:COUN": "4",
}
POWERS = [(":SOUR1:POW:PORT1?", "-1.0E1"), (":SOUR1:POW:PORT2?", "-1.0E1")]
WATCHED = [
    *((f"{header}?", value) for header, value in SETTINGS.items()),
    (":SENS1:CORR:STAT?", "0"),
    (":DISP:COUN?", "1"),
    *POWERS,
]


def test_a_point_from_connecting_to_its_traces():
    with conversation(
        ("*IDN?", "ANRITSU,MS4644B,1234567,V2.3.2"),
        "*CLS",
        (":DISP:COUN?", "1"),
        (":SENS1:FREQ:STOP?", "2.0E10"),
        ":SENS:HOLD:FUNC HOLD",
        *(f"{header} {value}" for header, value in SETTINGS.items()),
        (":SYST:ERR?", "No Error"),
        *POWERS,
        *WATCHED,
        (":SENS1:SWE:POIN?", "2"),
        (":SENS1:FREQ:DATA?", block(27e9, 29e9)),
        (":SENS1:AVER:COUN?", "4"),
        (":SENS1:BWID?", "100"),
        (":TRIG:SING;*ESR?", "0"),
        *WATCHED,
        (":CALC1:PAR1:SEL;*OPC?", "1"),
        (":CALC1:DATA:SDAT?", block(1, 2, 3, 4)),
        (":CALC1:PAR2:SEL;*OPC?", "1"),
        (":CALC1:DATA:SDAT?", block(5, 6, 7, 8)),
    ) as context:
        driver = VectorStar(context)
        driver.connect()
        assert driver.frequency_limits_hz() == (10e6, 40e9)
        wanted = SweepSetup((27e9, 29e9), 100.0, 4)
        assert driver.configure(wanted) == wanted
        driver.start_sweep()
        assert driver.sweep_done()
        assert np.array(driver.read_traces()).tolist() == [[1 + 2j, 3 + 4j], [5 + 6j, 7 + 8j]]


@pytest.mark.parametrize(
    ("error", "empty"), [("Value out of range", "No Error"), ('-222,"Range"', '0,"No error"')]
)
def test_errors_are_heard_with_or_without_a_code(error, empty):
    with (
        conversation(":SOUR1:POW:PORT1 40", (":SYST:ERR?", error), (":SYST:ERR?", empty)) as context,
        pytest.raises(InstrumentFault, match="ange"),
    ):
        VectorStar(context).set_drive_level(40)


def test_rf_that_stays_on_is_a_fault():
    with (
        conversation(":SYST:HOLD:RF 0", ":SENS:HOLD:FUNC HOLD", (":SYST:HOLD:RF?", "1")) as context,
        pytest.raises(SetupFault, match="has not turned its RF off"),
    ):
        VectorStar(context).turn_rf_off()


def test_another_instrument_is_refused():
    with (
        conversation(("*IDN?", "ANRITSU,MS2830A,1,1")) as context,
        pytest.raises(InstrumentFault, match="not as a VectorStar"),
    ):
        VectorStar(context).connect()


@pytest.mark.parametrize(
    "sweep",
    [
        SWEEP | {"averages": 3},
        {"start": None, "stop": None, "step": None, "frequencies": [24e9, 25e9, 26e9, 39e9]},
        {"start": "28 GHz", "stop": "28 GHz", "step": None},
    ],
)
def test_it_measures_what_another_analyser_does_through_every_fault(tmp_path, sweep):
    kinds = ["timeout", "late_reply", "disconnect", "short_block", "error", "nan", "stale"]
    faults = [{"kind": kind, "at_sweep": 3 + 3 * i} for i, kind in enumerate(kinds)]
    scan = a_scan(sweep=sweep, repeats=2)
    ours = Lab(vna=VNA, extender=None, simulation={"fault": faults}).run(scan, tmp_path / "a.mmrun")
    theirs = Lab(vna={"calibration": None}, extender=None).run(scan, tmp_path / "b.mmrun")
    for name in ("s21", "s11"):
        np.testing.assert_allclose(read_measurement(ours)[name], read_measurement(theirs)[name], atol=3e-5)


def test_stop_is_prompt_in_a_long_sweep(tmp_path):
    lab = Lab(vna=VNA, extender=None)

    def stop_on_the_trigger(data, reply):
        if b"TRIG" in data:
            lab.world.clock.pace = 1.0
            lab.control.stop()
        return reply

    lab.tap("vna", stop_on_the_trigger)
    with pytest.raises(Stopped):
        lab.run(a_scan(sweep=SWEEP | {"step": "10 MHz"}), tmp_path / "a.mmrun")
    assert lab.simulator.emulators["vna"].busy_until_s - lab.world.clock.now() > 19  # of its 20.1 s


def test_the_reply_of_a_stopped_sweep_answers_nothing_else():
    lab = Lab(vna=VNA, extender=None)
    bench = lab.connect()
    clock = lab.world.clock
    sweep = a_scan(sweep=SWEEP | {"step": "10 MHz"}).settings.sweep
    Sweeper(bench, sweep, lab.control)
    began_s = clock.now()
    bench.analyzer.start_sweep()
    assert not bench.analyzer.sweep_done()
    bench.analyzer.abort()
    assert clock.now() == began_s
    with pytest.raises(InstrumentFault, match=r"cannot abort.*about 19 s"):
        bench.analyzer.drive_level_dbm()
    clock.wait(20)
    assert bench.analyzer.drive_level_dbm() == -10


def test_the_drive_limit_holds_on_coax_and_is_refused_with_extenders(tmp_path):
    lab = Lab(vna=VNA, extender=None, coax={"drive_limit": -20})
    with pytest.raises(SetupFault, match="RF is now off"):
        lab.run(a_scan(sweep=SWEEP), tmp_path / "a.mmrun")
    analyzer = lab.simulator.emulators["vna"]
    assert not (analyzer.rf_in_hold or analyzer.state.continuous)
    with pytest.raises(SetupFault, match=r"extender\.drive_limit.*cannot be read"):
        Lab(vna=VNA, extender={"drive_limit": 0}).run(a_scan(), tmp_path / "a.mmrun")
    assert read_measurement(Lab(vna=VNA).run(a_scan(), tmp_path / "b.mmrun")).sizes["point"] == 12


def test_no_other_power_is_swept(tmp_path):
    lab = Lab(vna=VNA, extender=None)
    analyzer = lab.simulator.emulators["vna"]
    analyzer.state.sweep_type = "POW"
    analyzer.channel_count = 2
    with pytest.raises(SetupFault, match="several channels"):
        lab.run(a_scan(sweep=SWEEP), tmp_path / "a.mmrun")
    analyzer.channel_count = 1
    lab.run(a_scan(sweep=SWEEP), tmp_path / "a.mmrun")
    assert analyzer.state.sweep_type == "LIN"


def test_check_says_what_is_left_out():
    lab = Lab(vna=VNA, extender=None)
    results = list(check_range(lab.connect(), lab.memory, lab.control))
    assert "failed" not in {each.status for each in results}
    warnings = " ".join(each.message for each in results if each.status == "warning")
    for left_out in ("extender set-up is not read", "cannot be aborted", "make sure that none is"):
        assert left_out in warnings


def test_it_sweeps_over_its_socket(tmp_path):
    mmrange.init(tmp_path, band="coax")
    with mmrange.simulate(tmp_path / "range.toml", vna="vectorstar") as served:
        assert served.addresses["vna"].startswith("socket://127.0.0.1:")
        with mmrange.open_range(served.range_file) as lab:
            network = lab.sweep(start=27e9, stop=29e9, points=3, if_bandwidth=10)
    np.testing.assert_allclose(network.s[:, 0, 0], 0.25, atol=0.03)
