"""One known beam and match, in the forms that people and their scripts give a table."""

import contextlib

import numpy as np
import openpyxl
import pytest

import mmrange
from mmrange.data._history import findings_of
from tests.data.formats.test_tables_of_other_labs import (
    ANGLES,
    BEAM_DB,
    LABS,
    beam_db,
    check,
    finding,
    offered,
    pattern,
    refusal,
)
from tests.support.foreign_files import written

A, GAIN, S21 = ANGLES, BEAM_DB, BEAM_DB - 40
PHASE = 40 * np.sin(np.radians(A)) + 12.3
FIELD = 10 ** (S21 / 20) * np.exp(1j * np.radians(PHASE))
COUNT = np.arange(A.size)
GHZ = np.arange(70, 84.1, 0.25)
S11 = (-0.2 - 40j * (GHZ - 77) / 77) / (1.8 + 40j * (GHZ - 77) / 77)
S11_DB = 20 * np.log10(abs(S11))


def rows(*columns, form=None):
    form = form or ",".join(["{}"] * len(columns))
    return "".join(form.format(*row) + "\n" for row in zip(*np.broadcast_arrays(*columns), strict=True))


def level_db(measurement, name="s21"):
    return 20 * np.log10(abs(measurement[name].values))


def warnings_of(measurement):
    return [each.code for each in findings_of(measurement) if each.severity == "warning"]


WITH_PHASE = {
    "a trace above its parts": "Angle,S21,S21\n,Magnitude (dB),Phase (deg)\n" + rows(A, S21, PHASE),
    "merged cells above units": "Angle,S11,,S21,\ndeg,dB,deg,dB,deg\n" + rows(A, -10, 0, S21, PHASE),
    "three rows": ",S11,,S21,\nAngle,Mag,Phase,Mag,Phase\ndeg,dB,deg,dB,deg\n" + rows(A, -10, 0, S21, PHASE),
    "I and Q": "Angle,I (V),Q (V)\n" + rows(A, FIELD.real, FIELD.imag),
    "Python's complex numbers": "angle,s21\n" + rows(A, FIELD),
    "MATLAB's": "angle,S21\n" + rows(A, FIELD.real, FIELD.imag, form="{},{}{:+}i"),
}
LEVELS = {
    "a linear gain by its row of units": "Theta,Gain\n(deg),(linear)\n" + rows(A, 10 ** (S21 / 10)),
    "milliwatts and radians": "Theta,Power\nradians,mW\n" + rows(np.radians(A), 10 ** (S21 / 10)),
    "remarks below the units": "Angle,Gain\ndeg,dBi\n,Horn 3\n" + rows(A, S21),
    "a title with two cells": "Polarization,Theta\nAngle,Gain (dBi)\n" + rows(A, S21),
    "units in the cells": "Angle,Level\n" + rows(A, S21, form="{}°,{} dBm"),
    "a date and time": "Time,Angle,RSSI\n" + rows("2024-05-06 10:15:00", A, S21),
    "mostly words": "Date,Time,Note,Angle,RSSI\n" + rows("2024-05-06", "10:15:00", "ok", A, S21),
    "settings above": "Freq (GHz),Power (dBm),IFBW\n77,-5,100\n78,-5,100\n\nAngle,S21 (dB)\n" + rows(A, S21),
    "numbers in the title": "Date: 2024 05 06\nSpan 70 84\nAngle,S21 (dB)\n" + rows(A, S21),
    "headings again": "Angle,S21 (dB)\n" + rows(A[:9], S21[:9]) + "Angle,S21 (dB)\n" + rows(A[9:], S21[9:]),
    "headings down the side": f"Angle,{','.join(map(str, A))}\nGain (dBi),{','.join(map(str, S21))}\n",
    "a loss": "Angle,Attenuation (dB)\n" + rows(A, -S21),
    "an attenuator beside the level": "Angle,Attenuation (dB),RSSI\n" + rows(A, 10 * (abs(A) < 20), S21),
    "an index beside the level": "i,Angle,RSSI\n" + rows(COUNT, A, S21),
    "commanded and actual": "commanded_elevation,actual_elevation,center_amplitude\n" + rows(A + 1, A, S21),
    "Markdown": "| Angle | Gain (dBi) |\n|---|---|\n" + rows(A, S21, form="| {} | {} |"),
}


@pytest.mark.parametrize("form", [*WITH_PHASE, *LEVELS])
def test_a_cut_is_read_with_no_option(tmp_path, form):
    measurement = mmrange.load(written(tmp_path, "a.csv", (WITH_PHASE | LEVELS)[form]))
    assert measurement["theta_deg"].values == pytest.approx(A)
    assert measurement["s21"].values[:, 0] == pytest.approx(FIELD if form in WITH_PHASE else abs(FIELD))
    assert "polarization" not in measurement
    assert not warnings_of(measurement)


@pytest.mark.parametrize(
    "text",
    [
        ",76 GHz,,77 GHz,\nAngle,Mag (dB),Phase (deg),Mag (dB),Phase (deg)\n" + rows(A, S21, 9, S21 + 1, 9),
        "Angle,Gain (dBi),Gain (dBi)\n,76 GHz,77 GHz\n" + rows(A, S21, S21 + 1),
        ",angle,76e9,77e9\n" + rows(COUNT, A, S21, S21 + 1),
        "Theta,S21 (dB)\n# 76 GHz\n" + rows(A, S21) + "# 77 GHz\n" + rows(A, S21 + 1),
        "f = 76 GHz\nTheta,S21 (dB)\n" + rows(A, S21) + "\nf = 77 GHz\nTheta,S21 (dB)\n" + rows(A, S21 + 1),
    ],
    ids=["above", "below", "beside an index", "in comments", "in titles"],
)
def test_frequencies_are_found_wherever_they_stand(tmp_path, text):
    measurement = mmrange.load(written(tmp_path, "a.csv", text))
    assert measurement["frequency_hz"].values.tolist() == [76e9, 77e9]
    assert level_db(measurement) == pytest.approx(S21[:, None] + [0, 1])


def test_titles_give_blocks_their_cut(cli, tmp_path):
    text = "# Phi = 0\nTheta;S21 (dB)\n" + rows(A, S21) + "# Phi = 90\n" + rows(A, beam_db(2 * A) - 40)
    path = written(tmp_path, "a.csv", text.replace(",", ";").replace(".", ","))
    check(pattern(cli, path), hpbw_phi0_deg=43.63, hpbw_phi90_deg=43.64 / 2)


@pytest.mark.parametrize(
    "text",
    [
        ",S11\nFrequency (GHz),Mag (dB)\n" + rows(GHZ, S11_DB),
        "Freq,S11,R,X\nGHz,dB,Ohm,Ohm\n" + rows(GHZ, S11_DB, 50, 3),
        "Frequency (Hz);S11 (dB)\n" + rows(GHZ * 1e9, S11_DB, form="{:,.0f};{}").replace(",", " "),
        "Frequency;S11 (dB)\n" + rows(GHZ * 1e3, S11_DB, form="{:.0f} MHz;{}"),
        '"Freq [GHz]","dB(St(feed_T1,feed_T1)) []"\n' + rows(GHZ, S11_DB),
        '"Freq [GHz]","VSWR(1) []"\n' + rows(GHZ, (1 + abs(S11)) / (1 - abs(S11))),
    ],
    ids=["named above", "ohms", "grouped", "units in cells", "a terminal", "VSWR"],
)
def test_a_match_is_read_with_no_option(tmp_path, text):
    measurement = mmrange.load(written(tmp_path, "a.csv", text))
    assert measurement["frequency_hz"].values == pytest.approx(GHZ * 1e9)
    assert level_db(measurement, "s11")[0] == pytest.approx(S11_DB)


def test_cells_whose_unit_changes_are_refused(cli, tmp_path):
    path = written(tmp_path, "a.csv", "f,S11 (dB)\n800 MHz,-3\n900 MHz,-9\n1 GHz,-4\n")
    assert "line 4: '1 GHz'" in cli("info", path, status=2).err


@pytest.mark.parametrize("form", ["Python's complex numbers", "units in the cells", "mostly words"])
@pytest.mark.parametrize("cell", ["", "about -90"])
def test_a_faulty_first_row_is_never_dropped_in_silence(tmp_path, form, cell):
    text = (WITH_PHASE | LEVELS)[form].replace("-90°", "-90", 1).replace("-90", cell, 1)
    with contextlib.suppress(mmrange.InputError):
        assert warnings_of(mmrange.load(written(tmp_path, "a.csv", text))) == ["empty-cells"]


def test_remarks_at_the_side_of_a_sheet(cli, tmp_path):
    book = openpyxl.Workbook()
    for row in (["Horn 3"], [None, "Angle", "Gain"], [None, "deg", "dBi"]):
        book.active.append(row)
    for angle, gain in zip(A.tolist(), GAIN.tolist(), strict=True):
        book.active.append([None, angle, gain])
    book.active["E4"], book.active["F4"] = "Max", 13.01
    book.save(tmp_path / "a.xlsx")
    check(pattern(cli, tmp_path / "a.xlsx"), peak_db=13.01, hpbw_phi0_deg=43.63)


@pytest.mark.parametrize(
    ("text", "which"),
    [
        (rows(A, S21, PHASE), 0),
        ("angle,level\n" + rows(COUNT + 1, A, S21), 0),
        (",0,1\n" + rows(COUNT, A, S21), 0),
        ("Pegel,Winkel [rad]\n" + rows(S21, np.radians(A)), 0),
        ("Zeit,Winkel,S21 (dB)\n" + rows("10:15", A, S21), 0),
        ("Angle,Ch1,Ch2\n" + rows(A, FIELD.real, FIELD.imag), 0),
        ("Angle,Detector\n" + rows(A, abs(FIELD) ** 2), 2),
    ],
    ids=["bare", "R", "pandas", "radians", "time first", "two parts", "power"],
)
def test_the_names_that_a_refusal_proposes_fit_the_numbers(cli, tmp_path, text, which):
    path = written(tmp_path, "a.csv", text)
    check(pattern(cli, path, *offered(refusal(cli, path), which)), peak_db=-26.99, hpbw_phi0_deg=43.63)


@pytest.mark.parametrize("headings", ["", "Frequency,Formatted Data\n", "Frequency,Mag (dB)\n"])
def test_a_trace_without_a_name_can_be_called_a_reflection(cli, tmp_path, headings):
    command = ["analyze", "matching", written(tmp_path, "a.csv", headings + rows(GHZ * 1e9, S11_DB))]
    assert cli(*command, *offered(cli(*command, status=2).err), "--json").json["best_match_hz"] == 77e9


@pytest.mark.parametrize("headings", ["Angle,Gain (dB),Rx Power (dBm)\n", "Angle,Power (dBm),Marker (dBm)\n"])
def test_a_flat_level_beside_one_that_changes_is_a_warning(cli, tmp_path, headings):
    path = written(tmp_path, "a.csv", headings + rows(A, 5 + 0.01 * np.sin(A), S21))
    doubt = finding(pattern(cli, path), "level-not-used")
    check(pattern(cli, path, *offered(doubt["message"])), peak_db=-26.99, hpbw_phi0_deg=43.63)


@pytest.mark.parametrize(("cell", "code"), [(-999, "placeholder-level"), (9.91e37, "not-a-number")])
def test_a_number_that_stands_for_no_reading_is_a_warning(cli, tmp_path, cell, code):
    path = written(tmp_path, "a.csv", "Angle,S21 (dB)\n" + rows(A, np.where(A == -10, cell, S21)))
    assert finding(pattern(cli, path), code)["severity"] == "warning"


def test_a_column_without_a_heading_may_hold_states(cli, tmp_path):
    path = written(tmp_path, "a.csv", ",Angle,Gain (dBi)\n" + rows(1, A, GAIN) + rows(2, A, beam_db(A - 20)))
    check(pattern(cli, path, *offered(refusal(cli, path))), peak_db=13.01, hpbw_phi0_deg=43.63)


def test_a_magnitude_that_may_be_in_db_is_refused(cli):
    path = LABS / "mag_in_db.csv"
    check(pattern(cli, path, *offered(refusal(cli, path))), peak_db=33.01, hpbw_phi0_deg=43.63)


TURN = np.arange(-180, 180, 2)


@pytest.mark.parametrize(
    ("angle_deg", "values", "outcome"),
    [
        (A, 10 ** (GAIN / 20), "linear"),
        (A, 30 * abs(np.sinc(A / 17)), "linear"),
        (TURN, 7.7 * abs(np.sin(np.radians(TURN))), "doubted"),
        (TURN, np.where(abs(TURN) < 90, 10 ** (beam_db(TURN) / 20), 0), "linear"),
        (A[17:-17], 10 ** (GAIN[17:-17] / 20), "doubted"),
        (A, GAIN + 60, "refused"),
        (A, np.maximum(GAIN + 27, 0), "refused"),
        (A, np.maximum(40 + 20 * np.log10(abs(np.sinc(A / 17)) + 1e-9), 0), "refused"),
        (TURN, 2 + np.cos(np.radians(TURN)), "refused"),
    ],
)
def test_a_magnitude_is_linear_if_it_sinks_towards_zero(tmp_path, angle_deg, values, outcome):
    path = written(tmp_path, "a.csv", "Angle,Mag\n" + rows(angle_deg, values))
    if outcome == "refused":
        with pytest.raises(mmrange.InputError, match="dB or linear"):
            mmrange.load(path)
        return
    measurement = mmrange.load(path)
    assert abs(measurement["s21"].values[:, 0]) == pytest.approx(values)
    assert warnings_of(measurement) == ["assumed-unit"] * (outcome == "doubted")


def test_two_components_have_one_unit(tmp_path):
    path = written(tmp_path, "a.csv", "Theta,Etheta Mag,Ephi Mag\n" + rows(A, GAIN + 60, GAIN))
    assert level_db(mmrange.load(path))[:, 0] == pytest.approx(np.concatenate([GAIN + 60, GAIN]))


@pytest.mark.parametrize(("backlash_deg", "noise_db"), [(0, 0), (0, 0.2), (0.4, 0), (1.5, 0.05)])
@pytest.mark.parametrize("step_deg", [2, 10])
def test_backlash_between_the_two_ways_of_a_raster_is_a_warning(tmp_path, backlash_deg, noise_db, step_deg):
    az, el = np.meshgrid(np.arange(-60, 61.0, step_deg), np.arange(-60, 61.0, step_deg))
    az[1::2] = az[1::2, ::-1]
    true_az = az + backlash_deg / 2 * (-1) ** np.arange(len(az))[:, None]
    gain = beam_db(np.hypot(true_az - 7, el + 5)) + np.random.default_rng(1).normal(0, noise_db, az.shape)
    path = written(tmp_path, "a.csv", "az_deg,el_deg,gain_dbi\n" + rows(az.ravel(), el.ravel(), gain.ravel()))
    found = [each.neutral for each in findings_of(mmrange.load(path)) if each.code == "backlash"]
    sizes_deg = [float(each.partition(" lie ")[2].partition("°")[0]) for each in found]
    assert sizes_deg == pytest.approx([backlash_deg] if backlash_deg else [], rel=0.15)
