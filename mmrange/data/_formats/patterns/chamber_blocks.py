"""A pattern from the matrices of `matrices.py`: both polarisations if the file has them, and else the total."""

import re
from collections import defaultdict

import numpy as np
import xarray as xr

from mmrange.data._findings import Finding, note, warning
from mmrange.data._formats.base import Complex, Format, Real, Source
from mmrange.data._formats.cut_short import no_stated_size
from mmrange.data._formats.far_field import far_field, polar
from mmrange.data._formats.lines import split_lines
from mmrange.data._formats.patterns.matrices import ACROSS, Matrix, matrices_in
from mmrange.data._measurement import frequency_columns
from mmrange.data._units import format_frequencies
from mmrange.data._wording import option

_LAYER = re.compile(r"(theta|phi|total)(?: +(log magnitude|power|gain|phase|real|imaginary))?")
_SAME_TOTAL_DB = 0.2
_Layers = dict[str, dict[str, list[Matrix]]]
"""The matrices of each polarisation and part. A part is "level", "phase", "real" or "imaginary"."""


def _layers(source: Source, matrices: list[Matrix], findings: list[Finding]) -> _Layers:
    layers: _Layers = defaultdict(lambda: defaultdict(list))
    unused = []
    for matrix in matrices:
        if found := _LAYER.fullmatch(matrix.layer.lower()):
            part = found[2] if found[2] in ("phase", "real", "imaginary") else "level"
            layers[found[1]][part].append(matrix)
        else:
            unused.append(repr(matrix.layer[:40]))
    listed = ", ".join(list(dict.fromkeys(unused))[:10])
    if not layers:
        raise source.error(
            f"it holds matrices of {listed or 'nothing'}", remedy="head each polarisation Theta, Phi or Total"
        )
    if unused:
        findings.append(note("columns-not-used", f"The matrices of {listed} are not used."))
    return layers


def _quantity(source: Source, layers: _Layers) -> str:
    headings = {each.level.lower() for parts in layers.values() for each in parts.get("level", ())}
    if not headings:
        return "field"
    heading = headings.pop()
    if headings or "db" not in heading or re.search(r"sensitivity|\beis\b", heading):
        raise source.error(
            f"its levels are headed {heading!r}, and must all be one power, gain or response in dB",
            remedy="export them so",
        )
    if "dbm" in heading:
        return "eirp" if "eirp" in heading or source.options.quantity == "eirp" else "received_power"
    if "directivity" in heading:
        return "directivity"
    return "gain" if "dbi" in heading or ("gain" in heading and "dbd" not in heading) else "field"


class _Grid:
    """The directions and frequencies of all the matrices together."""

    def __init__(self, source: Source, matrices: list[Matrix]) -> None:
        self._source = source
        self.directions = np.unique(np.concatenate([np.unique(_directions(each)) for each in matrices]))
        self.frequency_hz = np.unique(np.concatenate([np.unique(_frequencies(each)) for each in matrices]))
        source.check_size(self.directions.size * self.frequency_hz.size)

    def filled(self, matrices: list[Matrix]) -> Real:
        """The values over (direction, frequency), and NaN where there is none."""
        values = np.full((self.directions.size, self.frequency_hz.size), np.nan)
        for matrix in matrices:
            index = (
                np.searchsorted(self.directions, _directions(matrix)),
                np.searchsorted(self.frequency_hz, _frequencies(matrix)),
            )
            if (np.abs(values[index] - matrix.values) > 0).any():
                raise self._source.error(
                    f"it holds two different matrices of {matrix.layer!r} for one place",
                    remedy="keep one measurement to a file",
                )
            values[index] = matrix.values
        return values

    def field(self, parts: dict[str, list[Matrix]]) -> Complex:
        if "real" in parts or "imaginary" in parts:
            return self.filled(parts.get("real", [])) + 1j * self.filled(parts.get("imaginary", []))
        level_db = self.filled(parts.get("level", []))
        return polar(level_db, self.filled(parts["phase"]) if "phase" in parts else np.zeros(1))


def _directions(matrix: Matrix) -> Complex:
    """θ + jφ, which sorts as a pair."""
    absent = np.zeros(matrix.values.size)
    return matrix.places.get("theta", absent) + 1j * matrix.places.get("phi", absent)


def _frequencies(matrix: Matrix) -> Real:
    return matrix.places.get("frequency", np.full(matrix.values.size, np.nan))


def _chosen(fields: dict[str, Complex], findings: list[Finding]) -> list[str]:
    """Both polarisations, unless the total holds more."""

    def size(names: list[str]) -> int:
        return (
            int(np.isfinite(sum(fields[name] for name in names)).sum()) if fields.keys() >= set(names) else 0
        )

    chosen = max((["theta", "phi"], ["total"]), key=size)
    if not size(chosen):
        chosen = max((["theta"], ["phi"]), key=size)
        message = f"Only the polarisation {chosen[0]} can be read; check that the file is not cut short."
        findings.append(warning("may-be-cut-short", message))
    elif chosen == ["total"] and len(fields) > 1:
        message = (
            "The total is read, since the polarisations lack some of its values; "
            f"{option('frequency_hz')} reads them at a frequency that has both."
        )
        findings.append(note("polarizations-not-used", message))
    elif len(fields) == 3:
        findings += _check_total(fields)
    return chosen if size(chosen) else []


def _check_total(fields: dict[str, Complex]) -> list[Finding]:
    total = np.abs(fields["total"])
    both = np.hypot(np.abs(fields["theta"]), np.abs(fields["phi"]))
    apart_db = np.abs(20 * np.log10(both / total))[total > np.nan_to_num(total).max() / 3]
    if not (apart_db > _SAME_TOTAL_DB).any():
        return []
    message = (
        f"The file's total is up to {np.nanmax(apart_db):.1f} dB from its polarisations' sum, which is used."
    )
    return [warning("level-contradicted", message)]


def measurement_of_blocks(source: Source, lines: list[str], separator: str) -> xr.Dataset:
    findings: list[Finding] = []
    layers = _layers(source, matrices_in(source, lines, separator), findings)
    grid = _Grid(source, [each for parts in layers.values() for part in parts.values() for each in part])
    frequency_hz = grid.frequency_hz
    fields = {name: grid.field(parts) for name, parts in layers.items()}
    if source.options.frequencies_hz and not np.isnan(frequency_hz).any():
        columns = frequency_columns(frequency_hz, source.options.frequencies_hz, str(source.path))
        frequency_hz = frequency_hz[columns]
        fields = {name: field[:, columns] for name, field in fields.items()}
    chosen = _chosen(fields, findings)
    if not chosen:
        raise source.error(
            "no polarisation in it has all its parts", remedy="copy it again if it is cut short"
        )
    values = np.array([fields[name] for name in chosen])
    is_known = np.isfinite(values).all(axis=0)
    has_values = is_known.any(axis=0)
    if not has_values.all():
        message = f"A polarisation is missing at {format_frequencies(frequency_hz[~has_values])}, which is left out."
        findings.append(warning("may-be-cut-short", message))
    if not is_known[:, has_values].all():
        message = f"The matrices lack {(~is_known[:, has_values]).sum()} values, which are left out."
        findings.append(warning("missing-points", message))
    if list(layers) == ["total"]:
        findings.append(
            no_stated_size(source, f"{len(is_known)} directions at {frequency_hz.size} frequencies")
        )
    has_phase = all(layers[name].keys() & {"phase", "real"} for name in chosen)
    if not has_phase and any("phase" in layers[name] for name in chosen):
        findings.append(
            warning("may-be-cut-short", "Only one polarisation has its phase, so neither is read.")
        )
    values = (values if has_phase else np.abs(values) + 0j)[..., has_values]
    angles = grid.directions
    quantity = _quantity(source, layers)
    measurement = far_field(
        angles.real, angles.imag, frequency_hz[has_values], values, quantity, findings=findings
    )
    if chosen in (["theta"], ["phi"]):
        measurement["polarization"] = "point", np.full(angles.size, chosen[0])
    return measurement if has_phase else measurement.assign_attrs(has_phase=0)


def _read(source: Source) -> xr.Dataset:
    lines = split_lines(source)
    across = ACROSS.search(source.head_text)
    assert across
    return measurement_of_blocks(source, lines, across[1])


def holds_blocks(text: str) -> bool:
    return "angle" in text.lower() and bool(ACROSS.search(text))


FORMAT = Format(
    "chamber blocks", (), lambda source: holds_blocks(source.head_text), _read, takes=("frequency_unit",)
)
