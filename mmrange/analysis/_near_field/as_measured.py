"""A near field that is prepared, and yet has its samples only where they were measured."""

from typing import Any

import numpy as np
import xarray as xr
from scipy import fft

from mmrange.analysis._preparation.minimal.measured_part import measured_part
from mmrange.analysis._preparation.prepare import prepare
from mmrange.analysis._preparation.rings import ring_numbers
from mmrange.data._errors import InputError
from mmrange.data._history import findings_of, step_attributes, steps_of, with_findings
from mmrange.data._measurement import is_planar_scan
from mmrange.data._settings.minimal_grid import GRID_ATTRIBUTE, MEASURED_SHARE
from mmrange.data._wording import option

_RING = "measured_ring"
_AZIMUTH = "measured_phi_deg"
_OF_FILLING = ("rings-too-sparse", "rings-incomplete")
"""The findings about filled rings. The transform judges the measured samples itself."""


def prepared_as_measured(measurement: xr.Dataset, **steps: Any) -> xr.Dataset:
    """Like `prepare`, but no parallax is removed, and thinned rings end as thin as they were.

    Stitching and the balance need the rings filled in. The fit would take the added samples for measured ones, and
    so see neither their aliasing nor their true noise.
    """
    if is_planar_scan(measurement) and np.array(steps.get("shadow"), object).any():
        raise InputError(
            "A shadow is a sector of directions, and the samples of a plane have none",
            remedy=f"transform it without {option('shadow')}, and give that when you analyse the far field",
            key="shadow",
        )
    measurement = measurement.assign_attrs(parallax_removed=1)
    if GRID_ATTRIBUTE in measurement.attrs or MEASURED_SHARE in measurement:
        return _without_filling(measured_part(prepare(measurement, **steps)))
    if "ring_points" not in measurement or "phi_deg" not in measurement or measurement.attrs.get("prepared"):
        return prepare(measurement, **steps)
    # Each point that is filled in takes these from the nearest measured one.
    marks = {_RING: ("point", ring_numbers(measurement)), _AZIMUTH: measurement["phi_deg"].variable}
    return _without_filling(_thinned_again(prepare(measurement.assign(marks), **steps)))


def _without_filling(prepared: xr.Dataset) -> xr.Dataset:
    """The measurement without the record of a step that is undone."""
    prepared.attrs |= step_attributes(step for step in steps_of(prepared) if step.code != "rings")
    return with_findings(prepared, [each for each in findings_of(prepared) if each.code not in _OF_FILLING])


def _thinned_again(filled: xr.Dataset) -> xr.Dataset:
    """Each filled ring's Fourier series at its measured azimuths."""
    ring, measured_deg, phi_deg = (filled[name].values for name in (_RING, _AZIMUTH, "phi_deg"))
    s21 = filled["s21"].values.copy()
    kept = np.ones(ring.size, bool)
    for number in np.unique(ring[np.abs(measured_deg - phi_deg) > 1e-6]):
        members = np.flatnonzero(ring == number)  # in equal steps all round
        azimuths_deg, first = np.unique(measured_deg[members], return_index=True)
        orders = fft.fftfreq(members.size, 1 / members.size)
        waves = np.exp(1j * np.outer(np.radians(azimuths_deg - phi_deg[members[0]]), orders))
        s21[members[first]] = waves @ fft.fft(s21[members], axis=0, norm="forward")
        kept[members] = False
        kept[members[first]] = True
    thinned = filled.assign(s21=filled["s21"].copy(data=s21), phi_deg=("point", measured_deg))
    result = thinned.drop_vars([_RING, _AZIMUTH]).isel(point=kept)
    result.encoding = filled.encoding
    return result
