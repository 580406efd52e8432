"""Analysers that lack a query, have a cal set for part of the band, or sweep for longer than they say."""

import pytest

from mmrange.data._errors import InstrumentFault
from mmrange.data._formats import read_measurement
from mmrange.data._settings.scan_parts.sweep import Sweep
from mmrange.procedures._sweeper import Sweeper
from tests.support.checking import TWO_PORT, findings
from tests.support.closed_forms import pattern_error_db
from tests.support.lab import Lab, a_scan


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.mmrun"


def a_lab(model, **changes):
    lab = Lab(vna={"model": model}, **changes)
    return lab, lab.simulator.emulators["vna"]


@pytest.mark.parametrize(
    ("model", "query"),
    [
        ("zva", "SENS1:FREQ:CONV:DEV:NAME?"),
        ("zva", "CALC1:DATA:STIM?"),
        ("zva", "FORM:BORD?"),  # which is asked only among others
        ("zna", "CALC:DATA:TRAC?"),
        ("pna", "SYST:CONF:MWAV:CONF:ACT?"),
        ("pna-fom", "SENS1:FOM:STAT?"),
    ],
)
def test_an_unknown_query_is_named_with_its_error_and_not_blamed_on_the_cable(path, model, query):
    lab, analyzer = a_lab(model)
    analyzer.withdraw(query)
    with pytest.raises(InstrumentFault, match="-113") as fault:
        lab.run(a_scan(), path)
    assert query in str(fault.value)
    assert "cable" not in str(fault.value)
    assert not lab.events_of("retry")


def test_silence_without_an_error_names_the_query_and_the_cable():
    lab, _ = a_lab("zva")
    analyzer = lab.connect().analyzer
    lab.tap("vna", lambda data, reply: b"" if b"NAME?" in data else reply)
    with pytest.raises(InstrumentFault, match=r"did not answer SENS1:FREQ:CONV:DEV:NAME\? in time.*cable"):
        analyzer.converter()
    assert not analyzer.connection.is_open


def test_an_older_pna_gives_its_frequencies_through_the_older_query(path):
    lab, analyzer = a_lab("pna")
    analyzer.withdraw("CALC1:X?")
    assert pattern_error_db(read_measurement(lab.run(a_scan(), path))) < -45


def test_a_cal_set_for_part_of_the_band_serves_a_scan_within_it_even_after_check(path):
    lab, analyzer = a_lab("pna")
    analyzer.calibrated_hz = (270e9, 330e9)
    analyzer.state.corrected = False
    assert not findings(lab, "failed")
    assert "does not fit a sweep of the whole band" in findings(lab, "warning")
    run = read_measurement(lab.run(a_scan(sweep={"start": "275 GHz"}), path))
    assert run.attrs["calibration"] == "waveguide.cal"


def test_a_scan_beyond_its_cal_set_is_refused_and_a_missing_cal_set_fails_check(path):
    lab, analyzer = a_lab("pna")
    analyzer.calibrated_hz = (270e9, 330e9)
    with pytest.raises(InstrumentFault, match="within the cal set's frequencies"):
        lab.run(a_scan(), path)
    lab.range_file = Lab(vna={"model": "pna", "calibration": "other"}).range_file
    assert "`vna.calibration`" in findings(lab, "failed")


def a_sweeper(lab, averages=1, two_port=False):
    """One direction of one sweep takes 1 s."""
    sweep = Sweep(start=220e9, stop=330e9, points=10, if_bandwidth=10, averages=averages)
    return Sweeper(lab.connect(), sweep, lab.control, two_port)


def seconds_for_a_point(lab, sweeper):
    began = lab.world.clock.now()
    sweeper.sweep_once()
    return lab.world.clock.now() - began


def test_a_pna_that_sweeps_backwards_unasked_is_waited_for_and_timed():
    lab, analyzer = a_lab("pna")
    analyzer.full_two_port = True
    analyzer.retrace_s = 0.05
    sweeper = a_sweeper(lab, averages=200)
    for _ in range(2):
        assert seconds_for_a_point(lab, sweeper) == pytest.approx(200 * 2 * 1.05, rel=0.01)
    assert sweeper.duration_s == pytest.approx(420, rel=0.01)


def test_a_sweep_that_hangs_is_given_up_at_twice_the_timed_one():
    lab, analyzer = a_lab("pna")
    sweeper = a_sweeper(lab, averages=10)
    sweeper.sweep_once()
    analyzer.retrace_s = 1e6
    began = lab.world.clock.now()
    with pytest.raises(InstrumentFault, match="did not finish"):
        sweeper.sweep_once()
    assert lab.world.clock.now() - began == pytest.approx(2 * 10 + 5, rel=0.01)


@pytest.mark.parametrize("model", ["zva", "zna", "pna"])
def test_a_two_port_point_takes_two_directions_and_no_more(model):
    lab, _ = a_lab(model, **TWO_PORT)
    assert seconds_for_a_point(lab, a_sweeper(lab, two_port=True)) == pytest.approx(2, rel=0.01)


@pytest.mark.parametrize("model", ["zva", "zna"])
def test_a_colleagues_channels_are_not_swept(model):
    lab, analyzer = a_lab(model)
    analyzer.other_channels_s = 3
    assert seconds_for_a_point(lab, a_sweeper(lab)) == pytest.approx(1, rel=0.01)
