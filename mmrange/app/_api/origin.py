"""The commands `origin find` and `origin phase-center`."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from mmrange.app._api.session import Opener
from mmrange.app._console.output import Output, fields
from mmrange.data._calibration.calibration_file import PORT_TERMS, load_calibration
from mmrange.data._calibration.error_correction import correct_one_port
from mmrange.data._calibration.validity import CALIBRATION_OFF, check_conditions, terms_at
from mmrange.data._errors import InputError
from mmrange.data._files import rewrite
from mmrange.data._findings import SIMULATED
from mmrange.data._formats import read_measurement
from mmrange.data._history import findings_of, is_simulated
from mmrange.data._runs.run_file import Trace
from mmrange.data._settings.base import parse_toml, read_settings_text
from mmrange.data._settings.range_file import RangeFile
from mmrange.data._settings.toml_changes import with_changes
from mmrange.procedures._acquisition.run_record import present_conditions
from mmrange.procedures._motion.stages import move_stage
from mmrange.procedures._planning.plan import check_antenna_rides, slack_warning
from mmrange.procedures._setup.origin_search import check_searchable, find_origin, origin_sweep
from mmrange.procedures._sweeper import Sweeper

USUAL_THETA_DEG = 30.0
_NO_FILE = (
    "The built-in range has no file to write the origin to; give --range, like the file of `mmrange init`."
)


def find(
    output: Output,
    opener: Opener,
    range_file: RangeFile,
    theta_deg: float = USUAL_THETA_DEG,
    reach_m: float | None = None,
    calibration_path: Path | None = None,
    write: bool = False,
) -> None:
    check_searchable(range_file)
    if write and range_file.path is None:
        raise InputError(_NO_FILE)
    settings, sweep = range_file.settings, origin_sweep(range_file.settings)
    calibration, terms = calibration_path and load_calibration(calibration_path), None
    if calibration:  # its terms are never interpolated, so its sweep is the search's
        hz = calibration.frequency_hz
        if calibration.kind == "wafer" or not calibration.corrects_s11 or len(hz) < 0.4 * sweep.count:
            raise InputError(
                f"{calibration_path} cannot serve: the search needs S11 at the flange, with {sweep.count} "
                "even steps over the band, or at least 40 % of them",
                remedy="calibrate with the sweep of a SAR scan",
            )
        sweep = sweep.model_copy(update={"start": hz[0], "stop": hz[-1], "points": len(hz)})
        terms = terms_at(calibration, str(calibration_path), sweep.frequencies_hz())

    def corrected(s11: Trace) -> Trace:
        s11 = s11.conj() if settings.extender.conjugate_phase else s11
        return correct_one_port(s11, *(terms[name] for name in PORT_TERMS)) if terms else s11

    with opener(range_file) as session:
        guard = session.connect()
        sweeper = Sweeper(guard.bench, sweep, guard.control)
        output.warn(*[SIMULATED] * guard.bench.simulated)
        if calibration:
            output.warn(
                *check_conditions(
                    calibration, str(calibration_path), present_conditions(guard.bench, sweeper)
                )
            )
        elif sweeper.calibration is None:
            output.warn(CALIBRATION_OFF)
        found = find_origin(guard, sweeper, corrected, theta_deg, reach_m, output.say)
        output.warn(*map(slack_warning, sorted(guard.slack_left)))
    rows = []
    for axis, each in found.items():
        if each.cramped:
            output.warn(
                f"The origin's {axis} lies near the end of the search or of the travel, which may pull it by 0.1 mm; "
                "search again from here."
            )
        offset_m = each.at_m - getattr(settings.origin, axis)
        output.values |= {
            f"{axis}_m": each.at_m,
            f"{axis}_error_m": each.error_m,
            f"{axis}_offset_m": offset_m,
        }
        place = f"{each.at_m * 1e3:z.3f} ± {each.error_m * 1e3:.3f} mm"
        echo = f"the arc's echo is {each.level_db:.0f} dB, at {each.distance_m * 1e3:.1f} mm"
        rows.append((f"Origin {axis}", f"{place}, {offset_m * 1e3:+z.3f} mm from the range file's; {echo}"))
    if write:
        write_origin(range_file, {axis: each.at_m for axis, each in found.items()})
    stored = f"Written to {range_file.source}." if write else "The range file is unchanged."
    values = {"sweeps": 1 + sum(each.sweeps for each in found.values()), "written": write}
    output.finish(
        values | {"simulated": guard.bench.simulated},
        f"{fields(rows)}\nThe antenna stands there now. {stored}",
    )


def write_origin(range_file: RangeFile, origin_m: Mapping[str, float]) -> None:
    if range_file.path is None:
        raise InputError(_NO_FILE)
    table = parse_toml(text := read_settings_text(range_file.path), range_file.source)
    origin = {axis: f"{at_m * 1e3:z.3f} mm" for axis, at_m in origin_m.items()}
    RangeFile(changed := table | {"origin": table.get("origin", {}) | origin}, range_file.source)
    rewrite(range_file.path, with_changes(text, table, changed))


def centering_move(output: Output, path: Path) -> tuple[dict[str, float], str]:
    """The stage position that puts a run's phase centre at the origin, and that in words."""
    from mmrange.analysis._antenna.phase_center import phase_center

    measurement = read_measurement(path)
    if "x_m" not in measurement or "radius_m" not in measurement.attrs:
        raise InputError(
            f"{path} is no pattern on a sphere with the stage's position",
            remedy="give one that this range measured",
        )
    if measurement.attrs.get("feed") == "probe":
        raise InputError(
            f"In {path} the chip lay on the chuck, which the stage does not move",
            remedy="move the chuck by hand",
        )
    output.warn(*findings_of(result := phase_center(measurement)))
    targets, rows = {}, []
    for axis in "xyz":
        if (known := result[f"{axis}_m"].dropna("frequency_hz").values).size:
            targets[axis] = float(measurement[f"{axis}_m"][0]) - (mean_m := float(known.mean()))
            spread_mm = np.abs(known - mean_m).max() * 1e3
            center = f"the phase centre is at {mean_m * 1e3:z.3f} mm, within {spread_mm:.3f} mm"
            rows.append((f"Stage {axis}", f"{targets[axis] * 1e3:z.3f} mm, since {center} over the band"))
    if not targets:
        raise InputError(f"{path} gives no phase centre", remedy="measure at least one cut")
    output.values |= {f"{axis}_m": targets.get(axis) for axis in "xyz"} | {
        "simulated": is_simulated(measurement)
    }
    return targets, fields(rows)


def center(
    output: Output, opener: Opener, range_file: RangeFile, targets_m: Mapping[str, float], simulated: bool
) -> None:
    """`simulated` is whether the run was."""
    check_antenna_rides(range_file)
    with opener(range_file) as session:
        guard = session.connect(analyzer=False)
        if simulated and not guard.bench.simulated:
            raise InputError(
                "That run is simulated, and this range is not", remedy="give a run of the real antenna"
            )
        move_stage(guard, targets_m)
