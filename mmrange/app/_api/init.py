"""The files that a new lab starts from."""

from pathlib import Path

import numpy as np

from mmrange.app._api.starter_in_band import checked_band, in_band
from mmrange.app._api.starter_of_geometry import starter_texts
from mmrange.data._files import FilePath, check_output, make_folder, write_bytes
from mmrange.data._settings.ports import design_band
from mmrange.data._settings.starter_band import STARTER_BAND, starter_ports
from mmrange.sim_drivers._scene.antennas import true_gain_dbi


def horn_gain_table(band: str = STARTER_BAND) -> bytes:
    """The calibration sheet of the simulated horn."""
    ports = starter_ports(band)
    assert ports.limits_hz
    frequency_hz = np.linspace(*ports.limits_hz, 45)
    rows = zip(frequency_hz, true_gain_dbi("horn", design_band(ports), frequency_hz), strict=True)
    lines = [
        "# The simulated standard-gain horn. For a real horn, use the table from its own calibration.",
        "Frequency (GHz),Realised gain (dBi)",
        *(f"{hz / 1e9:g},{dbi:.4f}" for hz, dbi in rows),
    ]
    return "".join(f"{line}\n" for line in lines).encode()


def init(
    folder: FilePath, *, geometry: str = "arc", band: str = STARTER_BAND, overwrite: bool = False
) -> list[Path]:
    """Write a commented range file, example scans, kits, a campaign and the simulated horn's gain table.

    Parameters
    ----------
    folder : str or Path
        It is made if need be.
    geometry : str, default "arc"
        The positioner: "arc", "roll-over-azimuth", "az-over-el", "el-over-az" or "turntable".
    band : str, default "WR3.4"
        A standard waveguide from "WR28" to "WR1.0", or "coax" for 24 to 40 GHz with no extender.
    overwrite : bool, default False

    Returns
    -------
    list of Path
        The files. They describe a simulated range, and work as they are.
    """
    band = checked_band(band)
    texts = starter_texts(geometry)
    files = {Path(folder, place): text.encode() for place, text in in_band(texts, band).items()}
    files[Path(folder, "horn-gain.csv")] = horn_gain_table(band)
    for path in files:
        make_folder(path.parent)
        check_output(path, overwrite)
    for path, content in files.items():
        write_bytes(path, content)
    return list(files)
