"""Directivity over the directions that were measured, and how far it can be trusted."""

import math
from typing import NamedTuple

import numpy as np

from mmrange.analysis._field import figure_keys
from mmrange.analysis._field.field import Field
from mmrange.analysis._field.grid import Grid
from mmrange.analysis._field.mesh import Mesh
from mmrange.analysis._result import Real, decibels, where
from mmrange.data._findings import Finding, note, warning

_BRIGHT_EDGE_DB = -20.0
_COARSE_PHI_DEG = 30.0


class Directivity(NamedTuple):
    dbi: Real
    coverage: float
    edge_db: Real
    findings: list[Finding]


def directivity(field: Field, layout: Grid | Mesh | None, frequency_hz: Real) -> Directivity:
    """4π Pmax / ∫P dΩ, with unmeasured directions counted as dark. NaN where the data cannot give it."""
    unknown = np.full(frequency_hz.size, np.nan)
    solid_angles = layout.solid_angles() if layout else np.zeros(1)
    coverage = min(float(solid_angles.sum()) / (4 * math.pi), 1.0)
    if layout is None or coverage == 0:
        message = "There is no directivity: it needs at least two cuts through the axis, or a grid."
        return Directivity(unknown, 0.0, unknown, [note("no-directivity", message, figure_keys.DIRECTIVITY)])
    if len(field.measured) == 1:
        message = f"Only {field.measured[0]} polarisation is measured, so there is no directivity."
        return Directivity(
            unknown, coverage, unknown, [note("no-directivity", message, figure_keys.DIRECTIVITY)]
        )

    power = field.power()
    edge = layout.edge()
    integral, brightest_edge = np.empty((2, frequency_hz.size))
    coarse = np.zeros(frequency_hz.size, bool)
    for i, column in enumerate(power.T):
        image = layout.image(column)
        coarse[i] = not layout.resolves_peak(image)
        integral[i] = np.nansum(image * solid_angles)
        brightest_edge[i] = image[edge].max() if edge.any() else np.nan
    peak_db = np.where(integral > 0, decibels(power.max(axis=0)), np.nan)
    edge_db = decibels(brightest_edge) - peak_db

    findings = []
    if coarse.any():
        message = (
            f"The steps are too coarse for this beam{where(frequency_hz, coarse)}: they are over half its width, so "
            "the peak and the directivity may be off by decibels."
        )
        findings.append(warning("coarse-grid", message, figure_keys.PATTERN))
    bright = edge_db > _BRIGHT_EDGE_DB
    if bright.any():
        message = (
            f"The directivity reads high{where(frequency_hz, bright)}: the data covers {100 * coverage:.3g} % of the "
            f"sphere, and at its edge the pattern is still at {edge_db[bright].max():.1f} dB against the peak."
        )
        # The figure is defined over the measured directions, so this states its assumption.
        findings.append(note("partial-coverage", message, figure_keys.DIRECTIVITY))
    if isinstance(layout, Grid):
        step_deg = layout.phi_gaps_deg[layout.phi_joined].max()
        if step_deg > _COARSE_PHI_DEG:
            message = f"The directivity rests on cuts {step_deg:g}° apart; it holds only if the pattern is smooth in φ."
            findings.append(warning("few-cuts", message, figure_keys.DIRECTIVITY))
    return Directivity(peak_db - decibels(integral / (4 * math.pi)), coverage, edge_db, findings)
