"""Random zones and scans. The path is judged here by sampling, and again by the simulator."""

import itertools

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from mmrange.data._errors import InputError, MotionFault, Stopped
from mmrange.data._runs.run_file import RunFile
from mmrange.procedures._planning.plan import make_plan
from tests.support.lab import Lab, a_range, a_scan

HOOKS = [0, 35, -25]


def fives(low, high):
    """Mostly on a grid of 5°, so that points often lie on the edges of zones."""
    return st.integers(low // 5, high // 5).map(lambda n: 5.0 * n) | st.floats(low, high).map(
        lambda x: round(x, 2)
    )


@st.composite
def zones(draw):
    theta, phi = draw(fives(5, 80)), draw(fives(-180, 355))
    return {
        "name": "zone",
        "theta": [theta, theta + draw(fives(5, 60))],
        "phi": [phi, phi + draw(fives(5, 200))],
    }


def inside(keep_out, theta, phi):
    theta, phi = np.abs(theta), phi + 180 * (np.asarray(theta) < 0)
    for zone in keep_out:
        (low, high), (start, stop) = zone["theta"], zone["phi"]
        turned = (phi - start) % 360
        if np.any(
            (theta > low + 1e-6) & (theta < high - 1e-6) & (turned > 1e-6) & (turned < stop - start - 1e-6)
        ):
            return True
    return False


@st.composite
def cases(draw):
    """A range, and a scan whose points are all allowed, so that only the way between them is in question."""
    keep_out = draw(st.lists(zones(), min_size=1, max_size=4))
    azimuth = draw(
        st.sampled_from([{}, {"endless": None, "travel": [-180, 180]}, {"endless": None, "travel": [0, 400]}])
    )
    regions = []
    for hook in draw(st.lists(st.sampled_from(HOOKS), min_size=1, max_size=3)):
        thetas = draw(st.lists(fives(hook, hook + 50), min_size=1, max_size=3, unique=True))
        phis = draw(st.lists(fives(0, 355), min_size=2, max_size=4, unique=True))
        if phis := [phi for phi in phis if not inside(keep_out, np.array(thetas), phi)]:
            regions.append({"hook_offset": hook, "theta": thetas, "phi": phis})
    assume(regions)
    changes = {"keep_out": keep_out, "axes": {"azimuth": azimuth}}
    scan = a_scan(region=regions, polarizations=draw(st.sampled_from([["theta"], ["theta", "phi"]])))
    try:
        return changes, make_plan(scan, a_range(**changes))
    except InputError:
        assume(False)


@settings(max_examples=300)
@given(cases())
def test_no_box_between_two_waypoints_touches_a_zone(case):
    changes, plan = case
    for a, b in itertools.pairwise(plan.waypoints):
        box = np.meshgrid(*(np.linspace(a[i], b[i], 2 + int(abs(b[i] - a[i]))) for i in (0, 1)))
        assert not inside(changes["keep_out"], *box), (a, b)
    visited = {(round(theta, 6), round(phi, 6) % 360) for theta, phi in plan.waypoints}
    for point in plan.points:
        assert any(np.allclose(at, (point.theta_deg, point.phi_deg % 360)) for at in visited)


@settings(max_examples=120)
@given(cases(), st.integers(0, 8), st.sampled_from(HOOKS), fives(0, 50), fives(0, 180))
def test_a_run_resumed_from_any_allowed_pose_never_collides(
    tmp_path_factory, case, stop_at, hook, elevation, azimuth
):
    changes, plan = case
    assume(stop_at < len(plan.points) and not inside(changes["keep_out"], elevation + hook, azimuth))
    path, before = tmp_path_factory.mktemp("run") / "a.mmrun", Lab(**changes)
    with pytest.raises(Stopped):
        before.run(plan.scan, path, before.stop_after(stop_at))
    # Meanwhile someone else has used the range, and left it elsewhere.
    after = Lab(**changes, park={"elevation": elevation, "azimuth": azimuth})
    after.world.hook_deg = hook
    try:
        after.resume(path)
    except MotionFault as refusal:  # walled in: it must say so before anything moves
        assert "cannot move on" in str(refusal)
        assert (after.world.position("elevation"), after.world.position("azimuth")) == (elevation, azimuth)
    else:
        with RunFile(path) as run:
            assert run.points_done == len(plan.points)
    assert not before.world.collisions() + after.world.collisions()
