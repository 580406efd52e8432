"""A chip with its own source, from its scan to its figures. In most tests it is a short dipole along z."""

import re

import numpy as np
import pytest

import mmrange
from mmrange import analysis
from mmrange.data._errors import InputError, OperatorNeeded, Stopped
from mmrange.data._history import findings_of
from mmrange.procedures._planning.plan import make_plan
from tests.support.closed_forms import measurement
from tests.support.devices import ATTENUATOR, BEAMFORMER
from tests.support.geometries import changes_for
from tests.support.kills import kill_and_resume
from tests.support.lab import ON_WAFER, Lab, write_campaign, write_scan
from tests.support.polarizers import MEANS
from tests.support.rig import overlaid
from tests.support.transmitters import (
    HARMONIC_DBC,
    HORN_DBI,
    RADIATED_DBM,
    a_receiver_range,
    a_transmitter_scan,
    dipole_eirp_dbm,
    write_path_table,
    write_receiver_range,
    write_transmitter_scan,
)

TONES = {
    "fsw": {"frequency": "38 GHz", "harmonics": [2]},
    "scpi-power-sensor": {"frequency": "38 GHz", "zero": True},
}
SENSOR = "scpi-power-sensor"
SPHERE = {
    "polarizations": ["theta", "phi"],
    "region": [
        {"theta": {"start": 0, "stop": 180, "step": 15}, "phi": {"start": 0, "stop": 330, "step": 30}}
    ],
}
OPEN_ARC = {"axes": {"elevation": {"travel": [0, 180]}}, "keep_out": [], "hook": {"offsets": [0]}}
VNA = {"vna": {"model": "zva", "address": "simulated"}, "extender": {"band": "WR3.4"}}


def a_lab(folder, model, geometry="arc", by="hand", **changes):
    of_geometry = changes_for(geometry, **MEANS[by]) if geometry != "arc" else overlaid(OPEN_ARC, MEANS[by])
    receiver = {"receiver": {"path_gain": str(write_path_table(folder))}}
    return Lab(a_receiver_range(model, **overlaid(of_geometry | receiver, changes)))


def warned(result, key):
    return {each.code for each in findings_of(result) if each.severity == "warning" and key in each.keys}


@pytest.fixture(scope="module")
def sphere(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sphere")
    return a_lab(folder, "fsw").run(
        a_transmitter_scan(transmitter=TONES["fsw"], **SPHERE), folder / "chip.mmrun"
    )


def test_the_fsw_gives_eirp_and_trp_at_the_fundamental_and_a_harmonic(cli, sphere):
    found = cli("analyze", "pattern", sphere, "--json").json
    radiated_dbm = np.array([RADIATED_DBM, RADIATED_DBM + HARMONIC_DBC])
    assert found["peak_db"] == pytest.approx(dipole_eirp_dbm(90, radiated_dbm), abs=0.1)
    assert found["trp_dbm"] == pytest.approx(radiated_dbm, abs=0.1)
    assert found["peak_dbc"] == pytest.approx([0, HARMONIC_DBC], abs=0.1)
    assert found["trp_dbc"] == pytest.approx([0, HARMONIC_DBC], abs=0.1)
    assert found["directivity_dbi"] == pytest.approx([1.76, 1.76], abs=0.1)
    in_doubt = [each["keys"] for each in found["findings"] if each["severity"] == "warning"]
    assert in_doubt == [["null_depth_db"]], "the dipole's null is perfect, so it holds only noise"

    alone = analysis.pattern(mmrange.load(sphere, frequency_hz=76e9))
    assert alone["trp_dbm"].item() == pytest.approx(radiated_dbm[1], abs=0.1)
    assert np.isnan(alone["trp_dbc"].item())


@pytest.mark.parametrize(
    ("geometry", "by"),
    [("arc", "switch"), ("roll-over-azimuth", "hand"), ("az-over-el", "motor"), ("el-over-az", "hand")],
)
def test_the_sensor_gives_eirp_and_trp_on_every_geometry(tmp_path, geometry, by):
    lab = a_lab(tmp_path, SENSOR, geometry, by)
    path = tmp_path / "a.mmrun"
    with pytest.raises(Stopped):
        lab.run(a_transmitter_scan(transmitter=TONES[SENSOR], **SPHERE), path, lab.stop_after(77))
    lab.resume(path)
    result = analysis.pattern(mmrange.load(path))
    assert result["peak_db"].item() == pytest.approx(dipole_eirp_dbm(90), abs=0.1)
    assert result["trp_dbm"].item() == pytest.approx(RADIATED_DBM, abs=0.1)
    assert not warned(result, "trp_dbm")


def test_a_turntable_gives_the_eirp_along_its_cut_and_no_trp(tmp_path):
    region = [{"theta": {"start": -90, "stop": 90, "step": 15}, "phi": 0}]
    scan = a_transmitter_scan(polarizations=["theta", "phi"], region=region)
    result = analysis.pattern(
        mmrange.load(a_lab(tmp_path, "fsw", "turntable").run(scan, tmp_path / "a.mmrun"))
    )
    assert result["peak_db"].item() == pytest.approx(dipole_eirp_dbm(90), abs=0.1)
    assert np.isnan(result["trp_dbm"].item())


def test_a_part_of_the_sphere_or_one_polarisation_never_passes_for_the_whole(sphere):
    run = mmrange.load(sphere, frequency_hz=38e9)
    upper = analysis.pattern(run.isel(point=run["theta_deg"].values <= 90).drop_dims("revisit"))
    assert upper["trp_dbm"].item() == pytest.approx(RADIATED_DBM - 3.01, abs=0.1)
    assert "partial-trp" in warned(upper, "trp_dbm")
    one = analysis.pattern(run.isel(point=run["polarization"].values == "theta").drop_dims("revisit"))
    assert np.isnan(one["trp_dbm"].item())

    beam = measurement(range(0, 91, 5), range(0, 360, 15), [38e9]).assign_attrs(quantity="eirp")
    beam["s21"] = beam["s21"] * np.cos(np.radians(beam["theta_deg"])) ** 4
    noted = {each.code: each.severity for each in findings_of(analysis.pattern(beam))}
    assert noted["partial-trp"] == "note"


@pytest.mark.parametrize(
    ("floor_dbm", "doubted"), [(-20, set()), (-12.8, {"trp_dbm"}), (-5.5, {"trp_dbm", "peak_db"})]
)
def test_the_noise_floor_puts_the_trp_and_then_the_peak_in_doubt(sphere, floor_dbm, doubted):
    run = mmrange.load(sphere, frequency_hz=38e9)
    run["s21"] = (
        run["s21"] * np.sin(np.radians(run["theta_deg"])) ** 2
    )  # a directivity of 3.4 dBi, and 1.4 dBm
    result = analysis.pattern(
        run.drop_dims("revisit").assign(noise_floor_dbm=("frequency_hz", [floor_dbm - 1]))
    )
    assert {key for key in ("trp_dbm", "peak_db") if "near-noise" in warned(result, key)} == doubted


def test_a_side_lobe_near_the_noise_floor_is_in_doubt():
    """sinc(6θ / 90°) has its first side lobe at -13.3 dB."""
    beam = measurement(range(0, 91, 2), range(0, 360, 15), [38e9]).assign_attrs(quantity="eirp", has_phase=0)
    level = np.abs(np.sinc(beam["theta_deg"].values / 15)) * (beam["polarization"].values == "theta")
    beam["s21"] = beam["s21"].copy(data=level[:, None] + 0j)
    for floor_dbm, expected in ((-25, set()), (-22, {"near-noise"})):
        result = analysis.pattern(beam.assign(noise_floor_dbm=("frequency_hz", [floor_dbm])))
        assert warned(result, "side_lobe_db") & {"near-noise"} == expected


@pytest.mark.parametrize("model", TONES)
def test_a_chip_near_the_noise_is_right_or_flagged(tmp_path, model):
    noisy = {"transmitter": {"noise": {"fsw": -36, SENSOR: -39}[model]}}
    lab = a_lab(tmp_path, model, "roll-over-azimuth", simulation=noisy)
    coarse = SPHERE | {"region": [{"theta": list(range(0, 181, 30)), "phi": [0, 90, 180, 270]}]}
    scan = a_transmitter_scan(transmitter=TONES[SENSOR], **coarse)
    run = mmrange.load(lab.run(scan, tmp_path / "a.mmrun"))
    result = analysis.pattern(run)
    assert "near-noise" in warned(result, "trp_dbm")
    assert not any("IF bandwidth" in each.message for each in findings_of(result))

    # Eφ is nothing, so its readings are the noise alone. Half of them would be negative.
    dark_mw = np.abs(run["s21"].values[run["polarization"].values == "phi"]) ** 2
    floor_mw = 10 ** (run["noise_floor_dbm"].item() / 10)
    assert dark_mw.min() == pytest.approx(floor_mw / 10)
    assert np.sqrt(2 * np.mean(dark_mw**2)) == pytest.approx(floor_mw, rel=0.6)


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("analyze phase-center", "no phase"),
        ("analyze group-delay", "no phase"),
        ("analyze pattern --time-gate 1ns", "no phase"),
        ("analyze pattern --co-polar rhcp", "lacks the phase"),
        ("correct gate -o gated.nc", "no phase"),
        ("analyze gain", "an EIRP and no gain"),
    ],
)
def test_what_needs_phase_or_a_known_power_says_so(cli, sphere, words, said):
    first, second, *options = words.split()
    assert said in cli(first, second, sphere, *options, status=2).err


def test_the_report_and_the_exports_hold_the_eirp_and_what_it_rests_on(cli, sphere, tmp_path):
    cli("report", sphere, "-o", "chip.html")
    text = re.sub("<[^>]+>", " ", (tmp_path / "chip.html").read_text("utf-8"))
    for words in ("Total radiated power", "Peak EIRP", "path.csv", "Noise floor", "Dwell", "FSW"):
        assert words in text
    for name in ("chip.nc", "chip.csv"):
        cli("convert", sphere, name)
        trp_dbm = cli("analyze", "pattern", name, "--json").json["trp_dbm"]
        assert trp_dbm == pytest.approx([RADIATED_DBM, RADIATED_DBM + HARMONIC_DBC], abs=0.1)
    assert "eirp_dbm" in (tmp_path / "chip.csv").read_text("utf-8").partition("\n")[0].split(",")


@pytest.mark.parametrize("quantity", ["eirp", "received_power"])
def test_a_table_in_dbm_reads_back_as_it_was(sphere, tmp_path, quantity):
    run = mmrange.load(sphere).assign_attrs(quantity=quantity)
    mmrange.save(run, tmp_path / "a.csv")
    back = mmrange.load(tmp_path / "a.csv")
    assert (back.attrs["quantity"], back.attrs["has_phase"]) == (quantity, 0)
    assert back["polarization"].values.tolist() == run["polarization"].values.tolist()
    np.testing.assert_allclose(back["s21"], run["s21"], rtol=1e-12)


def test_a_killed_run_keeps_every_level(tmp_path):
    write_path_table(tmp_path)
    range_path = write_receiver_range(tmp_path, SENSOR, receiver={"path_gain": "path.csv"})
    scan = write_transmitter_scan(tmp_path, transmitter=TONES[SENSOR], repeats=50)
    kill_and_resume(scan, tmp_path / "a.mmrun", kills=2, longest_s=0.02, range_file=range_path)
    run = mmrange.load(tmp_path / "a.mmrun")
    assert run.sizes["point"] == 300
    true_dbm = [dipole_eirp_dbm(theta) for theta in run["theta_deg"].values]
    np.testing.assert_allclose(20 * np.log10(np.abs(run["s21"].values[:, 0])), true_dbm, atol=0.05)


def test_a_campaign_measures_a_reference_and_holds_the_eirp_to_a_limit(tmp_path):
    range_path = write_receiver_range(tmp_path)
    write_transmitter_scan(tmp_path)
    known = {"set": {"transmitter.eirp": dipole_eirp_dbm(50) + 2}, "warm_up": "10 min"}
    limit = {"peak_db": {"min": dipole_eirp_dbm(50) + 1.9, "max": dipole_eirp_dbm(50) + 2.1}}
    campaign = write_campaign(
        tmp_path,
        ("reference", "scan", "scan.toml", known),
        ("chip", "scan", "scan.toml"),
        ("eirp", "analyze pattern", "@chip", {"options": {"path-gain": "@reference"}, "expect": limit}),
    )
    assert mmrange.run_campaign(campaign, tmp_path / "out", range_file=range_path).passed

    write_receiver_range(tmp_path, receiver={"path_gain": "absent.csv"})
    with pytest.raises(InputError, match=r"receiver\.path_gain"):
        mmrange.run_campaign(campaign, tmp_path / "other", range_file=range_path, check=True)


def test_a_campaign_that_is_run_again_with_a_corrected_path_says_that_its_runs_keep_theirs(tmp_path):
    range_path = write_receiver_range(tmp_path, receiver={"path_gain": "path.csv"})
    write_transmitter_scan(tmp_path)
    limit = {"expect": {"peak_db": {"min": dipole_eirp_dbm(50) - 5}}}
    (tmp_path / "mask.toml").write_text('[[limit]]\nfigure = "peak_eirp_dbm"\nlower = [["240 GHz", -50]]\n')

    def run_with(gain_dbi, **options):
        write_path_table(tmp_path, gain_dbi=gain_dbi)
        campaign = write_campaign(
            tmp_path,
            ("chip", "scan", "scan.toml"),
            ("copy", "export nc", "@chip", {"options": options}),
            ("eirp", "analyze pattern", "@copy", limit),
            ("mask", "analyze limits", "@copy", {"options": {"mask": "mask.toml"}}),
        )
        steps = mmrange.run_campaign(campaign, tmp_path / "out", range_file=range_path).steps
        code = "earlier-receive-path"
        warned = [step.name for step in steps for finding in step.findings if finding.code == code]
        for step in steps[-2:]:
            assert (code in step.checks[0]["doubts"]) == (step.name in warned)
        return warned, steps[-2].figures["peak_db"][0] - dipole_eirp_dbm(50)

    three_db_low, right = pytest.approx(-3, abs=0.05), pytest.approx(0, abs=0.05)
    assert run_with(HORN_DBI + 3) == ([], three_db_low)
    assert run_with(HORN_DBI) == (["chip", "copy", "eirp", "mask"], three_db_low)
    assert run_with(HORN_DBI + 3) == ([], three_db_low)
    assert run_with(HORN_DBI, **{"path-gain": "path.csv"}) == (["chip"], right)


def test_a_campaign_sweeps_before_it_silences_the_analyser(tmp_path):
    range_path = write_receiver_range(tmp_path, **VNA)
    write_transmitter_scan(tmp_path).rename(tmp_path / "chip.toml")
    write_scan(tmp_path, polarizations=["theta"])
    steps = ("chip", "scan", "chip.toml"), ("passive", "scan", "scan.toml")
    with pytest.raises(InputError, match="list it before every scan of a transmitter"):
        mmrange.run_campaign(
            write_campaign(tmp_path, *steps, order="listed"), tmp_path / "out", range_file=range_path
        )
    campaign = write_campaign(tmp_path, *steps, order="free")
    assert mmrange.run_campaign(campaign, tmp_path / "out", range_file=range_path).passed
    assert mmrange.info(tmp_path / "out" / "passive.mmrun").quantity == "transmission"


def test_a_campaign_that_loses_the_signal_measures_the_points_since_its_last_revisit_again(tmp_path):
    write_path_table(tmp_path)
    lost = {"fault": [{"kind": "signal_loss", "at_sweep": 45, "lasts": 1000}]}
    range_path = write_receiver_range(tmp_path, receiver={"path_gain": "path.csv"}, simulation=lost)
    write_transmitter_scan(tmp_path, repeats=10, revisit_interval="1 min")
    campaign = write_campaign(tmp_path, ("chip", "scan", "scan.toml"))
    with pytest.raises(OperatorNeeded, match=r"check the chip's bias.*will be measured again"):
        mmrange.run_campaign(campaign, tmp_path / "out", range_file=range_path, wait=False)

    write_receiver_range(tmp_path, receiver={"path_gain": "path.csv"})
    assert mmrange.run_campaign(campaign, tmp_path / "out", range_file=range_path).passed
    run = mmrange.load(tmp_path / "out" / "chip.mmrun")
    true_dbm = [dipole_eirp_dbm(theta) for theta in run["theta_deg"].values]
    np.testing.assert_allclose(20 * np.log10(np.abs(run["s21"].values[:, 0])), true_dbm, atol=0.05)


def test_what_needs_an_analyser_is_refused_without_one_and_nothing_moves(tmp_path):
    chip = mmrange.load_scan(write_transmitter_scan(tmp_path))
    swept = mmrange.load_scan(write_scan(tmp_path))
    with mmrange.open_range(write_receiver_range(tmp_path, **ON_WAFER)) as lab:
        assert lab.check().ok
        before = lab.positions()
        for work in (
            lambda: lab.run(swept, tmp_path / "a.mmrun"),
            lambda: lab.calibrate("one-port", swept, tmp_path / "a.mmcal"),
            lambda: lab.sweep(frequencies=[38e9], if_bandwidth=10),
            lab.find_origin,
            lab.land_probe,
        ):
            with pytest.raises(InputError, match="no network analyser"):
                work()
        assert lab.positions() == pytest.approx(before, abs=1e-3)
    with mmrange.open_range(write_receiver_range(tmp_path, **VNA)) as lab:
        for work in (
            lambda: lab.calibrate("one-port", chip, tmp_path / "a.mmcal"),
            lambda: lab.advise_bandwidth(chip, dynamic_range_db=40),
        ):
            with pytest.raises(InputError, match="without phase"):
                work()


def test_a_wafer_probe_that_is_landed_by_hand_is_said_to_be_unwatched(tmp_path):
    lab = a_lab(tmp_path, "fsw", "roll-over-azimuth", feed="probe", carrier=True)
    run = mmrange.load(lab.run(a_transmitter_scan(), tmp_path / "a.mmrun"))
    assert "contact-unwatched" in {each.code for each in findings_of(run)}


def test_each_beam_of_a_steerable_chip_has_its_eirp_and_its_trp(cli, tmp_path):
    """The chip radiates the same power however it is steered, and 10 dB less behind 10 dB of attenuation."""
    small = {"size": "8 mm", "beams": [[0, 0], [25, 90]]}
    scene = {"antenna": "steerable", "steerable": small, "attenuator": "pad"}
    lab = a_lab(
        tmp_path, SENSOR, by="switch", devices={"beam": BEAMFORMER, "pad": ATTENUATOR}, simulation=scene
    )
    scan = a_transmitter_scan(transmitter=TONES[SENSOR], states={"beam": [0, 1], "pad": 10}, **SPHERE)
    found = cli("analyze", "states", lab.run(scan, tmp_path / "a.mmrun"), "--json").json
    assert np.ravel(found["trp_dbm"]) == pytest.approx([RADIATED_DBM - 10] * 2, abs=0.1)
    assert np.ravel(found["pointing_theta_deg"]) == pytest.approx([0, 25], abs=1)
    assert "Total radiated power" in cli("analyze", "states", tmp_path / "a.mmrun").out


def test_a_stepped_bias_is_filed_with_each_level(tmp_path):
    lab = a_lab(tmp_path, "fsw")
    path = lab.run(a_transmitter_scan(bias=None, states={"vdd": [1.0, 1.2]}), tmp_path / "a.mmrun")
    run = mmrange.load(path, state={"vdd": 1.2})
    assert run.sizes["point"] == 6
    np.testing.assert_allclose(run["bias_vdd_v"], 1.2, atol=0.01)
    assert 20 * np.log10(np.abs(run["s21"]).max()) == pytest.approx(dipole_eirp_dbm(50), abs=0.05)


@pytest.mark.parametrize("bias", [{"vdd": 1.2}, None])
def test_a_tone_that_is_absent_is_called_noise_and_shows_no_drift(tmp_path, bias):
    """The chip has no third harmonic, and without its bias no tone at all."""
    chip = {"transmitter": {"frequency": 28e9, "noise": -80}}
    lab = a_lab(tmp_path, "fsw", receiver={"path_gain": str(tmp_path / "wide.csv")}, simulation=chip)
    (tmp_path / "wide.csv").write_text("GHz,Gain (dBi)\n20,20\n90,20\n")
    tones = {"frequency": 28e9, "harmonics": [3]}
    region = [{"theta": [30, 60, 90, 120], "phi": [0, 90, 180, 270]}]
    scan = a_transmitter_scan(bias=bias, transmitter=tones, region=region, revisit_interval="30 s")
    run = mmrange.load(lab.run(scan, tmp_path / "a.mmrun"))
    np.testing.assert_allclose(np.abs(analysis.prepare(run)["s21"]), np.abs(run["s21"]), rtol=0.01)
    result = analysis.pattern(run)
    noise = next(each for each in findings_of(result) if "above the receiver's noise" in each.message)
    assert "peak_db" in noise.keys and ("84 GHz" in noise.message) == bool(bias)
    if bias:
        assert result["peak_db"][0] == pytest.approx(dipole_eirp_dbm(90), abs=0.05)


def test_the_plan_says_that_the_run_will_have_no_eirp():
    assert [each.code for each in make_plan(a_transmitter_scan(), a_receiver_range()).findings] == [
        "receive-path"
    ]


@pytest.mark.parametrize("band", ["WR3.4", "coax"])
def test_the_starter_s_table_and_its_reference_agree(tmp_path, band):
    mmrange.init(tmp_path, band=band)
    folder = tmp_path / "transmitter"
    on_axis = mmrange.load_scan(folder / "scans" / "sphere.toml").changed(
        {"region": [{"theta": 0, "phi": 0}]}
    )
    with mmrange.open_range(folder / "range.toml") as lab:
        by_table = lab.run(on_axis, tmp_path / "chip.mmrun")
        lab.run(mmrange.load_scan(folder / "scans" / "reference.toml"), tmp_path / "reference.mmrun")
    by_reference = mmrange.load(tmp_path / "chip.mmrun", path_gain=tmp_path / "reference.mmrun")
    np.testing.assert_allclose(by_reference["path_gain_db"], by_table["path_gain_db"], atol=0.05)


def test_a_served_range_without_an_analyser_is_checked_and_scanned_over_sockets(cli, tmp_path):
    write_path_table(tmp_path)
    with mmrange.simulate(write_receiver_range(tmp_path, receiver={"path_gain": "path.csv"})) as served:
        cli("check", "--range", served.range_file)
        cli("run", write_transmitter_scan(tmp_path), "--range", served.range_file, "-o", "a.mmrun")
    peak_dbm = cli("analyze", "pattern", "a.mmrun", "--json").json["peak_db"]
    assert peak_dbm == pytest.approx([dipole_eirp_dbm(50)], abs=0.05)


def test_a_drift_is_removed_from_a_total_power_that_is_made_of_two_passes(tmp_path):
    drifting = {"drift": {"level": "-2 dB", "per": "1 h"}}
    lab = a_lab(tmp_path, SENSOR, "az-over-el", simulation=drifting)
    region = [{"theta": [30, 45, 60, 75], "phi": [20, 45, 70, 135, 200, 300]}]
    both = {"polarizations": ["theta", "phi"], "region": region, "repeats": 3, "revisit_interval": "2 min"}
    run = mmrange.load(lab.run(a_transmitter_scan(transmitter=TONES[SENSOR], **both), tmp_path / "a.mmrun"))

    def error_db(each):
        return 20 * np.log10(np.abs(each["s21"].values[:, 0])) - [
            dipole_eirp_dbm(at) for at in each["theta_deg"].values
        ]

    assert "polarization" not in run and np.abs(error_db(run)).max() > 0.5
    assert np.ptp(error_db(analysis.prepare(run))) < 0.1


def test_a_trace_gives_the_level_in_each_state(cli, tmp_path):
    scene = {"attenuator": "pad"}
    lab = a_lab(tmp_path, "fsw", devices={"pad": ATTENUATOR}, simulation=scene, park={"elevation": 50})
    scan = a_transmitter_scan(
        kind="trace", region=None, polarizations=None, repeats=2, states={"pad": [0, 6, 90]}
    )
    found = cli("analyze", "states", lab.run(scan, tmp_path / "a.mmrun"), "--json").json
    assert np.ravel(found["peak_db"])[:2] == pytest.approx(
        [dipole_eirp_dbm(50), dipole_eirp_dbm(50) - 6], abs=0.05
    )
    assert ["peak_db" in each for each in found["in_doubt"]] == [False, False, True]
    cli("report", tmp_path / "a.mmrun", "-o", "a.html")
