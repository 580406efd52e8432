"""Ranges in other bands and on coax, as `init` writes them."""

import tomllib
from pathlib import Path

import numpy as np
import pytest

import mmrange
from mmrange.data._errors import Stopped
from mmrange.data._geometries import GEOMETRIES
from mmrange.data._settings.bands import BANDS
from mmrange.data._settings.range_file import STARTER_FOLDER, load_range
from mmrange.data._settings.scan_file import load_scan
from mmrange.drivers._extender import Extender
from mmrange.procedures._planning.plan import make_plan
from tests.support.closed_forms import C
from tests.support.lab import Lab, a_scan

# The inner sizes of MIL-DTL-85 in inches, and of IEEE 1785.1.
GUIDES_M = {
    "coax": (0.280 * 0.0254, 0.140 * 0.0254),  # its simulated antenna is a WR28 behind an adapter
    "WR28": (0.280 * 0.0254, 0.140 * 0.0254),
    "WR12": (0.122 * 0.0254, 0.061 * 0.0254),
    "WR2.2": (570e-6, 285e-6),
    "WR1.0": (250e-6, 125e-6),
}
RANGE = ("--range", "range.toml")


def open_waveguide_dbi(band, frequency_hz):
    """The realised gain of a TE10 aperture in a ground plane that reflects 0.25, by the midpoint rule."""
    theta, phi = np.meshgrid(*2 * [(np.arange(200) + 0.5) * np.pi / 400])
    a, b = GUIDES_M[band]
    gains = []
    for k in 2 * np.pi * np.asarray(frequency_hz) / C:
        x, y = k * b * np.sin(theta) * np.cos(phi) / 2, k * a * np.sin(theta) * np.sin(phi) / 2
        shape = np.sin(x) / x * np.cos(y) / (1 - (2 * y / np.pi) ** 2)
        power = shape**2 * (np.cos(phi) ** 2 + (np.cos(theta) * np.sin(phi)) ** 2)
        gains.append(np.pi / (power * np.sin(theta)).sum() / (np.pi / 400) ** 2)
    return 10 * np.log10(np.array(gains) * (1 - 0.25**2))


def shorten(name, old, new):
    path = Path("scans", name)
    assert old in path.read_text("utf-8")
    path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")


@pytest.mark.parametrize("band", GUIDES_M)
def test_the_starter_scans_give_the_gain_of_the_open_waveguide(cli, band):
    cli("init", ".", "--band", band)
    shorten("cuts.toml", "stop = 50", "stop = 10")
    cli("run", "scans/horn.toml", *RANGE, "-o", "horn.mmrun")
    cli("run", "scans/cuts.toml", *RANGE, "-o", "cuts.mmrun")
    table = mmrange.load_gain_table("horn-gain.csv")
    result = mmrange.analysis.gain(
        mmrange.load("cuts.mmrun"), reference=mmrange.load("horn.mmrun"), reference_gain=table
    )
    gain = result["realized_gain_dbi"][::10]
    np.testing.assert_allclose(gain, open_waveguide_dbi(band, gain["frequency_hz"]), atol=0.1)
    if band == "coax":
        assert 28e9 in gain["frequency_hz"]
        assert "extender" not in tomllib.loads(Path("range.toml").read_text("utf-8"))


@pytest.mark.parametrize("band", [*BANDS, "coax"])
def test_the_files_of_each_band_fit_together(tmp_path, band):
    mmrange.init(tmp_path, band=band)
    range_file = load_range(tmp_path / "range.toml")
    scans = {path.stem: load_scan(path) for path in (tmp_path / "scans").glob("*.toml")}
    sweeps = {name: np.round(scan.settings.sweep.frequencies_hz()) for name, scan in scans.items()}
    for frequency_hz in sweeps.values():  # the campaign calibrates with the SAR's sweep alone
        assert np.isin(frequency_hz, sweeps["sar"]).all()
    assert (sweeps["sar"][0], sweeps["sar"][-1]) == range_file.settings.ports.limits_hz
    assert C / (2 * scans["sar"].settings.sweep.step) > 2.8 * range_file.settings.arc_radius
    assert max(scans["sar"].settings.x) <= range_file.settings.limits("x")[1]
    assert 150 < range_file.settings.radius * sweeps["sar"].mean() / C < 180
    make_plan(scans["apc"], range_file)


def test_without_a_band_the_files_are_those_that_ship(tmp_path):
    written = [path for path in mmrange.init(tmp_path) if path.suffix == ".toml"]
    assert not (tmp_path / "kits" / "coax.toml").exists()
    for path in written:
        assert path.read_bytes() == (STARTER_FOLDER / path.relative_to(tmp_path)).read_bytes()


def test_an_unknown_band_writes_nothing(cli):
    assert "WR2.8 or WR2.2" in cli("init", "lab", "--band", "WR2", status=2).err
    assert "WR1.0 or coax" in cli("init", "lab", "--band", "Ka", status=2).err
    assert not Path("lab").exists()


@pytest.mark.parametrize(("band", "kit"), [("coax", "kits/coax.toml"), ("WR12", "kits/waveguide.toml")])
def test_a_calibration_with_the_starter_kit_gives_the_antennas_own_reflection(cli, band, kit):
    cli("init", ".", "--band", band)
    text = Path("range.toml").read_text("utf-8")
    Path("range.toml").write_text(
        text.replace("\ncalibration =", "\n# calibration =").replace("\nroom =", "\n# room ="), "utf-8"
    )
    cli("calibrate", "one-port", "scans/matching.toml", *RANGE, "--kit", kit, "-o", "port.mmcal")
    cli("run", "scans/matching.toml", *RANGE, "--calibration", "port.mmcal", "-o", "a.mmrun")
    np.testing.assert_allclose(mmrange.load("a.mmrun")["s11"], 0.25, atol=1e-3)
    refusal = cli(
        "calibrate", "one-port", "scans/matching.toml", *RANGE, "--kit", "WR10", "-o", "b.mmcal", status=2
    )
    assert "kit of th" in refusal.err


def test_coax_has_no_built_in_kit(cli):
    cli("init", ".", "--band", "coax")
    refusal = cli("calibrate", "one-port", "scans/matching.toml", *RANGE, "-o", "a.mmcal", status=2)
    assert "no built-in kit" in refusal.err


@pytest.mark.parametrize(
    ("extender", "start", "stop"),
    [(None, "27 GHz", "29 GHz"), ({"band": None, "frequency_limits": [57e9, 66e9]}, "57 GHz", "66 GHz")],
)
def test_a_run_resumes_recovers_and_replays(cli, extender, start, stop):
    lab = Lab(extender=extender)
    with pytest.raises(Stopped):
        lab.run(
            a_scan(sweep={"start": start, "stop": stop, "step": "1 GHz"}), Path("a.mmrun"), lab.stop_after(4)
        )
    assert mmrange.load("a.mmrun").sizes["point"] == 4
    lab.resume(Path("a.mmrun"))
    cli("recover", "a.mmrun", "-o", "recovered.mmrun")
    cli("replay", "a.mmrun", "-o", "b.mmrun")
    cli("info", "a.mmrun")
    for name in ("recovered.mmrun", "b.mmrun"):
        np.testing.assert_allclose(mmrange.load(name)["s21"], mmrange.load("a.mmrun")["s21"], atol=1e-9)


@pytest.mark.parametrize(("band", "scale"), [("coax", 8.3), ("WR1.0", 0.3)])
def test_the_origin_is_found_to_a_fiftieth_of_a_wavelength(cli, band, scale):
    cli("init", ".", "--band", band)
    with mmrange.open_range("range.toml") as lab:
        origin = lab.find_origin()
    assert (origin.x_m, origin.y_m) == pytest.approx((110.3e-6 * scale, 302.7e-6 * scale), abs=22e-6 * scale)


@pytest.mark.parametrize("geometry", GEOMETRIES)
@pytest.mark.parametrize(("band", "limits_hz"), [("coax", (24e9, 40e9)), ("WR1.5", (500e9, 750e9))])
def test_each_geometry_is_written_in_other_bands(tmp_path, geometry, band, limits_hz):
    mmrange.init(tmp_path, geometry=geometry, band=band)
    range_file = load_range(tmp_path / "range.toml")
    assert range_file.settings.ports.limits_hz == limits_hz
    for path in (tmp_path / "scans").glob("*.toml"):
        Extender(range_file).check_sweep(load_scan(path))
