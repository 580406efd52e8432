"""The beams of an array of dipoles, whose gain and pointing are known in closed form."""

import csv
import functools

import numpy as np
import pytest
import xarray as xr

import mmrange
from mmrange import InputError, analysis
from tests.support import zoo

STEERS_DEG = {0: (30, 180), 1: (10, 180), 2: (15, 60), 10: (40, 0)}
DIRECTIONS = zoo.grid(np.arange(0, 76, 3), np.arange(0, 360, 6))
RIG = zoo.Rig()


def array(beam):
    return zoo.disc(4e-3, steer_deg=STEERS_DEG[beam])


def joined(by_state):
    parts = [
        measured.assign(
            {f"state_{name}": ("point", np.full(measured.sizes["point"], value)) for name, value in state}
        )
        for state, measured in by_state.items()
    ]
    return xr.concat(parts, "point")


@functools.cache
def beams():
    return joined({(("beam", beam),): RIG.measure(array(beam), DIRECTIONS) for beam in (10, 2, 1, 0)})


@functools.cache
def in_gain():
    return analysis.states(beams(), **RIG.against_reference())


def true_peak(antenna, phi_deg):
    theta_deg = np.arange(0, 60, 0.01)
    gain_dbi = antenna.gain_dbi(theta_deg, phi_deg)
    return theta_deg[gain_dbi.argmax()], gain_dbi.max()


def test_each_state_has_its_own_gain_and_pointing():
    result = in_gain().isel(frequency_hz=0)
    assert result["state"].values.tolist() == ["beam=0", "beam=1", "beam=2", "beam=10"]
    theta_deg, gain_dbi = np.transpose([true_peak(array(beam), phi) for beam, (_, phi) in STEERS_DEG.items()])
    assert result["pointing_theta_deg"].values == pytest.approx(theta_deg, abs=0.3)
    assert (result["pointing_phi_deg"].values + 1) % 360 - 1 == pytest.approx([180, 180, 60, 0], abs=0.5)
    assert result["peak_db"].values == pytest.approx(gain_dbi, abs=0.15)
    assert result["scan_loss_db"].values == pytest.approx(gain_dbi.max() - gain_dbi, abs=0.15)
    assert float(result["largest_scan_loss_db"]) == pytest.approx(np.ptp(gain_dbi), abs=0.15)
    assert float(result["lowest_peak_db"]) == pytest.approx(gain_dbi.min(), abs=0.15)
    assert not [each for each in analysis.findings(in_gain()) if each.severity == "warning"]


def test_the_envelope_is_the_best_state_in_each_direction():
    result = in_gain().isel(frequency_hz=0)
    true_dbi = np.array([array(beam).gain_dbi(result["theta_deg"], result["phi_deg"]) for beam in STEERS_DEG])
    second_dbi, best_dbi = np.sort(true_dbi, axis=0)[-2:]
    strong = best_dbi > best_dbi.max() - 10
    assert result["envelope_db"].values[strong] == pytest.approx(best_dbi[strong], abs=0.2)
    clear = strong & (best_dbi > second_dbi + 0.5)
    assert (result["envelope_state"].values == true_dbi.argmax(axis=0))[clear].all()


def test_a_doubt_marks_its_own_state_and_the_figures_of_all():
    noisy = zoo.Rig(noise_db=RIG.isotropic_db(zoo.F0) + 8)
    measured = joined(
        {
            (("mode", "on"), ("vdd", 1.2)): RIG.measure(array(1), DIRECTIONS),
            (("mode", "faint"), ("vdd", 1.2)): noisy.measure(array(2), DIRECTIONS),
        }
    )
    result = analysis.states(measured)
    assert result["state"].values.tolist() == ["mode=on, vdd=1.2", "mode=faint, vdd=1.2"]
    assert ["peak_db" in each.split() for each in result["in_doubt"].values] == [False, True]
    doubts = [
        each for each in analysis.findings(result) if each.severity == "warning" and "peak_db" in each.keys
    ]
    assert all("mode=faint" in each.message and "lowest_peak_db" in each.keys for each in doubts)
    rows = {line.split(",")[0]: line for line in repr(result).splitlines() if line.startswith("mode=")}
    assert ["!" in rows[state] for state in ("mode=on", "mode=faint")] == [False, True]


def test_a_state_that_has_only_begun_spoils_no_other_and_is_in_doubt():
    last = np.flatnonzero(beams()["state_beam"] == 0)
    result = analysis.states(beams().isel(point=slice(last[150])), **RIG.against_reference())
    xr.testing.assert_allclose(result["peak_db"][1:], in_gain()["peak_db"][1:])
    assert "peak_db" in result["in_doubt"].values[0]
    assert "partial-envelope" in [each.code for each in analysis.findings(result)]


def test_a_trace_gives_the_return_loss_of_each_state():
    s11 = np.array([[0.1, 0.5], [0.01, 0.25], [0.1, 0.5]], complex)
    variables = {"s11": (("point", "frequency_hz"), s11), "state_vdd": ("point", [1.5, 0.5, 1.5])}
    result = analysis.states(xr.Dataset(variables, {"frequency_hz": [1e11, 2e11]}))
    assert result["return_loss_db"].values == pytest.approx(np.array([[40, 12.0412], [20, 6.0206]]), abs=1e-3)
    assert result["lowest_return_loss_db"].values == pytest.approx([20, 6.0206], abs=1e-3)


def test_without_states_it_names_the_analysis_that_serves():
    with pytest.raises(InputError, match=r"no states.*`pattern`"):
        analysis.states(RIG.measure(array(0), DIRECTIONS))


def test_the_result_is_saved_drawn_and_reported(tmp_path):
    result = in_gain()
    mmrange.save(result, tmp_path / "states.csv")
    with (tmp_path / "states.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(line for line in file if not line.startswith("#")))
    assert [float(row["state_beam"]) for row in rows] == [0, 1, 2, 10]
    assert [float(row["peak_db"]) for row in rows] == pytest.approx(result["peak_db"].values[:, 0])
    mmrange.save(result, tmp_path / "states.nc")
    written = mmrange.report(beams(), tmp_path / "report.html", **RIG.against_reference())
    assert "several-states" in [each.code for each in written.findings]
    assert "beam=10" in (tmp_path / "report.html").read_text("utf-8")


def test_a_report_with_an_option_for_one_state_asks_for_one(tmp_path):
    with pytest.raises(InputError, match="several states"):
        mmrange.report(beams(), tmp_path / "report.html", compare=RIG.measure(array(0), DIRECTIONS))
