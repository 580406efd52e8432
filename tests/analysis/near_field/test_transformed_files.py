"""The command `transform`, and what each format keeps of its output."""

import numpy as np
import pytest

import mmrange
from mmrange import InputError, analysis
from mmrange.data._formats.base import ReadOptions, Source
from mmrange.data._formats.grasp_sph import _read_one
from mmrange.data._formats.lines import Lines
from tests.support import near_field_scenes as scenes
from tests.support.near_field_scenes import DIPOLE, MM, error_db, far_field, fields_of, scanned

SMALL = scenes.array(5, steer_deg=(10, 60), polarization=scenes.X + 0.5j * scenes.Y)
FLAT = ["--antenna-radius", "1.5mm", "--antenna-z", "0:0", "--receiver", "dipole"]
FREQUENCIES_HZ = [250e9, 300e9]


@pytest.fixture
def scan(tmp_path):
    directions = scenes.cap(50, 5, 15)
    mmrange.save(scanned(SMALL, directions, DIPOLE, frequency_hz=FREQUENCIES_HZ), tmp_path / "near.nc")
    return "near.nc"


def test_the_command_states_how_far_its_output_holds(cli, scan):
    told = cli("transform", scan, "-o", "far.nc", *FLAT, "--json").json
    assert told["frequency_hz"] == FREQUENCIES_HZ
    assert min(told["valid_theta_deg"]) > 50
    assert max(told["residual_db"]) < -45
    assert (told["method"], told["antenna_z_m"], told["size_estimated"]) == ("fit", [0, 0], False)
    far = mmrange.load("far.nc")
    assert max(error_db(far, SMALL, column=column) for column in (0, 1)) < -52
    assert "Valid to θ" in cli("transform", scan, "-o", "far.nc", "--overwrite").out
    beam = cli("analyze", "pattern", "far.nc", "--json").json
    assert beam["pointing_theta_deg"][1] == pytest.approx(10, abs=0.3)
    assert "transformed already" in cli("transform", "far.nc", "-o", "again.nc", status=2).err


@pytest.mark.parametrize("name", ["far.nc", "far.mat", "far.csv"])
@pytest.mark.parametrize("frequencies", [[], ["--frequency", "300GHz"]])
def test_the_error_map_survives_each_format_that_has_room(cli, scan, name, frequencies):
    mmrange.save(scenes.pattern_of(SMALL, scenes.cap(90, 10, 30)), "like.nc")
    cli("transform", scan, "-o", name, "--like", "like.nc", *FLAT, *frequencies)
    near = mmrange.load(scan, frequency_hz=300e9 if frequencies else None)
    options = {"antenna_radius_m": 1.5 * MM, "antenna_z_m": 0, "receiver": "dipole"}
    far = analysis.transform(near, like=mmrange.load("like.nc"), **options)
    read = mmrange.load(name)
    kept = ["s21", "transform_error_db", "valid_theta_deg", "residual_db", "max_degree"]
    for variable in kept + ([] if name == "far.csv" else ["degree_spectrum_db", "order_spectrum_db"]):
        assert read[variable].dims == far[variable].dims
        np.testing.assert_allclose(read[variable], far[variable], atol=1e-3)
    assert "radius_m" not in read.attrs
    assert "columns-not-used" not in [each.code for each in analysis.findings(read)]
    np.testing.assert_array_equal(analysis.prepare(read)["s21"], read["s21"])


def test_a_solvers_format_warns_that_it_cannot_mark_what_is_not_valid(cli, scan):
    mmrange.save(scenes.pattern_of(SMALL, scenes.cap(180, 10, 30)), "like.nc")
    cli("transform", scan, "-o", "far.ffs", "--like", "like.nc", *FLAT)
    found = {each.code: each.severity for each in analysis.findings(mmrange.load("far.ffs"))}
    assert found["beyond-valid-angle"] == "warning"


def test_spherical_waves_of_a_cap_hold_its_field_and_its_valid_angle(cli, scan, tmp_path):
    said = cli("transform", scan, "-o", "far.sph", *FLAT).err
    assert "valid only to θ = 50°" in said
    assert "turned off" not in said
    assert "valid to theta = 50.0 deg" in (tmp_path / "far.sph").read_text().splitlines()[0]
    read = mmrange.load("far.sph")
    assert read.attrs["quantity"] == "directivity"
    assert "beyond-valid-angle" in [each.code for each in analysis.findings(read)]
    for column, hz in enumerate(FREQUENCIES_HZ):
        theta_deg, phi_deg, field = fields_of(read, column)
        inside = theta_deg <= 47
        truth = far_field(SMALL, theta_deg[inside], phi_deg[inside], hz)
        scale = np.linalg.norm(truth) / np.linalg.norm(field[inside])
        assert abs(scale * field[inside] - truth).max() < 10 ** (-50 / 20) * abs(truth).max()


def test_spherical_waves_keep_a_known_gain(tmp_path):
    half_efficient = scenes.pattern_of(DIPOLE, scenes.cap(180, 15, 30)).assign_attrs(quantity="gain")
    half_efficient["s21"] *= np.sqrt(1.5 / 2)
    assert mmrange.save(half_efficient, tmp_path / "dipole.sph") == []
    coefficients = _read_one(Lines(Source(tmp_path / "dipole.sph", ReadOptions()))).modes
    assert sum((abs(each) ** 2).sum() for each in coefficients) == pytest.approx(0.5)
    read = mmrange.load(tmp_path / "dipole.sph")
    theta_deg, phi_deg, field = fields_of(read)
    assert read.attrs["quantity"] == "gain"
    np.testing.assert_allclose(field, np.sqrt(0.75) * far_field(DIPOLE, theta_deg, phi_deg), atol=1e-8)


def test_a_near_field_is_not_passed_off_as_spherical_waves(scan, tmp_path):
    with pytest.raises(InputError, match=r"analysis\.transform"):
        mmrange.convert(tmp_path / scan, tmp_path / "near.sph")


def test_our_spherical_waves_are_those_of_grasp(samples, tmp_path):
    mmrange.convert(samples / "grasp/array_element_rhcp.cut", tmp_path / "ours.sph", frequency_hz=1e9)
    ours, theirs = (
        _read_one(Lines(Source(path, ReadOptions()))).modes
        for path in (tmp_path / "ours.sph", samples / "grasp/array_element_rhcp.sph")
    )
    assert len(ours) > 10
    largest = max(abs(each).max() for each in theirs)
    for own, other in zip(ours, theirs, strict=False):
        assert abs(own - other[: len(own)]).max() < 1e-5 * largest


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--antenna-radius", "7"], "reaches the receiver"),
        (["--antenna-radius=-1mm"], "above zero"),
        (["--antenna-z", "0:1mm"], "--antenna-radius"),
        (["--antenna-radius", "2mm", "--antenna-z", "0:1mm:2mm"], "FROM:TO"),
        (["--receiver", "hron"], "neither a receiver nor a file"),
        (["--receiver", "WR1.0"], "passes nothing below"),
        (["--receiver", "width=3mm"], "lacks its height"),
        (["--antenna-radius", "170mm"], "--memory-limit"),
        (["--antenna-radius", "2mm", "--memory-limit", "1MB"], "the limit is 1"),
    ],
)
def test_bad_options_are_refused_and_nothing_is_written(cli, scan, tmp_path, options, words):
    assert words in cli("transform", scan, "-o", "far.nc", *options, status=2).err
    assert not (tmp_path / "far.nc").exists()
