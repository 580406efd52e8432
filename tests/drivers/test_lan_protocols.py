"""The analyser drivers over VXI-11 and HiSLIP, through pyvisa-py and on loopback."""

import contextlib

import numpy as np
import pytest

from mmrange.data._formats import read_measurement
from mmrange.data._settings.instruments import InstrumentSettings
from mmrange.drivers import InstrumentFault, SweepSetup
from mmrange.drivers._bench import open_real_link
from mmrange.drivers._registry import BUILT_IN
from tests.support.closed_forms import pattern_error_db
from tests.support.lab import Lab, a_scan
from tests.support.lan_protocols import HiSlip, Vxi11, speaking

on_both = pytest.mark.parametrize("protocol", [Vxi11, HiSlip])


@contextlib.contextmanager
def reached_over(protocol, model="zva", timeout_s=10):
    """A lab whose analyser is behind that protocol, and the instrument's side of it."""
    lab = Lab(vna={"model": model})
    with (
        speaking(protocol, lab.simulator.wires["vna"]) as (address, instrument),
        contextlib.ExitStack() as links,
    ):
        settings = InstrumentSettings(model=model, address=address, visa_library="@py", timeout=timeout_s)

        def open_link(key):
            if key != "vna":
                return lab.simulator.open_link(key)
            link = open_real_link("range.toml", key, settings, BUILT_IN[model])
            links.callback(link.close)
            return link

        lab.open_link = open_link
        yield lab, instrument


def swept(lab, points):
    analyzer = lab.connect().analyzer
    analyzer.configure(SweepSetup(tuple(np.linspace(220e9, 330e9, points)), 1000.0))
    analyzer.start_sweep()
    lab.world.clock.wait(10)
    assert analyzer.sweep_done()
    return analyzer


@on_both
@pytest.mark.parametrize("model", ["zva", "zna", "pna", "pna-fom"])
def test_a_scan_gives_the_antennas_pattern(tmp_path, protocol, model):
    with reached_over(protocol, model) as (lab, _):
        path = lab.run(a_scan(), tmp_path / "a.mmrun")
    assert pattern_error_db(read_measurement(path)) < -45
    assert not lab.events_of("retry")


@on_both
def test_connecting_frees_a_parser_that_is_waiting(protocol):
    with reached_over(protocol) as (lab, instrument):
        instrument.waiting = True
        assert "ZVA67" in lab.connect().identities["vna"]


@on_both
def test_a_block_may_be_ended_by_end_alone(protocol):
    expected = swept(Lab(), 201).read_traces()
    with reached_over(protocol) as (lab, instrument):
        instrument.ends_blocks_with_lf = False
        np.testing.assert_array_equal(swept(lab, 201).read_traces(), expected)


def test_the_line_feeds_inside_a_block_cost_no_further_reads():
    with reached_over(Vxi11) as (lab, instrument):
        analyzer = swept(lab, 2001)
        instrument.reads = 0
        traces = analyzer.read_traces()
    assert sum(trace.tobytes().count(b"\n") for trace in traces) > 100
    assert (
        instrument.reads == 1 + 2 * 4
    )  # the settings; then each trace's selection, two of its header, its data


@on_both
def test_a_block_that_ends_early_is_measured_again(tmp_path, protocol):
    with reached_over(protocol) as (lab, _):
        path = lab.run(
            a_scan(),
            tmp_path / "a.mmrun",
            lambda event: getattr(event, "points_done", 0) == 2 and lab.world.faults.inject("short_block"),
        )
    assert lab.world.faults.struck == ["short_block"]
    assert pattern_error_db(read_measurement(path)) < -45


@on_both
def test_an_unknown_query_is_named(protocol):
    with reached_over(protocol, timeout_s=1) as (lab, _):
        lab.simulator.emulators["vna"].withdraw("SENS1:FREQ:CONV:DEV:NAME?")
        with pytest.raises(
            InstrumentFault, match=r"did not answer SENS1:FREQ:CONV:DEV:NAME\? and reported -113"
        ):
            lab.connect().analyzer.converter()
