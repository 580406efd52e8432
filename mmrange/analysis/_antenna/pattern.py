"""The figures of a pattern: peak, beam, polarisation, directivity and efficiency, and its cuts."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from mmrange.analysis._antenna import beam
from mmrange.analysis._antenna.checks import check_far_field, check_noise
from mmrange.analysis._antenna.directivity import directivity
from mmrange.analysis._antenna.polarization import ellipse, polarization_figures
from mmrange.analysis._catalogue.choices import COMPONENT_NAMES, COMPONENTS, Component
from mmrange.analysis._catalogue.description import Analysis
from mmrange.analysis._catalogue.panels import OverFrequency, Special
from mmrange.analysis._catalogue.parameter import Parameter
from mmrange.analysis._catalogue.shared import ANTENNA_SIZE, CUTS, GATING, OPTIONAL_GAIN, PREPARATION
from mmrange.analysis._field import figure_keys
from mmrange.analysis._field.components import require_component
from mmrange.analysis._field.cuts import chosen_cuts, cut_at, cut_variables, listed_planes, with_planes
from mmrange.analysis._field.field import ORTHOGONAL, Field, field_of
from mmrange.analysis._field.interpolation import layout_of
from mmrange.analysis._field.mesh import Mesh
from mmrange.analysis._field.noise import is_measured, noise_rms
from mmrange.analysis._preparation.feed import antenna_reflection, feed_of
from mmrange.analysis._preparation.prepare import prepare
from mmrange.analysis._result import Real, by_direction, decibels, figure, new_result, scalar, where
from mmrange.data._errors import InputError
from mmrange.data._findings import EVERY_FIGURE, Finding, note, warning
from mmrange.data._measurement import LEVELS, source_of
from mmrange.data._wording import option

_UNSEEN_SHARE = 0.1
_INTEGRAL = "Directivity and efficiency"


def pattern(
    measurement: xr.Dataset,
    *,
    cuts_phi_deg: ArrayLike | None = (),
    co_polar: Component | None = None,
    antenna_size_m: float | None = None,
) -> xr.Dataset:
    """Peak, beamwidths, pointing, side lobes, polarisation, directivity and efficiency, with cuts and components.

    Levels are total power, in the measurement's own quantity. For dBi, pass a run through `as_gain` first.

    Parameters
    ----------
    measurement : xarray.Dataset
        From `mmrange.load`. It is prepared first, unless it comes from `prepare`.
    cuts_phi_deg : float or sequence of float, optional
        The planes of the cuts, in degrees. By default 0 and 90, whose figures are always given.
    co_polar : {"x", "y", "rhcp", "lhcp", "theta", "phi"}, optional
        The co-polar component, where "x" and "y" are Ludwig 3. By default the strongest.
    antenna_size_m : float, optional
        The antenna's largest dimension in metres, for the check of 2D²/λ. By default the beam implies it.

    Returns
    -------
    xarray.Dataset
        Over `frequency_hz`: `peak_db`, `pointing_theta_deg`, `pointing_phi_deg`, `directivity_dbi`,
        `total_efficiency`, `axial_ratio_db`, `xpd_db`, and for each plane figures like `hpbw_phi0_deg` and
        `side_lobe_phi0_db`. A figure that the data cannot give is NaN, and the attribute `warnings` says why.
        `level_db` is over (`direction`, `frequency_hz`), with `theta_deg` and `phi_deg`. `cut_total_db`,
        `cut_co_db` and `cut_cross_db` are over (`cut_phi_deg`, `cut_theta_deg`, `frequency_hz`).

    Raises
    ------
    InputError
        If the measurement holds no pattern or several, a cut was not measured, or `co_polar` is given for data
        without phase or without both polarisations.

    Examples
    --------
    >>> result = analysis.pattern(mmrange.load("antenna.mmrun"), cuts_phi_deg=[0, 45, 90])
    >>> result["hpbw_phi45_deg"].sel(frequency_hz=275e9).item()
    """
    planes = listed_planes(cuts_phi_deg)
    measurement = prepare(measurement)
    frequency_hz = measurement["frequency_hz"].values
    quantity = measurement.attrs["quantity"]
    field = field_of(measurement).without_overlap()
    noise = noise_rms(measurement)
    main = MainFigures(measurement, field, planes)
    variables = main.variables
    findings = main.findings
    floor_db = np.full(frequency_hz.size, -np.inf) if noise is None else decibels(10 * noise**2)
    for plane in main.planes:
        resolved = ~np.isnan(variables[f"hpbw_{figure_keys.plane_name(plane)}_deg"].values)
        variables |= beam.cut_figures(cut_at(main.in_planes, plane), plane, main.cut_db, floor_db, resolved)
    variables |= beam.pointing(field.theta_deg, field.phi_deg, main.level_db)
    if noise is not None:
        below_db = decibels(noise**2) - variables["peak_db"].values
        variables["noise_db"] = figure(below_db, "Noise against the peak", "dB", _INTEGRAL)
        findings += check_noise("The peak", -below_db, frequency_hz, EVERY_FIGURE)
    findings += check_far_field(measurement, variables["directivity_dbi"].values, antenna_size_m)
    variables |= _efficiency(measurement, variables, findings)

    names = _co_and_cross(field, co_polar, source_of(measurement))
    variables |= polarization_figures(field, names, noise, frequency_hz, findings)
    variables |= _levels(field, main.level_db, quantity)
    attrs = {"quantity": quantity}
    along_cuts = {"cut_total_db": main.cut_db}
    if len(field.measured) == 1:
        attrs["component"] = field.measured[0]
    if field.is_vector and field.has_phase:
        co, cross = names
        attrs |= {"co_polar": co, "cross_polar": cross}
        variables["co_phase_deg"] = by_direction(np.angle(field.component(co), deg=True), "Phase", "deg")
        along_cuts["cut_axial_ratio_db"], _ = ellipse(main.in_planes)
        along_cuts["cut_co_db"] = decibels(np.abs(main.in_planes.component(co)) ** 2)
        along_cuts["cut_cross_db"] = decibels(np.abs(main.in_planes.component(cross)) ** 2)
    variables |= cut_variables(chosen_cuts(main.in_planes, planes, source_of(measurement)), along_cuts)
    return new_result("pattern", measurement, variables, attrs, findings)


def _levels(field: Field, total_db: Real, quantity: str) -> dict[str, Any]:
    """The level in each direction: in total, and in each component that the data gives."""
    label, unit = LEVELS[quantity]
    variables: dict[str, Any] = {
        "theta_deg": ("direction", field.theta_deg),
        "phi_deg": ("direction", field.phi_deg),
        "level_db": by_direction(total_db, label, unit),
    }
    for name in COMPONENTS if field.is_vector and field.has_phase else field.measured:
        level_db = decibels(np.abs(field.component(name)) ** 2)
        variables[f"level_{name}_db"] = by_direction(level_db, f"{label}, {COMPONENT_NAMES[name]}", unit)
    return variables


class MainFigures:
    """The peak, which is the largest sample; the half-power widths; and the directivity."""

    def __init__(self, measurement: xr.Dataset, field: Field, cuts_phi_deg: Sequence[float] = ()) -> None:
        frequency_hz = measurement["frequency_hz"].values
        label, unit = LEVELS[measurement.attrs["quantity"]]
        self.level_db = level_db = decibels(field.power())
        self.planes = list(dict.fromkeys([0.0, 90.0, *cuts_phi_deg]))
        layout = layout_of(field)
        integral = directivity(field, layout, frequency_hz)
        self.findings = [*field.findings, *integral.findings]
        if len(field.measured) == 1:
            message = f"Levels and beamwidths are those of the {field.measured[0]} component alone."
            self.findings.append(
                note("one-polarization", message, (*figure_keys.PEAK_LEVEL, *figure_keys.BEAM))
            )
        no_signal = np.asarray(~field.power().any(axis=0))
        if no_signal.any():
            message = f"The data is all zero{where(frequency_hz, no_signal)}."
            self.findings.append(note("no-signal", message, figure_keys.PATTERN))
        dark = np.where(no_signal, np.nan, 0)
        peak = level_db.argmax(axis=0)
        self.variables: dict[str, Any] = {
            "peak_db": figure(level_db.max(axis=0) + dark, f"Peak {label}", unit),
            "peak_theta_deg": figure(field.theta_deg[peak] + dark, "Peak θ", "deg"),
            "peak_phi_deg": figure(
                np.where(field.theta_deg % 180, field.phi_deg, 0)[peak] + dark, "Peak φ", "deg"
            ),
            "directivity_dbi": figure(integral.dbi, "Directivity", "dBi", _INTEGRAL),
        }
        self.in_planes = field
        """A field that has samples in the planes of the cuts."""
        self.cut_db = level_db
        """Its total power."""
        if isinstance(layout, Mesh):
            self.in_planes = with_planes(field, self.planes)
            self.cut_db = decibels(self.in_planes.power())
            message = (
                "The samples lie on no θ-φ grid, so the cuts at constant φ and their widths are interpolated."
            )
            self.findings.append(note("interpolated", message, ["hpbw_phi*", "width_10db_*", "side_lobe_*"]))
        faint_db = level_db.max(axis=0) - (beam.FAINT_DB if is_measured(measurement) else np.inf)
        for plane in self.planes:
            cut = cut_at(self.in_planes, plane)
            widths = beam.half_power_widths(cut, plane, self.cut_db, frequency_hz, faint_db, self.findings)
            key = f"hpbw_{figure_keys.plane_name(plane)}_deg"
            self.variables[key] = figure(widths, f"HPBW φ = {plane:g}°", "deg")
        if field.az_el_deg.shape[1]:
            for along, name in enumerate(("az", "el")):
                widths = np.array(
                    [_width_through_peak(field.az_el_deg, along, level) for level in level_db.T]
                )
                self.variables[f"hpbw_{name}_deg"] = figure(widths, f"HPBW {name.capitalize()}", "deg")
        self.variables |= {
            "edge_level_db": figure(integral.edge_db, "Edge level", "dB", _INTEGRAL),
            "coverage": scalar(integral.coverage, "Share of the sphere covered"),
        }


def _width_through_peak(az_el_deg: Real, along: int, level_db: Real) -> float:
    """The half-power width along azimuth (0) or elevation (1), on the line of the grid that holds the peak."""
    line = np.flatnonzero(az_el_deg[:, 1 - along] == az_el_deg[level_db.argmax(), 1 - along])
    line = line[np.argsort(az_el_deg[line, along])]
    return beam.width(az_el_deg[line, along], level_db[line]).width_deg


def _co_and_cross(field: Field, co_polar: str | None, source: str) -> tuple[str, str]:
    if co_polar is None:
        return field.co_and_cross()
    require_component(co_polar, "co_polar")
    if not (field.is_vector and field.has_phase):
        raise InputError(
            f"{source} lacks the phase or a polarisation, which components need",
            remedy=f"leave out {option('co_polar')}",
        )
    return co_polar, ORTHOGONAL[co_polar]


def _gain_over_directivity(variables: dict[str, Any], frequency_hz: Real, findings: list[Finding]) -> Real:
    """The share of the power that is radiated, if unmeasured directions as bright as the edge add under a tenth."""
    directivity_dbi = variables["directivity_dbi"].values
    share: Real = 10 ** ((variables["peak_db"].values - directivity_dbi) / 10)
    excess = share > 1.02
    if excess.any():
        message = (
            f"The gain exceeds the directivity{where(frequency_hz, excess)}, by up to "
            f"{decibels(share[excess].max()):.2f} dB, which no antenna can; check the reference and the "
            "feeds, or the solver's accuracy."
        )
        findings.append(warning("gain-exceeds-directivity", message, ("peak_db", *figure_keys.DIRECTIVITY)))
    edge_dbi = variables["edge_level_db"].values + directivity_dbi
    open_edge = (1 - variables["coverage"].values) * 10 ** (edge_dbi / 10) > _UNSEEN_SHARE
    if open_edge.any():
        message = (
            f"There is no efficiency{where(frequency_hz, open_edge)}: too much power may leave in unmeasured "
            "directions."
        )
        least = share[open_edge].min()
        if 0.01 < least <= 1:
            message += f" The measured ones alone carry {100 * least:.0f} % or more."
        findings.append(note("no-efficiency", message, figure_keys.EFFICIENCY))
        share[open_edge] = np.nan
    return share


def _efficiency(
    measurement: xr.Dataset, variables: dict[str, Any], findings: list[Finding]
) -> dict[str, Any]:
    """The total and the radiation efficiency. Both need a gain, and one of them needs S11 too."""
    quantity = measurement.attrs["quantity"]
    frequency_hz = measurement["frequency_hz"].values
    share = np.full(frequency_hz.size, np.nan)
    if quantity in ("gain", "realized_gain"):
        share = _gain_over_directivity(variables, frequency_hz, findings)
    reflection, _ = antenna_reflection(measurement, feed_of(measurement))
    accepted = np.full(frequency_hz.size, np.nan)
    if reflection is not None:
        accepted = np.where(np.abs(reflection) < 1, 1 - np.abs(reflection) ** 2, np.nan)
    total = share if quantity == "realized_gain" else share * accepted
    radiation = share / accepted if quantity == "realized_gain" else share
    return {
        "total_efficiency": figure(total, "Total efficiency", "1", _INTEGRAL),
        "radiation_efficiency": figure(radiation, "Radiation efficiency", "1", _INTEGRAL),
    }


PATTERN = Analysis(
    name="pattern",
    function=pattern,
    title="Pattern",
    summary="Cuts, beam, polarisation, directivity with its coverage, and efficiency.",
    own=(
        CUTS,
        Parameter(
            "co_polar", "--co-polar", "choice", choices=COMPONENTS, default="the strongest", label="Co-polar"
        ),
        ANTENNA_SIZE,
    ),
    before=OPTIONAL_GAIN + GATING + PREPARATION,
    scan_kind="pattern",
    figures=(
        "peak_db",
        "peak_theta_deg",
        "peak_phi_deg",
        "pointing_theta_deg",
        "pointing_phi_deg",
        "directivity_dbi",
        "edge_level_db",
        "total_efficiency",
        "radiation_efficiency",
        "axial_ratio_db",
        "tilt_deg",
        "rhcp_to_lhcp_db",
        "xpd_db",
        "beam_xpd_db",
        "noise_db",
        "hpbw_az_deg",
        "hpbw_el_deg",
        "hpbw_phi*_deg",
        "width_10db_phi*_deg",
        "pointing_phi*_deg",
        "side_lobe_phi*_db",
        "side_lobe_phi*_deg",
        "asymmetry_phi*_db",
        "coverage",
    ),
    attributes=("quantity", "component", "co_polar"),
    asked_by=("cuts_phi_deg", "co_polar", "antenna_size_m", "time_gate_s", "time_gate_center_s"),
    panels=(
        Special("pattern"),
        OverFrequency(
            "figures",
            "The pattern's figures over frequency.",
            {"": ("peak_db",), "Directivity": ("directivity_dbi",), "Half-power width": ("hpbw_*",)},
            needs_sweep=True,
        ),
        Special("polarisation"),
    ),
)
