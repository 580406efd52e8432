"""Patterns from openEMS, MVG, chambers' blocks, NEC, GRASP's totals, a MATLAB file's own names and Az/El folders."""

import h5py
import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

import mmrange
from mmrange.data._errors import InputError
from mmrange.data._history import findings_of
from tests.support.foreign_files import field
from tests.support.labs_files import LABS, assert_figures, beam, codes, offered, saved, text_of

IN_5_DEG_STEPS = {"directivity_dbi": 13.01, "hpbw_phi0_deg": 43.38, "hpbw_phi90_deg": 43.38}
CASES = {
    "nf2ff.h5": {"frequency_hz": [140e9], "peak_db": 13.01, **IN_5_DEG_STEPS},
    "arch.trx": {"frequency_hz": [27e9, 28e9], "peak_db": -6.99, **IN_5_DEG_STEPS},
    "mvg_text_export.txt": {"peak_db": 13.01, **IN_5_DEG_STEPS},
    "chamber_blocks.csv": {"frequency_hz": [27e9, 28e9], "peak_db": [12.01, 13.01], **IN_5_DEG_STEPS},
    "wire.out": {"frequency_hz": [300e6], "peak_db": 1.76, "directivity_dbi": 1.76},
    "total_power.cut": {"peak_db": 13.01, "hpbw_phi0_deg": 43.63},
}
THETA, PHI = np.arange(-180, 181, 30.0), np.arange(0, 180, 45.0)
"""A signed θ and half a turn of φ."""


def assert_is_the_dipoles(measurement, factor=1.0, tolerance=1e-5):
    """The complex field of `foreign_files`, also beyond the pole."""
    e_theta, e_phi = field(measurement["theta_deg"].values, measurement["phi_deg"].values)
    expected = np.where(measurement["polarization"].values == "theta", e_theta, e_phi)
    assert measurement["theta_deg"].min() < 0
    for column in measurement["s21"].values.T:
        assert column == pytest.approx(factor * expected, abs=tolerance)


def dipoles():
    """Eθ and Eφ over (φ, θ)."""
    return field(*np.meshgrid(THETA, PHI))


@pytest.mark.parametrize("name", CASES)
def test_a_file_gives_its_figures_with_no_option(cli, name):
    result = cli("analyze", "pattern", LABS / name, "--json").json
    assert_figures(result, **CASES[name])
    if name == "wire.out":
        assert result["hpbw_el_deg"] == pytest.approx([90], abs=0.3)


@pytest.mark.parametrize("options", [[], ["--names", "az{az}_el{el}"]])
def test_a_folders_names_may_hold_azimuth_and_elevation(cli, options):
    result = cli("analyze", "pattern", LABS / "az_el_folder", *options, "--json").json
    assert_figures(result, peak_db=-26.99)
    # A straight line between these 15° steps gives 41.10°, so the analysis interpolates.
    assert result["hpbw_az_deg"] + result["hpbw_el_deg"] == pytest.approx([43.64] * 2, abs=0.3)
    cli("info", LABS / "az_el_folder", "--names", "az{az}_el{phi}", status=2)


def test_grasps_ellipse_gives_the_total_and_its_circular_ratio_the_hand(cli, tmp_path):
    total = np.sqrt(beam(np.cos(np.radians(np.arange(-90, 91, 2)))))
    for icomp, row in ((4, lambda e: f"{0.8 * e} 0 {0.6 * e} 0"), (9, lambda e: f"{e} 0 0 {10**0.5}")):
        text = f"cut\n-90 2 91 0 {icomp} 1 2\n" + "".join(f"{row(e)}\n" for e in total)
        result = cli("analyze", "pattern", saved(tmp_path, "a.cut", text), "--json").json
        assert_figures(result, peak_db=13.01, hpbw_phi0_deg=43.63)
    assert_figures(result, rhcp_to_lhcp_db=20)


def test_a_matlab_file_lists_its_arrays_and_offers_names_that_work(cli):
    path = LABS / "named_arrays.mat"
    refusal = cli("analyze", "pattern", path, status=2).err
    assert all(f"`{name}`" in refusal for name in ("data", "angles", "freqs"))
    result = cli("analyze", "pattern", path, *offered(refusal), "--json").json
    assert len(result["frequency_hz"]) == 5
    assert_figures(result, peak_db=-26.99, hpbw_phi0_deg=43.63)
    assert "`angles`" in cli("info", path, "--column", "s21=data", "--column", "theta_deg=x", status=2).err
    assert (
        "axis of 5" in cli("info", path, "--column", "s21=data", "--column", "theta_deg=angles", status=2).err
    )


def test_a_matlab_struct_with_matrices_over_both_angles(tmp_path):
    e_theta, e_phi = dipoles()
    savemat(tmp_path / "a.mat", {"ff": {"Et": e_theta + 0j, "Ep": e_phi, "th": THETA, "ph": PHI, "f": 28.0}})
    names = {
        "etheta": "ff.Et",
        "ephi": "ff.Ep",
        "theta_deg": "ff.th",
        "phi_deg": "ff.ph",
        "frequency_ghz": "ff.f",
    }
    measurement = mmrange.load(tmp_path / "a.mat", columns=names)
    assert_is_the_dipoles(measurement)
    assert measurement["frequency_hz"].item() == 28e9


@pytest.mark.parametrize("is_newer", [False, True])
def test_openems_gives_the_field_without_its_radius(tmp_path, is_newer):
    radius_m, radiated_w, frequency_hz = 2.0, 1e-34, np.array([2.45e9, 60.1e9])
    with h5py.File(tmp_path / "a.h5", "w") as file:
        for name, values in (("theta", np.radians(THETA)), ("phi", np.radians(PHI)), ("r", [radius_m])):
            file[f"Mesh/{name}"] = np.float32(values)
        for i, hz in enumerate(frequency_hz):
            path = np.exp(-2j * np.pi * hz * radius_m / 299792458) / radius_m
            for name, values in zip(("E_theta", "E_phi"), dipoles(), strict=True):
                volts = values * path * np.sqrt(2 * 376.7303 * radiated_w / (4 * np.pi))
                parts = {"": volts.T} if is_newer else {"_real": volts.real, "_imag": volts.imag}
                for suffix, part in parts.items():
                    file[f"nf2ff/{name}/FD/f{i}{suffix}"] = part
        file["nf2ff"].attrs.update(Frequency=np.float32(frequency_hz), Prad=[radiated_w] * 2)
        peak = sum(abs(values) ** 2 for values in dipoles()).max()
        file["nf2ff"].attrs["Dmax"] = [peak if is_newer else peak / radius_m**2] * 2
    measurement = mmrange.load(tmp_path / "a.h5")
    assert measurement["frequency_hz"].values.tolist() == frequency_hz.tolist()
    assert measurement.attrs["quantity"] == "directivity"
    assert not findings_of(measurement)
    assert_is_the_dipoles(measurement)


@pytest.mark.parametrize("theta_sign", [1, -1])
def test_a_trx_from_a_solver_with_listed_frequencies_and_named_layers(tmp_path, theta_sign):
    layers = "".join(
        f"E({name}). {part} part\n13\n" for name in ("Phi", "Theta") for part in ("Real", "Imaginary")
    )
    e_theta, e_phi = (values.ravel() + 0j for values in dipoles())
    rows = "".join(
        f"{p.real} {p.imag} {t.real} {t.imag}\n" for t, p in zip(theta_sign * e_theta, e_phi, strict=True)
    )
    text = (
        "TRXV5\n3\n4\n1\n0\nFrequency\n5  3  1e9  5e9  LIST  \t1e9\t2e9\t5e9\n"
        f"Phi\n7 4 0 {0.75 * np.pi} LIN\nTheta\n7 13 {-np.pi} {np.pi} LIN\n{layers}"
        f"ETotal . dB\n12\t0xC0000010\t0\t1\t2\t3\n{3 * rows}"
    )
    measurement = mmrange.load(saved(tmp_path, "a.trx", text))
    assert measurement["frequency_hz"].values.tolist() == [1e9, 2e9, 5e9]
    assert_is_the_dipoles(measurement)
    assert "radius_m" not in measurement.attrs
    assert mmrange.load(LABS / "arch.trx").attrs["radius_m"] == 0.5


def blocks(layers, level="Response  (dB)", theta=THETA):
    """Rows of cells. `layers` holds the matrices over (φ, θ) of each name and frequency."""
    rows = [
        ["Test of an antenna"],
        ["Frequency Range", 700, 800],
        ["Frequency Points", 2],
        ["Theta Angle", "Step", 30],
    ]
    for name, matrices in layers.items():
        rows += [["Format"], [name, "Frequency  (MHz)"]]
        for mhz, matrix in matrices.items():
            rows += [["", mhz, "Theta Angle  (°)", *theta], ["", "", "Phi Angle  (°)", *[level] * len(theta)]]
            rows += [["", "", phi, *values] for phi, values in zip(PHI, matrix, strict=True)]
    return [*rows, ["Point Values", "Frequency  (MHz)", 700, 800], ["", "Efficiency (dB)", -1, -2]]


def as_csv(rows):
    return "".join(",".join(map(str, row)) + ",,\n" for row in rows)


def test_blocks_of_levels_and_phases_give_the_complex_field(tmp_path):
    layers = {}
    for name, values in zip(("Theta", "Phi"), dipoles(), strict=True):
        layers[f"{name} Log Magnitude"] = dict.fromkeys((700, 800), 20 * np.log10(abs(values) + 1e-9))
        layers[f"{name} Phase"] = dict.fromkeys((700, 800), np.angle(values, deg=True))
    assert_is_the_dipoles(mmrange.load(saved(tmp_path, "a.csv", as_csv(blocks(layers)).encode("cp1252"))))


def test_blocks_may_have_the_frequency_running_down(tmp_path):
    rows = []
    for name, values in zip(("Theta", "Phi"), dipoles(), strict=True):
        for part, matrix in (("Real", values.real), ("Imaginary", values.imag)):
            rows.append([f"{name} {part}", "Phi Angle  (°)"])
            for phi, row in zip(PHI, matrix, strict=True):
                rows += [
                    ["", phi, "Theta Angle  (°)", *THETA],
                    ["", "", "Frequency  (GHz)", *["Response"] * 13],
                ]
                rows += [["", "", ghz, *row] for ghz in (27, 28)]
    measurement = mmrange.load(saved(tmp_path, "a.csv", as_csv(rows)))
    assert measurement["frequency_hz"].values.tolist() == [27e9, 28e9]
    assert_is_the_dipoles(measurement)


def test_blocks_in_a_sheet_are_read_to_their_last_column(cli, tmp_path):
    theta = np.arange(-180, 181.0)
    level = np.tile(10 * np.log10(beam(np.cos(np.radians(theta)))), (4, 1))
    book = openpyxl.Workbook()
    for row in blocks({"Total": {28000: level}}, "Gain  (dBi)", theta):
        book.active.append([None if cell == "" else cell for cell in row])
    book.save(tmp_path / "a.xlsx")
    result = cli("analyze", "pattern", "a.xlsx", "--json").json
    assert_figures(result, peak_db=13.01, directivity_dbi=13.01, hpbw_phi0_deg=43.64)
    assert mmrange.load("a.xlsx").attrs["quantity"] == "gain"


def test_polarisations_at_different_frequencies(tmp_path):
    ones = np.zeros((4, 13))
    layers = {"Theta": {700: ones, 800: ones}, "Phi": {800: ones}}
    measurement = mmrange.load(saved(tmp_path, "a.csv", as_csv(blocks(layers))))
    assert measurement["frequency_hz"].values.tolist() == [800e6]
    assert "warning" in {finding.severity for finding in findings_of(measurement)}
    path = saved(tmp_path, "a.csv", as_csv(blocks(layers | {"Total": {700: ones, 800: ones + 3.01}})))
    assert abs(mmrange.load(path)["s21"].values[0]) == pytest.approx([1, 2**0.5], abs=1e-3)
    assert "polarization" in mmrange.load(path, frequency_hz=800e6)
    with pytest.raises(InputError, match="sensitivity"):
        mmrange.load(saved(tmp_path, "a.csv", as_csv(blocks(layers, "Sensitivity  (dBm)"))))


def fortran_table(phis=PHI, gains="- POWER", volts=0.02, loss_db=0.0):
    """In the formats of the Fortran original, at a range whose phase is -24°."""
    text = (
        f"\n\n{' ' * 48}- - - RADIATION PATTERNS - - -\n{' ' * 54}RANGE= 1.000000E+02 METERS\n"
        f"{' ' * 54}EXP(-JKR)/R= 1.00000E-02 AT PHASE -24.00 DEGREES\n\n\n"
        f"  - - ANGLES - -       {gains} GAINS -       - - - POLARIZATION - - -    - - - E(THETA) - - -\n"
        "  THETA     PHI        VERT.   HOR.    TOTAL      AXIAL     TILT   SENSE     MAGNITUDE    PHASE\n"
        " DEGREES  DEGREES       DB      DB      DB        RATIO     DEG.              VOLTS/M    DEGREES\n"
    )
    for phi in phis:
        for theta in THETA:
            parts = np.array(field(theta, phi)) * np.exp(-1j * np.radians(24))
            total = 10 * np.log10((abs(parts) ** 2).sum()) - loss_db
            text += f"{theta:8.2f}{phi:9.2f}   -999.99-999.99{total:8.2f}     .00000      .00  RIGHT "
            text += "".join(f"{volts * abs(e):15.5E}{np.angle(e, deg=True):9.2f}" for e in parts) + "\n"
    return text + "\n\n"


def fortran_listing(*solutions):
    text = "          NUMERICAL ELECTROMAGNETICS CODE (NEC-2D)\n\n"
    for mhz, ohm, tables in solutions:
        text += f"    FREQUENCY= {mhz:.4E} MHZ\n\n  - - - ANTENNA INPUT PARAMETERS - - -\n\n   TAG   SEG.\n"
        text += f"     1     6 1.00000E+00 0.00000E+00 {ohm:.5E}-1.35152E+01\n{tables}"
    return text + " ***** DATA CARD NO.  4   EN   0     0\n\n RUN TIME =     0.016\n"


def test_necs_cuts_are_joined_and_scaled_to_their_gains(tmp_path):
    cuts = fortran_table(PHI[:2]) + fortran_table(PHI[1:], volts=2)
    measurement = mmrange.load(saved(tmp_path, "a.out", fortran_listing((290, 70, cuts), (300, 73, cuts))))
    assert measurement["frequency_hz"].values.tolist() == [290e6, 300e6]
    assert measurement.sizes["point"] == 2 * THETA.size * PHI.size
    assert measurement.attrs["quantity"] == "gain"
    assert_is_the_dipoles(measurement, tolerance=2e-3)


def test_necs_other_excitations_and_directive_gains_are_parts(cli, tmp_path):
    tables = fortran_table(loss_db=6.02) + fortran_table(gains="- DIRECTIVE")
    path = saved(tmp_path, "a.out", fortran_listing((300, 73, tables), (300, 50, fortran_table(loss_db=20))))
    assert "--part" in cli("info", path, status=2).err
    for part, quantity, factor in (("1", "gain", 0.5), ("2", "directivity", 1), ("3", "gain", 0.1)):
        measurement = mmrange.load(path, part=part)
        assert measurement.attrs["quantity"] == quantity
        assert_is_the_dipoles(measurement, factor, tolerance=2e-3)


def test_a_listing_without_a_pattern_or_of_a_scatterer_says_so(tmp_path):
    for tables, cause in (
        ("", "RP card"),
        ("  PLANE WAVE    THETA= 0.00 DEG\n" + fortran_table(), "scattering"),
    ):
        with pytest.raises(InputError, match=cause):
            mmrange.load(saved(tmp_path, "a.out", fortran_listing((300, 73, tables))))


@pytest.mark.parametrize(
    ("name", "claim", "huge"),
    [
        ("arch.trx", "7 71 ", "7 99999999 "),
        ("arch.trx", "7 71 ", "7 1e12 "),
        ("trace.cti", "MAG 71", "MAG 999999999"),
        ("sector.msi", "VERTICAL 360", "VERTICAL 999999999"),
    ],
)
def test_a_claim_beyond_the_limit_is_refused_before_it_is_read(tmp_path, monkeypatch, name, claim, huge):
    monkeypatch.setattr("mmrange.data._formats.base.MAX_SAMPLES", 10_000)
    with pytest.raises(InputError, match="limit"):
        mmrange.load(saved(tmp_path, name, text_of(name).replace(claim, huge)))


@pytest.mark.parametrize(
    "name", ["nf2ff.h5", "wire.out", "chamber_blocks.csv", "handheld.csv", "cst_curves.txt"]
)
def test_a_file_beyond_the_limit_is_refused(monkeypatch, name):
    monkeypatch.setattr("mmrange.data._formats.base.MAX_SAMPLES", 50)
    with pytest.raises(InputError, match="limit"):
        mmrange.load(LABS / name)


def test_an_arch_says_that_it_is_not_calibrated(cli):
    assert "uncalibrated-arch" in codes(cli("analyze", "pattern", LABS / "arch.trx", "--json").json)
