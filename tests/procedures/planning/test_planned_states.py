"""The states of a scan: what is refused, their order, and their time."""

import pytest

from mmrange import Scan
from mmrange.data._errors import SettingError
from mmrange.procedures._planning.plan import make_plan
from tests.support.devices import BEAMFORMER, SWITCH
from tests.support.lab import SAR, SUPPLY, a_range, a_scan

RANGE = a_range(
    devices={"beam": BEAMFORMER | {"tolerance": 0.1}, "path": SWITCH | {"quick": False, "settle": 30}},
    bias={"vdd": SUPPLY},
)
TRACE = {"kind": "trace", "polarizations": None, "region": None}
TWO_DIRECTIONS = {"region": [{"theta": [0, 10], "phi": 0}], "revisit_interval": "off"}


def planned(**keys):
    return make_plan(a_scan(**keys), RANGE)


def test_a_scan_without_states_is_stored_as_before():
    assert "states" not in a_scan().settings.model_dump(mode="json", exclude_none=True)
    assert RANGE.settings.bias["vdd"].model_dump().keys().isdisjoint({"settle", "quick"})


@pytest.mark.parametrize(
    ("keys", "key", "words"),
    [
        ({"states": {"beam": [0, 16]}}, "states.beam", "0 to 15"),
        ({"states": {"beam": "left"}}, "states.beam", "0 to 15"),
        ({"states": {"beam": "3 V"}}, "states.beam", "no bias supply"),
        ({"states": {"beam": "3 dB"}}, "states.beam", "without quotes or unit"),
        ({"states": {"beam": [1, 1.1]}}, "states.beam", "could not tell 1 and 1.1 apart"),
        ({"states": {"beam": [1, 1]}}, "states.beam", "twice"),
        ({"states": {"beam": []}}, "states.beam", "empty"),
        ({"states": {"beam": True}}, "states.beam", "no state"),
        ({"states": {"path": "left;*RST"}}, "states.path", "cannot name a state"),
        ({"states": {"path": "up"}}, "states.path", "left, right, off"),
        ({"states": {"bean": 1}}, "states.bean", "beam, path, vdd"),
        ({"states": {"vdd": ["1 V", "1600 mV"]}}, "states.vdd", "0 V to 1.5 V"),
        ({"states": {"vdd": "on"}}, "states.vdd", "no voltage"),
        ({"states": {"vdd": 1}, "bias": {"vdd": 1}}, "states.vdd", "voltage too"),
        (SAR | {"states": {"beam": [0, 1]}}, "states.beam", "only a pattern or a trace"),
        ({"states": {"beam": {"start": 0, "stop": 15, "step": 1e-4}}}, "states", "1,000,000"),
        (TRACE | {"repeats": 10**6, "states": {"beam": [0, 1]}}, "repeats", "1,000,000"),
    ],
)
def test_a_bad_state_is_refused_at_its_key(keys, key, words):
    with pytest.raises(SettingError, match=words) as refusal:
        planned(**keys)
    assert refusal.value.key == key


def test_quick_states_change_inside_a_direction_and_slow_ones_once_for_each_pass():
    plan = planned(**TWO_DIRECTIONS, states={"beam": [7, 2], "vdd": ["1.2 V", "500 mV"], "path": "left"})
    one_mounting = [(0, 7, 1.2), (0, 2, 1.2), (10, 7, 1.2), (10, 2, 1.2)]
    one_mounting += [(10, 7, 0.5), (10, 2, 0.5), (0, 7, 0.5), (0, 2, 0.5)]
    states = [dict(point.states) for point in plan.points]
    order = [
        (point.theta_deg, each["beam"], each["vdd"]) for point, each in zip(plan.points, states, strict=True)
    ]
    assert order == 2 * one_mounting
    assert {each["path"] for each in states} == {"left"}
    assert plan.manual_step_count == 2


def test_each_repeat_of_a_trace_goes_through_the_quick_states():
    plan = planned(**TRACE, repeats=2, states={"path": ["left", "right"], "beam": [0, 1]})
    assert [(*dict(point.states).values(), point.repeat) for point in plan.points] == [
        (path, beam, repeat) for path in ("left", "right") for repeat in (0, 1) for beam in (0, 1)
    ]
    assert plan.settling_s == pytest.approx(2 * 30 + 8 * 0.01)
    assert plan.duration_s == pytest.approx(plan.settling_s + 9 * 0.3)


def test_a_stage_scan_holds_one_state():
    assert {point.states for point in planned(**SAR, states={"beam": 3}).points} == {(("beam", 3),)}


def test_a_script_gives_states_as_it_gives_angles():
    sweep = {"frequencies": [275e9], "if_bandwidth": 10}
    scan = Scan(
        kind="trace", sweep=sweep, states={"beam": range(3), "vdd": {"start": 0, "stop": "1 V", "step": 0.5}}
    )
    assert scan.states == {"beam": [0, 1, 2], "vdd": [0, 0.5, 1]}
    assert scan.changed({"states.beam": 4}).point_count == 3
