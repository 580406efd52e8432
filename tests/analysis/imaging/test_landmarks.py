import pytest

from mmrange.analysis._imaging.range_layout import names_a_moving_part, names_the_arc


@pytest.mark.parametrize(
    "label", ["search lamp", "archway", "parcel shelf", "feedthrough", "laser fixture", ""]
)
def test_a_name_that_only_holds_the_letters_of_a_moving_part_stands_still(label):
    assert not names_a_moving_part(label)
    assert not names_the_arc(label)


@pytest.mark.parametrize(
    "label", ["hook", "upper bearings", "hook_2", "laser fixture or arc", "perhaps the feed"]
)
def test_a_moving_part_is_known_by_its_name(label):
    assert names_a_moving_part(label)
