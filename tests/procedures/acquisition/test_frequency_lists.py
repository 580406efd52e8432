"""A scan whose sweep is a list: on analysers that sweep segments, and on a driver that knows only linear sweeps."""

import numpy as np
import pytest

import mmrange
from mmrange.data._errors import InputError, SetupFault, Stopped
from mmrange.data._settings.segments import linear_segments
from mmrange.drivers._rohde_schwarz import Zva
from mmrange.procedures._planning.plan import make_plan
from mmrange.procedures._sweeper import Sweeper
from tests.support.closed_forms import pattern_error_db
from tests.support.damage import alter
from tests.support.lab import Lab, a_range, a_scan, write_campaign, write_range, write_scan

LISTED_HZ = [221e9, 222e9, 223e9, 250e9, 275.5e9, 300.125e9]
SEGMENTS = [(221e9, 222e9, 223e9), (250e9, 275.5e9), (300.125e9,)]
LINEAR_DRIVER = {"model": f"{__name__}:LinearOnly", "emulator": "zva"}


class LinearOnly(Zva):
    """Holds mmrange to what a lab's driver was promised."""

    max_segments = 1

    def configure(self, sweep):
        assert np.ptp(np.diff(sweep.frequency_hz, prepend=np.nan)[1:].tolist() or [0]) < 1
        return super().configure(sweep)


def listing(frequencies=LISTED_HZ, **more):
    return {"start": None, "stop": None, "step": None, "frequencies": frequencies, **more}


def test_a_list_is_the_fewest_segments_and_any_linear_sweep_is_one():
    assert linear_segments(LISTED_HZ) == SEGMENTS
    random = np.random.default_rng(1)
    for count in (1, 2, 3, 1001, 100_001):
        low_hz, high_hz = np.sort(random.uniform(220e9, 330e9, 2))
        assert len(linear_segments(np.linspace(low_hz, high_hz, count).tolist())) == 1


@pytest.mark.parametrize(
    "vna",
    [{"model": "zva"}, {"model": "zna"}, {"model": "pna"}, {"model": "pna-fom"}, LINEAR_DRIVER],
    ids=lambda vna: vna["model"][-10:],
)
def test_each_frequency_is_measured_once_in_ascending_order_also_across_a_resume(tmp_path, vna):
    lab = Lab(vna=vna)
    typed = ["300.125 GHz", 250e9, "221 GHz", "0.25 THz", "223 GHz", "275500 MHz", "222 GHz"]
    with pytest.raises(Stopped):
        lab.run(a_scan(sweep=listing(typed, averages=2)), tmp_path / "a.mmrun", lab.stop_after(5))
    lab.resume(tmp_path / "a.mmrun")
    run = mmrange.load(tmp_path / "a.mmrun")
    assert run.frequency_hz.values.tolist() == LISTED_HZ
    assert run.sizes["point"] == 12
    assert pattern_error_db(run) < -45


@pytest.mark.parametrize(("model", "clear"), [("zva", "SEGM:CLE"), ("pna", "SEGM:DEL:ALL")])
def test_the_segments_are_set_as_the_makers_document_and_never_with_their_own_power(model, clear):
    lab = Lab(vna={"model": model, "calibration": None})
    lab.simulator.emulators["vna"].state.segments_own_power = True
    sent = []
    lab.tap("vna", lambda data, reply: sent.extend(data.decode().splitlines()) or reply)
    Sweeper(
        lab.connect(), a_scan(sweep=listing([221e9, 222e9, 250e9])).settings.sweep, lab.control
    ).sweep_once()
    assert [line.removeprefix("SENS1:") for line in sent if "SEGM" in line and "?" not in line] == [
        clear,
        *("SEGM1:ADD", "SEGM1:SWE:POIN 2", "SEGM1:FREQ:STAR 221000000000", "SEGM1:FREQ:STOP 222000000000"),
        "SEGM1:STAT ON",
        *("SEGM2:ADD", "SEGM2:SWE:POIN 1", "SEGM2:FREQ:STAR 250000000000", "SEGM2:FREQ:STOP 250000000000"),
        "SEGM2:STAT ON",
        *("SEGM:POW:LEV:CONT OFF", "SEGM:BWID:RES:CONT OFF", "SWE:TYPE SEGM"),
    ]


def test_a_segment_that_is_edited_at_the_front_panel_is_restored_before_a_point_is_kept():
    lab = Lab()
    sweeper = Sweeper(lab.connect(), a_scan(sweep=listing()).settings.sweep, lab.control)
    lab.simulator.emulators["vna"].state.segments[1].start_hz = 251e9
    retries = []
    sweeper.measure(retries.append)
    assert len(retries) == 1
    assert lab.simulator.emulators["vna"].stimulus().tolist() == LISTED_HZ


def test_several_sweeps_do_not_hide_a_changed_analyser_or_a_stale_trace():
    lab = Lab(
        vna=LINEAR_DRIVER,
        extender={"drive_level": None},
        simulation={"fault": [{"kind": "stale", "at_sweep": 4}]},
    )
    sweep = a_scan(sweep=listing([221e9, 222e9, 250e9, 260e9])).settings.sweep
    sweeper = Sweeper(lab.connect(), sweep, lab.control)
    retries = []
    for _ in range(2):
        s21, _ = sweeper.measure(retries.append)
        assert (s21[:2] != s21[2:]).all()
    assert len(retries) == 1
    assert sweeper.duration_s == pytest.approx(4 / 10, rel=0.1)
    lab.simulator.emulators["vna"].state.power_dbm -= 3
    with pytest.raises(SetupFault, match="drive level has changed"):
        sweeper.measure(retries.append)


def test_a_list_beyond_the_table_of_segments_takes_several_sweeps_and_the_plan_says_so():
    uneven_hz = np.geomspace(220e9, 330e9, 2003).round(-3).tolist()
    scan = a_scan(sweep=listing(uneven_hz, if_bandwidth=1000))
    lab = Lab()
    assert [finding.code for finding in make_plan(scan, lab.range_file).findings] == ["several-sweeps"]
    sweeper = Sweeper(lab.connect(), scan.settings.sweep, lab.control)
    assert list(sweeper.setup.frequency_hz) == uneven_hz
    assert sweeper.sweep_once()[0].shape == (2003,)
    short = a_scan(sweep=listing())
    assert not make_plan(short, lab.range_file).findings
    assert "3 sweeps" in make_plan(short, a_range(vna=LINEAR_DRIVER)).findings[0].message


@pytest.mark.parametrize(
    ("sweep", "key"),
    [
        (listing([]), "sweep.frequencies"),
        (listing([220, 250]), "sweep.frequencies"),
        (listing(["250 GHz", "331 GHz"]), "sweep.frequencies"),
        (listing([-1, 250e9]), "sweep.frequencies"),
        (listing(["250 mm"]), "sweep.frequencies"),
        (listing({"start": "220 GHz", "stop": "330 GHz", "step": "1 MHz"}), "sweep.frequencies"),
        (listing(step="1 GHz"), "sweep.step"),
        ({"stop": None}, "sweep.stop"),
    ],
)
def test_a_faulty_list_is_refused_at_its_key(sweep, key):
    with pytest.raises(InputError) as refusal:
        make_plan(a_scan(sweep=sweep), a_range())
    assert refusal.value.key == key


def test_a_script_changes_between_a_list_and_steps():
    scan = mmrange.Scan(kind="trace", sweep=mmrange.Sweep(frequencies=np.array(LISTED_HZ), if_bandwidth=10))
    assert mmrange.Scan(kind="trace", sweep=scan.sweep).frequency_hz.tolist() == LISTED_HZ
    stepped = scan.changed({"sweep.start": 220e9, "sweep.stop": 230e9, "sweep.points": 3})
    assert stepped.frequency_hz.tolist() == [220e9, 225e9, 230e9]
    assert stepped.changed({"sweep.frequencies": "250 GHz"}).frequency_hz.tolist() == [250e9]
    with mmrange.open_range() as lab:
        assert lab.sweep(frequencies=LISTED_HZ[::-1], if_bandwidth=1000).f.tolist() == LISTED_HZ


def test_a_list_is_calibrated_run_in_a_campaign_replayed_and_recovered_without_its_scan(cli, tmp_path):
    cli("init", "lab")
    regions = [
        {"theta": [0, 20, 40], "phi": [0], "polarizations": ["theta"]},
        {"theta": [0, 20, 40], "phi": [90], "polarizations": ["phi"]},
    ]
    write_scan(tmp_path, sweep=listing(), region=regions, polarizations=None)
    write_range(tmp_path)
    cli("calibrate", "one-port", "scan.toml", "--kit", "lab/kits/waveguide.toml", "-o", "a.mmcal")
    cli("run", "scan.toml", "-o", "a.mmrun", "--range", "range.toml", "--calibration", "a.mmcal")
    run = mmrange.load("a.mmrun")
    assert abs(run.s11).values == pytest.approx(0.25, abs=0.01)
    cli("replay", "a.mmrun", "-o", "b.mmrun")
    assert (mmrange.load("b.mmrun").s21 == run.s21).all()
    mmrange.run_campaign(write_campaign(tmp_path, ("cuts", "scan", "scan.toml")), "results")
    assert mmrange.load("results/cuts.mmrun").frequency_hz.values.tolist() == LISTED_HZ

    alter(
        tmp_path / "a.mmrun", *(f"DELETE FROM {name} WHERE key = 'scan'" for name in ("info", "spare_info"))
    )
    mmrange.recover("a.mmrun", "c.mmrun")
    recovered = mmrange.load("c.mmrun")
    assert recovered.frequency_hz.values.tolist() == LISTED_HZ
    assert (recovered.s21 == run.s21).all()
    assert '"polarizations": ["phi"]' in recovered.attrs["scan_json"]
