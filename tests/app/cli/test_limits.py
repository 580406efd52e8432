"""What claims or multiplies too much is refused, and what is merely large is not.

The times and the memory are in benchmarks/limits.py.
"""

import numpy as np
import pytest
from scipy.io import savemat
from scipy.sparse import eye_array

import mmrange
from mmrange.data._errors import InputError
from mmrange.data._formats import grasp_sph, matlab, netcdf, read_measurement, sizes
from mmrange.data._formats import workbook as workbook_module
from mmrange.data._settings.base import parse_toml
from mmrange.data._settings.scan_file import ScanFile
from tests.support.bad_inputs import (
    BAD_INPUTS,
    PATTERN,
    SMALL_SCAN,
    dotted,
    spherical_waves,
    steps,
    workbook,
)
from tests.support.closed_forms import measurement

SLOW_TO_BUILD = ("workbook of 20 sheets", "workbook of 100,000 rows")
"""These are tested below, against smaller limits."""


@pytest.mark.parametrize("name", [name for name in BAD_INPUTS if not name.startswith(SLOW_TO_BUILD)])
def test_bad_input_is_refused_with_its_cause(cli, tmp_path, name):
    case = BAD_INPUTS[name]
    said = cli(*case.arguments(tmp_path), status=2).err
    assert case.message in said
    assert len(said) < 500


def test_the_cells_of_all_sheets_count_together(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook_module, "_MAX_ELEMENTS", 12_000)
    row = b"<row><c><v>1</v></c><c><v>2</v></c></row>"  # five elements
    workbook(2, 1000, row)(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="choose one with `part`"):
        read_measurement(tmp_path / "a.xlsx")
    workbook(3, 1000, row)(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="more than the limit"):
        read_measurement(tmp_path / "a.xlsx")


def test_the_empty_cells_that_a_workbook_does_not_store_count_too(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook_module, "_MAX_CELLS", 150_000)
    workbook(1, 1000, b'<row><c><v>1</v></c><c r="GR1"><v>2</v></c></row>')(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="about 150,000 cells"):
        read_measurement(tmp_path / "a.xlsx")


@pytest.mark.parametrize(("module", "name"), [(netcdf, "a.nc"), (matlab, "a.mat")])
def test_a_file_for_which_the_memory_ends_is_named(tmp_path, monkeypatch, module, name):
    mmrange.save(measurement([0, 10], [0], np.array([220e9])), tmp_path / name)
    monkeypatch.setattr(module, "checked_layout", lambda *_: np.empty(2**60, np.uint8))
    with pytest.raises(InputError, match=f"{name}.*more memory than is free"):
        read_measurement(tmp_path / name)


@pytest.mark.parametrize("name", ["a.nc", "a.mat"])
def test_a_file_that_needs_more_memory_than_is_free_is_refused_unread(tmp_path, monkeypatch, name):
    # 100 × 1000 complex numbers take 1.6 MB, and are copied once.
    mmrange.save(measurement(range(50), [0], np.linspace(220e9, 330e9, 1000)), tmp_path / name)
    monkeypatch.setattr(sizes, "free_bytes", lambda: 3e6)
    with pytest.raises(InputError, match=r"takes about 3\.[23] MB of memory"):
        read_measurement(tmp_path / name)


def test_a_sparse_matrix_beside_a_pattern_counts_by_what_it_holds(tmp_path):
    content = {"frequency_hz": [220e9, 230e9], "theta_deg": [0, 10], "s21": [[1j, 2], [3, 4]]}
    savemat(tmp_path / "a.mat", content | {"mesh": eye_array(100_000, format="csc")}, do_compression=True)
    assert read_measurement(tmp_path / "a.mat")["s21"].values.tolist() == [[1j, 2], [3, 4]]


def test_spherical_waves_summed_in_bands_give_the_dipoles_pattern(tmp_path, monkeypatch):
    monkeypatch.setattr(grasp_sph, "_TERMS_AT_ONCE", 50)
    spherical_waves(2)(tmp_path / "a.sph")
    field = read_measurement(tmp_path / "a.sph")
    # Equal TE and TM modes with n = 1 and m = 0: each has the directivity 1.5 sin²θ, and |Q|² = 0.25.
    expected = 0.25 * 1.5 * np.sin(np.radians(field["theta_deg"].values)) ** 2
    np.testing.assert_allclose(abs(field["s21"].values) ** 2, np.tile(expected[:, None], 2), atol=1e-12)


def test_the_largest_scan_is_still_taken():
    table = parse_toml(f"{PATTERN}[[region]]\ntheta = {steps(49.99995, 0.00005)}\nphi = 0\n", "a.toml")
    assert ScanFile(table, "a.toml").settings.point_count == 1_000_000


def test_a_deep_key_is_refused_in_python_too():
    scan = mmrange.Scan(**parse_toml(SMALL_SCAN, "a.toml"))
    with pytest.raises(InputError, match="levels deep"):
        scan.changed({dotted(3000): 1})


def test_the_values_of_an_option_count_together(cli):
    refusal = cli("analyze", "ranging-bias", "--distance", "1m:2m:600000,1m:2m:600000", status=2)
    assert "more than 1,000,000 values together" in refusal.err
