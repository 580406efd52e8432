"""A pattern made ready for the views: its levels, phases and axial ratios, over the sphere and along cuts."""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mmrange.analysis._antenna.polarization import axial_ratio_of
from mmrange.analysis._beam.az_el_cuts import is_one_ring
from mmrange.analysis._beam.az_el_lines import AzElLines
from mmrange.analysis._catalogue.choices import AZ_EL_NAMES, COMPONENTS
from mmrange.analysis._digits import bounds_of
from mmrange.analysis._display import Shown
from mmrange.analysis._field.cuts import cut_at, planes_deg, with_planes
from mmrange.analysis._field.field import Field
from mmrange.analysis._field.figure_keys import AXIS_GAIN, DIRECTIVITY, PEAK_LEVEL, POLARIZATION
from mmrange.analysis._field.grid import broken
from mmrange.analysis._field.interpolation import layout_of
from mmrange.analysis._field.mesh import Mesh
from mmrange.analysis._field.shadow import Sector
from mmrange.analysis._result import Complex, Real, decibels
from mmrange.app._figures.key_figures import OF_THE_LEVELS, beam_is_off_axis, in_brief
from mmrange.app._figures.sky import Sky, hatched_sectors, lit_reach_deg, reach_with_invalid_deg
from mmrange.app._window.services.projections import PROJECTIONS, Projection
from mmrange.app._window.services.raster import Raster, rasters_of
from mmrange.app._window.views.analyse.plotted import Plane, Shows
from mmrange.data._findings import DOUBT, Finding, naming, only_warnings
from mmrange.data._history import findings_of

_INTERPOLATED_PLANES = tuple(range(0, 180, 15))
_FIGURES_READ_OFF: dict[Shows, tuple[str, ...]] = {
    "level": tuple(key for key in OF_THE_LEVELS if key not in DIRECTIVITY),
    "axis": (*PEAK_LEVEL, *AXIS_GAIN),
    "peak": PEAK_LEVEL,
    "axial ratio": POLARIZATION,
}
"""A warning about one of them concerns the plot."""

Points = tuple[Real, Real]
"""The angles of a cut and its values, broken where nothing was measured."""


class _Line(NamedTuple):
    """The samples of a field along a cut."""

    angle_deg: Real
    field: Field
    samples: NDArray[np.intp]

    def along(self) -> Field:
        return self.field.take(self.samples)


class Pattern:
    """A pattern's levels and cuts, and where its directions lie on each map."""

    def __init__(self, field: Field, result: xr.Dataset, like: "Pattern | None") -> None:
        """`like` has the same directions."""
        self.field = field
        self.result = result
        # Without phase, Eθ and Eφ give x and y in two planes only.
        offered = [name for name in (*COMPONENTS, "co", "cross") if field.has_phase or name not in ("x", "y")]
        self.components = [name for name in offered if f"level_{name}_db" in result]
        self.sky: Sky = like.sky if like else Sky.of(result)
        self.reach_deg = reach_with_invalid_deg(
            result, lit_reach_deg(field.theta_deg, result["level_db"].values)
        )
        self.rasters: dict[Projection, Raster] = (
            like.rasters if like else rasters_of(self.sky, self.reach_deg, tuple(PROJECTIONS))
        )
        self._in_planes = (
            with_planes(field, _INTERPOLATED_PLANES) if isinstance(layout_of(field), Mesh) else field
        )
        self.planes_deg = [] if is_one_ring(field) else planes_deg(self._in_planes)
        self.az_el = [name for name in AZ_EL_NAMES if f"cut_{name}_deg" in result.coords]
        """Which of "az" and "el" it has a cut along."""
        self.key_figures = list(briefly(result).values())
        self.co_polar: str | None = result.attrs.get("co_polar")
        self._findings = findings_of(result)

    def doubts_about(self, shows: Shows, component: str = "total") -> list[Finding]:
        """The warnings about what is plotted. No figure stands for the phase, so there all of them count."""
        if shows == "phase":
            return only_warnings(self._findings)
        keys = _FIGURES_READ_OFF[shows]
        if shows == "level" and component not in ("total", self.co_polar):
            keys += POLARIZATION
        return only_warnings(naming(self._findings, *keys))

    def mark_of(self, shows: Shows, component: str = "total") -> str:
        """What follows a reading."""
        return DOUBT if self.doubts_about(shows, component) else ""

    def ceiling_of(self, shows: Shows) -> float:
        """The value from which on a reading is only a bound, as it is among the key figures."""
        is_bounded = shows == "axial ratio" and "axial_ratio_db" in self.result
        return bounds_of(self.result["axial_ratio_db"])[1] if is_bounded else math.inf

    def lacks(self, shows: Shows) -> str:
        """Why this cannot be plotted, or nothing if it can."""
        if shows == "phase" and not self.field.has_phase:
            return "no phase"
        has_hands = {"rhcp", "lhcp"} <= set(self.components)
        if shows == "axial ratio" and not has_hands:
            return "no axial ratio without both polarisations and their phase"
        return ""

    def hatched(self, index: int) -> list[Sector]:
        """The shadows, and what is not valid at one frequency."""
        return hatched_sectors(self.result, [index])

    def level_db(self, component: str, index: int) -> Real:
        """`component` is "total", or one of `components`."""
        return self.result["level_db" if component == "total" else f"level_{component}_db"].values[:, index]

    def cut_of_beam(self, index: int) -> float | str | None:
        """If the beam is off the axis: "az" for its azimuth cut, or the plane nearest to the strongest sample."""
        if not beam_is_off_axis(self.result):
            return None
        if "az" in self.az_el and self.result["hpbw_az_deg"].notnull().any():
            return "az"
        if not self.planes_deg:
            return None
        phi_deg = self.field.phi_deg[self.level_db("total", index).argmax()]
        return min(self.planes_deg, key=lambda plane: abs((plane - phi_deg + 90) % 180 - 90))

    def axial_ratio_db(self, index: int) -> Real:
        right, left = (10 ** (self.level_db(hand, index) / 10) for hand in ("rhcp", "lhcp"))
        return np.minimum(axial_ratio_of(right, left), self.ceiling_of("axial ratio"))

    def phase_deg(self, component: str, index: int, floor_db: float, against_peak: bool) -> Real:
        """In each direction where the component is above `floor_db`. That of "total" is the co-polar one's."""
        return _phase_deg(self._phasors(_at(self.field, index), component), floor_db, against_peak)

    def level_cut(self, component: str, index: int, plane: Plane) -> Points | None:
        line = self._line(plane, index)
        return line and broken(line.angle_deg, self._levels_db(line, component, index))

    def axial_ratio_cut(self, index: int, plane: Plane) -> Points | None:
        line = self._line(plane, index)
        if line is None:
            return None
        right, left = (10 ** (self._levels_db(line, hand, index) / 10) for hand in ("rhcp", "lhcp"))
        return broken(line.angle_deg, np.minimum(axial_ratio_of(right, left), self.ceiling_of("axial ratio")))

    def phase_cut(
        self, component: str, index: int, plane: Plane, floor_db: float, against_peak: bool
    ) -> Points | None:
        line = self._line(plane, index)
        if line is None:
            return None
        phasors = self._phasors(
            _at(line.along(), index), component, None if isinstance(plane, str) else plane
        )
        phase_deg = _phase_deg(phasors, floor_db, against_peak)
        if np.isnan(phase_deg).all():
            return np.zeros(0), np.zeros(0)
        # Where the field is too weak the curve has a gap, however narrow.
        angle_deg, places = broken(line.angle_deg, np.arange(phase_deg.size, dtype=float))
        return angle_deg, np.where(np.isnan(places), np.nan, phase_deg[np.nan_to_num(places).astype(int)])

    def _line(self, plane: Plane, index: int) -> _Line | None:
        """Signed θ in a plane, or the brightest line along azimuth or elevation."""
        if not isinstance(plane, str):
            cut = cut_at(self._in_planes, plane)
            return cut and _Line(cut.theta_deg, self._in_planes, cut.samples)
        line = self._lines.brightest(plane, self.level_db("total", index)) if plane in self.az_el else None
        return None if line is None else _Line(line.angle_deg, self.field, line.samples)

    def _levels_db(self, line: _Line, component: str, index: int) -> Real:
        if line.field is self.field:
            return self.level_db(component, index)[line.samples]
        if component == "total":
            return decibels(line.along().power()[:, index])
        if self.field.measured:
            return decibels(np.abs(line.along().component(component)[:, index]) ** 2)
        # One of two levels without phase, which only the result holds.
        magnitude = np.asarray(10 ** (self.level_db(component, index)[:, None] / 20), complex)
        alone = with_planes(replace(self.field, e_theta=magnitude, e_phi=0 * magnitude), _INTERPOLATED_PLANES)
        return decibels(alone.power()[line.samples, 0])

    def _phasors(self, field: Field, component: str, plane_deg: float | None = None) -> Complex:
        """Along a cut, θ and φ keep their sense through the axis, so that their phase does not jump there."""
        if field.co_polar_deg is not None and component == "total":
            return field.leading()[:, 0]
        if not field.measured:
            return field.e_theta[:, 0]
        if component == "total":
            component = field.only_component or self.co_polar or self._strongest
        if component in ("theta", "phi") and plane_deg is not None and field.co_polar_deg is None:
            return field.linear(plane_deg + (90 if component == "phi" else 0))[:, 0]
        return field.component(component)[:, 0]

    @cached_property
    def _strongest(self) -> str:
        return self.field.co_and_cross()[0]

    @cached_property
    def _lines(self) -> AzElLines:
        return AzElLines(self.field)


def briefly(result: xr.Dataset) -> dict[str, Shown]:
    """A result's chief figures, where the peak says what it is of, and the directivity how much it covers."""
    figures = in_brief(result)
    if "directivity_dbi" in figures and "coverage" in result:
        label = f"Directivity, {100 * float(result['coverage']):.0f} % of sphere"
        figures["directivity_dbi"] = figures["directivity_dbi"]._replace(label=label)
    if "peak_db" in figures and "level_db" in result:
        label = f"Peak {result['level_db'].attrs['long_name']}"
        figures["peak_db"] = figures["peak_db"]._replace(label=label)
    return figures


def _at(field: Field, index: int) -> Field:
    return replace(field, e_theta=field.e_theta[:, [index]], e_phi=field.e_phi[:, [index]])


def _phase_deg(phasors: Complex, floor_db: float, against_peak: bool) -> Real:
    magnitude = np.nan_to_num(np.abs(phasors))
    if against_peak:
        phasors = phasors * phasors[magnitude.argmax()].conj()
    return np.where(decibels(magnitude**2) > floor_db, np.degrees(np.angle(phasors)), np.nan)
