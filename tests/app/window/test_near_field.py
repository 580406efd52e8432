"""The transform on the Analyse page."""

import pytest

import mmrange
from mmrange.app._window.services.wording import for_the_window
from tests.support.near_field_scenes import DIPOLE, array, cap, scanned


def test_a_tick_turns_the_views_to_the_far_field_and_hatches_what_is_not_valid(start, tmp_path):
    mmrange.save(scanned(array(10), cap(48, 3, 15), DIPOLE, radius_m=0.03), tmp_path / "near.nc")
    person = start()
    person.open(tmp_path / "near.nc")
    (finding,) = [each for each in person.analyse.findings if each.code == "near-field"]
    assert "Transform" in for_the_window(finding.neutral)

    person.click("Near field to far field")
    inputs = person.analyse.form.inputs
    for name, text in (("antenna_radius_m", "3.3"), ("antenna_z_m", "0:0"), ("receiver", "dipole")):
        person.type(inputs[name], text)
    person.settle()
    assert not person.viewer.scene.data.pattern.hatched(0)  # the options wait for the tick
    inputs["transform"].click()
    person.settle()
    pattern = person.viewer.scene.data.pattern
    assert pattern.result["peak_db"].item() == pytest.approx(40, abs=0.05)
    assert pattern.hatched(0)
    for view in ("Cuts", "Polar", "Map"):
        person.view(view)

    person.view("Near and far field")
    person.settle()
    names = [page.name for page in person.viewer.result.result.pages]
    assert names[:4] == ["maps", "cuts", "error-map", "modes"]
