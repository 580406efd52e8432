"""Rewording the messages changes no number and no decision."""

import hashlib
import json

import pytest

from mmrange.data import _errors, _findings, _history
from tests.support.lab import write_campaign, write_range, write_scan

PROSE = ("warnings", "message", "error", "preparation", "reason", "index", "files")
SCAN = {
    "region": [
        {"theta": {"start": 0, "stop": 50, "step": 10}, "phi": {"start": 0, "stop": 315, "step": 45}},
        {"theta": [50, 60], "phi": [225, 270, 315], "hook_offset": 35},
    ]
}


def other_words(text):
    return text and f"Words {hashlib.sha256(text.encode()).hexdigest()[:12]}"


def reword_every_message(monkeypatch):
    explain = _errors._explain
    monkeypatch.setattr(
        _errors,
        "_explain",
        lambda error, said: explain(
            error, said._replace(problem=other_words(said.problem), remedy=other_words(said.remedy))
        ),
    )
    monkeypatch.setattr(_findings, "_one_line", other_words)
    new_step = _history.PreparationStep.__new__
    monkeypatch.setattr(
        _history.PreparationStep,
        "__new__",
        lambda kind, code, applied, message: new_step(
            kind, code, applied, message if message.startswith("Words") else other_words(message)
        ),
    )


def without_prose(value):
    if isinstance(value, dict):
        return {key: without_prose(each) for key, each in value.items() if key not in PROSE}
    return [without_prose(each) for each in value] if isinstance(value, list) else value


@pytest.fixture
def both_wordings(monkeypatch):
    """Do some work before and after the rewording, and give what it returns without its messages."""

    def compare(work):
        plain = work("plain")
        reword_every_message(monkeypatch)
        reworded = work("reworded")
        assert "Words " in json.dumps(reworded)
        assert without_prose(reworded) == without_prose(plain)
        return plain

    return compare


def test_the_budget_still_counts_an_applied_balance(cli, tmp_path, both_wordings):
    write_range(tmp_path, simulation={"polarization_error": {"level": "0.7 dB", "phase": 9}})
    cli("run", write_scan(tmp_path, **SCAN), "--range", "range.toml", "-o", "a.mmrun")

    def work(name):
        cli("analyze", "prepare", "a.mmrun", "--save-pattern", f"{name}.nc")
        return [
            cli("analyze", "uncertainty", "a.mmrun", "--json").json,
            cli("analyze", "uncertainty", f"{name}.nc", "--json").json,
            cli("convert", "a.mmrun", f"{name}.cut", "--json").json,
        ]

    budget = both_wordings(work)[0]
    assert any(step.startswith("Polarisation") and "applied" in step for step in budget["preparation"])


def test_a_campaign_still_ends_at_a_controllers_fault(cli, tmp_path, both_wordings):
    write_range(tmp_path, simulation={"fault": [{"kind": "stall", "at_sweep": 8}]})
    write_scan(tmp_path)
    skip = {"on_failure": "skip"}
    steps = [("one", "scan", "scan.toml", skip), ("two", "scan", "scan.toml", skip)]
    write_campaign(tmp_path, *steps)

    def work(name):
        return cli("campaign", "campaign.toml", "--range", "range.toml", "-o", name, "--json", status=3).json

    assert [step["status"] for step in both_wordings(work)["steps"]] == ["failed", "not run"]
