"""The starter's transmitter over the whole sphere, with each receiver and each way to know the receive path."""

import sys
import tempfile
from pathlib import Path

import numpy as np

import mmrange
from benchmarks._verdict import check, exit_status
from mmrange.data._settings.ports import design_band
from mmrange.data._settings.range_file import load_range
from mmrange.sim_drivers._scene.antennas import make_antenna, true_gain_dbi

RADIATED_DBM = np.array([12.0, -8.0])
"""At the fundamental and the second harmonic, as the range file states them."""


def true_eirp_dbm(range_path: Path, frequency_hz: np.ndarray) -> np.ndarray:
    """The radiated power times the simulated patch's directivity, which is its gain without the mismatch."""
    settings = load_range(range_path).settings
    band = design_band(settings.ports)
    reflection = make_antenna("patch", band, frequency_hz, settings.simulation.zoo).reflection
    directivity_dbi = true_gain_dbi("patch", band, frequency_hz) - 10 * np.log10(1 - np.abs(reflection) ** 2)
    return RADIATED_DBM[: frequency_hz.size] + directivity_dbi


def judge(name: str, folder: Path, chip: mmrange.Scan, reference: mmrange.Scan) -> None:
    with mmrange.open_range(folder / "range.toml") as lab:
        lab.run(chip, folder / "chip.mmrun", overwrite=True)
        lab.run(reference, folder / "reference.mmrun", overwrite=True)
    for path in ("path.csv", "reference.mmrun"):
        result = mmrange.analysis.pattern(mmrange.load(folder / "chip.mmrun", path_gain=folder / path))
        frequency_hz = result["frequency_hz"].values
        for what, error_db in (
            ("peak EIRP", result["peak_db"].values - true_eirp_dbm(folder / "range.toml", frequency_hz)),
            ("TRP", result["trp_dbm"].values - RADIATED_DBM[: frequency_hz.size]),
        ):
            measured = ", ".join(f"{each:+.3f} dB" for each in error_db)
            check(f"{name} by {path}, {what}", measured, "0.1 dB", bool(np.abs(error_db).max() < 0.1))


def main() -> int:
    with tempfile.TemporaryDirectory() as scratch:
        mmrange.init(scratch)
        folder = Path(scratch, "transmitter")
        chip = mmrange.load_scan(folder / "scans" / "sphere.toml")
        reference = mmrange.load_scan(folder / "scans" / "reference.toml")
        judge("FSW", folder, chip, reference)

        range_path = folder / "range.toml"
        text = range_path.read_text("utf-8").replace('model = "fsw"', 'model = "scpi-power-sensor"')
        range_path.write_text(text, "utf-8")
        one_tone = {"transmitter.harmonics": []}
        known = {"transmitter.power": "12 dBm", "transmitter.gain": "22.075 dBi"}
        judge("Power sensor", folder, chip.changed(one_tone), reference.changed(one_tone | known))
    return exit_status()


if __name__ == "__main__":
    sys.exit(main())
