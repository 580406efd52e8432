"""The commands on real bytes: pyvisa-py and pyserial to emulators on loopback ports."""

import socket
from pathlib import Path

import pytest

from mmrange.app._cli.at_terminal import Terminal
from mmrange.app._console.output import Output
from mmrange.data._formats import read_measurement
from mmrange.data._settings.range_file import load_range
from tests.support.closed_forms import pattern_error_db
from tests.support.lab import ON_WAFER, POSITIONERS, SUPPLY, TWO_HOOKS, write_range, write_scan
from tests.support.served import serving, simulate, write_served_range

QUICK = {"timeout": "0.3 s"}


@pytest.mark.parametrize(
    ("vna", "controller"), [("zva", "pi-gcs2"), ("zna", "esp301"), ("pna", "grbl"), ("pna", "manual")]
)
def test_the_range_file_that_simulate_writes_runs_a_scan_with_nobody_there(cli, tmp_path, vna, controller):
    with simulate("--vna", vna, "--range", write_range(tmp_path, **POSITIONERS[controller])) as served:
        assert served["vna"].startswith("TCPIP0::127.0.0.1::")
        cli("home", "elevation", "--range", served["range_file"])
        run = cli(
            "run",
            write_scan(tmp_path, region=TWO_HOOKS),
            "-o",
            "a.mmrun",
            "--range",
            served["range_file"],
            "--json",
        ).json
    assert (run["complete"], run["simulated"]) == (True, True)
    assert pattern_error_db(read_measurement(tmp_path / "a.mmrun")) < -45


def test_simulate_serves_a_labs_own_file_without_its_addresses_and_keeps_its_comments(cli, tmp_path):
    cli("init", ".")
    text = Path("range.toml").read_text("utf-8").replace('address = "simulated"', 'address = "nowhere"')
    Path("range.toml").write_text(text.replace('model = "zva"', 'model = "lab:Analyzer"'), "utf-8")
    with simulate("--range", tmp_path / "range.toml", "-o", tmp_path / "served.toml") as served:
        assert "zva stands in for lab:Analyzer" in served["warnings"][0]
        assert cli("check", "--range", "served.toml", "--json").json["ok"]
    assert "# from the antenna to the receiver's aperture" in Path("served.toml").read_text("utf-8")
    assert "mmrange simulate" in cli("check", "--range", "served.toml", status=3).err


def test_a_day_on_wafer_keeps_its_state_from_command_to_command(cli, tmp_path):
    changes = ON_WAFER | {"bias": {"vdd": SUPPLY}}
    with serving(**changes) as server:
        path = write_served_range(tmp_path, server, **changes)

        def command(*arguments, status=0):
            return cli(*arguments, "--range", path, "--json", status=status).json

        assert command("jog", "x", "--by", "-2 mm")["positions"]["x_m"] == pytest.approx(-0.002, abs=1e-6)
        assert command("probe", "land")["contact_height_m"] == pytest.approx(5e-6)
        assert "landed" in command("jog", "x", "--to", "0", status=2)["error"]
        assert command("run", write_scan(tmp_path, bias={"vdd": 1}), "-o", "a.mmrun")["complete"]
        assert command("probe", "lift")["probe"] == "lifted"
        command("park")
        state = command("positions")
    assert (state["probe"], state["microscope"], state["hook_deg"]) == ("lifted", "parked", 0)
    assert state["positions"]["elevation_deg"] == pytest.approx(0, abs=1e-3)


def test_faults_on_the_wire_are_survived_and_a_reset_is_resumed_with_home(cli, tmp_path):
    kinds = ["late_reply", "disconnect", "short_block", "split_block", "reset"]
    changes = {
        "vna": QUICK,
        "simulation": {"fault": [{"kind": kind, "at_sweep": 2 + 3 * i} for i, kind in enumerate(kinds)]},
    }
    scan = write_scan(tmp_path, region=[{"theta": [0, 20, 40], "phi": [20, 40, 60]}])
    with serving(**changes) as server:
        options = "--range", write_served_range(tmp_path, server, **changes), "--traffic-log", "traffic.log"
        assert not cli("run", scan, "-o", "a.mmrun", *options, "--json", status=3).json["complete"]
        assert "mmrange home" in cli("resume", "a.mmrun", status=3).err
        events = cli("resume", "a.mmrun", "--home", *options, "--json").json["events"]
        assert server.simulator.world.faults.struck == kinds
    assert {"retry", "fault", "home"} <= {event["kind"] for event in events}
    assert pattern_error_db(read_measurement(tmp_path / "a.mmrun")) < -45
    log = (tmp_path / "traffic.log").read_text("utf-8")
    assert "vna > '*IDN?\\n'" in log
    assert "vna ! TimeoutError" in log
    assert "controllers.positioner > 'FNL 2" in log


def test_check_tests_everything_and_moves_nothing(cli, tmp_path):
    with serving() as server:
        result = cli("check", "--range", write_served_range(tmp_path, server), "--json").json
        assert all(motor.arrival_s == 0 for motor in server.simulator.world.motors.values())
    checks = {check["key"]: check for check in result["checks"]}
    assert (result["ok"], result["simulated"], result["warnings"]) == (True, True, [])
    assert {"vna", "controllers.microscope", "axes.table_z", "setup"} < checks.keys()
    assert "|S11| = -12.0 dB" in checks["extender"]["message"]


def wrong_ranges(closed_port):
    return {
        "nothing at the analyser's port": (
            {"vna": {"address": f"TCPIP0::127.0.0.1::{closed_port}::SOCKET"}},
            3,
            "`vna.address`",
        ),
        "no VISA resource": ({"vna": {"address": "analyser"}}, 3, "`vna.address`"),
        "no VISA library": ({"vna": {"visa_library": "no-such-library.dll"}}, 3, "`vna.visa_library`"),
        "another analyser": ({"vna": {"model": "pna"}}, 3, "ZVA67"),
        "no such calibration": ({"vna": {"calibration": "other.cal"}}, 3, "`vna.calibration`"),
        "another band": ({"extender": {"band": "WR10"}}, 3, "-222"),
        "no such port": (
            {"controllers": {"table": {"address": "no-such-port", "baud_rate": 9600}}},
            3,
            "`controllers.table.address`",
        ),
        "no baud rate": (
            {"controllers": {"table": {"address": "no-such-port"}}},
            2,
            "`controllers.table.baud_rate`",
        ),
        "a PI for an ESP": (
            {"controllers": {"table": {"model": "esp301", **QUICK}}},
            3,
            "`controllers.table.address`",
        ),
        "a PI for a GRBL": ({"controllers": {"table": {"model": "grbl"}}}, 3, "`controllers.table.address`"),
        "too much travel": ({"axes": {"x": {"travel": [-0.05, 0.03]}}}, 2, "`axes.x.travel`"),
        "no such model": (
            {"controllers": {"table": {"model": "pi"}}},
            2,
            "choose from pi-gcs2, esp301, grbl",
        ),
    }


@pytest.mark.parametrize("case", wrong_ranges(0))
def test_check_names_the_instrument_and_the_key_that_is_wrong(cli, tmp_path, case):
    with serving() as server, socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))  # ours, and nothing listens
        changes, status, message = wrong_ranges(reserved.getsockname()[1])[case]
        result = cli(
            "check", "--range", write_served_range(tmp_path, server, **changes), "--json", status=status
        ).json
    assert message in result["error"]


def test_a_second_program_on_the_same_range_is_refused(cli, tmp_path):

    with serving() as server:
        path = write_served_range(tmp_path, server)
        with Terminal(Output(False)).open(load_range(path)):
            assert (
                "(`vna.address`) is in use by another"
                in cli("jog", "theta", "--to", "5", "--range", path, status=2).err
            )
        cli("jog", "theta", "--to", "5", "--range", path)


def test_the_simulated_operator_never_works_for_a_real_instrument(cli, tmp_path):
    with serving() as server:
        emulator = server.simulator.emulators["controllers.positioner"]
        receive = emulator.receive
        emulator.receive = lambda data: receive(data).replace(b"SIMULATED", b"123456")
        result = cli("park", "--range", write_served_range(tmp_path, server), status=2)
    assert "`controllers.positioner` is no emulator" in result.err


def test_without_a_simulated_operator_or_a_terminal_a_run_waits_with_status_4(cli, tmp_path):
    with serving(simulation={"pace": 100}) as server:
        path = write_served_range(tmp_path, server, simulation={"server_port": None})
        result = cli("run", write_scan(tmp_path), "-o", "a.mmrun", "--range", path, "--json", status=4).json
        assert all(
            motor.position(1e9) == server.simulator.world.position(name)
            for name, motor in server.simulator.world.motors.items()
        )
    assert (result["points_done"], result["simulated"]) == (0, True)


def test_the_probe_lifts_with_the_analyser_dead(cli, tmp_path):
    changes = ON_WAFER | {"simulation": {"probe": "landed"}}
    with serving(**changes) as server:
        path = write_served_range(tmp_path, server, **changes, vna={"address": "no analyser"})
        assert cli("probe", "lift", "--range", path, "--json").json["probe"] == "lifted"
