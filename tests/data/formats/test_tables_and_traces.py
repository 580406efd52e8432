import numpy as np
import openpyxl
import pytest

from mmrange.data._errors import InputError
from mmrange.data._formats import read_measurement
from mmrange.data._formats.base import ReadOptions
from mmrange.data._formats.level_tables import read_gain_table
from mmrange.data._formats.tables.headings import meaning
from tests.support import foreign_files as foreign
from tests.support.foreign_files import S11, S21, TRACE_HZ, TRACES, error_of, written


def read(tmp_path, text, name="a.csv", **options):
    return read_measurement(written(tmp_path, name, text), ReadOptions(**options))


@pytest.mark.parametrize("name", TRACES)
@pytest.mark.parametrize("renamed", [False, True])
def test_a_trace_file_is_s21_and_s11_at_one_point(tmp_path, name, renamed):
    measurement = read(tmp_path, TRACES[name](), "x.txt" if renamed else name)
    assert measurement["frequency_hz"].values.tolist() == list(TRACE_HZ)
    np.testing.assert_allclose([measurement["s21"][0], measurement["s11"][0]], [S21, S11], atol=1e-7)


def test_another_trace_can_be_chosen(tmp_path):
    measurement = read(tmp_path, foreign.touchstone(), "a.s2p", traces=("S22", "s12"))
    assert (measurement["s21"].values[0, 0], measurement["s11"].values[0, 0]) == (0.9, 0.8j)
    with pytest.raises(InputError, match="no S31; choose `trace` from S11, S12, S21, S22"):
        read(tmp_path, foreign.touchstone(), "a.s2p", traces=("S31",))


def test_a_lone_transmission_on_other_ports_is_used_and_named(tmp_path):
    assert "reads S43 and S11" in read(tmp_path, foreign.keysight("S43")).attrs["warnings"]


def test_noise_data_is_not_network_data(tmp_path):
    assert read(tmp_path, foreign.touchstone() + "220 1.5 0.5 10 0.2\n", "a.s2p").sizes["frequency_hz"] == 3


@pytest.mark.parametrize(
    ("heading", "expected"),
    [
        ("Freq (GHz)", ("frequency_hz", 1e9)),
        ("FREQUENCY_MHZ", ("frequency_hz", 1e6)),
        ("f/GHz", ("frequency_hz", 1e9)),
        ("θ (°)", ("theta_deg", 1)),
        ("Phi [rad]", ("phi_deg", np.degrees(1))),
        ("x [mm]", ("x_m", 1e-3)),
        ("s21_re", ("s21", "re", None)),
        ("|S21| (dB)", ("s21", "db", None)),
        ("S21 Log Mag(dB)", ("s21", "db", None)),
        ("ang:Trc12_S43", ("s43", "phase", None)),
        ("dB(RealizedGainTotal) []", ("total", "db", "realized_gain")),
        ("re(rETheta) [mV]", ("theta", "re", "field", 1e-3)),
        ("ang_deg(rEPhi) [deg]", ("phi", "deg", "field")),
        ("Re(E_theta)", ("theta", "re", "field")),
        ("Directivity (dBi)", ("total", "db", "directivity")),
        ("Co-pol [dB]", ("co", "db", "field")),
        ("Phase [deg]", ("total", "deg", None)),
    ],
)
def test_usual_spellings(heading, expected):
    assert meaning(heading)[: len(expected)] == expected


@pytest.mark.parametrize(
    "heading", ["Axial ratio (dB)", "Return Loss (dB)", "Temperature", "Azimuth", "Noise floor", "", "V2"]
)
def test_other_headings_are_not_guessed(heading):
    assert meaning(heading) is None


def test_columns_can_be_named_by_heading_or_number(tmp_path):
    text = "Winkel;Pegel;Nr\n-10;-3,5;1\n0;0;2\n"
    with pytest.raises(InputError, match=r"`columns=.*1 'Winkel', 2 'Pegel'"):
        read(tmp_path, text)
    measurement = read(tmp_path, text, columns={"theta_deg": "winkel", "s21_db": "2"})
    assert measurement["s21"].values.ravel() == pytest.approx([10 ** (-3.5 / 20), 1])
    assert "not used: 'Nr'" in measurement.attrs["warnings"]


@pytest.mark.parametrize(
    ("text", "message", "options", "frequency_hz", "s21"),
    [
        ("Freq,s21_db\n220,0\n230,0\n", 'frequency_unit="GHz"', {"frequency_unit": "GHz"}, 220e9, 1),
        ("f_mhz;s21_db\n1,234;0\n2,345;0\n", "line 2.*`decimal=", {"decimal": "."}, 1234e6, 1),
        ("f_mhz;s21_db\n1,234;0\n2,345;0\n", "line 2.*`decimal=", {"decimal": ","}, 1.234e6, 1),
        (
            "f_ghz,Gain\n1,4\n2,5\n",
            '"gain_total_db": 2',
            {"columns": {"gain_total_linear": "2"}},
            1e9,
            2,
        ),
        (
            "f_ghz,s21_db,Phase\n1,0,3.14159265\n2,0,1\n",
            '"s21_rad": 3',
            {"columns": {"s21_rad": "3"}},
            1e9,
            -1,
        ),
        (
            "f_ghz,S21 dB,dB(S21)\n1,0,20\n2,0,0\n",
            "hold the same thing",
            {"columns": {"s21_db": "3"}},
            1e9,
            10,
        ),
    ],
)
def test_what_is_ambiguous_names_the_option_that_settles_it(
    tmp_path, text, message, options, frequency_hz, s21
):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)
    measurement = read(tmp_path, text, **options)
    assert (measurement["frequency_hz"].values[0], measurement["s21"].values[0, 0]) == pytest.approx(
        (frequency_hz, s21)
    )


@pytest.mark.parametrize(
    "text",
    [
        "f_mhz;s21_db\n1,234;0.5\n2,000;0\n",
        "f_mhz;s21_db\n1.234;0,5\n2.000;0\n",
        'f_mhz,s21_db\n"1,234",0.5\n"2,000",0\n',
        "Freq\tS21\nMHz\tdB\n1234\t0.5\n2000\t0\n",
        "% Freq [MHz]   S21 [dB]\n1234   0,5\n2000   0\n",
        "f_mhz\t\ts21_db\n1234\t\t0.5\n2000\t\t0\n",
        "Points;2;3\n;;\n;f_mhz;s21_db\n;1234;0.5\n;2000;0\n",
    ],
)
def test_the_other_numbers_settle_a_comma_and_headings_take_many_forms(tmp_path, text):
    measurement = read(tmp_path, text)
    assert (measurement["frequency_hz"].values[0], measurement["s21"].values[0, 0]) == pytest.approx(
        (1234e6, 10 ** (0.5 / 20))
    )


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("3,0,5\n", "line 4: it has 3 cells"),
        ("3\n", "line 4"),
        ("3,n/a\n", "line 4: 'n/a'"),
        ("2,1\n", "twice"),
    ],
)
def test_a_bad_row_is_named(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, f"f_ghz,s21_db\n1,0\n2,0\n{rows}")


def test_missing_rows_are_reported(tmp_path):
    assert "cut short" in read(tmp_path, foreign.table().rsplit("\n", 3)[0] + "\n").attrs["warnings"]


def test_levels_without_phase_load_and_the_analysis_that_needs_it_says_so(cli, tmp_path):
    rows = "".join(
        f"{theta},{phi},{20 * np.log10(np.cos(np.radians(theta))) + 7.78:.5f}\n"
        for theta in range(-88, 89, 2)
        for phi in (0, 90)
    )
    path = written(tmp_path, "a.csv", f"Theta,Phi,Gain (dBi)\n{rows}")
    result = cli("analyze", "pattern", path, "--json").json
    assert result["peak_db"] + result["directivity_dbi"] + result["hpbw_phi90_deg"] == pytest.approx(
        [7.78, 7.78, 90], abs=0.05
    )
    assert "has no phase" in cli("analyze", "phase-center", path, "--frequency", "1GHz", status=2).err
    assert "without phase" in cli("info", path).out


def workbook(tmp_path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    return tmp_path / "a.xlsx"


def test_a_workbook_is_read_like_text_and_a_sheet_is_chosen_by_name(tmp_path):
    heading, *rows = (line.split(",") for line in foreign.table().splitlines())
    cells = [["Dipole; first try"], [], [None, *heading], *([None, *map(float, row)] for row in rows)]
    assert error_of(read_measurement(workbook(tmp_path, pattern=cells))) < 1e-6
    gains = [["Frequency (MHz)", "Return loss (dB)", "Gain (dBi)"], [400, 9, 1.5], [500, 8, 2.5]]
    path = workbook(tmp_path, pattern=cells, horn=gains)
    with pytest.raises(InputError, match="'pattern', 'horn'; choose one with `part`"):
        read_gain_table(path)
    assert read_gain_table(path, ReadOptions(part="Horn")).to_series().to_dict() == {4e8: 1.5, 5e8: 2.5}


def test_a_gain_table_with_two_gains_asks_which(tmp_path):
    path = written(tmp_path, "a.csv", "GHz,Gain H (dBi),Gain V (dBi)\n1,2,3\n2,4,5\n")
    with pytest.raises(InputError, match='"gain_dbi": 2'):
        read_gain_table(path)
    assert read_gain_table(path, ReadOptions(columns={"gain_dbi": "Gain V (dBi)"})).values.tolist() == [3, 5]


def folder_of(tmp_path, names):
    for i, name in enumerate(names):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        written(tmp_path, name, foreign.touchstone([i + 1 + 0j] * 3))
    return tmp_path


@pytest.mark.parametrize(
    ("names", "options"),
    [
        (["horn2_-5deg.s2p", "horn2_2.5deg.s2p", "horn2_10deg.s2p"], {}),
        (["m5.s2p", "p2p5.s2p", "p10.s2p"], {}),
        (["-5/trace.s2p", "2,5/trace.s2p", "10/trace.s2p"], {}),
        (["Theta-5_Phi90.S2P", "Theta2.5_Phi90.S2P", "Theta10_Phi90.S2P"], {}),
        (["0930_-5.s2p", "0931_2.5.s2p", "0932_10.s2p"], {"names": "*_{theta}"}),
    ],
)
def test_a_folder_takes_each_angle_from_a_name_and_sorts_by_number(tmp_path, names, options):
    (tmp_path / "notes.txt").write_text("Measured in 2020")
    measurement = read_measurement(folder_of(tmp_path, names), ReadOptions(**options))
    assert (measurement["theta_deg"].values.tolist(), measurement["s21"].values[:, 0].tolist()) == (
        [-5, 2.5, 10],
        [1, 2, 3],
    )


@pytest.mark.parametrize(
    "names", [["a-5.s2p", "a-10.s2p"], ["1_5.s2p", "2_10.s2p"], ["5_H.s2p", "5_V.s2p", "10_H.s2p"]]
)
def test_names_that_leave_the_angle_open_ask_for_a_pattern(tmp_path, names):
    with pytest.raises(InputError, match="`names="):
        read_measurement(folder_of(tmp_path, names))


def test_a_missing_angle_is_reported_and_another_sweep_refused(tmp_path):
    folder_of(tmp_path, [f"{angle}.s2p" for angle in (0, 5, 10, 20, 25)])
    assert "missing after θ = 10°" in read_measurement(tmp_path).attrs["warnings"]
    written(tmp_path, "15.s2p", foreign.touchstone().replace("275", "276"))
    with pytest.raises(InputError, match=r"'15\.s2p' has other frequencies"):
        read_measurement(tmp_path)


@pytest.mark.parametrize(
    ("name", "text", "trace", "expected"),
    [
        ("a.s1p", "# GHz Y RI R 50\n1 0.5 0\n", "s11", 1 / 3),  # 100 Ω
        ("a.s1p", "# GHz Z RI R 50\n1 2 0\n", "s11", 1 / 3),
        ("a.s2p", "# GHz H RI R 50\n1 1 0 -1 0 1 0 1 0\n", "s21", 2 / 5),  # 50 Ω in series, then across
        ("a.s2p", "# GHz G RI R 50\n1 1 0 1 0 -1 0 1 0\n", "s21", 2 / 5),  # the other way round
        ("a.s1p", "# S R 50 RI GHz\n1 0.1 0.2\n", "s11", 0.1 + 0.2j),
        ("a.s1p", "# MHz RI\n1000 0.1 0.2\n", "s11", 0.1 + 0.2j),
        *(
            (
                "a.ts",
                "[Version] 2.0\n# GHz S RI R 50\n[Number of Ports] 2\n[Two-Port Data Order] 21_12\n"
                f"[Number of Frequencies] 1\n[Matrix Format] {half}\n[Network Data]\n1 .1 0 .2 0 .4 0\n[End]\n",
                "s21",
                0.2,
            )
            for half in ("Upper", "Lower")
        ),
        ("a.csv", "Freq (GHz),Magnitude (dB),Angle (deg)\n1,-20,90\n", "s21", 0.1j),
    ],
)
def test_rarer_forms_of_a_trace(tmp_path, name, text, trace, expected):
    measurement = read(tmp_path, text, name)
    assert (measurement["frequency_hz"].item(), measurement[trace].item()) == pytest.approx((1e9, expected))


@pytest.mark.parametrize("heading", ["Gain (lin)", "mag(RealizedGainTotal) []", "AF [dB(1/m)]"])
def test_a_gain_table_that_is_not_in_db_is_refused(tmp_path, heading):
    with pytest.raises(InputError, match="no gain in dB"):
        read_gain_table(written(tmp_path, "a.csv", f"Freq [GHz],{heading}\n8,31.6\n9,31.6\n"))


def test_hfss_columns_for_each_plane_and_variation(tmp_path):
    headings = [
        f"\"dB(GainTotal) [] - Freq='10GHz' length='{mm}mm' Phi='{phi}deg'\""
        for mm in (3, 4)
        for phi in (0, 90)
    ]
    text = f'"Theta [deg]",{",".join(headings)}\n10,1,2,3,4\n20,5,6,7,8\n'
    assert set(read(tmp_path, text)["state_length"].values) == {"3mm", "4mm"}
    assert read(tmp_path, text, state={"length": "4mm"})["s21"].equals(read(tmp_path, text, part="2")["s21"])
    got = read(tmp_path, text, part="2")
    levels_db = (20 * np.log10(abs(got["s21"].values[:, 0]))).round(6)
    assert got["frequency_hz"].item() == 1e10
    assert sorted(zip(got["theta_deg"].values, got["phi_deg"].values, levels_db, strict=True)) == [
        (10, 0, 3),
        (10, 90, 4),
        (20, 0, 7),
        (20, 90, 8),
    ]


@pytest.mark.parametrize(
    ("headings", "warning"),
    [
        ("co_db,co_deg,cross_db,cross_deg", "Co is taken as polarised along x"),
        ("Phase (deg),Gain - Theta (dBi),Gain - Phi (dBi),note", "not used: 'note', 'Phase (deg)'"),
        ("dB(GainTheta),dB(GainPhi),dB(RealizedGainTotal),note", "gain is not used"),
    ],
)
def test_what_a_table_leaves_open_or_unused_is_said(tmp_path, headings, warning):
    assert warning in read(tmp_path, f"theta_deg,phi_deg,{headings}\n10,0,1,20,3,40\n").attrs["warnings"]


def test_a_dash_before_every_angle_is_a_hyphen_or_is_asked_about(tmp_path):
    for theta in (0, 10, 20):
        written(tmp_path, f"horn-theta-{theta}-phi-90.s2p", foreign.touchstone())
    got = read_measurement(tmp_path)
    assert (got["theta_deg"].values.tolist(), set(got["phi_deg"].values)) == ([0, 10, 20], {90})
    (tmp_path / "horn-theta-0-phi-90.s2p").unlink()
    with pytest.raises(InputError, match="hyphen or a minus sign"):
        read_measurement(tmp_path)


def test_a_table_that_ends_within_its_last_cut_gives_a_warning(tmp_path):
    rows = [
        "theta_deg,phi_deg,gain_dbi",
        *(f"{theta},{phi},1" for phi in (0, 45, 90) for theta in (0, 10, 20)),
    ]
    assert "cut short" not in read(tmp_path, "\n".join(rows)).attrs.get("warnings", "")
    assert "is the file cut short?" in read(tmp_path, "\n".join(rows[:-1])).attrs["warnings"]
