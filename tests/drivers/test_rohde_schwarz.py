"""The expected lines are those of the R&S ZVA and ZNA manuals."""

import struct

import pytest

from mmrange.data._errors import InstrumentFault
from mmrange.drivers._protocols import SweepSetup
from mmrange.drivers._rohde_schwarz import Zna, Zva
from mmrange.drivers._scpi import Scpi
from tests.support.conversation import conversation

SWEEP = SweepSetup((220e9, 330e9), 10.0, 1)
WATCHED = [
    ("SENS1:FREQ:STAR?", "220000000000"),
    ("SENS1:FREQ:STOP?", "330000000000"),
    ("SENS1:SWE:POIN?", "2"),
    ("SENS1:BAND?", "10"),
    ("FORM?", "REAL,64"),
    ("OUTP?", "1"),
]


def block(*values):
    payload = struct.pack(f"<{len(values)}d", *values)
    return b"#%d%d%s\n" % (len(str(len(payload))), len(payload), payload)


SET_UP = [
    ("OUTP?", "1"),
    ("CALC1:PAR:CAT?", "'Trc1,S21'"),
    "INIT1:CONT OFF",
    "ABOR",
    "TRIG1:SOUR IMM",
    "SENS1:SWE:TYPE LIN",
    "SENS1:FREQ:STAR 220000000000",
    "SENS1:FREQ:STOP 330000000000",
    "SENS1:SWE:POIN 2",
    "SENS1:BAND 10",
    "SENS1:AVER:COUN 1",
    "SENS1:AVER OFF",
    "SENS1:SWE:COUN 1",
    "CALC1:PAR:SDEF 'mmrange_s21','S21'",
    "CALC1:PAR:SDEF 'mmrange_s11','S11'",
    "FORM REAL,64",
    "FORM:BORD SWAP",
    ("SYST:ERR?", '0,"No error"'),
    ("CALC1:DATA:STIM?", block(220e9, 330e9)),
    ("SENS1:BAND?", "10"),
    ("SENS1:SWE:COUN?", "1"),
    *WATCHED,
]
ZVA_READ = [
    ("CALC1:PAR:SEL 'mmrange_s21';*OPC?", "1"),
    ("CALC1:DATA? SDAT", block(1, 2, 3, 4)),
    ("CALC1:PAR:SEL 'mmrange_s11';*OPC?", "1"),
    ("CALC1:DATA? SDAT", block(5, 6, 7, 8)),
]
ZNA_READ = [
    ("CALC:DATA:TRAC? 'mmrange_s21',SDAT", block(1, 2, 3, 4)),
    ("CALC:DATA:TRAC? 'mmrange_s11',SDAT", block(5, 6, 7, 8)),
]


@pytest.mark.parametrize(
    ("driver", "identity", "converter", "read"),
    [
        (Zva, "Rohde&Schwarz,ZVA67-4Port,1,3.80", "SENS1:FREQ:CONV:DEV:NAME?", ZVA_READ),
        (Zna, "Rohde-Schwarz,ZNA26-4Port,1,1.91", "SENS:FREQ:CONV:DEV1:NAME?", ZNA_READ),
    ],
)
def test_both_traces_come_from_one_polled_sweep_with_no_preset_and_no_power(
    driver, identity, converter, read
):
    sweep = [("*CLS;:INIT1:IMM;*OPC;*ESR?", "0"), ("*ESR?", "0"), ("*ESR?", "129")]
    script = [("*IDN?", identity), "*CLS", (converter, "'ZC330'"), *SET_UP, *sweep, *WATCHED, *read]
    with conversation(*script) as connection:
        analyzer = driver(connection)
        assert (analyzer.connect(), analyzer.converter()) == (identity, "ZC330")
        assert analyzer.configure(SWEEP) == SWEEP
        analyzer.start_sweep()
        assert [analyzer.sweep_done(), analyzer.sweep_done()] == [False, True]
        assert [trace.tolist() for trace in analyzer.read_traces()] == [[1 + 2j, 3 + 4j], [5 + 6j, 7 + 8j]]


def test_another_model_is_refused():
    with (
        conversation(("*IDN?", "Rohde-Schwarz,ZNB40-2Port,1,2.84")) as connection,
        pytest.raises(InstrumentFault, match=r"ZNB40.*not as a ZVA"),
    ):
        Zva(connection).connect()


def test_a_block_may_hold_line_feeds():
    (value,) = struct.unpack("<d", b"\n" * 8)
    with conversation(("DATA?", block(value, 1))) as connection:
        assert Scpi(connection).doubles("DATA?", 2).tolist() == [value, 1]


@pytest.mark.parametrize("reply", [block(1), block(1, 2)[:-5], b"1.0,2.0\n", block(1, 2)[:-1] + b"x\n"])
def test_a_short_or_garbled_block_is_an_error_and_closes_the_link(reply):
    with conversation(("DATA?", reply)) as connection:
        with pytest.raises(InstrumentFault):
            Scpi(connection).doubles("DATA?", 2)
        assert not connection.is_open


def test_an_error_text_may_hold_a_line_feed():
    errors = ("SYST:ERR?", '-222,"Data out of range;SOUR1:POW 80\n"'), ("SYST:ERR?", '0,"No error"')
    with conversation("SOUR1:POW 80", *errors) as connection, pytest.raises(InstrumentFault, match="-222"):
        Zva(connection).set_drive_level(80)
