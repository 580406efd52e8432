"""The geometries against closed forms."""

import itertools
import math

import numpy as np
import pytest

from mmrange.data._geometries import GEOMETRIES, geometry_of

SPHERICAL = ["arc", "roll-over-azimuth", "az-over-el", "el-over-az"]
DIRECTIONS = list(itertools.product([-180, -120, -30, 0, 1e-3, 45, 90, 179, 180], [-90, 0, 30, 90, 180, 200]))


def geometry(name, **keys):
    return geometry_of({"geometry": name, **keys})


def basis(theta_deg, phi_deg):
    theta, phi = np.radians([theta_deg, phi_deg])
    outward = np.array([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])
    along_phi = np.array([-np.sin(phi), np.cos(phi), 0])
    return np.cross(along_phi, outward), along_phi, outward


def test_a_range_without_the_key_is_an_arc():
    assert geometry_of({}).with_hook(35).poses(50, 10) == [(15, 10)]
    assert geometry_of({}).with_hook(35).direction((15, 370)) == (50, 370)


@pytest.mark.parametrize("name", [name for name, kind in GEOMETRIES.items() if kind.axes])
def test_every_pose_gives_its_direction_and_turns_to_its_basis(name):
    positioner = geometry(name)
    for theta, phi in DIRECTIONS:
        along_theta, along_phi, outward = basis(theta, phi)
        poses = positioner.poses(theta, phi)
        assert poses or name not in SPHERICAL
        for pose in poses:
            first, second, towards_receiver = np.array(positioner.receiver_frame(pose))
            angle = math.radians(positioner.theta_angle_deg(pose, theta, phi))
            assert towards_receiver == pytest.approx(outward, abs=1e-9)
            assert first * math.cos(angle) + second * math.sin(angle) == pytest.approx(along_theta, abs=1e-9)
            assert second * math.cos(angle) - first * math.sin(angle) == pytest.approx(along_phi, abs=1e-9)
            assert positioner.direction_like(pose, theta, phi) == pytest.approx((theta, phi), abs=1e-4)


def test_azimuth_and_elevation_on_the_diagonal():
    """At θ = φ = 45°, u = v = 1/2: the lower axis stands at 30°, and the upper at atan(1/√2)."""
    upper = math.degrees(math.atan(0.5**0.5))
    assert np.array(geometry("az-over-el").poses(45, 45)) == pytest.approx(
        np.array([(upper, 30), (upper - 180, 150)])
    )
    assert np.array(geometry("el-over-az").poses(45, 45)) == pytest.approx(
        np.array([(30, upper), (150, upper - 180)])
    )
    # tan a = tan φ cos θ on the one, and tan φ / cos θ on the other.
    assert geometry("az-over-el").theta_angle_deg((upper, 30), 45, 45) == pytest.approx(upper)
    assert geometry("el-over-az").theta_angle_deg((30, upper), 45, 45) == pytest.approx(90 - upper)


@pytest.mark.parametrize("name", ["az-over-el", "el-over-az", "turntable"])
def test_at_the_pole_phi_is_the_receivers_angle(name):
    positioner = geometry(name)
    pose = positioner.poses(0, 70)[0]
    assert not any(pose)
    assert positioner.theta_angle_deg(pose, 0, 70) == 70


def test_the_other_side_of_a_roll_positioner_turns_the_field_over():
    positioner = geometry("roll-over-azimuth")
    assert positioner.poses(30, 10) == [(30, 10), (-30, 190)]
    assert positioner.theta_angle_deg((-30, 190), 30, 10) == 180
    assert positioner.direction_like((-30.01, 190.02), 30, 10) == pytest.approx((30.01, 10.02))


def test_a_turntable_has_one_cut():
    positioner = geometry("turntable", cut_phi=90)
    assert positioner.poses(-20, 90) == positioner.poses(20, 270) == positioner.poses(20, -90) == [(-20,)]
    assert positioner.poses(20, 0) == []
    assert positioner.direction((340,)) == (-20, 90)
