import csv

import numpy as np
import pytest
import scipy.io
import skrf
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from mmrange.data._formats import read_measurement
from mmrange.data._formats.base import ReadOptions
from mmrange.data._formats.netcdf import write_netcdf
from tests.support import foreign_files as foreign
from tests.support.closed_forms import measurement, pattern_error_db
from tests.support.foreign_files import written
from tests.support.lab import TWO_HOOKS, Lab, a_scan

GRIDS = [
    ([0, 30, 60], [0, 120, 240]),
    ([-20, -10, 0, 10], [0, 90]),
    ([7.5], [0, 12.5]),
    (range(0, 181, 45), range(0, 360, 90)),
]


def random_pattern(grid, count, seed, quantity):
    """A pole holds one field whatever φ, so the values are a random vector's components."""
    chance = np.random.default_rng(seed)

    def antenna(theta_deg, phi_deg, _):
        theta, phi = np.radians(theta_deg)[:, None], np.radians(phi_deg)[:, None]
        x, y, z = chance.standard_normal((3, 2 * count)).view(complex)[:, None] * np.exp(
            5j * np.sin(theta) * np.cos(phi)
        )
        return (x * np.cos(phi) + y * np.sin(phi)) * np.cos(theta) - z * np.sin(theta), y * np.cos(
            phi
        ) - x * np.sin(phi)

    return measurement(*grid, np.sort(chance.uniform(1e9, 3e11, count)).round(), antenna).assign_attrs(
        quantity=quantity
    )


def by_place(dataset):
    """Signed θ is folded, as a format for the whole sphere must."""
    theta, phi, values = dataset["theta_deg"].values, dataset["phi_deg"].values, dataset["s21"].values
    places = zip(abs(theta), (phi + 180 * (theta < 0)) % 360, dataset["polarization"].values, strict=True)
    return dict(zip(places, values * np.where(theta < 0, -1, 1)[:, None], strict=True))


@pytest.mark.parametrize("name", ["b.nc", "b.csv", "b.mat", "b.cut", "b.ffs", "b.ffd", "b"])
def test_each_writable_format_round_trips(cli, tmp_path, name):
    @settings(max_examples=12)
    @given(
        st.sampled_from(GRIDS),
        st.integers(1, 3),
        st.integers(0, 99),
        st.sampled_from(["field", "directivity", "gain", "realized_gain"]),
    )
    def check(grid, count, seed, quantity):
        before = random_pattern(grid, count, seed, quantity)
        write_netcdf(before, tmp_path / "a.nc")
        cli("convert", "a.nc", name, "--overwrite")
        told = {"quantity": quantity} if name in ("b.ffd", "b") else {}  # these cannot hold it, and say so
        after = read_measurement(
            tmp_path / name,
            ReadOptions(**told, power_w=1.0 if name == "b.ffd" and quantity != "field" else None),
        )
        assert (after.attrs["quantity"], after["frequency_hz"].values.tolist()) == (
            quantity,
            before["frequency_hz"].values.tolist(),
        )
        got = by_place(after)
        for place, values in by_place(before).items():
            np.testing.assert_allclose(got[place], values, atol=1e-9)

    check()


@pytest.fixture
def run(tmp_path):
    return read_measurement(Lab().run(a_scan(region=TWO_HOOKS), tmp_path / "a.mmrun"))


@pytest.mark.parametrize("name", ["b.csv", "b.mat"])
def test_a_run_comes_back_exactly_with_its_radius_and_its_mark(cli, tmp_path, run, name):
    cli("convert", "a.mmrun", name)
    back = read_measurement(tmp_path / name)
    xr.testing.assert_equal(back, run.drop_dims("revisit") if name == "b.csv" else run)
    assert (back.attrs["radius_m"], back.attrs["simulated"], back.attrs["quantity"]) == (
        0.18,
        1,
        "transmission",
    )
    assert pattern_error_db(back) < -45


def test_other_programs_read_what_we_write(cli, tmp_path, run):
    for name in ("b.csv", "b.mat"):
        cli("convert", "a.mmrun", name)
    cli("convert", "a.mmrun", "b.s2p", "--theta", "85", "--phi", "360", "--polarization", "theta")
    with (tmp_path / "b.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert (len(rows), float(rows[4]["s21_im"]), rows[4]["polarization"]) == (
        48,
        run["s21"].values[1, 1].imag,
        "theta",
    )
    assert (scipy.io.loadmat(tmp_path / "b.mat")["s21"] == run["s21"].values).all()
    chosen = run.isel(
        point=(run["theta_deg"] == 85) & (run["phi_deg"] == 360) & (run["polarization"] == "theta")
    )
    network = skrf.Network(tmp_path / "b.s2p")
    assert (network.s[:, 1, 0].tolist(), network.s[:, 0, 1].tolist()) == (
        chosen["s21"].values[0].tolist(),
        [0] * 3,
    )


def test_a_solver_file_is_written_in_its_own_order_and_unit(cli, tmp_path):
    cli("convert", written(tmp_path, "a.grd"), "b.ffd", "--frequency", "10 GHz")
    cli("convert", "a.grd", "b.ffs", "--frequency", "10 GHz")
    ffd, ffs = ((tmp_path / name).read_text().splitlines() for name in ("b.ffd", "b.ffs"))
    assert ffd[:3] == ["0 180 7", "0 360 9", "Frequencies 1"]
    np.testing.assert_allclose(
        np.loadtxt(ffd[5:6]).view(complex), foreign.VOLTS * np.array(foreign.field(0, 45)), atol=1e-6
    )
    assert np.loadtxt(ffs[-63:])[:2, :2].tolist() == [[0, 0], [0, 30]]


@pytest.mark.parametrize(
    ("name", "notes"),
    [
        ("b.ffs", ["not in the data", "holds no S11", "180 mm path is removed", "states no power"]),
        ("b.ffd", ["cannot say that its level", "data is simulated"]),
        ("b.cut", ["no place for frequencies", "take its level for a gain"]),
        ("b.csv", ["the run's settings"]),
        ("b", ["S12 and S22", "settings are dropped"]),
    ],
)
def test_an_export_says_what_it_drops_and_stays_marked_as_simulated(cli, run, name, notes):
    warnings = " ".join(cli("convert", "a.mmrun", name, "--json").json["warnings"])
    assert [note for note in notes if note not in warnings] == []
    assert cli("info", name, "--json").json["simulated"] == (name != "b.ffd")


def test_an_az_el_grid_is_interpolated_and_says_so(cli, tmp_path):
    assert "interpolated" in cli("convert", written(tmp_path, "nsi.txt", foreign.nsi(1)), "b.cut").err
    assert cli("compare", "nsi.txt", "b.cut", "--json").json["stray_signal_db"][0] < -50


def test_one_touchstone_file_needs_one_point(cli, run):
    assert "--theta" in cli("convert", "a.mmrun", "b.s2p", status=2).err
    assert "choose from 0, 50, 85" in cli("convert", "a.mmrun", "b.s2p", "--theta", "49", status=2).err


def test_a_folder_is_replaced_only_when_told_and_keeps_no_stale_file(cli, tmp_path, run):
    cli("convert", "a.mmrun", "b")
    (tmp_path / "b" / "notes.txt").write_text("mine")
    cli("convert", "a.mmrun", "b", "--theta", "0", status=2)
    cli("convert", "a.mmrun", "b", "--theta", "0", "--overwrite")
    assert (cli("info", "b", "--json").json["points_done"], (tmp_path / "b" / "notes.txt").read_text()) == (
        4,
        "mine",
    )


def test_text_in_a_csv_cannot_become_a_formula(cli, tmp_path):
    data = measurement([0], [0])
    write_netcdf(data.assign({"=name": ("point", ["=1+1", "@a;=b"])}), tmp_path / "a.nc")
    cli("convert", "a.nc", "b.csv")
    text = (tmp_path / "b.csv").read_text()
    assert all(cell in text for cell in ('"\'=name"', '"\'=1+1"', '"\'@a;=b"'))


@pytest.mark.parametrize(
    ("table", "column", "count"),
    [(None, "directivity_dbi", 2), ("cuts", "cut_co_db", 52), ("directions", "level_db", 112)],
)
def test_every_table_of_a_result_goes_to_csv(cli, tmp_path, table, column, count):
    cli(
        "analyze",
        "pattern",
        written(tmp_path, "a.grd"),
        "-o",
        "b.csv",
        *(["--table", table] if table else []),
    )
    with (tmp_path / "b.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert (len(rows), max(float(row[column]) for row in rows)) == (
        count,
        pytest.approx(1.76 if table != "cuts" else 0.79, abs=0.02),
    )
