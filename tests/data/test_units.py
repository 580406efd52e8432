import pytest

from mmrange.data._units import format_duration, parse_quantity, rounded_down, rounded_up


@pytest.mark.parametrize(
    ("written", "unit", "expected"),
    [
        ("220 GHz", "Hz", 220e9),
        ("0.1ghz", "Hz", 1e8),
        (1e9, "Hz", 1e9),
        ("0.5mm", "m", 5e-4),
        ("−110.3 µm", "m", -110.3e-6),
        ("288 ps", "s", 288e-12),
        ("5°", "deg", 5),
        ("10 °/s²", "deg/s2", 10),
    ],
)
def test_quantities_are_read_as_people_write_them(written, unit, expected):
    assert parse_quantity(written, unit) == expected


@pytest.mark.parametrize(
    "written", ["220 mm", "GHz", "", "nan", float("inf"), True, "1,5 GHz", "5 mHz", "1e999", [1]]
)
def test_what_is_not_a_frequency_is_refused_with_an_example(written):
    with pytest.raises(ValueError, match="220 GHz"):
        parse_quantity(written, "Hz")


def test_durations_never_show_sixty_minutes():
    assert [format_duration(s) for s in (12, 59.7, 3599, 14 * 3600)] == [
        "12 s",
        "1 min",
        "1 h 0 min",
        "14 h 0 min",
    ]


@pytest.mark.parametrize(
    ("value", "down", "up"),
    [(0.4567, 0.45, 0.46), (0.29, 0.29, 0.29), (1.1e-3, 1.1e-3, 1.1e-3), (99.5e9, 99e9, 100e9)],
)
def test_rounding_to_two_digits_leaves_a_round_value_alone(value, down, up):
    assert (rounded_down(value, digits=2), rounded_up(value, digits=2)) == (down, up)
