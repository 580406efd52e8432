"""The command `init`."""

from pathlib import Path

import numpy as np

from mmrange.app._console.output import Output
from mmrange.data._files import check_output, make_folder, write_bytes
from mmrange.data._settings.bands import BANDS
from mmrange.data._settings.range_file import STARTER_FOLDER, load_range
from mmrange.sim_drivers._scene.antennas import true_gain_dbi


def horn_gain_table() -> bytes:
    """The calibration sheet of the built-in range's horn."""
    band = BANDS[load_range(None).settings.extender.band]
    frequency_hz = np.linspace(band.low_hz, band.high_hz, 45)
    rows = zip(frequency_hz, true_gain_dbi("horn", band, frequency_hz), strict=True)
    lines = [
        "# The simulated standard-gain horn. For a real horn, use the table from its own calibration.",
        "Frequency (GHz),Realised gain (dBi)",
        *(f"{hz / 1e9:g},{dbi:.4f}" for hz, dbi in rows),
    ]
    return "".join(f"{line}\n" for line in lines).encode()


def write_starter(output: Output, folder: Path, overwrite: bool) -> None:
    sources = sorted(STARTER_FOLDER.rglob("*.toml"))
    files = {folder / source.relative_to(STARTER_FOLDER): source.read_bytes() for source in sources}
    files[folder / "horn-gain.csv"] = horn_gain_table()
    for path in files:
        make_folder(path.parent)
        check_output(path, overwrite)
    for path, content in files.items():
        write_bytes(path, content)
    example = f'mmrange plan "{folder / "scans" / "cuts.toml"}" --range "{folder / "range.toml"}"'
    lines = [*(f"Wrote {path}" for path in files), f"Next: {example}"]
    output.finish({"files": [str(path) for path in files]}, "\n".join(lines))
