"""Calibrations solved with no instrument, and their kits."""

import json
from pathlib import Path

import numpy as np
import pytest

from mmrange.data._calibration.calibration_file import load_calibration
from mmrange.data._errors import InputError
from mmrange.data._formats import read_measurement
from mmrange.data._formats.base import ReadOptions
from mmrange.data._formats.kit_file import load_kit
from mmrange.data._settings.bands import BANDS
from tests.support.networks import FEED_S, FREQUENCY_HZ, seen_through, write_s1p

SHORT, OPEN, LOAD = ({"name": kind, "kind": kind} for kind in ("short", "open", "load"))
IDEALS = {"short": -1, "open": 1, "load": 0}


def write_kit(*standards, header=""):
    tables = ("[[standard]]\n" + "".join(f"{k} = {json.dumps(v)}\n" for k, v in s.items()) for s in standards)
    Path("kit.toml").write_text(f'name = "Ours"\n{header}\n' + "".join(tables))


def solve(cli, ideals=IDEALS, status=0):
    for name, ideal in ideals.items():
        write_s1p(Path("raw", f"{name}.s1p"), seen_through(FEED_S, ideal))
    return cli(
        "calibrate",
        "one-port",
        "--kit",
        "kit.toml",
        "--measured",
        "raw",
        "-o",
        "a.mmcal",
        "--json",
        status=status,
    )


def write_s2p(path, s):
    columns = np.broadcast_arrays(*(s[name] + 0j * FREQUENCY_HZ for name in ("s11", "s21", "s12", "s22")))
    np.savetxt(
        path, np.column_stack([FREQUENCY_HZ, np.column_stack(columns).view(float)]), header="Hz S RI R 50"
    )


def test_the_published_two_tier_calibration(cli, samples):
    folder = samples / "vna" / "wr1p5_tiered"
    expected = json.loads((samples / "expected.json").read_text("utf-8"))
    expected = expected.get("files", expected)["vna/wr1p5_tiered/"]
    tier1, tier2 = (["--kit", folder / tier / "ideals"] for tier in ("tier1", "tier2"))
    raw = folder / "tier1" / "measured"
    three = [option for name in ("short", "ds", "load") for option in ("--measured", raw / f"{name}.s1p")]
    cli("calibrate", "one-port", *tier1, "--measured", raw, "-o", "4.mmcal")
    assert "no sweep of 'ro'" in cli("calibrate", "one-port", *tier1, *three, "-o", "3.mmcal").err
    cli(
        "calibrate",
        "wafer",
        *tier2,
        "--measured",
        folder / "tier2" / "measured",
        "--on",
        "4.mmcal",
        "-o",
        "w.mmcal",
    )
    cli("convert", "w.mmcal", "probe.s2p")

    def assert_spot(values, re_im):
        assert values[200] == pytest.approx(complex(*re_im), abs=1e-6)

    for name, key in (("4.mmcal", "tier1_four_standards_re_im"), ("3.mmcal", "tier1_short_ds_load_re_im")):
        terms = load_calibration(Path(name)).terms
        for ours, theirs in (
            ("directivity", "e00"),
            ("source_match", "e11"),
            ("reflection_tracking", "e10e01"),
        ):
            assert_spot(terms[ours], expected[key][theirs])
    radiating = read_measurement(raw / "ro.s1p", ReadOptions(calibration=Path("3.mmcal")))["s11"].values[0]
    assert_spot(radiating, expected["open_corrected_by_short_ds_load_re_im"])
    distance = radiating - read_measurement(folder / "tier1" / "ideals" / "ro.s1p")["s11"].values[0]
    assert np.sqrt(np.mean(abs(distance) ** 2)) == pytest.approx(expected["open_rms_distance_from_its_ideal"])

    ours, published = (
        read_measurement(path, ReadOptions(reverse=True)).isel(point=0)
        for path in (Path("probe.s2p"), folder / "probe.s2p")
    )
    product = (ours["s21"] * ours["s12"]).values
    assert abs(product - published["s21"] * published["s12"]).max() < 0.001
    for values, key in ((ours["s11"].values, "S11"), (ours["s22"].values, "S22"), (product, "S21_times_S12")):
        assert_spot(values, expected["probe_from_corrected_tier2_re_im"][key])
    assert abs(np.angle(ours["s21"].values[1:] / ours["s21"].values[:-1])).max() < np.pi / 2


def test_a_two_port_and_a_thru_are_solved_from_touchstone_files(cli):
    """Each port is matched, so the raw files are its directivity plus plain products."""
    one, two, leak = 0.9j, 0.5, {"s11": 0.05, "s22": 0.03j}
    tracking = {"s11": one * one, "s21": one * two, "s12": one * two, "s22": two * two}
    networks = {name: {"s11": ideal, "s22": ideal} for name, ideal in IDEALS.items()}
    for name, s in (networks | {"through": {"s21": 1, "s12": 1}, "feed": FEED_S}).items():
        write_s2p(
            f"{name}.s2p", {each: leak.get(each, 0) + s.get(each, 0) * tracking[each] for each in tracking}
        )
    write_kit(SHORT, OPEN, LOAD)
    cli("calibrate", "two-port", "--kit", "kit.toml", "--measured", ".", "-o", "a.mmcal")
    cli("calibrate", "thru", "--measured", "thru=through.s2p", "-o", "b.mmcal")
    for calibration, names in (("a.mmcal", FEED_S), ("b.mmcal", ["s21"])):
        feed = read_measurement(Path("feed.s2p"), ReadOptions(calibration=Path(calibration)))
        for name in names:
            assert abs(feed[name] - FEED_S[name]).max() < 1e-9


def test_a_wrong_kit_shows_in_the_residual_and_is_mended_without_measuring(cli):
    delayed = {"name": "line", "kind": "short", "delay": "0.5 ps"}
    write_kit(SHORT, OPEN, LOAD, delayed | {"delay": "0.6 ps"})
    assert "residual above" in solve(cli, IDEALS | {"line": -np.exp(-2j * np.pi * FREQUENCY_HZ * 1e-12)}).err
    write_kit(SHORT, OPEN, LOAD, delayed)
    again = cli(
        "calibrate", "one-port", "--kit", "kit.toml", "--measured", "a.mmcal", "-o", "b.mmcal", "--json"
    )
    assert (again.json["residual"], again.json["warnings"]) == (pytest.approx(0, abs=1e-9), [])


def test_frequencies_at_which_two_standards_meet_are_named(cli):
    write_kit(SHORT, LOAD, {"name": "line", "kind": "short", "delay": "1.99 ps"})
    ideals = {"short": -1, "load": 0, "line": -np.exp(-2j * np.pi * FREQUENCY_HZ * 3.98e-12)}
    assert "ill-conditioned at 4 of 23 frequencies (245 GHz to 260 GHz)" in solve(cli, ideals).err


def test_swapped_standards_are_suspected(cli):
    write_kit(SHORT, OPEN, LOAD)
    assert "swapped" in solve(cli, {"short": 0, "open": 1, "load": -1}).err


@pytest.mark.parametrize(
    ("standards", "message"),
    [
        ([SHORT, LOAD], "three or more"),
        ([SHORT, LOAD, SHORT | {"name": "open"}], "no three differ enough"),
        ([SHORT, LOAD, SHORT | {"name": "Short"}], "two standards have one name"),
        ([SHORT, LOAD, OPEN | {"offset": "1 mm"}], "an offset needs its waveguide"),
        ([SHORT, LOAD, OPEN | {"offset": 0.36}], "add its unit"),
        ([SHORT, LOAD, {"name": "open"}], "give either kind"),
        ([SHORT, LOAD, {"name": "open", "file": "none.s1p"}], "does not exist"),
        ([SHORT, LOAD, OPEN | {"name": "shim"}], "no sweep of 'shim'"),
    ],
)
def test_a_kit_that_cannot_calibrate_is_refused(cli, standards, message):
    write_kit(*standards)
    assert message in solve(cli, status=2).err


def test_a_tabulated_ideal_is_interpolated_only_if_it_is_fine_and_never_extrapolated(cli):
    def line(hz):
        return np.exp(-2j * np.pi * hz * 4e-12)

    write_kit(SHORT, LOAD, {"name": "open", "file": "ideals/open.s1p"})
    kit = load_kit("kit.toml")

    def ideal(hz):
        write_s1p(Path("ideals/open.s1p"), line(hz), hz)
        return kit.ideal(kit.settings.standard[2], FREQUENCY_HZ)

    np.testing.assert_allclose(ideal(np.linspace(200e9, 340e9, 44)), line(FREQUENCY_HZ), atol=1e-5)
    with pytest.raises(InputError, match="too coarse"):
        ideal(np.linspace(200e9, 340e9, 6))
    with pytest.raises(InputError, match="covers only"):
        ideal(np.linspace(221e9, 340e9, 44))


@pytest.mark.parametrize("band", BANDS)
def test_each_built_in_offset_short_stands_equally_far_from_the_short_at_both_band_edges(band):
    kit = load_kit(band)
    low, high = kit.ideal(kit.settings.standard[1], np.array(BANDS[band][:2]))
    assert low == pytest.approx(high.conjugate(), abs=0.01)
    assert 45 < np.degrees(np.angle(low)) < 75


def test_standards_on_different_sweeps_are_refused(cli):
    write_kit(SHORT, OPEN, LOAD)
    write_s1p(Path("raw/load.s1p"), 0.1, FREQUENCY_HZ + 1e6)
    assert "has other frequencies" in solve(cli, {"short": -1, "open": 1}, status=2).err


def write_ideal(name, reflection, ohm):
    path = write_s1p(Path(f"{name}.s1p"), reflection)
    path.write_text(path.read_text("utf-8").replace("R 50", f"R {ohm}"))
    return {"name": name, "file": path.name}


def test_a_coaxial_ideal_is_converted_to_50_ohms(cli):
    write_kit(SHORT, OPEN, write_ideal("load", -0.2, 75), header='band = "coax"')  # a load of 50 Ω
    kit = load_kit("kit.toml")
    assert kit.ideal(kit.settings.standard[2], FREQUENCY_HZ) == pytest.approx(0)


def test_other_ideals_must_share_their_impedance(cli):
    write_kit(SHORT, write_ideal("open", 1, 50), write_ideal("load", 0, 75))
    assert "50 Ω in open.s1p and 75 Ω in load.s1p" in solve(cli, status=2).err
    write_ideal("open", 1, 75)
    assert any("referred to 75 Ω" in each for each in solve(cli).json["warnings"])
