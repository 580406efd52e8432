"""The expected lines are the headers of RsFsw 6.31, and of the list that an NRP33SN gives of its own."""

import math

import numpy as np
import pytest

from mmrange.drivers import InstrumentFault, Tone
from mmrange.drivers._receivers.fsw import Fsw
from mmrange.drivers._receivers.power_sensor import ScpiPowerSensor
from tests.support.conversation import conversation
from tests.support.lab import Lab
from tests.support.transmitters import (
    FUNDAMENTAL_HZ,
    HORN_DBI,
    MODELS,
    a_receiver_range,
    dipole_eirp_dbm,
    free_space_loss_db,
)

NO_ERROR = ("SYST:ERR?", '0,"No error"')
TONE = Tone(FUNDAMENTAL_HZ, 80e6, 0.04)
RECEIVED_DBM = dipole_eirp_dbm(30) + HORN_DBI - free_space_loss_db(FUNDAMENTAL_HZ)

FSW_SETTINGS = (
    *("INIT:CONT OFF", "SWE:MODE AUTO", "TRIG:SOUR IMM", "SWE:EGAT OFF", "SWE:COUN 0", "SWE:POIN 1001"),
    *("FREQ:OFFS 0", "CALC:UNIT:POW DBM", "DISP:TRAC:Y:RLEV:OFFS 0", "DISP:TRAC:MODE WRIT", "DET RMS"),
    *("BAND:TYPE NORM", "BAND:VID:AUTO ON", "BAND:VID:RAT 10", "FORM ASC"),
)
FSW_WATCH = (
    ";:".join(
        ["FREQ:CENT?;:FREQ:SPAN?;:BAND:RES?;:SWE:TIME?;:SWE:TYPE?"]
        + [line.split()[0] + "?" for line in FSW_SETTINGS]
        + ["MIX?"]
    ),
    "38000000000;100000000;1000000;0.04;SWE;0;AUTO;IMM;0;0;1001;0;DBM;0;WRIT;RMS;NORM;1;10;ASC,0;0",
)
FSW_SET_UP = (
    *FSW_SETTINGS,
    NO_ERROR,
    ("MIX?", "0"),
    *("FREQ:CENT 38000000000", "FREQ:SPAN 100000000", "BAND:RES 1000000", "SWE:TYPE SWE", "SWE:TIME 0.04"),
    NO_ERROR,
    FSW_WATCH,
    NO_ERROR,
)
ONE_READING = (("*CLS;:INIT:IMM;*OPC;*ESR?", "0"), ("*ESR?", "0"), ("*ESR?", "1"))
OVERLOAD = "STAT:QUES:POW?;:STAT:QUES:POW:COND?"


def read(driver):
    driver.start_reading()
    while not driver.reading_done():
        driver.context.sleep(0.02)
    return driver.read_level()


def fsw_trace(*lines):
    """Lines of (offset in MHz, dBm) through a filter that is 3 dB down at ±0.5 MHz, on a floor of -60 dBm."""
    offset_mhz = np.linspace(-50, 50, 1001)
    power_mw = 1e-6 + sum(10 ** (dbm / 10) * 0.5 ** (4 * (offset_mhz - at) ** 2) for at, dbm in lines)
    return "TRAC:DATA? TRACE1", ",".join(f"{dbm:.5f}" for dbm in 10 * np.log10(power_mw))


@pytest.mark.parametrize(
    "lines", [[(0, -50)], [(33.33, -50)], [(at, -60) for at in range(-5, 5)]], ids=["on", "beside", "wide"]
)
def test_the_fsw_sums_a_tone_wherever_it_lies_and_leaves_out_the_noise(lines):
    with conversation(*FSW_SET_UP, *ONE_READING, FSW_WATCH, (OVERLOAD, "0;0"), fsw_trace(*lines)) as context:
        driver = Fsw(context)
        assert driver.configure(TONE) == TONE
        assert read(driver).power_mw == pytest.approx(1e-5, rel=1e-3)


def test_a_tone_at_the_edge_of_the_span_is_a_fault():
    script = (*FSW_SET_UP, *ONE_READING, FSW_WATCH, (OVERLOAD, "0;0"), fsw_trace((39.5, -30)))
    with (
        conversation(*script) as context,
        pytest.raises(InstrumentFault, match=r"38\.0395 GHz.*receiver\.span"),
    ):
        driver = Fsw(context)
        driver.configure(TONE)
        read(driver)


@pytest.mark.parametrize(("status", "shown"), [("1;0", "RF OVLD"), ("0;4", "IF OVLD"), ("8;8", "INPUT OVLD")])
def test_each_overload_of_the_manual_is_a_fault(status, shown):
    script = (*FSW_SET_UP, *ONE_READING, FSW_WATCH, (OVERLOAD, status))
    with conversation(*script) as context, pytest.raises(InstrumentFault, match=shown):
        driver = Fsw(context)
        driver.configure(TONE)
        read(driver)


SENSOR_SETTINGS = (
    *("INIT:CONT OFF", "TRIG:SOUR IMM", "TRIG:DEL:AUTO ON", "UNIT:POW W", "SENS:CORR:DCYC:STAT OFF"),
    *("SENS:AVER:COUN:AUTO OFF", "SENS:AVER:STAT ON"),
)


@pytest.mark.parametrize("is_nrp", [True, False])
def test_a_sensor_is_reset_and_read_in_watts(is_nrp):
    own = ("SENS:CORR:OFFS:STAT OFF", "SENS:AVER:TCON REP") if is_nrp else ("SENS:CORR:GAIN2:STAT OFF",)
    queries = ["SENS:FREQ?", "SENS:AVER:COUN?", *(line.split()[0] + "?" for line in SENSOR_SETTINGS + own)]
    watch = (";:".join(queries + ["SENS:CORR:SPD:STAT?"] * is_nrp), "3.8E+10;4;0")
    with conversation(
        ("*IDN?", "ROHDE&SCHWARZ,NRP67T,1,02.40" if is_nrp else "Keysight Technologies,U2057XA,1,A1"),
        "*CLS",
        ("*RST;*OPC?", "1"),
        *[("SENS:POW:AVG:APER?", "2.5E-2")] * is_nrp,
        *SENSOR_SETTINGS,
        *own,
        *("SENS:AVER:COUN 4", "SENS:FREQ 38000000000", NO_ERROR, watch, NO_ERROR),
        *(("SENS:AVER:COUN?", "4"), ("SENS:FREQ?", "3.8E+10")),
        *ONE_READING,
        watch,
        ("FETC?", "-2.5E-9"),
        *[("STAT:QUES:POW:COND?", "0")] * is_nrp,
        "*CLS;:CAL:ZERO:AUTO ONCE;*OPC",
        ("*ESR?", "1"),
    ) as context:
        driver = ScpiPowerSensor(context)
        driver.connect()
        assert driver.configure(Tone(38e9, 1e6, 0.2)) == Tone(38e9, 1e6, 0.2)
        assert read(driver).power_mw == pytest.approx(-2.5e-6)
        assert driver.start_zeroing() >= 10
        assert driver.reading_done()


@pytest.mark.parametrize("driver", [Fsw, ScpiPowerSensor])
@pytest.mark.parametrize("model", ["ZVA24", "FSWP-26", "NRP2"])
def test_another_instrument_is_refused(driver, model):
    with (
        conversation(("*IDN?", f"Rohde&Schwarz,{model},1,1")) as context,
        pytest.raises(InstrumentFault, match=model),
    ):
        driver(context).connect()


def on_emulator(model="fsw", **changes):
    lab = Lab(a_receiver_range(model, bias=None, park={"elevation": 30}, **changes))
    return lab.connect().receiver, lab.simulator.emulators["receiver"]


@pytest.mark.parametrize("model", MODELS)
def test_what_a_colleague_left_set_is_in_no_level_and_a_later_change_is_a_fault(model):
    driver, emulator = on_emulator(model)
    emulator.state |= {"offset_db": 7, "has_offset": True, "unit": "DBUV", "trace_mode": "VIEW"}
    emulator.state |= {"frequency_offset_hz": 1e9}
    driver.configure(TONE)
    assert 10 * math.log10(read(driver).power_mw) == pytest.approx(RECEIVED_DBM, abs=0.02)
    emulator.state |= {"offset_db": 7, "has_offset": True}
    with pytest.raises(InstrumentFault, match="OFFS"):
        read(driver)


def test_the_fsw_states_the_scatter_that_its_readings_of_noise_have():
    driver, _ = on_emulator()
    driver.configure(Tone(50e9, 200e6, 0.04))
    levels = [read(driver) for _ in range(100)]
    powers_mw = [level.power_mw for level in levels]
    assert np.std(powers_mw) == pytest.approx(levels[0].noise_mw, rel=0.25)
    assert abs(np.mean(powers_mw)) < 0.3 * levels[0].noise_mw


def test_a_mixer_is_only_read_and_its_range_and_signal_id_are_checked():
    driver, emulator = on_emulator(simulation={"transmitter": {"frequency": 140e9, "harmonics": []}})
    tone = Tone(140e9, 80e6, 0.04)
    driver.configure(tone)
    assert "loss in dB 30" in driver.corrections()
    assert "112 GHz to 168 GHz" in driver.advice()[-1]
    emulator.mixer["loss_db"] = 31
    with pytest.raises(InstrumentFault, match="MIX:LOSS"):
        read(driver)
    with pytest.raises(InstrumentFault, match="112 GHz to 168 GHz"):
        driver.configure(Tone(280e9, 80e6, 0.04))
    emulator.mixer["signal_id"] = "AUTO"
    with pytest.raises(InstrumentFault, match="Signal ID"):
        driver.configure(tone)


def test_an_fsw_without_the_mixer_option_measures():
    driver, emulator = on_emulator()
    emulator.withdraw("MIX?")
    driver.configure(TONE)
    assert 10 * math.log10(read(driver).power_mw) == pytest.approx(RECEIVED_DBM, abs=0.02)


def test_a_sensor_that_asks_to_be_zeroed_gives_no_level():
    driver, emulator = on_emulator("scpi-power-sensor")
    driver.configure(TONE)
    emulator.wants_zeroing = True
    with pytest.raises(InstrumentFault, match="zero"):
        read(driver)
