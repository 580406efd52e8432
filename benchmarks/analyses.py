"""The time gate beside scikit-rf's, and every analysis of the paper's 3D scan and of one ten times its size."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import skrf
import xarray as xr

from benchmarks._resources import best_s, compile_as_installed, peak_bytes
from benchmarks._verdict import check, exit_status
from mmrange import load
from mmrange.analysis._antenna.repeatability import REPEATABILITY
from mmrange.analysis._imaging.sar import SAR
from mmrange.analysis._registry import analyses as catalogue
from mmrange.analysis._running import run
from mmrange.analysis._time_domain.gate import time_gate
from tests.support.lab import Lab, a_scan

_BAD = {
    "hook_error": {"level": 0.5, "phase": 30},
    "polarization_error": {"phase": 20},
    "drift": {"level": 0.5, "phase": 30, "per": "7 h"},
}


def gating() -> None:
    frequency_hz, random = np.linspace(220e9, 330e9, 221), np.random.default_rng(0)
    delay_s = 0.6e-9 + 10e-12 * random.standard_normal((4536, 1))
    traces = np.exp(-2j * np.pi * frequency_hz * delay_s) + 0.1 * np.exp(-2j * np.pi * frequency_hz * 0.9e-9)
    sweep = skrf.Frequency.from_f(frequency_hz, unit="Hz")
    networks = [skrf.Network(frequency=sweep, s=trace) for trace in traces]
    theirs_s = best_s(
        lambda: [skrf.time.time_gate(each, center=0.6, span=0.288, t_unit="ns") for each in networks], 1
    )
    ours_s = best_s(lambda: time_gate(traces, 0.5e9, 288e-12))
    measured = f"{ours_s:.3f} s against scikit-rf's {theirs_s:.1f} s, {theirs_s / ours_s:.0f} times as fast"
    check("Gating 4536 traces of 221 points", measured, "15 times", theirs_s >= 15 * ours_s)


def measured(path: Path, theta_parts: int, phi_parts: int) -> xr.Dataset:
    """The paper's regions, with each step split into parts."""
    regions = [
        {
            "hook_offset": hook,
            "theta": {"start": theta[0], "stop": theta[1], "step": theta[2] / theta_parts},
            "phi": {"start": phi[0], "stop": phi[1], "step": 5 / phi_parts},
        }
        for hook, theta, phi in ((0, (0, 50, 2), (0, 359.9)), (35, (35, 85, 5), (185, 360)))
    ]
    return load(Lab(simulation=_BAD).run(a_scan(sweep={"step": "5 GHz"}, region=regions), path))


def analyses(folder: Path) -> None:
    small, large = measured(folder / "a.mmrun", 1, 1), measured(folder / "b.mmrun", 2, 5)
    scan = a_scan(sweep={"step": "5 GHz"}, region=[{"theta": 0, "phi": [0, 90]}])
    reference = load(Lab(simulation={"antenna": "horn"}).run(scan, folder / "horn.mmrun"))
    arguments, growth = (
        {"reference": reference, "reference_gain": 20.0, "gate_s": 100e-12},
        large.sizes["point"] / 4536,
    )
    print(f"The larger scan has {growth:.1f} times the points.")
    # The later ones need other scans, and have their own benchmarks.
    for analysis in catalogue()[: catalogue().index(SAR)]:
        # The scan has no repeats, so for their spread the points are taken twice.
        sizes = [
            each.isel(point=np.arange(each.sizes["point"]) // 2) if analysis is REPEATABILITY else each
            for each in (small, large)
        ]
        works = [partial(run, analysis, each, arguments) for each in sizes]
        (one_s, ten_s), (one, ten) = map(best_s, works), map(peak_bytes, works)
        text = f"{one_s:.2f} s and {one / 1e6:.0f} MB; then × {ten_s / one_s:.1f} and × {ten / one:.1f}"
        met = one_s < 2 and max(ten_s / one_s, ten / one) < 1.3 * growth
        check(analysis.name, text, "2 s, and linear growth", met)
        if analysis is not REPEATABILITY:
            names = {parameter.name for parameter in analysis.parameters}
            command = [sys.executable, "-m", "mmrange", "analyze", analysis.name, "a.mmrun", "--json"]
            command += ["--reference", "horn.mmrun"] * ("reference" in names)
            command += ["--reference-gain", "20"] * ("reference_gain" in names) + ["--gate", "100ps"] * (
                "gate_s" in names
            )
            whole_s = best_s(partial(subprocess.run, command, cwd=folder, check=True, capture_output=True))
            check("  as a whole command", f"{whole_s:.2f} s", "2 s", whole_s < 2)


def main() -> int:
    compile_as_installed()
    gating()
    with tempfile.TemporaryDirectory() as folder:
        analyses(Path(folder))
    return exit_status()


if __name__ == "__main__":
    sys.exit(main())
