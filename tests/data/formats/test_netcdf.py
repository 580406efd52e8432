import numpy as np
import pytest
import xarray as xr

from mmrange.data._errors import InputError
from mmrange.data._formats import read_measurement
from mmrange.data._formats.base import ReadOptions
from mmrange.data._formats.netcdf import write_netcdf
from tests.support.lab import Lab, a_scan


def users_file():
    return xr.Dataset(
        {
            "s21_re": (("point", "frequency_hz"), [[1.0, 2.0], [3.0, 4.0]]),
            "s21_im": (("point", "frequency_hz"), [[5.0, 6.0], [7.0, 8.0]]),
            "theta_deg": ("point", [0, 10]),
            "polarization": ("point", ["theta", "theta"]),
        },
        coords={"frequency_hz": [220e9, 230e9]},
    )


def saved(dataset, tmp_path, engine="h5netcdf"):
    dataset.to_netcdf(tmp_path / "a.nc", engine=engine)
    return tmp_path / "a.nc"


def test_a_run_becomes_the_documented_layout_and_comes_back_exactly(tmp_path):
    run = read_measurement(Lab().run(a_scan(), tmp_path / "a.mmrun"))
    write_netcdf(run, tmp_path / "a.nc")
    plain = xr.load_dataset(tmp_path / "a.nc")
    for name in ("s21_re", "s21_im", "s11_re", "s11_im"):
        assert plain[name].dims == ("point", "frequency_hz")
    assert {"theta_deg", "phi_deg", "polarization", "x_m", "repeat", "time_s"} <= set(plain)
    assert (plain.attrs["radius_m"], plain.attrs["simulated"]) == (0.18, 1)
    xr.testing.assert_equal(read_measurement(tmp_path / "a.nc"), run)


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
def test_a_users_own_file_needs_little_and_may_be_in_any_order(tmp_path, engine):
    turned = users_file().isel(frequency_hz=[1, 0]).transpose()
    measurement = read_measurement(saved(turned, tmp_path, engine))
    assert measurement["s21"].values.tolist() == [[1 + 5j, 2 + 6j], [3 + 7j, 4 + 8j]]
    assert measurement.attrs["quantity"] == "transmission"


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda d: d.drop_vars("s21_im"), "`s21_im`"),
        (lambda d: d.assign_coords(frequency_hz=[220, 230]), "in Hz"),
        (lambda d: d.assign(theta_deg=("point", [0, np.nan])), "`theta_deg`"),
        (lambda d: d.assign(polarization=("point", ["h", "v"])), "`polarization`"),
        (lambda d: d.assign_attrs(quantity="power"), "`quantity`"),
        (lambda d: d.assign_attrs(radius_m="180 mm"), "`radius_m`"),
        (lambda d: d.assign_attrs(mmrange_format=99), "upgrade"),
    ],
)
def test_a_file_that_breaks_the_layout_is_refused(tmp_path, spoil, message):
    with pytest.raises(InputError, match=message):
        read_measurement(saved(spoil(users_file()), tmp_path))


def test_a_truncated_file_is_refused(tmp_path):
    path = saved(users_file(), tmp_path)
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(InputError, match="cannot be read as netCDF"):
        read_measurement(path)


def test_a_frequency_that_was_not_measured_is_an_error_naming_those_that_were(tmp_path):
    with pytest.raises(InputError, match="no data at 221 GHz; choose from 220 GHz, 230 GHz"):
        read_measurement(saved(users_file(), tmp_path), ReadOptions((221e9,)))
