"""Files that GRASP and CHAMP wrote. The expected values were computed from them with plain numpy."""

import pytest

REFLECTOR = {"peak_db": [39.28116, 40.86479, 42.20373], "hpbw_phi0_deg": [2.044074, 1.702634, 1.46007]}


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        (
            "array_element_rhcp",
            {
                "peak_db": [11.19881],
                "peak_theta_deg": [6],
                "peak_phi_deg": [145],
                "directivity_dbi": [11.31604],
                "hpbw_phi0_deg": [45.25657],
                "hpbw_phi90_deg": [56.10146],
            },
        ),
        (
            "champ_horn",
            {"directivity_dbi": [24.96079], "hpbw_phi0_deg": [9.991608], "hpbw_phi90_deg": [10.03281]},
        ),
        ("reflector_polar_linear", REFLECTOR),
        ("reflector_polar_thetaphi", REFLECTOR),
        ("reflector_polar_circular", REFLECTOR),
    ],
)
def test_cut_files_give_their_known_figures(cli, samples, name, expected):
    result = cli("analyze", "pattern", samples / "grasp" / f"{name}.cut", "--json").json
    for key, values in expected.items():
        assert result[key] == pytest.approx(values, abs=1e-3), key


@pytest.mark.parametrize("options", [[], ["--frequency", "1 GHz"]])
def test_the_report_draws_a_cut_file(cli, samples, tmp_path, options):
    cli("report", samples / "grasp" / "array_element_rhcp.cut", "-o", "a.html", *options)
    page = (tmp_path / "a.html").read_text("utf-8")
    assert page.count("<img") == 2
    assert "11.32" in page
    assert "simulated instruments" not in page
