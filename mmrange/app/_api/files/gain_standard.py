"""The gain standard: a reference run with its known gain, which is set once and kept in the state folder."""

import dataclasses
import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

import pydantic
import xarray as xr

from mmrange.analysis._catalogue.near_field import TRANSFORM_SWITCH
from mmrange.analysis._catalogue.shared import GAIN_STANDARD, REFERENCE_GAIN, TO_GAIN
from mmrange.analysis._field import figure_keys
from mmrange.analysis._field.horn import Horn
from mmrange.app._api.files.arguments import parse_arguments
from mmrange.app._api.files.checks import about_option, quantity_of
from mmrange.app._api.files.load import Arguments, with_files_read
from mmrange.data._errors import InputError
from mmrange.data._files import FilePath, read_text, write_bytes
from mmrange.data._findings import Finding, note, warning
from mmrange.data._formats.plain_dataset import as_measurement
from mmrange.data._history import add_findings
from mmrange.data._library.listed import local_time
from mmrange.data._measurement import is_planar_scan
from mmrange.data._runs.run_file import RunFile
from mmrange.data._wording import command, option, typed_or_python, use_command
from mmrange.procedures._motion.state_folder import state_folder, state_path

_FILE_NAME = "gain-standard.json"
USUAL_VALIDITY_S = 86_400.0
_SET_ONE = f"measure a horn, and {use_command('gain-standard')}"


class GainStandard(pydantic.BaseModel):
    """A reference run with its known gain. `apply` turns a measurement into gain against it."""

    model_config = pydantic.ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)

    version: Literal[1] = pydantic.Field(default=1, repr=False)
    file: Path
    identity: str = pydantic.Field(repr=False)
    antenna: str
    created: str
    gain: float | Horn | Path
    """One value in dBi, a horn's dimensions, or a table's file."""
    feed: tuple[Path, ...] = ()
    valid_s: float = USUAL_VALIDITY_S
    """How long before or after its own run it is trusted."""

    @property
    def title(self) -> str:
        """Like "Horn (horn.mmrun, 2026-03-02 09:15)"."""
        details = f"{self.file.name}, {local_time(self.created)}"
        return f"{' '.join(self.antenna.split())} ({details})" if self.antenna else details

    @property
    def gain_text(self) -> str:
        if isinstance(self.gain, Horn):
            sides_m = self.gain.width_m, self.gain.height_m, self.gain.length_m
            return f"a horn of {' × '.join(f'{1e3 * side_m:g}' for side_m in sides_m)} mm"
        return f"the table {self.gain.name}" if isinstance(self.gain, Path) else f"{self.gain:g} dBi"

    @property
    def files(self) -> list[Path]:
        return [self.file, *self.feed, *([self.gain] if isinstance(self.gain, Path) else [])]

    def apply(
        self, measurement: xr.Dataset, *, feed: xr.Dataset | Sequence[xr.Dataset] | None = None
    ) -> xr.Dataset:
        """The measurement in realised gain, as from `analysis.as_gain`, with the findings about the standard.

        `feed` is the antenna's own. InputError is raised if the standard does not suit the measurement.
        """
        from mmrange.analysis._antenna.gain import as_gain

        measurement, arguments = _against(self, as_measurement(measurement), {"feed": feed}, needed=True)
        return as_gain(measurement, **arguments)

    def check(self) -> None:
        """Refuse it if one of its files is gone, or if another run has taken the name of its own."""
        remedy = f"put it back, or {use_command('gain-standard')} again"
        for path in self.files:
            if not os.path.exists(path):  # noqa: PTH110  (Path.exists raises where a share is not to be had)
                raise InputError(f"The gain standard needs {path}, which is moved or deleted", remedy=remedy)
        with RunFile(self.file) as run:
            if run.identity != self.identity:
                raise InputError(
                    f"The gain standard is {self.title}, but another run has replaced {self.file}",
                    remedy=remedy,
                )

    def _read(self) -> dict[str, Any]:
        self.check()
        arguments = {"reference": self.file, "reference_gain": self.gain}
        if self.feed:
            return with_files_read(TO_GAIN, {**arguments, "reference_feed": list(self.feed)})
        return with_files_read(TO_GAIN, arguments)


def gain_standard() -> GainStandard:
    """The gain standard that `set_gain_standard` has set.

    Returns
    -------
    GainStandard
        With `file`, `antenna`, `created`, `gain`, `feed` and `valid_s`. Its `apply(measurement)` gives the
        measurement in realised gain, with warnings if the standard is stale or the set-up has changed.

    Raises
    ------
    InputError
        If none is set.

    Examples
    --------
    >>> in_gain = mmrange.gain_standard().apply(mmrange.load("antenna.mmrun"))
    >>> result = analysis.gain(in_gain)
    """
    standard = stored_standard()
    if standard is None:
        raise InputError("No gain standard is set", remedy=_SET_ONE)
    return standard


def set_gain_standard(
    run: FilePath | None,
    gain: float | str | Horn | FilePath | None = None,
    *,
    feed: FilePath | Sequence[FilePath] = (),
    valid_s: float | str = USUAL_VALIDITY_S,
) -> list[Finding]:
    """Make a run the reference of later gains. Only what asks for the gain standard uses it.

    Parameters
    ----------
    run : str or Path
        The reference antenna's run, with a point at θ = 0. None clears the standard.
    gain : float, str, Path or Horn
        Its realised gain: one value in dBi, a table's file, or a horn's dimensions.
    feed : str or Path, or a list of them, optional
        The files of what lay between the converter and the reference antenna.
    valid_s : float or str, default 86400
        A run that is made longer than this before or after it gets a warning.

    Returns
    -------
    list of Finding
        What every gain against it will be told, as that the horn is not aligned.

    Raises
    ------
    InputError
        If no gain can be had with it. The earlier standard then stays.

    Examples
    --------
    >>> mmrange.set_gain_standard("horn.mmrun", "horn-gain.csv")
    """
    if run is None:
        _store(None)
        return []
    with about_option("valid_s"):
        valid_s = quantity_of(valid_s, "s")
        if valid_s <= 0:
            raise InputError("it must be above zero")
    feeds = [feed] if isinstance(feed, str | os.PathLike) else feed
    with RunFile(Path(run)) as opened:
        standard = GainStandard(
            file=Path(run).resolve(),
            identity=opened.identity,
            antenna=opened.info["scan"]["antenna"]["name"],
            created=opened.info["created"],
            gain=_known_gain(gain),
            feed=tuple(Path(each).resolve() for each in feeds),
            valid_s=valid_s,
        )
    from mmrange.analysis._gain_standard import try_as_standard

    for path in standard.files:
        if not os.path.exists(path):  # noqa: PTH110  (as above)
            key = "reference_feed" if path in standard.feed else REFERENCE_GAIN.name
            raise InputError(f"{path} does not exist", remedy="check the name and the folder", key=key)
    findings = try_as_standard(**standard._read())
    _store(standard)
    return findings


def _known_gain(gain: float | str | Horn | FilePath | None) -> float | Horn | Path:
    if isinstance(gain, str):
        gain = parse_arguments([REFERENCE_GAIN], {REFERENCE_GAIN.name: gain or None}).get(REFERENCE_GAIN.name)
    if isinstance(gain, os.PathLike):
        return Path(gain).resolve()
    if isinstance(gain, Horn):
        return gain
    if gain is None or isinstance(gain, xr.DataArray):
        raise InputError(
            "A gain standard needs the reference antenna's gain",
            remedy="give a table's file, one value in dBi, or a horn's dimensions",
            key=REFERENCE_GAIN.name,
        )
    with about_option(REFERENCE_GAIN.name):
        return quantity_of(gain, "dBi")


def _store(standard: GainStandard | None) -> None:
    def plain(value: Any) -> object:
        return dataclasses.asdict(value) if isinstance(value, Horn) else str(value)

    write_bytes(
        state_path(_FILE_NAME), json.dumps(standard and dict(standard), indent=1, default=plain).encode()
    )


def stored_standard() -> GainStandard | None:
    path = state_folder() / _FILE_NAME
    if not path.exists():
        return None
    try:
        content = json.loads(read_text(path))
        return None if content is None else GainStandard.model_validate(content)
    except (ValueError, RecursionError, InputError):
        raise InputError(
            f"{path}, which names the gain standard, cannot be read",
            remedy=f"{use_command('gain-standard')} again",
        ) from None


def asks_for_standard(arguments: Arguments) -> bool:
    """A reference that is named comes first."""
    return bool(arguments.get(GAIN_STANDARD.name)) and arguments.get("reference") is None


def standard_files(arguments: Arguments) -> list[Path]:
    """Those that are read for these arguments, and that no output may replace."""
    standard = stored_standard() if asks_for_standard(arguments) else None
    return standard.files if standard else []


def with_gain_standard(
    measurement: xr.Dataset, arguments: Arguments, needed: bool = False
) -> tuple[xr.Dataset, dict[str, Any]]:
    """Put the standard's reference and gain in place of the switch that asks for it, once the files are read.

    If none is set, or it does not suit the measurement, a finding says so, unless it is `needed`.
    """
    others = {name: value for name, value in arguments.items() if name != GAIN_STANDARD.name}
    if not asks_for_standard(arguments) or measurement.attrs["quantity"] != "transmission":
        return measurement, others
    standard = gain_standard() if needed else stored_standard()
    if standard is None:
        message = f"The levels are no gains, since no gain standard is set; see {command('gain-standard')}."
        return add_findings(measurement, [note("no-gain-standard", message)]), others
    return _against(standard, measurement, others, needed)


def _against(
    standard: GainStandard, measurement: xr.Dataset, arguments: Arguments, needed: bool
) -> tuple[xr.Dataset, dict[str, Any]]:
    from mmrange.analysis._gain_standard import has_level_to_compare, standard_findings, why_unsuited

    if not (needed or has_level_to_compare(measurement)):
        return measurement, dict(arguments)
    if is_planar_scan(measurement) and not arguments.get(TRANSFORM_SWITCH.name):
        problem = "A planar scan has a gain only in its far field"
        remedy = typed_or_python(
            f"give {option(TRANSFORM_SWITCH.name)} too", "call `mmrange.report` with `transform=True`"
        )
        if needed:
            raise InputError(problem, remedy=remedy)
        return add_findings(measurement, [note("no-gain-standard", f"{problem}; {remedy}.")]), dict(arguments)
    own = standard._read()
    if reason := why_unsuited(measurement, own["reference"], own["reference_gain"]):
        problem = f"The gain standard, {standard.title}, cannot be used: {reason}"
        remedy = f"measure the reference as this antenna was measured, and {use_command('gain-standard')}"
        if needed:
            raise InputError(problem, remedy=remedy)
        unused = warning(
            "gain-standard-unsuited", f"{problem}. So the levels are no gains; {remedy}.", figure_keys.GAIN
        )
        return add_findings(measurement, [unused]), dict(arguments)
    message = f"The gain rests on the gain standard: {standard.title}."
    findings = [
        note("gain-standard", message),
        *standard_findings(measurement, own["reference"], standard.valid_s),
    ]
    return add_findings(measurement, findings), {**own, **arguments}
