"""The digits in which a result's numbers are shown."""

import numpy as np
import pytest
import xarray as xr

import mmrange
from mmrange.analysis._display import shown
from mmrange.analysis._result import figure
from mmrange.data._findings import Footnotes, note, warning
from mmrange.data._history import with_findings


def result_of(**variables):
    size = next(iter(variables.values())).size
    return xr.Dataset(variables, {"frequency_hz": 1e9 * np.arange(1, size + 1)}, {"analysis": "pattern"})


@pytest.mark.parametrize(
    ("name", "unit", "values", "stated", "expected"),
    [
        ("gain_dbi", "dBi", [26.7213, -0.004, np.nan], {}, ["26.7", "0.0", "–"]),
        ("hpbw_phi0_deg", "deg", [104.26, 99.97], {}, ["104", "100"]),
        ("hpbw_phi0_deg", "deg", [1.8147], {}, ["1.81"]),
        ("pointing_phi_deg", "deg", [359.97, 359.94, -1e-9], {}, ["0.0", "359.9", "0.0"]),
        ("pointing_phi_deg", "deg", [359.6], {"resolution": 1}, ["0"]),
        ("drift_db", "dB", [0.0234, -0.0001], {}, ["0.02", "0.00"]),
        ("side_lobe_db", "dB", [-13.26, -400, -np.inf], {}, ["-13.3", "< -200", "-∞"]),
        ("xpd_db", "dB", [95.42, 41.26], {"at_least": 60.8}, ["> 60", "41.3"]),
        ("null_depth_db", "dB", [-81.0, -30.04], {"at_most": -55.7}, ["< -55", "-30.0"]),
        ("peak_db", "dB", [-27.874], {"resolution": 0.01}, ["-27.87"]),
        ("axis_delay_s", "s", [116.26e-12], {"resolution": 2e-12}, ["116"]),
        ("total_efficiency", "1", [0.8734], {"resolution": np.nan}, ["87"]),
    ],
)
def test_digits_follow_the_unit_or_what_the_variable_states(name, unit, values, stated, expected):
    assert shown(result_of(**{name: figure(values, "", unit, **stated)}), name).cells == expected


def test_a_phase_centre_follows_its_standard_error_at_each_frequency():
    result = result_of(
        z_m=figure([-302.74e-6] * 4, "z", "m"), z_error_m=figure([2e-8, 3.14e-6, 47e-6, np.nan], "± z", "m")
    )
    assert shown(result, "z_m").cells == ["-302.7", "-303", "-300", "-302.7"]
    assert shown(result, "z_error_m").cells == ["< 0.1", "3.1", "47", "–"]


@pytest.mark.parametrize(("source", "finest"), [("data", "26.72"), ("unknown", "26.7")])
def test_a_gain_follows_its_interval_unless_that_is_only_a_lower_bound(source, finest):
    result = result_of(
        realized_gain_dbi=figure([26.7213] * 3, "", "dBi"),
        gain_expanded_db=figure([0.05, 0.34, 2.2], "", "dB"),
    ).assign(gain_source=("term", [source]))
    assert shown(result, "realized_gain_dbi").cells == [finest, "26.7", "27"]


def test_a_stored_result_keeps_its_bounds_and_all_its_digits(tmp_path):
    mmrange.save(result_of(xpd_db=figure([95.4213], "XPD", "dB", at_least=60)), tmp_path / "a.nc")
    stored = xr.load_dataset(tmp_path / "a.nc")
    assert (shown(stored, "xpd_db").cells, stored["xpd_db"].item()) == (["> 60"], 95.4213)
    stored["xpd_db"].attrs |= {"at_least": "sixty", "resolution": [1, 2]}
    assert shown(stored, "xpd_db").cells == ["95.4"]


def test_only_a_warning_marks_a_number_and_a_missing_one_leads_to_its_note():
    findings = [
        note("aside", "About nothing."),
        note("assumed", "Assumed.", ["peak_db"]),
        warning("near-field", "Too near.", ["hpbw_*"]),
        note("no-beamwidth", "Not measured.", ["hpbw_phi90_deg"]),
    ]
    result = result_of(
        peak_db=figure([-20, -21], "", "dB"),
        hpbw_phi0_deg=figure([12, np.nan], "", "deg"),
        hpbw_phi90_deg=figure([np.nan, np.nan], "", "deg"),
    )
    figures = [shown(with_findings(result, findings), name) for name in result.data_vars]
    assert [each.cells for each in figures] == [["-20.0", "-21.0"], ["12.0!", "–"], ["–", "–"]]
    assert [Footnotes(findings).signs(*each.findings) for each in figures] == ["a", "1", "b"]
    assert figures[1].with_unit(0) == "12.0°!"
