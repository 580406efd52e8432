"""A near field as a user measures it: write a scan file, paste the grid that `plan` proposes, run it, transform it."""

import numpy as np

import mmrange
from tests.support.lab import write_range

CAP = """
[[region]]
theta = {{ start = 0, stop = {theta_max_deg}, step = 5 }}
phi = [0, 90, 180, 270]
"""
_HEAD = """
kind = "pattern"
polarizations = ["theta", "phi"]

[antenna]
radius = "{radius_mm} mm"
simulate_as = "{kind}"

[sweep]
frequencies = {frequencies_hz}
if_bandwidth = "10 Hz"
"""


def run_as_proposed(folder, kind, radius_mm, frequencies_hz, regions, **of_range):
    """The run and the proposal. The range is the built-in one, with its noise and its bolt, but for `of_range`."""
    range_path = write_range(folder, **of_range)
    head = _HEAD.format(radius_mm=radius_mm, kind=kind, frequencies_hz=list(frequencies_hz))
    scan_path = folder / f"{kind}.toml"
    scan_path.write_text(head + regions, "utf-8")
    proposal = mmrange.plan(scan_path, range_path).proposal
    scan_path.write_text(head + proposal.toml, "utf-8")
    with mmrange.open_range(range_path) as simulated:
        return simulated.run(mmrange.load_scan(scan_path), folder / f"{kind}.mmrun", overwrite=True), proposal


def cut_figures(twin, phi_deg, frequency_hz, about_deg=0, within_deg=20):
    """The true peak gain, half-power width and highest side lobe in one plane, from a fine cut."""
    theta_deg = about_deg + np.linspace(-within_deg, within_deg, 4001)
    gain_dbi = twin.gain_dbi(theta_deg, np.full(theta_deg.size, phi_deg), frequency_hz)
    top = int(gain_dbi.argmax())
    level_db = gain_dbi - gain_dbi[top]
    edges_deg = []
    for side in (slice(top, None), slice(top, None, -1)):
        falling = slice(int(np.argmax(level_db[side] < -6)) + 1)
        edges_deg.append(np.interp(10 * np.log10(2), -level_db[side][falling], theta_deg[side][falling]))
    is_peak = (level_db[1:-1] > level_db[:-2]) & (level_db[1:-1] > level_db[2:])
    lobes_db = np.sort(level_db[1:-1][is_peak])
    return gain_dbi[top], edges_deg[0] - edges_deg[1], lobes_db[-2] if lobes_db.size > 1 else np.nan
