"""Key figures, tables and plots are those of the beam, wherever it points."""

import numpy as np
import pytest

import mmrange
from mmrange import analysis
from mmrange.app._figures.key_figures import key_figures
from mmrange.app._figures.result_plots import draw_panels, panels_of
from mmrange.app._figures.tables import text_tables
from tests.support import zoo

DIRECTIONS = zoo.grid(np.arange(0, 71, 3.5), np.arange(0, 360, 10))
STEERED = zoo.disc(4e-3, steer_deg=(25, 35))


def measured(antenna):
    return zoo.Rig().measure(antenna, DIRECTIONS)


def headings(result):
    return {table.title: [column.label for column in table.columns] for table in text_tables(result)}


@pytest.fixture(scope="module")
def steered():
    run = measured(STEERED)
    return [analysis.pattern(run), analysis.uncertainty(run, **zoo.Rig().against_reference())]


def test_the_key_figures_of_a_steered_beam_are_its_own(steered):
    figures = key_figures(steered)
    assert {"hpbw_scan_plane_deg", "hpbw_cross_plane_deg", "side_lobe_db", "peak_xpd_db"} <= figures.keys()
    assert not {"hpbw_phi0_deg", "side_lobe_phi0_db", "realized_gain_dbi", "axial_ratio_db"} & figures.keys()
    assert float(figures["pointing_phi_deg"].cells[0]) == pytest.approx(35, abs=0.5)
    gain_dbi = float(figures["peak_realized_gain_dbi"].cells[0])
    assert gain_dbi == pytest.approx(STEERED.gain_dbi(25, 35).item(), abs=0.15)


@pytest.mark.parametrize(("cross_db", "depth_db"), [(-80, 3), (-25, 28)])
def test_the_scale_of_the_cuts_holds_the_curves_that_come_within_50_db_of_the_peak(cross_db, depth_db):
    slightly_slanted = zoo.X + 10 ** (cross_db / 20) * zoo.Y
    antenna = zoo.disc(1e-3, polarization=slightly_slanted)
    cuts_near_the_axis = zoo.grid(range(4), [0, 90, 180, 270])
    result = analysis.pattern(zoo.Rig().measure(antenna, cuts_near_the_axis, np.linspace(270e9, 280e9, 5)))
    cuts = [panel for panel in panels_of(result) if panel.name == "cuts"]
    bottom_db, top_db = draw_panels(cuts, result).axes[0].get_ylim()
    assert top_db - 3 - bottom_db == pytest.approx(depth_db, abs=0.3)


def test_a_cut_that_misses_the_beam_is_set_apart_and_the_beams_own_are_drawn(steered):
    pattern, budget = steered
    tables = headings(pattern)
    assert "HPBW φ = 0°" not in tables[""]
    assert "HPBW φ = 0°" in tables["The cut at φ = 0°, which misses the peak"]
    assert "Realised gain on axis" in headings(budget)[""]
    assert [panels_of(each)[0].name for each in steered] == ["beam-cuts", "peak-gain"]
    for axes in mmrange.plot(pattern, panels="beam-cuts").axes:
        angle_deg, level_db = axes.lines[0].get_data()
        assert angle_deg[np.nanargmax(level_db)] == pytest.approx(0, abs=1)


def test_a_beam_on_the_axis_shows_nothing_twice():
    pattern = analysis.pattern(measured(zoo.disc(3e-3)))
    assert {"hpbw_phi0_deg", "axial_ratio_db"} <= key_figures([pattern]).keys()
    every_heading = [label for labels in headings(pattern).values() for label in labels]
    assert not {"HPBW scan plane", "XPD at the peak", "Null depth"} & set(every_heading)
    assert panels_of(pattern)[0].name == "cuts"


def test_a_monopulse_has_its_null_among_the_key_figures():
    (depth,) = key_figures([analysis.pattern(measured(zoo.monopulse(3e-3)))])["null_depth_db"].cells
    assert depth.startswith("< -")
