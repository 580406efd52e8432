"""A near field as a user measures it: write a scan file, paste the grid that `plan` proposes, run it, transform it."""

import numpy as np
import xarray as xr

import mmrange
from mmrange.analysis._field.horn import Horn, horn_gain_dbi
from tests.support import closed_forms, zoo
from tests.support import near_field_scenes as scenes
from tests.support.lab import write_range

HORN = {"model": "horn", "width": "4.7 mm", "height": "3.6 mm", "length": "10 mm"}
_HORN = Horn(
    width_m=4.7e-3, height_m=3.6e-3, length_m=10e-3, waveguide_width_m=863.6e-6, waveguide_height_m=431.8e-6
)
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
    scan_path.write_text(head + (proposal.toml if proposal else regions), "utf-8")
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


def realized_gain_dbi(figures, receiver):
    """The peak gain by Friis, from the pattern of a transformed run. The receiver's gain is that of its theory."""
    frequency_hz = figures["frequency_hz"].values
    if receiver == HORN:
        receiver_dbi = horn_gain_dbi(_HORN, frequency_hz) + 10 * np.log10(1 - 0.05**2)
    else:
        receiver_dbi = np.array([closed_forms.true_gain_dbi(hz) for hz in frequency_hz])
    # The twins of the zoo reflect nothing.
    mismatch_db = 10 * np.log10(1 - 0.1**2)
    return (
        figures["peak_db"].values
        + 20 * np.log10(4 * np.pi * frequency_hz / zoo.C)
        - receiver_dbi
        - mismatch_db
    )


def horn_pattern(frequencies_hz):
    """The far field of `HORN` as a solver would export it."""
    patterns = [scenes.pattern_of(horn_sheet(hz, 12), scenes.cap(180, 3, 30), hz) for hz in frequencies_hz]
    return xr.concat(patterns, "frequency_hz", data_vars="minimal")


def horn_sheet(frequency_hz, nodes=20):
    """The TE10 field in the mouth of `HORN`, with its flare's phase."""
    shares, areas = np.polynomial.legendre.leggauss(nodes)
    x, y = (each.ravel() for each in np.meshgrid(shares * _HORN.height_m / 2, shares * _HORN.width_m / 2))
    apex_e_m = _HORN.length_m * _HORN.height_m / (_HORN.height_m - _HORN.waveguide_height_m)
    apex_h_m = _HORN.length_m * _HORN.width_m / (_HORN.width_m - _HORN.waveguide_width_m)
    lag_m = np.hypot(apex_e_m, x) - apex_e_m + np.hypot(apex_h_m, y) - apex_h_m
    field = np.cos(np.pi * y / _HORN.width_m) * np.exp(-1j * scenes.wavenumber(frequency_hz) * lag_m)
    return scenes.elements(np.column_stack([x, y, 0 * x]), np.outer(areas, areas).ravel() * field)
