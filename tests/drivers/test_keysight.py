"""The expected lines are those of Keysight's VNA Help."""

import pytest

from mmrange.drivers import Converter, InstrumentFault, SweepSetup
from mmrange.drivers._keysight import Pna, PnaWithoutTestSet
from tests.support.conversation import block, conversation

NO_ERROR = ("SYST:ERR?", '+0,"No error"')
WATCHED = (
    "SENS1:FREQ:STAR?;:SENS1:FREQ:STOP?;:SENS1:BWID?;:SENS1:SWE:GRO:COUN?;:CALC1:PAR:CAT:EXT?;:SENS1:SWE:POIN?;"
    ":SENS1:AVER?;:SENS1:CORR:STAT?;:SOUR1:POW1?;:SOUR1:POW:SLOP:STAT?;:SOUR1:POW:SLOP?;"
    ':SYST:CONF:MWAV:TSET:ALC? "WR10";:SOUR1:POW2?;'
    ":OUTP?;:FORM?;:FORM:BORD?;:SENS1:SWE:TYPE?;:SENS1:AVER:COUN?;"
    ":SYST:CONF:MWAV:CONF:ACT?;:SENS1:CORR:CSET:ACT? NAME",
    '+7.5E+10;+1.1E+11;+1.0E+02;+4;"mmrange_s21,S21,mmrange_s11,S11";'
    '+2;1;1;+0.0E+00;0;+0.0E+00;1;+0.0E+00;1;REAL,+64;SWAP;LIN;+4;"WR10";"TRL"',
)


def power_of_port(port):
    return [
        (f"SOUR1:POW{port}?", "+0.0E+00"),
        ("SOUR1:POW:SLOP:STAT?", "0"),
        ("SOUR1:POW:SLOP?", "+0.0E+00"),
        ("SYST:CONF:MWAV:CONF:ACT?", '"WR10"'),
        ('SYST:CONF:MWAV:TSET:ALC? "WR10"', "1"),
    ]


def test_an_averaged_sweep_is_one_group_polled_until_it_holds():
    script = [
        ("OUTP?", "1"),
        ("CALC1:PAR:CAT:EXT?", '"CH1_S11_1,S11,mmrange_s11,S22"'),
        "SENS1:SWE:MODE HOLD",
        "TRIG:SOUR IMM",
        "SENS1:SWE:TYPE LIN",
        "SENS1:FREQ:STAR 75000000000",
        "SENS1:FREQ:STOP 110000000000",
        "SENS1:SWE:POIN 2",
        "SENS1:BWID 100",
        "SENS1:AVER:MODE SWEEP",
        "SENS1:AVER:COUN 4",
        "SENS1:AVER ON",
        "SENS1:SWE:GRO:COUN 4",
        "CALC1:PAR:EXT 'mmrange_s21','S21'",
        "CALC1:PAR:DEL 'mmrange_s11'",
        "CALC1:PAR:EXT 'mmrange_s11','S11'",
        "CALC1:PAR:SEL 'mmrange_s21'",
        "FORM REAL,64",
        "FORM:BORD SWAP",
        NO_ERROR,
        ("CALC1:X?", block(75e9, 110e9)),
        ("SENS1:BWID?", "+1.00000000000E+002"),
        ("SENS1:SWE:GRO:COUN?", "+4"),
        *power_of_port(1),
        *power_of_port(2),
        ("SENS1:CORR:STAT?", "1"),
        ("SENS1:CORR:CSET:ACT? NAME", '"TRL"'),
        WATCHED,
        NO_ERROR,
        ("SENS1:AVER:CLE;*OPC?", "+1"),
        ("*CLS;:SENS1:SWE:MODE GRO;*ESR?", "+0"),
        ("SENS1:SWE:MODE?", "GRO"),
        ("SENS1:SWE:MODE?", "HOLD"),
        ("*ESR?", "+0"),
        WATCHED,
        ("CALC1:PAR:SEL 'mmrange_s21';*OPC?", "+1"),
        ("CALC1:DATA? SDATA", block(1, 2, 3, 4)),
        ("CALC1:PAR:SEL 'mmrange_s11';*OPC?", "+1"),
        ("CALC1:DATA? SDATA", block(5, 6, 7, 8)),
    ]
    with conversation(*script) as context:
        analyzer, sweep = Pna(context), SweepSetup((75e9, 110e9), 100.0, 4)
        assert analyzer.configure(sweep) == sweep
        analyzer.start_sweep()
        assert [analyzer.sweep_done(), analyzer.sweep_done()] == [False, True]
        assert [trace.tolist() for trace in analyzer.read_traces()] == [[1 + 2j, 3 + 4j], [5 + 6j, 7 + 8j]]


def test_a_test_set_reports_its_configuration_and_multipliers():
    active = "SYST:CONF:MWAV:CONF:ACT?"
    multipliers = ('SYST:CONF:MWAV:FREQ:RF:MULT? "WR10"', "+6"), ('SYST:CONF:MWAV:FREQ:LO:MULT? "WR10"', "+8")
    with conversation((active, '"WR10"'), *multipliers, (active, '"Standard PNA"')) as context:
        assert [Pna(context).converter(), Pna(context).converter()] == [Converter("WR10", 6, 8), None]


def test_without_a_test_set_the_multipliers_are_the_offset_ranges_divisors():
    source = ('SENS1:FOM:RNUM? "Source"', "+2"), ("SENS1:FOM:RANG2:FREQ:DIV?", "+6.0E+00")
    local = ('SENS1:FOM:RNUM? "Source2"', "+4"), ("SENS1:FOM:RANG4:FREQ:DIV?", "+8.0E+00")
    with conversation(("SENS1:FOM:STAT?", "1"), *source, *local) as context:
        assert PnaWithoutTestSet(context).converter() == Converter(None, 6, 8)


def test_a_cal_set_is_applied_without_its_stimulus():
    with conversation('SENS1:CORR:CSET:ACT "WR10 TRL",0', NO_ERROR, ("SENS1:CORR:STAT?", "0")) as context:
        Pna(context).load_calibration("WR10 TRL")
        assert Pna(context).calibration() is None


def test_another_instrument_is_refused():
    with (
        conversation(("*IDN?", "Keysight,34465A,1,1")) as context,
        pytest.raises(InstrumentFault, match="not as a PNA"),
    ):
        Pna(context).connect()
