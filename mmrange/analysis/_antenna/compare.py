"""Two measurements side by side. B is brought to A: its directions, axes, phase reference and level."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from mmrange.analysis._antenna.main_figures import MainFigures
from mmrange.analysis._antenna.pairing import Pair, best_shift_m
from mmrange.analysis._antenna.traces import traces
from mmrange.analysis._beam.az_el_cuts import AzElCut
from mmrange.analysis._catalogue.choices import FixedAxis
from mmrange.analysis._catalogue.description import Analysis
from mmrange.analysis._catalogue.near_field import TRANSFORMING
from mmrange.analysis._catalogue.panels import Special
from mmrange.analysis._catalogue.parameter import Parameter
from mmrange.analysis._catalogue.shared import CUTS, OPTIONAL_GAIN, PREPARATION, theta_max
from mmrange.analysis._field import figure_keys
from mmrange.analysis._field.cuts import listed_planes, planes_deg, signed_axis
from mmrange.analysis._field.field import Field, field_of, fold, with_direction
from mmrange.analysis._field.phase_fit import center_of, center_rad, shift_phase
from mmrange.analysis._field.validity import invalid_attribute, joined_invalid
from mmrange.analysis._result import Complex, Real, decibels, figure, new_result
from mmrange.data._errors import InputError, explanation_of
from mmrange.data._findings import SIMULATED, Finding, about, among, labelled, note
from mmrange.data._history import STEP_ATTRIBUTES, findings_of, is_simulated
from mmrange.data._impedance import with_s11_like
from mmrange.data._measurement import LEVELS, has_frequencies, require_frequencies, source_of
from mmrange.data._transformed import is_transformed, record_of
from mmrange.data._units import format_frequencies
from mmrange.data._wording import option

_FIGURES = (
    "peak_db",
    "peak_theta_deg",
    "peak_phi_deg",
    "directivity_dbi",
    "hpbw_phi0_deg",
    "hpbw_phi90_deg",
    "hpbw_scan_plane_deg",
    "hpbw_cross_plane_deg",
    "side_lobe_db",
)
_OF_SOME_PATTERNS = ("hpbw_az_deg", "hpbw_el_deg", "side_lobe_az_db", "side_lobe_el_db")


def compare(
    a: xr.Dataset,
    b: xr.Dataset,
    *,
    level: Literal["align", "keep"] | None = None,
    align_phase_center: bool = False,
    turns: Sequence[tuple[FixedAxis, float]] = (),
    magnitude: bool = False,
    theta_max_deg: float = 180.0,
    cuts_phi_deg: ArrayLike | None = (),
) -> xr.Dataset:
    """Compare two patterns or traces: their difference, their overlaid cuts, and the main figures of both.

    Both are taken as they are. `analysis.compare` prepares them first, and describes the arguments.
    """
    variables: dict[str, Any] = {}
    b, findings = with_s11_like(b, a)
    whole_fields = [_field_if_any(measurement) for measurement in (a, b)]
    for side, measurement, field in zip("ab", (a, b), whole_fields, strict=True):
        curves = traces(measurement, field)
        if curves.data_vars:
            renamed = curves.rename({name: f"{side}_{name}" for name in curves.variables})
            variables |= {str(name): variable for name, variable in renamed.variables.items()}
        findings += _of_side(side, findings_of(measurement) + findings_of(curves))
    attrs = {"simulated": int(is_simulated(a) or is_simulated(b))}
    try:
        shared_a, shared_b = _at_shared_frequencies(a, b, findings)
        fields = [
            field if field and shared.sizes == own.sizes else field_of(shared).without_overlap()
            for field, shared, own in zip(whole_fields, (shared_a, shared_b), (a, b), strict=True)
        ]
        if not all(field.theta_deg.any() for field in fields):
            raise InputError("One of the two holds only the axis.")
    except InputError as error:
        if not any(f"a_{name}" in variables and f"b_{name}" in variables for name in ("axis_db", "s11_db")):
            raise
        if min(a.sizes["point"], b.sizes["point"]) > 1:
            message = f"Only the curves over frequency are compared. {explanation_of(error).message}"
            findings.append(note("only-curves-compared", message))
        return new_result("compare", a.isel(frequency_hz=[]).drop_attrs(), variables, attrs, findings)

    pair = Pair(fields[0], fields[1], turns, use_phase=not magnitude)
    aligned = level == "align" or (level is None and _scale(a) != _scale(b))
    if aligned and level is None:
        keep = option("level", "keep")
        message = f"The two levels mean different things, so B is scaled to A; {keep} turns that off."
        findings.append(note("levels-aligned", message, ["level_offset_db"]))
    difference = _Difference(pair, shared_a, shared_b, theta_max_deg, aligned, align_phase_center)
    findings += difference.findings
    variables |= difference.figures() | difference.cuts(listed_planes(cuts_phi_deg) or _planes(fields))
    for side, measurement, field in zip("ab", (shared_a, shared_b), fields, strict=True):
        main = MainFigures(measurement, field)
        variables |= _side_variables(side, field, main)
        findings += _of_side(side, main.findings)
        if side == "a":
            variables |= difference.along(field, main.az_el.cuts)
    origin = shared_a.drop_attrs().assign_attrs(
        {key: a.attrs[key] for key in (*STEP_ATTRIBUTES, "shadow_json") if key in a.attrs}
    )
    in_axes_of_a = [shared_a] if turns else [shared_a, shared_b]
    origin.attrs |= joined_invalid(xr.Dataset(attrs=invalid_attribute(each)) for each in in_axes_of_a)
    return new_result(
        "compare", origin, variables, attrs | {"quantity": a.attrs["quantity"]}, pair.findings + findings
    )


def _side_variables(side: str, field: Field, main: MainFigures) -> dict[str, Any]:
    """The figures and levels of A or B alone."""
    variables: dict[str, Any] = {}
    for name in (*_FIGURES, *(name for name in _OF_SOME_PATTERNS if name in main.variables)):
        own = main.variables[name]
        label = f"{side.upper()}: {own.attrs['long_name']}"
        variables[f"{side}_{name}"] = figure(own.values, label, own.attrs["units"], side.upper())
    return variables | {
        f"{side}_theta_deg": (f"{side}_direction", field.theta_deg),
        f"{side}_phi_deg": (f"{side}_direction", field.phi_deg),
        f"{side}_level_db": ((f"{side}_direction", "frequency_hz"), main.level_db),
    }


def _field_if_any(measurement: xr.Dataset) -> Field | None:
    try:
        return field_of(with_direction(measurement)).without_overlap()
    except InputError:
        return None


def _of_side(side: str, findings: list[Finding]) -> list[Finding]:
    """The findings of A or B, about that side's figures, and about the difference if they reach it."""
    result = []
    for finding in findings:
        if finding.code != SIMULATED.code:
            keys = [f"{side}_{key}" for key in finding.keys]
            keys += among(finding, figure_keys.DIFFERENCE).keys
            result.append(labelled(about(finding, keys), side.upper()))
    return result


def _scale(measurement: xr.Dataset) -> str:
    """What its levels mean. Gain and directivity are on one scale, and their difference is worth seeing."""
    quantity: str = measurement.attrs["quantity"]
    if LEVELS[quantity][1] == "dBi":
        return "dBi"
    if is_transformed(measurement):  # the distance is taken out of it
        return (
            f"{quantity} on NSI2000's scale" if record_of(measurement).get("nsi_scale") else f"far {quantity}"
        )
    return quantity


def _at_shared_frequencies(
    a: xr.Dataset, b: xr.Dataset, findings: list[Finding]
) -> tuple[xr.Dataset, xr.Dataset]:
    ours, theirs = a["frequency_hz"].values, b["frequency_hz"].values
    if not (has_frequencies(a) and has_frequencies(b)):
        if ours.size != theirs.size:
            require_frequencies(a)
            require_frequencies(b)
        if has_frequencies(a) or has_frequencies(b):
            message = "One of the two states no frequency, so their patterns are paired in order."
            findings.append(note("paired-in-order", message, figure_keys.DIFFERENCE))
        known = ours if has_frequencies(a) else theirs
        return a.assign_coords(frequency_hz=known), b.assign_coords(frequency_hz=known)
    nearest = np.searchsorted((theirs[1:] + theirs[:-1]) / 2, ours)
    shared = np.abs(theirs[nearest] - ours) <= 1e-6 * ours
    if not shared.any():
        raise InputError(
            f"{source_of(a)} has {format_frequencies(ours)} and {source_of(b)} has "
            f"{format_frequencies(theirs)}, with none in common",
            remedy="export both at one frequency",
        )
    return a.isel(frequency_hz=shared), b.isel(frequency_hz=nearest[shared])


def _planes(fields: list[Field]) -> list[float]:
    """The principal planes, unless one of the two is a cut in another."""
    cuts = min((planes_deg(field) for field in fields), key=len)
    return cuts if len(cuts) == 1 or (len(cuts) < 6 and not {0, 90} & set(cuts)) else [0.0, 90.0]


class _Difference:
    """A less B in the directions that both cover, once B is `shifted` in space and `aligned` in level."""

    def __init__(
        self, pair: Pair, a: xr.Dataset, b: xr.Dataset, theta_max_deg: float, aligned: bool, shifted: bool
    ) -> None:
        self.findings: list[Finding] = []
        self._pair = pair
        self._frequency_hz = a["frequency_hz"].values
        theta, phi = pair.common_directions()
        within = theta <= theta_max_deg + 1e-6
        self._theta, self._phi = theta[within], phi[within]
        if not self._theta.size:
            raise InputError(
                f"{source_of(a)} and {source_of(b)} have no direction in common",
                remedy=f"check {option('turns')} and {option('theta_max_deg')}",
            )
        fields, _ = pair.fields_at(self._theta, self._phi)
        self._a, own_b = map(pair.values, fields)
        self._radius_m = a.attrs.get("radius_m") or b.attrs.get("radius_m")
        self._sides = a, b
        self._shift_m = np.zeros((self._frequency_hz.size, 3))
        """The move of B that is left once the centres of the two coincide."""
        self._shifted = shifted
        if shifted:
            require_frequencies(a)
            if not pair.has_phase:
                raise InputError(
                    "Aligning phase centres needs the phase of both",
                    remedy=f"leave out {option('align_phase_center')}",
                )
            centered_b = own_b * self._shift(fields[0])[:, None]
            self._shift_m = best_shift_m(
                fields[0], self._a, centered_b, self._frequency_hz, self._radius_m, self.findings
            )
        moved = own_b * self._shift(fields[0])[:, None]
        # A constant phase means nothing, so it is always removed.
        self._factor = np.exp(1j * np.angle((self._a * moved.conj()).sum(axis=(0, 1))))
        if aligned:
            size_a, size_b = np.linalg.norm(self._a, axis=1), np.linalg.norm(moved, axis=1)
            self._factor *= (size_a * size_b).sum(axis=0) / np.maximum((size_b**2).sum(axis=0), 1e-300)
        self._b = moved * self._factor
        self._peak_db = _level_db(self._a).max(axis=0)
        self._attrs = dict(zip(("long_name", "units"), LEVELS[a.attrs["quantity"]], strict=True))

    def _shift(self, field: Field) -> Complex:
        """What moving B multiplies it by. Each side's parallax has left it the phase of its own centre."""
        directions = field.theta_deg, field.phi_deg
        shift = shift_phase(*directions, self._shift_m, self._frequency_hz, self._radius_m)
        if self._shifted:
            a, b = self._sides
            shift *= np.exp(
                1j * (center_rad(a, *directions) - center_rad(b, *self._pair.in_axes_of_b(*directions)))
            )
        return shift

    def figures(self) -> dict[str, Any]:
        stray_db = _level_db(self._a - self._b) - self._peak_db
        sizes = np.linalg.norm(self._a, axis=1) - np.linalg.norm(self._b, axis=1)
        variables: dict[str, Any] = {
            "stray_signal_db": figure(stray_db.max(axis=0), "Stray signal, largest", "dB"),
            "rms_stray_signal_db": figure(
                decibels((10 ** (stray_db / 10)).mean(axis=0)), "Stray signal, rms", "dB"
            ),
            "level_stray_signal_db": figure(
                decibels((sizes**2).max(axis=0)) - self._peak_db, "From levels alone", "dB"
            ),
            "level_offset_db": figure(decibels(np.abs(self._factor) ** 2), "Added to B", "dB"),
            "directions": xr.Variable((), self._theta.size, {"long_name": "Directions compared"}),
            "theta_deg": ("direction", self._theta),
            "phi_deg": ("direction", self._phi),
            "difference_db": (("direction", "frequency_hz"), stray_db),
        }
        if self._shifted:
            a, b = self._sides
            shift_m = self._shift_m + center_of(a) - center_of(b) @ self._pair.rotation.T
            variables |= {
                f"shift_{axis}_m": figure(shift_m[:, i], f"B moved in {axis}", "m")
                for i, axis in enumerate("xyz")
            }
        return variables

    def cuts(self, planes_deg: Sequence[float]) -> dict[str, Any]:
        """Each pattern wherever it has data, and their difference where both have."""
        signed = signed_axis(self._theta.max() or 90.0, self._pair.spacing_deg)
        theta, phi, _ = fold(np.tile(signed, len(planes_deg)), np.repeat(planes_deg, signed.size))
        variables: dict[str, Any] = {"cut_phi_deg": np.array(planes_deg, float), "cut_theta_deg": signed}
        for name, level_db in self._levels_db(theta, phi).items():
            by_plane = level_db.reshape(len(planes_deg), signed.size, -1)
            variables[f"cut_{name}_db"] = (
                ("cut_phi_deg", "cut_theta_deg", "frequency_hz"),
                by_plane,
                self._attrs,
            )
        return variables

    def along(self, field: Field, cuts: dict[str, AzElCut]) -> dict[str, Any]:
        """The same along the cuts in azimuth and elevation of A, whose `field` this is."""
        variables: dict[str, Any] = {}
        for axis, cut in cuts.items():
            samples, place = np.unique(cut.samples.clip(0), return_inverse=True)
            own = cut._replace(samples=np.where(cut.samples < 0, -1, place.reshape(cut.samples.shape)))
            variables[f"cut_{axis}_deg"] = cut.angle_deg
            for name, level_db in self._levels_db(field.theta_deg[samples], field.phi_deg[samples]).items():
                dims = f"cut_{axis}_deg", "frequency_hz"
                variables[f"{axis}_cut_{name}_db"] = dims, own.of(level_db), self._attrs
        return variables

    def _levels_db(self, theta_deg: Real, phi_deg: Real) -> dict[str, Real]:
        fields, covered = self._pair.fields_at(theta_deg, phi_deg)
        a, b = map(self._pair.values, fields)
        b = b * (self._shift(fields[0]) * self._factor)[:, None]
        curves = {"a": (a, covered[0]), "b": (b, covered[1]), "difference": (a - b, covered[0] & covered[1])}
        return {
            name: np.where(known[:, None], _level_db(values), np.nan)
            for name, (values, known) in curves.items()
        }


def _level_db(values: Complex) -> Real:
    return decibels((np.abs(values) ** 2).sum(axis=1))


COMPARE = Analysis(
    name="compare",
    function=compare,
    title="Beside the other file",
    summary="Two patterns or traces: overlays, their difference, and the figures of both.",
    own=(
        Parameter(
            "level",
            "--level",
            "choice",
            "Scale B to A, or not.",
            ("align", "keep"),
            default="only if their levels mean different things",
            label="Levels",
        ),
        Parameter(
            "align_phase_center", "--align-phase-center", "switch", "Move B to where its phase fits A's best."
        ),
        Parameter("turns", "--rotate", "turns", "Turn B about fixed axes, in order.", example="z=90"),
        Parameter(
            "magnitude",
            "--magnitude",
            "switch",
            "Compare total power only, and not phase or polarisation.",
            label="Compare total power only",
        ),
        theta_max("Compare only within this angle of the axis."),
        CUTS,
    ),
    before=OPTIONAL_GAIN + PREPARATION + TRANSFORMING,
    figures=(
        "directions",
        *figure_keys.DIFFERENCE,
        "a_*",
        "b_*",
    ),
    attributes=("quantity",),
    panels=(Special("comparison"),),
)
"""It takes a second measurement too, so it has a command of its own. The steps before it are for A."""
