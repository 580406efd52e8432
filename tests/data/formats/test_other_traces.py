"""Touchstone's comments and impedance, FieldFox, CST's curves and CITIfile."""

import numpy as np
import pytest
import skrf

import mmrange
from mmrange.data._errors import InputError
from mmrange.data._history import findings_of
from tests.support.labs_files import (
    LABS,
    MATCH_HZ,
    assert_figures,
    assert_is_the_match,
    codes,
    match,
    offered,
    saved,
    text_of,
)

S11 = match()
S11_DB, S11_DEG = 20 * np.log10(abs(S11)), np.angle(S11, deg=True)


def rows(*columns, separator=","):
    return "".join(
        separator.join(f"{value:.12g}" for value in row) + "\n" for row in zip(*columns, strict=True)
    )


def codes_of(measurement):
    return {finding.code: finding.severity for finding in findings_of(measurement)}


@pytest.mark.parametrize(
    "name", ["handheld.csv", "cst_curves.txt", "trace.cti", "segments.s1p", "reference_75_ohm.s1p"]
)
def test_the_match_is_read_with_no_option(cli, name):
    result = cli("analyze", "matching", LABS / name, "--json").json
    assert_is_the_match(result)
    assert ("warning" in codes(result).values()) == (name == "segments.s1p")
    if name == "cst_curves.txt":
        assert_figures(result, s21_db=-26.02)


def test_columns_that_all_hold_s21_give_no_return_loss(cli):
    path = LABS / "s21_in_every_column.s2p"
    assert "lacks s11" in cli("analyze", "matching", path, status=2).err
    assert 20 * np.log10(abs(mmrange.load(path)["s21"].values)) == pytest.approx(-26.02, abs=0.01)
    with pytest.raises(InputError, match="not those of a network"):
        mmrange.load_feed(path)


def test_one_ports_that_hold_s21_are_a_pattern(cli):
    cli("analyze", "matching", LABS / "s21_as_s1p" / "horn_0deg.s1p", status=2)
    for options in ([], ["--trace", "S21"]):
        result = cli("analyze", "pattern", LABS / "s21_as_s1p", *options, "--json").json
        assert_figures(result, peak_db=-26.99, peak_theta_deg=0, hpbw_phi0_deg=43.38)


def test_one_ports_without_the_comment_name_the_option_that_makes_them_s21(cli, tmp_path):
    (tmp_path / "bare").mkdir()
    for path in (LABS / "s21_as_s1p").iterdir():
        saved(tmp_path / "bare", path.name, path.read_text().split("\n", 2)[2])
    remedy = offered(cli("analyze", "pattern", "bare", status=2).err)
    assert_figures(
        cli("analyze", "pattern", "bare", *remedy, "--json").json, peak_db=-26.99, hpbw_phi0_deg=43.38
    )


@pytest.mark.parametrize(
    ("columns", "trace", "expected"),
    [
        ("<S11>, <S21>, <S12>, <S22>", None, {"s11": 1, "s21": 2}),
        ("S33, S43, S34, S44", None, {"s11": 1, "s21": 2}),
        ("S33, S43, S34, S44", "S34", {"s21": 3}),
        ("S22, S12, S21, S11", None, {"s11": 4, "s21": 3}),
        ("S21, S11, S22, S12", None, {"s11": 2, "s21": 1}),
    ],
)
def test_a_two_ports_columns_are_what_its_comment_says(tmp_path, columns, trace, expected):
    path = saved(
        tmp_path, "a.s2p", f"!S2P File: Measurements: {columns}:\n# GHz S RI R 50\n77 1 0 2 0 3 0 4 0\n"
    )
    measurement = mmrange.load(path, trace=trace)
    assert {name: measurement[name].item() for name in ("s11", "s21") if name in measurement} == expected


@pytest.mark.parametrize("columns", ["S21, S21, S21, S21", "A, B, R1, R2"])
def test_a_comment_that_the_columns_do_not_bear_out_gives_a_warning(tmp_path, columns):
    path = saved(
        tmp_path, "a.s2p", f"!S2P File: Measurements: {columns}:\n# GHz S RI R 50\n77 1 0 2 0 3 0 4 0\n"
    )
    assert codes_of(mmrange.load(path))["touchstone-columns"] == "warning"
    assert mmrange.load(path)["s21"].item() == 2


def test_a_sweep_over_time_is_repeats_at_one_frequency(tmp_path):
    measurement = mmrange.load(LABS / "time_sweep.s2p")
    assert measurement["frequency_hz"].values.tolist() == [77e9]
    assert measurement["repeat"].values.tolist() == list(range(21))
    assert measurement["time_s"].values == pytest.approx(np.linspace(0, 1, 21))
    assert 20 * np.log10(abs(measurement["s21"].values)) == pytest.approx(-30)
    for text, cause in (
        ("# s S dB R 50\n0 -9 0\n1e-9 -20 0\n", "time domain"),
        ("# dBm S dB R 50\n1 -9 0\n", "power"),
    ):
        with pytest.raises(InputError, match=cause):
            mmrange.load(saved(tmp_path, "a.s1p", text))


@pytest.mark.parametrize("between", [None, "a.nc", "a.mat", "a.csv", "folder"])
def test_an_export_keeps_the_impedance(cli, between):
    source = LABS / "reference_75_ohm.s1p"
    if between:
        cli("convert", source, between)
    cli("convert", between or source, "out.s1p")
    assert skrf.Network("out.s1p")["77ghz"].z.item() == pytest.approx(60, abs=0.01)


@pytest.mark.parametrize(
    "text",
    [
        "# GHz Z RI R 75\n77 0.8 0\n",
        "[Version] 2.0\n# GHz Z RI R 50\n[Number of Ports] 1\n[Reference]\n75\n[Network Data]\n77 60 0\n[End]\n",
    ],
)
def test_impedances_in_other_forms_are_the_same_load(cli, tmp_path, text):
    cli("convert", saved(tmp_path, "a.s1p", text), "out.s1p")
    assert skrf.Network("out.s1p").z.item() == pytest.approx(60)


def test_one_load_against_two_impedances_compares_as_equal(cli, tmp_path):
    load_ohm = 75 * (1 + S11) / (1 - S11)
    at_50 = (load_ohm - 50) / (load_ohm + 50)
    saved(tmp_path, "at50.s1p", "# Hz S RI R 50\n" + rows(MATCH_HZ, at_50.real, at_50.imag, separator=" "))
    result = cli("compare", "at50.s1p", LABS / "reference_75_ohm.s1p", "--json").json
    assert result["b_s11_db"] == pytest.approx(result["a_s11_db"], abs=0.01)


def test_a_feed_for_another_impedance_gives_a_warning(cli, tmp_path):
    saved(tmp_path, "feed.s2p", "# GHz S RI R 50\n" + "".join(f"{f} 0 0 1 0 1 0 0 0\n" for f in (60, 77, 90)))
    result = cli("analyze", "matching", LABS / "reference_75_ohm.s1p", "--feed", "feed.s2p", "--json").json
    assert codes(result)["impedances-differ"] == "warning"


def fieldfox(*blocks):
    return "! FILETYPE CSV\n! IF_BW, 10000\n" + "".join(
        f"! DATA Freq,{names}\n! FREQ UNIT Hz\n{units}\nBEGIN\n{rows(MATCH_HZ, *columns)}END\n"
        for names, units, *columns in blocks
    )


def cst(*curves):
    return "".join(
        f"        Frequency / MHz                {name}\n{'-' * 70}\n{rows(MATCH_HZ / 1e6, values, separator='   ')}\n"
        for name, values in curves
    )


def newer_cst(names, *columns, parameters="L=1"):
    headings = "\t".join(f'"{name}"' for name in names)
    table = rows(MATCH_HZ / 1e9, *columns, separator="\t")
    return f'#Parameters = {{{parameters}; w=2}}\n#"Frequency / GHz"\t{headings}\n#{"-" * 40}\n{table}'


SEGMENTS = "SEG_LIST_BEGIN\nSEG 70e9 77e9 36\nSEG 77.2e9 84e9 35\nSEG_LIST_END\n"
LISTED = f"VAR_LIST_BEGIN\n{rows(MATCH_HZ)}VAR_LIST_END\n"


def citi(kind, *columns, name="DATA", array="S[1,1]", frequencies=SEGMENTS):
    return (
        f"CITIFILE A.01.01\n#NA VERSION HP8510B.05.00\nNAME {name}\nVAR FREQ MAG 71\nDATA {array} {kind}\n{frequencies}"
        f"COMMENT YEAR MONTH\nCONSTANT TIME 1999 02\nBEGIN\n{rows(*columns, separator=', ')}END\n"
    )


WITH_PHASE = {
    "FieldFox, two blocks": fieldfox(
        ("S11", "! DATA UNIT dB", S11_DB), ("S11", "! DATA UNIT Degrees", S11_DEG)
    ),
    "FieldFox, Smith": fieldfox(("S11", "! XDATA UNIT Real\n! YDATA UNIT Imaginary", S11.real, S11.imag)),
    "FieldFox, two files joined": fieldfox(("S11", "! DATA UNIT Degrees", S11_DEG))
    + fieldfox(("S11", "! DATA UNIT Lin Mag", abs(S11))),
    "CST": cst(("S1,1/abs,linear", abs(S11)), ("S1,1/arg,degrees", S11_DEG)),
    "CST, modes": cst(
        ("S1(1),1(1)/real", S11.real), ("S1(1),1(1)/imag", S11.imag), ("S1(2),1(1)/real", abs(S11))
    ),
    "newer CST": newer_cst(["S1,1 [Re]", "S1,1 [Im]"], S11.real, S11.imag),
    "newer CST, polar": newer_cst(["S1,1 (3) [Magnitude]"], S11_DB)
    + newer_cst(["S1,1 (3) [Phase]"], S11_DEG),
    "CITI, segments": citi("RI", S11.real, S11.imag),
    "CITI, MAGANGLE": citi("MAGANGLE", abs(S11), S11_DEG, frequencies=LISTED),
    "CITI, DBANGLE": citi("DBANGLE", S11_DB, S11_DEG, array="S"),
    "CITI, behind error terms": citi("RI", S11.imag, S11.real, name="CAL_SET", array="E[1]")
    + citi("RI", S11.real, S11.imag),
}
WITHOUT_PHASE = {
    "FieldFox, VSWR": fieldfox(("S11", "! DATA UNIT SWR", (1 + abs(S11)) / (1 - abs(S11)))),
    "FieldFox, cable tester": fieldfox(("Return Loss", "! DATA UNIT dB", -S11_DB)),
    "FieldFox, two traces": fieldfox(("S21,S11", "! DATA UNIT dB", S11_DB - 9, S11_DB)),
    "CST, VSWR": cst(("VSWR1/real", (1 + abs(S11)) / (1 - abs(S11)))),
}


@pytest.mark.parametrize("name", WITH_PHASE | WITHOUT_PHASE)
def test_each_layout_gives_the_match(tmp_path, name):
    measurement = mmrange.load(saved(tmp_path, "a.txt", (WITH_PHASE | WITHOUT_PHASE)[name]))
    assert measurement["frequency_hz"].values == pytest.approx(MATCH_HZ)
    assert measurement["s11"].values[0] == pytest.approx(S11 if name in WITH_PHASE else abs(S11))
    assert measurement.attrs.get("has_phase", 1) == (name in WITH_PHASE)
    assert "warning" not in codes_of(measurement).values()


@pytest.mark.parametrize(
    ("text", "part"),
    [
        (cst(("S1,1 (L=1.1)/abs,dB", S11_DB - 3), ("S1,1 (L=1.2)/abs,dB", S11_DB)), "L=1.2"),
        (cst(("S1,1/abs,dB (L=1.1)", S11_DB - 3), ("S1,1/abs,dB (L=1.2)", S11_DB)), "L=1.2"),
        (
            newer_cst(["S1,1 [Magnitude in dB]"], S11_DB - 3)
            + newer_cst(["S1,1 [dB]"], S11_DB, parameters="L=2"),
            "2",
        ),
        (citi("RI", S11.imag, 0 * S11_DB, name="MEMORY") + citi("RI", S11.real, S11.imag), "data"),
    ],
    ids=["CST", "CST, at the end", "newer CST", "CITI"],
)
def test_variations_and_packages_are_asked_about(cli, tmp_path, text, part):
    path = saved(tmp_path, "a.txt", text)
    assert "--part" in cli("analyze", "matching", path, status=2).err
    assert_is_the_match(cli("analyze", "matching", path, "--part", part, "--json").json)


def test_a_fieldfox_trace_that_is_no_s_parameter_can_be_named(cli, tmp_path):
    path = saved(tmp_path, "a.csv", fieldfox(("SA Clear-Write", "! DATA UNIT dBm", S11_DB)))
    cli("convert", path, "a.nc", *offered(cli("info", path, status=2).err))
    assert abs(mmrange.load("a.nc")["s21"].values[0]) == pytest.approx(abs(S11))
    named = ["--column", "frequency_hz=1", "--column", "s11_db=2"]
    assert_is_the_match(cli("analyze", "matching", LABS / "handheld.csv", *named, "--json").json)
    with pytest.raises(InputError, match="only the phase"):
        mmrange.load(saved(tmp_path, "a.csv", fieldfox(("S11", "! DATA UNIT Degrees", S11_DEG))))


def test_a_citifiles_other_variable_is_a_state_and_its_port_has_an_impedance(tmp_path):
    both = np.append(0.5 * S11, S11)
    text = (
        "# Made\n\nCITIFILE A.01.00\nNAME Sweep1\nVAR Cm MAG 2\nVAR freq MAG 71\nDATA S[1,1] RI\nDATA PortZ[1] RI\n"
        f"VAR_LIST_BEGIN\n1\n2\nVAR_LIST_END\n{LISTED}BEGIN\n{rows(both.real, both.imag)}END\n"
        f"BEGIN\n{rows([75] * 142, [0] * 142)}END\n"
    )
    path = saved(tmp_path, "a.cti", text)
    measurement = mmrange.load(path, state={"cm": 2})
    assert measurement["s11"].values[0] == pytest.approx(S11)
    assert measurement["s11"].values[0] == pytest.approx(skrf.io.Citi(str(path)).networks[1].s[:, 0, 0])
    assert measurement.attrs["reference_impedance_ohm"] == 75


def test_an_antenna_receivers_citifile_is_a_cut(cli, tmp_path):
    field = np.cos(np.radians(np.arange(-90, 91, 2)) / 2) ** 19
    text = (
        "CITIFILE A.01.01\nNAME DATA\nVAR ANGLE MAG 91\nDATA P[1] RI\nSEG_LIST_BEGIN\nSEG -90.0 90.0 91\n"
        f"SEG_LIST_END\n#NA CW_FREQ  1.575 GHZ\nBEGIN\n{rows(field, 0 * field)}END\n"
    )
    result = cli("analyze", "pattern", saved(tmp_path, "a.001", text), "--json").json
    assert_figures(result, frequency_hz=1.575e9, hpbw_phi0_deg=43.63)


def test_two_whole_sweeps_in_one_file_are_not_averaged(tmp_path):
    text = text_of("reference_75_ohm.s1p")
    with pytest.raises(InputError, match="twice"):
        mmrange.load(saved(tmp_path, "a.s1p", text + text))


def test_one_cst_curve_may_still_be_read_as_a_table(tmp_path):
    path = saved(tmp_path, "a.txt", newer_cst(["S1,1 [Magnitude]"], S11_DB))
    measurement = mmrange.load(path, columns={"frequency_ghz": 1, "s21_db": 2})
    assert measurement["s21"].values[0] == pytest.approx(abs(S11))
