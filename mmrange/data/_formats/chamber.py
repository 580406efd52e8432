"""The pol / step / scan export of ASYSOL chambers: step is θ, scan is φ, and pol is 0 for Eθ and 90 for Eφ."""

import math
import re

import numpy as np
import xarray as xr

from mmrange.data._findings import Finding, note
from mmrange.data._formats.base import Format, Real, Source
from mmrange.data._formats.far_field import polar, require_whole_grid
from mmrange.data._formats.lines import Lines, numbers
from mmrange.data._history import add_findings
from mmrange.data._measurement import new_measurement
from mmrange.data._units import format_frequency
from mmrange.data._wording import option

_COLUMNS = re.compile(
    r"^\W*pol\b.*\bstep\b.*\bscan\b.*\b(magnitude\b.*phase|real\b.*imag)", re.IGNORECASE | re.MULTILINE
)


def _check_spans(source: Source, rows: Real, spans: dict[str, list[float]]) -> None:
    """Refuse rows that cover less than the start, stop and step that the header gives for each axis."""
    for name, values in zip(("pol", "step", "scan"), rows.T, strict=False):
        start, stop, step = spans.get(name, (0, 0, 0))
        if np.ptp(values) < abs(stop - start) - max(abs(step) - 1e-6, 1e-6):
            raise source.error(
                f"its {name} axis ends before the {stop:g}° that its header says", remedy="copy it again"
            )


def _frequency_in_name(source: Source) -> tuple[float, list[Finding]]:
    """The frequency, which only the file's name holds, in MHz. It is NaN if that is unclear or overridden."""
    in_name = re.findall(r"(?<!\d)\d{6}(?!\d)", source.path.stem)
    if len(in_name) != 1 or not int(in_name[0]) or source.options.frequencies_hz:
        return math.nan, []
    frequency_hz = 1e6 * int(in_name[0])
    message = (
        f"The frequency of {format_frequency(frequency_hz)} is from the file's name; "
        f"{option('frequency_hz')} overrides it."
    )
    return frequency_hz, [note("frequency-from-name", message)]


def _read(source: Source) -> xr.Dataset:
    lines = Lines(source)
    spans = {}
    while not (heading := _COLUMNS.match(lines.peek())):
        axis = re.match(r"(pol|step|scan)\W*axis[\s:;,\"]*(.*)", lines.take().lower())
        if axis and (span := numbers(axis[2], *range(3, 12))):
            spans[axis[1]] = span[:3]
    lines.take()
    rows = lines.rows_until(len(lines.lines), 5)
    require_whole_grid(source, *rows.T[:3])
    _check_spans(source, rows, spans)
    if not np.isin(rows[:, 0], (0, 90)).all():
        raise source.error(
            "its pol axis is not at 0° and 90°, where it gives Eθ and Eφ", remedy="measure those"
        )
    is_cartesian = heading[1].lower().startswith("real")
    values = rows[:, 3] + 1j * rows[:, 4] if is_cartesian else polar(rows[:, 3], rows[:, 4])
    frequency_hz, findings = _frequency_in_name(source)
    per_point = {
        "theta_deg": rows[:, 1],
        "phi_deg": rows[:, 2],
        "polarization": np.where(rows[:, 0] == 0, "theta", "phi"),
    }
    return add_findings(
        new_measurement([frequency_hz], {"s21": values[:, None]}, per_point, {"quantity": "field"}), findings
    )


FORMAT = Format(
    "pol / step / scan chamber export", (), lambda source: _COLUMNS.search(source.head_text[:8000]), _read
)
