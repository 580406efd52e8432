"""Instruments that may be found at a supply's address."""

import pytest

from mmrange.data._formats import read_measurement
from mmrange.drivers import InstrumentFault
from tests.support.checking import findings
from tests.support.lab import SUPPLY, Lab, a_scan


@pytest.fixture
def lab():
    return Lab(bias={"vdd": SUPPLY})


@pytest.fixture
def supply(lab):
    return lab.simulator.emulators["bias.vdd"]


def test_neither_connecting_nor_check_turns_on_an_instrument_that_measuring_would(lab, supply):
    supply.measuring_turns_it_on = True
    assert lab.connect().supplies["vdd"].read() == (0, 0)
    assert not findings(lab, "failed")
    assert not lab.world.biased


@pytest.mark.parametrize(
    ("identity", "kind"),
    [
        ("KEITHLEY INSTRUMENTS INC.,MODEL 2400,1,C30", "source meter"),
        ("KEITHLEY INSTRUMENTS,MODEL 2450,1,1.6", "source meter"),
        ("Keithley Instruments Inc., Model 2602B, 1, 3.0", "source meter"),
        ("Keysight Technologies,B2902A,1,3.4", "source meter"),
        ("RIGOL TECHNOLOGIES,DP832,1,00.01", "several outputs"),
        ("Rigol Technologies,DP2031,1,00.01", "several outputs"),
        ("Keysight Technologies,E36312A,1,2.1", "several outputs"),
        ("ROHDE&SCHWARZ,HMP4040,1,2.5", "several outputs"),
    ],
)
def test_what_these_commands_cannot_drive_is_refused_after_one_question(lab, supply, identity, kind):
    supply.identity = identity
    sent = []
    lab.tap("bias.vdd", lambda data, reply: sent.append(data) or reply)
    with pytest.raises(InstrumentFault, match=kind):
        lab.connect()
    assert sent == [b"*IDN?\n"]


@pytest.mark.parametrize(
    ("identity", "warned"),
    [
        ("Agilent Technologies,N5767A,2400,A.05", False),
        ("RIGOL TECHNOLOGIES,DP811,DP832,00.01", True),  # whatever its serial number is
        ("Keithley Instruments,2200-20-5,2400,1.3", True),
    ],
)
def test_check_warns_of_a_model_that_is_not_known(lab, supply, identity, warned):
    supply.identity = identity
    assert not findings(lab, "failed")
    assert ("does not know this model" in findings(lab, "warning")) == warned


def test_a_supply_that_answers_on_and_off_biases_a_scan(lab, supply, tmp_path):
    supply.answers_in_words = True
    run = read_measurement(lab.run(a_scan(bias={"vdd": 1.2}), tmp_path / "a.mmrun"))
    assert run["bias_vdd_a"].values == pytest.approx(1.2 / 100)
    assert not lab.world.biased


def test_an_analyser_at_the_supplys_address_is_refused_and_left_on(lab):
    lab.open_link = lambda key: lab.simulator.open_link("vna" if key == "bias.vdd" else key)
    with pytest.raises(InstrumentFault, match=r"did not answer VOLT\? and reported -113"):
        lab.connect()
    assert lab.simulator.emulators["vna"].state.output
