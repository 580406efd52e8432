"""The analysis of the aperture: its arguments, the far field that it starts from, and its result."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from mmrange.analysis._catalogue.choices import COMPONENT_NAMES
from mmrange.analysis._catalogue.description import Analysis, ReportSubject
from mmrange.analysis._catalogue.near_field import TRANSFORM, TRANSFORM_SWITCH
from mmrange.analysis._catalogue.panels import Special
from mmrange.analysis._catalogue.parameter import Parameter, quantity
from mmrange.analysis._catalogue.shared import COMPONENT, CORRECT, theta_max
from mmrange.analysis._near_field.aperture.checks import check_elements, check_view
from mmrange.analysis._near_field.aperture.element_figures import element_facts, element_variables
from mmrange.analysis._near_field.aperture.elements import elements_of
from mmrange.analysis._near_field.aperture.lattice_fit import Placement
from mmrange.analysis._near_field.aperture.picture import Picture, bright_box_m, brightest_place_m, picture_of
from mmrange.analysis._near_field.aperture.view import COMPONENTS, View, about_the_origin, view_of
from mmrange.analysis._near_field.receiver_choice import GivenReceiver
from mmrange.analysis._near_field.sources import Extent
from mmrange.analysis._near_field.spherical_waves import stated_extent
from mmrange.analysis._near_field.transform import extent_of, transform
from mmrange.analysis._preparation.prepare import prepare
from mmrange.analysis._result import Real, decibels, figure, new_result, power_of
from mmrange.data import _transformed as names
from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, note
from mmrange.data._history import add_findings
from mmrange.data._measurement import is_planar_scan, require, require_frequencies, require_phase, source_of
from mmrange.data._units import format_frequency
from mmrange.data._wording import option, typed_or_python

_TABLE = "The picture"
_MOST_ELEMENTS = 2500
_PITCHES = (0.05, 20.0)
"""In wavelengths."""
_USUAL_DEPTH = 8.0
"""In wavelengths, how far above and below z = 0 an array is looked for if nothing says where it is."""


def aperture(
    measurement: xr.Dataset,
    *,
    element_grid: tuple[int, int] | None = None,
    pitch_m: float | Sequence[float] | None = None,
    center_m: Sequence[float] | None = None,
    fault_limit: float = 0.25,
    component: Literal["x", "y", "rhcp", "lhcp"] | None = None,
    theta_max_deg: float = 90.0,
    antenna_radius_m: float | None = None,
    antenna_z_m: Sequence[float] | float | None = None,
    receiver: GivenReceiver | None = None,
    like: xr.Dataset | None = None,
    shadow: ArrayLike | None = (),
    drift: bool = True,
    stitch: bool = True,
    balance: bool = True,
    memory_limit_bytes: float = 2e9,
) -> xr.Dataset:
    """The level and phase on the antenna at the first frequency, and each element's excitation, with the faults.

    Parameters
    ----------
    measurement : xarray.Dataset
        A spherical or planar scan, which is transformed first, or a far field. It needs phase, and an area of
        directions about +z.
    element_grid : (int, int), optional
        The elements of a rectangular array, along x and y.
    pitch_m : float or (float, float), optional
        Their distance, or that along x and that along y.
    center_m : (float, float, float), optional
        The aperture's centre, at whose z the picture lies. By default an array's is found from the data, and any
        other picture lies at the top of `antenna_z_m`, or at z = 0.
    fault_limit : float, default 0.25
        An element is faulty if it departs from the taper and the steering by more than this share of itself.
    component : {"x", "y", "rhcp", "lhcp"}, optional
        By default the strongest.
    theta_max_deg : float, default 90
        Only the valid directions within this angle are used.
    antenna_radius_m, antenna_z_m, receiver, like, shadow, drift, stitch, balance, memory_limit_bytes : optional
        As for `transform`. Of a far field, the first two only say where to look.

    Returns
    -------
    xarray.Dataset
        `aperture_level_db`, `aperture_phase_deg` and `aperture_cross_db` over (`aperture_x_m`, `aperture_y_m`), against
        the peak and the mean phase. For an array, `element_level_db` and `element_phase_deg` over (`ix`, `iy`),
        against the median element; `fault_count`; and over `fault`, with the worst first, `fault_ix`, `fault_iy`,
        `fault_kind`, `fault_level_db` and `fault_phase_deg`, against the taper and the steering.

    Raises
    ------
    InputError
        If the measurement has no phase, one polarisation or only cuts, or `transform` refuses it.

    Examples
    --------
    >>> result = analysis.aperture(mmrange.load("array.mmrun"), element_grid=(8, 8), pitch_m=0.7e-3)
    >>> result["fault_ix"].values, result["fault_iy"].values
    """
    require(measurement, "s21")
    require_phase(measurement, "the field on the antenna")
    require_frequencies(measurement)
    counts = _checked_counts(element_grid, pitch_m)
    given_center_m = _checked_center_m(center_m)
    _check_choices(fault_limit, component, theta_max_deg)
    steps: dict[str, Any] = {"shadow": shadow, "drift": drift, "stitch": stitch, "balance": balance}
    first = _at_first_frequency(measurement)
    if is_planar_scan(first) or first.attrs.get("radius_m"):
        far = transform(
            first,
            antenna_radius_m=antenna_radius_m,
            antenna_z_m=antenna_z_m,
            receiver=receiver,
            like=like,
            memory_limit_bytes=memory_limit_bytes,
            **steps,
        )
    else:
        far = add_findings(prepare(first, **steps), _note_unused(first, receiver=receiver, like=like))
    extent = stated_extent(far) or extent_of(far, antenna_radius_m, antenna_z_m)
    far = about_the_origin(far)
    view, findings = view_of(far, component, theta_max_deg)

    variables: dict[str, Any] = {}
    facts = {}
    if counts:
        pitches_m = _checked_pitches_m(pitch_m, counts, view)
        is_placed = given_center_m is not None
        start_m = _likely_center_m(view, counts, pitches_m, extent) if center_m is None else given_center_m
        assert start_m is not None
        elements = elements_of(view, counts, Placement(*start_m, *pitches_m), is_placed)
        *middle_m, z_m = elements.placement.center_m
        box_m = np.array(middle_m)[:, None] + np.outer((np.array(counts) - 1) * pitches_m, (-0.5, 0.5))
        variables = element_variables(elements, fault_limit, view.k)
        facts = element_facts(elements, fault_limit)
        findings += check_elements(elements, view, is_placed, fault_limit)
    else:
        z_m = extent.z_m[1] if extent and extent.z_m else 0.0
        z_m = z_m if given_center_m is None else given_center_m[2]
        box_m = bright_box_m(view, z_m, extent and extent.radius_m)
    findings += check_view(view, box_m)
    variables = _picture_variables(picture_of(view, box_m, z_m), view, z_m) | variables
    variables |= {name: far[name].variable for name in (names.VALID_ANGLE, names.RESIDUAL) if name in far}
    shown = COMPONENT_NAMES[view.component] if view.component else "the field as stored"
    if not names.is_transformed(far):
        facts["Origin"] = "the point that the file's phase is referred to"
    attrs = {"component": view.component} if view.component else {}
    return new_result("aperture", far, variables, attrs, findings, {"Component": shown, **facts})


def _checked_counts(grid: Any, pitch_m: object) -> tuple[int, int] | None:
    if grid is None and pitch_m is None:
        return None
    if grid is None or pitch_m is None:
        raise InputError(
            f"An array needs both {option('element_grid')} and {option('pitch_m')}",
            remedy=f"give them like {option('element_grid', '8x8', '(8, 8)')} and "
            f"{option('pitch_m', '0.7mm', '0.7e-3')}",
            key="pitch_m" if pitch_m is None else "element_grid",
        )
    is_pair = np.shape(grid) == (2,) and all(
        isinstance(each, numbers.Integral) and int(each) > 0 for each in grid
    )
    if not (is_pair and 2 <= math.prod(grid) <= _MOST_ELEMENTS):
        raise InputError(
            f"An array has whole numbers of elements along x and y, and from 2 to {_MOST_ELEMENTS} in all",
            remedy=f"give them like {option('element_grid', '8x8', '(8, 8)')}, or leave them out for the picture alone",
            key="element_grid",
        )
    return int(grid[0]), int(grid[1])


def _lengths_m(values: Any) -> Real:
    """None are left of what is not all finite numbers."""
    try:
        lengths_m = np.array(values, float).reshape(-1)
    except (TypeError, ValueError):
        return np.zeros(0)
    return lengths_m if np.isfinite(lengths_m).all() else np.zeros(0)


def _checked_pitches_m(pitch_m: object, counts: tuple[int, int], view: View) -> Real:
    pitches_m = _lengths_m(pitch_m)
    low_m, high_m = (each * view.wavelength_m for each in _PITCHES)
    if pitches_m.size not in (1, 2) or not ((low_m <= pitches_m) & (pitches_m <= high_m)).all():
        raise InputError(
            f"A pitch is one length, or one along x and one along y, from {low_m * 1e3:.2g} to {high_m * 1e3:.3g} mm "
            "at this frequency",
            remedy=typed_or_python("give it with its unit, like 0.7mm", "give it in metres, like 0.7e-3"),
            key="pitch_m",
        )
    if math.prod(counts) > len(view.rays) / 2:
        raise InputError(
            f"{len(view.rays)} directions are too few for {math.prod(counts)} elements",
            remedy="sample the far field in finer steps",
            key="element_grid",
        )
    return np.resize(pitches_m, 2)


def _checked_center_m(center_m: object) -> Real | None:
    if center_m is None:
        return None
    lengths_m = _lengths_m(center_m)
    if lengths_m.size != 3 or np.abs(lengths_m).max() > 1:
        raise InputError(
            "The aperture's centre is three lengths, of less than a metre",
            remedy=f"give it like {option('center_m', '0,0,2mm', '(0, 0, 2e-3)')}",
            key="center_m",
        )
    return lengths_m


def _check_choices(fault_limit: float, component: str | None, theta_max_deg: float) -> None:
    if not 0.01 <= fault_limit <= 2:
        raise InputError(
            f"{option('fault_limit')} is a share of an element's excitation",
            remedy="give one from 0.01 to 2, like 0.25",
            key="fault_limit",
        )
    if component not in (None, *COMPONENTS):
        raise InputError(
            f"An aperture has no {component} component",
            remedy=f"choose from {', '.join(COMPONENTS)}",
            key="component",
        )
    if not 0 < theta_max_deg <= 90:
        raise InputError(
            "The aperture is seen from in front", remedy="give an angle of up to 90°", key="theta_max_deg"
        )


def _at_first_frequency(measurement: xr.Dataset) -> xr.Dataset:
    frequency_hz = measurement["frequency_hz"].values
    if frequency_hz.size == 1:
        return measurement
    message = (
        f"Of the {frequency_hz.size} frequencies, the aperture is shown at the first, "
        f"{format_frequency(frequency_hz[0])}; choose another with {option('frequency_hz')}."
    )
    return add_findings(measurement.isel(frequency_hz=[0]), [note("first-frequency", message)])


def _note_unused(far: xr.Dataset, **given: object) -> list[Finding]:
    unused = [option(name) for name, value in given.items() if value is not None]
    if not unused or names.is_transformed(far):
        return []
    message = f"{source_of(far)} is a far field, and is not transformed, so it has no use for {' and '.join(unused)}."
    return [note("unused-option", message)]


def _likely_center_m(view: View, counts: tuple[int, int], pitches_m: Real, extent: Extent | None) -> Real:
    half_m = float((counts * pitches_m).max()) / 2
    depth_m = extent.radius_m if extent else max(_USUAL_DEPTH * view.wavelength_m, half_m)
    heights_m = (extent and extent.z_m) or (-depth_m, depth_m)
    reach_m = extent.radius_m if extent else float(np.abs(bright_box_m(view, 0.0, None)).max())
    reach_m = max(reach_m, half_m) + (heights_m[1] - heights_m[0]) / 4 + 2 * view.resolution_m
    return brightest_place_m(
        view, counts, pitches_m, min(reach_m, max(view.unaliased_m / 2, half_m)), heights_m
    )


def _picture_variables(picture: Picture, view: View, z_m: float) -> dict[str, Any]:
    power = power_of(picture.field)
    ix, iy = np.unravel_index(power[0].argmax(), power[0].shape)
    level_db = decibels(power / power[0, ix, iy])
    phase_deg = np.angle(picture.field[0] * np.vdot(picture.field[0], power[0]), deg=True)
    over = "aperture_x_m", "aperture_y_m"
    pixel_m = float(picture.x_m[1] - picture.x_m[0])
    variables = {
        "aperture_x_m": picture.x_m,
        "aperture_y_m": picture.y_m,
        "aperture_level_db": (over, level_db[0], {"long_name": "Level", "units": "dB"}),
        "aperture_phase_deg": (over, phase_deg, {"long_name": "Phase", "units": "deg"}),
        "aperture_z_m": figure([z_m], "At z", "m", _TABLE, resolution=1e-6),
        "cone_theta_deg": figure([view.cone_deg], "Seen to θ", "deg", _TABLE, resolution=0.1),
        "resolution_m": figure([view.resolution_m], "Resolution", "m", _TABLE, resolution=1e-5),
        "aperture_peak_x_m": figure([picture.x_m[ix]], "Peak at x", "m", _TABLE, resolution=pixel_m),
        "aperture_peak_y_m": figure([picture.y_m[iy]], "Peak at y", "m", _TABLE, resolution=pixel_m),
    }
    if len(level_db) > 1:
        variables["aperture_cross_db"] = over, level_db[1], {"long_name": "Cross-polar level", "units": "dB"}
    return variables


def _has_a_transform(subject: ReportSubject) -> bool:
    return subject.is_transformed or bool(subject.arguments.get(TRANSFORM_SWITCH.name))


APERTURE = Analysis(
    name="aperture",
    function=aperture,
    title="Aperture",
    summary="Level and phase on the antenna, and each element's excitation, with the faulty ones ranked.",
    own=(
        Parameter("element_grid", "--elements", "grid", "An array's elements along x and y.", example="8x8"),
        Parameter(
            "pitch_m",
            "--pitch",
            "values",
            "The distance between the elements, or that along x and that along y.",
            unit="m",
            example="0.7mm",
            label="Element pitch",
        ),
        Parameter(
            "center_m",
            "--aperture-center",
            "place",
            "Where the aperture is.",
            example="0,0,2mm",
            default="an array's is found",
        ),
        quantity(
            "fault_limit",
            "--fault-limit",
            "1",
            "An element is faulty if its error exceeds this share of its excitation.",
        ),
        replace(COMPONENT, choices=COMPONENTS),
        theta_max("Use only the directions within this angle."),
        *TRANSFORM,
    ),
    before=(CORRECT,),
    figures=(
        *("aperture_z_m", "cone_theta_deg", "resolution_m", "aperture_peak_x_m", "aperture_peak_y_m"),
        *(names.VALID_ANGLE, names.RESIDUAL),
        *(
            "fault_count",
            "element_scatter_db",
            "element_scatter_deg",
            "element_residual_db",
            "condition_number",
        ),
        *("center_x_m", "center_y_m", "center_z_m", "turn_deg", "steering_theta_deg", "steering_phi_deg"),
    ),
    arrays=(
        *("element_level_db", "element_phase_deg", "element_error_db"),
        *("fault_ix", "fault_iy", "fault_kind", "fault_level_db", "fault_phase_deg"),
    ),
    attributes=("component",),
    in_report=_has_a_transform,
    asked_by=("element_grid", "pitch_m", "center_m", "fault_limit"),
    panels=(Special("aperture"),),
)
