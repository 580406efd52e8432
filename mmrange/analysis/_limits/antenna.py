"""An antenna's cuts and figures as traces, whichever analysis gives each."""

import functools
import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np
import xarray as xr

from mmrange.analysis._antenna.gain import GAIN, gain
from mmrange.analysis._antenna.matching import matching
from mmrange.analysis._antenna.pattern import pattern
from mmrange.analysis._digits import bounds_of
from mmrange.analysis._field.cuts import cut_at
from mmrange.analysis._field.field import field_of
from mmrange.analysis._field.figure_keys import plane_name
from mmrange.analysis._limits.judging import Meaning, Trace
from mmrange.analysis._result import figure
from mmrange.data._errors import InputError
from mmrange.data._findings import Finding, causes, naming, note, only_warnings
from mmrange.data._history import findings_of
from mmrange.data._mask import FIGURES, PATTERN, Over
from mmrange.data._measurement import require_frequencies

_SHORT_NAMES = {"azimuth": "az", "elevation": "el"}
_OF_MATCHING = ("s11_db", "vswr")
_OWN_KEYS = {"s11_db": "return_loss_db", "peak_eirp_dbm": "peak_db"}
"""What the analyses call the figures that come from another."""
_TAKEN_AS_CO_POLAR = note(
    "taken-as-co-polar",
    "Only one polarisation is measured, and it is taken as the co-polar one; measure both to be sure of that.",
)


class Antenna:
    """A prepared measurement. Each analysis runs once at most, and only if it is needed.

    What the data does not give raises an InputError that says why.
    """

    def __init__(self, measurement: xr.Dataset, cuts: Iterable[float | Over] = ()) -> None:
        self.measurement = measurement
        self.quantity: str = measurement.attrs.get("quantity", "transmission")
        self.findings: list[Finding] = []
        """Those that name what has been asked for so far."""
        self._planes = sorted({cut for cut in cuts if not isinstance(cut, str)})
        self._attempt = functools.cache(self._attempted)

    def figure(self, key: str) -> tuple[xr.Variable, list[Finding]]:
        """One of a mask's `FIGURES` or of the pattern's own, with the findings that name it."""
        own_key = _OWN_KEYS.get(key, key)
        result = self._result(
            matching if key in _OF_MATCHING else gain if key in GAIN.figures else self._pattern
        )
        findings = naming(findings_of(result), own_key)
        if own_key not in result or (key == "peak_eirp_dbm" and self.quantity != "eirp"):
            raise InputError(f"The data does not give {key}.")
        if key in GAIN.figures:
            findings += self._impossible_gain()
        self.findings += findings
        variable = result[own_key].variable
        if key == "s11_db":
            variable = figure(-variable.values, FIGURES[key].label, "dB")
        return variable, findings

    def over_frequency(self, key: str) -> Trace:
        require_frequencies(self.measurement)
        variable, findings = self.figure(key)
        frequency_hz = self.measurement["frequency_hz"].values
        bounds = bounds_of(xr.DataArray(variable))
        return Trace(Meaning(key), frequency_hz, variable.values, causes(only_warnings(findings)), bounds)

    def cuts(self, cut: float | Over, component: str, absolute: bool = True) -> list[Trace]:
        """A trace for each frequency. Unless it is `absolute`, an error of the whole level is no doubt."""
        result = self._result(self._pattern)
        is_alone = "component" in result.attrs
        levels = _levels_along(result, cut, "total" if is_alone and component == "co" else component)
        findings = naming(findings_of(result), *_keys_of_cut(cut, component, absolute))
        # A lobe beyond the scan changes no measured level, and a limit that reaches there is not judged.
        findings = [each for each in findings if each.code != "side-lobe-at-edge"]
        if is_alone and component == "co":
            findings.append(_TAKEN_AS_CO_POLAR)
        self.findings += findings
        frequency_hz = result["frequency_hz"].values
        noise_db = result["noise_db"].values if "noise_db" in result else np.full(frequency_hz.size, math.nan)
        angle_deg = result[levels.dims[0]].values
        doubts = causes(only_warnings(findings))
        return [
            Trace(
                Meaning(PATTERN, cut, component, hz, self.quantity, peak, noise, is_alone),
                angle_deg,
                level,
                doubts,
            )
            for hz, peak, noise, level in zip(
                frequency_hz, result["peak_db"].values, noise_db, levels.values.T, strict=True
            )
        ]

    def _impossible_gain(self) -> list[Finding]:
        """Only the pattern can tell that a gain is too high to be true, which would pass any lower limit."""
        result = self._attempt(self._pattern)
        findings = [] if isinstance(result, InputError) else findings_of(result)
        return [each for each in findings if each.code == "gain-exceeds-directivity"]

    def _pattern(self, measurement: xr.Dataset) -> xr.Dataset:
        try:
            return pattern(measurement, cuts_phi_deg=self._planes)
        except InputError:
            field = field_of(measurement)
            measured = [phi for phi in self._planes if cut_at(field, phi)]
            if measured == self._planes:
                raise
            return pattern(measurement, cuts_phi_deg=measured)

    def _attempted(self, analysis: Callable[[xr.Dataset], xr.Dataset]) -> xr.Dataset | InputError:
        try:
            return analysis(self.measurement)
        except InputError as error:
            return error

    def _result(self, analysis: Callable[[xr.Dataset], xr.Dataset]) -> xr.Dataset:
        result = self._attempt(analysis)
        if isinstance(result, InputError):
            raise result
        return result


def _levels_along(result: xr.Dataset, cut: float | Over, component: str) -> xr.DataArray:
    """Over angle and frequency."""
    if isinstance(cut, str):
        prefix = f"{_SHORT_NAMES[cut]}_cut"
        if f"{prefix}_total_db" not in result:
            raise InputError(f"The data has no cut in {cut}.")
    else:
        prefix = "cut"
        if "cut_phi_deg" not in result.coords or cut not in result["cut_phi_deg"].values:
            raise InputError(f"The data has no cut at φ = {cut:g}°.")
        result = result.sel(cut_phi_deg=cut)
    if f"{prefix}_{component}_db" not in result:
        raise InputError(
            f"The data does not give the {component}-polar level, which needs both polarisations."
        )
    return result[f"{prefix}_{component}_db"]


def _keys_of_cut(cut: float | Over, component: str, absolute: bool) -> Sequence[str]:
    """No finding names a cut, so those that name the figures which are read from it stand in."""
    name = _SHORT_NAMES[cut] if isinstance(cut, str) else plane_name(cut)
    keys = [f"*_{name}_deg", f"*_{name}_db"]
    if component != "total":
        keys.append("*xpd_db")
    # What leaves the peak itself in doubt, and not just the level of the whole, names the highest side lobe too.
    return [*keys, "peak_db" if absolute else "side_lobe_db"]
