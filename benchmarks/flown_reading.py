"""The CPU time of loading a flown ring, beside that of the same ring stepped.

python -m benchmarks.flown_reading
"""

import tempfile
import time
from pathlib import Path

import numpy as np

import mmrange
from mmrange.data._runs.run_file import Reading
from tests.support.synthetic_flights import W0, Ring, flown_run, planned_run

RINGS = 3


def stepped_run(path, rings):
    with planned_run(path, rings) as run:
        for number, s21 in enumerate(np.vstack([ring.truth() for ring in rings])):
            run.add_reading(number, Reading(float(number), {"elevation": 0, "azimuth": 0}, s21, s21))
    return path


def ms_a_ring(path, **reading):
    mmrange.load(path, **reading)
    began_s = time.process_time()
    mmrange.load(path, **reading)
    return 1e3 * (time.process_time() - began_s) / RINGS


def main():
    for frequencies in (21, 2001):
        ring = Ring(W0, frequency_hz=np.linspace(260e9, 300e9, frequencies))
        with tempfile.TemporaryDirectory() as folder:
            stepped = stepped_run(Path(folder, "stepped.mmrun"), [ring] * RINGS)
            flown = flown_run(Path(folder, "flown.mmrun"), [ring] * RINGS)
            print(
                f"{frequencies} frequencies, for a ring: stepped {ms_a_ring(stepped):.0f} ms, flown "
                f"{ms_a_ring(flown):.0f} ms, one frequency of the flown {ms_a_ring(flown, frequency_hz=280e9):.0f} ms"
            )


if __name__ == "__main__":
    main()
