"""The built-in range changed into a planar scanner, quick scans for it, and a random day on it."""

from tests.support.day_in_the_lab import PATTERN, SWEEP, Day
from tests.support.geometries import changes_for
from tests.support.lab import a_range, a_scan
from tests.support.rig import overlaid

RADIUS_M = 0.04
RECEIVER = {"name": "receiver", "z": ["38 mm", "50 mm"]}
BRACKET = {"name": "bracket", "x": ["12 mm", "18 mm"], "y": ["-8 mm", "8 mm"], "z": ["10 mm", "50 mm"]}
_SCANNER = {
    "geometry": "planar",
    "radius": RADIUS_M,
    "stage_mount": None,
    "park": None,
    "keep_out": [RECEIVER],
    "controllers": {"positioner": None},
    "axes": {
        "azimuth": None,
        "elevation": None,
        "x": {"travel": ["-50 mm", "50 mm"]},
        "y": {"travel": ["-50 mm", "50 mm"]},
        "z": {"travel": ["-10 mm", "50 mm"], "home": "low"},
    },
    "simulation": {"phase_center": [0, 0, 0], "antenna": "circular-array"},
}
PLANAR = {
    "kind": "planar",
    "polarizations": None,
    "region": None,
    "x": ["-2 mm", 0, "1 mm"],
    "y": ["-1 mm", "3 mm"],
    "distance": "5 mm",
}


def scanner_changes(*layers, **changes):
    table = overlaid(changes_for("turntable"), _SCANNER)
    for layer in (*layers, changes):
        table = overlaid(table, layer)
    return table


def a_scanner(*layers, **changes):
    return a_range(**scanner_changes(*layers, **changes))


def a_planar_scan(**changes):
    return a_scan(**PLANAR | changes)


class ScannerDay(Day):
    flown_scans = ()
    """The bracket stands between places that the day visits, and the receiver within the travel."""

    files = {"waveguide": {}, "no-supply": {"bias": None}, "outdated": {}}  # noqa: RUF012
    jogs = {  # noqa: RUF012
        "x": [0, 0.005, 0.012, 0.015, 0.025, 0.025, -0.02],
        "y": [0, 0, 0.005, 0.02, -0.02],
        "z": [0, -0.01, 0.02, 0.035, 0.038, 0.039, 0.045],
        "theta": [0, 20, 40, -30],
        "phi": [0, 90, 180],
    }
    themes = [(list(jogs), list(files)), (["x", "x", "z"], ["outdated"])]  # noqa: RUF012
    homings = ([], [], ["x"], ["z"], ["y", "z"], ["--all"])
    scans = (
        PLANAR | {"sweep": SWEEP, "x": ["-25 mm", "-5 mm"], "y": [0, "4 mm"], "revisit_interval": "10 s"},
        PLANAR | {"sweep": SWEEP, "x": ["-18 mm", "-12 mm"], "distance": "2 mm", "polarizations": ["x"]},
        PATTERN | {"region": [{"theta": [0, 30], "phi": [0, 180]}]},
    )
    fixed_zones = (RECEIVER, BRACKET)
    script_calls = ("theta", "phi", "x", "z", "jog", "jog", "jog")
    upset_axes = ("x", "y", "z")

    def _hardware(self):
        pick = self.random.choice
        play = {
            axis: pick([{}, {"backlash": "0.2 mm"}, {"backlash": "-0.2 mm", "sign": -1}]) for axis in "xyz"
        }
        play["z"] = play["z"] | {"home": pick(["low", "low", "reference"])}
        stage = {"stage": {"model": pick(["pi-gcs2", "pi-gcs2", "esp301"])}}
        return scanner_changes(axes=play, controllers=stage, keep_out=list(self.fixed_zones))

    def _add_the_motor(self):
        scans = self.scans
        super()._add_the_motor()
        self.scans = scans  # a planar scan names its polarisations x and y

    def _weights(self):
        of_the_arc = (self.change_probe, self.change_table, self.slide_hook, self.use_joystick)
        return {operation: n for operation, n in super()._weights().items() if operation not in of_the_arc}

    def _new_zone(self):
        axis, low_m = self.random.choice([("x", -0.012), ("x", 0.001), ("y", 0.007), ("z", 0.025)])
        is_near = low_m - 1e-3 < self.world.position(axis) < low_m + 4e-3
        return None if is_near else {axis: [low_m, low_m + 3e-3]}

    def recover(self):
        """All but the receiver is taken out for homing, and put back once the stage is parked."""
        self._let_go()
        self.world.run_out()
        self._zones = [RECEIVER]
        self._rearrange(None)
        self._choose_file(self._right_file())
        self._free_a_lost_motor()
        if not (self._run("home", "home") or self._run("park", "park")):
            self.world.run_out()
            self._zones = list(self.fixed_zones)
            self._rearrange(None)
