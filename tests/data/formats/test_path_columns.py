"""No column of a receive path's table is misread or passed over in silence."""

import pytest

from mmrange.data._errors import InputError
from mmrange.data._formats.receive_path import read_receive_path


def path_of(folder, headings, cells):
    table = folder / "path.csv"
    table.write_text(f"Frequency (GHz),{headings}\n20,{cells}\n50,{cells}\n")
    return read_receive_path(table, [28e9], is_compact=False)


@pytest.mark.parametrize(
    ("headings", "cells", "gain_db", "doubts"),
    [
        ("Loss of the cable (dB),Horn (dBi)", "2,20", 18, 0),
        ("Gain (dBi),Attenuator (dB)", "20,10", 20, 1),
        ("Gain (dBi),Uncertainty (dB)", "20,0.3", 20, 0),
        ("AF (dB/m),Gain (dBi)", "38,20", 20, 0),
        ("Path (dB)", "-3", -3, 0),
    ],
)
def test_a_column_in_db_that_is_not_used_is_named(tmp_path, headings, cells, gain_db, doubts):
    path = path_of(tmp_path, headings, cells)
    assert (path.gain_db, len(path.doubts)) == ([gain_db], doubts)


@pytest.mark.parametrize(
    ("headings", "cells", "words"),
    [
        ("Loss (dB)", "2", "only losses"),
        ("Cable loss (dB)", "2", "only losses"),
        ("Horn gain (dBi),LNA gain (dB)", "20,30", "add an amplifier's gain"),
    ],
)
def test_a_table_without_one_gain_is_refused(tmp_path, headings, cells, words):
    with pytest.raises(InputError, match=words):
        path_of(tmp_path, headings, cells)
