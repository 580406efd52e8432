"""Random work through every door, judged by the simulator. `benchmarks/collisions.py` plays far more of it."""

import itertools
from collections import Counter

import pytest

from tests.support.day_in_the_lab import play_day


@pytest.mark.parametrize("first_seed", range(0, 24, 6))
def test_no_sequence_of_commands_files_edits_kills_and_damage_ends_in_a_collision(tmp_path, first_seed):
    done = Counter()
    for seed in range(first_seed, first_seed + 6):
        (folder := tmp_path / str(seed)).mkdir()
        that_day, collisions = play_day(folder, seed, operations=50)
        assert not collisions, "\n".join(itertools.chain(*collisions.items()))
        done += that_day
    assert min(done[each] for each in ("jog", "home", "script", "window", "kill", "damage", "edit")) >= 1, (
        done
    )
