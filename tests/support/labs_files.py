"""The small files of tests/data/other_labs, and what the tests of their readers share.

Their beam has the gain 20 cos³⁸(ψ/2) + 10⁻⁵.
Their match is S11 = (-0.2 - x) / (1.8 + x) with x = 40j (f / 77 GHz - 1).
"""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest

LABS = Path(__file__).parents[1] / "data" / "other_labs"
MATCH_HZ = np.linspace(70e9, 84e9, 71)


def match(frequency_hz=MATCH_HZ):
    x = 40j * (np.asarray(frequency_hz) / 77e9 - 1)
    return (-0.2 - x) / (1.8 + x)


def beam(cos_psi):
    return 20 * ((1 + cos_psi) / 2) ** 19 + 1e-5


def text_of(name):
    return (LABS / name).read_text()


def saved(folder, name, content):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def codes(result):
    return {finding["code"]: finding["severity"] for finding in result["findings"]}


def offered(message):
    """The options with their values that a refusal on the command line offers."""
    found = re.findall(r'--[a-z-]+ (?:"[^"]*"|\w+=\w+(?:\.\w+)*|S\d\d\b)', message)
    assert found, message
    return shlex.split(" ".join(found))


def assert_is_the_match(result):
    assert result["best_match_hz"] == pytest.approx(77e9, abs=5e6)
    assert max(result["return_loss_db"]) == pytest.approx(19.08, abs=0.02)
    assert result["bandwidth_hz"] == pytest.approx(2.171e9, abs=5e6)


def assert_figures(result, **expected):
    """At every frequency, to 0.1° or 0.02 dB."""
    for key, value in expected.items():
        values = result[key] if isinstance(value, list) else np.ravel(result[key]).tolist()
        wanted = value if isinstance(value, list) else [value] * len(values)
        assert values == pytest.approx(wanted, abs=0.1 if key.endswith("_deg") else 0.02), key
