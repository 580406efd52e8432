"""The expected lines are those of the R&S ZVA and ZNA manuals."""

import struct

import pytest

from mmrange.data._errors import InputError, InstrumentFault
from mmrange.drivers import Converter, SweepSetup
from mmrange.drivers._rohde_schwarz import Zna, Zva
from mmrange.drivers._scpi import Scpi
from tests.support.conversation import block, conversation

SWEEP = SweepSetup((220e9, 330e9), 10.0, 1)


def watched(converter):
    return (
        "SENS1:FREQ:STAR?;:SENS1:FREQ:STOP?;:SENS1:BAND?;:SENS1:SWE:COUN?;:CALC1:PAR:CAT?;:SENS1:SWE:POIN?;:SENS1:AVER?;"
        ":SENS1:CORR:STAT?;:SOUR1:POW?;:SOUR1:POW1:LEV:IMM:OFFS?;:SOUR1:POW1:LEV:IMM:SLOP?;"
        ":SOUR1:POW2:LEV:IMM:OFFS?;:SOUR1:POW2:LEV:IMM:SLOP?;"
        f":OUTP?;:FORM?;:FORM:BORD?;:SENS1:SWE:TYPE?;:SENS1:AVER:COUN?;:{converter}",
        "220000000000;330000000000;10;1;'mmrange_s21,S21,mmrange_s11,S11';2;0;0;"
        "-10;0,CPAD;0;0,CPAD;0;1;REAL,64;SWAP;LIN;1;'ZC330'",
    )


SET_UP = [
    ("OUTP?", "1"),
    ("CALC1:PAR:CAT?", "'Trc1,S21'"),
    "INIT1:CONT OFF",
    "INIT:SCOP SING",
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
    ("SOUR1:POW?", "-10"),
    ("SOUR1:POW1:LEV:IMM:OFFS?", "0,CPAD"),
    ("SOUR1:POW1:LEV:IMM:SLOP?", "0"),
    ("SOUR1:POW?", "-10"),
    ("SOUR1:POW2:LEV:IMM:OFFS?", "0,CPAD"),
    ("SOUR1:POW2:LEV:IMM:SLOP?", "0"),
    ("SENS1:CORR:STAT?", "0"),
]
ZVA_READ = [
    ("CALC1:PAR:SEL 'mmrange_s21';*OPC?", "1"),
    ("CALC1:DATA? SDATA", block(1, 2, 3, 4)),
    ("CALC1:PAR:SEL 'mmrange_s11';*OPC?", "1"),
    ("CALC1:DATA? SDATA", block(5, 6, 7, 8)),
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
    script = [
        ("*IDN?", identity),
        "*CLS",
        (converter, "'ZC330'"),
        *SET_UP,
        watched(converter),
        ("SYST:ERR?", '0,"No error"'),
        *sweep,
        watched(converter),
        *read,
    ]
    with conversation(*script) as context:
        analyzer = driver(context)
        assert (analyzer.connect(), analyzer.converter()) == (identity, Converter("ZC330"))
        assert analyzer.configure(SWEEP) == SWEEP
        analyzer.start_sweep()
        assert [analyzer.sweep_done(), analyzer.sweep_done()] == [False, True]
        assert [trace.tolist() for trace in analyzer.read_traces()] == [[1 + 2j, 3 + 4j], [5 + 6j, 7 + 8j]]


def test_another_model_is_refused():
    with (
        conversation(("*IDN?", "Rohde-Schwarz,ZNB40-2Port,1,2.84")) as context,
        pytest.raises(InstrumentFault, match=r"ZNB40.*not as a ZVA"),
    ):
        Zva(context).connect()


def test_a_block_may_hold_line_feeds():
    (value,) = struct.unpack("<d", b"\n" * 8)
    with conversation(("DATA?", block(value, 1))) as context:
        assert Scpi(context.connection).doubles("DATA?", 2).tolist() == [value, 1]


@pytest.mark.parametrize("reply", [block(1), b"1.0,2.0\n", block(1, 2)[:-1] + b"x\n"])
def test_a_garbled_block_is_an_error_and_closes_the_link(reply):
    with conversation(("DATA?", reply)) as context:
        with pytest.raises(InstrumentFault):
            Scpi(context.connection).doubles("DATA?", 2)
        assert not context.connection.is_open


def test_a_block_that_breaks_off_is_an_error_and_closes_the_link():
    with conversation(("DATA?", block(1, 2)[:-5]), ("SYST:ERR?", '0,"No error"')) as context:
        with pytest.raises(InstrumentFault, match="did not answer DATA"):
            Scpi(context.connection).doubles("DATA?", 2)
        assert not context.connection.is_open


def test_an_error_text_may_hold_a_line_feed():
    setting = ("SOUR1:POW1:LEV:IMM:OFFS?", "7,ONLY"), "SOUR1:POW1:LEV:IMM:OFFS 80,ONLY"
    errors = ("SYST:ERR?", '-222,"Data out of range;SOUR1:POW 80\n"'), ("SYST:ERR?", '0,"No error"')
    with conversation(*setting, *errors) as context, pytest.raises(InstrumentFault, match="-222"):
        Zva(context).set_drive_level(80)


def test_a_calibration_is_loaded_and_read_back():
    load = "MMEM:LOAD:CORR 1,'wr3.cal'", ("SYST:ERR?", '0,"No error"')
    with conversation(*load, ("SENS1:CORR:STAT?", "1"), ("MMEM:LOAD:CORR? 1", "'wr3.cal'")) as context:
        Zva(context).load_calibration("wr3.cal")
        assert Zva(context).calibration() == "wr3.cal"


@pytest.mark.parametrize("name", ["a';*RST;'", 'a"', "a\n*RST", "a;b", "ä"])
def test_a_name_cannot_end_its_string_or_add_a_command(name):
    with conversation() as context, pytest.raises(InputError, match="without quotes"):
        Zva(context).load_calibration(name)
