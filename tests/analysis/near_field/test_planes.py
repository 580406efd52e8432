"""The planar transform, against dipoles' own far fields and NSI2000's."""

import numpy as np
import pytest

import mmrange
from mmrange import analysis
from mmrange.data._errors import InputError
from tests.support import near_field_scenes as scenes
from tests.support.devices import BEAMFORMER, beam_deg
from tests.support.lab import Lab, a_scan
from tests.support.near_field_scenes import MM
from tests.support.planes import SMALL_RECEIVER, TAPERED, on_a_plane
from tests.support.polarizers import MOTOR
from tests.support.scanner import a_planar_scan, a_scanner

KNOWN = {"antenna_radius_m": 3.9 * MM, "receiver": "dipole"}


def warnings_of(result):
    return {finding.code for finding in analysis.findings(result) if finding.severity == "warning"}


@pytest.fixture(scope="module")
def small():
    return on_a_plane(TAPERED, count=41)


def test_a_steered_elliptical_array_comes_out_once_the_receiver_is_divided_out():
    scan = on_a_plane(TAPERED, receiver=SMALL_RECEIVER)
    far = analysis.transform(scan, antenna_radius_m=3.9 * MM, receiver=scenes.pattern_of(SMALL_RECEIVER))
    assert scenes.error_db(far, TAPERED, within_deg=60) < -60
    assert far["valid_theta_deg"].item() == pytest.approx(np.degrees(np.arctan((36 - 7.8) / 10)))
    assert not warnings_of(far)
    uncorrected = analysis.transform(scan)
    assert scenes.error_db(uncorrected, TAPERED, within_deg=60) == pytest.approx(-28, abs=1)
    assert warnings_of(uncorrected) == {"receiver-unknown"}


@pytest.mark.parametrize(
    ("antenna", "plane", "warned"),
    [
        (TAPERED, {"count": 41}, set()),
        (TAPERED, {"count": 41, "noise_db": -36}, {"plane-edge-high", "valid-angle-short"}),
        (TAPERED, {"count": 41, "step_m": 0.8 * MM}, {"coarse-grid", "valid-angle-short"}),
        (scenes.CHIP, {"count": 61}, {"plane-edge-high", "valid-angle-short"}),
        (scenes.D, {"count": 61, "middle_m": (4 * MM, -2 * MM)}, {"plane-edge-high", "valid-angle-short"}),
    ],
    ids=["sound", "noisy", "coarse", "wide beam", "off centre"],
)
def test_the_predicted_error_covers_the_true_one_and_its_cause_is_named(antenna, plane, warned):
    far = analysis.transform(on_a_plane(antenna, **plane), receiver="dipole")
    _, _, true_db = scenes.errors_db(far, antenna)
    excess_db = true_db - far["transform_error_db"].values[: true_db.size, 0]
    assert np.mean(excess_db > 6) < 0.02
    assert np.median(excess_db) > -8
    assert warnings_of(far) == warned
    if "noise_db" in plane:
        assert far["transform_noise_db"].item() == pytest.approx(plane["noise_db"], abs=1)


@pytest.mark.parametrize("along", "xy")
def test_one_pass_gives_the_co_polar_part_also_at_negative_theta(along):
    unit = {"x": scenes.X, "y": scenes.Y}[along]
    antenna = scenes.array(
        12, weights=np.outer(*[scenes.half_cosine(12)] * 2), steer_deg=(15, 30), polarization=unit
    )
    directions = scenes.grid(np.arange(-35, 36, 5), [0, 30, 90])
    far = analysis.transform(
        on_a_plane(antenna, 41, along=along), like=scenes.pattern_of(antenna, directions), **KNOWN
    )
    turn = np.radians(directions[1] - 90 * (along == "y"))
    co_polar = (scenes.far_field(antenna, *directions) * np.column_stack([np.cos(turn), -np.sin(turn)])).sum(
        axis=1
    )
    assert "polarization" not in far
    assert far["s21"].values[:, 0] == pytest.approx(co_polar, abs=3e-3 * np.abs(co_polar).max())


SIX = scenes.array(6, weights=np.outer(*[scenes.half_cosine(6)] * 2), steer_deg=(15, 40))
OF_SIX = {"antenna_radius_m": 2 * MM, "like": scenes.pattern_of(SIX, scenes.cap(60, 2, 15))}


def test_a_waveguide_is_divided_out_between_its_principal_planes_too():
    """The first order alone leaves -31 dB, and this plane's edge about -47."""
    scan = on_a_plane(SIX, 51, distance_m=3 * MM, receiver=scenes.WAVEGUIDE)
    assert scenes.error_db(analysis.transform(scan, receiver="waveguide", **OF_SIX), SIX, 50) < -42


@pytest.mark.parametrize("receiver", [scenes.WAVEGUIDE, scenes.HORN], ids=["waveguide", "horn"])
@pytest.mark.parametrize(
    "directions", [None, scenes.grid(np.arange(-180, 180, 2), [0, 90])], ids=["whole", "cuts"]
)
def test_what_is_left_of_a_receivers_pattern_limits_the_valid_directions(receiver, directions):
    scan = on_a_plane(SIX, 41, distance_m=3 * MM, receiver=receiver)
    far = analysis.transform(scan, receiver=scenes.pattern_of(receiver, directions), **OF_SIX)
    _, _, true_db = scenes.errors_db(far, SIX)
    assert true_db[far["transform_error_db"].values[: true_db.size, 0] < -40].max() < -31
    assert far["valid_theta_deg"].item() > 5
    assert "valid-angle-short" in warnings_of(far)


def scattered(scan, **rms_m):
    draws = np.random.default_rng(0).uniform(-(3**0.5), 3**0.5, scan.sizes["point"])
    return scan.assign(
        {f"plane_{axis}_m": scan[f"plane_{axis}_m"] + each * draws for axis, each in rms_m.items()}
    )


def test_places_that_were_read_back_are_still_a_raster(small):
    far = analysis.transform(scattered(small, x=8e-6, y=8e-6, z=1e-6), **KNOWN)
    assert scenes.error_db(far, TAPERED, within_deg=30) < -50


def test_a_conjugated_phase_is_noticed(small):
    assert "negative-delay" in warnings_of(analysis.transform(small.assign(s21=small["s21"].conj()), **KNOWN))


@pytest.mark.parametrize(
    ("spoil", "options", "words"),
    [
        (lambda scan: scan.isel(point=slice(0, -7)), {}, "lacks 7 samples"),
        (lambda scan: scan.isel(point=np.abs(scan["plane_x_m"].values) > 1e-4), {}, "in x are uneven"),
        (lambda scan: scan.isel(point=slice(0, 41)), {}, "too few lines"),
        (lambda scan: scan.drop_vars("plane_z_m"), {}, "does not state the distance"),
        (lambda scan: scan.assign_attrs(has_phase=0), {}, "no phase"),
        (lambda scan: scan, {"antenna_z_m": (0, 5 * MM)}, "reaches the plane"),
        (lambda scan: scan.assign(polarization=scan["polarization"].str.upper()), {}, "'PHI'"),
        (lambda scan: scattered(scan, x=20e-6), {}, "beside the lines"),
        (lambda scan: scattered(scan, z=5e-6), {}, "several distances"),
        (lambda scan: scan, {"shadow": [(0, 90)]}, "when you analyse"),
        (lambda scan: scan, {"memory_limit_bytes": 1e5}, "memory"),
    ],
)
def test_what_would_give_a_wrong_far_field_is_refused(small, spoil, options, words):
    with pytest.raises(InputError, match=words):
        analysis.transform(spoil(small), **KNOWN, **options)


@pytest.mark.parametrize("suffix", [".nc", ".mat", ".csv"])
def test_an_export_is_shown_and_transformed_alike(cli, small, suffix):
    mmrange.save(small, f"plane{suffix}")
    assert "theta_deg" not in mmrange.load(f"plane{suffix}")
    shown = cli("analyze", "planar", f"plane{suffix}", "--json", "--plot", "plane.png").json
    assert shown["step_wavelengths"] == pytest.approx([0.45], abs=1e-3)
    assert shown["near_peak_x_m"] == pytest.approx(
        [5 * MM * np.tan(np.radians(15)) * np.cos(np.radians(30))], abs=3e-4
    )
    cli("transform", f"plane{suffix}", "-o", "far.nc", "--receiver", "dipole")
    assert scenes.error_db(mmrange.load("far.nc"), TAPERED, within_deg=30) < -55


@pytest.mark.parametrize("name", ["pattern", "repeatability", "phase_center"])
def test_no_analysis_takes_the_places_for_repeats(small, name):
    with pytest.raises(InputError, match="near field on a plane"):
        getattr(analysis, name)(small)


def test_gain_by_comparison_needs_no_equal_distances():
    reference = scenes.array(8, weights=np.outer(*[scenes.half_cosine(8)] * 2))
    antenna = scenes.array(12, weights=np.outer(*[scenes.half_cosine(12)] * 2))
    far, of_reference = (
        analysis.transform(on_a_plane(each, 51, distance_m=distance_m), **KNOWN)
        for each, distance_m in ((antenna, 5 * MM), (reference, 3 * MM))
    )
    gain = analysis.gain(far, reference=of_reference, reference_gain=20.0)
    truth_db = 20 + 20 * np.log10(abs(antenna.p.sum() / reference.p.sum()))
    assert gain["realized_gain_dbi"].item() == pytest.approx(truth_db, abs=0.02)


def test_a_drifting_run_of_two_beams_points_them_right(tmp_path):
    line = {"start": "-5.4 mm", "stop": "5.4 mm", "step": "0.54 mm"}
    scan = a_planar_scan(
        x=line,
        y=line,
        distance="2 mm",
        polarizations=["x"],
        states={"beam": [5, 10]},
        revisit_interval="60 s",
        sweep={"start": "275 GHz", "stop": "275 GHz", "step": None, "if_bandwidth": "1 kHz"},
    )
    scene = {"antenna": "steerable", "drift": {"phase": 120, "per": "10 min"}}
    lab = Lab(a_scanner(MOTOR, devices={"beam": BEAMFORMER}, simulation=scene))
    run = mmrange.load(lab.run(scan, tmp_path / "beams.mmrun"))

    def pointing_deg(**options):
        result = analysis.states(analysis.transform(run, receiver="dipole", **options))
        return result["pointing_theta_deg"].values.ravel() * np.exp(
            1j * np.radians(result["pointing_phi_deg"].values.ravel())
        )

    truth_deg = [beam_deg(5), beam_deg(10)]
    assert pointing_deg() == pytest.approx(truth_deg, abs=0.3)
    assert pointing_deg(drift=False) != pytest.approx(truth_deg, abs=1)


def test_a_pattern_from_a_plane_is_not_taken_for_samples_on_a_sphere(tmp_path):
    run = mmrange.load(Lab(a_scanner()).run(a_scan(), tmp_path / "pattern.mmrun"))
    with pytest.raises(InputError, match="measured on a plane"):
        analysis.transform(run)


def nsi_listing(scan, unit="meters", metres=1.0, columns="XY", probe=1):
    """As NSI2000 lists a scan whose middle is away from its scanner's zero."""
    short = {"meters": "m", "inches": "in"}[unit]
    places = {"X": (scan["plane_x_m"].values + 0.3) / metres, "Y": (scan["plane_y_m"].values - 0.1) / metres}
    s21 = scan["s21"].values[:, 0]
    rows = zip(
        *(places[axis] for axis in columns), 20 * np.log10(abs(s21)), np.angle(s21, deg=True), strict=True
    )
    return (
        f"Near-field phase, Response to probe-{probe}: Linear, Tau = 0 deg\n"
        "Beam    Frequency\n----    ---------\n1       300.0000000  GHz\n\n"
        "Near-field display setup:\n  Span = 1, #pts = 41\n  Span = 1, #pts = 41\nMeasured data:\n"
        f"   Aut Width/Height: {0.006 / metres:.4f}  {short}, {0.005 / metres:.4f}  {short}\n"
        f"   Probe-to-AUT spacing: {0.005 / metres:.5f}  {short}\n"
        "   Probe model: None\n   Probe-1: Lin-0(Ex), Probe-2:Lin-90(Ey)\n"
        "Amp/Phase drift   =  0.00  dB,  -5.1  deg\n\n"
        f"   {columns[0]} ({unit})  {columns[1]} ({unit})    Amp      Phase   Pol-{probe} Data starts on next line:\n"
    ) + "".join("{:12.6f} {:12.6f} {:12.6f} {:12.6f}\n".format(*row) for row in rows)


@pytest.mark.parametrize("layout", [{}, {"unit": "inches", "metres": 0.0254}, {"columns": "YX", "probe": 2}])
def test_a_listing_gives_nsi2000s_sum_in_any_unit_and_order(tmp_path, small, layout):
    scan = small.isel(point=slice(0, 41 * 41))
    (path := tmp_path / "listing.txt").write_text(nsi_listing(scan, **layout))
    listed = mmrange.load(path)
    assert set(listed["polarization"].values) == {"phi" if "probe" in layout else "theta"}
    directions = scenes.grid([0, 15, 40], [30, 200])
    far = analysis.transform(listed, like=scenes.pattern_of(TAPERED, directions))
    ray, _, _ = scenes.unit_vectors(*directions)
    waves = np.exp(
        1j * scenes.wavenumber() * ray[:, :2] @ [scan["plane_x_m"].values, scan["plane_y_m"].values]
    )
    truth = ray[:, 2] * (waves @ scan["s21"].values[:, 0]) * (0.45 * MM) ** 2
    assert far["s21"].values[:, 0] == pytest.approx(truth, abs=1e-4 * np.abs(truth).max())
    assert far["geometric_theta_deg"].item() == pytest.approx(np.degrees(np.arctan((18 - 6) / 10)), abs=0.02)
    assert "stated-drift" in warnings_of(far)
    path.write_text(path.read_text().replace("Probe-to-AUT", "Other"))
    without_distance = analysis.transform(mmrange.load(path), like=far)
    assert without_distance["s21"].values == pytest.approx(far["s21"].values)
    assert "distance-unknown" in warnings_of(without_distance)
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-41]))
    with pytest.raises(InputError, match="41 × 41"):
        mmrange.load(path)


def test_a_listing_may_round_its_places_but_must_hold_level_and_phase(tmp_path, small):
    scan = small.isel(point=slice(0, 41 * 41))
    rounded = scan.assign({name: (scan[name] / 12e-6).round() * 12e-6 for name in ("plane_x_m", "plane_y_m")})
    far_fields = []
    for each in (scan, rounded):
        (path := tmp_path / "listing.txt").write_text(nsi_listing(each))
        far_fields.append(analysis.transform(mmrange.load(path), like=OF_SIX["like"])["s21"].values)
    assert far_fields[1] == pytest.approx(far_fields[0], abs=1e-2 * np.abs(far_fields[0]).max())
    path.write_text(nsi_listing(scan).replace("Amp      Phase", "Real      Imag"))
    with pytest.raises(InputError, match="not level and then phase"):
        mmrange.load(path)


def test_a_measured_listing_gives_nsi2000s_own_far_field(cli, samples):
    near, listed = (samples / "measured" / f"nsi_50ghz_{which}field.txt" for which in ("near", "far"))
    found = cli("transform", near, "-o", "far.nc", "--like", listed, "--json").json
    assert "near field" in cli("analyze", "pattern", near, status=2).err
    ours, theirs = (mmrange.load(path)["s21"].values for path in ("far.nc", listed))
    peak = np.abs(theirs).max()
    assert np.abs(ours - theirs).max() < peak * 10 ** (-70 / 20)
    ratio = (ours / theirs)[np.abs(theirs) > 0.1 * peak]
    assert np.abs(20 * np.log10(np.abs(ratio))).max() < 0.02
    assert np.abs(np.angle(ratio, deg=True)).max() < 0.1
    assert found["valid_theta_deg"] == pytest.approx([np.degrees(np.arctan((250 - 100) / 400))])
