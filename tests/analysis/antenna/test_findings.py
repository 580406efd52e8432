"""The severity of each finding, and the figures that it names."""

from fnmatch import fnmatchcase

import numpy as np
import pytest

from mmrange import analysis
from mmrange.analysis._field import figure_keys
from mmrange.analysis._registry import analyses, comparison
from mmrange.data._errors import InputError
from mmrange.data._findings import warning
from mmrange.data._history import add_findings, findings_of
from tests.support.closed_forms import measurement

HEMISPHERE = range(0, 91, 5), range(0, 360, 15)


def finding_of(result, code):
    (found,) = (finding for finding in findings_of(result) if finding.code == code)
    return found


def warnings_of(result):
    return [finding.code for finding in findings_of(result) if finding.severity == "warning"]


def test_every_grouped_key_is_a_figure_of_some_analysis():
    known = {key for described in (*analyses(), comparison()) for key in described.keys} | {"axis_db"}
    groups = [group for name, group in vars(figure_keys).items() if name.isupper() and type(group) is tuple]
    keys = {key for group in groups for key in group}
    assert len(keys) > 40
    assert [key for key in keys if not any(fnmatchcase(figure, key) for figure in known)] == []


@pytest.mark.parametrize("analyse", [analysis.pattern, analysis.phase_center])
def test_a_sound_measurement_has_no_warning(analyse):
    assert warnings_of(analyse(measurement(range(0, 61, 5), range(0, 360, 15), radius_m=0.18))) == []


def test_the_near_field_puts_the_beam_in_doubt_and_not_the_polarisation():
    result = analysis.pattern(measurement(*HEMISPHERE, radius_m=0.18), antenna_size_m=0.03)
    finding = finding_of(result, "near-field")
    assert finding.severity == "warning"
    assert {"peak_db", "directivity_dbi", "hpbw_phi0_deg", "side_lobe_phi90_db"} <= set(finding.keys)
    assert "axial_ratio_db" not in finding.keys


def test_a_figure_that_is_withheld_has_a_note():
    result = analysis.pattern(measurement(range(-90, 91, 5), [90]))
    finding = finding_of(result, "no-beamwidth")
    assert np.isnan(result["hpbw_phi0_deg"].item())
    assert finding.severity == "note"
    assert {"hpbw_phi0_deg", "side_lobe_phi0_db"} <= set(finding.keys)
    assert "hpbw_phi90_deg" not in finding.keys


def test_a_warning_of_the_reference_names_the_gain_and_not_the_beam():
    reference = add_findings(measurement([0], [0, 90]), [warning("level-jump", "The level jumped.")])
    antenna = measurement(*HEMISPHERE)
    in_gain = analysis.as_gain(antenna, reference=reference, reference_gain=6)
    keys = finding_of(analysis.pattern(in_gain), "level-jump").keys
    assert set(keys) == {"peak_db", "total_efficiency", "radiation_efficiency"}
    budget = analysis.uncertainty(antenna, reference=reference, reference_gain=6)
    assert set(finding_of(budget, "level-jump").keys) == {
        f"{prefix}{key}"
        for prefix in ("", "peak_")
        for key in ("realized_gain_dbi", "gain_low_dbi", "gain_high_dbi")
    }


def test_a_warning_of_one_side_names_its_figures_and_the_difference():
    a = measurement(*HEMISPHERE)
    b = add_findings(a, [warning("level-jump", "The level jumped.")])
    keys = finding_of(analysis.compare(a, b), "level-jump").keys
    assert {"b_peak_db", "stray_signal_db"} <= set(keys)
    assert "a_peak_db" not in keys


@pytest.mark.parametrize(
    ("analyse", "keyword", "value"),
    [
        (analysis.pattern, "co_polar", "z"),
        (analysis.pattern, "antenna_size_m", 30),
        (analysis.prepare, "move_to_m", np.zeros(2)),
        (analysis.uncertainty, "terms_db", {"luck": 0.1}),
        (analysis.uncertainty, "distance_error_m", 5),
    ],
)
def test_a_refusal_names_its_keyword_and_no_option(analyse, keyword, value):
    with pytest.raises(InputError) as caught:
        analyse(measurement(*HEMISPHERE), **{keyword: value})
    assert caught.value.key == keyword
    assert "--" not in str(caught.value) and " mm" not in str(caught.value)
