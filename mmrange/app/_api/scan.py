"""Scans for scripts, with the keys of a scan file as typed fields."""

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NotRequired, ParamSpec, TypedDict, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from mmrange.data._errors import InputError
from mmrange.data._files import FilePath
from mmrange.data._settings.base import read_toml, with_settings
from mmrange.data._settings.scan_file import ScanFile
from mmrange.data._settings.scan_file import load_scan as load_scan_file
from mmrange.data._settings.scan_parts.regions import Polarization
from mmrange.data._settings.simulation import Specimen
from mmrange.data._units import Number

Quantity = Number | str
"""A number in SI units or degrees, or a text with its unit, like "220 GHz"."""
Count = int | np.integer[Any]
ScanKind = Literal["pattern", "trace", "sar", "quiet-zone", "planar"]
Convention = Literal["az-over-el", "el-over-az"]


class Steps(TypedDict):
    """Equal steps from `start`, which never pass `stop`."""

    start: Quantity
    stop: Quantity
    step: Quantity


Values = Quantity | Sequence[Quantity] | NDArray[Any] | Steps


@dataclass(frozen=True, kw_only=True)
class Sweep:
    """The frequencies of a scan, as in a scan file's [sweep]. They are checked once a `Scan` takes them.

    Parameters
    ----------
    start, stop : float or str, optional
        In Hz, or like "220 GHz". Give both, or else `frequencies`.
    if_bandwidth : float or str
    step : float or str, optional
    points : int, optional
        Give this or `step`, unless `start` is `stop`.
    frequencies : list or array, optional
        In place of `start`, `stop` and the spacing. Each is measured once, from the lowest up.
    averages : int, default 1
    """

    start: Quantity | None = None
    stop: Quantity | None = None
    if_bandwidth: Quantity
    step: Quantity | None = None
    points: Count | None = None
    frequencies: Values | None = None
    averages: Count = 1


@dataclass(frozen=True, kw_only=True)
class Region:
    """A block of directions, as in a scan file's [[region]]. It is checked once a `Scan` takes it.

    Parameters
    ----------
    theta, phi : float, list, array or dict
        In degrees. Every θ is measured at every φ. A dictionary has `start`, `stop` and `step`.
    azimuth, elevation : float, list, array or dict, optional
        In place of `theta` and `phi`.
    convention : {"az-over-el", "el-over-az"}, optional
        Which directions `azimuth` and `elevation` mean, on any range. By default it is the first.
    hook_offset : float, default 0
        One of the range's hook offsets, in degrees.
    antenna_radius : float or str, optional
        In metres. With it, each ring has only as many azimuths as an antenna of that size needs.
    polarizations : list of {"theta", "phi"}, optional
        In place of the scan's.
    """

    theta: Values | None = None
    phi: Values | None = None
    azimuth: Values | None = None
    elevation: Values | None = None
    convention: Convention | None = None
    hook_offset: Quantity = 0.0
    antenna_radius: Quantity | None = None
    polarizations: Sequence[Polarization] | None = None


# A table may be written as a dictionary too. These let a type checker see its keys.


class SweepKeys(TypedDict):
    start: NotRequired[Quantity | None]
    stop: NotRequired[Quantity | None]
    if_bandwidth: Quantity
    step: NotRequired[Quantity | None]
    points: NotRequired[Count | None]
    frequencies: NotRequired[Values | None]
    averages: NotRequired[Count | None]


class RegionKeys(TypedDict):
    theta: NotRequired[Values | None]
    phi: NotRequired[Values | None]
    azimuth: NotRequired[Values | None]
    elevation: NotRequired[Values | None]
    convention: NotRequired[Convention | None]
    hook_offset: NotRequired[Quantity | None]
    antenna_radius: NotRequired[Quantity | None]
    polarizations: NotRequired[Sequence[Polarization] | None]


class TransmitterKeys(TypedDict):
    frequency: Values
    harmonics: NotRequired[Count | Sequence[Count] | None]
    dwell: NotRequired[Quantity | None]
    zero: NotRequired[bool | None]
    eirp: NotRequired[Quantity | Sequence[Quantity] | None]
    power: NotRequired[Quantity | Sequence[Quantity] | None]
    gain: NotRequired[Quantity | Sequence[Quantity] | None]


class AntennaKeys(TypedDict, total=False):
    name: str
    serial: str
    notes: str
    radius: Quantity | None
    simulate_as: Specimen | None


class OffsetsKeys(TypedDict, total=False):
    x: Values | None
    y: Values | None
    z: Values | None
    feed: Values | None
    virtual_array: Literal["x", "z"] | None
    still_within: Quantity | None


_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_Method = Callable[_Arguments, _Result]


def refusing_keys(
    validate: Callable[[dict[str, Any]], object],
) -> Callable[[_Method[_Arguments, _Result]], _Method[_Arguments, _Result]]:
    """Make an unknown or missing keyword the InputError that it is in a file, with the nearest spelling."""

    def decorate(method: _Method[_Arguments, _Result]) -> _Method[_Arguments, _Result]:
        signature = inspect.signature(method)

        @functools.wraps(method)
        def call(*arguments: _Arguments.args, **keys: _Arguments.kwargs) -> _Result:
            stated = {key: value for key, value in keys.items() if value is not None}
            try:
                signature.bind(*arguments, **stated)
            except TypeError:
                validate(stated)
            return cast(Callable[..., _Result], method)(*arguments, **stated)

        return call

    return decorate


def as_in_a_file(value: Any) -> Any:
    """With lists for arrays and tuples, and without the keys that are None."""
    if isinstance(value, Sweep | Region):
        return as_in_a_file(vars(value))
    if isinstance(value, Mapping):
        return {key: as_in_a_file(each) for key, each in value.items() if each is not None}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [as_in_a_file(each) for each in value]
    return value


def _validated(keys: dict[str, Any]) -> ScanFile:
    return ScanFile(as_in_a_file(keys), "The scan")


class Scan:
    """What to measure, on any range. The keywords are the keys of a scan file.

    A quantity is a number in SI units or degrees, or a text like "220 GHz". Several values are a list, an array or
    ``{"start": 0, "stop": 50, "step": 2.5}``.

    Parameters
    ----------
    kind : {"pattern", "trace", "sar", "quiet-zone", "planar"}
        A trace is measured with nothing moving. The last three move the antenna stage over a grid.
    sweep : Sweep or dict
        `start`, `stop` and either `step` or `points`, or else `frequencies`; `if_bandwidth`; and optionally `averages`.
    transmitter : dict, optional
        In place of `sweep`, for an antenna that has its own source: its `frequency`, and optionally `harmonics`,
        `dwell` and `zero`. A reference has `eirp`, or `power` and `gain`.
    polarizations : list of {"theta", "phi"}, or of {"x", "y"}
        For a pattern, the receiver's polarisations in the regions that have none of their own. A planar scan has
        "x" and "y".
    region : list of Region or of dict
        For a pattern, its directions: `theta` and `phi`, or `azimuth` and `elevation` with their `convention`; and
        optionally `hook_offset`, `antenna_radius` and `polarizations`.
    revisit_interval : quantity or "off", optional
        For a pattern or a planar scan, how often a strong point is measured again, to follow the drift.
    offsets : dict, optional
        For a pattern, the positions `x`, `y`, `z` or `feed` at which it is repeated, or a `virtual_array`.
    motion : {"stepped", "continuous"}, default "stepped"
        For a pattern, whether the positioner stops in each direction, or the analyser sweeps while it turns.
    sampling : {"full", "minimal"}, default "full"
        For a pattern, whether every direction is measured, or only those that the antenna's `radius` needs.
    tolerance : quantity, default "-45 dB"
        For a pattern, the error that those two may leave, in dB of its peak.
    x, y, z : values, optional
        For a SAR or quiet-zone scan, the positions of the antenna stage. For a planar scan, `x` and `y` are the
        receiver's places as the antenna sees them.
    distance : quantity, optional
        For a planar scan, from the antenna's aperture to the receiver's. By default it is the range's `radius`.
    theta, phi, hook_offset : quantity, optional
        For a SAR or quiet-zone scan, where the receiver waits.
    polarization : {"theta", "phi"}, optional
        For a quiet-zone scan.
    repeats : int, default 1
    antenna : dict, optional
        Its `name`, `serial` and `notes`; the `radius` of a sphere about the origin that holds all that radiates; and
        `simulate_as`, which a simulated range mounts for it.
    operator : str, optional
        Who measures.
    bias : dict, optional
        The voltage of each supply, by its name in the range file.
    states : dict, optional
        The states of each device or bias supply, by its name in the range file: one, a list in the order of
        measuring, or steps. A pattern or a trace is measured in every combination of them.
    version : 1, optional

    Raises
    ------
    InputError
        If a key is unknown or its value is refused. The error's `key` names it.

    Examples
    --------
    >>> scan = Scan(
    ...     kind="pattern",
    ...     sweep={"start": "220 GHz", "stop": "330 GHz", "points": 23, "if_bandwidth": "10 Hz"},
    ...     polarizations=["theta"],
    ...     region=[{"theta": {"start": 0, "stop": 50, "step": 2}, "phi": [0, 90]}],
    ... )
    >>> scan.point_count
    52
    """

    @refusing_keys(_validated)
    def __init__(
        self,
        *,
        kind: ScanKind,
        sweep: Sweep | SweepKeys | None = None,
        transmitter: TransmitterKeys | None = None,
        polarizations: Sequence[Polarization | Literal["x", "y"]] | None = None,
        region: Sequence[Region | RegionKeys] | None = None,
        revisit_interval: Quantity | Literal[False] | None = None,
        offsets: OffsetsKeys | None = None,
        motion: Literal["stepped", "continuous"] | None = None,
        sampling: Literal["full", "minimal"] | None = None,
        tolerance: Quantity | None = None,
        x: Values | None = None,
        y: Values | None = None,
        z: Values | None = None,
        distance: Quantity | None = None,
        theta: Quantity | None = None,
        phi: Quantity | None = None,
        hook_offset: Quantity | None = None,
        polarization: Polarization | None = None,
        repeats: Count | None = None,
        antenna: AntennaKeys | None = None,
        bias: Mapping[str, Quantity] | None = None,
        states: Mapping[str, Values] | None = None,
        operator: str | None = None,
        version: Literal[1] | None = None,
    ) -> None:
        keys = {key: value for key, value in locals().items() if key != "self"}
        self._table: dict[str, Any] = as_in_a_file(keys)
        self._file = _validated(self._table)

    @property
    def kind(self) -> ScanKind:
        return self._file.settings.kind

    @property
    def sweep(self) -> Sweep:
        """Its sweep, in Hz. That of a transmitter lists its tones."""
        return Sweep(**self._file.settings.sweep.model_dump())

    @property
    def region(self) -> list[Region]:
        """A pattern's regions, with every angle listed. Other kinds have none."""
        settings = self._file.settings
        return [Region(**each.model_dump()) for each in settings.region] if settings.kind == "pattern" else []

    @property
    def polarizations(self) -> list[Polarization]:
        """Those that a pattern measures in any of its regions. Other kinds have none."""
        settings = self._file.settings
        return list(settings.measured_polarizations) if settings.kind == "pattern" else []

    @property
    def states(self) -> dict[str, list[int | float | str]]:
        """The states of each device or bias supply that it names, with every value listed."""
        listed: dict[str, list[int | float | str]] = self._file.settings.model_dump(mode="json").get(
            "states", {}
        )
        return listed

    @property
    def frequency_hz(self) -> NDArray[np.float64]:
        return np.array(self._file.settings.sweep.frequencies_hz())

    @property
    def point_count(self) -> int:
        """How many sweeps it asks for, without revisits."""
        return self._file.settings.point_count

    def changed(self, keys: Mapping[str, Any]) -> "Scan":
        """A copy with other values.

        Parameters
        ----------
        keys : dict
            Like ``{"sweep.if_bandwidth": "100 Hz", "region[1].theta": [0, 5]}``. Regions count from 1.
        """
        return Scan(**with_settings(self._table, keys))

    def __repr__(self) -> str:
        return f"Scan({', '.join(f'{key}={value!r}' for key, value in self._table.items())})"


def load_scan(path: FilePath) -> Scan:
    """Read a scan file.

    Parameters
    ----------
    path : str or Path
        A TOML file, like those that `mmrange.init` writes.

    Returns
    -------
    Scan
    """
    table = read_toml(Path(path))
    ScanFile(table, str(path))  # so that an error names the file
    return Scan(**table)


def file_of(scan: Scan) -> ScanFile:
    if not isinstance(scan, Scan):
        raise InputError("Give a scan from mmrange.load_scan or mmrange.Scan.", key="scan")
    return scan._file


def file_of_scan_or_path(scan: Scan | FilePath) -> ScanFile:
    return scan._file if isinstance(scan, Scan) else load_scan_file(Path(scan))
