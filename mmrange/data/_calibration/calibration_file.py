"""The calibration file: JSON with the raw standards, the error terms, and how they were made."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import AwareDatetime, Field, PlainSerializer, PlainValidator, model_validator

from mmrange.data._errors import InputError
from mmrange.data._files import begins_like_a_run, decode, read_bytes, read_text, write_bytes
from mmrange.data._findings import Finding, warning
from mmrange.data._runs.run_file import Trace
from mmrange.data._settings.base import KeyProblem, Settings, Switch, validate
from mmrange.data._units import ValueProblem
from mmrange.data._wording import command, use_command

SIGNATURE = "mmrange calibration"
THRU = "thru"
DOUBTFUL_CALIBRATION = "doubtful-calibration"
"""The code of every warning that a calibration holds. Its file has no place for a code of each."""
DELAYS = ("*delay_s", "*shift_m", "width_*db_m", "peak_?_m", "scatterer_*_m", "echo_*_m")
"""The figures that rest on a wafer probe's delay."""
PROBE_PHASE_UNRESOLVED = warning(
    DOUBTFUL_CALIBRATION,
    # A calibration's file holds only the message, so this wording is a fixed part of that format.
    "The calibration has steps too coarse to follow the probe's phase, so the probe's delay may be wrong, though "
    "S11 and gain are not; use a finer sweep.",
    DELAYS,
)

Kind = Literal["one-port", "wafer", "thru", "two-port"]
Parameter = Literal["s21", "s11", "s12", "s22"]

PORT_TERMS = ("directivity", "source_match", "reflection_tracking")
PROBE_TERMS = ("probe_s11", "probe_s21", "probe_s22")
_FORWARD_TERMS = (*PORT_TERMS, "transmission_tracking", "load_match")
_TERMS: dict[Kind, list[tuple[str, ...]]] = {
    "one-port": [PORT_TERMS],
    "wafer": [(*PORT_TERMS, *PROBE_TERMS)],
    "thru": [("transmission_tracking",), _FORWARD_TERMS],
    "two-port": [(*_FORWARD_TERMS, *(f"reverse_{name}" for name in _FORWARD_TERMS))],
}


def _trace(value: Any) -> Trace:
    if isinstance(value, np.ndarray):
        return value.astype(complex)
    try:
        real, imaginary = np.array([value["re"], value["im"]], float)
    except (KeyError, TypeError, ValueError, OverflowError):
        real = imaginary = np.array(np.nan)
    if real.ndim != 1 or not (np.abs([real, imaginary]) < 1e30).all():
        raise ValueProblem(
            "it must hold the lists `re` and `im`, of finite numbers", remedy="use the original file"
        )
    trace: Trace = real + 1j * imaginary
    return trace


_Trace = Annotated[
    Any,
    PlainValidator(_trace),
    PlainSerializer(lambda trace: {"re": trace.real.tolist(), "im": trace.imag.tolist()}),
]


class AnalyzerState(Settings):
    """The state of the analyser on which error terms depend. None is unknown, as for a Touchstone file."""

    instrument: str | None = None
    band: str | None = None
    converter: str | None = None
    drive_level_dbm: float | None = None
    calibration: str | None = None
    """The analyser's own: "off", "on" or its name."""
    conjugate_phase: Switch | None = None


class MeasuredStandard(Settings):
    """The sweeps of one standard. `raw` is as the analyser sent it, and so is mirrored if `conjugate_phase` is set."""

    name: str
    raw: dict[Parameter, _Trace]
    ideal: _Trace | None = None


class Calibration(Settings):
    """The standards and error terms of a calibration, and how they were made.

    Without `terms` it is a draft, which only keeps the standards that are measured so far.
    """

    format: Literal["mmrange calibration"] = "mmrange calibration"
    version: Literal[1] = 1
    kind: Kind
    kit: str
    plane: Literal["waveguide", "probe tip"]
    created: AwareDatetime
    residual: float | None = None
    simulated: Switch
    software: str
    warnings: tuple[str, ...] = ()
    """The stored form of `findings`."""
    analyzer: AnalyzerState
    frequency_hz: Annotated[tuple[Annotated[float, Field(gt=0)], ...], Field(min_length=1)]
    standards: tuple[MeasuredStandard, ...] = ()
    terms: dict[str, _Trace] = Field(default_factory=dict)
    """Those of `base` included."""
    base: "Calibration | None" = None

    @property
    def corrects_s11(self) -> bool:
        return "directivity" in self.terms

    @property
    def findings(self) -> list[Finding]:
        """What was doubtful when it was made."""
        known = {PROBE_PHASE_UNRESOLVED.neutral: PROBE_PHASE_UNRESOLVED}
        return [known.get(message) or warning(DOUBTFUL_CALIBRATION, message) for message in self.warnings]

    def with_findings(self, findings: Iterable[Finding]) -> Self:
        """A copy with these findings, each once, in place of its own. They all become `DOUBTFUL_CALIBRATION`."""
        messages = dict.fromkeys(finding.message for finding in findings)
        return self.model_copy(update={"warnings": tuple(messages)})

    def summary(self) -> dict[str, Any]:
        return {
            "kind": self.kind,
            "kit": self.kit,
            "plane": self.plane,
            "created": self.created.isoformat(timespec="seconds"),
            "residual": self.residual,
            "standards": [standard.name for standard in self.standards],
            "base": self.base and self.base.summary(),
        }

    def text(self) -> str:
        """The content of its file."""
        lines = (
            f"{json.dumps(key)}: {json.dumps(value)}" for key, value in self.model_dump(mode="json").items()
        )
        return "{\n" + ",\n".join(lines) + "\n}\n"

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if (np.diff(self.frequency_hz) <= 0).any():
            raise KeyProblem("frequency_hz", "the frequencies must rise", remedy="use the original file")
        if self.terms and set(self.terms) not in map(set, _TERMS[self.kind]):
            raise KeyProblem(
                "terms", f"these are not those of a {self.kind} calibration", remedy="use the original file"
            )
        if self.plane != ("probe tip" if self.kind == "wafer" else "waveguide"):
            raise KeyProblem(
                "plane", f"it is not that of a {self.kind} calibration", remedy="use the original file"
            )
        raw = [trace for standard in self.standards for trace in standard.raw.values()]
        for key, traces in (("standards", raw), ("terms", list(self.terms.values()))):
            if any(trace.size != len(self.frequency_hz) for trace in traces):
                raise KeyProblem(
                    key, "each must have one value for each frequency", remedy="use the original file"
                )
        if not all(trace.all() for name, trace in self.terms.items() if name.endswith(("tracking", "s21"))):
            raise KeyProblem("terms", "a tracking of zero corrects nothing", remedy="use the original file")
        return self


def parse_calibration(text: str, source: str, draft: bool = False) -> Calibration:
    try:
        table = json.loads(text)
    except (ValueError, RecursionError):
        table = None
    if not isinstance(table, dict) or table.get("format") != SIGNATURE:
        raise InputError(
            f"{source} is no calibration file, or is cut short",
            remedy=f"name the .mmcal file that {command('calibrate')} wrote",
        )
    calibration = validate(Calibration, table, source)
    if not (draft or calibration.terms):
        raise InputError(
            f"{source} is an unfinished calibration", remedy=f"{use_command('calibrate')} again, as before"
        )
    return calibration


def load_calibration(path: Path, draft: bool = False) -> Calibration:
    head = decode(read_bytes(path, 65_536))
    could_be_json = head.lstrip().startswith("{")
    try:
        # Some other file, which may be huge, is refused by its beginning.
        return parse_calibration(read_text(path) if could_be_json else head, str(path), draft)
    except MemoryError:
        raise InputError(
            f"{path} is too large for the free memory",
            remedy="close other programs, or calibrate with fewer frequencies",
        ) from None


def save_calibration(calibration: Calibration, path: Path) -> None:
    write_bytes(path, calibration.text().encode())


def is_calibration(head_text: str) -> bool:
    return head_text.lstrip().startswith("{") and f'"{SIGNATURE}"' in head_text


def positions_in(have_hz: Any, wanted_hz: Any) -> NDArray[np.intp]:
    """Where each wanted frequency is among the rising `have_hz`, or -1. They may differ as single precision does."""
    have, wanted = np.asarray(have_hz), np.asarray(wanted_hz)
    nearest = np.searchsorted((have[1:] + have[:-1]) / 2, wanted)
    return np.where(np.abs(have[nearest] - wanted) <= 1e-7 * wanted, nearest, -1)


def kind_of_file(path: Path) -> Literal["run", "calibration", "other"]:
    """Tell mmrange's own files from others, without the libraries that read those."""
    head = b"" if path.is_dir() else read_bytes(path, 1024)
    if begins_like_a_run(head):
        return "run"
    return "calibration" if is_calibration(decode(head)) else "other"
