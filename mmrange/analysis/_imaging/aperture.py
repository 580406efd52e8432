"""A measurement seen as a synthetic aperture in its room, and what that aperture cannot show."""

import numpy as np
import xarray as xr

from mmrange.analysis._field.field import groups
from mmrange.analysis._imaging.echoes import Echoes
from mmrange.analysis._imaging.range_layout import SAME_M, is_aperture, positions_of
from mmrange.analysis._imaging.scatterers import cross_range_cell
from mmrange.analysis._preparation.feed import Feeds, feed_of, is_calibrated
from mmrange.analysis._result import Real
from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, note, warning
from mmrange.data._measurement import require_frequencies, require_phase, source_of
from mmrange.data._units import SPEED_OF_LIGHT, format_frequency
from mmrange.data._wording import option

SCATTERER_FIGURES = ("peak_*", "scatterer_*")
"""The figures that are read from the image."""


def echoes_of(
    measurement: xr.Dataset, window: str, subtract_mean: bool, feed: Feeds, findings: list[Finding]
) -> Echoes:
    """The measurement's reflections at the antenna, once for each position of the aperture."""
    source = source_of(measurement)
    positions_m = positions_of(measurement)
    if not is_aperture(measurement):
        raise InputError(
            f"{source} holds no S11 over several positions of the antenna stage",
            remedy='measure a scan of kind "sar"',
        )
    require_frequencies(measurement)
    require_phase(measurement, "an image")
    s11 = measurement["s11"].values
    total = s11.sum(axis=0)
    if not np.isfinite(total).all():
        usable = np.isfinite(s11).all(axis=1)
        if usable.sum() < 2:
            raise InputError(
                f"{source} has fewer than two traces that are all numbers",
                remedy=f"leave out bad frequencies with {option('frequency_hz')}",
            )
        findings.append(
            note(
                "not-a-number",
                f"Traces that are not all numbers are left out: {(~usable).sum()}.",
                SCATTERER_FIGURES,
            )
        )
        s11 = s11[usable]
        positions_m = positions_m[usable]
        total = s11.sum(axis=0)
    if not total.any() and not s11.any():
        findings.append(
            note("no-signal", "S11 is all zero, so there is no image and no peak.", SCATTERER_FIGURES)
        )
    first, position = groups(*np.round(positions_m.T / SAME_M))
    counts = np.bincount(position)
    if np.ptp(counts):  # positions that were repeated more often would weigh more
        s11 = np.add.reduceat(s11[np.argsort(position)], counts.cumsum() - counts) / counts[:, None]
        positions_m = positions_m[first]
        total = s11.sum(axis=0)
    if not is_calibrated(measurement):
        findings.append(
            warning(
                "uncalibrated",
                "S11 is not calibrated, so distances count from an unknown plane, echoes are blurred, and "
                f"levels are relative; give {option('calibration')}.",
            )
        )
    chain = feed_of(measurement, feed)
    findings += chain.findings
    if chain.phase_doubt:
        findings.append(
            warning("feed-phase", f"The feed's delay may not be removed rightly: {chain.phase_doubt}.")
        )
    background = total / len(s11) if subtract_mean else chain.s11
    echoes = Echoes(
        measurement["frequency_hz"].values, s11, positions_m, window, background, 1 / chain.s21**2
    )
    findings += _check_gaps(echoes)
    if not echoes.even:
        findings.append(
            warning(
                "uneven-sweep",
                "The frequencies are unevenly spaced, so there are no range profiles, and side lobes may be "
                "listed as scatterers.",
                ("scatterer_*",),
            )
        )
    return echoes


def _check_gaps(echoes: Echoes) -> list[Finding]:
    positions_m = echoes.positions_m
    steps = np.array([step or 1.0 for step in echoes.steps_m])
    cells = (positions_m[:, :2] - positions_m[:, :2].min(axis=0)) / steps
    if np.abs(cells - cells.round()).max() > 0.2:  # no raster, and so no gaps in one
        return []
    whole = int(np.prod(cells.max(axis=0).round() + 1))
    held = np.unique(cells.round() @ (1, 1j)).size
    if held == whole:
        return []
    message = (
        f"The aperture lacks {whole - held} of its {whole} positions, so the image has higher side lobes."
    )
    return [note("aperture-gaps", message, SCATTERER_FIGURES)]


def check_grid(echoes: Echoes, corners_m: Real, pixel_m: list[float]) -> list[Finding]:
    """Check that the aperture, the sweep and the pixels suit the image.

    `corners_m` are points of the grid's outline, over (point, xyz).
    """
    low, high = echoes.positions_m.min(axis=0), echoes.positions_m.max(axis=0)
    offsets = corners_m[:, None] - np.array([low, high, (low + high) / 2])
    distance_m = np.linalg.norm(offsets, axis=2)
    top_hz = echoes.frequency_hz.max()
    findings = []
    for i, step_m in enumerate(echoes.steps_m):
        widest_sine = float((np.abs(offsets[:, 2, i]) / np.maximum(distance_m[:, 2], 1e-9)).max())
        unaliased_sine = SPEED_OF_LIGHT / top_hz / 4 / step_m if step_m else np.inf
        if unaliased_sine < widest_sine:
            unaliased_deg, widest_deg = np.degrees(np.arcsin([unaliased_sine, min(widest_sine, 1)]))
            findings.append(
                note(
                    "angle-aliasing",
                    f"The step of {step_m * 1e3:.3g} mm in {'xy'[i]} aliases beyond {unaliased_deg:.0f}° from "
                    f"the axis at {format_frequency(top_hz)}, and the image reaches {widest_deg:.0f}°. An "
                    "echo from there also shows as a smeared ghost at its distance, in another direction.",
                    ("scatterer_*",),
                )
            )
    if distance_m.max() > echoes.unambiguous_m:
        findings.append(
            warning(
                "range-aliasing",
                f"The image reaches {distance_m.max() * 1e3:.0f} mm, beyond the unambiguous range of "
                f"{echoes.unambiguous_m * 1e3:.0f} mm, so near echoes show there again; use a finer frequency "
                "step.",
                SCATTERER_FIGURES,
            )
        )
    across_m = float(cross_range_cell(echoes, corners_m.mean(axis=0)[None])[0]) / echoes.turns_per_m
    for name, size_m, cell_m, most_cells in (
        ("range", max(pixel_m), echoes.cell_m, 2),
        ("cross-range", max(pixel_m[:2]), across_m, 1.5),
    ):
        if size_m > most_cells * cell_m:
            findings.append(
                warning(
                    "coarse-pixels",
                    f"Pixels of {size_m * 1e3:.4g} mm are coarse for the {name} cell of {cell_m * 1e3:.3g} "
                    "mm, so a scatterer may fall between them; use more.",
                    SCATTERER_FIGURES,
                )
            )
            break
    return findings
