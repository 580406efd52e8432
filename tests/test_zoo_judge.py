"""The judge of the zoo's draws must tell a wrong figure from one that is right, null or flagged."""

import json

import numpy as np
import pytest
import xarray as xr

from mmrange import analysis
from tests.support import zoo, zoo_draws, zoo_judge


def state_of(monkeypatch, key, value, candidates, severity=None, keys=()):
    findings = [{"code": "any", "severity": severity, "keys": keys, "message": ""}] if severity else []
    result = xr.Dataset(
        {key: ("frequency_hz", [value])}, {"frequency_hz": [zoo.F0]}, {"findings_json": json.dumps(findings)}
    )
    monkeypatch.setattr(analysis, "pattern", lambda _: result)
    verdict = zoo_judge.Verdict(0, "", [])
    zoo_judge.Reading(verdict, "pattern", None).judge(key, zoo.F0, candidates, *zoo_judge.rule_of(key))
    return verdict.figures[0].state


@pytest.mark.parametrize(
    ("key", "candidates", "right", "wrong"),
    [
        ("directivity_dbi", [20], 20.29, 19.69),
        ("hpbw_phi0_deg", [10, 30], 31.4, 10.6),
        ("side_lobe_db", [-29], -30.4, -40),
        ("side_lobe_db", [np.nan], -35, -25),
        ("axial_ratio_db", [3], 3.45, 2.4),
        ("axial_ratio_db", [100], 20, 5),
        ("pointing_phi0_deg", [(179.5, 20)], -179, 177),
    ],
)
def test_a_figure_is_right_within_its_tolerance_of_any_true_value(monkeypatch, key, candidates, right, wrong):
    assert state_of(monkeypatch, key, right, candidates) == "right"
    assert state_of(monkeypatch, key, wrong, candidates) == "wrong"


def test_only_a_null_or_a_warning_that_names_it_excuses_a_figure(monkeypatch):
    key = "hpbw_phi0_deg"
    assert state_of(monkeypatch, key, np.nan, [10]) == "null"
    assert state_of(monkeypatch, key, 20, [10], "warning", [key]) == "flagged"
    assert state_of(monkeypatch, key, 20, [10], "note", [key]) == "wrong"
    assert state_of(monkeypatch, key, 20, [10], "warning", ["peak_db"]) == "wrong"
    assert state_of(monkeypatch, key, 20, [np.nan]) == "wrong"


def test_harm_is_the_error_that_is_added_within_10_db_of_the_peak():
    directions = zoo.grid([0, 30, 150], [0])
    run = zoo.Rig(noise_db=-400).measure(zoo.element(), directions)
    levels_db = zoo.element().gain_dbi(directions[:, 0], 0) + zoo.Rig().isotropic_db(zoo.F0)
    true_db = {
        (theta, 0): np.array([level]) for theta, level in zip(directions[:, 0], levels_db, strict=True)
    }

    def harm_of_halving(theta_deg):
        halved = run.assign(s21=run["s21"] * xr.where(run["theta_deg"] == theta_deg, 0.5, 1))
        return zoo_judge.harm_db(zoo_draws.CleanSweep("", run, true_db), halved)

    assert harm_of_halving(30) == pytest.approx(6.02, abs=0.01)
    assert harm_of_halving(150) == 0
