"""The expected lines are those that PyMeasure sends to the Keysight N5767A."""

import pytest

from mmrange.drivers import InstrumentFault
from mmrange.drivers._scpi_supply import ScpiSupply
from tests.support.conversation import conversation

NO_ERROR = ("SYST:ERR?", '+0,"No error"')


def test_connecting_asks_only_for_settings():
    script = (
        ("*IDN?", "Agilent Technologies,N5767A,1,A.05"),
        "*CLS",
        ("OUTP?", "0"),
        ("VOLT?", "0"),
        ("CURR?", "0"),
    )
    with conversation(*script) as context:
        assert "N5767A" in ScpiSupply(context).connect()


def test_both_values_are_set_and_checked_before_the_output_comes_on():
    with conversation(
        "CURR 0.05",
        "VOLT 1.2",
        NO_ERROR,
        "OUTP 1",
        NO_ERROR,
        ("OUTP?", "1"),
        ("MEAS:VOLT?", "1.19"),
        ("MEAS:CURR?", "1E-2"),
    ) as context:
        ScpiSupply(context).turn_on(1.2, 0.05)
        assert ScpiSupply(context).read() == (1.19, 0.01)


def test_a_refused_value_leaves_the_output_off():
    refusal = ("SYST:ERR?", '-222,"Data out of range"')
    with (
        conversation("CURR 99", "VOLT 1.2", refusal, NO_ERROR) as context,
        pytest.raises(InstrumentFault, match="-222"),
    ):
        ScpiSupply(context).turn_on(1.2, 99)


def test_an_output_that_stays_on_is_a_fault():
    with conversation("OUTP 0", ("OUTP?", "1")) as context, pytest.raises(InstrumentFault, match="by hand"):
        ScpiSupply(context).turn_off()
