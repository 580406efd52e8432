"""The files that a new lab starts from."""

from pathlib import Path

import numpy as np

from mmrange.data._files import FilePath, check_output, make_folder, write_bytes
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


def init(folder: FilePath, *, overwrite: bool = False) -> list[Path]:
    """Write a commented range file, example scans, kits, a campaign and the simulated horn's gain table.

    Parameters
    ----------
    folder : str or Path
        It is made if need be.
    overwrite : bool, default False

    Returns
    -------
    list of Path
        The files. They describe a simulated range, and work as they are.
    """
    sources = sorted(STARTER_FOLDER.rglob("*.toml"))
    files = {Path(folder, source.relative_to(STARTER_FOLDER)): source.read_bytes() for source in sources}
    files[Path(folder, "horn-gain.csv")] = horn_gain_table()
    for path in files:
        make_folder(path.parent)
        check_output(path, overwrite)
    for path, content in files.items():
        write_bytes(path, content)
    return list(files)
