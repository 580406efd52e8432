"""The range's own reflections: range profiles, an image by back-projection, and its scatterers."""

import itertools
import math
from collections.abc import Sequence
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from mmrange.analysis._catalogue.choices import FixedAxis
from mmrange.analysis._catalogue.description import Analysis
from mmrange.analysis._catalogue.panels import Special
from mmrange.analysis._catalogue.parameter import Parameter, quantity
from mmrange.analysis._catalogue.shared import FEED
from mmrange.analysis._field.rotation import rotation_matrix
from mmrange.analysis._imaging.aperture import check_grid, echoes_of
from mmrange.analysis._imaging.backprojection import Axes, Image, back_project, direct_sum, points_of
from mmrange.analysis._imaging.echoes import WINDOWS, Echoes
from mmrange.analysis._imaging.range_layout import (
    ARC,
    PERHAPS_THE_FEED,
    RangeLayout,
    names_the_arc,
    positions_of,
)
from mmrange.analysis._imaging.range_profiles import FIXED, ROOM, UNKNOWN, range_profiles
from mmrange.analysis._imaging.scatterers import focused, peaks_of
from mmrange.analysis._preparation.feed import Feeds
from mmrange.analysis._result import Mask, Real, column, decibels, new_result, scalar
from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, about, labelled, note, warning
from mmrange.data._history import findings_of, is_simulated
from mmrange.data._measurement import source_of
from mmrange.data._units import format_size
from mmrange.data._wording import option, typed_or_python

_BYTES_PER_PIXEL = 64
_LISTED = 30
_DIMS = ("x_m", "y_m", "z_m")


class _Imaged(NamedTuple):
    """One run's echoes, and their image."""

    echoes: Echoes
    image: Image


def sar(
    measurement: xr.Dataset,
    *,
    x_m: ArrayLike | None = None,
    y_m: ArrayLike | None = None,
    z_m: ArrayLike | None = None,
    turns: Sequence[tuple[FixedAxis, float]] = (),
    window: Literal["blackman", "hann", "none"] = "blackman",
    subtract_mean: bool = False,
    feed: Feeds = None,
    baseline: xr.Dataset | None = None,
    memory_limit_bytes: float = 2e9,
) -> xr.Dataset:
    """Image the range's own reflections by back-projection, and list its scatterers.

    A point target has the size of its echo in S11.

    Parameters
    ----------
    measurement : xarray.Dataset
        A scan of kind "sar": S11 with phase at several positions of the antenna stage.
    x_m, y_m, z_m : float or array_like, optional
        The pixels along each axis, in metres from the range's origin: one value, or many that rise or fall. The default
        is the plane y = 0 or x = 0 out to beyond the arc; with one `z_m`, it is the plane across the axis there.
    turns : sequence of (str, float), optional
        Turns of that grid about the fixed axes, in order, each like ("z", 45) in degrees.
    window : {"blackman", "hann", "none"}, default "blackman"
        The window over frequency.
    subtract_mean : bool, default False
        Subtract the mean over the positions. That removes the feed's echoes, and any flat reflector above it.
    feed : xarray.Dataset or sequence of them, optional
        The two-ports between the calibration plane and the antenna, from `mmrange.load_feed`.
    baseline : xarray.Dataset, optional
        An earlier run, whose scatterers are then listed with how much they have changed.
    memory_limit_bytes : float, default 2e9
        The most that the grid may take.

    Returns
    -------
    xarray.Dataset
        The complex `image` over `x_m`, `y_m` and `z_m`, with `peak_x_m`, `peak_y_m`, `peak_z_m` and `peak_level_db`.
        For each scatterer: `scatterer_x_m` and likewise y and z, `scatterer_theta_deg`, `scatterer_phi_deg`,
        `scatterer_distance_m`, `scatterer_level_db`, `scatterer_label` and, with a baseline, `scatterer_change_db`.
        For each peak of the range profile: `echo_distance_m`, `echo_level_db`, `echo_kind` and `echo_label`.

    Raises
    ------
    InputError
        If the measurement is no aperture, the grid is too large, or the baseline has another sweep or aperture.

    Examples
    --------
    >>> result = analysis.sar(mmrange.load("sar.mmrun"), z_m=np.linspace(0.05, 0.6, 551))
    >>> result["scatterer_distance_m"].values
    """
    if window not in WINDOWS:
        raise InputError(f"{window!r} is not a window", remedy=f"choose from {', '.join(WINDOWS)}")
    chosen_axes = [_axis(keyword, values) for keyword, values in zip(_DIMS, (x_m, y_m, z_m), strict=True)]
    _check_size([axis for axis in chosen_axes if axis is not None], memory_limit_bytes, baseline is not None)
    findings: list[Finding] = []
    layout = RangeLayout.of(measurement)
    rotation = rotation_matrix(turns)
    if baseline is not None:
        measurement, baseline = shared_positions(measurement, baseline, findings)
    echoes = echoes_of(measurement, window, subtract_mean, feed, findings)
    axes = _with_defaults(chosen_axes, echoes, layout, bool(turns))
    _check_size(axes, memory_limit_bytes, baseline is not None)
    ends = [axis[np.unique(np.linspace(0, axis.size - 1, 9).astype(int))] for axis in axes]
    pixel_m = [float(np.abs(np.diff(axis)).max(initial=0)) for axis in axes]
    outline_m = np.array(list(itertools.product(*ends))) @ rotation.T
    findings += check_grid(echoes, outline_m, pixel_m)

    variables = range_profiles(echoes, layout, window)
    runs = {"image": _Imaged(echoes, image_of(echoes, axes, rotation))}
    if baseline is not None:
        of_baseline = findings_of(baseline)
        earlier = echoes_of(baseline, window, subtract_mean, feed, of_baseline)
        known = [*findings, *findings_of(measurement)]
        findings += [_of_baseline(finding) for finding in of_baseline if finding not in known]
        runs["baseline_image"] = _Imaged(earlier, image_of(earlier, axes, rotation))
    fixed_m = _echo_distances_m(variables, FIXED)
    unknown_m = _echo_distances_m(variables, UNKNOWN)
    variables |= _scatterers(list(runs.values()), axes, rotation, window, layout, fixed_m, unknown_m)
    findings += _check_unlisted(variables, echoes, outline_m, layout)
    variables |= {name: (_DIMS, run.image) for name, run in runs.items()}
    variables |= dict(zip(_DIMS, axes, strict=True))
    low, high = echoes.positions_m.min(axis=0), echoes.positions_m.max(axis=0)
    attrs = {
        key: measurement.attrs[key] for key in ("range_json", "scan_json") if key in measurement.attrs
    } | {
        "window": window,
        "mean_subtracted": int(subtract_mean),
        "turn": rotation.ravel(),
        "positions": len(echoes.positions_m),
        "aperture_m": np.concatenate([low, high]),
        "cell_m": echoes.cell_m,
        "simulated": int(any(each is not None and is_simulated(each) for each in (measurement, baseline))),
    }
    return new_result("sar", measurement, variables, attrs, findings)


def _of_baseline(finding: Finding) -> Finding:
    """A finding about the baseline, on which only the list of scatterers rests."""
    return about(labelled(finding, "Baseline"), ["scatterer_*"] if finding.keys else [])


def _echo_distances_m(profiles: dict[str, Any], kind: str) -> Real:
    if not profiles:
        return np.zeros(0)
    distances_m: Real = profiles["echo_distance_m"].values[profiles["echo_kind"].values == kind]
    return distances_m


def image_of(echoes: Echoes, axes: Axes, rotation: Real) -> Image:
    """The image on a grid, which the matrix `rotation` takes to the range's axes."""
    if np.array_equal(rotation, np.eye(3)):
        return back_project(echoes, axes)
    return direct_sum(echoes, rotation.astype(np.float32) @ points_of(axes)).reshape(
        [axis.size for axis in axes]
    )


def _axis(keyword: str, values: ArrayLike | None) -> Real | None:
    if values is None:
        return None
    try:
        axis = np.atleast_1d(np.asarray(values, float))
    except (TypeError, ValueError):
        axis = np.zeros(0)
    if axis.ndim != 1 or not axis.size or not (np.abs(axis) <= 50).all():
        raise InputError(
            f"{option(keyword)} must be lengths within 50 m",
            remedy=typed_or_python(
                'give them with their unit, like "500 mm"', "give them in metres, like 0.5"
            ),
        )
    if not ((np.diff(axis) > 0).all() or (np.diff(axis) < 0).all()):
        raise InputError(f"{option(keyword)} must rise or fall", remedy="for one value, give only that")
    return axis


def _check_size(axes: Sequence[Real], limit_bytes: float, with_baseline: bool) -> None:
    pixels = math.prod(axis.size for axis in axes)
    needed = pixels * _BYTES_PER_PIXEL * (2 if with_baseline else 1)
    if needed > limit_bytes:
        raise InputError(
            f"A grid of {pixels:,} pixels needs {format_size(needed)}, and the limit is "
            f"{format_size(limit_bytes)}",
            remedy=f"use fewer, or raise {option('memory_limit_bytes')}",
        )


def _with_defaults(chosen_axes: list[Real | None], echoes: Echoes, layout: RangeLayout, turned: bool) -> Axes:
    """The grid, with the axes filled in that were not given.

    The arc's plane, out to beyond the arc; or with one z, the plane across the axis there.
    """
    x_m, y_m, z_m = chosen_axes
    middle_m = echoes.positions_m.mean(axis=0).round(3)
    if z_m is None and not echoes.span_hz:
        raise InputError(
            "One frequency does not tell how far away the scatterers are",
            remedy="give the depth, like " + option("z_m", '"50 mm"', "50e-3"),
        )
    if z_m is not None and z_m.size == 1:
        half_m = np.maximum(np.ptp(echoes.positions_m[:, :2], axis=0) / 2, 0.6 * abs(z_m[0] - middle_m[2]))
        across = [middle_m[i] + np.linspace(-half_m[i], half_m[i], 201) for i in (0, 1)]
        return across[0] if x_m is None else x_m, across[1] if y_m is None else y_m, z_m
    reach_m = 1.165 * max(
        (mark.distance_m + mark.depth_m for mark in layout.landmarks if mark.name != "receiver"),
        default=0.515,
    )
    reach_m = round(min(reach_m, echoes.unambiguous_m / 1.35), 3) if z_m is None else float(np.abs(z_m).max())
    wide = np.linspace(-reach_m / 1.2, reach_m / 1.2, 1001)
    zero = np.zeros(1)
    steps = echoes.steps_m
    along_y = not turned and (not steps[0] or (steps[1] and 45 < layout.phi_deg % 180 < 135))
    if x_m is not None:
        if y_m is None:
            y_m = wide if x_m.size == 1 else zero
    elif y_m is not None:
        x_m = wide if y_m.size == 1 else zero
    else:
        x_m, y_m = (zero, wide) if along_y else (wide, zero)
    return x_m, y_m, np.linspace(0, reach_m, 601) if z_m is None else z_m


def shared_positions(
    measurement: xr.Dataset, baseline: xr.Dataset, findings: list[Finding]
) -> tuple[xr.Dataset, xr.Dataset]:
    """Both runs at the positions that they share, since apertures that differ have different side lobes too."""
    names = f"{source_of(measurement)} and {source_of(baseline)}"
    sides = (measurement, baseline)
    ours, theirs = (each["frequency_hz"].values for each in sides)
    if ours.shape != theirs.shape or not np.allclose(ours, theirs, rtol=1e-9):
        raise InputError(f"{names} have different sweeps", remedy="measure both with one scan file")
    layout = RangeLayout.of(measurement)
    earlier = RangeLayout.of(baseline)
    if (layout.theta_deg, layout.phi_deg) != (earlier.theta_deg, earlier.phi_deg):
        findings.append(
            note(
                "baseline-receiver-moved",
                "The receiver stood elsewhere in the baseline, so its echoes and the arc's differ too.",
                ("scatterer_change_db",),
            )
        )
    if not all("range_json" in each.attrs for each in sides):  # an imported file has no origin of its own
        known = {key: measurement.attrs.get(key, "") for key in ("range_json", "scan_json")}
        baseline = baseline.assign_attrs(known)
        earlier = layout
    apart_m = math.dist(layout.origin_m, earlier.origin_m)
    if apart_m > 5e-5:
        findings.append(
            warning(
                "baseline-origin",
                f"The two runs' origins are {apart_m * 1e3:.2f} mm apart, and each is imaged about its own. "
                "Unless the antenna was remounted by that much, the changes are wrong.",
                ("scatterer_baseline_db", "scatterer_change_db"),
            )
        )
    keys = _position_keys(measurement, layout), _position_keys(baseline, earlier)
    shared = [np.isin(keys[i], keys[1 - i]) for i in (0, 1)]
    if shared[0].sum() < 2:
        raise InputError(f"{names} share no aperture", remedy="measure both with one scan file")
    if all(each.all() for each in shared):
        return measurement, baseline
    findings.append(
        note(
            "shared-positions",
            f"Both images are made from the {shared[0].sum()} positions that the two runs share.",
        )
    )
    return measurement.isel(point=shared[0]), baseline.isel(point=shared[1])


def _position_keys(measurement: xr.Dataset, layout: RangeLayout) -> NDArray[np.int64]:
    """One number for each position of the stage, to 10 µm."""
    steps = np.round((positions_of(measurement) + layout.origin_m) / 1e-5).astype(np.int64)
    keys: NDArray[np.int64] = steps @ (1 << 42, 1 << 21, 1)
    return keys


def _of_the_feed(echoes: Echoes, fixed_m: Real, points_m: Real) -> Mask:
    """The points at which an echo of the feed shows.

    An echo of the feed lies at its distance from every position: over the aperture, and round its edges.
    """
    low, high = echoes.positions_m.min(axis=0), echoes.positions_m.max(axis=0)
    margin_m = np.tile(np.where(np.abs(fixed_m) < 2 * echoes.cell_m, 15, 3) * echoes.cell_m, 2)
    fixed_m = np.concatenate([fixed_m, fixed_m + echoes.unambiguous_m])
    near_m = np.linalg.norm(np.maximum(np.maximum(low - points_m, points_m - high), 0), axis=1)[:, None]
    far_m = np.linalg.norm(np.maximum(np.abs(low - points_m), np.abs(high - points_m)), axis=1)[:, None]
    inside: Mask = ((near_m < fixed_m + margin_m) & (far_m > fixed_m - margin_m)).any(axis=1)
    return inside


def _check_unlisted(
    variables: dict[str, Any], echoes: Echoes, outline_m: Real, layout: RangeLayout
) -> list[Finding]:
    """Check for echoes of the room that the list of scatterers lacks.

    The profile hears every direction, so it shows what the image has missed. The arc has no one place.
    """
    if "echo_kind" not in variables:
        return []
    at_m, level_db, kind, label = (
        variables[f"echo_{name}"].values for name in ("distance_m", "level_db", "kind", "label")
    )
    centre_m = echoes.positions_m[np.linalg.norm(echoes.positions_m, axis=1).argmin()]
    listed_m = np.column_stack([variables[f"scatterer_{axis}_m"].values for axis in "xyz"])
    near = np.abs(np.linalg.norm(listed_m - centre_m, axis=1) - at_m[:, None]) < 4 * echoes.cell_m
    best_db = np.where(near, variables["scatterer_level_db"].values, -np.inf).max(axis=1, initial=-np.inf)
    reach_m = np.linalg.norm(outline_m - centre_m, axis=1)
    wanted = (kind == ROOM) & ~np.array([names_the_arc(each) for each in label], bool)
    wanted &= (
        (level_db > level_db[wanted].max(initial=-np.inf) - 15)
        & (at_m > 0.9 * reach_m.min())
        & (at_m < reach_m.max())
    )
    missed = wanted & (best_db < level_db - 10)
    if not missed.any():
        return []
    plane = "another plane"
    if layout.phi_deg % 90:
        turned = option("turns", f"z={layout.phi_deg:g}", f'[("z", {layout.phi_deg:g})]')
        plane = f"{turned} for the arc's plane"
    distances = ", ".join(f"{distance_m * 1e3:.0f}" for distance_m in at_m[missed][:5])
    message = (
        f"The profile has echoes of the room at {distances} mm that the list of scatterers lacks, or shows far "
        "weaker and so in a wrong place. They lie beside the grid, or at the distance of an echo of the feed; "
        f"try {plane}, or {option('subtract_mean', python='True')}."
    )
    return [warning("unlisted-echo", message, ("scatterer_*",))]


def _scatterers(
    runs: Sequence[_Imaged],
    axes: Axes,
    rotation: Real,
    window: str,
    layout: RangeLayout,
    fixed_m: Real,
    unknown_m: Real,
) -> dict[str, Any]:
    """The result's variables for the peak and the scatterers, from the run and perhaps its baseline.

    Echoes at `fixed_m` are the feed's, and those at `unknown_m` may be.
    """
    echoes = runs[0].echoes
    of_feed = partial(_of_the_feed, echoes, fixed_m)
    found = [
        focused(
            run.echoes,
            peaks_of(run.echoes, run.image, axes, rotation, window, _LISTED, of_feed),
            axes,
            rotation,
        )
        for run in runs
    ]
    peak_m = found[0][0]
    grid_m = found[0][1:]
    if len(found) > 1:  # those of the baseline, and then any that are new
        earlier_m = found[1][1:]
        apart_m = np.linalg.norm(grid_m[:, None] - earlier_m, axis=2).min(axis=1, initial=np.inf)
        new = apart_m > 4 / echoes.turns_per_m + 0.01 * np.linalg.norm(grid_m, axis=1)
        grid_m = np.vstack([earlier_m, grid_m[new]])
    points_m = np.vstack([peak_m, grid_m]) @ rotation.T
    levels_db = [
        decibels(np.abs(direct_sum(run.echoes, points_m.T.astype(np.float32))) ** 2).astype(float)
        for run in runs
    ]
    order = 1 + np.argsort(-np.max(levels_db, axis=0)[1:])
    names = np.array([layout.name_at(float(np.linalg.norm(point)), point_m=point) for point in points_m], str)
    names = np.where((names == "") & _of_the_feed(echoes, unknown_m, points_m), PERHAPS_THE_FEED, names)
    order = np.delete(order, np.flatnonzero(names[order] == ARC)[1:])  # it is one, however it ripples
    listed_m = points_m[order]
    distance_m = np.linalg.norm(points_m[order], axis=1)
    x, y, z = listed_m.T
    columns = {
        **{f"{axis}_m": (values, axis, "m") for axis, values in zip("xyz", listed_m.T, strict=True)},
        "theta_deg": (np.degrees(np.arctan2(np.hypot(x, y), z)), "θ", "deg"),
        "phi_deg": (np.degrees(np.arctan2(y.round(6), x.round(6) + 0.0)).round(2) % 360, "φ", "deg"),
        "distance_m": (distance_m, "Distance", "m"),
        "level_db": (levels_db[0][order], "Level", "dB"),
    }
    if len(levels_db) > 1:
        columns["baseline_db"] = levels_db[1][order], "In the baseline", "dB"
        columns["change_db"] = (levels_db[0] - levels_db[1])[order], "Change", "dB"
    columns["label"] = names[order], "Label", ""
    return {
        **{
            f"peak_{axis}_m": scalar(at, f"Peak {axis}", "m")
            for axis, at in zip("xyz", points_m[0], strict=True)
        },
        "peak_level_db": scalar(levels_db[0][0], "Peak level", "dB"),
        **{f"scatterer_{name}": column("scatterer", *each) for name, each in columns.items()},
    }


SAR = Analysis(
    name="sar",
    function=sar,
    title="The range's reflections",
    summary="Range profiles, an image and a list of scatterers, from a SAR scan.",
    own=(
        Parameter(
            "x_m",
            "--x",
            "axis",
            "The image's x: one value, or the pixels.",
            example="-500mm:500mm:1001",
            default="the plane y = 0 or x = 0",
            label="x",
        ),
        Parameter("y_m", "--y", "axis", "The image's y: one value, or the pixels.", label="y"),
        Parameter(
            "z_m",
            "--z",
            "axis",
            "The image's z: one value, or the pixels. With one z, the default is the plane across the axis.",
            label="z",
        ),
        Parameter(
            "subtract_mean",
            "--subtract-mean",
            "switch",
            "Remove the feed's echoes, and any flat reflector above it.",
            label="Subtract the mean echo",
        ),
        Parameter(
            "baseline",
            "--baseline",
            "measurement",
            "An earlier run, to see what an absorber has changed.",
            label="Baseline run",
        ),
        Parameter("turns", "--rotate", "turns", "Turn the grid about a fixed axis.", example="z=45"),
        Parameter(
            "window",
            "--window",
            "choice",
            "The window that weights the frequencies.",
            ("blackman", "hann", "none"),
        ),
        FEED,
        quantity(
            "memory_limit_bytes", "--memory-limit", "B", "The most memory that the image's grid may take."
        ),
    ),
    scan_kind="sar",
    figures=("peak_x_m", "peak_y_m", "peak_z_m", "peak_level_db"),
    arrays=(
        "scatterer_x_m",
        "scatterer_y_m",
        "scatterer_z_m",
        "scatterer_theta_deg",
        "scatterer_phi_deg",
        "scatterer_distance_m",
        "scatterer_label",
        "scatterer_level_db",
        "scatterer_baseline_db",
        "scatterer_change_db",
        "echo_distance_m",
        "echo_level_db",
        "echo_max_db",
        "echo_kind",
        "echo_label",
    ),
    in_report=lambda subject: subject.is_sar_scan,
    judges_range=True,
    asked_by=("x_m", "y_m", "z_m", "subtract_mean", "baseline", "window"),
    panels=(Special("sar"),),
)
