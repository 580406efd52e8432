import contextlib
import sqlite3

import numpy as np
import pytest
import xarray as xr

from mmrange.data._errors import InputError, InstrumentFault, Stopped
from mmrange.data._formats import read_measurement
from mmrange.data._runs.run_file import RunFile
from mmrange.procedures._acquisition.revisitor import Revisitor
from mmrange.procedures._planning.plan import make_plan
from tests.support.lab import POSITIONERS, TWO_HOOKS, Lab, a_scan, write_scan

CUT = {"polarizations": ["theta"], "region": [{"theta": {"start": 0, "stop": 50, "step": 5}, "phi": 0}]}
SCAN = a_scan(**CUT, revisit_interval="10 s")
DRIFT = {"noise": -300, "drift": {"level": 1, "phase": 30, "per": "1 h"}}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.mmrun"


def stopped(path, scan=SCAN, after=6):
    lab = Lab()
    with pytest.raises(Stopped):
        lab.run(scan, path, lab.stop_after(after))
    return lab


@pytest.mark.parametrize("conjugate", [False, True])
def test_revisits_show_the_drift_from_the_stored_point_on(path, conjugate):
    run = read_measurement(Lab(simulation=DRIFT, extender={"conjugate_phase": conjugate}).run(SCAN, path))
    time_s, s21 = run["revisit_time_s"].values, run["revisit_s21"].values
    assert run.sizes["point"] == 11
    assert run["revisit_reference"].values.tolist() == [0] * 4
    assert (time_s[0], s21[0].tolist()) == (run["time_s"].values[0], run["s21"].values[0].tolist())
    assert time_s[-1] > run["time_s"].values[-1]
    drift = (10 ** (1 / 20) * np.exp(1j * np.radians(30))) ** ((time_s - time_s[0]) / 3600)
    np.testing.assert_allclose(s21 / s21[0], np.tile(drift, (3, 1)).T, atol=1e-5)


def test_each_mounting_ends_with_a_revisit_unless_it_holds_only_noise(path):
    region = [{"theta": [0, 20], "phi": 0}, {"hook_offset": 35, "theta": [35, 50], "phi": 225}]
    run = read_measurement(Lab().run(a_scan(region=region), path))
    references = run.isel(point=run["revisit_reference"].values)
    mountings = zip(references["hook_deg"].values, references["polarization"].values, strict=True)
    assert list(mountings) == [(0, "theta")] * 2 + [(35, "phi")] * 2 + [(35, "theta")] * 2


def test_a_reference_gives_way_only_to_one_10_db_stronger_and_overlaps_it(path):
    # Eθ goes as cos φ: -21.2, -15.2, -9.3, -6 and 0 dB.
    region = [{"theta": 0, "phi": phi} for phi in (85, 80, 70, 60, 0)]
    run = read_measurement(
        Lab().run(a_scan(polarizations=["theta"], region=region, revisit_interval=0.01), path)
    )
    phis = run["phi_deg"].values[run["revisit_reference"].values]
    assert phis.tolist() == [85, 85, 70, 85, 70, 70, 70]


def test_a_resume_begins_a_segment_with_the_same_reference(path):
    region = [{"theta": 0, "phi": phi} for phi in (70, 60, 0, 10)]
    lab = stopped(path, a_scan(polarizations=["theta"], region=region, revisit_interval=0.01), after=3)
    lab.resume(path)
    run = read_measurement(path)
    assert set(run["revisit_reference"].values) == {0}
    assert run["revisit_segment"].values.tolist() == [0, 0, 1, 1]
    assert run["time_s"].values[2] < run["revisit_time_s"].values[2] < run["time_s"].values[3]


def test_a_reference_in_a_new_zone_is_replaced_by_the_strongest_point_in_reach(path):
    stopped(path)
    lab = Lab(keep_out=[{"name": "new", "theta": [0, 7]}], park={"elevation": 30})
    lab.resume(path)
    run = read_measurement(path)
    after = run["revisit_reference"].values[run["revisit_segment"].values == 1]
    assert set(run["theta_deg"].values[after]) == {10}


def test_a_signal_lost_at_a_revisit_stops_the_run_and_is_not_stored(path):
    lab = Lab(simulation={"fault": [{"kind": "signal_loss", "at_sweep": 4, "lasts": 3}]})
    with pytest.raises(InstrumentFault, match="signal is lost"):
        lab.run(a_scan(**CUT, revisit_interval=1e-9), path)
    assert "revisit" not in read_measurement(path).dims


def test_stop_during_the_last_revisit_says_that_the_run_is_complete(cli, tmp_path, monkeypatch):
    def stop(*_, **__):
        raise Stopped("Stopped on request.")

    monkeypatch.setattr(Revisitor, "revisit", stop)
    ended = cli("run", write_scan(tmp_path, **CUT), "-o", "a.mmrun", "--json", status=130).json
    assert (ended["complete"], ended["error"].endswith("The run is complete.")) == (True, True)


def test_a_failed_last_revisit_leaves_a_complete_run_with_a_warning(path):
    lab = Lab(simulation={"fault": [{"kind": "nan", "at_sweep": 13, "lasts": 100}]})
    run = read_measurement(lab.run(a_scan(**CUT), path))
    assert "The last revisit failed" in run.attrs["warnings"]
    assert "unfinished" not in run.attrs["warnings"]


@pytest.mark.parametrize(
    ("changes", "interval", "made"),
    [
        ({}, "OFF", False),
        ({}, False, False),
        (POSITIONERS["manual"], None, False),
        (POSITIONERS["manual"], 600, True),
    ],
)
def test_revisits_can_be_off_and_a_person_makes_them_only_if_asked(path, changes, interval, made):
    run = read_measurement(Lab(**changes).run(a_scan(**CUT, revisit_interval=interval), path))
    assert ("revisit" in run.dims) == made


@pytest.mark.parametrize("interval", [0, "-1 min", True, "often", [1]])
def test_what_is_no_interval_is_refused(interval):
    with pytest.raises(InputError, match=r'`revisit_interval`: .* like "10 min", or "off"'):
        a_scan(revisit_interval=interval)


@pytest.mark.parametrize("antenna", ["waveguide", "circular"])
@pytest.mark.parametrize(
    "region", [TWO_HOOKS, [{"theta": [0, 25, 50], "phi": {"start": 0, "stop": 340, "step": 20}}]]
)
def test_the_plan_allows_for_revisits(path, antenna, region):
    lab, scan = (
        Lab(watch_signal=False, simulation={"antenna": antenna}),
        a_scan(region=region, revisit_interval="5 min"),
    )
    lab.run(scan, path)
    assert make_plan(scan, lab.range_file).duration_s == pytest.approx(lab.world.clock.now(), rel=0.05)


def test_a_damaged_revisit_is_refused(path):
    Lab().run(SCAN, path)
    with contextlib.closing(sqlite3.connect(path)) as db, db:
        db.execute("UPDATE revisit SET s21 = zeroblob(length(s21)) WHERE id = 1")
    with pytest.raises(InputError, match="revisit 2 fails its checksum"):
        read_measurement(path)
    with RunFile(path) as run:
        assert run.points_done == 11


@pytest.mark.parametrize("sweep", [{}, {"stop": "220 GHz", "step": None}])
def test_netcdf_and_matlab_keep_revisits_and_the_others_say_that_they_do_not(cli, path, sweep):
    run = read_measurement(
        Lab().run(a_scan(polarizations=["theta"], region=[{"theta": [0, 9], "phi": 0}], sweep=sweep), path)
    )
    for name in ("a.nc", "a.mat"):
        cli("convert", path, name)
        xr.testing.assert_equal(read_measurement(path.with_name(name)), run)
    for name in ("a.csv", "folder"):
        assert "revisits are dropped" in cli("convert", path, name).err


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda d: d.drop_vars("revisit_segment"), "without `revisit_segment`"),
        (lambda d: d.drop_vars("time_s"), "without `time_s`"),
        (lambda d: d.drop_vars("revisit_s21_im"), "`revisit_s21_im` must hold"),
        (
            lambda d: d.assign(revisit_time_s=d["revisit_time_s"] * np.nan),
            "`revisit_time_s` must hold finite",
        ),
        (lambda d: d.assign(revisit_reference=d["revisit_reference"] + 0.5), "must hold whole"),
        (lambda d: d.assign(revisit_segment=("revisit", [1, 0])), "`revisit_segment` falls"),
    ],
)
def test_revisits_that_break_the_layout_are_refused(cli, path, spoil, message):
    cli("convert", Lab().run(a_scan(polarizations=["theta"], region=[{"theta": 0, "phi": 0}]), path), "a.nc")
    spoil(xr.load_dataset("a.nc")).to_netcdf("b.nc", engine="h5netcdf")
    with pytest.raises(InputError, match=message):
        read_measurement(path.with_name("b.nc"))


def test_the_simulated_delays_and_radial_error(tmp_path):
    scan = a_scan(polarizations=["theta"], region=[{"theta": 0, "phi": 0}], repeats=60)
    changes = {}, {"cable_delay": "3 ps", "feed_delay": "1 ps"}, {"radial_error": "5 um"}
    plain, delayed, shaken = (
        read_measurement(Lab(simulation={"noise": -250, **each}).run(scan, tmp_path / str(i)))
        for i, each in enumerate(changes)
    )
    omega = 2 * np.pi * plain["frequency_hz"].values
    np.testing.assert_allclose(delayed["s21"], plain["s21"] * np.exp(-4e-12j * omega), rtol=1e-6)
    np.testing.assert_allclose(delayed["s11"], plain["s11"] * np.exp(-2e-12j * omega), rtol=1e-6)
    error_m = np.angle(shaken["s21"] / plain["s21"]) * 299_792_458 / omega
    np.testing.assert_allclose(error_m.std(axis=0), 5e-6, rtol=0.25)
