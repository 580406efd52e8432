"""MVG's (Satimo's) ``.trx``: counts, attributes, axes and layers, then the stored layers with the last axis fastest."""

import math
import re

import numpy as np
import xarray as xr

from mmrange.data import _states as states
from mmrange.data._findings import Finding, note, warning
from mmrange.data._formats.base import LEVEL_FIGURES, POLARIZATION_FIGURES, Complex, Format, Real, Source
from mmrange.data._formats.far_field import far_field, polar, to_spherical
from mmrange.data._formats.lines import FILLER, Lines, numbers, whole
from mmrange.data._history import add_findings

_FIRST_LINE = re.compile(r'^[ \t"]*TRXV\d[ \t;,"]*$', re.IGNORECASE | re.MULTILINE)
_AXES = {"azimuth": "phi", "elevation": "theta", "radius": "r"}
_COMPONENTS = {"theta": r"\b(theta|polar v)\b", "phi": r"\b(phi|polar h)\b"}
_ANGLE_DECIMALS = 4
_LIT_POLE = 1e-3  # of the peak power


def _axis(lines: Lines) -> tuple[str, Real]:
    """A name, and then ``code count first last LIN``, or ``LIST`` and the values."""
    name = lines.take().lower()
    span, kind, listed = [*re.split(r"(lin|list)", lines.take().lower(), maxsplit=1), "", ""][:3]
    values = numbers(span.strip(FILLER), 4)
    if kind and values and whole(values[1]):
        _, count, first, last = values
        lines.source.check_size(count, lines.at - 1)
        axis = (
            np.linspace(first, last, int(count))
            if kind == "lin"
            else numbers(listed.strip(FILLER), int(count))
        )
        if len(axis):
            return _AXES.get(name, name), np.array(axis)
    raise lines.source.error(
        "expected an axis with its code, count, first and last value, and LIN or LIST",
        min(lines.at, len(lines.lines)) - 1,
        remedy="copy or export the file again",
    )


def _header(lines: Lines) -> tuple[dict[str, str], dict[str, Real], list[str]]:
    """The attributes, the axes, and the names of the stored layers."""
    while lines.peek() and not _FIRST_LINE.match(lines.take()):
        pass
    axes, stored, derived, attributes = (
        lines.counts(f"the number of {what}", 1, least=0)[0]
        for what in ("axes", "stored layers", "derived layers", "attributes")
    )
    if attributes + 2 * (axes + stored + derived) > len(lines.lines):
        raise lines.source.error("it ends within its header", remedy="copy it again")
    settings = [re.search(r"(\w+)=(.*)", lines.take().lower()) for _ in range(attributes)]
    named_axes = dict(_axis(lines) for _ in range(axes))
    layers = [" ".join(lines.take().split()) for _ in range(2 * (stored + derived))]
    return {found[1]: found[2] for found in settings if found}, named_axes, layers[: 2 * stored : 2]


def _components(layers: dict[str, Real]) -> dict[str, Complex]:
    """Eθ and Eφ, as far as both their parts are stored."""

    def layer(*patterns: str) -> Real | None:
        fitting = (name for name in layers if all(re.search(each, name, re.IGNORECASE) for each in patterns))
        return layers.get(next(fitting, ""))

    parts = {name: (layer(pattern, "real"), layer(pattern, "imag")) for name, pattern in _COMPONENTS.items()}
    return {
        name: real + 1j * imag
        for name, (real, imag) in parts.items()
        if real is not None and imag is not None
    }


def _has_reversed_theta(components: dict[str, Complex], theta_deg: Real, phi_deg: Real) -> bool:
    """Whether Eθ is stored with the other sign, as along the elevation. Only one sign gives one field at the pole."""
    at_pole = theta_deg == 0
    if len(components) < 2 or np.unique(phi_deg[at_pole] % 180).size < 2:
        return False
    e_theta, e_phi = components["theta"][at_pole], components["phi"][at_pole]
    # The inverse of a turn by φ is the turn by -φ, so these are the Ludwig-3 components.
    as_stored, as_reversed = (
        np.var(to_spherical("ludwig3", sign * e_theta, e_phi, -phi_deg[at_pole]), axis=1).sum()
        for sign in (1, -1)
    )
    peak = max(np.abs(component).max(axis=0).mean() for component in components.values())
    return bool(as_reversed < as_stored / 10 and as_stored / e_theta.shape[1] > _LIT_POLE * peak**2)


def _read(source: Source) -> xr.Dataset:
    lines = Lines(source)
    settings, axes, names = _header(lines)
    if not {"frequency", "theta", "phi"} <= axes.keys() or settings.get("isspherical") == "0" or not names:
        raise source.error(
            f"its axes are {', '.join(axes) or 'none'}, so it holds no pattern",
            remedy="export the field over frequency, φ and θ",
        )
    shape = [axis.size for axis in axes.values()]
    rows = lines.rows(math.prod(shape), len(names))
    lines.finish()
    findings: list[Finding] = []

    def over_points(values: Real) -> Real:
        last = np.moveaxis(values.reshape(shape), list(axes).index("frequency"), -1)
        return last.reshape(-1, last.shape[-1])

    layers = {name: over_points(column) for name, column in zip(names, rows.T, strict=True)}
    others = {name: axis for name, axis in axes.items() if name != "frequency"}
    places = dict(zip(others, map(np.ravel, np.meshgrid(*others.values(), indexing="ij")), strict=True))
    theta_deg, phi_deg = (np.degrees(places.pop(name)).round(_ANGLE_DECIMALS) for name in ("theta", "phi"))
    is_arch = settings.get("isarchmeasurement") == "1"
    components = _components(layers)
    if _has_reversed_theta(components, theta_deg, phi_deg):
        components["theta"] = -components["theta"]
        message = "The sign of Eθ is changed, since only then do the cuts give one field at the pole."
        findings.append(note("reversed-component", message, POLARIZATION_FIGURES))
    gain = next((name for name in layers if re.fullmatch(r"gain\W*dbi?", name.lower())), None)
    if components:
        fields, quantity = list(components.values()), "transmission" if is_arch else "field"
    elif gain:
        fields, quantity = [polar(layers[gain], np.zeros(1))], "gain"
    else:
        raise source.error(
            f"its stored layers are {', '.join(names)[:200]}",
            remedy="export the real and imaginary parts of Eθ and Eφ",
        )
    if is_arch:
        message = "An arch's raw measurement is not calibrated, so its level is no gain, and it may be a near field."
        findings.append(note("uncalibrated-arch", message, LEVEL_FIGURES))
    varied = {
        states.PREFIX + states.name_of(name): values for name, values in places.items() if np.ptp(values)
    }
    measurement = far_field(
        theta_deg, phi_deg, axes["frequency"].round(), fields, quantity, native=varied, findings=findings
    )
    if len(components) == 1:
        measurement["polarization"] = "point", np.full(theta_deg.size, next(iter(components)))
    if len(components) == 1 and len(names) > 2:
        message = (
            f"Of the layers {', '.join(names)[:200]}, only those of one polarisation are known, and are read."
        )
        measurement = add_findings(measurement, [warning("columns-not-used", message)])
    if not components:
        measurement.attrs["has_phase"] = 0
    radii_m = axes["r"].tolist() if "r" in axes else numbers(settings.get("archradius", "") * is_arch, 1)
    if len(radii_m) == 1 and 1e-3 < radii_m[0] < 100:
        measurement.attrs["radius_m"] = round(radii_m[0], 6)
    return measurement


FORMAT = Format("MVG trx", (), lambda source: _FIRST_LINE.search(source.head_text[:2000]), _read)
