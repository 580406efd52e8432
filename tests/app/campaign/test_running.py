import json
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest

import mmrange
from tests.support.closed_forms import pattern_error_db
from tests.support.lab import write_campaign, write_range, write_scan
from tests.support.served import serving, write_served_range

SCAN = "scan", "scan", "scan.toml"
PATTERN = "pattern", "analyze pattern", "@scan"
FAILING = "failing", "analyze repeatability", "@scan"
EXPORT = "table", "export csv", "@scan"


@pytest.fixture
def campaign(cli, tmp_path):
    write_scan(tmp_path)

    def run(*steps, status=0, flags=(), **keys):
        result = cli(
            "campaign", write_campaign(tmp_path, *steps, **keys), "-o", "out", *flags, "--json", status=status
        )
        result.status = {step["name"]: step.get("status") for step in result.json.get("steps", [])}
        return result

    return run


def test_steps_name_earlier_outputs_and_only_what_has_changed_is_redone(campaign):
    sweeps = {"for_each": {"bw": ["10 Hz", "1 kHz"]}, "set": {"sweep.if_bandwidth": "{bw}"}}
    steps = [("same", "compare", "@scan-10Hz", {"other": "@scan-1kHz"}), (*SCAN, sweeps)]
    first = campaign(*steps, ("table", "export csv", "@scan-1kHz"))
    assert first.status == dict.fromkeys(["scan-10Hz", "scan-1kHz", "same", "table"], "done")
    assert pattern_error_db(mmrange.load("out/scan-10Hz.mmrun")) < -45
    assert mmrange.load("out/table.csv").sizes == {"point": 12, "frequency_hz": 3}

    again = campaign(*steps, ("table", "export csv", "@scan-1kHz", {"options": {"frequency": "275 GHz"}}))
    assert [line for line in again.err.splitlines() if line.startswith("Step ")] == [
        "Step table: export csv."
    ]
    assert again.json["duration_s"] == 0
    sweeps["set"]["sweep.averages"] = 2
    assert "was measured with another scan" in campaign(*steps, status=2).err


@pytest.mark.parametrize(("choice", "last"), [("stop", "not run"), ("skip", "done")])
def test_a_failure_stops_or_is_skipped_and_the_index_shows_it_as_text(campaign, choice, last):
    steps = SCAN, (*FAILING, {"on_failure": choice}), (*PATTERN, {"after": ["failing"]}), EXPORT
    result = campaign(*steps, name="<b>Friday</b>", status=2)
    assert (result.status["failing"], result.status["table"], result.json["passed"]) == (
        "failed",
        last,
        False,
    )
    page = Path("out/index.html").read_text("utf-8")
    assert "&lt;b&gt;Friday" in page and "<b>" not in page and "repeat" in page
    assert not Path("out/pattern.nc").exists()


def test_a_motion_fault_stops_even_a_step_that_may_be_skipped_and_the_next_start_goes_on(campaign, tmp_path):
    write_range(tmp_path, simulation={"fault": [{"kind": "stall", "at_sweep": 8}]})
    steps = (*SCAN, {"on_failure": "skip"}), ("second", *SCAN[1:])
    assert campaign(*steps, range="range.toml", status=3).status == {"scan": "failed", "second": "not run"}
    kept = mmrange.load("out/scan.mmrun")["s21"].values
    write_range(tmp_path)
    assert campaign(*steps, range="range.toml").json["passed"]
    assert 0 < len(kept) < 12 and (mmrange.load("out/scan.mmrun")["s21"].values[: len(kept)] == kept).all()


@pytest.mark.parametrize(("stall_at", "polarizations"), [(4, ["theta", "phi"]), (11, ["phi"])])
def test_the_forecast_of_an_unfinished_scan_has_only_what_is_left(
    campaign, tmp_path, stall_at, polarizations
):
    write_range(tmp_path, simulation={"fault": [{"kind": "stall", "at_sweep": stall_at}]})
    whole = campaign(SCAN, range="range.toml", status=3).json
    rest = campaign(SCAN, range="range.toml", flags=["--check"]).json
    assert [step["instruction"].split()[-2] for step in rest["manual_steps"]] == polarizations
    assert rest["manual_steps"][0]["due_s"] == 0
    assert 120 * len(polarizations) < rest["duration_s"] < whole["duration_s"]


def test_limits_on_a_result_give_pass_or_fail(campaign):
    limits = {"peak_theta_deg": {"max": 5}, "peak_db": {"min": 0}, "total_efficiency": {"min": 0}}
    result = campaign(SCAN, (*PATTERN, {"expect": limits}))
    assert [check["passed"] for check in result.json["steps"][1]["checks"]] == [True, False, False]
    assert not result.json["passed"] and "FAIL" in Path("out/index.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("last", "words"),
    [
        (("b", "analyze patern", "@scan"), "did you mean 'analyze pattern'"),
        (("b", "analyze pattern", "@scna"), "no step 'scna'"),
        (("b", "analyze pattern", "gone.nc"), "does not exist"),
        (("b", "analyze pattern", "@b"), "wait for each other"),
        ((*PATTERN, {"options": {"cuts": 0}}), "unknown option"),
        ((*PATTERN, {"options": {"output": "../x.nc"}}), "unknown option"),
        ((*PATTERN, {"expect": {"peak_bd": {"min": 0}}}), "did you mean `peak_db`"),
        (("b", "analyze gain", "@scan"), "`reference`"),
        (("b", *SCAN[1:], {"set": {"region": [{"theta": 80, "phi": 0}]}}), "80°"),
        (("../b", *SCAN[1:]), "cannot name a file"),
        (("{n}", *SCAN[1:], {"for_each": {"n": ["../b"]}}), "cannot name a file"),
        (("NUL", *SCAN[1:]), "cannot name a file"),
        (("Scan", *SCAN[1:]), "used twice"),
    ],
)
def test_a_bad_last_step_is_refused_before_the_first_starts(campaign, last, words):
    error = campaign(SCAN, last, status=2).json["error"]
    assert "step[2]" in error and words in error
    assert not Path("out").exists()


def test_free_order_groups_the_mountings_and_the_forecast_says_when_a_person_is_needed(campaign):
    steps = [
        (name, *SCAN[1:], {"mount": f"Mount {name[0]}", "warm_up": "1 h"})
        for name in ("a1", "b1", "a2", "b2")
    ]
    listed, free = (campaign(*steps, order=order, flags=["--check"]).json for order in ("listed", "free"))
    assert [step["name"] for step in free["steps"]] == ["a1", "a2", "b1", "b2"]
    mounts = [
        [each for each in plan["manual_steps"] if "Mount" in each["instruction"]] for plan in (listed, free)
    ]
    assert [len(each) for each in mounts] == [4, 2]
    assert mounts[1][1]["due_s"] == free["steps"][2]["start_s"] > 3600
    assert not Path("out").exists()


def test_a_command_and_a_webhook_hear_of_it_and_their_failure_stops_nothing(campaign):
    posted = []

    class Hook(BaseHTTPRequestHandler):
        def do_POST(self):
            posted.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_error(500)

    code = "import sys; print(sys.argv[1:3], file=open('heard', 'a')); sys.exit(1)"
    name = "$(touch a); `b` & c"
    with HTTPServer(("127.0.0.1", 0), Hook) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        notify = {
            "command": [sys.executable, "-c", code],
            "webhook": f"http://127.0.0.1:{server.server_port}/",
        }
        try:
            result = campaign(
                SCAN, (*FAILING, {"on_failure": "skip"}), EXPORT, name=name, notify=notify, status=2
            )
        finally:
            server.shutdown()
    assert Path("heard").read_text().splitlines() == [str([event, name]) for event in ("failure", "finish")]
    assert [each["event"] for each in posted] == ["failure", "finish"]
    assert result.status["table"] == "done" and "`notify.webhook` failed" in result.err


def test_a_scan_has_the_antenna_of_the_one_listed_before_it_in_any_order(campaign):
    mounts = {"a": {"mount": "Mount the horn"}, "b": {}, "c": {"mount": "Mount the patch"}, "d": {}}
    steps = [(name, *SCAN[1:], keys) for name, keys in mounts.items()]
    assert list(campaign(*steps, order="free", flags=["--check"]).status) == list("abcd")
    campaign(steps[0])
    needs = campaign(*steps, flags=["--check"]).json["manual_steps"]
    assert (needs[0]["step"], needs[0]["instruction"]) == ("b", "Mount the horn")


def test_a_rehearsal_or_another_antenna_does_not_pass_for_the_measurement(campaign, tmp_path):
    campaign((*SCAN, {"mount": "Mount patch 1"}))
    assert "another mount" in campaign((*SCAN, {"mount": "Mount patch 2"}), status=2).err
    with serving() as server:
        write_served_range(tmp_path, server)
        assert (
            "another range" in campaign((*SCAN, {"mount": "Mount patch 1"}), range="range.toml", status=2).err
        )


@pytest.mark.parametrize("kind", ["stall", "disconnect"])
def test_a_result_does_not_outlive_its_input_and_a_failed_axis_stops_all(campaign, tmp_path, kind):
    campaign(SCAN, EXPORT)
    Path("out/scan.mmrun").unlink()
    write_range(tmp_path, simulation={"fault": [{"kind": kind, "axis": "azimuth", "at_sweep": 4}]})
    steps = (*SCAN, {"on_failure": "skip"}), EXPORT, ("next", *SCAN[1:])
    result = campaign(*steps, range="range.toml", status=3)
    assert result.status == {"scan": "failed", "table": "outdated", "next": "not run"}


def test_a_file_that_no_step_has_made_is_not_replaced(campaign):
    campaign(SCAN)
    Path("out/table.csv").write_text("notes")
    assert "not this campaign's" in campaign(SCAN, EXPORT, status=2).err
    assert Path("out/table.csv").read_text() == "notes"


def test_a_limit_takes_a_unit_and_names_the_frequencies_that_miss_it(campaign):
    expect = {"expect": {"frequency_hz": {"max": "300 GHz"}}}
    assert (
        "at most 300 GHz: FAIL at 330 GHz."
        in campaign(SCAN, ("s11", "analyze matching", "@scan", expect)).err
    )
