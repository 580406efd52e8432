"""Each fault of a flight spoils a ring as much as in an independent model. `benchmarks.flying` has all of them."""

import pytest

from tests.support.flown_rings import ONE_RING_FAULTS, fault_error_db
from tests.support.flying_scenes import SCENES


def test_a_faultless_ring_is_the_closed_form():
    assert fault_error_db(SCENES["W3"]) < -100


@pytest.mark.parametrize(
    ("name", "fault"), [("W0", "jitter of 5 ms"), ("W3", "ripple of 1 %"), ("A0", "backlash of 0.05°")]
)
def test_a_fault_spoils_a_ring_by_its_known_level(name, fault):
    keys, reference_db = ONE_RING_FAULTS[fault]
    assert fault_error_db(SCENES[name], **keys) == pytest.approx(reference_db[name], abs=3)
