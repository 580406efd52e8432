"""Findings of the readers, the calibration and the smaller analyses: a warning only for a figure in doubt."""

import numpy as np
import pytest
import xarray as xr

import mmrange
from mmrange import analysis
from mmrange.data._findings import distinct, warning
from mmrange.data._history import add_findings, findings_of
from tests.support import zoo
from tests.support.lab import Lab, a_scan, write_range, write_scan


def warned(dataset):
    return {each.code: set(each.keys) for each in findings_of(dataset) if each.severity == "warning"}


def traces(frequency_hz, **values):
    variables = {name: (("point", "frequency_hz"), np.atleast_2d(each) + 0j) for name, each in values.items()}
    return xr.Dataset(variables, {"frequency_hz": np.array(frequency_hz, float)}, {"s11_plane": "waveguide"})


def test_a_warning_about_none_of_a_results_figures_is_a_note_there():
    flagged = add_findings(traces([250e9], s11=0.1), [warning("elsewhere", "A doubt.", ["directivity_dbi"])])
    findings = {each.code: each.severity for each in findings_of(analysis.matching(flagged))}
    assert findings["elsewhere"] == "note"
    beside_its_figure = distinct([*findings_of(analysis.matching(flagged)), *findings_of(flagged)])
    assert [each.severity for each in beside_its_figure if each.code == "elsewhere"] == ["warning"]


def test_a_band_whose_edge_lies_in_a_gap_of_a_list_is_flagged():
    def resonance(frequency_ghz):
        detuning = 2j * 20 * (np.asarray(frequency_ghz) / 275 - 1)
        return analysis.matching(traces(np.asarray(frequency_ghz) * 1e9, s11=detuning / (1 + detuning)))

    fine = resonance(np.r_[240, 260, np.arange(271, 279.1, 0.5), 300])
    assert fine["bandwidth_hz"].item() == pytest.approx(275e9 / 20 / 3, rel=0.02)
    assert not warned(fine)
    assert "bandwidth_hz" in warned(resonance([240, 274, 275, 276, 300]))["rough-bandwidth"]


def test_repeats_that_scatter_by_chance_or_not_at_all_are_seldom_taken_for_drift():
    random = np.random.default_rng(0)
    draws = [np.exp(0.01j * random.normal(size=(6, 1))) for _ in range(40)] + [np.ones((6, 1))]
    assert sum(bool(warned(analysis.repeatability(traces([250e9], s21=each)))) for each in draws) <= 1
    drifting = np.exp(0.01j * np.arange(10.0))[:, None]
    assert "phase-drift" in warned(analysis.repeatability(traces([250e9], s21=drifting)))


def test_a_gap_within_a_radars_band_is_flagged():
    def dispersion(frequency_ghz):
        measured = zoo.Rig().measure(
            zoo.element().resonant(2), zoo.grid([0, 20], [0, 90]), frequency_ghz * 1e9
        )
        return analysis.dispersion(measured)

    even_ghz = np.arange(265, 285.1, 0.5)
    assert "gap-in-sweep" not in warned(dispersion(even_ghz))
    assert "gap-in-sweep" in warned(dispersion(even_ghz[np.abs(even_ghz - 275) > 2]))


def test_a_cross_polar_pass_is_no_warning(tmp_path):
    cut = {"theta": {"start": 0, "stop": 50, "step": 0.45}, "phi": 0}
    run = mmrange.load(Lab().run(a_scan(region=[cut]), tmp_path / "a.mmrun"))
    assert "weak-signal" in [each.code for each in findings_of(run)]
    assert not warned(run)


def test_a_doubtful_calibration_leaves_a_patterns_shape_alone(cli, tmp_path):
    cli("init", "lab")
    cli("calibrate", "one-port", write_scan(tmp_path), "--kit", "lab/kits/waveguide.toml", "-o", "a.mmcal")
    weaker = write_range(tmp_path, extender={"drive_level": "-15 dBm", "drive_limit": "7 dBm"})
    cli("run", "scan.toml", "-o", "a.mmrun", "--range", weaker, "--calibration", "a.mmcal")
    run = mmrange.load("a.mmrun")
    assert "return_loss_db" in warned(analysis.matching(run))["stale-calibration"]
    assert not {"hpbw_phi90_deg", "peak_db"} & warned(analysis.pattern(run)).get("stale-calibration", set())


def test_steps_that_widen_and_a_pole_that_is_stored_once_are_no_missing_points(tmp_path):
    for theta in (0, 1, 2, 3, 4, 10, 16, 22):
        (tmp_path / f"theta{theta}.s1p").write_text("# GHz S RI R 50\n250 0.1 0\n")
    assert not warned(mmrange.load(tmp_path))
    (tmp_path / "theta2.s1p").unlink()
    (tmp_path / "theta16.s1p").rename(tmp_path / "theta5.s1p")
    for theta in (10, 22):
        (tmp_path / f"theta{theta}.s1p").unlink()
    assert "missing-points" in warned(mmrange.load(tmp_path))
    table = tmp_path / "cuts.csv"
    table.write_text("theta_deg,phi_deg,gain_dbi\n0,0,5\n10,0,4\n20,0,3\n10,90,4\n20,90,3\n")
    assert not warned(mmrange.load(table))
