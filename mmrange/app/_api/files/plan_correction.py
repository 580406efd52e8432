"""Planning a correction: a pattern scan changed so that its stray signals can be removed."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypedDict, get_args

import numpy as np
import xarray as xr

from mmrange.analysis._catalogue.methods import PLANNER
from mmrange.analysis._imaging.range_layout import names_a_moving_part
from mmrange.analysis._result import Real
from mmrange.analysis._stray_signals.checks import spans
from mmrange.analysis._stray_signals.hologram import Hologram
from mmrange.analysis._stray_signals.planner import Advice, Situation, Stray, advise, usual_method
from mmrange.analysis._stray_signals.probed_field import is_probed_field
from mmrange.app._api.files.arguments import locates_a_stray
from mmrange.app._api.files.checks import about_option, choice_of, quantity_of
from mmrange.app._api.files.load import AS_STATED, Arguments, input_files, with_files_read
from mmrange.app._api.files.plotting import check_figure, write_figure
from mmrange.data._errors import InputError, key_error
from mmrange.data._files import FilePath, check_output, write_bytes
from mmrange.data._findings import Finding, distinct
from mmrange.data._measurement import source_of
from mmrange.data._settings.base import parse_toml, read_settings_text
from mmrange.data._settings.range_file import USES_BUILT_IN_RANGE, RangeFile, RangeSettings, load_range
from mmrange.data._settings.scan_file import PatternScan, ScanFile
from mmrange.data._settings.scan_parts.regions import Region
from mmrange.data._settings.toml_changes import with_changes
from mmrange.data._units import format_duration, format_frequency
from mmrange.data._wording import option, typed_or_python, use_command
from mmrange.procedures._planning.plan import Plan, make_plan

if TYPE_CHECKING:
    from mmrange.app._api.scan import Scan

PlannedMethod = Literal["apc", "feed-scan", "frequency-shift", "gate", "mode-filter"]

_WORTH_REMOVING_DB = 20.0
"""How far below the strongest stray signal another still counts."""
_MOST_STRAYS = 8
_MOST_AZIMUTHS_OF_CUTS = 8
_ROUND_STEPS_DEG = (10, 5, 3, 2.5, 2, 1.5, 1.25, 1, 0.75, 0.6, 0.5, 0.4, 0.3, 0.25, 0.2, 0.15, 0.1)
_USUAL_MOST_POSITIONS = 25


class KnownStray(TypedDict, total=False):
    """What is known of one stray signal. `plan_correction` describes the keys."""

    theta_deg: float
    phi_deg: float
    distance_m: float
    path_m: float
    psi_deg: float


class Offsets(NamedTuple):
    """Evenly spaced positions on one axis, about the nominal one."""

    positions: int
    step_m: float


class Proposal(NamedTuple):
    """The planner's advice for a scan, and the scan that follows it."""

    situation: Situation
    advice: Advice
    table: dict[str, Any]
    """The new scan file's."""
    plan: Plan

    @property
    def rows(self) -> list[tuple[str, str]]:
        """The proposal in words."""
        advice = self.advice
        situation = self.situation
        method = advice.method
        if method == "apc" and situation.hologram:
            method += ", or sir on the same run"
        rows = [("Method", method), ("Strays", "\n".join(map(_described, situation.strays)))]
        for axis, (count, step_m) in advice.offsets.items():
            rows.append((f"Offsets in {axis}", f"{count} × {step_m * 1e3:g} mm"))
        if advice.frequency_hz is not None:
            rows.append(("Sweep", _described_sweep(advice.frequency_hz)))
        if advice.steps_deg:
            rows.append(
                (
                    "Steps",
                    "at most {:.2g}° in θ and {:.2g}° in φ, in both polarisations".format(*advice.steps_deg),
                )
            )
        blind = (
            spans(situation.theta_deg, situation.phi_deg, advice.blind) if advice.blind.any() else "nowhere"
        )
        return [
            *rows,
            ("Blind", blind),
            ("Points", str(len(self.plan.points))),
            ("Duration", format_duration(self.plan.duration_s)),
        ]


def _described(stray: Stray) -> str:
    parts = []
    if stray.theta_deg is not None:
        parts.append(f"θ = {stray.theta_deg:.4g}°, φ = {stray.phi_deg:.4g}°")
    if stray.psi_deg is not None:
        parts.append(f"ψ = {stray.psi_deg:.4g}°")
    if stray.distance_m:
        parts.append(f"{stray.distance_m * 1e3:.4g} mm away")
    if stray.path_m:
        parts.append(f"a path {stray.path_m * 1e3:.4g} mm longer")
    return ", ".join(parts)


def _described_sweep(frequency_hz: Real) -> str:
    step = format_frequency(round(frequency_hz[1] - frequency_hz[0]))
    ends = " to ".join(format_frequency(round(hz)) for hz in frequency_hz[[0, -1]])
    return f"{frequency_hz.size} × {step}, {ends}"


@dataclass(frozen=True, repr=False)
class CorrectionPlan:
    """What `plan_correction` proposes."""

    _proposal: Proposal
    files: list[Path]
    """The new scan file, if one was written."""
    findings: list[Finding]

    @property
    def scan(self) -> "Scan":
        """The new scan, ready for `Range.run`."""
        from mmrange.app._api.scan import Scan

        return Scan(**self._proposal.table)

    @property
    def method(self) -> str:
        """The method of `analysis.correct` that the new scan serves."""
        return self._proposal.advice.method

    @property
    def offsets(self) -> dict[str, Offsets]:
        """The positions on each axis that moves."""
        return {axis: Offsets(*spacing) for axis, spacing in self._proposal.advice.offsets.items()}

    @property
    def frequency_hz(self) -> Real | None:
        """The new sweep, or None if the scan keeps its own."""
        return self._proposal.advice.frequency_hz

    @property
    def blind_theta_deg(self) -> Real:
        """The θ of each direction in which the correction will not help."""
        return self._proposal.situation.theta_deg[self._proposal.advice.blind]

    @property
    def blind_phi_deg(self) -> Real:
        """The φ of the same directions."""
        return self._proposal.situation.phi_deg[self._proposal.advice.blind]

    @property
    def points(self) -> int:
        return len(self._proposal.plan.points)

    @property
    def duration_s(self) -> float:
        return self._proposal.plan.duration_s

    @property
    def rows(self) -> list[tuple[str, str]]:
        """The proposal in words, as labels with their texts."""
        return self._proposal.rows

    @property
    def values(self) -> dict[str, object]:
        """The command's JSON keys."""
        hz = self.frequency_hz
        sweep = None
        if hz is not None:
            sweep = {"count": hz.size, "step_hz": hz[1] - hz[0], "bandwidth_hz": hz[-1] - hz[0]}
        return {
            "method": self.method,
            "offsets": {
                axis: {"count": offsets.positions, "step_m": offsets.step_m}
                for axis, offsets in self.offsets.items()
            },
            "sweep": sweep,
            "blind_theta_deg": self.blind_theta_deg,
            "blind_phi_deg": self.blind_phi_deg,
            "points": self.points,
            "duration_s": self.duration_s,
            "files": [str(path) for path in self.files],
        }

    def __repr__(self) -> str:
        lines = [f"{label}: {text}" for label, text in self.rows]
        return "\n".join([*lines, *(finding.message for finding in self.findings)])


def plan_correction(
    scan: "Scan | FilePath",
    range_file: FilePath | None = None,
    *,
    strays: Sequence[KnownStray] = (),
    seen_in: xr.Dataset | FilePath | None = None,
    method: PlannedMethod | None = None,
    most: int = _USUAL_MOST_POSITIONS,
    antenna_size_m: float | None = None,
    path: FilePath | None = None,
    figure: FilePath | None = None,
    overwrite: bool = False,
) -> CorrectionPlan:
    """Propose the offsets, sweep or steps that remove known strays from a pattern scan. Connects to nothing.

    Parameters
    ----------
    scan : Scan, str or path
        A pattern scan, or its file. Any offsets that it has are replaced.
    range_file : str or path, optional
        The range file, or "compact" for the simulated compact range. By default it is the simulated spherical one.
    strays : sequence of dict
        Each has `theta_deg`, with `phi_deg` and `distance_m` if they are known; or `path_m`, by which its path is
        longer than the direct one; or `psi_deg`, its angle as a compact range's feed sees it.
    seen_in : xarray.Dataset, str or path, optional
        A SAR or quiet-zone run that shows the strays.
    method : {"apc", "feed-scan", "frequency-shift", "gate", "mode-filter"}, optional
        By default it is what suits the range.
    most : int, default 25
        The most positions.
    antenna_size_m : float, optional
        On a compact range, for the limits of feed and hologram.
    path : str or path, optional
        The new scan file to write, ending in .toml.
    figure : str or path, optional
        Where to draw what is left of the strays, as .png, .svg or .pdf.
    overwrite : bool, default False
        Whether to replace outputs that exist.

    Returns
    -------
    CorrectionPlan
        With the new `scan`, and `method`, `offsets`, `frequency_hz`, `blind_theta_deg`, `blind_phi_deg`, `points`,
        `duration_s`, `files` and `findings`.

    Raises
    ------
    InputError
        If no stray is known, or the range cannot make the scan.
    """
    arguments: dict[str, Any] = {"strays": [_checked_stray(stray) for stray in strays]}
    with about_option("most"):
        arguments["most"] = quantity_of(most, "1")
    if seen_in is not None:
        arguments["seen_in"] = seen_in if isinstance(seen_in, xr.Dataset) else Path(seen_in)
    if method is not None:
        with about_option("method"):
            arguments["method"] = choice_of(method, get_args(PlannedMethod))
    if antenna_size_m is not None:
        with about_option("antenna_size_m"):
            arguments["antenna_size_m"] = quantity_of(antenna_size_m, "m")
    return plan_correction_file(
        Path(scan) if isinstance(scan, str | os.PathLike) else scan._file,
        None if range_file is None else Path(range_file),
        arguments,
        target=None if path is None else Path(path),
        figure=None if figure is None else Path(figure),
        overwrite=overwrite,
    )


def _checked_stray(stray: KnownStray) -> dict[str, float]:
    with about_option("strays"):
        if isinstance(stray, Mapping) and stray.keys() <= KnownStray.__annotations__.keys():
            values = {key: quantity_of(value, key.rpartition("_")[2]) for key, value in stray.items()}
            if locates_a_stray(values):
                return values
        raise InputError(
            f"{stray!r} is no stray signal",
            remedy="give a list of dictionaries, each with theta_deg, path_m or psi_deg, and lengths in metres, "
            'like [{"theta_deg": 80, "phi_deg": 0, "distance_m": 0.12}]',
        )


def plan_correction_file(
    scan: Path | ScanFile,
    range_path: Path | None,
    arguments: Arguments,
    *,
    target: Path | None = None,
    figure: Path | None = None,
    overwrite: bool = False,
) -> CorrectionPlan:
    """Plan a correction with the arguments of `PLANNER`. A new scan file keeps the comments of the old one."""
    if target:
        if target.suffix.lower() != ".toml":
            raise InputError(f"{target} does not name a scan file", remedy="end the name in .toml")
        check_output(target, overwrite, input_files([range_path] if range_path else [], arguments, AS_STATED))
    range_file = load_range(range_path, named=True)
    if isinstance(scan, Path):
        source = str(scan)
        text = read_settings_text(scan)
        table = parse_toml(text, source)
    else:
        source = scan.source
        table = scan.settings.model_dump(mode="json", exclude_unset=True, exclude_none=True)
        text = with_changes("", {}, table)
    proposal = propose(table, source, range_file, arguments)
    findings = [] if range_path else [USES_BUILT_IN_RANGE]
    findings += [*proposal.advice.findings, *proposal.plan.findings]
    if figure:
        from mmrange.app._figures.correction_plots import draw_advice

        check_figure(figure, overwrite)
        findings += write_figure(draw_advice(proposal.situation, proposal.advice), figure)
    if target:
        write_bytes(target, with_changes(text, table, proposal.table).encode(errors="replace"))
    return CorrectionPlan(proposal, [target] if target else [], distinct(findings))


def propose(table: Mapping[str, Any], source: str, range_file: RangeFile, arguments: Arguments) -> Proposal:
    """Plan a correction for the table of a pattern scan. Any offsets that it has are replaced."""
    arguments = with_files_read(PLANNER, arguments)
    table = {key: value for key, value in table.items() if key != "offsets"}
    scan_file = ScanFile(table, source)
    scan_file.require_sweep("the removal of stray signals", remedy="cover what reflects with absorber")
    scan = scan_file.settings
    if not isinstance(scan, PatternScan):
        raise InputError(f"{source} is no pattern scan", remedy='give one of kind = "pattern"')
    if range_file.settings.positioner.turns_antenna:
        raise key_error(
            range_file.source,
            "geometry",
            "this positioner turns the antenna, and the planner knows only strays that keep their place beside it",
            remedy=f"sweep the whole band, and {use_command('correct', 'gate')}",
        )
    situation = _situation(scan, range_file.settings, arguments)
    advice = advise(situation, arguments.get("method") or usual_method(situation))
    if advice.offsets:
        table["offsets"] = {axis: _offsets_table(*spacing) for axis, spacing in advice.offsets.items()}
    if advice.frequency_hz is not None:
        table["sweep"] = _sweep_table(table["sweep"], advice.frequency_hz)
    if advice.steps_deg:
        table = {key: value for key, value in table.items() if key != "sampling"}
        table |= {"polarizations": ["theta", "phi"], "region": _finer_regions(scan, *advice.steps_deg)}
    return Proposal(situation, advice, table, make_plan(ScanFile(table, "The proposed scan"), range_file))


def _situation(scan: PatternScan, settings: RangeSettings, arguments: Arguments) -> Situation:
    compact = settings.compact
    strays = _known_strays(arguments, bool(compact))
    most = arguments.get("most", _USUAL_MOST_POSITIONS)
    most_is_sound = 2 <= most <= 1000 and most % 1 == 0
    if not (most_is_sound and 0 < arguments.get("antenna_size_m", 1) < 20):
        raise InputError(
            f"{option('most')} is a count from 2 to 1000, and {option('antenna_size_m')} a length like "
            + typed_or_python('"76 mm"', "0.076"),
            remedy="correct it",
            key="antenna_size_m" if most_is_sound else "most",
        )
    directions = np.unique(
        [direction for region in scan.region for direction in region.directions(scan.sweep.top_hz)], axis=0
    )
    hologram = None
    if compact:
        hologram = Hologram(
            compact.focal_length, compact.offset_angle, compact.distance, compact.design_frequency
        )
    swept_hz = (scan.sweep.first_hz, scan.sweep.last_hz)
    return Situation(
        strays,
        directions[:, 0],
        directions[:, 1],
        swept_hz,
        settings.ports.limits_hz or swept_hz,
        settings.radius,
        hologram,
        _reach_m(settings),
        int(most),
        arguments.get("antenna_size_m"),
        compact.quiet_zone if compact else None,
        scan.antenna.radius,
    )


def _reach_m(settings: RangeSettings) -> dict[str, float]:
    """How far each stage that may be used can go to either side. One that carries a probe may not."""
    middles_m = {} if settings.probe_on_stage else dict(settings.origin)
    middles_m["feed"] = 0.0
    reach_m = {}
    for axis, middle_m in middles_m.items():
        if getattr(settings.axes, axis):
            low_m, high_m = settings.limits(axis)
            reach_m[axis] = min(middle_m - low_m, high_m - middle_m)
    return {axis: reach for axis, reach in reach_m.items() if reach > 0}


def _offsets_table(count: int, step_m: float) -> dict[str, str]:
    lengths_m = {"start": -(count - 1) / 2 * step_m, "stop": (count - 1) / 2 * step_m, "step": step_m}
    return {key: f"{length_m * 1e3:.9g} mm" for key, length_m in lengths_m.items()}


def _sweep_table(sweep: Mapping[str, Any], frequency_hz: Real) -> dict[str, Any]:
    kept = {key: value for key, value in sweep.items() if key not in ("points", "frequencies")}
    changed_hz = {
        "start": frequency_hz[0],
        "stop": frequency_hz[-1],
        "step": frequency_hz[1] - frequency_hz[0],
    }
    return kept | {key: f"{round(hz) / 1e9:.12g} GHz" for key, hz in changed_hz.items()}


def _finer_regions(scan: PatternScan, theta_step_deg: float, phi_step_deg: float) -> list[dict[str, Any]]:
    """The scan's regions in steps that are no wider. Cuts become whole rings."""
    regions: dict[str, dict[str, Any]] = {}
    for region in scan.region:
        if not isinstance(region, Region):
            table = {key: _finer(angles_deg, theta_step_deg) for key, angles_deg in region.angles.items()}
            table["convention"] = region.convention
        elif len(region.phi) <= _MOST_AZIMUTHS_OF_CUTS:
            rings_deg = np.abs(region.theta)
            ends_deg = [0 if min(region.theta) < 0 else rings_deg.min(), rings_deg.max()]
            table = {
                "theta": _finer([*ends_deg, *rings_deg], theta_step_deg),
                "phi": _all_round([0], phi_step_deg),
            }
        else:
            goes_round = np.ptp(region.phi) * len(region.phi) / (len(region.phi) - 1) > 359.9
            phi = (_all_round if goes_round else _finer)(region.phi, phi_step_deg)
            table = {"theta": _finer(region.theta, theta_step_deg), "phi": phi}
        table |= {"hook_offset": region.hook_offset} if region.hook_offset else {}
        regions[repr(table)] = table
    return list(regions.values())


def _finer(angles_deg: Sequence[float], widest_deg: float) -> Any:
    """From the lowest angle to the highest, in a round step that is no wider than their own either."""
    own_deg = np.unique(angles_deg)
    if own_deg.size == 1:
        return float(own_deg[0])
    widest_deg = min(widest_deg, float(np.median(np.diff(own_deg))))
    allowed_deg = [each for each in _ROUND_STEPS_DEG if each <= widest_deg + 1e-9] or [_ROUND_STEPS_DEG[-1]]
    reaching_deg = [each for each in allowed_deg[:3] if round(np.ptp(own_deg) / each, 6) % 1 == 0]
    step_deg = (reaching_deg or allowed_deg)[0]
    span_deg = math.floor((own_deg[-1] - own_deg[0]) / step_deg + 1e-9) * step_deg
    return {"start": float(own_deg[0]), "stop": round(float(own_deg[0]) + span_deg, 9), "step": step_deg}


def _all_round(azimuths_deg: Sequence[float], widest_deg: float) -> dict[str, float]:
    ring: dict[str, float] = _finer([*azimuths_deg, min(azimuths_deg) + 360], widest_deg)
    return ring | {"stop": round(ring["stop"] - ring["step"], 9)}


def _known_strays(arguments: Arguments, is_compact: bool) -> list[Stray]:
    strays = [Stray(**stray) for stray in arguments.get("strays", ())]
    if "seen_in" in arguments:
        strays += _strongest_strays(arguments["seen_in"], is_compact)
    if not strays:
        example = typed_or_python("theta=80,distance=120mm", '[{"theta_deg": 80, "distance_m": 0.12}]')
        raise InputError(
            "No stray is known",
            remedy=f"give {option('strays')}, like {example}, or a run that shows some as {option('seen_in')}",
        )
    return strays


def _strongest_strays(measurement: xr.Dataset, is_compact: bool) -> list[Stray]:
    """Those of a probed quiet zone, or of a SAR image."""
    if is_probed_field(measurement) != is_compact:
        wanted = "quiet-zone" if is_compact else "SAR"
        raise InputError(
            f"{source_of(measurement)} does not suit this range",
            remedy=f"give {option('seen_in')} a {wanted} run, or use {option('strays')}",
        )
    strays, levels_db = _in_quiet_zone(measurement) if is_compact else _in_sar_image(measurement)
    if not strays:
        raise InputError(
            f"{source_of(measurement)} shows no fixed scatterer",
            remedy=f"give the strays with {option('strays')}",
        )
    floor_db = levels_db.max() - _WORTH_REMOVING_DB
    return [stray for stray, level_db in zip(strays, levels_db, strict=True) if level_db > floor_db][
        :_MOST_STRAYS
    ]


def _in_quiet_zone(measurement: xr.Dataset) -> tuple[list[Stray], Real]:
    """The stray signals of a probed field, and their levels in dB."""
    from mmrange.analysis._stray_signals.quiet_zone import quiet_zone

    result = quiet_zone(measurement)
    places = zip(result["stray_theta_deg"].values, result["stray_distance_m"].values, strict=True)
    strays = [
        Stray(float(theta_deg), 0.0, None if math.isnan(distance_m) else float(distance_m))
        for theta_deg, distance_m in places
    ]
    return strays, result["stray_level_db"].values


def _in_sar_image(measurement: xr.Dataset) -> tuple[list[Stray], Real]:
    """The scatterers that stand still while the receiver moves, and their levels in dB."""
    from mmrange.analysis._imaging.sar import sar

    result = sar(measurement)
    distance_m = result["scatterer_distance_m"].values
    # What lies at a stronger one's distance may be its ghost.
    equally_far = np.abs(distance_m[:, None] - distance_m) < 0.01 + 3 * result.attrs["cell_m"]
    may_be_ghost = np.tril(equally_far, -1).any(axis=1)
    labels = result["scatterer_label"].values.tolist()
    moves = np.array([names_a_moving_part(label) for label in labels], bool)
    fixed = result.isel(scatterer=np.flatnonzero(~may_be_ghost & ~moves))
    coordinates = [
        fixed[f"scatterer_{name}"].values.tolist() for name in ("theta_deg", "phi_deg", "distance_m")
    ]
    return [Stray(*place) for place in zip(*coordinates, strict=True)], fixed["scatterer_level_db"].values
