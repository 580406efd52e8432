import re

import pytest

from mmrange.data._errors import InputError, SettingError, explanation_of
from mmrange.data._settings.base import TomlError
from mmrange.data._settings.range_file import BUILT_IN_RANGE, load_range
from mmrange.data._settings.scan_file import load_scan
from tests.support.lab import a_range, a_scan


def thetas(theta):
    return a_scan(region=[{"theta": theta, "phi": 0}]).settings.region[0].theta


def test_the_stop_is_never_passed():
    assert thetas({"start": 0, "stop": 51, "step": 2})[-1] == 50


def test_rounding_does_not_lose_the_last_step():
    assert thetas({"start": 0, "stop": 0.3, "step": 0.1}) == (0, 0.1, 0.2, 0.3)


def test_a_sweep_ends_short_of_a_stop_that_is_not_on_a_step():
    sweep = a_scan(sweep={"step": "50 GHz"}).settings.sweep
    assert (sweep.count, sweep.last_hz) == (3, 320e9)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"polarisations": ["theta"]}, "`polarisations`: unknown key; did you mean `polarizations`?"),
        ({"polarizations": []}, "`polarizations`: is empty"),
        ({"polarizations": ["theta", "theta"]}, "name each polarisation once"),
        ({"polarizations": ["h"]}, "`polarizations[1]`: 'h' is not a choice"),
        ({"region": []}, "`region`: is empty"),
        ({"region": None}, "`region`: missing"),
        ({"region": [{"theta": [], "phi": 0}]}, "`region[1].theta`: the list is empty"),
        ({"region": [{"theta": "5 mm", "phi": 0}]}, "'5 mm' is not an angle"),
        ({"region": [{"theta": {"start": 0, "stop": 9, "step": 0}, "phi": 0}]}, "`region[1].theta.step`"),
        ({"region": [{"theta": {"start": 0, "stop": 9, "step": -1}, "phi": 0}]}, "above zero"),
        ({"region": [{"theta": {"start": 9, "stop": 0, "step": 1}, "phi": 0}]}, "swap them"),
        ({"region": [{"theta": {"start": 0, "stop": 9, "step": 1e-9}, "phi": 0}]}, "more than 1,000,000"),
        ({"sweep": {"start": "220 mm"}}, "`sweep.start`: '220 mm' is not a frequency"),
        ({"sweep": {"step": "1 Hz"}}, "`sweep.step`"),
        ({"sweep": {"step": "500 GHz"}}, "wider than the sweep"),
        ({"sweep": {"points": 3}}, "either step or points"),
        ({"sweep": {"if_bandwidth": 0}}, "`sweep.if_bandwidth`: must be above 0"),
        ({"repeats": 10**6}, "the limit is 1,000,000"),
        ({"version": 99}, "upgrade mmrange"),
        ({"kind": "picture"}, "`kind`"),
    ],
)
def test_a_bad_scan_is_refused_by_file_key_and_remedy(changes, message):
    with pytest.raises(InputError, match=f"^scan.toml, key .*{re.escape(message.removeprefix('`'))}"):
        a_scan(**changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"keepout": []}, "did you mean `keep_out`"),
        ({"radius": 180}, "add its unit"),
        ({"keep_out": [{"name": "z", "theta": [60, 50]}]}, "keep_out[1].theta"),
        ({"keep_out": [{"name": "z", "theta": [50, 60], "phi": [340, 20]}]}, "[-20, 20]"),
        ({"axes": {"x": {"controller": "bench"}}}, "there is no [controllers.bench]"),
        ({"axes": {"y": {"channel": "1"}}}, "uses this channel too"),
        ({"axes": {"x": {"channel": "1\nMOV 2 90"}}}, "axes.x.channel"),
        ({"axes": {"azimuth": {"travel": [0, 360]}}}, "either travel"),
        ({"park": {"elevation": 60}}, "park.elevation"),
        ({"vna": {"address": "TCPIP0::127.0.0.1::1::SOCKET"}}, "cannot be mixed"),
        ({"extender": {"drive_level": "7 dBm"}}, "needs a limit"),
        ({"extender": {"drive_level": "12 dBm", "drive_limit": "10 dBm"}}, "above the limit"),
    ],
)
def test_a_bad_range_is_refused_by_file_key_and_remedy(changes, message):
    with pytest.raises(InputError, match=f"^range.toml, key .*{re.escape(message)}"):
        a_range(**changes)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_by_notepad_reads_the_same(tmp_path, encoding):
    text = BUILT_IN_RANGE.read_text("utf-8").replace(" um", " µm").replace("\n", "\r\n")
    (tmp_path / "range.toml").write_bytes(text.encode(encoding))
    assert load_range(tmp_path / "range.toml").settings == load_range(None).settings


def test_broken_toml_names_its_line(tmp_path):
    (tmp_path / "scan.toml").write_text('kind = "pattern"\n[sweep]\nstart = 220 GHz\n')
    with pytest.raises(TomlError, match=r"line 3.*need quotes") as refused:
        load_scan(tmp_path / "scan.toml")
    assert refused.value.line == 3


def test_a_choice_may_be_in_any_letter_case():
    scan = a_scan(kind="Pattern", polarizations=["PHI", "Theta"]).settings
    assert (scan.kind, scan.polarizations) == ("pattern", ("phi", "theta"))
    assert a_range(feed="WAVEGUIDE", name="Lab\N{NO-BREAK SPACE}2").settings.feed == "waveguide"


@pytest.mark.parametrize(
    ("changes", "key", "remedy"),
    [
        ({"sweep": {"start": "220 mm"}}, "sweep.start", 'write it like "220 GHz"'),
        ({"region": [{"theta": [], "phi": 0}]}, "region[1].theta", "give at least one value"),
        ({"sweep": {"points": 3}}, "sweep.points", "give either step or points, not both"),
        ({"repeats": "2"}, "repeats", "write one without quotes"),
        ({"version": 99}, "version", "upgrade mmrange"),
    ],
)
def test_a_refusal_has_its_file_key_and_remedy_as_fields(changes, key, remedy):
    with pytest.raises(SettingError) as refused:
        a_scan(**changes)
    error = refused.value
    assert (error.source, error.key, error.remedy) == ("scan.toml", key, remedy)
    assert remedy not in explanation_of(error).problem
