"""Bringing the antenna to the centre of the sphere: by the arc's echo, or by a pattern's phase centre."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mmrange.data._calibration.calibration_file import PORT_TERMS, Calibration, load_calibration
from mmrange.data._calibration.error_correction import correct_one_port
from mmrange.data._calibration.validity import CALIBRATION_OFF, check_conditions, terms_at
from mmrange.data._errors import InputError
from mmrange.data._files import rewrite
from mmrange.data._findings import SIMULATED, Finding, warning
from mmrange.data._formats import read_measurement
from mmrange.data._history import findings_of, is_simulated
from mmrange.data._runs.run_file import Trace
from mmrange.data._settings.base import parse_toml, read_settings_text
from mmrange.data._settings.range_file import RangeFile
from mmrange.data._settings.scan_parts.sweep import Sweep
from mmrange.data._settings.segments import has_even_steps
from mmrange.data._settings.toml_changes import with_changes
from mmrange.data._wording import command, option
from mmrange.procedures._acquisition.run_record import present_conditions
from mmrange.procedures._acquisition.session import Opener
from mmrange.procedures._events import FindingCollector, Listener, remarks_to, send_all
from mmrange.procedures._motion.stages import move_stage
from mmrange.procedures._planning.plan import check_antenna_rides
from mmrange.procedures._setup.origin_search import check_searchable, find_origin, origin_sweep
from mmrange.procedures._setup.single_moves import take_backlash_findings
from mmrange.procedures._sweeper import Sweeper

USUAL_THETA_DEG = 30.0
_LEAST_SHARE_OF_STEPS = 0.4


@dataclass(frozen=True)
class Origin:
    """The stage position that puts the antenna at the centre of the sphere, by the arc's echo."""

    x_m: float
    y_m: float
    x_error_m: float
    y_error_m: float
    x_offset_m: float
    """From the range file's origin."""
    y_offset_m: float
    echo_level_db: dict[str, float]
    """That of the arc, in the search along each axis."""
    echo_distance_m: dict[str, float]
    sweeps: int
    written: bool
    """Whether the range file has it now."""
    simulated: bool
    findings: list[Finding]


def search_origin(
    opener: Opener,
    listener: Listener,
    range_file: RangeFile,
    *,
    theta_deg: float = USUAL_THETA_DEG,
    reach_m: float | None = None,
    calibration_path: Path | None = None,
    write: bool = False,
) -> Origin:
    """Search x and y for the place where the arc's echo is in focus, and leave the antenna there."""
    check_searchable(range_file)
    if write:
        _path_to_write(range_file)
    settings = range_file.settings
    sweep = origin_sweep(settings)
    calibration = None
    terms = None
    if calibration_path:
        calibration = load_calibration(calibration_path)
        sweep = _sweep_of(calibration, calibration_path, sweep)
        terms = terms_at(calibration, str(calibration_path), sweep.frequencies_hz())

    def corrected(s11: Trace) -> Trace:
        if settings.ports.conjugate_phase:
            s11 = s11.conj()
        return correct_one_port(s11, *(terms[name] for name in PORT_TERMS)) if terms else s11

    collector = FindingCollector(listener)
    with opener(range_file) as session:
        guard = session.connect()
        sweeper = Sweeper(guard.bench, sweep, guard.control)
        if guard.bench.simulated:
            collector(SIMULATED)
        if calibration:
            conditions = present_conditions(guard.bench, sweeper)
            send_all(collector, check_conditions(calibration, str(calibration_path), conditions))
        elif sweeper.calibration is None:
            collector(CALIBRATION_OFF)
        found = find_origin(guard, sweeper, corrected, theta_deg, reach_m, remarks_to(listener))
        send_all(collector, take_backlash_findings(guard))
    send_all(collector, (_near_the_end(axis) for axis, search in found.items() if search.cramped))
    if write:
        write_origin(range_file, {axis: search.at_m for axis, search in found.items()})
    return Origin(
        x_m=found["x"].at_m,
        y_m=found["y"].at_m,
        x_error_m=found["x"].error_m,
        y_error_m=found["y"].error_m,
        x_offset_m=found["x"].at_m - settings.origin.x,
        y_offset_m=found["y"].at_m - settings.origin.y,
        echo_level_db={axis: search.level_db for axis, search in found.items()},
        echo_distance_m={axis: search.distance_m for axis, search in found.items()},
        sweeps=1 + sum(search.sweeps for search in found.values()),
        written=write,
        simulated=guard.bench.simulated,
        findings=collector.findings,
    )


def _sweep_of(calibration: Calibration, path: Path, usual: Sweep) -> Sweep:
    """The calibration's own sweep for the search, since its terms are never interpolated."""
    frequency_hz = calibration.frequency_hz
    at_the_flange = calibration.kind != "wafer" and calibration.corrects_s11
    has_enough_steps = len(frequency_hz) >= _LEAST_SHARE_OF_STEPS * usual.count
    if not (at_the_flange and has_enough_steps and has_even_steps(frequency_hz)):
        raise InputError(
            f"{path} cannot serve: the search needs S11 at the flange, with {usual.count} even steps over the band, "
            "or at least 40 % of them",
            remedy="calibrate with the sweep of a SAR scan",
            key="calibration",
        )
    return usual.model_copy(
        update={"start": frequency_hz[0], "stop": frequency_hz[-1], "points": len(frequency_hz)}
    )


def _near_the_end(axis: str) -> Finding:
    return warning(
        "origin-near-search-end",
        f"The origin's {axis} lies near the end of the search or of the travel, which may pull it by a tenth of a "
        "wavelength; search again from here.",
        [f"{axis}_m", f"{axis}_offset_m"],
    )


def _path_to_write(range_file: RangeFile) -> Path:
    if range_file.path is None:
        raise InputError(
            "The built-in range has no file to write the origin to",
            remedy=f"give {option('range_file')}, like the file of {command('init')}",
        )
    return range_file.path


def write_origin(range_file: RangeFile, origin_m: Mapping[str, float]) -> None:
    """Change the origin in the range file, and keep all else as it is written."""
    path = _path_to_write(range_file)
    text = read_settings_text(path)
    table = parse_toml(text, range_file.source)
    origin = {axis: f"{at_m * 1e3:z.3f} mm" for axis, at_m in origin_m.items()}
    changed = table | {"origin": table.get("origin", {}) | origin}
    RangeFile(changed, range_file.source)  # refuses an origin that the file could not be opened with
    rewrite(path, with_changes(text, table, changed))


class CenteredAxis(NamedTuple):
    stage_m: float
    """Where the stage must go."""
    phase_center_m: float
    """The mean over the band."""
    spread_m: float
    """The farthest that one frequency's phase centre lies from that mean."""


@dataclass(frozen=True)
class Centering:
    """The stage position that puts a pattern's phase centre at the origin."""

    axes: dict[str, CenteredAxis]
    """Those along which the pattern gives a phase centre."""
    simulated: bool
    """Whether the pattern was."""
    findings: list[Finding]

    @property
    def x_m(self) -> float | None:
        return self.stage_m.get("x")

    @property
    def y_m(self) -> float | None:
        return self.stage_m.get("y")

    @property
    def z_m(self) -> float | None:
        return self.stage_m.get("z")

    @property
    def stage_m(self) -> dict[str, float]:
        return {name: axis.stage_m for name, axis in self.axes.items()}


def centering_of(path: Path) -> Centering:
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
    result = phase_center(measurement)
    axes = {}
    for axis in "xyz":
        known_m = result[f"{axis}_m"].dropna("frequency_hz").values
        if known_m.size:
            mean_m = float(known_m.mean())
            stage_m = float(measurement[f"{axis}_m"][0]) - mean_m
            axes[axis] = CenteredAxis(stage_m, mean_m, float(np.abs(known_m - mean_m).max()))
    if not axes:
        raise InputError(f"{path} gives no phase centre", remedy="measure at least one cut")
    return Centering(axes, is_simulated(measurement), findings_of(result))


def move_to_center(opener: Opener, range_file: RangeFile, centering: Centering) -> None:
    check_antenna_rides(range_file)
    with opener(range_file) as session:
        guard = session.connect(analyzer=False)
        if centering.simulated and not guard.bench.simulated:
            raise InputError(
                "That run is simulated, and this range is not", remedy="give a run of the real antenna"
            )
        move_stage(guard, centering.stage_m)
