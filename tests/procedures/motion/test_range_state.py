"""The typed fields of the guard's state, against the values that are stored."""

import pytest

from mmrange.data._errors import StorageFault
from mmrange.procedures._motion.range_state import NEVER_RECORDED, UNKNOWN, RangeState, Span, lost_values


def test_what_was_never_recorded_differs_from_what_is_lost():
    def fields(state):
        return {state.hook_deg, state.probe, state.microscope, state.stage_z_m, state.homed_span("stage 1")}

    new = RangeState({}, print)
    lost = RangeState(lost_values(had_supplies=True), print)
    assert (fields(new), new.supplies_on) == ({NEVER_RECORDED}, {})
    assert (fields(lost), lost.supplies_on) == ({UNKNOWN}, UNKNOWN)


def test_keys_of_a_later_release_are_written_back():
    zone = {"name": "arm", "theta": [80, 90], "phi": [0, 10], "with_probe": False, "file": "a", "gone": False}
    stored = {"later": [1], "obstacles": [zone | {"height_m": 0.1}]}
    saved = []
    state = RangeState(stored, saved.append)
    state.note_obstacles(state.obstacles)
    state.record_homed_spans({"stage 1": Span.between(2, 1), "stage 2": UNKNOWN})
    assert saved == [stored | {"homed_spans": {"stage 1": [1, 2], "stage 2": False}}]


def test_on_a_full_disk_a_note_holds_and_a_record_fails():
    def save(values):
        raise StorageFault("The disk is full.")

    state = RangeState({"hook_deg": 0.0, "opened": "before"}, save)
    first = state.note_opened()
    assert (first.previous, state.note_opened().previous) == ("before", first.current)
    with pytest.raises(StorageFault):
        state.record_hook(35.0)
    assert state.hook_deg == 0.0
