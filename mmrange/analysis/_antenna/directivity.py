"""Directivity over the directions that were measured, and how far it can be trusted."""

import math
from typing import NamedTuple

import numpy as np

from mmrange.analysis._field import figure_keys, tolerances
from mmrange.analysis._field.field import Field
from mmrange.analysis._field.grid import Grid
from mmrange.analysis._field.mesh import Mesh
from mmrange.analysis._field.stencils import WIDEST_PHI_DEG
from mmrange.analysis._result import Real, decibels, where
from mmrange.data._findings import Finding, note, warning

BRIGHT_EDGE_DB = -20.0
WHOLE_SPHERE = 0.995
_STRONG_LOBE_DB = -3.0
_ENOUGH_HALF_CUTS = 8  # of which every other one still makes two cuts


class Directivity(NamedTuple):
    dbi: Real
    coverage: float
    edge_db: Real
    findings: list[Finding]


def directivity(field: Field, layout: Grid | Mesh | None, peak_db: Real, frequency_hz: Real) -> Directivity:
    """4π Pmax / ∫P dΩ, with unmeasured directions counted as dark. NaN where the data cannot give it."""
    unknown = np.full(frequency_hz.size, np.nan)
    solid_angles = layout.solid_angles() if layout else np.zeros(1)
    coverage = min(float(solid_angles.sum()) / (4 * math.pi), 1.0)
    if layout is None or coverage == 0:
        message = "There is no directivity: it needs at least two cuts through the axis, or a grid."
        return Directivity(unknown, 0.0, unknown, [note("no-directivity", message, figure_keys.DIRECTIVITY)])
    if field.only_component:
        measured = (
            "the co-polar field" if field.co_polar_deg is not None else f"{field.only_component} polarisation"
        )
        message = f"Only {measured} is measured, so there is no directivity."
        return Directivity(
            unknown, coverage, unknown, [note("no-directivity", message, figure_keys.DIRECTIVITY)]
        )

    edge = layout.edge()
    step_deg = layout.phi_gaps_deg[layout.phi_joined].max() if isinstance(layout, Grid) else 0
    integral, brightest_edge, between_cuts_db = np.zeros((3, frequency_hz.size))
    for i, column in enumerate(field.power().T):
        image = layout.image(column)
        integral[i] = np.nansum(image * solid_angles)
        brightest_edge[i] = image[edge].max() if edge.any() else np.nan
        if step_deg > WIDEST_PHI_DEG and integral[i] > 0:
            between_cuts_db[i] = _error_between_cuts_db(image, solid_angles)
    peak_db = np.where(integral > 0, peak_db, np.nan)
    edge_db = decibels(brightest_edge) - peak_db
    findings = _check_coverage(coverage, edge_db, frequency_hz)
    if step_deg > WIDEST_PHI_DEG:
        findings.append(_check_cuts(step_deg, between_cuts_db, frequency_hz))
    return Directivity(peak_db - decibels(integral / (4 * math.pi)), coverage, edge_db, findings)


def _check_coverage(coverage: float, edge_db: Real, frequency_hz: Real) -> list[Finding]:
    """State the assumption of a figure that is defined over the measured directions."""
    if coverage > WHOLE_SPHERE:
        return []
    covers = f"the data covers {100 * coverage:.3g} % of the sphere"
    if (bright := edge_db > BRIGHT_EDGE_DB).any():
        message = (
            f"The directivity reads high{where(frequency_hz, bright)}: {covers}, and at its edge the pattern is still "
            f"at {edge_db[bright].max():.1f} dB against the peak. The rest is taken as dark."
        )
    else:
        message = f"The directivity takes the back and all else that is unmeasured as dark: {covers}."
    message += (
        " An antenna that radiates as much backwards has 3 dB less; only the whole sphere can settle that."
    )
    return [note("partial-coverage", message, figure_keys.DIRECTIVITY)]


def check_lobe_at_edge(edge_db: Real, side_lobe_db: Real, frequency_hz: Real) -> list[Finding]:
    """Warn where the scan ends in a second lobe as strong as the beam, since its last step then decides much power."""
    is_cut = (edge_db > _STRONG_LOBE_DB) & (side_lobe_db > _STRONG_LOBE_DB)
    if not is_cut.any():
        return []
    message = (
        f"The scan ends in a lobe that is nearly as strong as the beam{where(frequency_hz, is_cut)}, so the "
        "directivity depends on where it ends; measure further in θ."
    )
    return [warning("lobe-cut-by-edge", message, figure_keys.DIRECTIVITY)]


def _error_between_cuts_db(image: Real, solid_angles: Real) -> float:
    """How far the integral over a few half cuts may be off, from how they differ.

    Two cuts do not show whether their side lobes are rings or lie only along them, so those count in full.
    """
    lit = solid_angles.sum(axis=0) > 0
    image = np.nan_to_num(image[:, lit])
    solid_angles = solid_angles[:, lit]
    half_cuts = (image * solid_angles).sum(axis=0)
    if half_cuts.size >= _ENOUGH_HALF_CUTS:
        even, odd = (half_cuts[start::2].sum() / solid_angles[:, start::2].sum() for start in (0, 1))
        return float(decibels(2 * max(even, odd) / (even + odd)))
    means = half_cuts / solid_angles.sum(axis=0)
    unlike_db = decibels(means.mean()) - decibels(means).mean()
    beyond_peak = np.arange(len(image))[:, None] >= image.argmax(axis=0)
    main_lobe = np.where(beyond_peak, np.minimum.accumulate(np.where(beyond_peak, image, np.inf)), image)
    return float(unlike_db + decibels(half_cuts.sum() / (main_lobe * solid_angles).sum()))


def _check_cuts(step_deg: float, error_db: Real, frequency_hz: Real) -> Finding:
    message = f"The directivity rests on cuts {step_deg:g}° apart"
    remedy = f"measure a grid, with steps in φ of {WIDEST_PHI_DEG:g}° at most"
    if (unlike := error_db > tolerances.LEVEL_DB / 2).any():
        message += (
            f", which differ too much to show what lies between them{where(frequency_hz, unlike)}; {remedy}."
        )
        return warning("few-cuts", message, figure_keys.DIRECTIVITY)
    message += f"; it holds only if the pattern is smooth in φ. To settle that, {remedy}."
    return note("few-cuts", message, figure_keys.DIRECTIVITY)
