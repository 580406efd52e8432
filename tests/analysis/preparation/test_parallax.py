"""The truth is the far field of the zoo's antennas, in closed form."""

import functools

import numpy as np
import pytest
import xarray as xr

import mmrange
from mmrange import analysis
from mmrange.data._errors import InputError
from tests.support import closed_forms, zoo

MM = 1e-3
RIG = zoo.Rig()
GRID = zoo.grid(np.arange(0, 41, 2.5), np.arange(0, 360, 15))
WIDE = zoo.grid(np.arange(0, 91, 5), np.arange(0, 360, 15))
CUTS = zoo.grid(np.arange(-50, 51, 2), [0, 90])
DISC = zoo.disc(6 * MM)
PARALLAX_DEG = np.degrees(5 * MM / RIG.radius_m)


def measured(antenna, offset_mm, directions=GRID, frequency_hz=zoo.F0, rig=RIG):
    return rig.measure(antenna.moved(np.array(offset_mm) * MM), directions, frequency_hz)


@functools.cache
def off_centre():
    return measured(DISC, (5, 0, 0))


def error_db(measurement, antenna):
    """The largest error of the total power within 10 dB of the peak, at any frequency."""
    passes = [measurement.isel(point=measurement["polarization"] == name) for name in ("theta", "phi")]
    power = sum(np.abs(each["s21"].values) ** 2 for each in passes)
    worst_db = 0
    for own, hz in zip(power.T, measurement["frequency_hz"].values, strict=True):
        true_db = antenna.gain_dbi(passes[0]["theta_deg"].values, passes[0]["phi_deg"].values, hz)
        lit = true_db > true_db.max() - 10
        worst_db = max(worst_db, np.abs(10 * np.log10(own[lit]) - true_db[lit] - RIG.isotropic_db(hz)).max())
    return worst_db


def center_mm(measurement):
    return np.array([measurement[f"center_{axis}_m"].values for axis in "xyz"]).T.squeeze() / MM


def findings(dataset, severity="warning"):
    return [each for each in analysis.findings(dataset) if each.severity == severity]


def parallax_warning(dataset):
    (found,) = (each for each in findings(dataset) if each.code.startswith("parallax"))
    return found


def test_an_aperture_off_centre_has_the_pointing_and_gain_of_a_centred_one_wherever_its_phase_is_referred():
    antenna = zoo.disc(8 * MM)
    data, centred = (measured(antenna, (x_mm, 0, 0), zoo.CAP) for x_mm in (5, 0))
    prepared = analysis.prepare(data)
    center = analysis.phase_center(prepared)
    assert [center[f"{axis}_m"].item() / MM for axis in "xyz"] == pytest.approx([5, 0, 0], abs=0.03)
    assert center_mm(prepared) == pytest.approx([5, 0, 0], abs=0.03)
    moved = analysis.prepare(data, move_to_m=(5 * MM, 0, 0))
    assert center_mm(moved) == pytest.approx([0, 0, 0], abs=0.03)
    for each in (prepared, moved, analysis.at_phase_center(prepared, center)):
        assert error_db(each, antenna) < 0.05
    result = analysis.pattern(prepared)
    assert (result["pointing_theta_deg"].item() < 0.02, findings(result)) == (True, [])
    gain_dbi = analysis.gain(prepared, **RIG.against_reference())["realized_gain_dbi"].item()
    assert gain_dbi == pytest.approx(antenna.gain_dbi(0, 0)[0], abs=0.05)
    compared = analysis.compare(prepared, centred, align_phase_center=True)
    assert compared["stray_signal_db"].item() < -50
    assert compared["shift_x_m"].item() == pytest.approx(5 * MM, abs=0.01 * MM)


def test_two_places_of_one_antenna_compare_without_a_stray_also_after_a_turn():
    a = measured(zoo.element(zoo.Y), (5, -3, 4), WIDE)
    b = measured(zoo.element(zoo.X), (2, 4, -3), WIDE)
    result = analysis.compare(a, b, align_phase_center=True, turns=[("z", 90)])
    assert result["stray_signal_db"].item() < -45
    assert [result[f"shift_{axis}_m"].item() / MM for axis in "xyz"] == pytest.approx([9, -5, 7], abs=0.02)


@pytest.mark.parametrize(
    ("antenna", "directions", "frequency_hz"),
    [
        (zoo.disc(4 * MM, steer_deg=(25, 35), polarization=zoo.RHCP), WIDE, zoo.F0),
        (zoo.end_fire(5 * MM), WIDE, zoo.F0),
        (zoo.fan(7 * MM, turned_deg=45), GRID, zoo.F0),
        (zoo.monopulse(5 * MM), GRID, zoo.F0),
        (zoo.monopole(), WIDE, zoo.F0),
        (zoo.monopole(1 * MM), GRID, zoo.F0),
        (zoo.leaky_wave(), zoo.grid(np.arange(0, 46, 2.5), np.arange(0, 360, 7.5)), [250e9, 275e9, 310e9]),
        (DISC, zoo.grid(np.arange(-40, 41, 2.5), np.arange(0, 180, 15)), zoo.F0),
        (DISC, CUTS, zoo.F0),
        (DISC, zoo.grid(np.arange(0, 51, 2), [0, 90, 180, 270]), [220e9, 330e9]),
    ],
)
def test_any_antenna_gets_the_levels_of_its_far_field(antenna, directions, frequency_hz):
    data = measured(antenna, (4, -3, 2), directions, frequency_hz)
    prepared = analysis.prepare(data)
    centred_db = error_db(measured(antenna, (0, 0, 0), directions, frequency_hz), antenna)
    assert error_db(prepared, antenna) < centred_db + 0.3 < error_db(data, antenna)
    assert [each for each in findings(prepared) if each.code.startswith("parallax")] == []


def test_one_polarisation_of_one_cut_is_followed_through_the_pole():
    data = measured(DISC, (5, 0, 0), CUTS[::2])
    prepared = analysis.prepare(data.isel(point=data["polarization"] == "theta"))
    true_db = DISC.gain_dbi(prepared["theta_deg"].values, 0) + RIG.isotropic_db(zoo.F0)
    lit = true_db > true_db.max() - 10
    np.testing.assert_allclose(20 * np.log10(np.abs(prepared["s21"][lit, 0])), true_db[lit], atol=0.05)


def test_co_polar_cuts_get_the_gain_on_the_axis():
    data = measured(DISC, (4, -3, 0), CUTS)
    data = data.isel(point=(data["phi_deg"] == 0) == (data["polarization"] == "theta"))
    result = analysis.gain(data, **RIG.against_reference())
    assert result["realized_gain_dbi"].item() == pytest.approx(DISC.gain_dbi(0, 0)[0], abs=0.03)


def test_each_band_of_a_chip_gets_the_offset_of_its_own_antenna():
    parts = [
        measured(DISC, offset_mm, GRID, hz) for offset_mm, hz in (((4, 0, 0), 230e9), ((-3, 2, 0), 320e9))
    ]
    prepared = analysis.prepare(xr.concat(parts, "frequency_hz", data_vars="minimal"))
    np.testing.assert_allclose(center_mm(prepared), [(4, 0, 0), (-3, 2, 0)], atol=0.05)
    assert error_db(prepared, DISC) < 0.05


@pytest.mark.parametrize(
    "data",
    [
        closed_forms.measurement(
            range(0, 51, 5), range(0, 360, 15), center_m=closed_forms.CENTER_M, radius_m=0.18
        ),
        measured(zoo.horn(6 * MM, 5 * MM, 8 * MM), (0, 0, 0)),
        measured(zoo.fan(30 * MM), (0, 0, 0), zoo.grid(np.arange(0, 51, 2), np.arange(0, 360, 10))),
        measured(zoo.disc(12 * MM, steer_deg=(20, 0), pitch_m=0.7 * MM), (0, 0, 0)),
        measured(zoo.monopulse(5 * MM), (0, 0, 0), CUTS, rig=zoo.Rig(noise_db=-70)),
    ],
    ids=["waveguide", "flare", "near fan", "near and steered", "a cut of noise"],
)
def test_a_centred_antenna_is_left_alone_however_its_phase_is_curved(data):
    prepared = analysis.prepare(data, balance=False)
    np.testing.assert_array_equal(prepared["s21"], data["s21"])
    assert ("Parallax" in prepared.attrs["preparation"], findings(prepared)) == (False, [])


@pytest.mark.parametrize("offset_mm", [(0, 0, 0), (5, 0, 0)])
def test_a_shaking_and_flexing_cable_does_no_harm(offset_mm):
    data = measured(DISC, offset_mm)
    noise_deg = 5 * np.random.default_rng(0).standard_normal(data.sizes["point"])
    flex_deg = 8 * np.cos(np.radians(data["phi_deg"].values)) + 0.5 * data["theta_deg"].values
    spoilt = data.assign(s21=data["s21"] * np.exp(1j * np.radians(noise_deg + flex_deg))[:, None])
    assert error_db(analysis.prepare(spoilt, balance=False), DISC) < (0.5 if any(offset_mm) else 0.05)


def test_the_switch_keeps_the_squint_and_says_so():
    prepared = analysis.prepare(off_centre(), parallax=False, balance=False)
    np.testing.assert_array_equal(prepared["s21"], off_centre()["s21"])
    result = analysis.pattern(prepared)
    assert result["pointing_theta_deg"].item() == pytest.approx(PARALLAX_DEG, abs=0.05)
    assert "pointing_theta_deg" in parallax_warning(result).keys
    with pytest.raises(InputError, match="prepared already"):
        analysis.prepare(prepared, parallax=False)


def test_a_conjugated_phase_does_not_double_the_error():
    data = off_centre().assign(s21=off_centre()["s21"].conj())
    prepared = analysis.prepare(data)
    assert error_db(prepared, DISC) == pytest.approx(error_db(data, DISC), abs=0.01)
    assert "conjugate_phase" in parallax_warning(prepared).message


def test_a_negative_delay_holds_it_back_for_a_steered_beam_too():
    antenna = zoo.disc(3 * MM, steer_deg=(15, 0))
    data = measured(antenna, (5, 0, 0), CUTS, np.linspace(275e9, 277e9, 5))
    prepared = analysis.prepare(data.assign(s21=data["s21"].conj()))
    assert ("center_x_m" in prepared, "delay is negative" in parallax_warning(prepared).message) == (
        False,
        True,
    )


def test_a_phase_that_another_program_has_moved_does_not_tilt_the_beam():
    data = measured(DISC, (0, 0, 0))
    directions = data["theta_deg"].values, data["phi_deg"].values
    phase = closed_forms.path_phase(*directions, [zoo.F0], np.array([5 * MM, 0, 0]), RIG.radius_m)
    assert error_db(analysis.prepare(data.assign(s21=data["s21"] * phase)), DISC) < 0.05


@pytest.mark.parametrize("suffix", ["nc", "mat", "csv"])
def test_a_saved_pattern_does_not_lose_its_parallax_twice(tmp_path, suffix):
    antenna = zoo.disc(4 * MM, steer_deg=(15, 0))
    prepared = analysis.prepare(measured(antenna, (5, 0, 0)))
    mmrange.save(prepared, tmp_path / f"a.{suffix}")
    again = mmrange.load(tmp_path / f"a.{suffix}")
    assert error_db(analysis.prepare(again), antenna) < 0.05
    assert analysis.phase_center(again)["x_m"].item() == pytest.approx(5 * MM, abs=0.02 * MM)


def test_cuts_that_pass_beside_a_slanted_fan_are_left_and_flagged_and_a_grid_mends_that():
    antenna = zoo.fan(8 * MM, turned_deg=45)
    data = measured(antenna, (4, -3, 0), CUTS)
    prepared = analysis.prepare(data)
    assert error_db(prepared, antenna) <= error_db(data, antenna) + 0.01
    assert "steps of φ up to 30°" in parallax_warning(prepared).message
    rings = zoo.grid(np.arange(0, 51, 2), np.arange(0, 360, 15))
    assert error_db(analysis.prepare(measured(antenna, (4, -3, 0), rings)), antenna) < 0.3


def test_an_offset_that_the_steps_cannot_tell_from_its_alias_is_flagged_and_half_the_steps_settle_it():
    period_mm = zoo.C / zoo.F0 / np.radians(2) / MM
    rig = zoo.Rig(noise_db=-60)
    coarse, fine = (
        measured(DISC, (period_mm / 2, 0, 0), zoo.grid(np.arange(-14, 15, step), [0]), rig=rig)
        for step in (2, 1)
    )
    assert parallax_warning(analysis.prepare(coarse, balance=False)).code == "parallax-alias"
    assert center_mm(analysis.prepare(fine))[0] == pytest.approx(period_mm / 2, abs=0.2)


def test_without_phase_the_assumption_is_stated():
    levels = off_centre().assign(s21=np.abs(off_centre()["s21"]) + 0j).assign_attrs(has_phase=0)
    notes = {each.code: each.keys for each in findings(analysis.pattern(levels), "note")}
    assert "pointing_theta_deg" in notes["parallax-unknown"]


def test_the_command_line_has_the_switch(cli, tmp_path):
    mmrange.save(off_centre(), tmp_path / "a.nc")
    assert cli("analyze", "prepare", "a.nc", "--json").json["center_x_m"] == [pytest.approx(5 * MM, rel=0.01)]
    assert (
        "Parallax: turned off."
        in cli("analyze", "prepare", "a.nc", "--no-parallax", "--json").json["preparation"]
    )


def test_a_doubt_about_the_references_axis_is_one_about_the_gain_in_every_direction():
    reference = analysis.prepare(off_centre(), parallax=False)
    result = analysis.gain(measured(DISC, (0, 0, 0)), reference=reference, reference_gain=23.0)
    assert {"realized_gain_dbi", "peak_realized_gain_dbi"} <= set(parallax_warning(result).keys)


@pytest.mark.parametrize(
    ("antenna", "frequency_hz"),
    [(zoo.leaky_wave(9.4 * MM, 286e9, 1.7), zoo.F0), (zoo.leaky_wave(10.6 * MM, 295e9, 1.9), 230e9)],
)
def test_a_centred_antenna_is_not_taken_for_its_alias(antenna, frequency_hz):
    data = measured(antenna, (0, 0, 0), zoo.grid(np.arange(0, 61, 2), [0, 90, 180, 270]), frequency_hz)
    prepared = analysis.prepare(data, balance=False)
    np.testing.assert_array_equal(prepared["s21"], data["s21"])
    assert findings(prepared) == []


def test_what_lies_beyond_the_edge_of_one_mounting_is_read_from_the_other():
    antenna = zoo.disc(6 * MM, steer_deg=(43, 260))
    directions = zoo.PAPER[(zoo.PAPER[:, 0] > 20) & (np.abs(zoo.PAPER[:, 1] - 260) < 45)]
    data = measured(antenna, (-3, 7, 3), directions, 320e9)
    assert error_db(analysis.prepare(data), antenna) < 0.3


def test_the_near_field_shows_the_sign_of_a_steered_beams_phase_at_one_frequency():
    antenna = zoo.disc(4 * MM, steer_deg=(15, 0))
    data = measured(antenna, (5, 0, 0))
    prepared = analysis.prepare(data)
    assert (error_db(prepared, antenna) < 0.05, findings(prepared)) == (True, [])
    conjugated = analysis.prepare(data.assign(s21=data["s21"].conj()))
    assert error_db(conjugated, antenna) == pytest.approx(error_db(data, antenna), abs=0.01)
    assert "pointing_theta_deg" in parallax_warning(analysis.pattern(conjugated)).keys


def test_a_removal_that_rests_on_the_sign_of_the_phase_warns_and_a_fine_sweep_settles_it():
    antenna = zoo.phased_array((6, 6), 0.55 * MM, (15, 0), error_db=1, error_deg=20)
    coarse, fine = (
        analysis.prepare(measured(antenna, (5, 0, 0), GRID, hz))
        for hz in (275e9, np.linspace(275e9, 276.2e9, 5))
    )
    assert (parallax_warning(coarse).code, findings(fine)) == ("parallax-sign", [])
    assert "five frequencies in steps of 300 MHz" in parallax_warning(coarse).message


@pytest.mark.parametrize(
    ("antenna", "offset_mm"),
    [
        (zoo.monopole(1.3 * MM), (-3.5, 3, -2)),
        (zoo.disc(4.7 * MM, 12), (-7, 3.5, -6.5)),
        (zoo.two_beams(5 * MM, (25, 90), (25, 270)), (0, -3, -3.5)),
    ],
    ids=["conical", "broadside", "two beams"],
)
def test_a_flat_antenna_behind_the_origin_is_brought_forward_too(antenna, offset_mm):
    prepared = analysis.prepare(
        measured(antenna, offset_mm, zoo.grid(np.arange(0, 61, 3), np.arange(0, 360, 10)))
    )
    assert error_db(prepared, antenna) < 0.2


def test_a_horns_flare_is_not_taken_for_an_offset_so_that_two_places_of_it_agree():
    horn = zoo.horn(6 * MM, 5 * MM, 12 * MM)
    prepared = analysis.prepare(measured(horn, (3, 2, 0)))
    assert center_mm(prepared) == pytest.approx([3, 2, 0], abs=0.2)


@pytest.mark.parametrize(("counts", "steer_deg", "seed"), [((5, 10), 20, 21), ((10, 6), 40, 78)])
def test_the_side_lobes_of_a_centred_array_on_cuts_do_not_show_an_offset(counts, steer_deg, seed):
    antenna = zoo.phased_array(counts, 0.6 * MM, (steer_deg, 0), error_db=1, error_deg=15, seed=seed)
    cuts = zoo.grid(np.arange(-80, 81), [0, 90])
    assert findings(analysis.prepare(measured(antenna, (0, 0, 0), cuts), balance=False)) == []
    assert parallax_warning(analysis.prepare(measured(antenna, (0, 4, 0), cuts), balance=False))


def test_a_horn_on_a_coarse_az_el_sphere_is_not_taken_for_its_alias():
    az, el = np.radians(zoo.grid(np.arange(-180, 181, 5), np.arange(-90, 91, 5))[:, :2].T)
    x, y, z = np.sin(az) * np.cos(el), np.sin(el), np.cos(az) * np.cos(el)
    directions = np.degrees([np.arccos(z), np.arctan2(y, x), 0 * z]).T
    data = measured(zoo.horn(4.3 * MM, 5.8 * MM, 7 * MM), (0, 0, 0), directions, 330e9)
    assert findings(analysis.prepare(data)) == []


def test_a_moved_phase_reference_is_not_taken_for_an_offset_in_a_csv_file(tmp_path):
    antenna = zoo.disc(3 * MM, steer_deg=(15, 0))
    moved = analysis.prepare(measured(antenna, (0, 0, 0)), move_to_m=(5 * MM, 0, 0))
    mmrange.save(moved, tmp_path / "a.csv")
    assert error_db(analysis.prepare(mmrange.load(tmp_path / "a.csv")), antenna) < 0.05
