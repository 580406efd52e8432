"""The demo of the near field, on a smaller array than its own, through the drivers."""

import re

import mmrange
from mmrange import analysis
from mmrange.app._api import array_demo


def test_the_demo_finds_the_faults_that_it_has_built_in(cli, tmp_path, monkeypatch):
    faults = [{"element": [3, 1], "phase": 120}, {"element": [1, 2], "dead": True}]
    rings = {"theta": {"start": 0, "stop": 50, "step": 5}, "phi": {"start": 0, "stop": 350, "step": 10}}
    monkeypatch.setattr(array_demo, "_FAULTS", faults)
    monkeypatch.setitem(array_demo._ARRAY, "faults", faults)
    monkeypatch.setitem(array_demo._ARRAY, "elements", [5, 4])
    monkeypatch.setitem(array_demo._OPTIONS, "element_grid", "5x4")
    monkeypatch.setitem(array_demo._SCAN["antenna"], "radius", "2.8 mm")
    monkeypatch.setitem(array_demo._SCAN, "region", [rings | {"antenna_radius": "2.8 mm"}])
    told = cli("demo", "out", "--array").out
    assert re.search(
        r"\(3, 1\) +dephased +-?0\.\d +1(19|20|21) +120° off\n *\(1, 2\) +dead .* dead\n\n", told
    )
    assert "(3, 1) dephased, (1, 2) dead" in (tmp_path / "out" / "report.html").read_text("utf-8")

    # Thinned rings have a sample in each cut at every θ, once they are filled in.
    beside = analysis.near_field(mmrange.load(tmp_path / "out" / "array.mmrun"))
    assert beside["near_cut_db"].shape[:2] == (2, 21)
    assert beside["near_cut_db"].notnull().all()
    assert "choose one" in cli("demo", "other", "--array", "--strays", status=2).err
