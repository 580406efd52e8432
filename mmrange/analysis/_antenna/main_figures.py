"""The figures of a pattern's total power: its peak, beam, cuts and directivity."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from mmrange.analysis._antenna.directivity import check_lobe_at_edge, directivity
from mmrange.analysis._beam import through_beam
from mmrange.analysis._beam.az_el_cuts import AzElCuts, is_one_ring
from mmrange.analysis._beam.doubts import keys_of
from mmrange.analysis._beam.judged_beam import JudgedBeam
from mmrange.analysis._beam.planes import FAINT_DB, plane_figures
from mmrange.analysis._beam.power_surface import is_ring_and_cut
from mmrange.analysis._field import figure_keys
from mmrange.analysis._field.cuts import cut_at, with_planes
from mmrange.analysis._field.field import Field
from mmrange.analysis._field.interpolation import Surface, layout_of, on_lone_rings
from mmrange.analysis._field.mesh import Mesh
from mmrange.analysis._field.noise import is_measured
from mmrange.analysis._result import Real, decibels, figure, scalar, where
from mmrange.data._findings import note
from mmrange.data._measurement import LEVELS

INTEGRAL = "Directivity and efficiency"


class MainFigures:
    """The `variables` of a prepared measurement whose field holds each direction once, and their `findings`."""

    def __init__(
        self,
        measurement: xr.Dataset,
        field: Field,
        cuts_phi_deg: Sequence[float] = (),
        antenna_size_m: float | None = None,
    ) -> None:
        self._field = field
        self._frequency_hz = measurement["frequency_hz"].values
        self.level_db = field.level_db()
        self.planes = list(dict.fromkeys([0.0, 90.0, *cuts_phi_deg]))
        self.beam = JudgedBeam(measurement, field, self.planes, antenna_size_m)
        self.findings = list(field.findings)
        self.in_planes = field
        """A field that has samples in the planes of the cuts."""
        self.cut_db = self.level_db
        """Its total power."""
        self._sampled = {"peak_db": self.level_db.max(axis=0)}

        # A mesh takes long to make, so the beam's serves if it has all the samples.
        surface = self.beam.power.surface
        mesh = surface.whole_mesh if surface.field is field else None
        layout = mesh or layout_of(field)
        if isinstance(layout, Mesh):
            self._interpolate_planes(surface if mesh else None)
        elif is_ring_and_cut(field):
            layout = None
            self.in_planes = self.onto_planes(field)
            self.cut_db = decibels(self.in_planes.power())
        peak = self._peak_figures(*LEVELS[measurement.attrs["quantity"]])
        integral = directivity(field, layout, peak["peak_db"].values, self._frequency_hz)
        self.findings += integral.findings
        self.findings += check_lobe_at_edge(
            integral.edge_db, self.beam.reading.side_lobe_db, self._frequency_hz
        )
        faint_db = self.level_db.max(axis=0) - (FAINT_DB if is_measured(measurement) else np.inf)
        in_planes = self._plane_figures(faint_db)
        self.az_el = AzElCuts(field, self.level_db, self.beam, faint_db)
        self.findings += self.az_el.findings
        on_axis_deg = [in_planes[f"hpbw_phi{plane}_deg"].values for plane in (0, 90)]
        self.variables: dict[str, Any] = {
            **peak,
            **through_beam.pointing_figures(self.beam, self.findings),
            **through_beam.width_figures(self.beam, on_axis_deg, self.findings),
            **self.az_el.variables,
            **self._with_lobe_of_ring(
                through_beam.lobe_figures(self.beam, self.az_el.ring_lobe[0], self.findings)
            ),
            "directivity_dbi": figure(integral.dbi, "Directivity", "dBi", INTEGRAL),
            "edge_level_db": figure(integral.edge_db, "Edge level", "dB", INTEGRAL),
            "coverage": scalar(integral.coverage, "Share of the sphere covered"),
            **in_planes,
        }
        figures = {key: variable.values for key, variable in self.variables.items()}
        self.findings += self.beam.findings(figures, self._sampled)

    def onto_planes(self, field: Field) -> Field:
        """Another field with the same samples, in the directions of `in_planes`."""
        if is_ring_and_cut(field):
            return field.take(~on_lone_rings(field))
        return field if self.in_planes is self._field else with_planes(field, self.planes)

    def _interpolate_planes(self, surface: Surface | None) -> None:
        self.in_planes = with_planes(self._field, self.planes, surface)
        self.cut_db = decibels(self.in_planes.power())
        message = (
            "The samples lie on no θ-φ grid, so the cuts at constant φ and their widths are interpolated."
        )
        self.findings.append(note("interpolated", message, ["hpbw_phi*", "width_10db_*", "side_lobe_phi*"]))

    def _peak_figures(self, label: str, unit: str) -> dict[str, Any]:
        """The peak's level, and the direction of the largest sample."""
        field = self._field
        if field.only_component:
            message = f"Levels and beamwidths are those of the {field.only_component} component alone."
            self.findings.append(
                note("one-polarization", message, (*figure_keys.PEAK_LEVEL, *figure_keys.BEAM))
            )
        no_signal = np.asarray(~field.power().any(axis=0))
        if no_signal.any():
            message = f"The data is all zero{where(self._frequency_hz, no_signal)}."
            self.findings.append(note("no-signal", message, figure_keys.PATTERN))
        dark = np.where(no_signal, np.nan, 0)
        largest = self.level_db.argmax(axis=0)
        peak_db = self.beam.chosen("peak_db", self._sampled["peak_db"])
        phi_deg = np.where(field.theta_deg % 180, field.phi_deg, 0)
        return {
            "peak_db": figure(peak_db + dark, f"Peak {label}", unit),
            "peak_theta_deg": figure(field.theta_deg[largest] + dark, "Peak θ", "deg"),
            "peak_phi_deg": figure(phi_deg[largest] + dark, "Peak φ", "deg"),
        }

    def _plane_figures(self, faint_db: Real) -> dict[str, Any]:
        variables: dict[str, Any] = {}
        for plane in self.planes:
            cut = None if is_one_ring(self._field) else cut_at(self.in_planes, plane)
            figures = plane_figures(self.beam, plane, cut, self.cut_db, faint_db, self.findings)
            variables |= figures.variables
            self._sampled |= figures.sampled
        return variables

    def _with_lobe_of_ring(self, lobes: dict[str, Any]) -> dict[str, Any]:
        """The figures of the lobes, with that of an azimuth ring or the cut across it where it is the highest."""
        lobe_db = self.az_el.ring_lobe[0]
        higher = lobe_db > np.nan_to_num(lobes["side_lobe_db"].values, nan=-np.inf)
        for key, values in zip(keys_of("side_lobe_db"), self.az_el.ring_lobe, strict=False):
            lobes[key] = lobes[key].copy(data=np.where(higher, values, lobes[key].values))
        return lobes
