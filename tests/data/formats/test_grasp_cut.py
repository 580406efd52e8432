import numpy as np
import pytest

from mmrange.data._errors import InputError
from mmrange.data._formats import read_measurement
from mmrange.data._formats.base import ReadOptions

HALF = np.sqrt(0.5)


def cut_file(tmp_path, *blocks):
    (tmp_path / "a.cut").write_text("".join(f"\n{block}\n" for block in blocks))
    return tmp_path / "a.cut"


@pytest.mark.parametrize(("basis", "row"), [(1, "0 0 -1 0"), (2, f"{HALF} 0 {HALF} 0"), (3, "1 0 0 0")])
def test_an_x_polarised_field_at_phi_90_is_minus_phi_hat_in_every_basis(tmp_path, basis, row):
    measurement = read_measurement(cut_file(tmp_path, f"10 1 1 90 {basis} 1 2\n{row}"))
    assert measurement["polarization"].values.tolist() == ["theta", "phi"]
    np.testing.assert_allclose(measurement["s21"].values[:, 0], [0, -1], atol=1e-12)


def test_the_first_circular_component_is_x_minus_j_y(tmp_path):
    measurement = read_measurement(cut_file(tmp_path, "10 1 1 0 2 1 2\n1 0 0 0"))
    np.testing.assert_allclose(measurement["s21"].values[:, 0], [HALF, -1j * HALF])


def test_a_conical_cut_sweeps_phi(tmp_path):
    measurement = read_measurement(cut_file(tmp_path, "0 90 2 30 1 2 2\n1 0 0 0\n2D0 0 0 0"))
    assert (measurement["theta_deg"].values[1], measurement["phi_deg"].values[1]) == (30, 90)


def test_repeated_cuts_are_frequencies_which_the_user_supplies(tmp_path):
    path = cut_file(tmp_path, "0 1 1 0 1\n1 0 0 0", "0 1 1 0 1\n2 0 0 0")
    assert read_measurement(path, ReadOptions((2e9, 1e9)))["s21"].sel(frequency_hz=1e9).values[0] == 2
    with pytest.raises(InputError, match="2 pattern"):
        read_measurement(path, ReadOptions((1e9,)))


@pytest.mark.parametrize(
    ("block", "message"),
    [
        ("0 1 1 0 7 1 2\n1 0 0 0", "ratios"),
        ("0 1 1 0 1 1 3\n1 0 0 0 0 0", "near field"),
        ("0 1 4000000000 0 1 1 2\n1 0 0 0", "limit is 100,000,000"),
        ("0 1 2 0 1 1 2\n1 0 0 0\n1 0 nan 0", "line 4"),
        ("hello", "expected the header"),
    ],
)
def test_a_file_without_a_pattern_is_refused(tmp_path, block, message):
    with pytest.raises(InputError, match=message):
        read_measurement(cut_file(tmp_path, block))
