"""The figures of a pattern: peak, beam, polarisation, directivity and efficiency, and its cuts."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from mmrange.analysis._antenna import beam
from mmrange.analysis._antenna.checks import near_field, near_noise
from mmrange.analysis._antenna.directivity import directivity
from mmrange.analysis._antenna.polarization import ellipse, polarization_figures
from mmrange.analysis._catalogue.choices import COMPONENT_NAMES, COMPONENTS
from mmrange.analysis._catalogue.description import Analysis
from mmrange.analysis._catalogue.panels import OverFrequency, Special
from mmrange.analysis._catalogue.parameter import Parameter
from mmrange.analysis._catalogue.shared import ANTENNA_SIZE, CUTS, GATING, OPTIONAL_GAIN, PREPARATION
from mmrange.analysis._field.cuts import chosen_cuts, cut_at, cut_variables, with_planes
from mmrange.analysis._field.field import ORTHOGONAL, Field, field_of
from mmrange.analysis._field.interpolation import layout_of
from mmrange.analysis._field.mesh import Mesh
from mmrange.analysis._field.noise import noise_rms
from mmrange.analysis._preparation.feed import antenna_reflection, feed_of
from mmrange.analysis._preparation.prepare import prepare
from mmrange.analysis._result import Real, by_direction, decibels, figure, new_result, scalar, where
from mmrange.data._errors import InputError
from mmrange.data._measurement import LEVELS, source_of

_UNSEEN_SHARE = 0.1
_INTEGRAL = "Directivity and efficiency"


def pattern(
    measurement: xr.Dataset,
    *,
    cuts_phi_deg: Sequence[float] = (),
    co_polar: str | None = None,
    antenna_size_m: float | None = None,
) -> xr.Dataset:
    """Peak, beamwidths, pointing, side lobes, polarisation, directivity and efficiency, with cuts and components.

    Levels are total power, in the measurement's own quantity. `co_polar` is by default the strongest component.
    """
    measurement = prepare(measurement)
    field, noise = field_of(measurement).without_overlap(), noise_rms(measurement)
    main = MainFigures(measurement, field, cuts_phi_deg)
    variables, warnings, frequency_hz = main.variables, main.warnings, measurement["frequency_hz"].values
    label, unit = LEVELS[quantity := measurement.attrs["quantity"]]
    floor_db = np.full(frequency_hz.size, -np.inf) if noise is None else decibels(10 * noise**2)
    for plane in main.planes:
        resolved = ~np.isnan(variables[f"hpbw_{beam.plane_name(plane)}_deg"].values)
        variables |= beam.cut_figures(cut_at(main.in_planes, plane), plane, main.cut_db, floor_db, resolved)
    variables |= beam.pointing(field.theta_deg, field.phi_deg, main.level_db)
    if noise is not None:
        below_db = decibels(noise**2) - variables["peak_db"].values
        variables["noise_db"] = figure(below_db, "Noise against the peak", "dB", _INTEGRAL)
        warnings += near_noise("The peak", -below_db, frequency_hz)
    warnings += near_field(measurement, variables["directivity_dbi"].values, antenna_size_m)
    variables |= _efficiency(measurement, variables, warnings)

    names = _co_and_cross(field, co_polar, source_of(measurement))
    variables |= polarization_figures(field, names, noise, frequency_hz, warnings)
    variables |= {
        "theta_deg": ("direction", field.theta_deg),
        "phi_deg": ("direction", field.phi_deg),
        "level_db": by_direction(main.level_db, label, unit),
    }
    attrs, along_cuts = {"quantity": quantity}, {"cut_total_db": main.cut_db}
    if len(field.measured) == 1:
        attrs["component"] = field.measured[0]
    whole = field.is_vector and field.has_phase
    for name in COMPONENTS if whole else field.measured:
        level_db = decibels(np.abs(field.component(name)) ** 2)
        variables[f"level_{name}_db"] = by_direction(level_db, f"{label}, {COMPONENT_NAMES[name]}", unit)
    if whole:
        attrs["co_polar"], attrs["cross_polar"] = names
        variables["co_phase_deg"] = by_direction(
            np.angle(field.component(names[0]), deg=True), "Phase", "deg"
        )
        along_cuts["cut_axial_ratio_db"] = ellipse(main.in_planes)[0]
        for key, name in zip(("cut_co_db", "cut_cross_db"), names, strict=True):
            along_cuts[key] = decibels(np.abs(main.in_planes.component(name)) ** 2)
    variables |= cut_variables(chosen_cuts(main.in_planes, cuts_phi_deg, source_of(measurement)), along_cuts)
    return new_result("pattern", measurement, variables, attrs, warnings)


class MainFigures:
    """The peak, which is the largest sample; the half-power widths; and the directivity."""

    def __init__(self, measurement: xr.Dataset, field: Field, cuts_phi_deg: Sequence[float] = ()) -> None:
        frequency_hz, quantity = measurement["frequency_hz"].values, measurement.attrs["quantity"]
        self.level_db = level_db = decibels(field.power())
        self.planes = list(dict.fromkeys([0.0, 90.0, *cuts_phi_deg]))
        label, unit = LEVELS[quantity]
        layout = layout_of(field)
        peak, integral = level_db.argmax(axis=0), directivity(field, layout, frequency_hz)
        self.warnings = warnings = [*field.warnings, *integral.warnings]
        if len(field.measured) == 1:
            warnings.append(f"Levels and beamwidths are those of the {field.measured[0]} component alone.")
        dark = np.where(field.power().any(axis=0), 0, np.nan)
        if np.isnan(dark).any():
            warnings.append(f"The data is all zero{where(frequency_hz, np.isnan(dark))}.")
        self.variables: dict[str, Any] = {
            "peak_db": figure(level_db.max(axis=0) + dark, f"Peak {label}", unit),
            "peak_theta_deg": figure(field.theta_deg[peak] + dark, "Peak θ", "deg"),
            "peak_phi_deg": figure(
                np.where(field.theta_deg % 180, field.phi_deg, 0)[peak] + dark, "Peak φ", "deg"
            ),
            "directivity_dbi": figure(integral.dbi, "Directivity", "dBi", _INTEGRAL),
        }
        self.in_planes, self.cut_db = field, level_db
        if isinstance(layout, Mesh):
            self.in_planes = with_planes(field, self.planes)
            self.cut_db = decibels(self.in_planes.power())
            warnings.append(
                "The samples lie on no θ-φ grid, so the cuts at constant φ and their widths are interpolated."
            )
        measured = quantity == "transmission" or "radius_m" in measurement.attrs
        faint_db = level_db.max(axis=0) - (beam.FAINT_DB if measured else np.inf)
        for plane in self.planes:
            cut = cut_at(self.in_planes, plane)
            widths = beam.half_power_widths(cut, plane, self.cut_db, frequency_hz, faint_db, warnings)
            self.variables[f"hpbw_{beam.plane_name(plane)}_deg"] = figure(
                widths, f"HPBW φ = {plane:g}°", "deg"
            )
        for i, name in enumerate(("az", "el")[: field.az_el_deg.shape[1]]):
            widths = np.array([_width_through_peak(field.az_el_deg, i, level) for level in level_db.T])
            self.variables[f"hpbw_{name}_deg"] = figure(widths, f"HPBW {name.capitalize()}", "deg")
        self.variables |= {
            "edge_level_db": figure(integral.edge_db, "Edge level", "dB", _INTEGRAL),
            "coverage": scalar(integral.coverage, "Share of the sphere covered"),
        }


def _width_through_peak(az_el_deg: Real, along: int, level_db: Real) -> float:
    line = np.flatnonzero(az_el_deg[:, 1 - along] == az_el_deg[level_db.argmax(), 1 - along])
    line = line[np.argsort(az_el_deg[line, along])]
    return beam.width(az_el_deg[line, along], level_db[line]).width_deg


def _co_and_cross(field: Field, co_polar: str | None, source: str) -> tuple[str, str]:
    if co_polar is None:
        return field.co_and_cross()
    if co_polar not in COMPONENTS:
        raise InputError(f"{co_polar!r} is not a component", remedy=f"choose from {', '.join(COMPONENTS)}")
    if not (field.is_vector and field.has_phase):
        raise InputError(
            f"{source} lacks the phase or a polarisation, which components need",
            remedy="leave out --co-polar",
        )
    return co_polar, ORTHOGONAL[co_polar]


def _efficiency(measurement: xr.Dataset, variables: dict[str, Any], warnings: list[str]) -> dict[str, Any]:
    """Gain over directivity, if unmeasured directions as bright as the edge would add under a tenth."""
    quantity, frequency_hz = measurement.attrs["quantity"], measurement["frequency_hz"].values
    directivity_dbi, edge_db = variables["directivity_dbi"].values, variables["edge_level_db"].values
    share = np.full(frequency_hz.size, np.nan)
    if quantity.endswith("gain"):
        share = 10 ** ((variables["peak_db"].values - directivity_dbi) / 10)
        unseen = (1 - variables["coverage"].values) * 10 ** ((edge_db + directivity_dbi) / 10)
        if (excess := share > 1.02).any():
            warnings.append(
                f"The gain exceeds the directivity{where(frequency_hz, excess)}, by up to "
                f"{decibels(share[excess].max()):.2f} dB, which no antenna can; check the reference and the "
                "feeds, or the solver's accuracy."
            )
        if (open_edge := unseen > _UNSEEN_SHARE).any():
            least = share[open_edge].min()
            warnings.append(
                f"There is no efficiency{where(frequency_hz, open_edge)}: too much power may leave in unmeasured "
                "directions."
                + f" The measured ones alone carry {100 * least:.0f} % or more."
                * bool(0.01 < least <= 1)
            )
            share[open_edge] = np.nan
    reflection, _ = antenna_reflection(measurement, feed_of(measurement, None, "--feed"))
    accepted = (
        np.nan
        if reflection is None
        else np.where(np.abs(reflection) < 1, 1 - np.abs(reflection) ** 2, np.nan)
    )
    total, radiation = (share, share / accepted) if quantity == "realized_gain" else (share * accepted, share)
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
