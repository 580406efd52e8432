"""The starter files in another band: a scale model of those for WR3.4, with their comments kept."""

import math
import re
import tomllib
from collections.abc import Callable
from typing import Any

from mmrange.data._settings.bands import BANDS, COAX
from mmrange.data._settings.ports import CoaxSettings, ExtenderSettings, PortSettings, design_band
from mmrange.data._settings.toml_changes import with_changes
from mmrange.data._units import parse_quantity

STARTER_BAND = "WR3.4"
_STARTER = BANDS[STARTER_BAND]
_COARSEST_STEP_HZ = 5e9
"""Every frequency that a starter scan names is a multiple of this, and every step a part of it."""
_ROUND_STEPS_HZ = [digit * 10.0**power for power in range(2, 12) for digit in (1, 2, 2.5, 5)]
_COAX_TABLE = """[coax]                       # with no [extender] table, the antennas are on the analyser's own ports
frequency_limits = ["24 GHz", "40 GHz"]   # of your antennas and cables; without these, the analyser's own
# No drive level is written unless both of these are given.
# drive_level = "... dBm"
# drive_limit = "... dBm"

"""
_EXTENDER_TABLE = re.compile(r"^\[extender\].*?\n\r?\n", re.DOTALL | re.MULTILINE)
_LENGTH_OR_DELAY = re.compile(r"(-?[\d.]+) (mm|um|ps)")
_UNSCALED_TABLES = ("axes", "microscope", "probe", "setups")
"""Those of a range file that describe hardware whose size does not go by the wavelength."""
_SCANNING_AXES = ("x", "y", "z")

_Table = dict[str, Any]


def starter_ports(band: str) -> PortSettings:
    """The ports of the starter range in a standard band, or on coax."""
    if band == COAX:
        return CoaxSettings.model_validate(tomllib.loads(_COAX_TABLE)["coax"])
    return ExtenderSettings(band=band)


class StarterBand:
    """Rewrites starter files for the band of some ports.

    Lengths and delays grow with the wavelength, and frequencies keep their place in the band.
    """

    def __init__(self, ports: PortSettings) -> None:
        self._ports = ports
        band = design_band(ports)
        self.low_hz, self.high_hz = ports.limits_hz or (band.low_hz, band.high_hz)
        self.scale = float(f"{band.scale:.2g}")
        # No coarser than in proportion, so that the scaled range stays unambiguous.
        most_hz = min(_COARSEST_STEP_HZ / self.scale, (self.high_hz - self.low_hz) / 10)
        self._step_hz = max((hz for hz in _ROUND_STEPS_HZ if hz <= most_hz), default=most_hz)

    def scan(self, text: str) -> str:
        return self._changed(text, self._scan)

    def range(self, text: str) -> str:
        """A starter range file, for one of the `starter_ports`."""
        if isinstance(self._ports, CoaxSettings):
            text = _EXTENDER_TABLE.sub(_COAX_TABLE, text)
        return self._changed(text, self._range)

    def wafer_kit(self, text: str) -> str:
        return self._changed(text, self._scaled)

    def _changed(self, text: str, change: Callable[[_Table], _Table]) -> str:
        if (self.low_hz, self.high_hz) == (_STARTER.low_hz, _STARTER.high_hz):
            return text
        before = tomllib.loads(text)
        heading = (
            f"# Made from the file for {STARTER_BAND}, with lengths times {self.scale:g}. "
            "Figures in the comments are still those of that band.\n"
        )
        return heading + with_changes(text, before, change(before))

    def _scaled(self, value: Any) -> Any:
        """A value, list or table with every length and delay scaled."""
        if isinstance(value, dict):
            return {key: self._scaled(each) for key, each in value.items()}
        if isinstance(value, list):
            return [self._scaled(each) for each in value]
        if isinstance(value, str) and (match := _LENGTH_OR_DELAY.fullmatch(value)):
            return f"{float(match[1]) * self.scale:.9g} {match[2]}"
        return value

    def _frequency(self, text: str) -> str:
        share = (parse_quantity(text, "Hz") - _STARTER.low_hz) / (_STARTER.high_hz - _STARTER.low_hz)
        steps = math.floor((self.high_hz - self.low_hz) / self._step_hz + 1e-9)
        return _in_ghz(self.low_hz + round(share * steps) * self._step_hz)

    def _scan(self, table: _Table) -> _Table:
        scan: _Table = self._scaled(table)
        sweep = scan["sweep"]
        for key in sweep.keys() & {"start", "stop"}:
            sweep[key] = self._frequency(sweep[key])
        if "step" in sweep:
            sweep["step"] = _in_ghz(parse_quantity(sweep["step"], "Hz") / _COARSEST_STEP_HZ * self._step_hz)
        if "frequencies" in sweep:
            sweep["frequencies"] = [self._frequency(each) for each in sweep["frequencies"]]
        return scan

    def _range(self, table: _Table) -> _Table:
        scaled: _Table = self._scaled(table)
        settings = scaled | {key: table[key] for key in _UNSCALED_TABLES if key in table}
        span = f"{self.low_hz / 1e9:g}-{self.high_hz / 1e9:g} GHz"
        settings["name"] = table["name"].replace("220-330 GHz", span)
        if self.scale > 1:
            settings["axes"] = table["axes"] | {
                name: table["axes"][name] | {"travel": scaled["axes"][name]["travel"]}
                for name in _SCANNING_AXES
                if name in table["axes"]
            }
        settings["simulation"] = self._scene(table["simulation"])
        if isinstance(self._ports, ExtenderSettings):
            settings["extender"]["band"] = self._ports.band
            del settings["extender"]["converter"]
        else:
            settings["feed"] = COAX
            settings["vna"]["calibration"] = "coax.cal"
        return settings

    def _scene(self, table: _Table) -> _Table:
        scene: _Table = self._scaled(table)
        if "contact_height" in table:  # it belongs to the probe
            scene["contact_height"] = table["contact_height"]
        if table.get("room"):
            scene["room_scale"] = self.scale
        for scatterer in scene.get("scatterer", []):
            if "cross_section" in scatterer:
                dbsm = parse_quantity(scatterer["cross_section"], "dBsm") + 20 * math.log10(self.scale)
                scatterer["cross_section"] = f"{dbsm:.1f} dBsm"
        return scene


def _in_ghz(frequency_hz: float) -> str:
    return f"{frequency_hz / 1e9:.12g} GHz"
