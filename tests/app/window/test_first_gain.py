"""The tutorial in the window: the words that it prints in bold are pressed, and its numbers are shown."""

import re

import numpy as np
import pytest

import mmrange
from tests.support.closed_forms import true_gain_dbi
from tests.support.first_gain import follow
from tests.support.manual.pages import samples, text_of

NAME = "tutorials/first-gain.md"


def level_on_axis_db(run):
    on_axis = mmrange.analysis.direction(mmrange.load(run), theta_deg=0, phi_deg=0)
    return on_axis["level_db"].sel(frequency_hz=275e9).item()


def test_a_first_gain_measurement(start, tmp_path):
    page = text_of(NAME)
    assert samples(NAME)[0].body == "mmrange init lab\ncd lab\nmmrange gui --range range.toml\n"
    mmrange.init(tmp_path)
    used, (cuts, gain) = follow(start(tmp_path / "range.toml"))

    pressed = [word for word, after in zip(used, [*used[1:], None], strict=True) if word != after]
    assert pressed == re.findall(r"\*\*(.+?)\*\*", page)

    assert cuts["Peak realised gain"] == gain["Realised gain"] == f"{true_gain_dbi(275e9).item():.1f} dBi"
    assert gain["Gain"] == f"{true_gain_dbi(275e9).item() - 10 * np.log10(1 - 0.25**2):.1f} dBi"
    for shown in (cuts["HPBW φ = 90°"], gain["Realised gain"], gain["Gain"], gain["Reference gain"]):
        assert shown in page
    assert cuts["HPBW φ = 0°"] == "–"
    assert cuts["Directivity, 18 % of sphere"].endswith("!")
    levels_db = [level_on_axis_db(run) for run in ("Standard-gain-horn.mmrun", "Open-waveguide.mmrun")]
    assert [float(each) for each in re.findall(r"\| (\S+) dB \|", page)] == pytest.approx(levels_db, abs=0.05)
    assert (tmp_path / "report.pdf").read_bytes().startswith(b"%PDF")
