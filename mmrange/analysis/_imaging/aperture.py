"""A measurement seen as a synthetic aperture in its room, and what that aperture cannot show."""

import numpy as np
import xarray as xr

from mmrange.analysis._field.field import groups
from mmrange.analysis._imaging.echoes import Echoes
from mmrange.analysis._imaging.room import SAME_M, is_aperture, positions_of
from mmrange.analysis._imaging.scatterers import sharpness
from mmrange.analysis._preparation.feed import Feeds, feed_of, is_calibrated
from mmrange.analysis._result import Real
from mmrange.data._errors import InputError
from mmrange.data._measurement import require_frequencies, require_phase, source_of
from mmrange.data._units import SPEED_OF_LIGHT, format_frequency


def echoes_of(
    measurement: xr.Dataset, window: str, subtract_mean: bool, feed: Feeds, warnings: list[str]
) -> Echoes:
    source, positions_m = source_of(measurement), positions_of(measurement)
    if not is_aperture(measurement):
        raise InputError(
            f"{source} holds no S11 over several positions of the antenna stage",
            remedy='measure a scan of kind "sar"',
        )
    require_frequencies(measurement)
    require_phase(measurement, "an image")
    s11 = measurement["s11"].values
    if not np.isfinite(total := s11.sum(axis=0)).all():
        if (usable := np.isfinite(s11).all(axis=1)).sum() < 2:
            raise InputError(
                f"{source} has fewer than two traces that are all numbers",
                remedy="leave out bad frequencies with --frequency",
            )
        warnings.append(f"Traces that are not all numbers are left out: {(~usable).sum()}.")
        s11, positions_m = s11[usable], positions_m[usable]
        total = s11.sum(axis=0)
    if not total.any() and not s11.any():
        warnings.append("S11 is all zero, so there is no image and no peak.")
    first, each = groups(*np.round(positions_m.T / SAME_M))
    if np.ptp(counts := np.bincount(each)):  # positions that were repeated more often would weigh more
        s11, positions_m = (
            np.add.reduceat(s11[np.argsort(each)], counts.cumsum() - counts) / counts[:, None],
            positions_m[first],
        )
        total = s11.sum(axis=0)
    if not is_calibrated(measurement):
        warnings.append(
            "S11 is not calibrated, so distances count from an unknown plane, echoes are blurred, and levels are "
            "relative; give --calibration."
        )
    chain = feed_of(measurement, feed, "--feed")
    warnings += chain.warnings + [
        f"The feed's delay may not be removed rightly: {chain.phase_doubt}."
    ] * bool(chain.phase_doubt)
    less = total / len(s11) if subtract_mean else chain.s11
    echoes = Echoes(measurement["frequency_hz"].values, s11, positions_m, window, less, 1 / chain.s21**2)
    warnings += _gaps(echoes)
    if not echoes.even:
        warnings.append(
            "The frequencies are unevenly spaced, so there are no range profiles, and side lobes may be listed as "
            "scatterers."
        )
    return echoes


def _gaps(echoes: Echoes) -> list[str]:
    positions_m, steps = echoes.positions_m, np.array([step or 1.0 for step in echoes.steps_m])
    cells = (positions_m[:, :2] - positions_m[:, :2].min(axis=0)) / steps
    if np.abs(cells - cells.round()).max() > 0.2:  # no raster, and so no gaps in one
        return []
    whole, held = int(np.prod(cells.max(axis=0).round() + 1)), np.unique(cells.round() @ (1, 1j)).size
    if held == whole:
        return []
    return [
        f"The aperture lacks {whole - held} of its {whole} positions, so the image has higher side lobes."
    ]


def doubts_about_grid(echoes: Echoes, corners_m: Real, pixel_m: list[float]) -> list[str]:
    """`corners_m` are points of the grid's outline, over (point, xyz)."""
    low, high = echoes.positions_m.min(axis=0), echoes.positions_m.max(axis=0)
    offsets = corners_m[:, None] - np.array([low, high, (low + high) / 2])
    distance_m, top_hz, warnings = np.linalg.norm(offsets, axis=2), echoes.frequency_hz.max(), []
    for i, step_m in enumerate(echoes.steps_m):
        asked = float((np.abs(offsets[:, 2, i]) / np.maximum(distance_m[:, 2], 1e-9)).max())
        if step_m and (clear := SPEED_OF_LIGHT / top_hz / 4 / step_m) < asked:
            clear_deg, asked_deg = np.degrees(np.arcsin([clear, min(asked, 1)]))
            warnings.append(
                f"The step of {step_m * 1e3:.3g} mm in {'xy'[i]} aliases beyond {clear_deg:.0f}° from the axis at "
                f"{format_frequency(top_hz)}, and the image reaches {asked_deg:.0f}°. "
                "An echo from there also shows as a smeared ghost at its distance, in another direction."
            )
    if distance_m.max() > echoes.unambiguous_m:
        warnings.append(
            f"The image reaches {distance_m.max() * 1e3:.0f} mm, beyond the unambiguous range of "
            f"{echoes.unambiguous_m * 1e3:.0f} mm, so near echoes show there again; use a finer frequency step."
        )
    across_m = float(sharpness(echoes, corners_m.mean(axis=0)[None])[0]) / echoes.turns_per_m
    for name, size_m, cell_m in (
        ("range", max(pixel_m), echoes.cell_m),
        ("cross-range", max(pixel_m[:2]), across_m),
    ):
        if size_m > (2 if name == "range" else 1.5) * cell_m:
            warnings.append(
                f"Pixels of {size_m * 1e3:.4g} mm are coarse for the {name} cell of {cell_m * 1e3:.3g} mm, so a "
                "scatterer may fall between them; use more."
            )
            break
    return warnings
