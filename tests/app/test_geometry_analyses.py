"""The analyses give the scene's true values, whichever positioner and polarisation the range has."""

import numpy as np
import pytest

import mmrange
from tests.support.closed_forms import pattern_error_db, true_gain_dbi
from tests.support.geometries import TURNING, changes_for
from tests.support.lab import SAR, write_range, write_scan
from tests.support.polarizers import MEANS
from tests.support.rig import overlaid

SWEEP = {"start": "250 GHz", "stop": "300 GHz", "step": "50 GHz"}
RANGES = [
    ("roll-over-azimuth", "motor"),
    ("az-over-el", "hand"),
    ("el-over-az", "switch"),
    ("turntable", "motor"),
]
CENTER_M = [0.2e-3, -0.3e-3, 0.4e-3]


@pytest.fixture
def measure(cli, tmp_path):
    def run(name, geometry, by, scene, **scan):
        write_range(tmp_path, **changes_for(geometry, **overlaid(MEANS[by], {"simulation": scene})))
        write_scan(tmp_path, **{"sweep": SWEEP} | scan)
        cli("run", "scan.toml", "-o", name, "--range", "range.toml")
        return mmrange.load(name)

    return run


@pytest.mark.parametrize(("geometry", "by"), RANGES)
def test_gain_by_comparison_and_the_phase_center(cli, measure, tmp_path, geometry, by):
    mmrange.init(tmp_path / "starter")
    scene = {"phase_center": CENTER_M}
    is_cut = geometry == "turntable"
    region = {"theta": list(range(0, 41, 8)), "phi": [0, 180] if is_cut else list(range(0, 360, 45))}
    measure("a.mmrun", geometry, by, scene, region=[region])
    on_axis = [{"theta": 0, "phi": [0, 90, 180, 270]}]
    measure("horn.mmrun", geometry, by, scene, region=on_axis, antenna={"simulate_as": "horn"})

    reference = ["--reference", "horn.mmrun", "--reference-gain", "starter/horn-gain.csv"]
    gain = cli("analyze", "gain", "a.mmrun", *reference, "--json").json
    assert gain["realized_gain_dbi"] == pytest.approx(
        [true_gain_dbi(hz).item() for hz in (250e9, 300e9)], abs=0.1
    )

    center = cli("analyze", "phase-center", "a.mmrun", "--json").json
    for axis, true_m in zip("xyz", CENTER_M, strict=True):
        if is_cut and axis == "y":  # across the cut
            assert center["y_m"] == [None, None]
        else:
            assert center[f"{axis}_m"] == pytest.approx([true_m] * 2, abs=1e-5)


@pytest.mark.parametrize(("geometry", "by"), RANGES)
def test_offsets_remove_a_stray_that_stays_with_the_room(cli, measure, geometry, by):
    stray = {"position": ["-120 mm", "60 mm", "0 mm"], "level": "-20 dB"}
    scene = {"scatterer": [stray]}
    region = [{"theta": [0, 10, 20, 30], "phi": 0 if geometry == "turntable" else 40}]
    steps = [f"{step * 0.35:g} mm" for step in range(-2, 3)]
    sweep = {"start": "275 GHz", "stop": "275 GHz", "step": None}
    run = measure(
        "a.mmrun", geometry, by, scene, region=region, offsets={"x": steps, "z": steps}, sweep=sweep
    )
    cli("correct", "apc", "a.mmrun", "-o", "a.nc")
    before = run.isel(point=np.hypot(run.x_m, run.z_m) < 1e-5)
    assert pattern_error_db(mmrange.load("a.nc")) < pattern_error_db(before) - 12


@pytest.mark.parametrize("geometry", TURNING)
def test_a_sar_image_is_in_the_antennas_frame(cli, measure, geometry):
    """The receiver waits at θ = 30°, so what stands 30° beside it, towards -x, lies on the antenna's axis."""
    bolt = {"position": [-0.05, 0, 0.0866], "cross_section": "-50 dBsm"}
    steps = {"start": "-3.5 mm", "stop": "3.5 mm", "step": "0.5 mm"}
    scan = SAR | {
        "x": steps,
        "y": steps,
        "theta": 30,
        "sweep": {"start": "260 GHz", "stop": "300 GHz", "step": "0.5 GHz"},
    }
    measure("a.mmrun", geometry, "motor", {"scatterer": [bolt]}, **scan)
    image = cli("analyze", "sar", "a.mmrun", "--json").json
    found_m = [image[f"scatterer_{axis}_m"][0] for axis in "xyz"]
    assert found_m == pytest.approx([0, 0, 0.1], abs=1e-3)
