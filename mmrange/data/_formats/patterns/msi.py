"""MSI Planet, for planning tools: keys and values, then a horizontal and a vertical cut as the loss against GAIN.

The horizontal angle runs clockwise as seen from above, and the vertical one from the horizon in front downwards.
"""

import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from mmrange.data._findings import Finding, note, warning
from mmrange.data._formats.base import Format, HorizonCuts, Real, Source, dropped
from mmrange.data._formats.far_field import far_field, polar, write_blocks
from mmrange.data._formats.lines import FILLER, Lines
from mmrange.data._formats.traces.sweeps import HZ_PER_UNIT
from mmrange.data._measurement import LEVELS, in_words
from mmrange.data._units import format_frequency

_DIPOLE_DBI = 2.15
_MOST_LOSS_DB = 100.0
_CUT = re.compile(
    r'^[ \t"]*(horizontal|vertical)[ \t;,"]*(\d{1,12})?[ \t;,"]*$', re.IGNORECASE | re.MULTILINE
)
_KEY = re.compile(r'^[ \t"]*(name|frequency|gain)\b', re.IGNORECASE | re.MULTILINE)
_NUMBER = r"\d+(?:[.,]\d+)?(?:e\+?\d\d?)?"
_OUR_COMMENT = re.compile(rf"mmrange ({'|'.join(LEVELS)})\b( simulated)?")
_STEEPEST_TILT_DEG = 60
_OFF_FRONT_DB = 0.3
_OFF_HORIZON_DB = 0.05
"""By how much better the cuts must agree there, to be laid off the front or the horizon."""
_CONTRADICTION_DB = 1.0


class _Cut(NamedTuple):
    angle_deg: Real
    """From 0 to below 360, each once."""
    loss_db: Real

    def at(self, angle_deg: float) -> float:
        return float(np.interp(angle_deg, self.angle_deg, self.loss_db, period=360))


def _recognises(source: Source) -> bool:
    found = _CUT.search(source.head_text[:8000])
    return bool(found and (found[2] == "360" or _KEY.search(source.head_text[: found.start()])))


def _cut(lines: Lines, name: str, count: str | None) -> _Cut:
    source = lines.source
    start = lines.at - 1
    source.check_size(int(count or 0), start)
    rows = []
    while lines.peek() and not lines.peek()[0].isalpha():
        rows.append(lines.numbers("an angle and a loss", 2))
    angle_deg, first = np.unique(np.round([row[0] % 360 for row in rows], 6), return_index=True)
    steps = np.diff(angle_deg, append=angle_deg[:1] + 360)
    # Some writers count the row at 360° and some do not, and some state 360 whatever their step.
    is_as_stated = count is not None and int(count) in (len(rows), angle_deg.size)
    if len(rows) < 4 or not (is_as_stated or (np.ptp(steps) < 1e-3 and count in (None, "360", "361"))):
        raise source.error(
            f"its {name} cut has {len(rows)} rows, which are not "
            + (f"the stated {count}" if count else "a turn"),
            start,
            remedy="copy it again",
        )
    return _Cut(angle_deg, np.array(rows)[first, 1])


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def _frequency_hz(text: str, findings: list[Finding]) -> float:
    """In MHz unless it has a unit. A band stands for its middle."""
    values = [_number(each) for each in re.findall(_NUMBER, text)]
    unit = re.search(r"[kmgt]?hz", text)
    if not 1 <= len(values) <= 2 or not all(values):
        return math.nan
    frequency_hz = round(float(np.mean(values)) * HZ_PER_UNIT[unit[0] if unit else "mhz"], 3)
    if len(values) == 2:
        message = f"The file is for a band, whose middle of {format_frequency(frequency_hz)} is taken."
        findings.append(note("middle-of-band", message))
    return frequency_hz


def _gain_dbi(text: str, findings: list[Finding]) -> float | None:
    value = re.search(rf"[-+]?(?:{_NUMBER}|\.\d+)", text)
    if not value:
        return None
    unit = re.search(r"db[id]", text)
    if not unit:
        message = (
            f"GAIN has no unit, and is by custom dBd. If it is dBi, the level is {_DIPOLE_DBI} dB too high."
        )
        findings.append(warning("assumed-dbd", message, ("peak_db",)))
    return _number(value[0]) + (0 if unit and unit[0] == "dbi" else _DIPOLE_DBI)


def _as_losses(cuts: dict[str, _Cut], findings: list[Finding]) -> dict[str, _Cut]:
    values = np.concatenate([cut.loss_db for cut in cuts.values()])
    if values.max() > 0 or not values.any():
        if values.min() < -_CONTRADICTION_DB:
            message = f"A loss of {values.min():g} dB lies above GAIN; check that the rows are losses."
            findings.append(warning("level-contradicted", message))
        return cuts
    findings.append(
        note("loss-as-level", "No row is positive, so the rows are taken as levels against GAIN.")
    )
    return {name: cut._replace(loss_db=-cut.loss_db) for name, cut in cuts.items()}


def _crossing(horizontal: _Cut, vertical: _Cut) -> tuple[float, float]:
    """The horizontal and the vertical angle at which the cuts cross, which the file does not say.

    Makers cut in front and at the horizon, or through the peak. The cuts show which, since they agree there.
    """
    tilt_deg = (vertical.angle_deg + 180) % 360 - 180
    in_front = np.where(np.abs(tilt_deg) <= _STEEPEST_TILT_DEG, vertical.loss_db, np.inf)
    peak_tilt_deg = tilt_deg[np.lexsort((np.abs(tilt_deg), in_front))[0]]
    off_front_deg = np.minimum(horizontal.angle_deg, 360 - horizontal.angle_deg)
    peak_bearing_deg = horizontal.angle_deg[np.lexsort((off_front_deg, horizontal.loss_db))[0]]
    crossings = [(bearing, tilt) for bearing in (0.0, peak_bearing_deg) for tilt in (0.0, peak_tilt_deg)]
    apart_db = np.array([abs(horizontal.at(bearing) - vertical.at(tilt)) for bearing, tilt in crossings])
    handicap_db = [
        _OFF_FRONT_DB * bool(bearing) + _OFF_HORIZON_DB * bool(tilt) for bearing, tilt in crossings
    ]
    return crossings[int(np.argmin(apart_db + handicap_db))]


def _samples(horizontal: _Cut, vertical: _Cut, findings: list[Finding]) -> tuple[Real, Real, Real]:
    """θ, φ and the loss, with z up and x in front. Where the cuts cross, the lower loss holds."""
    bearing_deg, tilt_deg = _crossing(horizontal, vertical)
    down_deg = (90 + vertical.angle_deg) % 360
    is_behind = down_deg > 180
    theta_deg = np.append(
        np.full(horizontal.angle_deg.size, 90 + tilt_deg), np.where(is_behind, 360 - down_deg, down_deg)
    )
    phi_deg = -np.append(horizontal.angle_deg, bearing_deg + 180 * is_behind) % 360
    loss_db = np.append(horizontal.loss_db, vertical.loss_db)
    order = np.argsort(loss_db, kind="stable")
    _, first = np.unique(np.column_stack([theta_deg, phi_deg]).round(6)[order], axis=0, return_index=True)
    message = (
        "With z up and x in front, φ is minus the file's horizontal angle, and θ is 90° plus its vertical one. "
        f"The cuts are laid at θ = {90 + tilt_deg:g}° and at φ = {-bearing_deg % 360:g}°, where they agree best."
    )
    findings.append(note("msi-directions", message))
    apart_db = abs(horizontal.at(bearing_deg) - vertical.at(tilt_deg))
    if apart_db > _CONTRADICTION_DB:
        message = (
            f"The two cuts differ by {apart_db:.1f} dB where they cross, and the higher level is taken there."
        )
        findings.append(warning("level-contradicted", message))
    kept = order[first]
    return theta_deg[kept], phi_deg[kept], loss_db[kept]


def _read(source: Source) -> xr.Dataset:
    lines = Lines(source, comments=("#", "//", "!"))
    keys: dict[str, str] = {}
    cuts: dict[str, _Cut] = {}
    while lines.peek():
        line = lines.take().lower()
        if found := _CUT.match(line):
            if found[1] in cuts:
                raise source.error(
                    f"it has a second {found[1]} cut", lines.at - 1, remedy="keep one to a file"
                )
            cuts[found[1]] = _cut(lines, found[1], found[2])
        elif key := re.match(r"\w+", line):
            keys[key[0]] = f"{keys.get(key[0], '')} {line[key.end() :].strip(FILLER)}"
    if len(cuts) < 2:
        raise source.error("it lacks its HORIZONTAL or its VERTICAL cut", remedy="copy it again")
    findings: list[Finding] = []
    cuts = _as_losses(cuts, findings)
    theta_deg, phi_deg, loss_db = _samples(cuts["horizontal"], cuts["vertical"], findings)
    gain_dbi = _gain_dbi(f"{keys.get('gain', '')} {keys.get('gain_unit', '')}", findings)
    ours = _OUR_COMMENT.search(keys.get("comment", ""))
    quantity = "field" if gain_dbi is None else ours[1] if ours else "gain"
    magnitude = polar((gain_dbi or 0) - loss_db[:, None], np.zeros(1))
    frequency_hz = _frequency_hz(keys.get("frequency", ""), findings)
    measurement = far_field(theta_deg, phi_deg, [frequency_hz], [magnitude], quantity, findings=findings)
    return measurement.assign_attrs(has_phase=0, simulated=int(bool(ours and ours[2])))


def _write(cuts: HorizonCuts, path: Path) -> list[Finding]:
    name = re.sub(r"[^!-~]+", "_", path.stem)
    header = [f"NAME {name}", f"FREQUENCY {cuts.frequency_hz / 1e6:.12g}"]
    notes = [
        dropped(
            "MSI Planet holds two cuts of the total power at one frequency, and no phase or polarisation."
        )
    ]
    peak_db = round(cuts.peak_db, 2)
    if LEVELS[cuts.quantity][1] == "dBi":
        header.append(f"GAIN {peak_db - _DIPOLE_DBI:z.2f} dBd")  # some tools take any GAIN as dBd
        if not cuts.quantity.endswith("gain"):
            notes.append(
                dropped(f"Other programs will take GAIN for a gain, but it is {in_words(cuts.quantity)}.")
            )
    else:
        message = (
            "The level is not in dBi, so the file has no line GAIN, which planning tools need; "
            "add one like GAIN 12.5 dBi."
        )
        notes.append(warning("no-gain", message, ()))
    mark = " simulated" if cuts.simulated else ""
    header.append(f"COMMENT mmrange {cuts.quantity}{mark}; {cuts.mounting}")

    def rows(name: str, level_db: Real) -> list[str]:
        loss_db = np.clip(peak_db - level_db, 0, _MOST_LOSS_DB)
        return [f"{name} {loss_db.size}", *(f"{angle} {loss:.2f}" for angle, loss in enumerate(loss_db))]

    write_blocks(
        path, [*header, *rows("HORIZONTAL", cuts.horizontal_db), *rows("VERTICAL", cuts.vertical_db)]
    )
    return notes


FORMAT = Format("MSI Planet", (".msi", ".pln"), _recognises, _read, write_cuts=_write)
