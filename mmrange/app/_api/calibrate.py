"""Calibrations for scripts: solving one from files, and what there is to say of one."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, get_args

from mmrange.app._api.script import optional_path
from mmrange.data._calibration.calibration_file import Calibration, Kind
from mmrange.data._errors import InputError
from mmrange.data._files import FilePath
from mmrange.data._findings import SIMULATED, Finding, distinct
from mmrange.data._settings.range_file import RangeFile, load_range
from mmrange.data._settings.scan_file import ScanFile
from mmrange.data._wording import option
from mmrange.procedures._events import FindingCollector
from mmrange.procedures._setup.calibration import CalibrationRequest, calibrate_from_files


@dataclass(frozen=True)
class CalibrationSummary:
    path: Path
    kind: Kind
    kit: str
    plane: str
    """Where it refers S11 to: "waveguide" or "probe tip"."""
    created: str
    residual: float | None
    """The rms misfit of the standards. Three of them fit any data, and give None."""
    standards: list[str]
    base: dict[str, Any] | None
    """The same keys of its first tier."""
    frequency_hz: tuple[float, ...]
    simulated: bool
    findings: list[Finding]


def summarize_calibration(
    calibration: Calibration, path: Path, earlier_findings: Iterable[Finding] = ()
) -> CalibrationSummary:
    simulated = [SIMULATED] if calibration.simulated else []
    return CalibrationSummary(
        path=path,
        frequency_hz=calibration.frequency_hz,
        simulated=calibration.simulated,
        findings=distinct([*earlier_findings, *simulated, *calibration.findings]),
        **calibration.summary(),
    )


def request_of(
    kind: Kind,
    path: FilePath,
    range_file: RangeFile | None,
    scan: ScanFile | None = None,
    *,
    measured: Sequence[str] = (),
    kit: FilePath | None = None,
    base: FilePath | None = None,
    again: Sequence[str] = (),
    overwrite: bool = False,
) -> CalibrationRequest:
    """A script's request. It is refused what the command line has no option for."""
    if kind not in get_args(Kind):
        raise InputError(
            f"{kind!r} is no kind of calibration",
            remedy=f"choose from {', '.join(get_args(Kind))}",
            key="kind",
        )
    if kind == "wafer" and not (base and kit):
        raise InputError(
            "A wafer calibration builds on a one-port calibration, with a kit of its own",
            remedy=f"give {option('base')} and {option('kit')}",
        )
    if base and kind in ("one-port", "two-port"):
        raise InputError(f"A {kind} calibration has no first tier", remedy=f"leave out {option('base')}")
    if kit and kind == "thru":
        raise InputError("A flush thru needs no kit", remedy=f"leave out {option('kit')}")
    return CalibrationRequest(
        kind,
        Path(path),
        range_file,
        scan=scan,
        measured=measured,
        kit=os.fspath(kit) if kit else None,
        base_path=optional_path(base),
        again=[again] if isinstance(again, str) else again,
        overwrite=overwrite,
    )


def calibrate(
    kind: Kind,
    path: FilePath,
    *,
    measured: Mapping[str, FilePath] | FilePath | Sequence[FilePath],
    kit: FilePath | None = None,
    base: FilePath | None = None,
    range_file: FilePath | None = None,
    overwrite: bool = False,
) -> CalibrationSummary:
    """Solve a calibration from the sweeps of its standards in files. `Range.calibrate` measures them.

    Parameters
    ----------
    kind : {"one-port", "wafer", "thru", "two-port"}
    path : str or Path
        The calibration to write, like "flange.mmcal".
    measured : dict, path or list
        The file of each standard, like ``{"short": "short.s1p"}``; or a folder of files that are named after the
        standards; or an earlier calibration. A list may mix the last two with texts like "short=short.s1p".
    kit : str or Path, optional
        A kit file, a folder of ideals, or a band like "WR3.4". All kinds but "thru" need this or `range_file`.
    base : str or Path, optional
        The one-port calibration that a "wafer" one builds on, and a "thru" may.
    range_file : str or Path, optional
        A range file, whose band gives the kit.
    overwrite : bool, default False

    Returns
    -------
    CalibrationSummary
        `kind`, `kit`, `plane`, `residual`, `standards`, `frequency_hz`, `simulated` and `findings`.
    """
    if isinstance(measured, Mapping):
        sources = [f"{name}={os.fspath(file)}" for name, file in measured.items()]
    elif isinstance(measured, str | os.PathLike):
        sources = [os.fspath(measured)]
    else:
        sources = [os.fspath(each) for each in measured]
    range_settings = load_range(Path(range_file), named=True) if range_file else None
    request = request_of(
        kind, path, range_settings, measured=sources, kit=kit, base=base, overwrite=overwrite
    )
    collector = FindingCollector()
    calibration = calibrate_from_files(collector, request)
    return summarize_calibration(calibration, Path(path), collector.findings)
