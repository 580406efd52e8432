"""The figures of a pattern: peak, beam, polarisation, directivity and efficiency, and its cuts."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from mmrange.analysis._antenna.checks import check_noise
from mmrange.analysis._antenna.main_figures import INTEGRAL, MainFigures
from mmrange.analysis._antenna.polarization import axial_ratio_of, ellipse, polarization_figures
from mmrange.analysis._antenna.radiated_power import (
    check_cross_polar_floor,
    check_noise_floor,
    radiated_power,
)
from mmrange.analysis._antenna.two_levels import TwoLevels, two_levels_of
from mmrange.analysis._beam.az_el_cuts import AzElCut, is_one_ring
from mmrange.analysis._beam.through_beam import beam_cuts
from mmrange.analysis._catalogue.choices import COMPONENT_NAMES, COMPONENTS, Component
from mmrange.analysis._catalogue.description import Analysis
from mmrange.analysis._catalogue.near_field import TRANSFORMING
from mmrange.analysis._catalogue.panels import OverFrequency, Special
from mmrange.analysis._catalogue.parameter import Parameter
from mmrange.analysis._catalogue.shared import ANTENNA_SIZE, CUTS, GATING, OPTIONAL_GAIN, PREPARATION
from mmrange.analysis._field import figure_keys, tolerances
from mmrange.analysis._field.components import require_component
from mmrange.analysis._field.cuts import chosen_cuts, cut_variables, listed_planes, only_cuts
from mmrange.analysis._field.field import ORTHOGONAL, Field, field_of
from mmrange.analysis._preparation.feed import antenna_reflection, feed_of
from mmrange.analysis._preparation.prepare import prepare
from mmrange.analysis._result import Real, amplitude_db, by_direction, decibels, figure, new_result, where
from mmrange.data._errors import InputError
from mmrange.data._findings import EVERY_FIGURE, Finding, among, note, warning
from mmrange.data._measurement import LEVELS, source_of
from mmrange.data._wording import option

_UNSEEN_SHARE = 0.1
_SOLVERS_ERROR = 1.02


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
        The antenna's largest dimension in metres, for a check of 2D²/λ. The measured phase is checked anyway.

    Returns
    -------
    xarray.Dataset
        Over `frequency_hz`: `peak_db`, `pointing_theta_deg`, `pointing_phi_deg`, `hpbw_scan_plane_deg`,
        `hpbw_cross_plane_deg`, `side_lobe_db`, `null_depth_db`, `directivity_dbi`, `total_efficiency`,
        `axial_ratio_db` and `xpd_db` on the axis, `peak_axial_ratio_db` and `peak_xpd_db` at the peak, and for each
        plane figures like `hpbw_phi0_deg` and `side_lobe_phi0_db`. A figure that the data cannot give is NaN, and
        `findings` says why. `beam_cut_db` holds the two cuts through the beam.
        A pattern of EIRP also has `trp_dbm`, and with harmonics `peak_dbc` and `trp_dbc`.
        `level_db` is over (`direction`, `frequency_hz`), with `theta_deg` and `phi_deg`. `cut_total_db`,
        `cut_co_db` and `cut_cross_db` are over (`cut_phi_deg`, `cut_theta_deg`, `frequency_hz`).
        An Az/El grid, an azimuth ring and a beam at the horizon also have `hpbw_az_deg` and `side_lobe_az_db`, and
        `az_cut_total_db` and the like over (`cut_az_deg`, `frequency_hz`); and the same for `el`.

    Raises
    ------
    InputError
        If the measurement holds no pattern or several, a cut was not measured, or `co_polar` is a component
        that the data does not give.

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
    main = MainFigures(measurement, field, planes, antenna_size_m)
    variables = main.variables
    findings = main.findings
    if (noise := main.beam.sweep_noise) is not None:
        below_db = decibels(noise**2) - variables["peak_db"].values
        variables["noise_db"] = figure(below_db, "Noise against the peak", "dB", INTEGRAL)
        if drowned := check_noise("The peak", -below_db, frequency_hz, EVERY_FIGURE, main.beam.less_noise):
            findings = [*(each for each in findings if each.code != drowned[0].code), *drowned]
    variables |= _efficiency(measurement, variables, findings)
    variables |= radiated_power(measurement, variables, findings)
    findings += check_noise_floor(measurement, variables)

    source = source_of(measurement)
    levels = _with_co_polar(two_levels_of(measurement, field), co_polar, source)
    names = _co_and_cross(field, None if levels else co_polar, source)
    variables |= polarization_figures(field, names, levels, main.beam, findings)
    findings += check_cross_polar_floor(measurement, variables)
    variables |= beam_cuts(main.beam)
    variables |= _levels(field, levels, main.level_db, quantity)
    findings += main.beam.distance.check_levels()
    attrs = {"quantity": quantity}
    if field.only_component:
        attrs["component"] = field.only_component
    if field.is_vector and field.has_phase:
        attrs |= {"co_polar": names[0], "cross_polar": names[1]}
        (phase_deg,) = field.by_sample(lambda part: [np.angle(part.component(names[0]), deg=True)])
        variables["co_phase_deg"] = by_direction(phase_deg, "Phase", "deg")
    elif levels:
        attrs |= zip(("co_polar", "cross_polar"), levels.names, strict=False)
    if planes or not is_one_ring(field):
        cuts = chosen_cuts(main.in_planes, planes, source)
        if levels:
            curves = _curves(main.in_planes, names, levels.on(main.onto_planes(levels.field)))
        else:
            on_cuts, cuts = only_cuts(main.in_planes, cuts)
            curves = _curves(on_cuts, names, None)
        variables |= cut_variables(cuts, {f"cut_{name}_db": values for name, values in curves.items()})
    if main.az_el.cuts:
        variables |= _az_el_variables(main.az_el.cuts, _curves(field, names, levels))
    return new_result("pattern", measurement, variables, attrs, findings)


def _curves(field: Field, names: tuple[str, str], levels: TwoLevels | None) -> dict[str, Real]:
    """What a cut shows in dB, over (sample, frequency): the total, and what the components give."""
    curves = {"total": decibels(field.power())}
    if field.is_vector and field.has_phase:
        curves["axial_ratio"], _ = ellipse(field)
        curves["co"], curves["cross"] = (decibels(np.abs(field.component(name)) ** 2) for name in names)
    elif levels and levels.co:
        if "rhcp" in levels.held:
            curves["axial_ratio"] = axial_ratio_of(*map(levels.power, levels.held))
        curves["co"], curves["cross"] = (decibels(levels.power(name)) for name in levels.names)
    return curves


def _az_el_variables(cuts: dict[str, AzElCut], curves: dict[str, Real]) -> dict[str, Any]:
    variables: dict[str, Any] = {}
    for axis, cut in cuts.items():
        variables[f"cut_{axis}_deg"] = cut.angle_deg
        for name, values in curves.items():
            variables[f"{axis}_cut_{name}_db"] = (f"cut_{axis}_deg", "frequency_hz"), cut.of(values)
    return variables


def _levels(field: Field, levels: TwoLevels | None, total_db: Real, quantity: str) -> dict[str, Any]:
    """The level in each direction: in total, and in each component that the data gives."""
    label, unit = LEVELS[quantity]
    variables: dict[str, Any] = {
        "theta_deg": ("direction", field.theta_deg),
        "phi_deg": ("direction", field.phi_deg),
        "level_db": by_direction(total_db, label, unit),
    }
    names = COMPONENTS if field.is_vector and field.has_phase else field.measured
    in_db = field.by_sample(lambda part: [amplitude_db(part.component(name)) for name in names])
    levels_db = dict(zip(names, in_db, strict=True))
    if levels:
        levels_db |= {name: decibels(levels.power(name)) for name in levels.names if name not in names}
    for name, level_db in levels_db.items():
        variables[f"level_{name}_db"] = by_direction(level_db, f"{label}, {COMPONENT_NAMES[name]}", unit)
    return variables


def _with_co_polar(levels: TwoLevels | None, co_polar: str | None, source: str) -> TwoLevels | None:
    if levels is None or co_polar is None:
        return levels
    require_component(co_polar, "co_polar")
    if co_polar not in levels.choices:
        raise InputError(
            f"{source} lacks the phase, which the {co_polar} component needs",
            remedy=f"leave out {option('co_polar')}",
        )
    return replace(levels, co=co_polar)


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
    doubted = [
        each for each in findings if each.severity == "warning" and among(each, ["directivity_dbi"]).keys
    ]
    # A directivity that is in doubt already explains any excess, and the gain may well be right.
    if (excess := share > _SOLVERS_ERROR).any() and not doubted:
        excess_db = decibels(share[excess].max())
        message = (
            f"The gain exceeds the directivity{where(frequency_hz, excess)}, by up to {excess_db:.2f} dB, which no "
            "antenna can; check the reference and the feeds, or the solver's accuracy."
        )
        found = warning if excess_db > tolerances.LEVEL_DB else note
        findings.append(found("gain-exceeds-directivity", message, ("peak_db", *figure_keys.DIRECTIVITY)))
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
        "total_efficiency": figure(total, "Total efficiency", "1", INTEGRAL),
        "radiation_efficiency": figure(radiation, "Radiation efficiency", "1", INTEGRAL),
    }


PATTERN = Analysis(
    name="pattern",
    function=pattern,
    title="Pattern",
    summary="Cuts, beam, polarisation, directivity with its coverage, and efficiency.",
    own=(
        CUTS,
        Parameter(
            "co_polar",
            "--co-polar",
            "choice",
            "The co-polar component.",
            choices=COMPONENTS,
            default="the strongest",
            label="Co-polar",
        ),
        ANTENNA_SIZE,
    ),
    before=OPTIONAL_GAIN + GATING + PREPARATION + TRANSFORMING,
    scan_kind="pattern",
    figures=(
        "peak_db",
        "peak_theta_deg",
        "peak_phi_deg",
        "pointing_theta_deg",
        "pointing_phi_deg",
        "hpbw_scan_plane_deg",
        "hpbw_cross_plane_deg",
        "side_lobe_db",
        "side_lobe_theta_deg",
        "side_lobe_phi_deg",
        "null_depth_db",
        "null_theta_deg",
        "null_phi_deg",
        "directivity_dbi",
        "edge_level_db",
        "total_efficiency",
        "radiation_efficiency",
        "trp_dbm",
        "peak_dbc",
        "trp_dbc",
        "axial_ratio_db",
        "tilt_deg",
        "rhcp_to_lhcp_db",
        "xpd_db",
        "beam_xpd_db",
        *figure_keys.PEAK_POLARIZATION,
        "noise_db",
        "hpbw_az_deg",
        "hpbw_el_deg",
        "side_lobe_az_db",
        "side_lobe_az_deg",
        "side_lobe_el_db",
        "side_lobe_el_deg",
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
