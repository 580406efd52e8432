"""Random work through every door, judged by the simulator. `benchmarks/collisions.py` plays far more of it."""

import itertools
from collections import Counter

import pytest

from mmrange.procedures._motion import guard, interlocks, polarizer, stages
from mmrange.procedures._routing import flight_paths
from mmrange.procedures._routing.pose_zones import AxisBox
from mmrange.procedures._routing.stage_router import StageRouter
from mmrange.procedures._routing.swept_directions import SweptDirections
from tests.support.day_in_the_lab import HOMES_PAST_THE_SHORT_CABLE, POLARIZERS, Day, play_day
from tests.support.geometries import TURNING
from tests.support.turning_day import DAYS, TurningDay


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


def test_nor_do_peak_searches_stored_pads_and_wavering_landings(tmp_path):
    done = Counter()
    for seed, geometry in ((0, "arc"), (6, "arc"), (4, "planar"), (5, "roll-over-azimuth")):
        (folder := tmp_path / str(seed)).mkdir()
        that_day, collisions = play_day(folder, seed, operations=40, kind=DAYS[geometry], aligning=40)
        assert not collisions, "\n".join(itertools.chain(*collisions.items()))
        done += that_day
    assert min(done[each] for each in ("peak", "store", "go", "prepare", "raise")) >= 1, done


def play_turning_days(tmp_path, geometry, seeds):
    for seed in seeds:
        (folder := tmp_path / str(seed)).mkdir()
        yield play_day(folder, seed, operations=30, kind=DAYS[geometry])


@pytest.mark.parametrize("geometry", [*TURNING, "planar"])
def test_nor_does_any_on_another_geometry(tmp_path, geometry):
    done = Counter()
    for that_day, collisions in play_turning_days(tmp_path, geometry, range(3)):
        assert not collisions, "\n".join(itertools.chain(*collisions.items()))
        done += that_day
    assert min(done[each] for each in ("jog", "home", "script", "window")) >= 1, done


@pytest.mark.collides
@pytest.mark.parametrize("geometry", TURNING)
@pytest.mark.parametrize("kind", ["directions", "axes"])
def test_those_days_end_in_a_collision_if_the_guard_sees_only_the_ends_of_a_move(
    tmp_path, monkeypatch, geometry, kind
):
    sweep, is_touched = SweptDirections.__init__, AxisBox.is_touched
    if kind == "directions":
        monkeypatch.setattr(
            SweptDirections, "__init__", lambda swept, of, start, end: sweep(swept, of, end, end)
        )
    else:
        monkeypatch.setattr(
            AxisBox, "is_touched", lambda box, start, end, margin: is_touched(box, end, end, margin)
        )
    assert any(collisions for _, collisions in play_turning_days(tmp_path, geometry, range(12)))


@pytest.mark.collides
def test_so_do_those_on_a_planar_scanner(tmp_path, monkeypatch):
    zone_on_move = StageRouter.zone_on_move
    monkeypatch.setattr(StageRouter, "zone_on_move", lambda router, *ends: zone_on_move(router, ends[-1]))
    assert any(collisions for _, collisions in play_turning_days(tmp_path, "planar", range(12)))


@pytest.mark.parametrize("geometry", ["arc", *TURNING])
def test_nor_does_any_wind_up_the_cable_of_a_receiver_on_a_motor(tmp_path, monkeypatch, geometry):
    for kind in (Day, TurningDay):
        monkeypatch.setattr(kind, "polarizers", [each for each in POLARIZERS if "axes" in each])
    ((_, collisions),) = play_turning_days(tmp_path, geometry, [100 + list(DAYS).index(geometry)])
    assert not collisions, "\n".join(itertools.chain(*collisions.items()))


@pytest.mark.collides
@pytest.mark.parametrize("blind_in", ["moves", "homing"])
def test_those_days_wind_it_up_if_the_guard_forgets_it(tmp_path, monkeypatch, blind_in):
    monkeypatch.setattr(TurningDay, "polarizers", [HOMES_PAST_THE_SHORT_CABLE])
    if blind_in == "homing":
        monkeypatch.setattr("mmrange.procedures._motion.homing._Homing._check_cable_follows", lambda _: None)
    else:
        for module, name in (
            (interlocks, "check_cable"),
            (polarizer, "check_cable"),
            (stages, "_check_within_travel"),
        ):
            monkeypatch.setattr(module, name, lambda *_: None)
    days = play_turning_days(tmp_path, "az-over-el", range(12))
    assert any("the receiver's cable was wound up" in collisions for _, collisions in days)


def play_flying_days(tmp_path, geometry, operations):
    for seed in range(8):
        (folder := tmp_path / str(seed)).mkdir()
        yield play_day(folder, seed, operations, DAYS[geometry], flying=150)


@pytest.mark.parametrize("geometry", ["arc", "roll-over-azimuth", "turntable"])
def test_nor_does_any_flight_even_if_it_runs_on_after_a_kill(tmp_path, monkeypatch, geometry):
    monkeypatch.setattr(Day, "flight_upsets", ["kill"])
    for done, collisions in play_flying_days(tmp_path, geometry, operations=3):
        assert not collisions, "\n".join(itertools.chain(*collisions.items()))
        if done["kill in flight"]:
            return
    pytest.fail("No day had a kill in flight.")


@pytest.mark.collides
@pytest.mark.parametrize("geometry", ["arc", "roll-over-azimuth"])
def test_those_days_end_in_a_collision_if_nothing_checks_a_run_up(tmp_path, monkeypatch, geometry):
    monkeypatch.setattr(Day, "flight_upsets", [None])
    monkeypatch.setattr("tests.support.turning_day.travels", lambda **_: {})  # the roll is then endless
    monkeypatch.setattr(flight_paths, "_room_deg", lambda *_: 720.0)
    monkeypatch.setattr(guard, "check_flight_path", lambda *_: None)
    monkeypatch.setattr(guard.Guard, "clear_for_flight", lambda *_: None)
    days = play_flying_days(tmp_path, geometry, operations=1)
    assert any("'rod'" in collision for _, collisions in days for collision in collisions)
