"""What a campaign's folder remembers of each step, in campaign.json."""

import hashlib
import json
import os
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Literal

from mmrange import __version__
from mmrange.app._campaign.steps import Task
from mmrange.data._errors import InputError
from mmrange.data._files import read_text, write_bytes
from mmrange.data._settings.base import read_toml
from mmrange.data._settings.range_file import RangeSettings
from mmrange.data._units import format_frequencies

FORMAT_VERSION = 1
FILE = "campaign.json"
_UNITS = {
    "db": (1.0, " dB"),
    "dbi": (1.0, " dBi"),
    "deg": (1.0, "°"),
    "s": (1e12, " ps"),
    "hz": (1e-9, " GHz"),
}
_HEADLINES = {
    "realized_gain_dbi": "realised gain",
    "gain_expanded_db": "uncertainty",
    "peak_db": "peak",
    "directivity_dbi": "directivity",
    "hpbw_phi0_deg": "width at φ = 0°",
    "hpbw_phi90_deg": "width at φ = 90°",
    "return_loss_db": "return loss",
    "x_m": "phase centre x",
    "y_m": "y",
    "z_m": "z",
    "axis_delay_s": "group delay",
    "level_std_db": "spread of level",
    "phase_std_deg": "of phase",
    "stray_signal_db": "stray signal",
    "change_peak_db": "largest change",
    "reflectivity_db": "reflectivity",
    "peak_level_db": "strongest echo",
    "sdr_db": "SDR",
    "mean_sdr_db": "mean SDR",
}

Status = Literal["not run", "running", "waiting", "stopped", "done", "failed", "skipped", "outdated"]


@dataclass
class Record:
    status: Status = "not run"
    fingerprint: str = ""
    setup: dict[str, str] = field(default_factory=dict)
    """For a step that measures: what it was done with, beside what its file stores."""
    ended: str = ""
    message: str = ""
    simulated: bool = False
    warnings: list[str] = field(default_factory=list)
    files: list[str] = field(default_factory=list)
    figures: dict[str, list[float | None]] = field(default_factory=dict)
    """The result's numbers, each over frequency."""
    checks: list[dict[str, Any]] = field(default_factory=list)

    @property
    def verdict(self) -> str:
        if self.status != "done" or not self.checks:
            return self.status.replace("failed", "error")  # "fail" is a limit's
        return "pass" if all(check["passed"] for check in self.checks) else "fail"

    def lines(self) -> list[str]:
        """The message, the chief figures at the middle frequency, and each limit."""
        middle = {name: values[len(values) // 2] for name, values in self.figures.items() if values}
        shown = [
            f"{label} {_with_unit(name, value)}"
            for name, label in _HEADLINES.items()
            if (value := middle.get(name)) is not None
        ]
        count = len(self.figures.get("frequency_hz", []))
        swept = any(len(self.figures.get(name, [])) == count for name in _HEADLINES)
        at = f"At {hz / 1e9:g} GHz: " if swept and (hz := middle.get("frequency_hz")) else ""
        headline = f"{at}{', '.join(shown)}." * bool(shown)
        return [*filter(None, [self.message, headline]), *map(check_text, self.checks)]


def _with_unit(key: str, value: float) -> str:
    unit = key.partition(".")[0].rpartition("_")[2]
    if unit == "m":
        return f"{value * 1e6:.4g} µm" if 0 < abs(value) < 1e-3 else f"{value * 1e3:.4g} mm"
    factor, name = _UNITS.get(unit, (1.0, ""))
    return f"{value * factor:.4g}{name}"


def check_text(check: Mapping[str, Any]) -> str:
    found = " to ".join(
        dict.fromkeys(
            _with_unit(check["name"], check[key]) for key in ("lowest", "highest") if check[key] is not None
        )
    )
    limits = " and ".join(
        f"{word} {_with_unit(check['name'], check[key])}"
        for key, word in (("min", "at least"), ("max", "at most"))
        if check[key] is not None
    )
    missing = f", and missing at {check['missing']} frequencies" * bool(check["missing"] and found)
    where = f" at {format_frequencies(check['failed_hz'])}" if check.get("failed_hz") else ""
    verdict = "pass" if check["passed"] else f"FAIL{where}"
    return f"{check['name']} is {found or 'missing'}{missing}, and must be {limits}: {verdict}."


def summary_of(records: Iterable[Record]) -> str:
    counts = Counter(record.verdict for record in records)
    return f"Steps: {', '.join(f'{count} {verdict}' for verdict, count in counts.items())}."


def read_records(folder: Path) -> dict[str, Record]:
    if not (path := folder / FILE).exists():
        return {}
    try:
        stored = json.loads(read_text(path))
        if stored["version"] > FORMAT_VERSION:
            raise InputError(f"{path} was written by a newer mmrange", remedy="upgrade mmrange")
        return {name: Record(**record) for name, record in stored["steps"].items()}
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(
            f"{path} is damaged",
            remedy='replace its content by {"version": 1, "steps": {}}. Measurements are kept',
        ) from None


def write_records(folder: Path, records: dict[str, Record]) -> None:
    steps = {name: asdict(record) for name, record in records.items()}
    write_bytes(folder / FILE, json.dumps({"version": FORMAT_VERSION, "steps": steps}, indent=1).encode())


def setup_of(task: Task, settings: RangeSettings) -> dict[str, str]:
    assert task.scan
    kind = "in memory" if settings.in_memory else "served" if settings.simulation.server_port else "real"
    setup = {"range": "replay" if settings.replays else kind, "mount": task.step.mount or ""}
    if task.request:
        kit = task.request.kit or ""
        text = json.dumps(read_toml(Path(kit)), sort_keys=True, default=str) if os.path.isfile(kit) else kit  # noqa: PTH113
        setup |= {
            "sweep": task.scan.settings.sweep.model_dump_json(),
            "kit": hashlib.sha256(text.encode()).hexdigest(),
            "kind": task.request.kind,
        }
    return setup


def fingerprint(task: Task) -> str:
    """Of all that a result depends on, but not of where the files lie."""
    digest, text = (
        hashlib.sha256(),
        json.dumps([__version__, task.step.do, task.step.options], sort_keys=True),
    )
    digest.update(text.encode())
    for path in task.inputs:
        for file in sorted(each for each in path.rglob("*") if each.is_file()) if path.is_dir() else [path]:
            try:
                with file.open("rb") as content:
                    digest.update(hashlib.file_digest(content, "sha256").digest())
            except OSError as error:
                raise InputError(f"{file} cannot be read ({error.strerror})", remedy="restore it") from None
    return digest.hexdigest()
