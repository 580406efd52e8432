import pytest

from mmrange.data._errors import InputError
from mmrange.data._formats.feed_file import read_feed
from mmrange.data._formats.level_tables import read_gain_table


@pytest.mark.parametrize(
    "text",
    [
        "frequency_hz,gain_dbi\n220e9,20.5\n330e9,22\n",
        "Horn, 220-330 GHz\nFreq (MHz);Gain (dBi);\n330000;22\n220000;20,5\n",
        "# GHz\tdBi\r\n220\t20.5\r\n\r\n330\t22\r\n",
        "Gain (dBi),Frequency (GHz)\n20.5,220\n22,330\n",
        "GHz,Gain (dBd)\n220,18.35\n330,19.85\n",
        "220000000000 20.5\n330000000000 22\n",
    ],
)
def test_gain_tables_are_read_as_people_save_them(tmp_path, text):
    (tmp_path / "a.csv").write_bytes(text.encode())
    assert read_gain_table(tmp_path / "a.csv").to_series().to_dict() == pytest.approx(
        {220e9: 20.5, 330e9: 22}
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("220,20\n330,22\n", "frequency unit"),
        ("GHz,dBi\n220,20\n220,21\n", "twice"),
        ("GHz,dBi\n220,20\n230,n/a\n", "line 3"),
        ("GHz,Gain (linear)\n220,50\n", "in dBi"),
        ("GHz,Antenna factor (dB/m)\n220,50\n", "in dBi"),
        ("GHz,dBi\n220,20\n230,nan\n", "at 230 GHz is not finite"),
        ("", "no table"),
    ],
)
def test_an_unclear_gain_table_is_refused(tmp_path, text, message):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_gain_table(tmp_path / "a.csv")


@pytest.mark.parametrize("start", [b"", b"\xef\xbb\xbf", b"! 25 \xb5m\n   "])
def test_a_feed_gives_s21_and_not_s12(tmp_path, start):
    (tmp_path / "a.s2p").write_bytes(start + b"# GHz S DB R 50\n220 -30 0 -1.5 0 -9 0 -30 0\n")
    assert read_feed(tmp_path / "a.s2p")["s21"].sel(frequency_hz=220e9) == pytest.approx(10 ** (-1.5 / 20))


def test_a_feed_measured_from_one_side_has_no_reflection_of_its_own(tmp_path):
    (tmp_path / "a.s2p").write_text("# GHz S RI R 50\n220 0.1 0 0.8 0 0 0 0 0\n")
    assert list(read_feed(tmp_path / "a.s2p")) == ["s21"]
