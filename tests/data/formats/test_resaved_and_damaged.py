"""Every readable format, as people save it again and as accidents leave it."""

import contextlib
import pickle
import random
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mmrange.analysis._antenna.pattern import pattern
from mmrange.data._errors import InputError
from mmrange.data._formats import read_measurement
from tests.support.foreign_files import FILES, written
from tests.support.lab import Lab, a_scan

_ROW = re.compile(r"^[-+ \t]*\d[-+\d.eE \t,]*$", re.MULTILINE)
WITH_ANGLES = (
    "a.ffs",
    "cst.txt",
    "a.ffe",
    "horn_010000.TXT",
    "table.csv",
    "nsi.txt",
    "a.s2p",
    "pna.csv",
    "zva.dat",
)


def separated(text, name, separator, mark="."):
    """Tables have their headings separated likewise; a solver's keep their own layout."""
    if name.endswith((".csv", ".dat")):
        return re.sub(r"(?<=\d)\.(?=\d)", mark, re.sub(r"[,\t]", "\0", text)).replace("\0", separator)
    return _ROW.sub(lambda row: separator.join(row[0].split()).replace(".", mark), text)


def shuffled(text):
    def mix(block):
        rows = block[0].splitlines(keepends=True)
        random.Random(0).shuffle(rows)
        return "".join(rows)

    return re.sub(
        r"(?:^[-+ \t]*\d[-+\d.eE]*(?:[ \t,]+[-+\d.eE]+){3,}[ \t]*\n){3,}", mix, text, flags=re.MULTILINE
    )


HABITS = {
    "semicolons": lambda text, name: separated(text, name, ";"),
    "tabs": lambda text, name: separated(text, name, "\t"),
    "decimal commas": lambda text, name: separated(text, name, ";", ","),
    "decimal commas and tabs": lambda text, name: separated(text, name, "\t", ","),
    "trailing separators": lambda text, name: separated(text, name, ";").replace("\n", ";;\n"),
    "byte-order mark": lambda text, _: text.encode("utf-8-sig"),
    "UTF-16": lambda text, _: text.encode("utf-16"),
    "Windows-1252 title": lambda text, _: f"Prüfung bei 25 °C\n{text}".encode("cp1252"),
    "title rows": lambda text, _: f"Antenna 7, measured 2020-02-01\nBy the lab\n\n{text}",
    "CRLF": lambda text, _: text.replace("\n", "\r\n"),
    "upper case": lambda text, _: text.upper(),
    "lower case": lambda text, _: text.lower(),
    "empty rows": lambda text, _: text.replace("\n", "\n\n"),
    "no last line end": lambda text, _: text.rstrip(),
    "shuffled": lambda text, name: shuffled(text) if name in WITH_ANGLES else text,
}


def in_order(measurement):
    return measurement.sortby(
        [name for name in ("polarization", "theta_deg", "phi_deg") if name in measurement]
    )


@pytest.mark.parametrize("habit", HABITS)
@pytest.mark.parametrize("name", FILES)
def test_a_file_saved_again_reads_the_same(tmp_path, name, habit):
    clean = in_order(read_measurement(written(tmp_path, name)))
    resaved = in_order(read_measurement(written(tmp_path, name, HABITS[habit](FILES[name](), name))))
    assert clean.equals(resaved)
    assert clean.attrs["quantity"] == resaved.attrs["quantity"]


def damaged(data, kind, chance):
    lines = data.split(b"\n")
    i = (
        min(int(chance.expovariate(1 / 12)), len(lines) - 1)
        if chance.random() < 0.6
        else chance.randrange(len(lines))
    )
    words = re.split(rb"([ \t,]+)", lines[i])
    a, b = (2 * chance.randrange(len(words) // 2 + 1) for _ in "ab")
    if kind == "cut":
        return data[: chance.randrange(len(data))]
    if kind == "drop":
        del lines[i : i + chance.choice([1, 1, 2, 9])]
    elif kind == "double":
        lines.insert(i, lines[i])
    else:
        words[a], words[b] = (words[b], words[a]) if kind == "swap" else (words[a], kind.encode())
        lines[i] = b"".join(words)
    return b"\n".join(lines)


DAMAGE = st.lists(
    st.sampled_from(
        ["cut", "drop", "double", "swap", "swap", "0", "-1", "1e99", "1e12", "nan", "x", '"', ""]
    ),
    min_size=1,
    max_size=3,
)


def survives(path, data, kinds, seed, analysed):
    """Much damage reads as the same measurement, which is analysed only the first time."""
    chance = random.Random(seed)
    for kind in kinds:
        data = damaged(data, kind, chance) or b"x"
    path.write_bytes(data)
    with contextlib.suppress(InputError):
        measurement = read_measurement(path)
        content = pickle.dumps(measurement.to_dict())
        if content not in analysed:
            assert not np.isinf(pattern(measurement)["peak_db"]).any()
            analysed.add(content)


@pytest.mark.parametrize("name", FILES)
def test_a_damaged_text_file_gives_a_result_or_our_own_error(tmp_path, name):
    data = FILES[name]().encode()
    analysed = set()

    @settings(max_examples=20 if name == "a.sph" else 100)
    @given(DAMAGE, st.integers(0, 10**6))
    def check(kinds, seed):
        survives(tmp_path / name, data, kinds, seed, analysed)

    check()


@pytest.mark.parametrize("name", ["a.nc", "a.mat", "a.mmrun", "a.xlsx"])
def test_a_damaged_binary_file_gives_a_result_or_our_own_error(cli, tmp_path, name):
    Lab().run(a_scan(), tmp_path / "a.mmrun")
    if name == "a.xlsx":
        import openpyxl

        book = openpyxl.Workbook()
        for row in (["f_ghz", "s21_db"], [1, 2], [2, 3]):
            book.active.append(row)
        book.save(name)
    elif name != "a.mmrun":
        cli("convert", "a.mmrun", name)
    data = (tmp_path / name).read_bytes()
    analysed = set()

    @settings(max_examples=40)
    @given(DAMAGE, st.integers(0, 10**6))
    def check(kinds, seed):
        survives(tmp_path / name, data, kinds, seed, analysed)

    check()
