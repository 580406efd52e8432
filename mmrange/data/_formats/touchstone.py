"""Touchstone 1 and 2. The lines are tidied here, and scikit-rf reads them."""

import io
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from mmrange.data._calibration.error_correction import is_pattern
from mmrange.data._errors import InputError
from mmrange.data._files import write_bytes
from mmrange.data._findings import Finding, note, warning
from mmrange.data._formats import carried
from mmrange.data._formats.base import Complex, Format, Real, Source, dropped
from mmrange.data._formats.cut_short import refuse_short_last_number
from mmrange.data._formats.layout import dropped_extras
from mmrange.data._formats.lines import FILLER, SPREADSHEET_ERROR, numbers, split_lines
from mmrange.data._formats.traces.sweeps import UNNAMED, chosen_traces, with_remedy_for_s21, without_joints
from mmrange.data._formats.traces.touchstone_comments import (
    cw_frequency_hz,
    is_two_port,
    named_columns,
    stated_columns,
)
from mmrange.data._history import add_findings, is_simulated
from mmrange.data._impedance import USUAL_OHM, impedance_of, with_impedance
from mmrange.data._measurement import in_words, mean_trace, new_measurement, refuse_planar_scan
from mmrange.data._wording import only_for, option

_GAP = r'[ \t;,"]*'
_OPTION = r"(?:[kmgt]?hz|db|ma|ri|[syzgh]|r[ \t;]*[\d.,e+]+)(?![\w.])"
_OPTION_LINE = re.compile(
    rf"{_GAP}#(?=.*\b(?:[syzgh]|ma|ri)\b)(?:{_GAP}{_OPTION})+{_GAP}(?:!.*)?$", re.IGNORECASE
)
_MAX_PORTS = 99
_ORDER = ("s11", "s21", "s12", "s22")
_SIMULATED = "! Data from mmrange's simulated instruments"
_ANALYZER = "! The analyser's own calibration was "
_S11_PLANE = "! S11 is calibrated by mmrange at the "
_S21_CALIBRATED = "! S21 is calibrated by mmrange"
_NO_OPTION_LINE = note(
    "touchstone-defaults",
    "The file has no option line, so Touchstone's defaults hold: GHz, magnitude and angle.",
)
_NOISE_ROW_WIDTH = 5


class SParameters(NamedTuple):
    """What a Touchstone file holds."""

    frequency_hz: Real
    s: Complex
    """Over (frequency, to, from)."""
    findings: list[Finding]
    impedances_ohm: list[float]
    """Of each port."""
    is_over_time: bool = False
    """Whether `frequency_hz` holds seconds."""


def _is_faulty_row(raw: str, lines_before: list[str]) -> bool:
    """Whether a line before the first sound row is a row too, and no title."""
    begins_with_number = re.match(rf"{_GAP}[-+]?\.?\d", raw)
    error = SPREADSHEET_ERROR.search(raw)
    holds_error = error is not None and "!" not in raw[: error.start()]
    return holds_error or bool(begins_with_number and lines_before)


def _tidied(source: Source) -> tuple[list[str], list[list[float]]]:
    """The option and keyword lines and the rows, as scikit-rf wants them; and the rows' numbers."""
    lines: list[str] = []
    rows: list[list[float]] = []
    suffix_ports = re.fullmatch(r"\.[syzgh](\d+)p", source.path.suffix.lower())
    likely = (1 + 2 * int(suffix_ports[1]) ** 2,) if suffix_ports else ()
    for i, raw in enumerate(split_lines(source)):
        line = raw.partition("!")[0].strip(FILLER)
        if line.startswith("[") or _OPTION_LINE.match(line[:200]):
            lines.append(re.sub(r'[\s;"]+|,(?!\d)', " ", line).replace(",", "."))
        elif re.match(r"#\W*dbm\b", line, re.IGNORECASE):
            raise source.error("it is a sweep over power", i, remedy="save a sweep over frequency")
        elif line and (row := numbers(line, *likely) or numbers(line, *range(1, 2 + 2 * _MAX_PORTS))):
            lines.append(" ".join(map(repr, row)))
            rows.append(row)
        elif (
            line
            and (rows or line.startswith("#") or _is_faulty_row(raw, lines))
            and not any("[begin information]" in above.lower() for above in lines)
        ):
            raise source.error(
                f"expected an option line or numbers, and found {line[:60]!r}", i, remedy="correct it"
            )
    if not rows:
        raise source.error("it holds no network data", remedy="export it again")
    return lines, rows


def _options(line: str, normalised: bool) -> str:
    """The option line with all its words in one order, as scikit-rf wants. A file may shuffle or omit them.

    Version 1 stores Y, Z, G and H relative to R, so they give the same S with R = 1. scikit-rf scales them all as Z.
    """

    def word(pattern: str, default: str) -> str:
        match = re.search(pattern, line.lower())
        return match[1] if match else default

    unit = word(r"\b([kmgt]?hz)\b", "hz" if _is_in_seconds(line) else "ghz")
    kind = word(r"\b([yzgh])\b", "s")
    form = word(r"\b(db|ma|ri)\b", "ma")
    ohms = "1" if normalised and kind != "s" else word(r"\br ?([\d.][\d.e+]*)", "50")
    return f"# {unit} {kind} {form} r {ohms}"


def _is_in_seconds(option_line: str) -> bool:
    """Whether an s stands for the unit, beside the letter of the parameters."""
    letters = re.findall(r"\b[syzgh]\b", option_line.lower())
    return len(letters) > 1 and letters[0] == "s" and "hz" not in option_line.lower()


def _impedances_ohm(lines: list[str], ports: int) -> list[float]:
    text = "\n".join(lines[: 50 + ports]).lower()
    stated = re.search(r"\[reference\]([^\[#]*)", text) or re.search(
        r"^#.*\br ?([\d.][\d.e+]*)", text, re.MULTILINE
    )
    values = numbers(" ".join(stated[1].split()[:ports]), 1, ports) if stated else []
    if not all(0 < value < 1e6 for value in values):  # as some solvers write where they do not renormalise
        values = []
    return (values or [USUAL_OHM]) * (1 if len(values) == ports else ports)


def _ports(source: Source, lines: list[str], rows: list[list[float]]) -> int:
    stated = re.findall(r"\[number of ports\]\s*(\d+)", "\n".join(lines).lower())
    if counts := stated or re.findall(r"^\.[syzgh](\d+)p$", source.path.suffix.lower()):
        ports = max(int(count[:12]) for count in counts)
    else:  # a frequency's first line has an odd count, and the lines that continue it have even ones
        count = len(rows[0])
        for row in rows[1:]:
            if len(row) % 2:
                break
            count += len(row)
        ports = round(((count - 1) / 2) ** 0.5)
    if not 1 <= ports <= _MAX_PORTS:
        raise source.error(
            f"it claims {ports} ports and the limit is {_MAX_PORTS}", remedy="correct its name or header"
        )
    return ports


def _version_1_lines(source: Source, lines: list[str], rows: list[list[float]], ports: int) -> list[str]:
    """The lines of a file without keywords, whose rows must make a whole set for each frequency."""
    width = 1 + 2 * ports**2
    if ports <= 2:  # scikit-rf takes any step down in frequency for the start of noise data
        for row in rows:
            is_noise = ports == 2 and len(row) == _NOISE_ROW_WIDTH
            if len(row) != width and not is_noise:
                raise source.error(
                    f"the row at {row[0]:g} has {len(row)} numbers in place of {width}",
                    remedy="copy the file again",
                )
        rows = sorted(row for row in rows if len(row) == width)
        lines = [line for line in lines if line[0] == "#"] + [" ".join(map(repr, row)) for row in rows]
    starts = np.cumsum([0, *map(len, rows)])
    if not rows or starts[-1] % width or not np.isin(np.arange(0, starts[-1], width), starts).all():
        raise source.error(
            f"its rows do not make whole sets of {width} numbers, as {ports} ports need",
            remedy="copy it again",
        )
    return lines


def read_network(source: Source) -> SParameters:
    """A whole network over frequency, like a feed or a standard."""
    network = _read_columns(source)
    refuse_short_last_number(source)
    if network.is_over_time:
        raise source.error("it is a sweep over time", remedy="save a sweep over frequency")
    stated = stated_columns(source, network.s.shape[1])
    if stated and not (is_two_port(stated) or re.fullmatch(r"s(\d)\1", " ".join(stated))):
        raise source.error(
            f"it says that its columns hold {', '.join(stated).upper()}, which are not those of a network",
            remedy="save all its S-parameters, or delete that comment if it is wrong",
        )
    return network


def _read_columns(source: Source) -> SParameters:
    from skrf.io.touchstone import Touchstone  # not skrf.Network, which would unpickle a file

    lines, rows = _tidied(source)
    ports = _ports(source, lines, rows)
    keywords = "\n".join(line for line in lines if line[0] == "[").lower()
    has_option_line = any(line[0] == "#" for line in lines)
    is_over_time = any(_is_in_seconds(line) for line in lines if line[0] == "#")
    impedances_ohm = _impedances_ohm(lines, ports)
    if not keywords:
        lines = _version_1_lines(source, lines, rows, ports)
    lines = [_options(line, normalised=not keywords) if line[0] == "#" else line for line in lines]
    if re.search(r"\[matrix format\]\s*(upper|lower)", keywords):
        # The order means nothing in a symmetric matrix, and with 21_12 scikit-rf leaves S21 unset.
        lines = [line.replace("21_12", "12_21") for line in lines]
    text = io.StringIO("\n".join(lines) + "\n")
    text.name = "network.ts" if keywords else f"network.s{ports}p"
    with source.read_by_library("Touchstone", remedy="export it again"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        frequency_hz, s = Touchstone(text).get_sparameter_arrays()
    stated = re.search(r"\[number of frequencies\]\s*(\d+)", keywords)
    if not np.isfinite(s).all():
        raise source.error("its values give no finite S-parameters", remedy="export it as S-parameters")
    if not len(frequency_hz) or (stated and stated[1].lstrip("0") != str(len(frequency_hz))):
        raise source.error(
            f"it holds {len(frequency_hz)} usable frequencies, which is not what it says",
            remedy="copy it again",
        )
    swept = frequency_hz if is_over_time else np.round(frequency_hz, 3)
    findings = [] if has_option_line else [_NO_OPTION_LINE]
    if "[network data]" in keywords and not stated and "[end]" not in keywords:
        message = (
            f"{source.path.name} has neither [End] nor [Number of Frequencies], so check that it is whole."
        )
        findings.append(warning("may-be-cut-short", message))
    return SParameters(swept, s, findings, impedances_ohm, is_over_time)


def marks_in(source: Source) -> dict[str, object]:
    """The attributes that mmrange's own comments state."""
    attrs: dict[str, object] = {"simulated": int(_SIMULATED in source.head_text)}
    for name, pattern in (
        ("s11_plane", f"{_S11_PLANE}(waveguide|probe tip)"),
        ("calibration", f"{_ANALYZER}(on|off)"),
    ):
        if found := re.search(pattern, source.head_text):
            attrs[name] = found[1]
    if _S21_CALIBRATED in source.head_text:
        attrs["s21_calibrated"] = 1
    return attrs


def _read(source: Source) -> xr.Dataset:
    swept, s, findings, impedances_ohm, is_over_time = _read_columns(source)
    places = named_columns(source, s, findings)
    chosen = {ours: places[theirs] for ours, theirs in chosen_traces(source, list(places), findings).items()}
    if source.options.reverse and len(places) == 4 and len(chosen) == 2 and s[:, :, 1].any():
        chosen |= {name: places[name] for name in ("s12", "s22") if name in places}
    traces = {name: s[None, :, *place] for name, place in chosen.items()}
    if is_over_time:
        measurement = _as_repeats(source, swept, traces, findings)
    else:
        measurement = new_measurement(swept, traces, {"theta_deg": [0.0], "phi_deg": [0.0]}, marks_in(source))
    ohms = [impedances_ohm[port] for place in chosen.values() for port in place]
    ohm = impedances_ohm[chosen["s11"][0]] if "s11" in chosen else ohms[-1]
    if len(set(ohms)) > 1:
        listed = " and ".join(f"{each:g} Ω" for each in dict.fromkeys(ohms))
        message = f"Its ports are referred to {listed}, and an export states {ohm:g} Ω for both."
        findings.append(warning("impedances-differ", message, ()))
    measurement = add_findings(carried.with_comments(measurement, source.head_text), findings)
    measurement = without_joints(with_impedance(measurement, ohm))
    return with_remedy_for_s21(measurement) if UNNAMED in places else measurement


def _as_repeats(
    source: Source, time_s: Real, traces: dict[str, Complex], findings: list[Finding]
) -> xr.Dataset:
    """A sweep over time at one frequency. A response that was transformed to time has seconds too."""
    frequency_hz = cw_frequency_hz(source)
    if frequency_hz is None:
        raise source.error(
            "its first column is in seconds, so it is a sweep over time or a response in the time domain",
            remedy="save a sweep over frequency",
        )
    message = f"The file is a sweep over time at one frequency, so its {time_s.size} rows are repeats."
    findings.append(note("sweep-over-time", message))
    on_axis = np.zeros(time_s.size)
    per_point = {"theta_deg": on_axis, "phi_deg": on_axis, "time_s": time_s, "repeat": np.arange(time_s.size)}
    repeats = {name: trace.T for name, trace in traces.items()}
    return new_measurement([frequency_hz], repeats, per_point, marks_in(source))


def _comments(measurement: xr.Dataset, ports: int) -> list[str]:
    """The comment lines, from which `marks_in` reads the attributes back."""
    plane = measurement.attrs.get("s11_plane")
    own_calibration = measurement.attrs.get("calibration")
    comments = []
    if is_simulated(measurement):
        comments.append(_SIMULATED)
    if plane in ("waveguide", "probe tip"):
        comments.append(f"{_S11_PLANE}{plane}")
    if ports == 2 and measurement.attrs.get("s21_calibrated"):
        comments.append(_S21_CALIBRATED)
    if own_calibration is not None:
        comments.append(_ANALYZER + ("off" if own_calibration == "off" else "on"))
    if ports == 2 and "s22" not in measurement:
        comments.append("! S12 and S22 were not measured")
    return comments


def network_text(measurement: xr.Dataset, point: int, ports: int, history: Sequence[str]) -> bytes:
    """The content of the Touchstone file of one point. `history` holds the records of `carried.py`."""
    zeros = np.zeros(measurement.sizes["frequency_hz"], complex)
    columns = [measurement[name].values[point] if name in measurement else zeros for name in _ORDER]
    rows = np.column_stack(columns[: ports**2]).view(float)
    option_line = f"# Hz S RI R {impedance_of(measurement):.12g}"
    lines = [*_comments(measurement, ports), *carried.as_comments(history, "!"), option_line]
    lines += [
        " ".join(map(repr, [hz, *row]))
        for hz, row in zip(measurement["frequency_hz"].values.tolist(), rows.tolist(), strict=True)
    ]
    return "".join(f"{line}\n" for line in lines).encode("ascii")


def network_notes(measurement: xr.Dataset, ports: int) -> list[Finding]:
    """The notes on what a Touchstone file cannot hold of a measurement."""
    absent = [name.upper() for name in _ORDER if name not in measurement]
    quantity = measurement.attrs["quantity"]
    notes = []
    if ports == 2 and absent:
        listed = " and ".join(", ".join(absent).rsplit(", ", 1))
        notes.append(note("written-as-zero", f"{listed} are not in the data, and are written as zero."))
    if ports == 1 and "s21" in measurement:
        notes.append(dropped("A one-port file holds no S21."))
    if ports == 2 and quantity != "transmission":
        notes.append(dropped(f"Touchstone cannot say that S21 holds {in_words(quantity)}."))
    return notes + dropped_extras(measurement)


def _write(measurement: xr.Dataset, path: Path) -> list[Finding]:
    refuse_planar_scan(measurement)
    ports = 1 if path.suffix.lower() == ".s1p" else 2
    points = measurement.sizes["point"]
    notes = []
    if "theta_deg" in measurement:
        notes.append(dropped("Touchstone holds no direction, polarisation or settings."))
    if points > 1 and "repeat" in measurement and not is_pattern(measurement):
        means = {name: mean_trace(measurement[name].values) for name in _ORDER if name in measurement}
        measurement = measurement.isel(point=[0]).assign(
            {name: (("point", "frequency_hz"), mean[None]) for name, mean in means.items()}
        )
        notes.append(note("repeats-averaged", f"The file holds the mean of the {points} repeats."))
    elif points != 1:
        coordinates = f"{option('theta_deg')}, {option('phi_deg')} and {option('polarization')}"
        remedy = only_for(
            ("script", "terminal"),
            f"choose one with {coordinates}, or write a folder by giving a name with no extension",
        )
        remedy += only_for("window", "choose another format")
        raise InputError(
            f"A Touchstone file holds one point, and there are {points}", remedy=remedy, key="theta_deg"
        )
    if ports == 1 and "s11" not in measurement:
        raise InputError(f"There is no S11 for {path}", remedy="end the name in .s2p")
    write_bytes(path, network_text(measurement, 0, ports, carried.records_of(measurement)))
    return [*network_notes(measurement, ports), *notes]


def _recognises(source: Source) -> bool:
    by_name = (
        re.fullmatch(r"\.([syzgh]\d+p|ts)", source.path.suffix.lower()) and source.head_text[:1] in "!#["
    )
    return bool(by_name or any(_OPTION_LINE.match(line[:200]) for line in source.head_text.split("\n")))


FORMAT = Format("Touchstone", (".s2p", ".s1p"), _recognises, _read, _write, takes=("traces",))
