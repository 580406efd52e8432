import numpy as np
import pytest

import mmrange
from mmrange import analysis
from tests.support.lab import SAR, write_range, write_scan

AZIMUTHS = {"start": 0, "stop": 355, "step": 5}
TOP = {"start": "330 GHz", "stop": "330 GHz", "step": None, "points": 1}


def test_the_papers_cap_is_thinned_to_under_two_thirds(cli, tmp_path):
    cap = {"theta": {"start": 0, "stop": 50, "step": 2}, "phi": AZIMUTHS, "antenna_radius": "5 mm"}
    assert (
        cli("plan", write_scan(tmp_path, polarizations=["theta"], region=[cap]), "--json").json["points"]
        <= 0.65 * 1872
    )


def test_thinned_rings_are_filled_in_and_too_small_a_radius_is_warned_of(cli, tmp_path):
    write_range(tmp_path, simulation={"antenna": "array", "noise": "-300 dB", "phase_center": [0, 0, 0]})

    def field(name, **thinning):
        write_scan(
            tmp_path,
            sweep=TOP,
            polarizations=["theta"],
            region=[{"theta": [6, 26, 36], "phi": AZIMUTHS} | thinning],
        )
        cli("run", "scan.toml", "--range", "range.toml", "-o", name)
        return analysis.prepare(mmrange.load(name)).sortby(["theta_deg", "phi_deg"])

    full, thinned = field("a.mmrun"), field("b.mmrun", antenna_radius="5 mm")
    assert abs(thinned["s21"] - full["s21"]).max() < 10 ** (-50 / 20) * abs(full["s21"]).max()
    assert "too sparse" not in thinned.attrs["warnings"]
    assert "too sparse" in field("c.mmrun", antenna_radius="2 mm").attrs["warnings"]


@pytest.mark.parametrize(
    "scan",
    [
        {"region": [{"theta": [0, 10, 20], "phi": AZIMUTHS | {"step": 15}}], "revisit_interval": "1 min"},
        SAR,
        {
            "polarizations": ["theta"],
            "region": [{"theta": [*range(0, 50, 2)], "phi": 0}],
            "offsets": {"x": ["-3 mm", 0, "3 mm"]},
        },
    ],
    ids=["pattern", "sar", "apc"],
)
def test_the_plan_predicts_the_clock_and_splits_it(cli, tmp_path, scan):
    write_scan(tmp_path, **scan), write_range(tmp_path, manual_step_time="1 s")
    plan = cli("plan", "scan.toml", "--range", "range.toml", "--json").json
    cli("run", "scan.toml", "--range", "range.toml", "-o", "a.mmrun")
    run = mmrange.load("a.mmrun")
    end_s = max(run[name].max().item() for name in ("time_s", "revisit_time_s") if name in run)
    assert plan["duration_s"] == pytest.approx(end_s, rel=0.05)
    parts = [plan[f"{part}_s"] for part in ("sweeping", "moving", "settling", "manual")]
    assert min(parts[:3]) > 0 and sum(parts) == pytest.approx(plan["duration_s"])
    assert plan["floor_s"] == pytest.approx(plan["points"] * 3 / 10, rel=0.3)


def test_the_advised_bandwidth_gives_the_dynamic_range_and_a_wider_one_would_not(cli, tmp_path):
    advice = cli("advise-bandwidth", write_scan(tmp_path), "--dynamic-range", "50 dB", "--json").json
    sweep = {"if_bandwidth": advice["if_bandwidth_hz"]}
    write_scan(tmp_path, polarizations=["theta"], region=[{"theta": 0, "phi": 0}], repeats=100, sweep=sweep)
    cli("run", "scan.toml", "-o", "a.mmrun")
    s21 = mmrange.load("a.mmrun")["s21"].values
    reached_db = 20 * np.log10(abs(s21.mean(axis=0)) / s21.std(axis=0)).min()
    assert 49 < reached_db < 55 and reached_db == pytest.approx(advice["dynamic_range_db"], abs=1.5)
