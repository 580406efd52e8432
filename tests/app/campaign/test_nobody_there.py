"""On emulators that outlive the command, as real instruments do."""

import sqlite3
import threading
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import mmrange
from mmrange import confirm
from mmrange.app._api import session
from mmrange.data._errors import OperatorNeeded
from mmrange.sim_drivers._remote import RemoteOperator
from mmrange.sim_drivers._world import World
from tests.support.closed_forms import pattern_error_db
from tests.support.lab import ON_WAFER, write_campaign, write_range, write_scan
from tests.support.served import serving, write_served_range

SCAN = "scan", "scan", "scan.toml"
COMMAND = "campaign", "campaign.toml", "-o", "out", "--range", "range.toml", "--json"
CUT = {"polarizations": ["theta"], "region": [{"theta": {"start": 0, "stop": 38, "step": 2}, "phi": 0}]}


@pytest.fixture
def nobody(monkeypatch):
    """The range keeps the simulator's clock, but has no simulated operator."""
    opened = session.open_session
    monkeypatch.setattr(
        session,
        "open_session",
        lambda range_file, control, operator_for, log: opened(
            range_file, control, lambda _: operator_for(None), log
        ),
    )
    monkeypatch.delattr(RemoteOperator, "mount", raising=False)


def test_a_manual_step_ends_with_status_4_and_is_confirmed_later(cli, tmp_path, nobody):
    write_scan(tmp_path), write_campaign(tmp_path, SCAN)
    with serving(rf_off_at_end=True) as server:
        write_served_range(tmp_path, server, rf_off_at_end=True)
        world, asked = server.simulator.world, []
        for answer, stored in (("0", 0), ("done", 0), ("done", 6)):
            assert cli(*COMMAND, "--no-wait", status=4).json["steps"][0]["status"] == "waiting"
            assert cli("info", "out/scan.mmrun", "--json").json["points_done"] == stored
            asked.append(cli("confirm", "out", "--json").json["question"])
            world.polarization = "phi" if "to phi" in asked[-1] else "theta"
            cli("confirm", "out", answer)
        assert cli(*COMMAND, "--no-wait").json["passed"]
        assert world.position("elevation") == pytest.approx(0, abs=1e-3)
        assert not server.simulator.emulators["vna"].state.output
    assert ["hook" in asked[0], "theta pol" in asked[1], "phi pol" in asked[2]] == [True] * 3
    assert pattern_error_db(mmrange.load("out/scan.mmrun")) < -45
    assert "No campaign is waiting" in cli("confirm", "out", "done", status=2).err


def test_nothing_is_remembered_once_something_else_has_used_the_range(cli, tmp_path, nobody):
    write_scan(tmp_path, **CUT), write_campaign(tmp_path, SCAN)
    with serving() as server:
        write_served_range(tmp_path, server)
        cli(*COMMAND, "--no-wait", status=4), cli("confirm", "out", "0")
        assert "theta pol" in cli(*COMMAND, "--no-wait", status=4).err
        cli("positions", "--range", "range.toml"), cli("confirm", "out", "done")
        assert "Look at the hook" in cli(*COMMAND, "--no-wait", status=4).err


def test_a_waiting_campaign_takes_its_answers_from_another_terminal(cli, tmp_path, nobody):
    write_scan(tmp_path, **CUT), write_campaign(tmp_path, SCAN), write_range(tmp_path)

    def answer():
        for word, text in (("hook, and type", "0"), ("Manual step", "done")):
            while (
                not (waiting := tmp_path / "out" / "waiting.json").exists() or word not in waiting.read_text()
            ):
                time.sleep(0.01)
            with pytest.raises(OperatorNeeded, match=word):  # it has not been shown yet
                confirm(tmp_path / "out", text)
            confirm(tmp_path / "out", text)

    (person := threading.Thread(target=answer, daemon=True)).start()
    assert "mmrange confirm" in cli(*COMMAND[:-1]).err
    person.join()
    assert mmrange.load("out/scan.mmrun").sizes["point"] == 20


@pytest.mark.parametrize(
    ("limits", "scene", "words"),
    [
        ({"free_disk": "1000000 TB"}, {}, "disk has only"),
        ({"signal": "-10 dB"}, {}, "below its limit"),
        ({"drift": "0.5 dB"}, {"drift": {"level": "1 dB", "per": "20 s"}}, "has drifted"),
    ],
)
@pytest.mark.parametrize("interval", ["10 s", "10 min"], ids=["on the way", "at the last revisit"])
def test_a_limit_pauses_the_run(cli, tmp_path, limits, scene, words, interval):
    write_scan(tmp_path, **CUT, revisit_interval=interval), write_range(tmp_path, simulation=scene)
    write_campaign(tmp_path, SCAN, limits=limits)
    assert words in cli(*COMMAND, "--no-wait", status=4).err
    assert cli("info", "out/scan.mmrun", "--json").json["points_done"] < 20


def test_after_a_lost_contact_and_a_new_landing_the_doubtful_points_are_measured_again(
    cli, tmp_path, monkeypatch
):
    write_scan(tmp_path, **CUT, revisit_interval="10 min"), write_campaign(tmp_path, SCAN)
    measure, slipping = World.snapshot, [True]

    def slipped(world):
        at = measure(world)
        return at._replace(probe_in_air=True) if slipping[0] and at.theta_deg > 19 else at

    with serving(**ON_WAFER) as server:
        write_served_range(tmp_path, server, **ON_WAFER)
        cli("probe", "land", "--range", "range.toml"), cli("park", "--range", "range.toml")
        monkeypatch.setattr(World, "snapshot", slipped)
        scene, own = server.simulator.world.scene, server.simulator.world.scene.measure

        def creeping(at, *arguments):
            return own(at, *arguments) * (1 - 0.1 * (slipping[0] and at.theta_deg > 13))

        monkeypatch.setattr(scene, "measure", creeping)
        assert "Points 8 to 10 are doubtful" in cli(*COMMAND, "--no-wait", status=4).err
        slipping[0] = False
        cli("probe", "lift", "--range", "range.toml"), cli("probe", "land", "--range", "range.toml")
        cli(*COMMAND)
    run = mmrange.load("out/scan.mmrun")
    assert pattern_error_db(run) < -40 and np.unique(run["revisit_segment"]).tolist() == [0, 1]
    with closing(sqlite3.connect(Path("out/scan.mmrun"))) as database:
        assert database.execute("SELECT point FROM doubtful_data").fetchall() == [(7,), (8,), (9,)]
