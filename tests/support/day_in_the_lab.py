"""Random work on one rig, through every door and with every upset. The simulator alone judges it.

The person is truthful but careless: they pick any of the rig's range files, whatever is fitted. The one thing that
they never do is to keep a change from every file that mmrange has seen, since no program could survive that.
"""

import contextlib
import itertools
import random
from collections import Counter
from functools import partial

import pytest

import mmrange
from mmrange.data._errors import MmrangeError
from mmrange.data._settings.range_file import STARTER_FOLDER, load_range
from mmrange.procedures._events import ignore
from mmrange.procedures._motion.homing import home_axes, unhomed
from mmrange.procedures._motion.jogging import ANGLES, jog, park
from mmrange.procedures._motion.landing import PARTS_OF_A_STEP, RAISE, land_probe
from mmrange.procedures._motion.mover import Mover
from mmrange.procedures._motion.stages import lift_probe
from tests.support.lab import POSITIONERS, SUPPLY, write_campaign, write_scan
from tests.support.polarizers import MOTOR, SWITCH
from tests.support.rig import SPELLINGS, Killed, Rig, Window, overlaid

MICROSCOPE = ["microscope_x", "microscope_y", "microscope_z"]
STAGES = [
    {},
    {},
    {"axes": {"z": {"home": "reference", "backlash": "4 um"}, "x": {"backlash": "-0.1 mm"}}},
    {"controllers": {"stage": {"model": "esp301"}, "microscope": {"model": "esp301"}}},
    {"axes": {"microscope_z": {"home": "reference", "backlash": "0.2 mm"}}},
    {
        "controllers": {"stage": {"model": "grbl"}},
        "axes": {
            axis: {"channel": axis.upper(), "offset": switch, "home": "high"}
            for axis, switch in (("x", "31 mm"), ("y", "23.5 mm"), ("z", "76 mm"))
        },
    },
]
FIXED_ZONES = [
    {"name": "parked microscope", "theta": [51, 180], "phi": [0, 180]},
    {"name": "converter stage", "theta": [85, 180], "phi": [160, 200]},
]
WAFER = {"setup": "on-wafer"}
WAFER_KIT = STARTER_FOLDER / "kits" / "substrate.toml"
FILES = {
    "wafer": WAFER,
    "waveguide": {},
    "no-hook": {"hook": None},
    "no-probe": {"probe": None},
    "other-heights": {"probe": {"clear_height": "-0.5 mm", "lowest": "-1 mm"}},
    "short-microscope": {
        "axes": {"microscope_y": None},
        "microscope": {"parked": {"y": None}, "over_chuck": {"y": None}},
        "home_order": None,
    },
    "carrier": {"feed": "probe", "carrier": True},
    "no-microscope": {"microscope": None, "axes": dict.fromkeys(MICROSCOPE), "home_order": None},
    "no-stage": {"probe": None, "setups": None, "axes": dict.fromkeys("xyz"), "home_order": None},
    "no-supply": WAFER | {"bias": None},
    "outdated": {},
}
"""The rig's range files. The last never hears of a new obstacle."""
NEED_MEMORY = {"no-microscope", "short-microscope", "no-supply", "outdated"}
"""These are safe only if mmrange has seen another file since the range, or its memory, was last upset."""
JOGS = {
    "theta": [0, 20, 30, 45, 50, 50, 80],
    "phi": [0, 45, 90, 90, 200, 270],
    "hook": [-25, 0, 35, 35],
    "x": [0, 1e-3, -2e-3],
    "y": [0, 1e-3],
    "z": [-5e-3, -1e-3, 0, 5e-5, 1e-4, 2e-3, 0.03, 0.075],
    "table_z": [-0.05, 0],
    "microscope_x": [0, 0.05],
    "microscope_y": [0, 0.1, 0.25],
    "microscope_z": [0, 0.02, 0.1, 0.19],
}
THEMES = [
    (list(JOGS), list(FILES)),
    (list(JOGS), list(FILES)),
    (["theta", "theta", "phi", "hook"], ["no-hook", "no-hook", "outdated"]),
    (["x", "y", "z", "z"], ["wafer", "waveguide", "no-probe", "other-heights", "carrier", "no-supply"]),
    (["theta", "z", *MICROSCOPE], ["waveguide", "no-microscope", "short-microscope", "no-stage"]),
]
"""The axes that a day jogs, and the range files that it opens beside the right one."""
HOMINGS = [[], [], [], ["z"], ["z"], ["x"], MICROSCOPE, MICROSCOPE[:1], ["elevation", "azimuth"], ["--all"]]
SWEEP = {"start": "220 GHz", "stop": "330 GHz", "step": "110 GHz", "if_bandwidth": "10 kHz"}
PATTERN = {"polarizations": ["theta"], "sweep": SWEEP, "revisit_interval": "off"}
SCANS = [
    PATTERN | {"region": [{"theta": [10, 30, 45], "phi": [0, 90]}]},
    PATTERN | {"region": [{"theta": [30, 50], "phi": 200}], "bias": {"vdd": 1}},
    PATTERN | {"region": [{"theta": [5, 40], "phi": 90}, {"hook_offset": 35, "theta": [40, 80], "phi": 270}]},
    PATTERN | {"region": [{"theta": [0, 30], "phi": 0}], "offsets": {"x": [0, "1 mm"], "z": [0, "2 mm"]}},
]
FLOWN = PATTERN | {"motion": "continuous", "sweep": SWEEP | {"if_bandwidth": "5 Hz"}}
RING = {"theta": 15, "phi": {"start": 0, "stop": 330, "step": 30}}
ROD = {"theta": [12, 18], "phi": [352, 357]}
"""It stands between that ring's last direction and its first, where only a run-up or a braking can meet it."""
FLOWN_SCANS = [
    FLOWN | {"region": [RING]},
    FLOWN | {"region": [{"hook_offset": 35, "theta": 70, "phi": {"start": 180, "stop": 360, "step": 30}}]},
    FLOWN | {"region": [{"theta": 50, "phi": {"start": 180, "stop": -150, "step": -30}}], "bias": {"vdd": 1}},
]
LONG_CABLE, SHORT_CABLE = [-10, 350], [-10, 190]
"""What the receiver's cable allows its motor. The controller always allows the long one."""
RECEIVER_ANGLES = [0, 45, 90, 190, 230, 340, -10, -40]
_MOTOR = overlaid(MOTOR, {"axes": {"polarization": {"travel": LONG_CABLE}}})
HOMES_PAST_THE_SHORT_CABLE = overlaid(_MOTOR, {"axes": {"polarization": {"home": "high"}}})
POLARIZERS = [
    {},
    {},
    SWITCH,
    HOMES_PAST_THE_SHORT_CABLE,
    overlaid(_MOTOR, {"axes": {"polarization": {"home": "low", "backlash": -0.5}}}),
    overlaid(
        _MOTOR,
        {
            "controllers": {"turner": {"model": "galil"}},
            "axes": {"polarization": {"channel": "B", "scale": 1000, "sign": -1, "backlash": 0.5}},
        },
    ),
]
UPSETS = [
    "kill",
    "kill",
    "kill",
    "stop",
    "reset",
    "power cut",
    "stall",
    "limit_switch",
    "timeout",
    "disconnect",
]


class Day:
    """One rig and its person. `play` does one operation, and returns the collisions that it has caused."""

    files = FILES
    jogs = JOGS
    themes = THEMES
    homings = HOMINGS
    scans = SCANS
    flown_scans = FLOWN_SCANS
    flight_upsets = (*UPSETS, "kill", "kill", None, None, None, None)
    fixed_zones = FIXED_ZONES
    script_calls = ("theta", "theta", "phi", "x", "z", "hook", "jog", "jog")
    upset_axes = ("z", "x", "elevation", "microscope_y")
    polarizers = POLARIZERS

    def __init__(self, folder, monkeypatch, seed):
        self.random = random.Random(seed)
        self.done = Counter()
        self.story = []
        pick = self.random.choice
        changes = overlaid(self._hardware(), {"bias": {"vdd": SUPPLY}})
        changes = overlaid(changes, pick(self.polarizers))
        changes |= {"simulation": {"contact_height": self.random.randint(-40, 90) * 1e-6}}
        self.rig = Rig(folder, monkeypatch, emulators=pick([False, False, True]), **changes)
        self.world = self.rig.world
        self._cable = {}
        if has_motor := "polarization" in self.world.motors:
            self._add_the_motor()
        self._spellings = {name: self.random.randrange(len(SPELLINGS)) for name in self.files}
        self._zones = list(self.fixed_zones)
        self._setup = None
        self._told = False
        self._refusals = 0
        self._holder = None
        self._flying = None
        self._file = "waveguide"
        self._runs = []
        self._names = (f"n{number}" for number in itertools.count())
        self._scans = self._write_scans(self.scans, "")
        self._flown_scans = self._write_scans(self.flown_scans, "flown")
        self._write_files()
        self._operations = self._weights() | ({self.change_cable: 4} if has_motor else {})
        # Each day has its own habits, since long runs of a few kinds of step reach further than an even mixture.
        for operation in list(self._operations)[1:]:
            self._operations[operation] *= pick([0, 1, 1, 2])
        self._axes, self._files = pick(self.themes)
        self._quietly("park", on="waveguide")

    def _write_scans(self, scans, prefix):
        paths = []
        for number, scan in enumerate(scans):
            (folder := self.rig.folder / f"{prefix}{number}").mkdir()
            paths.append(write_scan(folder, **scan))
        return paths

    def _add_the_motor(self):
        """Let the day jog, home and upset the polarisation axis too, and scan in both polarisations."""
        self.jogs = self.jogs | {"polarization": RECEIVER_ANGLES}
        self.themes = [([*axes, "polarization"], files) for axes, files in self.themes]
        self.homings = [*self.homings, ["polarization"], ["polarization"]]
        self.upset_axes = (*self.upset_axes, "polarization")
        self.script_calls = (*self.script_calls, "mount")
        self.scans = [scan | {"polarizations": ["theta", "phi"]} for scan in self.scans]
        self._fit_cable(SHORT_CABLE)
        self.rig.rearrange(**self._cable)

    def _hardware(self):
        pick = self.random.choice
        return overlaid(pick(STAGES), POSITIONERS[pick(["pi-gcs2", "pi-gcs2", "esp301", "grbl", "galil"])])

    def _weights(self):
        """How often each operation comes."""
        return {
            self.command: 30,
            self.script: 16,
            self.window: 16,
            self.campaign: 3,
            self.resume: 2,
            self.recover: 8,
            self.change_probe: 7,
            self.change_zones: 5,
            self.change_table: 1,
            self.slide_hook: 3,
            self.use_joystick: 3,
            self.damage_memory: 3,
        }

    def add_flights(self, weight, monkeypatch):
        """Let flown scans come so often, beside the other operations' weights, which add up to about 100."""
        flying = Mover.flying

        @contextlib.contextmanager
        def noting(mover, name, *arguments):
            with flying(mover, name, *arguments):
                self._flying = name
                self.done["flight"] += 1
                yield
            self._flying = None

        if weight and self.flown_scans:
            self._operations[self.fly] = weight
            monkeypatch.setattr(Mover, "flying", noting)

    def add_aligning(self, weight):
        """Let peak searches, stored pads and the on-wafer sequence come so often, and let landings waver."""

        def watch_probe(report):
            steps = type(person).__getattr__(person, "watch_probe")(report)
            if self.random.random() < (0.01 if steps else 0.3):
                self.done["raise"] += 1
                return RAISE
            return steps and self.random.choice([1, 1, 5, 20, *PARTS_OF_A_STEP])

        person = self.rig.person
        if weight:
            self._operations[self.align] = weight
            person.watch_probe = watch_probe

    def play(self):
        (operation,) = self.random.choices(list(self._operations), list(self._operations.values()))
        if self._refusals > self.random.randrange(3, 12):
            operation = self.recover
            self._refusals = 0
        earlier = len(self.world.collisions())
        self.story.append([operation.__name__])
        try:
            operation()
        except Killed:
            self._let_go()
            self.done["kill"] += 1
        except (MmrangeError, KeyboardInterrupt) as error:
            self._note(str(error))
            self._refusals += 1
        self.rig.dead = False
        self.rig.before_write = lambda: None
        self.world.clock.wait(self.random.choice([0, 0.3, 100, 100]))
        if not self.world.fitted:
            self._put_back()
        return self.world.collisions()[earlier:]

    def end(self):
        self._let_go()

    # The doors.

    def command(self):
        self._let_go()
        self._choose_file()
        kind = self.random.choice(["jog"] * 8 + ["home", "home", "land", "land", "lift", "park", "run"])
        if kind == "jog":
            axis = self.random.choice(self._axes)
            if axis in MICROSCOPE:  # as the refusal would advise
                self._run("jog", "jog", "theta", "--to=50")
            arguments = ["jog", axis, f"--to={self.random.choice(self.jogs[axis])}"]
        elif kind == "home":
            arguments = ["home", *self.random.choice(self.homings)]
        elif kind == "run":
            self._runs.append(self.rig.folder / f"{next(self._names)}.mmrun")
            arguments = ["run", self.random.choice(self._scans), "-o", self._runs[-1]]
        else:
            arguments = ["park"] if kind == "park" else ["probe", kind]
        self._arm_upset()
        self._run(kind, *arguments)

    def align(self):
        """A peak search or work with the pads, by a command or in a script."""
        if self.change_probe in self._operations and self._setup is None and self.random.random() < 0.4:
            self.change_probe()
        on_wafer = ["store", "store", "go", "land", "prepare"] if self._setup == "on-wafer" else []
        kind = self.random.choice(["peak", "peak", "peak", "go", *on_wafer])
        axis = self.random.choice(self._axes)
        span = self.random.choice([8, 60, 200] if axis in ANGLES else [4e-4, 0.01, 0.06])
        name = self.random.choice(["antenna", "antenna", "antenna", "short"])
        scan, folder = self._scans[0], self.rig.folder / "calibrations"
        if self.random.random() < 0.5:
            self._let_go()
            self._choose_file()
            self._arm_upset()
            commands = {
                "peak": ["peak", axis, f"--span={span}", "--frequency=275GHz"],
                "prepare": ["probe", "prepare", scan, "--kit", WAFER_KIT, "-o", folder],
                "land": ["probe", "land"],
            }
            self._run(kind, *commands.get(kind, ["probe", kind, name]))
            return
        lab = self._hold(
            lambda stack, path: stack.enter_context(mmrange.open_range(path, on_message=ignore)), "script"
        )
        self._note(kind, axis, span, name)
        self._arm_upset()
        if kind == "peak":
            lab.find_peak(axis, span, frequency=275e9)
        elif kind == "land":
            lab.land_probe()
        elif kind == "prepare":
            lab.prepare_wafer(mmrange.load_scan(scan), folder, kit=WAFER_KIT)
        else:
            (lab.store_pads if kind == "store" else lab.go_to_pads)(name)
        self.done[kind] += 1

    def resume(self):
        self._let_go()
        if unfinished := [path for path in self._runs[-3:] if path.exists()]:
            self._choose_file()
            self._arm_upset()
            self._run("resume", "resume", self.random.choice(unfinished), "--home")

    def fly(self):
        """A flown scan, often past a rod that only a run-up can meet, and mostly upset in mid-flight."""
        self._let_go()
        if not self._quietly("home", on=self._right_file()):
            self.recover()
        self.world.run_out()
        scan = self.random.choice(self._flown_scans)
        if self.random.random() < 0.5:
            scan = self._flown_scans[0]
            self._put_up(ROD)
            self._quietly("jog", "x", "--by=0", on=self._right_file())  # so that an outdated file may follow
        self._choose_file()
        self._runs.append(self.rig.folder / f"{next(self._names)}.mmrun")
        self._arm_upset_in_flight()
        self._run("flown", "run", scan, "-o", self._runs[-1])

    def campaign(self):
        self._let_go()
        self._choose_file()
        folder = self.rig.folder / next(self._names)
        folder.mkdir()
        steps = [
            (name, "scan", str(self.random.choice(self._scans)), {"on_failure": "skip"}) for name in "ab"
        ]
        self._arm_upset()
        self._run("campaign", "campaign", write_campaign(folder, *steps), "-o", folder / "results")

    def script(self):
        lab = self._hold(
            lambda stack, path: stack.enter_context(mmrange.open_range(path, on_message=ignore)), "script"
        )
        self._arm_upset()
        if self.random.random() < 0.75:
            self._script_call(lab)
        else:
            self._runs.append(self.rig.folder / f"{next(self._names)}.mmrun")
            scan = self.random.choice(self._scans)
            self._note("run", scan.parent.name)
            lab.run(mmrange.load_scan(scan), self._runs[-1], on_progress=lambda *_: self._callback(lab))
        self.done["script"] += 1

    def window(self):
        station = self._hold(
            lambda stack, path: stack.enter_context(contextlib.closing(Window(load_range(path)))), "window"
        )
        axis = self.random.choice([name for name in self._axes if self._has_axis(name)])
        target = self.random.choice(self.jogs[axis])
        jobs = {
            "home": lambda guard: home_axes(guard, unhomed(guard), self._note),
            "park": park,
            "land": lambda guard: land_probe(guard, lambda text: None),
            "lift": lift_probe,
        }
        name = self.random.choice([*jobs, *["jog"] * 8])
        self._note(name, *((axis, target) if name == "jog" else ()))
        self._arm_upset()
        station.control.stopping.clear()
        work = jobs.get(name, partial(jog, name=axis, value=target, relative=False))
        station.move(ignore, work, name == "land", axis if name == "jog" else "")
        self.done["window"] += 1

    def recover(self):
        """What an operator does when the range refuses, so that the day does not stall."""
        self._let_go()
        self.world.run_out()
        if len(self._zones) > len(self.fixed_zones):  # it may be in the way of homing
            self._choose_file(self._right_file())
            self._edit_zones()
        self._free_a_lost_motor()
        self._choose_file(self._right_file())
        if self._run("home", "home") and not self.world.microscope_parked():
            self._run("home", "home", *MICROSCOPE)
            self._run("home", "home")
        self._run("park", "park")
        if self._setup == "on-wafer" and not self._run("lift", "probe", "lift"):
            self._run("land", "probe", "land")

    # What a person does by hand.

    def change_probe(self):
        self._let_go()
        self.world.run_out()
        if self._setup == "on-wafer":
            if not self.world.probe_touches() and not self.world.biased:
                self._rearrange(setup=None)
        elif self._setup is None and self.world.fitted and self._quietly("probe", "lift", on="wafer"):
            self._rearrange(setup="on-wafer")

    def change_zones(self):
        """Also while a script, a campaign or the window holds the range."""
        self.world.run_out()
        self._edit_zones()

    def change_cable(self):
        """Also while a script or the window holds the range. Every file hears of it, as of any change to a travel."""
        self.world.run_out()
        fits_short = self.world.position("polarization") <= SHORT_CABLE[1]
        self._fit_cable(
            self.random.choice([SHORT_CABLE, SHORT_CABLE, LONG_CABLE]) if fits_short else LONG_CABLE
        )
        self._rearrange(self._setup)
        self.done["cable"] += 1

    def change_table(self):
        self._let_go()
        self.world.run_out()
        if self._setup == "table-receiver":
            self._rearrange(setup=None)
        elif self._setup is None and self.world.position("z") < 0.02 < self.world.position("table_z") + 0.04:
            self._rearrange(setup="table-receiver")

    def slide_hook(self):
        """With the receiver overhead, where no zone of this day reaches. The next command is told."""
        self._let_go()
        if self._quietly("park", on=self._right_file()) and len(self._zones) == len(self.fixed_zones):
            before = self.world.hook_deg
            self.world.remount(self.random.choice(self.jogs["hook"]), "theta")
            if not self._quietly("jog", "phi", "--by=0", on=self._right_file()):
                self.world.remount(before, "theta")

    def use_joystick(self):
        self.world.run_out()
        if self._file in NEED_MEMORY:
            self._let_go()
        if self.world.receiver_in_window() and self.world.stage_low() and self.world.microscope_parked():
            self.world.move("microscope_y", 0.1)
            self.world.run_out()
            self._told = False
            self.done["joystick"] += 1

    def damage_memory(self):
        self._let_go()
        self._told = False
        for path in self.rig.state.glob("*.json"):
            content = bytearray(path.read_bytes())
            how = self.random.choice(["flip", "flip", "cut", "empty", "other", "delete"])
            self._note(how)
            if how == "delete":
                path.unlink()
            elif how == "flip" and content:
                content[self.random.randrange(len(content))] ^= 1 << self.random.randrange(8)
                path.write_bytes(content)
            else:
                path.write_bytes({"cut": content[:-1], "other": b"{}"}.get(how, b""))
        self.done["damage"] += 1

    # The rest.

    def _fit_cable(self, travel):
        self._note("cable", travel)
        self._cable = {"axes": {"polarization": {"travel": travel}}}

    def _free_a_lost_motor(self):
        """Its search for a reference switch may need the long cable."""
        if not self._cable:
            return
        positions = self.rig.command("positions", on=self._right_file()).values.get("positions", {})
        if positions.get("polarization_deg") is None:
            self._fit_cable(LONG_CABLE)
            self._rearrange(self._setup)

    def _script_call(self, lab):
        name = self.random.choice(
            [*self.script_calls, "home", "park", "positions", "land_probe", "lift_probe"]
        )
        value = self.random.choice(self.jogs.get(name, [None]))
        self._note(name, value)
        if name == "hook":
            lab.mount(hook_deg=value)
        elif name == "mount":
            lab.mount(polarization=self.random.choice(["theta", "phi"]))
        elif name == "jog":
            axis = self.random.choice(self._axes)
            target = self.random.choice(self.jogs[axis])
            self._note(axis, target)
            lab.jog(axis, to=target)
        elif name == "home":
            axes = self.random.choice(self.homings)
            self._note(*axes)
            lab.home(*(axis for axis in axes if axis != "--all"), every="--all" in axes)
        elif name in self.jogs:
            lab.move(**{f"{name}_{'m' if name in 'xz' else 'deg'}": value})
        else:
            getattr(lab, name)()

    def _callback(self, lab):
        if (chance := self.random.random()) < 0.3:
            self.done["callback"] += 1
            with contextlib.suppress(mmrange.InputError):
                self._script_call(lab)
        elif chance < 0.4:
            self._edit_zones()

    def _edit_zones(self):
        """The receiver stands still meanwhile."""
        if self._moving_axes():
            return
        if self._file in NEED_MEMORY and (self._holder is None or self.story[-1][0] != "change_zones"):
            return
        if self._file in NEED_MEMORY:
            self._let_go()
        if len(self._zones) > len(self.fixed_zones):
            self._zones.pop()
        elif zone := self._new_zone():
            self._zones.append({"name": next(self._names)} | zone)
        else:
            return
        self._note("zones", self._zones[len(self.fixed_zones) :])
        self._rearrange(self._setup)
        self.done["edit"] += 1

    def _put_up(self, zone):
        """Make a zone the day's own, in place of any other, unless the receiver is near it."""
        if not zone["theta"][0] - 1 < abs(self.world.snapshot().theta_deg) < zone["theta"][1] + 1:
            self._zones = [*self._zones[: len(self.fixed_zones)], {"name": "rod"} | zone]
            self._note("zones", zone)
            self._rearrange(self._setup)

    def _new_zone(self):
        """Where a new obstacle stands, or None if the receiver is too near that place."""
        low, phi = self.random.choice([12, 22, 36]), self.random.choice([-20, 70, 180])
        if low - 1 < abs(self.world.snapshot().theta_deg) < low + 11:
            return None
        return {"theta": [low, low + 10], "phi": [phi, phi + 40]}

    def _rearrange(self, setup):
        self._note("fitted", setup)
        self._setup = setup
        self._told = False
        self.rig.rearrange(setup=setup, keep_out=self._zones, **self._cable)
        self._write_files()

    def _write_files(self):
        for name, changes in self.files.items():
            if name != "outdated":
                changes = changes | {"keep_out": self._zones}
                if self._setup == "table-receiver" and self._can_name_the_table(name):
                    changes |= {"setup": self._setup}
            self.rig.write(name, self._spellings[name], **overlaid(changes, self._cable))

    def _can_name_the_table(self, name):
        return not {"setup", "setups"} & self.files[name].keys()

    def _has_axis(self, name):
        return name not in self.files[self._file].get("axes", {})

    def _right_file(self):
        return "wafer" if self._setup == "on-wafer" else "waveguide"

    def _choose_file(self, name=None):
        usable = [
            each
            for each in self._files
            if self._told
            or (
                each not in NEED_MEMORY
                and (self._setup != "table-receiver" or self._can_name_the_table(each))
            )
        ]
        self._file = name or self.random.choice(
            [*usable, *usable, *[self._right_file()] * (len(usable) or 1)]
        )
        self._note(self._file)

    def _hold(self, opener, door):
        """A script or the window keeps the range open over several operations."""
        if self._holder is None or self._holder[0] != door:
            self._let_go()
            self._choose_file()
            stack = contextlib.ExitStack()
            self._holder = door, stack, opener(stack, self.rig.folder / self._file)
        return self._holder[2]

    def _let_go(self):
        holder, self._holder = self._holder, None
        if holder:
            with contextlib.suppress(Killed):
                holder[1].close()

    def _run(self, kind, *arguments):
        zones = list(self._zones)
        self._note(*arguments)
        result = self.rig.command(*arguments, on=self._file)
        self._note(result.status, result.values.get("error", ""))
        if result.status == 0:
            self.done[kind] += 1
            moved = kind not in ("resume", "campaign")
            self._told |= moved and self._file == self._right_file() and zones == self._zones
        else:
            self._refusals += 1
        return result.status

    def _quietly(self, *arguments, on):
        self._choose_file(on)
        return self._run(arguments[0], *arguments) == 0

    def _put_back(self):
        """What an interrupted homing has left out of the range."""
        self.world.run_out()
        limits = self.world.settings.fitted.limits
        inside = all(low <= self.world.position(axis) <= high for axis, (low, high) in limits.items())
        if inside and (self._setup != "on-wafer" or self.world.position("z") >= 1e-4):
            self.rig.simulator.operator.refit(True, "")

    def _arm_upset(self):
        """One operation in four is upset at some write to an instrument."""
        if self.random.random() > 0.25:
            return
        kind = self.random.choice([*UPSETS, "edit", "edit"])
        axis = self.random.choice(self.upset_axes)
        first = 0 if self._holder else 70  # connecting takes about so many
        due = first + self.random.choice([self.random.randrange(100), self.random.randrange(700)])
        writes = itertools.count()
        self.rig.before_write = lambda: next(writes) == due and self._strike(kind, axis)

    def _arm_upset_in_flight(self):
        """Upset the next command at some write while an axis flies. After a kill that axis runs on."""
        kind = self.random.choice(self.flight_upsets)
        due = self.random.randrange(150)
        flight = self.done["flight"] + self.random.choice([1, 1, 2, 5, 5])  # four may calibrate the timing
        writes = itertools.count()

        def strike_in_flight():
            is_flying = self.done["flight"] >= flight and self._flying in self._moving_axes()
            if kind and is_flying and next(writes) == due:
                self.done[f"{kind} in flight"] += 1
                self._strike(kind, self._flying)

        self._flying = None
        self.rig.before_write = strike_in_flight

    def _moving_axes(self):
        return [name for name, motor in self.world.motors.items() if motor.arrival_s > self.world.clock.now()]

    def _strike(self, kind, axis):
        self._note("upset", kind, axis)
        if kind == "edit":  # the next question gives a person the time for it
            self.rig.person.before = self._edit_at_a_manual_step
        elif kind == "stop":
            raise KeyboardInterrupt
        elif kind == "power cut":
            for each in (name for name in self.upset_axes if name != "x"):
                self.world.faults.inject("reset", each)
        elif kind != "kill":
            self.world.faults.inject(kind, axis)
        self.rig.dead = kind in ("kill", "power cut")

    def _edit_at_a_manual_step(self, name, *arguments):
        if name != "mount":  # a hook that is about to slide would meet the new zone through nobody's fault
            self.rig.person.before = lambda name, *arguments: None
            self._edit_zones()

    def _note(self, *words):
        if self.story:
            self.story[-1].append(" ".join(map(str, words)))


def play_day(folder, seed, operations, kind=Day, flying=0, aligning=0):
    """Returns what was done, and each collision with the last operations before it. A day ends at its first."""
    with pytest.MonkeyPatch.context() as monkeypatch:
        day = kind(folder, monkeypatch, seed)
        day.add_flights(flying, monkeypatch)
        day.add_aligning(aligning)
        try:
            for _ in range(operations):
                day.done["operations"] += 1
                if collisions := day.play():
                    story = "\n".join(" | ".join(step) for step in day.story[-12:])
                    return day.done, dict.fromkeys(collisions, f"Seed {seed}:\n{story}")
        finally:
            day.end()
    return day.done, {}
