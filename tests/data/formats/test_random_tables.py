"""A known pattern, written with random spellings, units, order, extra columns, jitter and gaps."""

from collections import defaultdict

from tests.support.written_tables import verdict


def test_it_is_read_as_the_clean_one_or_refused_and_never_as_another(tmp_path):
    seeds = defaultdict(list)
    for seed in range(100):
        seeds[verdict(seed, tmp_path)].append(seed)
    assert not seeds["misread"]
    assert len(seeds["read"]) >= 45
