"""Patterns whose findings are given, so that a test of how they are shown depends on no check of the data."""

import numpy as np

import mmrange
from mmrange.data._findings import note, warning
from mmrange.data._history import add_findings
from tests.support import zoo

ASSUMED = note("dark-back", "The back is taken to be <dark>.", ["directivity_dbi"])
DOUBTED = warning("loose-screw", "A screw was <loose>.", ["hpbw_phi0_deg"])


def write_pattern(path, *findings, antenna=None, simulated=True):
    """A small aperture over the whole front, measured without any error."""
    directions = zoo.grid(np.arange(0, 91, 5), np.arange(0, 360, 15))
    pattern = zoo.Rig().measure(antenna or zoo.disc(2.2e-3), directions)
    mmrange.save(add_findings(pattern.assign_attrs(simulated=int(simulated)), findings), path)
    return path
