"""What a transform must take on trust: the sign of the phase, and the range's radius."""

import numpy as np
import pytest

import mmrange
from mmrange import analysis
from mmrange.data._errors import InputError
from tests.support import near_field_scenes as scenes
from tests.support.near_field_scenes import CHIP, CLOUD, DIPOLE, MM, A
from tests.support.planes import on_a_plane

LIKE = scenes.pattern_of(DIPOLE, scenes.cap(40, 2, 15))


def transformed(scan, radius_mm, z_mm=0):
    size = {"antenna_radius_m": radius_mm * MM, "antenna_z_m": (-z_mm * MM, z_mm * MM)}
    return analysis.transform(scan, receiver="dipole", like=LIKE, **size)


def conjugated(scan):
    return scan.assign(s21=scan["s21"].conj())


def severity(result, code="phase-sign"):
    return {finding.code: finding.severity for finding in analysis.findings(result)}.get(code)


@pytest.fixture(scope="module")
def of_a():
    return scenes.scanned(A, scenes.cap(), DIPOLE, noise_db=-80)


def test_a_large_aperture_shows_a_conjugated_phase_at_one_frequency(of_a):
    assert severity(transformed(of_a, 7)) is None
    assert severity(analysis.pattern(transformed(conjugated(of_a), 7))) == "warning"


@pytest.mark.parametrize(("antenna", "size_mm"), [(CHIP, (0.5, 0)), (CLOUD, (4, 1))], ids=["small", "rough"])
def test_where_neither_sign_wins_the_assumption_is_noted(antenna, size_mm):
    scan = scenes.scanned(antenna, scenes.cap(50, 2.5, 7.5), DIPOLE)
    assert [severity(transformed(each, *size_mm)) for each in (scan, conjugated(scan))] == ["note", "note"]


def test_a_plane_close_to_a_large_antenna_notes_it_too():
    antenna = scenes.array(20, weights=np.outer(*[scenes.half_cosine(20)] * 2), steer_deg=(10, 0))
    far = transformed(conjugated(on_a_plane(antenna, 41, distance_m=3 * MM)), 7)
    (noted,) = (each for each in analysis.findings(analysis.pattern(far)) if each.code == "phase-sign")
    assert "pointing_phi_deg" in noted.keys


def test_the_budget_holds_what_a_wrong_radius_does(of_a):
    far = transformed(of_a.assign_attrs(radius_m=0.185), 7)
    theta_deg, phi_deg, field = scenes.fields_of(far)
    truth = scenes.far_field(A, theta_deg, phi_deg)
    field = field * np.vdot(field, truth) / np.vdot(field, field)
    change = np.linalg.norm(field - truth, axis=1).max() / np.linalg.norm(truth, axis=1).max()
    budget = analysis.uncertainty(far, distance_error_m=5 * MM)
    stated_db = budget["level_term_db"].sel(term="distance", below_peak_db=20).item()
    assert stated_db == pytest.approx(8.686 / np.sqrt(2) * 10 * change, rel=0.25)
    assert severity(far, "radius-assumed") == "note"
    gain = analysis.uncertainty(far, reference=far, reference_gain=0.0, distance_error_m=5 * MM)
    assert gain["peak_gain_term_db"].sel(term="distance").item() == pytest.approx(8.686 * change, rel=0.25)


@pytest.mark.parametrize("name", ["radius_m", "antenna_radius_m"])
@pytest.mark.parametrize("value", ["180 mm", 180, np.nan, np.inf, -0.18])
def test_a_length_that_is_no_number_of_metres_is_refused(of_a, name, value):
    with pytest.raises(InputError, match=f"`{name}`.*number of metres"):
        analysis.transform(of_a.assign_attrs({name: value}))


@pytest.mark.parametrize(("second_m", "expected"), [(0.18, None), (0.181, "warning")])
def test_a_table_whose_radius_varies_is_in_doubt(tmp_path, second_m, expected):
    (path := tmp_path / "table.csv").write_text(
        f"frequency_hz,theta_deg,phi_deg,s21_re,s21_im,radius_m\n3e11,0,0,1,0,0.18\n3e11,10,0,1,0,{second_m}\n"
    )
    assert severity(mmrange.load(path), "radius-varies") == expected
