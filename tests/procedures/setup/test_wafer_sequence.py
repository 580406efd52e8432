import numpy as np
import pytest

import mmrange
from mmrange.data._errors import InputError
from mmrange.data._settings.range_file import STARTER_FOLDER
from mmrange.procedures._events import ignore
from mmrange.procedures._motion.homing import home_axes
from mmrange.procedures._motion.landing import RAISE, land_probe
from mmrange.procedures._motion.stages import move_stage
from mmrange.procedures._setup.pads import go_to_pads, store_pads
from tests.support.lab import ON_WAFER, Lab, a_range, write_range, write_scan

CONTACT_M, OVERTRAVEL_M, CLEAR_M = 7e-6, 20e-6, 100e-6
KIT = STARTER_FOLDER / "kits" / "substrate.toml"


def test_raise_takes_a_touching_probe_clear_before_it_is_nudged():
    lab, heights = Lab(**ON_WAFER), []
    nudges, at_contact = [{}, {"x": 30e-6}, {}], [RAISE, 0]
    lab.operator.align_probe = lambda: heights.append(lab.world.position("z")) or nudges.pop(0)
    lab.operator.watch_probe = lambda _: at_contact.pop(0) if lab.world.probe_touches() else 1
    assert land_probe(lab.guard(), ignore) == []
    assert heights == pytest.approx([CLEAR_M] * 3, abs=1e-6)
    assert (lab.world.position("x"), lab.guard().probe.state()) == (pytest.approx(30e-6, abs=1e-6), "landed")


@pytest.mark.parametrize("part", [0.5, 0.2])
def test_small_steps_find_the_contact_closer_and_cannot_overdrive(part):
    lab, answers = Lab(**ON_WAFER), [17] + [part] * 60 + [0]
    lab.operator.watch_probe = lambda _: answers.pop(0)
    guard = lab.guard()
    assert land_probe(guard, ignore) == []
    assert guard.probe.landing()["contact_height_m"] == pytest.approx(CONTACT_M, abs=part * 5.1e-6)
    assert CONTACT_M - OVERTRAVEL_M <= lab.world.position("z") < CONTACT_M - OVERTRAVEL_M / 2


def test_going_to_pads_lifts_first_and_doubts_them_after_a_homing_or_with_another_file():
    lab = Lab(**ON_WAFER)
    move_stage(lab.guard(), {"x": 2e-3, "y": -1e-3})
    store_pads(lab.guard(), "chip")
    move_stage(lab.guard(), {"x": 0, "y": 0})
    land_probe(lab.guard(), ignore)
    assert go_to_pads(lab.guard(), "chip") == []
    assert [lab.world.position(axis) for axis in "xyz"] == pytest.approx([2e-3, -1e-3, CLEAR_M], abs=2e-6)
    home_axes(lab.guard(), ["y"], ignore)
    assert "before the stage was last homed" in go_to_pads(lab.guard(), "chip")[0].message
    store_pads(lab.guard(), "chip")
    assert go_to_pads(lab.guard(), "chip") == []
    lab.range_file = a_range(**ON_WAFER, axes={"x": {"offset": "1 mm", "travel": ["-20 mm", "20 mm"]}})
    assert "other settings of x and y" in go_to_pads(lab.guard(), "chip")[0].message
    lab.range_file.source = "other.toml"
    assert "another range file" in go_to_pads(lab.guard(), "chip")[0].message


def test_unknown_pads_leave_the_probe_landed():
    lab = Lab(**ON_WAFER)
    land_probe(lab.guard(), ignore)
    with pytest.raises(InputError, match="No pads are stored as 'chip'"):
        go_to_pads(lab.guard(), "chip")
    assert lab.guard().probe.state() == "landed"


def test_the_sequence_calibrates_the_flange_only_when_needed_and_ends_on_the_antenna(tmp_path):
    path = write_range(tmp_path, **ON_WAFER, vna={"calibration": None})
    trace = {"kind": "trace", "polarizations": None, "region": None}
    scan = mmrange.load_scan(write_scan(tmp_path, **trace))
    with mmrange.open_range(path, on_message=ignore) as lab:
        lab.move(x_m=1e-3)
        lab.store_pads("Antenna")
        lab.move(x_m=0)
        first = lab.prepare_wafer(scan, tmp_path, kit=KIT)
        assert lab.positions()["x_m"] == pytest.approx(1e-3, abs=1e-6)
        run = lab.run(scan, tmp_path / "chip.mmrun", calibration=first.calibration)
        np.testing.assert_allclose(np.abs(run["s11"]), 0.25, atol=2e-3)  # the simulated antenna's own
        (tmp_path / "damaged.mmcal").write_text("?")
        second = lab.prepare_wafer(scan, tmp_path, kit=KIT)
        finer = mmrange.load_scan(write_scan(tmp_path, **trace, sweep={"step": "27.5 GHz"}))
        third = lab.prepare_wafer(finer, tmp_path, kit=KIT)
    assert [(each.flange_calibration.name, each.calibration.name) for each in (first, second, third)] == [
        ("flange.mmcal", "wafer.mmcal"),
        ("flange.mmcal", "wafer-2.mmcal"),
        ("flange-2.mmcal", "wafer-3.mmcal"),
    ]
    assert "flange-kept" in [finding.code for finding in second.findings]
