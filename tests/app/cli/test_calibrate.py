"""Guided calibrations on a simulated range whose analyser is uncorrected, and the runs that use them."""

import contextlib
import json
import sqlite3
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from mmrange.app._api.init import horn_gain_table
from mmrange.data._errors import InputError, InstrumentFault, Stopped
from mmrange.data._formats import read_beside, read_measurement
from mmrange.data._formats.base import ReadOptions
from mmrange.data._settings.range_file import STARTER_FOLDER
from mmrange.drivers import Analyzer
from mmrange.drivers._scpi_analyzer import ScpiAnalyzer
from mmrange.procedures._acquisition.acquisition import Acquisition
from mmrange.sim_drivers._operator import SimulatedOperator
from tests.support.closed_forms import true_gain_dbi
from tests.support.lab import merged, write_range, write_scan
from tests.support.networks import (
    FEED,
    FEED_S,
    FREQUENCY_HZ,
    PROBE,
    PROBE_S,
    SWEEP,
    TRACE,
    seen_through,
    through,
)
from tests.support.served import serving, write_served_range

KITS = STARTER_FOLDER / "kits"
RAW = {"vna": {"calibration": None}, "simulation": {"noise": -200, "scatterer": None, **FEED}}
TABLE = {"setup": "table-receiver"}
TWO_PORT = TABLE | {"setups": {"table-receiver": {"two_port": True}}}
ON_WAFER = {
    "setup": "on-wafer",
    "simulation": {"probe": "landed", "wafer_probe": PROBE, **dict.fromkeys(FEED)},
}
ANTENNA_S11 = seen_through(FEED_S, 0.25)


class Bench:
    """Commands on range.toml and scan.toml."""

    def __init__(self, cli):
        self.cli = cli
        self.fit()
        self.scan()

    def fit(self, **changes):
        table = merged(RAW, changes) | {"vna": {"calibration": None} | changes.get("vna", {})}
        write_range(Path(), **table | {"simulation": table["simulation"] | {"scatterer": None}})

    def scan(self, **changes):
        write_scan(Path(), **TRACE | changes)

    def calibrate(self, kind="one-port", *options, to="a.mmcal", status=0):
        return self.cli(
            "calibrate",
            kind,
            "scan.toml",
            "--range",
            "range.toml",
            "-o",
            to,
            "--json",
            *options,
            status=status,
        )

    def start(self, calibration="a.mmcal", to="a.mmrun", status=0):
        options = ["--calibration", calibration] if calibration else []
        return self.cli(
            "run", "scan.toml", "--range", "range.toml", "-o", to, "--json", *options, status=status
        )

    def run(self, calibration="a.mmcal", to="a.mmrun"):
        self.start(calibration, to)
        return read_measurement(Path(to))


@pytest.fixture
def bench(cli):
    return Bench(cli)


def close(measurement, name, expected):
    np.testing.assert_allclose(
        measurement[name], np.broadcast_to(expected, measurement[name].shape), atol=1e-6
    )


def edit(path, **changes):
    Path(path).write_text(json.dumps(merged(json.loads(Path(path).read_text()), changes)))


def intercept(monkeypatch, act):
    """`act(number)` runs at each prompt, and returns True if the operator leaves the old standard in place."""
    connect, prompts = SimulatedOperator.connect_standard, []

    def prompted(operator, standard, instruction):
        prompts.append(instruction)
        if not act(len(prompts)):
            connect(operator, standard, instruction)

    monkeypatch.setattr(SimulatedOperator, "connect_standard", prompted)
    return prompts


@pytest.mark.parametrize("conjugate", [False, True])
def test_a_one_port_calibration_recovers_the_true_s11_and_leaves_the_raw_data(bench, conjugate):
    bench.fit(extender={"conjugate_phase": conjugate})
    made = bench.calibrate().json
    assert (made["kit"], made["plane"], made["residual"]) == ("built-in WR3.4", "waveguide", None)
    run, raw = bench.run(), bench.run(None, "raw.mmrun")
    close(run, "s11", ANTENNA_S11)
    close(run, "source_match", 0.12 * through(0, 57e-12))
    assert abs(raw["s11"] - ANTENNA_S11).min() > 0.01
    assert ("uncorrected" in raw.attrs["warnings"], "uncorrected" in run.attrs["warnings"]) == (True, False)
    assert (run.attrs["s11_plane"], run.attrs["calibration"]) == ("waveguide", "off")
    assert json.loads(run.attrs["calibration_json"]).items() <= made.items()
    later = read_measurement(Path("raw.mmrun"), ReadOptions((250e9,), calibration=Path("a.mmcal")))
    close(later, "s11", ANTENNA_S11[6])
    assert "uncorrected" not in later.attrs["warnings"]
    xr.testing.assert_equal(read_beside(Path("raw.mmrun"), ReadOptions(calibration=Path("a.mmcal"))), raw)


def test_a_fourth_standard_gives_a_residual_and_three_say_that_they_do_not(bench, cli):
    assert bench.calibrate("one-port", "--kit", KITS / "waveguide.toml").json["residual"] < 1e-6
    bench.calibrate(to="b.mmcal")
    assert "unknown, since three standards" in cli("info", "b.mmcal").out


def test_a_second_tier_finds_the_probe_and_the_s11_at_its_tip(bench, cli):
    bench.calibrate(to="flange.mmcal")
    bench.fit(**ON_WAFER)
    assert "probe lift" in bench.calibrate(status=2).err
    bench.calibrate("wafer", "--on", "flange.mmcal", "--kit", KITS / "substrate.toml")
    write_scan(Path(), sweep=SWEEP | {"step": "55 GHz"}, region=[{"theta": [0, 10], "phi": 0}])
    run, raw = bench.run(), bench.run(None, "raw.mmrun")
    close(run, "s11", 0.25)
    close(run, "s21", raw["s21"].values)
    assert (run.attrs["s11_plane"], run.attrs.get("s21_calibrated", 0)) == ("probe tip", 0)
    for name in ("s11", "s21", "s22"):
        close(run, f"probe_{name}", np.broadcast_to(PROBE_S[name], 23)[::11])
    for name in ("a.nc", "a.mat"):
        cli("convert", "a.mmrun", name)
        xr.testing.assert_equal(back := read_measurement(Path(name)), run)
        assert back.attrs["calibration_json"] == run.attrs["calibration_json"]
    assert "need the probe as --feed" in cli("convert", "a.mmrun", "a.csv").err
    cli("convert", "a.mmcal", "probe.s2p")
    probe = read_measurement(Path("probe.s2p"), ReadOptions(reverse=True))
    for name, expected in PROBE_S.items():
        close(probe, name, expected)


def test_a_thru_normalises_s21_and_on_a_one_port_removes_the_source_mismatch(bench):
    bench.fit(**TABLE, simulation={"feed_s22": None, "cable_delay": "1 ns"})
    bench.scan(antenna={"simulate_as": "feed"})
    bench.calibrate("thru", to="plain.mmcal")
    plain = bench.run("plain.mmcal", "plain.mmrun")
    # Left over are the bounces from the source match of 0.12: off the feed's 0.1, and off the receiver's 0.1.
    assert 0.005 < abs(plain["s21"] / FEED_S["s21"] - 1).max() < 0.12 * 3 * 0.1
    assert (plain.attrs["s21_calibrated"], "s11_plane" in plain.attrs) == (1, False)
    bench.calibrate(to="flange.mmcal")
    bench.calibrate("thru", "--on", "flange.mmcal")
    close(bench.run(), "s21", FEED_S["s21"])


@pytest.mark.parametrize("model", ["zva", "zna", "pna"])
def test_a_two_port_calibration_recovers_all_four_parameters(bench, cli, model):
    bench.fit(**TWO_PORT, vna={"model": model})
    bench.scan(antenna={"simulate_as": "feed"}, repeats=2)
    bench.calibrate("two-port")
    run = bench.run()
    for name, expected in FEED_S.items():
        close(run, name, expected)
    bench.start(None, "raw.mmrun")
    for name in ("raw.s2p", "raw.nc", "raw.mat") if model == "zva" else ():
        cli("convert", "raw.mmrun", name)
        close(read_measurement(Path(name), ReadOptions(calibration=Path("a.mmcal"))), "s22", FEED_S["s22"])


def test_a_driver_without_the_reverse_direction_names_the_remedy(bench, monkeypatch):
    monkeypatch.setattr(ScpiAnalyzer, "configure_two_port", Analyzer.configure_two_port)
    bench.fit(**TWO_PORT)
    assert "calibrate with a thru" in bench.calibrate("two-port", status=3).err
    bench.calibrate("thru")


def test_a_served_range_calibrates_and_stops_driving_port_2_afterwards(bench):
    changes = merged(RAW, TWO_PORT)
    with serving(**changes) as server:
        write_served_range(Path(), server, **changes)
        bench.calibrate("two-port")
        bench.scan(antenna={"simulate_as": "feed"})
        close(bench.run(), "s21", FEED_S["s21"])
        write_served_range(Path(), server, **RAW, **TABLE)
        one_way = bench.run(to="b.mmrun")
        assert {"S12", "S22"}.isdisjoint(server.simulator.emulators["vna"].state.traces.values())
    assert "leaves the mismatch at port 2" in one_way.attrs["warnings"]


@pytest.mark.parametrize(("error", "status"), [(Stopped("Stopped."), 130), (InstrumentFault("Dead."), 3)])
def test_sweeps_outlive_an_interruption(bench, monkeypatch, error, status):
    def interrupt(number):
        if number == 3:
            raise error

    prompts = intercept(monkeypatch, interrupt)
    assert "kept in a.mmcal.draft" in bench.calibrate(status=status).err
    assert "unfinished calibration" in bench.start("a.mmcal.draft", status=2).err
    bench.fit(vna={"model": "zna"})
    assert "delete it to start afresh" in bench.calibrate(status=2).err
    bench.fit()
    bench.calibrate()
    assert ["'load'" in prompt for prompt in prompts] == [False, False, True, True]
    assert not Path("a.mmcal.draft").exists()
    close(bench.run(), "s11", ANTENNA_S11)


def test_a_standard_that_was_not_changed_is_refused_and_measured_again_alone(bench, monkeypatch):
    prompts = intercept(monkeypatch, lambda number: number == 2)
    assert "'short' and 'offset short' gave nearly the same sweep" in bench.calibrate(status=2).err
    bench.calibrate("one-port", "--again", "Offset_Short")
    bench.calibrate("one-port", "--again", "load", "--overwrite")
    assert len(prompts) == 5
    close(bench.run(), "s11", ANTENNA_S11)


def test_a_thru_that_is_not_joined_is_refused(bench):
    bench.fit(**TABLE, simulation={"fault": [{"kind": "signal_loss", "at_sweep": 2}], "noise": -110})
    assert "little but noise" in bench.calibrate("thru", status=2).err


@pytest.mark.parametrize(
    ("kind", "changes", "options", "message"),
    [
        ("thru", {}, [], 'whose receiver is "table"'),
        ("two-port", TABLE, [], "`two_port = true`"),
        ("one-port", {}, ["--kit", "wr-10"], "use a kit of that band"),
        ("one-port", {}, ["--again", "open"], "choose from short, offset short, load"),
        ("one-port", {}, ["--measured", "raw"], "either a scan file"),
    ],
)
def test_what_cannot_be_calibrated_is_refused_before_any_prompt(
    bench, monkeypatch, kind, changes, options, message
):
    prompts = intercept(monkeypatch, bool)
    bench.fit(**changes)
    assert message in bench.calibrate(kind, *options, status=2).err
    assert not prompts


def test_a_calibration_is_never_applied_twice(bench, cli):
    bench.calibrate()
    bench.start()
    options = ReadOptions(calibration=Path("a.mmcal"))
    for name in ("a.nc", "a.mat", "a.csv", "a.s1p", "a.s2p", "folder"):
        cli("convert", "a.mmrun", name)
        with pytest.raises(InputError, match="calibrated already"):
            read_measurement(Path(name), options)
    replaced = read_measurement(Path("a.mmrun"), options)
    close(replaced, "s11", ANTENNA_S11)
    assert "in place of the run's own" in replaced.attrs["warnings"]
    bench.fit(vna={"calibration": "waveguide.cal"})
    assert "corrected twice or not at all" in bench.start(to="b.mmrun", status=2).err
    bench.start(None, "b.mmrun")
    with pytest.raises(InputError, match="corrected twice or not at all"):
        read_measurement(Path("b.mmrun"), options)
    cli("convert", "b.mmrun", "b.s1p")
    with pytest.raises(InputError, match="corrected twice or not at all"):
        read_measurement(Path("b.s1p"), options)
    Path("b.s1p").write_text(
        Path("b.s1p").read_text().replace("! The analyser's own calibration was on", "!")
    )
    assert "which the file does not say" in read_measurement(Path("b.s1p"), options).attrs["warnings"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"created": "2001-01-01T00:00:00Z"}, "days before this measurement"),
        ({"analyzer": {"instrument": "Rohde&Schwarz,ZVA67-4Port,1,3.80"}}, "with the instrument"),
        ({"analyzer": {"converter": "ZC220"}}, "with the converter 'ZC220' and not 'ZC330'"),
        ({"analyzer": {"drive_level_dbm": 3}}, "at a drive of 3 dBm"),
    ],
)
def test_a_stale_calibration_warns_once(bench, changes, message):
    bench.calibrate()
    edit("a.mmcal", **changes)
    assert sum(message in warning for warning in bench.start().json["warnings"]) == 1
    assert read_measurement(Path("a.mmrun")).attrs["warnings"].count(message) == 1


@pytest.mark.parametrize("sweep", [{"step": "2.5 GHz"}, {"start": "221 GHz"}])
def test_a_sweep_that_the_calibration_lacks_is_refused_before_the_run_exists(bench, sweep):
    bench.calibrate()
    bench.scan(sweep=SWEEP | sweep)
    assert "has no error terms at 22" in bench.start(status=2).err
    assert not Path("a.mmrun").exists()


def test_a_run_keeps_its_calibration_through_a_resume_and_checks_it(bench, cli, monkeypatch):
    bench.calibrate()
    bench.scan(repeats=3)
    with monkeypatch.context() as patch:
        patch.setattr(
            Acquisition, "prepare", lambda walk, index, _: index == 1 and walk._guard.control.stop()
        )
        bench.start(status=130)
    Path("a.mmcal").unlink()
    bench.fit(vna={"calibration": "waveguide.cal"})
    assert "corrected twice" in cli("resume", "a.mmrun", status=2).err
    bench.fit()
    assert cli("resume", "a.mmrun", "--json").json["calibration"]["kind"] == "one-port"
    close(read_measurement(Path("a.mmrun")), "s11", ANTENNA_S11)
    with contextlib.closing(sqlite3.connect("a.mmrun")) as db, db:
        db.execute("UPDATE calibration SET content = replace(content, '0.1', '0.2')")
    with pytest.raises(InputError, match="calibration fails its checksum"):
        read_measurement(Path("a.mmrun"))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"version": 2}, "upgrade mmrange"),
        ({"format": None}, "is no calibration file"),
        ({"terms": {"directivity": None}}, "not those of a one-port calibration"),
        ({"terms": {"directivity": {"re": [0], "im": [0]}}}, "one value for each frequency"),
        ({"terms": {"directivity": {"re": "x"}}}, "finite numbers"),
        ({"frequency_hz": FREQUENCY_HZ[::-1].tolist()}, "must rise"),
        ({"analyzer": {"conjugate_phase": True}}, "conjugate_phase"),
    ],
)
def test_a_damaged_or_unfitting_calibration_is_refused(bench, changes, message):
    bench.calibrate()
    edit("a.mmcal", **changes)
    assert message in bench.start(status=2).err


def test_two_tiers_give_the_gain_of_a_chip_with_the_probe_and_its_reflections_removed(bench, cli):
    def run(calibration, name, antenna):
        write_scan(
            Path(), sweep=SWEEP, antenna={"simulate_as": antenna}, region=[{"theta": 0, "phi": [0, 90]}]
        )
        bench.start(calibration, name)

    bench.calibrate(to="flange.mmcal")
    bench.fit(simulation=dict.fromkeys(FEED))
    run("flange.mmcal", "horn.mmrun", "horn")
    bench.fit(**merged(ON_WAFER, {"simulation": {"phase_center": [0, 0, 0]}}))
    bench.calibrate("wafer", "--on", "flange.mmcal", "--kit", KITS / "substrate.toml")
    run("a.mmcal", "chip.mmrun", "waveguide")
    Path("horn.csv").write_bytes(horn_gain_table())
    result = cli(
        "analyze", "gain", "chip.mmrun", "--reference", "horn.mmrun", "--reference-gain", "horn.csv", "--json"
    ).json
    np.testing.assert_allclose(result["realized_gain_dbi"], true_gain_dbi(tuple(FREQUENCY_HZ)), atol=0.002)
    assert np.abs(result["reflection_correction_db"]).max() > 0.1
    run("a.mmcal", "again.mmrun", "circular")  # both antennas are free of delay
    delay = cli("analyze", "group-delay", "chip.mmrun", "--reference", "again.mmrun", "--json").json
    np.testing.assert_allclose(delay["group_delay_s"], 0, atol=1e-15)
    np.testing.assert_allclose(
        cli("analyze", "matching", "chip.mmrun", "--json").json["vswr"], 5 / 3, atol=1e-4
    )


@pytest.mark.parametrize("name", ["a.s2p", "a.csv"])
def test_an_export_still_says_that_it_is_raw(bench, cli, name):
    bench.fit(**TABLE)
    bench.scan(antenna={"simulate_as": "feed"})
    bench.start(None)
    cli("convert", "a.mmrun", name)
    warnings = cli("analyze", "matching", name).err
    assert "S11 is not calibrated" in warnings
    assert "S21 is not calibrated" in warnings
    if name == "a.s2p":
        assert "S21 is not calibrated" in cli("analyze", "matching", name, "--feed", name, status=2).err
