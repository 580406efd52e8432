"""Gain with no reference, through the simulated range and the command line."""

from pathlib import Path

import numpy as np
import pytest

import mmrange
from tests.support import zoo
from tests.support.closed_forms import true_gain_dbi
from tests.support.lab import write_campaign, write_range, write_scan

SWEEP = {"start": "220 GHz", "stop": "330 GHz", "step": "55 GHz", "if_bandwidth": "10 Hz"}
FREQUENCY_HZ = (220e9, 275e9, 330e9)
TRACE = {"kind": "trace", "polarizations": None, "region": None, "sweep": SWEEP}
ON_AXIS = {"region": [{"theta": 0, "phi": 0}], "sweep": SWEEP}
KEYS = [f"{letter}_realized_gain_dbi" for letter in "abc"]
ON_TABLE = {"setup": "table-receiver"}
ZOO = {"slant": {"polarization": "x"}, "patch": {"quality": 0}}
LINK = {"table_receiver": [0, 0, "200 mm"], "feed_loss": 2, "cable_delay": "3 ns", "zoo": ZOO}
ANALYZE = ("analyze", "three-antenna")


def true_dbi(antenna):
    if antenna == "waveguide":
        return true_gain_dbi(FREQUENCY_HZ)
    twin = zoo.disc({"patch": 1e-3, "slant": 3e-3}[antenna], pitch_m=0.4e-3)
    return [twin.gain_dbi(0, 0, hz)[0] + 10 * np.log10(1 - 0.1**2) for hz in FREQUENCY_HZ]


def warnings_of(result):
    return {finding["code"] for finding in result["findings"] if finding["severity"] == "warning"}


@pytest.fixture
def measure(cli, tmp_path):
    def run(name, antenna, scene, *more, scan=TRACE, lab=ON_TABLE):
        write_range(tmp_path, **lab, simulation=scene)
        write_scan(tmp_path, **scan, antenna={"simulate_as": antenna})
        cli("run", "scan.toml", "--range", "range.toml", "-o", f"{name}.mmrun", *more)
        return f"{name}.mmrun"

    return run


def test_three_gains_are_within_a_tenth_of_a_decibel_and_serve_as_a_reference(cli, measure, tmp_path):
    pairs = [
        measure("ab", "waveguide", LINK | {"receiver": "patch"}),
        measure("ac", "waveguide", LINK | {"receiver": "slant"}),
        measure("bc", "patch", LINK | {"receiver": "slant"}),
    ]
    options = "--thru", measure("thru", "feed", LINK), "--distance", "200 mm"
    result = cli(*ANALYZE, *pairs, *options, "--json", "-o", "gains.csv", "--plot", "gains.svg").json
    for key, antenna in zip(KEYS, ("waveguide", "patch", "slant"), strict=True):
        assert result[key] == pytest.approx(true_dbi(antenna), abs=0.1)
    assert not warnings_of(result)
    assert result["simulated"]
    assert "Gain of C" in (tmp_path / "gains.svg").read_text("utf-8")

    for name in ("ab", "ac", "bc", "thru"):
        cli("convert", f"{name}.mmrun", f"{name}.s2p")
    of_files = cli(*ANALYZE, "ab.s2p", "ac.s2p", "bc.s2p", "--thru", "thru.s2p", *options[2:], "--json").json
    assert of_files[KEYS[1]] == pytest.approx(result[KEYS[1]])

    runs = [measure(each, each, {"zoo": ZOO}, scan=ON_AXIS, lab={}) for each in ("waveguide", "slant")]
    reference = "--reference", runs[1], "--reference-gain", "gains.csv", "--column", f"gain_dbi={KEYS[2]}"
    gain = cli("analyze", "gain", runs[0], *reference, "--json").json
    assert gain["realized_gain_dbi"] == pytest.approx(true_dbi("waveguide"), abs=0.1)

    step = {"ac": "ac.mmrun", "bc": "bc.mmrun", "thru": "thru.mmrun", "distance": "200 mm"}
    limit = {"options": step, "expect": {KEYS[2]: {"min": 16, "max": 20.5}}}
    campaign = write_campaign(tmp_path, ("gains", "analyze three-antenna", "ab.mmrun", limit))
    assert cli("campaign", campaign, "-o", "out", "--json").json["passed"]


def test_patterns_to_a_point_receiver_give_their_radius(cli, measure):
    """B is the waveguide, whose gain the receiver is given in AB. C is a receiver of 20 dBi."""
    scan = ON_AXIS | {"sweep": SWEEP | {"start": "275 GHz", "stop": "275 GHz", "step": None}}
    b_dbi = true_gain_dbi((275e9,))[0]
    pairs = [
        measure(name, antenna, {"receiver_gain": float(dbi), "feed_loss": 2, "zoo": ZOO}, scan=scan, lab={})
        for name, antenna, dbi in (("ab", "patch", b_dbi), ("ac", "patch", 20), ("bc", "waveguide", 20))
    ]
    result = cli(*ANALYZE, *pairs, "--thru", measure("thru", "feed", {"feed_loss": 2}), "--json").json
    assert [result[key][0] for key in KEYS] == pytest.approx([true_dbi("patch")[1], b_dbi, 20], abs=0.1)
    assert result["ab_distance_m"] == 0.18
    assert not warnings_of(result)

    raised = measure("raised", "patch", {}, scan=scan, lab={"origin": {"z": "-10 mm"}})
    assert "10 mm from the range's origin" in cli(*ANALYZE, raised, "--thru", "thru.mmrun", status=2).err
    other = measure("other", "feed", {}, lab=ON_TABLE | {"vna": {"model": "zna"}})
    assert warnings_of(cli(*ANALYZE, "ab.mmrun", "--thru", other, "--json").json) == {"setup-differs"}


def test_raw_ports_are_flagged_and_a_two_port_calibration_needs_no_thru(cli, measure):
    lab = ON_TABLE | {"vna": {"calibration": None}, "setups": {"table-receiver": {"two_port": True}}}
    scene = {"table_receiver": [0, 0, "100 mm"], "receiver": "waveguide", "phase_center": [0, 0, 0]}
    pair, thru = measure("aa", "waveguide", scene, lab=lab), measure("thru", "feed", scene, lab=lab)
    words = *ANALYZE, pair, "--distance", "100 mm", "--json"
    assert warnings_of(cli(*words, "--thru", thru).json) == {"port-reflections"}
    assert "not calibrated" in cli(*words, "--calibrated", status=2).err

    cli("calibrate", "two-port", "scan.toml", "--range", "range.toml", "-o", "ports.mmcal")
    for result in (cli(*words, *more, "--calibration", "ports.mmcal").json for more in ((), (pair, pair))):
        assert result[KEYS[0]] == result[KEYS[1]] == pytest.approx(true_dbi("waveguide"), abs=0.01)
        assert not warnings_of(result)


def test_the_example_files_give_the_waveguides_gain(cli):
    mmrange.init(".")
    for name in ("ab", "ac", "bc", "thru"):
        cli("run", f"three-antenna/scans/{name}.toml", "--range", "three-antenna/range.toml", "-o", name)
    result = cli(*ANALYZE, "ab", "ac", "bc", "--thru", "thru", "--distance", "250 mm", "--json").json
    assert result[KEYS[0]][::220] == pytest.approx(true_dbi("waveguide"), abs=0.1)
    assert {finding["code"] for finding in result["findings"]} == {
        "simulated",
        "size-from-gain",
        "distance-between-phase-centers",
        "polarization-matched",
    }


def write_pair(name, sum_dbi):
    """Friis's formula at 400 mm, for two gains with this sum."""
    hz = np.array(FREQUENCY_HZ)
    kr = 2 * np.pi * hz / zoo.C * 0.4
    s21 = 10 ** (sum_dbi / 20) * np.exp(-1j * kr) / (2 * kr)
    rows = [f"{f} 0 0 {s.real} {s.imag} {s.real} {s.imag} 0 0" for f, s in zip(hz, s21, strict=True)]
    Path(name).write_text("\n".join(["# Hz S RI R 50", *rows]), "utf-8")
    return name


@pytest.mark.parametrize("result", ["gains.csv", "gains.nc"])
def test_a_result_serves_as_a_gain_table_and_needs_a_choice_only_among_unlike_antennas(cli, result):
    ab, ac, bc = write_pair("ab.s2p", 6 + 20), write_pair("ac.s2p", 6 + 14), write_pair("bc.s2p", 20 + 14)
    options = ("--calibrated", "--distance", "400mm", "--antenna-size", "50mm", "--overwrite", "-o", result)
    cli(*ANALYZE, ab, ac, bc, *options)
    with pytest.raises(mmrange.InputError, match="several antennas"):
        mmrange.load_gain_table(result)
    of_b = mmrange.load_gain_table(result, columns={"gain_dbi": "b_realized_gain_dbi"})
    assert of_b.values == pytest.approx(20)
    assert ("near-field" in of_b.attrs.get("findings_json", "")) == result.endswith(".nc")
    cli(*ANALYZE, bc, *options)
    assert mmrange.load_gain_table(result).values == pytest.approx(17)
    assert "so B and C are taken as alike" in cli(*ANALYZE, ab, ab, bc, *options).err
