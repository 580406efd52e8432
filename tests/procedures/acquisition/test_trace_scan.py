import numpy as np
import pytest

from mmrange.data._errors import InputError, Stopped
from mmrange.data._formats import read_measurement
from mmrange.procedures._planning.plan import make_plan
from tests.support.lab import Lab, a_scan, write_scan
from tests.support.networks import TRACE

SCAN = a_scan(**TRACE, repeats=3)


def test_a_trace_scan_moves_nothing_needs_no_homing_and_resumes(tmp_path):
    lab, sent, path = Lab(), [], tmp_path / "a.mmrun"
    for channel in lab.simulator.channels.values():
        channel.lose_position()
    for key in lab.simulator.emulators.keys() - {"vna"}:
        lab.tap(key, lambda data, reply: sent.append(data) or reply)
    with pytest.raises(Stopped):
        lab.run(SCAN, path, lab.stop_after(1))
    lab.resume(path)
    run = read_measurement(path)
    assert not any(command in b"".join(sent) for command in (b"MOV ", b"MVR ", b"FRF ", b"FNL ", b"FPL "))
    assert not lab.events_of("hook") + lab.events_of("manual")
    assert set(run.data_vars) == {"s11", "repeat", "time_s"}
    assert run["repeat"].values.tolist() == [0, 1, 2]
    np.testing.assert_allclose(run["s11"], 0.25, atol=1e-3)


def test_s21_goes_to_the_table_receiver_in_the_time_that_is_planned(tmp_path):
    lab = Lab(setup="table-receiver", simulation={"feed_loss": 3})
    lab.operator.fit_antenna("feed")
    run = read_measurement(lab.run(SCAN, tmp_path / "a.mmrun"))
    np.testing.assert_allclose(run["s21"], 10 ** (-3 / 20), atol=1e-3)
    assert make_plan(SCAN, lab.range_file).duration_s == pytest.approx(lab.world.clock.now(), rel=0.01)
    assert "radius_m" not in run.attrs


def test_the_commands_take_a_trace_scan(cli, tmp_path):
    scan = write_scan(tmp_path, **TRACE, repeats=3)
    plan = cli("plan", scan, "--json").json
    assert (plan["points"], plan["manual_steps"], plan["waypoints"]) == (3, 0, [])
    assert "no path to draw" in cli("plan", scan, "--plot", "a.png", status=2).err
    assert cli("run", scan, "-o", "a.mmrun", "--json").json["complete"]
    assert "mean of the 3 repeats" in cli("convert", "a.mmrun", "a.s1p").err
    run, mean = (read_measurement(tmp_path / name)["s11"].values for name in ("a.mmrun", "a.s1p"))
    np.testing.assert_allclose(mean, [run.sum(axis=0) / 3])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"kind": "trace"}, "`polarizations`: unknown key"),
        ({"kind": "s11"}, 'write "pattern" or "trace"'),
        ({"antenna": {"simulate_as": "feed"}}, "a bare feed has no pattern"),
    ],
)
def test_keys_of_the_other_kind_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        a_scan(**changes)
