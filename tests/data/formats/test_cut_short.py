"""Files that end within their last number, or without their closing word."""

import pytest

import mmrange
from mmrange.data._errors import InputError
from mmrange.data._formats.radar_tables import read_ports
from mmrange.data._history import findings_of
from tests.support.foreign_files import touchstone2
from tests.support.labs_files import saved


def is_flagged(content):
    return ("may-be-cut-short", "warning") in {(each.code, each.severity) for each in findings_of(content)}


def rows(before=""):
    return "".join(f"{ghz} {before}-20.50 -123.45\n" for ghz in range(70, 76))


TEXTS = {
    "a.s1p": "# GHz S DB R 50\n" + rows(),
    "a.s2p": "# GHz S DB R 50\n" + rows("-3 0 " * 3),
    "a.ts": "[Version] 2.0\n# GHz S DB R 50\n[Number of Ports] 1\n[Number of Frequencies] 6\n[Network Data]\n"
    + rows(),
    "a.csv": "frequency_ghz,s21_db,s21_deg\n" + rows().replace(" ", ","),
}


@pytest.mark.parametrize("name", TEXTS)
def test_a_last_number_that_lacks_digits_is_flagged(tmp_path, name):
    for lost in range(7):
        text = TEXTS[name][: -lost or None]
        assert is_flagged(mmrange.load(saved(tmp_path, name, text))) == (lost > 1), lost


def test_so_it_is_in_a_folder_of_traces(tmp_path):
    saved(tmp_path, "horn_0deg.s2p", TEXTS["a.s2p"])
    saved(tmp_path, "horn_5deg.s2p", TEXTS["a.s2p"][:-5])
    assert is_flagged(mmrange.load(tmp_path))


def test_a_network_with_such_a_number_is_refused_until_its_line_is_ended(tmp_path):
    text = TEXTS["a.s2p"][:-5]
    with pytest.raises(InputError, match="end its last line"):
        read_ports(saved(tmp_path, "a.s2p", text))
    assert read_ports(saved(tmp_path, "a.s2p", text + "\n")).f.size == 6


def test_touchstone_2_that_is_cut_between_rows_shows_it_by_its_count_or_its_end(tmp_path):
    def without_last_row(text):
        return "".join(text.splitlines(keepends=True)[:-2])

    with pytest.raises(InputError, match="not what it says"):
        mmrange.load(saved(tmp_path, "a.ts", without_last_row(touchstone2())))
    uncounted = touchstone2().replace("[Number of Frequencies] 3\n", "")
    assert not is_flagged(mmrange.load(saved(tmp_path, "a.ts", uncounted)))
    assert is_flagged(mmrange.load(saved(tmp_path, "a.ts", without_last_row(uncounted))))
