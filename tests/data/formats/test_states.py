"""A file that holds several states of a device gives the figures of one, or is refused."""

import numpy as np
import pytest
import xarray as xr

import mmrange
from mmrange import analysis
from tests.support import zoo

CUT = zoo.grid(np.arange(-60, 61, 2), [0])


def joined(name, labels, measurements):
    labelled = [
        each.assign({name: ("point", np.repeat(label, each.sizes["point"]))})
        for label, each in zip(labels, measurements, strict=True)
    ]
    return xr.concat(labelled, "point")


@pytest.fixture(scope="module")
def beams():
    return [zoo.Rig().measure(zoo.disc(3e-3, steer_deg=(theta, 0)), CUT) for theta in (-20, 20)]


@pytest.mark.parametrize("suffix", [".nc", ".mat", ".csv"])
@pytest.mark.parametrize(
    ("name", "labels"), [("beam", [3, 7]), ("state_beam", ["steered to the left", "steered to the right"])]
)
def test_two_beams_are_refused_by_name_and_the_option_chooses_one(cli, tmp_path, beams, suffix, name, labels):
    path = tmp_path / f"a{suffix}"
    mmrange.save(joined(name, labels, beams), path)
    assert mmrange.load(path).sizes["point"] == 4 * len(CUT)
    for command in (["analyze", "pattern", path], ["convert", path, "a.cut"]):
        refusal = cli(*command, status=2).err
        assert f"`{name}`" in refusal and "--state" in refusal
    chosen = cli("analyze", "pattern", path, "--state", f"Beam={labels[1]}", "--json").json
    assert chosen["peak_db"] == pytest.approx(analysis.pattern(beams[1])["peak_db"].values)
    assert chosen["pointing_phi0_deg"] == pytest.approx([20], abs=1.5)
    assert str(labels[0]) in cli("info", path, "--state", "beam=9", status=2).err


def test_a_dataset_of_a_script_is_refused_also_as_a_reference_or_by_its_bias(beams):
    for name, labels in (("Setting", ["a", "b"]), ("bias_vdd_v", [0.8, 1.2])):
        both = joined(name, labels, beams)
        for analyse in (
            analysis.pattern,
            analysis.repeatability,
            lambda each: analysis.compare(beams[0], each),
        ):
            with pytest.raises(mmrange.InputError, match=name) as refusal:
                analyse(both)
            assert refusal.value.key == "state"


def test_states_that_differ_only_in_their_side_lobes_are_refused(beams):
    nulled = beams[0].assign(s21=beams[0].s21 * xr.where(beams[0].theta_deg > 20, 0.3, 1))
    with pytest.raises(mmrange.InputError, match="code"):
        analysis.pattern(joined("code", [0, 1], [beams[0], nulled]))


def test_repeats_under_a_label_are_still_averaged():
    antenna = zoo.disc(3e-3)
    passes = [zoo.Rig(noise_db=-80).measure(antenna, CUT, seed=seed) for seed in range(3)]
    passes[1]["s21"] = passes[1].s21 * 1.02 * np.exp(1j)
    labelled = joined("sweep", [1, 2, 3], passes)
    labelled["temperature"] = "point", np.linspace(21, 23, labelled.sizes["point"])
    peak_db = analysis.pattern(passes[0])["peak_db"].item()
    assert analysis.pattern(labelled)["peak_db"].item() == pytest.approx(peak_db, abs=0.15)


def test_a_tables_own_column_parts_the_states_or_is_named_as_the_repeat(tmp_path):
    table = tmp_path / "a.csv"
    rows = ["0;250;0;0,5;x", "10;250;-3;0,5;y", "0;250;-6;1,5;z", "10;250;-1;1,5;w", "0;260;-7;1,5;v"]
    table.write_text("\n".join(["Theta (deg);Freq (GHz);S21 (dB);Vtune [V];Remark", *rows, ""]))
    with pytest.raises(mmrange.InputError, match="vtune_v"):
        analysis.pattern(mmrange.load(table, frequency_hz=250e9))
    low = mmrange.load(table, state={"Vtune [V]": 0.5})
    assert 20 * np.log10(abs(low.s21.values)) == pytest.approx(np.array([[0], [-3]]))
    assert "'Remark'" in low.attrs["warnings"] and "Vtune" not in low.attrs["warnings"]
    repeated = mmrange.load(table, columns={"repeat": "Vtune [V]"}, frequency_hz=250e9)
    assert analysis.repeatability(repeated)["repeats"] == 2


def test_traces_without_a_direction_are_chosen_too_and_another_file_may_lack_the_state(tmp_path):
    table = tmp_path / "a.csv"
    table.write_text("frequency_ghz,switch,s11_db\n250,on,-20\n260,on,-15\n250,off,-1\n260,off,-2\n")
    with pytest.raises(mmrange.InputError, match="`state`"):
        mmrange.load(table)
    chosen = mmrange.load(table, state={"switch": "ON", "beam": 1})
    assert analysis.matching(chosen)["return_loss_db"].values == pytest.approx([20, 15])
    assert "no `beam`" in chosen.attrs["warnings"]


def test_a_variable_of_an_hfss_report_in_its_own_column(tmp_path):
    table = tmp_path / "a.csv"
    heading = '"$len [mm]","Theta [deg]","dB(GainTotal) [] - Freq=\'250GHz\' Phi=\'0deg\'"'
    table.write_text(f"{heading}\n1,0,5\n1,10,4\n2,0,8\n2,10,3\n")
    with pytest.raises(mmrange.InputError, match="len_mm"):
        analysis.pattern(mmrange.load(table))
    assert analysis.pattern(mmrange.load(table, state={"len_mm": 2}))["peak_db"] == pytest.approx(8)
