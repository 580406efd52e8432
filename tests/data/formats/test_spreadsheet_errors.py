"""Rows in which a spreadsheet has put an error, like #REF!, are never left out in silence."""

import numpy as np
import openpyxl
import pytest

import mmrange
from mmrange.data._errors import InputError
from mmrange.data._formats import read_measurement
from mmrange.data._formats.base import ReadOptions
from mmrange.data._formats.feed_file import read_feed
from mmrange.data._formats.level_tables import read_gain_table
from mmrange.data._formats.radar_tables import read_distances, read_if_samples
from tests.support.closed_forms import measurement

SOUND_ROWS = [(210, 18), (230, 19)]
IN_DBI = {210e9: 20.15, 230e9: 21.15}


def written(path, rows, separator=","):
    if path.suffix == ".xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(path)
    else:
        path.write_text("".join(separator.join(map(str, row)) + "\n" for row in rows), "utf-8")
    return path


@pytest.mark.parametrize(("name", "separator"), [("a.csv", ","), ("a.txt", " "), ("a.xlsx", "")])
@pytest.mark.parametrize("position", [0, 1, 2])
@pytest.mark.parametrize("broken", [("#REF!", 30), (220, "#REF!"), ("#REF!", "#REF!"), ("#REF!",)])
def test_a_broken_row_is_named_wherever_it_stands(tmp_path, name, separator, position, broken):
    rows = [("GHz", "dBd"), *SOUND_ROWS[:position], broken, *SOUND_ROWS[position:]]
    table = read_gain_table(written(tmp_path / name, rows, separator))
    assert table.to_series().to_dict() == pytest.approx(IN_DBI)
    assert f"In {name}, row {position + 2} (#REF!) is left out" in table.attrs["warnings"]


@pytest.mark.parametrize(
    "error", ["#N/A", "#DIV/0!", "#NAME?", "#VALUE!", "#BEZUG!", "#NV", "#¡REF!", "#Н/Д", "Err:502", "#####"]
)
def test_the_errors_of_other_programs_and_languages_count_too(tmp_path, error):
    table = read_gain_table(written(tmp_path / "a.csv", [("GHz", "dBd"), (error, 30), *SOUND_ROWS], ";"))
    assert table.to_series().to_dict() == pytest.approx(IN_DBI)
    assert f"row 2 ({error})" in table.attrs["warnings"]


@pytest.mark.parametrize(
    "remark", ["########", "#NOTE! from 2 sheets", "# was #REF! in 2024", "#220,30", "### 1 ###x"]
)
def test_a_remark_is_no_broken_row(tmp_path, remark):
    rows = [(remark,), ("GHz", "dBd"), SOUND_ROWS[0], (remark,), SOUND_ROWS[1]]
    table = read_gain_table(written(tmp_path / "a.csv", rows))
    assert table.to_series().to_dict() == pytest.approx(IN_DBI)
    assert "warnings" not in table.attrs


def test_an_error_in_a_column_that_is_not_used_costs_no_row(tmp_path):
    rows = [("Serial", "GHz", "dBd"), ("#REF!", 210, 18), (7, 230, 19)]
    table = read_gain_table(written(tmp_path / "a.csv", rows))
    assert table.to_series().to_dict() == pytest.approx(IN_DBI)
    assert "warnings" not in table.attrs


@pytest.mark.parametrize(
    ("first", "separator"),
    [
        ([(200, "n/a")], ","),
        ([(200, "n/a")], " "),
        ([("n/a", 17)], ";"),
        ([("about 200", 17)], "\t"),
        ([(200, 17), ("n/a", "n/a")], ","),
    ],
)
def test_a_faulty_row_at_the_top_does_not_pass_for_the_headings(tmp_path, first, separator):
    with pytest.raises(InputError, match=f"line {1 + len(first)}: .* is not a number"):
        read_gain_table(written(tmp_path / "a.csv", [("GHz", "dBd"), *first, *SOUND_ROWS], separator))


@pytest.mark.parametrize("headings", [("GHz", "dBd"), ("f", "Gain (dBd)"), ("f", "Gain")])
def test_settings_above_the_headings_are_no_rows(tmp_path, headings):
    rows = [("Frequency unit", "GHz"), ("Points", 2), headings, *SOUND_ROWS]
    assert read_gain_table(written(tmp_path / "a.csv", rows))["frequency_hz"].values.tolist() == list(IN_DBI)


def test_a_table_of_nothing_but_broken_rows_is_refused(tmp_path):
    rows = [("GHz", "Serial", "dBi"), (210, 1, "#N/A"), (230, 2, "#N/A")]
    with pytest.raises(InputError, match="line 2: every row holds an error like #N/A"):
        read_gain_table(written(tmp_path / "a.csv", rows))


def test_the_warning_reaches_the_gain_and_the_report(cli, tmp_path):
    mmrange.save(measurement(range(0, 41, 20), [0], np.array([220e9])), tmp_path / "a.nc")
    written(tmp_path / "horn.csv", [("GHz", "dBi"), (210, 20), ("#N/A", 30), ("#REF!", 30), (230, 22)])
    options = ["a.nc", "--reference", "a.nc", "--reference-gain", "horn.csv"]
    warning = "In horn.csv, rows 3 (#N/A), 4 (#REF!) are left out"
    result = cli("analyze", "gain", *options, "--json").json
    assert result["realized_gain_dbi"] == pytest.approx([21])
    assert warning in " ".join(result["warnings"])
    cli("report", *options, "-o", "a.html")
    assert warning in (tmp_path / "a.html").read_text("utf-8")


@pytest.mark.parametrize(
    "rows",
    [
        [("theta_deg", "gain_dbi"), ("#REF!", 5), (10, 4), (20, 3)],
        [("theta_deg", "gain_dbi", "Pol"), ("#REF!", "#REF!", "theta"), (10, 4, "theta"), (20, 3, "theta")],
        [("theta_deg", "gain_dbi", "Pol"), (0, 5, "#REF!"), (10, 4, "theta"), (20, 3, "theta")],
        [("Theta [deg]", "dB(GainTotal) [] - Freq='10GHz' Phi='0deg'"), ("#REF!", 5), (10, 4), (20, 3)],
    ],
)
def test_a_pattern_table_names_its_broken_rows(tmp_path, rows):
    pattern = read_measurement(written(tmp_path / "a.csv", rows))
    assert pattern["theta_deg"].values.tolist() == [10, 20]
    assert "row 2 (#REF!) is left out" in pattern.attrs["warnings"]


@pytest.mark.parametrize(
    ("read", "rows", "line"),
    [
        (read_if_samples, [("re", "im"), (1, 0), ("#N/A", "#N/A"), (0, 1)], 3),
        (read_if_samples, [("if",), (1,), ("#N/A",), (0,)], 3),
        (read_distances, [("measured_mm",), ("#N/A",), (500,), (600,)], 2),
        (read_distances, [("measured_m", "true_m"), (1, 1), ("#N/A", 2)], 3),
    ],
)
def test_a_list_whose_order_matters_is_refused(tmp_path, read, rows, line):
    with pytest.raises(InputError, match=f"line {line}: it holds #N/A"):
        read(written(tmp_path / "a.csv", rows), ReadOptions())


@pytest.mark.parametrize("cell", ["#REF!", "#N/A", "n/a"])
def test_a_touchstone_files_faulty_first_row_is_no_title(tmp_path, cell):
    (tmp_path / "a.s2p").write_text(f"# GHz S RI R 50\n210 0 0 {cell} 0 0 0 0 0\n220 0 0 1 0 0 0 0 0\n")
    with pytest.raises(InputError, match="line 2"):
        read_feed(tmp_path / "a.s2p")
