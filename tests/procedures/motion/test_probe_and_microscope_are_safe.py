"""Random commands, faults and restarts on the whole range. The simulator is the judge."""

import contextlib
import itertools
from collections import Counter
from typing import get_args

from hypothesis import given, settings
from hypothesis import strategies as st

from mmrange.data._errors import MmrangeError
from mmrange.data._settings.simulation import FaultKind
from mmrange.procedures._control import Control
from mmrange.procedures._motion.homing import home_axes
from mmrange.procedures._motion.jogging import jog, park
from mmrange.procedures._motion.landing import land_probe
from mmrange.procedures._motion.stages import lift_probe
from tests.support.lab import ON_WAFER, POSITIONERS, SUPPLY, Lab, a_scan

MICROSCOPE = ["microscope_x", "microscope_y", "microscope_z"]
STAGES = {
    "pi-gcs2": {},
    "reference": {"axes": {"z": {"home": "reference", "backlash": "4 um"}, "x": {"backlash": "-0.1 mm"}}},
    "esp301": {"controllers": {"stage": {"model": "esp301"}, "microscope": {"model": "esp301"}}},
    "grbl": {
        "controllers": {"stage": {"model": "grbl"}},
        "axes": {
            axis: {"channel": axis.upper(), "offset": end, "home": "high"}
            for axis, end in (("x", "31 mm"), ("y", "23.5 mm"), ("z", "76 mm"))
        },
    },
}
SCAN = a_scan(bias={"vdd": 1}, polarizations=["theta"], region=[{"theta": [30, 50], "phi": 200}])

jogs = st.one_of(
    st.tuples(st.sampled_from(["theta", "phi", "hook"]), st.sampled_from([-25, 0, 35, 50, 80])),
    st.tuples(st.sampled_from(["x", "y", "z"]), st.sampled_from([-1e-3, 0, 5e-5, 1e-4, 2e-3])),
    st.tuples(st.sampled_from(MICROSCOPE), st.sampled_from([0, 0.05])),
)
commands = st.one_of(
    st.sampled_from(["land", "land", "lift", "park", "scan", "scan", "recover"]).map(lambda name: (name,)),
    jogs.map(lambda move: ("jog", *move)),
    st.sampled_from([["z"], ["x"], MICROSCOPE, MICROSCOPE[:1], ["elevation", "azimuth"], ["azimuth"]]).map(
        lambda a: ("home", a)
    ),
)
upsets = (
    st.none()
    | st.none()
    | st.tuples(
        st.integers(0, 100) | st.integers(0, 700),
        st.sampled_from(["kill", "kill", "stop", "reset", "power cut", *get_args(FaultKind)]),
        st.sampled_from(["z", "x", "elevation", "microscope_y"]),
    )
)


class Killed(BaseException):
    pass


class Program:
    """One command's process. After a kill, nothing that it does reaches an instrument or the disk."""

    def __init__(self, lab, upset):
        self.lab, self.upset, self.count, self.dead = lab, upset, itertools.count(), False
        lab.control, lab.open_link = Control(), self.open_link

    def open_link(self, key):
        link = self.lab.simulator.open_link(key)
        write = link.write
        link.write = lambda data: self.before_write() or write(data)
        return link

    def before_write(self):
        if self.upset and next(self.count) == self.upset[0] + 70:  # connecting takes about so many
            self.strike(*self.upset[1:])
        if self.dead:
            raise Killed

    def strike(self, kind, axis):
        faults = self.lab.world.faults
        if kind == "power cut":
            for each in ("z", "elevation", "microscope_y"):
                faults.inject("reset", each)
        elif kind == "stop":
            self.lab.control.stop()
        elif kind != "kill":
            faults.inject(
                kind, axis if kind in ("reset", "stall", "limit_switch", "timeout", "disconnect") else None
            )
        self.dead = kind in ("kill", "power cut")

    def execute(self, name, *arguments, folder):
        lab, quiet = self.lab, lambda _: None
        if name == "scan":
            guard = lab.guard(confirmed=False)
            if guard.probe.state() == "lifted":
                land_probe(guard, quiet)
            lab.run(SCAN, folder.mktemp("run") / "a")
            return
        guard = lab.guard(confirmed=False)
        if name == "recover":
            if guard.probe.state() == "lifted":
                lab.operator.refit(True, "")
            home_axes(
                guard, [axis for axis in guard.settings.homing_order if not guard.mover.is_homed(axis)], quiet
            )
        actions = {
            "land": lambda: land_probe(guard, quiet),
            "lift": lambda: lift_probe(guard),
            "recover": lambda: lift_probe(guard),
            "park": lambda: park(guard),
            "jog": lambda: jog(guard, *arguments, relative=False),
            "home": lambda: home_axes(guard, *arguments, quiet),
        }
        actions[name]()


def test_the_probe_is_never_dragged_or_overdriven_and_the_microscope_never_meets_the_receiver(
    tmp_path_factory,
):
    done = Counter()

    @settings(max_examples=150)
    @given(
        st.sampled_from(list(STAGES)),
        st.sampled_from(["pi-gcs2", "esp301", "grbl"]),
        st.sampled_from(["lifted", "landed"]),
        st.integers(-40, 90),
        st.lists(st.tuples(commands, upsets, st.sampled_from([0, 0.3, 100])), min_size=4, max_size=14),
    )
    def play(stage, positioner, probe, contact_um, steps):
        scene = {"simulation": {"probe": probe, "contact_height": contact_um * 1e-6}, "bias": {"vdd": SUPPLY}}
        changes = ON_WAFER | scene | POSITIONERS[positioner]
        lab = Lab(**changes | {key: changes.get(key, {}) | value for key, value in STAGES[stage].items()})
        lab.connect()  # a range that is refused would pass whatever follows
        for command, upset, pause_s in steps:
            with contextlib.suppress(MmrangeError, Killed):
                Program(lab, upset).execute(*command, folder=tmp_path_factory)
                done[command[0]] += 1
            lab.world.clock.wait(pause_s)
            assert not lab.world.collisions()

    play()
    assert min(done[name] for name in ("land", "lift", "park", "scan", "recover", "jog", "home")) >= 5, done
