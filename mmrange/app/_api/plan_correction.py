"""The command `plan-correction`: a scan file changed so that its strays can be removed."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mmrange.analysis._catalogue.methods import PLANNER
from mmrange.analysis._stray_signals.checks import spans
from mmrange.analysis._stray_signals.hologram import Hologram
from mmrange.analysis._stray_signals.planner import Advice, Situation, Stray, advise, usual_method
from mmrange.analysis._stray_signals.probed_field import is_probed_field
from mmrange.app._api.arguments import load_arguments
from mmrange.app._api.reading import Given
from mmrange.app._api.session import chosen_range
from mmrange.app._console.output import Output, fields
from mmrange.data._errors import InputError
from mmrange.data._files import check_output, write_bytes
from mmrange.data._measurement import source_of
from mmrange.data._settings.bands import BANDS
from mmrange.data._settings.base import parse_toml, read_settings_text
from mmrange.data._settings.range_file import RangeFile
from mmrange.data._settings.scan_file import PatternScan, ScanFile
from mmrange.data._settings.toml_changes import with_changes
from mmrange.data._units import format_duration, format_frequency
from mmrange.procedures._planning.plan import Plan, make_plan

_MOVING = ("receiver", "hook", "bearing", "arc", "feed")
_WORTH_DB = 20.0


class Proposal(NamedTuple):
    situation: Situation
    advice: Advice
    table: dict[str, Any]
    """The new scan file's."""
    plan: Plan

    @property
    def rows(self) -> list[tuple[str, str]]:
        advice, at = self.advice, self.situation
        rows = [
            (
                "Method",
                advice.method + ", or sir on the same run" * (advice.method == "apc" and bool(at.hologram)),
            )
        ]
        rows += [("Strays", "\n".join(map(_described, at.strays)))]
        rows += [
            (f"Offsets in {axis}", f"{count} × {step_m * 1e3:g} mm")
            for axis, (count, step_m) in advice.offsets.items()
        ]
        if (hz := advice.frequency_hz) is not None:
            ends = " to ".join(format_frequency(round(each)) for each in hz[[0, -1]])
            rows.append(("Sweep", f"{hz.size} × {format_frequency(round(hz[1] - hz[0]))}, {ends}"))
        blind = f"{spans(at.theta_deg, at.phi_deg, advice.blind)}" if advice.blind.any() else "nowhere"
        return [
            *rows,
            ("Blind", blind),
            ("Points", str(len(self.plan.points))),
            ("Duration", format_duration(self.plan.duration_s)),
        ]


def _described(stray: Stray) -> str:
    parts = (
        f"θ = {stray.theta_deg:.4g}°, φ = {stray.phi_deg:.4g}°" if stray.theta_deg is not None else "",
        f"ψ = {stray.psi_deg:.4g}°" if stray.psi_deg is not None else "",
        f"{stray.distance_m * 1e3:.4g} mm away" if stray.distance_m else "",
        f"a path {stray.path_m * 1e3:.4g} mm longer" if stray.path_m else "",
    )
    return ", ".join(filter(None, parts))


def propose(table: Mapping[str, Any], source: str, range_file: RangeFile, given: Given) -> Proposal:
    """`table` is a pattern scan's. Any offsets that it has are replaced."""
    table, arguments = (
        {key: value for key, value in table.items() if key != "offsets"},
        load_arguments(PLANNER, given),
    )
    scan, settings = ScanFile(table, source).settings, range_file.settings
    if not isinstance(scan, PatternScan):
        raise InputError(f"{source} is no pattern scan", remedy='give one of kind = "pattern"')
    strays = [Stray(**each) for each in arguments.get("strays", ())]
    strays += _found_in(arguments["seen_in"], bool(settings.compact)) if "seen_in" in arguments else []
    if not strays:
        raise InputError(
            "No stray is known",
            remedy="give --stray, like theta=80,distance=120mm, or a run that shows some as --from",
        )
    if not (
        2 <= (most := arguments.get("most", 25)) <= 1000
        and most % 1 == 0
        and 0 < arguments.get("antenna_size_m", 1) < 20
    ):
        raise InputError(
            '--most is a count from 2 to 1000, and --antenna-size a length like "76 mm"', remedy="correct it"
        )
    directions = np.unique(
        [(theta, phi) for each in scan.region for theta in each.theta for phi in each.phi], axis=0
    )
    middles_m = {**({} if settings.probe_on_stage else dict(settings.origin)), "feed": 0.0}
    reach_m = {
        axis: reach
        for axis, middle_m in middles_m.items()
        if getattr(settings.axes, axis)
        and (reach := min(middle_m - settings.limits(axis)[0], settings.limits(axis)[1] - middle_m)) > 0
    }
    band, compact = BANDS[settings.extender.band], settings.compact
    situation = Situation(
        strays,
        directions[:, 0],
        directions[:, 1],
        (scan.sweep.start, scan.sweep.last_hz),
        (band.low_hz, band.high_hz),
        settings.radius,
        Hologram(compact.focal_length, compact.offset_angle, compact.distance, compact.design_frequency)
        if compact
        else None,
        reach_m,
        int(most),
        arguments.get("antenna_size_m"),
        compact.quiet_zone if compact else None,
    )
    advice = advise(situation, arguments.get("method") or usual_method(situation))
    if advice.offsets:
        table["offsets"] = {
            axis: {
                "start": _mm(-(count - 1) / 2 * step_m),
                "stop": _mm((count - 1) / 2 * step_m),
                "step": _mm(step_m),
            }
            for axis, (count, step_m) in advice.offsets.items()
        }
    if (hz := advice.frequency_hz) is not None:
        kept = {key: value for key, value in table["sweep"].items() if key != "points"}
        ends = {"start": hz[0], "stop": hz[-1], "step": hz[1] - hz[0]}
        table["sweep"] = kept | {key: f"{round(value) / 1e9:.12g} GHz" for key, value in ends.items()}
    return Proposal(situation, advice, table, make_plan(ScanFile(table, "The proposed scan"), range_file))


def _mm(length_m: float) -> str:
    return f"{length_m * 1e3:.9g} mm"


def _found_in(measurement: xr.Dataset, compact: bool) -> list[Stray]:
    """The strong ones of a probed quiet zone, or those of a SAR image that stand still while the receiver moves."""
    if is_probed_field(measurement) != compact:
        wanted = "quiet-zone" if compact else "SAR"
        raise InputError(
            f"{source_of(measurement)} does not suit this range",
            remedy=f"give --from a {wanted} run, or use --stray",
        )
    if compact:
        from mmrange.analysis._stray_signals.quiet_zone import quiet_zone

        result = quiet_zone(measurement)
        places = zip(result["stray_theta_deg"].values, result["stray_distance_m"].values, strict=True)
        found = [
            Stray(float(theta), 0.0, None if math.isnan(far_m) else float(far_m)) for theta, far_m in places
        ]
        level_db = result["stray_level_db"].values
    else:
        from mmrange.analysis._imaging.sar import sar

        result = sar(measurement)
        labels, far_m = result["scatterer_label"].values.tolist(), result["scatterer_distance_m"].values
        # What lies at a stronger one's distance may be its ghost.
        ghostly = np.tril(np.abs(far_m[:, None] - far_m) < 0.01 + 3 * result.attrs["cell_m"], -1).any(axis=1)
        result = result.isel(
            scatterer=np.flatnonzero(
                ~ghostly & np.array([not any(name in label for name in _MOVING) for label in labels], bool)
            )
        )
        columns = (
            result[f"scatterer_{name}"].values.tolist() for name in ("theta_deg", "phi_deg", "distance_m")
        )
        found, level_db = (
            [Stray(*place) for place in zip(*columns, strict=True)],
            result["scatterer_level_db"].values,
        )
    if not found:
        raise InputError(
            f"{source_of(measurement)} shows no fixed scatterer", remedy="give the strays with --stray"
        )
    return [stray for stray, each in zip(found, level_db, strict=True) if each > level_db.max() - _WORTH_DB][
        :8
    ]


def plan_correction(output: Output, path: Path, range_path: Path | None, given: Given) -> None:
    target, plot = given["target"], given["plot"]
    if target:
        if target.suffix.lower() != ".toml":
            raise InputError(f"{target} does not name a scan file", remedy="end the name in .toml")
        check_output(target, given["overwrite"], [each for each in (range_path, given["seen_in"]) if each])
    range_file = chosen_range(output, range_path)
    text = read_settings_text(path)
    table = parse_toml(text, str(path))
    proposal = propose(table, str(path), range_file, given)
    at, advice = proposal.situation, proposal.advice
    output.warn(*advice.warnings, *proposal.plan.warnings)
    if plot:
        from mmrange.app._figures.correction_plots import draw_advice
        from mmrange.app._figures.style import check_figure_path, save_figure

        check_figure_path(plot, given["overwrite"])
        save_figure(draw_advice(at, advice), plot, output.warn)
    if target:
        write_bytes(target, with_changes(text, table, proposal.table).encode(errors="replace"))
    hz = advice.frequency_hz
    values = {
        "method": advice.method,
        "offsets": {
            axis: {"count": count, "step_m": step_m} for axis, (count, step_m) in advice.offsets.items()
        },
        "sweep": None
        if hz is None
        else {"count": hz.size, "step_hz": hz[1] - hz[0], "bandwidth_hz": hz[-1] - hz[0]},
        "blind_theta_deg": at.theta_deg[advice.blind],
        "blind_phi_deg": at.phi_deg[advice.blind],
        "points": len(proposal.plan.points),
        "duration_s": proposal.plan.duration_s,
        "files": [str(target)] * bool(target),
    }
    output.finish(values, fields([*proposal.rows, ("Wrote", str(target or ""))]))
