"""No move uses limits that are older than the range file, and a script's callbacks have no guard of their own."""

import shutil
import signal
import sys
import threading

import numpy as np
import pytest

import mmrange
from mmrange.app._console.terminal import TerminalOperator
from mmrange.data._errors import InstrumentFault
from mmrange.drivers._pi_gcs import PiGcs2
from mmrange.procedures._campaign.waiting import PromptChannel
from tests.support.colleague import begin_run
from tests.support.lab import SAR, write_campaign, write_range, write_scan
from tests.support.rig import Killed, Rig

ABSORBER = {"name": "absorber", "theta": [22, 40], "phi": [-20, 20]}
CUT = {"polarizations": ["theta"], "region": [{"theta": [0, 5, 10, 15, 20, 25, 30], "phi": 0}]}
ROUND_THE_ABSORBER = {"polarizations": ["theta"], "region": [{"theta": [0, 5, 10, 45], "phi": 0}]}


@pytest.fixture
def rig(tmp_path, monkeypatch):
    return Rig(tmp_path, monkeypatch)


def add_absorber(rig, name="range.toml"):
    rig.rearrange(keep_out=[ABSORBER])
    rig.write(name, keep_out=[ABSORBER])


def scan_of(folder, **changes):
    return mmrange.load_scan(write_scan(folder, **changes))


def test_an_open_range_goes_round_a_zone_that_has_been_added(rig):
    with mmrange.open_range(rig.folder / "range.toml") as lab:
        lab.move(theta_deg=10)
        add_absorber(rig)
        for refused in (lambda: lab.move(theta_deg=30), lambda: lab.plan(scan_of(rig.folder, **CUT))):
            with pytest.raises(mmrange.InputError, match="absorber"):
                refused()
        lab.move(theta_deg=45)
    assert rig.person.asked == ["report_hook"]


def test_a_simulated_range_keeps_its_place_when_a_zone_is_added(tmp_path):
    with mmrange.open_range(write_range(tmp_path)) as lab:
        lab.move(theta_deg=10)
        write_range(tmp_path, keep_out=[ABSORBER])
        with pytest.raises(mmrange.InputError, match="absorber"):
            lab.move(theta_deg=30)
        assert lab.positions()["theta_deg"] == pytest.approx(10, abs=1e-3)


def test_an_open_range_follows_a_new_set_up_and_a_shorter_travel(rig):
    with mmrange.open_range(rig.folder / "range.toml") as lab:
        lab.move(z_m=0.01)
        rig.write("range.toml", setup="table-receiver", axes={"elevation": {"travel": [0, 30]}})
        for move in ({"z_m": 0.03}, {"theta_deg": 31}):
            with pytest.raises(mmrange.InputError, match="travel"):
                lab.move(**move)


def test_an_open_range_outlasts_a_typing_error_and_does_not_ask_again_after_a_harmless_edit(rig):
    with mmrange.open_range(rig.folder / "range.toml") as lab:
        lab.move(theta_deg=10)
        rig.person.present = False
        rig.write("range.toml", manual_step_time="5 min")
        lab.move(theta_deg=20)
        rig.person.present = True
        rig.write("range.toml", vna={"model": "zvaa"})
        with pytest.raises(mmrange.InputError, match="zvaa"):
            lab.move(theta_deg=30)
        rig.write("range.toml")
        lab.move(theta_deg=30)


@pytest.mark.skipif(sys.platform == "win32", reason="a link needs a privilege there")
def test_an_open_range_follows_a_link_that_comes_to_lead_to_another_file(rig):
    (link := rig.folder / "current.toml").symlink_to("range.toml")
    with mmrange.open_range(link) as lab:
        add_absorber(rig, "new.toml")
        link.unlink()
        link.symlink_to("new.toml")
        with pytest.raises(mmrange.InputError, match="absorber"):
            lab.move(theta_deg=30)


def test_a_run_stops_before_a_zone_that_is_added_meanwhile_and_resumes_round_it(rig):
    path = rig.folder / "a.mmrun"
    with mmrange.open_range(rig.folder / "range.toml") as lab:
        with pytest.raises(mmrange.InputError, match=r"has changed.*absorber") as stop:
            lab.run(
                scan_of(rig.folder, **ROUND_THE_ABSORBER),
                path,
                on_progress=lambda done, *_: done == 1 and add_absorber(rig),
            )
        assert "3 of 4 points are stored" in stop.value.with_notes()
        assert lab.resume(path).sizes["point"] == 4


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        ({"axes": {"elevation": {"travel": [0, 12]}}}, "new limits of elevation"),
        ({"axes": {"elevation": {"offset": 3}}}, "axes.elevation"),
        ({"feed": "probe"}, "feed"),
        ({"microscope": {"receiver_theta": [40, 45]}}, "microscope"),
        ({"radius": "wide"}, "unusable"),
        (None, "does not exist"),
    ],
)
def test_a_run_stops_at_an_edit_that_bears_on_its_moves(rig, monkeypatch, edit, words):
    def change(done, *_):
        if done == 3:
            rig.write("range.toml", **edit) if edit else (rig.folder / "range.toml").unlink()

    monkeypatch.setattr("time.sleep", lambda seconds: None)
    with mmrange.open_range(rig.folder / "range.toml") as lab, pytest.raises(mmrange.InputError, match=words):
        lab.run(scan_of(rig.folder, **CUT), rig.folder / "a.mmrun", on_progress=change)
    assert rig.world.position("elevation") == pytest.approx(10)


def test_a_run_outlasts_the_edits_that_do_not_bear_on_it_and_an_editor_that_saves_slowly(rig, monkeypatch):
    elsewhere = ABSORBER | {"phi": [100, 120]}

    def change(done, *_):
        (rig.folder / "range.toml").write_text("")

    monkeypatch.setattr("time.sleep", lambda _: rig.write("range.toml", name="Renamed", keep_out=[elsewhere]))
    with mmrange.open_range(rig.folder / "range.toml") as lab:
        run = lab.run(scan_of(rig.folder, **CUT), rig.folder / "a.mmrun", on_progress=change)
    assert run.sizes["point"] == 7


def test_a_zone_that_is_added_while_a_question_stands_open_holds(rig):
    rig.person.before = lambda *_: add_absorber(rig)
    assert "absorber" in rig.command("jog", "theta", "--to=30").values["error"]


@pytest.mark.parametrize(("scan", "status"), [(CUT, 2), (ROUND_THE_ABSORBER, 0)])
def test_a_paused_campaign_goes_on_with_the_range_file_as_it_is_then(tmp_path, monkeypatch, scan, status):
    rig = Rig(
        tmp_path, monkeypatch, simulation={"fault": [{"kind": "signal_loss", "at_sweep": 4, "lasts": 6}]}
    )
    pauses = []
    monkeypatch.setattr(PromptChannel, "ask", lambda *question: pauses.append(add_absorber(rig)) or "done")
    write_scan(tmp_path, **scan, revisit_interval="off")
    result = rig.command(
        "campaign", write_campaign(tmp_path, ("a", "scan", "scan.toml")), "-o", tmp_path / "out"
    )
    assert (result.status, bool(pauses)) == (status, True), result.said
    assert status == 0 or "absorber" in result.values["error"]


def test_a_campaigns_next_step_goes_round_a_zone_that_has_been_added(rig):
    write_scan(rig.folder, **ROUND_THE_ABSORBER)
    steps = [(name, "scan", "scan.toml", {"mount": f"Mount {name}"}) for name in "ab"]
    rig.person.before = lambda name, *words: "Mount b" in str(words) and add_absorber(rig)
    assert rig.do("campaign", write_campaign(rig.folder, *steps), "-o", rig.folder / "out")["passed"]


@pytest.mark.parametrize("error", [InstrumentFault("The turntable did not answer."), OSError("gone")])
def test_a_controllers_fault_stops_a_campaign_whatever_its_words(rig, monkeypatch, error):
    start_move, moves = PiGcs2.start_move, []

    def fail_once(*arguments):
        moves.append(arguments)
        if len(moves) == 2:
            raise error
        start_move(*arguments)

    monkeypatch.setattr(PiGcs2, "start_move", fail_once)
    write_scan(rig.folder, **CUT)
    steps = [(name, "scan", "scan.toml", {"on_failure": "skip"}) for name in "ab"]
    result = rig.command("campaign", write_campaign(rig.folder, *steps), "-o", rig.folder / "out")
    assert [step["status"] for step in result.values["steps"]] == ["failed", "not run"]
    assert len(moves) == 2


@pytest.fixture(params=[("range.toml", "a.mmrun"), ("settings/range.toml", "runs/may/a.mmrun")])
def copied(rig, request):
    """A lab's folder with an unfinished run, and the range file and the run of its copy."""

    def kill_on_the_way():
        rig.dead = rig.world.position("elevation") > 7

    range_name, run_name = request.param
    rig.write(f"lab/{range_name}")
    (rig.folder / "lab" / run_name).parent.mkdir(parents=True, exist_ok=True)
    rig.before_write = kill_on_the_way
    with pytest.raises(Killed):
        rig.command(
            "run", write_scan(rig.folder, **CUT), "-o", rig.folder / "lab" / run_name, on=f"lab/{range_name}"
        )
    rig.before_write, rig.dead = lambda: None, False
    shutil.copytree(rig.folder / "lab", rig.folder / "copy", copy_function=shutil.copyfile)
    return f"copy/{range_name}", rig.folder / "copy" / run_name


def test_resume_names_the_range_file_that_it_uses(rig, copied):
    range_name, run = copied
    result = rig.command("resume", run, on=None)
    assert result.status == 0
    assert f"Resuming with {(rig.folder / range_name).resolve()}." in result.said


@pytest.mark.parametrize("original_is_gone", [False, True])
def test_resume_does_not_choose_between_two_range_files_that_differ(rig, copied, original_is_gone):
    range_name, run = copied
    add_absorber(rig, range_name)
    if original_is_gone:
        shutil.rmtree(rig.folder / "lab")
    result = rig.command("resume", run, on=None)
    assert result.status == 2
    assert f"{(rig.folder / range_name).resolve()} beside it is different" in result.values["error"]
    assert "absorber" in rig.command("resume", run, on=range_name).values["error"]


@pytest.mark.parametrize("folder", [".", "first"])
def test_a_run_that_has_not_moved_resumes_beside_an_unrelated_range_file(rig, folder):
    rig.write("first/range.toml")
    own, run = rig.write("second/range.toml", name="Second"), rig.folder / folder / "a.mmrun"
    begin_run(own, run)
    assert f"Resuming with {own.resolve()}." in rig.command("resume", run, on=None).said


@pytest.mark.parametrize("disagreement", ["hook", "probe"])
def test_a_campaign_that_does_not_wait_gets_through_the_guards_questions(rig, monkeypatch, disagreement):
    if disagreement == "hook":
        rig.do("jog", "hook", "--to=35")
        rig.world.remount(0, "theta")
        rig.write("range.toml", hook={"offsets": [0, 10]})
        write_scan(rig.folder, **CUT)
    else:
        rig.write("wafer.toml", setup="on-wafer")
        rig.do("probe", "lift", on="wafer.toml")
        write_scan(rig.folder, **SAR)
    monkeypatch.setattr("mmrange.app._api.session.TerminalOperator", TerminalOperator)
    path, out = write_campaign(rig.folder, ("a", "scan", "scan.toml")), rig.folder / "out"
    answers = {"mounted at 0° or": "yes", "taken off": "no", "type the offset": "0", "Manual step": "done"}
    for _ in range(5):
        if (result := rig.command("campaign", path, "-o", out, "--no-wait")).status != 4:
            break
        question = rig.do("confirm", out, on=None)["question"]
        rig.do("confirm", out, next(answers[words] for words in answers if words in question), on=None)
    assert result.status == 0, result.said


def test_a_callback_may_read_the_positions_and_changes_nothing_by_it(tmp_path):
    scan = scan_of(tmp_path, **CUT, antenna={"simulate_as": "horn"})
    with mmrange.open_range() as lab:
        undisturbed = lab.run(scan, tmp_path / "a.mmrun")
    seen = []
    with mmrange.open_range() as lab:
        watched = lab.run(scan, tmp_path / "b.mmrun", on_progress=lambda *_: seen.append(lab.positions()))
    assert [at["theta_deg"] for at in seen[1:]] == pytest.approx(CUT["region"][0]["theta"], abs=1e-3)
    np.testing.assert_allclose(abs(watched["s21"]), abs(undisturbed["s21"]), rtol=1e-6)


def test_reading_the_positions_in_a_callback_does_not_swallow_ctrl_c(tmp_path):
    def interrupted(done, *_):
        if done == 2:
            signal.raise_signal(signal.SIGINT)
        lab.positions()

    with pytest.raises(KeyboardInterrupt), mmrange.open_range() as lab:
        lab.run(scan_of(tmp_path, **CUT), tmp_path / "a.mmrun", on_progress=interrupted)
    assert mmrange.load(tmp_path / "a.mmrun").sizes["point"] == 2


def test_nothing_moves_or_sweeps_for_a_callback_or_another_thread_during_a_run(tmp_path):
    regions = [{"theta": [0, 10], "phi": 270}, {"theta": [35, 40], "phi": 270, "hook_offset": 35}]
    scan = scan_of(tmp_path, polarizations=["theta"], region=regions)
    refusals, heard = [], []

    def attempt(call):
        try:
            call()
        except mmrange.InputError as refusal:
            refusals.append("at work" in str(refusal))

    def meddle(done, *_):
        heard.append(done)
        if done == 1:
            for call in (
                lambda: lab.move(theta_deg=0),
                lambda: lab.mount(hook_deg=5),
                lambda: lab.sweep(start="220 GHz", stop="330 GHz", points=5, if_bandwidth="1 kHz"),
                lambda: lab.run(scan, tmp_path / "b.mmrun"),
                lab.home,
                lab.park,
            ):
                attempt(call)
            (thread := threading.Thread(target=attempt, args=[lab.positions])).start()
            thread.join()

    with mmrange.open_range() as lab:
        lab.run(scan, tmp_path / "a.mmrun", on_progress=meddle)
        lab.move(theta_deg=45, phi_deg=90)
        assert lab.positions()["theta_deg"] == pytest.approx(45, abs=1e-3)
    assert (refusals, heard) == ([True] * 7, [0, 1, 2, 3, 4])


@pytest.mark.parametrize("name", ["scan.txt", "notes.log"])
def test_the_traffic_log_is_appended_to_nothing_but_a_traffic_log(cli, tmp_path, name):
    text = write_scan(tmp_path).read_bytes()
    (tmp_path / name).write_bytes(text)
    assert "is no traffic log" in cli("run", name, "-o", "a.mmrun", "--traffic-log", name, status=2).err
    assert (tmp_path / name).read_bytes() == text
    for _ in range(2):
        cli("positions", "--traffic-log", "traffic.txt")
    assert (tmp_path / "traffic.txt").read_text("utf-8").count("controllers.stage open") == 2
