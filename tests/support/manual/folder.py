"""The folder in which a page's samples run: that of `mmrange init`, and the files that a reader would have."""

import functools

import numpy as np
from scipy.io import savemat

import mmrange
from mmrange.app._cli.entry import main
from tests.support.apertures import echoes, raster
from tests.support.closed_forms import measurement

_SHORT_CUT_AT_FEW_PLACES = {"-12, stop = 12, step = 0.05": "-6, stop = 6, step = 0.25", "2.5 mm": "5 mm"}
COARSER = {  # so that the examples' hours take moments
    "scans/apc.toml": {"step = 1 }": "step = 10 }", 'step = "0.4 mm"': 'step = "0.8 mm"'},
    "scans/repeatability.toml": {"repeats = 70": "repeats = 4", "step = 1 }": "step = 25 }"},
    "compact/scans/apc.toml": _SHORT_CUT_AT_FEW_PLACES,
    "compact/scans/feed-scan.toml": _SHORT_CUT_AT_FEW_PLACES,
    "compact/scans/virtual-array.toml": {"step = 0.05 }": "step = 0.5 }"},
    "compact/scans/quiet-zone.toml": {'step = "0.5 mm"': 'step = "2 mm"'},
    "scans/hemisphere.toml": {
        "step = 2 }": "step = 25 }",
        "step = 5 }": "step = 45 }",
        '"5 GHz"': '"55 GHz"',
    },
    "scans/cuts.toml": {"step = 2 }": "step = 25 }", '"0.5 GHz"': '"55 GHz"'},
    "scans/horn.toml": {'"0.5 GHz"': '"55 GHz"'},
    "scans/sar.toml": {
        '"27.5 mm"': '"-22 mm"',
        '"20 mm"': '"-19 mm"',
        '"0.1 GHz"': '"0.2 GHz"',
        '"330 GHz"': '"230 GHz"',
    },
    "scans/dispersion.toml": {"step = 45 }": "step = 180 }"},
    "steerable/scans/beams.toml": {"stop = 15, step = 1 }": "stop = 3, step = 3 }", "stop = 52": "stop = -8"},
    "transmitter/scans/sphere.toml": {"step = 10 }": "step = 45 }", "step = 15 }": "step = 90 }"},
    "compact/scans/cut.toml": {"step = 0.05 }": "step = 0.25 }"},
}


def make_coarser(folder):
    for name, changes in COARSER.items():
        text = (folder / name).read_text("utf-8")
        for old, new in changes.items():
            assert old in text, (name, old)
            text = text.replace(old, new)
        (folder / name).write_text(text, "utf-8")


def bring_what_a_user_has(folder):
    for name, (antenna, scan) in {"antenna": ("waveguide", "hemisphere"), "horn": ("horn", "horn")}.items():
        assert main(["run", str(folder / "scans" / f"{scan}.toml"), "-o", str(folder / f"{name}.mmrun")]) == 0
        (folder / f"{antenna}.s2p").write_text("# GHz S RI R 50\n220 0 0 1 0 1 0 0 0\n330 0 0 1 0 1 0 0 0\n")
    mmrange.save(
        measurement(range(0, 181, 10), range(0, 360, 30), [220e9, 275e9, 330e9]), folder / "solver.ffs"
    )
    savemat(
        folder / "foam.mat",
        {
            "raw": echoes([(0, 0, 65, 1)], raster((-20, 20, 21), (-20, 20, 21)), [44.56e9])[
                "s11"
            ].values.reshape(21, 21)
        },
    )
    (folder / "empire.txt").write_text(
        "".join(f"{t} {p} 0.6 10 0.8 -80\n" for t in (0, 25, 50) for p in (0, 90))
    )
    (folder / "chirp.csv").write_text("re,im\n" + "".join(f"{np.cos(n)},{-np.sin(n)}\n" for n in range(64)))
    (folder / "distances.csv").write_text("measured_m,true_m\n1.0002,1\n")


@functools.cache
def lab_folder(base):
    """It is made once, and each page works in a copy."""
    folder = base / "lab-of-the-manual"
    assert main(["init", str(folder)]) == 0
    make_coarser(folder)
    bring_what_a_user_has(folder)
    return folder
