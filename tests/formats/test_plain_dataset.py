"""A measurement that a script has opened with plain xarray is the one that `mmrange.load` gives."""

import numpy as np
import pytest
import xarray as xr

import mmrange
from mmrange.data._formats.plain_dataset import as_measurement
from tests.support.closed_forms import measurement


@pytest.fixture
def exported(tmp_path):
    pattern = measurement(range(0, 61, 30), (0, 90), (220e9, 250e9))
    time_s = ("point", 1.5 * np.arange(pattern.sizes["point"]), {"units": "seconds since 2020-01-01"})
    mmrange.save(pattern.assign(time_s=time_s).assign_attrs(quantity="field"), tmp_path / "pattern.nc")
    return tmp_path / "pattern.nc"


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
def test_it_equals_the_loaded_one_and_is_left_as_it_was(exported, engine):
    path = exported.with_name("copy.nc")
    xr.load_dataset(exported, decode_times=False).isel(frequency_hz=[1, 0]).to_netcdf(path, engine=engine)
    with xr.open_dataset(path, engine=engine) as plain:
        converted = as_measurement(plain)
        xr.testing.assert_identical(plain, xr.load_dataset(path, engine=engine))
    loaded = mmrange.load(path)
    xr.testing.assert_equal(converted, loaded)
    assert converted.attrs == loaded.attrs


def test_what_is_no_measurement_is_refused(exported):
    plain = xr.load_dataset(exported)
    for dataset, words in (
        (xr.Dataset({"temperature": ("time", [20.0])}), "must be a measurement"),
        (plain.assign_attrs(analysis="pattern"), "must be a measurement"),
        (plain.isel(frequency_hz=0), "lost its frequency axis"),
        (plain.drop_vars("s21_im"), "`s21_im` must hold real numbers"),
    ):
        with pytest.raises(mmrange.InputError, match=words):
            as_measurement(dataset)
