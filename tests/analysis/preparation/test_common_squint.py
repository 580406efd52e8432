"""An elevation zero that is off, in cuts from -θ to +θ that cannot measure it."""

import numpy as np
import pytest

from mmrange import analysis
from tests.support import zoo
from tests.support.zoo_judge import named

THETA_DEG = np.arange(-40, 41, 1)
CUTS = zoo.grid(THETA_DEG, [0, 90])
DISC = zoo.disc(8e-3)  # 9° wide, so that a pointing may be off by 0.9°


def warns_of_zero(antenna, directions, **errors):
    prepared = analysis.prepare(zoo.Rig(**errors).measure(antenna, directions))
    return ("elevation-zero", "warning") in {
        (each.code, each.severity) for each in analysis.findings(prepared)
    }


@pytest.mark.parametrize("zero_deg", [-1.0, 2.0])
@pytest.mark.parametrize("antenna", [DISC, DISC.moved(np.array([3e-3, -2e-3, 0]))], ids=["centred", "beside"])
def test_the_pointing_is_flagged_and_the_remedy_makes_it_right(antenna, zero_deg):
    rig = zoo.Rig(elevation_zero_deg=zero_deg)
    result = analysis.pattern(rig.measure(antenna, CUTS))
    keys = {"pointing_phi0_deg", "pointing_phi90_deg"}
    assert keys <= named(result)
    result = analysis.pattern(rig.measure(antenna, np.vstack([CUTS, zoo.grid(THETA_DEG, [180])])))
    assert [result[key].item() for key in keys] == pytest.approx([0, 0], abs=0.15)
    assert not keys & named(result)


@pytest.mark.parametrize(
    ("antenna", "directions"),
    [
        (DISC, CUTS),
        (zoo.disc(8e-3, steer_deg=(1.5, 0)), CUTS),
        (zoo.disc(8e-3, steer_deg=(1.5, 135)), CUTS),
        (DISC.moved(np.array([3e-3, 3e-3, 0])), CUTS),
        (zoo.element(), zoo.grid(np.arange(-60, 66, 5), [0, 90])),
    ],
    ids=["on the axis", "squint in one cut", "opposite squints", "parallax", "lopsided scan"],
)
def test_other_leans_are_not_laid_to_the_zero(antenna, directions):
    assert not warns_of_zero(antenna, directions)


def test_a_lean_that_moves_no_figure_gets_no_warning():
    assert not warns_of_zero(DISC, CUTS, elevation_zero_deg=0.1)
