"""What a file holds: a run, even a live one, a calibration, or any readable file."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import xarray as xr

from mmrange.app._api.calibrate import summarize_calibration
from mmrange.app._api.files.checks import check_keywords
from mmrange.app._api.files.load import ReadingOptions, read_options
from mmrange.data._calibration.calibration_file import kind_of_file, load_calibration
from mmrange.data._files import FilePath
from mmrange.data._findings import Finding
from mmrange.data._formats import read_measurement
from mmrange.data._history import findings_of, is_simulated
from mmrange.data._runs.reception import quantity_of_run
from mmrange.data._runs.records import LogEntry
from mmrange.data._runs.summary import summarize_run
from mmrange.data._states import values_of_states
from mmrange.data._wording import worded


@dataclass(frozen=True)
class FileInfo:
    format: str
    frequency_hz: list[float]
    """NaN where the file does not state it."""
    simulated: bool
    findings: list[Finding]
    points_done: int = 0
    points_planned: int = 0
    quantity: str | None = None
    """What the level means, like "transmission" or "gain". A calibration has none."""
    calibration: dict[str, Any] | None = None
    """The `kind`, `kit`, `plane`, `created` and `residual` of a calibration, or of the one in a run."""
    events: list[LogEntry] = field(default_factory=list, repr=False)
    """A run's log, with `utc`, `kind` and `message`."""
    states: dict[str, list[int | float | str]] = field(default_factory=dict)
    """The states of each device or bias supply. Of a run, they are those of its scan."""
    flights: dict[str, Any] | None = None
    """Of a run with flights: the `points` that they give, how many were `accepted`, `rejected`, `calibrating` and
    `unused`, the `worst_residual_db`, and the latest `timing` calibration."""

    @property
    def complete(self) -> bool:
        return self.points_done == self.points_planned


def info(path: FilePath, **reading: Unpack[ReadingOptions]) -> FileInfo:
    """Describe a run, even a live one, a calibration, or any readable file.

    Parameters
    ----------
    path : str or Path
    **reading
        The options of `load`, for a file that needs them.

    Returns
    -------
    FileInfo
        `format`, `points_done`, `points_planned`, `complete`, `frequency_hz`, `quantity`, `simulated`, `calibration`,
        `events`, `states`, `flights` and `findings`.

    Raises
    ------
    InputError
        If the file cannot be read. A run is read whole, and refused if it is damaged.
    """
    check_keywords("info", reading, ReadingOptions.__annotations__)
    file = Path(path)
    kind = kind_of_file(file)
    if kind == "run":
        return _info_of_run(file)
    if kind == "calibration":
        return _info_of_calibration(file)
    return info_of_measurement(read_measurement(file, read_options(**reading)))


def _info_of_run(path: Path) -> FileInfo:
    run = summarize_run(path, verify=True)
    return FileInfo(
        "mmrange run",
        run.info["frequency_hz"],
        run.simulated,
        run.findings,
        run.points_done,
        run.points_planned,
        quantity=quantity_of_run(run.info),
        calibration=run.info.get("embedded_calibration"),
        events=[entry._replace(message=worded(entry.message)) for entry in run.events],
        states=run.states,
        flights=run.flights._asdict() if run.flights else None,
    )


def _info_of_calibration(path: Path) -> FileInfo:
    calibration = load_calibration(path)
    return FileInfo(
        calibration.format,
        list(calibration.frequency_hz),
        calibration.simulated,
        summarize_calibration(calibration, path).findings,
        calibration=calibration.summary(),
    )


def info_of_measurement(measurement: xr.Dataset) -> FileInfo:
    points_done = measurement.sizes["point"]
    stated = measurement.attrs.get("points_planned")
    return FileInfo(
        measurement.encoding["format"],
        measurement["frequency_hz"].values.tolist(),
        is_simulated(measurement),
        findings_of(measurement),
        points_done,
        max(int(stated), points_done) if isinstance(stated, int | np.integer) else points_done,
        quantity=measurement.attrs["quantity"],
        states=values_of_states(measurement),
    )
