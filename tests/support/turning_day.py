"""A day in the lab on a positioner that turns the antenna, with zones of both kinds across its usual paths."""

from functools import partial

from tests.support.day_in_the_lab import FLOWN, PATTERN, POLARIZERS, RING, Day
from tests.support.geometries import TURNING, changes_for, travels
from tests.support.rig import overlaid
from tests.support.scanner import ScannerDay

_ANGLES = [0, 0, 15, 45, -45, 60, -75, 90, 130, -170]
_SKY = [{"name": "bracket", "theta": [20, 35], "phi": [30, 120]}, {"name": "cable", "theta": [155, 180]}]
_ZONES = {
    "roll-over-azimuth": [*_SKY, {"name": "mast", "azimuth": [50, 70], "roll": [170, 260]}],
    "az-over-el": [*_SKY, {"name": "mast", "azimuth": [-60, -20], "elevation": [-40, -10]}],
    "el-over-az": [*_SKY, {"name": "mast", "azimuth": [-60, -20], "elevation": [-40, -10]}],
    "turntable": [
        {"name": "bracket", "theta": [100, 120], "phi": [-10, 10]},
        {"name": "mast", "azimuth": [-70, -50]},
    ],
}
_ON_GALIL = {
    "azimuth": {"channel": "A", "scale": 2500},
    "elevation": {"channel": "C", "scale": 12_800},
    "roll": {"channel": "D", "scale": 1000},
}
_GRID = [{"theta": [10, 20, 35, 45], "phi": [0, 60, 120, 150]}, {"theta": [-40, 65, 140], "phi": [75, 215]}]
_CUT = [{"theta": [-45, 0, 30, 100], "phi": 0}, {"theta": [20, 130], "phi": 0}]
_FLOWN = {
    "roll-over-azimuth": [
        RING,
        {"theta": -30, "phi": {"start": -60, "stop": 210, "step": 30}},
        {"theta": {"start": -90, "stop": 50, "step": 20}, "phi": 180},
    ],
    "turntable": [{"theta": {"start": -50, "stop": 100, "step": 25}, "phi": 0}],
}
"""All but the ring end at a zone's edge."""


class TurningDay(Day):
    files = {"waveguide": {}, "no-supply": {"bias": None}, "outdated": {}}  # noqa: RUF012
    script_calls = ("theta", "theta", "phi", "phi", "x", "jog", "jog", "jog")
    polarizers = POLARIZERS[1:]

    def __init__(self, geometry, folder, monkeypatch, seed):
        self._geometry = geometry
        self._rotary = [axis for axis in ("azimuth", "elevation", "roll") if self._has(axis)]
        is_cut = geometry == "turntable"
        self.fixed_zones = _ZONES[geometry]
        self.jogs = dict.fromkeys(self._rotary, _ANGLES) | {
            "x": [0, 1e-3],
            "theta": [0, 15, 28, 40, -50, 65, 140],
        }
        self.jogs["phi"] = [0, 180] if is_cut else [0, 20, 75, 130, 200, 225, 300]
        self.themes = [(list(self.jogs), list(self.files)), (self._rotary, ["outdated"])]
        self.homings = [[], [], self._rotary[:1], self._rotary[-1:], ["--all"]]
        both = PATTERN | {"polarizations": ["theta", "phi"], "revisit_interval": "30 s"}
        self.scans = [both | {"region": [region]} for region in (_CUT if is_cut else _GRID)]
        self.flown_scans = [FLOWN | {"region": [region]} for region in _FLOWN.get(geometry, [])]
        self.upset_axes = ("x", *self._rotary)
        super().__init__(folder, monkeypatch, seed)
        self._rearrange(None)

    def _has(self, axis):
        return changes_for(self._geometry)["axes"].get(axis) is not None

    def _hardware(self):
        pick = self.random.choice
        axes = travels(azimuth=pick([None, (-180, 180), (-180, 180), (-100, 270)]))
        if self._has("roll"):
            axes |= travels(roll=pick([None, (-180, 180), (-10, 190)]))
        if self._has("elevation"):
            axes |= travels(elevation=pick([(-90, 90), (-180, 180), (-50, 140)]))
        play = {
            axis: pick([{}, {}, {"backlash": 0.4}, {"backlash": -0.4, "sign": -1}]) for axis in self._rotary
        }
        model = pick(["pi-gcs2", "esp301", "galil"])
        if model == "galil":
            axes = overlaid(axes, {axis: _ON_GALIL[axis] for axis in self._rotary})
        controllers = {"positioner": {"model": model}}
        return changes_for(self._geometry, axes=overlaid(axes, play), controllers=controllers)

    def _weights(self):
        of_the_arc = (self.change_probe, self.change_table, self.slide_hook, self.use_joystick)
        return {operation: n for operation, n in super()._weights().items() if operation not in of_the_arc}

    def _put_up(self, zone):
        if self._geometry != "turntable":  # whose cut it would not touch
            super()._put_up(zone)

    def _new_zone(self):
        if self.random.random() < 0.5:
            return super()._new_zone()
        axis, low = self.random.choice(self._rotary), self.random.choice([5, 25, -35, 70])
        is_near = (self.world.position(axis) - low + 1) % 360 < 12
        return None if is_near else {axis: [low, low + 10]}

    def recover(self):
        """Homing may meet any zone, so the obstacles are taken out for it, and put back once all is parked."""
        self._let_go()
        self.world.run_out()
        self._zones = []
        self._rearrange(None)
        self._free_a_lost_motor()
        self._choose_file(self._right_file())
        if not (self._run("home", "home") or self._run("park", "park")):
            self.world.run_out()
            self._zones = list(self.fixed_zones)
            self._rearrange(None)


DAYS = {"arc": Day} | {geometry: partial(TurningDay, geometry) for geometry in TURNING}
DAYS["planar"] = ScannerDay
