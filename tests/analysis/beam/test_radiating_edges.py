"""A chip whose edges radiate: a small strong source, and weak ones that are far enough out to be in the near field."""

import numpy as np
import pytest

from mmrange import analysis
from tests.support import zoo
from tests.support.zoo_judge import named

GRID = zoo.grid(np.arange(0, 49, 2), np.arange(0, 360, 4))


def chip(edge_m, level_db, phase_deg=90, count=4):
    """The level is that of all edges together on the axis, against the middle."""
    middle = zoo.disc(1.6e-3).places
    edges = edge_m * zoo.unit_vectors(90, np.arange(count) * 360 / count)[0]
    of_edges = 10 ** (level_db / 20) * np.exp(1j * np.radians(phase_deg))
    weights = np.append(np.full(len(middle), 1 / len(middle)), np.full(count, of_edges / count))
    return zoo.array(np.vstack([middle, edges]), lambda _: weights)


def axis_gain(antenna, directions):
    """The error of the gain on the axis as measured and as reported, and whether a warning names it."""
    rig = zoo.Rig()
    true_dbi = antenna.gain_dbi(0, 0).item()
    result = analysis.gain(rig.measure(antenna, directions), **rig.against_reference())
    measured_dbi = result["level_db"].values[result["theta_deg"].values == 0].mean()
    reported_dbi = result["realized_gain_dbi"].item()
    return measured_dbi - true_dbi, reported_dbi - true_dbi, "realized_gain_dbi" in named(result)


def test_a_grid_gives_the_gain_of_the_far_field():
    measured_db, reported_db, is_flagged = axis_gain(chip(5e-3, -14), GRID)
    assert abs(measured_db) > 0.5
    assert abs(reported_db) < 0.15
    assert not is_flagged


@pytest.mark.parametrize(
    ("antenna", "directions"),
    [
        (chip(8e-3, -18), GRID),
        (chip(7e-3, -18, count=8), zoo.grid(np.arange(-60, 61, 1), [0, 90])),
        (chip(7e-3, -16), zoo.grid(np.arange(-60, 61, 5), [0, 90])),
    ],
    ids=["far out", "cuts", "aliased"],
)
def test_a_gain_that_the_edges_spoil_is_right_or_flagged(antenna, directions):
    measured_db, reported_db, is_flagged = axis_gain(antenna, directions)
    assert abs(measured_db) > 0.3
    assert is_flagged or abs(reported_db) < 0.3


def test_a_note_says_how_far_the_levels_are_off_and_a_larger_radius_mends_them():
    antenna = chip(4.5e-3, -12)

    def error_and_notes(rig):
        result = analysis.pattern(rig.measure(antenna, GRID))
        true_db = antenna.gain_dbi(result["theta_deg"].values, result["phi_deg"].values)
        true_db -= true_db.max()
        level_db = result["level_db"].values[:, 0] - result["level_db"].values.max()
        notes = [each.message for each in analysis.findings(result) if each.code == "near-field-levels"]
        return np.abs(level_db - true_db)[true_db > -10].max(), notes

    error_db, (message,) = error_and_notes(zoo.Rig())
    assert float(message.split("up to ")[1].split()[0]) == pytest.approx(error_db, rel=0.25)
    error_db, notes = error_and_notes(zoo.Rig(radius_m=1.0))
    assert error_db < 0.5
    assert not notes


def test_a_rippled_top_whose_highest_point_is_not_its_middle_is_flagged():
    antenna = chip(2.5e-3, -14, phase_deg=180)
    assert antenna.gain_dbi(np.arange(5, 20), 45).max() > antenna.gain_dbi(0, 0).item() + 0.2
    result = analysis.pattern(zoo.Rig(radius_m=1.0).measure(antenna, GRID))
    assert result["pointing_theta_deg"].item() > 5 or "pointing_theta_deg" in named(result)
