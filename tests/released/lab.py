"""A small lab in the current folder: range files, coarse scans, their runs, and files of other programs."""

import shlex
from pathlib import Path

import numpy as np
import tomlkit
from scipy.io import savemat

from tests.released.door import call


def steps(start, stop, step):
    return {"start": start, "stop": stop, "step": step}


def sweep(start_ghz, stop_ghz, points, if_bandwidth="10 Hz"):
    return {"start": start_ghz * 1e9, "stop": stop_ghz * 1e9, "points": points, "if_bandwidth": if_bandwidth}


def pattern(sweep_table, theta, phi, polarizations=("theta", "phi"), **others):
    region = {"theta": theta, "phi": phi}
    return {
        "kind": "pattern",
        "polarizations": list(polarizations),
        "sweep": sweep_table,
        "region": [region],
        **others,
    }


THREE_FREQUENCIES = sweep(220, 330, 3)
WHOLE_BAND = sweep(220, 330, 111)
TRACE_BAND = sweep(220, 330, 23, "100 Hz")
COMPACT_FREQUENCY = sweep(310, 310, 1)
FOUR_AZIMUTHS = [0, 90, 180, 270]
COMPACT_CUT = {"theta": steps(-10, 10, 0.4), "phi": 0, "polarizations": ["theta"]}
NINE_PLACES = steps("-10 mm", "10 mm", "2.5 mm")
THREE_PLACES = steps("-0.4 mm", "0.4 mm", "0.4 mm")
ROOM = {
    "kind": "sar",
    "x": steps("-2 mm", "2 mm", "0.5 mm"),
    "y": steps("-1 mm", "1 mm", "0.5 mm"),
    "sweep": sweep(220, 250, 151, "100 Hz"),
}

SCANS = {
    "hemisphere": {
        "kind": "pattern",
        "polarizations": ["theta", "phi"],
        "revisit_interval": "1 min",
        "sweep": THREE_FREQUENCIES,
        "region": [
            {"theta": steps(0, 50, 10), "phi": steps(0, 330, 30)},
            {"theta": steps(40, 80, 10), "phi": steps(210, 330, 30), "hook_offset": 35},
        ],
    },
    "horn": pattern(WHOLE_BAND, 0, FOUR_AZIMUTHS, antenna={"simulate_as": "horn"}),
    "cuts": pattern(WHOLE_BAND, steps(0, 50, 10), FOUR_AZIMUTHS),
    "dispersion": pattern(sweep(220, 260, 81), [0, 15, 30], [0, 180], antenna={"simulate_as": "resonant"}),
    "repeats": pattern(THREE_FREQUENCIES, [0, 20, 40], 0, ["theta"], repeats=5),
    "offsets": pattern(
        sweep(275, 275, 1),
        steps(0, 50, 10),
        [0, 180],
        ["theta"],
        offsets={"x": THREE_PLACES, "z": THREE_PLACES},
    ),
    "trace": {"kind": "trace", "repeats": 2, "sweep": TRACE_BAND},
    "room": ROOM,
    "compact-cut": pattern(COMPACT_FREQUENCY, steps(-12, 12, 0.25), 0, ["theta"]),
    "compact-sweep": pattern(sweep(300, 320, 81), **COMPACT_CUT),
    "compact-offsets": pattern(COMPACT_FREQUENCY, **COMPACT_CUT, offsets={"x": NINE_PLACES}),
    "feed-scan": pattern(COMPACT_FREQUENCY, **COMPACT_CUT, offsets={"feed": NINE_PLACES}),
    "virtual-array": pattern(COMPACT_FREQUENCY, **COMPACT_CUT, offsets={"virtual_array": "x"}),
    "quiet-zone": {"kind": "quiet-zone", "x": steps("-100 mm", "100 mm", "1 mm"), "sweep": COMPACT_FREQUENCY},
}

CAMPAIGN = {
    "version": 1,
    "name": "Patch",
    "step": [
        {"name": "spread", "do": "scan", "file": "repeats.toml", "mount": "Mount the patch"},
        {
            "name": "judged",
            "do": "analyze repeatability",
            "file": "@spread",
            "expect": {"level_std_db": {"max": 1}, "phase_std_deg": {"max": 1e-6}},
        },
        {"name": "table", "do": "export csv", "file": "@spread"},
    ],
}

MEASURING = """
run hemisphere.toml -o hemisphere.mmrun --range drifting.toml
run horn.toml -o horn.mmrun
run cuts.toml -o cuts.mmrun
run dispersion.toml -o dispersion.mmrun
run repeats.toml -o repeats.mmrun --range drifting.toml
run offsets.toml -o offsets.mmrun
calibrate one-port trace.toml --kit kits/waveguide.toml -o flange.mmcal --range raw.toml
run trace.toml -o raw.mmrun --range raw.toml
run trace.toml -o matched.mmrun --range raw.toml --calibration flange.mmcal
run room.toml -o room.mmrun
run compact-cut.toml -o compact-cut.mmrun --range compact
run compact-sweep.toml -o compact-sweep.mmrun --range compact
run compact-offsets.toml -o compact-offsets.mmrun --range compact
run feed-scan.toml -o feed-scan.mmrun --range compact
run virtual-array.toml -o virtual-array.mmrun --range compact
run quiet-zone.toml -o quiet-zone.mmrun --range compact
"""


def lines_of(text):
    """The lines of a list of cases, without its comments. A line that starts with spaces continues the last."""
    lines = []
    for line in text.splitlines():
        if line.startswith(" "):
            lines[-1] += " " + line.strip()
        elif line and not line.startswith("#"):
            lines.append(line)
    return lines


def must_succeed(line):
    reply = call(shlex.split(line))
    if reply.exit_status != 0:
        raise RuntimeError(f"`mmrange {line}` failed: {reply.err}")


def write_text(name, text):
    Path(name).write_text(text, "utf-8", newline="\n")


def write_toml(name, table):
    write_text(name, tomlkit.dumps(table))


def build():
    must_succeed("init .")
    _write_range_files()
    for name, scan in SCANS.items():
        write_toml(f"{name}.toml", scan)
    write_toml("short-campaign.toml", CAMPAIGN)
    _write_other_programs_files()
    for line in lines_of(MEASURING):
        must_succeed(line)
    _leave_a_run_unfinished()
    Path("waiting").mkdir()
    write_text("waiting/waiting.json", '{"question": "Is it mounted?", "shown": true}')


def _starter_range():
    return tomlkit.parse(Path("range.toml").read_text("utf-8")).unwrap()


def _write_range_files():
    drifting = _starter_range()
    drifting["simulation"]["drift"] = {"level": "0.5 dB", "phase": 20, "per": "1 h"}
    drifting["simulation"]["hook_error"] = {"level": "0.4 dB", "phase": 25}
    drifting["simulation"]["polarization_error"] = {"level": "0.2 dB", "phase": 15}
    drifting["simulation"]["radial_error"] = "2 um"
    write_toml("drifting.toml", drifting)

    raw = _starter_range()
    del raw["vna"]["calibration"]
    write_toml("raw.toml", raw)

    wafer = {**raw, "setup": "on-wafer"}
    write_toml("wafer.toml", wafer)

    table = {**raw, "setup": "table-receiver"}
    table["setups"]["table-receiver"]["two_port"] = True
    write_toml("table.toml", table)

    stalling = _starter_range()
    stalling["simulation"]["fault"] = [{"kind": "stall", "at_sweep": 30}]
    write_toml("stalling.toml", stalling)


def _leave_a_run_unfinished():
    reply = call(shlex.split("run cuts.toml -o unfinished.mmrun --range stalling.toml"))
    if reply.exit_status != 3:
        raise RuntimeError(f"The stalling axis did not stop the run: {reply.err}")


def _write_other_programs_files():
    write_text(
        "feed.s2p", "# GHz S DB R 50\n220 -25 0 -1 0 -1 0 -22 40\n330 -24 0 -1.4 -30 -1.4 -30 -21 70\n"
    )
    levels = [
        f"275,{theta},{phi},{10 - theta**2 / 100}" for theta in range(0, 41, 5) for phi in (22.5, 202.5)
    ]
    write_text("levels.csv", "\n".join(["frequency_ghz,theta_deg,phi_deg,gain_dbi", *levels, ""]))
    write_text("lossy.s2p", "# GHz S RI R 50\n220 0 0 0.9 0 0.9 0 0 0\n330 0 0 0.8 0 0.8 0 0 0\n")
    write_text("distances.csv", "measured_m,true_m\n1.0002,1\n2.0001,2\n")
    chirp = [f"{np.cos(sample):.9f},{-np.sin(sample):.9f}" for sample in range(64)]
    write_text("chirp.csv", "\n".join(["re,im", *chirp, ""]))

    rows = ["frequency_ghz,theta_deg,phi_deg,etheta_re,etheta_im,ephi_re,ephi_im,directivity_dbi"]
    for frequency_ghz in (220, 275, 330):
        for theta_deg in range(0, 181, 10):
            for phi_deg in range(0, 360, 30):
                # A Huygens source, polarised along x. The floor keeps its null finite in decibels.
                field = max((1 + np.cos(np.radians(theta_deg))) / 2, 1e-4)
                e_theta = field * np.cos(np.radians(phi_deg))
                e_phi = -field * np.sin(np.radians(phi_deg))
                level_dbi = 10 * np.log10(3 * field**2)
                rows.append(
                    f"{frequency_ghz},{theta_deg},{phi_deg},{e_theta:.9f},0,{e_phi:.9f},0,{level_dbi:.6f}"
                )
    write_text("solver.csv", "\n".join([*rows, ""]))

    # The echo of a point 65 mm above a raster with 2 mm steps, at 44.56 GHz.
    x_m, y_m = np.meshgrid(np.linspace(-0.02, 0.02, 21), np.linspace(-0.02, 0.02, 21))
    distance_m = np.sqrt(x_m**2 + y_m**2 + 0.065**2)
    wavenumber = 2 * np.pi * 44.56e9 / 299_792_458
    savemat("raster.mat", {"raw": np.exp(-2j * wavenumber * distance_m)})
