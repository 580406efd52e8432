"""Other labs' formats, as people save them again and as accidents leave them."""

import contextlib
import random
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mmrange.data._errors import InputError
from mmrange.data._formats import read_measurement
from mmrange.data._formats.base import ReadOptions
from mmrange.data._history import findings_of
from tests.data.formats.test_resaved_and_damaged import DAMAGE, HABITS, damaged
from tests.support.labs_files import LABS, saved, text_of

TEXTS = (
    "handheld.csv",
    "cst_curves.txt",
    "trace.cti",
    "arch.trx",
    "chamber_blocks.csv",
    "sector.msi",
    "wire.out",
)
_ROW = re.compile(r"^[-+ \t]*\d(?:[-+\d.eE \t,]|LINEAR)*$", re.MULTILINE)


def separated(text, name, separator, mark="."):
    if name == "chamber_blocks.csv":
        return text.replace(",", "\0").replace(".", mark).replace("\0", separator)
    rows = _ROW.sub(lambda row: "\0".join(row[0].replace(",", " ").split()), text)
    return re.sub(r"(?<=\d)\.(?=\d)", mark, rows).replace("\0", separator)


WAYS = {name: habit for name, habit in HABITS.items() if name != "shuffled"} | {
    "commas": lambda text, name: separated(text, name, ","),
    "semicolons": lambda text, name: separated(text, name, ";"),
    "tabs": lambda text, name: separated(text, name, "\t"),
    "decimal commas": lambda text, name: separated(text, name, ";", ","),
    "decimal commas and tabs": lambda text, name: separated(text, name, "\t", ","),
    "trailing separators": lambda text, name: separated(text, name, ";").replace("\n", ";;\n"),
    "CR": lambda text, _: text.replace("\n", "\r"),
}


@pytest.mark.parametrize("name", TEXTS)
def test_a_file_saved_again_reads_the_same(tmp_path, name):
    clean = read_measurement(LABS / name)
    for way, habit in WAYS.items():
        resaved = read_measurement(saved(tmp_path, name, habit(text_of(name), name)))
        assert clean.equals(resaved), way
        for attribute in ("quantity", "radius_m", "has_phase"):
            assert clean.attrs.get(attribute) == resaved.attrs.get(attribute), way


@pytest.mark.parametrize("name", [*TEXTS, "nf2ff.h5"])
def test_a_file_cut_short_is_never_a_smaller_one_in_silence(tmp_path, name):
    whole = read_measurement(LABS / name)
    data = (LABS / name).read_bytes()
    ends = [found.end() for found in re.finditer(rb"\n", data)]
    before_words = [end for end in ends if re.match(rb"\s*[^\s\d,-]|,\d", data[end : end + 40])][-12:]
    chance = random.Random(0)
    places = {*before_words, *chance.sample(ends, 12), *chance.sample(range(1, len(data)), 12)}
    for place in places | set(range(len(data) - 8, len(data))):
        with contextlib.suppress(InputError):
            part = read_measurement(saved(tmp_path, name, data[:place]))
            is_flagged = "may-be-cut-short" in {finding.code for finding in findings_of(part)}
            # A trace that is whole is no wrong number, and nothing can show that another followed it.
            is_same = part.equals(whole) or part.equals(whole.drop_vars("s21"))
            assert is_flagged or is_same or np.allclose(part["s21"], whole["s21"], rtol=1e-9), place


@pytest.mark.parametrize("name", [*TEXTS, "nf2ff.h5", "time_sweep.s2p", "total_power.cut"])
def test_a_damaged_file_gives_a_measurement_or_our_own_error(tmp_path, name):
    whole = (LABS / name).read_bytes()

    @settings(max_examples=25)
    @given(DAMAGE, st.integers(0, 10**6))
    def check(kinds, seed):
        chance = random.Random(seed)
        data = whole
        for kind in kinds:
            data = damaged(data, kind, chance) or b"x"
        with contextlib.suppress(InputError):
            measurement = read_measurement(saved(tmp_path, name, data))
            assert measurement.sizes["point"]
            assert not any(
                np.isinf(measurement[trace]).any() for trace in ("s21", "s11") if trace in measurement
            )

    check()


@pytest.mark.parametrize(
    "name", ["sector.msi", "arch.trx", "nf2ff.h5", "wire.out", "trace.cti", "total_power.cut"]
)
@pytest.mark.parametrize(
    "given",
    [
        {"columns": {"gain_dbi": "2"}},
        {"traces": ("S43",)},
        {"part": "2"},
        {"names": "{theta}"},
        {"steps_m": (0.002,)},
    ],
    ids=lambda given: next(iter(given)),
)
def test_an_option_that_a_format_cannot_use_is_refused(name, given):
    with pytest.raises(InputError):
        read_measurement(LABS / name, ReadOptions(**given))


def test_an_option_may_be_meant_for_another_file(cli):
    cli("compare", LABS / "nf2ff.h5", LABS / "nf2ff.h5", "--for-file", "nf2ff.h5:trace=S21")
    cli("compare", LABS / "reference_75_ohm.s1p", LABS / "handheld.csv", "--column", "s11_db=2")
    shared = ReadOptions(columns={"gain_dbi": "2"}, is_for_any_format=True)
    assert "option-not-used" in {
        each.code for each in findings_of(read_measurement(LABS / "nf2ff.h5", shared))
    }
