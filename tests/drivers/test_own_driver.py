"""The guide's example, exactly as it is printed, against a small SMC100 on a loopback port."""

import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from mmrange.data._formats import read_measurement
from tests.support.closed_forms import pattern_error_db
from tests.support.devices import beam_deg
from tests.support.lab import merged, write_range, write_scan
from tests.support.served import serving, write_served_range

GUIDE = (Path(__file__).parents[2] / "docs" / "own-driver.md").read_text("utf-8")
DRIVER, SUITE, DEVICE, DEVICE_SUITE = re.findall(r"```python\n(.*?)```", GUIDE, re.DOTALL)
NAMED, ENTRY_POINT, NAMED_DEVICE = map(tomllib.loads, re.findall(r"```toml\n(.*?)```", GUIDE, re.DOTALL))
TURNTABLE = {"model": "pi-gcs2", "address": "simulated"}
CHANGES = {
    "controllers": {"turntable": TURNTABLE},
    "axes": {"azimuth": {"controller": "turntable", "acceleration": 1000}},
}


def answer_as_smc100(server):
    axis = server.simulator.channels["azimuth"]
    queries = {
        "ID": lambda: "SIMULATED",
        "SL": lambda: axis.limits[0],
        "SR": lambda: axis.limits[1],
        "TP": axis.position,
        "TS": lambda: "00001E" if axis.homing else "000028" if axis.moving else "000033",
    }
    actions = {
        "VA": lambda value: setattr(axis, "speed", float(value)),
        "PA": lambda value: axis.move(float(value)),
        "OR": lambda _: axis.home(0),
        "ST": lambda _: axis.halt(),
    }

    def answer(line):
        if line[1:3] in queries:
            return f"{line[:3]}{queries[line[1:3]]()}\r\n"
        return actions[line[1:3]](line[3:]) or ""

    emulator = server.simulator.emulators["controllers.turntable"]
    emulator.receive = lambda data: "".join(map(answer, data.decode().split())).encode()


@pytest.fixture(autouse=True)
def own_modules():
    yield
    for name in ("smc100", "lab_drivers", "beamformer", "beamlib"):
        sys.modules.pop(name, None)


def run_the_labs_tests(folder):
    """Without our own plug-in for the window, which a lab does not have, and which fails where Qt does not load."""
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:pytest-qt"]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def test_the_example_passes_the_conformance_suite_as_its_author_runs_it(tmp_path):
    (tmp_path / "smc100.py").write_text(DRIVER, "utf-8")
    with serving(**CHANGES) as server:
        answer_as_smc100(server)
        suite = SUITE.replace("COM4", server.address("controllers.turntable")).replace(
            "speed = 10.0", "speed = 30.0"
        )
        (tmp_path / "test_smc100.py").write_text(suite, "utf-8")
        result = run_the_labs_tests(tmp_path)
    assert "8 passed" in result.stdout, result.stdout


def test_the_example_runs_a_scan_from_beside_the_range_file(cli, tmp_path):
    (tmp_path / "lab").mkdir()
    (tmp_path / "lab" / "smc100.py").write_text(DRIVER, "utf-8")
    with serving(**CHANGES) as server:
        answer_as_smc100(server)
        own = merged(NAMED, {"controllers": {"turntable": {"address": None}}})
        cli(
            "run",
            write_scan(tmp_path),
            "-o",
            "a.mmrun",
            "--range",
            write_served_range(tmp_path / "lab", server, **CHANGES | own),
        )
    assert pattern_error_db(read_measurement(tmp_path / "a.mmrun")) < -45


BEAMLIB = """
class Chip:
    serial, beam, polls = "7", 0, 0

    def load_beam(self, beam):
        assert type(beam) is int
        if beam < 16:
            self.beam, self.polls = beam, 2

    def busy(self):
        self.polls -= 1
        return self.polls > 0

    def read_beam(self):
        return self.beam


def open(address, chip=Chip()):
    return chip
"""


def test_the_example_of_a_device_passes_its_suite_and_steers_the_simulated_chip(cli, tmp_path):
    for name, text in {"beamlib": BEAMLIB, "beamformer": DEVICE, "test_beamformer": DEVICE_SUITE}.items():
        (tmp_path / f"{name}.py").write_text(text, "utf-8")
    result = run_the_labs_tests(tmp_path)
    assert "4 passed" in result.stdout, result.stdout
    own = merged(NAMED_DEVICE, {"devices": {"beam": {"address": "simulated"}}})
    range_path = write_range(tmp_path, **own, simulation={"antenna": "steerable"})
    cut = [{"theta": [2.5, 17.5, 37.5], "phi": 0}]
    scan = write_scan(tmp_path, polarizations=["theta"], region=cut, states={"beam": [15, 8, 11]})
    cli("run", scan, "-o", "a.mmrun", "--range", range_path)
    for _, beam in read_measurement(tmp_path / "a.mmrun").drop_dims("revisit").groupby("state_beam"):
        strongest = beam.isel(point=abs(beam["s21"].values[:, 1]).argmax())
        assert strongest["theta_deg"] == beam_deg(strongest["state_beam"])


def test_an_entry_point_names_a_driver_which_gets_its_options(cli, tmp_path, monkeypatch):
    ((group, names),) = ENTRY_POINT["project"]["entry-points"].items()
    assert names == {"smc100": NAMED["controllers"]["turntable"]["model"]}
    (tmp_path / "lab_drivers.py").write_text(
        "from mmrange.drivers._rohde_schwarz import Zva\n"
        "class Mine(Zva):\n"
        "    def advice(self): return [self.context.options['note']]\n"
    )
    (tmp_path / "lab_drivers-1.dist-info").mkdir()
    (tmp_path / "lab_drivers-1.dist-info" / "METADATA").write_text("Name: lab-drivers\nVersion: 1\n")
    (tmp_path / "lab_drivers-1.dist-info" / "entry_points.txt").write_text(
        f"[{group}]\nmine = lab_drivers:Mine\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    path = write_range(tmp_path, vna={"model": "mine", "emulator": "zva", "options": {"note": "Hello"}})
    assert cli("check", "--range", path, "--json").json["warnings"] == ["vna: Hello"]


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("absent_module:Driver", "ModuleNotFoundError"),
        ("json:Absent", "AttributeError"),
        ("json:loads", "subclass of mmrange.drivers.Analyzer"),
        ("mmrange.drivers:Analyzer", "lacks abort, configure"),
        ("grbl", "choose from zva"),
    ],
)
def test_what_is_no_driver_is_refused(cli, tmp_path, model, message):
    error = cli(
        "check", "--range", write_range(tmp_path, vna={"model": model, "emulator": "zva"}), status=2
    ).err
    assert "`vna.model`" in error
    assert message in error
