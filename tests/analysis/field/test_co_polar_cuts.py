"""Directions with one polarisation each, as in co-polar E- and H-plane cuts."""

from dataclasses import replace

import numpy as np
import pytest

import mmrange
from mmrange import analysis
from mmrange.analysis._field.field import field_of
from mmrange.data._errors import InputError
from mmrange.data._history import findings_of
from tests.support import zoo

RIG = zoo.Rig(noise_db=-130)
SIGNED = zoo.grid(np.arange(-60, 61, 3), [0, 90])
HALVES = zoo.grid(np.arange(0, 61, 3), [0, 90, 180, 270])
DIAGONAL = zoo.grid(np.arange(-60, 61, 3), [45, 135])
OFFSET_M = np.array([0.3e-3, -0.2e-3, 0.1e-3])


def is_along(data, angle_deg):
    """The points whose receiver is polarised at this angle from x."""
    return ((data["phi_deg"] + 90 * (data["polarization"] == "phi") - angle_deg) % 180 == 0).values


def along(data, angle_deg):
    return data.isel(point=is_along(data, angle_deg))


def codes(result, severity="warning"):
    return {finding.code for finding in findings_of(result) if finding.severity == severity}


def true_width_deg(antenna, phi_deg):
    theta_deg = np.arange(0, 60, 0.02)
    level_db = antenna.gain_dbi(theta_deg, phi_deg)
    return 2 * theta_deg[np.argmax(level_db < level_db[0] - 3.0103)]


@pytest.mark.parametrize(
    ("directions", "polarization", "angle_deg"),
    [
        (SIGNED, zoo.X, 0),
        (HALVES, zoo.X, 0),
        (SIGNED, zoo.Y, 90),
        (HALVES, zoo.Y, 90),
        (DIAGONAL, zoo.SLANT, 45),
    ],
)
def test_co_polar_cuts_give_the_beam_the_gain_and_the_phase_centre(directions, polarization, angle_deg):
    antenna = zoo.disc(3e-3, polarization=polarization)
    whole = RIG.measure(antenna.moved(OFFSET_M), directions)
    data = along(whole, angle_deg)
    planes = directions[:2, 1]
    result = analysis.pattern(data, cuts_phi_deg=planes)
    for plane in planes:
        assert result[f"hpbw_phi{plane:g}_deg"].item() == pytest.approx(
            true_width_deg(antenna, plane), rel=0.01
        )
    assert np.isnan([result[key].item() for key in ("xpd_db", "axial_ratio_db", "directivity_dbi")]).all()
    assert "co-polar-only" in codes(result, "note")
    gain = analysis.gain(data, **RIG.against_reference())
    assert gain["realized_gain_dbi"].item() == pytest.approx(antenna.gain_dbi(0, 0).item(), abs=0.03)
    center = analysis.phase_center(data)
    np.testing.assert_allclose([center[f"{axis}_m"].item() for axis in "xyz"], OFFSET_M, atol=0.05e-3)
    assert codes(gain) | codes(center) == set()
    assert analysis.compare(data, whole)["stray_signal_db"].item() < -60


def test_the_group_delay_is_the_same_in_both_cuts():
    frequency_hz = zoo.F0 + 0.2e9 * np.arange(-2, 3)
    data = RIG.measure(zoo.element().resonant(20), zoo.grid([-20, 0, 20], [0, 90]), frequency_hz)
    result = analysis.group_delay(along(data, 0))
    np.testing.assert_allclose(result["group_delay_s"][:, 2], 20 / np.pi / zoo.F0, rtol=0.02)


def test_an_export_has_the_sign_of_each_polarisation_and_a_cut_lacks_the_other(tmp_path):
    whole = RIG.measure(zoo.disc(3e-3), SIGNED)
    mmrange.save(along(whole, 0), tmp_path / "cuts.cut")
    exported = mmrange.load(tmp_path / "cuts.cut", frequency_hz=zoo.F0)
    assert analysis.compare(exported, whole, level="align")["stray_signal_db"].item() < -60
    cut, true = (analysis.cut(data, 90)["s21"] for data in (along(whole, 0), whole))
    np.testing.assert_allclose(cut.sel(polarization="phi"), true.sel(polarization="phi"), atol=1e-5)
    assert cut.sel(polarization="theta").isnull().all()


def test_levels_without_phase_serve_too():
    antenna = zoo.disc(3e-3)
    data = along(RIG.measure(antenna, SIGNED), 0)
    result = analysis.pattern(data.assign(s21=np.abs(data["s21"]) + 0j).assign_attrs(has_phase=0))
    assert result["hpbw_phi90_deg"].item() == pytest.approx(true_width_deg(antenna, 90), rel=0.01)
    assert "axis-phase-varies" not in codes(result)


@pytest.mark.parametrize(("step", "code"), [(1.06, "axis-level-varies"), (np.exp(0.3j), "axis-phase-varies")])
def test_a_step_that_is_left_between_the_cuts_is_reported(step, code):
    data = along(replace(RIG, polarization_step=step).measure(zoo.disc(3e-3), SIGNED), 0)
    assert [finding.code for finding in field_of(data).findings if finding.severity == "warning"] == [code]


def test_cross_polar_cuts_do_not_pass_for_co_polar_ones():
    noise = along(RIG.measure(zoo.disc(3e-3), SIGNED), 90)
    assert "cross-polar-cuts" in codes(analysis.pattern(noise))
    lobes = along(RIG.measure(zoo.disc(2e-3, facing=0 * zoo.Z), DIAGONAL + np.array([0, -40, 0])), 95)
    assert "cross-polar-cuts" not in codes(analysis.pattern(lobes))  # it holds 0.8 % of a co-polar beam
    assert "cross-polar-cuts" in codes(analysis.gain(lobes, **RIG.against_reference()))
    ring = zoo.array(1e-3 * np.array([zoo.X, zoo.Y, -zoo.X, -zoo.Y]) / 3, lambda _: 1j ** np.arange(4))
    assert "cross-polar-cuts" in codes(analysis.pattern(along(RIG.measure(ring, SIGNED), 0)))


@pytest.mark.parametrize(
    "antenna",
    [
        zoo.monopulse(3e-3),
        zoo.disc(3e-3, steer_deg=(28, 0)),
        zoo.element(),
        zoo.fan(4e-3, polarization=zoo.X),
    ],
)
def test_co_polar_cuts_of_other_beams_are_not_doubted(antenna):
    data = along(RIG.measure(antenna, SIGNED), 0)
    assert "cross-polar-cuts" not in codes(analysis.gain(data, **RIG.against_reference()))


def test_a_co_polar_cut_is_kept_beside_one_with_both_polarisations():
    antenna = zoo.disc(3e-3)
    whole = RIG.measure(antenna, SIGNED)
    result = analysis.pattern(whole.isel(point=is_along(whole, 0) | (whole["phi_deg"] == 0).values))
    assert result["hpbw_phi90_deg"].item() == pytest.approx(true_width_deg(antenna, 90), rel=0.01)
    assert result["xpd_db"].item() > 60
    cross_db = result["cut_cross_db"].drop_sel(cut_theta_deg=0)
    assert cross_db.sel(cut_phi_deg=0).notnull().all() and cross_db.sel(cut_phi_deg=90).isnull().all()
    assert "unpaired-polarization" not in codes(result)


@pytest.mark.parametrize("polarization", [zoo.Y, zoo.SLANT, zoo.RHCP])
def test_a_lone_polarisation_that_is_not_the_co_polar_one_is_left_out(polarization):
    whole = RIG.measure(zoo.disc(3e-3, polarization=polarization), SIGNED)
    result = analysis.pattern(whole.isel(point=is_along(whole, 0) | (whole["phi_deg"] == 0).values))
    assert result["hpbw_phi90_deg"].isnull().all()
    assert "unpaired-polarization" in codes(result)


def test_two_polarisations_that_are_no_one_component_are_refused():
    data = RIG.measure(zoo.element(), zoo.grid([0, 10], [0, 45]))
    with pytest.raises(InputError, match="no co-polar cuts"):
        field_of(data.isel(point=((data["phi_deg"] == 0) == (data["polarization"] == "theta")).values))


def test_a_monopole_and_a_loop_are_polarised_along_theta_and_phi():
    loop = zoo.Antenna(np.zeros((1, 3)), lambda _: (np.zeros((1, 3), complex), zoo.Z[None] + 0j))
    directions = zoo.grid(np.arange(0, 91, 10), np.arange(0, 360, 30))
    for antenna, name in ((zoo.monopole(), "theta"), (loop, "phi"), (zoo.element(zoo.SLANT), "x")):
        result = analysis.pattern(RIG.measure(antenna, directions))
        assert result.attrs["co_polar"] in (name, name.replace("x", "y"))
        assert name == "x" or result["beam_xpd_db"].item() > 40


def test_a_monopole_needs_only_its_own_polarisation_where_the_rest_shows_which_that_is():
    data = RIG.measure(zoo.monopole(), zoo.grid(np.arange(0, 91, 10), np.arange(0, 360, 30)))
    field = field_of(data.isel(point=((data["polarization"] == "theta") | (data["theta_deg"] < 45)).values))
    assert field.theta_deg.max() == 90


def test_noise_at_a_frequency_where_the_antenna_is_weak_is_no_contradiction():
    directions = np.vstack([zoo.grid([0, 0, 20], [0, 90, 180, 270]), zoo.grid([20, 40], [0, 90], 35)])
    data = zoo.Rig(noise_db=-80).measure(
        zoo.element().resonant(30), directions, np.linspace(220e9, 330e9, 48)
    )
    assert field_of(data).findings == ()
