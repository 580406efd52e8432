"""The options that say how files are read."""


def test_the_limit_on_frequencies_counts_every_option(cli):
    frequencies = ["--frequency", "220GHz:330GHz:600000"] * 2
    assert "1,000,000 frequencies in all" in cli("convert", "a.csv", "a.nc", *frequencies, status=2).err
