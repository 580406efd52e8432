"""The figures of a pattern: peak, beamwidths, directivity, and its cuts."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from mmrange.analysis._cuts import Cut, cut_at, half_power_width_deg, planes_deg, with_planes
from mmrange.analysis._directivity import directivity
from mmrange.analysis._field import Field, field_of
from mmrange.analysis._mesh import Mesh
from mmrange.analysis._result import Real, decibels, figure, new_result, where
from mmrange.analysis._surface import layout_of
from mmrange.data._errors import InputError
from mmrange.data._measurement import LEVELS, source_of
from mmrange.data._units import format_choices

_FAINT_DB = 30.0


def pattern(measurement: xr.Dataset, *, cuts_phi_deg: Sequence[float] = ()) -> xr.Dataset:
    """Levels are total power, in the measurement's own quantity. The peak is the largest sample."""
    field = field_of(measurement).without_overlap()
    frequency_hz, level_db = measurement["frequency_hz"].values, decibels(field.power())
    quantity = measurement.attrs["quantity"]
    label, unit = LEVELS[quantity]
    layout = layout_of(field)
    peak, integral = level_db.argmax(axis=0), directivity(field, layout, frequency_hz)
    warnings = [*field.warnings, *integral.warnings]
    if len(field.measured) == 1:
        warnings.append(f"Levels and beamwidths are those of the {field.measured[0]} component alone.")

    dark = np.where(field.power().any(axis=0), 0, np.nan)
    if np.isnan(dark).any():
        warnings.append(f"The data is all zero{where(frequency_hz, np.isnan(dark))}.")
    variables: dict[str, Any] = {
        "peak_db": figure(level_db.max(axis=0) + dark, f"Peak {label}", unit),
        "peak_theta_deg": figure(field.theta_deg[peak] + dark, "Peak θ", "deg"),
        "peak_phi_deg": figure(
            np.where(field.theta_deg % 180, field.phi_deg, 0)[peak] + dark, "Peak φ", "deg"
        ),
        "directivity_dbi": figure(integral.dbi, "Directivity", "dBi"),
    }
    in_planes = field
    if isinstance(layout, Mesh):
        in_planes = with_planes(field, [0.0, 90.0, *cuts_phi_deg])
        warnings.append(
            "The samples lie on no θ-φ grid, so the cuts at constant φ and their widths are interpolated."
        )
    cut_db = decibels(in_planes.power())
    for plane in (0, 90):
        faint_db = level_db.max(axis=0) - (_FAINT_DB if quantity == "transmission" else np.inf)
        widths = _widths(cut_at(in_planes, plane), plane, cut_db, frequency_hz, faint_db, warnings)
        variables[f"hpbw_phi{plane}_deg"] = figure(widths, f"HPBW φ = {plane}°", "deg")
    for i, name in enumerate(("az", "el")[: field.az_el_deg.shape[1]]):
        widths = np.array([_width_through_peak(field.az_el_deg, i, level) for level in level_db.T])
        variables[f"hpbw_{name}_deg"] = figure(widths, f"HPBW {name.capitalize()}", "deg")
    variables |= {
        "edge_level_db": figure(integral.edge_db, "Edge level", "dB"),
        "coverage": xr.Variable((), integral.coverage, {"long_name": "Share of the sphere covered"}),
        "theta_deg": ("direction", field.theta_deg),
        "phi_deg": ("direction", field.phi_deg),
        "level_db": (("direction", "frequency_hz"), level_db, {"long_name": label, "units": unit}),
    }
    attrs, levels = {"quantity": quantity}, {"cut_total_db": cut_db}
    if field.is_vector and field.has_phase:
        attrs["co_polar"], attrs["cross_polar"] = names = field.co_and_cross()
        for key, name in zip(("cut_co_db", "cut_cross_db"), names, strict=True):
            levels[key] = decibels(np.abs(in_planes.component(name)) ** 2)
    variables |= _cut_variables(_chosen_cuts(in_planes, cuts_phi_deg, source_of(measurement)), levels)
    return new_result("pattern", measurement, variables, attrs, warnings)


def _widths(
    cut: Cut | None, plane: int, level_db: Real, frequency_hz: Real, faint_db: Real, warnings: list[str]
) -> Real:
    if cut is None:
        warnings.append(f"There is no beamwidth at φ = {plane}°: that cut was not measured.")
        return np.full(frequency_hz.size, np.nan)
    widths, steps = np.transpose(
        [half_power_width_deg(cut.theta_deg, level) for level in level_db[cut.samples].T]
    )
    faint = level_db[cut.samples].max(axis=0) < faint_db
    span = f"{cut.theta_deg[0]:g}° to {cut.theta_deg[-1]:g}°"
    withheld = np.zeros(frequency_hz.size, bool)
    for affected, reason in (
        (faint, f"that cut lies over {_FAINT_DB:g} dB below the peak, and may be noise"),
        (np.isnan(widths), f"within the measured θ of {span}, the level does not fall by 3 dB on both sides"),
        (steps > widths, "the beam is narrower than that cut's θ step"),
    ):
        if (affected := affected & ~withheld).any():
            warnings.append(
                f"There is no beamwidth at φ = {plane}°{where(frequency_hz, affected)}: {reason}."
            )
            withheld |= affected
    if (rough := (steps > widths / 2) & ~withheld).any():
        warnings.append(
            f"The beamwidth at φ = {plane}° is rough{where(frequency_hz, rough)}: the θ step is over half of it."
        )
    return np.where(withheld, np.nan, widths)


def _width_through_peak(az_el_deg: Real, along: int, level_db: Real) -> float:
    line = np.flatnonzero(az_el_deg[:, 1 - along] == az_el_deg[level_db.argmax(), 1 - along])
    line = line[np.argsort(az_el_deg[line, along])]
    return half_power_width_deg(az_el_deg[line, along], level_db[line])[0]


def _chosen_cuts(field: Field, wanted_deg: Sequence[float], source: str) -> dict[float, Cut]:
    measured = planes_deg(field)
    planes = wanted_deg or [phi for phi in (0.0, 90.0) if phi in measured] or measured[:1]
    cuts = {}
    for phi in planes:
        if (cut := cut_at(field, phi)) is None:
            remedy = f"choose from {format_choices(measured)}" if measured else "it holds the axis only"
            raise InputError(f"{source} has no cut at φ = {phi:g}°; {remedy}.")
        cuts[phi] = cut
    return cuts


def _cut_variables(cuts: dict[float, Cut], levels: dict[str, Real]) -> dict[str, Any]:
    """The cuts over one shared θ axis, NaN where a cut has no sample."""
    if not cuts:
        return {}
    theta_deg = np.unique(np.concatenate([cut.theta_deg for cut in cuts.values()]))
    variables: dict[str, Any] = {"cut_phi_deg": np.array(list(cuts), float), "cut_theta_deg": theta_deg}
    for name, level_db in levels.items():
        values = np.full((len(cuts), theta_deg.size, level_db.shape[1]), np.nan)
        for row, cut in zip(values, cuts.values(), strict=True):
            row[np.searchsorted(theta_deg, cut.theta_deg)] = level_db[cut.samples]
        variables[name] = (("cut_phi_deg", "cut_theta_deg", "frequency_hz"), values)
    return variables
